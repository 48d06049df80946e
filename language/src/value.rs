//! Run-time values. None is too deep to compare or drop, and every walk over one ends, even if it is circular.
//!
//! A part of a mutable value is handed out as a clone, which costs a reference count. So no borrow outlives a write.

use std::cell::{Cell, RefCell};
use std::hash::{Hash, Hasher};
use std::mem::ManuallyDrop;
use std::rc::Rc;

use dashu_int::IBig;
use dashu_ratio::RBig;
use rustc_hash::FxHashSet;

use crate::condition::Condition;
use crate::deep;
use crate::eval::Continuation;
use crate::hashtable::Table;
use crate::hole::Hole;
use crate::object::{Spine, equal_counting};
use crate::outside::Port;
use crate::program::FunctionId;
use crate::symbol::Symbol;

/// A Scheme value.
#[derive(Clone, Default)]
// A whole word for the kind lets a value be moved as two words.
#[repr(u64)]
pub enum Value {
    /// The empty list.
    #[default]
    Null,
    /// What `(if #f #f)` returns.
    Unspecified,
    /// What a port gives at its end.
    Eof,
    /// `#t` or `#f`.
    Boolean(bool),
    /// An exact integer that fits in a machine word.
    Fixnum(i64),
    /// An inexact real.
    Flonum(f64),
    /// A character.
    Character(char),
    /// A symbol.
    Symbol(Symbol),
    /// An exact integer that is no [`Value::Fixnum`].
    Bignum(Rc<IBig>),
    /// An exact rational that is no integer.
    Ratio(Rc<RBig>),
    /// A string.
    String(Rc<RefCell<Vec<char>>>),
    /// A bytevector.
    Bytevector(Rc<RefCell<Vec<u8>>>),
    /// A pair.
    Pair(Rc<Pair>),
    /// A vector.
    Vector(Rc<RefCell<Items>>),
    /// The place of an assigned variable.
    Cell(Rc<Slot>),
    /// A hash table.
    Table(Rc<Table>),
    /// A port.
    Port(Rc<Port>),
    /// An error object.
    Condition(Rc<Condition>),
    /// A continuation, as a procedure.
    Continuation(Rc<Continuation>),
    /// Several results on their way to a `let-values`.
    Values(Rc<Items>),
    /// A function with the values of its free variables.
    Closure(Rc<(FunctionId, Items)>),
    /// What stands for an unknown value in a run ahead of time.
    Hole(Rc<Hole>),
}

/// A place that holds a value. Unlike a `RefCell` it takes no more room than the value.
#[repr(transparent)]
pub struct Slot(Cell<Value>);

/// The two parts of a pair.
pub struct Pair {
    pub(crate) car: Slot,
    pub(crate) cdr: Slot,
}

/// The parts of a vector, a closure or a multiple value.
pub struct Items(pub Vec<Value>);

impl Slot {
    #[inline]
    fn new(value: Value) -> Slot {
        Slot(Cell::new(value))
    }

    /// What it holds.
    #[inline]
    pub fn get(&self) -> Value {
        let held = ManuallyDrop::new(self.0.take());
        let copy = Value::clone(&held);
        // What comes back is the empty list that `take` left, which needs no destructor.
        std::mem::forget(self.0.replace(ManuallyDrop::into_inner(held)));
        copy
    }

    /// Makes it hold `value`.
    #[inline]
    pub fn set(&self, value: Value) {
        self.0.set(value);
    }
}

impl Pair {
    /// A new pair.
    #[inline]
    pub fn new(car: Value, cdr: Value) -> Pair {
        Pair { car: Slot::new(car), cdr: Slot::new(cdr) }
    }

    /// The first part.
    #[inline]
    pub fn car(&self) -> Value {
        self.car.get()
    }

    /// The second part.
    #[inline]
    pub fn cdr(&self) -> Value {
        self.cdr.get()
    }

    /// Replaces the first part.
    pub fn set_car(&self, value: Value) {
        self.car.set(value);
    }

    /// Replaces the second part.
    pub fn set_cdr(&self, value: Value) {
        self.cdr.set(value);
    }
}

impl std::ops::Deref for Items {
    type Target = [Value];

    fn deref(&self) -> &[Value] {
        &self.0
    }
}

impl Value {
    /// A new pair.
    #[inline]
    pub fn cons(car: Value, cdr: Value) -> Value {
        Value::Pair(Rc::new(Pair::new(car, cdr)))
    }

    /// The list of `items`, ending in `tail`.
    pub fn list_onto(items: impl DoubleEndedIterator<Item = Value>, tail: Value) -> Value {
        items.rev().fold(tail, |rest, item| Value::cons(item, rest))
    }

    /// The proper list of `items`.
    pub fn list(items: impl IntoIterator<Item = Value, IntoIter: DoubleEndedIterator>) -> Value {
        Value::list_onto(items.into_iter(), Value::Null)
    }

    /// A new vector.
    pub fn vector(items: Vec<Value>) -> Value {
        Value::Vector(Rc::new(RefCell::new(Items(items))))
    }

    /// A new bytevector.
    pub fn bytevector(bytes: Vec<u8>) -> Value {
        Value::Bytevector(Rc::new(RefCell::new(bytes)))
    }

    /// A new cell.
    pub fn cell(content: Value) -> Value {
        Value::Cell(Rc::new(Slot::new(content)))
    }

    /// A new string.
    pub fn string(characters: impl IntoIterator<Item = char>) -> Value {
        Value::String(Rc::new(RefCell::new(characters.into_iter().collect())))
    }

    /// The symbol spelled `name`.
    pub fn symbol(name: &str) -> Value {
        Value::Symbol(Symbol::new(name))
    }

    /// Whether a test takes it as true.
    #[inline]
    pub fn is_true(&self) -> bool {
        !matches!(self, Value::Boolean(false))
    }

    /// The status with which `exit` ends the process, if it is given this.
    pub fn as_status(&self) -> u8 {
        if let Value::Fixnum(n) = self { *n as u8 } else { u8::from(!self.is_true()) }
    }

    /// Whether it is a number.
    pub fn is_number(&self) -> bool {
        matches!(self, Value::Fixnum(_) | Value::Flonum(_) | Value::Bignum(_) | Value::Ratio(_))
    }

    /// Whether `eqv?` compares it by identity.
    #[inline]
    pub fn is_compound(&self) -> bool {
        !self.is_number() && self.address().is_some()
    }

    /// Where it lives, if it is on the heap.
    #[inline]
    pub fn address(&self) -> Option<usize> {
        Some(match self {
            Value::Bignum(it) => Rc::as_ptr(it).addr(),
            Value::Ratio(it) => Rc::as_ptr(it).addr(),
            Value::String(it) => Rc::as_ptr(it).addr(),
            Value::Pair(it) => Rc::as_ptr(it).addr(),
            Value::Bytevector(it) => Rc::as_ptr(it).addr(),
            Value::Vector(it) => Rc::as_ptr(it).addr(),
            Value::Cell(it) => Rc::as_ptr(it).addr(),
            Value::Table(it) => Rc::as_ptr(it).addr(),
            Value::Port(it) => Rc::as_ptr(it).addr(),
            Value::Condition(it) => Rc::as_ptr(it).addr(),
            Value::Continuation(it) => Rc::as_ptr(it).addr(),
            Value::Values(it) => Rc::as_ptr(it).addr(),
            Value::Closure(it) => Rc::as_ptr(it).addr(),
            Value::Hole(it) => Rc::as_ptr(it).addr(),
            _ => return None,
        })
    }

    /// The pairs of its spine, front to back. On a circular list this stops, after some pairs have come again.
    #[inline]
    pub fn pairs(&self) -> impl Iterator<Item = Rc<Pair>> + use<> {
        Spine::of(self).filter_map(|pair| if let Value::Pair(pair) = pair { Some(pair) } else { None })
    }

    /// Its parts, if it is a pair.
    pub fn as_pair(&self) -> Option<&Pair> {
        if let Value::Pair(pair) = self { Some(pair) } else { None }
    }

    /// What its spine ends in: the empty list for a proper list, and a pair for a circular one.
    pub fn end(&self) -> Value {
        self.pairs().last().map_or_else(|| self.clone(), |pair| pair.cdr())
    }

    /// Its elements, if it is a proper list.
    pub fn elements(&self) -> Option<Vec<Value>> {
        let mut elements = Vec::new();
        let last = self.pairs().inspect(|pair| elements.push(pair.car())).last();
        matches!(last.map_or_else(|| self.clone(), |pair| pair.cdr()), Value::Null).then_some(elements)
    }

    /// Scheme's `eqv?`.
    #[inline]
    pub fn eqv(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::Symbol(a), Value::Symbol(b)) => a == b,
            (Value::Fixnum(a), Value::Fixnum(b)) => a == b,
            (Value::Null, Value::Null) | (Value::Unspecified, Value::Unspecified) | (Value::Eof, Value::Eof) => true,
            (Value::Boolean(a), Value::Boolean(b)) => a == b,
            (Value::Character(a), Value::Character(b)) => a == b,
            (Value::Flonum(a), Value::Flonum(b)) => a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan()),
            (Value::Bignum(a), Value::Bignum(b)) => a == b,
            (Value::Ratio(a), Value::Ratio(b)) => a == b,
            // A function with no free variables is closed anew at each mention, and is still one object.
            (Value::Closure(a), Value::Closure(b)) => Rc::ptr_eq(a, b) || (a.0 == b.0 && a.1.0.is_empty()),
            (Value::Hole(hole), _) | (_, Value::Hole(hole)) => {
                hole.see();
                false
            }
            _ => self.address().is_some() && self.address() == other.address(),
        }
    }

    /// Scheme's `equal?`, and the number of parts that it looked at.
    pub fn equal_counting(&self, other: &Value) -> (bool, usize) {
        equal_counting(self, other)
    }

    /// Scheme's `equal?`.
    pub fn equal(&self, other: &Value) -> bool {
        self.equal_counting(other).0
    }

    /// Hashes all but its parts, so that values that are `equal?` hash alike.
    pub fn hash_outermost(&self, state: &mut impl Hasher) {
        std::mem::discriminant(self).hash(state);
        match self {
            Value::Boolean(truth) => truth.hash(state),
            Value::Fixnum(n) => n.hash(state),
            Value::Flonum(x) if !x.is_nan() => x.to_bits().hash(state),
            Value::Character(c) => c.hash(state),
            Value::Symbol(name) => name.hash(state),
            Value::Bignum(n) => n.hash(state),
            Value::Ratio(ratio) => (ratio.numerator(), ratio.denominator()).hash(state),
            Value::String(text) => text.borrow().hash(state),
            Value::Bytevector(bytes) => bytes.borrow().hash(state),
            Value::Hole(hole) => _ = hole.see(),
            _ => {}
        }
    }

    /// Its direct part at `index`.
    #[inline]
    pub fn part(&self, index: usize) -> Option<Value> {
        match (self, index) {
            (Value::Pair(pair), 0) => Some(pair.car()),
            (Value::Pair(pair), 1) => Some(pair.cdr()),
            (Value::Cell(slot), 0) => Some(slot.get()),
            (Value::Vector(items), _) => items.borrow().get(index).cloned(),
            (Value::Values(items), _) => items.get(index).cloned(),
            (Value::Closure(closure), _) => closure.1.get(index).cloned(),
            (Value::Table(table), _) => table.part(index),
            (Value::Condition(condition), _) => condition.words.get(index).cloned(),
            _ => None,
        }
    }

    /// Replaces the part at `index` of a pair, a cell or a vector.
    pub fn set_part(&self, index: usize, part: Value) {
        match self {
            Value::Pair(pair) => [&pair.car, &pair.cdr][index].set(part),
            Value::Cell(slot) => slot.set(part),
            Value::Vector(items) => items.borrow_mut().0[index] = part,
            _ => unreachable!("the parts of other values are never replaced"),
        }
    }

    /// Its direct parts.
    #[inline]
    pub fn parts(&self) -> impl DoubleEndedIterator<Item = Value> + ExactSizeIterator {
        let count = match self {
            Value::Pair(_) => 2,
            Value::Cell(_) => 1,
            Value::Vector(items) => items.borrow().len(),
            Value::Values(items) => items.len(),
            Value::Closure(closure) => closure.1.len(),
            Value::Table(table) => 2 * table.size(),
            Value::Condition(condition) => condition.words.len(),
            _ => 0,
        };
        (0..count).map(|index| self.part(index).expect("no value changes its number of parts while they are read"))
    }

    /// Whether this clone of a part is compound, and may be reached in another way than through its whole.
    pub fn is_shared_part(&self) -> bool {
        if let Value::Pair(pair) = self { Rc::strong_count(pair) > 2 } else { self.is_compound() }
    }

    /// It and all its parts. A shared compound part comes once.
    pub fn walk(&self) -> impl Iterator<Item = Value> + use<> {
        let (root, mut pending, mut seen) = (self.clone(), vec![self.clone()], FxHashSet::default());
        std::iter::from_fn(move || {
            let value = pending.pop()?;
            let mut is_new = |part: &Value| part.address() != root.address() && seen.insert(part.address());
            pending.extend(value.parts().filter(|part| !part.is_shared_part() || is_new(part)));
            Some(value)
        })
    }

    /// It and its parts as a tree, in which a shared part comes each time that it is reached. This may never end.
    pub fn unfold(&self) -> impl Iterator<Item = Value> + use<> {
        let mut pending = vec![self.clone()];
        std::iter::from_fn(move || pending.pop().inspect(|value| pending.extend(value.parts().rev())))
    }

    /// The size in which anchors decrease: its pairs, vectors and their slots, counted as a tree. It must have no cycle.
    pub fn size(&self) -> usize {
        let mut pending = vec![self.clone()];
        let mut size = 0;
        while let Some(value) = pending.pop() {
            size += match value {
                Value::Pair(_) => 1,
                Value::Vector(_) | Value::Values(_) => 1 + value.parts().len(),
                _ => continue,
            };
            pending.extend(value.parts());
        }
        size
    }
}

impl From<char> for Value {
    fn from(character: char) -> Value {
        Value::Character(character)
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Value {
        Value::Boolean(truth)
    }
}

impl From<()> for Value {
    fn from((): ()) -> Value {
        Value::Unspecified
    }
}

impl From<usize> for Value {
    fn from(count: usize) -> Value {
        Value::Fixnum(count as i64)
    }
}

impl Drop for Pair {
    fn drop(&mut self) {
        if matches!(self.car.0.get_mut(), Value::Pair(_) | Value::Cell(_)) {
            deep(|| self.car.set(Value::Null));
        }
        let mut rest = self.cdr.0.take();
        while let Value::Pair(pair) = rest {
            let Some(pair) = Rc::into_inner(pair) else { return };
            rest = pair.cdr.0.take();
        }
        if matches!(rest, Value::Cell(_)) {
            deep(|| drop(rest));
        }
    }
}

impl Drop for Items {
    fn drop(&mut self) {
        deep(|| self.0.clear());
    }
}
