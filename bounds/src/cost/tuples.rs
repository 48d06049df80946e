//! The graph of dependency tuples as the searches see it, and what they are to pay for next.

use std::cell::OnceCell;
use std::rc::Rc;
use std::sync::Arc;

use anchormix_language::components::Components;
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::proof::Tuple;
use super::ranking::Relations;
use crate::arithmetic::ranking::loops;
use crate::rewriting::Term;
use crate::rewriting::sorts::Sorted;
use crate::rewriting::unify::{Rules, Unifier, apart, matches};

impl Tuple {
    pub(super) fn mapped(&self, mut change: impl FnMut(&Term) -> Term) -> Tuple {
        Tuple { left: change(&self.left), calls: self.calls.iter().map(change).collect(), ..*self }
    }

    /// The same with its variables numbered from 0.
    pub(super) fn renumbered(&self) -> Tuple {
        let mut numbers = IndexSet::new();
        self.mapped(|term| term.substitute(&mut |variable| Term::Variable(numbers.insert_full(variable).0 as u32)))
    }
}

#[derive(Clone)]
struct Node {
    tuple: Tuple,
    /// The degree of its number of nodes, once it is paid.
    degree: Option<usize>,
    /// For each call, the tuples that may come next.
    successors: Vec<Vec<usize>>,
}

/// The tuples of a system, their graph, and which are paid.
#[derive(Clone)]
pub struct Tuples<'s> {
    /// The rules that evaluate arguments.
    pub rules: Rc<Rules<'s>>,
    /// The system.
    pub sorted: &'s Sorted,
    relations: Rc<OnceCell<Relations>>,
    nodes: Vec<Node>,
}

impl<'s> Tuples<'s> {
    /// The tuples of the rules that can apply innermost.
    pub fn new(sorted: &'s Sorted) -> Tuples<'s> {
        let (system, rules) = (&sorted.system, Rules::new(&sorted.system));
        let applicable = system.rules.iter().enumerate().filter(|(_, rule)| !rules.has_inner_redex(&rule.left));
        let node = |(index, rule): (usize, &crate::rewriting::Rule)| {
            // What is part of the left side is in normal form.
            let is_call = |term: &&Term| rules.is_call(term) && !rule.left.subterms().skip(1).any(|part| part == *term);
            let tuple = Tuple {
                rule: index,
                left: rule.left.clone(),
                calls: rule.right.subterms().filter(is_call).cloned().collect(),
                may_start: system.entry.is_none_or(|entry| rule.left.root() == Some(entry))
                    && rule.left.subterms().skip(1).all(|part| !rules.is_call(part)),
                may_follow: true,
            };
            Node { tuple: tuple.renumbered(), degree: None, successors: Vec::new() }
        };
        let mut tuples =
            Tuples { nodes: applicable.map(node).collect(), rules: rules.into(), sorted, relations: Rc::default() };
        tuples.connect();
        tuples
    }

    /// The tuples, numbered.
    pub fn all(&self) -> impl Iterator<Item = (usize, &Tuple)> {
        self.nodes.iter().map(|node| &node.tuple).enumerate()
    }

    /// The tuples, for a proof.
    pub fn listed(&self) -> Arc<[Tuple]> {
        self.all().map(|(_, tuple)| tuple.clone()).collect()
    }

    /// One tuple.
    pub fn tuple(&self, index: usize) -> &Tuple {
        &self.nodes[index].tuple
    }

    /// Whether a tuple is paid.
    pub fn is_paid(&self, index: usize) -> bool {
        self.degree(index).is_some()
    }

    /// The degree of the number of its nodes, if a tuple is paid.
    pub fn degree(&self, index: usize) -> Option<usize> {
        self.nodes[index].degree
    }

    /// What results say about sizes. It is worked out when it is first needed.
    pub(super) fn relations(&self) -> &Relations {
        self.relations.get_or_init(|| Relations::new(self.sorted, &self.rules))
    }

    fn is_counted(&self, index: usize) -> bool {
        self.rules.system.rules[self.tuple(index).rule].is_counted
    }

    /// Whether all that counts is paid.
    pub fn is_solved(&self) -> bool {
        (0..self.nodes.len()).all(|index| self.is_paid(index) || !self.is_counted(index))
    }

    /// The tuples that may follow one call.
    pub fn successors(&self, index: usize, call: usize) -> &[usize] {
        &self.nodes[index].successors[call]
    }

    pub(super) fn edges(&self) -> impl Iterator<Item = (usize, usize)> {
        self.nodes
            .iter()
            .enumerate()
            .flat_map(|(from, node)| node.successors.iter().flatten().map(move |to| (from, *to)))
    }

    /// How a call of `caller`, which is `capped`, and the left side of `callee` can be one innermost redex.
    pub(super) fn meeting(&self, caller: &Tuple, capped: &Term, callee: &Tuple) -> Option<Unifier> {
        let left = apart(&callee.left);
        Unifier::of(capped, &left)
            .filter(|unifier| [&caller.left, &left].iter().all(|it| !self.rules.has_inner_redex(&unifier.apply(it))))
    }

    /// Builds the graph, and drops what no start leads to.
    fn connect(&mut self) {
        let mut by_root = FxHashMap::<_, Vec<_>>::default();
        self.all()
            .filter(|it| it.1.may_follow)
            .for_each(|(index, tuple)| by_root.entry(tuple.left.root()).or_default().push(index));
        let mut reached: IndexSet<_> = (0..self.nodes.len()).filter(|index| self.tuple(*index).may_start).collect();
        for position in 0.. {
            let Some(&index) = reached.get_index(position) else { break };
            let follow = |call: &Term| {
                let (capped, candidates) = (self.rules.capped(call), by_root.get(&call.root()).into_iter().flatten());
                candidates
                    .filter(|it| self.meeting(self.tuple(index), &capped, self.tuple(**it)).is_some())
                    .map(|it| reached.insert_full(*it).0)
                    .collect()
            };
            self.nodes[index].successors = self.tuple(index).calls.iter().map(follow).collect();
        }
        self.nodes = reached.iter().map(|index| self.nodes[*index].clone()).collect();
        self.pay(&[], 0);
    }

    /// Marks `tuples` paid with a bound of `degree`, and then each tuple whose predecessors all are.
    pub fn pay(&mut self, tuples: &[usize], degree: usize) {
        tuples
            .iter()
            .for_each(|index| self.nodes[*index].degree = self.degree(*index).into_iter().chain([degree]).min());
        let (mut unpaid, mut highest) = (vec![0; self.nodes.len()], vec![0; self.nodes.len()]);
        for (from, to) in self.edges() {
            unpaid[to] += usize::from(!self.is_paid(from));
            highest[to] = highest[to].max(self.degree(from).unwrap_or(0));
        }
        let mut pending: Vec<_> =
            (0..unpaid.len()).filter(|index| unpaid[*index] == 0 && !self.is_paid(*index)).collect();
        while let Some(index) = pending.pop() {
            self.nodes[index].degree = Some(highest[index]);
            for &next in self.nodes[index].successors.iter().flatten() {
                (unpaid[next], highest[next]) = (unpaid[next] - 1, highest[next].max(highest[index]));
                pending.extend((unpaid[next] == 0 && !self.is_paid(next)).then_some(next));
            }
        }
    }

    /// The tuples from which one of `targets` can be reached, those included.
    pub fn leading_to(&self, targets: &[usize]) -> IndexSet<usize> {
        let mut predecessors = vec![Vec::new(); self.nodes.len()];
        self.edges().for_each(|(from, to)| predecessors[to].push(from));
        let mut found: IndexSet<_> = targets.iter().copied().collect();
        for position in 0.. {
            let Some(&index) = found.get_index(position) else { break };
            found.extend(&predecessors[index]);
        }
        found
    }

    /// Whether some loop of tuples that counts goes on whatever the values are, so that no search is worth making.
    pub fn has_endless_loop(&self) -> bool {
        let always_follows = |(from, to): &(usize, usize)| {
            self.tuple(*from).calls.iter().any(|call| matches(&self.tuple(*to).left, call, &mut FxHashMap::default()))
        };
        let certain = loops(self.edges().filter(always_follows), |edge| [edge.0, edge.1]);
        certain.iter().flatten().any(|(from, _)| self.is_counted(*from))
    }

    /// What to pay for next: the first loop of unpaid tuples, or the first single one, that has a tuple that counts.
    /// Paying for a loop of relative rules before it would do as well, so those come with it.
    pub fn target(&self) -> Vec<usize> {
        let unpaid: Vec<_> = self.edges().filter(|edge| !self.is_paid(edge.0) && !self.is_paid(edge.1)).collect();
        let components = Components::new(self.nodes.len(), unpaid.iter().copied());
        let first = components
            .members
            .iter()
            .find(|members| members.iter().any(|it| self.is_counted(*it) && !self.is_paid(*it)));
        let mut target: IndexSet<_> = first.into_iter().flatten().copied().collect();
        while let Some(edge) = unpaid.iter().find(|edge| target.contains(&edge.1) && !target.contains(&edge.0)) {
            target.extend(&components.members[components.of[edge.0]]);
        }
        target.into_iter().collect()
    }

    /// Replaces a tuple by others that between them stand for all its steps.
    pub(super) fn split(&mut self, index: usize, cases: IndexSet<Tuple>) {
        let old = self.nodes.remove(index);
        self.nodes.extend(cases.into_iter().map(|tuple| Node { tuple, ..old.clone() }));
        self.connect();
    }
}
