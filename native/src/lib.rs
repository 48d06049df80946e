//! The back end: from a core program to machine code, and all that this code needs to run.
//!
//! [`flow`] makes routines of blocks and infers their types, and [`emit`] has Cranelift turn those into an [`Image`].
//! [`runtime`] loads an image and serves it, and [`heap`] holds its objects. `docs/native.md` explains the design.
//!
//! This crate is internal to `anchormix`. Its interface may change in any release.

#[cfg(has_back_end)]
mod context;
#[cfg(has_back_end)]
mod emit;
#[cfg(has_back_end)]
mod flow;
#[cfg(has_back_end)]
mod heap;
mod image;
#[cfg(has_back_end)]
mod runtime;

use anchormix_language::eval::Stop;
use anchormix_language::primitive::Meter;
use anchormix_language::program::Program;
use anchormix_language::value::Value;

pub use image::Image;

/// Why a program has no machine code. The portable evaluator can run it.
#[derive(Debug)]
pub struct Refusal(pub String);

/// Why a run gave no value.
#[derive(Debug)]
pub enum Failure {
    /// As in the portable evaluator, except that the active functions are not listed.
    Stopped(Stop),
    /// The memory is used up.
    OutOfMemory,
    /// The system does not let the code run. Nothing has happened.
    Refused(Refusal),
}

/// How a run treats its memory.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The most bytes of the heap.
    pub most_memory: usize,
    /// For tests: each allocation starts a collection, and the stack has room for only a few frames.
    pub is_stressed: bool,
}

impl Image {
    /// Compiles `program` for the kind of processor that this is.
    pub fn compile(program: &Program) -> Result<Image, Refusal> {
        #[cfg(has_back_end)]
        return flow::Module::of(program).and_then(emit::image);
        #[cfg(not(has_back_end))]
        Err((program, absence()).1)
    }

    /// Runs the program, from its constants to the result of its entry, with one argument for each parameter.
    ///
    /// Steps are not counted. A procedure, cell or table in the result comes back as an empty one.
    pub fn run(&self, arguments: &[Value], meter: &Meter, settings: Settings) -> Result<Value, Failure> {
        #[cfg(has_back_end)]
        return runtime::run(self, arguments, meter, settings);
        #[cfg(not(has_back_end))]
        Err(Failure::Refused((arguments, meter, settings, absence()).3))
    }
}

#[cfg(not(has_back_end))]
fn absence() -> Refusal {
    Refusal("there is no back end for this system".into())
}
