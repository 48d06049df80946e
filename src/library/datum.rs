//! Scheme values, and their counterparts in Rust.

use std::fmt;
use std::str::FromStr;

use anchormix_host::source::Source;
use anchormix_language::value::Value;
use anchormix_language::write::brief;
use anchormix_language::{number, reader};

use crate::{Error, ErrorKind};

/// A Scheme value. It displays as `write` prints it.
///
/// Get one with [`str::parse`], or with [`From`] from a number, a string, a character, a boolean or a `Vec`, which
/// becomes a vector. [`TryFrom`] leads back: any number gives an `f64`, and a list or a vector gives a `Vec`.
#[derive(Clone, Debug)]
pub struct Datum(pub(crate) Value);

impl Datum {
    /// The list of `items`.
    pub fn list(items: impl IntoIterator<Item = impl Into<Datum>>) -> Datum {
        Datum(Value::list(Vec::from_iter(items.into_iter().map(|item| item.into().0))))
    }

    /// The datum for the result of a run. A procedure means nothing outside its program.
    pub(crate) fn of_result(result: Value) -> Result<Datum, Error> {
        let is_procedure = |part: Value| matches!(part, Value::Closure(_) | Value::Continuation(_));
        match result.is_compound() && result.walk().any(is_procedure) {
            true => Err(Error::plain(ErrorKind::Input, "the result holds a procedure")),
            false => Ok(Datum(result)),
        }
    }

    fn is_not(&self, what: &str) -> Error {
        Error::plain(ErrorKind::Input, format!("expected {what}, got {}", brief(&self.0)))
    }
}

impl FromStr for Datum {
    type Err = Error;

    fn from_str(text: &str) -> Result<Datum, Error> {
        let datum = reader::read_datum(text).map(|syntax| Datum(syntax.datum()));
        datum.map_err(|errors| Error::new(&errors[0], &Source::new("", text.into())))
    }
}

impl fmt::Display for Datum {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(out)
    }
}

/// Scheme's `equal?`.
impl PartialEq for Datum {
    fn eq(&self, other: &Datum) -> bool {
        self.0.equal(&other.0)
    }
}

/// Both conversions for a type: how its `value` becomes Scheme's, what a datum must be, and how it is taken apart.
macro_rules! conversions {
    ($($kind:ty),*: |$value:ident| $into:expr, $what:expr, |$datum:ident| $from:expr) => {$(
        impl From<$kind> for Datum {
            fn from($value: $kind) -> Datum {
                Datum($into)
            }
        }

        impl TryFrom<Datum> for $kind {
            type Error = Error;

            fn try_from(whole: Datum) -> Result<$kind, Error> {
                let $datum = &whole.0;
                $from.ok_or_else(|| whole.is_not($what))
            }
        }
    )*};
}

conversions!(i8, i16, i32, i64, i128, isize, u8, u16, u32, u64, u128, usize:
    |n| number::of_integer(n), "an exact integer in range", |it| number::to_integer(it));
conversions!(f64: |x| Value::Flonum(x), "a number", |it| number::flonum(it));
conversions!(f32: |x| Value::Flonum(x.into()), "a number", |it| number::flonum(it).map(|x| x as f32));
conversions!(bool: |truth| truth.into(), "a boolean", |it| matches!(it, Value::Boolean(_)).then(|| it.is_true()));
conversions!(char: |c| c.into(), "a character", |it| if let Value::Character(c) = it { Some(*c) } else { None });
conversions!(String: |text| Value::string(text.chars()), "a string",
    |it| if let Value::String(text) = it { Some(text.borrow().iter().collect()) } else { None });

impl From<&str> for Datum {
    fn from(text: &str) -> Datum {
        Datum(Value::string(text.chars()))
    }
}

impl<T: Into<Datum>> From<Vec<T>> for Datum {
    fn from(items: Vec<T>) -> Datum {
        Datum(Value::vector(items.into_iter().map(|item| item.into().0).collect()))
    }
}

impl<T: TryFrom<Datum, Error: Into<Error>>> TryFrom<Datum> for Vec<T> {
    type Error = Error;

    fn try_from(whole: Datum) -> Result<Vec<T>, Error> {
        let is_vector = matches!(whole.0, Value::Vector(_)) && whole.0.record_tag().is_none();
        let items = if is_vector { Some(whole.0.parts().collect()) } else { whole.0.elements() };
        let items = items.ok_or_else(|| whole.is_not("a list or a vector"))?;
        items.into_iter().map(|item| T::try_from(Datum(item)).map_err(Into::into)).collect()
    }
}
