//! The one lattice. An abstract value is a finite set of constants and sites, plus the types of which it may be any
//! value at all. Values only rise, and all that can be in one is finite, so each rises finitely often.

mod item;
mod tree;

use anchormix_language::primitive::Type;

use crate::constants::Constant;
use item::{COMPOUND, Class, Kinds, bit};
pub use item::{Item, Site};
pub use tree::Tree;

/// The types that have more values than a set can list.
const OPEN_TYPES: [Type; 12] = {
    use Type::*;
    [Number, Character, Symbol, String, Bytevector, Pair, Vector, Procedure, Cell, Table, Port, Condition]
};
const OPEN: Kinds = COMPOUND | bit(Type::Number) | bit(Type::Character) | bit(Type::Symbol);

/// The values of the other types, in the order of their constants. Each has a bit, from [`FIRST_SMALL`] on.
const SMALL_ITEMS: [Item; 5] = [Item::FALSE, Item::TRUE, Item::NULL, Item::UNSPECIFIED, Item::EOF];
const FIRST_SMALL: u32 = 24;
const SMALL: u32 = 0b11111 << FIRST_SMALL;

/// Something that is true of a set, and so of all that include it. It is no value.
#[derive(Clone, Copy)]
pub enum Mark {
    /// Run-time code may have taken the value from the static program.
    Syntax = 29,
    /// The set is that of a field, which may be written after its object has been published.
    Mutable,
    /// It is that of an entry, which its table may lack.
    Absent,
}

const MARKS: u32 = u32::MAX << Mark::Syntax as u32;

/// The bit of `item`, if it has one.
fn small_bit(item: Item) -> u32 {
    item.constant().filter(|_| bit(item.kind) & OPEN == 0).map_or(0, |it| 1 << (FIRST_SMALL + it.0))
}

/// The bits that stand for all values of a type.
fn bits_of(kind: Type) -> u32 {
    match kind {
        Type::Any => OPEN | SMALL,
        Type::Boolean => small_bit(Item::FALSE) | small_bit(Item::TRUE),
        Type::Null => small_bit(Item::NULL),
        Type::Unspecified => small_bit(Item::UNSPECIFIED),
        Type::Eof => small_bit(Item::EOF),
        _ => bit(kind),
    }
}

/// An abstract value.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Set {
    /// The types of which it may be any value, the small items that it has, and its marks.
    bits: u32,
    tree: Tree,
}

impl Set {
    /// This is the only place where a set is widened.
    fn new(mut bits: u32, tree: Tree) -> Set {
        bits |= tree.census().data & tree.census().twice;
        let is_absorbed = |part: &Tree| (part.census().data | part.census().names) & bits != 0;
        let mut verdict = |part: &Tree| match part {
            _ if !is_absorbed(part) => Some(true),
            Tree::One(_) => Some(false),
            _ => None,
        };
        Set { bits, tree: if is_absorbed(&tree) { tree.select(&mut verdict) } else { tree } }
    }

    pub fn of(item: Item) -> Set {
        let bits = small_bit(item);
        Set { bits, tree: if bits == 0 { Tree::One(item) } else { Tree::Empty } }
    }

    /// All values of a type.
    pub fn of_type(kind: Type) -> Set {
        Set { bits: bits_of(kind), tree: Tree::Empty }
    }

    /// A value about which nothing is known.
    pub fn any() -> Set {
        Set::of_type(Type::Any)
    }

    /// The least set that has all of both.
    pub fn join(&self, other: &Set) -> Set {
        Set::new(self.bits | other.bits, self.tree.union(&other.tree))
    }

    pub fn join_all<'s>(sets: impl IntoIterator<Item = &'s Set>) -> Set {
        sets.into_iter().fold(Set::default(), |all, set| all.join(set))
    }

    /// The order of the lattice.
    pub fn includes(&self, other: &Set) -> bool {
        let is_absorbed = |it: &Tree| matches!(it, Tree::One(it) if self.has_any(it.kind) && matches!(it.class, Class::Name | Class::Datum));
        other.bits & !self.bits == 0 && self.tree.includes(&other.tree, &is_absorbed)
    }

    /// Its items, the constants first.
    pub fn items(&self) -> impl Iterator<Item = Item> {
        let small = &SMALL_ITEMS[..if self.bits & SMALL == 0 { 0 } else { SMALL_ITEMS.len() }];
        small.iter().copied().filter(|item| self.bits & small_bit(*item) != 0).chain(self.tree.items(OPEN))
    }

    pub fn first(&self) -> Option<Item> {
        let small = SMALL_ITEMS.get((self.bits & SMALL).trailing_zeros().wrapping_sub(FIRST_SMALL) as usize);
        small.copied().or_else(|| Some(self.tree.ends()?[0]))
    }

    /// The number of its items.
    pub fn len(&self) -> usize {
        ((self.bits & SMALL).count_ones() + self.tree.census().len) as usize
    }

    /// Its items that have an identity or parts.
    pub fn objects(&self) -> impl Iterator<Item = Item> {
        self.tree.items(COMPOUND)
    }

    /// Its first object of a type.
    pub fn first_of(&self, kind: Type) -> Option<Item> {
        self.tree.items(bit(kind) & COMPOUND).next()
    }

    pub fn has_objects(&self) -> bool {
        self.tree.kinds() & COMPOUND != 0
    }

    /// Whether it lists any other items.
    pub fn has_atoms(&self) -> bool {
        self.bits & SMALL != 0 || self.tree.kinds() & !COMPOUND != 0
    }

    pub fn has_sites(&self) -> bool {
        self.tree.ends().is_some_and(|ends| ends[1].site().is_some())
    }

    /// Those of its objects that are constants.
    pub fn frozen_objects(&self) -> impl Iterator<Item = Constant> {
        self.objects().map_while(Item::constant)
    }

    pub fn has_frozen_objects(&self) -> bool {
        self.frozen_objects().next().is_some()
    }

    /// Its objects, as crowds where they make any and else one by one.
    pub fn crowds(&self) -> impl Iterator<Item = &Tree> {
        self.tree.parts(COMPOUND, Tree::is_crowd)
    }

    /// Its objects, but for those in the crowds that are not `new`.
    pub fn new_objects(&self, mut is_new: impl FnMut(&Tree) -> bool) -> impl Iterator<Item = Item> {
        let parts = self.tree.parts(COMPOUND, move |part| part.is_crowd() && !is_new(part));
        parts.filter_map(|part| if let Tree::One(item) = part { Some(*item) } else { None })
    }

    pub fn lists(&self, item: Item) -> bool {
        self.bits & small_bit(item) != 0 || self.tree.contains(item)
    }

    /// Whether it may be any value of the type, even one that it does not list.
    pub fn has_any(&self, kind: Type) -> bool {
        self.bits & bit(kind) != 0
    }

    /// The types for which [`Set::has_any`] holds.
    pub fn open_types(&self) -> impl Iterator<Item = Type> {
        OPEN_TYPES.into_iter().filter(|kind| self.has_any(*kind))
    }

    /// Whether it lists all its values.
    pub fn is_finite(&self) -> bool {
        self.bits & OPEN == 0
    }

    pub fn is_empty(&self) -> bool {
        self.bits & !MARKS == 0 && self.tree.is_empty()
    }

    /// Its item, if that is all that it has.
    pub fn only(&self) -> Option<Item> {
        match (&self.tree, self.bits & !MARKS) {
            (Tree::One(only), 0) => Some(*only),
            (Tree::Empty, bits) if bits.is_power_of_two() => self.first(),
            _ => None,
        }
    }

    pub fn constant(&self) -> Option<Constant> {
        self.only()?.constant()
    }

    /// Whether all its values have the type.
    pub fn is_all(&self, kind: Type) -> bool {
        (self.bits | self.tree.kinds()) & !MARKS & !bits_of(kind) == 0
    }

    /// Whether any of them may.
    pub fn may_be(&self, kind: Type) -> bool {
        (self.bits | self.tree.kinds()) & bits_of(kind) != 0
    }

    /// The part of it with the open types and the items that are wanted.
    pub fn filter(&self, wants_type: impl Fn(Type) -> bool, mut wants: impl FnMut(Item) -> bool) -> Set {
        let types = self.open_types().filter(|it| wants_type(*it)).map(bit);
        let small = SMALL_ITEMS.into_iter().filter(|item| self.lists(*item) && wants(*item)).map(small_bit);
        let bits = types.chain(small).fold(self.bits & MARKS, |all, it| all | it);
        let mut verdict = |part: &Tree| if let Tree::One(item) = part { Some(wants(*item)) } else { None };
        Set { bits, tree: self.tree.select(&mut verdict) }
    }

    /// The set without the objects that `verdict` rejects. It is asked about a crowd, and about its halves if it has
    /// no answer for all of it.
    pub fn select_objects(&self, mut verdict: impl FnMut(&Tree) -> Option<bool>) -> Set {
        let mut of_part = |part: &Tree| match part {
            _ if part.kinds() & COMPOUND == 0 => Some(true),
            Tree::Many(_) if !part.is_crowd() => None,
            _ => verdict(part),
        };
        Set { bits: self.bits, tree: self.tree.select(&mut of_part) }
    }

    fn restrict(&self, wanted: u32) -> Set {
        let mut verdict = |part: &Tree| match part.kinds() {
            kinds if kinds & wanted == 0 => Some(false),
            kinds => (kinds & !wanted == 0).then_some(true),
        };
        Set { bits: self.bits & (wanted | MARKS), tree: self.tree.select(&mut verdict) }
    }

    pub fn with_type(&self, kind: Type) -> Set {
        self.restrict(bits_of(kind))
    }

    pub fn without_type(&self, kind: Type) -> Set {
        self.restrict(!bits_of(kind))
    }

    /// The set without the objects that it lists.
    pub fn without_objects(&self) -> Set {
        Set { bits: self.bits, ..self.restrict(!COMPOUND) }
    }

    pub fn without(&self, item: Item) -> Set {
        let is_outside = |[first, last]: [Item; 2]| item < first || last < item;
        let mut verdict = |part: &Tree| match part {
            Tree::One(only) => Some(*only != item),
            _ => part.ends().is_some_and(is_outside).then_some(true),
        };
        Set { bits: self.bits & !small_bit(item), tree: self.tree.select(&mut verdict) }
    }

    /// Whether it lists all the objects that `other` does.
    pub fn has_objects_of(&self, other: &Set) -> bool {
        self.tree.includes(&other.tree, &|part| part.kinds() & COMPOUND == 0)
    }

    /// Whether one value may be in both.
    pub fn meets(&self, other: &Set) -> bool {
        (self.bits & (other.bits | other.tree.kinds()) | other.bits & self.tree.kinds()) & !MARKS != 0
            || self.tree.intersects(&other.tree)
    }

    /// Whether both list one item.
    pub fn shares_items(&self, other: &Set) -> bool {
        self.bits & other.bits & SMALL != 0 || self.tree.intersects(&other.tree)
    }

    pub fn is(&self, mark: Mark) -> bool {
        self.bits & 1 << mark as u32 != 0
    }

    pub fn marked(mut self, mark: Mark, holds: bool) -> Set {
        self.bits = self.bits & !(1 << mark as u32) | u32::from(holds) << mark as u32;
        self
    }

    pub fn is_syntax(&self) -> bool {
        self.is(Mark::Syntax)
    }

    pub fn marked_as_syntax(self, is_syntax: bool) -> Set {
        if is_syntax && !self.is_empty() { self.marked(Mark::Syntax, true) } else { self }
    }
}

impl FromIterator<Item> for Set {
    fn from_iter<I: IntoIterator<Item = Item>>(items: I) -> Set {
        let mut items: Vec<_> = items.into_iter().collect();
        let bits = items.iter().fold(0, |all, item| all | small_bit(*item));
        items.retain(|item| small_bit(*item) == 0);
        items.sort_unstable();
        items.dedup();
        Set::new(bits, Tree::of_sorted(&items))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use anchormix_language::value::Value;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn item(number: u32) -> Item {
        let value = match number % 6 {
            _ if number < 5 => return SMALL_ITEMS[number as usize],
            0 => Value::Fixnum(number.into()),
            1 => Value::Flonum(number.into()),
            2 => Value::symbol("name"),
            3 => Value::Character('c'),
            4 => Value::list([Value::Null]),
            _ => return Item::of_site(Site(number), Type::Pair, Some(Constant(number % 4))),
        };
        Item::of_constant(Constant(5 + number), &value)
    }

    fn set() -> impl Strategy<Value = Set> {
        let types = prop::collection::vec(prop::sample::select(&OPEN_TYPES[..6]), 0..2);
        (prop::collection::vec(0..24u32, 0..5), types).prop_map(|(numbers, types)| {
            let items: Set = numbers.into_iter().map(item).collect();
            types.into_iter().fold(items, |all, kind| all.join(&Set::of_type(kind)))
        })
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 2000, ..ProptestConfig::default() })]

        #[test]
        fn join_is_commutative_associative_and_idempotent(a in set(), b in set(), c in set()) {
            prop_assert_eq!(a.join(&b), b.join(&a));
            prop_assert_eq!(a.join(&b).join(&c), a.join(&b.join(&c)));
            prop_assert_eq!(a.join(&a), a.clone());
            prop_assert_eq!(a.join(&Set::default()), a);
        }

        #[test]
        fn join_is_an_upper_bound_and_agrees_with_the_order(a in set(), b in set()) {
            let both = Set::join_all([&a, &b]);
            prop_assert!(both.includes(&a) && both.includes(&b));
            prop_assert_eq!(a.includes(&b), both == a);
        }

        #[test]
        fn large_sets_agree_with_ordered_ones(numbers in prop::array::uniform2(prop::collection::vec(1..300u32, 0..80))) {
            let plain = numbers.map(|all| all.into_iter().map(|it| item(6 * it + 4 + it % 2)).collect::<BTreeSet<_>>());
            let [a, b] = plain.each_ref().map(|all| all.iter().copied().collect::<Set>());
            prop_assert!(a.join(&b).items().eq(plain[0].union(&plain[1]).copied()));
            prop_assert_eq!(a.join(&b), plain.iter().flatten().copied().collect());
            prop_assert_eq!(a.meets(&b), !plain[0].is_disjoint(&plain[1]));
            prop_assert!(a.filter(|_| true, |it| b.lists(it)).items().eq(plain[0].intersection(&plain[1]).copied()));
            prop_assert!(b.items().all(|it| a.without(it).items().eq(a.items().filter(|other| *other != it))));
        }

        #[test]
        fn a_test_of_type_loses_no_value(a in set(), kind in prop::sample::select(&OPEN_TYPES[..])) {
            let (yes, no) = (a.with_type(kind), a.without_type(kind));
            prop_assert!(yes.is_all(kind) && !yes.meets(&no));
            prop_assert_eq!(yes.join(&no), a);
        }
    }
}
