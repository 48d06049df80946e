//! The semantics of figure 1.

use std::rc::Rc;

use anchormix_language::deep;
use anchormix_language::diagnostic::{Diagnostic, Severity, Span};

use super::{Callee, Command, Expression, Program};
use crate::tokens::Result;

/// An object.
#[derive(Clone)]
pub enum Object {
    /// The unary object of this size.
    Numeral(u64),
    /// An instance of a class.
    Instance(Rc<Instance>),
}

/// An instance of a class.
pub struct Instance {
    class: usize,
    fields: Vec<Object>,
    size: u64,
}

impl Drop for Instance {
    fn drop(&mut self) {
        deep(|| self.fields.clear());
    }
}

impl Object {
    pub(super) fn new(class: usize, fields: Vec<Object>) -> Object {
        let size = fields.iter().fold(u64::from(!fields.is_empty()), |size, field| size.saturating_add(field.size()));
        Object::Instance(Rc::new(Instance { class, fields, size }))
    }

    /// How many of its symbols have attributes.
    pub fn size(&self) -> u64 {
        match self {
            Object::Numeral(n) => *n,
            Object::Instance(instance) => instance.size,
        }
    }

    /// Its text, as the reader of objects takes it.
    pub fn show<'a>(&'a self, program: &'a Program) -> impl std::fmt::Display + 'a {
        std::fmt::from_fn(move |out| self.write(program, out))
    }

    fn write(&self, program: &Program, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Object::Instance(instance) = self else { return write!(out, "{}", self.size()) };
        write!(out, "{}(", program.classes[instance.class].name)?;
        for (index, field) in instance.fields.iter().enumerate() {
            out.write_str(if index == 0 { "" } else { ", " })?;
            deep(|| field.write(program, out))?;
        }
        out.write_str(")")
    }
}

/// The attributes of `main` after its body has run on `store`, which has a value for each.
pub fn run(program: &Program, mut store: Vec<Object>, steps: u64) -> Result<Vec<Object>> {
    Machine { program, steps }.commands(&program.main().body, &mut store).map(|()| store)
}

fn value(expression: &Expression, store: &[Object]) -> Object {
    match expression {
        Expression::Variable(index) => store[*index].clone(),
        Expression::Numeral(n) => Object::Numeral(*n),
        Expression::New(class, fields) => Object::new(*class, fields.iter().map(|field| value(field, store)).collect()),
    }
}

struct Machine<'p> {
    program: &'p Program,
    steps: u64,
}

impl Machine<'_> {
    fn step(&mut self, span: Span) -> Result<()> {
        let limit = || {
            Diagnostic::new(Severity::Limit, "the limit on steps was reached")
                .label(span, "here")
                .help("raise --max-steps")
        };
        self.steps.checked_sub(1).map(|left| self.steps = left).ok_or_else(limit)
    }

    fn commands(&mut self, commands: &[Command], store: &mut [Object]) -> Result<()> {
        deep(|| commands.iter().try_for_each(|command| self.command(command, store)))
    }

    fn command(&mut self, command: &Command, store: &mut [Object]) -> Result<()> {
        match command {
            Command::Assign(target, expression) => store[*target] = value(expression, store),
            Command::Call { target, receiver, callee, arguments, span } => {
                self.step(*span)?;
                let arguments = arguments.iter().map(|argument| value(argument, store)).collect();
                store[*target] = self.call(&mut store[*receiver], *callee, arguments, *span)?;
            }
            Command::If(test, then, otherwise) => match value(test, store) {
                Object::Numeral(1) => self.commands(then, store)?,
                Object::Numeral(0) => self.commands(otherwise, store)?,
                _ => {}
            },
            Command::Loop(counter, body, span) => (0..store[*counter].size())
                .try_for_each(|_| self.step(*span).and_then(|()| self.commands(body, store)))?,
            Command::While(test, body, span) => {
                while matches!(value(test, store), Object::Numeral(1)) {
                    self.step(*span)?;
                    self.commands(body, store)?;
                }
            }
        }
        Ok(())
    }

    fn call(&mut self, receiver: &mut Object, callee: Callee, arguments: Vec<Object>, span: Span) -> Result<Object> {
        let raise = |message: String| Diagnostic::new(Severity::Raised, message).label(span, "raised here");
        let n = match (callee, &*receiver, &arguments[..]) {
            (Callee::Method(index), _, _) => {
                let method = &self.program.methods[index];
                let fields = if let Object::Instance(it) = receiver {
                    Some(&it.fields).filter(|_| it.class == method.class)
                } else {
                    None
                };
                let fields = fields.ok_or_else(|| {
                    raise(format!(
                        "`{}` needs an object of class `{}`",
                        method.name, self.program.classes[method.class].name
                    ))
                })?;
                let (count, mut store) = (fields.len(), [&fields[..], &arguments].concat());
                self.commands(&method.body, &mut store)?;
                store.truncate(count);
                let result = method.result.map_or(Object::Numeral(0), |result| store[result].clone());
                *receiver = Object::new(method.class, store);
                return Ok(result);
            }
            (Callee::Add, Object::Numeral(a), [Object::Numeral(b)]) => a.checked_add(*b),
            (Callee::Subtract, Object::Numeral(a), [Object::Numeral(b)]) => Some(a.saturating_sub(*b)),
            (Callee::Positive, Object::Numeral(a), []) => Some(u64::from(*a > 0)),
            _ => return Err(raise("this method needs numerals".into())),
        };
        n.map(Object::Numeral)
            .ok_or_else(|| Diagnostic::new(Severity::Limit, "a numeral is over 2^64").label(span, "here"))
    }
}
