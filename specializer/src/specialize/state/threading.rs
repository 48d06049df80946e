//! Hands the static store from one piece of residual code to the next.
//!
//! A call, a return and a join each wrap what they hand on in a *tuple*, which is split into a skeleton and leaves as
//! any partly known value is. So the known contents go in the key, and the unknown ones become parameters and results.

use std::cell::RefCell;
use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::Ghost;
use super::kinds::{Access, Role, Scene};
use super::slots::{Keeping, Slot, Tick};
use super::store::Store;
use crate::residual::BlockId;
use crate::shapes::{Layer, Shape};
use crate::specialize::emitter::Emitter;
use crate::specialize::positions::{Position, Positions, Tag};
use crate::specialize::skeletons::{Locals, Manner, Sight};
use crate::specialize::values::{Birth, Exits, Object, Symbolic, Symbolics};
use crate::two_level::{Loss, Point, Retreat};

/// What the routine that is being specialized has to do with the store.
#[derive(Clone, Default)]
pub struct Scope {
    pub scene: Scene,
    /// The objects whose threaded contents it hands back.
    pub kept: Vec<Rc<Object>>,
    /// Whether it is the entry or the top level, whose objects become ambient.
    pub publishes: bool,
    /// Whether it returns more than a value.
    pub returns_state: bool,
    /// What it writes to objects that are older than this is not handed back.
    pub lossy_since: Tick,
    /// When it began.
    pub began: Tick,
}

pub type Location = (Rc<Object>, Slot);

/// What the arms of a choice have changed.
pub struct Merge {
    before: Store,
    locations: Vec<Location>,
    has_captured: bool,
    has_lost: bool,
    /// The objects from before the choice that the arms give. They are not copied.
    pub older: RefCell<IndexMap<Tick, Rc<Object>, FxBuildHasher>>,
}

impl Merge {
    /// Whether the arms have changed nothing.
    pub fn is_empty(&self) -> bool {
        self.locations.is_empty() && !self.has_lost
    }

    pub fn sight<'s>(&'s self, store: &'s Store) -> Sight<'s> {
        Sight { store, names: Some(&self.before), locals: Locals::Before(self.before.clock, &self.older) }
    }
}

impl Emitter<'_> {
    pub fn now(&self) -> Tick {
        self.skeletons.positions.layouts.tick()
    }

    /// The ambient locations that a routine in `scene` is handed.
    fn threaded(&self, scene: &Scene) -> Vec<Location> {
        let all = self.state.epochs.get(scene.epoch).threaded.iter().filter(|_| scene.access == Access::Attached);
        all.map(|(number, slot)| (self.code.store().ambient(*number).expect("it is of this epoch").clone(), *slot))
            .collect()
    }

    /// The locations that a routine in `scene` hands back.
    pub fn returned(&self, scene: &Scene, kept: &[Rc<Object>]) -> Vec<Location> {
        let slots =
            |object: &'_ Rc<Object>| object.stored().kind.threaded().map(|it| (object.clone(), it)).collect::<Vec<_>>();
        self.threaded(scene).into_iter().chain(kept.iter().flat_map(slots)).collect()
    }

    /// What `locations` hold, each with its position.
    fn contents_of(&mut self, locations: &[Location]) -> Vec<(Symbolic, Position)> {
        let each = |(object, slot): &Location| {
            let (mut value, position) = (self.code.store().peek(object, *slot), object.stored().kind.position(*slot));
            self.note_lasting_read(object, *slot);
            // As a leaf it makes no variant, and the clean-up tells whether it was needed.
            let is_in_table = object.constructor == Constructor::Table;
            if value.is_stale() && !is_in_table && self.skeletons.positions.traits(position).may_be_unknown {
                let violation = self.violation(self.code.version, object, *slot, Keeping::Boxed, Loss::Outlives);
                value = Symbolic::Dynamic(self.ghost(Ghost::Stale(violation)));
            }
            (self.code.resolve(value), position)
        };
        locations.iter().map(each).collect()
    }

    fn tuple(&mut self, role: Role, fields: Vec<(Symbolic, Position)>, named: (usize, &[Location])) -> Symbolic {
        let (values, positions): (Vec<_>, Vec<_>) = fields.into_iter().unzip();
        let layout = self.skeletons.positions.layouts.for_tuple(role, positions.into(), named);
        Symbolic::Object(Object::new(layout, values.into(), Birth::Here, None))
    }

    /// The scene of a call from here.
    pub fn scene_of_call(&mut self) -> Scene {
        self.publish();
        let scope = &self.code.scope;
        Scene { epoch: self.code.store().epoch, is_lossy: scope.lossy_since > 0, ..scope.scene.clone() }
    }

    /// The objects that a routine must hand back, if it gets `arguments` at these `points`.
    pub fn reachable_uniques(&mut self, scene: &Scene, arguments: &[Symbolic], points: &[Point]) -> Vec<Rc<Object>> {
        let mut values: Symbolics = arguments.into();
        values.push(self.call_tuple(scene.clone(), &[], None));
        let manner = Manner { is_a_look: true, sight: Some(Sight::of(self.code.store())), ..Manner::default() };
        let mut stored = self.skeletons.split(&values, points, manner).stored;
        stored.retain(|object| object.stored().kind.is_unique());
        stored
    }

    /// Whether a routine in `scene` that keeps these objects has more to return than a value.
    pub fn returns_state(&self, scene: &Scene, kept: &[Rc<Object>]) -> bool {
        let epoch = self.state.epochs.get(scene.epoch);
        let has_ambient = scene.access == Access::Attached && (epoch.has_continuations || !epoch.threaded.is_empty());
        has_ambient || !kept.is_empty() || !scene.catchers.is_empty() || self.state.marks.captures
    }

    /// Notes that the memo entry `callee` is called with copies of `objects`.
    pub fn hand_over(&mut self, objects: &[Rc<Object>], callee: usize) {
        let now = self.now();
        self.state.timeline.call(objects, callee, now);
    }

    /// The last argument of a routine.
    pub fn call_tuple(&mut self, scene: Scene, kept: &[Rc<Object>], exit: Option<Rc<Object>>) -> Symbolic {
        let threaded = self.threaded(&scene);
        let mut fields = self.contents_of(&threaded);
        let exit = exit.map_or(Symbolic::Static(Value::Null), Symbolic::Object);
        fields.extend(kept.iter().cloned().map(Symbolic::Object).chain([exit]).map(|it| (it, Positions::NOWHERE)));
        self.tuple(Role::Call { scene, kept: kept.len() }, fields, (0, &threaded))
    }

    /// Starts a routine whose last argument has the skeleton `tuple`. One with none may run during loading.
    pub fn set_scene(&mut self, tuple: Option<Shape>, is_entry: bool) {
        let role = tuple.and_then(|it| match self.skeletons.shapes.layer(it) {
            Layer::Object(Constructor::Tuple(layout), ..) => Some(self.skeletons.positions.layouts.role(*layout)),
            _ => None,
        });
        let access = if is_entry { Access::Attached } else { Access::Loading };
        let scene = match role {
            Some(Role::Call { scene, .. }) => scene.clone(),
            _ => Scene { epoch: self.state.epochs.loaded, access, ..Scene::default() },
        };
        let mut store = self.state.epochs.get(scene.epoch).base.clone();
        if is_entry {
            self.state.epochs.restart();
            self.state.ordinals.clear();
            // An earlier call of the entry may have written to the objects of the top level.
            store.captured = if self.program.is_entered_once { 0 } else { self.now() };
        }
        *self.code.store_mut() = store;
        self.code.scope = Scope { scene, publishes: is_entry, began: self.now(), ..Scope::default() };
    }

    /// Takes in the last argument of the routine.
    pub fn enter(&mut self, tuple: &Symbolic) {
        let (fields, scene) = (tuple.fields(), self.code.scope.scene.clone());
        let threaded = self.threaded(&scene);
        threaded.iter().zip(&fields).for_each(|((object, slot), value)| self.overwrite(object, *slot, value.clone()));
        let object = |it: &Symbolic| if let Symbolic::Object(object) = it { Some(object.clone()) } else { None };
        let kept: Vec<_> = fields[threaded.len()..fields.len() - 1].iter().filter_map(object).collect();
        self.code.store_mut().exit = fields.last().and_then(object);
        let (returns_state, began) = (self.returns_state(&scene, &kept), self.now());
        let lossy_since = if scene.is_lossy { began } else { 0 };
        self.code.scope = Scope { scene, kept, publishes: false, returns_state, lossy_since, began };
    }

    /// `value`, which is at `point` or is a jump, together with what `locations` hold.
    fn exit_tuple(
        &mut self,
        value: &Symbolic,
        point: Point,
        locations: &[Location],
        barriers: (bool, bool),
    ) -> Symbolic {
        let (target, value) = value.as_jump().map_or((None, value.clone()), |(target, value)| (Some(target), value));
        let point = match &target {
            Some(Symbolic::Object(continuation)) => continuation.stored().kind.point.unwrap_or(point),
            Some(_) => self.program.state.map_or(point, |state| state.raised),
            None => point,
        };
        let (position, several) = (self.skeletons.positions.at(point), value.several());
        // Several values cannot be made one leaf.
        let mut fields = match &several {
            None => vec![(value, position)],
            Some(values) => {
                let parts = self.skeletons.positions.fields(position, Constructor::Values, values.len(), Tag::Unknown);
                let position = |index: usize| parts.as_ref().map_or(position, |it| it.positions[index]);
                values.iter().enumerate().map(|(index, value)| (value.clone(), position(index))).collect()
            }
        };
        let (is_jump, (has_captured, has_lost), epoch) = (target.is_some(), barriers, self.code.scope.scene.epoch);
        fields.extend(target.map(|target| (target, Positions::NOWHERE)));
        let named = (fields.len(), locations);
        fields.extend(self.contents_of(locations));
        self.tuple(
            Role::Exit { point, several: several.map(|it| it.len()), is_jump, has_captured, has_lost, epoch },
            fields,
            named,
        )
    }

    /// What the routine returns for `value`.
    pub fn result_tuple(&mut self, value: &Symbolic, point: Point) -> Symbolic {
        let (scope, store) = (&self.code.scope, self.code.store());
        let (locations, has_captured) = (self.returned(&scope.scene, &scope.kept), store.captured > scope.began);
        self.exit_tuple(value, point, &locations, (has_captured, false))
    }

    /// Puts what each of `exits` has for `locations` in the store of its block, and leaves it with only its value.
    pub fn unpack(&mut self, exits: &mut Exits, locations: &[Location]) {
        for (block, tuple) in exits {
            let Some(Constructor::Tuple(layout)) = tuple.constructor() else { continue };
            let &Role::Exit { several, is_jump, has_captured, has_lost, .. } =
                self.skeletons.positions.layouts.role(layout)
            else {
                continue;
            };
            self.code.block = *block;
            self.raise_barriers(has_captured, has_lost);
            let mut fields = tuple.fields().into_iter();
            *tuple = match several {
                None => fields.next().unwrap_or(Symbolic::STALE),
                Some(count) => Symbolic::values(fields.by_ref().take(count)),
            };
            if let Some(target) = is_jump.then(|| fields.next()).flatten() {
                *tuple = Symbolic::jump(target, tuple.clone());
            }
            locations.iter().zip(fields).for_each(|((object, slot), value)| self.overwrite(object, *slot, value));
        }
    }

    /// Makes all that is threaded stale if a continuation has been captured, or what a call may have lost.
    pub fn raise_barriers(&mut self, has_captured: bool, has_lost: bool) {
        if has_captured || has_lost {
            let now = self.now();
            let store = self.code.store_mut();
            (store.captured, store.lost) = (if has_captured { now } else { store.captured }, now);
            store.clock = now;
        }
    }

    /// What the `exits` of a choice that began in `start` have changed.
    pub fn merge(&mut self, start: BlockId, exits: &Exits) -> Merge {
        let before = self.code.store_of(start).clone();
        let mut locations = IndexMap::<_, _, FxBuildHasher>::default();
        let (mut has_captured, mut has_lost) = (false, false);
        for store in exits.iter().map(|(block, _)| self.code.store_of(*block)) {
            let changes = store.changes(&before).map(|(entry, slot)| (entry.object.clone(), slot));
            locations.extend(changes.map(|it| ((it.0.stored().born, it.1), it)).filter(|it| it.0.0 <= before.clock));
            has_captured |= store.captured != before.captured;
            has_lost |= store.lost != before.lost;
        }
        locations.sort_unstable_keys();
        Merge {
            before,
            locations: locations.into_values().collect(),
            has_captured,
            has_lost,
            older: RefCell::default(),
        }
    }

    /// What the current block hands to `merge` for `value`.
    pub fn join_tuple(&mut self, value: &Symbolic, point: Point, merge: &Merge) -> Symbolic {
        self.exit_tuple(value, point, &merge.locations, (merge.has_captured, merge.has_lost))
    }

    pub fn unpack_join(&mut self, exits: &mut Exits, merge: &Merge) {
        self.unpack(exits, &merge.locations);
    }

    /// Asks that the locations be dynamic in which the arms differ, if to know them decides nothing.
    pub fn note_differences(&mut self, exits: &Exits, merge: &Merge) {
        for (object, slot) in &merge.locations {
            let mut values = exits.iter().map(|(block, _)| self.code.store_of(*block).peek(object, *slot));
            let first = values.find_map(|it| it.known().cloned());
            if first.is_some_and(|first| values.any(|it| it.known().is_some_and(|it| !it.eqv(&first)))) {
                self.note_variation(object.stored().kind.position(*slot));
            }
        }
    }

    /// The same for the locations at `position`, which change at run time.
    pub(super) fn note_variation(&mut self, position: Position) {
        let (positions, traits) = (&self.skeletons.positions, self.skeletons.positions.traits(position));
        if !traits.may_be_unknown && !traits.is_wanted && !positions.points(position).is_empty() {
            self.retreat(Retreat::Values(positions.points(position).to_vec()), Loss::Idle);
        }
    }
}
