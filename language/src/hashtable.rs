//! Hash tables. Their keys come in an order that depends only on what was done to them, so every run is the same.

use std::cell::RefCell;
use std::hash::{Hash, Hasher};

use indexmap::IndexMap;
use indexmap::map::MutableKeys;
use rustc_hash::{FxBuildHasher, FxHasher};
use smallvec::{SmallVec, smallvec};

use crate::deep;
use crate::object::{Layout, Object, equal_counting};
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
            Layout::Vector(count) => count,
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
        let hash = if self.is_structural { equal_hash(value) } else { eqv_hash(value) };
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

    /// Gives `key` this `value`, and says at which index their entry is.
    pub fn set(&self, key: &O, value: &O) -> usize {
        self.entries.borrow_mut().insert_full(self.key(key), value.clone()).0
    }

    /// Gives the index that the entry had. The last entry has moved there.
    pub(crate) fn delete(&self, key: &O) -> Option<usize> {
        self.entries.borrow_mut().swap_remove_full(&self.key(key)).map(|(index, ..)| index)
    }

    pub(crate) fn swap(&self, other: &Table<O>) {
        self.entries.swap(&other.entries);
    }

    pub(crate) fn clear(&self) {
        self.entries.take();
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
        if let Some((old, _)) = entries.get_index(index).filter(|_| !self.is_structural)
            && let new = self.key(&old.value)
            && new.hash != old.hash
        {
            assert!(entries.replace_index(index, new).is_ok(), "two keys have one identity");
        }
    }
}

impl<O> Drop for Table<O> {
    fn drop(&mut self) {
        deep(|| drop(self.entries.take()));
    }
}
