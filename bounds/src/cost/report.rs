//! A proof as text.

use std::collections::BTreeSet;

use indexmap::IndexSet;

use super::amortized::{Base, Potentials, Signature};
use super::orientation::Orientation;
use super::ranking::{Linear, Ranking};
use super::refinement::Refinement;
use super::tuples::Tuples;
use super::{Proof, Step, order};
use crate::interpretation::Symbol;
use crate::polynomial::{Monomial, Polynomial, Rational, rational};
use crate::rewriting::System;
use crate::rewriting::sorts::Sorted;

impl Proof {
    /// One paragraph for each step, with the rules that it pays for.
    pub fn paragraphs(&self, system: &System) -> Vec<String> {
        let sorted = Sorted::new(system);
        let (mut tuples, mut paid) = (Tuples::new(&sorted), IndexSet::new());
        let mut newly_paid = |tuples: &Tuples| {
            let open: IndexSet<_> = tuples.all().filter(|it| !tuples.is_paid(it.0)).map(|it| it.1.rule).collect();
            let rules = system
                .rules
                .iter()
                .enumerate()
                .filter(|(index, rule)| rule.is_counted && !open.contains(index) && paid.insert(*index));
            rules.map(|(_, rule)| format!("    {}\n", system.show_rule(rule))).collect::<String>()
        };
        let free = Some(newly_paid(&tuples)).filter(|rules| !rules.is_empty());
        let mut paragraphs: Vec<_> = free
            .map(|rules| format!("These rules are behind no loop, so they apply O(1) times:\n{rules}"))
            .into_iter()
            .collect();
        for step in &self.steps {
            let before = tuples.clone();
            let bound = order(step.take(&sorted, &mut tuples).unwrap_or(0));
            let mut text = match step {
                Step::Amortized(potentials) => {
                    format!("Annotated signatures give {bound}:\n{}", signatures(potentials, &sorted))
                }
                Step::Polynomial(orientation) => format!(
                    "A polynomial interpretation gives {bound}; f# is the cost of a call of f:\n{}",
                    meanings(orientation, &sorted.system)
                ),
                Step::Rank(ranking) => format!(
                    "A ranking function gives {bound}; variables stand for their sizes:\n{}",
                    ranks(ranking, &before)
                ),
                Step::Refine(refinement) => refined(refinement, &before),
            };
            match newly_paid(&tuples) {
                rules if !rules.is_empty() => {
                    text += &format!("  This pays for these rules, or for all that can lead to them:\n{rules}")
                }
                _ if !matches!(step, Step::Refine(_)) => {
                    text += "  This pays for some uses of rules, and the steps below for the others.\n"
                }
                _ => {}
            }
            paragraphs.push(text);
        }
        paragraphs
    }
}

fn refined(refinement: &Refinement, tuples: &Tuples) -> String {
    let (Refinement::Narrow { tuple: index, .. } | Refinement::Instantiate(index)) = *refinement;
    let show = |term| tuples.rules.system.show(term, &[]);
    match *refinement {
        Refinement::Narrow { call, .. } => format!(
            "In {}, the call {} is split by how its arguments can be rewritten.\n",
            show(&tuples.tuple(index).left),
            show(&tuples.tuple(index).calls[call])
        ),
        Refinement::Instantiate(_) => {
            format!("{} is split by the calls that lead to it.\n", show(&tuples.tuple(index).left))
        }
    }
}

fn ranks(ranking: &Ranking, tuples: &Tuples) -> String {
    let line = |(index, rank): (&usize, &Linear)| {
        let terms = rank.terms.iter().map(|(variable, n)| ([*variable].into_iter().collect(), *n));
        let terms = terms.chain([(Monomial::new(), rank.constant)]).filter(|term| term.1 != 0);
        let rank = Polynomial(terms.map(|(monomial, n)| (monomial, Rational::from_integer(n.into()))).collect());
        let change = match ranking.rises.get(index) {
            Some(rise) => format!(", and then rises by at most {rise}"),
            None => if ranking.falling.contains(index) { ", and then falls" } else { "" }.into(),
        };
        let left = tuples.rules.system.show(&tuples.tuple(*index).left, &[]);
        format!("    {left} has the rank {}{change}\n", rank.show(|variable| format!("x{variable}")))
    };
    ranking.ranks.iter().map(line).collect()
}

fn signatures(potentials: &Potentials, sorted: &Sorted) -> String {
    let (functions, bases) = (potentials.signatures(sorted).unwrap_or_default(), &potentials.basis.constructors);
    let used = used_entries(potentials, &functions, sorted);
    let vector = |annotation: &[Rational], sort: usize| {
        let texts: Vec<_> = used[sort].iter().map(|entry| annotation[*entry].to_string()).collect();
        if texts.len() < 2 { texts.into_iter().next().unwrap_or("0".into()) } else { format!("({})", texts.join(", ")) }
    };
    let line = |(symbol, it): (Symbol, Signature<Rational>)| {
        let typing = &sorted.typings[symbol as usize];
        let arguments: Vec<_> =
            it.arguments.iter().zip(&typing.arguments).map(|(it, sort)| vector(it, *sort)).collect();
        let (name, result) = (sorted.system.name(symbol), vector(&it.result, typing.result));
        format!("    {name} : [{}] -{}-> {result}\n", arguments.join(" x "), it.cost)
    };
    let zeros = |sort: &usize| vec![rational(0); potentials.basis.degrees[*sort].len()];
    let constructors = (0..).zip(bases.iter().zip(&sorted.typings)).flat_map(|(symbol, (bases, typing))| {
        let has_potential = |base: &&Base<Rational>| base.cost != rational(0) || !base.arguments.is_empty();
        used[typing.result].iter().filter_map(move |&entry| {
            let base = bases.get(entry).filter(has_potential)?;
            let (mut arguments, mut result): (Vec<_>, _) =
                (typing.arguments.iter().map(zeros).collect(), zeros(&typing.result));
            base.arguments
                .iter()
                .filter(|it| it.2 != rational(0))
                .for_each(|(at, entry, n)| arguments[*at][*entry] += n);
            result[entry] = rational(1);
            Some((symbol, Signature { arguments, cost: base.cost.clone(), result }))
        })
    });
    functions.into_iter().chain(constructors).map(line).collect()
}

/// For each sort, the entries that some signature gives potential to. The others would only be columns of zeros.
fn used_entries(
    potentials: &Potentials,
    functions: &[(Symbol, Signature<Rational>)],
    sorted: &Sorted,
) -> Vec<BTreeSet<usize>> {
    let (mut used, mut pending) = (vec![BTreeSet::new(); sorted.sorts], Vec::new());
    for (symbol, signature) in functions {
        let typing = &sorted.typings[*symbol as usize];
        let annotations =
            signature.arguments.iter().zip(&typing.arguments).chain([(&signature.result, &typing.result)]);
        for (annotation, sort) in annotations {
            pending.extend((0..annotation.len()).filter(|it| annotation[*it] != rational(0)).map(|it| (*sort, it)));
        }
    }
    while let Some((sort, entry)) = pending.pop() {
        let is_new = used[sort].insert(entry);
        for (bases, typing) in potentials.basis.constructors.iter().zip(&sorted.typings) {
            let passed = bases.get(entry).filter(|_| is_new && typing.result == sort).map(|base| &base.arguments);
            let passed = passed.into_iter().flatten().filter(|it| it.2 != rational(0));
            pending.extend(passed.map(|(at, entry, _)| (typing.arguments[*at], *entry)));
        }
    }
    used
}

fn meanings(orientation: &Orientation, system: &System) -> String {
    let count = system.symbols.len() as u32;
    let line = |(symbol, meaning): (&u32, &crate::polynomial::MaxPolynomial)| {
        let name = |index: u32| format!("x{}", index + 1);
        let parameters: Vec<_> = (0..system.arity(symbol % count) as u32).map(name).collect();
        let parameters = if parameters.is_empty() { String::new() } else { format!("({})", parameters.join(", ")) };
        format!(
            "    {}{}{parameters} = {}\n",
            system.name(symbol % count),
            if *symbol >= count { "#" } else { "" },
            meaning.show(name)
        )
    };
    orientation.interpretation.0.iter().rev().map(line).collect()
}
