//! What is known about the objects of one site, or about one constant.

use anchormix_language::program::{ExprId, FunctionId};
use smallvec::SmallVec;

use super::Node;
use crate::constants::Constant;
use crate::specialize::lattice::{Mark, Set};
use crate::two_level::Role;

/// A field of an object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Key {
    Index(u32),
    /// What a table has for this key.
    Entry(Constant),
    /// Which function a closure is of. A continuation has `#f`.
    Code,
    /// How many fields a vector has.
    Length,
    /// What a vector has where nothing else is said.
    Fill,
    /// What is written at places that are not known.
    Unkeyed,
    /// The keys that a table is given at such places.
    Keys,
    /// The join of all the others but the code and the keys.
    All,
}

impl Key {
    /// Whether its value is settled by the site, so that it needs no node.
    pub(super) fn is_fixed(self) -> bool {
        matches!(self, Key::Code | Key::Length)
    }
}

#[derive(Clone, Copy)]
pub struct Field {
    pub node: Node,
    pub role: Role,
}

/// Fields, in the order of their keys. Most objects have so few that a hash table would cost more than it saves.
#[derive(Clone, Default)]
pub struct Fields(SmallVec<[(Key, Field); 3]>);

impl Fields {
    fn position(&self, key: Key) -> Result<usize, usize> {
        self.0.binary_search_by_key(&key, |it| it.0)
    }

    pub fn get(&self, key: Key) -> Option<Field> {
        self.position(key).ok().map(|index| self.0[index].1)
    }

    pub fn iter(&self) -> impl Iterator<Item = (Key, Field)> {
        self.0.iter().copied()
    }

    pub(super) fn insert(&mut self, key: Key, field: Field) {
        match self.position(key) {
            Ok(index) => self.0[index].1 = field,
            Err(index) => self.0.insert(index, (key, field)),
        }
    }
}

/// A site, or a constant whose fields run-time code has needed.
#[derive(Default)]
pub struct Object {
    /// Wakes its readers when anything here but the value of a field changes.
    pub(super) news: Node,
    pub fields: Fields,
    pub length: Option<u32>,
    /// The tag of a record.
    pub tag: Option<Constant>,
    /// The function of a closure. A continuation has none.
    pub function: Option<FunctionId>,
    /// Whether a table compares its keys by `equal?`.
    pub is_structural: bool,
    /// Whether a pair's `cdr` is the next pair of a list that is written out.
    pub has_more_fields: bool,
    /// The expression that makes it.
    pub origin: (FunctionId, ExprId),
    /// The variable that its allocation binds.
    pub variable: Node,
    /// Whether a run may have more than one object of it.
    pub(super) is_many: bool,
    pub(super) is_top_level: bool,
    pub(super) is_published: bool,
    pub(super) is_changed: bool,
    /// Whether any of its fields may be written, or removed.
    pub(super) is_open: bool,
    pub(super) is_clobbered: bool,
    pub(super) exposure: u8,
}

impl Object {
    pub fn with(change: impl FnOnce(&mut Object)) -> Object {
        let mut object = Object::default();
        change(&mut object);
        object
    }
}

/// What a load may give.
#[derive(Default)]
pub struct Contents {
    pub set: Set,
    pub is_mutable: bool,
    pub may_be_absent: bool,
}

impl From<&Set> for Contents {
    fn from(field: &Set) -> Contents {
        let set = field.clone().marked(Mark::Mutable, false).marked(Mark::Absent, false);
        Contents { set, is_mutable: field.is(Mark::Mutable), may_be_absent: field.is(Mark::Absent) }
    }
}
