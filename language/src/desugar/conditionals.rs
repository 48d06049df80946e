//! `if` and the forms that are chains of it.

use super::{Desugarer, Result, Scope, malformed};
use crate::diagnostic::Span;
use crate::primitive::Primitive;
use crate::program::{Binder, Expr, ExprId, VariableId};
use crate::reader::Syntax;
use crate::value::Value;

impl Desugarer {
    pub(super) fn conditional(&mut self, test: &Syntax, arms: &[Syntax], span: Span, scope: &Scope) -> Result<ExprId> {
        let test = self.expression(test, scope)?;
        let arms = self.expressions(arms, scope)?;
        let otherwise = arms.get(1).copied().unwrap_or_else(|| self.constant(Value::Unspecified, span));
        Ok(self.draft.node(Expr::If([test, arms[0], otherwise]), span))
    }

    pub(super) fn when(
        &mut self,
        sense: bool,
        test: &Syntax,
        body: &[Syntax],
        span: Span,
        scope: &Scope,
    ) -> Result<ExprId> {
        let test = self.expression(test, scope)?;
        let body = self.body(body, span, scope)?;
        let nothing = self.constant(Value::Unspecified, span);
        Ok(self.draft.node(Expr::If(if sense { [test, body, nothing] } else { [test, nothing, body] }), span))
    }

    pub(super) fn and(&mut self, items: &[Syntax], span: Span, scope: &Scope) -> Result<ExprId> {
        let mut tests = self.expressions(items, scope)?;
        let last = tests.pop().unwrap_or_else(|| self.constant(true.into(), span));
        Ok(tests.into_iter().rfold(last, |rest, test| {
            let no = self.constant(false.into(), span);
            self.draft.node(Expr::If([test, rest, no]), span)
        }))
    }

    pub(super) fn or(&mut self, items: &[Syntax], span: Span, scope: &Scope) -> Result<ExprId> {
        let tests = self.expressions(items, scope)?;
        Ok(self.any_of(&tests, span))
    }

    fn any_of(&mut self, tests: &[ExprId], span: Span) -> ExprId {
        let Some((&last, others)) = tests.split_last() else { return self.constant(false.into(), span) };
        others.iter().rfold(last, |rest, &test| self.either(test, rest, span))
    }

    fn either(&mut self, first: ExprId, second: ExprId, span: Span) -> ExprId {
        if matches!(self.draft.nodes[first.index()].expr, Expr::Primitive(primitive, _) if primitive.is_predicate()) {
            let yes = self.constant(true.into(), span);
            return self.draft.node(Expr::If([first, yes, second]), span);
        }
        let found = self.temporary("found", span);
        let parts = [self.variable(found, span), self.variable(found, span), second];
        let choice = self.draft.node(Expr::If(parts), span);
        self.lets(vec![(Binder::One(found), first)], choice, span)
    }

    pub(super) fn case(&mut self, key: &Syntax, clauses: &[Syntax], span: Span, scope: &Scope) -> Result<ExprId> {
        let bound = self.expression(key, scope)?;
        let key = self.temporary("key", span);
        let body = self.cond(Some(key), clauses, span, scope)?;
        Ok(self.lets(vec![(Binder::One(key), bound)], body, span))
    }

    /// The clauses of a `cond` or, given its `key`, of a `case`.
    pub(super) fn cond(
        &mut self,
        key: Option<VariableId>,
        clauses: &[Syntax],
        span: Span,
        scope: &Scope,
    ) -> Result<ExprId> {
        let keyword = if key.is_some() { "case" } else { "cond" };
        let mut rest = self.constant(Value::Unspecified, span);
        for (index, clause) in clauses.iter().enumerate().rev() {
            let span = scope.span(clause);
            let Some([head, body @ ..]) = clause.list() else { return Err(malformed(keyword, span)) };
            let receiver = match body {
                [arrow, receiver] if self.keyword(arrow, scope) == Some("=>") => Some(receiver),
                _ => None,
            };
            let is_else = self.keyword(head, scope) == Some("else");
            rest = match (key, receiver) {
                _ if is_else && index + 1 < clauses.len() => return Err(malformed(keyword, span)),
                (None, _) if is_else => self.body(body, span, scope)?,
                (Some(key), _) => {
                    let then = match receiver {
                        Some(receiver) => self.pass(key, receiver, scope)?,
                        None => self.body(body, span, scope)?,
                    };
                    if is_else {
                        then
                    } else {
                        let test = self.is_one_of(key, head, scope)?;
                        self.draft.node(Expr::If([test, then, rest]), span)
                    }
                }
                (None, Some(receiver)) => {
                    let (test, found) = (self.expression(head, scope)?, self.temporary("found", span));
                    let parts = [self.variable(found, span), self.pass(found, receiver, scope)?, rest];
                    let choice = self.draft.node(Expr::If(parts), span);
                    self.lets(vec![(Binder::One(found), test)], choice, span)
                }
                (None, None) => {
                    let test = self.expression(head, scope)?;
                    if body.is_empty() {
                        self.either(test, rest, span)
                    } else {
                        let then = self.body(body, span, scope)?;
                        self.draft.node(Expr::If([test, then, rest]), span)
                    }
                }
            };
        }
        Ok(rest)
    }

    fn pass(&mut self, argument: VariableId, receiver: &Syntax, scope: &Scope) -> Result<ExprId> {
        let span = scope.span(receiver);
        let argument = self.variable(argument, span);
        self.apply_to(receiver, &[argument], span, scope)
    }

    fn is_one_of(&mut self, key: VariableId, data: &Syntax, scope: &Scope) -> Result<ExprId> {
        let span = scope.span(data);
        let data = data.list().ok_or_else(|| malformed("case", span))?.iter().map(Syntax::datum);
        // No value is `eqv?` to a compound datum that is written only here.
        let tests = data.filter(|datum| !datum.is_compound()).map(|datum| {
            let same = if matches!(datum, Value::Symbol(_)) { Primitive::Eq } else { Primitive::Eqv };
            let operands = [self.variable(key, span), self.constant(datum, span)];
            self.primitive(same, &operands, span)
        });
        let tests: Vec<_> = tests.collect();
        Ok(self.any_of(&tests, span))
    }
}
