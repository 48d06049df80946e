//! Limits, for what is finite but too large. One that the user has set ends specialization. Any other grows with the
//! static inputs, and only makes more wait for run time.

use anchormix_language::diagnostic::{Diagnostic, Severity, Span};
use anchormix_language::primitive::{Fault, Meter};
use anchormix_language::program::FunctionId;
use indexmap::IndexSet;

use super::Site;
use super::allowances::Measure;
use crate::analysis::bounded::Parameter;
use crate::analysis::calls::Call;
use crate::analysis::{Analysis, Mode};

/// How much specialization may do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Steps of one attempt.
    pub steps: u64,
    /// Digits, characters or elements that one primitive may put in a value.
    pub value_size: u64,
    /// Atoms of the residual program.
    pub output_size: u64,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { steps: 50_000_000, value_size: 1_000_000, output_size: 5_000_000 }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Limit {
    Steps,
    ValueSize,
    OutputSize,
}

impl Limit {
    pub fn of(fault: &Fault) -> Limit {
        if let Fault::Size = fault { Limit::ValueSize } else { Limit::Steps }
    }
}

/// A limit that was reached.
pub struct Overrun {
    pub limit: Limit,
    /// The functions to suspect, the likeliest first.
    pub active: Vec<FunctionId>,
    /// The primitive that reached it.
    pub operation: Option<Site>,
    pub span: Span,
}

impl Overrun {
    pub fn of_steps(function: FunctionId) -> Overrun {
        Overrun { limit: Limit::Steps, active: vec![function], operation: None, span: Span::NONE }
    }
}

/// The limits that one attempt works under.
#[derive(Clone, Copy)]
pub struct Bounds {
    pub steps: u64,
    pub value_size: u64,
    pub expressions: usize,
    /// Atoms before the clean-up, and after it.
    pub emitted: usize,
    pub output: usize,
}

impl Bounds {
    pub fn meter(self) -> Meter {
        Meter::new(self.steps.min(i64::MAX as u64 / 16) as i64, self.value_size as usize)
    }
}

impl Limits {
    /// Whether to reach `limit` is the end.
    pub(super) fn is_final(&self, limit: Limit, mode: Mode) -> bool {
        let default = Limits::default();
        mode == Mode::Classic
            || match limit {
                Limit::Steps => self.steps != default.steps,
                Limit::ValueSize => self.value_size != default.value_size,
                Limit::OutputSize => self.output_size != default.output_size,
            }
    }

    pub(super) fn bounds(&self, measure: Measure, mode: Mode) -> Bounds {
        let is_sized = self.is_final(Limit::OutputSize, mode);
        let (steps, expressions) = match self.is_final(Limit::Steps, mode) {
            true => (self.steps, usize::MAX),
            false => (measure.steps() as u64, if is_sized { usize::MAX } else { measure.expressions() }),
        };
        let (emitted, output) = if is_sized {
            (self.output_size as usize, self.output_size as usize)
        } else {
            (measure.emitted(), measure.output())
        };
        Bounds { steps, value_size: self.value_size, expressions, emitted, output }
    }
}

/// The known parameters to blame, the likeliest first: those that grow if a value or the code is too large, and
/// otherwise those that keep a loop going. The active functions are suspected first, then their callers, then all.
pub fn culprits(analysis: &Analysis, overrun: &Overrun) -> IndexSet<Parameter> {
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
