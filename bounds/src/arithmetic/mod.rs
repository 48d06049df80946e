//! Linear arithmetic, for proofs about loops. It serves both the termination of programs and the cost of rewriting.
//!
//! | file | job | trusted |
//! | --- | --- | --- |
//! | `linear` | Expressions, which are also constraints | yes |
//! | `elimination` | Whether constraints have a solution, decided exactly | yes |
//! | `cone`, `polyhedron` | Convex hulls and widening | no |
//! | [`horn`] | Invariants of recursive rules. What the search finds is confirmed by elimination. | only that step |
//! | [`farkas`] | Linear programs for implications, in floating point | no |
//! | [`ranking`] | Ranking functions. What the search finds is confirmed by elimination. | only that step |

mod cone;
mod elimination;
pub mod farkas;
pub mod horn;
mod linear;
mod polyhedron;
pub mod ranking;

use std::cell::Cell;

pub use elimination::{Domain, project};
pub use linear::Linear;

/// What a search may still spend. It counts work, not time, so that an answer is the same on every run.
pub struct Work(Cell<usize>);

impl Work {
    /// One unit is about a microsecond.
    pub fn new(units: usize) -> Work {
        Work(units.into())
    }

    /// Pays, if so much is left. After one failure nothing is.
    pub fn spend(&self, units: usize) -> Option<()> {
        let left = self.0.get().checked_sub(units);
        self.0.set(left.unwrap_or(0));
        left.map(drop)
    }

    /// The units that are left.
    pub fn left(&self) -> usize {
        self.0.get()
    }
}

/// Constraints from rows of coefficients, each with its constant last.
#[cfg(test)]
fn rows<const N: usize>(rows: &[[i128; N]]) -> Vec<Linear> {
    rows.iter().map(|row| Linear::new((0..).zip(row[..N - 1].iter().copied()), row[N - 1])).collect()
}
