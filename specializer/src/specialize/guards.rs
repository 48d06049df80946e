//! Guards: finite allowances for what is kept known without a proof. They are fixed before specialization starts, in
//! proportion to the static input. One that runs out names what to generalize before the next attempt.

use std::rc::Rc;

use anchormix_language::program::{FunctionId, Program};
use anchormix_language::value::Value;
use smallvec::SmallVec;

use super::blame::{self, Culprit};
use super::skeletons::{Misfit, Splitter};
use super::values::Symbolic;
use super::{Abort, Attempt, Specializer};
use crate::analysis::Time;
use crate::analysis::cause::{Allowance, Exhaustion};
use crate::analysis::flow::Point;
use crate::shapes::Shape;

/// How many different static values, and how many skeletons with leaves, one dynamic choice may give.
const MOST_STATIC_CHOICES: usize = 256;
const MOST_PARTIAL_CHOICES: usize = 8;
/// How many different results one residual function may have. Each is a test in each caller.
const MOST_RESULTS: usize = 16;
/// With fewer variants, large keys or much work do not come from variation.
const SOME_VARIANTS: usize = 8;
const MANY_VARIANTS: usize = 100;

#[derive(Clone, Copy)]
pub struct Allowances {
    /// The parts of the static inputs, which the rest are in proportion to.
    pub input_size: usize,
    /// Residual functions for one guarded function; also copies of what follows one choice.
    pub variants: usize,
    /// The parts of one guarded key.
    pub key_size: usize,
    /// The parts of all keys of one guarded function.
    pub all_keys: usize,
    /// The expressions specialized, once some guarded function has many variants.
    pub work: usize,
    /// The steps of one wholly static call.
    pub steps: i64,
}

impl Allowances {
    pub fn new(program: &Program, inputs: &[Option<Value>]) -> Allowances {
        let (mut size, mut magnitude) = (0, 0);
        for part in inputs.iter().flatten().flat_map(Value::walk) {
            size += if let Value::String(text) = &part { text.borrow().len() + 1 } else { 1 };
            if let Value::Fixnum(n) = part {
                magnitude = magnitude.max(n.unsigned_abs().min(10_000) as usize);
            }
        }
        let constants = program.functions.iter().flat_map(|function| &function.nodes).map(|node| match &node.expr {
            anchormix_language::program::Expr::Constant(value) if value.is_compound() => {
                value.walk().take(10_000).count()
            }
            _ => 0,
        });
        let size = size + constants.sum::<usize>().min(100_000);
        Allowances {
            input_size: size,
            variants: 1000 + 10 * size + 2 * magnitude,
            key_size: 500 + 4 * size + 4 * magnitude,
            all_keys: 500_000 + 2000 * size + 100 * magnitude,
            work: 1_000_000 + 1000 * size + 100 * magnitude,
            steps: (5_000_000 + 1000 * size) as i64,
        }
    }
}

/// What one function has used of its allowances.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    variants: usize,
    key_parts: usize,
}

type Split = (SmallVec<[Shape; 4]>, Vec<Symbolic>);

impl Specializer<'_> {
    fn is_guarded(&self, function: FunctionId) -> bool {
        self.analysis.division.memoized[function.index()].is_some() || self.is_lambda[function.index()]
    }

    fn guarded_parameters(&self, function: FunctionId) -> impl Iterator<Item = usize> {
        let points = self.flow.parameters(function).iter().enumerate();
        points
            .filter(move |(_, point)| self.is_guarded(function) && self.analysis.time(**point) == Time::Guarded)
            .map(|it| it.0)
    }

    fn split_counting(&mut self, values: &[Symbolic], points: &[Point]) -> Attempt<(Split, usize)> {
        let mut splitter = Splitter::new(&mut self.shapes, &mut self.positions, self.meter.steps.max(0) as usize);
        let (outcome, work, leaves) = (splitter.all(values, points), splitter.work, splitter.leaves);
        self.spend(work, self.builder.routine.origin)?;
        match outcome {
            Ok(shapes) => Ok(((shapes, leaves), work)),
            Err(Misfit::At(position)) => Err(self.unknowable(self.positions.points(position))),
            Err(Misfit::TooLarge) => Err(self.out_of_steps(self.builder.routine.origin)),
        }
    }

    /// The skeletons and leaves of the values at `points`.
    pub(super) fn split(&mut self, values: &[Symbolic], points: &[Point]) -> Attempt<Split> {
        self.split_counting(values, points).map(|it| it.0)
    }

    /// As [`Self::split`], for the arguments of a memoized call.
    pub(super) fn split_key(&mut self, function: FunctionId, arguments: &[Symbolic]) -> Attempt<Split> {
        let objects = self.shapes.objects();
        let (split, size) = self.split_counting(arguments, self.flow.parameters(function))?;
        let usage = &mut self.usage[function.index()];
        // New static parts count once there is variation, since the first keys bring the inputs.
        usage.key_parts +=
            size + if usage.variants > SOME_VARIANTS { 4 * (self.shapes.objects() - objects) } else { 0 };
        if (size > self.allowances.key_size + arguments.len() || usage.key_parts > self.allowances.all_keys)
            && usage.variants > SOME_VARIANTS
        {
            self.blame_arguments(function, Allowance::Size)?;
        }
        Ok(split)
    }

    pub(super) fn allow_variant(&mut self, function: FunctionId) -> Attempt<()> {
        self.usage[function.index()].variants += 1;
        match self.usage[function.index()].variants > self.allowances.variants {
            true => self.blame_arguments(function, Allowance::Variants),
            false => Ok(()),
        }
    }

    /// Gives up on the guarded function with the most variants, if it has more than `few`.
    pub(super) fn blame_busiest(&mut self, few: usize) -> Attempt<()> {
        let busy = self.program.iter().map(|(id, _)| id).filter(|id| self.usage[id.index()].variants > few);
        let guarded = busy.filter(|id| self.guarded_parameters(*id).next().is_some());
        guarded
            .max_by_key(|id| self.usage[id.index()].variants)
            .map_or(Ok(()), |it| self.blame_arguments(it, Allowance::Size))
    }

    /// Variants that grow cost ever more each, so the work on them is counted too.
    pub(super) fn allow_work(&mut self) -> Attempt<()> {
        if self.ticks > self.allowances.work { self.blame_busiest(MANY_VARIANTS) } else { Ok(()) }
    }

    /// Gives up on a guarded parameter of `function`, if it has one.
    fn blame_arguments(&mut self, function: FunctionId, allowance: Allowance) -> Attempt<()> {
        let suspects: Vec<_> = self.guarded_parameters(function).collect();
        if suspects.is_empty() {
            return Ok(());
        }
        let keys: Vec<_> =
            self.memo.keys().filter(|key| key.function == function).map(|key| &key.arguments[..]).collect();
        let culprit = blame::find(&keys, self.flow.parameters(function), &suspects, &self.shapes, &mut self.positions);
        let parameter = Some(culprit.root);
        Err(exhausted(culprit, function, parameter, allowance))
    }

    fn blame_choice(&mut self, shapes: &[Shape], point: Point) -> Abort {
        let keys: Vec<_> = shapes.iter().map(std::slice::from_ref).collect();
        let culprit = blame::find(&keys, &[point], &[0], &self.shapes, &mut self.positions);
        exhausted(culprit, self.flow.place(point).0, None, Allowance::Choices)
    }

    /// Counts the copies of what follows a choice among `shapes`, in this routine. Too many routines are not its fault.
    pub(super) fn allow_choices(&mut self, shapes: &[Shape], point: Point) -> Attempt<()> {
        if shapes.len() < 2 {
            return Ok(());
        }
        let copies = self.copies.entry((point, self.memo.current)).or_default();
        *copies += shapes.len() - 1;
        let partial = shapes.iter().filter(|shape| self.shapes.has_leaves(**shape)).count();
        if shapes.len() > MOST_STATIC_CHOICES || partial > MOST_PARTIAL_CHOICES || *copies > self.allowances.variants {
            return Err(self.blame_choice(shapes, point));
        }
        Ok(())
    }

    pub(super) fn allow_results(&mut self, shapes: &[Shape], point: Point) -> Attempt<()> {
        if shapes.len() > MOST_RESULTS { Err(self.blame_choice(shapes, point)) } else { Ok(()) }
    }

    /// Gives up on a static call that is taking long, if one of the `active` functions is in a loop with no anchor.
    pub(super) fn allow_static_call(&self, active: &[FunctionId]) -> Attempt<()> {
        let division = &self.analysis.division;
        let components = &division.graph.components;
        let group = |function: &FunctionId| components.members[components.of[function.index()]].iter().copied();
        match active.iter().flat_map(group).find(|member| division.memoized[*member].is_some()).map(FunctionId::new) {
            Some(function) => {
                let culprit =
                    Culprit { root: 0, points: vec![self.flow.result(function)], is_field: false, seen: Vec::new() };
                Err(exhausted(culprit, function, None, Allowance::Steps))
            }
            None => Ok(()),
        }
    }

    /// Gives up on points that the division has as known, but that hold something that cannot be known.
    pub(super) fn unknowable(&self, points: &[Point]) -> Abort {
        let function = points.first().map_or(self.program.entry, |point| self.flow.place(*point).0);
        let parameter = self.flow.parameters(function).iter().position(|point| points.contains(point));
        let culprit = Culprit { root: 0, points: points.to_vec(), is_field: false, seen: Vec::new() };
        exhausted(culprit, function, parameter, Allowance::Unknowable)
    }
}

fn exhausted(culprit: Culprit, function: FunctionId, parameter: Option<usize>, allowance: Allowance) -> Abort {
    let Culprit { points, is_field, seen, .. } = culprit;
    Abort::Generalize(points, Rc::new(Exhaustion { function, parameter, is_field, allowance, seen }))
}
