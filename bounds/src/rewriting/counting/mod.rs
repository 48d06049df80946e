//! Loops that count, as loops that take a numeral apart.
//!
//! A *counter* is a rank, linear in integers and lengths, that does not rise on some calls, and falls on others while it
//! is not negative. Each function that has one gets one more argument in the rewrite system, its *fuel*: a numeral that
//! is greater than the rank. A call on which the rank falls takes one off. A call from elsewhere computes it anew.
//!
//! ```text
//! (let loop ((i 0)) (if (< i (vector-length v)) (loop (+ i 1))))      the rank is (vector-length v) - i - 1
//!
//! start(v) -> loop(v, i, count(v))      loop(v, i, fuel) -> turn(v, i, fuel)      turn(v, i, s(fuel)) -> loop(v, i, fuel)
//! ```
//!
//! So the real run never lacks fuel, and how loops nest and how large their ends get is left to the proof about rules.
//! [`crate::integers`] finds the counters.

pub(super) mod numerals;
mod polynomials;

use anchormix_language::program::{Expr, FunctionId};
use indexmap::IndexSet;

use super::scheme::READING;
use crate::arithmetic::ranking::loops;
use crate::clauses::{self, Clause, View};
use crate::integers::{Counter, Numbers, Paths};

/// A larger function is not looked through.
const MOST_INLINED_EXPRESSIONS: usize = 80;
/// The steps of all paths of a program.
const MOST_STEPS: usize = 8_000;

/// What is known of the integers in a program.
#[derive(Clone, Copy)]
pub struct Counting<'a> {
    pub paths: &'a Paths,
    pub counters: &'a [Counter],
    pub numbers: &'a dyn Numbers,
}

impl Counting<'_> {
    /// The numbers of the counters of `function`.
    pub fn counters_of(self, function: FunctionId) -> impl Iterator<Item = usize> {
        (0..self.counters.len()).filter(move |index| self.counters[*index].ranks.contains_key(&function))
    }
}

/// The paths of what the entry reaches, with small helpers such as `exact-integer?` written out.
pub fn paths(view: &dyn View) -> Option<Paths> {
    let program = view.program();
    let calls = program.iter().flat_map(|(id, _)| clauses::mentioned(view, id).map(move |callee| [id, callee]));
    let recursive: IndexSet<_> = loops(calls, |call| *call).iter().flatten().map(|call| call[0]).collect();
    let is_inlined = |id: FunctionId| {
        let applies = program[id].nodes.iter().any(|it| matches!(it.expr, Expr::Apply { .. }));
        !recursive.contains(&id) && program[id].nodes.len() <= MOST_INLINED_EXPRESSIONS && !applies
    };
    let (mut reached, mut all, mut steps_left) = (IndexSet::from([program.entry]), Paths::new(), MOST_STEPS);
    while let Some(&function) = reached.get_index(all.len()) {
        let brief = clauses::Reading { most_paths: 100, ..READING };
        let own = clauses::with_inlining(view, function, brief, &is_inlined, None)
            .or_else(|| clauses::of(view, function, READING))?;
        reached.extend(own.iter().flat_map(Clause::calls).map(|call| call.1));
        steps_left = steps_left.checked_sub(own.iter().map(|clause| 1 + clause.steps.len()).sum())?;
        all.insert(function, own.into());
    }
    Some(all)
}
