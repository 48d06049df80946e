//! The language of anchormix: reader, expander, core programs, values, primitives, evaluator and printer.
//!
//! This crate is internal to `anchormix`. Its interface may change in any release.

pub mod components;
pub mod condition;
pub mod constructor;
mod datum;
pub mod diagnostic;
pub mod eval;
pub mod expand;
pub mod hashtable;
pub mod hole;
pub mod journal;
mod link;
pub mod names;
mod notation;
pub mod number;
pub mod object;
pub mod ocaml;
pub mod outside;
pub mod packed;
pub mod primitive;
pub mod print;
pub mod program;
pub mod reader;
pub mod record;
pub mod symbol;
pub mod value;
pub mod write;

/// Runs `work`, on a new stack segment if the current one is nearly full.
///
/// Every recursion whose depth the input decides goes through here.
#[inline]
pub fn deep<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, work)
}
