//! The run-time system by itself. Each executable that `anchormix` writes is a copy of this, with a program at its end.

#[path = "../allocator.rs"]
mod allocator;

use std::process::ExitCode;

use anchormix_host::failure::Failure;
use anchormix_host::payload::Payload;

fn main() -> ExitCode {
    allocator::report_exhaustion();
    let outcome = Payload::own().and_then(|payload| match payload {
        Some(Payload::Program(executable)) => executable.main(),
        _ => Err(Failure::usage("this is the run-time system, with no program; `anchormix build` adds one to a copy")),
    });
    outcome.map_or_else(Failure::report, |()| ExitCode::SUCCESS)
}
