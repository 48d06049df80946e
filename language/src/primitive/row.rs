//! What a row of the table says about a primitive. Each fact stands by itself: none is inferred from another.

use std::ops::{BitOr, RangeInclusive};

use super::{Meter, Outcome, Type};
use crate::value::Value;

/// A row of the table.
pub struct Definition {
    /// What programs call it.
    pub name: &'static str,
    /// The numbers of arguments that it takes.
    pub arity: RangeInclusive<usize>,
    /// The type of its result, if its operands have theirs.
    pub result: Type,
    /// How its result relates to its arguments.
    pub size: SizeRule,
    /// Whether some arguments make it raise an error.
    pub can_fail: bool,
    /// Whether its result is or holds a new object, which has an identity.
    pub allocates: bool,
    /// The kinds of object whose contents it looks at.
    pub reads: Store,
    /// The kinds of object that it changes. The object is its first operand.
    pub writes: Store,
    /// Whether it uses a port, a file, a clock or other state outside the program.
    pub uses_port: bool,
    /// Whether it calls its operands, or transfers control.
    pub controls: bool,
    /// The types that its operands must have. The last one stands for all further ones.
    pub(super) operands: &'static [Type],
    /// Whether it can fail even on operands of those types.
    pub(super) is_partial: bool,
    pub(super) meaning: fn(&[Value], &mut Meter) -> Outcome,
}

/// How the size of a primitive's result depends on its arguments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SizeRule {
    /// One of finitely many atoms, whatever the arguments.
    Finite,
    /// A proper part of this argument.
    Part(usize),
    /// This argument, a part of it, or `#f`.
    Within(usize),
    /// A new number, symbol, string or bytevector, which may be larger than any argument.
    NewAtom,
    /// Any value. It may be larger than any argument.
    Grows,
    /// It does not return.
    Never,
}

/// A set of kinds of mutable object.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Store(u8);

impl Store {
    /// No kind.
    pub const NONE: Store = Store(0);
    /// Pairs.
    pub const PAIRS: Store = Store(1);
    /// Vectors, and so records.
    pub const VECTORS: Store = Store(2);
    /// Strings.
    pub const STRINGS: Store = Store(4);
    /// Bytevectors.
    pub const BYTEVECTORS: Store = Store(8);
    /// Assigned variables.
    pub const CELLS: Store = Store(16);
    /// Hash tables.
    pub const TABLES: Store = Store(32);
    /// Every kind.
    pub const ALL: Store = Store(63);

    /// The kind of `value` itself, whatever its parts are.
    pub fn of(value: &Value) -> Store {
        Store::of_type(Type::of(value))
    }

    /// The kind of the objects of this type.
    pub fn of_type(kind: Type) -> Store {
        match kind {
            Type::Pair => Store::PAIRS,
            Type::Vector => Store::VECTORS,
            Type::String => Store::STRINGS,
            Type::Bytevector => Store::BYTEVECTORS,
            Type::Cell => Store::CELLS,
            Type::Table => Store::TABLES,
            _ => Store::NONE,
        }
    }

    /// Whether it has no kind.
    pub fn is_empty(self) -> bool {
        self == Store::NONE
    }

    /// Whether some kind is in both.
    pub fn intersects(self, other: Store) -> bool {
        self.0 & other.0 != 0
    }

    pub(super) const fn and(self, other: Store) -> Store {
        Store(self.0 | other.0)
    }
}

impl BitOr for Store {
    type Output = Store;

    fn bitor(self, other: Store) -> Store {
        self.and(other)
    }
}

// The words that the table uses.
impl Definition {
    pub(super) const fn new(
        name: &'static str,
        arity: RangeInclusive<usize>,
        operands: &'static [Type],
        result: Type,
        size: SizeRule,
        meaning: fn(&[Value], &mut Meter) -> Outcome,
    ) -> Definition {
        Definition {
            name,
            arity,
            result,
            size,
            can_fail: false,
            allocates: false,
            reads: Store::NONE,
            writes: Store::NONE,
            uses_port: false,
            controls: false,
            operands,
            is_partial: false,
            meaning,
        }
    }

    pub(super) const fn checks(self) -> Definition {
        Definition { can_fail: true, ..self }
    }

    pub(super) const fn fails(self) -> Definition {
        Definition { can_fail: true, is_partial: true, ..self }
    }

    pub(super) const fn allocates(self) -> Definition {
        Definition { allocates: true, ..self }
    }

    pub(super) const fn port(self) -> Definition {
        Definition { uses_port: true, ..self }
    }

    pub(super) const fn controls(self) -> Definition {
        Definition { controls: true, ..self }
    }

    pub(super) const fn reads(self, reads: Store) -> Definition {
        Definition { reads, ..self }
    }

    pub(super) const fn writes(self, writes: Store) -> Definition {
        Definition { writes, ..self }
    }
}
