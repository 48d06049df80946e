//! `if` and the forms that are chains of it.

use super::scope::Scope;
use super::special::Special;
use super::term::Term;
use super::tree::{Tree, TreeId};
use super::{Expander, Result};
use crate::diagnostic::Span;
use crate::primitive::Primitive;
use crate::program::VariableId;
use crate::value::Value;

impl<'a> Expander<'a> {
    pub(super) fn conditional(&mut self, operands: &[Term<'a>], span: Span, scope: &Scope) -> TreeId {
        let parts = self.expressions(operands, scope);
        let otherwise = parts.get(2).copied().unwrap_or_else(|| self.constant(Value::Unspecified, span));
        self.tree(Tree::If([parts[0], parts[1], otherwise]), span)
    }

    pub(super) fn and(&mut self, operands: &[Term<'a>], span: Span, scope: &Scope) -> TreeId {
        let mut tests = self.expressions(operands, scope);
        let last = tests.pop().unwrap_or_else(|| self.constant(true.into(), span));
        tests.into_iter().rfold(last, |rest, test| {
            let no = self.constant(false.into(), span);
            self.tree(Tree::If([test, rest, no]), span)
        })
    }

    pub(super) fn any_of(&mut self, tests: &[TreeId], span: Span) -> TreeId {
        let Some((&last, others)) = tests.split_last() else { return self.constant(false.into(), span) };
        others.iter().rfold(last, |rest, &test| self.tree(Tree::Either([test, rest]), span))
    }

    pub(super) fn case(&mut self, key: Term<'a>, clauses: &[Term<'a>], span: Span, scope: &Scope) -> Result<TreeId> {
        let value = self.expression(key, scope);
        let key = self.temporary("key", span);
        let result = self.cond(Some(key), clauses, span, scope)?;
        Ok(self.bind(key, value, result, span))
    }

    /// The clauses of a `cond` or, given its `key`, of a `case`.
    pub(super) fn cond(
        &mut self,
        key: Option<VariableId>,
        clauses: &[Term<'a>],
        span: Span,
        scope: &Scope,
    ) -> Result<TreeId> {
        let special = if key.is_some() { Special::Case } else { Special::Cond };
        let mut rest = self.constant(Value::Unspecified, span);
        for (index, clause) in clauses.iter().enumerate().rev() {
            let (span, parts) = (clause.span, clause.list());
            let Some([head, body @ ..]) = parts.as_deref() else { return Err(special.malformed(span)) };
            let receiver = match body {
                [arrow, receiver] if self.is_special(arrow, Special::Arrow, scope) => Some(*receiver),
                _ => None,
            };
            let is_else = self.is_special(head, Special::Else, scope);
            rest = match (key, receiver) {
                _ if is_else && index + 1 < clauses.len() => return Err(special.malformed(span)),
                (None, _) if is_else => self.body(body, span, scope)?,
                (Some(key), _) => {
                    let then = match receiver {
                        Some(receiver) => self.pass(key, receiver, scope),
                        None => self.body(body, span, scope)?,
                    };
                    if is_else {
                        then
                    } else {
                        let test = self.is_one_of(key, head)?;
                        self.tree(Tree::If([test, then, rest]), span)
                    }
                }
                (None, Some(receiver)) => {
                    let (test, found) = (self.expression(head, scope), self.temporary("found", span));
                    let parts = [self.tree(Tree::Variable(found), span), self.pass(found, receiver, scope), rest];
                    let choice = self.tree(Tree::If(parts), span);
                    self.bind(found, test, choice, span)
                }
                (None, None) => {
                    let test = self.expression(head, scope);
                    let choice = match body {
                        [] => Tree::Either([test, rest]),
                        _ => Tree::If([test, self.body(body, span, scope)?, rest]),
                    };
                    self.tree(choice, span)
                }
            };
        }
        Ok(rest)
    }

    fn pass(&mut self, argument: VariableId, receiver: Term<'a>, scope: &Scope) -> TreeId {
        let argument = self.tree(Tree::Variable(argument), receiver.span);
        self.call(receiver, vec![argument], receiver.span, scope)
    }

    fn is_one_of(&mut self, key: VariableId, data: Term<'a>) -> Result<TreeId> {
        let (span, mut tests) = (data.span, Vec::new());
        // R6RS systems take a lone datum for a list of one.
        for datum in data.list().unwrap_or_else(|| vec![data]) {
            let datum = self.datum(datum)?;
            // No value is `eqv?` to a compound datum that is written only here.
            if !datum.is_compound() {
                let same = if matches!(datum, Value::Symbol(_)) { Primitive::Eq } else { Primitive::Eqv };
                let operands = [self.tree(Tree::Variable(key), span), self.constant(datum, span)];
                tests.push(self.primitive(same, &operands, span));
            }
        }
        Ok(self.any_of(&tests, span))
    }
}
