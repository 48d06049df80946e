//! OCaml as it is parsed.

use crate::deep;
use crate::diagnostic::Span;
use crate::value::Value;

/// A name, with its module if it has one.
#[derive(Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

/// An expression, a pattern or a type with its place.
pub struct Node<T: Default> {
    pub span: Span,
    pub form: Box<T>,
    /// The types that it is said to have.
    pub annotations: Vec<Type>,
}

impl<T: Default> Node<T> {
    pub fn new(form: T, span: Span) -> Node<T> {
        Node { span, form: Box::new(form), annotations: Vec::new() }
    }

    pub fn annotated(mut self, annotation: Option<Type>) -> Node<T> {
        self.annotations.extend(annotation);
        self
    }
}

impl<T: Default> Drop for Node<T> {
    fn drop(&mut self) {
        deep(|| *self.form = T::default());
    }
}

pub type Expr = Node<ExprForm>;
pub type Pattern = Node<PatternForm>;
pub type Type = Node<TypeForm>;

#[derive(Default)]
pub enum TypeForm {
    #[default]
    Any,
    Variable(String),
    /// A type with its arguments. That of tuples is called `*`, and that of functions `->`.
    Named(String, Vec<Type>),
    /// `'a. TYPE`
    Polymorphic(Type),
}

impl Type {
    pub fn named(name: &str, arguments: Vec<Type>) -> Type {
        Node::new(TypeForm::Named(name.into(), arguments), Span::NONE)
    }

    /// The number of arguments that a function of this type takes.
    pub fn arity(&self) -> usize {
        std::iter::successors(Some(self), |it| match &*it.form {
            TypeForm::Named(name, parts) if name == "->" => parts.last(),
            _ => None,
        })
        .count()
            - 1
    }
}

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

/// `type PARAMETERS NAME = DEFINITION`.
pub struct Declaration {
    pub name: String,
    pub parameters: Vec<String>,
    pub definition: Definition,
}

pub enum Definition {
    Abstract,
    Alias(Type),
    Variant(Vec<Constructor>),
    Record(Vec<(Name, Type)>),
}

/// A constructor, with the types of its arguments.
pub type Constructor = (Name, Vec<Type>);

/// What stands at top level.
pub enum Item {
    Let(Bindings),
    Types(Vec<Declaration>),
    Exception(Constructor),
    Open(Name),
    /// A name for a Scheme procedure.
    External(Name, Type, String),
    Expression(Span),
}
