//! Which expressions are always exact numbers. A flonum may be infinite, or too large for adding one to change it, so
//! only exact counters prove that a program terminates.

use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Expr, ExprId, FunctionId, Program};
use anchormix_language::value::Value;

/// For each function, for each expression, whether any value that it has is an exact number.
pub struct Exactness(Vec<Vec<bool>>);

impl Exactness {
    /// The greatest fixed point. Inputs, and the arguments of closures, may be anything.
    pub fn new(program: &Program) -> Exactness {
        let mut parameters: Vec<_> =
            program.iter().map(|(id, function)| vec![id != program.entry; function.arity]).collect();
        let mut tables: Vec<_> = program.functions.iter().map(|function| vec![true; function.nodes.len()]).collect();
        let mut callers = vec![Vec::new(); tables.len()];
        program.iter().for_each(|(id, it)| {
            it.expressions().filter_map(|(_, expr)| expr.function()).for_each(|callee| callers[callee.index()].push(id))
        });
        let mut pending: indexmap::IndexSet<_> = program.iter().map(|(id, _)| id).collect();
        while let Some(id) = pending.pop() {
            let (function, initializers) = (&program[id], program[id].initializers());
            let was_exact = tables[id.index()][function.body().index()];
            for (at, expr) in function.expressions() {
                let is_exact = |part: &ExprId| tables[id.index()][part.index()];
                if let Some(callee) = expr.function() {
                    for (index, parameter) in parameters[callee.index()].iter_mut().enumerate() {
                        if !expr.parts().get(index).is_some_and(is_exact) && std::mem::take(parameter) {
                            pending.insert(callee);
                        }
                    }
                }
                use Primitive::*;
                tables[id.index()][at.index()] = match expr {
                    Expr::Constant(value) => matches!(value, Value::Fixnum(_) | Value::Bignum(_) | Value::Ratio(_)),
                    Expr::Variable(it) => {
                        parameters[id.index()]
                            .get(it.index())
                            .copied()
                            .or(initializers[it.index()].as_ref().map(is_exact))
                            == Some(true)
                    }
                    Expr::If([_, results @ ..]) => results.iter().all(is_exact),
                    Expr::Let(_, [_, body]) => is_exact(body),
                    Expr::Primitive(Error | Length | VectorLength | StringLength | CharToInteger | Exact, _) => true,
                    Expr::Primitive(
                        Add | Subtract | Multiply | Divide | Quotient | Remainder | Modulo | Abs | Min | Max,
                        operands,
                    ) => operands.iter().all(is_exact),
                    Expr::Call(callee, _) => tables[callee.index()][program[*callee].body().index()],
                    _ => false,
                };
            }
            if was_exact != tables[id.index()][function.body().index()] {
                pending.extend(&callers[id.index()]);
            }
        }
        Exactness(tables)
    }

    /// Whether all operands of an expression are exact.
    pub fn has_exact_operands(&self, program: &Program, function: FunctionId, id: ExprId) -> bool {
        program[function][id].parts().iter().all(|operand| self.0[function.index()][operand.index()])
    }
}
