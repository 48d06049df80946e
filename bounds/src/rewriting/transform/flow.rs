//! Jones's flow analysis: for each variable of each rule, the places that can have built its value.
//!
//! A rule that no call from the entry can match is dead. A variable that always has the same constructor is
//! instantiated with it, so that a call on it can be inlined.

use std::collections::BTreeSet;

use indexmap::IndexSet;

use super::{instance, most_general};
use crate::rewriting::unify::Rules;
use crate::rewriting::{Rule, System, Term};

/// The patterns that may be tried on values, before the analysis is given up.
const MOST_WORK: usize = 3_000_000;
/// The value that stands for any part of a start term. The others are constructors on right sides, numbered from 1.
const INPUT: usize = 0;

type Values = BTreeSet<usize>;

struct Flow<'s> {
    rules: Rules<'s>,
    /// Constructor terms, each with its rule.
    built: IndexSet<(usize, &'s Term)>,
    /// For each rule that is reached, the values of its variables.
    variables: Vec<Option<Vec<Values>>>,
    /// By symbol.
    results: Vec<Values>,
    work: usize,
}

pub fn without_dead_rules(system: &System) -> System {
    let flow = Flow::of(system);
    let is_live = |index: &usize| flow.as_ref().is_none_or(|flow| flow.variables[*index].is_some());
    system.with_rules((0..system.rules.len()).filter(is_live).map(|index| system.rules[index].clone()))
}

pub fn instantiated(system: &System) -> System {
    let Some(flow) = Flow::of(system) else { return system.clone() };
    let live = system.rules.iter().zip(&flow.variables).filter_map(|(rule, values)| Some((rule, values.as_ref()?)));
    system.with_rules(live.map(|(rule, values)| {
        let mut next = values.len() as u32;
        let shape = |(variable, values): (u32, &Values)| {
            let constructor = flow.only_constructor(values).filter(|_| flow.is_taken_apart(rule, variable));
            constructor.map_or(Term::Variable(variable), |it| most_general(system, it, &mut next))
        };
        let shapes: Vec<_> = (0..).zip(values).map(shape).collect();
        instance(rule, |variable| shapes[variable as usize].clone())
    }))
}

impl<'s> Flow<'s> {
    fn of(system: &'s System) -> Option<Flow<'s>> {
        let (variables, results) = (vec![None; system.rules.len()], vec![Values::new(); system.symbols.len()]);
        let mut flow = Flow { rules: Rules::new(system), built: IndexSet::new(), variables, results, work: 0 };
        for &rule in &flow.rules.definitions[system.entry? as usize] {
            flow.variables[rule] = Some(vec![[INPUT].into(); system.rules[rule].variables.len()]);
        }
        let mut known = 0;
        while std::mem::replace(&mut known, flow.count()) < known {
            for (index, rule) in system.rules.iter().enumerate() {
                if flow.variables[index].is_some() {
                    flow.follow(index, rule)?;
                }
            }
        }
        Some(flow)
    }

    /// A number that grows with all that is learned.
    fn count(&self) -> usize {
        let sets = self.variables.iter().flatten().flatten().chain(&self.results);
        self.variables.iter().flatten().count() + sets.map(Values::len).sum::<usize>()
    }

    fn follow(&mut self, index: usize, rule: &'s Rule) -> Option<()> {
        let results = self.values(index, &rule.right);
        self.results[rule.left.root()? as usize].extend(results);
        for call in rule.right.subterms() {
            for callee in self.rules.at(call).to_vec() {
                let Rule { left, variables, .. } = &self.rules.system.rules[callee];
                if let Some(bindings) = self.matching(left, index, call) {
                    let known = self.variables[callee].get_or_insert_with(|| vec![Values::new(); variables.len()]);
                    bindings.into_iter().for_each(|(variable, values)| known[variable as usize].extend(values));
                }
            }
        }
        (self.work < MOST_WORK).then_some(())
    }

    fn values(&mut self, rule: usize, term: &'s Term) -> Values {
        match term {
            Term::Variable(it) => {
                self.variables[rule].as_ref().map(|all| all[*it as usize].clone()).unwrap_or_default()
            }
            Term::Apply(symbol, _) if self.rules.is_call(term) => self.results[*symbol as usize].clone(),
            _ => [self.built.insert_full((rule, term)).0 + 1].into(),
        }
    }

    /// What the variables of `pattern` get, if its arguments can match those of `term`, which stands in `rule`. A
    /// variable matches even what has no value, since that may be a call that is stuck.
    fn matching(&mut self, pattern: &Term, rule: usize, term: &'s Term) -> Option<Vec<(u32, Values)>> {
        let mut bindings = Vec::new();
        for (pattern, argument) in pattern.arguments().iter().zip(term.arguments()) {
            let values = self.values(rule, argument);
            self.work += 1 + values.len();
            if let Term::Variable(variable) = pattern {
                bindings.push((*variable, values));
                continue;
            }
            let mut fits = false;
            for value in values {
                let found = match value.checked_sub(1).map(|index| self.built[index]) {
                    None => Some(pattern.variables().map(|it| (it, [INPUT].into())).collect()),
                    Some((rule, built)) if built.root() == pattern.root() && self.work < MOST_WORK => {
                        self.matching(pattern, rule, built)
                    }
                    Some(_) => None,
                };
                fits |= found.is_some();
                bindings.extend(found.into_iter().flatten());
            }
            fits.then_some(())?;
        }
        Some(bindings)
    }

    fn only_constructor(&self, values: &Values) -> Option<u32> {
        let mut roots = values.iter().map(|value| self.built[value.checked_sub(1)?].1.root());
        roots.next()?.filter(|first| roots.all(|other| other == Some(*first)))
    }

    /// Whether `rule` passes `variable` to another function that has a pattern for it.
    fn is_taken_apart(&self, rule: &Rule, variable: u32) -> bool {
        rule.right.subterms().filter(|call| call.root() != rule.left.root()).any(|call| {
            let patterns = self.rules.at(call).iter().map(|callee| self.rules.system.rules[*callee].left.arguments());
            let mut pairs = patterns.flat_map(|patterns| patterns.iter().zip(call.arguments()));
            pairs.any(|(pattern, argument)| pattern.root().is_some() && *argument == Term::Variable(variable))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::super::testing::{shown, system};
    use super::*;

    #[test]
    fn what_the_entry_cannot_reach_is_dropped_and_the_rest_instantiated() {
        let rules = "main(x) -> go(one(x))  go(y) -> apply(y)  apply(one(s(x))) -> x  apply(two) -> main(two)";
        let wanted = ["main(x0) -> go(one(x0))", "go(one(x0)) -> apply(one(x0))", "apply(one(s(x0))) -> x0"];
        assert_eq!(shown(&instantiated(&system(rules))), wanted);
    }

    #[test]
    fn a_rule_that_takes_a_stuck_argument_is_live() {
        let rules = "main(x) -> go(none(a), x)  none(b) -> b  go(y, s(x)) -> go(y, x)";
        assert_eq!(shown(&without_dead_rules(&system(rules))).last().unwrap(), "go(x0, s(x1)) -> go(x0, x1)");
    }
}
