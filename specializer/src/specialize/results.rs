//! The skeletons that routines return.
//!
//! A routine that returns partly known values returns their leaves, and its callers go on with each skeleton that it is
//! known to return. A recursive routine is called before those are all known, so its callers are specialized again when
//! they change. Routines that call each other in tail position form a *class*, and have their results in common.

use smallvec::SmallVec;

use super::patterns::Patterns;
use super::skeletons::Skeletons;
use crate::shapes::Shape;
use crate::two_level::Point;

/// With more results than this, those that are mixed are merged. Each is a copy of what follows each call.
const MOST_MIXED: usize = 6;

struct Alternative {
    pattern: Shape,
    /// The skeletons that have been returned for it. They differ only in which objects are one.
    shapes: SmallVec<[Shape; 1]>,
    returners: SmallVec<[u32; 2]>,
}

#[derive(Default)]
struct Class {
    /// The class that it has become a part of.
    merged_into: Option<u32>,
    alternatives: Vec<Alternative>,
    /// The entries that compute with its results.
    consumers: SmallVec<[u32; 2]>,
    size: u32,
}

/// The classes, each under the number of one of its entries. A change gives the entries that it has outdated.
#[derive(Default)]
pub struct Results(Vec<Class>);

impl Results {
    fn class(&mut self, mut entry: usize) -> usize {
        if self.0.len() <= entry {
            self.0.resize_with(entry + 1, Class::default);
        }
        while let Some(larger) = self.0[entry].merged_into {
            entry = larger as usize;
        }
        entry
    }

    /// The skeletons that `entry` is known to return.
    pub fn of(&mut self, entry: usize) -> Vec<Shape> {
        let class = self.class(entry);
        let mut shapes = Vec::new();
        for shape in self.0[class].alternatives.iter().flat_map(|alternative| &alternative.shapes) {
            shapes.extend((!shapes.contains(shape)).then_some(*shape));
        }
        shapes
    }

    /// The same, for a `consumer` that is outdated when they change.
    pub fn consume(&mut self, entry: usize, consumer: usize) -> Vec<Shape> {
        let class = self.class(entry);
        let consumers = &mut self.0[class].consumers;
        consumers.extend((consumers.last() != Some(&(consumer as u32))).then_some(consumer as u32));
        self.of(entry)
    }

    /// The pattern under which `entry` is to return a value with the unshared skeleton `tree`.
    pub fn admit(
        &mut self,
        entry: usize,
        tree: Shape,
        point: Point,
        skeletons: &mut Skeletons,
        patterns: &mut Patterns,
    ) -> (Shape, Vec<usize>) {
        let class = self.class(entry);
        let Class { alternatives, consumers, .. } = &mut self.0[class];
        if let Some(known) = alternatives.iter().find(|it| patterns.covers(it.pattern, tree, &mut skeletons.shapes)) {
            return (known.pattern, Vec::new());
        }
        let all: Vec<_> = alternatives.iter().map(|it| it.pattern).chain([tree]).collect();
        let coarse = patterns.coarsen(&all, point, MOST_MIXED, skeletons);
        let replaced: Vec<_> = alternatives.extract_if(.., |it| !coarse.contains(&it.pattern)).collect();
        let mut outdated: Vec<_> = replaced.iter().flat_map(|it| &it.returners).map(|it| *it as usize).collect();
        if !replaced.is_empty() {
            outdated.extend(consumers.drain(..).map(|it| it as usize));
        }
        for &pattern in &coarse {
            if alternatives.iter().all(|it| it.pattern != pattern) {
                alternatives.push(Alternative { pattern, shapes: SmallVec::new(), returners: SmallVec::new() });
            }
        }
        (coarse[all.len() - 1], outdated)
    }

    /// Notes that `entry` returns `shape`, under a `pattern` that was admitted.
    pub fn note_return(&mut self, entry: usize, pattern: Shape, shape: Shape) -> Vec<usize> {
        let class = self.class(entry);
        self.add(class, pattern, &[shape], &[entry as u32])
    }

    fn add(&mut self, class: usize, pattern: Shape, shapes: &[Shape], returners: &[u32]) -> Vec<usize> {
        let Class { alternatives, consumers, .. } = &mut self.0[class];
        let alternative = alternatives.iter_mut().find(|it| it.pattern == pattern).expect("the pattern was admitted");
        if returners.len() != 1 || alternative.returners.last() != returners.last() {
            alternative.returners.extend_from_slice(returners);
        }
        let count = alternative.shapes.len();
        for shape in shapes {
            alternative.shapes.extend((!alternative.shapes.contains(shape)).then_some(*shape));
        }
        if alternative.shapes.len() == count { Vec::new() } else { consumers.drain(..).map(|it| it as usize).collect() }
    }

    /// The classes of two entries, smaller first, unless they are one.
    pub fn classes(&mut self, a: usize, b: usize) -> Option<(usize, usize)> {
        let (a, b) = (self.class(a), self.class(b));
        (a != b).then(|| if self.0[a].size >= self.0[b].size { (b, a) } else { (a, b) })
    }

    /// Notes that an entry of one of two classes calls one of the other in tail position.
    pub fn unite(
        &mut self,
        (smaller, larger): (usize, usize),
        point: Point,
        skeletons: &mut Skeletons,
        patterns: &mut Patterns,
    ) -> Vec<usize> {
        let before = self.of(smaller);
        let old =
            std::mem::replace(&mut self.0[smaller], Class { merged_into: Some(larger as u32), ..Class::default() });
        self.0[larger].size += old.size + 1;
        let mut outdated = Vec::new();
        for alternative in old.alternatives {
            let (pattern, more) = self.admit(larger, alternative.pattern, point, skeletons, patterns);
            outdated.extend(more);
            match pattern == alternative.pattern {
                true => outdated.extend(self.add(larger, pattern, &alternative.shapes, &alternative.returners)),
                false => outdated.extend(alternative.returners.iter().map(|it| *it as usize)),
            }
        }
        let after = self.of(larger);
        match after.len() == before.len() && after.iter().all(|shape| before.contains(shape)) {
            true => self.0[larger].consumers.extend(old.consumers),
            false => outdated.extend(old.consumers.iter().map(|it| *it as usize)),
        }
        outdated
    }
}
