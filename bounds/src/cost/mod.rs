//! Bounds on the innermost runtime complexity of a rewrite system.
//!
//! A [`Proof`] is a list of steps. Each pays for some rules, and hands the others on as a relative problem. The steps
//! are found by searches that nobody trusts, and [`Proof::degree`] checks them in exact arithmetic.

pub mod amortized;
pub mod orientation;
pub mod ranking;
pub mod refinement;
mod report;
mod strategy;
pub mod tuples;

use crate::rewriting::System;
use crate::rewriting::sorts::Sorted;
use amortized::Potentials;
use orientation::Orientation;
use ranking::Ranking;
use refinement::Refinement;
pub use strategy::prove;
use tuples::Tuples;

/// One step of a proof.
#[derive(Clone)]
pub enum Step {
    /// Annotated signatures pay for some rules.
    Amortized(Potentials),
    /// A polynomial interpretation pays for some dependency tuples.
    Polynomial(Orientation),
    /// A linear ranking function pays for some dependency tuples.
    Rank(Ranking),
    /// A dependency tuple is replaced by more precise ones.
    Refine(Refinement),
}

/// A certificate for a bound.
#[derive(Clone, Default)]
pub struct Proof {
    /// The steps.
    pub steps: Vec<Step>,
}

impl Step {
    /// Checks this step and, if it holds, takes it. Gives the degree of its bound.
    fn take(&self, sorted: &Sorted, tuples: &mut Tuples) -> Option<usize> {
        let (degree, paid) = match self {
            Step::Amortized(potentials) => {
                let (degree, rules) = potentials.check(sorted)?;
                (degree, tuples.all().filter(|(_, tuple)| rules.contains(&tuple.rule)).map(|it| it.0).collect())
            }
            Step::Polynomial(orientation) => orientation.check(tuples)?,
            Step::Rank(ranking) => ranking.check(tuples)?,
            Step::Refine(refinement) => (0, refinement.apply(tuples).then(Vec::new)?),
        };
        tuples.pay(&paid, degree);
        Some(degree)
    }
}

impl Proof {
    /// The checker: the degree of the polynomial that this proves to bound the complexity of `system`.
    pub fn degree(&self, system: &System) -> Option<usize> {
        let sorted = Sorted::new(system);
        let mut tuples = Tuples::new(&sorted);
        let degree =
            self.steps.iter().try_fold(0, |degree, step| Some(step.take(&sorted, &mut tuples)?.max(degree)))?;
        tuples.is_solved().then_some(degree)
    }
}

/// The Termination Competition's answer.
pub fn answer(degree: Option<usize>) -> String {
    degree.map_or("MAYBE".into(), |degree| format!("WORST_CASE(?, {})", order(degree)))
}

/// A polynomial order of growth.
pub fn order(degree: usize) -> String {
    if degree == 0 { "O(1)".into() } else { format!("O(n^{degree})") }
}
