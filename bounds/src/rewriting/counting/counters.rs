//! The counters of a program. A linear program proposes each rank, and elimination says where it falls.

use anchormix_language::components::Components;
use anchormix_language::program::FunctionId;
use indexmap::{IndexMap, IndexSet};

use super::Counting;
use crate::arithmetic::Domain::Integers;
use crate::arithmetic::farkas::{Claim, Search};
use crate::arithmetic::{Linear, Work};
use crate::clauses::{Origin, Term};

/// Each counter is one more argument of its functions.
const MOST_COUNTERS_OF_A_LOOP: usize = 4;

/// A call: its function, the number of its clause, and the steps before it.
pub type Site = (FunctionId, usize, usize);

pub struct Counter {
    /// For each of its functions, the rank in that function's quantities.
    pub ranks: IndexMap<FunctionId, Linear>,
    /// The calls on which the rank does not rise, each with whether it falls from a value that is not negative.
    pub calls: IndexMap<Site, bool>,
}

struct Transition {
    site: Site,
    /// The caller and the callee, each with its quantities.
    ends: [(FunctionId, Vec<Linear>); 2],
    cases: Vec<Vec<Linear>>,
    /// Whether it passes on a part of a parameter, which bounds it with no counter.
    descends: bool,
}

pub fn find(counting: &Counting, work: &Work) -> Vec<Counter> {
    let mut transitions = Vec::new();
    for (&function, clauses) in &counting.clauses {
        for (number, clause) in clauses.iter().enumerate() {
            for (time, callee, step) in clause.calls() {
                let mut path = counting.path(function, clause, time);
                let ends = [
                    (function, counting.own_call(&mut path).arguments),
                    (callee, counting.call(&mut path, callee, &step.arguments).arguments),
                ];
                let is_part = |term: &Term| matches!(term, Term::Variable(it) if matches!(clause.origin(*it), Origin::Field(_, 1)) && clause.root(*it) < clause.arity);
                let (cases, descends) = (counting.cases(&mut path), step.arguments.iter().any(is_part));
                transitions.push(Transition { site: (function, number, time), ends, cases, descends });
            }
        }
    }
    let (mut counters, mut pending) = (Vec::new(), loops(&Vec::from_iter(&transitions)));
    while let Some(whole) = pending.pop() {
        // Counters that no call of the loop resets are best, since their bounds add up.
        let mut left = whole.clone();
        for _ in 0..MOST_COUNTERS_OF_A_LOOP {
            let wanted: Vec<_> = left.iter().filter(|it| !it.descends).map(|it| it.site).collect();
            let mut choices = [&wanted[..]].into_iter().filter(|all| all.len() > 1).chain(wanted.chunks(1));
            let Some(counter) = choices.find_map(|falling| search(&whole, falling, work)) else { break };
            left.retain(|it| !counter.calls[&it.site]);
            left = loops(&left).concat();
            counters.push(counter);
        }
        // The loops inside it get counters that the other calls reset.
        let is_inner: [&dyn Fn(&Transition) -> bool; 3] =
            [&|_| true, &|it| !it.descends, &|it| it.ends[0].0 == it.ends[1].0];
        let mut inner = is_inner.iter().map(|keeps| Vec::from_iter(left.iter().copied().filter(|it| keeps(it))));
        pending.extend(inner.find(|it| it.len() < whole.len()).map(|it| loops(&it)).unwrap_or_default());
    }
    counters
}

/// The transitions that are on loops, by component.
fn loops<'t>(transitions: &[&'t Transition]) -> Vec<Vec<&'t Transition>> {
    let mut functions = IndexSet::new();
    let mut number = |function: FunctionId| functions.insert_full(function).0;
    let edges: Vec<_> = transitions.iter().map(|it| (*it, (number(it.ends[0].0), number(it.ends[1].0)))).collect();
    let mut all = Components::new(functions.len(), edges.iter().map(|it| it.1)).inner_edges(edges);
    all.retain(|inner| !inner.is_empty());
    all
}

/// A counter for all `transitions` that falls at least on those at `falling`.
fn search(transitions: &[&Transition], falling: &[Site], work: &Work) -> Option<Counter> {
    work.spend(transitions.len())?;
    let (mut search, mut templates) = (Search::new(Integers), IndexMap::new());
    for (function, quantities) in transitions.iter().flat_map(|it| &it.ends) {
        templates.entry(*function).or_insert_with(|| search.template(quantities.iter().map(|_| Some([1.0, 0.5]))));
    }
    for transition in transitions {
        let ([before, after], must_fall) = (&transition.ends, falling.contains(&transition.site));
        let mut rank = Claim::default();
        rank.add_template(1.0, &templates[&before.0], &before.1);
        let mut drop = rank.clone();
        drop.add_template(-1.0, &templates[&after.0], &after.1);
        for case in &transition.cases {
            search.require(case, drop.clone(), f64::from(must_fall));
            must_fall.then(|| search.require(case, rank.clone(), 0.0));
        }
    }
    work.spend(search.cost())?;
    let solution = search.solve()?;
    let ranks = templates.iter().map(|(function, template)| (*function, solution.linear(template))).collect();
    confirmed(transitions, ranks).filter(|counter| falling.iter().all(|site| counter.calls[site]))
}

/// The counter with these `ranks`, if they rise on none of the `transitions`.
fn confirmed(transitions: &[&Transition], ranks: IndexMap<FunctionId, Linear>) -> Option<Counter> {
    let falls = |transition: &&Transition| {
        let [before, after] = transition
            .ends
            .each_ref()
            .map(|(function, values)| Some(&ranks[function]).filter(|it| it.is_small())?.at(values));
        let (before, after) = (before?, after?);
        let holds = |claim: &Linear| transition.cases.iter().all(|case| Integers.entails(case, claim));
        let drop = &before - &after;
        holds(&drop).then(|| (transition.site, holds(&before) && holds(&(drop - 1))))
    };
    Some(Counter { calls: transitions.iter().map(falls).collect::<Option<_>>()?, ranks })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rank_falls_only_where_it_is_bounded_and_may_rise_nowhere() {
        let (function, i) = (FunctionId(0), Linear::variable(0));
        let outcome = |known: Vec<Linear>, step: i128| {
            let ends = [(function, vec![i.clone()]), (function, vec![&i + step])];
            let transition = Transition { site: (function, 0, 0), ends, cases: vec![known], descends: false };
            confirmed(&[&transition], [(function, i.clone())].into()).map(|counter| counter.calls[0])
        };
        assert_eq!(outcome(vec![&i - 1], -1), Some(true));
        assert_eq!([outcome(Vec::new(), -1), outcome(vec![&i - 1], 0)], [Some(false); 2]);
        assert_eq!(outcome(vec![&i - 1], 1), None);
    }
}
