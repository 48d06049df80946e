//! The numeric tower: exact integers and rationals of any size, and flonums. Where Schemes differ, Guile decides.

use std::cmp::Ordering;
use std::rc::Rc;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::{Num, Pow, ToPrimitive, Zero};

use crate::value::Value;

/// An exact literal may scale by ten to at most this power.
const MOST_EXACT_EXPONENT: u32 = 10_000;

impl From<BigInt> for Value {
    fn from(n: BigInt) -> Value {
        n.to_i64().map_or_else(|| Value::Bignum(Rc::new(n)), Value::Fixnum)
    }
}

impl From<BigRational> for Value {
    fn from(q: BigRational) -> Value {
        if q.is_integer() { q.into_raw().0.into() } else { Value::Ratio(Rc::new(q)) }
    }
}

/// The value of an integer, exact or not.
pub fn integer(value: &Value) -> Option<BigInt> {
    match value {
        Value::Fixnum(n) => Some((*n).into()),
        Value::Bignum(n) => Some((**n).clone()),
        Value::Flonum(x) if x.fract() == 0.0 => rational(value).map(|q| q.into_raw().0),
        _ => None,
    }
}

/// The exact value of a finite number.
pub fn rational(value: &Value) -> Option<BigRational> {
    match value {
        Value::Ratio(q) => Some((**q).clone()),
        Value::Flonum(x) => BigRational::from_float(*x),
        _ => integer(value).map(BigRational::from_integer),
    }
}

/// The flonum nearest to a number.
pub fn flonum(value: &Value) -> Option<f64> {
    match value {
        Value::Fixnum(n) => Some(*n as f64),
        Value::Flonum(x) => Some(*x),
        Value::Bignum(n) => n.to_f64(),
        Value::Ratio(q) => q.to_f64(),
        _ => None,
    }
}

/// About how many decimal digits a number has.
pub fn digits(value: &Value) -> usize {
    let bits = match value {
        Value::Fixnum(n) => u64::from(64 - n.unsigned_abs().leading_zeros()),
        Value::Bignum(n) => n.bits(),
        Value::Ratio(q) => q.numer().bits() + q.denom().bits(),
        _ => 0,
    };
    (bits * 3 / 10) as usize + 1
}

/// The order of two numbers, compared exactly. A NaN has none.
pub fn compare(a: &Value, b: &Value) -> Option<Ordering> {
    match (a, b) {
        (Value::Fixnum(a), Value::Fixnum(b)) => Some(a.cmp(b)),
        (Value::Flonum(a), Value::Flonum(b)) => a.partial_cmp(b),
        (Value::Bignum(a), Value::Bignum(b)) => Some(a.cmp(b)),
        (Value::Bignum(a), Value::Fixnum(_)) => Some((**a).cmp(&BigInt::ZERO)),
        (Value::Fixnum(_), Value::Bignum(b)) => Some(BigInt::ZERO.cmp(b)),
        // A flonum holds any such integer exactly.
        (Value::Flonum(x), Value::Fixnum(n)) if let Ok(n) = i32::try_from(*n) => x.partial_cmp(&n.into()),
        (Value::Fixnum(_), Value::Flonum(_)) => compare(b, a).map(Ordering::reverse),
        (Value::Flonum(x), _) if !x.is_finite() => x.partial_cmp(&0.0),
        (_, Value::Flonum(x)) if !x.is_finite() => 0.0.partial_cmp(x),
        _ => {
            let (a, b) = (rational(a)?, rational(b)?);
            Some((a.numer() * b.denom()).cmp(&(b.numer() * a.denom())))
        }
    }
}

/// A number's text. Flonums are always decimal.
pub fn format(value: &Value, radix: u32) -> String {
    match value {
        Value::Flonum(x) if x.is_nan() => "+nan.0".into(),
        Value::Flonum(x) if x.is_infinite() => if *x > 0.0 { "+inf.0" } else { "-inf.0" }.into(),
        Value::Flonum(x) => {
            let scientific = format!("{x:e}");
            let (mantissa, exponent) = scientific.split_once('e').unwrap_or((&scientific, "0"));
            let exponent: i32 = exponent.parse().unwrap_or(0);
            let significant = mantissa.bytes().filter(u8::is_ascii_digit).count() as i32;
            let pointed = |text: &str| if text.contains('.') { text.to_owned() } else { format!("{text}.0") };
            if exponent < -3 || (exponent >= 7 && exponent - significant >= 3) {
                format!("{}e{exponent}", pointed(mantissa))
            } else {
                pointed(&x.to_string())
            }
        }
        Value::Ratio(q) => format!("{}/{}", q.numer().to_str_radix(radix), q.denom().to_str_radix(radix)),
        _ => integer(value).unwrap_or_default().to_str_radix(radix),
    }
}

/// Whether some Scheme takes `text` for a number. That includes complex numbers, which [`parse`] does not read.
pub fn looks_numeric(text: &str) -> bool {
    if !text.starts_with(|c: char| c.is_ascii_digit() || matches!(c, '+' | '-' | '.')) {
        return false;
    }
    let real = |part: &str| parse(part, 10).is_some();
    let imaginary = |part: &str| part.len() == 1 || real(part);
    let rectangular = text.strip_suffix(['i', 'I']).is_some_and(|text| {
        let mut signs = text.match_indices(['+', '-']).take(4);
        signs.any(|(at, _)| (at == 0 || real(&text[..at])) && imaginary(&text[at..]))
    });
    real(text) || rectangular || text.split_once('@').is_some_and(|(size, angle)| real(size) && real(angle))
}

/// Reads a real number in R7RS notation.
pub fn parse(mut text: &str, radix: u32) -> Option<Value> {
    if radix == 10
        && let Ok(n) = text.parse()
    {
        return Some(Value::Fixnum(n));
    }
    let (mut exact, mut marked_radix) = (None, None);
    while let Some(rest) = text.strip_prefix('#') {
        let is_repeated = match rest.bytes().next()?.to_ascii_lowercase() {
            mark @ (b'e' | b'i') => exact.replace(mark == b'e').is_some(),
            b'b' => marked_radix.replace(2).is_some(),
            b'o' => marked_radix.replace(8).is_some(),
            b'd' => marked_radix.replace(10).is_some(),
            b'x' => marked_radix.replace(16).is_some(),
            _ => return None,
        };
        text = rest.get(1..).filter(|_| !is_repeated)?;
    }
    let radix = marked_radix.unwrap_or(radix);
    // In earlier standards `#` stands for a last digit that is not known.
    let known = text.trim_end_matches('#');
    if known.len() < text.len() && known.ends_with(|c: char| c.is_digit(radix)) {
        let zeros = "0".repeat(text.len() - known.len());
        return parse(&format!("#{}{known}{zeros}", if exact == Some(true) { 'e' } else { 'i' }), radix);
    }
    let value = match text.split_once('/') {
        Some((above, below)) if !below.starts_with(['+', '-']) => {
            let below = parse_integer(below, radix).filter(|n| !n.is_zero())?;
            BigRational::new(parse_integer(above, radix)?, below).into()
        }
        Some(_) => return None,
        None => match parse_integer(text, radix) {
            Some(n) => n.into(),
            None if radix == 10 => parse_decimal(text, exact == Some(true))?,
            None => return None,
        },
    };
    Some(if exact == Some(false) {
        Value::Flonum(flonum(&value)?.copysign(if text.starts_with('-') { -1.0 } else { 1.0 }))
    } else {
        value
    })
}

fn parse_integer(text: &str, radix: u32) -> Option<BigInt> {
    /// Longer runs of digits are read by halves, because reading them in one go is quadratic.
    const DIRECT_DIGITS: usize = 4000;
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    if digits.is_empty() || !digits.chars().all(|c| c.is_digit(radix)) {
        return None;
    }
    let magnitude = if digits.len() <= DIRECT_DIGITS {
        BigInt::from_str_radix(digits, radix).ok()?
    } else {
        let (high, low) = digits.split_at(digits.len() / 2);
        parse_integer(high, radix)? * Pow::pow(BigInt::from(radix), low.len()) + parse_integer(low, radix)?
    };
    Some(if text.starts_with('-') { -magnitude } else { magnitude })
}

fn parse_decimal(text: &str, exact: bool) -> Option<Value> {
    let special = [("+inf.0", f64::INFINITY), ("-inf.0", -f64::INFINITY), ("+nan.0", f64::NAN), ("-nan.0", f64::NAN)];
    if let Some((_, x)) = special.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)) {
        return (!exact).then_some(Value::Flonum(*x));
    }
    // Guile and Chez also take the exponent markers of earlier standards.
    let text = &text.replace(['s', 'f', 'd', 'l', 'S', 'F', 'D', 'L'], "e");
    if !text.bytes().all(|b| b.is_ascii_digit() || b"+-.eE".contains(&b)) {
        return None;
    }
    let inexact = Value::Flonum(text.parse().ok()?);
    if !exact {
        return Some(inexact);
    }
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let decimals = mantissa.split_once('.').map_or(0, |(_, fraction)| fraction.len());
    let scale = exponent.parse::<i32>().ok()?.checked_sub(decimals.try_into().ok()?)?;
    let whole = BigRational::from_integer(parse_integer(&mantissa.replace('.', ""), 10)?);
    (scale.unsigned_abs() <= MOST_EXACT_EXPONENT)
        .then(|| (whole * BigRational::from_integer(10.into()).pow(scale)).into())
}
