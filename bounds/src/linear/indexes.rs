//! A parameter that must be a valid index into something bounded has finitely many values.

use anchormix_language::primitive::Primitive::{ListRef, ListTail, StringRef, VectorRef};

use super::{Fact, Parameter, Sizes, Transition};
use crate::clauses::{Operation, Origin, Step, Term, View, is_determined};

impl Transition {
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
}

impl Sizes<'_> {
    /// Whether `parameter` of the caller has finitely many values where `transition` is made.
    pub fn is_confined(
        &mut self,
        transition: &Transition,
        parameter: usize,
        is_bounded: &dyn Fn(Parameter) -> bool,
    ) -> bool {
        let is_fetch = |step: &&Step| match (step.operation, &step.arguments[..]) {
            (Operation::Primitive(VectorRef | StringRef | ListRef | ListTail), [whole, Term::Variable(index)]) => {
                *index == parameter && transition.is_bounded(self.view, whole, is_bounded, &mut 100)
            }
            _ => false,
        };
        let earlier = transition.clause().steps[..transition.time].iter();
        let fetch = earlier.filter(|step| step.is_known && !step.is_unfolded).find(is_fetch);
        self.used.extend(fetch.map(|step| Fact::Indexes((transition.caller, parameter), step.at)));
        fetch.is_some()
    }
}
