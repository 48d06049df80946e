//! Where the turn of a machine is in the static program.

use anchormix_language::primitive::Type;

use super::Flag;
use super::context::{Context, Part, SPARE, Source};
use super::frames::Regime;
use super::walk::Walk;
use crate::residual::Atom;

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
pub fn addressed(walk: &Walk, context: &Context) -> Option<Regime> {
    let (solver, code) = (&*walk.solver, context.code().filter(|_| walk.code[context.function].is_iterative)?);
    let is_address =
        |it: &(Source, Part)| matches!(it.1, Part::Atom(_)) && solver.flags.is_address(context.function, it.0);
    context.parts.iter().any(is_address).then_some(Regime::Addressed(context.function, code))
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
