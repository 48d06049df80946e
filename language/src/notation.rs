//! Where Racket and Chez write an atom in another way than Guile does.

use std::fmt::Write;

use crate::number;
use crate::value::Value;

/// Whose way of writing is followed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Notation {
    Guile,
    Racket,
    Chez,
}

impl Notation {
    pub(crate) fn named(name: &str) -> Notation {
        match name {
            "racket" => Notation::Racket,
            "chez" => Notation::Chez,
            _ => Notation::Guile,
        }
    }

    /// The text of a number.
    pub(crate) fn numeral(self, value: &Value) -> String {
        let (x, positional) = match (value, self) {
            (Value::Flonum(x), Notation::Racket) if x.is_finite() => (x, -5..14),
            (Value::Flonum(x), Notation::Chez) if x.is_finite() => (x, -4..10),
            _ => return number::format(value, 10),
        };
        let scientific = format!("{x:e}");
        let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
        let exponent: i32 = exponent.parse().unwrap_or(0);
        let zeros = exponent + 1 - mantissa.bytes().filter(u8::is_ascii_digit).count() as i32;
        if exponent > positional.start && (exponent < positional.end || self == Notation::Racket && zeros <= 3) {
            if x.fract() == 0.0 { format!("{x}.0") } else { x.to_string() }
        } else if self == Notation::Racket {
            format!("{mantissa}e{exponent:+}")
        } else {
            scientific
        }
    }

    /// The text that `write` gives an atom, if it is not Guile's.
    pub(crate) fn atom(self, value: &Value) -> Option<String> {
        use Notation::{Chez, Racket};
        let text = match (self, value) {
            (Racket | Chez, Value::Flonum(_)) => return Some(self.numeral(value)),
            (Racket | Chez, Value::Unspecified) => "#<void>",
            (Chez, Value::Eof) => "#!eof",
            (Racket | Chez, Value::Character('\x0b')) => "#\\vtab",
            (Racket, Value::Character('\x7f')) => "#\\rubout",
            (Racket, Value::Character(c)) if c.is_control() && !"\0\x08\t\n\x0c\r".contains(*c) => {
                return Some(format!("#\\u{:04X}", u32::from(*c)));
            }
            (Racket, Value::String(text)) => {
                let escape = |c: char| (c.is_control()).then(|| format!("\\u{:04X}", u32::from(c)));
                return Some(racket_string("\"", text.borrow().iter().copied(), escape));
            }
            (Racket, Value::Bytevector(bytes)) => {
                let bytes = bytes.borrow();
                let mut following = bytes.iter().skip(1);
                let mut text = String::from("#\"");
                for byte in bytes.iter() {
                    let width = if following.next().is_some_and(|it| (b'0'..b'8').contains(it)) { 3 } else { 1 };
                    match named_escape(char::from(*byte)) {
                        Some(letter) => text.extend(['\\', letter]),
                        None if (32..127).contains(byte) => text.push(char::from(*byte)),
                        None => write!(text, "\\{byte:0width$o}").ok()?,
                    }
                }
                return Some(text + "\"");
            }
            _ => return None,
        };
        Some(text.into())
    }
}

fn named_escape(c: char) -> Option<char> {
    "\x07\x08\t\n\x0b\x0c\r\x1b\"\\".find(c).and_then(|at| "abtnvfre\"\\".chars().nth(at))
}

fn racket_string(opener: &str, text: impl Iterator<Item = char>, escape: impl Fn(char) -> Option<String>) -> String {
    let piece = |c| named_escape(c).map(|letter| format!("\\{letter}")).or_else(|| escape(c)).unwrap_or(c.into());
    format!("{opener}{}\"", text.map(piece).collect::<String>())
}
