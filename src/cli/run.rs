//! `anchormix run`.

use anchormix_language::diagnostic::{Diagnostic, Severity};
use serde_json::json;

use super::arguments::Run;
use super::execute::{self, Execution};
use super::size::classes;
use super::source::Source;
use super::{Outcome, input, output, report};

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
    let program = &subject.program;
    // A script finds its arguments in `command-line`.
    let data = if program.is_script { &[] } else { &arguments.values[..] };
    let values = subject.arguments(execute::data(data)?).map_err(|error| source.fault(error))?;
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
    match arguments.json {
        _ if program.is_script => Ok(()),
        true => output::print(output::json(&json!({ "value": result.to_string() }))),
        false => output::print(format_args!("{result}\n")),
    }
}
