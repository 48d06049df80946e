//! The smallest max-polynomials that satisfy some inequalities, lowest degree first.

use indexmap::IndexSet;

use super::{Effort, Search, Template};
use crate::interpretation::{Inequality, Interpretation, Size, Symbol};

/// One attempt takes at most this part of the time that is left, so that a hard one does not starve the others.
const SHARE_OF_TIME: u32 = 8;

/// How far a search for bounds goes.
#[derive(Clone, Copy, Debug)]
pub struct Scope {
    /// The highest degree.
    pub degree: usize,
    /// What each attempt may cost.
    pub effort: Effort,
}

/// Meanings for some symbols, wanted subject to some inequalities.
#[derive(Default)]
pub struct Problem {
    /// The symbols, each with its number of variables.
    pub symbols: Vec<(Symbol, usize)>,
    /// The inequalities.
    pub obligations: IndexSet<Inequality>,
}

impl Problem {
    /// Demands the subterm property: the meaning of `symbol` is at least each of these variables.
    pub fn dominate(&mut self, symbol: Symbol, arity: usize, variables: std::ops::Range<usize>) {
        let left = Size::Apply(symbol, (0..arity as u32).map(Size::Variable).collect());
        self.obligations
            .extend(variables.map(|index| Inequality { left: left.clone(), right: Size::Variable(index as u32) }));
    }

    /// A solution that the checker has confirmed. It has the meanings of `known` that it needs.
    pub fn solve(&self, known: &Interpretation, scope: &Scope) -> Option<Interpretation> {
        let mut used = IndexSet::new();
        self.obligations.iter().flat_map(|it| [&it.left, &it.right]).for_each(|size| size.symbols(&mut used));
        let known =
            Interpretation(used.iter().filter_map(|symbol| Some((*symbol, known.0.get(symbol)?.clone()))).collect());
        let linear = Template { bits: 3, constant_bits: 6, halves: true, ..Template::LINEAR };
        let widest = self.symbols.iter().map(|symbol| symbol.1).max().unwrap_or(0).min(4);
        let maxima = (2..=widest).map(|alternatives| Template { alternatives, constant_bits: 4, ..Template::LINEAR });
        let higher =
            (2..=scope.degree).map(|degree| Template { degree, bits: 3, constant_bits: 5, ..Template::LINEAR });
        let mut templates = [Template { degree: scope.degree.min(1), ..linear }]
            .into_iter()
            .chain(maxima.filter(|_| scope.degree > 0))
            .chain(higher);
        templates.find_map(|template| {
            let mut search =
                (!scope.effort.is_over()).then(|| Search::new(scope.effort.share(SHARE_OF_TIME), &known))?;
            self.symbols
                .iter()
                .for_each(|&(symbol, arity)| search.seek(symbol, &(0..arity as u32).collect::<Vec<_>>(), template));
            self.obligations.iter().for_each(|obligation| _ = search.demand(obligation));
            search.solve_smallest().filter(|found| found.confirms_all(&self.obligations))
        })
    }
}
