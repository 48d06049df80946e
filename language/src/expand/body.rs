//! Definitions, and the bodies that hold them.
//!
//! A body is read twice. The first pass expands each form just enough to see whether it defines something. The second
//! expands the values, which by then can see all the names.

use rustc_hash::FxHashMap;

use super::binding::names_of;
use super::handles::{EnvironmentId, RecordProcedure};
use super::records::RecordDefinition;
use super::scope::{Meaning, Scope};
use super::special::Special;
use super::term::{Identifier, Term};
use super::tree::{Binding, Formals, Source, Tree, TreeId};
use super::{Expander, Result};
use crate::diagnostic::{Diagnostic, Span};

/// What a form of a body or a file is.
pub enum Form<'a> {
    Begin(Vec<Term<'a>>),
    /// A name and its value.
    Definition(Term<'a>, Term<'a>),
    /// Formals and their values.
    Values(Term<'a>, Term<'a>),
    /// A name and its transformer.
    Syntax(Term<'a>, Term<'a>),
    Record(RecordDefinition<'a>),
    Other(Term<'a>, Option<Special>),
}

/// A body during the first pass.
struct Body<'a> {
    scope: Scope,
    /// That of its macros, which see all its definitions.
    environment: Option<EnvironmentId>,
    places: FxHashMap<Identifier, Span>,
    entries: Vec<(Option<Formals>, Source<'a>)>,
}

impl<'a> Body<'a> {
    /// Takes `name` for a definition.
    fn claim(&mut self, name: Term<'a>) -> Result<Identifier> {
        let identifier = name.name()?;
        let Some(first) = self.places.insert(identifier, name.span) else { return Ok(identifier) };
        Err(Diagnostic::input(name.span, format!("`{}` is defined twice", identifier.symbol))
            .label(first, "first here"))
    }
}

impl<'a> Expander<'a> {
    /// What a term is that [`Expander::head_normal`] gave.
    pub(super) fn classify(&mut self, (term, special): (Term<'a>, Option<Special>), scope: &Scope) -> Result<Form<'a>> {
        use Special::{Begin, Define, DefineRecord, DefineSyntax, DefineValues};
        let Some(special @ (Begin | Define | DefineValues | DefineSyntax | DefineRecord)) = special else {
            return Ok(Form::Other(term, special));
        };
        let (terms, span) = (self.terms, term.span);
        let operands = term.after(1).list().ok_or_else(|| special.malformed(span))?;
        match (special, &operands[..]) {
            (Begin, _) => Ok(Form::Begin(operands)),
            (Define, [name, value]) if name.identifier().is_some() => Ok(Form::Definition(name, value)),
            (Define, [name]) if name.identifier().is_some() => {
                Ok(Form::Definition(name, terms.list(&[self.standard("begin", span)], span)))
            }
            (Define, [header, ..]) if header.pair().is_some() => {
                // `(define ((f a) b) ...)` is a function that gives a function.
                let (mut name, mut body) = (*header, term.after(2));
                while let Some((inner, formals)) = name.pair() {
                    let lambda = terms.list_onto(&[self.standard("lambda", span), formals], body, span);
                    (name, body) = (inner, terms.list(&[lambda], span));
                }
                Ok(Form::Definition(name, body.items().next().unwrap_or(body)))
            }
            (DefineValues, [formals, value]) => Ok(Form::Values(formals, value)),
            (DefineSyntax, [name, transformer]) if name.identifier().is_some() => Ok(Form::Syntax(name, transformer)),
            // Racket's short form for a transformer that is a procedure.
            (DefineSyntax, [header, ..]) if let Some((name, _)) = header.pair() => Ok(Form::Syntax(name, term)),
            (DefineRecord, _) => self.record_definition(&operands, span, scope).map(Form::Record),
            _ => Err(special.malformed(span)),
        }
    }

    /// Definitions and expressions, of which the last gives the value.
    pub(super) fn body(&mut self, forms: &[Term<'a>], span: Span, outer: &Scope) -> Result<TreeId> {
        let mut body =
            Body { scope: outer.clone(), environment: None, places: FxHashMap::default(), entries: Vec::new() };
        let mut unread: Vec<_> = forms.iter().rev().copied().collect();
        // A `begin` with nothing in it has no value to speak of, but is allowed where a value is dropped.
        let mut ends_with_nothing = false;
        while let Some(term) = unread.pop() {
            let form = match self.head_normal(term, &body.scope) {
                Ok(normal) => self.classify(normal, &body.scope)?,
                Err(error) => {
                    self.spend(0, span)?;
                    body.entries.push((None, Source::Fault(error)));
                    continue;
                }
            };
            ends_with_nothing = matches!(&form, Form::Begin(forms) if forms.is_empty());
            match form {
                Form::Begin(forms) => {
                    self.spend(forms.len(), span)?;
                    unread.extend(forms.into_iter().rev());
                }
                form => self.enter(form, &mut body)?,
            }
            if let Some(environment) = body.environment {
                self.environments[environment.index()] = body.scope.clone();
            }
        }
        if ends_with_nothing {
            body.entries.push((None, Source::Term(self.terms.list(&[self.standard("begin", span)], span))));
        }
        if !matches!(body.entries.last(), Some((None, _))) {
            return Err(Diagnostic::input(span, "a body must end with an expression"));
        }
        let expand = |(formals, source)| Binding { formals, value: self.value_of(source, &body.scope) };
        let mut bindings: Vec<_> = body.entries.into_iter().map(expand).collect();
        let result = bindings.remove(bindings.len() - 1).value;
        let is_recursive = bindings.iter().any(|binding| binding.formals.is_some());
        Ok(if bindings.is_empty() { result } else { self.tree(Tree::Block { bindings, result, is_recursive }, span) })
    }

    fn enter(&mut self, form: Form<'a>, body: &mut Body<'a>) -> Result<()> {
        let define = |this: &mut Self, body: &mut Body<'a>, (names, rest): (Vec<Term<'a>>, bool), source| {
            let declare = |name| body.claim(name).and_then(|_| this.declare(name, &mut body.scope));
            let variables = names.into_iter().map(declare).collect::<Result<_>>()?;
            body.entries.push((Some(Formals { variables, rest }), source));
            Ok(())
        };
        match form {
            Form::Definition(name, value) => define(self, body, (vec![name], false), Source::Term(value)),
            Form::Values(formals, value) => define(self, body, names_of(formals), Source::Term(value)),
            Form::Syntax(name, transformer) => {
                let environment = *body.environment.get_or_insert_with(|| self.environment(body.scope.clone()));
                let (name, meaning) = (body.claim(name)?, self.transformer(transformer, environment));
                body.scope.locals.insert(name, meaning);
                Ok(())
            }
            Form::Record(definition) => {
                if let Some(name) = definition.name {
                    body.scope.locals.insert(name, Meaning::Record(definition.record));
                }
                let seal = Source::Record(definition.record, RecordProcedure::Seal);
                body.entries.extend(definition.seal.map(|variable| (Some(Formals::one(variable)), seal)));
                for (name, procedure) in &definition.procedures {
                    define(self, body, (vec![name], false), Source::Record(definition.record, procedure.clone()))?;
                }
                self.register(&definition, &body.scope);
                Ok(())
            }
            Form::Other(term, _) => {
                body.entries.push((None, Source::Term(term)));
                Ok(())
            }
            Form::Begin(_) => unreachable!("the caller splices it"),
        }
    }

    pub(super) fn value_of(&mut self, source: Source<'a>, scope: &Scope) -> TreeId {
        match source {
            Source::Term(term) => self.expression(term, scope),
            Source::Record(record, procedure) => self.record_procedure(record, &procedure),
            Source::Fault(error) => self.noting(Err(error), Span::NONE),
        }
    }
}
