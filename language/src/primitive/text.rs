//! What the primitives on characters, strings and symbols do.

use std::cell::Ref;
use std::cmp::Ordering;
use std::iter::once;
use std::ops::Deref;

use smallvec::SmallVec;
use unicode_properties::{GeneralCategory, GeneralCategoryGroup, UnicodeGeneralCategory};

use super::lists::Made;
use super::{Fault, Meter, Outcome, arithmetic, chain, expected, index, lists};
use crate::notation::Notation;
use crate::number;
use crate::object::{Heap, Object, Spine};
use crate::value::Value;

pub fn character(value: &Value) -> Result<char, Fault> {
    if let Value::Character(c) = value { Ok(*c) } else { Err(expected("a character", value)) }
}

#[inline]
pub fn character_of<H: Heap>(object: &H::Object, heap: &H) -> Result<char, Fault> {
    object.as_character().ok_or_else(|| expected("a character", &heap.value(object)))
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

pub fn strings_ordered<H: Heap>(arguments: &[H::Object], heap: &mut H, holds: fn(Ordering) -> bool) -> Made<H> {
    let (mut last, mut all) = (characters(&arguments[0], heap)?, true);
    heap.spend(last.len() / 16)?;
    for next in &arguments[1..] {
        let next = characters(next, heap)?;
        all &= holds(last.cmp(&next));
        last = next;
    }
    Ok(all.into())
}

pub fn is_digit(c: char) -> bool {
    if c.is_ascii() { c.is_ascii_digit() } else { c.general_category() == GeneralCategory::DecimalNumber }
}

pub fn is_space(c: char) -> bool {
    c.is_whitespace() && c != '\u{85}'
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

/// Room for most strings, without an allocation.
type Characters = SmallVec<[char; 64]>;

fn new<H: Heap>(characters: &[char], heap: &mut H) -> Made<H> {
    heap.spend(characters.len()).map(|()| heap.text(characters.len(), once(characters)))
}

pub fn of_characters<H: Heap>(objects: &[H::Object], heap: &mut H) -> Made<H> {
    new(&objects.iter().map(|it| character_of(it, heap)).collect::<Result<Characters, _>>()?, heap)
}

pub fn of_list<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    let mut all = Characters::with_capacity(lists::length(&arguments[0], heap)?);
    Spine::of(&arguments[0]).try_for_each(|pair| character_of(&pair.field(0), heap).map(|it| all.push(it)))?;
    new(&all, heap)
}

pub fn to_list<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    let text = characters(&arguments[0], heap)?;
    heap.spend(text.len()).map(|()| heap.list(text.len(), text.iter().map(|it| (*it).into()), H::Object::NULL))
}

pub fn make<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    let (fill, count) = (character_of(&arguments[1], heap)?, lists::size(&arguments[0], heap)?);
    heap.spend(count).map(|()| heap.adopt(Value::string(vec![fill; count])))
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

pub fn substring<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    let text = characters(&arguments[0], heap)?;
    let end = index(&heap.value(&arguments[2]), text.len() + 1)?;
    new(&text[index(&heap.value(&arguments[1]), end + 1)?..end], heap)
}

fn characters<'o, H: Heap>(object: &'o H::Object, heap: &H) -> Result<impl Deref<Target = [char]> + use<'o, H>, Fault> {
    object.as_text().ok_or_else(|| expected("a string", &heap.value(object)))
}

pub fn append<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    let length = arguments.iter().try_fold(0, |sum, part| Ok(sum + characters(part, heap)?.len()))?;
    heap.build(length)?;
    Ok(heap.text(length, arguments.iter().filter_map(Object::as_text)))
}

pub fn are_equal<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    let first = characters(&arguments[0], heap)?;
    heap.spend(first.len() / 16)?;
    arguments[1..].iter().try_fold(true, |all, other| Ok(all & (*characters(other, heap)? == *first))).map(Into::into)
}

pub fn of_symbol<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    let (name, mut short) = (name(&heap.value(&arguments[0]))?, ['\0'; 32]);
    if name.len() > short.len() || !name.is_ascii() {
        return new(&Vec::from_iter(name.chars()), heap);
    }
    short.iter_mut().zip(name.bytes()).for_each(|(place, byte)| *place = byte.into());
    new(&short[..name.len()], heap)
}

pub fn to_symbol<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    let text = String::from_iter(&*characters(&arguments[0], heap)?);
    let symbol = heap.spend(text.len()).map(|()| heap.symbol(&text))?;
    Ok(heap.object(Value::Symbol(symbol)))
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
