//! A cursor over the tokens of a small language, for the readers of classes and of rewrite systems.

use anchormix_language::diagnostic::{Diagnostic, Span};

pub type Result<T> = std::result::Result<T, Diagnostic>;

/// No construct may nest deeper, so the passes over it may recurse freely.
pub const MOST_NESTING: usize = 500;

#[derive(Clone)]
pub struct Cursor<'t> {
    text: &'t str,
    /// Gives the length of the token that a text starts with, and whether it is a comment.
    split: fn(&str) -> (usize, bool),
    next: std::ops::Range<usize>,
    depth: usize,
}

impl<'t> Cursor<'t> {
    pub fn new(text: &'t str, split: fn(&str) -> (usize, bool)) -> Cursor<'t> {
        let mut cursor = Cursor { text, split, next: 0..0, depth: 0 };
        cursor.take();
        cursor
    }

    /// The next token, which is empty at the end.
    pub fn peek(&self) -> &'t str {
        &self.text[self.next.clone()]
    }

    /// The place of the next token, or of the last character.
    pub fn span(&self) -> Span {
        let last =
            || self.text.trim_end().char_indices().next_back().map_or(0..0, |(index, c)| index..index + c.len_utf8());
        Span::new(if self.next.is_empty() { last() } else { self.next.clone() })
    }

    pub fn take(&mut self) -> &'t str {
        let taken = self.peek();
        loop {
            let rest = self.text[self.next.end..].trim_start();
            let (start, (length, is_comment)) =
                (self.text.len() - rest.len(), if rest.is_empty() { (0, false) } else { (self.split)(rest) });
            self.next = start..start + length;
            if !is_comment {
                return taken;
            }
        }
    }

    pub fn accept(&mut self, token: &str) -> bool {
        self.peek().eq_ignore_ascii_case(token) && !self.take().is_empty()
    }

    pub fn expected(&self, what: &str) -> Diagnostic {
        let found = if self.next.is_empty() {
            "the end".into()
        } else {
            format!("`{}`", self.peek().chars().take(40).collect::<String>())
        };
        Diagnostic::input(self.span(), format!("expected {what}, found {found}"))
    }

    pub fn expect(&mut self, token: &str) -> Result<()> {
        if self.accept(token) { Ok(()) } else { Err(self.expected(&format!("`{token}`"))) }
    }

    /// Takes `opener`, and goes one level down.
    pub fn open(&mut self, opener: &str) -> Result<()> {
        self.depth += 1;
        match self.depth > MOST_NESTING {
            true => Err(Diagnostic::input(
                self.span(),
                format!("this nests over {MOST_NESTING} levels deep, which is the limit"),
            )),
            false => self.expect(opener),
        }
    }

    /// Takes `closer` if it is next, and goes one level up.
    pub fn close(&mut self, closer: &str) -> bool {
        let is_closed = self.accept(closer);
        self.depth -= usize::from(is_closed);
        is_closed
    }

    /// Skips all up to the `)` that closes the current level.
    pub fn skip_to_close(&mut self) -> Result<()> {
        let mut depth = 0;
        while self.peek() != ")" || depth > 0 {
            match self.peek() {
                "" => return Err(self.expected("`)`")),
                token => depth += i64::from(token == "(") - i64::from(token == ")"),
            }
            self.take();
        }
        Ok(())
    }

    /// Items in parentheses, with commas between them.
    pub fn arguments<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        self.open("(")?;
        while !self.close(")") {
            if !items.is_empty() && !self.accept(",") {
                return Err(self.expected("`,` or `)`"));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }
}

/// The length of the run of characters that `text` starts with, or of its first character if there is none.
pub fn run(text: &str, belongs: impl Fn(char) -> bool) -> usize {
    text.find(|c| !belongs(c)).unwrap_or(text.len()).max(text.chars().next().map_or(0, char::len_utf8))
}
