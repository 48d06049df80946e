//! The members of sets.

use anchormix_language::index_type;
use anchormix_language::primitive::Type;
use anchormix_language::value::Value;

use crate::constants::Constant;
use crate::specialize::limits::ADDRESSES;

index_type! {
    /// A place of allocation in a context. It stands for all objects that are made there.
    Site
}

/// Some types, one bit each.
pub type Kinds = u32;

pub const fn bit(kind: Type) -> Kinds {
    1 << kind as u32
}

/// The types whose values have an identity or parts.
pub const COMPOUND: Kinds = {
    use Type::*;
    bit(String)
        | bit(Bytevector)
        | bit(Pair)
        | bit(Vector)
        | bit(Procedure)
        | bit(Cell)
        | bit(Table)
        | bit(Port)
        | bit(Condition)
};

/// How an item fares beside others of its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) enum Class {
    /// A constant that always stays: an object, or an integer that may be an address.
    Lasting,
    /// A symbol. It stays until the set has all symbols.
    Name,
    /// A number or character that is worth knowing only if it is the only one.
    Datum,
    Site,
}

/// A constant or a site.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Item {
    id: u32,
    /// The same for the sites of one type of record. They are then one branch of a set, which a test takes at once.
    family: u16,
    pub(super) class: Class,
    pub kind: Type,
}

impl Ord for Item {
    fn cmp(&self, other: &Item) -> std::cmp::Ordering {
        self.key().cmp(&other.key())
    }
}

impl PartialOrd for Item {
    fn partial_cmp(&self, other: &Item) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl std::fmt::Display for Item {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(out, "{}-{}", if self.class == Class::Site { "site" } else { "constant" }, self.id)
    }
}

impl Item {
    pub const FALSE: Item = Item::lasting(Constant::FALSE, Type::Boolean);
    pub const TRUE: Item = Item::lasting(Constant::TRUE, Type::Boolean);
    pub const NULL: Item = Item::lasting(Constant::NULL, Type::Null);
    pub const UNSPECIFIED: Item = Item::lasting(Constant::UNSPECIFIED, Type::Unspecified);
    pub const EOF: Item = Item::lasting(Constant::EOF, Type::Eof);

    const fn lasting(constant: Constant, kind: Type) -> Item {
        Item { id: constant.0, family: 0, class: Class::Lasting, kind }
    }

    pub fn of_constant(constant: Constant, value: &Value) -> Item {
        let class = match value {
            Value::Fixnum(n) if ADDRESSES.contains(n) => Class::Lasting,
            Value::Symbol(_) => Class::Name,
            Value::Character(_) => Class::Datum,
            _ if value.is_number() => Class::Datum,
            _ => Class::Lasting,
        };
        Item { id: constant.0, family: 0, class, kind: Type::of(value) }
    }

    pub fn of_site(site: Site, kind: Type, tag: Option<Constant>) -> Item {
        Item { id: site.0, family: tag.map_or(0, |it| it.0 as u16), class: Class::Site, kind }
    }

    /// Its place in the order: constants before sites, then by type and family, then the older first.
    pub(super) fn key(self) -> u64 {
        (self.class as u64) << 56 | (self.kind as u64) << 48 | u64::from(self.family) << 32 | u64::from(self.id)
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
        bit(self.kind) & COMPOUND != 0
    }
}
