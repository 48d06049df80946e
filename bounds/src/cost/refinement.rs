//! Splitting a dependency tuple into cases, which can break loops in the graph and show what shrinks.
//!
//! A refinement never changes how many steps there are: each step that the tuple stood for has one of the cases.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::tuples::{Tuple, Tuples};
use crate::rewriting::Term;
use crate::rewriting::unify::{Unifier, apart, matches};

/// No refinement makes a larger term, or more cases.
const MOST_SUBTERMS: usize = 60;
const MOST_CASES: usize = 12;

/// A way to split a tuple.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Refinement {
    /// One case for each rule that can rewrite an innermost call in the arguments of another call.
    Narrow {
        /// The tuple.
        tuple: usize,
        /// The outer call.
        call: usize,
        /// The place of the inner one among its subterms.
        position: usize,
    },
    /// One case for each call that can lead to this tuple.
    Instantiate(usize),
}

impl Refinement {
    /// Splits the tuple, unless this does not apply to it.
    pub fn apply(&self, tuples: &mut Tuples) -> bool {
        let (Refinement::Narrow { tuple: index, .. } | Refinement::Instantiate(index)) = *self;
        let cases = tuples.all().nth(index).and_then(|(_, tuple)| match *self {
            Refinement::Narrow { call, position, .. } => narrowings(tuples, tuple, call, position),
            Refinement::Instantiate(_) => instances(tuples, index),
        });
        let is_small = |term: &Term| term.subterms().nth(MOST_SUBTERMS).is_none();
        let cases = cases.map(|cases| cases.iter().map(renumbered).collect::<IndexSet<_>>()).filter(|cases| {
            cases.len() <= MOST_CASES && cases.iter().all(|it| is_small(&it.left) && it.calls.iter().all(is_small))
        });
        cases.map(|cases| tuples.split(index, cases)).is_some()
    }
}

fn mapped(tuple: &Tuple, mut change: impl FnMut(&Term) -> Term) -> Tuple {
    Tuple { left: change(&tuple.left), calls: tuple.calls.iter().map(change).collect(), ..*tuple }
}

/// The same with its variables numbered from 0.
fn renumbered(tuple: &Tuple) -> Tuple {
    let mut numbers = IndexSet::new();
    mapped(tuple, |term| term.substitute(&mut |variable| Term::Variable(numbers.insert_full(variable).0 as u32)))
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
        Some(mapped(&giving(&apart(&rule.right)), |term| unifier.apply(term)))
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
            cases.push(renumbered(&Tuple { may_start: false, ..mapped(tuple, |term| unifier.apply(&apart(term))) }));
        }
    }
    // A case that is as general as the tuple would keep all its edges.
    let general = renumbered(tuple).left;
    (!cases.is_empty() && cases.iter().all(|case| case.left != general)).then_some(())?;
    cases.extend(tuple.may_start.then(|| Tuple { may_follow: false, ..tuple.clone() }));
    Some(cases)
}
