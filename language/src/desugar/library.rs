//! Built-in procedures beyond the primitives, and the names that are refused.

use std::ops::RangeInclusive;
use std::sync::LazyLock;

use indexmap::IndexMap;

use super::binding::Formals;
use super::{Desugarer, Result, Scope};
use crate::diagnostic::{Diagnostic, Span};
use crate::primitive::Primitive;
use crate::program::{Expr, FunctionId, Kind};
use crate::reader::{Form, Syntax, read_datum};
use crate::symbol::Symbol;

/// The text of each definition in `library.scm`. One is read only if a program uses it.
static DEFINITIONS: LazyLock<IndexMap<&str, &str>> = LazyLock::new(|| {
    const TEXT: &str = include_str!("library.scm");
    let starts: Vec<_> = TEXT.match_indices("\n(define (").map(|(start, _)| start).chain([TEXT.len()]).collect();
    let name = |text: &'static str| text["\n(define (".len()..].split([' ', ')']).next().unwrap_or_default();
    starts.windows(2).map(|range| &TEXT[range[0]..range[1]]).map(|text| (name(text), text)).collect()
});

/// Other names for built-in procedures.
const ALIASES: &[(&str, &str)] = &[
    ("exact", "inexact->exact"),
    ("inexact", "exact->inexact"),
    ("complex?", "number?"),
    ("truncate-quotient", "quotient"),
    ("truncate-remainder", "remainder"),
    ("floor-remainder", "modulo"),
    ("char-foldcase", "char-downcase"),
    ("string-foldcase", "string-downcase"),
];

/// The built-in names that users may write.
pub fn names() -> impl Iterator<Item = &'static str> {
    let written = DEFINITIONS.keys().filter(|name| !name.starts_with('%')).map(|name| split_arity(name).0);
    let primitives = Primitive::ALL.iter().map(|primitive| primitive.name());
    primitives.chain(written).chain(ALIASES.iter().map(|alias| alias.0)).chain(["cadr", "cddr", "caar", "caddr"])
}

fn split_arity(name: &str) -> (&str, Option<usize>) {
    name.rsplit_once('/').and_then(|(base, count)| Some((base, Some(count.parse().ok()?)))).unwrap_or((name, None))
}

pub fn is_built_in(name: &str) -> bool {
    Primitive::named(name).is_some()
        || selector_path(name).is_some()
        || DEFINITIONS.contains_key(name)
        || names().any(|known| known == name)
}

/// The argument counts of a built-in that has no definition for all of them.
pub fn arity(name: &str) -> RangeInclusive<usize> {
    let written = DEFINITIONS.keys().map(|key| split_arity(key)).filter(|it| it.0 == name).filter_map(|it| it.1);
    let primitive = Primitive::named(name).map(|it| [*it.definition().arity.start(), *it.definition().arity.end()]);
    let counts = written.chain(primitive.into_iter().flatten());
    counts.clone().min().unwrap_or(1)..=counts.max().unwrap_or(1)
}

/// The selections that a name such as `cadr` makes, first to last.
pub fn selector_path(name: &str) -> Option<impl Iterator<Item = Primitive>> {
    let letters = name.strip_prefix('c')?.strip_suffix('r')?;
    let selector = |letter| if letter == 'a' { Primitive::Car } else { Primitive::Cdr };
    (matches!(letters.len(), 2..=4) && letters.chars().all(|it| "ad".contains(it)))
        .then(|| letters.chars().rev().map(selector))
}

/// Why `name` is outside the language, if it is a known part of Scheme.
pub fn refusal(name: &str, span: Span) -> Option<Diagnostic> {
    let among = |names: &str| names.split(' ').any(|other| other == name);
    let reason = if name.ends_with('!') || among("delay delay-force force make-promise make-parameter parameterize") {
        "programs are pure, with no mutation"
    } else if among("display write newline read print printf format load exit flush-output-port eof-object")
        || ["write-", "read-", "peek-", "open-", "close-", "current-"].iter().any(|start| name.starts_with(start))
    {
        "programs are pure, with no input or output"
    } else if among(
        "call/cc call-with-current-continuation dynamic-wind guard raise-continuable with-exception-handler",
    ) {
        "programs have no continuations or exception handlers"
    } else if among("define-syntax let-syntax letrec-syntax syntax-rules syntax-case define-macro case-lambda eval") {
        "programs have no macros"
    } else {
        return None;
    };
    Some(Diagnostic::input(span, format!("`{name}` is not supported: {reason}")))
}

impl Desugarer {
    pub(super) fn built_in_name<'n>(&self, name: &'n str, scope: &Scope) -> &'n str {
        if name == "vector?" && self.has_records && !scope.in_library {
            return "%plain-vector?";
        }
        ALIASES.iter().find(|alias| alias.0 == name).map_or(name, |alias| alias.1)
    }

    pub(super) fn library_function(&mut self, name: &str) -> Result<Option<FunctionId>> {
        DEFINITIONS.get(name).map(|text| self.cached(name, text)).transpose()
    }

    fn cached(&mut self, key: &str, definition: &str) -> Result<FunctionId> {
        if let Some(&function) = self.library.get(&Symbol::new(key)) {
            return Ok(function);
        }
        let name = split_arity(key).0.trim_start_matches(['%', '#']);
        let function = self.function(Symbol::new(name), Span::NONE, Kind::Library);
        self.library.insert(Symbol::new(key), function);
        self.define_from_text(function, definition).map(|()| function)
    }

    /// Gives `function` the parameters and body of a `define` that no user wrote.
    pub(super) fn define_from_text(&mut self, function: FunctionId, definition: &str) -> Result<()> {
        let scope = Scope { in_library: true, ..Scope::default() };
        let syntax = read_datum(definition).map_err(|mut errors| errors.remove(0))?;
        let Some([_, Syntax { form: header @ (Form::List(parts) | Form::Dotted(parts)), .. }, body @ ..]) =
            syntax.list()
        else {
            unreachable!("built-in definitions are functions")
        };
        let formals = Formals { names: parts[1..].iter().collect(), rest: matches!(header, Form::Dotted(_)) };
        self.declare_parameters(function, &formals, &scope)?;
        self.define_body(function, body, Span::NONE, &scope)
    }

    /// The function that stands for the built-in `name` where it is not called.
    pub(super) fn built_in_as_value(&mut self, name: &str, scope: &Scope) -> Result<Option<FunctionId>> {
        let name = self.built_in_name(name, scope);
        if !is_built_in(name) || DEFINITIONS.contains_key(name) {
            return self.library_function(name);
        }
        let (key, counts) = (format!("#{name}"), arity(name));
        let operands = |count: usize| ["x", "y", "z", "u", "v"][..count].join(" ");
        if counts.start() == counts.end() {
            let operands = operands(*counts.start());
            return self.cached(&key, &format!("(define (f {operands}) ({name} {operands}))")).map(Some);
        }
        if let Some(primitive) = Primitive::named(name).filter(|it| it.definition().arity == counts) {
            let function = self.cached(&key, "(define (f . operands) operands)")?;
            let operands = self.draft.functions[function.index()].parameters[0];
            let operands = self.variable(operands, Span::NONE);
            self.draft.functions[function.index()].body =
                self.draft.node(Expr::Spread(primitive, operands), Span::NONE);
            return Ok(Some(function));
        }
        let clause = |count| format!("(({count}) (apply (lambda ({0}) ({name} {0})) operands))", operands(count));
        let clauses: String = counts.map(clause).collect();
        let otherwise = format!("(else (error \"{name}: wrong number of arguments\"))");
        self.cached(&key, &format!("(define (f . operands) (case (length operands) {clauses} {otherwise}))")).map(Some)
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn every_built_in_is_a_value() {
        for name in super::names().chain(super::DEFINITIONS.keys().copied()) {
            let loaded = crate::desugar::load(&format!("(define (main) {name})"), None);
            assert_eq!(loaded.err(), None, "{name}");
        }
    }
}
