//! `lambda`, the `let` family and `do`.

use rustc_hash::FxHashSet;

use super::{Binding, Desugarer, Result, Scope, malformed, name_of};
use crate::diagnostic::{Diagnostic, Span};
use crate::primitive::Primitive;
use crate::program::{Binder, Expr, ExprId, FunctionId, Kind, VariableId};
use crate::reader::{Form, Syntax};
use crate::symbol::Symbol;
use crate::value::Value;

/// A parameter list.
pub(super) struct Formals<'s> {
    pub names: Vec<&'s Syntax>,
    /// Whether the last name takes the remaining values.
    pub rest: bool,
}

impl<'s> Formals<'s> {
    pub fn of(syntax: &'s Syntax) -> Formals<'s> {
        match &syntax.form {
            Form::List(items) => Formals { names: items.iter().collect(), rest: false },
            Form::Dotted(items) => Formals { names: items.iter().collect(), rest: true },
            _ => Formals { names: vec![syntax], rest: true },
        }
    }

    pub fn single(name: &'s Syntax) -> Formals<'s> {
        Formals { names: vec![name], rest: false }
    }
}

impl Desugarer {
    pub(super) fn declare_variables(&mut self, formals: &Formals, scope: &Scope) -> Result<Vec<VariableId>> {
        let mut seen = FxHashSet::default();
        let declare = |syntax: &&Syntax| {
            let name = name_of(syntax)?;
            if !seen.insert(name) {
                return Err(Diagnostic::input(syntax.span, format!("`{name}` is bound twice")));
            }
            Ok(self.draft.variable(name, scope.span(syntax)))
        };
        formals.names.iter().map(declare).collect()
    }

    pub(super) fn bring_into(&self, scope: &mut Scope, variables: &[VariableId]) {
        for &variable in variables {
            scope.locals.insert(self.draft.variables[variable.index()].name, Binding::Variable(variable));
        }
    }

    pub(super) fn declare_parameters(&mut self, function: FunctionId, formals: &Formals, scope: &Scope) -> Result<()> {
        let parameters = self.declare_variables(formals, scope)?;
        let function = &mut self.draft.functions[function.index()];
        (function.parameters, function.rest) = (parameters, formals.rest);
        Ok(())
    }

    /// The scope of the body of `function`, which is defined in `outer`.
    fn inside(&self, function: FunctionId, outer: &Scope) -> Scope {
        let function = &self.draft.functions[function.index()];
        let mut scope = outer.clone();
        if function.kind != Kind::Lambda {
            scope.owner = Some(function.name);
        }
        self.bring_into(&mut scope, &function.parameters);
        scope
    }

    pub(super) fn define_body(
        &mut self,
        function: FunctionId,
        body: &[Syntax],
        span: Span,
        scope: &Scope,
    ) -> Result<()> {
        self.draft.functions[function.index()].body = self.body(body, span, &self.inside(function, scope))?;
        Ok(())
    }

    pub(super) fn local_function(&mut self, name: Symbol, span: Span, scope: &Scope) -> FunctionId {
        self.function(name, span, if scope.in_library { Kind::Library } else { Kind::Defined })
    }

    pub(super) fn lambda(
        &mut self,
        name: Option<&Syntax>,
        formals: &Syntax,
        body: &[Syntax],
        span: Span,
        scope: &Scope,
    ) -> Result<FunctionId> {
        let function = match name {
            Some(name) => self.local_function(name_of(name)?, scope.span(name), scope),
            None => {
                let name = format!("{}-lambda", scope.owner.map_or("top", Symbol::as_str));
                self.function(Symbol::new(&name), scope.span(formals), Kind::Lambda)
            }
        };
        self.declare_parameters(function, &Formals::of(formals), scope)?;
        self.define_body(function, body, span, scope)?;
        Ok(function)
    }

    /// The bindings that give `variables` the values that `bound` returns.
    pub(super) fn receive(&mut self, variables: &[VariableId], rest: bool, bound: ExprId) -> Vec<(Binder, ExprId)> {
        let span = self.draft.nodes[bound.index()].span;
        let Some((&last, leading)) = variables.split_last().filter(|_| rest) else {
            return vec![(Binder::of(variables), bound)];
        };
        let mut list = if leading.is_empty() { last } else { self.temporary("results", span) };
        let mut bindings = vec![(Binder::All(list), bound)];
        for (index, &variable) in leading.iter().enumerate() {
            let others = if index + 1 == leading.len() { last } else { self.temporary("results", span) };
            for (target, selector) in [(variable, Primitive::Car), (others, Primitive::Cdr)] {
                let operand = self.variable(list, span);
                bindings.push((Binder::One(target), self.primitive(selector, &[operand], span)));
            }
            list = others;
        }
        bindings
    }

    pub(super) fn let_form(
        &mut self,
        keyword: &str,
        clauses: &Syntax,
        body: &[Syntax],
        span: Span,
        outer: &Scope,
    ) -> Result<ExprId> {
        let (sequential, takes_values) = (keyword.contains('*'), keyword.ends_with("values"));
        let mut inner = outer.clone();
        let mut bindings = Vec::new();
        let mut seen = FxHashSet::default();
        for (left, right) in pairs(keyword, clauses)? {
            if let Some(name) = left.symbol().filter(|name| !sequential && !seen.insert(*name)) {
                return Err(Diagnostic::input(left.span, format!("`{name}` is bound twice")));
            }
            let scope = if sequential { &inner } else { outer };
            if let Some([formals, body @ ..]) = self.form("lambda", right, scope).filter(|_| !takes_values) {
                let function = self.lambda(Some(left), formals, body, scope.span(right), scope)?;
                inner.locals.insert(name_of(left)?, Binding::Lambda(function));
                continue;
            }
            let bound = self.expression(right, scope)?;
            let formals = if takes_values { Formals::of(left) } else { Formals::single(left) };
            let variables = self.declare_variables(&formals, scope)?;
            bindings.extend(self.receive(&variables, formals.rest, bound));
            self.bring_into(&mut inner, &variables);
        }
        let body = self.body(body, span, &inner)?;
        Ok(self.lets(bindings, body, span))
    }

    pub(super) fn named_let(
        &mut self,
        name: &Syntax,
        clauses: &Syntax,
        body: &[Syntax],
        span: Span,
        scope: &Scope,
    ) -> Result<ExprId> {
        let (names, starts): (Vec<_>, Vec<_>) = pairs("let", clauses)?.into_iter().unzip();
        let starts = starts.into_iter().map(|start| self.expression(start, scope)).collect::<Result<_>>()?;
        let function = self.local_function(name_of(name)?, scope.span(name), scope);
        self.declare_parameters(function, &Formals { names, rest: false }, scope)?;
        let mut inner = scope.clone();
        inner.locals.insert(name_of(name)?, Binding::Function(function));
        self.define_body(function, body, span, &inner)?;
        Ok(self.draft.node(Expr::Call(function, starts), span))
    }

    pub(super) fn do_loop(
        &mut self,
        clauses: &Syntax,
        exit: &Syntax,
        commands: &[Syntax],
        span: Span,
        scope: &Scope,
    ) -> Result<ExprId> {
        let clauses = clauses.list().ok_or_else(|| malformed("do", span))?.iter().map(|clause| match clause.list() {
            Some([name, start]) => Ok([name, start, name]),
            Some([name, start, step]) => Ok([name, start, step]),
            _ => Err(malformed("do", clause.span)),
        });
        let clauses = clauses.collect::<Result<Vec<_>>>()?;
        let Some([test, results @ ..]) = exit.list() else { return Err(malformed("do", exit.span)) };
        let function = self.local_function(Symbol::new("loop"), scope.span(exit), scope);
        let names = clauses.iter().map(|clause| clause[0]).collect();
        self.declare_parameters(function, &Formals { names, rest: false }, scope)?;
        let inner = self.inside(function, scope);
        let starts = clauses.iter().map(|clause| self.expression(clause[1], scope)).collect::<Result<_>>()?;
        let steps = clauses.iter().map(|clause| self.expression(clause[2], &inner)).collect::<Result<_>>()?;
        let test = self.expression(test, &inner)?;
        let result = if results.is_empty() {
            self.constant(Value::Unspecified, span)
        } else {
            self.body(results, span, &inner)?
        };
        let commands = self.expressions(commands, &inner)?.into_iter().map(|it| self.discard(it)).collect();
        let again = self.draft.node(Expr::Call(function, steps), span);
        let again = self.lets(commands, again, span);
        self.draft.functions[function.index()].body = self.draft.node(Expr::If([test, result, again]), span);
        Ok(self.draft.node(Expr::Call(function, starts), span))
    }

    /// A binding that evaluates `expression` only because it may fail or loop.
    pub(super) fn discard(&mut self, expression: ExprId) -> (Binder, ExprId) {
        (Binder::One(self.temporary("ignored", Span::NONE)), expression)
    }
}

pub(super) fn pairs<'s>(keyword: &str, clauses: &'s Syntax) -> Result<Vec<(&'s Syntax, &'s Syntax)>> {
    let pair = |clause: &'s Syntax| match clause.list() {
        Some([left, right]) => Ok((left, right)),
        _ => Err(malformed(keyword, clause.span)),
    };
    clauses.list().ok_or_else(|| malformed(keyword, clauses.span))?.iter().map(pair).collect()
}
