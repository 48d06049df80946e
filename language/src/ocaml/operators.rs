//! Precedence. The parser reads `a + b * c` as a flat chain, and it is nested here.

use std::iter::Peekable;
use std::vec::IntoIter;

use super::syntax::{Expr, ExprForm, Name};
use crate::deep;
use crate::diagnostic::Span;

/// An operand, with the minus signs before it.
pub type Signed = (Vec<Name>, Expr);

const COMMA: u8 = 0;
const POWER: u8 = 8;

/// How tightly an operator binds, which its first characters decide, and whether it groups to the right.
fn precedence(operator: &str) -> (u8, bool) {
    match operator {
        "," => (COMMA, false),
        "||" | "or" => (1, true),
        "&&" | "&" => (2, true),
        "::" => (5, true),
        "mod" | "land" | "lor" | "lxor" => (7, false),
        "lsl" | "lsr" | "asr" => (POWER, true),
        _ if operator.starts_with("**") => (POWER, true),
        _ if operator.starts_with(['*', '/', '%']) => (7, false),
        _ if operator.starts_with(['+', '-']) => (6, false),
        _ if operator.starts_with(['@', '^']) => (4, true),
        _ => (3, false),
    }
}

pub fn nest(first: Signed, rest: Vec<(Name, Signed)>) -> Expr {
    climb(first, &mut rest.into_iter().peekable(), COMMA)
}

pub fn applied(operator: Name, operands: Vec<Expr>, span: Span) -> Expr {
    Expr::new(ExprForm::Apply(Expr::new(ExprForm::Variable(operator.text), operator.span), operands), span)
}

/// The expression that starts with `first`, and takes the operators that bind at least as tightly as `least`.
fn climb((signs, first): Signed, rest: &mut Peekable<IntoIter<(Name, Signed)>>, least: u8) -> Expr {
    let first = if signs.is_empty() { first } else { deep(|| climb((Vec::new(), first), rest, POWER)) };
    let mut left = signs.into_iter().rfold(first, negated);
    let mut components = Vec::new();
    while let Some((operator, operand)) = rest.next_if(|next| precedence(&next.0.text).0 >= least) {
        let (level, groups_right) = precedence(&operator.text);
        let right = deep(|| climb(operand, rest, level + u8::from(!groups_right)));
        let span = Span { start: left.span.start, end: right.span.end };
        left = match &*operator.text {
            "," => {
                components.push(left);
                right
            }
            "::" => Expr::new(ExprForm::Cons(left, right), span),
            _ => applied(operator, vec![left, right], span),
        };
    }
    let Some(start) = components.first().map(|first| first.span.start) else { return left };
    let span = Span { start, end: left.span.end };
    components.push(left);
    Expr::new(ExprForm::Tuple(components), span)
}

fn negated(operand: Expr, sign: Name) -> Expr {
    let span = Span { start: sign.span.start, end: operand.span.end };
    match if let ExprForm::Constant(value) = &*operand.form { super::token::negative(value) } else { None } {
        Some(value) => Expr::new(ExprForm::Constant(value), span),
        None => applied(Name { text: format!("~{}", sign.text), ..sign }, vec![operand], span),
    }
}
