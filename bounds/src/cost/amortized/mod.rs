//! The amortized resource analysis of G. Moser and M. Schneckenreither, *Automated amortised resource analysis for term
//! rewrite systems*.
//!
//! An annotation is a vector that gives a value its potential. A function's annotated signature says what potential its
//! arguments must have, what its result still has, and what a call costs beyond that. [`typing`] has the inference
//! rules, once, for the numbers of both searches.

mod basis;
mod solvers;
mod typing;

pub use solvers::{by_base_vectors, by_heuristics};
