//! What goes wrong, and what is only worth knowing.

use std::convert::Infallible;
use std::fmt;
use std::path::PathBuf;

use anchormix_host::failure::Failure;
use anchormix_host::source::Source;
use anchormix_language::diagnostic::{Diagnostic, Severity};

/// Why there is no result.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Error {
    /// What kind of trouble it is.
    pub kind: ErrorKind,
    /// What is wrong, and what may help.
    pub message: String,
    /// The line and column, from 1, if it has a place.
    pub position: Option<(usize, usize)>,
    /// The file of that place, if the program was read from files.
    pub file: Option<PathBuf>,
}

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The program raised an error.
    Raised,
    /// The input is not acceptable.
    Input,
    /// A limit was reached.
    Limit,
}

/// Something that the command would warn of.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Warning {
    /// What is the matter, and what may help.
    pub message: String,
    /// The line and column, from 1, if it has a place.
    pub position: Option<(usize, usize)>,
    /// The file of that place, if the program was read from files.
    pub file: Option<PathBuf>,
}

impl Warning {
    /// A `source` that is in no file has no name.
    pub(crate) fn new(diagnostic: &Diagnostic, source: &Source) -> Warning {
        let help = diagnostic.help.as_ref().map(|help| format!("; {help}")).unwrap_or_default();
        let span = diagnostic.labels.first().map(|label| label.0);
        let file = span.map(|span| source.part(span).name).filter(|name| !name.is_empty());
        let position = span.map(|span| source.position(span));
        Warning { message: diagnostic.message.clone() + &help, position, file: file.map(PathBuf::from) }
    }
}

impl Error {
    pub(crate) fn new(diagnostic: &Diagnostic, source: &Source) -> Error {
        let kind = match diagnostic.severity {
            Severity::Raised => ErrorKind::Raised,
            Severity::Limit => ErrorKind::Limit,
            Severity::Input | Severity::Warning => ErrorKind::Input,
        };
        let Warning { message, position, file } = Warning::new(diagnostic, source);
        Error { kind, message, position, file }
    }

    pub(crate) fn plain(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error { kind, message: message.into(), position: None, file: None }
    }

    pub(crate) fn of_failure(failure: Failure) -> Error {
        match failure {
            Failure::Reported(source, errors) => Error::new(&errors[0], &source),
            Failure::Status(status) => Error::plain(ErrorKind::Raised, format!("the status is {status}")),
        }
    }
}

fn describe(out: &mut fmt::Formatter, file: &Option<PathBuf>, at: Option<(usize, usize)>, what: &str) -> fmt::Result {
    match (file, at) {
        (Some(file), Some((line, column))) => write!(out, "{}:{line}:{column}: {what}", file.display()),
        (None, Some((line, column))) => write!(out, "{line}:{column}: {what}"),
        (_, None) => out.write_str(what),
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        describe(out, &self.file, self.position, &self.message)
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        describe(out, &self.file, self.position, &self.message)
    }
}

impl std::error::Error for Error {}

/// So that a datum converts to a `Vec<Datum>`.
impl From<Infallible> for Error {
    fn from(never: Infallible) -> Error {
        match never {}
    }
}
