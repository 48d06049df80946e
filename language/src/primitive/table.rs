//! The table of primitives.
//!
//! A row has the name, the arity, the types of the operands (the last one repeats) and of the result, the size rule,
//! the effects and the meaning. Of the effects, `checks` says that it fails only on an operand of another type, and
//! `fails` that it may fail on others too.

use std::cmp::Ordering;
use std::ops::{Add, Mul, Sub};

use num_integer::Integer;
use num_rational::BigRational;

use unicode_properties::{GeneralCategory, UnicodeGeneralCategory};

use super::SizeRule::{Finite, Grows, Never, NewAtom, Part, Within};
use super::{Definition, MANY, Meter, Store, Type, arithmetic as num, lists, text};
use crate::number;
use crate::value::Value;

const PAIRS: Store = Store::PAIRS;
const VECTORS: Store = Store::VECTORS;
const STRINGS: Store = Store::STRINGS;
const CELLS: Store = Store::CELLS;
/// What `equal?` looks into.
const DATA: Store = PAIRS.and(VECTORS).and(STRINGS).and(Store::BYTEVECTORS);

macro_rules! primitives {
    ($(
        $variant:ident $name:literal $arity:expr, ($($operand:ident)*) -> $result:ident, $size:expr,
        [$($effect:ident $(($($store:expr),*))?)*], $meaning:expr;
    )*) => {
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
                static TABLE: &[Definition] = &[$(
                    Definition::new($name, $arity, &[$(Type::$operand),*], Type::$result, $size, $meaning)
                        $(.$effect($(Store::NONE$(.and($store))*)?))*,
                )*];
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
    Error "error" 1..=MANY, () -> Any, Never, [fails reads(DATA)], |a, _| Err(text::raise(a));
    Values "values" 0..=MANY, () -> Any, Grows, [], |a, _| Ok(lists::values(a));
    Not "not" 1..=1, () -> Boolean, Finite, [], is!(Value::Boolean(false));
    Eq "eq?" 2..=2, () -> Boolean, Finite, [], |a, m| m.eqv(&a[0], &a[1]).map(Value::from);
    Eqv "eqv?" 2..=2, () -> Boolean, Finite, [], |a, m| m.eqv(&a[0], &a[1]).map(Value::from);
    Equal "equal?" 2..=2, () -> Boolean, Finite, [reads(DATA)], |a, m| m.equal(&a[0], &a[1]).map(Value::from);
    Same "%same" 2..=2, () -> Any, Within(0), [], |a, _| Ok(a[1].clone());

    Cell "%cell" 1..=1, () -> Cell, Grows, [allocates], |a, _| Ok(Value::cell(a[0].clone()));
    CellRef "%cell-ref" 1..=1, () -> Any, Grows, [reads(CELLS)], |a, _| Ok(lists::cell(&a[0])?.get());
    CellSet "%cell-set!" 2..=2, () -> Any, Finite, [writes(CELLS)], |a, _| lists::cell(&a[0]).map(|it| it.set(a[1].clone())).map(Value::from);

    IsNull "null?" 1..=1, () -> Boolean, Finite, [], is!(Value::Null);
    IsPair "pair?" 1..=1, () -> Boolean, Finite, [], is!(Value::Pair(_));
    IsBoolean "boolean?" 1..=1, () -> Boolean, Finite, [], is!(Value::Boolean(_));
    IsSymbol "symbol?" 1..=1, () -> Boolean, Finite, [], is!(Value::Symbol(_));
    IsChar "char?" 1..=1, () -> Boolean, Finite, [], is!(Value::Character(_));
    IsString "string?" 1..=1, () -> Boolean, Finite, [], is!(Value::String(_));
    IsVector "vector?" 1..=1, () -> Boolean, Finite, [], is!(Value::Vector(_));
    IsProcedure "procedure?" 1..=1, () -> Boolean, Finite, [], is!(Value::Closure(_));
    IsNumber "number?" 1..=1, () -> Boolean, Finite, [], |a, _| Ok(a[0].is_number().into());
    IsReal "real?" 1..=1, () -> Boolean, Finite, [], |a, _| Ok(a[0].is_number().into());
    IsRational "rational?" 1..=1, () -> Boolean, Finite, [], |a, _| Ok(num::is_rational(&a[0]).into());
    IsInteger "integer?" 1..=1, () -> Boolean, Finite, [], |a, _| Ok(num::is_integer(&a[0]).into());

    Cons "cons" 2..=2, () -> Pair, Grows, [allocates], |a, _| Ok(Value::cons(a[0].clone(), a[1].clone()));
    Car "car" 1..=1, (Pair) -> Any, Part(0), [checks reads(PAIRS)], |a, _| Ok(lists::pair(&a[0])?.car());
    Cdr "cdr" 1..=1, (Pair) -> Any, Part(0), [checks reads(PAIRS)], |a, _| Ok(lists::pair(&a[0])?.cdr());
    SetCar "set-car!" 2..=2, (Pair Any) -> Any, Finite, [checks writes(PAIRS)], |a, _| lists::pair(&a[0]).map(|it| it.set_car(a[1].clone())).map(Value::from);
    SetCdr "set-cdr!" 2..=2, (Pair Any) -> Any, Finite, [checks writes(PAIRS)], |a, _| lists::pair(&a[0]).map(|it| it.set_cdr(a[1].clone())).map(Value::from);
    IsList "list?" 1..=1, () -> Boolean, Finite, [reads(PAIRS)], |a, m| lists::is_list(&a[0], m);
    Length "length" 1..=1, () -> Number, NewAtom, [fails reads(PAIRS)], |a, m| lists::length(&a[0], m).map(Value::from);
    Append "append" 0..=MANY, () -> Any, Grows, [fails allocates reads(PAIRS)], lists::append;
    Reverse "reverse" 1..=1, () -> Any, Grows, [fails allocates reads(PAIRS)], |a, m| Ok(Value::list(lists::elements(&a[0], m)?.into_iter().rev()));
    ListTail "list-tail" 2..=2, (Any Number) -> Any, Within(0), [fails reads(PAIRS)], lists::tail;
    ListRef "list-ref" 2..=2, (Pair Number) -> Any, Part(0), [fails reads(PAIRS)], |a, m| Ok(lists::pair(&lists::tail(a, m)?)?.car());
    MakeList "make-list" 2..=2, (Number Any) -> Any, Grows, [fails allocates], |a, m| lists::repeat(a, m).map(Value::list);
    Memq "memq" 2..=2, () -> Any, Within(1), [fails reads(PAIRS)], |a, m| lists::member(a, m, Meter::eqv);
    Memv "memv" 2..=2, () -> Any, Within(1), [fails reads(PAIRS)], |a, m| lists::member(a, m, Meter::eqv);
    Member "member" 2..=2, () -> Any, Within(1), [fails reads(DATA)], |a, m| lists::member(a, m, Meter::equal);
    Assq "assq" 2..=2, () -> Any, Within(1), [fails reads(PAIRS)], |a, m| lists::associate(a, m, Meter::eqv);
    Assv "assv" 2..=2, () -> Any, Within(1), [fails reads(PAIRS)], |a, m| lists::associate(a, m, Meter::eqv);
    Assoc "assoc" 2..=2, () -> Any, Within(1), [fails reads(DATA)], |a, m| lists::associate(a, m, Meter::equal);

    Vector "vector" 0..=MANY, () -> Vector, Grows, [allocates], |a, m| m.spend(a.len()).map(|()| Value::vector(a.to_vec()));
    MakeVector "make-vector" 2..=2, (Number Any) -> Vector, Grows, [fails allocates], |a, m| lists::repeat(a, m).map(Value::vector);
    VectorLength "vector-length" 1..=1, (Vector) -> Number, NewAtom, [checks], |a, _| Ok(lists::vector(&a[0])?.borrow().len().into());
    VectorRef "vector-ref" 2..=2, (Vector Number) -> Any, Part(0), [fails reads(VECTORS)], |a, _| lists::vector_ref(a);
    VectorSet "vector-set!" 3..=3, (Vector Number Any) -> Any, Finite, [fails writes(VECTORS)], |a, _| lists::vector_set(a);
    VectorFill "vector-fill!" 2..=2, (Vector Any) -> Any, Finite, [checks writes(VECTORS)], lists::vector_fill;
    VectorToList "vector->list" 1..=1, (Vector) -> Any, Grows, [checks allocates reads(VECTORS)], |a, m| lists::vector_to_list(&a[0], m);
    ListToVector "list->vector" 1..=1, () -> Vector, Grows, [fails allocates reads(PAIRS)], |a, m| lists::elements(&a[0], m).map(Value::vector);

    Add "+" 0..=MANY, (Number) -> Number, NewAtom, [checks], |a, m| num::fold(a, m, 0, num::Operation(i64::checked_add, Add::add, Add::add, Add::add));
    Subtract "-" 1..=MANY, (Number) -> Number, NewAtom, [checks], |a, m| num::subtract(a, m, num::Operation(i64::checked_sub, Sub::sub, Sub::sub, Sub::sub));
    Multiply "*" 0..=MANY, (Number) -> Number, NewAtom, [checks], |a, m| num::fold(a, m, 1, num::Operation(i64::checked_mul, Mul::mul, Mul::mul, Mul::mul));
    Divide "/" 1..=MANY, (Number) -> Number, NewAtom, [fails], num::divide;
    Quotient "quotient" 2..=2, (Number) -> Number, NewAtom, [fails], |a, m| num::integer_division(a, m, i64::checked_div, |a, b| a / b);
    Remainder "remainder" 2..=2, (Number) -> Number, NewAtom, [fails], |a, m| num::integer_division(a, m, i64::checked_rem, |a, b| a % b);
    Modulo "modulo" 2..=2, (Number) -> Number, NewAtom, [fails], |a, m| num::integer_division(a, m, num::modulo, Integer::mod_floor);
    Gcd "gcd" 0..=MANY, (Number) -> Number, NewAtom, [fails], |a, m| num::fold_integers(a, m, 0, Integer::gcd);
    Lcm "lcm" 0..=MANY, (Number) -> Number, NewAtom, [fails], |a, m| num::fold_integers(a, m, 1, Integer::lcm);
    Abs "abs" 1..=1, (Number) -> Number, NewAtom, [checks], |a, m| num::unary(&a[0], m, num_traits::Signed::abs, f64::abs);
    Floor "floor" 1..=1, (Number) -> Number, NewAtom, [checks], |a, m| num::unary(&a[0], m, BigRational::floor, f64::floor);
    Ceiling "ceiling" 1..=1, (Number) -> Number, NewAtom, [checks], |a, m| num::unary(&a[0], m, BigRational::ceil, f64::ceil);
    Truncate "truncate" 1..=1, (Number) -> Number, NewAtom, [checks], |a, m| num::unary(&a[0], m, BigRational::trunc, f64::trunc);
    Round "round" 1..=1, (Number) -> Number, NewAtom, [checks], |a, m| num::unary(&a[0], m, num::round_to_even, f64::round_ties_even);
    Numerator "numerator" 1..=1, (Number) -> Number, NewAtom, [fails], |a, _| num::fraction_part(&a[0], BigRational::numer);
    Denominator "denominator" 1..=1, (Number) -> Number, NewAtom, [fails], |a, _| num::fraction_part(&a[0], BigRational::denom);
    Min "min" 1..=MANY, (Number) -> Number, NewAtom, [checks], |a, _| num::extreme(a, Ordering::Less);
    Max "max" 1..=MANY, (Number) -> Number, NewAtom, [checks], |a, _| num::extreme(a, Ordering::Greater);
    Expt "expt" 2..=2, (Number) -> Number, NewAtom, [fails], num::expt;
    Sqrt "sqrt" 1..=1, (Number) -> Number, NewAtom, [fails], |a, m| num::sqrt(&a[0], m);
    Exp "exp" 1..=1, (Number) -> Number, NewAtom, [checks], |a, _| num::real_function(&a[0], None, f64::exp);
    Log "log" 1..=1, (Number) -> Number, NewAtom, [fails], |a, _| num::log(&a[0]);
    Sin "sin" 1..=1, (Number) -> Number, NewAtom, [checks], |a, _| num::real_function(&a[0], Some((0, 0)), f64::sin);
    Cos "cos" 1..=1, (Number) -> Number, NewAtom, [checks], |a, _| num::real_function(&a[0], Some((0, 1)), f64::cos);
    Tan "tan" 1..=1, (Number) -> Number, NewAtom, [checks], |a, _| num::real_function(&a[0], Some((0, 0)), f64::tan);
    Asin "asin" 1..=1, (Number) -> Number, NewAtom, [fails], |a, _| num::real_function(&a[0], Some((0, 0)), f64::asin);
    Acos "acos" 1..=1, (Number) -> Number, NewAtom, [fails], |a, _| num::real_function(&a[0], Some((1, 0)), f64::acos);
    Atan "atan" 1..=2, (Number) -> Number, NewAtom, [fails], |a, _| num::atan(a);
    Inexact "exact->inexact" 1..=1, (Number) -> Number, NewAtom, [checks], |a, _| num::real(&a[0]).map(Value::Flonum);
    Exact "inexact->exact" 1..=1, (Number) -> Number, NewAtom, [fails], |a, _| num::exact(&a[0]).map(Value::from);
    NumberEqual "=" 1..=MANY, (Number) -> Boolean, Finite, [checks], |a, m| num::ordered(a, m, Ordering::is_eq);
    Less "<" 1..=MANY, (Number) -> Boolean, Finite, [checks], |a, m| num::ordered(a, m, Ordering::is_lt);
    Greater ">" 1..=MANY, (Number) -> Boolean, Finite, [checks], |a, m| num::ordered(a, m, Ordering::is_gt);
    AtMost "<=" 1..=MANY, (Number) -> Boolean, Finite, [checks], |a, m| num::ordered(a, m, Ordering::is_le);
    AtLeast ">=" 1..=MANY, (Number) -> Boolean, Finite, [checks], |a, m| num::ordered(a, m, Ordering::is_ge);
    IsZero "zero?" 1..=1, (Number) -> Boolean, Finite, [checks], |a, m| num::ordered(&[a[0].clone(), Value::Fixnum(0)], m, Ordering::is_eq);
    IsPositive "positive?" 1..=1, (Number) -> Boolean, Finite, [checks], |a, m| num::ordered(&[a[0].clone(), Value::Fixnum(0)], m, Ordering::is_gt);
    IsNegative "negative?" 1..=1, (Number) -> Boolean, Finite, [checks], |a, m| num::ordered(&[a[0].clone(), Value::Fixnum(0)], m, Ordering::is_lt);
    IsEven "even?" 1..=1, (Number) -> Boolean, Finite, [fails], |a, _| num::is_even(&a[0]).map(Value::from);
    IsOdd "odd?" 1..=1, (Number) -> Boolean, Finite, [fails], |a, _| num::is_even(&a[0]).map(|even| (!even).into());
    IsExact "exact?" 1..=1, (Number) -> Boolean, Finite, [checks], |a, _| num::real(&a[0]).map(|_| (!matches!(a[0], Value::Flonum(_))).into());
    IsInexact "inexact?" 1..=1, (Number) -> Boolean, Finite, [checks], |a, _| num::real(&a[0]).map(|_| matches!(a[0], Value::Flonum(_)).into());
    IsNan "nan?" 1..=1, (Number) -> Boolean, Finite, [checks], |a, _| num::real(&a[0]).map(|x| x.is_nan().into());
    IsFinite "finite?" 1..=1, (Number) -> Boolean, Finite, [checks], |a, _| num::real(&a[0]).map(|_| num::is_rational(&a[0]).into());
    NumberToString "number->string" 1..=2, (Number) -> String, NewAtom, [fails allocates], text::number_to_string;
    StringToNumber "string->number" 1..=2, (String Number) -> Any, NewAtom, [fails reads(STRINGS)], |a, m| {
        let (digits, radix) = (text::owned(&a[0], m)?, text::radix(a.get(1))?);
        Ok(number::parse(&digits, radix).unwrap_or(false.into()))
    };

    CharEqual "char=?" 1..=MANY, (Character) -> Boolean, Finite, [checks], |a, _| text::characters_ordered(a, Ordering::is_eq);
    CharLess "char<?" 1..=MANY, (Character) -> Boolean, Finite, [checks], |a, _| text::characters_ordered(a, Ordering::is_lt);
    CharGreater "char>?" 1..=MANY, (Character) -> Boolean, Finite, [checks], |a, _| text::characters_ordered(a, Ordering::is_gt);
    CharAtMost "char<=?" 1..=MANY, (Character) -> Boolean, Finite, [checks], |a, _| text::characters_ordered(a, Ordering::is_le);
    CharAtLeast "char>=?" 1..=MANY, (Character) -> Boolean, Finite, [checks], |a, _| text::characters_ordered(a, Ordering::is_ge);
    IsAlphabetic "char-alphabetic?" 1..=1, (Character) -> Boolean, Finite, [checks], |a, _| Ok(text::character(&a[0])?.is_alphabetic().into());
    IsNumeric "char-numeric?" 1..=1, (Character) -> Boolean, Finite, [checks], |a, _| Ok((text::character(&a[0])?.general_category() == GeneralCategory::DecimalNumber).into());
    IsWhitespace "char-whitespace?" 1..=1, (Character) -> Boolean, Finite, [checks], |a, _| Ok(text::character(&a[0])?.is_whitespace().into());
    IsUpperCase "char-upper-case?" 1..=1, (Character) -> Boolean, Finite, [checks], |a, _| Ok(text::character(&a[0])?.is_uppercase().into());
    IsLowerCase "char-lower-case?" 1..=1, (Character) -> Boolean, Finite, [checks], |a, _| Ok(text::character(&a[0])?.is_lowercase().into());
    CharUpcase "char-upcase" 1..=1, (Character) -> Character, Finite, [checks], |a, _| text::character(&a[0]).map(text::upcase).map(Value::Character);
    CharDowncase "char-downcase" 1..=1, (Character) -> Character, Finite, [checks], |a, _| text::character(&a[0]).map(text::downcase).map(Value::Character);
    CharToInteger "char->integer" 1..=1, (Character) -> Number, NewAtom, [checks], |a, _| Ok((text::character(&a[0])? as usize).into());
    IntegerToChar "integer->char" 1..=1, (Number) -> Character, Finite, [fails], |a, _| text::integer_to_character(&a[0]);

    String "string" 0..=MANY, (Character) -> String, NewAtom, [checks allocates], text::of_characters;
    MakeString "make-string" 2..=2, (Number Character) -> String, NewAtom, [fails allocates], |a, m| {
        text::character(&a[1])?;
        text::of_characters(&lists::repeat(a, m)?, m)
    };
    StringLength "string-length" 1..=1, (String) -> Number, NewAtom, [checks], |a, _| Ok(text::string(&a[0])?.len().into());
    StringRef "string-ref" 2..=2, (String Number) -> Character, Finite, [fails reads(STRINGS)], |a, _| text::string_ref(a);
    StringSet "string-set!" 3..=3, (String Number Character) -> Any, Finite, [fails writes(STRINGS)], |a, _| text::string_set(a);
    Substring "substring" 3..=3, (String Number) -> String, NewAtom, [fails allocates reads(STRINGS)], text::substring;
    StringAppend "string-append" 0..=MANY, (String) -> String, NewAtom, [checks allocates reads(STRINGS)], text::append;
    StringUpcase "string-upcase" 1..=1, (String) -> String, NewAtom, [checks allocates reads(STRINGS)], |a, m| Ok(Value::string(text::owned(&a[0], m)?.chars().map(text::upcase)));
    StringDowncase "string-downcase" 1..=1, (String) -> String, NewAtom, [checks allocates reads(STRINGS)], |a, m| Ok(Value::string(text::owned(&a[0], m)?.chars().map(text::downcase)));
    StringEqual "string=?" 1..=MANY, (String) -> Boolean, Finite, [checks reads(STRINGS)], |a, m| text::strings_ordered(a, m, Ordering::is_eq);
    StringLess "string<?" 1..=MANY, (String) -> Boolean, Finite, [checks reads(STRINGS)], |a, m| text::strings_ordered(a, m, Ordering::is_lt);
    StringGreater "string>?" 1..=MANY, (String) -> Boolean, Finite, [checks reads(STRINGS)], |a, m| text::strings_ordered(a, m, Ordering::is_gt);
    StringAtMost "string<=?" 1..=MANY, (String) -> Boolean, Finite, [checks reads(STRINGS)], |a, m| text::strings_ordered(a, m, Ordering::is_le);
    StringAtLeast "string>=?" 1..=MANY, (String) -> Boolean, Finite, [checks reads(STRINGS)], |a, m| text::strings_ordered(a, m, Ordering::is_ge);
    StringToList "string->list" 1..=1, (String) -> Any, Grows, [checks allocates reads(STRINGS)], |a, m| Ok(Value::list(text::owned(&a[0], m)?.chars().map(Value::Character)));
    ListToString "list->string" 1..=1, () -> String, NewAtom, [fails allocates reads(PAIRS)], |a, m| text::of_characters(&lists::elements(&a[0], m)?, m);
    StringToSymbol "string->symbol" 1..=1, (String) -> Symbol, NewAtom, [checks reads(STRINGS)], |a, m| Ok(Value::symbol(&text::owned(&a[0], m)?));
    SymbolToString "symbol->string" 1..=1, (Symbol) -> String, NewAtom, [checks allocates], |a, m| text::symbol_to_string(&a[0], m);
}
