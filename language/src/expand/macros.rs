//! Defining macros and using them, within a limit.

use std::cell::RefCell;
use std::rc::Rc;

use super::handles::{BuiltIn, EnvironmentId, MacroId};
use super::procedural::Procedure;
use super::rules::Rules;
use super::scope::{Meaning, Scope};
use super::special::Special;
use super::term::Term;
use super::tree::{Named, TreeId};
use super::{Expander, Result};
use crate::diagnostic::{Diagnostic, Span};
use crate::symbol::Symbol;
use crate::value::Value;
use crate::write::brief;

#[derive(Clone)]
pub enum Macro<'a> {
    Rules(Rc<Rules<'a>>),
    Procedure(Rc<RefCell<Procedure>>),
    /// One that cannot be used: why, and where that shows.
    Refused(Rc<Diagnostic>),
}

const HOW_TO_WRITE: &str =
    "macros are written with `syntax-rules`, `define-macro`, or a `syntax-case` that has only patterns and templates";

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
        if let Some(cases) = self.plain_syntax_case(term, &scope) {
            let rules = cases.and_then(|cases| self.rules(cases, environment, true));
            return self.add_macro(rules.map_or_else(|it| Macro::Refused(it.into()), |it| Macro::Rules(it.into())));
        }
        let definition = self.head_normal(term, &scope).and_then(|(term, special)| {
            let operand = term.items().nth(1).unwrap_or(term);
            match special {
                Some(Special::SyntaxRules) => Ok(Macro::Rules(self.rules(term, environment, false)?.into())),
                Some(Special::Transformer) => Ok(Macro::Procedure(Rc::new(self.procedure(operand, &scope).into()))),
                _ => Err(Diagnostic::input(term.span, "it is written as a procedure on syntax").help(HOW_TO_WRITE)),
            }
        });
        self.add_macro(definition.unwrap_or_else(|reason| Macro::Refused(reason.into())))
    }

    /// If `term` is a procedure that only hands its argument to `syntax-case`, that form in the shape of `syntax-rules`.
    fn plain_syntax_case(&mut self, term: Term<'a>, scope: &Scope) -> Option<Result<Term<'a>>> {
        let [head, formals, body] = term.list()?[..] else { return None };
        let is_lambda = self.is_special(head, Special::Lambda, scope);
        let is_short = self.is_special(head, Special::DefineSyntax, scope);
        let parameters = if is_lambda { formals } else { formals.pair().filter(|_| is_short)?.1 };
        let (&[parameter], ("syntax-case", operands)) = (&parameters.list()?[..], body.headed()?) else { return None };
        let [subject, literals, clauses @ ..] = &operands[..] else { return None };
        (subject.identifier()? == parameter.identifier()?).then(|| {
            let rule =
                |clause: &Term<'a>| match (clause.items().next(), clause.items().nth(1).and_then(|it| it.headed())) {
                    (Some(pattern), Some((form @ ("syntax" | "syntax/loc"), parts)))
                        if clause.length() == 2 && parts.len() == 1 + usize::from(form != "syntax") =>
                    {
                        Ok(self.terms.list(&[pattern, parts[parts.len() - 1]], clause.span))
                    }
                    _ => {
                        Err(Diagnostic::input(clause.span, "this clause of `syntax-case` computes").help(HOW_TO_WRITE))
                    }
                };
            let parts = [Ok(head), Ok(*literals)].into_iter().chain(clauses.iter().map(rule));
            Ok(self.terms.list(&parts.collect::<Result<Vec<_>>>()?, body.span))
        })
    }

    /// What the library's macro `NAME` stands for where it is not called: `NAME/value`, if there is one.
    pub(super) fn procedure_for(&mut self, id: MacroId, name: Term<'a>) -> Option<BuiltIn> {
        let Macro::Rules(rules) = &self.macros[id.index()] else { return None };
        let module = Some(self.environments[rules.environment.index()].module).filter(|it| self.is_built_in(*it))?;
        match self.built_in(Symbol::new(&format!("{}/value", name.spelling()?)), module)? {
            Meaning::Named(Named::BuiltIn(procedure)) => Some(procedure),
            _ => None,
        }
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
        let is_choice = matches!(special, IfName | IfAmong | IfStandard | IfMentions | IfRepeat | IfRecord);
        if !is_choice && !matches!(special, SyntaxError | CondExpand | Include | IncludeCi) {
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
            (IfStandard, [name, _, _]) => return Ok(Some(choose(self.built_in_meaning(name, scope).is_some()))),
            (IfMentions, [name, whole, _, _]) => {
                return Ok(Some(choose(self.mentions_a_name(whole, |it| Some(it) == name.spelling())?)));
            }
            (IfRepeat, [word, next, otherwise]) => {
                let digits = word.spelling().and_then(|it| it.strip_prefix("..").or(it.strip_prefix("__")));
                let least = digits.filter(|it| !it.starts_with('+')).and_then(|it| it.parse::<u32>().ok());
                let (Some(least), Some((head, rest))) = (least, next.pair()) else { return Ok(Some(otherwise)) };
                let least = self.terms.atom((least as usize).into(), Default::default(), term.span);
                return Ok(Some(self.terms.list_onto(&[head, least], rest, term.span)));
            }
            (IfRecord, [name, _, _]) => return Ok(Some(choose(self.record_type(name, scope).is_ok()))),
            (SyntaxError, [message, forms @ ..]) => {
                let mut text = message.text().ok_or_else(|| special.malformed(term.span))?;
                for form in forms {
                    text += &format!(" {}", brief(&self.datum(form)?));
                }
                return Err(Diagnostic::input(term.span, text));
            }
            (CondExpand, clauses) => self.chosen_clause(clauses, term.span, scope.module)?,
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
