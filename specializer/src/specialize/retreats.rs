//! What is left for run time after an attempt has been given up.
//!
//! A blame lists its remedies from the mildest, and the first that changes the division is taken. The work of failed
//! attempts is counted too. Past fixed amounts of it, whole kinds of knowledge go: mixed values, the static store, all guards.

use std::rc::Rc;

use anchormix_language::diagnostic::Diagnostic;
use anchormix_language::primitive::Type;
use anchormix_language::program::{Expr, FunctionId};

use super::allowances::Measure;
use super::blame::Blame;
use super::limits::{self, Limit, Limits, Overrun};
use super::loops::Thrift;
use super::state::Findings;
use crate::analysis::cause::{Allowance, Cause, Exhaustion, Loss};
use crate::analysis::flow::Origin;
use crate::analysis::{Analysis, Mode, Retreat};
use crate::explain;

/// After this many overruns, each takes twice as many parameters as the one before, so that few attempts are needed.
const PATIENT_OVERRUNS: u32 = 3;

/// Mixed values, and guards as a whole, get so many attempts' worth of work.
const MOST_WASTED_ON_MIXED: usize = 5;
const MOST_WASTED: usize = 3;
/// The static store gets so many attempts with findings.
const MOST_ROUNDS: u32 = 40;
/// After so many new objects were left for run time one at a time, all of their kind are.
const PATIENT_IDENTITIES: usize = 3;
/// To analyze one expression again takes about as long as to specialize this many.
const EXPRESSIONS_PER_NODE: usize = 20;

#[derive(Default)]
pub struct Retreats {
    /// The guards that have run out.
    pub exhausted: Vec<Rc<Exhaustion>>,
    pub dropped_guards: bool,
    /// Whether everything has been made dynamic.
    pub has_given_up: bool,
    /// Whether something was lost because the next call of the entry would see it.
    pub has_lasting_state: bool,
    pub thrift: Thrift,
    /// The overruns that more thrift could not mend.
    pub overruns: u32,
    /// The expressions of the attempts that were given up.
    wasted: usize,
    /// The same for those that had findings about the static store.
    spent_on_state: usize,
}

fn cause(remedy: &Retreat, exhaustion: Rc<Exhaustion>) -> Cause {
    if let Retreat::Cut(_) = remedy { Cause::Cut(exhaustion) } else { Cause::Guard(exhaustion) }
}

/// The operations that make a string or the like whose identity may be seen.
fn new_atoms(analysis: &Analysis) -> impl Iterator<Item = Retreat> {
    let all =
        analysis.program.iter().flat_map(|(id, function)| function.expressions().map(move |(at, expr)| (id, at, expr)));
    let makes_one = |expr: &Expr| {
        expr.primitive().is_some_and(|it| matches!(it.definition().result, Type::String | Type::Bytevector))
    };
    all.filter(move |(id, at, expr)| {
        makes_one(expr) && analysis.objects.identified.contains(&Origin::Expression(*id, *at))
    })
    .map(|(id, at, _)| Retreat::Operation(id, at))
}

impl Retreats {
    /// Keeps less of what is mixed, if that is still possible.
    pub fn economize(&mut self) -> bool {
        self.thrift.next().map(|thrift| self.thrift = thrift).is_some()
    }

    /// Takes the mildest remedy that changes anything. Tells whether there was one.
    pub fn follow(&mut self, blame: Blame, analysis: &mut Analysis) -> bool {
        if blame.may_be_frugal && self.economize() {
            return true;
        }
        let exhaustion = Rc::new(blame.exhaustion);
        let is_identity = |it: &Exhaustion| it.allowance == Allowance::Identity;
        if is_identity(&exhaustion) && self.exhausted.iter().filter(|it| is_identity(it)).count() == PATIENT_IDENTITIES
        {
            let all: Vec<_> = blame.remedies.iter().cloned().chain(new_atoms(analysis)).collect();
            self.exhausted.push(exhaustion.clone());
            return analysis.retreat(&all, &Cause::Guard(exhaustion));
        }
        let has_changed = blame.remedies.into_iter().any(|remedy| {
            let cause = cause(&remedy, exhaustion.clone());
            analysis.retreat(&[remedy], &cause)
        });
        self.exhausted.extend(has_changed.then_some(exhaustion));
        has_changed
    }

    /// Takes the first remedies of `blames`, all at once. Tells whether that changed anything.
    pub fn follow_all(&mut self, blames: Vec<Blame>, analysis: &mut Analysis) -> bool {
        let flow = &analysis.division.flow;
        let is_new = |blame: &Blame| matches!(&blame.remedies[0], Retreat::Cut(points) | Retreat::Values(points) if points.iter().any(|it| !flow.is_dynamic(*it)));
        let (new, others): (Vec<_>, Vec<_>) = blames.into_iter().partition(is_new);
        if new.is_empty() {
            return others.into_iter().any(|blame| self.follow(blame, analysis));
        }
        let step = |mut blame: Blame| {
            let (remedy, exhaustion) = (blame.remedies.remove(0), Rc::new(blame.exhaustion));
            self.exhausted.push(exhaustion.clone());
            (cause(&remedy, exhaustion), remedy)
        };
        let steps: Vec<_> = new.into_iter().map(step).collect();
        analysis.retreat_each(steps.iter().map(|(cause, remedy)| (remedy, cause)))
    }

    /// Follows the `findings` of an attempt that has spent so many expressions, and is the last of so many rounds. If
    /// that changes nothing, or there have been too many, does without the static store.
    pub fn follow_findings(
        &mut self,
        findings: Findings,
        has_marked: bool,
        (spent, rounds): (usize, u32),
        measure: Measure,
        analysis: &mut Analysis,
    ) {
        findings.escapes.into_iter().for_each(|(origin, why)| _ = analysis.escapes.entry(origin).or_insert(why));
        self.has_lasting_state |=
            !analysis.is_entered_once && findings.retreats.iter().any(|it| it.1 == Loss::Outlives);
        let steps: Vec<_> =
            findings.retreats.into_iter().map(|(retreat, loss, point)| (retreat, Cause::Lost(loss, point))).collect();
        for (retreat, cause) in &steps {
            log::debug!("{}", explain::retreat(analysis, retreat, cause));
        }
        let has_retreated =
            !steps.is_empty() && analysis.retreat_each(steps.iter().map(|(retreat, cause)| (retreat, cause)));
        self.spent_on_state += spent + usize::from(has_retreated) * EXPRESSIONS_PER_NODE * analysis.program.size();
        let is_too_much = rounds > MOST_ROUNDS || self.spent_on_state > MOST_WASTED * measure.expressions();
        if (findings.is_hopeless || is_too_much || !(has_marked || has_retreated)) && analysis.drop_state() {
            let blame = Blame::plain(Vec::new(), analysis.program.entry, Allowance::Work);
            self.exhausted.push(Rc::new(Exhaustion { is_state: true, ..blame.exhaustion }));
        }
    }

    /// Counts an attempt that was given up after so many `expressions`. If there have been too many such for inputs of
    /// this `measure`, gives up all that is mixed, and later all guards. Tells whether it has.
    pub fn waste(&mut self, expressions: usize, measure: Measure, analysis: &mut Analysis) -> bool {
        self.wasted += expressions + EXPRESSIONS_PER_NODE * analysis.program.size();
        let flow = &analysis.division.flow;
        match flow.points().find(|point| flow.is_mixed(*point)) {
            Some(mixed) if self.wasted > MOST_WASTED_ON_MIXED * measure.effort() => {
                let exhaustion = Rc::new(Blame::plain(Vec::new(), flow.place(mixed).0, Allowance::Work).exhaustion);
                self.exhausted.push(exhaustion.clone());
                analysis.drop_mixed(&Cause::Guard(exhaustion))
            }
            None if self.wasted > MOST_WASTED * measure.expressions() && analysis.drop_guards() => {
                self.dropped_guards = true;
                true
            }
            None => self.wasted > 2 * MOST_WASTED * measure.expressions() && self.give_up(analysis),
            _ => false,
        }
    }

    fn give_up(&mut self, analysis: &mut Analysis) -> bool {
        let exhaustion = Rc::new(Blame::plain(Vec::new(), analysis.program.entry, Allowance::Work).exhaustion);
        let has_changed =
            analysis.division.mode != Mode::Classic && analysis.give_up(&Cause::Guard(exhaustion.clone()));
        self.exhausted.extend(has_changed.then_some(exhaustion));
        self.has_given_up |= has_changed;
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
        let is_final = limits.is_final(overrun.limit, analysis.division.mode);
        self.overruns += 1;
        let is_patient = self.overruns <= PATIENT_OVERRUNS;
        let mut has_changed =
            busiest.filter(|_| is_patient || !is_final).is_some_and(|blame| self.follow(blame, analysis));
        if !(is_final || has_changed && is_patient) {
            has_changed |= self.generalize(overrun, analysis);
        }
        if has_changed {
            return Ok(());
        }
        let had_guards = analysis.drop_state() || analysis.drop_guards();
        self.dropped_guards |= had_guards;
        if had_guards || (!is_final && self.give_up(analysis)) {
            Ok(())
        } else {
            Err(limits::diagnostic(analysis, limits, overrun))
        }
    }

    /// Gives up something else in `function`, whose blame has changed nothing. The same attempt would only fail again.
    pub fn after_no_change(
        &mut self,
        function: FunctionId,
        analysis: &mut Analysis,
        limits: &Limits,
    ) -> Result<(), Diagnostic> {
        self.after(&Overrun::of_steps(function), None, analysis, limits)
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
        self.follow(blame, analysis)
    }
}
