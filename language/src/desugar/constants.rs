//! Top-level constants are evaluated when a program is read, as a Scheme system does when it loads one.

use crate::diagnostic::{Diagnostic, Severity};
use crate::eval::Machine;
use crate::primitive::Meter;
use crate::program::{Expr, Kind, Node, Program};
use crate::value::Value;

/// What all constants of a program may cost together.
const MOST_STEPS: i64 = 50_000_000;

/// Replaces each mention of a constant by its value, unless that holds a procedure.
pub fn evaluate(program: &mut Program) -> Result<(), Diagnostic> {
    if program.functions.iter().all(|function| function.kind != Kind::Constant) {
        return Ok(());
    }
    let mut values = vec![None; program.functions.len()];
    let mut machine = Machine::new(program);
    let mut meter = Meter::new(MOST_STEPS, MOST_STEPS as usize);
    for (id, constant) in program.iter().filter(|(_, function)| function.kind == Kind::Constant) {
        let value = machine.constant(id, &mut meter).map_err(|stop| {
            let error = stop.diagnostic().label(constant.span, "while this constant was computed");
            if error.severity == Severity::Limit { error.help("compute it in a function") } else { error }
        })?;
        let is_first_order = value.walk().all(|part| !matches!(part, Value::Closure(_) | Value::Values(_)));
        values[id.index()] = is_first_order.then_some(value);
    }
    for (constant, value) in program.functions.iter_mut().zip(&values) {
        if let Some(value) = value {
            constant.nodes = vec![Node { expr: Expr::Constant(value.clone()), span: constant.span }];
        }
    }
    for node in program.functions.iter_mut().flat_map(|function| &mut function.nodes) {
        if let Some(value) = node.expr.function().and_then(|id| values[id.index()].clone()) {
            node.expr = Expr::Constant(value);
        }
    }
    Ok(())
}
