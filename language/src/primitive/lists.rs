//! What the primitives on lists and vectors do.

use std::rc::Rc;

use super::{Fault, MANY, Meter, Outcome, expected, index};
use crate::value::{Items, Pair, Value};

type Sameness = fn(&mut Meter, &Value, &Value) -> Result<bool, Fault>;

pub fn pair(value: &Value) -> Result<&Pair, Fault> {
    value.as_pair().ok_or_else(|| expected("a pair", value))
}

pub fn vector(value: &Value) -> Result<&[Value], Fault> {
    if let Value::Vector(items) = value { Ok(&items.0) } else { Err(expected("a vector", value)) }
}

pub fn values(arguments: &[Value]) -> Value {
    if let [only] = arguments { only.clone() } else { Value::Values(Rc::new(Items(arguments.to_vec()))) }
}

pub fn is_list(value: &Value, meter: &mut Meter) -> Outcome {
    meter.spend(value.pairs().count())?;
    Ok(matches!(value.end(), Value::Null).into())
}

pub fn length(list: &Value, meter: &mut Meter) -> Result<usize, Fault> {
    if is_list(list, meter)?.is_true() { Ok(list.pairs().count()) } else { Err(expected("a list", list)) }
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

pub fn tail<'a>(arguments: &'a [Value], meter: &mut Meter) -> Result<&'a Value, Fault> {
    (0..index(&arguments[1], MANY)?).try_fold(&arguments[0], |list, _| {
        meter.spend(1)?;
        Ok(&pair(list)?.cdr)
    })
}

pub fn repeat(arguments: &[Value], meter: &mut Meter) -> Result<Vec<Value>, Fault> {
    let count = index(&arguments[0], MANY)?;
    meter.build(count).map(|()| vec![arguments[1].clone(); count])
}

/// The first tail of `list` whose head is `wanted`, or `#f`.
fn search(mut list: &Value, mut wanted: impl FnMut(&Value) -> Result<bool, Fault>) -> Outcome {
    while !matches!(list, Value::Null) {
        let Pair { car, cdr } = pair(list)?;
        if wanted(car)? {
            return Ok(list.clone());
        }
        list = cdr;
    }
    Ok(false.into())
}

pub fn member(arguments: &[Value], meter: &mut Meter, same: Sameness) -> Outcome {
    search(&arguments[1], |item| meter.spend(1).and_then(|()| same(meter, &arguments[0], item)))
}

pub fn associate(arguments: &[Value], meter: &mut Meter, same: Sameness) -> Outcome {
    let found = search(&arguments[1], |row| meter.spend(1).and_then(|()| same(meter, &arguments[0], &pair(row)?.car)))?;
    Ok(found.as_pair().map_or(false.into(), |rows| rows.car.clone()))
}

pub fn vector_ref(arguments: &[Value]) -> Outcome {
    let items = vector(&arguments[0])?;
    Ok(items[index(&arguments[1], items.len())?].clone())
}

pub fn vector_to_list(value: &Value, meter: &mut Meter) -> Outcome {
    let items = vector(value)?;
    meter.spend(items.len()).map(|()| Value::list(items.iter().cloned()))
}
