//! Which part of too many skeletons is to blame? The one that still took new values when the guard ran out.

use std::hash::{Hash, Hasher};

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashSet, FxHasher};

use super::skeletons::{Position, Positions, Tag};
use crate::analysis::flow::{Constructor, Point};
use crate::shapes::{Layer, Shape, Shapes};

/// How many values a report shows.
const VALUES_SHOWN: usize = 4;

pub struct Culprit {
    /// The index of the parameter.
    pub root: usize,
    /// What to generalize: the parameter, or some of its fields.
    pub points: Vec<Point>,
    pub is_field: bool,
    /// The first different values of the parameter.
    pub seen: Vec<String>,
}

/// What the keys have had at one position of one parameter.
#[derive(Default)]
struct Record {
    contents: FxHashSet<u64>,
    late_novelties: usize,
    has_structures: bool,
    has_closures: bool,
}

/// Finds the culprit among the `suspects`, which index both `points` and each of the `keys`, oldest first.
pub fn find(
    keys: &[&[Shape]],
    points: &[Point],
    suspects: &[usize],
    shapes: &Shapes,
    positions: &mut Positions,
) -> Culprit {
    let mut records = IndexMap::<(usize, Position), Record, FxBuildHasher>::default();
    for (age, key) in keys.iter().enumerate() {
        for &root in suspects {
            let mut contents = IndexMap::<Position, FxHasher, FxBuildHasher>::default();
            let mut pending = vec![(key[root], positions.at(points[root]))];
            let mut visited = FxHashSet::default();
            while let Some((shape, position)) = pending.pop() {
                match (shapes.value(shape), shapes.layer(shape)) {
                    (None, Layer::Built(constructor, parts)) => {
                        let tag = Tag::of(parts.first().and_then(|first| shapes.value(*first)));
                        (constructor, parts.len()).hash(contents.entry(position).or_default());
                        let record = records.entry((root, position)).or_default();
                        record.has_structures = true;
                        record.has_closures |= matches!(constructor, Constructor::Closure(_));
                        let fields = positions.fields(position, *constructor, parts.len(), tag);
                        if let Some(fields) =
                            fields.filter(|_| shapes.has_leaves(shape) || visited.insert((shape, position)))
                        {
                            pending.extend(parts.iter().copied().zip(fields.iter().copied()));
                        }
                    }
                    _ if shape == Shapes::LEAF => {}
                    _ => shape.hash(contents.entry(position).or_default()),
                }
            }
            for (position, hasher) in contents {
                let record = records.entry((root, position)).or_default();
                record.late_novelties +=
                    usize::from(record.contents.insert(hasher.finish()) && 4 * age >= 3 * keys.len());
            }
        }
    }
    // The last of equals wins, and the earliest should.
    let worst =
        records.iter().rev().max_by_key(|(_, it)| (it.late_novelties, it.contents.len() > 1, it.has_structures));
    let root = worst.map_or(suspects[0], |((root, _), _)| *root);
    let whole = positions.at(points[root]);
    // A growing continuation is cut where it is passed, not in the closure that happens to hold it.
    let is_continuation =
        |record: &Record| record.has_closures && records.get(&(root, whole)).is_some_and(|it| it.has_closures);
    let position = worst.filter(|(_, record)| !is_continuation(record)).map_or(whole, |((_, position), _)| *position);
    let mut seen = IndexSet::new();
    let different = keys.iter().map(|key| key[root]).filter(|shape| seen.insert(*shape));
    let seen = different.take(VALUES_SHOWN).map(|shape| shapes.brief(shape)).collect();
    Culprit { root, points: positions.points(position).to_vec(), is_field: position != whole, seen }
}
