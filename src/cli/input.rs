//! Files as users save them, and values as they type them.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use anchormix_language::diagnostic::{Diagnostic, Severity, Span};
use anchormix_language::expand::Options;
use anchormix_language::reader::{MOST_BYTES, Syntax, read_datum};
use anchormix_language::value::Value;
use anchormix_specializer::subject::Subject;

use super::arguments::ProgramFile;
use super::files::Resolver;
use super::report::{self, Failure};
use super::{Outcome, habits};

/// A text, with `\n` for every line end, and what to call it in messages.
#[derive(Clone, Default)]
pub struct Source {
    pub name: String,
    /// For a program of several files, all of them, with a line end between two.
    pub text: Arc<String>,
    /// The files after the first, each with where it begins.
    pub others: Vec<(u32, PathBuf)>,
    /// Where each line of `text` begins. It is worked out when a place is first asked for.
    pub line_starts: Arc<OnceLock<Vec<u32>>>,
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

    fn line_starts(&self) -> &[u32] {
        let after_ends = || self.text.match_indices('\n').map(|(index, _)| index as u32 + 1);
        self.line_starts.get_or_init(|| [0].into_iter().chain(after_ends()).collect())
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
        let before = self.text.get(self.line(self.line_index(span)).0..span.start as usize);
        (self.line_number(span), before.unwrap_or_default().chars().count() + 1)
    }

    /// Its files, in order.
    pub fn parts(&self) -> impl Iterator<Item = Part<'_>> {
        [0].into_iter().chain(self.others.iter().map(|it| it.0)).map(|start| self.part(Span { start, end: start }))
    }

    /// Reads a file, or standard input for `-`.
    pub fn read(path: &Path) -> Outcome<Source> {
        let name = if path == Path::new("-") { "standard input".into() } else { path.display().to_string() };
        let too_long = || Failure::usage(format!("{name} is over {} MiB long, which is the limit", MOST_BYTES >> 20));
        if path.metadata().is_ok_and(|file| file.len() > MOST_BYTES as u64) {
            return Err(too_long());
        }
        let mut bytes = Vec::new();
        let mut take = |input: &mut dyn Read| input.take(MOST_BYTES as u64 + 1).read_to_end(&mut bytes);
        let count = if path == Path::new("-") {
            take(&mut std::io::stdin())
        } else {
            std::fs::File::open(path).and_then(|mut file| take(&mut file))
        };
        if count.map_err(|error| Failure::usage(format!("cannot read {name}: {error}")))? > MOST_BYTES {
            return Err(too_long());
        }
        match decode(bytes) {
            Ok(text) => Ok(Source::new(name, text)),
            Err((before, cause)) => {
                let place = Span::new(before.len()..before.len() + '\u{fffd}'.len_utf8());
                let error = Diagnostic::input(place, format!("{name} {cause}")).help("save it as UTF-8");
                Err(Source::new(name, before + "\u{fffd}").fault(error))
            }
        }
    }

    pub fn fault(&self, diagnostic: Diagnostic) -> Failure {
        self.faults(vec![diagnostic])
    }

    pub fn faults(&self, diagnostics: Vec<Diagnostic>) -> Failure {
        Failure::Reported(self.clone(), diagnostics)
    }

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

/// The text that `bytes` hold, or the text before the first fault and what that suggests.
fn decode(bytes: Vec<u8>) -> Result<String, (String, &'static str)> {
    let units = |from: fn([u8; 2]) -> u16| {
        let mut text = String::new();
        for unit in char::decode_utf16(bytes.chunks(2).map(|two| two.try_into().map_or(0xd800, from))) {
            text.push(unit.map_err(|_| (normalize(text.clone()), "looks like UTF-16, but is damaged"))?);
        }
        Ok(text)
    };
    let text = match bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, ..] => return Err((String::new(), "is not text in UTF-8 or UTF-16")),
        [0xff, 0xfe, ..] | [1..0x80, 0, ..] => units(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, ..] => units(u16::from_be_bytes)?,
        _ => String::from_utf8(bytes).map_err(|error| {
            let before = String::from_utf8_lossy(&error.as_bytes()[..error.utf8_error().valid_up_to()]).into_owned();
            (normalize(before), "is not UTF-8: it may be in a legacy code page such as Windows-1252")
        })?,
    };
    Ok(normalize(text))
}

fn normalize(mut text: String) -> String {
    if text.starts_with('\u{feff}') {
        text.remove(0);
    }
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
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
    let subject = Subject::read(&text, &options, &mut Resolver::new(source, &file.file, &file.folders));
    subject.map_err(|errors| match anchormix_bounds::rewriting::read(&text) {
        Some(Ok(_)) => Failure::usage(format!("{name} is a rewrite system, which only `cost` reads")),
        _ => source.faults(errors),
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
    if unquoted.is_some() {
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
            return Err(error.help("if a value has spaces, quote it for the shell: 'xs=(1 2 3)'").into());
        };
        Ok((name, value(text, &format!("the value of {name}"), Path::new(""))?))
    };
    arguments.into_iter().map(named).collect()
}
