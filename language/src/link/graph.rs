//! Which items mention which, and what each may do, itself or through those that it mentions.

use rustc_hash::FxHashMap;

use super::reach::{Target, needed_item, targets};
use crate::expand::Expander;
use crate::expand::handles::BuiltIn;
use crate::expand::library::Callee;
use crate::expand::tree::{GlobalId, ItemId, Mention, Named, Usage};
use crate::primitive::{Primitive, Store};

bitflags::bitflags! {
    /// What an item may do.
    #[derive(Clone, Copy, Default)]
    pub struct Traits: u16 {
        /// Anything but compute a value.
        const EFFECT = 1;
        const WRITES_PAIRS = 1 << 1;
        const WRITES_VECTORS = 1 << 2;
        const WRITES_CELLS = 1 << 3;
        const WRITES_OTHERS = 1 << 4;
        /// Change an object of any of these kinds, which may be older than the call.
        const WRITES = 0b1111 << 1;
        /// Assign a top-level variable.
        const ASSIGNS = 1 << 5;
        const CALLS_VALUES = 1 << 6;
        const PRINTS = 1 << 7;
        const READS_INPUT = 1 << 8;
        const USES_FILES = 1 << 9;
        const SETS_PORTS = 1 << 10;
        const OPENS_PORTS = 1 << 11;
        /// Read or write a port that need not be a standard one.
        const CHANGES_PORTS = 1 << 12;
        /// It has an error, or an unknown name.
        const FAULT = 1 << 13;
        /// It names a standard procedure that anchormix lacks.
        const LACKING = 1 << 14;
        /// Make another port the current input, so that what it reads need not be standard input.
        const SETS_INPUT = 1 << 15;
    }
}

impl Traits {
    /// Those of changing an object of this kind.
    pub fn writing(kind: Store) -> Traits {
        let kinds = [
            (Store::PAIRS, Traits::WRITES_PAIRS),
            (Store::VECTORS, Traits::WRITES_VECTORS),
            (Store::CELLS, Traits::WRITES_CELLS),
            (Store::STRINGS | Store::BYTEVECTORS | Store::TABLES, Traits::WRITES_OTHERS),
        ];
        kinds.into_iter().filter(|(store, _)| store.intersects(kind)).map(|(_, traits)| traits).collect()
    }
}

pub struct Graph {
    /// For each item, those that mention it, and whether they call it by name.
    users: Vec<Vec<(ItemId, bool)>>,
    traits: Vec<Traits>,
    /// For each top-level variable, the items that name it, and whether they assign it.
    pub mentioners: FxHashMap<GlobalId, Vec<(ItemId, bool)>>,
}

impl Graph {
    pub fn new(expander: &mut Expander) -> Graph {
        let mut graph = Graph { users: Vec::new(), traits: Vec::new(), mentioners: FxHashMap::default() };
        // Items of the library are added as they are named.
        while graph.traits.len() < expander.items.len() {
            let traits = graph.add(expander, ItemId::new(graph.traits.len()));
            graph.traits.push(traits);
        }
        graph.users.resize(graph.count(), Vec::new());
        let mut pending: Vec<_> = graph.items().collect();
        while let Some(item) = pending.pop() {
            for &(user, is_call) in &graph.users[item.index()] {
                // A table of primitives may hold `read` for programs that never use it.
                let passed = graph.traits[item.index()] - if is_call { Traits::empty() } else { Traits::READS_INPUT };
                if !graph.traits[user.index()].contains(passed) {
                    graph.traits[user.index()] |= passed;
                    pending.push(user);
                }
            }
        }
        graph
    }

    /// Adds the edges of `item`, and gives its own traits.
    fn add(&mut self, expander: &mut Expander, item: ItemId) -> Traits {
        expander.tree_of(item);
        let facts = expander.items[item.index()].facts.clone();
        let mut traits = Traits::empty();
        traits.set(Traits::EFFECT, facts.assigns_locals || facts.writes_records);
        traits.set(Traits::WRITES_CELLS, facts.assigns_captured);
        traits.set(Traits::WRITES_VECTORS, facts.writes_records);
        traits.set(Traits::CALLS_VALUES, facts.calls_values);
        traits.set(Traits::FAULT, !facts.errors.is_empty());
        for mention in facts.mentions.iter().map(|id| expander.mentions[id.index()]).collect::<Vec<_>>() {
            let targets = targets(expander, mention, item, ItemId(0));
            if let Named::Global(global) = expander.origin(mention.named) {
                self.mentioners.entry(global).or_default().push((item, mention.usage == Usage::Assignment));
                if targets.is_empty() {
                    let is_like_a_writer = expander.globals[global.index()].is_like_a_writer();
                    traits |= if is_like_a_writer { Traits::FAULT | Traits::WRITES } else { Traits::FAULT };
                }
            }
            if mention.usage == Usage::Assignment {
                traits |= Traits::EFFECT | Traits::ASSIGNS;
            }
            for (target, _) in targets {
                let is_call = matches!(mention.usage, Usage::Call(_));
                match target {
                    Target::BuiltIn(built_in) => traits |= traits_of(expander, built_in, mention.usage),
                    Target::Item(other) if is_call && !expander.is_function(other) => traits |= Traits::CALLS_VALUES,
                    Target::Item(_) => {}
                }
                if let Some(needed) = needed_item(expander, target, mention.usage) {
                    self.users.resize(self.users.len().max(needed.index() + 1), Vec::new());
                    self.users[needed.index()].push((item, is_call));
                }
            }
        }
        traits
    }

    pub fn count(&self) -> usize {
        self.traits.len()
    }

    pub fn items(&self) -> impl Iterator<Item = ItemId> + use<> {
        (0..self.count()).map(ItemId::new)
    }

    /// Whether `item` has any of `traits`.
    pub fn has(&self, item: ItemId, traits: Traits) -> bool {
        self.traits_of(item).intersects(traits)
    }

    pub fn traits_of(&self, item: ItemId) -> Traits {
        self.traits.get(item.index()).copied().unwrap_or_default()
    }

    /// Marks `item` and all that lead to it, and tells `marked` of each that was not marked before.
    pub fn spread(&self, item: ItemId, marks: &mut [bool], mut marked: impl FnMut(ItemId)) {
        let mut pending = vec![item];
        while let Some(item) = pending.pop() {
            if marks.get_mut(item.index()).is_some_and(|mark| !std::mem::replace(mark, true)) {
                marked(item);
                pending.extend(self.users[item.index()].iter().map(|(user, _)| *user));
            }
        }
    }
}

fn traits_of(expander: &Expander, built_in: BuiltIn, usage: Usage) -> Traits {
    if expander.is_lacking(built_in) {
        return Traits::LACKING;
    }
    match (built_in.primitive(), built_in.standard_name()) {
        (Some(primitive), _) => traits_of_primitive(primitive, usage),
        (_, Some("apply" | "call-with-values")) => Traits::CALLS_VALUES,
        _ => Traits::empty(),
    }
}

fn traits_of_primitive(primitive: Primitive, usage: Usage) -> Traits {
    let (row, name) = (primitive.definition(), primitive.name());
    let mut traits = Traits::empty();
    if primitive == Primitive::CallHost {
        return Traits::LACKING;
    }
    traits.set(Traits::EFFECT, primitive.has_effect());
    traits |= Traits::writing(row.writes);
    traits.set(Traits::CALLS_VALUES, row.controls);
    traits.set(Traits::OPENS_PORTS, name.contains("open-"));
    if row.uses_port {
        let most = *row.arity.end();
        let is_input = name.contains("read") || name.contains("peek") || name == "current-input-port";
        traits.set(Traits::CHANGES_PORTS, most > 0 && !matches!(usage, Usage::Call(count) if count < most));
        traits.set(Traits::PRINTS, !is_input);
        traits.set(Traits::READS_INPUT, is_input && usage == Usage::Call(0));
        traits.set(Traits::USES_FILES, name.contains("file"));
        traits.set(Traits::SETS_INPUT, primitive == Primitive::SetCurrentInput);
        traits.set(Traits::SETS_PORTS, name.starts_with("%set-current"));
    }
    traits
}

/// Whether evaluating an item may call a procedure or change anything, and does not only put values together.
pub fn runs(expander: &mut Expander, item: ItemId) -> bool {
    if expander.is_function(item) {
        return false;
    }
    let facts = expander.items[item.index()].facts.clone();
    let only_builds = |expander: &mut Expander, mention: Mention| match mention.usage {
        Usage::Value => true,
        Usage::Assignment => false,
        Usage::Call(count) => match targets(expander, mention, item, item)[..] {
            [(Target::BuiltIn(built_in), _)] => {
                let is_direct = matches!(expander.callee(built_in, count), Callee::Primitive(_) | Callee::Inline);
                is_direct && traits_of(expander, built_in, mention.usage).is_empty()
            }
            _ => false,
        },
    };
    let immediate: Vec<_> =
        facts.mentions.iter().map(|id| expander.mentions[id.index()]).filter(|it| it.is_immediate).collect();
    facts.calls_values_at_once || !immediate.into_iter().all(|mention| only_builds(expander, mention))
}
