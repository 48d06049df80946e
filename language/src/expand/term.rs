//! Syntax as macros see it: pairs with places, and names that remember the macro use that wrote them.
//!
//! Lists are chains of pairs, so a macro that recurs on the rest of a list shares that rest, and stays linear.

use typed_arena::Arena;

use crate::diagnostic::{Diagnostic, Span};
use crate::reader::{Form, Syntax};
use crate::symbol::Symbol;
use crate::value::Value;
use crate::{deep, index_type};

/// A piece of syntax.
pub type Term<'a> = &'a Node<'a>;

pub struct Node<'a> {
    pub span: Span,
    pub shape: Shape<'a>,
}

pub enum Shape<'a> {
    Name(Identifier),
    /// Any other datum without parts, the empty list included.
    Atom(Value),
    Pair {
        car: Term<'a>,
        cdr: Term<'a>,
        /// The number of pairs from here on.
        length: u32,
        /// Whether they end in the empty list.
        is_list: bool,
    },
    /// A vector, with the list of its elements.
    Vector(Term<'a>),
}

index_type! {
    /// What one use of a macro puts on the names of its template. Names as they are read have the default one.
    MarkId
}

/// A name. Only an identifier with the same spelling and the same mark binds it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Identifier {
    pub symbol: Symbol,
    pub mark: MarkId,
}

impl Identifier {
    pub fn plain(symbol: Symbol) -> Identifier {
        Identifier { symbol, mark: MarkId::default() }
    }

    pub fn is_plain(self) -> bool {
        self.mark == MarkId::default()
    }
}

impl<'a> Node<'a> {
    /// Its identifier, if it is a name. A keyword such as `#:key` is none.
    pub fn identifier(&self) -> Option<Identifier> {
        if let Shape::Name(identifier) = self.shape { Some(identifier) } else { None }
    }

    pub fn name(&self) -> Result<Identifier, Diagnostic> {
        self.identifier().ok_or_else(|| Diagnostic::input(self.span, "expected a name"))
    }

    /// The spelling of a name or a keyword.
    pub fn spelling(&self) -> Option<&'static str> {
        match self.shape {
            Shape::Name(Identifier { symbol, .. }) | Shape::Atom(Value::Symbol(symbol)) => Some(symbol.as_str()),
            _ => None,
        }
    }

    /// The characters of a string.
    pub fn text(&self) -> Option<String> {
        if let Shape::Atom(Value::String(text)) = &self.shape { Some(text.borrow().iter().collect()) } else { None }
    }

    pub fn is_null(&self) -> bool {
        matches!(self.shape, Shape::Atom(Value::Null))
    }

    pub fn is_false(&self) -> bool {
        matches!(self.shape, Shape::Atom(Value::Boolean(false)))
    }

    pub fn pair(&self) -> Option<(Term<'a>, Term<'a>)> {
        if let Shape::Pair { car, cdr, .. } = self.shape { Some((car, cdr)) } else { None }
    }

    /// The number of pairs in its spine.
    pub fn length(&self) -> usize {
        if let Shape::Pair { length, .. } = self.shape { length as usize } else { 0 }
    }

    pub fn is_list(&self) -> bool {
        if let Shape::Pair { is_list, .. } = self.shape { is_list } else { self.is_null() }
    }

    /// The items of its spine, whatever that ends in.
    pub fn items(&self) -> impl Iterator<Item = Term<'a>> + use<'a> {
        std::iter::successors(self.pair(), |(_, rest)| rest.pair()).map(|(item, _)| item)
    }

    /// What is left after at most `count` pairs.
    pub fn after(&'a self, count: usize) -> Term<'a> {
        (0..count.min(self.length())).fold(self, |rest, _| rest.pair().map_or(rest, |(_, cdr)| cdr))
    }

    /// What its spine ends in.
    pub fn end(&'a self) -> Term<'a> {
        self.after(usize::MAX)
    }

    /// Its items, if it is a proper list.
    pub fn list(&self) -> Option<Vec<Term<'a>>> {
        self.is_list().then(|| self.items().collect())
    }

    /// The spelling of the name that a proper list starts with, and the other items.
    pub fn headed(&self) -> Option<(&'static str, Vec<Term<'a>>)> {
        let (head, rest) = self.pair()?;
        Some((head.spelling()?, rest.list()?))
    }

    /// The value that quoting it gives, if that has at most `room` parts. A term can share parts, and be far larger
    /// than the work that made it.
    pub fn datum(&'a self, room: &mut usize) -> Option<Value> {
        *room = room.checked_sub(1)?;
        let mut data = |list: Term<'a>| deep(|| list.items().map(|item| item.datum(room)).collect::<Option<Vec<_>>>());
        Some(match &self.shape {
            Shape::Name(identifier) => Value::Symbol(identifier.symbol),
            Shape::Atom(value) => value.clone(),
            Shape::Vector(items) => Value::vector(data(items)?),
            Shape::Pair { .. } => Value::list_onto(data(self)?.into_iter(), deep(|| self.end().datum(room))?),
        })
    }
}

/// Where terms live until the program has been read.
#[derive(Clone, Copy)]
pub struct Terms<'a>(pub &'a Arena<Node<'a>>);

impl<'a> Terms<'a> {
    pub fn make(self, shape: Shape<'a>, span: Span) -> Term<'a> {
        self.0.alloc(Node { span, shape })
    }

    pub fn name(self, identifier: Identifier, span: Span) -> Term<'a> {
        self.make(Shape::Name(identifier), span)
    }

    /// The term for a value without parts. A symbol gets `mark`.
    pub fn atom(self, value: Value, mark: MarkId, span: Span) -> Term<'a> {
        match value {
            Value::Symbol(symbol) if !symbol.is_keyword() => self.name(Identifier { symbol, mark }, span),
            other => self.make(Shape::Atom(other), span),
        }
    }

    pub fn cons(self, car: Term<'a>, cdr: Term<'a>, span: Span) -> Term<'a> {
        self.make(Shape::Pair { car, cdr, length: cdr.length() as u32 + 1, is_list: cdr.is_list() }, span)
    }

    pub fn list_onto(self, items: &[Term<'a>], tail: Term<'a>, span: Span) -> Term<'a> {
        items.iter().rfold(tail, |rest, item| self.cons(item, rest, span))
    }

    pub fn list(self, items: &[Term<'a>], span: Span) -> Term<'a> {
        self.list_onto(items, self.make(Shape::Atom(Value::Null), span), span)
    }

    /// The term for what the reader read, with each span changed by `place`.
    pub fn of(self, syntax: &Syntax, place: &impl Fn(Span) -> Span) -> Term<'a> {
        let span = place(syntax.span);
        let all = |items: &[Syntax]| deep(|| items.iter().map(|item| self.of(item, place)).collect::<Vec<_>>());
        match &syntax.form {
            Form::Atom(value) => self.atom(value.clone(), MarkId::default(), span),
            Form::List(items) => self.list(&all(items), span),
            Form::Vector(items) => self.make(Shape::Vector(self.list(&all(items), span)), span),
            Form::Dotted(items) => {
                let items = all(items);
                self.list_onto(&items[..items.len() - 1], items[items.len() - 1], span)
            }
        }
    }
}
