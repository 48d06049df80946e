//! Polynomial interpretations of dependency tuples.
//!
//! A call's meaning covers those of the calls that follow it, and a tuple with one to spare is paid. Constructors add up
//! their arguments, so the meaning of a start term is a polynomial in its size. Only the rules that can evaluate an
//! argument that matters, the usable ones, must not increase a meaning.

use indexmap::{IndexMap, IndexSet};

use super::tuples::Tuples;
use crate::interpretation::{Inequality, Interpretation, Size, Symbol};
use crate::polynomial::rational;
use crate::rewriting::Term;
use crate::rewriting::unify::Rules;
use crate::search::{Effort, Lit, Search, Template};

/// A certificate that pays for some of `target`.
#[derive(Clone)]
pub struct Orientation {
    /// The tuples that it is about. It says nothing of those that cannot lead to them.
    pub target: Vec<usize>,
    /// The meanings of the system's symbols, and after those of each defined symbol as a call.
    pub interpretation: Interpretation,
}

/// What an interpretation is sought among.
#[derive(Clone, Copy)]
pub struct Shape {
    /// The degree of the meanings of calls, which is that of the bound.
    pub degree: usize,
    /// The degree of the meanings of functions.
    pub inner_degree: usize,
    /// The bits of a coefficient.
    pub bits: usize,
}

/// The symbol for a call of `symbol`.
pub fn call_symbol(rules: &Rules, symbol: Symbol) -> Symbol {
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
    /// The checker: the degree of the bound, and the tuples that it pays for.
    pub(super) fn check(&self, tuples: &Tuples) -> Option<(usize, Vec<usize>)> {
        let (rules, meanings) = (&tuples.rules, &self.interpretation.0);
        self.target.iter().all(|index| tuples.all().nth(*index).is_some()).then_some(())?;
        let relevant = relevant(tuples, &self.target);
        let regarded = |symbol: Symbol, term: &'_ Term| -> Vec<Term> {
            let arguments = term.arguments().iter().zip(0..);
            arguments
                .filter(|(_, index)| meanings.get(&symbol).is_none_or(|it| it.mentions(*index)))
                .map(|it| it.0.clone())
                .collect()
        };
        let calls = relevant.iter().flat_map(|it| &it.1);
        let mut pending: Vec<_> =
            calls.flat_map(|call| regarded(call_symbol(rules, call.root().unwrap_or(0)), call)).collect();
        let mut usable = IndexSet::new();
        while let Some(term) = pending.pop() {
            pending.extend(term.root().map(|root| regarded(root, &term)).unwrap_or_default());
            pending.extend(
                rules
                    .applicable(&rules.capped(&term))
                    .filter(|rule| usable.insert(*rule))
                    .map(|rule| rules.system.rules[rule].right.clone()),
            );
        }
        let mut degree = 0;
        for (symbol, meaning) in meanings {
            let mut terms = meaning.0.iter().flat_map(|alternative| &alternative.0);
            let is_constructor = rules.definitions.get(*symbol as usize).is_some_and(Vec::is_empty);
            terms
                .all(|(monomial, n)| {
                    *n >= rational(0)
                        && (!is_constructor || monomial.is_empty() || (monomial.len() == 1 && *n <= rational(1)))
                })
                .then_some(())?;
            (Some(*symbol) != tuples.sorted.stuck || meaning.0.iter().all(|it| it.0.is_empty())).then_some(())?;
            degree = degree.max(if *symbol as usize >= rules.definitions.len() { meaning.degree() } else { 0 });
        }
        let inequalities: Vec<_> =
            relevant.iter().map(|(index, calls)| tuple_inequality(tuples, *index, calls)).collect();
        let usable: Vec<_> = usable.into_iter().map(|rule| rule_inequality(rules, rule)).collect();
        self.interpretation.confirms_all(inequalities.iter().chain(&usable)).then_some(())?;
        let paid = relevant.iter().zip(&inequalities).filter(|it| self.interpretation.confirms(&it.1.strict()));
        Some((degree, paid.map(|it| it.0.0).collect()))
    }

    /// Searches for one that pays for some unpaid tuple of `target`.
    pub(super) fn find(tuples: &Tuples, target: &[usize], shape: Shape, effort: Effort) -> Option<Orientation> {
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
            let inequality = tuple_inequality(tuples, index, &calls);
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
            let Shape { degree, inner_degree, bits } = self.shape;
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
