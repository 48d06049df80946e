//! Error objects: what a handler gets when `error` is called or a primitive fails.

use crate::primitive::Primitive;
use crate::value::{Items, Value};
use crate::write::brief;

/// An error object.
pub struct Condition {
    /// The primitive that raised it, if one did.
    pub source: Option<Primitive>,
    /// The message, then the irritants.
    pub words: Items,
}

/// The text of an error: its message as it is, and irritants as `write` gives them. The message may follow a name.
pub(crate) fn text(words: &[Value]) -> String {
    let (mut texts, mut rest) = (Vec::new(), words);
    if let [who, Value::String(_), ..] = words
        && !matches!(who, Value::String(_))
    {
        (texts, rest) = (vec![brief(who)], &words[1..]);
    }
    if let [Value::String(message), irritants @ ..] = rest {
        let message = String::from_iter(&*message.borrow());
        let filled = filled(&message, irritants);
        rest = if filled.is_some() { &[] } else { irritants };
        texts.push(filled.unwrap_or(message));
    }
    texts.into_iter().chain(rest.iter().map(brief)).collect::<Vec<_>>().join(" ")
}

/// `message` with `irritants` in it, if it has a directive such as `~a` for each, as in Racket.
fn filled(message: &str, irritants: &[Value]) -> Option<String> {
    let (mut pieces, mut irritants) = (message.split('~'), irritants.iter());
    let mut text = pieces.next()?.to_owned();
    for piece in pieces {
        let after = piece.strip_prefix(['a', 'A', 's', 'S', 'v', 'e'])?;
        match irritants.next()? {
            Value::String(plain) if piece.starts_with(['a', 'A']) => text.extend(&*plain.borrow()),
            other => text += &brief(other),
        }
        text += after;
    }
    irritants.next().is_none().then_some(text)
}

/// The text of an object that is raised, and that nothing handles.
pub(crate) fn unhandled(raised: &Value) -> String {
    if let Value::Condition(condition) = raised { text(&condition.words) } else { format!("raised: {}", brief(raised)) }
}

/// What a handler gets when `source` fails on `arguments` with the text `message`.
pub fn raised_by(source: Option<Primitive>, arguments: &[Value], message: &str) -> Value {
    let words = match (source, arguments) {
        (Some(Primitive::Raise), [raised]) => return raised.clone(),
        (Some(Primitive::Error), [_, ..]) => arguments.to_vec(),
        _ => vec![Value::string(message.chars())],
    };
    Value::Condition(Condition { source, words: Items(words) }.into())
}

impl Condition {
    pub(crate) fn is_about_a_file(&self) -> bool {
        use Primitive::*;
        matches!(
            self.source,
            Some(OpenInputFile | OpenOutputFile | OpenBinaryInputFile | OpenBinaryOutputFile | DeleteFile)
        )
    }
}
