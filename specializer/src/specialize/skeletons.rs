//! Splits a value into its skeleton, which goes in a memo key, and its leaves, which are passed at run time.
//!
//! The store `((x . 0) (y . d))`, with `d` unknown, has the skeleton `((x . _) (y . _))` and two leaves if the two-level
//! program says that nothing wants the values. So it has the same key before and after its zero is overwritten.
//!
//! While objects are tracked, each one in a skeleton has one more leaf: its *handle*, which is the object itself as the
//! residual program has it. A copy can then always be traded for the original. The clean-up drops the unused handles.

use std::cell::RefCell;
use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::positions::{Fields, Position, Positions, Tag};
use super::state::{Store, Tick};
use super::values::{Object, Symbolic};
use crate::residual::Atom;
use crate::shapes::{Code, Layer, Parts, Shape, Shapes};
use crate::two_level::{Point, TwoLevel};

/// A mutable object with more slots than this goes into no skeleton, unless it is ambient.
const MOST_SLOTS: usize = 1024;

/// One shape for each of several values.
pub type Row = SmallVec<[Shape; 4]>;

pub struct Skeletons<'a> {
    pub shapes: Shapes,
    pub positions: Positions<'a>,
    has_handles: bool,
    tags: FxHashSet<Symbol>,
    /// The constants that have no leaf at a position, and so need not be opened there.
    closed: FxHashSet<(Shape, Position)>,
    /// Whether an object that residual code has built has gone into a skeleton.
    pub has_copied_a_built_object: bool,
    /// The mutable objects that were too large to go into one.
    pub too_large: Vec<Rc<Object>>,
}

/// Values, taken apart.
pub struct Split {
    pub shapes: Row,
    /// They are not yet built at run time.
    pub leaves: Vec<Symbolic>,
    /// The parts visited.
    pub work: usize,
    /// The stored objects that are written out in the shapes, and the ambient ones that they mention.
    pub stored: Vec<Rc<Object>>,
    pub ambient: Vec<u32>,
}

/// Where the contents of stored objects are, and which objects are only mentioned.
#[derive(Clone, Copy)]
pub struct Sight<'s> {
    pub store: &'s Store,
    /// The store that tells which objects are ambient. With none, any is that has been published on some path.
    pub names: Option<&'s Store>,
    pub locals: Locals<'s>,
}

/// The objects that both sides of a return or a join know.
#[derive(Clone, Copy)]
pub enum Locals<'s> {
    Kept(&'s [Rc<Object>]),
    /// All that were made by this time. Those that are met are added to the table.
    Before(Tick, &'s RefCell<IndexMap<Tick, Rc<Object>, FxBuildHasher>>),
}

impl<'s> Sight<'s> {
    pub fn of(store: &'s Store) -> Sight<'s> {
        Sight { store, names: Some(store), locals: Locals::Kept(&[]) }
    }

    fn local(&self, object: &Rc<Object>) -> Option<usize> {
        let born = object.stored.as_ref()?.born;
        match self.locals {
            Locals::Kept(kept) => kept.iter().position(|it| Rc::ptr_eq(it, object)),
            Locals::Before(time, met) => (born <= time).then(|| met.borrow_mut().insert_full(born, object.clone()).0),
        }
    }
}

/// How values are taken apart.
#[derive(Clone, Copy, Default)]
pub struct Manner<'p> {
    /// For each value, a pattern whose leaves are made leaves too.
    pub patterns: Option<&'p [Shape]>,
    /// Whether the skeleton is to be recognized at run time. It then keeps no data and no closure.
    pub is_for_pack: bool,
    /// Whether nothing will be rebuilt from the skeleton.
    pub is_a_look: bool,
    pub sight: Option<Sight<'p>>,
}

impl<'a> Skeletons<'a> {
    pub fn new(program: &'a TwoLevel<'a>, shapes: Shapes, has_handles: bool) -> Skeletons<'a> {
        let (positions, tags, closed) = (Positions::new(program), program.tags().collect(), FxHashSet::default());
        Skeletons {
            shapes,
            positions,
            has_handles,
            tags,
            closed,
            has_copied_a_built_object: false,
            too_large: Vec::new(),
        }
    }

    /// Whether a plain object that is built with `constructor` has a handle for its last leaf.
    pub fn has_handle(&self, constructor: Constructor) -> bool {
        self.has_handles && !matches!(constructor, Constructor::Values | Constructor::Tuple(_))
    }

    /// Whether `value` is a symbol with which some site tags what it builds.
    pub fn is_tag(&self, value: Option<&Value>) -> bool {
        matches!(value, Some(Value::Symbol(name)) if self.tags.contains(name))
    }

    /// One skeleton for the values at `points`.
    pub fn split(&mut self, values: &[Symbolic], points: &[Point], manner: Manner) -> Split {
        let (leaves, seen, completed, stored, ambient) = Default::default();
        let Manner { is_for_pack, is_a_look, sight, .. } = manner;
        let mut splitter =
            Splitter { all: self, is_for_pack, is_a_look, sight, leaves, work: 0, seen, completed, stored, ambient };
        let split = |(index, (value, point)): (usize, (_, &Point))| {
            let position = splitter.all.positions.at(*point);
            splitter.split(value, position, manner.patterns.map(|patterns| patterns[index]))
        };
        let shapes = values.iter().zip(points).enumerate().map(split).collect();
        let Splitter { leaves, work, stored, ambient, .. } = splitter;
        Split { shapes, leaves, work, stored: stored.into_values().collect(), ambient }
    }

    /// Notes that copies will be made from what was only a look.
    pub fn confirm(&mut self, split: &Split) {
        split.stored.iter().for_each(|object| object.is_copied.set(true));
        self.too_large
            .extend(split.leaves.iter().filter_map(Symbolic::as_stored).filter(|it| is_too_large(it)).cloned());
    }

    /// The same skeletons, with an object that is in several places written out in each.
    pub fn unshared(&mut self, shapes: &[Shape]) -> Row {
        let mut completed = Vec::new();
        shapes.iter().map(|shape| unshare(*shape, &mut self.shapes, &mut completed)).collect()
    }
}

fn is_too_large(object: &Object) -> bool {
    object.is_mutable() && object.length() > MOST_SLOTS
}

fn unshare(shape: Shape, shapes: &mut Shapes, completed: &mut Vec<Shape>) -> Shape {
    match shapes.layer(shape) {
        Layer::Again(index) => completed[*index as usize],
        Layer::Back(_) => shapes.of_layer(Layer::Back(0)),
        Layer::Object(constructor, code, parts) => {
            let (constructor, code, old) = (*constructor, *code, parts.clone());
            let new: Parts = deep(|| old.iter().map(|part| unshare(*part, shapes, completed)).collect());
            completed.push(if new == old { shape } else { shapes.of_layer(Layer::Object(constructor, code, new)) });
            completed[completed.len() - 1]
        }
        _ => shape,
    }
}

struct Splitter<'s, 'a> {
    all: &'s mut Skeletons<'a>,
    is_for_pack: bool,
    is_a_look: bool,
    sight: Option<Sight<'s>>,
    /// By their times of birth.
    stored: IndexMap<Tick, Rc<Object>, FxBuildHasher>,
    ambient: Vec<u32>,
    leaves: Vec<Symbolic>,
    work: usize,
    /// For each object that may be met again, its number among those that are complete.
    seen: FxHashMap<(usize, Position, Option<Shape>), u32>,
    completed: Vec<Code>,
}

impl Splitter<'_, '_> {
    fn leaf(&mut self, value: &Symbolic) -> Shape {
        self.leaves.push(value.clone());
        Shapes::LEAF
    }

    fn split(&mut self, value: &Symbolic, position: Position, pattern: Option<Shape>) -> Shape {
        self.work += 1;
        let traits = self.all.positions.traits(position);
        match value {
            Symbolic::Dynamic(Atom::Constant(mark @ (Shapes::ABSENT | Shapes::STALE))) => return *mark,
            Symbolic::Object(object) if matches!(object.constructor, Constructor::Tuple(_)) => {}
            _ if traits.is_opaque || matches!(pattern, Some(Shapes::LEAF | Shapes::CUT)) => return self.leaf(value),
            Symbolic::Object(object) => {
                if let Some(shape) = self.sight.and_then(|sight| self.in_sight(object, sight, position, pattern)) {
                    return shape;
                }
            }
            _ => {}
        }
        match value {
            Symbolic::Dynamic(_) => self.leaf(value),
            Symbolic::Object(object) if self.is_for_pack && matches!(object.constructor, Constructor::Closure(_)) => {
                self.leaf(value)
            }
            Symbolic::Object(object) => {
                if !self.is_a_look {
                    object.is_copied.set(true);
                    self.all.has_copied_a_built_object |= object.built.get().is_some();
                }
                let address = (Rc::strong_count(object) > 1).then(|| Rc::as_ptr(object).addr());
                self.again(address, position, pattern).unwrap_or_else(|| {
                    let parts = self.parts(object.constructor, &object.fields, position, pattern);
                    self.complete(value, parts, address.map(|address| (address, position, pattern)))
                })
            }
            Symbolic::Static(known) => {
                let shape = self.all.shapes.of_value(known);
                match Constructor::of_value(known) {
                    Some(_) if traits.has_sites && !traits.may_be_unknown && !self.is_for_pack => {
                        self.open(value, shape, position, pattern)
                    }
                    None if traits.is_data && !matches!(known, Value::Symbol(_)) => {
                        if self.is_for_pack && !value.is_null() {
                            self.leaf(value)
                        } else {
                            self.all.shapes.of_layer(Layer::Soft(shape))
                        }
                    }
                    _ => shape,
                }
            }
        }
    }

    /// The shape of `object`, if it is ambient or stored.
    fn in_sight(
        &mut self,
        object: &Rc<Object>,
        sight: Sight,
        position: Position,
        pattern: Option<Shape>,
    ) -> Option<Shape> {
        if let Some(number) = sight.names.map_or(object.number.get(), |names| names.number(object)) {
            self.ambient.push(number);
            return Some(self.all.shapes.of_layer(Layer::Ambient(number)));
        }
        let (stored, whole) = (object.stored.as_ref()?, Symbolic::Object(object.clone()));
        if let Some(index) = sight.local(object) {
            return Some(self.all.shapes.of_layer(Layer::Local(index as u32)));
        } else if is_too_large(object) {
            self.all.too_large.extend((!self.is_a_look).then(|| object.clone()));
            return Some(self.leaf(&whole));
        } else if let (index, Some(_)) = self.stored.insert_full(stored.born, object.clone()) {
            return Some(self.all.shapes.of_layer(Layer::Back(index as u32)));
        }
        object.is_copied.set(object.is_copied.get() || !self.is_a_look);
        let is_table = object.constructor == Constructor::Table;
        let slots = if is_table { sight.store.table_slots(object) } else { (0..stored.kind.length).collect() };
        let layout = self.all.positions.layouts.for_object(&stored.kind, &slots);
        let contents: Vec<_> = slots.iter().map(|slot| sight.store.peek(object, *slot)).collect();
        let (code, parts) = self.parts(layout, &contents, position, pattern);
        let handle = object.built.get().filter(|_| object.constructor != Constructor::Continuation);
        self.leaves.extend(handle.map(|(_, handle)| Symbolic::Dynamic(handle)));
        self.completed.push(code);
        Some(self.all.shapes.of_layer(Layer::Object(layout, code, parts)))
    }

    fn again(&mut self, address: Option<usize>, position: Position, pattern: Option<Shape>) -> Option<Shape> {
        let index = *self.seen.get(&(address?, position, pattern))?;
        Some(self.all.shapes.of_layer(Layer::Again(index)))
    }

    /// A constant as an object, if the objects at its position have leaves where it has known parts.
    fn open(&mut self, value: &Symbolic, shape: Shape, position: Position, pattern: Option<Shape>) -> Shape {
        let (constructor, address) =
            (value.constructor().expect("it has parts"), value.known().and_then(Value::address));
        if self.all.closed.contains(&(shape, position)) {
            return shape;
        }
        self.again(address, position, pattern).unwrap_or_else(|| {
            let parts = self.parts(constructor, &value.fields(), position, pattern);
            let is_open = |part: &Shape| {
                !matches!(self.all.shapes.layer(*part), Layer::Simple(_) | Layer::Lasting(_) | Layer::Data(..))
            };
            if parts.1.iter().any(is_open) {
                return self.complete(value, parts, address.map(|address| (address, position, pattern)));
            }
            self.all.closed.insert((shape, position));
            shape
        })
    }

    fn parts(
        &mut self,
        constructor: Constructor,
        values: &[Symbolic],
        position: Position,
        pattern: Option<Shape>,
    ) -> (Code, Parts) {
        let tag = Tag::of(values.first().and_then(Symbolic::known));
        let fields = self.all.positions.fields(position, constructor, values.len(), tag);
        let patterns = pattern.and_then(|it| match self.all.shapes.layer(it) {
            Layer::Object(wanted, _, parts) if *wanted == constructor => Some(parts.clone()),
            _ => None,
        });
        let split = |(index, value)| {
            self.split(value, Fields::at(&fields, index), patterns.as_ref().and_then(|it| it.get(index).copied()))
        };
        let parts: Parts = deep(|| values.iter().enumerate().map(split).collect());
        let holds_code = |fields: &Fields| {
            parts.iter().zip(&fields.positions).any(|(part, at)| self.is_code(*part, *at, fields.is_record))
        };
        let code = match fields {
            _ if matches!(constructor, Constructor::Closure(_)) => Code::Whole,
            _ if matches!(constructor, Constructor::Tuple(_)) => Code::None,
            Some(fields) if holds_code(&fields) => {
                if fields.is_inner {
                    Code::Inner
                } else {
                    Code::Whole
                }
            }
            _ => Code::None,
        };
        (code, parts)
    }

    /// Whether a field makes its object a part of the object program. What stands among data must look like syntax.
    fn is_code(&self, part: Shape, position: Position, is_in_record: bool) -> bool {
        let traits = self.all.positions.traits(position);
        let by_object = |code| code == Code::Inner || (code == Code::Whole && !traits.is_data);
        match (self.all.shapes.layer(part), self.all.shapes.value(part)) {
            (Layer::Object(_, code, _), _) => by_object(*code),
            (Layer::Again(index), _) => by_object(self.completed[*index as usize]),
            (Layer::Ambient(number), _) => traits.steers && !self.all.positions.layouts.is_data[*number as usize],
            (Layer::Soft(_), _) | (_, None | Some(Value::Null)) => false,
            (_, Some(value)) => traits.steers && (!traits.is_data || is_in_record || value.is_compound()),
        }
    }

    fn complete(
        &mut self,
        value: &Symbolic,
        (code, parts): (Code, Parts),
        key: Option<(usize, Position, Option<Shape>)>,
    ) -> Shape {
        let constructor = value.constructor().expect("it has parts");
        if self.all.has_handle(constructor) {
            self.leaf(value);
        }
        self.seen.extend(key.map(|key| (key, self.completed.len() as u32)));
        self.completed.push(code);
        self.all.shapes.of_layer(Layer::Object(constructor, code, parts))
    }
}
