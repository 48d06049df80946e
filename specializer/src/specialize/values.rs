//! Values at specialization time.

use std::cell::Cell;
use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::residual::{Atom, BlockId};
use crate::shapes::build;

/// A value that is known wholly, in part, or not at all.
#[derive(Clone)]
pub enum Symbolic {
    /// If it is compound, it lasts for the whole run, or else nothing can see its identity.
    Static(Value),
    Object(Rc<Object>),
    Dynamic(Atom),
}

pub type Symbolics = SmallVec<[Symbolic; 4]>;

/// The ways in which an expression can give a value: for each, the block that goes on, and the value.
/// There are none if it fails or loops, or if it has returned by itself.
pub type Exits = SmallVec<[(BlockId, Symbolic); 1]>;

/// A pair, vector or closure that the source makes at run time. The residual program makes it only if it must.
pub struct Object {
    pub constructor: Constructor,
    pub fields: SmallVec<[Symbolic; 2]>,
    pub birth: Birth,
    /// Where residual code has it.
    pub built: Cell<Option<(BlockId, Atom)>>,
    /// Whether it has gone into a skeleton, from which a copy may be made.
    pub is_copied: Cell<bool>,
    /// If it was made here: how many objects were before it, and whether its identity may be seen.
    pub making: Cell<Option<(usize, bool)>>,
}

/// What is known of an object's identity.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Birth {
    /// It was made in this routine, so it is no other object.
    Here,
    /// It is a copy of an argument, so it is older than all that is made here.
    Before,
    /// It is a copy of some object.
    Unknown,
}

impl Object {
    pub fn new(
        constructor: Constructor,
        fields: SmallVec<[Symbolic; 2]>,
        birth: Birth,
        handle: Option<Atom>,
    ) -> Rc<Object> {
        let built = Cell::new(handle.map(|atom| (0, atom)));
        Rc::new(Object { constructor, fields, birth, built, is_copied: Cell::new(false), making: Cell::new(None) })
    }
}

impl Drop for Object {
    fn drop(&mut self) {
        deep(|| self.fields.clear());
    }
}

impl Symbolic {
    pub fn known(&self) -> Option<&Value> {
        if let Symbolic::Static(value) = self { Some(value) } else { None }
    }

    pub fn is_dynamic(&self) -> bool {
        matches!(self, Symbolic::Dynamic(_))
    }

    pub fn is_null(&self) -> bool {
        matches!(self, Symbolic::Static(Value::Null))
    }

    pub fn constructor(&self) -> Option<Constructor> {
        match self {
            Symbolic::Static(value) => Constructor::of_value(value),
            Symbolic::Object(object) => Some(object.constructor),
            Symbolic::Dynamic(_) => None,
        }
    }

    /// The field at `index`, if it is known to have one.
    pub fn field(&self, index: usize) -> Option<Symbolic> {
        match self {
            Symbolic::Static(value) => value.part(index).map(Symbolic::Static),
            Symbolic::Object(object) => object.fields.get(index).cloned(),
            Symbolic::Dynamic(_) => None,
        }
    }

    pub fn fields(&self) -> Symbolics {
        match self {
            Symbolic::Static(value) => value.parts().map(Symbolic::Static).collect(),
            Symbolic::Object(object) => object.fields.iter().cloned().collect(),
            Symbolic::Dynamic(_) => Symbolics::new(),
        }
    }

    /// Its parts, if it is known to be a pair.
    pub fn uncons(&self) -> Option<(Symbolic, Symbolic)> {
        if self.constructor()? == Constructor::Pair { self.field(0).zip(self.field(1)) } else { None }
    }

    /// The elements of its known pairs, and what follows them.
    pub fn spine(&self) -> (Vec<Symbolic>, Symbolic) {
        let (mut elements, mut rest) = (Vec::new(), self.clone());
        while let Some((first, others)) = rest.uncons() {
            elements.push(first);
            rest = others;
        }
        (elements, rest)
    }

    /// A value with the same contents, unless some part is unknown. `done` has the objects that were seen.
    pub fn contents(&self, done: &mut FxHashMap<*const Object, Value>) -> Option<Value> {
        let Symbolic::Object(object) = self else { return self.known().cloned() };
        if let Some(value) = done.get(&Rc::as_ptr(object)) {
            return Some(value.clone());
        }
        let parts = deep(|| object.fields.iter().map(|field| field.contents(done)).collect::<Option<_>>())?;
        Some(done.entry(Rc::as_ptr(object)).or_insert(build(object.constructor, parts)).clone())
    }
}
