//! What stands before a program: the imports and definitions that give each primitive its meaning in a host.
//!
//! Each target has a file of these forms, and `common.scm`, from which only what a program needs is taken:
//!
//! - `(library LIBRARY NAME ...)`: these names must be imported.
//! - A definition. In it, `host:NAME` is the host's own `NAME`, from the library that lists it or else from the first.
//! - `(when-used NAME DEFINITION ...)`: definitions that count only in a program that uses `NAME`.

use std::collections::BTreeSet;
use std::sync::LazyLock;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::layout::{Doc, Style};
use crate::reader::{self, Syntax};
use crate::value::Value;

pub(super) const HOST_PREFIX: &str = "host:";

/// The kind of system that a program is written for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Target {
    /// Guile and Chez Scheme.
    #[default]
    R6rs,
    /// Any system that has R7RS-small.
    R7rs,
}

/// One target's file.
#[derive(Default)]
pub(super) struct Prelude {
    libraries: Vec<String>,
    /// For each name that must be imported, its place in `libraries`.
    imported: FxHashMap<&'static str, usize>,
    definitions: Vec<Definition>,
    /// For each name that is defined, its places in `definitions`. The last one that counts holds.
    defined: FxHashMap<&'static str, Vec<usize>>,
}

struct Definition {
    text: &'static str,
    /// The datum as `write` gives it, which is the same however it was laid out.
    written: String,
    identifiers: Vec<&'static str>,
    needs_use_of: Option<&'static str>,
}

fn word(value: &Value) -> Option<&'static str> {
    if let Value::Symbol(name) = value { Some(name.as_str()) } else { None }
}

/// Whether a top-level form is one that the printer puts before a program. anchormix itself needs none of these.
pub fn is_prelude(form: &Value) -> bool {
    let imports_for_prelude = |set: &Value| matches!(set.elements().as_deref(), Some([head, _, prefix]) if (word(head), word(prefix)) == (Some("prefix"), Some(HOST_PREFIX)));
    let Some(items) = form.elements().filter(|items| items.len() > 1) else { return false };
    match word(&items[0]) {
        Some("import") => items[1..].iter().all(imports_for_prelude),
        Some("define" | "define-record-type") => [Target::R6rs, Target::R7rs].into_iter().any(|target| {
            let (prelude, name) = (Prelude::of(target), word(&items[1].part(0).unwrap_or_else(|| items[1].clone())));
            name.and_then(|name| prelude.defined.get(name))
                .is_some_and(|places| places.iter().any(|at| prelude.definitions[*at].written == form.to_string()))
        }),
        _ => false,
    }
}

impl Prelude {
    pub(super) fn of(target: Target) -> &'static Prelude {
        static R6RS: LazyLock<Prelude> =
            LazyLock::new(|| Prelude::read(concat!(include_str!("r6rs.scm"), include_str!("common.scm"))));
        static R7RS: LazyLock<Prelude> =
            LazyLock::new(|| Prelude::read(concat!(include_str!("r7rs.scm"), include_str!("common.scm"))));
        if target == Target::R6rs { &R6RS } else { &R7RS }
    }

    fn read(text: &'static str) -> Prelude {
        let mut prelude = Prelude::default();
        for form in reader::read(text).expect("a prelude is well formed") {
            match form.headed().map(|(head, rest)| (head.as_str(), rest)) {
                Some(("library", [library, names @ ..])) => {
                    let names = names.iter().filter_map(Syntax::symbol);
                    prelude.imported.extend(names.map(|name| (name.as_str(), prelude.libraries.len())));
                    prelude.libraries.push(library.datum().to_string());
                }
                Some(("when-used", [name, definitions @ ..])) => {
                    definitions.iter().for_each(|form| prelude.define(text, form, word(&name.datum())));
                }
                _ => prelude.define(text, &form, None),
            }
        }
        prelude
    }

    fn define(&mut self, text: &'static str, form: &Syntax, needs_use_of: Option<&'static str>) {
        let datum = form.datum();
        let items = datum.elements().unwrap_or_default();
        let first = |item: &Value| item.part(0).unwrap_or_else(|| item.clone());
        let mut names = vec![first(&items[1])];
        if let [_, _, constructor, predicate, fields @ ..] = &items[..]
            && word(&items[0]) == Some("define-record-type")
        {
            let procedures = fields.iter().flat_map(|field| field.pairs().skip(1)).map(|pair| pair.car());
            names.extend([first(constructor), predicate.clone()].into_iter().chain(procedures));
        }
        names
            .iter()
            .filter_map(word)
            .for_each(|name| self.defined.entry(name).or_default().push(self.definitions.len()));
        let identifiers = datum.walk().filter_map(|part| word(&part)).collect();
        self.definitions.push(Definition {
            text: &text[form.span.range()],
            written: datum.to_string(),
            identifiers,
            needs_use_of,
        });
    }

    /// Whether a definition of `name` in the program could get in its way.
    pub(super) fn claims(&self, name: &str) -> bool {
        self.imported.contains_key(name) || self.defined.contains_key(name)
    }

    /// The definitions that a program with the free names `used` needs, and all names that it or they use.
    pub(super) fn needs<'n>(&self, used: &FxHashSet<&'n str>) -> (BTreeSet<usize>, BTreeSet<&'n str>) {
        let (mut definitions, mut names) = (BTreeSet::new(), BTreeSet::new());
        let mut pending: Vec<_> = used.iter().copied().collect();
        while let Some(name) = pending.pop() {
            let counts = |at: &usize| self.definitions[*at].needs_use_of.is_none_or(|name| used.contains(name));
            match self.defined.get(name).and_then(|places| places.iter().copied().rfind(counts)) {
                Some(at) if definitions.insert(at) => pending.extend(&self.definitions[at].identifiers),
                Some(_) => {}
                None => drop(names.insert(name)),
            }
        }
        (definitions, names)
    }

    /// The text that stands before a program with the free names `used`.
    pub(super) fn text(&self, used: &FxHashSet<&str>) -> String {
        let (definitions, names) = self.needs(used);
        let (mut plain, mut prefixed) = (IndexMap::<_, Vec<_>>::new(), IndexMap::<_, Vec<_>>::new());
        for name in names {
            match (name.strip_prefix(HOST_PREFIX), self.imported.get(name)) {
                (Some(own), _) => prefixed.entry(self.imported.get(own).copied().unwrap_or(0)).or_default().push(own),
                (None, Some(library)) => plain.entry(*library).or_default().push(name),
                (None, None) => {}
            }
        }
        let mut out = String::new();
        for (mut sets, is_prefixed) in [(plain, false), (prefixed, true)] {
            sets.sort_keys();
            let set = |(library, names): (&usize, &Vec<&str>)| {
                let words = [&*self.libraries[*library]].into_iter().chain(names.iter().copied());
                let only = Doc::form(Style::Call, "only", words.map(|word| Doc::text(word.to_owned())));
                if is_prefixed { Doc::form(Style::Call, "prefix", [only, Doc::text(HOST_PREFIX)]) } else { only }
            };
            if !sets.is_empty() {
                Doc::form(Style::Call, "import", sets.iter().map(set)).write_line(&mut out);
            }
        }
        for definition in definitions.into_iter().map(|at| &self.definitions[at]) {
            let nested = definition.needs_use_of.map(|_| definition.text.replace("\n  ", "\n"));
            out.extend([nested.as_deref().unwrap_or(definition.text), "\n"]);
        }
        out
    }
}
