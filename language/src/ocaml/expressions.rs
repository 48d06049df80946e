//! Expressions. A function that has a name takes all its parameters at once, and any other takes one at a time.
//!
//! After `let add x y = x + y`, the call `add 1 2` is `(add 1 2)`, and `add 1` is `(lambda (y) (add 1 y))`.

use super::code::{At, copy};
use super::patterns::{Access, Matching};
use super::scope::{Scope, Spelling, Variable};
use super::syntax::{Bindings, Expr, ExprForm, Name, Pattern, PatternForm};
use super::{Result, Translator, wrong_count};
use crate::deep;
use crate::diagnostic::Diagnostic;
use crate::reader::Syntax;

/// Bindings that go before some code, in order.
type Before = Vec<(Syntax, Syntax)>;

/// The number of parameters that `expr` starts with.
pub fn arity(mut expr: &Expr) -> usize {
    let mut count = 0;
    while let ExprForm::Lambda(parameters, body) = &*expr.form {
        (count, expr) = (count + parameters.len(), body);
    }
    count + usize::from(matches!(*expr.form, ExprForm::Function(_)))
}

pub fn name_of(pattern: &Pattern) -> Option<Name> {
    if let PatternForm::Variable(text) = &*pattern.form {
        Some(Name { text: text.clone(), span: pattern.span })
    } else {
        None
    }
}

fn variable<'s>(expr: &Expr, scope: &'s Scope) -> Option<&'s Variable> {
    if let ExprForm::Variable(text) = &*expr.form { scope.variables.get(text) } else { None }
}

/// The name of the built-in that `expr` is.
fn built_in<'e>(expr: &'e Expr, scope: &Scope) -> Option<&'e str> {
    let ExprForm::Variable(text) = &*expr.form else { return None };
    variable(expr, scope)?.is_built_in.then_some(text)
}

/// The function and all arguments of a call, through parentheses, `|>` and `@@`.
fn spine<'e>(mut head: &'e Expr, scope: &Scope) -> (&'e Expr, Vec<&'e Expr>) {
    let mut arguments = Vec::new();
    while let ExprForm::Apply(function, own) = &*head.form {
        match (built_in(function, scope), &own[..]) {
            (Some("|>"), [argument, inner]) | (Some("@@"), [inner, argument]) => {
                arguments.push(argument);
                head = inner;
            }
            _ => {
                arguments.extend(own.iter().rev());
                head = function;
            }
        }
    }
    arguments.reverse();
    (head, arguments)
}

/// How many more arguments a known function takes, if `expr` gives it only some, and does no work for those.
pub fn missing_arguments(expr: &Expr, scope: &Scope) -> usize {
    use ExprForm::*;
    let (head, arguments) = spine(expr, scope);
    let is_value = |it: &&Expr| match &*it.form {
        List(items) => items.is_empty(),
        other => matches!(other, Unit | Constant(_) | Variable(_) | Lambda(..) | Function(_) | Construct(_, None)),
    };
    let known = variable(head, scope).filter(|_| arguments.iter().all(is_value));
    known.map_or(0, |it| it.arity.saturating_sub(arguments.len()))
}

fn is_a_number(expr: &Expr, scope: &Scope) -> bool {
    match &*expr.form {
        ExprForm::Constant(value) => value.is_number(),
        ExprForm::Apply(function, _) => built_in(function, scope)
            .is_some_and(|name| ["+", "-", "*", "/", "mod", "List.length", "String.length"].contains(&name)),
        _ => false,
    }
}

impl Translator {
    pub(super) fn expression(&mut self, expr: &Expr, scope: &Scope) -> Result<Syntax> {
        deep(|| self.expression_form(expr, scope))
    }

    fn all<'e>(&mut self, all: impl IntoIterator<Item = &'e Expr>, scope: &Scope) -> Result<Vec<Syntax>> {
        all.into_iter().map(|expr| self.expression(expr, scope)).collect()
    }

    fn expression_form(&mut self, expr: &Expr, scope: &Scope) -> Result<Syntax> {
        let at = At(expr.span);
        Ok(match &*expr.form {
            ExprForm::Unit => at.null(),
            ExprForm::Constant(value) => at.atom(value.clone()),
            ExprForm::Variable(_) | ExprForm::Apply(..) => self.call(expr, Vec::new(), scope)?,
            ExprForm::Construct(name, argument) => {
                let (arity, tag) = (self.types.arity(name)?, at.quoted(&Spelling::local(&name.text)));
                let arguments = match argument.as_ref().map(|it| (it, &*it.form)) {
                    None if arity == 0 => return Ok(tag),
                    Some((only, _)) if arity == 1 => std::slice::from_ref(only),
                    Some((_, ExprForm::Tuple(items))) if items.len() == arity => &items[..],
                    _ => return Err(wrong_count(name, arity)),
                };
                at.form("cons", [tag, at.built(self.all(arguments, scope)?)])
            }
            ExprForm::Cons(first, rest) => at.form("cons", self.all([first, rest], scope)?),
            ExprForm::List(items) | ExprForm::Tuple(items) => at.built(self.all(items, scope)?),
            ExprForm::Record(fields, base) => self.record(at, fields, base.as_ref(), scope)?,
            ExprForm::Field(record, field) => {
                let (_, places) = self.types.places(&[field], false, false)?;
                let record = self.expression(record, scope)?;
                at.form("car", [(0..places[0]).fold(record, |list, _| at.form("cdr", [list]))])
            }
            ExprForm::Lambda(..) | ExprForm::Function(_) => {
                let (parameters, body) = self.function(expr, scope)?;
                parameters.into_iter().rfold(body, |body, parameter| at.lambda(vec![parameter], body))
            }
            ExprForm::Match(subject, arms) => {
                let mut before = Before::new();
                let subject = self.subject(subject, scope, &mut before)?;
                at.bound("let", before, self.arms(&subject, arms, expr.span, scope)?)
            }
            ExprForm::Let(bindings, body) if bindings.is_recursive => self.recursive_let(at, bindings, body, scope)?,
            ExprForm::Let(bindings, body) => self.plain_let(at, bindings, body, scope)?,
            ExprForm::Open(module, body) => self.expression(body, &scope.opening(module))?,
            ExprForm::If(test, then, otherwise) => {
                let mut parts = self.all([test, then].into_iter().chain(otherwise), scope)?;
                parts.extend(otherwise.is_none().then(|| at.null()));
                at.form("if", parts)
            }
            ExprForm::Sequence(all) => at.form("begin", self.all(all, scope)?),
            ExprForm::Lazy(inner) if self.is_for_bounds => at.lambda(Vec::new(), self.expression(inner, scope)?),
            ExprForm::Lazy(inner) => at.delayed(self.expression(inner, scope)?),
            ExprForm::Assert(test) => {
                at.form("if", [self.expression(test, scope)?, at.null(), at.failure("this assertion fails")])
            }
        })
    }

    /// For bounds, a lazy value is computed again whenever it is forced. That takes no cell, and only adds steps.
    pub(super) fn forced(&self, at: At, promise: Syntax) -> Syntax {
        if self.is_for_bounds { at.list([promise]) } else { at.form("force", [promise]) }
    }

    /// Code for the value of `code` that does no work. The work goes in `before`.
    fn named(&mut self, code: Syntax, before: &mut Before) -> Syntax {
        if code.list().is_none() {
            return code;
        }
        let name = At(code.span).name(&self.spelling.temporary());
        before.push((copy(&name), code));
        name
    }

    /// What patterns are matched against. A tuple that is written there need not be built.
    fn subject(&mut self, expr: &Expr, scope: &Scope, before: &mut Before) -> Result<Access> {
        let mut one = |expr| self.expression(expr, scope).map(|code| Access::variable(self.named(code, before)));
        if let ExprForm::Tuple(items) = &*expr.form {
            items.iter().map(one).collect::<Result<_>>().map(Access::Tuple)
        } else {
            one(expr)
        }
    }

    fn record(&mut self, at: At, fields: &[(Name, Expr)], base: Option<&Expr>, scope: &Scope) -> Result<Syntax> {
        let names: Vec<_> = fields.iter().map(|field| &field.0).collect();
        let ((size, places), mut before) = (self.types.places(&names, base.is_none(), true)?, Before::new());
        let base = base.map(|base| self.subject(base, scope, &mut before)).transpose()?;
        let field = |place| match (places.iter().position(|it| *it == place), &base) {
            (Some(given), _) => self.expression(&fields[given].1, scope),
            (None, Some(base)) => base.item(at, place).map(|it| it.code(at)),
            (None, None) => unreachable!("a record with no base has all its fields"),
        };
        Ok(at.bound("let", before, at.built((0..size).map(field).collect::<Result<_>>()?)))
    }

    /// The [`arity`] parameters of `expr`, and its body.
    pub(super) fn function(&mut self, mut expr: &Expr, scope: &Scope) -> Result<(Vec<Syntax>, Syntax)> {
        let (mut patterns, mut scope) = (Vec::new(), scope.clone());
        while let ExprForm::Lambda(parameters, body) = &*expr.form {
            patterns.extend(parameters);
            expr = body;
        }
        let (mut parameters, mut taken_apart) = (Vec::new(), Vec::new());
        let mut seen = rustc_hash::FxHashSet::default();
        for (index, pattern) in patterns.iter().enumerate() {
            // A name that comes again is bound as a pattern's are, so that it hides the earlier one.
            if let Some(name) = name_of(pattern).filter(|name| seen.insert(name.text.clone())) {
                parameters.push(scope.bind(&name, 0));
                continue;
            }
            let (at, mut matching) = (At(pattern.span), Matching::default());
            let parameter = at.name(&self.spelling.parameter(index));
            self.pattern(pattern, &Access::variable(copy(&parameter)), &mut matching)?;
            seen.extend(matching.bindings.iter().map(|it| it.0.text.clone()));
            parameters.push(parameter);
            taken_apart.push((at, matching.bind(&mut scope), matching));
        }
        let body = match &*expr.form {
            ExprForm::Function(arms) => {
                let parameter = At(expr.span).name(&self.spelling.parameter(parameters.len()));
                parameters.push(copy(&parameter));
                self.arms(&Access::variable(parameter), arms, expr.span, &scope)?
            }
            _ => self.expression(expr, &scope)?,
        };
        let matched =
            |body, (at, bindings, matching): (At, _, Matching)| matching.guarding(at, at.bound("let", bindings, body));
        Ok((parameters, taken_apart.into_iter().rfold(body, matched)))
    }

    /// The value of a name, which takes all its parameters at once.
    fn definition(&mut self, expr: &Expr, scope: &Scope) -> Result<Syntax> {
        let (parameters, body) = self.function(expr, scope)?;
        Ok(if parameters.is_empty() { body } else { At(expr.span).lambda(parameters, body) })
    }

    fn recursive_let(&mut self, at: At, bindings: &Bindings, body: &Expr, scope: &Scope) -> Result<Syntax> {
        refuse_cycles(bindings)?;
        let (mut scope, mut names) = (scope.clone(), Vec::new());
        for (pattern, value) in &bindings.all {
            names.push(scope.bind(&recursive_name(pattern)?, arity(value)));
        }
        let values =
            bindings.all.iter().map(|(_, value)| self.definition(value, &scope)).collect::<Result<Vec<_>>>()?;
        Ok(at.bound("letrec", names.into_iter().zip(values).collect(), self.expression(body, &scope)?))
    }

    fn plain_let(&mut self, at: At, bindings: &Bindings, body: &Expr, outer: &Scope) -> Result<Syntax> {
        let (mut scope, mut before, mut named, mut matching) =
            (outer.clone(), Before::new(), Vec::new(), Matching::default());
        for (pattern, value) in &bindings.all {
            if let Some(name) = name_of(pattern) {
                named.push((scope.bind(&name, arity(value)), self.definition(value, outer)?));
            } else {
                let subject = self.subject(value, outer, &mut before)?;
                self.pattern(pattern, &subject, &mut matching)?;
            }
        }
        named.extend(matching.bind(&mut scope));
        let body = at.bound("let", named, self.expression(body, &scope)?);
        Ok(at.bound("let", before, matching.guarding(at, body)))
    }

    /// `expr`, which is a name or a call, with `more` arguments after its own.
    pub(super) fn call(&mut self, expr: &Expr, more: Vec<Syntax>, scope: &Scope) -> Result<Syntax> {
        let (at, (head, operands)) = (At(expr.span), spine(expr, scope));
        let one_by_one = |function, arguments: Vec<Syntax>| {
            arguments.into_iter().fold(function, |it, argument| at.list([it, argument]))
        };
        let ExprForm::Variable(text) = &*head.form else {
            if let ExprForm::Construct(name, None) = &*head.form {
                return Err(wrong_count(name, self.types.arity(name)?));
            }
            let function = self.expression(head, scope)?;
            return Ok(one_by_one(function, self.all(operands, scope)?.into_iter().chain(more).collect()));
        };
        let callee = scope.find(&Name { text: text.clone(), span: head.span })?;
        let compares_numbers = callee.is_built_in
            && ["=", "<", ">", "<=", ">=", "<>"].contains(&&**text)
            && operands.iter().any(|it| is_a_number(it, scope));
        let mut arguments = self.all(operands, scope)?;
        arguments.extend(more);
        self.mentions.extend(callee.definition.filter(|_| !compares_numbers));
        let saturated = |this: &Self, mut arguments: Vec<Syntax>| match &*callee.name {
            _ if compares_numbers && text == "<>" => at.form("not", [at.form("=", arguments)]),
            _ if compares_numbers => at.form(text, arguments),
            "force" => this.forced(at, arguments.remove(0)),
            name if callee.arity == 0 => At(head.span).name(name),
            name => at.list([At(head.span).name(name)].into_iter().chain(arguments)),
        };
        if arguments.len() >= callee.arity {
            let further = arguments.split_off(callee.arity);
            return Ok(one_by_one(saturated(self, arguments), further));
        }
        let mut before = Before::new();
        let mut all: Vec<_> = arguments.into_iter().map(|it| self.named(it, &mut before)).collect();
        let parameters: Vec<_> = (all.len()..callee.arity).map(|_| at.name(&self.spelling.temporary())).collect();
        all.extend(parameters.iter().map(copy));
        let function = parameters.into_iter().rfold(saturated(self, all), |body, it| at.lambda(vec![it], body));
        Ok(at.bound("let", before, function))
    }
}

pub fn recursive_name(pattern: &Pattern) -> Result<Name> {
    name_of(pattern).ok_or_else(|| Diagnostic::input(pattern.span, "`let rec` can bind only names"))
}

/// Refuses a `let rec` that puts a value into a structure before the value is made, as in `let rec ones = 1 :: ones`.
pub fn refuse_cycles(bindings: &Bindings) -> Result<()> {
    use ExprForm::*;
    let mut unmade = rustc_hash::FxHashSet::default();
    for (pattern, value) in bindings.all.iter().rev().filter(|it| bindings.is_recursive && arity(&it.1) == 0) {
        unmade.insert(recursive_name(pattern)?.text);
        let mut parts = vec![value];
        while let Some(part) = parts.pop() {
            match &*part.form {
                Variable(text) if unmade.contains(text) => {
                    let message = format!("cyclic values are not supported, and `{text}` is used before it is made");
                    return Err(Diagnostic::input(part.span, message).help("put this use under `lazy` or `fun`"));
                }
                Construct(_, argument) => parts.extend(argument),
                Cons(first, rest) => parts.extend([first, rest]),
                List(items) | Tuple(items) | Sequence(items) => parts.extend(items),
                Record(fields, _) => parts.extend(fields.iter().map(|field| &field.1)),
                Let(inner, body) => parts.extend(inner.all.iter().map(|it| &it.1).chain([body])),
                Open(_, body) => parts.push(body),
                _ => {}
            }
        }
    }
    Ok(())
}
