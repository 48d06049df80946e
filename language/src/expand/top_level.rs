//! The top level: each form becomes an item, or says something about names, files or modules.

use super::binding::names_of;
use super::body::Form;
use super::handles::ModuleId;
use super::macros::Macro;
use super::scope::{Meaning, Scope};
use super::term::{MarkId, Term};
use super::tree::{ItemId, Named, Source};
use super::{Expander, Result};
use crate::diagnostic::{Diagnostic, Span};
use crate::print::is_prelude;
use crate::reader::Syntax;

/// No form of a prelude is longer.
const MOST_PRELUDE_BYTES: usize = 20_000;

impl<'a> Expander<'a> {
    /// Reads the first file and all that it names, and expands them. Gives the entry, unless the program is a script.
    pub(super) fn program(&mut self, text: &str, forms: &[Syntax]) -> Result<Option<ItemId>> {
        let mut contents = self.contents(self.options.name, 0, text, forms);
        // A residual program begins with what its host needs in order to have the primitives.
        let is_import = |form: &Syntax| form.headed().is_some_and(|(head, _)| head.as_str() == "import");
        let is_prelude = |form: &Syntax| form.span.range().len() < MOST_PRELUDE_BYTES && is_prelude(&form.datum());
        let mut prelude =
            forms.iter().map_while(|form| Some(is_prelude(form)).filter(|is_it| *is_it || is_import(form))).fuse();
        contents.forms.retain(|_| prelude.next() != Some(true));
        let module = self.file_module(contents)?.0;
        if self.options.is_script {
            self.expand_all()?;
            return Ok(None);
        }
        if self.items.iter().all(|item| item.name.is_none()) {
            self.instantiate_declared()?;
        }
        self.expand_all()?;
        self.entry_of(module).map(Some)
    }

    fn expand_all(&mut self) -> Result<()> {
        for item in (0..self.items.len()).map(ItemId::new) {
            self.tree_of(item);
        }
        self.spend(0, Span::NONE)
    }

    /// The function to start at. One in the first file goes before one in another.
    fn entry_of(&mut self, module: ModuleId) -> Result<ItemId> {
        let mut functions = Vec::new();
        for id in (0..self.items.len()).map(ItemId::new) {
            let item = &self.items[id.index()];
            let (Some(global), Source::Term(_)) = (item.global, &item.source) else { continue };
            let (rank, global) =
                ((!self.files.is_in_the_first(item.span), item.module != module), &self.globals[global.index()]);
            let (name, last) = (global.name.as_str(), global.definitions.last().copied().unwrap_or(id));
            if self.is_function(last) {
                functions.push((rank, name, last));
            }
        }
        let wanted = self.options.entry;
        let fitting = functions.iter().filter(|(_, name, _)| wanted.is_none_or(|wanted| wanted == *name));
        if let Some((_, _, entry)) = fitting.min_by_key(|(rank, ..)| *rank) {
            return Ok(*entry);
        }
        let faults = self.items.iter().flat_map(|item| &item.facts.errors);
        Err(match (wanted, faults.clone().next()) {
            (Some(entry), _) => Diagnostic::input(Span::NONE, format!("no function is called `{entry}`"))
                .nearest(entry, functions.iter().map(|(_, name, _)| *name)),
            (None, Some(fault)) => fault.clone(),
            (None, None) if self.items.iter().any(|item| item.name.is_none()) => {
                Diagnostic::input(Span::NONE, "the program defines no function")
                    .help("with --script, its top level is the program")
            }
            (None, None) => Diagnostic::input(Span::NONE, "the program defines no function"),
        })
    }

    /// Takes in the forms of `module`, in order.
    pub(super) fn top_level(&mut self, forms: &[Term<'a>], module: ModuleId) -> Result<()> {
        let scope = Scope::top(module);
        let mut unread: Vec<_> = forms.iter().rev().copied().collect();
        while let Some(term) = unread.pop() {
            self.position = ItemId::new(self.items.len());
            let normal = match self.head_normal(term, &scope) {
                Ok(normal) => normal,
                Err(error) => {
                    self.spend(0, term.span)?;
                    self.not_understood(term, error, module)?;
                    continue;
                }
            };
            let forms = match self.classify(normal, &scope)? {
                Form::Other(term, Some(special)) if special.is_directive() => self.directive(special, term, module)?,
                Form::Begin(forms) => forms,
                Form::Values(formals, value) => self.single_definitions(formals, value, term.span),
                other => self.enter_at_top(other, term.span, &scope).map(|()| Vec::new())?,
            };
            self.spend(forms.len(), term.span)?;
            unread.extend(forms.into_iter().rev());
        }
        Ok(())
    }

    fn enter_at_top(&mut self, form: Form<'a>, span: Span, scope: &Scope) -> Result<()> {
        let module = scope.module;
        match form {
            Form::Definition(name, value) => self.define_global(name, Source::Term(value), span, module)?,
            Form::Syntax(name, transformer) => {
                let environment = self.environment(scope.clone());
                let meaning = self.transformer(transformer, environment);
                self.define_at_top(name.name()?, meaning, module);
            }
            Form::Record(definition) => {
                definition
                    .name
                    .into_iter()
                    .for_each(|name| self.define_at_top(name, Meaning::Record(definition.record), module));
                for (name, procedure) in &definition.procedures {
                    self.define_global(name, Source::Record(definition.record, procedure.clone()), span, module)?;
                }
                self.register(&definition, scope);
            }
            Form::Other(term, _) => match term.pair().map(|(head, _)| head) {
                Some(head) if is_like_a_definition(head) && self.is_undefined(head, scope) => {
                    let error = self.complaint(head, format!("`{}` is unknown", head.spelling().unwrap_or_default()));
                    self.not_understood(term, error, module)?;
                }
                _ if self.options.is_script && self.modules[module.index()].prints_results => {
                    let printed = self.terms.list(&[self.standard("%print-results", span), term], span);
                    self.add_item(None, Source::Term(printed), span, module);
                }
                _ => _ = self.add_item(None, Source::Term(term), span, module),
            },
            Form::Begin(_) | Form::Values(..) => unreachable!("the caller splices these"),
        }
        Ok(())
    }

    fn is_undefined(&mut self, name: Term<'a>, scope: &Scope) -> bool {
        let Some(Meaning::Named(Named::Global(global))) = self.meaning(name, scope) else { return false };
        self.globals[global.index()].definitions.is_empty() && self.earlier_meaning(global).is_none()
    }

    fn define_global(&mut self, name: Term<'a>, source: Source<'a>, span: Span, module: ModuleId) -> Result<()> {
        let identifier = name.name()?;
        let global = self.global(identifier, module);
        self.define_at_top(identifier, Meaning::Named(Named::Global(global)), module);
        let item = self.add_item(Some((identifier.symbol, name.span)), source, span, module);
        self.items[item.index()].global = Some(global);
        self.globals[global.index()].definitions.push(item);
        Ok(())
    }

    /// Keeps a form that cannot be expanded. If it looks like a definition, a use of its name gets the reason.
    fn not_understood(&mut self, term: Term<'a>, error: Diagnostic, module: ModuleId) -> Result<()> {
        let mut parts = term.items();
        if let (Some(head), Some(defined)) = (parts.next(), parts.next())
            && let Some(name) = defined.items().next().unwrap_or(defined).identifier()
            && name.symbol.as_str() != "quote"
            && is_like_a_definition(head)
        {
            let meaning = self.add_macro(Macro::Refused(error.clone().into()));
            self.define_at_top(name, meaning, module);
        }
        // What a test library or the like would do with a form is not the program's business.
        let head = term.pair().and_then(|(head, _)| self.meaning(head, &Scope::top(module)));
        let is_refused =
            matches!(head, Some(Meaning::Macro(id)) if matches!(self.macros[id.index()], Macro::Refused(_)));
        let is_users = matches!(head, Some(Meaning::Macro(id))
            if matches!(&self.macros[id.index()], Macro::Refused(reason) if !reason.labels.iter().all(|it| it.0 == Span::NONE)));
        if is_users || term.pair().and_then(|(head, _)| head.spelling()).is_some_and(|name| name.contains("define")) {
            self.libraries.refused.push((term, error.clone()));
        }
        let item = self.add_item(None, Source::Fault(error), term.span, module);
        self.tree_of(item);
        self.items[item.index()].facts.may_hide_a_change =
            (is_users || !is_refused) && self.mentions_a_name(term, |name| name.ends_with('!'))?;
        Ok(())
    }

    /// Whether `term` has a name that `is_wanted`, outside quotations.
    pub(super) fn mentions_a_name(&mut self, term: Term<'a>, is_wanted: impl Fn(&str) -> bool) -> Result<bool> {
        let mut pending = vec![term];
        while let Some(part) = pending.pop() {
            self.spend(1, term.span)?;
            match part.pair() {
                Some((head, _)) if head.spelling() == Some("quote") => {}
                Some(_) => pending.extend(part.items()),
                None if part.spelling().is_some_and(&is_wanted) => return Ok(true),
                None => {}
            }
        }
        Ok(false)
    }

    /// `(define-values formals value)` as definitions of one name each.
    fn single_definitions(&mut self, formals: Term<'a>, value: Term<'a>, span: Span) -> Vec<Term<'a>> {
        let (terms, names) = (self.terms, names_of(formals).0);
        let [define, receive, vector, select, all] =
            ["define", "receive", "vector", "vector-ref", "results"].map(|name| self.standard(name, span));
        let together = terms.list(&[receive, formals, value, terms.cons(vector, terms.list(&names, span), span)], span);
        let single = |(index, name): (usize, &Term<'a>)| {
            let index = terms.atom(index.into(), MarkId::default(), span);
            terms.list(&[define, name, terms.list(&[select, all, index], span)], span)
        };
        [terms.list(&[define, all, together], span)].into_iter().chain(names.iter().enumerate().map(single)).collect()
    }
}

fn is_like_a_definition(head: Term) -> bool {
    head.spelling().is_some_and(|name| name.starts_with("define") || name == "struct")
}
