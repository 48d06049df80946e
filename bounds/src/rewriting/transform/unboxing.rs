//! A sort that has just one constructor tells nothing, so its fields are passed in its place.
//!
//! If `plus(n)` is the only closure that `map` gets, `map(plus(n), xs)` becomes `map(n, xs)`. The list that holds the
//! fields of a tag or a tuple goes the same way, and so does an argument that nothing looks into. Any other value of
//! such a sort, in a start term, matches only variables. The one constructor in its place matches those too.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{FAILED, instance, is_named, most_general};
use crate::rewriting::sorts::Sorted;
use crate::rewriting::{Rule, System, Term};

/// The searches grow quickly with the number of arguments.
const MOST_ARGUMENTS: usize = 10;
/// Fields of fields are unboxed this far in one pass.
const LEVELS: usize = 4;

pub fn unboxed(system: &System) -> System {
    (0..LEVELS).fold(system.clone(), |system, _| one_level(Sorted::new(&system)))
}

fn one_level(Sorted { mut system, typings, sorts, stuck, .. }: Sorted) -> System {
    let (definitions, mut constructors) = (system.definitions(), vec![Vec::new(); sorts]);
    for (symbol, typing) in (0..).zip(&typings) {
        if definitions[symbol as usize].is_empty() && Some(symbol) != stuck && !is_named(&system, symbol, FAILED) {
            constructors[typing.result].push(symbol);
        }
    }
    let nothing = system.fresh_symbol("any", 0);
    let is_flat = |sort: &usize| constructors[*sort].iter().all(|it| !typings[*it as usize].arguments.contains(sort));
    let only = |sort: usize| match constructors[sort][..] {
        [] => Some(nothing),
        [only] => is_flat(&sort).then_some(only),
        _ => None,
    };
    // The places that hold a call or a failure somewhere stay as they are.
    let mut kept = FxHashSet::default();
    for term in system.rules.iter().flat_map(|rule| rule.right.subterms().chain(rule.left.subterms())) {
        let Term::Apply(symbol, arguments) = term else { continue };
        for (index, (argument, sort)) in arguments.iter().zip(&typings[*symbol as usize].arguments).enumerate() {
            kept.extend(argument.root().filter(|root| Some(*root) != only(*sort)).map(|_| (*symbol, index)));
        }
    }
    let mut opened = FxHashMap::default();
    let mut arities: Vec<_> = system.symbols.values().copied().collect();
    for (symbol, typing) in (0..).zip(&typings) {
        for (index, sort) in typing.arguments.iter().enumerate().filter(|it| !kept.contains(&(symbol, it.0))) {
            // A constructor that is opened itself keeps its fields until the next level.
            let Some(constructor) = only(*sort).filter(|_| only(typing.result) != Some(symbol)) else { continue };
            let arity = arities[symbol as usize] + system.arity(constructor) - 1;
            if arity <= MOST_ARGUMENTS.max(arities[symbol as usize]) {
                arities[symbol as usize] = arity;
                opened.insert((symbol, index), constructor);
            }
        }
    }
    let unbox = |rule: &Rule| {
        let (mut shapes, mut next) = (FxHashMap::default(), rule.variables.len() as u32);
        for term in rule.left.subterms().chain(rule.right.subterms()) {
            for (index, argument) in term.arguments().iter().enumerate() {
                if let (Term::Variable(variable), Some(constructor)) =
                    (argument, term.root().and_then(|it| opened.get(&(it, index))))
                {
                    shapes.entry(*variable).or_insert_with(|| most_general(&system, *constructor, &mut next));
                }
            }
        }
        let rule = instance(rule, |variable| shapes.get(&variable).cloned().unwrap_or(Term::Variable(variable)));
        let flatten = &mut |symbol, parts: Vec<Term>| {
            let fields = |(index, part): (usize, Term)| {
                if opened.contains_key(&(symbol, index)) { part.arguments().to_vec() } else { vec![part] }
            };
            Term::Apply(symbol, parts.into_iter().enumerate().flat_map(fields).collect())
        };
        Rule::new(&rule.left.rebuild(flatten), &rule.right.rebuild(flatten), rule.is_counted)
    };
    let rules: Vec<_> = system.rules.iter().map(unbox).collect();
    system.symbols.values_mut().zip(arities).for_each(|(old, new)| *old = new);
    system.with_rules(rules)
}

#[cfg(test)]
mod tests {
    use super::super::testing::{shown, system};
    use super::*;

    #[test]
    fn the_only_closure_is_passed_as_its_fields() {
        let rules = "main(x, y, z) -> go(closure(x), y, z)  go(x, c(y), z) -> go(x, y, z)
            go(closure(yes), nil, z) -> yes  go(closure(no), nil, z) -> no";
        let wanted = ["main(x0, x1) -> go(x0, x1)", "go(x0, c(x1)) -> go(x0, x1)"];
        assert_eq!(shown(&unboxed(&system(rules)))[..2], wanted);
    }
}
