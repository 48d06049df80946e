//! Inlining by narrowing: a rule with a call becomes one rule for each way in which the call can be rewritten.
//!
//! With `down(s(y)) -> some(y)`, the rule `f(x) -> g(down(x))` becomes `f(s(y)) -> g(some(y))`. Two steps become one,
//! and no other step may be lost. So an argument that has a call in it is neither dropped nor taken apart. And if the
//! call may be stuck, which the new rules leave out, then no other call may come before it.

use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use crate::rewriting::unify::{Rules, Unifier, apart, matches};
use crate::rewriting::{Rule, System, Term};
use crate::search::Effort;

/// No right side gets larger than this, and no rule becomes more rules.
const MOST_SUBTERMS: usize = 400;
const MOST_CASES: usize = 24;
/// The calls that are inlined in one rule, before that is taken for a loop.
const MOST_UNFOLDINGS: usize = 600;

/// What comes of inlining one call.
pub struct Narrowing {
    pub cases: Vec<Rule>,
    /// Whether some rule applies to every instance of the call.
    pub is_total: bool,
    /// Whether what is known of the arguments rules some rule out.
    pub is_selective: bool,
}

impl Narrowing {
    /// A call that is not wanted with this outcome need not be tried.
    const BEST: Narrowing = Narrowing { cases: Vec::new(), is_total: true, is_selective: true };
}

/// Inlines `call`, which is one of the subterms of the right side of `rule`.
fn narrowing(rules: &Rules, rule: &Rule, call: &Term) -> Option<Narrowing> {
    let (first_hole, mut holes) = (rule.variables.len() as u32, Vec::new());
    let redex = Term::Apply(
        call.root()?,
        call.arguments().iter().map(|it| with_holes(rules, it, first_hole, &mut holes)).collect(),
    );
    let callees = || rules.at(call).iter().map(|index| &rules.system.rules[*index]);
    let is_total = callees().any(|callee| matches(&callee.left, &redex, &mut FxHashMap::default()));
    let is_around = |other: &Term| other.subterms().any(|part| std::ptr::eq(part, call));
    (is_total || rule.right.subterms().filter(|it| rules.is_call(it)).all(is_around)).then_some(())?;
    let mut cases = Vec::new();
    for callee in callees() {
        let Some(unifier) = Unifier::of(&redex, &apart(&callee.left)) else { continue };
        let body = unifier.apply(&apart(&callee.right));
        let is_kept = |hole| {
            unifier.apply(&Term::Variable(hole)) == Term::Variable(hole)
                && body.variables().filter(|it| *it == hole).count() == 1
        };
        (first_hole..first_hole + holes.len() as u32).all(is_kept).then_some(())?;
        let filling = |it: u32| it.checked_sub(first_hole).and_then(|index| holes.get(index as usize));
        let body = body.substitute(&mut |it| filling(it).map_or(Term::Variable(it), |call| (*call).clone()));
        let right = unifier.apply(&rule.right.replace(call, &body));
        right.subterms().nth(MOST_SUBTERMS).is_none().then_some(())?;
        cases.push(Rule::new(&unifier.apply(&rule.left), &right, rule.is_counted || callee.is_counted));
    }
    Some(Narrowing { is_total, is_selective: cases.len() < callees().count(), cases })
}

/// `term` with a variable for each outermost call. Those go in `holes`.
fn with_holes<'t>(rules: &Rules, term: &'t Term, first: u32, holes: &mut Vec<&'t Term>) -> Term {
    match term {
        Term::Variable(_) => term.clone(),
        _ if rules.is_call(term) => {
            holes.push(term);
            Term::Variable(first + holes.len() as u32 - 1)
        }
        Term::Apply(symbol, parts) => {
            Term::Apply(*symbol, parts.iter().map(|it| with_holes(rules, it, first, holes)).collect())
        }
    }
}

/// The rules that `rule` becomes when the calls that are `wanted` are inlined, and those that this brings in, unless
/// there are too many.
pub fn unfolded(rules: &Rules, rule: &Rule, wanted: impl Fn(&Term, &Narrowing) -> bool) -> Option<Vec<Rule>> {
    let (mut pending, mut done) = (vec![rule.clone()], IndexSet::new());
    let mut steps = 0..MOST_UNFOLDINGS;
    while let Some(rule) = pending.pop() {
        steps.next()?;
        let calls: Vec<_> =
            rule.right.subterms().filter(|it| rules.is_call(it) && wanted(it, &Narrowing::BEST)).collect();
        let next = calls.into_iter().rev().find_map(|call| narrowing(rules, &rule, call).filter(|it| wanted(call, it)));
        match next {
            // Cases are told apart only within one step: a rule that comes again later may be a loop.
            Some(next) => pending.extend(IndexSet::<_>::from_iter(next.cases).into_iter().rev()),
            None => _ = done.insert(rule),
        }
        (done.len() <= MOST_CASES).then_some(())?;
    }
    Some(done.into_iter().collect())
}

fn calls_itself(rules: &Rules, call: &Term) -> bool {
    rules.at(call).iter().any(|rule| rules.system.rules[*rule].right.subterms().any(|it| it.root() == call.root()))
}

/// Inlines each function that does not call itself, wherever that gives one rule, and wherever else it is called once.
pub fn inlined(system: &System, effort: Effort) -> System {
    let mut system = system.clone();
    for function in (0..system.symbols.len() as u32).rev().take_while(|_| !effort.is_over()) {
        let (rules, head) = (Rules::new(&system), Term::Apply(function, [].into()));
        if system.entry == Some(function) || !rules.is_call(&head) || calls_itself(&rules, &head) {
            continue;
        }
        let uses =
            system.rules.iter().flat_map(|rule| rule.right.subterms()).filter(|it| it.root() == Some(function)).count();
        let wanted = |call: &Term, it: &Narrowing| call.root() == Some(function) && (uses == 1 || it.cases.len() <= 1);
        let inline = |rule: &Rule| unfolded(&rules, rule, wanted).unwrap_or_else(|| vec![rule.clone()]);
        system.rules = system.rules.iter().flat_map(inline).collect();
    }
    system.with_rules(system.rules.clone())
}

/// Runs the entry as far as its constants and closures decide, if that comes to an end. A parser that combinators
/// build then leaves only its tests on the input.
pub fn entry_unfolded(system: &System) -> Option<System> {
    let (rules, mut all) = (Rules::new(system), Vec::new());
    let wanted = |call: &Term, it: &Narrowing| it.is_selective || !calls_itself(&rules, call);
    for rule in &system.rules {
        all.extend(if rule.left.root() == system.entry { unfolded(&rules, rule, wanted)? } else { vec![rule.clone()] });
    }
    Some(system.with_rules(all))
}

#[cfg(test)]
mod tests {
    use super::super::testing::{shown, system};
    use super::*;

    fn after_inlining(rules: &str) -> Vec<String> {
        shown(&inlined(&inlined(&system(rules), Effort::SLIGHT), Effort::SLIGHT))
    }

    #[test]
    fn a_call_is_replaced_by_its_cases() {
        let rules =
            "f(x) -> g(down(x))  down(s(y)) -> some(y)  down(zero) -> none  g(some(y)) -> f(y)  g(none) -> zero";
        assert_eq!(after_inlining(rules), ["f(s(x0)) -> f(x0)", "f(zero) -> zero"]);
    }

    #[test]
    fn no_work_is_lost() {
        let walk = "walk(s(x)) -> walk(x)";
        assert_eq!(
            after_inlining(&format!("f(x) -> drop(walk(x))  drop(y) -> a  {walk}"))[0],
            "f(x0) -> drop(walk(x0))"
        );
        let stuck = after_inlining(&format!("f(x) -> c(walk(x), test(x))  test(zero) -> a  {walk}"));
        assert_eq!(stuck[0], "f(x0) -> c(walk(x0), test(x0))");
    }

    #[test]
    fn a_loop_is_not_unfolded_away() {
        assert!(entry_unfolded(&system("f(x) -> g(a)  g(a) -> g(a)  g(b) -> b")).is_none());
    }
}
