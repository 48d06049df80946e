//! Work that is undone unless it turns out to need little or no code.
//!
//! A call of a specialization point is unfolded if that gives a little straight code. It would be inlined anyway, and
//! this way nothing is lost of what is known about its result.
//!
//! With a static store, a loop may have no anchor and yet be wholly known: a scanner, an assembler, a run of bytecodes
//! that only move values. So there the specialization points inside are unfolded too, under an allowance. If the work
//! is undone, it is only back to the last tail call before which no code was emitted.

use anchormix_language::program::FunctionId;

use super::attempt::Specializer;
use super::builder::Checkpoint;
use super::evaluate::{Context, Step};
use super::values::{Exits, Symbolics};
use super::{Abort, Attempt};

/// A call that emits more atoms than this is worth a routine, even if it has no test.
const MOST_SHORT: usize = 64;
/// So many expressions may be unfolded past specialization points when the allowance has run out.
const FREE_EXPRESSIONS: usize = 1000;

/// How far tentative work may go.
#[derive(Default)]
pub struct Leeway {
    /// How much may have been emitted when it ends.
    pub substance: usize,
    /// The expressions after which no specialization point is unfolded, and how many are left for all such work.
    ticks: usize,
    allowance: usize,
    /// The last tail call before which it had emitted nothing.
    resumption: Option<(Checkpoint, FunctionId, Symbolics)>,
}

impl Leeway {
    pub fn new(allowance: usize) -> Leeway {
        Leeway { allowance, ..Leeway::default() }
    }
}

impl Specializer<'_> {
    /// The exits of `work`, unless it emits more than `room`, a test or a call. The caller undoes it then.
    pub(super) fn tentatively(
        &mut self,
        room: usize,
        work: impl FnOnce(&mut Self) -> Attempt<Exits>,
    ) -> Attempt<Option<Exits>> {
        let (was_tentative, start) = (std::mem::replace(&mut self.emitter.is_tentative, true), self.budget.ticks);
        let outer = std::mem::replace(&mut self.leeway.substance, self.emitter.code.substance + room);
        if !was_tentative {
            self.leeway.ticks = start + FREE_EXPRESSIONS + self.leeway.allowance / 2;
        }
        let outcome = work(self);
        let is_short = room > 0 || self.emitter.code.substance <= self.leeway.substance;
        (self.emitter.is_tentative, self.leeway.substance) = (was_tentative, outer);
        if !was_tentative {
            let spent = (self.budget.ticks - start).saturating_sub(FREE_EXPRESSIONS);
            self.leeway.allowance = self.leeway.allowance.saturating_sub(spent);
        }
        match outcome {
            Err(Abort::NotShort) => Ok(None),
            other => other.map(|exits| is_short.then_some(exits)),
        }
    }

    /// A call of a specialization point.
    pub(super) fn call_point(&mut self, callee: FunctionId, arguments: Symbolics, context: Context) -> Attempt<Step> {
        if self.emitter.is_tentative {
            return self.pass_point(callee, arguments, context);
        }
        let start = self.emitter.code.checkpoint();
        self.leeway.resumption = Some((start.clone(), callee, arguments.clone()));
        let exits = self.tentatively(MOST_SHORT, |this| {
            let arguments = this.coerce(callee, arguments.clone())?;
            let (mut frame, body) = (this.frame(callee, arguments), this.program.code[callee].body());
            this.finish(&mut frame, Step::Evaluate(body), Context::Tentative)
        })?;
        if let Some(exits) = exits {
            return Ok(Step::Done(exits));
        }
        // A loop that may never end is better left whole.
        let resumption = self.leeway.resumption.take().filter(|_| self.budget.ticks <= self.leeway.ticks);
        let (checkpoint, callee, arguments) = resumption.unwrap_or((start, callee, arguments));
        self.emitter.code.roll_back(&checkpoint);
        self.memoized_call(callee, &arguments, None, context)
    }

    /// The same in tentative work.
    fn pass_point(&mut self, callee: FunctionId, arguments: Symbolics, context: Context) -> Attempt<Step> {
        if self.program.state.is_none() || self.budget.ticks > self.leeway.ticks {
            return Err(Abort::NotShort);
        }
        if context == Context::Tentative {
            let code = &self.emitter.code;
            if self.leeway.resumption.as_ref().is_none_or(|it| code.has_substance_since(&it.0)) {
                return Err(Abort::NotShort);
            }
            self.leeway.resumption = Some((code.checkpoint(), callee, arguments.clone()));
        }
        let arguments = self.coerce(callee, arguments)?;
        Ok(Step::Unfold(self.frame(callee, arguments)))
    }
}
