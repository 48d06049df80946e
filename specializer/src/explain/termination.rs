//! Why a verdict is not "terminates".

use anchormix_bounds::integers::Condition;
use anchormix_language::diagnostic::Span;
use anchormix_language::program::{Expr, FunctionId, Program, Variable};

use super::Explanation;
use super::loops::Loops;
use crate::analysis::verdict::{Effect, Fault, Measured, Termination};
use crate::analysis::witness::Witness;

/// What a parameter would have to be.
fn condition(condition: &Condition) -> &'static str {
    match condition.least {
        None => "an exact integer",
        Some(..=0) => "an exact integer that is not negative",
        Some(_) => "a positive exact integer",
    }
}

/// The loop that a run of `program` never leaves.
pub fn endless(program: &Program, witness: &Witness) -> Explanation {
    let call =
        [program[program.entry].name.to_string()].into_iter().chain(witness.arguments.iter().map(|it| quoted(it)));
    let subject =
        if program.is_script { "the script".into() } else { format!("({})", call.collect::<Vec<_>>().join(" ")) };
    let (mut explanation, head) = (Explanation::new(format!("{subject} never ends")), &program[witness.calls[0].0]);
    let said =
        |(parameter, words): (&Variable, &Option<String>)| Some(format!("`{}` {}", parameter.name, words.as_ref()?));
    let state: Vec<_> = head.parameters().iter().zip(&witness.state).filter_map(said).collect();
    let state = if state.is_empty() { String::new() } else { format!(" with {}", state.join(", ")) };
    explanation.step(head.span.or(program[program.entry].span), format!("`{}` is called{state}", head.name));
    for &(caller, at, callee) in witness.calls.iter().filter(|it| program[it.0].span_of(it.1) != Span::NONE) {
        explanation.step(program[caller].span_of(at), format!("then this calls `{}`", program[callee].name));
    }
    let outcome = if witness.repeats {
        "the same state comes again"
    } else {
        "that still holds, so each test goes the same way again"
    };
    explanation.steps.last_mut().into_iter().for_each(|last| last.1 += &format!(", and {outcome}"));
    explanation.shortened()
}

fn quoted(datum: &str) -> String {
    let is_literal = datum.starts_with(|c: char| c.is_ascii_digit() || "#\"+-".contains(c));
    format!("{}{datum}", if is_literal { "" } else { "'" })
}

/// Why a measure is not confirmed, unless it is.
pub fn unconfirmed(termination: &Termination, measured: &Measured) -> Option<Explanation> {
    let (loops, (call, fault)) = (Loops { program: &termination.program, graph: &termination.graph }, measured.fault?);
    let call = &termination.graph.calls[call];
    let name = termination.program[call.callee].name;
    let mut explanation = Explanation::new(format!("the measure {} of `{name}` is not confirmed", measured.expression));
    let (text, hint) = match fault {
        Fault::Stays => {
            ("it is not seen to fall at this call", "a number counts only where it is known to be an exact integer")
        }
        Fault::Negative => {
            ("it falls at this call, but may be negative", "a measure needs a test that keeps it from going below zero")
        }
        Fault::Unchecked => {
            ("it cannot be checked at this call", "the loop is too large, or has an effect that proofs do not follow")
        }
    };
    explanation.step(loops.span(call), text);
    explanation.hint = Some(hint.into());
    Some(explanation)
}

/// The loops that would end under a condition, the growth behind each parameter that is not bounded, and then the other
/// loops that may not end.
pub fn unproved(termination: &Termination) -> Vec<Explanation> {
    let program = &termination.program;
    let loops = Loops { program, graph: &termination.graph };
    let mut explanations = indexmap::IndexMap::new();
    let mut add = |explanation: Explanation| {
        _ = explanations.entry(explanation.headline.clone()).or_insert(explanation.shortened())
    };
    if let Some(effect) = termination.effect {
        let (headline, primitive, span, text) = match effect {
            Effect::Control(it, span) => {
                ("a loop may go through a continuation or a handler", it, span, "transfers control")
            }
            Effect::Walk(it, span) => ("a structure that the program changes may be circular", it, span, "may walk it"),
            Effect::State(it, span) => {
                ("proofs know nothing about input, or about state that may have aliases", it, span, "has an effect")
            }
        };
        let mut explanation = Explanation::new(headline.into());
        let name = if primitive.name().starts_with("%cell") { "set!" } else { primitive.name() };
        explanation.step(span.or(program[program.entry].span), format!("`{name}` {text}"));
        add(explanation);
    }
    if termination.has_unknown_calls {
        let mut explanation = Explanation::new("a procedure is called that the analysis lost track of".into());
        let nodes = program.functions.iter().flat_map(|function| &function.nodes);
        nodes
            .filter(|node| matches!(node.expr, Expr::Apply { .. }))
            .take(3)
            .for_each(|node| explanation.step(node.span, "it may be called here"));
        add(explanation);
    }
    for (witness, conditions) in termination.loops.iter().filter(|it| !it.1.is_empty()) {
        let (call, owner) =
            (&termination.graph.calls[witness.calls[witness.calls.len() - 1]], &program[conditions[0].parameter.0]);
        let all: Vec<_> = conditions
            .iter()
            .map(|it| format!("`{}` is {}", owner.variables[it.parameter.1].name, condition(it)))
            .collect();
        let moment = if conditions[0].parameter.0 == program.entry {
            String::new()
        } else {
            format!(" when `{}` is entered", owner.name)
        };
        let name = if program[call.callee].is_users() { "" } else { "the built-in " };
        let mut explanation =
            Explanation::new(format!("{name}`{}` ends if {}{moment}", program[call.callee].name, all.join(" and ")));
        for Condition { parameter: (_, index), least } in conditions {
            let others = [
                "a flonum or a fraction",
                "negative, a flonum or a fraction",
                "zero, negative, a flonum or a fraction",
            ];
            let span = owner.variables[*index].span.or(loops.entrance(conditions[0].parameter.0));
            explanation.step(
                span,
                format!("as far as is known, this may be {}", others[least.map_or(0, |it| it as usize + 1)]),
            );
        }
        explanation.step(loops.span(call), "this is the loop");
        explanation.hint = Some("test that before the loop, with `exact-integer?` and a comparison".into());
        add(explanation);
    }
    // A counter that a condition would bound needs no second note.
    let is_explained = |function: FunctionId| {
        let mut conditional = termination.loops.iter().filter(|it| !it.1.is_empty());
        conditional
            .any(|(witness, _)| witness.calls.iter().any(|call| termination.graph.calls[*call].callee == function))
    };
    for growth in termination.growths.iter().filter(|it| !is_explained(it.parameters[0].0)) {
        let (function, index) = growth.parameters[0];
        let name = format!("`{}`", program[function].variables[index].name);
        let mut explanation =
            Explanation::new(format!("{name} of `{}` may take infinitely many values", program[function].name));
        loops.growth(&growth.witness, &name, &mut explanation);
        if let Some((head, index)) = loops.no_anchor(&growth.witness, "bounded ", &mut explanation) {
            let parameter = program[head].variables[index];
            explanation.step(parameter.span, format!("`{}` does shrink, but is not bounded itself", parameter.name));
        }
        add(explanation);
    }
    for (witness, _) in termination.loops.iter().filter(|it| it.1.is_empty()) {
        let head = termination.graph.calls[witness.calls[witness.calls.len() - 1]].callee;
        let mut explanation = Explanation::new(format!("`{}` may loop for ever", program[head].name));
        loops.no_anchor(witness, if witness.unusable_anchors.is_empty() { "" } else { "bounded " }, &mut explanation);
        add(explanation);
    }
    explanations.into_values().collect()
}
