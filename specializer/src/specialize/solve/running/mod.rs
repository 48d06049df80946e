//! What is wholly known is run by the evaluator, and what it builds is frozen.
//!
//! Outside loops, a run may also be given unknown values, as holes, if it only passes them on. A run that looks at one,
//! touches the outside or takes too long is undone and specialized instead. So is one whose objects turn out to be no
//! good as constants: it is *thawed*. A run may change what earlier runs have built, if
//! no run-time test lies between them. They are then *entangled*, and can only be thawed together.

mod copies;
mod registers;
mod results;
mod top_level;

use anchormix_language::eval::Machine;
use anchormix_language::journal::Journal;
use anchormix_language::outside::World;
use anchormix_language::primitive::{Fault, Meter, Primitive, Type};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::frames::Place;
use super::objects;
use super::ports::advance;
use super::returns::{self, Target};
use super::store::Known;
use super::walk::{Step, Walk};
use super::worklist::Visit;
use super::{Flag, Solver, primitives, provenance, unrolling};
use crate::analysis::Mode;
use crate::analysis::cause::Allowance;
use crate::constants::Constant;
use crate::residual::{Atom, Atoms, Operator};
use crate::specialize::code::Code;
use crate::specialize::frozen::{Maker, Taint};
use crate::specialize::graph::BlockId;
use crate::specialize::heap::{Heap, Key};
use crate::specialize::limits::{ANSWER_STEPS, Limit, PARTS, VARIANTS, size_of};
use copies::{Copies, Given};
use registers::Register;
use results::Writes;
pub use top_level::run_top_level;

#[derive(Clone)]
pub enum Outcome {
    Values(Atoms),
    /// It ends in this application of a primitive, which raises an error.
    Fails(Primitive, Atoms),
}

/// A run that has been accepted.
#[derive(Clone)]
struct Run {
    outcome: Outcome,
    /// What it writes to the objects that the store follows.
    writes: Vec<(Atom, Key, Atom)>,
    maker: Option<Maker>,
    /// Whether what it builds is data, and so is thawed from the start.
    is_followed: bool,
    /// The constants that it has been given or has mentioned, and the registers that they led to.
    given: Vec<Constant>,
    registers: Vec<Register>,
    /// The variables that it has been given. They may have other names when it is used again.
    variables: Vec<Atom>,
    /// The makers whose objects it has changed, and the how-manieth run it is to change any.
    rewritten: Vec<Maker>,
    rewrites: u32,
}

impl Run {
    /// The same run on the variables of `copies`.
    fn renamed(mut self, copies: &Copies) -> Run {
        let names: FxHashMap<_, _> = self.variables.iter().zip(&copies.variables).collect();
        let (Outcome::Values(values) | Outcome::Fails(_, values)) = &mut self.outcome;
        for atom in values.iter_mut().chain(self.writes.iter_mut().flat_map(|(object, _, value)| [object, value])) {
            *atom = **names.get(&*atom).unwrap_or(&&*atom);
        }
        self
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Work {
    Call(FunctionId),
    Primitive(Primitive),
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct RunName {
    work: Work,
    /// A run that changes frozen data has no place: it must not be done twice, by whatever way it is reached.
    place: Option<(Place, bool)>,
    given: Vec<Given>,
    rewrites: u32,
}

pub struct Runs {
    machine: Machine,
    top_level: IndexMap<FunctionId, Constant, FxBuildHasher>,
    /// How many taints there were when the machine was last told its constants, and the worst that it was let see.
    taints: (usize, Taint),
    done: FxHashMap<RunName, Option<Run>>,
    /// For each maker that is a run, the last run-time test before it, and the makers that it is entangled with.
    makers: FxHashMap<Maker, (BlockId, Vec<Maker>)>,
    next_maker: u32,
    /// The runs that only return a few new pairs and vectors, which are quickly built again.
    small: FxHashSet<Maker>,
    /// For each object and each maker, the last run that has changed it.
    rewritten: FxHashMap<Constant, u32>,
    rewritten_makers: FxHashMap<Maker, u32>,
    rewrites: u32,
    /// The steps of the runs that were not accepted, or that built something inside a recursion.
    wasted: FxHashMap<FunctionId, usize>,
    all_wasted: usize,
    /// The functions that a failed run was in the middle of. To run them in turn would do its work once more.
    doomed: FxHashSet<FunctionId>,
    /// For each run of a function but for its place, where it has last been used.
    users: FxHashMap<RunName, Visit>,
}

impl Runs {
    pub fn new(code: &Code, heap: &Heap) -> Runs {
        let (top_level, done, makers, rewritten, rewritten_makers, wasted, small) = Default::default();
        let (machine, next_maker) = (Machine::new(code.two_level.code), heap.makers.inputs.end);
        Runs {
            machine,
            top_level,
            taints: (0, Taint::None),
            done,
            makers,
            next_maker,
            small,
            rewritten,
            rewritten_makers,
            rewrites: 0,
            wasted,
            all_wasted: 0,
            doomed: FxHashSet::default(),
            users: FxHashMap::default(),
        }
    }

    pub fn top_level_value(&self, constant: FunctionId) -> Option<Constant> {
        self.top_level.get(&constant).copied()
    }

    pub fn entangled_with(&self, maker: Maker) -> Vec<Maker> {
        let mut all = vec![maker];
        for index in 0.. {
            let Some(next) = all.get(index) else { break };
            let others = self
                .makers
                .get(next)
                .iter()
                .flat_map(|it| &it.1)
                .filter(|it| !all.contains(it))
                .copied()
                .collect::<Vec<_>>();
            all.extend(others);
        }
        all
    }
}

/// Whether a run that comes after this place may have changed frozen data.
pub fn is_behind(walk: &Walk) -> bool {
    walk.state.rewrites < walk.solver.runs.rewrites
}

/// Notes that the specializer looks at `constant`, and if `is_deep` at all that is in it. A block that is run again
/// may come before a run that has changed it, and would see the wrong contents.
pub fn look(walk: &mut Walk, constant: Constant, is_deep: bool) {
    let (runs, rewrites) = (&walk.solver.runs, walk.state.rewrites);
    if is_behind(walk)
        && let Some(maker) = walk.solver.heap.frozen.maker(constant)
    {
        let last = if is_deep { runs.rewritten_makers.get(&maker) } else { runs.rewritten.get(&constant) };
        if last.is_some_and(|last| *last > rewrites) {
            walk.solver.thaw(maker);
        }
    }
}

fn meter(solver: &Solver, steps: usize, world: std::rc::Rc<World>) -> Meter {
    let meter = Meter::new(steps as i64, solver.task.limits.value_size as usize);
    Meter { journal: Some(Box::default()), world: Some(world), ..meter }
}

/// The outcome of a call, if all that it reaches is known and it may be run.
pub fn call(walk: &mut Walk, function: FunctionId, arguments: &[Atom]) -> Step<Option<Outcome>> {
    let (code, solver) = (walk.code, &*walk.solver);
    let (wasted, most) = (solver.runs.wasted.get(&function).copied().unwrap_or(0), solver.task.allowances.run_steps);
    let may_run = solver.task.has_contexts() && !code.is_prelude(function) && code.two_level.function(function).may_run;
    // A loop that the specializer is in cannot be wholly known, unless its arguments are constants.
    let may_copy = is_outside_loops(walk);
    if !may_run
        || solver.runs.doomed.contains(&function)
        || !may_copy && arguments.iter().any(|it| walk.state.store.constant(&mut walk.solver.heap, *it).is_none())
    {
        return Ok(None);
    }
    if !code[function].reads.is_empty() {
        unrolling::note_reading(walk);
    }
    let steps = most.saturating_sub(wasted).min((3 * most).saturating_sub(walk.solver.runs.all_wasted));
    run(walk, Work::Call(function), arguments, steps)
}

fn is_in_recursion(walk: &Walk) -> bool {
    walk.activation().latest.iter().any(|(function, _)| walk.code[*function].is_recursive)
}

fn is_outside_loops(walk: &Walk) -> bool {
    walk.state.is_once && !is_in_recursion(walk)
}

pub fn conclude(walk: &mut Walk, outcome: Outcome, to: Target) -> Step {
    match outcome {
        Outcome::Values(values) => returns::deliver(walk, to, &values),
        Outcome::Fails(primitive, operands) => Err(fail(walk, primitive, &operands)),
    }
}

fn fail(walk: &mut Walk, primitive: Primitive, operands: &[Atom]) -> super::walk::Ended {
    match primitive {
        Primitive::Raise | Primitive::Error => {
            // A `guard` that is foreseen goes on in this block.
            if primitives::apply_to(walk, primitive, operands).is_ok() {
                walk.run_on();
            }
            super::walk::Ended
        }
        _ => walk.fail(Operator::Primitive(primitive), operands),
    }
}

/// The value of a primitive without effects, if its operands are constants.
pub fn fold(walk: &mut Walk, primitive: Primitive, operands: &[Atom]) -> Step<Option<Atom>> {
    let (row, heap) = (primitive.definition(), &mut walk.solver.heap);
    let known = |atom: &Atom| if let Atom::Constant(constant) = atom { Some(*constant) } else { None };
    let Some(constants) = operands.iter().map(known).collect::<Option<smallvec::SmallVec<[_; 4]>>>() else {
        return Ok(None);
    };
    let is_repeated = primitive.compares_identities() && constants.iter().any(|it| !heap.is_made_once(*it));
    let is_changed =
        !row.reads.is_empty() && constants.iter().any(|it| heap.frozen.maker(*it).is_some() && heap.is_tainted(*it));
    if primitive.has_effect() || is_repeated || is_changed {
        return Ok(None);
    }
    if !row.reads.is_empty() {
        unrolling::note_reading(walk);
    }
    let steps = walk.solver.task.allowances.run_steps;
    if row.allocates || !row.reads.is_empty() && is_behind(walk) {
        return match run(walk, Work::Primitive(primitive), operands, steps)? {
            Some(Outcome::Values(values)) => Ok(Some(values[0])),
            Some(Outcome::Fails(..)) => Err(walk.fail(Operator::Primitive(primitive), operands)),
            None => Ok(None),
        };
    }
    let values: smallvec::SmallVec<[_; 4]> = constants.iter().map(|it| walk.solver.heap.frozen[*it].clone()).collect();
    let mut meter = Meter::new(steps as i64, walk.solver.task.limits.value_size as usize);
    let outcome = primitive.apply(&values, &mut meter);
    let is_hard = walk.solver.task.limits.is_hard(Limit::ValueSize, walk.code.two_level.mode);
    walk.spend((steps - meter.steps.max(0) as usize) / PARTS)?;
    match outcome {
        Ok(value) if size_of(&value) > walk.solver.task.allowances.built && value.is_number() && !is_hard => Ok(None),
        Ok(value) => Ok(Some(walk.atom(value))),
        Err(Fault::Raised(_)) => Err(walk.fail(Operator::Primitive(primitive), operands)),
        Err(fault) => check_limits(walk, &fault, vec![walk.function()]).map(|()| None),
    }
}

/// Ends the fixed point if `fault` is that of a hard limit.
fn check_limits(walk: &mut Walk, fault: &Fault, active: Vec<FunctionId>) -> Step {
    let limit = match fault {
        Fault::Steps => Limit::Steps,
        Fault::Size => Limit::ValueSize,
        _ => return Ok(()),
    };
    let is_hard = walk.solver.task.limits.is_hard(limit, walk.code.two_level.mode);
    if is_hard { Err(walk.overrun(limit, active)) } else { Ok(()) }
}

pub fn run(walk: &mut Walk, work: Work, arguments: &[Atom], steps: usize) -> Step<Option<Outcome>> {
    let mut copies = Copies::default();
    copies.has_room_for_holes =
        matches!(work, Work::Call(_)) && is_outside_loops(walk) && walk.code.two_level.mode != Mode::Classic;
    let Some(values) = arguments.iter().map(|it| copies.of(walk, *it, 0)).collect::<Option<Vec<_>>>() else {
        return Ok(None);
    };
    if copies.has_holes() && !copies.constants().any(|it| walk.solver.heap.frozen.maker(it).is_some()) {
        return Ok(None);
    }
    let (place, rewrites) = (Some((walk.state.place, walk.state.is_once)), walk.state.rewrites);
    let mut name = RunName { work, place: None, given: copies.contents.clone(), rewrites };
    if !walk.solver.runs.done.contains_key(&name) {
        take_over(walk, &name);
        name.place = place;
    }
    let earlier = walk.solver.runs.done.get(&name).map(|run| run.clone().map(|it| it.renamed(&copies)));
    let is_stale = earlier.iter().flatten().any(|run| {
        let now = registers::reachable(walk, run.given.iter().copied());
        now.is_none_or(|now| now != run.registers)
    });
    let run = match earlier {
        Some(run) if !is_stale || run.as_ref().is_some_and(|it| !it.rewritten.is_empty()) => run,
        _ => {
            copies.constants().for_each(|it| look(walk, it, true));
            let known_registers = walk.solver.heap.changed.len();
            let run = evaluate(walk, work, &values, copies, steps)?;
            // What it has written is a register, and so may have been written before.
            if walk.solver.heap.changed.len() > known_registers {
                return self::run(walk, work, arguments, steps);
            }
            walk.spend(if is_stale { ANSWER_STEPS } else { 0 })?;
            name.place = place.filter(|_| run.as_ref().is_none_or(|it| it.rewritten.is_empty()));
            walk.solver.runs.done.insert(name, run.clone());
            return run.map_or(Ok(None), |run| replay(walk, run, false));
        }
    };
    run.map_or(Ok(None), |run| replay(walk, run, is_stale))
}

/// Has here the effects of a run that has been done. One that `is_stale` has seen what has turned out to change.
fn replay(walk: &mut Walk, run: Run, is_stale: bool) -> Step<Option<Outcome>> {
    let (solver, state) = (&mut *walk.solver, &mut walk.state);
    let is_in_line = |maker: &Maker| state.is_once && solver.runs.makers[maker].0 == state.branch;
    let is_spoiled = is_stale || !run.rewritten.iter().all(is_in_line);
    if let Some(maker) = run.maker {
        solver.runs.makers.entry(maker).or_default().0 = state.branch;
        if is_spoiled || run.is_followed {
            solver.thaw(maker);
        }
    }
    if is_spoiled || run.maker.is_some_and(|maker| solver.holds(Flag::Thawed(maker))) {
        let is_intact = run.maker.is_some_and(|maker| {
            solver.runs.small.contains(&maker) && !solver.runs.rewritten_makers.contains_key(&maker)
        });
        let (Outcome::Values(values), true) = (&run.outcome, is_intact && !is_spoiled) else { return Ok(None) };
        let [Atom::Constant(value)] = values[..] else { return Ok(None) };
        let copy = objects::rebuild(walk, value, |walk, part| walk.solver.heap.frozen.maker(part) != run.maker)?;
        return Ok(Some(Outcome::Values([copy].into_iter().collect())));
    }
    state.rewrites = state.rewrites.max(run.rewrites);
    for (object, key, value) in run.writes {
        match walk.item(object).kind {
            Type::Port => advance(walk, object, value, None)?,
            _ if objects::known(walk, object, key) == Some(Known::Value(value)) => {}
            kind => _ = objects::store(walk, object, kind, key, value)?,
        }
    }
    Ok(Some(run.outcome))
}

/// Takes over the same run from a place that is no longer reached, as when a decision before it has been taken back.
fn take_over(walk: &mut Walk, name: &RunName) {
    let (visit, Solver { runs, worklist, .. }) = (walk.visit(), &mut *walk.solver);
    let at = |visit: Visit| RunName { place: Some((visit.place, true)), ..name.clone() };
    if walk.state.is_once
        && let Some(earlier) = runs.users.insert(name.clone(), visit)
        && !worklist.stands(earlier)
        && !runs.done.contains_key(&at(visit))
        && let Some(run) = runs.done.remove(&at(earlier))
    {
        runs.done.insert(at(visit), run);
    }
}

/// Lets the machine see the top-level constants that have at most this taint, and gives the tainted ones among them.
fn show_constants(solver: &mut Solver, worst: Taint) -> Vec<Constant> {
    let (Runs { machine, top_level, taints, .. }, frozen) = (&mut solver.runs, &solver.heap.frozen);
    let is_news = std::mem::replace(taints, (frozen.taints, worst)) != *taints;
    let mut shown = Vec::new();
    for (&form, &value) in top_level.iter().take_while(|_| frozen.taints > 0 && (is_news || worst > Taint::None)) {
        machine.set_constant(form, (frozen.taint(value) <= worst).then(|| frozen[value].clone()));
        shown.extend((frozen.taint(value) == Taint::Fields && worst == Taint::Fields).then_some(value));
    }
    shown
}

type Ending = Result<Value, (Fault, Vec<FunctionId>)>;

/// The values that a run has ended with, and the primitive that has failed on them. There are none if that says
/// nothing about run time.
fn last_values(walk: &Walk, ending: &Ending, journal: &Journal) -> Option<(Option<Primitive>, Vec<Value>)> {
    match (ending, &journal.failure) {
        _ if journal.depends_on_host => None,
        (Ok(Value::Values(values)), _) => Some((None, values.0.clone())),
        (Ok(value), _) => Some((None, vec![value.clone()])),
        // A handler further out might return to a `raise-continuable`.
        (Err((Fault::Raised(text), _)), Some((primitive, operands, message))) if text == message => {
            (*primitive != Primitive::Raise || !walk.code.may_come_back || !walk.code.raises_continuably)
                .then(|| (Some(*primitive), operands.clone()))
        }
        _ => None,
    }
}

/// Does `work`. If that cannot stand, it is undone.
fn evaluate(walk: &mut Walk, work: Work, values: &[Value], mut copies: Copies, steps: usize) -> Step<Option<Run>> {
    let has_unknown_arguments = copies.has_holes();
    let worst = if copies.has_room_for_holes { Taint::Fields } else { Taint::None };
    let mut roots: Vec<_> = copies.constants().collect();
    roots.extend(if let Work::Call(_) = work { show_constants(walk.solver, worst) } else { Vec::new() });
    let Some(set) = registers::reachable(walk, roots) else { return Ok(None) };
    let (saved, world) = (registers::set(walk, &set, &mut copies), World::mute());
    let mut meter = meter(walk.solver, steps, world.clone());
    let result = match work {
        Work::Primitive(primitive) => primitive.apply(values, &mut meter).map_err(|fault| (fault, Vec::new())),
        Work::Call(function) => {
            walk.solver.runs.machine.call(function, values, &mut meter).map_err(|stop| (stop.fault, stop.active))
        }
    };
    let (journal, spent) = (meter.journal.take().unwrap_or_default(), steps - meter.steps.max(0) as usize);
    let ending = last_values(walk, &result, &journal).filter(|_| world.has_first_ports() && copies.is_unseen(&journal));
    let writes = ending.as_ref().and_then(|_| Writes::new(walk, &copies, &set, &journal));
    saved.restore();
    let heap = &mut walk.solver.heap;
    let is_new = |it: &(Constant, Key)| !heap.is_known_mutable(heap.frozen.item(it.0), it.1);
    let new: Vec<_> = writes.iter().flat_map(Writes::in_constants).filter(is_new).collect();
    let accepted = ending.zip(writes).filter(|_| new.is_empty());
    let mut run = accepted.and_then(|(ending, writes)| results::accept(walk, (work, spent), ending, &copies, writes));
    if run.is_none() {
        journal.undo();
        saved.restore();
    }
    for (object, key) in new {
        walk.solver.heap.write(walk.solver.heap.frozen.item(object), key);
    }
    if let Some(run) = &mut run {
        let mentioned = journal.mentioned.iter().filter_map(|form| walk.solver.runs.top_level_value(*form));
        run.given = copies.constants().chain(mentioned).collect();
        run.maker.into_iter().for_each(|maker| provenance::note_run(walk, maker, &run.given));
        run.registers = registers::reachable(walk, run.given.iter().copied()).unwrap_or_default();
    }
    let is_inner = is_in_recursion(walk) && run.as_ref().is_some_and(|it| it.maker.is_some());
    if let (Work::Call(function), true) = (work, run.is_none() || is_inner) {
        let spent = if run.is_none() { spent } else { spent.min(VARIANTS * PARTS) };
        *walk.solver.runs.wasted.entry(function).or_default() += spent;
        walk.solver.runs.all_wasted += if run.is_none() { spent } else { 0 };
    }
    if let (Work::Call(function), true) = (work, spent > ANSWER_STEPS) {
        let name = |function: &FunctionId| walk.code.program[*function].name.as_str();
        let active: Vec<_> = result.as_ref().err().iter().flat_map(|it| &it.1).map(name).collect();
        log::debug!("ran `{}` for {spent} steps; accepted: {}; stopped in {active:?}", name(&function), run.is_some());
    }
    if let (Err((fault, active)), true) = (result, steps > 0) {
        if spent > ANSWER_STEPS && !matches!(fault, Fault::Raised(_)) {
            walk.solver
                .runs
                .doomed
                .extend(active.iter().filter(|it| !walk.code[**it].is_recursive && Work::Call(**it) != work));
        }
        if has_unknown_arguments {
            return Ok(None);
        } else if let (Work::Call(function), Fault::Steps) = (work, &fault) {
            walk.solver.guards.report_call(function, Allowance::Steps);
        }
        check_limits(walk, &fault, [active, vec![walk.function()]].concat())?;
    }
    walk.spend(if walk.solver.task.limits.is_hard(Limit::Steps, walk.code.two_level.mode) { spent } else { 0 })?;
    Ok(run)
}
