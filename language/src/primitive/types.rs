//! Types, and what a call of a primitive proves about them.
//!
//! A residual program runs in a host, so a call that has returned proves only what every host has checked. Guile
//! checks less than the table asks for: `(* x 1)` is `x`, whatever that is, and `(< 2 1 x)` is false.

use smallvec::SmallVec;

use super::Primitive;
use crate::value::Value;

/// A kind of value. No value has two of these, except for `Any`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[allow(missing_docs)]
pub enum Type {
    Any,
    Null,
    Boolean,
    Number,
    Character,
    Symbol,
    String,
    Pair,
    Vector,
    Bytevector,
    Procedure,
    Cell,
    Table,
    Port,
    Condition,
    Eof,
    Unspecified,
}

/// What is certain once a call has returned.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Evidence {
    /// The type of each operand.
    pub operands: SmallVec<[Type; 4]>,
    /// The type of the result.
    pub result: Type,
}

impl Type {
    /// The type of `value`. Several values have none but `Any`.
    pub fn of(value: &Value) -> Type {
        match value {
            Value::Null => Type::Null,
            Value::Unspecified => Type::Unspecified,
            Value::Eof => Type::Eof,
            Value::Boolean(_) => Type::Boolean,
            Value::Fixnum(_) | Value::Flonum(_) | Value::Bignum(_) | Value::Ratio(_) => Type::Number,
            Value::Character(_) => Type::Character,
            Value::Symbol(_) => Type::Symbol,
            Value::String(_) => Type::String,
            Value::Bytevector(_) => Type::Bytevector,
            Value::Pair(_) => Type::Pair,
            Value::Vector(_) => Type::Vector,
            Value::Cell(_) => Type::Cell,
            Value::Table(_) => Type::Table,
            Value::Port(_) => Type::Port,
            Value::Condition(_) => Type::Condition,
            Value::Closure(_) | Value::Continuation(_) => Type::Procedure,
            Value::Values(_) | Value::Hole(_) => Type::Any,
        }
    }
}

impl Primitive {
    /// The type that it tests for, if it is true of exactly the values of that type.
    pub fn tested_type(self) -> Option<Type> {
        Some(match self {
            Primitive::IsNull => Type::Null,
            Primitive::IsBoolean => Type::Boolean,
            Primitive::IsNumber => Type::Number,
            Primitive::IsChar => Type::Character,
            Primitive::IsSymbol => Type::Symbol,
            Primitive::IsString => Type::String,
            Primitive::IsPair => Type::Pair,
            Primitive::IsVector => Type::Vector,
            Primitive::IsProcedure => Type::Procedure,
            Primitive::IsBytevector => Type::Bytevector,
            Primitive::IsTable => Type::Table,
            Primitive::IsPort => Type::Port,
            Primitive::IsErrorObject => Type::Condition,
            Primitive::IsEof => Type::Eof,
            _ => return None,
        })
    }

    /// The type that its operand at `index` must have.
    pub fn operand_type(self, index: usize) -> Type {
        let types = self.definition().operands;
        types.get(index).or(types.last()).copied().unwrap_or(Type::Any)
    }

    /// Whether it cannot fail on operands of these types. Its result then has the type that its row gives.
    pub fn is_total_on(self, types: &[Type]) -> bool {
        let fits = |(index, given): (usize, &Type)| [Type::Any, *given].contains(&self.operand_type(index));
        let row = self.definition();
        row.arity.contains(&types.len()) && !row.is_partial && types.iter().enumerate().all(fits)
    }

    /// What is certain in every host once it has returned. An operand is given if it is a known constant.
    pub fn evidence(self, operands: &[Option<&Value>]) -> Evidence {
        let certain = |(index, constant): (usize, &Option<&Value>)| match constant {
            Some(value) => Type::of(value),
            None if self.always_checks(index, operands) => self.operand_type(index),
            None => Type::Any,
        };
        let types: SmallVec<_> = operands.iter().enumerate().map(certain).collect();
        // An operand that a host does not check may come back as the result.
        let is_typed = |(index, given): (usize, &Type)| [Type::Any, *given].contains(&self.operand_type(index));
        let is_certain = self.is_predicate() || types.iter().enumerate().all(is_typed);
        Evidence { operands: types, result: if is_certain { self.definition().result } else { Type::Any } }
    }

    /// Whether every host checks the type of the operand at `index`.
    fn always_checks(self, index: usize, operands: &[Option<&Value>]) -> bool {
        let takes_many = *self.definition().arity.end() == super::MANY;
        match self {
            // Hosts differ too much in what they take for a port or a procedure.
            _ if self.definition().uses_port || self.definition().controls => false,
            _ if takes_many && operands.len() == 1 => false,
            // A chain of comparisons may stop at the first that fails.
            _ if takes_many && self.is_predicate() => index < 2,
            // A product is the other operand, unseen, if one is 1.
            Primitive::Multiply => {
                operands.len() == 2 && operands[1 - index].is_some_and(|other| !matches!(other, Value::Fixnum(0 | 1)))
            }
            Primitive::Expt | Primitive::ListTail => false,
            _ => true,
        }
    }
}
