//! The lexical syntax of R7RS, and what Racket, Guile and MIT add to it. Every text splits into tokens, so reading goes on after a bad one.

use std::cell::RefCell;

use chumsky::prelude::*;

use super::Intern;
use crate::diagnostic::Span;
use crate::number;
use crate::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token {
    Open,
    Close,
    /// A quote mark, by the name of the form that it stands for.
    Prefix(&'static str),
    DatumComment,
    /// `#0=`.
    Label,
    /// `#0#`.
    Reference,
    /// A string, character, number, symbol, boolean, dot or directive: [`atom`] tells which.
    Atom,
    /// A string, symbol or comment that runs to the end of the text.
    Unfinished(&'static str),
}

/// Hands the tokens of `text` to `accept`, for as long as it returns true.
pub fn scan(text: &str, accept: impl FnMut(Token, Span) -> bool) {
    let accept = RefCell::new(accept);
    let rest_of_line = any().filter(|c| !matches!(c, '\n' | '\r')).repeated();
    let header = choice((just("#!/"), just("#! "), just("#lang "))).then(rest_of_line).ignored();
    let blank = any().filter(|c: &char| is_blank(*c)).repeated().at_least(1);
    let gap = choice((blank, just(';').then(rest_of_line).ignored(), header));
    let gaps = any().filter(|c| is_blank(*c) || matches!(c, ';' | '#')).rewind().then(gap).repeated();
    let word = just("\\|").ignored().or(any().filter(|c| !is_delimiter(*c)).ignored()).repeated();
    let quoted = |quote: char, what| {
        let inside = choice((just('\\').then(any().or_not()).ignored(), any().filter(move |c| *c != quote).ignored()));
        let closed = just(quote).or_not().map(move |end| end.map_or(Token::Unfinished(what), |_| Token::Atom));
        just(quote).then(inside.repeated()).ignore_then(closed)
    };
    let digits = any().filter(char::is_ascii_digit).repeated().at_least(1);
    let after_hash = choice((
        choice((just("("), just("["), just("u8("), just("U8("), just("vu8("))).to(Token::Open),
        choice((just("hash("), just("hasheq("), just("hasheqv("))).to(Token::Open),
        just(';').to(Token::DatumComment),
        just('&').to(Token::Prefix("#&")),
        quoted('"', "string"),
        just('\\').then(any()).then(word).to(Token::Atom),
        digits.then(just('=')).to(Token::Label),
        digits.then(just('#')).to(Token::Reference),
        just('\'').to(Token::Prefix("syntax")),
        just('`').to(Token::Prefix("quasisyntax")),
        just(",@").to(Token::Prefix("unsyntax-splicing")),
        just(',').to(Token::Prefix("unsyntax")),
        just("rx").or(just("px")).then(just('"').rewind()).to(Token::Prefix("regexp")),
    ));
    // Most tokens are plain words, and these need no further choice.
    let is_plain = |c: &char| c.is_ascii_graphic() && !is_delimiter(*c) && !matches!(c, '#' | '\\');
    let token = choice((
        any().filter(is_plain).repeated().at_least(1).then(word).to(Token::Atom),
        one_of("([{").to(Token::Open),
        one_of(")]}").to(Token::Close),
        just('#').ignore_then(after_hash),
        word.at_least(1).to(Token::Atom),
        just('\'').to(Token::Prefix("quote")),
        just('`').to(Token::Prefix("quasiquote")),
        just(",@").to(Token::Prefix("unquote-splicing")),
        just(',').to(Token::Prefix("unquote")),
        quoted('"', "string"),
        quoted('|', "symbol"),
    ));
    let item = choice((block_comment(), token.map(Some))).try_map(|token, span: SimpleSpan| match token {
        Some(token) if !accept.borrow_mut()(token, Span::new(span.into_range())) => Err(EmptyErr::default()),
        _ => Ok(()),
    });
    // The only failure is the one that `accept` asks for, and it has its own record of why.
    let _ = gaps.then(item.then(gaps).repeated()).ignored().parse(text);
}

/// `#| ... |#`, which nests. It gives a token only when it is never closed.
fn block_comment<'a>() -> impl Parser<'a, &'a str, Option<Token>> + Clone {
    just("#|").ignore_then(custom(|input| {
        let mut depth = 1;
        while depth > 0 {
            match (input.next(), input.peek()) {
                (None, _) => return Ok(Some(Token::Unfinished("comment"))),
                (Some('|'), Some('#')) => depth -= 1,
                (Some('#'), Some('|')) => depth += 1,
                _ => continue,
            }
            input.skip();
        }
        Ok(None)
    }))
}

/// Besides white space, the marks that editors leave behind: a byte-order mark, a zero-width space, Ctrl-Z.
#[inline]
pub(crate) fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}')
}

#[inline]
pub(crate) fn is_delimiter(c: char) -> bool {
    matches!(c, '(' | ')' | '[' | ']' | '{' | '}' | '"' | ';' | '\'' | '`' | ',' | '|') || is_blank(c)
}

/// Whether `c` is what a word processor makes of `'` or `"`.
pub fn is_typographic_quote(c: char) -> bool {
    matches!(c, '\u{2018}'..='\u{201f}' | '«' | '»' | '´')
}

/// The value of a [`Token::Atom`].
pub fn atom(text: &str, fold_case: bool, intern: Intern) -> Result<Value, String> {
    let mut symbol = |name: &str| Ok(Value::Symbol(intern(name)));
    if let Some(name) = text.strip_prefix("#\\") {
        return character(name).map(Value::Character).ok_or_else(|| format!("unknown character name `{text}`"));
    }
    match text.as_bytes()[0] {
        b'#' if text.starts_with("#\"") => {
            let bytes = unescape(&text[2..text.len() - 1])?.chars().map(u8::try_from).collect::<Result<_, _>>();
            return bytes.map(Value::bytevector).map_err(|_| "a byte string holds only codes up to 255".into());
        }
        b'"' => return Ok(Value::string(unescape(&text[1..text.len() - 1])?.chars())),
        b'|' => return symbol(&unescape(&text[1..text.len() - 1])?),
        b'#' | b'0'..=b'9' | b'+' | b'-' | b'.' => match number::parse(text, 10) {
            Some(number) => return Ok(number),
            None if number::looks_numeric(text) => return Err("complex numbers are not supported".into()),
            None => {}
        },
        _ => {}
    }
    if let Some(name) = text.strip_prefix('#') {
        return match name.to_ascii_lowercase().as_str() {
            "t" | "true" => Ok(true.into()),
            "f" | "false" => Ok(false.into()),
            _ if name.starts_with([':', '%']) => symbol(text),
            _ => marker(text).ok_or_else(|| format!("unknown syntax `#{}`", name.escape_debug())),
        };
    }
    match text.chars().find(|c| is_typographic_quote(*c) || c.is_control() || *c == '\u{2212}') {
        Some('\u{2212}') => Err("typographic minus sign \u{2212}: type a plain - instead".into()),
        Some(c) if c.is_control() => Err(format!("control character U+{:04X} outside a string", u32::from(c))),
        Some(c) => Err(format!("typographic quote {c}: type a plain ' or \" instead")),
        None if fold_case => symbol(&text.to_lowercase()),
        None if text.contains('|') => symbol(&text.replace("\\|", "|")),
        None => symbol(text),
    }
}

/// The value of `#!eof` and its kin.
pub fn marker(text: &str) -> Option<Value> {
    match text {
        "#!eof" => Some(Value::Eof),
        "#!void" | "#!unspecific" | "#!unbound" => Some(Value::Unspecified),
        "#!default" | "#!optional" | "#!key" | "#!rest" => Some(Value::symbol(text)),
        _ => None,
    }
}

fn character(name: &str) -> Option<char> {
    let mut characters = name.chars();
    if let (Some(only), None) = (characters.next(), characters.next()) {
        return Some(only);
    }
    Some(match name.to_ascii_lowercase().as_str() {
        "space" => ' ',
        "newline" | "linefeed" => '\n',
        "tab" => '\t',
        "return" => '\r',
        "null" | "nul" => '\0',
        "alarm" => '\x07',
        "backspace" => '\x08',
        "page" => '\x0c',
        "delete" | "rubout" => '\x7f',
        "escape" | "esc" | "altmode" => '\x1b',
        octal if octal.starts_with(|c: char| c.is_ascii_digit()) => {
            return char::from_u32(u32::from_str_radix(octal, 8).ok()?);
        }
        other => return scalar(other.strip_prefix(['x', 'u'])?),
    })
}

fn scalar(hex: &str) -> Option<char> {
    char::from_u32(u32::from_str_radix(hex, 16).ok()?)
}

fn unescape(text: &str) -> Result<String, String> {
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    let (mut result, mut rest) = (String::new(), text.as_str());
    while let Some((plain, escaped)) = rest.split_once('\\') {
        result.push_str(plain);
        if let Some(continued) = escaped.trim_start_matches([' ', '\t']).strip_prefix('\n') {
            rest = continued.trim_start_matches([' ', '\t']);
            continue;
        }
        let mut characters = escaped.chars();
        let letter = characters.next().unwrap_or('\\');
        rest = characters.as_str();
        result.push(match letter {
            'a' => '\x07',
            'b' => '\x08',
            'f' => '\x0c',
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            'v' => '\x0b',
            'e' => '\x1b',
            '0'..='7' => {
                let length = escaped.bytes().take(3).take_while(|it| (b'0'..b'8').contains(it)).count();
                rest = &escaped[length..];
                u8::from_str_radix(&escaped[..length], 8).map_err(|_| "an octal escape goes up to 377")?.into()
            }
            '"' | '\\' | '|' | '\'' => letter,
            'u' => {
                let length = rest.bytes().take(4).take_while(u8::is_ascii_hexdigit).count();
                let c = scalar(&rest[..length]).ok_or("`\\u` needs a character's code in hex")?;
                rest = &rest[length..];
                c
            }
            'x' | 'X' => {
                let code = rest.split_once(';').and_then(|(hex, after)| Some((scalar(hex)?, after)));
                // Racket and Guile take two digits, with no semicolon.
                let code = code.or_else(|| Some((scalar(rest.get(..2)?)?, &rest[2..])));
                let (c, after) = code.ok_or("`\\x` needs a character's code in hex, then `;`")?;
                rest = after;
                c
            }
            _ => return Err(format!("unknown escape `\\{letter}`")),
        });
    }
    Ok(result + rest)
}
