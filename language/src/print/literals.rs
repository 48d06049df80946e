//! Constants as expressions that Guile, Chez and anchormix all read the same way.

use super::layout::{Doc, Style};
use crate::deep;
use crate::value::Value;
use crate::write::{is_plain_symbol, needs_hex_escape};

/// An expression for `value` as a tree: a quotation, or else calls that build what has no portable spelling.
pub fn expression(value: &Value) -> Doc {
    built(value).unwrap_or_else(|| Doc::quoted(value))
}

/// Whether `value` itself has a portable spelling, whatever its parts have.
pub fn is_quotable(value: &Value) -> bool {
    match value {
        Value::Symbol(name) => name.kind().is_none() && is_portable_symbol(name.as_str()),
        Value::String(text) => !text.borrow().iter().copied().any(needs_hex_escape),
        Value::Null | Value::Boolean(_) | Value::Character(_) | Value::Pair(_) | Value::Vector(_) => true,
        _ => value.is_number(),
    }
}

/// Whether no host takes `name` for a number, or fails while it tries to: `1/0`, `1e400x`, `+nan.00`.
pub fn is_portable_symbol(name: &str) -> bool {
    let unsigned = name.strip_prefix(['+', '-']);
    let starts_with_digits = unsigned.unwrap_or(name).trim_start_matches('.').starts_with(char::is_numeric);
    let is_special = unsigned.is_some_and(|rest| {
        rest.get(..4).is_some_and(|start| ["inf.", "nan."].contains(&&*start.to_ascii_lowercase()))
    });
    // Such as `1+` or `2nd`: one number, and then nothing that could go on with it.
    let suffix = unsigned.unwrap_or(name).trim_start_matches(|c: char| c.is_ascii_digit());
    let has_harmless_suffix = !suffix.contains(|c: char| c.is_numeric() || !c.is_ascii() || "./@iI".contains(c));
    is_plain_symbol(name) && !is_special && (!starts_with_digits || has_harmless_suffix)
}

/// The calls that build `value`, unless it can be quoted.
fn built(value: &Value) -> Option<Doc> {
    let call = |name, operands: Vec<Doc>| Some(Doc::form(Style::Call, name, operands));
    let all = |items: Vec<Value>| {
        let parts: Vec<_> = items.iter().map(|item| deep(|| built(item))).collect();
        let needed = parts.iter().any(Option::is_some);
        needed.then(|| {
            parts.into_iter().zip(items).map(|(part, item)| part.unwrap_or_else(|| Doc::quoted(&item))).collect()
        })
    };
    match value {
        Value::Unspecified => call("if", vec![Doc::text("#f"), Doc::text("#f")]),
        Value::Eof => call("eof-object", Vec::new()),
        Value::Symbol(tag) if tag.kind().is_some() => {
            call(crate::record::TAG_FORM, tag.words().map(|word| Doc::quoted(&Value::string(word.chars()))).collect())
        }
        Value::Symbol(name) if !is_quotable(value) => {
            call("string->symbol", vec![expression(&Value::string(name.as_str().chars()))])
        }
        Value::String(text) if !is_quotable(value) => {
            let piece = |run: &[char]| match needs_hex_escape(run[0]) {
                true => Doc::form(Style::Call, "string", run.iter().map(|c| Doc::quoted(&Value::Character(*c)))),
                false => Doc::quoted(&Value::string(run.iter().copied())),
            };
            let text = text.borrow();
            let mut pieces: Vec<_> =
                text.chunk_by(|a, b| needs_hex_escape(*a) == needs_hex_escape(*b)).map(piece).collect();
            if pieces.len() == 1 { pieces.pop() } else { call("string-append", pieces) }
        }
        Value::Vector(_) => call("vector", all(value.parts().collect())?),
        Value::Values(_) => call("values", value.parts().map(|part| expression(&part)).collect()),
        Value::Pair(_) => {
            let mut items: Vec<Doc> = all(value.pairs().map(|pair| pair.car()).chain([value.end()]).collect())?;
            let end = items.pop()?;
            let list = Doc::form(Style::Call, "list", items);
            if matches!(value.end(), Value::Null) { Some(list) } else { call("append", vec![list, end]) }
        }
        _ => None,
    }
}
