//! Data that is typed in the habits of other languages. It is often legal Scheme, and then means something else.

use anchormix_language::diagnostic::{Diagnostic, Severity, Span};
use anchormix_language::reader::{Form, Syntax};
use anchormix_language::value::Value;
use anchormix_language::write::brief;

const DASHES: [char; 6] = ['‐', '‑', '‒', '–', '—', '﹣'];
const NO_COMMAS: &str = "separate the items by spaces, as in (1 2 3)";
const ONE_NUMBER: &str = "type a number with no separator, and with a point for decimals, as in 1000.5";

/// What was found, what it is read as, and what to type.
type Slip = (Span, String, String);

/// A space that word processors put between the digits of one number.
fn is_number_space(c: char) -> bool {
    matches!(c, '\u{a0}' | '\u{2007}' | '\u{2009}' | '\u{202f}' | '\u{200b}')
}

/// What other languages mean by `word`.
fn constant_for(word: &str) -> Option<&'static str> {
    match word.to_lowercase().as_str() {
        "false" => Some("#f"),
        "true" => Some("#t"),
        "null" | "nil" | "none" => Some("() or #f"),
        _ => None,
    }
}

/// The number, or the minus, that the symbol `name` is elsewhere.
fn number_for(name: &str) -> Option<String> {
    if name.strip_prefix(DASHES) == Some("") {
        return Some("-".into());
    }
    name.contains(|c: char| c.is_ascii_digit()).then_some(())?;
    let plain = name.replace(DASHES, "-").replace('_', "");
    let starts_as_one =
        plain.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit()) && !name.starts_with('_');
    let with_radix =
        ["0x", "0b", "0o"].iter().find_map(|prefix| Some(format!("#{}{}", &prefix[1..], plain.strip_prefix(prefix)?)));
    let text = with_radix.unwrap_or(plain);
    (starts_as_one && anchormix_language::reader::read_datum(&text).is_ok_and(|it| it.datum().is_number()))
        .then_some(text)
}

fn items(syntax: &Syntax) -> &[Syntax] {
    match &syntax.form {
        Form::List(items) | Form::Dotted(items) | Form::Vector(items) => items,
        Form::Atom(_) => &[],
    }
}

/// What is wrong with the way in which `next` follows `last` in a list.
fn between(text: &str, last: &Syntax, next: &Syntax) -> Option<Slip> {
    let (gap, rest) = (text.get(last.span.end as usize..next.span.start as usize)?, &text[next.span.range()]);
    let is_number = |it: &Syntax| matches!(&it.form, Form::Atom(value) if value.is_number());
    let both = Span { start: last.span.start, end: next.span.end };
    let reading = || format!("{} {}", brief(&last.datum()), brief(&next.datum()));
    if let Some(after) = rest.strip_prefix(',').filter(|after| gap.is_empty() || after.starts_with(char::is_whitespace))
    {
        let is_in_number = is_number(last) && after.len() >= 3 && after.starts_with(|c: char| c.is_ascii_digit());
        return Some((
            both,
            format!("a comma separates nothing in Scheme, so this is read as {}", reading()),
            if is_in_number { ONE_NUMBER } else { NO_COMMAS }.into(),
        ));
    }
    let is_split = is_number(last) && is_number(next) && !gap.is_empty() && gap.chars().all(is_number_space);
    is_split.then(|| {
        (
            both,
            format!("there is a special space in this, so it is read as the two numbers {}", reading()),
            ONE_NUMBER.into(),
        )
    })
}

/// One warning for each habit that the datum `whole` of `text` shows.
pub fn warnings(text: &str, whole: &Syntax) -> Vec<Diagnostic> {
    let (mut slips, mut pending, mut words, mut has_names) = (Vec::<Slip>::new(), vec![whole], Vec::new(), false);
    let (mut has_gap, mut has_number) = (false, false);
    if text[whole.span.range()].starts_with('\'') {
        let message = format!("this is data already, so with its quote mark it is read as {}", brief(&whole.datum()));
        slips.push((Span { end: whole.span.start + 1, ..whole.span }, message, "leave out the quote mark".into()));
    }
    while let Some(syntax) = pending.pop() {
        if let Form::Atom(Value::Symbol(name)) = syntax.form {
            let symbol = |meant: &str| (syntax.span, format!("`{name}` is read as a symbol"), format!("type {meant}"));
            let number = number_for(name.as_str());
            slips.extend(number.filter(|_| !std::mem::replace(&mut has_number, true)).as_deref().map(symbol));
            words.extend(constant_for(name.as_str()).filter(|_| words.is_empty()).map(symbol));
            has_names |= constant_for(name.as_str()).is_none() && text[syntax.span.range()] == *name.as_str();
        }
        // The mark and the datum of `,x` are no neighbors, and under a backquote a comma has a meaning.
        let is_list = !text[syntax.span.range()].starts_with([',', '\'', '`']);
        let found =
            items(syntax).windows(2).filter(|_| is_list && !has_gap).find_map(|pair| between(text, &pair[0], &pair[1]));
        has_gap |= found.is_some();
        slips.extend(found);
        has_names |= text[syntax.span.range()].starts_with('`');
        pending.extend(items(syntax).iter().rev().filter(|_| !text[syntax.span.range()].starts_with('`')));
    }
    // Among other names, as in a program, these words are names too.
    slips.extend(words.into_iter().filter(|_| !has_names));
    let warning =
        |(span, message, help): Slip| Diagnostic::new(Severity::Warning, message).label(span, "here").help(help);
    slips.into_iter().map(warning).collect()
}

/// What to type, if a habit is likely to be why `text` is not one datum.
pub fn help(text: &str) -> Option<&'static str> {
    let is_numeric = text.trim().chars().all(|c| c.is_ascii_digit() || "+-.,'".contains(c) || is_number_space(c));
    match text.contains(|c| c == ',' || is_number_space(c)) {
        true if is_numeric => Some(ONE_NUMBER),
        true if [", ", ",)", ",]", ",}", ",\n"].iter().any(|it| text.contains(it))
            && !text.contains(['`', ';', '"']) =>
        {
            Some(NO_COMMAS)
        }
        _ => None,
    }
}
