//! The restrictions of section 2.1 that the grammar does not enforce: no recursion, and loops leave their counters alone.

use anchormix_language::components::Components;
use anchormix_language::diagnostic::{Diagnostic, Span};

use super::{Callee, Command, Expression, Method, Program, all_commands};
use crate::tokens::Result;

fn calls(commands: &[Command]) -> impl Iterator<Item = (usize, Span)> {
    all_commands(commands).filter_map(|it| {
        if let Command::Call { callee: Callee::Method(callee), span, .. } = it { Some((*callee, *span)) } else { None }
    })
}

fn reads(expression: &Expression, variable: usize) -> bool {
    match expression {
        Expression::Variable(other) => *other == variable,
        Expression::Numeral(_) => false,
        Expression::New(_, fields) => fields.iter().any(|field| reads(field, variable)),
    }
}

fn mentions(commands: &[Command], variable: usize) -> bool {
    all_commands(commands).any(|command| match command {
        Command::Assign(target, value) => *target == variable || reads(value, variable),
        Command::Call { target, receiver, arguments, .. } => {
            [*target, *receiver].contains(&variable) || arguments.iter().any(|it| reads(it, variable))
        }
        Command::If(test, ..) | Command::While(test, ..) => reads(test, variable),
        Command::Loop(counter, ..) => *counter == variable,
    })
}

/// Checks `program`, and puts each method after those that it calls.
pub fn enforce(mut program: Program) -> Result<Program> {
    let (count, main) = (program.methods.len(), program.methods.len() - 1);
    let edges = program
        .methods
        .iter()
        .enumerate()
        .flat_map(|(caller, method)| calls(&method.body).map(move |call| (caller, call.0)));
    let groups = Components::new(count, edges.chain((0..main).map(|other| (main, other))));
    for (index, method) in program.methods.iter().enumerate() {
        if let Some((callee, span)) = calls(&method.body).find(|call| groups.of[call.0] == groups.of[index]) {
            return Err(Diagnostic::input(
                span,
                format!("this call of `{}` is recursive, which the language forbids", program.methods[callee].name),
            ));
        }
        for command in all_commands(&method.body) {
            let Command::Loop(counter, body, span) = command else { continue };
            let touches = |(callee, _): (usize, _)| {
                let callee: &Method = &program.methods[callee];
                callee.class == method.class && (callee.result == Some(*counter) || mentions(&callee.body, *counter))
            };
            if mentions(body, *counter) || calls(body).any(touches) {
                return Err(Diagnostic::input(
                    *span,
                    format!("`{}` counts this loop, so it may not occur in it", program.variables(method)[*counter]),
                ));
            }
        }
    }
    fn renumber(commands: &mut [Command], position: &dyn Fn(usize) -> usize) {
        for command in commands {
            match command {
                Command::Call { callee: Callee::Method(callee), .. } => *callee = position(*callee),
                Command::If(_, then, otherwise) => {
                    [then, otherwise].into_iter().for_each(|arm| renumber(arm, position))
                }
                Command::Loop(_, body, _) | Command::While(_, body, _) => renumber(body, position),
                _ => {}
            }
        }
    }
    let position = |method: usize| main - groups.of[method];
    let mut methods: Vec<_> = program.methods.drain(..).enumerate().collect();
    methods.sort_by_key(|method| position(method.0));
    program.methods.extend(methods.into_iter().map(|(_, mut method)| {
        renumber(&mut method.body, &position);
        method
    }));
    Ok(program)
}
