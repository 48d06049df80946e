//! What stays the same about a stored object, and the layouts under which objects and state stand in skeletons.

use std::cell::Cell;
use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::symbol::Symbol;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::slots::{Keeping, Slot, Tick};
use super::store::Stored;
use crate::specialize::Site;
use crate::specialize::positions::{Fields, Position, Positions, Tag};
use crate::specialize::values::{Birth, Object, Symbolic};
use crate::two_level::{Origin, Point};

/// What tells kinds apart.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Description {
    pub constructor: Constructor,
    /// Where it is made. A proxy of a plain object has no such place.
    pub point: Option<Point>,
    /// Where it comes from, if it may be changed.
    pub origin: Option<Origin>,
    pub length: u32,
    /// Whether it is a table that compares keys by their contents.
    pub is_structural: bool,
    /// The slots that are not fixed, in order.
    pub marked: Vec<(Slot, Keeping)>,
}

pub struct Kind {
    pub number: u32,
    description: Description,
    /// One position stands for all.
    fields: Option<Rc<Fields>>,
}

impl std::ops::Deref for Kind {
    type Target = Description;

    fn deref(&self) -> &Description {
        &self.description
    }
}

impl Kind {
    pub fn keeping(&self, slot: Slot) -> Keeping {
        self.marked.binary_search_by_key(&slot, |it| it.0).map_or(Keeping::Fixed, |at| self.marked[at].1)
    }

    pub fn threaded(&self) -> impl Iterator<Item = Slot> {
        self.marked.iter().filter(|it| it.1.is_threaded()).map(|it| it.0)
    }

    /// Whether there is never a second copy of one in use. Whoever is handed it hands it back.
    pub fn is_unique(&self) -> bool {
        self.constructor == Constructor::Continuation || self.threaded().next().is_some()
    }

    pub fn position(&self, slot: Slot) -> Position {
        let is_uniform = self.fields.as_ref().is_some_and(|it| it.positions.len() == 1);
        Fields::at(&self.fields, if is_uniform { 0 } else { slot as usize })
    }
}

/// How a routine may use the objects of the entry.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub enum Access {
    /// It runs when it is called, and is handed what is threaded.
    #[default]
    Attached,
    /// It is the body of a closure, so it may run at any later time.
    Detached,
    /// It may even run while the program is loaded.
    Loading,
}

/// The circumstances under which a routine runs.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Scene {
    pub epoch: u32,
    pub access: Access,
    /// Whether some caller goes on without what it writes.
    pub is_lossy: bool,
    /// The foreseen `guard`s around it, each with whether it would catch the failure of a primitive.
    pub catchers: SmallVec<[(Site, bool); 1]>,
}

/// What a tuple is for.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Role {
    /// It has what is threaded, then so many objects to hand back, then the continuation that returns.
    Call { scene: Scene, kept: usize },
    /// It has a value, or so many `several`, then the target if it `is_jump`, then the contents of locations.
    Exit { point: Point, several: Option<usize>, is_jump: bool, has_captured: bool, has_lost: bool, epoch: u32 },
}

/// The kinds and layouts of one attempt, and its clock.
#[derive(Default)]
pub struct Layouts {
    kinds: IndexMap<Description, Rc<Kind>, FxBuildHasher>,
    /// A kind, with the slots that a table has.
    objects: IndexMap<(u32, Box<[Slot]>), Rc<Fields>, FxBuildHasher>,
    tuples: IndexMap<(Role, Box<[Position]>), Rc<Fields>, FxBuildHasher>,
    clock: Cell<Tick>,
    /// The names of the parts of tuples, of the variables that cells are, and of the slots that are for symbols.
    tuple_names: Vec<Box<[Option<Symbol>]>>,
    pub cell_names: FxHashMap<Point, Symbol>,
    pub slot_names: FxHashMap<Slot, Symbol>,
    /// For each ambient object, whether it is only data.
    pub is_data: Vec<bool>,
}

impl Layouts {
    pub fn tick(&self) -> Tick {
        self.clock.set(self.clock.get() + 1);
        self.clock.get()
    }

    /// A new object, with no code yet.
    pub fn object(&self, kind: Rc<Kind>, initial: SmallVec<[Symbolic; 2]>, birth: Birth) -> Object {
        let (constructor, is_original, (writes, escaped)) =
            (kind.constructor, birth == Birth::Here, Default::default());
        let stored = Stored { born: self.tick(), kind, initial, is_proxy: false, is_original, writes, escaped };
        Object::in_store(constructor, stored, birth)
    }

    pub fn kind(&self, number: u32) -> &Rc<Kind> {
        &self.kinds[number as usize]
    }

    /// The kind and the slots of the objects with this layout.
    pub fn of_object(&self, layout: u32) -> (&Rc<Kind>, Vec<Slot>) {
        let (kind, slots) = self.objects.get_index(layout as usize).expect("a layout is a number in this table").0;
        let kind = self.kind(*kind);
        (kind, if kind.constructor == Constructor::Table { slots.to_vec() } else { (0..kind.length).collect() })
    }

    /// The layout of an object of `kind` that has these `slots`.
    pub fn for_object(&mut self, kind: &Kind, slots: &[Slot]) -> Constructor {
        let entry = self
            .objects
            .entry((kind.number, if kind.constructor == Constructor::Table { slots.into() } else { [].into() }));
        let constructor = Constructor::Stored(entry.index() as u32);
        entry.or_insert_with(|| {
            let (is_record, is_inner) = kind.fields.as_ref().map_or((false, false), |it| (it.is_record, it.is_inner));
            Rc::new(Fields { positions: slots.iter().map(|slot| kind.position(*slot)).collect(), is_record, is_inner })
        });
        constructor
    }

    pub fn role(&self, layout: u32) -> &Role {
        &self.tuples.get_index(layout as usize).expect("a layout is a number in this table").0.0
    }

    pub fn name(&self, tuple: u32, index: usize) -> Option<Symbol> {
        self.tuple_names[tuple as usize].get(index).copied().flatten()
    }

    /// What the source calls `slot` of an object of `kind`.
    pub fn key_name(&self, kind: &Kind, slot: Slot) -> Option<Symbol> {
        match kind.constructor {
            Constructor::Table => self.slot_names.get(&slot).copied(),
            _ => self.cell_names.get(&kind.point?).copied(),
        }
    }

    /// Its parts from some index on are what the `named` locations hold.
    pub fn for_tuple(
        &mut self,
        role: Role,
        positions: Box<[Position]>,
        named: (usize, &[(Rc<Object>, Slot)]),
    ) -> Constructor {
        let key = (role, positions);
        if !self.tuples.contains_key(&key) {
            let names = named.1.iter().map(|(object, slot)| self.key_name(&object.stored().kind, *slot));
            self.tuple_names.push(std::iter::repeat_n(None, named.0).chain(names).collect());
        }
        let entry = self.tuples.entry(key);
        let constructor = Constructor::Tuple(entry.index() as u32);
        entry
            .or_insert_with_key(|(_, it)| Rc::new(Fields { positions: it.clone(), is_record: false, is_inner: false }));
        constructor
    }

    /// The positions of the parts, if `constructor` is a layout.
    pub fn fields(&self, constructor: Constructor) -> Option<Rc<Fields>> {
        match constructor {
            Constructor::Stored(layout) => Some(self.objects[layout as usize].clone()),
            Constructor::Tuple(layout) => Some(self.tuples[layout as usize].clone()),
            _ => None,
        }
    }
}

impl Positions<'_> {
    pub fn kind(&mut self, description: Description) -> Rc<Kind> {
        if let Some(kind) = self.layouts.kinds.get(&description) {
            return kind.clone();
        }
        let fields = description.point.and_then(|point| {
            let (program, position) = (self.program, self.at(point));
            let is_uniform = program.place(point).sites.iter().all(|site| program.site(*site).uniform);
            self.fields(
                position,
                description.constructor,
                if is_uniform { 1 } else { description.length as usize },
                Tag::Unknown,
            )
        });
        let kind = Rc::new(Kind { number: self.layouts.kinds.len() as u32, description: description.clone(), fields });
        self.layouts.kinds.entry(description).or_insert(kind).clone()
    }
}
