//! The guarantees, on generated programs. Seeds are fixed; `PROPTEST_CASES` and `ANCHORMIX_SEED` widen the search.

mod classes;
mod costs;
mod definitions;
mod evaluator;
mod generator;
mod language;
mod rewriter;
mod sizes;
mod specialization;
mod systems;
mod tape;

use std::cell::Cell;

use anchormix_bounds::interpretation::Interpretation;
use anchormix_bounds::polynomial::rational;
use anchormix_bounds::search::{Effort, Scope};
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
    let config = Config {
        cases,
        rng_seed,
        failure_persistence: None,
        max_shrink_iters: 3000,
        max_shrink_time: 20_000,
        ..Config::default()
    };
    if let Err(failure) = TestRunner::new(config).run(&strategy, property) {
        panic!("{failure}");
    }
    cases
}

fn count(counter: &Cell<u32>, happened: bool) {
    counter.set(counter.get() + u32::from(happened));
}

/// No deadline, so that each search has the same outcome on every run.
const SCOPE: Scope = Scope { degree: 2, effort: Effort::SLIGHT };

/// Each copy of `certificate` in which one coefficient of a variable is lowered by one.
fn lowered(certificate: &Interpretation) -> impl Iterator<Item = Interpretation> {
    certificate.0.iter().flat_map(move |(symbol, meaning)| {
        let terms = meaning.0.iter().enumerate().flat_map(|(index, it)| it.0.keys().map(move |term| (index, term)));
        terms.filter(|term| !term.1.is_empty()).map(move |(index, monomial)| {
            let mut copy = certificate.clone();
            *copy.0.get_mut(symbol).unwrap().0[index].0.get_mut(monomial).unwrap() -= rational(1);
            copy
        })
    })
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
