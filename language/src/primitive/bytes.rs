//! What the primitives on bytevectors and bits do.

use std::cell::RefCell;

use dashu_base::UnsignedAbs;
use dashu_int::IBig;

use super::{Fault, MANY, Meter, Outcome, expected, index, lists};
use crate::number;
use crate::object::Heap;
use crate::value::Value;

pub fn bytevector(value: &Value) -> Result<&RefCell<Vec<u8>>, Fault> {
    if let Value::Bytevector(bytes) = value { Ok(bytes) } else { Err(expected("a bytevector", value)) }
}

pub fn byte(value: &Value) -> Result<u8, Fault> {
    index(value, 256).map(|n| n as u8).map_err(|_| expected("a byte", value))
}

pub fn copied(value: &Value, meter: &mut Meter) -> Result<Vec<u8>, Fault> {
    let bytes = bytevector(value)?.borrow();
    meter.spend(bytes.len()).map(|()| bytes.clone())
}

pub fn make(arguments: &[Value], meter: &mut Meter) -> Outcome {
    let fill = if let Value::Fixnum(signed @ -128..0) = arguments[1] { signed as u8 } else { byte(&arguments[1])? };
    let count = index(&arguments[0], MANY)?;
    meter.build(count).map(|()| Value::bytevector(vec![fill; count]))
}

pub fn get(arguments: &[Value]) -> Outcome {
    let bytes = bytevector(&arguments[0])?.borrow();
    Ok(usize::from(bytes[index(&arguments[1], bytes.len())?]).into())
}

pub fn set(arguments: &[Value]) -> Outcome {
    let mut bytes = bytevector(&arguments[0])?.borrow_mut();
    let (at, new) = (index(&arguments[1], bytes.len())?, byte(&arguments[2])?);
    bytes[at] = new;
    Ok(Value::Unspecified)
}

pub fn from_list<H: Heap>(arguments: &[H::Object], heap: &mut H) -> Result<H::Object, Fault> {
    let bytes = lists::atoms(&arguments[0], heap)?.iter().map(byte).collect::<Result<_, _>>()?;
    Ok(heap.object(Value::bytevector(bytes)))
}

pub fn to_string(value: &Value, meter: &mut Meter) -> Outcome {
    let text = String::from_utf8(copied(value, meter)?).map_err(|_| expected("UTF-8", value))?;
    Ok(Value::string(text.chars()))
}

fn bits(value: &Value, meter: &mut Meter) -> Result<IBig, Fault> {
    meter.spend(number::digits(value) / 16)?;
    number::integer(value)
        .filter(|_| !matches!(value, Value::Flonum(_)))
        .ok_or_else(|| expected("an exact integer", value))
}

pub fn fold_bits(
    arguments: &[Value],
    meter: &mut Meter,
    unit: i64,
    small: fn(i64, i64) -> i64,
    large: fn(IBig, IBig) -> IBig,
) -> Outcome {
    arguments.iter().try_fold(Value::Fixnum(unit), |so_far, next| match (&so_far, next) {
        (Value::Fixnum(a), Value::Fixnum(b)) => Ok(Value::Fixnum(small(*a, *b))),
        _ => Ok(large(bits(&so_far, meter)?, bits(next, meter)?).into()),
    })
}

pub fn not(value: &Value, meter: &mut Meter) -> Outcome {
    Ok((!bits(value, meter)?).into())
}

pub fn shift(arguments: &[Value], meter: &mut Meter) -> Outcome {
    let (n, count) = (bits(&arguments[0], meter)?, bits(&arguments[1], meter)?);
    let places = usize::try_from((&count).unsigned_abs()).unwrap_or(usize::MAX);
    if count < IBig::ZERO || n.is_zero() {
        return Ok((&n >> places.min(number::bits(&n))).into());
    }
    meter.build(places / 3).map(|()| (n << places).into())
}
