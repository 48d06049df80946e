//! Makes attempts until one gives a program.
//!
//! An attempt that a guard or a limit ends names what is to blame. That is left for run time, the analysis cascades, and
//! the next attempt starts from nothing. Marks only spread, so this ends, at the latest with the source as the result.

use std::rc::Rc;
use std::time::Instant;

use anchormix_language::diagnostic::{Diagnostic, Severity, Span};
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
use super::fetches::Fetches;
use super::limits::{Bounds, Limits, Overrun};
use super::memo::Key;
use super::memo::Kind::Entry;
use super::retreats::Retreats;
use super::sharing::{Shared, Sharing};
use super::state::{Findings, Marks, State};
use super::statics::Statics;
use super::tracker::Tracker;
use super::{Abort, Attempt, Site, Specialized, assemble};
use crate::analysis::cause::{Allowance, Cause};
use crate::analysis::{Analysis, Mode, Retreat};
use crate::explain::{self, Interpreted};
use crate::residual::{self, Effects, Routine};
use crate::shapes::{Given, Shapes, new_parts, size_of_atom};
use crate::two_level::TwoLevel;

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
    let mut machine = Machine::new(&analysis.program);
    let constants = compute_constants(analysis, &mut machine, limits.bounds(sizes.of(0), analysis.division.mode));
    let mode = analysis.division.mode;
    let job = Job { inputs, limits, progress, given: Rc::new(given), sizes, constants, mode };
    let (mut retreats, mut settings) = (Retreats::default(), Settings::default());
    let mut specialized = job.until_a_program(analysis, &mut machine, &mut retreats, &mut settings)?;
    if !specialized.warnings.is_empty() && settings.fetches == Fetches::Seen {
        let mut second = analysis.clone();
        settings.fetches = Fetches::Searched;
        match job.until_a_program(&mut second, &mut machine, &mut retreats, &mut settings) {
            Ok(compiled) if compiled.warnings.is_empty() => (*analysis, specialized) = (second, compiled),
            Err(bug) if bug.severity != Severity::Limit => return Err(bug),
            _ => {}
        }
    }
    check_names(&analysis.program, specialized)
}

/// What all attempts have in common.
struct Job<'a> {
    inputs: &'a [Option<Value>],
    limits: &'a Limits,
    progress: &'a dyn Fn(usize),
    given: Rc<Given>,
    sizes: Sizes,
    constants: FxHashMap<FunctionId, Value>,
    mode: Mode,
}

/// What one attempt hands to the next, apart from the division.
#[derive(Default)]
struct Settings {
    is_tracked: bool,
    shared: Shared,
    /// Whether an attempt has been made again for the sake of sharing.
    has_shared: bool,
    marks: Marks,
    fetches: Fetches,
}

/// What has come of the attempts under one division.
enum Outcome {
    /// A program, and where it still interprets.
    Program(Specialized, Option<Interpreted>),
    /// What is wrong with the static store, and whether the marks have changed for it.
    Findings(Findings, bool),
    Blames(Vec<Blame>),
    Guard(Blame),
    /// A limit, and the function with the most entries.
    Overrun(Overrun, Option<Blame>),
    Bug(String, Option<Site>),
}

impl Outcome {
    fn describe(&self, program: &Program) -> String {
        match self {
            Outcome::Program(..) => "a program".into(),
            Outcome::Findings(..) => "findings about the static store".into(),
            Outcome::Blames(blames) => {
                format!("{}, and {} more", explain::exhaustion(program, &blames[0].exhaustion), blames.len() - 1)
            }
            Outcome::Guard(blame) => explain::exhaustion(program, &blame.exhaustion),
            Outcome::Overrun(overrun, _) => format!("the limit on {:?}", overrun.limit),
            Outcome::Bug(fault, _) => fault.clone(),
        }
    }
}

struct Report {
    outcome: Outcome,
    /// The work of the last attempt, in expressions.
    spent: usize,
    measure: Measure,
    has_mixed_entries: bool,
}

impl Job<'_> {
    /// Makes attempts, and leaves more for run time after each, until one gives a program.
    fn until_a_program(
        &self,
        analysis: &mut Analysis,
        machine: &mut Machine,
        retreats: &mut Retreats,
        settings: &mut Settings,
    ) -> Result<Specialized, Diagnostic> {
        loop {
            let kept_state = analysis.division.flow.keeps_state();
            let report = self.attempts(&TwoLevel::new(analysis), machine, retreats, settings);
            let Report { outcome, spent, measure, has_mixed_entries } = report;
            log::debug!("outcome: {}", outcome.describe(&analysis.program));
            let is_bounded = self.limits.bounds(measure, self.mode).expressions < usize::MAX;
            (settings.shared, settings.has_shared) = (Shared::default(), false);
            match outcome {
                Outcome::Program(specialized, interpreted) => {
                    let (mode, has_lasting_state) = (self.mode, retreats.has_lasting_state);
                    let warning = interpreted.map(|it| Interpreted { mode, has_lasting_state, ..it }.warning(analysis));
                    let (exhausted, dropped_guards) = (retreats.exhausted.clone(), retreats.dropped_guards);
                    let warnings = warning.into_iter().collect();
                    return Ok(Specialized { exhausted, dropped_guards, warnings, ..specialized });
                }
                Outcome::Bug(fault, site) => return Err(bug(&analysis.program, &fault, site)),
                Outcome::Findings(findings, has_marked) => {
                    retreats.follow_findings(findings, has_marked, (spent, settings.marks.rounds), measure, analysis);
                }
                _ if is_bounded && retreats.waste(spent, measure, analysis) => settings.is_tracked = false,
                Outcome::Blames(blames) => {
                    let function = blames[0].exhaustion.function;
                    if !retreats.follow_all(blames, analysis) {
                        retreats.after_no_change(function, analysis, self.limits)?;
                    }
                }
                Outcome::Guard(blame) => {
                    let function = blame.exhaustion.function;
                    if !retreats.follow(blame, analysis) {
                        retreats.after_no_change(function, analysis, self.limits)?;
                    }
                }
                Outcome::Overrun(overrun, _)
                    if overrun.span == Span::NONE && has_mixed_entries && retreats.economize() => {}
                Outcome::Overrun(overrun, busiest) => retreats.after(&overrun, busiest, analysis, self.limits)?,
            }
            if kept_state && !analysis.division.flow.keeps_state() {
                analysis.note_inputs(self.inputs);
            }
        }
    }

    /// Makes attempts until one needs another division, or gives a program.
    fn attempts(
        &self,
        program: &TwoLevel,
        machine: &mut Machine,
        retreats: &Retreats,
        settings: &mut Settings,
    ) -> Report {
        let whole = self.sizes.of(program.inputs_read);
        let measure = whole.after(if retreats.has_given_up { 0 } else { retreats.overruns });
        let bounds = self.limits.bounds(measure, self.mode);
        settings.is_tracked |= program.state.is_some() || Effects::of(program.code).has_control;
        loop {
            let mut attempt = self.start(program, machine, (measure, bounds), retreats, settings);
            let result = attempt.specialize_all(self.inputs).and_then(|()| {
                attempt.emitter.audit(self.inputs);
                match attempt.blames.is_empty() {
                    _ if attempt.emitter.has_findings() => Err(Abort::Findings),
                    false => Err(Abort::Blames),
                    // What was unfolded before the repetition showed would stay as a copy.
                    true if attempt.sharing.found_more && !settings.has_shared => Err(Abort::Share),
                    true => finish(&mut attempt, self.inputs, bounds, measure),
                }
            });
            log::debug!(
                "attempt: {} routines, {} expressions, {} of other work",
                attempt.memo.keys().count(),
                attempt.budget.ticks,
                attempt.emitter.effort()
            );
            let outcome = self.judge(result, &mut attempt, settings);
            let is_mixed = |key: &Key| key.kind != Entry && program.function(key.function).holds_mixed;
            if let Some(outcome) = outcome {
                let spent = attempt.budget.spent() + attempt.emitter.effort();
                return Report { outcome, spent, measure: whole, has_mixed_entries: attempt.memo.keys().any(is_mixed) };
            }
        }
    }

    fn start<'a>(
        &'a self,
        program: &'a TwoLevel<'a>,
        machine: &'a mut Machine,
        (measure, bounds): (Measure, Bounds),
        retreats: &Retreats,
        settings: &mut Settings,
    ) -> Specializer<'a> {
        let mut shapes = Shapes::new(self.given.clone());
        self.constants.values().for_each(|value| shapes.adopt(value));
        let mut budget = Budget::new(program.code, bounds, self.progress);
        let birth = |(id, _)| Some((self.constants.get(&id)?.clone(), Maker::Call(id)));
        budget.births.extend(program.code.iter().filter_map(birth));
        let most_expressions = bounds.expressions.min(bounds.steps as usize);
        let is_sparing = bounds.expressions < usize::MAX && program.has_mixed;
        let tracker = settings.is_tracked.then(|| Tracker::new(program, retreats.has_given_up));
        let state = State::new(std::mem::take(&mut settings.marks), most_expressions);
        let emitter =
            Emitter::new(program, shapes, tracker, state, if is_sparing { measure.effort() } else { most_expressions });
        let (statics, sharing) = (
            Statics::new(machine, &self.constants, measure.call_steps()),
            Sharing::new(std::mem::take(&mut settings.shared)),
        );
        Specializer::new(emitter, statics, budget, &self.sizes, sharing, (retreats.thrift, settings.fetches))
    }

    /// What has come of an `attempt`. There is nothing if it is only to be made again with other `settings`.
    fn judge(
        &self,
        result: Attempt<(Specialized, Option<Interpreted>)>,
        attempt: &mut Specializer,
        settings: &mut Settings,
    ) -> Option<Outcome> {
        (settings.marks, settings.fetches) = (std::mem::take(&mut attempt.emitter.state.marks), attempt.fetches);
        let abort = match result {
            Ok((specialized, interpreted)) => return Some(Outcome::Program(specialized, interpreted)),
            Err(abort) => abort,
        };
        // Whatever else has gone wrong may come from that.
        let has_run_out = matches!(abort, Abort::Guard(_) | Abort::Overrun(_)) || !attempt.blames.is_empty();
        if let Some((findings, has_marked)) = attempt.emitter.conclude(&mut settings.marks, self.inputs, has_run_out) {
            return Some(Outcome::Findings(findings, has_marked));
        }
        let blames: Vec<_> = std::mem::take(&mut attempt.blames).into_values().collect();
        match abort {
            Abort::Bug(fault, site) => return Some(Outcome::Bug(fault, site)),
            _ if !blames.is_empty() => return Some(Outcome::Blames(blames)),
            Abort::Share => {
                (settings.shared, settings.has_shared) = (std::mem::take(&mut attempt.sharing.shared), true)
            }
            Abort::Track if !settings.is_tracked => (settings.is_tracked, settings.has_shared) = (true, false),
            Abort::Guard(blame) => return Some(Outcome::Guard(*blame)),
            Abort::Overrun(overrun) => {
                let is_final = self.limits.is_final(overrun.limit, self.mode);
                let busiest = overrun.operation.is_none().then(|| blame_busiest(attempt, is_final)).flatten();
                return Some(Outcome::Overrun(*overrun, busiest));
            }
            _ => return Some(Outcome::Bug("a signal was not caught".into(), None)),
        }
        None
    }
}

fn literals(program: &Program) -> impl Iterator<Item = &Value> {
    let expressions = program.functions.iter().flat_map(|function| function.expressions());
    expressions.filter_map(|(_, expr)| if let Expr::Constant(value) = expr { Some(value) } else { None })
}

/// The values of the top-level constants. One that cannot be had now is left for when the program is loaded.
fn compute_constants(analysis: &mut Analysis, machine: &mut Machine, bounds: Bounds) -> FxHashMap<FunctionId, Value> {
    let flow = &analysis.division.flow;
    let has_state: FxHashSet<_> = analysis.objects.globals.iter().collect();
    let is_plain = |id| !flow.is_sealed(flow.result(id)) && !has_state.contains(&id);
    let constants = analysis.program.iter().filter(|(id, it)| it.kind == Kind::Constant && is_plain(*id));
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
) -> Attempt<(Specialized, Option<Interpreted>)> {
    let (start, routines) = (Instant::now(), assemble::routines(attempt)?);
    let Emitter { state, skeletons, .. } = &mut attempt.emitter;
    let mut routines = residual::clean_up(
        routines,
        (&state.epochs.provided, &attempt.dispatcher.varieties.sealed()),
        &mut skeletons.shapes,
    )
    .map_err(Abort::bug)?;
    attempt.emitter.audit_ghosts(&routines);
    if attempt.emitter.has_findings() {
        return Err(Abort::Findings);
    }
    let (effects, shapes) = (Effects::of_routines(&routines), &mut attempt.emitter.skeletons.shapes);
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
    let dynamic_inputs = (0..inputs.len()).filter(|index| inputs[*index].is_none()).enumerate();
    let untested = dynamic_inputs.filter(|it| !attempt.emitter.tested_inputs.contains(&it.0)).map(|it| it.1).collect();
    let interpreted = attempt.keywords.find(&routines, inputs, shapes).map(|(site, point)| Interpreted {
        site,
        point,
        untested,
        mode: attempt.program.mode,
        has_lasting_state: false,
    });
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
