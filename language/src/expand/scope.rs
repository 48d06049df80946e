//! What names mean, and hygiene.
//!
//! Each use of a macro puts a new mark on the names of its template. A marked name is bound only by a binding of that
//! very name and mark. Where there is none, it means what it meant, without that mark, where the macro was defined.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Expander;
use super::handles::{BuiltIn, EnvironmentId, MacroId, ModuleId, RecordId};
use super::library::Library;
use super::special::Special;
use super::term::{Identifier, MarkId, Term};
use super::tree::{Global, GlobalId, ItemId, Named};
use crate::diagnostic::{Diagnostic, Span};
use crate::program::VariableId;
use crate::symbol::Symbol;

/// What a name stands for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Meaning {
    Variable(VariableId),
    Named(Named),
    Special(Special),
    Macro(MacroId),
    Record(RecordId),
}

/// The names in force at a place.
#[derive(Clone)]
pub struct Scope {
    pub locals: imbl::HashMap<Identifier, Meaning>,
    pub module: ModuleId,
    /// The number of procedures around the place.
    pub depth: u32,
}

impl Scope {
    pub fn top(module: ModuleId) -> Scope {
        Scope { locals: imbl::HashMap::default(), module, depth: 0 }
    }
}

pub struct Mark {
    /// The mark that the name had in the template.
    pub below: MarkId,
    pub environment: EnvironmentId,
    /// Where the macro was used.
    pub span: Span,
}

/// The names that a module offers.
pub type Exports = Rc<FxHashMap<Symbol, Meaning>>;

#[derive(Default)]
pub struct Module {
    /// Its definitions, if it is built in.
    pub library: Option<&'static Library>,
    /// Each name's meanings, with the first item for which each holds.
    pub defined: FxHashMap<Identifier, Vec<(ItemId, Meaning)>>,
    pub globals: FxHashMap<Identifier, GlobalId>,
    pub imported: FxHashMap<Symbol, Meaning>,
    /// The built-in modules that it sees, each under a prefix. A later one hides an earlier one.
    pub opened: Vec<(String, ModuleId)>,
    /// The built-in module of its dialect, if anything has told that.
    pub dialect: Option<&'static str>,
    /// Whether a script prints the value of each of its expressions, as under `#lang racket`.
    pub prints_results: bool,
}

impl<'a> Expander<'a> {
    /// What `identifier` means in `scope`. A name that is free in the user's code is a top-level variable, whether or
    /// not anything defines it.
    pub fn lookup(&mut self, mut identifier: Identifier, scope: &Scope) -> Meaning {
        let mut scope = scope;
        let module = loop {
            let found = scope.locals.get(&identifier).copied().or_else(|| self.defined(identifier, scope.module));
            if let Some(meaning) = found {
                return meaning;
            }
            if identifier.is_plain() {
                break scope.module;
            }
            let mark = &self.marks[identifier.mark.index()];
            (identifier.mark, scope) = (mark.below, &self.environments[mark.environment.index()]);
        };
        match self.inherited(identifier.symbol, module) {
            // The user's code may still define or assign it.
            Some(Meaning::Named(_)) if !self.is_built_in(module) => {}
            Some(meaning) => return meaning,
            None => {}
        }
        Meaning::Named(Named::Global(self.global(identifier, module)))
    }

    /// The meaning that `module` has given a name by now, or else the first that it will give it.
    fn defined(&self, identifier: Identifier, module: ModuleId) -> Option<Meaning> {
        let meanings = self.modules[module.index()].defined.get(&identifier)?;
        let in_force = meanings.partition_point(|(first, _)| *first <= self.position);
        // A macro that takes the place of `if` may be made of functions above it, which use the real one.
        let hides_a_special =
            matches!(meanings[0].1, Meaning::Macro(_)) && Special::named(identifier.symbol.as_str()).is_some();
        if in_force == 0 && hides_a_special && !self.speaks(module, "racket") {
            return None;
        }
        Some(meanings[in_force.saturating_sub(1)].1)
    }

    /// What a name means in `module` unless that defines it.
    pub fn inherited(&mut self, name: Symbol, module: ModuleId) -> Option<Meaning> {
        if self.is_built_in(module) {
            return self.built_in(name, module).or_else(|| self.built_in(name, BuiltIn::BASE));
        }
        let module = &self.modules[module.index()];
        if let Some(meaning) = module.imported.get(&name) {
            return Some(*meaning);
        }
        let unprefixed = |(prefix, module): &(String, ModuleId)| match prefix.as_str() {
            "" => Some((name, *module)),
            prefix => Some((Symbol::new(name.as_str().strip_prefix(prefix)?), *module)),
        };
        let mut places: Vec<_> = module.opened.iter().rev().filter_map(unprefixed).collect();
        // Each built-in module has all the names of the base that it does not define in its own way.
        let in_base: Vec<_> = places.iter().map(|(name, _)| (*name, BuiltIn::BASE)).collect();
        places.extend([(name, BuiltIn::BASE)].into_iter().chain(in_base));
        places.into_iter().find_map(|(name, module)| self.built_in(name, module))
    }

    pub fn is_built_in(&self, module: ModuleId) -> bool {
        self.modules[module.index()].library.is_some()
    }

    /// Whether `module` sees the built-in module `dialect`.
    pub fn speaks(&self, module: ModuleId, dialect: &str) -> bool {
        let library = |module: &ModuleId| self.modules[module.index()].library;
        self.modules[module.index()].opened.iter().any(|(_, it)| library(it).is_some_and(|it| it.name == dialect))
    }

    /// The built-in that `term` names, unless the program has given that name a meaning of its own.
    pub fn built_in_meaning(&mut self, term: Term<'a>, scope: &Scope) -> Option<BuiltIn> {
        match self.meaning(term, scope)? {
            Meaning::Named(Named::Global(it)) if !self.globals[it.index()].definitions.is_empty() => None,
            Meaning::Named(named) => self.first_built_in(named),
            _ => None,
        }
    }

    /// The built-in that `named` stands for before any definition of the program's has run.
    pub fn first_built_in(&mut self, named: Named) -> Option<BuiltIn> {
        let first = if let Named::Global(global) = named { self.earlier_meaning(global)? } else { named };
        if let Named::BuiltIn(built_in) = first { Some(built_in) } else { None }
    }

    pub fn global(&mut self, identifier: Identifier, module: ModuleId) -> GlobalId {
        *self.modules[module.index()].globals.entry(identifier).or_insert_with(|| {
            self.globals.push(Global { name: identifier.symbol, module, definitions: Vec::new() });
            GlobalId::new(self.globals.len() - 1)
        })
    }

    /// What `global` means before its first definition has run.
    pub fn earlier_meaning(&mut self, global: GlobalId) -> Option<Named> {
        let Global { name, module, .. } = self.globals[global.index()];
        let is_plain = self.modules[module.index()].globals.get(&Identifier::plain(name)) == Some(&global);
        match self.inherited(name, module) {
            Some(Meaning::Named(named)) if is_plain => Some(named),
            _ => None,
        }
    }

    /// The variable that `named` is another name for: the one that is defined, or else the last in the chain of imports.
    pub fn origin(&mut self, mut named: Named) -> Named {
        while let Named::Global(global) = named
            && self.globals[global.index()].definitions.is_empty()
            && let Some(earlier @ Named::Global(other)) = self.earlier_meaning(global)
            // A module may import from one that is nested in it, and that one from it.
            && (other < global || !self.globals[other.index()].definitions.is_empty())
        {
            named = earlier;
        }
        named
    }

    /// What `term` means, if it is a name.
    pub fn meaning(&mut self, term: Term<'a>, scope: &Scope) -> Option<Meaning> {
        Some(match self.lookup(term.identifier()?, scope) {
            Meaning::Named(named) => Meaning::Named(self.origin(named)),
            other => other,
        })
    }

    pub fn is_special(&mut self, term: Term<'a>, special: Special, scope: &Scope) -> bool {
        term.identifier().is_some_and(|identifier| self.lookup(identifier, scope) == Meaning::Special(special))
    }

    /// Whether two names mean the same, each in its scope. Two that nothing defines do if they are spelled alike.
    pub fn mean_the_same(&mut self, both: [(Term<'a>, &Scope); 2]) -> bool {
        let [first, second] = both.map(|(term, scope)| match self.meaning(term, scope) {
            Some(Meaning::Named(Named::Global(global))) if self.globals[global.index()].definitions.is_empty() => {
                self.earlier_meaning(global).map(Meaning::Named).ok_or(self.globals[global.index()].name).into()
            }
            other => other.map(Ok),
        });
        first == second
    }

    /// Gives a top-level name a meaning, from the next item on.
    pub fn define_at_top(&mut self, identifier: Identifier, meaning: Meaning, module: ModuleId) {
        let first = ItemId::new(self.items.len());
        self.modules[module.index()].defined.entry(identifier).or_default().push((first, meaning));
    }

    pub fn environment(&mut self, scope: Scope) -> EnvironmentId {
        self.environments.push(scope);
        EnvironmentId::new(self.environments.len() - 1)
    }

    pub fn mark(&mut self, below: MarkId, environment: EnvironmentId, span: Span) -> MarkId {
        self.marks.push(Mark { below, environment, span });
        MarkId::new(self.marks.len() - 1)
    }

    /// A new name that has its standard meaning, whatever the user has bound.
    pub fn standard(&mut self, name: &str, span: Span) -> Term<'a> {
        let mark = self.mark(MarkId::default(), EnvironmentId::default(), Span::NONE);
        self.terms.name(Identifier { symbol: Symbol::new(name), mark }, span)
    }

    /// The use of a macro that wrote `term`, unless the term is placed there already.
    pub fn macro_use(&self, term: Term<'a>) -> Span {
        let span = term.identifier().map_or(Span::NONE, |identifier| self.marks[identifier.mark.index()].span);
        if (span.start..span.end).contains(&term.span.start) { Span::NONE } else { span }
    }

    /// A complaint about `term`.
    pub fn complaint(&self, term: Term<'a>, message: impl Into<String>) -> Diagnostic {
        Diagnostic::input(term.span, message).label(self.macro_use(term), "in this use of the macro")
    }
}
