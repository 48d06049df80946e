//! Hash tables. Their keys come in an order that depends only on what was done to them, so every run is the same.

use std::cell::RefCell;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use indexmap::IndexMap;
use indexmap::map::MutableKeys;
use rustc_hash::{FxBuildHasher, FxHasher};
use smallvec::{SmallVec, smallvec};

use crate::deep;
use crate::object::{Layout, Object, Tables, equal_counting};
use crate::primitive::Meter;
use crate::record::{self, Comparison};
use crate::value::Value;

/// Only so many parts of a key go into its hash, which may be circular.
const MOST_HASHED: usize = 256;

/// A table whose keys are compared by `eqv?` or by `equal?`.
#[derive(Clone)]
pub struct Table<O = Value> {
    is_structural: bool,
    entries: RefCell<IndexMap<Key<O>, O, FxBuildHasher>>,
}

/// A key keeps the hash that it came with, so a program that changes it cannot break the table.
#[derive(Clone)]
struct Key<O> {
    value: O,
    hash: u64,
    is_structural: bool,
}

impl<O: Object> PartialEq for Key<O> {
    fn eq(&self, other: &Key<O>) -> bool {
        self.hash == other.hash
            && if self.is_structural {
                equal_counting(&self.value, &other.value).0
            } else {
                self.value.eqv(&other.value)
            }
    }
}

impl<O: Object> Eq for Key<O> {}

impl<O> Hash for Key<O> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.hash);
    }
}

/// A hash that is the same for values that are `equal?`, on every run.
pub(crate) fn equal_hash<O: Object>(value: &O) -> u64 {
    let mut state = FxHasher::default();
    let mut pending: SmallVec<[O; 8]> = smallvec![value.clone()];
    for _ in 0..MOST_HASHED {
        let Some(part) = pending.pop() else { break };
        let count = match part.layout() {
            Layout::Pair => 2,
            Layout::Vector(count) => match record::comparison(&part) {
                Comparison::Slots => count,
                Comparison::Identity => 1,
                Comparison::Entries => {
                    let keys = record::entries(&part).into_iter().map(|entry| entry.field(0));
                    let leaves = keys.filter(|key| key.layout() == Layout::Leaf).map(|key| equal_hash(&key));
                    state.write_u64(leaves.fold(0, u64::wrapping_add));
                    1
                }
            },
            _ => {
                part.hash_leaf(&mut state);
                continue;
            }
        };
        state.write_usize(count);
        pending.extend((0..count.min(MOST_HASHED)).rev().map(|index| part.field(index)));
    }
    state.finish()
}

/// Whether nothing but `value` itself is `equal?` to it, and it has an address to be hashed by.
fn is_only_itself<O: Object>(value: &O) -> bool {
    match value.layout() {
        Layout::Leaf => {
            let has_contents = value.as_text().is_some() || matches!(value.as_value(), Some(Value::Bytevector(_)));
            value.identity().is_some() && !has_contents
        }
        _ => record::comparison(value) == Comparison::Identity,
    }
}

fn eqv_hash<O: Object>(value: &O) -> u64 {
    let mut state = FxHasher::default();
    match value.identity() {
        Some(identity) => identity.hash(&mut state),
        None => value.hash_leaf(&mut state),
    }
    state.finish()
}

impl<O: Object> Table<O> {
    /// An empty one.
    pub fn new(is_structural: bool) -> Table<O> {
        Table { is_structural, entries: RefCell::default() }
    }

    /// Whether it compares keys by `equal?`.
    pub fn is_structural(&self) -> bool {
        self.is_structural
    }

    fn key(&self, value: &O) -> Key<O> {
        let hash = if self.is_structural && !is_only_itself(value) { equal_hash(value) } else { eqv_hash(value) };
        Key { value: value.clone(), hash, is_structural: self.is_structural }
    }

    /// The number of its entries.
    pub fn size(&self) -> usize {
        self.entries.borrow().len()
    }

    /// The value of `key`.
    pub fn get(&self, key: &O) -> Option<O> {
        self.entries.borrow().get(&self.key(key)).cloned()
    }

    /// The index of the entry for `key`.
    pub fn position(&self, key: &O) -> Option<usize> {
        self.entries.borrow().get_index_of(&self.key(key))
    }

    /// Gives `key` this `value`, and says at which index their entry is.
    pub fn set(&self, key: &O, value: &O) -> usize {
        self.entries.borrow_mut().insert_full(self.key(key), value.clone()).0
    }

    /// Gives the index that the entry had. The last entry has moved there.
    pub fn delete(&self, key: &O) -> Option<usize> {
        self.entries.borrow_mut().swap_remove_full(&self.key(key)).map(|(index, ..)| index)
    }

    pub(crate) fn swap(&self, other: &Table<O>) {
        self.entries.swap(&other.entries);
    }

    /// Its keys and values are its parts, in turn.
    pub fn part(&self, index: usize) -> Option<O> {
        self.entries.borrow().get_index(index / 2).map(|(key, value)| [&key.value, value][index % 2].clone())
    }

    /// For a collector that moves objects: replaces the key and the value at `index`, if there are any, by `moved` ones.
    /// It follows no part of either, so those may still be on their way. Call [`Table::rehash`] once all have moved.
    pub fn relocate(&self, index: usize, mut moved: impl FnMut(&O) -> O) {
        if let Some((key, value)) = self.entries.borrow_mut().get_index_mut2(index) {
            (key.value, *value) = (moved(&key.value), moved(value));
        }
    }

    /// Files the key at `index` anew, if it goes by its identity and that has changed.
    pub fn rehash(&self, index: usize) {
        let mut entries = self.entries.borrow_mut();
        if let Some((old, _)) =
            entries.get_index(index).filter(|(key, _)| !self.is_structural || is_only_itself(&key.value))
            && let new = self.key(&old.value)
            && new.hash != old.hash
        {
            assert!(entries.replace_index(index, new).is_ok(), "two keys have one identity");
        }
    }
}

fn table_of(value: &Value) -> &Table {
    if let Value::Table(table) = value { table } else { unreachable!("the primitive has checked it") }
}

impl Tables<Value> for Meter {
    fn new_table(&mut self, is_structural: bool) -> Value {
        Value::Table(Rc::new(Table::new(is_structural)))
    }

    fn copy_table(&mut self, table: &Value) -> Value {
        Value::Table(Rc::new(table_of(table).clone()))
    }

    fn table_size(&self, table: &Value) -> usize {
        table_of(table).size()
    }

    fn table_keys(&mut self, table: &Value) -> Value {
        Value::vector(table.parts().step_by(2).collect::<Vec<_>>())
    }

    fn table_get(&self, table: &Value, key: &Value) -> Option<Value> {
        table_of(table).get(key)
    }

    fn table_set(&mut self, table: &Value, key: &Value, value: &Value) {
        table_of(table).set(key, value);
    }

    fn table_delete(&mut self, table: &Value, key: &Value) {
        table_of(table).delete(key);
    }

    fn table_clear(&mut self, table: &Value) {
        table_of(table).entries.take();
    }
}

impl<O> Drop for Table<O> {
    fn drop(&mut self) {
        deep(|| drop(self.entries.take()));
    }
}
