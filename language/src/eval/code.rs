//! The machine's instructions. Registers count from the base of the current frame, whose first ones are the parameters.

use super::control::Control;
use crate::diagnostic::Span;
use crate::primitive::Primitive;
use crate::program::FunctionId;
use crate::symbol::Symbol;
use crate::value::Value;

pub type Register = u32;
pub type Address = u32;

#[derive(Default)]
pub struct Code {
    pub instructions: Vec<Instruction>,
    pub spans: Vec<Span>,
    pub literals: Vec<Value>,
    /// One for each function of the program, and then the machine's own if it has effects.
    pub routines: Vec<Routine>,
    pub function_count: usize,
    pub has_effects: bool,
    /// The most registers that any one frame has.
    pub largest_frame: usize,
}

/// A compiled function.
#[derive(Clone, Copy)]
pub struct Routine {
    pub name: Symbol,
    pub start: Address,
    /// The parameters that a closure of it does not hold.
    pub own_parameters: usize,
    pub rest: bool,
}

/// Each `Unless` instruction tests, and jumps to `target` if the outcome is not `sense`.
#[derive(Clone, Copy)]
pub enum Instruction {
    Literal {
        to: Register,
        index: u32,
    },
    Fixnum {
        to: Register,
        value: i32,
    },
    Move {
        to: Register,
        from: Register,
    },
    Add {
        to: Register,
        a: Register,
        b: Register,
    },
    AddSmall {
        to: Register,
        a: Register,
        b: i32,
    },
    Subtract {
        to: Register,
        a: Register,
        b: Register,
    },
    SubtractSmall {
        to: Register,
        a: Register,
        b: i32,
    },
    Multiply {
        to: Register,
        a: Register,
        b: Register,
    },
    Quotient {
        to: Register,
        a: Register,
        b: Register,
    },
    Remainder {
        to: Register,
        a: Register,
        b: Register,
    },
    Modulo {
        to: Register,
        a: Register,
        b: Register,
    },
    Car {
        to: Register,
        from: Register,
    },
    Cdr {
        to: Register,
        from: Register,
    },
    Cons {
        to: Register,
        a: Register,
        b: Register,
    },
    Primitive {
        primitive: Primitive,
        to: Register,
        first: Register,
        count: u32,
    },
    Spread {
        primitive: Primitive,
        to: Register,
        list: Register,
    },
    Closure {
        function: FunctionId,
        to: Register,
        count: u32,
    },
    Jump {
        target: Address,
    },
    UnlessTrue {
        sense: bool,
        from: Register,
        target: Address,
    },
    UnlessNull {
        sense: bool,
        from: Register,
        target: Address,
    },
    UnlessPair {
        sense: bool,
        from: Register,
        target: Address,
    },
    UnlessEqv {
        sense: bool,
        a: Register,
        b: Register,
        target: Address,
    },
    /// `orderings` has a bit each for less, equal and greater, set if that outcome goes on.
    UnlessOrdered {
        primitive: Primitive,
        sense: bool,
        orderings: u8,
        a: Register,
        b: Register,
        target: Address,
    },
    UnlessOrderedSmall {
        primitive: Primitive,
        sense: bool,
        orderings: u8,
        a: Register,
        b: i32,
        target: Address,
    },
    /// The callee's frame starts at `first`, and its result goes to `to`.
    Call {
        start: Address,
        first: Register,
        to: Register,
    },
    /// The arguments are already in place.
    TailCall {
        start: Address,
    },
    /// Takes a constant's cached value and skips the call that follows, if there is one.
    Cached {
        constant: FunctionId,
        to: Register,
    },
    /// The procedure is in `first`, and `count` operands follow it.
    Apply {
        spread: bool,
        tail: bool,
        first: Register,
        count: u32,
        to: Register,
    },
    Return {
        from: Register,
    },
    /// If the cache has the result for the registers below `to`, puts it there and jumps.
    Recall {
        function: FunctionId,
        to: Register,
        target: Address,
    },
    Remember {
        from: Register,
    },
    /// Spreads the values in `first` over `count` registers from there.
    Receive {
        first: Register,
        count: u32,
    },
    ReceiveAll {
        first: Register,
    },
    Control {
        control: Control,
        at: Register,
    },
    /// Puts the continuation of this frame in register 1. Only register 0 stays as it was.
    Capture,
    /// Replaces the callers of this frame by the continuation in register 0. Only register 1 stays as it was.
    Reinstate,
    /// Ends a run that has failed.
    Abort,
}
