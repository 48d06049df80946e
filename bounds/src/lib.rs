//! Bounds on sizes and costs. A search proposes each one, and it counts only once an exact checker has confirmed it.
//!
//! This crate is internal to `anchormix`. Its interface may change in any release.

pub mod arithmetic;
pub mod classes;
pub mod clauses;
pub mod cost;
pub mod friendly;
pub mod integers;
pub mod interpretation;
pub mod linear;
pub mod lists;
pub mod polynomial;
pub mod rewriting;
pub mod search;
mod tokens;
