//! Limits, for what is finite but too large. Unlike a guard, a limit ends specialization.

use anchormix_language::diagnostic::{Diagnostic, Severity, Span};
use anchormix_language::eval::fault_diagnostic;
use anchormix_language::primitive::Fault;
use anchormix_language::program::FunctionId;

use super::{Abort, Attempt, Specializer};
use crate::analysis::Analysis;
use crate::analysis::bounded::Parameter;

/// A level of nesting takes about as much memory as this many steps may.
const STEPS_PER_LEVEL: u64 = 50;
/// Specializing an expression takes about as long as this many steps of the evaluator.
const STEPS_PER_EXPRESSION: usize = 4;
/// Progress is reported after each so many expressions.
const REPORT_INTERVAL: usize = 1 << 16;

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

#[derive(Clone, Copy, PartialEq)]
pub enum Limit {
    Steps,
    ValueSize,
    OutputSize,
}

impl Specializer<'_> {
    pub(super) fn spend(&mut self, steps: usize, function: FunctionId) -> Attempt<()> {
        self.meter.spend(steps).map_err(|_| self.out_of_steps(function))
    }

    pub(super) fn tick(&mut self, function: FunctionId) -> Attempt<()> {
        self.ticks += 1;
        let emitted = self.emitted_outside + self.builder.emitted;
        if self.ticks.is_multiple_of(REPORT_INTERVAL) {
            (self.progress)(emitted);
            self.allow_work()?;
        }
        if emitted as u64 > self.limits.output_size {
            return Err(Abort::Limit(Limit::OutputSize, vec![function, self.builder.routine.origin], Span::NONE));
        }
        self.spend(STEPS_PER_EXPRESSION, function)
    }

    pub(super) fn descend(&mut self) -> Attempt<()> {
        self.depth += 1;
        if self.depth > self.limits.steps / STEPS_PER_LEVEL + 1000 {
            Err(self.out_of_steps(self.builder.routine.origin))
        } else {
            Ok(())
        }
    }

    pub(super) fn out_of_steps(&self, function: FunctionId) -> Abort {
        self.stopped(&Fault::Steps, Span::NONE, &[function])
    }

    /// What a fault other than the program's own error means for specialization.
    pub(super) fn stopped(&self, fault: &Fault, span: Span, active: &[FunctionId]) -> Abort {
        let active = active.iter().copied().chain([self.builder.routine.origin]).collect();
        match fault {
            Fault::Steps => Abort::Limit(Limit::Steps, active, span),
            Fault::Size => Abort::Limit(Limit::ValueSize, active, span),
            _ => Abort::Refuse(Box::new(fault_diagnostic(fault, span))),
        }
    }
}

/// The known parameter to blame: one that grows if a value or the code is too large, and otherwise one that keeps a
/// loop going. The `active` functions are suspected first, then their callers, then all others.
fn culprit(analysis: &Analysis, limit: Limit, active: &[FunctionId]) -> Option<Parameter> {
    let (division, graph) = (&analysis.division, &analysis.division.graph);
    let mut suspects: indexmap::IndexSet<_> = active.iter().copied().collect();
    for index in 0.. {
        let Some(&function) = suspects.get_index(index) else { break };
        suspects.extend(graph.incoming[function.index()].iter().map(|&call| graph.calls[call].caller));
    }
    suspects.extend(analysis.program.iter().map(|(id, _)| id));
    let is_known =
        |(function, index): &Parameter| !division.flow.is_dynamic(division.flow.parameters(*function)[*index]);
    let recursive_calls = || {
        let calls =
            suspects.iter().flat_map(|function| &graph.incoming[function.index()]).map(|&call| &graph.calls[call]);
        calls.filter(|call| graph.components.of[call.caller.index()] == graph.components.of[call.callee.index()])
    };
    let growing = || {
        recursive_calls()
            .flat_map(|call| call.edges.iter().filter(|it| it.grows()).map(|it| (call.callee, it.target)))
            .find(is_known)
    };
    let shrinking = || {
        let shrinks =
            |call: &&crate::analysis::calls::Call, target| matches!(call.change.source(target), Some((_, true)));
        recursive_calls()
            .flat_map(|call| {
                call.change.targets().filter(move |it| shrinks(&call, *it)).map(move |it| (call.callee, it))
            })
            .find(is_known)
    };
    let any =
        || suspects.iter().flat_map(|&id| (0..analysis.program[id].arity).map(move |index| (id, index))).find(is_known);
    if limit != Limit::Steps { growing().or_else(shrinking) } else { shrinking().or_else(growing) }.or_else(any)
}

pub fn diagnostic(analysis: &Analysis, limits: &Limits, limit: Limit, active: &[FunctionId], span: Span) -> Diagnostic {
    let (message, flag) = match limit {
        Limit::Steps => (format!("specialization takes over {} steps", limits.steps), "--max-steps"),
        Limit::ValueSize => {
            (format!("a static value has over {} digits or elements", limits.value_size), "--max-value-size")
        }
        Limit::OutputSize => {
            (format!("the residual program has over {} atoms", limits.output_size), "--max-output-size")
        }
    };
    let diagnostic = Diagnostic::new(Severity::Limit, message).label(span, "the limit was reached here");
    let Some((function, index)) = culprit(analysis, limit, active) else {
        return diagnostic.help(format!("raise {flag}"));
    };
    let (function, parameter) = (&analysis.program[function], analysis.program[function].variables[index]);
    diagnostic
        .label(parameter.span, format!("`{}` is specialized to each value of `{}`", function.name, parameter.name))
        .help(format!("leave it for run time with --dynamic {}.{}, or raise {flag}", function.name, parameter.name))
}
