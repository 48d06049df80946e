//! `anchormix build` and `anchormix compiler`.

use anchormix_language::diagnostic::{Diagnostic, Severity};
use anchormix_language::print;
use anchormix_language::program::Program;
use anchormix_native::Image;
use anchormix_specializer::two_level::{self, TwoLevel};

use super::arguments::{Build, MakeCompiler};
use super::failure::Failure;
use super::payload::{Code, Compiler, Executable, Payload};
use super::source::Source;
use super::{Outcome, annotate, input, report, specialize};

pub fn main(arguments: &Build) -> Outcome {
    let (source, subject) = input::program(&arguments.program)?;
    let values = input::named_values(&arguments.values, &subject)?;
    let names: Vec<_> = values.iter().map(|value| value.0).collect();
    let mut analysis = annotate::analyze(&source, &subject, Some(&names), &arguments.division)?;
    analysis.is_entered_once = true;
    let residual = specialize::with_progress(&source, &subject, &analysis, &values, &arguments.limits.limits())?;
    let inputs = input::data_files(&arguments.values).chain(source.paths(&arguments.program.file));
    executable(&residual.program, arguments.portable).write(&arguments.output, inputs)
}

/// The payload that runs `program`.
pub fn executable(program: &Program, is_portable: bool) -> Payload {
    let warn = |refusal: &anchormix_native::Refusal| {
        let message = format!("the executable will use the portable evaluator, because {}", refusal.0);
        report::warn(&Source::default(), &Diagnostic::new(Severity::Warning, message));
    };
    let image = if is_portable { None } else { Image::compile(program).inspect_err(warn).ok() };
    let entry = &program[program.entry];
    Payload::Program(Executable {
        entry: entry.name.to_string(),
        parameters: entry.parameters().iter().map(|parameter| parameter.name.to_string()).collect(),
        has_rest: entry.rest,
        is_script: program.is_script,
        code: image.map_or_else(|| Code::Scheme(print::program(program)), |image| Code::Machine(image.into())),
    })
}

pub fn compiler(arguments: &MakeCompiler) -> Outcome {
    let (source, subject) = input::program(&arguments.program)?;
    let Some(names) = arguments.inputs.names().filter(|names| !names.is_empty()) else {
        return Err(Failure::usage("a compiler needs --static, with the parameters whose values it will be given"));
    };
    let analysis = annotate::analyze(&source, &subject, Some(&names), &arguments.division)?;
    let compiler = Compiler {
        interpreter: source.name.clone(),
        two_level: two_level::print(&TwoLevel::new(&analysis)),
        statics: names.into_iter().map(String::from).collect(),
    };
    Payload::Compiler(compiler).write(&arguments.output, source.paths(&arguments.program.file))
}
