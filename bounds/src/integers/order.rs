//! The order of numbers that need not be integers. It serves only in a run that is known to have finitely many values.
//!
//! Each number is then seen as its place among those. Only `<` and `>` that pass say anything: a NaN fails all tests, and a
//! host may round before it compares.

use anchormix_language::primitive::Primitive::{Greater, Less};

use super::path::{Operand, Path};
use super::quantity::{CDR, Norm};
use crate::clauses::{Constructor, Step, Term};

impl<'a> Path<'a> {
    /// The values that have been found less than others, each with that other.
    pub fn ascents(&self) -> Vec<[&'a Term; 2]> {
        let passed = self.primitives().filter(|it| self.truth(it.1.result) == Some(true));
        let ascent = |(test, step): (_, &'a Step)| match (test, &step.arguments[..]) {
            (Less, [low, high]) | (Greater, [high, low]) => Some([low, high]),
            _ => None,
        };
        passed.filter_map(ascent).collect()
    }

    pub fn note_ascents(&mut self) {
        for [low, high] in self.ascents() {
            let rise = self.norm_of(high, Norm::Order) - &self.norm_of(low, Norm::Order);
            self.constraints.push(rise - 1);
        }
    }

    /// Asks whether a list has a second element, if the path has seen one. A fact about its first may hold only then.
    pub fn ask_for_seconds(&mut self) {
        for parameter in self.parameters() {
            let rest = self.select(self.operand(&parameter), CDR);
            if let (Term::Variable(list), Operand::Known(Term::Built(Constructor::Pair, ..))) = (parameter, rest) {
                self.inform(list, &[CDR], Norm::IsPair);
            }
        }
    }
}
