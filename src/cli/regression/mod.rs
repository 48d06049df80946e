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
use super::report::Failure;
use super::{Outcome, output};
use file::{Case, TestFile};
use judge::Results;

/// What the name of a test file ends in.
const ENDING: &str = "anchormix.toml";

/// How one case went.
struct Trial<'a> {
    file: &'a TestFile,
    case: &'a Case,
    complaints: Vec<String>,
    results: Option<Results>,
    time: Duration,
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
    let failed = trials.iter().filter(|trial| !trial.complaints.is_empty()).count();
    if let Some(path) = &arguments.junit {
        output::deliver(Some(path), &junit::report(&files, &trials), files.iter().map(|file| &*file.path))?;
    }
    let line = |trial: &Trial| {
        let details: String = trial
            .complaints
            .iter()
            .flat_map(|it| it.lines())
            .map(|line| format!("    {line}").trim_end().to_owned() + "\n")
            .collect();
        let status = if !details.is_empty() {
            "FAILED"
        } else if arguments.bless {
            "blessed"
        } else {
            "ok"
        };
        format!("{status} {}\n{details}", trial.case.name)
    };
    output::print(format_args!(
        "{}{} passed, {failed} failed\n",
        trials.iter().map(line).collect::<String>(),
        trials.len() - failed
    ))?;
    if failed > 0 { Err(Failure::Tests) } else { Ok(()) }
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
