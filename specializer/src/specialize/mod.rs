//! The specializer: from a two-level program and the static inputs to a residual program.
//!
//! It works in attempts. An attempt follows one division, and is given up if a guard runs out; the next one has more
//! that is dynamic. Points are finitely many and the proved division needs no guard, so the attempts end.

mod blame;
mod builder;
mod calls;
mod evaluate;
mod glance;
mod guards;
mod identity;
mod joins;
mod lift;
mod limits;
mod memo;
mod sharing;
mod skeletons;
mod structures;
mod values;

use std::rc::Rc;
use std::time::{Duration, Instant};

use anchormix_language::diagnostic::{Diagnostic, Span};
use anchormix_language::eval::Machine;
use anchormix_language::primitive::Meter;
use anchormix_language::print;
use anchormix_language::program::{ExprId, FunctionId, Program};
use anchormix_language::value::Value;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::analysis::Analysis;
use crate::analysis::cause::{Cause, Exhaustion};
use crate::analysis::flow::{Flow, Point};
use crate::residual;
use crate::shapes::{Shape, Shapes};
use builder::Builder;
use limits::Limit;
pub use limits::Limits;

/// After guarded attempts have reached a limit this often, the proved division is tried.
const MOST_GUARDED_LIMITS: usize = 2;

/// A residual program, and how it came about.
pub struct Specialized {
    /// The program.
    pub program: Program,
    /// For each of its functions, the variant that it comes from.
    pub origins: Vec<FunctionId>,
    /// The guards that ran out, in order.
    pub exhausted: Vec<Rc<Exhaustion>>,
    /// Whether all guards were given up, because a guarded attempt reached a limit.
    pub dropped_guards: bool,
    /// The time that the clean-up took.
    pub clean_up_time: Duration,
}

/// Specializes to `inputs`, which has a value for each static parameter of the entry. `analysis` ends up with the
/// division that was followed. `progress` is told now and then how many atoms have been emitted.
pub fn specialize(
    analysis: &mut Analysis,
    inputs: &[Option<Value>],
    limits: &Limits,
    progress: &dyn Fn(usize),
) -> Result<Specialized, Diagnostic> {
    let mut machine = Machine::new(&analysis.program);
    let allowances = guards::Allowances::new(&analysis.program, inputs);
    let mut is_shared = vec![false; analysis.program.functions.len()];
    let (mut exhausted, mut dropped_guards, mut limits_reached, mut has_shared) = (Vec::new(), false, 0, false);
    loop {
        let mut specializer = Specializer::new(analysis, &mut machine, allowances, limits, is_shared, progress);
        let mut outcome = specializer.specialize_all(inputs).and_then(|()| specializer.check_identities());
        if let Err(Abort::Limit(..)) = outcome {
            limits_reached += 1;
            if limits_reached <= MOST_GUARDED_LIMITS {
                outcome = specializer.blame_busiest(1).and(outcome);
            }
        }
        let Specializer { memo, mut shapes, sharing, .. } = specializer;
        is_shared = sharing.is_shared;
        let (limit, active, span) = match outcome {
            // What was unfolded before the repetition showed would stay as a copy.
            Ok(()) if sharing.found_more && !std::mem::replace(&mut has_shared, true) => continue,
            Ok(()) => {
                let start = Instant::now();
                let (routines, keys) = memo.into_routines();
                let mut routines = residual::clean_up(routines, &mut shapes);
                residual::distinguish(&mut routines, |routine| &keys[routine.entry].arguments, &shapes);
                if residual::written_size(&routines, &shapes) <= limits.output_size {
                    let origins = routines.iter().map(|routine| routine.origin).collect();
                    let program = residual::into_program(routines, &shapes);
                    if print::hides_a_built_in(&program) {
                        let entry = &analysis.program[analysis.program.entry];
                        let message = format!(
                            "the residual program needs the built-in `{}`, which its entry would hide",
                            entry.name
                        );
                        return Err(Diagnostic::input(entry.span, message).help("rename the entry"));
                    }
                    return Ok(Specialized {
                        program,
                        origins,
                        exhausted,
                        dropped_guards,
                        clean_up_time: start.elapsed(),
                    });
                }
                (Limit::OutputSize, Vec::new(), Span::NONE)
            }
            Err(Abort::Generalize(points, exhaustion)) => {
                if analysis.generalize(&points, &Cause::Guard(exhaustion.clone())) {
                    exhausted.push(exhaustion);
                    has_shared = false;
                    continue;
                }
                (Limit::Steps, vec![exhaustion.function], Span::NONE)
            }
            Err(Abort::Refuse(diagnostic)) => return Err(*diagnostic),
            Err(Abort::Limit(limit, active, span)) => (limit, active, span),
        };
        if !analysis.drop_guards() {
            return Err(limits::diagnostic(analysis, limits, limit, &active, span));
        }
        dropped_guards = true;
    }
}

/// Why an attempt is given up.
enum Abort {
    /// A guard ran out, and these points must be dynamic.
    Generalize(Vec<Point>, Rc<Exhaustion>),
    /// A limit was reached in these functions, innermost first.
    Limit(Limit, Vec<FunctionId>, Span),
    /// No division would help.
    Refuse(Box<Diagnostic>),
}

type Attempt<T> = Result<T, Abort>;

/// One attempt.
struct Specializer<'a> {
    analysis: &'a Analysis,
    program: &'a Program,
    flow: &'a Flow,
    machine: &'a mut Machine,
    obstacles: calls::Obstacles,
    /// For each function, whether closures of it are made.
    is_lambda: Vec<bool>,
    /// The comparisons that bound counters. Their proofs assume that they see no flonum.
    counter_tests: FxHashSet<(FunctionId, ExprId)>,

    shapes: Shapes,
    positions: skeletons::Positions<'a>,
    /// The skeletons that are returned in parts, by the number that stands for them at run time.
    result_shapes: IndexSet<Shape, FxBuildHasher>,
    memo: memo::Table,
    sharing: sharing::Sharing,
    identities: identity::Identities,
    builder: Builder,

    allowances: guards::Allowances,
    usage: Vec<guards::Usage>,
    /// For each choice, the extra copies that have been made of what follows it.
    copies: FxHashMap<(Point, usize), usize>,

    limits: &'a Limits,
    meter: Meter,
    depth: u64,
    ticks: usize,
    /// What builders other than the current one have emitted.
    emitted_outside: usize,
    progress: &'a dyn Fn(usize),
}

impl<'a> Specializer<'a> {
    fn new(
        analysis: &'a Analysis,
        machine: &'a mut Machine,
        allowances: guards::Allowances,
        limits: &'a Limits,
        is_shared: Vec<bool>,
        progress: &'a dyn Fn(usize),
    ) -> Specializer<'a> {
        let (program, division) = (&analysis.program, &analysis.division);
        let is_captured = |calls: &Vec<usize>| calls.iter().any(|&call| division.graph.calls[call].is_capture);
        Specializer {
            analysis,
            program,
            flow: &division.flow,
            machine,
            obstacles: calls::Obstacles::new(analysis),
            is_lambda: division.graph.incoming.iter().map(is_captured).collect(),
            counter_tests: analysis.counter_tests().collect(),
            shapes: Shapes::new(allowances.input_size / 2),
            positions: skeletons::Positions::new(&division.flow),
            result_shapes: IndexSet::default(),
            memo: memo::Table::default(),
            sharing: sharing::Sharing::new(is_shared),
            builder: Builder::new(program, program.entry, 0, false),
            identities: identity::Identities::default(),
            allowances,
            usage: vec![guards::Usage::default(); program.functions.len()],
            copies: FxHashMap::default(),
            limits,
            meter: Meter {
                keeps_identity: false,
                ..Meter::new(limits.steps.min(i64::MAX as u64 / 16) as i64, limits.value_size as usize)
            },
            depth: 0,
            ticks: 0,
            emitted_outside: 0,
            progress,
        }
    }
}
