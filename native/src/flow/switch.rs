//! A long row of tests that compare one variable with constants, as a dispatch on syntax or on code is.

use std::collections::BTreeMap;

use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Expr, ExprId, Function};

use super::constants::Constants;
use super::types::Type;
use super::{Operand, Source};

/// Fewer cases are quicker to test in turn.
const LEAST_CASES: usize = 8;

pub struct Switch {
    pub subject: ExprId,
    /// Each constant with its arm, in the order of their words.
    pub cases: Vec<(Operand, ExprId)>,
    pub otherwise: ExprId,
}

impl Switch {
    /// The row that starts at the `if` that is `first`.
    pub fn at(function: &Function, first: ExprId, constants: &mut Constants) -> Option<Switch> {
        let (mut cases, mut otherwise, mut subject) = (BTreeMap::new(), first, None);
        while let Expr::If([test, then, rest]) = function[otherwise]
            && let Expr::Primitive(Primitive::Eq | Primitive::Eqv, operands) = &function[test]
            && let &[left, right] = &operands[..]
            && let (Expr::Variable(variable), Expr::Constant(value)) = (&function[left], &function[right])
            && let constant @ Operand { source: Source::Constant(word), kind } = constants.operand(value)
            && kind.is_within(Type::UNIQUE)
            // Where references lie among other words is not known until the program is loaded.
            && subject.get_or_insert((left, (*variable, word.is_reference()))).1 == (*variable, word.is_reference())
        {
            cases.entry(word.0).or_insert((constant, then));
            otherwise = rest;
        }
        let (subject, _) = subject.filter(|_| cases.len() >= LEAST_CASES)?;
        Some(Switch { subject, cases: cases.into_values().collect(), otherwise })
    }
}
