//! Most of an interpreter is dispatch: a few selections, a step of a counter and a comparison. Those are done here, with
//! none of the bookkeeping that residual code needs. A glance emits nothing, so the general way can take over from it.

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Expr, ExprId, Function};
use anchormix_language::value::Value;

use super::emitter::Emitter;
use super::primitives::count;
use super::values::{Frame, Loaded, Symbolic};
use crate::two_level::{Annotations, Mark};

/// Deeper expressions take the general way, so a failed glance costs little.
const MOST_DEPTH: usize = 6;

/// The body of a function, with values for its variables.
pub struct Glance<'e, 'a> {
    function: &'a Function,
    annotations: &'a Annotations,
    variables: &'e [Symbolic],
    loaded: &'e Loaded,
    emitter: &'e mut Emitter<'a>,
}

impl<'e, 'a> Glance<'e, 'a> {
    pub fn new(frame: &'e Frame, loaded: &'e Loaded, emitter: &'e mut Emitter<'a>) -> Glance<'e, 'a> {
        let (function, annotations) = (&emitter.program.code[frame.function], emitter.program.function(frame.function));
        Glance { function, annotations, variables: &frame.variables, loaded, emitter }
    }

    /// The value of an expression, if it is plain to see.
    pub fn value(&mut self, id: ExprId) -> Option<Symbolic> {
        self.look(id, MOST_DEPTH)
    }

    /// The outcome of the test of the conditional `id`, if it is plain to see.
    pub fn truth(&mut self, id: ExprId, test: ExprId) -> Option<bool> {
        (self.annotations.at(id).mark != Mark::Dynamic).then_some(())?;
        match self.value(test)? {
            Symbolic::Static(value) => Some(value.is_true()),
            Symbolic::Object(_) => Some(true),
            Symbolic::Dynamic(_) => None,
        }
    }

    #[inline]
    fn look(&mut self, id: ExprId, depth: usize) -> Option<Symbolic> {
        match &self.function[id] {
            Expr::Constant(value) => Some(Symbolic::Static(value.clone())),
            Expr::Variable(variable) => Some(self.variables[variable.index()].clone()),
            Expr::Call(callee, operands) if operands.is_empty() => self.loaded.get(callee).cloned(),
            Expr::Primitive(primitive, operands) if self.annotations.at(id).mark != Mark::Dynamic => {
                self.operation(*primitive, operands, depth.checked_sub(1)?)
            }
            _ => None,
        }
    }

    fn operation(&mut self, primitive: Primitive, operands: &[ExprId], depth: usize) -> Option<Symbolic> {
        use Primitive::*;
        let truth = match (primitive, operands) {
            (Car | Cdr, &[pair]) => return self.field(pair, Constructor::Pair, usize::from(primitive == Cdr), depth),
            (CellRef, &[cell]) => return self.field(cell, Constructor::Cell, 0, depth),
            (VectorRef, &[vector, index]) => {
                let index = count(&self.look(index, depth)?)?;
                return self.field(vector, Constructor::Vector, index, depth);
            }
            (Add | Subtract, &[a, b]) => {
                let (a, b) = (self.fixnum(a, depth)?, self.fixnum(b, depth)?);
                let result = if primitive == Add { a.checked_add(b) } else { a.checked_sub(b) };
                return result.map(|it| Symbolic::Static(Value::Fixnum(it)));
            }
            (Eq | Eqv, &[a, b]) => self.look(a, depth)?.known()?.eqv(self.look(b, depth)?.known()?),
            (IsNull | IsPair | IsSymbol | IsNumber, &[only]) => match (primitive, self.look(only, depth)?) {
                (IsNull, Symbolic::Static(value)) => matches!(value, Value::Null),
                (IsPair, Symbolic::Static(value)) => matches!(value, Value::Pair(_)),
                (IsSymbol, Symbolic::Static(value)) => matches!(value, Value::Symbol(_)),
                (IsNumber, Symbolic::Static(value)) => value.is_number(),
                (IsNull, Symbolic::Object(_)) => false,
                _ => return None,
            },
            _ => return None,
        };
        Some(Symbolic::Static(truth.into()))
    }

    fn fixnum(&mut self, id: ExprId, depth: usize) -> Option<i64> {
        if let Symbolic::Static(Value::Fixnum(n)) = self.look(id, depth)? { Some(n) } else { None }
    }

    fn field(&mut self, id: ExprId, constructor: Constructor, index: usize, depth: usize) -> Option<Symbolic> {
        let whole = self.look(id, depth).filter(|it| it.constructor() == Some(constructor))?;
        match whole.as_stored() {
            Some(object) => self.emitter.plain_read(object, index),
            None if constructor == Constructor::Cell => None,
            None => whole.field(index),
        }
    }
}
