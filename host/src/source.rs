//! The text of a program or of a value, and the places in it.

use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anchormix_language::diagnostic::Span;

/// A text, with `\n` for every line end, and what to call it in messages.
#[derive(Clone, Default)]
pub struct Source {
    pub name: String,
    /// For a program of several files, all of them, with a line end between two.
    pub text: Arc<String>,
    /// The files after the first, each with where it begins.
    pub others: Vec<(u32, PathBuf)>,
    /// It is worked out when a place is first asked for.
    pub index: Arc<OnceLock<Index>>,
}

/// What turns an offset into a line and a column, however long the line is.
pub struct Index {
    line_starts: Vec<u32>,
    /// The offsets of the bytes that start no character.
    continuations: Vec<u32>,
}

/// One file of a [`Source`].
pub struct Part<'a> {
    pub name: String,
    pub start: u32,
    pub text: &'a str,
}

impl Source {
    pub fn new(name: impl Into<String>, text: String) -> Source {
        Source { name: name.into(), text: Arc::new(text), ..Source::default() }
    }

    /// The files that it was read from, if the first was `first`.
    pub fn paths<'a>(&'a self, first: &'a Path) -> impl Iterator<Item = &'a Path> {
        self.others.iter().map(|(_, path)| &**path).chain([first])
    }

    /// The file that `span` is in.
    pub fn part(&self, span: Span) -> Part<'_> {
        let (before, after) = self.others.split_at(self.others.partition_point(|(start, _)| *start <= span.start));
        let (start, name) =
            before.last().map_or((0, self.name.clone()), |(start, path)| (*start, path.display().to_string()));
        let end = after.first().map_or(self.text.len(), |(next, _)| *next as usize - 1);
        Part { name, start, text: &self.text[start as usize..end] }
    }

    fn index(&self) -> &Index {
        let after_ends = || self.text.match_indices('\n').map(|(index, _)| index as u32 + 1);
        self.index.get_or_init(|| Index {
            line_starts: [0].into_iter().chain(after_ends()).collect(),
            continuations: (0..self.text.len() as u32).filter(|it| !self.text.is_char_boundary(*it as usize)).collect(),
        })
    }

    fn line_starts(&self) -> &[u32] {
        &self.index().line_starts
    }

    /// The index, among the lines of all files, of the one in which `span` starts.
    pub fn line_index(&self, span: Span) -> usize {
        self.line_starts().partition_point(|start| *start <= span.start) - 1
    }

    /// Where the line at `index` starts, and its text.
    pub fn line(&self, index: usize) -> (usize, &str) {
        let (starts, start) = (self.line_starts(), self.line_starts()[index] as usize);
        (start, &self.text[start..starts.get(index + 1).map_or(self.text.len(), |next| *next as usize - 1)])
    }

    /// The line, from 1, at which `span` starts in its file.
    pub fn line_number(&self, span: Span) -> usize {
        let start = self.part(span).start;
        self.line_index(span) - self.line_index(Span { start, end: start }) + 1
    }

    /// That line, and the column.
    pub fn position(&self, span: Span) -> (usize, usize) {
        let line_start = self.line(self.line_index(span)).0;
        (self.line_number(span), self.characters_before(span.start as usize) - self.characters_before(line_start) + 1)
    }

    fn characters_before(&self, offset: usize) -> usize {
        offset - self.index().continuations.partition_point(|it| (*it as usize) < offset)
    }

    /// That place as `FILE:LINE:COLUMN`.
    pub fn place(&self, span: Span) -> String {
        let (line, column) = self.position(span);
        format!("{}:{line}:{column}", self.part(span).name)
    }

    /// The text of `span`, if it is one word.
    pub fn word(&self, span: Span) -> Option<&str> {
        self.text.get(span.range()).filter(|it| !it.is_empty() && !it.contains(|c: char| c.is_whitespace() || c == '('))
    }

    /// Its files, in order.
    pub fn parts(&self) -> impl Iterator<Item = Part<'_>> {
        [0].into_iter().chain(self.others.iter().map(|it| it.0)).map(|start| self.part(Span { start, end: start }))
    }
}
