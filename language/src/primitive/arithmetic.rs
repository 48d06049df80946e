//! What the primitives on numbers do. Large operands are paid for before the work is done.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_integer::Integer;
use num_rational::BigRational;
use num_traits::{Pow, Signed, Zero};

use super::{Fault, Meter, Outcome, chain, expected};
use crate::number::{self, digits};
use crate::value::Value;

/// One operation on fixnums, integers, rationals and flonums.
#[derive(Clone, Copy)]
pub struct Operation(
    pub fn(i64, i64) -> Option<i64>,
    pub fn(BigInt, BigInt) -> BigInt,
    pub fn(BigRational, BigRational) -> BigRational,
    pub fn(f64, f64) -> f64,
);

pub fn real(value: &Value) -> Result<f64, Fault> {
    number::flonum(value).ok_or_else(|| expected("a number", value))
}

pub fn exact(value: &Value) -> Result<BigRational, Fault> {
    number::rational(value).ok_or_else(|| expected("a finite number", value))
}

fn integer(value: &Value) -> Result<BigInt, Fault> {
    number::integer(value).ok_or_else(|| expected("an integer", value))
}

fn any_inexact(values: &[Value]) -> bool {
    values.iter().any(|value| matches!(value, Value::Flonum(_)))
}

/// `result`, made inexact if an argument is.
fn as_exact_as(arguments: &[Value], result: Value) -> Outcome {
    if any_inexact(arguments) { real(&result).map(Value::Flonum) } else { Ok(result) }
}

pub fn is_rational(value: &Value) -> bool {
    if let Value::Flonum(x) = value { x.is_finite() } else { value.is_number() }
}

pub fn is_integer(value: &Value) -> bool {
    if let Value::Flonum(x) = value { x.fract() == 0.0 } else { matches!(value, Value::Fixnum(_) | Value::Bignum(_)) }
}

pub fn is_even(value: &Value) -> Result<bool, Fault> {
    if let Value::Fixnum(n) = value { Ok(n % 2 == 0) } else { integer(value).map(|n| n.is_even()) }
}

/// Digits in a machine word.
const WORD: usize = 19;

/// Division, greatest common divisors and printing take time quadratic in their operands.
pub fn pay_for_division(operands: &[Value], meter: &mut Meter) -> Result<(), Fault> {
    let words = operands.iter().map(digits).sum::<usize>() / WORD + 1;
    meter.spend(words.saturating_mul(words))
}

fn combine(a: &Value, b: &Value, meter: &mut Meter, operation: Operation) -> Outcome {
    match (a, b) {
        (Value::Fixnum(a), Value::Fixnum(b)) if let Some(n) = operation.0(*a, *b) => Ok(Value::Fixnum(n)),
        (Value::Fixnum(_) | Value::Bignum(_), Value::Fixnum(_) | Value::Bignum(_)) => {
            let (a_words, b_words) = (digits(a) / WORD + 1, digits(b) / WORD + 1);
            meter.spend(a_words.max(b_words) * a_words.min(b_words).isqrt() / 4 + 4)?;
            within_size(operation.1(integer(a)?, integer(b)?).into(), meter)
        }
        (Value::Flonum(_), _) | (_, Value::Flonum(_)) => Ok(Value::Flonum(operation.3(real(a)?, real(b)?))),
        _ => {
            real(a).and(real(b))?;
            pay_for_division(&[a.clone(), b.clone()], meter)?;
            within_size(operation.2(exact(a)?, exact(b)?).into(), meter)
        }
    }
}

fn within_size(value: Value, meter: &Meter) -> Outcome {
    if digits(&value) > meter.most_size { Err(Fault::Size) } else { Ok(value) }
}

pub fn fold(arguments: &[Value], meter: &mut Meter, unit: i64, operation: Operation) -> Outcome {
    match arguments {
        [] => Ok(Value::Fixnum(unit)),
        [only] => real(only).map(|_| only.clone()),
        [first, rest @ ..] => rest.iter().try_fold(first.clone(), |sum, next| combine(&sum, next, meter, operation)),
    }
}

pub fn subtract(arguments: &[Value], meter: &mut Meter, operation: Operation) -> Outcome {
    match arguments {
        [Value::Flonum(x)] | [Value::Fixnum(0), Value::Flonum(x)] => Ok(Value::Flonum(-x)),
        [only] => combine(&Value::Fixnum(0), only, meter, operation),
        _ => fold(arguments, meter, 0, operation),
    }
}

fn division_by_zero() -> Fault {
    Fault::Raised("division by zero".into())
}

pub fn divide(arguments: &[Value], meter: &mut Meter) -> Outcome {
    let (first, divisors) =
        if arguments.len() == 1 { (&Value::Fixnum(1), arguments) } else { (&arguments[0], &arguments[1..]) };
    divisors.iter().try_fold(first.clone(), |dividend, divisor| {
        let approximate = real(&dividend)? / real(divisor)?;
        let both = [dividend, divisor.clone()];
        match divisor {
            Value::Fixnum(0) => Err(division_by_zero()),
            _ if any_inexact(&both) => Ok(Value::Flonum(approximate)),
            _ => pay_for_division(&both, meter).and_then(|()| Ok((exact(&both[0])? / exact(divisor)?).into())),
        }
    })
}

pub fn modulo(a: i64, b: i64) -> Option<i64> {
    a.checked_rem(b).map(|rest| if rest != 0 && (rest < 0) != (b < 0) { rest + b } else { rest })
}

pub fn integer_division(
    arguments: &[Value],
    meter: &mut Meter,
    small: fn(i64, i64) -> Option<i64>,
    large: fn(&BigInt, &BigInt) -> BigInt,
) -> Outcome {
    if let [Value::Fixnum(a), Value::Fixnum(b)] = arguments
        && let Some(n) = small(*a, *b)
    {
        return Ok(Value::Fixnum(n));
    }
    let (dividend, divisor) = (integer(&arguments[0])?, integer(&arguments[1])?);
    if divisor.is_zero() {
        return Err(division_by_zero());
    }
    meter.spend((digits(&arguments[0]) / WORD + 1).saturating_mul(digits(&arguments[1]) / WORD + 1) / 4 + 4)?;
    as_exact_as(arguments, large(&dividend, &divisor).into())
}

pub fn fold_integers(
    arguments: &[Value],
    meter: &mut Meter,
    unit: i64,
    step: fn(&BigInt, &BigInt) -> BigInt,
) -> Outcome {
    pay_for_division(arguments, meter)?;
    let result = arguments.iter().try_fold(BigInt::from(unit), |so_far, next| Ok(step(&so_far, &integer(next)?)))?;
    as_exact_as(arguments, result.into())
}

pub fn unary(
    value: &Value,
    meter: &mut Meter,
    exactly: fn(&BigRational) -> BigRational,
    roughly: fn(f64) -> f64,
) -> Outcome {
    match value {
        Value::Flonum(x) => Ok(Value::Flonum(roughly(*x))),
        _ => pay_for_division(std::slice::from_ref(value), meter).and_then(|()| Ok(exactly(&exact(value)?).into())),
    }
}

pub fn round_to_even(q: &BigRational) -> BigRational {
    let away = q.round();
    if *q.denom() == BigInt::from(2) && away.numer().is_odd() { q.trunc() } else { away }
}

pub fn fraction_part(value: &Value, part: fn(&BigRational) -> &BigInt) -> Outcome {
    as_exact_as(std::slice::from_ref(value), part(&exact(value)?).clone().into())
}

pub fn ordered(arguments: &[Value], meter: &mut Meter, holds: fn(Ordering) -> bool) -> Outcome {
    if !meter.compares_flonums && arguments.iter().any(|it| matches!(it, Value::Flonum(_))) {
        return Err(Fault::Unsupported("a flonum is compared where counters must be exact".into()));
    }
    meter.spend(digits(&arguments[0]) / WORD)?;
    let checked = |value| if Value::is_number(value) { Ok(value) } else { Err(expected("a number", value)) };
    chain(arguments, checked, |a, b| number::compare(a, b).is_some_and(holds))
}

pub fn extreme(arguments: &[Value], better: Ordering) -> Outcome {
    let mut best = &arguments[0];
    for next in arguments {
        if real(next)?.is_nan() || number::compare(next, best) == Some(better) {
            best = next;
        }
    }
    as_exact_as(arguments, best.clone())
}

fn complex() -> Fault {
    Fault::Unsupported("the result is a complex number, and those are not supported".into())
}

pub fn expt(arguments: &[Value], meter: &mut Meter) -> Outcome {
    let (base, power) = (real(&arguments[0])?, real(&arguments[1])?);
    match arguments {
        [_, Value::Fixnum(0)] => Ok(Value::Fixnum(1)),
        [Value::Fixnum(0), Value::Fixnum(_) | Value::Bignum(_)] if power < 0.0 => Ok(Value::Flonum(f64::NAN)),
        [Value::Fixnum(-1), Value::Fixnum(_) | Value::Bignum(_)] if is_even(&arguments[1])? => Ok(Value::Fixnum(1)),
        [Value::Fixnum(-1..=1), Value::Fixnum(_) | Value::Bignum(_)] => Ok(arguments[0].clone()),
        [Value::Flonum(_), Value::Fixnum(n)] => Ok(Value::Flonum(by_squaring(base, *n))),
        [Value::Fixnum(_) | Value::Bignum(_) | Value::Ratio(_), Value::Fixnum(_) | Value::Bignum(_)] => {
            let base = exact(&arguments[0])?;
            let bits = (base.numer().bits() + base.denom().bits() - 2).max(1);
            meter.build((bits as f64 * power.abs() * 0.3) as usize)?;
            Ok(Pow::pow(&base, &integer(&arguments[1])?).into())
        }
        _ if base < 0.0 && power.is_finite() && power.fract() != 0.0 => Err(complex()),
        _ => Ok(Value::Flonum(base.powf(power))),
    }
}

/// Rounds after each multiplication, as Guile does; `powf` would differ in the last digits.
fn by_squaring(base: f64, power: i64) -> f64 {
    let (mut square, mut left, mut result) = (if power < 0 { 1.0 / base } else { base }, power.unsigned_abs(), 1.0);
    while left > 0 {
        if left % 2 == 1 {
            result *= square;
        }
        (square, left) = (square * square, left / 2);
    }
    result
}

pub fn sqrt(value: &Value, meter: &mut Meter) -> Outcome {
    let x = real(value)?;
    if matches!(value, Value::Flonum(_)) {
        return real_function(value, None, f64::sqrt);
    }
    let q = exact(value)?;
    if q.is_negative() {
        return Err(complex());
    }
    pay_for_division(std::slice::from_ref(value), meter)?;
    let root = BigRational::new(q.numer().sqrt(), q.denom().sqrt());
    match &root * &root == q {
        true => Ok(root.into()),
        false if x.is_finite() => Ok(Value::Flonum(x.sqrt())),
        false => real(&root.into()).map(Value::Flonum),
    }
}

/// A function on reals that has an exact result at one `exact_point` at most.
pub fn real_function(value: &Value, exact_point: Option<(i64, i64)>, function: fn(f64) -> f64) -> Outcome {
    let x = real(value)?;
    match (value, exact_point) {
        (Value::Fixnum(n), Some((point, result))) if *n == point => Ok(Value::Fixnum(result)),
        _ if x.is_finite() && function(x).is_nan() => Err(complex()),
        _ => Ok(Value::Flonum(function(x))),
    }
}

pub fn log(value: &Value) -> Outcome {
    match value {
        Value::Fixnum(0) => Err(expected("a number other than 0", value)),
        Value::Bignum(n) if n.is_positive() && real(value)?.is_infinite() => {
            let shift = n.bits() - 64;
            Ok(Value::Flonum(real(&(&**n >> shift).into())?.ln() + shift as f64 * std::f64::consts::LN_2))
        }
        _ => real_function(value, None, f64::ln),
    }
}

pub fn atan(arguments: &[Value]) -> Outcome {
    match arguments {
        [y, x] => Ok(Value::Flonum(real(y)?.atan2(real(x)?))),
        _ => real_function(&arguments[0], Some((0, 0)), f64::atan),
    }
}
