//! The search for polynomial interpretations of dependency tuples.
//!
//! Which rules are usable depends on which arguments the meanings mention, so the solver decides both at once.

use indexmap::{IndexMap, IndexSet};

use super::proof::Orientation;
use super::tuples::Tuples;
use crate::interpretation::{Inequality, Interpretation, Size, Symbol};
use crate::rewriting::Term;
use crate::rewriting::unify::Rules;
use crate::search::{Effort, Lit, Search, Template};

/// What an interpretation is sought among.
#[derive(Clone, Copy)]
pub struct Shape {
    /// The degree of the meanings of calls, which is that of the bound.
    pub degree: usize,
    /// The degree of the meanings of functions.
    pub inner_degree: usize,
    /// The bits of a coefficient.
    pub bits: usize,
    /// Whether the entry gets no meaning. The bound then is what its calls mean, which may have a higher degree.
    pub is_entry_free: bool,
}

/// The symbol for a call of `symbol`.
fn call_symbol(rules: &Rules, symbol: Symbol) -> Symbol {
    symbol + rules.definitions.len() as Symbol
}

fn call_size(rules: &Rules, call: &Term) -> Size {
    Size::Apply(call_symbol(rules, call.root().unwrap_or(0)), call.arguments().iter().map(Term::size).collect())
}

/// The tuples that lead to `target`, each with its calls that do.
fn relevant<'t>(tuples: &'t Tuples, target: &[usize]) -> Vec<(usize, Vec<&'t Term>)> {
    let leading = tuples.leading_to(target);
    let calls = |index: usize| {
        let calls = tuples.tuple(index).calls.iter().enumerate();
        calls
            .filter(|(call, _)| tuples.successors(index, *call).iter().any(|next| leading.contains(next)))
            .map(|it| it.1)
            .collect()
    };
    leading.iter().map(|&index| (index, calls(index))).collect()
}

fn tuple_inequality(tuples: &Tuples, index: usize, calls: &[&Term]) -> Inequality {
    let rules = &tuples.rules;
    Inequality {
        left: call_size(rules, &tuples.tuple(index).left),
        right: Size::Sum(calls.iter().map(|call| call_size(rules, call)).collect()),
    }
}

fn rule_inequality(rules: &Rules, index: usize) -> Inequality {
    Inequality { left: rules.system.rules[index].left.size(), right: rules.system.rules[index].right.size() }
}

impl Orientation {
    /// Searches for one that pays for some unpaid tuple of `target`.
    pub(super) fn find(tuples: &Tuples, target: &[usize], shape: Shape, effort: Effort) -> Option<Orientation> {
        let is_called = |(_, next)| tuples.tuple(next).left.root() == tuples.sorted.system.entry;
        (!shape.is_entry_free || (tuples.sorted.system.entry.is_some() && !tuples.edges().any(is_called)))
            .then_some(())?;
        let mut finder = Finder {
            rules: &tuples.rules,
            search: Search::new(effort, &Interpretation::default()),
            shape,
            usable: IndexMap::new(),
        };
        tuples.sorted.stuck.into_iter().for_each(|stuck| finder.search.seek_among(stuck, &[], Template::LINEAR));
        let (always, mut strictly) = (finder.search.fresh(), Vec::new());
        finder.search.require(&[always]);
        for (index, calls) in relevant(tuples, target) {
            let mut inequality = tuple_inequality(tuples, index, &calls);
            if shape.is_entry_free && tuples.tuple(index).left.root() == tuples.sorted.system.entry {
                inequality.left = inequality.right.clone();
            }
            finder.seek(&inequality);
            strictly.extend(
                Some(finder.search.demand(&inequality)).filter(|_| target.contains(&index) && !tuples.is_paid(index)),
            );
            calls.iter().for_each(|call| {
                finder.use_arguments(call_symbol(finder.rules, call.root().unwrap_or(0)), call, always)
            });
        }
        finder.search.require(&strictly);
        for position in 0.. {
            let Some((&rule, &is_usable)) = finder.usable.get_index(position) else { break };
            let inequality = rule_inequality(finder.rules, rule);
            finder.seek(&inequality);
            let [holds, _] = finder.search.holds(&inequality);
            finder.search.require(&[!is_usable, holds]);
            finder.use_term(&tuples.rules.system.rules[rule].right, is_usable);
        }
        Some(Orientation { target: target.to_vec(), interpretation: finder.search.solve()? })
    }
}

struct Finder<'a> {
    rules: &'a Rules<'a>,
    search: Search,
    shape: Shape,
    /// For each rule that may be usable, whether it is.
    usable: IndexMap<usize, Lit>,
}

impl Finder<'_> {
    fn seek(&mut self, inequality: &Inequality) {
        let (mut symbols, count) = (IndexSet::new(), self.rules.definitions.len() as Symbol);
        [&inequality.left, &inequality.right].iter().for_each(|side| side.symbols(&mut symbols));
        for symbol in symbols {
            let Shape { degree, inner_degree, bits, .. } = self.shape;
            let (degree, bits, constant_bits) = match self.rules.definitions.get(symbol as usize) {
                _ if self.search.knows(symbol) => continue,
                None => (degree, bits, bits + 1),
                Some(rules) if rules.is_empty() => (1, 1, bits),
                Some(_) => (inner_degree, bits, bits),
            };
            let variables: Vec<_> = (0..self.rules.system.arity(symbol % count) as u32).collect();
            self.search.seek_among(
                symbol,
                &Template::terms(&variables, degree),
                Template { bits, constant_bits, ..Template::LINEAR },
            );
        }
    }

    /// Makes the rules for `term` usable if it `matters`.
    fn use_term(&mut self, term: &Term, matters: Lit) {
        for rule in self.rules.applicable(&self.rules.capped(term)) {
            let is_usable = *self.usable.entry(rule).or_insert_with(|| self.search.fresh());
            self.search.require(&[!matters, is_usable]);
        }
        term.root().into_iter().for_each(|root| self.use_arguments(root, term, matters));
    }

    fn use_arguments(&mut self, symbol: Symbol, term: &Term, matters: Lit) {
        for (argument, index) in
            term.arguments().iter().zip(0..).filter(|it| it.0.subterms().any(|part| self.rules.is_call(part)))
        {
            let (is_regarded, also) = (self.search.mentions(symbol, index), self.search.fresh());
            self.search.require(&[!matters, !is_regarded, also]);
            self.use_term(argument, also);
        }
    }
}
