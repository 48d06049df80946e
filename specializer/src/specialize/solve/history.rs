//! What a call has to do with the earlier calls of its function, on the way to it.

use anchormix_language::primitive::Type;
use anchormix_language::program::FunctionId;
use smallvec::SmallVec;

use super::context::{Context, Part};
use super::frames::{Activation, ActivationId, Descent, Seen};
use super::store::Known;
use super::walk::Walk;
use super::{Solver, objects};
use crate::constants::Constant;
use crate::residual::Atom;
use crate::specialize::graph::Definition;
use crate::specialize::heap::Key;
use crate::specialize::lattice::Set;
use crate::specialize::limits::{COPIES, PARTS, UNFOLDINGS};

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

fn keys_of(solver: &Solver, id: ActivationId) -> [Seen; 3] {
    let context = solver.frames[id].context.expect("a recursive activation has a context");
    [
        Seen::Context(context),
        Seen::Code(solver.contexts[context].code()),
        Seen::Address(solver.contexts[context].address()),
    ]
}

/// The last activation up to `previous` that has this `key`.
pub fn seen(solver: &Solver, previous: ActivationId, key: Seen) -> Option<ActivationId> {
    let recent = unfiled(solver, previous).find(|it| keys_of(solver, *it).contains(&key));
    recent.or_else(|| solver.frames[previous].history.get(&key).copied())
}

pub enum Progress {
    /// The call is on a part of the code that the previous one was on.
    Descends,
    /// It is on this other code.
    Jumps(Constant),
    Stays,
}

pub fn progress(walk: &Walk, previous: ActivationId, now: &Context) -> Progress {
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
pub fn boundary(walk: &Walk, previous: ActivationId, code: Constant) -> Option<(FunctionId, Constant)> {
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
pub fn descent(walk: &mut Walk, earlier: ActivationId, arguments: &[Atom]) -> Option<Box<Descent>> {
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
        let is_end = inner.constant().is_some()
            && [Type::Null, Type::Boolean, Type::Procedure].iter().any(|it| inner.is_all(*it));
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
