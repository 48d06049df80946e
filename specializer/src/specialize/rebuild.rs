//! Makes values from a skeleton and its leaves: what [`super::skeletons`] has split, on the other side.

use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use smallvec::SmallVec;

use super::builder::Builder;
use super::emitter::Emitter;
use super::skeletons::Skeletons;
use super::state::{Tick, Way};
use super::values::{Birth, Object, Symbolic, Symbolics};
use crate::residual::Atom;
use crate::shapes::{Layer, Parts, Shape};

impl Emitter<'_> {
    /// Values of these `shapes`, with their contents in the current store. It asks for each leaf with a name that
    /// suits it, starting from `names`.
    pub fn rebuild(
        &mut self,
        shapes: &[Shape],
        names: &[Symbol],
        (birth, locals, way): (Birth, &[Rc<Object>], Way),
        leaf: impl FnMut(&mut Builder, Option<Symbol>) -> Atom,
    ) -> Symbolics {
        let (all, code, completed, begun) = (&self.skeletons, &mut self.code, Vec::new(), Vec::new());
        let mut joiner = Joiner { all, code, birth, locals, leaf, completed, begun };
        let values =
            shapes.iter().enumerate().map(|(index, shape)| joiner.join(*shape, names.get(index).copied())).collect();
        self.state.timeline.arrive(&joiner.begun, way, 0);
        if let Way::Into(entry) = way {
            self.state.timeline.leave(&joiner.begun, Way::Back(entry), Tick::MAX);
        }
        values
    }
}

struct Joiner<'s, 'a, F> {
    all: &'s Skeletons<'a>,
    code: &'s mut Builder,
    birth: Birth,
    locals: &'s [Rc<Object>],
    leaf: F,
    completed: Vec<Symbolic>,
    /// The stored objects.
    begun: Vec<Rc<Object>>,
}

impl<F: FnMut(&mut Builder, Option<Symbol>) -> Atom> Joiner<'_, '_, F> {
    fn join(&mut self, shape: Shape, name: Option<Symbol>) -> Symbolic {
        let object = match (self.all.shapes.value(shape), self.all.shapes.layer(shape)) {
            (Some(value), _) => return Symbolic::Static(value.clone()),
            (_, Layer::Again(index)) => return self.completed[*index as usize].clone(),
            (_, Layer::Absent | Layer::Stale) => return Symbolic::Dynamic(Atom::Constant(shape)),
            (_, Layer::Back(index)) => self.begun[*index as usize].clone(),
            (_, Layer::Local(index)) => self.locals[*index as usize].clone(),
            (_, Layer::Ambient(number)) => self.code.store().ambient(*number).expect("it is of this epoch").clone(),
            (_, Layer::Object(constructor, _, parts)) => {
                let object = deep(|| match *constructor {
                    Constructor::Stored(layout) => self.stored(layout, parts, name),
                    plain => self.plain(plain, parts, name),
                });
                self.completed.push(Symbolic::Object(object.clone()));
                object
            }
            _ => return Symbolic::Dynamic((self.leaf)(self.code, name)),
        };
        Symbolic::Object(object)
    }

    /// In a row such as (x . 5), or a closure over x and 5, the symbol is the best name for the value.
    fn key(&self, parts: &Parts) -> Option<Symbol> {
        match parts.first().and_then(|first| self.all.shapes.value(*first)) {
            first @ Some(Value::Symbol(key)) if parts.len() == 2 || !self.all.is_tag(first) => Some(*key),
            _ => None,
        }
    }

    fn plain(&mut self, constructor: Constructor, parts: &Parts, name: Option<Symbol>) -> Rc<Object> {
        let key = self.key(parts).filter(|_| !matches!(constructor, Constructor::Values | Constructor::Tuple(_)));
        let field = |(index, part): (usize, &Shape)| {
            let positions = &self.all.positions;
            let own = match constructor {
                Constructor::Closure(function) => Some(positions.program.code[function].variables[index].name),
                Constructor::Tuple(layout) => positions.layouts.name(layout, index),
                _ => None,
            };
            self.join(*part, key.or(own).or(name))
        };
        let fields = parts.iter().enumerate().map(field).collect();
        let handle = self.all.has_handle(constructor).then(|| (self.leaf)(self.code, name));
        Object::new(constructor, fields, self.birth, handle)
    }

    fn stored(&mut self, layout: u32, parts: &Parts, name: Option<Symbol>) -> Rc<Object> {
        let layouts = &self.all.positions.layouts;
        let (kind, slots) = layouts.of_object(layout);
        let object = Rc::new(layouts.object(kind.clone(), SmallVec::new(), self.birth));
        let (born, key) = (object.stored().born, self.key(parts).filter(|_| kind.constructor == Constructor::Pair));
        self.begun.push(object.clone());
        self.code.store_mut().clock = born;
        for (slot, part) in slots.into_iter().zip(parts) {
            let value = self.join(*part, layouts.key_name(kind, slot).or(key).or(name));
            self.code.store_mut().put(&object, slot, value, born);
        }
        if kind.constructor != Constructor::Continuation {
            object.built.set(Some((0, (self.leaf)(self.code, name))));
        }
        object
    }
}
