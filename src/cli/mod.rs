//! The command line: the only floor that touches files, terminals, JSON or HTML.

mod annotate;
mod arguments;
mod build;
mod check;
mod cost;
mod excerpt;
mod execute;
mod explain;
mod failure;
mod files;
mod habits;
mod input;
mod memory;
mod output;
mod payload;
mod process;
mod regression;
mod report;
mod run;
mod size;
mod source;
mod specialize;
mod standalone;
mod text;
mod trace;

use std::process::ExitCode;

use clap::CommandFactory;

use arguments::{Arguments, Command};
use failure::Failure;
use payload::Payload;

/// What a command gives: nothing more to say, or why it failed.
type Outcome<T = ()> = Result<T, Failure>;

pub fn main() -> ExitCode {
    trace::start();
    memory::report_exhaustion();
    let outcome = Payload::own().and_then(|payload| payload.as_ref().map_or_else(command, standalone::main));
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}

fn command() -> Outcome {
    match Arguments::read().command {
        Command::Specialize(arguments) => specialize::main(&arguments),
        Command::Build(arguments) => build::main(&arguments),
        Command::Compiler(arguments) => build::compiler(&arguments),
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
