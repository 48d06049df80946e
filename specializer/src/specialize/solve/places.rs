//! Where a call is in the static program. Each place has one copy of its code, or at most a few.
//!
//! A machine has its continuation in its arguments. That is in the context while it makes few copies, so that a function
//! is unfolded at its calls. After that it is joined, and a return is a dispatch.

use anchormix_language::primitive::{Store, Type};
use anchormix_language::program::FunctionId;
use rustc_hash::FxHashSet;

use super::Flag;
use super::context::{Context, ContextId, Part, SPARE, Source};
use super::frames::{ActivationId, Regime};
use super::walk::{Step, Walk};
use crate::residual::Atom;
use crate::specialize::limits::COPYING_STEPS;

/// The sources of the parts of `context` that do not say where in the syntax it is.
fn carried(walk: &Walk, context: &Context) -> Vec<Source> {
    let has_place = context.code().is_some() && addressed(walk, context).is_none();
    let is_other = |part: &&(Source, Part)| has_place && !matches!(part.1, Part::Code(_) | Part::Atom(_));
    let mut others: Vec<_> = context.parts.iter().filter(is_other).map(|it| it.0).collect();
    others.dedup();
    others
}

/// Counts what the values hold with which a call comes to its place in the syntax from another.
pub fn count_arrival(walk: &mut Walk, previous: ActivationId, now: &Context) -> Step {
    let (here, others) = (now.address(), carried(walk, now));
    let before = walk.solver.frames[previous].context.filter(|_| !others.is_empty());
    let has_moved = before.is_some_and(|it| walk.solver.contexts[it].address() != here);
    for source in others.into_iter().filter(|_| has_moved) {
        let (flag, held) = (Flag::Gathered(now.function, source, here), now.held(source, &walk.solver.heap.frozen));
        if !held.is_empty() && walk.solver.guards.count_arrival(flag, held, walk.state.branch) {
            walk.retract(flag)?;
        }
    }
    Ok(())
}

/// Whether `part` says where in its code the machine `function` is.
fn is_address(walk: &Walk, function: FunctionId, (source, part): (Source, Part)) -> bool {
    matches!(part, Part::Code(_)) || matches!(part, Part::Atom(_)) && walk.solver.flags.is_address(function, source)
}

/// What has been spent on one machine.
#[derive(Default)]
pub struct Account {
    addresses: FxHashSet<(FunctionId, u64)>,
    turns: FxHashSet<(ContextId, u32)>,
    /// The steps for copies, and when the one at hand began.
    steps: usize,
    since: Option<usize>,
}

/// Counts a turn of a machine that is at an address. If it has been there in another context, that is a copy.
pub fn count_copy(walk: &mut Walk, id: ContextId, turn: u32) -> Step {
    let Context { function, ref parts } = walk.solver.contexts[id];
    if addressed(walk, &walk.solver.contexts[id]).is_none() {
        return Ok(());
    }
    let parts = parts.iter().copied().filter(|part| is_address(walk, function, *part)).collect();
    let (machine, now) = (walk.code[function].component, walk.solver.steps);
    let account = walk.solver.counts.machines.entry(machine).or_default();
    let is_first = account.addresses.insert((function, Context { function, parts }.address()));
    let is_copy = account.turns.insert((id, turn)) && !is_first;
    account.steps += std::mem::replace(&mut account.since, is_copy.then_some(now)).map_or(0, |then| now - then);
    if account.steps > COPYING_STEPS { walk.retract(Flag::Coarse(machine)) } else { Ok(()) }
}

/// Leaves just the address in the context of a turn, if the machine has made too many copies. Tells whether it has.
pub fn keep_address(walk: &mut Walk, context: &mut Context) -> bool {
    let (function, body) = (context.function, &walk.code[context.function]);
    let machine = match walk.activation().regime {
        Regime::Addressed(machine, _) => walk.code[machine].component,
        _ => body.component,
    };
    let may_be_machine = body.is_iterative || machine != body.component;
    if !may_be_machine || context.parts[..] == [SPARE] || !walk.solver.holds(Flag::Coarse(machine)) {
        return false;
    } else if machine != body.component {
        // A helper works on the data of the program, unless it is given code or may move the program counter.
        let is_movable = |part: &(Source, Part)| {
            let Source::Location(location) = part.0 else { return false };
            location.item(&walk.solver.heap).is_some_and(|it| body.writes.intersects(Store::of_type(it.kind)))
                && matches!(walk.activation().regime, Regime::Addressed(it, _) if is_address(walk, it, *part))
        };
        let has_code = context.parts.iter().any(is_movable)
            || context.parts.iter().any(|part| matches!(part, (Source::Slot(_), Part::Code(_))));
        context.parts.retain(|part| has_code || !part.1.needs_guard() && matches!(part.0, Source::Slot(_)));
        return false;
    }
    let is_addressed = addressed(walk, context).is_some();
    let has_indexed = |part: &(Source, Part)| walk.solver.flags.is_raised(Flag::Indexes(function, part.0));
    context.parts.retain(|part| is_address(walk, function, *part) || !is_addressed && has_indexed(part));
    // A helper that goes on with the loop belongs to the instruction that calls it.
    let owner = walk.activation().owner.map(|it| &walk.solver.contexts[it]);
    if let Some(owner) = owner
        .filter(|it| !is_addressed && it.function != function && walk.code[it.function].component == body.component)
    {
        let is_addressed = addressed(walk, owner).is_some();
        let place =
            owner.parts.iter().filter(|it| is_addressed || it.0 == Source::Owner).filter_map(|it| it.1.constant());
        context.parts.extend(place.map(|it| (Source::Owner, Part::Place(it))));
    }
    true
}

/// Settles where a turn of a machine belongs that is given no code. One on unknown code is a part of the one general
/// copy. Any other, as on a leaf of the syntax or on a frame with no code in it, belongs to the code that it comes from.
pub fn place_turn(walk: &mut Walk, context: &mut Context, arguments: &[Atom]) {
    if walk.is_astray || walk.activation().regime == Regime::Spare {
        return context.parts = vec![SPARE];
    }
    let (body, caller) = (&walk.code[context.function], &walk.code[walk.function()]);
    if !body.is_iterative || body.is_lone || context.code().is_some() {
        return;
    }
    if body.read_order.first().is_some_and(|first| walk.set_of(arguments[*first]).has_any(Type::Pair)) {
        context.parts.retain(|part| matches!(part.1, Part::Atom(_)) || matches!(part.0, Source::Location(_)));
    } else if body.component == caller.component && context.parts.iter().all(|part| part.1.code().is_none()) {
        let owner = walk.activation().owner.map(|it| &walk.solver.contexts[it]);
        let code = owner.and_then(|it| it.code().or_else(|| it.parts.iter().find_map(|part| part.1.code())));
        context.parts.extend(code.map(|code| (Source::Owner, Part::Held(code))));
    }
}

/// The regime of a call, if it is the turn of a machine at an address in its code.
fn addressed(walk: &Walk, context: &Context) -> Option<Regime> {
    let (solver, code) = (&*walk.solver, context.code().filter(|_| walk.code[context.function].is_iterative)?);
    let is_address =
        |it: &(Source, Part)| matches!(it.1, Part::Atom(_)) && solver.flags.is_address(context.function, it.0);
    context.parts.iter().any(is_address).then_some(Regime::Addressed(context.function, code))
}

/// Leaves out of `context` what too many calls at its address have differed in.
pub fn leave_out_gathered(walk: &mut Walk, context: &mut Context) {
    let (others, mut address) = (carried(walk, context), None);
    for source in others {
        let address = *address.get_or_insert_with(|| context.address());
        if walk.solver.holds(Flag::Gathered(context.function, source, address)) {
            context.parts.retain(|part| part.0 != source);
        }
    }
}

/// The regime of a call in `context`. A helper keeps that of its caller.
pub fn regime(walk: &mut Walk, context: &Context) -> Regime {
    let before = walk.activation().regime;
    let now = if context.parts[..] == [SPARE] { Regime::Spare } else { addressed(walk, context).unwrap_or(before) };
    if matches!([before, now], [Regime::Addressed(from, a), Regime::Addressed(to, b)] if from == to && a != b) {
        walk.solver.raise(Flag::Moves(context.function));
    }
    now
}
