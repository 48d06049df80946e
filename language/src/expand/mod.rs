//! Scheme as people write it, to a core [`Program`].
//!
//! The expander reads the files of a program into a list of top-level items, and expands each to a tree in which no
//! macro is left. Built-in macros and procedures come from the Scheme files of the library, one definition at a time,
//! when something names them. [`crate::link`] then makes a program of the items that count.

mod binding;
mod body;
mod conditionals;
mod cycles;
mod expression;
mod files;
pub(crate) mod handles;
mod imports;
pub(crate) mod library;
mod macros;
mod modules;
mod procedural;
mod quasiquote;
mod record_style;
pub(crate) mod records;
mod rules;
mod scope;
mod signatures;
mod special;
mod term;
mod top_level;
pub(crate) mod tree;

use rustc_hash::FxHashMap;
use typed_arena::Arena;

use crate::diagnostic::{Diagnostic, Span};
use crate::link;
use crate::program::Program;
use crate::reader::{self, Syntax};
use crate::symbol::Symbol;
pub use files::{File, Files, NoFiles};
use handles::ModuleId;
pub use library::{DIALECTS, selector_path};
use scope::{Mark, Module, Scope};
use term::Terms;
use tree::{Facts, Global, Item, ItemId, Local, Mention, Source, Tree, TreeId};

/// The standard syntax that printed programs may use.
pub const KEYWORDS: &[&str] = &[
    "and",
    "begin",
    "case",
    "cond",
    "define",
    "define-record-type",
    "define-values",
    "do",
    "else",
    "=>",
    "if",
    "lambda",
    "let",
    "let*",
    "let*-values",
    "let-values",
    "letrec",
    "letrec*",
    "or",
    "quasiquote",
    "quote",
    "set!",
    "unless",
    "unquote",
    "unquote-splicing",
    "when",
];

/// The terms that the macros of any program may make, and how many more for each byte that is read.
const ROOM: (usize, usize) = (3_000_000, 200);
/// How deep the forms of any program may nest. Each byte that is read allows one more level.
const LEVELS: usize = 20_000;

/// How to read a program.
#[derive(Clone, Copy, Default)]
pub struct Options<'o> {
    /// The function to start at, if not the first one.
    pub entry: Option<&'o str>,
    /// Whether the top level is the program.
    pub is_script: bool,
    /// One of [`DIALECTS`], for the files that have no `#lang` line.
    pub dialect: Option<&'o str>,
    /// The name of the first file, whose ending may tell its dialect.
    pub name: &'o str,
    /// Whether the program is only to be measured. A local procedure or a cyclic value may then be made again where it
    /// is mentioned, which takes no cell. That changes no size, and only adds to the cost.
    pub is_for_bounds: bool,
}

/// A program and what was skipped on the way to it.
pub struct Loaded {
    /// The program.
    pub program: Program,
    /// Warnings.
    pub warnings: Vec<Diagnostic>,
}

/// Reads a program that is one text. It starts at the function called `entry`, or else at the first one.
pub fn load(text: &str, entry: Option<&str>) -> Result<Loaded, Vec<Diagnostic>> {
    expand(text, &reader::read(text)?, &Options { entry, ..Options::default() }, &mut NoFiles)
}

/// The program whose first file is `text`, which has been read as `forms`.
pub fn expand(
    text: &str,
    forms: &[Syntax],
    options: &Options,
    files: &mut dyn Files,
) -> Result<Loaded, Vec<Diagnostic>> {
    let arena = Arena::new();
    let mut expander = Expander::new(Terms(&arena), options, files);
    let outcome = expander
        .program(text, forms)
        .map_err(|error| vec![error])
        .and_then(|entry| link::program(&mut expander, entry));
    let Loaded { program, warnings } = expander.fatal.map_or(outcome, Err)?;
    let mut all = expander.warnings;
    all.extend(warnings);
    all.truncate(reader::MOST_ERRORS);
    Ok(Loaded { program, warnings: all })
}

type Result<T, E = Diagnostic> = std::result::Result<T, E>;

/// A program while it is read.
pub(crate) struct Expander<'a> {
    pub items: Vec<Item<'a>>,
    pub trees: Vec<(Tree, Span)>,
    pub locals: Vec<Local>,
    pub globals: Vec<Global>,
    pub mentions: Vec<Mention>,
    pub records: records::Records,

    terms: Terms<'a>,
    marks: Vec<Mark>,
    environments: Vec<Scope>,
    macros: Vec<macros::Macro<'a>>,
    pub modules: Vec<Module>,
    built_ins: library::Cache,
    libraries: modules::Libraries<'a>,
    files: files::Reading<'a>,
    options: Options<'a>,

    /// The item that is being expanded, and what has been seen in it.
    position: ItemId,
    facts: Facts,
    /// How many more terms may be made, and how many more levels entered.
    room: usize,
    levels: usize,
    /// Why the program is refused, whatever its entry reaches.
    fatal: Option<Vec<Diagnostic>>,
    warnings: Vec<Diagnostic>,
}

impl<'a> Expander<'a> {
    fn new(terms: Terms<'a>, options: &Options<'a>, files: &'a mut dyn Files) -> Expander<'a> {
        let mut expander = Expander {
            items: Vec::new(),
            trees: Vec::new(),
            locals: Vec::new(),
            globals: Vec::new(),
            mentions: Vec::new(),
            records: records::Records::default(),
            terms,
            marks: vec![Mark { below: term::MarkId::default(), environment: Default::default(), span: Span::NONE }],
            environments: Vec::new(),
            macros: Vec::new(),
            modules: Vec::new(),
            built_ins: library::Cache::default(),
            libraries: modules::Libraries::default(),
            files: files::Reading { resolver: files, known: FxHashMap::default() },
            options: *options,
            position: ItemId::default(),
            facts: Facts::default(),
            room: ROOM.0,
            levels: LEVELS,
            fatal: None,
            warnings: Vec::new(),
        };
        let base = expander.built_in_module("base");
        expander.environment(Scope::top(base));
        expander
    }

    fn add_item(&mut self, name: Option<(Symbol, Span)>, source: Source<'a>, span: Span, module: ModuleId) -> ItemId {
        self.items.push(Item { name, global: None, span, module, source, tree: None, facts: Facts::default() });
        ItemId::new(self.items.len() - 1)
    }

    /// The expansion of an item.
    pub fn tree_of(&mut self, id: ItemId) -> TreeId {
        let Item { tree, module, source, .. } = &self.items[id.index()];
        if let Some(tree) = tree {
            return *tree;
        }
        let (source, scope, first_local) = (source.clone(), Scope::top(*module), self.locals.len());
        // A transformer that is used in the item may ask for it.
        let (span, stand_in) = (self.items[id.index()].span, self.tree(Tree::Fault, Span::NONE));
        let errors = vec![Diagnostic::input(span, "this definition is needed by a macro that it uses")];
        (self.items[id.index()].tree, self.items[id.index()].facts.errors) = (Some(stand_in), errors);
        let outer = (std::mem::replace(&mut self.position, id), std::mem::take(&mut self.facts));
        let tree = self.value_of(source, &scope);
        let facts = Facts { locals: first_local..self.locals.len(), ..std::mem::take(&mut self.facts) };
        (self.position, self.facts) = outer;
        (self.items[id.index()].tree, self.items[id.index()].facts) = (Some(tree), facts);
        tree
    }

    /// Whether an item defines a function.
    pub fn is_function(&mut self, id: ItemId) -> bool {
        let tree = self.tree_of(id);
        self.items[id.index()].name.is_some() && matches!(self.trees[tree.index()].0, Tree::Lambda(_))
    }

    pub fn keeps_identity(&self) -> bool {
        !self.options.is_for_bounds
    }

    /// Whether the user wrote an item.
    pub fn is_users(&self, id: ItemId) -> bool {
        !self.is_built_in(self.items[id.index()].module)
    }
}
