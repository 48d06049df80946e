//! Makes known objects, and makes them exist at run time.
//!
//! An object must be made at most once each time that the source makes it. There are two ways to see to that.
//! - *Lazily*: it is built where it is first needed. That fails, with [`Abort::Track`], if only a copy is at hand.
//! - *Tracked*: it is built where the source builds it, copies carry its handle, and the clean-up removes what nothing
//!   needs. That costs more, so it is the second way. It also lets a tracker follow the object at run time.

use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::VariableId;
use anchormix_language::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::emitter::Emitter;
use super::state::{Contents, Snapshot};
use super::tracker::{Channel, placeholder};
use super::values::{Birth, Object, Symbolic, Version};
use super::{Abort, Attempt};
use crate::residual::{Atom, Atoms, BlockId, Operation};
use crate::shapes::{Shape, Shapes, build, new_parts};
use crate::two_level::{Holding, Point};

/// A longer stored vector is not built again for an error message.
const MOST_REBUILT: usize = 64;

/// Why a value is needed at run time.
#[derive(Clone, Copy, PartialEq)]
pub enum Need {
    Operand,
    /// It is the result of the routine.
    Result,
    /// It is an irritant of an error that ends the run.
    Irritant,
}

impl Emitter<'_> {
    /// What the source makes at `point`. `is_identified` says whether its identity may be seen.
    pub fn structure(
        &mut self,
        constructor: Constructor,
        fields: impl IntoIterator<Item = Symbolic>,
        point: Point,
        is_identified: bool,
    ) -> Attempt<Symbolic> {
        let fields: SmallVec<[Symbolic; 2]> = fields.into_iter().collect();
        if let (Constructor::Pair, [Symbolic::Static(Value::Symbol(name)), value]) = (constructor, &fields[..]) {
            self.code.name_binding(value, *name, self.program.code[self.code.routine.origin].parameters());
        }
        if matches!(constructor, Constructor::Pair | Constructor::Vector)
            && self.program.place(point).holding != Holding::Plain
        {
            let object = self.allocate(constructor, Contents::Listed(fields), point)?;
            if let Some(holder) = object.as_stored().filter(|it| !it.is_mutable()) {
                holder.making.set(Some((self.objects_made - 1, is_identified)));
            }
            return Ok(object);
        }
        let is_plain = match constructor {
            Constructor::Closure(_) => fields.is_empty(),
            _ => self.program.place(point).sites.is_empty() && (!is_identified || self.runs_once),
        };
        if let Some(parts) = is_plain.then(|| fields.iter().map(|field| field.known().cloned()).collect()).flatten() {
            let value = build(constructor, parts);
            if is_identified {
                self.skeletons.shapes.adopt(&value);
            }
            return Ok(Symbolic::Static(value));
        }
        let object = Object::new(constructor, fields, Birth::Here, None);
        object.making.set(Some((self.objects_made, is_identified || matches!(constructor, Constructor::Closure(_)))));
        self.objects_made += 1;
        if self.tracker.is_some() && constructor != Constructor::Values {
            self.build_at_once(&object, point)?;
        }
        Ok(Symbolic::Object(object))
    }

    /// The list of `items` and then `tail`, as [`Emitter::structure`] makes it.
    pub fn list(
        &mut self,
        items: impl DoubleEndedIterator<Item = Symbolic>,
        tail: Symbolic,
        point: Point,
        is_identified: bool,
    ) -> Attempt<Symbolic> {
        items.rev().try_fold(tail, |rest, item| self.structure(Constructor::Pair, [item, rest], point, is_identified))
    }

    fn build_at_once(&mut self, object: &Rc<Object>, point: Point) -> Attempt<()> {
        let is_closure = matches!(object.constructor, Constructor::Closure(_));
        let operands = if is_closure { Atoms::new() } else { self.lift_all(&object.fields)? };
        let operation = if is_closure { placeholder() } else { construction(object.constructor, operands.clone()) };
        let (version, target) = (self.code.version, self.code.compute_safely(operation));
        object.built.set(Some((0, Atom::Variable(target))));
        let snapshot = self.snapshot();
        if let Some(tracker) = &mut self.tracker {
            let fields = match object.constructor {
                Constructor::Closure(id) if !self.program.code[id].rest => {
                    let own = self.program.code[id].arity - self.program.code[id].captured;
                    (0..=own)
                        .map(|index| tracker.channel(Channel::Closure(version, target), Shapes::LEAF, index))
                        .collect()
                }
                _ => operands.iter().map(|atom| tracker.cell(version, *atom, &self.skeletons.shapes)).collect(),
            };
            tracker.allocate_known((version, target), fields, (object.clone(), point), snapshot);
        }
        Ok(())
    }

    pub fn lift(&mut self, value: &Symbolic) -> Attempt<Atom> {
        match value {
            Symbolic::Dynamic(atom) => Ok(*atom),
            _ => self.lift_one(value, Need::Operand, &mut FxHashMap::default()),
        }
    }

    pub fn lift_all(&mut self, values: &[Symbolic]) -> Attempt<Atoms> {
        self.lift_for(values, Need::Operand)
    }

    /// An atom for a value at the statement `anchor`, which has this `snapshot`, of a routine that may be complete.
    pub fn lift_late(
        &mut self,
        value: &Symbolic,
        anchor: (Version, VariableId),
        snapshot: Option<&Snapshot>,
    ) -> Attempt<Atom> {
        self.require_tracking_if(matches!(value, Symbolic::Object(_)))?;
        if let Some((object, snapshot)) = value.as_stored().zip(snapshot) {
            return Ok(self.escape_late(object, anchor, snapshot));
        }
        match value {
            Symbolic::Object(object) => {
                object.built.get().map(|built| built.1).ok_or_else(|| Abort::bug("several values are kept as one"))
            }
            _ => self.lift(value),
        }
    }

    pub fn lift_for(&mut self, values: &[Symbolic], need: Need) -> Attempt<Atoms> {
        let mut irritants = FxHashMap::default();
        values.iter().map(|value| self.lift_one(value, need, &mut irritants)).collect()
    }

    fn lift_one(
        &mut self,
        value: &Symbolic,
        need: Need,
        irritants: &mut FxHashMap<*const Object, Atom>,
    ) -> Attempt<Atom> {
        let object = match value {
            Symbolic::Dynamic(atom) => return Ok(*atom),
            Symbolic::Static(value) => return self.lift_constant(value, need),
            Symbolic::Object(object) => object,
        };
        if object.stored.is_some() {
            return self.lift_stored(object, need, irritants);
        }
        let is_closure = matches!(object.constructor, Constructor::Closure(_));
        // To use its handle would keep the original alive, on the paths that do not fail too.
        let is_made_anew = need == Need::Irritant && !(is_closure && self.tracker.is_some());
        let earlier = object.built.get().filter(|_| !is_made_anew);
        match earlier
            .filter(|(block, _)| self.code.sees(*block))
            .map(|it| it.1)
            .or_else(|| irritants.get(&Rc::as_ptr(object)).copied())
        {
            Some(atom) => return Ok(atom),
            None if is_made_anew || object.constructor == Constructor::Values => {}
            None => self.allow_building(object, need, earlier.map(|it| it.0))?,
        }
        let atom = if is_closure {
            let target = self.code.compute_safely(placeholder());
            self.closures.push((self.code.version, target, object.clone(), None));
            Atom::Variable(target)
        } else {
            let operands = deep(|| {
                object.fields.iter().map(|field| self.lift_one(field, need, irritants)).collect::<Attempt<_>>()
            })?;
            self.compute(construction(object.constructor, operands))
        };
        match is_made_anew || object.constructor == Constructor::Values {
            true => drop(irritants.insert(Rc::as_ptr(object), atom)),
            false => object.built.set(Some((self.code.block, atom))),
        }
        Ok(atom)
    }

    /// An irritant is built as it is now, so that the writes to the original need not be done. A cycle needs the original.
    fn lift_stored(
        &mut self,
        object: &Rc<Object>,
        need: Need,
        irritants: &mut FxHashMap<*const Object, Atom>,
    ) -> Attempt<Atom> {
        const BEGUN: Atom = Atom::Constant(Shapes::ABSENT);
        let is_small =
            matches!(object.constructor, Constructor::Pair | Constructor::Vector) && object.length() <= MOST_REBUILT;
        match irritants.get(&Rc::as_ptr(object)).copied() {
            None if need == Need::Irritant && is_small => irritants.insert(Rc::as_ptr(object), BEGUN),
            None | Some(BEGUN) => return Ok(self.escape(object)),
            Some(atom) => return Ok(atom),
        };
        let fields = self.fields(&Symbolic::Object(object.clone()))?;
        let operands =
            deep(|| fields.iter().map(|field| self.lift_one(field, need, irritants)).collect::<Attempt<_>>())?;
        let atom = self.compute(construction(object.constructor, operands));
        irritants.insert(Rc::as_ptr(object), atom);
        Ok(atom)
    }

    /// Fails unless building `object` now makes it exist just once. It has been built before in the block `earlier`.
    fn allow_building(&mut self, object: &Object, need: Need, earlier: Option<BlockId>) -> Attempt<()> {
        self.commit()?;
        self.require_tracking_if(earlier.is_some_and(|block| self.code.may_follow(block)))?;
        self.skeletons.has_copied_a_built_object |= object.birth == Birth::Here && object.is_copied.get();
        if object.birth != Birth::Here {
            self.require_tracking_if(need != Need::Result)?;
            self.final_copies.push(self.code.routine.entry);
        }
        self.note_loss(object.fields.iter().any(|field| field.known().is_some() && !field.is_null()))
    }

    fn note_loss(&mut self, may_be_code: bool) -> Attempt<()> {
        self.has_lost_code |= may_be_code;
        self.require_tracking_if(self.has_lost_code && self.has_opened_unknown)
    }

    fn lift_constant(&mut self, value: &Value, need: Need) -> Attempt<Atom> {
        let shape = self.skeletons.shapes.of_value(value);
        if self.tracker.is_none() && Constructor::of_value(value).is_some() {
            self.note_loss(need != Need::Irritant && !matches!(value, Value::Closure(_)))?;
            self.export(shape);
        }
        Ok(Atom::Constant(shape))
    }

    /// Asks for the bodies of the closures in a constant.
    pub fn export(&mut self, shape: Shape) {
        let shapes = &self.skeletons.shapes;
        let Some(value) = shapes.value(shape).filter(|value| !shapes.given().contains(value)) else { return };
        let mut pending = vec![value.clone()];
        while let Some(value) = pending.pop() {
            let is_new = |part: &Value| {
                !shapes.given().contains(part) && part.address().is_some_and(|it| !self.searched.contains(&it))
            };
            if Constructor::of_value(&value).is_some() && is_new(&value) {
                self.searched.extend(value.address());
                if let Value::Closure(_) = value {
                    self.constant_closures.push(value)
                } else {
                    pending.extend(value.parts())
                }
            }
        }
    }

    /// Emits code that makes a new copy of `value`, which the program may change.
    pub fn construct(&mut self, value: &Value) -> Atom {
        let (mut seen, mut made) = (FxHashSet::default(), FxHashMap::default());
        let mut pending: Vec<_> = new_parts(value, |address| seen.insert(address)).filter(Value::is_compound).collect();
        while let Some(part) = pending.pop() {
            let is_missing = |inner: &Value| inner.is_compound() && !made.contains_key(&inner.address());
            let missing: Vec<_> = part.parts().filter(is_missing).collect();
            if !missing.is_empty() {
                pending.push(part);
                pending.extend(missing);
            } else if is_missing(&part) {
                let operands = part
                    .parts()
                    .map(|inner| made.get(&inner.address()).copied().unwrap_or_else(|| self.constant(&inner)))
                    .collect();
                let copy = self.copy_of(&part, operands);
                made.insert(part.address(), copy);
            }
        }
        made.get(&value.address()).copied().unwrap_or_else(|| self.constant(value))
    }

    fn copy_of(&mut self, value: &Value, parts: Atoms) -> Atom {
        let steps = match (Constructor::of_value(value), value) {
            (Some(constructor), _) => return self.compute(construction(constructor, parts)),
            (_, Value::String(_)) => ["string->list", "list->string"],
            _ => ["bytevector->u8-list", "u8-list->bytevector"],
        };
        let original = self.constant(value);
        steps
            .into_iter()
            .filter_map(Primitive::named)
            .fold(original, |atom, step| self.compute(Operation::primitive(step, [atom])))
    }
}

fn construction(constructor: Constructor, operands: Atoms) -> Operation {
    let primitive = match constructor {
        Constructor::Pair => Primitive::Cons,
        Constructor::Vector => Primitive::Vector,
        _ => Primitive::Values,
    };
    Operation::primitive(primitive, operands)
}
