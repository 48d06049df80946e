//! What a test tells about the tag of a record, which is the symbol in its first field.

use anchormix_language::deep;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Expr, ExprId, Function, Program, VariableId};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;

/// A test that passes only if `variable` has one of the `tags`.
pub struct TagTest {
    pub variable: VariableId,
    pub tags: Vec<Symbol>,
    /// Whether it fails only if the tag is another.
    pub is_exact: bool,
}

/// Finds such tests in one function.
pub struct TagTests<'a> {
    function: &'a Function,
    initializers: Vec<Option<ExprId>>,
    /// Where the predicates are that it calls. Those are not followed any further.
    program: Option<&'a Program>,
}

impl<'a> TagTests<'a> {
    pub fn new(function: &'a Function, program: Option<&'a Program>) -> TagTests<'a> {
        TagTests { function, initializers: function.initializers(), program }
    }

    pub fn of(&self, test: ExprId) -> Option<TagTest> {
        let is = |id: ExprId, truth| matches!(self.function[id], Expr::Constant(Value::Boolean(it)) if it == truth);
        deep(|| match self.function[test] {
            Expr::Primitive(Primitive::Eq | Primitive::Eqv | Primitive::Equal, ref operands) => {
                self.comparison(operands[0], operands[1]).or_else(|| self.comparison(operands[1], operands[0]))
            }
            Expr::If([first, yes, second]) if is(yes, true) => {
                let (first, mut both) = self.of(first).zip(self.of(second))?;
                both.tags.extend(first.tags);
                both.is_exact &= first.is_exact;
                (first.variable == both.variable).then_some(both)
            }
            Expr::If([first, second, no]) if is(no, false) => {
                Some(TagTest { is_exact: false, ..self.of(first).or_else(|| self.of(second))? })
            }
            Expr::Call(callee, ref operands) if let [only] = operands[..] => {
                let (predicate, &Expr::Variable(variable)) = (&self.program?[callee], &self.function[only]) else {
                    return None;
                };
                // One that binds variables may be large, and is seldom a mere test.
                let test =
                    (predicate.variables.len() == 1).then(|| TagTests::new(predicate, None).of(predicate.body()));
                Some(TagTest { variable, ..test?? })
            }
            _ => None,
        })
    }

    fn comparison(&self, mut field: ExprId, tag: ExprId) -> Option<TagTest> {
        let Expr::Constant(Value::Symbol(tag)) = self.function[tag] else { return None };
        while let Expr::Variable(variable) = self.function[field] {
            field = self.initializers[variable.index()]?;
        }
        let whole = match &self.function[field] {
            Expr::Primitive(Primitive::Car, operands) => operands[0],
            Expr::Primitive(Primitive::VectorRef, operands)
                if matches!(self.function[operands[1]], Expr::Constant(Value::Fixnum(0))) =>
            {
                operands[0]
            }
            _ => return None,
        };
        let Expr::Variable(variable) = self.function[whole] else { return None };
        Some(TagTest { variable, tags: vec![tag], is_exact: true })
    }
}
