//! Most of an interpreter is dispatch: a few selections and a comparison. Those are done here on plain values,
//! with none of the bookkeeping that residual code needs.

use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Expr, ExprId, Function};
use anchormix_language::value::Value;

use super::values::Symbolic;
use crate::analysis::flow::Constructor;

/// Deeper expressions take the general way, so a failed glance costs little.
const MOST_DEPTH: usize = 6;

enum Seen<'a> {
    Truth(bool),
    Static(Value),
    Other(&'a Symbolic),
}

impl<'a> From<&'a Symbolic> for Seen<'a> {
    fn from(value: &'a Symbolic) -> Seen<'a> {
        value.known().map_or(Seen::Other(value), |known| Seen::Static(known.clone()))
    }
}

/// The value of an expression, if it is plain to see.
pub fn value(function: &Function, variables: &[Symbolic], id: ExprId) -> Option<Symbolic> {
    Some(match look(function, variables, id, MOST_DEPTH)? {
        Seen::Truth(truth) => Symbolic::Static(truth.into()),
        Seen::Static(value) => Symbolic::Static(value),
        Seen::Other(value) => value.clone(),
    })
}

/// The outcome of a test, if it is plain to see.
pub fn truth(function: &Function, variables: &[Symbolic], id: ExprId) -> Option<bool> {
    match look(function, variables, id, MOST_DEPTH)? {
        Seen::Truth(truth) => Some(truth),
        Seen::Static(value) => Some(value.is_true()),
        Seen::Other(_) => None,
    }
}

fn look<'a>(function: &'a Function, variables: &'a [Symbolic], id: ExprId, depth: usize) -> Option<Seen<'a>> {
    use Primitive::*;
    let (primitive, operands) = match &function[id] {
        Expr::Constant(value) => return Some(Seen::Static(value.clone())),
        Expr::Variable(variable) => return Some((&variables[variable.index()]).into()),
        Expr::Primitive(primitive @ (Car | Cdr | Eq | Eqv | IsNull | IsPair | IsSymbol | IsNumber), operands) => {
            (*primitive, operands)
        }
        _ => return None,
    };
    let operand = |index: usize| look(function, variables, operands[index], depth.checked_sub(1)?);
    Some(match (primitive, operand(0)?) {
        (Car, Seen::Static(Value::Pair(pair))) => Seen::Static(pair.car()),
        (Cdr, Seen::Static(Value::Pair(pair))) => Seen::Static(pair.cdr()),
        (Car | Cdr, Seen::Other(Symbolic::Partial(pair))) if pair.constructor == Constructor::Pair => {
            (&pair.fields[usize::from(primitive == Cdr)]).into()
        }
        (Eq | Eqv, Seen::Static(a)) if !a.is_compound() => {
            let Seen::Static(b) = operand(1)? else { return None };
            Seen::Truth(a.eqv(&b))
        }
        (IsNull, Seen::Static(value)) => Seen::Truth(matches!(value, Value::Null)),
        (IsPair, Seen::Static(value)) => Seen::Truth(matches!(value, Value::Pair(_))),
        (IsSymbol, Seen::Static(value)) => Seen::Truth(matches!(value, Value::Symbol(_))),
        (IsNumber, Seen::Static(value)) => Seen::Truth(value.is_number()),
        (IsNull, Seen::Other(Symbolic::Partial(_))) => Seen::Truth(false),
        _ => return None,
    })
}
