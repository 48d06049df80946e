//! Lists, vectors and tables, whoever holds them.
//!
//! The evaluator has [`Value`]s, and machine code has words on a heap of its own. A primitive that walks, builds or
//! changes such a structure is written once, against the two traits here, so that neither side copies it for the other.

use std::collections::VecDeque;
use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::rc::Rc;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::deep;
use crate::primitive::{Fault, Meter};
use crate::record::{self, Comparison};
use crate::symbol::Symbol;
use crate::value::{Items, Value};

/// A value in some representation.
pub trait Object: Clone + From<bool> + From<char> + From<usize> + From<()> {
    /// The empty list.
    const NULL: Self;
    /// What it is made of.
    fn layout(&self) -> Layout;
    /// If it is a pair, a number that no other pair has at the moment.
    fn pair_address(&self) -> Option<usize>;
    /// Its part at `index`, which its layout must have.
    fn field(&self, index: usize) -> Self;
    /// Where it lives, if `eqv?` compares it by identity. This may change between two calls of primitives.
    fn identity(&self) -> Option<usize>;
    /// Scheme's `eqv?`.
    fn eqv(&self, other: &Self) -> bool;
    /// Itself as a [`Value`]. A bytevector or a port always is one.
    fn as_value(&self) -> Option<&Value>;
    /// The characters of the string that it is.
    fn as_text(&self) -> Option<impl Deref<Target = [char]>>;
    /// The character that it is.
    fn as_character(&self) -> Option<char>;
    /// Whether it is a hash table.
    fn is_table(&self) -> bool;
    /// How vectors that have it in their first slot are compared.
    fn comparison(&self) -> Comparison;
    /// Hashes one that has no parts, so that those that are `equal?` hash alike.
    fn hash_leaf(&self, state: &mut impl Hasher);
}

/// Where objects are made, and what pays for the work.
pub trait Heap: Tables<Self::Object> {
    /// What it holds.
    type Object: Object;
    /// Its limits, and the world outside.
    fn meter(&self) -> &Meter;
    /// As [`Meter::spend`].
    fn spend(&mut self, steps: usize) -> Result<(), Fault>;
    /// Pays for building a value of `size`.
    fn build(&mut self, size: usize) -> Result<(), Fault>;
    /// The value of an atom or a string. Of anything else, enough for a message.
    fn value(&self, object: &Self::Object) -> Value;
    /// The object for an atom or a string.
    fn object(&mut self, value: Value) -> Self::Object;
    /// The object for a value that has just been made, with all its parts.
    fn adopt(&mut self, value: Value) -> Self::Object;
    /// A number that stays with `object` for its life, if `eqv?` compares it by identity.
    fn identity_number(&mut self, object: &Self::Object) -> usize {
        object.identity().unwrap_or(0)
    }
    /// The symbol that is spelled `text`.
    fn symbol(&mut self, text: &str) -> Symbol;
    /// A new pair.
    fn cons(&mut self, car: Self::Object, cdr: Self::Object) -> Self::Object;
    /// A new list of the first `count` of `items`, which ends in `tail`.
    fn list(&mut self, count: usize, items: impl Iterator<Item = Self::Object>, tail: Self::Object) -> Self::Object;
    /// A new vector of the first `count` of `items`.
    fn vector(&mut self, count: usize, items: impl Iterator<Item = Self::Object>) -> Self::Object;
    /// A new string of `parts`, which have `length` characters in all.
    fn text(&mut self, length: usize, parts: impl Iterator<Item = impl Deref<Target = [char]>>) -> Self::Object {
        self.object(joined(length, parts))
    }
    /// Several results as one.
    fn several(&mut self, items: &[Self::Object]) -> Self::Object;
    /// Replaces the part at `index` of a pair, vector or cell, which must have one.
    fn set_field(&mut self, whole: &Self::Object, index: usize, part: Self::Object);
}

/// Hash tables. Each `table` that these are given must be one.
pub trait Tables<O> {
    /// An empty one, which compares its keys by `equal?` or else by `eqv?`.
    fn new_table(&mut self, is_structural: bool) -> O;
    /// A new one with the same entries.
    fn copy_table(&mut self, table: &O) -> O;
    /// The number of its entries.
    fn table_size(&self, table: &O) -> usize;
    /// A new vector of its keys.
    fn table_keys(&mut self, table: &O) -> O;
    /// The value of `key`.
    fn table_get(&self, table: &O, key: &O) -> Option<O>;
    /// Gives `key` this `value`. A new key comes last.
    fn table_set(&mut self, table: &O, key: &O, value: &O);
    /// Removes `key`. The last one takes its place.
    fn table_delete(&mut self, table: &O, key: &O);
    /// Removes all keys.
    fn table_clear(&mut self, table: &O);
}

/// The string of `parts`, which have `length` characters in all.
pub fn joined(length: usize, parts: impl Iterator<Item = impl Deref<Target = [char]>>) -> Value {
    let mut whole = Vec::with_capacity(length);
    parts.for_each(|part| whole.extend_from_slice(&part));
    Value::string(whole)
}

/// What an object is made of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Layout {
    /// It is the empty list.
    Null,
    /// Two parts.
    Pair,
    /// One part.
    Cell,
    /// This many elements.
    Vector(usize),
    /// This many results.
    Several(usize),
    /// Nothing that a primitive can take out by its position.
    Leaf,
}

/// The pairs of a list, front to back. On a circular list this stops, after some pairs have come again.
pub struct Spine<O> {
    /// What has not been visited. In the end that is the empty list for a proper list, and a pair for a circular one.
    pub rest: O,
    // Brent's method: a marker moves up at each power of two, and a cycle leads back to it.
    marker: usize,
    count: usize,
    next_move: usize,
}

impl<O: Object> Spine<O> {
    /// The spine of `list`.
    #[inline]
    pub fn of(list: &O) -> Spine<O> {
        Spine { rest: list.clone(), marker: 0, count: 0, next_move: 8 }
    }
}

impl<O: Object> Iterator for Spine<O> {
    type Item = O;

    #[inline]
    fn next(&mut self) -> Option<O> {
        let address = self.rest.pair_address().filter(|address| *address != self.marker)?;
        self.count += 1;
        if self.count == self.next_move {
            std::hint::cold_path();
            (self.marker, self.next_move) = (address, 2 * self.count);
        }
        let next = self.rest.field(1);
        Some(std::mem::replace(&mut self.rest, next))
    }
}

/// Scheme's `equal?`, and the number of parts that it looked at.
#[inline]
pub fn equal_counting<O: Object>(a: &O, b: &O) -> (bool, usize) {
    match a.eqv(b) {
        false if a.identity().is_some() => equal_compounds(a, b, &mut Vec::new()),
        is_same => (is_same, 1),
    }
}

/// The identities of two objects that are being compared.
type Match = [Option<usize>; 2];

/// The values of two immutable tables, key by key, if they have the same keys. `open` has the tables around these.
fn matched_values<O: Object>(a: &O, b: &O, open: &mut Vec<Match>, steps: &mut usize) -> Option<Vec<(O, O)>> {
    let (these, mut those) = (record::entries(a), VecDeque::from(record::entries(b)));
    if these.len() != those.len() || !a.field(0).eqv(&b.field(0)) {
        return None;
    }
    let by_identity = a.field(2).eqv(&true.into());
    open.push([a.identity(), b.identity()]);
    // Large tables have their keys in nearly the same order, so the search is short.
    let matched = these.iter().map(|this| {
        let key = this.field(0);
        let at = those.iter().position(|that| {
            let (is_same, looked_at) = match by_identity {
                true => (key.eqv(&that.field(0)), 1),
                false => deep(|| equal_compounds(&key, &that.field(0), open)),
            };
            *steps += looked_at;
            is_same
        })?;
        Some((this.field(1), those.remove(at)?.field(1)))
    });
    let matched = matched.collect();
    open.pop();
    matched
}

fn equal_compounds<O: Object>(a: &O, b: &O, open: &mut Vec<Match>) -> (bool, usize) {
    /// From here on compared parts are remembered, so that sharing is not walked as a tree, nor a cycle for ever.
    const PLAIN_STEPS: usize = 1000;
    let (mut next, mut pending) = (Some((a.clone(), b.clone())), SmallVec::<[(O, O); 16]>::new());
    let (mut seen, mut steps) = (FxHashSet::default(), 0);
    while let Some((a, b)) = next.take().or_else(|| pending.pop()) {
        steps += 1;
        if a.eqv(&b) || (steps > PLAIN_STEPS && a.identity().is_some() && !seen.insert((a.identity(), b.identity()))) {
            continue;
        }
        match a.layout() {
            layout if layout != b.layout() => return (false, steps),
            Layout::Pair => {
                pending.push((a.field(1), b.field(1)));
                next = Some((a.field(0), b.field(0)));
            }
            Layout::Vector(count) | Layout::Several(count) => match record::comparison(&a) {
                Comparison::Slots => pending.extend((0..count).map(|index| (a.field(index), b.field(index)))),
                Comparison::Identity => return (false, steps),
                Comparison::Entries if open.contains(&[a.identity(), b.identity()]) => {}
                Comparison::Entries => match matched_values(&a, &b, open, &mut steps) {
                    Some(values) => pending.extend(values),
                    None => return (false, steps),
                },
            },
            _ if let (Some(a), Some(b)) = (a.as_text(), b.as_text())
                && *a == *b =>
            {
                steps += a.len() / 16
            }
            _ => match (a.as_value(), b.as_value()) {
                (Some(Value::Bytevector(a)), Some(Value::Bytevector(b))) if a == b => steps += a.borrow().len() / 64,
                _ => return (false, steps),
            },
        }
    }
    (true, steps)
}

impl Object for Value {
    const NULL: Value = Value::Null;

    #[inline]
    fn layout(&self) -> Layout {
        match self {
            Value::Null => Layout::Null,
            Value::Pair(_) => Layout::Pair,
            Value::Cell(_) => Layout::Cell,
            Value::Vector(items) => Layout::Vector(items.borrow().len()),
            Value::Values(items) => Layout::Several(items.len()),
            Value::Hole(hole) => {
                hole.see();
                Layout::Leaf
            }
            _ => Layout::Leaf,
        }
    }

    #[inline]
    fn pair_address(&self) -> Option<usize> {
        if let Value::Pair(pair) = self { Some(Rc::as_ptr(pair).addr()) } else { None }
    }

    #[inline]
    fn field(&self, index: usize) -> Value {
        self.part(index).expect("the layout has been looked at")
    }

    #[inline]
    fn identity(&self) -> Option<usize> {
        match self {
            // A function with no free variables is closed anew at each mention, and is still one object.
            Value::Closure(closure) if closure.1.is_empty() => Some(2 * closure.0.index() + 1),
            _ => self.address().filter(|_| !self.is_number()),
        }
    }

    #[inline]
    fn eqv(&self, other: &Value) -> bool {
        Value::eqv(self, other)
    }

    fn as_value(&self) -> Option<&Value> {
        Some(self)
    }

    fn as_text(&self) -> Option<impl Deref<Target = [char]>> {
        if let Value::String(text) = self { Some(std::cell::Ref::map(text.borrow(), Vec::as_slice)) } else { None }
    }

    fn as_character(&self) -> Option<char> {
        if let Value::Character(character) = self { Some(*character) } else { None }
    }

    fn is_table(&self) -> bool {
        matches!(self, Value::Table(_))
    }

    fn comparison(&self) -> Comparison {
        if let Value::Symbol(name) = self { name.comparison() } else { Comparison::Slots }
    }

    fn hash_leaf(&self, state: &mut impl Hasher) {
        // Not by its address, which differs from run to run.
        if let Value::Symbol(name) = self { name.as_str().hash(state) } else { self.hash_outermost(state) }
    }
}

impl Heap for Meter {
    type Object = Value;

    fn meter(&self) -> &Meter {
        self
    }

    #[inline]
    fn spend(&mut self, steps: usize) -> Result<(), Fault> {
        Meter::spend(self, steps)
    }

    fn build(&mut self, size: usize) -> Result<(), Fault> {
        Meter::build(self, size)
    }

    fn value(&self, object: &Value) -> Value {
        object.clone()
    }

    fn object(&mut self, value: Value) -> Value {
        value
    }

    fn adopt(&mut self, value: Value) -> Value {
        value
    }

    fn symbol(&mut self, text: &str) -> Symbol {
        Symbol::new(text)
    }

    fn cons(&mut self, car: Value, cdr: Value) -> Value {
        Value::cons(car, cdr)
    }

    fn list(&mut self, count: usize, items: impl Iterator<Item = Value>, tail: Value) -> Value {
        Value::list_onto(Vec::from_iter(items.take(count)).into_iter(), tail)
    }

    fn vector(&mut self, count: usize, items: impl Iterator<Item = Value>) -> Value {
        let mut elements = Vec::with_capacity(count);
        elements.extend(items.take(count));
        Value::vector(elements)
    }

    fn several(&mut self, items: &[Value]) -> Value {
        Value::Values(Rc::new(Items(items.to_vec())))
    }

    fn set_field(&mut self, whole: &Value, index: usize, part: Value) {
        whole.set_part(index, part);
    }
}
