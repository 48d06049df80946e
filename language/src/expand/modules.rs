//! Libraries and modules, in the spellings of R7RS, R6RS, Racket and Guile. Each is a top level of its own, and its
//! forms run where it is first imported.

use std::rc::Rc;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::files::Contents;
use super::handles::ModuleId;
use super::imports::{Imports, key_of};
use super::scope::{Exports, Meaning, Module, Scope};
use super::special::Special;
use super::term::{Identifier, Term};
use super::tree::ItemId;
use super::{Expander, Result, library};
use crate::diagnostic::{Diagnostic, Severity, Span};
use crate::symbol::Symbol;

/// What `cond-expand` finds true of every program.
const FEATURES: [&str; 6] = ["r7rs", "anchormix", "exact-closed", "exact-rational", "full-unicode", "ratios"];

#[derive(Default)]
pub struct Libraries<'a> {
    /// By name, those that a file has declared: their forms, and the module whose dialect they share.
    declared: IndexMap<String, (Vec<Term<'a>>, ModuleId)>,
    /// By name or by file, those that have been entered. One that is not finished has no exports yet.
    entered: FxHashMap<String, Option<Exports>>,
    /// What each module has said that it exports.
    exported: FxHashMap<ModuleId, Vec<Term<'a>>>,
    /// The forms that would have supplied names, each with why it does not.
    pub missing: Vec<(String, Span)>,
    /// The uses of refused macros that may have been definitions, each with the refusal.
    pub refused: Vec<(Term<'a>, Diagnostic)>,
}

impl<'a> Expander<'a> {
    /// Does what a form about files or modules says. Gives the forms that take its place.
    pub(super) fn directive(&mut self, special: Special, term: Term<'a>, module: ModuleId) -> Result<Vec<Term<'a>>> {
        let operands = term.after(1).list().ok_or_else(|| special.malformed(term.span))?;
        match (special, &operands[..]) {
            (Special::Load, [name] | [name, _]) => return self.included(&[name], special, module),
            (Special::Import | Special::Require | Special::UseModules, sets) => {
                if special == Special::UseModules && self.modules[module.index()].dialect.is_none() {
                    self.speak("#guile", module);
                }
                sets.iter().try_for_each(|set| self.import(special, set, module))?;
            }
            (Special::Export | Special::Provide, names) => {
                self.libraries.exported.entry(module).or_default().extend(names)
            }
            (Special::DefineLibrary, [name, body @ ..]) if name.pair().is_some() => {
                self.libraries.declared.insert(key_of(name), (body.into(), module));
            }
            // In Chez, a module without a name only hides some of its definitions.
            (Special::Module, [names, body @ ..]) if names.is_list() => return Ok(body.into()),
            (Special::Module, [name, _, body @ ..]) => {
                self.libraries.declared.insert(format!("'{}", key_of(name)), (body.into(), module));
            }
            (Special::ModulePlus, [name, body @ ..]) => {
                if self.options.is_script && name.spelling() == Some("main") && self.files.is_in_the_first(term.span) {
                    return Ok(body.into());
                }
                let warning = Diagnostic::new(Severity::Warning, "skipped a submodule");
                self.warnings.push(warning.label(term.span, "it is no part of the program"));
            }
            (Special::DefineModule, [_, options @ ..]) => self.define_module(options, module)?,
            _ => return Err(special.malformed(term.span)),
        }
        Ok(Vec::new())
    }

    fn define_module(&mut self, options: &[Term<'a>], module: ModuleId) -> Result<()> {
        self.speak("#guile", module);
        self.libraries.exported.entry(module).or_default();
        for option in options.windows(2) {
            match option[0].spelling().map(|name| name.trim_start_matches(['#', ':'])) {
                Some("export" | "export-syntax" | "re-export" | "replace") => {
                    self.libraries.exported.entry(module).or_default().extend(option[1].items());
                }
                Some("use-module") => self.import(Special::UseModules, option[1], module)?,
                _ => {}
            }
        }
        Ok(())
    }

    fn new_module(&mut self) -> ModuleId {
        self.modules.push(Module::default());
        ModuleId::new(self.modules.len() - 1)
    }

    /// Takes in a file that is a module of its own.
    pub(super) fn file_module(&mut self, mut contents: Contents<'a>) -> Result<(ModuleId, Exports)> {
        let (module, key) = (self.new_module(), format!("\"{}", contents.start));
        self.libraries.entered.insert(key.clone(), None);
        // The long form of a `#lang` line.
        if let [only] = contents.forms[..]
            && let Some(("module", [name, language, body @ ..])) =
                only.headed().as_ref().map(|(head, rest)| (*head, &rest[..]))
            && name.identifier().is_some()
        {
            (contents.language, contents.forms) =
                (Some((format!("#{}", key_of(language)), language.span)), body.into());
        }
        self.take_dialect(&contents, module);
        let exports = self.enter_module(&contents.forms, module, Span::NONE)?;
        self.libraries.entered.insert(key, Some(exports.clone()));
        Ok((module, exports))
    }

    fn enter_module(&mut self, forms: &[Term<'a>], module: ModuleId, span: Span) -> Result<Exports> {
        self.nested(span, |this| this.top_level(forms, module))?;
        self.position = ItemId::new(self.items.len());
        let mut exports = FxHashMap::default();
        match self.libraries.exported.remove(&module) {
            Some(specifications) => specifications.iter().try_for_each(|it| self.export(it, module, &mut exports))?,
            None => self.export_definitions(module, &mut exports),
        }
        Ok(Rc::new(exports))
    }

    /// What the module that has been entered under `key` exports.
    fn entered(&mut self, key: &str, place: Span) -> Option<Result<Exports>> {
        let exports = self.libraries.entered.get(key)?.clone();
        Some(exports.ok_or_else(|| self.give_up(Diagnostic::input(place, "this module imports itself"))))
    }

    pub(super) fn exports_of_file(&mut self, contents: Contents<'a>, place: Span) -> Result<Exports> {
        self.entered(&format!("\"{}", contents.start), place).unwrap_or_else(|| Ok(self.file_module(contents)?.1))
    }

    fn declared(&mut self, key: &str, place: Span) -> Option<Result<Exports>> {
        if let Some(exports) = self.entered(key, place) {
            return Some(exports);
        }
        let (forms, around) = self.libraries.declared.get(key)?.clone();
        let module = self.new_module();
        let Module { opened, dialect, .. } = &self.modules[around.index()];
        self.modules[module.index()] = Module { opened: opened.clone(), dialect: *dialect, ..Module::default() };
        self.libraries.entered.insert(key.into(), None);
        Some(self.enter_module(&forms, module, place).inspect(|exports| {
            self.libraries.entered.insert(key.into(), Some(exports.clone()));
        }))
    }

    /// Enters each library that is declared, for a program that consists of nothing else.
    pub(super) fn instantiate_declared(&mut self) -> Result<()> {
        let keys: Vec<_> = self.libraries.declared.keys().cloned().collect();
        keys.iter().try_for_each(|key| self.declared(key, Span::NONE).transpose().map(drop))
    }

    /// What the library `key` offers, if there is one: declared, built in, or in a file of that name.
    pub(super) fn library(&mut self, key: &str, place: Span) -> Result<Option<Imports>> {
        if let Some(exports) = self.declared(key, place) {
            return Ok(Some(Imports::of(&exports?)));
        }
        if let Some(names) = library::modules_for(key) {
            return Ok(Some(Imports::built_in(names.map(|name| self.built_in_module(name)).collect())));
        }
        for ending in [".sld", ".sls", ".scm", ".ss", ".rkt"] {
            if let Some(contents) = self.open(&format!("{key}{ending}"), place, false)? {
                let exports = self.exports_of_file(contents, place)?;
                return Ok(Some(Imports::of(&self.declared(key, place).unwrap_or(Ok(exports))?)));
            }
        }
        Ok(None)
    }

    fn export_definitions(&mut self, module: ModuleId, exports: &mut FxHashMap<Symbol, Meaning>) {
        let defined = self.modules[module.index()].defined.iter().filter(|(name, _)| name.is_plain());
        exports.extend(defined.filter_map(|(name, meanings)| Some((name.symbol, meanings.last()?.1))));
    }

    fn export(
        &mut self,
        specification: Term<'a>,
        module: ModuleId,
        exports: &mut FxHashMap<Symbol, Meaning>,
    ) -> Result<()> {
        let (scope, span) = (Scope::top(module), specification.span);
        let mut rename = |this: &mut Self, inner: Term<'a>, outer: Term<'a>| {
            exports.insert(outer.name()?.symbol, this.lookup(inner.name()?, &scope));
            Ok(())
        };
        let Some((head, operands)) = specification.headed() else {
            let (inner, outer) = specification.pair().unwrap_or((specification, specification));
            return rename(self, inner, outer);
        };
        match (head, &operands[..]) {
            ("rename", [inner, outer]) if inner.identifier().is_some() => rename(self, inner, outer)?,
            ("rename" | "rename-out", _) => {
                let pairs = super::binding::pairs(Special::Export, specification.after(1))?;
                pairs.into_iter().try_for_each(|(inner, outer)| rename(self, inner, outer))?;
            }
            ("contract-out", clauses) => {
                for clause in clauses {
                    match clause.headed() {
                        Some(("struct", _)) => self.nested(span, |this| this.export(clause, module, exports))?,
                        _ => clause.items().take(1).try_for_each(|name| self.export(name, module, exports))?,
                    }
                }
            }
            ("all-defined-out" | "all-defined", _) => self.export_definitions(module, exports),
            ("all-from-out" | "all-from", _) => exports.extend(&self.modules[module.index()].imported),
            ("struct-out" | "struct", [name, ..]) => {
                let Ok(record) = self.record_type(name, &scope) else { return Ok(()) };
                for name in self.records.names(record).to_vec() {
                    exports.insert(name, self.lookup(Identifier::plain(name), &scope));
                }
            }
            ("except-out", [kept, dropped @ ..]) => {
                let mut inner = FxHashMap::default();
                self.nested(span, |this| this.export(kept, module, &mut inner))?;
                dropped.iter().filter_map(|name| name.identifier()).for_each(|name| _ = inner.remove(&name.symbol));
                exports.extend(inner);
            }
            ("prefix-out", [prefix, kept]) => {
                let (mut inner, prefix) = (FxHashMap::default(), prefix.name()?.symbol);
                self.nested(span, |this| this.export(kept, module, &mut inner))?;
                exports.extend(
                    inner.into_iter().map(|(name, meaning)| (Symbol::new(&format!("{prefix}{name}")), meaning)),
                );
            }
            ("combine-out" | "protect-out", all) => {
                all.iter().try_for_each(|it| self.nested(span, |this| this.export(it, module, exports)))?;
            }
            ("for-syntax" | "for-meta", _) => {}
            _ => return Err(Diagnostic::input(span, format!("`{head}` is not supported in an export"))),
        }
        Ok(())
    }

    /// The forms of the first clause of a `cond-expand` whose requirement holds.
    pub(super) fn chosen_clause(
        &mut self,
        clauses: &[Term<'a>],
        span: Span,
        module: ModuleId,
    ) -> Result<Vec<Term<'a>>> {
        for clause in clauses {
            let (requirement, forms) = clause.pair().ok_or_else(|| Special::CondExpand.malformed(clause.span))?;
            if self.holds(requirement, module)? {
                return Ok(forms.items().collect());
            }
        }
        let advice = "no clause of this `cond-expand` holds; --dialect says which system to stand for";
        self.libraries.missing.push((advice.into(), span));
        self.warnings.push(Diagnostic::new(Severity::Warning, "skipped a `cond-expand`").label(span, advice));
        Ok(Vec::new())
    }

    fn holds(&mut self, requirement: Term<'a>, module: ModuleId) -> Result<bool> {
        self.spend(1, requirement.span)?;
        if let Some(name) = requirement.spelling() {
            let is_srfi =
                || name.strip_prefix("srfi-").is_some_and(|it| library::modules_for(&format!("srfi/{it}")).is_some());
            return Ok(name == "else"
                || FEATURES.contains(&name)
                || self.modules[module.index()].dialect == Some(name)
                || ["r6rs", "guile", "racket"].contains(&name) && self.speaks(module, name)
                || is_srfi());
        }
        let (head, operands) = requirement.headed().ok_or_else(|| Special::CondExpand.malformed(requirement.span))?;
        if let ("library", [name]) = (head, &operands[..]) {
            let key = key_of(name);
            let is_in_a_file =
                |ending| matches!(self.files.resolver.open(&format!("{key}{ending}"), name.span), Ok(Some(_)));
            return Ok(self.libraries.declared.contains_key(&key)
                || library::modules_for(&key).is_some()
                || [".sld", ".sls"].into_iter().any(is_in_a_file));
        }
        let truths = operands
            .iter()
            .map(|it| self.nested(it.span, |this| this.holds(it, module)))
            .collect::<Result<Vec<_>>>()?;
        match (head, &truths[..]) {
            ("and", _) => Ok(!truths.contains(&false)),
            ("or", _) => Ok(truths.contains(&true)),
            ("not", [truth]) => Ok(!truth),
            _ => Err(Special::CondExpand.malformed(requirement.span)),
        }
    }

    /// The refusal of a macro whose use would probably have defined `name`, since it has a part of it.
    pub fn refused_supplier(&self, name: Symbol) -> Option<&Diagnostic> {
        let has_a_part = |form: &Term| {
            let mut words = form.after(1).items().flat_map(|part| part.items().chain([part]));
            words.any(|word| word.spelling().is_some_and(|word| name.as_str().contains(word)))
        };
        self.libraries.refused.iter().find(|(form, _)| has_a_part(form)).map(|(_, refusal)| refusal)
    }

    /// What to say, and where, about the forms that an unknown name may have been meant to come from.
    pub fn missing_suppliers(&self) -> &[(String, Span)] {
        &self.libraries.missing
    }
}
