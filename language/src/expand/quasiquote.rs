//! `quasiquote`. The parts of a template with nothing unquoted stay constants.

use super::scope::{Meaning, Scope};
use super::special::Special;
use super::term::{Shape, Term};
use super::tree::{Tree, TreeId};
use super::{Expander, Result};
use crate::deep;
use crate::diagnostic::{Diagnostic, Span};
use crate::primitive::Primitive;
use crate::value::Value;

impl<'a> Expander<'a> {
    pub(super) fn quasiquote(&mut self, template: Term<'a>, level: usize, scope: &Scope) -> Result<TreeId> {
        let span = template.span;
        self.spend(1, span)?;
        deep(|| match &template.shape {
            Shape::Name(name) => Ok(self.constant(Value::Symbol(name.symbol), span)),
            Shape::Atom(_) => self.quotation(template, true, span, scope),
            Shape::Vector(items) => {
                let null = self.constant(Value::Null, span);
                let list = self.elements(&items.items().collect::<Vec<_>>(), null, level, span, scope)?;
                Ok(match self.known(list).and_then(|list| list.elements()) {
                    Some(elements) => self.constant(Value::vector(elements), span),
                    None => self.primitive(Primitive::ListToVector, &[list], span),
                })
            }
            Shape::Pair { .. } => {
                // `(a . ,b)` is `(a unquote b)`.
                let items: Vec<_> = template.items().collect();
                let (leading, last_two) = items.split_at(items.len().saturating_sub(2));
                let inner_level = match (self.marked(template.after(leading.len()), scope), level) {
                    (Some((Special::Unquote, operand)), 1) => {
                        let tail = self.expression(operand, scope);
                        return self.elements(leading, tail, level, span, scope);
                    }
                    (Some((Special::UnquoteSplicing, _)), 1) => {
                        return Err(Diagnostic::input(span, "`,@` must be inside a list"));
                    }
                    (Some((Special::Unquote | Special::UnquoteSplicing, _)), _) => level - 1,
                    (Some((Special::Quasiquote, _)), _) => level + 1,
                    _ => level,
                };
                let end = self.quasiquote(template.end(), level, scope)?;
                let tail = self.elements(last_two, end, inner_level, span, scope)?;
                self.elements(leading, tail, level, span, scope)
            }
        })
    }

    /// The special form that a list of two starts with, and its operand.
    fn marked(&mut self, term: Term<'a>, scope: &Scope) -> Option<(Special, Term<'a>)> {
        let (head, rest) = term.pair().filter(|_| term.is_list() && term.length() == 2)?;
        let Meaning::Special(special) = self.lookup(head.identifier()?, scope) else { return None };
        Some((special, rest.pair()?.0))
    }

    /// `items`, with `(unquote a b)` as `,a ,b`, and the like for `unquote-splicing`.
    fn one_by_one(&mut self, items: &[Term<'a>], level: usize, scope: &Scope) -> Vec<Term<'a>> {
        let mut single = Vec::new();
        for item in items {
            let marks = [Special::Unquote, Special::UnquoteSplicing];
            match item.pair().filter(|_| level == 1 && item.is_list() && item.length() > 2) {
                Some((head, operands)) if marks.into_iter().any(|mark| self.is_special(head, mark, scope)) => {
                    single.extend(operands.items().map(|operand| self.terms.list(&[head, operand], item.span)));
                }
                _ => single.push(*item),
            }
        }
        single
    }

    fn elements(
        &mut self,
        items: &[Term<'a>],
        mut rest: TreeId,
        level: usize,
        span: Span,
        scope: &Scope,
    ) -> Result<TreeId> {
        for item in self.one_by_one(items, level, scope).iter().rev() {
            rest = if let (Some((Special::UnquoteSplicing, spliced)), 1) = (self.marked(item, scope), level) {
                let spliced = self.expression(spliced, scope);
                match self.known(rest) {
                    Some(Value::Null) => spliced,
                    _ => self.primitive(Primitive::Append, &[spliced, rest], span),
                }
            } else {
                let first = self.quasiquote(item, level, scope)?;
                // What is unquoted asks for a new pair, which the program may change.
                let is_literal = level > 1 || !matches!(self.marked(item, scope), Some((Special::Unquote, _)));
                match (self.known(first).filter(|_| is_literal), self.known(rest)) {
                    (Some(first), Some(rest)) => self.constant(Value::cons(first, rest), span),
                    _ => self.primitive(Primitive::Cons, &[first, rest], span),
                }
            };
        }
        Ok(rest)
    }

    fn known(&self, id: TreeId) -> Option<Value> {
        if let Tree::Constant(value) = &self.trees[id.index()].0 { Some(value.clone()) } else { None }
    }
}
