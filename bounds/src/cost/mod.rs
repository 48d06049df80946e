//! Bounds on the innermost runtime complexity of a rewrite system, and through that on the cost of a program.
//!
//! A [`proof::Proof`] is a list of steps. Each pays for some rules, and hands the others on as a relative problem. The
//! steps are found by searches that nobody trusts, and [`checker::degree`] confirms them in exact arithmetic.

mod amortized;
pub mod checker;
mod orientation;
pub mod program;
pub mod proof;
mod ranking;
mod refinement;
mod report;
mod strategy;
mod tuples;

pub use report::paragraphs;
pub use strategy::prove;

/// The Termination Competition's answer.
pub fn answer(degree: Option<usize>) -> String {
    degree.map_or("MAYBE".into(), |degree| format!("WORST_CASE(?, {})", order(degree)))
}

/// A polynomial order of growth.
pub fn order(degree: usize) -> String {
    if degree == 0 { "O(1)".into() } else { format!("O(n^{degree})") }
}
