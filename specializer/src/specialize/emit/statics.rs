//! The frozen objects that each call of the entry needs for itself, because it writes them or gives them away.
//!
//! The entry builds them first, with all that holds them. A routine that mentions any is passed a vector of them.

use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Primitive;
use anchormix_language::value::Value;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::constants::Constant;
use crate::residual::{Atom, Atoms, Operator, Receive, Role};
use crate::specialize::graph::{BlockId, Graph, Kind, Op, RoutineId};
use crate::specialize::heap::{Heap, Node};

/// The objects, as the residual program has them. Most come after their parts. A thunk comes with the record in it.
pub type Statics = IndexMap<Constant, Option<Constant>, FxBuildHasher>;

pub(super) fn pass(graph: &mut Graph, heap: &mut Heap, statics: &Statics) {
    if statics.is_empty() {
        return;
    }
    let (order, mut mentioned) = (graph.used(), IndexSet::<Constant, FxBuildHasher>::default());
    // For each routine that needs the vector, the variable that holds it.
    let mut vectors = IndexMap::<RoutineId, Node, FxBuildHasher>::default();
    let mut callers = FxHashMap::<RoutineId, Vec<(BlockId, usize)>>::default();
    for id in order {
        let (routine, mut loaded) = (graph[id].routine, IndexMap::<Constant, Node, FxBuildHasher>::default());
        for atom in graph[id].atoms_mut() {
            match *atom {
                Atom::Constant(object) if statics.contains_key(&object) => {
                    *atom = Atom::Variable(*loaded.entry(object).or_insert_with(|| heap.node()));
                }
                _ => {}
            }
        }
        let load = |(object, target): (Constant, Node)| {
            let vector = *vectors.entry(routine).or_insert_with(|| heap.node());
            let index = heap.frozen.intern(&mentioned.insert_full(object).0.into());
            op(Primitive::VectorRef, target, &[Atom::Variable(vector), Atom::Constant(index)])
        };
        graph[id].ops.splice(..0, loaded.into_iter().map(load));
        for (exit, (to, _)) in graph[id].exits.iter().enumerate().filter(|it| graph.is_entry(it.1.0)) {
            callers.entry(graph[*to].routine).or_default().push((id, exit));
        }
    }
    for index in 0.. {
        let Some((&routine, &vector)) = vectors.get_index(index) else { break };
        let entry = graph.routines[routine.index()].entry;
        graph.names.insert(vector, "objects".into());
        if graph.roots.contains(&routine) {
            let mut builder = Builder { graph, heap, entry, ops: Vec::new(), built: FxHashMap::default() };
            builder.all(statics);
            let fields: Atoms = mentioned.iter().map(|object| builder.built[object]).collect();
            let ops = builder.ops.into_iter().chain([op(Primitive::Vector, vector, &fields)]);
            graph[entry].ops.splice(..0, ops);
            continue;
        }
        graph[entry].parameters.insert(0, vector);
        for (block, exit) in callers.remove(&routine).unwrap_or_default() {
            let own = *vectors.entry(graph[block].routine).or_insert_with(|| heap.node());
            graph[block].exits[exit].1.insert(0, Atom::Variable(own));
        }
    }
}

fn op(primitive: Primitive, target: Node, operands: &[Atom]) -> Op {
    let kind = Kind::Plain(Operator::Primitive(primitive), Receive::Results);
    let is_safe = primitive.definition().writes.is_empty();
    Op { kind, targets: [target].into_iter().collect(), operands: operands.into(), is_safe, span: Span::NONE }
}

struct Builder<'a> {
    graph: &'a mut Graph,
    heap: &'a mut Heap,
    entry: BlockId,
    ops: Vec<Op>,
    built: FxHashMap<Constant, Atom>,
}

impl Builder<'_> {
    fn add(&mut self, primitive: Primitive, operands: &[Atom]) -> Atom {
        let target = self.heap.node();
        self.ops.push(op(primitive, target, operands));
        Atom::Variable(target)
    }

    fn atom(&mut self, value: &Value) -> Atom {
        let constant = self.heap.frozen.intern(value);
        self.built.get(&constant).copied().unwrap_or(Atom::Constant(constant))
    }

    fn all(&mut self, statics: &Statics) {
        let mut missing = FxHashSet::default();
        for (&object, _) in statics.iter().filter(|it| it.1.is_none()) {
            let mut fields = Atoms::new();
            for (index, part) in self.heap.frozen[object].clone().parts().enumerate() {
                let part = self.atom(&part);
                let is_missing = matches!(part, Atom::Constant(it) if statics.contains_key(&it));
                missing.extend(is_missing.then_some((object, index)));
                fields.push(if is_missing { Atom::Constant(Constant::FALSE) } else { part });
            }
            let copy = self.allocate(object, &fields);
            self.built.insert(object, copy);
        }
        for (thunk, record) in statics.iter().filter_map(|(thunk, record)| Some((*thunk, (*record)?))) {
            let (parameter, target) = (self.heap.node(), self.heap.node());
            let routine = self.graph.add_thunk(vec![parameter], Atom::Variable(parameter), Role::Function);
            let exits = &mut self.graph[self.entry].exits;
            exits.push((routine, [self.built[&record]].into_iter().collect()));
            self.ops.push(Op { kind: Kind::Closure(exits.len() - 1), ..op(Primitive::Vector, target, &[]) });
            self.built.insert(thunk, Atom::Variable(target));
        }
        let (tables, others): (Vec<_>, Vec<_>) = statics
            .keys()
            .map(|it| (*it, self.heap.frozen[*it].clone()))
            .partition(|it| matches!(it.1, Value::Table(_)));
        for (object, value) in others {
            for (index, part) in value.parts().enumerate().filter(|it| missing.contains(&(object, it.0))) {
                let (whole, at, part) = (self.built[&object], self.atom(&index.into()), self.atom(&part));
                match value {
                    Value::Pair(_) => self.add([Primitive::SetCar, Primitive::SetCdr][index], &[whole, part]),
                    Value::Cell(_) => self.add(Primitive::CellSet, &[whole, part]),
                    _ => self.add(Primitive::VectorSet, &[whole, at, part]),
                };
            }
        }
        // A key must be complete before it is hashed.
        for (table, value) in tables {
            let parts: Vec<_> = value.parts().map(|part| self.atom(&part)).collect();
            parts
                .chunks(2)
                .for_each(|entry| _ = self.add(Primitive::TableSet, &[self.built[&table], entry[0], entry[1]]));
        }
    }

    fn allocate(&mut self, object: Constant, fields: &[Atom]) -> Atom {
        match self.heap.frozen[object].clone() {
            Value::Pair(_) => self.add(Primitive::Cons, fields),
            Value::Cell(_) => self.add(Primitive::Cell, fields),
            Value::Table(table) if table.is_structural() => self.add(Primitive::MakeEqualTable, &[]),
            Value::Table(_) => self.add(Primitive::MakeEqvTable, &[]),
            Value::String(_) => self.add(Primitive::StringAppend, &[Atom::Constant(object)]),
            Value::Bytevector(bytes) => {
                let bytes = self.atom(&Value::list(bytes.borrow().iter().map(|byte| usize::from(*byte).into())));
                self.add(Primitive::ListToBytevector, &[bytes])
            }
            _ if fields.len() > 1 && fields.iter().all(|field| *field == fields[0]) => {
                let length = self.atom(&fields.len().into());
                self.add(Primitive::MakeVector, &[length, fields[0]])
            }
            _ => self.add(Primitive::Vector, fields),
        }
    }
}
