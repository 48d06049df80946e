//! Linear inequalities over the natural numbers, decided exactly by Fourier-Motzkin elimination.

use std::collections::{BTreeMap, BTreeSet};

use num_integer::Integer;

use crate::rewriting::Term;

/// An elimination that would give more inequalities is given up, and proves nothing.
const MOST_ROWS: usize = 300;
/// Nor is one with larger numbers made, so that no product overflows.
const LARGEST: i128 = 1 << 40;

/// A linear expression. As a constraint, it says that it is not negative.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Linear {
    /// The coefficient of each variable that occurs.
    pub terms: BTreeMap<u32, i128>,
    /// The constant.
    pub constant: i128,
}

impl Linear {
    /// `constant` and the sum of `terms`.
    pub fn new(terms: impl IntoIterator<Item = (u32, i128)>, constant: i128) -> Linear {
        let mut sum = BTreeMap::new();
        terms.into_iter().for_each(|(variable, factor)| *sum.entry(variable).or_default() += factor);
        sum.retain(|_, factor| *factor != 0);
        Linear { terms: sum, constant }
    }

    /// The size of a value: its constructors that have arguments. A stuck call has none.
    pub(super) fn size_of(value: &Term) -> Linear {
        let built = value.subterms().filter(|part| !part.arguments().is_empty()).count();
        Linear::new(value.variables().map(|variable| (variable, 1)), built as i128)
    }

    /// This and `factor` times `other`.
    pub(super) fn plus(&self, factor: i128, other: &Linear) -> Linear {
        let own = self.terms.iter().map(|(variable, n)| (*variable, *n));
        let terms = own.chain(other.terms.iter().map(|(variable, n)| (*variable, factor * n)));
        Linear::new(terms, self.constant + factor * other.constant)
    }

    /// This with `values` for its variables, if there are enough.
    pub(super) fn at(&self, values: &[Linear]) -> Option<Linear> {
        let start = Linear::new([], self.constant);
        self.terms.iter().try_fold(start, |sum, (variable, n)| Some(sum.plus(*n, values.get(*variable as usize)?)))
    }

    pub(super) fn is_small(&self) -> bool {
        self.terms.values().chain([&self.constant]).all(|n| n.unsigned_abs() < LARGEST as u128)
    }

    /// The same constraint with no common factor. Rounding down loses no integer solution.
    fn tightened(mut self) -> Linear {
        let divisor = self.terms.values().fold(0, |divisor, n| n.gcd(&divisor)).max(1);
        self.terms.values_mut().for_each(|n| *n /= divisor);
        Linear { constant: self.constant.div_euclid(divisor), ..self }
    }
}

/// Whether no natural numbers satisfy all `constraints`. It is never wrong to say no.
pub fn is_empty<'c>(constraints: impl IntoIterator<Item = &'c Linear>) -> bool {
    let mut rows: BTreeSet<_> = constraints.into_iter().map(|it| it.clone().tightened()).collect();
    loop {
        rows.retain(|row| row.constant < 0 || row.terms.values().any(|n| *n < 0));
        if rows.iter().any(|row| row.constant < 0 && row.terms.values().all(|n| *n < 0)) {
            return true;
        } else if rows.iter().all(|row| row.constant >= 0) || !rows.iter().all(Linear::is_small) {
            return false;
        }
        // Each variable has one more lower bound, which is zero.
        let mut bounds = BTreeMap::new();
        for (variable, n) in rows.iter().flat_map(|row| &row.terms) {
            bounds.entry(*variable).or_insert([1, 0])[usize::from(*n < 0)] += 1;
        }
        let cheapest = bounds.into_iter().map(|(variable, [lower, upper])| (lower * upper, variable)).min();
        let Some((_, variable)) = cheapest.filter(|it| it.0 + rows.len() <= MOST_ROWS) else { return false };
        rows.insert(Linear::new([(variable, 1)], 0));
        let (with, without): (BTreeSet<_>, _) = rows.into_iter().partition(|row| row.terms.contains_key(&variable));
        let (lower, upper): (Vec<_>, Vec<_>) = with.iter().partition(|row| row.terms[&variable] > 0);
        let combined =
            |a: &Linear, b: &Linear| Linear::default().plus(-b.terms[&variable], a).plus(a.terms[&variable], b);
        rows = without;
        rows.extend(lower.iter().flat_map(|a| upper.iter().map(|b| combined(a, b).tightened())));
    }
}

/// Whether `claim` holds wherever all `constraints` do.
pub fn entails(constraints: &[Linear], claim: &Linear) -> bool {
    is_empty(constraints.iter().chain([&Linear::new([], -1).plus(-1, claim)]))
}
