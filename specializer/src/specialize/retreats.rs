//! What is left for run time after an attempt has been given up.

use std::rc::Rc;

use anchormix_language::diagnostic::Diagnostic;

use super::blame::Blame;
use super::limits::{self, Limit, Limits, Overrun};
use super::loops::Thrift;
use crate::analysis::cause::{Allowance, Cause, Exhaustion};
use crate::analysis::{Analysis, Retreat};

/// After this many overruns, each takes twice as many parameters as the one before, so that few attempts are needed.
const PATIENT_OVERRUNS: u32 = 3;

#[derive(Default)]
pub struct Retreats {
    /// The guards that have run out.
    pub exhausted: Vec<Rc<Exhaustion>>,
    pub dropped_guards: bool,
    pub thrift: Thrift,
    overruns: u32,
}

impl Retreats {
    /// Takes the mildest remedy that changes anything. Tells whether there was one.
    pub fn follow(&mut self, blame: Blame, analysis: &mut Analysis) -> bool {
        if let Some(thrift) = self.thrift.next().filter(|_| blame.may_be_frugal) {
            self.thrift = thrift;
            return true;
        }
        let exhaustion = Rc::new(blame.exhaustion);
        let has_changed = blame.remedies.into_iter().any(|remedy| {
            let cause = if let Retreat::Cut(_) = remedy { Cause::Cut } else { Cause::Guard };
            analysis.retreat(&[remedy], &cause(exhaustion.clone()))
        });
        self.exhausted.extend(has_changed.then_some(exhaustion));
        has_changed
    }

    /// Gives up something after an `overrun`. `busiest` blames a function with many entries.
    pub fn after(
        &mut self,
        overrun: &Overrun,
        busiest: Option<Blame>,
        analysis: &mut Analysis,
        limits: &Limits,
    ) -> Result<(), Diagnostic> {
        self.overruns += 1;
        let is_final = limits.is_final(overrun.limit, analysis.division.mode);
        let is_patient = self.overruns <= PATIENT_OVERRUNS;
        let mut has_changed =
            busiest.filter(|_| is_patient || !is_final).is_some_and(|blame| self.follow(blame, analysis));
        if !(is_final || has_changed && is_patient) {
            has_changed |= self.generalize(overrun, analysis);
        }
        if has_changed {
            return Ok(());
        }
        let had_guards = analysis.drop_guards();
        self.dropped_guards |= had_guards;
        if had_guards { Ok(()) } else { Err(limits::diagnostic(analysis, limits, overrun)) }
    }

    fn generalize(&mut self, overrun: &Overrun, analysis: &mut Analysis) -> bool {
        let allowance = if overrun.limit == Limit::ValueSize { Allowance::Constant } else { Allowance::Work };
        let operation = overrun
            .operation
            .map(|(function, id)| Blame::plain(vec![Retreat::Operation(function, id)], function, allowance));
        if operation.is_some_and(|blame| self.follow(blame, analysis)) {
            return true;
        }
        let culprits = limits::culprits(analysis, overrun);
        let Some(&(function, index)) = culprits.first() else { return false };
        let (flow, count) = (&analysis.division.flow, 1 << self.overruns.saturating_sub(PATIENT_OVERRUNS).min(30));
        let points = culprits.iter().take(count).map(|(function, index)| flow.parameters(*function)[*index]).collect();
        let mut blame = Blame::plain(vec![Retreat::Values(points)], function, allowance);
        blame.exhaustion.parameter = Some(index);
        blame.may_be_frugal = flow.points().any(|point| flow.is_mixed(point));
        self.follow(blame, analysis)
    }
}
