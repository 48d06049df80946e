//! Linear expressions with integer coefficients.

use std::collections::BTreeMap;
use std::ops::{Add, Mul, Neg, Sub};

use num_integer::Integer;

/// No larger number is computed with, so that no product overflows.
pub(super) const LARGEST: i128 = 1 << 40;

/// A linear expression. As a constraint, it says that it is not negative.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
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

    /// One variable.
    pub fn variable(variable: u32) -> Linear {
        Linear::new([(variable, 1)], 0)
    }

    /// Its value, if it has no variable.
    pub fn as_constant(&self) -> Option<i128> {
        self.terms.is_empty().then_some(self.constant)
    }

    /// This and `factor` times `other`.
    pub fn plus(&self, factor: i128, other: &Linear) -> Linear {
        let own = self.terms.iter().map(|(variable, n)| (*variable, *n));
        let others = other.terms.iter().map(|(variable, n)| (*variable, factor * n));
        Linear::new(own.chain(others), self.constant + factor * other.constant)
    }

    /// Its value where variable i is `values[i]`.
    pub fn at(&self, values: &[Linear]) -> Option<Linear> {
        let start = Linear::from(self.constant);
        self.terms.iter().try_fold(start, |sum, (variable, n)| Some(sum.plus(*n, values.get(*variable as usize)?)))
    }

    /// The same with `offset` added to the number of each variable.
    pub fn shifted(&self, offset: u32) -> Linear {
        Linear::new(self.terms.iter().map(|(variable, n)| (variable + offset, *n)), self.constant)
    }

    /// The two constraints that say that it is zero.
    pub fn is_zero(&self) -> [Linear; 2] {
        [self.clone(), -self]
    }

    /// Whether it is safe to compute with.
    pub fn is_small(&self) -> bool {
        self.terms.values().chain([&self.constant]).all(|n| n.unsigned_abs() < LARGEST as u128)
    }

    /// The same constraint with no common factor. Rounding down loses no integer solution.
    pub fn tightened(mut self) -> Linear {
        let divisor = self.terms.values().fold(0, |divisor, n| n.gcd(&divisor)).max(1);
        self.terms.values_mut().for_each(|n| *n /= divisor);
        Linear { constant: self.constant.div_euclid(divisor), ..self }
    }

    /// A number that is greater than all variables of `all`.
    pub fn first_unused<'l>(all: impl IntoIterator<Item = &'l Linear>) -> u32 {
        all.into_iter().filter_map(|it| it.terms.keys().next_back()).max().map_or(0, |last| last + 1)
    }
}

impl From<i128> for Linear {
    fn from(constant: i128) -> Linear {
        Linear { terms: BTreeMap::new(), constant }
    }
}

macro_rules! operators {
    ($($left:ty),*) => {$(
        impl Add<&Linear> for $left {
            type Output = Linear;
            fn add(self, other: &Linear) -> Linear {
                self.plus(1, other)
            }
        }

        impl Sub<&Linear> for $left {
            type Output = Linear;
            fn sub(self, other: &Linear) -> Linear {
                self.plus(-1, other)
            }
        }

        impl Add<i128> for $left {
            type Output = Linear;
            fn add(self, n: i128) -> Linear {
                self.plus(1, &n.into())
            }
        }

        impl Sub<i128> for $left {
            type Output = Linear;
            fn sub(self, n: i128) -> Linear {
                self.plus(-1, &n.into())
            }
        }

        impl Mul<i128> for $left {
            type Output = Linear;
            fn mul(self, n: i128) -> Linear {
                Linear::default().plus(n, &self)
            }
        }

        impl Neg for $left {
            type Output = Linear;
            fn neg(self) -> Linear {
                Linear::default().plus(-1, &self)
            }
        }
    )*};
}

operators!(Linear, &Linear);
