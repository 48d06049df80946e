//! Hashes of objects that stay the same when the collector moves them. They keep no object alive.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::address::Address;
use super::word::{Kind, Word};

#[derive(Default)]
pub struct Identities {
    young: FxHashMap<usize, usize>,
    old: FxHashMap<usize, usize>,
    count: usize,
}

impl Identities {
    /// A number that no other object has had.
    pub fn of(&mut self, object: Word, is_young: bool) -> usize {
        self.count += 1;
        *if is_young { &mut self.young } else { &mut self.old }.entry(object.0).or_insert(self.count)
    }

    /// Follows the objects of a generation, whose survivors have just been copied out of `from`.
    pub fn sweep(&mut self, is_young: bool, from: &Range<Address>) {
        for (address, number) in std::mem::take(if is_young { &mut self.young } else { &mut self.old }) {
            let object = Word(address);
            if !from.contains(&object.start()) {
                self.old.insert(address, number);
            } else if object.header().is(Kind::Moved) {
                self.old.insert(object.header().size(), number);
            }
        }
    }
}
