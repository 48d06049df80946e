//! Integer loops: a parameter that moves in whole steps toward a bound, or that must be a valid index.

use anchormix_language::primitive::Primitive;
use anchormix_language::program::{ExprId, FunctionId};
use anchormix_language::value::Value;
use indexmap::IndexMap;

use super::{Fact, Parameter, Premises, Sizes, Transition};
use crate::clauses::{Operation, Origin, Step, Term, View, is_determined};

/// A comparison that is to bound a counter.
#[derive(Clone, Copy)]
pub struct Counting {
    /// The counter.
    pub counter: Parameter,
    /// The comparison, in the counter's function.
    pub test: ExprId,
}

impl Transition {
    /// The parameter that the argument `index` is, plus a constant, and the sign of that constant.
    fn offset(&self, index: usize) -> Option<(usize, i64)> {
        let clause = self.clause();
        let parameter =
            |term: &Term| if let Term::Variable(it) = *term { Some(it).filter(|it| *it < clause.arity) } else { None };
        let argument = &self.step().arguments[index];
        let Term::Variable(variable) = *argument else { return None };
        let Origin::Result(step) = clause.origin(variable) else { return Some((parameter(argument)?, 0)) };
        match (clause.steps[step].operation, &clause.steps[step].arguments[..]) {
            (
                Operation::Primitive(Primitive::Add),
                [it, Term::Constant(Value::Fixnum(n))] | [Term::Constant(Value::Fixnum(n)), it],
            ) => Some((parameter(it)?, n.signum())),
            (Operation::Primitive(Primitive::Subtract), [it, Term::Constant(Value::Fixnum(n))]) => {
                Some((parameter(it)?, -n.signum()))
            }
            _ => None,
        }
    }

    /// Whether `term` is computed from bounded parameters alone.
    fn is_bounded(
        &self,
        view: &dyn View,
        term: &Term,
        is_bounded: &dyn Fn(Parameter) -> bool,
        parts_left: &mut usize,
    ) -> bool {
        *parts_left = parts_left.saturating_sub(1);
        let clause = self.clause();
        let parts = match term {
            _ if *parts_left == 0 => return false,
            Term::Hidden => return false,
            Term::Constant(_) => return true,
            Term::Built(_, parts, _) => &parts[..],
            Term::Variable(variable) => match clause.origin(clause.root(*variable)) {
                Origin::Result(step) if is_determined(view, clause.steps[step].operation) => {
                    &clause.steps[step].arguments
                }
                Origin::Result(_) => return false,
                _ => return is_bounded((self.caller, clause.root(*variable))),
            },
        };
        parts.iter().all(|part| self.is_bounded(view, part, is_bounded, parts_left))
    }

    fn earlier(&self) -> impl Iterator<Item = (Primitive, &Step)> {
        let known = self.clause().steps[..self.time].iter().filter(|step| step.is_known && !step.is_unfolded);
        known.filter_map(|step| {
            if let Operation::Primitive(primitive) = step.operation { Some((primitive, step)) } else { None }
        })
    }

    /// Where `parameter` has been a valid index into something bounded.
    fn indexing(&self, view: &dyn View, parameter: usize, is_bounded: &dyn Fn(Parameter) -> bool) -> Option<ExprId> {
        use Primitive::{ListRef, ListTail, StringRef, VectorRef};
        self.earlier().find_map(|(primitive, step)| match (primitive, &step.arguments[..]) {
            (VectorRef | StringRef | ListRef | ListTail, [whole, Term::Variable(index)]) if *index == parameter => {
                self.is_bounded(view, whole, is_bounded, &mut 100).then_some(step.at)
            }
            _ => None,
        })
    }

    /// Where `parameter` has been found short of a bound that lies in `direction`.
    fn limit(&self, view: &dyn View, parameter: usize, direction: i64, premises: &Premises) -> Option<ExprId> {
        use Primitive::*;
        let compared = self.earlier().find_map(|(primitive, step)| {
            let first_is_lower = match primitive {
                Less | AtMost | IsNegative => true,
                Greater | AtLeast | IsPositive => false,
                _ => return None,
            } == self.clause().truth(step.result, self.time)?;
            let position = usize::from(first_is_lower != (direction > 0));
            let is_counter = matches!(step.arguments.get(position), Some(Term::Variable(it)) if *it == parameter);
            let has_bound = step
                .arguments
                .get(1 - position)
                .is_none_or(|bound| self.is_bounded(view, bound, premises.is_bounded, &mut 100));
            let counting = Counting { counter: (self.caller, parameter), test: step.at };
            (is_counter && has_bound && step.arguments.len() <= 2 && (premises.may_count)(counting)).then_some(step.at)
        });
        self.indexing(view, parameter, premises.is_bounded).or(compared)
    }
}

impl Sizes<'_> {
    /// Whether `parameter` of the caller has finitely many values where `transition` is made.
    pub fn is_confined(
        &mut self,
        transition: &Transition,
        parameter: usize,
        is_bounded: &dyn Fn(Parameter) -> bool,
    ) -> bool {
        transition
            .indexing(self.view, parameter, is_bounded)
            .map(|at| self.used.push(Fact::Indexes((transition.caller, parameter), at)))
            .is_some()
    }

    /// Which of `transitions` move some counter toward its bound, if none moves it back.
    pub(super) fn by_counter(&mut self, transitions: &[Transition], premises: &Premises) -> Option<Vec<bool>> {
        let start = transitions[0].callee;
        (0..self.view.program()[start].arity).flat_map(|index| [(index, 1), (index, -1)]).find_map(
            |(first, direction)| {
                // A choice in one function forces all others.
                let mut counters = IndexMap::<FunctionId, usize>::from([(start, first)]);
                let mut limits = vec![None; transitions.len()];
                for known in 0.. {
                    let Some((&callee, &index)) = counters.get_index(known) else { break };
                    for (transition, limit) in transitions.iter().zip(&mut limits).filter(|it| it.0.callee == callee) {
                        let (source, sign) = transition
                            .offset(index)
                            .filter(|it| it.1 != -direction && (premises.may_anchor)((callee, index)))?;
                        (*counters.entry(transition.caller).or_insert(source) == source).then_some(())?;
                        *limit = transition
                            .limit(self.view, source, direction, premises)
                            .filter(|_| sign != 0)
                            .map(|at| Fact::Counts((transition.caller, source), at));
                    }
                }
                let is_strict: Vec<_> = limits.iter().map(Option::is_some).collect();
                self.used.extend(limits.into_iter().flatten());
                is_strict.contains(&true).then_some(is_strict)
            },
        )
    }
}
