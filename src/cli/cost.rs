//! `anchormix cost`.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use anchormix_bounds::cost;
use anchormix_bounds::rewriting::{self, System};
use anchormix_bounds::search::{Effort, Scope};
use anchormix_language::diagnostic::Diagnostic;
use anchormix_language::program::Program;
use anchormix_specializer::analysis::view::Whole;
use serde_json::json;

use super::arguments::{Cost, SearchFlags};
use super::source::Source;
use super::{Outcome, input, output, report};

/// How long after the deadline a search that has not noticed it is waited for.
const GRACE: Duration = Duration::from_millis(300);
/// Terms are walked recursively, and unification can make them deeper than the reader allows.
const STACK_BYTES: usize = 64 << 20;

/// A confirmed bound, or why there is none.
pub struct Finding {
    pub degree: Option<usize>,
    paragraphs: Vec<String>,
}

impl Finding {
    fn none(reason: impl std::fmt::Display) -> Finding {
        Finding { degree: None, paragraphs: vec![format!("No bound: {reason}.\n")] }
    }
}

pub fn main(arguments: &Cost) -> Outcome {
    let deadline = arguments.search.deadline();
    let mut source = Source::read(&arguments.program.file)?;
    let read = rewriting::read(&source.text).transpose().map_err(|error| source.fault(error))?;
    let is_scheme = read.is_none();
    let system = match read {
        Some(read) => {
            Ok(read.system).inspect(|_| read.warning.iter().for_each(|warning| report::warn(&source, warning)))
        }
        None => translate(&input::subject_for_bounds(&mut source, &arguments.program)?.program),
    };
    if arguments.emit_ari {
        return output::print(system.map_err(|error| source.fault(error))?.to_ari());
    }
    let finding = search(system, &arguments.search, deadline);
    let answer = if is_scheme {
        finding.degree.map_or("no bound found".into(), cost::order)
    } else {
        cost::answer(finding.degree)
    };
    match arguments.json {
        true => output::print(output::json(
            &json!({ "answer": cost::answer(finding.degree), "degree": finding.degree, "proof": finding.paragraphs }),
        )),
        false => output::print(format_args!("{answer}\n\n{}", finding.paragraphs.join("\n"))),
    }
}

fn translate(program: &Program) -> Result<System, Diagnostic> {
    // Variants are made of what the entry reaches, and an effect may stand in a top-level form that it does not.
    let is_pure = program.first_effect().is_none();
    rewriting::translate(&if is_pure { Whole::polyvariant(program) } else { Whole::new(program.clone(), true) })
}

/// The cost of a Scheme program.
pub fn of_program(program: &Program, flags: &SearchFlags) -> Finding {
    search(translate(program), flags, flags.deadline())
}

/// Searches on a thread of its own, so that the deadline holds even if a step does not look at the clock.
fn search(system: Result<System, Diagnostic>, flags: &SearchFlags, deadline: Instant) -> Finding {
    let system = match system {
        Ok(system) => system,
        Err(error) => return Finding::none(error.message),
    };
    let (most, (sender, receiver)) = (flags.degree.map_or(10, usize::from), mpsc::channel());
    let work = move || {
        let confirmed =
            cost::prove(&system, &Scope { degree: most, effort: Effort::until(deadline) }).and_then(|proof| {
                Some(Finding { degree: Some(proof.degree(&system)?), paragraphs: proof.paragraphs(&system) })
            });
        sender.send(confirmed)
    };
    let worker = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work);
    let finding = worker
        .ok()
        .and_then(|_| receiver.recv_timeout(deadline.saturating_duration_since(Instant::now()) + GRACE).ok()?);
    finding.unwrap_or_else(|| {
        Finding::none(format_args!("none of degree {most} or less was found in {} s", flags.timeout.as_secs_f64()))
    })
}
