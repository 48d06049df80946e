//! One run of a program under test, in a world of its own and on data of its own.

use anchormix_language::eval::{Machine, Stop};
use anchormix_language::outside::World;
use anchormix_language::packed::{PackedProgram, PackedValues};
use anchormix_language::primitive::{Fault, Meter};
use anchormix_language::program::Program;
use anchormix_language::value::Value;
use anchormix_language::write::brief;
use anchormix_native::{Failure, Image, Settings};

/// The heap of one run of machine code.
const SETTINGS: Settings = Settings { most_memory: 1 << 31, is_stressed: false };

pub enum Ending {
    Value(Value),
    Error(String),
    Exit(u8),
    /// It took too long, or wanted a file or a clock.
    Unfinished,
}

/// What can be seen of a run.
pub struct Observation {
    pub ending: Ending,
    pub output: String,
}

impl std::fmt::Display for Observation {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if !self.output.is_empty() {
            write!(out, "prints {} and ", brief(&Value::string(self.output.chars())))?;
        }
        match &self.ending {
            Ending::Value(Value::Unspecified) => out.write_str("ends"),
            Ending::Value(value) => write!(out, "gives {}", brief(value)),
            Ending::Error(message) => write!(out, "fails ({message})"),
            Ending::Exit(status) => write!(out, "exits with status {status}"),
            Ending::Unfinished => out.write_str("does not end"),
        }
    }
}

pub struct Runner<'a> {
    program: &'a Program,
    machine: Machine,
    image: Option<Image>,
    /// What the program reads.
    input: &'a str,
}

impl<'a> Runner<'a> {
    pub fn new(program: &'a Program, input: &'a str) -> Runner<'a> {
        Runner { program, machine: Machine::new(program), image: None, input }
    }

    /// The same as machine code, where there is a back end.
    pub fn compiled(self) -> Runner<'a> {
        Runner { image: Image::compile_with(self.program, true).ok(), ..self }
    }

    fn outcome(&mut self, arguments: &[Value], meter: &mut Meter) -> Result<Value, Fault> {
        match self.image.as_ref().map(|image| image.run(arguments, meter, SETTINGS)) {
            Some(Ok(value)) => return Ok(value),
            Some(Err(Failure::Stopped(stop))) => return Err(stop.fault),
            Some(Err(Failure::OutOfMemory)) => return Err(Fault::Size),
            Some(Err(Failure::Refused(_))) | None => {}
        }
        // A run may change its arguments and its literals, and the next must not see that.
        let mut arguments = arguments.to_vec();
        if !self.program.writes().is_empty() {
            PackedProgram::of(self.program).into_iter().for_each(|copy| self.machine = Machine::new(&copy.unpack()));
            let copy = |value: Value| PackedValues::of([value.clone()]).map_or(value, |it| it.unpack().remove(0));
            arguments = arguments.into_iter().map(copy).collect();
        }
        self.machine.run_program(self.program, &arguments, meter).map_err(|stop: Stop| stop.fault)
    }

    pub fn run(&mut self, arguments: &[Value], steps: i64) -> Observation {
        let world = World::sealed(Some(self.input));
        let mut meter = Meter { world: Some(world.clone()), ..Meter::new(steps, steps as usize) };
        let ending = match self.outcome(arguments, &mut meter) {
            Ok(_) if self.program.is_script => Ending::Value(Value::Unspecified),
            Ok(value) => Ending::Value(value),
            Err(Fault::Steps | Fault::Size | Fault::Unsupported(_)) => Ending::Unfinished,
            Err(Fault::Exit(status)) => Ending::Exit(status),
            Err(Fault::Raised(message)) => Ending::Error(message),
        };
        Observation { ending, output: world.output() }
    }
}
