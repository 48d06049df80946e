//! Linear facts about sizes, for the analysis that guarantees termination.
//!
//! A fact bounds a function's result by its parameters (a sup-interpretation). With such facts, a weighted sum of
//! parameters can be shown to shrink around a loop, or at least not to grow. All searches have a fixed small effort, so
//! that the same program always gets the same answer.

mod facts;
mod indexes;
mod weights;

use std::rc::Rc;

use anchormix_language::program::{ExprId, FunctionId};
use rustc_hash::FxHashMap;

use crate::arithmetic::ranking;
use crate::clauses::{self, Clause, Measure, Reading, Step, View};
use crate::polynomial::MaxPolynomial;

/// A parameter of a function.
pub type Parameter = (FunctionId, usize);
/// A call: the caller, and its expression.
pub type Site = (FunctionId, ExprId);

/// Something that a proof used.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fact {
    /// The result of the function is at most this, in the sizes of its parameters.
    Result(FunctionId, Measure, MaxPolynomial),
    /// This weight of the function's parameters shrinks around a loop, and never grows on it.
    Shrinks(FunctionId, Measure, MaxPolynomial),
    /// This weight of the function's parameters never grows.
    Stays(FunctionId, MaxPolynomial),
    /// This parameter is a valid index here, so it has finitely many values.
    Indexes(Parameter, ExprId),
    /// The loops through a function end by a measure of integers.
    Measure {
        /// The function.
        function: FunctionId,
        /// The parts of the measure, as Scheme. Each counts only while those before it stand still.
        parts: Vec<String>,
        /// Whether one of them has no lower bound, and only ends a phase of the loop.
        has_phases: bool,
    },
    /// The operands of this comparison are taken to be exact integers.
    Exact(FunctionId, ExprId),
}

impl Fact {
    /// The function that it is about.
    pub fn function(&self) -> FunctionId {
        match *self {
            Fact::Result(function, ..) | Fact::Shrinks(function, ..) | Fact::Stays(function, _) => function,
            Fact::Measure { function, .. } | Fact::Exact(function, _) => function,
            Fact::Indexes((function, _), _) => function,
        }
    }
}

/// One call on one path.
#[derive(Clone)]
pub struct Transition {
    /// Who calls.
    pub caller: FunctionId,
    /// Who is called.
    pub callee: FunctionId,
    /// Whether a loop through it needs a proof.
    pub needs_anchor: bool,
    clauses: Rc<[Clause]>,
    clause: usize,
    time: usize,
}

impl Transition {
    fn clause(&self) -> &Clause {
        &self.clauses[self.clause]
    }

    fn step(&self) -> &Step {
        &self.clause().steps[self.time]
    }

    /// Whether it is a call further down that the one at its site is known to lead to.
    pub fn is_unfolded(&self) -> bool {
        self.step().is_unfolded
    }

    /// The call that it comes from.
    pub fn site(&self) -> Site {
        (self.caller, self.step().at)
    }
}

/// A search with fewer obligations than these counts as one.
const FEW_OBLIGATIONS: usize = 32;

/// The facts about one program, inferred as they are asked for.
pub struct Sizes<'a> {
    view: &'a dyn View,
    clauses: FxHashMap<(FunctionId, Reading), Option<Rc<[Clause]>>>,
    results: FxHashMap<(FunctionId, Measure), Option<MaxPolynomial>>,
    searches_left: usize,
    /// What proofs have used since this was last emptied.
    pub used: Vec<Fact>,
}

impl<'a> Sizes<'a> {
    /// Nothing is inferred yet. No more than `searches` will be made.
    pub fn new(view: &'a dyn View, searches: usize) -> Sizes<'a> {
        Sizes {
            view,
            clauses: FxHashMap::default(),
            results: FxHashMap::default(),
            searches_left: searches,
            used: Vec::new(),
        }
    }

    fn clauses(&mut self, function: FunctionId, reading: Reading) -> Option<Rc<[Clause]>> {
        let view = self.view;
        self.clauses
            .entry((function, reading))
            .or_insert_with(|| clauses::of(view, function, reading).map(Rc::from))
            .clone()
    }

    /// The searches that may still be made.
    pub fn searches_left(&self) -> usize {
        self.searches_left
    }

    /// Pays for a search with so many `obligations`. The solver's time grows faster than they do.
    fn may_search(&mut self, obligations: usize) -> Option<()> {
        self.searches_left = self.searches_left.checked_sub(1 + (obligations / FEW_OBLIGATIONS).pow(2))?;
        Some(())
    }

    /// The calls among `functions`, path by path. With `unfolded`, a call whose first test is decided is followed up.
    pub fn transitions(&mut self, functions: &[FunctionId], unfolded: bool) -> Option<Vec<Transition>> {
        self.may_search(functions.len())?;
        let mut transitions = Vec::new();
        for &caller in functions {
            let clauses =
                self.clauses(caller, Reading { unfoldings: if unfolded { 2 } else { 0 }, ..Reading::PLAIN })?;
            for (clause, path) in clauses.iter().enumerate() {
                let calls = path.calls().filter(|call| functions.contains(&call.1));
                transitions.extend(calls.map(|(time, callee, _)| Transition {
                    caller,
                    callee,
                    needs_anchor: true,
                    clauses: clauses.clone(),
                    clause,
                    time,
                }));
            }
        }
        Some(transitions)
    }

    /// The transitions that are still on a loop with no anchor, after all lexicographic rankings that can be found.
    pub fn unanchored(
        &mut self,
        transitions: Vec<Transition>,
        may_anchor: &dyn Fn(Parameter) -> bool,
    ) -> Vec<Transition> {
        let (mut pending, mut left) = (loops(transitions), Vec::new());
        while let Some(transitions) = pending.pop() {
            match self.by_weight(&transitions, may_anchor) {
                Some(is_strict) => pending
                    .extend(loops(transitions.into_iter().zip(is_strict).filter(|it| !it.1).map(|it| it.0).collect())),
                None => left.extend(transitions),
            }
        }
        left
    }
}

/// The strongly connected sets of transitions in which one needs an anchor.
fn loops(transitions: Vec<Transition>) -> Vec<Vec<Transition>> {
    let mut sets = ranking::loops(transitions, |it| [it.caller, it.callee]);
    sets.retain(|set| set.iter().any(|transition| transition.needs_anchor));
    sets
}
