//! Counts the steps of real derivations.

use std::collections::BTreeMap;

use anchormix_bounds::rewriting::{System, Term};
use anchormix_language::deep;
use indexmap::IndexSet;

/// Innermost rewriting that takes the first rule that matches, or the last.
struct Rewriter<'s> {
    system: &'s System,
    prefers_last: bool,
    /// The steps that may still be made with relative rules, and with the others.
    left: [u64; 2],
    /// Each term once, so that comparing two is quick however much they share.
    terms: IndexSet<(u32, Vec<usize>)>,
}

impl Rewriter<'_> {
    fn matches(&self, pattern: &Term, term: usize, values: &mut BTreeMap<u32, usize>) -> bool {
        let (root, parts) = &self.terms[term];
        match pattern {
            Term::Variable(variable) => *values.entry(*variable).or_insert(term) == term,
            Term::Apply(symbol, patterns) => {
                symbol == root && patterns.iter().zip(parts).all(|(it, part)| self.matches(it, *part, values))
            }
        }
    }

    /// The normal form of `term` under `values`, which are in normal form.
    fn evaluate(&mut self, term: &Term, values: &BTreeMap<u32, usize>) -> Option<usize> {
        let (symbol, arguments) = match term {
            Term::Variable(variable) => return Some(values[variable]),
            Term::Apply(symbol, arguments) => (*symbol, arguments),
        };
        let arguments = arguments.iter().map(|it| self.evaluate(it, values)).collect::<Option<_>>()?;
        let term = self.terms.insert_full((symbol, arguments)).0;
        let mut matching = self.system.rules.iter().filter_map(|rule| {
            let mut values = BTreeMap::new();
            self.matches(&rule.left, term, &mut values).then_some((rule, values))
        });
        let chosen = if self.prefers_last { matching.next_back() } else { matching.next() };
        let Some((rule, values)) = chosen else { return Some(term) };
        let left = &mut self.left[usize::from(rule.is_counted)];
        *left = left.checked_sub(1)?;
        deep(|| self.evaluate(&rule.right, &values))
    }
}

/// The most counted steps from some basic terms of about `size`.
pub fn worst_derivation(system: &System, size: usize, fuel: u64) -> u64 {
    let apply =
        |name, arguments: &[Term]| Term::Apply(system.symbols.get_index_of(name).unwrap() as u32, arguments.into());
    let zero = apply("z", &[]);
    let number = |n| (0..n).fold(zero.clone(), |term, _| apply("s", &[term]));
    let list = |item: Term| (0..size).fold(zero.clone(), |rest, _| apply("c", &[item.clone(), rest]));
    let values = [number(size), number(size - 1), number(1), list(number(1)), zero.clone()];
    let pairs = values.iter().flat_map(|first| values.iter().map(move |second| [first.clone(), second.clone()]));
    let starts = pairs.flat_map(|pair| ["f", "g", "h"].map(|name| apply(name, &pair)));
    let steps = |start: &Term, prefers_last| {
        let mut rewriter = Rewriter { system, prefers_last, left: [500, fuel], terms: IndexSet::new() };
        rewriter.evaluate(start, &BTreeMap::new());
        fuel - rewriter.left[1]
    };
    let starts = starts.filter(|start| system.entry.is_none_or(|entry| start.root() == Some(entry)));
    starts.map(|start| steps(&start, false).max(steps(&start, true))).max().unwrap()
}
