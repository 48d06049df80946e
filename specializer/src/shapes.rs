//! Hash-consed static values and skeletons. Equal ones have one number, so a memo look-up does not depend on their size.

use std::hash::{Hash, Hasher};

use anchormix_language::index_type;
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};
use smallvec::SmallVec;

use crate::analysis::flow::Constructor;

index_type! {
    /// A static value, or the skeleton of a partly known one.
    Shape
}

/// The outermost layer of a shape.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Layer {
    /// A static value without parts.
    Simple(Simple),
    /// A structure.
    Built(Constructor, SmallVec<[Shape; 2]>),
    /// An unknown value.
    Leaf,
    /// The same structure as an earlier one of this skeleton: the nth with leaves to be completed.
    Again(u32),
}

/// A value without parts, compared by `equal?`.
#[derive(Clone)]
pub struct Simple(Value);

impl PartialEq for Simple {
    fn eq(&self, other: &Simple) -> bool {
        self.0.equal(&other.0)
    }
}

impl Eq for Simple {}

impl Hash for Simple {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash_outermost(state);
    }
}

struct Facts {
    value: Option<Value>,
    /// Its atoms when written out.
    size: u64,
    has_leaves: bool,
}

/// All shapes.
pub struct Shapes {
    table: IndexMap<Layer, Facts, FxBuildHasher>,
    /// The value is kept so that its address is not used again.
    by_address: FxHashMap<usize, (Shape, Value)>,
    /// These are few and often asked for.
    symbols: FxHashMap<Symbol, Shape>,
}

impl Shapes {
    /// The shape of an unknown value.
    pub const LEAF: Shape = Shape(0);
    /// The shape of `#f`.
    pub const FALSE: Shape = Shape(1);
    /// The shape of `#t`.
    pub const TRUE: Shape = Shape(2);

    /// A table with room for static inputs of `size` parts.
    pub fn new(size: usize) -> Shapes {
        let table = IndexMap::with_capacity_and_hasher(size, FxBuildHasher);
        let by_address = FxHashMap::with_capacity_and_hasher(size, FxBuildHasher);
        let mut shapes = Shapes { table, by_address, symbols: FxHashMap::default() };
        for layer in [Layer::Leaf, Layer::Simple(Simple(false.into())), Layer::Simple(Simple(true.into()))] {
            shapes.of_layer(layer);
        }
        shapes
    }

    pub fn layer(&self, shape: Shape) -> &Layer {
        self.table.get_index(shape.index()).map_or(&Layer::Leaf, |entry| entry.0)
    }

    /// Its value, if it is wholly static and has no closure in it.
    pub fn value(&self, shape: Shape) -> Option<&Value> {
        self.table[shape.index()].value.as_ref()
    }

    pub fn size(&self, shape: Shape) -> u64 {
        self.table[shape.index()].size
    }

    pub fn has_leaves(&self, shape: Shape) -> bool {
        self.table[shape.index()].has_leaves
    }

    /// Whether more than one object has had this shape.
    pub fn has_twins(&self, shape: Shape) -> bool {
        self.by_address.values().filter(|known| known.0 == shape).nth(1).is_some()
    }

    /// How many objects have been looked into.
    pub fn objects(&self) -> usize {
        self.by_address.len()
    }

    pub fn of_layer(&mut self, layer: Layer) -> Shape {
        self.intern(layer, None)
    }

    /// `known` is a value of this shape, which saves building one.
    fn intern(&mut self, layer: Layer, known: Option<&Value>) -> Shape {
        if let Some(index) = self.table.get_index_of(&layer) {
            return Shape::new(index);
        }
        let facts = match &layer {
            Layer::Leaf | Layer::Again(_) => Facts { value: None, size: 1, has_leaves: true },
            Layer::Simple(Simple(value)) => {
                let size = match value {
                    Value::String(text) => text.borrow().len() as u64 / 8,
                    Value::Bignum(n) => n.bits() / 24,
                    _ => 0,
                };
                Facts { value: Some(value.clone()), size: size + 1, has_leaves: false }
            }
            Layer::Built(constructor, parts) => {
                let values = || parts.iter().map(|part| self.value(*part).cloned()).collect::<Option<Vec<_>>>();
                Facts {
                    value: known.cloned().or_else(|| constructor.build(values()?)),
                    size: parts
                        .iter()
                        .fold(u64::from(parts.is_empty()), |sum, part| sum.saturating_add(self.size(*part))),
                    has_leaves: parts.iter().any(|part| self.has_leaves(*part)),
                }
            }
        };
        Shape::new(self.table.insert_full(layer, facts).0)
    }

    /// The shape of a value that has no closure in it.
    pub fn of_value(&mut self, value: &Value) -> Shape {
        if let Some(shape) = self.at_once(value) {
            return shape;
        }
        let mut pending = vec![(value.clone(), false)];
        let mut done: Vec<Shape> = Vec::new();
        while let Some((value, has_parts_done)) = pending.pop() {
            let value = &value;
            if let (true, Some(constructor), Some(address)) =
                (has_parts_done, Constructor::of_value(value), value.address())
            {
                let parts = done.drain(done.len() - value.parts().count()..).collect();
                done.push(self.intern(Layer::Built(constructor, parts), Some(value)));
                self.by_address.insert(address, (done[done.len() - 1], value.clone()));
            } else if let Some(shape) = self.at_once(value) {
                done.push(shape);
            } else {
                pending.push((value.clone(), true));
                pending.extend(value.parts().rev().map(|part| (part, false)));
            }
        }
        done[0]
    }

    fn at_once(&mut self, value: &Value) -> Option<Shape> {
        if let Value::Symbol(name) = value {
            let shape = self.symbols.get(name).copied();
            return shape.or_else(|| {
                let shape = self.of_layer(Layer::Simple(Simple(value.clone())));
                Some(*self.symbols.entry(*name).or_insert(shape))
            });
        }
        let address = value.address();
        if let Some((shape, _)) = address.and_then(|address| self.by_address.get(&address)) {
            return Some(*shape);
        }
        let shape =
            Constructor::of_value(value).is_none().then(|| self.of_layer(Layer::Simple(Simple(value.clone()))))?;
        self.by_address.extend(address.map(|address| (address, (shape, value.clone()))));
        Some(shape)
    }

    /// The start of a shape's text, with `_` for what is unknown.
    pub fn brief(&self, shape: Shape) -> String {
        anchormix_language::write::brief(&self.sketch(shape, &mut 40))
    }

    fn sketch(&self, shape: Shape, parts_left: &mut usize) -> Value {
        *parts_left = parts_left.saturating_sub(1);
        match (self.value(shape), self.layer(shape)) {
            (Some(value), _) => value.clone(),
            (_, Layer::Built(..)) if *parts_left == 0 => Value::symbol("..."),
            (_, Layer::Built(constructor, parts)) => {
                let parts: Vec<_> = parts.iter().map(|part| self.sketch(*part, parts_left)).collect();
                constructor
                    .build(parts.clone())
                    .unwrap_or_else(|| Value::cons(Value::symbol("closure"), Value::list(parts)))
            }
            _ => Value::symbol("_"),
        }
    }
}
