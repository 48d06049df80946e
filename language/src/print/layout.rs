//! Line breaks and indentation for S-expressions, in time linear in their size.

use std::borrow::Cow;

use crate::deep;
use crate::diagnostic::Span;
use crate::value::Value;

const WIDTH: usize = 100;
/// Deeper code is not indented further, so that the text stays linear in the size of the program.
const MOST_INDENT: usize = 60;

/// An S-expression to be laid out.
pub struct Doc {
    /// Its width on one line.
    width: usize,
    shape: Shape,
    /// The source that it comes from.
    origin: Span,
}

/// Words of a text, each with the source that it comes from.
pub type Origins = Vec<(Span, Span)>;

enum Shape {
    Text(Cow<'static, str>),
    List { opener: &'static str, style: Style, items: Vec<Doc> },
}

/// How a list is broken if it does not fit on its line.
#[derive(Clone, Copy, PartialEq)]
pub enum Style {
    /// The operands stand under the first one.
    Call,
    /// The first operand stays with the keyword, and the others are indented by two.
    Body,
    /// The items stand under each other.
    Column,
    /// As many items as fit go on each line.
    Fill,
}

impl Doc {
    /// An atom.
    pub fn text(text: impl Into<Cow<'static, str>>) -> Doc {
        let text = text.into();
        Doc { width: text.chars().count(), shape: Shape::Text(text), origin: Span::NONE }
    }

    /// A list.
    pub fn list(style: Style, items: impl IntoIterator<Item = Doc>) -> Doc {
        Doc::opened("(", style, items.into_iter().collect())
    }

    /// A list that starts with `head`.
    pub fn form(style: Style, head: impl Into<Cow<'static, str>>, operands: impl IntoIterator<Item = Doc>) -> Doc {
        Doc::list(style, std::iter::once(Doc::text(head)).chain(operands))
    }

    fn opened(opener: &'static str, style: Style, items: Vec<Doc>) -> Doc {
        let width = opener.len() + items.iter().map(|item| item.width + 1).sum::<usize>().max(1);
        Doc { width, shape: Shape::List { opener, style, items }, origin: Span::NONE }
    }

    /// The same, with the word at its head coming from `origin`.
    pub fn coming_from(mut self, origin: Span) -> Doc {
        if let Shape::List { items, .. } = &mut self.shape
            && let Some(head @ Doc { shape: Shape::Text(_), .. }) = items.first_mut()
        {
            head.origin = head.origin.or(origin);
        }
        self
    }

    /// An expression whose value is `value`, by quoting if need be.
    pub fn quoted(value: &Value) -> Doc {
        match value {
            Value::Null | Value::Symbol(_) => Doc::text(format!("'{value}")),
            _ => Doc::datum(value, true),
        }
    }

    fn datum(value: &Value, quoted: bool) -> Doc {
        deep(|| match value {
            Value::Pair(_) => {
                let mut items: Vec<_> = value.pairs().map(|pair| Doc::datum(&pair.car(), false)).collect();
                if !matches!(value.end(), Value::Null) {
                    items.extend([Doc::text("."), Doc::datum(&value.end(), false)]);
                }
                Doc::opened(if quoted { "'(" } else { "(" }, Style::Fill, items)
            }
            Value::Vector(_) => {
                let items = value.parts().map(|item| Doc::datum(&item, false)).collect();
                Doc::opened(if quoted { "'#(" } else { "#(" }, Style::Fill, items)
            }
            // Systems do not agree on the names of these.
            Value::Character(c) if c.is_control() && !matches!(c, '\n' | '\t') => {
                Doc::text(format!("#\\x{:x}", u32::from(*c)))
            }
            atom => Doc::text(atom.to_string()),
        })
    }

    /// Calls `visit` on each word of its code, and on `quote` for each datum.
    pub fn each_identifier<'d>(&'d self, visit: &mut impl FnMut(&'d str)) {
        match &self.shape {
            Shape::Text(text) if text.starts_with('\'') => visit("quote"),
            Shape::Text(text) => visit(text),
            Shape::List { opener, .. } if opener.starts_with('\'') => visit("quote"),
            Shape::List { items, .. } => deep(|| items.iter().for_each(|item| item.each_identifier(visit))),
        }
    }

    /// Appends it to `out`, with a line end. A definition's body always starts a line unless it is short.
    pub fn write_line(&self, out: &mut String) {
        self.write_noting(out, None);
    }

    /// The same, and adds to `origins`.
    pub(super) fn write_noting(&self, out: &mut String, origins: Option<&mut Origins>) {
        let mut writer = Writer { out, column: 0, origins };
        writer.write(self, if self.width > 72 { WIDTH - 72 } else { 0 });
        out.push('\n');
    }
}

impl Drop for Doc {
    fn drop(&mut self) {
        if let Shape::List { items, .. } = &mut self.shape {
            deep(|| items.clear());
        }
    }
}

struct Writer<'a> {
    out: &'a mut String,
    column: usize,
    origins: Option<&'a mut Origins>,
}

impl Writer<'_> {
    fn put(&mut self, text: &str, width: usize) {
        self.out.push_str(text);
        self.column += width;
    }

    /// Writes `doc`, on one line if that leaves `margin` columns free.
    fn write(&mut self, doc: &Doc, margin: usize) {
        let (opener, style, items) = match &doc.shape {
            Shape::Text(text) => {
                if let Some(origins) = self.origins.as_mut().filter(|_| doc.origin != Span::NONE) {
                    origins.push((Span::new(self.out.len()..self.out.len() + text.len()), doc.origin));
                }
                return self.put(text, doc.width);
            }
            Shape::List { opener, style, items } => (opener, *style, items),
        };
        let fits = self.column + doc.width + margin <= WIDTH;
        let start = self.column;
        self.put(opener, opener.len());
        let head = items.first().map_or(0, |head| head.width);
        let only_atoms = || items.iter().all(|item| matches!(item.shape, Shape::Text(_)));
        let fills = style == Style::Fill || (style == Style::Call && !fits && only_atoms());
        let (on_first_line, indent) = match style {
            Style::Call if head <= 16 => (2, start + head + 2),
            Style::Call => (1, start + 2),
            Style::Body => (2, start + 2),
            Style::Column | Style::Fill => (1, self.column),
        };
        for (index, item) in items.iter().enumerate() {
            if index > 0 {
                if fits || index < on_first_line || (fills && self.column + item.width + 2 <= WIDTH) {
                    self.put(" ", 1);
                } else {
                    self.column = indent.min(MOST_INDENT);
                    self.out.push('\n');
                    self.out.extend(std::iter::repeat_n(' ', self.column));
                }
            }
            deep(|| self.write(item, 0));
        }
        self.put(")", 1);
    }
}
