//! Polynomials, over exact rationals or over the unknowns of a search.

use std::collections::BTreeMap;

use num_rational::BigRational;
use num_traits::{One, Signed, Zero};
use smallvec::SmallVec;

/// An exact coefficient.
pub type Rational = BigRational;

/// The integer `n` as a coefficient.
pub fn rational(n: i64) -> Rational {
    Rational::from_integer(n.into())
}

/// The simplest fraction that is very near to `x`, which a search in floating point has found.
pub fn fraction(x: f64) -> Rational {
    let denominator =
        (1..=5040).find(|it| (x * f64::from(*it) - (x * f64::from(*it)).round()).abs() < 1e-6).unwrap_or(1);
    rational((x * f64::from(denominator)).round() as i64) / rational(denominator.into())
}

/// Numbers that can be added and multiplied, perhaps by building constraints on the way.
pub trait Arithmetic {
    /// One of them.
    type Number: Clone;
    /// A known one.
    fn constant(&mut self, value: &Rational) -> Self::Number;
    /// Their sum.
    fn add(&mut self, a: &Self::Number, b: &Self::Number) -> Self::Number;
    /// Their product.
    fn multiply(&mut self, a: &Self::Number, b: &Self::Number) -> Self::Number;
    /// Whether `number` is known to be zero.
    fn is_zero(&self, number: &Self::Number) -> bool;
    /// Whether so much has been built that results no longer matter.
    fn is_exhausted(&self) -> bool {
        false
    }
}

/// Exact arithmetic, in which every certificate is checked.
pub struct Exact;

impl Arithmetic for Exact {
    type Number = Rational;

    fn constant(&mut self, value: &Rational) -> Rational {
        value.clone()
    }

    fn add(&mut self, a: &Rational, b: &Rational) -> Rational {
        a + b
    }

    fn multiply(&mut self, a: &Rational, b: &Rational) -> Rational {
        a * b
    }

    fn is_zero(&self, number: &Rational) -> bool {
        number.is_zero()
    }
}

/// A product of variables, sorted, with repetitions.
pub type Monomial = SmallVec<[u32; 4]>;

/// The monomials in `variables` up to `degree`, lowest first.
pub fn monomials(variables: &[u32], degree: usize) -> Vec<Monomial> {
    let mut all = vec![Monomial::new()];
    for index in 0.. {
        let Some(shorter) = all.get(index).filter(|monomial| monomial.len() < degree).cloned() else { break };
        let later = variables.iter().filter(|variable| shorter.last().is_none_or(|last| last <= *variable));
        all.extend(later.map(|variable| shorter.iter().chain([variable]).copied().collect()));
    }
    all
}

/// A sum of monomials with coefficients. Variables stand for sizes, so they are never negative.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Polynomial<N = Rational>(pub BTreeMap<Monomial, N>);

impl<N> Default for Polynomial<N> {
    fn default() -> Self {
        Polynomial(BTreeMap::new())
    }
}

impl<N: Clone> Polynomial<N> {
    /// `coefficient` times the product of `variables`.
    pub fn term<A: Arithmetic<Number = N>>(numbers: &mut A, coefficient: &Rational, variables: &[u32]) -> Self {
        let (mut polynomial, coefficient) = (Polynomial::default(), numbers.constant(coefficient));
        polynomial.add_term(numbers, variables.into(), coefficient);
        polynomial
    }

    /// Adds one term.
    pub fn add_term<A: Arithmetic<Number = N>>(&mut self, numbers: &mut A, monomial: Monomial, coefficient: N) {
        let sum = self.0.remove(&monomial).map_or(coefficient.clone(), |old| numbers.add(&old, &coefficient));
        if !numbers.is_zero(&sum) {
            self.0.insert(monomial, sum);
        }
    }

    /// The sum.
    pub fn plus<A: Arithmetic<Number = N>>(mut self, numbers: &mut A, other: &Self) -> Self {
        other
            .0
            .iter()
            .for_each(|(monomial, coefficient)| self.add_term(numbers, monomial.clone(), coefficient.clone()));
        self
    }

    /// The product.
    pub fn times<A: Arithmetic<Number = N>>(&self, numbers: &mut A, other: &Self) -> Self {
        let mut product = Polynomial::default();
        for (left, a) in &self.0 {
            for (right, b) in &other.0 {
                if numbers.is_exhausted() {
                    return product;
                }
                let mut monomial: Monomial = left.iter().chain(right).copied().collect();
                monomial.sort_unstable();
                let coefficient = numbers.multiply(a, b);
                product.add_term(numbers, monomial, coefficient);
            }
        }
        product
    }

    /// This polynomial with each variable replaced by what `value` gives for it.
    pub fn substitute<'v, A: Arithmetic<Number = N>>(&self, numbers: &mut A, value: impl Fn(u32) -> &'v Self) -> Self
    where
        N: 'v,
    {
        self.0.iter().fold(Polynomial::default(), |sum, (monomial, coefficient)| {
            let coefficient = Polynomial([(Monomial::new(), coefficient.clone())].into());
            let product =
                monomial.iter().fold(coefficient, |product, variable| product.times(numbers, value(*variable)));
            sum.plus(numbers, &product)
        })
    }

    /// The degree of its highest term.
    pub fn degree(&self) -> usize {
        self.0.keys().map(Monomial::len).max().unwrap_or(0)
    }

    /// Whether `variable` occurs in it.
    pub fn mentions(&self, variable: u32) -> bool {
        self.0.keys().any(|monomial| monomial.contains(&variable))
    }
}

impl Polynomial {
    /// A constant.
    pub fn constant(n: i64) -> Polynomial {
        Polynomial::term(&mut Exact, &rational(n), &[])
    }

    /// A variable.
    pub fn variable(index: u32) -> Polynomial {
        Polynomial::term(&mut Exact, &rational(1), &[index])
    }

    /// The difference.
    pub fn minus(&self, other: &Polynomial) -> Polynomial {
        Polynomial::constant(-1).times(&mut Exact, other).plus(&mut Exact, self)
    }

    /// Whether no coefficient is negative, so that no value is.
    pub fn is_nonnegative(&self) -> bool {
        self.0.values().all(|coefficient| !coefficient.is_negative())
    }

    /// A polynomial that is nowhere below either.
    pub fn join(mut self, other: &Polynomial) -> Polynomial {
        self.minus(other)
            .0
            .into_iter()
            .filter(|term| term.1.is_negative())
            .for_each(|term| self.add_term(&mut Exact, term.0, -term.1));
        self
    }

    /// Its value where each variable is what `value` gives for it.
    pub fn at(&self, value: impl Fn(u32) -> Rational) -> Rational {
        self.0
            .iter()
            .map(|(monomial, coefficient)| {
                monomial.iter().fold(coefficient.clone(), |product, it| product * value(*it))
            })
            .sum()
    }

    /// Its text, highest terms first.
    pub fn show(&self, name: impl Fn(u32) -> String) -> String {
        let mut terms: Vec<_> = self.0.iter().collect();
        terms.sort_by_key(|(monomial, coefficient)| (std::cmp::Reverse(monomial.len()), coefficient.is_negative()));
        let mut text = String::new();
        for (monomial, coefficient) in terms {
            text += [["", "-"], [" + ", " - "]][usize::from(!text.is_empty())][usize::from(coefficient.is_negative())];
            let power =
                |run: &[u32]| if run.len() == 1 { name(run[0]) } else { format!("{}^{}", name(run[0]), run.len()) };
            let factor = (!coefficient.abs().is_one() || monomial.is_empty()).then(|| coefficient.abs().to_string());
            text +=
                &factor.into_iter().chain(monomial.chunk_by(|a, b| a == b).map(power)).collect::<Vec<_>>().join("*");
        }
        if text.is_empty() { "0".into() } else { text }
    }
}

/// The greatest of some polynomials, of which there is at least one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MaxPolynomial<N = Rational>(pub Vec<Polynomial<N>>);

impl<N> From<Polynomial<N>> for MaxPolynomial<N> {
    fn from(only: Polynomial<N>) -> Self {
        MaxPolynomial(vec![only])
    }
}

impl MaxPolynomial {
    /// The same without the alternatives that another one covers.
    pub fn simplified(self) -> MaxPolynomial {
        let mut kept: Vec<Polynomial> = Vec::new();
        for alternative in self.0 {
            if !kept.iter().any(|other| other.minus(&alternative).is_nonnegative()) {
                kept.retain(|other| !alternative.minus(other).is_nonnegative());
                kept.push(alternative);
            }
        }
        MaxPolynomial(kept)
    }

    /// One polynomial that is nowhere below it.
    pub fn joined(&self) -> Polynomial {
        self.0[1..].iter().fold(self.0[0].clone(), Polynomial::join)
    }

    /// The degree of its highest term.
    pub fn degree(&self) -> usize {
        self.0.iter().map(Polynomial::degree).max().unwrap_or(0)
    }

    /// Whether `variable` occurs in it.
    pub fn mentions(&self, variable: u32) -> bool {
        self.0.iter().any(|alternative| alternative.mentions(variable))
    }

    /// See [`Polynomial::at`].
    pub fn at(&self, value: impl Fn(u32) -> Rational) -> Rational {
        self.0.iter().map(|alternative| alternative.at(&value)).max().unwrap_or_default()
    }

    /// See [`Polynomial::show`].
    pub fn show(&self, name: impl Fn(u32) -> String) -> String {
        let alternatives: Vec<_> = self.0.iter().map(|alternative| alternative.show(&name)).collect();
        if let [only] = &alternatives[..] { only.clone() } else { format!("max({})", alternatives.join(", ")) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn x_plus(n: i64) -> Polynomial {
        Polynomial::variable(0).plus(&mut Exact, &Polynomial::constant(n))
    }

    #[test]
    fn substitution_agrees_with_evaluation() {
        let (square, shifted) = (x_plus(0).times(&mut Exact, &x_plus(1)), x_plus(2));
        let composed = square.substitute(&mut Exact, |_| &shifted);
        assert_eq!((composed.degree(), composed.at(|_| rational(3))), (2, square.at(|_| rational(5))));
    }

    #[test]
    fn a_maximum_loses_what_another_part_exceeds() {
        let simplified = MaxPolynomial(vec![x_plus(1), x_plus(3), Polynomial::variable(1)]).simplified();
        assert!(simplified.0.len() == 2 && !simplified.0.contains(&x_plus(1)));
    }

    #[test]
    fn a_float_becomes_the_simplest_fraction_near_it() {
        assert_eq!(fraction(0.333_333_34), rational(1) / rational(3));
    }
}
