//! Values at specialization time.

use std::cell::Cell;
use std::rc::Rc;

use anchormix_language::deep;
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::analysis::flow::Constructor;
use crate::residual::{Atom, BlockId};

/// A value that is known wholly, in part, or not at all.
#[derive(Clone)]
pub enum Symbolic {
    /// It has no closure in it.
    Static(Value),
    Partial(Rc<Structure>),
    Dynamic(Atom),
}

pub type Symbolics = SmallVec<[Symbolic; 4]>;

/// A pair, vector or closure that exists only during specialization, until something needs it at run time.
pub struct Structure {
    pub constructor: Constructor,
    pub fields: SmallVec<[Symbolic; 2]>,
    /// Whether it stands for an object that was made in this very routine, and is not rebuilt from a skeleton.
    pub is_original: bool,
    /// Where residual code has built it.
    pub built: Cell<Option<(BlockId, Atom)>>,
}

impl Drop for Structure {
    fn drop(&mut self) {
        deep(|| self.fields.clear());
    }
}

impl Symbolic {
    pub fn structure(
        constructor: Constructor,
        fields: impl IntoIterator<Item = Symbolic>,
        is_original: bool,
    ) -> Symbolic {
        let fields: SmallVec<[Symbolic; 2]> = fields.into_iter().collect();
        let value = match &fields[..] {
            [Symbolic::Static(car), Symbolic::Static(cdr)] if constructor == Constructor::Pair => {
                Some(Value::cons(car.clone(), cdr.clone()))
            }
            _ if fields.iter().any(|field| field.known().is_none()) => None,
            _ => constructor.build(fields.iter().filter_map(Symbolic::known).cloned().collect()),
        };
        match value {
            Some(value) => Symbolic::Static(value),
            None => Symbolic::Partial(Rc::new(Structure { constructor, fields, is_original, built: Cell::new(None) })),
        }
    }

    pub fn cons(car: Symbolic, cdr: Symbolic) -> Symbolic {
        Symbolic::structure(Constructor::Pair, [car, cdr], true)
    }

    pub fn list_onto(items: impl DoubleEndedIterator<Item = Symbolic>, tail: Symbolic) -> Symbolic {
        items.rfold(tail, |rest, item| Symbolic::cons(item, rest))
    }

    pub fn list(items: impl DoubleEndedIterator<Item = Symbolic>) -> Symbolic {
        Symbolic::list_onto(items, Symbolic::Static(Value::Null))
    }

    /// A value from the evaluator, which may have closures in it.
    pub fn with_closures(value: &Value, done: &mut FxHashMap<usize, Symbolic>) -> Symbolic {
        let (Some(constructor), Some(address)) = (Constructor::of_value(value), value.address()) else {
            return Symbolic::Static(value.clone());
        };
        if !done.contains_key(&address) {
            let fields: Symbolics = deep(|| value.parts().map(|part| Symbolic::with_closures(&part, done)).collect());
            done.insert(address, Symbolic::structure(constructor, fields, false));
        }
        done[&address].clone()
    }

    pub fn known(&self) -> Option<&Value> {
        if let Symbolic::Static(value) = self { Some(value) } else { None }
    }

    pub fn is_dynamic(&self) -> bool {
        matches!(self, Symbolic::Dynamic(_))
    }

    pub fn constructor(&self) -> Option<Constructor> {
        match self {
            Symbolic::Static(value) => Constructor::of_value(value),
            Symbolic::Partial(structure) => Some(structure.constructor),
            Symbolic::Dynamic(_) => None,
        }
    }

    /// The field at `index`, if it is known to have one.
    pub fn field(&self, index: usize) -> Option<Symbolic> {
        match self {
            Symbolic::Static(value) => value.part(index).map(Symbolic::Static),
            Symbolic::Partial(structure) => structure.fields.get(index).cloned(),
            Symbolic::Dynamic(_) => None,
        }
    }

    pub fn fields(&self) -> Symbolics {
        match self {
            Symbolic::Static(value) => value.parts().map(Symbolic::Static).collect(),
            Symbolic::Partial(structure) => structure.fields.iter().cloned().collect(),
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

    pub fn is_null(&self) -> bool {
        matches!(self, Symbolic::Static(Value::Null))
    }
}
