//! Scalar replacement. A load from a parameter or a result becomes a parameter or a result of its own, if each object
//! that can get there is made by an allocation that is in sight. The object itself is then often no longer needed.

use anchormix_language::deep;
use anchormix_language::primitive::{Primitive, Type};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::{Links, Origin, Substitution, origins, passed_parameters, position};
use crate::constants::Constant;
use crate::residual::Atom;
use crate::specialize::graph::{BlockId, End, Graph, Kind};
use crate::specialize::heap::{Heap, Key, Node};
use crate::specialize::limits::PARAMETERS;

/// What is passed for a field that a value does not have. Nothing uses it.
const NO_FIELD: Atom = Atom::Constant(Constant::FALSE);

/// A place where values meet.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Meeting {
    Parameter(Node),
    /// The nth result of a class of routines.
    Result(usize, usize),
}

/// Where the field of a value is.
#[derive(Clone, Copy)]
enum Source {
    Here(Atom),
    /// In the field of what meets there, which this variable gets.
    Behind(Meeting, Node),
}

struct Replacer<'a> {
    graph: &'a mut Graph,
    links: &'a Links,
    heap: &'a mut Heap,
    substitution: &'a mut Substitution,
    origins: Vec<Origin>,
    /// What is written to a field of a new object. There is nothing if several operations write it.
    stores: FxHashMap<(Node, Key), Option<Atom>>,
    /// For each class of routines, the blocks that return and the operations that call.
    returns: FxHashMap<usize, Vec<BlockId>>,
    calls: FxHashMap<usize, Vec<(BlockId, usize)>>,
    /// The meeting for each field that has one, or none if it cannot have one.
    fields: FxHashMap<(Meeting, Key), Option<Meeting>>,
    /// How many parameters each entry has gained.
    added: FxHashMap<BlockId, usize>,
    visited: FxHashSet<Node>,
}

pub(super) fn replace(graph: &mut Graph, links: &Links, heap: &mut Heap, substitution: &mut Substitution) {
    let origins = origins(graph, links, heap.node_count());
    let (stores, returns, calls, fields, added, visited) = Default::default();
    let mut replacer =
        Replacer { graph, links, heap, substitution, origins, stores, returns, calls, fields, added, visited };
    let mut loads = Vec::new();
    for &id in &links.order {
        let block = &replacer.graph[id];
        if let End::Return(_) = block.end {
            replacer.returns.entry(links.class(block.routine)).or_default().push(id);
        }
        for (index, op) in block.ops.iter().enumerate() {
            match (&op.kind, &op.operands[..]) {
                (Kind::Load(..), _) => loads.push(op.targets[0]),
                (Kind::Store(field), &[Atom::Variable(object), value]) => {
                    replacer.stores.entry((object, field.key)).and_modify(|it| *it = None).or_insert(Some(value));
                }
                (Kind::Call(exit), _) => {
                    replacer.calls.entry(links.class(replacer.graph.callee(id, *exit))).or_default().push((id, index));
                }
                _ => {}
            }
        }
    }
    loads.into_iter().for_each(|load| _ = replacer.resolve(Atom::Variable(load)));
}

impl Replacer<'_> {
    fn origin(&self, variable: Node) -> Origin {
        self.origins.get(variable.index()).copied().unwrap_or_default()
    }

    /// `atom`, or what it is if it is a load that can be answered.
    fn resolve(&mut self, atom: Atom) -> Atom {
        let atom = self.substitution.apply(atom);
        let Atom::Variable(variable) = atom else { return atom };
        let Origin::Op(block, index) = self.origin(variable) else { return atom };
        let op = &self.graph[block].ops[index];
        let (Kind::Load(field), &[object], true) = (&op.kind, &op.operands[..], op.is_safe) else { return atom };
        let key = field.key;
        let value = self.visited.insert(variable).then(|| deep(|| self.field(object, key))).flatten();
        let Some(value) = value.map(|it| deep(|| self.resolve(it))).filter(|it| *it != atom) else { return atom };
        if let (Atom::Variable(new), Some(name)) = (value, self.graph.names.get(&variable).copied()) {
            self.graph.names.entry(new).or_insert(name);
        }
        self.substitution.add(variable, value);
        value
    }

    fn field(&mut self, object: Atom, key: Key) -> Option<Atom> {
        let source = self.source(object, key)?;
        if let Source::Behind(meeting, _) = source {
            self.split(meeting, key)?;
        }
        Some(self.value(source, key))
    }

    fn source(&mut self, object: Atom, key: Key) -> Option<Source> {
        let variable = match self.resolve(object) {
            Atom::Variable(variable) => variable,
            Atom::Constant(constant) if self.heap.is_known_mutable(self.heap.frozen.item(constant), key) => {
                return None;
            }
            Atom::Constant(constant) => {
                return Some(Source::Here(self.heap.first_value(constant, key).map_or(NO_FIELD, Atom::Constant)));
            }
        };
        let set = self.heap.set(variable);
        if !set.has_objects() && set.open_types().all(|it| matches!(it, Type::Number | Type::Symbol | Type::Character))
        {
            return Some(Source::Here(NO_FIELD));
        }
        let (block, index) = match self.origin(variable) {
            Origin::Parameter(_) => return Some(Source::Behind(Meeting::Parameter(variable), variable)),
            Origin::Op(block, index) => (block, index),
            Origin::Nowhere => return None,
        };
        let op = &self.graph[block].ops[index];
        let (site, primitive) = match op.kind {
            Kind::Allocate(site, primitive) if !self.heap.is_known_mutable(site, key) => (site, primitive),
            Kind::Call(exit) => {
                let class = self.links.class(self.graph.callee(block, exit));
                return Some(Source::Behind(Meeting::Result(class, position(&op.targets, variable)), variable));
            }
            _ => return None,
        };
        Some(Source::Here(match (key, self.stores.get(&(variable, key)), primitive) {
            // An entry that is never missing when the table is published has been written on all ways there.
            (Key::Entry(_), Some(only), _) => only.filter(|_| !self.heap.contents_of(site, key).may_be_absent)?,
            (_, Some(_), _) => return None,
            (Key::Code, ..) => self.heap.function(site).map_or(NO_FIELD, |it| Atom::Constant(self.heap.code_of(it))),
            (Key::Index(_), _, Some(Primitive::MakeVector)) => op.operands[1],
            (Key::Index(index), ..) => op.operands.get(index as usize).copied().unwrap_or(NO_FIELD),
            _ => NO_FIELD,
        }))
    }

    /// The field of a value whose meeting, if it has one, has been split.
    fn value(&self, source: Source, key: Key) -> Atom {
        match source {
            Source::Here(value) => value,
            Source::Behind(meeting, variable) => match (self.fields[&(meeting, key)], self.origin(variable)) {
                (Some(Meeting::Parameter(field)), _) => Atom::Variable(field),
                (Some(Meeting::Result(_, nth)), Origin::Op(block, index)) => {
                    Atom::Variable(self.graph[block].ops[index].targets[nth])
                }
                _ => unreachable!("the meeting has been split"),
            },
        }
    }

    /// The values that meet, unless the host has a hand in them or there is no room for more.
    fn arrivals(&self, meeting: Meeting) -> Option<Vec<Atom>> {
        match meeting {
            Meeting::Parameter(parameter) => {
                let Origin::Parameter(block) = self.origin(parameter) else { return None };
                let index = position(&self.graph[block].parameters, parameter);
                let has_room = self.added.get(&block).is_none_or(|added| *added < PARAMETERS);
                let edges = self.links.incoming[block.index()].iter();
                (has_room && index < passed_parameters(self.graph, block))
                    .then(|| edges.map(|it| self.graph[it.0].exits[it.1].1[index]).collect())
            }
            Meeting::Result(class, nth) => {
                let returned = |block: &BlockId| match &self.graph[*block].end {
                    End::Return(atoms) if atoms.len() < PARAMETERS => Some(atoms[nth]),
                    _ => None,
                };
                self.returns.get(&class).filter(|_| !self.links.is_open[class])?.iter().map(returned).collect()
            }
        }
    }

    /// Gives `first`, and all meetings that lead to it, a meeting for the field `key`.
    fn split(&mut self, first: Meeting, key: Key) -> Option<()> {
        let (mut web, mut pending) = (IndexMap::<Meeting, Vec<Source>, FxBuildHasher>::default(), vec![first]);
        while let Some(meeting) = pending.pop() {
            let sources = match self.fields.get(&(meeting, key)) {
                _ if web.contains_key(&meeting) => continue,
                Some(Some(_)) => continue,
                Some(None) => None,
                None => self
                    .arrivals(meeting)
                    .and_then(|all| all.into_iter().map(|it| self.source(it, key)).collect::<Option<Vec<_>>>()),
            };
            let Some(sources) = sources else {
                web.keys().chain([&meeting, &first]).for_each(|it| _ = self.fields.entry((*it, key)).or_insert(None));
                return None;
            };
            pending.extend(
                sources.iter().filter_map(|it| if let Source::Behind(next, _) = it { Some(*next) } else { None }),
            );
            web.insert(meeting, sources);
        }
        // To look at the sources may have split some already.
        web.retain(|meeting, _| self.fields.get(&(*meeting, key)).is_none_or(Option::is_none));
        for &meeting in web.keys() {
            let field = self.add_meeting(meeting, key);
            self.fields.insert((meeting, key), Some(field));
        }
        for (meeting, sources) in web {
            let values: Vec<_> = sources.into_iter().map(|source| self.value(source, key)).collect();
            self.connect(self.fields[&(meeting, key)]?, &values);
        }
        Some(())
    }

    /// A new variable for the field `key` of `object`.
    fn variable(&mut self, origin: Origin, object: Node, key: Key) -> Node {
        let (variable, objects) = (self.heap.node(), self.heap.set(object).clone());
        let contents = self.heap.contents(&objects, key).set;
        self.heap.add(variable, &contents);
        self.origins.resize(variable.index() + 1, Origin::Nowhere);
        self.origins[variable.index()] = origin;
        variable
    }

    /// A new meeting beside `meeting`.
    fn add_meeting(&mut self, meeting: Meeting, key: Key) -> Meeting {
        match meeting {
            Meeting::Parameter(parameter) => {
                let Origin::Parameter(block) = self.origin(parameter) else { unreachable!("it is a parameter") };
                let (index, new) =
                    (passed_parameters(self.graph, block), self.variable(Origin::Parameter(block), parameter, key));
                self.graph[block].parameters.insert(index, new);
                self.links.incoming[block.index()]
                    .iter()
                    .for_each(|it| self.graph[it.0].exits[it.1].1.insert(index, NO_FIELD));
                *self.added.entry(block).or_default() += usize::from(self.graph.is_entry(block));
                Meeting::Parameter(new)
            }
            Meeting::Result(class, whole) => {
                let mut nth = 0;
                for block in &self.returns[&class] {
                    if let End::Return(atoms) = &mut self.graph[*block].end {
                        nth = atoms.len();
                        atoms.push(NO_FIELD);
                    }
                }
                for (block, index) in self.calls[&class].clone() {
                    let target =
                        self.variable(Origin::Op(block, index), self.graph[block].ops[index].targets[whole], key);
                    self.graph[block].ops[index].targets.push(target);
                }
                Meeting::Result(class, nth)
            }
        }
    }

    /// Has `values` arrive at a new meeting.
    fn connect(&mut self, meeting: Meeting, values: &[Atom]) {
        match meeting {
            Meeting::Parameter(parameter) => {
                let Origin::Parameter(block) = self.origin(parameter) else { unreachable!("it is a parameter") };
                let index = position(&self.graph[block].parameters, parameter);
                self.links.incoming[block.index()]
                    .iter()
                    .zip(values)
                    .for_each(|(it, value)| self.graph[it.0].exits[it.1].1[index] = *value);
            }
            Meeting::Result(class, nth) => {
                for (block, value) in self.returns[&class].iter().zip(values) {
                    if let End::Return(atoms) = &mut self.graph[*block].end {
                        atoms[nth] = *value;
                    }
                }
            }
        }
    }
}
