//! A compiled program, and what its executable does with a command line.

use std::collections::HashSet;
use std::path::Path;

use anchormix_language::diagnostic::{Diagnostic, Span, counted};
use anchormix_language::packed::PackedProgram;
use anchormix_language::value::Value;
use anchormix_native::{Failure, Image};
use serde::{Deserialize, Serialize};

use crate::execute::{Execution, MOST_CALLERS, ValueUse};
use crate::source::Source;
use crate::{Outcome, data, output};

/// A residual program.
#[derive(Serialize, Deserialize)]
pub struct Executable {
    pub entry: String,
    pub parameters: Vec<String>,
    /// Whether the last parameter takes all further arguments.
    pub has_rest: bool,
    pub is_script: bool,
    pub value_use: ValueUse,
    pub code: Code,
    pub places: Places,
}

/// What an error may name. The source itself is not shipped.
#[derive(Default, Serialize, Deserialize)]
pub struct Places {
    /// Each place in words.
    pub texts: Vec<String>,
    /// For each span of the code, by its end less one: its text, and the span of the unfolded call that led there.
    pub trails: Vec<(u32, Span)>,
}

impl Places {
    /// The lines for a failure at the first of `spans`, while calls at the others were waiting.
    fn trace(&self, spans: impl Iterator<Item = Span>) -> String {
        let trail = |span: Span| self.trails.get((span.end as usize).checked_sub(1)?);
        let texts = spans.flat_map(|span| std::iter::successors(trail(span), |it| trail(it.1))).map(|it| it.0);
        let mut seen = HashSet::new();
        let line = |(index, text): (usize, u32)| {
            format!("\n  {} {}", if index == 0 { "at" } else { "called from" }, self.texts[text as usize])
        };
        texts.filter(|text| seen.insert(*text)).take(1 + MOST_CALLERS).enumerate().map(line).collect()
    }
}

#[derive(Serialize, Deserialize)]
pub enum Code {
    Machine(Image),
    /// For the portable evaluator.
    Portable(PackedProgram),
}

/// The words of this process's command line, and the name by which it was called.
pub fn command_line() -> (Vec<String>, String) {
    let words: Vec<_> = std::env::args_os().map(|word| word.to_string_lossy().into_owned()).collect();
    let name = words.first().and_then(|command| Path::new(command).file_name());
    let name = name.map_or("program".into(), |name| name.to_string_lossy().into_owned());
    (words, name)
}

/// The line that shows how to call `name`, which takes one value for each of `parameters`.
pub fn usage(name: &str, parameters: &[impl AsRef<str>]) -> String {
    parameters.iter().fold(name.into(), |line, parameter| format!("{line} {}", parameter.as_ref().to_uppercase()))
}

pub fn miscounted(name: &str, wanted: &str, given: usize, usage: &str) -> Diagnostic {
    Diagnostic::input(Span::NONE, format!("`{name}` takes {wanted}, but is given {given}"))
        .help(format!("usage: {usage}"))
}

impl Executable {
    pub fn main(self) -> Outcome {
        let (mut words, name) = command_line();
        let mut arguments = Vec::new();
        // All arguments of a script are its own.
        if !self.is_script {
            if words.get(1).is_some_and(|first| first == "--help" || first == "-h") {
                return output::print(self.help(&name));
            }
            if let Some(dashes) = words.iter().position(|word| word == "--") {
                words.remove(dashes);
            }
            arguments = self.arguments(&name, words.get(1..).unwrap_or_default())?;
        }
        let execution = Execution::new(words, arguments);
        let mut ending = match self.code {
            Code::Machine(image) => execution.compiled(&image),
            Code::Portable(program) => execution.interpreted(&program.unpack(), false, None),
        };
        let mut trace = String::new();
        if let Err(Failure::Stopped(stop)) = &mut ending {
            let spans = [std::mem::take(&mut stop.span)].into_iter().chain(std::mem::take(&mut stop.callers));
            trace = self.places.trace(spans);
        }
        let result = execution.conclude(ending, &Source::default()).map_err(|failure| failure.followed_by(&trace))?;
        self.value_use.apply(&result)
    }

    fn usage(&self, name: &str) -> String {
        usage(name, &self.parameters) + if self.has_rest { "..." } else { "" }
    }

    fn help(&self, name: &str) -> String {
        let then = match self.value_use {
            ValueUse::Print => " and prints its value",
            ValueUse::Status => ", whose value is the status",
            ValueUse::Ignore => "",
        };
        format!(
            "Calls `{}`{then}. Each argument is a Scheme datum, or @FILE for the one in FILE.\n\nUsage: {}\n\n\
             Status: 0 done, 1 the program raised an error, 2 bad usage or input, 3 out of memory.\n\
             Built by anchormix {}.\n",
            self.entry,
            self.usage(name),
            env!("CARGO_PKG_VERSION")
        )
    }

    /// One value for each parameter.
    fn arguments(&self, name: &str, words: &[String]) -> Outcome<Vec<Value>> {
        let mut values = data::in_order(words, &self.parameters)?;
        let least = self.parameters.len() - usize::from(self.has_rest);
        if values.len() < least || (values.len() > least && !self.has_rest) {
            let wanted = if self.has_rest { "at least " } else { "" }.to_owned() + &counted(least, "argument");
            return Err(miscounted(name, &wanted, values.len(), &self.usage(name)).into());
        }
        let further = values.split_off(least);
        values.extend(self.has_rest.then(|| Value::list(further)));
        Ok(values)
    }
}
