//! Import sets: a library, and what `only`, `except`, `prefix` and `rename` make of it, in each dialect's spelling.

use rustc_hash::FxHashMap;

use super::handles::{BuiltIn, ModuleId};
use super::scope::{Exports, Meaning};
use super::special::Special;
use super::term::Term;
use super::{Expander, Result};
use crate::diagnostic::Diagnostic;
use crate::symbol::Symbol;

/// Names that are on their way into a module.
#[derive(Default)]
pub struct Imports {
    names: FxHashMap<Symbol, Meaning>,
    /// A built-in library does not list its names. It stands for the base and these modules, under this prefix.
    open: Option<(String, Vec<ModuleId>)>,
}

impl Imports {
    pub fn of(exports: &Exports) -> Imports {
        Imports { names: (**exports).clone(), open: None }
    }

    pub fn built_in(modules: Vec<ModuleId>) -> Imports {
        Imports { names: FxHashMap::default(), open: Some((String::new(), modules)) }
    }

    fn prefixed(self, prefix: Symbol) -> Imports {
        let names = self.names.into_iter().map(|(name, meaning)| (Symbol::new(&format!("{prefix}{name}")), meaning));
        Imports {
            names: names.collect(),
            open: self.open.map(|(inner, modules)| (format!("{prefix}{inner}"), modules)),
        }
    }

    fn without(mut self, names: &[Term]) -> Imports {
        names.iter().filter_map(|name| name.identifier()).for_each(|name| _ = self.names.remove(&name.symbol));
        self
    }
}

impl<'a> Expander<'a> {
    pub(super) fn import(&mut self, special: Special, set: Term<'a>, module: ModuleId) -> Result<()> {
        let Imports { names, open } = self.import_set(special, set)?;
        let module = &mut self.modules[module.index()];
        module.imported.extend(names);
        if let Some((prefix, modules)) = open {
            let base = Some(BuiltIn::BASE).filter(|_| !prefix.is_empty());
            module.opened.extend(base.into_iter().chain(modules).map(|opened| (prefix.clone(), opened)));
        }
        Ok(())
    }

    fn import_set(&mut self, special: Special, set: Term<'a>) -> Result<Imports> {
        let inner = |this: &mut Self, set: Term<'a>| this.nested(set.span, |this| this.import_set(special, set));
        if set.text().is_some() {
            let contents = self.open_named(set, special)?;
            return Ok(Imports::of(&self.exports_of_file(contents, set.span)?));
        }
        let parts = set.list().unwrap_or_default();
        let is_set = |term: &Term| term.pair().is_some() || special == Special::Require;
        match (parts.first().and_then(|head| head.spelling()), parts.get(1..).unwrap_or_default()) {
            (Some("only" | "only-in"), [set, names @ ..]) if is_set(set) => {
                let imports = inner(self, set)?;
                Ok(Imports { names: self.selected(&imports, names)?, open: None })
            }
            (Some("except" | "except-in"), [set, names @ ..]) if is_set(set) => Ok(inner(self, set)?.without(names)),
            (Some("prefix"), [set, prefix]) if set.pair().is_some() => {
                Ok(inner(self, set)?.prefixed(prefix.name()?.symbol))
            }
            (Some("prefix-in"), [prefix, set]) => Ok(inner(self, set)?.prefixed(prefix.name()?.symbol)),
            (Some("rename" | "rename-in"), [set, pairs @ ..]) if is_set(set) => {
                let imports = inner(self, set)?;
                let renamed = self.selected(&imports, pairs)?;
                let mut imports =
                    imports.without(&pairs.iter().filter_map(|pair| pair.items().next()).collect::<Vec<_>>());
                imports.names.extend(renamed);
                Ok(imports)
            }
            (Some("for" | "library" | "file"), [set, ..]) if is_set(set) => inner(self, set),
            (Some("for-syntax" | "for-meta" | "for-label"), _) => Ok(Imports::default()),
            (Some("quote"), [name]) | (Some("submod"), [_, name]) => {
                self.named_library(&format!("'{}", key_of(name)), set)
            }
            (None, options) if parts.first().is_some_and(|name| name.pair().is_some()) => {
                let imports = inner(self, parts[0])?;
                self.with_options(imports, options)
            }
            _ if key_of(set).is_empty() => Err(special.malformed(set.span)),
            _ => self.named_library(&key_of(set), set),
        }
    }

    /// Guile's options for a module that is used.
    fn with_options(&mut self, mut imports: Imports, options: &[Term<'a>]) -> Result<Imports> {
        let value = |name: &str| {
            let is_it = |key: Term| key.spelling().is_some_and(|key| key.trim_start_matches(['#', ':']) == name);
            options.windows(2).find(|option| is_it(option[0])).map(|option| option[1])
        };
        if let Some(names) = value("select") {
            imports = Imports { names: self.selected(&imports, &names.items().collect::<Vec<_>>())?, open: None };
        }
        imports = imports.without(&value("hide").and_then(|names| names.list()).unwrap_or_default());
        // The one renamer in common use is `(symbol-prefix-proc 'PREFIX)`.
        let renamer = value("renamer").map(|call| call.items().nth(1).and_then(|it| it.items().nth(1)).unwrap_or(call));
        value("prefix").or(renamer).map_or(Ok(None), |prefix| prefix.name().map(Some)).map(|prefix| match prefix {
            Some(prefix) => imports.prefixed(prefix.symbol),
            None => imports,
        })
    }

    /// A library that is not found is no error until a name is missed.
    fn named_library(&mut self, key: &str, set: Term<'a>) -> Result<Imports> {
        Ok(self.library(key, set.span)?.unwrap_or_else(|| {
            let name = set.datum(&mut 100).map_or_else(|| key.into(), |name| name.to_string());
            let note = format!("`{name}` may have it, but that library is not supported and is in no file");
            self.libraries.missing.push((note, set.span));
            Imports::built_in(Vec::new())
        }))
    }

    /// The meanings of `names` in `imports`. Each is `NAME`, `(NAME NEW)` or `(NAME . NEW)`.
    fn selected(&mut self, imports: &Imports, names: &[Term<'a>]) -> Result<FxHashMap<Symbol, Meaning>> {
        let mut selected = FxHashMap::default();
        for term in names {
            let (old, new) =
                term.pair().map_or((*term, *term), |(old, rest)| (old, rest.items().next().unwrap_or(rest)));
            let (name, new) = (old.name()?.symbol, new.name()?.symbol);
            let meaning = match (imports.names.get(&name), &imports.open) {
                (Some(meaning), _) => Some(*meaning),
                (None, Some((prefix, modules))) => name.as_str().strip_prefix(prefix).and_then(|name| {
                    modules
                        .iter()
                        .rev()
                        .chain([&BuiltIn::BASE])
                        .find_map(|module| self.built_in(Symbol::new(name), *module))
                }),
                (None, None) => {
                    let error = Diagnostic::input(old.span, format!("the library does not export `{name}`"));
                    return Err(error.nearest(name.as_str(), imports.names.keys().map(|name| name.as_str())));
                }
            };
            selected.extend(meaning.map(|meaning| (new, meaning)));
        }
        Ok(selected)
    }
}

/// A library's name as a path: `(srfi :1 lists)` is `srfi/1/lists`. A version is left out.
pub fn key_of(name: Term) -> String {
    // Racket's old spelling, `(lib "FILE" "COLLECTION")`.
    if let Some(("lib", parts)) = name.headed()
        && let Some(path) = parts.iter().rev().map(|part| part.text()).collect::<Option<Vec<_>>>()
    {
        let collection = if path.len() == 1 && !path[0].contains('/') { "mzlib/" } else { "" };
        return format!("{collection}{}", path.join("/").split('.').next().unwrap_or_default());
    }
    let part = |part: Term| match &part.shape {
        super::term::Shape::Atom(value) if value.is_number() => Some(value.to_string()),
        _ => part.spelling().map(|text| text.trim_start_matches(':').to_owned()),
    };
    part(name).unwrap_or_else(|| name.items().filter_map(part).collect::<Vec<_>>().join("/"))
}
