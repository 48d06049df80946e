//! Text to syntax trees. [`token`] splits the text; this file nests the tokens, on a stack of its own.

mod token;

use crate::deep;
use crate::diagnostic::{Diagnostic, Span};
use crate::symbol::Symbol;
use crate::value::Value;
use token::Token;
pub use token::is_typographic_quote;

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
    /// Anything without parts.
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

/// Reads every datum of `text`, or gives what is wrong with it.
pub fn read(text: &str) -> Result<Vec<Syntax>, Vec<Diagnostic>> {
    if text.len() > MOST_BYTES {
        return Err(vec![Diagnostic::input(Span::NONE, format!("the text is over {} MiB long", MOST_BYTES >> 20))]);
    }
    let mut nester = Nester { text, open: Vec::new(), items: Vec::new(), errors: Vec::new(), fold_case: false };
    token::scan(text, |token, span| nester.accept(token, span));
    nester.finish()
}

/// Reads a text that holds exactly one datum.
pub fn read_datum(text: &str) -> Result<Syntax, Vec<Diagnostic>> {
    let mut data = read(text)?.into_iter();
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
}

struct Nester<'a> {
    text: &'a str,
    open: Vec<Open>,
    items: Vec<Syntax>,
    errors: Vec<Diagnostic>,
    fold_case: bool,
}

impl Nester<'_> {
    /// Takes the next token, and tells whether to go on.
    fn accept(&mut self, token: Token, span: Span) -> bool {
        let text = &self.text[span.range()];
        match token {
            Token::Open | Token::Prefix(_) | Token::DatumComment => {
                if self.open.len() == MOST_NESTING {
                    self.errors.push(Diagnostic::input(span, format!("nested more than {MOST_NESTING} deep")));
                    return false;
                }
                self.open.push(Open { opener: token, span, first_item: self.items.len(), dot: None });
            }
            Token::Close => self.close(span),
            Token::Unfinished(what) => {
                let start = Span { end: span.start + 1, ..span };
                self.errors.push(Diagnostic::input(start, format!("this {what} is never closed")));
                return false;
            }
            Token::Atom if text == "." => match self.open.last_mut() {
                Some(open @ Open { opener: Token::Open, dot: None, .. }) => open.dot = Some((self.items.len(), span)),
                _ => self.errors.push(Diagnostic::input(span, "unexpected dot")),
            },
            Token::Atom if text.starts_with("#!") => match text {
                "#!fold-case" => self.fold_case = true,
                "#!no-fold-case" => self.fold_case = false,
                "#!r6rs" | "#!r7rs" | "#!chezscheme" => {}
                _ => self.errors.push(Diagnostic::input(span, format!("unknown directive `{text}`"))),
            },
            Token::Atom => {
                let value = token::atom(text, self.fold_case).unwrap_or_else(|message| {
                    self.errors.push(Diagnostic::input(span, message));
                    Value::Unspecified
                });
                self.complete(Syntax { span, form: Form::Atom(value) });
            }
        }
        self.errors.len() < MOST_ERRORS
    }

    fn complete(&mut self, mut syntax: Syntax) {
        while let Some(open) = self.open.pop_if(|open| open.opener != Token::Open) {
            let Token::Prefix(name) = open.opener else { return };
            let span = Span { start: open.span.start, end: syntax.span.end };
            let head = Syntax { span: open.span, form: Form::Atom(Value::symbol(name)) };
            syntax = Syntax { span, form: Form::List([head, syntax].into()) };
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
        if (opening == "[") != (closing == "]") {
            let mismatch = Diagnostic::input(closer, format!("`{closing}` does not match `{opening}`"));
            self.errors.push(mismatch.label(open.span, "opened here"));
        }
        let (is_vector, total) = (opening == "#(", self.items.len());
        let mut items: Vec<Syntax> = self.items.drain(open.first_item..).collect();
        let form = match open.dot {
            None if is_vector => Form::Vector(items.into()),
            None => Form::List(items.into()),
            Some((at, dot)) if is_vector || at == open.first_item || at + 1 != total => {
                self.errors.push(Diagnostic::input(dot, "a dot must stand just before the last item of a list"));
                Form::List(items.into())
            }
            Some(_) => match items.last_mut().map(|tail| &mut tail.form) {
                Some(Form::List(tail)) => Form::List(splice(std::mem::take(tail), items)),
                Some(Form::Dotted(tail)) => Form::Dotted(splice(std::mem::take(tail), items)),
                _ => Form::Dotted(items.into()),
            },
        };
        self.complete(Syntax { span: Span { start: open.span.start, end: closer.end }, form });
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

/// `(a . (b c))` is `(a b c)`: replaces the last of `items` by its own items.
fn splice(tail: Box<[Syntax]>, mut items: Vec<Syntax>) -> Box<[Syntax]> {
    items.pop();
    items.extend(tail);
    items.into()
}
