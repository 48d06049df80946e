//! What the primitives on lists, vectors, cells and tables do.

use std::cell::RefCell;
use std::rc::Rc;

use super::{Fault, MANY, Meter, Outcome, expected, index};
use crate::condition::Condition;
use crate::hashtable::Table;
use crate::value::{Items, Pair, Slot, Value};

type Sameness = fn(&mut Meter, &Value, &Value) -> Result<bool, Fault>;

pub fn eqv(_: &mut Meter, a: &Value, b: &Value) -> Result<bool, Fault> {
    Ok(a.eqv(b))
}

pub fn pair(value: &Value) -> Result<&Pair, Fault> {
    value.as_pair().ok_or_else(|| expected("a pair", value))
}

pub fn vector(value: &Value) -> Result<&RefCell<Items>, Fault> {
    if let Value::Vector(items) = value { Ok(items) } else { Err(expected("a vector", value)) }
}

pub fn cell(value: &Value) -> Result<&Slot, Fault> {
    let misuse = || Fault::Unsupported("only an assigned variable has a cell".into());
    if let Value::Cell(slot) = value { Ok(slot) } else { Err(misuse()) }
}

pub fn table(value: &Value) -> Result<&Table, Fault> {
    if let Value::Table(table) = value { Ok(table) } else { Err(expected("a hash table", value)) }
}

pub fn condition(value: &Value) -> Result<&Condition, Fault> {
    if let Value::Condition(condition) = value { Ok(condition) } else { Err(expected("an error object", value)) }
}

/// The table `value`, once each of its entries has been paid for.
pub fn whole_table<'v>(value: &'v Value, meter: &mut Meter) -> Result<&'v Table, Fault> {
    table(value).and_then(|table| meter.spend(table.size()).map(|()| table))
}

pub fn values(arguments: &[Value]) -> Value {
    if let [only] = arguments { only.clone() } else { Value::Values(Rc::new(Items(arguments.to_vec()))) }
}

/// The number of elements, if `value` is a proper list.
fn count(value: &Value, meter: &mut Meter) -> Result<Option<usize>, Fault> {
    let (count, end) = value.pairs().enumerate().last().map_or((0, value.clone()), |(at, last)| (at + 1, last.cdr()));
    meter.spend(count).map(|()| matches!(end, Value::Null).then_some(count))
}

pub fn is_list(value: &Value, meter: &mut Meter) -> Outcome {
    Ok(count(value, meter)?.is_some().into())
}

pub fn length(list: &Value, meter: &mut Meter) -> Result<usize, Fault> {
    count(list, meter)?.ok_or_else(|| expected("a list", list))
}

pub fn elements(list: &Value, meter: &mut Meter) -> Result<Vec<Value>, Fault> {
    let elements = list.elements().ok_or_else(|| expected("a list", list))?;
    meter.spend(elements.len()).map(|()| elements)
}

pub fn append(arguments: &[Value], meter: &mut Meter) -> Outcome {
    let Some((last, others)) = arguments.split_last() else { return Ok(Value::Null) };
    let mut copied = Vec::new();
    for list in others {
        copied.extend(elements(list, meter)?);
        meter.build(copied.len())?;
    }
    Ok(Value::list_onto(copied.into_iter(), last.clone()))
}

pub fn tail(arguments: &[Value], meter: &mut Meter) -> Outcome {
    (0..index(&arguments[1], MANY)?).try_fold(arguments[0].clone(), |list, _| {
        meter.spend(1)?;
        Ok(pair(&list)?.cdr())
    })
}

pub fn repeat(arguments: &[Value], meter: &mut Meter) -> Result<Vec<Value>, Fault> {
    let count = index(&arguments[0], MANY)?;
    meter.build(count).map(|()| vec![arguments[1].clone(); count])
}

/// The first tail of `list` whose head is `wanted`, or `#f`.
fn search(list: &Value, mut wanted: impl FnMut(&Value) -> Result<bool, Fault>) -> Outcome {
    let mut last = None;
    for pair in list.pairs() {
        if wanted(&pair.car())? {
            return Ok(Value::Pair(pair));
        }
        last = Some(pair);
    }
    match last.map_or_else(|| list.clone(), |pair| pair.cdr()) {
        Value::Null => Ok(false.into()),
        _ => Err(expected("a list", list)),
    }
}

pub fn member(arguments: &[Value], meter: &mut Meter, same: Sameness) -> Outcome {
    search(&arguments[1], |item| meter.spend(1).and_then(|()| same(meter, &arguments[0], item)))
}

pub fn associate(arguments: &[Value], meter: &mut Meter, same: Sameness) -> Outcome {
    let found =
        search(&arguments[1], |row| meter.spend(1).and_then(|()| same(meter, &arguments[0], &pair(row)?.car())))?;
    Ok(found.as_pair().map_or(false.into(), Pair::car))
}

pub fn vector_ref(arguments: &[Value]) -> Outcome {
    let items = vector(&arguments[0])?.borrow();
    Ok(items[index(&arguments[1], items.len())?].clone())
}

pub fn vector_set(arguments: &[Value]) -> Outcome {
    let items = vector(&arguments[0])?;
    let at = index(&arguments[1], items.borrow().len())?;
    items.borrow_mut().0[at] = arguments[2].clone();
    Ok(Value::Unspecified)
}

pub fn vector_fill(arguments: &[Value], meter: &mut Meter) -> Outcome {
    let mut items = vector(&arguments[0])?.borrow_mut();
    meter.spend(items.len())?;
    items.0.fill(arguments[1].clone());
    Ok(Value::Unspecified)
}

pub fn vector_to_list(value: &Value, meter: &mut Meter) -> Outcome {
    let items = vector(value)?.borrow();
    meter.spend(items.len()).map(|()| Value::list(items.iter().cloned()))
}
