//! Hash tables. Their keys come in an order that depends only on what was done to them, so every run is the same.

use std::cell::RefCell;
use std::hash::{Hash, Hasher};

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHasher};

use crate::deep;
use crate::value::Value;

/// Only so many parts of a key go into its hash, which may be circular.
const MOST_HASHED: usize = 256;

/// A table whose keys are compared by `eqv?` or by `equal?`.
#[derive(Clone)]
pub struct Table {
    is_structural: bool,
    entries: RefCell<IndexMap<Key, Value, FxBuildHasher>>,
}

/// A key keeps the hash that it came with, so a program that changes it cannot break the table.
#[derive(Clone)]
struct Key {
    value: Value,
    hash: u64,
    is_structural: bool,
}

impl PartialEq for Key {
    fn eq(&self, other: &Key) -> bool {
        self.hash == other.hash
            && if self.is_structural { self.value.equal(&other.value) } else { self.value.eqv(&other.value) }
    }
}

impl Eq for Key {}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

/// A hash that is the same for values that are `equal?`, on every run.
pub(crate) fn equal_hash(value: &Value) -> u64 {
    let (mut state, mut pending) = (FxHasher::default(), vec![value.clone()]);
    for _ in 0..MOST_HASHED {
        let Some(part) = pending.pop() else { break };
        match &part {
            Value::Symbol(name) => name.as_str().hash(&mut state),
            Value::Pair(_) | Value::Vector(_) => {
                state.write_usize(part.parts().len());
                pending.extend(part.parts().take(MOST_HASHED).rev());
            }
            _ => part.hash_outermost(&mut state),
        }
    }
    state.finish()
}

fn eqv_hash(value: &Value) -> u64 {
    let mut state = FxHasher::default();
    match value {
        Value::Closure(closure) => closure.0.hash(&mut state),
        _ if value.is_compound() => value.address().hash(&mut state),
        _ => value.hash_outermost(&mut state),
    }
    state.finish()
}

impl Table {
    /// An empty table.
    pub fn new(is_structural: bool) -> Table {
        Table { is_structural, entries: RefCell::default() }
    }

    /// Whether it compares keys by `equal?`.
    pub fn is_structural(&self) -> bool {
        self.is_structural
    }

    fn key(&self, value: &Value) -> Key {
        let hash = if self.is_structural { equal_hash(value) } else { eqv_hash(value) };
        Key { value: value.clone(), hash, is_structural: self.is_structural }
    }

    pub(crate) fn size(&self) -> usize {
        self.entries.borrow().len()
    }

    /// The value of `key`.
    pub fn get(&self, key: &Value) -> Option<Value> {
        self.entries.borrow().get(&self.key(key)).cloned()
    }

    /// Gives `key` a value.
    pub fn set(&self, key: &Value, value: &Value) {
        self.entries.borrow_mut().insert(self.key(key), value.clone());
    }

    pub(crate) fn delete(&self, key: &Value) {
        self.entries.borrow_mut().swap_remove(&self.key(key));
    }

    pub(crate) fn clear(&self) {
        self.entries.take();
    }

    /// Its keys and values are its parts, in turn.
    pub(crate) fn part(&self, index: usize) -> Option<Value> {
        self.entries.borrow().get_index(index / 2).map(|(key, value)| [&key.value, value][index % 2].clone())
    }
}

impl Drop for Table {
    fn drop(&mut self) {
        deep(|| self.clear());
    }
}
