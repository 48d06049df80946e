//! The error for a hard limit that was reached, with the parameter to blame.

use anchormix_language::diagnostic::{Diagnostic, Severity, Span};
use indexmap::IndexSet;

use super::limits::{Limit, Limits};
use super::solve::Overrun;
use crate::analysis::Analysis;
use crate::analysis::bounded::Parameter;
use crate::analysis::calls::Call;

/// The known parameters to blame, the likeliest first: those that grow if a value or the code is too large, and
/// otherwise those that keep a loop going. The active functions are suspected first, then their callers, then all.
fn culprits(analysis: &Analysis, overrun: &Overrun) -> IndexSet<Parameter> {
    let (flow, graph) = (&analysis.division.flow, &analysis.division.graph);
    let mut suspects: IndexSet<_> = overrun.active.iter().copied().collect();
    for index in 0.. {
        let Some(&function) = suspects.get_index(index) else { break };
        suspects.extend(graph.incoming[function.index()].iter().map(|&call| graph.calls[call].caller));
    }
    suspects.extend(analysis.program.iter().map(|(id, _)| id));
    let is_recursive =
        |call: &&Call| graph.components.of[call.caller.index()] == graph.components.of[call.callee.index()];
    let calls = || {
        suspects.iter().flat_map(|it| &graph.incoming[it.index()]).map(|&call| &graph.calls[call]).filter(is_recursive)
    };
    let growing =
        |call: &Call| call.edges.iter().filter(|it| it.grows()).map(|it| (call.callee, it.target)).collect::<Vec<_>>();
    let shrinking = |call: &Call| {
        let shrinks = |target: &usize| matches!(call.change.source(*target), Some((_, true)));
        call.change.targets().filter(shrinks).map(|target| (call.callee, target)).collect::<Vec<_>>()
    };
    let changing: Vec<_> = match overrun.span == Span::NONE || overrun.limit != Limit::Steps {
        true => calls().flat_map(growing).chain(calls().flat_map(shrinking)).collect(),
        // The evaluator was busy in the first of the suspects.
        false => calls().flat_map(|call| shrinking(call).into_iter().chain(growing(call))).collect(),
    };
    let all = suspects.iter().flat_map(|&id| (0..analysis.program[id].arity).map(move |index| (id, index)));
    changing
        .into_iter()
        .chain(all)
        .filter(|(function, index)| !flow.is_opaque(flow.parameters(*function)[*index]))
        .collect()
}

pub fn diagnostic(analysis: &Analysis, limits: &Limits, overrun: &Overrun) -> Diagnostic {
    let (message, flag) = match overrun.limit {
        Limit::Steps => (format!("specialization takes over {} steps", limits.steps), "--max-steps"),
        Limit::ValueSize => {
            (format!("a static value has over {} digits or elements", limits.value_size), "--max-value-size")
        }
        Limit::OutputSize => {
            (format!("the residual program has over {} atoms", limits.output_size), "--max-output-size")
        }
    };
    let diagnostic = Diagnostic::new(Severity::Limit, message).label(overrun.span, "the limit was reached here");
    let Some(&(function, index)) = culprits(analysis, overrun).first() else {
        return diagnostic.help(format!("raise {flag}"));
    };
    let (function, parameter) = (&analysis.program[function], analysis.program[function].variables[index]);
    diagnostic
        .label(parameter.span, format!("`{}` is specialized to each value of `{}`", function.name, parameter.name))
        .help(format!("leave it for run time with --dynamic {}.{}, or raise {flag}", function.name, parameter.name))
}
