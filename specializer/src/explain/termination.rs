//! Why a verdict is not "terminates".

use anchormix_language::program::Expr;

use super::Explanation;
use super::loops::Loops;
use crate::analysis::verdict::{Effect, Termination};

/// The growth behind each parameter that is not bounded, then each loop that may not end.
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
                ("the program has state, and no proof counts on that", it, span, "has an effect")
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
    for growth in &termination.growths {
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
    for witness in &termination.loops {
        let head = termination.graph.calls[witness.calls[witness.calls.len() - 1]].callee;
        let mut explanation = Explanation::new(format!("`{}` may loop for ever", program[head].name));
        loops.no_anchor(witness, if witness.unusable_anchors.is_empty() { "" } else { "bounded " }, &mut explanation);
        add(explanation);
    }
    explanations.into_values().collect()
}
