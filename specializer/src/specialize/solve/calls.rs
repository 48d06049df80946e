//! Calls: what is called, and whether it is run, unfolded or given to a routine.

use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::FunctionId;

use super::context::{Context, ContextId, Describer, Part, Parts, SPARE, Source};
use super::frames::{Activation, ActivationId, ActivationName, Place};
use super::recursion::{guards_of, recursive, widen};
use super::returns::{self, Target};
use super::store::{Location, Owner};
use super::walk::{Step, Walk};
use super::{
    Flag, Solver, accounts, control, copies, focus, lists, narrowing, objects, primitives, provenance, routines,
    running, separation, sharing,
};
use crate::analysis::cause::Allowance;
use crate::constants::Constant;
use crate::residual::{Atom, Operator, Receive};
use crate::specialize::code::Position;
use crate::specialize::graph::{Definition, Kind};
use crate::specialize::heap::{Key, exposure};
use crate::specialize::lattice::{Item, Set};
use crate::specialize::limits::{PARTS, UNFOLDINGS};
use crate::two_level::Role;

pub fn direct(walk: &mut Walk, function: FunctionId, position: Position) -> Step {
    let arguments = walk.operands().into_vec();
    separation::before_call(walk, function, 0, &arguments)?;
    let target = returns::target(walk, position);
    call(walk, function, arguments, target)
}

pub fn indirect(walk: &mut Walk, spreads: bool, position: Position) -> Step {
    let (base, procedure) = (walk.instruction.base as usize, walk.operands()[0]);
    let callee = callee(walk, procedure)?;
    let needed = match callee {
        Callee::Closure(function, ref captured) => {
            let function = &walk.code.program[function];
            base + 1 + function.arity - captured.len() + 1 - 2 * usize::from(function.rest)
        }
        _ => 0,
    };
    let is_whole = !spreads || lists::expand(walk, needed)?;
    let mut arguments = walk.operands()[1..].to_vec();
    let further = if spreads { arguments.pop().filter(|_| !is_whole) } else { None };
    if let Callee::Closure(function, ref captured) = callee {
        separation::before_call(walk, function, captured.len(), &arguments)?;
    }
    let target = returns::target(walk, position);
    invoke(walk, procedure, callee, arguments, further, target)
}

/// Calls the value `procedure`.
pub fn apply(walk: &mut Walk, procedure: Atom, arguments: Vec<Atom>, target: Target) -> Step {
    let callee = callee(walk, procedure)?;
    invoke(walk, procedure, callee, arguments, None, target)
}

/// Calls the first of `operands` on the other, if there is one, with just the extents that enclose `target`.
pub fn apply_at(walk: &mut Walk, operands: Vec<Atom>, target: Target) -> Step {
    let function = walk.code.caller(operands.len() - 1);
    unfold(walk, function, operands, target, None)
}

enum Callee {
    Closure(FunctionId, Vec<Atom>),
    Continuation,
    Unknown,
}

/// What `procedure` is. If there are several answers, the block ends with a dispatch.
fn callee(walk: &mut Walk, procedure: Atom) -> Step<Callee> {
    let whole = walk.set_of(procedure);
    let procedures = whole.with_type(Type::Procedure);
    provenance::note_call(walk, &whole);
    let frozen = &walk.solver.heap.frozen;
    let is_case = |item: &Item| !frozen.has_plain_closures || item.constant().is_some_and(|it| frozen.is_code(it));
    let constants: Vec<_> = procedures.items().take_while(|item| item.constant().is_some()).filter(is_case).collect();
    if !constants.is_empty() && whole.only().is_none() {
        return Err(narrowing::dispatch(walk, procedure, constants));
    }
    let is_exact = whole.constant().is_some() || matches!(walk.definition(procedure), Definition::Allocation { .. });
    let heap = &mut walk.solver.heap;
    let codes = heap.contents(&procedures, Key::Code).set;
    let is_real = !is_exact && heap.has_real(&procedures);
    if is_real || !procedures.is_finite() || procedures.is_empty() {
        return if whole.is_empty() { Err(super::walk::Ended) } else { Ok(Callee::Unknown) };
    }
    if !whole.is_all(Type::Procedure) {
        let test = primitives::test(walk, Primitive::IsProcedure, &[procedure])?;
        return Err(narrowing::split(walk, test.expect("`procedure?` is a test")));
    }
    let first = procedures.first().and_then(|item| walk.solver.heap.function(item));
    let function = match (first, codes.only()) {
        (_, Some(Item::FALSE)) => return Ok(Callee::Continuation),
        _ if codes.lists(Item::FALSE) => return Ok(Callee::Unknown),
        (Some(function), Some(_)) => function,
        _ => return Err(objects::dispatch_on(walk, procedure, &procedures, Key::Code)?),
    };
    let fields = (0..walk.code.program[function].captured as u32).map(Key::Index);
    let captured = fields.map(|key| objects::load(walk, procedure, Type::Procedure, key, None));
    Ok(Callee::Closure(function, captured.collect::<Step<_>>()?))
}

/// `further` is a list of more arguments, whose length is not known.
fn invoke(walk: &mut Walk, procedure: Atom, callee: Callee, own: Vec<Atom>, further: Option<Atom>, to: Target) -> Step {
    let (function, mut arguments) = match callee {
        Callee::Closure(function, captured) => (function, captured),
        Callee::Continuation if further.is_none() => return control::throw(walk, procedure, &own),
        _ => {
            let operands: Vec<_> = [procedure].into_iter().chain(own).chain(further).collect();
            let operator = Operator::Apply { spread: further.is_some() };
            if walk.set_of(procedure).with_type(Type::Procedure).is_empty() {
                return Err(walk.fail(Operator::Apply { spread: false }, &[procedure]));
            }
            return control::call_unknown(walk, operator, &operands, to);
        }
    };
    let source = &walk.code.program[function];
    if !source.accepts(own.len()) || further.is_some() && !source.rest {
        return Err(walk.complain("a procedure was given the wrong number of arguments"));
    }
    arguments.extend(own);
    if source.rest {
        let null = Atom::Constant(Constant::NULL);
        let tail = further.map_or(Ok(null), |list| primitives::residualize(walk, Primitive::Append, &[list, null]))?;
        let rest = objects::list_onto(walk, &arguments.split_off(source.arity - 1), tail)?;
        arguments.push(rest);
    }
    call_through(walk, Some(procedure), function, arguments, to)
}

pub fn call(walk: &mut Walk, function: FunctionId, arguments: Vec<Atom>, to: Target) -> Step {
    call_through(walk, None, function, arguments, to)
}

/// Calls `function`, which may be that of a `closure`.
fn call_through(
    walk: &mut Walk,
    closure: Option<Atom>,
    function: FunctionId,
    mut arguments: Vec<Atom>,
    to: Target,
) -> Step {
    let body = &walk.code[function];
    let is_short = body.is_leaf && body.instructions.len() <= PARTS;
    for (index, argument) in arguments.iter_mut().enumerate() {
        // Without contexts, all sets would meet everywhere.
        if walk.code.parameter_role(function, index) == Role::Unknown || !(walk.solver.task.has_contexts() || is_short)
        {
            *argument = generalize(walk, *argument)?;
        }
    }
    if body.has_loops
        && let Some(outcome) = running::call(walk, function, &arguments)?
    {
        return running::conclude(walk, outcome, to);
    }
    if is_short {
        return unfold(walk, function, arguments, to, None);
    }
    let (plain, owner) = (ContextId(function.0), walk.activation().owner);
    if !walk.solver.task.has_contexts() || sharing::is_report(walk, function, &arguments) {
        return routines::call(walk, plain, None, &arguments, to);
    } else if sharing::is_side_work(walk, function, &arguments) {
        let spare = walk.solver.contexts.intern(&Context { function, parts: vec![SPARE] });
        return routines::call(walk, spare, None, &arguments, to);
    } else if let Some(part) = sharing::common_data(walk, function, &arguments) {
        return routine(walk, function, vec![part], None, &arguments, to);
    }
    if let Some(parts) = sharing::piece_of_code(walk, closure, function, &arguments) {
        return routine(walk, function, parts, None, &arguments, to);
    } else if body.is_recursive || closure.is_some() && !body.is_leaf {
        return recursive(walk, function, arguments, to);
    }
    if walk.solver.holds(Flag::Shared(plain, owner)) {
        let parts = describe(walk, function, &arguments, None, true);
        return shared(walk, function, parts, owner, &arguments, to);
    }
    unfold(walk, function, arguments, to, Some(plain))
}

/// `argument` as a value about which nothing is known.
fn generalize(walk: &mut Walk, argument: Atom) -> Step<Atom> {
    let set = walk.set_of(argument);
    walk.expose(argument, exposure::ESCAPED);
    if set.includes(&Set::any()) {
        return Ok(argument);
    }
    let kind = Kind::Plain(Operator::Copy, Receive::Results);
    walk.emit(kind, &[argument], true, &provenance::read_from(walk, Set::any(), [&set]), Definition::Opaque)
}

/// A new activation of `function`, called from where the state is.
pub fn activation(walk: &Walk, function: FunctionId, to: Target) -> Activation {
    let (frames, caller) = (&walk.solver.frames, walk.activation());
    let depth = match to.next {
        Some(next) => frames[frames[next].place.activation].depth + 1,
        None => frames[walk.solver.routines.activation(caller.routine)].depth,
    };
    let first = if to.next == caller.next { caller.first } else { walk.state.place };
    let (routine, owner, regime, latest) = (caller.routine, caller.owner, caller.regime, caller.latest.clone());
    let caller = Some(walk.state.place.activation);
    Activation {
        function,
        routine,
        caller,
        next: to.next,
        owner,
        regime,
        first,
        depth,
        latest,
        ..Activation::default()
    }
}

fn unfold(walk: &mut Walk, function: FunctionId, arguments: Vec<Atom>, to: Target, counted: Option<ContextId>) -> Step {
    let (place, name) = (walk.state.place, ActivationName::Call(walk.state.place, function, to.next));
    let id = match walk.solver.frames.find(name) {
        Some(id) => {
            walk.solver.frames[id].latest = walk.activation().latest.clone();
            id
        }
        None => {
            let (trace, is_new) = walk.solver.frames.new_trace(place, function, None);
            if let Some(context) = counted.filter(|_| is_new) {
                accounts::charge(walk, Flag::Shared(context, walk.activation().owner), 0, 1, UNFOLDINGS)?;
            }
            walk.solver.frames.add(name, Activation { trace, ..activation(walk, function, to) })
        }
    };
    walk.solver.frames[id].entered.branch = walk.state.branch;
    start(walk, id, arguments);
    Ok(())
}

pub fn start(walk: &mut Walk, activation: ActivationId, arguments: Vec<Atom>) {
    name_arguments(walk.solver, walk.solver.frames[activation].function, &arguments);
    (walk.state.place, walk.state.stack) = (Place { activation, ..Place::default() }, arguments);
}

/// Names the `arguments` that have no name yet after the parameters of `function`.
pub fn name_arguments(solver: &mut Solver, function: FunctionId, arguments: &[Atom]) {
    let function = &solver.task.code.program[function];
    for (argument, parameter) in arguments.iter().zip(function.parameters()).filter(|_| function.is_users()) {
        if let Atom::Variable(variable) = argument {
            solver.variables.hints.entry(*variable).or_insert(parameter.name);
        }
    }
}

/// The parts of the context of a call. A loop heeds the locations that steered when it began.
pub fn describe(
    walk: &mut Walk,
    function: FunctionId,
    arguments: &[Atom],
    previous: Option<ActivationId>,
    is_deep: bool,
) -> Parts {
    let (solver, code, store) = (&mut *walk.solver, walk.code, &walk.state.store);
    let (heap, variables) = (&mut solver.heap, &solver.variables);
    let mut describer = Describer { code, heap, variables, store, found: &mut walk.found, parts: Parts::new() };
    for (index, argument) in arguments.iter().enumerate() {
        let role = code.parameter_role(function, index);
        let is_whole = is_deep || matches!(argument, Atom::Constant(_));
        describer.argument(Source::Slot(index), *argument, if is_whole { role } else { role.min(Role::Steering) });
    }
    describer
        .locations(Some(function), previous.map_or(&store.steering, |it| &solver.frames[it].entered.steering).iter());
    if focus::is_machine(code, function) {
        walk.state.focus.add_to(&mut describer.parts);
    }
    describer.parts
}

/// Calls the routine that many calls share. It belongs to `owner` only if that may have given it objects.
pub fn shared(
    walk: &mut Walk,
    function: FunctionId,
    parts: Parts,
    owner: Option<ContextId>,
    arguments: &[Atom],
    to: Target,
) -> Step {
    let has_objects = arguments.iter().any(|argument| walk.set_of(*argument).has_objects());
    routine(walk, function, parts, owner.filter(|_| has_objects), arguments, to)
}

pub fn routine(
    walk: &mut Walk,
    function: FunctionId,
    mut parts: Parts,
    owner: Option<ContextId>,
    arguments: &[Atom],
    to: Target,
) -> Step {
    // The registers are what they are here, once the arguments have been published.
    arguments.iter().for_each(|argument| walk.publish(*argument));
    parts.retain(|part| matches!(part.0, Source::Slot(_)));
    let store = &walk.state.store;
    let is_register = |it: &&Location| matches!(it.owner, Owner::Single(_)) && store.cache.contains_key(*it);
    let (heap, variables) = (&mut walk.solver.heap, &walk.solver.variables);
    let mut describer = Describer { code: walk.code, heap, variables, store, found: &mut walk.found, parts };
    describer.locations(Some(function), store.steering.iter().filter(is_register));
    let mut context = Context { function, parts: describer.parts };
    copies::coarsen(walk, &mut context);
    for (source, guard) in guards_of(walk, &mut context) {
        let parts = context.guarded(source);
        let is_new = walk.solver.guards.is_new(guard, &parts);
        let is_address = walk.solver.guards.is_address(&parts, 0) || matches!(parts[..], [Part::Object(_)]);
        if let (true, [Part::Object(item)]) = (is_new, &parts[..])
            && walk.solver.guards.count_object(guard, item.site(), walk.solver.heap.next_site())
        {
            widen(walk, guard, Flag::Widened(guard), Allowance::Growth)?;
        }
        if is_new && walk.solver.guards.count(guard, parts, !is_address, walk.solver.task.allowances.calls) {
            widen(walk, guard, Flag::Widened(guard), Allowance::Variants)?;
        }
    }
    let context = walk.solver.contexts.intern(&context);
    copies::count(walk, context, 0)?;
    routines::call(walk, context, owner, arguments, to)
}
