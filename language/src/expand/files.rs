//! The files that a program names. This crate opens none: it asks a resolver.

use rustc_hash::FxHashMap;

use super::handles::ModuleId;
use super::special::Special;
use super::term::Term;
use super::{Expander, ROOM, Result, library};
use crate::diagnostic::{Diagnostic, Severity, Span};
use crate::reader::{self, Syntax};

/// Finds the files that a program names.
pub trait Files {
    /// The file that is called `name` at the place `from`, if there is one. An error says why it cannot be read.
    fn open(&mut self, name: &str, from: Span) -> Result<Option<File>, String>;
}

/// One file of a program.
pub struct File {
    /// What messages call it.
    pub name: String,
    /// Where its spans begin. Those of two files do not overlap, the first file begins at 0, and a file that is opened
    /// again begins where it did.
    pub start: u32,
    /// What it holds.
    pub text: String,
}

/// The resolver for a program that is one text.
pub struct NoFiles;

impl Files for NoFiles {
    fn open(&mut self, _: &str, _: Span) -> Result<Option<File>, String> {
        Ok(None)
    }
}

/// The files that have been read, each by where it begins.
pub struct Reading<'a> {
    pub resolver: &'a mut dyn Files,
    pub known: FxHashMap<u32, Known>,
}

impl Reading<'_> {
    pub fn is_in_the_first(&self, span: Span) -> bool {
        self.known.get(&0).is_some_and(|first| span.start < first.end)
    }
}

pub struct Known {
    end: u32,
    /// The place that included it last.
    includer: Option<Span>,
}

/// A file that has been read.
pub struct Contents<'a> {
    pub start: u32,
    pub forms: Vec<Term<'a>>,
    /// The keys in `library/names.txt` of its `#lang` line and of its ending.
    pub language: Option<(String, Span)>,
    pub ending: String,
}

impl<'a> Expander<'a> {
    pub(super) fn contents(&mut self, name: &str, start: u32, text: &str, forms: &[Syntax]) -> Contents<'a> {
        self.files.known.entry(start).or_insert_with(|| {
            (self.room, self.levels) = (self.room + ROOM.1 * text.len(), self.levels + text.len());
            Known { end: start + text.len() as u32, includer: None }
        });
        let header = &text[..forms.first().map_or(text.len(), |form| form.span.start as usize)];
        let line = header.lines().find(|line| line.trim_start().starts_with("#lang "));
        let language = line.and_then(|line| {
            let at = header.find(line)?;
            Some((
                format!("#{}", line.split(';').next()?.split_whitespace().last()?),
                Span::new(at..at + line.len()).shifted(start),
            ))
        });
        Contents {
            start,
            forms: forms.iter().map(|form| self.terms.of(form, &|span| span.shifted(start))).collect(),
            language,
            ending: name.rfind('.').map_or("", |dot| &name[dot..]).into(),
        }
    }

    /// Reads the file that is called `name` at `place`, if there is one.
    pub(super) fn open(&mut self, name: &str, place: Span, folds_case: bool) -> Result<Option<Contents<'a>>> {
        let file =
            self.files.resolver.open(name, place).map_err(|reason| self.give_up(Diagnostic::input(place, reason)))?;
        let Some(File { name, start, text }) = file else { return Ok(None) };
        if self.files.known.contains_key(&start) {
            self.spend(text.len() + 100, place)?;
        }
        match reader::read_with(&text, reader::Rules { folds_case, allows_cycles: true }) {
            Ok(forms) => Ok(Some(self.contents(&name, start, &text, &forms))),
            Err(mut errors) => {
                errors.iter_mut().flat_map(|error| &mut error.labels).for_each(|(span, _)| *span = span.shifted(start));
                self.fatal.get_or_insert(errors.clone());
                Err(self.give_up(errors.remove(0)))
            }
        }
    }

    /// Reads the file that the string `name` names, perhaps without its ending.
    pub(super) fn open_named(&mut self, name: Term<'a>, special: Special) -> Result<Contents<'a>> {
        let text = name.text().ok_or_else(|| special.malformed(name.span))?;
        for ending in ["", ".scm", ".ss", ".rkt"] {
            if let Some(contents) = self.open(&format!("{text}{ending}"), name.span, special == Special::IncludeCi)? {
                return Ok(contents);
            }
        }
        let error = Diagnostic::input(name.span, format!("cannot find the file `{text}`"));
        Err(self.give_up(error.help("files are looked for beside the one that names them, and under each -L FOLDER")))
    }

    /// The forms of the files `names`, which take the place of an `include` or a `load` in `module`.
    pub(super) fn included(&mut self, names: &[Term<'a>], special: Special, module: ModuleId) -> Result<Vec<Term<'a>>> {
        let mut forms = Vec::new();
        for name in names {
            let contents = self.open_named(name, special)?;
            let file_of =
                |span: Span| self.files.known.iter().find(|(start, file)| (**start..file.end).contains(&span.start));
            let mut includers = std::iter::successors(file_of(name.span), |(_, file)| file_of(file.includer?));
            if includers.any(|(start, _)| *start == contents.start) {
                let message = format!("the file `{}` includes itself", name.text().unwrap_or_default());
                return Err(self.give_up(Diagnostic::input(name.span, message)));
            }
            self.files.known.entry(contents.start).and_modify(|file| file.includer = Some(name.span));
            if self.modules[module.index()].dialect.is_none() {
                self.take_dialect(&contents, module);
            }
            forms.extend(contents.forms);
        }
        Ok(forms)
    }

    /// Gives `module` the dialect that a file is written in, if anything tells.
    pub(super) fn take_dialect(&mut self, contents: &Contents, module: ModuleId) {
        let flag = self.options.dialect.map(|name| format!("#{name}"));
        let keys = [contents.language.as_ref().map(|(key, _)| &**key), flag.as_deref(), Some(&*contents.ending)];
        if let Some((key, span)) = contents.language.as_ref().filter(|(key, _)| library::modules_for(key).is_none()) {
            let warning = Diagnostic::new(Severity::Warning, format!("the language `{}` is not supported", &key[1..]));
            self.warnings.push(warning.label(*span, "the file is read as plain Scheme"));
        }
        self.modules[module.index()].prints_results |= keys[0].is_some_and(|key| key.starts_with("#racket"));
        keys.into_iter().flatten().any(|key| self.speak(key, module));
    }

    /// Gives `module` the dialect that has this key in `library/names.txt`, if one has.
    pub(super) fn speak(&mut self, key: &str, module: ModuleId) -> bool {
        let Some(names) = library::modules_for(key) else { return false };
        let names: Vec<_> = names.collect();
        let opened: Vec<_> = names.iter().map(|name| (String::new(), self.built_in_module(name))).collect();
        let module = &mut self.modules[module.index()];
        module.dialect = Some(names.last().copied().unwrap_or("r7rs"));
        module.opened.splice(0..0, opened);
        true
    }
}
