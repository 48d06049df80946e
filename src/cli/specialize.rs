//! `anchormix specialize`.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use anchormix_bounds::cost::program::Language;
use anchormix_host::execute::ValueUse;
use anchormix_language::diagnostic::{Diagnostic, Severity};
use anchormix_language::{ocaml, print};
use anchormix_specializer::advice::Job;
use anchormix_specializer::analysis::Analysis;
use anchormix_specializer::explain;
use anchormix_specializer::leftovers::{self, Leftover};
use anchormix_specializer::specialize::{Limits, Precision, Specialized, specialize};
use anchormix_specializer::subject::Subject;
use serde_json::json;

use super::arguments::{SearchFlags, Specialize};
use super::explain::summary;
use super::reasons;
use super::size::StaticSizes;
use super::source::Source;
use super::{Outcome, annotate, cost, input, output, progress, report};

pub fn main(arguments: &Specialize) -> Outcome {
    let mut phases = Phases { last: Instant::now(), times: Vec::new() };
    let (source, subject) = input::program(&arguments.program)?;
    let values = arguments.values.read(&subject)?;
    phases.end("reading");
    let names: Vec<_> = values.iter().map(|value| value.0).collect();
    let analysis = annotate::analyze(&source, &subject, Some(&names), &arguments.division)?;
    phases.end("analysis");
    let job = arguments.division.job(&subject, &values, ValueUse::Print);
    let residual = with_warnings(&source, &job, &analysis, &arguments.limits.limits())?;
    phases.end("specialization");
    phases.split_off("clean-up", residual.clean_up_time);
    let text = progress::during("printing", |_| print::program_for(&residual.program, arguments.target));
    phases.end("printing");

    let left = if arguments.stats || arguments.json { leftovers::find(&analysis, &residual) } else { Vec::new() };
    let statistics = Statistics::new(&subject, &analysis, &residual, left, phases.times);
    let inputs = arguments.values.files().chain(source.paths(&arguments.program.file));
    if arguments.stats {
        output::note(statistics.text());
    }
    let costs = arguments.cost.then(|| {
        // With its inputs in place, the source too is measured in the size of the dynamic input alone.
        let specialized = Subject::load(&text, None).map_or(residual.program, |it| it.program);
        let [before, after] =
            if ocaml::is_named(&source.name) { [Language::Ocaml, Language::FromOcaml] } else { [Language::Scheme; 2] };
        let flags = SearchFlags::BRIEF;
        [(subject.with_inputs(&values), before), (specialized, after)]
            .map(|(program, language)| cost::of_program(&program, language, &flags, flags.deadline()))
    });
    if let Some([before, after]) = costs.as_ref().map(|both| both.each_ref().map(cost::Finding::summary)) {
        output::note(format_args!("cost before: {before}\ncost after: {after}\n"));
    }
    let warnings = residual.warnings.iter().map(|warning| reasons::warning_json(&source, warning)).collect();
    let text = if arguments.json { output::json(&statistics.json(text, costs, warnings)) } else { text };
    output::deliver(arguments.output.as_deref(), &text, inputs)
}

/// Specializes, and reports the warnings.
pub fn with_warnings(source: &Source, job: &Job, analysis: &Analysis, limits: &Limits) -> Outcome<Specialized> {
    let residual = quietly(source, job, analysis, limits)?;
    residual.warnings.iter().for_each(|warning| report::warn(source, warning));
    Ok(residual)
}

pub fn quietly(source: &Source, job: &Job, analysis: &Analysis, limits: &Limits) -> Outcome<Specialized> {
    let outcome = progress::during("specializing", |say| {
        let inputs = job.subject.inputs(job.values);
        let mut residual = specialize(analysis, &inputs, limits, &|count| say(format!("{count} blocks")))?;
        say("looking for hints".into());
        job.advise(analysis, &mut residual);
        Ok::<_, Diagnostic>(residual)
    });
    outcome.map_err(|error| match (error.severity == Severity::Limit).then(|| StaticSizes::of(analysis)) {
        Some(StaticSizes::NoBoundFound(span, text)) => source.fault(error.label(span, text)),
        _ => source.fault(error),
    })
}

struct Phases {
    last: Instant,
    times: Vec<(&'static str, Duration)>,
}

impl Phases {
    fn end(&mut self, phase: &'static str) {
        self.times.push((phase, std::mem::replace(&mut self.last, Instant::now()).elapsed()));
    }

    /// Counts the end of the last phase as one of its own.
    fn split_off(&mut self, phase: &'static str, time: Duration) {
        self.times.last_mut().into_iter().for_each(|last| last.1 = last.1.saturating_sub(time));
        self.times.push((phase, time));
    }
}

struct Statistics {
    functions: Vec<(&'static str, usize)>,
    guards: Vec<String>,
    left: Vec<Leftover>,
    times: Vec<(&'static str, Duration)>,
}

impl Statistics {
    fn new(
        subject: &Subject,
        analysis: &Analysis,
        residual: &Specialized,
        left: Vec<Leftover>,
        times: Vec<(&'static str, Duration)>,
    ) -> Statistics {
        let mut counts = BTreeMap::<_, usize>::new();
        residual.origins.iter().for_each(|variant| *counts.entry(analysis.origins[variant.index()]).or_default() += 1);
        let functions = counts.into_iter().map(|(id, count)| (subject.program[id].name.as_str(), count)).collect();
        Statistics { functions, guards: guards(analysis, residual), left, times }
    }

    fn text(&self) -> String {
        let functions: String = self.functions.iter().map(|(name, count)| format!("  {name}: {count}\n")).collect();
        let guards: String = self.guards.iter().map(|guard| format!("  {guard}\n")).collect();
        let times: String =
            self.times.iter().map(|(phase, time)| format!("  {phase}: {:.1} ms\n", time.as_secs_f64() * 1e3)).collect();
        let (left, count) = (summary::counts(&self.left), self.guards.len());
        let left = left.lines().take_while(|it| !it.contains("guards")).map(|it| format!("{it}\n")).collect::<String>();
        format!("residual functions:\n{functions}{left}guards that ran out: {count}\n{guards}time:\n{times}")
    }

    fn json(
        &self,
        residual: String,
        costs: Option<[cost::Finding; 2]>,
        warnings: Vec<serde_json::Value>,
    ) -> serde_json::Value {
        let functions: Vec<_> =
            self.functions.iter().map(|(name, count)| json!({ "name": name, "residual_functions": count })).collect();
        let seconds: serde_json::Map<_, _> =
            self.times.iter().map(|(phase, time)| (phase.to_string(), time.as_secs_f64().into())).collect();
        let cost = costs.map(|[before, after]| {
            let also_counts = json!({ "before": before.also_counted(), "after": after.also_counted() });
            json!({ "before": before.degree, "after": after.degree, "also_counts": also_counts })
        });
        json!({ "residual": residual, "cost": cost, "functions": functions, "guards": self.guards, "counts": summary::counts_json(&self.left), "warnings": warnings, "seconds": seconds })
    }
}

/// A sentence for each guard that ran out.
pub fn guards(analysis: &Analysis, residual: &Specialized) -> Vec<String> {
    let all = match residual.precision {
        Precision::Full => None,
        Precision::Code => Some(leftovers::COARSE.to_owned()),
        Precision::Nothing => Some("all guards were given up, because specializing under them reached a limit".into()),
    };
    residual.exhausted.iter().map(|guard| explain::exhaustion(&analysis.program, guard)).chain(all).collect()
}
