//! A division, and dynamic cascading (section 7.5, algorithm 8.2): making one thing dynamic takes anchors away, which
//! needs new specialization points and generalizes further parameters, until nothing changes.

use std::rc::Rc;

use anchormix_language::program::{FunctionId, Program};

use super::Mode;
use super::bounded::{Growth, Parameter, ParameterSet, Sdg};
use super::calls::CallGraph;
use super::cause::Cause;
use super::flow::{Flow, Point, Steering};
use super::loops::Prover;
use super::memo_points::{self, Memoized};

/// What is dynamic, and what is memoized.
#[derive(Clone)]
pub struct Division {
    /// The binding time of every point.
    pub flow: Flow,
    /// For each function, why it is a specialization point.
    pub memoized: Vec<Option<Memoized>>,
    /// The calls, with the size dependencies that the proofs used.
    pub graph: Rc<CallGraph>,
    /// The parameters whose decrease stops unfolding.
    pub anchors: Vec<Parameter>,
    /// What was kept without proof.
    pub mode: Mode,
}

impl Division {
    /// The division that the marks in `flow` lead to by congruence alone.
    pub(super) fn congruent(program: &Program, mut flow: Flow, mode: Mode) -> Division {
        flow.keeps_closures = mode == Mode::Guarded;
        flow.solve();
        let steering = Steering::new(&flow);
        let mut kept = Vec::new();
        settle(&mut flow, &steering, mode, &mut kept);
        flow.choices = kept;
        let graph = Rc::new(CallGraph::new(program, &flow, mode == Mode::Classic, mode != Mode::Classic));
        Division { flow, memoized: vec![None; program.functions.len()], graph, anchors: Vec::new(), mode }
    }

    /// The same with all generalized that has no proof.
    pub(super) fn proved(&self, program: &Program) -> Division {
        let mut proved = Division { mode: Mode::ProvedOnly, ..self.clone() };
        proved.flow.keeps_closures = false;
        proved.cascade(program);
        proved
    }

    pub(super) fn cascade(&mut self, program: &Program) {
        let extensible = self.mode != Mode::Classic;
        loop {
            let marks = self.flow.marks;
            self.flow.solve();
            self.flow.keep_identities();
            let steering = Steering::new(&self.flow);
            let mut kept = Vec::new();
            settle(&mut self.flow, &steering, self.mode, &mut kept);
            if self.graph.links != self.flow.links {
                self.graph = Rc::new(CallGraph::new(program, &self.flow, !extensible, extensible));
            }
            let graph = self.graph.clone();
            let mut bounded = ParameterSet::new(program);
            self.anchors.clear();
            for component in 0..graph.components.members.len() {
                while self.generalize_growth(program, component, &steering, &mut bounded) {
                    settle(&mut self.flow, &steering, self.mode, &mut kept);
                }
                let mut prover = Prover::new(&graph, extensible);
                memo_points::choose(&graph, &self.flow, component, &mut prover, &mut self.memoized);
                self.anchors.extend(prover.anchors);
                for function in graph.components.members[component].iter().copied().map(FunctionId::new) {
                    let may_be_endless = self.mode == Mode::ProvedOnly && graph.grows_by_recursion[function.index()];
                    if self.memoized[function.index()].is_some() && (may_be_endless || self.mode == Mode::Classic) {
                        self.flow.generalize(self.flow.result(function), Cause::Memoized(function));
                    }
                }
                settle(&mut self.flow, &steering, self.mode, &mut kept);
            }
            // A choice that was kept is judged again once more is dynamic.
            self.flow.choices = kept;
            if self.flow.marks == marks && graph.links == self.flow.links {
                return;
            }
        }
    }

    /// Finds which known parameters of `component` are bounded or guarded. Tells whether it had to generalize others.
    fn generalize_growth(
        &mut self,
        program: &Program,
        component: usize,
        steering: &Steering,
        bounded: &mut ParameterSet,
    ) -> bool {
        let (graph, flow) = (self.graph.clone(), &self.flow);
        let functions = graph.components.members[component].iter().copied().map(FunctionId::new);
        let point = |(function, index): Parameter| flow.parameters(function)[index];
        let parameters = functions.clone().flat_map(|id| (0..program[id].arity).map(move |index| (id, index)));
        // Earlier components are settled, so without a loop there is nothing to prove.
        let is_trivial = graph.within(component).all(|(_, call)| call.edges.iter().all(|edge| !edge.grows));
        parameters.for_each(|parameter| bounded.set(parameter, is_trivial));
        if is_trivial {
            return false;
        }
        let is_static = functions
            .flat_map(|it| flow.expressions(it).iter().copied().chain([flow.result(it)]))
            .all(|it| !flow.is_dynamic(it));
        let deserves_guard = |growth: &&Growth| {
            self.mode == Mode::Guarded
                && (is_static || growth.parameters.iter().any(|it| steering.deserves_guard(flow, point(*it))))
        };
        let mut sdg =
            Sdg::new(program, &graph, component, self.mode != Mode::Classic, |it| !flow.is_dynamic(point(it)));
        let growths = loop {
            let growths = sdg.derive(bounded);
            let guarded: Vec<_> = growths.iter().filter(deserves_guard).flat_map(|growth| &growth.parameters).collect();
            if guarded.is_empty() {
                break growths;
            }
            guarded.into_iter().for_each(|parameter| bounded.set(*parameter, true));
        };
        let found = !growths.is_empty();
        for Growth { parameters, witness } in growths {
            let witness = Rc::new(witness);
            for (function, index) in parameters {
                self.flow.generalize(self.flow.parameters(function)[index], Cause::Grows(witness.clone()));
            }
        }
        found
    }
}

/// Spreads marks. A value that a dynamic test chooses stays known, and goes in `kept`, only if that pays for
/// specializing what follows once for each choice.
fn settle(flow: &mut Flow, steering: &Steering, mode: Mode, kept: &mut Vec<(Point, Point)>) {
    flow.solve();
    while let Some((chosen, test)) = flow.choices.pop() {
        if mode != Mode::Classic
            && (steering.saves_work(flow, chosen) || (mode == Mode::Guarded && steering.steers(chosen)))
        {
            kept.push((chosen, test));
        } else {
            flow.mark(chosen, Cause::Choice(test));
            flow.solve();
        }
    }
}
