//! Counts the work of one attempt, which is finite but may be far too much.

use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::{Fault, Meter, Outcome, Primitive};
use anchormix_language::program::{FunctionId, Program};
use anchormix_language::value::Value;

use super::limits::{Bounds, Limit, Overrun};
use super::{Abort, Attempt, Site};

/// A level of nesting takes about as much memory as this many steps may.
const STEPS_PER_LEVEL: u64 = 50;
/// Specializing an expression takes about as long as this many steps of the evaluator.
const STEPS_PER_EXPRESSION: usize = 4;
/// The same for a long run of the evaluator, which is quicker.
const EVALUATED_PER_EXPRESSION: usize = 32;
/// Progress is reported after each so many expressions.
const REPORT_INTERVAL: usize = 1 << 16;
/// A computation of fewer steps cannot have made a large value.
const NOTABLE_STEPS: i64 = 1000;

/// What made a known value.
#[derive(Clone, Copy)]
pub enum Maker {
    Operation(Site),
    Call(FunctionId),
}

pub struct Budget<'a> {
    code: &'a Program,
    bounds: Bounds,
    pub meter: Meter,
    depth: u64,
    /// The expressions specialized.
    pub ticks: usize,
    /// The same for each function.
    work: Vec<usize>,
    /// The known values that took long to make.
    pub births: Vec<(Value, Maker)>,
    progress: &'a dyn Fn(usize),
}

impl<'a> Budget<'a> {
    pub fn new(code: &'a Program, bounds: Bounds, progress: &'a dyn Fn(usize)) -> Budget<'a> {
        let work = vec![0; code.functions.len()];
        Budget { code, bounds, meter: bounds.meter(), depth: 0, ticks: 0, work, births: Vec::new(), progress }
    }

    fn out_of(&self, limit: Limit, function: FunctionId) -> Abort {
        let mut busy: Vec<_> = self.code.iter().map(|(id, _)| id).filter(|id| self.work[id.index()] > 0).collect();
        busy.sort_by_key(|id| std::cmp::Reverse(self.work[id.index()]));
        busy.push(function);
        Abort::Overrun(Box::new(Overrun { limit, active: busy, operation: None, span: Span::NONE }))
    }

    pub fn spend(&mut self, steps: usize, function: FunctionId) -> Attempt<()> {
        self.meter.spend(steps).map_err(|_| self.out_of(Limit::Steps, function))
    }

    /// Counts one expression of `function`, when so many atoms have been `emitted`, with so much further `effort`.
    pub fn tick(&mut self, function: FunctionId, emitted: usize, effort: usize) -> Attempt<()> {
        self.ticks += 1;
        self.work[function.index()] += 1;
        if self.ticks.is_multiple_of(REPORT_INTERVAL) {
            (self.progress)(emitted);
        }
        if emitted > self.bounds.emitted {
            Err(self.out_of(Limit::OutputSize, function))
        } else if self.ticks + effort > self.bounds.expressions.min(self.bounds.steps as usize) {
            Err(self.out_of(Limit::Steps, function))
        } else {
            self.spend(STEPS_PER_EXPRESSION, function)
        }
    }

    /// All steps so far, in expressions that take as long.
    pub fn spent(&self) -> usize {
        self.ticks.max((self.bounds.meter().steps - self.meter.steps.max(0)) as usize / EVALUATED_PER_EXPRESSION)
    }

    /// What is to blame if the output is too large even after the clean-up.
    pub fn too_much_output(&self) -> Abort {
        self.out_of(Limit::OutputSize, self.code.entry)
    }

    pub fn descend(&mut self, function: FunctionId) -> Attempt<()> {
        self.depth += 1;
        if self.depth > self.bounds.steps / STEPS_PER_LEVEL + 1000 {
            Err(self.out_of(Limit::Steps, function))
        } else {
            Ok(())
        }
    }

    pub fn ascend(&mut self) {
        self.depth -= 1;
    }

    pub fn apply(&mut self, primitive: Primitive, values: &[Value], site: Site) -> Outcome {
        let before = self.meter.steps;
        primitive.apply(values, &mut self.meter).inspect(|value| self.note_birth(value, Maker::Operation(site), before))
    }

    /// Notes that `value` was made since the meter had `steps_before`.
    pub fn note_birth(&mut self, value: &Value, maker: Maker, steps_before: i64) {
        if steps_before - self.meter.steps > NOTABLE_STEPS && value.address().is_some() {
            self.births.push((value.clone(), maker));
        }
    }

    /// Pays for a list or vector that the operation at `site` makes.
    pub fn allow_elements(&mut self, count: usize, site: Site) -> Attempt<()> {
        if count > self.meter.most_size.min(self.bounds.emitted) {
            return Err(self.overrun(&Fault::Size, site));
        }
        self.spend(count, site.0)
    }

    /// The operation at `site` has run out of steps or of room.
    pub fn overrun(&self, fault: &Fault, site: Site) -> Abort {
        let (limit, span) = (Limit::of(fault), self.code[site.0].span_of(site.1));
        Abort::Overrun(Box::new(Overrun { limit, active: vec![site.0], operation: Some(site), span }))
    }
}
