//! Types are sets of kinds of value. Here is what primitives make of them.

use anchormix_language::primitive::{self, Primitive, SizeRule};
use anchormix_language::value::Value;

use super::{Operand, Source, inline};
use crate::heap::word::Word;

bitflags::bitflags! {
    #[derive(Clone, Copy, Debug, Default, PartialEq)]
    pub struct Type: u32 {
        const FIXNUM = 1;
        const FLONUM = 1 << 1;
        /// A bignum or a ratio.
        const LARGE = 1 << 2;
        const PAIR = 1 << 3;
        const NULL = 1 << 4;
        const FALSE = 1 << 5;
        const TRUE = 1 << 6;
        const SYMBOL = 1 << 7;
        const CHARACTER = 1 << 8;
        const STRING = 1 << 9;
        const BYTEVECTOR = 1 << 10;
        const VECTOR = 1 << 11;
        const PROCEDURE = 1 << 12;
        const CELL = 1 << 13;
        const EOF = 1 << 14;
        const UNSPECIFIED = 1 << 15;
        const TABLE = 1 << 16;
        /// Several results, a port or an error object.
        const OTHER = 1 << 17;
        /// No value, but what a top-level constant has before it has one.
        const UNSET = 1 << 18;

        const NONE = 0;
        const ANY = Type::UNSET.bits() - 1;
        const BOOLEAN = Type::FALSE.bits() | Type::TRUE.bits();
        const EXACT = Type::FIXNUM.bits() | Type::LARGE.bits();
        const NUMBER = Type::EXACT.bits() | Type::FLONUM.bits();
        /// The kinds that have one value.
        const SINGLE = Type::BOOLEAN.bits() | Type::NULL.bits() | Type::EOF.bits() | Type::UNSPECIFIED.bits()
            | Type::UNSET.bits();
        /// The kinds that are never on the heap.
        const IMMEDIATE = Type::SINGLE.bits() | Type::FIXNUM.bits() | Type::SYMBOL.bits() | Type::CHARACTER.bits();
        /// The kinds of which a value is `eqv?` only to the same word.
        const UNIQUE = Type::IMMEDIATE.bits() | Type::PAIR.bits() | Type::VECTOR.bits() | Type::PROCEDURE.bits()
            | Type::CELL.bits() | Type::TABLE.bits();
    }
}

impl From<primitive::Type> for Type {
    fn from(kind: primitive::Type) -> Type {
        use primitive::Type::*;
        match kind {
            Any => Type::ANY,
            Null => Type::NULL,
            Boolean => Type::BOOLEAN,
            Number => Type::NUMBER,
            Character => Type::CHARACTER,
            Symbol => Type::SYMBOL,
            String => Type::STRING,
            Pair => Type::PAIR,
            Vector => Type::VECTOR,
            Bytevector => Type::BYTEVECTOR,
            Procedure => Type::PROCEDURE,
            Cell => Type::CELL,
            Table => Type::TABLE,
            Port | Condition => Type::OTHER,
            Eof => Type::EOF,
            Unspecified => Type::UNSPECIFIED,
        }
    }
}

impl Type {
    pub fn of(value: &Value) -> Type {
        match value {
            Value::Fixnum(n) if Word::fixnum(*n).is_some() => Type::FIXNUM,
            Value::Fixnum(_) | Value::Bignum(_) | Value::Ratio(_) => Type::LARGE,
            Value::Flonum(_) => Type::FLONUM,
            Value::Boolean(true) => Type::TRUE,
            Value::Boolean(false) => Type::FALSE,
            Value::Values(_) | Value::Hole(_) => Type::OTHER,
            _ => primitive::Type::of(value).into(),
        }
    }

    pub fn is_within(self, other: Type) -> bool {
        other.contains(self)
    }

    fn when(self, holds: bool) -> Type {
        if holds { self } else { Type::NONE }
    }
}

/// The types of the operands of a test or an operation that has returned.
pub fn checked(primitive: Primitive, operands: &[Operand]) -> impl Iterator<Item = Type> {
    operands.iter().enumerate().map(move |(index, operand)| operand.kind & inline::required(primitive, index))
}

/// What a step with `primitive` can give.
pub fn result(primitive: Primitive, operands: &[Operand]) -> Type {
    use Primitive::*;
    let row = primitive.definition();
    let is_doomed =
        inline::is_operation(primitive, operands.len()) && checked(primitive, operands).any(|it| it.is_empty());
    if is_doomed || row.size == SizeRule::Never || !row.arity.contains(&operands.len()) {
        return Type::NONE;
    }
    let is_fixnum = |operand: &Operand| (operand.kind & Type::EXACT).is_within(Type::FIXNUM);
    // The result is inexact if an operand is, and else has the type `exact`.
    let contagious = |exact: Type| {
        exact.when(operands.iter().all(|it| it.kind.intersects(Type::EXACT)))
            | Type::FLONUM.when(operands.iter().any(|it| it.kind.intersects(Type::FLONUM)))
    };
    let small_if = |holds: bool| if holds { Type::FIXNUM } else { Type::EXACT };
    let is_natural = |it: &Operand| matches!(it.source, Source::Constant(word) if word.as_fixnum() >= Some(0));
    match primitive {
        Add | Subtract | Multiply | Divide | Abs | Floor | Ceiling | Truncate | Round => contagious(Type::EXACT),
        Remainder | Modulo => contagious(small_if(is_fixnum(&operands[1]))),
        Quotient => contagious(small_if(is_fixnum(&operands[0]) && is_natural(&operands[1]))),
        Min | Max => contagious(small_if(operands.iter().all(is_fixnum))),
        Sqrt | Exp | Log | Sin | Cos | Tan | Asin | Acos | Atan => contagious(Type::NUMBER),
        BitwiseAnd if operands.iter().any(is_natural) => Type::FIXNUM,
        BitwiseAnd | BitwiseOr | BitwiseXor => small_if(operands.iter().all(is_fixnum)),
        Inexact => Type::FLONUM,
        Exact => Type::EXACT,
        Length | VectorLength | StringLength | BytevectorLength | BytevectorRef | CharToInteger => Type::FIXNUM,
        _ => row.result.into(),
    }
}

/// The types of the operands of `test` if it has this `outcome`. There are none if it cannot have it.
pub fn refined(test: Primitive, operands: &[Operand], outcome: bool) -> Option<Vec<Type>> {
    let kinds: Vec<_> = match (inline::tested_type(test), test, operands) {
        (Some(tested), _, [only]) => vec![if outcome { only.kind & tested } else { only.kind - tested }],
        (_, Primitive::Eq | Primitive::Eqv | Primitive::Equal, [a, b]) => {
            let unlike = |other: Type| other.when(other.is_within(Type::SINGLE) && other.bits().is_power_of_two());
            if outcome { vec![a.kind & b.kind; 2] } else { vec![a.kind - unlike(b.kind), b.kind - unlike(a.kind)] }
        }
        (_, Primitive::IsInteger, [only]) => {
            vec![if outcome { only.kind & Type::NUMBER } else { only.kind - Type::FIXNUM }]
        }
        _ => checked(test, operands).collect(),
    };
    Some(kinds).filter(|kinds| !kinds.contains(&Type::NONE))
}
