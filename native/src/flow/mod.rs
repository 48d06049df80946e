//! The form between the core language and Cranelift's: routines of blocks, in which each variable is assigned once.
//!
//! [`plan`] decides which functions share a routine, [`lower`] makes the blocks, [`liveness`] finds what each block
//! needs, and [`infer`] finds the types, the blocks that can be reached, and where to poll.

mod constants;
pub mod control;
mod infer;
pub mod inline;
mod liveness;
mod lower;
mod plan;
mod switch;
pub mod types;

use std::borrow::Cow;

use anchormix_language::diagnostic::Span;
use anchormix_language::index_type;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{FunctionId, Program};
use smallvec::SmallVec;

use crate::context::Service;
use crate::heap::word::{MOST_IN_CLOSURE, Word};
use crate::image::{self, Outline};
use crate::{Refusal, heap};
use constants::Constants;
use control::Control;
use plan::{Order, Plan};
use types::Type;

index_type! {
    /// A routine of a [`Module`].
    RoutineId
}
index_type! {
    /// A block of a [`Routine`].
    BlockId
}
index_type! {
    /// A variable of a [`Routine`].
    Variable
}

/// A whole program.
pub struct Module {
    pub routines: Vec<Routine>,
    /// Each function that a closure can have, with the routine that such a closure runs.
    pub entries: Vec<(FunctionId, RoutineId)>,
    pub outline: Outline,
    /// Whether flonums are known to be kept in data, so that any arithmetic may well meet them.
    pub stores_flonums: bool,
    /// Whether each call and each turn of a loop polls, and takes a step.
    pub counts_steps: bool,
}

/// What becomes one function of machine code.
#[derive(Default)]
pub struct Routine {
    /// The first has the routine's parameters.
    pub blocks: Vec<Block>,
    /// The blocks, each after all that lead to it unless it is a head.
    pub order: Vec<BlockId>,
    /// For each variable, all that it can be.
    pub types: Vec<Type>,
    /// For each of its results, all that it can be.
    pub results: Vec<Type>,
    /// Whether it can return at all.
    pub returns: bool,
}

#[derive(Default)]
pub struct Block {
    pub parameters: SmallVec<[Variable; 2]>,
    pub steps: Vec<Step>,
    pub exit: Exit,
    /// Whether it starts a function of the source. It then needs no variable but its parameters.
    pub is_head: bool,
    /// The other variables that it or a later block needs, in rising order.
    pub live: Vec<Variable>,
    pub is_reached: bool,
    /// Whether it starts with a poll.
    pub polls: bool,
}

#[derive(Clone, Copy)]
pub struct Operand {
    pub source: Source,
    /// All that it can be here.
    pub kind: Type,
}

pub type Operands = SmallVec<[Operand; 2]>;

#[derive(Clone, Copy)]
pub enum Source {
    Variable(Variable),
    /// A reference counts from the start of the statics.
    Constant(Word),
    Flonum(f64, Word),
}

/// What neither branches nor calls a routine. If the type of `to` is empty, it never returns.
pub struct Step {
    pub to: Variable,
    pub operation: Operation,
    pub operands: Operands,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub enum Operation {
    Primitive(Primitive),
    Spread(Primitive),
    Closure(FunctionId),
    /// What a closure of this function holds at this index.
    Captured(FunctionId, usize),
    /// The value of the top-level constant that is this goal.
    Global {
        goal: usize,
        may_be_unset: bool,
    },
    /// Fails unless its operand is this many results.
    Expect(usize),
    /// One of several results.
    Result(usize),
    /// A list of all results.
    Gather,
}

#[derive(Default)]
pub struct Exit {
    pub way: Way,
    pub operands: Operands,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub enum Way {
    Jump(BlockId),
    Branch {
        test: Primitive,
        yes: BlockId,
        no: BlockId,
    },
    /// By whether the first operand is a lower word than the second. Nothing is learned from that.
    Bisect {
        lower: BlockId,
        other: BlockId,
    },
    /// `next` takes the results, and has the place at which the frame waits. Without it this is a tail call.
    Call {
        callee: Callee,
        next: Option<(BlockId, Span)>,
    },
    Return {
        polls: bool,
    },
    /// Control goes wherever the service sends it.
    Serve(Service),
}

#[derive(Clone, Copy)]
pub enum Callee {
    Routine(RoutineId),
    /// The first operand. If it spreads, the last one is a list of further arguments.
    Closure {
        spreads: bool,
    },
}

impl Default for Way {
    fn default() -> Way {
        Way::Return { polls: false }
    }
}

impl Way {
    pub fn successors(self) -> impl Iterator<Item = BlockId> {
        let both = match self {
            Way::Jump(next) | Way::Call { next: Some((next, _)), .. } => [Some(next), None],
            Way::Branch { yes, no, .. } | Way::Bisect { lower: yes, other: no } => [Some(yes), Some(no)],
            _ => [None, None],
        };
        both.into_iter().flatten()
    }
}

impl Operand {
    pub fn variable(&self) -> Option<Variable> {
        if let Source::Variable(variable) = self.source { Some(variable) } else { None }
    }
}

impl From<Variable> for Operand {
    fn from(variable: Variable) -> Operand {
        Operand { source: Source::Variable(variable), kind: Type::NONE }
    }
}

impl Module {
    pub fn of(program: &Program, counts_steps: bool) -> Result<Module, Refusal> {
        heap::within_memory(|| Module::lowered(program, counts_steps))
            .unwrap_or_else(|| Err(Refusal("its constants do not fit in memory".into())))
    }

    fn lowered(program: &Program, counts_steps: bool) -> Result<Module, Refusal> {
        let nodes = program.functions.iter().flat_map(|function| &function.nodes);
        let primitives = Vec::from_iter(nodes.filter_map(|node| node.expr.primitive()));
        if let Some(primitive) = primitives.iter().find(|primitive| !inline::is_supported(**primitive)) {
            return Err(Refusal(format!("`{}` works only in the portable evaluator", primitive.name())));
        }
        let mut program = Cow::Borrowed(program);
        let needs_control = primitives.iter().copied().any(control::is_needed_by);
        let control = needs_control.then(|| Control::add_to(program.to_mut()));
        if program.functions.iter().map(|it| it.captured).fold(program.functions.len(), usize::max) > MOST_IN_CLOSURE {
            return Err(Refusal("the program is too large for machine code".into()));
        }

        let mut constants = Constants::new(&program, control.as_ref())?;
        let plan = Plan::new(&program, control.as_ref(), Order::with(&primitives), &mut constants);
        let mut routines: Vec<_> =
            plan.groups.iter().map(|group| lower::routine(&plan, group, &mut constants)).collect();
        liveness::mark(&mut routines)?;
        let goals = plan.goals.iter().map(|goal| constants.closure(*goal).0).collect();
        let control = control.as_ref().map(|control| image::Control {
            state: constants.word(&control.state).0,
            signal: constants.closure(control.signal).0,
            abandon: constants.closure(control.abandon).0,
        });
        let stores_flonums = infer::types(&mut routines, &plan, constants.functions()) || constants.has_flonums_in_data;
        routines.iter_mut().for_each(|routine| infer::place_polls(routine, counts_steps));

        let widths = routines.iter().flat_map(|routine| &routine.blocks).flat_map(|block| {
            block
                .steps
                .iter()
                .map(|step| step.operands.len())
                .chain([block.exit.operands.len(), block.parameters.len()])
        });
        let most_arguments = widths.max().unwrap_or(0);
        let (signatures, statics) = constants.finish()?;
        let outline = Outline { signatures, most_arguments, goals, control, statics };
        Ok(Module { routines, entries: plan.entries(), outline, stores_flonums, counts_steps })
    }
}
