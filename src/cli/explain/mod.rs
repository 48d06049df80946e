//! `anchormix explain`.

mod drawing;
mod markup;
mod page;
pub mod pieces;
pub mod summary;
mod tokens;

use std::collections::HashSet;

use anchormix_specializer::advice::Job;
use anchormix_specializer::analysis::bounded::Parameter;
use anchormix_specializer::analysis::{Analysis, Time};
use anchormix_specializer::explain::graphs::Graph;
use anchormix_specializer::explain::{Explainer, Explanation};
use anchormix_specializer::leftovers;
use anchormix_specializer::subject::Subject;
use indexmap::IndexMap;
use serde_json::json;

use super::arguments::{Explain, StaticValues};
use super::failure::Failure;
use super::places::SourcePlaces;
use super::reasons;
use super::report::{self};
use super::size::StaticSizes;
use super::{Outcome, annotate, input, output, specialize};
use anchormix_host::execute::ValueUse;
use summary::Summary;

/// What an explanation is about: a function's name, and a parameter's unless it is about the function itself.
type Topic = (&'static str, Option<&'static str>);

pub fn main(arguments: &Explain) -> Outcome {
    let (source, subject) = input::program(&arguments.program)?;
    let is_value = |item: &&String| item.contains('=') && subject.parameter(item).is_err();
    let listed = arguments.static_inputs.iter().filter(|item| !item.contains('=')).flat_map(|item| item.split(','));
    let data = arguments.static_inputs.iter().chain(&arguments.items).filter(is_value).cloned().collect();
    let given = StaticValues { values: data, texts: arguments.texts.clone() };
    let values = given.read(&subject)?;
    let mut names: Vec<_> =
        listed.map(str::trim).filter(|name| !name.is_empty() && values.iter().all(|it| it.0 != *name)).collect();
    if let (Some(name), false) = (names.first(), values.is_empty()) {
        return Err(Failure::usage(format!("`{name}` has no value; give values for all static inputs, or for none")));
    }
    names.extend(values.iter().map(|value| value.0));
    let wanted = arguments.items.iter().filter(|item| !is_value(item)).map(|path| subject.parameter(path));
    let wanted = wanted.collect::<Result<Vec<_>, _>>().map_err(|error| source.fault(error))?;
    let names = (!names.is_empty() || !arguments.static_inputs.is_empty()).then_some(&names[..]);
    let mut analysis = annotate::analyze(&source, &subject, names, &arguments.division)?;
    analysis.is_entered_once = arguments.build;
    let job = Job { is_thorough: true, ..arguments.division.job(&subject, &values, ValueUse::Print) };
    let is_specialized = !values.is_empty() || arguments.stats || arguments.build;
    let residual = is_specialized.then(|| specialize::quietly(&source, &job, &analysis, &arguments.limits.limits()));
    let residual = residual.transpose()?;
    let (mut left, mut pieces) = (Vec::new(), given.pieces(&values));
    let has_summary = residual.is_some() && wanted.is_empty();
    if let Some(residual) = &residual {
        // The summary tells what is still interpreted.
        let is_told = has_summary && residual.is_interpreted() && arguments.html.is_none() && arguments.dot.is_none();
        residual.warnings.iter().skip(is_told.into()).for_each(|warning| report::warn(&source, warning));
        left = leftovers::find(&analysis, residual);
        analysis.note_exhausted(&residual.exhausted);
    }
    let guards = residual.as_ref().map(|residual| specialize::guards(&analysis, residual));
    let hint = residual.as_ref().filter(|it| it.is_interpreted()).and_then(|it| it.warnings[0].help.as_deref());

    if let Some(path) = &arguments.html {
        let page = page::render(&source, &analysis, residual.as_ref().map(|it| (it, &left[..])), &mut pieces);
        output::deliver(Some(path), &page, given.files().chain(source.paths(&arguments.program.file)))?;
    }
    let mut summary =
        Summary { source: &source, places: SourcePlaces::new(&source, &subject.program), pieces: &mut pieces };
    if let Some(kind) = arguments.dot {
        return output::print(drawing::dot(&Graph::new(&analysis, kind), kind));
    }
    if arguments.json {
        let explanations = explanations(&subject, &analysis, &wanted, false);
        let describe = |((function, parameter), explanation): &(Topic, Explanation)| json!({ "function": function, "parameter": parameter, "reason": reasons::json(&source, explanation) });
        output::print(output::json(&json!({
            "functions": annotate::functions(&subject, &analysis),
            "explanations": explanations.iter().map(describe).collect::<Vec<_>>(),
            "state": annotate::state(&source, &analysis),
            "guards": guards,
            "left": residual.as_ref().map(|_| Vec::from_iter(left.iter().map(|it| summary.json(it)))),
            "counts": residual.as_ref().map(|_| summary::counts_json(&left)),
            "hint": hint,
            "static_sizes": StaticSizes::of(&analysis).name(),
        })))
    } else if arguments.stats {
        output::print(summary::counts(&left))
    } else if arguments.html.is_some() {
        Ok(())
    } else if has_summary && !arguments.all {
        output::print(summary.text(&left, hint, false))
    } else {
        let first = if has_summary { summary.text(&left, hint, true) + "\n" } else { String::new() };
        let is_colored = report::has_color(&std::io::stdout());
        let explanations = explanations(&subject, &analysis, &wanted, true);
        let mut parts: Vec<_> = explanations.iter().map(|it| reasons::text(&source, &it.1, is_colored)).collect();
        let mutables = if wanted.is_empty() { Explainer::new(&analysis).mutables() } else { Vec::new() };
        parts.extend(mutables.iter().map(|it| reasons::text(&source, &it.explanation, is_colored)));
        parts.extend(parts.is_empty().then(|| "Every parameter is static, and there is no loop.\n".to_owned()));
        parts.extend(
            wanted.is_empty().then(|| reasons::text(&source, &StaticSizes::of(&analysis).explanation(), is_colored)),
        );
        parts
            .extend(guards.filter(|_| !has_summary).into_iter().flatten().map(|it| format!("A guard ran out: {it}\n")));
        output::print(first + &parts.join("\n"))
    }
}

/// The explanations for the `wanted` parameters of the source, or else for all that is not plainly static.
/// Variants with the same outcome share one. If it `is_brief`, so do the local functions that see one variable.
pub fn explanations(
    subject: &Subject,
    analysis: &Analysis,
    wanted: &[Parameter],
    is_brief: bool,
) -> Vec<(Topic, Explanation)> {
    let explainer = Explainer::new(analysis);
    let (mut found, mut variables) = (IndexMap::new(), HashSet::new());
    for summary in subject.summaries(analysis) {
        let function = &subject.program[summary.function];
        let name = function.name.as_str();
        for (index, parameter) in function.parameters().iter().enumerate() {
            let (topic, is_wanted) =
                ((name, Some(parameter.name.as_str())), wanted.contains(&(summary.function, index)));
            for &variant in &summary.variants {
                let time = analysis.time(analysis.division.flow.parameters(variant)[index]);
                let mut is_new = || {
                    variables.insert((parameter.span, parameter.name, time)) || !is_brief || index >= function.captured
                };
                if is_wanted || (wanted.is_empty() && time != Time::Static && function.is_users() && is_new()) {
                    found.entry((topic, time as u8)).or_insert_with(|| explainer.parameter(variant, index));
                }
            }
            if is_wanted && summary.variants.is_empty() {
                let headline = format!("`{name}` is never reached from the entry");
                found.insert(
                    (topic, 0),
                    Explanation { headline, steps: vec![(function.span, "nothing calls it".into())], hint: None },
                );
            }
        }
        for &variant in summary.variants.iter().filter(|_| wanted.is_empty()) {
            let is_memoized = analysis.division.memoized[variant.index()].is_some();
            if is_memoized || (function.is_users() && explainer.is_anchored(variant)) {
                found.entry(((name, None), is_memoized.into())).or_insert_with(|| explainer.function(variant));
            }
        }
    }
    found.into_iter().map(|((topic, _), explanation)| (topic, explanation)).collect()
}
