//! What one path says about exact integers and lengths, up to some time.
//!
//! Each integer is a polynomial in the *unknowns* of the path. In constraints each monomial is a variable of its own, so
//! `i < n * n` is linear in `i` and `n * n`.

use anchormix_language::primitive::Primitive::{self, *};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use indexmap::IndexSet;
use num_traits::ToPrimitive;
use rustc_hash::FxHashMap;

use super::exactness::{Variables, is_integer};
use crate::arithmetic::{Domain, Linear};
use crate::clauses::{Clause, Operation, Origin, Term};
use crate::polynomial::{Exact, Monomial, Polynomial};

/// A more complex polynomial is taken as an unknown.
const MOST_DEGREE: usize = 4;
const MOST_TERMS: usize = 20;
const LARGEST: u64 = 1 << 32;
/// A path is split into at most so many cases. Further alternatives are ignored.
const MOST_CASES: usize = 16;

/// The number that a value is seen through.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Measure {
    Integer,
    /// The length of a list, a vector or a string. It is zero for any other value.
    List,
    Vector,
    String,
}

/// A product of measures of parameters.
pub type Quantity = Vec<(usize, Measure)>;

pub struct Path<'c> {
    pub function: FunctionId,
    pub clause: &'c Clause,
    pub time: usize,
    integers: Variables,
    pub unknowns: Vec<(Measure, Term)>,
    values: FxHashMap<usize, Polynomial>,
    /// The variables of the constraints.
    monomials: IndexSet<Monomial>,
    /// Of each, at least one set of constraints holds.
    alternatives: IndexSet<Vec<Vec<Linear>>>,
}

/// For which signs of the first operand less the second a comparison is true: negative, zero and positive.
fn signs(comparison: Primitive) -> Option<[bool; 3]> {
    match comparison {
        Less | IsNegative => Some([true, false, false]),
        AtMost => Some([true, true, false]),
        NumberEqual | IsZero => Some([false, true, false]),
        AtLeast => Some([false, true, true]),
        Greater | IsPositive => Some([false, false, true]),
        _ => None,
    }
}

fn is_simple(value: &Polynomial) -> bool {
    let is_small = |n: &crate::polynomial::Rational| n.to_i64().is_some_and(|n| n.unsigned_abs() < LARGEST);
    value.degree() <= MOST_DEGREE && value.0.len() <= MOST_TERMS && value.0.values().all(is_small)
}

impl<'c> Path<'c> {
    pub fn new(function: FunctionId, clause: &'c Clause, time: usize, integers: Variables) -> Path<'c> {
        let (unknowns, values, monomials, alternatives) = Default::default();
        Path { function, clause, time, integers, unknowns, values, monomials, alternatives }
    }

    pub fn is_integer(&self, term: &Term) -> bool {
        is_integer(&self.integers, self.clause, term, self.time)
    }

    fn unknown(&mut self, measure: Measure, term: &Term) -> Polynomial {
        let known = self.unknowns.iter().position(|it| it.0 == measure && self.clause.is_same(&it.1, term, self.time));
        Polynomial::variable(known.unwrap_or_else(|| {
            self.unknowns.push((measure, term.clone()));
            self.unknowns.len() - 1
        }) as u32)
    }

    pub fn measure(&mut self, measure: Measure, term: &Term) -> Polynomial {
        let known = match (measure, self.clause.resolve(term, self.time)) {
            (Measure::Integer, Term::Constant(Value::Fixnum(n))) => Some(Polynomial::constant(*n)).filter(is_simple),
            (Measure::Vector, Term::Constant(vector @ Value::Vector(_))) => {
                Some(Polynomial::constant(vector.parts().len() as i64))
            }
            (Measure::String, Term::Constant(Value::String(text))) => {
                Some(Polynomial::constant(text.borrow().len() as i64))
            }
            (Measure::Integer, Term::Variable(variable)) if self.is_integer(term) => self.computed(*variable),
            _ => None,
        };
        known.unwrap_or_else(|| self.unknown(measure, term))
    }

    /// The integer `variable`, if a primitive has computed it.
    fn computed(&mut self, variable: usize) -> Option<Polynomial> {
        if let Some(value) = self.values.get(&variable) {
            return Some(value.clone());
        }
        let Origin::Result(step) = self.clause.origin(variable) else { return None };
        let step = &self.clause.steps[step];
        let value = match (step.operation, &step.arguments[..]) {
            (Operation::Primitive(Length), [list]) => self.measure(Measure::List, list),
            (Operation::Primitive(VectorLength), [vector]) => self.measure(Measure::Vector, vector),
            (Operation::Primitive(StringLength), [string]) => self.measure(Measure::String, string),
            (Operation::Primitive(primitive), operands) if operands.iter().all(|it| self.is_integer(it)) => {
                let operands: Vec<_> = operands.iter().map(|it| self.measure(Measure::Integer, it)).collect();
                self.arithmetic(variable, primitive, &operands)
            }
            _ => return None,
        };
        self.values.insert(variable, value.clone());
        Some(value)
    }

    fn arithmetic(&mut self, variable: usize, primitive: Primitive, operands: &[Polynomial]) -> Polynomial {
        let zero = Polynomial::default();
        let exact = match (primitive, operands) {
            (Add, _) => Some(operands.iter().fold(zero, |sum, it| sum.plus(&mut Exact, it))),
            (Subtract, [only]) => Some(zero.minus(only)),
            (Subtract, [first, others @ ..]) => Some(others.iter().fold(first.clone(), |rest, it| rest.minus(it))),
            (Multiply, _) => operands
                .iter()
                .try_fold(Polynomial::constant(1), |all, it| Some(all.times(&mut Exact, it)).filter(is_simple)),
            _ => None,
        };
        exact.filter(is_simple).unwrap_or_else(|| {
            let value = self.unknown(Measure::Integer, &Term::Variable(variable));
            let operands: Vec<_> = operands.iter().map(|it| self.linear(it)).collect();
            let result = self.linear(&value);
            self.alternatives.extend(relation(primitive, &operands, &result));
            value
        })
    }

    /// `quantity` of a function that is called with `arguments`.
    pub fn quantity(&mut self, quantity: &Quantity, arguments: &[Term]) -> Option<Polynomial> {
        let factor = |all: Polynomial, &(index, measure): &(usize, Measure)| {
            Some(all.times(&mut Exact, &self.measure(measure, &arguments[index]))).filter(is_simple)
        };
        quantity.iter().try_fold(Polynomial::constant(1), factor)
    }

    pub fn linear_quantity(&mut self, quantity: &Quantity, arguments: &[Term]) -> Linear {
        let value = self.quantity(quantity, arguments).unwrap_or_else(|| self.unknown(Measure::Integer, &Term::Hidden));
        self.linear(&value)
    }

    pub fn linear_integer(&mut self, term: &Term) -> Linear {
        let value = self.measure(Measure::Integer, term);
        self.linear(&value)
    }

    /// `value`, whose coefficients are small integers.
    pub fn linear(&mut self, value: &Polynomial) -> Linear {
        value.0.iter().fold(Linear::default(), |sum, (monomial, n)| {
            let variable = (!monomial.is_empty()).then(|| self.monomials.insert_full(monomial.clone()).0 as u32);
            sum.plus(n.to_integer().to_i128().expect("it is simple"), &variable.map_or(1.into(), Linear::variable))
        })
    }

    /// Takes in what the tests on the path have shown.
    pub fn read_tests(&mut self) {
        let (clause, zero) = (self.clause, Term::Constant(Value::Fixnum(0)));
        for step in &clause.steps[..self.time] {
            let (Operation::Primitive(primitive), Some(outcome)) =
                (step.operation, clause.truth(step.result, self.time))
            else {
                continue;
            };
            match (signs(primitive).map(|all| all.map(|it| it == outcome)), &step.arguments[..]) {
                (None, [only])
                    if !outcome && matches!(primitive, IsNumber | IsInteger | IsExact) && self.is_integer(only) =>
                {
                    self.alternatives.insert(Vec::new());
                }
                (Some(signs), [only]) if matches!(primitive, IsZero | IsPositive | IsNegative) => {
                    self.compare(only, &zero, signs)
                }
                (Some(signs), all) if outcome || all.len() == 2 => {
                    all.windows(2).for_each(|it| self.compare(&it[0], &it[1], signs))
                }
                _ => {}
            }
        }
        for comparison in clause.comparisons(self.time) {
            let ([a, b], is_equal) = (&comparison.operands, comparison.is_equal);
            self.compare(a, b, [!is_equal, is_equal, !is_equal]);
        }
    }

    fn compare(&mut self, a: &Term, b: &Term, signs: [bool; 3]) {
        if self.is_integer(a) && self.is_integer(b) {
            let difference = self.linear_integer(a) - &self.linear_integer(b);
            let (below, above) = (-&difference - i128::from(!signs[1]), &difference - i128::from(!signs[1]));
            self.alternatives.insert(match signs {
                [true, false, true] => vec![vec![below], vec![above]],
                _ => vec![[(!signs[2]).then_some(below), (!signs[0]).then_some(above)].into_iter().flatten().collect()],
            });
        }
    }

    /// The monomials so far that are made of parameters alone, and their factors.
    pub fn quantities(&self) -> Vec<Quantity> {
        let parameter = |unknown: &u32| match self.unknowns[*unknown as usize] {
            (Measure::Integer, ref term) if !self.is_integer(term) => None,
            (measure, Term::Variable(index)) if index < self.clause.arity => Some((index, measure)),
            _ => None,
        };
        let factors = self.monomials.iter().flatten().filter_map(|it| Some(vec![parameter(it)?]));
        let products =
            self.monomials.iter().filter_map(|monomial| monomial.iter().map(parameter).collect::<Option<Quantity>>());
        let sorted = |mut quantity: Quantity| {
            quantity.sort_unstable();
            quantity
        };
        factors.chain(products.map(sorted)).collect()
    }

    /// The integers that calls have returned, each with its function.
    pub fn results(&mut self) -> Vec<(FunctionId, Linear)> {
        let calls = self
            .clause
            .calls()
            .filter(|call| call.0 < self.time)
            .map(|(_, callee, step)| (callee, Term::Variable(step.result)));
        let integers: Vec<_> = calls.filter(|it| self.is_integer(&it.1)).collect();
        integers.into_iter().map(|(callee, result)| (callee, self.linear_integer(&result))).collect()
    }

    /// Sets of constraints, of which one holds.
    pub fn cases(&self) -> Vec<Vec<Linear>> {
        let is_square_or_length =
            |run: &[u32]| run.len().is_multiple_of(2) || self.unknowns[run[0] as usize].0 != Measure::Integer;
        let natural = (0..).zip(&self.monomials).filter(|it| it.1.chunk_by(|a, b| a == b).all(is_square_or_length));
        let mut certain: Vec<_> = natural.map(|it| Linear::variable(it.0)).collect();
        certain.extend(self.alternatives.iter().filter(|it| it.len() == 1).flatten().flatten().cloned());
        self.alternatives.iter().filter(|it| it.len() != 1).fold(vec![certain], |cases, alternatives| {
            let all = cases.iter().flat_map(|case| alternatives.iter().map(move |more| [&case[..], more].concat()));
            Some(all.filter(|case| !Domain::Integers.is_empty(case)).collect::<Vec<_>>())
                .filter(|it| it.len() <= MOST_CASES)
                .unwrap_or(cases)
        })
    }
}

/// The alternatives that relate the `result` of a primitive to its `operands`.
fn relation(primitive: Primitive, operands: &[Linear], result: &Linear) -> Option<Vec<Vec<Linear>>> {
    let is = |value: &Linear, condition: Linear| [(result - value).is_zero().to_vec(), vec![condition]].concat();
    Some(match (primitive, operands, operands.last()?.as_constant()) {
        (Abs, [a], _) => vec![is(a, a.clone()), is(&-a, -a)],
        (Min, [a, b], _) => vec![is(a, b - a), is(b, a - b)],
        (Max, [a, b], _) => vec![is(a, a - b), is(b, b - a)],
        (Quotient, [a, _], Some(divisor @ 1..)) => {
            let rounded = |sign: i128| {
                let rest = (a - &(result * divisor)) * sign;
                vec![a * sign, -&rest + (divisor - 1), rest]
            };
            vec![rounded(1), rounded(-1)]
        }
        (Modulo, _, Some(divisor @ 1..)) => vec![vec![result.clone(), -result + (divisor - 1)]],
        _ => return None,
    })
}
