//! Is every loop of a graph anchored? The graph is the call graph for termination and a part of the SDG for bounded
//! variation. A cheap lexicographic ranking goes first; what it leaves gets the loop closure of section 6.3.

use std::collections::VecDeque;

use anchormix_language::program::FunctionId;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::calls::{Call, CallGraph};
use super::size_change::SizeChange;
use anchormix_language::components::Components;

/// What the closures of one component may cost, in comparisons of size changes.
const CLOSURE_BUDGET: usize = 2_000_000;

/// An edge of the graph.
#[derive(Clone, Copy)]
pub struct Step {
    /// Its source.
    pub from: usize,
    /// Its target.
    pub to: usize,
    /// The call that it follows.
    pub call: usize,
    /// Whether a loop through it needs an anchor.
    pub needs_anchor: bool,
    /// In the SDG, the callee's parameter that it leads to.
    pub parameter: Option<usize>,
}

impl Step {
    /// A call as an edge of the call graph, where every loop needs an anchor.
    pub fn of_call((index, call): (usize, &Call)) -> Step {
        Step { from: call.caller.index(), to: call.callee.index(), call: index, needs_anchor: true, parameter: None }
    }

    fn growth(&self) -> Option<(usize, usize)> {
        self.parameter.filter(|_| self.needs_anchor).map(|parameter| (self.call, parameter))
    }
}

/// A loop with no anchor.
#[derive(Clone, Debug)]
pub struct Loop {
    /// Its calls in order.
    pub calls: Vec<usize>,
    /// In the SDG, a call of it and the callee's parameter that grows there.
    pub growth: Option<(usize, usize)>,
    /// The parameters of its first caller that do decrease around it, but may not serve as anchors.
    pub unusable_anchors: Vec<usize>,
    /// Whether the closure outgrew its budget, so that this is only a call in a component that was not proved.
    pub gave_up: bool,
}

/// Proves loops anchored, within one budget.
pub struct Prover<'a> {
    graph: &'a CallGraph,
    extensible: bool,
    budget: usize,
    /// Size changes that replace those of the graph.
    changes: FxHashMap<usize, SizeChange>,
    /// The parameters that proofs have used.
    pub anchors: IndexSet<(FunctionId, usize), FxBuildHasher>,
}

/// Which parameters may be anchors.
pub type MayAnchor<'a> = &'a dyn Fn(FunctionId, usize) -> bool;

/// A path in the closure, which extends its parent by one step.
struct Path {
    from: usize,
    last: Step,
    parent: Option<usize>,
    change: SizeChange,
    needs_anchor: bool,
}

impl<'a> Prover<'a> {
    /// A prover with a fresh budget.
    pub fn new(graph: &'a CallGraph, extensible: bool) -> Prover<'a> {
        Prover {
            graph,
            extensible,
            budget: CLOSURE_BUDGET,
            changes: FxHashMap::default(),
            anchors: IndexSet::default(),
        }
    }

    /// The same prover, with other size changes for some calls.
    pub fn with_changes(self, changes: FxHashMap<usize, SizeChange>) -> Prover<'a> {
        Prover { changes, ..self }
    }

    fn change(&self, step: &Step) -> &SizeChange {
        self.changes.get(&step.call).unwrap_or(&self.graph.calls[step.call].change)
    }

    /// A loop among `steps` that has no anchor.
    pub fn unanchored(&mut self, steps: Vec<Step>, may_anchor: MayAnchor) -> Option<Loop> {
        self.unranked(steps, may_anchor).iter().find_map(|rest| self.closure(rest, may_anchor))
    }

    /// The strongly connected sets of steps that no ranking accounts for.
    pub fn unranked(&mut self, steps: Vec<Step>, may_anchor: MayAnchor) -> Vec<Vec<Step>> {
        let (mut pending, mut left) = (cycles(steps), Vec::new());
        while let Some(steps) = pending.pop() {
            self.budget = self.budget.saturating_sub(16 * steps.len());
            let Some(ranks) = self.ranking(&steps, may_anchor) else {
                left.push(steps);
                continue;
            };
            self.anchors.extend(steps.iter().map(|step| (self.graph.calls[step.call].callee, ranks[&step.to])));
            let keeps_rank = |step: &Step| matches!(self.change(step).source(ranks[&step.to]), Some((_, false)));
            pending.extend(cycles(steps.into_iter().filter(keeps_rank).collect()));
        }
        left
    }

    /// One parameter for each node, such that no step makes it larger and some step makes it smaller.
    fn ranking(&self, steps: &[Step], may_anchor: MayAnchor) -> Option<FxHashMap<usize, usize>> {
        let mut entering = FxHashMap::<_, Vec<_>>::default();
        steps.iter().for_each(|step| entering.entry(step.to).or_default().push(step));
        // A choice at one node forces all others, since a parameter has at most one source.
        self.change(&steps[0]).targets().find_map(|first| {
            let mut ranks = FxHashMap::from_iter([(steps[0].to, first)]);
            let (mut pending, mut decreases) = (vec![(steps[0].to, first)], false);
            while let Some((node, rank)) = pending.pop() {
                for step in &entering[&node] {
                    let call = &self.graph.calls[step.call];
                    let (source, strict) = self.change(step).source(rank).filter(|_| may_anchor(call.callee, rank))?;
                    decreases |= strict;
                    match ranks.insert(step.from, source) {
                        None => pending.push((step.from, source)),
                        Some(other) if other != source => return None,
                        Some(_) => {}
                    }
                }
            }
            decreases.then_some(ranks)
        })
    }

    /// Builds the loop dependency graph (LDG) of a strongly connected set, shortest paths first, up to the first
    /// loop that has no anchor.
    pub fn closure(&mut self, steps: &[Step], may_anchor: MayAnchor) -> Option<Loop> {
        let change_of = |step: &Step| self.changes.get(&step.call).unwrap_or(&self.graph.calls[step.call].change);
        let mut distinct = FxHashSet::default();
        let steps: Vec<_> =
            steps.iter().filter(|it| distinct.insert((it.from, it.to, it.needs_anchor, change_of(it)))).collect();
        let mut leaving = FxHashMap::<_, Vec<_>>::default();
        steps.iter().for_each(|step| leaving.entry(step.from).or_default().push(**step));
        let first = |step: &&Step| Path {
            from: step.from,
            last: **step,
            parent: None,
            change: change_of(step).clone(),
            needs_anchor: step.needs_anchor,
        };
        let mut pending: VecDeque<_> = steps.iter().map(first).collect();
        let (mut paths, mut between) = (Vec::<Path>::new(), FxHashMap::<_, Vec<usize>>::default());
        let mut anchors = Vec::new();
        while let Some(path) = pending.pop_front() {
            let rivals = between.entry((path.from, path.last.to)).or_default();
            let Some(left) = self.budget.checked_sub(rivals.len() + 8 * leaving[&path.last.to].len()) else {
                let culprit = steps.iter().find(|step| step.needs_anchor)?;
                return Some(Loop {
                    calls: vec![culprit.call],
                    growth: culprit.growth(),
                    unusable_anchors: Vec::new(),
                    gave_up: true,
                });
            };
            self.budget = left;
            let supersedes = |a: &Path, b: &Path| a.needs_anchor >= b.needs_anchor && a.change.supersedes(&b.change);
            if rivals.iter().any(|&rival| supersedes(&paths[rival], &path)) {
                continue;
            }
            if path.from == path.last.to && path.needs_anchor {
                let head = self.graph.calls[path.last.call].callee;
                let decreasing = path.change.targets().filter(|&it| path.change.decreases(it, self.extensible));
                let Some(anchor) = decreasing.clone().find(|&it| may_anchor(head, it)) else {
                    let back = std::iter::successors(Some(&path), |path| Some(&paths[path.parent?]));
                    let growth = back.clone().find_map(|path| path.last.growth());
                    let mut calls: Vec<_> = back.map(|path| path.last.call).collect();
                    calls.reverse();
                    return Some(Loop { calls, growth, unusable_anchors: decreasing.collect(), gave_up: false });
                };
                anchors.push((head, anchor));
            }
            rivals.retain(|&rival| !supersedes(&path, &paths[rival]));
            rivals.push(paths.len());
            pending.extend(leaving[&path.last.to].iter().map(|step| Path {
                from: path.from,
                last: *step,
                parent: Some(paths.len()),
                change: path.change.then(change_of(step)),
                needs_anchor: path.needs_anchor || step.needs_anchor,
            }));
            paths.push(path);
        }
        self.anchors.extend(anchors);
        None
    }
}

/// The strongly connected sets of steps in which some step needs an anchor.
pub(super) fn cycles(steps: Vec<Step>) -> Vec<Vec<Step>> {
    let mut sets = match steps.first() {
        None => return Vec::new(),
        Some(first) if steps.iter().all(|step| step.from == first.from && step.to == first.from) => vec![steps],
        Some(_) => {
            let mut nodes = IndexSet::<_, FxBuildHasher>::default();
            let ends: Vec<_> =
                steps.iter().map(|step| (nodes.insert_full(step.from).0, nodes.insert_full(step.to).0)).collect();
            Components::new(nodes.len(), ends.iter().copied()).inner_edges(steps.into_iter().zip(ends))
        }
    };
    sets.retain(|set| set.iter().any(|step| step.needs_anchor));
    sets
}
