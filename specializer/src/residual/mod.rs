//! The residual program while it is built and cleaned up.
//!
//! Every operation is a statement with atoms for operands. That is let-insertion: work that can fail, loop or have an
//! effect stays where it was, exactly once, however often its value is used. [`nest`] makes expressions of it again.
//!
//! The form has a text ([`text`]) and a verifier ([`verify`]). Each pass has tests in `specializer/tests/passes`.

mod align;
mod choices;
mod constants;
mod core;
mod effects;
mod facts;
mod form;
mod inlining;
mod invariants;
mod naming;
mod nest;
mod outer;
mod packs;
mod passing;
mod prune;
mod simplify;
mod sinking;
#[cfg(test)]
mod tests;
mod text;
mod verify;

pub use self::core::into_program;
pub use effects::Effects;
pub use form::*;
pub use naming::distinguish;
pub use outer::Provided;

use crate::shapes::Shapes;

/// Each round can expose more for the next, but little is left after these.
const MOST_ROUNDS: usize = 8;

/// Cleans up a program whose entry is its first routine. Fails, with what is wrong, only because of a bug.
pub fn clean_up(
    mut routines: Vec<Routine>,
    (provided, sealed): (&Provided, &[Tag]),
    shapes: &mut Shapes,
) -> Result<Vec<Routine>, String> {
    align::program(&mut routines);
    if !provided.is_empty() || routines.iter().flat_map(Routine::operations).any(|it| it.operator == Operator::Leaf) {
        verify::program(&routines, shapes).map_err(|fault| format!("after specialization, {fault}"))?;
        prune::first(&mut routines, provided);
        outer::program(&mut routines, provided);
    }
    let effects = Effects::of_routines(&routines);
    verify::program(&routines, shapes).map_err(|fault| format!("after specialization, {fault}"))?;
    routines = shrink(routines, effects, shapes)?;
    if choices::program(&mut routines, shapes) {
        check("removing choices", &routines, shapes)?;
        routines = shrink(routines, effects, shapes)?;
    }
    if !effects.writes.is_empty() && !effects.has_control && sinking::program(&mut routines, shapes) {
        check("sinking allocations", &routines, shapes)?;
        routines = shrink(routines, effects, shapes)?;
    }
    if packs::program(&mut routines, sealed, shapes) {
        check("lowering packs", &routines, shapes)?;
        routines = shrink(routines, effects, shapes)?;
    }
    inlining::merge_entry(&mut routines);
    check("merging the entry", &routines, shapes)?;
    Ok(routines)
}

fn shrink(mut routines: Vec<Routine>, effects: Effects, shapes: &mut Shapes) -> Result<Vec<Routine>, String> {
    let mut size = usize::MAX;
    for _ in 0..MOST_ROUNDS {
        routines = simplify::program(&routines, effects, shapes);
        check("simplifying", &routines, shapes)?;
        prune::program(&mut routines);
        check("pruning", &routines, shapes)?;
        let previous = std::mem::replace(&mut size, routines.iter().map(Routine::size).sum());
        if size == previous {
            break;
        }
    }
    Ok(routines)
}

fn check(pass: &str, routines: &[Routine], shapes: &Shapes) -> Result<(), String> {
    match cfg!(debug_assertions) {
        true => verify::program(routines, shapes).map_err(|fault| format!("after {pass}, {fault}")),
        false => Ok(()),
    }
}
