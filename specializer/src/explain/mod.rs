//! Reasons, in words that need no thesis. Each is a chain of places in the source, read off the causes and witnesses
//! that the analysis recorded.

mod causes;
pub mod facts;
pub mod graphs;
mod loops;
mod shortcuts;
mod state;
mod termination;

use anchormix_bounds::linear::Fact;
use std::cell::RefCell;

use anchormix_language::diagnostic::{Diagnostic, Span};
use anchormix_language::program::FunctionId;
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use crate::analysis::division::Division;
use crate::analysis::flow::Point;
use crate::analysis::memo_points::Memoized;
use crate::analysis::{Analysis, Time};
pub use causes::exhaustion;
use loops::Loops;
use shortcuts::Shortcuts;
pub use state::Mutable;
pub use termination::{endless, unconfirmed, unproved};

/// A longer chain is shown by its two ends.
const MOST_STEPS: usize = 12;

/// One decision and its reasons.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Explanation {
    /// What was decided.
    pub headline: String,
    /// The chain of reasons, from the decision back to its root.
    pub steps: Vec<(Span, String)>,
    /// A change that is known to help.
    pub hint: Option<String>,
}

impl Explanation {
    fn new(headline: String) -> Explanation {
        Explanation { headline, steps: Vec::new(), hint: None }
    }

    /// Adds a step. One at the same place as the last takes its place, as the deeper reason.
    fn step(&mut self, span: Span, text: impl Into<String>) {
        let span = span.or(self.steps.last().map_or(Span::NONE, |last| last.0));
        self.steps.pop_if(|last| last.0 == Span::NONE);
        self.steps.push((span, text.into()));
    }

    fn shortened(mut self) -> Explanation {
        self.steps.dedup();
        if self.steps.len() > MOST_STEPS {
            let skipped = self.steps.len() - MOST_STEPS;
            self.steps.drain(MOST_STEPS / 3..MOST_STEPS / 3 + skipped);
            self.steps[MOST_STEPS / 3].1.insert_str(0, "(some steps later) ");
        }
        self
    }

    /// `diagnostic` with these reasons as further labels. They are shown by place, so numbers give their order.
    pub fn supporting(self, diagnostic: Diagnostic) -> Diagnostic {
        let main = diagnostic.labels.first().map(|label| label.0);
        let steps: IndexSet<_> = self.steps.into_iter().filter(|step| Some(step.0) != main).collect();
        let number = |index| if steps.len() > 1 { format!("{index}. ") } else { String::new() };
        (1..)
            .zip(&steps)
            .fold(diagnostic, |diagnostic, (index, (span, text))| diagnostic.label(*span, number(index) + text))
    }
}

/// Explains the decisions of one analysis.
pub struct Explainer<'a> {
    analysis: &'a Analysis,
    /// For the division that is followed, and for the proved one.
    shortcuts: [RefCell<Shortcuts>; 2],
    /// For each function, the parameters that anchor its loops.
    anchors: FxHashMap<FunctionId, IndexSet<usize>>,
}

impl<'a> Explainer<'a> {
    /// An explainer for `analysis`.
    pub fn new(analysis: &'a Analysis) -> Explainer<'a> {
        let mut anchors = FxHashMap::<_, IndexSet<_>>::default();
        analysis
            .division
            .anchors
            .iter()
            .for_each(|(function, index)| _ = anchors.entry(*function).or_default().insert(*index));
        Explainer { analysis, shortcuts: Default::default(), anchors }
    }

    fn loops(&self, division: &'a Division) -> Loops<'a> {
        Loops { program: &self.analysis.program, graph: &division.graph }
    }

    /// Why a parameter has its binding time.
    pub fn parameter(&self, function: FunctionId, index: usize) -> Explanation {
        let (owner, point) =
            (&self.analysis.program[function], self.analysis.division.flow.parameters(function)[index]);
        self.point(point, &format!("`{}` of `{}`", owner.variables[index].name, owner.name))
    }

    /// Why the value at `point`, which is called `name`, has its binding time.
    pub fn point(&self, point: Point, name: &str) -> Explanation {
        let (division, time) = (&self.analysis.division, self.analysis.time(point));
        let mut explanation = Explanation::new(format!("{name} is {}", time.name()));
        let span = self.span(point);
        match (time, &self.analysis.proved) {
            (Time::Dynamic, _) => self.chain(division, point, true, &mut explanation),
            (Time::Mixed, _) => {
                explanation.step(span, "it is known in some calls, and what is known is taken apart or decides a test");
                self.chain(division, point, true, &mut explanation);
                explanation.hint =
                    Some("an operation on it is done if its value is known, and left for run time if not".into());
            }
            (Time::Guarded, Some(proved)) => {
                explanation.step(
                    span,
                    "it stays known under a guard, since nothing proves that it takes finitely many values",
                );
                if let Some(unproved) =
                    self.part(point, |part| proved.flow.is_dynamic(part) && !division.flow.is_dynamic(part))
                {
                    self.chain(proved, unproved, false, &mut explanation);
                }
                explanation.hint = Some("if the guard runs out, the value is left for run time".into());
            }
            (Time::Partial, _) => {
                explanation.step(span, "its structure is known, and takes finitely many shapes");
                match self.part(point, |part| division.flow.is_dynamic(part)) {
                    Some(leaf) => self.chain(division, leaf, true, &mut explanation),
                    None => explanation.step(span, "it holds closures, and all that they capture is known"),
                }
                explanation.hint = None;
            }
            _ => explanation
                .step(span, "it is computed from static inputs and constants, and takes finitely many values"),
        }
        if time <= Time::Partial {
            self.add_facts(
                self.analysis.proved.as_ref().unwrap_or(division),
                division.flow.place(point).0,
                &mut explanation,
            );
        }
        explanation.shortened()
    }

    /// Why a function is a specialization point, or why it need not be.
    pub fn function(&self, id: FunctionId) -> Explanation {
        let (division, function) = (&self.analysis.division, &self.analysis.program[id]);
        let Some(memoized) = &division.memoized[id.index()] else { return self.unfolded(id) };
        let mut explanation = Explanation::new(format!("`{}` is a specialization point", function.name));
        explanation.step(self.span(division.flow.result(id)), "calls of it become calls of residual functions");
        match memoized {
            Memoized::Declared => explanation.step(function.span, "the two-level program says so"),
            Memoized::Breaks(witness) => self.unanchored(division, witness, &mut explanation, &mut Vec::new()),
        }
        explanation.shortened()
    }

    fn unfolded(&self, id: FunctionId) -> Explanation {
        let (division, function) = (&self.analysis.division, &self.analysis.program[id]);
        let mut explanation = Explanation::new(format!("`{}` is unfolded", function.name));
        let component = division.graph.components.of[id.index()];
        let calls = || division.graph.within(component).map(|it| it.1).filter(|call| !call.is_capture);
        for &anchor in self.anchors.get(&id).into_iter().flatten() {
            let parameter = function.variables[anchor];
            let text = match division.flow.is_mixed(division.flow.parameters(id)[anchor]) {
                true => "anchors the loop while it is known; a call in which it is not is a specialization point",
                false => "is known and anchors the loop: it cannot shrink for ever",
            };
            explanation.step(parameter.span, format!("`{}` {text}", parameter.name));
            let shrinks = |call: &&crate::analysis::calls::Call| match call.callee == id {
                true => matches!(call.change.source(anchor), Some((_, true))),
                false => {
                    call.caller == id && call.change.targets().any(|it| call.change.source(it) == Some((anchor, true)))
                }
            };
            if let Some(call) = calls().find(shrinks) {
                explanation.step(self.loops(division).span(call), format!("`{}` shrinks here", parameter.name));
            }
        }
        self.add_facts(division, id, &mut explanation);
        if explanation.steps.is_empty() {
            let reason = if calls().next().is_some() {
                "each loop through it has a specialization point elsewhere"
            } else {
                "it is in no loop"
            };
            explanation.step(function.span, reason);
        }
        explanation
    }

    /// Whether `function` is unfolded although it is in a loop.
    pub fn is_anchored(&self, function: FunctionId) -> bool {
        let division = &self.analysis.division;
        let is_ranked =
            |fact: &Fact| matches!(fact, Fact::Shrinks(..) | Fact::Measure { .. }) && fact.function() == function;
        division.memoized[function.index()].is_none()
            && (self.anchors.contains_key(&function) || division.facts.iter().any(is_ranked))
    }

    fn add_facts(&self, division: &'a Division, function: FunctionId, explanation: &mut Explanation) {
        for fact in facts::about(function, &division.facts, &division.graph) {
            let (span, text) = facts::describe(&self.analysis.program, fact);
            explanation.step(span.or(self.loops(division).entrance(fact.function())), text);
        }
    }

    fn span(&self, point: Point) -> Span {
        let (function, span) = self.analysis.division.flow.place(point);
        span.or(self.loops(&self.analysis.division).entrance(function))
    }

    /// The nearest point in the structure of the value at `point` that is `wanted`.
    fn part(&self, point: Point, wanted: impl Fn(Point) -> bool) -> Option<Point> {
        let flow = &self.analysis.division.flow;
        let mut parts = IndexSet::from([point]);
        (0..)
            .map_while(|index| {
                let part = *parts.get_index(index)?;
                parts.extend(flow.sites(part).flat_map(|site| &flow.site(site).fields));
                Some(part)
            })
            .find(|part| wanted(*part))
    }
}
