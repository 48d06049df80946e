//! `anchormix run`.

use std::path::Path;

use anchormix_language::diagnostic::{Diagnostic, Severity};
use anchormix_language::eval::Machine;
use anchormix_language::primitive::{Fault, Meter};
use serde_json::json;

use super::arguments::Run;
use super::input::Source;
use super::size::classes;
use super::{Outcome, input, output, report};

pub fn main(arguments: &Run) -> Outcome {
    let source = Source::read(&arguments.program.file)?;
    if classes::is_in(&arguments.program.file, &source) {
        return classes::run(&source, arguments);
    }
    let subject = input::subject(&source, &arguments.program)?;
    let parameters = subject.program[subject.program.entry].parameters();
    let is_named = |text: &&String| {
        text.split_once('=').is_some_and(|(name, _)| parameters.iter().any(|it| it.name.as_str() == name))
    };
    if let Some(text) = arguments.values.iter().find(is_named) {
        let warning = Diagnostic::new(Severity::Warning, format!("`{text}` is read as a datum"));
        report::warn(&Source::default(), &warning.help("`run` takes all arguments in order, with no names"));
    }
    let value = |(index, text): (usize, &String)| input::value(text, &format!("argument {}", index + 1), Path::new(""));
    let values = arguments.values.iter().enumerate().map(value).collect::<Outcome<_>>()?;
    let values = subject.arguments(values).map_err(|error| source.fault(error))?;
    let mut meter = Meter::unlimited();
    meter.steps = arguments.max_steps.and_then(|steps| steps.try_into().ok()).unwrap_or(meter.steps);
    let result = Machine::with_cache(&subject.program, arguments.memoize)
        .run_program(&subject.program, &values, &mut meter)
        .map_err(|stop| {
            source.fault(if stop.fault == Fault::Steps {
                stop.diagnostic().help("raise --max-steps")
            } else {
                stop.diagnostic()
            })
        })?;
    match arguments.json {
        true => output::print(output::json(&json!({ "value": result.to_string() }))),
        false => output::print(format_args!("{result}\n")),
    }
}
