//! The built-in names. The files in `library/` define them, and `library/README.md` gives their conventions.
//!
//! A file is split into definitions by its layout alone, and a definition is read only when a program names it.

use std::ops::RangeInclusive;
use std::sync::OnceLock;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Expander;
use super::body::Form;
use super::handles::{BuiltIn, ModuleId};
use super::macros::Macro;
use super::scope::{Meaning, Module, Scope};
use super::special::Special;
use super::term::Term;
use super::tree::{ItemId, Named, Source};
use crate::diagnostic::{Diagnostic, Span};
use crate::primitive::Primitive;
use crate::reader::read_datum;
use crate::symbol::Symbol;

/// What `--dialect` takes.
pub const DIALECTS: [&str; 5] = ["racket", "guile", "chez", "mit", "r7rs"];

macro_rules! libraries {
    ($($name:literal: $($file:literal)*;)*) => {
        [$(Library {
            name: $name,
            files: &[$(include_str!(concat!("../../library/", $file, ".scm"))),*],
            index: OnceLock::new(),
        }),*]
    };
}

static LIBRARIES: [Library; 9] = libraries! {
    "base": "syntax" "procedures" "control" "errors" "streams" "ports" "format" "records" "match" "lists" "subsets" "sorting"
        "strings" "characters" "tables" "maps" "sets" "loops" "sequences" "sllgen" "everyday" "absent";
    "racket": "dialects/racket";
    "guile": "dialects/guile";
    "r6rs": "dialects/r6rs";
    "chez": "dialects/chez";
    "strict": "dialects/strict";
    "mit": "dialects/mit";
    "wright": "dialects/wright";
    "srfi": "dialects/srfi";
};

/// A built-in module.
pub struct Library {
    pub(super) name: &'static str,
    files: &'static [&'static str],
    index: OnceLock<Index>,
}

#[derive(Default)]
struct Index {
    entries: IndexMap<&'static str, Entry, FxBuildHasher>,
    /// For each NAME, the N for which NAME/N is defined.
    counts: FxHashMap<&'static str, Vec<usize>>,
    variants: Vec<VariantRule>,
}

/// If a program has one of the first names, or if there are none, the second ones mean their variants.
type VariantRule = (Vec<&'static str>, Vec<&'static str>);

#[derive(Clone, Copy)]
enum Entry {
    /// The text of a definition.
    Value(&'static str),
    Macro(&'static str),
    /// Another name for this one.
    Alias(&'static str),
    /// A procedure that the host is left to supply.
    Lacking,
    /// What is out of scope, for this reason.
    Refused(&'static str),
}

impl Library {
    fn index(&self) -> &Index {
        self.index.get_or_init(|| {
            let mut index = Index::default();
            for file in self.files {
                let starts: Vec<_> =
                    file.match_indices("\n(").map(|(start, _)| start + 1).chain([file.len()]).collect();
                starts.windows(2).for_each(|range| index.add(&file[range[0]..range[1]]));
            }
            index
        })
    }
}

impl Index {
    fn add(&mut self, form: &'static str) {
        let words = |text: &'static str| text.split([' ', '\n', '(', ')']).filter(|word| !word.is_empty());
        let listed = |text: &'static str| words(text.split(')').next().unwrap_or(text));
        let mut first_words = words(form);
        let (head, name) = (first_words.next().unwrap_or_default(), first_words.next().unwrap_or_default());
        match head {
            "define" => {
                if let (base, Some(count)) = split_count(name) {
                    self.counts.entry(base).or_default().push(count);
                }
                self.entries.insert(name, Entry::Value(form));
            }
            "define-syntax" => _ = self.entries.insert(name, Entry::Macro(form)),
            "alias" => self.entries.extend(listed(form).skip(2).map(|other| (other, Entry::Alias(name)))),
            "lacking" => self.entries.extend(listed(form).skip(1).map(|name| (name, Entry::Lacking))),
            "when-used" => {
                let (triggers, names) = form.split_once(')').unwrap_or_default();
                self.variants.push((words(triggers).skip(1).collect(), listed(names).collect()));
            }
            "refused" => {
                let parts: Vec<_> = form.splitn(3, '"').collect();
                self.entries.extend(listed(parts[2]).map(|name| (name, Entry::Refused(parts[1]))));
            }
            _ => unreachable!("the library has no form `{head}`"),
        }
    }
}

/// NAME and N of NAME/N.
fn split_count(name: &str) -> (&str, Option<usize>) {
    name.rsplit_once('/').and_then(|(base, count)| Some((base, Some(count.parse().ok()?)))).unwrap_or((name, None))
}

/// The selections that a name such as `cadr` makes, first to last.
pub fn selector_path(name: &str) -> Option<impl Iterator<Item = Primitive>> {
    let letters = name.strip_prefix('c')?.strip_suffix('r')?;
    let selector = |letter| if letter == 'a' { Primitive::Car } else { Primitive::Cdr };
    (matches!(letters.len(), 2..=4) && letters.chars().all(|it| "ad".contains(it)))
        .then(|| letters.chars().rev().map(selector))
}

/// The built-in modules that `key` in `library/names.txt` stands for, if it is there.
pub fn modules_for(key: &str) -> Option<impl Iterator<Item = &'static str>> {
    let fits = |pattern: &str| pattern.strip_suffix('*').map_or(pattern == key, |start| key.starts_with(start));
    let lines = include_str!("../../library/names.txt").lines().filter(|line| !line.starts_with(';'));
    let (_, modules) =
        lines.filter_map(|line| line.split_once('=')).find(|(keys, _)| keys.split_whitespace().any(fits))?;
    Some(modules.split_whitespace())
}

/// The built-in names that a misspelled one may be meant for.
pub fn names() -> impl Iterator<Item = &'static str> {
    let written =
        LIBRARIES[0].index().entries.iter().filter(|(_, entry)| !matches!(entry, Entry::Refused(_) | Entry::Lacking));
    let others = Primitive::ALL.iter().map(|primitive| primitive.name()).chain(Special::NAMES.iter().copied());
    let all = written.map(|(name, _)| split_count(name).0).chain(others).chain(["cadr", "cddr", "caar", "caddr"]);
    all.filter(|name| !name.starts_with('%') && !name.ends_with("/value"))
}

impl BuiltIn {
    /// The module that every other one builds on.
    pub const BASE: ModuleId = ModuleId(0);

    /// Its name, if it is in the base.
    pub fn standard_name(self) -> Option<&'static str> {
        (self.module == BuiltIn::BASE).then(|| self.name.as_str())
    }

    /// The primitive that has its name. With `%raw-` before that, it is never taken for a variant.
    pub fn primitive(self) -> Option<Primitive> {
        self.standard_name().and_then(|name| Primitive::named(name.strip_prefix("%raw-").unwrap_or(name)))
    }
}

/// What a call of a built-in comes to.
pub enum Callee {
    Primitive(Primitive),
    /// Primitives and control that are written out at the call: `list`, `append`, `values`, `apply`, `cadr` and its kin.
    Inline,
    Item(ItemId),
    /// It takes these numbers of arguments, and not the given one.
    WrongCount(RangeInclusive<usize>),
}

/// The parts of the library that a program has asked for.
#[derive(Default)]
pub struct Cache {
    meanings: FxHashMap<BuiltIn, Option<Meaning>>,
    items: FxHashMap<(BuiltIn, Option<usize>), ItemId>,
}

impl<'a> Expander<'a> {
    pub(super) fn built_in_module(&mut self, name: &str) -> ModuleId {
        let known = self.modules.iter().position(|module| module.library.is_some_and(|it| it.name == name));
        ModuleId::new(known.unwrap_or_else(|| {
            let library =
                LIBRARIES.iter().find(|library| library.name == name).expect("names.txt lists only libraries");
            self.modules.push(Module { library: Some(library), ..Module::default() });
            self.modules.len() - 1
        }))
    }

    fn index(&self, module: ModuleId) -> &'static Index {
        self.modules[module.index()].library.expect("the module is built in").index()
    }

    fn entry(&self, built_in: BuiltIn) -> Option<Entry> {
        self.index(built_in.module).entries.get(built_in.name.as_str()).copied()
    }

    pub fn variants_in(&self, module: ModuleId) -> &'static [VariantRule] {
        &self.index(module).variants
    }

    /// The text that defines it for any number of arguments, if there is one.
    pub(super) fn text_of(&self, built_in: BuiltIn) -> Option<&'static str> {
        if let Some(Entry::Value(text)) = self.entry(built_in) { Some(text) } else { None }
    }

    /// Whether only the host of a residual program has it.
    pub fn is_lacking(&self, built_in: BuiltIn) -> bool {
        match self.entry(built_in) {
            Some(Entry::Value(text)) => text.contains(Primitive::CallHost.name()),
            other => matches!(other, Some(Entry::Lacking)),
        }
    }

    /// Where the definition of a library item stands. A constant needs only those that stand before it.
    pub fn rank(&self, item: ItemId) -> (ModuleId, Option<usize>) {
        let item = &self.items[item.index()];
        (item.module, item.name.and_then(|(name, _)| self.index(item.module).entries.get_index_of(name.as_str())))
    }

    /// What the built-in `module` itself defines `name` as.
    pub(super) fn built_in(&mut self, name: Symbol, module: ModuleId) -> Option<Meaning> {
        let built_in = BuiltIn { module, name };
        if let Some(meaning) = self.built_ins.meanings.get(&built_in) {
            return *meaning;
        }
        let named = Some(Meaning::Named(Named::BuiltIn(built_in)));
        let meaning = match self.entry(built_in) {
            Some(Entry::Value(_) | Entry::Lacking) => named,
            Some(Entry::Alias(other)) => self.inherited(Symbol::new(other), module),
            Some(Entry::Refused(reason)) => {
                Some(self.add_macro(Macro::Refused(Diagnostic::input(Span::NONE, reason).into())))
            }
            Some(Entry::Macro(text)) => {
                let (transformer, environment) =
                    (self.read_built_in(text).items().nth(2), self.environment(Scope::top(module)));
                transformer.map(|transformer| self.transformer(transformer, environment))
            }
            None if self.index(module).counts.contains_key(name.as_str()) => named,
            None if built_in.primitive().is_some() || built_in.standard_name().and_then(selector_path).is_some() => {
                named
            }
            None => built_in.standard_name().and_then(Special::named).map(Meaning::Special),
        };
        self.built_ins.meanings.insert(built_in, meaning);
        meaning
    }

    fn read_built_in(&self, text: &str) -> Term<'a> {
        self.terms.of(&read_datum(text).expect("the library is well-formed"), &|_| Span::NONE)
    }

    /// The item for a definition of `built_in`, or of its calls with `count` arguments.
    fn library_item(&mut self, built_in: BuiltIn, count: Option<usize>, text: impl FnOnce(&Self) -> String) -> ItemId {
        if let Some(item) = self.built_ins.items.get(&(built_in, count)) {
            return *item;
        }
        let definition = (self.read_built_in(&text(self)), Some(Special::Define));
        let Ok(Form::Definition(_, value)) = self.classify(definition, &Scope::top(built_in.module)) else {
            unreachable!("the library is well-formed")
        };
        let item = self.add_item(Some((built_in.name, Span::NONE)), Source::Term(value), Span::NONE, built_in.module);
        self.built_ins.items.insert((built_in, count), item);
        item
    }

    /// The numbers of arguments that a built-in takes, if it has no definition for all of them.
    pub(super) fn counts(&self, built_in: BuiltIn) -> RangeInclusive<usize> {
        let written = self.index(built_in.module).counts.get(built_in.name.as_str()).into_iter().flatten().copied();
        let primitive = built_in.primitive().map(|it| [*it.definition().arity.start(), *it.definition().arity.end()]);
        let counts = written.chain(primitive.into_iter().flatten());
        counts.clone().min().unwrap_or(1)..=counts.max().unwrap_or(1)
    }

    pub fn callee(&mut self, built_in: BuiltIn, count: usize) -> Callee {
        match (built_in.standard_name(), count) {
            (Some("list"), _) | (Some("values"), 1) | (Some("append"), 1..) | (Some("apply"), 2..) => {
                return Callee::Inline;
            }
            (Some("call-with-values"), 2) => return Callee::Inline,
            (Some(name), 1) if selector_path(name).is_some() => return Callee::Inline,
            _ => {}
        }
        if let Some(primitive) = built_in.primitive().filter(|it| it.definition().arity.contains(&count)) {
            return Callee::Primitive(primitive);
        }
        match self.index(built_in.module).entries.get(&*format!("{}/{count}", built_in.name)) {
            Some(Entry::Value(text)) => Callee::Item(self.library_item(built_in, Some(count), |_| text.to_string())),
            _ if self.entry(built_in).is_some() => Callee::Item(self.as_value(built_in)),
            _ => Callee::WrongCount(self.counts(built_in)),
        }
    }

    /// The item that stands for a built-in where it is not called.
    pub fn as_value(&mut self, built_in: BuiltIn) -> ItemId {
        self.library_item(built_in, None, |this| {
            let (name, counts) = (built_in.name, this.counts(built_in));
            let operands = |count: usize| ["x", "y", "z", "u", "v", "w"][..count].join(" ");
            match this.entry(built_in) {
                Some(Entry::Value(text)) => text.into(),
                Some(_) => format!("(define (f . operands) (%call-host '{name} operands))"),
                None if counts.start() == counts.end() => {
                    format!("(define (f {0}) ({name} {0}))", operands(*counts.end()))
                }
                None if built_in.primitive().is_some_and(|it| it.definition().arity == counts) => {
                    format!("(define (f . operands) (%spread {name} operands))")
                }
                None => {
                    let clause =
                        |count| format!("(({count}) (apply (lambda ({0}) ({name} {0})) operands))", operands(count));
                    let clauses: String = counts.map(clause).collect();
                    let otherwise = format!("(else (%error \"{name}: wrong number of arguments\"))");
                    format!("(define (f . operands) (case (length operands) {clauses} {otherwise}))")
                }
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::expand::{NoFiles, Options, Terms};

    /// Each definition is read, and all that it names is there and is called with a number of arguments that it takes.
    #[test]
    fn every_built_in_expands() {
        let (arena, mut files) = (typed_arena::Arena::new(), NoFiles);
        let mut expander = Expander::new(Terms(&arena), &Options::default(), &mut files);
        let mut faults = Vec::new();
        for library in &LIBRARIES {
            let module = expander.built_in_module(library.name);
            let primitives = Primitive::ALL.iter().map(|it| it.name()).filter(|_| module == BuiltIn::BASE);
            for name in library.index().entries.keys().map(|name| split_count(name).0).chain(primitives) {
                expander.room = usize::MAX;
                match expander.built_in(Symbol::new(name), module) {
                    Some(Meaning::Named(Named::BuiltIn(built_in))) => {
                        let written = expander.index(built_in.module).counts.get(name).into_iter().flatten();
                        written.for_each(|count| _ = expander.callee(built_in, *count));
                        expander.as_value(built_in);
                    }
                    Some(Meaning::Macro(id)) => {
                        let is_meant = matches!(library.index().entries.get(name), Some(Entry::Refused(_)));
                        if let (Macro::Refused(reason), false) = (&expander.macros[id.index()], is_meant) {
                            faults.push(format!("{name}: {}", reason.message));
                        }
                    }
                    Some(_) => {}
                    None => faults.push(format!("{name} means nothing")),
                }
            }
        }
        faults.extend(crate::link::faults_of_all_items(&mut expander).into_iter().map(|fault| fault.message));
        assert_eq!(faults, [""; 0]);
    }

    #[test]
    fn no_name_is_defined_twice() {
        for library in &LIBRARIES {
            let mut seen = std::collections::BTreeSet::new();
            let forms =
                library.files.iter().flat_map(|file| file.match_indices("\n(").map(|(start, _)| &file[start + 1..]));
            let twice: Vec<_> = forms
                .flat_map(|form| {
                    let mut index = Index::default();
                    index.add(form);
                    index.entries.into_keys()
                })
                .filter(|name| !seen.insert(*name))
                .collect();
            assert_eq!(twice, [""; 0], "in {}", library.name);
        }
    }
}
