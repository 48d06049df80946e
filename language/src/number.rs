//! The numeric tower: exact integers and rationals of any size, and flonums. Where Schemes differ, Guile decides.

use std::cmp::Ordering;
use std::rc::Rc;

use dashu_base::BitTest;
use dashu_int::{IBig, UBig};
use dashu_ratio::RBig;

use crate::value::Value;

/// An exact literal may scale by ten to at most this power.
const MOST_EXACT_EXPONENT: u32 = 10_000;

impl From<IBig> for Value {
    fn from(n: IBig) -> Value {
        i64::try_from(&n).map_or_else(|_| Value::Bignum(Rc::new(n)), Value::Fixnum)
    }
}

impl From<RBig> for Value {
    fn from(q: RBig) -> Value {
        if q.is_int() { q.into_parts().0.into() } else { Value::Ratio(Rc::new(q)) }
    }
}

/// The value of one of Rust's integers.
pub fn of_integer<T: Copy + TryInto<i64> + Into<IBig>>(n: T) -> Value {
    n.try_into().map_or_else(|_| n.into().into(), Value::Fixnum)
}

/// An exact integer as one of Rust's, if it fits.
pub fn to_integer<T: TryFrom<i64> + for<'a> TryFrom<&'a IBig>>(value: &Value) -> Option<T> {
    match value {
        Value::Fixnum(n) => T::try_from(*n).ok(),
        Value::Bignum(n) => T::try_from(&**n).ok(),
        _ => None,
    }
}

/// The value of an integer, exact or not.
pub fn integer(value: &Value) -> Option<IBig> {
    match value {
        Value::Fixnum(n) => Some((*n).into()),
        Value::Bignum(n) => Some((**n).clone()),
        Value::Flonum(x) if x.fract() == 0.0 => rational(value).map(|q| q.into_parts().0),
        _ => None,
    }
}

/// The exact value of a finite number.
pub fn rational(value: &Value) -> Option<RBig> {
    match value {
        Value::Ratio(q) => Some((**q).clone()),
        Value::Flonum(x) => RBig::try_from(*x).ok(),
        _ => integer(value).map(RBig::from),
    }
}

/// The flonum nearest to a number.
pub fn flonum(value: &Value) -> Option<f64> {
    match value {
        Value::Fixnum(n) => Some(*n as f64),
        Value::Flonum(x) => Some(*x),
        Value::Bignum(n) => Some(n.to_f64().value()),
        Value::Ratio(q) => Some(q.to_f64().value()),
        _ => None,
    }
}

/// The binary digits of an integer's magnitude.
pub fn bits(n: &impl BitTest) -> usize {
    n.bit_len()
}

/// About how many decimal digits a number has.
pub fn digits(value: &Value) -> usize {
    let bits = match value {
        Value::Fixnum(n) => 64 - n.unsigned_abs().leading_zeros() as usize,
        Value::Bignum(n) => bits(&**n),
        Value::Ratio(q) => bits(q.numerator()) + bits(q.denominator()),
        _ => 0,
    };
    bits * 3 / 10 + 1
}

/// The order of two numbers, compared exactly. A NaN has none.
pub fn compare(a: &Value, b: &Value) -> Option<Ordering> {
    match (a, b) {
        (Value::Fixnum(a), Value::Fixnum(b)) => Some(a.cmp(b)),
        (Value::Flonum(a), Value::Flonum(b)) => a.partial_cmp(b),
        (Value::Bignum(a), Value::Bignum(b)) => Some(a.cmp(b)),
        (Value::Bignum(a), Value::Fixnum(_)) => Some((**a).cmp(&IBig::ZERO)),
        (Value::Fixnum(_), Value::Bignum(b)) => Some(IBig::ZERO.cmp(b)),
        // A flonum holds any such integer exactly.
        (Value::Flonum(x), Value::Fixnum(n)) if let Ok(n) = i32::try_from(*n) => x.partial_cmp(&n.into()),
        (Value::Fixnum(_), Value::Flonum(_)) => compare(b, a).map(Ordering::reverse),
        (Value::Flonum(x), _) if !x.is_finite() => x.partial_cmp(&0.0),
        (_, Value::Flonum(x)) if !x.is_finite() => 0.0.partial_cmp(x),
        _ => Some(rational(a)?.cmp(&rational(b)?)),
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
        Value::Ratio(q) => format!("{}/{}", q.numerator().in_radix(radix as u8), q.denominator().in_radix(radix as u8)),
        Value::Fixnum(n) if radix == 10 => n.to_string(),
        _ => integer(value).unwrap_or_default().in_radix(radix as u8).to_string(),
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
            RBig::from_parts_signed(parse_integer(above, radix)?, below).into()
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

fn parse_integer(text: &str, radix: u32) -> Option<IBig> {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    digits.chars().all(|c| c.is_digit(radix)).then(|| IBig::from_str_radix(text, radix).ok())?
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
    let whole = RBig::from(parse_integer(&mantissa.replace('.', ""), 10)?);
    (scale.unsigned_abs() <= MOST_EXACT_EXPONENT)
        .then(|| (whole * RBig::from(UBig::from(10u8)).pow(scale as isize)).into())
}
