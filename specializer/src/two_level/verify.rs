//! Holds the claims of a two-level text against the analysis.
//!
//! What the text leaves for run time is left for run time, even if today's analysis could know it. So a stored program
//! outlives the analysis that wrote it. Only a claim that more is known than can be is refused.

use anchormix_language::diagnostic::{Diagnostic, Span};
use anchormix_language::program::{Expr, ExprId, FunctionId, Program};

use super::annotate::mark;
use super::{Declarations, Mark, VERSION};
use crate::analysis::flow::{Origin, Point};
use crate::analysis::memo_points::Memoized;
use crate::analysis::{Analysis, Retreat, Time};
use crate::explain::Explainer;

/// The analysis of `program`, if it is congruent and its termination follows.
pub fn verify(program: &Program, declarations: &Declarations) -> Result<Analysis, Diagnostic> {
    let mut analysis = Analysis::new(program, &declarations.request);
    let dynamic: Vec<_> =
        stored_parts(&analysis, declarations).filter(|it| it.1 == Time::Dynamic).map(|it| it.0).collect();
    if dynamic.iter().any(|part| analysis.time(*part) != Time::Dynamic) {
        analysis.request(&[Retreat::Values(dynamic)]);
    }
    // An operation is dynamic by its operands if it can be, so tests and calls come after the primitives.
    for takes_primitives in [true, false] {
        let is_taken =
            |&(id, at): &(FunctionId, ExprId)| analysis.program[id][at].primitive().is_some() == takes_primitives;
        let retreats = unfollowed(&analysis, declarations).filter(is_taken).map(|(id, at)| retreat(&analysis, id, at));
        let retreats = retreats.collect::<Result<Vec<_>, _>>()?;
        if !retreats.is_empty() {
            analysis.request(&retreats);
        }
    }
    // The claims of an earlier version were those of an earlier analysis. Where they no longer follow, less is known.
    if declarations.version == VERSION {
        check_parameters(&analysis, declarations)?;
        check_operations(&analysis, declarations)?;
        check_store(&analysis, declarations)?;
    }
    Ok(analysis)
}

/// The parts of the objects that the text and the analysis both keep in the static store, with the times claimed
/// and the places of the claims.
fn stored_parts(analysis: &Analysis, declarations: &Declarations) -> impl Iterator<Item = (Point, Time, Span)> {
    let flow = &analysis.division.flow;
    let claims = flow.all_sites().iter().filter_map(|site| {
        let Origin::Expression(id, at) = site.origin else { return None };
        let times = declarations.stored.get(&(analysis.origins[id.index()], at))?;
        let span = analysis.program[id].span_of(at);
        flow.stored_by(id, at).map(|_| site.fields.iter().zip(times).map(move |(part, time)| (*part, *time, span)))
    });
    claims.flatten()
}

fn check_store(analysis: &Analysis, declarations: &Declarations) -> Result<(), Diagnostic> {
    // A part that is proved here may be under a guard once other copies of its function are taken as one.
    let is_wrong = |(part, claim, _): &(Point, Time, Span)| *claim < Time::Mixed && analysis.time(*part) >= Time::Mixed;
    let Some((part, claim, span)) = stored_parts(analysis, declarations).find(is_wrong) else { return Ok(()) };
    let message =
        format!("the program is not congruent: a part of this is marked {}, but may be unknown", claim.name());
    let error = Diagnostic::input(span, message);
    Err(Explainer::new(analysis).point(part, "it").supporting(error))
}

/// The operations that the text leaves for run time, and the analysis does not.
fn unfollowed(analysis: &Analysis, declarations: &Declarations) -> impl Iterator<Item = (FunctionId, ExprId)> {
    let all = analysis.program.iter().flat_map(|(id, function)| function.expressions().map(move |(at, _)| (id, at)));
    all.filter(|&(id, at)| {
        let flow = &analysis.division.flow;
        // Version 1 also marked a search, or the like, whose result alone is unknown.
        let is_explained = declarations.version == 1
            && analysis.program[id][at].primitive().is_some()
            && flow.is_dynamic(flow.at(id, at));
        declarations.mark(analysis.origins[id.index()], at) == Mark::Dynamic
            && mark(analysis, id, at) != Mark::Dynamic
            && !is_explained
    })
}

fn retreat(analysis: &Analysis, id: FunctionId, at: ExprId) -> Result<Retreat, Diagnostic> {
    let (function, flow) = (&analysis.program[id], &analysis.division.flow);
    if function[at].primitive().is_some() {
        return Ok(Retreat::Operation(id, at));
    }
    let first = function[at].parts()[0];
    match function[first] {
        Expr::Primitive(test, _) if test.is_predicate() && !flow.is_dynamic(flow.at(id, first)) => {
            let message = "the program is not congruent: this has a `_` mark, but its first operand is known";
            Err(Diagnostic::input(function.span_of(at), message))
        }
        _ => Ok(Retreat::Values(vec![flow.at(id, first)])),
    }
}

fn check_parameters(analysis: &Analysis, declarations: &Declarations) -> Result<(), Diagnostic> {
    let explainer = Explainer::new(analysis);
    for ((id, function), origin) in analysis.program.iter().zip(&analysis.origins) {
        let claims = analysis.division.flow.parameters(id).iter().zip(&declarations.times[origin.index()]);
        for (index, (point, declared)) in claims.enumerate() {
            let (time, parameter) = (analysis.time(*point), function.variables[index]);
            // `mixed` claims nothing.
            if time > *declared && *declared != Time::Mixed {
                let has_no_proof =
                    time == Time::Guarded || analysis.is_generalized(*point) && explainer.lacks_proof(*point);
                let fault = if has_no_proof { "termination does not follow" } else { "the program is not congruent" };
                let message =
                    format!("{fault}: `{}` is marked {}, but must be {}", parameter.name, declared.name(), time.name());
                return Err(explainer.parameter(id, index).supporting(Diagnostic::input(parameter.span, message)));
            }
        }
    }
    Ok(())
}

fn check_operations(analysis: &Analysis, declarations: &Declarations) -> Result<(), Diagnostic> {
    for ((id, function), origin) in analysis.program.iter().zip(&analysis.origins) {
        if let Some(Memoized::Breaks(_)) = analysis.division.memoized[id.index()] {
            let message = format!("termination does not follow: `{}` must be declared memoized", function.name);
            return Err(Explainer::new(analysis).function(id).supporting(Diagnostic::input(function.span, message)));
        }
        for (at, _) in function.expressions() {
            let message = match (mark(analysis, id, at), declarations.mark(*origin, at)) {
                (Mark::Dynamic, Mark::Static) => "this needs an unknown value, but has no `_` mark",
                (Mark::Mixed, Mark::Static) => "this may need an unknown value, but has no `?` mark",
                _ => continue,
            };
            return Err(Diagnostic::input(function.span_of(at), format!("the program is not congruent: {message}")));
        }
    }
    Ok(())
}
