//! `anchormix compiler`, and what the compilers do that it writes.

use std::path::{Path, PathBuf};

use anchormix_host::data;
use anchormix_host::executable::{command_line, miscounted, usage};
use anchormix_host::execute::ValueUse;
use anchormix_host::files::{Recorder, Replay, Resolver};
use anchormix_host::payload::{Binary, Payload};
use anchormix_language::diagnostic::counted;
use anchormix_language::expand::Options;
use anchormix_language::print;
use anchormix_specializer::subject::Subject;
use clap::{CommandFactory, FromArgMatches};
use serde::{Deserialize, Serialize};

use super::arguments::{Compile, Division, MakeCompiler};
use super::build::{self, Built};
use super::failure::Failure;
use super::source::Source;
use super::{Outcome, annotate, input, licenses, output, specialize};

/// An interpreter, with all that it takes to read and analyze it again in the same way.
#[derive(Serialize, Deserialize)]
struct Compiler {
    name: String,
    text: String,
    others: Vec<(u32, PathBuf)>,
    files: Replay,
    entry: Option<String>,
    dialect: Option<String>,
    division: Division,
    /// Its static parameters, in the order in which their values are given, each with whether it is a file's text.
    statics: Vec<(String, bool)>,
    value_use: ValueUse,
    runtime: Option<Binary>,
}

pub fn make(arguments: &MakeCompiler) -> Outcome {
    let MakeCompiler { program: file, texts, division, .. } = arguments;
    let mut names = arguments.inputs.names().unwrap_or_default();
    names.extend(Vec::from_iter(texts.iter().map(String::as_str).filter(|name| !names.contains(name))));
    if names.is_empty() {
        let message = "a compiler needs --static or --text, with the parameters whose values it will be given";
        return Err(Failure::usage(message));
    }
    let (source, subject) = input::program(file)?;
    annotate::analyze(&source, &subject, Some(&names), division)?;
    // The second reading finds each file that the first has added to the source.
    let mut again = Source::new(source.name.clone(), source.part(Default::default()).text.into());
    let (text, mut files) = (again.text.clone(), Recorder::new(Resolver::new(&mut again, &file.file, &file.folders)));
    Subject::read(&text, &file.options(&source.name), &mut files).map_err(|errors| source.faults(errors))?;
    let compiler = Compiler {
        files: files.replay,
        name: again.name.clone(),
        text: again.text.to_string(),
        others: again.others,
        entry: file.entry.clone(),
        dialect: file.dialect.clone(),
        division: division.clone(),
        statics: names.iter().map(|name| (name.to_string(), texts.iter().any(|text| text == name))).collect(),
        value_use: arguments.value.of(&subject.program)?,
        runtime: build::runtime(),
    };
    let payload = Payload::Compiler(postcard::to_allocvec(&compiler).map_err(|it| Failure::usage(it.to_string()))?);
    payload.write(&Binary::own()?, &arguments.output, source.paths(&file.file))
}

pub fn main(payload: &[u8]) -> Outcome {
    let mut compiler: Compiler = postcard::from_bytes(payload).expect("this build has written it");
    let (name, names) = (command_line().1, Vec::from_iter(compiler.statics.iter().map(|it| it.0.as_str())));
    let usage = usage(&format!("{name} [OPTIONS]"), &names);
    let about = format!("Compiles programs for the interpreter in {}, to Scheme or to an executable", compiler.name);
    let kind = |(name, is_text): &(String, bool)| {
        let what = if *is_text { "The path of a text file" } else { "A Scheme datum, or @FILE for the one in FILE" };
        format!("{}: {what}", name.to_uppercase())
    };
    let kinds = Vec::from_iter(compiler.statics.iter().map(kind)).join("\n");
    let command = Compile::command().about(about).override_usage(&usage).mut_arg("values", |it| it.help(kinds));
    let arguments = Compile::from_arg_matches(&command.get_matches()).unwrap_or_else(|error| error.exit());
    if let Some(part) = arguments.licenses.part {
        return licenses::print(part);
    }
    if arguments.values.len() != names.len() {
        return Err(miscounted(&name, &counted(names.len(), "value"), arguments.values.len(), &usage).into());
    }
    let given = || compiler.statics.iter().zip(&arguments.values);
    let value = |(index, ((name, is_text), word)): (usize, (&(String, bool), &String))| match is_text {
        true => Ok((names[index], data::text(Path::new(word))?)),
        false => Ok((names[index], data::argument(word, index, std::slice::from_ref(name))?)),
    };
    let values = given().enumerate().map(value).collect::<Outcome<Vec<_>>>()?;

    let source = Source { others: compiler.others, ..Source::new(compiler.name, compiler.text) };
    let (entry, dialect) = (compiler.entry.as_deref(), compiler.dialect.as_deref());
    let options = Options { entry, dialect, name: &source.name, ..Options::default() };
    let subject = Subject::read(source.part(Default::default()).text, &options, &mut compiler.files);
    let subject = subject.map_err(|errors| source.faults(errors))?;
    let mut analysis = annotate::analyze(&source, &subject, Some(&names), &compiler.division)?;
    analysis.is_entered_once = arguments.output.is_some();
    let (limits, value_use) = (arguments.limits.limits(), arguments.value.given.unwrap_or(compiler.value_use));
    let residual =
        specialize::with_warnings(&source, &compiler.division.job(&subject, &values, value_use), &analysis, &limits)?;
    let Some(path) = &arguments.output else {
        return output::print(print::program_for(&residual.program, arguments.target));
    };
    let inputs =
        given().filter_map(|((_, is_text), word)| if *is_text { Some(&**word) } else { word.strip_prefix('@') });
    let built = Built { source: &source, original: &subject.program, value_use, is_portable: arguments.portable };
    built.write(residual, compiler.runtime, path, inputs.map(Path::new))
}
