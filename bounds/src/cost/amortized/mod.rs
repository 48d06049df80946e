//! The amortized resource analysis of G. Moser and M. Schneckenreither, *Automated amortised resource analysis for term
//! rewrite systems*.
//!
//! An annotation is a vector that gives a value its potential. A function's annotated signature says what potential its
//! arguments must have, what its result still has, and what a call costs beyond that. [`typing`] has the inference
//! rules, once, for three kinds of numbers: two for the searches, and exact ones for the checker.

mod basis;
mod solvers;
mod typing;

use crate::interpretation::Symbol;
use crate::polynomial::{Exact, Rational, rational};
use crate::rewriting::sorts::Sorted;
pub use basis::{Base, Basis};
pub(super) use solvers::{by_base_vectors, by_heuristics};
pub use typing::Signature;
use typing::{Constraints, Typer};

/// A certificate that pays for some rules.
#[derive(Clone)]
pub struct Potentials {
    /// What annotations mean.
    pub basis: Basis<Rational>,
    /// Whether a recursive call may add a cost-free signature to its own.
    pub has_cost_free: bool,
    /// What each step of each rule is charged. It is paid for if that is not zero.
    pub charges: Vec<Rational>,
    /// The entries of all signatures, in the order in which the typing asks for them.
    pub entries: Vec<Rational>,
}

/// Takes the entries from a certificate, and notes whether all constraints hold.
struct Checker<'a> {
    entries: std::slice::Iter<'a, Rational>,
    numbers: Exact,
    holds: bool,
}

impl Constraints for Checker<'_> {
    type Numbers = Exact;

    fn numbers(&mut self) -> &mut Exact {
        &mut self.numbers
    }

    fn unknown(&mut self) -> Rational {
        let entry = self.entries.next().filter(|entry| **entry >= rational(0));
        self.holds &= entry.is_some();
        entry.cloned().unwrap_or_default()
    }

    fn at_least(&mut self, a: &Rational, b: &Rational) {
        self.holds &= a >= b;
    }
}

impl Potentials {
    /// The signatures that pay, if all rules are resource bounded by them (definition 6).
    pub fn signatures(&self, sorted: &Sorted) -> Option<Vec<(Symbol, Signature<Rational>)>> {
        let is_sound = self.charges.len() == sorted.system.rules.len()
            && self.charges.iter().all(|charge| *charge >= rational(0))
            && self.basis.is_polynomial(sorted);
        let mut checker = is_sound.then(|| Checker { entries: self.entries.iter(), numbers: Exact, holds: true })?;
        let signatures = Typer::new(sorted, &self.basis, &self.charges, self.has_cost_free, &mut checker).all()?;
        checker.holds.then_some(signatures)
    }

    /// The checker: the degree of the bound, and the rules that it pays for.
    pub(super) fn check(&self, sorted: &Sorted) -> Option<(usize, Vec<usize>)> {
        let mut degree = 0;
        for (symbol, signature) in self.signatures(sorted)? {
            for (annotation, sort) in signature.arguments.iter().zip(&sorted.typings[symbol as usize].arguments) {
                let used = annotation.iter().zip(&self.basis.degrees[*sort]).filter(|it| *it.0 > rational(0));
                degree = used.fold(degree, |degree, it| degree.max(*it.1));
            }
        }
        Some((degree, (0..self.charges.len()).filter(|rule| self.charges[*rule] > rational(0)).collect()))
    }
}
