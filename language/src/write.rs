//! Values as text, the way R7RS `write` gives them.

use std::fmt::{self, Write};

use crate::deep;
use crate::number;
use crate::value::Value;

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_value(self, out)
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&brief(self))
    }
}

/// The start of a value's text, short enough for a message.
pub fn brief(value: &Value) -> String {
    struct Clipped(String);
    impl Write for Clipped {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            text.chars().try_for_each(|c| if self.0.len() < 72 { self.0.write_char(c) } else { Err(fmt::Error) })
        }
    }
    let mut out = Clipped(String::new());
    if write_value(value, &mut out).is_err() {
        out.0.push_str("...");
    }
    out.0
}

fn write_value(value: &Value, out: &mut dyn Write) -> fmt::Result {
    match value {
        Value::Null => out.write_str("()"),
        Value::Unspecified => out.write_str("#<unspecified>"),
        Value::Boolean(truth) => out.write_str(if *truth { "#t" } else { "#f" }),
        Value::Fixnum(n) => write!(out, "{n}"),
        Value::Flonum(_) | Value::Bignum(_) | Value::Ratio(_) => out.write_str(&number::format(value, 10)),
        Value::Character(' ') => out.write_str("#\\space"),
        Value::Character('\n') => out.write_str("#\\newline"),
        Value::Character('\t') => out.write_str("#\\tab"),
        Value::Character(c) if c.is_ascii_graphic() || c.is_alphabetic() => write!(out, "#\\{c}"),
        Value::Character(c) => write!(out, "#\\x{:x}", u32::from(*c)),
        Value::Symbol(name) if is_plain_symbol(name.as_str()) => out.write_str(name.as_str()),
        Value::Symbol(name) => write_quoted(name.as_str().chars(), '|', out),
        Value::String(text) => write_quoted(text.borrow().iter().copied(), '"', out),
        Value::Closure(_) => out.write_str("#<procedure>"),
        Value::Values(items) => write_spaced(items.iter().cloned(), out),
        Value::Eof => out.write_str("#<eof>"),
        Value::Cell(_) => out.write_str("#<cell>"),
        Value::Bytevector(bytes) => {
            out.write_str("#vu8(")?;
            write_spaced(bytes.borrow().iter().map(|byte| Value::Fixnum((*byte).into())), out)?;
            out.write_char(')')
        }
        Value::Vector(_) => {
            out.write_str("#(")?;
            write_spaced(value.parts(), out)?;
            out.write_char(')')
        }
        Value::Pair(_) => {
            out.write_char('(')?;
            write_spaced(value.pairs().map(|pair| pair.car()), out)?;
            let end = value.end();
            if !matches!(end, Value::Null) {
                out.write_str(" . ")?;
                write_value(&end, out)?;
            }
            out.write_char(')')
        }
    }
}

fn write_spaced(items: impl Iterator<Item = Value>, out: &mut dyn Write) -> fmt::Result {
    deep(|| {
        items.enumerate().try_for_each(|(index, item)| {
            if index > 0 {
                out.write_char(' ')?;
            }
            write_value(&item, out)
        })
    })
}

fn write_quoted(text: impl Iterator<Item = char>, quote: char, out: &mut dyn Write) -> fmt::Result {
    out.write_char(quote)?;
    for c in text {
        match c {
            '\n' => out.write_str("\\n")?,
            '\t' => out.write_str("\\t")?,
            '\r' => out.write_str("\\r")?,
            _ if c == quote || c == '\\' => write!(out, "\\{c}")?,
            _ if needs_hex_escape(c) => write!(out, "\\x{:x};", u32::from(c))?,
            _ => out.write_char(c)?,
        }
    }
    out.write_char(quote)
}

/// Whether a string can hold `c` only as `\x...;`, which Guile and Chez read differently.
pub fn needs_hex_escape(c: char) -> bool {
    (c.is_control() && !matches!(c, '\n' | '\t' | '\r')) || matches!(c, '\u{2028}' | '\u{2029}' | '\u{feff}')
}

/// Whether every Scheme reads `name`, without bars, as the symbol of that name.
pub fn is_plain_symbol(name: &str) -> bool {
    let allowed = |c: char| {
        if c.is_ascii() {
            c.is_ascii_alphanumeric() || "!$%&*/:<=>?^_~+-.@".contains(c)
        } else {
            !c.is_whitespace() && !needs_hex_escape(c) && !crate::reader::is_typographic_quote(c)
        }
    };
    !matches!(name, "" | ".") && !name.starts_with('@') && name.chars().all(allowed) && !number::looks_numeric(name)
}
