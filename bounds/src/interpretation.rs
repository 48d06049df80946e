//! Size expressions, what their symbols mean, and the exact checker that every polynomial certificate goes through.
//!
//! `f(x + 1) >= f(x) + 1` holds under `f(x) = 2x`, because the difference of the sides has no negative coefficient. That test
//! is all that the checker does: it may reject what is true, but never accepts what is false for some sizes.

use std::collections::BTreeMap;

use anchormix_language::deep;
use num_traits::Signed;

use crate::polynomial::{Arithmetic, Exact, MaxPolynomial, Polynomial, rational};

/// An expression with more alternatives than this is given up.
const MOST_ALTERNATIVES: usize = 64;

/// Something that an interpretation gives a meaning. Each client numbers its own.
pub type Symbol = u32;

/// An expression over sizes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Size {
    /// Any size.
    Variable(u32),
    /// This size.
    Constant(i64),
    /// The sum.
    Sum(Vec<Size>),
    /// The product.
    Product(Vec<Size>),
    /// The greatest, of at least one.
    Max(Vec<Size>),
    /// What a symbol makes of sizes.
    Apply(Symbol, Vec<Size>),
}

/// The claim that `left` is at least `right`, whatever the variables are.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Inequality {
    /// The greater side.
    pub left: Size,
    /// The smaller side.
    pub right: Size,
}

impl Inequality {
    /// The claim that the sides differ by at least one.
    pub fn strict(&self) -> Inequality {
        Inequality { left: self.left.clone(), right: Size::Sum(vec![self.right.clone(), Size::Constant(1)]) }
    }
}

/// A meaning for some symbols, each over the variables from 0.
pub type Meanings<N> = BTreeMap<Symbol, MaxPolynomial<N>>;

impl Size {
    /// Adds the symbols that occur in it to `found`.
    pub fn symbols(&self, found: &mut indexmap::IndexSet<Symbol>) {
        found.extend(if let Size::Apply(symbol, _) = self { Some(*symbol) } else { None });
        if let Size::Sum(parts) | Size::Product(parts) | Size::Max(parts) | Size::Apply(_, parts) = self {
            deep(|| parts.iter().for_each(|part| part.symbols(found)));
        }
    }

    /// Its value. There is none if a symbol has no meaning, or if it is too large.
    pub fn evaluate<A: Arithmetic>(
        &self,
        numbers: &mut A,
        meanings: &Meanings<A::Number>,
    ) -> Option<MaxPolynomial<A::Number>> {
        let parts = match self {
            Size::Variable(index) => return Some(Polynomial::term(numbers, &rational(1), &[*index]).into()),
            Size::Constant(n) => return Some(Polynomial::term(numbers, &rational(*n), &[]).into()),
            Size::Sum(parts) | Size::Product(parts) | Size::Max(parts) | Size::Apply(_, parts) => parts,
        };
        let meaning = if let Size::Apply(symbol, _) = self { Some(meanings.get(symbol)?) } else { None };
        let mut choices = vec![Vec::new()];
        for (index, part) in parts.iter().enumerate() {
            let is_ignored = meaning.is_some_and(|meaning| !meaning.0.iter().any(|it| it.mentions(index as u32)));
            let value =
                if is_ignored { Polynomial::default().into() } else { deep(|| part.evaluate(numbers, meanings))? };
            choices = match (self, &value.0[..]) {
                (Size::Max(_), _) | (_, [_]) => choices
                    .into_iter()
                    .map(|mut chosen| {
                        chosen.extend(value.0.iter().cloned());
                        chosen
                    })
                    .collect(),
                _ => choices
                    .iter()
                    .flat_map(|chosen| value.0.iter().map(move |it| [&chosen[..], std::slice::from_ref(it)].concat()))
                    .collect(),
            };
            if choices.len() > MOST_ALTERNATIVES || numbers.is_exhausted() {
                return None;
            }
        }
        // Everything is monotone, so a maximum can be moved outward.
        let mut alternatives = Vec::new();
        for chosen in choices {
            match (self, meaning) {
                (_, Some(meaning)) => alternatives
                    .extend(meaning.0.iter().map(|it| it.substitute(numbers, |index| &chosen[index as usize]))),
                (Size::Max(_), _) => alternatives.extend(chosen),
                (Size::Sum(_), _) => {
                    alternatives.push(chosen.iter().fold(Polynomial::default(), |sum, part| sum.plus(numbers, part)))
                }
                _ => alternatives.push(
                    chosen
                        .iter()
                        .fold(Polynomial::term(numbers, &rational(1), &[]), |all, part| all.times(numbers, part)),
                ),
            }
        }
        Some(MaxPolynomial(alternatives))
    }
}

/// A certificate: a max-polynomial for each of some symbols.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Interpretation(pub Meanings<crate::polynomial::Rational>);

impl Interpretation {
    /// The value of `size`.
    pub fn value(&self, size: &Size) -> Option<MaxPolynomial> {
        size.evaluate(&mut Exact, &self.0).map(MaxPolynomial::simplified)
    }

    /// Whether no meaning falls as a size rises.
    pub fn is_monotone(&self) -> bool {
        let mut terms = self.0.values().flat_map(|meaning| &meaning.0).flat_map(|alternative| &alternative.0);
        terms.all(|(monomial, coefficient)| monomial.is_empty() || !coefficient.is_negative())
    }

    /// The checker: whether each alternative on the right is below one on the left, coefficient by coefficient.
    pub fn confirms(&self, inequality: &Inequality) -> bool {
        let Some((left, right)) = self.value(&inequality.left).zip(self.value(&inequality.right)) else { return false };
        right.0.iter().all(|below| left.0.iter().any(|above| above.minus(below).is_nonnegative()))
    }

    /// Whether it is monotone and confirms all `inequalities`.
    pub fn confirms_all<'i>(&self, inequalities: impl IntoIterator<Item = &'i Inequality>) -> bool {
        self.is_monotone() && inequalities.into_iter().all(|inequality| self.confirms(inequality))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_inequality_is_confirmed_only_for_all_sizes() {
        let double = Polynomial::variable(0).plus(&mut Exact, &Polynomial::variable(0));
        let meanings = Interpretation([(0, double.into())].into());
        let (x, doubled) = (Size::Variable(0), Size::Apply(0, vec![Size::Variable(0)]));
        let at_least = |right| Inequality { left: doubled.clone(), right };
        assert!(meanings.confirms(&at_least(x.clone())));
        assert!(!meanings.confirms(&at_least(x.clone()).strict()), "it fails at zero");
        assert!(!meanings.confirms(&at_least(Size::Product(vec![x.clone(), x]))));
        assert!(!meanings.confirms(&at_least(Size::Apply(1, Vec::new()))), "that symbol has no meaning");
    }
}
