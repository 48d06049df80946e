//! Bounds on results, bottom-up over the call graph.

use anchormix_language::components::Components;
use anchormix_language::program::FunctionId;
use indexmap::IndexSet;

use super::{Fact, Sizes};
use crate::clauses::{Clause, Measure, Operation, Origin, Reading, Sizer, Term};
use crate::interpretation::{Inequality, Interpretation, Size, Symbol};
use crate::polynomial::MaxPolynomial;
use crate::search::{Effort, Search, Template};

/// A result may be smaller than its arguments by a constant.
const RESULT: Template = Template { offset: 2, constant_bits: 4, ..Template::LINEAR };

/// The symbol for the result of `function`. Weights take the odd ones.
pub fn result_symbol(function: FunctionId) -> Symbol {
    2 * function.0
}

/// The functions whose results go into `terms`.
pub fn sources<'t>(clause: &'t Clause, terms: impl IntoIterator<Item = &'t Term>) -> IndexSet<FunctionId> {
    let (mut pending, mut seen, mut functions): (Vec<_>, _, _) =
        (terms.into_iter().collect(), IndexSet::new(), IndexSet::new());
    while let Some(term) = pending.pop() {
        match term {
            Term::Built(_, parts, _) => pending.extend(parts.iter()),
            Term::Variable(variable) => {
                if let Origin::Result(step) = clause.origin(clause.root(*variable))
                    && seen.insert(step)
                {
                    functions.extend(if let Operation::Call(callee) = clause.steps[step].operation {
                        Some(callee)
                    } else {
                        None
                    });
                    pending.extend(&*clause.steps[step].arguments);
                }
            }
            _ => {}
        }
    }
    functions
}

impl Sizes<'_> {
    /// A bound on the size of the result of `function`, in the sizes of its parameters.
    pub fn result(&mut self, function: FunctionId, measure: Measure) -> Option<MaxPolynomial> {
        if let Some(known) = self.results.get(&(function, measure)) {
            return known.clone();
        }
        let (mut open, mut edges, mut next) = (IndexSet::from([function]), Vec::new(), 0);
        while let Some(&caller) = open.get_index(next) {
            let new = self.result_sources(caller).into_iter().filter(|it| !self.results.contains_key(&(*it, measure)));
            edges.extend(new.map(|callee| (next, open.insert_full(callee).0)));
            next += 1;
        }
        for group in Components::new(open.len(), edges).members.iter().rev() {
            let group: Vec<_> = group.iter().map(|member| open[*member]).collect();
            let found = self.infer(&group, measure);
            self.results.extend(
                group.iter().map(|it| ((*it, measure), found.as_ref().map(|all| all.0[&result_symbol(*it)].clone()))),
            );
        }
        self.results[&(function, measure)].clone()
    }

    fn result_sources(&mut self, function: FunctionId) -> IndexSet<FunctionId> {
        let clauses = self.clauses(function, Reading::PLAIN);
        clauses.iter().flat_map(|all| all.iter()).flat_map(|clause| sources(clause, &clause.result)).collect()
    }

    /// The bounds on the results of those of `functions` that have one.
    pub(super) fn known(
        &mut self,
        functions: impl IntoIterator<Item = FunctionId>,
        measure: Measure,
    ) -> Interpretation {
        Interpretation(
            functions.into_iter().filter_map(|it| Some((result_symbol(it), self.result(it, measure)?))).collect(),
        )
    }

    /// Notes that a proof has used the bounds in `known`.
    pub(super) fn rely_on(&mut self, known: &Interpretation, measure: Measure) {
        self.used
            .extend(known.0.iter().map(|(symbol, bound)| Fact::Result(FunctionId(symbol / 2), measure, bound.clone())));
    }

    fn infer(&mut self, group: &[FunctionId], measure: Measure) -> Option<Interpretation> {
        group.first().and_then(|_| self.may_search(group.len()))?;
        let below: Vec<_> =
            group.iter().flat_map(|it| self.result_sources(*it)).filter(|it| !group.contains(it)).collect();
        let known = self.known(below, measure);
        let mut search = Search::new(Effort::SLIGHT, &known);
        let result_of = |callee| {
            (group.contains(&callee) || known.0.contains_key(&result_symbol(callee))).then(|| result_symbol(callee))
        };
        let mut obligations = IndexSet::new();
        for &function in group {
            search.seek(
                result_symbol(function),
                &(0..self.view.program()[function].arity as u32).collect::<Vec<_>>(),
                RESULT,
            );
            for clause in self.clauses(function, Reading::PLAIN)?.iter() {
                let sizer = Sizer { clause, time: clause.steps.len(), measure, result_of: &result_of };
                let left = Size::Apply(result_symbol(function), sizer.parameters());
                obligations.extend(clause.result.as_ref().map(|result| Inequality { left, right: sizer.term(result) }));
            }
        }
        obligations.iter().for_each(|obligation| _ = search.demand(obligation));
        search.solve_smallest().filter(|found| found.confirms_all(&obligations))
    }
}
