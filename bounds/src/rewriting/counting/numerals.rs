//! Integers and strings as terms: a numeral that is no smaller than the magnitude, or than the length.
//!
//! Only the values that some fuel is computed from get one, and all others stay atoms. Which those are is found out
//! while the rules are made, so they are made again until the [`Demand`] no longer grows.

use anchormix_language::primitive::Primitive::*;
use anchormix_language::primitive::{SizeRule, Type};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use num_traits::{Signed, ToPrimitive};
use rustc_hash::FxHashSet;

use super::Counting;
use super::polynomials::Polynomials;
use crate::clauses::{self, Clause, Operation, Origin};
use crate::integers::{Norm, Way};
use crate::polynomial::{Exact, Polynomial, Rational};
use crate::rewriting::scheme::Translator;
use crate::rewriting::{Rule, Term};

/// A larger constant is written with doublings.
const LARGEST_UNARY: u64 = 3;
/// The parts of the numerals in one rule, past which one is taken as unbounded.
pub const MOST_PARTS: usize = 300;

const STRING: Norm = Norm::Width(Type::String);

/// The values that need numerals.
#[derive(Clone, Default, PartialEq)]
pub struct Demand {
    pub parameters: FxHashSet<(FunctionId, usize)>,
    pub results: FxHashSet<FunctionId>,
    /// Whether some integer comes out of a structure, so that all need one.
    pub all_integers: bool,
    pub all_strings: bool,
}

/// The variable for the fuel of a counter.
pub fn fuel(clause: &Clause, counter: usize) -> Term {
    Term::Variable((clause.variables() + counter) as u32)
}

impl Translator<'_> {
    /// The call at `site`, which has these `arguments`, with the fuel of its callee.
    pub(in crate::rewriting) fn fueled(
        &mut self,
        site: Way,
        callee: FunctionId,
        mut arguments: Vec<Term>,
    ) -> Option<Term> {
        let mut symbol = self.symbol(callee, false);
        let Some(counting) = self.counting else { return Some(Term::Apply(symbol, arguments.into())) };
        let clause = &counting.paths[&site.0][site.1];
        for counter in counting.counters_of(callee) {
            let falls = counting.counters[counter].calls.get(&site).copied();
            if falls == Some(true) {
                symbol = self.turn(symbol, arguments.len());
            }
            arguments.push(if falls.is_some() {
                fuel(clause, counter)
            } else {
                self.full_fuel(counting, site, callee, counter)?
            });
        }
        Some(Term::Apply(symbol, arguments.into()))
    }

    /// A function that takes one off the argument at `index`, and then calls `symbol`.
    fn turn(&mut self, symbol: u32, index: usize) -> u32 {
        if let Some(known) = self.turns.get(&(symbol, index)) {
            return *known;
        }
        let (name, arity) = (format!("{}-turn", self.system.name(symbol)), self.system.arity(symbol));
        let (turn, after) =
            (self.system.fresh_symbol(&name, arity), Vec::from_iter((0..arity as u32).map(Term::Variable)));
        let mut before = after.clone();
        before[index] = self.named("%s", vec![after[index].clone()]).expect("it is among the primitives");
        self.rules.insert(Rule::new(&Term::Apply(turn, before.into()), &Term::Apply(symbol, after.into()), false));
        self.turns.insert((symbol, index), turn);
        turn
    }

    /// A numeral that is greater than the rank of `callee`.
    fn full_fuel(&mut self, counting: Counting, site: Way, callee: FunctionId, counter: usize) -> Option<Term> {
        let clause = &counting.paths[&site.0][site.1];
        let (mut path, mut bound) =
            (Polynomials::new(counting.numbers, (site.0, clause, site.2)), Polynomial::constant(1));
        for (factor, product) in &counting.counters[counter].ranks[&callee] {
            let factors = product.iter().map(|(slot, norm)| (*norm, &clause.steps[site.2].arguments[*slot]));
            let Some(value) = path.product(factors) else { return self.unbounded() };
            let factor = Polynomial::term(&mut Exact, &Rational::from_integer((*factor).into()), &[]);
            bound = bound.plus(&mut Exact, &factor.times(&mut Exact, &value));
        }
        // A term that cannot be positive is left out.
        bound.0.retain(|monomial, factor| factor.is_positive() || !path.is_natural(monomial));
        self.magnitude(&mut path, &bound)
    }

    /// The term for a value that needs a numeral if it is an integer and `is_wanted`, or if it is a string. The inner
    /// `None` leaves it to the plain translation.
    pub(in crate::rewriting) fn measured(
        &mut self,
        clause: &Clause,
        term: &clauses::Term,
        time: usize,
        is_wanted: bool,
    ) -> Option<Option<Term>> {
        let (Some(counting), clauses::Term::Variable(variable)) = (self.counting, clause.resolve(term, time)) else {
            return Some(None);
        };
        let step = match clause.origin(*variable) {
            Origin::Result(step) => &clause.steps[step],
            Origin::Parameter => {
                self.demand.parameters.extend(is_wanted.then_some((self.function, *variable)));
                return Some(None);
            }
            Origin::Field(..) => {
                self.demand.all_integers |= is_wanted;
                return Some(None);
            }
        };
        let row = match step.operation {
            Operation::Primitive(it) | Operation::Spread(it) => it.definition(),
            Operation::Call(callee) => {
                self.demand.results.extend(is_wanted.then_some(callee));
                return Some(None);
            }
        };
        let path = &mut Polynomials::new(counting.numbers, (self.function, clause, time));
        match (row.result, row.size) {
            (Type::String, _) if self.demand.all_strings => {
                let length = self.length_of_new(path, step)?;
                self.named("%string", vec![length]).map(Some)
            }
            (Type::Number, _) | (Type::Any, SizeRule::NewAtom) if is_wanted => {
                let value = path.of(Norm::Integer, term);
                self.magnitude(path, &value).map(Some)
            }
            (_, size) => {
                self.demand.all_integers |= is_wanted
                    && matches!(size, SizeRule::Part(_) | SizeRule::Within(_) | SizeRule::Grows)
                    && row.result == Type::Any;
                Some(None)
            }
        }
    }

    /// The same for a constant that has no parts.
    pub(in crate::rewriting) fn measured_constant(&mut self, value: &Value, is_wanted: bool) -> Option<Option<Term>> {
        match value {
            Value::Fixnum(n) if is_wanted => self.sum(Vec::new(), n.unsigned_abs()).map(Some),
            Value::Bignum(_) if is_wanted => self.unbounded().map(Some),
            Value::String(text) if self.demand.all_strings => {
                let length = self.sum(Vec::new(), text.borrow().len() as u64)?;
                self.named("%string", vec![length]).map(Some)
            }
            _ => Some(None),
        }
    }

    fn length_of_new(&mut self, path: &mut Polynomials, step: &clauses::Step) -> Option<Term> {
        let length = match (step.operation, &step.arguments[..]) {
            (Operation::Primitive(StringAppend), all) => {
                all.iter().fold(Polynomial::default(), |sum, it| sum.plus(&mut Exact, &path.of(STRING, it)))
            }
            (Operation::Primitive(Substring), [whole, ..]) => path.of(STRING, whole),
            (Operation::Primitive(ListToString), [list]) => path.of(Norm::Length, list),
            (Operation::Primitive(MakeString), [count, _]) => path.of(Norm::Integer, count),
            (Operation::Primitive(String), all) => Polynomial::constant(all.len() as i64),
            _ => return self.unbounded(),
        };
        self.magnitude(path, &length)
    }

    /// A numeral for the sum of the magnitudes of the terms of `value`.
    fn magnitude(&mut self, path: &mut Polynomials, value: &Polynomial) -> Option<Term> {
        let (mut terms, mut constant) = (Vec::new(), 0);
        for (monomial, coefficient) in &value.0 {
            let Some(count) = coefficient.abs().to_integer().to_u64() else { return self.unbounded() };
            let factors = monomial.iter().map(|it| self.unknown(path, *it as usize)).collect::<Option<Vec<_>>>()?;
            match factors.into_iter().map(Some).reduce(|a, b| self.named("%times", vec![a?, b?])) {
                Some(product) => terms.push(self.multiple(product?, count)?),
                None => constant = count,
            }
        }
        self.sum(terms, constant)
    }

    fn unknown(&mut self, path: &mut Polynomials, index: usize) -> Option<Term> {
        let ((measure, term), (_, clause, time)) = (path.unknowns[index].clone(), path.place);
        let Some(left) = self.numeral_parts.checked_sub(1) else { return self.unbounded() };
        self.numeral_parts = left;
        let counter = match measure {
            Norm::Length => "%count",
            STRING => "%count-characters",
            Norm::Width(_) => "%count-slots",
            _ => {
                let clauses::Term::Variable(variable) = clause.resolve(&term, time) else {
                    return self.term(clause, &term, time, true);
                };
                let Origin::Result(step) = clause.origin(*variable) else {
                    return self.term(clause, &term, time, true);
                };
                return match (clause.steps[step].operation, &clause.steps[step].arguments[..]) {
                    (Operation::Primitive(it), operands) if it.definition().result == Type::Number => {
                        let bounding = match it {
                            _ if !path.are_integers(operands) => return self.unbounded(),
                            Quotient | Remainder => &operands[..1],
                            Modulo => &operands[1..],
                            Abs | Min | Max | Add | Subtract => operands,
                            _ => return self.unbounded(),
                        };
                        let terms =
                            bounding.iter().map(|it| self.term(clause, it, time, true)).collect::<Option<_>>()?;
                        self.sum(terms, 0)
                    }
                    (Operation::Primitive(it) | Operation::Spread(it), _)
                        if it.definition().size == SizeRule::NewAtom || it.definition().result == Type::Number =>
                    {
                        self.unbounded()
                    }
                    _ => self.term(clause, &term, time, true),
                };
            }
        };
        self.demand.all_strings |= measure == STRING;
        let whole = self.term(clause, &term, time, false)?;
        self.named(counter, vec![whole])
    }

    fn unbounded(&mut self) -> Option<Term> {
        self.named("%any", Vec::new())
    }

    /// `count` times `term`, at least once.
    fn multiple(&mut self, term: Term, count: u64) -> Option<Term> {
        if count.count_ones() > 1 && term.subterms().nth(MOST_PARTS / count.count_ones() as usize).is_some() {
            return self.unbounded();
        }
        (0..count.ilog2()).rev().try_fold(term.clone(), |half, bit| {
            let doubled = self.named("%double", vec![half])?;
            if count >> bit & 1 == 1 { self.named("%plus", vec![term.clone(), doubled]) } else { Some(doubled) }
        })
    }

    fn sum(&mut self, mut terms: Vec<Term>, mut constant: u64) -> Option<Term> {
        let zero = self.named("atom", Vec::new())?;
        if constant > LARGEST_UNARY {
            let one = self.named("%s", vec![zero.clone()])?;
            terms.insert(0, self.multiple(one, std::mem::take(&mut constant))?);
        }
        let sum = terms.into_iter().map(Some).reduce(|a, b| self.named("%plus", vec![a?, b?])).unwrap_or(Some(zero))?;
        (0..constant).try_fold(sum, |less, _| self.named("%s", vec![less]))
    }

    /// What a primitive builds whose size is a number or the length of a string.
    pub(in crate::rewriting) fn counted_structure(&mut self, clause: &Clause, time: usize) -> Option<Option<Term>> {
        let (Some(counting), step) = (self.counting, &clause.steps[time]) else { return Some(None) };
        let (measure, item) = match (step.operation, &step.arguments[..]) {
            (Operation::Primitive(MakeList | MakeVector), [_, item]) => (Norm::Integer, item),
            (Operation::Primitive(StringToList), [_]) => (STRING, &clauses::Term::Hidden),
            _ => return Some(None),
        };
        let path = &mut Polynomials::new(counting.numbers, (self.function, clause, time));
        let count = path.of(measure, &step.arguments[0]);
        let arguments = vec![self.magnitude(path, &count)?, self.term(clause, item, time, false)?];
        let list = self.named("%repeat", arguments)?;
        if step.operation == Operation::Primitive(MakeVector) {
            self.named("vector", vec![list]).map(Some)
        } else {
            Some(Some(list))
        }
    }
}
