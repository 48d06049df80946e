//! Routines: functions in a context that are called at run time, and what their callers know about them.

use anchormix_language::primitive::Type;
use anchormix_language::program::{FunctionId, Kind as FunctionKind};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::context::{Context, ContextId, Describer, Part, SPARE, Source};
use super::frames::{Activation, ActivationId, ActivationName, Place, Regime};
use super::returns::{self, Target};
use super::state::State;
use super::store::{Location, Owner};
use super::walk::{Ended, Step, Walk};
use super::worklist::Arrival;
use super::{Flag, Solver, calls, control, objects, running};
use crate::constants::Constant;
use crate::residual::{Atom, Operator, Receive, Role};
use crate::specialize::code::Want;
use crate::specialize::graph::{Block, Definition, End, Exit, Graph, Kind, Routine, RoutineId};
use crate::specialize::heap::{Key, Node, exposure};
use crate::specialize::lattice::{Item, Set};
use crate::specialize::limits::{PARAMETERS, PARTS};

/// What a call may do, with all that it calls in turn.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Effects {
    /// A Bloom filter of the fields that it writes.
    pub writes: u128,
    /// Whether it may be left other than by returning.
    pub may_exit: bool,
    /// Whether it may return more than once.
    pub captures: bool,
    /// Whether it may have the host install a handler.
    pub handles: bool,
    /// Whether it may end in a call of unknown code, or with other than one value.
    pub has_open_tail: bool,
}

/// The bit for writes through unknown references.
pub const BLIND_WRITE: u128 = 1;

pub fn write_bit(item: Item, key: Key) -> u128 {
    // The registers of a machine are made one after the other, and so never share a bit.
    match (item.kind, item.site().map(|it| it.0).or(item.constant().map(|it| it.0))) {
        (Type::Cell, Some(number)) => 2 << (number % 47),
        _ => 1 << (48 + std::hash::BuildHasher::hash_one(&FxBuildHasher, (item, key)) % 80),
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum RoutineName {
    Entry,
    TopLevel(FunctionId),
    /// A function in a context, on behalf of another context.
    Call(ContextId, Option<ContextId>, Want),
    /// The nth procedure that the instruction at this place gives to the host.
    Operand(Place, u32),
    /// The closures with this context that unknown code may call.
    Host(ContextId),
    Export(Constant),
}

/// What a location holds when a routine returns.
#[derive(Clone, Copy)]
struct Left {
    is_unchanged: bool,
    node: Node,
}

struct Summary {
    routine: Routine,
    want: Want,
    activation: ActivationId,
    /// Wakes the callers when the rest changes.
    news: Node,
    effects: Effects,
    /// There is nothing until it is seen to return.
    left: Option<IndexMap<Location, Left, FxBuildHasher>>,
}

#[derive(Default)]
pub struct Routines {
    all: IndexMap<RoutineName, Summary, FxBuildHasher>,
    /// The top-level forms that are left, in order, and then the entry.
    starts: Vec<RoutineId>,
    /// How many of the changed locations in constants the first of them knows of.
    seeded: usize,
    pub probes: FxHashMap<Node, ActivationId>,
    /// Where each continuation leads that is not needed at run time.
    pub continuations: FxHashMap<Item, (RoutineId, Target)>,
}

impl Routines {
    fn name(&self, id: RoutineId) -> RoutineName {
        *self.all.get_index(id.index()).expect("each routine has a name").0
    }

    pub fn want(&self, id: RoutineId) -> Want {
        self.all[id.index()].want
    }

    pub fn activation(&self, id: RoutineId) -> ActivationId {
        self.all[id.index()].activation
    }

    pub fn entry(&self) -> RoutineId {
        *self.starts.last().expect("there is an entry")
    }

    pub fn is_top_level(&self, id: RoutineId) -> bool {
        matches!(self.name(id), RoutineName::TopLevel(_))
    }

    /// The context and the owner of the routine that `activation` is the start of, if the program calls it.
    pub fn started_by(&self, id: RoutineId, activation: ActivationId) -> Option<(ContextId, Option<ContextId>)> {
        let RoutineName::Call(context, owner, _) = self.name(id) else { return None };
        (self.activation(id) == activation).then_some((context, owner))
    }

    pub fn graph(&self, blocks: Vec<Block>, names: FxHashMap<Node, Symbol>) -> Graph {
        let ids = self.all.keys().enumerate().map(|(index, name)| (*name, RoutineId::new(index)));
        let exported: Vec<_> = ids
            .filter_map(|(name, id)| if let RoutineName::Export(it) = name { Some((it, id)) } else { None })
            .collect();
        let (entry, top_level) = self.starts.split_last().expect("there is an entry");
        let roots = [*entry].into_iter().chain(top_level.iter().copied()).chain(exported.iter().map(|it| it.1));
        let routines = self.all.values().map(|summary| summary.routine.clone()).collect();
        Graph { blocks, routines, roots: roots.collect(), exported: exported.into_iter().collect(), names }
    }
}

impl std::ops::Index<RoutineId> for Routines {
    type Output = Routine;

    fn index(&self, id: RoutineId) -> &Routine {
        &self.all[id.index()].routine
    }
}

/// The routine with this `name`. If it is new, it starts with `activation`.
pub fn routine(solver: &mut Solver, name: RoutineName, want: Want, activation: Activation) -> RoutineId {
    if let Some(index) = solver.routines.all.get_index_of(&name) {
        return RoutineId::new(index);
    }
    let (id, function, depth) = (RoutineId::new(solver.routines.all.len()), activation.function, activation.depth);
    let label = activation.context.and_then(|context| label(solver, context));
    if let Some(context) = activation.context {
        log::trace!("a routine for {}", solver.contexts[context].text(solver.task.code, &solver.heap.frozen));
    }
    let (trace, _) = solver.frames.new_trace(Place { pc: u32::MAX - id.0, ..Place::default() }, function, None);
    let start = solver.frames.add(ActivationName::Routine(id), Activation { routine: id, trace, ..activation });
    super::history::remember(solver, start);
    let place = Place { activation: start, ..Place::default() };
    solver.frames[start].first = place;
    let (source, entry) =
        (&solver.task.code.program[function], solver.worklist.block(place, Arrival::Entry, id, depth));
    let (role, own) = match name {
        RoutineName::Entry | RoutineName::Call(..) => (Role::Function, None),
        RoutineName::TopLevel(_) => (Role::Global, None),
        RoutineName::Operand(..) => (Role::Function, Some(source.arity - 1)),
        RoutineName::Host(_) => (Role::Function, Some(source.arity - source.captured)),
        RoutineName::Export(_) => (Role::Exported, Some(source.arity - source.captured)),
    };
    let has_rest = source.rest && !matches!(name, RoutineName::Call(..));
    let routine =
        Routine { function, name: source.name, label, entry, role, own, has_rest, result: solver.heap.node() };
    let (news, effects) = (solver.heap.node(), Effects::default());
    solver.routines.all.insert(name, Summary { routine, want, activation: start, news, effects, left: None });
    id
}

/// A name from the code in `context`, such as that of the function of the static program that it is.
fn label(solver: &Solver, context: ContextId) -> Option<Symbol> {
    let parts = solver.contexts[context].parts.iter().filter_map(|part| part.1.constant());
    let is_name = |name: &Symbol| name.as_str().starts_with(char::is_alphabetic);
    let symbol = |part: Value| if let Value::Symbol(name) = part { Some(name).filter(is_name) } else { None };
    parts.take(1).find_map(|it| solver.heap.frozen[it].unfold().take(16).filter_map(symbol).take(2).last())
}

fn add_root(solver: &mut Solver, name: RoutineName, want: Want, function: FunctionId, stack: Vec<Atom>) -> RoutineId {
    let id = routine(solver, name, want, Activation { function, ..Activation::default() });
    let place = Place { activation: solver.routines.activation(id), ..Place::default() };
    let is_once = !matches!(name, RoutineName::Export(_));
    solver.worklist.add_root(solver.routines[id].entry, State { place, stack, is_once, ..State::default() });
    id
}

/// Runs the top level as far as it is known, and makes routines of the rest and of the entry.
pub fn start(solver: &mut Solver, inputs: Vec<Option<Constant>>) {
    let code = solver.task.code;
    for (form, printed) in running::run_top_level(solver) {
        let (function, stack) = match printed {
            Some(texts) => (code.prelude("print"), texts.map(Atom::Constant).into()),
            None => (form, Vec::new()),
        };
        let id = add_root(solver, RoutineName::TopLevel(form), Want::One, function, stack);
        solver.routines.all[id.index()].routine.name = code.program[form].name;
        solver.heap.expose_node(solver.routines[id].result, exposure::LASTING);
        solver.routines.starts.push(id);
    }
    let mut dynamic = solver.unknown;
    if solver.task.has_numeric_inputs {
        dynamic = solver.heap.node();
        solver.heap.add(dynamic, &Set::of_type(Type::Number));
    }
    let stack: Vec<_> = inputs.iter().map(|it| it.map_or(Atom::Variable(dynamic), Atom::Constant)).collect();
    let entry = add_root(solver, RoutineName::Entry, Want::Caller, code.program.entry, stack);
    solver.routines.starts.push(entry);
}

pub fn export(solver: &mut Solver, closure: Constant) {
    let value = solver.heap.frozen[closure].clone();
    let Value::Closure(parts) = &value else { return };
    let mut stack: Vec<_> = value.parts().map(|part| Atom::Constant(solver.constant(part))).collect();
    stack.resize(solver.task.code.program[parts.0].arity, Atom::Variable(solver.unknown));
    add_root(solver, RoutineName::Export(closure), Want::Unknown, parts.0, stack);
}

/// Has the program start again if another location in a constant has turned out to change.
pub fn seed(solver: &mut Solver) {
    if std::mem::replace(&mut solver.routines.seeded, solver.heap.changed.len()) < solver.heap.changed.len() {
        let starts = &solver.routines.starts;
        for start in [starts[starts.len() - 1], starts[0]] {
            solver.worklist.retract(solver.routines[start].entry);
        }
    }
}

/// What is done before the first instruction of a routine that the host starts.
pub fn begin(walk: &mut Walk) -> Step {
    let (id, routines) = (walk.block.routine, &walk.solver.routines);
    let Some(position) = routines.starts.iter().position(|it| *it == id).filter(|_| routines[id].entry == walk.id)
    else {
        return Ok(());
    };
    let (is_entry, earlier) =
        (position + 1 == routines.starts.len(), position.checked_sub(1).map(|it| routines.starts[it]));
    let is_fresh = !is_entry || walk.solver.heap.is_entered_once;
    if let Some(earlier) = earlier.filter(|_| is_fresh) {
        walk.solver.heap.read(walk.solver.routines.all[earlier.index()].news);
        walk.solver.routines.all[earlier.index()].left.as_ref().ok_or(Ended)?;
        after_call(walk, earlier, true);
    }
    for (item, key) in walk.solver.heap.changed.clone() {
        let (heap, Some(object)) = (&mut walk.solver.heap, item.constant()) else { continue };
        let is_first = if heap.is_syntax(object) { is_entry } else { is_fresh && earlier.is_none() };
        if let Some(value) = heap.first_value(object, key).filter(|_| is_first && heap.is_made_once(object)) {
            note_register(walk, Location { key, owner: Owner::Single(item) }, value);
        }
    }
    if !is_entry {
        return Ok(());
    }
    let mut arguments = walk.state.stack.clone();
    for argument in &mut arguments {
        if let Atom::Constant(input) = *argument
            && let Some(maker) = walk.solver.heap.frozen.maker(input)
            && walk.solver.holds(Flag::Thawed(maker))
        {
            *argument = objects::rebuild(walk, input, |walk, part| walk.solver.heap.frozen.maker(part) != Some(maker))?;
        }
    }
    calls::call(walk, walk.code.program.entry, arguments, Target { next: None, want: Want::Caller })
}

fn note_register(walk: &mut Walk, location: Location, value: Constant) {
    walk.state.store.cache.insert(location, Atom::Constant(value));
    let is_counter = |item| walk.solver.heap.role(item, location.key).is_counter();
    if matches!(location.owner, Owner::Single(item) if is_counter(item)) && walk.state.store.steering.len() < PARTS {
        walk.state.store.steering.insert(location);
    }
}

/// The value of a top-level constant.
pub fn global(walk: &mut Walk, constant: FunctionId) -> Step<Atom> {
    debug_assert!(walk.code.program[constant].kind == FunctionKind::Constant);
    if let Some(value) = walk.solver.runs.top_level_value(constant) {
        return Ok(Atom::Constant(value));
    }
    let id = RoutineId::new(walk.solver.routines.all.get_index_of(&RoutineName::TopLevel(constant)).ok_or(Ended)?);
    let set = walk.solver.heap.read(walk.solver.routines[id].result).clone();
    let kind = Kind::Plain(Operator::Global(FunctionId(id.0)), Receive::Results);
    walk.emit(kind, &[], true, &set, Definition::Opaque)
}

pub fn add_effects(walk: &mut Walk, more: Effects) {
    let summary = &mut walk.solver.routines.all[walk.block.routine.index()];
    let before @ Effects { writes, may_exit, captures, handles, has_open_tail } = summary.effects;
    summary.effects = Effects {
        writes: writes | more.writes,
        may_exit: may_exit | more.may_exit,
        captures: captures | more.captures,
        handles: handles | more.handles,
        has_open_tail: has_open_tail | more.has_open_tail,
    };
    if summary.effects != before {
        walk.solver.heap.wake(summary.news);
    }
}

pub fn note_open_tail(walk: &mut Walk) {
    add_effects(walk, Effects { has_open_tail: true, ..Effects::default() });
}

pub fn effects(walk: &mut Walk, routine: RoutineId) -> Effects {
    let summary = &walk.solver.routines.all[routine.index()];
    walk.solver.heap.read(summary.news);
    summary.effects
}

/// Notes that the routine returns, with `value` if the program takes that.
pub fn note_return(walk: &mut Walk, value: Option<Atom>) {
    let Routine { entry, result, .. } = walk.solver.routines[walk.block.routine];
    value.into_iter().for_each(|value| walk.flow(value, result));
    let (store, solver) = (&walk.state.store, &mut *walk.solver);
    let summary = &mut solver.routines.all[walk.block.routine.index()];
    let before = summary.left.as_ref().map(|left| (left.len(), left.values().filter(|it| it.is_unchanged).count()));
    let first = |(location, _)| (location, Left { is_unchanged: true, node: solver.heap.node() });
    let left = summary.left.get_or_insert_with(|| store.registers().take(PARAMETERS).map(first).collect());
    let at_entry = &solver.worklist.state(entry).unwrap_or(&walk.state).store.cache;
    left.retain(|location, left| {
        let Some(value) = store.cache.get(location) else { return false };
        left.is_unchanged &= at_entry.get(location) == Some(value);
        store.flow(&mut solver.heap, *value, left.node);
        true
    });
    if before != Some((left.len(), left.values().filter(|it| it.is_unchanged).count())) {
        solver.heap.wake(summary.news);
    }
}

/// Forgets what `effects` may change.
pub fn undergo(walk: &mut Walk, effects: Effects) {
    add_effects(walk, Effects { has_open_tail: false, ..effects });
    let (store, solver) = (&mut walk.state.store, &mut *walk.solver);
    if effects.captures {
        store.publish_all(&mut solver.heap, &solver.variables);
        (store.cache, walk.state.is_once, walk.state.is_reentered) = (Default::default(), false, true);
    } else if effects.writes != 0 {
        store.forget(&mut solver.heap, None, |heap, item, key| {
            effects.writes & (write_bit(item, key) | write_bit(item, Key::Unkeyed)) != 0
                || effects.writes & BLIND_WRITE != 0 && heap.is_clobbered(item)
        });
    }
}

/// Brings the store to where it is when `callee` has returned. It has `got_registers` if it was given those here.
fn after_call(walk: &mut Walk, callee: RoutineId, got_registers: bool) {
    let (effects, before) = (effects(walk, callee), walk.state.store.cache.clone());
    undergo(walk, effects);
    let left = walk.solver.routines.all[callee.index()].left.clone().filter(|_| got_registers && !effects.captures);
    for (location, Left { is_unchanged, node }) in left.unwrap_or_default() {
        match (before.get(&location).filter(|_| is_unchanged), walk.solver.heap.read(node).constant()) {
            (Some(value), _) => _ = walk.state.store.cache.insert(location, *value),
            (None, Some(constant)) => note_register(walk, location, constant),
            (None, None) => {}
        }
    }
}

/// How a routine is entered.
#[derive(Clone, Copy, PartialEq)]
pub enum Entering {
    /// Here and now, so the registers go with it.
    Now,
    /// At most once, but after other code.
    Later,
    Whenever,
}

/// Adds an edge that gives `arguments` to `routine`.
pub fn enter(walk: &mut Walk, routine: RoutineId, arguments: &[Atom], entering: Entering, is_handled: bool) -> Exit {
    arguments.iter().for_each(|argument| walk.publish(*argument));
    let place = Place { activation: walk.solver.routines.activation(routine), ..Place::default() };
    let (here, is_once) = (&walk.state.store, walk.state.is_once && entering != Entering::Whenever);
    let mut state = State { place, is_once, is_handled, rewrites: u32::MAX, ..State::default() };
    state.stack = arguments.iter().map(|argument| here.resolve(&mut walk.solver.heap, *argument)).collect();
    if entering == Entering::Now {
        state.rewrites = walk.state.rewrites;
        state.store.cache = here.registers().take(PARAMETERS).collect();
        state.store.steering = here.steering.iter().filter(|it| state.store.cache.contains_key(*it)).copied().collect();
    }
    for value in state.stack.iter().chain(state.store.cache.values()) {
        if let Atom::Variable(variable) = value
            && let Some(set) = here.narrowed.get(variable)
        {
            state.store.narrowed.insert(*variable, set.clone());
        }
    }
    walk.exit_to(place, Arrival::Entry, state)
}

/// Calls the routine of `context` on behalf of `owner`.
pub fn call(walk: &mut Walk, context: ContextId, owner: Option<ContextId>, arguments: &[Atom], to: Target) -> Step {
    let Context { function, ref parts } = walk.solver.contexts[context];
    let own =
        parts.iter().any(|it| it.1.code().is_some() || matches!(it.1, Part::Atom(_))).then_some(context).or(owner);
    let (depth, regime) =
        (walk.activation().depth + 1, if parts[..] == [SPARE] { Regime::Spare } else { Regime::Plain });
    let activation =
        Activation { function, context: Some(context), owner: own, regime, depth, ..Activation::default() };
    let version =
        |walk: &mut Walk, want| routine(walk.solver, RoutineName::Call(context, owner, want), want, activation.clone());
    // Code outside the program is given its value by the caller, so that it needs no routine of its own.
    let mut callee = version(walk, if to.want.exposure().is_some() { Want::One } else { to.want });
    if effects(walk, callee).has_open_tail {
        callee = version(walk, to.want);
    }
    let (effects, is_direct) = (effects(walk, callee), walk.solver.routines.want(callee) == to.want);
    if effects.may_exit {
        control::note_exit(walk, effects.captures)?;
    }
    let exit = enter(walk, callee, arguments, Entering::Now, walk.state.is_handled);
    let (result, does_return) =
        (walk.solver.routines[callee].result, walk.solver.routines.all[callee.index()].left.is_some());
    // With only extents left, the results go to the host all the same.
    if is_direct && (to.next.is_none() || to.want.exposure().is_some()) {
        walk.solver.heap.flow(result, walk.solver.routines[walk.block.routine].result);
        after_call(walk, callee, true);
        add_effects(walk, effects);
        if does_return {
            note_return(walk, None);
        }
        return Err(walk.end(End::TailCall(exit)));
    }
    let target = walk.variable();
    walk.define(target, Definition::Opaque);
    walk.solver.heap.flow(result, target);
    walk.push(Kind::Call(exit), target, &[], true)?;
    after_call(walk, callee, true);
    match (does_return, is_direct) {
        (false, _) => Err(Ended),
        (true, true) => returns::resume(walk, to.next, Atom::Variable(target), true),
        (true, false) => returns::deliver(walk, to, &[Atom::Variable(target)]),
    }
}

/// The edge to the routine by which unknown code calls a closure of `function`.
pub fn for_host(walk: &mut Walk, function: FunctionId, captured: &[Atom]) -> Exit {
    let (solver, code) = (&mut *walk.solver, walk.code);
    let (heap, variables, store) = (&mut solver.heap, &solver.variables, &walk.state.store);
    let mut describer = Describer { code, heap, variables, store, found: &mut walk.found, parts: Vec::new() };
    for (index, value) in captured.iter().enumerate().filter(|_| solver.task.has_contexts()) {
        describer.value(Source::Slot(index), *value, code.parameter_role(function, index));
    }
    let mut parts = describer.parts;
    // One routine for each piece of code, and not for each pair of its own and that of a closure which it holds.
    let has_code = parts.iter().any(|part| matches!(part.1, Part::Code(_)));
    parts.retain(|part| !(part.1.needs_guard() || has_code && matches!(part.1, Part::Held(_))));
    let context = solver.contexts.intern(&Context { function, parts });
    let (depth, owner) = (walk.activation().depth + 1, Some(context));
    let activation = Activation { function, owner, depth, ..Activation::default() };
    let id = routine(walk.solver, RoutineName::Host(context), Want::Unknown, activation);
    let mut arguments = captured.to_vec();
    arguments.resize(code.program[function].arity, Atom::Variable(walk.solver.unknown));
    enter(walk, id, &arguments, Entering::Whenever, false)
}

/// The routine through which the host calls the `nth` operand of the instruction, with `count` arguments.
pub fn for_operand(walk: &mut Walk, nth: u32, count: usize, want: Want) -> RoutineId {
    let Activation { owner, depth, ref latest, .. } = *walk.activation();
    let (function, latest) = (walk.code.caller(count), latest.clone());
    let caller = Some(walk.state.place.activation);
    let activation = Activation { function, caller, owner, depth: depth + 1, latest, ..Activation::default() };
    routine(walk.solver, RoutineName::Operand(walk.state.place, nth), want, activation)
}

/// A closure for the host, of the routine that `exit` leads to.
pub fn host_closure(walk: &mut Walk, exit: Exit) -> Step<Atom> {
    let procedure = Set::of_type(Type::Procedure);
    walk.emit(Kind::Closure(exit), &[], true, &procedure, Definition::Opaque)
}
