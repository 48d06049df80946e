//! A residual program in this process, ready to be called.

use std::cell::RefCell;
use std::fmt;
use std::io::{self, Read, Write};
use std::rc::Rc;

use anchormix_host::process::available_memory;
use anchormix_host::source::Source;
use anchormix_language::eval::{Machine, Stop};
use anchormix_language::outside::World;
use anchormix_language::packed::{PackedProgram, PackedValues};
use anchormix_language::primitive::Meter;
use anchormix_language::program::{Function, FunctionId, Kind, Program};
use anchormix_language::value::Value;
use anchormix_native::{Failure, Image, Instance, Settings};
use anchormix_specializer::subject::arguments_for;

use crate::{Datum, Error, ErrorKind};

/// A program as machine code, with a heap of its own. Get one with [`Residual::compile`](crate::Residual::compile).
///
/// Its top level is run before the first call, and what a call changes there, the next one finds. Arguments and results
/// are copied. It has no files, no clock and no environment, and fails if it needs one.
pub struct Compiled {
    engine: Engine,
    /// Without its body.
    entry: Function,
    source: Source,
    meter: Meter,
    output: Sink,
    errors: Sink,
}

enum Engine {
    Native(Box<Instance>),
    /// For a system with no back end. The constants that have no value yet are listed, the next one last.
    Portable(Box<Machine>, Vec<FunctionId>, FunctionId),
}

/// Where a standard stream leads at the moment.
#[derive(Clone, Default)]
struct Sink(Rc<RefCell<Destination>>);

/// What has been kept, and the stream if there is one.
type Destination = (Vec<u8>, Option<Box<dyn Write>>);

impl Write for Sink {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match &mut *self.0.borrow_mut() {
            (_, Some(stream)) => stream.write(bytes),
            (kept, None) => kept.write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        self.0.borrow_mut().1.as_mut().map_or(Ok(()), Write::flush)
    }
}

impl Engine {
    fn new(program: &Program, most_memory: usize) -> Result<Engine, Error> {
        let load = |image: Image| image.load(Settings { most_memory, is_stressed: false });
        match Image::compile_with(program, true).map_err(Failure::Refused).and_then(load) {
            Ok(instance) => Ok(Engine::Native(instance.into())),
            Err(Failure::Refused(refusal)) => {
                let copy =
                    PackedProgram::of(program).ok_or_else(|| Error::plain(ErrorKind::Input, refusal.0))?.unpack();
                let mut constants = Vec::from_iter(copy.iter().filter(|it| it.1.kind == Kind::Constant).map(|it| it.0));
                constants.reverse();
                Ok(Engine::Portable(Machine::new(&copy).into(), constants, copy.entry))
            }
            Err(_) => Err(out_of_memory()),
        }
    }

    fn call(&mut self, arguments: &[Value], meter: &Meter) -> Result<Value, Failure> {
        let (machine, constants, entry) = match self {
            Engine::Native(instance) => return instance.call(arguments, meter),
            Engine::Portable(machine, constants, entry) => (machine, constants, *entry),
        };
        let copy = |values: &[Value]| PackedValues::of(values.to_vec()).map_or(values.to_vec(), |it| it.unpack());
        let mut meter = meter.clone();
        let mut run = || -> Result<Value, Stop> {
            while let Some(next) = constants.last() {
                machine.constant(*next, &mut meter)?;
                constants.pop();
            }
            Ok(copy(&[machine.call(entry, &copy(arguments), &mut meter)?]).remove(0))
        };
        run().map_err(Failure::Stopped)
    }
}

fn out_of_memory() -> Error {
    Error::plain(ErrorKind::Limit, "out of memory")
}

impl Compiled {
    pub(crate) fn new(program: &Program, source: &Source, most_memory: usize) -> Result<Compiled, Error> {
        let mut compiled = Compiled {
            engine: Engine::new(program, most_memory.min(available_memory()))?,
            entry: Function { nodes: Vec::new(), variables: Vec::new(), ..program[program.entry] },
            source: source.clone(),
            meter: Meter { most_size: most_memory.min(Meter::unlimited().most_size), ..Meter::unlimited() },
            output: Sink::default(),
            errors: Sink::default(),
        };
        compiled.set_input(io::empty());
        compiled.set_error_output(io::stderr());
        Ok(compiled)
    }

    /// Calls the entry on its dynamic arguments.
    ///
    /// After an error it can be called again, unless memory has run out.
    pub fn call(&mut self, arguments: &[Datum]) -> Result<Datum, Error> {
        let arguments = arguments_for(&self.entry, arguments.iter().map(|datum| datum.0.clone()).collect());
        let arguments = arguments.map_err(|error| Error::new(&error, &self.source))?;
        let outcome = self.engine.call(&arguments, &self.meter);
        let flushed = self.output.flush().and(self.errors.flush());
        let result = outcome.map_err(|failure| match failure {
            Failure::Stopped(stop) => Error::new(&stop.diagnostic(), &self.source),
            _ => out_of_memory(),
        })?;
        flushed.map_err(|error| Error::plain(ErrorKind::Raised, format!("cannot write the output: {error}")))?;
        Datum::of_result(result)
    }

    /// Lets each later call take so many steps, or any number. One that needs more fails with [`ErrorKind::Limit`].
    ///
    /// A step is a call or a turn of a loop in the compiled code. The built-in procedures may take as many again, at
    /// about one for each item that they visit.
    pub fn set_max_steps(&mut self, steps: Option<u64>) {
        self.meter.steps = steps.and_then(|steps| steps.try_into().ok()).unwrap_or(i64::MAX);
    }

    /// Gives it a new standard input. The first is empty.
    pub fn set_input(&mut self, input: impl Read + 'static) {
        let [output, errors] = [&self.output, &self.errors].map(|sink| Box::new(sink.clone()));
        self.meter.world = Some(World::open(None, Box::new(input), output, errors));
    }

    /// Sends its standard output to `stream`, which is flushed after each call.
    pub fn set_output(&mut self, stream: impl Write + 'static) {
        self.output.0.borrow_mut().1 = Some(Box::new(stream));
    }

    /// The same for its standard error, which at first is that of the process.
    pub fn set_error_output(&mut self, stream: impl Write + 'static) {
        self.errors.0.borrow_mut().1 = Some(Box::new(stream));
    }

    /// Takes what it has printed while it had no stream from [`Compiled::set_output`].
    pub fn take_output(&mut self) -> String {
        String::from_utf8_lossy(&std::mem::take(&mut self.output.0.borrow_mut().0)).into()
    }
}

impl fmt::Debug for Compiled {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.debug_tuple("Compiled").field(&self.entry.name).finish()
    }
}
