//! What the primitives on lists, vectors, cells and tables do, on any [`Heap`].

use std::iter::repeat;

use super::{Fault, MANY, expected, index};
use crate::condition::Condition;
use crate::object::{Heap, Layout, Object, Spine, equal_counting};
use crate::value::Value;

pub type Made<H> = Result<<H as Heap>::Object, Fault>;

/// The error for an argument of the wrong kind.
#[cold]
fn wrong<H: Heap>(what: &str, found: &H::Object, heap: &H) -> Fault {
    expected(what, &heap.value(found))
}

#[inline]
pub fn eqv<H: Heap>(a: &H::Object, b: &H::Object, _: &mut H) -> Result<bool, Fault> {
    Ok(a.eqv(b))
}

#[inline]
pub fn equal<H: Heap>(a: &H::Object, b: &H::Object, heap: &mut H) -> Result<bool, Fault> {
    let (equal, steps) = equal_counting(a, b);
    heap.spend(steps).map(|()| equal)
}

#[inline]
pub fn pair<'o, H: Heap>(object: &'o H::Object, heap: &H) -> Result<&'o H::Object, Fault> {
    if object.pair_address().is_some() { Ok(object) } else { Err(wrong("a pair", object, heap)) }
}

pub fn vector_length<H: Heap>(object: &H::Object, heap: &H) -> Result<usize, Fault> {
    if let Layout::Vector(count) = object.layout() { Ok(count) } else { Err(wrong("a vector", object, heap)) }
}

pub fn cell<O: Object>(object: &O) -> Result<&O, Fault> {
    let misuse = || Fault::Unsupported("only an assigned variable has a cell".into());
    if object.layout() == Layout::Cell { Ok(object) } else { Err(misuse()) }
}

pub fn table<'o, H: Heap>(object: &'o H::Object, heap: &H) -> Result<&'o H::Object, Fault> {
    if object.is_table() { Ok(object) } else { Err(wrong("a hash table", object, heap)) }
}

pub fn condition(value: &Value) -> Result<&Condition, Fault> {
    if let Value::Condition(condition) = value { Ok(condition) } else { Err(expected("an error object", value)) }
}

pub fn set<H: Heap>(whole: &H::Object, index: usize, part: &H::Object, heap: &mut H) -> Made<H> {
    heap.set_field(whole, index, part.clone());
    Ok(().into())
}

pub fn values<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    Ok(if let [only] = arguments { only.clone() } else { heap.several(arguments) })
}

/// The number of elements, if `object` is a proper list.
#[inline]
fn count<H: Heap>(object: &H::Object, heap: &mut H) -> Result<Option<usize>, Fault> {
    let mut spine = Spine::of(object);
    let count = spine.by_ref().count();
    heap.spend(count).map(|()| (spine.rest.layout() == Layout::Null).then_some(count))
}

pub fn is_list<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    Ok(count(&arguments[0], heap)?.is_some().into())
}

#[inline]
pub fn length<H: Heap>(list: &H::Object, heap: &mut H) -> Result<usize, Fault> {
    count(list, heap)?.ok_or_else(|| wrong("a list", list, heap))
}

/// The elements of a list that is known to end.
#[inline]
fn items<O: Object>(list: &O) -> impl Iterator<Item = O> + use<O> {
    let mut rest = list.clone();
    std::iter::from_fn(move || {
        let item = rest.pair_address().map(|_| rest.field(0))?;
        rest = rest.field(1);
        Some(item)
    })
}

/// The values of the atoms in `list`.
pub fn atoms<H: Heap>(list: &H::Object, heap: &mut H) -> Result<Vec<Value>, Fault> {
    let mut atoms = Vec::with_capacity(length(list, heap)?);
    atoms.extend(items(list).map(|item| heap.value(&item)));
    Ok(atoms)
}

pub fn append<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    let Some((last, others)) = arguments.split_last() else { return Ok(H::Object::NULL) };
    let mut count = 0;
    for list in others {
        count += length(list, heap)?;
        heap.build(count)?;
    }
    Ok(match others {
        [only] => heap.list(count, items(only), last.clone()),
        _ => heap.list(count, others.iter().flat_map(items), last.clone()),
    })
}

pub fn reverse<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    length(&arguments[0], heap)?;
    Ok(items(&arguments[0]).fold(H::Object::NULL, |rest, item| heap.cons(item, rest)))
}

pub fn tail<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    (0..index(&heap.value(&arguments[1]), MANY)?).try_fold(arguments[0].clone(), |list, _| {
        heap.spend(1)?;
        Ok(pair(&list, heap)?.field(1))
    })
}

/// The number of elements that a new value is to have, once they are paid for.
pub fn size<H: Heap>(count: &H::Object, heap: &mut H) -> Result<usize, Fault> {
    let count = index(&heap.value(count), MANY)?;
    heap.build(count).map(|()| count)
}

pub fn make_list<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    size(&arguments[0], heap).map(|count| heap.list(count, repeat(arguments[1].clone()), H::Object::NULL))
}

pub fn make_vector<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    size(&arguments[0], heap).map(|count| heap.vector(count, repeat(arguments[1].clone())))
}

/// The first pair of `list` whose head is `wanted`.
#[inline]
fn search<H: Heap>(
    list: &H::Object,
    heap: &mut H,
    wanted: impl Fn(&H::Object, &mut H) -> Result<bool, Fault>,
) -> Result<Option<H::Object>, Fault> {
    let mut spine = Spine::of(list);
    for pair in spine.by_ref() {
        heap.spend(1)?;
        if wanted(&pair.field(0), heap)? {
            return Ok(Some(pair));
        }
    }
    if spine.rest.layout() == Layout::Null { Ok(None) } else { Err(wrong("a list", list, heap)) }
}

#[inline]
pub fn member<H: Heap>(
    arguments: &[H::Object],
    heap: &mut H,
    same: impl Fn(&H::Object, &H::Object, &mut H) -> Result<bool, Fault>,
) -> Made<H> {
    let wanted = arguments[0].clone();
    Ok(search(&arguments[1], heap, |item, heap| same(&wanted, item, heap))?.unwrap_or(false.into()))
}

#[inline]
pub fn associate<H: Heap>(
    arguments: &[H::Object],
    heap: &mut H,
    same: impl Fn(&H::Object, &H::Object, &mut H) -> Result<bool, Fault>,
) -> Made<H> {
    let wanted = arguments[0].clone();
    let found = search(&arguments[1], heap, |row, heap| same(&wanted, &pair(row, heap)?.field(0), heap))?;
    Ok(found.map_or(false.into(), |pair| pair.field(0)))
}

/// The index that the second argument is in the vector that the first is.
pub fn position<H: Heap>(arguments: &[H::Object], heap: &H) -> Result<usize, Fault> {
    index(&heap.value(&arguments[1]), vector_length(&arguments[0], heap)?)
}

pub fn vector_fill<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    let count = vector_length(&arguments[0], heap)?;
    heap.spend(count)?;
    (0..count).for_each(|index| heap.set_field(&arguments[0], index, arguments[1].clone()));
    Ok(().into())
}

pub fn vector_to_list<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    let count = vector_length(&arguments[0], heap)?;
    heap.spend(count).map(|()| heap.list(count, (0..count).map(|index| arguments[0].field(index)), H::Object::NULL))
}

pub fn list_to_vector<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    length(&arguments[0], heap).map(|count| heap.vector(count, items(&arguments[0])))
}

pub fn table_keys<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    heap.spend(heap.table_size(table(&arguments[0], heap)?)).map(|()| heap.table_keys(&arguments[0]))
}

pub fn table_copy<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Made<H> {
    heap.spend(heap.table_size(table(&arguments[0], heap)?)).map(|()| heap.copy_table(&arguments[0]))
}
