//! The contents of the stored objects on one path through a routine. A copy costs nothing.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use imbl::ordmap::DiffItem;
use imbl::shared_ptr::RcK;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::kinds::Kind;
use super::slots::{Keeping, Slot, Tick};
use crate::residual::{Atom, BlockId};
use crate::shapes::Shapes;
use crate::specialize::values::{Object, Symbolic, Version};

type Map<K, V> = imbl::GenericOrdMap<K, V, RcK>;

/// What a stored object has besides its contents.
pub struct Stored {
    /// When it was made, which tells it from all others.
    pub born: Tick,
    pub kind: Rc<Kind>,
    /// Its first contents. A single one stands for all.
    pub initial: SmallVec<[Symbolic; 2]>,
    /// Whether it stands for an object of the entry, or of the top level.
    pub is_proxy: bool,
    /// Whether it can be no other object that is an original.
    pub is_original: bool,
    /// When each slot was last written, on any path.
    pub writes: RefCell<FxHashMap<Slot, Tick>>,
    /// The atom as which it last went to run-time code.
    pub escaped: Cell<Option<Escaped>>,
}

#[derive(Clone, Copy)]
pub struct Escaped {
    pub atom: Atom,
    pub block: BlockId,
    /// The routine, and how often it had been rolled back.
    pub draft: (Version, usize),
    /// The last write before it. There is none if no write can matter.
    pub written: Option<Tick>,
}

/// What a location holds.
#[derive(Clone)]
pub struct Entry {
    pub object: Rc<Object>,
    pub value: Symbolic,
    pub written: Tick,
}

impl PartialEq for Entry {
    fn eq(&self, other: &Entry) -> bool {
        self.written == other.written
    }
}

#[derive(Clone, Default)]
pub struct Store(Rc<Path>);

#[derive(Clone, Default)]
pub struct Path {
    contents: Map<(Tick, Slot), Entry>,
    /// The contents when they were last published.
    published: Map<(Tick, Slot), Entry>,
    /// The objects that routines know by number, and by address the numbers of those that are no proxies.
    ambient: Map<u32, Rc<Object>>,
    numbers: Map<usize, u32>,
    pub epoch: u32,
    /// The last thing that has happened on this path, and the last write.
    pub clock: Tick,
    pub last_write: Tick,
    /// What was threaded before this time is stale.
    pub captured: Tick,
    /// The same for what calls may have lost.
    pub lost: Tick,
    /// The continuation that returns from the routine.
    pub exit: Option<Rc<Object>>,
}

impl std::ops::Deref for Store {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.0
    }
}

impl std::ops::DerefMut for Store {
    fn deref_mut(&mut self) -> &mut Path {
        Rc::make_mut(&mut self.0)
    }
}

impl Symbolic {
    /// What a table has for a key that is not in it.
    pub const ABSENT: Symbolic = Symbolic::Dynamic(Atom::Constant(Shapes::ABSENT));
    /// What a location holds whose value is out of reach.
    pub const STALE: Symbolic = Symbolic::Dynamic(Atom::Constant(Shapes::STALE));

    pub fn is_absent(&self) -> bool {
        matches!(self, Symbolic::Dynamic(Atom::Constant(Shapes::ABSENT)))
    }

    pub fn is_stale(&self) -> bool {
        matches!(self, Symbolic::Dynamic(Atom::Constant(Shapes::STALE)))
    }
}

impl Path {
    /// The slot of the value that all others have until they are written.
    pub const FILL: Slot = Slot::MAX;

    /// What `slot` of `object` holds, and when that was put there.
    pub fn entry(&self, object: &Object, slot: Slot) -> (Symbolic, Tick) {
        let stored = object.stored();
        let written = |slot| self.contents.get(&(stored.born, slot)).map(|it| (it.value.clone(), it.written));
        let initial = || {
            let value = if let [fill] = &stored.initial[..] { Some(fill) } else { stored.initial.get(slot as usize) };
            value.map(|value| (value.clone(), stored.born))
        };
        written(slot).or_else(initial).or_else(|| written(Path::FILL)).unwrap_or((Symbolic::ABSENT, stored.born))
    }

    /// What `slot` of `object` holds, unless that is stale.
    pub fn peek(&self, object: &Object, slot: Slot) -> Symbolic {
        let (value, written) = self.entry(object, slot);
        let fresh_since = match object.stored().kind.keeping(slot) {
            Keeping::Threaded => self.captured,
            Keeping::Lost => self.captured.max(self.lost),
            Keeping::Fixed | Keeping::Boxed => 0,
        };
        if written < fresh_since { Symbolic::STALE } else { value }
    }

    pub fn put(&mut self, object: &Rc<Object>, slot: Slot, value: Symbolic, written: Tick) {
        self.contents.insert((object.stored().born, slot), Entry { object: object.clone(), value, written });
        self.clock = self.clock.max(written);
    }

    /// The slots of `object` that have been given a value of their own.
    pub fn slots(&self, object: &Object) -> impl Iterator<Item = Slot> {
        let born = object.stored().born;
        self.contents.range((born, 0)..(born, Path::FILL)).map(|(key, _)| key.1)
    }

    /// The slots of `table` that may have a key, in order.
    pub fn table_slots(&self, table: &Object) -> Vec<Slot> {
        let mut slots: Vec<_> = self.slots(table).chain(table.stored().kind.threaded()).collect();
        slots.sort_unstable();
        slots.dedup();
        slots.retain(|slot| !self.peek(table, *slot).is_absent());
        slots
    }

    /// The locations that have been written since `earlier`.
    pub fn changes<'s>(&'s self, earlier: &'s Path) -> impl Iterator<Item = (&'s Entry, Slot)> {
        changes(&earlier.contents, &self.contents).filter(|(entry, _)| entry.written > earlier.clock)
    }

    /// The locations that have changed since this was last asked.
    pub fn take_news(&mut self) -> Vec<(Entry, Slot)> {
        let published = std::mem::replace(&mut self.published, self.contents.clone());
        changes(&published, &self.contents).map(|(entry, slot)| (entry.clone(), slot)).collect()
    }

    pub fn has_news(&self) -> bool {
        !self.published.ptr_eq(&self.contents) && !self.contents.is_empty()
    }

    /// The number by which routines know `object`.
    pub fn number(&self, object: &Rc<Object>) -> Option<u32> {
        let latest = object.number.get()?;
        if object.is_proxy() { Some(latest) } else { self.numbers.get(&Rc::as_ptr(object).addr()).copied() }
    }

    pub fn ambient(&self, number: u32) -> Option<&Rc<Object>> {
        self.ambient.get(&number)
    }

    pub fn add_ambient(&mut self, number: u32, object: &Rc<Object>) {
        object.number.set(Some(number));
        self.ambient.insert(number, object.clone());
        if !object.is_proxy() {
            self.numbers.insert(Rc::as_ptr(object).addr(), number);
        }
    }
}

fn changes<'s>(
    earlier: &'s Map<(Tick, Slot), Entry>,
    later: &'s Map<(Tick, Slot), Entry>,
) -> impl Iterator<Item = (&'s Entry, Slot)> {
    earlier.diff(later).filter_map(|change| match change {
        DiffItem::Add(key, entry) | DiffItem::Update { new: (key, entry), .. } => Some((entry, key.1)),
        DiffItem::Remove(..) => None,
    })
}

impl Store {
    pub const FILL: Slot = Path::FILL;
}
