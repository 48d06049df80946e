//! Tagged lists as constructors: `cons('leaf, x)` becomes `leaf(x)`, so that each tag has fields of its own sorts.
//!
//! That is sound at a sort where no rule builds or takes apart a pair whose head it does not know. Where one does, the
//! tags of that sort stay pairs. All other symbols become the one atom.

use rustc_hash::FxHashSet;

use super::TAG;
use crate::rewriting::sorts::Sorted;
use crate::rewriting::{Rule, System, Term};

pub fn fused(source: &System) -> System {
    let (mut system, mut refused) = (source.clone(), FxHashSet::default());
    let atom = system.symbols.insert_full("atom".into(), 0).0 as u32;
    let cons = system.symbols.insert_full("cons".into(), 2).0 as u32;
    let is_tag = |symbol: u32| source.name(symbol).starts_with(TAG);
    let first_fused = system.symbols.len() as u32;
    let fusion = |tag: u32| is_tag(tag).then(|| system.fresh_symbol(source.name(tag)[1..].trim_start_matches('%'), 1));
    let fusions: Vec<_> = (0..first_fused).map(fusion).collect();
    loop {
        let fuse = &mut |symbol, mut parts: Vec<Term>| {
            let head = parts.first().and_then(Term::root).filter(|_| symbol == cons);
            match head.and_then(|tag| *fusions.get(tag as usize)?).filter(|fused| !refused.contains(fused)) {
                Some(fused) => Term::Apply(fused, parts.split_off(1).into()),
                None => Term::Apply(symbol, parts.into()),
            }
        };
        let forget =
            &mut |symbol, parts: Vec<Term>| Term::Apply(if is_tag(symbol) { atom } else { symbol }, parts.into());
        let mut side = |side: &Term| side.rebuild(fuse).rebuild(forget);
        system.rules =
            source.rules.iter().map(|it| Rule::new(&side(&it.left), &side(&it.right), it.is_counted)).collect();
        match settled(&mut system, cons, first_fused) {
            mixed if mixed.is_empty() => return system.with_rules(system.rules.clone()),
            mixed => refused.extend(mixed),
        }
    }
}

/// Generalizes the patterns that are plain pairs at a sort that has tags. Gives the tags that still share their sort with
/// such a pair. They are the symbols from `first_tag` on.
fn settled(system: &mut System, cons: u32, first_tag: u32) -> Vec<u32> {
    loop {
        let Sorted { system: sorted, origins, typings, .. } = Sorted::new(system);
        let sorts_of = |wanted: &dyn Fn(u32) -> bool| {
            FxHashSet::from_iter(origins.iter().zip(&typings).filter(|it| wanted(*it.0)).map(|it| it.1.result))
        };
        let mixed = &sorts_of(&|it| it >= first_tag) & &sorts_of(&|it| it == cons);
        let is_mixed = |copy: u32| mixed.contains(&typings[copy as usize].result);
        let generalize = |(rule, copy): (&Rule, &Rule)| {
            let parts = rule.left.subterms().zip(copy.left.subterms());
            let unclear = parts.filter(|(part, copy)| part.root() == Some(cons) && copy.root().is_some_and(is_mixed));
            generalized(rule, unclear.map(|it| it.0))
        };
        let rules = system.rules.iter().zip(&sorted.rules).map(generalize).collect();
        if std::mem::replace(&mut system.rules, rules) == system.rules {
            return (0..).zip(&origins).filter(|it| *it.1 >= first_tag && is_mixed(it.0)).map(|it| *it.1).collect();
        }
    }
}

/// `rule` with a variable for each of its `patterns` that it uses only as a whole. That is what is left of a test for
/// some other tag.
fn generalized<'r>(rule: &Rule, patterns: impl Iterator<Item = &'r Term>) -> Rule {
    let (mut left, mut right) = (rule.left.clone(), rule.right.clone());
    for (whole, pattern) in (rule.variables.len() as u32..).zip(patterns) {
        let name = &mut |symbol, parts: Vec<Term>| {
            Some(Term::Apply(symbol, parts.into())).filter(|it| it != pattern).unwrap_or(Term::Variable(whole))
        };
        let named = right.rebuild(name);
        // A pattern with no variable could stand twice on the left.
        if pattern.variables().next().is_some()
            && left.subterms().any(|it| it == pattern)
            && named.variables().all(|used| pattern.variables().all(|it| it != used))
        {
            (left, right) = (left.rebuild(name), named);
        }
    }
    Rule::new(&left, &right, rule.is_counted)
}

#[cfg(test)]
mod tests {
    use super::super::testing::{shown, system};
    use super::*;

    #[test]
    fn a_tag_becomes_a_constructor_unless_some_head_is_unknown() {
        let rules = "f(cons('s, x)) -> f(x)  f(cons(x, y)) -> g(cons(x, y))";
        assert_eq!(shown(&fused(&system(rules))), ["f(s(x0)) -> f(x0)", "f(x0) -> g(x0)"]);
        let swapping = "f(cons('s, x)) -> f(x)  f(cons(x, y)) -> f(cons(y, x))";
        assert_eq!(shown(&fused(&system(swapping)))[0], "f(cons(atom, x0)) -> f(x0)");
    }
}
