//! `anchormix check`.

use anchormix_language::ocaml;
use anchormix_specializer::analysis::verdict::{Measured, Verdict};
use anchormix_specializer::analysis::witness;
use anchormix_specializer::explain;
use serde_json::json;

use super::arguments::Check;
use super::reasons;
use super::{Outcome, input, output, report};

/// More reasons than these would bury the first.
const MOST_REASONS: usize = 20;

pub fn main(arguments: &Check) -> Outcome {
    let (source, subject) = input::program(&arguments.program)?;
    let termination = subject.check(arguments.classic, &arguments.measure).map_err(|error| source.fault(error))?;
    let may_not_end = termination.verdict != Verdict::Terminates && !arguments.classic;
    let ocaml = ocaml::is_named(&source.name).then_some(source.text.as_str());
    let witness = may_not_end.then(|| witness::find(&subject.program, ocaml)).flatten();
    let endless = witness.as_ref().map(|witness| explain::endless(&subject.program, witness));
    let unconfirmed = |measured| explain::unconfirmed(&termination, measured);
    let reasons = explain::unproved(&termination);
    let (shown, hidden) = reasons.split_at(reasons.len().min(MOST_REASONS));
    let facts = termination.facts.iter().map(|fact| explain::facts::describe(&termination.program, fact).1);
    let facts: Vec<_> = facts.collect::<indexmap::IndexSet<_>>().into_iter().collect();
    if !arguments.json {
        let is_colored = report::has_color(&std::io::stdout());
        let first = termination.measures.iter().filter_map(unconfirmed).chain(endless).collect::<Vec<_>>();
        let reasons: String = first
            .iter()
            .chain(shown)
            .map(|reason| "\n".to_owned() + &reasons::text(&source, reason, is_colored))
            .collect();
        let more = if hidden.is_empty() { String::new() } else { format!("\nand {} more\n", hidden.len()) };
        let confirmed = termination.measures.iter().filter(|it| it.fault.is_none());
        let confirmed = confirmed
            .map(|it| format!("the measure {} of `{}` is confirmed", it.expression, subject.program[it.function].name));
        let facts: String = confirmed.chain(facts).map(|fact| format!("  {fact}\n")).collect();
        return output::print(format_args!("{}\n{facts}{reasons}{more}", termination.verdict.name()));
    }
    let functions = subject.boundedness(&termination).into_iter().map(|it| {
        let function = &subject.program[it.function];
        let bounded: Vec<_> = it.bounded.iter().map(|index| function.variables[*index].name.as_str()).collect();
        json!({ "name": function.name.as_str(), "bounded": bounded, "may_loop": it.may_loop })
    });
    let reason = |explanation: Option<_>| explanation.map(|it| reasons::json(&source, &it));
    let measures = termination.measures.iter().map(|it @ Measured { function, expression, fault }| {
        let (function, reason) = (subject.program[*function].name.as_str(), reason(unconfirmed(it)));
        json!({ "function": function, "measure": expression.to_string(), "confirmed": fault.is_none(), "reason": reason })
    });
    let conditions = termination.loops.iter().flat_map(|it| &it.1).map(|it| {
        let function = &termination.program[it.parameter.0];
        json!({ "function": function.name.as_str(), "parameter": function.variables[it.parameter.1].name.as_str(), "least": it.least })
    });
    output::print(output::json(&json!({
        "verdict": termination.verdict.name(),
        "functions": functions.collect::<Vec<_>>(),
        "facts": facts,
        "measures": measures.collect::<Vec<_>>(),
        "conditions": conditions.collect::<Vec<_>>(),
        "witness": witness.map(|it| json!({ "arguments": it.arguments, "loop": reason(endless) })),
        "reasons": shown.iter().map(|reason| reasons::json(&source, reason)).collect::<Vec<_>>(),
    })))
}
