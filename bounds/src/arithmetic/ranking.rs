//! Linear ranking functions for the transitions of a loop: the one search for them, and their confirmation.

use std::hash::Hash;

use anchormix_language::components::Components;
use indexmap::{IndexMap, IndexSet};

use super::farkas::{Claim, Search, Solution, Template};
use super::{Domain, Linear};

/// One way to get from one place of a loop to another. A place is a function, or a tuple of a rewrite system.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Transition<P> {
    /// The number of the call that it stands for.
    pub call: usize,
    /// The two places, each with its quantities.
    pub ends: [(P, Vec<Linear>); 2],
    /// What holds between them.
    pub constraints: Vec<Linear>,
}

/// For each place, a sum of its quantities.
pub type Ranks<P> = IndexMap<P, Linear>;

/// What a transition does to a rank that it does not raise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Descent {
    /// It may leave it as it is.
    Stays,
    /// It lowers it.
    Falls,
    /// It lowers it, and only while it is not negative.
    CountsDown,
}

impl<P: Copy + Eq + Hash> Transition<P> {
    /// Whether integers may satisfy it.
    pub fn is_possible(&self) -> bool {
        !Domain::Integers.is_empty(&self.constraints)
    }

    /// A number that is greater than all its variables.
    pub fn first_unused(&self) -> u32 {
        Linear::first_unused(self.constraints.iter().chain(&self.ends[0].1).chain(&self.ends[1].1))
    }

    /// Whether `next` may follow it.
    pub fn may_lead_to(&self, next: &Transition<P>) -> bool {
        let offset = self.first_unused();
        let passed = self.ends[1].1.iter().zip(&next.ends[0].1).flat_map(|(a, b)| (a - &b.shifted(offset)).is_zero());
        let more = || passed.chain(next.constraints.iter().map(|it| it.shifted(offset))).collect::<Vec<_>>();
        self.ends[1].0 == next.ends[0].0 && !Domain::Integers.is_empty(self.constraints.iter().chain(&more()))
    }

    /// The rank before it, and that after it.
    pub fn ranked(&self, ranks: &Ranks<P>) -> Option<[Linear; 2]> {
        let rank = |(place, values): &(P, Vec<Linear>)| ranks.get(place).filter(|it| it.is_small())?.at(values);
        Some([rank(&self.ends[0])?, rank(&self.ends[1])?])
    }

    /// The checker, by exact elimination. There is no answer if the rank may rise.
    pub fn descent(&self, ranks: &Ranks<P>) -> Option<Descent> {
        let ([before, after], holds) =
            (self.ranked(ranks)?, |it: &Linear| Domain::Integers.entails(&self.constraints, it));
        let drop = &before - &after;
        holds(&drop).then(|| match holds(&(drop - 1)) {
            false => Descent::Stays,
            true if holds(&before) => Descent::CountsDown,
            true => Descent::Falls,
        })
    }
}

/// The `edges` that are on loops, by strongly connected component.
pub fn loops<E, P: Eq + Hash>(edges: impl IntoIterator<Item = E>, ends: impl Fn(&E) -> [P; 2]) -> Vec<Vec<E>> {
    let mut places = IndexSet::new();
    let numbered = edges.into_iter().map(|edge| (ends(&edge).map(|it| places.insert_full(it).0), edge));
    let edges: Vec<(E, (usize, usize))> = numbered.map(|(ends, edge)| (edge, ends.into())).collect();
    let mut sets = Components::new(places.len(), edges.iter().map(|it| it.1)).inner_edges(edges);
    sets.retain(|set| !set.is_empty());
    sets
}

/// Proposes a rank for each place, by one linear program.
pub struct RankSearch<P> {
    /// The program, for further unknowns.
    pub program: Search,
    templates: IndexMap<P, Template>,
}

impl<P: Copy + Eq + Hash> RankSearch<P> {
    /// The quantities range over `domain`.
    pub fn new(domain: Domain) -> RankSearch<P> {
        RankSearch { program: Search::new(domain), templates: IndexMap::new() }
    }

    /// Asks for a rank at `place`, with the `costs` of [`Search::template`].
    pub fn seek(&mut self, place: P, costs: impl IntoIterator<Item = Option<[f64; 2]>>) {
        self.templates.entry(place).or_insert_with(|| self.program.template(costs));
    }

    /// Asks that `transition` lower the rank by one if it `falls`, and else not raise it. `slack` is added to the rank
    /// before it, and that must not be negative if it `is_bounded`.
    pub fn require(&mut self, transition: &Transition<P>, slack: Claim, falls: bool, is_bounded: bool) {
        let (Transition { ends: [before, after], constraints, .. }, mut drop) = (transition, slack);
        drop.add_template(1.0, &self.templates[&before.0], &before.1);
        drop.add_template(-1.0, &self.templates[&after.0], &after.1);
        self.program.require(constraints, drop, falls.into());
        if is_bounded {
            let mut rank = Claim::default();
            rank.add_template(1.0, &self.templates[&before.0], &before.1);
            self.program.require(constraints, rank, 0.0);
        }
    }

    /// The cheapest ranks, and the values of the further unknowns.
    pub fn solve(self) -> Option<(Ranks<P>, Solution)> {
        let solution = self.program.solve()?;
        Some((self.templates.iter().map(|(place, template)| (*place, solution.linear(template))).collect(), solution))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rank_counts_down_only_where_it_is_bounded_and_may_rise_nowhere() {
        let i = Linear::variable(0);
        let descent = |constraints: Vec<Linear>, step: i128| {
            let ends = [((), vec![i.clone()]), ((), vec![&i + step])];
            Transition { call: 0, ends, constraints }.descent(&[((), i.clone())].into())
        };
        assert_eq!(descent(vec![&i - 1], -1), Some(Descent::CountsDown));
        assert_eq!(descent(Vec::new(), -1), Some(Descent::Falls));
        assert_eq!(descent(vec![&i - 1], 0), Some(Descent::Stays));
        assert_eq!(descent(vec![&i - 1], 1), None);
    }
}
