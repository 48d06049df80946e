//! Constants as expressions that Guile, Chez and anchormix all read the same way.

use super::layout::{Doc, Style};
use crate::deep;
use crate::value::Value;
use crate::write::{is_plain_symbol, needs_hex_escape};

/// An expression for `value`: a quotation, or else calls that build what has no portable spelling.
pub fn expression(value: &Value) -> Doc {
    built(value).unwrap_or_else(|| Doc::quoted(value))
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
        Value::Symbol(name) if !is_plain_symbol(name.as_str()) => {
            call("string->symbol", vec![expression(&Value::string(name.as_str().chars()))])
        }
        Value::String(text) if text.borrow().iter().copied().any(needs_hex_escape) => {
            call("string", text.borrow().iter().map(|c| Doc::quoted(&Value::Character(*c))).collect())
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
