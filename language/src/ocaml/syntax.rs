//! OCaml as it is parsed. Of types, only the constructors and fields that they declare are kept.

use crate::deep;
use crate::diagnostic::Span;
use crate::value::Value;

/// A name, with its module if it has one.
#[derive(Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// An expression or a pattern with its place.
pub struct Node<T: Default> {
    pub span: Span,
    pub form: Box<T>,
}

impl<T: Default> Node<T> {
    pub fn new(form: T, span: Span) -> Node<T> {
        Node { span, form: Box::new(form) }
    }
}

impl<T: Default> Drop for Node<T> {
    fn drop(&mut self) {
        deep(|| *self.form = T::default());
    }
}

pub type Expr = Node<ExprForm>;
pub type Pattern = Node<PatternForm>;

#[derive(Default)]
pub enum ExprForm {
    #[default]
    Unit,
    Constant(Value),
    Variable(String),
    Construct(Name, Option<Expr>),
    Cons(Expr, Expr),
    /// A list or a tuple, which are the same at run time.
    List(Vec<Expr>),
    Tuple(Vec<Expr>),
    /// Fields, and the record that has the others.
    Record(Vec<(Name, Expr)>, Option<Expr>),
    Field(Expr, Name),
    Apply(Expr, Vec<Expr>),
    /// `fun`, with one parameter or more.
    Lambda(Vec<Pattern>, Expr),
    Function(Vec<Arm>),
    Match(Expr, Vec<Arm>),
    Let(Bindings, Expr),
    Open(Name, Expr),
    If(Expr, Expr, Option<Expr>),
    Sequence(Vec<Expr>),
    Lazy(Expr),
    Assert(Expr),
}

#[derive(Default)]
pub enum PatternForm {
    #[default]
    Any,
    Variable(String),
    Constant(Value),
    /// The characters from one to another.
    Range(Value, Value),
    Construct(Name, Option<Pattern>),
    Cons(Pattern, Pattern),
    List(Vec<Pattern>),
    Tuple(Vec<Pattern>),
    Record(Vec<(Name, Pattern)>),
    Either(Vec<Pattern>),
    Alias(Pattern, Name),
    Lazy(Pattern),
}

pub struct Arm {
    pub pattern: Pattern,
    pub guard: Option<Expr>,
    pub body: Expr,
}

/// `let [rec] ... and ...`.
pub struct Bindings {
    pub is_recursive: bool,
    pub all: Vec<(Pattern, Expr)>,
}

/// What a type declares.
pub enum Declaration {
    /// Constructors, each with the number of its arguments.
    Variant(Vec<(Name, usize)>),
    Record(Vec<Name>),
}

/// What stands at top level.
pub enum Item {
    Let(Bindings),
    Types(Vec<Declaration>),
    Open(Name),
    /// A name for a Scheme procedure that takes so many arguments.
    External(Name, usize, String),
    Expression(Span),
}
