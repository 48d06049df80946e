//! What a procedure takes, as far as its text shows: its keyword options, and its number of arguments.

use super::scope::{Meaning, Scope};
use super::special::Special;
use super::term::{Shape, Term};
use super::tree::{Named, Source};
use super::{Expander, Result};
use crate::diagnostic::Diagnostic;
use crate::value::Value;

impl<'a> Expander<'a> {
    /// Refuses a keyword among the `operands` of a built-in that would take it for data, or drop it.
    pub(super) fn check_options(&mut self, head: Term<'a>, operands: &[Term<'a>], scope: &Scope) -> Result<()> {
        let keyword = |term: &Term<'a>| match term.shape {
            Shape::Atom(Value::Symbol(name)) if name.is_keyword() => Some((*term, name.as_str())),
            _ => None,
        };
        let keywords: Vec<_> = operands.iter().filter_map(keyword).collect();
        let Some(callee) = keywords.first().and_then(|_| self.built_in_meaning(head, scope)) else { return Ok(()) };
        let text = self.text_of(callee).unwrap_or_default();
        let options: Vec<_> = text.split([' ', '\n', '(', ')']).filter(|word| word.starts_with("#:")).collect();
        // Outside Racket a keyword is a value too. And `apply` hands its keywords on.
        let is_data = options.is_empty() && !self.speaks(scope.module, "racket");
        let is_exempt = is_data
            || callee.name.as_str() == "apply"
            || head.identifier().is_none_or(|it| it.symbol.as_str().starts_with('%'));
        match keywords.into_iter().find(|(_, name)| !is_exempt && !options.contains(name)) {
            Some((term, name)) => {
                let callee = head.spelling().unwrap_or_default();
                Err(Diagnostic::input(term.span, format!("the option `{name}` of `{callee}` is not supported")))
            }
            None => Ok(()),
        }
    }

    /// How many arguments the procedure `term` takes, if its text or its definition shows one number.
    pub(super) fn parameter_count(&mut self, term: Term<'a>, scope: &Scope) -> Option<usize> {
        let item = match (self.built_in_meaning(term, scope), self.meaning(term, scope)) {
            (Some(built_in), _) if self.text_of(built_in).is_none() => {
                return Some(self.counts(built_in)).filter(|it| it.start() == it.end()).map(|it| *it.end());
            }
            (Some(built_in), _) => self.as_value(built_in),
            (_, Some(Meaning::Named(Named::Global(global)))) => *self.globals[global.index()].definitions.last()?,
            _ => return self.count_in_lambda(term, scope),
        };
        let Source::Term(value) = self.items[item.index()].source else { return None };
        self.count_in_lambda(value, &Scope::top(self.items[item.index()].module))
    }

    fn count_in_lambda(&mut self, lambda: Term<'a>, scope: &Scope) -> Option<usize> {
        let (head, formals) = (lambda.items().next()?, lambda.items().nth(1)?.list()?);
        let is_plain = formals.iter().all(|it| it.identifier().is_some());
        (is_plain && self.is_special(head, Special::Lambda, scope)).then_some(formals.len())
    }
}
