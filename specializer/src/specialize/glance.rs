//! Most of an interpreter is dispatch: a few selections and a comparison. Those are done here, with none of the
//! bookkeeping that residual code needs.

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Expr, ExprId, Function};
use anchormix_language::value::Value;

use super::values::{Frame, Loaded, Symbolic};
use crate::two_level::{Annotations, Mark, TwoLevel};

/// Deeper expressions take the general way, so a failed glance costs little.
const MOST_DEPTH: usize = 6;

/// The body of a function, with values for its variables.
pub struct Glance<'a> {
    function: &'a Function,
    annotations: &'a Annotations,
    variables: &'a [Symbolic],
    loaded: &'a Loaded,
}

impl<'a> Glance<'a> {
    pub fn new(program: &'a TwoLevel, frame: &'a Frame, loaded: &'a Loaded) -> Glance<'a> {
        let (function, annotations) = (&program.code[frame.function], program.function(frame.function));
        Glance { function, annotations, variables: &frame.variables, loaded }
    }

    /// The value of an expression, if it is plain to see.
    pub fn value(&self, id: ExprId) -> Option<Symbolic> {
        self.look(id, MOST_DEPTH)
    }

    /// The outcome of the test of the conditional `id`, if it is plain to see.
    pub fn truth(&self, id: ExprId, test: ExprId) -> Option<bool> {
        (self.annotations.at(id).mark != Mark::Dynamic).then_some(())?;
        match self.value(test)? {
            Symbolic::Static(value) => Some(value.is_true()),
            Symbolic::Object(_) => Some(true),
            Symbolic::Dynamic(_) => None,
        }
    }

    fn look(&self, id: ExprId, depth: usize) -> Option<Symbolic> {
        use Primitive::*;
        let (primitive, operands) = match &self.function[id] {
            Expr::Constant(value) => return Some(Symbolic::Static(value.clone())),
            Expr::Variable(variable) => return Some(self.variables[variable.index()].clone()),
            Expr::Call(callee, operands) if operands.is_empty() => return self.loaded.get(callee).cloned(),
            Expr::Primitive(primitive @ (Car | Cdr | Eq | Eqv | IsNull | IsPair | IsSymbol | IsNumber), operands)
                if self.annotations.at(id).mark != Mark::Dynamic =>
            {
                (*primitive, operands)
            }
            _ => return None,
        };
        let operand = |index: usize| self.look(operands[index], depth.checked_sub(1)?);
        let truth = match (primitive, operand(0)?) {
            (Car, Symbolic::Static(Value::Pair(pair))) => return Some(Symbolic::Static(pair.car())),
            (Cdr, Symbolic::Static(Value::Pair(pair))) => return Some(Symbolic::Static(pair.cdr())),
            (Car | Cdr, Symbolic::Object(pair)) if pair.constructor == Constructor::Pair => {
                return pair.fields.get(usize::from(primitive == Cdr)).cloned();
            }
            (Eq | Eqv, Symbolic::Static(a)) => a.eqv(operand(1)?.known()?),
            (IsNull, Symbolic::Static(value)) => matches!(value, Value::Null),
            (IsPair, Symbolic::Static(value)) => matches!(value, Value::Pair(_)),
            (IsSymbol, Symbolic::Static(value)) => matches!(value, Value::Symbol(_)),
            (IsNumber, Symbolic::Static(value)) => value.is_number(),
            (IsNull, Symbolic::Object(_)) => false,
            _ => return None,
        };
        Some(Symbolic::Static(truth.into()))
    }
}
