//! The search for linear ranking functions, for loops that a test ends: `x - y` falls while `y` counts up to `x`.
//!
//! A loop is cut at some of its tuples, the *heads*, and each way from one head to the next is a transition. The rank
//! does not rise on any transition, except by a constant after a tuple that is paid. So a head whose transitions all
//! lower it, and only while it is not negative, is met at most that often each time that the loop is entered.

mod paths;
mod relations;
mod search;

use super::proof::{Loop, Ranking};
use super::tuples::Tuples;
use crate::rewriting::Term;
use paths::Path;
pub(super) use relations::Relations;

/// Larger problems are left to the other methods.
const MOST_RULES: usize = 150;
const MOST_TUPLES: usize = 60;
const MOST_TRANSITIONS: usize = 500;

/// From one tuple to another, each with the sizes of its variables.
type Transition = crate::arithmetic::ranking::Transition<usize>;

impl Loop {
    /// The transitions between the tuples that lead to it. A derivation may also start at one that is passed.
    fn transitions(&self, tuples: &Tuples) -> Option<Vec<Transition>> {
        let leading = tuples.leading_to(&Vec::from_iter(self.members.iter().copied()));
        (tuples.sorted.stuck.is_some()
            && tuples.rules.system.rules.len() <= MOST_RULES
            && leading.len() <= MOST_TUPLES)
            .then_some(())?;
        let arrive = |mut path: Path, index: usize| {
            let tuple = tuples.tuple(index);
            let width = tuple.left.variables().max().map_or(0, |last| last + 1);
            let bundle = |terms: Vec<Term>| Term::Apply(0, terms.into());
            let variables = bundle((0..width).map(Term::Variable).collect());
            let terms = path.renamed([&tuple.left, &bundle(tuple.calls.clone()), &variables]);
            (path, terms)
        };
        let mut transitions = Vec::new();
        for &first in leading.iter().filter(|it| !self.passed.contains(it) || tuples.tuple(**it).may_start) {
            let (path, [_, calls, before]) = arrive(Path::default(), first);
            let mut pending = vec![(path, first, calls)];
            // This also ends the search if tuples that are passed form a loop.
            let mut steps = 0..MOST_TRANSITIONS;
            while let Some((path, from, calls)) = pending.pop() {
                for (call, term) in calls.arguments().iter().enumerate() {
                    for &to in tuples.successors(from, call).iter().filter(|it| leading.contains(*it)) {
                        steps.next().filter(|_| transitions.len() <= MOST_TRANSITIONS)?;
                        let (mut path, [left, calls, after]) = arrive(path.clone(), to);
                        let redex = path.redex(&tuples.rules, term);
                        let Some(path) = path.meeting(&redex, &left) else { continue };
                        if self.passed.contains(&to) {
                            pending.push((path, to, calls));
                            continue;
                        }
                        transitions.extend(path.cases(&tuples.rules, tuples.relations()).into_iter().map(|case| {
                            Transition {
                                call,
                                ends: [(first, case.sizes(before.arguments())), (to, case.sizes(after.arguments()))],
                                constraints: case.constraints,
                            }
                        }));
                    }
                }
            }
        }
        Some(transitions)
    }

    /// The degree of how often it is entered, if that is known and it never branches into itself.
    fn entries(&self, tuples: &Tuples) -> Option<usize> {
        let mut degree = 0;
        for (index, tuple) in tuples.all() {
            let enters = |call: &usize| tuples.successors(index, *call).iter().any(|it| self.members.contains(it));
            match (self.members.contains(&index), (0..tuple.calls.len()).filter(enters).count()) {
                (true, 2..) => return None,
                (false, 1..) => degree = degree.max(tuples.degree(index)?),
                _ => {}
            }
        }
        Some(degree)
    }
}
