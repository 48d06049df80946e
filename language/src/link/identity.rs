//! A local procedure is one object, however often it is mentioned.
//!
//! A closure is made where its function is mentioned as a value. If that can happen more than once for one definition,
//! and the results could be told apart, the closure is made once and bound to a variable. Calls stay direct.

use super::draft::{Draft, Step};
use super::free::Free;
use crate::program::{Binder, Expr, ExprId, FunctionId, VariableId};

/// Binds the closures that need it, at the start of their blocks. Tells whether there were any.
pub fn name_closures(draft: &mut Draft, free: &Free) -> bool {
    let is_only_called = only_called(draft);
    let (mut mentions, mut owners) = (vec![Vec::new(); draft.functions.len()], Vec::new());
    for (function, id) in draft.expressions() {
        match draft.nodes[id.index()].0 {
            Step::Core(Expr::Closure(other, _)) if !is_only_called[id.index()] => {
                mentions[other.index()].push((function, id))
            }
            Step::Block(block) => owners.push((block, function)),
            Step::Core(_) => {}
        }
    }
    let mut has_named = false;
    for (block, owner) in owners {
        // No expression runs twice in one call of its function.
        let is_made_once =
            |mentions: &[(FunctionId, ExprId)]| mentions.len() <= 1 && mentions.iter().all(|it| it.0 == owner);
        let mut functions = draft.blocks[block].functions.clone();
        functions.retain(|function| !free[function.index()].is_empty() && !is_made_once(&mentions[function.index()]));
        let bind = |function: FunctionId| {
            let (name, span) = (draft.functions[function.index()].name, draft.functions[function.index()].span);
            let variable = draft.variable(name, span);
            mentions[function.index()]
                .iter()
                .for_each(|(_, id)| draft.nodes[id.index()].0 = Step::Core(Expr::Variable(variable)));
            (Binder::One(variable), draft.closure(function, span))
        };
        let bindings: Vec<_> = functions.into_iter().map(bind).collect();
        has_named |= !bindings.is_empty();
        draft.blocks[block].bindings.splice(0..0, bindings);
    }
    has_named
}

/// For each expression, whether its value is only ever called, as the first argument of `map` is.
fn only_called(draft: &Draft) -> Vec<bool> {
    /// Where the value of an expression goes.
    #[derive(Clone, Copy)]
    enum Fate {
        Called,
        Passed(VariableId),
        Unknown,
    }
    let mut fates = vec![Fate::Unknown; draft.nodes.len()];
    let mut sources = vec![Vec::new(); draft.variables.len()];
    let mut escaping = Vec::new();
    for (_, id) in draft.expressions() {
        match draft.core(id) {
            Some(Expr::Apply { operands, .. }) => fates[operands[0].index()] = Fate::Called,
            Some(Expr::Call(callee, operands)) => {
                let passed = operands.iter().zip(&draft.functions[callee.index()].parameters);
                passed.for_each(|(operand, parameter)| fates[operand.index()] = Fate::Passed(*parameter));
            }
            Some(Expr::Variable(variable)) => match fates[id.index()] {
                Fate::Called => {}
                Fate::Passed(parameter) => sources[parameter.index()].push(*variable),
                Fate::Unknown => escaping.push(*variable),
            },
            _ => {}
        }
    }
    let mut escapes = vec![false; draft.variables.len()];
    while let Some(variable) = escaping.pop() {
        escapes[variable.index()] = true;
        escaping.append(&mut sources[variable.index()]);
    }
    let is_only_called = |fate| match fate {
        Fate::Called => true,
        Fate::Passed(parameter) => !escapes[parameter.index()],
        Fate::Unknown => false,
    };
    fates.into_iter().map(is_only_called).collect()
}
