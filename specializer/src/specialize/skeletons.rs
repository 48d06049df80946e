//! Splits a value into its skeleton, which goes in a memo key, and its leaves, which are passed at run time.
//!
//! The division says where the leaves are, so a store has the same key before and after its zeros are overwritten.

use std::rc::Rc;

use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use anchormix_language::{deep, index_type};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use super::values::{Symbolic, Symbolics};
use crate::analysis::flow::{Constructor, Flow, Point};
use crate::residual::Atom;
use crate::shapes::{Layer, Shape, Shapes};

index_type! {
    /// The points that a part of a value may be at.
    Position
}

/// What the first field of a structure says about the sites that may have built it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Tag {
    Unknown,
    Known(Option<Symbol>),
}

#[derive(Clone, Copy)]
struct Traits {
    is_dynamic: bool,
    has_sites: bool,
}

/// The positions of a structure's fields, if the division foresees such a structure.
type Fields = Option<Rc<[Position]>>;

/// The positions, found as values need them.
pub struct Positions<'a> {
    flow: &'a Flow,
    table: IndexMap<SmallVec<[Point; 2]>, Traits, FxBuildHasher>,
    single: FxHashMap<Point, Position>,
    fields: FxHashMap<(Position, Constructor, usize, Tag), Fields>,
}

impl<'a> Positions<'a> {
    pub fn new(flow: &'a Flow) -> Positions<'a> {
        Positions { flow, table: IndexMap::default(), single: FxHashMap::default(), fields: FxHashMap::default() }
    }

    pub fn at(&mut self, point: Point) -> Position {
        self.single.get(&point).copied().unwrap_or_else(|| {
            let position = self.of([point]);
            *self.single.entry(point).or_insert(position)
        })
    }

    fn of(&mut self, points: impl IntoIterator<Item = Point>) -> Position {
        let mut points: SmallVec<_> = points.into_iter().collect();
        points.sort_unstable();
        points.dedup();
        let entry = self.table.entry(points);
        let position = Position::new(entry.index());
        entry.or_insert_with_key(|points| {
            let is_dynamic = points.iter().any(|point| self.flow.is_dynamic(*point));
            let has_sites =
                points.iter().any(|point| self.flow.has_sites(*point)) && (!is_dynamic || self.flow.keeps_closures());
            Traits { is_dynamic, has_sites }
        });
        position
    }

    pub fn points(&self, position: Position) -> &[Point] {
        self.table.get_index(position.index()).map_or(&[], |entry| entry.0)
    }

    /// The positions of the fields of a structure, if a site that builds such structures reaches `position`.
    pub fn fields(&mut self, position: Position, constructor: Constructor, count: usize, tag: Tag) -> Fields {
        let traits = self.table[position.index()];
        if !traits.has_sites || (traits.is_dynamic && !matches!(constructor, Constructor::Closure(_))) {
            return None;
        }
        if let Some(known) = self.fields.get(&(position, constructor, count, tag)) {
            return known.clone();
        }
        let flow = self.flow;
        let sites = self.points(position).iter().flat_map(|point| flow.sites(*point)).map(|site| flow.site(site));
        let sites: Vec<_> = sites
            .filter(|site| site.constructor == constructor && (site.uniform || site.fields.len() == count))
            .filter(|site| site.tag.is_none() || tag == Tag::Unknown || tag == Tag::Known(site.tag))
            .collect();
        let mut field = |index| self.of(sites.iter().map(|site| site.fields[if site.uniform { 0 } else { index }]));
        let fields = (!sites.is_empty()).then(|| (0..count).map(&mut field).collect());
        self.fields.insert((position, constructor, count, tag), fields.clone());
        fields
    }
}

impl Tag {
    pub fn of(first: Option<&Value>) -> Tag {
        first.map_or(Tag::Unknown, |value| Tag::Known(if let Value::Symbol(name) = value { Some(*name) } else { None }))
    }
}

/// Takes values apart.
pub struct Splitter<'a, 'f> {
    pub shapes: &'a mut Shapes,
    pub positions: &'a mut Positions<'f>,
    /// The leaves so far. They are not yet built at run time.
    pub leaves: Vec<Symbolic>,
    /// The parts visited.
    pub work: usize,
    pub most_work: usize,
    seen: FxHashMap<(usize, Position), Shape>,
    completed: u32,
}

/// Why a value has no skeleton.
pub enum Misfit {
    /// The division did not foresee it at this position.
    At(Position),
    TooLarge,
}

impl<'a, 'f> Splitter<'a, 'f> {
    pub fn new(shapes: &'a mut Shapes, positions: &'a mut Positions<'f>, most_work: usize) -> Splitter<'a, 'f> {
        Splitter { shapes, positions, leaves: Vec::new(), work: 0, most_work, seen: FxHashMap::default(), completed: 0 }
    }

    /// One skeleton for the values at `points`.
    pub fn all(&mut self, values: &[Symbolic], points: &[Point]) -> Result<SmallVec<[Shape; 4]>, Misfit> {
        let split = |(value, point): (_, &Point)| {
            let position = self.positions.at(*point);
            self.split(value, position)
        };
        values.iter().zip(points).map(split).collect()
    }

    fn split(&mut self, value: &Symbolic, position: Position) -> Result<Shape, Misfit> {
        self.work += 1;
        if self.work > self.most_work {
            return Err(Misfit::TooLarge);
        }
        let traits = self.positions.table[position.index()];
        let shared = match value {
            Symbolic::Partial(structure) if Rc::strong_count(structure) > 1 => {
                Some((Rc::as_ptr(structure).addr(), position))
            }
            _ => None,
        };
        if let Some(shape) = shared.and_then(|key| self.seen.get(&key)) {
            return Ok(*shape);
        }
        if let Some(constructor) = value.constructor().filter(|_| traits.has_sites) {
            let opened;
            let fields = match value {
                Symbolic::Partial(structure) => &structure.fields[..],
                _ => {
                    opened = value.fields();
                    &opened[..]
                }
            };
            let tag = Tag::of(fields.first().and_then(Symbolic::known));
            if let Some(positions) = self.positions.fields(position, constructor, fields.len(), tag) {
                let parts = deep(|| {
                    fields.iter().zip(&*positions).map(|(field, at)| self.split(field, *at)).collect::<Result<_, _>>()
                })?;
                let shape = self.shapes.of_layer(Layer::Built(constructor, parts));
                let has_leaves = self.shapes.has_leaves(shape);
                if let Some(key) = shared {
                    self.seen.insert(
                        key,
                        if has_leaves { self.shapes.of_layer(Layer::Again(self.completed)) } else { shape },
                    );
                }
                self.completed += u32::from(has_leaves);
                return Ok(shape);
            }
        }
        if traits.is_dynamic {
            self.leaves.push(value.clone());
            return Ok(Shapes::LEAF);
        }
        value.known().map(|value| self.shapes.of_value(value)).ok_or(Misfit::At(position))
    }
}

/// Puts values together again from skeletons. It asks for each leaf with a name that suits it.
pub struct Joiner<'a, F> {
    shapes: &'a Shapes,
    leaf: F,
    completed: Vec<Symbolic>,
    leafless: FxHashMap<Shape, Symbolic>,
}

impl<'a, F: FnMut(Option<Symbol>) -> Atom> Joiner<'a, F> {
    pub fn new(shapes: &'a Shapes, leaf: F) -> Joiner<'a, F> {
        Joiner { shapes, leaf, completed: Vec::new(), leafless: FxHashMap::default() }
    }

    pub fn join(
        &mut self,
        shape: Shape,
        name: Option<Symbol>,
        program: &anchormix_language::program::Program,
    ) -> Symbolic {
        if let Some(known) =
            self.shapes.value(shape).cloned().map(Symbolic::Static).or_else(|| self.leafless.get(&shape).cloned())
        {
            return known;
        }
        let (constructor, parts) = match self.shapes.layer(shape) {
            Layer::Built(constructor, parts) => (*constructor, parts),
            Layer::Again(index) => return self.completed[*index as usize].clone(),
            _ => return Symbolic::Dynamic((self.leaf)(name)),
        };
        // In a row such as (x . 5), or a closure over x and 5, the symbol is the best name for the value.
        let symbol = parts.first().and_then(|first| match self.shapes.value(*first) {
            Some(Value::Symbol(key)) if constructor != Constructor::Values => Some(*key),
            _ => None,
        });
        let field = |(index, part): (usize, &Shape)| {
            let own = if let Constructor::Closure(function) = constructor {
                Some(program[function].variables[index].name)
            } else {
                None
            };
            deep(|| self.join(*part, symbol.or(own).or(name), program))
        };
        let fields: Symbolics = parts.iter().enumerate().map(field).collect();
        let value = Symbolic::structure(constructor, fields, false);
        if self.shapes.has_leaves(shape) {
            self.completed.push(value.clone());
        } else {
            self.leafless.insert(shape, value.clone());
        }
        value
    }
}
