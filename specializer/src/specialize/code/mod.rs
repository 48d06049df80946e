//! The two-level program as code for a stack machine, so that a place in a function is one number.

mod callees;
mod lowering;

use anchormix_language::primitive::{Primitive, Store};
use anchormix_language::program::{ExprId, FunctionId, Kind, Program};
use anchormix_language::reader;
use anchormix_language::symbol::Symbol;
use rustc_hash::{FxHashMap, FxHashSet};

use super::frozen::{Frozen, Maker};
use crate::constants::Constant;
use crate::two_level::{self, Role, TwoLevel, Use};
use lowering::Lowering;

/// What takes the results of an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Want {
    One,
    /// So many values. They travel as one list.
    Several(u32),
    /// Any number of values, also as one list.
    All,
    /// The entry's caller.
    Caller,
    /// Unknown code, which may hand them back to the program.
    Unknown,
}

/// Where the results of a call go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Position {
    Tail,
    Inner(Want),
}

/// An instruction. Its operands are on the stack, from `base` up, and its result takes their place.
#[derive(Clone, Copy)]
pub enum Action {
    Constant(Constant),
    Variable(u32),
    Global(FunctionId),
    Closure(FunctionId),
    Primitive(Primitive),
    /// A primitive that calls its operands or has several results. With `true`, the last operand is a list of more.
    Control(Primitive, bool, Position),
    Spread(Primitive),
    Call(FunctionId, Position),
    Apply {
        spread: bool,
        position: Position,
    },
    /// Makes the one value at `base` into what is wanted.
    Deliver(Position),
    /// Replaces a list of so many values by its elements.
    Unpack(u32),
    /// Says what the source calls the value at `base`.
    Name(Symbol),
    /// Moves the top of the stack down to `base`.
    Slide,
    Branch([u32; 2]),
    Jump(u32),
    /// Drops all from `base` up. It is a join if several jumps lead here.
    Label {
        is_join: bool,
        has_value: bool,
    },
}

#[derive(Clone, Copy)]
pub struct Instruction {
    pub action: Action,
    pub base: u32,
    pub at: ExprId,
    /// Whether the user asked that it be left for run time.
    pub is_requested: bool,
    /// The innermost variable in scope.
    scope: Option<u32>,
}

struct Binding {
    slot: u32,
    /// The expression that it is bound to. A parameter has none.
    bound: Option<ExprId>,
    last_use: u32,
    outer: Option<u32>,
}

/// A function.
#[derive(Default)]
pub struct Body {
    pub instructions: Vec<Instruction>,
    bindings: Vec<Binding>,
    /// The parameters that it reads, in that order. The first is the one that it dispatches on, as a rule.
    pub read_order: Vec<usize>,
    /// The same for all functions that may call each other.
    pub component: usize,
    /// Whether it may call itself, by whatever way.
    pub is_recursive: bool,
    /// Whether all such calls are tail calls, as those of a machine's loop are.
    pub is_iterative: bool,
    /// Whether no other function is in its component.
    pub is_lone: bool,
    /// Whether it calls nothing, so that to unfold it costs only its own size.
    pub is_leaf: bool,
    /// Whether it calls a closure.
    pub applies: bool,
    /// Whether it is recursive, or leads to a function that is.
    pub has_loops: bool,
    /// The kinds of object that it reads, with all that it is known to call. No other registers matter to it.
    pub reads: Store,
    pub writes: Store,
    /// Whether each way through it fails or has a loop on it.
    pub is_slow: bool,
    /// Whether each way through it fails.
    pub always_fails: bool,
    /// Whether it is worth trying to answer a call from what is known. An evaluator always leaves code.
    pub may_be_answered: bool,
    /// Whether it is a part of `guard`, whose continuations do not come back after their extent.
    pub is_guard: bool,
}

impl Body {
    /// The slots of the innermost variables at `pc` that nothing reads any more.
    pub fn dead_slots(&self, pc: u32, count: usize) -> impl Iterator<Item = u32> {
        let scope = self.instructions[pc as usize].scope;
        let bindings = std::iter::successors(scope, |it| self.bindings[*it as usize].outer).take(count);
        bindings.map(|it| &self.bindings[it as usize]).filter(move |it| it.last_use < pc).map(|it| it.slot)
    }

    /// Whether the value on top of the stack, at `height`, is tested at once when the function goes on at `pc`.
    pub fn tests_at_once(&self, mut pc: u32, mut height: u32) -> bool {
        loop {
            let instruction = &self.instructions[pc as usize];
            pc = match instruction.action {
                Action::Branch(_) => return true,
                Action::Variable(slot) if slot + 1 == height => pc + 1,
                Action::Name(_) | Action::Label { has_value: true, .. } => pc + 1,
                Action::Slide => {
                    height = instruction.base + 1;
                    pc + 1
                }
                Action::Jump(target) => target,
                _ => return false,
            }
        }
    }
}

/// The functions of the two-level program, and after them those of the prelude.
pub struct Code<'a> {
    pub two_level: &'a TwoLevel<'a>,
    pub program: Program,
    pub bodies: Vec<Body>,
    prelude: FxHashMap<&'static str, FunctionId>,
    /// Whether the program's own code can come back to a place, by a continuation or a handler that returns.
    pub may_come_back: bool,
    pub raises_continuably: bool,
    pub reads_irritants: bool,
    pub sets_ports: bool,
    /// The kinds of object that it may write.
    pub writes: Store,
}

impl<'a> Code<'a> {
    pub fn new(two_level: &'a TwoLevel<'a>, frozen: &mut Frozen) -> Code<'a> {
        let mut program = two_level.code.clone();
        program.computed.iter().for_each(|value| _ = frozen.freeze(value, Maker::TOP_LEVEL));
        let forms = reader::read(include_str!("prelude.2l")).expect("the prelude is well formed");
        let (additions, _) = two_level::read(&forms).expect("the prelude is a two-level program");
        let (first, mut prelude) = (program.functions.len(), FxHashMap::default());
        for mut function in additions.functions {
            prelude.insert(function.name.as_str(), FunctionId::new(program.functions.len()));
            for node in &mut function.nodes {
                node.span = anchormix_language::diagnostic::Span::NONE;
                node.expr.function_mut().into_iter().for_each(|callee| callee.0 += first as u32);
            }
            (function.kind, function.span) = (Kind::Library, anchormix_language::diagnostic::Span::NONE);
            program.functions.push(function);
        }
        let mut bodies: Vec<_> = program.functions.iter().map(|it| Lowering::body(&program, it, frozen)).collect();
        callees::mark_recursion(two_level, &prelude, &mut bodies);
        callees::mark_guards(&program.functions[..first], &mut bodies);
        for (function, body) in (0..first).map(|it| two_level.function(FunctionId::new(it))).zip(&mut bodies) {
            body.may_be_answered =
                (body.is_iterative || !body.is_recursive) && !function.roles.contains(&Role::Unknown);
            for instruction in &mut body.instructions {
                instruction.is_requested = function.at(instruction.at).usage.is_requested;
            }
        }
        let own = program.functions[..first].iter().zip(&bodies).filter(|it| !it.1.is_guard);
        let used: FxHashSet<_> = own.flat_map(|it| &it.0.nodes).filter_map(|node| node.expr.primitive()).collect();
        let has = |wanted: &[Primitive]| wanted.iter().any(|it| used.contains(it));
        use Primitive::*;
        Code {
            may_come_back: has(&[CallWithContinuation, RaiseContinuable, CallHost]),
            raises_continuably: has(&[RaiseContinuable]),
            reads_irritants: has(&[ErrorIrritants, ErrorMessage, ErrorKind, CallHost]),
            sets_ports: has(&[SetCurrentInput, SetCurrentOutput, SetCurrentError, ClosePort]),
            writes: two_level.code.writes(),
            two_level,
            program,
            bodies,
            prelude,
        }
    }

    /// Whether a recursion goes down this parameter, or it is never unknown. It is then worth a dispatch.
    pub fn is_taken_apart(&self, function: FunctionId, index: usize) -> bool {
        self.is_prelude(function) || self.two_level.function(function).is_taken_apart[index]
    }

    pub fn must_index(&self, function: FunctionId, index: usize) -> bool {
        !self.is_prelude(function) && self.two_level.function(function).must_index[index]
    }

    /// The role of the variable or the operand that is in `slot` of the stack at `pc`.
    pub fn role_of_slot(&self, function: FunctionId, pc: u32, slot: usize) -> Role {
        let body = &self[function];
        let scope = std::iter::successors(body.instructions[pc as usize].scope, |it| body.bindings[*it as usize].outer);
        match scope.map(|it| &body.bindings[it as usize]).find(|it| it.slot as usize <= slot) {
            Some(&Binding { slot: found, bound, .. }) if found as usize == slot => match bound {
                Some(bound) => self.usage(function, bound).role,
                None => self.parameter_role(function, slot),
            },
            _ => Role::Steering,
        }
    }

    pub fn prelude(&self, name: &str) -> FunctionId {
        self.prelude[name]
    }

    /// The function of the prelude that calls its first argument on `count` others.
    pub fn caller(&self, count: usize) -> FunctionId {
        self.prelude(["call-0", "call-1"][count])
    }

    pub fn is_prelude(&self, function: FunctionId) -> bool {
        function.index() >= self.two_level.code.functions.len()
    }

    pub fn parameter_role(&self, function: FunctionId, index: usize) -> Role {
        if self.is_prelude(function) { Role::Steering } else { self.two_level.function(function).roles[index] }
    }

    /// What the analysis says about an expression. It has not seen those of the prelude.
    pub fn usage(&self, function: FunctionId, at: ExprId) -> &Use {
        if self.is_prelude(function) { &self.two_level.unseen } else { &self.two_level.function(function).at(at).usage }
    }
}

impl std::ops::Index<FunctionId> for Code<'_> {
    type Output = Body;

    fn index(&self, function: FunctionId) -> &Body {
        &self.bodies[function.index()]
    }
}
