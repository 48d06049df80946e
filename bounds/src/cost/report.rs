//! A proof as text.

use std::collections::BTreeSet;

use indexmap::IndexSet;

use super::checker::Ledger;
use super::order;
use super::proof::{Base, Orientation, Outcome, Potentials, Proof, Ranking, Relation, Signature, Split, Step, Tuple};
use crate::arithmetic::Linear;
use crate::interpretation::Symbol;
use crate::polynomial::{Monomial, Polynomial, Rational, rational};
use crate::rewriting::sorts::Sorted;
use crate::rewriting::{System, Term};

/// One paragraph for each step of a confirmed `proof`, with the rules of `system` that it pays for.
pub fn paragraphs(system: &System, proof: &Proof) -> Vec<String> {
    let (sorted, mut paid) = (&proof.sorted, IndexSet::new());
    let Some(mut ledger) = Ledger::open(system, sorted, &proof.tuples) else { return Vec::new() };
    let mut newly_paid = |ledger: &Ledger| {
        let open: IndexSet<_> =
            ledger.tuples.iter().zip(&ledger.degrees).filter(|it| it.1.is_none()).map(|it| it.0.rule).collect();
        let rules = system.rules.iter().enumerate();
        let rules = rules.filter(|(index, rule)| rule.is_counted && !open.contains(index) && paid.insert(*index));
        rules.map(|(_, rule)| format!("    {}\n", system.show_rule(rule))).collect::<String>()
    };
    let free = Some(newly_paid(&ledger)).filter(|rules| !rules.is_empty());
    let mut paragraphs =
        Vec::from_iter(free.map(|rules| format!("These rules are behind no loop, so they apply O(1) times:\n{rules}")));
    for step in &proof.steps {
        let before = ledger.tuples.clone();
        let bound = order(ledger.take(step).map_or(0, |payment| payment.degree));
        let mut text = match step {
            Step::Amortized(potentials) => {
                format!("Annotated signatures give {bound}:\n{}", signatures(potentials, sorted))
            }
            Step::Polynomial(orientation) => format!(
                "A polynomial interpretation gives {bound}; f# is the cost of a call of f:\n{}",
                meanings(orientation, &sorted.system)
            ),
            Step::Rank(ranking) => format!(
                "A ranking function gives {bound}; variables stand for their sizes:\n{}",
                ranks(ranking, &before, &sorted.system)
            ),
            Step::Relate(all) if all.is_empty() => continue,
            Step::Relate(all) => {
                let lines: String = all.iter().map(|it| relation(it, &sorted.system)).collect();
                format!("These size relations hold, by induction over the rules:\n{lines}")
            }
            Step::Split(it, _) => split(*it, &before, &sorted.system),
        };
        match newly_paid(&ledger) {
            rules if !rules.is_empty() => {
                text += &format!("  This pays for these rules, or for all that can lead to them:\n{rules}")
            }
            _ if matches!(step, Step::Split(..) | Step::Relate(_)) => {}
            _ => text += "  This pays for some uses of rules, and the steps below for the others.\n",
        }
        paragraphs.push(text);
    }
    paragraphs
}

fn split(split: Split, tuples: &[Tuple], system: &System) -> String {
    let show = |term| system.show(term, &[]);
    match split {
        Split::Narrow { tuple, call, .. } => format!(
            "In {}, the call {} is split by how its arguments can be rewritten.\n",
            show(&tuples[tuple].left),
            show(&tuples[tuple].calls[call])
        ),
        Split::Instantiate(tuple) => format!("{} is split by the calls that lead to it.\n", show(&tuples[tuple].left)),
    }
}

/// The terms of `linear` that have this `sign`, or all for zero.
fn polynomial(linear: &Linear, sign: i128) -> Polynomial {
    let terms = linear.terms.iter().map(|(variable, n)| ([*variable].into_iter().collect(), *n));
    let terms = terms.chain([(Monomial::new(), linear.constant)]).filter(|(_, n)| *n != 0 && n.signum() != -sign);
    Polynomial(
        terms.map(|(monomial, n)| (monomial, Rational::from_integer((if sign < 0 { -n } else { n }).into()))).collect(),
    )
}

fn relation(Relation { function, outcome, constraints }: &Relation, system: &System) -> String {
    let arity = system.arity(*function) as u32;
    let call = system.show(&Term::Apply(*function, (0..arity).map(Term::Variable).collect()), &[]);
    let result = if let Outcome::Constant(it) = outcome { system.name(*it) } else { "a structure r" };
    if constraints.iter().any(|it| it.terms.is_empty() && it.constant < 0) {
        return format!("    {call} never gives {}\n", result.trim_end_matches(" r"));
    }
    let side = |it, sign| {
        polynomial(it, sign).show(|variable| if variable < arity { format!("x{variable}") } else { "r".into() })
    };
    let claims: Vec<_> = constraints.iter().map(|it| format!("{} <= {}", side(it, -1), side(it, 1))).collect();
    format!("    if {call} gives {result}, then {}\n", claims.join(", "))
}

fn ranks(ranking: &Ranking, tuples: &[Tuple], system: &System) -> String {
    let line = |(index, rank): (&usize, &Linear)| {
        let change = match ranking.rises.get(index) {
            Some(rise) => format!(", and then rises by at most {rise}"),
            None => if ranking.falling.contains(index) { ", and then falls" } else { "" }.into(),
        };
        let (left, rank) = (system.show(&tuples[*index].left, &[]), polynomial(rank, 0));
        format!("    {left} has the rank {}{change}\n", rank.show(|variable| format!("x{variable}")))
    };
    ranking.ranks.iter().map(line).collect()
}

fn signatures(potentials: &Potentials, sorted: &Sorted) -> String {
    let first = |function| potentials.judgments.iter().find(|it| it.function == function && it.is_charged);
    let functions = (0..sorted.typings.len() as Symbol).filter_map(|it| Some((it, first(it)?.signature.clone())));
    let (functions, bases) = (functions.collect::<Vec<_>>(), &potentials.basis.constructors);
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
