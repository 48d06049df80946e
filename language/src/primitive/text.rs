//! What the primitives on characters, strings and symbols do.

use std::cell::Ref;
use std::cmp::Ordering;
use std::ops::Deref;

use unicode_properties::{GeneralCategory, GeneralCategoryGroup, UnicodeGeneralCategory};

use super::{Fault, Meter, Outcome, arithmetic, chain, expected, index, lists};
use crate::notation::Notation;
use crate::number;
use crate::object::{Heap, Object};
use crate::value::Value;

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

pub fn characters_ordered(arguments: &[Value], holds: fn(Ordering) -> bool) -> Outcome {
    chain(arguments, character, |a, b| holds(a.cmp(b)))
}

pub fn strings_ordered(arguments: &[Value], meter: &mut Meter, holds: fn(Ordering) -> bool) -> Outcome {
    meter.spend(string(&arguments[0])?.len() / 16)?;
    chain(arguments, string, |a, b| holds(a.cmp(b)))
}

pub fn is_digit(c: char) -> bool {
    c.general_category() == GeneralCategory::DecimalNumber
}

/// The iota under a Greek letter counts too.
pub fn is_small(c: char) -> bool {
    c.general_category() == GeneralCategory::LowercaseLetter || c == '\u{345}'
}

pub fn is_letter(c: char) -> bool {
    if c.is_ascii() { c.is_ascii_alphabetic() } else { c.general_category_group() == GeneralCategoryGroup::Letter }
}

/// Greek capitals with an iota count, but no digraph in title case.
pub fn is_capital(c: char) -> bool {
    match c.general_category() {
        GeneralCategory::TitlecaseLetter => c >= '\u{1f00}',
        other => other == GeneralCategory::UppercaseLetter,
    }
}

pub fn upcase(c: char) -> char {
    single(c.to_uppercase()).unwrap_or(c)
}

pub fn downcase(c: char) -> char {
    c.to_lowercase().next().unwrap_or(c)
}

/// Unicode's simple case folding.
pub fn foldcase(c: char) -> char {
    let folded = caseless::default_case_fold_str(c.encode_utf8(&mut [0; 4]));
    single(Vec::from_iter(folded.chars()).into_iter()).unwrap_or_else(|| if c == 'İ' { c } else { downcase(c) })
}

/// Changes the case of a whole string, where one letter may become several, or depend on its neighbors.
pub fn recased(value: &Value, meter: &mut Meter, change: fn(&str) -> String) -> Outcome {
    Ok(Value::string(change(&owned(value, meter)?).chars()))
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

pub fn make(arguments: &[Value], meter: &mut Meter) -> Outcome {
    let (fill, count) = (character(&arguments[1])?, lists::size(&arguments[0], meter)?);
    meter.spend(count).map(|()| Value::string(vec![fill; count]))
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

fn characters<'o, H: Heap>(object: &'o H::Object, heap: &H) -> Result<impl Deref<Target = [char]> + use<'o, H>, Fault> {
    object.as_text().ok_or_else(|| expected("a string", &heap.value(object)))
}

pub fn append<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Result<H::Object, Fault> {
    let length = arguments.iter().try_fold(0, |sum, part| Ok(sum + characters(part, heap)?.len()))?;
    heap.build(length)?;
    Ok(heap.text(length, arguments.iter().filter_map(Object::as_text)))
}

pub fn are_equal<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Result<H::Object, Fault> {
    let first = characters(&arguments[0], heap)?;
    heap.spend(first.len() / 16)?;
    arguments[1..].iter().try_fold(true, |all, other| Ok(all & (*characters(other, heap)? == *first))).map(Into::into)
}

pub fn symbol_to_string(value: &Value, meter: &mut Meter) -> Outcome {
    let Value::Symbol(name) = value else { return Err(expected("a symbol", value)) };
    meter.spend(name.as_str().len())?;
    let mut characters = Vec::with_capacity(name.as_str().len());
    name.as_str().chars().for_each(|character| characters.push(character));
    Ok(Value::string(characters))
}

pub fn radix(value: Option<&Value>) -> Result<u32, Fault> {
    match value {
        None => Ok(10),
        Some(Value::Fixnum(radix @ 2..=36)) => Ok(*radix as u32),
        Some(other) => Err(expected("a radix from 2 to 36", other)),
    }
}

pub fn string_to_number(arguments: &[Value], meter: &mut Meter) -> Outcome {
    let (digits, radix) = (owned(&arguments[0], meter)?, radix(arguments.get(1))?);
    let exponent = digits.rsplit_once(['e', 'E']).and_then(|(_, exponent)| exponent.parse::<i64>().ok());
    match number::parse(&digits, radix) {
        // Guile fails, and the others give an infinity or zero.
        Some(Value::Flonum(_)) if exponent.is_some_and(|it| !(-324..=308).contains(&it)) => {
            Err(Fault::Unsupported("an exponent that no flonum can have is not supported".into()))
        }
        None if number::looks_numeric(&digits) => Err(arithmetic::complex()),
        parsed => Ok(parsed.unwrap_or(false.into())),
    }
}

/// A number as Racket writes it if the first argument says so, and else as Chez does.
pub fn numeral(arguments: &[Value], meter: &mut Meter) -> Outcome {
    arithmetic::real(&arguments[1])?;
    arithmetic::pay_for_division(&arguments[1..], meter)?;
    let notation = if name(&arguments[0]) == Ok("racket") { Notation::Racket } else { Notation::Chez };
    Ok(Value::string(notation.numeral(&arguments[1]).chars()))
}

pub fn name(value: &Value) -> Result<&'static str, Fault> {
    if let Value::Symbol(name) = value { Ok(name.as_str()) } else { Err(expected("a symbol", value)) }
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
