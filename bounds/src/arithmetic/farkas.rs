//! Searches for linear expressions that satisfy implications, as one linear program.
//!
//! By Farkas's lemma, a claim follows from constraints if it is a sum of positive multiples of them and a positive
//! constant. Those multiples and the coefficients that are looked for are the unknowns. The solver works in floating
//! point, so what it gives is only a proposal.

use std::collections::BTreeMap;

pub use microlp::Variable as Unknown;
use microlp::{ComparisonOp, OptimizationDirection, Problem};
use num_integer::Integer;
use num_traits::ToPrimitive;

use super::{Domain, Linear};
use crate::polynomial::{Rational, fraction};

/// One linear program. It makes the cost of its unknowns least.
pub struct Search {
    problem: Problem,
    domain: Domain,
    /// The unknowns whose values are wanted.
    wanted: Vec<Unknown>,
    /// The numbers of its unknowns and of its rows.
    size: [usize; 2],
}

/// An expression that is looked for. Each coefficient, and last the constant, is the difference of two unknowns.
pub struct Template(Vec<Option<[Unknown; 2]>>);

/// For each variable, and for the constant under `None`, a sum of unknowns.
#[derive(Clone, Default)]
pub struct Claim(BTreeMap<Option<u32>, BTreeMap<Unknown, f64>>);

/// The values of the unknowns, all multiplied by what makes them whole.
pub struct Solution(BTreeMap<Unknown, i128>);

impl Claim {
    /// `factor` times `unknown`.
    pub fn of(factor: f64, unknown: Unknown) -> Claim {
        Claim([(None, [(unknown, factor)].into())].into())
    }

    /// Adds `factor` times `unknown` times `linear`.
    fn add(&mut self, factor: f64, unknown: Unknown, linear: &Linear) {
        let terms = linear.terms.iter().map(|(variable, n)| (Some(*variable), n));
        for (key, n) in terms.chain([(None, &linear.constant)]) {
            *self.0.entry(key).or_default().entry(unknown).or_default() += factor * *n as f64;
        }
    }

    /// Adds `factor` times `template` at `values`.
    pub fn add_template(&mut self, factor: f64, template: &Template, values: &[Linear]) {
        for (coefficient, value) in template.0.iter().zip(values.iter().chain([&Linear::from(1)])) {
            let Some([plus, minus]) = *coefficient else { continue };
            self.add(factor, plus, value);
            self.add(-factor, minus, value);
        }
    }
}

impl Search {
    /// The variables of its claims range over `domain`.
    pub fn new(domain: Domain) -> Search {
        Search { problem: Problem::new(OptimizationDirection::Minimize), domain, wanted: Vec::new(), size: [0; 2] }
    }

    /// A number from zero to `most`, of which each unit has this `cost`.
    pub fn unknown(&mut self, cost: f64, most: f64) -> Unknown {
        let unknown = self.problem.add_var(cost, (0.0, most));
        self.wanted.push(unknown);
        unknown
    }

    /// Each coefficient has its costs for being positive and for being negative, or is zero.
    pub fn template(&mut self, costs: impl IntoIterator<Item = Option<[f64; 2]>>) -> Template {
        let costs = costs.into_iter().chain([Some([0.001; 2])]);
        Template(costs.map(|costs| Some(costs?.map(|cost| self.unknown(cost, f64::INFINITY)))).collect())
    }

    /// Asks that `claim` be at least `least` wherever all `constraints` hold.
    pub fn require(&mut self, constraints: &[Linear], mut claim: Claim, least: f64) {
        for constraint in constraints {
            claim.add(-1.0, self.problem.add_var(0.0, (0.0, f64::INFINITY)), constraint);
        }
        self.size = [self.size[0] + constraints.len(), self.size[1] + claim.0.len()];
        for (key, sum) in claim.0 {
            let sum: Vec<_> = sum.into_iter().filter(|term| term.1 != 0.0).collect();
            match (key, self.domain) {
                (None, _) => self.problem.add_constraint(sum, ComparisonOp::Ge, least),
                (_, Domain::Naturals) => self.problem.add_constraint(sum, ComparisonOp::Ge, 0.0),
                (_, Domain::Integers) => self.problem.add_constraint(sum, ComparisonOp::Eq, 0.0),
            }
        }
    }

    /// The [`super::Work`] of solving it.
    pub fn cost(&self) -> usize {
        50 + self.size[0] * self.size[1] / 20
    }

    /// The cheapest solution.
    pub fn solve(self) -> Option<Solution> {
        let solution = self.problem.solve().ok()?.into_solution().ok()?;
        let values: Vec<_> = self.wanted.iter().map(|unknown| fraction(solution.var_value(*unknown))).collect();
        let scale = Rational::from_integer(values.iter().fold(1.into(), |scale, it| it.denom().lcm(&scale)));
        let whole = |value: &Rational| (value * &scale).to_i64().map_or(0, i128::from);
        Some(Solution(self.wanted.iter().copied().zip(values.iter().map(whole)).collect()))
    }
}

impl Solution {
    /// The value of `unknown`.
    pub fn value(&self, unknown: Unknown) -> i128 {
        self.0[&unknown]
    }

    /// What `template` has become.
    pub fn linear(&self, template: &Template) -> Linear {
        let value = |it: &Option<[Unknown; 2]>| it.map_or(0, |[plus, minus]| self.value(plus) - self.value(minus));
        let mut numbers: Vec<_> = template.0.iter().map(value).collect();
        let constant = numbers.pop().unwrap_or(0);
        Linear::new((0..).zip(numbers), constant)
    }
}
