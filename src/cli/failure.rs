//! Why a command did not succeed.

use anchormix_language::diagnostic::{Diagnostic, Severity};

use super::source::Source;

/// Why a command did not succeed.
pub enum Failure {
    Reported(Source, Vec<Diagnostic>),
    /// Tests failed, and the output says which.
    Tests,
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
}

impl Source {
    pub fn fault(&self, diagnostic: Diagnostic) -> Failure {
        self.faults(vec![diagnostic])
    }

    pub fn faults(&self, diagnostics: Vec<Diagnostic>) -> Failure {
        Failure::Reported(self.clone(), diagnostics)
    }
}
