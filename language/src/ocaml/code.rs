//! Scheme syntax with the places of the OCaml that it stands for.

use crate::deep;
use crate::diagnostic::Span;
use crate::reader::{Form, Syntax};
use crate::value::Value;

/// Makes syntax at one place.
#[derive(Clone, Copy)]
pub struct At(pub Span);

impl At {
    pub fn atom(self, value: Value) -> Syntax {
        Syntax { span: self.0, form: Form::Atom(value) }
    }

    pub fn name(self, name: &str) -> Syntax {
        self.atom(Value::symbol(name))
    }

    pub fn list(self, items: impl IntoIterator<Item = Syntax>) -> Syntax {
        Syntax { span: self.0, form: Form::List(items.into_iter().collect()) }
    }

    pub fn form(self, head: &str, parts: impl IntoIterator<Item = Syntax>) -> Syntax {
        self.list([self.name(head)].into_iter().chain(parts))
    }

    pub fn quoted(self, name: &str) -> Syntax {
        self.form("quote", [self.name(name)])
    }

    pub fn null(self) -> Syntax {
        self.form("quote", [self.list([])])
    }

    /// Code that makes the list of `items`.
    pub fn built(self, items: Vec<Syntax>) -> Syntax {
        items.into_iter().rfold(self.null(), |rest, item| self.form("cons", [item, rest]))
    }

    pub fn failure(self, message: &str) -> Syntax {
        self.form("error", [self.atom(Value::string(message.chars()))])
    }

    pub fn lambda(self, parameters: Vec<Syntax>, body: Syntax) -> Syntax {
        self.form("lambda", [self.list(parameters), body])
    }

    /// `body` under `let` or `letrec`, if there is anything to bind.
    pub fn bound(self, keyword: &str, bindings: Vec<(Syntax, Syntax)>, body: Syntax) -> Syntax {
        if bindings.is_empty() {
            return body;
        }
        self.form(keyword, [self.list(bindings.into_iter().map(|(name, value)| self.list([name, value]))), body])
    }

    /// A promise of `code` that fails if it is forced from within itself.
    pub fn delayed(self, code: Syntax) -> Syntax {
        let is_running = || self.name("running?");
        let first_time = self.form("begin", [self.form("set!", [is_running(), self.atom(true.into())]), code]);
        let once =
            self.form("if", [is_running(), self.failure("a lazy value is forced from within itself"), first_time]);
        self.bound("let", vec![(is_running(), self.atom(false.into()))], self.form("delay", [once]))
    }

    /// `and` or `or` of `tests`.
    pub fn connected(self, connective: &str, mut tests: Vec<Syntax>) -> Syntax {
        if tests.len() == 1 { tests.remove(0) } else { self.form(connective, tests) }
    }
}

pub fn copy(code: &Syntax) -> Syntax {
    match code.list() {
        Some(items) => deep(|| At(code.span).list(items.iter().map(copy))),
        None => At(code.span).atom(code.datum()),
    }
}

/// Takes all places out of `code`, which is in no file of the user's.
pub fn forget_places(code: &mut Syntax) {
    code.span = Span::NONE;
    if let Form::List(items) = &mut code.form {
        deep(|| items.iter_mut().for_each(forget_places));
    }
}
