//! The size dependencies of chapter 5: how an expression's value relates to the parameters of its function.
//!
//! The size of a value is the number of its known pairs, vector slots and closure fields. Numbers have none, because
//! they are not well-founded, but a new number counts as growth.

mod decrease;
mod increase;

use std::collections::VecDeque;

use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Expr, ExprId, Function, FunctionId, Program};

use super::flow::Flow;
use anchormix_language::components::Components;
pub use decrease::{Decrease, Origins};
pub use increase::{Dependencies, Increase, Strength};

/// What both analyses need to know about calls.
pub struct Context<'a> {
    /// The program.
    pub program: &'a Program,
    /// Which functions reach which calls.
    pub flow: &'a Flow,
    /// The groups of mutually recursive functions.
    pub groups: Components,
    /// Who calls each function from inside its group.
    callers: Vec<Vec<FunctionId>>,
}

/// The functions that an expression may call.
pub fn callees<'a>(flow: &'a Flow, caller: FunctionId, id: ExprId, expr: &'a Expr) -> &'a [FunctionId] {
    match expr {
        Expr::Call(callee, _) => std::slice::from_ref(callee),
        Expr::Apply { .. } | Expr::Primitive(Primitive::CallWithContinuation | Primitive::Try, _) => {
            flow.applied_at(caller, id).map_or(&[], |application| &application.targets)
        }
        _ => &[],
    }
}

/// Where a parameter's value comes from at one call.
pub enum Argument<'a> {
    /// This operand.
    Whole(ExprId),
    /// A proper part of this operand: a closure, or a list of arguments.
    PartOf(ExprId),
    /// A new list made from these operands.
    Gathered(&'a [ExprId]),
}

/// What the call or closure `expr` passes to a parameter of `callee`.
pub fn argument<'a>(expr: &'a Expr, callee: &Function, parameter: usize) -> Option<Argument<'a>> {
    let Expr::Apply { operands, spread } = expr else {
        return expr.parts().get(parameter).copied().filter(|_| expr.primitive().is_none()).map(Argument::Whole);
    };
    let Some(own) = parameter.checked_sub(callee.captured) else { return Some(Argument::PartOf(operands[0])) };
    let last = operands.len() - 1;
    Some(if callee.rest && parameter + 1 == callee.arity {
        Argument::Gathered(&operands[(own + 1).min(last + usize::from(!spread))..])
    } else if *spread && own + 1 >= last {
        Argument::PartOf(operands[last])
    } else {
        Argument::Whole(operands[own + 1])
    })
}

impl<'a> Context<'a> {
    /// Finds the recursive groups.
    pub fn new(program: &'a Program, flow: &'a Flow) -> Context<'a> {
        let mut calls = Vec::new();
        for (caller, function) in program.iter() {
            for (id, expr) in function.expressions() {
                calls.extend(callees(flow, caller, id, expr).iter().map(|callee| (caller.index(), callee.index())));
            }
        }
        calls.dedup();
        let groups = Components::new(program.functions.len(), calls.iter().copied());
        let mut callers = vec![Vec::new(); program.functions.len()];
        for (caller, callee) in calls.into_iter().filter(|(caller, callee)| groups.of[*caller] == groups.of[*callee]) {
            callers[callee].push(FunctionId::new(caller));
        }
        Context { program, flow, groups, callers }
    }

    fn is_recursive(&self, function: FunctionId) -> bool {
        !self.callers[function.index()].is_empty()
    }

    fn same_group(&self, a: FunctionId, b: FunctionId) -> bool {
        self.groups.of[a.index()] == self.groups.of[b.index()]
    }

    /// Runs `update` on each function, callees first, and again on its callers whenever it reports a change.
    fn fixed_point(&self, mut update: impl FnMut(FunctionId) -> bool) {
        let mut is_pending = vec![true; self.program.functions.len()];
        for group in self.groups.members.iter().rev() {
            let mut pending: VecDeque<_> = group.iter().rev().copied().map(FunctionId::new).collect();
            while let Some(function) = pending.pop_front() {
                is_pending[function.index()] = false;
                if update(function) {
                    let callers = self.callers[function.index()].iter();
                    pending.extend(callers.filter(|caller| !std::mem::replace(&mut is_pending[caller.index()], true)));
                }
            }
        }
    }
}
