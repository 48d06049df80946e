//! The older text format: `(VAR ...) (RULES ...)`. Sections come in any order and number, and may have any name.

use anchormix_language::diagnostic::{Diagnostic, Severity, Span};
use rustc_hash::FxHashSet;

use super::{Read, System, Term, Variables, other_kind};
use crate::tokens::{Cursor, Result, run};

const SECTIONS: [&str; 11] =
    ["VAR", "RULES", "STRATEGY", "STARTTERM", "COMMENT", "GOAL", "THEORY", "EQUATIONS", "CONDITIONTYPE", "SIG", "FUN"];

fn split(text: &str) -> (usize, bool) {
    if let Some(string) = text.strip_prefix('"') {
        return (string.find('"').map_or(1, |end| end + 2), false);
    }
    let word = &text[..run(text, |c| !c.is_whitespace() && !"(),|\"".contains(c))];
    let length = match word.find("->") {
        Some(0) => 2 + usize::from(word.starts_with("->=")),
        other => other.unwrap_or(word.len()),
    };
    (length, false)
}

/// Whether it starts with a known section, or with other sections and then one that only a rewrite system has.
pub fn is_in(text: &str) -> bool {
    let (mut cursor, mut telling) = (Cursor::new(text, split), &SECTIONS[..]);
    while cursor.take() == "(" {
        if telling.contains(&cursor.peek()) {
            return true;
        } else if cursor.skip_to_close().is_err() {
            break;
        }
        cursor.take();
        telling = &SECTIONS[..2];
    }
    false
}

/// What the sections say of names.
#[derive(Default)]
struct Names<'t> {
    variables: Option<FxHashSet<&'t str>>,
    /// Whether `SIG` lists the symbols.
    has_signature: bool,
}

pub fn read(text: &str) -> Result<Read> {
    let (mut read, mut names, mut rules) = (Read::default(), Names::default(), Vec::new());
    let (mut cursor, mut is_innermost) = (Cursor::new(text, split), false);
    while !cursor.peek().is_empty() {
        cursor.open("(")?;
        let (span, section) = (cursor.span(), name(&mut cursor, "the name of a section")?);
        match (section, cursor.peek()) {
            ("VAR", _) => {
                let listed = std::iter::from_fn(|| (!["", "(", ")"].contains(&cursor.peek())).then(|| cursor.take()));
                names.variables.get_or_insert_default().extend(listed);
            }
            ("SIG", _) => names.has_signature = signature(&mut cursor, &mut read.system).map(|()| true)?,
            // Names may be declared after the rules.
            ("RULES", _) => rules.push(cursor.clone()),
            ("STRATEGY", "INNERMOST") => is_innermost = true,
            ("STRATEGY", other) => {
                return Err(other_kind(cursor.span(), &format!("{} rewriting", other.to_lowercase())));
            }
            ("STARTTERM", "CONSTRUCTOR-BASED") | ("GOAL", "COMPLEXITY") | ("COMMENT", _) => {}
            ("STARTTERM", _) => return Err(other_kind(cursor.span(), "derivational complexity, from any start term")),
            ("GOAL", other) => {
                return Err(other_kind(cursor.span(), &format!("{}, not of complexity", other.to_lowercase())));
            }
            ("THEORY" | "EQUATIONS", _) => return Err(other_kind(span, "rewriting modulo a theory")),
            ("CONDITIONTYPE", _) => return Err(other_kind(span, "conditional rewriting")),
            ("FUN", _) => return Err(other_kind(span, "higher-order rewriting")),
            _ => {
                let warning = Diagnostic::new(Severity::Warning, format!("the section `{section}` is passed over"));
                read.warnings.push(warning.label(span, "here").nearest(&section.to_uppercase(), SECTIONS));
            }
        }
        cursor.skip_to_close()?;
        cursor.close(")");
    }
    if rules.is_empty() {
        return Err(cursor.expected("(RULES ...)"));
    }
    rules.iter_mut().try_for_each(|cursor| names.rules(cursor, &mut read))?;
    let warning =
        Diagnostic::new(Severity::Warning, "the file states no strategy; the answer is for innermost rewriting only");
    read.warnings.extend((!is_innermost).then(|| warning.help("add (STRATEGY INNERMOST)")));
    Ok(read)
}

fn name<'t>(cursor: &mut Cursor<'t>, what: &str) -> Result<&'t str> {
    let is_name = !["", "(", ")", ",", "|", "->", "->="].contains(&cursor.peek()) && !cursor.peek().starts_with('"');
    if is_name { Ok(cursor.take()) } else { Err(cursor.expected(what)) }
}

/// Declares each `(NAME ARITY)` or `(NAME SORT ... -> SORT)`. A bound for all terms holds for the well-sorted ones.
fn signature(cursor: &mut Cursor, system: &mut System) -> Result<()> {
    while cursor.peek() != ")" {
        cursor.expect("(")?;
        let (span, symbol, mut words) = (cursor.span(), name(cursor, "a symbol")?, Vec::new());
        while !["->", ")"].contains(&cursor.peek()) {
            words.push(name(cursor, "an arity or a sort")?);
        }
        let arity = match (cursor.accept("->"), &words[..]) {
            (true, _) => name(cursor, "a sort").map(|_| Some(words.len()))?,
            (false, [arity]) => arity.parse::<u16>().ok().map(usize::from),
            _ => None,
        };
        let arity =
            arity.ok_or_else(|| Diagnostic::input(span, format!("expected the arity or the sorts of `{symbol}`")))?;
        if system.symbols.insert(symbol.into(), arity).is_some_and(|earlier| earlier != arity) {
            return Err(Diagnostic::input(span, format!("`{symbol}` is declared with two arities")));
        }
        cursor.expect(")")?;
    }
    Ok(())
}

impl Names<'_> {
    fn rules(&self, cursor: &mut Cursor, read: &mut Read) -> Result<()> {
        while cursor.peek() != ")" {
            let (span, mut variables) = (cursor.span(), Variables::default());
            let left = self.term(cursor, &mut read.system, &mut variables)?;
            let is_counted = !cursor.accept("->=") && cursor.expect("->").map(|()| true)?;
            let right = self.term(cursor, &mut read.system, &mut variables)?;
            if ["|", "<=="].contains(&cursor.peek()) {
                return Err(other_kind(cursor.span(), "conditional rewriting"));
            }
            cursor.accept(",");
            read.add_rule(variables.rule(left, right, is_counted), span)?;
        }
        Ok(())
    }

    /// Either of `VAR` and `SIG` leaves all other names to the other kind. With both, each name is in just one.
    fn is_variable(&self, name: &str, span: Span, system: &System) -> Result<bool> {
        let is_listed = self.variables.as_ref().map(|all| all.contains(name));
        match (is_listed, self.has_signature.then(|| system.symbols.contains_key(name))) {
            (Some(true), Some(true)) => Err(Diagnostic::input(span, format!("`{name}` is in both VAR and SIG"))),
            (Some(false), Some(false)) => Err(Diagnostic::input(span, format!("`{name}` is in neither VAR nor SIG"))),
            (_, Some(is_symbol)) => Ok(!is_symbol),
            (_, None) => Ok(is_listed == Some(true)),
        }
    }

    fn term(&self, cursor: &mut Cursor, system: &mut System, variables: &mut Variables) -> Result<Term> {
        let (span, name) = (cursor.span(), name(cursor, "a term")?);
        match (self.is_variable(name, span, system)?, cursor.peek() == "(") {
            (true, false) => Ok(variables.term(name)),
            (true, true) if self.variables.is_none() => {
                Err(Diagnostic::input(span, format!("`{name}` is applied, but is not in SIG")))
            }
            (true, true) => Err(other_kind(span, "higher-order rewriting: a variable is applied")),
            (false, true) => {
                let arguments = cursor.arguments(|cursor| self.term(cursor, system, variables))?;
                system.apply(name, arguments, span)
            }
            (false, false) => system.apply(name, Vec::new(), span),
        }
    }
}
