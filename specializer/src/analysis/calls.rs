//! The call graph, each call with its edges of the size dependency graph (SDG, figures 6.2 and 6.4).

use anchormix_language::program::{Expr, ExprId, FunctionId, Program};

use super::flow::Flow;
use super::size::{Context, Decrease, Dependencies, Increase, Origins, Strength, argument, callees};
use super::size_change::SizeChange;
use anchormix_language::components::Components;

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
    /// How the target depends on the source.
    pub strength: Strength,
}

impl Edge {
    /// Whether the target may be larger.
    pub fn grows(&self) -> bool {
        self.strength > Strength::Part
    }
}

/// All calls of a program.
pub struct CallGraph {
    /// The calls, grouped by caller.
    pub calls: Vec<Call>,
    /// For each function, the calls of it.
    pub incoming: Vec<Vec<usize>>,
    /// Its components, callers first.
    pub components: Components,
    /// For each function, how its result depends on that of a recursive call.
    pub recursive_growth: Vec<Strength>,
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
                        edges.extend(passed.sizes().map(|(source, strength)| Edge { source, target: index, strength }));
                    }
                    incoming[callee.index()].push(calls.len());
                    let change = (0..target.arity).map(bound).collect();
                    calls.push(Call { caller, callee, at, is_capture: captures.is_some(), change, edges });
                }
            }
        }
        let components =
            Components::new(incoming.len(), calls.iter().map(|call| (call.caller.index(), call.callee.index())));
        let recursive_growth = program.iter().map(|(id, _)| increase.recursive_growth(id)).collect();
        CallGraph { calls, incoming, components, recursive_growth, links: flow.links }
    }

    /// For each function, whether it is one of `targets` or may call one.
    pub fn reaching(&self, targets: impl IntoIterator<Item = FunctionId>) -> Vec<bool> {
        let (mut pending, mut reaches): (Vec<_>, _) = (targets.into_iter().collect(), vec![false; self.incoming.len()]);
        while let Some(function) = pending.pop() {
            if !std::mem::replace(&mut reaches[function.index()], true) {
                let calls = self.incoming[function.index()].iter().map(|&call| &self.calls[call]);
                pending.extend(calls.filter(|call| !call.is_capture).map(|call| call.caller));
            }
        }
        reaches
    }

    /// The calls from one function of a component to another.
    pub fn within(&self, component: usize) -> impl Iterator<Item = (usize, &Call)> {
        let calls = self.components.members[component].iter().flat_map(|&function| &self.incoming[function]);
        calls
            .map(|&index| (index, &self.calls[index]))
            .filter(move |(_, call)| self.components.of[call.caller.index()] == component)
    }
}
