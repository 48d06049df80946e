//! Calls of recursive functions.
//!
//! Such a call is unfolded until it turns out to repeat. If it comes back in tail position with the same context, it is
//! a jump, and makes a loop. If it recurs otherwise, is unfolded too often, or goes on with code that is no part of the
//! code at hand, the call that began that is taken back, and becomes the call of a routine.

use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;

use super::calls::{activation, describe, routine, shared, start};
use super::context::{Context, ContextId, Part, Parts, SPARE, Source};
use super::frames::{Activation, ActivationId, ActivationName, Regime, Seen};
use super::guards::{Guard, is_embedded};
use super::history::{Progress, boundary, descent, progress, remember, seen};
use super::returns::Target;
use super::walk::{Step, Walk};
use super::worklist::Arrival;
use super::{Flag, Solver, accounts, copies, focus, narrowing, places, routines, unrolling};
use crate::analysis::Mode;
use crate::analysis::cause::Allowance;
use crate::constants::Constant;
use crate::residual::Atom;
use crate::specialize::code::Action;
use crate::specialize::limits::{COPIES, GROWTHS, UNFOLDINGS};
use crate::two_level::Role;

/// Leaves out of `context` what has been widened, and gives the guards of the rest.
pub fn guards_of(walk: &mut Walk, context: &mut Context) -> Vec<(Source, Guard)> {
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

pub fn widen(walk: &mut Walk, guard: Guard, flag: Flag, allowance: Allowance) -> Step {
    walk.solver.guards.report(guard, allowance, &walk.solver.heap.frozen);
    let outcome = walk.retract(flag);
    walk.solver.raise(Flag::Joined(guard.function, guard.source));
    outcome
}

/// Makes the `context` of a call that is unfolded from all that is known of it. Tells whether its recursion is coarse,
/// and gives its guards.
fn settle(walk: &mut Walk, context: &mut Context, arguments: &[Atom]) -> (bool, Vec<(Source, Guard)>) {
    places::place_turn(walk, context, arguments);
    (copies::coarsen(walk, context), guards_of(walk, context))
}

/// Whether the function at hand, if it called itself on `arguments`, would be unfolded in a finer context than it has.
pub fn is_finer(walk: &mut Walk, arguments: &[Atom]) -> bool {
    let (function, here) = (walk.function(), walk.state.place.activation);
    let mut context = Context { function, parts: describe(walk, function, arguments, Some(here), true) };
    let is_jump = jumped_to(walk, &context).is_some();
    settle(walk, &mut context, arguments);
    let (id, own) = (walk.solver.contexts.intern(&context), walk.activation().context);
    let same = seen(walk.solver, here, Seen::Context(id));
    let owner = same.map_or(walk.activation().owner, |it| walk.solver.frames[it].on_behalf_of);
    let is_finer =
        context.parts[..] == [SPARE] || own.is_none_or(|it| walk.solver.contexts[it].parts.len() < context.parts.len());
    is_finer && !is_jump && !walk.solver.holds(Flag::Shared(id, owner))
}

pub fn recursive(walk: &mut Walk, function: FunctionId, arguments: Vec<Atom>, to: Target) -> Step {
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
    let (is_coarse, guards) = settle(walk, &mut context, &arguments);
    let id = walk.solver.contexts.intern(&context);
    let same = previous.and_then(|previous| seen(walk.solver, previous, Seen::Context(id)));
    let frames = &walk.solver.frames;
    let is_tail_of = |it: &ActivationId| (frames[*it].next, frames[*it].routine) == (to.next, walk.block.routine);
    let (tail_of_same, tail_of_previous) = (same.filter(is_tail_of), previous.filter(is_tail_of));
    if let Some((context, owner)) = same.and_then(|it| walk.solver.routines.started_by(frames[it].routine, it)) {
        return routines::call(walk, context, owner, &arguments, to);
    }
    let is_static = same.or(previous).is_none_or(|it| frames[it].entered.branch == walk.state.branch);
    let owner = same.map_or(walk.activation().owner, |it| frames[it].on_behalf_of);
    if walk.solver.holds(Flag::Shared(id, owner)) {
        walk.retract(Flag::Met(function))?;
        return shared(walk, function, context.parts, owner, &arguments, to);
    }

    let mut callee = Activation { context: Some(id), on_behalf_of: owner, ..activation(walk, function, to) };
    let progress = previous.filter(|_| same.is_none()).map_or(Progress::Stays, |it| progress(walk, it, &context));
    let is_coarse_machine = is_coarse && callee.regime != Regime::Plain;
    let earlier = same.or(previous).filter(|_| !is_coarse_machine && !matches!(progress, Progress::Descends));
    (callee.call, callee.descent) = (walk.visit(), earlier.and_then(|it| descent(walk, it, &arguments)));
    let mut goes_down = callee.descent.is_some();
    if same.is_some() && !goes_down {
        walk.retract(Flag::Met(function))?;
    }
    match (same, previous) {
        (Some(same), _) if goes_down || is_static && !is_coarse && may_unroll(walk, id, owner) => {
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
    callee.regime = places::regime(walk, &context);
    if callee.regime == Regime::Spare || is_on_code(walk, &context, previous) && !focus::is_step(walk, function) {
        callee.owner = Some(id);
    }
    if let Some(previous) = previous.filter(|_| same.is_none()) {
        unrolling::count(walk, previous, &context, &guards)?;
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
            copies::count(walk, id, callee.turn)?;
            let turn = (callee.first != walk.state.place).then_some((id, callee.turn));
            let (trace, is_new) = walk.solver.frames.new_trace(callee.first, function, turn);
            if same.is_some() && !goes_down {
                accounts::charge(walk, Flag::Rolled(id, owner), 0, 1, COPIES)?;
            } else if is_new {
                accounts::charge(walk, Flag::Shared(id, owner), callee.turn, 1, UNFOLDINGS)?;
            }
            log::trace!("unfolding {}, turn {}", context.text(walk.code, &walk.solver.heap.frozen), callee.turn);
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
    if has_met && narrowing::do_all_values_meet(walk) {
        // Each of the machine's many heads would pass on all entries that any instruction has looked up.
        walk.state.store.forget(&mut walk.solver.heap, None, |_, item, _| item.kind == Type::Table);
    }
    if has_met {
        walk.state.is_next_turn = tail_of_same == Some(activation);
        return Err(walk.jump(Arrival::Head));
    }
    walk.solver.frames[activation].entered.note(
        &walk.state,
        walk.solver.steps,
        walk.solver.counts.unrolling.computations,
    );
    Ok(())
}

/// Whether a call has code of its own, or is the turn of a loop that has moved on to another label or address.
fn is_on_code(walk: &Walk, now: &Context, previous: Option<ActivationId>) -> bool {
    let before =
        previous.and_then(|it| walk.solver.frames[it].context).map_or(&[][..], |it| &walk.solver.contexts[it].parts);
    let is_label = |part: Part| matches!(part, Part::Atom(_) | Part::Object(_));
    now.parts.iter().any(|&(source, part)| {
        part.code().is_some()
            || matches!(part, Part::Place(_))
            || is_label(part) && before.iter().any(|it| it.0 == source && is_label(it.1) && it.1 != part)
    })
}

fn may_unroll(walk: &mut Walk, context: ContextId, owner: Option<ContextId>) -> bool {
    walk.code.two_level.mode == Mode::Guarded
        && walk.activation().regime != Regime::Spare
        && !walk.solver.holds(Flag::Rolled(context, owner))
        && !walk.solver.holds(Flag::Long(walk.solver.contexts[context].function))
}

/// Counts what has changed since the `previous` call. Gives how many times in a row the context has grown.
fn check_guards(
    walk: &mut Walk,
    previous: ActivationId,
    now: &Context,
    guards: &[(Source, Guard)],
    is_static: bool,
) -> Step<u32> {
    // A machine stays on its code, so a stack has grown if it is longer when the machine is at one address again.
    let has_counter =
        now.parts.iter().any(|it| matches!(it.1, Part::Atom(it) if walk.solver.heap.frozen[it].is_number()));
    let keys =
        [(has_counter && now.code().is_some()).then(|| Seen::Address(now.address())), Some(Seen::Code(now.code()))];
    let guarded = |solver: &Solver, activation: ActivationId, source| {
        solver.frames[activation].context.map(|it| solver.contexts[it].guarded(source)).unwrap_or_default()
    };
    let mut growth = 0;
    for &(source, guard) in guards {
        let (before, parts) = (guarded(walk.solver, previous, source), now.guarded(source));
        let solver = &mut *walk.solver;
        if before == parts {
            continue;
        }
        // A helper of a machine's loop is given the address that has just been fetched from.
        let since = solver.frames[previous].entered.time;
        let is_address = solver.guards.is_address(&before, since)
            || !walk.code[now.function].is_lone && solver.guards.is_address(&parts, since);
        if matches!(before[..], [Part::Atom(it)] if solver.heap.frozen[it].is_number()) {
            solver.flags.note(if is_address { Flag::Indexes } else { Flag::Counts }(now.function, source));
        }
        if is_address {
            continue;
        } else if matches!((source, &before[..]), (Source::Slot(it), [_]) if walk.code.must_index(now.function, it))
            && !solver.flags.is_raised(Flag::Indexes(now.function, source))
        {
            walk.solver.raise(Flag::Joined(now.function, source));
            walk.retract(Flag::Widened(guard))?;
            continue;
        }
        let is_number =
            |it: &Part| matches!(it, Part::Atom(it) | Part::Inner(it) if solver.heap.frozen[*it].is_number());
        let is_proved = match source {
            Source::Slot(index) => walk.code.parameter_role(now.function, index) == Role::Bounded,
            Source::Location(location) => location.role(&solver.heap) == Role::Bounded,
            _ => false,
        };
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
        if let Some(earlier) =
            keys.into_iter().flatten().filter_map(|key| seen(walk.solver, previous, key)).find(has_grown)
        {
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
