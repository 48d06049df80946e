//! Chooses the quantities that the relations are to have, from what a path takes apart, divides or passes as a flag.

use anchormix_language::primitive::{Primitive, Store};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;

use super::path::{Path, Root};
use super::quantity::{Norm, Part, Quantity};
use super::signature::{Detail, Relation};
use crate::clauses::{Constructor, Term};

impl Path<'_> {
    fn ask_if_parameter(&mut self, variable: usize, norm: Norm) {
        if let Root::Parameter(_) = self.root(variable, &[]).0 {
            self.inform(variable, &[], norm);
        }
    }

    /// Asks for `norms` of the parameters that the path takes apart as lists.
    pub fn ask_for_structure(&mut self, norms: &[Norm]) {
        let is_pair = |variable: &usize| {
            matches!(self.clause.binding(*variable, self.time), Some(Term::Built(Constructor::Pair, ..)))
        };
        let is_walked = |primitive: Primitive| primitive.definition().reads == Store::PAIRS;
        let walked = self.primitives().filter(|it| is_walked(it.0)).flat_map(|(_, step)| step.arguments.first());
        let walked = walked.filter_map(|term| if let Term::Variable(variable) = term { Some(*variable) } else { None });
        for variable in (0..self.clause.variables()).filter(is_pair).chain(walked).collect::<Vec<_>>() {
            norms.iter().for_each(|norm| self.ask_if_parameter(variable, *norm));
        }
        match self.signature.detail {
            Detail::Outcomes => {
                self.ask_for_members();
                self.ask_for_unseen();
            }
            Detail::Order => self.ask_for_seconds(),
            _ => {}
        }
    }

    /// Asks for what a measure of a loop through this call may be made of, besides the integers that are compared.
    pub fn ask_for_measures(&mut self, callee: FunctionId, arguments: &[Term]) {
        let has_cells = self.signature.detail != Detail::Order;
        self.ask_for_structure(if has_cells { &[Norm::Length, Norm::Cells] } else { &[Norm::Length] });
        for (primitive, step) in self.primitives() {
            let (operands, norm) = match primitive {
                Primitive::VectorRef | Primitive::VectorToList if self.setting.follows_vectors() => {
                    (&step.arguments[..1], Norm::Cells)
                }
                Primitive::Quotient | Primitive::Remainder | Primitive::Modulo
                    if self.signature.detail == Detail::Outcomes =>
                {
                    (&step.arguments[..], Norm::Magnitude)
                }
                _ => continue,
            };
            for operand in operands {
                let Term::Variable(variable) = *operand else { continue };
                self.ask_if_parameter(variable, norm);
            }
        }
        for (slot, argument) in arguments.iter().enumerate() {
            let flag = match argument {
                Term::Constant(Value::Boolean(_)) => None,
                Term::Constant(Value::Symbol(symbol)) => Some(*symbol),
                _ => continue,
            };
            self.signature.want(callee, Relation::Calls, Quantity::Of(Part::whole(slot), Norm::Is(flag)));
        }
    }
}
