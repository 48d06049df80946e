//! `anchormix size`.

pub mod classes;
mod scheme;

use anchormix_bounds::clauses;
use anchormix_bounds::friendly::{Obstacle, Report};
use anchormix_bounds::search::{Effort, Scope};
use anchormix_language::diagnostic::Span;
use anchormix_language::program::Program;
use anchormix_specializer::analysis::Analysis;
use anchormix_specializer::analysis::view::Divided;
use anchormix_specializer::explain::Explanation;

use super::arguments::Size;
use super::source::Source;
use super::{Outcome, input, output};

/// A division of a larger program is not examined, so that analysis stays quick.
const MOST_EXPRESSIONS: usize = 1500;

pub fn main(arguments: &Size) -> Outcome {
    let scope = Scope {
        degree: arguments.search.degree.map_or(3, usize::from),
        effort: Effort::until(arguments.search.deadline()),
    };
    let mut source = Source::read(&arguments.program.file)?;
    let (text, json) = match classes::is_in(&arguments.program.file, &source) {
        true => classes::bounds(&source, &scope)?,
        false => {
            let program = input::subject_for_bounds(&mut source, &arguments.program)?.program;
            scheme::bounds(&source, program, &scope)
        }
    };
    output::print(if arguments.json { output::json(&json) } else { text })
}

/// The place of an obstacle, and what to see there.
fn describe(program: &Program, obstacle: Obstacle) -> (Span, String) {
    match obstacle {
        Obstacle::Recursion(id, at) => (
            program[id].span_of(at),
            format!("no polynomial bound was found for this recursion of `{}`", program[id].name),
        ),
        Obstacle::Primitive(id, at) => {
            (program[id].span_of(at), "the size of this has no polynomial bound in the sizes of its operands".into())
        }
        Obstacle::Effect(id, at) => (program[id].span_of(at), clauses::describe_effect(program, id, at)),
        Obstacle::BuiltIn(id, at) => {
            (program[id].span_of(at), "no polynomial bound was found for this call of a built-in procedure".into())
        }
        Obstacle::Unreadable(id) => (
            program[id].span,
            format!(
                "`{}` has too many paths, calls an unknown procedure, or was not reached in time",
                program[id].name
            ),
        ),
    }
}

/// Whether the known values of a division are polynomially bounded in the size of the static inputs.
pub enum StaticSizes {
    Polynomial,
    NoBoundFound(Span, String),
    NotExamined(&'static str),
}

impl StaticSizes {
    /// The effort is fixed, so the answer is the same on every run.
    pub fn of(analysis: &Analysis) -> StaticSizes {
        let (program, flow) = (&analysis.program, &analysis.division.flow);
        if program.size() > MOST_EXPRESSIONS {
            return StaticSizes::NotExamined("the program is large");
        } else if flow.has_escaping_closures() {
            return StaticSizes::NotExamined("closures exist at run time");
        }
        let report = Report::new(&Divided { program, flow }, &Scope { degree: 2, effort: Effort::SLIGHT }, false);
        match report
            .functions
            .iter()
            .find_map(|it| it.obstacle)
            .map(|it| report.functions[program.entry.index()].obstacle.unwrap_or(it))
        {
            Some(obstacle) => {
                let (span, text) = describe(program, obstacle);
                StaticSizes::NoBoundFound(span, text)
            }
            None => StaticSizes::Polynomial,
        }
    }

    pub fn headline(&self) -> String {
        match self {
            StaticSizes::Polynomial => "static values are polynomially bounded in the size of the static inputs".into(),
            StaticSizes::NoBoundFound(..) => "static values have no known polynomial bound".into(),
            StaticSizes::NotExamined(reason) => format!("the size of static values was not examined: {reason}"),
        }
    }

    pub fn explanation(&self) -> Explanation {
        let steps =
            if let StaticSizes::NoBoundFound(span, text) = self { vec![(*span, text.clone())] } else { Vec::new() };
        Explanation { headline: self.headline(), steps, hint: None }
    }

    pub fn name(&self) -> &'static str {
        match self {
            StaticSizes::Polynomial => "polynomial",
            StaticSizes::NoBoundFound(..) => "no bound found",
            StaticSizes::NotExamined(_) => "not examined",
        }
    }
}
