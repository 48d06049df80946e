//! Prepares a loop that another loop follows to be called, and to return what it has changed.
//!
//! If each loop just went on to the next, all that the later ones need would be passed through all the earlier ones.

use anchormix_language::components::Components;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::residual::{Atom, Atoms};
use crate::specialize::graph::{Block, BlockId, End, Exit, Graph};
use crate::specialize::heap::{Heap, Node};

struct Loop {
    /// Its own blocks, and those in which it fails.
    blocks: Vec<BlockId>,
    head: BlockId,
    entries: Vec<(BlockId, Exit)>,
    way_out: (BlockId, Exit),
}

/// Gives such loops among the `blocks` of one routine a block before and a block after, and gives those pairs. What
/// a loop binds is a parameter of the block after it.
pub fn enclose(graph: &mut Graph, heap: &mut Heap, blocks: &[BlockId]) -> Vec<(BlockId, BlockId)> {
    let loops = find(graph, blocks);
    let (mut loop_of, mut binder) = (FxHashMap::default(), FxHashMap::<Node, usize>::default());
    for (index, id) in loops.iter().enumerate().flat_map(|(index, it)| it.blocks.iter().map(move |id| (index, *id))) {
        loop_of.insert(id, index);
        let targets = graph[id].ops.iter().flat_map(|op| &op.targets);
        binder.extend(graph[id].parameters.iter().chain(targets).map(|variable| (*variable, index)));
    }
    let mut results = vec![IndexMap::<Node, Node, FxBuildHasher>::default(); loops.len()];
    let mut pairs = Vec::new();
    let mut added = Vec::new();
    for Loop { head, entries, way_out, .. } in &loops {
        let Block { routine, function, .. } = graph[*head];
        let forward = |parameters: Vec<Node>, exit: (BlockId, Atoms)| Block {
            routine,
            function,
            parameters,
            exits: [exit].into_iter().collect(),
            end: End::Jump(0),
            ..Block::default()
        };
        let parameters: Vec<_> = graph[*head].parameters.iter().map(|_| heap.node()).collect();
        let arguments = parameters.iter().copied().map(Atom::Variable).collect();
        let before = graph.add(forward(parameters, (*head, arguments)));
        entries.iter().for_each(|(from, exit)| graph[*from].exits[*exit].0 = before);
        let onward = std::mem::take(&mut graph[way_out.0].exits[way_out.1]);
        let after = graph.add(forward(Vec::new(), onward));
        graph[way_out.0].exits[way_out.1].0 = after;
        pairs.push((before, after));
        added.push(after);
    }
    // The way out of one loop may have been the way into the next.
    for (index, next) in loops.iter().enumerate() {
        if let Some(&earlier) =
            next.entries.iter().find_map(|it| loop_of.get(&it.0).filter(|at| loops[**at].way_out == *it))
        {
            graph[loops[earlier].way_out.0].exits[loops[earlier].way_out.1].0 = pairs[earlier].1;
            graph[pairs[earlier].1].exits[0].0 = pairs[index].0;
        }
    }
    for id in blocks.iter().chain(&added).filter(|_| !loops.is_empty()) {
        for atom in graph[*id].atoms_mut() {
            if let Atom::Variable(variable) = atom
                && let Some(index) = binder.get(variable).filter(|it| loop_of.get(id) != Some(it))
            {
                *variable = *results[*index].entry(*variable).or_insert_with(|| heap.node());
            }
        }
    }
    for ((Loop { way_out, .. }, (_, after)), results) in loops.iter().zip(&pairs).zip(results) {
        graph[way_out.0].exits[way_out.1].1 = results.keys().copied().map(Atom::Variable).collect();
        graph[*after].parameters = results.values().copied().collect();
        let names: Vec<_> =
            results.iter().filter_map(|(inner, outer)| Some((*outer, *graph.names.get(inner)?))).collect();
        graph.names.extend(names);
    }
    pairs
}

fn find(graph: &Graph, blocks: &[BlockId]) -> Vec<Loop> {
    let index_of: FxHashMap<_, _> = blocks.iter().copied().zip(0..).collect();
    let exits = |from: usize| graph[blocks[from]].end.exits().into_iter().map(move |exit| (from, exit));
    let edges: Vec<_> = (0..blocks.len())
        .flat_map(exits)
        .map(|(from, exit)| (from, exit, index_of[&graph[blocks[from]].exits[exit].0]))
        .collect();
    let components = Components::new(blocks.len(), edges.iter().map(|it| (it.0, it.2)));
    let count = components.members.len();
    let (mut entering, mut leaving, mut is_loop) =
        (vec![Vec::new(); count], vec![Vec::new(); count], vec![false; count]);
    for &edge in &edges {
        match (components.of[edge.0], components.of[edge.2]) {
            (from, to) if from == to => is_loop[from] = true,
            (from, to) => {
                leaving[from].push(edge);
                entering[to].push(edge);
            }
        }
    }
    // For each component, whether a run can go on from it other than to fail, and whether to a loop.
    let (mut goes_on, mut meets_loop) = (vec![false; count], is_loop.clone());
    for component in (0..count).rev() {
        let returns = matches!(
            graph[blocks[components.members[component][0]]].end,
            End::Return(_) | End::TailCall(_) | End::Tail
        );
        goes_on[component] =
            returns || is_loop[component] || leaving[component].iter().any(|it| goes_on[components.of[it.2]]);
        meets_loop[component] |= leaving[component].iter().any(|it| meets_loop[components.of[it.2]]);
    }
    let enclosed = |component: usize| {
        let (onward, failing): (Vec<_>, Vec<_>) =
            leaving[component].iter().partition(|it| goes_on[components.of[it.2]]);
        let (&[&(from, exit, to)], Some(&(_, _, head))) = (&onward[..], entering[component].first()) else {
            return None;
        };
        (meets_loop[components.of[to]] && entering[component].iter().all(|it| it.2 == head)).then_some(())?;
        let mut members = components.members[component].clone();
        let (mut inside, mut pending): (FxHashSet<_>, Vec<_>) =
            (members.iter().copied().collect(), failing.iter().map(|it| it.2).collect());
        let first_failing = members.len();
        while let Some(block) = pending.pop() {
            if inside.insert(block) {
                members.push(block);
                pending.extend(leaving[components.of[block]].iter().map(|it| it.2));
            }
        }
        members[first_failing..]
            .iter()
            .all(|block| entering[components.of[*block]].iter().all(|it| inside.contains(&it.0)))
            .then_some(())?;
        let entries = entering[component].iter().map(|it| (blocks[it.0], it.1)).collect();
        Some(Loop {
            blocks: members.into_iter().map(|it| blocks[it]).collect(),
            head: blocks[head],
            entries,
            way_out: (blocks[from], exit),
        })
    };
    (0..count).filter(|component| is_loop[*component]).filter_map(enclosed).collect()
}
