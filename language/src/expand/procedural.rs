//! `define-macro`: a procedure from data to data, which runs while the program is read. It is not hygienic.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::scope::Scope;
use super::term::{Identifier, MarkId, Shape, Term};
use super::tree::{ItemId, Source};
use super::{Expander, Result};
use crate::diagnostic::{Diagnostic, Span};
use crate::eval::{Machine, Stop};
use crate::primitive::{Fault, Meter};
use crate::program::{FunctionId, Kind};
use crate::symbol::Symbol;
use crate::value::Value;
use crate::{deep, link};

/// The steps of a transformer that cost as much as one term.
const STEPS_FOR_A_TERM: usize = 10;
/// How the names that the library's `gensym` makes begin.
const GENERATED: &str = "%gensym-";

/// A transformer. It becomes a program of its own when it is first used, and keeps its state from then on.
pub struct Procedure {
    /// A function from the list of operands to the expansion.
    item: ItemId,
    machine: Option<(Machine, FunctionId)>,
}

/// The use of a macro, while its result becomes a term.
struct Use<'a> {
    item: ItemId,
    mark: MarkId,
    span: Span,
    /// By the address of its datum, each part of the use, so that what is passed through keeps its place.
    parts: FxHashMap<usize, (Value, Term<'a>)>,
}

impl<'a> Expander<'a> {
    pub(super) fn procedure(&mut self, procedure: Term<'a>, scope: &Scope) -> Procedure {
        let (terms, span) = (self.terms, procedure.span);
        let [lambda, apply, operands] = ["lambda", "apply", "operands"].map(|name| self.standard(name, span));
        let call = terms.list(&[apply, procedure, operands], span);
        let function = terms.list(&[lambda, terms.list(&[operands], span), call], span);
        let name = Some((Symbol::new("transformer"), span));
        Procedure { item: self.add_item(name, Source::Term(function), span, scope.module), machine: None }
    }

    pub(super) fn transform(&mut self, procedure: &RefCell<Procedure>, term: Term<'a>) -> Result<Term<'a>> {
        let at_use = |error: Diagnostic| error.label(term.span, "in this use of the macro");
        let Ok(mut procedure) = procedure.try_borrow_mut() else {
            return Err(Diagnostic::input(term.span, "this macro is needed to define itself"));
        };
        let (keyword, operands) = term.pair().unwrap_or((term, term));
        let mut usage =
            Use { item: procedure.item, mark: keyword.name()?.mark, span: term.span, parts: FxHashMap::default() };
        let datum = self.datum(operands)?;
        remember(&datum, operands, &mut usage.parts);

        let steps = self.room.saturating_mul(STEPS_FOR_A_TERM);
        let mut meter = Meter::new(steps as i64, steps);
        let outcome = match &mut procedure.machine {
            Some((machine, entry)) => machine.call(*entry, &[datum], &mut meter),
            None => {
                let program = link::transformer(self, usage.item).map_err(|mut errors| at_use(errors.remove(0)))?;
                self.spend(program.size(), term.span)?;
                let mut machine = Machine::new(&program);
                let mut constants = program.iter().filter(|(_, function)| function.kind == Kind::Constant);
                constants.try_for_each(|(id, _)| machine.constant(id, &mut meter).map(drop)).and_then(|()| {
                    procedure.machine.insert((machine, program.entry)).0.call(program.entry, &[datum], &mut meter)
                })
            }
        };
        self.spend((steps - meter.steps.max(0) as usize) / STEPS_FOR_A_TERM, term.span)?;
        let result = outcome.map_err(|Stop { fault, span, .. }| match fault {
            Fault::Steps | Fault::Size => self.give_up(super::macros::endless(term.span)),
            fault => {
                let reason = crate::eval::fault_diagnostic(&fault, span).message;
                Diagnostic::input(term.span, format!("the macro failed: {reason}")).label(span, "raised here")
            }
        })?;
        if result.is_circular() {
            return Err(Diagnostic::input(term.span, "the macro's result is circular"));
        }
        self.term_of(&result, &usage)
    }

    fn term_of(&mut self, value: &Value, usage: &Use<'a>) -> Result<Term<'a>> {
        self.spend(1, usage.span)?;
        let original = value.address().and_then(|address| usage.parts.get(&address));
        let span = original.map_or(usage.span, |(_, term)| term.span);
        let mut all = |parts: &mut dyn Iterator<Item = Value>| {
            deep(|| parts.map(|part| self.term_of(&part, usage)).collect::<Result<Vec<_>>>())
        };
        Ok(match value {
            Value::Pair(_) => {
                let items = all(&mut value.pairs().map(|pair| pair.car()).chain([value.end()]))?;
                self.terms.list_onto(&items[..items.len() - 1], items[items.len() - 1], span)
            }
            Value::Vector(_) => {
                let items = all(&mut value.parts())?;
                self.terms.make(Shape::Vector(self.terms.list(&items, span)), span)
            }
            // Each transformer counts for itself, so the names that two of them make must be told apart.
            Value::Symbol(name) if name.as_str().strip_prefix(GENERATED).is_some_and(|it| !it.contains('.')) => {
                let symbol = Symbol::new(&format!("{name}.{}", usage.item.0));
                self.terms.name(Identifier { symbol, mark: usage.mark }, span)
            }
            Value::Symbol(_) => self.terms.atom(value.clone(), usage.mark, span),
            _ if value.is_datum() => self.terms.atom(value.clone(), usage.mark, span),
            _ => return Err(Diagnostic::input(span, format!("the macro's result holds {value}, which is no datum"))),
        })
    }
}

fn remember<'a>(datum: &Value, term: Term<'a>, parts: &mut FxHashMap<usize, (Value, Term<'a>)>) {
    for (pair, item) in datum.pairs().zip(term.items()) {
        let part = pair.car();
        if let (Value::Pair(_), Some(address)) = (&part, part.address()) {
            deep(|| remember(&part, item, parts));
            parts.insert(address, (part, item));
        }
    }
}
