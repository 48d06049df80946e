//! The table of primitives.
//!
//! A row has the name, the arity, the types of the operands (the last one repeats) and of the result, the size rule,
//! the effects and the meaning. Of the effects, `checks` says that it fails only on an operand of another type, and
//! `fails` that it may fail on others too. A meaning that is marked `anywhere` works on the objects of any [`Heap`].

use std::cmp::Ordering;
use std::hash::BuildHasher;
use std::ops::{Add, BitAnd, BitOr, BitXor, Mul, Sub};

use dashu_ratio::RBig;
use rustc_hash::FxBuildHasher;

use super::SizeRule::{Finite, Grows, Never, NewAtom, Part, Within};
use super::{
    Definition, Fault, MANY, Meaning, Meter, Outcome, Store, Type, arithmetic as num, bytes, expected, lists, ports,
    text,
};
use crate::condition;
use crate::hashtable::equal_hash;
use crate::object::{Heap, Object, Tables};
use crate::outside::{Port, Stream};
use crate::symbol::Symbol;
use crate::value::Value;
use crate::write::{Manner, brief};

const PAIRS: Store = Store::PAIRS;
const VECTORS: Store = Store::VECTORS;
const STRINGS: Store = Store::STRINGS;
const BYTES: Store = Store::BYTEVECTORS;
const TABLES: Store = Store::TABLES;
const CELLS: Store = Store::CELLS;
/// What `equal?` looks into.
const DATA: Store = PAIRS.and(VECTORS).and(STRINGS).and(BYTES);

macro_rules! primitives {
    ($(
        $variant:ident $name:literal $arity:expr, ($($operand:ident)*) -> $result:ident, $size:expr,
        [$($effect:ident $(($($store:expr),*))?)*], $meaning:expr $(, $anywhere:ident)?;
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

            /// Its meaning on the objects of a heap, if it does not need them as values.
            pub fn meaning_on<H: Heap>(self) -> Option<Meaning<H>> {
                match self {
                    $($(Primitive::$variant => {
                        let $anywhere: Meaning<H> = $meaning;
                        Some($anywhere)
                    })?)*
                    _ => None,
                }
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

/// The meaning of a primitive that calls its operands, when there is no machine to do that.
fn by_the_machine(_: &[Value], _: &mut Meter) -> Outcome {
    Err(Fault::Unsupported("control can be transferred only when the program is run".into()))
}

primitives! {
    Error "error" 1..=MANY, () -> Any, Never, [fails reads(DATA)], |a, _| Err(Fault::Raised(condition::text(a)));
    Raise "raise" 1..=1, () -> Any, Never, [fails reads(DATA)], |a, _| Err(Fault::Raised(condition::unhandled(&a[0])));
    Unsupported "%unsupported" 1..=1, () -> Any, Never, [fails reads(DATA)], |a, _| Err(Fault::Unsupported(condition::text(a)));
    Values "values" 0..=MANY, () -> Any, Grows, [], lists::values, anywhere;
    Not "not" 1..=1, () -> Boolean, Finite, [], is!(Value::Boolean(false));
    Eq "eq?" 2..=2, () -> Boolean, Finite, [], |a, _| Ok(a[0].eqv(&a[1]).into()), anywhere;
    Eqv "eqv?" 2..=2, () -> Boolean, Finite, [], |a, _| Ok(a[0].eqv(&a[1]).into()), anywhere;
    Equal "equal?" 2..=2, () -> Boolean, Finite, [reads(DATA)], |a, m| lists::equal(&a[0], &a[1], m).map(Into::into), anywhere;
    // What `equal?` comes to in a program whose records are not all compared slot by slot.
    RecordEqual "%equal?" 2..=2, () -> Boolean, Finite, [reads(DATA)], |a, m| lists::equal(&a[0], &a[1], m).map(Into::into), anywhere;
    IsTag "%tag?" 1..=1, () -> Boolean, Finite, [], |a, _| Ok(a[0].as_tag().is_some().into());
    TagKind "%tag-kind" 1..=1, (Symbol) -> Symbol, NewAtom, [fails], |a, _| a[0].as_tag().and_then(Symbol::kind).map(Value::symbol).ok_or_else(|| expected("a tag", &a[0]));
    Same "%same" 2..=2, () -> Any, Within(0), [], |a, _| Ok(a[1].clone());

    Cell "%cell" 1..=1, () -> Cell, Grows, [allocates], |a, _| Ok(Value::cell(a[0].clone()));
    CellRef "%cell-ref" 1..=1, () -> Any, Grows, [reads(CELLS)], |a, _| Ok(lists::cell(&a[0])?.field(0)), anywhere;
    CellSet "%cell-set!" 2..=2, () -> Any, Finite, [writes(CELLS)], |a, m| lists::set(lists::cell(&a[0])?, 0, &a[1], m), anywhere;

    IsNull "null?" 1..=1, () -> Boolean, Finite, [], is!(Value::Null);
    IsPair "pair?" 1..=1, () -> Boolean, Finite, [], is!(Value::Pair(_));
    IsBoolean "boolean?" 1..=1, () -> Boolean, Finite, [], is!(Value::Boolean(_));
    IsSymbol "symbol?" 1..=1, () -> Boolean, Finite, [], is!(Value::Symbol(_));
    IsChar "char?" 1..=1, () -> Boolean, Finite, [], is!(Value::Character(_));
    IsString "string?" 1..=1, () -> Boolean, Finite, [], is!(Value::String(_));
    IsVector "vector?" 1..=1, () -> Boolean, Finite, [], is!(Value::Vector(_));
    IsProcedure "procedure?" 1..=1, () -> Boolean, Finite, [], is!(Value::Closure(_) | Value::Continuation(_));
    IsNumber "number?" 1..=1, () -> Boolean, Finite, [], |a, _| Ok(a[0].is_number().into());
    IsReal "real?" 1..=1, () -> Boolean, Finite, [], |a, _| Ok(a[0].is_number().into());
    IsRational "rational?" 1..=1, () -> Boolean, Finite, [], |a, _| Ok(num::is_rational(&a[0]).into());
    IsInteger "integer?" 1..=1, () -> Boolean, Finite, [], |a, _| Ok(num::is_integer(&a[0]).into());

    Cons "cons" 2..=2, () -> Pair, Grows, [allocates], |a, _| Ok(Value::cons(a[0].clone(), a[1].clone()));
    Car "car" 1..=1, (Pair) -> Any, Part(0), [checks reads(PAIRS)], |a, m| Ok(lists::pair(&a[0], m)?.field(0)), anywhere;
    Cdr "cdr" 1..=1, (Pair) -> Any, Part(0), [checks reads(PAIRS)], |a, m| Ok(lists::pair(&a[0], m)?.field(1)), anywhere;
    SetCar "set-car!" 2..=2, (Pair Any) -> Any, Finite, [checks writes(PAIRS)], |a, m| lists::set(lists::pair(&a[0], m)?, 0, &a[1], m), anywhere;
    SetCdr "set-cdr!" 2..=2, (Pair Any) -> Any, Finite, [checks writes(PAIRS)], |a, m| lists::set(lists::pair(&a[0], m)?, 1, &a[1], m), anywhere;
    IsList "list?" 1..=1, () -> Boolean, Finite, [reads(PAIRS)], lists::is_list, anywhere;
    Length "length" 1..=1, () -> Number, NewAtom, [fails reads(PAIRS)], |a, m| lists::length(&a[0], m).map(Into::into), anywhere;
    Append "append" 0..=MANY, () -> Any, Grows, [fails allocates reads(PAIRS)], lists::append, anywhere;
    Reverse "reverse" 1..=1, () -> Any, Grows, [fails allocates reads(PAIRS)], lists::reverse, anywhere;
    ListTail "list-tail" 2..=2, (Any Number) -> Any, Within(0), [fails reads(PAIRS)], lists::tail, anywhere;
    ListRef "list-ref" 2..=2, (Pair Number) -> Any, Part(0), [fails reads(PAIRS)], |a, m| Ok(lists::pair(&lists::tail(a, m)?, m)?.field(0)), anywhere;
    MakeList "make-list" 2..=2, (Number Any) -> Any, Grows, [fails allocates], lists::make_list, anywhere;
    Memq "memq" 2..=2, () -> Any, Within(1), [fails reads(PAIRS)], |a, m| lists::member(a, m, lists::eqv), anywhere;
    Memv "memv" 2..=2, () -> Any, Within(1), [fails reads(PAIRS)], |a, m| lists::member(a, m, lists::eqv), anywhere;
    Member "member" 2..=2, () -> Any, Within(1), [fails reads(DATA)], |a, m| lists::length(&a[1], m).and_then(|_| lists::member(a, m, lists::equal)), anywhere;
    Assq "assq" 2..=2, () -> Any, Within(1), [fails reads(PAIRS)], |a, m| lists::associate(a, m, lists::eqv), anywhere;
    Assv "assv" 2..=2, () -> Any, Within(1), [fails reads(PAIRS)], |a, m| lists::associate(a, m, lists::eqv), anywhere;
    Assoc "assoc" 2..=2, () -> Any, Within(1), [fails reads(DATA)], |a, m| lists::associate(a, m, lists::equal), anywhere;

    Vector "vector" 0..=MANY, () -> Vector, Grows, [allocates], |a, m| m.spend(a.len()).map(|()| m.vector(a.len(), a.iter().cloned())), anywhere;
    MakeVector "make-vector" 2..=2, (Number Any) -> Vector, Grows, [fails allocates], lists::make_vector, anywhere;
    VectorLength "vector-length" 1..=1, (Vector) -> Number, NewAtom, [checks], |a, m| lists::vector_length(&a[0], m).map(Into::into), anywhere;
    VectorRef "vector-ref" 2..=2, (Vector Number) -> Any, Part(0), [fails reads(VECTORS)], |a, m| Ok(a[0].field(lists::position(a, m)?)), anywhere;
    VectorSet "vector-set!" 3..=3, (Vector Number Any) -> Any, Finite, [fails writes(VECTORS)], |a, m| lists::set(&a[0], lists::position(a, m)?, &a[2], m), anywhere;
    VectorFill "vector-fill!" 2..=2, (Vector Any) -> Any, Finite, [checks writes(VECTORS)], lists::vector_fill, anywhere;
    VectorToList "vector->list" 1..=1, (Vector) -> Any, Grows, [checks allocates reads(VECTORS)], lists::vector_to_list, anywhere;
    ListToVector "list->vector" 1..=1, () -> Vector, Grows, [fails allocates reads(PAIRS)], lists::list_to_vector, anywhere;

    Add "+" 0..=MANY, (Number) -> Number, NewAtom, [checks], |a, m| num::fold(a, m, 0, num::Operation(i64::checked_add, |a, b| a + b, |a, b| a + b, Add::add));
    Subtract "-" 1..=MANY, (Number) -> Number, NewAtom, [checks], |a, m| num::subtract(a, m, num::Operation(i64::checked_sub, |a, b| a - b, |a, b| a - b, Sub::sub));
    Multiply "*" 0..=MANY, (Number) -> Number, NewAtom, [checks], |a, m| num::fold(a, m, 1, num::Operation(i64::checked_mul, |a, b| a * b, |a, b| a * b, Mul::mul));
    Divide "/" 1..=MANY, (Number) -> Number, NewAtom, [fails], num::divide;
    Quotient "quotient" 2..=2, (Number) -> Number, NewAtom, [fails], |a, m| num::integer_division(a, m, i64::checked_div, |a, b| a / b, |x, y| (x / y).trunc());
    Remainder "remainder" 2..=2, (Number) -> Number, NewAtom, [fails], |a, m| num::integer_division(a, m, i64::checked_rem, |a, b| a % b, |x, y| x - y * (x / y).trunc());
    Modulo "modulo" 2..=2, (Number) -> Number, NewAtom, [fails], |a, m| num::integer_division(a, m, num::modulo, num::large_modulo, |x, y| x - y * (x / y).floor());
    Gcd "gcd" 0..=MANY, (Number) -> Number, NewAtom, [fails], |a, m| num::fold_integers(a, m, 0, num::gcd);
    Lcm "lcm" 0..=MANY, (Number) -> Number, NewAtom, [fails], |a, m| num::fold_integers(a, m, 1, num::lcm);
    Abs "abs" 1..=1, (Number) -> Number, NewAtom, [checks], |a, m| num::unary(&a[0], m, num::magnitude, f64::abs);
    Floor "floor" 1..=1, (Number) -> Number, NewAtom, [checks], |a, m| num::unary(&a[0], m, RBig::floor, f64::floor);
    Ceiling "ceiling" 1..=1, (Number) -> Number, NewAtom, [checks], |a, m| num::unary(&a[0], m, RBig::ceil, f64::ceil);
    Truncate "truncate" 1..=1, (Number) -> Number, NewAtom, [checks], |a, m| num::unary(&a[0], m, RBig::trunc, f64::trunc);
    Round "round" 1..=1, (Number) -> Number, NewAtom, [checks], |a, m| num::unary(&a[0], m, num::round_to_even, f64::round_ties_even);
    Numerator "numerator" 1..=1, (Number) -> Number, NewAtom, [fails], |a, _| num::fraction_part(&a[0], RBig::numerator);
    Denominator "denominator" 1..=1, (Number) -> Number, NewAtom, [fails], |a, _| num::fraction_part(&a[0], |q| q.denominator().as_ibig());
    Min "min" 1..=MANY, (Number) -> Number, NewAtom, [checks], |a, _| num::extreme(a, Ordering::Less);
    Max "max" 1..=MANY, (Number) -> Number, NewAtom, [checks], |a, _| num::extreme(a, Ordering::Greater);
    Expt "expt" 2..=2, (Number) -> Number, NewAtom, [fails], num::expt;
    Sqrt "sqrt" 1..=1, (Number) -> Number, NewAtom, [fails], |a, m| num::sqrt(&a[0], m);
    IntegerSqrt "%integer-sqrt" 1..=1, (Number) -> Number, NewAtom, [fails], |a, m| num::integer_sqrt(&a[0], m);
    Exp "exp" 1..=1, (Number) -> Number, NewAtom, [checks], |a, _| num::real_function(&a[0], None, f64::exp);
    Log "log" 1..=1, (Number) -> Number, NewAtom, [fails], |a, _| num::log(&a[0]);
    Sin "sin" 1..=1, (Number) -> Number, NewAtom, [checks], |a, _| num::real_function(&a[0], Some((0, 0)), f64::sin);
    Cos "cos" 1..=1, (Number) -> Number, NewAtom, [checks], |a, _| num::real_function(&a[0], Some((0, 1)), f64::cos);
    Tan "tan" 1..=1, (Number) -> Number, NewAtom, [checks], |a, _| num::real_function(&a[0], Some((0, 0)), f64::tan);
    Asin "asin" 1..=1, (Number) -> Number, NewAtom, [fails], |a, _| num::inverse_function(&a[0], (0, 0), f64::asin);
    Acos "acos" 1..=1, (Number) -> Number, NewAtom, [fails], |a, _| num::inverse_function(&a[0], (1, 0), f64::acos);
    Atan "atan" 1..=2, (Number) -> Number, NewAtom, [fails], |a, _| num::atan(a);
    Inexact "exact->inexact" 1..=1, (Number) -> Number, NewAtom, [checks], |a, _| num::real(&a[0]).map(Value::Flonum);
    Exact "inexact->exact" 1..=1, (Number) -> Number, NewAtom, [fails], |a, _| num::exact(&a[0]).map(|q| q.into_owned().into());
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
    Numeral "%numeral" 2..=2, (Any Number) -> String, NewAtom, [checks allocates], text::numeral;
    StringToNumber "string->number" 1..=2, (String Number) -> Any, NewAtom, [fails reads(STRINGS)], text::string_to_number;

    CharEqual "char=?" 1..=MANY, (Character) -> Boolean, Finite, [checks], |a, _| text::characters_ordered(a, Ordering::is_eq);
    CharLess "char<?" 1..=MANY, (Character) -> Boolean, Finite, [checks], |a, _| text::characters_ordered(a, Ordering::is_lt);
    CharGreater "char>?" 1..=MANY, (Character) -> Boolean, Finite, [checks], |a, _| text::characters_ordered(a, Ordering::is_gt);
    CharAtMost "char<=?" 1..=MANY, (Character) -> Boolean, Finite, [checks], |a, _| text::characters_ordered(a, Ordering::is_le);
    CharAtLeast "char>=?" 1..=MANY, (Character) -> Boolean, Finite, [checks], |a, _| text::characters_ordered(a, Ordering::is_ge);
    IsAlphabetic "char-alphabetic?" 1..=1, (Character) -> Boolean, Finite, [checks], |a, m| Ok(text::is_letter(text::character_of(&a[0], m)?).into()), anywhere;
    IsNumeric "char-numeric?" 1..=1, (Character) -> Boolean, Finite, [checks], |a, m| Ok(text::is_digit(text::character_of(&a[0], m)?).into()), anywhere;
    IsWhitespace "char-whitespace?" 1..=1, (Character) -> Boolean, Finite, [checks], |a, m| Ok(text::is_space(text::character_of(&a[0], m)?).into()), anywhere;
    IsUpperCase "char-upper-case?" 1..=1, (Character) -> Boolean, Finite, [checks], |a, m| Ok(text::is_capital(text::character_of(&a[0], m)?).into()), anywhere;
    IsLowerCase "char-lower-case?" 1..=1, (Character) -> Boolean, Finite, [checks], |a, m| Ok(text::is_small(text::character_of(&a[0], m)?).into()), anywhere;
    CharUpcase "char-upcase" 1..=1, (Character) -> Character, Finite, [checks], |a, m| Ok(text::upcase(text::character_of(&a[0], m)?).into()), anywhere;
    CharDowncase "char-downcase" 1..=1, (Character) -> Character, Finite, [checks], |a, m| Ok(text::downcase(text::character_of(&a[0], m)?).into()), anywhere;
    CharFoldcase "char-foldcase" 1..=1, (Character) -> Character, Finite, [checks], |a, _| text::character(&a[0]).map(text::foldcase).map(Value::Character);
    CharToInteger "char->integer" 1..=1, (Character) -> Number, NewAtom, [checks], |a, _| Ok((text::character(&a[0])? as usize).into());
    IntegerToChar "integer->char" 1..=1, (Number) -> Character, Finite, [fails], |a, _| text::integer_to_character(&a[0]);

    String "string" 0..=MANY, (Character) -> String, NewAtom, [checks allocates], text::of_characters, anywhere;
    MakeString "make-string" 2..=2, (Number Character) -> String, NewAtom, [fails allocates], text::make, anywhere;
    StringLength "string-length" 1..=1, (String) -> Number, NewAtom, [checks], |a, _| Ok(text::string(&a[0])?.len().into());
    StringRef "string-ref" 2..=2, (String Number) -> Character, Finite, [fails reads(STRINGS)], |a, _| text::string_ref(a);
    StringSet "string-set!" 3..=3, (String Number Character) -> Any, Finite, [fails writes(STRINGS)], |a, _| text::string_set(a);
    Substring "substring" 3..=3, (String Number) -> String, NewAtom, [fails allocates reads(STRINGS)], text::substring, anywhere;
    StringAppend "string-append" 0..=MANY, (String) -> String, NewAtom, [checks allocates reads(STRINGS)], text::append, anywhere;
    StringUpcase "string-upcase" 1..=1, (String) -> String, NewAtom, [checks allocates reads(STRINGS)], |a, m| text::recased(&a[0], m, str::to_uppercase);
    StringDowncase "string-downcase" 1..=1, (String) -> String, NewAtom, [checks allocates reads(STRINGS)], |a, m| text::recased(&a[0], m, str::to_lowercase);
    StringFoldcase "string-foldcase" 1..=1, (String) -> String, NewAtom, [checks allocates reads(STRINGS)], |a, m| text::recased(&a[0], m, caseless::default_case_fold_str);
    StringEqual "string=?" 1..=MANY, (String) -> Boolean, Finite, [checks reads(STRINGS)], text::are_equal, anywhere;
    StringLess "string<?" 1..=MANY, (String) -> Boolean, Finite, [checks reads(STRINGS)], |a, m| text::strings_ordered(a, m, Ordering::is_lt), anywhere;
    StringGreater "string>?" 1..=MANY, (String) -> Boolean, Finite, [checks reads(STRINGS)], |a, m| text::strings_ordered(a, m, Ordering::is_gt), anywhere;
    StringAtMost "string<=?" 1..=MANY, (String) -> Boolean, Finite, [checks reads(STRINGS)], |a, m| text::strings_ordered(a, m, Ordering::is_le), anywhere;
    StringAtLeast "string>=?" 1..=MANY, (String) -> Boolean, Finite, [checks reads(STRINGS)], |a, m| text::strings_ordered(a, m, Ordering::is_ge), anywhere;
    StringToList "string->list" 1..=1, (String) -> Any, Grows, [checks allocates reads(STRINGS)], text::to_list, anywhere;
    ListToString "list->string" 1..=1, () -> String, NewAtom, [fails allocates reads(PAIRS)], text::of_list, anywhere;
    StringToSymbol "string->symbol" 1..=1, (String) -> Symbol, NewAtom, [checks reads(STRINGS)], text::to_symbol, anywhere;
    SymbolToString "symbol->string" 1..=1, (Symbol) -> String, NewAtom, [checks allocates], text::of_symbol, anywhere;

    IsBytevector "bytevector?" 1..=1, () -> Boolean, Finite, [], is!(Value::Bytevector(_));
    MakeBytevector "make-bytevector" 2..=2, (Number) -> Bytevector, NewAtom, [fails allocates], bytes::make;
    BytevectorLength "bytevector-length" 1..=1, (Bytevector) -> Number, NewAtom, [checks], |a, _| Ok(bytes::bytevector(&a[0])?.borrow().len().into());
    BytevectorRef "bytevector-u8-ref" 2..=2, (Bytevector Number) -> Number, NewAtom, [fails reads(BYTES)], |a, _| bytes::get(a);
    BytevectorSet "bytevector-u8-set!" 3..=3, (Bytevector Number) -> Any, Finite, [fails writes(BYTES)], |a, _| bytes::set(a);
    ListToBytevector "u8-list->bytevector" 1..=1, () -> Bytevector, NewAtom, [fails allocates reads(PAIRS)], bytes::from_list, anywhere;
    BytevectorToList "bytevector->u8-list" 1..=1, (Bytevector) -> Any, Grows, [checks allocates reads(BYTES)], |a, m| {
        Ok(Value::list(bytes::copied(&a[0], m)?.into_iter().map(|byte| usize::from(byte).into())))
    };
    Utf8ToString "utf8->string" 1..=1, (Bytevector) -> String, NewAtom, [fails allocates reads(BYTES)], |a, m| bytes::to_string(&a[0], m);
    StringToUtf8 "string->utf8" 1..=1, (String) -> Bytevector, NewAtom, [checks allocates reads(STRINGS)], |a, m| Ok(Value::bytevector(text::owned(&a[0], m)?.into()));
    BitwiseAnd "bitwise-and" 0..=MANY, (Number) -> Number, NewAtom, [fails], |a, m| bytes::fold_bits(a, m, -1, BitAnd::bitand, BitAnd::bitand);
    BitwiseOr "bitwise-ior" 0..=MANY, (Number) -> Number, NewAtom, [fails], |a, m| bytes::fold_bits(a, m, 0, BitOr::bitor, BitOr::bitor);
    BitwiseXor "bitwise-xor" 0..=MANY, (Number) -> Number, NewAtom, [fails], |a, m| bytes::fold_bits(a, m, 0, BitXor::bitxor, BitXor::bitxor);
    BitwiseNot "bitwise-not" 1..=1, (Number) -> Number, NewAtom, [fails], |a, m| bytes::not(&a[0], m);
    Shift "bitwise-arithmetic-shift" 2..=2, (Number) -> Number, NewAtom, [fails], bytes::shift;

    IsTable "hashtable?" 1..=1, () -> Boolean, Finite, [], |a, _| Ok(a[0].is_table().into()), anywhere;
    MakeEqvTable "make-eqv-hashtable" 0..=0, () -> Table, Grows, [allocates], |_, m| Ok(m.new_table(false)), anywhere;
    MakeEqualTable "%make-equal-hashtable" 0..=0, () -> Table, Grows, [allocates], |_, m| Ok(m.new_table(true)), anywhere;
    TableRef "hashtable-ref" 3..=3, (Table Any) -> Any, Grows, [checks reads(TABLES, DATA)], |a, m| Ok(m.table_get(lists::table(&a[0], m)?, &a[1]).unwrap_or_else(|| a[2].clone())), anywhere;
    TableContains "hashtable-contains?" 2..=2, (Table Any) -> Boolean, Finite, [checks reads(TABLES, DATA)], |a, m| Ok(m.table_get(lists::table(&a[0], m)?, &a[1]).is_some().into()), anywhere;
    TableSet "hashtable-set!" 3..=3, (Table Any) -> Any, Finite, [checks reads(DATA) writes(TABLES)], |a, m| lists::table(&a[0], m).map(|it| m.table_set(it, &a[1], &a[2])).map(Into::into), anywhere;
    TableDelete "hashtable-delete!" 2..=2, (Table Any) -> Any, Finite, [checks reads(DATA) writes(TABLES)], |a, m| lists::table(&a[0], m).map(|it| m.table_delete(it, &a[1])).map(Into::into), anywhere;
    TableClear "hashtable-clear!" 1..=1, (Table) -> Any, Finite, [checks writes(TABLES)], |a, m| lists::table(&a[0], m).map(|it| m.table_clear(it)).map(Into::into), anywhere;
    TableSize "hashtable-size" 1..=1, (Table) -> Number, NewAtom, [checks reads(TABLES)], |a, m| Ok(m.table_size(lists::table(&a[0], m)?).into()), anywhere;
    TableKeys "hashtable-keys" 1..=1, (Table) -> Vector, Grows, [checks allocates reads(TABLES)], lists::table_keys, anywhere;
    TableCopy "%hashtable-copy" 1..=1, (Table) -> Table, Grows, [checks allocates reads(TABLES)], lists::table_copy, anywhere;
    // Each host has its own hashes, so one must not be computed ahead of the others.
    EqualHash "equal-hash" 1..=1, () -> Number, NewAtom, [port reads(DATA)], |a, _| Ok(Value::Fixnum((equal_hash(&a[0]) >> 8) as i64));
    IdentityHash "%identity-hash" 1..=1, () -> Number, NewAtom, [port], |a, h| Ok((FxBuildHasher.hash_one(h.identity_number(&a[0])) as usize >> 34).into()), anywhere;

    CallWithContinuation "call-with-current-continuation" 1..=1, (Procedure) -> Any, Grows, [fails allocates controls], by_the_machine;
    DynamicWind "dynamic-wind" 3..=3, (Procedure) -> Any, Grows, [fails controls], by_the_machine;
    WithExceptionHandler "with-exception-handler" 2..=2, (Procedure) -> Any, Grows, [fails controls], by_the_machine;
    RaiseContinuable "raise-continuable" 1..=1, () -> Any, Grows, [fails controls], by_the_machine;
    // A `guard` has a second way, for when the specializer sees all that is raised in it. A run never takes that.
    IsForeseen "%foreseen?" 0..=0, () -> Boolean, Finite, [], |_, _| Ok(false.into());
    // Whether the specializer knows that a `guard` may test its clauses inside its handler.
    TestsInPlace "%tests-in-place?" 0..=0, () -> Boolean, Finite, [], |_, _| Ok(false.into());
    // Whether the specializer knows the value, or has asked for this run. The library then prefers what that can follow.
    IsKnown "%known?" 1..=1, () -> Boolean, Finite, [], |_, m| Ok(m.journal.is_some().into());
    // Only the proofs see this. It is an atom of which they know nothing: whether a step fails, or its error object.
    Unknown "%unknown" 0..=0, () -> Any, Finite, [allocates], |_, _| Ok(false.into());
    Try "%try" 2..=2, (Procedure) -> Any, Grows, [fails], by_the_machine;
    Exit "exit" 0..=1, () -> Any, Never, [fails port controls], by_the_machine;
    EmergencyExit "%emergency-exit" 1..=1, () -> Any, Never, [fails port], |a, _| Err(Fault::Exit(a[0].as_status()));
    IsErrorObject "%error-object?" 1..=1, () -> Boolean, Finite, [], is!(Value::Condition(_));
    ErrorMessage "%error-object-message" 1..=1, (Condition) -> Any, Grows, [checks], |a, _| Ok(lists::condition(&a[0])?.visible()[0].clone());
    ErrorIrritants "%error-object-irritants" 1..=1, (Condition) -> Any, Grows, [checks allocates], |a, _| Ok(Value::list(lists::condition(&a[0])?.visible()[1..].iter().cloned()));
    ErrorKind "%error-kind" 1..=1, (Condition) -> Symbol, NewAtom, [checks], |a, _| Ok(Value::symbol(lists::condition(&a[0])?.kind()));
    IsFileError "%file-error?" 1..=1, () -> Boolean, Finite, [], |a, _| Ok(lists::condition(&a[0]).is_ok_and(|it| it.kind() == "%file").into());
    IsReadError "%read-error?" 1..=1, () -> Boolean, Finite, [], |a, _| Ok(lists::condition(&a[0]).is_ok_and(|it| it.source == Some(Primitive::Read)).into());
    // A standard procedure that only hosts have, by its name and with a list of arguments. It may do anything.
    CallHost "%call-host" 2..=2, () -> Any, Grows, [fails allocates reads(Store::ALL) writes(Store::ALL) port controls], |a, _| {
        Err(Fault::Unsupported(format!("anchormix cannot run `{}`; a residual program can call it", brief(&a[0]))))
    };

    IsPort "port?" 1..=1, () -> Boolean, Finite, [], is!(Value::Port(_));
    IsInputPort "input-port?" 1..=1, () -> Boolean, Finite, [], |a, _| ports::is_port(&a[0], Port::is_input);
    IsOutputPort "output-port?" 1..=1, () -> Boolean, Finite, [], |a, _| ports::is_port(&a[0], |it| !it.is_input());
    IsBinaryPort "binary-port?" 1..=1, () -> Boolean, Finite, [], |a, _| ports::is_port(&a[0], Port::is_binary);
    IsTextualPort "textual-port?" 1..=1, () -> Boolean, Finite, [], |a, _| ports::is_port(&a[0], |it| !it.is_binary());
    IsClosed "port-closed?" 1..=1, (Port) -> Boolean, Finite, [checks port], |a, _| Ok((!ports::port(&a[0])?.is_open()).into());
    ClosePort "close-port" 1..=1, (Port) -> Any, Finite, [fails port], |a, _| ports::port(&a[0])?.close().map(Value::from);
    EofObject "eof-object" 0..=0, () -> Eof, Finite, [], |_, _| Ok(Value::Eof);
    IsEof "eof-object?" 1..=1, () -> Boolean, Finite, [], is!(Value::Eof);
    CurrentInput "current-input-port" 0..=0, () -> Port, Grows, [port], |_, m| ports::current(Stream::Input, m);
    SetCurrentInput "%set-current-input-port!" 1..=1, (Port) -> Any, Finite, [fails port], |a, m| ports::set_current(Stream::Input, &a[0], m);
    CurrentOutput "current-output-port" 0..=0, () -> Port, Grows, [port], |_, m| ports::current(Stream::Output, m);
    SetCurrentOutput "%set-current-output-port!" 1..=1, (Port) -> Any, Finite, [fails port], |a, m| ports::set_current(Stream::Output, &a[0], m);
    CurrentError "current-error-port" 0..=0, () -> Port, Grows, [port], |_, m| ports::current(Stream::Error, m);
    SetCurrentError "%set-current-error-port!" 1..=1, (Port) -> Any, Finite, [fails port], |a, m| ports::set_current(Stream::Error, &a[0], m);
    OpenInputString "open-input-string" 1..=1, (String) -> Port, Grows, [checks allocates reads(STRINGS) port], |a, m| Ok(Value::Port(Port::on_bytes(text::owned(&a[0], m)?.into(), false)));
    OpenInputBytes "open-bytevector-input-port" 1..=1, (Bytevector) -> Port, Grows, [checks allocates reads(BYTES) port], |a, m| Ok(Value::Port(Port::on_bytes(bytes::copied(&a[0], m)?, true)));
    OpenOutputString "open-output-string" 0..=0, () -> Port, Grows, [allocates port], |_, _| Ok(Value::Port(Port::collecting(false)));
    OpenOutputBytes "%open-output-bytevector" 0..=0, () -> Port, Grows, [allocates port], |_, _| Ok(Value::Port(Port::collecting(true)));
    GetOutputString "%get-output-string" 1..=1, (Port) -> String, NewAtom, [fails allocates port], |a, m| Ok(Value::string(String::from_utf8_lossy(&ports::collected(&a[0], m)?).chars()));
    GetOutputBytes "%get-output-bytevector" 1..=1, (Port) -> Bytevector, NewAtom, [fails allocates port], |a, m| ports::collected(&a[0], m).map(Value::bytevector);
    OpenInputFile "open-input-file" 1..=1, (String) -> Port, Grows, [fails allocates reads(STRINGS) port], |a, m| ports::open(&a[0], false, m);
    OpenBinaryInputFile "%open-binary-input-file" 1..=1, (String) -> Port, Grows, [fails allocates reads(STRINGS) port], |a, m| ports::open(&a[0], true, m);
    OpenOutputFile "%open-output-file" 1..=1, (String) -> Port, Grows, [fails allocates reads(STRINGS) port], |a, m| ports::create(&a[0], false, m);
    OpenBinaryOutputFile "%open-binary-output-file" 1..=1, (String) -> Port, Grows, [fails allocates reads(STRINGS) port], |a, m| ports::create(&a[0], true, m);
    OpenAppendFile "%open-append-file" 1..=1, (String) -> Port, Grows, [fails allocates reads(STRINGS) port], |a, m| ports::append(&a[0], m);
    FileExists "file-exists?" 1..=1, (String) -> Boolean, Finite, [checks reads(STRINGS) port], |a, m| ports::on_file(&a[0], m, |it, path| Ok(it.exists(path).into()));
    DeleteFile "delete-file" 1..=1, (String) -> Any, Finite, [fails reads(STRINGS) port], |a, m| ports::on_file(&a[0], m, |it, path| it.delete(path)).map(Value::from);

    Read "read" 0..=1, (Port) -> Any, Grows, [fails allocates port], ports::read, anywhere;
    ReadChar "read-char" 0..=1, (Port) -> Any, Finite, [fails port], |a, m| ports::get_character(a.first(), m, Port::take), anywhere;
    PeekChar "peek-char" 0..=1, (Port) -> Any, Finite, [fails port], |a, m| ports::get_character(a.first(), m, Port::peek), anywhere;
    IsCharReady "char-ready?" 0..=1, (Port) -> Boolean, Finite, [fails port], ports::is_ready;
    GetLine "get-line" 1..=1, (Port) -> Any, NewAtom, [fails allocates port], ports::get_line;
    GetString "get-string-n" 2..=2, (Port Number) -> Any, NewAtom, [fails allocates port], ports::get_string;
    GetByte "get-u8" 1..=1, (Port) -> Any, NewAtom, [fails port], |a, m| ports::input(a.first(), m)?.take_byte().map(ports::byte_or_end);
    PeekByte "lookahead-u8" 1..=1, (Port) -> Any, NewAtom, [fails port], |a, m| ports::input(a.first(), m)?.peek_byte(0).map(ports::byte_or_end);
    Display "display" 1..=2, (Any Port) -> Any, Finite, [fails reads(DATA) port], |a, m| ports::put(&a[0], a.get(1), Manner::Display, m);
    Write "write" 1..=2, (Any Port) -> Any, Finite, [fails reads(DATA) port], |a, m| ports::put(&a[0], a.get(1), Manner::Write, m);
    WriteShared "%write-shared" 2..=2, (Any Port) -> Any, Finite, [fails reads(DATA) port], |a, m| ports::put(&a[0], a.get(1), Manner::Shared, m);
    // The notation and the manner come first: `(%put 'racket 'write x)`.
    Put "%put" 3..=4, (Symbol Symbol Any Port) -> Any, Finite, [fails reads(DATA, TABLES) port], ports::put_as;
    WriteChar "write-char" 1..=2, (Character Port) -> Any, Finite, [fails port], |a, m| ports::put_character(&a[0], a.get(1), m), anywhere;
    Newline "newline" 0..=1, (Port) -> Any, Finite, [fails port], |a, m| ports::put_character(&'\n'.into(), a.first(), m), anywhere;
    PutByte "put-u8" 2..=2, (Port Number) -> Any, Finite, [fails port], ports::put_byte;
    Flush "flush-output-port" 1..=1, (Port) -> Any, Finite, [fails port], |a, m| ports::output(a.first(), m)?.flush().map(Value::from);

    CurrentSecond "%current-second" 0..=0, () -> Number, NewAtom, [port], |_, m| Ok(Value::Flonum(ports::system(m)?.now().as_secs_f64()));
    CurrentJiffy "%current-jiffy" 0..=0, () -> Number, NewAtom, [port], |_, m| Ok(Value::Fixnum(ports::system(m)?.now().as_micros() as i64));
    Getenv "getenv" 1..=1, (String) -> Any, NewAtom, [checks allocates reads(STRINGS) port], |a, m| ports::variable(&a[0], m);
    CommandLine "command-line" 0..=0, () -> Any, Grows, [allocates port], |_, m| Ok(Value::list(ports::system(m)?.command_line().iter().map(|it| Value::string(it.chars()))));
    Random "random" 1..=1, (Number) -> Number, NewAtom, [fails port], |a, m| ports::random(&a[0], m);
}
