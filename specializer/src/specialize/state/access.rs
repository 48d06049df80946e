//! Makes, reads and writes stored objects, and notes where one is not kept as it must be.
//!
//! Each also gets a *handle*: a statement that builds it with its first contents. The tracker follows the handle, which
//! tells where a copy comes from. The clean-up drops the statement unless run-time code looks at the object.

use std::hash::{BuildHasher, Hash, Hasher};
use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::FunctionId;
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use rustc_hash::{FxBuildHasher, FxHasher};
use smallvec::SmallVec;

use super::Ghost;
use super::kinds::{Access, Description, Kind};
use super::marks::Violation;
use super::slots::{Keeping, Slot};
use super::store::Store;
use crate::residual::{Atom, Operation, Operator};
use crate::shapes::Layer;
use crate::specialize::emitter::Emitter;
use crate::specialize::tracker::{Cell, Channel, placeholder};
use crate::specialize::values::{Birth, Object, Symbolic, Version};
use crate::specialize::{Abort, Attempt};
use crate::two_level::{Holding, Loss, Point, Retreat};

/// A longer vector that has one value in all its slots is built by `make-vector`.
const MOST_LISTED: usize = 16;
/// So many parts of each argument are searched for syntax.
const MOST_HASHED: usize = 6;

/// The first contents of an object.
pub enum Contents {
    Listed(SmallVec<[Symbolic; 2]>),
    Repeated(Symbolic, usize),
    /// Those of a table, which compares keys by their contents or not.
    Empty {
        is_structural: bool,
    },
}

/// What the tracker knows of the allocation of a mutable object.
#[derive(Clone)]
pub struct Provenance {
    pub(super) class: u64,
    pub(super) kind: Rc<Kind>,
    /// The top-level constant that has made it.
    pub(super) maker: Option<FunctionId>,
}

/// The class of all that is made at `point`.
pub(super) fn class_of_all(point: Option<Point>) -> u64 {
    FxBuildHasher.hash_one(point)
}

impl Emitter<'_> {
    /// A new object that the source makes at `point`. It is stored, unless its class has been left for run time.
    pub fn allocate(&mut self, constructor: Constructor, contents: Contents, point: Point) -> Attempt<Symbolic> {
        let origin = if let Holding::Mutable(origin) = self.program.place(point).holding { Some(origin) } else { None };
        let (length, is_structural, initial) = match contents {
            Contents::Listed(values) => (values.len(), false, values),
            Contents::Repeated(fill, length) => (length, false, [fill].into_iter().collect()),
            Contents::Empty { is_structural } => (0, is_structural, SmallVec::new()),
        };
        let class = origin.map(|_| self.class(point));
        let mut marked = class.map_or(Vec::new(), |it| self.state.marks.of([it, class_of_all(Some(point))]));
        marked.retain(|(slot, _)| constructor == Constructor::Table || (*slot as usize) < length);
        let description =
            Description { constructor, point: Some(point), origin, length: length as u32, is_structural, marked };
        if class.is_some_and(|class| self.state.marks.is_left(class)) {
            let construction = self.construction(&description, &initial)?;
            return Ok(Symbolic::Dynamic(self.compute_safely(construction)));
        }
        let kind = self.skeletons.positions.kind(description);
        let object = Rc::new(self.skeletons.positions.layouts.object(kind.clone(), initial, Birth::Here));
        let born = object.stored().born;
        object.making.set(Some((self.objects_made, true)));
        self.objects_made += 1;
        self.code.store_mut().clock = born;
        self.build_handle(
            &object,
            class.map(|class| Provenance { class, kind: kind.clone(), maker: self.state.loading }),
        )?;
        for &(slot, _) in kind.marked.iter().filter(|it| it.1 == Keeping::Boxed && constructor != Constructor::Table) {
            let first = self.code.store().peek(&object, slot);
            let cell = self.new_box(&first)?;
            self.code.store_mut().put(&object, slot, cell, born);
        }
        // What is there to be changed is news to the routines, even before it is.
        let is_container = origin.is_some() && ![Constructor::Pair, Constructor::Continuation].contains(&constructor);
        if self.code.scope.publishes && (is_container || !kind.marked.is_empty()) {
            let fill = self.code.store().entry(&object, 0).0;
            self.code.store_mut().put(&object, Store::FILL, fill, born);
        }
        Ok(Symbolic::Object(object))
    }

    /// A hash of the names and the syntax among `arguments`, which is the same in every attempt.
    pub fn context_of(&self, arguments: &[Symbolic]) -> u64 {
        let mut hasher = FxHasher::default();
        arguments.iter().for_each(|argument| self.hash_syntax(argument, &mut { MOST_HASHED }, &mut hasher));
        // With neither, an interpreter at work on unknown code is still told from one that is not.
        if hasher.finish() == FxHasher::default().finish() {
            arguments.first().is_some_and(Symbolic::is_dynamic).hash(&mut hasher);
        }
        hasher.finish()
    }

    /// Syntax that the interpreter has put together is told by its first part, and a closure by what it holds.
    fn hash_syntax(&self, value: &Symbolic, parts_left: &mut usize, hasher: &mut FxHasher) {
        let Some(left) = parts_left.checked_sub(1) else { return };
        *parts_left = left;
        let count = match (value.known(), value.constructor()) {
            (Some(Value::Symbol(name)), _) => return name.hash(hasher),
            (Some(known), _) if self.skeletons.shapes.given().contains(known) => return known.address().hash(hasher),
            (_, Some(Constructor::Closure(_))) => value.length(),
            (_, Some(Constructor::Pair)) => 1,
            _ => 0,
        };
        for index in 0..count {
            let part =
                value.as_stored().map(|it| self.code.store().peek(it, index as Slot)).or_else(|| value.field(index));
            part.into_iter().for_each(|part| self.hash_syntax(&part, parts_left, hasher));
        }
    }

    /// Notes the first `name` that a cell gets, which is that of its variable.
    pub fn name_cell(&mut self, value: &Symbolic, name: Symbol) {
        let cell = value.as_stored().filter(|it| it.constructor == Constructor::Cell);
        if let Some(point) = cell.and_then(|it| it.stored().kind.point) {
            self.skeletons.positions.layouts.cell_names.entry(point).or_insert(name);
        }
    }

    /// The class of the next object from `point`. What the entry makes is made once, so each has a class of its own.
    fn class(&mut self, point: Point) -> u64 {
        let class = FxBuildHasher.hash_one((point, self.state.context));
        if !self.code.scope.publishes {
            return class;
        }
        let ordinal = self.state.ordinals.entry(class).and_modify(|count| *count += 1).or_default();
        FxBuildHasher.hash_one((class, *ordinal, self.state.loading))
    }

    fn build_handle(&mut self, object: &Rc<Object>, provenance: Option<Provenance>) -> Attempt<()> {
        let (stored, version) = (object.stored(), self.code.version);
        let operation = match (object.constructor, stored.kind.origin) {
            (Constructor::Continuation, _) => return Ok(()),
            (Constructor::Cell | Constructor::Port, Some(origin)) => {
                Operation::new(Operator::Copy, [self.ghost(Ghost::Unbuilt(origin))])
            }
            _ => self.construction(&stored.kind, &stored.initial)?,
        };
        let fields = match operation.operator.primitive() {
            Some(Primitive::Cons | Primitive::Vector) => &operation.operands[..],
            Some(Primitive::MakeVector) => &operation.operands[1..],
            _ => &[],
        };
        let cells = fields.iter().map(|atom| self.cell_of(version, *atom)).collect();
        let target = self.code.compute_safely(operation);
        object.built.set(Some((0, Atom::Variable(target))));
        self.tracker().allocate((version, target), object.constructor, cells).provenance = provenance;
        Ok(())
    }

    /// The operation that builds an object of this `kind` with its `initial` contents.
    fn construction(&mut self, kind: &Description, initial: &[Symbolic]) -> Attempt<Operation> {
        use Primitive::*;
        let (length, fields) = (kind.length as usize, self.lift_all(initial)?);
        let primitive = match (kind.constructor, fields.len() == 1) {
            (Constructor::Pair, _) => Cons,
            (Constructor::Cell, _) => Cell,
            (Constructor::Table, _) if kind.is_structural => MakeEqualTable,
            (Constructor::Table, _) => MakeEqvTable,
            (Constructor::Vector, true) if length > MOST_LISTED => MakeVector,
            (Constructor::Vector, _) => {
                return Ok(Operation::primitive(Vector, fields.iter().copied().cycle().take(length)));
            }
            (Constructor::String, true) => MakeString,
            (Constructor::String, false) => String,
            (_, true) => MakeBytevector,
            (_, false) => {
                let bytes: Vec<_> = initial.iter().filter_map(Symbolic::known).cloned().collect();
                return Ok(Operation::primitive(ListToBytevector, [self.constant(&Value::list(bytes))]));
            }
        };
        let count =
            matches!(primitive, MakeVector | MakeString | MakeBytevector).then(|| self.constant(&length.into()));
        Ok(Operation::primitive(primitive, count.into_iter().chain(fields)))
    }

    /// A copy of the object that `original` holds at run time, which never changes and has these `contents`.
    pub fn copy_at(&mut self, kind: Rc<Kind>, contents: SmallVec<[Symbolic; 2]>, original: Atom) -> Rc<Object> {
        let copy = self.skeletons.positions.layouts.object(kind, contents, Birth::Unknown);
        copy.built.set(Some((0, original)));
        self.code.store_mut().clock = copy.stored().born;
        self.note_escape(&copy, original, None);
        Rc::new(copy)
    }

    fn new_box(&mut self, value: &Symbolic) -> Attempt<Symbolic> {
        let operation = Operation::primitive(Primitive::Cell, [self.lift(value)?]);
        Ok(Symbolic::Dynamic(self.compute_safely(operation)))
    }

    pub(super) fn ghost(&mut self, ghost: Ghost) -> Atom {
        let is_provided = matches!(ghost, Ghost::Outer | Ghost::Lasting(_));
        self.state.ghosts.push(ghost);
        let shape = self.skeletons.shapes.of_layer(Layer::Ghost(self.state.ghosts.len() as u32 - 1));
        if !is_provided {
            self.link_shapes((Channel::Outside, shape), (Channel::Ghost, shape));
        }
        Atom::Constant(shape)
    }

    /// The atom for the very object that the source would have made.
    pub fn handle(&mut self, object: &Object) -> Atom {
        object.built.get().map(|built| built.1).unwrap_or_else(|| {
            let ghost = self.ghost(Ghost::Unbuilt(object.stored().kind.origin.unwrap_or_default()));
            object.built.set(Some((0, ghost)));
            ghost
        })
    }

    /// What `slot` of `object` holds now. That may be [`Symbolic::ABSENT`].
    pub fn read(&mut self, object: &Rc<Object>, slot: Slot) -> Attempt<Symbolic> {
        let (stored, content) = (object.stored(), self.look(object, slot)?);
        match content {
            _ if content.is_absent() || content.is_stale() => Ok(content),
            Symbolic::Dynamic(cell) if stored.kind.keeping(slot) == Keeping::Boxed => {
                Ok(Symbolic::Dynamic(self.compute_safely(Operation::primitive(Primitive::CellRef, [cell]))))
            }
            // As a variable, it can be dispatched on and have facts.
            Symbolic::Dynamic(outer @ Atom::Constant(shape)) if self.skeletons.shapes.value(shape).is_none() => {
                let (version, variable) =
                    (self.code.version, self.code.compute_safely(Operation::new(Operator::Copy, [outer])));
                let (cell, value) = (self.cell_of(version, outer), Symbolic::Dynamic(Atom::Variable(variable)));
                self.tracker().bind(version, variable, cell);
                let written = self.code.store().entry(object, slot).1;
                self.code.store_mut().put(object, slot, value.clone(), written);
                Ok(value)
            }
            _ => Ok(self.code.resolve(content)),
        }
    }

    /// The same, unless that needs code or shows that the slot must be kept in another way.
    pub fn plain_read(&mut self, object: &Object, index: usize) -> Option<Symbolic> {
        let (stored, slot) = (object.stored(), Slot::try_from(index).ok()?);
        if slot >= stored.kind.length || stored.kind.keeping(slot) == Keeping::Boxed || self.is_detached(object) {
            return None;
        }
        let content = self.code.store().peek(object, slot);
        if stored.kind.origin.is_some() {
            self.note_lasting_read(object, slot);
        }
        (!matches!(content, Symbolic::Dynamic(Atom::Constant(_)))).then_some(content)
    }

    /// Whether `object` stands for one whose threaded state has not been handed to this routine.
    fn is_detached(&self, object: &Object) -> bool {
        object.is_proxy() && self.code.scope.scene.access != Access::Attached
    }

    /// What `slot` of `object` holds, with no code. For a boxed slot it is the box.
    pub fn look(&mut self, object: &Rc<Object>, slot: Slot) -> Attempt<Symbolic> {
        let (stored, content) = (object.stored(), self.code.store().peek(object, slot));
        if stored.kind.origin.is_none() {
            return Ok(content);
        }
        self.state.reads_left = self.state.reads_left.saturating_sub(1);
        if self.state.reads_left == 0 {
            self.state.findings.is_hopeless = true;
            return Err(Abort::Findings);
        }
        let is_detached = self.is_detached(object);
        if is_detached && stored.kind.keeping(slot).is_threaded() {
            self.violate(self.code.version, object, slot, Keeping::Boxed, Loss::Captured);
        } else if content.is_stale() {
            self.violate(self.code.version, object, slot, Keeping::Boxed, Loss::Outlives);
        } else if is_detached {
            self.note_detached_read(object, slot);
        } else {
            self.note_lasting_read(object, slot);
        }
        Ok(content)
    }

    /// Writes `value`, which may be [`Symbolic::ABSENT`], to `slot` of a mutable `object`.
    pub fn write(&mut self, object: &Rc<Object>, slot: Slot, value: Symbolic) -> Attempt<()> {
        let (kind, needed) = (&object.stored().kind, self.keeping_for_write(object, slot, &value));
        self.state.written.extend(kind.origin);
        if self.is_lasting(object) && kind.keeping(slot) == Keeping::Fixed && needed == Keeping::Fixed {
            let violation = self.violation(self.code.version, object, slot, Keeping::Threaded, Loss::Outlives);
            self.state.epochs.note_lasting_write(object, slot, violation);
        }
        if kind.keeping(slot) != Keeping::Boxed {
            if needed > kind.keeping(slot) {
                self.violate(self.code.version, object, slot, needed, Loss::Captured);
            }
            self.overwrite(object, slot, value);
            if kind.keeping(slot).is_threaded() && !object.is_proxy() {
                self.note_threaded_write(object, slot);
            }
            return Ok(());
        }
        match (self.look(object, slot)?, value.is_absent()) {
            (Symbolic::Dynamic(cell), false) if cell != Atom::Constant(crate::shapes::Shapes::ABSENT) => {
                let write = Operation::primitive(Primitive::CellSet, [cell, self.lift(&value)?]);
                self.compute(write);
            }
            (old, true) if old.is_absent() => {}
            // Which keys a table has is never left to a box.
            _ if needed > Keeping::Fixed => self.lose(object, Loss::Captured),
            (_, true) => self.overwrite(object, slot, value),
            (_, false) => self.new_box(&value).map(|cell| self.overwrite(object, slot, cell))?,
        }
        Ok(())
    }

    pub(super) fn note_threaded_write(&mut self, object: &Object, slot: Slot) {
        let (violation, now) =
            (self.violation(self.code.version, object, slot, Keeping::Boxed, Loss::Captured), self.now());
        self.state.timeline.write(object, now, violation);
    }

    /// How a location must at least be kept for a write to it here.
    fn keeping_for_write(&self, object: &Rc<Object>, slot: Slot, value: &Symbolic) -> Keeping {
        let (stored, scope) = (object.stored(), &self.code.scope);
        let is_own =
            if stored.is_proxy { scope.publishes } else { object.birth == Birth::Here && !object.is_copied.get() };
        // Each new value would be a new epoch, with its own routines.
        let is_restless =
            value.is_dynamic() && object.number.get().is_some_and(|it| self.state.epochs.is_restless(it, slot));
        if self.is_detached(object) {
            Keeping::Boxed
        } else if stored.born < scope.lossy_since {
            Keeping::Lost
        } else if !is_own || is_restless || (stored.born.max(scope.began) < self.code.store().captured) {
            Keeping::Threaded
        } else {
            Keeping::Fixed
        }
    }

    /// Changes the store, with no questions asked.
    pub(super) fn overwrite(&mut self, object: &Rc<Object>, slot: Slot, value: Symbolic) {
        let (stored, now) = (object.stored(), self.skeletons.positions.layouts.tick());
        let store = self.code.store_mut();
        store.put(object, slot, value, now);
        if !stored.kind.keeping(slot).is_threaded() {
            store.last_write = now;
            stored.writes.borrow_mut().insert(slot, now);
            self.state.epochs.note_write(object, slot, self.state.loading);
        }
    }

    /// Has the write `primitive` done at run time too, if code there turns out to look at `object`.
    pub fn mirror(
        &mut self,
        primitive: Primitive,
        object: &Object,
        index: Option<Slot>,
        others: &[Symbolic],
    ) -> Attempt<()> {
        if !self.state.marks.needs_mirrors || matches!(object.constructor, Constructor::Cell) {
            return Ok(());
        }
        let (handle, others, version) = (self.handle(object), self.lift_all(others)?, self.code.version);
        let (target, cell) = (self.code.compute_safely(placeholder()), self.cell_of(version, handle));
        if let Some(value) = others.last().map(|atom| self.cell_of(version, *atom)) {
            self.tracker().mirror(cell, index, value);
        }
        let write = Operation::primitive(primitive, [handle].into_iter().chain(others));
        self.state.mirrors.push(((version, target), cell, write));
        Ok(())
    }

    pub(super) fn violation(
        &mut self,
        version: Version,
        object: &Object,
        slot: Slot,
        keeping: Keeping,
        loss: Loss,
    ) -> Violation {
        let (handle, kind) = (self.handle(object), object.stored().kind.clone());
        let handle: Cell = self.cell_of(version, handle);
        Violation { handle, kind, slot, keeping, why: (loss, self.state.here) }
    }

    /// Notes that `slot` of `object`, which is one of the routine `version`, must be kept in another way.
    pub(super) fn violate(&mut self, version: Version, object: &Object, slot: Slot, keeping: Keeping, loss: Loss) {
        let violation = self.violation(version, object, slot, keeping, loss);
        self.state.findings.violations.push(violation);
    }

    /// Notes that the store cannot keep `object`, nor any other from the same place.
    pub fn lose(&mut self, object: &Object, loss: Loss) {
        match object.stored().kind.origin {
            Some(origin) => self.retreat(Retreat::Objects(origin), loss),
            None => self.state.findings.is_hopeless = true,
        }
    }

    pub fn retreat(&mut self, retreat: Retreat, loss: Loss) {
        self.state.findings.retreats.insert((retreat, loss, self.state.here));
    }
}
