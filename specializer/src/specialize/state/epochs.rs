//! The objects of the entry and of the top level are *ambient*: routines know them by number.
//!
//! A table of 10,000 labels must not be walked at each call. So when the entry branches or calls, it *publishes* the
//! mutable objects that it has made, and all that they hold. That is an *epoch*: a store of proxies, which routines
//! start from, and whose number stands in their keys. Only the threaded locations are handed on one by one.
//!
//! An unknown part of an ambient object is a variable of the entry. Routines mention it as a ghost, and
//! [`crate::residual`] makes a parameter of it where it is needed.

use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::program::FunctionId;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Ghost;
use super::kinds::{Access, Description};
use super::marks::Violation;
use super::slots::{Keeping, Slot, Tick};
use super::store::Store;
use crate::residual::Atom;
use crate::shapes::{Shape, Shapes};
use crate::specialize::emitter::Emitter;
use crate::specialize::tracker::Channel;
use crate::specialize::values::{Birth, Object, Symbolic};
use crate::two_level::Loss;

/// After so many publications, only what ambient objects hold is added. A threaded location of an ambient object is
/// in every later key, even when nothing can reach it any more.
const MOST_SOWINGS: usize = 4;

/// What a location holds, in terms that do not depend on the entry's variables.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    /// The nth new object.
    New(u32),
    Old(u32),
    Known(Shape),
    /// A constant that is dynamic.
    Lifted(Shape),
    Unknown,
}

/// A publication. The entry may be specialized several times, and must find its epochs again.
#[derive(Default, PartialEq, Eq, Hash)]
struct Signature {
    parent: u32,
    ordinal: usize,
    /// The kind of each new object, and whether it is an original.
    objects: Vec<(u32, bool)>,
    contents: Vec<(Part, Slot, Part)>,
}

#[derive(Default)]
pub struct Epoch {
    /// What its routines start with.
    pub base: Store,
    /// The ambient locations that are threaded.
    pub threaded: Rc<Vec<(u32, Slot)>>,
    pub has_continuations: bool,
    ordinal: usize,
    first_number: u32,
    /// For the handles of its new objects, and then for its unknown parts.
    ghosts: Vec<Atom>,
}

pub struct Epochs {
    table: IndexMap<Signature, Epoch, FxBuildHasher>,
    /// The epoch in which the top level ends.
    pub loaded: u32,
    /// How often the current version of the entry has published, and how often that was for new objects' own sake.
    publications: usize,
    sowings: usize,
    /// What that version gives for each ghost.
    pub provided: FxHashMap<Shape, Atom>,
    /// The numbers that each of its objects has had, by address.
    numbers: FxHashMap<usize, SmallVec<[u32; 1]>>,
    /// For an ambient location, the publications before the first write to it and before the last.
    overwritten: FxHashMap<(u32, Slot), (usize, usize)>,
    /// For a location of the top level, the last constant that has written it.
    loaded_by: FxHashMap<(usize, Slot), FunctionId>,
    /// The ambient locations that closures read, each with the earliest epoch's ordinal. It is 0 during loading.
    detached: FxHashMap<(u32, Slot), (usize, Violation)>,
    /// How many objects the top level has, and when they were complete.
    lasting: (u32, Tick),
    /// Their fixed locations that the entry writes, and those that it reads as they were then. The next call of the
    /// entry would see the write.
    lasting_writes: IndexMap<(u32, Slot), Violation, FxBuildHasher>,
    lasting_reads: FxHashSet<(u32, Slot)>,
}

impl Default for Epochs {
    fn default() -> Epochs {
        let (provided, numbers, overwritten, loaded_by, detached, lasting, lasting_writes, lasting_reads) =
            Default::default();
        let table = [(Signature::default(), Epoch::default())].into_iter().collect();
        Epochs {
            table,
            loaded: 0,
            publications: 0,
            sowings: 0,
            provided,
            numbers,
            overwritten,
            loaded_by,
            detached,
            lasting,
            lasting_writes,
            lasting_reads,
        }
    }
}

fn address(object: &Rc<Object>) -> usize {
    Rc::as_ptr(object).addr()
}

impl Epochs {
    pub fn get(&self, epoch: u32) -> &Epoch {
        &self.table[epoch as usize]
    }

    /// Starts a version of the entry. The top level counts as the first publication.
    pub(super) fn restart(&mut self) {
        (self.publications, self.sowings) = (1, 0);
        self.provided.clear();
        self.numbers.clear();
    }

    pub(super) fn note_write(&mut self, object: &Rc<Object>, slot: Slot, loading: Option<FunctionId>) {
        self.loaded_by.extend(loading.map(|constant| ((address(object), slot), constant)));
        let Some(latest) = object.number.get() else { return };
        for &number in self.numbers.get(&address(object)).map_or(&[latest][..], |all| all) {
            let times = self.overwritten.entry((number, slot)).or_insert((self.publications, 0));
            *times = (times.0.min(self.publications), times.1.max(self.publications));
        }
    }

    /// Whether the entry has written this ambient location in an earlier epoch too.
    pub(super) fn is_restless(&self, number: u32, slot: Slot) -> bool {
        self.overwritten.get(&(number, slot)).is_some_and(|times| times.0 < self.publications)
    }

    pub(super) fn note_lasting_write(&mut self, object: &Object, slot: Slot, violation: Violation) {
        self.lasting_writes.entry((object.number.get().unwrap_or_default(), slot)).or_insert(violation);
    }

    /// The locations that a closure or a later call of the entry has taken to be fixed, and that were written before it ran.
    pub(super) fn broken_promises(&self) -> Vec<Violation> {
        let is_broken = |(location, (ordinal, _)): &(&(u32, Slot), &(usize, Violation))| {
            self.overwritten.get(*location).is_some_and(|times| times.1 >= *ordinal)
        };
        let mut broken: Vec<_> = self.detached.iter().filter(is_broken).collect();
        broken.sort_unstable_by_key(|it| it.0);
        let is_read = |&(location, _): &(&(u32, Slot), _)| {
            self.detached.contains_key(location)
                || [location.1, Store::FILL].iter().any(|slot| self.lasting_reads.contains(&(location.0, *slot)))
        };
        broken
            .into_iter()
            .map(|(_, (_, violation))| violation)
            .chain(self.lasting_writes.iter().filter(is_read).map(|it| it.1))
            .cloned()
            .collect()
    }
}

/// A publication while it is put together.
#[derive(Default)]
struct Draft {
    signature: Signature,
    new: IndexMap<usize, Rc<Object>, FxBuildHasher>,
    unknowns: Vec<Atom>,
}

impl Draft {
    fn part(&mut self, value: &Symbolic, store: &Store, shapes: &mut Shapes) -> Part {
        match value {
            Symbolic::Static(value) => Part::Known(shapes.of_value(value)),
            Symbolic::Dynamic(Atom::Constant(shape)) => Part::Lifted(*shape),
            Symbolic::Dynamic(atom) => {
                self.unknowns.push(*atom);
                Part::Unknown
            }
            Symbolic::Object(object) => store
                .number(object)
                .map_or_else(|| Part::New(self.new.insert_full(address(object), object.clone()).0 as u32), Part::Old),
        }
    }
}

impl Emitter<'_> {
    pub(super) fn note_detached_read(&mut self, object: &Rc<Object>, slot: Slot) {
        let (scene, number) = (&self.code.scope.scene, object.number.get().unwrap_or_default());
        let ordinal =
            if scene.access == Access::Loading { 0 } else { self.state.epochs.get(scene.epoch).ordinal.max(1) };
        if self.state.epochs.detached.get(&(number, slot)).is_none_or(|earlier| ordinal < earlier.0) {
            let violation = self.violation(self.code.version, object, slot, Keeping::Boxed, Loss::Captured);
            self.state.epochs.detached.insert((number, slot), (ordinal, violation));
        }
    }

    /// Whether `object` is one of the top level, in a program whose entry may be called again.
    pub(super) fn is_lasting(&self, object: &Object) -> bool {
        object.is_proxy()
            && !self.program.is_entered_once
            && object.number.get().is_some_and(|it| it < self.state.epochs.lasting.0)
    }

    /// Notes a read of `slot`, or with [`Store::FILL`] of which slots there are.
    pub fn note_lasting_read(&mut self, object: &Object, slot: Slot) {
        if self.is_lasting(object)
            && (slot == Store::FILL || self.code.store().entry(object, slot).1 <= self.state.epochs.lasting.1)
        {
            self.state.epochs.lasting_reads.insert((object.number.get().unwrap_or_default(), slot));
        }
    }

    /// Starts a new epoch, if this is the entry and it has news for the routines.
    pub fn publish(&mut self) {
        if !self.code.scope.publishes || self.state.loading.is_some() || !self.code.store().has_news() {
            return;
        }
        let (news, mut draft) = (self.code.store_mut().take_news(), Draft::default());
        let (store, shapes) = (self.code.store(), &mut self.skeletons.shapes);
        let mut has_sown = false;
        for (entry, slot) in news {
            let kind = &entry.object.stored().kind;
            let is_seed = entry.object.birth == Birth::Here || !kind.marked.is_empty() || kind.length > 2;
            match store.number(&entry.object) {
                Some(_) if kind.keeping(slot).is_threaded() || slot == Store::FILL => {}
                // To read an unknown part of a proxy only gives it a name.
                Some(_) if !entry.object.stored().writes.borrow().contains_key(&slot) => {}
                Some(number) => {
                    let part = draft.part(&entry.value, store, shapes);
                    draft.signature.contents.push((Part::Old(number), slot, part));
                }
                None if is_seed && kind.origin.is_some() && self.state.epochs.sowings < MOST_SOWINGS => {
                    draft.part(&Symbolic::Object(entry.object), store, shapes);
                    has_sown = true;
                }
                None => {}
            }
        }
        self.state.epochs.sowings += usize::from(has_sown);
        if has_sown || !draft.signature.contents.is_empty() {
            self.complete(draft, &|_| Ghost::Outer);
        }
    }

    /// Publishes the `values` of the top-level constants, and gives them as routines see them. `maker` tells which
    /// constant has made an object. Whatever a constant after `first_unknown` has written may not be read before.
    pub fn publish_top_level(
        &mut self,
        values: &[Symbolic],
        maker: &dyn Fn(&Object) -> FunctionId,
        is_after_unknown: &dyn Fn(FunctionId) -> bool,
    ) -> Vec<Symbolic> {
        let mut draft = Draft::default();
        values.iter().for_each(|value| _ = draft.part(value, self.code.store(), &mut self.skeletons.shapes));
        draft.unknowns.clear();
        self.complete(draft, &|object| Ghost::Lasting(maker(object)));
        self.state.epochs.lasting = (self.skeletons.positions.layouts.is_data.len() as u32, self.now());
        let (store, epochs) = (self.code.store(), &mut self.state.epochs);
        epochs.loaded = store.epoch;
        for ((object, slot), _) in std::mem::take(&mut epochs.loaded_by).into_iter().filter(|it| is_after_unknown(it.1))
        {
            epochs.overwritten.extend(epochs.numbers.get(&object).map(|numbers| ((numbers[0], slot), (usize::MAX, 0))));
        }
        let base = &epochs.get(store.epoch).base;
        let proxy =
            |object: &Rc<Object>| store.number(object).and_then(|it| base.ambient(it)).cloned().map(Symbolic::Object);
        let seen =
            |value: &Symbolic| if let Symbolic::Object(it) = value { proxy(it) } else { None }.unwrap_or(value.clone());
        values.iter().map(seen).collect()
    }

    /// Adds all that the new objects of `draft` hold, and goes on in its epoch.
    fn complete(&mut self, mut draft: Draft, ghost_for: &dyn Fn(&Object) -> Ghost) {
        let (store, mut owners) = (self.code.store().clone(), Vec::new());
        for index in 0.. {
            let Some((_, object)) = draft.new.get_index(index) else { break };
            let object = object.clone();
            self.describe(&object, index as u32, &store, &mut draft);
            owners.resize(draft.unknowns.len(), object);
        }
        self.state.epochs.publications += 1;
        (draft.signature.parent, draft.signature.ordinal) = (store.epoch, self.state.epochs.publications);
        let number = self.state.epochs.table.get_index_of(&draft.signature).unwrap_or_else(|| {
            let ghosts = draft.new.values().chain(&owners).map(|object| ghost_for(object));
            let ghosts = ghosts.chain(std::iter::repeat(Ghost::Outer)).take(draft.new.len() + draft.unknowns.len());
            let ghosts = ghosts.collect::<Vec<_>>().into_iter().map(|ghost| self.ghost(ghost)).collect();
            let epoch = self.new_epoch(&draft.signature, ghosts);
            self.state.epochs.table.insert_full(std::mem::take(&mut draft.signature), epoch).0
        });
        let (first, ghosts) =
            (self.state.epochs.table[number].first_number, self.state.epochs.table[number].ghosts.clone());
        let handles: Vec<_> = draft.new.values().map(|object| self.handle(object)).collect();
        for (ghost, atom) in ghosts.into_iter().zip(handles.into_iter().chain(draft.unknowns)) {
            let Atom::Constant(ghost) = ghost else { continue };
            self.send(&[atom], Channel::Ghost, ghost);
            self.state.epochs.provided.insert(ghost, atom);
        }
        self.code.store_mut().epoch = number as u32;
        for (number, object) in (first..).zip(draft.new.values()) {
            self.code.store_mut().add_ambient(number, object);
            // From here on, any routine may write it.
            let threaded = object.stored.iter().flat_map(|it| it.kind.threaded());
            threaded.for_each(|slot| self.note_threaded_write(object, slot));
            self.state.epochs.numbers.entry(address(object)).or_default().push(number);
        }
    }

    /// Adds the kind and the contents of the new object at `index` to `draft`.
    fn describe(&mut self, object: &Rc<Object>, index: u32, store: &Store, draft: &mut Draft) {
        let (kind, contents): (_, Vec<_>) = match &object.stored {
            None => {
                let (constructor, length) = (object.constructor, object.fields.len() as u32);
                let plain = Description {
                    constructor,
                    point: None,
                    origin: None,
                    length,
                    is_structural: false,
                    marked: Vec::new(),
                };
                (self.skeletons.positions.kind(plain), (0..).zip(object.fields.iter().cloned()).collect())
            }
            Some(stored) => {
                let fill = if let [fill] = &stored.initial[..] { Some((Store::FILL, fill.clone())) } else { None };
                let slots: Vec<_> = match fill.is_some() || object.constructor == Constructor::Table {
                    true => store.slots(object).collect(),
                    false => (0..stored.kind.length).collect(),
                };
                (stored.kind.clone(), slots.into_iter().map(|it| (it, store.entry(object, it).0)).chain(fill).collect())
            }
        };
        draft.signature.objects.push((kind.number, object.birth == Birth::Here));
        for (slot, value) in contents {
            let part = draft.part(&self.code.resolve(value), store, &mut self.skeletons.shapes);
            draft.signature.contents.push((Part::New(index), slot, part));
        }
    }

    fn new_epoch(&mut self, signature: &Signature, ghosts: Vec<Atom>) -> Epoch {
        let (epochs, layouts) = (&mut self.state.epochs, &mut self.skeletons.positions.layouts);
        let (parent, first_number) = (epochs.get(signature.parent), layouts.is_data.len() as u32);
        let (mut base, mut threaded) = (parent.base.clone(), parent.threaded.clone());
        let mut has_continuations = parent.has_continuations;
        base.epoch = epochs.table.len() as u32;
        for ((number, &(kind, is_original)), handle) in (first_number..).zip(&signature.objects).zip(&ghosts) {
            let kind = layouts.kind(kind).clone();
            kind.threaded().for_each(|slot| Rc::make_mut(&mut threaded).push((number, slot)));
            has_continuations |= kind.constructor == Constructor::Continuation;
            layouts.is_data.push(matches!(kind.constructor, Constructor::Pair | Constructor::Vector));
            base.add_ambient(
                number,
                &Rc::new(layouts.object(kind.clone(), SmallVec::new(), Birth::Before).into_proxy(*handle, is_original)),
            );
        }
        let (mut unknowns, now) = (ghosts[signature.objects.len()..].iter(), layouts.tick());
        let number = |part| match part {
            Part::New(index) => Some(first_number + index),
            Part::Old(number) => Some(number),
            _ => None,
        };
        let proxy = |base: &Store, part| number(part).and_then(|it| base.ambient(it)).expect("it has a proxy").clone();
        for &(owner, slot, part) in &signature.contents {
            let value = match part {
                Part::New(_) | Part::Old(_) => Symbolic::Object(proxy(&base, part)),
                Part::Known(shape) => Symbolic::Static(self.skeletons.shapes.value(shape).cloned().unwrap_or_default()),
                Part::Lifted(shape) => Symbolic::Dynamic(Atom::Constant(shape)),
                Part::Unknown => Symbolic::Dynamic(*unknowns.next().expect("each unknown part has a ghost")),
            };
            let owner = proxy(&base, owner);
            base.put(&owner, slot, value, now);
        }
        // What holds syntax or a procedure is no plain data, nor is what holds such a thing.
        let is_code = |part| matches!(part, Part::Known(it) if self.skeletons.shapes.value(it).is_some_and(|it| it.parts().len() > 0 || Constructor::of_value(it).is_some()));
        let mut holders = FxHashMap::<u32, Vec<u32>>::default();
        let mut pending: Vec<_> =
            (first_number..layouts.is_data.len() as u32).filter(|it| !layouts.is_data[*it as usize]).collect();
        for &(owner, _, part) in &signature.contents {
            let Some(owner) = number(owner) else { continue };
            pending.extend(
                (is_code(part) || matches!(part, Part::Old(it) if !layouts.is_data[it as usize])).then_some(owner),
            );
            number(part).into_iter().for_each(|part| holders.entry(part).or_default().push(owner));
        }
        let mut seen = FxHashSet::default();
        while let Some(number) = pending.pop() {
            layouts.is_data[number as usize] = false;
            pending.extend(holders.get(&number).filter(|_| seen.insert(number)).into_iter().flatten());
        }
        base.clock = now;
        base.take_news();
        Epoch { base, threaded, has_continuations, ordinal: signature.ordinal, first_number, ghosts }
    }
}
