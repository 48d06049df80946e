//! Top-level items as Scheme definitions, of which only those that count are kept.

use super::code::{At, copy, forget_places};
use super::expressions::{arity, missing_arguments, name_of, recursive_name, refuse_cycles};
use super::patterns::{Access, Matching};
use super::scope::{Scope, Spelling, Variable};
use super::syntax::{Bindings, Expr, Item, Name, Pattern};
use super::{Result, Translator, refusal};
use crate::diagnostic::{Diagnostic, Severity, Span};
use crate::reader::Syntax;
use crate::value::Value;

/// A top-level name.
pub struct Definition {
    pub name: Name,
    pub variable: Variable,
    /// A fault counts only if the entry reaches it.
    pub code: Result<Syntax>,
    /// The definitions that it names.
    pub mentions: Vec<usize>,
}

impl Translator {
    /// Adds `items` to `scope`. Those of the library are in `module`, and the user's in none.
    pub(super) fn items_of(&mut self, items: &[Item], module: Option<&str>, scope: &mut Scope) -> Result<()> {
        for item in items {
            match item {
                Item::Let(bindings) => self.top_level_let(bindings, module, scope)?,
                Item::Types(all) => all.iter().for_each(|it| self.types.declare(&it.definition)),
                Item::Exception(constructor) => self.types.declare_constructors(std::slice::from_ref(constructor)),
                Item::Open(module) => *scope = scope.opening(module),
                Item::External(name, ..) if module.is_none() => {
                    return Err(refusal(name.span, "external", "foreign functions"));
                }
                Item::External(name, kind, procedure) => {
                    let variable =
                        Variable { name: procedure.clone(), arity: kind.arity(), definition: None, is_built_in: true };
                    scope.variables.insert(name.text.clone(), variable);
                }
                Item::Expression(span) => self.skip(*span),
            }
        }
        Ok(())
    }

    fn skip(&mut self, span: Span) {
        let warning = Diagnostic::new(Severity::Warning, "this top-level expression defines nothing, and is skipped");
        self.warnings.push(warning.label(span, "here"));
    }

    /// A new definition, whose code is filled in later.
    pub(super) fn declare(&mut self, name: Name, arity: usize, module: Option<&str>) -> usize {
        let spelled = match module {
            Some(module) => format!("{module}.{}", Spelling::local(&name.text)),
            None => self.spelling.global(&name.text),
        };
        let (index, code) = (self.definitions.len(), Ok(At(name.span).null()));
        let variable = Variable { name: spelled, arity, definition: Some(index), is_built_in: module.is_some() };
        self.definitions.push(Definition { name, variable, code, mentions: Vec::new() });
        index
    }

    /// Gives a definition its parameters and its body, or just its value.
    pub(super) fn define(&mut self, index: usize, function: Result<(Vec<Syntax>, Syntax)>) {
        let definition = &mut self.definitions[index];
        let at = At(definition.name.span);
        definition.mentions = std::mem::take(&mut self.mentions);
        definition.code = function.map(|(parameters, body)| {
            let (name, span) = (at.name(&definition.variable.name), Span { end: body.span.end.max(at.0.end), ..at.0 });
            let head = if parameters.is_empty() { name } else { at.list([name].into_iter().chain(parameters)) };
            At(span).form("define", [head, body])
        });
        definition.code.iter_mut().filter(|_| definition.variable.is_built_in).for_each(forget_places);
    }

    pub(super) fn publish(&self, index: usize, scope: &mut Scope) {
        let Definition { name, variable, .. } = &self.definitions[index];
        scope.variables.insert(name.text.clone(), variable.clone());
    }

    fn top_level_let(&mut self, bindings: &Bindings, module: Option<&str>, scope: &mut Scope) -> Result<()> {
        let (outer, mut declared) = (scope.clone(), Vec::new());
        for (pattern, value) in &bindings.all {
            let name = if bindings.is_recursive { Some(recursive_name(pattern)?) } else { name_of(pattern) };
            let Some(name) = name else {
                self.take_apart(pattern, value, &outer, scope)?;
                continue;
            };
            let missing = if bindings.is_recursive { 0 } else { missing_arguments(value, &outer) };
            let index = self.declare(name, arity(value) + missing, module);
            self.publish(index, scope);
            declared.push((index, value, missing));
        }
        let inner = if bindings.is_recursive { &*scope } else { &outer };
        let cycle = refuse_cycles(bindings).err();
        for (index, value, missing) in declared {
            let parameters: Vec<_> = (0..missing).map(|it| At(value.span).name(&self.spelling.parameter(it))).collect();
            let function = match missing {
                0 => self.function(value, inner),
                _ => self.call(value, parameters.iter().map(copy).collect(), inner).map(|body| (parameters, body)),
            };
            self.define(index, cycle.clone().map_or(function, Err));
        }
        Ok(())
    }

    /// `let PATTERN = VALUE`, as a definition of the whole and one for each variable.
    fn take_apart(&mut self, pattern: &Pattern, value: &Expr, outer: &Scope, scope: &mut Scope) -> Result<()> {
        let (at, mut matching, name) = (At(pattern.span), Matching::default(), self.spelling.temporary());
        self.pattern(pattern, &Access::variable(at.name(&name)), &mut matching)?;
        let parts = std::mem::take(&mut matching.bindings);
        if parts.is_empty() {
            self.skip(Span { start: pattern.span.start, end: value.span.end });
            return Ok(());
        }
        let whole = self.declare(Name { text: name.clone(), span: at.0 }, 0, None);
        let checked = |value| at.bound("let", vec![(at.name(&name), value)], matching.guarding(at, at.name(&name)));
        let value = self.expression(value, outer).map(checked);
        self.define(whole, value.map(|it| (Vec::new(), it)));
        for (name, selection) in parts {
            let index = self.declare(name, 0, None);
            self.mentions.push(whole);
            self.define(index, Ok((Vec::new(), selection)));
            self.publish(index, scope);
        }
        Ok(())
    }

    /// Defines the function by which `compare` orders constructors, once all are declared.
    pub(super) fn define_ranks(&mut self, index: usize) {
        let at = At(Span::NONE);
        let ranks = self.types.ranks.iter().filter_map(|(name, rank)| Some((name, (*rank)?)));
        let body = ranks.rfold(at.failure("this constructor's order is not known"), |rest, (name, rank)| {
            let is_it = at.form("eq?", [at.name("tag"), at.quoted(&Spelling::local(name))]);
            at.form("if", [is_it, at.atom(Value::from(rank)), rest])
        });
        self.define(index, Ok((vec![at.name("tag")], body)));
    }

    /// The definitions that `root` reaches.
    pub(super) fn reached(&self, root: usize) -> Vec<bool> {
        let (mut is_reached, mut pending) = (vec![false; self.definitions.len()], vec![root]);
        while let Some(index) = pending.pop() {
            if !std::mem::replace(&mut is_reached[index], true) {
                pending.extend(&self.definitions[index].mentions);
            }
        }
        is_reached
    }
}
