//! How each location is kept. Attempts add to this, and nothing is ever taken back.
//!
//! A mark is on a slot of a *class* of objects: those that one expression makes for one name or one piece of syntax. So
//! of all the frames of an interpreter, only the cell of a variable that is assigned is treated as changing.

use std::cell::Cell as Counter;
use std::rc::Rc;

use anchormix_language::hashtable::Table;
use anchormix_language::value::Value;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::kinds::Kind;
use super::slots::{Keeping, Slot};
use crate::specialize::tracker::Cell;
use crate::two_level::{Loss, Origin, Point, Retreat};

/// This leaves half of the store's rounds for other findings.
const MOST_DEEPENINGS: u32 = 20;

/// What earlier attempts have found.
pub struct Marks {
    classes: FxHashMap<u64, Vec<(Slot, Keeping)>>,
    /// The classes whose objects are made at run time.
    pub(super) left: FxHashSet<u64>,
    /// For the vectors of each origin: how many attempts have marked further slots, and how many of those ran out.
    deepened: FxHashMap<Origin, (u32, u32)>,
    /// The keys that have slots, for tables that compare by identity and by contents.
    slots: [Table; 2],
    keys: Counter<usize>,
    /// Whether run-time code looks at an object that was written, so that writes must be done there too.
    pub needs_mirrors: bool,
    /// Whether the residual program captures a continuation, and whether it may do so in any call of a closure.
    pub captures: bool,
    pub closures_capture: bool,
    /// How many attempts have added to this.
    pub rounds: u32,
}

impl Default for Marks {
    fn default() -> Marks {
        let (classes, keys, slots) = (FxHashMap::default(), Counter::new(0), [Table::new(false), Table::new(true)]);
        Marks {
            classes,
            left: FxHashSet::default(),
            deepened: FxHashMap::default(),
            slots,
            keys,
            needs_mirrors: false,
            captures: false,
            closures_capture: false,
            rounds: 0,
        }
    }
}

impl Marks {
    /// The slots of an object in these `classes` that are not fixed, in order.
    pub(super) fn of(&self, classes: [u64; 2]) -> Vec<(Slot, Keeping)> {
        let mut marked: Vec<_> = classes.iter().filter_map(|it| self.classes.get(it)).flatten().copied().collect();
        marked.sort_unstable_by_key(|(slot, keeping)| (*slot, std::cmp::Reverse(*keeping)));
        marked.dedup_by_key(|it| it.0);
        marked
    }

    /// Tells whether the mark is new.
    pub(super) fn add(&mut self, class: u64, slot: Slot, keeping: Keeping) -> bool {
        let marked = self.classes.entry(class).or_default();
        match marked.binary_search_by_key(&slot, |it| it.0) {
            Ok(at) if marked[at].1 >= keeping => return false,
            Ok(at) => marked[at].1 = keeping,
            Err(at) => marked.insert(at, (slot, keeping)),
        }
        true
    }

    /// Notes that an attempt has marked further slots of a vector. Tells whether that seems to go on without end, as
    /// it does for the stack of a recursion.
    pub(super) fn deepen(&mut self, origin: Origin, has_run_out: bool) -> bool {
        let (attempts, run_out) = self.deepened.entry(origin).or_default();
        (*attempts, *run_out) = (*attempts + 1, *run_out + u32::from(has_run_out));
        *attempts >= MOST_DEEPENINGS || *run_out > 1
    }

    pub(super) fn is_left(&self, class: u64) -> bool {
        self.left.contains(&class)
    }

    pub(super) fn count(&self, class: u64) -> usize {
        self.classes.get(&class).map_or(0, Vec::len)
    }

    /// The slot that `key` has in every table.
    pub fn slot(&self, key: &Value, is_structural: bool) -> Slot {
        let table = &self.slots[usize::from(is_structural)];
        if let Some(Value::Fixnum(slot)) = table.get(key) {
            return slot as Slot;
        }
        let slot = self.keys.replace(self.keys.get() + 1);
        table.set(key, &slot.into());
        slot as Slot
    }
}

/// A location that must be kept in a costlier way.
#[derive(Clone)]
pub struct Violation {
    /// Where the tracker has the allocations that the object may come from.
    pub(super) handle: Cell,
    pub(super) kind: Rc<Kind>,
    pub(super) slot: Slot,
    pub(super) keeping: Keeping,
    pub(super) why: (Loss, Point),
}

/// What an attempt has found wrong with its assumptions. It gives no program then.
#[derive(Default)]
pub struct Findings {
    pub(super) violations: Vec<Violation>,
    /// The classes whose objects must be made at run time.
    pub(super) left: Vec<u64>,
    /// How and where objects have escaped.
    pub escapes: Vec<(Origin, (Loss, Point))>,
    /// What the analysis must leave for run time.
    pub retreats: IndexSet<(Retreat, Loss, Point), FxBuildHasher>,
    pub captures: bool,
    pub closures_capture: bool,
    pub(super) needs_mirrors: bool,
    /// Whether nothing helps but to do without the store.
    pub is_hopeless: bool,
}

impl Findings {
    pub fn any(&self) -> bool {
        let flags = [self.captures, self.closures_capture, self.needs_mirrors, self.is_hopeless];
        !self.violations.is_empty() || !self.retreats.is_empty() || flags.contains(&true)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_costlier_mark_of_two_classes_counts() {
        let mut marks = Marks::default();
        assert!(
            marks.add(1, 3, Keeping::Boxed) && marks.add(2, 3, Keeping::Threaded) && marks.add(2, 0, Keeping::Lost)
        );
        assert!(!marks.add(1, 3, Keeping::Threaded));
        assert_eq!(marks.of([1, 2]), [(0, Keeping::Lost), (3, Keeping::Boxed)]);
    }

    #[test]
    fn equal_keys_share_a_slot_only_where_contents_count() {
        let (marks, key) = (Marks::default(), || Value::string("a".chars()));
        assert_eq!(marks.slot(&key(), true), marks.slot(&key(), true));
        assert_ne!(marks.slot(&key(), false), marks.slot(&key(), false));
    }
}
