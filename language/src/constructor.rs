//! The kinds of value that have parts.

use crate::primitive::Primitive;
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
            Constructor::Closure(_) => None,
        }
    }
}
