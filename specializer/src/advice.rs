//! What a user is told after a specialization. A hint is given only after it has been tried, and has worked.

use anchormix_language::value::Value;

use crate::analysis::{Analysis, Mode};
use crate::rehearsal::sure_failure;
use crate::specialize::{Specialized, Trial, is_compiled};
use crate::subject::Subject;

/// What was asked for.
pub struct Job<'a> {
    /// The program.
    pub subject: &'a Subject,
    /// Its static inputs.
    pub values: &'a [(&'a str, Value)],
    /// The parameters that `--dynamic` names.
    pub dynamic: &'a [String],
    /// Whether the entry's value will be the status of a process.
    pub value_is_status: bool,
    /// Whether a hint is worth as much time as the specialization itself.
    pub is_thorough: bool,
}

impl Job<'_> {
    /// Adds a hint to the warning `still interpreted`, and the warning that the program is sure to fail.
    pub fn advise(&self, analysis: &Analysis, residual: &mut Specialized) {
        if residual.is_interpreted() {
            residual.warnings[0].help = self.cure(analysis).map(String::from);
        }
        if !self.values.is_empty() {
            residual.warnings.extend(sure_failure(&residual.program, self.value_is_status));
        }
    }

    fn cure(&self, analysis: &Analysis) -> Option<&'static str> {
        let (names, inputs) = (Vec::from_iter(self.values.iter().map(|it| it.0)), self.subject.inputs(self.values));
        let (mode, is_entered_once) = (analysis.division.mode, analysis.is_entered_once);
        let same = Trial { is_entered_once, has_numeric_inputs: false, is_thorough: self.is_thorough };
        let works_with = |mode, dynamic| {
            self.subject.analyze(Some(&names), mode, dynamic).is_ok_and(|other| is_compiled(&other, &inputs, same))
        };
        let may_last = !is_entered_once && !analysis.program.is_script;
        if mode != Mode::Guarded && works_with(Mode::Guarded, self.dynamic) {
            Some(if mode == Mode::Classic { "leave out --classic" } else { "leave out --proved-only" })
        } else if !self.dynamic.is_empty() && works_with(mode, &[]) {
            Some("leave out --dynamic")
        } else if mode != Mode::Guarded {
            None
        } else if inputs.iter().any(Option::is_none)
            && is_compiled(analysis, &inputs, Trial { has_numeric_inputs: true, ..same })
        {
            Some("if the other inputs are never code, test their types at the entry, as with `number?`")
        } else if may_last && is_compiled(analysis, &inputs, Trial { is_entered_once: true, ..same }) {
            Some("use `anchormix build`: here a caller may see what the program keeps, or call the entry again")
        } else {
            None
        }
    }
}
