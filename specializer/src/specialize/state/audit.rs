//! Holds what an attempt has assumed about its objects against what the residual program does with them.
//!
//! An attempt takes each object to be unchanged once run-time code has it, and unseen by such code while it changes. Each
//! place where that is false is a *finding*, and an attempt with findings gives no program.

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::Store as Kinds;
use anchormix_language::program::{Expr, VariableId};
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Ghost;
use super::access::{Provenance, class_of_all};
use super::marks::{Findings, Marks, Violation};
use super::slots::Keeping;
use crate::residual::{Operation, Routine};
use crate::shapes::{Layer, new_parts};
use crate::specialize::emitter::Emitter;
use crate::specialize::tracker::{BlindWrite, Cell, MUTABLE, Thing, Tracker};
use crate::specialize::values::Version;
use crate::two_level::{Loss, Origin, Point, Retreat};

/// An object with more slots than this that change at run time is better off there.
const MOST_MARKED: usize = 256;
/// After so many rounds, a mark is for all objects from one place.
const PATIENT_ROUNDS: u32 = 12;

fn kinds_of(constructor: Constructor) -> Kinds {
    MUTABLE.iter().find(|it| it.1 == constructor).map_or(Kinds::NONE, |it| it.0)
}

impl Emitter<'_> {
    fn retreat_at(&mut self, retreat: Retreat, (loss, point): (Loss, Point)) {
        self.state.findings.retreats.insert((retreat, loss, point));
    }

    /// Whether the attempt has found anything wrong so far.
    pub fn has_findings(&mut self) -> bool {
        std::mem::take(&mut self.skeletons.too_large).iter().for_each(|object| self.lose(object, Loss::Large));
        self.state.findings.any()
    }

    /// Adds the findings that only the whole program shows. The tracker must be up to date.
    pub fn audit(&mut self, inputs: &[Option<Value>]) {
        let Some(tracker) = self.tracker.take_if(|_| self.program.state.is_some()) else { return };
        self.state.findings.violations.extend(self.state.epochs.broken_promises());
        self.state.findings.violations.extend(self.state.timeline.late_writes());
        let writes: Vec<_> = tracker.blind_writes.iter().filter(|it| !it.is_on_constant).collect();
        let (mut lost, mut is_kept) = (Vec::new(), FxHashSet::default());
        for allocation in &tracker.allocations {
            let Some(provenance @ Provenance { kind, maker, .. }) = &allocation.provenance else { continue };
            let (Some(origin), Some(exposure)) = (kind.origin, allocation.exposed_at) else {
                is_kept.insert(kind.point);
                continue;
            };
            let may_hit =
                |it: &&&BlindWrite| it.constructor == kind.constructor && self.program.may_write(it.point, origin);
            let unseen = writes.iter().filter(|_| allocation.has_escaped).find(may_hit).map(|it| it.point);
            if let Some(writer) = allocation.written_at.or(unseen) {
                lost.push((provenance, (Loss::BlindWrite, writer)));
            } else if matches!(kind.constructor, Constructor::Cell | Constructor::Port) {
                lost.push((provenance, (Loss::Exposed, exposure)));
            } else if let Some(constant) = maker {
                self.retreat_at(
                    Retreat::Values(vec![self.program.function(*constant).result]),
                    (Loss::Loaded, exposure),
                );
            } else if self.state.written.contains(&origin) {
                self.state.findings.needs_mirrors = !self.state.has_mirrors;
            }
        }
        for (Provenance { class, kind, .. }, why) in lost {
            let (Some(origin), Some(point)) = (kind.origin, kind.point) else { continue };
            self.state.findings.escapes.push((origin, why));
            // An interpreter that stays for code in the input makes frames where the compiled program does.
            if is_kept.contains(&kind.point)
                && kind.constructor != Constructor::Port
                && self.state.rounds <= PATIENT_ROUNDS
            {
                self.state.findings.left.push(*class);
                self.retreat_at(Retreat::Cut(vec![point]), why);
            } else {
                self.retreat_at(Retreat::Objects(origin), why);
            }
        }
        self.audit_constants(&tracker, inputs);
        self.tracker = Some(tracker);
    }

    /// Finds the literals, inputs and computed constants that run-time code may write to.
    fn audit_constants(&mut self, tracker: &Tracker, inputs: &[Option<Value>]) {
        let (shapes, mut escaped, mut has_computed) = (&self.skeletons.shapes, FxHashSet::default(), false);
        for (shape, point) in tracker.lost_constants.iter().filter(|_| !tracker.blind_writes.is_empty()) {
            let Some(value) = shapes.value(*shape).filter(|it| it.is_compound()) else { continue };
            log::trace!(
                "{} escapes in {}",
                shapes.brief(*shape),
                self.program.code[self.program.place(*point).function].name
            );
            has_computed |= !shapes.given().contains(value);
            new_parts(value, |address| escaped.insert(address)).for_each(drop);
        }
        let (program, mut answers) = (self.program, FxHashMap::default());
        let mut has_escaped = |origin: Origin, kinds: Kinds| {
            let given = match origin {
                Origin::Input(index) => inputs[index].as_ref().or(Some(&Value::Null)),
                Origin::Expression(id, at) => {
                    if let Expr::Constant(value) = &program.code[id][at] {
                        Some(value)
                    } else {
                        None
                    }
                }
                Origin::Rest(_) => None,
            };
            let is_hit = |part: Value| {
                Kinds::of(&part).intersects(kinds) && part.address().is_some_and(|it| escaped.contains(&it))
            };
            *answers
                .entry((origin, kinds))
                .or_insert_with(|| given.map_or(has_computed, |value| value.walk().any(is_hit)))
        };
        for write in &tracker.blind_writes {
            for origin in
                program.constants_written(write.point).filter(|it| has_escaped(*it, kinds_of(write.constructor)))
            {
                self.retreat_at(Retreat::Objects(origin), (Loss::BlindWrite, write.point));
            }
        }
    }

    /// The writes that must be done at run time too, each with the statement that stands for it.
    pub fn needed_mirrors(&mut self) -> Vec<((Version, VariableId), Operation)> {
        let (mirrors, Some(tracker)) = (std::mem::take(&mut self.state.mirrors), &self.tracker) else {
            return Vec::new();
        };
        let is_exposed =
            |it: &Thing| matches!(it, Thing::Allocation(id) if tracker.allocations[*id as usize].exposed_at.is_some());
        mirrors.into_iter().filter(|it| tracker.things(it.1).iter().any(is_exposed)).map(|it| (it.0, it.2)).collect()
    }

    /// Adds a finding for each ghost that the clean-up has left in `routines`.
    pub fn audit_ghosts(&mut self, routines: &[Routine]) {
        let mut seen = FxHashSet::default();
        for shape in routines.iter().flat_map(Routine::constants).filter(|it| seen.insert(*it)) {
            let ghost = match self.skeletons.shapes.layer(shape) {
                Layer::Ghost(number) => self.state.ghosts[*number as usize].clone(),
                Layer::Absent | Layer::Stale => Ghost::Outer,
                _ => continue,
            };
            match ghost {
                Ghost::Outer => self.state.findings.is_hopeless = true,
                Ghost::Stale(violation) => self.state.findings.violations.push(violation),
                Ghost::Lasting(constant) => {
                    let result = self.program.function(constant).result;
                    self.retreat_at(Retreat::Values(vec![result]), (Loss::Loaded, result));
                }
                Ghost::Unbuilt(origin) => {
                    let Origin::Expression(function, id) = origin else { continue };
                    let point = self.program.function(function).at(id).point;
                    let loss = if self.program.code[function][id].primitive().is_some_and(|it| it.definition().controls)
                    {
                        Loss::Unforeseen
                    } else {
                        Loss::Exposed
                    };
                    self.retreat_at(Retreat::Objects(origin), (loss, point));
                }
            }
        }
    }

    /// The findings of an attempt that has been given up, if it has any, and whether they have added to `marks`.
    /// `has_run_out` says that a guard or a limit has ended it.
    pub fn conclude(
        &mut self,
        marks: &mut Marks,
        inputs: &[Option<Value>],
        has_run_out: bool,
    ) -> Option<(Findings, bool)> {
        self.program.state?;
        // Too much work to follow it all only leaves some findings for the next attempt.
        _ = self.solve();
        self.audit(inputs);
        let has_marked = self.has_findings().then(|| self.learn(marks, has_run_out))?;
        Some((std::mem::take(&mut self.state.findings), has_marked))
    }

    /// Adds what has been found to `marks`, and to the retreats what marks cannot mend. Tells whether a mark was new.
    fn learn(&mut self, marks: &mut Marks, has_run_out: bool) -> bool {
        let (mut has_changed, mut seen, mut deeper) = (false, FxHashSet::default(), IndexMap::new());
        for violation in std::mem::take(&mut self.state.findings.violations) {
            if seen.insert((violation.handle, violation.slot, violation.keeping)) && self.mend(&violation, marks) {
                has_changed = true;
                let Violation { kind, why, .. } = violation;
                let is_a_stack = kind.constructor == Constructor::Vector && !kind.marked.is_empty();
                deeper.extend(kind.origin.filter(|_| is_a_stack).map(|origin| (origin, why.1)));
            }
        }
        for (origin, point) in deeper.into_iter().filter(|it| marks.deepen(it.0, has_run_out)) {
            self.retreat_at(Retreat::Objects(origin), (Loss::Large, point));
        }
        let findings = &self.state.findings;
        has_changed |= findings.left.iter().filter(|class| marks.left.insert(**class)).count() > 0;
        let flags = [
            (&mut marks.needs_mirrors, findings.needs_mirrors),
            (&mut marks.captures, findings.captures),
            (&mut marks.closures_capture, findings.closures_capture),
        ];
        for (flag, is_found) in flags {
            has_changed |= is_found && !std::mem::replace(flag, true);
        }
        marks.rounds += 1;
        has_changed
    }

    fn provenances(&self, handle: Cell) -> Vec<Provenance> {
        let Some(tracker) = &self.tracker else { return Vec::new() };
        let of_thing = |it: &Thing| {
            if let Thing::Allocation(id) = it { tracker.allocations[*id as usize].provenance.clone() } else { None }
        };
        tracker.things(handle).iter().filter_map(of_thing).collect()
    }

    fn mend(&mut self, violation: &Violation, marks: &mut Marks) -> bool {
        let &Violation { handle, ref kind, slot, keeping, why } = violation;
        let (Some(origin), position) = (kind.origin, kind.position(slot)) else { return false };
        let mut sources = self.provenances(handle);
        sources.retain(|source| source.kind.point == kind.point);
        let is_unboxable = kind.constructor == Constructor::Port || sources.iter().any(|it| it.maker.is_some());
        if kind.keeping(slot) >= keeping || (keeping == Keeping::Boxed && is_unboxable) {
            self.retreat_at(Retreat::Objects(origin), why);
            return false;
        }
        let classes: Vec<_> = match sources.is_empty() || marks.rounds > PATIENT_ROUNDS {
            true => vec![class_of_all(kind.point)],
            false => sources.iter().map(|source| source.class).collect(),
        };
        let has_changed = classes.iter().filter(|class| marks.add(**class, slot, keeping)).count() > 0;
        self.state.here = why.1;
        self.state.findings.escapes.extend((keeping == Keeping::Boxed).then_some((origin, why)));
        let name = |point: Option<Point>| point.map(|it| self.program.code[self.program.place(it).function].name);
        log::debug!(
            "slot {slot} of a {:?} from {:?} is {keeping:?} because of {:?}",
            kind.constructor,
            name(kind.point),
            name(Some(why.1))
        );
        if classes.iter().any(|class| marks.count(*class) > MOST_MARKED) {
            self.retreat(Retreat::Objects(origin), Loss::Large);
        } else if keeping != Keeping::Boxed {
            self.note_variation(position);
        } else if !self.skeletons.positions.traits(position).may_be_unknown {
            self.retreat(Retreat::Cut(self.skeletons.positions.points(position).to_vec()), why.0);
        }
        has_changed
    }
}
