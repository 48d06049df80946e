//! The class language of J.-Y. Marion and R. Péchoux, *Resource control of object-oriented programs*, and its
//! brotherly criterion.
//!
//! Objects are values, and methods do not recurse. Numerals are built in: `n` stands for the unary object of size `n`.

mod brotherly;
mod read;
mod restrictions;
mod run;

use anchormix_language::diagnostic::Span;

pub use brotherly::Report;
pub use read::{object, program};
pub use run::{Object, run};

/// A program.
pub struct Program {
    /// Its classes, `main` among them.
    pub classes: Vec<Class>,
    /// Its methods, each after those that it calls. The last is the body of `main`.
    pub methods: Vec<Method>,
}

/// A class.
pub struct Class {
    /// Its name.
    pub name: String,
    /// The names of its attributes.
    pub attributes: Vec<String>,
}

/// A method. Its variables are its class's attributes, then its parameters.
pub struct Method {
    /// Its name.
    pub name: String,
    /// Where its name stands.
    pub span: Span,
    /// Its class.
    pub class: usize,
    /// The names of its parameters.
    pub parameters: Vec<String>,
    body: Vec<Command>,
    /// The attribute that it returns. The body of `main` has none.
    result: Option<usize>,
}

enum Expression {
    Variable(usize),
    Numeral(u64),
    New(usize, Vec<Expression>),
}

/// What a call is a call of.
#[derive(Clone, Copy, PartialEq)]
enum Callee {
    Method(usize),
    /// The sum of two numerals.
    Add,
    /// Their difference, or 0.
    Subtract,
    /// 1 if a numeral is not 0, and else 0.
    Positive,
}

enum Command {
    Assign(usize, Expression),
    Call { target: usize, receiver: usize, callee: Callee, arguments: Vec<Expression>, span: Span },
    If(Expression, Vec<Command>, Vec<Command>),
    Loop(usize, Vec<Command>, Span),
    While(Expression, Vec<Command>, Span),
}

impl Program {
    /// The body of `main`.
    pub fn main(&self) -> &Method {
        &self.methods[self.methods.len() - 1]
    }

    /// The names of the variables of `method`.
    pub fn variables<'p>(&'p self, method: &'p Method) -> Vec<&'p str> {
        self.classes[method.class].attributes.iter().chain(&method.parameters).map(String::as_str).collect()
    }
}

/// `commands` and all commands inside them.
fn all_commands(commands: &[Command]) -> impl Iterator<Item = &Command> {
    let mut pending: Vec<_> = commands.iter().rev().collect();
    std::iter::from_fn(move || {
        let command = pending.pop()?;
        match command {
            Command::If(_, then, otherwise) => pending.extend(then.iter().chain(otherwise).rev()),
            Command::Loop(_, body, _) | Command::While(_, body, _) => pending.extend(body.iter().rev()),
            Command::Assign(..) | Command::Call { .. } => {}
        }
        Some(command)
    })
}
