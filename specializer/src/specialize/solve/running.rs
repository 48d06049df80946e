//! What is wholly known is run by the evaluator, and what it builds is frozen.
//!
//! A run that touches the outside, or takes too long, is undone and specialized instead. So is one whose objects turn
//! out to be needed anew in each call of the entry: it is *thawed*. A run may change what earlier runs have built, if
//! no run-time test lies between them. They are then *entangled*, and can only be thawed together.

use anchormix_language::eval::Machine;
use anchormix_language::journal::Journal;
use anchormix_language::outside::World;
use anchormix_language::primitive::{Fault, Meter, Primitive, Type};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::copies::Copies;
use super::frames::Place;
use super::objects;
use super::ports::advance;
use super::returns::{self, Target};
use super::store::Known;
use super::walk::{Step, Walk};
use super::worklist::Visit;
use super::{Flag, Solver, primitives};
use crate::analysis::cause::Allowance;
use crate::constants::{Constant, is_object};
use crate::residual::{Atom, Atoms, Operator};
use crate::specialize::code::Code;
use crate::specialize::frozen::{Frozen, Maker};
use crate::specialize::graph::BlockId;
use crate::specialize::heap::{Heap, Key};
use crate::specialize::limits::{ANSWER_STEPS, Limit, PARTS, VARIANTS, size_of};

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
    /// The top-level constants that it has used.
    mentioned: Vec<Constant>,
    /// The makers whose objects it has changed, and the how-manieth run it is to change any.
    rewritten: Vec<Maker>,
    rewrites: u32,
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
    given: Vec<Atom>,
    rewrites: u32,
}

pub struct Runs {
    machine: Machine,
    top_level: IndexMap<FunctionId, Constant, FxBuildHasher>,
    /// How many frozen objects were tainted when the machine last heard of it.
    taints: usize,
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
        let (machine, next_maker) = (Machine::new(code.two_level.code), heap.inputs.end);
        Runs {
            machine,
            top_level,
            taints: 0,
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

/// The size of the objects that `roots` lead to and that are not frozen yet. There is none if they cannot be constants.
fn size_of_new(
    frozen: &Frozen,
    roots: impl Iterator<Item = Value>,
    is_barred: impl Fn(&Value) -> bool,
) -> Option<usize> {
    let (mut pending, mut seen, mut size): (Vec<_>, _, _) = (roots.collect(), FxHashSet::default(), 0);
    while let Some(value) = pending.pop() {
        if matches!(value, Value::Port(_) | Value::Continuation(_) | Value::Condition(_)) || is_barred(&value) {
            return None;
        }
        if is_object(&value) && frozen.constants.find(&value).is_none() && seen.insert(value.address()) {
            size += size_of(&value);
            pending.extend(value.parts());
        } else if let Value::Bignum(_) = value {
            size += size_of(&value) / VARIANTS;
        }
    }
    Some(size)
}

/// The frozen objects among those that a run has written.
fn frozen_among(frozen: &Frozen, journal: &Journal) -> Vec<Constant> {
    journal.written().filter_map(|object| frozen.constants.find(object)).collect()
}

/// Runs the top-level forms in order, as far as they are known. Gives the forms that are left for run time, and those
/// of which only their printing is left, with the two texts.
pub fn top_level(solver: &mut Solver) -> Vec<(FunctionId, Option<[Constant; 2]>)> {
    let (code, allowances) = (solver.task.code, solver.task.allowances);
    let (mut left, mut is_stuck) = (Vec::new(), false);
    for &form in &code.two_level.top_level {
        let (world, steps) = (World::sealed(None), allowances.run_steps.saturating_sub(solver.runs.all_wasted));
        let mut meter = meter(solver, steps, world.clone());
        let may_run = !is_stuck && code.two_level.function(form).may_run;
        let result = may_run.then(|| solver.runs.machine.call(form, &[], &mut meter).ok()).flatten();
        let (journal, frozen) = (meter.journal.take().unwrap_or_default(), &mut solver.heap.frozen);
        let written = frozen_among(frozen, &journal);
        let roots = result.iter().cloned().chain(written.iter().flat_map(|it| frozen[*it].parts().collect::<Vec<_>>()));
        let texts = [world.output(), world.error_output()];
        let size = size_of_new(frozen, roots, |it| matches!(it, Value::Values(_)));
        let is_small = size.is_some_and(|size| size + texts[0].len() + texts[1].len() <= allowances.built);
        let is_own = written.iter().all(|it| frozen.maker(*it) == Some(Maker::TOP_LEVEL));
        let Some(value) = result.filter(|_| is_small && is_own && world.has_first_ports() && !journal.depends_on_host)
        else {
            journal.undo();
            solver.runs.all_wasted += steps - meter.steps.max(0) as usize;
            // A later form may depend on what this one changes when it runs.
            is_stuck |= !code.writes.is_empty() || code.may_come_back || code.sets_ports;
            left.push((form, None));
            continue;
        };
        solver.runs.top_level.insert(form, frozen.freeze(&value, Maker::TOP_LEVEL));
        written.into_iter().for_each(|object| frozen.refreeze(object, Maker::TOP_LEVEL));
        solver.runs.machine.set_constant(form, Some(value));
        if texts.iter().any(|text| !text.is_empty()) {
            let text = |text: String| if text.is_empty() { false.into() } else { Value::string(text.chars()) };
            left.push((form, Some(texts.map(|it| frozen.freeze(&text(it), Maker::LITERALS)))));
        }
    }
    left
}

/// The outcome of a call, if all that it reaches is known and it may be run.
pub fn call(walk: &mut Walk, function: FunctionId, arguments: &[Atom]) -> Step<Option<Outcome>> {
    let (code, solver) = (walk.code, &*walk.solver);
    let (wasted, most) = (solver.runs.wasted.get(&function).copied().unwrap_or(0), solver.task.allowances.run_steps);
    let may_run = solver.task.has_contexts && !code.is_prelude(function) && code.two_level.function(function).may_run;
    // A loop that the specializer is in cannot be wholly known, unless its arguments are constants.
    let may_copy = walk.state.is_once && walk.activation().latest.is_empty();
    if !may_run
        || solver.runs.doomed.contains(&function)
        || !may_copy && arguments.iter().any(|it| walk.state.store.constant(&mut walk.solver.heap, *it).is_none())
    {
        return Ok(None);
    }
    let steps = most.saturating_sub(wasted).min((3 * most).saturating_sub(walk.solver.runs.all_wasted));
    run(walk, Work::Call(function), arguments, steps)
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
    if walk.instruction.compares_input {
        walk.solver.decided.insert((walk.function(), walk.instruction.at));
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
    let Some(values) = arguments.iter().map(|it| copies.of(walk, *it, 0)).collect::<Option<Vec<_>>>() else {
        return Ok(None);
    };
    let (place, rewrites) = (Some((walk.state.place, walk.state.is_once)), walk.state.rewrites);
    let mut name = RunName { work, place: None, given: copies.contents.clone(), rewrites };
    if !walk.solver.runs.done.contains_key(&name) {
        take_over(walk, &name);
        name.place = place;
    }
    if !walk.solver.runs.done.contains_key(&name) {
        copies
            .contents
            .iter()
            .filter_map(|it| walk.constant_of(*it))
            .collect::<Vec<_>>()
            .into_iter()
            .for_each(|it| look(walk, it, true));
        let run = evaluate(walk, work, &values, &copies, steps)?;
        name.place = place.filter(|_| run.as_ref().is_none_or(|it| it.rewritten.is_empty()));
        walk.solver.runs.done.insert(name.clone(), run);
    }
    let Some(run) = walk.solver.runs.done[&name].clone() else { return Ok(None) };
    let (solver, state) = (&mut *walk.solver, &mut walk.state);
    let is_in_line = |maker: &Maker| state.is_once && solver.runs.makers[maker].0 == state.branch;
    let is_spoiled =
        !run.rewritten.iter().all(is_in_line) || run.mentioned.iter().any(|it| solver.heap.is_tainted(*it));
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
        && matches!(name.work, Work::Call(_))
        && let Some(earlier) = runs.users.insert(name.clone(), visit)
        && !worklist.stands(earlier)
        && !runs.done.contains_key(&at(visit))
        && let Some(run) = runs.done.remove(&at(earlier))
    {
        runs.done.insert(at(visit), run);
    }
}

/// Does `work`. If that cannot stand, it is undone.
fn evaluate(walk: &mut Walk, work: Work, values: &[Value], copies: &Copies, steps: usize) -> Step<Option<Run>> {
    let (solver, world) = (&mut *walk.solver, World::mute());
    let mut meter = meter(solver, steps, world.clone());
    let result = match work {
        Work::Primitive(primitive) => primitive.apply(values, &mut meter).map_err(|fault| (fault, Vec::new())),
        Work::Call(function) => {
            let Runs { machine, top_level, taints, .. } = &mut solver.runs;
            if std::mem::replace(taints, solver.heap.frozen.taints) < *taints {
                let spoiled = top_level.iter().filter(|it| solver.heap.frozen.is_tainted(*it.1));
                spoiled.for_each(|(form, _)| machine.set_constant(*form, None));
            }
            machine.call(function, values, &mut meter).map_err(|stop| (stop.fault, stop.active))
        }
    };
    let (journal, spent) = (meter.journal.take().unwrap_or_default(), steps - meter.steps.max(0) as usize);
    let ending = match (&result, &journal.failure) {
        _ if journal.depends_on_host || !world.has_first_ports() => None,
        (Ok(Value::Values(values)), _) => Some((None, values.0.clone())),
        (Ok(value), _) => Some((None, vec![value.clone()])),
        // A handler further out might return to a `raise-continuable`.
        (Err((Fault::Raised(text), _)), Some((primitive, operands, message))) if text == message => {
            (*primitive != Primitive::Raise || !walk.code.may_come_back || !walk.code.raises_continuably)
                .then(|| (Some(*primitive), operands.clone()))
        }
        _ => None,
    };
    let run = ending.and_then(|(failure, values)| accept(walk, work, failure, &values, copies, &journal));
    let is_inner = !walk.activation().latest.is_empty() && run.as_ref().is_some_and(|it| it.maker.is_some());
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
    if run.is_none() {
        journal.undo();
    }
    if let (Err((fault, active)), true) = (result, steps > 0) {
        if spent > ANSWER_STEPS && !matches!(fault, Fault::Raised(_)) {
            walk.solver
                .runs
                .doomed
                .extend(active.iter().filter(|it| !walk.code[**it].is_recursive && Work::Call(**it) != work));
        }
        if let (Work::Call(function), Fault::Steps) = (work, &fault) {
            walk.solver.guards.report_call(function, Allowance::Steps);
        }
        check_limits(walk, &fault, [active, vec![walk.function()]].concat())?;
    }
    walk.spend(if walk.solver.task.limits.is_hard(Limit::Steps, walk.code.two_level.mode) { spent } else { 0 })?;
    Ok(run)
}

/// Freezes what a run has left, if it can stand for each time that the program gets here.
fn accept(
    walk: &mut Walk,
    work: Work,
    failure: Option<Primitive>,
    values: &[Value],
    copies: &Copies,
    journal: &Journal,
) -> Option<Run> {
    let writes = copies.written(walk, journal)?;
    let is_inner = !walk.activation().latest.is_empty();
    let (state, solver) = (&walk.state, &mut *walk.solver);
    let (heap, runs) = (&mut solver.heap, &mut solver.runs);
    let changed = frozen_among(&heap.frozen, journal);
    let may_change = |object: &Constant| {
        let maker =
            heap.frozen.maker(*object).filter(|_| state.is_once && heap.exposure(heap.frozen.item(*object)) == 0)?;
        (runs.makers.get(&maker)?.0 == state.branch && !heap.repeated.contains(&maker)).then_some(maker)
    };
    let mut rewritten = changed.iter().map(may_change).collect::<Option<Vec<_>>>()?;
    rewritten.sort_unstable();
    rewritten.dedup();
    let results = values.iter().chain(writes.iter().map(|write| &write.2)).filter(|it| copies.original(it).is_none());
    let roots: Vec<_> =
        results.cloned().chain(changed.iter().flat_map(|it| heap.frozen[*it].parts().collect::<Vec<_>>())).collect();
    let originals: FxHashSet<_> = copies.objects.values().map(Value::address).collect();
    let size =
        size_of_new(&heap.frozen, roots.iter().cloned(), |it| it.is_compound() && originals.contains(&it.address()))?;
    // A few new pairs that come of code are likely to be data, and are better followed. Forms that are made before any
    // loop are what a small compiler has put out.
    let is_new_structure =
        |it: &Value| is_object(it) && it.parts().len() > 0 && heap.frozen.constants.find(it).is_none();
    let is_form = |it: &Value| {
        matches!((it.part(0), it.part(1)), (Some(Value::Symbol(_)), None | Some(Value::Pair(_) | Value::Null)))
            || matches!((it, it.part(0)), (Value::Vector(_), Some(Value::Symbol(_))))
    };
    let is_data = !state.is_once
        || size <= PARTS
            && (is_inner || size_of_new(&heap.frozen, roots.iter().cloned(), is_form).is_some())
            && copies.contents.iter().any(|it| matches!(it, Atom::Constant(it) if heap.frozen.is_code(*it)));
    let has_structure = roots
        .iter()
        .any(|it| is_new_structure(it) || matches!(it, Value::Table(_)) && heap.frozen.constants.find(it).is_none());
    let is_opaque = |it: &Value| matches!(it, Value::Closure(_) | Value::Table(_) | Value::Cell(_));
    let only_returns = writes.is_empty() && changed.is_empty() && failure.is_none() && matches!(work, Work::Call(_));
    let is_small = size <= PARTS
        && has_structure
        && only_returns
        && size_of_new(&heap.frozen, roots.iter().cloned(), is_opaque).is_some();
    let is_followed = is_data && has_structure;
    let is_too_large =
        size > solver.task.allowances.built && walk.code.two_level.mode != crate::analysis::Mode::Classic;
    if is_too_large || is_followed && (is_inner || !state.is_once || !is_small) {
        return None;
    }
    let maker = (size > 0 || !changed.is_empty()).then_some(Maker(runs.next_maker));
    if let Some(maker) = maker {
        runs.next_maker += 1;
        runs.makers.insert(maker, (state.branch, rewritten.clone()));
        match state.is_once {
            true => heap.permanent.extend(heap.is_entered_once.then_some(maker)),
            false => _ = heap.repeated.insert(maker),
        }
    }
    let by = maker.unwrap_or_default();
    let mut atom =
        |value: &Value| copies.original(value).unwrap_or_else(|| Atom::Constant(heap.frozen.freeze(value, by)));
    let values: Atoms = values.iter().map(&mut atom).collect();
    let writes = writes.iter().map(|(object, key, value)| (*object, *key, atom(value))).collect();
    runs.rewrites += u32::from(!changed.is_empty());
    for object in changed {
        heap.refreeze(object, by);
        runs.rewritten.insert(object, runs.rewrites);
    }
    for earlier in &rewritten {
        runs.rewritten_makers.insert(*earlier, runs.rewrites);
        runs.makers.entry(*earlier).or_default().1.push(by);
    }
    let mentioned = journal.mentioned.iter().filter_map(|form| runs.top_level_value(*form)).collect();

    let outcome = failure.map_or(Outcome::Values(values.clone()), |primitive| Outcome::Fails(primitive, values));
    runs.small.extend(maker.filter(|_| is_small));
    Some(Run {
        outcome,
        writes,
        maker,
        is_followed,
        mentioned,
        rewrites: if rewritten.is_empty() { 0 } else { runs.rewrites },
        rewritten,
    })
}
