//! Expressions: the dispatch on special forms, names, calls and assignments.

use super::macros::{Macro, endless};
use super::scope::{Meaning, Scope};
use super::special::Special;
use super::term::{Shape, Term};
use super::tree::{Mention, MentionId, Named, Tree, TreeId, Usage};
use super::{Expander, Result};
use crate::deep;
use crate::diagnostic::{Diagnostic, Span};
use crate::primitive::Primitive;
use crate::record::Comparison;
use crate::value::Value;

impl<'a> Expander<'a> {
    /// Expands an expression. An error in it is noted for the item, and the expansion goes on around it.
    pub(super) fn expression(&mut self, term: Term<'a>, scope: &Scope) -> TreeId {
        let tree = self.nested(term.span, |this| {
            let (term, special) = this.head_normal(term, scope)?;
            this.expanded(term, special, scope)
        });
        self.noting(tree, term.span)
    }

    /// Does `work` one level further down. A macro can nest its results without end.
    pub(super) fn nested<T>(&mut self, span: Span, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.levels = self.levels.checked_sub(1).ok_or_else(|| self.give_up(endless(span)))?;
        let result = deep(|| work(self));
        self.levels += 1;
        result
    }

    pub(super) fn noting(&mut self, tree: Result<TreeId>, span: Span) -> TreeId {
        tree.unwrap_or_else(|error| {
            if self.fatal.is_none() {
                self.facts.errors.push(error);
            }
            self.tree(Tree::Fault, span)
        })
    }

    pub(super) fn expressions(&mut self, terms: &[Term<'a>], scope: &Scope) -> Vec<TreeId> {
        terms.iter().map(|term| self.expression(term, scope)).collect()
    }

    fn expanded(&mut self, term: Term<'a>, special: Option<Special>, scope: &Scope) -> Result<TreeId> {
        let span = term.span;
        match (&term.shape, special) {
            (Shape::Name(_), _) => self.reference(term, Usage::Value, scope),
            (Shape::Atom(Value::Null), _) => {
                Err(Diagnostic::input(span, "`()` is not an expression").help("write '() for the empty list"))
            }
            (Shape::Atom(_) | Shape::Vector(_), _) => self.quotation(term, false, span, scope),
            (Shape::Pair { is_list: false, .. }, Some(special)) => Err(special.malformed(span)),
            (Shape::Pair { is_list: false, .. }, None) => {
                Err(Diagnostic::input(span, "a call cannot have a dot in it"))
            }
            (Shape::Pair { car, cdr, .. }, _) => {
                let operands: Vec<_> = cdr.items().collect();
                let Some(special) = special else {
                    self.check_options(car, &operands, scope)?;
                    let operands = self.expressions(&operands, scope);
                    return Ok(self.call(car, operands, span, scope));
                };
                self.special_form(special, &operands, span, scope)
            }
        }
    }

    fn special_form(&mut self, special: Special, operands: &[Term<'a>], span: Span, scope: &Scope) -> Result<TreeId> {
        use Special::*;
        match (special, operands) {
            (Quote, [datum]) => self.quotation(datum, true, span, scope),
            (Quasiquote, [template]) => self.quasiquote(template, 1, scope),
            (If, [_, _] | [_, _, _]) => Ok(self.conditional(operands, span, scope)),
            (Set, [name, value]) => self.assignment(name, value, span, scope),
            (Lambda, [formals, body @ ..]) => self.lambda(formals, body, span, scope),
            (Begin, []) => Ok(self.constant(Value::Unspecified, span)),
            (Begin, _) => self.body(operands, span, scope),
            (And, _) => Ok(self.and(operands, span, scope)),
            (Or, _) => {
                let tests = self.expressions(operands, scope);
                Ok(self.any_of(&tests, span))
            }
            (Cond, _) => self.cond(None, operands, span, scope),
            (Case, [key, clauses @ ..]) => self.case(key, clauses, span, scope),
            (Let, [name, clauses, body @ ..]) if name.identifier().is_some() => {
                self.named_let(name, clauses, body, span, scope)
            }
            (Let | LetStar | LetValues | LetStarValues, [clauses, body @ ..]) => {
                self.let_form(special, clauses, body, span, scope)
            }
            (Letrec | LetrecStar, [clauses, body @ ..]) => self.letrec(special, clauses, body, span, scope),
            (ParameterCount, [procedure]) => {
                let count = self.parameter_count(procedure, scope).map_or(false.into(), Value::from);
                Ok(self.constant(count, span))
            }
            (LetSyntax | LetrecSyntax, [clauses, body @ ..]) => self.let_syntax(special, clauses, body, span, scope),
            (IsRecord | RecordField | RecordCopy | RecordTag, _) => self.record_form(special, operands, span, scope),
            (Spread, [name, list]) => match (name.spelling().and_then(Primitive::named), self.meaning(list, scope)) {
                (Some(primitive), Some(Meaning::Variable(list))) => Ok(self.tree(Tree::Spread(primitive, list), span)),
                _ => Err(special.malformed(span)),
            },
            (Define | DefineValues | DefineSyntax | DefineRecord, _) => {
                Err(Diagnostic::input(span, "a definition is not allowed here").help("it must stand in a body"))
            }
            (Load, _) => {
                let (operands, load) = (self.expressions(operands, scope), self.standard("%load", span));
                Ok(self.call(load, operands, span, scope))
            }
            _ if special.is_directive() => Err(special.misplaced(span).help("it must stand at top level")),
            (SyntaxRules | Transformer, _) => Err(special.misplaced(span)),
            _ => Err(special.malformed(span)),
        }
    }

    pub(super) fn quotation(&mut self, term: Term<'a>, is_quoted: bool, span: Span, scope: &Scope) -> Result<TreeId> {
        let value = self.datum(term)?;
        value.walk().for_each(|part| self.note_features(&part, is_quoted));
        if value.is_circular() {
            self.circular_literal(&value, scope.depth == 0, span)
        } else {
            Ok(self.constant(value, span))
        }
    }

    /// Notes what the program can tell if it has `atom`. A keyword that is not quoted only names an option.
    pub(super) fn note_features(&mut self, atom: &Value, is_quoted: bool) {
        let features: &[_] = match atom {
            Value::Flonum(_) => &["%flonums"],
            Value::Ratio(_) => &["%fractions"],
            Value::Symbol(name) if name.comparison() != Comparison::Slots => &["%records", "%identities"],
            Value::Symbol(name) if name.kind().is_some() => &["%records"],
            Value::Symbol(name) if name.is_keyword() && is_quoted => &["%keywords"],
            _ => &[],
        };
        features.iter().for_each(|it| self.facts.features.extend((!self.facts.features.contains(it)).then_some(it)));
    }

    fn reference(&mut self, name: Term<'a>, usage: Usage, scope: &Scope) -> Result<TreeId> {
        let tree = match self.lookup(name.name()?, scope) {
            Meaning::Variable(variable) => Tree::Variable(variable),
            Meaning::Named(named) => Tree::Global(self.mention(named, usage, name, scope)),
            Meaning::Record(record) => Tree::Constant(Value::symbol(self.records.tag(record).as_str())),
            Meaning::Special(Special::Load) => {
                let load = self.standard("%load", name.span);
                return self.reference(load, usage, scope);
            }
            Meaning::Macro(id) if let Some(procedure) = self.procedure_for(id, name) => {
                Tree::Global(self.mention(Named::BuiltIn(procedure), usage, name, scope))
            }
            syntax => return Err(self.no_value(name, syntax)),
        };
        Ok(self.tree(tree, name.span))
    }

    fn no_value(&self, name: Term<'a>, syntax: Meaning) -> Diagnostic {
        match syntax {
            Meaning::Macro(id) if let Macro::Refused(reason) = &self.macros[id.index()] => self.refusal(name, reason),
            _ => self.complaint(name, format!("`{}` is syntax, not a value", name.spelling().unwrap_or_default())),
        }
    }

    fn mention(&mut self, named: Named, usage: Usage, name: Term<'a>, scope: &Scope) -> MentionId {
        let id = MentionId::new(self.mentions.len());
        let (span, macro_use) = (name.span, self.macro_use(name));
        self.mentions.push(Mention { named, usage, span, macro_use, is_immediate: scope.depth == 0 });
        self.facts.mentions.push(id);
        id
    }

    pub(super) fn call(&mut self, head: Term<'a>, operands: Vec<TreeId>, span: Span, scope: &Scope) -> TreeId {
        let callee = match head.identifier() {
            Some(_) => self.reference(head, Usage::Call(operands.len()), scope),
            None => Ok(self.expression(head, scope)),
        };
        let callee = self.noting(callee, span);
        self.call_of(callee, operands, span, scope)
    }

    pub(super) fn call_of(&mut self, callee: TreeId, operands: Vec<TreeId>, span: Span, scope: &Scope) -> TreeId {
        if !matches!(self.trees[callee.index()].0, Tree::Global(_)) {
            self.facts.calls_values = true;
            self.facts.calls_values_at_once |= scope.depth == 0;
        }
        self.tree(Tree::Call(callee, operands), span)
    }

    fn assignment(&mut self, name: Term<'a>, value: Term<'a>, span: Span, scope: &Scope) -> Result<TreeId> {
        let (meaning, value) = (self.lookup(name.name()?, scope), self.expression(value, scope));
        let tree = match meaning {
            Meaning::Variable(variable) => {
                let local = &mut self.locals[variable.index()];
                (local.is_assigned, self.facts.assigns_locals) = (true, true);
                self.facts.assigns_captured |= local.depth < scope.depth;
                Tree::Assign(variable, value)
            }
            Meaning::Named(named @ Named::Global(_)) => {
                Tree::AssignGlobal(self.mention(named, Usage::Assignment, name, scope), value)
            }
            syntax => return Err(self.no_value(name, syntax)),
        };
        Ok(self.tree(tree, span))
    }

    pub(super) fn tree(&mut self, tree: Tree, span: Span) -> TreeId {
        self.trees.push((tree, span));
        TreeId::new(self.trees.len() - 1)
    }

    pub(super) fn constant(&mut self, value: Value, span: Span) -> TreeId {
        self.tree(Tree::Constant(value), span)
    }

    pub(super) fn primitive(&mut self, primitive: Primitive, operands: &[TreeId], span: Span) -> TreeId {
        self.tree(Tree::Primitive(primitive, operands.into()), span)
    }
}
