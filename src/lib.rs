//! An off-line partial evaluator for Scheme that always stops.
//!
//! ```
//! use anchormix::{Datum, Options, Program};
//!
//! let power: Program = "(define (power x n) (if (= n 0) 1 (* x (power x (- n 1)))))".parse()?;
//! let cube = power.specialize(&[("n", "3".parse()?)], &Options::default())?;
//! assert_eq!(cube, "(define (power x) (* x (* x (* x 1))))\n");
//!
//! let five: Datum = "5".parse()?;
//! assert_eq!(cube.parse::<Program>()?.run(&[five])?.to_string(), "125");
//! # Ok::<(), anchormix::Error>(())
//! ```

use std::fmt;
use std::str::FromStr;

use anchormix_language::diagnostic::{Diagnostic, Severity};
use anchormix_language::eval::Machine;
use anchormix_language::primitive::Meter;
use anchormix_language::value::Value;
use anchormix_language::{print, reader};
use anchormix_specializer::analysis::Mode;
use anchormix_specializer::analysis::verdict::{self, Termination};
use anchormix_specializer::specialize::{Limits, specialize};
use anchormix_specializer::subject::Subject;
use anchormix_specializer::two_level::{self, TwoLevel};

/// A Scheme program or a two-level program. Get one with [`str::parse`].
#[derive(Clone)]
pub struct Program {
    text: String,
    subject: Subject,
}

/// A Scheme value. Get one with [`str::parse`]; it displays as `write` prints it.
#[derive(Clone, Debug)]
pub struct Datum(Value);

/// How to analyze and specialize. Each field is the command line's flag of that name.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Use the thesis's analysis, with no refinement.
    pub classic: bool,
    /// Use no guards.
    pub proved_only: bool,
    /// Parameters to leave for run time, each as `FUNCTION.PARAMETER`.
    pub dynamic: Vec<String>,
    /// The most steps that specialization may take.
    pub max_steps: u64,
    /// The most digits, characters or elements of one static value.
    pub max_value_size: u64,
    /// The most atoms of the residual program.
    pub max_output_size: u64,
}

/// What is known about all runs of a program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// Each run ends, with a value or an error.
    Terminates,
    /// Each run makes finitely many different calls.
    QuasiTerminates,
    /// Nothing.
    Unknown,
}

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

impl Program {
    /// Reads a program that starts at the function `entry`, and not at its first one.
    pub fn with_entry(text: &str, entry: &str) -> Result<Program, Error> {
        Program::load(text, Some(entry))
    }

    fn load(text: &str, entry: Option<&str>) -> Result<Program, Error> {
        let subject = Subject::load(text, entry).map_err(|errors| Error::new(&errors[0], text))?;
        Ok(Program { text: text.into(), subject })
    }

    /// Whether it terminates on all inputs.
    pub fn check(&self, options: &Options) -> Verdict {
        match Termination::new(&self.subject.program, options.classic).verdict {
            verdict::Verdict::Terminates => Verdict::Terminates,
            verdict::Verdict::QuasiTerminates => Verdict::QuasiTerminates,
            verdict::Verdict::Unknown => Verdict::Unknown,
        }
    }

    /// The text of its two-level program, with the named parameters of the entry static.
    pub fn annotate(&self, static_names: &[&str], options: &Options) -> Result<String, Error> {
        let analysis = self.subject.analyze(Some(static_names), options.mode(), &options.dynamic);
        analysis
            .map(|analysis| two_level::print(&TwoLevel::new(&analysis)))
            .map_err(|error| Error::new(&error, &self.text))
    }

    /// The text of its residual program, for these values of parameters of the entry.
    pub fn specialize(&self, values: &[(&str, Datum)], options: &Options) -> Result<String, Error> {
        let names: Vec<_> = values.iter().map(|(name, _)| *name).collect();
        let values: Vec<_> = values.iter().map(|(name, datum)| (*name, datum.0.clone())).collect();
        let limits = Limits {
            steps: options.max_steps,
            value_size: options.max_value_size,
            output_size: options.max_output_size,
        };
        let analysis = self.subject.analyze(Some(&names), options.mode(), &options.dynamic);
        let residual =
            analysis.and_then(|analysis| specialize(&analysis, &self.subject.inputs(&values), &limits, &|_| {}));
        residual.map(|residual| print::program(&residual.program)).map_err(|error| Error::new(&error, &self.text))
    }

    /// Calls its entry. This does not return if the program does not. It has no current ports, files or clock,
    /// and fails if it needs one.
    pub fn run(&self, arguments: &[Datum]) -> Result<Datum, Error> {
        let program = &self.subject.program;
        let arguments = self.subject.arguments(arguments.iter().map(|datum| datum.0.clone()).collect());
        let run = |arguments: Vec<_>| {
            Machine::new(program)
                .run_program(program, &arguments, &mut Meter::unlimited())
                .map_err(|stop| stop.diagnostic())
        };
        let result = arguments.and_then(run).map_err(|error| Error::new(&error, &self.text))?;
        // A procedure means nothing outside its program, so it must not become another's input.
        let has_procedure = result.walk().any(|part| matches!(part, Value::Closure(_) | Value::Continuation(_)));
        match has_procedure {
            true => {
                Err(Error { kind: ErrorKind::Input, message: "the result holds a procedure".into(), position: None })
            }
            false => Ok(Datum(result)),
        }
    }
}

impl FromStr for Program {
    type Err = Error;

    fn from_str(text: &str) -> Result<Program, Error> {
        Program::load(text, None)
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("Program").field(&self.text).finish()
    }
}

impl FromStr for Datum {
    type Err = Error;

    fn from_str(text: &str) -> Result<Datum, Error> {
        reader::read_datum(text).map(|syntax| Datum(syntax.datum())).map_err(|errors| Error::new(&errors[0], text))
    }
}

impl fmt::Display for Datum {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}

/// Scheme's `equal?`.
impl PartialEq for Datum {
    fn eq(&self, other: &Datum) -> bool {
        self.0.equal(&other.0)
    }
}

impl Default for Options {
    fn default() -> Options {
        let Limits { steps: max_steps, value_size: max_value_size, output_size: max_output_size } = Limits::default();
        Options { classic: false, proved_only: false, dynamic: Vec::new(), max_steps, max_value_size, max_output_size }
    }
}

impl Options {
    fn mode(&self) -> Mode {
        Mode::new(self.classic, self.proved_only)
    }
}

impl Error {
    fn new(diagnostic: &Diagnostic, text: &str) -> Error {
        let kind = match diagnostic.severity {
            Severity::Raised => ErrorKind::Raised,
            Severity::Limit => ErrorKind::Limit,
            Severity::Input | Severity::Warning => ErrorKind::Input,
        };
        let help = diagnostic.help.as_ref().map(|help| format!("; {help}")).unwrap_or_default();
        let position = diagnostic.labels.first().map(|(span, _)| span.position(text));
        Error { kind, message: diagnostic.message.clone() + &help, position }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.position {
            Some((line, column)) => write!(out, "{line}:{column}: {}", self.message),
            None => out.write_str(&self.message),
        }
    }
}

impl std::error::Error for Error {}
