//! A compiled program as plain data, with no address in it. Only the build of anchormix that made it can run it.

use anchormix_language::diagnostic::Span;
use anchormix_language::symbol::Symbol;
use serde::{Deserialize, Serialize};

/// A program's machine code, with its constants and the tables that the collector needs.
#[derive(Serialize, Deserialize)]
pub struct Image {
    #[serde(with = "serde_bytes")]
    pub(crate) code: Vec<u8>,
    /// Each function that a closure can have, with where the code for such a closure starts.
    pub(crate) entries: Vec<(u32, u32)>,
    /// Where the code starts that calls a closure on arranged arguments.
    pub(crate) arranged: u32,
    pub(crate) largest_frame: u32,
    /// In the order of their addresses.
    pub(crate) sites: Vec<Site>,
    /// Stack maps: each is a count, and then as many offsets from the stack pointer. The first is empty.
    pub(crate) maps: Vec<u32>,
    pub(crate) outline: Outline,
}

/// What the run-time system knows of a program, besides its code.
#[derive(Serialize, Deserialize)]
pub(crate) struct Outline {
    /// For each function.
    pub signatures: Vec<Signature>,
    /// The most words that are ever passed at once.
    pub most_arguments: usize,
    /// The closures to call: one for each top-level constant, and then the entry.
    pub goals: Vec<usize>,
    pub control: Option<Control>,
    pub statics: Statics,
}

/// A call that has a place in the source, or leaves references in its frame.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Site {
    pub return_offset: u32,
    pub span: Span,
    pub map: u32,
}

/// What a closure of a function takes.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Signature {
    /// Without the captured ones.
    pub parameters: u32,
    pub last: Last,
}

/// What the last parameter gets.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) enum Last {
    /// One argument, like the others.
    Plain,
    /// A list of all further arguments.
    List,
    /// What `values` makes of all further arguments.
    Several,
}

/// The constants through which the run-time system reaches `control.scm`.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Control {
    pub state: usize,
    pub signal: usize,
    pub abandon: usize,
}

/// The objects that the code mentions. Here and above, a reference counts from the first of these words.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Statics {
    pub words: Vec<usize>,
    /// What each object that owns memory outside the heap holds, in their order.
    pub contents: Vec<Content>,
    pub symbols: Vec<Symbol>,
}

#[derive(Serialize, Deserialize)]
pub(crate) enum Content {
    Text(String),
    Bytes(#[serde(with = "serde_bytes")] Vec<u8>),
    /// In hexadecimal.
    Number(String),
    Index {
        is_structural: bool,
        keys: Vec<usize>,
    },
}
