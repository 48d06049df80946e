//! Infers sorts, and gives each sort its own constructors.
//!
//! A `cons` of numbers and a `cons` of lists then are two symbols, which can be measured differently. This changes no
//! derivation: any start term can be relabeled from the top down, and what does not fit its sort is never matched.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::{Rule, System, Term};
use crate::interpretation::Symbol;

/// The sorts of the arguments of a symbol, and of its result.
#[derive(Clone, Debug, Default)]
pub struct Typing {
    /// Those of the arguments.
    pub arguments: Vec<usize>,
    /// That of the result.
    pub result: usize,
}

/// A system in which each symbol has one typing.
#[derive(Clone, Default)]
pub struct Sorted {
    /// The system, with the same rules in the same order.
    pub system: System,
    /// For each symbol but the stuck one, the symbol of the source that it is a copy of.
    pub origins: Vec<Symbol>,
    /// By symbol.
    pub typings: Vec<Typing>,
    /// The number of sorts.
    pub sorts: usize,
    /// A constant that stands for every call that is stuck, if no rule can tell such calls apart.
    pub stuck: Option<Symbol>,
}

struct Inference {
    classes: UnionFind<usize>,
    /// For each class, its constructors and the sorts of their arguments.
    constructors: Vec<BTreeMap<Symbol, Vec<usize>>>,
    /// For each defined symbol, its typing.
    defined: Vec<Option<Typing>>,
}

impl Inference {
    fn fresh(&mut self) -> usize {
        self.constructors.push(BTreeMap::new());
        self.classes.new_set()
    }

    fn unify(&mut self, a: usize, b: usize) {
        let mut pending = vec![(a, b)];
        while let Some((a, b)) = pending.pop() {
            let (a, b) = (self.classes.find_mut(a), self.classes.find_mut(b));
            if self.classes.union(a, b) {
                let (kept, lost) = if self.classes.find_mut(a) == a { (a, b) } else { (b, a) };
                for (symbol, arguments) in std::mem::take(&mut self.constructors[lost]) {
                    let known = self.constructors[kept].entry(symbol).or_insert_with(|| arguments.clone());
                    pending.extend(known.iter().copied().zip(arguments));
                }
            }
        }
    }

    fn term(&mut self, term: &Term, variables: &[usize]) -> usize {
        let Term::Apply(symbol, arguments) = term else {
            return term.variables().map(|it| variables[it as usize]).sum();
        };
        let sorts: Vec<_> = arguments.iter().map(|argument| self.term(argument, variables)).collect();
        let Some(typing) = self.defined[*symbol as usize].clone() else {
            let sort = self.fresh();
            self.constructors[sort].insert(*symbol, sorts);
            return sort;
        };
        sorts.into_iter().zip(typing.arguments).for_each(|(found, wanted)| self.unify(found, wanted));
        typing.result
    }
}

struct Relabeling<'a> {
    inference: &'a Inference,
    source: &'a System,
    sorted: Sorted,
    symbols: FxHashMap<(Symbol, usize), Symbol>,
    sorts: FxHashMap<usize, usize>,
}

impl Relabeling<'_> {
    fn term(&mut self, term: &Term, sort: usize) -> Term {
        let Term::Apply(old, arguments) = term else { return term.clone() };
        let (inference, sort) = (self.inference, self.inference.classes.find(sort));
        let inner = inference.defined[*old as usize]
            .as_ref()
            .map_or_else(|| &inference.constructors[sort][old], |typing| &typing.arguments);
        let symbol = *self.symbols.entry((*old, sort)).or_insert_with(|| {
            let mut number = |sort: &usize| {
                let next = self.sorts.len();
                *self.sorts.entry(inference.classes.find(*sort)).or_insert(next)
            };
            self.sorted
                .typings
                .push(Typing { arguments: inner.iter().map(&mut number).collect(), result: number(&sort) });
            self.sorted.origins.push(*old);
            self.sorted.system.fresh_symbol(self.source.name(*old), arguments.len())
        });
        Term::Apply(symbol, arguments.iter().zip(inner).map(|(argument, sort)| self.term(argument, *sort)).collect())
    }
}

impl Sorted {
    /// Sorts `source`.
    pub fn new(source: &System) -> Sorted {
        let mut inference = Inference { classes: UnionFind::new(0), constructors: Vec::new(), defined: Vec::new() };
        for (rules, arity) in source.definitions().iter().zip(source.symbols.values()) {
            let typing = (!rules.is_empty()).then(|| Typing {
                arguments: (0..*arity).map(|_| inference.fresh()).collect(),
                result: inference.fresh(),
            });
            inference.defined.push(typing);
        }
        let mut sort_of = |rule: &Rule| {
            let variables: Vec<_> = rule.variables.iter().map(|_| inference.fresh()).collect();
            let [left, right] = [&rule.left, &rule.right].map(|side| inference.term(side, &variables));
            inference.unify(left, right);
            left
        };
        let sorts: Vec<_> = source.rules.iter().map(&mut sort_of).collect();
        let mut relabeling = Relabeling {
            inference: &inference,
            source,
            sorted: Sorted::default(),
            symbols: FxHashMap::default(),
            sorts: FxHashMap::default(),
        };
        for (rule, sort) in source.rules.iter().zip(sorts) {
            let [left, right] = [&rule.left, &rule.right].map(|side| relabeling.term(side, sort));
            relabeling.sorted.system.rules.push(Rule { left, right, ..rule.clone() });
        }
        let mut sorted = Sorted { sorts: relabeling.sorts.len() + 1, ..relabeling.sorted };
        // An entry that has no rule starts no derivation. It gets a copy all the same, so that no other function does.
        sorted.system.entry = source.entry.map(|entry| {
            let copy = sorted.origins.iter().position(|origin| *origin == entry).map(|it| it as Symbol);
            copy.unwrap_or_else(|| {
                let (arity, unused) = (source.arity(entry), sorted.sorts - 1);
                sorted.origins.push(entry);
                sorted.typings.push(Typing { arguments: vec![unused; arity], result: unused });
                sorted.system.fresh_symbol(source.name(entry), arity)
            })
        });
        if source.is_left_linear_on_constructors() {
            sorted.stuck = Some(sorted.system.fresh_symbol("stuck", 0));
            sorted.typings.push(Typing { arguments: Vec::new(), result: sorted.sorts - 1 });
        }
        sorted
    }
}
