//! Loops as places in the source.

use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Expr, ExprId, FunctionId, Program};

use super::Explanation;
use crate::analysis::calls::{Call, CallGraph};
use crate::analysis::loops::Loop;
use crate::analysis::size::{Argument, argument};

#[derive(Clone, Copy)]
pub struct Loops<'a> {
    pub program: &'a Program,
    pub graph: &'a CallGraph,
}

impl Loops<'_> {
    /// Where the user's code leads to `function`, which may be a built-in one.
    pub fn entrance(&self, function: FunctionId) -> Span {
        let mut callees = indexmap::IndexSet::from([function]);
        for index in 0.. {
            let Some(callee) = callees.get_index(index).copied() else { break };
            for call in self.graph.incoming[callee.index()].iter().map(|&call| &self.graph.calls[call]) {
                match self.program[call.caller].span_of(call.at) {
                    Span::NONE => callees.insert(call.caller),
                    span => return span,
                };
            }
        }
        self.program[function].span
    }

    pub fn span(&self, call: &Call) -> Span {
        Some(self.program[call.caller].span_of(call.at))
            .filter(|span| *span != Span::NONE)
            .unwrap_or_else(|| self.entrance(call.caller))
    }

    fn operand(&self, call: &Call, parameter: usize) -> Option<ExprId> {
        match argument(&self.program[call.caller][call.at], &self.program[call.callee], parameter)? {
            Argument::Whole(id) | Argument::PartOf(id) => Some(id),
            Argument::Gathered(_) => None,
        }
    }

    /// The place of an argument for this parameter that is `wanted`.
    pub fn argument(
        &self,
        function: FunctionId,
        parameter: usize,
        wanted: impl Fn(FunctionId, ExprId) -> bool,
    ) -> Span {
        let calls = self.graph.incoming[function.index()].iter().map(|&call| &self.graph.calls[call]);
        let mut operands = calls.filter_map(|call| Some((call.caller, self.operand(call, parameter)?)));
        operands
            .find(|&(caller, id)| wanted(caller, id))
            .map_or(Span::NONE, |(caller, id)| self.program[caller].span_of(id))
    }

    /// Adds where `name` grows.
    pub fn growth(&self, witness: &Loop, name: &str, explanation: &mut Explanation) {
        let Some((call, parameter)) = witness.growth else { return };
        let call = &self.graph.calls[call];
        let span = self
            .operand(call, parameter)
            .map_or(Span::NONE, |id| self.program[call.caller].span_of(id))
            .or(self.span(call));
        let own = format!("`{}`", self.program[call.callee].variables[parameter].name);
        explanation.step(
            span,
            if own == name {
                format!("{name} may grow here")
            } else {
                format!("{name} is fed by {own}, which may grow here")
            },
        );
    }

    /// Adds the calls of a loop, around which nothing `kind` shrinks. Gives a parameter that does shrink.
    pub fn no_anchor(&self, witness: &Loop, kind: &str, explanation: &mut Explanation) -> Option<(FunctionId, usize)> {
        let calls: Vec<_> = witness.calls.iter().map(|&call| &self.graph.calls[call]).collect();
        let (last, others) = calls.split_last()?;
        if witness.gave_up {
            explanation
                .step(self.span(last), "the loops through this call are too many to examine, so none counts as proved");
            return None;
        }
        for call in others {
            explanation.step(self.span(call), format!("the loop goes on to `{}` here", self.program[call.callee].name));
        }
        let name = self.program[last.callee].name;
        explanation.step(self.span(last), format!("nothing {kind}shrinks around the loop back to `{name}`"));
        if witness.unusable_anchors.is_empty() && calls.iter().any(|call| self.counts(call)) {
            explanation.hint.get_or_insert_with(|| {
                "a number proves something only if it is an exact integer that a test bounds".into()
            });
        }
        witness.unusable_anchors.first().map(|&parameter| (last.callee, parameter))
    }

    fn counts(&self, call: &Call) -> bool {
        let caller = &self.program[call.caller];
        caller[call.at]
            .parts()
            .iter()
            .any(|id| matches!(caller[*id], Expr::Primitive(Primitive::Add | Primitive::Subtract, _)))
    }
}
