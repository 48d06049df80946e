//! Products of unknown integers. Each monomial is a variable of its own, so `i < n * n` is linear in `i` and `n * n`.

use super::path::Path;
use super::quantity::{Norm, Quantity, Selectors};
use crate::arithmetic::Linear;
use crate::polynomial::Monomial;

/// A product with more factors or more terms is taken as unknown.
const MOST_DEGREE: usize = 4;
const MOST_TERMS: usize = 20;

impl Path<'_> {
    /// The variables whose product `variable` is.
    fn factors(&self, variable: u32) -> Monomial {
        let known = self.monomials.iter().find(|it| *it.1 == Linear::variable(variable));
        known.map_or([variable].into_iter().collect(), |it| it.0.clone())
    }

    /// The value and the norm that `variable` was made for, if that is a whole value.
    fn norm_behind(&self, variable: u32) -> Option<(usize, Norm)> {
        let is_it = |it: &(&(_, Selectors, _), &Linear)| it.0.1.is_empty() && *it.1 == Linear::variable(variable);
        self.norms.iter().find(is_it).map(|((value, _, norm), _)| (*value, *norm))
    }

    /// A new variable for the product of `factors`. One of squares and lengths is not negative.
    fn monomial(&mut self, factors: &[u32]) -> Linear {
        let is_size = |variable| self.norm_behind(variable).is_some_and(|it| it.1 != Norm::Integer);
        let is_natural = factors.chunk_by(|a, b| a == b).all(|run| run.len() % 2 == 0 || is_size(run[0]));
        if is_natural { self.natural() } else { self.fresh() }
    }

    /// The product of `a` and `b`, as a sum of monomials.
    pub fn expanded(&mut self, a: &Linear, b: &Linear) -> Option<Linear> {
        (a.is_small() && b.is_small() && a.terms.len() * b.terms.len() <= MOST_TERMS).then_some(())?;
        let mut sum = a * b.constant + &(b * a.constant) - a.constant * b.constant;
        for ((x, m), (y, n)) in a.terms.iter().flat_map(|x| b.terms.iter().map(move |y| (x, y))) {
            let mut factors: Monomial = self.factors(*x).into_iter().chain(self.factors(*y)).collect();
            factors.sort_unstable();
            (factors.len() <= MOST_DEGREE).then_some(())?;
            let monomial = self.monomials.get(&factors).cloned().unwrap_or_else(|| self.monomial(&factors));
            self.monomials.insert(factors, monomial.clone());
            sum = sum.plus(m * n, &monomial);
        }
        Some(sum).filter(Linear::is_small)
    }

    /// Asks for the products of parameters in `sum`.
    pub fn ask_for_products(&mut self, sum: &Linear) {
        let parameter = |variable: &u32| self.norm_behind(*variable).filter(|it| it.0 < self.clause.arity);
        let monomials = sum.terms.keys().map(|it| self.factors(*it)).filter(|it| it.len() > 1);
        let products: Vec<Vec<(usize, Norm)>> = monomials.filter_map(|it| it.iter().map(parameter).collect()).collect();
        for mut factors in products {
            factors.sort_by_key(|it| it.0);
            self.ask(&Quantity::Product(factors));
        }
    }
}
