//! The program and the static values that a command line names.

use std::path::Path;

use anchormix_host::data;
use anchormix_host::files::Resolver;
use anchormix_language::diagnostic::{Diagnostic, Severity, Span};
use anchormix_language::expand::Options;
use anchormix_language::program::{FunctionId, Program, Variable};
use anchormix_language::value::Value;
use anchormix_specializer::subject::Subject;

use super::arguments::{ProgramFile, StaticValues};
use super::explain::pieces::{Given, Pieces};
use super::failure::Failure;
use super::report::{self};
use super::source::Source;
use super::{Outcome, progress};

/// Reads a program, and reports what was skipped in it.
pub fn program(file: &ProgramFile) -> Outcome<(Source, Subject)> {
    let mut source = Source::read(&file.file)?;
    subject(&mut source, file).map(|subject| (source, subject))
}

/// As [`program`], for a file that has been read. The files that it names are added to `source`.
pub fn subject(source: &mut Source, file: &ProgramFile) -> Outcome<Subject> {
    read_subject(source, file, false).inspect(|subject| warn(source, subject))
}

/// As [`subject`], for a program whose sizes or costs are to be bounded.
pub fn subject_for_bounds(source: &mut Source, file: &ProgramFile) -> Outcome<Subject> {
    read_subject(source, file, true).inspect(|subject| warn(source, subject))
}

/// As [`subject`], without the warnings.
pub fn subject_quietly(source: &mut Source, file: &ProgramFile) -> Outcome<Subject> {
    read_subject(source, file, false)
}

impl ProgramFile {
    /// How to read it, if its first file is called `name`.
    pub fn options<'a>(&'a self, name: &'a str) -> Options<'a> {
        let (entry, dialect) = (self.entry.as_deref(), self.dialect.as_deref());
        Options { entry, is_script: self.script, dialect, name, is_for_bounds: false }
    }
}

fn warn(source: &Source, subject: &Subject) {
    subject.warnings.iter().for_each(|warning| report::warn(source, warning));
}

fn read_subject(source: &mut Source, file: &ProgramFile, is_for_bounds: bool) -> Outcome<Subject> {
    let (name, text) = (source.name.clone(), source.text.clone());
    let (options, mut files) =
        (Options { is_for_bounds, ..file.options(&name) }, Resolver::new(source, &file.file, &file.folders));
    let mut subject = progress::during("reading", |_| Subject::read(&text, &options, &mut files));
    if let (Ok(subject), None) = (&mut subject, options.entry) {
        subject.warnings.extend(unused_main(&text, &subject.program));
    }
    subject.map_err(|errors| match anchormix_bounds::rewriting::read(&text) {
        Some(Ok(_)) => Failure::usage(format!("{name} is a rewrite system, which only `cost` reads")),
        _ => source.faults(errors),
    })
}

/// The warning that a program which starts at its first function never gets to its `main`.
fn unused_main(text: &str, program: &Program) -> Option<Diagnostic> {
    let at = ["\n(define (main ", "\n(define (main)"].iter().find_map(|start| text.find(start))? + "\n(define (".len();
    let (entry, is_main) = (&program[program.entry], |id: &FunctionId| program[*id].name.as_str() == "main");
    (!program.is_script && !program.reachable().iter().any(is_main)).then(|| {
        let message = format!("the entry is `{}`, because it is the first function", entry.name);
        let warning = Diagnostic::new(Severity::Warning, message).label(entry.span, "this is the entry");
        warning.label(Span::new(at..at + "main".len()), "nothing calls this").help("write --entry main to start there")
    })
}

impl StaticValues {
    /// The files that they come from.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        let texts = self.texts.iter().filter_map(|text| text.split_once('='));
        self.values.iter().filter_map(|value| value.split_once("=@")).chain(texts).map(|(_, path)| Path::new(path))
    }

    /// The text in which each of the `values` was given that [`StaticValues::read`] has read, if it has parts.
    pub fn pieces(&self, values: &[(&str, Value)]) -> Pieces {
        let mut pieces = Pieces::default();
        let words = self.values.iter().map(|it| (it, false)).chain(self.texts.iter().map(|it| (it, true)));
        for ((word, is_text), (name, value)) in words.zip(values).filter(|it| it.1.1.is_compound()) {
            let typed = &word[name.len() + 1..];
            let path =
                if is_text { Some(typed) } else { typed.strip_prefix('@') }.map(Path::new).filter(|it| it.is_file());
            let file = path.and_then(|path| Source::read_file(path).ok());
            let is_file = file.is_some();
            let source = file.unwrap_or_else(|| match value {
                Value::String(text) => Source::new(*name, text.borrow().iter().collect()),
                _ => Source::new(*name, value.to_string()),
            });
            pieces.add(Given { source, is_file }, value, matches!(value, Value::String(_)));
        }
        pieces
    }

    /// Each with the name of its parameter.
    pub fn read(&self, subject: &Subject) -> Outcome<Vec<(&str, Value)>> {
        let parameters = subject.program[subject.program.entry].parameters();
        let datum = |argument| {
            let (name, text) = split(argument, parameters).ok_or_else(|| nameless(argument, parameters))?;
            Ok((name, data::value(text, &format!("the value of {name}"), Path::new(""))?))
        };
        let text = |argument| {
            let wrong = || Failure::usage(format!("expected --text NAME=FILE, found `{argument}`"));
            split(argument, parameters)
                .ok_or_else(wrong)
                .and_then(|(name, path)| Ok((name, data::text(path.as_ref())?)))
        };
        self.values
            .iter()
            .map(String::as_str)
            .map(datum)
            .chain(self.texts.iter().map(String::as_str).map(text))
            .collect()
    }
}

/// The two sides of `NAME=VALUE`. A name may have `=` in it.
fn split<'a>(argument: &'a str, parameters: &[Variable]) -> Option<(&'a str, &'a str)> {
    let splits = || argument.match_indices('=').map(|(index, _)| (&argument[..index], &argument[index + 1..]));
    splits().find(|(name, _)| parameters.iter().any(|it| it.name.as_str() == *name)).or_else(|| splits().next())
}

fn nameless(argument: &str, parameters: &[Variable]) -> Diagnostic {
    let error = Diagnostic::input(Span::NONE, format!("expected NAME=DATUM or NAME=@FILE, found `{argument}`"));
    error.help(match parameters.first() {
        Some(first) if argument.starts_with(['@', '(']) => {
            format!("say which parameter gets it, as in '{}={argument}'", first.name)
        }
        Some(first) if Path::new(argument).is_file() => {
            format!(
                "write {0}=@{argument} for the datum in that file, or --text {0}={argument} for its text",
                first.name
            )
        }
        _ => "if a value has spaces, quote it for the shell: 'xs=(1 2 3)'".into(),
    })
}
