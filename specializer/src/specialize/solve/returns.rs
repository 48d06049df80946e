//! Where results go, and where the arms of a test come together again.
//!
//! Arms that bring different code, or a different outcome for a test that comes next, get their own copies of what
//! follows, for as long as that difference lives.

use anchormix_language::primitive::Primitive;

use super::context::{Describer, Part, Parts, Source};
use super::frames::{Continuation, ContinuationId, Extent, Place, Variant, VariantName};
use super::state::State;
use super::walk::{Ended, Step, Walk};
use super::worklist::Arrival;
use super::{narrowing, objects, routines};
use crate::constants::Constant;
use crate::residual::{Atom, Operator, Receive};
use crate::specialize::code::{Position, Want};
use crate::specialize::graph::{Definition, End, Kind};
use crate::specialize::heap::exposure;
use crate::specialize::lattice::{Item, Set};
use crate::specialize::limits::COPIES;

/// Where the results of a call go, and in what form.
#[derive(Clone, Copy, PartialEq)]
pub struct Target {
    /// With none, they leave the routine.
    pub next: Option<ContinuationId>,
    pub want: Want,
}

impl Want {
    /// How far that exposes the results, if code outside the program takes them.
    pub fn exposure(self) -> Option<u8> {
        match self {
            Want::Caller => Some(exposure::RETURNED),
            Want::Unknown => Some(exposure::ESCAPED),
            _ => None,
        }
    }
}

pub fn target_of(walk: &Walk, next: Option<ContinuationId>) -> Target {
    let want = next.map_or_else(|| walk.solver.routines.want(walk.block.routine), |it| walk.solver.frames[it].want);
    Target { next, want }
}

/// The target of the instruction, which is a call in this `position`.
pub fn target(walk: &mut Walk, position: Position) -> Target {
    let outer = target_of(walk, walk.activation().next);
    let Position::Inner(want) = position else { return outer };
    let stack = walk.state.stack[..walk.instruction.base as usize].to_vec();
    save(walk, Target { want, ..outer }, stack, None)
}

/// A target that marks an `extent` inside `outer`.
pub fn mark(walk: &mut Walk, outer: Target, extent: Extent) -> Target {
    save(walk, outer, Vec::new(), Some(extent))
}

fn save(walk: &mut Walk, Target { next, want }: Target, stack: Vec<Atom>, extent: Option<Extent>) -> Target {
    let (solver, state) = (&mut *walk.solver, &walk.state);
    let enclosing = solver.frames.extents(next).next();
    // A join after an extent must not take a test before it for none.
    let branch = if extent.is_some() { frame_branch_of(solver, next, walk.block.routine) } else { state.branch };
    let saved =
        Continuation { place: state.place, want, stack, branch, is_once: state.is_once, extent, next, enclosing };
    let (id, changed, earlier) = solver.frames.save(saved, walk.id, || solver.heap.node());
    if let Some(node) = changed {
        solver.heap.wake(node);
    }
    walk.take_over_from(earlier);
    Target { next: Some(id), want }
}

fn frame_branch_of(
    solver: &mut super::Solver,
    next: Option<ContinuationId>,
    routine: crate::specialize::graph::RoutineId,
) -> crate::specialize::graph::BlockId {
    let Some(next) = next else { return solver.routines[routine].entry };
    solver.heap.read(solver.frames.node(next));
    solver.frames[next].branch
}

pub fn deliver_operand(walk: &mut Walk, position: Position) -> Step {
    let value = walk.state.stack[walk.instruction.base as usize];
    match position {
        Position::Tail => deliver(walk, target_of(walk, walk.activation().next), &[value]),
        Position::Inner(want) => {
            let packed = pack(walk, want, &[value])?;
            walk.complete(packed)
        }
    }
}

/// The one value that stands for `values` where the program itself takes them.
pub fn pack(walk: &mut Walk, want: Want, values: &[Atom]) -> Step<Atom> {
    match want {
        Want::Several(count) if count as usize != values.len() => Err(walk.complain("wrong number of values")),
        Want::Several(_) | Want::All => objects::list(walk, values),
        _ => Ok(values.first().copied().unwrap_or(objects::UNSPECIFIED)),
    }
}

/// Gives `values` to `target`.
pub fn deliver(walk: &mut Walk, target: Target, values: &[Atom]) -> Step {
    let Some(level) = target.want.exposure() else {
        let packed = pack(walk, target.want, values)?;
        if values.len() != 1 && target.next.is_none() {
            routines::note_open_tail(walk);
        }
        return resume(walk, target.next, packed, false);
    };
    values.iter().for_each(|value| walk.expose(*value, level));
    let end = match values {
        [only] => End::Return([walk.state.store.resolve(&mut walk.solver.heap, *only)].into_iter().collect()),
        _ => {
            let kind = Kind::Plain(Operator::Primitive(Primitive::Values), Receive::Results);
            walk.emit(kind, values, true, &Set::any(), Definition::Opaque)?;
            End::Tail
        }
    };
    routines::note_return(walk, None);
    Err(walk.end(end))
}

/// Goes on at `next` with `value`, which is packed already.
pub fn resume(walk: &mut Walk, mut next: Option<ContinuationId>, value: Atom, ends_block: bool) -> Step {
    while let Some(id) = next.filter(|id| walk.solver.frames[*id].extent.is_some()) {
        next = walk.solver.frames[id].next;
    }
    let Some(id) = next else {
        routines::note_return(walk, Some(value));
        let is_last = walk.block.ops.last().is_some_and(|op| value == Atom::Variable(op.targets[0]));
        let value = if is_last { value } else { walk.state.store.resolve(&mut walk.solver.heap, value) };
        return Err(walk.end(End::Return([value].into_iter().collect())));
    };
    walk.solver.heap.read(walk.solver.frames.node(id));
    let (saved, state) = (&walk.solver.frames[id], &mut walk.state);
    state.stack.clone_from(&saved.stack);
    state.stack.push(value);
    state.is_once = saved.is_once && !state.is_reentered;
    state.place = Place { pc: saved.place.pc + 1, ..saved.place };
    let before_dispatch = walk.solver.frames.before_dispatch(saved.place.variant);
    if state.branch == saved.branch && before_dispatch.is_none() && !ends_block {
        return Ok(());
    }
    let (pc, variant) = (saved.place.pc, before_dispatch.unwrap_or(saved.place.variant));
    Err(join(walk, variant, Some(pc)))
}

pub fn label(walk: &mut Walk, is_join: bool, has_value: bool) -> Step {
    walk.state.stack.truncate(walk.instruction.base as usize);
    let pc = walk.state.place.pc;
    walk.state.place.pc += 1;
    if !is_join || walk.state.branch == walk.activation().entered.branch {
        return Ok(());
    }
    Err(join(walk, Variant::default(), has_value.then_some(pc)))
}

/// Ends the block with a jump to the copy of what follows that fits the state. `original` is the first copy. The top
/// of the stack has just been computed by the instruction at `producer`, if there is one.
fn join(walk: &mut Walk, original: Variant, producer: Option<u32>) -> Ended {
    let place = Place { variant: original, ..walk.state.place };
    // A variable that nothing reads any more would only be published, or keep copies apart.
    let (body, height) = (&walk.code[walk.function()], walk.state.stack.len());
    for slot in body.dead_slots(place.pc, COPIES).filter(|slot| (*slot as usize) < height) {
        walk.state.stack[slot as usize] = Atom::Constant(Constant::UNSPECIFIED);
    }
    let is_tested = producer.is_some() && body.tests_at_once(place.pc, height as u32);
    let test = walk.state.stack.last().copied().filter(|_| is_tested);
    let Some((test, outcomes)) = test.and_then(|it| Some((it, narrowing::outcomes(walk, it).ok()?))) else {
        walk.state.place = copy_for(walk, place, producer);
        return walk.jump(Arrival::Join);
    };
    // The test comes first. In a copy of its own it would have both its arms once more.
    let before = walk.state.clone();
    let exits = outcomes.map(|set| {
        narrowing::narrow(walk, test, set);
        walk.state.stack[height - 1] = walk.state.store.resolve(&mut walk.solver.heap, test);
        let place = copy_for(walk, place, producer);
        let state = State { place, ..std::mem::replace(&mut walk.state, before.clone()) };
        walk.tested_exit_to(place, Arrival::Join, state)
    });
    walk.end(End::Branch(test, exits))
}

/// The copy of `place` that fits the state.
fn copy_for(walk: &mut Walk, place: Place, producer: Option<u32>) -> Place {
    let mut parts = if walk.has_contexts() { describe(walk, producer) } else { Parts::new() };
    let (trace, counts) = (walk.activation().trace, &mut walk.solver.counts);
    let (copies, total) = (counts.copies.entry(place).or_default(), counts.copies_by_trace.entry((trace, place.pc)));
    if !copies.is_empty() && !copies.contains(&parts) {
        let total = total.or_default();
        *total += 1;
        if *total > counts.widest_dispatch + COPIES {
            parts.clear();
        }
    }
    let index = copies.insert_full(parts).0;
    if index == 0 {
        place
    } else {
        Place { variant: walk.solver.frames.variant(VariantName::Copy(place, index)), ..place }
    }
}

fn describe(walk: &mut Walk, producer: Option<u32>) -> Parts {
    let (function, code, state) = (walk.function(), walk.code, &walk.state);
    let (body, height, solver) = (&code[function], state.stack.len(), &mut *walk.solver);
    let (heap, variables, store) = (&mut solver.heap, &solver.variables, &state.store);
    let mut describer = Describer { code, heap, variables, store, found: &mut walk.found, parts: Parts::new() };
    let arity = code.program[function].arity;
    for (slot, value) in state.stack.iter().enumerate().rev().take(COPIES) {
        let source = Source::Slot(slot);
        match (producer.filter(|_| slot + 1 == height), value) {
            (Some(pc), _) => {
                describer.value(source, *value, code.usage(function, body.instructions[pc as usize].at).role);
                if body.tests_at_once(state.place.pc, height as u32) {
                    let set = store.set_of(describer.heap, *value);
                    let truth = if set.lists(Item::FALSE) { set.only().map(|_| false) } else { Some(true) };
                    describer.parts.extend(truth.map(|truth| (source, Part::Truth(truth))));
                }
            }
            // A parameter is the same on all arms, unless a test has narrowed it.
            (None, Atom::Variable(it)) if slot < arity && !store.narrowed.contains_key(it) => {}
            (None, Atom::Constant(_)) if slot < arity => {}
            (None, _) => describer.value(source, *value, code.role_of_slot(function, state.place.pc, slot)),
        }
    }
    describer.locations(None, store.steering.iter());
    let mut parts = describer.parts;
    state.focus.add_to(&mut parts);
    parts.retain(|part| part.1 != Part::Atom(Constant::UNSPECIFIED));
    parts
}
