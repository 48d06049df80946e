//! Wholly static calls, which the evaluator does as a whole. It is many times quicker than unfolding.

use anchormix_language::eval::Machine;
use anchormix_language::primitive::{Fault, Meter};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::blame::Blame;
use super::budget::{Budget, Maker};
use super::emitter::Emitter;
use super::limits::{Limit, Overrun};
use super::values::{Symbolic, Version};
use super::{Abort, Attempt};
use crate::residual::BlockId;
use crate::two_level::{Allowance, Calls, Retreat, Running};

pub struct Statics<'a> {
    machine: &'a mut Machine,
    /// The values of the top-level constants that are known.
    constants: &'a FxHashMap<FunctionId, Value>,
    /// The steps of one call that has no proof.
    allowance: i64,
    /// The functions that have gone wrong in one block. They are unfolded there, which finds the very operation.
    barred: ((Version, BlockId), FxHashSet<FunctionId>),
}

impl<'a> Statics<'a> {
    pub fn new(machine: &'a mut Machine, constants: &'a FxHashMap<FunctionId, Value>, allowance: usize) -> Statics<'a> {
        Statics { machine, constants, allowance: allowance as i64, barred: Default::default() }
    }

    /// The value of a call, if the evaluator can give it.
    pub fn run(
        &mut self,
        callee: FunctionId,
        arguments: &[Symbolic],
        emitter: &mut Emitter,
        budget: &mut Budget,
    ) -> Attempt<Option<Value>> {
        let (annotations, place) = (emitter.program.function(callee), (emitter.code.version, emitter.code.block));
        if let Calls::Constant | Calls::Loaded | Calls::Global = annotations.calls {
            return Ok(self.constants.get(&callee).filter(|_| annotations.calls == Calls::Constant).cloned());
        }
        let is_barred = annotations.running == Running::Never
            || (annotations.makes_identities && !emitter.runs_once)
            || (self.barred.0 == place && self.barred.1.contains(&callee));
        if is_barred || arguments.iter().any(|argument| argument.known().is_none()) {
            return Ok(None);
        }
        let arguments: SmallVec<[Value; 6]> = arguments.iter().filter_map(Symbolic::known).cloned().collect();
        let mut is_guarded = annotations.running == Running::Guarded && self.allowance < budget.meter.steps;
        loop {
            let before = budget.meter.steps;
            let steps = if is_guarded { self.allowance } else { before };
            let mut meter = Meter::new(steps, budget.meter.most_size);
            meter.compares_flonums = !annotations.has_counters;
            let outcome = self.machine.call(callee, &arguments, &mut meter);
            budget.meter.steps -= steps - meter.steps;
            let stop = match outcome {
                Ok(value) => {
                    if annotations.makes_identities {
                        emitter.skeletons.shapes.adopt(&value);
                    }
                    budget.note_birth(&value, Maker::Call(callee), before);
                    return Ok(Some(value));
                }
                Err(stop) => stop,
            };
            let active: Vec<_> = stop.active.iter().copied().chain([callee]).collect();
            let unanchored = active.iter().find_map(|function| emitter.program.function(*function).unanchored);
            match (&stop.fault, unanchored) {
                (Fault::Steps | Fault::Size, Some(function)) => {
                    let result = Retreat::Values(vec![emitter.program.function(function).result]);
                    return Err(Blame::plain(vec![result], function, Allowance::Steps).into());
                }
                (Fault::Steps, None) if std::mem::take(&mut is_guarded) => {}
                (Fault::Steps, None) => {
                    return Err(Abort::Overrun(Box::new(Overrun {
                        limit: Limit::Steps,
                        active,
                        operation: None,
                        span: stop.span,
                    })));
                }
                _ => {
                    if std::mem::replace(&mut self.barred.0, place) != place {
                        self.barred.1.clear();
                    }
                    self.barred.1.extend(active);
                    return Ok(None);
                }
            }
        }
    }
}
