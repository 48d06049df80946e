//! Calls, and names used as values.

use std::ops::RangeInclusive;

use super::binding::Formals;
use super::{Binding, Desugarer, KEYWORDS, Result, Scope, library};
use crate::diagnostic::{Diagnostic, Span, counted};
use crate::primitive::{MANY, Primitive};
use crate::program::{Binder, Expr, ExprId, FunctionId, Operands};
use crate::reader::Syntax;
use crate::symbol::Symbol;

impl Desugarer {
    pub(super) fn reference(&mut self, name: Symbol, span: Span, scope: &Scope) -> Result<ExprId> {
        Ok(match self.lookup(name, scope) {
            Some(Binding::Variable(variable)) => self.variable(variable, span),
            Some(Binding::Function(function) | Binding::Lambda(function)) => self.closure(function, span),
            Some(Binding::Constant(constant)) => self.draft.node(Expr::Call(constant, Operands::new()), span),
            None => match self.built_in_as_value(name.as_str(), scope)? {
                Some(function) => self.closure(function, span),
                None => return Err(self.unknown(name, span, scope)),
            },
        })
    }

    pub(super) fn call(&mut self, head: &Syntax, operands: &[Syntax], span: Span, scope: &Scope) -> Result<ExprId> {
        if let Some(name) = head.symbol().filter(|name| self.lookup(*name, scope).is_none()) {
            match (name.as_str(), operands) {
                ("call-with-values", [producer, consumer]) => {
                    return self.call_with_values(producer, consumer, span, scope);
                }
                ("apply", [_, _, ..]) => {
                    let operands = self.expressions(operands, scope)?;
                    return Ok(self.draft.node(Expr::Apply { operands, spread: true }, span));
                }
                // Before the operands, which mean something else in a form such as `define-syntax`.
                (text, _) if !library::is_built_in(text) => return Err(self.unknown(name, scope.span(head), scope)),
                _ => {}
            }
        }
        let operands = self.expressions(operands, scope)?;
        self.apply_to(head, &operands, span, scope)
    }

    pub(super) fn apply_to(&mut self, head: &Syntax, operands: &[ExprId], span: Span, scope: &Scope) -> Result<ExprId> {
        if let Some(name) = head.symbol() {
            match self.lookup(name, scope) {
                Some(Binding::Function(function)) => {
                    return self.call_function(name.as_str(), function, operands, span);
                }
                Some(Binding::Lambda(function)) if self.arity(function).contains(&operands.len()) => {
                    return self.call_function(name.as_str(), function, operands, span);
                }
                None if library::is_built_in(name.as_str()) => {
                    return self.call_built_in(name.as_str(), operands, span, scope);
                }
                _ => {}
            }
        } else if let Some([formals, body @ ..]) = self.form("lambda", head, scope)
            && formals.list().is_some_and(|names| names.len() == operands.len())
        {
            let variables = self.declare_variables(&Formals::of(formals), scope)?;
            let mut inner = scope.clone();
            self.bring_into(&mut inner, &variables);
            let body = self.body(body, span, &inner)?;
            return Ok(self.lets(
                variables.into_iter().map(Binder::One).zip(operands.iter().copied()).collect(),
                body,
                span,
            ));
        }
        let operands = std::iter::once(self.expression(head, scope)?).chain(operands.iter().copied()).collect();
        Ok(self.draft.node(Expr::Apply { operands, spread: false }, span))
    }

    fn arity(&self, function: FunctionId) -> RangeInclusive<usize> {
        let function = &self.draft.functions[function.index()];
        let count = function.parameters.len();
        if function.rest { count - 1..=MANY } else { count..=count }
    }

    fn call_function(&mut self, name: &str, function: FunctionId, operands: &[ExprId], span: Span) -> Result<ExprId> {
        let arity = self.arity(function);
        if !arity.contains(&operands.len()) {
            let definition = self.draft.functions[function.index()].span;
            return Err(wrong_count(name, &arity, operands.len(), span).label(definition, "it is defined here"));
        }
        let (required, further) = operands.split_at(*arity.start());
        let mut operands = Operands::from(required);
        if *arity.end() == MANY {
            operands.push(self.list(further, span));
        }
        Ok(self.draft.node(Expr::Call(function, operands), span))
    }

    fn call_built_in(&mut self, name: &str, operands: &[ExprId], span: Span, scope: &Scope) -> Result<ExprId> {
        let name = self.built_in_name(name, scope);
        match (name, operands) {
            ("list", _) => return Ok(self.list(operands, span)),
            ("values", [only]) => return Ok(*only),
            ("append", [leading @ .., last]) => {
                return Ok(leading
                    .iter()
                    .rfold(*last, |rest, &list| self.primitive(Primitive::Append, &[list, rest], span)));
            }
            _ => {}
        }
        if let Some(path) = library::selector_path(name) {
            let [operand] = operands else { return Err(wrong_count(name, &(1..=1), operands.len(), span)) };
            return Ok(path.fold(*operand, |inner, selector| self.primitive(selector, &[inner], span)));
        }
        let primitive = Primitive::named(name);
        if let Some(primitive) = primitive.filter(|it| it.definition().arity.contains(&operands.len())) {
            return Ok(self.primitive(primitive, operands, span));
        }
        if let Some(function) = self.library_function(&format!("{name}/{}", operands.len()))? {
            return self.call_function(name, function, operands, span);
        }
        match self.library_function(name)? {
            Some(function) => self.call_function(name, function, operands, span),
            None => Err(wrong_count(name, &library::arity(name), operands.len(), span)),
        }
    }

    fn call_with_values(&mut self, producer: &Syntax, consumer: &Syntax, span: Span, scope: &Scope) -> Result<ExprId> {
        let bound = self.apply_to(producer, &[], span, scope)?;
        if let Some([formals, body @ ..]) = self.form("lambda", consumer, scope) {
            let formals = Formals::of(formals);
            let variables = self.declare_variables(&formals, scope)?;
            let mut inner = scope.clone();
            self.bring_into(&mut inner, &variables);
            let bindings = self.receive(&variables, formals.rest, bound);
            let body = self.body(body, span, &inner)?;
            return Ok(self.lets(bindings, body, span));
        }
        let results = self.temporary("results", span);
        let operands = [self.expression(consumer, scope)?, self.variable(results, span)].into_iter().collect();
        let body = self.draft.node(Expr::Apply { operands, spread: true }, span);
        Ok(self.lets(vec![(Binder::All(results), bound)], body, span))
    }

    fn unknown(&self, name: Symbol, span: Span, scope: &Scope) -> Diagnostic {
        let name = name.as_str();
        if KEYWORDS.contains(&name) {
            return Diagnostic::input(span, format!("`{name}` is syntax, not a value"));
        }
        library::refusal(name, span).unwrap_or_else(|| {
            let own = scope.locals.keys().chain(self.globals.keys()).map(|known| known.as_str());
            let known = own.chain(library::names()).chain(KEYWORDS.iter().copied());
            Diagnostic::input(span, format!("unknown name `{name}`")).nearest(name, known)
        })
    }
}

/// The complaint about a call of `name` with `given` arguments.
pub(super) fn wrong_count(name: &str, arity: &RangeInclusive<usize>, given: usize, span: Span) -> Diagnostic {
    let wanted = match (*arity.start(), *arity.end()) {
        (least, MANY) => format!("at least {}", counted(least, "argument")),
        (least, most) if least == most => counted(least, "argument"),
        (least, most) => format!("{least} to {most} arguments"),
    };
    Diagnostic::input(span, format!("`{name}` takes {wanted}, but is given {given}"))
}
