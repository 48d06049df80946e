//! The guarantees, on generated programs. Seeds are fixed; `PROPTEST_CASES` and `ANCHORMIX_SEED` widen the search.

mod generator;
mod language;
mod specialization;

use anchormix_language::eval::Machine;
use anchormix_language::primitive::{Fault, Meter};
use anchormix_language::program::Program;
use anchormix_language::value::Value;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestCaseResult, TestRunner};

/// Runs `property` on `cases` values, and gives how many that was.
fn for_all<S: Strategy>(cases: u32, strategy: S, property: impl Fn(S::Value) -> TestCaseResult) -> u32 {
    let number = |name| std::env::var(name).ok().map(|text| text.parse::<u32>().unwrap());
    let cases = number("PROPTEST_CASES").unwrap_or(cases);
    let rng_seed = RngSeed::Fixed(number("ANCHORMIX_SEED").unwrap_or(1).into());
    let config = Config { cases, rng_seed, failure_persistence: None, max_shrink_iters: 3000, ..Config::default() };
    if let Err(failure) = TestRunner::new(config).run(&strategy, property) {
        panic!("{failure}");
    }
    cases
}

/// How a run ends.
#[derive(Debug, PartialEq)]
enum Ending {
    Value(String),
    Error,
    OutOfSteps,
    TooLarge,
}

fn run(program: &Program, arguments: &[Value], steps: i64) -> Ending {
    match Machine::new(program).run_program(program, arguments, &mut Meter::new(steps, 100_000)) {
        Ok(value) => Ending::Value(anchormix_language::write::brief(&value)),
        Err(stop) => match stop.fault {
            Fault::Steps => Ending::OutOfSteps,
            Fault::Size => Ending::TooLarge,
            _ => Ending::Error,
        },
    }
}
