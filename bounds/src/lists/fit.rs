//! Candidates: the rules are run at test points, and polynomials are laid through the least and greatest lengths.

use anchormix_language::deep;
use anchormix_language::program::FunctionId;
use num_traits::{ToPrimitive, Zero};
use rustc_hash::FxHashMap;

use super::rules::{Rules, Sized, spine};
use super::{POSITION, Range, variable};
use crate::polynomial::{Exact, Monomial, Polynomial, Rational, monomials, rational};
use crate::search::Scope;

/// The least length at a test point. Shorter lists are often special cases.
const LEAST_LENGTH: usize = 3;
/// Longer results and arguments, more runs of a rule, and more test points are given up.
const MOST_LENGTH: usize = 2000;
const MOST_ARGUMENT_LENGTH: usize = 100;
const MOST_RUNS: usize = 5000;
const MOST_POINTS: usize = 260;

/// A value for each size variable.
type Point = Vec<usize>;

struct Sampler<'a> {
    rules: &'a Rules<'a>,
    group: &'a [FunctionId],
    scope: &'a Scope,
    results: FxHashMap<(FunctionId, Point), Option<Sized>>,
}

fn count(polynomial: &Polynomial) -> Option<usize> {
    polynomial.at(|_| rational(0)).max(rational(0)).to_integer().to_usize().filter(|n| *n <= MOST_LENGTH)
}

fn hull(a: &Range, b: &Range) -> Range {
    let upper = a.upper.clone().zip(b.upper.as_ref()).map(|(a, b)| a.join(b));
    Range { lower: if a.lower.minus(&b.lower).is_nonnegative() { b.lower.clone() } else { a.lower.clone() }, upper }
}

/// What covers both, at a test point.
fn either(a: Sized, b: Sized) -> Sized {
    let length = hull(&a.length, &b.length);
    let Some(most) = length.upper.as_ref().and_then(count) else {
        return Sized { length, first: Vec::new(), others: Some(Range::default()) };
    };
    let has = |it: &&Sized, position| it.length.upper.as_ref().and_then(count) > Some(position);
    let element = |position| {
        [&a, &b]
            .into_iter()
            .filter(|it| has(it, position))
            .filter_map(|it| it.element(position))
            .reduce(|a, b| hull(&a, &b))
    };
    Sized { length, first: (0..most).map_while(element).collect(), others: None }
}

/// All points whose coordinates are in these ranges.
fn grid(ranges: impl IntoIterator<Item = std::ops::RangeInclusive<usize>>) -> Option<Vec<Point>> {
    ranges.into_iter().try_fold(vec![Point::new()], |points, range| {
        let longer: Vec<_> = points
            .iter()
            .flat_map(|point| range.clone().map(|it| [&point[..], &[it]].concat()))
            .take(MOST_POINTS + 1)
            .collect();
        (longer.len() <= MOST_POINTS).then_some(longer)
    })
}

impl Sampler<'_> {
    fn at(&mut self, function: FunctionId, point: Point) -> Option<Sized> {
        if let Some(known) = self.results.get(&(function, point.clone())) {
            return known.clone();
        }
        let (rules, key) = (self.rules, (function, point.clone()));
        (self.results.len() < MOST_RUNS && point.iter().all(|it| *it <= MOST_ARGUMENT_LENGTH))
            .then(|| self.results.insert(key.clone(), None))?;
        let depths = &rules.known[function.index()].as_ref()?.depths;
        let mut results = Vec::new();
        for clause in rules.clauses[function.index()].iter().flatten() {
            (!self.scope.effort.is_over()).then_some(())?;
            let fits = |index: usize| {
                let ((count, is_whole), length) = (spine(clause, index), point[variable(index, false) as usize]);
                depths[index] == 0 || length == count || (length > count && !is_whole)
            };
            if (0..depths.len()).all(fits) {
                let value = |it: u32| Polynomial::constant(point[it as usize] as i64);
                results.extend(deep(|| {
                    rules.rewrite(clause, depths, &value, &mut |callee, arguments| self.call(callee, arguments))
                }));
            }
        }
        let result = results.into_iter().take_while(|_| !self.scope.effort.is_over()).reduce(either);
        self.results.insert(key, result.clone());
        result
    }

    fn call(&mut self, callee: FunctionId, arguments: &[Sized]) -> Option<Sized> {
        let Some(lengths) = self.rules.known[callee.index()].as_ref().filter(|_| self.group.contains(&callee)) else {
            return Some(self.rules.assumed(callee, arguments));
        };
        let ranges = |(argument, depth): (&Sized, &usize)| {
            let outer = if *depth > 0 {
                count(&argument.length.lower)?..=count(argument.length.upper.as_ref()?)?
            } else {
                0..=0
            };
            let inner = if *depth > 1 { count(&argument.longest()?)? } else { 0 };
            Some([outer, inner..=inner])
        };
        let ranges = arguments.iter().zip(&lengths.depths).map(ranges).collect::<Option<Vec<_>>>()?;
        grid(ranges.into_iter().flatten())?.into_iter().filter_map(|point| self.at(callee, point)).reduce(either)
    }
}

/// For the outer lower and upper end, and then the inner ones, polynomials to try: the last first.
pub fn candidates(rules: &Rules, group: &[FunctionId], function: FunctionId, scope: &Scope) -> [Vec<Polynomial>; 4] {
    let Some(lengths) = &rules.known[function.index()] else { return Default::default() };
    let exists = |it: &u32| lengths.depths[*it as usize / 2] > *it as usize % 2;
    let all = 0..2 * lengths.depths.len() as u32;
    let variables: Vec<_> = all.clone().filter(exists).collect();
    let mut sampler = Sampler { rules, group, scope, results: FxHashMap::default() };
    let mut fitted: [Option<Polynomial>; 4] = Default::default();
    for degree in 1..=scope.degree.max(1) {
        let Some(points) =
            grid(all.clone().map(|it| if exists(&it) { LEAST_LENGTH..=LEAST_LENGTH + degree + 1 } else { 0..=0 }))
        else {
            break;
        };
        let mut samples: [Vec<(Point, usize, Option<Polynomial>)>; 4] = Default::default();
        for (point, result) in
            points.into_iter().filter_map(|point| Some((point.clone(), sampler.at(function, point)?)))
        {
            let inner = (0..degree + 2)
                .take(result.length.upper.as_ref().and_then(count).unwrap_or(0))
                .filter_map(|it| Some((2, it, result.element(it)?)));
            for (start, position, range) in
                inner.filter(|_| lengths.inner.is_some()).chain([(0, 0, result.length.clone())])
            {
                samples[start].push((point.clone(), position, Some(range.lower)));
                samples[start + 1].push((point.clone(), position, range.upper));
            }
        }
        for (index, (fitted, samples)) in
            fitted.iter_mut().zip(samples).enumerate().filter(|it| it.1.0.is_none() && !it.1.1.is_empty())
        {
            let variables: Vec<_> = variables.iter().copied().chain((index >= 2).then_some(POSITION)).collect();
            *fitted = interpolate(&monomials(&variables, degree), samples, scope);
        }
        if fitted[..if lengths.inner.is_some() { 4 } else { 2 }].iter().all(Option::is_some) {
            break;
        }
    }
    // Where no polynomial fits, as for the shorter of two lists, one that lies above may still be proved.
    let sum = variables.iter().fold(Polynomial::default(), |sum, it| sum.plus(&mut Exact, &Polynomial::variable(*it)));
    let guesses = [sum].into_iter().chain(variables.iter().rev().map(|it| Polynomial::variable(*it)));
    let upper = |fitted: &Option<Polynomial>| {
        guesses
            .clone()
            .chain(fitted.iter().flat_map(|it| [it.clone().join(&Polynomial::default()), it.clone()]))
            .collect()
    };
    [fitted[0].iter().cloned().collect(), upper(&fitted[1]), fitted[2].iter().cloned().collect(), upper(&fitted[3])]
}

/// The polynomial with these terms that has each value at its point and position, by Gaussian elimination.
fn interpolate(
    terms: &[Monomial],
    samples: Vec<(Point, usize, Option<Polynomial>)>,
    scope: &Scope,
) -> Option<Polynomial> {
    // Each row has a one in its pivot's column, and zeros in those of the other rows.
    let mut rows: Vec<(usize, Vec<Rational>)> = Vec::new();
    let eliminate = |row: &mut [Rational], (pivot, other): &(usize, Vec<Rational>)| {
        let factor = row[*pivot].clone();
        row.iter_mut()
            .zip(other)
            .filter(|it| !factor.is_zero() && !it.1.is_zero())
            .for_each(|(own, other)| *own -= &factor * other);
    };
    for (point, position, value) in samples {
        let coordinate = |it: &u32| point.get(*it as usize).map_or(position, |it| *it) as i64;
        let mut row: Vec<_> = terms.iter().map(|term| rational(term.iter().map(coordinate).product())).collect();
        row.push(value.filter(|_| !scope.effort.is_over())?.at(|_| rational(0)));
        rows.iter().for_each(|other| eliminate(&mut row, other));
        let Some(pivot) = row.iter().position(|it| !it.is_zero()) else { continue };
        let scale = (pivot < terms.len()).then(|| row[pivot].clone())?;
        let new = (pivot, row.into_iter().map(|it| it / &scale).collect());
        rows.iter_mut().for_each(|(_, old)| eliminate(old, &new));
        rows.push(new);
    }
    Some(rows.iter().fold(Polynomial::default(), |sum, (pivot, row)| {
        sum.plus(&mut Exact, &Polynomial::term(&mut Exact, &row[terms.len()], &terms[*pivot]))
    }))
}
