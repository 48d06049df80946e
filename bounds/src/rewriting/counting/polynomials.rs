//! The integers that one path computes, as polynomials in its *unknowns*: lengths, and the integers that it is given.

use anchormix_language::primitive::Primitive::*;
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use num_traits::ToPrimitive;
use rustc_hash::FxHashMap;

use crate::clauses::{Clause, Operation, Origin, Step, Term};
use crate::integers::{Norm, Numbers};
use crate::polynomial::{Exact, Polynomial, Rational};

/// A more complex polynomial is taken as an unknown.
const MOST_DEGREE: usize = 4;
const MOST_TERMS: usize = 20;
const LARGEST: u64 = 1 << 32;

pub struct Polynomials<'c> {
    numbers: &'c dyn Numbers,
    /// The function, the path, and how many of its steps are done.
    pub place: (FunctionId, &'c Clause, usize),
    pub unknowns: Vec<(Norm, Term)>,
    values: FxHashMap<usize, Option<Polynomial>>,
}

fn is_simple(value: &Polynomial) -> bool {
    let is_small = |n: &Rational| n.to_i64().is_some_and(|n| n.unsigned_abs() < LARGEST);
    value.degree() <= MOST_DEGREE && value.0.len() <= MOST_TERMS && value.0.values().all(is_small)
}

impl<'c> Polynomials<'c> {
    pub fn new(numbers: &'c dyn Numbers, place: (FunctionId, &'c Clause, usize)) -> Polynomials<'c> {
        Polynomials { numbers, place, unknowns: Vec::new(), values: FxHashMap::default() }
    }

    pub fn are_integers(&self, terms: &[Term]) -> bool {
        terms.iter().all(|term| self.numbers.is_integer(self.place, term))
    }

    /// Whether the product of these unknowns is never negative.
    pub fn is_natural(&self, monomial: &[u32]) -> bool {
        monomial.chunk_by(|a, b| a == b).filter(|run| run.len() % 2 == 1).all(|run| {
            let (norm, term) = &self.unknowns[run[0] as usize];
            *norm != Norm::Integer || self.numbers.is_never_negative(self.place, term)
        })
    }

    pub fn of(&mut self, norm: Norm, term: &Term) -> Polynomial {
        let (_, clause, time) = self.place;
        let known = match (norm, clause.resolve(term, time)) {
            (Norm::Integer, Term::Constant(Value::Fixnum(n))) => Some(Polynomial::constant(*n)),
            (Norm::Width(_), Term::Constant(vector @ Value::Vector(_))) => {
                Some(Polynomial::constant(vector.parts().len() as i64))
            }
            (Norm::Width(_), Term::Constant(Value::String(text))) => {
                Some(Polynomial::constant(text.borrow().len() as i64))
            }
            (Norm::Integer, Term::Variable(variable)) if let Origin::Result(step) = clause.origin(*variable) => {
                let value = self.values.get(variable).cloned().unwrap_or_else(|| self.computed(&clause.steps[step]));
                self.values.entry(*variable).or_insert(value).clone()
            }
            _ => None,
        };
        known.filter(is_simple).unwrap_or_else(|| {
            let known = self.unknowns.iter().position(|it| it.0 == norm && clause.is_same(&it.1, term, time));
            self.unknowns.extend(known.is_none().then(|| (norm, term.clone())));
            Polynomial::variable(known.unwrap_or(self.unknowns.len() - 1) as u32)
        })
    }

    /// The product of some norms, unless it is too complex.
    pub fn product<'t>(&mut self, factors: impl IntoIterator<Item = (Norm, &'t Term)>) -> Option<Polynomial> {
        let times = |all: Polynomial, (norm, term)| Some(all.times(&mut Exact, &self.of(norm, term))).filter(is_simple);
        factors.into_iter().try_fold(Polynomial::constant(1), times)
    }

    fn computed(&mut self, step: &Step) -> Option<Polynomial> {
        let (Operation::Primitive(primitive), zero) = (step.operation, Polynomial::default()) else { return None };
        match (primitive, &step.arguments[..]) {
            (Length, [list]) => Some(self.of(Norm::Length, list)),
            (VectorLength | StringLength, [whole]) => Some(self.of(Norm::Width(primitive.operand_type(0)), whole)),
            (Add | Subtract | Multiply, operands) if !self.are_integers(operands) => None,
            (Add, all) => Some(all.iter().fold(zero, |sum, it| sum.plus(&mut Exact, &self.of(Norm::Integer, it)))),
            (Subtract, [only]) => Some(zero.minus(&self.of(Norm::Integer, only))),
            (Subtract, [first, others @ ..]) => {
                let first = self.of(Norm::Integer, first);
                Some(others.iter().fold(first, |rest, it| rest.minus(&self.of(Norm::Integer, it))))
            }
            (Multiply, all) => self.product(all.iter().map(|it| (Norm::Integer, it))),
            _ => None,
        }
    }
}
