//! Lengths of lists and of the lists in them, after O. Shkaravska, M. van Eekelen and A. Tamalet, *Collected size
//! semantics for functional programs over polymorphic nested lists*.
//!
//! [`types`] says which values are lists, [`rules`] rewrites lengths as the clauses rewrite values, and [`fit`] lays
//! polynomials through the lengths at test points. A fitted polynomial is kept only if the rules prove it by induction.

mod fit;
mod rules;
mod types;

use anchormix_language::program::FunctionId;

use crate::clauses::{self, Clause, Reading, View};
use crate::polynomial::Polynomial;
use crate::search::Scope;
use rules::Rules;

/// The variable for a position in the outer list, from 0.
pub const POSITION: u32 = u32::MAX;

/// The variable for the length of a parameter or, if `inner`, for the longest list in it.
pub fn variable(parameter: usize, inner: bool) -> u32 {
    2 * parameter as u32 + u32::from(inner)
}

/// The lengths from one polynomial to another.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Range {
    /// The least.
    pub lower: Polynomial,
    /// The greatest, if there is a bound.
    pub upper: Option<Polynomial>,
}

/// What is known of the lengths of a function's result.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Lengths {
    /// For each parameter, how deeply it nests lists.
    pub depths: Vec<usize>,
    /// The length of the result.
    pub outer: Range,
    /// If the result is a list of lists, the length of the one at [`POSITION`].
    pub inner: Option<Range>,
}

/// The lengths for each function whose result is typed as a list.
pub struct Report {
    /// By function.
    pub functions: Vec<Option<Lengths>>,
    clauses: Vec<Option<Vec<Clause>>>,
}

impl Report {
    /// Infers what it can.
    pub fn new(view: &dyn View, scope: &Scope) -> Report {
        let (clauses, groups) = clauses::of_program(view, Reading { unifies: false, ..Reading::PLAIN }, scope.effort);
        let mut signatures = vec![None; clauses.len()];
        let mut report = Report { functions: vec![None; clauses.len()], clauses };
        for group in groups.iter().take_while(|_| !scope.effort.is_over()) {
            types::infer(group, &report.clauses, &mut signatures);
            for &member in group {
                let signature = signatures[member].as_ref().filter(|it: &&types::Signature| it.result.depth > 0);
                report.functions[member] = signature.map(|it| Lengths {
                    depths: it.parameters.iter().map(|parameter| parameter.depth).collect(),
                    outer: Range::default(),
                    inner: (it.result.depth > 1).then(Range::default),
                });
            }
            let lists: Vec<_> = group
                .iter()
                .copied()
                .filter(|member| report.functions[*member].is_some())
                .map(FunctionId::new)
                .collect();
            report.prove(&lists, scope);
        }
        report
    }

    fn rules(&self) -> Rules<'_> {
        Rules { clauses: &self.clauses, known: &self.functions }
    }

    /// Whether the rules prove all its ranges.
    pub fn is_confirmed(&self) -> bool {
        (0..self.functions.len()).all(|function| self.rules().inclusion(FunctionId::new(function)) == [true; 4])
    }

    /// Starts from the best candidates, and weakens each one that is not included until all are.
    fn prove(&mut self, group: &[FunctionId], scope: &Scope) {
        let mut candidates: Vec<_> =
            group.iter().map(|function| fit::candidates(&self.rules(), group, *function, scope)).collect();
        loop {
            for (function, [lower, upper, inner_lower, inner_upper]) in group.iter().zip(&candidates) {
                let range = |lower: &[Polynomial], upper: &[Polynomial]| Range {
                    lower: lower.last().cloned().unwrap_or_default(),
                    upper: upper.last().cloned(),
                };
                if let Some(lengths) = &mut self.functions[function.index()] {
                    lengths.outer = range(lower, upper);
                    lengths.inner = lengths.inner.as_ref().map(|_| range(inner_lower, inner_upper));
                }
            }
            let mut is_proved = true;
            for (function, candidates) in group.iter().zip(&mut candidates) {
                for (_, untried) in self.rules().inclusion(*function).into_iter().zip(candidates).filter(|it| !it.0) {
                    is_proved &= untried.pop().is_none();
                }
            }
            if is_proved {
                return;
            }
        }
    }
}
