//! Top-level constants are computed when a program is read, where nothing could tell.
//!
//! A constant is *live* if its value can change, or is not known before the program runs. So is all that uses a port or
//! a continuation, or mentions something live. Any other constant is computed here. It is replaced by its value unless
//! that holds a procedure, shares a part with one that does, or is far larger than its text.

use rustc_hash::FxHashSet;

use crate::components::Components;
use crate::diagnostic::Diagnostic;
use crate::eval::Machine;
use crate::primitive::{Fault, Meter, Store};
use crate::program::{Expr, FunctionId, Kind, Node, Program};
use crate::value::Value;

/// What all constants of a program may cost together. The rest are computed when it runs.
const MOST_STEPS: i64 = 50_000_000;
/// The most new parts of a value that takes the place of its computation.
const MOST_PARTS: usize = 10_000;

pub fn evaluate(program: &mut Program) -> Result<(), Diagnostic> {
    if program.functions.iter().all(|function| function.kind != Kind::Constant) {
        return Ok(());
    }
    let values = values(program).or_else(|error| match program.first_effect() {
        Some(_) => Err(error),
        None => {
            sort_constants(program);
            values(program)
        }
    })?;
    for (constant, value) in program.functions.iter_mut().zip(&values) {
        if let Some(value) = value {
            let is_literal = matches!(constant[constant.body()], Expr::Constant(_));
            program.computed.extend((value.is_compound() && !is_literal).then(|| value.clone()));
            constant.nodes = vec![Node { expr: Expr::Constant(value.clone()), span: constant.span }];
            constant.variables.clear();
        }
    }
    for node in program.functions.iter_mut().flat_map(|function| &mut function.nodes) {
        if let Some(value) = node.expr.function().and_then(|id| values[id.index()].clone()) {
            node.expr = Expr::Constant(value);
        }
    }
    Ok(())
}

/// Puts each constant after those that it needs. With no effects, a program cannot tell.
fn sort_constants(program: &mut Program) {
    let mentions = program.iter().flat_map(|(id, function)| {
        function.expressions().filter_map(move |(_, expr)| Some((id.index(), expr.function()?.index())))
    });
    let components = Components::new(program.functions.len(), mentions);
    let is_constant = |index: &usize| program.functions[*index].kind == Kind::Constant;
    let places: Vec<_> = (0..program.functions.len()).filter(is_constant).collect();
    let sorted: Vec<_> = components.members.iter().rev().flatten().copied().filter(is_constant).collect();
    let (old, mut new_place) = (program.functions.clone(), (0..program.functions.len()).collect::<Vec<_>>());
    for (place, constant) in places.into_iter().zip(sorted) {
        (program.functions[place], new_place[constant]) = (old[constant].clone(), place);
    }
    let nodes = program.functions.iter_mut().flat_map(|function| &mut function.nodes);
    nodes.filter_map(|node| node.expr.function_mut()).for_each(|id| *id = FunctionId::new(new_place[id.index()]));
}

/// For each function, the value that takes its place.
fn values(program: &Program) -> Result<Vec<Option<Value>>, Diagnostic> {
    let written = program.writes();
    let mut liveness = Liveness::of(program, written);
    let mut values = vec![None; program.functions.len()];
    let (mut machine, mut meter) = (Machine::new(program).in_order(), Meter::new(MOST_STEPS, 100 * MOST_PARTS));
    // The addresses of the parts that the program's text will have, and of those that only a run makes.
    let (mut literal, mut computed) = (FxHashSet::default(), FxHashSet::default());
    let literals = program.functions.iter().flat_map(|function| &function.nodes).filter_map(|node| match &node.expr {
        Expr::Constant(value) if value.is_compound() => Some(value),
        _ => None,
    });
    literals.for_each(|value| _ = new_parts(value, &mut literal, &computed));
    let mut is_first_to_fail = !program.is_script;
    for (id, constant) in program.iter().filter(|(_, function)| function.kind == Kind::Constant) {
        if liveness.is_live[id.index()] {
            is_first_to_fail = false;
            continue;
        }
        let value = match machine.constant(id, &mut meter) {
            Ok(value) => value,
            Err(stop) if is_first_to_fail && !matches!(stop.fault, Fault::Steps | Fault::Size) => {
                return Err(stop.diagnostic().label(constant.span, "while this constant was computed"));
            }
            Err(_) => {
                is_first_to_fail = false;
                liveness.spread(id);
                continue;
            }
        };
        let (parts, shares) = new_parts(&value, &mut literal, &computed);
        let size: usize = parts.iter().map(|part| part.parts().count()).sum();
        let can_change = parts.iter().any(|part| Store::of(part).intersects(written));
        if can_change {
            liveness.spread(id);
        }
        if can_change || shares || size > MOST_PARTS || !parts.iter().chain([&value]).all(Value::is_datum) {
            parts
                .iter()
                .filter_map(Value::address)
                .for_each(|address| _ = (literal.remove(&address), computed.insert(address)));
        } else {
            values[id.index()] = Some(value);
        }
    }
    Ok(values)
}

/// The parts of `value` that are not yet `known`, which they then are, and whether it has one that is `foreign`.
fn new_parts(value: &Value, known: &mut FxHashSet<usize>, foreign: &FxHashSet<usize>) -> (Vec<Value>, bool) {
    let (mut parts, mut has_foreign, mut pending) = (Vec::new(), false, vec![value.clone()]);
    while let Some(part) = pending.pop() {
        match part.address().filter(|_| part.is_compound()) {
            Some(address) if foreign.contains(&address) => has_foreign = true,
            Some(address) if known.insert(address) => {
                pending.extend(part.parts());
                parts.push(part);
            }
            _ => {}
        }
    }
    (parts, has_foreign)
}

struct Liveness {
    is_live: Vec<bool>,
    /// For each function, those that mention it.
    users: Vec<Vec<FunctionId>>,
}

impl Liveness {
    fn of(program: &Program, written: Store) -> Liveness {
        let count = program.functions.len();
        let mut liveness = Liveness { is_live: vec![false; count], users: vec![Vec::new(); count] };
        let expressions =
            || program.iter().flat_map(|(id, function)| function.expressions().map(move |(_, expr)| (id, expr)));
        expressions()
            .for_each(|(id, expr)| expr.function().into_iter().for_each(|it| liveness.users[it.index()].push(id)));
        let is_live = |expr: &Expr| match expr {
            Expr::Primitive(primitive, _) | Expr::Spread(primitive, _) => {
                primitive.definition().uses_port || primitive.definition().controls
            }
            Expr::Constant(value) => {
                !written.is_empty() && value.walk().any(|part| Store::of(&part).intersects(written))
            }
            _ => false,
        };
        expressions().filter(|(_, expr)| is_live(expr)).for_each(|(id, _)| liveness.spread(id));
        liveness
    }

    fn spread(&mut self, function: FunctionId) {
        let mut pending = vec![function];
        while let Some(function) = pending.pop() {
            if !std::mem::replace(&mut self.is_live[function.index()], true) {
                pending.extend(&self.users[function.index()]);
            }
        }
    }
}
