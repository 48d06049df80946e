//! Two-level programs as text: the variants of the functions, with the binding time of each parameter, a `_` on each
//! operation that is left for run time, and the specialization points.
//!
//! A text is never trusted. Its dynamic marks are fed to the analysis, and its other claims must then follow.

mod constants;
mod print;
mod read;
mod verify;

use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Expr, ExprId, FunctionId};

use crate::analysis::{Analysis, Mode};
pub use print::print;
pub use read::{Declarations, is_two_level, read};
pub use verify::verify;

/// The version of the format that is written. Every earlier one is still read.
pub const VERSION: i64 = 1;
const HEADER: &str = "two-level";
const MODES: [(&str, Mode); 3] =
    [("guarded", Mode::Guarded), ("proved-only", Mode::ProvedOnly), ("classic", Mode::Classic)];

/// Whether an expression is an operation that is left for run time.
pub fn is_residual(analysis: &Analysis, function: FunctionId, id: ExprId) -> bool {
    let flow = &analysis.division.flow;
    let is_dynamic = |id: &ExprId| flow.is_dynamic(flow.at(function, *id));
    match &analysis.program[function][id] {
        Expr::If([test, ..]) => is_dynamic(test),
        Expr::Apply { operands, .. } => flow.is_opaque(flow.at(function, operands[0])),
        Expr::Primitive(Primitive::Error, _) => false,
        // Taking an unknown part out of a known structure costs nothing.
        Expr::Primitive(Primitive::Car | Primitive::Cdr | Primitive::VectorRef, operands) => {
            operands.iter().any(is_dynamic)
        }
        Expr::Primitive(..) | Expr::Spread(..) => is_dynamic(&id),
        _ => false,
    }
}
