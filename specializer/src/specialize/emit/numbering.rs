//! Finds the constants that are only ever told apart, such as the pieces of code that a dispatch looks at. Small
//! numbers stand for them, so that a dispatch is a binary search and the static program is not in the residual one.

use anchormix_language::primitive::Primitive;
use anchormix_language::program::FunctionId;
use indexmap::IndexSet;
use petgraph::unionfind::UnionFind;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::layout::Layouts;
use super::liveness::Fields;
use super::passed_parameters;
use crate::constants::Constant;
use crate::residual::{Atom, Operator};
use crate::specialize::graph::{BlockId, End, Graph, Kind, Op, RoutineId};
use crate::specialize::heap::{Heap, Key, Node};
use crate::specialize::lattice::Item;

/// A place that holds values.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Holder {
    Variable(Node),
    /// A field of a class. What a closure has captured is only loaded once its function is known, so that is a part.
    Field(usize, Option<FunctionId>, Key),
    Result(RoutineId, usize),
}

/// The holders that values flow between are one *group*. A group is numbered if nothing else looks at its values.
pub struct Numbering {
    holders: IndexSet<Holder, FxBuildHasher>,
    groups: UnionFind<usize>,
    numbers: FxHashMap<usize, IndexSet<Constant, FxBuildHasher>>,
}

/// Where each operand of `op` goes, if it is only passed on or compared. `None` is for one that is looked at.
pub fn destinations(op: &Op, layouts: &Layouts) -> Vec<Option<Holder>> {
    let field = |item: Option<Item>, key| layouts.holder(item?, key);
    let own = |it: &crate::specialize::graph::Field| field(it.member(), it.key);
    match (&op.kind, &op.operands[..]) {
        (Kind::Allocate(site, None | Some(Primitive::Cons | Primitive::Vector | Primitive::Cell)), operands) => {
            (0..operands.len() as u32).map(|index| field(Some(*site), Key::Index(index))).collect()
        }
        (Kind::Store(it) | Kind::Load(it), [_, _]) => vec![None, own(it)],
        (
            Kind::Plain(Operator::Primitive(Primitive::Eq | Primitive::Eqv), _),
            [Atom::Variable(subject), Atom::Constant(_)] | [Atom::Constant(_), Atom::Variable(subject)],
        ) => vec![Some(Holder::Variable(*subject)); 2],
        (_, operands) => vec![None; operands.len()],
    }
}

impl Numbering {
    pub fn new(graph: &Graph, order: &[BlockId], heap: &Heap, layouts: &Layouts, fields: &Fields) -> Numbering {
        let mut this =
            Numbering { holders: IndexSet::default(), groups: UnionFind::new_empty(), numbers: FxHashMap::default() };
        let (mut seen, mut tested): (Vec<Holder>, Vec<Node>) = Default::default();
        let variable = |atom: &Atom| if let Atom::Variable(it) = atom { Some(Holder::Variable(*it)) } else { None };
        for &id in order {
            let block = &graph[id];
            seen.extend(block.parameters[passed_parameters(graph, id)..].iter().copied().map(Holder::Variable));
            seen.extend(graph.roots.contains(&block.routine).then_some(Holder::Result(block.routine, 0)));
            for (to, arguments) in &block.exits {
                let pairs = graph[*to].parameters.iter().zip(arguments);
                pairs.for_each(|(parameter, argument)| this.unite(Holder::Variable(*parameter), variable(argument)));
            }
            for op in &block.ops {
                for (operand, destination) in op.operands.iter().zip(destinations(op, layouts)) {
                    match destination {
                        Some(destination) => this.unite(destination, variable(operand)),
                        None => seen.extend(variable(operand)),
                    }
                    tested.extend(if let Some(Holder::Variable(subject)) = destination { Some(subject) } else { None });
                }
                let targets = op.targets.iter().copied().map(Holder::Variable);
                match &op.kind {
                    Kind::Call(exit) => {
                        let callee = graph.callee(id, *exit);
                        targets
                            .enumerate()
                            .for_each(|(nth, target)| this.unite(Holder::Result(callee, nth), Some(target)));
                        continue;
                    }
                    Kind::Closure(exit) => seen.push(Holder::Result(graph.callee(id, *exit), 0)),
                    Kind::Load(field) | Kind::Store(field) => {
                        let holder = field.member().and_then(|it| layouts.holder(it, field.key));
                        this.unite(Holder::Variable(op.targets[0]), holder);
                        if holder.is_some() && field.objects.is_finite() {
                            continue;
                        }
                    }
                    _ => {}
                }
                seen.extend(targets);
            }
            match &block.end {
                End::Switch(Atom::Variable(subject), ..) => tested.push(*subject),
                End::Return(atoms) => {
                    atoms
                        .iter()
                        .enumerate()
                        .for_each(|(nth, atom)| this.unite(Holder::Result(block.routine, nth), variable(atom)));
                }
                End::TailCall(exit) => {
                    let callee = graph.callee(id, *exit);
                    (0..=crate::specialize::limits::PARAMETERS).for_each(|nth| {
                        this.unite(Holder::Result(block.routine, nth), Some(Holder::Result(callee, nth)))
                    });
                }
                End::Tail => seen.push(Holder::Result(block.routine, 0)),
                _ => {}
            }
        }
        let whole: FxHashSet<_> = layouts
            .items()
            .filter(|it| fields.is_whole(heap, *it) || layouts.is_filled(heap, *it))
            .filter_map(|it| layouts.class(it))
            .collect();
        seen.extend(this.holders.iter().filter(|it| matches!(it, Holder::Field(class, ..) if whole.contains(class))));
        let seen: FxHashSet<_> = seen.into_iter().filter_map(|holder| this.group(holder)).collect();
        for subject in tested {
            let is_integers = heap.set(subject).is_all(anchormix_language::primitive::Type::Number);
            if let Some(group) = this.group(Holder::Variable(subject)).filter(|it| !seen.contains(it) && !is_integers) {
                this.numbers.entry(group).or_default();
            }
        }
        this
    }

    fn unite(&mut self, first: Holder, second: Option<Holder>) {
        let [first, second] = [first, second.unwrap_or(first)].map(|holder| match self.holders.insert_full(holder) {
            (_, true) => self.groups.new_set(),
            (index, false) => index,
        });
        self.groups.union(first, second);
    }

    fn group(&mut self, holder: Holder) -> Option<usize> {
        Some(self.groups.find_mut(self.holders.get_index_of(&holder)?))
    }

    pub fn is_numbered(&mut self, holder: Holder) -> bool {
        self.group(holder).is_some_and(|group| self.numbers.contains_key(&group))
    }

    /// The number that stands for `constant` in `holder`, if one does. `#f` stands for itself, so tests stay as they are.
    pub fn number(&mut self, holder: Holder, constant: Constant) -> Option<usize> {
        let group = self.group(holder).filter(|_| constant != Constant::FALSE)?;
        Some(self.numbers.get_mut(&group)?.insert_full(constant).0)
    }
}
