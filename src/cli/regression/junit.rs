//! The JUnit XML report.

use super::Trial;
use super::file::TestFile;
use crate::cli::output::escape;

pub fn report(files: &[TestFile], trials: &[Trial]) -> String {
    let suite = |file: &TestFile| {
        let trials: Vec<_> = trials.iter().filter(|trial| std::ptr::eq(trial.file, file)).collect();
        let (name, failures) =
            (escape(&file.source.name), trials.iter().filter(|trial| !trial.complaints.is_empty()).count());
        let case = |trial: &&Trial| {
            let text = trial.complaints.join("\n");
            let failure = text
                .lines()
                .next()
                .map(|first| format!("<failure message=\"{}\">{}</failure>", escape(first), escape(&text)));
            let (case, seconds) = (escape(&trial.case.name), trial.time.as_secs_f64());
            format!(
                "    <testcase name=\"{case}\" classname=\"{name}\" time=\"{seconds:.3}\">{}</testcase>\n",
                failure.unwrap_or_default()
            )
        };
        let cases: String = trials.iter().map(case).collect();
        format!(
            "  <testsuite name=\"{name}\" tests=\"{}\" failures=\"{failures}\">\n{cases}  </testsuite>\n",
            trials.len()
        )
    };
    format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites>\n{}</testsuites>\n",
        files.iter().map(suite).collect::<String>()
    )
}
