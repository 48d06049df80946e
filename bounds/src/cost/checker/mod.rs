//! The checker: it confirms a [`Proof`] from the original rules.
//!
//! It takes nothing from the searches but the proof, and runs none of their code. What it shares with them are terms,
//! with matching and unification, and polynomials. Each file confirms one kind of claim. `None` is a rejection.

mod graph;
mod inequalities;
mod interpretations;
mod paths;
mod potentials;
mod ranks;
mod sorts;
mod splits;

use std::rc::Rc;
use std::sync::Arc;

use super::proof::{Proof, Relation, Step, Tuple};
use crate::rewriting::System;
use crate::rewriting::sorts::Sorted;
use graph::Rules;

/// The degree of the polynomial that `proof` shows to bound the complexity of `system`.
pub fn degree(system: &System, proof: &Proof) -> Option<usize> {
    let mut ledger = Ledger::open(system, &proof.sorted, &proof.tuples)?;
    let degree = proof.steps.iter().try_fold(0, |degree, step| Some(ledger.take(step)?.degree.max(degree)))?;
    let is_settled =
        |index: usize| ledger.degrees[index].is_some() || !system.rules[ledger.tuples[index].rule].is_counted;
    (0..ledger.tuples.len()).all(is_settled).then_some(degree)
}

/// What has been confirmed so far.
#[derive(Clone)]
pub(super) struct Ledger<'p> {
    rules: Rc<Rules<'p>>,
    pub tuples: Arc<[Tuple]>,
    /// For each tuple, for each of its calls, the tuples that may come next.
    successors: Rc<[Vec<Vec<usize>>]>,
    /// For each tuple that is paid, the degree of its number of nodes.
    pub degrees: Vec<Option<usize>>,
    relations: Arc<[Relation]>,
}

/// What a step shows: each of these tuples has so many nodes at most.
#[derive(Default)]
pub(super) struct Payment {
    pub degree: usize,
    pub tuples: Vec<usize>,
}

fn ensure(holds: bool) -> Option<()> {
    holds.then_some(())
}

impl<'p> Ledger<'p> {
    /// Confirms that `sorted` has the derivations of `system`, and that `tuples` stand for all their steps.
    pub fn open(system: &System, sorted: &'p Sorted, tuples: &Arc<[Tuple]>) -> Option<Ledger<'p>> {
        sorts::confirm(system, sorted)?;
        let rules = Rules::new(sorted);
        let required = rules.tuples().map(|tuple| (tuple, None)).collect();
        let (none, successors) = (Arc::default(), Rc::default());
        let mut ledger =
            Ledger { rules: rules.into(), tuples: none, successors, degrees: Vec::new(), relations: Arc::default() };
        ledger.adopt(required, tuples).map(|()| ledger)
    }

    pub fn take(&mut self, step: &Step) -> Option<Payment> {
        let payment = match step {
            Step::Amortized(potentials) => self.potentials(potentials)?,
            Step::Polynomial(orientation) => self.interpretation(orientation)?,
            Step::Rank(ranking) => self.ranking(ranking)?,
            Step::Relate(relations) => self.relate(relations).map(|()| Payment::default())?,
            Step::Split(split, tuples) => self.split(*split, tuples).map(|()| Payment::default())?,
        };
        for &index in &payment.tuples {
            self.degrees[index] = Some(self.degrees[index].map_or(payment.degree, |known| known.min(payment.degree)));
        }
        self.spread();
        Some(payment)
    }
}
