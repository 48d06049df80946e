//! Comparisons of known objects. Each has an identity, and where that is not enough to tell, the run decides.

use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Attempt;
use super::emitter::Emitter;
use super::values::{Birth, Object, Symbolic};
use crate::residual::{Atom, Operation};

/// How many parts are compared to see that two objects differ.
const EFFORT: usize = 1000;
/// A result with more objects than this is not searched for twins.
const MOST_OBJECTS: usize = 100;

/// What is left of a comparison.
pub enum Sameness {
    Decided(bool),
    /// It gives what it gives for these two.
    Depends([Symbolic; 2]),
}

/// Scheme's `eqv?`, if the answer is known.
pub fn identical(a: &Symbolic, b: &Symbolic, emitter: &Emitter) -> Option<bool> {
    match (a, b) {
        (Symbolic::Static(a), Symbolic::Static(b)) => Some(a.eqv(b)),
        (Symbolic::Dynamic(unknown), other) | (other, Symbolic::Dynamic(unknown)) => {
            has_other_type(*unknown, other, emitter).then_some(false)
        }
        (Symbolic::Object(a), Symbolic::Object(b)) if Rc::ptr_eq(a, b) => Some(true),
        _ => (!may_be_one(a, b, &mut { EFFORT })).then_some(false),
    }
}

fn has_other_type(unknown: Atom, other: &Symbolic, emitter: &Emitter) -> bool {
    let (fact, is_whole) =
        (emitter.fact(unknown), matches!(type_of(other), Type::Pair | Type::Vector | Type::Procedure));
    let kind = match other {
        Symbolic::Dynamic(atom) => emitter.fact(*atom).kind,
        known => type_of(known),
    };
    (fact.is_atom && is_whole) || (fact.kind != kind && ![fact.kind, kind].contains(&Type::Any))
}

/// The type of a value whose outermost layer is known.
pub fn type_of(known: &Symbolic) -> Type {
    known.constructor().map_or_else(|| known.known().map_or(Type::Any, Type::of), Constructor::result)
}

/// Whether two known values, which are not plainly the same, may stand for one object.
fn may_be_one(a: &Symbolic, b: &Symbolic, effort: &mut usize) -> bool {
    let birth = |value: &Symbolic| if let Symbolic::Object(object) = value { Some(object.birth) } else { None };
    let is_copy = |value| birth(value).is_some_and(|birth| birth != Birth::Here);
    let is_younger = |a, b| birth(a) == Some(Birth::Here) && birth(b) == Some(Birth::Before);
    let is_original = |value: &Symbolic| value.as_stored().is_some_and(|it| it.stored().is_original);
    if is_original(a) && is_original(b) {
        return false;
    }
    (is_copy(a) || is_copy(b)) && !is_younger(a, b) && !is_younger(b, a) && !differ(a, b, effort)
}

/// Whether two values are seen to have different contents within `effort` comparisons.
fn differ(a: &Symbolic, b: &Symbolic, effort: &mut usize) -> bool {
    *effort = effort.saturating_sub(1);
    match (a, b) {
        _ if *effort == 0 || a.is_dynamic() || b.is_dynamic() => false,
        _ if a.constructor() != b.constructor() => true,
        // A proxy of a plain object has no place of birth.
        _ if a.as_stored().or(b.as_stored()).is_some() => {
            let point = |it: &Symbolic| it.as_stored().and_then(|it| it.stored().kind.point);
            a.length() != b.length() || point(a).zip(point(b)).is_some_and(|(a, b)| a != b)
        }
        (Symbolic::Static(a), Symbolic::Static(b)) if Constructor::of_value(a).is_none() => !a.equal(b),
        _ => {
            let (a, b) = (a.fields(), b.fields());
            a.len() != b.len() || deep(|| a.iter().zip(&b).any(|(a, b)| differ(a, b, effort)))
        }
    }
}

/// Scheme's `equal?` on values that are known in part, and how many parts it looked at.
pub fn equal(a: &Symbolic, b: &Symbolic, emitter: &mut Emitter) -> Attempt<(Sameness, usize)> {
    let (mut pending, mut open, mut seen, mut work) =
        (vec![(a.clone(), b.clone())], Vec::new(), FxHashSet::default(), 0);
    while let Some((a, b)) = pending.pop() {
        work += 1;
        let is_new = match (&a, &b) {
            (Symbolic::Object(a), Symbolic::Object(b)) => {
                !Rc::ptr_eq(a, b) && seen.insert((Rc::as_ptr(a), Rc::as_ptr(b)))
            }
            _ => true,
        };
        let answer = match (&a, &b, a.constructor()) {
            _ if !is_new => continue,
            (Symbolic::Static(a), Symbolic::Static(b), _) => {
                Some(a.equal_counting(b)).inspect(|it| work += it.1).map(|it| it.0)
            }
            (Symbolic::Dynamic(_), ..) | (_, Symbolic::Dynamic(_), _) | (.., Some(Constructor::Closure(_))) => {
                identical(&a, &b, emitter)
            }
            _ if type_of(&a) != type_of(&b) => Some(false),
            _ if matches!(type_of(&a), Type::String | Type::Bytevector) => {
                let left = emitter.contents(&a, &mut FxHashMap::default())?;
                left.zip(emitter.contents(&b, &mut FxHashMap::default())?).map(|(a, b)| a.equal(&b))
            }
            _ if !matches!(type_of(&a), Type::Pair | Type::Vector | Type::Any) => identical(&a, &b, emitter),
            _ if a.length() != b.length() => Some(false),
            _ => {
                let (left, right) = (emitter.fields(&a)?, emitter.fields(&b)?);
                pending.extend(left.into_iter().zip(right).rev());
                Some(true)
            }
        };
        match answer {
            Some(false) => return Ok((Sameness::Decided(false), work)),
            Some(true) => {}
            None => open.push([a, b]),
        }
    }
    let rest = match open.len() {
        0 => Sameness::Decided(true),
        1 => Sameness::Depends(open.remove(0)),
        _ => Sameness::Depends([a.clone(), b.clone()]),
    };
    Ok((rest, work))
}

/// Whether two of the objects in `values` may stand for one.
pub fn may_hold_twins(values: &[Symbolic]) -> bool {
    let (mut objects, mut pending) = (IndexMap::new(), values.to_vec());
    let mut has_copy = false;
    while let Some(value) = pending.pop() {
        let address = match &value {
            Symbolic::Object(object) => Some(Rc::as_ptr(object).addr()),
            other => other.known().filter(|known| known.parts().len() > 0).and_then(Value::address),
        };
        if let (Some(address), false) = (address, address.is_some_and(|it| objects.contains_key(&it))) {
            if let Symbolic::Object(object) = &value {
                has_copy |= object.birth != Birth::Here;
                pending.extend(object.fields.iter().cloned());
            }
            objects.insert(address, value);
        }
    }
    if !has_copy || objects.len() > MOST_OBJECTS {
        return has_copy;
    }
    let (mut effort, objects): (_, Vec<_>) = (MOST_OBJECTS * objects.len(), objects.into_values().collect());
    objects.iter().enumerate().any(|(index, a)| objects[..index].iter().any(|b| may_be_one(a, b, &mut effort)))
}

/// Whether `value` has a part that was made while the current cyclic value was computed again, and that could be told
/// from the original's. Past `effort` parts, it may have.
fn is_remade(value: &Symbolic, emitter: &Emitter, effort: &mut usize) -> bool {
    *effort = effort.saturating_sub(1);
    match value {
        Symbolic::Dynamic(Atom::Variable(variable)) => variable.index() >= emitter.first_of_copy.0,
        Symbolic::Object(object) => {
            object.making.get().filter(|it| it.0 >= emitter.first_of_copy.1).is_some_and(|(_, is_identified)| {
                is_identified
                    || *effort == 0
                    || deep(|| object.first_contents().iter().any(|field| is_remade(field, emitter, effort)))
            })
        }
        _ => false,
    }
}

/// `value`, which is a recomputation of the object that `original` holds at run time, as a copy of that. There is none
/// if a closure in it has captured something that was made again.
pub fn as_copy(
    value: &Symbolic,
    original: Atom,
    emitter: &mut Emitter,
    done: &mut FxHashMap<*const Object, Symbolic>,
) -> Attempt<Option<Symbolic>> {
    let object = match value {
        Symbolic::Object(object)
            if object.stored.is_some() && object.making.get().is_none_or(|it| it.0 < emitter.first_of_copy.1) =>
        {
            return Ok(Some(value.clone()));
        }
        Symbolic::Object(object) if object.is_mutable() => return Ok(None),
        Symbolic::Object(object) => object,
        Symbolic::Static(_) => return Ok(Some(value.clone())),
        Symbolic::Dynamic(_) => return emitter.require_tracking_if(true).map(|()| Some(Symbolic::Dynamic(original))),
    };
    if let Some(copy) = done.get(&Rc::as_ptr(object)) {
        return Ok(Some(copy.clone()));
    }
    let mut field = |(index, field): (usize, &Symbolic)| {
        let is_remade = is_remade(field, emitter, &mut { EFFORT });
        let is_new = is_remade || matches!(field, Symbolic::Object(inner) if inner.birth == Birth::Here);
        let selection = match object.constructor {
            Constructor::Pair if is_new => Operation::primitive([Primitive::Car, Primitive::Cdr][index], [original]),
            Constructor::Vector if is_new => {
                Operation::primitive(Primitive::VectorRef, [original, emitter.constant(&index.into())])
            }
            _ => return Ok((!is_remade).then(|| field.clone())),
        };
        let part = emitter.compute(selection);
        emitter.code.mark_last_as_safe();
        deep(|| as_copy(field, part, emitter, done))
    };
    let Some(fields) = object.first_contents().iter().enumerate().map(&mut field).collect::<Attempt<Option<_>>>()?
    else {
        return Ok(None);
    };
    let copy = match &object.stored {
        None => Object::new(object.constructor, fields, Birth::Unknown, emitter.tracker.is_some().then_some(original)),
        Some(stored) => emitter.copy_at(stored.kind.clone(), fields, original),
    };
    Ok(Some(done.entry(Rc::as_ptr(object)).or_insert(Symbolic::Object(copy)).clone()))
}
