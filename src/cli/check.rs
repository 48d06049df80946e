//! `anchormix check`.

use anchormix_specializer::analysis::verdict::Termination;
use anchormix_specializer::explain;
use serde_json::json;

use super::arguments::Check;
use super::{Outcome, input, output, report};

/// More reasons than these would bury the first.
const MOST_REASONS: usize = 20;

pub fn main(arguments: &Check) -> Outcome {
    let (source, subject) = input::program(&arguments.program)?;
    let termination = Termination::new(&subject.program, arguments.classic);
    let reasons = explain::unproved(&termination);
    let (shown, hidden) = reasons.split_at(reasons.len().min(MOST_REASONS));
    let facts = termination.facts.iter().map(|fact| explain::facts::describe(&termination.program, fact).1);
    let facts: Vec<_> = facts.collect::<indexmap::IndexSet<_>>().into_iter().collect();
    if !arguments.json {
        let is_colored = report::has_color(&std::io::stdout());
        let reasons: String =
            shown.iter().map(|reason| "\n".to_owned() + &report::explanation(&source, reason, is_colored)).collect();
        let more = if hidden.is_empty() { String::new() } else { format!("\nand {} more\n", hidden.len()) };
        let facts: String = facts.iter().map(|fact| format!("  {fact}\n")).collect();
        return output::print(format_args!("{}\n{facts}{reasons}{more}", termination.verdict.name()));
    }
    let functions = subject.boundedness(&termination).into_iter().map(|it| {
        let function = &subject.program[it.function];
        let bounded: Vec<_> = it.bounded.iter().map(|index| function.variables[*index].name.as_str()).collect();
        json!({ "name": function.name.as_str(), "bounded": bounded, "may_loop": it.may_loop })
    });
    output::print(output::json(&json!({
        "verdict": termination.verdict.name(),
        "functions": functions.collect::<Vec<_>>(),
        "facts": facts,
        "reasons": shown.iter().map(|reason| report::explanation_json(&source, reason)).collect::<Vec<_>>(),
    })))
}
