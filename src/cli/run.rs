//! `anchormix run`.

use std::path::Path;

use anchormix_language::diagnostic::{Diagnostic, Severity};
use anchormix_language::eval::Machine;
use anchormix_language::primitive::{Fault, Meter};
use serde_json::json;

use super::arguments::Run;
use super::input::Source;
use super::report::Failure;
use super::size::classes;
use super::{Outcome, input, output, process, report};

pub fn main(arguments: &Run) -> Outcome {
    let mut source = Source::read(&arguments.program.file)?;
    if classes::is_in(&arguments.program.file, &source) {
        return classes::run(&source, arguments);
    }
    let subject = input::subject(&mut source, &arguments.program)?;
    let parameters = subject.program[subject.program.entry].parameters();
    let is_named = |text: &&String| {
        text.split_once('=').is_some_and(|(name, _)| parameters.iter().any(|it| it.name.as_str() == name))
    };
    if let Some(text) = arguments.values.iter().find(is_named) {
        let warning = Diagnostic::new(Severity::Warning, format!("`{text}` is read as a datum"));
        report::warn(&Source::default(), &warning.help("`run` takes all arguments in order, with no names"));
    }
    let value = |(index, text): (usize, &String)| input::value(text, &format!("argument {}", index + 1), Path::new(""));
    let program = &subject.program;
    // A script finds its arguments in `command-line`.
    let data = if program.is_script { &[] } else { &arguments.values[..] };
    let values = data.iter().enumerate().map(value).collect::<Outcome<_>>()?;
    let values = subject.arguments(values).map_err(|error| source.fault(error))?;
    if let Some((effect, span)) = program.first_effect().filter(|_| arguments.memoize) {
        let message = format!("--memoize would skip calls, but `{}` has an effect", effect.name());
        return Err(source.fault(Diagnostic::input(span, message)));
    }
    let command_line = [arguments.program.file.display().to_string()].into_iter().chain(arguments.values.clone());
    let world = process::world(command_line.collect());
    let mut meter = Meter { world: Some(world.clone()), ..Meter::unlimited() };
    meter.steps = arguments.max_steps.and_then(|steps| steps.try_into().ok()).unwrap_or(meter.steps);
    let outcome = Machine::with_cache(program, arguments.memoize).run_program(program, &values, &mut meter);
    if let Err(Fault::Raised(reason)) = world.flush() {
        return Err(Failure::usage(format!("cannot write the program's output: {reason}")));
    }
    let result = outcome.map_err(|stop| match stop.fault {
        Fault::Exit(status) => std::process::exit(status.into()),
        Fault::Steps => source.fault(stop.diagnostic().help("raise --max-steps")),
        _ => source.fault(stop.diagnostic()),
    })?;
    match arguments.json {
        _ if program.is_script => Ok(()),
        true => output::print(output::json(&json!({ "value": result.to_string() }))),
        false => output::print(format_args!("{result}\n")),
    }
}
