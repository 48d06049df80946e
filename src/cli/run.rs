//! `anchormix run`.

use std::path::Path;

use anchormix_language::eval::Machine;
use anchormix_language::primitive::{Fault, Meter};
use serde_json::json;

use super::arguments::Run;
use super::input::Source;
use super::size::classes;
use super::{Outcome, input, output};

pub fn main(arguments: &Run) -> Outcome {
    let source = Source::read(&arguments.program.file)?;
    if classes::is_in(&arguments.program.file, &source) {
        return classes::run(&source, arguments);
    }
    let subject = input::subject(&source, &arguments.program)?;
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
