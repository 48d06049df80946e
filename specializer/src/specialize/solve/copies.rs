//! Copies of the objects that the store follows, for a run of the evaluator to work on.

use anchormix_language::journal::Journal;
use anchormix_language::outside::Port;
use anchormix_language::primitive::Type;
use anchormix_language::value::{Items, Value};
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::objects;
use super::ports::{POSITION, TEXT};
use super::store::Known;
use super::walk::Walk;
use crate::residual::Atom;
use crate::specialize::graph::Definition;
use crate::specialize::heap::Key;
use crate::specialize::limits::{PARTS, VARIANTS, size_of};

#[derive(Default)]
pub struct Copies {
    pub objects: IndexMap<Atom, Value, FxBuildHasher>,
    /// All that has been found in them, in order.
    pub contents: Vec<Atom>,
}

impl Copies {
    pub fn of(&mut self, walk: &mut Walk, atom: Atom, depth: usize) -> Option<Value> {
        let atom = walk.state.store.resolve(&mut walk.solver.heap, atom);
        self.contents.push(atom);
        let Atom::Variable(variable) = atom else {
            return walk.constant_of(atom).filter(|it| !walk.solver.heap.is_tainted(*it)).and(walk.value_of(atom));
        };
        if let Some(copy) = self.objects.get(&atom) {
            return Some(copy.clone());
        }
        let Definition::Allocation { site, .. } = walk.definition(atom) else { return None };
        let (length, function) = (walk.solver.heap.length(site), walk.solver.heap.function(site));
        let keys: Vec<_> = match site.kind {
            _ if depth > PARTS || self.contents.len() > PARTS * VARIANTS => return None,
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
        let mut parts = Vec::new();
        for &key in &keys {
            let Known::Value(part) = objects::known(walk, atom, key)? else { return None };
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
                    self.contents.push(Atom::Constant(name));
                    table.set(&walk.solver.heap.frozen[name], part);
                }
                Value::Table(table.into())
            }
        };
        self.objects.insert(atom, copy.clone());
        Some(copy)
    }

    pub fn original(&self, value: &Value) -> Option<Atom> {
        value.is_compound().then(|| self.objects.iter().find(|it| it.1.address() == value.address()))?.map(|it| *it.0)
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
