//! Values at specialization time.
//!
//! A value is known, or is a variable of the residual program, or is an object with some of each. With `x` unknown,
//! `(cons 1 x)` emits no code: it is an object whose `car` is known. It is built only if run-time code needs it.

use anchormix_language::program::FunctionId;
use std::cell::Cell;
use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::state::Stored;
use crate::residual::{Atom, BlockId};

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
    /// A stored object has none here.
    pub fields: SmallVec<[Symbolic; 2]>,
    /// What it has if its contents are in the static store.
    pub stored: Option<Box<Stored>>,
    /// The number under which it was last published.
    pub number: Cell<Option<u32>>,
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
        let (number, is_copied, making) = Default::default();
        Rc::new(Object { constructor, fields, stored: None, number, birth, built, is_copied, making })
    }

    pub fn in_store(constructor: Constructor, stored: Stored, birth: Birth) -> Object {
        let (fields, number, built, is_copied, making) = Default::default();
        Object { constructor, fields, stored: Some(Box::new(stored)), number, birth, built, is_copied, making }
    }

    /// The same stored object, standing for one that has this `handle`.
    pub fn into_proxy(mut self, handle: Atom, is_original: bool) -> Object {
        self.stored.iter_mut().for_each(|it| (it.is_proxy, it.is_original) = (true, is_original));
        self.built.set(Some((0, handle)));
        self
    }

    pub fn stored(&self) -> &Stored {
        self.stored.as_ref().expect("only a stored object is looked for in the store")
    }

    pub fn is_proxy(&self) -> bool {
        self.stored.as_ref().is_some_and(|it| it.is_proxy)
    }

    pub fn is_mutable(&self) -> bool {
        self.stored.as_ref().is_some_and(|it| it.kind.origin.is_some())
    }

    /// What it was made with, if it was made here.
    pub fn first_contents(&self) -> &[Symbolic] {
        self.stored.as_ref().map_or(&self.fields, |it| &it.initial)
    }

    /// The number of its fields.
    pub fn length(&self) -> usize {
        self.stored.as_ref().map_or(self.fields.len(), |it| it.kind.length as usize)
    }
}

impl Drop for Object {
    fn drop(&mut self) {
        deep(|| (self.fields.clear(), self.stored.take()).0);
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

    pub fn as_stored(&self) -> Option<&Rc<Object>> {
        if let Symbolic::Object(object) = self { object.stored.is_some().then_some(object) } else { None }
    }

    /// The number of its fields, as far as it is known to have any.
    pub fn length(&self) -> usize {
        match self {
            Symbolic::Static(value) => value.parts().len(),
            Symbolic::Object(object) => object.length(),
            Symbolic::Dynamic(_) => 0,
        }
    }

    /// What `values` gives for these, which are not just one.
    pub fn values(values: impl Iterator<Item = Symbolic>) -> Symbolic {
        Symbolic::Object(Object::new(Constructor::Values, values.collect(), Birth::Here, None))
    }

    /// Its values, if it is not just one.
    pub fn several(&self) -> Option<Symbolics> {
        (self.constructor()? == Constructor::Values).then(|| self.fields())
    }

    /// An exit that takes `value` to `target`.
    pub fn jump(target: Symbolic, value: Symbolic) -> Symbolic {
        Symbolic::Object(Object::new(Constructor::Jump, [target, value].into(), Birth::Here, None))
    }

    pub fn is_jump(&self) -> bool {
        matches!(self, Symbolic::Object(object) if object.constructor == Constructor::Jump)
    }

    pub fn as_jump(&self) -> Option<(Symbolic, Symbolic)> {
        if self.is_jump() { self.field(0).zip(self.field(1)) } else { None }
    }

    /// The field at `index`, if it is known to have one. This and the next three see nothing of a stored object.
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
}

/// Tells the specializations of all routines apart. One routine may be specialized several times.
pub type Version = u32;

/// The values of the top-level definitions that have been loaded into the static store.
pub type Loaded = IndexMap<FunctionId, Symbolic, FxBuildHasher>;

/// A function being unfolded.
pub struct Frame {
    pub function: FunctionId,
    pub variables: Vec<Symbolic>,
}
