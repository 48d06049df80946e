//! All that the crate exports.

pub mod compiled;
pub mod datum;
pub mod error;
pub mod program;
