//! Some steps of a derivation on unknown values, and what they say about sizes.

use std::rc::Rc;

use super::relations::Relations;
use crate::arithmetic::Domain::Naturals;
use crate::arithmetic::Linear;
use crate::cost::proof::Outcome;
use crate::rewriting::Term;
use crate::rewriting::unify::{Rules, Unifier};

/// With more cases than these, a call is not looked into. That only loses knowledge.
const MOST_CASES: usize = 32;

#[derive(Clone, Default)]
pub struct Path {
    unifier: Unifier,
    /// The calls on values that were made, each with its result.
    calls: Vec<(Term, Term)>,
    variables: u32,
}

/// One way for a path to go.
pub struct Case {
    path: Rc<Path>,
    /// Over the sizes of the variables that are left.
    pub constraints: Vec<Linear>,
}

/// The size of a value: its constructors that have arguments. A stuck call has none.
fn size_of(value: &Term) -> Linear {
    let built = value.subterms().filter(|part| !part.arguments().is_empty()).count();
    Linear::new(value.variables().map(|variable| (variable, 1)), built as i128)
}

impl Case {
    pub fn sizes<'t>(&self, values: impl IntoIterator<Item = &'t Term>) -> Vec<Linear> {
        values.into_iter().map(|value| size_of(&self.path.unifier.apply(value))).collect()
    }
}

impl Path {
    /// `terms` with new variables.
    pub fn renamed<const N: usize>(&mut self, terms: [&Term; N]) -> [Term; N] {
        let first = self.variables;
        self.variables += terms.iter().flat_map(|term| term.variables()).max().map_or(0, |last| last + 1);
        terms.map(|term| term.substitute(&mut |variable| Term::Variable(first + variable)))
    }

    /// `term` with the values of its arguments.
    pub fn redex(&mut self, rules: &Rules, term: &Term) -> Term {
        let Term::Apply(symbol, arguments) = term else { return term.clone() };
        Term::Apply(*symbol, arguments.iter().map(|argument| self.value(rules, argument)).collect())
    }

    /// The normal form of `term`, with a variable for the result of each call.
    pub fn value(&mut self, rules: &Rules, term: &Term) -> Term {
        let redex = self.redex(rules, term);
        if !rules.is_call(term) {
            return redex;
        }
        let [result] = self.renamed([&Term::Variable(0)]);
        self.calls.push((redex, result.clone()));
        result
    }

    /// The same on which `a` and `b` are equal.
    pub fn meeting(self, a: &Term, b: &Term) -> Option<Path> {
        Some(Path { unifier: self.unifier.and(a, b)?, ..self })
    }

    /// Cases that between them cover all ways.
    pub fn cases(mut self, rules: &Rules, relations: &Relations) -> Vec<Case> {
        let mut calls: Vec<(Term, Term)> = Vec::new();
        for (redex, result) in std::mem::take(&mut self.calls) {
            let is_same = |call: &&(Term, Term)| self.unifier.apply(&call.0) == self.unifier.apply(&redex);
            match calls.iter().filter(|_| relations.is_deterministic).find(is_same) {
                Some((_, earlier)) => match self.meeting(earlier, &result) {
                    Some(path) => self = path,
                    None => return Vec::new(),
                },
                None => calls.push((redex, result)),
            }
        }
        // Outer calls go first, since they tell the results of inner ones.
        let paths = calls.iter().rev().fold(vec![self], |paths, (redex, result)| {
            let has_room = paths.len() <= MOST_CASES;
            let by_rule = |path: Path| {
                has_room.then(|| path.by_rule(rules, relations, redex, result)).flatten().unwrap_or(vec![path])
            };
            paths.into_iter().flat_map(by_rule).collect()
        });
        let start = paths.into_iter().map(|path| Case { path: path.into(), constraints: Vec::new() }).collect();
        calls.iter().rev().fold(start, |cases: Vec<Case>, (redex, result)| match cases.len() {
            0..=MOST_CASES => cases.into_iter().flat_map(|case| case.by_outcome(relations, redex, result)).collect(),
            _ => cases,
        })
    }

    /// A path for each rule, if the function calls nothing and its result is known to be a rule's.
    fn by_rule(&self, rules: &Rules, relations: &Relations, redex: &Term, result: &Term) -> Option<Vec<Path>> {
        let own = || rules.at(redex).iter().map(|rule| &rules.system.rules[*rule]);
        let calls_nothing = own().flat_map(|rule| rule.right.subterms()).all(|part| !rules.is_call(part));
        self.unifier.apply(result).root().filter(|root| Some(*root) != relations.stuck)?;
        let apply = |rule: &crate::rewriting::Rule| {
            let mut path = self.clone();
            let [left, right] = path.renamed([&rule.left, &rule.right]);
            path.meeting(redex, &left)?.meeting(result, &right)
        };
        calls_nothing.then(|| own().filter_map(apply).collect())
    }
}

impl Case {
    fn by_outcome(self, relations: &Relations, redex: &Term, result: &Term) -> Vec<Case> {
        let sizes = self.sizes(redex.arguments().iter().chain([result]));
        let relation = |outcome| {
            let known = redex.root().and_then(|function| relations.constraints.get(&(function, outcome)));
            known.into_iter().flatten().filter_map(|it| it.at(&sizes)).collect::<Vec<_>>()
        };
        let size = &sizes[sizes.len() - 1];
        let built = || [relation(Outcome::Built), vec![Linear::new([], -1).plus(1, size)]].concat();
        let alternatives = match self.path.unifier.apply(result) {
            Term::Apply(constant, arguments) if arguments.is_empty() => vec![relation(Outcome::Constant(constant))],
            Term::Apply(..) => vec![built()],
            Term::Variable(_) => vec![built(), vec![Linear::default().plus(-1, size)]],
        };
        let all = alternatives.into_iter().map(|more| [&self.constraints[..], &more].concat());
        all.filter(|it| !Naturals.is_empty(it))
            .map(|constraints| Case { path: self.path.clone(), constraints })
            .collect()
    }
}
