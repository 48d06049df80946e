//! The state at the start of a block, as the join of the states on its edges.
//!
//! Where the edges differ, the block gets a parameter. What it stands for is published, since the parameter is a
//! second way to it.

use imbl::ordmap::DiffItem;
use imbl::{OrdMap, OrdSet, ordset};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxBuildHasher;

use super::focus::Focus;
use super::frames::Place;
use super::store::{Location, Store};
use crate::residual::Atom;
use crate::specialize::graph::{BlockId, Variables};
use crate::specialize::heap::{Heap, Key, Node};
use crate::specialize::lattice::Set;

#[derive(Clone, Default, PartialEq)]
pub struct State {
    pub place: Place,
    /// The variables and the operands of the innermost function. Those of its callers are in their continuations.
    pub stack: Vec<Atom>,
    pub store: Store,
    /// The block at which a run-time test last decided the way. If two states have the same, none is between them.
    pub branch: BlockId,
    /// Whether a run gets here at most once.
    pub is_once: bool,
    /// Whether a continuation may come back to a place before this one.
    pub is_reentered: bool,
    /// Whether a handler of the program's own is sure to be installed.
    pub is_handled: bool,
    /// Whether it is on the edge by which a loop comes round.
    pub is_next_turn: bool,
    pub focus: Focus,
    /// How many runs have changed frozen data on the way here.
    pub rewrites: u32,
}

/// Where a state has a value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Slot {
    Cached(Location),
    Written(Node, Key),
    Stack(usize),
}

/// The parameters of a block.
pub type Parameters = IndexMap<Slot, Node, FxBuildHasher>;

impl State {
    pub fn value(&self, heap: &mut Heap, variables: &Variables, slot: Slot) -> Option<Atom> {
        match slot {
            Slot::Stack(index) => self.stack.get(index).copied(),
            Slot::Cached(location) => self.store.cache.get(&location).copied(),
            Slot::Written(object, key) => self.store.own_field(heap, variables, object, key)?.value(),
        }
    }

    fn put(&mut self, slot: Slot, value: Option<Atom>) {
        match (slot, value) {
            (Slot::Stack(index), _) => self.stack[index] = value.expect("all edges have stacks of one height"),
            (Slot::Cached(location), Some(value)) => _ = self.store.cache.insert(location, value),
            (Slot::Cached(location), None) => _ = self.store.cache.remove(&location),
            (Slot::Written(object, key), _) => _ = self.store.written.insert((object, key), value),
        }
    }
}

fn differing_keys<K: Ord + Copy, V: PartialEq + Clone>(a: &OrdMap<K, V>, b: &OrdMap<K, V>) -> impl Iterator<Item = K> {
    a.diff(b).map(|item| match item {
        DiffItem::Add(key, _) | DiffItem::Remove(key, _) | DiffItem::Update { old: (key, _), .. } => *key,
    })
}

fn differing_members<K: Ord + Copy>(a: &OrdSet<K>, b: &OrdSet<K>) -> impl Iterator<Item = K> {
    a.diff(b).map(|(ordset::DiffItem::Add(member) | ordset::DiffItem::Remove(member))| *member)
}

/// Joins states at one block.
pub struct Join<'a> {
    pub heap: &'a mut Heap,
    pub variables: &'a Variables,
    pub block: BlockId,
    pub parameters: &'a mut Parameters,
}

impl Join<'_> {
    /// The state that holds on all `edges`. If the block `starts_a_routine`, no variable of theirs is in scope there.
    pub fn of(&mut self, edges: &mut [&mut State], starts_a_routine: bool) -> State {
        let slots = loop {
            let slots = self.differing_slots(edges, starts_a_routine);
            if !self.publish_differences(edges, &slots) {
                break slots;
            }
        };
        let (first, others) = edges.split_first().expect("a block that is run has an edge");
        let mut joined = State::clone(first);
        for other in others {
            joined.branch = if other.branch == joined.branch { joined.branch } else { self.block };
            joined.is_once &= other.is_once;
            joined.focus = if other.focus == joined.focus { joined.focus } else { Focus::default() };
            joined.is_reentered |= other.is_reentered;
            joined.is_handled &= other.is_handled;
            joined.rewrites = joined.rewrites.max(other.rewrites);
            for location in differing_members(&first.store.steering, &other.store.steering) {
                joined.store.steering.remove(&location);
            }
        }
        self.join_narrowed(edges, &mut joined.store);
        for object in
            differing_objects(edges).into_iter().filter(|it| !edges.iter().all(|edge| edge.store.has_object(*it)))
        {
            joined.store.private.remove(&object);
            joined.store.published.remove(&object);
            first.store.writes_to(object).for_each(|(key, _)| _ = joined.store.written.remove(&(object, key)));
        }
        for slot in slots {
            let value = self.values(edges, slot).map(|values| self.parameter(edges, slot, &values, starts_a_routine));
            joined.put(slot, value);
        }
        if starts_a_routine {
            (joined.branch, joined.store.narrowed) = (self.block, OrdMap::new());
        }
        joined
    }

    /// Publishes the objects that come into a loop and that `earlier`, its state so far, lacks. That state only rises, so
    /// it cannot take them in, and they may be used all the same.
    pub fn admit(&mut self, earlier: &State, edges: &mut [&mut State]) {
        let has_entry = edges.iter().any(|edge| !edge.is_next_turn);
        for edge in edges.iter_mut().filter(|edge| !edge.is_next_turn || !has_entry) {
            let new: Vec<_> = differing_members(&earlier.store.private, &edge.store.private)
                .filter(|it| !earlier.store.has_object(*it))
                .collect();
            new.iter().for_each(|object| edge.store.publish(self.heap, self.variables, Atom::Variable(*object)));
            // What was written to them is forgotten, so their allocations no longer tell what they hold.
            for object in differing_members(&earlier.store.published, &edge.store.published) {
                let site = self.heap.set(object).only().filter(|_| !earlier.store.has_object(object));
                for (site, (key, _)) in site.into_iter().cycle().zip(edge.store.writes_to(object)) {
                    self.heap.write(site, key);
                }
            }
        }
    }

    fn differing_slots(&mut self, edges: &[&mut State], takes_all: bool) -> IndexSet<Slot, FxBuildHasher> {
        let (first, mut slots) = (&*edges[0], IndexSet::default());
        if takes_all {
            slots.extend(first.store.cache.keys().copied().map(Slot::Cached));
            slots.extend((0..first.stack.len()).map(Slot::Stack));
        }
        for other in &edges[1..] {
            slots.extend((0..first.stack.len()).filter(|it| first.stack[*it] != other.stack[*it]).map(Slot::Stack));
            slots.extend(differing_keys(&first.store.cache, &other.store.cache).map(Slot::Cached));
            let written = differing_keys(&first.store.written, &other.store.written);
            slots.extend(written.map(|(object, key)| Slot::Written(object, key)));
        }
        slots.retain(
            |slot| !matches!(*slot, Slot::Written(object, _) if !edges.iter().all(|edge| edge.store.has_object(object))),
        );
        slots
    }

    fn values(&mut self, edges: &[&mut State], slot: Slot) -> Option<Vec<Atom>> {
        edges.iter().map(|edge| edge.value(self.heap, self.variables, slot)).collect()
    }

    /// Publishes what cannot stay private, and tells whether there was any.
    fn publish_differences(&mut self, edges: &mut [&mut State], slots: &IndexSet<Slot, FxBuildHasher>) -> bool {
        let mut needed: Vec<(usize, Atom)> = Vec::new();
        let everywhere = |object| (0..edges.len()).map(move |index| (index, Atom::Variable(object)));
        for object in differing_objects(edges) {
            // One that some edge lacks goes out of scope here.
            if edges.iter().all(|edge| edge.store.has_object(object)) {
                needed.extend(everywhere(object));
            }
        }
        for &slot in slots {
            match (self.values(edges, slot), slot) {
                (Some(values), _) if values.iter().any(|it| *it != values[0]) => {
                    needed.extend(values.into_iter().enumerate());
                }
                (None, Slot::Written(object, _)) => needed.extend(everywhere(object)),
                _ => {}
            }
        }
        needed.retain(|(index, atom)| edges[*index].store.is_private(*atom));
        needed.iter().for_each(|(index, atom)| edges[*index].store.publish(self.heap, self.variables, *atom));
        !needed.is_empty()
    }

    fn join_narrowed(&mut self, edges: &[&mut State], joined: &mut Store) {
        let first = &edges[0].store.narrowed;
        let differing = edges[1..].iter().flat_map(|other| differing_keys(first, &other.store.narrowed));
        for variable in differing.filter(|it| first.contains_key(it)).collect::<IndexSet<_, FxBuildHasher>>() {
            match edges.iter().map(|edge| edge.store.narrowed.get(&variable)).collect::<Option<Vec<_>>>() {
                Some(sets) => joined.narrowed.insert(variable, Set::join_all(sets)),
                None => joined.narrowed.remove(&variable),
            };
        }
    }

    fn parameter(&mut self, edges: &[&mut State], slot: Slot, values: &[Atom], needs_one: bool) -> Atom {
        let is_shared = values.iter().all(|value| *value == values[0]);
        if is_shared && (!needs_one || matches!(values[0], Atom::Constant(_))) {
            return values[0];
        }
        let parameter = *self.parameters.entry(slot).or_insert_with(|| self.heap.node());
        let mut sets = Vec::new();
        for (edge, value) in edges.iter().zip(values) {
            match *value {
                Atom::Variable(it) if !edge.store.narrowed.contains_key(&it) => self.heap.flow(it, parameter),
                _ => sets.push(edge.store.set_of(self.heap, *value)),
            }
        }
        self.heap.add(parameter, &Set::join_all(&sets));
        Atom::Variable(parameter)
    }
}

/// The objects that are not private on all edges alike, or not published on all alike.
fn differing_objects(edges: &[&mut State]) -> IndexSet<Node, FxBuildHasher> {
    let (first, mut objects) = (&edges[0].store, IndexSet::default());
    for other in &edges[1..] {
        objects.extend(differing_members(&first.private, &other.store.private));
        objects.extend(differing_members(&first.published, &other.store.published));
    }
    objects
}

#[cfg(test)]
mod tests {
    use anchormix_language::primitive::Type;

    use super::*;
    use crate::constants::Constant;
    use crate::specialize::frozen::Frozen;
    use crate::specialize::graph::Definition;
    use crate::specialize::heap::Object;

    #[test]
    fn a_write_to_an_object_that_enters_a_loop_late_is_not_lost() {
        let (mut heap, mut variables) = (Heap::new(Frozen::default(), 2..2, true), Variables::default());
        let (cell, key) = (heap.node(), Key::Index(0));
        let site = heap.site(Type::Cell, Object::default(), cell, false);
        let fields = [Atom::Constant(Constant::FALSE)].into_iter().collect();
        heap.add(cell, &Set::of(site));
        variables.define(&mut heap, cell, Definition::Allocation { site, fields, fill: None });
        let (mut earlier, mut entry) = (State::default(), State::default());
        heap.note_narrowed(cell);
        entry.store.private.insert(cell);
        entry.store.written.insert((cell, key), Some(Atom::Constant(Constant::TRUE)));

        let parameters = &mut Parameters::default();
        let mut join = Join { heap: &mut heap, variables: &variables, block: BlockId(0), parameters };
        join.admit(&earlier, &mut [&mut entry]);
        let inside = join.of(&mut [&mut earlier, &mut entry], false);
        assert!(inside.store.known(&mut heap, &variables, Atom::Variable(cell), key).is_none());
        assert_eq!(heap.contents_of(site, key).set.constant(), Some(Constant::TRUE));
    }
}
