//! Transformations that make the translation of a higher-order program look like a first-order one, after Avanzini,
//! Dal Lago and Moser.
//!
//! None of them lowers the degree of the cost. A run of the program is followed by a derivation from the entry, which
//! ends where the run fails. After each transformation there still is such a derivation, with fewer steps by at most a
//! constant factor, from a start term that is larger by at most a constant factor.
//!
//! In that derivation no call gets an argument that is stuck, and all but [`uncurrying`] keep it so. What relies on this
//! therefore comes first.

mod flow;
mod inlining;
mod tags;
mod unboxing;
mod uncurrying;

use super::unify::Rules;
use super::{Rule, System, Term};
use crate::search::Effort;

/// The constant for the result of a path that fails.
pub(super) const FAILED: &str = "%failed";
/// What the name of the constant for a symbol starts with.
pub(super) const TAG: char = '\'';
/// What the name of a function that applies closures starts with.
pub(super) const DISPATCHER: &str = "%apply";

/// Each pass gives the others more to do, but seldom more often than this.
const ROUNDS: usize = 6;
/// A larger system is not transformed.
const MOST_RULES: usize = 3000;

/// Some systems that each bound the cost of what [`super::translate_from_entry`] gave `system` for.
pub fn variants(system: &System, effort: Effort) -> Vec<System> {
    if system.rules.len() > MOST_RULES {
        return Vec::new();
    }
    let tagged = flow::without_dead_rules(&without_failures(&tags::fused(&without_failures(system))));
    let inlined = simplified(tagged.clone(), effort);
    let evaluated = inlining::entry_unfolded(&tagged).map(|it| simplified(it, effort));
    let uncurried = uncurrying::uncurried(&inlined).map(|it| flow::without_dead_rules(&it));
    let mut all = Vec::new();
    for variant in evaluated.into_iter().chain(uncurried).chain([inlined]) {
        all.extend((!all.contains(&variant)).then_some(variant));
    }
    all.sort_by_key(|variant| variant.rules.len());
    all
}

fn simplified(mut system: System, effort: Effort) -> System {
    for _ in (0..ROUNDS).take_while(|_| !effort.is_over()) {
        let next =
            flow::without_dead_rules(&inlining::inlined(&unboxing::unboxed(&flow::instantiated(&system)), effort));
        if std::mem::replace(&mut system, without_failures(&next)) == system {
            break;
        }
    }
    system
}

/// A rule that only fails is the last step of a run, so a call may as well be stuck. One that fails after some calls
/// adds nothing to another with the same left side that makes those calls too.
fn without_failures(system: &System) -> System {
    let rules = Rules::new(system);
    let only_fails = |index: &usize| is_failure(system, &system.rules[*index].right);
    let fails_in_the_end = |rule: &Rule| rules.is_call(&rule.right) && rules.at(&rule.right).iter().all(only_fails);
    let covers = |other: &Rule, rule: &Rule| {
        let calls = || rule.right.subterms().skip(1).filter(|it| rules.is_call(it));
        let count = |term: &Term, call: &Term| term.subterms().filter(|it| *it == call).count();
        other.left == rule.left
            && (other.is_counted || !rule.is_counted)
            && !(is_failure(system, &other.right) || fails_in_the_end(other))
            && calls().all(|call| count(&other.right, call) >= count(&rule.right, call))
    };
    let is_covered = |rule: &Rule| rules.at(&rule.left).iter().any(|other| covers(&system.rules[*other], rule));
    let is_needed = |rule: &&Rule| !(is_failure(system, &rule.right) || (fails_in_the_end(rule) && is_covered(rule)));
    system.with_rules(system.rules.iter().filter(is_needed).cloned())
}

fn is_failure(system: &System, term: &Term) -> bool {
    term.root().is_some_and(|root| is_named(system, root, FAILED))
}

/// Whether `symbol` is the translation's own symbol `name`, or a copy of it for some sort.
fn is_named(system: &System, symbol: u32, name: &str) -> bool {
    let copy = system.name(symbol).strip_prefix(name);
    copy.is_some_and(|numbers| numbers.chars().all(|c| c == '_' || c.is_ascii_digit()))
}

/// `rule` with what `value` gives in place of its variables.
fn instance(rule: &Rule, mut value: impl FnMut(u32) -> Term) -> Rule {
    Rule::new(&rule.left.substitute(&mut value), &rule.right.substitute(&mut value), rule.is_counted)
}

/// `constructor` on new variables, which are numbered from `next`.
fn most_general(system: &System, constructor: u32, next: &mut u32) -> Term {
    let first = std::mem::replace(next, *next + system.arity(constructor) as u32);
    Term::Apply(constructor, (first..*next).map(Term::Variable).collect())
}

#[cfg(test)]
mod tests {
    use super::testing::{shown, system};
    use super::*;

    #[test]
    fn a_path_that_fails_is_dropped_unless_it_has_work_of_its_own() {
        let rules =
            "f(x) -> s(g(x))  f(x) -> then(g(x))  f(x) -> then(f(x))  f(x) -> %failed  then(y) -> %failed  g(a) -> a";
        assert_eq!(
            shown(&without_failures(&system(rules))),
            ["f(x0) -> s(g(x0))", "f(x0) -> then(f(x0))", "g(a) -> a"]
        );
    }
}

#[cfg(test)]
mod testing {
    use super::System;

    /// The system with these rules over the variables `x`, `y`, `z` and `w`. It starts at the first.
    pub fn system(rules: &str) -> System {
        let mut system = crate::rewriting::read(&format!("(VAR x y z w) (RULES {rules})")).unwrap().unwrap().system;
        system.entry = system.rules[0].left.root();
        system
    }

    pub fn shown(system: &System) -> Vec<String> {
        system.rules.iter().map(|rule| system.show_rule(rule)).collect()
    }
}
