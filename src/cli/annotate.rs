//! `anchormix annotate`.

use anchormix_language::diagnostic::{Diagnostic, Severity};
use anchormix_language::program::FunctionId;
use anchormix_specializer::analysis::{Analysis, Time};
use anchormix_specializer::explain::{Explainer, Mutable};
use anchormix_specializer::subject::{Subject, Summary};
use anchormix_specializer::two_level::{self, TwoLevel};
use serde_json::json;

use super::arguments::{Annotate, Division};
use super::reasons;
use super::size::StaticSizes;
use super::source::Source;
use super::{Outcome, input, output, progress, report};

pub fn main(arguments: &Annotate) -> Outcome {
    let (source, subject) = input::program(&arguments.program)?;
    let analysis = analyze(&source, &subject, arguments.inputs.names().as_deref(), &arguments.division)?;
    let sizes = StaticSizes::of(&analysis);
    let text = match arguments.json {
        true => output::json(
            &json!({ "functions": functions(&subject, &analysis), "state": state(&source, &analysis), "static_sizes": sizes.name() }),
        ),
        false => {
            let escapes = Explainer::new(&analysis).mutables().into_iter().filter_map(|mutable| {
                let (line, column) = source.position(mutable.escape?);
                Some(format!(";; {}: it escapes at {line}:{column}\n", mutable.explanation.headline))
            });
            format!(
                "{}\n{};; {}\n",
                two_level::print(&TwoLevel::new(&analysis)),
                escapes.collect::<String>(),
                sizes.headline()
            )
        }
    };
    output::deliver(arguments.output.as_deref(), &text, source.paths(&arguments.program.file))
}

/// Analyzes, and says so if the analysis had to give the safe answer somewhere.
pub fn analyze(source: &Source, subject: &Subject, names: Option<&[&str]>, division: &Division) -> Outcome<Analysis> {
    let analysis = progress::during("analyzing", |_| subject.analyze(names, division.mode(), &division.dynamic));
    let analysis = analysis.map_err(|error| source.fault(error))?;
    if let Some(function) = analysis.gave_up().map(|id| &analysis.program[id]) {
        let message = format!(
            "the loops through `{}` are too many to examine, so more may be dynamic or memoized than need be",
            function.name
        );
        report::warn(source, &Diagnostic::new(Severity::Warning, message).label(function.span, "here"));
    }
    Ok(analysis)
}

/// The mutable objects, by where they are made.
pub fn state(source: &Source, analysis: &Analysis) -> Vec<serde_json::Value> {
    let place = |span| super::places::json(source, span);
    let describe = |it: Mutable| {
        json!({
            "function": analysis.program[it.function].name.as_str(),
            "kind": it.kind,
            "name": it.name,
            "place": place(it.span),
            "stored": it.is_stored,
            "time": it.time.name(),
            "escapes": it.escape.map(place),
            "reason": reasons::json(source, &it.explanation),
        })
    };
    Explainer::new(analysis).mutables().into_iter().map(describe).collect()
}

pub fn functions(subject: &Subject, analysis: &Analysis) -> Vec<serde_json::Value> {
    let describe = |summary: Summary| {
        let function = &subject.program[summary.function];
        let parameters = |times: &[(Time, bool)]| {
            let each = function.parameters().iter().zip(times);
            each.map(|(it, (time, generalized))| json!({ "name": it.name.as_str(), "time": time.name(), "generalized": generalized })).collect::<Vec<_>>()
        };
        let variant = |id: &FunctionId| {
            let points = analysis.division.flow.parameters(*id).iter();
            (
                analysis.division.memoized[id.index()].is_some(),
                points.map(|it| (analysis.time(*it), analysis.is_generalized(*it))).collect::<Vec<_>>(),
            )
        };
        let variants: std::collections::BTreeSet<_> = summary.variants.iter().map(variant).collect();
        let variants: Vec<_> = variants
            .iter()
            .map(|(memoized, times)| json!({ "memoized": memoized, "parameters": parameters(times) }))
            .collect();
        json!({ "name": function.name.as_str(), "memoized": summary.memoized, "parameters": parameters(&summary.parameters), "variants": variants })
    };
    subject.summaries(analysis).into_iter().map(describe).collect()
}
