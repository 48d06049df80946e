//! A function whose result is applied at once gets a version that takes those arguments too.
//!
//! `apply(walk(t), xs)` becomes `walk-applied(t, xs)`, which has the rule `walk-applied(l, xs) -> apply(r, xs)` for each
//! rule `walk(l) -> r`. Where `r` makes a closure, that is inlined, and so no closure is made at all.

use indexmap::IndexMap;

use super::inlining::{Narrowing, unfolded};
use super::{DISPATCHER, is_named};
use crate::rewriting::unify::Rules;
use crate::rewriting::{Rule, System, Term};

/// Each version may call for another, with yet more arguments.
const MOST_VERSIONS: usize = 24;

/// The system with such versions, if it has a use for any, and for few enough.
pub fn uncurried(source: &System) -> Option<System> {
    let (mut system, mut versions) = (source.clone(), IndexMap::new());
    let is_dispatcher = |symbol: u32| is_named(source, symbol, DISPATCHER);
    // The new rules evaluate the other arguments first, so these may be stuck. Only a total inlining is sound then.
    let wanted = |call: &Term, it: &Narrowing| {
        call.root().is_some_and(is_dispatcher)
            && call.arguments().first().is_some_and(|it| it.root().is_some())
            && it.is_total
    };
    let original = Rules::new(source);
    let (mut pending, mut done) = (source.rules.clone(), Vec::new());
    // By symbol, its rules before any version was used in them.
    let mut plain: Vec<Vec<Rule>> =
        original.definitions.iter().map(|all| all.iter().map(|it| source.rules[*it].clone()).collect()).collect();
    while let Some(rule) = pending.pop() {
        for rule in unfolded(&original, &rule, wanted)? {
            let right = rule.right.rebuild(&mut |outer, parts: Vec<Term>| match parts.first() {
                Some(Term::Apply(inner, own)) if is_dispatcher(outer) && !plain[*inner as usize].is_empty() => {
                    let version = *versions.entry((outer, *inner)).or_insert_with(|| {
                        let (name, more) = (format!("{}-applied", system.name(*inner)), parts.len() - 1);
                        let version = system.fresh_symbol(&name, own.len() + more);
                        plain.push(plain[*inner as usize].iter().map(|it| applied(it, outer, version, more)).collect());
                        pending.extend(plain[version as usize].iter().cloned());
                        version
                    });
                    Term::Apply(version, own.iter().chain(&parts[1..]).cloned().collect())
                }
                _ => Term::Apply(outer, parts.into()),
            });
            done.push(Rule { right, ..rule });
        }
        (versions.len() <= MOST_VERSIONS).then_some(())?;
    }
    (!versions.is_empty()).then(|| system.with_rules(done.into_iter().rev()))
}

/// The rule of `version` that hands the result of `rule`, and `more` arguments, to `dispatcher`.
fn applied(rule: &Rule, dispatcher: u32, version: u32, more: usize) -> Rule {
    let arguments = || (rule.variables.len() as u32..).take(more).map(Term::Variable);
    let left = Term::Apply(version, rule.left.arguments().iter().cloned().chain(arguments()).collect());
    let right = Term::Apply(dispatcher, [rule.right.clone()].into_iter().chain(arguments()).collect());
    Rule::new(&left, &right, rule.is_counted)
}

#[cfg(test)]
mod tests {
    use super::super::testing::{shown, system};
    use super::*;

    #[test]
    fn composed_closures_become_nested_calls() {
        let rules = "main(x) -> %apply(walk(x), nil)  walk(leaf) -> push  walk(node(x, y)) -> both(walk(x), walk(y))
            %apply(push, z) -> cons(z)  %apply(both(x, y), z) -> %apply(x, %apply(y, z))";
        let wanted = [
            "main(x0) -> walk-applied(x0, nil)",
            "walk-applied(leaf, x0) -> cons(x0)",
            "walk-applied(node(x0, x1), x2) -> walk-applied(x0, walk-applied(x1, x2))",
        ];
        assert_eq!(shown(&uncurried(&system(rules)).unwrap()), wanted);
    }
}
