//! The `anchormix` command.

mod allocator;
mod cli;

fn main() -> std::process::ExitCode {
    allocator::report_exhaustion();
    cli::main()
}
