//! The fields of single objects, such as the registers of a machine. Most loads of them have been answered, and their values
//! are passed along. So a store is *dead* if, on all ways from it, another comes before any load that is left.

use std::cmp::Reverse;

use anchormix_language::components::Components;
use anchormix_language::primitive::Primitive;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Links;
use super::liveness::Fields;
use crate::residual::{Atom, Operator};
use crate::specialize::graph::{Block, BlockId, End, Field, Graph, Kind, Op};
use crate::specialize::heap::{Heap, Key, Node};
use crate::specialize::lattice::Item;

/// A set of registers, one bit each.
type Live = u64;

struct Liveness<'a> {
    graph: &'a Graph,
    links: &'a Links,
    registers: Vec<(Item, Key)>,
    /// At the start of each block.
    before: Vec<Live>,
    /// For each block, what is loaded from there on before its routine returns.
    loaded: Vec<Live>,
    /// For each class of routines, what is live where they return to, and the blocks that return.
    after: Vec<Live>,
    returns: FxHashMap<usize, Vec<BlockId>>,
    /// What is live wherever the host may go on: in a handler, a continuation or a closure.
    elsewhere: Live,
}

/// Whether the host may run other code of the program's during `op`, and may come back to its end from anywhere.
fn gives_up_control(op: &Op) -> bool {
    match op.kind {
        Kind::Plain(Operator::Apply { .. }, _) => true,
        Kind::Plain(Operator::Primitive(it) | Operator::Kept(it) | Operator::Spread(it), _) => {
            it.definition().controls || it == Primitive::Try
        }
        _ => false,
    }
}

impl Liveness<'_> {
    fn select(&self, holds: impl Fn(Item, Key) -> bool) -> Live {
        self.registers.iter().rfold(0, |all, (item, key)| all << 1 | Live::from(holds(*item, *key)))
    }

    fn overwritten_by(&self, op: &Op) -> Live {
        match &op.kind {
            Kind::Store(field) if let Some(only) = field.objects.only() => {
                self.select(|item, key| (item, key) == (only, field.key))
            }
            Kind::Allocate(site, _) => self.select(|item, _| item == *site),
            _ => 0,
        }
    }

    /// What is live before `op` of the block `id`, if `live` is after it.
    fn before_op(&self, id: BlockId, op: &Op, live: Live) -> Live {
        let loads = match op.kind {
            Kind::Load(Field { key, ref objects, .. }) | Kind::Has(Field { key, ref objects, .. }) => {
                self.select(|item, own| own == key && objects.lists(item))
            }
            Kind::Call(exit) => self.loaded[self.graph[id].exits[exit].0.index()] | self.elsewhere,
            _ => 0,
        };
        live & !self.overwritten_by(op) | loads | if !op.is_safe || gives_up_control(op) { self.elsewhere } else { 0 }
    }

    fn at_end(&self, id: BlockId) -> Live {
        let (block, class) = (&self.graph[id], self.links.class(self.graph[id].routine));
        let next = |exit: usize| self.before[block.exits[exit].0.index()];
        match block.end {
            End::Return(_) | End::Tail => {
                self.after[class] | if self.links.is_open[class] { self.elsewhere } else { 0 }
            }
            End::TailCall(exit) => next(exit),
            _ => block.end.exits().into_iter().fold(0, |all, exit| all | next(exit)),
        }
    }

    /// Runs to a fixed point, and gives what is then live elsewhere. Returns are followed only if `loaded` is complete.
    fn solve(&mut self, follows_returns: bool) -> Live {
        let (graph, links) = (self.graph, self.links);
        let (mut pending, mut elsewhere): (indexmap::IndexSet<_, FxBuildHasher>, _) =
            (links.order.iter().copied().collect(), 0);
        while let Some(id) = pending.pop() {
            let mut live = self.at_end(id);
            for op in graph[id].ops.iter().rev() {
                elsewhere |= if gives_up_control(op) { live } else { 0 };
                if let (Kind::Call(exit), true) = (&op.kind, follows_returns) {
                    let class = links.class(graph.callee(id, *exit));
                    if live & !self.after[class] != 0 {
                        self.after[class] |= live;
                        pending.extend(self.returns.get(&class).into_iter().flatten());
                    }
                }
                live = self.before_op(id, op, live);
            }
            let routine = graph[id].routine;
            let is_started = graph.routines[routine.index()].own.is_some() || graph.roots.contains(&routine);
            elsewhere |= if graph.is_entry(id) && is_started { live } else { 0 };
            if std::mem::replace(&mut self.before[id.index()], live) != live {
                self.loaded[id.index()] = if follows_returns { self.loaded[id.index()] } else { live };
                pending.extend(links.incoming[id.index()].iter().map(|edge| edge.0));
            }
        }
        elsewhere
    }
}

/// The fields of single objects that only loads look at. Those with the most stores come first.
fn registers(graph: &Graph, links: &Links, heap: &mut Heap, fields: &Fields) -> Vec<(Item, Key)> {
    let mut stores = IndexMap::<(Item, Key), usize, FxBuildHasher>::default();
    for op in links.order.iter().flat_map(|id| &graph[*id].ops) {
        if let Kind::Store(Field { key: key @ Key::Index(_), objects, .. }) = &op.kind
            && let Some(item) = objects.only().filter(|it| heap.is_single(*it) && !fields.is_whole(heap, *it))
        {
            *stores.entry((item, *key)).or_default() += 1;
        }
    }
    stores.sort_by_key(|_, count| Reverse(*count));
    stores.into_iter().take_while(|it| it.1 > 1).take(Live::BITS as usize).map(|it| it.0).collect()
}

pub(super) fn remove_dead_stores(graph: &mut Graph, links: &Links, heap: &mut Heap, fields: &Fields) {
    let registers = registers(graph, links, heap, fields);
    if registers.is_empty() {
        return;
    }
    let mut returns = FxHashMap::<_, Vec<_>>::default();
    for &id in links.order.iter().filter(|id| matches!(graph[**id].end, End::Return(_) | End::Tail)) {
        returns.entry(links.class(graph[id].routine)).or_default().push(id);
    }
    let [before, loaded, after] = [graph.blocks.len(), graph.blocks.len(), graph.routines.len()].map(|it| vec![0; it]);
    let mut liveness = Liveness { graph, links, registers, before, loaded, after, returns, elsewhere: 0 };
    liveness.solve(false);
    while let elsewhere = liveness.solve(true)
        && elsewhere & !liveness.elsewhere != 0
    {
        liveness.elsewhere |= elsewhere;
    }
    let mut dead = Vec::new();
    for &id in &links.order {
        let mut live = liveness.at_end(id);
        for (index, op) in graph[id].ops.iter().enumerate().rev() {
            let written = if matches!(op.kind, Kind::Store(_)) && op.is_safe { liveness.overwritten_by(op) } else { 0 };
            dead.extend((written != 0 && written & live == 0).then_some((id, index)));
            live = liveness.before_op(id, op, live);
        }
    }
    dead.into_iter().for_each(|(id, index)| _ = graph[id].ops.remove(index));
}

/// Those of `cells` that are still to be used wherever a loop writes to the heap. A constant is never freed, so any other
/// cell could keep alive a structure that goes on growing, such as a stream.
fn outlast_all_loops(graph: &Graph, order: &[BlockId], loops: &Components, cells: &[Node]) -> Live {
    let bit = |atom: &Atom| cells.iter().position(|cell| *atom == Atom::Variable(*cell)).map_or(0, |at| 1 << at);
    let mentions = |block: &Block| block.clone().atoms_mut().fold(0, |all: Live, atom| all | bit(atom));
    let own: FxHashMap<_, _> = order.iter().map(|id| (*id, mentions(&graph[*id]))).collect();
    // What is used from a block on, and what is used once a routine has returned.
    let (mut ahead, mut after) = (own.clone(), vec![0; graph.routines.len()]);
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for &id in order.iter().rev() {
            let (block, mut raise) =
                (&graph[id], |old: &mut Live, new| has_changed |= std::mem::replace(old, *old | new) != *old);
            let next = |exit: usize| ahead.get(&block.exits[exit].0).copied().unwrap_or(0);
            let mut later = block.end.exits().into_iter().fold(0, |all, exit| all | next(exit));
            if let End::TailCall(exit) = block.end {
                let outer = after[block.routine.index()];
                raise(&mut after[graph.callee(id, exit).index()], outer);
            }
            for op in block.ops.iter().rev() {
                if let Kind::Call(exit) = op.kind {
                    let outer = later | after[block.routine.index()];
                    raise(&mut after[graph.callee(id, exit).index()], outer);
                    later |= next(exit);
                }
                later |= op.operands.iter().fold(0, |all, atom| all | bit(atom));
            }
            raise(ahead.entry(id).or_default(), later);
        }
    }
    let writes =
        |op: &Op| matches!(op.kind, Kind::Plain(Operator::Primitive(it), _) if !it.definition().writes.is_empty());
    let goes_round = |id: BlockId| graph[id].exits.iter().any(|exit| loops.of[exit.0.index()] == loops.of[id.index()]);
    let growing = order.iter().filter(|id| goes_round(**id) && graph[**id].ops.iter().any(writes));
    growing.fold(Live::MAX, |all, id| all & (ahead[id] | after[graph[*id].routine.index()]))
}

/// Where the entry is called once, makes a constant of each cell that is made once. Nothing need pass it along then.
pub(super) fn make_cells_constant(graph: &mut Graph, heap: &mut Heap) {
    let (order, mut single) = (graph.used(), Vec::new());
    for op in order.iter().flat_map(|id| &graph[*id].ops).take_while(|_| heap.is_entered_once).collect::<Vec<_>>() {
        if let Kind::Plain(Operator::Primitive(Primitive::Cell), _) = op.kind
            && heap.set(op.targets[0]).only().is_some_and(|site| site.site().is_some() && heap.is_single(site))
        {
            single.push(op.targets[0]);
        }
    }
    let edges = order.iter().flat_map(|id| graph[*id].exits.iter().map(|exit| (id.index(), exit.0.index())));
    let (loops, mut cells) = (Components::new(graph.blocks.len(), edges), FxHashMap::default());
    for chunk in single.chunks(Live::BITS as usize) {
        let lasting = outlast_all_loops(graph, &order, &loops, chunk);
        for (_, cell) in chunk.iter().enumerate().filter(|(at, _)| lasting >> at & 1 == 1) {
            cells.insert(Atom::Variable(*cell), Atom::Constant(heap.frozen.intern(&Value::cell(false.into()))));
        }
    }
    for id in order.into_iter().take_while(|_| !cells.is_empty()) {
        for op in graph[id].ops.iter_mut() {
            if let (Kind::Plain(operator, _), Some(cell)) =
                (&mut op.kind, op.targets.first().and_then(|it| cells.get(&Atom::Variable(*it))))
            {
                (*operator, op.is_safe) = (Operator::Primitive(Primitive::CellSet), false);
                op.operands.insert(0, *cell);
            }
        }
        graph[id].atoms_mut().for_each(|atom| *atom = cells.get(atom).copied().unwrap_or(*atom));
    }
}
