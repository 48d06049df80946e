//! A trial run of the top level, which tells whether a form that could change what the entry sees really does.
//!
//! A test of an interpreter that changes only its own new environments looks, to any analysis, like a form that fills a
//! table. So the top level is run, in a sealed world and within a limit, and the data that the entry can reach are
//! compared before and after each doubtful form. A form that cannot be tried counts as changing them.

use std::hash::Hasher;

use rustc_hash::{FxHashSet, FxHasher};

use super::lower::{self, Lowered, Purpose};
use super::reach::Reach;
use crate::eval::Machine;
use crate::expand::Expander;
use crate::expand::tree::{ItemId, Named};
use crate::outside::World;
use crate::primitive::{Fault, Meter};
use crate::program::{FunctionId, Kind};
use crate::value::Value;

/// What all trials of a program may cost together.
const MOST_STEPS: i64 = 30_000_000;
/// What looking at one part of the data costs, in steps.
const STEPS_FOR_A_PART: usize = 10;

/// Adds to `reach` those of the `doubtful` forms that change what it can see. `all` has both.
pub fn keep_changes(expander: &mut Expander, reach: &mut Reach, all: &Reach, doubtful: &[ItemId]) {
    let Ok(lowered) = lower::program(expander, all, Purpose::Trial, &mut Vec::new()) else {
        return doubtful.iter().for_each(|item| reach.keep(expander, *item));
    };
    let (mut meter, mut watched) = (Meter::new(MOST_STEPS, MOST_STEPS as usize / 10), None);
    // A form that counts may see more than the entry does.
    loop {
        let visible = visible_constants(expander, reach, &lowered);
        let undecided: Vec<_> = doubtful.iter().copied().filter(|item| !reach.has(*item)).collect();
        if undecided.is_empty() || watched.replace(visible.len()) == Some(visible.len()) {
            return;
        }
        let function_of = |item: &ItemId| lowered.functions.get(item).copied();
        let harmless = harmless(&lowered, &undecided.iter().filter_map(function_of).collect(), &visible, &mut meter);
        let changing = undecided.iter().filter(|item| function_of(item).is_none_or(|it| !harmless.contains(&it)));
        changing.for_each(|item| reach.keep(expander, *item));
    }
}

/// The constants and cells of the user's that `reach` has.
fn visible_constants(expander: &mut Expander, reach: &Reach, lowered: &Lowered) -> FxHashSet<FunctionId> {
    let mut visible = FxHashSet::default();
    for item in reach.items_from(0).filter(|item| expander.is_users(*item)).collect::<Vec<_>>() {
        visible.extend(lowered.functions.get(&item).filter(|_| expander.items[item.index()].name.is_some()));
        visible.extend(expander.items[item.index()].global.and_then(|global| lowered.cells.get(&global)));
        for mention in expander.items[item.index()].facts.mentions.clone() {
            if let Named::Global(global) = expander.origin(expander.mentions[mention.index()].named) {
                visible.extend(lowered.cells.get(&global));
            }
        }
    }
    visible.retain(|function| lowered.program[*function].kind == Kind::Constant);
    visible
}

/// Those of the `tried` constants that are seen to leave the `visible` ones as they were.
fn harmless(
    lowered: &Lowered,
    tried: &FxHashSet<FunctionId>,
    visible: &FxHashSet<FunctionId>,
    meter: &mut Meter,
) -> FxHashSet<FunctionId> {
    let (mut machine, mut roots, mut harmless) = (Machine::new(&lowered.program), Vec::new(), FxHashSet::default());
    meter.world = Some(World::sealed(None));
    let (mut untried, mut before) = (tried.len(), None);
    for (id, _) in lowered.program.iter().filter(|(_, function)| function.kind == Kind::Constant) {
        let is_tried = tried.contains(&id);
        let earlier = if is_tried { before.take().or_else(|| Snapshot::of(&roots, meter)) } else { None };
        match machine.constant(id, meter) {
            Ok(value) => roots.extend(visible.contains(&id).then_some(value)),
            // An example may well show an error, and a script may end with `exit`.
            Err(stop) if is_tried && matches!(stop.fault, Fault::Raised(_) | Fault::Exit(_)) => {}
            Err(_) => break,
        }
        before = if is_tried { Snapshot::of(&roots, meter) } else { None };
        if earlier.is_some_and(|earlier| before.as_ref().is_some_and(|now| earlier.is_same(now))) {
            harmless.insert(id);
        }
        untried -= usize::from(is_tried);
        if untried == 0 {
            break;
        }
    }
    harmless
}

/// All that can be reached from some values, at one moment: each object wherever it is held, with a hash of its text.
struct Snapshot(Vec<(Value, u64)>);

impl Snapshot {
    /// There is none if it would cost too much, or if some state cannot be looked at.
    fn of(roots: &[Value], meter: &mut Meter) -> Option<Snapshot> {
        let (mut parts, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), roots.to_vec());
        while let Some(part) = pending.pop() {
            meter.spend(STEPS_FOR_A_PART).ok()?;
            let mut hasher = FxHasher::default();
            if matches!(part, Value::Port(_) | Value::Continuation(_)) {
                return None;
            } else if part.address().is_some_and(|address| seen.insert(address)) {
                part.hash_outermost(&mut hasher);
                hasher.write_usize(part.parts().len());
                pending.extend(part.parts());
            }
            parts.push((part, hasher.finish()));
        }
        Some(Snapshot(parts))
    }

    fn is_same(&self, other: &Snapshot) -> bool {
        let is_same = |(a, b): (&(Value, u64), &(Value, u64))| {
            a.1 == b.1 && a.0.eqv(&b.0) && (!a.0.is_compound() || a.0.address() == b.0.address())
        };
        self.0.len() == other.0.len() && self.0.iter().zip(&other.0).all(is_same)
    }
}
