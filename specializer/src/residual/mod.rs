//! The residual program while it is built and cleaned up.
//!
//! Every operation is a statement with atoms for operands. That is let-insertion: work that can fail, loop or have an
//! effect stays where it was, exactly once, however often its value is used. [`nest`] makes expressions of it again.
//!
//! The form has a text ([`text`]) and a verifier ([`verify`]). Each pass has tests in `specializer/tests/passes`.

mod align;
mod core;
mod effects;
mod facts;
mod form;
mod inlining;
mod invariants;
mod memory;
mod nest;
mod passing;
mod prune;
mod simplify;
mod sinking;
mod tables;
#[cfg(test)]
mod tests;
mod text;
mod verify;

pub use self::core::into_program;
use anchormix_language::primitive::Store;

use effects::Effects;
pub use form::*;

use crate::constants::Constants;

/// Each round can expose more for the next, but little is left after these.
const MOST_ROUNDS: usize = 8;

/// Cleans up a program whose entry is its first routine. Its caller may write objects of the kinds `foreign_writes`.
/// It may get tables of `table_size` entries. Fails, with what is wrong, only because of a bug.
pub fn clean_up(
    mut routines: Vec<Routine>,
    constants: &mut Constants,
    foreign_writes: Store,
    table_size: usize,
) -> Result<Vec<Routine>, String> {
    let effects = Effects::of_routines(&routines).with_writes(foreign_writes);
    verify::program(&routines, constants).map_err(|fault| format!("after specialization, {fault}"))?;
    routines = shrink(routines, effects, constants)?;
    if !effects.writes.is_empty() && !effects.has_control && sinking::program(&mut routines, constants) {
        check("sinking allocations", &routines, constants)?;
        routines = shrink(routines, effects, constants)?;
    }
    if tables::program(&mut routines, constants, table_size) {
        check("making tables", &routines, constants)?;
        routines = shrink(routines, effects, constants)?;
    }
    inlining::merge_entry(&mut routines);
    check("merging the entry", &routines, constants)?;
    Ok(routines)
}

fn shrink(mut routines: Vec<Routine>, effects: Effects, constants: &mut Constants) -> Result<Vec<Routine>, String> {
    let mut size = usize::MAX;
    for _ in 0..MOST_ROUNDS {
        routines = simplify::program(&routines, effects, constants);
        check("simplifying", &routines, constants)?;
        prune::program(&mut routines);
        check("pruning", &routines, constants)?;
        let previous = std::mem::replace(&mut size, routines.iter().map(Routine::size).sum());
        if size == previous {
            break;
        }
    }
    Ok(routines)
}

fn check(pass: &str, routines: &[Routine], constants: &Constants) -> Result<(), String> {
    match cfg!(debug_assertions) {
        true => verify::program(routines, constants).map_err(|fault| format!("after {pass}, {fault}")),
        false => Ok(()),
    }
}
