//! Values as users type them.

use std::path::Path;

use anchormix_language::diagnostic::{Diagnostic, Severity};
use anchormix_language::reader::{Syntax, read_datum};
use anchormix_language::value::Value;

use crate::source::Source;
use crate::{Outcome, habits, report};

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

/// The text of a file, as a string.
pub fn text(path: &Path) -> Outcome<Value> {
    Ok(Value::string(Source::read(path)?.text.chars()))
}

/// The value of the argument at `index`, which is a `DATUM` or an `@FILE`, and is meant for one of `parameters`.
pub fn argument(word: &str, index: usize, parameters: &[impl AsRef<str>]) -> Outcome<Value> {
    if let Some((_, rest)) = word.split_once('=').filter(|(name, _)| parameters.iter().any(|it| it.as_ref() == *name)) {
        let warning = Diagnostic::new(Severity::Warning, format!("`{word}` is read as a datum"));
        let warning = warning.help(format!("write {rest}: these arguments go in order, with no names"));
        report::warn(&Source::default(), &warning);
    }
    value(word, &format!("argument {}", index + 1), Path::new(""))
}

/// The values of all arguments.
pub fn in_order(words: &[String], parameters: &[impl AsRef<str>]) -> Outcome<Vec<Value>> {
    words.iter().enumerate().map(|(index, word)| argument(word, index, parameters)).collect()
}
