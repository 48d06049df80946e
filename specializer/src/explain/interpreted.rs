//! The warning `still interpreted`: where syntax is taken apart at run time, why it is not known, and what would help.

use anchormix_language::diagnostic::{Diagnostic, Severity};
use anchormix_language::program::{ExprId, FunctionId};

use super::{Explainer, Explanation, MOST_STEPS};
use crate::analysis::cause::{Allowance, Cause};
use crate::analysis::flow::Point;
use crate::analysis::{Analysis, Mode};

/// A comparison of the source that a residual program still makes on the static program.
pub struct Interpreted {
    /// The comparison.
    pub site: (FunctionId, ExprId),
    /// The syntax that it looks at.
    pub point: Point,
    /// The dynamic parameters of the entry whose type is not tested, so that they may be anything.
    pub untested: Vec<usize>,
    /// The mode that the user has asked for.
    pub mode: Mode,
    /// Whether objects of the top level were left for run time because the next call of the entry would see them.
    pub has_lasting_state: bool,
}

impl Interpreted {
    /// The warning, under the division that was followed.
    pub fn warning(&self, analysis: &Analysis) -> Diagnostic {
        let (explainer, flow) = (Explainer::new(analysis), &analysis.division.flow);
        let (mut explanation, mut root) = (Explanation::new(String::new()), explainer.root(self.point));
        // The result of an effect, such as `display`, makes a place mixed, but it is an input that brings code there.
        let inputs = self.untested.iter().filter(|_| flow.is_mixed(self.point) && matches!(root, Some(Cause::Effect)));
        let inputs = inputs.map(|index| flow.parameters(analysis.program.entry)[*index]);
        match inputs.filter_map(|input| flow.way_back(self.point, input)).next() {
            Some(way) => {
                explainer.trace_input(&way, &mut explanation);
                root = Some(&Cause::Input);
            }
            None => explainer.chain(&analysis.division, self.point, true, &mut explanation),
        }
        let function = &analysis.program[self.site.0];
        let message = format!("a part of the static program is still interpreted, in `{}`", function.name);
        let warning = Diagnostic::new(Severity::Warning, message)
            .label(function.span_of(self.site.1).or(function.span), "this looks at syntax at run time");
        explanation.shortened().supporting(warning).help(self.cure(root))
    }

    fn cure(&self, root: Option<&Cause>) -> &'static str {
        match (self.mode, root) {
            (Mode::Classic, _) => "leave out --classic",
            (Mode::ProvedOnly, _) => "leave out --proved-only",
            (_, Some(Cause::Requested)) => "ask for less to be dynamic",
            _ if self.has_lasting_state => {
                "the next call of the entry would see what this one changes at top level; make that state in the \
                 entry, or use `build`, whose entry is called once"
            }
            (_, Some(Cause::Guard(guard))) if guard.allowance == Allowance::Work => {
                "allow more with --max-steps and --max-output-size"
            }
            (_, Some(Cause::Guard(_) | Cause::Cut(_) | Cause::Grows(_))) => {
                "let the interpreter take the program apart without building new code from it"
            }
            (_, Some(Cause::Effect | Cause::Written(_) | Cause::Lost(..) | Cause::Global)) => {
                "keep the program out of the objects and variables that are changed"
            }
            (_, Some(Cause::Input)) => {
                "if that input is never code, test its type at the entry, as with `number?`; code that comes with \
                 the input can only be interpreted"
            }
            (_, Some(Cause::PartlyKnown(_))) => {
                "a value that holds code is needed whole; give closures to no primitive that looks inside them, such as \
                 `equal?` or `display`, and keep them out of objects that are written at unknown places"
            }
            _ => "keep the program apart from run-time data; code that comes with the input can only be interpreted",
        }
    }
}

impl Explainer<'_> {
    /// Adds the last parameters on a `way` back to an input, and that input.
    fn trace_input(&self, way: &[Point], explanation: &mut Explanation) {
        let Some((&input, way)) = way.split_last() else { return };
        for &point in way.iter().filter(|point| self.parameter_at(**point).is_some()).take(MOST_STEPS / 3) {
            explanation.step(self.span(point), format!("{} may hold a part of that input", self.name(point)));
        }
        explanation.step(self.span(input), format!("{} is an input that is not static", self.name(input)));
    }
}
