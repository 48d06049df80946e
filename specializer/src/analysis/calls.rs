//! The call graph, each call with its edges of the size dependency graph (SDG, figures 6.2 and 6.4).

use anchormix_language::program::{Expr, ExprId, FunctionId, Program};

use super::components::Components;
use super::flow::Flow;
use super::size::{Context, Decrease, Dependencies, Increase, Origins, argument, callees};
use super::size_change::SizeChange;

/// A way in which one function gives values to the parameters of another.
#[derive(Clone, Debug)]
pub struct Call {
    /// Who gives.
    pub caller: FunctionId,
    /// Who receives.
    pub callee: FunctionId,
    /// The expression, in the caller.
    pub at: ExprId,
    /// Whether the expression only makes a closure. Captured values are accounted for there, not where it is applied,
    /// so a closure's fields are bounded if what they capture is, however large the closure that carries them.
    pub is_capture: bool,
    /// The decreasing dependencies.
    pub change: SizeChange,
    /// The increasing dependencies.
    pub edges: Vec<Edge>,
}

/// An edge of the SDG.
#[derive(Clone, Copy, Debug)]
pub struct Edge {
    /// The caller's parameter.
    pub source: usize,
    /// The callee's parameter.
    pub target: usize,
    /// Whether the target may be larger.
    pub grows: bool,
}

/// All calls of a program.
pub struct CallGraph {
    /// The calls, grouped by caller.
    pub calls: Vec<Call>,
    /// For each function, the calls of it.
    pub incoming: Vec<Vec<usize>>,
    /// Its components, callers first.
    pub components: Components,
    /// For each function, whether its result may be larger than that of a recursive call.
    pub grows_by_recursion: Vec<bool>,
    /// The [`Flow::links`] that it knows of.
    pub(super) links: usize,
}

impl CallGraph {
    /// Runs both size analyses. With `skeletons`, only the known parts of values count.
    pub fn new(program: &Program, flow: &Flow, classic: bool, skeletons: bool) -> CallGraph {
        let context = Context::new(program, flow);
        let decrease = Decrease::new(&context, classic);
        let increase = Increase::new(&context, skeletons.then_some(&decrease));
        let (mut calls, mut incoming) = (Vec::new(), vec![Vec::new(); program.functions.len()]);
        for (caller, function) in program.iter() {
            let (origins, dependencies) = (decrease.table(&context, caller), increase.table(&context, caller));
            for (at, expr) in function.expressions() {
                let captures = if let Expr::Closure(callee, _) = expr { Some(callee) } else { None };
                for &callee in callees(flow, caller, at, expr).iter().chain(captures) {
                    let target = &program[callee];
                    let bound = |index| Origins::of_argument(argument(expr, target, index), &origins).bound();
                    let first = if matches!(expr, Expr::Apply { .. }) { target.captured } else { 0 };
                    let mut edges = Vec::new();
                    for index in first..target.arity {
                        let passed = Dependencies::of_argument(argument(expr, target, index), &dependencies);
                        edges.extend(passed.sizes().map(|(source, grows)| Edge { source, target: index, grows }));
                    }
                    incoming[callee.index()].push(calls.len());
                    let change = (0..target.arity).map(bound).collect();
                    calls.push(Call { caller, callee, at, is_capture: captures.is_some(), change, edges });
                }
            }
        }
        let components =
            Components::new(incoming.len(), calls.iter().map(|call| (call.caller.index(), call.callee.index())));
        let grows_by_recursion = program.iter().map(|(id, _)| increase.grows_by_recursion(id)).collect();
        CallGraph { calls, incoming, components, grows_by_recursion, links: flow.links }
    }

    /// The calls from one function of a component to another.
    pub fn within(&self, component: usize) -> impl Iterator<Item = (usize, &Call)> {
        let calls = self.components.members[component].iter().flat_map(|&function| &self.incoming[function]);
        calls
            .map(|&index| (index, &self.calls[index]))
            .filter(move |(_, call)| self.components.of[call.caller.index()] == component)
    }
}
