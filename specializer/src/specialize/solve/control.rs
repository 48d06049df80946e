//! Continuations, handlers, `dynamic-wind`, several values, and calls of unknown code.
//!
//! Each is first taken to need nothing at run time: a continuation that only leaves is a return, and a `raise` inside
//! a `guard` is a jump. Where that turns out wrong, the host does it, and calls routines whose arguments are known.

use anchormix_language::primitive::{Primitive, Type};

use super::frames::{ContinuationId, Extent};
use super::objects::{self, Shape};
use super::returns::{self, Target};
use super::routines::{self, Effects, Entering};
use super::walk::{Ended, Step, Walk};
use super::{Flag, calls, lists};
use crate::residual::{Atom, Operator, Receive};
use crate::specialize::code::{Position, Want};
use crate::specialize::graph::{Definition, End, Kind, RoutineId};
use crate::specialize::heap::{Key, Node, Object, exposure};
use crate::specialize::lattice::{Item, Set};

/// The field of a continuation's site that has all that is thrown to it.
const THROWN: Key = Key::Index(0);

pub fn apply(walk: &mut Walk, primitive: Primitive, spreads: bool, position: Position) -> Step {
    let is_whole = !spreads || lists::expand(walk, 0)?;
    let mut operands = walk.operands();
    let to = returns::target(walk, position);
    match (is_whole, &operands[..], to.want) {
        (false, &[list], Want::All) if primitive == Primitive::Values => {
            return returns::resume(walk, to.next, list, false);
        }
        (false, [leading @ .., list], _) => {
            let list = objects::list_onto(walk, leading, *list)?;
            return call_unknown(walk, Operator::Spread(primitive), &[list], to);
        }
        _ => operands.truncate(operands.len() - usize::from(spreads)),
    }
    let is_prelude = walk.code.is_prelude(walk.function());
    match (primitive, &operands[..]) {
        _ if !primitive.definition().arity.contains(&operands.len()) => Err(walk.complain("wrong number of arguments")),
        (Primitive::Values, values) => returns::deliver(walk, to, values),
        (Primitive::CallWithContinuation, &[receiver]) => call_with_continuation(walk, receiver, to),
        (Primitive::Try, &[body, other]) => {
            let extent = if is_prelude { Extent::Wind(other) } else { Extent::Guard(other) };
            if is_prelude && walk.solver.holds(Flag::Probed(walk.state.place.activation)) {
                probe(walk, other)?;
            }
            let inner = returns::mark(walk, to, extent);
            calls::apply_at(walk, vec![body], inner)
        }
        (Primitive::DynamicWind, _) if !is_prelude => {
            calls::call(walk, walk.code.prelude("dynamic-wind"), operands.into_vec(), to)
        }
        (Primitive::DynamicWind, &[before, body, after]) => {
            let thunk =
                |procedure, want, entering| Operand { procedure, argument: None, want, entering, is_handled: false };
            let operands = [
                thunk(before, Want::One, Entering::Whenever),
                thunk(body, inner_want(to), Entering::Later),
                thunk(after, Want::One, Entering::Whenever),
            ];
            walk.solver.raise(Flag::Unwinds);
            by_host(walk, primitive, &operands, 1, None, to)
        }
        (Primitive::WithExceptionHandler, &[handler, body]) => {
            let (argument, entering) = (Some(walk.solver.raised), Entering::Whenever);
            let handler = Operand { procedure: handler, argument, want: Want::Unknown, entering, is_handled: false };
            let (want, entering) = (inner_want(to), Entering::Now);
            let body = Operand { procedure: body, argument: None, want, entering, is_handled: true };
            by_host(walk, primitive, &[handler, body], 1, None, to)
        }
        (Primitive::RaiseContinuable, &[object]) => {
            note_raised(walk, object);
            let may_come_back = !walk.code[walk.function()].is_guard && walk.code.may_come_back;
            let effects = Effects { writes: u128::MAX, may_exit: true, captures: may_come_back, ..Effects::default() };
            unknown_result(walk, Operator::Primitive(primitive), &[object], effects, to)
        }
        (Primitive::Exit, _) => Err(walk.fail(Operator::Primitive(primitive), &operands)),
        _ => call_unknown(walk, Operator::Primitive(primitive), &operands, to),
    }
}

/// Notes that control may leave here, by an error or a jump. If it `captures`, control may also come back.
pub fn note_exit(walk: &mut Walk, captures: bool) -> Step {
    routines::add_effects(walk, Effects { may_exit: true, ..Effects::default() });
    for id in walk.solver.frames.extents(walk.activation().next).collect::<Vec<_>>() {
        let (extent, opener) = (walk.solver.frames[id].extent, walk.solver.frames[id].place.activation);
        match extent {
            Some(Extent::Wind(_)) if !captures => _ = walk.solver.raise(Flag::Probed(opener)),
            _ => walk.retract(Flag::Unforeseen(opener))?,
        }
    }
    Ok(())
}

/// Specializes the thunk `after` as it would be run when an error leaves its extent.
fn probe(walk: &mut Walk, after: Atom) -> Step {
    let (routine, target) = (routines::for_operand(walk, 0, 0, Want::One), walk.variable());
    let exit = routines::enter(walk, routine, &[after], Entering::Whenever, walk.state.is_handled);
    walk.solver.routines.probes.insert(target, walk.state.place.activation);
    let effects = routines::effects(walk, routine);
    routines::add_effects(walk, Effects { has_open_tail: false, ..effects });
    walk.push(Kind::Probe(exit), target, &[], true)
}

fn call_with_continuation(walk: &mut Walk, receiver: Atom, to: Target) -> Step {
    let variable = walk.variable();
    let site = objects::site(walk, variable, Type::Procedure, Object::default());
    let is_real = walk.solver.heap.is_real(site);
    // That of a `guard` is used in a handler of the host's. To find that out at the first `raise` would undo all its body.
    if walk.code[walk.function()].is_guard {
        walk.solver.raise(Flag::Captured(site));
    }
    if !is_real && !walk.solver.holds(Flag::Captured(site)) {
        walk.solver.routines.continuations.insert(site, (walk.block.routine, to));
        walk.rewind_variable();
        let continuation = objects::allocate(walk, None, &[], Shape::default())?;
        return calls::apply(walk, receiver, vec![continuation], to);
    }
    walk.define(variable, Definition::Opaque);
    let thrown = walk.solver.heap.field(site, THROWN).node;
    if to.want != Want::One {
        walk.solver.heap.expose(&Set::of(site), exposure::ESCAPED);
    }
    if is_real {
        walk.solver.heap.add(thrown, &Set::any());
    }
    let (argument, want) = (Some(variable), inner_want(to));
    let receiver = Operand { procedure: receiver, argument, want, entering: Entering::Now, is_handled: false };
    by_host(walk, Primitive::CallWithContinuation, &[receiver], 0, Some(thrown), to)
}

/// The innermost extent between here and `to`. There is no answer if `to` is not on the way out of this routine.
fn way_out(walk: &Walk, to: Option<ContinuationId>) -> Option<Option<ContinuationId>> {
    let (frames, mut next, mut wind) = (&walk.solver.frames, walk.activation().next, None);
    while next != to {
        let id = next?;
        wind = wind.or(Some(id).filter(|_| matches!(frames[id].extent, Some(Extent::Wind(_)))));
        next = frames[id].next;
    }
    Some(wind)
}

/// Calls the thunk of the foreseen `dynamic-wind` at `wind`, through a function of the prelude that then goes on.
fn unwind(walk: &mut Walk, wind: ContinuationId, function: &str, rest: &[Atom]) -> Step {
    walk.solver.heap.read(walk.solver.frames.node(wind));
    let Some(Extent::Wind(after)) = walk.solver.frames[wind].extent else { unreachable!("this marks a wind") };
    let outer = returns::target_of(walk, walk.solver.frames[wind].next);
    calls::call(walk, walk.code.prelude(function), [&[after], rest].concat(), outer)
}

pub fn throw(walk: &mut Walk, continuation: Atom, values: &[Atom]) -> Step {
    if let Definition::Allocation { site, .. } = walk.definition(continuation)
        && let Some(&(_, to)) = walk.solver.routines.continuations.get(&site).filter(|it| it.0 == walk.block.routine)
        && let Some(wind) = way_out(walk, to.next)
    {
        let Some(wind) = wind else { return returns::deliver(walk, to, values) };
        let results = objects::list(walk, values)?;
        return unwind(walk, wind, "unwind-to", &[continuation, results]);
    }
    let sites: Vec<Item> = walk.set_of(continuation).items().collect();
    let value = returns::pack(walk, Want::One, values)?;
    for &site in &sites {
        walk.retract(Flag::Captured(site))?;
        let thrown = walk.solver.heap.field(site, THROWN).node;
        walk.flow(value, thrown);
    }
    let kind = Kind::Plain(Operator::Apply { spread: false }, Receive::Results);
    walk.emit(kind, &[continuation, value], false, &Set::default(), Definition::Opaque).and(Err(Ended))
}

fn note_raised(walk: &mut Walk, object: Atom) {
    walk.flow(object, walk.solver.raised);
    if !walk.state.is_handled {
        walk.expose(object, exposure::RETURNED);
    }
}

pub fn raise(walk: &mut Walk, object: Atom) -> Step {
    let extents: Vec<_> = walk.solver.frames.extents(walk.activation().next).collect();
    let is_guard = |id: &ContinuationId| matches!(walk.solver.frames[*id].extent, Some(Extent::Guard(_)));
    if extents.iter().any(is_guard) {
        walk.solver.heap.read(walk.solver.frames.node(extents[0]));
        let Some(Extent::Guard(handler)) = walk.solver.frames[extents[0]].extent else {
            return unwind(walk, extents[0], "unwind-raise", &[object]);
        };
        let outer = returns::target_of(walk, walk.solver.frames[extents[0]].next);
        return calls::apply_at(walk, vec![handler, object], outer);
    }
    let object = if walk.state.is_handled { object } else { fresh(walk, object)? };
    note_raised(walk, object);
    let kind = Kind::Plain(Operator::Primitive(Primitive::Raise), Receive::Results);
    walk.emit(kind, &[object], false, &Set::default(), Definition::Opaque).and(Err(Ended))
}

/// `atom`, or a copy of it if it has been built beforehand. An error can then hand it to the caller, and the run that
/// built it need not be taken back.
fn fresh(walk: &mut Walk, atom: Atom) -> Step<Atom> {
    let is_built = |walk: &Walk, constant| walk.solver.heap.is_computed(constant) && !walk.solver.heap.is_entered_once;
    match walk.constant_of(atom).filter(|it| is_built(walk, *it) && !walk.solver.heap.is_tainted(*it)) {
        Some(constant) => objects::rebuild(walk, constant, |walk, part| !is_built(walk, part)),
        None => Ok(atom),
    }
}

pub fn error(walk: &mut Walk, operands: &[Atom]) -> Step {
    let is_read_back = walk.state.is_handled && walk.code.reads_irritants;
    let mut words = Vec::new();
    for &operand in operands {
        let word = if is_read_back { operand } else { fresh(walk, operand)? };
        walk.expose(word, if is_read_back { exposure::ESCAPED } else { exposure::RETURNED });
        words.push(word);
    }
    Err(walk.fail(Operator::Primitive(Primitive::Error), &words))
}

/// A procedure that the host is given, and will call.
#[derive(Clone, Copy)]
struct Operand {
    procedure: Atom,
    /// What the host passes.
    argument: Option<Node>,
    want: Want,
    entering: Entering,
    is_handled: bool,
}

/// What a routine returns whose results the host hands on to `to`.
fn inner_want(to: Target) -> Want {
    if to.want == Want::One { Want::One } else { Want::Unknown }
}

/// Has the host do `primitive`. Its results are those of the operand at `body`, and what is `thrown`.
fn by_host(
    walk: &mut Walk,
    primitive: Primitive,
    operands: &[Operand],
    body: usize,
    thrown: Option<Node>,
    to: Target,
) -> Step {
    let may_come_back = thrown.is_some() && !walk.code[walk.function()].is_guard;
    let handles = primitive == Primitive::WithExceptionHandler;
    let mut effects = Effects { may_exit: true, captures: may_come_back, handles, ..Effects::default() };
    let (mut closures, mut called): (_, Vec<RoutineId>) = (Vec::new(), Vec::new());
    // What one operand holds may be in the registers that another is given.
    operands.iter().for_each(|operand| walk.publish(operand.procedure));
    for (nth, operand) in (0..).zip(operands) {
        let routine = routines::for_operand(walk, nth, usize::from(operand.argument.is_some()), operand.want);
        let arguments: Vec<_> = [operand.procedure].into_iter().chain(operand.argument.map(Atom::Variable)).collect();
        let is_handled = operand.is_handled || walk.state.is_handled;
        let exit = routines::enter(walk, routine, &arguments, operand.entering, is_handled);
        closures.push(routines::host_closure(walk, exit)?);
        let more = routines::effects(walk, routine);
        (effects.writes, effects.captures) = (effects.writes | more.writes, effects.captures | more.captures);
        effects.handles |= more.handles;
        // Guile 3.0.8 ignores a handler that is installed while another runs.
        if handles && nth == 0 && more.handles {
            walk.solver.raise(Flag::Unwinds);
        }
        called.push(routine);
    }
    let operator = Operator::Primitive(primitive);
    if to.want != Want::One {
        return unknown_result(walk, operator, &closures, effects, to);
    }
    note_exit(walk, effects.captures)?;
    let target = walk.variable();
    walk.define(target, Definition::Opaque);
    let sources = [walk.solver.routines[called[body]].result].into_iter().chain(thrown);
    sources.for_each(|source| walk.solver.heap.flow(source, target));
    walk.push(Kind::Plain(operator, Receive::Results), target, &closures, false)?;
    routines::undergo(walk, effects);
    if to.next.is_none() {
        routines::note_open_tail(walk);
    }
    if walk.set_of(Atom::Variable(target)).is_empty() {
        return Err(Ended);
    }
    returns::resume(walk, to.next, Atom::Variable(target), true)
}

/// Adds an operation that may run any code.
pub fn call_unknown(walk: &mut Walk, operator: Operator, operands: &[Atom], to: Target) -> Step {
    operands.iter().for_each(|operand| walk.expose(*operand, exposure::ESCAPED));
    if !walk.solver.heap.is_entered_once || operator == Operator::Primitive(Primitive::CallHost) {
        walk.solver.raise(Flag::Unwinds);
    }
    let heap = &mut walk.solver.heap;
    heap.note_callback();
    heap.add(walk.solver.raised, &Set::any());
    if operator == Operator::Primitive(Primitive::CallHost) {
        heap.note_blind_write(anchormix_language::primitive::Store::ALL);
    }
    // A handler that unknown code installs may get anything that is raised below it.
    let captures = !heap.is_entered_once || walk.code.may_come_back;
    unknown_result(
        walk,
        operator,
        operands,
        Effects { writes: u128::MAX, may_exit: true, captures, ..Effects::default() },
        to,
    )
}

/// Adds an operation with these `effects`, whose results are unknown and go `to` a target.
fn unknown_result(walk: &mut Walk, operator: Operator, operands: &[Atom], effects: Effects, to: Target) -> Step {
    note_exit(walk, effects.captures)?;
    let (receive, set) = match to.want {
        Want::Several(_) => (Receive::Values, Set::any()),
        Want::All => (Receive::All, Set::of_type(Type::Pair).join(&Set::of(Item::NULL))),
        _ => (Receive::Results, Set::any()),
    };
    let mut results = vec![walk.emit(Kind::Plain(operator, receive), operands, false, &set, Definition::Opaque)?];
    routines::undergo(walk, effects);
    if to.next.is_none() {
        routines::note_open_tail(walk);
    }
    match to.want {
        Want::Caller | Want::Unknown => {
            routines::note_return(walk, None);
            Err(walk.end(End::Tail))
        }
        Want::Several(count) => {
            let targets: Vec<_> = (0..count).map(|_| walk.variable()).collect();
            for &target in &targets {
                walk.define(target, Definition::Opaque);
                walk.solver.heap.add(target, &set);
            }
            results = targets.iter().copied().map(Atom::Variable).collect();
            walk.block.ops.last_mut().expect("the call has just been added").targets = targets.into();
            returns::deliver(walk, to, &results)
        }
        Want::One | Want::All => returns::resume(walk, to.next, results[0], false),
    }
}
