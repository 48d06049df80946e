//! A trial run of the top level, which tells whether a form that could change what the entry sees really does.
//!
//! A test of an interpreter that changes only its own new environments looks, to any analysis, like a form that fills a
//! table. So the top level is run, in a sealed world and within a limit, and the data that the entry can reach are
//! compared before and after each doubtful form. A form that cannot be tried counts as changing them, unless it
//! looks like a driver loop.

use std::hash::Hasher;

use rustc_hash::{FxHashMap, FxHashSet, FxHasher};

use super::graph::{Graph, Traits};
use super::lower::{self, Lowered, Purpose};
use super::reach::Reach;
use crate::eval::Machine;
use crate::expand::Expander;
use crate::expand::tree::{ItemId, Named};
use crate::outside::{World, unavailable};
use crate::primitive::{Fault, Meter, Store};
use crate::program::{FunctionId, Kind};
use crate::value::Value;

/// What all trials of a program may cost together.
const MOST_STEPS: i64 = 10_000_000;
/// What looking at one part of the data costs, in steps.
const STEPS_FOR_A_PART: usize = 10;

/// Adds to `reach` those of the `doubtful` forms that change what it can see. `all` has both.
pub fn keep_changes(expander: &mut Expander, reach: &mut Reach, all: &Reach, graph: &Graph, doubtful: &[ItemId]) {
    let Ok(lowered) = lower::program(expander, all, Purpose::Trial, &mut Vec::new()) else {
        return doubtful.iter().for_each(|item| reach.keep(expander, *item));
    };
    let (mut meter, mut watched) = (Meter::new(MOST_STEPS, MOST_STEPS as usize / 10), None);
    let of_any: Traits = all.items_from(0).map(|item| graph.traits_of(item)).collect();
    let suspicion = |item: ItemId, is_expression: bool| Suspicion {
        traits: is_expression
            .then(|| if graph.has(item, Traits::CALLS_VALUES) { of_any } else { graph.traits_of(item) }),
        may_need_a_host: graph.has(item, Traits::LACKING) && !graph.has(item, Traits::FAULT | Traits::USES_FILES),
    };
    // A form that counts may see more than the entry does.
    loop {
        let visible = visible_constants(expander, reach, &lowered);
        let undecided: Vec<_> = doubtful.iter().copied().filter(|item| !reach.has(*item)).collect();
        if undecided.is_empty() || watched.replace(visible.len()) == Some(visible.len()) {
            return;
        }
        let function_of = |item: &ItemId| lowered.functions.get(item).copied();
        let suspect =
            |item: &ItemId| Some((function_of(item)?, suspicion(*item, expander.items[item.index()].name.is_none())));
        let changes = changes(&lowered, &undecided.iter().filter_map(suspect).collect(), &visible, &mut meter);
        for item in undecided {
            if function_of(&item).and_then(|it| changes.get(&it).copied()).unwrap_or(!is_like_a_driver(graph, item)) {
                reach.keep(expander, item);
            }
        }
    }
}

/// Whether a form reads standard input, as far as its text tells.
pub fn is_like_a_driver(graph: &Graph, item: ItemId) -> bool {
    graph.has(item, Traits::READS_INPUT) && !graph.has(item, Traits::SETS_INPUT)
}

/// What is known of a doubtful form beforehand.
#[derive(Clone, Copy)]
struct Suspicion {
    /// What it may do, if it is an expression. It need not run if there is no object of a kind that it can change.
    traits: Option<Traits>,
    /// Whether it may come to a procedure such as `eval`, which cannot see the program's data.
    may_need_a_host: bool,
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

/// For each of the `tried` constants that could be tried, whether it changes the `visible` ones and is no driver loop.
fn changes(
    lowered: &Lowered,
    tried: &FxHashMap<FunctionId, Suspicion>,
    visible: &FxHashSet<FunctionId>,
    meter: &mut Meter,
) -> FxHashMap<FunctionId, bool> {
    meter.world = Some(World::sealed(None));
    let (mut machine, mut changes) = (Machine::new(&lowered.program), FxHashMap::default());
    // The values of all constants so far and of the visible ones, and their snapshots while those are current.
    let (mut everything, mut roots, mut of_everything, mut of_roots) = (Vec::new(), Vec::new(), None, None);
    let constants = lowered.program.iter().filter(|(_, function)| function.kind == Kind::Constant).map(|(id, _)| id);
    let last = tried.keys().max().copied();
    for id in constants.take_while(|id| Some(*id) <= last) {
        let suspicion = tried.get(&id);
        // There nearly always is a pair, so looking for one is not worth its cost.
        if let Some(traits) =
            suspicion.and_then(|it| it.traits).filter(|it| !it.intersects(Traits::WRITES_PAIRS | Traits::ASSIGNS))
        {
            of_everything = of_everything.or_else(|| Snapshot::of(&everything, meter).map(|it| it.exposure()));
            if of_everything.is_some_and(|exposure| !traits.intersects(exposure)) {
                changes.insert(id, false);
                continue;
            }
        }
        let before = suspicion.and_then(|_| of_roots.take().or_else(|| Snapshot::of(&roots, meter)));
        let mut is_a_driver = false;
        match (machine.constant(id, meter).map_err(|stop| stop.fault), suspicion) {
            (Ok(value), _) => {
                roots.extend(visible.contains(&id).then(|| value.clone()));
                everything.push(value);
            }
            // An example may well show an error, and a script may end with `exit`.
            (Err(Fault::Raised(_) | Fault::Exit(_)), Some(_)) => {}
            (Err(Fault::Unsupported(text)), Some(it)) if it.may_need_a_host && text.contains("cannot run") => {}
            (Err(fault), Some(_)) if fault == unavailable("standard input") => is_a_driver = true,
            (Err(_), _) => break,
        }
        (of_everything, of_roots) = (None, suspicion.and_then(|_| Snapshot::of(&roots, meter)));
        let has_changed = !before.zip(of_roots.as_ref()).is_some_and(|(before, after)| before.is_same(after));
        changes.extend(suspicion.map(|_| (id, has_changed && !is_a_driver)));
        // The real run will not see what it has done.
        if is_a_driver && has_changed {
            break;
        }
    }
    changes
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

    /// What it would take to change it.
    fn exposure(&self) -> Traits {
        let writing: Traits = self.0.iter().map(|(part, _)| Traits::writing(Store::of(part))).collect();
        if writing.contains(Traits::WRITES_CELLS) { writing | Traits::ASSIGNS } else { writing }
    }

    fn is_same(&self, other: &Snapshot) -> bool {
        let is_same = |(a, b): (&(Value, u64), &(Value, u64))| a.1 == b.1 && a.0.eqv(&b.0);
        self.0.len() == other.0.len() && self.0.iter().zip(&other.0).all(is_same)
    }
}
