//! The analysis's graphs, for people to look at. Variants that look alike are one node.

use anchormix_language::program::FunctionId;
use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::analysis::Analysis;
use crate::analysis::cause::Cause;
use crate::analysis::flow::Point;
use crate::analysis::loops::Loop;
use crate::analysis::memo_points::Memoized;

/// Which graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// The call graph.
    Calls,
    /// The size dependency graph.
    Sdg,
    /// The loop dependency graph.
    Ldg,
    /// The dynamic dependency graph.
    Ddg,
}

impl Kind {
    /// All of them.
    pub const ALL: [Kind; 4] = [Kind::Calls, Kind::Sdg, Kind::Ldg, Kind::Ddg];

    /// Its short name.
    pub fn name(self) -> &'static str {
        ["calls", "sdg", "ldg", "ddg"][self as usize]
    }

    /// What it shows.
    pub fn caption(self) -> &'static str {
        match self {
            Kind::Calls => "Calls: which function calls which",
            Kind::Sdg => "Size dependencies: which parameter is built from which",
            Kind::Ldg => "Loop dependencies: what anchors each loop, and what grows in those with no anchor",
            Kind::Ddg => "Dynamic dependencies: what becomes dynamic if something else does",
        }
    }
}

/// A graph whose nodes are their labels.
#[derive(Default)]
pub struct Graph {
    /// The nodes.
    pub nodes: IndexSet<String>,
    /// Source, target and label of each edge.
    pub edges: IndexSet<(usize, usize, &'static str)>,
}

impl Graph {
    fn edge(&mut self, from: String, to: String, label: &'static str) {
        let (from, to) = (self.nodes.insert_full(from).0, self.nodes.insert_full(to).0);
        self.edges.insert((from, to, label));
    }

    /// One graph of `analysis`.
    pub fn new(analysis: &Analysis, kind: Kind) -> Graph {
        let mut builder = Builder { analysis, graph: Graph::default() };
        match kind {
            Kind::Calls => builder.calls(),
            Kind::Sdg => builder.sizes(),
            Kind::Ldg => builder.loops(),
            Kind::Ddg => builder.dynamic_dependencies(),
        }
        builder.graph
    }
}

struct Builder<'a> {
    analysis: &'a Analysis,
    graph: Graph,
}

impl Builder<'_> {
    fn function(&self, id: FunctionId) -> String {
        let mark = if self.analysis.division.memoized[id.index()].is_some() { "\n(memoized)" } else { "" };
        format!("{}{mark}", self.analysis.program[id].name)
    }

    fn parameter(&self, id: FunctionId, index: usize) -> String {
        let (function, point) = (&self.analysis.program[id], self.analysis.division.flow.parameters(id)[index]);
        format!("{}.{}\n({})", function.name, function.variables[index].name, self.analysis.time(point).name())
    }

    fn calls(&mut self) {
        self.graph.nodes.insert(self.function(self.analysis.program.entry));
        for call in &self.analysis.division.graph.calls {
            self.graph.edge(
                self.function(call.caller),
                self.function(call.callee),
                if call.is_capture { "makes" } else { "" },
            );
        }
    }

    fn sizes(&mut self) {
        for call in &self.analysis.division.graph.calls {
            for (target, source) in
                call.change.targets().filter_map(|target| Some((target, call.change.source(target)?)))
            {
                let label = if source.1 { "shrinks" } else { "" };
                self.graph.edge(self.parameter(call.caller, source.0), self.parameter(call.callee, target), label);
            }
            for edge in call.edges.iter().filter(|edge| call.change.source(edge.target).is_none()) {
                let label = if edge.grows() { "grows" } else { "" };
                self.graph.edge(
                    self.parameter(call.caller, edge.source),
                    self.parameter(call.callee, edge.target),
                    label,
                );
            }
        }
    }

    fn unanchored(&mut self, witness: &Loop) {
        let calls = &self.analysis.division.graph.calls;
        let names: Vec<_> =
            witness.calls.iter().take(4).map(|&call| self.analysis.program[calls[call].caller].name.as_str()).collect();
        let node = format!("loop through {}\n(no anchor)", names.join(", "));
        self.graph.nodes.insert(node.clone());
        for &index in &witness.unusable_anchors {
            self.graph.edge(self.parameter(calls[witness.calls[0]].caller, index), node.clone(), "would anchor");
        }
        if let Some((call, index)) = witness.growth {
            self.graph.edge(node, self.parameter(calls[call].callee, index), "grows");
        }
    }

    fn loops(&mut self) {
        let analysis = self.analysis;
        for &(function, index) in &analysis.division.anchors {
            self.graph.edge(
                self.parameter(function, index),
                format!("loops through {}", analysis.program[function].name),
                "anchors",
            );
        }
        for memoized in analysis.division.memoized.iter().flatten() {
            if let Memoized::Breaks(witness) = memoized {
                self.unanchored(witness);
            }
        }
        let flow = &analysis.proved.as_ref().unwrap_or(&analysis.division).flow;
        for point in flow.points().filter(|_| {
            analysis.proved.as_ref().is_none_or(|it| std::rc::Rc::ptr_eq(&it.graph, &analysis.division.graph))
        }) {
            if let Some(Cause::Grows(witness)) = flow.cause(point) {
                self.unanchored(witness);
            }
        }
    }

    /// Edges between parameters and results, through whatever expressions lie between them.
    fn dynamic_dependencies(&mut self) {
        let (analysis, flow) = (self.analysis, &self.analysis.division.flow);
        let mut named: Vec<(Point, String)> = Vec::new();
        for (id, function) in analysis.program.iter() {
            named.extend(
                flow.parameters(id).iter().enumerate().map(|(index, point)| (*point, self.parameter(id, index))),
            );
            named.push((
                flow.result(id),
                format!("result of {}\n({})", function.name, analysis.time(flow.result(id)).name()),
            ));
        }
        let labels: FxHashMap<_, _> = named.iter().map(|(point, label)| (*point, label)).collect();
        for (start, label) in &named {
            let (mut pending, mut seen) = (vec![*start], FxHashSet::default());
            while let Some(point) = pending.pop() {
                for next in flow.successors(point).filter(|next| seen.insert(*next)) {
                    match labels.get(&next) {
                        Some(target) if *target != label => self.graph.edge(label.clone(), (*target).clone(), ""),
                        Some(_) => {}
                        None => pending.push(next),
                    }
                }
            }
        }
    }
}
