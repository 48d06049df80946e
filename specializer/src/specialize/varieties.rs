//! The skeletons of the objects that are dispatched on, and how those objects are represented.
//!
//! If only dispatches ever look at the objects of one variety, they become *packs*: a small number and the leaves.
//! Otherwise they are *exposed*, stay as the source makes them, and are recognized by their constants.

use anchormix_language::constructor::Constructor;
use anchormix_language::program::VariableId;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::emitter::Emitter;
use super::patterns::Patterns;
use super::skeletons::{Manner, Sight};
use super::stacks::cut_stack;
use super::state::{Snapshot, Way};
use super::tracker::{Allocation, Thing, Tracker};
use super::values::{Symbolic, Version};
use super::{Abort, Attempt};
use crate::residual::{Atom, Atoms, Operation, Operator, Tag};
use crate::shapes::{Code, Layer, Shape, Shapes};

/// What is known of an object's parts, from the least worth an arm to the most.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Contents {
    Nothing,
    /// How they hang together.
    Data,
    Names,
    /// A part of the object program.
    Code,
}

/// A skeleton that can be dispatched on.
#[derive(Default)]
pub struct Variety {
    pub tree: Shape,
    pub is_exposed: bool,
    /// Whether its packs must be told from any other pair.
    is_sealed: bool,
    /// Whether it has a stored or an ambient object, so that it can only be told by its pack. The numbers of the latter.
    pub has_state: bool,
    pub ambient: Vec<u32>,
    allocations: Vec<usize>,
}

/// What an allocation has for a dispatch.
pub struct Packing {
    pub tag: Tag,
    pub leaves: Atoms,
    /// The leaves that are known objects.
    inner: Atoms,
}

#[derive(Default)]
pub struct Varieties {
    table: IndexMap<Shape, Variety, FxBuildHasher>,
    pub packings: FxHashMap<usize, Packing>,
    /// What each allocation that was met holds.
    contents: FxHashMap<usize, Contents>,
    /// For each unshared skeleton that was met, the pattern that its objects get.
    patterns: FxHashMap<Shape, Shape>,
    /// How many of them are exposed.
    pub exposed: usize,
    /// How many of the tracker's exposed allocations have been looked at.
    exposures_seen: usize,
    /// The most varieties there may be.
    most: usize,
}

/// What a pack sees of the store. An object that was published after the snapshot is ambient too.
fn sight(snapshot: &Snapshot) -> Sight<'_> {
    Sight { names: None, ..Sight::of(&snapshot.store) }
}

/// Whether `shape` is that of an object whose handle is never its pack.
pub fn is_in_store(shape: Shape, shapes: &Shapes) -> bool {
    matches!(shapes.layer(shape), Layer::Ambient(_) | Layer::Object(Constructor::Stored(_), ..))
}

impl Varieties {
    pub fn new(most: usize) -> Varieties {
        Varieties { most, ..Varieties::default() }
    }

    pub fn get(&self, tag: Tag) -> &Variety {
        &self.table[tag as usize]
    }

    pub fn seal(&mut self, tag: Tag) {
        self.table[tag as usize].is_sealed = true;
    }

    pub fn sealed(&self) -> Vec<Tag> {
        (0..self.table.len() as Tag).filter(|tag| self.get(*tag).is_sealed).collect()
    }

    pub fn shape(&self, tag: Tag) -> Shape {
        *self.table.get_index(tag as usize).expect("a tag is a number in this table").0
    }

    pub fn contents(
        &mut self,
        thing: Thing,
        wants_parts: bool,
        emitter: &mut Emitter,
        patterns: &mut Patterns,
    ) -> Contents {
        let (Thing::Allocation(id), true) = (thing, wants_parts) else { return Contents::Nothing };
        let id = id as usize;
        let Allocation { object: Some((object, point)), snapshot, .. } = &emitter.tracker().allocations[id] else {
            return Contents::Nothing;
        };
        let (object, point, snapshot) = (object.clone(), *point, snapshot.clone());
        *self.contents.entry(id).or_insert_with(|| {
            let manner =
                Manner { is_for_pack: true, is_a_look: true, sight: snapshot.as_ref().map(sight), patterns: None };
            let (skeletons, is_closure) =
                (&mut emitter.skeletons, matches!(object.constructor, Constructor::Closure(_)));
            let shape = skeletons.split(&[Symbolic::Object(object)], &[point], manner).shapes[0];
            match skeletons.shapes.layer(shape) {
                _ if is_closure => Contents::Nothing,
                Layer::Ambient(number) if skeletons.positions.layouts.is_data[*number as usize] => Contents::Data,
                Layer::Ambient(_) => Contents::Code,
                Layer::Object(_, Code::Inner | Code::Whole, _) => Contents::Code,
                Layer::Object(..) => match patterns.outline(skeletons.unshared(&[shape])[0], &mut skeletons.shapes) {
                    Shapes::LEAF => Contents::Data,
                    _ => Contents::Names,
                },
                _ => Contents::Nothing,
            }
        })
    }

    /// The variety of an allocation whose skeleton is known.
    pub fn tag(&mut self, id: usize, emitter: &mut Emitter, patterns: &mut Patterns) -> Attempt<Tag> {
        if let Some(packing) = self.packings.get(&id) {
            return Ok(packing.tag);
        }
        emitter.allow_effort()?;
        let packing = self.new_packing(id, emitter, patterns)?;
        let tag = self.packings.entry(id).or_insert(packing).tag;
        self.table[tag as usize].allocations.push(id);
        match self.table[tag as usize].is_exposed {
            true => self.expose_parts(id, emitter),
            false if emitter.tracker().allocations[id].exposed_at.is_some() => self.expose(tag, emitter),
            false => {}
        }
        Ok(tag)
    }

    fn new_packing(&mut self, id: usize, emitter: &mut Emitter, patterns: &mut Patterns) -> Attempt<Packing> {
        let Allocation { version, target, object, snapshot, .. } = &emitter.tracker().allocations[id];
        let (object, point) = object.clone().ok_or_else(|| Abort::bug("an unknown object is dispatched on"))?;
        let (statement, snapshot, values) = ((*version, *target), snapshot.clone(), &[Symbolic::Object(object)]);
        let (skeletons, manner) = (
            &mut emitter.skeletons,
            Manner { is_for_pack: true, is_a_look: true, sight: snapshot.as_ref().map(sight), patterns: None },
        );
        let mut split = skeletons.split(values, &[point], manner);
        // A skeleton that has grown from an earlier one is cut there, or the skeletons would never end.
        let tree = skeletons.unshared(&split.shapes)[0];
        let pattern = *self.patterns.entry(tree).or_insert_with(|| {
            let tree = cut_stack(tree, point, true, skeletons);
            let widen = |earlier| {
                patterns
                    .has_grown_inside(earlier, tree, &mut skeletons.shapes)
                    .then(|| patterns.widen_pack(earlier, tree, point, skeletons))?
            };
            self.table.values().map(|it| it.tree).find_map(widen).unwrap_or(tree)
        });
        if pattern != tree {
            split = skeletons.split(values, &[point], Manner { patterns: Some(&[pattern]), ..manner });
        }
        let tree = skeletons.unshared(&split.shapes)[0];
        let entry = self.table.entry(split.shapes[0]);
        let tag = entry.index() as Tag;
        let has_state = !split.stored.is_empty() || !split.ambient.is_empty();
        entry.or_insert(Variety { tree, has_state, ambient: split.ambient.clone(), ..Variety::default() });
        skeletons.confirm(&split);
        let has_own_leaf = is_in_store(split.shapes[0], &skeletons.shapes);
        if self.table.len() > self.most || split.leaves.len() > usize::from(u16::MAX) {
            return Err(Abort::too_many_skeletons(point, emitter.program));
        }
        snapshot
            .iter()
            .for_each(|snapshot| emitter.rely_on(&split.stored, (statement.0, Way::Shape(split.shapes[0])), snapshot));
        // The last leaf of a plain object is its handle, which is the pack itself.
        split.leaves.extend(has_own_leaf.then_some(Symbolic::Dynamic(Atom::Variable(statement.1))));
        let leaves = split.leaves.iter().map(|leaf| emitter.lift_late(leaf, statement, snapshot.as_ref()));
        let leaves = leaves.collect::<Attempt<Atoms>>()?;
        let known = leaves
            .iter()
            .zip(&split.leaves)
            .take(leaves.len() - 1)
            .filter(|(_, leaf)| matches!(leaf, Symbolic::Object(_)));
        Ok(Packing { tag, inner: known.map(|(atom, _)| *atom).collect(), leaves })
    }

    pub fn expose(&mut self, tag: Tag, emitter: &mut Emitter) {
        if !std::mem::replace(&mut self.table[tag as usize].is_exposed, true) {
            self.exposed += 1;
            self.table[tag as usize].allocations.iter().for_each(|id| self.expose_parts(*id, emitter));
        }
    }

    /// An exposed object is read through its parts, so those must be as the source makes them too.
    fn expose_parts(&self, id: usize, emitter: &mut Emitter) {
        let Emitter { tracker: Some(tracker), skeletons, .. } = emitter else { return };
        for atom in &self.packings[&id].inner {
            let cell = tracker.cell(tracker.allocations[id].version, *atom, &skeletons.shapes);
            tracker.expose(cell);
        }
    }

    /// Brings the tracker up to date, and the varieties with it.
    pub fn settle(&mut self, emitter: &mut Emitter) -> Attempt<()> {
        loop {
            emitter.solve()?;
            let tracker = emitter.tracker();
            let news = tracker.exposed[self.exposures_seen..].to_vec();
            self.exposures_seen = tracker.exposed.len();
            if news.is_empty() {
                return Ok(());
            }
            for id in news {
                let allocation = &emitter.tracker().allocations[id];
                let closure = allocation
                    .object
                    .clone()
                    .filter(|(object, _)| matches!(object.constructor, Constructor::Closure(_)));
                let request = closure
                    .map(|(object, _)| (allocation.version, allocation.target, object, allocation.snapshot.clone()));
                emitter.closures.extend(request);
                if let Some(Packing { tag, .. }) = self.packings.get(&id) {
                    self.expose(*tag, emitter);
                }
            }
        }
    }

    /// The statements that make packs, each with what takes the place of its operation.
    pub fn packs(&self, tracker: &Tracker) -> impl Iterator<Item = ((Version, VariableId), Operation)> {
        let packings = self.packings.iter().map(|(id, packing)| (&tracker.allocations[*id], packing));
        packings.filter(|(_, packing)| !self.table[packing.tag as usize].is_exposed).map(|(allocation, packing)| {
            let fields = packing.leaves[..packing.leaves.len() - 1].iter().copied();
            ((allocation.version, allocation.target), Operation::new(Operator::Pack(packing.tag), fields))
        })
    }
}
