//! Whether linear inequalities over the natural numbers imply another, by Fourier-Motzkin elimination.

use std::collections::BTreeSet;

use num_integer::Integer;

use crate::arithmetic::Linear;

/// Past this many inequalities, or numbers this large, nothing is shown. So no product overflows.
const MOST_ROWS: usize = 2_000;
const LARGEST: u128 = 1 << 40;

pub fn is_small(row: &Linear) -> bool {
    row.terms.values().chain([&row.constant]).all(|n| n.unsigned_abs() < LARGEST)
}

/// Whether `claim` is not negative wherever none of `known` is.
pub fn follows(known: &[Linear], claim: &Linear) -> bool {
    let mut rows = BTreeSet::from_iter(known.iter().cloned().chain([Linear::new([], -1).plus(-1, claim)]));
    while rows.len() <= MOST_ROWS && rows.iter().all(is_small) {
        let can_fail = |row: &Linear| row.constant < 0 || row.terms.values().any(|n| *n < 0);
        rows = rows.into_iter().filter(can_fail).map(rounded).collect();
        if rows.iter().any(|row| row.constant < 0 && row.terms.values().all(|n| *n <= 0)) {
            return true;
        }
        let signs = |variable: u32, sign: i128| {
            rows.iter().filter(move |row| row.terms.get(&variable).is_some_and(|n| n.signum() == sign))
        };
        let variables = BTreeSet::from_iter(rows.iter().flat_map(|row| row.terms.keys().copied()));
        let cheapest = variables.into_iter().min_by_key(|it| (signs(*it, 1).count() + 1) * signs(*it, -1).count());
        let Some(variable) = cheapest.filter(|_| rows.iter().any(|row| row.constant < 0)) else { break };
        let is_natural = Linear::new([(variable, 1)], 0);
        let sums = signs(variable, 1).chain([&is_natural]).flat_map(|lower| {
            signs(variable, -1).map(move |upper| {
                Linear::default().plus(-upper.terms[&variable], lower).plus(lower.terms[&variable], upper)
            })
        });
        let others = rows.iter().filter(|row| !row.terms.contains_key(&variable)).cloned();
        rows = others.chain(sums.take(MOST_ROWS)).collect();
    }
    false
}

/// The same integer solutions, with no common factor.
fn rounded(row: Linear) -> Linear {
    let factor = row.terms.values().fold(0, |factor, n| n.gcd(&factor)).max(1);
    Linear::new(row.terms.iter().map(|(variable, n)| (*variable, n / factor)), row.constant.div_euclid(factor))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chain_of_inequalities_gives_its_ends_and_no_more() {
        let less = |a, b, by: i128| Linear::new([(b, 1), (a, -1)], -by);
        let known = [less(0, 1, 1), less(1, 2, 1)];
        assert!(follows(&known, &less(0, 2, 2)) && follows(&known, &Linear::new([(2, 1)], -2)));
        assert!(!follows(&known, &less(0, 2, 3)) && !follows(&known, &less(2, 0, 0)));
    }
}
