//! Finds out from the fixed point whether the residual program still takes the static program apart.
//!
//! The lattice marks what run-time code loads from the static program. The interpreter has stayed if a loop compares
//! such a value with several keywords, or calls what it selects. It has also stayed if a loop makes, on an unknown
//! value, comparisons that were decided on the static program elsewhere: that is a general copy of the evaluator. The
//! mark is lost where a part of the program has been given up to run time, so there the keywords in that part count.

use anchormix_language::expand::RECORD_MARK;
use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::code::Code;
use super::graph::{Comparison, Graph, Kind, Op};
use super::heap::exposure;
use super::solve::Solver;
use crate::analysis::Mode;
use crate::constants::Constant;
use crate::explain::Interpreted;
use crate::residual::Operator;

/// What run-time code has of the static inputs, without the lattice following it.
#[derive(Default)]
struct Lost {
    names: FxHashSet<Symbol>,
    /// The names in the static program, lost or not.
    all_names: FxHashSet<Symbol>,
    /// Whether a text is among it that no run has parsed, which is the rule under `--classic`.
    has_source: bool,
}

impl Lost {
    fn new(graph: &Graph, solver: &Solver, code: &Code) -> Lost {
        let (heap, mut lost) = (&solver.heap, Lost::default());
        let is_classic = code.two_level.mode == Mode::Classic;
        // What a script interprets is a literal.
        let scans = |op: &Op| matches!(op.kind, Kind::Plain(Operator::Primitive(Primitive::StringRef), _));
        lost.has_source = is_classic && code.program.is_script && graph.blocks.iter().flat_map(|it| &it.ops).any(scans);
        for object in (0..heap.frozen.constants.count()).map(Constant::new) {
            let Some(maker) = heap.frozen.maker(object).filter(|_| heap.is_syntax(object)) else { continue };
            let (value, level) = (&heap.frozen[object], heap.exposure(heap.frozen.item(object)));
            let is_lost = level & exposure::ESCAPED == exposure::ESCAPED || solver.is_thawed(maker);
            let names = value.parts().filter_map(|part| if let Value::Symbol(name) = part { Some(name) } else { None });
            let names: Vec<_> = names.collect();
            lost.all_names.extend(&names);
            if heap.is_computed(object) {
                continue;
            }
            lost.names.extend(names.into_iter().filter(|name| is_lost || solver.generalized.contains(name)));
            lost.has_source |= is_classic && matches!(value, Value::String(_)) && level != 0;
        }
        lost
    }

    fn may_have(&self, keyword: &Value) -> bool {
        match keyword {
            Value::Symbol(name) => self.has_source || self.names.contains(name),
            other => self.has_source && matches!(other, Value::Character(_)),
        }
    }
}

pub fn find(graph: &Graph, solver: &Solver, code: &Code) -> Option<Interpreted> {
    let comparisons = graph
        .reachable()
        .into_iter()
        .flat_map(|block| &graph[block].comparisons)
        .filter(|it| !code.is_prelude(it.at.0));
    let mut by_type = IndexMap::<Type, IndexMap<Constant, Comparison, FxBuildHasher>, FxBuildHasher>::default();
    let found = |it: &Comparison| Interpreted {
        site: it.at,
        is_unknown: !it.is_syntax,
        has_lasting_state: solver.heap.has_lasting_state(),
    };
    let lost = Lost::new(graph, solver, code);
    let tags: FxHashSet<_> = solver.heap.record_tags().collect();
    for comparison in comparisons {
        let may_be_lost = comparison.keyword.is_some_and(|it| lost.may_have(&solver.heap.frozen[it]));
        let comparison = Comparison { is_syntax: comparison.is_syntax || may_be_lost, ..*comparison };
        let Some(keyword) = comparison.keyword else { return Some(found(&comparison)) };
        let value = &solver.heap.frozen[keyword];
        let counts = match value {
            // A tag that the interpreter has made at run time, as for a frame, is no syntax.
            Value::Symbol(name)
                if (comparison.is_finite || tags.contains(&keyword)) && !lost.all_names.contains(name) =>
            {
                false
            }
            Value::Symbol(name) if name.as_str() == RECORD_MARK => false,
            Value::Symbol(_) | Value::String(_) => comparison.is_syntax || solver.has_decided(comparison.at),
            _ => comparison.is_syntax,
        };
        if counts {
            by_type.entry(Type::of(value)).or_default().entry(keyword).or_insert(comparison);
        }
    }
    // One keyword is a flag, and two numbers are a test for an end.
    by_type.sort_by_key(|kind, _| *kind == Type::Number);
    let several = by_type.iter().find(|(kind, all)| all.len() >= if **kind == Type::Number { 3 } else { 2 });
    several.map(|it| found(&it.1[0]))
}
