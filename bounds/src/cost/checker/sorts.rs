//! That the sorted system has the derivations of the original one.
//!
//! Its rules are the original ones with labels on the symbols, and they are well sorted. A function has one copy, and
//! a constructor at most one for each sort. So a start term can be labeled from the top down in just one way, and each
//! step on it is a step on the labeled term. A constructor with no copy for its sort is matched by no pattern there.

use rustc_hash::{FxHashMap, FxHashSet};

use super::ensure;
use crate::rewriting::sorts::Sorted;
use crate::rewriting::{System, Term};

pub fn confirm(source: &System, sorted: &Sorted) -> Option<()> {
    let Sorted { system, origins, typings, sorts, stuck } = sorted;
    ensure(typings.len() == system.symbols.len() && origins.len() + usize::from(stuck.is_some()) == typings.len())?;
    for (typing, arity) in typings.iter().zip(system.symbols.values()) {
        ensure(
            typing.arguments.len() == *arity && typing.arguments.iter().chain([&typing.result]).all(|it| it < sorts),
        )?;
    }
    let functions: FxHashSet<_> = source.rules.iter().map(|rule| rule.left.root()).collect::<Option<_>>()?;
    let mut copies = FxHashSet::default();
    for (origin, typing) in origins.iter().zip(typings) {
        ensure(copies.insert((origin, (!functions.contains(origin)).then_some(typing.result))))?;
    }
    let entry = system.entry.map(|entry| origins.get(entry as usize).copied());
    ensure(system.rules.len() == source.rules.len() && entry == source.entry.map(Some))?;
    let mut is_plain = true;
    for (rule, original) in system.rules.iter().zip(&source.rules) {
        let (sort, mut variables) = (typings.get(rule.left.root()? as usize)?.result, FxHashMap::default());
        labels(sorted, &rule.left, &original.left, sort, &mut variables)?;
        let bound = variables.len();
        labels(sorted, &rule.right, &original.right, sort, &mut variables)?;
        ensure(rule.is_counted == original.is_counted && variables.len() == bound)?;
        let has_calls = original.left.subterms().skip(1).filter_map(Term::root).any(|it| functions.contains(&it));
        is_plain &= rule.left.variables().count() == bound && !has_calls;
    }
    // One constant can stand for all stuck calls only if no rule looks into one, or compares two.
    ensure(stuck.is_none_or(|stuck| is_plain && stuck as usize == origins.len() && system.arity(stuck) == 0))
}

/// Confirms that `term` is `original` with labels, and has `sort`.
fn labels(
    sorted: &Sorted,
    term: &Term,
    original: &Term,
    sort: usize,
    variables: &mut FxHashMap<u32, usize>,
) -> Option<()> {
    let Term::Apply(symbol, parts) = term else {
        return ensure(term == original && term.variables().all(|it| *variables.entry(it).or_insert(sort) == sort));
    };
    let (origin, typing) = (sorted.origins.get(*symbol as usize)?, &sorted.typings[*symbol as usize]);
    ensure(original.root() == Some(*origin) && typing.result == sort)?;
    ensure(parts.len() == typing.arguments.len() && parts.len() == original.arguments().len())?;
    let mut all = parts.iter().zip(original.arguments()).zip(&typing.arguments);
    all.try_for_each(|((part, original), sort)| labels(sorted, part, original, *sort, variables))
}
