//! Loops that only count. To unroll one saves the arithmetic on its counters and nothing else, so that is done only
//! while the code stays short. A turn that reads the static data may be interpreting it, and is always worth a copy.

use anchormix_language::value::Value;
use rustc_hash::FxHashMap;

use super::Flag;
use super::context::{Context, Part, Source};
use super::frames::ActivationId;
use super::guards::Guard;
use super::recursion::widen;
use super::walk::{Step, Walk};
use crate::analysis::Mode;
use crate::analysis::cause::Allowance;
use crate::residual::Atom;
use crate::specialize::limits::{SAVED_PER_TURN, UNROLLED};

#[derive(Default)]
pub struct Unrolling {
    /// The operations that are sure to be left for run time, and that no counter has been charged for.
    pub computations: usize,
    /// The most that each turn has left. It may be gone through several times.
    turns: FxHashMap<ActivationId, usize>,
    /// The count of steps when static data was last read.
    reading: usize,
}

pub fn note_reading(walk: &mut Walk) {
    walk.solver.counts.unrolling.reading = walk.solver.steps;
}

/// Notes that `value` has been read from `object`. A flonum is no instruction.
pub fn note_field(walk: &mut Walk, object: Atom, value: Atom) {
    if let (Atom::Constant(_), Atom::Constant(value)) = (object, value)
        && !matches!(walk.solver.heap.frozen[value], Value::Flonum(_))
    {
        note_reading(walk);
    }
}

/// Charges the turn since `previous` to its counters, if they are all that has changed in the context.
pub fn count(walk: &mut Walk, previous: ActivationId, now: &Context, guards: &[(Source, Guard)]) -> Step {
    let solver = &mut *walk.solver;
    let (turn, unrolling) = (&solver.frames[previous], &mut solver.counts.unrolling);
    let only_computes = unrolling.reading < turn.entered.time && walk.code.two_level.mode == Mode::Guarded;
    let Some(before) = turn.context.filter(|_| only_computes).map(|it| &solver.contexts[it].parts) else {
        return Ok(());
    };
    let changed: Vec<_> = now.parts.iter().filter(|part| !before.contains(part)).collect();
    if !changed.iter().all(|it| matches!(it, (Source::Slot(_), Part::Atom(it)) if solver.heap.frozen[*it].is_number()))
    {
        return Ok(());
    }
    let emitted = unrolling.computations.saturating_sub(turn.entered.computations);
    unrolling.computations -= emitted;
    let most = unrolling.turns.entry(previous).or_insert(SAVED_PER_TURN);
    let more = emitted.saturating_sub(*most);
    *most += more;
    for &(_, guard) in guards.iter().filter(|guard| changed.iter().any(|part| part.0 == guard.0)) {
        if walk.solver.accounts.spend(Flag::Widened(guard), 0, more) > UNROLLED {
            walk.solver.raise(Flag::Long(now.function));
            widen(walk, guard, Flag::Widened(guard), Allowance::Variants)?;
        }
    }
    Ok(())
}
