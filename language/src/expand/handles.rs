//! What the parts of the expander call each other's things by.

use crate::index_type;
use crate::symbol::Symbol;

index_type! {
    /// A macro.
    MacroId
}

index_type! {
    /// A record type.
    RecordId
}

#[derive(Clone)]
pub enum RecordProcedure {
    /// With the field that each argument goes to.
    Constructor(Vec<usize>),
    /// Not a procedure, but the object that tells this evaluation of the definition from others.
    Seal,
    Predicate,
    Accessor(usize),
    Mutator(usize),
}

index_type! {
    /// A top level: that of a program, of a library or of a dialect.
    ModuleId
}

index_type! {
    /// The scope in which a macro was defined.
    EnvironmentId
}

/// A built-in procedure or constant.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct BuiltIn {
    pub module: ModuleId,
    pub name: Symbol,
}
