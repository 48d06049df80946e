//! `--bless`: today's results become the expected ones. Comments and layout of a test file stay as they are.

use std::path::PathBuf;

use toml_edit::{Array, DocumentMut, Item, Table, TableLike, Value};

use super::Trial;
use super::file::{self, Case, TestFile};
use super::judge::Results;
use crate::cli::failure::Failure;
use crate::cli::{Outcome, output};

pub fn record(file: &TestFile, trials: &[Trial]) -> Outcome {
    let mut document: DocumentMut =
        file.source.text.parse().map_err(|error| Failure::usage(format!("{}: {error}", file.source.name)))?;
    let mut taken: Vec<_> = file.cases.iter().filter_map(|case| case.snapshot.clone()).collect();
    let sound = || trials.iter().filter(|trial| std::ptr::eq(trial.file, file) && trial.complaints.is_empty());
    for (path, text) in sound().filter_map(|trial| trial.results.as_ref()?.output.as_ref()) {
        output::deliver(Some(path), text, sound().filter_map(|trial| Some(&*trial.member.as_ref()?.path)))?;
    }
    for (index, case) in file.cases.iter().enumerate() {
        // A residual program that is wrong must not become the expected one.
        let trial = sound().find(|trial| std::ptr::eq(trial.case, case) && trial.member.is_none());
        let (Some(results), Some(table)) =
            (trial.and_then(|it| it.results.as_ref()), document["case"][index].as_table_like_mut())
        else {
            continue;
        };
        let is_new =
            case.verdict.is_none() && case.times.is_none() && case.memoized.is_none() && case.snapshot.is_none();
        let snapshot = case.snapshot.clone().or_else(|| is_new.then(|| new_snapshot(file, case, &mut taken)));
        if let Some(relative) = snapshot {
            let path = file.folder().join(&relative);
            if path.exists() {
                // Anything else at that path is not ours to overwrite.
                file::read_snapshot(&path)?;
            }
            let folder = path.parent().map_or(Ok(()), std::fs::create_dir_all);
            folder.map_err(|error| Failure::usage(format!("cannot write {}: {error}", path.display())))?;
            output::replace(&path, &file::snapshot_text(&results.residual))?;
            if is_new {
                set(table, "snapshot", relative.to_string_lossy().as_ref().into());
            }
        }
        expectations(table, case, results, is_new);
    }
    let text = document.to_string();
    if text == *file.source.text { Ok(()) } else { output::replace(&file.path, &text) }
}

fn new_snapshot(file: &TestFile, case: &Case, taken: &mut Vec<PathBuf>) -> PathBuf {
    let stem = case.name.replace(|c: char| !c.is_alphanumeric(), "-");
    let stem = Some(stem.trim_matches('-')).filter(|stem| !stem.is_empty()).unwrap_or("case");
    let mut path = PathBuf::from(format!("snapshots/{stem}.scm"));
    for number in 2.. {
        if !taken.contains(&path) && !file.folder().join(&path).exists() {
            break;
        }
        path = format!("snapshots/{stem}-{number}.scm").into();
    }
    taken.push(path.clone());
    path
}

/// Updates what the case expects already, or everything if it is new.
fn expectations(table: &mut dyn TableLike, case: &Case, results: &Results, is_new: bool) {
    if is_new || case.verdict.as_ref().is_some_and(|old| old.0 != results.verdict) {
        set(table, "verdict", results.verdict.name().into());
    }
    if is_new || case.memoized.as_ref().is_some_and(|old| *old != results.memoized) {
        set(table, "memoized", results.memoized.iter().collect::<Array>().into());
    }
    if is_new {
        table.insert(
            "times",
            Item::Table(results.recorded.iter().map(|path| (path, results.times[path].name())).collect::<Table>()),
        );
    }
    let Some(times) = table.get_mut("times").and_then(Item::as_table_like_mut) else { return };
    for (path, old) in case.times.iter().flatten() {
        match results.times.get(path) {
            Some(time) if *time == old.0 => {}
            Some(time) => set(times, path, time.name().into()),
            None => drop(times.remove(path)),
        }
    }
}

fn set(table: &mut dyn TableLike, key: &str, mut value: Value) {
    match table.get_mut(key).and_then(Item::as_value_mut) {
        Some(old) => {
            *value.decor_mut() = old.decor().clone();
            *old = value;
        }
        None => drop(table.insert(key, Item::Value(value))),
    }
}
