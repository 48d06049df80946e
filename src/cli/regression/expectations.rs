//! The value and the output that a case expects of its runs.

use std::path::Path;

use anchormix_host::data;
use anchormix_language::write::brief;

use super::file::Case;
use super::runner::{Ending, Observation};
use super::suite;
use crate::cli::Outcome;
use crate::cli::failure::Failure;

/// The lines in which two texts differ, under these `names`.
pub fn difference(old: &str, new: &str, names: [&str; 2]) -> String {
    let diff = similar::TextDiff::configure().timeout(std::time::Duration::from_secs(1)).diff_lines(old, new);
    diff.unified_diff().header(names[0], names[1]).to_string().trim_end().into()
}

/// What is wrong with the `runs` of the source on the given inputs. The residual program is held against those.
pub fn complaints(case: &Case, output: Option<&str>, runs: &[Observation]) -> Outcome<Vec<String>> {
    let values = case.value.iter().flat_map(|it| &it.0).map(|it| data::value(&it.0, "`value`", Path::new("")));
    let values = values.collect::<Outcome<Vec<_>>>()?;
    if values.len() > 1 && values.len() != runs.len() || runs.is_empty() && (output.is_some() || !values.is_empty()) {
        return Err(Failure::usage("an expected value or output needs `inputs`, and a list of values one for each"));
    }
    let mut complaints = Vec::new();
    for (index, run) in runs.iter().enumerate() {
        let which = if runs.len() > 1 { format!("on input {}, ", index + 1) } else { String::new() };
        let value = values.get(index).or(values.first());
        if matches!(run.ending, Ending::Unfinished) && (value.is_some() || output.is_some()) {
            complaints.push(format!("{which}the source does not end; it needs more `steps`, or a file or a clock"));
            continue;
        }
        if let Some(value) = value.filter(|it| !matches!(&run.ending, Ending::Value(found) if found.equal(it))) {
            complaints.push(format!("{which}the value is not {}: the source {run}", brief(value)));
        }
        let printed = suite::compared(case, &run.output);
        // A comment cannot say that its line has no end.
        if let Some(output) = output.filter(|it| !it.lines().eq(printed.lines())) {
            let diff = difference(output, &printed, ["expected", "printed"]);
            complaints.push(format!("{which}the output is not the expected one:\n{diff}"));
        }
    }
    Ok(complaints)
}
