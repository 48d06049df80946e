//! Running a program in this process, as machine code or in the portable evaluator. `run` and executables share this.

use std::io::Write;
use std::rc::Rc;

use anchormix_language::diagnostic::{Diagnostic, Severity};
use anchormix_language::eval::{Machine, Stop};
use anchormix_language::outside::World;
use anchormix_language::primitive::{Fault, Meter, Store};
use anchormix_language::program::{Expr, Program};
use anchormix_language::value::Value;
use anchormix_native::{Failure as NativeFailure, Image, Settings};
use serde::{Deserialize, Serialize};

use crate::failure::Failure;
use crate::source::Source;
use crate::{Outcome, process};

/// A program is tried in the portable evaluator for this many steps, and this many more for each expression. That takes
/// a fraction of the time that compiling it would.
const TRIAL_STEPS: (usize, usize) = (30_000, 150);

/// One run, in the world of this process.
pub struct Execution {
    world: Rc<World>,
    meter: Meter,
    arguments: Vec<Value>,
}

type Ending = Result<Value, NativeFailure>;

/// An error names so many of the calls that led to it.
pub const MOST_CALLERS: usize = 8;

/// What becomes of the entry's value.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum ValueUse {
    Print,
    Ignore,
    /// It is taken as `exit` takes its argument.
    Status,
}

impl ValueUse {
    pub fn apply(self, value: &Value) -> Outcome {
        match self {
            ValueUse::Print => {
                let mut out = process::standard_output();
                let written = writeln!(out, "{value}").and_then(|()| out.flush());
                written.map_err(|error| Failure::usage(format!("cannot write the result: {error}")))
            }
            ValueUse::Status if let status @ 1.. = value.as_status() => Err(Failure::Status(status)),
            _ => Ok(()),
        }
    }
}

impl Execution {
    /// `arguments` has one value for each parameter of the entry.
    pub fn new(command_line: Vec<String>, arguments: Vec<Value>) -> Execution {
        let world = process::world(command_line);
        Execution { meter: Meter { world: Some(world.clone()), ..Meter::unlimited() }, world, arguments }
    }

    pub fn interpreted(&self, program: &Program, has_cache: bool, most_steps: Option<u64>) -> Ending {
        let steps = most_steps.and_then(|steps| steps.try_into().ok()).unwrap_or(self.meter.steps);
        let mut meter = Meter { steps, ..self.meter.clone() };
        Machine::with_cache(program, has_cache)
            .run_program(program, &self.arguments, &mut meter)
            .map_err(NativeFailure::Stopped)
    }

    pub fn compiled(&self, image: &Image) -> Ending {
        image.run(
            &self.arguments,
            &self.meter,
            Settings { most_memory: process::available_memory(), is_stressed: false },
        )
    }

    /// Compiles `program`, unless it is over before that would pay, or cannot be compiled.
    pub fn in_the_faster_way(&self, program: &Program) -> Ending {
        match self.trial(program) {
            Some(outcome) if program.first_effect().is_none() => return outcome.map_err(NativeFailure::Stopped),
            Some(_) => {}
            None => match Image::compile(program).map(|image| self.compiled(&image)) {
                Err(_) | Ok(Err(NativeFailure::Refused(_))) => {}
                Ok(ending) => return ending,
            },
        }
        self.interpreted(program, false, None)
    }

    /// How a short run ends that nothing can see. There is none if the run is long, or needs the outside.
    fn trial(&self, program: &Program) -> Option<Result<Value, Stop>> {
        let written = program.writes();
        let nodes = program.functions.iter().flat_map(|function| &function.nodes);
        let literals = nodes.filter_map(|node| if let Expr::Constant(value) = &node.expr { Some(value) } else { None });
        let mut parts = literals.chain(&self.arguments).flat_map(Value::walk);
        // The next run would find them changed.
        if !written.is_empty() && parts.any(|part| Store::of(&part).intersects(written)) {
            return None;
        }
        let steps = (TRIAL_STEPS.0 + TRIAL_STEPS.1 * program.size()) as i64;
        let mut meter = Meter { steps, world: Some(World::sealed(None)), ..Meter::unlimited() };
        let outcome = Machine::new(program).run_program(program, &self.arguments, &mut meter);
        Some(outcome).filter(|it| !matches!(it, Err(Stop { fault: Fault::Steps | Fault::Unsupported(_), .. })))
    }

    /// Writes out what the program has left in buffers, and gives its value or reports why there is none.
    pub fn conclude(&self, ending: Ending, source: &Source) -> Outcome<Value> {
        if let Err(Fault::Raised(reason)) = self.world.flush() {
            return Err(Failure::usage(format!("cannot write the program's output: {reason}")));
        }
        ending.map_err(|failure| match failure {
            NativeFailure::Stopped(stop) => match stop.fault {
                Fault::Exit(status) => Failure::Status(status),
                Fault::Steps => source.fault(stop.diagnostic().help("raise --max-steps")),
                _ => {
                    let callers = stop.callers.iter().take(MOST_CALLERS);
                    source.fault(callers.fold(stop.diagnostic(), |error, span| error.label(*span, "called from here")))
                }
            },
            NativeFailure::OutOfMemory => Diagnostic::new(Severity::Limit, "out of memory").into(),
            NativeFailure::Refused(refusal) => {
                Diagnostic::new(Severity::Input, refusal.0).help("build the program with --portable").into()
            }
        })
    }
}
