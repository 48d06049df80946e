//! Writes a two-level program.

use anchormix_language::components::Components;
use anchormix_language::deep;
use anchormix_language::names::Names;
use anchormix_language::primitive::Primitive;
use anchormix_language::print::layout::{Doc, Style};
use anchormix_language::program::{Binder, Expr, ExprId, FunctionId, Kind, VariableId};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;

use super::constants::Shared;
use super::{CONTEXT, Calls, HEADER, MODES, Mark, ROLES, Role, STORED, Time, TwoLevel, VERSION};

/// The text of `two_level`. Variants with the same annotations are written once.
pub fn print(two_level: &TwoLevel) -> String {
    let program = two_level.code;
    let representatives = representatives(two_level);
    let mut order: Vec<_> = program.iter().map(|(id, _)| id).filter(|id| representatives[id.index()] == *id).collect();
    order.sort_by_key(|id| (*id != program.entry, two_level.function(*id).origin));
    let mut taken = Names::default();
    let mut names = vec![Symbol::new(""); program.functions.len()];
    // Each source function keeps its name for its first variant.
    let firsts: Vec<_> =
        order.iter().map(|id| (!taken.contains(program[*id].name)).then(|| taken.fresh(program[*id].name))).collect();
    for (id, first) in order.iter().zip(firsts) {
        names[id.index()] = first.unwrap_or_else(|| taken.fresh(program[*id].name));
    }
    let names: Vec<_> = representatives.iter().map(|id| names[id.index()]).collect();

    let entry = &program[program.entry];
    let inputs = entry.parameters().iter().zip(two_level.is_static).filter(|it| *it.1).map(|it| name(it.0.name));
    let mode = MODES.iter().filter(|mode| mode.1 == two_level.mode).map(|mode| Doc::text(mode.0));
    let header = [
        Doc::text(VERSION.to_string()),
        Doc::form(Style::Call, "entry", [name(entry.name)]),
        Doc::form(Style::Call, "static", inputs),
        Doc::form(Style::Call, "mode", mode),
    ];
    let script = program.is_script.then(|| Doc::text("script"));
    let mut out = String::new();
    Doc::form(Style::Body, HEADER, header.into_iter().chain(script)).write_line(&mut out);
    let shared = Shared::of(order.iter().map(|id| &program[*id]));
    for definition in shared.definitions() {
        out.push('\n');
        definition.write_line(&mut out);
    }
    for id in order {
        let mut taken = Names::default();
        let variables = program[id].variables.iter().map(|variable| taken.fresh(variable.name)).collect();
        out.push('\n');
        Printer { two_level, names: &names, shared: &shared, id, variables }.definition().write_line(&mut out);
    }
    out
}

/// For each variant, the first one that has the same annotations and calls the same variants.
fn representatives(two_level: &TwoLevel) -> Vec<FunctionId> {
    let program = two_level.code;
    let mentions = |id: usize| program.functions[id].expressions().filter_map(|(_, expr)| expr.function());
    let count = program.functions.len();
    let groups = Components::new(count, (0..count).flat_map(|id| mentions(id).map(move |callee| (id, callee.index()))));
    let mut representatives: Vec<_> = (0..count).map(FunctionId::new).collect();
    let mut seen = FxHashMap::default();
    for group in groups.members.iter().rev() {
        let mut signature = Vec::new();
        for id in group.iter().copied().map(FunctionId::new) {
            let annotations = two_level.function(id);
            signature.extend([annotations.origin.0, (annotations.calls == Calls::Memoized).into()]);
            signature.extend(annotations.times.iter().map(|time| *time as u32));
            signature.extend(annotations.roles.iter().filter(|_| annotations.is_recursive).map(|role| *role as u32));
            signature.extend(program[id].expressions().map(|(at, _)| annotations.at(at).mark as u32));
            let stored = program[id].expressions().filter_map(|(at, _)| annotations.at(at).stores.as_ref());
            signature.extend(stored.flatten().map(|time| *time as u32));
            let outside = mentions(id.index()).filter(|callee| groups.of[callee.index()] != groups.of[id.index()]);
            signature.extend(outside.map(|callee| representatives[callee.index()].0));
        }
        let first = *seen.entry(signature).or_insert(group);
        group.iter().zip(first).for_each(|(member, first)| representatives[*member] = FunctionId::new(*first));
    }
    representatives
}

fn name(name: Symbol) -> Doc {
    Doc::text(Value::Symbol(name).to_string())
}

struct Printer<'a> {
    two_level: &'a TwoLevel<'a>,
    names: &'a [Symbol],
    shared: &'a Shared,
    id: FunctionId,
    variables: Vec<Symbol>,
}

impl Printer<'_> {
    fn definition(&self) -> Doc {
        let (function, annotations) = (&self.two_level.code[self.id], self.two_level.function(self.id));
        let parameters = annotations.times.iter().zip(&self.variables);
        let parameters = parameters.map(|(time, it)| Doc::form(Style::Call, time.name(), [name(*it)]));
        let header = Doc::list(Style::Call, [name(self.names[self.id.index()])].into_iter().chain(parameters));
        let mut declared = Vec::new();
        declared.extend((function.kind == Kind::Constant).then(|| Doc::text("constant")));
        match &annotations.calls {
            Calls::Memoized => declared.push(Doc::text("memoized")),
            Calls::MemoizedIfUnknown(anchors) => {
                declared.push(Doc::form(
                    Style::Call,
                    "memoized-if-unknown",
                    anchors.iter().map(|it| name(self.variables[*it])),
                ));
            }
            Calls::Unfolded => {}
        }
        let part = |((role, time), variable): ((&Role, &Time), &Symbol)| {
            let written =
                ROLES.iter().find(|it| it.1 == *role).map(|it| Doc::form(Style::Call, it.0, [name(*variable)]));
            (role.steers() && *time != Time::Dynamic).then(|| written.unwrap_or_else(|| name(*variable)))
        };
        let parts = annotations.roles.iter().zip(&annotations.times).zip(&self.variables).filter_map(part);
        declared.extend(annotations.is_recursive.then(|| Doc::form(Style::Call, CONTEXT, parts)));
        declared.extend((function.captured > 0).then(|| Doc::text(format!("(captured {})", function.captured))));
        declared.extend(function.rest.then(|| Doc::text("rest")));
        let declaration = (!declared.is_empty()).then(|| Doc::form(Style::Call, "declare", declared));
        Doc::form(
            Style::Body,
            "define",
            [header].into_iter().chain(declaration).chain([self.expression(function.body())]),
        )
    }

    fn variable(&self, variable: &VariableId) -> Doc {
        name(self.variables[variable.index()])
    }

    fn expression(&self, id: ExprId) -> Doc {
        let (function, annotations) = (&self.two_level.code[self.id], self.two_level.function(self.id));
        let marked_alike = |other| annotations.at(other).mark == annotations.at(id).mark;
        let prefix = match annotations.at(id).mark {
            Mark::Static => "",
            Mark::Mixed => "?",
            Mark::Dynamic => "_",
        };
        let form = |head: &str, first: Option<Doc>, operands: &[ExprId]| {
            let operands = first.into_iter().chain(operands.iter().map(|operand| self.expression(*operand)));
            Doc::form(Style::Call, format!("{prefix}{head}"), operands)
        };
        deep(|| match &function[id] {
            Expr::Constant(value) => self.shared.expression(value),
            Expr::Variable(variable) => self.variable(variable),
            Expr::If(parts @ [_, _, otherwise])
                if !(matches!(function[*otherwise], Expr::If(_)) && marked_alike(*otherwise)) =>
            {
                form("if", None, parts)
            }
            Expr::If(_) => {
                let (mut clauses, mut rest) = (Vec::new(), id);
                while let Expr::If([test, then, otherwise]) = function[rest]
                    && marked_alike(rest)
                {
                    clauses.push(Doc::list(Style::Column, [self.expression(test), self.expression(then)]));
                    rest = otherwise;
                }
                clauses.push(Doc::form(Style::Column, "else", [self.expression(rest)]));
                Doc::form(Style::Call, format!("{prefix}cond"), clauses)
            }
            Expr::Let(Binder::One(_), _) => {
                let (mut bindings, mut rest) = (Vec::new(), id);
                while let Expr::Let(Binder::One(variable), [bound, body]) = &function[rest] {
                    bindings.push(Doc::list(Style::Body, [self.variable(variable), self.expression(*bound)]));
                    rest = *body;
                }
                Doc::form(Style::Body, "let*", [Doc::list(Style::Column, bindings), self.expression(rest)])
            }
            Expr::Let(binder, [bound, body]) => {
                let formals = match binder {
                    Binder::All(all) => self.variable(all),
                    _ => Doc::list(Style::Fill, binder.variables().iter().map(|it| self.variable(it))),
                };
                let binding = Doc::list(Style::Column, [Doc::list(Style::Body, [formals, self.expression(*bound)])]);
                Doc::form(Style::Body, "let-values", [binding, self.expression(*body)])
            }
            Expr::Primitive(Primitive::Car | Primitive::Cdr, _) => {
                let (mut letters, mut inner) = (String::new(), id);
                while let Expr::Primitive(selector @ (Primitive::Car | Primitive::Cdr), operands) = &function[inner]
                    && letters.len() < 4
                    && marked_alike(inner)
                {
                    letters.push(if *selector == Primitive::Car { 'a' } else { 'd' });
                    inner = operands[0];
                }
                form(&format!("c{letters}r"), None, &[inner])
            }
            Expr::Primitive(primitive, operands) => {
                let operation = form(primitive.name(), None, operands);
                let Some(times) = &annotations.at(id).stores else { return operation };
                Doc::form(
                    Style::Call,
                    STORED,
                    [Doc::list(Style::Fill, times.iter().map(|it| Doc::text(it.name()))), operation],
                )
            }
            Expr::Spread(primitive, list) => form("spread", Some(Doc::text(primitive.name())), &[*list]),
            Expr::Call(callee, operands) => {
                let head = format!("call {}", Value::Symbol(self.names[callee.index()]));
                form(&head, None, operands)
            }
            Expr::Closure(callee, operands) => form("closure", Some(name(self.names[callee.index()])), operands),
            Expr::Apply { operands, spread } => form(if *spread { "apply" } else { "invoke" }, None, operands),
        })
    }
}
