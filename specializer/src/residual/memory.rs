//! What some cells and elements of vectors are known to hold. So a value that is pushed on a stack and popped again is not
//! loaded, even if the depth of the stack is unknown.

use anchormix_language::primitive::{Primitive, Store};
use smallvec::SmallVec;

use super::Atom;

/// So many of the latest accesses are remembered.
const REMEMBERED: usize = 8;

/// An integer, as a constant added to an optional variable.
#[derive(Clone, Copy, PartialEq)]
pub struct Offset {
    pub base: Option<Atom>,
    pub distance: i64,
}

/// An element of a vector or, with no index, a cell.
#[derive(Clone, Copy, PartialEq)]
pub struct Slot {
    pub object: Atom,
    pub index: Option<Offset>,
}

impl Slot {
    fn store(self) -> Store {
        if self.index.is_some() { Store::VECTORS } else { Store::CELLS }
    }

    fn may_be(self, other: Slot) -> bool {
        match (self.index, other.index) {
            (Some(a), Some(b)) => a.base != b.base || a.distance == b.distance,
            (a, b) => a == b,
        }
    }
}

#[derive(Clone, Default)]
pub struct Memory(SmallVec<[(Slot, Atom); 2]>);

impl Memory {
    pub fn get(&self, slot: Slot) -> Option<Atom> {
        self.0.iter().find(|it| it.0 == slot).map(|it| it.1)
    }

    pub fn note(&mut self, slot: Slot, value: Atom) {
        self.0.drain(..self.0.len().saturating_sub(REMEMBERED - 1));
        self.0.push((slot, value));
    }

    pub fn write(&mut self, slot: Slot, value: Atom) {
        self.0.retain(|it| !it.0.may_be(slot));
        self.note(slot, value);
    }

    /// Forgets what `primitive` may change. With none, any code is run.
    pub fn undergo(&mut self, primitive: Option<Primitive>) {
        let row = primitive.map(Primitive::definition).filter(|row| !row.controls);
        self.0.retain(|it| row.is_some_and(|row| !row.writes.intersects(it.0.store())));
    }

    /// Keeps what `other` knows too.
    pub fn meet(&mut self, other: &Memory) {
        self.0.retain(|it| other.0.contains(it));
    }
}
