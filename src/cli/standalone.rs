//! What this binary does when it has a payload: it is a compiled program, or a compiler.

use std::path::Path;

use anchormix_language::diagnostic::{Diagnostic, Span, counted};
use anchormix_language::expand::{NoFiles, Options};
use anchormix_language::print;
use anchormix_language::value::Value;
use anchormix_specializer::analysis::Mode;
use anchormix_specializer::subject::Subject;
use clap::{CommandFactory, FromArgMatches};

use super::arguments::Compile;
use super::execute::{self, Execution};
use super::payload::{Code, Compiler, Executable, Payload};
use super::source::Source;
use super::{Outcome, build, output, specialize};

pub fn main(payload: &Payload) -> Outcome {
    let mut words = std::env::args_os().map(|word| word.to_string_lossy().into_owned());
    let command = words.next().unwrap_or_default();
    let name = Path::new(&command).file_name().map_or("program".into(), |name| name.to_string_lossy().into_owned());
    match payload {
        Payload::Program(executable) => run(executable, &name, command, words.collect()),
        Payload::Compiler(compiler) => compile(compiler, &name),
    }
}

/// The line that shows how to call `name`, which takes one value for each of `parameters`.
fn usage(name: &str, parameters: &[String]) -> String {
    parameters.iter().fold(name.into(), |line, parameter| format!("{line} {}", parameter.to_uppercase()))
}

fn miscounted(name: &str, wanted: &str, given: usize, usage: &str) -> Diagnostic {
    Diagnostic::input(Span::NONE, format!("`{name}` takes {wanted}, but is given {given}"))
        .help(format!("usage: {usage}"))
}

fn run(executable: &Executable, name: &str, command: String, mut words: Vec<String>) -> Outcome {
    let Executable { entry, parameters, has_rest, is_script, code } = executable;
    let usage = usage(name, parameters)
        + if *is_script {
            " ARGUMENT..."
        } else if *has_rest {
            "..."
        } else {
            ""
        };
    if words.first().is_some_and(|first| first == "--help" || first == "-h") {
        let what = match is_script {
            true => "Runs a Scheme script, which finds its arguments in (command-line).".into(),
            false => format!(
                "Calls `{entry}` and prints its value. Each argument is a Scheme datum, or @FILE for the one in FILE."
            ),
        };
        return output::print(format_args!(
            "{what}\n\nUsage: {usage}\n\nStatus: 0 done, 1 the program raised an error, 2 bad usage or input, 3 out of memory.\n\
             Built by anchormix {}.\n",
            env!("CARGO_PKG_VERSION")
        ));
    }
    if let Some(dashes) = words.iter().position(|word| word == "--") {
        words.remove(dashes);
    }

    let mut values = if *is_script { Vec::new() } else { execute::data(&words, parameters)? };
    let least = parameters.len() - usize::from(*has_rest);
    if values.len() < least || (values.len() > least && !has_rest) {
        let wanted = if *has_rest { "at least " } else { "" }.to_owned() + &counted(least, "argument");
        return Err(miscounted(name, &wanted, values.len(), &usage).into());
    }
    let further = values.split_off(least);
    values.extend(has_rest.then(|| Value::list(further)));

    words.insert(0, command);
    let execution = Execution::new(words, values);
    let ending = match code {
        Code::Machine(image) => execution.compiled(image),
        Code::Scheme(text) => {
            let options =
                Options { entry: Some(&**entry).filter(|_| !is_script), is_script: *is_script, ..Options::default() };
            let subject = Subject::read(text, &options, &mut NoFiles).map_err(|it| Source::default().faults(it))?;
            execution.interpreted(&subject.program, false, None)
        }
    };
    let result = execution.conclude(ending, &Source::default())?;
    if *is_script { Ok(()) } else { output::print(format_args!("{result}\n")) }
}

fn compile(compiler: &Compiler, name: &str) -> Outcome {
    let usage = usage(&format!("{name} [OPTIONS]"), &compiler.statics);
    let about =
        format!("Compiles programs for the interpreter in {}, to Scheme or to an executable", compiler.interpreter);
    let matches = Compile::command().about(about).override_usage(&usage).get_matches();
    let arguments = Compile::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    if arguments.values.len() != compiler.statics.len() {
        return Err(miscounted(name, &counted(compiler.statics.len(), "value"), arguments.values.len(), &usage).into());
    }
    let names: Vec<_> = compiler.statics.iter().map(String::as_str).collect();
    let values: Vec<_> = names.iter().copied().zip(execute::data(&arguments.values, &names)?).collect();

    let source = Source::new(format!("the two-level program of {}", compiler.interpreter), compiler.two_level.clone());
    let subject = Subject::load(&source.text, None).map_err(|errors| source.faults(errors))?;
    // A two-level program brings its own mode.
    let mut analysis = subject.analyze(Some(&names), Mode::new(false, false), &[]).map_err(|it| source.fault(it))?;
    analysis.is_entered_once = arguments.output.is_some();
    let residual = specialize::with_progress(&source, &subject, &analysis, &values, &arguments.limits.limits())?;
    let Some(path) = &arguments.output else {
        return output::print(print::program_for(&residual.program, arguments.target));
    };
    let inputs = arguments.values.iter().filter_map(|value| value.strip_prefix('@')).map(Path::new);
    build::executable(&residual.program, arguments.portable).write(path, inputs)
}
