//! Programs, before and after specialization.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use anchormix_host::files::Resolver;
use anchormix_host::source::Source;
use anchormix_language::diagnostic::Diagnostic;
use anchormix_language::eval::Machine;
use anchormix_language::primitive::Meter;
use anchormix_language::{expand, print, program};
use anchormix_specializer::advice::Job;
use anchormix_specializer::analysis::Mode;
use anchormix_specializer::analysis::verdict::{self, Termination};
use anchormix_specializer::specialize::{Limits, specialize};
use anchormix_specializer::subject::Subject;
use anchormix_specializer::two_level::{self, TwoLevel};

use crate::{Compiled, Datum, Error, Warning};

/// A Scheme program or a two-level program. Get one with [`Program::open`] or [`str::parse`].
#[derive(Clone)]
pub struct Program {
    source: Source,
    subject: Subject,
    warnings: Vec<Warning>,
}

/// What is left of a [`Program`] once some of its inputs are known. It displays as its Scheme text.
#[derive(Clone)]
pub struct Residual {
    source: Source,
    program: program::Program,
    warnings: Vec<Warning>,
    max_memory: usize,
}

/// How to analyze and specialize. Each field but the last is the command line's flag of that name.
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
    /// About the most bytes that the heap of a [`Compiled`] may take. It needs some tens of megabytes to work in.
    pub max_memory: usize,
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

impl Program {
    /// Reads the program in a file, with the files that it loads, includes and imports. Without an `entry` it starts at
    /// its first function.
    pub fn open(path: impl AsRef<Path>, entry: Option<&str>) -> Result<Program, Error> {
        let path = path.as_ref();
        let mut source = Source::read_file(path).map_err(Error::of_failure)?;
        let (name, text) = (source.name.clone(), source.text.clone());
        let options = expand::Options { entry, name: &name, ..Default::default() };
        let subject = Subject::read(&text, &options, &mut Resolver::new(&mut source, path, &[]));
        Program::new(source, subject)
    }

    /// Reads a program that starts at the function `entry`, and not at its first one.
    pub fn with_entry(text: &str, entry: &str) -> Result<Program, Error> {
        Program::new(Source::new("", text.into()), Subject::load(text, Some(entry)))
    }

    fn new(source: Source, subject: Result<Subject, Vec<Diagnostic>>) -> Result<Program, Error> {
        let subject = subject.map_err(|errors| Error::new(&errors[0], &source))?;
        let warnings = subject.warnings.iter().map(|warning| Warning::new(warning, &source)).collect();
        Ok(Program { source, subject, warnings })
    }

    /// What was found when it was read.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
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
            .map_err(|error| Error::new(&error, &self.source))
    }

    /// The text of [`Program::residual`].
    pub fn specialize(&self, values: &[(&str, Datum)], options: &Options) -> Result<String, Error> {
        self.residual(values, options).map(|residual| residual.to_string())
    }

    /// Specializes it to these values for parameters of the entry. There may be none.
    pub fn residual(&self, values: &[(&str, Datum)], options: &Options) -> Result<Residual, Error> {
        let names: Vec<_> = values.iter().map(|(name, _)| *name).collect();
        let values: Vec<_> = values.iter().map(|(name, datum)| (*name, datum.0.clone())).collect();
        let limits = Limits {
            steps: options.max_steps,
            value_size: options.max_value_size,
            output_size: options.max_output_size,
        };
        let (subject, dynamic, error) = (&self.subject, &options.dynamic, |it| Error::new(&it, &self.source));
        let analysis = subject.analyze(Some(&names), options.mode(), dynamic).map_err(error)?;
        let mut residual = specialize(&analysis, &subject.inputs(&values), &limits, &|_| {}).map_err(error)?;
        let job = Job { subject, values: &values, dynamic, value_is_status: false, is_thorough: false };
        job.advise(&analysis, &mut residual);
        let warnings = residual.warnings.iter().map(|it| Warning::new(it, &self.source)).collect();
        Ok(Residual {
            source: self.source.clone(),
            program: residual.program,
            warnings,
            max_memory: options.max_memory,
        })
    }

    /// Calls its entry, in the portable evaluator. This does not return if the program does not. It has no current ports, files or clock,
    /// and fails if it needs one.
    pub fn run(&self, arguments: &[Datum]) -> Result<Datum, Error> {
        let program = &self.subject.program;
        let arguments = self.subject.arguments(arguments.iter().map(|datum| datum.0.clone()).collect());
        let run = |arguments: Vec<_>| {
            Machine::new(program)
                .run_program(program, &arguments, &mut Meter::unlimited())
                .map_err(|stop| stop.diagnostic())
        };
        Datum::of_result(arguments.and_then(run).map_err(|error| Error::new(&error, &self.source))?)
    }
}

impl Residual {
    /// What was found when it was made, as that a part of the static program is still interpreted.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// Makes machine code of it. On a system that has no back end, the portable evaluator stands in.
    pub fn compile(&self) -> Result<Compiled, Error> {
        Compiled::new(&self.program, &self.source, self.max_memory)
    }
}

impl FromStr for Program {
    type Err = Error;

    fn from_str(text: &str) -> Result<Program, Error> {
        Program::new(Source::new("", text.into()), Subject::load(text, None))
    }
}

impl fmt::Debug for Program {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("Program").field(&self.source.text).finish()
    }
}

impl fmt::Display for Residual {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&print::program(&self.program))
    }
}

impl fmt::Debug for Residual {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("Residual").field(&self.to_string()).finish()
    }
}

impl Default for Options {
    fn default() -> Options {
        let Limits { steps: max_steps, value_size: max_value_size, output_size: max_output_size } = Limits::default();
        Options {
            classic: false,
            proved_only: false,
            dynamic: Vec::new(),
            max_steps,
            max_value_size,
            max_output_size,
            max_memory: usize::MAX,
        }
    }
}

impl Options {
    fn mode(&self) -> Mode {
        Mode::new(self.classic, self.proved_only)
    }
}
