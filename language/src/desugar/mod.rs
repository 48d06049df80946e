//! Scheme text to a core [`Program`]: names are resolved, derived forms expanded and local functions lifted.

mod binding;
mod calls;
mod conditionals;
mod constants;
mod definitions;
mod knots;
mod library;
mod lift;
mod quasiquote;
mod records;

use rustc_hash::FxHashMap;

use crate::deep;
use crate::diagnostic::{Diagnostic, Span};
use crate::names::Names;
use crate::primitive::Primitive;
use crate::program::{Binder, Expr, ExprId, FunctionId, Kind, Operands, Program, VariableId};
use crate::reader::{self, Form, Syntax};
use crate::symbol::Symbol;
use crate::value::Value;
pub use library::selector_path;
use lift::Draft;

/// A program and what was skipped on the way to it.
pub struct Loaded {
    /// The program.
    pub program: Program,
    /// Warnings.
    pub warnings: Vec<Diagnostic>,
}

/// Reads a program. It starts at the function called `entry`, or else at the first one.
pub fn load(text: &str, entry: Option<&str>) -> Result<Loaded, Vec<Diagnostic>> {
    desugar(&reader::read(text)?, entry)
}

/// As [`load`], for a text that has been read.
pub fn desugar(forms: &[Syntax], entry: Option<&str>) -> Result<Loaded, Vec<Diagnostic>> {
    let mut desugarer = Desugarer { has_records: records::occur_in(forms), ..Desugarer::default() };
    let entry = desugarer.top_level(forms, entry)?;
    let mut program = desugarer.draft.lift(entry).map_err(|error| vec![error])?;
    constants::evaluate(&mut program).map_err(|error| vec![error])?;
    Ok(Loaded { program, warnings: desugarer.warnings })
}

/// The special forms.
pub const KEYWORDS: &[&str] = &[
    "and",
    "begin",
    "case",
    "cond",
    "define",
    "define-record-type",
    "define-values",
    "do",
    "else",
    "=>",
    "if",
    "lambda",
    "let",
    "let*",
    "let*-values",
    "let-values",
    "letrec",
    "letrec*",
    "or",
    "quasiquote",
    "quote",
    "unless",
    "unquote",
    "unquote-splicing",
    "when",
];

type Result<T, E = Diagnostic> = std::result::Result<T, E>;

/// What a name stands for.
#[derive(Clone, Copy)]
enum Binding {
    Variable(VariableId),
    Function(FunctionId),
    /// A `lambda` bound by `let`. Unlike a definition, it may be called wrongly, and then fails at run time.
    Lambda(FunctionId),
    Constant(FunctionId),
}

/// The names in force at a place.
#[derive(Clone, Default)]
struct Scope {
    locals: imbl::HashMap<Symbol, Binding>,
    /// The function that the place is in, for naming its lambdas.
    owner: Option<Symbol>,
    /// Library code does not see the user's definitions, and is in no file.
    in_library: bool,
}

impl Scope {
    fn span(&self, syntax: &Syntax) -> Span {
        if self.in_library { Span::NONE } else { syntax.span }
    }
}

#[derive(Default)]
struct Desugarer {
    draft: Draft,
    globals: FxHashMap<Symbol, Binding>,
    library: FxHashMap<Symbol, FunctionId>,
    function_names: Names,
    has_records: bool,
    warnings: Vec<Diagnostic>,
}

impl Desugarer {
    fn expression(&mut self, syntax: &Syntax, scope: &Scope) -> Result<ExprId> {
        let span = scope.span(syntax);
        deep(|| match &syntax.form {
            Form::Atom(Value::Symbol(name)) => self.reference(*name, span, scope),
            Form::Atom(_) | Form::Vector(_) => Ok(self.constant(syntax.datum(), span)),
            Form::Dotted(_) => Err(Diagnostic::input(span, "a call cannot have a dot in it")),
            Form::List(items) => match items.split_first() {
                None => Err(Diagnostic::input(span, "`()` is not an expression").help("write '() for the empty list")),
                Some((head, rest)) => match self.keyword(head, scope) {
                    Some(keyword) => self.special_form(keyword, rest, span, scope),
                    None => self.call(head, rest, span, scope),
                },
            },
        })
    }

    fn special_form(&mut self, keyword: &str, rest: &[Syntax], span: Span, scope: &Scope) -> Result<ExprId> {
        match (keyword, rest) {
            ("quote", [datum]) => Ok(self.constant(datum.datum(), span)),
            ("quasiquote", [template]) => self.quasiquote(template, 1, scope),
            ("if", [test, arms @ ..]) if matches!(arms.len(), 1 | 2) => self.conditional(test, arms, span, scope),
            ("when" | "unless", [test, body @ ..]) => self.when(keyword == "when", test, body, span, scope),
            ("and", _) => self.and(rest, span, scope),
            ("or", _) => self.or(rest, span, scope),
            ("cond", _) => self.cond(None, rest, span, scope),
            ("case", [key, clauses @ ..]) => self.case(key, clauses, span, scope),
            ("begin", _) => self.body(rest, span, scope),
            ("lambda", [formals, body @ ..]) => {
                let function = self.lambda(None, formals, body, span, scope)?;
                Ok(self.closure(function, span))
            }
            ("let", [name, bindings, body @ ..]) if name.symbol().is_some() => {
                self.named_let(name, bindings, body, span, scope)
            }
            ("let" | "let*" | "let-values" | "let*-values", [bindings, body @ ..]) => {
                self.let_form(keyword, bindings, body, span, scope)
            }
            ("letrec" | "letrec*", [bindings, body @ ..]) => self.letrec(bindings, body, span, scope),
            ("do", [bindings, exit, commands @ ..]) => self.do_loop(bindings, exit, commands, span, scope),
            _ => Err(malformed(keyword, span)),
        }
    }

    fn lookup(&self, name: Symbol, scope: &Scope) -> Option<Binding> {
        scope.locals.get(&name).or_else(|| self.globals.get(&name).filter(|_| !scope.in_library)).copied()
    }

    /// The special form that `syntax` names, unless the user has taken the name.
    fn keyword(&self, syntax: &Syntax, scope: &Scope) -> Option<&'static str> {
        let name = syntax.symbol()?;
        (KEYWORDS.contains(&name.as_str()) && self.lookup(name, scope).is_none()).then(|| name.as_str())
    }

    /// The operands of `syntax`, if it is the special form `keyword`.
    fn form<'s>(&self, keyword: &str, syntax: &'s Syntax, scope: &Scope) -> Option<&'s [Syntax]> {
        let (head, rest) = syntax.list()?.split_first()?;
        (self.keyword(head, scope)? == keyword).then_some(rest)
    }

    fn expressions(&mut self, items: &[Syntax], scope: &Scope) -> Result<Operands> {
        items.iter().map(|item| self.expression(item, scope)).collect()
    }

    fn constant(&mut self, value: Value, span: Span) -> ExprId {
        self.draft.node(Expr::Constant(value), span)
    }

    fn primitive(&mut self, primitive: Primitive, operands: &[ExprId], span: Span) -> ExprId {
        self.draft.node(Expr::Primitive(primitive, operands.into()), span)
    }

    fn closure(&mut self, function: FunctionId, span: Span) -> ExprId {
        self.draft.node(Expr::Closure(function, Operands::new()), span)
    }

    fn variable(&mut self, variable: VariableId, span: Span) -> ExprId {
        self.draft.node(Expr::Variable(variable), span)
    }

    /// A variable that the user cannot name.
    fn temporary(&mut self, name: &str, span: Span) -> VariableId {
        self.draft.variable(Symbol::new(name), span)
    }

    /// `body` inside the bindings, the first outermost.
    fn lets(&mut self, bindings: Vec<(Binder, ExprId)>, body: ExprId, span: Span) -> ExprId {
        bindings
            .into_iter()
            .rfold(body, |body, (binder, bound)| self.draft.node(Expr::Let(binder, [bound, body]), span))
    }

    fn list_onto(&mut self, items: &[ExprId], tail: ExprId, span: Span) -> ExprId {
        items.iter().rfold(tail, |rest, &item| self.primitive(Primitive::Cons, &[item, rest], span))
    }

    fn list(&mut self, items: &[ExprId], span: Span) -> ExprId {
        let null = self.constant(Value::Null, span);
        self.list_onto(items, null, span)
    }

    fn function(&mut self, name: Symbol, span: Span, kind: Kind) -> FunctionId {
        let name = self.function_names.fresh_avoiding(name, |other| self.globals.contains_key(&other));
        self.draft.function(name, span, kind)
    }
}

fn malformed(keyword: &str, span: Span) -> Diagnostic {
    let shape = match keyword {
        "quote" | "quasiquote" => "DATUM",
        "if" => "TEST THEN ELSE",
        "when" | "unless" => "TEST BODY ...",
        "cond" => "(TEST BODY ...) ... (else BODY ...)",
        "case" => "KEY ((DATUM ...) BODY ...) ... (else BODY ...)",
        "lambda" => "(NAME ...) BODY ...",
        "let" | "let*" | "letrec" | "letrec*" => "((NAME VALUE) ...) BODY ...",
        "let-values" | "let*-values" => "(((NAME ...) VALUES) ...) BODY ...",
        "do" => "((NAME START STEP) ...) (TEST RESULT ...)",
        _ => return Diagnostic::input(span, format!("`{keyword}` is not allowed here")),
    };
    Diagnostic::input(span, format!("malformed `{keyword}`")).help(format!("write ({keyword} {shape})"))
}

fn name_of(syntax: &Syntax) -> Result<Symbol> {
    syntax.symbol().ok_or_else(|| Diagnostic::input(syntax.span, "expected a name"))
}
