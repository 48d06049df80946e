//! Splitting a dependency tuple into cases, which can break loops in the graph and show what shrinks.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::proof::{Split, Tuple};
use super::tuples::Tuples;
use crate::rewriting::Term;
use crate::rewriting::unify::{Unifier, apart, matches};

/// No split makes a larger term, or more cases.
const MOST_SUBTERMS: usize = 60;
const MOST_CASES: usize = 12;

impl Split {
    /// Splits the tuple, unless this does not apply to it.
    pub(super) fn apply(&self, tuples: &mut Tuples) -> bool {
        let (Split::Narrow { tuple: index, .. } | Split::Instantiate(index)) = *self;
        let cases = tuples.all().nth(index).and_then(|(_, tuple)| match *self {
            Split::Narrow { call, position, .. } => narrowings(tuples, tuple, call, position),
            Split::Instantiate(_) => instances(tuples, index),
        });
        let is_small = |term: &Term| term.subterms().nth(MOST_SUBTERMS).is_none();
        let cases = cases.map(|cases| cases.iter().map(Tuple::renumbered).collect::<IndexSet<_>>()).filter(|cases| {
            cases.len() <= MOST_CASES && cases.iter().all(|it| is_small(&it.left) && it.calls.iter().all(is_small))
        });
        cases.map(|cases| tuples.split(index, cases)).is_some()
    }
}

/// The inner call stays among the tuple's calls, so its own steps are still counted.
fn narrowings(tuples: &Tuples, tuple: &Tuple, call: usize, position: usize) -> Option<Vec<Tuple>> {
    let (rules, outer) = (&tuples.rules, tuple.calls.get(call)?);
    let inner = outer.subterms().nth(position).filter(|inner| position > 0 && rules.capped(inner) == **inner)?;
    let giving = |result: &Term| {
        let mut case = tuple.clone();
        case.calls[call] = outer.replace(inner, result);
        case
    };
    let applicable: Vec<_> = rules.applicable(inner).map(|rule| &rules.system.rules[rule]).collect();
    let narrowed = applicable.iter().filter_map(|rule| {
        let unifier = Unifier::of(inner, &apart(&rule.left))?;
        Some(giving(&apart(&rule.right)).mapped(|term| unifier.apply(term)))
    });
    let mut cases: Vec<_> = narrowed.collect();
    (!cases.is_empty()).then_some(())?;
    if !applicable.iter().any(|rule| matches(&rule.left, inner, &mut FxHashMap::default())) {
        cases.push(giving(&Term::Apply(tuples.sorted.stuck?, [].into())));
    }
    Some(cases)
}

fn instances(tuples: &Tuples, index: usize) -> Option<Vec<Tuple>> {
    let (tuple, mut cases) = (tuples.tuple(index), Vec::new());
    for (from, caller) in tuples.all() {
        for (_, call) in caller.calls.iter().enumerate().filter(|it| tuples.successors(from, it.0).contains(&index)) {
            let unifier = tuples.meeting(caller, &tuples.rules.skeleton(call), tuple)?;
            cases.push(Tuple { may_start: false, ..tuple.mapped(|term| unifier.apply(&apart(term))).renumbered() });
        }
    }
    // A case that is as general as the tuple would keep all its edges.
    let general = tuple.renumbered().left;
    (!cases.is_empty() && cases.iter().all(|case| case.left != general)).then_some(())?;
    cases.extend(tuple.may_start.then(|| Tuple { may_follow: false, ..tuple.clone() }));
    Some(cases)
}
