//! The lexical syntax of OCaml, and the constructs that a single token gives away as out of scope.

use chumsky::prelude::*;

use crate::diagnostic::{Diagnostic, Span};
use crate::primitive::{Meter, Primitive};
use crate::reader::{MOST_ERRORS, is_blank};
use crate::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A name that starts with a small letter or `_`.
    Lower,
    /// A constructor or a module.
    Upper,
    TypeVariable,
    /// A keyword or a punctuation mark.
    Reserved,
    Operator,
    /// A number, a character or a string.
    Literal,
    /// A comment or an attribute.
    Blank,
    /// A construct that runs to the end of the text.
    Unfinished(&'static str),
    Unknown,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token<'t> {
    pub kind: Kind,
    pub text: &'t str,
    pub span: Span,
    /// Whether it is in the first column, where a new definition usually starts.
    pub is_at_margin: bool,
}

const KEYWORDS: &str = "_ and as assert begin class constraint do done downto else end exception external false for \
    fun function functor if in include inherit initializer lazy let match method module mutable new nonrec object of \
    open private rec sig struct then to true try type val virtual when while with -> | <- := : . ..";
const WORD_OPERATORS: &str = "mod land lor lxor lsl lsr asr or";

/// The tokens of `text`, without comments.
pub fn scan(text: &str) -> Result<Vec<Token<'_>>, Vec<Diagnostic>> {
    let is_in_word = |c: &char| c.is_ascii_alphanumeric() || matches!(c, '_' | '\'');
    let word = any().filter(is_in_word).repeated();
    let digits = any().filter(|c: &char| c.is_ascii_digit() || *c == '_').repeated();
    let exponent = one_of("eE").then(one_of("+-").or_not()).then(digits.at_least(1));
    let number =
        one_of('0'..='9').then(digits).then(just('.').then(digits).or_not()).then(exponent.or_not()).then(word);
    let symbols = one_of("!$%&*+-./:<=>?@^|~").repeated();
    let token = choice((
        comment(),
        attribute(),
        string(),
        character().to(Kind::Literal),
        just('\'').then(word.at_least(1)).to(Kind::TypeVariable),
        number.to(Kind::Literal),
        one_of('A'..='Z').then(word).to(Kind::Upper),
        word.at_least(1).to(Kind::Lower),
        just("::").to(Kind::Operator),
        choice((just(";;"), just("[|"), just(":="), just(":"), just(".."), just("."))).to(Kind::Reserved),
        one_of("()[]{},;#`").to(Kind::Reserved),
        symbols.at_least(1).to(Kind::Operator),
        any().to(Kind::Unknown),
    ));
    let located = token.map_with(|kind, extra| {
        let (span, spelling): (SimpleSpan, &str) = (extra.span(), extra.slice());
        let is_among = |words: &str| words.split_whitespace().any(|word| word == spelling);
        let kind = match kind {
            Kind::Lower | Kind::Operator if is_among(KEYWORDS) => Kind::Reserved,
            Kind::Lower if is_among(WORD_OPERATORS) => Kind::Operator,
            other => other,
        };
        Token {
            kind,
            text: spelling,
            span: Span::new(span.into_range()),
            is_at_margin: text[..span.start].ends_with('\n'),
        }
    });
    let gap = any().filter(|c: &char| is_blank(*c)).repeated();
    let all = gap.ignore_then(located.then_ignore(gap).repeated().collect::<Vec<_>>());
    let mut tokens = all.parse(text).into_output().expect("any character is a token");
    tokens.retain(|token| token.kind != Kind::Blank);
    let errors: Vec<_> = tokens.iter().filter_map(fault).take(MOST_ERRORS).collect();
    if errors.is_empty() { Ok(tokens) } else { Err(errors) }
}

fn character<'t>() -> impl Parser<'t, &'t str, ()> + Clone {
    let escape = just('\\').then(any()).then(any().filter(char::is_ascii_hexdigit).repeated().at_most(3));
    escape.ignored().or(none_of("\\'").ignored()).delimited_by(just('\''), just('\''))
}

/// `"..."`, or `{|...|}` in which nothing is escaped.
fn string<'t>() -> impl Parser<'t, &'t str, Kind> + Clone {
    let closed = |end: Option<&str>| end.map_or(Kind::Unfinished("string"), |_| Kind::Literal);
    let inside = just('\\').then(any().or_not()).ignored().or(none_of('"').ignored());
    let verbatim = just("{|").then(any().and_is(just("|}").not()).repeated()).ignore_then(just("|}").or_not());
    just('"').then(inside.repeated()).ignore_then(just("\"").or_not()).or(verbatim).map(closed)
}

/// Comments nest, and a `*)` in a string does not end one.
fn comment<'t>() -> impl Parser<'t, &'t str, Kind> + Clone {
    just("(*").ignore_then(nested("(*", "*)", "comment"))
}

/// `[@...]` is advice to the compiler.
fn attribute<'t>() -> impl Parser<'t, &'t str, Kind> + Clone {
    just("[@").ignore_then(nested("[", "]", "attribute"))
}

fn nested<'t>(open: &'static str, close: &'static str, what: &'static str) -> impl Parser<'t, &'t str, Kind> + Clone {
    let step = choice((just(open).to(1), just(close).to(-1), string().to(0), character().to(0), any().to(0)));
    custom(move |input| {
        let mut depth = 1i64;
        while depth > 0 {
            let Ok(change) = input.parse(step.clone()) else { return Ok(Kind::Unfinished(what)) };
            depth += change;
        }
        Ok(Kind::Blank)
    })
}

fn fault(token: &Token) -> Option<Diagnostic> {
    let Token { text, span, .. } = *token;
    let message = match token.kind {
        Kind::Unfinished(what) => {
            return Some(Diagnostic::input(
                Span { end: span.start + 1, ..span },
                format!("this {what} is never closed"),
            ));
        }
        Kind::Unknown => format!("`{}` is no part of OCaml's syntax", text.escape_debug()),
        Kind::Literal if literal(text).is_none() => {
            "this literal is malformed, or of a type that is not supported".into()
        }
        _ => return out_of_scope(text).map(|what| super::refusal(span, text, what)),
    };
    Some(Diagnostic::input(span, message))
}

fn out_of_scope(text: &str) -> Option<&'static str> {
    Some(match text {
        ":=" | "!" => "references",
        "<-" | "mutable" => "mutable fields",
        "while" | "for" => "imperative loops",
        "[|" => "arrays",
        "try" => "exception handlers",
        "object" | "class" | "new" | "method" | "inherit" => "objects",
        "#" => "objects and directives",
        "functor" => "functors",
        "module" | "include" => "modules and functors",
        "~" | "?" => "labeled arguments",
        "`" => "polymorphic variants",
        _ => return None,
    })
}

/// The value of a [`Kind::Literal`].
pub fn literal(text: &str) -> Option<Value> {
    if let Some(verbatim) = text.strip_prefix("{|") {
        return Some(Value::string(verbatim.strip_suffix("|}")?.chars()));
    } else if let Some(quoted) = text.strip_prefix('"') {
        return Some(Value::string(unescaped(quoted.strip_suffix('"')?)?));
    } else if let Some(quoted) = text.strip_prefix('\'') {
        return unescaped(quoted.strip_suffix('\'')?).filter(|all| all.len() == 1).map(|all| Value::Character(all[0]));
    }
    let digits = text.replace('_', "").to_ascii_lowercase();
    let (radix, digits) = match digits.split_at_checked(2) {
        Some(("0x", rest)) => (16, rest),
        Some(("0o", rest)) => (8, rest),
        Some(("0b", rest)) => (2, rest),
        _ if digits.contains(['.', 'e']) => return digits.parse::<f64>().ok().map(Value::Flonum),
        _ => (10, &*digits),
    };
    i64::from_str_radix(digits, radix).ok().map(Value::Fixnum)
}

fn unescaped(mut text: &str) -> Option<Vec<char>> {
    let mut characters = Vec::new();
    while let Some((plain, escape)) = text.split_once('\\') {
        characters.extend(plain.chars());
        let code = |digits: std::ops::Range<usize>, radix, end| {
            Some((char::from_u32(u32::from_str_radix(escape.get(digits)?, radix).ok()?)?, end))
        };
        let (character, length) = match escape.chars().next()? {
            '\n' => {
                text = escape[1..].trim_start_matches([' ', '\t']);
                continue;
            }
            'n' => ('\n', 1),
            't' => ('\t', 1),
            'r' => ('\r', 1),
            'b' => ('\u{8}', 1),
            'x' => code(1..3, 16, 3)?,
            'o' => code(1..4, 8, 4)?,
            'u' => escape.find('}').and_then(|end| code(2..end, 16, end + 1))?,
            '0'..='9' => code(0..3, 10, 3)?,
            same @ ('\\' | '"' | '\'' | ' ') => (same, 1),
            // OCaml keeps the backslash of an unknown escape.
            _ => ('\\', 0),
        };
        characters.push(character);
        text = &escape[length..];
    }
    characters.extend(text.chars());
    Some(characters)
}

/// A literal with a minus sign before it, if it is a number.
pub fn negative(literal: &Value) -> Option<Value> {
    Primitive::Subtract.apply(std::slice::from_ref(literal), &mut Meter::unlimited()).ok()
}
