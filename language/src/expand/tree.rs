//! The expanded program: no macros are left, and each name is resolved.
//!
//! It does not say yet which variables are cells, which calls are direct, or which definition of a top-level name is
//! meant. Those depend on the whole program, and [`crate::link`] decides them.

use std::ops::Range;

use super::handles::{BuiltIn, ModuleId, RecordId, RecordProcedure};
use super::term::Term;
use crate::diagnostic::{Diagnostic, Span};
use crate::index_type;
use crate::primitive::Primitive;
use crate::program::VariableId;
use crate::symbol::Symbol;
use crate::value::Value;

index_type! {
    /// An expression. They are numbered in the order in which they were finished.
    TreeId
}
index_type! {
    /// A top-level form. Those that the user wrote are numbered in the order in which they run.
    ItemId
}
index_type! {
    /// A top-level variable of one module.
    GlobalId
}
index_type! {
    /// One place that names a top-level variable or a built-in.
    MentionId
}

/// An expression.
#[derive(Clone)]
pub enum Tree {
    /// One that has an error.
    Fault,
    Constant(Value),
    Variable(VariableId),
    Global(MentionId),
    Assign(VariableId, TreeId),
    AssignGlobal(MentionId, TreeId),
    If([TreeId; 3]),
    /// `or` of two.
    Either([TreeId; 2]),
    /// Bindings that are made in order, and then a result. If it is recursive, all are in scope from the start.
    Block {
        bindings: Vec<Binding>,
        result: TreeId,
        is_recursive: bool,
    },
    Lambda(Lambda),
    Primitive(Primitive, Vec<TreeId>),
    Spread(Primitive, VariableId),
    Call(TreeId, Vec<TreeId>),
    /// Whether the variable holds a record of this type or of one that extends it. If it is not thorough, it looks at
    /// the tag alone, and may fail on what is no record.
    IsRecord {
        record: RecordId,
        variable: VariableId,
        is_thorough: bool,
    },
}

#[derive(Clone)]
pub struct Lambda {
    pub formals: Formals,
    pub body: TreeId,
    /// Where its parameters stand.
    pub span: Span,
    pub is_record_procedure: bool,
}

#[derive(Clone)]
pub struct Binding {
    /// There are none if the value is dropped.
    pub formals: Option<Formals>,
    pub value: TreeId,
}

/// The variables that take some values.
#[derive(Clone)]
pub struct Formals {
    pub variables: Vec<VariableId>,
    /// Whether the last one takes the remaining values, as a list.
    pub rest: bool,
}

impl Formals {
    pub fn one(variable: VariableId) -> Formals {
        Formals { variables: vec![variable], rest: false }
    }

    /// Its variable, if it takes exactly one value.
    pub fn only(&self) -> Option<VariableId> {
        if let ([variable], false) = (&self.variables[..], self.rest) { Some(*variable) } else { None }
    }
}

/// A local variable.
pub struct Local {
    pub name: Symbol,
    pub span: Span,
    /// The number of procedures around its binding.
    pub depth: u32,
    pub is_assigned: bool,
}

pub struct Global {
    pub name: Symbol,
    pub module: ModuleId,
    /// In the order in which they run. With none, the name means what the module imports, if anything.
    pub definitions: Vec<ItemId>,
}

impl Global {
    pub fn is_like_a_writer(&self) -> bool {
        self.name.as_str().ends_with('!')
    }
}

/// What a name that is not local stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Named {
    Global(GlobalId),
    BuiltIn(BuiltIn),
}

#[derive(Clone, Copy)]
pub struct Mention {
    pub named: Named,
    pub usage: Usage,
    pub span: Span,
    /// The use of a macro that wrote it, if one did.
    pub macro_use: Span,
    /// Whether it is outside all procedures, so that it runs when its top-level form does.
    pub is_immediate: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Usage {
    Value,
    /// A call with this many arguments.
    Call(usize),
    Assignment,
}

/// A definition or an expression at top level, or a definition of the library.
pub struct Item<'a> {
    /// What it defines, and where that name stands.
    pub name: Option<(Symbol, Span)>,
    pub global: Option<GlobalId>,
    pub span: Span,
    pub module: ModuleId,
    pub source: Source<'a>,
    /// It is expanded only when it is needed.
    pub tree: Option<TreeId>,
    pub facts: Facts,
}

/// What gives a definition its value.
#[derive(Clone)]
pub enum Source<'a> {
    Term(Term<'a>),
    Record(RecordId, RecordProcedure),
    /// A form that could not be expanded.
    Fault(Diagnostic),
}

/// What was seen while an item was expanded.
#[derive(Clone, Default)]
pub struct Facts {
    pub mentions: Vec<MentionId>,
    /// They count only if the item is reached.
    pub errors: Vec<Diagnostic>,
    /// The indices of its local variables.
    pub locals: Range<usize>,
    /// Whether it is a form that could not be expanded, with a name in it such as `set!`.
    pub may_hide_a_change: bool,
    /// What it has that calls for variants of built-ins: `%records`, `%identities`, `%keywords`, `%flonums`, `%fractions`.
    pub features: Vec<&'static str>,
    pub assigns_locals: bool,
    /// Whether a procedure assigns a variable from outside itself, which may outlive the call.
    pub assigns_captured: bool,
    /// Whether it changes a field of a record.
    pub writes_records: bool,
    /// Whether it calls something that has no top-level name.
    pub calls_values: bool,
    /// Whether it does so outside all procedures.
    pub calls_values_at_once: bool,
}
