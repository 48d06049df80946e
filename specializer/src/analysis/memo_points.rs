//! Specialization points by need (section 7.4): one function on each loop that no known parameter anchors.
//!
//! The point is the function, not a set of its call sites: there are no sets to enumerate, no first turn of a loop is
//! copied, and the clean-up inlines whatever is called once.

use std::rc::Rc;

use anchormix_language::program::FunctionId;
use petgraph::graphmap::DiGraphMap;
use petgraph::visit::{DfsPostOrder, Walker};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::calls::CallGraph;
use super::flow::Flow;
use super::loops::{Loop, Prover, Step};

/// Why calls of a function are memoized.
#[derive(Clone, Debug)]
pub enum Memoized {
    /// Unfolding could go round this loop for ever.
    Breaks(Rc<Loop>),
    /// A two-level program says so.
    Declared,
}

/// Marks enough functions of `component` that unfolding stops. `sharpen` drops the steps that costlier proofs anchor.
pub(super) fn choose(
    graph: &CallGraph,
    flow: &Flow,
    component: usize,
    prover: &mut Prover,
    memoized: &mut [Option<Memoized>],
    mut sharpen: impl FnMut(Vec<Step>) -> Vec<Step>,
) {
    // A call in which a mixed anchor is unknown is a specialization point too, so such an anchor counts.
    let is_known = |function, index: usize| !flow.is_opaque(flow.parameters(function)[index]);
    let unfolded = graph.within(component).filter(|(_, call)| {
        let is_residual = flow.applied_at(call.caller, call.at).is_some_and(|it| flow.is_opaque(it.operator));
        !call.is_capture && !is_residual && memoized[call.callee.index()].is_none()
    });
    let mut pending = prover.unranked(unfolded.map(Step::of_call).collect(), &is_known);
    while let Some(mut steps) = pending.pop() {
        let Some(witness) = prover.closure(&steps, &is_known) else { continue };
        let left = sharpen(steps.clone());
        if left.len() < steps.len() {
            pending.extend(prover.unranked(left, &is_known));
            continue;
        }
        if witness.gave_up {
            for step in back_edges(&steps) {
                let witness = Loop { calls: vec![step.call], ..witness.clone() };
                memoized[step.to].get_or_insert_with(|| Memoized::Breaks(Rc::new(witness)));
            }
            continue;
        }
        // Few calls inside make few keys. An entrance from outside saves copying the way to the point.
        let cost = |function: &FunctionId| {
            let calls =
                graph.incoming[function.index()].iter().map(|&call| &graph.calls[call]).filter(|call| !call.is_capture);
            let inside = calls.clone().filter(|call| graph.components.of[call.caller.index()] == component).count();
            (inside, inside == calls.count(), *function)
        };
        let Some(point) = witness.calls.iter().map(|&call| graph.calls[call].callee).min_by_key(cost) else { continue };
        memoized[point.index()] = Some(Memoized::Breaks(Rc::new(witness)));
        steps.retain(|step| step.to != point.index());
        pending.extend(prover.unranked(steps, &is_known));
    }
}

/// Steps of a strongly connected set such that every loop has one.
fn back_edges(steps: &[Step]) -> impl Iterator<Item = &Step> {
    let graph: DiGraphMap<usize, (), FxBuildHasher> = steps.iter().map(|step| (step.from, step.to)).collect();
    let finished: FxHashMap<_, _> = DfsPostOrder::new(&graph, steps[0].from).iter(&graph).zip(0..).collect();
    steps.iter().filter(move |step| finished[&step.to] >= finished[&step.from])
}
