//! Holds the claims of a two-level program against the analysis.

use anchormix_language::diagnostic::Diagnostic;
use anchormix_language::program::Program;

use super::{Declarations, is_residual};
use crate::analysis::memo_points::Memoized;
use crate::analysis::{Analysis, Time};
use crate::explain::Explainer;

/// The analysis of `program`, if it is congruent and its termination follows.
pub fn verify(program: &Program, declarations: &Declarations) -> Result<Analysis, Diagnostic> {
    let analysis = Analysis::new(program, &declarations.request);
    let explainer = Explainer::new(&analysis);
    let division = &analysis.division;
    let variants = || analysis.program.iter().zip(&analysis.origins);
    for ((id, function), origin) in variants() {
        for (index, (point, declared)) in
            division.flow.parameters(id).iter().zip(&declarations.times[origin.index()]).enumerate()
        {
            let (time, parameter) = (analysis.time(*point), function.variables[index]);
            if time > *declared {
                let has_no_proof =
                    time == Time::Guarded || analysis.is_generalized(*point) && explainer.lacks_proof(*point);
                let fault = if has_no_proof { "termination does not follow" } else { "the program is not congruent" };
                let message =
                    format!("{fault}: `{}` is marked {}, but must be {}", parameter.name, declared.name(), time.name());
                return Err(explainer.parameter(id, index).supporting(Diagnostic::input(parameter.span, message)));
            }
        }
    }
    for ((id, function), origin) in variants() {
        if let Some(Memoized::Breaks(_)) = division.memoized[id.index()] {
            let message = format!("termination does not follow: `{}` must be declared memoized", function.name);
            return Err(explainer.function(id).supporting(Diagnostic::input(function.span, message)));
        }
        for (at, _) in function.expressions() {
            let message = match (is_residual(&analysis, id, at), declarations.marked.contains(&(*origin, at))) {
                (true, false) => "the program is not congruent: this needs an unknown value, but has no `_` mark",
                // A mark on a primitive makes its result dynamic, whatever its operands are.
                (false, true) if !matches!(function[at], anchormix_language::program::Expr::Primitive(..)) => {
                    "the program is not congruent: this has a `_` mark, but its first operand is known"
                }
                _ => continue,
            };
            return Err(Diagnostic::input(function.span_of(at), message));
        }
    }
    Ok(analysis)
}
