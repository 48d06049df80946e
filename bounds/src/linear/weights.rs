//! Weights: sums of the sizes of parameters that shrink around a loop, or that never grow.
//!
//! In `(f (cddr a) (cons x b))` no parameter is an anchor once they also change places, but `|a| + |b|` is. A search proposes
//! the coefficients, and the exact checker confirms them on each path.

use anchormix_language::program::FunctionId;
use indexmap::IndexSet;

use super::facts::{result_symbol, sources};
use super::{Fact, Parameter, Sizes, Transition};
use crate::clauses::{Measure, Sizer};
use crate::interpretation::{Inequality, Interpretation, Size, Symbol};
use crate::search::{Effort, Search, Template};

fn weight_symbol(function: FunctionId) -> Symbol {
    2 * function.0 + 1
}

fn functions(transitions: &[Transition]) -> IndexSet<FunctionId> {
    transitions.iter().flat_map(|transition| [transition.caller, transition.callee]).collect()
}

/// The sizes of the caller's parameters and of the arguments.
fn sides(transition: &Transition, known: &Interpretation, measure: Measure) -> (Vec<Size>, Vec<Size>) {
    let result_of = |callee| Some(result_symbol(callee)).filter(|symbol| known.0.contains_key(symbol));
    let sizer = Sizer { clause: transition.clause(), time: transition.time, measure, result_of: &result_of };
    (sizer.parameters(), sizer.all(&transition.step().arguments))
}

fn weighed(transition: &Transition, (parameters, arguments): (Vec<Size>, Vec<Size>)) -> Inequality {
    Inequality {
        left: Size::Apply(weight_symbol(transition.caller), parameters),
        right: Size::Apply(weight_symbol(transition.callee), arguments),
    }
}

impl Sizes<'_> {
    fn known_for(&mut self, transitions: &[Transition], measure: Measure) -> Interpretation {
        self.known(
            transitions.iter().flat_map(|it| sources(it.clause(), &it.step().arguments[..])).collect::<IndexSet<_>>(),
            measure,
        )
    }

    fn seek_weights(
        &self,
        search: &mut Search,
        transitions: &[Transition],
        template: Template,
        may_weigh: impl Fn(Parameter) -> bool,
    ) {
        for function in functions(transitions) {
            let parameters = (0..self.view.program()[function].arity).filter(|index| may_weigh((function, *index)));
            search.seek(weight_symbol(function), &parameters.map(|index| index as u32).collect::<Vec<_>>(), template);
        }
    }

    /// Which of `transitions` some weight shrinks on, if it grows on none.
    pub(super) fn by_weight(
        &mut self,
        transitions: &[Transition],
        may_anchor: &dyn Fn(Parameter) -> bool,
    ) -> Option<Vec<bool>> {
        let greater_of_two = Template { alternatives: 2, bits: 1, constant_bits: 2, ..Template::LINEAR };
        let sums = [Measure::Cells, Measure::Length, Measure::LeftHeavy].map(|measure| (measure, Template::LINEAR));
        sums.into_iter().chain([(Measure::Length, greater_of_two)]).find_map(|(measure, template)| {
            let known = self.known_for(transitions, measure);
            self.may_search(transitions.len())?;
            let mut search = Search::new(Effort::SLIGHT, &known);
            self.seek_weights(&mut search, transitions, template, may_anchor);
            let obligations: Vec<_> = transitions.iter().map(|it| weighed(it, sides(it, &known, measure))).collect();
            let strictly: Vec<_> =
                obligations.iter().collect::<IndexSet<_>>().into_iter().map(|it| search.demand(it)).collect();
            search.require(&strictly);
            let found = search.solve_smallest().filter(|found| found.confirms_all(&obligations))?;
            let is_strict: Vec<_> = obligations.iter().map(|obligation| found.confirms(&obligation.strict())).collect();
            is_strict.contains(&true).then(|| {
                self.rely_on(&known, measure);
                let weights = functions(transitions).into_iter().map(|it| (it, found.0[&weight_symbol(it)].clone()));
                self.used.extend(
                    weights
                        .filter(|it| it.1.degree() > 0)
                        .map(|(function, weight)| Fact::Shrinks(function, measure, weight)),
                );
                is_strict
            })
        })
    }

    /// Whether the `growing` parameters stay of bounded size, given that those that are `is_bounded` do.
    /// `is_fed` tells whether a transition may pass a growing parameter's value on to a parameter of the callee.
    pub fn stay_small(
        &mut self,
        transitions: &[Transition],
        growing: &[Parameter],
        is_bounded: &dyn Fn(Parameter) -> bool,
        is_fed: &dyn Fn(&Transition, usize) -> bool,
    ) -> bool {
        let known = self.known_for(transitions, Measure::Cells);
        let mut open = growing.to_vec();
        while !open.is_empty() && self.may_search(transitions.len()).is_some() {
            let mut search = Search::new(Effort::SLIGHT, &known);
            let is_small =
                |parameter| is_bounded(parameter) || (growing.contains(&parameter) && !open.contains(&parameter));
            self.seek_weights(&mut search, transitions, Template::LINEAR, |it| is_small(it) || open.contains(&it));
            // A call either keeps the weight, or sets it afresh from what is small.
            let ways = |transition: &Transition| {
                let (parameters, arguments) = sides(transition, &known, Measure::Cells);
                let small = parameters
                    .iter()
                    .enumerate()
                    .filter(|it| is_small((transition.caller, it.0)))
                    .map(|it| it.1.clone());
                let left =
                    Size::Product(vec![Size::Constant(16), Size::Sum(small.chain([Size::Constant(16)]).collect())]);
                let fed = |(index, size): (usize, &Size)| match open.contains(&(transition.callee, index))
                    && is_fed(transition, index)
                {
                    true => size.clone(),
                    false => Size::Constant(0),
                };
                let right =
                    Size::Apply(weight_symbol(transition.callee), arguments.iter().enumerate().map(fed).collect());
                [weighed(transition, (parameters, arguments)), Inequality { left, right }]
            };
            let obligations: IndexSet<_> = transitions.iter().map(ways).collect();
            for ways in &obligations {
                let either = ways.each_ref().map(|way| search.holds(way)[0]);
                search.require(&either);
            }
            open.retain(|parameter| search.knows(weight_symbol(parameter.0)));
            let weighed: Vec<_> =
                open.iter().map(|(function, index)| search.mentions(weight_symbol(*function), *index as u32)).collect();
            search.require(&weighed);
            let is_confirmed = |found: &Interpretation| {
                found.is_monotone() && obligations.iter().all(|ways| ways.iter().any(|it| found.confirms(it)))
            };
            let Some(found) = search.solve_smallest().filter(is_confirmed) else { break };
            let weight = |function| &found.0[&weight_symbol(function)];
            let (count, mut owners) = (open.len(), IndexSet::new());
            open.retain(|(function, index)| {
                !weight(*function).mentions(*index as u32) || {
                    owners.insert(*function);
                    false
                }
            });
            self.used.extend(owners.into_iter().map(|function| Fact::Stays(function, weight(function).clone())));
            if open.len() == count {
                break;
            }
        }
        self.rely_on(&known, Measure::Cells);
        open.is_empty()
    }

    /// For each parameter of the callee, a parameter of the caller that bounds it on all these paths to one call, and
    /// whether strictly.
    pub fn size_change(&mut self, transitions: &[Transition]) -> Vec<Option<(usize, bool)>> {
        let known = self.known_for(transitions, Measure::Cells);
        self.rely_on(&known, Measure::Cells);
        let all: Vec<_> = transitions.iter().map(|transition| sides(transition, &known, Measure::Cells)).collect();
        let bound = |target: usize| {
            let edges = |source: usize| {
                all.iter().map(move |it| Inequality { left: it.0[source].clone(), right: it.1[target].clone() })
            };
            let sources = (0..all[0].0.len()).filter(|source| edges(*source).all(|edge| known.confirms(&edge)));
            sources
                .map(|source| (source, edges(source).all(|edge| known.confirms(&edge.strict()))))
                .max_by_key(|it| (it.1, it.0 == target))
        };
        (0..all.first().map_or(0, |first| first.1.len())).map(bound).collect()
    }
}
