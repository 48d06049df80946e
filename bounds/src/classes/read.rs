//! Reads `.oo` files. The text is read twice: first for the names of classes and methods, then for their bodies.

use anchormix_language::diagnostic::{Diagnostic, Span, counted};

use super::{Callee, Class, Command, Expression, Method, Object, Program, restrictions};
use crate::tokens::{Cursor, Result, run};

const BUILT_IN: [(&str, Callee, usize); 3] =
    [("add", Callee::Add, 1), ("subtract", Callee::Subtract, 1), ("positive", Callee::Positive, 0)];
const KEYWORDS: [&str; 10] = ["class", "var", "skip", "loop", "while", "if", "then", "else", "new", "return"];

fn split(text: &str) -> (usize, bool) {
    match text.get(..2) {
        Some("//") => (run(text, |c| c != '\n'), true),
        Some(":=") => (2, false),
        _ => (run(text, |c| c.is_alphanumeric() || c == '_'), false),
    }
}

fn name<'t>(cursor: &mut Cursor<'t>) -> Result<(&'t str, Span)> {
    let (text, span) = (cursor.peek(), cursor.span());
    let is_name =
        text.starts_with(|c: char| c.is_alphabetic() || c == '_') && !KEYWORDS.contains(&&*text.to_lowercase());
    if is_name { Ok((cursor.take(), span)) } else { Err(cursor.expected("a name")) }
}

/// Where `wanted` is among `names`.
fn find<'n>(kind: &str, (wanted, span): (&str, Span), names: impl Iterator<Item = &'n str> + Clone) -> Result<usize> {
    names
        .clone()
        .position(|it| it == wanted)
        .ok_or_else(|| Diagnostic::input(span, format!("no {kind} is called `{wanted}`")).nearest(wanted, names))
}

fn check_count((name, span): (&str, Span), wanted: usize, given: usize) -> Result<()> {
    let message = || format!("`{name}` takes {}, but is given {given}", counted(wanted, "argument"));
    if wanted == given { Ok(()) } else { Err(Diagnostic::input(span, message())) }
}

/// Reads a program, and enforces the language's restrictions.
pub fn program(text: &str) -> Result<Program> {
    let names = Reader { known: None, variables: Vec::new(), attributes: 0 }.program(text)?;
    restrictions::enforce(Reader { known: Some(&names), variables: Vec::new(), attributes: 0 }.program(text)?)
}

/// Reads an object: a numeral, or `Class(OBJECT, ...)`.
pub fn object(text: &str, program: &Program) -> Result<Object> {
    fn read(cursor: &mut Cursor, program: &Program) -> Result<Object> {
        if let Ok(n) = cursor.peek().parse() {
            cursor.take();
            return Ok(Object::Numeral(n));
        }
        cursor.accept("new");
        let name = name(cursor)?;
        let class = find("class", name, program.classes.iter().map(|class| &*class.name))?;
        let fields = if cursor.peek() == "(" { cursor.arguments(|cursor| read(cursor, program))? } else { Vec::new() };
        check_count(name, program.classes[class].attributes.len(), fields.len()).map(|()| Object::new(class, fields))
    }
    let mut cursor = Cursor::new(text, split);
    let object = read(&mut cursor, program)?;
    if cursor.peek().is_empty() { Ok(object) } else { Err(cursor.expected("the end")) }
}

struct Reader<'p> {
    /// The first reading.
    known: Option<&'p Program>,
    variables: Vec<String>,
    attributes: usize,
}

impl Reader<'_> {
    fn program(&mut self, text: &str) -> Result<Program> {
        let cursor = &mut Cursor::new(text, split);
        let (mut program, mut main) = (Program { classes: Vec::new(), methods: Vec::new() }, None);
        let mut taken = rustc_hash::FxHashMap::default();
        let mut claim = |(name, span): (&str, Span)| match taken.insert(name.to_owned(), span) {
            Some(first) => Err(Diagnostic::input(span, format!("`{name}` is declared twice"))
                .label(first, "first here")
                .help("classes, attributes and methods all need names of their own")),
            None => Ok(name.to_owned()),
        };
        while !cursor.peek().is_empty() {
            cursor.expect("Class")?;
            let (class, span) = name(cursor)?;
            let (class_name, index) = (claim((class, span))?, program.classes.len());
            cursor.open("{")?;
            self.variables.clear();
            while cursor.accept("var") {
                self.variables.push(claim(name(cursor)?)?);
                cursor.expect(";")?;
            }
            self.attributes = self.variables.len();
            program.classes.push(Class { name: class_name.clone(), attributes: self.variables.clone() });
            if class == "main" {
                main = Some(Method {
                    name: class_name,
                    span,
                    class: index,
                    parameters: Vec::new(),
                    body: self.commands(cursor)?,
                    result: None,
                });
            }
            while !cursor.close("}") {
                let method = self.method(cursor, index, class)?;
                if method.name != class {
                    claim((&method.name, method.span))?;
                    program.methods.push(method);
                }
                cursor.accept(";");
            }
            cursor.accept(";");
        }
        program.methods.push(main.ok_or_else(|| Diagnostic::input(Span::NONE, "the program has no class `main`"))?);
        Ok(program)
    }

    fn method(&mut self, cursor: &mut Cursor, class: usize, class_name: &str) -> Result<Method> {
        let (method, span) = name(cursor)?;
        self.variables.truncate(self.attributes);
        for (parameter, span) in cursor.arguments(name)? {
            if self.variables.iter().any(|it| it == parameter) {
                return Err(Diagnostic::input(span, format!("`{parameter}` is declared twice")));
            }
            self.variables.push(parameter.into());
        }
        cursor.open("{")?;
        let body = self.commands(cursor)?;
        let result = (method != class_name)
            .then(|| cursor.expect("return").and_then(|()| self.attribute(cursor)))
            .transpose()?;
        cursor.accept(";");
        let stores = |(index, command): (usize, &Command)| matches!(command, Command::Assign(to, Expression::Variable(from)) if *to == index && *from == self.attributes + index);
        if result.is_none()
            && !(self.variables.len() == 2 * self.attributes
                && body.len() == self.attributes
                && body.iter().enumerate().all(stores))
        {
            return Err(Diagnostic::input(span, "a constructor must store one parameter in each attribute, in order"));
        }
        cursor.close("}").then_some(()).ok_or_else(|| cursor.expected("`}`"))?;
        Ok(Method {
            name: method.into(),
            span,
            class,
            parameters: self.variables[self.attributes..].to_vec(),
            body,
            result,
        })
    }

    fn attribute(&self, cursor: &mut Cursor) -> Result<usize> {
        find("attribute of this class", name(cursor)?, self.variables[..self.attributes].iter().map(String::as_str))
    }

    fn block(&self, cursor: &mut Cursor) -> Result<Vec<Command>> {
        cursor.open("{")?;
        let commands = self.commands(cursor)?;
        cursor.close("}").then_some(commands).ok_or_else(|| cursor.expected("`}`"))
    }

    /// A block, or one simple command.
    fn arm(&self, cursor: &mut Cursor) -> Result<Vec<Command>> {
        match cursor.peek() {
            "{" => self.block(cursor),
            "if" => Err(cursor.expected("`{` around a nested `if`")),
            _ => Ok(self.command(cursor)?.into_iter().collect()),
        }
    }

    fn commands(&self, cursor: &mut Cursor) -> Result<Vec<Command>> {
        let mut commands = Vec::new();
        while !["}", "return", ""].contains(&cursor.peek()) {
            commands.extend(self.command(cursor)?);
            cursor.accept(";");
        }
        Ok(commands)
    }

    fn command(&self, cursor: &mut Cursor) -> Result<Option<Command>> {
        let span = cursor.span();
        Ok(Some(if cursor.accept("skip") {
            return Ok(None);
        } else if cursor.accept("loop") {
            Command::Loop(self.attribute(cursor)?, self.block(cursor)?, span)
        } else if cursor.accept("while") {
            Command::While(self.expression(cursor)?, self.block(cursor)?, span)
        } else if cursor.accept("if") {
            let test = self.expression(cursor)?;
            let then = cursor.expect("then").and_then(|()| self.arm(cursor))?;
            cursor.accept(";");
            Command::If(test, then, cursor.expect("else").and_then(|()| self.arm(cursor))?)
        } else {
            let target = self.attribute(cursor)?;
            cursor.expect(":=")?;
            match (self.operand(cursor)?, cursor.accept(".")) {
                (value, false) => Command::Assign(target, value),
                (Expression::Variable(receiver), true) if receiver < self.attributes => {
                    self.call(cursor, target, receiver)?
                }
                _ => return Err(Diagnostic::input(span, "a method can be called only on an attribute")),
            }
        }))
    }

    fn call(&self, cursor: &mut Cursor, target: usize, receiver: usize) -> Result<Command> {
        let method = name(cursor)?;
        let arguments = cursor.arguments(|cursor| self.expression(cursor))?;
        let mut callee = Callee::Add;
        if let Some(known) = self.known {
            let own = known.methods[..known.methods.len() - 1]
                .iter()
                .enumerate()
                .map(|(index, it)| (&*it.name, Callee::Method(index), it.parameters.len()));
            let all: Vec<_> = own.chain(BUILT_IN).collect();
            let found = all[find("method", method, all.iter().map(|it| it.0))?];
            check_count(method, found.2, arguments.len())?;
            callee = found.1;
        }
        Ok(Command::Call { target, receiver, callee, arguments, span: method.1 })
    }

    fn expression(&self, cursor: &mut Cursor) -> Result<Expression> {
        let expression = self.operand(cursor)?;
        let nested = || {
            Diagnostic::input(cursor.span(), "a call must be the whole right side of an assignment")
                .help("assign its result to an attribute first")
        };
        if cursor.peek() == "." { Err(nested()) } else { Ok(expression) }
    }

    fn operand(&self, cursor: &mut Cursor) -> Result<Expression> {
        if let Ok(n) = cursor.peek().parse::<u32>() {
            cursor.take();
            return Ok(Expression::Numeral(n.into()));
        }
        if !cursor.accept("new") {
            return find("attribute or parameter here", name(cursor)?, self.variables.iter().map(String::as_str))
                .map(Expression::Variable);
        }
        let class = name(cursor)?;
        let fields = cursor.arguments(|cursor| self.expression(cursor))?;
        let Some(known) = self.known else { return Ok(Expression::New(0, fields)) };
        let index = find("class", class, known.classes.iter().map(|class| &*class.name))?;
        check_count(class, known.classes[index].attributes.len(), fields.len()).map(|()| Expression::New(index, fields))
    }
}
