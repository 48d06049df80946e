//! From graphs of blocks to trees.
//!
//! A block with one edge to it goes in the place of that edge. A block at which all ways from its dominator meet
//! takes what an inner block returns. Any other becomes a function, with its free variables for further parameters.
//! See Ramsey, "Beyond Relooper", 2022.

use anchormix_language::deep;
use anchormix_language::program::{FunctionId, VariableId};
use anchormix_language::symbol::Symbol;
use indexmap::{IndexMap, IndexSet};
use petgraph::algo::dominators;
use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::{DfsPostOrder, Walker};
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{loops, passed_parameters};
use crate::constants::Constant;
use crate::residual::{self, Atom, Atoms, Operation, Operator, Receive, Role, Statement};
use crate::specialize::graph::{BlockId, End, Exit, Graph, Kind, Op};
use crate::specialize::heap::{Heap, Node};

/// What becomes of a block.
#[derive(Clone, Default)]
struct Plan {
    edges: usize,
    is_loop: bool,
    /// The blocks at which the ways from it meet, the earliest first.
    meetings: Vec<BlockId>,
}

/// A function in the making, with the variables of the graph.
struct Function {
    start: BlockId,
    /// The meeting that it returns to. With none, it returns from its routine.
    meeting: Option<BlockId>,
    blocks: Vec<residual::Block>,
}

struct Builder<'a> {
    graph: Graph,
    heap: &'a mut Heap,
    plans: FxHashMap<BlockId, Plan>,
    functions: IndexMap<BlockId, Function, FxBuildHasher>,
    blocks: Vec<residual::Block>,
}

pub(super) fn routines(graph: Graph, heap: &mut Heap) -> Vec<residual::Routine> {
    let mut builder =
        Builder { graph, heap, plans: FxHashMap::default(), functions: IndexMap::default(), blocks: Vec::new() };
    for root in builder.graph.roots.clone() {
        builder.function(builder.graph.routines[root.index()].entry, None);
    }
    for index in 0.. {
        let Some((_, &Function { start, meeting, .. })) = builder.functions.get_index(index) else { break };
        if builder.graph.is_entry(start) {
            builder.plan(start);
        }
        builder.blocks.push(residual::Block::default());
        builder.blocks[0] = builder.tree(start, meeting);
        builder.functions[index].blocks = std::mem::take(&mut builder.blocks);
    }
    let Builder { graph, functions, plans, .. } = builder;
    close(&graph, functions.into_values().collect(), &plans)
}

impl Builder<'_> {
    fn function(&mut self, start: BlockId, meeting: Option<BlockId>) -> FunctionId {
        let entry = self.functions.entry(start);
        let id = FunctionId::new(entry.index());
        entry.or_insert(Function { start, meeting, blocks: Vec::new() });
        id
    }

    fn blocks_from(&self, entry: BlockId) -> IndexSet<BlockId, FxBuildHasher> {
        let mut blocks: IndexSet<_, _> = [entry].into_iter().collect();
        for index in 0.. {
            let Some(block) = blocks.get_index(index).map(|id| &self.graph[*id]) else { break };
            blocks.extend(block.end.exits().into_iter().map(|exit| block.exits[exit].0));
        }
        blocks
    }

    /// Plans the blocks of the routine that starts at `entry`.
    fn plan(&mut self, entry: BlockId) {
        let plain: Vec<_> = self.blocks_from(entry).into_iter().collect();
        let around_loops = loops::enclose(&mut self.graph, self.heap, &plain);
        let (blocks, graph) = (self.blocks_from(entry), &self.graph);
        let node = |block: BlockId| blocks.get_index_of(&block).expect("it is of this routine") as u32;
        let jumps =
            blocks.iter().flat_map(|id| graph[*id].end.exits().into_iter().map(|exit| (*id, graph[*id].exits[exit].0)));
        let mut flow =
            DiGraph::<(), ()>::from_edges(jumps.chain(around_loops).map(|(from, to)| (node(from), node(to))));
        if flow.node_count() == 0 {
            flow.add_node(());
        }
        let root = NodeIndex::new(0);
        let (dominators, finished) =
            (dominators::simple_fast(&flow, root), DfsPostOrder::new(&flow, root).iter(&flow).collect::<Vec<_>>());
        let parent = |block: NodeIndex| dominators.immediate_dominator(block);
        let count = blocks.len();
        let (mut rank, mut depth, mut children) = (vec![0; count], vec![1; count], vec![Vec::new(); count]);
        for (index, &block) in finished.iter().rev().enumerate() {
            rank[block.index()] = index;
            if let Some(parent) = parent(block) {
                depth[block.index()] = depth[parent.index()] + 1;
                children[parent.index()].push(block);
            }
        }
        // For each block, the least depth that it or a block below it jumps to. To return is to jump to depth 0.
        let own_reach = |block: NodeIndex| match graph[blocks[block.index()]].end {
            End::Return(_) | End::TailCall(_) | End::Tail => 0,
            _ => flow.neighbors(block).map(|to| depth[to.index()]).min().unwrap_or(usize::MAX),
        };
        let mut reach = vec![usize::MAX; count];
        for &block in &finished {
            reach[block.index()] =
                children[block.index()].iter().map(|it| reach[it.index()]).fold(own_reach(block), usize::min);
        }
        // For each block, the jumps between its children and from itself to them, as places among them from 1.
        let (mut crossings, mut forward) = (vec![Vec::new(); count], vec![0; count]);
        let (mut path, mut pending, mut place) = (Vec::new(), vec![root], vec![0; count]);
        children.iter().for_each(|all| all.iter().zip(1..).for_each(|(child, at)| place[child.index()] = at));
        while let Some(from) = pending.pop() {
            path.truncate(depth[from.index()] - 1);
            path.push(from);
            for to in flow.neighbors(from) {
                let (plan, is_back) =
                    (self.plans.entry(blocks[to.index()]).or_default(), rank[to.index()] <= rank[from.index()]);
                (plan.edges, plan.is_loop) = (plan.edges + 1, plan.is_loop || is_back);
                forward[to.index()] += usize::from(!is_back);
                let source = path.get(depth[to.index()] - 1).map_or(0, |child| place[child.index()]);
                crossings[parent(to).unwrap_or(root).index()].push((source, place[to.index()]));
            }
            pending.extend(&children[from.index()]);
        }
        for block in
            flow.node_indices().filter(|it| children[it.index()].iter().any(|child| forward[child.index()] > 1))
        {
            let children = &children[block.index()];
            let mut open = vec![0i32; children.len() + 2];
            for &(source, target) in &crossings[block.index()] {
                // A meeting may not be jumped over, and nothing from it on may jump back before it.
                let (first, end) = if source < target { (source + 1, target) } else { (target + 1, source + 1) };
                open[first] += 1;
                open[end.max(first)] -= 1;
            }
            let (mut stays, mut jumps_over, mut meetings) = (own_reach(block) > depth[block.index()], 0, Vec::new());
            for (child, at) in children.iter().zip(1..) {
                jumps_over += open[at];
                meetings
                    .extend((stays && jumps_over == 0 && forward[child.index()] > 1).then_some(blocks[child.index()]));
                stays &= reach[child.index()] > depth[block.index()];
            }
            self.plans.entry(blocks[block.index()]).or_default().meetings = meetings;
        }
    }

    /// The code from the start of `id` on. It returns to `meeting`, or with none from the routine.
    fn tree(&mut self, id: BlockId, meeting: Option<BlockId>) -> residual::Block {
        let mut statements = Vec::new();
        let end = self.go_on(Err(id), meeting, &mut statements);
        residual::Block { statements, end }
    }

    /// Appends to `out` the code of a block, and of those that follow it in a line.
    fn go_on(
        &mut self,
        mut next: Result<residual::End, BlockId>,
        meeting: Option<BlockId>,
        out: &mut Vec<Statement>,
    ) -> residual::End {
        loop {
            let id = match next {
                Ok(end) => return end,
                Err(id) => id,
            };
            for op in std::mem::take(&mut self.graph[id].ops) {
                let statement = self.statement(id, op);
                out.push(statement);
            }
            let meetings = self.plans.get(&id).map(|plan| plan.meetings.clone()).unwrap_or_default();
            next = self.until(id, &meetings, meeting, out);
        }
    }

    /// The code from the end of `id` through its `meetings`. What comes next is an end, or a block to go on with.
    fn until(
        &mut self,
        id: BlockId,
        meetings: &[BlockId],
        outer: Option<BlockId>,
        out: &mut Vec<Statement>,
    ) -> Result<residual::End, BlockId> {
        let Some((&last, earlier)) = meetings.split_last() else { return self.end(id, outer, out) };
        let mut statements = Vec::new();
        let end = deep(|| {
            let next = self.until(id, earlier, Some(last), &mut statements);
            self.go_on(next, Some(last), &mut statements)
        });
        let (inner, is_loop) = (self.add(residual::Block { statements, end }), self.plans[&last].is_loop);
        let parameters = self.graph[last].parameters.clone();
        let mut targets: residual::Targets =
            parameters.iter().map(|it| if is_loop { self.heap.node() } else { *it }).collect();
        let arguments: Atoms = targets.iter().copied().map(Atom::Variable).collect();
        targets.extend(targets.is_empty().then(|| self.heap.node()));
        out.push(Statement { targets, receive: Receive::Results, operation: Operation::nested(inner), is_safe: false });
        if is_loop {
            Ok(residual::End::Tail(Operation::new(Operator::Call(self.function(last, outer)), arguments)))
        } else {
            Err(last)
        }
    }

    fn add(&mut self, block: residual::Block) -> usize {
        self.blocks.push(block);
        self.blocks.len() - 1
    }

    fn end(
        &mut self,
        id: BlockId,
        meeting: Option<BlockId>,
        out: &mut Vec<Statement>,
    ) -> Result<residual::End, BlockId> {
        let is_last = |atoms: &[Atom], out: &[Statement]| {
            let returned = |it: &Statement| it.targets.iter().copied().map(Atom::Variable).eq(atoms.iter().copied());
            out.last().is_some_and(|it| it.receive == Receive::Results && returned(it))
        };
        let last = |out: &mut Vec<Statement>| out.pop().expect("the block ends in an operation").operation;
        Ok(match std::mem::take(&mut self.graph[id].end) {
            End::Jump(exit) => return self.follow(id, exit, meeting, out),
            End::Branch(test, exits) => {
                let arm = |exit| {
                    let mut statements = Vec::new();
                    let next = self.follow(id, exit, meeting, &mut statements);
                    let end = deep(|| self.go_on(next, meeting, &mut statements));
                    self.add(residual::Block { statements, end })
                };
                residual::End::If(test, exits.map(arm))
            }
            End::Switch(..) => unreachable!("dispatches have been lowered"),
            End::Return(atoms) if is_last(&atoms, out) => residual::End::Tail(last(out)),
            End::Return(atoms) => residual::End::Return(atoms),
            End::TailCall(exit) => residual::End::Tail(self.call(id, exit, Operator::Call)),
            End::Tail => residual::End::Tail(last(out)),
            End::Unreachable
                if out
                    .last()
                    .is_some_and(|it| !it.is_safe && !matches!(it.operation.operator, Operator::Nested(_))) =>
            {
                residual::End::Fail(last(out))
            }
            End::Unreachable => residual::End::Impossible,
        })
    }

    fn follow(
        &mut self,
        id: BlockId,
        exit: Exit,
        meeting: Option<BlockId>,
        out: &mut Vec<Statement>,
    ) -> Result<residual::End, BlockId> {
        let (to, mut arguments) = self.graph[id].exits[exit].clone();
        if Some(to) == meeting {
            arguments.extend(arguments.is_empty().then_some(Atom::Constant(Constant::FALSE)));
            return Ok(residual::End::Return(arguments));
        } else if self.plans[&to].edges > 1 {
            return Ok(residual::End::Tail(Operation::new(Operator::Call(self.function(to, meeting)), arguments)));
        }
        let copy = |(parameter, argument): (&Node, Atom)| {
            Statement::safe(*parameter, Operation::new(Operator::Copy, [argument]))
        };
        out.extend(self.graph[to].parameters.iter().zip(arguments).map(copy));
        Err(to)
    }

    fn call(&mut self, id: BlockId, exit: Exit, operator: fn(FunctionId) -> Operator) -> Operation {
        let (to, arguments) = self.graph[id].exits[exit].clone();
        Operation::new(
            operator(self.function(to, None)),
            arguments[..passed_parameters(&self.graph, to)].iter().copied(),
        )
    }

    fn statement(&mut self, id: BlockId, Op { kind, targets, operands, is_safe, span }: Op) -> Statement {
        let (operation, receive, is_safe) = match kind {
            Kind::Call(exit) => (self.call(id, exit, Operator::Call), Receive::Results, false),
            Kind::Closure(exit) => (self.call(id, exit, Operator::Closure), Receive::Results, true),
            Kind::Plain(Operator::Global(routine), receive) => {
                let form = self.function(self.graph.routines[routine.index()].entry, None);
                (Operation::new(Operator::Global(form), []), receive, true)
            }
            Kind::Plain(operator, receive) => (Operation::new(operator, operands), receive, is_safe),
            Kind::Select => {
                let returning = |atom| residual::Block {
                    statements: Vec::new(),
                    end: residual::End::Return([atom].into_iter().collect()),
                };
                let arms = [operands[1], operands[2]].map(|atom| self.add(returning(atom)));
                let choice =
                    self.add(residual::Block { statements: Vec::new(), end: residual::End::If(operands[0], arms) });
                (Operation::nested(choice), Receive::Results, false)
            }
            _ => unreachable!("the operations on objects have been lowered"),
        };
        Statement {
            targets: targets.into_iter().collect(),
            receive,
            operation: Operation { span, ..operation },
            is_safe,
        }
    }
}

/// Gives each function its free variables as parameters, and numbers the variables of each from 0.
fn close(graph: &Graph, mut functions: Vec<Function>, plans: &FxHashMap<BlockId, Plan>) -> Vec<residual::Routine> {
    type Variables = IndexSet<Node, FxBuildHasher>;
    let (mut bound, mut free, mut callers) =
        (Vec::<Variables>::new(), Vec::<Variables>::new(), vec![Vec::new(); functions.len()]);
    for (index, Function { start, blocks, .. }) in functions.iter().enumerate() {
        let targets = blocks.iter().flat_map(|block| &block.statements).flat_map(|statement| &statement.targets);
        bound.push(graph[*start].parameters.iter().chain(targets).copied().collect());
        let used = blocks
            .iter()
            .flat_map(residual::Block::atoms)
            .filter_map(|it| if let Atom::Variable(it) = it { Some(it) } else { None });
        free.push(used.filter(|variable| !bound[index].contains(variable)).collect());
        let callees = blocks.iter().flat_map(residual::Block::operations).filter_map(|it| it.operator.routine());
        callees
            .filter(|it| !graph.is_entry(functions[it.index()].start))
            .for_each(|callee| callers[callee.index()].push(index));
    }
    let mut pending: Vec<_> =
        free.iter().enumerate().flat_map(|(index, all)| all.iter().map(move |it| (index, *it))).collect();
    while let Some((callee, variable)) = pending.pop() {
        let needing =
            callers[callee].iter().filter(|it| !bound[**it].contains(&variable) && free[**it].insert(variable));
        pending.extend(needing.map(|caller| (*caller, variable)));
    }
    free.iter_mut().for_each(|variables| variables.sort_unstable());
    let mut routines = Vec::new();
    for (index, Function { start, mut blocks, .. }) in functions.drain(..).enumerate() {
        for operation in blocks.iter_mut().flat_map(residual::Block::operations_mut) {
            if let Operator::Call(callee) = operation.operator {
                operation.operands.insert_many(0, free[callee.index()].iter().copied().map(Atom::Variable));
            }
        }
        // A variable that is free in a whole routine is not bound at all, which the verifier reports.
        let outer = if graph.is_entry(start) { 0 } else { free[index].len() };
        let variables: Variables =
            free[index].iter().take(outer).chain(&bound[index]).chain(&free[index]).copied().collect();
        let renumber =
            |it: &mut VariableId| *it = VariableId::new(variables.get_index_of(it).expect("it is free or bound"));
        blocks.iter_mut().for_each(|block| block.rename(renumber));
        let (block, routine) = (&graph[start], &graph.routines[graph[start].routine.index()]);
        let (name, role, own, rest) = match graph.is_entry(start) {
            true => (routine.name, routine.role, routine.own.unwrap_or(0), routine.has_rest),
            false if plans[&start].is_loop || block.label.is_some() => {
                (block.label.unwrap_or(routine.name), Role::Function, 0, false)
            }
            false => (Symbol::new("continue"), Role::Function, 0, false),
        };
        let names = variables.iter().map(|variable| graph.names.get(variable).copied()).collect();
        let (origin, arity, span) =
            (block.function, outer + block.parameters.len(), anchormix_language::diagnostic::Span::NONE);
        let label = routine.label.filter(|_| graph.is_entry(start));
        routines.push(residual::Routine { origin, label, role, name, span, arity, own, rest, names, blocks });
    }
    routines
}
