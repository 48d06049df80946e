//! The annotated signatures of constructors. Those for the unit vectors are given, and all others follow by
//! superposition, so they are unique.

use anchormix_language::components::Components;

use crate::cost::proof::{Base, Basis};
use crate::polynomial::{Rational, rational};
use crate::rewriting::sorts::Sorted;

/// An annotation has no more entries; what lies deeper gets no potential.
const MOST_ENTRIES: usize = 24;

/// What an entry of an annotation counts, under the heuristics.
#[derive(Clone, Copy, PartialEq)]
enum Entry {
    /// The chains of this many occurrences of this constructor.
    Chains(usize, usize),
    /// This entry of this argument of this constructor.
    Inside(usize, usize, usize),
}

impl<N> Basis<N> {
    /// The same with other numbers.
    pub fn map<M>(&self, mut convert: impl FnMut(&N) -> M) -> Basis<M> {
        let mut base = |it: &Base<N>| Base {
            cost: convert(&it.cost),
            arguments: it.arguments.iter().map(|(at, entry, n)| (*at, *entry, convert(n))).collect(),
        };
        Basis {
            degrees: self.degrees.clone(),
            constructors: self.constructors.iter().map(|all| all.iter().map(&mut base).collect()).collect(),
        }
    }

    /// A basis in which every sort has entries of these `degrees`. `number` gives each value, told whether it must be
    /// at most one.
    pub(super) fn unknown(sorted: &Sorted, degrees: &[usize], mut number: impl FnMut(bool) -> N) -> Basis<N> {
        let definitions = sorted.system.definitions();
        let mut base = |arity: usize, degree: usize| {
            let entries = (0..arity).flat_map(|at| {
                degrees.iter().enumerate().filter(|it| *it.1 <= degree).map(move |(entry, other)| (at, entry, *other))
            });
            Base {
                arguments: entries.map(|(at, entry, other)| (at, entry, number(other == degree))).collect(),
                cost: number(true),
            }
        };
        let bases = |(arity, rules): (&usize, &Vec<usize>)| {
            degrees.iter().filter(|_| rules.is_empty()).map(|degree| base(*arity, *degree)).collect()
        };
        Basis {
            degrees: vec![degrees.to_vec(); sorted.sorts],
            constructors: sorted.system.symbols.values().zip(&definitions).map(bases).collect(),
        }
    }
}

impl Basis<Rational> {
    /// The heuristics: a recursive argument gets the additive shift of the annotation, and the annotations of the other
    /// arguments are interleaved with it. Mutually recursive sorts share their entries.
    pub(super) fn heuristic(sorted: &Sorted, degree: usize) -> Basis<Rational> {
        let definitions = sorted.system.definitions();
        let constructors = || sorted.typings.iter().enumerate().filter(|(symbol, _)| definitions[*symbol].is_empty());
        let groups = Components::new(
            sorted.sorts,
            constructors().flat_map(|(_, it)| it.arguments.iter().map(|argument| (it.result, *argument))),
        );
        let mut layouts: Vec<Vec<(Entry, usize)>> = vec![Vec::new(); groups.members.len()];
        for group in (0..layouts.len()).rev() {
            let (mut own, mut inside) = (Vec::new(), Vec::new());
            for (symbol, typing) in constructors().filter(|it| groups.of[it.1.result] == group) {
                let is_recursive = typing.arguments.iter().any(|argument| groups.of[*argument] == group);
                own.extend(
                    (1..=if is_recursive { degree } else { 1 }).map(|length| (Entry::Chains(symbol, length), length)),
                );
                for (at, argument) in typing.arguments.iter().enumerate().filter(|it| groups.of[*it.1] != group) {
                    inside.extend(
                        layouts[groups.of[*argument]]
                            .iter()
                            .enumerate()
                            .map(|(entry, it)| (Entry::Inside(symbol, at, entry), it.1)),
                    );
                }
            }
            inside.sort_by_key(|entry| entry.1);
            inside.truncate(MOST_ENTRIES.saturating_sub(own.len()));
            layouts[group] = [own, inside].concat();
        }
        let mut bases = vec![Vec::new(); definitions.len()];
        for (symbol, typing) in constructors() {
            let (group, one) = (groups.of[typing.result], rational(1));
            for (index, (entry, _)) in layouts[group].iter().enumerate() {
                let recursive = (0..typing.arguments.len()).filter(|at| groups.of[typing.arguments[*at]] == group);
                let mut arguments: Vec<_> = recursive.clone().map(|at| (at, index, one.clone())).collect();
                match *entry {
                    Entry::Chains(counted, 2..) if counted == symbol => {
                        arguments.extend(recursive.map(|at| (at, index - 1, one.clone())))
                    }
                    Entry::Inside(holder, at, inner) if holder == symbol => arguments.push((at, inner, one.clone())),
                    _ => {}
                }
                bases[symbol].push(Base { cost: rational((*entry == Entry::Chains(symbol, 1)).into()), arguments });
            }
        }
        let degrees = groups.of.iter().map(|group| layouts[*group].iter().map(|entry| entry.1).collect()).collect();
        Basis { degrees, constructors: bases }
    }
}
