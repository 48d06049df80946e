//! What is known at one place, beyond what the heap knows for the whole run.
//!
//! A new object is *private*: only the variable that made it leads to it, so a write replaces what a field holds, and
//! no call changes it. It is *published* when it goes where it cannot be followed. Its fields are then joined into its
//! site, and the store is only a cache of them, which a write or a call may empty.

use anchormix_language::primitive::Type;
use imbl::{OrdMap, OrdSet};

use crate::constants::Constant;
use crate::residual::Atom;
use crate::specialize::graph::{Definition, Variables};
use crate::specialize::heap::{Heap, Key, Node};
use crate::specialize::lattice::{Item, Set};
use crate::two_level::Role;

/// What names an object in the cache: its item if that is one object, and else a variable that holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Owner {
    Variable(Node),
    Single(Item),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Location {
    pub key: Key,
    pub owner: Owner,
}

impl Location {
    pub fn of_cell(cell: Item) -> Location {
        Location { key: Key::Index(0), owner: Owner::Single(cell) }
    }

    /// One of the objects that it may be in.
    pub fn item(self, heap: &Heap) -> Option<Item> {
        match self.owner {
            Owner::Single(item) => Some(item),
            Owner::Variable(variable) => heap.set(variable).objects().next(),
        }
    }

    pub fn role(self, heap: &Heap) -> Role {
        self.item(heap).map_or(Role::Carried, |item| heap.role(item, self.key))
    }
}

/// What a field is known to hold.
#[derive(Clone, Copy, PartialEq)]
pub enum Known {
    Value(Atom),
    /// The table has no such entry.
    Absent,
}

impl Known {
    pub fn value(self) -> Option<Atom> {
        if let Known::Value(value) = self { Some(value) } else { None }
    }
}

#[derive(Clone, Default, PartialEq)]
pub struct Store {
    pub private: OrdSet<Node>,
    /// The objects that were private once.
    pub published: OrdSet<Node>,
    /// What was written to an object while it was private. `None` stands for something that has been forgotten.
    pub written: OrdMap<(Node, Key), Option<Atom>>,
    /// What the mutable fields of published objects hold now.
    pub cache: OrdMap<Location, Atom>,
    /// The locations that belong to the context of a loop.
    pub steering: OrdSet<Location>,
    /// What tests have found out about variables.
    pub narrowed: OrdMap<Node, Set>,
}

impl Store {
    /// What tests have found out about `variable`.
    fn narrowing(&self, heap: &Heap, variable: Node) -> Option<&Set> {
        heap.is_narrowed(variable).then(|| self.narrowed.get(&variable))?
    }

    /// The abstract value of `atom` here.
    pub fn set_of(&self, heap: &mut Heap, atom: Atom) -> Set {
        match atom {
            Atom::Constant(constant) => Set::of(heap.frozen.item(constant)),
            Atom::Variable(variable) => self.narrowing(heap, variable).unwrap_or_else(|| heap.read(variable)).clone(),
        }
    }

    /// The same, for what does not decide anything.
    pub fn narrowed_or(&self, heap: &Heap, atom: Atom) -> Set {
        match atom {
            Atom::Constant(constant) => Set::of(heap.frozen.item(constant)),
            Atom::Variable(variable) => self.narrowing(heap, variable).unwrap_or(heap.set(variable)).clone(),
        }
    }

    /// `atom`, as a constant if it is known to be one.
    pub fn resolve(&self, heap: &mut Heap, atom: Atom) -> Atom {
        let Atom::Variable(variable) = atom else { return atom };
        let narrowed = self.narrowing(heap, variable);
        let constant = narrowed.unwrap_or_else(|| heap.set(variable)).constant();
        // A set that has several values never comes back to one.
        if narrowed.is_none() && (constant.is_some() || heap.set(variable).is_empty()) {
            heap.read(variable);
        }
        constant.map_or(atom, Atom::Constant)
    }

    pub fn constant(&self, heap: &mut Heap, atom: Atom) -> Option<Constant> {
        if let Atom::Constant(constant) = self.resolve(heap, atom) { Some(constant) } else { None }
    }

    /// Has `node` include the value of `atom`.
    pub fn flow(&self, heap: &mut Heap, atom: Atom, node: Node) {
        match atom {
            Atom::Variable(variable) if self.narrowing(heap, variable).is_none() => heap.flow(variable, node),
            _ => {
                let set = self.set_of(heap, atom);
                heap.add(node, &set);
            }
        }
    }

    /// Whether the allocation that binds `object` is in scope here.
    pub fn has_object(&self, object: Node) -> bool {
        self.private.contains(&object) || self.published.contains(&object)
    }

    pub fn is_private(&self, atom: Atom) -> bool {
        matches!(atom, Atom::Variable(variable) if self.private.contains(&variable))
    }

    pub fn location(&self, heap: &mut Heap, object: Atom, key: Key) -> Location {
        let single = self.set_of(heap, object).only().filter(|item| item.constant().is_some() || heap.is_single(*item));
        let owner = match (single, object) {
            (Some(item), _) => Owner::Single(item),
            (None, Atom::Variable(variable)) => Owner::Variable(variable),
            (None, Atom::Constant(_)) => unreachable!("a constant is one item"),
        };
        Location { key, owner }
    }

    /// What the field `key` of `object` holds here, if that is known.
    pub fn known(&self, heap: &mut Heap, variables: &Variables, object: Atom, key: Key) -> Option<Known> {
        match self.resolve(heap, object) {
            Atom::Constant(constant) if !heap.is_mutable(heap.frozen.item(constant), key) => {
                let absent = matches!(key, Key::Entry(_)).then_some(Known::Absent);
                return heap.first_value(constant, key).map(|it| Known::Value(Atom::Constant(it))).or(absent);
            }
            Atom::Variable(variable) => {
                if let Definition::Allocation { site, .. } = *variables.definition(heap, variable)
                    && (!heap.is_mutable(site, key) || self.private.contains(&variable))
                {
                    return self.own_field(heap, variables, variable, key);
                }
            }
            Atom::Constant(_) => {}
        }
        self.cache.get(&self.location(heap, object, key)).copied().map(Known::Value)
    }

    /// The same for a location.
    pub fn known_at(&self, heap: &mut Heap, variables: &Variables, location: Location) -> Option<Atom> {
        let object = match location.owner {
            _ if let Some(cached) = self.cache.get(&location) => return Some(*cached),
            Owner::Variable(variable) => variable,
            Owner::Single(item) => heap.object(item).filter(|_| item.site().is_some())?.variable,
        };
        self.has_object(object).then(|| self.known(heap, variables, Atom::Variable(object), location.key))??.value()
    }

    /// What the allocation that binds `object` and the private writes to it have put in a field.
    pub fn own_field(&self, heap: &mut Heap, variables: &Variables, object: Node, key: Key) -> Option<Known> {
        if heap.is_narrowed(object)
            && let Some(written) = self.written.get(&(object, key))
        {
            return written.map(Known::Value);
        }
        let Definition::Allocation { site, fields, fill } = variables.definition(heap, object) else { return None };
        match key {
            Key::Entry(_) => Some(Known::Absent),
            Key::Code => heap.function(*site).map(|function| Known::Value(Atom::Constant(heap.code_of(function)))),
            Key::Index(index) => fields.get(index as usize).copied().or(*fill).map(Known::Value),
            _ => None,
        }
    }

    /// The fields that have been written while `object` was private.
    pub fn writes_to(&self, object: Node) -> impl Iterator<Item = (Key, Option<Atom>)> {
        self.written.range((object, Key::Index(0))..=(object, Key::All)).map(|((_, key), value)| (*key, *value))
    }

    /// Publishes `atom` and all that it holds.
    pub fn publish(&mut self, heap: &mut Heap, variables: &Variables, atom: Atom) {
        let mut pending = vec![atom];
        while let Some(next) = pending.pop() {
            if let Atom::Variable(object) = next
                && self.private.remove(&object).is_some()
            {
                self.published.insert(object);
                pending.extend(self.join_into_site(heap, variables, object));
            }
        }
    }

    /// Joins the fields of `object` into its site, and gives their values.
    fn join_into_site(&mut self, heap: &mut Heap, variables: &Variables, object: Node) -> Vec<Atom> {
        let Definition::Allocation { site, ref fields, fill } = *variables.definition(heap, object) else {
            return Vec::new();
        };
        let first = (0..).map(Key::Index).zip(fields.iter().copied());
        let mut all: Vec<_> = first.filter(|(key, _)| !self.written.contains_key(&(object, *key))).collect();
        all.extend(self.writes_to(object).filter_map(|(key, value)| Some((key, value?))));
        all.extend(fill.map(|fill| (Key::Fill, fill)));
        all.sort_by_key(|field| field.0);
        for &(key, value) in &all {
            let node = heap.field(site, key).node;
            self.flow(heap, value, node);
            let steers = self.steering.contains(&Location { key, owner: Owner::Single(site) });
            let is_variable =
                site.kind == Type::Cell || site.kind != Type::Table && self.written.contains_key(&(object, key));
            if key != Key::Fill && (is_variable || steers || heap.is_mutable(site, key)) {
                self.cache.insert(self.location(heap, Atom::Variable(object), key), value);
            }
        }
        heap.publish(site, |key| all.binary_search_by_key(&key, |field| field.0).is_ok());
        all.into_iter().map(|field| field.1).collect()
    }

    pub fn publish_all(&mut self, heap: &mut Heap, variables: &Variables) {
        while let Some(&object) = self.private.get_min() {
            self.publish(heap, variables, Atom::Variable(object));
        }
    }

    /// Forgets the cached fields for which `is_stale` holds of one of their objects.
    pub fn forget(&mut self, heap: &mut Heap, key: Option<Key>, is_stale: impl Fn(&mut Heap, Item, Key) -> bool) {
        let first = Location { key: key.unwrap_or(Key::Index(0)), owner: Owner::Variable(Node::new(0)) };
        let candidates = self.cache.range(first..).map(|it| *it.0).take_while(|it| key.is_none_or(|key| key == it.key));
        let mut is_lost = |location: &Location| match location.owner {
            Owner::Single(item) => is_stale(heap, item, location.key),
            Owner::Variable(it) => heap.read(it).clone().objects().any(|item| is_stale(heap, item, location.key)),
        };
        let stale: Vec<_> = candidates.filter(&mut is_lost).collect();
        stale.iter().for_each(|location| _ = self.cache.remove(location));
    }

    /// The cached fields that have one name in all routines, those that steer first. Tables have too many.
    pub fn registers(&self) -> impl Iterator<Item = (Location, Atom)> {
        let steering = self.steering.iter().filter_map(|location| Some((*location, *self.cache.get(location)?)));
        let fields = self.cache.iter().take_while(|it| matches!(it.0.key, Key::Index(_)));
        let others = fields.filter(|it| !self.steering.contains(it.0)).map(|(location, value)| (*location, *value));
        steering.chain(others).filter(|it| matches!(it.0.owner, Owner::Single(item) if item.kind != Type::Table))
    }
}
