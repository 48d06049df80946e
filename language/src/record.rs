//! Records as values.
//!
//! A record is a vector whose first slot holds a tag, so it is partially static as any vector is. A tag is a symbol that
//! no text spells, so no datum can pass for a record. It carries a description: its kind, which says how its records are
//! compared, and then the pieces of text that stand around their fields when they are printed.

use crate::object::{Layout, Object};
use crate::symbol::Symbol;
use crate::value::Value;

/// The form that gives a tag: `(%record-tag NAME KIND PIECE ...)`, all of them strings.
pub const TAG_FORM: &str = "%record-tag";

/// The kind of records that are equal if their fields are.
pub const FIELDS: &str = "fields";
/// The kinds of immutable tables and sets. Their slots are the tag, the entries, and whether keys go by `eqv?`.
pub const ROWS: &str = "rows";
/// See [`ROWS`].
pub const KEYS: &str = "keys";

/// How `equal?` compares two vectors, going by what stands in their first slot.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Comparison {
    /// Slot by slot.
    Slots,
    /// As `eqv?` does.
    Identity,
    /// By their entries, in any order.
    Entries,
}

impl Symbol {
    /// The kind of a tag.
    pub fn kind(self) -> Option<&'static str> {
        self.description().first().copied()
    }

    /// The text around the fields of a tag's records. With none, they cannot be printed.
    pub fn pieces(self) -> &'static [&'static str] {
        self.description().get(1..).unwrap_or_default()
    }

    /// How vectors that start with it are compared.
    pub fn comparison(self) -> Comparison {
        match self.kind() {
            None | Some(FIELDS) => Comparison::Slots,
            Some(ROWS | KEYS) => Comparison::Entries,
            Some(_) => Comparison::Identity,
        }
    }
}

impl Value {
    /// The tag that it is.
    pub fn as_tag(&self) -> Option<Symbol> {
        if let Value::Symbol(name) = self { name.kind().map(|_| *name) } else { None }
    }

    /// Its tag, if it is a record.
    pub fn record_tag(&self) -> Option<Symbol> {
        if let Value::Vector(items) = self { items.borrow().first()?.as_tag() } else { None }
    }
}

/// How `equal?` compares `object`, if it is a vector.
pub fn comparison<O: Object>(object: &O) -> Comparison {
    match object.layout() {
        Layout::Vector(count @ 1..) => match object.field(0).comparison() {
            Comparison::Entries if count != 3 => Comparison::Slots,
            other => other,
        },
        _ => Comparison::Slots,
    }
}

/// The pairs of a key and a value in an immutable table, in order. They stand in a list, or else in the leaves of the
/// tree that comes after their count.
pub fn entries<O: Object>(table: &O) -> Vec<O> {
    let all = table.field(1);
    let tree = if let Layout::Vector(2..) = all.layout() { all.field(1) } else { all };
    let (mut found, mut pending) = (Vec::new(), vec![tree]);
    while let Some(node) = pending.pop() {
        match node.layout() {
            Layout::Vector(count) => pending.extend((0..count).rev().map(|index| node.field(index))),
            _ => found.extend(crate::object::Spine::of(&node).map(|pair| pair.field(0))),
        }
    }
    found.retain(|entry| entry.layout() == Layout::Pair);
    found
}

/// Racket's literal `#hash(...)` or one of its kin, as `library/maps.scm` lays it out.
pub(crate) fn table_literal(maker: &str, rows: Vec<Value>) -> Value {
    let tag = Symbol::from_words(&[&format!("%{maker}"), ROWS, &format!("#{maker}("), ")"]);
    Value::vector(vec![Value::Symbol(tag), Value::list(rows), (maker != "hash").into()])
}

/// The literal `#&content`, as `library/records.scm` lays it out.
pub(crate) fn box_literal(content: Value) -> Value {
    Value::vector(vec![Value::Symbol(Symbol::from_words(&["%box", FIELDS, "#&", ""])), content])
}
