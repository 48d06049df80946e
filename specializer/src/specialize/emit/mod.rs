//! From the fixed point to routines. Representation comes last, when all uses of each object are known.
//!
//! [`scalars`] passes the fields of objects in their place, [`liveness`] and [`registers`] remove what nothing needs,
//! [`layout`] gives the objects that are left their run-time form, and [`structure`] makes trees of the blocks.

mod layout;
mod literals;
mod liveness;
mod loops;
mod numbering;
mod registers;
mod scalars;
mod statics;
mod structure;
mod switches;

use petgraph::unionfind::UnionFind;

use super::graph::{BlockId, End, Exit, Graph, RoutineId};
use super::heap::{Heap, Node};
use crate::residual::{self, Atom};

/// The routines of the residual program, its entry first. Fails with the probes that do something.
pub fn routines(mut graph: Graph, heap: &mut Heap) -> Result<Vec<residual::Routine>, Vec<Node>> {
    let links = Links::new(&graph);
    let mut substitution = Substitution::default();
    remove_trivial_parameters(&mut graph, &links, &mut substitution);
    scalars::replace(&mut graph, &links, heap, &mut substitution);
    remove_trivial_parameters(&mut graph, &links, &mut substitution);
    let fields = liveness::sweep(&mut graph, &links, heap)?;
    registers::remove_dead_stores(&mut graph, &links, heap, &fields);
    layout::lower(&mut graph, heap, &fields);
    registers::make_cells_constant(&mut graph, heap);
    Ok(structure::routines(graph, heap))
}

/// How the blocks that a run may reach hang together.
struct Links {
    /// Each block after one that leads to it.
    order: Vec<BlockId>,
    incoming: Vec<Vec<(BlockId, Exit)>>,
    /// For each routine, one of those with which it shares its results through tail calls.
    class: Vec<usize>,
    /// For each class, whether the host takes its results.
    is_open: Vec<bool>,
}

impl Links {
    fn new(graph: &Graph) -> Links {
        let (order, count) = (graph.reachable(), graph.routines.len());
        let (mut incoming, mut classes) = (vec![Vec::new(); graph.blocks.len()], UnionFind::new(count));
        let mut open: Vec<_> = graph.roots.clone();
        for &id in &order {
            let block = &graph[id];
            block.exits.iter().enumerate().for_each(|(exit, to)| incoming[to.0.index()].push((id, exit)));
            match block.end {
                End::TailCall(exit) => _ = classes.union(block.routine.index(), graph.callee(id, exit).index()),
                End::Tail => open.push(block.routine),
                _ => {}
            }
            let closed =
                |op: &super::graph::Op| if let super::graph::Kind::Closure(exit) = op.kind { Some(exit) } else { None };
            open.extend(block.ops.iter().filter_map(closed).map(|exit| graph.callee(id, exit)));
        }
        let (class, mut is_open) = (classes.into_labeling(), vec![false; count]);
        open.into_iter().for_each(|routine| is_open[class[routine.index()]] = true);
        Links { order, incoming, class, is_open }
    }

    fn class(&self, routine: RoutineId) -> usize {
        self.class[routine.index()]
    }
}

/// How many of the parameters of `block` come from its edges. The host passes the others.
fn passed_parameters(graph: &Graph, block: BlockId) -> usize {
    let routine = &graph.routines[graph[block].routine.index()];
    let count = graph[block].parameters.len();
    match routine.own {
        _ if routine.entry != block => count,
        Some(own) => count - own,
        None if graph.roots[0] == graph[block].routine => 0,
        None => count,
    }
}

/// What variables have been found to equal.
#[derive(Default)]
struct Substitution(Vec<Option<Atom>>);

impl Substitution {
    fn add(&mut self, variable: Node, value: Atom) {
        self.0.resize(self.0.len().max(variable.index() + 1), None);
        self.0[variable.index()] = Some(value);
    }

    fn apply(&mut self, atom: Atom) -> Atom {
        let next =
            |all: &[Option<Atom>], atom| if let Atom::Variable(it) = atom { *all.get(it.index())? } else { None };
        let last = std::iter::successors(Some(atom), |it| next(&self.0, *it)).last().unwrap_or(atom);
        let mut at = atom;
        while let (Atom::Variable(variable), Some(further)) = (at, next(&self.0, at)) {
            (self.0[variable.index()], at) = (Some(last), further);
        }
        last
    }
}

/// Removes the parameters that always get one value, and applies `substitution` everywhere.
fn remove_trivial_parameters(graph: &mut Graph, links: &Links, substitution: &mut Substitution) {
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for &id in &links.order {
            for (index, &parameter) in graph[id].parameters[..passed_parameters(graph, id)].iter().enumerate() {
                let own = Atom::Variable(parameter);
                if substitution.apply(own) != own {
                    continue;
                }
                let arguments =
                    links.incoming[id.index()].iter().map(|(from, exit)| graph[*from].exits[*exit].1[index]);
                let mut others = arguments.map(|it| substitution.apply(it)).filter(|it| *it != own);
                let only = others.next().filter(|first| others.all(|it| it == *first));
                if let Some(value) = only.filter(|it| !graph.is_entry(id) || matches!(it, Atom::Constant(_))) {
                    substitution.add(parameter, value);
                    has_changed = true;
                }
            }
        }
    }
    for &id in &links.order {
        let is_kept = |it: &Node| substitution.apply(Atom::Variable(*it)) == Atom::Variable(*it);
        let kept: Vec<_> = graph[id].parameters.iter().map(is_kept).collect();
        keep_parameters(graph, links, id, &kept);
        graph[id].atoms_mut().for_each(|atom| *atom = substitution.apply(*atom));
    }
}

fn keep_parameters(graph: &mut Graph, links: &Links, block: BlockId, is_kept: &[bool]) {
    if is_kept.contains(&false) {
        let mut flags = is_kept.iter();
        graph[block].parameters.retain(|_| flags.next() == Some(&true));
        for &(from, exit) in &links.incoming[block.index()] {
            let mut flags = is_kept.iter();
            graph[from].exits[exit].1.retain(|_| flags.next() == Some(&true));
        }
    }
}

/// Where a variable is bound.
#[derive(Clone, Copy, Default)]
enum Origin {
    #[default]
    Nowhere,
    Parameter(BlockId),
    Op(BlockId, usize),
}

fn origins(graph: &Graph, links: &Links, count: usize) -> Vec<Origin> {
    let mut origins = vec![Origin::Nowhere; count];
    for &id in &links.order {
        graph[id].parameters.iter().for_each(|it| origins[it.index()] = Origin::Parameter(id));
        for (index, op) in graph[id].ops.iter().enumerate() {
            op.targets.iter().for_each(|it| origins[it.index()] = Origin::Op(id, index));
        }
    }
    origins
}

/// Where `variable` stands among `variables`.
fn position(variables: &[Node], variable: Node) -> usize {
    variables.iter().position(|it| *it == variable).expect("a variable is among those of its origin")
}
