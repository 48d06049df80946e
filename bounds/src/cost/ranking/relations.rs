//! What the result of a call says about sizes: if `less(x, y)` gives `true`, then x is smaller than y.
//!
//! Each function starts with all candidate inequalities, and loses those that one of its rules does not keep. What is
//! left holds by induction on the length of an evaluation.

use indexmap::{IndexMap, IndexSet};

use super::paths::Path;
use crate::arithmetic::Domain::Naturals;
use crate::arithmetic::Linear;
use crate::cost::proof::{Outcome, Relation};
use crate::interpretation::Symbol;
use crate::rewriting::Term;
use crate::rewriting::sorts::Sorted;
use crate::rewriting::unify::{Rules, Unifier, apart};

/// Nothing is inferred for a function with more arguments.
const MOST_ARGUMENTS: usize = 6;

pub struct Relations {
    /// For a function and an outcome, constraints on the sizes of the arguments and, after those, of the result.
    pub constraints: IndexMap<(Symbol, Outcome), Vec<Linear>>,
    /// See [`Sorted::stuck`].
    pub stuck: Option<Symbol>,
    /// Whether equal calls have equal results.
    pub is_deterministic: bool,
}

fn candidates(arity: u32, outcome: Outcome) -> Vec<Linear> {
    let pairs = || (0..arity).flat_map(|a| (0..arity).map(move |b| (a, b)));
    let mut all = vec![Linear::new([], -1)];
    all.extend((0..arity).flat_map(|a| [Linear::new([(a, -1)], 0), Linear::new([(a, 1)], -2)]));
    all.extend(pairs().filter(|(a, b)| a <= b).map(|(a, b)| Linear::new([(a, 1), (b, 1)], -1)));
    all.extend(pairs().filter(|(a, b)| a != b).flat_map(|(a, b)| [-1, 0].map(|n| Linear::new([(a, 1), (b, -1)], n))));
    if outcome == Outcome::Built {
        let mut sums: Vec<Vec<_>> = vec![Vec::new(), (0..arity).map(|a| (a, 1)).collect()];
        sums.extend((0..arity).map(|a| vec![(a, 1)]));
        sums.extend(pairs().map(|(a, b)| vec![(a, 1), (b, if a <= b { 1 } else { -1 })]));
        sums.extend(pairs().filter(|(a, b)| a < b).map(|(a, b)| vec![(a, 1), (b, -1)]));
        all.extend(
            sums.iter().flat_map(|sum| [-1, 0, 1].map(|n| Linear::new(sum.iter().copied().chain([(arity, -1)]), n))),
        );
        all.extend(
            (0..arity).flat_map(|a| [Linear::new([(a, 1), (arity, -2)], 0), Linear::new([(a, -1), (arity, 1)], 0)]),
        );
    }
    all
}

/// The same constraints without those that follow from the others.
fn reduced(all: &[Linear]) -> Vec<Linear> {
    let mut kept: Vec<Linear> = Vec::new();
    for constraint in all {
        kept.extend((!Naturals.entails(&kept, constraint)).then(|| constraint.clone()));
    }
    for index in (0..kept.len()).rev() {
        let constraint = kept.remove(index);
        kept.extend((!Naturals.entails(&kept, &constraint)).then_some(constraint));
    }
    kept
}

/// Whether any two rules for `function` give the same wherever both apply.
fn overlaps_agree(rules: &Rules, function: Symbol) -> bool {
    let own = || rules.definitions[function as usize].iter().map(|rule| &rules.system.rules[*rule]);
    own().flat_map(|a| own().map(move |b| (a, b))).all(|(a, b)| {
        Unifier::of(&a.left, &apart(&b.left)).is_none_or(|it| it.apply(&a.right) == it.apply(&apart(&b.right)))
    })
}

impl Relations {
    /// The relations of the functions whose results are arguments of other calls.
    pub fn new(sorted: &Sorted, rules: &Rules) -> Relations {
        let calls =
            |term: &Term| term.subterms().filter(|it| rules.is_call(it)).filter_map(Term::root).collect::<Vec<_>>();
        let outer = rules.system.rules.iter().flat_map(|rule| rule.right.subterms()).filter(|it| rules.is_call(it));
        let mut needed: IndexSet<Symbol> = outer.flat_map(Term::arguments).flat_map(calls).collect();
        let mut open = IndexMap::new();
        for position in 0.. {
            let Some(&function) = needed.get_index(position) else { break };
            needed.extend(
                rules.definitions[function as usize].iter().flat_map(|it| calls(&rules.system.rules[*it].right)),
            );
            let (typing, arity) = (&sorted.typings[function as usize], rules.system.arity(function));
            let constants = (0..).zip(&sorted.typings).filter(|(symbol, it)| {
                it.result == typing.result && it.arguments.is_empty() && rules.definitions[*symbol as usize].is_empty()
            });
            let outcomes = constants.map(|it| Outcome::Constant(it.0)).chain([Outcome::Built]);
            open.extend(
                outcomes.filter(|_| arity <= MOST_ARGUMENTS).map(|it| ((function, it), candidates(arity as u32, it))),
            );
        }
        let constraints = open.iter().map(|(key, all)| (*key, reduced(all))).collect();
        let is_deterministic = needed.iter().all(|function| overlaps_agree(rules, *function));
        let mut relations = Relations { constraints, stuck: sorted.stuck, is_deterministic };
        let mut is_stable = false;
        while !std::mem::replace(&mut is_stable, true) {
            for (key, all) in open.iter_mut().rev() {
                let before = all.len();
                relations.keep_inductive(rules, *key, all);
                if all.len() < before {
                    (relations.constraints[key], is_stable) = (reduced(all), false);
                }
            }
        }
        relations
    }

    /// The relations, for a proof.
    pub fn listed(&self) -> std::sync::Arc<[Relation]> {
        let all = self.constraints.iter().filter(|(_, constraints)| !constraints.is_empty());
        all.map(|(&(function, outcome), it)| Relation { function, outcome, constraints: it.clone() }).collect()
    }

    fn keep_inductive(&self, rules: &Rules, (function, outcome): (Symbol, Outcome), candidates: &mut Vec<Linear>) {
        for rule in rules.definitions[function as usize].iter().map(|rule| &rules.system.rules[*rule]) {
            let mut path = Path::default();
            let [left, right] = path.renamed([&rule.left, &rule.right]);
            let result = path.value(rules, &right);
            let (path, given) = match outcome {
                Outcome::Constant(it) => (path.meeting(&result, &Term::Apply(it, [].into())), Linear::default()),
                Outcome::Built => (Some(path), Linear::new([(0, 1)], -1)),
            };
            for case in path.into_iter().flat_map(|path| path.cases(rules, self)) {
                let sizes = case.sizes(left.arguments().iter().chain([&result]));
                let known: Vec<_> = case.constraints.into_iter().chain(given.at(&sizes[sizes.len() - 1..])).collect();
                candidates
                    .retain(|candidate| candidate.at(&sizes).is_some_and(|claim| Naturals.entails(&known, &claim)));
            }
        }
    }
}
