//! The one lattice. An abstract value is a finite set of constants and sites, plus the types of which it may be any
//! value at all. Values only rise, and all that can be in one is finite, so each rises finitely often.

use std::rc::Rc;

use anchormix_language::index_type;
use anchormix_language::primitive::Type;
use anchormix_language::value::Value;

use super::limits::ADDRESSES;
use crate::constants::Constant;

index_type! {
    /// A place of allocation in a context. It stands for all objects that are made there.
    Site
}

/// The types that have more values than a set can list.
const OPEN_TYPES: [Type; 12] = {
    use Type::*;
    [Number, Character, Symbol, String, Bytevector, Pair, Vector, Procedure, Cell, Table, Port, Condition]
};

/// Marks a value that run-time code has taken from the static program. It is no type.
const SYNTAX: u32 = 1 << 31;

fn bit(kind: Type) -> u32 {
    1 << kind as u32
}

/// How an item fares beside others of its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Class {
    /// A constant that always stays: an object, or an integer that may be an address.
    Lasting,
    /// A symbol. It stays until the set has all symbols.
    Name,
    /// A number or character that is worth knowing only if it is the only one.
    Datum,
    Site,
}

/// A member of a set: a constant or a site.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Item {
    id: u32,
    class: Class,
    pub kind: Type,
}

impl Ord for Item {
    fn cmp(&self, other: &Item) -> std::cmp::Ordering {
        (self.class, self.id).cmp(&(other.class, other.id))
    }
}

impl PartialOrd for Item {
    fn partial_cmp(&self, other: &Item) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Item {
    pub const FALSE: Item = Item::lasting(Constant::FALSE, Type::Boolean);
    pub const TRUE: Item = Item::lasting(Constant::TRUE, Type::Boolean);
    pub const NULL: Item = Item::lasting(Constant::NULL, Type::Null);
    pub const UNSPECIFIED: Item = Item::lasting(Constant::UNSPECIFIED, Type::Unspecified);
    pub const EOF: Item = Item::lasting(Constant::EOF, Type::Eof);

    const fn lasting(constant: Constant, kind: Type) -> Item {
        Item { id: constant.0, class: Class::Lasting, kind }
    }

    pub fn of_constant(constant: Constant, value: &Value) -> Item {
        let class = match value {
            Value::Fixnum(n) if ADDRESSES.contains(n) => Class::Lasting,
            Value::Symbol(_) => Class::Name,
            Value::Character(_) => Class::Datum,
            _ if value.is_number() => Class::Datum,
            _ => Class::Lasting,
        };
        Item { id: constant.0, class, kind: Type::of(value) }
    }

    pub fn of_site(site: Site, kind: Type) -> Item {
        Item { id: site.0, class: Class::Site, kind }
    }

    pub fn constant(self) -> Option<Constant> {
        (self.class != Class::Site).then_some(Constant(self.id))
    }

    pub fn site(self) -> Option<Site> {
        (self.class == Class::Site).then_some(Site(self.id))
    }

    /// Whether a set keeps it beside others of its type.
    pub fn is_listed(self) -> bool {
        self.class != Class::Datum
    }

    /// Whether it has an identity or parts.
    pub fn is_compound(self) -> bool {
        OPEN_TYPES[3..].contains(&self.kind)
    }
}

/// An abstract value.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Set {
    /// The types of which it may be any value, one bit each.
    types: u32,
    /// In order. `None` stands for no items, which saves an allocation.
    items: Option<Rc<[Item]>>,
}

impl Set {
    /// The set of `items` and of all values of `types`. This is the only place where a set is widened.
    fn new(mut types: u32, mut items: Vec<Item>) -> Set {
        // Runs that are in order already make this a merge.
        items.sort();
        items.dedup();
        let (mut once, mut twice, mut data) = (0, 0, 0);
        for item in &items {
            twice |= once & bit(item.kind);
            once |= bit(item.kind);
            data |= if item.class == Class::Datum { bit(item.kind) } else { 0 };
        }
        types |= data & twice;
        items.retain(|item| types & bit(item.kind) == 0 || matches!(item.class, Class::Lasting | Class::Site));
        Set { types, items: (!items.is_empty()).then(|| items.into()) }
    }

    pub fn of(item: Item) -> Set {
        Set { types: 0, items: Some(Rc::new([item])) }
    }

    /// All values of a type.
    pub fn of_type(kind: Type) -> Set {
        let finite = [Item::FALSE, Item::TRUE, Item::NULL, Item::UNSPECIFIED, Item::EOF];
        let is_wanted = |it: Type| kind == Type::Any || kind == it;
        let types = OPEN_TYPES.into_iter().filter(|it| is_wanted(*it)).fold(0, |all, it| all | bit(it));
        Set::new(types, finite.into_iter().filter(|item| is_wanted(item.kind)).collect())
    }

    /// A value about which nothing is known.
    pub fn any() -> Set {
        Set::of_type(Type::Any)
    }

    /// The least set that has all of both.
    pub fn join(&self, other: &Set) -> Set {
        match (self.includes(other), self.is_empty()) {
            (true, _) => self.clone(),
            (_, true) => other.clone(),
            _ => Set::join_all([self, other]),
        }
    }

    pub fn join_all<'s>(sets: impl IntoIterator<Item = &'s Set>) -> Set {
        let (mut types, mut items) = (0, Vec::new());
        for set in sets {
            types |= set.types;
            items.extend_from_slice(set.items());
        }
        Set::new(types, items)
    }

    /// The order of the lattice.
    pub fn includes(&self, other: &Set) -> bool {
        let is_absorbed = |item: &Item| self.has_any(item.kind) && matches!(item.class, Class::Name | Class::Datum);
        let is_shared = matches!((&self.items, &other.items), (Some(a), Some(b)) if Rc::ptr_eq(a, b));
        other.types & !self.types == 0
            && (is_shared || other.items().iter().all(|item| self.lists(*item) || is_absorbed(item)))
    }

    pub fn items(&self) -> &[Item] {
        self.items.as_deref().unwrap_or_default()
    }

    /// Its items that have an identity or parts.
    pub fn objects(&self) -> impl Iterator<Item = Item> {
        self.items().iter().copied().filter(|item| item.is_compound())
    }

    pub fn lists(&self, item: Item) -> bool {
        self.items().binary_search(&item).is_ok()
    }

    /// Whether it may be any value of the type, even one that it does not list.
    pub fn has_any(&self, kind: Type) -> bool {
        self.types & bit(kind) != 0
    }

    /// The types for which [`Set::has_any`] holds.
    pub fn open_types(&self) -> impl Iterator<Item = Type> {
        OPEN_TYPES.into_iter().filter(|kind| self.has_any(*kind))
    }

    /// Whether it lists all its values.
    pub fn is_finite(&self) -> bool {
        self.types & !SYNTAX == 0
    }

    pub fn is_empty(&self) -> bool {
        self.is_finite() && self.items.is_none()
    }

    /// Its item, if that is all that it has.
    pub fn only(&self) -> Option<Item> {
        if let ([only], true) = (self.items(), self.is_finite()) { Some(*only) } else { None }
    }

    pub fn constant(&self) -> Option<Constant> {
        self.only()?.constant()
    }

    /// Whether all its values have the type.
    pub fn is_all(&self, kind: Type) -> bool {
        kind == Type::Any || self.types & !SYNTAX & !bit(kind) == 0 && self.items().iter().all(|it| it.kind == kind)
    }

    /// The part of it with the open types and the items that are wanted.
    pub fn filter(&self, wants_type: impl Fn(Type) -> bool, mut wants: impl FnMut(Item) -> bool) -> Set {
        let types = self.open_types().filter(|it| wants_type(*it)).fold(self.types & SYNTAX, |all, it| all | bit(it));
        let items: Vec<_> = self.items().iter().copied().filter(|item| wants(*item)).collect();
        let is_whole = items.len() == self.items().len();
        Set { types, items: if is_whole { self.items.clone() } else { (!items.is_empty()).then(|| items.into()) } }
    }

    pub fn with_type(&self, kind: Type) -> Set {
        self.filter(|it| it == kind, |item| item.kind == kind)
    }

    pub fn without_type(&self, kind: Type) -> Set {
        self.filter(|it| it != kind, |item| item.kind != kind)
    }

    /// Whether one value may be in both.
    pub fn meets(&self, other: &Set) -> bool {
        let (few, many) = if self.items().len() < other.items().len() { (self, other) } else { (other, self) };
        self.types & other.types & !SYNTAX != 0
            || few.items().iter().any(|item| many.lists(*item) || many.has_any(item.kind))
            || !few.is_finite() && many.items().iter().any(|item| few.has_any(item.kind))
    }

    /// Whether run-time code may have taken it from the static program.
    pub fn is_syntax(&self) -> bool {
        self.types & SYNTAX != 0
    }

    pub fn marked_as_syntax(mut self, is_syntax: bool) -> Set {
        self.types |= if is_syntax && !self.is_empty() { SYNTAX } else { 0 };
        self
    }
}

impl FromIterator<Item> for Set {
    fn from_iter<I: IntoIterator<Item = Item>>(items: I) -> Set {
        Set::new(0, items.into_iter().collect())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn item(number: u32) -> Item {
        let value = match number % 6 {
            0 => Value::Fixnum(number.into()),
            1 => Value::Flonum(number.into()),
            2 => Value::symbol("name"),
            3 => Value::Character('c'),
            4 => Value::list([Value::Null]),
            _ => return Item::of_site(Site(number), Type::Pair),
        };
        Item::of_constant(Constant(5 + number), &value)
    }

    fn set() -> impl Strategy<Value = Set> {
        let types = prop::collection::vec(prop::sample::select(&OPEN_TYPES[..6]), 0..2);
        (prop::collection::vec(0..18u32, 0..5), types).prop_map(|(numbers, types)| {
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
        fn a_test_of_type_loses_no_value(a in set(), kind in prop::sample::select(&OPEN_TYPES[..])) {
            let (yes, no) = (a.with_type(kind), a.without_type(kind));
            prop_assert!(yes.is_all(kind) && !yes.meets(&no));
            prop_assert_eq!(yes.join(&no), a);
        }
    }
}
