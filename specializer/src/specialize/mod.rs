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

use anchormix_language::diagnostic::{Diagnostic, Span};
use anchormix_language::primitive::Store;
use anchormix_language::print;
use anchormix_language::program::{FunctionId, Program};
use anchormix_language::value::Value;

use crate::analysis::cause::Exhaustion;
use crate::analysis::{Analysis, Mode};
use crate::residual::{self, Routine};
use crate::two_level::TwoLevel;
use code::Code;
use frozen::{Frozen, Maker};
use heap::Heap;
pub use limits::Limits;
use limits::{Allowances, Limit};
use origins::{Origins, Tracer};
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
    /// Whether no call has a context, because the contexts were too many.
    pub dropped_guards: bool,
    /// What the user should know about it.
    pub warnings: Vec<Diagnostic>,
    /// The time that the clean-up took.
    pub clean_up_time: Duration,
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
    let two_level = TwoLevel::new(analysis);
    let attempt = |has_contexts| with_contexts(analysis, &two_level, inputs, limits, progress, has_contexts);
    let outcome = match attempt(true) {
        Err(Failure::Overrun(overrun)) if !limits.is_hard(overrun.limit, two_level.mode) => attempt(false),
        outcome => outcome,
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

fn with_contexts(
    analysis: &Analysis,
    two_level: &TwoLevel,
    inputs: &[Option<Value>],
    limits: &Limits,
    progress: &dyn Fn(usize),
    has_contexts: bool,
) -> Result<Specialized, Failure> {
    let mut frozen = Frozen::default();
    let code = Code::new(two_level, &mut frozen);
    let mut solver = solver(&code, frozen, inputs, limits, progress, has_contexts);
    let (mut routines, interpreted, widths, start) = loop {
        solver.solve().map_err(Failure::Overrun)?;
        let (start, graph) = (Instant::now(), solver.graph());
        log::trace!("the fixed point:\n{}", text::fixed_point(&graph, &solver.heap));
        let (interpreted, widths) = (interpreted::find(&graph, &mut solver, &code), origins::widths(&graph));
        match emit::routines(graph, &mut solver.heap) {
            Ok(routines) => break (routines, interpreted, widths, start),
            Err(probes) => probes.into_iter().for_each(|probe| solver.fail_probe(probe)),
        }
    };
    let (exhausted, busiest) = (solver.exhausted(), solver.busiest());
    let clobbered: Vec<_> = solver.heap.clobbered().collect();
    let foreign_writes = clobbered.iter().fold(Store::NONE, |all, item| all | Store::of_type(item.kind));
    let tracer = Tracer::new(&code, solve::unfoldings(&solver), widths, &solver.heap.frozen);
    let mut constants = std::mem::take(&mut solver.heap.frozen.constants);
    let table_size = if two_level.mode == Mode::Classic { 0 } else { solver.allowances().tabulated };
    drop(solver);
    for routine in &mut routines {
        routine.span = code.program[routine.origin].span;
        routine.origin = if code.is_prelude(routine.origin) { code.program.entry } else { routine.origin };
    }
    let entry = &code.program[code.program.entry];
    let parameters = entry.parameters().iter().zip(inputs).filter(|it| it.1.is_none());
    routines[0].names.iter_mut().zip(parameters).for_each(|(name, parameter)| *name = Some(parameter.0.name));
    routines[0].rest &= inputs.last().is_some_and(Option::is_none);
    let routines = residual::clean_up(routines, &mut constants, foreign_writes, table_size).map_err(Failure::Bug)?;
    if limits.is_hard(Limit::OutputSize, two_level.mode)
        && routines.iter().map(Routine::size).sum::<usize>() as u64 > limits.output_size
    {
        return Err(Failure::Overrun(Overrun { limit: Limit::OutputSize, active: busiest, span: Span::NONE }));
    }
    let mut program = residual::into_program(&routines, &constants, foreign_writes, two_level.code.is_script);
    program.computed = clobbered.iter().filter_map(|item| Some(constants[item.constant()?].clone())).collect();
    let traces = tracer.finish(&mut program);
    let origins = routines.iter().map(|routine| routine.origin).collect();
    let warnings = interpreted.map(|it| it.warning(analysis)).into_iter().collect();
    Ok(Specialized {
        program,
        origins,
        traces,
        exhausted,
        dropped_guards: !has_contexts,
        warnings,
        clean_up_time: start.elapsed(),
    })
}

/// A solver that has not started. `frozen` has the literals of `code`.
fn solver<'a>(
    code: &'a Code<'a>,
    mut frozen: Frozen,
    inputs: &[Option<Value>],
    limits: &'a Limits,
    progress: &'a dyn Fn(usize),
    has_contexts: bool,
) -> Solver<'a> {
    let two_level = code.two_level;
    let makers = Maker::TOP_LEVEL.0 + 1..Maker::TOP_LEVEL.0 + 1 + inputs.len() as u32;
    let freeze = |(maker, input): (u32, &Option<Value>)| Some(frozen.freeze(input.as_ref()?, Maker(maker)));
    let constants: Vec<_> = makers.clone().zip(inputs).map(freeze).collect();
    let mut allowances = Allowances::new(two_level.code.size(), &frozen.constants, inputs);
    if limits.is_hard(Limit::Steps, two_level.mode) {
        (allowances.steps, allowances.run_steps) = (limits.steps as usize, limits.steps.min(1 << 60) as usize);
        allowances.work = usize::MAX;
    } else if !has_contexts || limits.is_hard(Limit::OutputSize, two_level.mode) {
        (allowances.steps, allowances.work) = (usize::MAX, usize::MAX);
    }
    let heap = Heap::new(frozen, makers, two_level.is_entered_once);
    Solver::new(Task { code, limits, allowances, has_contexts, progress }, heap, constants)
}
