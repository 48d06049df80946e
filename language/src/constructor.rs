//! The kinds of value that have parts.

use crate::primitive::{Primitive, Type};
use crate::program::FunctionId;
use crate::value::{Items, Value};

/// What a structure is built with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Constructor {
    /// `cons`.
    Pair,
    /// `vector`.
    Vector,
    /// `values`.
    Values,
    /// A closure of this function.
    Closure(FunctionId),
    /// An assigned variable. This and the rest have parts only during specialization.
    Cell,
    /// A hash table.
    Table,
    /// A string that is changed.
    String,
    /// A bytevector that is changed.
    Bytevector,
    /// A port on a string.
    Port,
    /// A continuation.
    Continuation,
    /// A value on its way to a continuation or a handler.
    Jump,
    /// An object in the static store, with this layout.
    Stored(u32),
    /// What a call, a return or a join hands on of the static store, with this layout.
    Tuple(u32),
}

impl Constructor {
    /// What `cons`, `vector` or `values` builds.
    pub fn of(primitive: Primitive) -> Constructor {
        match primitive {
            Primitive::Cons => Constructor::Pair,
            Primitive::Vector => Constructor::Vector,
            _ => Constructor::Values,
        }
    }

    /// The type of what it builds.
    pub fn result(self) -> Type {
        match self {
            Constructor::Pair => Type::Pair,
            Constructor::Vector => Type::Vector,
            Constructor::Closure(_) | Constructor::Continuation => Type::Procedure,
            Constructor::Cell => Type::Cell,
            Constructor::Table => Type::Table,
            Constructor::String => Type::String,
            Constructor::Bytevector => Type::Bytevector,
            Constructor::Port => Type::Port,
            Constructor::Values | Constructor::Jump | Constructor::Stored(_) | Constructor::Tuple(_) => Type::Any,
        }
    }

    /// What builds the objects of a type whose contents can change.
    pub fn of_type(kind: Type) -> Option<Constructor> {
        use Constructor::*;
        [Pair, Vector, Cell, Table, String, Bytevector, Port].into_iter().find(|it| it.result() == kind)
    }

    /// What `value` is built with.
    pub fn of_value(value: &Value) -> Option<Constructor> {
        match value {
            Value::Pair(_) => Some(Constructor::Pair),
            Value::Vector(_) => Some(Constructor::Vector),
            Value::Values(_) => Some(Constructor::Values),
            Value::Closure(closure) => Some(Constructor::Closure(closure.0)),
            _ => None,
        }
    }

    /// The first-order value with these parts. A closure is never one.
    pub fn build(self, mut parts: Vec<Value>) -> Option<Value> {
        match self {
            Constructor::Pair => parts.pop().zip(parts.pop()).map(|(cdr, car)| Value::cons(car, cdr)),
            Constructor::Vector => Some(Value::vector(parts)),
            Constructor::Values => Some(Value::Values(Items(parts).into())),
            _ => None,
        }
    }
}
