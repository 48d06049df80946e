//! Fourier-Motzkin elimination, in exact arithmetic.
//!
//! A variable goes when each of its lower bounds is set against each upper one: `a <= x` and `x <= b` give `a <= b`.
//! Every row that is derived follows from the others, and one that is too large is dropped. So a contradiction is real,
//! and finding none proves nothing.

use std::collections::BTreeSet;
use std::hash::BuildHasher;

use num_integer::Integer;
use rustc_hash::FxBuildHasher;

use super::linear::{LARGEST, Linear};

/// A variable whose elimination would give more rows is dropped with those that it has.
const MOST_ROWS: usize = 300;

/// What the variables range over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    /// All integers.
    Integers,
    /// Those that are not negative.
    Naturals,
}

impl Domain {
    /// Whether nothing satisfies all `constraints`. It is never wrong to say no.
    pub fn is_empty<'c>(self, constraints: impl IntoIterator<Item = &'c Linear>) -> bool {
        let constraints: Vec<_> = constraints.into_iter().collect();
        System::new(self, &constraints).and_then(|mut system| system.eliminate(None)).is_none()
    }

    /// Whether `claim` holds wherever all `constraints` do.
    pub fn entails(self, constraints: &[Linear], claim: &Linear) -> bool {
        let is_given = |it: &Linear| it.terms == claim.terms && it.constant <= claim.constant;
        constraints.iter().any(is_given) || self.is_empty(constraints.iter().chain([&(-claim - 1)]))
    }
}

/// What `constraints` on integers say about the variables that are kept, or `None` if they are found contradictory.
pub fn project(constraints: &[Linear], is_kept: &dyn Fn(u32) -> bool) -> Option<Vec<Linear>> {
    let mut system = System::new(Domain::Integers, &Vec::from_iter(constraints))?;
    system.eliminate(Some(is_kept))?;
    let linear = |(factors, constant): Row| Linear::new(system.variables.iter().copied().zip(factors), constant);
    Some(system.bands.iter().flat_map(Band::rows).map(linear).collect())
}

/// The factors and the constant of a constraint.
type Row = (Vec<i128>, i128);

/// The tightest bounds on one sum, whose first factor is positive.
struct Band {
    factors: Vec<i128>,
    hash: u64,
    /// The constants with which the sum, and its negation, are not negative.
    constants: [Option<i128>; 2],
}

impl Band {
    fn rows(&self) -> impl Iterator<Item = Row> {
        let row = |(sign, constant): (i128, Option<i128>)| {
            constant.map(|constant| (self.factors.iter().map(|n| sign * n).collect(), constant))
        };
        [1, -1].into_iter().zip(self.constants).filter_map(row)
    }

    /// The room between its bounds. There is none in an equation.
    fn width(&self) -> Option<i128> {
        Some(self.constants[0]? + self.constants[1]?)
    }
}

/// Its methods give `None` on a contradiction.
struct System {
    variables: Vec<u32>,
    bands: Vec<Band>,
}

impl System {
    fn new(domain: Domain, constraints: &[&Linear]) -> Option<System> {
        let variables: BTreeSet<_> = constraints.iter().flat_map(|it| it.terms.keys().copied()).collect();
        let signs: Vec<_> =
            variables.iter().filter(|_| domain == Domain::Naturals).map(|it| Linear::variable(*it)).collect();
        let mut system = System { variables: variables.into_iter().collect(), bands: Vec::new() };
        for constraint in constraints.iter().copied().chain(&signs) {
            let mut factors = vec![0; system.variables.len()];
            for (variable, n) in &constraint.terms {
                factors[system.variables.partition_point(|it| it < variable)] = *n;
            }
            system.add((factors, constraint.constant))?;
        }
        Some(system)
    }

    fn add(&mut self, (mut factors, mut constant): Row) -> Option<()> {
        let Some(&first) = factors.iter().find(|n| **n != 0) else { return (constant >= 0).then_some(()) };
        if !factors.iter().any(|n| n.abs() == 1) {
            let divisor = factors.iter().fold(0, |divisor, n| n.gcd(&divisor));
            factors.iter_mut().for_each(|n| *n /= divisor);
            constant = constant.div_euclid(divisor);
        }
        if factors.iter().chain([&constant]).any(|n| n.abs() >= LARGEST) {
            return Some(());
        }
        factors.iter_mut().for_each(|n| *n *= first.signum());
        let hash = FxBuildHasher.hash_one(&factors);
        let index = self.bands.iter().position(|it| it.hash == hash && it.factors == factors).unwrap_or_else(|| {
            self.bands.push(Band { factors, hash, constants: [None; 2] });
            self.bands.len() - 1
        });
        let known = &mut self.bands[index].constants[usize::from(first < 0)];
        *known = Some(known.map_or(constant, |other| other.min(constant)));
        self.bands[index].width().is_none_or(|width| width >= 0).then_some(())
    }

    /// With nothing to keep, it stops as soon as zero is a solution.
    fn eliminate(&mut self, is_kept: Option<&dyn Fn(u32) -> bool>) -> Option<()> {
        let mut open: Vec<_> = (0..self.variables.len()).collect();
        open.retain(|column| is_kept.is_none_or(|is_kept| !is_kept(self.variables[*column])));
        while is_kept.is_some() || self.bands.iter().flat_map(|it| it.constants).flatten().any(|it| it < 0) {
            let pivot = self.pivot(&open);
            let cheapest = || open.iter().copied().min_by_key(|column| self.combinations(*column));
            let Some(column) = pivot.as_ref().map(|it| it.0).or_else(cheapest) else { break };
            open.retain(|it| *it != column);
            let with: Vec<_> = self.bands.extract_if(.., |band| band.factors[column] != 0).collect();
            let (lower, upper): (Vec<Row>, Vec<Row>) =
                with.iter().flat_map(Band::rows).partition(|it| it.0[column] > 0);
            let mut combine = |a: &Row, b: &Row| {
                let (m, n) = (b.0[column].abs(), a.0[column].abs());
                self.add((a.0.iter().zip(&b.0).map(|(a, b)| m * a + n * b).collect(), m * a.1 + n * b.1))
            };
            if let Some((_, [from_below, from_above])) = pivot {
                lower.iter().try_for_each(|row| combine(row, &from_above))?;
                upper.iter().try_for_each(|row| combine(row, &from_below))?;
            } else if lower.len() * upper.len() <= MOST_ROWS {
                lower.iter().try_for_each(|a| upper.iter().try_for_each(|b| combine(a, b)))?;
            }
            self.bands.truncate(MOST_ROWS);
        }
        Some(())
    }

    /// An open column that an equation determines, with that equation as a lower and an upper bound on it.
    fn pivot(&self, open: &[usize]) -> Option<(usize, [Row; 2])> {
        let equations = self.bands.iter().filter(|band| band.width() == Some(0));
        let choices = equations.flat_map(|band| open.iter().map(move |column| (band, *column)));
        let size = |(band, column): &(&Band, usize)| band.factors[*column].abs();
        let (band, column) = choices.filter(|it| size(it) > 0).min_by_key(size)?;
        let mut rows = <[Row; 2]>::try_from(Vec::from_iter(band.rows())).ok()?;
        rows.sort_by_key(|row| row.0[column] < 0);
        Some((column, rows))
    }

    fn combinations(&self, column: usize) -> usize {
        let mut counts = [0; 2];
        for band in self.bands.iter().filter(|band| band.factors[column] != 0) {
            for side in (0..2).filter(|side| band.constants[*side].is_some()) {
                counts[side ^ usize::from(band.factors[column] < 0)] += 1;
            }
        }
        counts[0] * counts[1]
    }
}

#[cfg(test)]
mod tests {
    use super::super::rows;
    use super::*;

    #[test]
    fn naturals_have_a_lower_bound() {
        let below_zero = rows(&[[-1, -1, -1]]);
        assert!(Domain::Naturals.is_empty(&below_zero) && !Domain::Integers.is_empty(&below_zero));
    }

    #[test]
    fn nothing_lies_between_two_integers() {
        // x = y and x + y = 1
        assert!(Domain::Integers.is_empty(&rows(&[[1, -1, 0], [-1, 1, 0], [1, 1, -1], [-1, -1, 1]])));
    }

    #[test]
    fn projection_keeps_what_follows() {
        // x < y < z
        let projected = project(&rows(&[[-1, 1, 0, -1], [0, -1, 1, -1]]), &|variable| variable != 1);
        assert_eq!(projected, Some(rows(&[[-1, 0, 1, -2]])));
    }

    #[test]
    fn no_system_with_a_solution_is_called_empty() {
        let mut seed = 1u64;
        let mut number = || {
            seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
            i128::from(seed >> 33) % 7 - 3
        };
        let mut empty = 0;
        for _ in 0..2000 {
            let system = [(); 5].map(|()| [(); 4].map(|()| number()));
            let mut points = (0..9 * 9 * 9).map(|n| [n % 9 - 4, n / 9 % 9 - 4, n / 81 - 4, 1]);
            let holds =
                |row: &[i128; 4], point: &[i128; 4]| row.iter().zip(point).map(|(a, x)| a * x).sum::<i128>() >= 0;
            if Domain::Integers.is_empty(&rows(&system)) {
                assert!(!points.any(|point| system.iter().all(|row| holds(row, &point))), "{system:?}");
                empty += 1;
            }
        }
        assert!(empty > 100);
    }
}
