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

/// The library puts the kind of an error before its words. The preludes have the same list.
const KINDS: [&str; 8] = ["%type", "%range", "%arity", "%unbound", "%match", "%user", "%assertion", "%file"];

fn unmarked(words: &[Value]) -> &[Value] {
    match words {
        [Value::Symbol(kind), rest @ ..] if KINDS.contains(&kind.as_str()) && !rest.is_empty() => rest,
        _ => words,
    }
}

/// The text of an error: its message as it is, and irritants as `write` gives them. The message may follow a name.
pub(crate) fn text(words: &[Value]) -> String {
    let words = unmarked(words);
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
    match (raised, raised.record_tag().and_then(|tag| tag.kind()), raised.part(1)) {
        (Value::Condition(condition), ..) => text(&condition.words),
        // One of Racket's exceptions, whose first field is its message.
        (_, Some(kind), Some(message @ Value::String(_))) if kind.starts_with('%') => text(&[message]),
        _ => format!("raised: {}", brief(raised)),
    }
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
    /// The words that the program sees.
    pub(crate) fn visible(&self) -> &[Value] {
        unmarked(&self.words)
    }

    /// What went wrong: one of [`KINDS`], `%zero`, `%read`, or `%error` if the program raised it by `error`.
    pub(crate) fn kind(&self) -> &'static str {
        let says = |phrase| text(&self.words).contains(phrase);
        match self.source {
            Some(Primitive::Error) => match &self.words[0] {
                Value::Symbol(kind) if self.visible().len() < self.words.len() => kind.as_str(),
                _ => "%error",
            },
            Some(Primitive::Read) => "%read",
            _ if self.is_about_a_file() => "%file",
            _ if says(": division by zero") => "%zero",
            _ if says(": expected an index") => "%range",
            None if says("argument") => "%arity",
            _ => "%type",
        }
    }

    fn is_about_a_file(&self) -> bool {
        use Primitive::*;
        matches!(
            self.source,
            Some(
                OpenInputFile
                    | OpenOutputFile
                    | OpenBinaryInputFile
                    | OpenBinaryOutputFile
                    | OpenAppendFile
                    | DeleteFile
            )
        )
    }
}
