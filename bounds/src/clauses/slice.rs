//! The part of a function that leads to some of its calls. A caller with many calls is then read in time for the few.

use anchormix_language::program::{Expr, ExprId, Function, FunctionId};

pub struct Slice {
    /// The last of the calls that are wanted.
    last: Option<ExprId>,
    /// For each expression, whether it has such a call, and whether it has any.
    calls: Vec<(bool, bool)>,
}

impl Slice {
    pub fn new(function: &Function, wanted: &dyn Fn(FunctionId) -> bool) -> Slice {
        let mut slice = Slice { last: None, calls: Vec::new() };
        for (at, expr) in function.expressions() {
            let own = match expr {
                Expr::Call(callee, _) => (wanted(*callee), true),
                Expr::Apply { .. } => (true, true),
                _ => (false, false),
            };
            slice.last = own.0.then_some(at).or(slice.last);
            let parts = expr.parts().iter().map(|it| slice.calls[it.index()]);
            slice.calls.push(parts.fold(own, |all, part| (all.0 || part.0, all.1 || part.1)));
        }
        slice
    }

    /// Whether no call that is wanted can depend on the value of the expression.
    pub fn ends_before(&self, at: ExprId) -> bool {
        self.last.is_none_or(|last| last < at)
    }

    /// Whether an operand of such an expression is worth reading. One with no call is cheap, and may show a type.
    pub fn keeps(&self, operand: ExprId) -> bool {
        self.calls[operand.index()] != (false, true)
    }
}
