//! What OCaml's names mean, and what they are called in Scheme.

use imbl::HashMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::refusal;
use super::syntax::{Constructor, Definition, Name};
use crate::diagnostic::Diagnostic;

/// The Scheme names that translated code uses, and that OCaml could bind too.
const RESERVED: [&str; 19] = [
    "car",
    "cdr",
    "cons",
    "define",
    "delay",
    "error",
    "force",
    "lambda",
    "letrec",
    "not",
    "quote",
    "quotient",
    "raise",
    "remainder",
    "sqrt",
    "substring",
    "truncate",
    "floor",
    "ceiling",
];

#[derive(Clone)]
pub struct Variable {
    /// Its name in Scheme.
    pub name: String,
    /// How many arguments it takes at once. With none, it is a value like any other.
    pub arity: usize,
    /// The top-level definition that makes it.
    pub definition: Option<usize>,
    pub is_built_in: bool,
}

#[derive(Clone, Default)]
pub struct Scope {
    pub variables: HashMap<String, Variable>,
}

impl Scope {
    pub fn find(&self, name: &Name) -> Result<&Variable, Diagnostic> {
        let Name { text, span } = name;
        let found = self.variables.get(text.strip_prefix("Stdlib.").unwrap_or(text));
        found.ok_or_else(|| match impure(text) {
            Some(what) => refusal(*span, text, what),
            None => {
                let known = self.variables.keys().map(String::as_str).filter(|it| !it.starts_with("Scheme."));
                Diagnostic::input(*span, format!("`{text}` is not defined")).nearest(text, known)
            }
        })
    }

    /// The same, where the names of `module` need no prefix.
    pub fn opening(&self, module: &Name) -> Scope {
        let (mut scope, prefix) = (self.clone(), format!("{}.", module.text));
        let members =
            self.variables.iter().filter_map(|(name, it)| Some((name.strip_prefix(&prefix)?.into(), it.clone())));
        scope.variables.extend::<Vec<(String, Variable)>>(members.collect());
        scope
    }
}

/// What a standard name that is not pure belongs to.
fn impure(name: &str) -> Option<&'static str> {
    let starts = |prefixes: &[&str]| prefixes.iter().any(|prefix| name.starts_with(prefix));
    Some(match name {
        "ref" | "incr" | "decr" => "references",
        "printf" | "exit" => "input and output",
        _ if starts(&["print_", "prerr_", "read_", "open_in", "open_out", "Printf.", "Format.", "Scanf."]) => {
            "input and output"
        }
        _ if starts(&["Array."]) => "arrays",
        _ if starts(&["Hashtbl.", "Queue.", "Stack.", "Buffer.", "Bytes.", "Random."]) => "mutable structures",
        _ => return None,
    })
}

/// Spells names so that any Scheme reads them. A `~` keeps them apart from all of OCaml's own.
#[derive(Default)]
pub struct Spelling {
    /// How often each name has been defined at top level.
    uses: FxHashMap<String, usize>,
    /// All words of the source.
    words: FxHashSet<String>,
    temporaries: usize,
}

impl Spelling {
    pub fn new(source: &str) -> Spelling {
        let words = source.split(|c: char| !c.is_alphanumeric() && c != '_').map(String::from).collect();
        Spelling { words, ..Spelling::default() }
    }

    pub fn local(name: &str) -> String {
        match name {
            _ if RESERVED.contains(&name) => format!("{name}~"),
            "or" => "op~or".into(),
            _ if name.starts_with(|c: char| c.is_alphabetic() || c == '_') => name.replace('\'', "*"),
            _ => format!("op~{}", name.replace('|', "bar")),
        }
    }

    /// A name that no other top-level definition has.
    pub fn global(&mut self, name: &str) -> String {
        let uses = self.uses.entry(name.into()).or_default();
        *uses += 1;
        if *uses == 1 { Spelling::local(name) } else { format!("{}~{uses}", Spelling::local(name)) }
    }

    /// A name for the parameter at `index`, which has a pattern instead.
    pub fn parameter(&self, index: usize) -> String {
        let name = format!("arg{}", index + 1);
        if self.words.contains(&name) { name + "~" } else { name }
    }

    pub fn temporary(&mut self) -> String {
        self.temporaries += 1;
        format!("value~{}", self.temporaries)
    }
}

/// The constructors and records that have been declared.
#[derive(Default)]
pub struct Types {
    arities: FxHashMap<String, usize>,
    /// The place of each constructor in its type, unless two types disagree on it.
    pub ranks: indexmap::IndexMap<String, Option<usize>>,
    /// For each field, the records that have it, as all their fields.
    records: FxHashMap<String, Vec<std::rc::Rc<[String]>>>,
}

impl Types {
    pub fn declare(&mut self, definition: &Definition) {
        match definition {
            Definition::Variant(constructors) => self.declare_constructors(constructors),
            Definition::Record(fields) => {
                let record: std::rc::Rc<[String]> = fields.iter().map(|field| field.0.text.clone()).collect();
                record.iter().for_each(|field| self.records.entry(field.clone()).or_default().push(record.clone()));
            }
            Definition::Abstract | Definition::Alias(_) => {}
        }
    }

    pub fn declare_constructors(&mut self, constructors: &[Constructor]) {
        for (rank, (name, arguments)) in constructors.iter().enumerate() {
            self.arities.insert(name.text.clone(), arguments.len());
            let known = self.ranks.entry(name.text.clone()).or_insert(Some(rank));
            *known = known.filter(|known| *known == rank);
        }
    }

    pub fn arity(&self, Name { text, span }: &Name) -> Result<usize, Diagnostic> {
        self.arities.get(text).copied().ok_or_else(|| {
            let error = Diagnostic::input(*span, format!("the constructor `{text}` is not declared"));
            error.nearest(text, self.arities.keys().map(String::as_str))
        })
    }

    /// The number of fields of the record that has these, and the place of each. If they are `all` its fields, that
    /// tells records apart. Otherwise only types could, so those that fit must agree on what `needs_size` asks for.
    pub fn places(&self, fields: &[&Name], all: bool, needs_size: bool) -> Result<(usize, Vec<usize>), Diagnostic> {
        let Some(Name { text, span }) = fields.first() else { return Ok((0, Vec::new())) };
        let Some(records) = self.records.get(text) else {
            let error = Diagnostic::input(*span, format!("no record has the field `{text}`"));
            return Err(error.nearest(text, self.records.keys().map(String::as_str)));
        };
        let mut fitting = records.iter().filter(|record| !all || record.len() == fields.len()).filter_map(|record| {
            let places = fields.iter().map(|field| record.iter().position(|it| *it == field.text));
            let places = places.collect::<Option<Vec<_>>>()?;
            (FxHashSet::from_iter(&places).len() == places.len()).then_some((record.len(), places))
        });
        let first = fitting.next().ok_or_else(|| Diagnostic::input(*span, "no record has exactly these fields"))?;
        if fitting.any(|other| other.1 != first.1 || (needs_size && other.0 != first.0)) {
            let error = Diagnostic::input(*span, format!("several records have the field `{text}`"));
            return Err(error.help("types are not used to tell them apart, so give their fields different names"));
        }
        Ok(first)
    }
}
