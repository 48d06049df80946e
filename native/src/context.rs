//! The context: the block of memory through which machine code and the run-time system talk.
//!
//! A register points to it at all times. It starts with the [`Field`]s, and goes on with the [`Areas`]. To have a
//! [`Service`] done, the code stores a [`Request`] and its arguments there, and calls a stub.

use anchormix_language::primitive::Primitive;

use crate::image::Outline;

/// The bytes of a word.
pub const WORD: usize = 8;
/// So many arguments of a call go in registers, and each further one in its place among the context's arguments.
pub const REGISTERS: usize = 6;

/// The keys of tables share so many hints.
pub const HINTS: usize = 1022;

/// The words at the start. The busiest come first, where an instruction reaches them with a short offset.
#[derive(Clone, Copy)]
pub enum Field {
    /// The first free byte of the nursery.
    Free,
    /// `Free` may pass this only with a request for `Refill`.
    Limit,
    /// Below this the stack is full. While a collection is due, it is the highest address.
    StackLimit,
    /// Not zero while a collection is due.
    IsDue,
    /// The calls and turns of loops that are left, in code that counts them.
    Steps,
    /// The start of the nursery. All other objects are below it.
    Young,
    Request,
    /// What the last service gave.
    Result,
    /// An argument that is no value: the address of a slot, or the bits of a flonum.
    Raw,
    /// Where the next remembered slot goes.
    Remembered,
    RememberedEnd,
    /// The frame pointer of the stub that asks for a service.
    Frame,
    /// The address of the `Runtime`.
    Runtime,
    // The addresses of code.
    Serve,
    Underflow,
    Switch,
    Arranged,
    /// The stack pointer when the stack is empty.
    Base,
    /// What `Switch` is to do: a `Transfer`.
    Transfer,
    /// The frames that it is to put on the stack, and their bytes.
    Frames,
    FramesSize,
    /// The first of the arguments.
    Arguments,
}

impl Field {
    #[inline]
    pub const fn offset(self) -> usize {
        self as usize * WORD
    }
}

/// The offset of the argument at `index`.
#[inline]
pub fn argument(index: usize) -> usize {
    Field::Arguments.offset() + index * WORD
}

/// The offsets of what follows the arguments.
#[derive(Clone, Copy, Default)]
pub struct Areas {
    /// For each function, the code that its closures run.
    pub entries: usize,
    /// Where keys were last found in tables.
    pub hints: usize,
    /// The value of each top-level constant.
    pub globals: usize,
    /// The objects that the code mentions.
    pub statics: usize,
    pub end: usize,
}

impl Areas {
    pub fn of(outline: &Outline) -> Areas {
        let entries = argument(outline.most_arguments.max(REGISTERS));
        let hints = entries + outline.signatures.len() * WORD;
        let globals = hints + HINTS * WORD;
        let statics = globals + outline.goals.len() * WORD;
        Areas { entries, hints, globals, statics, end: statics + outline.statics.words.len() * WORD }
    }
}

/// What the run-time system does for machine code. Only `Poll` moves objects.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Service {
    /// Applies a primitive.
    Apply,
    /// The same, if it has a meaning on words and takes that many arguments.
    Quick,
    /// Applies a primitive to the elements of a list.
    Spread,
    /// Makes the arguments of a closure fit its parameters.
    Arrange,
    /// The same, where the last argument is a list of further ones.
    ArrangeSpread,
    /// Makes room for what has just been allocated.
    Refill,
    /// Empties the buffer of remembered slots.
    Remember,
    /// Makes a value of the bits of a flonum.
    Flonum,
    /// Makes a list of any number of results.
    Gather,
    /// Gives the place of a key in a table that has an index, or `#f`.
    Find,
    FindOrAdd,
    /// Collects if that is due, and moves the stack to the heap if it is full.
    Poll,
    /// Calls a closure on a value and the continuation of the asking routine.
    Capture,
    /// Returns a value to a continuation.
    Resume,
    /// Fails because there is not the number of results that the request has.
    Mismatch,
    /// Fails because the constant with this name has no value yet.
    Unset,
    /// Ends a run that has failed, or has no steps left.
    Abort,
}

/// A service, with the primitive and the number of arguments if it needs them.
#[derive(Clone, Copy)]
pub struct Request(pub usize);

impl Request {
    pub fn new(service: Service, count: usize) -> Request {
        Request(service as usize | count << 16)
    }

    pub fn on(service: Service, primitive: Primitive, count: usize) -> Request {
        const { assert!(Primitive::ALL.len() <= 1 << 11) };
        Request(Request::new(service, count).0 | (primitive as usize) << 5)
    }

    #[inline]
    pub fn service(self) -> Service {
        use Service::*;
        static ALL: [Service; 17] = [
            Apply,
            Quick,
            Spread,
            Arrange,
            ArrangeSpread,
            Refill,
            Remember,
            Flonum,
            Gather,
            Find,
            FindOrAdd,
            Poll,
            Capture,
            Resume,
            Mismatch,
            Unset,
            Abort,
        ];
        debug_assert!(self.is_for(ALL[self.0 & 31]));
        ALL[self.0 & 31]
    }

    #[inline]
    pub fn is_for(self, service: Service) -> bool {
        self.0 & 31 == service as usize
    }

    #[inline]
    pub fn primitive(self) -> Primitive {
        Primitive::ALL[self.primitive_number()]
    }

    #[inline]
    pub fn primitive_number(self) -> usize {
        self.0 >> 5 & 0x7ff
    }

    #[inline]
    pub fn count(self) -> usize {
        self.0 >> 16
    }
}
