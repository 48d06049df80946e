//! The abstract machine. It runs one block: from a state to the next run-time test, join or call of a routine.
//!
//! An instruction leaves its operands on the stack until it is done. So if it needs to know more about one, it can
//! end the block with a dispatch, and is then started again in each arm.

use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;

use super::frames::{Activation, Place, Regime};
use super::state::State;
use super::worklist::{Arrival, Visit};
use super::{
    Flag, Overrun, Solver, calls, control, known, lists, narrowing, objects, primitives, returns, routines, separation,
};
use crate::constants::Constant;
use crate::residual::{Atom, Atoms, Operator, Receive};
use crate::specialize::code::{Action, Code, Instruction};
use crate::specialize::graph::{Block, BlockId, Definition, End, Exit, Field, Kind, Op};
use crate::specialize::heap::{Key, Node, exposure};
use crate::specialize::lattice::{Item, Set};
use crate::specialize::limits::{Allowances, Limit};
use crate::specialize::origins::Mark;
use crate::two_level::Use;

/// Progress is reported after each so many steps.
pub const REPORT_INTERVAL: usize = 1 << 18;

/// The block has ended.
pub struct Ended;

pub type Step<T = ()> = Result<T, Ended>;

pub struct Walk<'s, 'a> {
    pub solver: &'s mut Solver<'a>,
    pub code: &'a Code<'a>,
    pub id: BlockId,
    pub block: Block,
    pub state: State,
    /// The instruction that is being done, and how many variables it has bound.
    pub instruction: Instruction,
    pub found: super::context::Found,
    /// The fields that never change, as far as the block has loaded them.
    pub loaded: FxHashMap<(Atom, Type, Key), Atom>,
    /// Whether the call at hand is on code and an address that have not been seen together.
    pub is_astray: bool,
    serial: u32,
    /// How often it has loaded each field. Which loads it needs may change, so they are not counted with the rest.
    keys: FxHashMap<Key, u32>,
}

pub fn run(solver: &mut Solver, id: BlockId, state: State) {
    let (code, activation) = (solver.task.code, &mut solver.frames[state.place.activation]);
    if state.place.pc == 0 && state.place.variant == Default::default() {
        activation.entered.note(&state, solver.steps, solver.counts.unrolling.computations);
    }
    let (routine, function) = (activation.routine, activation.function);
    if state.place.pc == 0 {
        calls::name_arguments(solver, function, &state.stack);
    }
    let label = (state.place.pc == 0).then_some(code.program[function].name);
    let block = Block { routine, function, label, ..Block::default() };
    let instruction = code[function].instructions[0];
    let mut walk = Walk {
        solver,
        code,
        id,
        block,
        state,
        instruction,
        found: Vec::new(),
        loaded: FxHashMap::default(),
        is_astray: false,
        serial: 0,
        keys: FxHashMap::default(),
    };
    let is_started = walk.spend(0).and_then(|()| routines::begin(&mut walk)).is_ok();
    if is_started && (walk.state.place.pc > 0 || separation::at_start(&mut walk).is_ok()) {
        walk.run_on();
    }
    let Walk { solver, block, .. } = walk;
    solver.worklist.finish(id, block);
}

impl<'a> Walk<'_, 'a> {
    pub fn run_on(&mut self) {
        while self.step().is_ok() {}
    }

    /// Has the next variable be the last one again.
    pub fn rewind_variable(&mut self) {
        self.serial -= 1;
    }

    fn step(&mut self) -> Step {
        known::glide(self);
        self.instruction = self.code[self.function()].instructions[self.state.place.pc as usize];
        (self.serial, self.is_astray) = (0, false);
        self.keys.clear();
        self.spend(1)?;
        let base = self.instruction.base as usize;
        let value = match self.instruction.action {
            Action::Constant(_) | Action::Variable(_) | Action::Slide | Action::Jump(_) => unreachable!("it is known"),
            Action::Global(constant) => routines::global(self, constant)?,
            Action::Closure(function) => objects::closure(self, function)?,
            Action::Primitive(primitive) => return primitives::apply(self, primitive),
            Action::Spread(primitive) => return lists::spread(self, primitive),
            Action::Control(primitive, spreads, position) => return control::apply(self, primitive, spreads, position),
            Action::Call(function, position) => return calls::direct(self, function, position),
            Action::Apply { spread, position } => return calls::indirect(self, spread, position),
            Action::Deliver(position) => return returns::deliver_operand(self, position),
            Action::Unpack(count) => return lists::unpack(self, count),
            Action::Name(name) => {
                if let Atom::Variable(variable) = self.state.stack[base] {
                    self.solver.variables.names.entry(variable).or_insert(name);
                }
                self.state.place.pc += 1;
                return Ok(());
            }
            Action::Branch(targets) => return narrowing::branch(self, targets),
            Action::Label { is_join, has_value } => return returns::label(self, is_join, has_value),
        };
        self.complete(value)
    }

    /// Replaces the operands of the instruction by its `value`, and goes on to the next.
    pub fn complete(&mut self, value: Atom) -> Step {
        self.state.stack.truncate(self.instruction.base as usize);
        self.state.stack.push(value);
        self.state.place.pc += 1;
        Ok(())
    }

    pub fn spend(&mut self, steps: usize) -> Step {
        let task = &self.solver.task;
        self.solver.steps += steps;
        if self.solver.steps >= self.solver.next_report {
            self.solver.next_report = self.solver.steps + REPORT_INTERVAL;
            (task.progress)(self.solver.worklist.blocks.len());
        }
        let Allowances { steps, work, blocks, .. } = task.allowances;
        let is_over =
            self.solver.steps > steps || self.solver.heap.work > work || self.solver.worklist.blocks.len() > blocks;
        if is_over { Err(self.overrun(Limit::Steps, Vec::new())) } else { Ok(()) }
    }

    /// Ends the fixed point. The evaluator was busy in the functions `active`, if it was at all.
    pub fn overrun(&mut self, limit: Limit, mut active: Vec<FunctionId>) -> Ended {
        let span = if active.is_empty() { Span::NONE } else { self.span() };
        active.extend(self.solver.busiest());
        active.retain(|function| !self.code.is_prelude(*function));
        self.solver.overrun = Some(Overrun { limit, active, span });
        Ended
    }

    pub fn activation(&self) -> &Activation {
        &self.solver.frames[self.state.place.activation]
    }

    /// Whether code is copied here to keep what is known apart.
    pub fn has_contexts(&self) -> bool {
        self.solver.task.has_contexts() && self.activation().regime != Regime::Spare
    }

    pub fn visit(&self) -> Visit {
        self.solver.worklist.visit(self.id, self.state.place)
    }

    pub fn function(&self) -> FunctionId {
        self.activation().function
    }

    pub fn usage(&self) -> &'a Use {
        self.code.usage(self.function(), self.instruction.at)
    }

    pub fn mark(&self) -> Mark {
        self.state.place.mark()
    }

    fn span(&self) -> Span {
        self.code.program[self.function()].span_of(self.instruction.at)
    }

    /// The operands of the instruction, as constants where they are known to be.
    pub fn operands(&mut self) -> Atoms {
        let operands = &self.state.stack[self.instruction.base as usize..];
        operands.iter().map(|atom| self.state.store.resolve(&mut self.solver.heap, *atom)).collect()
    }

    pub fn set_of(&mut self, atom: Atom) -> Set {
        self.state.store.set_of(&mut self.solver.heap, atom)
    }

    /// The first item that `atom` may be. It must have one.
    pub fn item(&mut self, atom: Atom) -> Item {
        self.set_of(atom).first().expect("the value has been made")
    }

    pub fn constant_of(&mut self, atom: Atom) -> Option<Constant> {
        self.state.store.constant(&mut self.solver.heap, atom)
    }

    pub fn value_of(&mut self, atom: Atom) -> Option<Value> {
        self.constant_of(atom).map(|constant| self.solver.heap.frozen[constant].clone())
    }

    pub fn atom(&mut self, value: impl Into<Value>) -> Atom {
        Atom::Constant(self.solver.constant(value))
    }

    pub fn definition(&mut self, atom: Atom) -> Definition {
        let Atom::Variable(variable) = atom else { return Definition::Opaque };
        self.solver.variables.definition(&mut self.solver.heap, variable).clone()
    }

    pub fn define(&mut self, variable: Node, definition: Definition) {
        self.solver.variables.define(&mut self.solver.heap, variable, definition);
    }

    pub fn publish(&mut self, atom: Atom) {
        self.state.store.publish(&mut self.solver.heap, &self.solver.variables, atom);
    }

    /// Publishes `atom`, and has `node` include its value.
    pub fn flow(&mut self, atom: Atom, node: Node) {
        self.publish(atom);
        self.state.store.flow(&mut self.solver.heap, atom, node);
    }

    pub fn expose(&mut self, atom: Atom, level: u8) {
        self.publish(atom);
        let set = self.set_of(atom);
        set.frozen_objects().for_each(|it| super::running::look(self, it, true));
        self.solver.heap.expose(&set, level);
    }

    /// The next variable of the instruction. It is the same each time that the instruction is done.
    pub fn variable(&mut self) -> Node {
        self.serial += 1;
        self.variable_named(self.serial, None)
    }

    fn variable_named(&mut self, nth: u32, key: Option<Key>) -> Node {
        let Solver { results, heap, .. } = self.solver;
        let (variable, binder) = results.entry((self.state.place, nth, key)).or_insert_with(|| (heap.node(), self.id));
        let (variable, earlier) = (*variable, std::mem::replace(binder, self.id));
        self.take_over_from(earlier);
        variable
    }

    /// Notes that this block redoes what `other` did. One of the two is on a way that is about to go. If that is this
    /// one, the other must have the last word.
    pub fn take_over_from(&mut self, other: BlockId) {
        if other != self.id {
            self.solver.worklist.displace(other, self.id);
        }
    }

    /// Adds an operation that binds `target`.
    pub fn push(&mut self, kind: Kind, target: Node, operands: &[Atom], is_safe: bool) -> Step {
        let operands = operands.iter().map(|it| self.state.store.resolve(&mut self.solver.heap, *it)).collect();
        self.solver.counts.unrolling.computations += usize::from(!is_safe || matches!(kind, Kind::Plain(..)));
        self.block.ops.push(Op {
            kind,
            targets: [target].into_iter().collect(),
            operands,
            is_safe,
            span: self.mark().as_span(),
        });
        if is_safe { Ok(()) } else { control::note_exit(self, false) }
    }

    /// Adds an operation whose result is among `set`, and gives that result.
    pub fn emit(&mut self, kind: Kind, operands: &[Atom], is_safe: bool, set: &Set, is: Definition) -> Step<Atom> {
        let target = if let Kind::Load(Field { key, .. }) = kind {
            let nth = *self.keys.entry(key).and_modify(|count| *count += 1).or_default();
            self.variable_named(nth, Some(key))
        } else {
            self.variable()
        };
        self.define(target, is);
        self.solver.heap.add(target, set);
        self.push(kind, target, operands, is_safe)?;
        if set.is_empty() { Err(Ended) } else { Ok(set.constant().map_or(Atom::Variable(target), Atom::Constant)) }
    }

    /// Ends the block with an operation that is sure to fail.
    pub fn fail(&mut self, operator: Operator, operands: &[Atom]) -> Ended {
        operands.iter().for_each(|operand| self.expose(*operand, exposure::READ));
        let _ =
            self.emit(Kind::Plain(operator, Receive::Results), operands, false, &Set::default(), Definition::Opaque);
        Ended
    }

    /// Ends the block with the error that the source would get for a wrong number of arguments or values.
    pub fn complain(&mut self, message: &str) -> Ended {
        let who = self.atom(Value::Symbol(self.code.program[self.function()].name));
        let message = self.atom(Value::string(message.chars()));
        let kind = self.atom(Value::symbol("%arity"));
        self.fail(Operator::Primitive(Primitive::Error), &[kind, who, message])
    }

    fn block_at(&mut self, place: Place, arrival: Arrival) -> BlockId {
        let Activation { routine, depth, .. } = self.solver.frames[place.activation];
        self.solver.worklist.block(place, arrival, routine, depth)
    }

    /// Adds an edge with `state` to the block that has this name.
    pub fn exit_to(&mut self, place: Place, arrival: Arrival, state: State) -> Exit {
        let (to, exit) = (self.block_at(place, arrival), self.block.exits.len());
        self.solver.worklist.send((self.id, exit), to, state);
        self.block.exits.push((to, Atoms::new()));
        exit
    }

    /// The same for an edge that a run-time test has chosen.
    pub fn tested_exit_to(&mut self, place: Place, arrival: Arrival, state: State) -> Exit {
        let branch = self.block_at(place, arrival);
        self.exit_to(place, arrival, State { branch, ..state })
    }

    /// Ends the block with a jump to where the state is.
    pub fn jump(&mut self, arrival: Arrival) -> Ended {
        let state = std::mem::take(&mut self.state);
        let exit = self.exit_to(state.place, arrival, state);
        self.end(End::Jump(exit))
    }

    pub fn end(&mut self, end: End) -> Ended {
        self.block.end = end;
        Ended
    }

    /// Takes back an earlier decision. If that is news, the way here is about to go, and the block waits to see.
    pub fn retract(&mut self, flag: Flag) -> Step {
        if self.solver.raise(flag) {
            self.solver.worklist.defer(self.id);
            return Err(Ended);
        }
        Ok(())
    }
}
