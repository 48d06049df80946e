//! Takes apart an unknown value that may be an object whose skeleton was known when it was made.
//!
//! Continuation frames and closures pile up at run time, but come in finitely many skeletons. Where a mixed operation
//! needs one, the residual program asks which it is, and what follows is specialized to each. A general arm is kept only
//! if something else can get there.

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::{Primitive, Store as Kinds, Type};
use anchormix_language::program::VariableId;
use anchormix_language::value::Value;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use super::builder::{Builder, Fact};
use super::emitter::Emitter;
use super::memo::Table;
use super::patterns::Patterns;
use super::state::{Store, Way};
use super::tracker::{Cell, Thing};
use super::values::{Birth, Symbolic, Version};
use super::varieties::{Contents, Varieties, Variety, is_in_store};
use super::{Attempt, recognize};
use crate::residual::{Atom, BlockId, End, Operation, Operator, Statement, Tag};
use crate::shapes::{Shape, Shapes};

/// A dispatch has arms for at most this many constants.
const MOST_CONSTANTS: usize = 256;

/// What is wanted of an unknown value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// Its parts, where it can only be a part of the object program.
    Code,
    /// Its parts, where it may be the object program's data.
    Data,
    /// Its value, which is an index into something known.
    Index,
    /// Only its type.
    Type,
}

/// The arms that a dispatch needs.
#[derive(Clone, Default, PartialEq)]
struct Arms {
    constants: Vec<Shape>,
    tags: Vec<Tag>,
    /// What is known of all else that can get there, if anything can.
    others: Option<Fact>,
    is_exposed: bool,
    /// Whether a value may look like one of the skeletons without having been made as such.
    is_forgeable: bool,
}

impl Arms {
    /// Whether other pairs or vectors than those of its skeletons may get there.
    fn has_strangers(&self) -> bool {
        !self.tags.is_empty() && self.others.is_some_and(|fact| !fact.is_atom)
    }
}

/// A dispatch that has been emitted.
struct Dispatch {
    version: Version,
    subject: Cell,
    purpose: Purpose,
    /// The static store where it stands.
    store: Store,
    arms: Arms,
    /// For each tag, the cells of its leaves. The last is that of the object itself.
    leaves: Vec<Vec<Cell>>,
    others: Cell,
    /// How many things of the subject have been sent to their arms, and how many skeletons were exposed then.
    seen: (usize, usize),
}

pub struct Dispatcher {
    pub varieties: Varieties,
    dispatches: Vec<Dispatch>,
}

impl Dispatcher {
    /// There may be so many varieties at `most`.
    pub fn new(most: usize) -> Dispatcher {
        Dispatcher { varieties: Varieties::new(most), dispatches: Vec::new() }
    }

    /// Emits a dispatch on `variable`, and gives its arms, in each of which the variable is refined.
    pub fn open(
        &mut self,
        variable: VariableId,
        purpose: Purpose,
        emitter: &mut Emitter,
        patterns: &mut Patterns,
    ) -> Attempt<Option<Vec<BlockId>>> {
        let (version, subject) = (emitter.code.version, Atom::Variable(variable));
        let Some(tracker) = &mut emitter.tracker else {
            emitter.require_tracking_if(purpose == Purpose::Index)?;
            return emitter.note_opening().map(|()| None);
        };
        let (cell, others) = (tracker.cell(version, subject, &emitter.skeletons.shapes), tracker.new_cell());
        if purpose != Purpose::Type {
            emitter.commit()?;
            emitter.publish();
        }
        self.varieties.settle(emitter)?;
        let store = emitter.code.store().clone();
        let arms = self.arms(cell, (purpose, &store), emitter, patterns)?;
        let has_choice = !arms.constants.is_empty() || !arms.tags.is_empty();
        if has_choice || arms.others.is_none() {
            emitter.commit()?;
        }
        emitter.code.dispatches += usize::from(has_choice);
        let (mut blocks, mut leaves) = (Vec::new(), Vec::new());
        for &constant in &arms.constants {
            let value = emitter.skeletons.shapes.value(constant).cloned().unwrap_or_default();
            emitter.export(constant);
            let otherwise = enter(recognize::constant(subject, constant, &value), emitter);
            emitter.code.refine(variable, Symbolic::Static(value), true);
            blocks.push(std::mem::replace(&mut emitter.code.block, otherwise));
        }
        // Packs are pairs, and all else that gets here then is not.
        let is_told_by_type = !arms.tags.is_empty() && !arms.is_exposed && arms.others.is_some_and(|it| it.is_atom);
        let after = is_told_by_type.then(|| enter(Operation::primitive(Primitive::IsPair, [subject]), emitter));
        for index in 0..arms.tags.len() {
            let (otherwise, cells) = self.enter_variety(variable, &arms, index, emitter);
            leaves.push(cells);
            blocks.push(std::mem::replace(&mut emitter.code.block, otherwise));
        }
        emitter.code.block = after.unwrap_or(emitter.code.block);
        match arms.others {
            Some(fact) => {
                let rest = emitter.code.compute_safely(Operation::new(Operator::Copy, [subject]));
                emitter.code.set_fact(rest, Fact { is_opened: purpose != Purpose::Type, ..fact });
                emitter.code.refine(variable, Symbolic::Dynamic(Atom::Variable(rest)), false);
                emitter.tracker().bind(version, rest, others);
                blocks.push(emitter.code.block);
            }
            None => emitter.code.end(End::Impossible),
        }
        let mut dispatch = Dispatch {
            version,
            subject: cell,
            purpose,
            store,
            arms,
            leaves,
            others,
            seen: (0, self.varieties.exposed),
        };
        self.distribute(&mut dispatch, emitter);
        self.dispatches.push(dispatch);
        Ok(Some(blocks))
    }

    /// Tests for one of the skeletons, and goes on in its arm. Gives the other arm, and the cells of the leaves.
    fn enter_variety(
        &mut self,
        variable: VariableId,
        arms: &Arms,
        index: usize,
        emitter: &mut Emitter,
    ) -> (BlockId, Vec<Cell>) {
        let (tag, subject) = (arms.tags[index], Atom::Variable(variable));
        let shape = self.varieties.shape(tag);
        let test = match arms.is_exposed {
            false if arms.has_strangers() => recognize::sealed_pack(subject, tag, emitter),
            false => Operation::new(Operator::HasTag(tag), [subject]),
            true => {
                let rivals: Vec<_> =
                    arms.tags[index + 1..].iter().map(|other| self.varieties.get(*other).tree).collect();
                let tree = self.varieties.get(tag).tree;
                recognize::test(subject, (shape, tree), (!arms.is_forgeable).then_some(&rivals), emitter)
            }
        };
        let otherwise = enter(test, emitter);
        let mut targets = Vec::new();
        let leaf = |code: &mut Builder, name| {
            targets.push(code.variable(name));
            Atom::Variable(targets[targets.len() - 1])
        };
        let value = emitter.rebuild(&[shape], &[], (Birth::Unknown, &[], Way::Shape(shape)), leaf).remove(0);
        if is_in_store(shape, &emitter.skeletons.shapes) {
            targets.push(emitter.code.variable(None));
            value
                .as_stored()
                .into_iter()
                .for_each(|it| emitter.note_escape(it, Atom::Variable(targets[targets.len() - 1]), None));
        }
        let sources = arms.is_exposed.then(|| recognize::leaves(subject, shape, emitter));
        let mut cells = Vec::new();
        for (index, &target) in targets.iter().enumerate() {
            let operation = match &sources {
                Some(sources) => Operation::new(Operator::Copy, [sources[index]]),
                None if index + 1 == targets.len() => Operation::new(Operator::Copy, [subject]),
                None => Operation::new(Operator::Field(tag, index as u16), [subject]),
            };
            emitter.code.add(Statement::safe(target, operation));
            let version = emitter.code.version;
            cells.push(emitter.tracker().new_cell());
            emitter.tracker().bind(version, target, cells[index]);
        }
        emitter.code.refine(variable, value, true);
        (otherwise, cells)
    }

    fn arms(
        &mut self,
        cell: Cell,
        (purpose, store): (Purpose, &Store),
        emitter: &mut Emitter,
        patterns: &mut Patterns,
    ) -> Attempt<Arms> {
        let things: Vec<_> = emitter.tracker().things(cell).to_vec();
        let (is_open, wants_parts) =
            (things.contains(&Thing::Anything), matches!(purpose, Purpose::Code | Purpose::Data));
        emitter.tracker().sent += things.len();
        let contents: Vec<_> =
            things.iter().map(|thing| self.varieties.contents(*thing, wants_parts, emitter, patterns)).collect();
        let least = match purpose == Purpose::Code && !is_open {
            // One object that is left to the general arm would bring all the others there too.
            true if contents.contains(&Contents::Code) => Contents::Data,
            true => Contents::Names,
            false => Contents::Code,
        };
        let (mut tags, mut others) = (IndexSet::<_, FxBuildHasher>::default(), Vec::new());
        for (thing, contents) in things.into_iter().zip(contents) {
            let tag = match thing {
                Thing::Allocation(id) if contents >= least => {
                    Some(self.varieties.tag(id as usize, emitter, patterns)?)
                }
                _ => None,
            };
            // If the general arm stays anyway, an arm must save more than a test of a tag.
            match tag.filter(|tag| !is_open || holds_syntax(self.varieties.get(*tag).tree, &emitter.skeletons.shapes)) {
                Some(tag) => drop(tags.insert(tag)),
                None => others.push(thing),
            }
        }
        let skeletons = &emitter.skeletons;
        let value =
            |thing: &Thing| if let Thing::Constant(shape) = thing { skeletons.shapes.value(*shape) } else { None };
        let are_constants = others.iter().all(|thing| value(thing).is_some());
        let is_arm = |value: &Value| match purpose {
            _ if are_constants && (others.len() == 1 || purpose == Purpose::Index) => true,
            Purpose::Index | Purpose::Type => false,
            _ if !matches!(Constructor::of_value(value), Some(Constructor::Pair | Constructor::Vector)) => false,
            _ => purpose == Purpose::Code || skeletons.is_tag(value.part(0).as_ref()) || (!tags.is_empty() && !is_open),
        };
        let (mut constants, mut others): (Vec<_>, Vec<_>) =
            others.iter().partition(|thing| value(thing).is_some_and(is_arm));
        if constants.len() > MOST_CONSTANTS {
            others.append(&mut constants);
        }
        let fact = |thing: &Thing| {
            Fact::of(if let Thing::Atom(kind) = thing { *kind } else { value(thing).map_or(Type::Any, Type::of) })
        };
        let either =
            |a: Fact, b: Fact| if a == b { a } else { Fact { is_atom: a.is_atom && b.is_atom, ..Fact::of(Type::Any) } };
        let others = others.iter().map(fact).reduce(either);
        let constants = constants
            .iter()
            .filter_map(|it| if let Thing::Constant(shape) = it { Some(*shape) } else { None })
            .collect();
        let mut arms = Arms { constants, tags: tags.into_iter().collect(), others, ..Arms::default() };
        self.choose_representation(&mut arms, emitter);
        if !self.can_tell(&arms, store, emitter) {
            arms.tags.iter().for_each(|tag| self.varieties.expose(*tag, emitter));
            arms = Arms { constants: arms.constants, others: Some(Fact::of(Type::Any)), ..Arms::default() };
        }
        Ok(arms)
    }

    /// Whether the skeletons of `arms` can be recognized where the static store is `store`, and then stay true.
    fn can_tell(&self, arms: &Arms, store: &Store, emitter: &Emitter) -> bool {
        let is_in_reach = |variety: &Variety| {
            !(variety.has_state && arms.is_exposed) && variety.ambient.iter().all(|it| store.ambient(*it).is_some())
        };
        let may_change = arms.is_forgeable && emitter.effects.writes.intersects(Kinds::PAIRS | Kinds::VECTORS);
        !may_change && arms.tags.iter().all(|tag| is_in_reach(self.varieties.get(*tag)))
    }

    fn choose_representation(&mut self, arms: &mut Arms, emitter: &mut Emitter) {
        let has_strangers = arms.has_strangers();
        // A look-alike from outside could be changed unseen, so where anything is, packs are sealed.
        let is_sealed = has_strangers && emitter.program.state.is_some();
        arms.tags.iter().filter(|_| is_sealed).for_each(|tag| self.varieties.seal(*tag));
        arms.is_exposed =
            (has_strangers && !is_sealed) || arms.tags.iter().any(|tag| self.varieties.get(*tag).is_exposed);
        if arms.is_exposed {
            arms.tags.iter().for_each(|tag| self.varieties.expose(*tag, emitter));
            let trees: Vec<_> = arms.tags.iter().map(|tag| self.varieties.get(*tag).tree).collect();
            arms.is_forgeable = has_strangers || recognize::may_overlap(&trees, &emitter.skeletons.shapes);
        }
    }

    /// Sends what has newly reached a dispatch on to its arms.
    fn distribute(&self, dispatch: &mut Dispatch, emitter: &mut Emitter) {
        let Emitter { tracker: Some(tracker), skeletons, .. } = emitter else { return };
        let news: Vec<_> = tracker.things(dispatch.subject).iter().skip(dispatch.seen.0).copied().collect();
        if dispatch.arms.is_forgeable && dispatch.seen.0 == 0 {
            tracker.escape(dispatch.subject);
            dispatch.leaves.iter().flatten().for_each(|leaf| tracker.add(*leaf, Thing::Anything));
        }
        dispatch.seen.0 += news.len();
        for thing in news {
            let packing = if let Thing::Allocation(id) = thing {
                self.varieties.packings.get(&(id as usize)).map(|it| (id as usize, it))
            } else {
                None
            };
            match packing.and_then(|(id, packing)| {
                Some((id, packing, dispatch.arms.tags.iter().position(|tag| *tag == packing.tag)?))
            }) {
                Some((id, packing, arm)) => {
                    for (atom, to) in packing.leaves.iter().zip(&dispatch.leaves[arm]) {
                        let from = tracker.cell(tracker.allocations[id].version, *atom, &skeletons.shapes);
                        tracker.connect(from, *to);
                    }
                }
                None if matches!(thing, Thing::Constant(shape) if dispatch.arms.constants.contains(&shape)) => {}
                None => tracker.add(dispatch.others, thing),
            }
        }
    }

    /// Holds all dispatches against what can reach them by now, and outdates the routines of those that need other arms.
    pub fn review(&mut self, memo: &mut Table, emitter: &mut Emitter, patterns: &mut Patterns) -> Attempt<()> {
        let mut has_changed = emitter.tracker.is_some();
        while std::mem::take(&mut has_changed) {
            self.varieties.settle(emitter)?;
            for mut dispatch in std::mem::take(&mut self.dispatches) {
                let Some(entry) = memo.entry_of(dispatch.version) else { continue };
                if dispatch.seen != (emitter.tracker().things(dispatch.subject).len(), self.varieties.exposed) {
                    has_changed = true;
                    dispatch.seen.1 = self.varieties.exposed;
                    if self.arms(dispatch.subject, (dispatch.purpose, &dispatch.store), emitter, patterns)?
                        != dispatch.arms
                    {
                        memo.outdate(entry);
                        continue;
                    }
                    self.distribute(&mut dispatch, emitter);
                }
                self.dispatches.push(dispatch);
            }
        }
        let escaped = emitter.tracker.as_mut().map(|tracker| std::mem::take(&mut tracker.escaped_constants));
        escaped.into_iter().flatten().for_each(|shape| emitter.export(shape));
        Ok(())
    }
}

/// Emits `test` and goes on where it has passed. Gives the block where it has not.
fn enter(test: Operation, emitter: &mut Emitter) -> BlockId {
    let test = if let Operator::Nested(_) = test.operator {
        emitter.code.compute(test)
    } else {
        emitter.code.compute_safely(test)
    };
    let [then, otherwise] = emitter.code.branch(Atom::Variable(test));
    emitter.code.block = then;
    otherwise
}

fn holds_syntax(tree: Shape, shapes: &Shapes) -> bool {
    Patterns::landmarks(&[tree], shapes)
        .into_iter()
        .any(|part| shapes.value(part).is_none_or(|value| value.parts().len() > 0))
}
