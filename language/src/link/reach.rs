//! The items that count, and the definition that each mention means.
//!
//! A second definition of a name assigns it. Mostly the order of the top level settles which meaning a mention sees:
//! one outside all procedures runs with its form, and one inside a procedure no earlier than the first form that may
//! call it. Only a name that a mention may see in two meanings, or that is assigned, becomes a cell.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::certain::Certain;
use super::graph::{self, Graph, Traits};
use super::variants::Variants;
use crate::expand::Expander;
use crate::expand::handles::BuiltIn;
use crate::expand::library::Callee;
use crate::expand::tree::{GlobalId, ItemId, Mention, MentionId, Named, Tree, Usage};

/// A moment while the top level runs: just before this item.
type Time = ItemId;
/// When the entry runs.
const LAST: Time = ItemId(u32::MAX);

/// A definition.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Item(ItemId),
    BuiltIn(BuiltIn),
}

pub struct Reach {
    /// For each item that counts, the earliest time at which a procedure in it may run.
    starts: IndexMap<ItemId, Time, FxBuildHasher>,
    /// The items that give a name a new meaning, in order. Times between two of them need not be told apart.
    redefinitions: Vec<ItemId>,
    /// What each mention means first.
    pub targets: FxHashMap<MentionId, Target>,
    /// The variables that are cells, each with the definition that fills it first.
    pub cells: IndexMap<GlobalId, Target, FxBuildHasher>,
    /// The items that are there only for the reports.
    pub unreached: FxHashSet<ItemId>,
    pub certain: Certain,
}

impl Reach {
    pub fn new(expander: &mut Expander) -> Reach {
        let mut redefinitions = Vec::new();
        for global in (0..expander.globals.len()).map(GlobalId::new) {
            let definitions = expander.globals[global.index()].definitions.clone();
            let is_new = !definitions.is_empty() && expander.earlier_meaning(global).is_none();
            redefinitions.extend(definitions.into_iter().skip(is_new.into()));
        }
        redefinitions.sort_unstable();
        Reach {
            starts: IndexMap::default(),
            redefinitions,
            targets: FxHashMap::default(),
            cells: IndexMap::default(),
            unreached: FxHashSet::default(),
            certain: Certain::default(),
        }
    }

    pub fn has(&self, item: ItemId) -> bool {
        self.starts.contains_key(&item)
    }

    /// The items that count, from the `first` that was found on.
    pub fn items_from(&self, first: usize) -> impl Iterator<Item = ItemId> {
        self.starts[first..].keys().copied()
    }

    pub fn count(&self) -> usize {
        self.starts.len()
    }

    /// Takes in `item` and all that it needs.
    pub fn keep(&mut self, expander: &mut Expander, item: ItemId) {
        let mut pending = vec![(item, LAST)];
        while let Some((item, time)) = pending.pop() {
            let is_run = expander.is_users(item) && !self.has(item) && graph::runs(expander, item);
            let time = self.rounded(if is_run { time.min(item) } else { time });
            if self.starts.get(&item).is_some_and(|start| *start <= time) {
                continue;
            }
            self.starts.insert(item, time);
            expander.tree_of(item);
            for id in expander.items[item.index()].facts.mentions.clone() {
                let mention = expander.mentions[id.index()];
                for (target, from) in targets(expander, mention, item, time) {
                    let needed = needed_item(expander, target, mention.usage);
                    pending.extend(
                        needed.map(|needed| (needed, if expander.is_users(needed) { time.max(from) } else { LAST })),
                    );
                }
            }
        }
    }

    fn rounded(&self, time: Time) -> Time {
        let before = &self.redefinitions[..self.redefinitions.partition_point(|item| *item < time)];
        before.last().map_or(ItemId(0), |last| ItemId(last.0 + 1))
    }

    /// Decides what each mention means, and which variables are cells.
    pub fn settle(&mut self, expander: &mut Expander) {
        let (mut firsts, mut cells, mut settled) = (FxHashMap::default(), Vec::new(), 0);
        let variants = Variants::of(expander, self);
        while let Some((&item, &time)) = self.starts.get_index(settled) {
            settled += 1;
            for id in expander.items[item.index()].facts.mentions.clone() {
                let mention = expander.mentions[id.index()];
                let targets = targets(expander, mention, item, time);
                let Some(&(plain, from)) = targets.first() else { continue };
                let first = variants.apply(expander, plain, item);
                if first != plain {
                    needed_item(expander, first, mention.usage).into_iter().for_each(|it| self.keep(expander, it));
                }
                self.targets.insert(id, first);
                let Named::Global(global) = expander.origin(mention.named) else { continue };
                let earliest = firsts.entry(global).or_insert((from, first));
                *earliest = std::cmp::min_by_key(*earliest, (from, first), |(from, _)| *from);
                if targets.len() > 1 || mention.usage == Usage::Assignment {
                    cells.push(global);
                    needed_item(expander, first, Usage::Value).into_iter().for_each(|value| self.keep(expander, value));
                }
            }
        }
        self.cells = cells.into_iter().map(|global| (global, firsts[&global].1)).collect();
        let count = self.count();
        for first in self.cells.values().copied().collect::<Vec<_>>() {
            needed_item(expander, first, Usage::Value).into_iter().for_each(|value| self.keep(expander, value));
        }
        if self.count() > count || Variants::of(expander, self) != variants {
            self.settle(expander);
        }
    }

    /// Adds the functions that the entry does not reach, so that reports can list them, unless that could change anything.
    pub fn add_harmless_functions(&mut self, expander: &mut Expander, graph: &Graph) {
        let mut is_harmful = vec![false; graph.count()];
        for item in graph.items() {
            let (tree, facts) = (expander.tree_of(item), &expander.items[item.index()]);
            let is_cell = facts.global.is_some_and(|global| self.cells.contains_key(&global));
            let is_computed =
                !self.has(item) && !matches!(expander.trees[tree.index()].0, Tree::Constant(_) | Tree::Lambda(_));
            if is_cell || is_computed || graph.has(item, Traits::EFFECT | Traits::FAULT | Traits::LACKING) {
                graph.spread(item, &mut is_harmful, |_| {});
            }
        }
        let reached = self.count();
        for item in graph.items().filter(|item| !is_harmful[item.index()]) {
            let global = expander.items[item.index()].global.map(|global| &expander.globals[global.index()]);
            if global.is_some_and(|global| global.definitions.last() == Some(&item)) && expander.is_function(item) {
                self.keep(expander, item);
            }
        }
        self.unreached = self.items_from(reached).collect();
        if !self.unreached.is_empty() {
            self.settle(expander);
        }
    }
}

/// The item that using `target` in this way needs, if any.
pub fn needed_item(expander: &mut Expander, target: Target, usage: Usage) -> Option<ItemId> {
    match (target, usage) {
        (Target::Item(item), _) => Some(item),
        (Target::BuiltIn(built_in), Usage::Call(count)) => match expander.callee(built_in, count) {
            Callee::Item(item) => Some(item),
            Callee::WrongCount(_) => Some(expander.as_value(built_in)),
            Callee::Primitive(_) | Callee::Inline => None,
        },
        (Target::BuiltIn(built_in), _) => Some(expander.as_value(built_in)),
    }
}

/// The definitions that a mention in `item` may see, each with the time from which it holds, if the procedures of the
/// item run no earlier than `start`.
pub fn targets(expander: &mut Expander, mention: Mention, item: ItemId, start: Time) -> Vec<(Target, Time)> {
    let global = match expander.origin(mention.named) {
        Named::BuiltIn(built_in) => return vec![(Target::BuiltIn(built_in), ItemId(0))],
        Named::Global(global) => global,
    };
    let time = if mention.is_immediate { item } else { start };
    let made = expander.globals[global.index()].definitions.partition_point(|definition| *definition < time);
    let earlier = if made == 0 { earlier_target(expander, global) } else { None };
    let definitions = &expander.globals[global.index()].definitions;
    // A name that had no meaning before has its first definition from the start.
    let own = definitions.iter().enumerate().skip(made.saturating_sub(1)).map(|(index, definition)| {
        (
            Target::Item(*definition),
            if index == 0 && made == 0 && earlier.is_none() { ItemId(0) } else { ItemId(definition.0 + 1) },
        )
    });
    let all = earlier.map(|target| (target, ItemId(0))).into_iter().chain(own);
    all.take(if mention.is_immediate { 1 } else { usize::MAX }).collect()
}

/// The definition that `global` has from outside its module.
fn earlier_target(expander: &mut Expander, global: GlobalId) -> Option<Target> {
    let earlier = expander.earlier_meaning(global)?;
    match expander.origin(earlier) {
        Named::BuiltIn(built_in) => Some(Target::BuiltIn(built_in)),
        Named::Global(other) => match expander.globals[other.index()].definitions.last() {
            Some(definition) => Some(Target::Item(*definition)),
            None => match expander.earlier_meaning(other)? {
                Named::BuiltIn(built_in) => Some(Target::BuiltIn(built_in)),
                Named::Global(_) => None,
            },
        },
    }
}
