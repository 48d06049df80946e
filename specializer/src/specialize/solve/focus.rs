//! Towers. A simulated machine that runs an interpreter is at two places: at an instruction, and in the syntax that it
//! has in its registers. Which register says where varies, and the others are stale. So the second place is the piece
//! of syntax that it has last put in any of them: its *focus*.

use anchormix_language::primitive::{Store, Type};
use anchormix_language::program::FunctionId;

use super::context::{Context, Part, Parts, Source};
use super::store::Location;
use super::walk::Walk;
use crate::constants::Constant;
use crate::residual::Atom;
use crate::specialize::code::Code;
use crate::specialize::lattice::Item;
use crate::specialize::limits::FEW;

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Focus {
    syntax: Option<Constant>,
    /// A leaf of it that has been taken out since.
    leaf: Option<Constant>,
    /// The label in the link register, which says what is on the machine's stack.
    link: Option<Constant>,
}

impl Focus {
    pub fn add_to(self, parts: &mut Parts) {
        parts.extend(
            [self.syntax, self.leaf, self.link].into_iter().flatten().map(|it| (Source::Focus, Part::Place(it))),
        );
    }
}

/// Whether `function` is a loop that may have registers.
pub fn is_machine(code: &Code, function: FunctionId) -> bool {
    code[function].is_iterative && (code[function].writes.intersects(Store::CELLS) || code[function].applies)
}

/// The context of the turn of the innermost machine.
fn turn<'w>(walk: &'w Walk) -> Option<&'w Context> {
    let &(_, id) = walk.activation().latest.iter().rfind(|it| is_machine(walk.code, it.0))?;
    Some(&walk.solver.contexts[walk.solver.frames[id].context?])
}

/// Whether a call of `function` is just a step in a turn with a focus. Its own context then does not say where it is.
pub fn is_step(walk: &Walk, function: FunctionId) -> bool {
    walk.state.focus != Focus::default()
        && turn(walk).is_some_and(|turn| walk.code[turn.function].component != walk.code[function].component)
}

/// Notes that `value` is put in the register `cell`.
pub fn note_write(walk: &mut Walk, cell: Item, value: Constant) {
    let (heap, Some(turn)) = (&walk.solver.heap, turn(walk).filter(|it| it.code().is_some())) else { return };
    let (frozen, mut focus) = (&heap.frozen, walk.state.focus);
    let is_like = |part: &(Source, Part)| matches!(part.1, Part::Code(it) if frozen.maker(it) == frozen.maker(value));
    if !frozen.is_code(value) {
        let mut leaves = focus.syntax.into_iter().flat_map(|it| frozen[it].pairs().take(2 * FEW));
        focus.leaf = if leaves.any(|it| it.car().eqv(&frozen[value])) { Some(value) } else { focus.leaf };
    } else if !turn.parts.iter().any(is_like) {
        (focus.syntax, focus.leaf) =
            if heap.is_syntax(value) { (Some(value), None) } else { (focus.syntax, focus.leaf) };
    } else if walk.solver.link_registers.contains(&cell) {
        focus.link = Some(value);
    } else if focus.syntax.is_some()
        && turn.parts.iter().any(|part| part.0 == Source::Location(Location::of_cell(cell)))
    {
        // The program counter may get what another register has.
        let holders = walk.state.store.registers().filter(|it| it.1 == Atom::Constant(value));
        let others = holders.filter_map(|it| it.0.item(heap)).filter(|it| it.kind == Type::Cell && *it != cell);
        walk.solver.link_registers.extend(others.collect::<Vec<_>>());
    }
    walk.state.focus = focus;
}
