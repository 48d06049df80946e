//! The dependency tuples, and which can follow which.
//!
//! The variables of a tuple stand for normal forms. A call can lead to a tuple unless their terms cannot be made equal,
//! whatever the arguments that can still be rewritten become.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::{Ledger, ensure};
use crate::cost::proof::Tuple;
use crate::rewriting::sorts::Sorted;
use crate::rewriting::unify::{Unifier, matches};
use crate::rewriting::{Rule, Term};

pub struct Rules<'p> {
    pub sorted: &'p Sorted,
    /// By symbol, the numbers of its rules.
    by_root: Vec<Vec<usize>>,
}

/// The first variable that is in none of `terms`.
pub fn unused<'t>(terms: impl IntoIterator<Item = &'t Term>) -> u32 {
    terms.into_iter().flat_map(Term::variables).max().map_or(0, |last| last + 1)
}

pub fn shifted(term: &Term, by: u32) -> Term {
    term.substitute(&mut |variable| Term::Variable(variable + by))
}

/// `tuple` with `change` made to each term, and its variables numbered as they are met.
pub fn changed(tuple: &Tuple, change: impl Fn(&Term) -> Term) -> Tuple {
    let mut numbers = FxHashMap::default();
    let mut number = |variable| {
        let next = numbers.len() as u32;
        Term::Variable(*numbers.entry(variable).or_insert(next))
    };
    let left = change(&tuple.left).substitute(&mut number);
    Tuple { left, calls: tuple.calls.iter().map(|call| change(call).substitute(&mut number)).collect(), ..*tuple }
}

impl<'p> Rules<'p> {
    pub fn new(sorted: &'p Sorted) -> Rules<'p> {
        Rules { sorted, by_root: sorted.system.definitions() }
    }

    /// The rules of `function`, with their numbers.
    pub fn of(&self, function: u32) -> impl Iterator<Item = (usize, &'p Rule)> {
        self.by_root
            .get(function as usize)
            .into_iter()
            .flatten()
            .map(|index| (*index, &self.sorted.system.rules[*index]))
    }

    pub fn is_function(&self, symbol: u32) -> bool {
        self.of(symbol).next().is_some()
    }

    pub fn is_call(&self, term: &Term) -> bool {
        term.root().is_some_and(|root| self.is_function(root))
    }

    /// Whether a derivation may start at `symbol`.
    pub fn is_start(&self, symbol: u32) -> bool {
        self.is_function(symbol) && self.sorted.system.entry.is_none_or(|entry| entry == symbol)
    }

    /// Whether some rule applies to every instance of `term`.
    pub fn is_redex(&self, term: &Term) -> bool {
        term.root()
            .is_some_and(|root| self.of(root).any(|(_, rule)| matches(&rule.left, term, &mut FxHashMap::default())))
    }

    fn has_normal_arguments(&self, term: &Term) -> bool {
        !term.subterms().skip(1).any(|part| self.is_redex(part))
    }

    /// The rules that may apply to some instance of `term`.
    pub fn unifying(&self, term: &Term) -> impl Iterator<Item = (usize, &'p Rule)> {
        let apart = unused([term]);
        let own = term.root().into_iter().flat_map(|root| self.of(root));
        own.filter(move |(_, rule)| Unifier::of(term, &shifted(&rule.left, apart)).is_some())
    }

    /// `term` with a new variable, from `next` on, for each part of its arguments that `may_change`.
    pub fn capped(&self, term: &Term, next: &mut u32, may_change: fn(&Self, &Term) -> bool) -> Term {
        let Term::Apply(symbol, arguments) = term else { return term.clone() };
        let cap = |argument| {
            let inner = self.capped(argument, next, may_change);
            *next += 1;
            if may_change(self, &inner) { Term::Variable(*next - 1) } else { inner }
        };
        Term::Apply(*symbol, arguments.iter().map(cap).collect())
    }

    pub fn may_be_redex(&self, term: &Term) -> bool {
        self.unifying(term).next().is_some()
    }

    /// How `redex`, which `caller` makes, can be an innermost redex for the left side `callee`.
    pub fn meeting(&self, caller: &Tuple, redex: &Term, callee: &Term) -> Option<Unifier> {
        Unifier::of(redex, callee)
            .filter(|it| [&caller.left, callee].iter().all(|left| self.has_normal_arguments(&it.apply(left))))
    }

    /// A tuple for each rule that can apply innermost.
    pub fn tuples(&self) -> impl Iterator<Item = Tuple> {
        let rules =
            self.sorted.system.rules.iter().enumerate().filter(|(_, rule)| self.has_normal_arguments(&rule.left));
        rules.map(|(index, Rule { left, right, .. })| {
            let arguments = || left.subterms().skip(1);
            let calls = right.subterms().filter(|it| self.is_call(it) && arguments().all(|normal| normal != *it));
            let may_start = left.root().is_some_and(|it| self.is_start(it)) && arguments().all(|it| !self.is_call(it));
            let tuple =
                Tuple { rule: index, left: left.clone(), calls: calls.cloned().collect(), may_start, may_follow: true };
            changed(&tuple, Term::clone)
        })
    }
}

impl Ledger<'_> {
    /// Goes on with the tuples that are `listed`, if they are some of those `required`, and no start leads to another.
    pub(super) fn adopt(&mut self, required: Vec<(Tuple, Option<usize>)>, listed: &Arc<[Tuple]>) -> Option<()> {
        let (mut by_root, mut places) = (FxHashMap::<_, Vec<_>>::default(), vec![None; required.len()]);
        required.iter().enumerate().for_each(|(index, it)| by_root.entry(it.0.left.root()).or_default().push(index));
        let alike = |term: &Term| by_root.get(&term.root()).into_iter().flatten().copied();
        self.degrees.clear();
        for (place, tuple) in listed.iter().enumerate() {
            let index = alike(&tuple.left).find(|index| places[*index].is_none() && required[*index].0 == *tuple)?;
            places[index] = Some(place);
            self.degrees.push(required[index].1);
        }
        ensure(required.iter().zip(&places).all(|((tuple, _), place)| !tuple.may_start || place.is_some()))?;
        let following = |caller: &Tuple, call: &Term| {
            let mut next = unused(caller.calls.iter().chain([&caller.left]));
            let redex = self.rules.capped(call, &mut next, Rules::may_be_redex);
            let meets = |callee: &Tuple| {
                callee.may_follow && self.rules.meeting(caller, &redex, &shifted(&callee.left, next)).is_some()
            };
            alike(call).filter(|index| meets(&required[*index].0)).map(|index| places[index]).collect::<Option<_>>()
        };
        let of_tuple = |caller: &Tuple| caller.calls.iter().map(|call| following(caller, call)).collect();
        (self.successors, self.tuples) = (listed.iter().map(of_tuple).collect::<Option<_>>()?, listed.clone());
        self.spread();
        Some(())
    }

    pub(super) fn predecessors(&self) -> Vec<Vec<usize>> {
        let mut all = vec![Vec::new(); self.tuples.len()];
        for (from, calls) in self.successors.iter().enumerate() {
            calls.iter().flatten().for_each(|to| all[*to].push(from));
        }
        all
    }

    /// A node has few children, so a tuple is paid once all that it can follow are.
    pub(super) fn spread(&mut self) {
        let (predecessors, mut pending) = (self.predecessors(), Vec::from_iter(0..self.tuples.len()));
        while let Some(index) = pending.pop() {
            if self.degrees[index].is_none() {
                self.degrees[index] =
                    predecessors[index].iter().try_fold(0, |most, it| Some(self.degrees[*it]?.max(most)));
                pending.extend(self.successors[index].iter().flatten().filter(|_| self.degrees[index].is_some()));
            }
        }
    }

    /// The tuples that can lead to one of `targets`, those included.
    pub(super) fn leading_to(&self, targets: impl IntoIterator<Item = usize>) -> Option<BTreeSet<usize>> {
        let (predecessors, mut pending, mut found) = (self.predecessors(), Vec::from_iter(targets), BTreeSet::new());
        while let Some(index) = pending.pop() {
            if found.insert(index) {
                pending.extend(predecessors.get(index)?);
            }
        }
        Some(found)
    }

    /// The calls of a tuple that can lead to one of `wanted` at once.
    pub(super) fn calls_into(&self, index: usize, wanted: &BTreeSet<usize>) -> Vec<&Term> {
        let calls = self.tuples[index].calls.iter().zip(&self.successors[index]);
        calls.filter(|(_, next)| next.iter().any(|it| wanted.contains(it))).map(|it| it.0).collect()
    }
}
