//! What copies of one piece of code may cost.
//!
//! A context has more than code: continuations, skeletons and counters. That makes better code, but they multiply. So each
//! recursion has an account, and when that is used up it is *coarse*: its contexts say only where in the code it is.

use anchormix_language::primitive::Store;
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};

use super::context::{Context, ContextId, Part, SPARE, Source};
use super::frames::Regime;
use super::places::addressed;
use super::walk::{Step, Walk};
use super::{Flag, accounts};
use crate::specialize::limits::{COPYING_STEPS, COPYING_STEPS_PER_PLACE};
use crate::two_level::Role;

/// Tells the calls that are copies from those that are first at their place.
#[derive(Default)]
pub struct Copying {
    /// By component.
    places: FxHashMap<usize, FxHashSet<(FunctionId, u64)>>,
    turns: FxHashSet<(ContextId, u32)>,
    /// The component whose copy is being made, and since when.
    current: Option<(usize, usize)>,
}

/// Whether `part` of a call of `function` says where in the code that is. At an address, only code and addresses do.
fn is_place(walk: &Walk, function: FunctionId, (source, part): (Source, Part), is_addressed: bool) -> bool {
    let Part::Atom(atom) = part else { return matches!(part, Part::Code(_)) || source == Source::Focus };
    let is_proved = matches!(source, Source::Slot(it) if walk.code.parameter_role(function, it) == Role::Bounded);
    let is_label = matches!(walk.solver.heap.frozen[atom], Value::Symbol(_));
    let has_indexed = walk.solver.flags.is_raised(Flag::Indexes(function, source));
    walk.solver.flags.is_address(function, source) || !is_addressed && (is_proved || is_label || has_indexed)
}

/// The parts of `context` that say where in the code it is.
fn place(walk: &Walk, context: &Context) -> Context {
    let (function, is_addressed) = (context.function, addressed(walk, context).is_some());
    let parts = context.parts.iter().copied().filter(|part| is_place(walk, function, *part, is_addressed));
    Context { function, parts: parts.collect() }
}

/// Counts a call on code. If there has been one at its place in another context or turn, it is a copy.
pub fn count(walk: &mut Walk, id: ContextId, turn: u32) -> Step {
    let context = &walk.solver.contexts[id];
    if context.code().is_none() || !walk.code[context.function].is_recursive {
        return Ok(());
    }
    let (component, now) = (walk.code[context.function].component, walk.solver.steps);
    let place = (context.function, place(walk, context).address());
    let copying = &mut walk.solver.counts.copying;
    let places = copying.places.entry(component).or_default();
    let is_new_place = places.insert(place);
    let is_copy = copying.turns.insert((id, turn)) && !is_new_place;
    if is_new_place {
        walk.solver.task.allowances.earn(walk.code[context.function].instructions.len());
    }
    let allowance = COPYING_STEPS + COPYING_STEPS_PER_PLACE * places.len();
    if let Some((payer, then)) = std::mem::replace(&mut copying.current, is_copy.then_some((component, now))) {
        walk.solver.accounts.spend(Flag::Coarse(payer), 0, now - then);
    }
    accounts::charge(walk, Flag::Coarse(component), 0, 0, allowance)
}

/// Leaves out of `context` what its recursion, or the machine that it works for, can no longer afford. Tells whether
/// its own recursion is coarse.
pub fn coarsen(walk: &mut Walk, context: &mut Context) -> bool {
    let (function, body) = (context.function, &walk.code[context.function]);
    if context.parts[..] == [SPARE] {
        return false;
    } else if !walk.solver.holds(Flag::Coarse(body.component)) {
        coarsen_helper(walk, context);
        return false;
    }
    let owner = walk.activation().owner.map(|it| &walk.solver.contexts[it]);
    let owner = owner.filter(|it| it.function != function && walk.code[it.function].component == body.component);
    let is_instruction = |it: &&Context| {
        addressed(walk, it).is_some() || it.parts.iter().any(|part| matches!(part, (Source::Owner, Part::Place(_))))
    };
    let (is_addressed, mut coarse) = (addressed(walk, context).is_some(), place(walk, context));
    if let Some(instruction) = owner.filter(|_| !is_addressed).filter(is_instruction) {
        // A helper that goes on with the loop belongs to the instruction that calls it.
        let address = instruction.parts.iter().filter_map(|part| part.1.constant());
        coarse.parts.extend(address.map(|it| (Source::Owner, Part::Place(it))));
    } else if coarse.code().is_none() && walk.activation().regime == Regime::Plain {
        coarse.parts.extend(context.parts.iter().filter(|part| matches!(part.1, Part::Held(_) | Part::Lambda(_))));
    }
    *context = coarse;
    true
}

/// The helper of a coarse machine works on the data of the program, unless it is given code or may move the program counter.
fn coarsen_helper(walk: &mut Walk, context: &mut Context) {
    let Regime::Addressed(machine, _) = walk.activation().regime else { return };
    if !walk.solver.holds(Flag::Coarse(walk.code[machine].component)) {
        return;
    }
    let writes = walk.code[context.function].writes;
    let is_about_code = |&(source, part): &(Source, Part)| match source {
        Source::Location(location) => {
            let is_written =
                location.item(&walk.solver.heap).is_some_and(|it| writes.intersects(Store::of_type(it.kind)));
            is_written && is_place(walk, machine, (source, part), true)
        }
        _ => matches!(part, Part::Code(_)),
    };
    if !context.parts.iter().any(is_about_code) {
        context.parts.retain(|part| !part.1.needs_guard() && matches!(part.0, Source::Slot(_)));
    }
}
