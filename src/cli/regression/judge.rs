//! Holds one case against its expectations.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anchormix_language::diagnostic::Span;
use anchormix_language::expand::{NoFiles, Options};
use anchormix_language::primitive::Primitive;
use anchormix_language::print;
use anchormix_language::reader::{self, Syntax};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use anchormix_specializer::analysis::verdict::{Termination, Verdict};
use anchormix_specializer::analysis::{Analysis, Mode, Time};
use anchormix_specializer::explain::{self, Explainer, Explanation};
use anchormix_specializer::specialize::{Limits, specialize};
use anchormix_specializer::subject::{Subject, Summary};

use super::file::{self, Case};
use super::inputs::{Comparison, Tally};
use crate::cli::Outcome;
use crate::cli::arguments::ProgramFile;
use crate::cli::explain::explanations;
use crate::cli::input::{self};
use crate::cli::reasons;
use crate::cli::source::Source;

/// What `--bless` records, and how much was compared.
pub struct Results {
    pub verdict: Verdict,
    /// By `FUNCTION.PARAMETER`, for the functions that the user has named and the entry reaches.
    pub times: BTreeMap<String, Time>,
    /// The specialization points among those functions.
    pub memoized: BTreeSet<String>,
    /// What the user should know, though it fails no case.
    pub warnings: Vec<String>,
    pub residual: String,
    pub tally: Tally,
}

/// What is wrong with `case`, apart from what is about to be blessed.
pub fn case(case: &Case, folder: &Path, is_blessing: bool) -> Outcome<(Vec<String>, Results)> {
    let program = ProgramFile {
        file: folder.join(&case.program),
        entry: case.entry.clone(),
        script: case.script,
        folders: case.folders.iter().map(|other| folder.join(other)).collect(),
        dialect: case.dialect.as_ref().map(|name| name.0.into()),
    };
    let mut source = Source::read(&program.file)?;
    let subject = input::subject_quietly(&mut source, &program)?;
    let values = case.values.iter().map(|(name, text)| {
        Ok((name.as_str(), anchormix_host::data::value(&text.0, &format!("the value of {name}"), folder)?))
    });
    let values = values.collect::<Outcome<Vec<_>>>()?;
    let (names, inputs): (Vec<_>, _) = (values.iter().map(|value| value.0).collect(), subject.inputs(&values));
    let mut analysis = subject
        .analyze(Some(&names), Mode::new(case.classic, case.proved_only), &case.dynamic)
        .map_err(|error| source.fault(error))?;
    let residual = specialize(&analysis, &inputs, &Limits::default(), &|_| {}).map_err(|error| source.fault(error))?;
    analysis.note_exhausted(&residual.exhausted);
    let mut warnings: Vec<_> = residual.warnings.iter().map(|it| it.message.clone()).collect();
    let residual = Source::new("the residual program", print::program(&residual.program));
    let measures: Vec<_> = case.measure.iter().map(|(function, text)| format!("{function}={}", text.0)).collect();
    let termination = subject.check(case.classic, &measures).map_err(|error| source.fault(error))?;
    let summaries = &subject.summaries(&analysis);
    let mut judge =
        Judge { case, source: &source, subject: &subject, analysis: &analysis, summaries, complaints: Vec::new() };
    let results = judge.results(termination.verdict, &residual.text);
    if !is_blessing {
        judge.verdict(&termination);
        judge.times();
        judge.specialization_points(&results.memoized);
        judge.snapshot(folder, &residual.text)?;
    }
    for reason in termination.measures.iter().filter_map(|it| explain::unconfirmed(&termination, it)) {
        judge.complain("a measure does not hold".into(), Some(reason));
    }
    let absent = case.absent.iter().map(|text| absent_data(text)).collect::<Outcome<Vec<_>>>()?.concat();
    judge.atoms(&residual, &absent)?;
    let misspelled = absent.iter().filter(|it| is_foreign(it, &source, &subject, &inputs));
    warnings.extend(misspelled.map(|it| format!("`absent` has {it}, which the source does not have either")));
    let options = Options { is_script: case.script, ..Options::default() };
    let specialized =
        Subject::read(&residual.text, &options, &mut NoFiles).map_err(|errors| residual.faults(errors))?;
    let mut complaints = judge.complaints;
    let mut comparison = Comparison::new(&subject, &specialized, &inputs, case.steps, &case.stdin);
    complaints.extend(comparison.counterexample(case, folder)?);
    Ok((complaints, Results { tally: comparison.tally, warnings, ..results }))
}

/// The data in an entry of `absent`, each without its quote mark.
fn absent_data(text: &str) -> Outcome<Vec<Value>> {
    let source = Source::new("an entry of `absent`", text.into());
    let data = reader::read(text).map_err(|errors| source.faults(errors))?;
    let unquoted = |syntax: &Syntax| match syntax.headed() {
        Some((head, [datum])) if head.as_str() == "quote" => datum.datum(),
        _ => syntax.datum(),
    };
    Ok(data.iter().map(unquoted).collect())
}

/// Whether `datum` is a name that neither the program, nor the library that it uses, nor its `inputs` have.
fn is_foreign(datum: &Value, source: &Source, subject: &Subject, inputs: &[Option<Value>]) -> bool {
    let Value::Symbol(name) = datum else { return false };
    !source.text.contains(name.as_str())
        && Primitive::named(name.as_str()).is_none()
        && !["if", "lambda", "let"].contains(&name.as_str())
        && subject.program.functions.iter().all(|function| function.name != *name)
        && !inputs.iter().flatten().flat_map(Value::walk).any(|part| part.eqv(datum))
}

struct Judge<'a> {
    case: &'a Case,
    source: &'a Source,
    subject: &'a Subject,
    analysis: &'a Analysis,
    summaries: &'a [Summary],
    complaints: Vec<String>,
}

impl Judge<'_> {
    fn complain(&mut self, complaint: String, reason: Option<Explanation>) {
        self.complaints
            .push(complaint + "\n" + &reason.map(|it| reasons::text(self.source, &it, false)).unwrap_or_default());
    }

    fn results(&self, verdict: Verdict, residual: &str) -> Results {
        let mut results = Results {
            verdict,
            times: BTreeMap::new(),
            memoized: BTreeSet::new(),
            warnings: Vec::new(),
            residual: residual.into(),
            tally: Tally::default(),
        };
        for summary in self.summaries.iter().filter(|summary| !summary.variants.is_empty()) {
            let function = &self.subject.program[summary.function];
            // A name that a macro or the expander has made may change with any edit.
            let is_written = |name: Symbol, span: Span| self.source.text.get(span.range()) == Some(name.as_str());
            let is_lasting = function.is_users() && is_written(function.name, function.span);
            results.memoized.extend((summary.memoized && is_lasting).then(|| function.name.to_string()));
            let parameters = function.parameters().iter().zip(&summary.parameters);
            let parameters = parameters.filter(|(it, _)| is_lasting && is_written(it.name, it.span));
            results.times.extend(
                parameters.map(|(parameter, (time, _))| (format!("{}.{}", function.name, parameter.name), *time)),
            );
        }
        results
    }

    fn verdict(&mut self, termination: &Termination) {
        if let Some(expected) = self.case.verdict.as_ref().filter(|expected| expected.0 != termination.verdict) {
            let reason = explain::unproved(termination).into_iter().next().filter(|_| termination.verdict < expected.0);
            self.complain(format!("the verdict is {}, not {}", termination.verdict.name(), expected.0.name()), reason);
        }
    }

    fn times(&mut self) {
        for (path, expected) in self.case.times.iter().flatten() {
            let Ok((function, index)) = self.subject.parameter(path) else {
                self.complain(format!("there is no parameter {path}; --bless records today's"), None);
                continue;
            };
            let time = self
                .summaries
                .iter()
                .find(|it| it.function == function && !it.variants.is_empty())
                .map(|it| it.parameters[index].0);
            // Files that were written before there was a `mixed` have `dynamic` for it.
            if time != Some(expected.0) && (time, expected.0) != (Some(Time::Mixed), Time::Dynamic) {
                let name = time.map_or("never reached", Time::name);
                let reason = explanations(self.subject, self.analysis, &[(function, index)], false)
                    .into_iter()
                    .map(|it| it.1)
                    .find(|it| it.headline.ends_with(name));
                self.complain(
                    format!("{path} is {name}, not {}", expected.0.name()),
                    reason.filter(|_| time > Some(expected.0)),
                );
            }
        }
    }

    fn specialization_points(&mut self, found: &BTreeSet<String>) {
        let Some(expected) = &self.case.memoized else { return };
        // A file may also name a function that a macro or the library has made.
        let points = self.summaries.iter().filter(|summary| summary.memoized);
        let all: BTreeSet<_> = points.map(|it| self.subject.program[it.function].name.to_string()).collect();
        for name in expected.difference(&all) {
            self.complain(format!("{name} is no specialization point"), None);
        }
        for name in found.difference(expected) {
            let mut variants = self.analysis.program.iter().filter(|(_, function)| function.name.as_str() == name);
            let variant = variants.find(|(id, _)| self.analysis.division.memoized[id.index()].is_some());
            self.complain(
                format!("{name} is a new specialization point"),
                variant.map(|(id, _)| Explainer::new(self.analysis).function(id)),
            );
        }
    }

    fn snapshot(&mut self, folder: &Path, residual: &str) -> Outcome {
        let Some(path) = self.case.snapshot.as_ref().map(|path| folder.join(path)) else { return Ok(()) };
        if !path.exists() {
            self.complain(format!("there is no snapshot {}; record it with --bless", path.display()), None);
            return Ok(());
        }
        let recorded = file::read_snapshot(&path)?;
        // Layout is not part of a snapshot.
        let data = |text| reader::read(text).ok().map(|forms| Value::list(forms.iter().map(Syntax::datum)));
        if !data(&recorded).zip(data(residual)).is_some_and(|(old, new)| old.equal(&new)) {
            let diff = similar::TextDiff::configure()
                .timeout(std::time::Duration::from_secs(1))
                .diff_lines(recorded.as_str(), residual);
            let diff = diff.unified_diff().header(&path.display().to_string(), "now").to_string();
            self.complain(format!("the residual program has changed:\n{}", diff.trim_end()), None);
        }
        Ok(())
    }

    fn atoms(&mut self, residual: &Source, absent: &[Value]) -> Outcome {
        let forms = reader::read(&residual.text).map_err(|errors| residual.faults(errors))?;
        let program = Value::list(forms.iter().map(Syntax::datum));
        // A quote mark is not an atom.
        let is_atom = |part: &Value| !matches!(part, Value::Pair(_) | Value::Vector(_) | Value::Null);
        let is_quote = |part: &Value| part.eqv(&Value::symbol("quote"));
        let size = program.walk().filter(|part| is_atom(part) && !is_quote(part)).count();
        if let Some(most) = self.case.max_size.filter(|most| size > *most) {
            self.complain(format!("the residual program has {size} atoms, over {most}"), None);
        }
        // The rest of a list is no datum that stands in the text.
        let is_written =
            |part: &Value, index: usize, whole: &Value| index == 0 || whole.as_pair().is_none() || is_atom(part);
        let occurs = |wanted: &Value| {
            let has_it = |whole: Value| {
                whole.parts().enumerate().any(|(index, part)| is_written(&part, index, &whole) && part.equal(wanted))
            };
            !is_quote(wanted) && program.walk().any(has_it)
        };
        let present: Vec<_> = absent.iter().filter(|it| occurs(it)).map(Value::to_string).collect();
        if !present.is_empty() {
            self.complain(format!("the residual program still has: {}", present.join(" ")), None);
        }
        Ok(())
    }
}
