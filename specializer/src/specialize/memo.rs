//! The memo table: one residual routine for each function and skeleton of arguments, and which to specialize next.
//!
//! An entry is specialized again if what it relied on changes: the results of a routine that it calls, or the objects
//! that can reach one of its dispatches. It is *superseded* if a loop through it turns out to need a more general
//! entry. It then only calls that one, and all that was made for its first body is *stale*: it is not worked on until
//! some entry that is not stale calls it.

use std::collections::VecDeque;

use anchormix_language::program::FunctionId;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::ancestry::Ancestry;
use super::skeletons::Row;
use super::values::Version;
use super::{Abort, Attempt};
use crate::residual::Routine;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub function: FunctionId,
    pub arguments: Row,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Kind {
    /// It returns ordinary values.
    Plain,
    /// It returns skeleton numbers and leaves.
    InParts,
    /// It is the body of a `lambda` with a rest parameter.
    Variadic,
    /// It is the body of a closure that a primitive calls at once.
    Immediate,
    /// It is the body of a closure in a constant.
    Exported,
    /// It computes a top-level value.
    Global,
    /// It is the residual program's entry.
    Entry,
}

/// Where a call comes from.
#[derive(Clone, Copy)]
pub struct Caller {
    pub entry: usize,
    /// How many routines on the way from the entry of the program went on under a dynamic test.
    pub tests: u32,
    pub is_tail: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Status {
    #[default]
    Pending,
    Active,
    /// It is active, and has relied on something that has changed since.
    Outdated,
    /// It is active, and there is no point in going on.
    Abandoned,
    Done,
}

#[derive(Default)]
struct Entry {
    status: Status,
    routine: Option<(Routine, Version)>,
    tests: u32,
    is_stale: bool,
    /// The pattern of the entry that has superseded it.
    successor: Option<Row>,
    /// The entry that has the same arguments, and was the first to.
    family: usize,
    children: Vec<u32>,
    callees: Vec<u32>,
}

#[derive(Default)]
pub struct Table {
    entries: IndexMap<Key, Entry, FxBuildHasher>,
    /// Which entry first asked for which.
    tree: Ancestry,
    /// The entries that nobody calls: the program's own, and those for constants.
    roots: Vec<usize>,
    globals: FxHashMap<FunctionId, usize>,
    /// For each version, its entry.
    versions: Vec<usize>,
    /// Entries whose results someone may be waiting for.
    urgent: Vec<usize>,
    later: VecDeque<usize>,
}

impl Table {
    pub fn keys(&self) -> impl Iterator<Item = &Key> {
        self.entries.keys()
    }

    pub fn key(&self, index: usize) -> &Key {
        self.entries.get_index(index).expect("entries are never removed").0
    }

    pub fn find(&self, key: &Key) -> Option<usize> {
        self.entries.get_index_of(key)
    }

    /// The entry that differs from `index` only in being of this `kind`.
    pub fn twin(&self, index: usize, kind: Kind) -> Option<usize> {
        self.find(&Key { kind, ..self.key(index).clone() })
    }

    pub fn family(&self, index: usize) -> usize {
        self.entries[index].family
    }

    /// There is none yet while the top level is loaded.
    pub fn global(&self, constant: FunctionId) -> Option<usize> {
        self.globals.get(&constant).copied()
    }

    pub fn caller(&self, entry: usize, is_under_test: bool, is_tail: bool) -> Caller {
        Caller { entry, tests: self.entries[entry].tests + u32::from(is_under_test), is_tail }
    }

    /// The call that first asked for `index`.
    pub fn creator(&self, index: usize) -> Caller {
        Caller { entry: self.tree.parent(index), tests: self.entries[index].tests, is_tail: false }
    }

    /// Whether the calls from `upper` led to `lower`.
    pub fn leads_to(&self, upper: usize, lower: usize) -> bool {
        self.tree.leads_to(upper, lower)
    }

    pub fn successor(&self, index: usize) -> Option<&Row> {
        self.entries[index].successor.as_ref()
    }

    /// Whether it is neither stale nor superseded.
    pub fn is_live(&self, index: usize) -> bool {
        !self.entries[index].is_stale && self.successor(index).is_none()
    }

    /// Adds an entry that `creator` asks for, or that nobody calls.
    pub fn add(&mut self, key: Key, creator: Option<Caller>) -> usize {
        let (index, parent) = (self.entries.len(), creator.map_or(0, |caller| caller.entry));
        let other_kind = match key.kind {
            Kind::Plain => Some(Kind::InParts),
            Kind::InParts => Some(Kind::Plain),
            _ => None,
        };
        let family = other_kind.and_then(|kind| self.find(&Key { kind, ..key.clone() })).unwrap_or(index);
        let is_stale = creator.is_some() && self.entries[parent].is_stale;
        self.globals.extend((key.kind == Kind::Global).then_some((key.function, index)));
        self.entries
            .insert(key, Entry { tests: creator.map_or(0, |it| it.tests), is_stale, family, ..Entry::default() });
        if index > 0 {
            self.tree.add(parent);
        }
        match creator {
            Some(_) => self.entries[parent].children.push(index as u32),
            None => self.roots.push(index),
        }
        self.schedule(index);
        index
    }

    fn schedule(&mut self, index: usize) {
        if self.key(index).kind == Kind::InParts { self.urgent.push(index) } else { self.later.push_back(index) }
    }

    pub fn note_call(&mut self, caller: usize, callee: usize) {
        self.entries[caller].callees.push(callee as u32);
        if self.entries[caller].is_stale {
            return;
        }
        if self.entries[callee].status == Status::Pending
            && self.urgent.last() != Some(&callee)
            && self.key(callee).kind == Kind::InParts
        {
            self.schedule(callee);
        }
        self.revive(callee);
    }

    fn revive(&mut self, index: usize) {
        let mut pending = vec![index];
        while let Some(index) = pending.pop() {
            if std::mem::take(&mut self.entries[index].is_stale) {
                match self.entries[index].status {
                    Status::Pending => self.schedule(index),
                    _ => pending.extend(self.entries[index].callees.iter().map(|callee| *callee as usize)),
                }
            }
        }
    }

    /// Has `index` do nothing but call the entry for `pattern`.
    pub fn supersede(&mut self, index: usize, pattern: Row) {
        self.entries[index].successor = Some(pattern);
        self.outdate(index);
        self.abandon(index);
        let mut pending = self.entries[index].children.clone();
        while let Some(child) = pending.pop().map(|child| child as usize) {
            if !std::mem::replace(&mut self.entries[child].is_stale, true) {
                self.abandon(child);
                pending.extend(&self.entries[child].children);
            }
        }
    }

    fn abandon(&mut self, index: usize) {
        let status = &mut self.entries[index].status;
        if let Status::Active | Status::Outdated = status {
            *status = Status::Abandoned;
        }
    }

    /// Fails if there is no point in going on with `index`, which is being specialized.
    pub fn check_wanted(&self, index: usize) -> Attempt<()> {
        if self.entries[index].status == Status::Abandoned { Err(Abort::Abandoned) } else { Ok(()) }
    }

    pub fn outdate(&mut self, index: usize) {
        match self.entries[index].status {
            Status::Active => self.entries[index].status = Status::Outdated,
            Status::Done => {
                self.entries[index].status = Status::Pending;
                self.schedule(index);
            }
            Status::Pending | Status::Outdated | Status::Abandoned => {}
        }
    }

    /// Starts a new version of `index`, if it needs one now.
    pub fn begin(&mut self, index: usize) -> Option<Version> {
        let entry = &mut self.entries[index];
        (entry.status == Status::Pending && !entry.is_stale).then(|| {
            (entry.status, entry.routine) = (Status::Active, None);
            entry.callees.clear();
            self.versions.push(index);
            self.versions.len() as Version - 1
        })
    }

    /// Ends the version that was begun, with its routine unless it was abandoned.
    pub fn end(&mut self, index: usize, routine: Option<(Routine, Version)>) {
        let entry = &mut self.entries[index];
        entry.routine = routine;
        if std::mem::replace(&mut entry.status, Status::Done) != Status::Active {
            self.outdate(index);
        }
    }

    /// The entry that `version` is of, if that is its finished routine.
    pub fn entry_of(&self, version: Version) -> Option<usize> {
        let index = *self.versions.get(version as usize)?;
        let entry = &self.entries[index];
        (entry.status == Status::Done && entry.routine.as_ref()?.1 == version).then_some(index)
    }

    /// Makes `index` urgent, and gives the place from which [`Table::next_urgent`] then finds it and all it needs.
    pub fn hurry(&mut self, index: usize) -> usize {
        self.urgent.push(index);
        self.urgent.len() - 1
    }

    /// The urgent entry at `place`. If there is none, all from `first` on are forgotten.
    pub fn next_urgent(&mut self, first: usize, place: usize) -> Option<usize> {
        let next = self.urgent.get(place).copied();
        self.urgent.truncate(if next.is_some() { usize::MAX } else { first });
        next
    }

    pub fn next_later(&mut self) -> Option<usize> {
        self.later.pop_front()
    }

    pub fn has_work(&self) -> bool {
        !self.urgent.is_empty() || !self.later.is_empty()
    }

    /// The entries that the roots lead to, roots first. None of them is stale afterward.
    pub fn reachable(&mut self) -> Vec<usize> {
        let mut found: indexmap::IndexSet<_, FxBuildHasher> = self.roots.iter().copied().collect();
        for place in 0.. {
            let Some(&index) = found.get_index(place) else { break };
            self.revive(index);
            if self.entries[index].status == Status::Done {
                found.extend(self.entries[index].callees.iter().map(|callee| *callee as usize));
            }
        }
        found.into_iter().collect()
    }

    pub fn take_routine(&mut self, index: usize) -> Option<(Routine, Version)> {
        self.entries[index].routine.take()
    }
}
