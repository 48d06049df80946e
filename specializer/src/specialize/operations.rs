//! What the evaluator does with a primitive, according to its mark.

use std::borrow::Cow;

use anchormix_language::primitive::{Primitive, SizeRule};

use super::attempt::Specializer;
use super::evaluate::{Context, Step};
use super::fetches::{Fetch, Fetches};
use super::primitives::{Application, Outcome};
use super::values::{Exits, Symbolic, Symbolics};
use super::{Abort, Attempt, Site};
use crate::residual::{Atom, End, Operation, Operator};
use crate::shapes::Shapes;
use crate::two_level::{Allowance, Mark};

/// One primitive may open this many unknown values, one inside the other.
const MOST_OPENINGS: usize = 2;

impl Specializer<'_> {
    /// A primitive that is static or mixed.
    pub(super) fn perform(
        &mut self,
        site: Site,
        primitive: Primitive,
        operands: &[Symbolic],
        context: Context,
    ) -> Attempt<Step> {
        if primitive.definition().size == SizeRule::Never {
            if let Some(jump) = (primitive == Primitive::Raise).then(|| self.raise_to_guard(&operands[0])).flatten() {
                return Ok(jump);
            }
            return self.emitter.fail(primitive, operands).map(Step::Done);
        }
        self.perform_opening(site, primitive, operands, context, MOST_OPENINGS)
    }

    fn perform_opening(
        &mut self,
        site: Site,
        primitive: Primitive,
        operands: &[Symbolic],
        context: Context,
        openings: usize,
    ) -> Attempt<Step> {
        let marks = self.program.function(site.0).at(site.1);
        self.keywords.note(site, primitive, operands, &mut self.emitter);
        let outcome =
            Application { emitter: &mut self.emitter, budget: &mut self.budget, site, primitive }.perform(operands)?;
        let (operands, wanted) = match (outcome, marks.mark) {
            (Outcome::Done(exits), _) => return Ok(Step::Done(exits)),
            (Outcome::Postponed(Allowance::Constant), _) | (Outcome::Postponed(_), Mark::Mixed) => {
                (operands.into(), None)
            }
            (Outcome::Postponed(reason), _) => return Err(Abort::postponing(site, reason)),
            (Outcome::Unknown(..), Mark::Static) => return Err(Abort::unknown_at_static(site)),
            (Outcome::Unknown(operands, wanted), _) => (operands, wanted.filter(|_| openings > 0)),
        };
        let arms = wanted
            .map(|(variable, purpose)| self.dispatcher.open(variable, purpose, &mut self.emitter, &mut self.patterns));
        let arms = match (arms.transpose()?.flatten(), Fetch::new(site, primitive, &operands, &self.emitter)) {
            (Some(arms), _) => arms,
            (None, Some(fetch)) if self.fetches == Fetches::Searched => fetch.arms(&mut self.emitter)?,
            (None, fetch) => {
                fetch.inspect(|_| self.fetches = Fetches::Seen);
                return self.residualize(site, Operator::Primitive(primitive), &operands, context);
            }
        };
        let mut exits = Exits::new();
        for arm in arms {
            self.emitter.code.block = arm;
            let operands: Symbolics =
                operands.iter().map(|operand| self.emitter.code.resolve(operand.clone())).collect();
            if let Step::Done(more) =
                self.perform_opening(site, primitive, &operands, Context::Operand, openings.saturating_sub(1))?
            {
                exits.extend(more);
            }
        }
        Ok(Step::Done(exits))
    }

    /// A primitive that is dynamic.
    pub(super) fn postpone(
        &mut self,
        site: Site,
        primitive: Primitive,
        operands: &[Symbolic],
        context: Context,
    ) -> Attempt<Step> {
        let marks = self.program.function(site.0).at(site.1);
        self.emitter.require_tracking_if(primitive == Primitive::Same)?;
        // Without handles nothing ever reads a knot, and to tie it would only force its value to exist.
        if marks.is_knot && self.emitter.tracker.is_none() {
            return self.value(Symbolic::Dynamic(Atom::Constant(Shapes::FALSE)));
        }
        self.keywords.note(site, primitive, operands, &mut self.emitter);
        let operator = if marks.is_requested { Operator::Kept(primitive) } else { Operator::Primitive(primitive) };
        self.residualize(site, operator, operands, context)
    }

    /// A primitive whose operands are the elements of `list`.
    pub(super) fn spread(
        &mut self,
        site: Site,
        primitive: Primitive,
        list: &Symbolic,
        context: Context,
    ) -> Attempt<Step> {
        match self.emitter.spine(list)? {
            (_, Symbolic::Dynamic(_)) => {
                self.residualize(site, Operator::Spread(primitive), std::slice::from_ref(list), context)
            }
            (operands, end) if end.is_null() => self.as_marked(site, primitive, &operands, context),
            _ => Ok(Step::Done(self.emitter.raise(self.program.code[site.0].name, "expected a list of arguments"))),
        }
    }

    /// The same once the `operands` are at hand.
    pub(super) fn as_marked(
        &mut self,
        site: Site,
        primitive: Primitive,
        operands: &[Symbolic],
        context: Context,
    ) -> Attempt<Step> {
        if !primitive.definition().arity.contains(&operands.len()) {
            let message = format!("{}: wrong number of arguments", primitive.name());
            Ok(Step::Done(self.emitter.raise(self.program.code[site.0].name, &message)))
        } else if self.program.function(site.0).at(site.1).mark == Mark::Dynamic {
            self.postpone(site, primitive, operands, context)
        } else {
            self.perform(site, primitive, operands, context)
        }
    }

    /// Leaves an operation for run time. One that may call, or return several values, stays in tail position.
    pub(super) fn residualize(
        &mut self,
        site: Site,
        operator: Operator,
        operands: &[Symbolic],
        context: Context,
    ) -> Attempt<Step> {
        if let Operator::Primitive(primitive) | Operator::Kept(primitive) = operator
            && let Some(value) = self.emitter.print_while_loading(primitive, operands)?
        {
            return self.value(value);
        }
        let is_plain = |it: Primitive| it != Primitive::Values && !it.definition().controls;
        let is_plain = operator.primitive().is_some_and(is_plain);
        if !is_plain {
            self.emitter.commit()?;
        }
        let (mut operands, mut barriers) = (Cow::from(operands), (false, false));
        if self.program.state.is_some() {
            barriers = self.ready_state(site, operator, operands.to_mut())?;
        }
        let operation = Operation::new(operator, self.emitter.lift_all(&operands)?);
        if is_plain || !self.returns_only_a_value(context) {
            let result = self.emitter.compute(operation);
            self.emitter.raise_barriers(barriers.0, barriers.1);
            return self.value(Symbolic::Dynamic(result));
        }
        self.emitter.end_with(End::Tail, operation);
        self.returned_unknown(context)
    }

    /// Readies the static store, and the `operands`, for an operation at run time. Tells whether that may capture a
    /// continuation, and whether it may lose threaded state.
    fn ready_state(&mut self, site: Site, operator: Operator, operands: &mut [Symbolic]) -> Attempt<(bool, bool)> {
        match (operator, operator.primitive()) {
            (_, Some(primitive)) if !primitive.definition().controls => {
                for (index, operand) in operands.iter_mut().enumerate() {
                    if let Some(constant) = self.emitter.as_constant(primitive, index, operand)? {
                        *operand = Symbolic::Static(constant);
                    }
                }
                return Ok((false, false));
            }
            (Operator::Spread(primitive), _) if !primitive.definition().controls => {
                self.emitter.may_raise(primitive == Primitive::Values);
                return Ok((false, false));
            }
            (_, Some(primitive)) => self.call_at_once(primitive, operands)?,
            _ => {}
        }
        self.emitter.may_raise(true);
        Ok(self.note_control(site, operator))
    }
}
