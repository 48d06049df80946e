//! That a ranking function bounds some tuples of a loop.
//!
//! The loop never branches into itself, so each entry into it starts one chain. On the way from one ranked tuple to the
//! next the rank does not rise, except by a constant after a tuple that is paid. After a falling tuple it falls, and it
//! was not negative. So a chain has no more falling tuples than the rank at its start, and one.

use std::collections::BTreeSet;

use super::graph::{shifted, unused};
use super::inequalities::is_small;
use super::paths::Path;
use super::{Ledger, Payment, ensure};
use crate::arithmetic::Linear;
use crate::cost::proof::{Loop, Ranking};
use crate::rewriting::Term;

/// The most calls that are followed from one tuple. This also rejects a loop of tuples that are all passed.
const MOST_CALLS: usize = 2_000;

impl Ledger<'_> {
    pub(super) fn ranking(&self, ranking: &Ranking) -> Option<Payment> {
        let Ranking { target: Loop { members, passed }, falling, ranks, rises } = ranking;
        // A stuck call has size zero, so no rule may look into one.
        self.rules.sorted.stuck?;
        ensure(passed.is_subset(members) && falling.is_subset(&(members - passed)))?;
        let leading = self.leading_to(members.iter().copied())?;
        let (mut entries, mut height) = (0, 0);
        for &index in &leading {
            let (tuple, branches) = (&self.tuples[index], self.calls_into(index, members).len());
            match members.contains(&index) {
                true => ensure(branches <= 1 && !rises.contains_key(&index))?,
                false if branches > 0 => entries = self.degrees[index]?.max(entries),
                false => {}
            }
            if rises.contains_key(&index) {
                height = self.degrees[index]?.max(height);
            }
            let grows = ranks.get(&index).is_some_and(|rank| rank.terms.values().any(|n| *n > 0));
            height = height.max(usize::from(tuple.may_start && grows));
            if tuple.may_start || !passed.contains(&index) {
                self.transitions_from(index, ranking, &leading)?;
            }
        }
        Some(Payment { degree: entries + height, tuples: falling.iter().copied().collect() })
    }

    /// Confirms each way from `first` to the next tuple that is not passed.
    fn transitions_from(&self, first: usize, ranking: &Ranking, leading: &BTreeSet<usize>) -> Option<()> {
        let Ranking { target: Loop { members, passed }, falling, ranks, rises } = ranking;
        let enter = |path: &mut Path, index: usize| {
            path.reserve(self.tuples[index].calls.iter().chain([&self.tuples[index].left]))
        };
        let rank = |path: &Path, index: usize, by: u32| {
            let variables = Vec::from_iter((0..unused([&self.tuples[index].left])).map(|it| Term::Variable(it + by)));
            path.at(ranks.get(&index)?, &variables)
        };
        let (mut start, mut calls_left) = (Path::default(), 0..MOST_CALLS);
        enter(&mut start, first);
        let mut pending = vec![(start, first, 0)];
        while let Some((path, from, by)) = pending.pop() {
            for (call, successors) in self.tuples[from].calls.iter().zip(&self.successors[from]) {
                for &to in successors.iter().filter(|it| leading.contains(it)) {
                    calls_left.next()?;
                    let mut path = path.clone();
                    let (redex, next) = (self.redex(&mut path, &shifted(call, by)), enter(&mut path, to));
                    let Some(path) = path.equating(&redex, &shifted(&self.tuples[to].left, next)) else { continue };
                    if passed.contains(&to) {
                        pending.push((path, to, next));
                        continue;
                    }
                    let must_fall = falling.contains(&first) && members.contains(&to);
                    let slack = Linear::new([], if must_fall { -1 } else { rises.get(&first).copied().unwrap_or(0) });
                    ensure(is_small(&slack))?;
                    for case in self.cases(path) {
                        let holds = |claim: &Linear| self.shows(&case, &[], claim);
                        let Some((before, after)) = rank(&case, first, 0).zip(rank(&case, to, next)) else {
                            // A way that cannot be taken needs no ranks.
                            ensure(holds(&Linear::new([], -1)))?;
                            continue;
                        };
                        ensure(holds(&slack.plus(1, &before).plus(-1, &after)) && (!must_fall || holds(&before)))?;
                    }
                }
            }
        }
        Some(())
    }
}
