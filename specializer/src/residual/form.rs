//! The statement form. A routine is a tree of blocks, and each variable is bound once.

use std::hash::{Hash, Hasher};

use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{FunctionId, VariableId};
use anchormix_language::symbol::Symbol;
use smallvec::SmallVec;

use crate::constants::Constant;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Atom {
    Variable(VariableId),
    Constant(Constant),
}

pub type Atoms = SmallVec<[Atom; 2]>;
pub type Targets = SmallVec<[VariableId; 4]>;
/// A block of a routine. The body is block 0.
pub type BlockId = usize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Primitive(Primitive),
    /// A primitive that the user wants done at run time, even on constants.
    Kept(Primitive),
    Spread(Primitive),
    Call(FunctionId),
    Closure(FunctionId),
    Apply {
        spread: bool,
    },
    /// The value that this routine had when the program was loaded.
    Global(FunctionId),
    /// What this block returns.
    Nested(u32),
    /// Its operand.
    Copy,
}

#[derive(Clone, Eq)]
pub struct Operation {
    pub operator: Operator,
    pub operands: Atoms,
    /// The source that it comes from. Operations from two places may be equal.
    pub span: Span,
}

impl PartialEq for Operation {
    fn eq(&self, other: &Operation) -> bool {
        (self.operator, &self.operands) == (other.operator, &other.operands)
    }
}

impl Hash for Operation {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.operator, &self.operands).hash(state);
    }
}

/// How a statement takes what its operation returns.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Receive {
    /// One target for each result. Only a block or a routine can have several, by the specializer's own convention.
    Results,
    /// As the source's `let-values` does.
    Values,
    /// As one list.
    All,
}

#[derive(Clone)]
pub struct Statement {
    pub targets: Targets,
    pub receive: Receive,
    pub operation: Operation,
    /// Whether it is known to neither fail, loop nor have an effect here.
    pub is_safe: bool,
}

#[derive(Clone, Default)]
pub enum End {
    Return(Atoms),
    Tail(Operation),
    /// An operation that never returns.
    Fail(Operation),
    If(Atom, [BlockId; 2]),
    /// No run gets here.
    #[default]
    Impossible,
}

#[derive(Clone, Default)]
pub struct Block {
    pub statements: Vec<Statement>,
    pub end: End,
}

/// Who can run a routine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Whoever mentions it. The first routine is the entry.
    Function,
    /// Anyone, since a constant may hold it.
    Exported,
    /// The host, once, when it loads the program.
    Global,
}

/// A residual function.
#[derive(Clone)]
pub struct Routine {
    /// The variant of the source that it comes from.
    pub origin: FunctionId,
    /// A name from the code that it is for, to tell it from others of its source function.
    pub label: Option<Symbol>,
    pub role: Role,
    pub name: Symbol,
    pub span: Span,
    pub arity: usize,
    /// How many trailing parameters a closure of it takes as arguments.
    pub own: usize,
    pub rest: bool,
    /// For each variable, parameters first, what the source called it.
    pub names: Vec<Option<Symbol>>,
    pub blocks: Vec<Block>,
}

impl Operator {
    /// The routine that it mentions.
    pub fn routine(self) -> Option<FunctionId> {
        if let Operator::Call(id) | Operator::Closure(id) | Operator::Global(id) = self { Some(id) } else { None }
    }

    pub fn routine_mut(&mut self) -> Option<&mut FunctionId> {
        if let Operator::Call(id) | Operator::Closure(id) | Operator::Global(id) = self { Some(id) } else { None }
    }

    /// The primitive that it applies to its operands as they are.
    pub fn primitive(self) -> Option<Primitive> {
        if let Operator::Primitive(primitive) | Operator::Kept(primitive) = self { Some(primitive) } else { None }
    }
}

impl Operation {
    pub fn new(operator: Operator, operands: impl IntoIterator<Item = Atom>) -> Operation {
        Operation { operator, operands: operands.into_iter().collect(), span: Span::NONE }
    }

    pub fn primitive(primitive: Primitive, operands: impl IntoIterator<Item = Atom>) -> Operation {
        Operation::new(Operator::Primitive(primitive), operands)
    }

    pub fn nested(block: BlockId) -> Operation {
        Operation::new(Operator::Nested(block as u32), [])
    }
}

impl Statement {
    /// A statement with one result, which is safe to drop.
    pub fn safe(target: VariableId, operation: Operation) -> Statement {
        Statement { targets: [target].into_iter().collect(), receive: Receive::Results, operation, is_safe: true }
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

    /// Changes each mention of a variable, and each target.
    pub fn rename(&mut self, change: impl Fn(&mut VariableId)) {
        for atom in self.atoms_mut() {
            if let Atom::Variable(variable) = atom {
                change(variable);
            }
        }
        self.statements.iter_mut().flat_map(|statement| &mut statement.targets).for_each(&change);
    }

    pub fn atoms_mut(&mut self) -> impl Iterator<Item = &mut Atom> {
        let last = match &mut self.end {
            End::Return(atoms)
            | End::Tail(Operation { operands: atoms, .. })
            | End::Fail(Operation { operands: atoms, .. }) => &mut atoms[..],
            End::If(test, _) => std::slice::from_mut(test),
            End::Impossible => &mut [],
        };
        self.statements.iter_mut().flat_map(|statement| &mut statement.operation.operands).chain(last)
    }

    pub fn atoms(&self) -> impl Iterator<Item = Atom> {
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

    pub fn operations(&self) -> impl Iterator<Item = &Operation> {
        self.blocks.iter().flat_map(Block::operations)
    }

    pub fn operations_mut(&mut self) -> impl Iterator<Item = &mut Operation> {
        self.blocks.iter_mut().flat_map(Block::operations_mut)
    }

    /// About how many atoms its text has, if each constant is one.
    pub fn size(&self) -> usize {
        self.arity + self.blocks.iter().map(|block| 1 + block.statements.len() + block.atoms().count()).sum::<usize>()
    }
}

/// The routines that something outside the program can run.
pub fn roots(routines: &[Routine]) -> impl Iterator<Item = usize> {
    (0..routines.len()).filter(|index| *index == 0 || routines[*index].role != Role::Function)
}
