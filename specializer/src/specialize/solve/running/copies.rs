//! What a run of the evaluator works on: copies of the objects that the store follows, and holes for all else.

use std::rc::Rc;

use anchormix_language::hole::Hole;
use anchormix_language::journal::Journal;
use anchormix_language::outside::Port;
use anchormix_language::primitive::Type;
use anchormix_language::program::FunctionId;
use anchormix_language::value::{Items, Value};
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::constants::Constant;
use crate::residual::Atom;
use crate::specialize::frozen::Taint;
use crate::specialize::graph::Definition;
use crate::specialize::heap::Key;
use crate::specialize::limits::{PARTS, VARIANTS, size_of};
use crate::specialize::solve::objects;
use crate::specialize::solve::ports::{POSITION, TEXT};
use crate::specialize::solve::store::Known;
use crate::specialize::solve::walk::Walk;

/// A step in the description of what a run is given.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Given {
    Constant(Constant),
    /// The nth of the variables.
    Variable(usize),
    /// A copy has been made of an object with so many parts. A closure has its function.
    Copy(Type, usize, Option<FunctionId>),
}

#[derive(Default)]
pub struct Copies {
    pub has_room_for_holes: bool,
    /// All that has been found in them, in order.
    pub contents: Vec<Given>,
    pub variables: IndexSet<Atom, FxBuildHasher>,
    objects: IndexMap<Atom, Value, FxBuildHasher>,
    /// The objects whose copies have been begun. One that leads back to itself gets no second copy.
    begun: FxHashSet<Atom>,
    holes: Vec<Rc<Hole>>,
    /// By address, what each copy and each hole stands for.
    originals: FxHashMap<usize, Atom>,
}

impl Copies {
    pub fn of(&mut self, walk: &mut Walk, atom: Atom, depth: usize) -> Option<Value> {
        let atom = walk.state.store.resolve(&mut walk.solver.heap, atom);
        self.copy(walk, atom, depth).or_else(|| self.has_room_for_holes.then(|| self.hole(Some(atom))))
    }

    /// A new hole. With no `original`, a run cannot even pass it on.
    pub fn hole(&mut self, original: Option<Atom>) -> Value {
        let hole = Rc::new(Hole::default());
        self.holes.push(hole.clone());
        let hole = Value::Hole(hole);
        self.originals.extend(hole.address().zip(original));
        hole
    }

    pub fn has_holes(&self) -> bool {
        !self.holes.is_empty()
    }

    /// Whether the run with this `journal` would have done the same for any values in the holes.
    pub fn is_unseen(&self, journal: &Journal) -> bool {
        self.holes.iter().all(|hole| !hole.is_seen() && !journal.has_failed_check)
    }

    /// The constants that the run is given.
    pub fn constants(&self) -> impl Iterator<Item = Constant> {
        self.contents.iter().filter_map(|given| if let Given::Constant(it) = given { Some(*it) } else { None })
    }

    fn copy(&mut self, walk: &mut Walk, atom: Atom, depth: usize) -> Option<Value> {
        let variable = match atom {
            Atom::Constant(constant) => {
                self.contents.push(Given::Constant(constant));
                let worst = if self.has_room_for_holes { Taint::Fields } else { Taint::None };
                return (walk.solver.heap.taint(constant) <= worst).then(|| walk.solver.heap.frozen[constant].clone());
            }
            Atom::Variable(variable) => variable,
        };
        self.contents.push(Given::Variable(self.variables.insert_full(atom).0));
        if let Some(copy) = self.objects.get(&atom) {
            return Some(copy.clone());
        }
        let Definition::Allocation { site, .. } = walk.definition(atom) else { return None };
        let (length, function) = (walk.solver.heap.length(site), walk.solver.heap.function(site));
        let keys: Vec<_> = match site.kind {
            _ if depth > PARTS || self.contents.len() > PARTS * VARIANTS || !self.begun.insert(atom) => return None,
            Type::Table if walk.state.store.is_private(atom) => {
                walk.state.store.writes_to(variable).map(|it| it.0).collect()
            }
            Type::Port if walk.state.store.is_private(atom) => vec![TEXT, POSITION],
            Type::Procedure => (0..walk.code.program[function?].captured as u32).map(Key::Index).collect(),
            Type::Pair | Type::Vector | Type::Cell => {
                (0..length.filter(|it| *it as usize <= PARTS * VARIANTS)?).map(Key::Index).collect()
            }
            _ => return None,
        };
        let fields = keys.iter().map(|key| objects::known(walk, atom, *key)?.value()).collect::<Option<Vec<_>>>()?;
        let mut parts = Vec::new();
        for (&key, part) in keys.iter().zip(fields) {
            parts.push(self.of(
                walk,
                part,
                depth + usize::from((site.kind, key) != (Type::Pair, Key::Index(1)) || self.contents.len() > PARTS * 8),
            )?);
        }
        let copy = match (site.kind, &parts[..]) {
            (Type::Pair, [car, cdr]) => Value::cons(car.clone(), cdr.clone()),
            (Type::Cell, [content]) => Value::cell(content.clone()),
            (Type::Port, [Value::String(text), Value::Fixnum(at)]) => {
                Value::Port(Port::on_text(&text.borrow()[*at as usize..]))
            }
            (Type::Procedure, _) => Value::Closure((function?, Items(parts)).into()),
            (Type::Vector, _) => Value::vector(parts),
            _ => {
                let table = anchormix_language::hashtable::Table::new(walk.solver.heap.is_structural(site));
                for (key, part) in keys.iter().zip(&parts) {
                    let Key::Entry(name) = *key else { return None };
                    self.contents.push(Given::Constant(name));
                    table.set(&walk.solver.heap.frozen[name], part);
                }
                Value::Table(table.into())
            }
        };
        self.contents.push(Given::Copy(site.kind, keys.len(), function));
        self.objects.insert(atom, copy.clone());
        self.originals.extend(copy.address().map(|address| (address, atom)));
        Some(copy)
    }

    pub fn original(&self, value: &Value) -> Option<Atom> {
        self.originals.get(&value.address()?).copied()
    }

    /// The fields of the copies that a run has written, with their values. There are none if the store cannot take them.
    pub fn written(&self, walk: &mut Walk, journal: &Journal) -> Option<Vec<(Atom, Key, Value)>> {
        let mut writes = Vec::new();
        for (copy, object) in journal.written().filter_map(|copy| Some((copy, self.original(copy)?))) {
            if let Value::Table(_) = copy {
                let parts: Vec<_> = copy.parts().collect();
                let keys = parts
                    .iter()
                    .step_by(2)
                    .map(|it| (!it.is_compound()).then(|| Key::Entry(walk.solver.constant(it.clone()))));
                let keys: Vec<_> = keys.collect::<Option<_>>()?;
                let Atom::Variable(table) = object else { return None };
                walk.state.store.writes_to(table).all(|it| keys.contains(&it.0)).then_some(())?;
                writes.extend(
                    keys.into_iter().zip(parts.into_iter().skip(1).step_by(2)).map(|(key, it)| (object, key, it)),
                );
            } else {
                writes.extend((0..).zip(copy.parts()).map(|(index, part)| (object, Key::Index(index), part)));
            }
        }
        // What a port has been through cannot be written to it, so it must not be used again.
        let ports = self.objects.iter().filter(|it| matches!(it.1, Value::Port(_)));
        for (port, copy) in
            ports.filter_map(|(port, copy)| if let Value::Port(copy) = copy { Some((*port, copy)) } else { None })
        {
            let Known::Value(text) = objects::known(walk, port, TEXT)? else { return None };
            let length = size_of(&walk.value_of(text)?) - 1;
            writes.push((port, POSITION, copy.characters_left().map_or(false.into(), |left| (length - left).into())));
        }
        Some(writes)
    }
}
