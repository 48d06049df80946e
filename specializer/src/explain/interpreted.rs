//! The warning `still interpreted`: where syntax is taken apart at run time, why it is not known, and what would help.

use anchormix_language::diagnostic::{Diagnostic, Severity};
use anchormix_language::program::{ExprId, FunctionId};

use super::{Explainer, Explanation, MOST_STEPS};
use crate::analysis::cause::Cause;
use crate::analysis::flow::Point;
use crate::analysis::{Analysis, Mode};

/// A comparison of the source that a residual program still makes on the static program.
pub struct Interpreted {
    /// The comparison.
    pub site: (FunctionId, ExprId),
    /// Whether it looks at an unknown value, and not at a part of the static program.
    pub is_unknown: bool,
    /// Whether objects of the top level were left for run time because the next call of the entry would see them.
    pub has_lasting_state: bool,
}

impl Interpreted {
    /// The warning, under the division that was followed.
    pub fn warning(&self, analysis: &Analysis) -> Diagnostic {
        let (explainer, flow) = (Explainer::new(analysis), &analysis.division.flow);
        let operands = analysis.program[self.site.0][self.site.1].parts().iter().map(|it| flow.at(self.site.0, *it));
        let point = operands.min_by_key(|it| !flow.is_dynamic(*it)).unwrap_or(flow.at(self.site.0, self.site.1));
        let (mut explanation, mut root) = (Explanation::new(String::new()), explainer.root(point));
        let inputs = flow.parameters(analysis.program.entry).iter().zip(&analysis.is_static);
        let inputs = inputs
            .filter(|it| !it.1 && self.is_unknown && flow.is_mixed(point) && matches!(root, Some(Cause::Effect)))
            .map(|it| *it.0);
        match inputs.filter_map(|input| flow.way_back(point, input)).next() {
            Some(way) => {
                explainer.trace_input(&way, &mut explanation);
                root = Some(&Cause::Input);
            }
            None => explainer.chain(&analysis.division, point, true, &mut explanation),
        }
        let function = &analysis.program[self.site.0];
        let message = format!("a part of the static program is still interpreted, in `{}`", function.name);
        let warning = Diagnostic::new(Severity::Warning, message)
            .label(function.span_of(self.site.1).or(function.span), "this looks at syntax at run time");
        explanation.shortened().supporting(warning).help(self.cure(analysis.division.mode, root))
    }

    fn cure(&self, mode: Mode, root: Option<&Cause>) -> &'static str {
        match (mode, root) {
            (Mode::Classic, _) => "leave out --classic",
            (Mode::ProvedOnly, _) => "leave out --proved-only",
            (_, Some(Cause::Requested)) => "ask for less to be dynamic",
            _ if self.has_lasting_state => {
                "the next call of the entry would see what this one changes at top level; make that state in the \
                 entry, or use `build`, whose entry is called once"
            }
            (_, Some(Cause::Guard(_) | Cause::Grows(_))) => {
                "let the interpreter take the program apart without building new code from it"
            }
            (_, Some(Cause::Effect | Cause::Written(_) | Cause::Lost(_) | Cause::Global)) => {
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
