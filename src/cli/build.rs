//! `anchormix build`.

use std::path::Path;

use anchormix_host::executable::{Code, Executable, Places};
use anchormix_host::execute::ValueUse;
use anchormix_host::payload::{Binary, Payload, RUNTIME};
use anchormix_language::diagnostic::{Diagnostic, Severity, Span};
use anchormix_language::packed::PackedProgram;
use anchormix_language::program::Program;
use anchormix_native::Image;
use anchormix_specializer::specialize::Specialized;
use anchormix_specializer::specialize::origins::{Origin, OriginId, Origins};
use indexmap::IndexSet;

use super::arguments::Build;
use super::failure::Failure;
use super::places::SourcePlaces;
use super::source::Source;
use super::{Outcome, annotate, input, progress, report, specialize};

pub fn main(arguments: &Build) -> Outcome {
    let (source, subject) = input::program(&arguments.program)?;
    let value_use = arguments.value.of(&subject.program)?;
    let values = arguments.values.read(&subject)?;
    let names: Vec<_> = values.iter().map(|value| value.0).collect();
    let mut analysis = annotate::analyze(&source, &subject, Some(&names), &arguments.division)?;
    analysis.is_entered_once = true;
    let job = arguments.division.job(&subject, &values, value_use);
    let residual = specialize::with_warnings(&source, &job, &analysis, &arguments.limits.limits())?;
    let built = Built { source: &source, original: &subject.program, value_use, is_portable: arguments.portable };
    let inputs = arguments.values.files().chain(source.paths(&arguments.program.file));
    built.write(residual, runtime(), &arguments.output, inputs)
}

/// The run-time system beside this binary, or else a warning.
pub fn runtime() -> Option<Binary> {
    Binary::runtime().or_else(|| {
        let message =
            format!("executables will be large, because the `{RUNTIME}` of this build is not beside anchormix");
        let warning = Diagnostic::new(Severity::Warning, message).help("`cargo install` puts both in one folder");
        report::warn(&Source::default(), &warning);
        None
    })
}

/// What an executable is made from, besides the residual program.
pub struct Built<'a> {
    pub source: &'a Source,
    pub original: &'a Program,
    pub value_use: ValueUse,
    pub is_portable: bool,
}

impl Built<'_> {
    /// Without a `runtime`, this binary stands in for it.
    pub fn write<'a>(
        &self,
        residual: Specialized,
        runtime: Option<Binary>,
        path: &Path,
        inputs: impl IntoIterator<Item = &'a Path>,
    ) -> Outcome {
        let binary = runtime.map_or_else(Binary::own, Ok)?;
        Payload::Program(self.executable(residual)?.into()).write(&binary, path, inputs)
    }

    fn executable(&self, residual: Specialized) -> Outcome<Executable> {
        let Specialized { mut program, traces, .. } = residual;
        traces.mark(&mut program);
        let warn = |refusal: &anchormix_native::Refusal| {
            let message = format!("the executable will use the portable evaluator, because {}", refusal.0);
            report::warn(&Source::default(), &Diagnostic::new(Severity::Warning, message));
        };
        let compile = || progress::during("making machine code", |_| Image::compile(&program)).inspect_err(warn).ok();
        let code = match (!self.is_portable).then(compile).flatten() {
            Some(image) => Code::Machine(image),
            None => {
                Code::Portable(PackedProgram::of(&program).ok_or_else(|| Failure::usage("a constant holds a port"))?)
            }
        };
        let entry = &program[program.entry];
        Ok(Executable {
            entry: entry.name.to_string(),
            parameters: entry.parameters().iter().map(|parameter| parameter.name.to_string()).collect(),
            has_rest: entry.rest,
            is_script: program.is_script,
            value_use: self.value_use,
            code,
            places: self.places(&traces),
        })
    }

    fn places(&self, origins: &Origins) -> Places {
        let (mut spans, places) = (IndexSet::new(), SourcePlaces::new(self.source, self.original));
        let trail =
            |it: &Origin| (spans.insert_full(it.span).0 as u32, it.caller.map_or(Span::NONE, OriginId::as_span));
        let trails = origins.all().iter().map(trail).collect();
        Places { trails, texts: spans.into_iter().map(|span| places.text(span)).collect() }
    }
}
