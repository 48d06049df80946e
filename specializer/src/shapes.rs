//! Known values and skeletons, each under one number, so that a memo look-up does not depend on their size.
//!
//! An object that *lasts* for the whole run, such as a part of an input or a literal, is numbered by its address, so
//! it keeps its identity. Any other wholly known value is numbered by its contents. That is safe because an object
//! whose identity may be seen is never such a value: it stays a skeleton.

use std::cell::Cell;
use std::hash::{Hash, Hasher};
use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::index_type;
use anchormix_language::value::{Items, Value};
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

index_type! {
    /// A known value, or the skeleton of a partly known one.
    Shape
}

/// To number a computed object takes as long as to look at this many layers.
const VISITS_PER_OBJECT: usize = 30;

pub type Parts = SmallVec<[Shape; 2]>;

/// The outermost layer of a shape.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Layer {
    /// A known value without parts.
    Simple(Simple),
    /// The object at this address.
    Lasting(usize),
    /// A known structure whose identity does not matter.
    Data(Constructor, Parts),
    /// A structure that is made while the program runs.
    Object(Constructor, Code, Parts),
    /// A known atom among run-time data. It is given up as soon as it varies.
    Soft(Shape),
    /// An unknown value.
    Leaf,
    /// In a pattern, a place where anything known is given up.
    Cut,
    /// The same object as an earlier one of this skeleton: the nth to be completed.
    Again(u32),
    /// The same for a stored object, which may be around this place: the nth to be begun.
    Back(u32),
    /// The object that all routines of an epoch know by this number.
    Ambient(u32),
    /// The nth of the objects that both sides of a return or a join know.
    Local(u32),
    /// What a table has for a key that is not in it.
    Absent,
    /// What a location holds whose value is out of reach.
    Stale,
    /// Stands in residual code for something that is no constant.
    Ghost(u32),
}

/// Whether an object holds a part of the object program, as a closure or a continuation frame does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Code {
    /// It holds only data.
    None,
    /// It does, as a later pair of a list that is written out.
    Inner,
    /// It does.
    Whole,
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

/// The addresses of the objects in the static inputs and the program's literals.
#[derive(Default)]
pub struct Given(FxHashSet<usize>);

impl Given {
    /// Adds the objects in `value`.
    pub fn add(&mut self, value: &Value) {
        new_parts(value, |address| self.0.insert(address)).for_each(drop);
    }

    pub fn has(&self, address: usize) -> bool {
        self.0.contains(&address)
    }

    pub fn contains(&self, value: &Value) -> bool {
        value.address().is_some_and(|address| self.has(address))
    }
}

/// `value` and its parts, except for the objects that `is_new` says have been seen, and what is in them.
pub fn new_parts(value: &Value, mut is_new: impl FnMut(usize) -> bool) -> impl Iterator<Item = Value> {
    let mut pending = vec![value.clone()];
    std::iter::from_fn(move || {
        let mut is_wanted = |part: &Value| !part.is_compound() || part.address().is_some_and(&mut is_new);
        let part = std::iter::from_fn(|| pending.pop()).find(&mut is_wanted)?;
        pending.extend(part.parts());
        Some(part)
    })
}

/// About how many atoms the text of `value` is worth, apart from its parts.
pub fn size_of_atom(value: &Value) -> usize {
    match value {
        Value::String(text) => 1 + text.borrow().len(),
        Value::Bytevector(bytes) => 1 + bytes.borrow().len(),
        Value::Bignum(n) => 1 + n.bits() as usize / 24,
        _ => 1,
    }
}

struct Facts {
    value: Option<Value>,
    /// Its layers, counted as a tree.
    size: u64,
}

/// All shapes.
pub struct Shapes {
    table: IndexMap<Layer, Facts, FxBuildHasher>,
    given: Rc<Given>,
    /// The addresses of the objects that were computed once, and last from then on.
    adopted: FxHashSet<usize>,
    /// The shapes of other objects. Each value is kept so that its address is not used again.
    by_address: FxHashMap<usize, (Shape, Value)>,
    kept: Vec<Value>,
    visits: Cell<usize>,
}

impl Shapes {
    /// The shape of an unknown value.
    pub const LEAF: Shape = Shape(0);
    /// The pattern that anything fits.
    pub const CUT: Shape = Shape(1);
    /// The shape of `#f`.
    pub const FALSE: Shape = Shape(2);
    /// The shape of `#t`.
    pub const TRUE: Shape = Shape(3);
    /// The shapes of the layers with these names.
    pub const ABSENT: Shape = Shape(4);
    pub const STALE: Shape = Shape(5);

    pub fn new(given: Rc<Given>) -> Shapes {
        let (table, adopted, by_address) = Default::default();
        let mut shapes = Shapes { table, given, adopted, by_address, kept: Vec::new(), visits: Cell::new(0) };
        let truths = [false, true].map(|it| Layer::Simple(Simple(it.into())));
        for layer in [Layer::Leaf, Layer::Cut].into_iter().chain(truths).chain([Layer::Absent, Layer::Stale]) {
            shapes.of_layer(layer);
        }
        shapes
    }

    /// How often a layer has been looked at. That measures all work on shapes.
    pub fn visits(&self) -> usize {
        self.visits.get()
    }

    pub fn layer(&self, shape: Shape) -> &Layer {
        self.visits.set(self.visits.get() + 1);
        self.table.get_index(shape.index()).expect("a shape is a number in this table").0
    }

    /// Its value, if it is wholly known.
    pub fn value(&self, shape: Shape) -> Option<&Value> {
        self.table[shape.index()].value.as_ref()
    }

    pub fn size(&self, shape: Shape) -> u64 {
        self.table[shape.index()].size
    }

    pub fn given(&self) -> &Given {
        &self.given
    }

    /// How many objects have been numbered by their contents.
    pub fn objects(&self) -> usize {
        self.by_address.len()
    }

    /// Lets `value` last, because it is computed only once in a run.
    pub fn adopt(&mut self, value: &Value) {
        let is_new = |address| !self.given.0.contains(&address) && self.adopted.insert(address);
        if new_parts(value, is_new).count() > 0 {
            self.kept.push(value.clone());
        }
    }

    pub fn of_layer(&mut self, layer: Layer) -> Shape {
        self.intern(layer, None)
    }

    /// `known` is a value of this shape, which may save building one.
    fn intern(&mut self, layer: Layer, known: Option<&Value>) -> Shape {
        if let Some(index) = self.table.get_index_of(&layer) {
            return Shape::new(index);
        }
        let size = |parts: &Parts| parts.iter().fold(1u64, |sum, part| sum.saturating_add(self.size(*part)));
        let facts = match &layer {
            Layer::Simple(Simple(value)) => Facts { value: Some(value.clone()), size: 1 },
            Layer::Lasting(_) => Facts { value: known.cloned(), size: 1 },
            Layer::Soft(atom) => Facts { value: self.value(*atom).cloned(), size: 1 },
            Layer::Object(_, _, parts) => Facts { value: None, size: size(parts) },
            Layer::Data(constructor, parts) => {
                Facts { value: Some(self.assemble(*constructor, parts, known)), size: size(parts) }
            }
            _ => Facts { value: None, size: 1 },
        };
        Shape::new(self.table.insert_full(layer, facts).0)
    }

    /// A value whose parts are the very values of `parts`, so that one shape is one object wherever it is.
    fn assemble(&self, constructor: Constructor, parts: &[Shape], known: Option<&Value>) -> Value {
        let values = || parts.iter().map(|part| self.value(*part).expect("the parts of data are known"));
        match known.filter(|known| known.parts().zip(values()).all(|(a, b)| a.address() == b.address())) {
            Some(known) => known.clone(),
            None => build(constructor, values().cloned().collect()),
        }
    }

    /// The shape of a wholly known value.
    pub fn of_value(&mut self, value: &Value) -> Shape {
        if let Some(shape) = self.at_once(value) {
            return shape;
        }
        let mut pending = vec![(value.clone(), false)];
        let mut done: Vec<Shape> = Vec::new();
        while let Some((value, has_parts_done)) = pending.pop() {
            if let (true, Some(constructor), Some(address)) =
                (has_parts_done, Constructor::of_value(&value), value.address())
            {
                let parts = done.drain(done.len() - value.parts().len()..).collect();
                self.visits.set(self.visits.get() + VISITS_PER_OBJECT);
                done.push(self.intern(Layer::Data(constructor, parts), Some(&value)));
                self.by_address.insert(address, (done[done.len() - 1], value));
            } else if let Some(shape) = self.at_once(&value) {
                done.push(shape);
            } else {
                pending.push((value.clone(), true));
                pending.extend(value.parts().rev().map(|part| (part, false)));
            }
        }
        done[0]
    }

    fn at_once(&mut self, value: &Value) -> Option<Shape> {
        let Some(address) = value.address() else { return Some(self.of_layer(Layer::Simple(Simple(value.clone())))) };
        // A function with no free variables is one object, however often it is mentioned.
        if let Value::Closure(closure) = value
            && closure.1.0.is_empty()
        {
            return Some(self.intern(Layer::Data(Constructor::Closure(closure.0), Parts::new()), Some(value)));
        }
        if self.given.0.contains(&address) || self.adopted.contains(&address) {
            return Some(self.intern(Layer::Lasting(address), Some(value)));
        }
        if let Some((shape, _)) = self.by_address.get(&address) {
            return Some(*shape);
        }
        let shape =
            Constructor::of_value(value).is_none().then(|| self.of_layer(Layer::Simple(Simple(value.clone()))))?;
        self.by_address.insert(address, (shape, value.clone()));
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
            (_, Layer::Object(..)) if *parts_left == 0 => Value::symbol("..."),
            (_, Layer::Object(constructor, _, parts)) => {
                let parts: Vec<_> = parts.iter().map(|part| self.sketch(*part, parts_left)).collect();
                let name = match constructor {
                    Constructor::Closure(_) => "closure",
                    Constructor::Tuple(_) => "state",
                    _ => "object",
                };
                constructor.build(parts.clone()).unwrap_or_else(|| Value::cons(Value::symbol(name), Value::list(parts)))
            }
            (_, Layer::Ambient(number)) => Value::symbol(&format!("object-{number}")),
            _ => Value::symbol("_"),
        }
    }
}

/// A new structure or closure with these parts.
pub fn build(constructor: Constructor, parts: Vec<Value>) -> Value {
    match constructor {
        Constructor::Closure(function) => Value::Closure(Rc::new((function, Items(parts)))),
        _ => constructor.build(parts).expect("only a closure is no first-order value"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row() -> Value {
        Value::list([Value::symbol("a"), Value::string("b".chars())])
    }

    #[test]
    fn equal_values_have_one_shape_unless_they_last() {
        let (input, mut given) = (row(), Given::default());
        given.add(&input);
        let mut shapes = Shapes::new(Rc::new(given));
        assert_eq!(shapes.of_value(&row()), shapes.of_value(&row()));
        assert_ne!(shapes.of_value(&input), shapes.of_value(&row()));
    }

    #[test]
    fn one_shape_is_one_object_inside_another_too() {
        let mut shapes = Shapes::new(Rc::default());
        let (alone, inside) = (shapes.of_value(&row()), shapes.of_value(&Value::list([row()])));
        assert!(shapes.value(inside).unwrap().part(0).unwrap().eqv(shapes.value(alone).unwrap()));
    }
}
