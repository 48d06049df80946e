//! Removes the statements, parameters and results that nothing needs. Work that can fail or loop is always needed.
//!
//! Routines that call each other in tail position must agree on their results, so results belong to such a class.

use anchormix_language::program::VariableId;
use bitvec::vec::BitVec;
use petgraph::unionfind::UnionFind;

use super::{Atom, Atoms, Block, End, Operation, Operator, Receive, Routine};
use crate::shapes::Shapes;

/// What is always needed.
const ROOT: usize = 0;

/// The nodes of the graph of needs: each variable, each block, and each result of each class.
struct Nodes {
    first_variable: Vec<usize>,
    first_block: Vec<usize>,
    /// For each block, the block that stands for all that return to the same places.
    class: Vec<usize>,
    /// For each class, its results. `None` if unknown code returns to it, or it returns to unknown code.
    results: Vec<Option<std::ops::Range<usize>>>,
    count: usize,
}

pub fn program(routines: &mut [Routine]) {
    let nodes = Nodes::new(routines);
    let needed = reachable(nodes.count, needs(routines, &nodes));
    let arities: Vec<_> = routines.iter().map(|routine| routine.arity).collect();
    let keep_arguments = |operation: &mut Operation| {
        if let Operator::Call(callee) | Operator::Closure(callee) = operation.operator {
            let mut parameters = nodes.first_variable[callee.index()]..;
            operation.operands.retain(|_| parameters.next().is_some_and(|node| needed[node]));
        }
    };
    // The positions of the results that are needed. With none, one stays, since an expression must have a value.
    let kept = |block: usize| {
        nodes.results[nodes.class[block]]
            .clone()
            .map(|all| (0..all.len()).filter(|it| needed[all.start + it]).collect::<Vec<_>>())
    };
    for (index, routine) in routines.iter_mut().enumerate() {
        let (first_variable, first_block) = (nodes.first_variable[index], nodes.first_block[index]);
        let mut blocks = std::mem::take(&mut routine.blocks);
        for (id, block) in blocks.iter_mut().enumerate() {
            if !needed[first_block + id] {
                *block = Block::default();
                continue;
            }
            block.statements.retain_mut(|statement| {
                let source = nodes.source(index, &statement.operation);
                if let Some(kept) = source.and_then(kept) {
                    let mut target = |position: Option<&usize>| {
                        position
                            .and_then(|it| statement.targets.get(*it))
                            .copied()
                            .unwrap_or_else(|| routine.variable(None))
                    };
                    statement.targets = (0..kept.len().max(1)).map(|it| target(kept.get(it))).collect();
                }
                match statement.operation.operator {
                    Operator::Nested(_) => source.is_some_and(|block| needed[block]),
                    _ => {
                        !statement.is_safe
                            || statement.targets.iter().any(|target| needed[first_variable + target.index()])
                    }
                }
            });
            block.operations_mut().for_each(keep_arguments);
            if let (End::Return(atoms), Some(kept)) = (&mut block.end, kept(first_block + id)) {
                let atom = |position: Option<&usize>| {
                    position.and_then(|it| atoms.get(*it)).copied().unwrap_or(Atom::Constant(Shapes::FALSE))
                };
                *atoms = (0..kept.len().max(1)).map(|it| atom(kept.get(it))).collect::<Atoms>();
            }
        }
        routine.blocks = blocks;
        drop_parameters(routine, &needed[first_variable..first_variable + arities[index]]);
    }
}

impl Nodes {
    fn new(routines: &[Routine]) -> Nodes {
        let mut count = ROOT + 1;
        let mut take = |length: usize| {
            count += length;
            count - length..count
        };
        let first_block: Vec<_> = routines.iter().map(|routine| take(routine.blocks.len()).start).collect();
        let blocks = take(0).start;
        let first_variable = routines.iter().map(|routine| take(routine.names.len()).start).collect();
        let mut nodes = Nodes { first_variable, first_block, class: Vec::new(), results: Vec::new(), count: 0 };
        // The class of the root has no results to drop.
        let mut classes = UnionFind::new(blocks);
        let mut widths = vec![0; blocks];
        classes.union(ROOT, nodes.first_block[0]);
        for (index, routine) in routines.iter().enumerate() {
            for (node, block) in (nodes.first_block[index]..).zip(&routine.blocks) {
                for statement in &block.statements {
                    match (statement.operation.operator, nodes.source(index, &statement.operation)) {
                        (Operator::Closure(callee), _) => _ = classes.union(ROOT, nodes.first_block[callee.index()]),
                        (_, Some(source)) if statement.receive != Receive::Loosely => _ = classes.union(ROOT, source),
                        (_, Some(source)) => widths[source] = widths[source].max(statement.targets.len()),
                        _ => {}
                    }
                }
                match &block.end {
                    End::Tail(operation) => _ = classes.union(node, nodes.source(index, operation).unwrap_or(ROOT)),
                    End::If(_, arms) => {
                        arms.iter().for_each(|arm| _ = classes.union(node, nodes.first_block[index] + arm))
                    }
                    End::Return(_) | End::Fail(_) => {}
                }
            }
        }
        nodes.class = classes.into_labeling();
        (0..blocks).for_each(|block| widths[nodes.class[block]] = widths[nodes.class[block]].max(widths[block]));
        let results =
            |block: usize| (nodes.class[block] == block && block != nodes.class[ROOT]).then(|| take(widths[block]));
        nodes.results = (0..blocks).map(results).collect();
        nodes.count = count;
        nodes
    }

    /// The block whose results an operation returns.
    fn source(&self, routine: usize, operation: &Operation) -> Option<usize> {
        match operation.operator {
            Operator::Call(callee) => Some(self.first_block[callee.index()]),
            Operator::Nested(block) => Some(self.first_block[routine] + block as usize),
            _ => None,
        }
    }
}

/// Pairs of a node and a node that it needs.
fn needs(routines: &[Routine], nodes: &Nodes) -> Vec<(u32, u32)> {
    let mut edges = Vec::new();
    let mut need = |from: usize, to: usize| edges.push((from as u32, to as u32));
    (0..routines[0].arity).for_each(|parameter| need(ROOT, nodes.first_variable[0] + parameter));
    for (index, routine) in routines.iter().enumerate() {
        let first_block = nodes.first_block[index];
        let variable = |it: &VariableId| nodes.first_variable[index] + it.index();
        let node_of = |atom: &Atom| if let Atom::Variable(it) = atom { variable(it) } else { ROOT };
        need(ROOT, first_block);
        for (node, block) in (first_block..).zip(&routine.blocks) {
            let statements = block.statements.iter().map(|it| (&it.operation, &it.targets[..], it.is_safe, it.receive));
            let last = block.operations().nth(block.statements.len()).map(|it| (it, &[][..], false, Receive::Loosely));
            for (operation, targets, is_safe, receive) in statements.chain(last) {
                let source = nodes.source(index, operation);
                let results = source.and_then(|source| nodes.results[nodes.class[source]].clone());
                targets
                    .iter()
                    .zip(results.into_iter().flatten())
                    .for_each(|(target, result)| need(variable(target), result));
                let reason = if is_safe { targets.first().map_or(ROOT, variable) } else { ROOT };
                match (operation.operator, source) {
                    (Operator::Nested(_), Some(inner)) => {
                        need(inner, node);
                        targets.iter().for_each(|target| need(variable(target), inner));
                        need(if receive == Receive::Loosely { inner } else { ROOT }, inner);
                        continue;
                    }
                    (Operator::Call(callee) | Operator::Closure(callee), _) => {
                        let (first, callee) = (nodes.first_variable[callee.index()], &routines[callee.index()]);
                        (first..)
                            .zip(&operation.operands)
                            .for_each(|(parameter, operand)| need(parameter, node_of(operand)));
                        (operation.operands.len()..callee.arity).for_each(|own| need(ROOT, first + own));
                    }
                    _ => operation.operands.iter().for_each(|operand| need(reason, node_of(operand))),
                }
                need(reason, node);
            }
            match &block.end {
                End::If(test, arms) => {
                    need(node, node_of(test));
                    for arm in arms {
                        need(node, first_block + arm);
                        need(first_block + arm, node);
                    }
                }
                End::Return(atoms) => match nodes.results[nodes.class[node]].clone() {
                    Some(results) => results.zip(atoms).for_each(|(result, atom)| need(result, node_of(atom))),
                    None => atoms.iter().for_each(|atom| need(node, node_of(atom))),
                },
                End::Tail(_) | End::Fail(_) => {}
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

/// Moves the parameters that are not needed behind those that are, where they are variables that nothing uses.
fn drop_parameters(routine: &mut Routine, needed: &bitvec::slice::BitSlice) {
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
    for block in &mut routine.blocks {
        block.operations_mut().flat_map(|operation| &mut operation.operands).for_each(rename);
        match &mut block.end {
            End::Return(atoms) => atoms.iter_mut().for_each(rename),
            End::If(test, _) => rename(test),
            End::Tail(_) | End::Fail(_) => {}
        }
    }
}
