//! The calls that share one routine, because a copy for each would be the same long code, or cannot be afforded.

use anchormix_language::primitive::{Store, Type};
use anchormix_language::program::FunctionId;

use super::context::{Describer, Part, Parts, Source};
use super::frames::Regime;
use super::narrowing;
use super::store::Location;
use super::walk::Walk;
use crate::residual::Atom;
use crate::specialize::lattice::{Item, Set};
use crate::specialize::limits::{FEW, Precision};

/// Whether the call only works out an error from data, and raises it. That need not be fast.
pub fn is_report(walk: &mut Walk, function: FunctionId, arguments: &[Atom]) -> bool {
    let (body, caller) = (&walk.code[function], &walk.code[walk.function()]);
    // An evaluator may raise what it has evaluated.
    let may_be_code = |it: &Atom| {
        let is_code = walk.constant_of(*it).is_some_and(|it| walk.solver.heap.frozen.is_code(it));
        is_code && body.component == caller.component || walk.set_of(*it).is_all(Type::Procedure)
    };
    body.always_fails && body.has_loops && !caller.always_fails && !arguments.iter().any(may_be_code)
}

/// Whether a machine whose values all meet would get the same long code from this call in each instruction: it reports
/// an error, or loops over data and leaves the program counter alone.
pub fn is_side_work(walk: &mut Walk, function: FunctionId, arguments: &[Atom]) -> bool {
    let (body, regime) = (&walk.code[function], walk.activation().regime);
    let is_entered = body.component != walk.code[walk.function()].component;
    if regime == Regime::Plain || !is_entered || !body.is_slow {
        return false;
    }
    let (sets, solver) = (arguments.iter().map(|it| walk.set_of(*it)).collect::<Vec<_>>(), &*walk.solver);
    let is_address = |it: &&Location| matches!(regime, Regime::Addressed(machine, _) if solver.flags.is_address(machine, Source::Location(**it)));
    let may_move = |register: Item| {
        let may_lead_there = |it: &Set| it.lists(register) || it.has_objects() && !it.is_all(Type::Cell);
        body.writes.intersects(Store::of_type(register.kind))
            && (register.site().is_none() || sets.iter().any(may_lead_there))
    };
    let mut registers = walk.state.store.steering.iter().filter(is_address).filter_map(|it| it.item(&solver.heap));
    let is_known = |(atom, set): (&Atom, &Set)| {
        set.has_frozen_objects() && set.len() == 1 || !set.is_all(Type::Cell) && walk.state.store.is_private(*atom)
    };
    let is_plain = !registers.any(may_move) && !arguments.iter().zip(&sets).any(is_known);
    (is_plain || body.writes.is_empty() && !body.has_loops) && narrowing::do_all_values_meet(walk)
}

/// The context of a helper with loops that is given nothing known, and objects from many places. A copy for each caller
/// would be the same code, and would add one more place to them. The oldest object says what data it works on.
pub fn common_data(walk: &mut Walk, function: FunctionId, arguments: &[Atom]) -> Option<(Source, Part)> {
    let is_helper = !walk.code[function].is_recursive;
    let is_known = |walk: &mut Walk, it: Atom| walk.set_of(it).only().is_some();
    (is_helper && walk.code[function].has_loops && !arguments.iter().any(|it| is_known(walk, *it))).then_some(())?;
    let oldest = |(index, argument): (usize, &Atom)| {
        let set = walk.set_of(*argument);
        let mut sites = set.objects().filter(|it| it.site().is_some());
        let first = sites.next()?;
        sites.nth(FEW - 1).map(|_| (Source::Slot(index), Part::Object(first)))
    };
    arguments.iter().enumerate().find_map(oldest)
}

/// Whether a call of `function` may be a routine that knows only the code that it is given. A loop and a machine stay
/// unfolded, since they have one head for each place anyway.
pub fn is_by_code(walk: &Walk, function: FunctionId, is_applied: bool) -> bool {
    let body = &walk.code[function];
    walk.solver.task.precision == Precision::Code
        && walk.activation().regime == Regime::Plain
        && (is_applied || body.is_recursive && !body.is_iterative)
}

/// The context of that routine, unless the call is a helper's, and so belongs to its caller.
pub fn piece_of_code(
    walk: &mut Walk,
    closure: Option<Atom>,
    function: FunctionId,
    arguments: &[Atom],
) -> Option<Parts> {
    is_by_code(walk, function, closure.is_some()).then_some(())?;
    let parts = known_parts(walk, function, arguments);
    let is_arm = walk.solver.frames.before_dispatch(walk.state.place.variant).is_some();
    let is_one_of_many = |closure| is_arm || walk.set_of(closure).only().is_none();
    let is_shared = closure.is_some_and(is_one_of_many)
        || closure.is_some() && parts.is_empty() && walk.code[function].is_recursive;
    (is_shared || parts.iter().any(|part| part.1.code().is_some())).then_some(parts)
}

/// The code, the names and the counters among `arguments`, but not what objects hold.
fn known_parts(walk: &mut Walk, function: FunctionId, arguments: &[Atom]) -> Parts {
    let (solver, code, store) = (&mut *walk.solver, walk.code, &walk.state.store);
    let (heap, variables) = (&mut solver.heap, &solver.variables);
    let mut describer = Describer { code, heap, variables, store, found: &mut walk.found, parts: Parts::new() };
    for (index, argument) in arguments.iter().enumerate() {
        if let known @ Atom::Constant(_) = store.resolve(describer.heap, *argument) {
            describer.argument(Source::Slot(index), known, code.parameter_role(function, index));
        }
    }
    describer.parts.retain(|part| matches!(part.1, Part::Code(_) | Part::Atom(_)));
    describer.parts
}

/// Whether the closure of `function` that is made here is a link of a chain that only run time walks, as in a store. All
/// such links may as well have one site.
pub fn is_plain_link(walk: &mut Walk, function: FunctionId) -> bool {
    let body = &walk.code[function];
    body.is_recursive && body.is_lone && is_by_code(walk, function, true) && {
        let captured = walk.operands();
        known_parts(walk, function, &captured).is_empty()
    }
}
