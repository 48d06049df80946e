//! `anchormix test`: regression tests for specialization.

mod absent;
mod bless;
mod expectations;
mod file;
mod inputs;
mod judge;
mod junit;
mod runner;
mod suite;

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::time::{Duration, Instant};

use super::arguments::Test;
use super::failure::Failure;
use super::{Outcome, output, progress};
use file::{Case, TestFile};
use inputs::Tally;
use judge::{Prepared, Results};
use suite::Member;

/// What the name of a test file ends in.
const ENDING: &str = "anchormix.toml";

/// How one case went, or one program of a suite.
struct Trial<'a> {
    file: &'a TestFile,
    case: &'a Case,
    /// The program that it is about, if the case is a suite.
    member: Option<Member>,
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
    fn name(&self) -> String {
        self.case.name.clone() + &self.member.as_ref().map(|it| format!(": {}", it.name)).unwrap_or_default()
    }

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
        let warnings: String = self
            .results
            .iter()
            .flat_map(|it| &it.warnings)
            .map(|it| format!("    warning: {}\n", it.replace('\n', "\n    ")))
            .collect();
        format!("{status} {}{tally}\n{details}{warnings}", self.name())
    }
}

pub fn main(arguments: &Test) -> Outcome {
    let paths = if arguments.path.is_dir() { find(&arguments.path)? } else { vec![arguments.path.clone()] };
    let files = paths.into_iter().map(TestFile::read).collect::<Outcome<Vec<_>>>()?;
    let mut trials = Vec::new();
    for (file, case) in files.iter().flat_map(|file| file.cases.iter().map(move |case| (file, case))) {
        let trial = |member, complaints| Trial { file, case, member, complaints, results: None, time: Duration::ZERO };
        match suite::members(case, file.folder()) {
            Ok(Some(members)) => trials.extend(members.into_iter().map(|member| trial(Some(member), Vec::new()))),
            Ok(None) => trials.push(trial(None, Vec::new())),
            Err(failure) => trials.push(trial(None, vec![failure.text(false)])),
        }
    }
    trials.retain(|trial| arguments.filter.as_ref().is_none_or(|part| trial.name().contains(part)));
    if trials.is_empty() {
        return Err(Failure::usage(match &arguments.filter {
            Some(part) if !files.is_empty() => format!("no case has `{part}` in its name"),
            _ => format!("{} has no case; test files are called {ENDING} or NAME.{ENDING}", arguments.path.display()),
        }));
    }
    progress::during("testing", |say| in_parallel(&mut trials, arguments, say));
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

/// Fills in the `trials` that have no complaint yet.
fn in_parallel(trials: &mut [Trial], arguments: &Test, say: &(dyn Fn(String) + Sync)) {
    let count = trials.len();
    let waiting = Mutex::new(trials.iter_mut().enumerate().filter(|it| it.1.complaints.is_empty()));
    let work = || {
        // The programs of a suite come in a row, so each thread analyzes its interpreter once.
        let mut prepared: Option<(&Case, Outcome<Prepared>)> = None;
        while let Some((index, trial)) = waiting.lock().ok().and_then(|mut rest| rest.next()) {
            say(format!("{index} of {count}"));
            let (start, case, folder) = (Instant::now(), trial.case, trial.file.folder());
            prepared.take_if(|it| !std::ptr::eq(it.0, case));
            let outcome = match &mut prepared.get_or_insert_with(|| (case, Prepared::new(case, folder))).1 {
                Ok(ready) => {
                    judge::case(case, folder, trial.member.as_ref(), ready, arguments).map_err(|it| it.text(false))
                }
                Err(failure) => Err(failure.text(false)),
            };
            (trial.complaints, trial.results) = outcome.map_or_else(|text| (vec![text], None), |it| (it.0, Some(it.1)));
            trial.time = start.elapsed();
        }
    };
    let threads = std::thread::available_parallelism().map_or(1, usize::from).min(count);
    std::thread::scope(|scope| (0..threads).for_each(|_| _ = scope.spawn(work)));
}
