//! Stored objects that go to run-time code.
//!
//! Each time that one does, it gets a new atom, which the tracker follows with a *snapshot* of the store. If only
//! dispatches look at that, it becomes a pack of what the snapshot says is unknown: of a frame, just the boxes of the
//! variables that are assigned. Otherwise it is the handle.
//!
//! What a snapshot shows must stay true. So a location in it that is written later is boxed in the next attempt.

use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::program::VariableId;
use rustc_hash::FxHashMap;

use super::slots::{Keeping, Tick};
use super::store::{Escaped, Store};
use super::timeline::Way;
use crate::residual::{Atom, Operation, Operator, Routine, Statement};
use crate::specialize::emitter::Emitter;
use crate::specialize::values::{Object, Version};
use crate::two_level::Loss;

/// Variables that are added to a finished routine have numbers from here on, until it is assembled.
pub const FIRST_LATE: usize = 1 << 30;

/// The store as it was at a statement.
#[derive(Clone)]
pub struct Snapshot {
    pub store: Store,
    pub is_loading: bool,
    taken: Tick,
    /// The objects that this one has escaped as a part of.
    around: Vec<Tick>,
}

/// The statements that are to stand before others, for parts of objects that turn out to escape on their own.
#[derive(Default)]
pub struct Late {
    before: FxHashMap<(Version, VariableId), Vec<Statement>>,
    count: usize,
}

impl Late {
    /// Adds those of `routine` to it.
    pub fn insert(&mut self, routine: &mut Routine, version: Version) {
        for block in routine.blocks.iter_mut().filter(|_| self.count > 0) {
            let mut pending: Vec<_> = block.statements.drain(..).rev().collect();
            while let Some(statement) = pending.pop() {
                match statement.targets.first().and_then(|target| self.before.remove(&(version, *target))) {
                    Some(earlier) => pending.extend([statement].into_iter().chain(earlier)),
                    None => block.statements.push(statement),
                }
            }
        }
    }

    /// Gives their variables ordinary numbers.
    pub fn renumber(&self, routine: &mut Routine) {
        let targets = routine.blocks.iter().flat_map(|it| &it.statements).flat_map(|it| &it.targets);
        let late: Vec<_> = targets.copied().filter(|it| self.count > 0 && it.index() >= FIRST_LATE).collect();
        let numbers: FxHashMap<_, _> = late.into_iter().map(|it| (it, routine.variable(None))).collect();
        for block in routine.blocks.iter_mut().filter(|_| !numbers.is_empty()) {
            block.rename(|variable| *variable = numbers.get(variable).copied().unwrap_or(*variable));
        }
    }
}

fn can_be_packed(object: &Object) -> bool {
    matches!(object.constructor, Constructor::Pair | Constructor::Vector)
}

impl Emitter<'_> {
    pub fn snapshot(&self) -> Option<Snapshot> {
        let is_loading = self.code.scope.scene.access == super::Access::Loading;
        self.program.state.map(|_| Snapshot {
            store: self.code.store().clone(),
            is_loading,
            taken: self.now(),
            around: Vec::new(),
        })
    }

    /// The atom as which the stored `object` goes to run-time code here.
    pub fn escape(&mut self, object: &Rc<Object>) -> Atom {
        let (handle, last_write) = (self.handle(object), self.code.store().last_write);
        let is_current = |it: &Escaped| {
            it.draft == self.code.draft() && self.code.sees(it.block) && it.written.is_none_or(|it| it == last_write)
        };
        if let Some(earlier) = object.stored().escaped.get().filter(is_current) {
            return earlier.atom;
        } else if !can_be_packed(object) {
            return handle;
        }
        let target = self.code.compute_safely(Operation::new(Operator::Copy, [handle]));
        self.follow(object, (self.code.version, target), self.snapshot());
        self.note_escape(object, Atom::Variable(target), Some(last_write));
        Atom::Variable(target)
    }

    /// Notes that `atom` stands for `object` at run time, as long as `written` is the last write.
    pub fn note_escape(&self, object: &Object, atom: Atom, written: Option<Tick>) {
        object.stored().escaped.set(Some(Escaped { atom, block: self.code.block, draft: self.code.draft(), written }));
    }

    /// As [`Emitter::escape`], just before the statement `anchor` of a finished routine, which has this `snapshot`.
    pub fn escape_late(&mut self, object: &Rc<Object>, anchor: (Version, VariableId), snapshot: &Snapshot) -> Atom {
        let (handle, born) = (self.handle(object), object.stored().born);
        if !can_be_packed(object) || snapshot.around.contains(&born) {
            return handle;
        }
        let target = VariableId::new(FIRST_LATE + self.state.late.count);
        self.state.late.count += 1;
        let statement = Statement::safe(target, Operation::new(Operator::Copy, [handle]));
        self.state.late.before.entry(anchor).or_default().push(statement);
        let around = snapshot.around.iter().copied().chain([born]).collect();
        self.follow(object, (anchor.0, target), Some(Snapshot { around, ..snapshot.clone() }));
        Atom::Variable(target)
    }

    fn follow(&mut self, object: &Rc<Object>, statement: (Version, VariableId), snapshot: Option<Snapshot>) {
        let (handle, whole) = (self.handle(object), self.program.state.map(|state| state.whole));
        let (handle, point) = (self.cell_of(statement.0, handle), object.stored().kind.point.or(whole));
        self.tracker().stand_for(statement, handle, (object.clone(), point.unwrap_or_default()), snapshot);
    }

    /// Notes that run-time code has copies of `objects`, as they were in a `snapshot` of the routine `version`. They are made along `way`.
    pub fn rely_on(&mut self, objects: &[Rc<Object>], (version, way): (Version, Way), snapshot: &Snapshot) {
        self.state.timeline.escape(objects, way, snapshot.taken);
        for object in objects {
            let stored = object.stored();
            object.is_copied.set(true);
            if object.constructor == Constructor::Continuation {
                self.lose(object, Loss::Unforeseen);
            }
            let mut changing: Vec<_> =
                stored.writes.borrow().iter().filter(|it| *it.1 > snapshot.taken).map(|it| *it.0).collect();
            changing.sort_unstable();
            for slot in changing {
                self.violate(version, object, slot, Keeping::Boxed, Loss::Captured);
            }
        }
    }
}
