//! Run-time values. They are immutable, and none is too deep to compare or drop.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use num_bigint::BigInt;
use num_rational::BigRational;
use rustc_hash::FxHashSet;

use crate::deep;
use crate::program::FunctionId;
use crate::symbol::Symbol;

/// A Scheme value.
// Machine code reads these. It relies on the `repr`, and on the kinds with an `Rc` coming last, from `Bignum` on.
#[derive(Clone, Default)]
#[repr(u64)]
pub enum Value {
    /// The empty list.
    #[default]
    Null,
    /// What `(if #f #f)` returns.
    Unspecified,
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
    Bignum(Rc<BigInt>),
    /// An exact rational that is no integer.
    Ratio(Rc<BigRational>),
    /// A string.
    String(Rc<Vec<char>>),
    /// A pair.
    Pair(Rc<Pair>),
    /// A vector.
    Vector(Rc<Items>),
    /// Several results on their way to a `let-values`.
    Values(Rc<Items>),
    /// A function with the values of its free variables.
    Closure(Rc<(FunctionId, Items)>),
}

/// The two parts of a pair.
pub struct Pair {
    /// The first part.
    pub car: Value,
    /// The second part.
    pub cdr: Value,
}

/// The parts of a vector, a closure or a multiple value.
pub struct Items(pub Vec<Value>);

impl Value {
    /// A new pair.
    #[inline]
    pub fn cons(car: Value, cdr: Value) -> Value {
        Value::Pair(Rc::new(Pair { car, cdr }))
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
        Value::Vector(Rc::new(Items(items)))
    }

    /// A new string.
    pub fn string(characters: impl IntoIterator<Item = char>) -> Value {
        Value::String(Rc::new(characters.into_iter().collect()))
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

    /// Whether it is a number.
    pub fn is_number(&self) -> bool {
        matches!(self, Value::Fixnum(_) | Value::Flonum(_) | Value::Bignum(_) | Value::Ratio(_))
    }

    /// Whether `eqv?` compares it by identity.
    pub fn is_compound(&self) -> bool {
        matches!(self, Value::String(_) | Value::Pair(_) | Value::Vector(_) | Value::Values(_) | Value::Closure(_))
    }

    /// Where it lives, if it is on the heap.
    pub fn address(&self) -> Option<usize> {
        Some(match self {
            Value::Bignum(it) => Rc::as_ptr(it).addr(),
            Value::Ratio(it) => Rc::as_ptr(it).addr(),
            Value::String(it) => Rc::as_ptr(it).addr(),
            Value::Pair(it) => Rc::as_ptr(it).addr(),
            Value::Vector(it) | Value::Values(it) => Rc::as_ptr(it).addr(),
            Value::Closure(it) => Rc::as_ptr(it).addr(),
            _ => return None,
        })
    }

    /// The pairs of its spine, front to back.
    pub fn pairs(&self) -> impl Iterator<Item = &Pair> {
        std::iter::successors(self.as_pair(), |pair| pair.cdr.as_pair())
    }

    /// Its parts, if it is a pair.
    pub fn as_pair(&self) -> Option<&Pair> {
        if let Value::Pair(pair) = self { Some(pair) } else { None }
    }

    /// What its spine ends in: the empty list, for a proper list.
    pub fn end(&self) -> &Value {
        self.pairs().last().map_or(self, |pair| &pair.cdr)
    }

    /// Its elements, if it is a proper list.
    pub fn elements(&self) -> Option<Vec<Value>> {
        matches!(self.end(), Value::Null).then(|| self.pairs().map(|pair| pair.car.clone()).collect())
    }

    /// Scheme's `eqv?`.
    #[inline]
    pub fn eqv(&self, other: &Value) -> bool {
        match (self, other) {
            (Value::Symbol(a), Value::Symbol(b)) => a == b,
            (Value::Fixnum(a), Value::Fixnum(b)) => a == b,
            (Value::Null, Value::Null) | (Value::Unspecified, Value::Unspecified) => true,
            (Value::Boolean(a), Value::Boolean(b)) => a == b,
            (Value::Character(a), Value::Character(b)) => a == b,
            (Value::Flonum(a), Value::Flonum(b)) => a.to_bits() == b.to_bits() || (a.is_nan() && b.is_nan()),
            (Value::Bignum(a), Value::Bignum(b)) => a == b,
            (Value::Ratio(a), Value::Ratio(b)) => a == b,
            // A local function is closed anew at each mention, so its address says nothing.
            (Value::Closure(a), Value::Closure(b)) => {
                Rc::ptr_eq(a, b) || (a.0 == b.0 && deep(|| a.1.0.iter().zip(&b.1.0).all(|(a, b)| a.eqv(b))))
            }
            _ => self.address().is_some() && self.address() == other.address(),
        }
    }

    /// Scheme's `equal?`, and the number of parts that it looked at.
    pub fn equal_counting(&self, other: &Value) -> (bool, usize) {
        /// From here on compared parts are remembered, so that shared structure is not walked as a tree.
        const PLAIN_STEPS: usize = 1000;
        if !self.is_compound() {
            return (self.eqv(other), 1);
        }
        let mut pending = vec![(self, other)];
        let mut seen = FxHashSet::default();
        let mut steps = 0;
        while let Some((a, b)) = pending.pop() {
            steps += 1;
            if a.eqv(b) || (steps > PLAIN_STEPS && a.is_compound() && !seen.insert((a.address(), b.address()))) {
                continue;
            }
            match (a, b) {
                (Value::Pair(a), Value::Pair(b)) => pending.extend([(&a.cdr, &b.cdr), (&a.car, &b.car)]),
                (Value::Vector(a), Value::Vector(b)) | (Value::Values(a), Value::Values(b))
                    if a.0.len() == b.0.len() =>
                {
                    pending.extend(a.0.iter().zip(&b.0));
                }
                (Value::String(a), Value::String(b)) if a == b => steps += a.len() / 16,
                _ => return (false, steps),
            }
        }
        (true, steps)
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
            Value::Ratio(ratio) => (ratio.numer(), ratio.denom()).hash(state),
            Value::String(text) => text.hash(state),
            _ => {}
        }
    }

    /// Its direct parts.
    pub fn parts(&self) -> impl DoubleEndedIterator<Item = &Value> {
        let (pair, items): (_, &[Value]) = match self {
            Value::Pair(pair) => (Some([&pair.car, &pair.cdr]), &[]),
            Value::Vector(items) | Value::Values(items) => (None, &items.0),
            Value::Closure(closure) => (None, &closure.1.0),
            _ => (None, &[]),
        };
        pair.into_iter().flatten().chain(items)
    }

    /// Whether it is compound, and may be reached in more than one way.
    fn is_shared(&self) -> bool {
        if let Value::Pair(pair) = self { Rc::strong_count(pair) > 1 } else { self.is_compound() }
    }

    /// It and all its parts. A shared compound part comes once.
    pub fn walk(&self) -> impl Iterator<Item = &Value> {
        let mut pending = vec![self];
        let mut seen = FxHashSet::default();
        std::iter::from_fn(move || {
            let value = pending.pop()?;
            pending.extend(value.parts().filter(|part| !part.is_shared() || seen.insert(part.address())));
            Some(value)
        })
    }

    /// The size in which anchors decrease: its pairs, vectors and their slots, counted as a tree.
    pub fn size(&self) -> usize {
        let mut pending = vec![self];
        let mut size = 0;
        while let Some(value) = pending.pop() {
            match value {
                Value::Pair(pair) => {
                    size += 1;
                    pending.extend([&pair.car, &pair.cdr]);
                }
                Value::Vector(items) | Value::Values(items) => {
                    size += 1 + items.0.len();
                    pending.extend(&items.0);
                }
                _ => {}
            }
        }
        size
    }
}

impl From<bool> for Value {
    fn from(truth: bool) -> Value {
        Value::Boolean(truth)
    }
}

impl From<usize> for Value {
    fn from(count: usize) -> Value {
        Value::Fixnum(count as i64)
    }
}

impl Drop for Pair {
    fn drop(&mut self) {
        if matches!(self.car, Value::Pair(_)) {
            deep(|| self.car = Value::Null);
        }
        let mut rest = std::mem::take(&mut self.cdr);
        while let Value::Pair(pair) = rest {
            let Some(mut pair) = Rc::into_inner(pair) else { break };
            rest = std::mem::take(&mut pair.cdr);
        }
    }
}

impl Drop for Items {
    fn drop(&mut self) {
        deep(|| self.0.clear());
    }
}
