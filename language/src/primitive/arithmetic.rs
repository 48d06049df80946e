//! What the primitives on numbers do. Large operands are paid for before the work is done.

use std::borrow::Cow;
use std::cmp::Ordering;

use dashu_base::{Abs, BitTest, Gcd, SquareRoot};
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

use super::{Fault, Meter, Outcome, chain, expected};
use crate::number::{self, bits, digits};
use crate::value::Value;

/// One operation on fixnums, integers, rationals and flonums.
#[derive(Clone, Copy)]
pub struct Operation(
    pub fn(i64, i64) -> Option<i64>,
    pub fn(&IBig, &IBig) -> IBig,
    pub fn(&RBig, &RBig) -> RBig,
    pub fn(f64, f64) -> f64,
);

fn check(value: &Value) -> Result<(), Fault> {
    if value.is_number() { Ok(()) } else { Err(expected("a number", value)) }
}

pub fn real(value: &Value) -> Result<f64, Fault> {
    number::flonum(value).ok_or_else(|| expected("a number", value))
}

pub fn exact(value: &Value) -> Result<Cow<'_, RBig>, Fault> {
    match value {
        Value::Ratio(q) => Ok(Cow::Borrowed(q)),
        _ => number::rational(value).map(Cow::Owned).ok_or_else(|| expected("a finite number", value)),
    }
}

fn integer(value: &Value) -> Result<Cow<'_, IBig>, Fault> {
    match value {
        Value::Bignum(n) => Ok(Cow::Borrowed(n)),
        _ => number::integer(value).map(Cow::Owned).ok_or_else(|| expected("an integer", value)),
    }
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
    if let Value::Fixnum(n) = value { Ok(n % 2 == 0) } else { integer(value).map(|n| !n.bit(0)) }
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
            within_size(operation.1(&*integer(a)?, &*integer(b)?).into(), meter)
        }
        (Value::Flonum(_), _) | (_, Value::Flonum(_)) => Ok(Value::Flonum(operation.3(real(a)?, real(b)?))),
        _ => {
            check(a).and(check(b))?;
            pay_for_division(&[a.clone(), b.clone()], meter)?;
            within_size(operation.2(&*exact(a)?, &*exact(b)?).into(), meter)
        }
    }
}

fn within_size(value: Value, meter: &Meter) -> Outcome {
    if digits(&value) > meter.most_size { Err(Fault::Size) } else { Ok(value) }
}

pub fn fold(arguments: &[Value], meter: &mut Meter, unit: i64, operation: Operation) -> Outcome {
    match arguments {
        [] => Ok(Value::Fixnum(unit)),
        [only] => check(only).map(|()| only.clone()),
        [first, rest @ ..] => rest.iter().try_fold(first.clone(), |sum, next| combine(&sum, next, meter, operation)),
    }
}

pub fn subtract(arguments: &[Value], meter: &mut Meter, operation: Operation) -> Outcome {
    match arguments {
        [Value::Flonum(x)] | [Value::Fixnum(0), Value::Flonum(x)] => Ok(Value::Flonum(-x)),
        [only] => combine(&Value::Fixnum(0), only, meter, operation),
        [first, second, rest @ ..] if !rest.is_empty() => {
            let difference = subtract(&[first.clone(), second.clone()], meter, operation)?;
            rest.iter().try_fold(difference, |left, next| subtract(&[left, next.clone()], meter, operation))
        }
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
        check(&dividend).and(check(divisor))?;
        let both = [dividend, divisor.clone()];
        match divisor {
            Value::Fixnum(0) => Err(division_by_zero()),
            _ if any_inexact(&both) => Ok(Value::Flonum(real(&both[0])? / real(divisor)?)),
            _ => pay_for_division(&both, meter).and_then(|()| Ok((&*exact(&both[0])? / &*exact(divisor)?).into())),
        }
    })
}

pub fn modulo(a: i64, b: i64) -> Option<i64> {
    a.checked_rem(b).map(|rest| if rest != 0 && (rest < 0) != (b < 0) { rest + b } else { rest })
}

pub fn large_modulo(a: &IBig, b: &IBig) -> IBig {
    let rest = a % b;
    if !rest.is_zero() && rest.sign() != b.sign() { rest + b } else { rest }
}

pub fn gcd(a: &IBig, b: &IBig) -> IBig {
    if a.is_zero() { b.abs() } else { a.gcd(b).into() }
}

pub fn lcm(a: &IBig, b: &IBig) -> IBig {
    if a.is_zero() { IBig::ZERO } else { (a / gcd(a, b) * b).abs() }
}

pub fn integer_division(
    arguments: &[Value],
    meter: &mut Meter,
    small: fn(i64, i64) -> Option<i64>,
    large: fn(&IBig, &IBig) -> IBig,
    roughly: fn(f64, f64) -> f64,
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
    if any_inexact(arguments) {
        return Ok(Value::Flonum(roughly(real(&arguments[0])?, real(&arguments[1])?)));
    }
    meter.spend((digits(&arguments[0]) / WORD + 1).saturating_mul(digits(&arguments[1]) / WORD + 1) / 4 + 4)?;
    Ok(large(&dividend, &divisor).into())
}

pub fn fold_integers(arguments: &[Value], meter: &mut Meter, unit: i64, step: fn(&IBig, &IBig) -> IBig) -> Outcome {
    pay_for_division(arguments, meter)?;
    let result = arguments.iter().try_fold(IBig::from(unit), |so_far, next| Ok(step(&so_far, &*integer(next)?)))?;
    as_exact_as(arguments, result.into())
}

pub fn unary<T: Into<Value>>(
    value: &Value,
    meter: &mut Meter,
    exactly: fn(&RBig) -> T,
    roughly: fn(f64) -> f64,
) -> Outcome {
    match value {
        Value::Flonum(x) => Ok(Value::Flonum(roughly(*x))),
        _ => pay_for_division(std::slice::from_ref(value), meter).and_then(|()| Ok(exactly(&*exact(value)?).into())),
    }
}

pub fn magnitude(q: &RBig) -> RBig {
    q.clone().abs()
}

pub fn round_to_even(q: &RBig) -> IBig {
    let away = q.round();
    if *q.denominator() == UBig::from(2u8) && away.bit(0) { q.trunc() } else { away }
}

pub fn fraction_part(value: &Value, part: fn(&RBig) -> &IBig) -> Outcome {
    match (value, part(&*exact(value)?)) {
        // Zero keeps its sign.
        (Value::Flonum(_), n) if n.is_zero() => Ok(value.clone()),
        (_, n) => as_exact_as(std::slice::from_ref(value), n.clone().into()),
    }
}

pub fn ordered(arguments: &[Value], meter: &mut Meter, holds: fn(Ordering) -> bool) -> Outcome {
    meter.spend(digits(&arguments[0]) / WORD)?;
    chain(arguments, |value| check(value).map(|()| value), |a, b| number::compare(a, b).is_some_and(holds))
}

pub fn extreme(arguments: &[Value], better: Ordering) -> Outcome {
    let mut best = &arguments[0];
    for next in arguments {
        // Of two zeros, the negative one is less.
        let by_sign = real(next)?.total_cmp(&real(best)?);
        if real(next)?.is_nan() || number::compare(next, best).is_some_and(|order| order.then(by_sign) == better) {
            best = next;
        }
    }
    as_exact_as(arguments, best.clone())
}

pub fn complex() -> Fault {
    Fault::Unsupported("the result is a complex number, and those are not supported".into())
}

pub fn expt(arguments: &[Value], meter: &mut Meter) -> Outcome {
    let (base, power) = (real(&arguments[0])?, real(&arguments[1])?);
    let sign = number::compare(&arguments[0], &Value::Fixnum(0));
    let is_zero = if any_inexact(arguments) { base == 0.0 } else { sign == Some(Ordering::Equal) };
    match arguments {
        [_, Value::Fixnum(0)] => Ok(Value::Fixnum(1)),
        [_, exponent] if is_zero && power < 0.0 && is_integer(exponent) => Ok(Value::Flonum(f64::NAN)),
        [_, Value::Ratio(_)] if base.is_nan() => Ok(Value::Flonum(base)),
        [Value::Fixnum(-1), Value::Fixnum(_) | Value::Bignum(_)] if is_even(&arguments[1])? => Ok(Value::Fixnum(1)),
        [Value::Fixnum(-1..=1), Value::Fixnum(_) | Value::Bignum(_)] => Ok(arguments[0].clone()),
        [Value::Flonum(_), Value::Fixnum(n)] => Ok(Value::Flonum(by_squaring(base, *n))),
        [Value::Fixnum(_) | Value::Bignum(_) | Value::Ratio(_), Value::Fixnum(_) | Value::Bignum(_)] => {
            let base = exact(&arguments[0])?;
            let width = (bits(base.numerator()) + bits(base.denominator()) - 2).max(1);
            meter.build((width as f64 * power.abs() * 0.3) as usize)?;
            Ok(base.pow(power as isize).into())
        }
        [_, exponent] if sign == Some(Ordering::Less) && !is_integer(exponent) => Err(complex()),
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
        return if x < 0.0 { Err(complex()) } else { Ok(Value::Flonum(x.sqrt())) };
    }
    let q = exact(value)?;
    let Some(above) = q.numerator().as_ubig() else { return Err(complex()) };
    pay_for_division(std::slice::from_ref(value), meter)?;
    let (below, root) = (q.denominator(), RBig::from_parts(above.sqrt().into(), q.denominator().sqrt()));
    match root.sqr() == *q {
        true => Ok(root.into()),
        false if x.is_normal() => Ok(Value::Flonum(x.sqrt())),
        // The root may be in the range of flonums, though its square is not.
        false => {
            real(&RBig::from_parts(((above * below) << 256).sqrt().into(), below << 128).into()).map(Value::Flonum)
        }
    }
}

pub fn integer_sqrt(value: &Value, meter: &mut Meter) -> Outcome {
    match value {
        Value::Fixnum(n @ 0..) => Ok(Value::Fixnum(n.isqrt())),
        Value::Bignum(n) if let Some(n) = n.as_ubig() => {
            pay_for_division(std::slice::from_ref(value), meter).map(|()| IBig::from(n.sqrt()).into())
        }
        _ => Err(expected("a count", value)),
    }
}

/// A function on reals that has an exact result at one `exact_point` at most.
pub fn real_function(value: &Value, exact_point: Option<(i64, i64)>, function: fn(f64) -> f64) -> Outcome {
    match (value, exact_point) {
        (Value::Fixnum(n), Some((point, result))) if *n == point => Ok(Value::Fixnum(result)),
        _ => Ok(Value::Flonum(function(real(value)?))),
    }
}

/// As [`real_function`], for one that is real only from -1 to 1.
pub fn inverse_function(value: &Value, exact_point: (i64, i64), function: fn(f64) -> f64) -> Outcome {
    if real(value)?.abs() <= 1.0 { real_function(value, Some(exact_point), function) } else { Err(complex()) }
}

/// Takes Guile's steps, which decide the last digit.
pub fn log(value: &Value) -> Outcome {
    let of_integer = |n: &IBig| match i64::try_from(n).ok().filter(|_| bits(n) <= 61) {
        Some(small) => (small as f64).ln(),
        None => {
            let fraction = RBig::from_parts(n.clone(), UBig::ONE << bits(n)).to_f64().value();
            // Rounding may have carried into a further bit.
            let (fraction, exponent) = if fraction == 1.0 { (0.5, bits(n) + 1) } else { (fraction, bits(n)) };
            fraction.ln() + exponent as f64 * std::f64::consts::LN_2
        }
    };
    let x = real(value)?;
    Ok(Value::Flonum(match value {
        Value::Fixnum(0) => return Err(expected("a number other than 0", value)),
        _ if x.is_sign_negative() && !x.is_nan() => return Err(complex()),
        Value::Flonum(_) => x.ln(),
        Value::Ratio(q) if bits(q.numerator()).abs_diff(bits(q.denominator())) > 1 => {
            of_integer(q.numerator()) - of_integer(q.denominator().as_ibig())
        }
        Value::Ratio(q) => real(&(&**q - IBig::ONE).into())?.ln_1p(),
        _ => of_integer(&*integer(value)?),
    }))
}

pub fn atan(arguments: &[Value]) -> Outcome {
    match arguments {
        [y, x] => Ok(Value::Flonum(real(y)?.atan2(real(x)?))),
        _ => real_function(&arguments[0], Some((0, 0)), f64::atan),
    }
}
