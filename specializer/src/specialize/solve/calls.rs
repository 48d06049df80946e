//! What becomes of a call.
//!
//! A call is unfolded until it turns out to repeat. If it comes back in tail position with the same context, it is a
//! jump, and makes a loop. If it recurs otherwise, is unfolded too often, or goes on with code that is no part of the
//! code at hand, the call that began that is taken back, and becomes the call of a routine.

use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use smallvec::SmallVec;

use super::context::{Context, ContextId, Describer, Part, Parts, Source};
use super::frames::{Activation, ActivationId, ActivationName, Descent, Place, Seen};
use super::guards::{Guard, is_embedded};
use super::returns::{self, Target};
use super::store::{Known, Owner};
use super::walk::{Step, Walk};
use super::worklist::Arrival;
use super::{Flag, Solver, control, lists, narrowing, objects, primitives, routines, running};
use crate::analysis::Mode;
use crate::analysis::cause::Allowance;
use crate::constants::Constant;
use crate::residual::{Atom, Operator, Receive};
use crate::specialize::code::{Action, Position};
use crate::specialize::graph::{Comparison, Definition, Kind};
use crate::specialize::heap::{Key, exposure};
use crate::specialize::lattice::{Item, Set};
use crate::specialize::limits::{COPIES, GROWTHS, PARTS, UNFOLDINGS};
use crate::two_level::Role;

pub fn direct(walk: &mut Walk, function: FunctionId, position: Position) -> Step {
    let arguments = walk.operands().into_vec();
    separate_arguments(walk, function, 0, &arguments)?;
    let target = returns::target(walk, position);
    call(walk, function, arguments, target, false)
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
        separate_arguments(walk, function, captured.len(), &arguments)?;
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
    let function = walk.code.prelude(["call-0", "call-1"][operands.len() - 1]);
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
    if whole.is_syntax() && whole.only().is_none() && !walk.state.is_once {
        let at = (walk.function(), walk.instruction.at);
        walk.block.comparisons.push(Comparison { at, keyword: None, is_syntax: true, is_finite: whole.is_finite() });
    }
    let constants: Vec<_> = procedures.items().take_while(|item| item.constant().is_some()).collect();
    if !constants.is_empty() && whole.only().is_none() {
        return Err(narrowing::dispatch(walk, procedure, constants));
    }
    let is_exact = whole.constant().is_some() || matches!(walk.definition(procedure), Definition::Allocation { .. });
    let heap = &mut walk.solver.heap;
    let functions: Vec<_> = procedures.items().map(|item| heap.function(item)).collect();
    let is_real = !is_exact && procedures.items().any(|item| heap.is_real(item));
    if is_real || !procedures.is_finite() || procedures.is_empty() {
        return if whole.is_empty() { Err(super::walk::Ended) } else { Ok(Callee::Unknown) };
    }
    if !whole.is_all(Type::Procedure) {
        let test = primitives::test(walk, Primitive::IsProcedure, &[procedure])?;
        return Err(narrowing::split(walk, test.expect("`procedure?` is a test")));
    }
    let function = match functions[0] {
        None if functions.iter().all(Option::is_none) => return Ok(Callee::Continuation),
        _ if functions.contains(&None) => return Ok(Callee::Unknown),
        Some(function) if functions.iter().all(|it| *it == Some(function)) => function,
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
                return Err(walk.fail(operator, &operands));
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
    call(walk, function, arguments, to, true)
}

/// Ends the block with a dispatch if an argument may be several pieces of code. Its parameter is `first` or later.
fn separate_arguments(walk: &mut Walk, function: FunctionId, first: usize, arguments: &[Atom]) -> Step {
    let (code, source) = (walk.code, &walk.code.program[function]);
    if !code[function].is_recursive || !walk.solver.task.has_contexts {
        return Ok(());
    }
    for (index, &argument) in (first..source.arity - usize::from(source.rest)).zip(arguments) {
        let role = code.parameter_role(function, index);
        if matches!(argument, Atom::Constant(_)) || matches!(role, Role::Unknown | Role::Carried) {
            continue;
        }
        let set = walk.set_of(argument);
        if set.only().is_some() {
            continue;
        }
        let heap = &walk.solver.heap;
        // Each arm may compute one more number for the set, so there must be a last.
        let are_few = set.len() <= walk.solver.task.allowances.addresses;
        let is_case = |item: &Item| match item.constant() {
            Some(constant) if heap.frozen.is_code(constant) => heap.is_made_once(constant),
            Some(_) => {
                item.kind == Type::Symbol && set.is_finite()
                    || role.is_counter() && are_few && set.is_finite() && item.is_listed()
            }
            None => false,
        };
        let is_wanted = code[function].is_iterative || code.is_taken_apart(function, index);
        let candidates = if set.is_finite() { set.clone() } else { set.without_type(Type::Number) };
        let cases: Vec<_> =
            candidates.items().take_while(|it| is_wanted && it.site().is_none()).filter(is_case).collect();
        let is_anything = !cases.is_empty() && set.has_any(Type::Pair) && objects::are_tails(walk, &set);
        if !cases.is_empty()
            && !is_anything
            && narrowing::may_dispatch(walk)
            && !walk.solver.holds(Flag::Joined(function, Source::Slot(index)))
        {
            return Err(narrowing::dispatch(walk, argument, cases));
        }
        objects::separate(walk, argument, None)?;
    }
    for location in walk.state.store.steering.clone().into_iter().filter(|_| code[function].is_iterative) {
        let value = walk.state.store.known_at(&mut walk.solver.heap, &walk.solver.variables, location);
        if let Some(value) = value.filter(|_| !walk.solver.holds(Flag::Joined(function, Source::Location(location)))) {
            narrowing::separate_objects(walk, value)?;
        }
    }
    Ok(())
}

/// Calls `function`, which is the value of a closure if it `is_applied`.
pub fn call(walk: &mut Walk, function: FunctionId, mut arguments: Vec<Atom>, to: Target, is_applied: bool) -> Step {
    let body = &walk.code[function];
    for (index, argument) in arguments.iter_mut().enumerate() {
        if walk.code.parameter_role(function, index) == Role::Unknown {
            *argument = generalize(walk, *argument)?;
        }
    }
    if body.has_loops
        && let Some(outcome) = running::call(walk, function, &arguments)?
    {
        return running::conclude(walk, outcome, to);
    }
    if body.is_leaf && body.instructions.len() <= PARTS {
        return unfold(walk, function, arguments, to, None);
    }
    let (plain, owner) = (ContextId(function.0), walk.activation().owner);
    if !walk.solver.task.has_contexts {
        return routines::call(walk, plain, None, &arguments, to);
    }
    if body.is_recursive || is_applied && !body.is_leaf {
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
    let is_syntax = objects::holds_syntax(walk, &set);
    if let Some(Value::Symbol(name)) = walk.value_of(argument) {
        walk.solver.generalized.insert(name);
    }
    walk.expose(argument, exposure::ESCAPED);
    if set.includes(&Set::any()) {
        return Ok(argument);
    }
    let kind = Kind::Plain(Operator::Copy, Receive::Results);
    walk.emit(kind, &[argument], true, &Set::any().marked_as_syntax(is_syntax), Definition::Opaque)
}

/// A new activation of `function`, called from where the state is.
fn activation(walk: &Walk, function: FunctionId, to: Target) -> Activation {
    let (frames, caller) = (&walk.solver.frames, walk.activation());
    let depth = match to.next {
        Some(next) => frames[frames[next].place.activation].depth + 1,
        None => frames[walk.solver.routines.activation(caller.routine)].depth,
    };
    let first = if to.next == caller.next { caller.first } else { walk.state.place };
    let (routine, owner, latest) = (caller.routine, caller.owner, caller.latest.clone());
    let caller = Some(walk.state.place.activation);
    Activation { function, routine, caller, next: to.next, owner, first, depth, latest, ..Activation::default() }
}

/// Counts one more unfolding, if it is not just a copy of an earlier one.
fn count_unfolding(walk: &mut Walk, context: ContextId, owner: Option<ContextId>, turn: u32) -> Step {
    let count = walk.solver.counts.unfoldings.entry((context, owner, turn)).or_default();
    *count += 1;
    if *count > UNFOLDINGS { walk.retract(Flag::Shared(context, owner)) } else { Ok(()) }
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
                count_unfolding(walk, context, walk.activation().owner, 0)?;
            }
            walk.solver.frames.add(name, Activation { trace, ..activation(walk, function, to) })
        }
    };
    start(walk, id, arguments);
    Ok(())
}

fn start(walk: &mut Walk, activation: ActivationId, arguments: Vec<Atom>) {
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

/// Makes `id` the latest activation of its function.
pub fn remember(solver: &mut Solver, id: ActivationId) {
    let Activation { function, context: Some(_), ref latest, .. } = solver.frames[id] else { return };
    let previous = latest.iter().find(|it| it.0 == function).map(|it| it.1);
    let latest = latest.iter().copied().filter(|it| it.0 != function).chain([(function, id)]).collect();
    let mut history = previous.map(|it| solver.frames[it].history.clone()).unwrap_or_default();
    let unfiled: SmallVec<[_; COPIES]> = previous.into_iter().flat_map(|it| unfiled(solver, it)).collect();
    let is_filed = unfiled.len() == COPIES;
    for earlier in unfiled.into_iter().rev().take_while(|_| is_filed) {
        history.extend(keys_of(solver, earlier).map(|key| (key, earlier)));
    }
    let activation = &mut solver.frames[id];
    (activation.latest, activation.history, activation.unfiled) = (latest, history, previous.filter(|_| !is_filed));
}

/// `last`, and the activations before it that are not in its history.
fn unfiled(solver: &Solver, last: ActivationId) -> impl Iterator<Item = ActivationId> {
    std::iter::successors(Some(last), |it| solver.frames[*it].unfiled).take(COPIES)
}

fn keys_of(solver: &Solver, id: ActivationId) -> [Seen; 2] {
    let context = solver.frames[id].context.expect("a recursive activation has a context");
    [Seen::Context(context), Seen::Code(solver.contexts[context].code())]
}

/// The last activation up to `previous` that has this `key`.
fn seen(solver: &Solver, previous: ActivationId, key: Seen) -> Option<ActivationId> {
    let recent = unfiled(solver, previous).find(|it| keys_of(solver, *it).contains(&key));
    recent.or_else(|| solver.frames[previous].history.get(&key).copied())
}

/// The parts of the context of a call. A loop heeds the locations that steered when it began.
fn describe(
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
        describer.value(Source::Slot(index), *argument, if is_whole { role } else { role.min(Role::Steering) });
    }
    describer
        .locations(Some(function), previous.map_or(&store.steering, |it| &solver.frames[it].entered.steering).iter());
    describer.parts
}

/// Calls the routine that many calls share. It belongs to `owner` only if that may have given it objects.
fn shared(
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

fn routine(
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
    let is_register =
        |it: &&super::store::Location| matches!(it.owner, Owner::Single(_)) && store.cache.contains_key(*it);
    let (heap, variables) = (&mut walk.solver.heap, &walk.solver.variables);
    let mut describer = Describer { code: walk.code, heap, variables, store, found: &mut walk.found, parts };
    describer.locations(Some(function), store.steering.iter().filter(is_register));
    let mut context = Context { function, parts: describer.parts };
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
    routines::call(walk, context, owner, arguments, to)
}

/// Leaves out of `context` what has been widened, and gives the guards of the rest.
fn guards_of(walk: &mut Walk, context: &mut Context) -> Vec<(Source, Guard)> {
    let mut sources: Vec<_> = context.parts.iter().filter(|it| it.1.needs_guard()).map(|it| it.0).collect();
    sources.dedup();
    let (function, code) = (context.function, context.parts.iter().find_map(|part| part.1.code()));
    let code = context.code().or(code.filter(|_| !walk.code[function].is_iterative));
    let mut guards = Vec::new();
    for source in sources {
        let guard = Guard { function, source, code };
        let is_suspect = walk.solver.holds(Flag::Joined(function, source));
        if is_suspect && (walk.solver.holds(Flag::Widened(guard)) || walk.solver.holds(Flag::Grows(function, source))) {
            context.parts.retain(|part| part.0 != source || !part.1.needs_guard());
        } else {
            guards.push((source, guard));
        }
    }
    guards
}

fn widen(walk: &mut Walk, guard: Guard, flag: Flag, allowance: Allowance) -> Step {
    walk.solver.guards.report(guard, allowance, &walk.solver.heap.frozen);
    let outcome = walk.retract(flag);
    walk.solver.raise(Flag::Joined(guard.function, guard.source));
    outcome
}

fn recursive(walk: &mut Walk, function: FunctionId, arguments: Vec<Atom>, to: Target) -> Step {
    let previous = walk.activation().latest.iter().find(|it| it.0 == function).map(|it| it.1);
    let has_met = walk.solver.holds(Flag::Met(function));
    let mut context = Context { function, parts: describe(walk, function, &arguments, previous, has_met) };
    let is_receiver = matches!(walk.instruction.action, Action::Control(Primitive::CallWithContinuation, ..));
    if !(is_receiver && walk.code.is_prelude(walk.function()))
        && let Some(parts) = jumped_to(walk, &context)
    {
        if is_receiver {
            let receiver = walk.operands()[0];
            return routine(walk, walk.code.prelude("function-body"), parts, None, &[receiver], to);
        }
        return routine(walk, function, parts, None, &arguments, to);
    }
    let guards = guards_of(walk, &mut context);
    let id = walk.solver.contexts.intern(&context);
    let same = previous.and_then(|previous| seen(walk.solver, previous, Seen::Context(id)));
    let frames = &walk.solver.frames;
    let is_tail_of = |it: &ActivationId| (frames[*it].next, frames[*it].routine) == (to.next, walk.block.routine);
    let (tail_of_same, tail_of_previous) = (same.filter(is_tail_of), previous.filter(is_tail_of));
    if let Some((context, owner)) = same.and_then(|it| walk.solver.routines.started_by(frames[it].routine, it)) {
        return routines::call(walk, context, owner, &arguments, to);
    }
    let owner = same.map_or(walk.activation().owner, |it| frames[it].on_behalf_of);
    if walk.solver.holds(Flag::Shared(id, owner)) {
        walk.retract(Flag::Met(function))?;
        return shared(walk, function, context.parts, owner, &arguments, to);
    }

    let mut callee = Activation { context: Some(id), on_behalf_of: owner, ..activation(walk, function, to) };
    let progress = previous.filter(|_| same.is_none()).map_or(Progress::Stays, |it| progress(walk, it, &context));
    let earlier = same.or(previous).filter(|_| !matches!(progress, Progress::Descends));
    (callee.call, callee.descent) = (walk.visit(), earlier.and_then(|it| descent(walk, it, &arguments)));
    let is_static = same.or(previous).is_none_or(|it| walk.solver.frames[it].entered.branch == walk.state.branch);
    let mut goes_down = callee.descent.is_some();
    if same.is_some() && !goes_down {
        walk.retract(Flag::Met(function))?;
    }
    match (same, previous) {
        (Some(same), _) if goes_down || is_static && may_unroll(walk, id, owner) => {
            callee.turn = walk.solver.frames[same].turn + 1;
        }
        (Some(same), _) if tail_of_same.is_some() => callee.turn = walk.solver.frames[same].turn,
        (Some(_), _) => {
            walk.retract(Flag::Shared(id, owner))?;
            return shared(walk, function, context.parts, owner, &arguments, to);
        }
        (None, Some(previous)) => match progress {
            Progress::Jumps(code) if !walk.code[function].is_iterative => {
                let (boundary, whole) = boundary(walk, previous, code).unwrap_or((function, code));
                walk.retract(Flag::Jumped(boundary, whole))?;
                return routine(walk, function, for_code(walk, &context, code), None, &arguments, to);
            }
            Progress::Descends => goes_down = true,
            _ => {}
        },
        (None, None) => {}
    }
    let is_in_loop = walk.code[walk.function()].component == walk.code[function].component;
    callee.first = match tail_of_same.or(tail_of_previous) {
        Some(earlier) => walk.solver.frames[earlier].first,
        None if is_in_loop => callee.first,
        None => walk.state.place,
    };
    if is_on_code(walk, &context, previous) {
        callee.owner = Some(id);
    }
    let name = ActivationName::Recursive { first: callee.first, next: to.next, context: id, turn: callee.turn };
    let activation = match walk.solver.frames.find(name) {
        Some(activation) => {
            // The way here may have been renamed since.
            if same != Some(activation) && !walk.solver.worklist.stands(walk.solver.frames[activation].call) {
                walk.solver.frames[activation].latest = callee.latest;
                remember(walk.solver, activation);
            }
            activation
        }
        None => {
            if let Some(previous) = previous.filter(|_| callee.descent.is_none()) {
                callee.growth = check_guards(walk, previous, &context, &guards, is_static)?;
            }
            let turn = (callee.first != walk.state.place).then_some((id, callee.turn));
            let (trace, is_new) = walk.solver.frames.new_trace(callee.first, function, turn);
            if same.is_some() && !goes_down {
                count_turn(walk, id, owner)?;
            } else if is_new {
                count_unfolding(walk, id, owner, callee.turn)?;
            }
            log::trace!(
                "unfolding `{}` in {:?}, turn {}",
                walk.code.program[function].name,
                context.parts,
                callee.turn
            );
            let activation = walk.solver.frames.add(name, Activation { trace, ..callee });
            remember(walk.solver, activation);
            activation
        }
    };
    let visit = walk.visit();
    let earlier = std::mem::replace(&mut walk.solver.frames[activation].call, visit);
    if earlier.place != visit.place && walk.solver.worklist.stands(earlier) {
        walk.retract(Flag::Met(function))?;
    }
    let steering = previous.map_or(&walk.state.store.steering, |it| &walk.solver.frames[it].entered.steering).clone();
    walk.solver.frames[activation].entered.steering = steering;
    walk.state.is_once &= is_static || goes_down;
    start(walk, activation, arguments);
    if has_met {
        walk.state.is_next_turn = tail_of_same == Some(activation);
        return Err(walk.jump(Arrival::Head));
    }
    walk.solver.frames[activation].entered.note(&walk.state, walk.solver.steps);
    Ok(())
}

/// Whether a call has code of its own, or is the turn of a loop that has moved on to another label or address.
fn is_on_code(walk: &Walk, now: &Context, previous: Option<ActivationId>) -> bool {
    let before =
        previous.and_then(|it| walk.solver.frames[it].context).map_or(&[][..], |it| &walk.solver.contexts[it].parts);
    let is_label = |part: Part| matches!(part, Part::Atom(_) | Part::Object(_));
    now.parts.iter().any(|&(source, part)| {
        part.code().is_some()
            || is_label(part) && before.iter().any(|it| it.0 == source && is_label(it.1) && it.1 != part)
    })
}

fn may_unroll(walk: &mut Walk, context: ContextId, owner: Option<ContextId>) -> bool {
    walk.code.two_level.mode == Mode::Guarded && !walk.solver.holds(Flag::Rolled(context, owner))
}

fn count_turn(walk: &mut Walk, context: ContextId, owner: Option<ContextId>) -> Step {
    let turns = walk.solver.counts.turns.entry((context, owner)).or_default();
    *turns += 1;
    if *turns > COPIES { walk.retract(Flag::Rolled(context, owner)) } else { Ok(()) }
}

/// Counts what has changed since the `previous` call. Gives how many times in a row the context has grown.
fn check_guards(
    walk: &mut Walk,
    previous: ActivationId,
    now: &Context,
    guards: &[(Source, Guard)],
    is_static: bool,
) -> Step<u32> {
    let on_same_code = seen(walk.solver, previous, Seen::Code(now.code()));
    let guarded = |solver: &Solver, activation: ActivationId, source| {
        solver.frames[activation].context.map(|it| solver.contexts[it].guarded(source)).unwrap_or_default()
    };
    let mut growth = 0;
    for &(source, guard) in guards {
        let (before, parts) = (guarded(walk.solver, previous, source), now.guarded(source));
        let solver = &mut *walk.solver;
        if before == parts || solver.guards.is_address(&before, solver.frames[previous].entered.time) {
            continue;
        }
        let is_number =
            |it: &Part| matches!(it, Part::Atom(it) | Part::Inner(it) if solver.heap.frozen[*it].is_number());
        let is_proved =
            matches!(source, Source::Slot(it) if walk.code.parameter_role(now.function, it) == Role::Bounded);
        let may_guard = walk.code.two_level.mode == Mode::Guarded || is_proved || !before.iter().any(is_number);
        let is_variant = !is_static && (before.iter().any(is_number) || before.len() > 1);
        if solver.guards.count(guard, before, is_variant, if may_guard { solver.task.allowances.calls } else { 0 }) {
            widen(walk, guard, Flag::Widened(guard), Allowance::Variants)?;
        }
        let has_grown = |it: &ActivationId| {
            let earlier = guarded(walk.solver, *it, source);
            let is_renewed = matches!((&earlier[..], &parts[..]), ([Part::Object(_), ..], [Part::Object(_), ..]));
            let is_newer = is_renewed && matches!(source, Source::Slot(_)) && earlier[0] != parts[0];
            (is_newer || is_embedded(&earlier, &parts)) && walk.solver.frames[*it].entered.branch != walk.state.branch
        };
        if let Some(earlier) = on_same_code.filter(has_grown) {
            growth = walk.solver.frames[earlier].growth + if matches!(parts[0], Part::Object(_)) { GROWTHS } else { 1 };
            if growth >= GROWTHS {
                widen(walk, guard, Flag::Grows(now.function, source), Allowance::Growth)?;
            }
        }
    }
    Ok(growth)
}

/// The context of the routine for a call, if calls on its code are known to be jumps in the static program.
fn jumped_to(walk: &mut Walk, context: &Context) -> Option<Parts> {
    let mut codes = context.parts.iter().filter_map(|part| part.1.code());
    codes
        .find(|code| walk.solver.holds(Flag::Jumped(context.function, *code)))
        .map(|code| for_code(walk, context, code))
}

/// The part of `context` that the one routine for `code` keeps. The rest comes from the caller, and is joined.
fn for_code(walk: &Walk, context: &Context, code: Constant) -> Parts {
    let frozen = &walk.solver.heap.frozen;
    let is_kept = |part: &&(Source, Part)| match part.1 {
        // A list is code that the routine may go on to run, such as the operands of the call.
        Part::Code(other) if matches!(frozen[other], Value::Pair(_)) => true,
        Part::Code(whole) | Part::Held(whole) => whole == code || frozen.contains(whole, code),
        other => matches!(other, Part::Atom(_) | Part::Lambda(_)),
    };
    context.parts.iter().filter(is_kept).copied().collect()
}

enum Progress {
    /// The call is on a part of the code that the previous one was on.
    Descends,
    /// It is on this other code.
    Jumps(Constant),
    Stays,
}

fn progress(walk: &Walk, previous: ActivationId, now: &Context) -> Progress {
    let Some(before) = walk.solver.frames[previous].context.map(|it| &walk.solver.contexts[it]) else {
        return Progress::Stays;
    };
    let frozen = &walk.solver.heap.frozen;
    for is_direct in [true, false] {
        let mut found = Progress::Stays;
        for &(source, part) in &now.parts {
            let Some(code) = part.code().filter(|_| matches!(part, Part::Code(_)) == is_direct) else { continue };
            let earlier = || before.parts.iter().filter(|it| it.0 == source).filter_map(|it| it.1.code());
            if earlier().any(|it| it == code) || earlier().next().is_none() {
                continue;
            } else if earlier().any(|it| frozen.descends(it, code)) {
                return Progress::Descends;
            } else if let Progress::Stays = found {
                found = Progress::Jumps(code);
            }
        }
        // What a value holds counts only if the function is given no code directly.
        if matches!(found, Progress::Jumps(_)) || now.code().is_some() && before.code().is_some() {
            return found;
        }
    }
    Progress::Stays
}

/// The first call since `previous` that was given `code`, or a piece that has it in it, and that piece.
fn boundary(walk: &Walk, previous: ActivationId, code: Constant) -> Option<(FunctionId, Constant)> {
    let Solver { frames, contexts, heap, routines, .. } = &*walk.solver;
    let codes = |id: ActivationId| {
        frames[id].context.into_iter().flat_map(|it| &contexts[it].parts).filter_map(|it| it.1.code())
    };
    let callers = std::iter::successors(Some(walk.state.place.activation), |it| frames[*it].caller);
    let since = callers.take_while(|it| *it != previous && routines.started_by(frames[*it].routine, *it).is_none());
    let brings = |id: ActivationId| {
        let is_new = |whole: &Constant| heap.frozen.contains(*whole, code) && !codes(previous).any(|it| it == *whole);
        Some((frames[id].function, codes(id).find(is_new)?))
    };
    since.filter_map(brings).last()
}

/// How the call goes down an argument of the `earlier` one, if it does. Only finitely many calls in a row can.
fn descent(walk: &mut Walk, earlier: ActivationId, arguments: &[Atom]) -> Option<Box<Descent>> {
    for (argument, &part) in arguments.iter().enumerate() {
        let Activation { ref descent, ref entered, turn, .. } = walk.solver.frames[earlier];
        let whole = *entered.arguments.get(argument)?;
        if whole == part
            || matches!(whole, Atom::Constant(_))
            || descent.as_ref().is_some_and(|it| it.argument != argument)
        {
            continue;
        }
        let is_straight = entered.branch == walk.state.branch;
        let first = || Box::new(Descent { argument, visited: Set::default(), birth: walk.solver.heap.next_site() });
        let mut descent = descent.clone().unwrap_or_else(first);
        let (outer, inner) = (walk.set_of(whole), walk.set_of(part));
        let Some(from) = outer.objects().next() else { continue };
        let is_end = inner.only().is_some_and(|it| matches!(it.kind, Type::Null | Type::Boolean));
        let (parts, is_object) = (known_parts(walk, whole), outer.is_finite() && !outer.has_atoms());
        if parts.contains(&part) || is_end && is_object {
            return Some(descent);
        }
        // Younger objects may be those that this very loop makes, one more on each turn. Each test makes more code.
        let to = inner.objects().next();
        let most = match to {
            _ if to == Some(from) => COPIES / 2,
            Some(to) if is_straight && to.site().is_none_or(|site| site < descent.birth) => usize::MAX,
            _ => UNFOLDINGS,
        };
        let is_new_ground = !inner.has_objects_of(&outer) && to.is_none_or(|to| !descent.visited.lists(to));
        let holder =
            |it: &Atom| if let Definition::Load(object, _) = walk.definition(*it) { Some(object) } else { None };
        let mut holders = std::iter::successors(Some(part), holder).skip(1).take(PARTS / 8);
        if is_new_ground
            && inner.is_finite()
            && (turn as usize) < most
            && holders.any(|it| it == whole || parts.contains(&it))
        {
            descent.visited = descent.visited.join(&Set::of(from).filter(|_| true, |it| Some(it) != to));
            return Some(descent);
        }
    }
    None
}

/// The first few objects that were made before `whole`, and that it is known to hold.
fn known_parts(walk: &mut Walk, whole: Atom) -> Vec<Atom> {
    let mut parts = vec![whole];
    for index in 0..PARTS / 4 {
        let Some(&object) = parts.get(index) else { break };
        let Definition::Allocation { fields, .. } = walk.definition(object) else { continue };
        for (key, first) in (0..).map(Key::Index).zip(fields).take(PARTS).filter(|it| matches!(it.1, Atom::Variable(_)))
        {
            parts.extend((objects::known(walk, object, key) == Some(Known::Value(first))).then_some(first));
        }
    }
    parts.split_off(1)
}
