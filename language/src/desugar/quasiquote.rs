//! `quasiquote`. The parts of a template with nothing unquoted stay constants.

use super::{Desugarer, Result, Scope};
use crate::deep;
use crate::diagnostic::{Diagnostic, Span};
use crate::primitive::Primitive;
use crate::program::{Expr, ExprId};
use crate::reader::{Form, Syntax};
use crate::value::Value;

impl Desugarer {
    pub(super) fn quasiquote(&mut self, template: &Syntax, level: usize, scope: &Scope) -> Result<ExprId> {
        let span = scope.span(template);
        deep(|| match &template.form {
            Form::Atom(value) => Ok(self.constant(value.clone(), span)),
            Form::Dotted(items) => {
                let tail = self.quasiquote(&items[items.len() - 1], level, scope)?;
                self.elements(&items[..items.len() - 1], tail, level, span, scope)
            }
            Form::Vector(items) => {
                let null = self.constant(Value::Null, span);
                let list = self.elements(items, null, level, span, scope)?;
                Ok(match self.known(list).and_then(|list| list.elements()) {
                    Some(elements) => self.constant(Value::vector(elements), span),
                    None => self.primitive(Primitive::ListToVector, &[list], span),
                })
            }
            Form::List(items) => {
                // `(a . ,b)` has been read as `(a unquote b)`.
                let (leading, last_two) = items.split_at(items.len().saturating_sub(2));
                let keyword = if let [head, _] = last_two { self.keyword(head, scope) } else { None };
                let null = self.constant(Value::Null, span);
                let tail = match (keyword, level) {
                    (Some("unquote"), 1) => self.expression(&last_two[1], scope)?,
                    (Some("unquote-splicing"), 1) => return Err(Diagnostic::input(span, "`,@` must be inside a list")),
                    (Some("unquote" | "unquote-splicing"), _) => {
                        self.elements(last_two, null, level - 1, span, scope)?
                    }
                    (Some("quasiquote"), _) => self.elements(last_two, null, level + 1, span, scope)?,
                    _ => self.elements(last_two, null, level, span, scope)?,
                };
                self.elements(leading, tail, level, span, scope)
            }
        })
    }

    fn elements(
        &mut self,
        items: &[Syntax],
        mut rest: ExprId,
        level: usize,
        span: Span,
        scope: &Scope,
    ) -> Result<ExprId> {
        for item in items.iter().rev() {
            rest = if let (Some([spliced]), 1) = (self.form("unquote-splicing", item, scope), level) {
                let spliced = self.expression(spliced, scope)?;
                match self.known(rest) {
                    Some(Value::Null) => spliced,
                    _ => self.primitive(Primitive::Append, &[spliced, rest], span),
                }
            } else {
                let first = self.quasiquote(item, level, scope)?;
                match (self.known(first), self.known(rest)) {
                    (Some(first), Some(rest)) => self.constant(Value::cons(first, rest), span),
                    _ => self.primitive(Primitive::Cons, &[first, rest], span),
                }
            };
        }
        Ok(rest)
    }

    fn known(&self, id: ExprId) -> Option<Value> {
        if let Expr::Constant(value) = &self.draft.nodes[id.index()].expr { Some(value.clone()) } else { None }
    }
}
