//! Takes known values apart, whether they are constants, plain objects or stored ones.

use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;

use super::Attempt;
use super::emitter::Emitter;
use super::state::{Access, Slot, Store};
use super::values::{Object, Symbolic, Symbolics};
use crate::residual::Atom;
use crate::shapes::build;

/// A sequence of up to this length becomes a constant even if it was hardly written.
const SHORT: usize = 64;

/// For each object that has been met, a value with its contents. It has none while it is being looked into.
pub type Seen = FxHashMap<*const Object, Option<Value>>;

impl Emitter<'_> {
    /// The field at `index`, if `value` is known to have one.
    pub fn field(&mut self, value: &Symbolic, index: usize) -> Attempt<Option<Symbolic>> {
        match value.as_stored() {
            Some(object) if index < object.length() => self.read(object, index as Slot).map(Some),
            _ => Ok(value.field(index)),
        }
    }

    pub fn fields(&mut self, value: &Symbolic) -> Attempt<Symbolics> {
        match value.as_stored() {
            Some(object) => (0..object.length() as Slot).map(|slot| self.read(object, slot)).collect(),
            None => Ok(value.fields()),
        }
    }

    /// Its parts, if `value` is known to be a pair.
    pub fn uncons(&mut self, value: &Symbolic) -> Attempt<Option<(Symbolic, Symbolic)>> {
        if value.constructor() != Some(Constructor::Pair) {
            return Ok(None);
        }
        Ok(self.field(value, 0)?.zip(self.field(value, 1)?))
    }

    /// The elements of the known pairs of `list`, and what follows them.
    pub fn spine(&mut self, list: &Symbolic) -> Attempt<(Vec<Symbolic>, Symbolic)> {
        let (mut elements, mut rest) = (Vec::new(), list.clone());
        while let Some((first, others)) = self.uncons(&rest)? {
            elements.push(first);
            rest = others;
        }
        Ok((elements, rest))
    }

    /// The slots of the keys that `table` has. A closure cannot tell which ones the entry adds later.
    pub fn keys(&mut self, table: &Rc<Object>) -> Attempt<Option<Vec<Slot>>> {
        if table.is_proxy() && self.code.scope.scene.access != Access::Attached {
            return Ok(None);
        }
        self.note_lasting_read(table, Store::FILL);
        let mut keys = Vec::new();
        for slot in self.code.store().table_slots(table) {
            keys.extend((!self.look(table, slot)?.is_absent()).then_some(slot));
        }
        Ok(Some(keys))
    }

    /// A value with the contents that `value` has now, unless a part is unknown or is more than data.
    pub fn contents(&mut self, value: &Symbolic, seen: &mut Seen) -> Attempt<Option<Value>> {
        let Symbolic::Object(object) = value else { return Ok(value.known().cloned()) };
        let is_data = match object.constructor.result() {
            Type::Cell | Type::Table | Type::Port => false,
            Type::Procedure => object.stored.is_none(),
            _ => true,
        };
        if let Some(known) = seen.get(&Rc::as_ptr(object)).cloned().or((!is_data).then_some(None)) {
            return Ok(known);
        }
        seen.insert(Rc::as_ptr(object), None);
        let mut parts = Vec::new();
        for index in 0..object.length() {
            let field = match &object.stored {
                Some(_) => self.look(object, index as Slot)?,
                None => object.fields[index].clone(),
            };
            let Some(part) = deep(|| self.contents(&field, seen))? else { return Ok(None) };
            parts.push(part);
        }
        let whole = sequence(object.constructor, parts);
        seen.insert(Rc::as_ptr(object), whole.clone());
        Ok(whole)
    }

    /// A constant that can stand for the operand of `primitive` at `index`, because that only looks at its elements.
    /// So a table that was filled during specialization is not filled again at run time.
    pub fn as_constant(&mut self, primitive: Primitive, index: usize, operand: &Symbolic) -> Attempt<Option<Value>> {
        let Some(object) = operand.as_stored().filter(|it| it.stored().kind.marked.is_empty()) else { return Ok(None) };
        let only_looks = match object.constructor {
            Constructor::Vector => (primitive, index) == (Primitive::VectorRef, 0),
            Constructor::String | Constructor::Bytevector => {
                let row = primitive.definition();
                row.writes.is_empty()
                    && (primitive.operand_type(index) == object.constructor.result() || primitive == Primitive::Display)
            }
            _ => false,
        };
        let (store, stored) = (self.code.store(), object.stored());
        let key = (stored.born, store.epoch, store.last_write, self.code.scope.scene.access);
        if !only_looks {
            return Ok(None);
        } else if let Some(known) = self.constant_tables.get(&key) {
            return Ok(known.clone());
        }
        let is_dense =
            object.length() <= SHORT || 4 * store.slots(object).count().max(stored.initial.len()) >= object.length();
        let mut elements = Vec::new();
        for slot in (0..object.length() as Slot).take_while(|_| is_dense) {
            elements.extend(match self.look(object, slot)? {
                Symbolic::Dynamic(Atom::Constant(shape)) => self.skeletons.shapes.value(shape).cloned(),
                other => other.known().cloned(),
            });
        }
        let constant = if elements.len() == object.length() { sequence(object.constructor, elements) } else { None };
        Ok(self.constant_tables.entry(key).or_insert(constant).clone())
    }
}

fn sequence(constructor: Constructor, parts: Vec<Value>) -> Option<Value> {
    let character = |it: Value| if let Value::Character(it) = it { Some(it) } else { None };
    let byte = |it: Value| if let Value::Fixnum(it) = it { u8::try_from(it).ok() } else { None };
    match constructor {
        Constructor::String => parts.into_iter().map(character).collect::<Option<Vec<_>>>().map(Value::string),
        Constructor::Bytevector => parts.into_iter().map(byte).collect::<Option<_>>().map(Value::bytevector),
        _ => Some(build(constructor, parts)),
    }
}
