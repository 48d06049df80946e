//! Expressions, each in the form that a person would choose.

use super::layout::{Doc, Style};
use super::{Frame, Printer, Target, escapes, formals, name};
use crate::deep;
use crate::primitive::Primitive;
use crate::program::{Binder, Expr, ExprId, Function, FunctionId, Kind, VariableId};
use crate::symbol::Symbol;
use crate::value::Value;

impl<'a> Printer<'a> {
    /// The forms of a body: its definitions, what is evaluated only for its effects, then the result.
    pub(super) fn sequence(&mut self, mut id: ExprId, frame: &mut Frame<'a>) -> Vec<Doc> {
        let mut members = self.regions.defined_at(frame.id, id).to_vec();
        members.retain(|member| !self.is_inline(*member));
        let mut forms: Vec<_> = members.into_iter().map(|member| self.definition(member, &frame.names)).collect();
        while let Expr::Let(Binder::One(variable), [bound, body]) = frame.function[id]
            && frame.uses[variable.index()] == 0
        {
            forms.push(self.command(bound, frame));
            id = body;
        }
        forms.push(self.expression(id, frame));
        forms
    }

    /// An expression whose value is not used.
    fn command(&mut self, id: ExprId, frame: &mut Frame<'a>) -> Doc {
        let function = frame.function;
        let is_idle = |arm: ExprId| matches!(function[arm], Expr::Constant(_));
        let (keyword, test, arm) = match function[id] {
            Expr::If([test, arm, other]) if is_idle(other) && self.may_use("when") => ("when", test, arm),
            Expr::If([test, other, arm]) if is_idle(other) && self.may_use("unless") => ("unless", test, arm),
            _ => return self.expression(id, frame),
        };
        let test = self.expression(test, frame);
        let mut forms = deep(|| self.sequence(arm, frame));
        let mut last = arm;
        while let Expr::Let(Binder::One(variable), [_, body]) = function[last]
            && frame.uses[variable.index()] == 0
        {
            last = body;
        }
        if last != arm && is_idle(last) {
            forms.pop();
        }
        Doc::form(Style::Body, keyword, [test].into_iter().chain(forms))
    }

    fn all(&mut self, ids: &[ExprId], frame: &mut Frame<'a>) -> Vec<Doc> {
        ids.iter().map(|id| self.expression(*id, frame)).collect()
    }

    /// Whether the built-in `name` can be used where another would do.
    fn may_use(&self, name: &str) -> bool {
        self.shadowed.is_none_or(|shadowed| shadowed.as_str() != name)
    }

    fn expression(&mut self, id: ExprId, frame: &mut Frame<'a>) -> Doc {
        let function = frame.function;
        let doc = deep(|| match &function[id] {
            Expr::Constant(value) => self.constants.expression(value, &|id| name(self.function_names[id.index()])),
            Expr::Variable(variable) => name(frame.names[variable.index()]),
            Expr::If(_) | Expr::Let(..) if disjunction(id, frame).is_some() => self.chain("or", id, disjunction, frame),
            Expr::If(_) if conjunction(id, frame).is_some() => self.chain("and", id, conjunction, frame),
            Expr::If(_) => self.conditional(id, frame),
            Expr::Let(Binder::One(variable), _) if frame.uses[variable.index()] == 0 => {
                Doc::form(Style::Call, "begin", self.sequence(id, frame))
            }
            Expr::Let(Binder::One(_), _) => self.bindings(id, frame),
            Expr::Let(binder, [bound, body]) => {
                let producer = Doc::form(Style::Body, "lambda", [formals(&[], false), self.expression(*bound, frame)]);
                let names: Vec<_> = binder.variables().iter().map(|variable| self.bind(*variable, frame)).collect();
                let consumer = lambda(&names, matches!(binder, Binder::All(_)), self.sequence(*body, frame));
                Doc::form(Style::Body, "call-with-values", [producer, consumer])
            }
            Expr::Primitive(Primitive::Same, operands) => self.expression(operands[1], frame),
            Expr::Primitive(primitive @ (Primitive::Cell | Primitive::CellRef | Primitive::CellSet), operands) => {
                self.cell(id, *primitive, operands, frame)
            }
            Expr::Primitive(..) if let Some((procedure, arguments)) = host_call(function, id) => {
                let (items, rest) = spine(function, arguments);
                let mut call = vec![name(procedure)];
                call.extend(self.all(&items, frame));
                if !matches!(function[rest], Expr::Constant(Value::Null)) {
                    call.insert(0, Doc::text("apply"));
                    call.push(self.expression(rest, frame));
                }
                Doc::list(Style::Call, call)
            }
            Expr::Primitive(primitive, operands) => self.primitive(id, *primitive, operands, frame),
            Expr::Spread(primitive, list) => {
                Doc::form(Style::Call, "apply", [Doc::text(primitive.name()), self.expression(*list, frame)])
            }
            Expr::Call(callee, operands) => {
                let operands = self.all(operands, frame);
                self.call(*callee, operands)
            }
            Expr::Closure(callee, captured) => self.closure(*callee, captured, frame),
            Expr::Apply { operands, spread: true } => Doc::form(Style::Call, "apply", self.all(operands, frame)),
            Expr::Apply { operands, spread: false } => Doc::list(Style::Call, self.all(operands, frame)),
        });
        doc.coming_from(function.span_of(id))
    }

    fn bind(&mut self, variable: VariableId, frame: &mut Frame<'a>) -> Symbol {
        frame.names[variable.index()] = self.local_name(frame.names[variable.index()]);
        frame.names[variable.index()]
    }

    fn chain(
        &mut self,
        keyword: &'static str,
        mut id: ExprId,
        split: fn(ExprId, &Frame) -> Option<[ExprId; 2]>,
        frame: &mut Frame<'a>,
    ) -> Doc {
        let mut operands = Vec::new();
        while let Some([first, rest]) = split(id, frame) {
            operands.push(first);
            id = rest;
        }
        operands.push(id);
        Doc::form(Style::Call, keyword, self.all(&operands, frame))
    }

    fn conditional(&mut self, mut id: ExprId, frame: &mut Frame<'a>) -> Doc {
        let mut clauses = Vec::new();
        while let Expr::If([test, then, otherwise]) = frame.function[id]
            && conjunction(id, frame).or(disjunction(id, frame)).is_none()
        {
            clauses.push([test, then]);
            id = otherwise;
        }
        if let [[test, then]] = clauses[..] {
            return Doc::form(Style::Call, "if", self.all(&[test, then, id], frame));
        }
        let mut lines = Vec::new();
        for [test, then] in clauses {
            let test = self.expression(test, frame);
            lines.push(Doc::list(Style::Column, [test].into_iter().chain(self.sequence(then, frame))));
        }
        lines.push(Doc::form(Style::Column, "else", self.sequence(id, frame)));
        Doc::form(Style::Call, "cond", lines)
    }

    fn bindings(&mut self, mut id: ExprId, frame: &mut Frame<'a>) -> Doc {
        let mut bindings = Vec::new();
        while let Expr::Let(Binder::One(variable), [bound, body]) = frame.function[id]
            && frame.uses[variable.index()] > 0
            && disjunction(id, frame).is_none()
        {
            match self.assigned_name(bound, frame) {
                Some(assigned) => frame.names[variable.index()] = assigned,
                None => {
                    let bound = self.expression(bound, frame);
                    bindings.push(Doc::list(Style::Body, [name(self.bind(variable, frame)), bound]));
                }
            }
            id = body;
            if !self.regions.defined_at(frame.id, id).is_empty() {
                break;
            }
        }
        let mut body = self.sequence(id, frame);
        if bindings.is_empty() && body.len() == 1 {
            return body.remove(0);
        }
        let keyword = if bindings.len() <= 1 { "let" } else { "let*" };
        Doc::form(Style::Body, keyword, [Doc::list(Style::Column, bindings)].into_iter().chain(body))
    }

    /// The assigned variable that `id` stands for, if it does.
    fn assigned_name(&self, id: ExprId, frame: &Frame) -> Option<Symbol> {
        match frame.function[id] {
            _ if !self.assigned.is_named_by(self.program, frame.id, id) => None,
            Expr::Variable(variable) => Some(frame.names[variable.index()]),
            ref mention => mention.function().map(|constant| self.function_names[constant.index()]),
        }
    }

    fn cell(&mut self, id: ExprId, primitive: Primitive, operands: &[ExprId], frame: &mut Frame<'a>) -> Doc {
        let is_variable = match primitive {
            Primitive::Cell => self.assigned.is_made_by(frame.id, id),
            _ => self.assigned.is_named_by(self.program, frame.id, operands[0]),
        };
        let mut operands = self.all(operands, frame);
        match (primitive, is_variable) {
            (Primitive::CellSet, true) => Doc::form(Style::Call, "set!", operands),
            (_, true) => operands.remove(0),
            (Primitive::Cell, false) => Doc::form(Style::Call, "vector", operands),
            (_, false) => {
                operands.insert(1, Doc::text("0"));
                Doc::form(
                    Style::Call,
                    if primitive == Primitive::CellRef { "vector-ref" } else { "vector-set!" },
                    operands,
                )
            }
        }
    }

    fn primitive(&mut self, id: ExprId, primitive: Primitive, operands: &[ExprId], frame: &mut Frame<'a>) -> Doc {
        let function = frame.function;
        if primitive == Primitive::Cons && self.may_use("list") {
            let (items, rest) = spine(function, id);
            let items = self.all(&items, frame);
            if matches!(function[rest], Expr::Constant(Value::Null)) {
                return Doc::form(Style::Call, "list", items);
            }
            let rest = self.expression(rest, frame);
            return items.into_iter().rfold(rest, |rest, item| Doc::form(Style::Call, "cons", [item, rest]));
        }
        if let (Primitive::CallWithContinuation, &[receiver], Target::R6rs) = (primitive, operands, self.target)
            && self.may_use("call/ec")
            && escapes::only_leaves(self.program, &function[receiver])
        {
            return Doc::form(Style::Call, "call/ec", self.all(operands, frame));
        }
        let (mut letters, mut inner) = (String::new(), id);
        while let Expr::Primitive(selector @ (Primitive::Car | Primitive::Cdr), parts) = &function[inner]
            && letters.len() < if self.shadowed.is_some() { 1 } else { 4 }
        {
            letters.push(if *selector == Primitive::Car { 'a' } else { 'd' });
            inner = parts[0];
        }
        match letters.is_empty() {
            true => Doc::form(Style::Call, primitive.name(), self.all(operands, frame)),
            false => Doc::form(Style::Call, format!("c{letters}r"), [self.expression(inner, frame)]),
        }
    }

    fn call(&mut self, callee: FunctionId, operands: Vec<Doc>) -> Doc {
        let (function, callee_name) = (&self.program[callee], self.function_name(callee));
        if function.kind == Kind::Constant {
            return callee_name;
        }
        let passed =
            operands.into_iter().enumerate().filter(|(index, _)| self.regions.origin(callee, *index).is_none());
        let spread = function.rest.then(|| Doc::text("apply"));
        Doc::list(Style::Call, spread.into_iter().chain([callee_name]).chain(passed.map(|(_, operand)| operand)))
    }

    fn closure(&mut self, id: FunctionId, captured: &[ExprId], frame: &mut Frame<'a>) -> Doc {
        let callee = &self.program[id];
        let is_inline = self.is_inline(id);
        if captured.is_empty() && !is_inline {
            return self.function_name(id);
        }
        // What a closure captures is computed outside it.
        let mut bindings = Vec::new();
        let mut given = Vec::new();
        for (&operand, parameter) in captured.iter().zip(callee.parameters()) {
            if let Expr::Variable(variable) = frame.function[operand] {
                given.push(frame.names[variable.index()]);
            } else if let Some(assigned) = self.assigned_name(operand, frame) {
                given.push(assigned);
            } else {
                let (bound, local) = (self.expression(operand, frame), self.local_name(parameter.name));
                bindings.push(Doc::list(Style::Body, [name(local), bound]));
                given.push(local);
            }
        }
        let mut inner = self.frame(id, |index| given.get(index).copied());
        let parameters = inner.names[..callee.arity].to_vec();
        let body = match is_inline {
            true => self.sequence(callee.body(), &mut inner),
            false => vec![self.call(id, parameters.iter().copied().map(name).collect())],
        };
        let lambda = lambda(&parameters[callee.captured..], callee.rest, body);
        if bindings.is_empty() {
            lambda
        } else {
            Doc::form(Style::Body, "let*", [Doc::list(Style::Column, bindings), lambda])
        }
    }
}

/// The elements that nested `cons` forms put together, and what they end in.
fn spine(function: &Function, mut id: ExprId) -> (Vec<ExprId>, ExprId) {
    let mut items = Vec::new();
    while let Expr::Primitive(Primitive::Cons, parts) = &function[id] {
        items.push(parts[0]);
        id = parts[1];
    }
    (items, id)
}

/// The procedure and its list of arguments, if `id` calls one that only hosts have.
pub(super) fn host_call(function: &Function, id: ExprId) -> Option<(Symbol, ExprId)> {
    let Expr::Primitive(Primitive::CallHost, operands) = &function[id] else { return None };
    if let Expr::Constant(Value::Symbol(name)) = function[operands[0]] { Some((name, operands[1])) } else { None }
}

fn lambda(parameters: &[Symbol], rest: bool, body: Vec<Doc>) -> Doc {
    Doc::form(Style::Body, "lambda", [formals(parameters, rest)].into_iter().chain(body))
}

/// The two operands, if `id` is an `and`.
fn conjunction(id: ExprId, frame: &Frame) -> Option<[ExprId; 2]> {
    let Expr::If([test, then, otherwise]) = frame.function[id] else { return None };
    matches!(frame.function[otherwise], Expr::Constant(Value::Boolean(false))).then_some([test, then])
}

/// The two operands, if `id` is an `or`.
fn disjunction(id: ExprId, frame: &Frame) -> Option<[ExprId; 2]> {
    let function = frame.function;
    match function[id] {
        Expr::If([test, then, otherwise]) => match (&function[test], &function[then]) {
            (Expr::Primitive(primitive, _), Expr::Constant(Value::Boolean(true))) if primitive.is_predicate() => {
                Some([test, otherwise])
            }
            _ => None,
        },
        Expr::Let(Binder::One(variable), [bound, body]) if frame.uses[variable.index()] == 2 => {
            let Expr::If([test, then, otherwise]) = function[body] else { return None };
            let is_it = |id| matches!(function[id], Expr::Variable(other) if other == variable);
            (is_it(test) && is_it(then)).then_some([bound, otherwise])
        }
        _ => None,
    }
}
