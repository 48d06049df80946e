//! Text to syntax trees. [`token`] splits the text; this file nests the tokens, on a stack of its own.

mod labels;
mod token;

use crate::deep;
use crate::diagnostic::{Diagnostic, Span};
use crate::symbol::Symbol;
use crate::value::Value;
use labels::Labels;
use token::Token;
pub use token::is_typographic_quote;
pub(crate) use token::{is_blank, is_delimiter};

/// The longest text that is read, in bytes.
pub const MOST_BYTES: usize = 64 << 20;
/// The deepest nesting that is read.
pub const MOST_NESTING: usize = 250_000;
/// After this many complaints about one text, more would not help.
pub const MOST_ERRORS: usize = 10;

/// A datum with its place.
#[derive(Debug)]
pub struct Syntax {
    /// Where it stands.
    pub span: Span,
    /// What it is.
    pub form: Form,
}

/// The kinds of [`Syntax`].
#[derive(Debug)]
pub enum Form {
    /// Anything without parts, or a datum that has a label.
    Atom(Value),
    /// A proper list.
    List(Box<[Syntax]>),
    /// An improper list: the last item is what follows the dot.
    Dotted(Box<[Syntax]>),
    /// A vector.
    Vector(Box<[Syntax]>),
}

impl Syntax {
    /// Its name, if it is a symbol.
    pub fn symbol(&self) -> Option<Symbol> {
        if let Form::Atom(Value::Symbol(name)) = self.form { Some(name) } else { None }
    }

    /// Its items, if it is a proper list.
    pub fn list(&self) -> Option<&[Syntax]> {
        if let Form::List(items) = &self.form { Some(items) } else { None }
    }

    /// The symbol that a list starts with, and the other items.
    pub fn headed(&self) -> Option<(Symbol, &[Syntax])> {
        let (head, rest) = self.list()?.split_first()?;
        Some((head.symbol()?, rest))
    }

    /// The value that quoting it gives.
    pub fn datum(&self) -> Value {
        match &self.form {
            Form::Atom(value) => value.clone(),
            Form::List(items) => deep(|| Value::list(items.iter().map(Syntax::datum))),
            Form::Vector(items) => deep(|| Value::vector(items.iter().map(Syntax::datum).collect())),
            Form::Dotted(items) => {
                let mut data = items.iter().map(Syntax::datum);
                deep(|| {
                    let tail = data.next_back().unwrap_or_default();
                    Value::list_onto(data, tail)
                })
            }
        }
    }
}

impl Drop for Syntax {
    fn drop(&mut self) {
        if let Form::List(items) | Form::Dotted(items) | Form::Vector(items) = &mut self.form {
            deep(|| *items = Box::default());
        }
    }
}

/// How to read a text.
#[derive(Clone, Copy, Default)]
pub struct Rules {
    /// Whether names are taken in lower case from the start.
    pub folds_case: bool,
    /// Whether a datum may contain itself. Programs and their inputs are finite, so only `read` allows that.
    pub allows_cycles: bool,
}

/// Reads every datum of `text`, or gives what is wrong with it.
pub fn read(text: &str) -> Result<Vec<Syntax>, Vec<Diagnostic>> {
    read_with(text, Rules::default())
}

/// As [`read`], under other rules.
pub fn read_with(text: &str, rules: Rules) -> Result<Vec<Syntax>, Vec<Diagnostic>> {
    read_interning(text, rules, &mut Symbol::new)
}

/// What gives the symbol for a spelling.
pub(crate) type Intern<'a> = &'a mut dyn FnMut(&str) -> Symbol;

/// As [`read_with`], for whoever keeps a table of symbols.
pub(crate) fn read_interning<'a>(
    text: &'a str,
    rules: Rules,
    intern: Intern<'a>,
) -> Result<Vec<Syntax>, Vec<Diagnostic>> {
    if text.len() > MOST_BYTES {
        return Err(vec![Diagnostic::input(Span::NONE, format!("the text is over {} MiB long", MOST_BYTES >> 20))]);
    }
    let mut nester = Nester {
        text,
        open: Vec::new(),
        items: Vec::new(),
        errors: Vec::new(),
        labels: Labels::default(),
        rules,
        intern,
        is_racket: text.contains("#lang "),
    };
    let start = script_header(text);
    token::scan(&text[start..], |token, span| nester.accept(token, span.shifted(start as u32)));
    nester.finish()
}

/// The length of the `#! ... !#` that a script for Guile starts with.
fn script_header(text: &str) -> usize {
    let first_line = text.lines().next().unwrap_or_default();
    if !["#!/", "#! "].iter().any(|start| text.starts_with(start)) && first_line != "#!" {
        return 0;
    }
    let end = first_line[2..].find("!#").map(|at| at + 4).or_else(|| text.find("\n!#").map(|at| at + 3));
    end.unwrap_or(0)
}

/// Reads a text that holds exactly one datum.
pub fn read_datum(text: &str) -> Result<Syntax, Vec<Diagnostic>> {
    read_datum_with(text, Rules::default())
}

/// As [`read_datum`], under other rules.
pub fn read_datum_with(text: &str, rules: Rules) -> Result<Syntax, Vec<Diagnostic>> {
    let mut data = read_with(text, rules)?.into_iter();
    match (data.next(), data.next()) {
        (Some(datum), None) => Ok(datum),
        (None, _) => Err(vec![Diagnostic::input(Span::NONE, "expected a datum, found none")]),
        (_, Some(extra)) => Err(vec![
            Diagnostic::input(extra.span, "expected one datum, found more").help("put parentheses around a list"),
        ]),
    }
}

/// Something that waits for data: a bracket, a quote mark or `#;`.
struct Open {
    opener: Token,
    span: Span,
    first_item: usize,
    dot: Option<(usize, Span)>,
    /// For a list that was the tail of this one, as in `(a . (b c))`, where its items ended and its own dot. They stay
    /// where they are, so that a long chain of such tails is read in linear time.
    tail: Option<(usize, Option<(usize, Span)>)>,
    is_infix: bool,
}

struct Nester<'a> {
    text: &'a str,
    open: Vec<Open>,
    items: Vec<Syntax>,
    errors: Vec<Diagnostic>,
    labels: Labels,
    rules: Rules,
    intern: Intern<'a>,
    is_racket: bool,
}

impl Nester<'_> {
    /// Takes the next token, and tells whether to go on.
    fn accept(&mut self, token: Token, span: Span) -> bool {
        let text = &self.text[span.range()];
        match token {
            Token::Open | Token::Prefix(_) | Token::DatumComment | Token::Label => {
                if self.open.len() == MOST_NESTING {
                    self.errors.push(Diagnostic::input(span, format!("nested more than {MOST_NESTING} deep")));
                    return false;
                }
                if token == Token::Label {
                    self.labels.begin(text);
                }
                self.open.push(Open {
                    opener: token,
                    span,
                    first_item: self.items.len(),
                    dot: None,
                    tail: None,
                    is_infix: false,
                });
            }
            Token::Close => self.close(span),
            Token::Unfinished(what) => {
                let start = Span { end: span.start + 1, ..span };
                self.errors.push(Diagnostic::input(start, format!("this {what} is never closed")));
                return false;
            }
            Token::Atom if text == "." => match self.open.last_mut() {
                Some(open @ Open { opener: Token::Open, dot: None, .. }) => open.dot = Some((self.items.len(), span)),
                // In Racket, `(a . op . b)` is `(op a b)`.
                Some(open @ Open { tail: None, is_infix: false, .. })
                    if self.is_racket
                        && open.dot.is_some_and(|(at, _)| at > open.first_item && at + 1 == self.items.len()) =>
                {
                    (open.dot, open.is_infix) = (None, true);
                    self.items[open.first_item..].rotate_right(1);
                }
                _ => self.errors.push(Diagnostic::input(span, "unexpected dot")),
            },
            Token::Reference => {
                let value = self.labels.value(text, self.rules.allows_cycles);
                self.atom(value, span);
            }
            Token::Atom if text.starts_with("#!") && token::marker(text).is_none() => match text {
                "#!fold-case" => self.rules.folds_case = true,
                "#!no-fold-case" => self.rules.folds_case = false,
                "#!r6rs" | "#!r7rs" | "#!chezscheme" => {}
                _ => self.errors.push(Diagnostic::input(span, format!("unknown directive `{text}`"))),
            },
            Token::Atom => {
                let value = token::atom(text, self.rules.folds_case, self.intern);
                self.atom(value, span);
            }
        }
        self.errors.len() < MOST_ERRORS
    }

    fn atom(&mut self, value: Result<Value, String>, span: Span) {
        let value = value.unwrap_or_else(|message| {
            self.errors.push(Diagnostic::input(span, message));
            Value::Unspecified
        });
        self.complete(Syntax { span, form: Form::Atom(value) });
    }

    fn complete(&mut self, mut syntax: Syntax) {
        while let Some(open) = self.open.pop_if(|open| open.opener != Token::Open) {
            let span = Span { start: open.span.start, end: syntax.span.end };
            let form = match open.opener {
                Token::Prefix("#&") => Form::Atom(crate::record::box_literal(syntax.datum())),
                Token::Prefix(name) => {
                    Form::List([Syntax { span: open.span, form: Form::Atom(Value::symbol(name)) }, syntax].into())
                }
                Token::Label => Form::Atom(self.labels.end(&self.text[open.span.range()], syntax.datum())),
                _ => return,
            };
            syntax = Syntax { span, form };
        }
        if self.open.is_empty() {
            std::mem::take(&mut self.labels).tie();
        }
        self.items.push(syntax);
    }

    fn close(&mut self, closer: Span) {
        while let Some(prefix) = self.open.pop_if(|open| open.opener != Token::Open) {
            self.errors.push(Diagnostic::input(prefix.span, "a datum must follow this mark"));
        }
        let closing = &self.text[closer.range()];
        let Some(open) = self.open.pop() else {
            return self.errors.push(Diagnostic::input(closer, format!("unbalanced `{closing}`: nothing is open")));
        };
        let opening = &self.text[open.span.range()];
        if !["()", "[]", "{}"].iter().any(|both| opening.ends_with(&both[..1]) && closing == &both[1..]) {
            let mismatch = Diagnostic::input(closer, format!("`{closing}` does not match `{opening}`"));
            self.errors.push(mismatch.label(open.span, "opened here"));
        }
        let (is_list, total) = (opening.len() == 1, self.items.len());
        let (is_well_dotted, dot) = match (open.dot, open.tail) {
            (None, _) => (true, None),
            (Some((at, _)), Some((end, inner))) => (is_list && at > open.first_item && end == total, inner),
            (Some((at, _)), None) => (is_list && at > open.first_item && at + 1 == total, open.dot),
        };
        if let (false, Some((_, place))) = (is_well_dotted, open.dot) {
            self.errors.push(Diagnostic::input(place, "a dot must stand just before the last item of a list"));
        }
        let dot = dot.filter(|_| is_well_dotted);
        if let Some(outer @ Open { opener: Token::Open, tail: None, .. }) = self.open.last_mut()
            && is_list
            && outer.dot.is_some_and(|(at, _)| at == open.first_item)
        {
            return outer.tail = Some((total, dot));
        }
        let span = Span { start: open.span.start, end: closer.end };
        let mut items: Vec<Syntax> = self.items.drain(open.first_item..).collect();
        let form = match (dot, items.last_mut().map(|tail| &mut tail.form)) {
            (Some(_), Some(Form::List(tail))) => Form::List(splice(std::mem::take(tail), items)),
            (Some(_), _) => Form::Dotted(items.into()),
            (None, _) if is_list => Form::List(items.into()),
            (None, _) if opening.len() == 2 => Form::Vector(items.into()),
            (None, _) if opening.starts_with("#hash") => return self.atom(table(opening, &items), span),
            (None, _) => return self.atom(bytevector(&items), span),
        };
        self.complete(Syntax { span, form });
    }

    fn finish(mut self) -> Result<Vec<Syntax>, Vec<Diagnostic>> {
        if let (Some(outermost), true) = (self.open.first(), self.errors.is_empty()) {
            let mut error = match outermost.opener {
                Token::Open => Diagnostic::input(outermost.span, "unbalanced parentheses: this is never closed"),
                _ => Diagnostic::input(outermost.span, "a datum must follow this mark"),
            };
            // A list at the left margin is usually the next definition, so the bracket is missing before it.
            let at_margin = |item: &&Syntax| self.text[..item.span.start as usize].ends_with(['\n', '\r']);
            if let Some(next) =
                self.items[outermost.first_item..].iter().filter(at_margin).find(|it| it.list().is_some())
            {
                error = error
                    .label(Span { end: next.span.start + 1, ..next.span }, "probably a `)` is missing before this");
            }
            self.errors.push(error);
        }
        if self.errors.is_empty() { Ok(self.items) } else { Err(self.errors) }
    }
}

/// `(a . 'b)` is `(a quote b)`: replaces the last of `items` by its own items.
fn splice(tail: Box<[Syntax]>, mut items: Vec<Syntax>) -> Box<[Syntax]> {
    items.pop();
    items.extend(tail);
    items.into()
}

fn table(opening: &str, rows: &[Syntax]) -> Result<Value, String> {
    let rows: Vec<_> = rows.iter().map(Syntax::datum).collect();
    if rows.iter().any(|row| row.as_pair().is_none()) {
        return Err("a table holds pairs of a key and a value".into());
    }
    Ok(crate::record::table_literal(opening.trim_matches(['#', '(']), rows))
}

fn bytevector(items: &[Syntax]) -> Result<Value, String> {
    let byte = |item: &Syntax| if let Form::Atom(Value::Fixnum(n)) = item.form { u8::try_from(n).ok() } else { None };
    let bytes = items.iter().map(byte).collect::<Option<_>>();
    bytes.map(Value::bytevector).ok_or_else(|| "a bytevector holds only integers from 0 to 255".into())
}
