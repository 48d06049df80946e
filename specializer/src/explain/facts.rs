//! The facts about sizes and counters that a proof used.

use anchormix_bounds::clauses::Measure;
use anchormix_bounds::linear::Fact;
use anchormix_bounds::polynomial::MaxPolynomial;
use anchormix_language::diagnostic::Span;
use anchormix_language::program::{FunctionId, Program};
use indexmap::IndexSet;

use crate::analysis::calls::CallGraph;

/// A fact in words, with its place.
pub fn describe(program: &Program, fact: &Fact) -> (Span, String) {
    let function = &program[fact.function()];
    let show = |bound: &MaxPolynomial| bound.show(|index| format!("|{}|", function.variables[index as usize].name));
    let unit = |measure: &Measure| match measure {
        Measure::Length => " (lengths)",
        Measure::LeftHeavy => " (counting what is under a `car` twice)",
        Measure::Cells | Measure::Memory => "",
    };
    match fact {
        Fact::Result(_, measure, bound) => (
            function.span,
            format!("the result of `{}` is no larger than {}{}", function.name, show(bound), unit(measure)),
        ),
        Fact::Shrinks(_, measure, weight) => (
            function.span,
            format!("{}{} shrinks around a loop through `{}`", show(weight), unit(measure), function.name),
        ),
        Fact::Stays(_, weight) => {
            (function.span, format!("{} never grows around the loops through `{}`", show(weight), function.name))
        }
        Fact::Measure { parts, has_phases, .. } => {
            let measure = if let [only] = &parts[..] { only.clone() } else { format!("(list {})", parts.join(" ")) };
            let manner = if *has_phases { ", in phases" } else { "" };
            (function.span, format!("the measure {measure} falls around a loop through `{}`{manner}", function.name))
        }
        Fact::Exact(_, at) => (function.span_of(*at), "the proof holds while this compares exact integers".into()),
        Fact::Indexes((_, index), at) => (
            function.span_of(*at),
            format!("`{}` must be a valid index here, so it has finitely many values", function.variables[*index].name),
        ),
    }
}

/// The facts about the loops that `function` is in, and then those about the results that they compute with.
pub fn about<'f>(function: FunctionId, facts: &'f [Fact], graph: &CallGraph) -> Vec<&'f Fact> {
    let component = graph.components.of[function.index()];
    let mut found: Vec<_> =
        facts.iter().filter(|fact| graph.components.of[fact.function().index()] == component).collect();
    let mut users: IndexSet<_> = found.iter().map(|fact| graph.components.of[fact.function().index()]).collect();
    for index in 0.. {
        let Some(&user) = users.get_index(index) else { break };
        for fact in facts.iter().filter(|fact| matches!(fact, Fact::Result(..))) {
            let mut callers = graph.incoming[fact.function().index()].iter().map(|&call| graph.calls[call].caller);
            if !found.contains(&fact) && callers.any(|caller| graph.components.of[caller.index()] == user) {
                found.push(fact);
                users.insert(graph.components.of[fact.function().index()]);
            }
        }
    }
    found
}
