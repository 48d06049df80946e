//! Bounds on sizes and costs. A search proposes each one, and it counts only once an exact checker has confirmed it.
//!
//! This crate is internal to `anchormix`. Its interface may change in any release.

pub mod clauses;
pub mod interpretation;
pub mod linear;
pub mod polynomial;
pub mod search;
