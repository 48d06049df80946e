//! Defining macros and using them, within a limit.

use std::cell::RefCell;
use std::rc::Rc;

use super::handles::{EnvironmentId, MacroId};
use super::procedural::Procedure;
use super::rules::Rules;
use super::scope::{Meaning, Scope};
use super::special::Special;
use super::term::Term;
use super::tree::TreeId;
use super::{Expander, Result};
use crate::diagnostic::{Diagnostic, Span};
use crate::value::Value;
use crate::write::brief;

#[derive(Clone)]
pub enum Macro<'a> {
    Rules(Rc<Rules<'a>>),
    Procedure(Rc<RefCell<Procedure>>),
    /// One that cannot be used: why, and where that shows.
    Refused(Rc<Diagnostic>),
}

/// The complaint about expansion that has used up its room.
pub fn endless(span: Span) -> Diagnostic {
    Diagnostic::input(span, "the expansion of this form does not end, or is too large")
        .help("a recursive macro needs a rule that ends the recursion")
}

impl<'a> Expander<'a> {
    /// Pays for `amount` terms. Once the room is used up, the whole program is refused.
    pub fn spend(&mut self, amount: usize, span: Span) -> Result<()> {
        self.room = self.room.saturating_sub(amount);
        if self.room == 0 { Err(self.give_up(endless(span))) } else { Ok(()) }
    }

    /// Refuses the program, whatever its entry reaches. The first reason is the one that counts.
    pub(super) fn give_up(&mut self, reason: Diagnostic) -> Diagnostic {
        self.room = 0;
        self.fatal.get_or_insert_with(|| vec![reason.clone()]);
        reason
    }

    pub(super) fn datum(&mut self, term: Term<'a>) -> Result<Value> {
        term.datum(&mut self.room).ok_or_else(|| self.give_up(endless(term.span)))
    }

    pub(super) fn add_macro(&mut self, definition: Macro<'a>) -> Meaning {
        self.macros.push(definition);
        Meaning::Macro(MacroId::new(self.macros.len() - 1))
    }

    /// The meaning that `(define-syntax NAME term)` gives the name. A fault in it counts only if the macro is used.
    pub(super) fn transformer(&mut self, term: Term<'a>, environment: EnvironmentId) -> Meaning {
        let scope = self.environments[environment.index()].clone();
        if let Some(meaning @ (Meaning::Macro(_) | Meaning::Special(_))) = self.meaning(term, &scope) {
            return meaning;
        }
        let definition = self.head_normal(term, &scope).and_then(|(term, special)| {
            let operand = term.items().nth(1).unwrap_or(term);
            match special {
                Some(Special::SyntaxRules) => Ok(Macro::Rules(self.rules(term, environment)?.into())),
                Some(Special::Transformer) => Ok(Macro::Procedure(Rc::new(self.procedure(operand, &scope).into()))),
                _ => Err(Diagnostic::input(term.span, "it is written with `syntax-case` or another procedure")
                    .help("macros are written with `syntax-rules` or `define-macro`")),
            }
        });
        self.add_macro(definition.unwrap_or_else(|reason| Macro::Refused(reason.into())))
    }

    /// The complaint about a use of a macro that is refused for `reason`.
    pub(super) fn refusal(&self, name: Term<'a>, reason: &Diagnostic) -> Diagnostic {
        let message = format!("`{}` is not supported: {}", name.spelling().unwrap_or_default(), reason.message);
        let place = reason.labels.first().map_or(Span::NONE, |label| label.0);
        Diagnostic { help: reason.help.clone(), ..self.complaint(name, message).label(place, "because of this") }
    }

    /// Expands `term` until it is no use of a macro. Also gives the special form that it then is.
    pub(super) fn head_normal(&mut self, mut term: Term<'a>, scope: &Scope) -> Result<(Term<'a>, Option<Special>)> {
        loop {
            self.spend(1, term.span)?;
            let Some((head, _)) = term.pair() else { return Ok((term, None)) };
            term = match head.identifier().map(|name| self.lookup(name, scope)) {
                Some(Meaning::Macro(id)) => match self.macros[id.index()].clone() {
                    Macro::Rules(rules) => self.rewrite(&rules, term, scope)?,
                    Macro::Procedure(procedure) => self.transform(&procedure, term)?,
                    Macro::Refused(reason) => return Err(self.refusal(head, &reason)),
                },
                Some(Meaning::Special(special)) => match self.rewrite_special(special, term, scope)? {
                    Some(rewritten) => rewritten,
                    None => return Ok((term, Some(special))),
                },
                _ => return Ok((term, None)),
            };
        }
    }

    /// What `term` stands for, if it is one of the special forms that only choose or fetch other forms.
    fn rewrite_special(&mut self, special: Special, term: Term<'a>, scope: &Scope) -> Result<Option<Term<'a>>> {
        use Special::*;
        if !matches!(special, IfName | IfAmong | IfRecord | SyntaxError | CondExpand | Include | IncludeCi) {
            return Ok(None);
        }
        let operands = term.after(1).list().ok_or_else(|| special.malformed(term.span))?;
        let choose = |holds: bool| operands[operands.len() - 1 - usize::from(holds)];
        let forms = match (special, &operands[..]) {
            (IfName, [name, _, _]) => return Ok(Some(choose(name.identifier().is_some()))),
            (IfAmong, [name, names, _, _]) => {
                self.spend(names.length() / 8, term.span)?;
                return Ok(Some(choose(names.items().any(|other| other.identifier() == name.identifier()))));
            }
            (IfRecord, [name, _, _]) => return Ok(Some(choose(self.record_type(name, scope).is_ok()))),
            (SyntaxError, [message, forms @ ..]) => {
                let mut text = message.text().ok_or_else(|| special.malformed(term.span))?;
                for form in forms {
                    text += &format!(" {}", brief(&self.datum(form)?));
                }
                return Err(Diagnostic::input(term.span, text));
            }
            (CondExpand, clauses) => self.chosen_clause(clauses, scope.module)?,
            (Include | IncludeCi, names) => self.included(names, special, scope.module)?,
            _ => return Err(special.malformed(term.span)),
        };
        let begin = self.standard("begin", term.span);
        Ok(Some(self.terms.cons(begin, self.terms.list(&forms, term.span), term.span)))
    }

    /// `let-syntax` and `letrec-syntax`.
    pub(super) fn let_syntax(
        &mut self,
        special: Special,
        clauses: Term<'a>,
        body: &[Term<'a>],
        span: Span,
        outer: &Scope,
    ) -> Result<TreeId> {
        let (environment, mut inner) = (self.environment(outer.clone()), outer.clone());
        for (name, transformer) in super::binding::pairs(special, clauses)? {
            inner.locals.insert(name.name()?, self.transformer(transformer, environment));
        }
        if special == Special::LetrecSyntax {
            self.environments[environment.index()] = inner.clone();
        }
        self.body(body, span, &inner)
    }
}
