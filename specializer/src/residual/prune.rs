//! Removes the statements, parameters, and results that nothing needs. Work that is not safe is always needed.
//!
//! All of these are nodes of one graph of needs. Routines that call each other in tail position must agree on their
//! results, so a result belongs to such a class.

use anchormix_language::primitive::Primitive;
use anchormix_language::program::VariableId;
use bitvec::slice::BitSlice;
use bitvec::vec::BitVec;
use rustc_hash::FxHashSet;

use super::align::Classes;
use super::{Atom, Block, End, Operation, Operator, Receive, Routine, Statement, roots};
use crate::constants::Constant;

/// What is always needed. The blocks follow, under the numbers that [`Classes`] gives them.
const ROOT: usize = 0;

type Range = std::ops::Range<usize>;

struct Nodes {
    classes: Classes,
    first_variable: Vec<usize>,
    /// For each block that stands for a class, its first result.
    first_result: Vec<usize>,
    count: usize,
}

pub fn program(routines: &mut [Routine]) {
    let nodes = Nodes::new(routines);
    let needed = reachable(nodes.count, needs(routines, &nodes));
    remove(routines, &nodes, &needed);
}

fn remove(routines: &mut [Routine], nodes: &Nodes, needed: &BitSlice) {
    for (index, routine) in routines.iter_mut().enumerate() {
        let cells = local_cells(routine);
        let mut blocks = std::mem::take(&mut routine.blocks);
        for (id, block) in blocks.iter_mut().enumerate() {
            let pruner = Pruner { nodes, needed, index, cells: &cells };
            pruner.block(block, nodes.classes.block(index, id), routine);
        }
        routine.blocks = blocks;
        let first = nodes.first_variable[index];
        drop_parameters(routine, &needed[first..first + routine.arity]);
    }
}

impl Nodes {
    fn new(routines: &[Routine]) -> Nodes {
        let classes = Classes::new(routines);
        let mut count = classes.count();
        let mut take = |length: usize| {
            count += length;
            count - length..count
        };
        let first_variable = routines.iter().map(|routine| take(routine.names.len()).start).collect();
        let width = |block| if classes.of(block) == Some(block) { classes.width(block) } else { 0 };
        let first_result = (0..classes.count()).map(|block| take(width(block)).start).collect();
        Nodes { classes, first_variable, first_result, count }
    }

    /// The results of `block`, unless unknown code may see them.
    fn results(&self, block: usize) -> Option<Range> {
        let first = self.first_result[self.classes.of(block)?];
        Some(first..first + self.classes.width(block))
    }

    /// The nodes that the operands of `operation` go to, if they go to any.
    fn receivers(&self, operation: &Operation) -> Option<usize> {
        match operation.operator {
            Operator::Call(callee) | Operator::Closure(callee) => Some(self.first_variable[callee.index()]),
            _ => None,
        }
    }
}

fn local_cells(routine: &Routine) -> FxHashSet<VariableId> {
    let statements = routine.blocks.iter().flat_map(|block| &block.statements);
    statements
        .filter(|it| it.operation.operator.primitive() == Some(Primitive::Cell))
        .flat_map(|it| it.targets.first().copied())
        .collect()
}

/// The variables for whose sake alone `statement` is there, unless it is needed whatever happens.
fn purposes(statement: &Statement, cells: &FxHashSet<VariableId>) -> Option<smallvec::SmallVec<[VariableId; 4]>> {
    match (statement.operation.operator.primitive(), statement.operation.operands.first()) {
        // Nobody sees a write to a cell that nothing else uses.
        (Some(Primitive::CellSet), Some(Atom::Variable(cell))) if cells.contains(cell) => {
            Some(statement.targets.iter().chain([cell]).copied().collect())
        }
        _ => statement.is_safe.then(|| statement.targets.clone()),
    }
}

/// Pairs of a node and a node that it needs.
fn needs(routines: &[Routine], nodes: &Nodes) -> Vec<(u32, u32)> {
    let mut edges = Vec::new();
    let mut need = |from: usize, to: usize| edges.push((from as u32, to as u32));
    roots(routines)
        .for_each(|root| (0..routines[root].arity).for_each(|it| need(ROOT, nodes.first_variable[root] + it)));
    for (index, routine) in routines.iter().enumerate() {
        let (first_block, cells) = (nodes.classes.block(index, 0), local_cells(routine));
        let variable = |it: &VariableId| nodes.first_variable[index] + it.index();
        let node_of = |atom: &Atom| match atom {
            Atom::Variable(it) => variable(it),
            Atom::Constant(_) => ROOT,
        };
        need(ROOT, first_block);
        for (node, block) in (first_block..).zip(&routine.blocks) {
            let statements =
                block.statements.iter().map(|it| (&it.operation, &it.targets[..], purposes(it, &cells), it.receive));
            let last = block.operations().nth(block.statements.len()).map(|it| (it, &[][..], None, Receive::Results));
            for (operation, targets, purposes, receive) in statements.chain(last) {
                let source = nodes.classes.source(index, operation);
                let results = source.and_then(|source| nodes.results(source)).into_iter().flatten();
                targets.iter().zip(results).for_each(|(target, result)| need(variable(target), result));
                if let (Operator::Nested(_), Some(inner)) = (operation.operator, source) {
                    need(inner, node);
                    targets.iter().for_each(|target| need(variable(target), inner));
                    need(if receive == Receive::Results && !targets.is_empty() { inner } else { ROOT }, inner);
                    continue;
                }
                let reasons: smallvec::SmallVec<[usize; 2]> =
                    purposes.map_or(smallvec::smallvec![ROOT], |all| all.iter().map(variable).collect());
                for reason in reasons {
                    need(reason, node);
                    if nodes.receivers(operation).is_none() {
                        operation.operands.iter().for_each(|operand| need(reason, node_of(operand)));
                    }
                }
                if let Some(first) = nodes.receivers(operation) {
                    (first..).zip(&operation.operands).for_each(|(receiver, operand)| need(receiver, node_of(operand)));
                    let arity = operation.operator.routine().map_or(0, |callee| routines[callee.index()].arity);
                    (operation.operands.len()..arity).for_each(|own| need(ROOT, first + own));
                }
            }
            match &block.end {
                End::If(test, arms) => {
                    need(node, node_of(test));
                    for arm in arms {
                        need(node, first_block + arm);
                        need(first_block + arm, node);
                    }
                }
                End::Return(atoms) => match nodes.results(node) {
                    Some(results) => results.zip(atoms).for_each(|(result, atom)| need(result, node_of(atom))),
                    None => atoms.iter().for_each(|atom| need(node, node_of(atom))),
                },
                End::Tail(_) | End::Fail(_) | End::Impossible => {}
            }
        }
    }
    edges
}

fn reachable(count: usize, edges: Vec<(u32, u32)>) -> BitVec {
    // Each node's edges are chained through `next`.
    let mut first = vec![u32::MAX; count];
    let next: Vec<_> =
        (0..).zip(&edges).map(|(index, edge)| std::mem::replace(&mut first[edge.0 as usize], index)).collect();
    let mut seen = BitVec::repeat(false, count);
    let mut pending = vec![ROOT];
    while let Some(node) = pending.pop() {
        let mut edge = if seen.replace(node, true) { u32::MAX } else { first[node] };
        while let Some(&(_, to)) = edges.get(edge as usize) {
            pending.push(to as usize);
            edge = next[edge as usize];
        }
    }
    seen
}

/// Prunes the blocks of one routine.
struct Pruner<'a> {
    nodes: &'a Nodes,
    needed: &'a BitSlice,
    index: usize,
    cells: &'a FxHashSet<VariableId>,
}

impl Pruner<'_> {
    fn block(&self, block: &mut Block, node: usize, routine: &mut Routine) {
        if !self.needed[node] {
            return *block = Block::default();
        }
        block.statements.retain(|statement| self.is_needed(statement));
        for statement in &mut block.statements {
            let source = self.nodes.classes.source(self.index, &statement.operation);
            if let Some(results) = source.and_then(|source| self.nodes.results(source)) {
                self.keep(&mut statement.targets, results.start);
                // An expression must have a value, even if nothing needs it.
                statement.targets.extend(statement.targets.is_empty().then(|| routine.variable(None)));
            }
        }
        for operation in block.operations_mut() {
            if let Some(first) = self.nodes.receivers(operation) {
                self.keep(&mut operation.operands, first);
            }
        }
        if let (End::Return(atoms), Some(results)) = (&mut block.end, self.nodes.results(node)) {
            self.keep(atoms, results.start);
            atoms.extend(atoms.is_empty().then_some(Atom::Constant(Constant::FALSE)));
        }
    }

    fn is_needed(&self, statement: &Statement) -> bool {
        let is_used = |variable: &VariableId| self.needed[self.nodes.first_variable[self.index] + variable.index()];
        match statement.operation.operator {
            Operator::Nested(block) => self.needed[self.nodes.classes.block(self.index, block as usize)],
            _ => purposes(statement, self.cells).is_none_or(|purposes| purposes.iter().any(is_used)),
        }
    }

    /// Keeps those of `items` whose nodes, which start at `first`, are needed.
    fn keep<A: smallvec::Array>(&self, items: &mut smallvec::SmallVec<A>, first: usize) {
        let mut nodes = first..;
        items.retain(|_| nodes.next().is_some_and(|node| self.needed[node]));
    }
}

/// Moves the parameters that are not needed behind those that are, where they are variables that nothing uses.
fn drop_parameters(routine: &mut Routine, needed: &BitSlice) {
    if needed.all() {
        return;
    }
    let mut position = vec![VariableId(0); needed.len()];
    let names = routine.names[..needed.len()].to_vec();
    for (new, old) in needed.iter_ones().chain(needed.iter_zeros()).enumerate() {
        (position[old], routine.names[new]) = (VariableId::new(new), names[old]);
    }
    routine.arity = needed.count_ones();
    let rename = |atom: &mut Atom| {
        if let Atom::Variable(variable) = atom {
            *variable = position.get(variable.index()).copied().unwrap_or(*variable);
        }
    };
    routine.blocks.iter_mut().flat_map(Block::atoms_mut).for_each(rename);
}
