//! The search for ranks: a linear program, by Farkas's lemma.

use std::collections::{BTreeMap, BTreeSet};

use anchormix_language::components::Components;

use super::{Loop, Ranking, Transition};
use crate::arithmetic::Domain;
use crate::arithmetic::farkas::{Claim, Search};
use crate::cost::tuples::Tuples;
use crate::rewriting::Term;
use crate::search::Effort;

impl Ranking {
    /// Searches for one that pays for all heads of `target`, or else for one.
    pub(in crate::cost) fn find(tuples: &Tuples, target: &[usize], effort: Effort) -> Option<Ranking> {
        let target = cut(tuples, target);
        target.entries(tuples)?;
        let (transitions, heads) = (target.transitions(tuples)?, &target.members - &target.passed);
        let single = heads.iter().filter(|_| heads.len() > 1).map(|head| BTreeSet::from([*head]));
        let mut choices = [heads.clone()].into_iter().chain(single).take_while(|_| !effort.is_over());
        choices.find_map(|falling| solve(tuples, &target, &transitions, falling))
    }
}

/// Few heads, and those that make the most tests, since what a test says is known until the next head.
fn cut(tuples: &Tuples, members: &[usize]) -> Loop {
    let is_plain = |call: &&Term| call.arguments().iter().flat_map(Term::subterms).all(|it| !tuples.rules.is_call(it));
    let mut order = members.to_vec();
    order.sort_by_key(|index| {
        let tuple = tuples.tuple(*index);
        let has_no_pattern = tuple.left.arguments().iter().all(|it| it.root().is_none());
        (has_no_pattern && tuple.calls.len() > 1, tuple.calls.iter().filter(is_plain).count())
    });
    let mut passed = BTreeSet::new();
    for index in order {
        passed.insert(index);
        let edges: Vec<_> = tuples.edges().filter(|(from, to)| passed.contains(from) && passed.contains(to)).collect();
        let components = Components::new(tuples.all().count(), edges.iter().copied());
        if edges.iter().any(|(from, to)| components.of[*from] == components.of[*to]) {
            passed.remove(&index);
        }
    }
    // What is on no loop needs a head all the same.
    passed.retain(|_| members.len() > 1);
    Loop { members: members.iter().copied().collect(), passed }
}

fn solve(tuples: &Tuples, target: &Loop, transitions: &[Transition], falling: BTreeSet<usize>) -> Option<Ranking> {
    let (mut search, mut ranks, mut rises) = (Search::new(Domain::Naturals), BTreeMap::new(), BTreeMap::new());
    // The costs favor a low degree.
    for (index, sizes) in transitions.iter().flat_map(|it| &it.ends) {
        ranks.entry(*index).or_insert_with(|| search.template(sizes.iter().map(|_| Some([1.0, 0.01]))));
        if let Some(degree) = tuples.degree(*index) {
            rises.entry(*index).or_insert_with(|| search.unknown(10f64.powi(degree.min(6) as i32), f64::INFINITY));
        }
    }
    for transition in transitions {
        let Transition { ends: [first, last], constraints } = transition;
        let (must_fall, mut before) = (transition.must_fall(&falling, target), Claim::default());
        before.add_template(1.0, &ranks[&first.0], &first.1);
        let mut drop = before.clone();
        drop.add_template(-1.0, &ranks[&last.0], &last.1);
        rises.get(&first.0).into_iter().for_each(|rise| drop.add(1.0, *rise, &1.into()));
        search.require(constraints, drop, must_fall.into());
        if must_fall {
            search.require(constraints, before, 0.0);
        }
    }
    let solution = search.solve()?;
    Some(Ranking {
        target: target.clone(),
        falling,
        ranks: ranks.iter().map(|(index, template)| (*index, solution.linear(template))).collect(),
        rises: rises.iter().map(|(index, rise)| (*index, solution.value(*rise))).filter(|it| it.1 > 0).collect(),
    })
}
