//! Makes attempts until one gives a program.

use std::rc::Rc;
use std::time::Instant;

use anchormix_language::diagnostic::{Diagnostic, Span};
use anchormix_language::eval::Machine;
use anchormix_language::print;
use anchormix_language::program::{Expr, FunctionId, Kind, Program};
use anchormix_language::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};

use super::allowances::{Measure, Sizes};
use super::attempt::Specializer;
use super::blame::Blame;
use super::budget::{Budget, Maker};
use super::emitter::Emitter;
use super::limits::{Bounds, Limits, Overrun};
use super::memo::Kind::Entry;
use super::retreats::Retreats;
use super::sharing::{Shared, Sharing};
use super::statics::Statics;
use super::{Abort, Attempt, Site, Specialized, assemble};
use crate::analysis::cause::{Allowance, Cause};
use crate::analysis::{Analysis, Mode, Retreat};
use crate::explain;
use crate::residual::{self, Effects, Routine};
use crate::shapes::{Given, Shapes, new_parts, size_of_atom};
use crate::two_level::{Point, TwoLevel};

/// With fewer entries of one function, too much work does not come from their number.
const MANY_ENTRIES: usize = 100;

/// Specializes to `inputs`, which has a value for each static parameter of the entry. `analysis` ends up with the
/// division that was followed. `progress` is told now and then how many atoms have been emitted.
pub fn specialize(
    analysis: &mut Analysis,
    inputs: &[Option<Value>],
    limits: &Limits,
    progress: &dyn Fn(usize),
) -> Result<Specialized, Diagnostic> {
    analysis.note_inputs(inputs);
    let (mut given, sizes) =
        (Given::default(), Sizes::new(inputs, literals(&analysis.program), analysis.program.size()));
    inputs.iter().flatten().chain(literals(&analysis.program)).for_each(|value| given.add(value));
    let (given, effects, mode) = (Rc::new(given), Effects::of(&analysis.program), analysis.division.mode);
    let mut machine = Machine::new(&analysis.program);
    let constants = compute_constants(analysis, &mut machine, limits.bounds(sizes.of(0), mode));
    let mut shared = Shared::default();
    let (mut retreats, mut is_tracked, mut has_shared) = (Retreats::default(), effects.has_control, false);
    loop {
        let program = TwoLevel::new(analysis);
        let (mut shapes, mut measure) = (Shapes::new(given.clone()), sizes.of(program.inputs_read));
        measure.overruns = if retreats.has_given_up { 0 } else { retreats.overruns };
        constants.values().for_each(|value| shapes.adopt(value));
        let bounds = limits.bounds(measure, mode);
        let mut budget = Budget::new(program.code, bounds, progress);
        budget
            .births
            .extend(program.code.iter().filter_map(|(id, _)| Some((constants.get(&id)?.clone(), Maker::Call(id)))));
        let (emitter, statics) = (
            Emitter::new(&program, effects, shapes, is_tracked),
            Statics::new(&mut machine, &constants, measure.call_steps()),
        );
        let mut attempt = Specializer::new(emitter, statics, budget, &sizes, Sharing::new(shared), retreats.thrift);
        let is_sparing = bounds.expressions < usize::MAX && program.has_mixed;
        let most_effort = if is_sparing { measure.effort() } else { bounds.expressions.min(bounds.steps as usize) };
        attempt.emitter.most_effort = most_effort;
        attempt.emitter.tracker.iter_mut().for_each(|tracker| tracker.is_blind = retreats.has_given_up);
        let outcome = attempt.specialize_all(inputs).and_then(|()| match attempt.sharing.found_more && !has_shared {
            // What was unfolded before the repetition showed would stay as a copy.
            false if attempt.blames.is_empty() => finish(&mut attempt, inputs, bounds, measure),
            _ => Err(Abort::Share),
        });
        let (blames, spent): (Vec<_>, _) = (
            std::mem::take(&mut attempt.blames).into_values().collect(),
            attempt.budget.spent() + attempt.emitter.effort(),
        );
        let busiest = match &outcome {
            Err(Abort::Overrun(overrun)) if overrun.operation.is_none() => {
                blame_busiest(&mut attempt, limits.is_final(overrun.limit, mode))
            }
            _ => None,
        };
        shared = std::mem::take(&mut attempt.sharing.shared);
        let inputs_read = program.inputs_read;
        let has_mixed_entries =
            attempt.memo.keys().any(|key| key.kind != Entry && program.function(key.function).holds_mixed);
        drop(attempt);
        let has_failed = !blames.is_empty() || matches!(outcome, Err(Abort::Guard(_) | Abort::Overrun(_)));
        if has_failed {
            (shared, has_shared) = (Shared::default(), false);
            if bounds.expressions < usize::MAX && retreats.waste(spent, sizes.of(inputs_read), analysis) {
                is_tracked = effects.has_control;
                continue;
            } else if let Some(function) = blames.first().map(|blame| blame.exhaustion.function) {
                if !retreats.follow_all(blames, analysis) {
                    retreats.after(&Overrun::of_steps(function), None, analysis, limits)?;
                }
                continue;
            }
        }
        match outcome {
            Ok((specialized, interpreted)) => {
                let warnings = interpreted
                    .map(|(site, point)| explain::still_interpreted(analysis, site, point))
                    .into_iter()
                    .collect();
                let Retreats { exhausted, dropped_guards, .. } = retreats;
                return check_names(
                    &analysis.program,
                    Specialized { exhausted, dropped_guards, warnings, ..specialized },
                );
            }
            Err(Abort::Share) => has_shared = true,
            Err(Abort::Track) if !is_tracked => (is_tracked, shared, has_shared) = (true, Shared::default(), false),
            Err(Abort::Guard(blame)) => {
                let overrun = Overrun::of_steps(blame.exhaustion.function);
                if !retreats.follow(*blame, analysis) {
                    retreats.after(&overrun, None, analysis, limits)?;
                }
            }
            Err(Abort::Overrun(overrun)) if overrun.span == Span::NONE && has_mixed_entries && retreats.economize() => {
            }
            Err(Abort::Overrun(overrun)) => retreats.after(&overrun, busiest, analysis, limits)?,
            Err(Abort::Bug(fault, site)) => return Err(bug(&analysis.program, &fault, site)),
            Err(Abort::Track | Abort::NotShort | Abort::Abandoned) => {
                return Err(bug(&analysis.program, "a signal was not caught", None));
            }
        }
    }
}

fn literals(program: &Program) -> impl Iterator<Item = &Value> {
    let expressions = program.functions.iter().flat_map(|function| function.expressions());
    expressions.filter_map(|(_, expr)| if let Expr::Constant(value) = expr { Some(value) } else { None })
}

/// The values of the top-level constants. One that cannot be had now is left for when the program is loaded.
fn compute_constants(analysis: &mut Analysis, machine: &mut Machine, bounds: Bounds) -> FxHashMap<FunctionId, Value> {
    let flow = &analysis.division.flow;
    let constants =
        analysis.program.iter().filter(|(id, it)| it.kind == Kind::Constant && !flow.is_sealed(flow.result(*id)));
    let mut constants: Vec<_> = constants.map(|(id, _)| id).collect();
    constants.sort_by_key(|id| analysis.origins[id.index()]);
    let (mut meter, mut values, mut left) = (bounds.meter(), FxHashMap::default(), Vec::new());
    let mut seen = FxHashSet::default();
    for id in constants {
        let is_known = !flow.is_dynamic(flow.result(id));
        let value = is_known.then(|| machine.constant(id, &mut meter).ok()).flatten();
        match value.filter(|value| !new_parts(value, |it| seen.insert(it)).any(|part| matches!(part, Value::Cell(_)))) {
            Some(value) => drop(values.insert(id, value)),
            None => left.push(flow.result(id)),
        }
    }
    if !left.is_empty() {
        analysis.retreat(&[Retreat::Values(left)], &Cause::Global);
    }
    values
}

fn blame_busiest(attempt: &mut Specializer, is_final: bool) -> Option<Blame> {
    let few = if is_final { 1 } else { (!attempt.has_one_large_routine()).then_some(MANY_ENTRIES)? };
    attempt.guards.blame_busiest(few, is_final, &attempt.memo, &mut attempt.emitter.skeletons)
}

/// The residual program of an attempt, and where it still interprets.
fn finish(
    attempt: &mut Specializer,
    inputs: &[Option<Value>],
    bounds: Bounds,
    measure: Measure,
) -> Attempt<(Specialized, Option<(Site, Point)>)> {
    let (start, routines) = (Instant::now(), assemble::routines(attempt)?);
    let (effects, shapes) = (attempt.emitter.effects, &mut attempt.emitter.skeletons.shapes);
    let mut routines = residual::clean_up(routines, effects, shapes).map_err(Abort::bug)?;
    let (mut objects, mut computed) = (FxHashSet::default(), 0);
    for value in routines
        .iter()
        .flat_map(Routine::constants)
        .filter_map(|shape| shapes.value(shape))
        .filter(|it| it.address().is_some())
    {
        let is_new = |address| !shapes.given().has(address) && objects.insert(address);
        computed += new_parts(value, is_new).map(|part| size_of_atom(&part)).sum::<usize>();
    }
    if computed > measure.constants() && attempt.program.mode != Mode::Classic {
        blame_constants(attempt.program, &attempt.budget.births, &objects, computed)
            .map_or(Ok(()), |blame| Err(Abort::from(blame)))?;
    }
    if computed + routines.iter().map(Routine::size).sum::<usize>() > bounds.output {
        return Err(attempt.budget.too_much_output());
    }
    let interpreted = attempt.keywords.find(&routines, inputs, shapes);
    residual::distinguish(&mut routines, |routine| &attempt.memo.key(routine.entry).arguments, shapes);
    let program = residual::into_program(
        &routines,
        &attempt.closures.in_constants,
        effects,
        shapes,
        attempt.program.code.is_script,
    );
    let (origins, exhausted, warnings) =
        (routines.iter().map(|routine| routine.origin).collect(), Vec::new(), Vec::new());
    Ok((
        Specialized { program, origins, exhausted, dropped_guards: false, warnings, clean_up_time: start.elapsed() },
        interpreted,
    ))
}

/// Blames the computation that made most of the residual constants, which have these `objects` and this `size`.
fn blame_constants(
    program: &TwoLevel,
    births: &[(Value, Maker)],
    objects: &FxHashSet<usize>,
    size: usize,
) -> Option<Blame> {
    let mut seen = FxHashSet::default();
    let mut share = |value: &Value| {
        let parts = new_parts(value, |address| seen.insert(address));
        parts
            .filter(|part| part.address().is_some_and(|it| objects.contains(&it)))
            .map(|part| size_of_atom(&part) + part.parts().len())
            .sum::<usize>()
    };
    let (_, maker) = births
        .iter()
        .map(|(value, maker)| (share(value), *maker))
        .filter(|it| 8 * it.0 > size)
        .max_by_key(|it| it.0)?;
    Some(match maker {
        Maker::Operation((function, id)) => {
            Blame::plain(vec![Retreat::Operation(function, id)], function, Allowance::Constant)
        }
        Maker::Call(function) => {
            let annotations = program.function(function);
            let points = annotations.parameters.iter().copied().chain([annotations.result]).collect();
            Blame::plain(vec![Retreat::Values(points)], function, Allowance::Constant)
        }
    })
}

fn check_names(source: &Program, specialized: Specialized) -> Result<Specialized, Diagnostic> {
    if print::hides_a_built_in(&specialized.program) {
        let entry = &source[source.entry];
        let message = format!("the residual program needs the built-in `{}`, which its entry would hide", entry.name);
        return Err(Diagnostic::input(entry.span, message).help("rename the entry"));
    }
    Ok(specialized)
}

fn bug(source: &Program, fault: &str, site: Option<Site>) -> Diagnostic {
    let span = site.map_or(Span::NONE, |(function, id)| source[function].span_of(id));
    Diagnostic::input(span, format!("internal error: {fault}"))
        .help("this is a bug in anchormix; please report it with the program")
}
