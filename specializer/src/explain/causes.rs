//! Follows the causes of a dynamic mark back to its root.
//!
//! The analysis gives each point its cause when it marks it, so a reason is a walk and no search. Where the cause is a loop
//! with no anchor, the walk goes on from what would have been one.

use anchormix_language::program::{FunctionId, Program};

use super::{Explainer, Explanation, MOST_STEPS};
use crate::analysis::Mode;
use crate::analysis::cause::{Allowance, Cause, Exhaustion};
use crate::analysis::division::Division;
use crate::analysis::flow::Point;
use crate::analysis::loops::Loop;
use crate::analysis::memo_points::Memoized;

/// One sentence about a guard that ran out.
pub fn exhaustion(program: &Program, exhaustion: &Exhaustion) -> String {
    let function = &program[exhaustion.function];
    let what = match exhaustion.parameter {
        _ if exhaustion.is_state => format!("the state at calls of `{}`", function.name),
        Some(index) => format!("`{}` of `{}`", function.variables[index].name, function.name),
        None if exhaustion.allowance == Allowance::Steps => format!("a static call of `{}`", function.name),
        None => format!("a value in `{}`", function.name),
    };
    let fault = match exhaustion.allowance {
        Allowance::Variants => "took too many different values",
        Allowance::Growth => "grows around a run-time loop",
        Allowance::Steps => "took too many steps",
    };
    let seen =
        if exhaustion.seen.is_empty() { String::new() } else { format!(": {}, ...", exhaustion.seen.join(", ")) };
    format!("{what} {fault}{seen}")
}

/// What has become of an object that the static store has lost, and what happens at the write that is to blame.
pub(super) const LOSS: (&str, &str) =
    ("is an object that is made at run time", "it escapes to this write, which is not known during specialization");

impl<'a> Explainer<'a> {
    /// Whether `point` is dynamic for want of a proof of termination.
    pub fn lacks_proof(&self, point: Point) -> bool {
        matches!(self.root(point), Some(Cause::Grows(_) | Cause::Memoized(_)))
    }

    /// The cause of the first of the dynamic values that the one at `point` is computed from.
    pub(super) fn root(&self, mut point: Point) -> Option<&'a Cause> {
        loop {
            match self.analysis.division.flow.cause(point) {
                Some(Cause::From(source)) => point = *source,
                cause => return cause,
            }
        }
    }

    pub(super) fn parameter_at(&self, point: Point) -> Option<(FunctionId, usize)> {
        let flow = &self.analysis.division.flow;
        let function = flow.place(point).0;
        Some((function, flow.parameters(function).iter().position(|parameter| *parameter == point)?))
    }

    pub(super) fn name(&self, point: Point) -> String {
        let (program, flow) = (&self.analysis.program, &self.analysis.division.flow);
        match (self.parameter_at(point), flow.place(point).0) {
            (Some((function, index)), _) => format!("`{}`", program[function].variables[index].name),
            (None, function) if flow.result(function) == point => format!("the result of `{}`", program[function].name),
            _ => "this".into(),
        }
    }

    /// Adds why `point` is dynamic in `division`, which is the one followed if `is_actual`.
    pub(super) fn chain(&self, division: &'a Division, point: Point, is_actual: bool, explanation: &mut Explanation) {
        self.follow(division, point, if is_actual { "is" } else { "would be" }, explanation, &mut Vec::new());
    }

    fn follow(
        &self,
        division: &'a Division,
        mut point: Point,
        is: &str,
        explanation: &mut Explanation,
        seen: &mut Vec<Point>,
    ) {
        let program = &self.analysis.program;
        let mut is_first = true;
        while let Some(cause) = division.flow.cause(point).filter(|_| !seen.contains(&point)) {
            let (span, name) = (self.span(point), self.name(point));
            let is = if division.flow.is_mixed(point) { "may be" } else { is };
            if !matches!(cause, Cause::From(_)) {
                seen.push(point);
            }
            point = match cause {
                Cause::From(source) => {
                    if let Some((function, index)) = self.parameter_at(point) {
                        let argument = self
                            .loops(division)
                            .argument(function, index, |caller, id| division.flow.at(caller, id) == *source);
                        explanation.step(argument.or(span), format!("{name} {is} dynamic because of this argument"));
                    } else if is_first || name != "this" {
                        explanation.step(span, format!("{name} {is} dynamic"));
                    }
                    *source
                }
                Cause::Choice(test) => {
                    explanation.step(
                        span,
                        format!("{name} {is} chosen by a dynamic test, and decides nothing static afterward"),
                    );
                    *test
                }
                Cause::Escapes(place) => {
                    explanation.step(span, format!("{name} is a parameter of a procedure that must exist at run time"));
                    explanation.step(self.span(*place), "the procedure gets here, where run-time code needs it");
                    *place
                }
                Cause::PartlyKnown(operand) => {
                    explanation.step(span, "this needs the whole of a value that is known only in part");
                    let Some(leaf) = self.part(*operand, |part| division.flow.is_dynamic(part)) else { return };
                    leaf
                }
                Cause::Effect | Cause::Written(_) | Cause::Global
                    if !std::ptr::eq(division, &self.analysis.division)
                        && self.analysis.division.flow.keeps_state() =>
                {
                    return explanation
                        .step(span, "this has to do with state, which no proof follows and the static store may keep");
                }
                Cause::Effect => {
                    return explanation.step(span, "this has an effect, or looks at state, so it waits for run time");
                }
                Cause::Written(writer) => {
                    explanation
                        .step(span, format!("{name} is an object that may be changed, so it is made at run time"));
                    return explanation.step(self.span(*writer), "it may be changed here");
                }
                Cause::Lost(place) => {
                    let (what, why) = LOSS;
                    explanation.step(span, format!("{name} {what}"));
                    return explanation.step(self.span(*place), why);
                }
                Cause::Global => {
                    return explanation.step(span, "this top-level value has state, so it is made at run time");
                }
                Cause::Knot => return explanation.step(span, "a cyclic value refers to itself through this"),
                Cause::Input => {
                    explanation.hint.get_or_insert_with(|| format!("if {name} is known beforehand, make it static"));
                    return explanation.step(span, format!("{name} is an input that is not static"));
                }
                Cause::Requested => return explanation.step(span, format!("{name} was made dynamic on request")),
                Cause::Classic => {
                    explanation.hint = Some("leave out --classic".into());
                    return explanation.step(span, "the classic analysis keeps no closure known");
                }
                Cause::Guard(guard) => {
                    explanation.hint = None;
                    return explanation.step(span, format!("a guard ran out: {}", exhaustion(program, guard)));
                }
                Cause::Grows(witness) => {
                    self.loops(division).growth(witness, &name, explanation);
                    explanation.hint = Some(match division.mode {
                        Mode::Guarded => "it decides no static test, so leaving it for run time loses little".into(),
                        _ => "without --proved-only and --classic, a guard keeps it known if it decides a static test"
                            .to_owned(),
                    });
                    return self.unanchored(division, witness, explanation, seen);
                }
                Cause::Memoized(function) => {
                    explanation.step(
                        span,
                        format!("{name} comes out of a residual loop, which may give infinitely many values"),
                    );
                    if let Some(Memoized::Breaks(witness)) = &division.memoized[function.index()] {
                        self.unanchored(division, witness, explanation, seen);
                    }
                    return;
                }
            };
            is_first = false;
            let shortcuts = &self.shortcuts[usize::from(!std::ptr::eq(division, &self.analysis.division))];
            point = shortcuts
                .borrow_mut()
                .take(point, explanation.steps.len() > MOST_STEPS, |it| self.cause_of(division, it));
        }
    }

    /// The point that `point` is dynamic because of, and whether an explanation mentions `point`.
    fn cause_of(&self, division: &Division, point: Point) -> Option<(Point, bool)> {
        match division.flow.cause(point)? {
            Cause::From(source) => Some((*source, self.name(point) != "this")),
            Cause::Choice(other) | Cause::Escapes(other) => Some((*other, true)),
            Cause::PartlyKnown(operand) => Some((self.part(*operand, |part| division.flow.is_dynamic(part))?, true)),
            _ => None,
        }
    }

    /// Adds that nothing known shrinks around a loop, and why what does shrink is not known.
    pub(super) fn unanchored(
        &self,
        division: &'a Division,
        witness: &Loop,
        explanation: &mut Explanation,
        seen: &mut Vec<Point>,
    ) {
        let Some((head, index)) = self.loops(division).no_anchor(witness, "static ", explanation) else { return };
        let (point, parameter) = (division.flow.parameters(head)[index], self.analysis.program[head].variables[index]);
        let fault =
            if division.flow.is_dynamic(point) { "is dynamic" } else { "is not proved to take finitely many values" };
        explanation.step(parameter.span, format!("`{}` does shrink, but it {fault}", parameter.name));
        self.follow(division, point, "is", explanation, seen);
    }
}
