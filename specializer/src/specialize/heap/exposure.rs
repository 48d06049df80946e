//! Who may see an object, as a set of bits. It is *exposed* when code other than the specializer's own loads and stores
//! may, and *clobbered* when such code may write it.

use anchormix_language::primitive::{Store, Type};

use super::{Event, HIDDEN, Heap, Node, REAL};
use crate::constants::Constant;
use crate::specialize::frozen::Maker;
use crate::specialize::lattice::{Item, Set, Tree};

/// A primitive reads it, so it must look as it does in the source.
pub const READ: u8 = 1;
/// The caller gets it, when the entry returns or fails.
pub const RETURNED: u8 = 2 | READ;
/// It may be among the unknown values.
pub const ESCAPED: u8 = 4 | RETURNED;
/// It can be reached from the top level, so the next call of the entry sees it.
pub const LASTING: u8 = 8;

/// The exposure of the parts of `item`, which has `level`. What a closure holds is seen only by its own code.
pub(super) fn of_parts(item: Item, level: u8) -> u8 {
    if item.kind == Type::Procedure { level & LASTING } else { level }
}

impl Heap {
    /// Has all that `node` ever holds be exposed at `level`.
    pub fn expose_node(&mut self, node: Node, level: u8) {
        let state = &mut self.nodes[node.index()];
        if state.exposure | level != state.exposure {
            state.exposure |= level;
            self.expose(&self.set(node).clone(), level);
        }
    }

    pub fn expose(&mut self, set: &Set, level: u8) {
        if level != 0 && set.has_objects() {
            let mut crowds = std::mem::take(&mut self.crowd_exposures);
            let is_new = |crowd: &Tree| {
                let earlier = crowds.entry(crowd.clone()).or_default();
                std::mem::replace(earlier, *earlier | level) != *earlier
            };
            for item in set.new_objects(is_new) {
                let earlier = self.exposure(item);
                self.newly_exposed.extend((earlier | level != earlier).then_some((item, level)));
            }
            self.crowd_exposures = crowds;
            self.settle();
        }
    }

    pub(super) fn expose_item(&mut self, item: Item, level: u8) {
        let (earlier, now) = (self.exposure(item), self.exposure(item) | level);
        if now == earlier {
            return;
        }
        let inner = of_parts(item, now);
        let nodes: Vec<_> = self.object(item).iter().flat_map(|it| it.fields.iter()).map(|it| it.1.node).collect();
        nodes.into_iter().for_each(|node| self.expose_node(node, inner));
        let is_given_away = self.is_given_away(now) && !self.is_given_away(earlier);
        if let Some(constant) = item.constant() {
            self.constant_exposures.insert(constant, now);
            for part in self.frozen[constant].clone().parts().filter(|part| part.is_compound() && inner != 0) {
                self.newly_exposed.push((Item::of_constant(self.frozen.intern(&part), &part), inner));
            }
            self.thaw_if_needed(constant);
            let is_permanent = self.frozen.maker(constant).is_none_or(|maker| self.makers.is_permanent(maker));
            if is_given_away && is_permanent && item.kind == Type::Procedure {
                self.events.push(Event::Export(constant));
            }
        } else {
            let object = self.object_mut(item);
            object.exposure = now;
            if now & LASTING != 0 && !object.is_top_level && !self.is_entered_once {
                self.mark_many(item);
            }
        }
        if is_given_away {
            self.outside.push(item);
            if item.constant().is_some() {
                self.wake(HIDDEN);
            }
            if item.kind == Type::Procedure {
                self.real = self.real.join(&Set::of(item));
                self.wake(REAL);
                self.announce(item);
                self.note_callback();
            }
        }
        self.clobber_if_written(item);
    }

    /// Whether `constant` is an object that no unknown value can be.
    pub fn is_hidden(&mut self, constant: Constant) -> bool {
        let level = self.exposure(self.frozen.item(constant));
        let is_hidden = self.frozen.is_code(constant) && !self.is_given_away(level);
        is_hidden.then(|| self.read(HIDDEN)).is_some()
    }

    /// Notes a write through an unknown reference.
    pub fn note_blind_write(&mut self, kinds: Store) {
        if self.blind_writes | kinds != self.blind_writes {
            self.blind_writes = self.blind_writes | kinds;
            self.outside.clone().into_iter().for_each(|item| self.clobber_if_written(item));
        }
    }

    /// Notes that the caller's code may run, and then the program's again.
    pub fn note_callback(&mut self) {
        if !self.is_entered_once && !std::mem::replace(&mut self.has_callbacks, true) {
            self.outside.clone().into_iter().for_each(|item| self.clobber_if_written(item));
        }
    }

    /// Has the fields of `item` hold anything, if unknown code may write them before the program reads them.
    fn clobber_if_written(&mut self, item: Item) {
        let (level, maker) = (self.exposure(item), item.constant().and_then(|it| self.frozen.maker(it)));
        // A caller may not change a literal, and a static input is one.
        let is_literal = maker.is_some_and(|it| it == Maker::LITERALS || self.makers.inputs.contains(&it.0));
        let lasts = level & LASTING != 0 || maker == Some(Maker::TOP_LEVEL);
        let by_caller = !is_literal && !self.is_entered_once && (self.has_callbacks || lasts);
        let by_program = level & ESCAPED == ESCAPED && self.blind_writes.intersects(Store::of_type(item.kind));
        let is_written =
            self.is_given_away(level) && (by_caller || by_program) && !Store::of_type(item.kind).is_empty();
        if is_written && !std::mem::replace(&mut self.object_mut(item).is_clobbered, true) {
            self.open(item);
            self.announce(item);
            let nodes: Vec<_> = self.object_mut(item).fields.iter().map(|field| field.1.node).collect();
            nodes.into_iter().for_each(|node| self.add(node, &Set::any()));
        }
    }
}
