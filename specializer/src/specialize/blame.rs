//! Which part of too many skeletons is to blame? A structure that still grew when the guard ran out, or else
//! the part that still took new values.

use std::hash::{Hash, Hasher};

use anchormix_language::constructor::Constructor;
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashSet, FxHasher};

use super::positions::{Position, Positions, Tag};
use super::skeletons::Skeletons;
use crate::shapes::{Layer, Shape, Shapes};
use crate::two_level::{Allowance, Exhaustion, Point, Retreat};

/// How many values a report shows.
const VALUES_SHOWN: usize = 4;

/// A guard that has run out, and what to do about it.
pub struct Blame {
    /// From the mildest on. The first that changes the division is taken.
    pub remedies: Vec<Retreat>,
    pub exhaustion: Exhaustion,
    /// Whether it may be enough to keep less of what is mixed.
    pub may_be_frugal: bool,
    /// Whether the culprit is a counter, or a list of data of which nothing is worth knowing.
    pub is_plain: bool,
}

impl Blame {
    /// Whether it is mild, and unlikely to come from another.
    pub fn is_local(&self) -> bool {
        match self.exhaustion.allowance {
            Allowance::Growth => true,
            Allowance::Choices => self.is_plain || matches!(self.remedies[0], Retreat::Cut(_)),
            Allowance::Variants => self.is_plain && !self.may_be_frugal,
            _ => false,
        }
    }

    /// Blames a value in `function`.
    pub fn plain(remedies: Vec<Retreat>, function: FunctionId, allowance: Allowance) -> Blame {
        let exhaustion =
            Exhaustion { function, parameter: None, is_state: false, is_field: false, allowance, seen: Vec::new() };
        Blame { remedies, exhaustion, may_be_frugal: false, is_plain: false }
    }
}

pub struct Culprit {
    /// The index of the parameter.
    root: usize,
    /// The parameter, or some of its fields.
    pub points: Vec<Point>,
    whole: Point,
    /// Whether it has held more than numbers, so that some of its values may be worth keeping.
    is_rich: bool,
    is_a_counter: bool,
    /// Whether the whole parameter is a structure of nothing but numbers and unknown values.
    is_nameless: bool,
    /// Whether it is in the static store. `whole` then only stands for that, and has no value to generalize.
    is_state: bool,
    /// The first different values of the parameter.
    seen: Vec<String>,
}

impl Culprit {
    /// Gives up all of the parameter if it is only a structure of data.
    pub fn without_plain_data(self) -> Culprit {
        if self.is_nameless { Culprit { points: vec![self.whole], is_rich: false, ..self } } else { self }
    }

    pub fn blame(self, function: FunctionId, is_parameter: bool, allowance: Allowance) -> Blame {
        let Culprit { root, points, whole, is_rich, is_a_counter, is_nameless, is_state, seen } = self;
        let exhaustion = Exhaustion {
            function,
            parameter: is_parameter.then_some(root).filter(|_| !is_state),
            is_state,
            is_field: points != [whole],
            allowance,
            seen,
        };
        let cut = is_rich.then(|| Retreat::Cut(points.clone()));
        let all = if is_state { Retreat::State } else { Retreat::Values(vec![whole]) };
        let remedies = cut.into_iter().chain([Retreat::Values(points), all]).collect();
        Blame { remedies, exhaustion, may_be_frugal: false, is_plain: is_a_counter || (is_nameless && !is_rich) }
    }
}

/// What the keys have had at one position of one parameter.
#[derive(Default)]
struct Record {
    contents: FxHashSet<u64>,
    late_novelties: usize,
    /// How often one key has had a structure there: at most among the early keys, and at most among all.
    repeats: (usize, usize),
    has_structures: bool,
    /// Whether a structure there has had another there among its parts.
    is_recursive: bool,
    has_closures: bool,
    has_numbers: bool,
    has_other_constants: bool,
    has_names: bool,
}

type Records = IndexMap<(usize, Position), Record, FxBuildHasher>;

/// Finds the culprit among the `suspects`, which index both `points` and each of the `keys`, oldest first.
pub fn find(keys: &[&[Shape]], points: &[Point], suspects: &[usize], skeletons: &mut Skeletons) -> Culprit {
    let mut records = Records::default();
    for (age, key) in keys.iter().enumerate() {
        for &root in suspects {
            for (position, (hasher, structures)) in survey(key[root], (root, points[root]), &mut records, skeletons) {
                let record = records.entry((root, position)).or_default();
                let is_early = 4 * age <= keys.len();
                record.repeats =
                    (record.repeats.0.max(if is_early { structures } else { 1 }), record.repeats.1.max(structures));
                record.late_novelties +=
                    usize::from(record.contents.insert(hasher.finish()) && 4 * age >= 3 * keys.len());
            }
        }
    }
    // The last of equals wins, and the earliest should.
    let candidates = records.iter().filter(|((_, position), _)| *position != Positions::NOWHERE);
    let worst = candidates.rev().max_by_key(|(_, it)| match it.is_recursive && it.repeats.1 > it.repeats.0 {
        true => (usize::MAX, true, true),
        false => (it.late_novelties, it.contents.len() > 1, it.has_structures),
    });
    let root = worst.map_or(suspects[0], |((root, _), _)| *root);
    let whole = skeletons.positions.at(points[root]);
    let is_state = skeletons.positions.program.state.is_some_and(|state| state.whole == points[root]);
    // A growing continuation is cut where it is passed, not in the closure that happens to hold it.
    let is_continuation = |record: &Record| {
        !is_state && record.has_closures && records.get(&(root, whole)).is_some_and(|it| it.has_closures)
    };
    let position = worst.filter(|(_, record)| !is_continuation(record)).map_or(whole, |((_, position), _)| *position);
    let is_rich = records
        .get(&(root, position))
        .is_some_and(|it| it.has_structures || (it.has_numbers && it.has_other_constants));
    let all = || records.iter().filter(|((of, _), _)| *of == root).map(|(_, record)| record);

    let is_nameless = !is_state && all().any(|it| it.is_recursive) && !all().any(|it| it.has_names || it.has_closures);
    let is_a_counter = !is_rich && records.get(&(root, position)).is_some_and(|it| it.has_numbers);
    let mut seen = IndexSet::new();
    let different = keys.iter().map(|key| key[root]).filter(|shape| seen.insert(*shape));
    let seen = different.take(VALUES_SHOWN).map(|shape| skeletons.shapes.brief(shape)).collect();
    Culprit {
        root,
        points: skeletons
            .positions
            .points(position)
            .iter()
            .copied()
            .filter(|it| !is_state || *it != points[root])
            .collect(),
        whole: points[root],
        is_rich,
        is_a_counter,
        is_nameless,
        is_state,
        seen,
    }
}

/// For each position, a hash of what `shape` has there, and how many structures that is.
fn survey(
    shape: Shape,
    (root, point): (usize, Point),
    records: &mut Records,
    skeletons: &mut Skeletons,
) -> IndexMap<Position, (FxHasher, usize), FxBuildHasher> {
    let Skeletons { shapes, positions, .. } = skeletons;
    let (mut contents, mut visited) = (IndexMap::<_, (FxHasher, usize), _>::default(), FxHashSet::default());
    let (mut pending, mut path) = (vec![(shape, positions.at(point), 0)], IndexSet::<_, FxBuildHasher>::default());
    while let Some((shape, position, depth)) = pending.pop() {
        if shape == Shapes::LEAF || matches!(shapes.layer(shape), Layer::Again(_)) {
            continue;
        }
        let (record, (hasher, structures)) =
            (records.entry((root, position)).or_default(), contents.entry(position).or_default());
        let structure = match shapes.layer(shape) {
            Layer::Object(constructor, _, parts) | Layer::Data(constructor, parts) => {
                let tag = Tag::of(parts.first().and_then(|first| shapes.value(*first)));
                positions.fields(position, *constructor, parts.len(), tag).map(|fields| (*constructor, parts, fields))
            }
            _ => None,
        };
        let Some((constructor, parts, fields)) = structure else {
            record.has_structures |= matches!(shapes.layer(shape), Layer::Local(_) | Layer::Ambient(_));
            let is_number = shapes.value(shape).is_some_and(|value| value.is_number());
            *if is_number { &mut record.has_numbers } else { &mut record.has_other_constants } = true;
            record.has_names |= !is_number && !matches!(shapes.value(shape), Some(Value::Null));
            shape.hash(hasher);
            continue;
        };
        (constructor, parts.len()).hash(hasher);
        path.truncate(depth);
        record.is_recursive |= !path.insert(position);
        (record.has_structures, *structures) = (true, *structures + 1);
        record.has_closures |= matches!(constructor, Constructor::Closure(_));
        if shapes.value(shape).is_none() || visited.insert((shape, position)) {
            pending.extend(parts.iter().zip(&fields.positions).map(|(part, at)| (*part, *at, path.len())));
        }
    }
    contents
}
