//! Splits a value into its skeleton, which goes in a memo key, and its leaves, which are passed at run time.
//!
//! The store `((x . 0) (y . d))`, with `d` unknown, has the skeleton `((x . _) (y . _))` and two leaves if the two-level
//! program says that nothing wants the values. So it has the same key before and after its zero is overwritten.
//!
//! While objects are tracked, each one in a skeleton has one more leaf: its *handle*, which is the object itself as the
//! residual program has it. A copy can then always be traded for the original. The clean-up drops the unused handles.

use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::positions::{Fields, Position, Positions, Tag};
use super::values::{Birth, Object, Symbolic};
use crate::residual::Atom;
use crate::shapes::{Code, Layer, Parts, Shape, Shapes};
use crate::two_level::{Point, TwoLevel};

/// One shape for each of several values.
pub type Row = SmallVec<[Shape; 4]>;

pub struct Skeletons<'a> {
    pub shapes: Shapes,
    pub positions: Positions<'a>,
    program: &'a TwoLevel<'a>,
    has_handles: bool,
    tags: FxHashSet<Symbol>,
    /// The constants that have no leaf at a position, and so need not be opened there.
    closed: FxHashSet<(Shape, Position)>,
    /// Whether an object that residual code has built has gone into a skeleton.
    pub has_copied_a_built_object: bool,
}

/// Values, taken apart.
pub struct Split {
    pub shapes: Row,
    /// They are not yet built at run time.
    pub leaves: Vec<Symbolic>,
    /// The parts visited.
    pub work: usize,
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
}

impl<'a> Skeletons<'a> {
    pub fn new(program: &'a TwoLevel<'a>, shapes: Shapes, has_handles: bool) -> Skeletons<'a> {
        let (positions, tags, closed) = (Positions::new(program), program.tags().collect(), FxHashSet::default());
        Skeletons { shapes, positions, program, has_handles, tags, closed, has_copied_a_built_object: false }
    }

    /// Whether `value` is a symbol with which some site tags what it builds.
    pub fn is_tag(&self, value: Option<&Value>) -> bool {
        matches!(value, Some(Value::Symbol(name)) if self.tags.contains(name))
    }

    /// One skeleton for the values at `points`.
    pub fn split(&mut self, values: &[Symbolic], points: &[Point], manner: Manner) -> Split {
        let (leaves, seen, completed) = Default::default();
        let mut splitter = Splitter {
            all: self,
            is_for_pack: manner.is_for_pack,
            is_a_look: manner.is_a_look,
            leaves,
            work: 0,
            seen,
            completed,
        };
        let split = |(index, (value, point)): (usize, (_, &Point))| {
            let position = splitter.all.positions.at(*point);
            splitter.split(value, position, manner.patterns.map(|patterns| patterns[index]))
        };
        let shapes = values.iter().zip(points).enumerate().map(split).collect();
        Split { shapes, leaves: splitter.leaves, work: splitter.work }
    }

    /// Values of these `shapes`. It asks for each leaf with a name that suits it, starting from `names`.
    pub fn rebuild(
        &self,
        shapes: &[Shape],
        names: &[Symbol],
        birth: Birth,
        leaf: impl FnMut(Option<Symbol>) -> Atom,
    ) -> SmallVec<[Symbolic; 4]> {
        let mut joiner = Joiner { all: self, birth, leaf, completed: Vec::new() };
        shapes.iter().enumerate().map(|(index, shape)| joiner.join(*shape, names.get(index).copied())).collect()
    }

    /// The same skeletons, with an object that is in several places written out in each.
    pub fn unshared(&mut self, shapes: &[Shape]) -> Row {
        let mut completed = Vec::new();
        shapes.iter().map(|shape| unshare(*shape, &mut self.shapes, &mut completed)).collect()
    }
}

fn unshare(shape: Shape, shapes: &mut Shapes, completed: &mut Vec<Shape>) -> Shape {
    match shapes.layer(shape) {
        Layer::Again(index) => completed[*index as usize],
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
        if traits.is_opaque || matches!(pattern, Some(Shapes::LEAF | Shapes::CUT)) {
            return self.leaf(value);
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
        let patterns = pattern.and_then(|it| {
            if let Layer::Object(_, _, parts) = self.all.shapes.layer(it) { Some(parts.clone()) } else { None }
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
        if self.all.has_handles && constructor != Constructor::Values {
            self.leaf(value);
        }
        self.seen.extend(key.map(|key| (key, self.completed.len() as u32)));
        self.completed.push(code);
        self.all.shapes.of_layer(Layer::Object(constructor, code, parts))
    }
}

struct Joiner<'s, 'a, F> {
    all: &'s Skeletons<'a>,
    birth: Birth,
    leaf: F,
    completed: Vec<Symbolic>,
}

impl<F: FnMut(Option<Symbol>) -> Atom> Joiner<'_, '_, F> {
    fn join(&mut self, shape: Shape, name: Option<Symbol>) -> Symbolic {
        let (shapes, code) = (&self.all.shapes, self.all.program.code);
        let (constructor, parts) = match (shapes.value(shape), shapes.layer(shape)) {
            (Some(value), _) => return Symbolic::Static(value.clone()),
            (_, Layer::Object(constructor, _, parts)) => (*constructor, parts),
            (_, Layer::Again(index)) => return self.completed[*index as usize].clone(),
            _ => return Symbolic::Dynamic((self.leaf)(name)),
        };
        // In a row such as (x . 5), or a closure over x and 5, the symbol is the best name for the value.
        let first = parts.first().and_then(|first| shapes.value(*first));
        let symbol = match first {
            Some(Value::Symbol(key))
                if constructor != Constructor::Values && (parts.len() == 2 || !self.all.is_tag(first)) =>
            {
                Some(*key)
            }
            _ => None,
        };
        let field = |(index, part): (usize, &Shape)| {
            let own = if let Constructor::Closure(function) = constructor {
                Some(code[function].variables[index].name)
            } else {
                None
            };
            deep(|| self.join(*part, symbol.or(own).or(name)))
        };
        let fields = parts.iter().enumerate().map(field).collect();
        let handle = (self.all.has_handles && constructor != Constructor::Values).then(|| (self.leaf)(name));
        self.completed.push(Symbolic::Object(Object::new(constructor, fields, self.birth, handle)));
        self.completed[self.completed.len() - 1].clone()
    }
}
