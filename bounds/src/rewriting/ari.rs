//! The ARI format of the Termination Competition. It states no strategy.

use anchormix_language::diagnostic::Diagnostic;

use super::{Read, System, Term, Variables, other_kind};
use crate::tokens::{Cursor, Result, run};

/// The words of the ARI formats, and of SMT-LIB, whose lexical syntax they have.
const RESERVED: &str = "format fun rule prule sort theory entrypoint meta-info define-fun lambda higher-order \
    TRS CTRS CSTRS CSCTRS ETRS MSTRS LCTRS PTRS oriented join semi-equational \
    BINARY DECIMAL HEXADECIMAL NUMERAL STRING as exists forall let match par \
    assert check-sat check-sat-assuming declare-const declare-datatype declare-datatypes declare-fun declare-sort \
    define-const define-fun-rec define-funs-rec define-sort echo exit get-assertions get-assignment get-info get-model \
    get-option get-proof get-unsat-assumptions get-unsat-core get-value pop push reset reset-assertions set-info \
    set-logic set-option";

fn split(text: &str) -> (usize, bool) {
    match text.as_bytes()[0] {
        b';' => (run(text, |c| c != '\n'), true),
        quote @ (b'|' | b'"') => (text[1..].find(char::from(quote)).map_or(1, |end| end + 2), false),
        _ => (run(text, |c| !c.is_whitespace() && !"()|;".contains(c)), false),
    }
}

fn name<'t>(cursor: &mut Cursor<'t>) -> Result<&'t str> {
    if ["", "(", ")", "|"].contains(&cursor.peek()) {
        Err(cursor.expected("a name"))
    } else {
        Ok(cursor.take().trim_matches('|'))
    }
}

fn close(cursor: &mut Cursor) -> Result<()> {
    cursor.close(")").then_some(()).ok_or_else(|| cursor.expected("`)`"))
}

pub fn is_in(text: &str) -> bool {
    let mut cursor = Cursor::new(text, split);
    cursor.take() == "(" && ["format", "meta-info", "fun", "rule"].contains(&cursor.peek())
}

pub fn read(text: &str) -> Result<Read> {
    let (cursor, mut read, mut has_format) = (&mut Cursor::new(text, split), Read::default(), false);
    while !cursor.peek().is_empty() {
        let system = &mut read.system;
        cursor.open("(")?;
        let span = cursor.span();
        match (cursor.take(), has_format) {
            ("meta-info", _) => cursor.skip_to_close()?,
            ("format", false) => {
                has_format = true;
                match (cursor.span(), cursor.take()) {
                    (_, "TRS") if cursor.peek() == ")" => {}
                    (span, "CTRS" | "CSCTRS") => return Err(other_kind(span, "conditional rewriting")),
                    (span, "higher-order") => return Err(other_kind(span, "higher-order rewriting")),
                    (span, other) => {
                        return Err(other_kind(
                            span,
                            format!("the format {other} {}", cursor.peek().trim_matches(')')).trim_end(),
                        ));
                    }
                }
            }
            (_, false) => return Err(Diagnostic::input(span, "expected (format TRS) first")),
            ("fun", _) => {
                let (span, name) = (cursor.span(), name(cursor)?);
                let arity = cursor.peek().parse::<u16>().map_err(|_| cursor.expected("an arity"))?;
                cursor.take();
                if !system.rules.is_empty() || system.symbols.insert(name.into(), arity.into()).is_some() {
                    return Err(Diagnostic::input(span, format!("`{name}` must be declared once, before all rules")));
                }
            }
            ("rule", _) => {
                let mut variables = Variables::default();
                let (left, right) = (term(cursor, system, &mut variables)?, term(cursor, system, &mut variables)?);
                let cost = if cursor.accept(":cost") {
                    cursor
                        .peek()
                        .parse::<u64>()
                        .map_err(|_| cursor.expected("a cost"))
                        .inspect(|_| _ = cursor.take())?
                } else {
                    1
                };
                if cursor.peek() == "(" {
                    return Err(other_kind(cursor.span(), "conditional rewriting"));
                }
                read.add_rule(variables.rule(left, right, cost > 0), span)?;
            }
            _ => return Err(Diagnostic::input(span, "expected `fun` or `rule`")),
        }
        close(cursor)?;
    }
    if has_format { Ok(read) } else { Err(cursor.expected("(format TRS)")) }
}

fn term(cursor: &mut Cursor, system: &mut System, variables: &mut Variables) -> Result<Term> {
    let is_applied = cursor.peek() == "(" && cursor.open("(").map(|()| true)?;
    let (span, name) = (cursor.span(), name(cursor)?);
    let mut arguments = Vec::new();
    while is_applied && !cursor.close(")") {
        arguments.push(term(cursor, system, variables)?);
    }
    match (system.symbols.contains_key(name), is_applied) {
        (true, _) => system.apply(name, arguments, span),
        (false, false) => Ok(variables.term(name)),
        (false, true) => Err(Diagnostic::input(span, format!("`{name}` is applied, but not declared with `fun`"))
            .nearest(name, system.symbols.keys().map(String::as_str))),
    }
}

pub fn quoted(name: &str) -> String {
    let is_plain = name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c));
    if is_plain && !RESERVED.split_whitespace().any(|word| word == name) { name.into() } else { format!("|{name}|") }
}

/// A term whose symbols have their names in `names`.
pub fn show(term: &Term, names: &System) -> String {
    match term {
        Term::Variable(index) => (0..)
            .map(|marks| format!("x{index}{}", "_".repeat(marks)))
            .find(|name| !names.symbols.contains_key(name))
            .unwrap_or_default(),
        Term::Apply(symbol, arguments) if arguments.is_empty() => quoted(names.name(*symbol)),
        Term::Apply(symbol, arguments) => format!(
            "({} {})",
            quoted(names.name(*symbol)),
            arguments.iter().map(|it| show(it, names)).collect::<Vec<_>>().join(" ")
        ),
    }
}
