//! Where to cut a loop of tuples, and what its ranks must do.

use std::collections::{BTreeMap, BTreeSet};

use super::{Loop, Ranking, Transition};
use crate::arithmetic::Domain;
use crate::arithmetic::farkas::Claim;
use crate::arithmetic::ranking::{RankSearch, loops};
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
        let edges = tuples.edges().filter(|(from, to)| passed.contains(from) && passed.contains(to));
        if !loops(edges, |edge| [edge.0, edge.1]).is_empty() {
            passed.remove(&index);
        }
    }
    // What is on no loop needs a head all the same.
    passed.retain(|_| members.len() > 1);
    Loop { members: members.iter().copied().collect(), passed }
}

fn solve(tuples: &Tuples, target: &Loop, transitions: &[Transition], falling: BTreeSet<usize>) -> Option<Ranking> {
    let (mut search, mut rises) = (RankSearch::new(Domain::Naturals), BTreeMap::new());
    // The costs favor a low degree.
    for (index, sizes) in transitions.iter().flat_map(|it| &it.ends) {
        search.seek(*index, sizes.iter().map(|_| Some([1.0, 0.01])));
        if let Some(cost) = tuples.degree(*index).map(|degree| 10f64.powi(degree.min(6) as i32)) {
            rises.entry(*index).or_insert_with(|| search.program.unknown(cost, f64::INFINITY));
        }
    }
    for transition @ Transition { ends: [first, last], .. } in transitions {
        let falls = falling.contains(&first.0) && target.members.contains(&last.0);
        let rise = rises.get(&first.0).map(|rise| Claim::of(1.0, *rise));
        search.require(transition, rise.unwrap_or_default(), falls, falls);
    }
    let (ranks, solution) = search.solve()?;
    Some(Ranking {
        target: target.clone(),
        falling,
        ranks: ranks.into_iter().collect(),
        rises: rises.iter().map(|(index, rise)| (*index, solution.value(*rise))).filter(|it| it.1 > 0).collect(),
    })
}
