//! The command line.

mod annotate;
mod arguments;
mod build;
mod check;
mod compiler;
mod cost;
mod explain;
mod input;
mod licenses;
mod output;
mod places;
mod progress;
mod reasons;
mod regression;
mod run;
mod size;
mod specialize;
mod trace;

use std::process::ExitCode;

use anchormix_host::payload::Payload;
use anchormix_host::{Outcome, failure, report, source};
use clap::CommandFactory;

use arguments::{Arguments, Command};
use failure::Failure;

pub fn main() -> ExitCode {
    trace::start();
    let outcome = Payload::own().and_then(|payload| match payload {
        None => command(),
        Some(Payload::Program(executable)) => executable.main(),
        Some(Payload::Compiler(compiler)) => compiler::main(&compiler),
    });
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

fn command() -> Outcome {
    let Arguments { command, licenses } = Arguments::read();
    let Some(command) = command else { return licenses::print(licenses.part.unwrap_or(licenses::Part::All)) };
    match command {
        Command::Specialize(arguments) => specialize::main(&arguments),
        Command::Build(arguments) => build::main(&arguments),
        Command::Compiler(arguments) => compiler::make(&arguments),
        Command::Annotate(arguments) => annotate::main(&arguments),
        Command::Check(arguments) => check::main(&arguments),
        Command::Run(arguments) => run::main(&arguments),
        Command::Explain(arguments) => explain::main(&arguments),
        Command::Test(arguments) => regression::main(&arguments),
        Command::Size(arguments) => size::main(&arguments),
        Command::Cost(arguments) => cost::main(&arguments),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "anchormix", &mut script);
            output::print(String::from_utf8_lossy(&script))
        }
    }
}
