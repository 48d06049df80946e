//! Holds one case against its expectations.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anchormix_host::data;
use anchormix_language::diagnostic::Span;
use anchormix_language::expand::{NoFiles, Options};
use anchormix_language::print;
use anchormix_language::program::{FunctionId, Program};
use anchormix_language::reader::{self, Syntax};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use anchormix_specializer::advice::Job;
use anchormix_specializer::analysis::verdict::{Termination, Verdict};
use anchormix_specializer::analysis::{Analysis, Mode, Time};
use anchormix_specializer::explain::{self, Explainer, Explanation};
use anchormix_specializer::specialize::{Limits, Specialized, specialize};
use anchormix_specializer::subject::{Subject, Summary};

use super::file::{self, Case};
use super::inputs::{Comparison, Tally};
use super::runner::Ending;
use super::suite::{self, Member, Streams};
use super::{absent, expectations};
use crate::cli::Outcome;
use crate::cli::arguments::{ProgramFile, Test};
use crate::cli::explain::explanations;
use crate::cli::input::{self};
use crate::cli::reasons;
use crate::cli::source::Source;

/// What `--bless` records, and how much was compared.
pub struct Results {
    pub verdict: Verdict,
    /// By `FUNCTION.PARAMETER`, for the functions that the user has named and the entry reaches.
    pub times: BTreeMap<String, Time>,
    /// Those of them that a new case gets.
    pub recorded: BTreeSet<String>,
    /// The specialization points among those functions.
    pub memoized: BTreeSet<String>,
    /// What the user should know, though it fails no case.
    pub warnings: Vec<String>,
    pub residual: String,
    /// A file for the expected output, with what is to be in it.
    pub output: Option<(PathBuf, String)>,
    pub tally: Tally,
}

/// What all trials of a case share.
pub struct Prepared {
    source: Source,
    subject: Subject,
    analysis: Analysis,
}

fn static_names(case: &Case) -> Vec<&str> {
    case.values.keys().chain(case.text.keys()).map(String::as_str).collect()
}

impl Prepared {
    pub fn new(case: &Case, folder: &Path) -> Outcome<Prepared> {
        let program = ProgramFile {
            file: folder.join(&case.program),
            entry: case.entry.clone(),
            script: case.script,
            folders: case.folders.iter().map(|other| folder.join(other)).collect(),
            dialect: case.dialect.as_ref().map(|name| name.0.into()),
        };
        let mut source = Source::read(&program.file)?;
        let subject = input::subject_quietly(&mut source, &program)?;
        let mode = Mode::new(case.classic, case.proved_only);
        let analysis = subject.analyze(Some(&static_names(case)), mode, &case.dynamic);
        let mut analysis = analysis.map_err(|error| source.fault(error))?;
        analysis.is_entered_once = case.build;
        Ok(Prepared { source, subject, analysis })
    }
}

type Named<'a> = Vec<(&'a str, Value)>;

/// The static values of `case`, and the last file that one of them is in.
fn values<'a>(case: &'a Case, folder: &Path, member: Option<&Member>) -> Outcome<(Named<'a>, Option<PathBuf>)> {
    let (mut values, mut last) = (Vec::new(), None);
    let data = case.values.iter().map(|(name, text)| (name, text.0.strip_prefix('@').ok_or(&text.0), false));
    for (name, given, is_text) in data.chain(case.text.iter().map(|(name, path)| (name, Ok(path.as_str()), true))) {
        let own = member.filter(|it| it.parameter == *name).map(|it| it.path.clone());
        let value = match given.map(|path| last.insert(own.unwrap_or_else(|| folder.join(path)))) {
            Ok(path) if is_text => data::text(path)?,
            Ok(path) => Source::read_file(path)?.datum()?,
            Err(text) => data::value(text, &format!("the value of {name}"), folder)?,
        };
        values.push((name.as_str(), value));
    }
    Ok((values, member.map(|it| it.path.clone()).or(last)))
}

/// What is wrong with `case`, or with one `member` of it, apart from what is about to be blessed.
pub fn case(
    case: &Case,
    folder: &Path,
    member: Option<&Member>,
    Prepared { source, subject, analysis }: &mut Prepared,
    arguments: &Test,
) -> Outcome<(Vec<String>, Results)> {
    let (values, program_file) = values(case, folder, member)?;
    let (inputs, streams) = (subject.inputs(&values), Streams::of(case, program_file.as_deref())?);
    let mut residual = specialize(analysis, &inputs, &Limits::default(), &|_| {}).map_err(|it| source.fault(it))?;
    Job { subject, values: &values, dynamic: &case.dynamic, value_is_status: false, is_thorough: false }
        .advise(analysis, &mut residual);
    if member.is_none() {
        analysis.note_exhausted(&residual.exhausted);
    }
    let text = Source::new("the residual program", print::program(&residual.program));
    let summaries = &subject.summaries(analysis);
    let mut judge = Judge { case, source, subject, analysis, summaries, complaints: Vec::new() };
    let mut results = judge.results(&text.text, arguments.all);
    let is_blessing = arguments.bless && member.is_none();
    if is_blessing || case.verdict.is_some() || !case.measure.is_empty() {
        results.verdict = judge.termination(is_blessing)?;
    }
    if !is_blessing {
        judge.times();
        judge.specialization_points(&results.memoized);
        judge.snapshot(folder, &text.text)?;
    }
    judge.compilation(&residual, &inputs, &text.text)?;
    let absent = case.absent.iter().map(|text| absent::data(text)).collect::<Outcome<Vec<_>>>()?.concat();
    judge.atoms(&text, &residual.program, &absent)?;
    // A program that is meant to fail needs no word about that.
    let is_news = |(index, _): &(usize, _)| match *index == 0 && residual.is_interpreted() {
        true => case.compiled.is_none(),
        false => streams.output.is_none(),
    };
    results.warnings = residual.warnings.iter().enumerate().filter(is_news).map(|it| it.1.message.clone()).collect();
    let misspelled = absent.iter().filter(|it| absent::is_foreign(it, source, &subject.program, &inputs));
    results.warnings.extend(misspelled.map(|it| format!("`absent` has {it}, which the source does not have either")));

    let options = Options { is_script: case.script, ..Options::default() };
    let specialized = Subject::read(&text.text, &options, &mut NoFiles).map_err(|errors| text.faults(errors))?;
    let mut comparison = Comparison::new(subject, &specialized, &inputs, case.steps, &streams.input);
    if case.build {
        comparison = comparison.compiled(&residual.program, &streams.input);
    }
    judge.complaints.extend(comparison.counterexample(case, folder)?);
    let recorded = program_file.zip(case.output_ending.as_ref()).filter(|_| arguments.bless);
    let ended = comparison.observed.first().filter(|it| !matches!(it.ending, Ending::Unfinished));
    results.output = recorded
        .zip(ended)
        .map(|((file, ending), run)| (suite::beside(&file, ending), suite::compared(case, &run.output)));
    let expected = streams.output.as_deref().filter(|_| results.output.is_none());
    judge.complaints.extend(expectations::complaints(case, expected, &comparison.observed)?);
    Ok((judge.complaints, Results { tally: comparison.tally, ..results }))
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

    fn results(&self, residual: &str, records_all: bool) -> Results {
        let mut results = Results {
            verdict: Verdict::Unknown,
            recorded: BTreeSet::new(),
            output: None,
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
            for (index, parameter) in function.parameters().iter().enumerate() {
                let (path, (time, is_generalized)) =
                    (format!("{}.{}", function.name, parameter.name), summary.parameters[index]);
                let steers = |variant: &FunctionId| self.analysis.steers(*variant, index);
                let is_telling = is_generalized || time != Time::Dynamic && summary.variants.iter().any(steers);
                if is_lasting && is_written(parameter.name, parameter.span) {
                    results.recorded.extend((records_all || is_telling).then(|| path.clone()));
                    results.times.insert(path, time);
                }
            }
        }
        results
    }

    /// Gives the verdict. It is held against the expected one unless it `is_blessing`.
    fn termination(&mut self, is_blessing: bool) -> Outcome<Verdict> {
        let measures: Vec<_> =
            self.case.measure.iter().map(|(function, text)| format!("{function}={}", text.0)).collect();
        let termination = self.subject.check(self.case.classic, &measures).map_err(|error| self.source.fault(error))?;
        if !is_blessing {
            self.verdict(&termination);
        }
        for reason in termination.measures.iter().filter_map(|it| explain::unconfirmed(&termination, it)) {
            self.complain("a measure does not hold".into(), Some(reason));
        }
        Ok(termination.verdict)
    }

    /// The keys `compiled` and `no-guards`.
    fn compilation(&mut self, residual: &Specialized, inputs: &[Option<Value>], text: &str) -> Outcome {
        match (self.case.compiled, residual.is_interpreted()) {
            (Some(true), true) => self.complaints.push(self.source.fault(residual.warnings[0].clone()).text(false)),
            (Some(false), false) => self.complaints.push("the program is compiled, and was expected not to be".into()),
            _ => {}
        }
        if !self.case.no_guards {
            return Ok(());
        }
        let guards = crate::cli::specialize::guards(self.analysis, residual);
        self.complaints.extend(guards.iter().map(|guard| format!("a guard ran out: {guard}")));
        if guards.is_empty() && self.analysis.division.mode == Mode::Guarded {
            let proved = self.subject.analyze(Some(&static_names(self.case)), Mode::ProvedOnly, &self.case.dynamic);
            let other = proved.and_then(|mut proved| {
                proved.is_entered_once = self.case.build;
                specialize(&proved, inputs, &Limits::default(), &|_| {})
            });
            if print::program(&other.map_err(|error| self.source.fault(error))?.program) != text {
                let guarded = self.results(text, true).times.into_iter().filter(|it| it.1 == Time::Guarded);
                let names: String = guarded.map(|(path, _)| format!("\n  {path} is guarded")).collect();
                self.complaints.push(format!("a guard is needed: --proved-only gives another residual program{names}"));
            }
        }
        Ok(())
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
            let diff = expectations::difference(&recorded, residual, [&path.display().to_string(), "now"]);
            self.complain(format!("the residual program has changed:\n{diff}"), None);
        }
        Ok(())
    }

    fn atoms(&mut self, residual: &Source, compiled: &Program, absent: &[Value]) -> Outcome {
        let forms = reader::read(&residual.text).map_err(|errors| residual.faults(errors))?;
        let program = Value::list(forms.iter().map(Syntax::datum));
        // A quote mark is not an atom.
        let is_atom = |part: &Value| !matches!(part, Value::Pair(_) | Value::Vector(_) | Value::Null);
        let is_quote = |part: &Value| part.eqv(&Value::symbol("quote"));
        let size = program.walk().filter(|part| is_atom(part) && !is_quote(part)).count();
        if let Some(most) = self.case.max_size.filter(|most| size > *most) {
            self.complain(format!("the residual program has {size} atoms, over {most}"), None);
        }
        let find = |datum: &Value| match absent::is_written(datum, &program) {
            true => Some(datum.to_string()),
            false => absent::other_spelling(datum, self.source, &self.subject.program, compiled)
                .map(|it| format!("{datum} (as {it})")),
        };
        let present: Vec<_> = absent.iter().filter_map(find).collect();
        if !present.is_empty() {
            self.complain(format!("the residual program still has: {}", present.join(" ")), None);
        }
        Ok(())
    }
}
