//! What holds for each function of the code, with all that it calls.

use anchormix_language::components::Components;
use anchormix_language::primitive::{Primitive, SizeRule, Store};
use anchormix_language::program::{Expr, ExprId, Function, FunctionId};
use rustc_hash::FxHashMap;

use super::{Action, Body, Position};
use crate::two_level::TwoLevel;

pub fn mark_recursion(two_level: &TwoLevel, prelude: &FxHashMap<&str, FunctionId>, bodies: &mut [Body]) {
    let mut calls = Vec::new();
    for (caller, body) in bodies.iter().enumerate() {
        for instruction in &body.instructions {
            let applied = || two_level.targets(FunctionId::new(caller), instruction.at).to_vec();
            let (callees, position) = match instruction.action {
                Action::Call(callee, position) => (vec![callee], position),
                Action::Apply { position, .. } | Action::Control(_, _, position) => (applied(), position),
                Action::Primitive(primitive) if prelude.get(primitive.name()) == Some(&FunctionId::new(caller)) => {
                    (vec![FunctionId::new(caller)], Position::Tail)
                }
                _ => continue,
            };
            calls.extend(callees.into_iter().map(|callee| (caller, callee.index(), position)));
        }
    }
    let components = Components::new(bodies.len(), calls.iter().map(|it| (it.0, it.1)));
    let inner = components.inner_edges(calls.iter().map(|it| (it.2, (it.0, it.1))));
    for (members, positions) in components.members.iter().zip(inner) {
        for member in members {
            bodies[*member].component = components.of[*member];
            bodies[*member].is_recursive = !positions.is_empty();
            bodies[*member].is_lone = members.len() == 1;
            bodies[*member].has_loops = !positions.is_empty();
            bodies[*member].is_leaf &= positions.is_empty();
            bodies[*member].is_iterative = !positions.is_empty() && positions.iter().all(|it| *it == Position::Tail);
        }
    }
    calls.sort_by_key(|it| std::cmp::Reverse(components.of[it.0]));
    let mut touched = vec![[Store::NONE; 2]; components.members.len()];
    let add = |[reads, writes]: [Store; 2], more: [Store; 2]| [reads | more[0], writes | more[1]];
    bodies.iter().for_each(|it| touched[it.component] = add(touched[it.component], [it.reads, it.writes]));
    for (caller, callee, _) in calls {
        bodies[caller].has_loops |= bodies[callee].has_loops;
        touched[components.of[caller]] = add(touched[components.of[caller]], touched[components.of[callee]]);
    }
    for member in components.members.iter().rev().flatten() {
        [bodies[*member].reads, bodies[*member].writes] = touched[components.of[*member]];
        bodies[*member].is_slow = bodies[*member].is_recursive
            || !may_return(
                &bodies[*member],
                |action, _| matches!(action, Action::Call(callee, _) if bodies[callee.index()].is_slow),
            );
    }
    components.members.iter().rev().for_each(|members| mark_failures(two_level, members, bodies));
}

/// Finds those among the `members` of a component that always fail.
fn mark_failures(two_level: &TwoLevel, members: &[usize], bodies: &mut [Body]) {
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for &member in members {
            let fails = |action: &Action, at| {
                let callees = match action {
                    Action::Call(callee, _) => std::slice::from_ref(callee),
                    _ => two_level.targets(FunctionId::new(member), at),
                };
                !callees.is_empty() && callees.iter().all(|it| bodies[it.index()].always_fails)
            };
            if !bodies[member].always_fails && !may_return(&bodies[member], fails) {
                (bodies[member].always_fails, has_changed) = (true, true);
            }
        }
    }
}

/// Whether there is a way through `body` that neither fails nor has a call that `is_barred`. Jumps only go forward.
fn may_return(body: &Body, is_barred: impl Fn(&Action, ExprId) -> bool) -> bool {
    let mut is_reached = vec![false; body.instructions.len()];
    is_reached[0] = true;
    for (pc, instruction) in (0..).zip(&body.instructions) {
        let next = match instruction.action {
            _ if !is_reached[pc as usize] => continue,
            Action::Primitive(primitive) if primitive.definition().size == SizeRule::Never => continue,
            Action::Call(..) | Action::Apply { .. } if is_barred(&instruction.action, instruction.at) => continue,
            Action::Deliver(Position::Tail)
            | Action::Call(_, Position::Tail)
            | Action::Apply { position: Position::Tail, .. }
            | Action::Control(_, _, Position::Tail) => return true,
            Action::Branch(targets) => targets,
            Action::Jump(target) => [target; 2],
            _ => [pc + 1; 2],
        };
        next.into_iter().for_each(|target| is_reached[target as usize] = true);
    }
    false
}

pub fn mark_guards(functions: &[Function], bodies: &mut [Body]) {
    let asks = |function: &Function| function.nodes.iter().any(|it| it.expr.primitive() == Some(Primitive::IsForeseen));
    let mut pending: Vec<_> = (0..functions.len()).filter(|index| asks(&functions[*index])).collect();
    while let Some(index) = pending.pop() {
        if !std::mem::replace(&mut bodies[index].is_guard, true) {
            let closures = functions[index].nodes.iter().filter(|node| matches!(node.expr, Expr::Closure(..)));
            pending.extend(closures.filter_map(|node| node.expr.function()).map(FunctionId::index));
        }
    }
}
