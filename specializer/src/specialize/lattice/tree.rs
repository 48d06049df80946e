//! The items of a set, as a Patricia tree. See Okasaki and Gill, "Fast Mergeable Integer Maps", 1998.
//!
//! A state that passes through many loops gathers a site in each. Those sets share all but a few branches, so what has
//! been worked out for a branch is remembered, and the work on a set is only that on its new part.

use std::cell::RefCell;
use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::{Rc, Weak};

use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::item::{Class, Item, Kinds, bit};
use crate::specialize::limits::{COPIES, FEW, REMEMBERED_UNIONS};

thread_local! {
    /// Recent unions of large trees, each after its two operands. Two sets whose items alternate share no branch with
    /// their union, and it is needed again whenever one of them grows.
    static UNIONS: RefCell<Vec<[Weak<Branch>; 3]>> = RefCell::new(vec![Default::default(); REMEMBERED_UNIONS]);
}

#[derive(Clone, Debug, Default)]
pub enum Tree {
    #[default]
    Empty,
    One(Item),
    Many(Rc<Branch>),
}

#[derive(Debug)]
pub struct Branch {
    ends: [Item; 2],
    census: Census,
    hash: u64,
    /// Split at the highest bit in which the keys differ.
    pub halves: [Tree; 2],
}

/// How many items a tree has, and the types that they have.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Census {
    pub len: u32,
    pub kinds: Kinds,
    /// The types of several items.
    pub twice: Kinds,
    pub data: Kinds,
    pub names: Kinds,
}

/// The highest bit in which the keys of two items differ.
fn parting(first: Item, last: Item) -> u64 {
    1 << (first.key() ^ last.key()).ilog2()
}

impl Tree {
    /// The tree of `items`, which are in order and different.
    pub(super) fn of_sorted(items: &[Item]) -> Tree {
        match *items {
            [] => Tree::Empty,
            [only] => Tree::One(only),
            [first, .., last] => {
                let (low, high) = items.split_at(items.partition_point(|it| it.key() & parting(first, last) == 0));
                Tree::of_halves([Tree::of_sorted(low), Tree::of_sorted(high)])
            }
        }
    }

    fn of_halves(halves: [Tree; 2]) -> Tree {
        let (Some([first, _]), Some([_, last])) = (halves[0].ends(), halves[1].ends()) else {
            return halves.into_iter().find(|half| !half.is_empty()).unwrap_or_default();
        };
        let (a, b) = (halves[0].census(), halves[1].census());
        let (kinds, twice) = (a.kinds | b.kinds, a.twice | b.twice | a.kinds & b.kinds);
        let census = Census { len: a.len + b.len, kinds, twice, data: a.data | b.data, names: a.names | b.names };
        Tree::Many(Rc::new(Branch { ends: [first, last], census, hash: FxBuildHasher.hash_one(&halves), halves }))
    }

    pub fn is_empty(&self) -> bool {
        matches!(self, Tree::Empty)
    }

    /// Its first item and its last.
    pub fn ends(&self) -> Option<[Item; 2]> {
        match self {
            Tree::Empty => None,
            Tree::One(item) => Some([*item; 2]),
            Tree::Many(branch) => Some(branch.ends),
        }
    }

    #[inline]
    pub(super) fn kinds(&self) -> Kinds {
        match self {
            Tree::Empty => 0,
            Tree::One(item) => bit(item.kind),
            Tree::Many(branch) => branch.census.kinds,
        }
    }

    #[inline]
    pub(super) fn census(&self) -> Census {
        match self {
            Tree::Empty => Census::default(),
            Tree::One(item) => {
                let of = |class| if item.class == class { bit(item.kind) } else { 0 };
                Census { len: 1, kinds: bit(item.kind), twice: 0, data: of(Class::Datum), names: of(Class::Name) }
            }
            Tree::Many(branch) => branch.census,
        }
    }

    /// Whether it has many items that are all objects of one sort. It then pays to remember what holds for it.
    pub fn is_crowd(&self) -> bool {
        let is_uniform = |[first, last]: [Item; 2]| first.is_compound() && parting(first, last) < 1 << 48;
        matches!(self, Tree::Many(branch) if branch.census.len as usize > FEW && is_uniform(branch.ends))
    }

    pub(super) fn contains(&self, item: Item) -> bool {
        let mut tree = self;
        while let Tree::Many(branch) = tree {
            tree = &branch.halves[usize::from(item.key() & parting(branch.ends[0], branch.ends[1]) != 0)];
        }
        matches!(tree, Tree::One(only) if *only == item)
    }

    /// Its items of these `kinds`, in order.
    pub(super) fn items(&self, kinds: Kinds) -> impl Iterator<Item = Item> {
        self.parts(kinds, |_| false).filter_map(|part| Some(part.ends()?[0]))
    }

    /// Its largest parts for which `is_whole` holds, and the other items one by one, as far as they have these `kinds`.
    pub(super) fn parts(&self, kinds: Kinds, mut is_whole: impl FnMut(&Tree) -> bool) -> impl Iterator<Item = &Tree> {
        let (mut next, mut pending) = (Some(self), SmallVec::<[&Tree; 8]>::new());
        std::iter::from_fn(move || {
            loop {
                match next.take().or_else(|| pending.pop())? {
                    part if part.kinds() & kinds == 0 => {}
                    part @ Tree::Many(branch) if !is_whole(part) => {
                        next = Some(&branch.halves[0]);
                        pending.push(&branch.halves[1]);
                    }
                    part => return Some(part),
                }
            }
        })
    }

    /// The halves of two trees that have several items between them, split at one bit.
    fn aligned<'t>(&'t self, other: &'t Tree) -> [[&'t Tree; 2]; 2] {
        let (a, b) = self.ends().zip(other.ends()).expect("neither is empty");
        let bit = parting(a[0].min(b[0]), a[1].max(b[1]));
        let halves = |tree: &'t Tree, [first, last]: [Item; 2]| match tree {
            _ if first.key() & bit != 0 => [const { &Tree::Empty }, tree],
            Tree::Many(branch) if last.key() & bit != 0 => [&branch.halves[0], &branch.halves[1]],
            _ => [tree, const { &Tree::Empty }],
        };
        [halves(self, a), halves(other, b)]
    }

    fn is(&self, other: &Tree) -> bool {
        match (self, other) {
            (Tree::Many(a), Tree::Many(b)) => Rc::ptr_eq(a, b),
            _ => self == other,
        }
    }

    pub(super) fn union(&self, other: &Tree) -> Tree {
        if self.is_empty() {
            return other.clone();
        } else if other.is_empty() || self == other {
            return self.clone();
        }
        let (Tree::Many(a), Tree::Many(b)) = (self, other) else { return self.merge(other) };
        if a.census.len.min(b.census.len) as usize <= COPIES {
            return self.merge(other);
        }
        let slot = (a.hash ^ b.hash.rotate_left(20)) as usize % REMEMBERED_UNIONS;
        let remembered = UNIONS.with_borrow(|all| all[slot].each_ref().map(|it| it.upgrade().map(Tree::Many)));
        if let [Some(first), Some(second), Some(union)] = remembered
            && first == *self
            && second == *other
        {
            return union;
        }
        let union = self.merge(other);
        if let Tree::Many(branch) = &union {
            UNIONS.with_borrow_mut(|all| all[slot] = [a, b, branch].map(Rc::downgrade));
        }
        union
    }

    fn merge(&self, other: &Tree) -> Tree {
        let [a, b] = self.aligned(other);
        match [a[0].union(b[0]), a[1].union(b[1])] {
            [low, high] if low.is(a[0]) && high.is(a[1]) => self.clone(),
            [low, high] if low == *b[0] && high == *b[1] => other.clone(),
            halves => Tree::of_halves(halves),
        }
    }

    /// Whether each item of `other` is here too, or is in a part that `is_excused`.
    pub(super) fn includes(&self, other: &Tree, is_excused: &impl Fn(&Tree) -> bool) -> bool {
        match other {
            Tree::Empty => true,
            _ if is_excused(other) || self == other => true,
            Tree::One(item) => self.contains(*item),
            Tree::Many(branch) if self.is_empty() => branch.halves.iter().all(|it| self.includes(it, is_excused)),
            Tree::Many(_) => {
                let [a, b] = self.aligned(other);
                a[1].includes(b[1], is_excused) && a[0].includes(b[0], is_excused)
            }
        }
    }

    pub(super) fn intersects(&self, other: &Tree) -> bool {
        match (self, other) {
            (Tree::Empty, _) | (_, Tree::Empty) => false,
            (Tree::One(item), tree) | (tree, Tree::One(item)) => tree.contains(*item),
            _ => {
                let [a, b] = self.aligned(other);
                a[0].intersects(b[0]) || a[1].intersects(b[1])
            }
        }
    }

    /// The parts that `verdict` keeps. It is asked about the halves of one on which it has none, and an item on which it
    /// has none stays.
    pub(super) fn select(&self, verdict: &mut impl FnMut(&Tree) -> Option<bool>) -> Tree {
        match (self, if self.is_empty() { None } else { verdict(self) }) {
            (_, Some(false)) => Tree::Empty,
            (Tree::Many(branch), None) => match branch.halves.each_ref().map(|half| half.select(verdict)) {
                [low, high] if low.is(&branch.halves[0]) && high.is(&branch.halves[1]) => self.clone(),
                halves => Tree::of_halves(halves),
            },
            _ => self.clone(),
        }
    }
}

impl PartialEq for Tree {
    fn eq(&self, other: &Tree) -> bool {
        match (self, other) {
            (Tree::Many(a), Tree::Many(b)) => Rc::ptr_eq(a, b) || a.hash == b.hash && a.halves == b.halves,
            (Tree::One(a), Tree::One(b)) => a == b,
            _ => self.is_empty() && other.is_empty(),
        }
    }
}

impl Eq for Tree {}

impl Hash for Tree {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Tree::Empty => {}
            Tree::One(item) => state.write_u64(item.key()),
            Tree::Many(branch) => state.write_u64(branch.hash),
        }
    }
}
