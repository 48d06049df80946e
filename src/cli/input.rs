//! Programs, and values as users type them.

use std::path::Path;

use anchormix_language::diagnostic::{Diagnostic, Severity, Span};
use anchormix_language::expand::Options;
use anchormix_language::program::{FunctionId, Program};
use anchormix_language::reader::{Syntax, read_datum};
use anchormix_language::value::Value;
use anchormix_specializer::subject::Subject;

use super::arguments::ProgramFile;
use super::failure::Failure;
use super::files::Resolver;
use super::report::{self};
use super::source::Source;
use super::{Outcome, habits};

impl Source {
    /// The one datum that it holds, with a warning if that looks like another language's.
    pub fn datum(&self) -> Outcome<Value> {
        let named = |mut errors: Vec<Diagnostic>| {
            for error in &mut errors {
                if error.labels.is_empty() {
                    error.message += &format!(" in {}", self.name);
                }
                error.help = habits::help(&self.text).map(String::from).or(error.help.take());
            }
            self.faults(errors)
        };
        read_datum(&self.text).map(|syntax| self.value_of(&syntax)).map_err(named)
    }

    /// The value of a datum in it, with such a warning.
    pub fn value_of(&self, syntax: &Syntax) -> Value {
        habits::warnings(&self.text, syntax).iter().for_each(|warning| report::warn(self, warning));
        syntax.datum()
    }
}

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

fn warn(source: &Source, subject: &Subject) {
    subject.warnings.iter().for_each(|warning| report::warn(source, warning));
}

fn read_subject(source: &mut Source, file: &ProgramFile, is_for_bounds: bool) -> Outcome<Subject> {
    let (name, text) = (source.name.clone(), source.text.clone());
    let (entry, dialect) = (file.entry.as_deref(), file.dialect.as_deref());
    let options = Options { entry, is_script: file.script, dialect, name: &name, is_for_bounds };
    let mut subject = Subject::read(&text, &options, &mut Resolver::new(source, &file.file, &file.folders));
    if let (Ok(subject), None) = (&mut subject, entry) {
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

/// A value written as `DATUM` or `@FILE`, where files are looked for from `folder`.
pub fn value(text: &str, name: &str, folder: &Path) -> Outcome<Value> {
    if let Some(path) = text.strip_prefix('@') {
        return Source::read(&if path == "-" { path.into() } else { folder.join(path) })?.datum();
    }
    // A value is data already. Some shells also leave the closing quote of '...' in place.
    let unquoted = text
        .trim()
        .strip_prefix('\'')
        .map(|rest| rest.strip_suffix('\'').filter(|it| !it.ends_with("#\\")).unwrap_or(rest));
    let value = Source::new(name, unquoted.unwrap_or(text).into()).datum()?;
    if matches!(value, Value::Symbol(_)) && text.contains(['.', '/']) && folder.join(text).is_file() {
        let warning =
            Diagnostic::new(Severity::Warning, format!("{name} is the symbol {text}, not what is in that file"));
        report::warn(&Source::default(), &warning.help(format!("write @{text} to read the file")));
    } else if unquoted.is_some() {
        let warning = Diagnostic::new(Severity::Warning, format!("{name} needs no quote mark, and is read without it"));
        report::warn(&Source::default(), &warning.help("write (quote DATUM) if the quotation is part of the value"));
    }
    Ok(value)
}

/// The files that arguments of the form `NAME=@FILE` name.
pub fn data_files(arguments: &[String]) -> impl Iterator<Item = &Path> {
    arguments.iter().filter_map(|value| value.split_once("=@")).map(|(_, path)| Path::new(path))
}

/// Values written as `NAME=DATUM` or `NAME=@FILE`.
pub fn named_values<'a>(
    arguments: impl IntoIterator<Item = &'a String>,
    subject: &Subject,
) -> Outcome<Vec<(&'a str, Value)>> {
    let parameters = subject.program[subject.program.entry].parameters();
    let named = |argument: &'a String| {
        // A name may have = in it.
        let splits = || argument.match_indices('=').map(|(index, _)| (&argument[..index], &argument[index + 1..]));
        let known = splits().find(|(name, _)| parameters.iter().any(|parameter| parameter.name.as_str() == *name));
        let Some((name, text)) = known.or_else(|| splits().next()) else {
            let error = Diagnostic::input(Span::NONE, format!("expected NAME=DATUM or NAME=@FILE, found `{argument}`"));
            let help = match parameters.first() {
                Some(first) if argument.starts_with(['@', '(']) => {
                    format!("say which parameter gets it, as in '{}={argument}'", first.name)
                }
                _ => "if a value has spaces, quote it for the shell: 'xs=(1 2 3)'".into(),
            };
            return Err(error.help(help).into());
        };
        Ok((name, value(text, &format!("the value of {name}"), Path::new(""))?))
    };
    arguments.into_iter().map(named).collect()
}
