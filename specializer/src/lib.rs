//! Binding-time analysis and specialization: core program, division, two-level program, residual program.
//!
//! This crate is internal to `anchormix`. Its interface may change in any release. Section and figure numbers are those
//! of A. J. Glenstrup, *Terminator II: Stopping Partial Evaluation of Fully Recursive Programs*, DIKU-TR-99/8.

pub mod advice;
pub mod analysis;
mod constants;
pub mod explain;
pub mod leftovers;
mod rehearsal;
mod residual;
pub mod specialize;
pub mod subject;
pub mod two_level;
