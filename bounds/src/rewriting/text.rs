//! The older text format: `(VAR ...) (RULES ...)`.

use anchormix_language::diagnostic::{Diagnostic, Severity};
use rustc_hash::FxHashSet;

use super::{Read, System, Term, Variables, other_kind};
use crate::tokens::{Cursor, Result, run};

fn split(text: &str) -> (usize, bool) {
    let word = &text[..run(text, |c| !c.is_whitespace() && !"(),|".contains(c))];
    let length = match word.find("->") {
        Some(0) => 2 + usize::from(word.starts_with("->=")),
        other => other.unwrap_or(word.len()),
    };
    (length, false)
}

pub fn read(text: &str) -> Result<Read> {
    let (mut system, mut declared, mut rules) = (System::default(), FxHashSet::default(), None);
    let (mut cursor, mut is_innermost) = (Cursor::new(text, split), false);
    while !cursor.peek().is_empty() {
        cursor.open("(")?;
        let (span, section) = (cursor.span(), cursor.take());
        match (section, cursor.peek()) {
            ("VAR", _) => {
                declared.extend(std::iter::from_fn(|| (!["", ")"].contains(&cursor.peek())).then(|| cursor.take())))
            }
            // Variables may be declared after the rules.
            ("RULES", _) if rules.is_none() => rules = Some(cursor.clone()),
            ("STRATEGY", "INNERMOST") => is_innermost = true,
            ("STRATEGY", other) => {
                return Err(other_kind(cursor.span(), &format!("{} rewriting", other.to_lowercase())));
            }
            ("STARTTERM", other) if other != "CONSTRUCTOR-BASED" => {
                return Err(other_kind(cursor.span(), "derivational complexity, from any start term"));
            }
            ("THEORY", _) => return Err(other_kind(span, "rewriting modulo a theory")),
            ("CONDITIONTYPE", _) => return Err(other_kind(span, "conditional rewriting")),
            ("FUN", _) => return Err(other_kind(span, "higher-order rewriting")),
            ("COMMENT" | "GOAL" | "STARTTERM" | "SIG", _) => {}
            _ => return Err(Diagnostic::input(span, "expected VAR, RULES (once), STRATEGY, STARTTERM or COMMENT")),
        }
        cursor.skip_to_close()?;
        cursor.close(")");
    }
    let cursor = &mut rules.ok_or_else(|| cursor.expected("(RULES ...)"))?;
    while cursor.peek() != ")" {
        let (span, mut variables) = (cursor.span(), Variables::default());
        let left = term(cursor, &mut system, &declared, &mut variables)?;
        let is_counted = !cursor.accept("->=") && cursor.expect("->").map(|()| true)?;
        let right = term(cursor, &mut system, &declared, &mut variables)?;
        if ["|", "<=="].contains(&cursor.peek()) {
            return Err(other_kind(cursor.span(), "conditional rewriting"));
        }
        cursor.accept(",");
        system.add_rule(variables.rule(left, right, is_counted), span)?;
    }
    let warning =
        Diagnostic::new(Severity::Warning, "the file states no strategy; the answer is for innermost rewriting only");
    Ok(Read { system, warning: (!is_innermost).then(|| warning.help("add (STRATEGY INNERMOST)")) })
}

fn term(
    cursor: &mut Cursor,
    system: &mut System,
    declared: &FxHashSet<&str>,
    variables: &mut Variables,
) -> Result<Term> {
    if ["", "(", ")", ",", "|", "->", "->="].contains(&cursor.peek()) {
        return Err(cursor.expected("a term"));
    }
    let (span, name) = (cursor.span(), cursor.take());
    match (declared.contains(name), cursor.peek() == "(") {
        (true, false) => Ok(variables.term(name)),
        (true, true) => Err(other_kind(span, "higher-order rewriting: a variable is applied")),
        (false, is_applied) => {
            let arguments = if is_applied {
                cursor.arguments(|cursor| term(cursor, system, declared, variables))?
            } else {
                Vec::new()
            };
            system.apply(name, arguments, span)
        }
    }
}
