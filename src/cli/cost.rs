//! `anchormix cost`.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use anchormix_bounds::cost;
use anchormix_bounds::cost::program::{Bound, Language, Translations};
use anchormix_bounds::rewriting::{self, Counted, Read};
use anchormix_bounds::search::{Effort, Scope};
use anchormix_language::ocaml;
use anchormix_language::program::Program;
use anchormix_specializer::analysis::view::{Whole, without_state};
use serde_json::json;

use super::arguments::{Cost, SearchFlags};
use super::source::Source;
use super::{Outcome, input, output, report};

/// How long after the deadline a search that has not noticed it is waited for.
const GRACE: Duration = Duration::from_millis(300);
/// Terms are walked recursively, and unification can make them deeper than the reader allows.
const STACK_BYTES: usize = 64 << 20;

/// A confirmed bound, or why there is none.
#[derive(Default)]
pub struct Finding {
    pub degree: Option<usize>,
    /// Whether the bound says nothing of the functions other than the entry.
    is_for_entry_only: bool,
    counted: Counted,
    paragraphs: Vec<String>,
}

impl Finding {
    fn none(reason: impl std::fmt::Display) -> Finding {
        Finding { paragraphs: vec![format!("No bound: {reason}.\n")], ..Finding::default() }
    }

    fn of(bound: Bound) -> Finding {
        let is_for_entry_only = bound.system.entry.is_some();
        let scope =
            is_for_entry_only.then(|| "The bound is for runs from the entry. The rules are transformed.\n".into());
        let paragraphs = scope.into_iter().chain(cost::paragraphs(&bound.system, &bound.proof)).collect();
        Finding { degree: Some(bound.degree), is_for_entry_only, counted: bound.counted, paragraphs }
    }

    /// The bound on a program, in a few words.
    pub fn summary(&self) -> String {
        let more = match (self.counted.integers, self.counted.strings) {
            (false, false) => "",
            (true, false) => ", where n also counts the magnitudes of exact integers",
            (false, true) => ", where n also counts the lengths of strings",
            (true, true) => ", where n also counts the magnitudes of exact integers and the lengths of strings",
        };
        self.degree.map_or("no bound found".into(), cost::order) + more
    }

    /// What n counts besides pairs and slots, for JSON.
    pub fn also_counted(&self) -> Vec<&'static str> {
        let kinds = [(self.counted.integers, "integers"), (self.counted.strings, "strings")];
        kinds.into_iter().filter(|it| it.0).map(|it| it.1).collect()
    }
}

pub fn main(arguments: &Cost) -> Outcome {
    let deadline = arguments.search.deadline();
    let mut source = Source::read(&arguments.program.file)?;
    let is_ocaml = ocaml::is_named(&source.name);
    let read =
        if is_ocaml { None } else { rewriting::read(&source.text).transpose().map_err(|error| source.fault(error))? };
    let (answer, finding) = if let Some(Read { system, warnings, obstacle }) = read {
        warnings.iter().for_each(|warning| report::warn(&source, warning));
        let finding = match (obstacle, arguments.emit_ari) {
            (Some(obstacle), true) => return Err(source.fault(obstacle)),
            (None, true) => return output::print(system.to_ari()),
            (Some(obstacle), false) => Finding::none(obstacle.message),
            (None, false) => search(move |scope| Bound::of(&system, scope), &arguments.search, deadline),
        };
        (cost::answer(finding.degree), finding)
    } else {
        let program = input::subject_for_bounds(&mut source, &arguments.program)?.program;
        if arguments.emit_ari {
            return output::print(rewriting::translate(&view(&program)).map_err(|error| source.fault(error))?.to_ari());
        }
        let finding = of_program(
            &program,
            if is_ocaml { Language::Ocaml } else { Language::Scheme },
            &arguments.search,
            deadline,
        );
        (finding.summary(), finding)
    };
    match arguments.json {
        true => output::print(output::json(&json!({
            "answer": cost::answer(finding.degree),
            "degree": finding.degree,
            "also_counts": finding.also_counted(),
            "entry_only": finding.is_for_entry_only,
            "proof": finding.paragraphs,
        }))),
        false => output::print(format_args!("{answer}\n\n{}", finding.paragraphs.join("\n"))),
    }
}

fn view(source: &Program) -> Whole {
    let program = &*without_state(source);
    // Variants are made of what the entry reaches, and an effect may stand in a top-level form that it does not.
    if program.first_effect().is_none() { Whole::polyvariant(program) } else { Whole::new(program.clone(), true) }
}

/// The cost of a program.
pub fn of_program(program: &Program, language: Language, flags: &SearchFlags, deadline: Instant) -> Finding {
    match Translations::new(&view(program), language, Effort::until(deadline)) {
        Ok(translations) => search(move |scope| translations.bound(scope), flags, deadline),
        Err(error) => Finding::none(error.message),
    }
}

/// Searches on a thread of its own, so that the deadline holds even if a step does not look at the clock.
fn search(
    find: impl FnOnce(&Scope) -> Option<Bound> + Send + 'static,
    flags: &SearchFlags,
    deadline: Instant,
) -> Finding {
    let (most, (sender, receiver)) = (flags.degree.map_or(10, usize::from), mpsc::channel());
    let work = move || sender.send(find(&Scope { degree: most, effort: Effort::until(deadline) }).map(Finding::of));
    let worker = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work);
    let finding = worker
        .ok()
        .and_then(|_| receiver.recv_timeout(deadline.saturating_duration_since(Instant::now()) + GRACE).ok()?);
    finding.unwrap_or_else(|| {
        Finding::none(format_args!("none of degree {most} or less was found in {} s", flags.timeout.as_secs_f64()))
    })
}
