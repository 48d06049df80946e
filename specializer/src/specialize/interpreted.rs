//! Finds out whether the residual program still takes the static program apart.
//!
//! An interpreter compares parts of its input with *keywords* of its own. It has stayed if a residual loop makes
//! several such comparisons.

use anchormix_language::components::Components;
use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::Expr;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Site;
use super::emitter::Emitter;
use super::values::Symbolic;
use crate::residual::{Atom, Operation, Routine};
use crate::shapes::{Shape, Shapes, new_parts};
use crate::two_level::Point;

/// Fewer different keywords than this are no dispatch on syntax. Numbers are compared for many other reasons.
const FEWEST_NAMES: usize = 2;
const FEWEST_NUMBERS: usize = 3;
/// Only so many entries of a table are taken for keywords.
const MOST_IN_A_TABLE: usize = 100;

/// A comparison, and the point of the syntax that it looks at.
type Place = (Site, Point);

#[derive(Default)]
pub struct Keywords {
    /// The keywords that have been compared with something unknown.
    known: IndexMap<Shape, Place, FxBuildHasher>,
    /// The comparisons of syntax whose keyword is not known either, as in a helper that has not been unfolded.
    open: FxHashMap<Span, Place>,
}

fn is_comparison(primitive: Primitive) -> bool {
    primitive.compares_identities()
        || matches!(primitive.name(), "equal?" | "member" | "assoc" | "=" | "char=?" | "string=?")
}

/// `value` itself, or the keys of a table.
fn keys(value: &Value) -> Vec<Value> {
    let key = |row: Value| row.part(0).unwrap_or(row);
    let keys = if let Value::Pair(_) = value {
        value.pairs().take(MOST_IN_A_TABLE).map(|pair| key(pair.car())).collect()
    } else {
        vec![value.clone()]
    };
    keys.into_iter()
        .filter(|key| matches!(key, Value::Symbol(_) | Value::Character(_) | Value::String(_) | Value::Fixnum(_)))
        .collect()
}

impl Keywords {
    pub fn note(&mut self, site: Site, primitive: Primitive, operands: &[Symbolic], emitter: &mut Emitter) {
        let (known, unknown) = match operands {
            [Symbolic::Dynamic(_), other] => (other, 0),
            [other, Symbolic::Dynamic(_)] => (other, 1),
            _ => return,
        };
        let (program, Expr::Primitive(_, parts)) = (emitter.program, &emitter.program.code[site.0][site.1]) else {
            return;
        };
        let point = |index: usize| program.function(site.0).at(parts[index]).point;
        if !is_comparison(primitive) {
            return;
        }
        if known.is_dynamic() {
            let mut syntax = (0..2).map(point).filter(|it| program.place(*it).sees_input);
            if let (Some(syntax), None) = (syntax.next(), syntax.next()) {
                self.open.entry(emitter.code.span).or_insert((site, syntax));
            }
            return;
        } else if program.place(point(1 - unknown)).sees_input {
            return;
        }
        let is_syntax = program.place(point(unknown)).sees_input;
        let rows = known.spine().0.into_iter().take(MOST_IN_A_TABLE).filter_map(|row| row.field(0)?.known().cloned());
        // The characters of a program's text are not followed through the scanner, so they always count.
        let is_wanted = |key: &Value| is_syntax || matches!(key, Value::Character(_));
        for key in
            known.known().map_or_else(|| rows.flat_map(|it| keys(&it)).collect(), keys).into_iter().filter(is_wanted)
        {
            self.known.entry(emitter.skeletons.shapes.of_value(&key)).or_insert((site, point(unknown)));
        }
    }

    /// A place at which `routines` still dispatch on the syntax of the `inputs`, and the point of that syntax.
    pub fn find(&self, routines: &[Routine], inputs: &[Option<Value>], shapes: &mut Shapes) -> Option<Place> {
        if self.known.len() < FEWEST_NAMES && self.open.is_empty() {
            return None;
        }
        let compared = self.compared(routines, shapes);
        let (mut objects, mut written) = (FxHashSet::default(), FxHashSet::default());
        for input in inputs.iter().flatten() {
            written.extend(
                new_parts(input, |it| objects.insert(it))
                    .filter(|it| it.parts().len() == 0)
                    .map(|it| shapes.of_value(&it)),
            );
        }
        let is_input = |shape| shapes.value(shape).and_then(Value::address).is_some_and(|it| objects.contains(&it));
        let holds_input = routines.iter().flat_map(Routine::constants).any(is_input);
        let texts =
            routines.iter().flat_map(Routine::constants).filter(|it| is_input(*it)).filter_map(|it| shapes.value(it));
        let scanned: FxHashSet<char> = texts
            .flat_map(|it| if let Value::String(text) = it { text.borrow().clone() } else { Vec::new() })
            .collect();
        // For each keyword that is still compared, its place if the inputs have it too.
        let (mut names, mut numbers, mut characters) = (Vec::new(), Vec::new(), Vec::new());
        for (keyword, place) in &compared {
            let written = written.contains(keyword).then_some(*place);
            match shapes.value(*keyword) {
                Some(Value::Character(it)) if scanned.contains(it) => characters.push(Some(*place)),
                Some(Value::Character(_)) => characters.extend(written.filter(|_| holds_input).map(Some)),
                Some(Value::Fixnum(_)) => numbers.extend(holds_input.then_some(written)),
                _ => names.push(written),
            }
        }
        let kinds = [(names, FEWEST_NAMES), (numbers, FEWEST_NUMBERS), (characters, FEWEST_NAMES)];
        kinds
            .into_iter()
            .filter(|(found, fewest)| found.len() >= *fewest)
            .find_map(|(found, _)| found.into_iter().flatten().next())
    }

    /// The keywords that the loops of `routines` compare, or hand to a helper that does.
    fn compared(&self, routines: &[Routine], shapes: &mut Shapes) -> IndexMap<Shape, Place, FxBuildHasher> {
        let compares = |operation: &Operation| operation.operator.primitive().is_some_and(is_comparison);
        let open = |operation: &Operation| self.open.get(&operation.span).filter(|_| compares(operation)).copied();
        let is_unknown = |it: &&Operation| it.operands.iter().all(|atom| matches!(atom, Atom::Variable(_)));
        let helpers: Vec<_> = routines.iter().map(|it| it.operations().filter(is_unknown).find_map(open)).collect();
        let mut compared = IndexMap::default();
        for operation in in_loops(routines) {
            let place = operation.operator.routine().map_or_else(|| open(operation), |it| helpers[it.index()]);
            for atom in operation.operands.iter().filter(|_| compares(operation) || place.is_some()) {
                let Atom::Constant(shape) = atom else { continue };
                for key in shapes.value(*shape).map(keys).into_iter().flatten() {
                    // A number that is handed to a helper is mostly data.
                    let place = place.filter(|_| compares(operation) || !key.is_number());
                    let key = shapes.of_value(&key);
                    let known = self.known.get(&key).copied().filter(|_| compares(operation));
                    compared.extend(known.or(place).map(|place| (key, place)));
                }
            }
        }
        compared.sort_by_cached_key(|key, _| self.known.get_index_of(key).unwrap_or(usize::MAX));
        compared
    }
}

/// The operations of the routines that are in a loop, or that one calls.
fn in_loops(routines: &[Routine]) -> impl Iterator<Item = &Operation> {
    let callees =
        |index: usize| routines[index].operations().filter_map(|it| it.operator.routine()).map(|it| it.index());
    let edges: Vec<_> =
        (0..routines.len()).flat_map(|index| callees(index).map(move |callee| (index, callee))).collect();
    let components = Components::new(routines.len(), edges.clone());
    let mut pending: Vec<_> =
        edges.into_iter().filter(|(a, b)| components.of[*a] == components.of[*b]).map(|it| it.0).collect();
    let mut is_repeated = vec![false; routines.len()];
    while let Some(index) = pending.pop() {
        if !std::mem::replace(&mut is_repeated[index], true) {
            pending.extend(callees(index));
        }
    }
    routines.iter().zip(is_repeated).filter(|it| it.1).flat_map(|it| it.0.operations())
}
