//! Error objects: what a handler gets when `error` is called or a primitive fails.

use crate::primitive::Primitive;
use crate::value::{Items, Value};
use crate::write::brief;

/// An error object.
pub struct Condition {
    /// The primitive that raised it, if one did.
    pub(crate) source: Option<Primitive>,
    /// The message, then the irritants.
    pub(crate) words: Items,
}

/// The text of an error: strings at the front as they are, irritants as `write` gives them.
pub(crate) fn text(words: &[Value]) -> String {
    let word = |(position, value): (usize, &Value)| match value {
        Value::String(text) if position == 0 || (position == 1 && !matches!(words[0], Value::String(_))) => {
            text.borrow().iter().collect()
        }
        _ => brief(value),
    };
    words.iter().enumerate().map(word).collect::<Vec<String>>().join(" ")
}

/// The text of an object that is raised, and that nothing handles.
pub(crate) fn unhandled(raised: &Value) -> String {
    if let Value::Condition(condition) = raised { text(&condition.words) } else { format!("raised: {}", brief(raised)) }
}

/// What a handler gets when `source` fails on `arguments` with the text `message`.
pub(crate) fn raised_by(source: Option<Primitive>, arguments: &[Value], message: &str) -> Value {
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
