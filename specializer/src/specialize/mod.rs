//! The specializer: from a two-level program and the static inputs to a residual program.
//!
//! The analysis says which values are code. There is one copy of a function for each piece of code, and all else is
//! joined in one [`lattice`]. [`solve`] computes that to a fixed point, and [`emit`] then makes routines of it.

mod code;
mod emit;
mod frozen;
mod graph;
mod heap;
mod interpreted;
mod lattice;
mod limits;
pub mod origins;
mod overrun;
mod solve;
#[cfg(test)]
mod tests;
mod text;

use std::rc::Rc;
use std::time::{Duration, Instant};

use anchormix_language::diagnostic::{Diagnostic, Severity, Span};
use anchormix_language::primitive::Store;
use anchormix_language::print;
use anchormix_language::program::{FunctionId, Program};
use anchormix_language::value::Value;
use indexmap::IndexSet;

use crate::analysis::cause::Exhaustion;
use crate::analysis::{Analysis, Mode};
use crate::constants::Constant;
use crate::explain::Explanation;
use crate::leftovers::causes_of;
use crate::residual::{self, Routine};
use crate::two_level::TwoLevel;
use code::Code;
use frozen::{Frozen, Maker};
use heap::Heap;
use limits::{Allowances, Limit};
pub use limits::{Limits, Precision};
use origins::{OriginId, Origins, Tracer};
use solve::{Overrun, Solver, Task};

/// A residual program, and how it came about.
pub struct Specialized {
    /// The program.
    pub program: Program,
    /// For each of its functions, the variant that it comes from.
    pub origins: Vec<FunctionId>,
    /// Where its expressions come from.
    pub traces: Origins,
    /// The guards that ran out, in order.
    pub exhausted: Vec<Rc<Exhaustion>>,
    /// What its contexts have.
    pub precision: Precision,
    /// The tests and calls by which it still takes the static program apart.
    pub interpreted: IndexSet<OriginId>,
    /// What the user should know about it. If it is still interpreted, the first says so.
    pub warnings: Vec<Diagnostic>,
    /// The time that the clean-up took.
    pub clean_up_time: Duration,
}

impl Specialized {
    /// Whether it has the warning `still interpreted`.
    pub fn is_interpreted(&self) -> bool {
        self.warnings.first().is_some_and(|warning| warning.message.contains(STILL_INTERPRETED))
    }

    /// That warning, if it is due. Without contexts, no static input that `has_parts` is taken apart beforehand.
    fn warning(&self, source: &Program, has_parts: bool) -> Option<Diagnostic> {
        if self.precision == Precision::Nothing && (has_parts || !self.interpreted.is_empty()) {
            let message =
                format!("specialization reached its limit on steps, so the static program is {STILL_INTERPRETED}");
            let warning = Diagnostic::new(Severity::Warning, message);
            return Some(warning.label(source[source.entry].span, "each call from here on is left for run time"));
        }
        let origin = *self.interpreted.first()?;
        let span = self.traces[origin].span;
        let owner = source.functions.iter().find(|it| it.nodes.iter().any(|node| node.span == span))?;
        let message = format!("a part of the static program is {STILL_INTERPRETED}, in `{}`", owner.name);
        let warning = Diagnostic::new(Severity::Warning, message).label(span, "this looks at syntax at run time");
        let steps = causes_of(&self.program, &self.traces, origin).into_iter().map(|it| (it.span, it.text)).collect();
        Some(Explanation { headline: String::new(), steps, hint: None }.supporting(warning))
    }
}

const STILL_INTERPRETED: &str = "still interpreted";

/// A specialization that is made only to see whether a hint would work.
#[derive(Clone, Copy)]
pub(crate) struct Trial {
    pub is_entered_once: bool,
    pub has_numeric_inputs: bool,
    pub is_thorough: bool,
}

/// Whether the `trial` ends with nothing interpreted.
pub(crate) fn is_compiled(analysis: &Analysis, inputs: &[Option<Value>], trial: Trial) -> bool {
    let (mut two_level, mut frozen, limits) = (TwoLevel::new(analysis), Frozen::default(), Limits::default());
    two_level.is_entered_once = trial.is_entered_once;
    let code = Code::new(&two_level, &mut frozen);
    let (mut task, heap, constants) = task(&code, frozen, inputs, &limits, &|_| {}, Precision::Full);
    task.has_numeric_inputs = trial.has_numeric_inputs;
    if !trial.is_thorough {
        task.allowances.shorten(limits::TRIAL_STEPS);
    }
    let mut solver = Solver::new(task, heap, constants);
    solver.solve().is_ok() && interpreted::find(&solver.graph(), &mut solver, &code).is_empty()
}

enum Failure {
    Overrun(Overrun),
    Bug(String),
}

/// Specializes to `inputs`, which has a value for each static parameter of the entry. `progress` is told now and then
/// how many blocks of residual code there are.
pub fn specialize(
    analysis: &Analysis,
    inputs: &[Option<Value>],
    limits: &Limits,
    progress: &dyn Fn(usize),
) -> Result<Specialized, Diagnostic> {
    specialize_from(Precision::Full, analysis, inputs, limits, progress)
}

/// The same with no higher `precision` than this.
pub fn specialize_from(
    mut precision: Precision,
    analysis: &Analysis,
    inputs: &[Option<Value>],
    limits: &Limits,
    progress: &dyn Fn(usize),
) -> Result<Specialized, Diagnostic> {
    let two_level = TwoLevel::new(analysis);
    let outcome = loop {
        match (attempt(analysis, &two_level, inputs, limits, progress, precision), precision.lower()) {
            (Err(Failure::Overrun(it)), Some(lower)) if !limits.is_hard(it.limit, two_level.mode) => precision = lower,
            (outcome, _) => break outcome,
        }
    };
    match outcome {
        Ok(specialized) if print::hides_a_built_in(&specialized.program) => {
            let entry = &analysis.program[analysis.program.entry];
            let message =
                format!("the residual program needs the built-in `{}`, which its entry would hide", entry.name);
            Err(Diagnostic::input(entry.span, message).help("rename the entry"))
        }
        Ok(specialized) => Ok(specialized),
        Err(Failure::Overrun(overrun)) => Err(overrun::diagnostic(analysis, limits, &overrun)),
        Err(Failure::Bug(fault)) => Err(Diagnostic::input(Span::NONE, format!("internal error: {fault}"))
            .help("this is a bug in anchormix; please report it with the program")),
    }
}

fn attempt(
    analysis: &Analysis,
    two_level: &TwoLevel,
    inputs: &[Option<Value>],
    limits: &Limits,
    progress: &dyn Fn(usize),
    precision: Precision,
) -> Result<Specialized, Failure> {
    let mut frozen = Frozen::default();
    let code = Code::new(two_level, &mut frozen);
    let (task, heap, constants) = task(&code, frozen, inputs, limits, progress, precision);
    let mut solver = Solver::new(task, heap, constants);
    let (mut routines, interpreted, dispatches, start) = loop {
        solver.solve().map_err(Failure::Overrun)?;
        let (start, graph) = (Instant::now(), solver.graph());
        log::trace!("the fixed point:\n{}", text::fixed_point(&graph, &solver.heap));
        let (interpreted, dispatches) =
            (interpreted::find(&graph, &mut solver, &code), origins::dispatches(&graph, &solver.heap));
        match emit::routines(graph, &mut solver.heap) {
            Ok(routines) => break (routines, interpreted, dispatches, start),
            Err(probes) => probes.into_iter().for_each(|probe| solver.fail_probe(probe)),
        }
    };
    let (exhausted, busiest) = (solver.exhausted(), solver.busiest());
    let clobbered: Vec<_> = solver.heap.clobbered().collect();
    let foreign_writes = clobbered.iter().fold(Store::NONE, |all, item| all | Store::of_type(item.kind));
    let mut tracer = Tracer::new(&code, solve::unfoldings(&solver), dispatches, &solver.heap);
    let mut constants = std::mem::take(&mut solver.heap.frozen.constants);
    let table_size = if two_level.mode == Mode::Classic { 0 } else { solver.allowances().tabulated };
    drop(solver);
    for routine in &mut routines {
        routine.span = code.program[routine.origin].span;
        routine.origin = if code.is_prelude(routine.origin) { code.program.entry } else { routine.origin };
    }
    let entry = &code.program[code.program.entry];
    let parameters = || entry.parameters().iter().zip(inputs).filter(|it| it.1.is_none()).map(|it| it.0);
    routines[0].names.iter_mut().zip(parameters()).for_each(|(name, parameter)| *name = Some(parameter.name));
    routines[0].rest &= inputs.last().is_some_and(Option::is_none);
    let routines = residual::clean_up(routines, &mut constants, foreign_writes, table_size).map_err(Failure::Bug)?;
    if limits.is_hard(Limit::OutputSize, two_level.mode)
        && routines.iter().map(Routine::size).sum::<usize>() as u64 > limits.output_size
    {
        return Err(Failure::Overrun(Overrun { limit: Limit::OutputSize, active: busiest, span: Span::NONE }));
    }
    let mut program = residual::into_program(&routines, &constants, foreign_writes, two_level.code.is_script);
    program.functions[0].variables.iter_mut().zip(parameters()).for_each(|(own, source)| own.span = source.span);
    program.computed = clobbered.iter().filter_map(|item| Some(constants[item.constant()?].clone())).collect();
    let interpreted = interpreted.into_iter().filter_map(|mark| tracer.origin(mark)).collect();
    let traces = tracer.finish(&mut program);
    log::trace!("the residual program:\n{}", print::program(&program));
    let origins = routines.iter().map(|routine| routine.origin).collect();
    let (warnings, clean_up_time) = (Vec::new(), start.elapsed());
    let mut result =
        Specialized { program, origins, traces, exhausted, precision, interpreted, warnings, clean_up_time };
    result.warnings.extend(result.warning(&analysis.program, inputs.iter().flatten().any(Value::is_compound)));
    Ok(result)
}

/// What a solver starts from. `frozen` has the literals of `code`.
fn task<'a>(
    code: &'a Code<'a>,
    mut frozen: Frozen,
    inputs: &[Option<Value>],
    limits: &'a Limits,
    progress: &'a dyn Fn(usize),
    precision: Precision,
) -> (Task<'a>, Heap, Vec<Option<Constant>>) {
    let two_level = code.two_level;
    let makers = Maker::TOP_LEVEL.0 + 1..Maker::TOP_LEVEL.0 + 1 + inputs.len() as u32;
    let freeze = |(maker, input): (u32, &Option<Value>)| Some(frozen.freeze(input.as_ref()?, Maker(maker)));
    let constants: Vec<_> = makers.clone().zip(inputs).map(freeze).collect();
    let mut allowances = Allowances::new(two_level.code.size(), &frozen.constants, inputs);
    // With no static input, the program may be what the top level has made of a literal.
    frozen.has_plain_closures = precision == Precision::Code && inputs.iter().any(Option::is_some);
    if limits.is_hard(Limit::Steps, two_level.mode) {
        allowances.only_count(limits.steps as usize);
        allowances.run_steps = limits.steps.min(1 << 60) as usize;
    } else if precision == Precision::Nothing || limits.is_hard(Limit::OutputSize, two_level.mode) {
        allowances.only_count(usize::MAX);
    }
    let heap = Heap::new(frozen, makers, two_level.is_entered_once);
    (Task { code, limits, allowances, precision, has_numeric_inputs: false, progress }, heap, constants)
}
