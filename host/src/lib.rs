//! What the command, the library and each executable need of the system: files, streams, messages and statuses.
//!
//! This crate is internal to `anchormix`. Its interface may change in any release.
#![allow(missing_docs)]

#[cfg(unix)]
mod buffers;
pub mod data;
mod excerpt;
pub mod executable;
pub mod execute;
pub mod failure;
pub mod files;
mod habits;
pub mod output;
pub mod payload;
pub mod process;
pub mod report;
pub mod source;
mod text;

/// What a command gives: nothing more to say, or why it failed.
pub type Outcome<T = ()> = Result<T, failure::Failure>;
