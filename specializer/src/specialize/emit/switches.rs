//! Makes tests of a dispatch: a binary search on integers, and else one comparison after the other.

use anchormix_language::primitive::Primitive;
use anchormix_language::value::Value;

use crate::constants::Constant;
use crate::residual::{Atom, Atoms, Operator, Receive};
use crate::specialize::graph::{Block, BlockId, End, Graph, Kind, Op};
use crate::specialize::heap::Heap;
use crate::specialize::limits::FEW;

type Case = (Constant, BlockId);

struct Tests<'a> {
    graph: &'a mut Graph,
    heap: &'a mut Heap,
    from: BlockId,
    subject: Atom,
}

/// Lowers the dispatch that `id` ends in, if it does. It `is_numbered` if its subject is an integer or `#f`.
pub fn lower(graph: &mut Graph, heap: &mut Heap, id: BlockId, is_numbered: bool) {
    let End::Switch(subject, ref cases, otherwise) = graph[id].end else { return };
    let target = |exit: usize| graph[id].exits[exit].0;
    let (mut cases, otherwise): (Vec<_>, _) =
        (cases.iter().map(|it| (it.0, target(it.1))).collect(), otherwise.map(target));
    let integer = |constant: Constant| if let Value::Fixnum(n) = heap.frozen[constant] { Some(n) } else { None };
    let is_searchable = cases.len() > FEW && cases.iter().all(|case| integer(case.0).is_some());
    cases.sort_by_key(|case| integer(case.0));
    let mut tests = Tests { graph, heap, from: id, subject };
    let first = match otherwise {
        _ if !is_searchable => tests.in_turn(&cases, otherwise),
        None => tests.search(&cases, None),
        Some(other) => {
            let search = tests.search(&cases, otherwise);
            let checks =
                if is_numbered { &[Primitive::IsNumber][..] } else { &[Primitive::IsExact, Primitive::IsInteger] };
            checks.iter().fold(search, |next, check| tests.test(*check, None, [next, other]))
        }
    };
    graph[id].exits.push((first, Atoms::new()));
    graph[id].end = End::Jump(graph[id].exits.len() - 1);
}

impl Tests<'_> {
    fn test(&mut self, primitive: Primitive, constant: Option<Constant>, arms: [BlockId; 2]) -> BlockId {
        let (outcome, from) = (self.heap.node(), &self.graph[self.from]);
        let operands = [self.subject].into_iter().chain(constant.map(Atom::Constant)).collect();
        let (kind, targets) =
            (Kind::Plain(Operator::Primitive(primitive), Receive::Results), [outcome].into_iter().collect());
        let ops = vec![Op { kind, targets, operands, is_safe: true, span: from.dispatch }];
        let (end, exits) = (End::Branch(Atom::Variable(outcome), [0, 1]), arms.map(|it| (it, Atoms::new())).into());
        self.graph.add(Block { routine: from.routine, function: from.function, ops, end, exits, ..Block::default() })
    }

    fn in_turn(&mut self, cases: &[Case], otherwise: Option<BlockId>) -> BlockId {
        let (last, cases) =
            otherwise.map_or_else(|| (cases[cases.len() - 1].1, &cases[..cases.len() - 1]), |it| (it, cases));
        cases.iter().rfold(last, |rest, &(constant, arm)| {
            let is_atom =
                matches!(self.heap.frozen[constant], Value::Character(_)) || self.heap.frozen[constant].is_number();
            self.test(if is_atom { Primitive::Eqv } else { Primitive::Eq }, Some(constant), [arm, rest])
        })
    }

    fn search(&mut self, cases: &[Case], otherwise: Option<BlockId>) -> BlockId {
        if cases.len() <= FEW {
            return self.in_turn(cases, otherwise);
        }
        let (below, above) = cases.split_at(cases.len() / 2);
        let arms = [self.search(below, otherwise), self.search(above, otherwise)];
        self.test(Primitive::Less, Some(above[0].0), arms)
    }
}
