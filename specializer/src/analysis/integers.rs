//! Hands loops of the call graph to the prover that reasons with integers.

use std::cell::RefCell;

use anchormix_bounds::arithmetic::Work;
use anchormix_bounds::clauses::View;
use anchormix_bounds::integers::{self, Condition, Fault, Goal, Offer, Proof, Setting};
use anchormix_bounds::linear::Parameter;
use anchormix_language::components::Components;
use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::Store;
use anchormix_language::program::{Expr, FunctionId, Kind};
use indexmap::IndexSet;
use petgraph::algo::dominators;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::calls::{Call, CallGraph};
use super::flow::{Flow, Origin};
use super::loops::Step;

/// Reading a two-level program takes fewer rounds than these, so its proofs are found again.
const PATIENT_ROUNDS: usize = 8;

/// How far the prover goes.
#[derive(Clone, Copy)]
pub struct Ambition {
    most_calls: usize,
    /// The work of one proof, and of all in one pass over the program.
    work_of_one: usize,
    work_of_all: usize,
    largest_constant: i128,
}

impl Ambition {
    pub const VERDICT: Ambition =
        Ambition { most_calls: 150, work_of_one: 400_000, work_of_all: 2_000_000, largest_constant: i128::MAX };
    /// A loop that is proved is unrolled, and a large constant says that it is meant for run time.
    pub const DIVISION: Ambition =
        Ambition { most_calls: 24, work_of_one: 40_000, work_of_all: 120_000, largest_constant: 1000 };

    /// The work of one pass after so many `rounds` of the whole analysis. A program that needs many gets less in each.
    pub fn work(self, rounds: usize) -> Work {
        Work::new(self.work_of_all / (1 + rounds / PATIENT_ROUNDS).pow(2))
    }
}

/// The loops that have had no proof, each with the parameters that were allowed in its measure. With fewer of those, or
/// as more becomes dynamic, they will have none either.
pub type Failures = RefCell<FxHashMap<Vec<(FunctionId, usize, FunctionId, bool)>, Vec<FxHashSet<Parameter>>>>;

#[derive(Clone, Copy)]
pub struct Integers<'a> {
    pub view: &'a dyn View,
    pub graph: &'a CallGraph,
    pub flow: &'a Flow,
    /// The kinds of object that are known in `view` and may be changed.
    pub changed: Store,
    pub ambition: Ambition,
    /// Whether the specializer will check that what a loop compares are exact integers.
    pub checks_comparisons: bool,
    pub offers: &'a [Offer],
    pub work: &'a Work,
    pub failures: &'a Failures,
}

impl Integers<'_> {
    fn incoming(&self, function: FunctionId) -> impl Iterator<Item = &Call> {
        self.graph.incoming[function.index()].iter().map(|call| &self.graph.calls[*call])
    }

    /// Whether a body shows `call`, which it does not if a primitive makes it.
    fn is_shown(&self, call: &Call) -> bool {
        !matches!(self.view.program()[call.caller][call.at], Expr::Primitive(..))
    }

    fn is_open(&self, function: FunctionId) -> bool {
        let program = self.view.program();
        let escapes = |call: &Call| {
            let mut sites = self.flow.sites_from(Origin::Expression(call.caller, call.at));
            sites.any(|site| site.constructor == Constructor::Closure(function) && site.escape.is_some())
        };
        function == program.entry
            || program[function].kind == Kind::Constant
            || self.incoming(function).any(|call| !self.is_shown(call) || (call.is_capture && escapes(call)))
    }

    /// Runs `proof` on the loops of `steps`, unless they are beyond it.
    fn attempt<T>(&self, steps: &[Step], proof: impl FnOnce(Setting, Goal, &Work) -> T) -> Option<T> {
        let is_plain = |step: &Step| self.is_shown(&self.graph.calls[step.call]);
        (steps.len() <= self.ambition.most_calls
            && steps.iter().all(is_plain)
            && !self.changed.intersects(Store::PAIRS))
        .then_some(())?;
        let call = |step: &Step| {
            let Call { caller, callee, at, .. } = self.graph.calls[step.call];
            integers::Call { site: (caller, at), callee, needs_anchor: step.needs_anchor, way: None }
        };
        let callers = |function| {
            let all: IndexSet<_> = self.incoming(function).filter(|it| !it.is_capture).map(|it| it.caller).collect();
            all.into_iter().collect()
        };
        let component = |function: FunctionId| self.graph.components.of[function.index()];
        let is_recursive = |function| self.incoming(function).any(|it| component(it.caller) == component(function));
        let (is_open, calls) = (|function| self.is_open(function), Vec::from_iter(steps.iter().map(call)));
        let setting = Setting {
            view: self.view,
            callers: &callers,
            is_open: &is_open,
            is_recursive: &is_recursive,
            changed: self.changed,
            paths: None,
            is_typed: false,
        };
        let goal = Goal { largest_constant: self.ambition.largest_constant, offers: self.offers, ..Goal::new(&calls) };
        let allowed = self.work.left().min(self.ambition.work_of_one);
        let work = Some(Work::new(allowed)).filter(|_| allowed > 0)?;
        let outcome = proof(setting, goal, &work);
        self.work.spend(allowed - work.left())?;
        Some(outcome)
    }

    /// A proof that some of `steps` are on no endless loop, by a measure of parameters that `may_rank`.
    pub fn prove(&self, steps: &[Step], may_rank: &dyn Fn(Parameter) -> bool) -> Option<Proof> {
        let calls = || steps.iter().map(|step| (&self.graph.calls[step.call], step.needs_anchor));
        let functions: IndexSet<_> = calls().map(|it| it.0.callee).collect();
        let parameters = functions.iter().flat_map(|id| (0..self.view.program()[*id].arity).map(|index| (*id, index)));
        let key: Vec<_> =
            calls().map(|(it, needs_anchor)| (it.caller, it.at.index(), it.callee, needs_anchor)).collect();
        let allowed: FxHashSet<_> = parameters.filter(|it| may_rank(*it)).collect();
        let has_failed = self.failures.borrow().get(&key).is_some_and(|all| all.iter().any(|it| allowed.is_subset(it)));
        (!allowed.is_empty() && !has_failed).then_some(())?;
        let proof = self.attempt(steps, |setting, goal, work| {
            integers::prove(setting, Goal { may_rank, trusts_comparisons: self.checks_comparisons, ..goal }, work)
        })?;
        let is_progress = proof.is_left.contains(&false);
        log::trace!("integers, around `{}`: {:?} left", self.view.program()[functions[0]].name, proof.is_left);
        if !is_progress {
            self.failures.borrow_mut().entry(key).or_default().push(allowed);
        }
        is_progress.then_some(proof)
    }

    /// A proof that `steps` are on no endless loop, in a program that quasi-terminates.
    pub fn prove_among_finitely_many(&self, steps: &[Step]) -> Option<Proof> {
        let proof =
            self.attempt(steps, |setting, goal, work| integers::prove(setting, Goal { is_finite: true, ..goal }, work));
        proof.filter(Proof::is_complete)
    }

    /// What would have to hold of the entry's arguments, or else of the loop's own, for the loops of `steps` to end.
    pub fn conditions(&self, steps: &[Step]) -> Option<Vec<Condition>> {
        let inside: IndexSet<_> = steps.iter().map(|step| self.graph.calls[step.call].callee).collect();
        let entrances = inside.iter().filter(|it| self.incoming(**it).any(|call| !inside.contains(&call.caller)));
        let functions: IndexSet<_> =
            [self.view.program().entry].into_iter().chain(entrances.copied().take(2)).collect();
        self.attempt(steps, |setting, goal, work| {
            functions.iter().find_map(|it| integers::conditions(setting, goal, *it, work))
        })?
    }

    /// Whether `offer` falls on the loops of its function. If not, gives the call at which that is not seen.
    pub fn check(&self, offer: &Offer) -> Result<(), (usize, Fault)> {
        let steps = self.own_loops(offer.function);
        let Some(first) = steps.first() else { return Ok(()) };
        let checked = self.attempt(&steps, |setting, goal, work| integers::check(setting, goal, offer, work));
        checked
            .map_or(Err((first.call, Fault::Unchecked)), |it| it.map_err(|(index, fault)| (steps[index].call, fault)))
    }

    /// The loops through `function`, without those of a function around it, which start it afresh.
    fn own_loops(&self, function: FunctionId) -> Vec<Step> {
        const OUTSIDE: usize = usize::MAX;
        let (of, id) = (&self.graph.components.of, function.index());
        let steps: Vec<_> = self.graph.within(of[id]).filter(|it| !it.1.is_capture).map(Step::of_call).collect();
        let is_entered = |it: &&usize| {
            let function = FunctionId::new(**it);
            self.is_open(function) || self.incoming(function).any(|call| of[call.caller.index()] != of[id])
        };
        let entrances = self.graph.components.members[of[id]].iter().filter(is_entered).map(|it| (OUTSIDE, *it));
        let graph: DiGraphMap<_, (), FxBuildHasher> =
            steps.iter().map(|it| (it.from, it.to)).chain(entrances).chain([(OUTSIDE, OUTSIDE)]).collect();
        let around: Vec<_> =
            dominators::simple_fast(&graph, OUTSIDE).strict_dominators(id).into_iter().flatten().collect();
        let through = |avoided: &[usize]| {
            let kept = || steps.iter().filter(|it| !avoided.contains(&it.from)).copied();
            let groups = Components::new(of.len(), kept().map(|it| (it.from, it.to)));
            kept()
                .filter(|it| groups.of[it.from] == groups.of[id] && groups.of[it.to] == groups.of[id])
                .collect::<Vec<_>>()
        };
        Some(through(&around)).filter(|own| !own.is_empty()).unwrap_or_else(|| through(&[]))
    }
}
