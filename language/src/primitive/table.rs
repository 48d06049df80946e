//! The table of primitives.

use std::cmp::Ordering;
use std::ops::{Add, Mul, Sub};

use num_integer::Integer;
use num_rational::BigRational;

use unicode_properties::{GeneralCategory, UnicodeGeneralCategory};

use super::SizeRule::{Finite, Grows, Never, NewAtom, Part, Within};
use super::{Definition, MANY, Meter, arithmetic as num, lists, text};
use crate::number;
use crate::value::Value;

const FAILS: bool = true;
const TOTAL: bool = false;

macro_rules! primitives {
    ($($variant:ident $name:literal $arity:expr, $can_fail:ident, $size:expr, $meaning:expr;)*) => {
        /// A built-in procedure.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Primitive {
            $(#[doc = concat!("`", $name, "`")] $variant,)*
        }

        impl Primitive {
            /// Every primitive.
            pub const ALL: &[Primitive] = &[$(Primitive::$variant),*];

            /// Its row of the table.
            #[inline]
            pub fn definition(self) -> &'static Definition {
                static TABLE: &[Definition] = &[
                    $(Definition { name: $name, arity: $arity, can_fail: $can_fail, size: $size, meaning: $meaning },)*
                ];
                &TABLE[self as usize]
            }
        }
    };
}

/// The meaning of a type predicate.
macro_rules! is {
    ($pattern:pat) => {
        |a, _| Ok(matches!(a[0], $pattern).into())
    };
}

primitives! {
    Error "error" 1..=MANY, FAILS, Never, |a, _| Err(text::raise(a));
    Values "values" 0..=MANY, TOTAL, Grows, |a, _| Ok(lists::values(a));
    Not "not" 1..=1, TOTAL, Finite, is!(Value::Boolean(false));
    Eq "eq?" 2..=2, TOTAL, Finite, |a, m| m.eqv(&a[0], &a[1]).map(Value::from);
    Eqv "eqv?" 2..=2, TOTAL, Finite, |a, m| m.eqv(&a[0], &a[1]).map(Value::from);
    Equal "equal?" 2..=2, TOTAL, Finite, |a, m| m.equal(&a[0], &a[1]).map(Value::from);

    IsNull "null?" 1..=1, TOTAL, Finite, is!(Value::Null);
    IsPair "pair?" 1..=1, TOTAL, Finite, is!(Value::Pair(_));
    IsBoolean "boolean?" 1..=1, TOTAL, Finite, is!(Value::Boolean(_));
    IsSymbol "symbol?" 1..=1, TOTAL, Finite, is!(Value::Symbol(_));
    IsChar "char?" 1..=1, TOTAL, Finite, is!(Value::Character(_));
    IsString "string?" 1..=1, TOTAL, Finite, is!(Value::String(_));
    IsVector "vector?" 1..=1, TOTAL, Finite, is!(Value::Vector(_));
    IsProcedure "procedure?" 1..=1, TOTAL, Finite, is!(Value::Closure(_));
    IsNumber "number?" 1..=1, TOTAL, Finite, |a, _| Ok(a[0].is_number().into());
    IsReal "real?" 1..=1, TOTAL, Finite, |a, _| Ok(a[0].is_number().into());
    IsRational "rational?" 1..=1, TOTAL, Finite, |a, _| Ok(num::is_rational(&a[0]).into());
    IsInteger "integer?" 1..=1, TOTAL, Finite, |a, _| Ok(num::is_integer(&a[0]).into());

    Cons "cons" 2..=2, TOTAL, Grows, |a, _| Ok(Value::cons(a[0].clone(), a[1].clone()));
    Car "car" 1..=1, FAILS, Part(0), |a, _| Ok(lists::pair(&a[0])?.car.clone());
    Cdr "cdr" 1..=1, FAILS, Part(0), |a, _| Ok(lists::pair(&a[0])?.cdr.clone());
    IsList "list?" 1..=1, TOTAL, Finite, |a, m| lists::is_list(&a[0], m);
    Length "length" 1..=1, FAILS, NewAtom, |a, m| lists::length(&a[0], m).map(Value::from);
    Append "append" 0..=MANY, FAILS, Grows, lists::append;
    Reverse "reverse" 1..=1, FAILS, Grows, |a, m| Ok(Value::list(lists::elements(&a[0], m)?.into_iter().rev()));
    ListTail "list-tail" 2..=2, FAILS, Within(0), |a, m| lists::tail(a, m).cloned();
    ListRef "list-ref" 2..=2, FAILS, Part(0), |a, m| Ok(lists::pair(lists::tail(a, m)?)?.car.clone());
    MakeList "make-list" 2..=2, FAILS, Grows, |a, m| lists::repeat(a, m).map(Value::list);
    Memq "memq" 2..=2, FAILS, Within(1), |a, m| lists::member(a, m, Meter::eqv);
    Memv "memv" 2..=2, FAILS, Within(1), |a, m| lists::member(a, m, Meter::eqv);
    Member "member" 2..=2, FAILS, Within(1), |a, m| lists::member(a, m, Meter::equal);
    Assq "assq" 2..=2, FAILS, Within(1), |a, m| lists::associate(a, m, Meter::eqv);
    Assv "assv" 2..=2, FAILS, Within(1), |a, m| lists::associate(a, m, Meter::eqv);
    Assoc "assoc" 2..=2, FAILS, Within(1), |a, m| lists::associate(a, m, Meter::equal);

    Vector "vector" 0..=MANY, TOTAL, Grows, |a, m| m.spend(a.len()).map(|()| Value::vector(a.to_vec()));
    MakeVector "make-vector" 2..=2, FAILS, Grows, |a, m| lists::repeat(a, m).map(Value::vector);
    VectorLength "vector-length" 1..=1, FAILS, NewAtom, |a, _| Ok(lists::vector(&a[0])?.len().into());
    VectorRef "vector-ref" 2..=2, FAILS, Part(0), |a, _| lists::vector_ref(a);
    VectorToList "vector->list" 1..=1, FAILS, Grows, |a, m| lists::vector_to_list(&a[0], m);
    ListToVector "list->vector" 1..=1, FAILS, Grows, |a, m| lists::elements(&a[0], m).map(Value::vector);

    Add "+" 0..=MANY, FAILS, NewAtom, |a, m| num::fold(a, m, 0, num::Operation(i64::checked_add, Add::add, Add::add, Add::add));
    Subtract "-" 1..=MANY, FAILS, NewAtom, |a, m| num::subtract(a, m, num::Operation(i64::checked_sub, Sub::sub, Sub::sub, Sub::sub));
    Multiply "*" 0..=MANY, FAILS, NewAtom, |a, m| num::fold(a, m, 1, num::Operation(i64::checked_mul, Mul::mul, Mul::mul, Mul::mul));
    Divide "/" 1..=MANY, FAILS, NewAtom, num::divide;
    Quotient "quotient" 2..=2, FAILS, NewAtom, |a, m| num::integer_division(a, m, i64::checked_div, |a, b| a / b);
    Remainder "remainder" 2..=2, FAILS, NewAtom, |a, m| num::integer_division(a, m, i64::checked_rem, |a, b| a % b);
    Modulo "modulo" 2..=2, FAILS, NewAtom, |a, m| num::integer_division(a, m, num::modulo, Integer::mod_floor);
    Gcd "gcd" 0..=MANY, FAILS, NewAtom, |a, m| num::fold_integers(a, m, 0, Integer::gcd);
    Lcm "lcm" 0..=MANY, FAILS, NewAtom, |a, m| num::fold_integers(a, m, 1, Integer::lcm);
    Abs "abs" 1..=1, FAILS, NewAtom, |a, m| num::unary(&a[0], m, num_traits::Signed::abs, f64::abs);
    Floor "floor" 1..=1, FAILS, NewAtom, |a, m| num::unary(&a[0], m, BigRational::floor, f64::floor);
    Ceiling "ceiling" 1..=1, FAILS, NewAtom, |a, m| num::unary(&a[0], m, BigRational::ceil, f64::ceil);
    Truncate "truncate" 1..=1, FAILS, NewAtom, |a, m| num::unary(&a[0], m, BigRational::trunc, f64::trunc);
    Round "round" 1..=1, FAILS, NewAtom, |a, m| num::unary(&a[0], m, num::round_to_even, f64::round_ties_even);
    Numerator "numerator" 1..=1, FAILS, NewAtom, |a, _| num::fraction_part(&a[0], BigRational::numer);
    Denominator "denominator" 1..=1, FAILS, NewAtom, |a, _| num::fraction_part(&a[0], BigRational::denom);
    Min "min" 1..=MANY, FAILS, NewAtom, |a, _| num::extreme(a, Ordering::Less);
    Max "max" 1..=MANY, FAILS, NewAtom, |a, _| num::extreme(a, Ordering::Greater);
    Expt "expt" 2..=2, FAILS, NewAtom, num::expt;
    Sqrt "sqrt" 1..=1, FAILS, NewAtom, |a, m| num::sqrt(&a[0], m);
    Exp "exp" 1..=1, FAILS, NewAtom, |a, _| num::real_function(&a[0], None, f64::exp);
    Log "log" 1..=1, FAILS, NewAtom, |a, _| num::log(&a[0]);
    Sin "sin" 1..=1, FAILS, NewAtom, |a, _| num::real_function(&a[0], Some((0, 0)), f64::sin);
    Cos "cos" 1..=1, FAILS, NewAtom, |a, _| num::real_function(&a[0], Some((0, 1)), f64::cos);
    Tan "tan" 1..=1, FAILS, NewAtom, |a, _| num::real_function(&a[0], Some((0, 0)), f64::tan);
    Asin "asin" 1..=1, FAILS, NewAtom, |a, _| num::real_function(&a[0], Some((0, 0)), f64::asin);
    Acos "acos" 1..=1, FAILS, NewAtom, |a, _| num::real_function(&a[0], Some((1, 0)), f64::acos);
    Atan "atan" 1..=2, FAILS, NewAtom, |a, _| num::atan(a);
    Inexact "exact->inexact" 1..=1, FAILS, NewAtom, |a, _| num::real(&a[0]).map(Value::Flonum);
    Exact "inexact->exact" 1..=1, FAILS, NewAtom, |a, _| num::exact(&a[0]).map(Value::from);
    NumberEqual "=" 1..=MANY, FAILS, Finite, |a, m| num::ordered(a, m, Ordering::is_eq);
    Less "<" 1..=MANY, FAILS, Finite, |a, m| num::ordered(a, m, Ordering::is_lt);
    Greater ">" 1..=MANY, FAILS, Finite, |a, m| num::ordered(a, m, Ordering::is_gt);
    AtMost "<=" 1..=MANY, FAILS, Finite, |a, m| num::ordered(a, m, Ordering::is_le);
    AtLeast ">=" 1..=MANY, FAILS, Finite, |a, m| num::ordered(a, m, Ordering::is_ge);
    IsZero "zero?" 1..=1, FAILS, Finite, |a, m| num::ordered(&[a[0].clone(), Value::Fixnum(0)], m, Ordering::is_eq);
    IsPositive "positive?" 1..=1, FAILS, Finite, |a, m| num::ordered(&[a[0].clone(), Value::Fixnum(0)], m, Ordering::is_gt);
    IsNegative "negative?" 1..=1, FAILS, Finite, |a, m| num::ordered(&[a[0].clone(), Value::Fixnum(0)], m, Ordering::is_lt);
    IsEven "even?" 1..=1, FAILS, Finite, |a, _| num::is_even(&a[0]).map(Value::from);
    IsOdd "odd?" 1..=1, FAILS, Finite, |a, _| num::is_even(&a[0]).map(|even| (!even).into());
    IsExact "exact?" 1..=1, FAILS, Finite, |a, _| num::real(&a[0]).map(|_| (!matches!(a[0], Value::Flonum(_))).into());
    IsInexact "inexact?" 1..=1, FAILS, Finite, |a, _| num::real(&a[0]).map(|_| matches!(a[0], Value::Flonum(_)).into());
    IsNan "nan?" 1..=1, FAILS, Finite, |a, _| num::real(&a[0]).map(|x| x.is_nan().into());
    IsFinite "finite?" 1..=1, FAILS, Finite, |a, _| num::real(&a[0]).map(|_| num::is_rational(&a[0]).into());
    NumberToString "number->string" 1..=2, FAILS, NewAtom, text::number_to_string;
    StringToNumber "string->number" 1..=2, FAILS, NewAtom, |a, m| {
        let (digits, radix) = (text::owned(&a[0], m)?, text::radix(a.get(1))?);
        Ok(number::parse(&digits, radix).unwrap_or(false.into()))
    };

    CharEqual "char=?" 1..=MANY, FAILS, Finite, |a, _| text::characters_ordered(a, Ordering::is_eq);
    CharLess "char<?" 1..=MANY, FAILS, Finite, |a, _| text::characters_ordered(a, Ordering::is_lt);
    CharGreater "char>?" 1..=MANY, FAILS, Finite, |a, _| text::characters_ordered(a, Ordering::is_gt);
    CharAtMost "char<=?" 1..=MANY, FAILS, Finite, |a, _| text::characters_ordered(a, Ordering::is_le);
    CharAtLeast "char>=?" 1..=MANY, FAILS, Finite, |a, _| text::characters_ordered(a, Ordering::is_ge);
    IsAlphabetic "char-alphabetic?" 1..=1, FAILS, Finite, |a, _| Ok(text::character(&a[0])?.is_alphabetic().into());
    IsNumeric "char-numeric?" 1..=1, FAILS, Finite, |a, _| Ok((text::character(&a[0])?.general_category() == GeneralCategory::DecimalNumber).into());
    IsWhitespace "char-whitespace?" 1..=1, FAILS, Finite, |a, _| Ok(text::character(&a[0])?.is_whitespace().into());
    IsUpperCase "char-upper-case?" 1..=1, FAILS, Finite, |a, _| Ok(text::character(&a[0])?.is_uppercase().into());
    IsLowerCase "char-lower-case?" 1..=1, FAILS, Finite, |a, _| Ok(text::character(&a[0])?.is_lowercase().into());
    CharUpcase "char-upcase" 1..=1, FAILS, Finite, |a, _| text::character(&a[0]).map(text::upcase).map(Value::Character);
    CharDowncase "char-downcase" 1..=1, FAILS, Finite, |a, _| text::character(&a[0]).map(text::downcase).map(Value::Character);
    CharToInteger "char->integer" 1..=1, FAILS, NewAtom, |a, _| Ok((text::character(&a[0])? as usize).into());
    IntegerToChar "integer->char" 1..=1, FAILS, Finite, |a, _| text::integer_to_character(&a[0]);

    String "string" 0..=MANY, FAILS, NewAtom, text::of_characters;
    MakeString "make-string" 2..=2, FAILS, NewAtom, |a, m| {
        text::character(&a[1])?;
        text::of_characters(&lists::repeat(a, m)?, m)
    };
    StringLength "string-length" 1..=1, FAILS, NewAtom, |a, _| Ok(text::string(&a[0])?.len().into());
    StringRef "string-ref" 2..=2, FAILS, Finite, |a, _| text::string_ref(a);
    Substring "substring" 3..=3, FAILS, NewAtom, text::substring;
    StringAppend "string-append" 0..=MANY, FAILS, NewAtom, text::append;
    StringUpcase "string-upcase" 1..=1, FAILS, NewAtom, |a, m| Ok(Value::string(text::owned(&a[0], m)?.chars().map(text::upcase)));
    StringDowncase "string-downcase" 1..=1, FAILS, NewAtom, |a, m| Ok(Value::string(text::owned(&a[0], m)?.chars().map(text::downcase)));
    StringEqual "string=?" 1..=MANY, FAILS, Finite, |a, m| text::strings_ordered(a, m, Ordering::is_eq);
    StringLess "string<?" 1..=MANY, FAILS, Finite, |a, m| text::strings_ordered(a, m, Ordering::is_lt);
    StringGreater "string>?" 1..=MANY, FAILS, Finite, |a, m| text::strings_ordered(a, m, Ordering::is_gt);
    StringAtMost "string<=?" 1..=MANY, FAILS, Finite, |a, m| text::strings_ordered(a, m, Ordering::is_le);
    StringAtLeast "string>=?" 1..=MANY, FAILS, Finite, |a, m| text::strings_ordered(a, m, Ordering::is_ge);
    StringToList "string->list" 1..=1, FAILS, Grows, |a, m| Ok(Value::list(text::owned(&a[0], m)?.chars().map(Value::Character)));
    ListToString "list->string" 1..=1, FAILS, NewAtom, |a, m| text::of_characters(&lists::elements(&a[0], m)?, m);
    StringToSymbol "string->symbol" 1..=1, FAILS, NewAtom, |a, m| Ok(Value::symbol(&text::owned(&a[0], m)?));
    SymbolToString "symbol->string" 1..=1, FAILS, NewAtom, |a, m| text::symbol_to_string(&a[0], m);
}
