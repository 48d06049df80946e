//! The residual program while it is built and cleaned up.
//!
//! Every operation is a statement with atoms for operands. That is let-insertion: work that can fail or loop stays
//! where it was, exactly once, however often its value is used. [`nest`] makes expressions of it again.

mod facts;
mod invariants;
mod naming;
mod nest;
mod passing;
mod prune;
mod simplify;

use anchormix_language::primitive::Primitive;
use anchormix_language::program::{FunctionId, Program, VariableId};
use anchormix_language::symbol::Symbol;
use smallvec::SmallVec;

use crate::shapes::{Shape, Shapes};
pub use naming::distinguish;

/// Each round can expose more for the next, but little is left after these.
const MOST_ROUNDS: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    Variable(VariableId),
    Constant(Shape),
}

pub type Atoms = SmallVec<[Atom; 2]>;
pub type Targets = SmallVec<[VariableId; 4]>;
/// A block of a routine. The body is block 0.
pub type BlockId = usize;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Operator {
    Primitive(Primitive),
    Spread(Primitive),
    Call(FunctionId),
    Closure(FunctionId),
    Apply {
        spread: bool,
    },
    /// What this block returns.
    Nested(u32),
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Operation {
    pub operator: Operator,
    pub operands: Atoms,
}

/// How a statement takes what its operation returns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Receive {
    /// By the specializer's own convention, in which missing values and missing targets do not matter.
    Loosely,
    /// As the source's `let-values` does.
    Exactly,
    /// As one list.
    All,
}

#[derive(Clone)]
pub struct Statement {
    pub targets: Targets,
    pub receive: Receive,
    pub operation: Operation,
    /// Whether it is known to neither fail nor loop here.
    pub is_safe: bool,
}

#[derive(Clone)]
pub enum End {
    Return(Atoms),
    Tail(Operation),
    /// An operation that never returns.
    Fail(Operation),
    If(Atom, [BlockId; 2]),
}

#[derive(Clone)]
pub struct Block {
    pub statements: Vec<Statement>,
    pub end: End,
}

/// A residual function.
#[derive(Clone)]
pub struct Routine {
    /// The variant of the source that it comes from.
    pub origin: FunctionId,
    /// The memo entry that it comes from.
    pub entry: usize,
    pub name: Symbol,
    pub arity: usize,
    /// How many trailing parameters a closure of it takes as arguments.
    pub own: usize,
    pub rest: bool,
    /// For each variable, parameters first, what the source called it.
    pub names: Vec<Option<Symbol>>,
    pub blocks: Vec<Block>,
}

impl Default for Block {
    fn default() -> Block {
        Block { statements: Vec::new(), end: End::Return(Atoms::new()) }
    }
}

impl Operation {
    pub fn primitive(primitive: Primitive, operands: impl IntoIterator<Item = Atom>) -> Operation {
        Operation { operator: Operator::Primitive(primitive), operands: operands.into_iter().collect() }
    }

    pub fn nested(block: BlockId) -> Operation {
        Operation { operator: Operator::Nested(block as u32), operands: Atoms::new() }
    }

    /// Whether it neither fails nor loops, wherever it stands.
    fn is_total(&self) -> bool {
        match self.operator {
            Operator::Primitive(primitive) => !primitive.definition().can_fail,
            other => matches!(other, Operator::Closure(_)),
        }
    }
}

impl Block {
    pub fn operations(&self) -> impl Iterator<Item = &Operation> {
        let last = if let End::Tail(operation) | End::Fail(operation) = &self.end { Some(operation) } else { None };
        self.statements.iter().map(|statement| &statement.operation).chain(last)
    }

    pub fn operations_mut(&mut self) -> impl Iterator<Item = &mut Operation> {
        let last = if let End::Tail(operation) | End::Fail(operation) = &mut self.end { Some(operation) } else { None };
        self.statements.iter_mut().map(|statement| &mut statement.operation).chain(last)
    }

    fn atoms(&self) -> impl Iterator<Item = Atom> {
        let last = match &self.end {
            End::Return(atoms) => &atoms[..],
            End::If(test, _) => std::slice::from_ref(test),
            _ => &[],
        };
        self.operations().flat_map(|operation| &operation.operands).chain(last).copied()
    }
}

impl Routine {
    pub fn variable(&mut self, name: Option<Symbol>) -> VariableId {
        self.names.push(name);
        VariableId::new(self.names.len() - 1)
    }

    fn operations(&self) -> impl Iterator<Item = &Operation> {
        self.blocks.iter().flat_map(Block::operations)
    }

    fn size(&self) -> usize {
        self.arity + self.blocks.iter().map(|block| 1 + block.statements.len() + block.atoms().count()).sum::<usize>()
    }
}

/// Cleans up a program whose entry is its first routine.
pub fn clean_up(mut routines: Vec<Routine>, shapes: &mut Shapes) -> Vec<Routine> {
    let mut size = usize::MAX;
    for _ in 0..MOST_ROUNDS {
        routines = simplify::program(&routines, shapes);
        prune::program(&mut routines);
        let previous = std::mem::replace(&mut size, routines.iter().map(Routine::size).sum());
        if size == previous {
            break;
        }
    }
    merge_entry(&mut routines);
    routines
}

/// If the entry only hands its parameters to a loop, makes that loop the entry.
fn merge_entry(routines: &mut Vec<Routine>) {
    let entry = &routines[0];
    let End::Tail(Operation { operator: Operator::Call(callee), operands }) = &entry.blocks[0].end else { return };
    let parameters = (0..entry.arity).map(|index| Atom::Variable(VariableId::new(index)));
    let is_closed = routines.iter().flat_map(Routine::operations).any(|it| it.operator == Operator::Closure(*callee));
    if callee.index() == 0
        || entry.rest
        || is_closed
        || !entry.blocks[0].statements.is_empty()
        || !parameters.eq(operands.iter().copied())
    {
        return;
    }
    let (callee, last) = (*callee, FunctionId::new(routines.len() - 1));
    let mut merged = routines.swap_remove(callee.index());
    merged.name = routines[0].name;
    merged.names[..merged.arity].copy_from_slice(&routines[0].names[..routines[0].arity]);
    routines[0] = merged;
    for operation in routines.iter_mut().flat_map(|it| &mut it.blocks).flat_map(Block::operations_mut) {
        if let Operator::Call(other) | Operator::Closure(other) = &mut operation.operator {
            *other = if *other == callee {
                FunctionId(0)
            } else if *other == last {
                callee
            } else {
                *other
            };
        }
    }
}

/// About how many atoms the program has when it is written out.
pub fn written_size(routines: &[Routine], shapes: &Shapes) -> u64 {
    let atoms = routines.iter().flat_map(|routine| &routine.blocks).flat_map(Block::atoms);
    let constants: rustc_hash::FxHashSet<_> =
        atoms.filter_map(|it| if let Atom::Constant(shape) = it { Some(shape) } else { None }).collect();
    let code = routines.iter().map(Routine::size).sum::<usize>() as u64;
    constants.into_iter().fold(code, |sum, shape| sum.saturating_add(shapes.size(shape)))
}

/// The routines as a core program.
pub fn into_program(routines: Vec<Routine>, shapes: &Shapes) -> Program {
    let mut is_closed = vec![false; routines.len()];
    for operation in routines.iter().flat_map(Routine::operations) {
        if let Operator::Closure(function) = operation.operator {
            is_closed[function.index()] = true;
        }
    }
    let functions =
        routines.into_iter().zip(is_closed).map(|(routine, is_closed)| nest::function(&routine, is_closed, shapes));
    Program { functions: functions.collect(), entry: FunctionId(0), is_script: false }
}
