//! The JUnit XML report. An inconclusive case is `skipped` there, which is the nearest that the format has.

use super::file::TestFile;
use super::{Status, Trial};
use crate::cli::output::escape;

/// The attributes that sum up `trials`.
fn totals(trials: &[&Trial], is_strict: bool) -> String {
    let count = |status| trials.iter().filter(|trial| trial.status(is_strict) == status).count();
    let [failures, errors, skipped] = [Status::Failed, Status::Error, Status::Inconclusive].map(count);
    let (tests, seconds) =
        (trials.len(), trials.iter().map(|trial| trial.time).sum::<std::time::Duration>().as_secs_f64());
    format!("tests=\"{tests}\" failures=\"{failures}\" errors=\"{errors}\" skipped=\"{skipped}\" time=\"{seconds:.3}\"")
}

fn case(trial: &Trial, is_strict: bool) -> String {
    let details = escape(&trial.details());
    let first = details.lines().next().unwrap_or_default();
    let outcome = match trial.status(is_strict) {
        Status::Passed => String::new(),
        Status::Inconclusive => format!("<skipped message=\"inconclusive: {first}\"/>"),
        Status::Failed => format!("<failure message=\"{first}\">{details}</failure>"),
        Status::Error => format!("<error message=\"{first}\">{details}</error>"),
    };
    let tally = trial.tally().map(|tally| format!("<system-out>{tally}</system-out>")).unwrap_or_default();
    let (name, file, seconds) = (escape(&trial.name()), escape(&trial.file.source.name), trial.time.as_secs_f64());
    format!("    <testcase name=\"{name}\" classname=\"{file}\" time=\"{seconds:.3}\">{outcome}{tally}</testcase>\n")
}

pub fn report(files: &[TestFile], trials: &[Trial], is_strict: bool) -> String {
    let suite = |file: &TestFile| {
        let own: Vec<_> = trials.iter().filter(|trial| std::ptr::eq(trial.file, file)).collect();
        let cases: String = own.iter().map(|trial| case(trial, is_strict)).collect();
        format!(
            "  <testsuite name=\"{}\" {}>\n{cases}  </testsuite>\n",
            escape(&file.source.name),
            totals(&own, is_strict)
        )
    };
    let (suites, totals) = (files.iter().map(suite).collect::<String>(), totals(&Vec::from_iter(trials), is_strict));
    format!("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {totals}>\n{suites}</testsuites>\n")
}
