//! The fields of sites and constants: a node for each, the flows between those of one object, and what a load may give.

use anchormix_language::primitive::Type;
use anchormix_language::value::Value;
use smallvec::SmallVec;

use super::exposure::{LASTING, of_parts};
use super::object::Field;
use super::{Contents, Heap, Key, Node};
use crate::constants::Constant;
use crate::specialize::frozen::{Maker, Taint};
use crate::specialize::lattice::{Item, Mark, Set, Tree};
use crate::two_level::Role;

impl Heap {
    /// What `constant` has at `key` when the program starts.
    pub fn first_value(&mut self, constant: Constant, key: Key) -> Option<Constant> {
        let part = match (&self.frozen[constant], key) {
            (Value::Table(table), Key::Entry(key)) => table.get(&self.frozen[key]),
            (Value::Closure(closure), Key::Code) => return Some(self.code_of(closure.0)),
            (Value::Table(_), _) => None,
            (_, Key::Index(index)) => return self.frozen.part(constant, index as usize),
            _ => None,
        };
        Some(self.frozen.intern(&part?))
    }

    fn first_values(&mut self, constant: Constant, key: Key) -> Set {
        if !matches!(key, Key::All | Key::Keys) {
            let absent = Set::default().marked(Mark::Absent, matches!(key, Key::Entry(_)));
            return self.first_value(constant, key).map_or(absent, |it| Set::of(self.frozen.item(it)));
        }
        let whole = self.frozen[constant].clone();
        let parts: Vec<_> = match (key, matches!(whole, Value::Table(_))) {
            (Key::All, false) => whole.parts().collect(),
            (Key::All, true) => whole.parts().skip(1).step_by(2).collect(),
            (Key::Keys, true) => whole.parts().step_by(2).collect(),
            _ => Vec::new(),
        };
        parts.iter().map(|part| Item::of_constant(self.frozen.intern(part), part)).collect()
    }

    /// Notes that a run has written `object`.
    pub fn refreeze(&mut self, object: Constant, maker: Maker) {
        self.frozen.refreeze(object, maker);
        for (key, field) in self.constants.get(&object).map(|it| it.fields.clone()).unwrap_or_default().iter() {
            let now = self.first_values(object, key);
            self.add(field.node, &now);
        }
    }

    fn fixed_value(&mut self, item: Item, key: Key) -> Set {
        let constant = match key {
            Key::Code => Some(self.function(item).map_or(Constant::FALSE, |function| self.code_of(function))),
            _ => self.length(item).map(|length| self.frozen.intern(&(length as usize).into())),
        };
        constant.map_or(Set::of_type(Type::Number), |it| Set::of(self.frozen.item(it)))
    }

    /// The field `key` of `item`. It is added if there is none yet.
    pub fn field(&mut self, item: Item, key: Key) -> Field {
        if let Some(field) = self.object_mut(item).fields.get(key) {
            return field;
        }
        let (node, exposure) = (self.node(), self.exposure(item));
        let first = item.constant().map(|constant| self.first_values(constant, key)).unwrap_or_default();
        let object = self.object_mut(item);
        let may_be_absent = matches!(key, Key::Entry(_)) && (object.is_published && first.is_empty() || object.is_open);
        let first = first.marked(Mark::Absent, may_be_absent).marked(Mark::Mutable, object.is_open);
        let field = Field { node, role: Role::Steering };
        object.fields.insert(key, field);
        let (is_published, is_clobbered) = (object.is_published, object.is_clobbered);
        let node_of = |key: Key| object.fields.get(key).map(|it| it.node);
        let (fill, unkeyed, all) = (node_of(Key::Fill), node_of(Key::Unkeyed), node_of(Key::All));
        let others = |keep: fn(&Key) -> bool| object.fields.iter().filter(move |it| keep(&it.0)).map(|it| it.1.node);
        let flows: Vec<_> = match key {
            Key::Index(_) | Key::Entry(_) => {
                let sources = fill.filter(|_| is_published).into_iter().chain(unkeyed);
                sources.map(|source| (source, node)).chain(all.map(|all| (node, all))).collect()
            }
            Key::Unkeyed => {
                others(|it| matches!(it, Key::Index(_) | Key::Entry(_) | Key::All)).map(|to| (node, to)).collect()
            }
            Key::Fill => all.map(|all| (node, all)).into_iter().collect(),
            Key::All => others(|it| *it != Key::Keys).map(|from| (from, node)).collect(),
            Key::Code | Key::Length | Key::Keys => Vec::new(),
        };
        self.nodes[node.index()].exposure = of_parts(item, exposure);
        self.add(node, &first);
        flows.into_iter().for_each(|(from, to)| self.flow(from, to));
        if is_clobbered {
            self.add(node, &Set::any());
        }
        if let Key::Entry(name) = key {
            let keys = self.field(item, Key::Keys).node;
            self.add(keys, &Set::of(self.frozen.item(name)));
        }
        field
    }

    pub fn set_role(&mut self, item: Item, key: Key, role: Role) {
        if self.role(item, key) != role {
            let field = Field { role, ..self.field(item, key) };
            self.object_mut(item).fields.insert(key, field);
        }
    }

    pub fn role(&self, item: Item, key: Key) -> Role {
        self.object(item).and_then(|object| object.fields.get(key)).map_or(Role::Steering, |field| field.role)
    }

    /// Whether the field may be written through another reference than the one that made its object.
    pub fn is_mutable(&mut self, item: Item, key: Key) -> bool {
        match item.constant() {
            Some(constant) => self.is_tainted(constant) && self.is_known_mutable(item, key),
            None => self.watch(item).is_some() && self.is_known_mutable(item, key),
        }
    }

    pub fn is_known_mutable(&self, item: Item, key: Key) -> bool {
        let Some(object) = self.object(item) else { return false };
        let is_written = |field: Field| self.set(field.node).is(Mark::Mutable);
        object.is_changed && (object.is_open && !key.is_fixed() || object.fields.get(key).is_some_and(is_written))
    }

    /// What the field `key` may hold in any of `objects`.
    pub fn contents(&mut self, objects: &Set, key: Key) -> Contents {
        Contents::from(&objects.crowds().fold(Set::default(), |all, part| all.join(&self.field_of_part(part, key))))
    }

    pub fn contents_of(&mut self, item: Item, key: Key) -> Contents {
        Contents::from(&self.field_of_part(&Tree::One(item), key))
    }

    /// `set` with only the objects whose field `key` may fit. `fit` tells whether the contents of any may, and whether
    /// those of each do.
    pub fn select(&mut self, set: &Set, key: Key, fit: impl Fn(&Contents) -> [bool; 2]) -> Set {
        set.select_objects(|part| {
            let [may_fit, all_fit] = fit(&Contents::from(&self.field_of_part(part, key)));
            (!may_fit || all_fit).then_some(may_fit)
        })
    }

    /// Whether `holds` is true of the field `key` of each of `objects`. It must be of each part if it is of their join.
    pub fn is_each(&mut self, objects: &Set, key: Key, holds: impl Fn(&Set) -> bool) -> bool {
        let mut pending: SmallVec<[_; 8]> = objects.crowds().collect();
        while let Some(part) = pending.pop() {
            match part {
                _ if holds(&self.field_of_part(part, key)) => {}
                Tree::Many(branch) => pending.extend(&branch.halves),
                _ => return false,
            }
        }
        true
    }

    fn field_of_part(&mut self, part: &Tree, key: Key) -> Set {
        match *part {
            Tree::One(item) if key.is_fixed() => self.fixed_value(item, key),
            Tree::One(item) if let Some(it) = item.constant().filter(|it| key != Key::All && !self.is_tainted(*it)) => {
                self.first_values(it, key)
            }
            _ => {
                let node = self.summary(part, key);
                self.read(node).clone()
            }
        }
    }

    /// The node for the field `key` of all objects in `part`.
    fn summary(&mut self, part: &Tree, key: Key) -> Node {
        let branch = match part {
            Tree::Many(branch) => branch,
            _ => return self.field(part.ends().expect("a part has an item")[0], key).node,
        };
        if let Some(node) = self.summaries.get(&(part.clone(), key)) {
            return *node;
        }
        let node = self.node();
        self.summaries.insert((part.clone(), key), node);
        for half in &branch.halves {
            let from = (!key.is_fixed() || matches!(half, Tree::Many(_))).then(|| self.summary(half, key));
            let set = if let Some(from) = from { self.set(from).clone() } else { self.field_of_part(half, key) };
            from.into_iter().for_each(|from| self.nodes[from.index()].flows.push(node));
            self.add(node, &set);
        }
        node
    }

    /// Notes that an object of `site` has just the `present` fields when others come to see it.
    pub fn publish(&mut self, site: Item, present: impl Fn(Key) -> bool) {
        let object = self.object_mut(site);
        object.is_published = true;
        let fill = object.fields.get(Key::Fill).map(|field| field.node);
        let is_missing = |key: &Key| matches!(key, Key::Index(_) | Key::Entry(_)) && !present(*key);
        let missing: Vec<_> = object.fields.iter().filter(|it| is_missing(&it.0)).map(|it| it.1).collect();
        for field in missing {
            if let Some(fill) = fill {
                self.flow(fill, field.node);
            } else if site.kind == Type::Table {
                self.mark(field.node, Mark::Absent);
            }
        }
    }

    /// Notes a write to a published object, and gives the node for what is written.
    pub fn write(&mut self, item: Item, key: Key) -> Node {
        let field = self.field(item, key);
        if key == Key::Unkeyed {
            self.open(item);
        } else if !self.set(field.node).is(Mark::Mutable) {
            self.mark(field.node, Mark::Mutable);
            self.changed.extend(item.constant().map(|_| (item, key)));
            self.note_change(item);
        }
        field.node
    }

    /// Notes that any field of `item` may change.
    pub fn open(&mut self, item: Item) {
        let object = self.object_mut(item);
        if !std::mem::replace(&mut object.is_open, true) {
            for (key, field) in object.fields.clone().iter() {
                let marks =
                    Set::default().marked(Mark::Mutable, true).marked(Mark::Absent, matches!(key, Key::Entry(_)));
                self.add(field.node, &marks);
            }
            self.note_change(item);
        }
    }

    fn note_change(&mut self, item: Item) {
        self.object_mut(item).is_changed = true;
        self.announce(item);
        let Some(constant) = item.constant() else { return };
        let has_registers = !self.object_mut(item).is_open && item.kind != Type::Table;
        self.frozen.add_taint(constant, if has_registers { Taint::Fields } else { Taint::Anything });
        match self.frozen.maker(constant) {
            Some(maker) if !self.makers.is_permanent(maker) => self.thaw_if_needed(constant),
            _ => self.expose(&Set::of(item), LASTING),
        }
    }
}
