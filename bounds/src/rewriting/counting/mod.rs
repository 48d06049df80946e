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
//! Invariants and ranks are used only once exact elimination has confirmed them.

mod counters;
mod exactness;
pub(super) mod numerals;
mod path;

use anchormix_language::components::Components;
use anchormix_language::program::{Expr, FunctionId};
use indexmap::{IndexMap, IndexSet};

use super::scheme::READING;
use crate::arithmetic::horn::{self, Atom, Invariants, Rule};
use crate::arithmetic::{Domain, Linear, Work};
use crate::clauses::{self, Clause, Term, View};
use crate::search::Effort;
pub use counters::Counter;
use exactness::Exactness;
use path::{Path, Quantity};

/// A larger function is not looked through.
const MOST_INLINED_EXPRESSIONS: usize = 80;
/// What is known of more quantities of one function is too costly to compute with.
const MOST_QUANTITIES: usize = 10;
/// The steps of all paths of a program.
const MOST_STEPS: usize = 8_000;
/// The [`Work`] for the invariants, and again for the counters.
const WORK: usize = 400_000;

/// What is known of the integers in a program.
pub struct Counting {
    /// The paths of each function that the entry reaches.
    pub clauses: IndexMap<FunctionId, Vec<Clause>>,
    exactness: Exactness,
    /// What invariants and ranks speak of, in the order of the functions in `clauses`.
    quantities: Vec<IndexSet<Quantity>>,
    /// For each of those functions, one on its quantities and then one on its result.
    invariants: Invariants,
    pub counters: Vec<Counter>,
}

/// The paths of what the entry reaches, with small helpers such as `exact-integer?` written out.
fn read(view: &dyn View) -> Option<IndexMap<FunctionId, Vec<Clause>>> {
    let program = view.program();
    let calls = program.iter().flat_map(|(id, function)| {
        let callees = function.expressions().flat_map(move |(at, expr)| match expr {
            Expr::Call(callee, _) => std::slice::from_ref(callee),
            Expr::Apply { .. } => view.targets(id, at).unwrap_or_default(),
            _ => &[],
        });
        callees.map(move |callee| ((), (id.index(), callee.index())))
    });
    let calls: Vec<_> = calls.collect();
    let groups = Components::new(program.functions.len(), calls.iter().map(|it| it.1));
    let loops = groups.inner_edges(calls);
    let is_inlined = |id: FunctionId| {
        let (nodes, is_recursive) = (&program[id].nodes, !loops[groups.of[id.index()]].is_empty());
        !is_recursive
            && nodes.len() <= MOST_INLINED_EXPRESSIONS
            && !nodes.iter().any(|it| matches!(it.expr, Expr::Apply { .. }))
    };
    let (mut reached, mut all, mut steps_left) = (IndexSet::from([program.entry]), IndexMap::new(), MOST_STEPS);
    while let Some(&function) = reached.get_index(all.len()) {
        let brief = clauses::Reading { most_paths: 100, ..READING };
        let own = clauses::with_inlining(view, function, brief, &is_inlined, None)
            .or_else(|| clauses::of(view, function, READING))?;
        reached.extend(own.iter().flat_map(Clause::calls).map(|call| call.1));
        steps_left = steps_left.checked_sub(own.iter().map(|clause| 1 + clause.steps.len()).sum())?;
        all.insert(function, own);
    }
    Some(all)
}

impl Counting {
    /// If the program `is_typed`, what it adds or compares with an integer is an exact integer.
    pub fn new(view: &dyn View, is_typed: bool, effort: Effort) -> Option<Counting> {
        let clauses = read(view)?;
        let (exactness, count) = (Exactness::new(&clauses, is_typed, effort)?, clauses.len());
        let (quantities, invariants) = (vec![IndexSet::new(); count], vec![Vec::new(); 2 * count]);
        let mut counting = Counting { clauses, exactness, quantities, invariants, counters: Vec::new() };
        while counting.add_quantities() {
            (!effort.is_over()).then_some(())?;
        }
        let (rules, mut found, work) = (counting.rules(), counting.invariants.clone(), Work::new(WORK));
        let confirmed =
            horn::solve(&rules, &mut found, &|_| true, &work).and_then(|()| horn::confirmed(&rules, found, &work));
        counting.invariants = confirmed.unwrap_or(counting.invariants);
        let is_possible = |function: FunctionId, clause: &&Clause| {
            !counting.cases(&mut counting.path(function, clause, clause.steps.len())).is_empty()
        };
        let possible = |(id, all): (&FunctionId, &Vec<Clause>)| {
            (*id, all.iter().filter(|it| is_possible(*id, it)).cloned().collect())
        };
        counting.clauses = counting.clauses.iter().map(possible).collect();
        counting.counters = counters::find(&counting, &Work::new(WORK));
        Some(counting)
    }

    fn number(&self, function: FunctionId) -> usize {
        self.clauses.get_index_of(&function).expect("all that is called has been read")
    }

    fn all_clauses(&self) -> impl Iterator<Item = (FunctionId, &Clause)> {
        self.clauses.iter().flat_map(|(function, all)| all.iter().map(|clause| (*function, clause)))
    }

    fn path<'c>(&self, function: FunctionId, clause: &'c Clause, time: usize) -> Path<'c> {
        Path::new(function, clause, time, self.exactness.variables(function, clause, time))
    }

    /// Follows what a function compares, and what it makes the quantities of its callees of. Tells whether any is new.
    fn add_quantities(&mut self) -> bool {
        let mut all = self.quantities.clone();
        for (function, clause) in self.all_clauses().collect::<Vec<_>>().into_iter().rev() {
            let mut path = self.path(function, clause, clause.steps.len());
            path.read_tests();
            for (_, callee, step) in clause.calls() {
                all[self.number(callee)].iter().for_each(|it| _ = path.linear_quantity(it, &step.arguments));
            }
            let own = &mut all[self.number(function)];
            own.extend(path.quantities());
            own.truncate(MOST_QUANTITIES);
        }
        std::mem::replace(&mut self.quantities, all) != self.quantities
    }

    /// The quantities of `function`, if it is called with `arguments` on `path`.
    fn call(&self, path: &mut Path, function: FunctionId, arguments: &[Term]) -> Atom {
        let quantities = self.quantities[self.number(function)].iter();
        Atom {
            relation: 2 * self.number(function),
            arguments: quantities.map(|it| path.linear_quantity(it, arguments)).collect(),
        }
    }

    fn own_call(&self, path: &mut Path) -> Atom {
        self.call(path, path.function, &Vec::from_iter((0..path.clause.arity).map(Term::Variable)))
    }

    /// One rule for each way in which `path` can have been taken.
    fn rules_for(&self, path: &mut Path, head: Atom) -> Vec<Rule> {
        let mut premises = vec![self.own_call(path)];
        path.read_tests();
        let results = path.results().into_iter().filter(|it| self.exactness.has_integer_result(it.0));
        premises.extend(
            results.map(|(callee, value)| Atom { relation: 2 * self.number(callee) + 1, arguments: vec![value] }),
        );
        path.cases()
            .into_iter()
            .map(|constraints| Rule { head: head.clone(), constraints, premises: premises.clone() })
            .collect()
    }

    /// What is known at the end of `path`, for each way in which it can have been taken.
    fn cases(&self, path: &mut Path) -> Vec<Vec<Linear>> {
        let rules = self.rules_for(path, Atom { relation: 0, arguments: Vec::new() });
        rules.iter().map(|rule| rule.body(&self.invariants)).filter(|body| !Domain::Integers.is_empty(body)).collect()
    }

    fn rules(&self) -> Vec<Rule> {
        let anything =
            Atom { relation: 0, arguments: (0..self.quantities[0].len() as u32).map(Linear::variable).collect() };
        let mut rules = IndexSet::from([Rule { head: anything, constraints: Vec::new(), premises: Vec::new() }]);
        for (function, clause) in self.all_clauses() {
            for (time, callee, step) in clause.calls() {
                let mut path = self.path(function, clause, time);
                let head = self.call(&mut path, callee, &step.arguments);
                rules.extend(self.rules_for(&mut path, head));
            }
            if let Some(result) = clause.result.as_ref().filter(|_| self.exactness.has_integer_result(function)) {
                let mut path = self.path(function, clause, clause.steps.len());
                let head =
                    Atom { relation: 2 * self.number(function) + 1, arguments: vec![path.linear_integer(result)] };
                rules.extend(self.rules_for(&mut path, head));
            }
        }
        rules.into_iter().collect()
    }
}
