//! A proof as text.

use std::fmt::Write;

use indexmap::IndexSet;

use super::amortized::Potentials;
use super::orientation::Orientation;
use super::refinement::Refinement;
use super::tuples::Tuples;
use super::{Proof, Step, order};
use crate::polynomial::{Rational, rational};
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

fn vector(entries: &[Rational]) -> String {
    let used = entries.iter().rposition(|entry| *entry != rational(0)).map_or(0, |last| last + 1);
    let texts: Vec<_> = entries[..used].iter().map(Rational::to_string).collect();
    if used < 2 { texts.into_iter().next().unwrap_or("0".into()) } else { format!("({})", texts.join(", ")) }
}

fn signatures(potentials: &Potentials, sorted: &Sorted) -> String {
    let mut text = String::new();
    let mut line = |symbol, arguments: &[Vec<Rational>], cost: &Rational, result: &[Rational]| {
        let arguments: Vec<_> = arguments.iter().map(|annotation| vector(annotation)).collect();
        let _ = writeln!(
            text,
            "    {} : [{}] -{cost}-> {}",
            sorted.system.name(symbol),
            arguments.join(" x "),
            vector(result)
        );
    };
    potentials
        .signatures(sorted)
        .into_iter()
        .flatten()
        .for_each(|(symbol, it)| line(symbol, &it.arguments, &it.cost, &it.result));
    for (symbol, (bases, typing)) in (0..).zip(potentials.basis.constructors.iter().zip(&sorted.typings)) {
        let zeros = |sort: &usize| vec![rational(0); potentials.basis.degrees[*sort].len()];
        for (entry, base) in
            bases.iter().enumerate().filter(|it| it.1.cost != rational(0) || !it.1.arguments.is_empty())
        {
            let (mut arguments, mut unit): (Vec<_>, _) =
                (typing.arguments.iter().map(zeros).collect(), zeros(&typing.result));
            base.arguments.iter().for_each(|(at, entry, n)| arguments[*at][*entry] += n);
            unit[entry] = rational(1);
            line(symbol, &arguments, &base.cost, &unit);
        }
    }
    text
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
