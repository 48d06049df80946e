//! Where a call is in the static program. Each place has one copy of its code, or at most a few.
//!
//! A machine has its continuation in its arguments. That is in the context while few different ones come to a place, so
//! that a function is unfolded at its calls. After that it is joined, and a return is a dispatch.

use anchormix_language::primitive::Type;

use super::Flag;
use super::context::{Context, Part, SPARE, Source};
use super::frames::{ActivationId, Regime};
use super::walk::{Step, Walk};
use crate::residual::Atom;

/// Where a call is in the static program, and the sources of the other parts of its `context`. A number is an address
/// for as long as each of its values has been an index into frozen data. Beside an address, other numbers just count.
fn address(walk: &Walk, context: &Context) -> (u64, Vec<Source>) {
    let (solver, is_addressed) = (&*walk.solver, addressed(walk, context).is_some());
    let counts = |source| is_addressed && solver.flags.is_raised(Flag::Counts(context.function, source));
    let is_other = |part: &&(Source, Part)| !matches!(part.1, Part::Code(_) | Part::Atom(_)) || counts(part.0);
    let mut others: Vec<_> =
        context.code().iter().flat_map(|_| &context.parts).filter(is_other).map(|it| it.0).collect();
    others.dedup();
    (context.address(counts), others)
}

/// Counts what the values hold with which a call comes to its address from another.
pub fn count_arrival(walk: &mut Walk, previous: ActivationId, now: &Context) -> Step {
    let (here, others) = address(walk, now);
    let before = walk.solver.frames[previous].context.filter(|_| !others.is_empty());
    let has_moved = before.is_some_and(|it| address(walk, &walk.solver.contexts[it]).0 != here);
    for source in others.into_iter().filter(|_| has_moved) {
        let (flag, held) = (Flag::Gathered(now.function, source, here), now.held(source, &walk.solver.heap.frozen));
        let is_count = matches!(held[..], [Part::Atom(_)]);
        if !held.is_empty() && walk.solver.guards.count_arrival(flag, held, walk.state.branch) {
            // A depth that is lost at one address is lost at all that follow.
            let outcome = walk.retract(if is_count { Flag::Grows(now.function, source) } else { flag });
            if is_count {
                walk.solver.raise(Flag::Joined(now.function, source));
                walk.solver.raise(Flag::Recurs(now.function));
            }
            outcome?;
        }
    }
    Ok(())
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
    if context.code().is_none() {
        return;
    }
    let (address, others) = address(walk, context);
    for source in others {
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
