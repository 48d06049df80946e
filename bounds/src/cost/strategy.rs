//! Which search to try when: the lowest degree first, and all of them with little effort before any with more.

use std::time::Instant;

use super::amortized::{by_base_vectors, by_heuristics};
use super::orientation::{Orientation, Shape};
use super::tuples::Tuples;
use super::{Proof, Step};
use crate::rewriting::System;
use crate::rewriting::sorts::Sorted;
use crate::search::Effort;

/// The decisions of each search in the first round. Each round has four times those of the last.
const FIRST_DECISIONS: usize = 10_000;

#[derive(Clone, Copy)]
enum Method {
    Heuristics(usize),
    BaseVectors(&'static [usize]),
    Polynomial(Shape),
}

fn methods(degree: usize) -> Vec<Method> {
    let polynomial = |inner_degree, bits| Method::Polynomial(Shape { degree, inner_degree, bits });
    match degree {
        0 => vec![polynomial(1, 2)],
        1 => vec![Method::Heuristics(1), polynomial(1, 2), Method::BaseVectors(&[1, 1])],
        2 => vec![
            Method::Heuristics(2),
            polynomial(1, 1),
            polynomial(1, 2),
            polynomial(2, 1),
            Method::BaseVectors(&[1, 2]),
            polynomial(2, 2),
        ],
        _ => vec![Method::Heuristics(degree), polynomial(1, 1), polynomial(2, 1)],
    }
}

/// A proof for `system` of at most `degree`, if one is found by `deadline`.
pub fn prove(system: &System, degree: usize, deadline: Instant) -> Option<Proof> {
    let sorted = Sorted::new(system);
    let mut prover =
        Prover { sorted: &sorted, tuples: Tuples::new(&sorted.system), proof: Proof::default(), tried: Vec::new() };
    let mut decisions = FIRST_DECISIONS;
    while !prover.tuples.is_solved() {
        let effort = Effort { decisions, operations: (20 * decisions).min(2_000_000), deadline: Some(deadline) };
        if !(0..=degree)
            .flat_map(methods)
            .take_while(|_| !effort.is_over())
            .any(|method| prover.attempt(method, effort))
        {
            decisions = decisions.checked_mul(4).filter(|_| !effort.is_over() && decisions < 1 << 26)?;
            prover.tried.clear();
        }
    }
    Some(prover.proof)
}

struct Prover<'a> {
    sorted: &'a Sorted,
    tuples: Tuples<'a>,
    proof: Proof,
    /// The degrees at which the heuristics have paid all that they can.
    tried: Vec<usize>,
}

impl Prover<'_> {
    /// Whether `method` pays for more of the next target.
    fn attempt(&mut self, method: Method, effort: Effort) -> bool {
        let target = self.tuples.target();
        let unpaid = |tuples: &mut dyn Iterator<Item = usize>| {
            let mut unpaid = vec![false; self.sorted.system.rules.len()];
            tuples
                .filter(|index| !self.tuples.is_paid(*index))
                .for_each(|index| unpaid[self.tuples.tuple(index).rule] = true);
            unpaid
        };
        let step = match method {
            Method::Heuristics(degree) if self.tried.contains(&degree) => None,
            Method::Heuristics(degree) => {
                self.tried.push(degree);
                by_heuristics(self.sorted, &unpaid(&mut self.tuples.all().map(|it| it.0)), degree, effort)
                    .map(Step::Amortized)
            }
            Method::BaseVectors(degrees) => {
                by_base_vectors(self.sorted, &unpaid(&mut target.iter().copied()), degrees, effort).map(Step::Amortized)
            }
            Method::Polynomial(shape) => Orientation::find(&self.tuples, &target, shape, effort).map(Step::Polynomial),
        };
        let mut after = self.tuples.clone();
        let Some(step) = step.filter(|step| step.take(self.sorted, &mut after).is_some()) else { return false };
        let helps = after.all().any(|(index, _)| after.is_paid(index) && !self.tuples.is_paid(index));
        if helps {
            self.tuples = after;
            self.proof.steps.push(step);
        }
        helps
    }
}
