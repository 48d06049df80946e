//! Values as text, the way R7RS `write` and `display` give them.

use std::fmt::{self, Write};

use rustc_hash::{FxHashMap, FxHashSet};
use unicode_properties::{GeneralCategoryGroup, UnicodeGeneralCategory};

use crate::value::Value;
use crate::{condition, deep, number};

/// How a value is written.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Manner {
    /// For people: strings, characters and symbols as they are.
    Display,
    /// For the reader, with a label on each cycle.
    Write,
    /// For the reader, with a label on all that is shared.
    Shared,
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write(self, Manner::Write, out)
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
    // The clipping ends a cycle, so a large value need not be searched for one.
    let mut writer = Writer { out: &mut out, manner: Manner::Write, labels: FxHashMap::default(), next_label: 0 };
    if writer.value(value).is_err() {
        out.0.push_str("...");
    }
    out.0
}

pub(crate) fn write(value: &Value, manner: Manner, out: &mut dyn Write) -> fmt::Result {
    Writer { out, manner, labels: labeled(value, manner), next_label: 0 }.value(value)
}

/// The addresses of the parts of `root` that need a label.
fn labeled(root: &Value, manner: Manner) -> FxHashMap<usize, Option<usize>> {
    let has_parts = |value: &Value| matches!(value, Value::Pair(_) | Value::Vector(_) | Value::Values(_));
    let (mut labels, mut seen, mut open) = (FxHashMap::default(), FxHashSet::default(), FxHashSet::default());
    // What is to be visited, or the address of what has been.
    let mut pending: Vec<Result<Value, usize>> = Vec::from_iter(has_parts(root).then(|| Ok(root.clone())));
    while let Some(next) = pending.pop() {
        let Ok(value) = next.map_err(|address| open.remove(&address)) else { continue };
        if let Some(address) = value.address().filter(|_| value.is_shared_part()) {
            if !seen.insert(address) {
                labels.extend((manner == Manner::Shared || open.contains(&address)).then_some((address, None)));
                continue;
            }
            open.insert(address);
            pending.push(Err(address));
        }
        pending.extend(value.parts().rev().filter(has_parts).map(Ok));
    }
    labels
}

struct Writer<'a> {
    out: &'a mut dyn Write,
    manner: Manner,
    /// By address, with its number once it has been written.
    labels: FxHashMap<usize, Option<usize>>,
    next_label: usize,
}

impl Writer<'_> {
    fn label(&mut self, value: &Value) -> Option<&mut Option<usize>> {
        if self.labels.is_empty() { None } else { self.labels.get_mut(&value.address()?) }
    }

    fn value(&mut self, value: &Value) -> fmt::Result {
        let next = self.next_label;
        match self.label(value).map(|label| *label.get_or_insert(next)) {
            Some(known) if known < next => return write!(self.out, "#{known}#"),
            Some(new) => {
                self.next_label += 1;
                write!(self.out, "#{new}=")?;
            }
            None => {}
        }
        match value {
            Value::Pair(_) => deep(|| self.list(value)),
            Value::Values(_) => self.spaced("", value.parts(), ""),
            Value::Vector(_) => self.spaced("#(", value.parts(), ")"),
            Value::Bytevector(bytes) => {
                self.spaced("#vu8(", bytes.borrow().iter().map(|it| usize::from(*it).into()), ")")
            }
            Value::Character(c) if self.manner == Manner::Display => self.out.write_char(*c),
            Value::Symbol(name) if self.manner == Manner::Display => self.out.write_str(name.as_str()),
            Value::String(text) if self.manner == Manner::Display => {
                self.out.write_str(&String::from_iter(&*text.borrow()))
            }
            _ => write_atom(value, self.out),
        }
    }

    fn list(&mut self, list: &Value) -> fmt::Result {
        let (mut separator, mut rest) = ('(', list.clone());
        while let Value::Pair(pair) = &rest
            && (separator == '(' || self.label(&rest).is_none())
        {
            self.out.write_char(std::mem::replace(&mut separator, ' '))?;
            self.value(&pair.car())?;
            rest = pair.cdr();
        }
        if !matches!(rest, Value::Null) {
            self.out.write_str(" . ")?;
            self.value(&rest)?;
        }
        self.out.write_char(')')
    }

    fn spaced(&mut self, opener: &str, items: impl Iterator<Item = Value>, closer: &str) -> fmt::Result {
        self.out.write_str(opener)?;
        for (index, item) in items.enumerate() {
            if index > 0 {
                self.out.write_char(' ')?;
            }
            deep(|| self.value(&item))?;
        }
        self.out.write_str(closer)
    }
}

fn write_atom(value: &Value, out: &mut dyn Write) -> fmt::Result {
    match value {
        Value::Null => out.write_str("()"),
        Value::Boolean(truth) => out.write_str(if *truth { "#t" } else { "#f" }),
        Value::Fixnum(n) => write!(out, "{n}"),
        Value::Flonum(_) | Value::Bignum(_) | Value::Ratio(_) => out.write_str(&number::format(value, 10)),
        Value::Character(c) => match character_name(*c) {
            Some(name) => write!(out, "#\\{name}"),
            None if is_visible(*c) => write!(out, "#\\{c}"),
            None => write!(out, "#\\x{:x}", u32::from(*c)),
        },
        Value::Symbol(name) if is_plain_symbol(name.as_str()) => out.write_str(name.as_str()),
        Value::Symbol(name) => write_quoted(name.as_str().chars(), '|', out),
        Value::String(text) => write_quoted(text.borrow().iter().copied(), '"', out),
        Value::Eof => out.write_str("#<eof>"),
        Value::Closure(_) | Value::Continuation(_) => out.write_str("#<procedure>"),
        Value::Hole(hole) => {
            hole.see();
            out.write_str("#<unknown>")
        }
        Value::Cell(_) => out.write_str("#<cell>"),
        Value::Table(_) => out.write_str("#<hashtable>"),
        Value::Port(_) => out.write_str("#<port>"),
        // Only the message, since an irritant may hold the error itself.
        Value::Condition(error) => match &error.words[..1] {
            message @ [Value::String(_) | Value::Symbol(_)] => write!(out, "#<error {}>", condition::text(message)),
            _ => out.write_str("#<error>"),
        },
        _ => out.write_str("#<unspecified>"),
    }
}

fn is_visible(c: char) -> bool {
    use GeneralCategoryGroup::*;
    matches!(c.general_category_group(), Letter | Number | Punctuation | Symbol)
}

/// The names that Guile and Chez share.
fn character_name(c: char) -> Option<&'static str> {
    Some(match c {
        ' ' => "space",
        '\n' => "newline",
        '\t' => "tab",
        '\r' => "return",
        '\x07' => "alarm",
        '\x08' => "backspace",
        '\x7f' => "delete",
        '\0' => "nul",
        '\x0c' => "page",
        '\x1b' => "esc",
        _ => return None,
    })
}

fn write_quoted(text: impl Iterator<Item = char>, quote: char, out: &mut dyn Write) -> fmt::Result {
    out.write_char(quote)?;
    for c in text {
        match c {
            '\n' => out.write_str("\\n")?,
            '\t' => out.write_str("\\t")?,
            '\r' => out.write_str("\\r")?,
            '\x07' => out.write_str("\\a")?,
            '\x08' => out.write_str("\\b")?,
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
