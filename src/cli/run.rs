//! `anchormix run`.

use anchormix_host::data;
use anchormix_host::execute::Execution;
use anchormix_language::diagnostic::Diagnostic;
use serde_json::json;

use super::arguments::{Run, StaticValues};
use super::size::classes;
use super::source::Source;
use super::{Outcome, input, output};

pub fn main(arguments: &Run) -> Outcome {
    let mut source = Source::read(&arguments.program.file)?;
    if classes::is_in(&arguments.program.file, &source) {
        return classes::run(&source, arguments);
    }
    let subject = input::subject(&mut source, &arguments.program)?;
    let parameters: Vec<_> =
        subject.program[subject.program.entry].parameters().iter().map(|it| it.name.as_str()).collect();
    let program = &subject.program;
    let value_use = arguments.value.of(program)?;
    // A script finds its arguments in `command-line`.
    let words = if program.is_script { &[] } else { &arguments.values[..] };
    let (mut data, texts) =
        (data::in_order(words, &parameters)?, StaticValues { values: Vec::new(), texts: arguments.texts.clone() });
    let texts = texts.read(&subject)?;
    subject.static_parameters(&Vec::from_iter(texts.iter().map(|it| it.0))).map_err(|error| source.fault(error))?;
    for (index, text) in subject.inputs(&texts).into_iter().enumerate().filter_map(|(index, it)| Some((index, it?))) {
        data.insert(index.min(data.len()), text);
    }
    let values = subject.arguments(data).map_err(|error| source.fault(error))?;
    if let Some((effect, span)) = program.first_effect().filter(|_| arguments.memoize) {
        let message = format!("--memoize would skip calls, but `{}` has an effect", effect.name());
        return Err(source.fault(Diagnostic::input(span, message)));
    }
    let command_line = [arguments.program.file.display().to_string()].into_iter().chain(arguments.values.clone());
    let execution = Execution::new(command_line.collect(), values);
    // Only the portable evaluator counts steps and keeps results.
    let ending = match arguments.portable || arguments.memoize || arguments.max_steps.is_some() {
        true => execution.interpreted(program, arguments.memoize, arguments.max_steps),
        false => execution.in_the_faster_way(program),
    };
    let result = execution.conclude(ending, &source)?;
    match arguments.json && !program.is_script {
        true => output::print(output::json(&json!({ "value": result.to_string() }))),
        false => value_use.apply(&result),
    }
}
