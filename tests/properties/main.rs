//! The guarantees, on generated programs. Seeds are fixed; `PROPTEST_CASES` and `ANCHORMIX_SEED` widen the search.

mod callers;
mod classes;
mod costs;
mod counting;
mod definitions;
mod generator;
mod hosts;
mod interpreters;
mod language;
mod loops;
mod native;
mod objects;
mod proofs;
mod rewriter;
mod sizes;
mod specialization;
mod state;
mod systems;
mod tape;

use std::cell::Cell;

use anchormix_bounds::interpretation::Interpretation;
use anchormix_bounds::polynomial::rational;
use anchormix_bounds::search::{Effort, Scope};
use anchormix_language::eval::Machine;
use anchormix_language::outside::World;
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
        max_shrink_time: 8_000,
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
    /// With an error of the program's own, which has `oops` in its text.
    Raised(String),
    /// With the failure of a primitive. Hosts have their own words for those.
    Failure,
    OutOfSteps,
    TooLarge,
}

/// A run, and what it has cost.
#[derive(Debug)]
struct Run {
    ending: Ending,
    output: String,
    steps: i64,
    allocations: u64,
}

fn measure(program: &Program, arguments: &[Value], steps: i64) -> Run {
    let (mut machine, world) = (Machine::new(program), World::sealed(Some("")));
    let (mut meter, mut outcome) = (Meter { world: Some(world.clone()), ..Meter::new(steps, 100_000) }, None);
    let allocations =
        allocation_counter::measure(|| outcome = Some(machine.run_program(program, arguments, &mut meter))).count_total;
    let ending = match outcome.unwrap().map_err(|stop| stop.fault) {
        // What shares its parts may have a text that is exponentially long.
        Ok(value) if value.walk().nth(100_000).is_some() => Ending::TooLarge,
        Ok(value) => Ending::Value(value.to_string()),
        Err(Fault::Steps) => Ending::OutOfSteps,
        Err(Fault::Size) => Ending::TooLarge,
        Err(Fault::Raised(text)) if text.contains("oops") => Ending::Raised(text),
        Err(_) => Ending::Failure,
    };
    Run { ending, output: world.output(), steps: steps - meter.steps, allocations }
}

fn run(program: &Program, arguments: &[Value], steps: i64) -> Ending {
    measure(program, arguments, steps).ending
}
