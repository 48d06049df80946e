//! What follows about sizes from some steps on unknown values, and that size relations hold.
//!
//! Relations are shown together, by induction on the length of an evaluation: each rule keeps those of its function,
//! given those of the calls that it makes.

use std::cell::Cell;
use std::sync::Arc;

use indexmap::IndexSet;

use super::graph::{shifted, unused};
use super::inequalities::{follows, is_small};
use super::{Ledger, ensure};
use crate::arithmetic::Linear;
use crate::cost::proof::{Outcome, Relation};
use crate::rewriting::Term;
use crate::rewriting::unify::Unifier;

/// With more cases than these, no further call is looked into. That only loses knowledge.
const MOST_CASES: usize = 256;
/// The eliminations that one claim may take.
const MOST_ELIMINATIONS: usize = 5_000;

#[derive(Clone, Default)]
pub struct Path {
    equations: Unifier,
    /// The calls on values that were made, each with its result.
    calls: Vec<(Term, Term)>,
    /// The first variable that is not in use.
    next: u32,
}

impl Path {
    /// What to shift the variables of `terms` by, so that they are new.
    pub fn reserve<'t>(&mut self, terms: impl IntoIterator<Item = &'t Term>) -> u32 {
        let first = self.next;
        self.next += unused(terms);
        first
    }

    pub fn equating(self, a: &Term, b: &Term) -> Option<Path> {
        Some(Path { equations: self.equations.and(a, b)?, ..self })
    }

    fn size(&self, value: &Term) -> Linear {
        let value = self.equations.apply(value);
        let built = value.subterms().filter(|part| !part.arguments().is_empty()).count();
        Linear::new(value.variables().map(|variable| (variable, 1)), built as i128)
    }

    /// `linear` at the sizes of `values`.
    pub fn at<'t>(&self, linear: &Linear, values: impl IntoIterator<Item = &'t Term>) -> Option<Linear> {
        is_small(linear).then(|| linear.at(&Vec::from_iter(values.into_iter().map(|it| self.size(it)))))?
    }
}

impl Ledger<'_> {
    pub(super) fn relate(&mut self, relations: &Arc<[Relation]>) -> Option<()> {
        self.relations = relations.clone();
        for Relation { function, outcome, constraints } in relations.iter() {
            // No rule gives the result of a call that is stuck.
            ensure(*outcome != Outcome::Constant(self.rules.sorted.stuck?))?;
            for (_, rule) in self.rules.of(*function) {
                let mut path = Path::default();
                path.reserve([&rule.left]);
                let result = self.evaluated(&mut path, &rule.right);
                let path = match outcome {
                    Outcome::Constant(it) => path.equating(&result, &Term::Apply(*it, [].into())),
                    Outcome::Built => Some(path),
                };
                for case in path.into_iter().flat_map(|path| self.cases(path)) {
                    let given = Vec::from_iter(
                        (*outcome == Outcome::Built).then(|| Linear::new([], -1).plus(1, &case.size(&result))),
                    );
                    for constraint in constraints {
                        ensure(self.shows(
                            &case,
                            &given,
                            &case.at(constraint, rule.left.arguments().iter().chain([&result]))?,
                        ))?;
                    }
                }
            }
        }
        Some(())
    }

    /// `term` with the values of its arguments.
    pub(super) fn redex(&self, path: &mut Path, term: &Term) -> Term {
        let Term::Apply(symbol, arguments) = term else { return term.clone() };
        Term::Apply(*symbol, arguments.iter().map(|argument| self.evaluated(path, argument)).collect())
    }

    /// The normal form of `term`, with a variable for the result of each call.
    fn evaluated(&self, path: &mut Path, term: &Term) -> Term {
        let redex = self.redex(path, term);
        if !self.rules.is_call(term) {
            return redex;
        }
        let result = Term::Variable(path.reserve([&Term::Variable(0)]));
        path.calls.push((redex, result.clone()));
        result
    }

    /// Whether equal calls of `function` have equal results: in all that it may call, rules that overlap agree.
    fn is_deterministic(&self, function: u32) -> bool {
        let mut reached = IndexSet::from([function]);
        for position in 0.. {
            let Some(&function) = reached.get_index(position) else { break };
            for (_, a) in self.rules.of(function) {
                reached.extend(a.right.subterms().filter_map(Term::root));
                for (_, b) in self.rules.of(function) {
                    let [left, right] = [&b.left, &b.right].map(|side| shifted(side, unused([&a.left])));
                    if Unifier::of(&a.left, &left).is_some_and(|it| it.apply(&a.right) != it.apply(&right)) {
                        return false;
                    }
                }
            }
        }
        true
    }

    /// Paths that between them cover `path`, and know more of its values.
    pub(super) fn cases(&self, mut path: Path) -> Vec<Path> {
        for (redex, result) in std::mem::take(&mut path.calls) {
            let same = path.calls.iter().find(|it| path.equations.apply(&it.0) == path.equations.apply(&redex));
            match same.filter(|_| redex.root().is_some_and(|it| self.is_deterministic(it))).cloned() {
                None => path.calls.push((redex, result)),
                Some((_, earlier)) => match path.equating(&earlier, &result) {
                    Some(merged) => path = merged,
                    None => return Vec::new(),
                },
            }
        }
        // Outer calls go first, since they tell the results of inner ones.
        path.calls.clone().iter().rfold(vec![path], |paths, (redex, result)| match paths.len() {
            0..=MOST_CASES => paths.into_iter().flat_map(|path| self.by_first_rule(path, redex, result)).collect(),
            _ => paths,
        })
    }

    /// A path for each rule, if a call is known not to be stuck, and its function calls nothing.
    fn by_first_rule(&self, path: Path, redex: &Term, result: &Term) -> Vec<Path> {
        let rules = || redex.root().into_iter().flat_map(|root| self.rules.of(root)).map(|it| it.1);
        let is_rewritten = path.equations.apply(result).root().is_some_and(|it| Some(it) != self.rules.sorted.stuck);
        if !is_rewritten || rules().flat_map(|rule| rule.right.subterms()).any(|part| self.rules.is_call(part)) {
            return vec![path];
        }
        let apply = |rule: &crate::rewriting::Rule| {
            let mut path = path.clone();
            let by = path.reserve([&rule.left]);
            path.equating(redex, &shifted(&rule.left, by))?.equating(result, &shifted(&rule.right, by))
        };
        rules().filter_map(apply).collect()
    }

    /// Whether `claim` holds on `path`, wherever all that is `given` does.
    pub(super) fn shows(&self, path: &Path, given: &[Linear], claim: &Linear) -> bool {
        self.shows_by_outcome(path, &path.calls, given, claim, &Cell::new(0))
    }

    fn shows_by_outcome(
        &self,
        path: &Path,
        calls: &[(Term, Term)],
        known: &[Linear],
        claim: &Linear,
        work: &Cell<usize>,
    ) -> bool {
        work.set(work.get() + 1);
        if follows(known, claim) {
            return true;
        }
        let Some(((redex, result), earlier)) = calls.split_last().filter(|_| work.get() < MOST_ELIMINATIONS) else {
            return false;
        };
        let related = |outcome: Outcome| {
            let own = self.relations.iter().filter(|it| Some(it.function) == redex.root() && it.outcome == outcome);
            let values = || redex.arguments().iter().chain([result]);
            own.flat_map(|it| &it.constraints).filter_map(|it| path.at(it, values())).collect::<Vec<_>>()
        };
        let built = || [related(Outcome::Built), vec![Linear::new([], -1).plus(1, &path.size(result))]].concat();
        let outcomes = match path.equations.apply(result) {
            Term::Apply(constant, parts) if parts.is_empty() => vec![related(Outcome::Constant(constant))],
            Term::Apply(..) => vec![built()],
            Term::Variable(_) => vec![built(), vec![Linear::default().plus(-1, &path.size(result))]],
        };
        outcomes.iter().all(|more| self.shows_by_outcome(path, earlier, &[known, more].concat(), claim, work))
    }
}
