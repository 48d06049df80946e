//! Why a command did not succeed.

use anchormix_language::diagnostic::{Diagnostic, Severity};

use crate::source::Source;

/// Why a command did not succeed.
pub enum Failure {
    Reported(Source, Vec<Diagnostic>),
    /// All has been said, and the process is to end with this status.
    Status(u8),
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Failure {
        Source::default().fault(diagnostic)
    }
}

impl Failure {
    pub fn usage(message: impl Into<String>) -> Failure {
        Diagnostic::new(Severity::Input, message).into()
    }

    /// The same, with `more` at the end of its message.
    pub fn followed_by(mut self, more: &str) -> Failure {
        if let Failure::Reported(_, diagnostics) = &mut self {
            diagnostics.iter_mut().for_each(|diagnostic| diagnostic.message += more);
        }
        self
    }
}

impl Source {
    pub fn fault(&self, diagnostic: Diagnostic) -> Failure {
        self.faults(vec![diagnostic])
    }

    pub fn faults(&self, diagnostics: Vec<Diagnostic>) -> Failure {
        Failure::Reported(self.clone(), diagnostics)
    }
}
