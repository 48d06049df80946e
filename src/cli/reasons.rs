//! Explanations on a terminal, and in JSON.

use anchormix_language::diagnostic::{Diagnostic, Span};
use anchormix_specializer::explain::Explanation;
use serde_json::json;

use super::report;
use super::source::Source;

/// An explanation, its steps numbered.
pub fn text(source: &Source, explanation: &Explanation, is_colored: bool) -> String {
    let number = |index| if explanation.steps.len() > 1 { format!("{}. ", index + 1) } else { String::new() };
    let steps: Vec<_> =
        explanation.steps.iter().enumerate().map(|(index, (span, text))| (*span, number(index) + text)).collect();
    report::note(source, &explanation.headline, &steps, explanation.hint.as_deref(), is_colored)
}

pub fn json(source: &Source, explanation: &Explanation) -> serde_json::Value {
    let step = |(span, text): &(Span, String)| {
        let (line, column) = source.position(*span);
        json!({ "file": source.part(*span).name, "line": line, "column": column, "text": text })
    };
    json!({ "headline": explanation.headline, "steps": explanation.steps.iter().map(step).collect::<Vec<_>>(), "hint": explanation.hint })
}

/// A warning, in the form of an explanation.
pub fn warning_json(source: &Source, warning: &Diagnostic) -> serde_json::Value {
    let Diagnostic { message, labels, help, .. } = warning.clone();
    json(source, &Explanation { headline: message, steps: labels, hint: help })
}
