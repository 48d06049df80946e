//! Contexts: what it is about a call that decides which copy of the function it gets. All else is joined.
//!
//! The two-level program gives each parameter and field a [`Role`]. Pieces of frozen data are finitely many, so they
//! need no guard. The other parts are counted by [`super::guards`].

use std::hash::{Hash, Hasher};

use anchormix_language::index_type;
use anchormix_language::primitive::Type;
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHasher};

use super::store::{Known, Location, Owner, Store};
use crate::constants::Constant;
use crate::residual::Atom;
use crate::specialize::code::Code;
use crate::specialize::frozen::Frozen;
use crate::specialize::graph::Variables;
use crate::specialize::heap::{Heap, Key};
use crate::specialize::lattice::{Item, Set};
use crate::specialize::limits::PARTS;
use crate::two_level::Role;

index_type! {
    /// A function with its context.
    ContextId
}

/// Where a part of a context is found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Source {
    /// A parameter, or a slot of the stack.
    Slot(usize),
    Location(Location),
    /// The context that the call belongs to, since it has no code of its own.
    Owner,
    /// See [`super::focus`].
    Focus,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    /// The value is this piece of frozen data.
    Code(Constant),
    /// The value is a closure or a record that holds this piece.
    Held(Constant),
    /// The value is a closure of this function.
    Lambda(FunctionId),
    /// The value is this atom.
    Atom(Constant),
    /// The value's skeleton has this constant.
    Inner(Constant),
    /// The value is the one object of this site.
    Object(Item),
    /// The value is about to be tested, with this outcome.
    Truth(bool),
    /// The call belongs to the instruction that has this in its address.
    Place(Constant),
    /// The call is a part of the spare copy of a machine.
    Spare,
}

impl Part {
    pub fn code(self) -> Option<Constant> {
        if let Part::Code(code) | Part::Held(code) = self { Some(code) } else { None }
    }

    pub fn constant(self) -> Option<Constant> {
        if let Part::Atom(it) | Part::Place(it) = self { Some(it) } else { self.code() }
    }

    /// Whether there may be no end to the parts of its kind.
    pub fn needs_guard(self) -> bool {
        matches!(self, Part::Atom(_) | Part::Inner(_) | Part::Object(_))
    }
}

/// All that the context of a spare copy has.
pub const SPARE: (Source, Part) = (Source::Owner, Part::Spare);

pub type Parts = Vec<(Source, Part)>;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Context {
    pub function: FunctionId,
    pub parts: Parts,
}

impl Context {
    /// The first piece of code that it is given directly.
    pub fn code(&self) -> Option<Constant> {
        self.parts.iter().find_map(|it| if let Part::Code(code) = it.1 { Some(code) } else { None })
    }

    /// A hash of the parts that are whole values.
    pub fn address(&self) -> u64 {
        let is_address = |it: &&(Source, Part)| matches!(it.1, Part::Code(_) | Part::Atom(_) | Part::Place(_));
        let mut hasher = FxHasher::default();
        self.parts.iter().filter(is_address).for_each(|it| it.hash(&mut hasher));
        hasher.finish()
    }

    pub fn guarded(&self, source: Source) -> Vec<Part> {
        self.parts.iter().filter(|it| it.0 == source && it.1.needs_guard()).map(|it| it.1).collect()
    }

    /// For traces.
    pub fn text(&self, code: &Code, frozen: &Frozen) -> String {
        let constant = |it: Constant| format!("{:.24}", anchormix_language::write::brief(&frozen[it]));
        let part = |&(source, part): &(Source, Part)| {
            let source = match source {
                Source::Slot(index) => code.program[self.function].parameters()[index].name.to_string(),
                Source::Location(Location { owner: Owner::Single(item), key }) => format!("{item}{key:?}"),
                other => format!("{other:?}"),
            };
            match part {
                Part::Code(it) | Part::Atom(it) | Part::Place(it) => format!(" {source}={}", constant(it)),
                Part::Held(it) => format!(" {source}>{}", constant(it)),
                Part::Inner(it) => format!(" {source}>>{}", constant(it)),
                Part::Lambda(it) => format!(" {source}:{}", code.program[it].name),
                Part::Object(item) => format!(" {source}={item}"),
                Part::Spare => " spare".into(),
                Part::Truth(truth) => format!(" {source}:{truth}"),
            }
        };
        format!("`{}`{}", code.program[self.function].name, self.parts.iter().map(part).collect::<String>())
    }
}

pub struct Contexts(IndexSet<Context, FxBuildHasher>);

impl Contexts {
    /// The context with no parts has the number of its function.
    pub fn new(functions: usize) -> Contexts {
        Contexts((0..functions).map(|it| Context { function: FunctionId::new(it), parts: Parts::new() }).collect())
    }

    pub fn intern(&mut self, context: &Context) -> ContextId {
        ContextId::new(self.0.get_index_of(context).unwrap_or_else(|| self.0.insert_full(context.clone()).0))
    }
}

impl std::ops::Index<ContextId> for Contexts {
    type Output = Context;

    fn index(&self, id: ContextId) -> &Context {
        &self.0[id.index()]
    }
}

/// A value that is looked into: one that the store follows, or just a set.
#[derive(Clone)]
struct View {
    atom: Option<Atom>,
    set: Set,
}

/// Finds the parts of a context in a state.
pub struct Describer<'a> {
    pub code: &'a Code<'a>,
    pub heap: &'a mut Heap,
    pub variables: &'a Variables,
    pub store: &'a Store,
    /// What has been found for sets that the store knows nothing more about, in this run of the block.
    pub found: &'a mut Found,
    pub parts: Parts,
}

pub type Found = Vec<(Set, bool, Vec<Part>)>;

impl Describer<'_> {
    /// Adds the parts of `value`, which has this `role`.
    pub fn value(&mut self, source: Source, value: Atom, role: Role) {
        if matches!(role, Role::Unknown | Role::Carried) {
            return;
        }
        let Some(constant) = self.store.constant(self.heap, value) else {
            let view = View { atom: Some(value), set: self.store.set_of(self.heap, value) };
            return self.object(source, view, role != Role::Steering);
        };
        let part = match self.heap.frozen[constant] {
            _ if self.heap.frozen.is_code(constant) => Part::Code(constant),
            Value::Closure(ref closure) => Part::Lambda(closure.0),
            Value::Symbol(_) => Part::Atom(constant),
            _ if role.is_counter() => Part::Atom(constant),
            _ => return,
        };
        self.parts.push((source, part));
    }

    /// The same for an argument of a call, which may be a name too.
    pub fn argument(&mut self, source: Source, value: Atom, role: Role) {
        let set = role.steers().then(|| self.store.set_of(self.heap, value));
        match set.and_then(|it| self.name(&it)) {
            Some(name) => self.parts.push((source, Part::Atom(name))),
            None => self.value(source, value, role),
        }
    }

    /// Adds the parts of what the `locations` hold, as far as `function` may look at them.
    pub fn locations<'l>(&mut self, function: Option<FunctionId>, locations: impl Iterator<Item = &'l Location>) {
        let reads = function
            .filter(|it| !self.code.is_prelude(*it) || self.code[*it].is_recursive)
            .map(|it| self.code[it].reads);
        for &location in locations {
            let kinds = location.item(self.heap).map(|item| anchormix_language::primitive::Store::of_type(item.kind));
            if reads.zip(kinds).is_some_and(|(reads, kinds)| !kinds.is_empty() && !reads.intersects(kinds)) {
                continue;
            }
            let Some(value) = self.store.known_at(self.heap, self.variables, location) else { continue };
            let (source, role) = (Source::Location(location), location.role(self.heap));
            match self.store.set_of(self.heap, value).only().filter(|item| item.site().is_some()) {
                Some(site) if role != Role::Carried && self.heap.is_single(site) => {
                    self.parts.push((source, Part::Object(site)));
                }
                _ => self.value(source, value, role),
            }
        }
    }

    /// Adds what the outermost record of an object holds, and if `is_deep` the constants of its whole skeleton.
    fn object(&mut self, source: Source, view: View, is_deep: bool) {
        if view.set.len() < 2 || !self.store.cache.is_empty() {
            return self.skeleton(source, view, is_deep);
        }
        if let Some(found) = self.found.iter().rev().take(PARTS / 4).find(|it| it.1 == is_deep && it.0 == view.set) {
            return self.parts.extend(found.2.iter().map(|part| (source, *part)));
        }
        let (start, set) = (self.parts.len(), view.set.clone());
        self.skeleton(source, view, is_deep);
        self.found.push((set, is_deep, self.parts[start..].iter().map(|part| part.1).collect()));
    }

    fn skeleton(&mut self, source: Source, view: View, is_deep: bool) {
        if let Some(function) = self.function(&view.set) {
            self.parts.push((source, Part::Lambda(function)));
            let single = view.set.only().filter(|site| self.heap.is_single(*site));
            self.parts.extend(single.map(|site| (source, Part::Object(site))));
        }
        let (mut pending, mut visits) = (vec![(view, true)], 0);
        while let Some((view, is_outermost)) = pending.pop().filter(|_| visits < PARTS) {
            let (Some(first), inner) = (view.set.first(), pending.len()) else { continue };
            let mut is_tagged = false;
            for index in 0..self.width(&view.set, first.kind) {
                visits += 1;
                let (key, role) = (Key::Index(index), self.heap.role(first, Key::Index(index)));
                let Some(field) = (role != Role::Carried).then(|| self.field(&view, key)).flatten() else { continue };
                let is_tail = first.kind == Type::Pair && index == 1;
                let goes_on = is_tail && self.heap.object(first).is_some_and(|it| it.has_more_fields);
                let name = self.name(&field.set).filter(|_| index == 0);
                match field.set.constant() {
                    _ if let Some(name) = name => self.parts.push((source, Part::Inner(name))),
                    Some(code) if self.heap.frozen.is_code(code) => {
                        if is_outermost && (!is_tail || is_tagged) {
                            self.parts.push((source, Part::Held(code)));
                        } else if is_deep && (role.is_counter() || !self.heap.is_computed(code)) {
                            self.parts.push((source, Part::Inner(code)));
                        } else if is_deep {
                            pending.insert(inner, (field, false));
                        }
                    }
                    Some(atom) => {
                        let is_tag = index == 0 && matches!(self.heap.frozen[atom], Value::Symbol(_));
                        is_tagged = is_tag;
                        let is_end = role == Role::Bounded && atom == Constant::NULL;
                        self.parts
                            .extend((is_tag || role.is_counter() && !is_end).then_some((source, Part::Inner(atom))));
                    }
                    None if is_deep || goes_on => pending.insert(inner, (field, is_outermost && goes_on)),
                    None => {}
                }
            }
        }
    }

    /// The spelling of `set`, if it is a string of the static program. That counts as a symbol does.
    fn name(&mut self, set: &Set) -> Option<Constant> {
        set.first().filter(|it| it.kind == Type::String)?;
        self.heap.spelling(set).filter(|_| set.frozen_objects().any(|it| self.heap.is_syntax(it)))
    }

    /// The function that all of `set` are closures of.
    fn function(&mut self, set: &Set) -> Option<FunctionId> {
        let first = set.first().filter(|_| set.is_finite() && set.is_all(Type::Procedure))?;
        self.heap.contents(set, Key::Code).set.only().and(self.heap.function(first))
    }

    /// The number of fields that all of `set` have, if they are few.
    fn width(&mut self, set: &Set, kind: Type) -> u32 {
        let width = match kind {
            _ if !set.is_finite() || !set.is_all(kind) => None,
            Type::Pair => Some(2),
            Type::Vector => self.heap.lengths(set).and_then(|lengths| lengths.into_iter().min()),
            Type::Procedure => self.function(set).map(|function| self.code.program[function].captured as u32),
            _ => None,
        };
        width.filter(|width| *width as usize <= PARTS).unwrap_or(0)
    }

    fn field(&mut self, view: &View, key: Key) -> Option<View> {
        let known = view.atom.and_then(|atom| self.store.known(self.heap, self.variables, atom, key));
        if let Some(Known::Value(atom)) = known {
            return Some(View { atom: Some(atom), set: self.store.set_of(self.heap, atom) });
        }
        let contents = self.heap.contents(&view.set, key);
        (!contents.is_mutable).then_some(View { atom: None, set: contents.set })
    }
}
