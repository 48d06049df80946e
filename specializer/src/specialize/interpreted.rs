//! Finds out from the fixed point whether the residual program still takes the static program apart.
//!
//! The lattice marks what run-time code loads from the static program. The interpreter has stayed if a loop compares
//! such a value with several keywords, or calls what it selects. It has also stayed if a loop makes, on an unknown
//! value, comparisons that were decided on the static program elsewhere: that is a general copy of the evaluator.

use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::code::Code;
use super::graph::{Comparison, Graph};
use super::solve::Solver;
use crate::explain::Interpreted;

pub fn find(graph: &Graph, solver: &Solver, code: &Code) -> Option<Interpreted> {
    let comparisons = graph.reachable().into_iter().flat_map(|block| &graph[block].comparisons).filter(|it| !code.is_prelude(it.at.0));
    let (mut names, mut numbers) =
        (IndexMap::<_, _, FxBuildHasher>::default(), IndexMap::<_, _, FxBuildHasher>::default());
    let found = |it: &Comparison| Interpreted {
        site: it.at,
        is_unknown: !it.is_syntax,
        has_lasting_state: solver.heap.has_lasting_state(),
    };
    for comparison in comparisons {
        match comparison.keyword.map(|keyword| (keyword, &solver.heap.frozen[keyword])) {
            None => return Some(found(comparison)),
            Some((keyword, number)) if number.is_number() => {
                _ = comparison.is_syntax.then(|| numbers.entry(keyword).or_insert(comparison))
            }
            Some((_, Value::Character(_))) if !comparison.is_syntax => {}
            Some((keyword, _)) if comparison.is_syntax || solver.has_decided(comparison.at) => {
                _ = names.entry(keyword).or_insert(comparison)
            }
            Some(_) => {}
        }
    }
    // One keyword is a flag, and two numbers are a test for an end.
    let first =
        |all: IndexMap<_, &Comparison, _>, fewest| all.first().filter(|_| all.len() >= fewest).map(|it| found(it.1));
    first(names, 2).or_else(|| first(numbers, 3))
}
