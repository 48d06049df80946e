//! Definitions, at top level and in bodies.

use rustc_hash::FxHashMap;

use super::binding::{Formals, pairs};
use super::{Binding, Desugarer, Result, Scope, library, name_of};
use crate::deep;
use crate::diagnostic::{Diagnostic, Severity, Span};
use crate::program::{ExprId, FunctionId, Kind, VariableId};
use crate::reader::{Form, MOST_ERRORS, Syntax};
use crate::symbol::Symbol;

/// One form of a file or a body.
enum Item<'s> {
    Function { name: &'s Syntax, formals: Formals<'s>, body: &'s [Syntax], span: Span },
    Values(Formals<'s>, &'s Syntax),
    Record(&'s [Syntax], Span),
    Expression(&'s Syntax),
}

/// What is left to do for an [`Item`] once all names are known.
enum Declared<'s> {
    Function(FunctionId, &'s [Syntax], Span),
    Values { variables: Vec<VariableId>, rest: bool, bound: &'s Syntax },
    Expression(&'s Syntax),
}

impl Desugarer {
    /// Desugars a file, and gives its entry.
    pub(super) fn top_level(&mut self, forms: &[Syntax], entry: Option<&str>) -> Result<FunctionId, Vec<Diagnostic>> {
        let scope = Scope::default();
        let mut items = Vec::new();
        self.classify(forms, &scope, &mut items).map_err(|error| vec![error])?;
        let (mut errors, mut bodies, mut places) = (Vec::new(), Vec::new(), FxHashMap::default());
        let mut records = Vec::new();
        for item in items {
            let declared = match item {
                Item::Record(parts, span) => {
                    records.push((parts, span));
                    Ok(())
                }
                Item::Expression(syntax) => self.skip(syntax),
                Item::Function { name, formals, body, span } => {
                    self.global(name, Kind::Defined, &mut places).and_then(|function| {
                        bodies.push((function, body, span));
                        self.declare_parameters(function, &formals, &scope)
                    })
                }
                Item::Values(Formals { names, rest: false }, bound) if names.len() == 1 => self
                    .global(names[0], Kind::Constant, &mut places)
                    .map(|constant| bodies.push((constant, std::slice::from_ref(bound), bound.span))),
                Item::Values(_, bound) => {
                    Err(Diagnostic::input(bound.span, "`define-values` is allowed only in a body"))
                }
            };
            errors.extend(declared.err());
        }
        for (parts, span) in records {
            let procedures = self.record_type(parts, span).and_then(|procedures| {
                procedures.into_iter().try_for_each(|(name, function)| {
                    self.globals.insert(claim(name, &mut places)?, Binding::Function(function));
                    Ok(())
                })
            });
            errors.extend(procedures.err());
        }
        if errors.is_empty() {
            let mut failures =
                bodies.iter().filter_map(|&(id, body, span)| self.define_body(id, body, span, &scope).err());
            errors.extend(failures.by_ref().take(MOST_ERRORS));
        }
        if !errors.is_empty() {
            errors.truncate(MOST_ERRORS);
            return Err(errors);
        }
        let defined = bodies.iter().map(|&(id, ..)| (id, &self.draft.functions[id.index()]));
        let mut functions = defined.filter(|(_, function)| function.kind == Kind::Defined);
        let names = functions.clone().map(|(_, function)| function.name.as_str());
        let found = functions.find(|(_, function)| entry.is_none_or(|entry| entry == function.name.as_str()));
        found.map(|(id, _)| id).ok_or_else(|| {
            vec![match entry {
                Some(entry) => {
                    Diagnostic::input(Span::NONE, format!("no function is called `{entry}`")).nearest(entry, names)
                }
                None => Diagnostic::input(Span::NONE, "the program defines no function"),
            }]
        })
    }

    fn global(&mut self, name: &Syntax, kind: Kind, places: &mut FxHashMap<Symbol, Span>) -> Result<FunctionId> {
        let symbol = claim(name, places)?;
        let id = self.draft.function(symbol, name.span, kind);
        self.globals.insert(symbol, if kind == Kind::Constant { Binding::Constant(id) } else { Binding::Function(id) });
        Ok(id)
    }

    /// Passes over a form at top level that defines nothing, unless that would change the definitions' meaning.
    fn skip(&mut self, syntax: &Syntax) -> Result<()> {
        match syntax.headed().map(|(head, _)| head.as_str()) {
            Some("import" | "use-modules" | "require") => {}
            Some(head) if head.starts_with("define") || head.ends_with('!') || head == "library" => {
                return Err(library::refusal(head, syntax.span)
                    .unwrap_or_else(|| Diagnostic::input(syntax.span, format!("`{head}` is not supported"))));
            }
            _ if self.warnings.len() < MOST_ERRORS => self.warnings.push(
                Diagnostic::new(Severity::Warning, "skipped an expression at top level")
                    .label(syntax.span, "only definitions are read"),
            ),
            _ => {}
        }
        Ok(())
    }

    fn classify<'s>(&self, forms: &'s [Syntax], scope: &Scope, items: &mut Vec<Item<'s>>) -> Result<()> {
        for form in forms {
            let span = scope.span(form);
            let parts = form.list().and_then(<[Syntax]>::split_first);
            match parts.and_then(|(head, rest)| Some((self.keyword(head, scope)?, rest))) {
                Some(("begin", rest)) if !rest.is_empty() => deep(|| self.classify(rest, scope, items))?,
                Some(("define", [name, value])) if name.symbol().is_some() => {
                    items.push(self.definition(name, value, scope))
                }
                Some((
                    "define",
                    [Syntax { form: header @ (Form::List(parts) | Form::Dotted(parts)), .. }, body @ ..],
                )) if !parts.is_empty() => {
                    let formals =
                        Formals { names: parts[1..].iter().collect(), rest: matches!(header, Form::Dotted(_)) };
                    items.push(Item::Function { name: &parts[0], formals, body, span });
                }
                Some(("define-values", [formals, bound])) => items.push(Item::Values(Formals::of(formals), bound)),
                Some(("define-record-type", parts)) => items.push(Item::Record(parts, span)),
                Some((keyword @ ("define" | "define-values"), _)) => {
                    return Err(Diagnostic::input(span, format!("malformed `{keyword}`"))
                        .help("write (define (NAME PARAMETER ...) BODY ...) or (define NAME VALUE)"));
                }
                _ => items.push(Item::Expression(form)),
            }
        }
        Ok(())
    }

    fn definition<'s>(&self, name: &'s Syntax, value: &'s Syntax, scope: &Scope) -> Item<'s> {
        match self.form("lambda", value, scope) {
            Some([formals, body @ ..]) => {
                Item::Function { name, formals: Formals::of(formals), body, span: scope.span(value) }
            }
            _ => Item::Values(Formals::single(name), value),
        }
    }

    /// Definitions and expressions, of which the last gives the value.
    pub(super) fn body(&mut self, forms: &[Syntax], span: Span, scope: &Scope) -> Result<ExprId> {
        let mut items = Vec::new();
        self.classify(forms, scope, &mut items)?;
        if let [Item::Expression(only)] = items[..] {
            return self.expression(only, scope);
        }
        let (declared, scope) = self.declare(items, scope)?;
        let (last, leading) = match declared.split_last() {
            Some((Declared::Expression(last), leading)) => (last, leading),
            _ => return Err(Diagnostic::input(span, "a body must end with an expression")),
        };
        self.define_around(leading, span, &scope, |this| this.expression(last, &scope))
    }

    pub(super) fn letrec(&mut self, clauses: &Syntax, body: &[Syntax], span: Span, scope: &Scope) -> Result<ExprId> {
        let items = pairs("letrec", clauses)?.into_iter().map(|(name, value)| self.definition(name, value, scope));
        let (declared, scope) = self.declare(items.collect(), scope)?;
        self.define_around(&declared, span, &scope, |this| this.body(body, span, &scope))
    }

    fn declare<'s>(&mut self, items: Vec<Item<'s>>, outer: &Scope) -> Result<(Vec<Declared<'s>>, Scope)> {
        let (mut declared, mut scope, mut places) = (Vec::new(), outer.clone(), FxHashMap::default());
        for item in items {
            match item {
                Item::Function { name, formals, body, span } => {
                    let symbol = claim(name, &mut places)?;
                    let function = self.local_function(symbol, outer.span(name), outer);
                    self.declare_parameters(function, &formals, outer)?;
                    scope.locals.insert(symbol, Binding::Function(function));
                    declared.push(Declared::Function(function, body, span));
                }
                Item::Values(formals, bound) => {
                    formals.names.iter().try_for_each(|name| claim(name, &mut places).map(drop))?;
                    let variables = self.declare_variables(&formals, outer)?;
                    self.bring_into(&mut scope, &variables);
                    declared.push(Declared::Values { variables, rest: formals.rest, bound });
                }
                Item::Record(parts, span) => {
                    for (name, function) in self.record_type(parts, span)? {
                        scope.locals.insert(claim(name, &mut places)?, Binding::Function(function));
                    }
                }
                Item::Expression(syntax) => declared.push(Declared::Expression(syntax)),
            }
        }
        Ok((declared, scope))
    }

    fn define_around(
        &mut self,
        declared: &[Declared],
        span: Span,
        scope: &Scope,
        result: impl FnOnce(&mut Self) -> Result<ExprId>,
    ) -> Result<ExprId> {
        let mut bindings = Vec::new();
        for item in declared {
            match item {
                Declared::Function(function, body, span) => deep(|| self.define_body(*function, body, *span, scope))?,
                Declared::Values { variables, rest, bound } => {
                    let bound = self.expression(bound, scope)?;
                    bindings.extend(self.receive(variables, *rest, bound));
                }
                Declared::Expression(syntax) => {
                    let expression = self.expression(syntax, scope)?;
                    bindings.push(self.discard(expression));
                }
            }
        }
        let result = result(self)?;
        Ok(self.lets(bindings, result, span))
    }
}

/// The name that a definition takes, if no earlier one in `places` took it.
fn claim(name: &Syntax, places: &mut FxHashMap<Symbol, Span>) -> Result<Symbol> {
    let symbol = name_of(name)?;
    match places.insert(symbol, name.span) {
        Some(first) => {
            Err(Diagnostic::input(name.span, format!("`{symbol}` is defined twice")).label(first, "first here"))
        }
        None => Ok(symbol),
    }
}
