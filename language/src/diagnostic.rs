//! Places in a source text, and messages about them.

use std::ops::Range;

/// A range of bytes in the source text, which is all files of the program, one after another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, serde::Serialize, serde::Deserialize)]
pub struct Span {
    /// The first byte.
    pub start: u32,
    /// The byte after the last.
    pub end: u32,
}

impl Span {
    /// The place of code that is in no file, such as that of the library.
    pub const NONE: Span = Span { start: 0, end: 0 };

    /// The span of `range`. The reader's limit on file size keeps offsets within 32 bits.
    pub fn new(range: Range<usize>) -> Span {
        Span { start: range.start as u32, end: range.end as u32 }
    }

    /// Its bytes, for slicing.
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// The line and column, from 1, at which it starts in `text`.
    pub fn position(self, text: &str) -> (usize, usize) {
        let before = text.get(..self.start as usize).unwrap_or_default();
        (before.matches('\n').count() + 1, before.chars().rev().take_while(|c| *c != '\n').count() + 1)
    }

    /// Where it is if its text begins at `start`.
    pub fn shifted(self, start: u32) -> Span {
        Span { start: self.start + start, end: self.end + start }
    }

    /// This span, or `other` if this one is [`Span::NONE`].
    pub fn or(self, other: Span) -> Span {
        if self == Span::NONE { other } else { self }
    }
}

/// What kind of trouble a diagnostic reports.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    /// Work went on.
    Warning,
    /// The program raised an error.
    Raised,
    /// The input is not acceptable.
    Input,
    /// A resource limit was reached.
    Limit,
}

/// A message with its places.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Diagnostic {
    /// What kind of trouble this is.
    pub severity: Severity,
    /// What is wrong.
    pub message: String,
    /// Places and what to see there, the main one first.
    pub labels: Vec<(Span, String)>,
    /// What the user can do about it.
    pub help: Option<String>,
}

impl Diagnostic {
    /// A message with no place yet.
    pub fn new(severity: Severity, message: impl Into<String>) -> Diagnostic {
        Diagnostic { severity, message: message.into(), labels: Vec::new(), help: None }
    }

    /// A complaint about the input at `span`.
    pub fn input(span: Span, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(Severity::Input, message).label(span, "here")
    }

    /// Adds a place, unless it is in no file.
    pub fn label(mut self, span: Span, text: impl Into<String>) -> Diagnostic {
        if span != Span::NONE {
            self.labels.push((span, text.into()));
        }
        self
    }

    /// Adds advice.
    pub fn help(mut self, text: impl Into<String>) -> Diagnostic {
        self.help = Some(text.into());
        self
    }

    /// Suggests the one of `known` that `name` is most likely a misspelling of.
    pub fn nearest<'a>(self, name: &str, known: impl IntoIterator<Item = &'a str>) -> Diagnostic {
        let length = name.chars().count();
        let comparable = known.into_iter().filter(|other| length < 100 && other.len() < 400);
        match comparable.map(|other| (strsim::osa_distance(name, other), other)).min() {
            Some((distance, other)) if distance <= length.div_ceil(3) => self.help(format!("did you mean `{other}`?")),
            _ => self,
        }
    }
}

/// `count` followed by `noun`, in the plural if need be.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
