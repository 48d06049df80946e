//! What the primitives on characters, strings and symbols do.

use std::cell::Ref;
use std::cmp::Ordering;

use super::{Fault, Meter, Outcome, arithmetic, chain, expected, index};
use crate::number;
use crate::value::Value;
use crate::write::brief;

pub fn character(value: &Value) -> Result<char, Fault> {
    if let Value::Character(c) = value { Ok(*c) } else { Err(expected("a character", value)) }
}

pub fn string(value: &Value) -> Result<Ref<'_, Vec<char>>, Fault> {
    if let Value::String(text) = value { Ok(text.borrow()) } else { Err(expected("a string", value)) }
}

pub fn owned(value: &Value, meter: &mut Meter) -> Result<String, Fault> {
    let text = string(value)?;
    meter.spend(text.len()).map(|()| text.iter().collect())
}

/// The error that `(error ...)` raises: strings at the front as they are, irritants as `write` gives them.
pub fn raise(arguments: &[Value]) -> Fault {
    let word = |(position, value): (usize, &Value)| match value {
        Value::String(text) if position == 0 || (position == 1 && string(&arguments[0]).is_err()) => {
            text.borrow().iter().collect()
        }
        _ => brief(value),
    };
    Fault::Raised(arguments.iter().enumerate().map(word).collect::<Vec<String>>().join(" "))
}

pub fn characters_ordered(arguments: &[Value], holds: fn(Ordering) -> bool) -> Outcome {
    chain(arguments, character, |a, b| holds(a.cmp(b)))
}

pub fn strings_ordered(arguments: &[Value], meter: &mut Meter, holds: fn(Ordering) -> bool) -> Outcome {
    meter.spend(string(&arguments[0])?.len() / 16)?;
    chain(arguments, string, |a, b| holds(a.cmp(b)))
}

pub fn upcase(c: char) -> char {
    single(c.to_uppercase()).unwrap_or(c)
}

pub fn downcase(c: char) -> char {
    single(c.to_lowercase()).unwrap_or(c)
}

fn single(mut characters: impl ExactSizeIterator<Item = char>) -> Option<char> {
    if characters.len() == 1 { characters.next() } else { None }
}

pub fn integer_to_character(value: &Value) -> Outcome {
    let code = index(value, char::MAX as usize + 1)? as u32;
    char::from_u32(code).map(Value::Character).ok_or_else(|| expected("a character's code", value))
}

pub fn of_characters(characters: &[Value], meter: &mut Meter) -> Outcome {
    meter.spend(characters.len())?;
    Ok(Value::string(characters.iter().map(character).collect::<Result<Vec<_>, _>>()?))
}

pub fn string_ref(arguments: &[Value]) -> Outcome {
    let text = string(&arguments[0])?;
    Ok(Value::Character(text[index(&arguments[1], text.len())?]))
}

pub fn string_set(arguments: &[Value]) -> Outcome {
    let Value::String(text) = &arguments[0] else { return Err(expected("a string", &arguments[0])) };
    let (at, new) = (index(&arguments[1], text.borrow().len())?, character(&arguments[2])?);
    text.borrow_mut()[at] = new;
    Ok(Value::Unspecified)
}

pub fn substring(arguments: &[Value], meter: &mut Meter) -> Outcome {
    let text = string(&arguments[0])?;
    let end = index(&arguments[2], text.len() + 1)?;
    let part = &text[index(&arguments[1], end + 1)?..end];
    meter.spend(part.len()).map(|()| Value::string(part.iter().copied()))
}

pub fn append(arguments: &[Value], meter: &mut Meter) -> Outcome {
    let parts = arguments.iter().map(string).collect::<Result<Vec<_>, _>>()?;
    meter
        .build(parts.iter().map(|part| part.len()).sum())
        .map(|()| Value::string(parts.iter().flat_map(|part| part.iter().copied())))
}

pub fn symbol_to_string(value: &Value, meter: &mut Meter) -> Outcome {
    let Value::Symbol(name) = value else { return Err(expected("a symbol", value)) };
    meter.spend(name.as_str().len()).map(|()| Value::string(name.as_str().chars()))
}

pub fn radix(value: Option<&Value>) -> Result<u32, Fault> {
    match value {
        None => Ok(10),
        Some(Value::Fixnum(radix @ 2..=36)) => Ok(*radix as u32),
        Some(other) => Err(expected("a radix from 2 to 36", other)),
    }
}

pub fn number_to_string(arguments: &[Value], meter: &mut Meter) -> Outcome {
    let radix = radix(arguments.get(1))?;
    arithmetic::real(&arguments[0])?;
    if radix != 10 && matches!(arguments[0], Value::Flonum(_)) {
        return Err(Fault::Unsupported("flonums can be written only in decimal".into()));
    }
    arithmetic::pay_for_division(&arguments[..1], meter)?;
    Ok(Value::string(number::format(&arguments[0], radix).chars()))
}
