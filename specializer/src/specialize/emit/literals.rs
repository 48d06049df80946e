//! The constants of the residual program. A frozen object gets the form of its class, with only the parts that are read.

use anchormix_language::hashtable::Table;
use anchormix_language::primitive::Type;
use anchormix_language::program::FunctionId;
use anchormix_language::value::{Items, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::layout::{Form, Layouts};
use super::liveness::Fields;
use super::numbering::{Holder, Numbering, destinations};
use super::statics::Statics;
use crate::constants::Constant;
use crate::residual::{Atom, Role};
use crate::specialize::graph::{BlockId, End, Graph};
use crate::specialize::heap::{Heap, Key};
use crate::specialize::lattice::Item;

pub struct Literals<'a> {
    layouts: &'a Layouts,
    fields: &'a Fields,
    numbering: Numbering,
    converted: FxHashMap<Constant, Constant>,
    /// The objects whose parts are still to be put in, each with the object that it stands for.
    unfilled: Vec<(Constant, Value)>,
    /// The place of each exported closure among the roots, and how many roots there are.
    exported: FxHashMap<Constant, usize>,
    roots: usize,
    /// The records that need a thunk around them.
    wrapped: Vec<Constant>,
    /// The blocks that end in a dispatch on numbers that stand for constants.
    numbered: FxHashSet<BlockId>,
    /// What stands for the objects that each call of the entry needs for itself.
    per_call: Vec<Constant>,
}

impl<'a> Literals<'a> {
    pub fn new(graph: &Graph, layouts: &'a Layouts, fields: &'a Fields, numbering: Numbering) -> Literals<'a> {
        let places: FxHashMap<_, _> = graph.roots.iter().zip(0..).collect();
        let exported = graph.exported.iter().map(|(closure, routine)| (*closure, places[routine])).collect();
        let (converted, unfilled, wrapped, numbered, per_call) = Default::default();
        Literals {
            layouts,
            fields,
            numbering,
            converted,
            unfilled,
            exported,
            roots: graph.roots.len(),
            wrapped,
            numbered,
            per_call,
        }
    }

    /// What stands for `constant` where it is held by `holder`.
    fn held(&mut self, heap: &mut Heap, holder: Option<Holder>, constant: Constant) -> Constant {
        match holder.and_then(|holder| self.numbering.number(holder, constant)) {
            Some(number) => heap.frozen.intern(&number.into()),
            None => self.plain(heap, constant),
        }
    }

    pub fn in_field(&mut self, heap: &mut Heap, object: Item, key: Key, constant: Constant) -> Constant {
        self.held(heap, self.layouts.holder(object, key), constant)
    }

    /// What stands for `constant` where no number does.
    pub fn plain(&mut self, heap: &mut Heap, constant: Constant) -> Constant {
        let item = heap.frozen.item(constant);
        if !item.is_compound() || matches!(item.kind, Type::String | Type::Bytevector) {
            self.per_call.extend((item.is_compound() && heap.is_per_call(constant)).then_some(constant));
            return constant;
        } else if let Some(converted) = self.converted.get(&constant) {
            return *converted;
        }
        let blank = |count: usize| Value::vector(vec![false.into(); count]);
        let shell = match (self.exported.get(&constant), self.layouts.form(heap, item), &heap.frozen[constant]) {
            (Some(root), ..) => return heap.frozen.intern(&closure(*root)),
            (_, Form::Field(key), _) => {
                self.converted.insert(constant, Constant::FALSE);
                let part = key.and_then(|key| Some((key, heap.first_value(constant, key)?)));
                let part = part.map_or(Constant::FALSE, |(key, part)| {
                    anchormix_language::deep(|| self.in_field(heap, item, key, part))
                });
                self.converted.insert(constant, part);
                return part;
            }
            (_, Form::Record { keys, .. }, _) => blank(keys.len().max(1)),
            (_, _, Value::Pair(_)) => Value::cons(false.into(), false.into()),
            (_, _, Value::Cell(_)) => Value::cell(false.into()),
            (_, _, Value::Table(table)) => Value::Table(Table::new(table.is_structural()).into()),
            (_, _, Value::Vector(items)) => blank(items.borrow().len()),
            _ => blank(1),
        };
        let mut converted = heap.frozen.intern(&shell);
        self.per_call.extend(heap.is_per_call(constant).then_some(converted));
        if let Form::Record { is_wrapped: true, .. } = self.layouts.form(heap, item) {
            self.wrapped.push(converted);
            converted = heap.frozen.intern(&closure(self.roots + self.wrapped.len() - 1));
        }
        self.unfilled.push((constant, shell));
        self.converted.insert(constant, converted);
        converted
    }

    /// Replaces the constants of a block.
    pub fn in_block(&mut self, graph: &mut Graph, heap: &mut Heap, id: BlockId) {
        let parameters: Vec<_> = graph[id].exits.iter().map(|exit| graph[exit.0].parameters.clone()).collect();
        let (block, layouts) = (&mut graph[id], self.layouts);
        if let End::Switch(Atom::Variable(subject), cases, _) = &mut block.end {
            let holder = Holder::Variable(*subject);
            self.numbered.extend(self.numbering.is_numbered(holder).then_some(id));
            cases.iter_mut().for_each(|case| case.0 = self.held(heap, Some(holder), case.0));
        }
        let mut replace = |atom: &mut Atom, holder: Option<Holder>| {
            if let Atom::Constant(constant) = atom {
                *constant = self.held(heap, holder, *constant);
            }
        };
        for op in &mut block.ops {
            let holders = destinations(op, layouts);
            op.operands.iter_mut().zip(holders).for_each(|(operand, holder)| replace(operand, holder));
        }
        for ((_, arguments), parameters) in block.exits.iter_mut().zip(parameters) {
            arguments
                .iter_mut()
                .zip(parameters)
                .for_each(|(argument, it)| replace(argument, Some(Holder::Variable(it))));
        }
        if let End::Return(atoms) = &mut block.end {
            atoms
                .iter_mut()
                .enumerate()
                .for_each(|(nth, atom)| replace(atom, Some(Holder::Result(block.routine, nth))));
        }
    }

    /// Puts in the parts of all objects. Gives the blocks that dispatch on numbers, and the objects that are no constants.
    pub fn finish(mut self, graph: &mut Graph, heap: &mut Heap) -> (FxHashSet<BlockId>, Statics) {
        let (mut entries, mut shells) = (Vec::new(), Vec::new());
        while let Some((constant, shell)) = self.unfilled.pop() {
            shells.push(heap.frozen.intern(&shell));
            let (item, source) = (heap.frozen.item(constant), heap.frozen[constant].clone());
            let keys: Vec<_> = match (self.layouts.form(heap, item), &source) {
                (Form::Record { keys, .. }, _) => keys.iter().copied().collect(),
                (_, Value::Table(_)) => {
                    source.parts().step_by(2).map(|name| Key::Entry(heap.frozen.intern(&name))).collect()
                }
                (_, Value::Closure(_)) => Vec::new(),
                _ => (0..source.parts().len() as u32).map(Key::Index).collect(),
            };
            let is_entry_read = |key| matches!((key, &shell), (Key::Entry(_), Value::Table(_)));
            for (index, key) in keys.into_iter().enumerate() {
                let part = match heap.first_value(constant, key) {
                    Some(part) if self.fields.is_read(heap, item, key) || is_entry_read(key) => {
                        self.in_field(heap, item, key, part)
                    }
                    None => self.layouts.absent(item),
                    Some(_) => Constant::FALSE,
                };
                match (key, &shell) {
                    (Key::Entry(name), Value::Table(table)) => {
                        entries.push((table.clone(), self.plain(heap, name), part))
                    }
                    _ => shell.set_part(index, heap.frozen[part].clone()),
                }
            }
        }
        // A key must be complete before it is hashed.
        entries.into_iter().for_each(|(table, name, value)| _ = table.set(&heap.frozen[name], &heap.frozen[value]));
        let statics = self.statics(heap, &shells);
        for record in self.wrapped {
            let record = if statics.contains_key(&record) { Constant::FALSE } else { record };
            graph.add_thunk(Vec::new(), Atom::Constant(record), Role::Exported);
        }
        (self.numbered, statics)
    }

    /// The objects that each call of the entry needs for itself, and all among the `shells` that hold one.
    fn statics(&mut self, heap: &mut Heap, shells: &[Constant]) -> Statics {
        let mut holders = FxHashMap::<Constant, Vec<(Constant, Option<Constant>)>>::default();
        for &shell in shells.iter().take_while(|_| !self.per_call.is_empty()) {
            for part in heap.frozen[shell].clone().parts().filter(Value::is_compound) {
                holders.entry(heap.frozen.intern(&part)).or_default().push((shell, None));
            }
        }
        for (index, &record) in self.wrapped.iter().enumerate() {
            let thunk = heap.frozen.intern(&closure(self.roots + index));
            holders.entry(record).or_default().push((thunk, Some(record)));
        }
        let mut statics: Statics = self.per_call.iter().map(|object| (*object, None)).collect();
        for index in 0.. {
            let Some((&object, _)) = statics.get_index(index) else { break };
            statics.extend(holders.remove(&object).unwrap_or_default());
        }
        // A part is met after its holder, unless it is shared.
        statics.sort_by_key(|object, _| (heap.frozen[*object].parts().len() > 0, std::cmp::Reverse(*object)));
        statics
    }
}

/// The constant that stands for the root at `index`.
fn closure(index: usize) -> Value {
    Value::Closure((FunctionId::new(index), Items(Vec::new())).into())
}
