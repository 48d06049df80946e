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

/// A program that has been loaded, with its heap. What one call of its entry changes, the next one finds.
pub struct Instance {
    #[cfg(has_back_end)]
    runtime: runtime::Runtime,
}

impl Image {
    /// Compiles `program` for the kind of processor that this is. Its calls and loops take no steps.
    pub fn compile(program: &Program) -> Result<Image, Refusal> {
        Image::compile_with(program, false)
    }

    /// As [`Image::compile`]. If it `counts_steps`, each call and each turn of a loop takes one.
    pub fn compile_with(program: &Program, counts_steps: bool) -> Result<Image, Refusal> {
        #[cfg(has_back_end)]
        return flow::Module::of(program, counts_steps).and_then(emit::image);
        #[cfg(not(has_back_end))]
        Err((program, counts_steps, absence()).2)
    }

    /// Loads the program. None of it runs yet.
    pub fn load(&self, settings: Settings) -> Result<Instance, Failure> {
        #[cfg(has_back_end)]
        return runtime::Runtime::new(self, settings).map(|runtime| Instance { runtime });
        #[cfg(not(has_back_end))]
        Err(Failure::Refused((settings, absence()).1))
    }

    /// Loads the program, and makes one [`Instance::call`].
    pub fn run(&self, arguments: &[Value], meter: &Meter, settings: Settings) -> Result<Value, Failure> {
        #[cfg(has_back_end)]
        return self.load(settings)?.runtime.call_once(arguments, meter);
        #[cfg(not(has_back_end))]
        self.load(settings)?.call(arguments, meter)
    }
}

impl Instance {
    /// Computes the constants that have no value yet, and calls the entry with one argument for each parameter.
    ///
    /// The primitives may take the `meter`'s steps, and so may the code if it counts its own. The arguments and the
    /// result are copied. A procedure or a cell in the result comes back as an empty one.
    pub fn call(&mut self, arguments: &[Value], meter: &Meter) -> Result<Value, Failure> {
        #[cfg(has_back_end)]
        return self.runtime.call(arguments, meter);
        #[cfg(not(has_back_end))]
        Err(Failure::Refused((arguments, meter, absence()).2))
    }
}

#[cfg(not(has_back_end))]
fn absence() -> Refusal {
    Refusal("there is no back end for this system".into())
}
