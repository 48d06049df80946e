//! Removes what nothing needs. A field is needed if it is loaded, so the writes to any other go, and an object goes
//! with its last use.

use anchormix_language::primitive::Primitive;
use bitvec::vec::BitVec;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Links, Origin, keep_parameters, origins, passed_parameters, position};
use crate::constants::Constant;
use crate::residual::Atom;
use crate::specialize::graph::{BlockId, End, Graph, Kind, Op};
use crate::specialize::heap::{Heap, Key, Node, exposure};
use crate::specialize::lattice::{Item, Tree};

const NOTHING: Atom = Atom::Constant(Constant::FALSE);

/// The fields that run-time code reads.
#[derive(Default)]
pub struct Fields {
    loaded: FxHashSet<(Item, Key)>,
    /// The objects of which an operation may read any field.
    accessed: FxHashSet<Item>,
}

impl Fields {
    pub fn is_whole(&self, heap: &Heap, item: Item) -> bool {
        self.accessed.contains(&item)
            || heap.exposure(item) & exposure::READ != 0 && item.kind != anchormix_language::primitive::Type::Procedure
    }

    pub fn is_read(&self, heap: &Heap, item: Item, key: Key) -> bool {
        self.loaded.contains(&(item, key)) || self.is_whole(heap, item)
    }
}

type OpId = (BlockId, usize);

struct Marker<'a> {
    graph: &'a Graph,
    links: &'a Links,
    heap: &'a Heap,
    origins: Vec<Origin>,
    fields: Fields,
    loaded_crowds: FxHashSet<(Tree, Key)>,
    is_live: BitVec,
    results: FxHashSet<(usize, usize)>,
    returns: FxHashMap<usize, Vec<BlockId>>,
    /// The operations to look at again when a field or a new object turns out to be needed.
    writers: FxHashMap<(Item, Key), Vec<OpId>>,
    stores_to: FxHashMap<Node, Vec<OpId>>,
    pending: Vec<Node>,
}

/// The field that the operand at `index` of an allocation goes to. With none, the allocation itself needs it.
fn field_of(primitive: Option<Primitive>, index: usize) -> Option<Key> {
    matches!(primitive, None | Some(Primitive::Cons | Primitive::Vector | Primitive::Cell))
        .then_some(Key::Index(index as u32))
}

impl Marker<'_> {
    fn need(&mut self, atom: Atom) {
        if let Atom::Variable(variable) = atom
            && !self.is_live.replace(variable.index(), true)
        {
            self.pending.push(variable);
        }
    }

    fn is_needed(&self, op: &Op) -> bool {
        let is_used = op.targets.iter().any(|target| self.is_live[target.index()]);
        match &op.kind {
            _ if !op.is_safe => true,
            Kind::Call(_) => true,
            Kind::Advance(_, port) => self.heap.exposure(*port) != 0,
            Kind::Store(field) => {
                let is_unused = |it: Node| {
                    let is_new = |(block, index): OpId| matches!(self.graph[block].ops[index].kind, Kind::Allocate(..));
                    matches!(self.origins[it.index()], Origin::Op(block, index) if is_new((block, index)))
                        && !self.is_live[it.index()]
                };
                let is_read = field.objects.objects().any(|item| self.fields.is_read(self.heap, item, field.key));
                !field.objects.is_finite() || is_read && !matches!(op.operands[0], Atom::Variable(it) if is_unused(it))
            }
            _ => is_used,
        }
    }

    fn uses_operand(&self, op: &Op, index: usize) -> bool {
        let Kind::Allocate(site, primitive) = op.kind else { return true };
        field_of(primitive, index).is_none_or(|key| self.fields.is_read(self.heap, site, key))
    }

    fn visit(&mut self, (block, index): OpId) {
        let mut again = vec![(block, index)];
        while let Some((block, index)) = again.pop() {
            let op = &self.graph[block].ops[index];
            if !self.is_needed(op) {
                continue;
            }
            for (at, operand) in op.operands.iter().enumerate() {
                if self.uses_operand(op, at) {
                    self.need(*operand);
                }
            }
            if let Kind::Load(field) | Kind::Has(field) = &op.kind {
                let objects = field.objects.with_type(field.kind);
                for item in objects.new_objects(|crowd| self.loaded_crowds.insert((crowd.clone(), field.key))) {
                    if self.fields.loaded.insert((item, field.key)) {
                        again.extend(self.writers.remove(&(item, field.key)).unwrap_or_default());
                    }
                }
            }
        }
    }

    fn need_result(&mut self, class: usize, nth: usize) {
        if self.results.insert((class, nth)) {
            for block in self.returns.get(&class).cloned().unwrap_or_default() {
                if let End::Return(atoms) = &self.graph[block].end {
                    self.need(atoms[nth]);
                }
            }
        }
    }

    fn mark(&mut self) {
        let (graph, links, mut accessed) = (self.graph, self.links, FxHashSet::default());
        for &id in &links.order {
            for (index, op) in graph[id].ops.iter().enumerate() {
                match &op.kind {
                    Kind::Access(_, objects) => {
                        self.fields.accessed.extend(objects.new_objects(|crowd| accessed.insert(crowd.clone())))
                    }
                    Kind::Allocate(site, primitive) => {
                        let keys = (0..op.operands.len()).filter_map(|at| field_of(*primitive, at));
                        keys.for_each(|key| self.writers.entry((*site, key)).or_default().push((id, index)));
                    }
                    Kind::Store(field) => {
                        field
                            .objects
                            .objects()
                            .for_each(|it| self.writers.entry((it, field.key)).or_default().push((id, index)));
                        if let Atom::Variable(object) = op.operands[0] {
                            self.stores_to.entry(object).or_default().push((id, index));
                        }
                    }
                    _ => {}
                }
            }
            if let End::Return(_) = graph[id].end {
                self.returns.entry(links.class(graph[id].routine)).or_default().push(id);
            }
        }
        for &id in &links.order {
            (0..graph[id].ops.len()).for_each(|index| self.visit((id, index)));
            match (&graph[id].end, graph[id].ops.last()) {
                (End::Branch(atom, _) | End::Switch(atom, ..), _) => self.need(*atom),
                (End::Return(_), _) if links.is_open[links.class(graph[id].routine)] => {
                    self.need_result(links.class(graph[id].routine), 0)
                }
                (End::Tail, Some(last)) => self.need(Atom::Variable(last.targets[0])),
                _ => {}
            }
        }
        while let Some(variable) = self.pending.pop() {
            match self.origins[variable.index()] {
                Origin::Parameter(block) => {
                    let index = position(&graph[block].parameters, variable);
                    let edges =
                        links.incoming[block.index()].iter().filter(|_| index < passed_parameters(graph, block));
                    edges.for_each(|(from, exit)| self.need(graph[*from].exits[*exit].1[index]));
                }
                Origin::Op(block, index) => {
                    let op = &graph[block].ops[index];
                    if let Kind::Call(exit) = op.kind {
                        self.need_result(links.class(graph.callee(block, exit)), position(&op.targets, variable));
                    }
                    self.visit((block, index));
                    self.stores_to.remove(&variable).into_iter().flatten().for_each(|store| self.visit(store));
                }
                Origin::Nowhere => {}
            }
        }
    }

    /// The probes whose routines have anything left to do.
    fn failed_probes(&self) -> Vec<Node> {
        let acts = |id: &&BlockId| {
            let block = &self.graph[**id];
            matches!(block.end, End::TailCall(_) | End::Unreachable) || block.ops.iter().any(|op| self.is_needed(op))
        };
        let active: FxHashSet<_> = self.links.order.iter().filter(acts).map(|id| self.graph[*id].routine).collect();
        let ops = self.links.order.iter().flat_map(|id| self.graph[*id].ops.iter().map(move |op| (*id, op)));
        let has_failed = |(id, op): &(BlockId, &Op)| matches!(op.kind, Kind::Probe(exit) if active.contains(&self.graph.callee(*id, exit)));
        ops.filter(has_failed).map(|(_, op)| op.targets[0]).collect()
    }
}

pub(super) fn sweep(graph: &mut Graph, links: &Links, heap: &Heap) -> Result<Fields, Vec<Node>> {
    let (origins, is_live) = (origins(graph, links, heap.node_count()), BitVec::repeat(false, heap.node_count()));
    let (fields, results, returns, writers, stores_to, pending, loaded_crowds) = Default::default();
    let mut marker = Marker {
        graph,
        links,
        heap,
        origins,
        fields,
        loaded_crowds,
        is_live,
        results,
        returns,
        writers,
        stores_to,
        pending,
    };
    marker.mark();
    let failed = marker.failed_probes();
    if !failed.is_empty() {
        return Err(failed);
    }
    let needed_part = |op: &Op| {
        let operand = |(index, atom): (usize, &Atom)| if marker.uses_operand(op, index) { *atom } else { NOTHING };
        marker
            .is_needed(op)
            .then(|| Op { operands: op.operands.iter().enumerate().map(operand).collect(), ..op.clone() })
    };
    let ops: Vec<Vec<_>> =
        links.order.iter().map(|id| graph[*id].ops.iter().filter_map(needed_part).collect()).collect();
    let Marker { fields, is_live, results, .. } = marker;
    for (&id, ops) in links.order.iter().zip(ops) {
        let (passed, class, block) = (passed_parameters(graph, id), links.class(graph[id].routine), &mut graph[id]);
        block.ops = ops;
        if let End::Return(atoms) = &mut block.end {
            // A call in tail position stays there, even if nothing needs its result.
            let is_tail =
                |atom: &Atom| block.ops.last().is_some_and(|it| !it.is_safe && *atom == Atom::Variable(it.targets[0]));
            let unneeded =
                atoms.iter_mut().enumerate().filter(|(nth, atom)| !results.contains(&(class, *nth)) && !is_tail(atom));
            unneeded.for_each(|(_, atom)| *atom = NOTHING);
        }
        let is_kept: Vec<_> =
            block.parameters.iter().enumerate().map(|(index, it)| index >= passed || is_live[it.index()]).collect();
        keep_parameters(graph, links, id, &is_kept);
    }
    Ok(fields)
}
