//! What the outcome of a dynamic test says about the types of other values.
//!
//! After `(if (not (and (integer? x) (> x 0))) (error ...))`, `x` is a number. So it is no closure and no thunk, and
//! the interpreter that would have to run those is not needed. The test may stand in any helper.

use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::VariableId;
use smallvec::SmallVec;

use super::builder::Fact;
use super::emitter::Emitter;
use super::values::{Exits, Symbolic};
use crate::residual::{Atom, BlockId, End, Operation, Operator};

/// If the test comes out as `outcome`, then `subject` is an atom of this `kind`.
#[derive(Clone, Copy)]
pub struct Implication {
    subject: VariableId,
    kind: Type,
    outcome: bool,
    /// Whether it is of another kind if the test does not.
    is_exact: bool,
}

pub type Implications = SmallVec<[Implication; 1]>;

impl Emitter<'_> {
    fn implications_of(&self, test: Atom) -> Implications {
        self.implications.get(&(self.code.version, test)).cloned().unwrap_or_default()
    }

    /// Notes that `test` has these `implications`.
    pub fn imply(&mut self, test: Atom, implications: Implications) {
        if !implications.is_empty() && matches!(test, Atom::Variable(_)) {
            self.implications.insert((self.code.version, test), implications);
        }
    }

    /// What follows from the result of `primitive` on `operands`.
    pub fn implied_by_primitive(&self, primitive: Primitive, operands: &[Atom]) -> Implications {
        let (&[operand @ Atom::Variable(subject)], true) = (operands, self.program.has_mixed) else {
            return Implications::new();
        };
        let (kind, is_exact) = match (primitive, primitive.tested_type()) {
            (Primitive::Not, _) => {
                let negated = |it: Implication| Implication { outcome: !it.outcome, ..it };
                return self.implications_of(operand).into_iter().map(negated).collect();
            }
            (Primitive::IsInteger | Primitive::IsRational | Primitive::IsReal, _) => (Type::Number, false),
            (_, Some(kind)) if Fact::of(kind).is_atom => (kind, true),
            _ => return Implications::new(),
        };
        [Implication { subject, kind, outcome: true, is_exact }].into()
    }

    /// What follows from the value of a choice that began in `start`. If only one of its `exits` can give some
    /// outcome, then all that is known there does. That is how `and` and `or` look.
    pub fn implied_by_choice(&self, start: BlockId, exits: &Exits) -> Implications {
        let truth = |(block, value): &(BlockId, Symbolic)| match (value, &self.code.routine.blocks[start].end) {
            (Symbolic::Dynamic(Atom::Constant(shape)), _) => self.skeletons.shapes.value(*shape).map(|it| it.is_true()),
            (Symbolic::Dynamic(atom), End::If(test, [then, _])) => (atom == test && block == then).then_some(true),
            (other, _) => other.known().map(|it| it.is_true()),
        };
        let mut all = Implications::new();
        for outcome in [true, false].into_iter().filter(|_| self.program.has_mixed) {
            let mut possible = exits.iter().filter(|exit| truth(exit) != Some(!outcome));
            let (Some((block, value)), None) = (possible.next(), possible.next()) else { continue };
            let last = if let Symbolic::Dynamic(atom) = value { self.implications_of(*atom) } else { SmallVec::new() };
            let last = last.into_iter().filter(|it| it.outcome == outcome).map(|it| (it.subject, it.kind));
            let found = self.code.types_found(start, *block).chain(last);
            all.extend(
                found
                    .filter(|(subject, _)| self.code.is_outside(Atom::Variable(*subject), start))
                    .map(|(subject, kind)| Implication { subject, kind, outcome, is_exact: false }),
            );
        }
        all
    }

    /// Notes, at the start of an arm, that `test` has passed or failed.
    pub fn assume(&mut self, test: Atom, passed: bool) {
        for Implication { subject, kind, outcome, is_exact } in self.implications_of(test) {
            if passed == outcome || (is_exact && self.tracker.is_some()) {
                self.narrow(subject, kind, passed == outcome);
            }
        }
    }

    /// Notes that `subject` is of this `kind` from here on, or that it is not.
    fn narrow(&mut self, subject: VariableId, kind: Type, holds: bool) {
        let Symbolic::Dynamic(now @ Atom::Variable(subject)) =
            self.code.resolve(Symbolic::Dynamic(Atom::Variable(subject)))
        else {
            return;
        };
        if self.code.routine.entry == 0 && subject.index() < self.code.routine.arity {
            // The type of an input reaches other routines only if it is tracked.
            self.has_lost_code = true;
            self.tested_inputs.insert(subject.index());
        }
        let (version, fact) = (self.code.version, self.code.fact(subject));
        let narrower = self.code.compute_safely(Operation::new(Operator::Copy, [now]));
        if let Some(tracker) = &mut self.tracker {
            let cell = tracker.cell(version, now, &self.skeletons.shapes);
            let cell = tracker.narrow(cell, kind, holds);
            tracker.bind(version, narrower, cell);
        }
        self.code.set_fact(narrower, if holds { Fact { is_opened: fact.is_opened, ..Fact::of(kind) } } else { fact });
        self.code.refine(subject, Symbolic::Dynamic(Atom::Variable(narrower)), false);
    }
}
