//! `anchormix test`: regression tests for specialization.

mod bless;
mod file;
mod inputs;
mod judge;
mod junit;
mod runner;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use super::arguments::Test;
use super::failure::Failure;
use super::{Outcome, output};
use file::{Case, TestFile};
use inputs::Tally;
use judge::Results;

/// What the name of a test file ends in.
const ENDING: &str = "anchormix.toml";

/// How one case went.
struct Trial<'a> {
    file: &'a TestFile,
    case: &'a Case,
    complaints: Vec<String>,
    /// There are none if the case could not be run.
    results: Option<Results>,
    time: Duration,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Passed,
    /// Nothing is wrong, but the two programs have given no value to compare.
    Inconclusive,
    Failed,
    Error,
}

impl Trial<'_> {
    fn status(&self, is_strict: bool) -> Status {
        match &self.results {
            None => Status::Error,
            Some(_) if !self.complaints.is_empty() => Status::Failed,
            Some(_) if self.doubt().is_none() => Status::Passed,
            Some(_) => {
                if is_strict {
                    Status::Failed
                } else {
                    Status::Inconclusive
                }
            }
        }
    }

    fn tally(&self) -> Option<Tally> {
        self.results.as_ref().map(|results| results.tally)
    }

    fn doubt(&self) -> Option<&'static str> {
        self.tally().filter(|_| self.complaints.is_empty())?.doubt(self.case)
    }

    /// What there is to say besides its status.
    fn details(&self) -> String {
        self.complaints.iter().map(|it| it.trim_end()).chain(self.doubt()).collect::<Vec<_>>().join("\n")
    }

    fn lines(&self, arguments: &Test) -> String {
        let status = match self.status(arguments.strict) {
            Status::Failed | Status::Error => "FAILED",
            Status::Inconclusive => "inconclusive",
            Status::Passed => {
                if arguments.bless {
                    "blessed"
                } else {
                    "ok"
                }
            }
        };
        let tally = self.tally().map(|tally| format!(" ({tally})")).unwrap_or_default();
        let details: String =
            self.details().lines().map(|line| format!("    {line}").trim_end().to_owned() + "\n").collect();
        let warnings: String =
            self.results.iter().flat_map(|it| &it.warnings).map(|it| format!("    warning: {it}\n")).collect();
        format!("{status} {}{tally}\n{details}{warnings}", self.case.name)
    }
}

pub fn main(arguments: &Test) -> Outcome {
    let paths = if arguments.path.is_dir() { find(&arguments.path)? } else { vec![arguments.path.clone()] };
    let files = paths.into_iter().map(TestFile::read).collect::<Outcome<Vec<_>>>()?;
    let all = files.iter().flat_map(|file| file.cases.iter().map(move |case| (file, case)));
    let cases: Vec<_> =
        all.filter(|(_, case)| arguments.filter.as_ref().is_none_or(|part| case.name.contains(part))).collect();
    if cases.is_empty() {
        return Err(Failure::usage(match &arguments.filter {
            Some(part) if !files.is_empty() => format!("no case has `{part}` in its name"),
            _ => format!("{} has no case; test files are called {ENDING} or NAME.{ENDING}", arguments.path.display()),
        }));
    }
    let trials = in_parallel(&cases, arguments.bless);
    if arguments.bless {
        files.iter().try_for_each(|file| bless::record(file, &trials))?;
    }
    let count = |status| trials.iter().filter(|trial| trial.status(arguments.strict) == status).count();
    let (passed, failed, inconclusive) =
        (count(Status::Passed), count(Status::Failed) + count(Status::Error), count(Status::Inconclusive));
    if let Some(path) = &arguments.junit {
        output::deliver(
            Some(path),
            &junit::report(&files, &trials, arguments.strict),
            files.iter().map(|file| &*file.path),
        )?;
    }
    let lines: String = trials.iter().map(|trial| trial.lines(arguments)).collect();
    let inconclusive = if inconclusive > 0 { format!(", {inconclusive} inconclusive") } else { String::new() };
    output::print(format_args!("{lines}{passed} passed, {failed} failed{inconclusive}\n"))?;
    if failed > 0 { Err(Failure::Status(1)) } else { Ok(()) }
}

/// The test files under `folder`, in the order of their paths.
fn find(folder: &Path) -> Outcome<Vec<PathBuf>> {
    let (mut found, mut pending) = (Vec::new(), vec![folder.to_owned()]);
    while let Some(folder) = pending.pop() {
        let unreadable = |error| Failure::usage(format!("cannot read {}: {error}", folder.display()));
        for entry in folder.read_dir().map_err(unreadable)? {
            let entry = entry.map_err(unreadable)?;
            let name = entry.file_name().to_string_lossy().into_owned();
            if entry.file_type().is_ok_and(|kind| kind.is_dir()) {
                pending.extend((!name.starts_with('.') && name != "target").then(|| entry.path()));
            } else if name == ENDING || name.ends_with(&format!(".{ENDING}")) {
                found.push(entry.path());
            }
        }
    }
    found.sort();
    Ok(found)
}

fn in_parallel<'a>(cases: &[(&'a TestFile, &'a Case)], is_blessing: bool) -> Vec<Trial<'a>> {
    let next = AtomicUsize::new(0);
    let work = || {
        let indices =
            std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed)).take_while(|index| *index < cases.len());
        let trial = |index: usize| {
            let ((file, case), start) = (cases[index], Instant::now());
            let (complaints, results) = match judge::case(case, file.folder(), is_blessing) {
                Ok((complaints, results)) => (complaints, Some(results)),
                Err(failure) => (vec![failure.text(false)], None),
            };
            (index, Trial { file, case, complaints, results, time: start.elapsed() })
        };
        indices.map(trial).collect::<Vec<_>>()
    };
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(cases.len());
    let mut trials: Vec<_> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(work)).collect();
        workers
            .into_iter()
            .flat_map(|worker| worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    });
    trials.sort_by_key(|(index, _)| *index);
    trials.into_iter().map(|(_, trial)| trial).collect()
}
