//! Values as text, the way R7RS `write` and `display` give them.

use std::fmt::{self, Write};

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use unicode_properties::{GeneralCategoryGroup, UnicodeGeneralCategory};

use crate::notation::Notation;
use crate::record::{self, Comparison};
use crate::symbol::Symbol;
use crate::value::Value;
use crate::{condition, deep, number};

/// How the text of one of Racket's transparent structures starts.
const STRUCTURE: &str = "#(struct:";

/// How a value is written.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Manner {
    /// For people: strings, characters and symbols as they are.
    Display,
    /// For the reader, with a label on each cycle.
    Write,
    /// For the reader, with a label on all that is shared.
    Shared,
    /// As an expression that would give it, as in Racket.
    Print,
}

impl fmt::Display for Value {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write(self, Notation::Guile, Manner::Write, out).map(drop)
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
    let mut writer = Writer::new(&mut out, Notation::Guile, Manner::Write);
    if writer.value(value).is_err() {
        out.0.push_str("...");
    }
    out.0
}

/// Gives the tag of a record in `value` that could not be printed as it should be, if there is one.
pub(crate) fn write(
    value: &Value,
    notation: Notation,
    manner: Manner,
    out: &mut dyn Write,
) -> Result<Option<Symbol>, fmt::Error> {
    let mut writer = Writer { labels: labeled(value, notation, manner), ..Writer::new(out, notation, manner) };
    if manner == Manner::Print { writer.expression(value) } else { writer.value(value) }.map(|()| writer.unprintable)
}

fn has_parts(value: &Value, notation: Notation) -> bool {
    matches!(value, Value::Pair(_) | Value::Vector(_) | Value::Values(_))
        || notation == Notation::Racket && matches!(value, Value::Table(_))
}

/// The parts that the text of `value` has, if it [`has_parts`].
fn shown(value: &Value) -> SmallVec<[Value; 2]> {
    match (value, value.record_tag()) {
        (Value::Table(_), _) => {
            let parts: Vec<_> = value.parts().collect();
            parts.chunks(2).map(|entry| Value::cons(entry[0].clone(), entry[1].clone())).collect()
        }
        (_, Some(tag)) if record::comparison(value) == Comparison::Entries => {
            let entries = record::entries(value).into_iter();
            if tag.kind() == Some(record::KEYS) {
                entries.filter_map(|it| it.part(0)).collect()
            } else {
                entries.collect()
            }
        }
        (_, Some(tag)) => value.parts().take(tag.pieces().len()).skip(1).collect(),
        _ => value.parts().collect(),
    }
}

/// The text before and after the parts of a vector or a table, and between the fields of a record.
fn pieces(value: &Value) -> &'static [&'static str] {
    match value {
        Value::Table(table) if table.is_structural() => &["#hash(", ")"],
        Value::Table(_) => &["#hasheq(", ")"],
        Value::Vector(_) => value.record_tag().map_or(&["#(", ")"], Symbol::pieces),
        _ => &["", ""],
    }
}

/// Whether Racket prints `value` as a quotation. It must have no cycle.
fn is_quotable(value: &Value) -> bool {
    let mut pending = vec![value.clone()];
    while let Some(part) = pending.pop() {
        let is_set = part.record_tag().is_some_and(|tag| tag.kind() == Some(record::KEYS));
        if is_set || pieces(&part).first().is_some_and(|opener| opener.starts_with(STRUCTURE)) {
            return false;
        } else if has_parts(&part, Notation::Racket) {
            pending.extend(shown(&part));
        }
    }
    true
}

/// The addresses of the parts of `root` that need a label.
fn labeled(root: &Value, notation: Notation, manner: Manner) -> FxHashMap<usize, Option<usize>> {
    let has_parts = |value: &Value| has_parts(value, notation);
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
        pending.extend(shown(&value).into_iter().rev().filter(has_parts).map(Ok));
    }
    labels
}

struct Writer<'a> {
    out: &'a mut dyn Write,
    notation: Notation,
    manner: Manner,
    unprintable: Option<Symbol>,
    /// By address, with its number once it has been written.
    labels: FxHashMap<usize, Option<usize>>,
    next_label: usize,
}

impl<'a> Writer<'a> {
    fn new(out: &'a mut dyn Write, notation: Notation, manner: Manner) -> Writer<'a> {
        Writer { out, notation, manner, unprintable: None, labels: FxHashMap::default(), next_label: 0 }
    }

    /// What Racket's `print` gives.
    fn expression(&mut self, value: &Value) -> fmt::Result {
        let opener = pieces(value).first().copied().unwrap_or("#<");
        if !self.labels.is_empty() || is_quotable(value) {
            let is_data = has_parts(value, self.notation) && !opener.starts_with("#<");
            if is_data || matches!(value, Value::Symbol(_) | Value::Null) {
                self.out.write_char('\'')?;
            }
            return self.value(value);
        }
        let (tag, mut parts) = (value.record_tag(), shown(value).into_vec());
        let maker = match (value, opener.strip_prefix(STRUCTURE)) {
            (Value::Pair(_), _) => {
                let end = Some(value.end()).filter(|end| !matches!(end, Value::Null));
                parts = value.pairs().map(|pair| pair.car()).chain(end.clone()).collect();
                end.map_or("list", |_| if parts.len() == 2 { "cons" } else { "list*" })
            }
            (_, Some(name)) => name.trim_end_matches([' ', ')']),
            _ if opener.starts_with("#hash") => {
                parts = parts.iter().flat_map(Value::parts).collect();
                opener.trim_matches(['#', '('])
            }
            _ => tag.map_or("vector", |tag| tag.as_str().trim_start_matches('%')),
        };
        write!(self.out, "({maker}")?;
        parts.iter().try_for_each(|part| self.out.write_char(' ').and_then(|()| deep(|| self.expression(part))))?;
        self.out.write_char(')')
    }

    fn record(&mut self, value: &Value, tag: Symbol) -> fmt::Result {
        let Some((opener, others)) = tag.pieces().split_first() else {
            self.unprintable = Some(tag);
            return write!(self.out, "#<{tag}>");
        };
        let outer = self.manner;
        // Guile writes the fields even for `display`.
        if outer == Manner::Display && opener.starts_with("#<") {
            self.manner = Manner::Write;
        }
        self.out.write_str(opener)?;
        for (field, piece) in shown(value).iter().zip(others) {
            deep(|| self.value(field))?;
            self.out.write_str(piece)?;
        }
        self.manner = outer;
        Ok(())
    }

    /// The short form of `(quote x)` and its kin, where it is used.
    fn quote_mark(&self, list: &Value) -> Option<(&'static str, Value)> {
        let is_used = self.manner == Manner::Print || (self.notation, self.manner) == (Notation::Chez, Manner::Display);
        let (Value::Symbol(head), rest) = (list.part(0).filter(|_| is_used)?, list.part(1)?) else { return None };
        let marks = [("quote", "'"), ("quasiquote", "`"), ("unquote", ","), ("unquote-splicing", ",@")];
        let operand = rest.as_pair().filter(|rest| matches!(rest.cdr(), Value::Null))?.car();
        marks.into_iter().find(|(name, _)| *name == head.as_str()).map(|(_, mark)| (mark, operand))
    }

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
            Value::Pair(_) => match self.quote_mark(value) {
                Some((mark, operand)) => self.out.write_str(mark).and_then(|()| deep(|| self.value(&operand))),
                None => deep(|| self.list(value)),
            },
            _ if has_parts(value, self.notation) => match (value.record_tag(), pieces(value), shown(value)) {
                (Some(tag), ..) if tag.comparison() != Comparison::Entries => self.record(value, tag),
                (_, [opener, closer], parts) => {
                    let gap = if opener.ends_with(':') && !parts.is_empty() { " " } else { "" };
                    self.spaced(&format!("{opener}{gap}"), parts.into_iter(), closer)
                }
                _ => self.out.write_str("#<table>"),
            },
            Value::Bytevector(bytes) if (self.notation, self.manner) == (Notation::Racket, Manner::Display) => {
                self.out.write_str(&String::from_utf8_lossy(&bytes.borrow()))
            }
            Value::Bytevector(bytes) if self.notation != Notation::Racket => {
                self.spaced("#vu8(", bytes.borrow().iter().map(|it| usize::from(*it).into()), ")")
            }
            Value::Character(c) if self.manner == Manner::Display => self.out.write_char(*c),
            Value::Symbol(name) if self.manner == Manner::Display => self.out.write_str(name.as_str()),
            Value::String(text) if self.manner == Manner::Display => {
                self.out.write_str(&String::from_iter(&*text.borrow()))
            }
            _ => match self.notation.atom(value) {
                Some(text) => self.out.write_str(&text),
                None => write_atom(value, self.out),
            },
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
        Value::Symbol(name) if name.kind().is_some() => write!(out, "#<record-type {name}>"),
        Value::Symbol(name) if is_plain_symbol(name.as_str().strip_prefix("#:").unwrap_or(name.as_str())) => {
            out.write_str(name.as_str())
        }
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
        Value::Condition(error) => match &error.visible()[..1] {
            message @ [Value::String(_) | Value::Symbol(_)] => write!(out, "#<error {}>", condition::text(message)),
            _ => out.write_str("#<error>"),
        },
        _ => out.write_str("#<unspecified>"),
    }
}

fn is_visible(c: char) -> bool {
    use GeneralCategoryGroup::{Letter, Number, Punctuation};
    matches!(c.general_category_group(), Letter | Number | Punctuation | GeneralCategoryGroup::Symbol)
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
