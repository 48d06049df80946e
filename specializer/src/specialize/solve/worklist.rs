//! The blocks, the states on their edges, and the order in which they are run.
//!
//! Inner calls go before outer ones, so both arms of a test and all turns of a loop are done before what follows
//! them. A block that is woken only because a set has grown waits for the next round, to see many changes at once.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use anchormix_language::primitive::Type;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::frames::Place;
use super::state::{Join, Parameters, Slot, State};
use super::store::{Location, Owner};
use crate::residual::Atom;
use crate::specialize::graph::{Block, BlockId, End, Exit, RoutineId, Variables};
use crate::specialize::heap::{Heap, Node};
use crate::specialize::limits::COPIES;

/// How control gets to a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arrival {
    /// It is the entry of a routine.
    Entry,
    /// It starts a recursive function, and so may be the head of a loop.
    Head,
    /// Forward only, from the arms of a test or the returns of a call.
    Join,
    /// It is this arm of the test at its place.
    Arm(bool),
}

/// That a run of a block has come to a place.
#[derive(Clone, Copy, Default)]
pub struct Visit {
    pub place: Place,
    block: BlockId,
    run: usize,
}

type Edge = (BlockId, Exit);

/// The deepest call goes first, then the earliest activation and the earliest place in it.
type Priority = (u32, Reverse<(u32, u32, BlockId)>);

#[derive(Default)]
struct Progress {
    edges: IndexMap<Edge, State, FxBuildHasher>,
    /// The edges that have changed since it was last run.
    fresh: Vec<Edge>,
    state: Option<State>,
    parameters: Parameters,
    /// Whether it has had two edges. From then on its state only rises, which is why a loop comes to an end.
    has_merged: bool,
    /// The blocks whose work it has redone.
    displaced: Vec<BlockId>,
    /// The number of its last run. It is 0 if that has been thrown away.
    stamp: usize,
    is_woken: bool,
    is_queued: bool,
    is_deferred: bool,
}

#[derive(Default)]
pub struct Worklist {
    pub blocks: Vec<Block>,
    names: IndexMap<(Place, Arrival), (u32, Progress), FxBuildHasher>,
    urgent: Vec<BlockId>,
    queue: BinaryHeap<Priority>,
    deferred: Vec<BlockId>,
    roots: Vec<BlockId>,
    /// Whether a loop may have lost its way in.
    has_garbage: bool,
    pub rounds: usize,
    pub runs: usize,
}

impl Worklist {
    /// The block with this name, in a call that is `depth` deep.
    pub fn block(&mut self, place: Place, arrival: Arrival, routine: RoutineId, depth: u32) -> BlockId {
        let entry = self.names.entry((place, arrival));
        let id = BlockId::new(entry.index());
        entry.or_insert_with(|| {
            self.blocks.push(Block { routine, ..Block::default() });
            (depth, Progress::default())
        });
        id
    }

    fn name(&self, block: BlockId) -> (Place, Arrival) {
        *self.names.get_index(block.index()).expect("each block has a name").0
    }

    fn progress(&mut self, block: BlockId) -> &mut Progress {
        &mut self.names[block.index()].1
    }

    /// The state in which `block` was last started.
    pub fn state(&self, block: BlockId) -> Option<&State> {
        self.names[block.index()].1.state.as_ref()
    }

    pub fn visit(&self, block: BlockId, place: Place) -> Visit {
        Visit { place, block, run: self.names[block.index()].1.stamp }
    }

    /// Whether the code that `visit` has left is still there.
    pub fn stands(&self, visit: Visit) -> bool {
        self.names[visit.block.index()].1.stamp == visit.run
    }

    pub fn add_root(&mut self, block: BlockId, state: State) {
        self.roots.extend((!self.roots.contains(&block)).then_some(block));
        self.send((block, Exit::MAX), block, state);
    }

    pub fn send(&mut self, edge: Edge, to: BlockId, state: State) {
        let (arrival, progress) = (self.name(to).1, self.progress(to));
        progress.edges.insert(edge, state);
        progress.fresh.push(edge);
        // To join many edges again for each one that changes would be quadratic.
        let waits = progress.edges.len() > COPIES && progress.state.is_some() && arrival != Arrival::Entry;
        if waits { self.defer(to) } else { self.enqueue(to) }
    }

    fn enqueue(&mut self, block: BlockId) {
        if !std::mem::replace(&mut self.progress(block).is_queued, true) {
            let (place, depth) = (self.name(block).0, self.names[block.index()].0);
            self.queue.push((depth, Reverse((place.activation.0, place.pc, block))));
        }
    }

    /// Has `block` run again because something that it read has grown.
    pub fn wake(&mut self, block: BlockId) {
        let Block { end, exits, .. } = &self.blocks[block.index()];
        // One that waits for a call to return keeps all that follows from being looked at.
        if matches!(end, End::Unreachable) && !exits.is_empty() {
            self.progress(block).is_woken = true;
            self.enqueue(block);
        } else {
            self.defer(block);
        }
    }

    pub fn defer(&mut self, block: BlockId) {
        if !std::mem::replace(&mut self.progress(block).is_deferred, true) {
            self.deferred.push(block);
        }
    }

    /// Has `block` run again if `by` goes.
    pub fn displace(&mut self, block: BlockId, by: BlockId) {
        let displaced = &mut self.progress(by).displaced;
        displaced.extend((!displaced.contains(&block)).then_some(block));
    }

    /// Has `block` run again before all others, because what it leads to is no longer wanted.
    pub fn retract(&mut self, block: BlockId) {
        self.progress(block).is_woken = true;
        self.urgent.push(block);
    }

    /// The next block whose state or readings have changed, with that state.
    pub fn next(&mut self, heap: &mut Heap, variables: &Variables) -> Option<(BlockId, State)> {
        loop {
            let block = self.urgent.pop().or_else(|| self.queue.pop().map(|it| it.1.0.2))?;
            heap.reader = block;
            if let Some(state) = self.start(block, heap, variables) {
                self.runs += 1;
                let (stamp, progress) = (self.runs, self.progress(block));
                (progress.stamp, progress.is_deferred) = (stamp, false);
                return Some((block, state));
            }
        }
    }

    /// Goes on with the blocks that have waited, and tells whether there are any.
    pub fn start_round(&mut self) -> bool {
        self.rounds += 1;
        log::trace!("round {}: {} runs of {} blocks so far", self.rounds, self.runs, self.blocks.len());
        if std::mem::take(&mut self.has_garbage) {
            self.remove_garbage();
        }
        for block in std::mem::take(&mut self.deferred) {
            let progress = self.progress(block);
            if std::mem::take(&mut progress.is_deferred) {
                progress.is_woken = true;
                self.enqueue(block);
            }
        }
        !self.queue.is_empty()
    }

    fn start(&mut self, block: BlockId, heap: &mut Heap, variables: &Variables) -> Option<State> {
        let (arrival, progress) = (self.name(block).1, self.progress(block));
        let (fresh, is_woken) = (std::mem::take(&mut progress.fresh), std::mem::take(&mut progress.is_woken));
        progress.is_queued = false;
        if progress.edges.is_empty() || fresh.is_empty() && !is_woken {
            return None;
        }
        progress.has_merged |= progress.edges.len() > 1;
        let rises = matches!(arrival, Arrival::Entry | Arrival::Head) && progress.has_merged;
        let mut earlier = progress.state.clone().filter(|_| rises);
        let mut edges: Vec<_> = earlier.iter_mut().collect();
        // Callers publish what they pass, so each is joined in once, however many there are.
        let mut callers: Vec<_> = Vec::new();
        if arrival == Arrival::Entry && !edges.is_empty() {
            callers.extend(fresh.iter().filter_map(|edge| progress.edges.get(edge).cloned()));
            edges.extend(&mut callers);
        } else {
            edges.extend(progress.edges.values_mut());
        }
        let mut join = Join { heap, variables, block, parameters: &mut progress.parameters };
        if let (true, [earlier, others @ ..]) = (rises && progress.state.is_some(), &mut edges[..]) {
            join.admit(earlier, others);
        }
        let mut state = match (&mut edges[..], arrival) {
            (_, Arrival::Entry) => join.of(&mut edges, true),
            ([only], _) => only.clone(),
            _ => join.of(&mut edges, false),
        };
        (state.is_once, state.is_next_turn) = (state.is_once && !rises, false);
        let is_new = progress.state.as_ref() != Some(&state);
        (is_new || is_woken).then(|| progress.state.insert(state).clone())
    }

    /// Replaces the code of `block`. The edges that it no longer has are removed.
    pub fn finish(&mut self, block: BlockId, code: Block) {
        let earlier = std::mem::replace(&mut self.blocks[block.index()], code).exits;
        let exits = &self.blocks[block.index()].exits;
        let is_gone = |(exit, to): &(Exit, BlockId)| exits.get(*exit).is_none_or(|now| now.0 != *to);
        let gone = earlier.into_iter().map(|it| it.0).enumerate().filter(is_gone);
        self.remove(gone.map(|(exit, to)| ((block, exit), to)).collect());
    }

    fn remove(&mut self, mut edges: Vec<(Edge, BlockId)>) {
        while let Some((edge, to)) = edges.pop() {
            let (arrival, progress) = (self.name(to).1, self.progress(to));
            progress.edges.swap_remove(&edge);
            if progress.edges.is_empty() {
                (progress.state, progress.has_merged) = (None, false);
                edges.extend(self.clear(to));
            } else if arrival == Arrival::Join {
                progress.fresh.push(edge);
                self.enqueue(to);
            } else {
                self.has_garbage = true;
            }
        }
    }

    fn clear(&mut self, block: BlockId) -> Vec<(Edge, BlockId)> {
        std::mem::take(&mut self.progress(block).displaced).into_iter().for_each(|other| self.defer(other));
        self.progress(block).stamp = 0;
        let routine = self.blocks[block.index()].routine;
        let exits = std::mem::replace(&mut self.blocks[block.index()], Block { routine, ..Block::default() }).exits;
        exits.into_iter().enumerate().map(|(exit, to)| ((block, exit), to.0)).collect()
    }

    fn remove_garbage(&mut self) {
        let (mut is_reached, mut pending) = (vec![false; self.blocks.len()], self.roots.clone());
        while let Some(block) = pending.pop() {
            if !std::mem::replace(&mut is_reached[block.index()], true) {
                pending.extend(self.blocks[block.index()].exits.iter().map(|exit| exit.0));
            }
        }
        let lost = (0..self.blocks.len()).filter(|index| !is_reached[*index]).map(BlockId::new);
        let edges = lost.flat_map(|block| self.clear(block)).collect();
        self.remove(edges);
        self.has_garbage = false;
    }

    /// The blocks, now with their parameters and with the values that their exits pass.
    pub fn snapshot(&self, heap: &mut Heap, variables: &Variables) -> Vec<Block> {
        let mut blocks = self.blocks.clone();
        for (index, (_, progress)) in self.names.values().enumerate() {
            let Some(state) = &progress.state else { continue };
            let mut slots: Vec<_> = progress.parameters.iter().map(|(slot, node)| (*slot, *node)).collect();
            slots.retain(|(slot, node)| state.value(heap, variables, *slot) == Some(Atom::Variable(*node)));
            // The host passes the last of the stack.
            slots.sort_by_key(|(slot, _)| if let Slot::Stack(index) = slot { Some(*index) } else { None });
            blocks[index].parameters = slots.iter().map(|slot| slot.1).collect();
            for (&(from, exit), edge) in progress.edges.iter().filter(|it| it.0.1 != Exit::MAX) {
                let mut value = |slot| edge.value(heap, variables, slot).expect("a parameter has a value on each edge");
                let values: Vec<_> = slots.iter().map(|slot| value(slot.0)).collect();
                let resolved = values.into_iter().map(|value| edge.store.resolve(heap, value));
                blocks[from.index()].exits[exit].1 = resolved.collect();
            }
        }
        blocks
    }

    /// The parameters that stand for what a cell holds, each with the variable of its cell.
    pub fn cells(&self, heap: &Heap) -> Vec<(Node, Node)> {
        let cell = |slot: &Slot| match *slot {
            Slot::Written(object, _) | Slot::Cached(Location { owner: Owner::Variable(object), .. }) => {
                heap.set(object).is_all(Type::Cell).then_some(object)
            }
            Slot::Cached(Location { owner: Owner::Single(item), .. }) => {
                Some(heap.object(item).filter(|_| item.kind == Type::Cell && item.site().is_some())?.variable)
            }
            Slot::Stack(_) => None,
        };
        let parameters = self.names.values().flat_map(|(_, progress)| &progress.parameters);
        parameters.filter_map(|(slot, parameter)| Some((*parameter, cell(slot)?))).collect()
    }
}
