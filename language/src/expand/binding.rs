//! `lambda` and the `let` family.

use rustc_hash::FxHashSet;

use super::scope::{Meaning, Scope};
use super::special::Special;
use super::term::{Identifier, Term};
use super::tree::{Binding, Formals, Lambda, Local, Tree, TreeId};
use super::{Expander, Result};
use crate::diagnostic::{Diagnostic, Span};
use crate::program::VariableId;
use crate::symbol::Symbol;

/// The names of a parameter list, and whether the last takes the remaining values.
pub fn names_of(formals: Term<'_>) -> (Vec<Term<'_>>, bool) {
    let rest = Some(formals.end()).filter(|end| !end.is_null());
    (formals.items().chain(rest).collect(), rest.is_some())
}

/// The two parts of each of `clauses`.
pub fn pairs<'a>(special: Special, clauses: Term<'a>) -> Result<Vec<(Term<'a>, Term<'a>)>> {
    let pair = |clause: Term<'a>| match clause.list().as_deref() {
        Some(&[left, right]) => Ok((left, right)),
        _ => Err(special.malformed(clause.span)),
    };
    clauses.list().ok_or_else(|| special.malformed(clauses.span))?.into_iter().map(pair).collect()
}

impl<'a> Expander<'a> {
    /// A variable that the user cannot name.
    pub(super) fn temporary(&mut self, name: &str, span: Span) -> VariableId {
        self.locals.push(Local { name: Symbol::new(name), span, depth: 0, is_assigned: false });
        VariableId::new(self.locals.len() - 1)
    }

    /// A new variable, which `name` means in `scope` from now on.
    pub(super) fn declare(&mut self, name: Term<'a>, scope: &mut Scope) -> Result<VariableId> {
        let (identifier, variable) = (name.name()?, VariableId::new(self.locals.len()));
        self.locals.push(Local { name: identifier.symbol, span: name.span, depth: scope.depth, is_assigned: false });
        scope.locals.insert(identifier, Meaning::Variable(variable));
        Ok(variable)
    }

    /// Declares `names`, of which none may be among those that are `seen`.
    fn declare_all(
        &mut self,
        (names, rest): (Vec<Term<'a>>, bool),
        seen: &mut FxHashSet<Identifier>,
        scope: &mut Scope,
    ) -> Result<Formals> {
        let declare = |name: Term<'a>| match name.identifier() {
            Some(it) if !seen.insert(it) => {
                Err(Diagnostic::input(name.span, format!("`{}` is bound twice", it.symbol)))
            }
            _ => self.declare(name, scope),
        };
        Ok(Formals { variables: names.into_iter().map(declare).collect::<Result<_>>()?, rest })
    }

    pub(super) fn bind(&mut self, variable: VariableId, value: TreeId, result: TreeId, span: Span) -> TreeId {
        let bindings = vec![Binding { formals: Some(Formals::one(variable)), value }];
        self.tree(Tree::Block { bindings, result, is_recursive: false }, span)
    }

    pub(super) fn lambda(&mut self, formals: Term<'a>, body: &[Term<'a>], span: Span, outer: &Scope) -> Result<TreeId> {
        let is_plain = |name: Term| name.identifier().is_some_and(|name| !name.symbol.as_str().starts_with("#!"));
        if !formals.items().all(is_plain) {
            // In Racket, `#:key` and `#:rest` are keywords as any other.
            let name = if self.speaks(outer.module, "racket") { "%racket-lambda" } else { "lambda*" };
            let parts = [self.standard(name, span), formals];
            return Ok(self.expression(self.terms.list_onto(&parts, self.terms.list(body, span), span), outer));
        }
        let mut scope = Scope { depth: outer.depth + 1, ..outer.clone() };
        let parameters = self.declare_all(names_of(formals), &mut FxHashSet::default(), &mut scope)?;
        let body = self.body(body, span, &scope);
        let body = self.noting(body, span);
        let lambda = Lambda { formals: parameters, body, span: formals.span, is_record_procedure: false };
        Ok(self.tree(Tree::Lambda(lambda), span))
    }

    pub(super) fn let_form(
        &mut self,
        special: Special,
        clauses: Term<'a>,
        body: &[Term<'a>],
        span: Span,
        outer: &Scope,
    ) -> Result<TreeId> {
        let is_sequential = matches!(special, Special::LetStar | Special::LetStarValues);
        let takes_values = matches!(special, Special::LetValues | Special::LetStarValues);
        let (mut inner, mut bindings, mut seen) = (outer.clone(), Vec::new(), FxHashSet::default());
        for (left, right) in pairs(special, clauses)? {
            let value = self.expression(right, if is_sequential { &inner } else { outer });
            let names = if takes_values { names_of(left) } else { (vec![left], false) };
            bindings.push(Binding { formals: Some(self.declare_all(names, &mut seen, &mut inner)?), value });
            if is_sequential {
                seen.clear();
            }
        }
        let result = self.body(body, span, &inner)?;
        Ok(self.tree(Tree::Block { bindings, result, is_recursive: false }, span))
    }

    pub(super) fn named_let(
        &mut self,
        name: Term<'a>,
        clauses: Term<'a>,
        body: &[Term<'a>],
        span: Span,
        outer: &Scope,
    ) -> Result<TreeId> {
        let (names, starts): (Vec<_>, Vec<_>) = pairs(Special::Let, clauses)?.into_iter().unzip();
        names.iter().try_for_each(|name| name.name().map(drop))?;
        let starts = self.expressions(&starts, outer);
        let mut inner = outer.clone();
        let variable = self.declare(name, &mut inner)?;
        let value = self.lambda(self.terms.list(&names, clauses.span), body, span, &inner)?;
        let bindings = vec![Binding { formals: Some(Formals::one(variable)), value }];
        let result = self.tree(Tree::Variable(variable), span);
        let callee = self.tree(Tree::Block { bindings, result, is_recursive: true }, span);
        Ok(self.call_of(callee, starts, span, outer))
    }

    pub(super) fn letrec(
        &mut self,
        special: Special,
        clauses: Term<'a>,
        body: &[Term<'a>],
        span: Span,
        outer: &Scope,
    ) -> Result<TreeId> {
        let (names, values): (Vec<_>, Vec<_>) = pairs(special, clauses)?.into_iter().unzip();
        let mut scope = outer.clone();
        let variables = self.declare_all((names, false), &mut FxHashSet::default(), &mut scope)?.variables;
        let values = self.expressions(&values, &scope);
        let result = self.body(body, span, &scope)?;
        // `letrec` assigns after all initializers, which shows if one is entered again. Racket's is `letrec*`.
        let assigns_last = special == Special::Letrec && !self.speaks(outer.module, "racket");
        let runs = |value: &TreeId| !matches!(self.trees[value.index()].0, Tree::Lambda(_) | Tree::Constant(_));
        let last_to_run = values.iter().rposition(runs).filter(|_| assigns_last).unwrap_or(0);
        let (mut bindings, mut resets) = (Vec::new(), Vec::new());
        for (index, (variable, mut value)) in variables.into_iter().zip(values).enumerate() {
            if index < last_to_run && self.locals[variable.index()].is_assigned {
                let first = self.temporary("first", span);
                bindings.push(Binding { formals: Some(Formals::one(first)), value });
                let [now, later] = [(); 2].map(|()| self.tree(Tree::Variable(first), span));
                resets.push(Binding { formals: None, value: self.tree(Tree::Assign(variable, later), span) });
                value = now;
            }
            bindings.push(Binding { formals: Some(Formals::one(variable)), value });
        }
        bindings.extend(resets);
        Ok(self.tree(Tree::Block { bindings, result, is_recursive: true }, span))
    }
}
