//! Machine code for the instructions of a program that has run for a while, on x86-64.
//!
//! It handles only the common case of each instruction: small integers, and values that need not be freed. In any other
//! case it stops before that instruction has had any effect, and the loop in `run` goes on from there. So it never
//! allocates, frees or fails, and it changes nothing but the time.
#![allow(unsafe_code)]

macro_rules! emit {
    ($templates:ident $($code:tt)*) => { dynasm!($templates.out ; .arch x64 $($code)*) };
}

mod known;
mod layout;
mod registers;
mod templates;

use dynasmrt::{AssemblyOffset, ExecutableBuffer};

use super::code::Code;
use super::run::Frame;
use crate::value::Value;

/// A program's machine code.
pub struct Native {
    buffer: ExecutableBuffer,
    /// Where each instruction starts in it.
    starts: Vec<*const u8>,
    /// Whether it may be entered at an instruction, and would do more there than stop.
    may_enter: Vec<bool>,
    largest_frame: usize,
}

/// What the machine code works on. It updates the first three.
#[repr(C)]
struct State {
    frame: *mut Value,
    free_caller: *mut Frame,
    steps: i64,
    registers: *mut Value,
    /// The last place at which a frame has room.
    last_frame: *mut Value,
    callers: *mut Frame,
    end_of_callers: *mut Frame,
    starts: *const *const u8,
}

impl Native {
    /// There is none where memory cannot be made executable, or values are not laid out as expected.
    /// It refers to the literals of `code`, and must not outlive them.
    pub fn new(code: &Code) -> Option<Native> {
        let (buffer, offsets, may_enter) = templates::assemble(code, layout::Layout::probe()?)?;
        let starts = offsets.into_iter().map(|offset| buffer.ptr(offset)).collect();
        Some(Native { buffer, starts, may_enter, largest_frame: code.largest_frame })
    }

    /// Runs from the instruction `next` in the frame at `base` for as long as it can, and gives where it stopped.
    #[inline]
    pub fn run(
        &self,
        (next, base): (usize, usize),
        registers: &mut [Value],
        callers: &mut Vec<Frame>,
        steps: &mut i64,
    ) -> (usize, usize) {
        let Some(room) = registers.len().checked_sub(base + self.largest_frame).filter(|_| self.may_enter[next]) else {
            return (next, base);
        };
        let (first_register, first_caller) = (registers.as_mut_ptr(), callers.as_mut_ptr());
        let mut state = State {
            frame: first_register.wrapping_add(base),
            free_caller: first_caller.wrapping_add(callers.len()),
            steps: *steps,
            registers: first_register,
            last_frame: first_register.wrapping_add(base + room),
            callers: first_caller,
            end_of_callers: first_caller.wrapping_add(callers.capacity()),
            starts: self.starts.as_ptr(),
        };
        // SAFETY: The buffer starts with a function of this type. Each register that it names is below `largest_frame`,
        // which the assembler asserts, and it enters no frame past `last_frame`. A caller's frame lies below its
        // callee's. It writes whole values only, keeps reference counts right, and fills each caller that it adds.
        unsafe {
            type Entry = extern "sysv64" fn(*mut State, *const u8) -> usize;
            let entry = std::mem::transmute::<*const u8, Entry>(self.buffer.ptr(AssemblyOffset(0)));
            let next = entry(&mut state, self.starts[next]);
            callers.set_len(state.free_caller.offset_from_unsigned(first_caller));
            *steps = state.steps;
            (next, state.frame.offset_from_unsigned(first_register))
        }
    }
}
