//! Continuations that only leave a handler. Guile copies the whole stack for `call/cc`, but not for `call/ec`.

use rustc_hash::FxHashSet;

use crate::primitive::Primitive;
use crate::program::{Binder, Expr, ExprId, Function, FunctionId, Program, VariableId};

/// Whether `receiver`, the operand of a `call/cc`, installs a handler, and cannot use the continuation once it has returned.
pub fn only_leaves(program: &Program, receiver: &Expr) -> bool {
    let Expr::Closure(id, captured) = receiver else { return false };
    let function = &program[*id];
    // `call/ec` does not call its operand in tail position, but a handler takes up room on the stack anyway.
    let mut last = function.body();
    while let Expr::Let(_, [_, body]) = function[last] {
        last = body;
    }
    let has_handler = function[last].primitive() == Some(Primitive::WithExceptionHandler);
    let takes_one = function.arity == captured.len() + 1 && !function.rest;
    has_handler && takes_one && is_only_called(program, (*id, VariableId::new(captured.len())))
}

/// Whether the procedure in `variable`, and each closure that holds it, is called and never stored or passed on.
fn is_only_called(program: &Program, variable: (FunctionId, VariableId)) -> bool {
    let (mut seen, mut pending) = (FxHashSet::from_iter([variable]), vec![variable]);
    while let Some((id, variable)) = pending.pop() {
        let Some(holders) = holders(id, &program[id], variable) else { return false };
        pending.extend(holders.into_iter().filter(|it| seen.insert(*it)));
    }
    true
}

/// The other variables that get `variable` or a closure over it, unless it is used for more than calls.
fn holders(id: FunctionId, function: &Function, variable: VariableId) -> Option<Vec<(FunctionId, VariableId)>> {
    let (mut carriers, mut holders) = (FxHashSet::<ExprId>::default(), Vec::new());
    for (at, expr) in function.expressions() {
        if matches!(expr, Expr::Variable(it) if *it == variable) {
            carriers.insert(at);
        }
        let carried: Vec<_> = expr.parts().iter().enumerate().filter(|it| carriers.contains(it.1)).collect();
        for (index, _) in carried {
            match expr {
                Expr::Apply { .. } if index == 0 => {}
                Expr::Primitive(Primitive::WithExceptionHandler | Primitive::CallWithContinuation, _) => {}
                Expr::Let(Binder::One(bound), _) if index == 0 => holders.push((id, *bound)),
                Expr::Closure(inner, _) => {
                    holders.push((*inner, VariableId::new(index)));
                    carriers.insert(at);
                }
                _ => return None,
            }
        }
    }
    (!carriers.contains(&function.body())).then_some(holders)
}
