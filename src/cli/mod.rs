//! The command line: the only floor that touches files, terminals, JSON or HTML.

mod annotate;
mod arguments;
mod check;
mod cost;
mod excerpt;
mod explain;
mod files;
mod habits;
mod input;
mod memory;
mod output;
mod process;
mod regression;
mod report;
mod run;
mod size;
mod specialize;
mod trace;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use arguments::{Arguments, Command};
use report::Failure;

/// What a command gives: nothing more to say, or why it failed.
type Outcome<T = ()> = Result<T, Failure>;

pub fn main() -> ExitCode {
    trace::start();
    memory::report_exhaustion();
    let outcome = match Arguments::parse().command {
        Command::Specialize(arguments) => specialize::main(&arguments),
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
    };
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}
