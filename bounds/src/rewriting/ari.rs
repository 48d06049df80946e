//! The ARI format of the Termination Competition. It states no strategy.

use anchormix_language::diagnostic::Diagnostic;

use super::{System, Term, Variables, other_kind};
use crate::tokens::{Cursor, Result, run};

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

pub fn read(text: &str) -> Result<System> {
    let (cursor, mut system, mut has_format) = (&mut Cursor::new(text, split), System::default(), false);
    while !cursor.peek().is_empty() {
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
                let (left, right) =
                    (term(cursor, &mut system, &mut variables)?, term(cursor, &mut system, &mut variables)?);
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
                system.add_rule(variables.rule(left, right, cost > 0), span)?;
            }
            _ => return Err(Diagnostic::input(span, "expected `fun` or `rule`")),
        }
        close(cursor)?;
    }
    if has_format { Ok(system) } else { Err(cursor.expected("(format TRS)")) }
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
    if is_plain && !["format", "fun", "rule", "sort", "theory"].contains(&name) {
        name.into()
    } else {
        format!("|{name}|")
    }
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
