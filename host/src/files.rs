//! The files that a program loads, includes and imports.

use std::collections::{BTreeMap, HashMap};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anchormix_language::diagnostic::Span;
use anchormix_language::expand::{File, Files};
use anchormix_language::reader::MOST_BYTES;

use serde::{Deserialize, Serialize};

use crate::failure::Failure;
use crate::source::Source;

/// Finds them, and adds each to the program's source.
pub struct Resolver<'a> {
    source: &'a mut Source,
    first: &'a Path,
    /// Those of `-L`.
    folders: &'a [PathBuf],
    /// By its canonical path, where each file begins.
    starts: HashMap<PathBuf, u32>,
}

impl<'a> Resolver<'a> {
    /// For the program that `source` begins, which was read from `first`.
    pub fn new(source: &'a mut Source, first: &'a Path, folders: &'a [PathBuf]) -> Resolver<'a> {
        Resolver { source, first, folders, starts: first.canonicalize().into_iter().map(|path| (path, 0)).collect() }
    }

    fn add(&mut self, path: PathBuf) -> Result<u32, String> {
        let file = Source::read(&path).map_err(|failure| match failure {
            Failure::Reported(_, errors) => errors.into_iter().map(|error| error.message).collect(),
            Failure::Status(_) => String::new(),
        })?;
        if self.source.text.len() + file.text.len() > 2 * MOST_BYTES {
            return Err(format!("the program's files are over {} MiB long together", (2 * MOST_BYTES) >> 20));
        }
        let text = Arc::make_mut(&mut self.source.text);
        text.push('\n');
        let start = text.len() as u32;
        text.push_str(&file.text);
        self.source.others.push((start, path));
        self.source.index = Arc::default();
        Ok(start)
    }
}

impl Files for Resolver<'_> {
    fn open(&mut self, name: &str, from: Span) -> Result<Option<File>, String> {
        let naming =
            self.source.others.iter().rfind(|(start, _)| *start <= from.start).map_or(self.first, |(_, path)| path);
        let folders =
            [naming, self.first].into_iter().filter_map(Path::parent).chain(self.folders.iter().map(PathBuf::as_path));
        let Some(path) = folders.map(|folder| folder.join(name)).find(|path| path.is_file() && path != Path::new("-"))
        else {
            return Ok(None);
        };
        let identity = path.canonicalize().map_err(|error| format!("cannot read {}: {error}", path.display()))?;
        let start = match self.starts.get(&identity) {
            Some(start) => *start,
            None => self.add(path)?,
        };
        self.starts.insert(identity, start);
        let part = self.source.part(Span { start, end: start });
        Ok(Some(File { name: part.name, start, text: part.text.into() }))
    }
}

/// The answers that a resolver has given, for reading the same program where its files are not.
#[derive(Default, Serialize, Deserialize)]
pub struct Replay(BTreeMap<(String, Span), Answer>);

/// A file's name, start and text.
type Answer = Result<Option<(String, u32, String)>, String>;

/// A resolver that notes its answers.
pub struct Recorder<F> {
    files: F,
    pub replay: Replay,
}

impl<F> Recorder<F> {
    pub fn new(files: F) -> Recorder<F> {
        Recorder { files, replay: Replay::default() }
    }
}

impl<F: Files> Files for Recorder<F> {
    fn open(&mut self, name: &str, from: Span) -> Result<Option<File>, String> {
        let answer = self.files.open(name, from).map(|found| found.map(|file| (file.name, file.start, file.text)));
        self.replay.0.insert((name.into(), from), answer);
        self.replay.open(name, from)
    }
}

impl Files for Replay {
    fn open(&mut self, name: &str, from: Span) -> Result<Option<File>, String> {
        let answer = self.0.get(&(name.into(), from)).cloned().unwrap_or(Ok(None));
        answer.map(|found| found.map(|(name, start, text)| File { name, start, text }))
    }
}
