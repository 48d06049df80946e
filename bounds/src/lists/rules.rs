//! Size rewriting rules: what each clause does to lengths. The length of any value is the number of pairs in its spine.

use anchormix_language::primitive::{Primitive, SizeRule};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use num_traits::Signed;

use super::{Lengths, POSITION, Range, variable};
use crate::clauses::{Clause, Constructor, Operation, Origin, Term};
use crate::polynomial::{Exact, Polynomial};

impl Range {
    pub(super) fn exactly(length: Polynomial) -> Range {
        Range { lower: length.clone(), upper: Some(length) }
    }

    fn plus(&self, other: &Range) -> Range {
        let sum = |a: &Polynomial, b: &Polynomial| a.clone().plus(&mut Exact, b);
        Range {
            lower: sum(&self.lower, &other.lower),
            upper: self.upper.as_ref().zip(other.upper.as_ref()).map(|(a, b)| sum(a, b)),
        }
    }

    /// This range over callee's variables, given a range for each. Negative terms take the other end.
    pub(super) fn substitute(&self, value: &dyn Fn(u32) -> Range) -> Range {
        let end = |polynomial: &Polynomial, is_upper: bool| {
            polynomial.0.iter().try_fold(Polynomial::default(), |sum, (monomial, coefficient)| {
                let factor = |it: &u32| match value(*it) {
                    Range { upper, .. } if is_upper != coefficient.is_negative() => upper,
                    // Two lower ends that are below zero would multiply to too much.
                    Range { lower, upper }
                        if monomial.len() == 1 || lower.is_nonnegative() || upper.as_ref() == Some(&lower) =>
                    {
                        Some(lower)
                    }
                    _ => Some(Polynomial::default()),
                };
                let term = Polynomial::term(&mut Exact, coefficient, &[]);
                Some(sum.plus(
                    &mut Exact,
                    &monomial.iter().try_fold(term, |product, it| Some(product.times(&mut Exact, &factor(it)?)))?,
                ))
            })
        };
        Range {
            lower: end(&self.lower, false).unwrap_or_default(),
            upper: self.upper.as_ref().and_then(|upper| end(upper, true)),
        }
    }

    fn at_position(&self, position: Range) -> Range {
        self.substitute(&|it| if it == POSITION { position.clone() } else { Range::exactly(Polynomial::variable(it)) })
    }

    fn shifted(&self, by: usize) -> Range {
        self.at_position(Range::exactly(
            Polynomial::variable(POSITION).plus(&mut Exact, &Polynomial::constant(by as i64)),
        ))
    }

    /// Whether it covers `other` from below, and from above.
    fn includes(&self, other: &Range) -> [bool; 2] {
        let upper = self
            .upper
            .as_ref()
            .is_none_or(|upper| other.upper.as_ref().is_some_and(|it| upper.minus(it).is_nonnegative()));
        [self.lower.0.is_empty() || other.lower.minus(&self.lower).is_nonnegative(), upper]
    }
}

fn number(n: usize) -> Range {
    Range::exactly(Polynomial::constant(n as i64))
}

/// The lengths of one value.
#[derive(Clone)]
pub struct Sized {
    pub length: Range,
    /// The lengths of its first elements.
    pub first: Vec<Range>,
    /// If there may be more, the length of the one that is [`POSITION`] places after those.
    pub others: Option<Range>,
}

impl Sized {
    fn flat(length: Range) -> Sized {
        Sized { length, first: Vec::new(), others: Some(Range::default()) }
    }

    fn atom() -> Sized {
        Sized { length: number(0), first: Vec::new(), others: None }
    }

    pub fn element(&self, position: usize) -> Option<Range> {
        self.first
            .get(position)
            .cloned()
            .or_else(|| Some(self.others.as_ref()?.at_position(number(position - self.first.len()))))
    }

    fn tail(mut self) -> Sized {
        self.length = self.length.plus(&Range::exactly(Polynomial::constant(-1)));
        if self.first.is_empty() {
            self.others = self.others.map(|others| others.shifted(1));
        } else {
            self.first.remove(0);
        }
        self
    }

    /// A bound on the lengths of all its elements, which is never below zero.
    pub fn longest(&self) -> Option<Polynomial> {
        let others = self
            .others
            .iter()
            .map(|others| others.at_position(Range { lower: Polynomial::default(), upper: self.length.upper.clone() }));
        self.first
            .iter()
            .cloned()
            .chain(others)
            .try_fold(Polynomial::default(), |longest, it| Some(longest.join(&it.upper?)))
    }
}

/// The clauses of a program, and the ranges that calls may assume.
pub struct Rules<'a> {
    pub clauses: &'a [Option<Vec<Clause>>],
    pub known: &'a [Option<Lengths>],
}

/// Gives the lengths of a call's result, or `None` if it does not return.
pub type Calls<'a> = dyn FnMut(FunctionId, &[Sized]) -> Option<Sized> + 'a;

/// How many pairs a pattern starts with, and whether no more can follow.
pub fn spine(clause: &Clause, parameter: usize) -> (usize, bool) {
    let (mut pattern, mut count) = (Term::Variable(parameter), 0);
    loop {
        match clause.resolve(&pattern, usize::MAX).clone() {
            Term::Built(Constructor::Pair, parts, _) => (pattern, count) = (parts[1].clone(), count + 1),
            Term::Variable(rest) => return (count, clause.is_no_pair(rest)),
            _ => return (count, true),
        }
    }
}

impl Rules<'_> {
    /// What the range of `callee` says about one call.
    pub fn assumed(&self, callee: FunctionId, arguments: &[Sized]) -> Sized {
        let Some(lengths) = &self.known[callee.index()] else { return Sized::flat(Range::default()) };
        let value = |it: u32| match arguments.get(it as usize / 2) {
            None => Range::exactly(Polynomial::variable(POSITION)),
            Some(argument) if it.is_multiple_of(2) => argument.length.clone(),
            Some(argument) => argument.longest().map(Range::exactly).unwrap_or_default(),
        };
        // With no bound on the inner lengths, there is no value for their variable, not even a lower one.
        let is_open = |it: &u32| *it != POSITION && !it.is_multiple_of(2) && value(*it).upper.is_none();
        let known = |range: &Range| {
            if range.lower.0.keys().chain(range.upper.iter().flat_map(|it| it.0.keys())).flatten().any(is_open) {
                Range::default()
            } else {
                range.substitute(&value)
            }
        };
        Sized {
            length: known(&lengths.outer),
            first: Vec::new(),
            others: Some(lengths.inner.as_ref().map(known).unwrap_or_default()),
        }
    }

    /// The lengths of what `clause` returns, where the size variables are what `value` gives.
    pub fn rewrite(
        &self,
        clause: &Clause,
        depths: &[usize],
        value: &dyn Fn(u32) -> Polynomial,
        calls: &mut Calls,
    ) -> Option<Sized> {
        let parameter = |(index, depth): (usize, &usize)| Sized {
            length: if *depth > 0 { Range::exactly(value(variable(index, false))) } else { Range::default() },
            first: Vec::new(),
            others: Some(Range {
                lower: Polynomial::default(),
                upper: (*depth > 1).then(|| value(variable(index, true))),
            }),
        };
        let mut path =
            Path { clause, parameters: depths.iter().enumerate().map(parameter).collect(), results: Vec::new() };
        for step in &clause.steps {
            let arguments: Vec<_> = step.arguments.iter().map(|argument| path.term(argument)).collect();
            path.results.push(match step.operation {
                Operation::Call(callee) => calls(callee, &arguments)?,
                Operation::Primitive(Primitive::Append | Primitive::Reverse) => {
                    let upper =
                        arguments.iter().try_fold(Polynomial::default(), |all, it| Some(all.join(&it.longest()?)));
                    let length = arguments.iter().fold(number(0), |sum, it| sum.plus(&it.length));
                    Sized { length, first: Vec::new(), others: Some(Range { lower: Polynomial::default(), upper }) }
                }
                Operation::Primitive(it) if matches!(it.definition().size, SizeRule::Finite | SizeRule::NewAtom) => {
                    Sized::atom()
                }
                _ => Sized::flat(Range::default()),
            });
        }
        Some(path.term(clause.result.as_ref()?))
    }

    /// The inclusion check: whether the outer lower and upper ends, and the inner ones, cover what each clause returns
    /// if its calls are covered.
    pub fn inclusion(&self, function: FunctionId) -> [bool; 4] {
        let mut holds = [true; 4];
        let Some(lengths) = &self.known[function.index()] else { return holds };
        for clause in self.clauses[function.index()].iter().flatten() {
            let value = |it: u32| match (it.is_multiple_of(2), it != POSITION) {
                (true, true) => {
                    let (count, is_whole) = spine(clause, it as usize / 2);
                    Polynomial::constant(count as i64)
                        .plus(&mut Exact, &if is_whole { Polynomial::default() } else { Polynomial::variable(it) })
                }
                _ => Polynomial::variable(it),
            };
            let Some(result) = self.rewrite(clause, &lengths.depths, &value, &mut |callee, arguments| {
                Some(self.assumed(callee, arguments))
            }) else {
                continue;
            };
            let claim = |range: &Range| range.substitute(&|it| Range::exactly(value(it)));
            let mut checks = vec![(0, claim(&lengths.outer).includes(&result.length))];
            if let Some(inner) = lengths.inner.as_ref().map(claim) {
                checks.extend(
                    result
                        .first
                        .iter()
                        .enumerate()
                        .map(|(position, it)| (2, inner.at_position(number(position)).includes(it))),
                );
                checks.extend(result.others.iter().map(|it| (2, inner.shifted(result.first.len()).includes(it))));
            }
            for (start, [lower, upper]) in checks {
                holds[start] &= lower;
                holds[start + 1] &= upper;
            }
        }
        holds
    }
}

struct Path<'a> {
    clause: &'a Clause,
    parameters: Vec<Sized>,
    results: Vec<Sized>,
}

impl Path<'_> {
    fn term(&self, term: &Term) -> Sized {
        match term {
            Term::Constant(value @ Value::Pair(_)) => {
                let first: Vec<_> = value.pairs().map(|pair| number(pair.car().pairs().count())).collect();
                Sized { length: number(first.len()), first, others: None }
            }
            Term::Built(Constructor::Pair, parts, _) => {
                let mut list = self.term(&parts[1]);
                list.length = list.length.plus(&number(1));
                list.first.insert(0, self.term(&parts[0]).length);
                list
            }
            Term::Constant(_) | Term::Built(..) => Sized::atom(),
            Term::Hidden => Sized::flat(Range::default()),
            Term::Variable(it)
                if self.clause.is_no_pair(*it)
                    || matches!(self.clause.binding(*it, usize::MAX), Some(Term::Constant(_))) =>
            {
                Sized::atom()
            }
            Term::Variable(it) => match self.clause.origin(*it) {
                Origin::Parameter => self.parameters[*it].clone(),
                Origin::Result(step) => self.results[step].clone(),
                Origin::Field(whole, index) => {
                    match (self.clause.binding(whole, usize::MAX), self.term(&Term::Variable(whole))) {
                        (Some(Term::Built(Constructor::Pair, ..)), list) if index == 1 => list.tail(),
                        (Some(Term::Built(Constructor::Pair, ..)), list) => {
                            Sized::flat(list.element(0).unwrap_or_default())
                        }
                        _ => Sized::flat(Range::default()),
                    }
                }
            },
        }
    }
}
