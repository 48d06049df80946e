//! Diagnostics on a terminal, and the exit status that goes with them.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::IsTerminal;
use std::process::ExitCode;

use anchormix_language::diagnostic::{Diagnostic, Severity, Span};
use anchormix_specializer::explain::Explanation;
use ariadne::{Color, Config, IndexType, Label, Report, ReportKind};
use serde_json::json;

use super::input::{Part, Source};
use super::output;

/// Of a longer line, only a part is shown.
const MOST_LINE_BYTES: usize = 240;

/// Why a command did not succeed.
pub enum Failure {
    Reported(Source, Vec<Diagnostic>),
    /// Tests failed, and the output says which.
    Tests,
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Failure {
        Source::default().fault(diagnostic)
    }
}

impl Failure {
    pub fn usage(message: impl Into<String>) -> Failure {
        Diagnostic::new(Severity::Input, message).into()
    }

    pub fn text(&self, is_colored: bool) -> String {
        let Failure::Reported(source, diagnostics) = self else { return String::new() };
        diagnostics.iter().map(|diagnostic| render(source, diagnostic, is_colored)).collect()
    }

    pub fn report(self) -> ExitCode {
        output::note(self.text(has_color(&std::io::stderr())));
        let Failure::Reported(_, diagnostics) = self else { return ExitCode::from(1) };
        ExitCode::from(match diagnostics.first().map(|diagnostic| diagnostic.severity) {
            Some(Severity::Raised) => 1,
            Some(Severity::Limit) => 3,
            _ => 2,
        })
    }
}

pub fn has_color(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

pub fn warn(source: &Source, warning: &Diagnostic) {
    output::note(render(source, warning, has_color(&std::io::stderr())));
}

fn render(source: &Source, diagnostic: &Diagnostic, is_colored: bool) -> String {
    let (kind, color) =
        if diagnostic.severity == Severity::Warning { ("warning", Color::Yellow) } else { ("error", Color::Red) };
    let heading = Heading { kind, color, message: &diagnostic.message, help: diagnostic.help.as_deref() };
    heading.above(source, &diagnostic.labels, is_colored)
}

/// An explanation, its steps numbered.
pub fn explanation(source: &Source, explanation: &Explanation, is_colored: bool) -> String {
    let number = |index| if explanation.steps.len() > 1 { format!("{}. ", index + 1) } else { String::new() };
    let steps: Vec<_> =
        explanation.steps.iter().enumerate().map(|(index, (span, text))| (*span, number(index) + text)).collect();
    let heading =
        Heading { kind: "note", color: Color::Cyan, message: &explanation.headline, help: explanation.hint.as_deref() };
    heading.above(source, &steps, is_colored)
}

pub fn explanation_json(source: &Source, explanation: &Explanation) -> serde_json::Value {
    let step = |(span, text): &(Span, String)| {
        let (line, column) = source.position(*span);
        json!({ "file": source.part(*span).name, "line": line, "column": column, "text": text })
    };
    json!({ "headline": explanation.headline, "steps": explanation.steps.iter().map(step).collect::<Vec<_>>(), "hint": explanation.hint })
}

/// A warning, in the form of an explanation.
pub fn warning_json(source: &Source, warning: &Diagnostic) -> serde_json::Value {
    let Diagnostic { message, labels, help, .. } = warning.clone();
    explanation_json(source, &Explanation { headline: message, steps: labels, hint: help })
}

struct Heading<'a> {
    kind: &'a str,
    color: Color,
    message: &'a str,
    help: Option<&'a str>,
}

impl Heading<'_> {
    fn above(&self, source: &Source, labels: &[(Span, String)], is_colored: bool) -> String {
        let labels: Vec<_> = labels
            .iter()
            .filter(|label| source.text.get(label.0.range()).is_some_and(|text| !text.is_empty()))
            .collect();
        let Some(first) = labels.first() else {
            let help = self.help.map(|help| format!("help: {}\n", printable(help))).unwrap_or_default();
            return format!("{}: {}\n{help}", self.kind, printable(self.message));
        };
        let mut excerpts = BTreeMap::new();
        for part in labels.iter().map(|label| source.part(label.0)) {
            let spans = labels.iter().map(|label| label.0).filter(|span| source.part(*span).start == part.start);
            excerpts.entry(part.start).or_insert_with(|| Excerpt::new(&part, spans));
        }
        let excerpt = |span| &excerpts[&source.part(span).start];
        let place = |span| (excerpt(span).name.clone(), excerpt(span).range(span));
        let config = Config::new().with_color(is_colored).with_index_type(IndexType::Byte);
        let mut report = Report::build(ReportKind::Custom(self.kind, self.color), place(first.0))
            .with_config(config)
            .with_message(printable(self.message));
        for (span, text) in &labels {
            // By line, so that each is shown once, and from the right, so that the arrows do not cross.
            let rank = |span: &Span| {
                let (file, range) = (source.part(*span).start, excerpt(*span).range(*span));
                (file != source.part(first.0).start, file, source.position(*span).0, Reverse(range.start + range.end))
            };
            let order = labels.iter().filter(|other| rank(&other.0) < rank(span)).count();
            report.add_label(
                Label::new(place(*span)).with_message(printable(text)).with_color(self.color).with_order(order as i32),
            );
        }
        if excerpt(first.0).is_clipped {
            let (line, column) = source.position(first.0);
            report.add_note(format!("the line is cut short; the place is line {line}, column {column}"));
        }
        self.help.into_iter().for_each(|help| report.add_help(printable(help)));
        let mut text = Vec::new();
        let files = ariadne::sources(excerpts.values().map(|excerpt| (excerpt.name.clone(), &excerpt.text)));
        let _ = report.finish().write(files, &mut text);
        let text = String::from_utf8_lossy(&text);
        // The library colors a kind of our own even when told not to.
        let text = if is_colored { &text } else { &*format!("{}:{}", self.kind, &text[text.find(' ').unwrap_or(0)..]) };
        text.lines().map(|line| line.trim_end().to_owned() + "\n").collect()
    }
}

/// `text` without the control characters that a terminal would act on.
fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}

/// The lines that have labels, under their own numbers, so that a huge file costs little to report on.
struct Excerpt {
    name: String,
    text: String,
    /// For each label's start, its place in `text` and the bytes left on its line.
    places: BTreeMap<u32, (usize, usize)>,
    is_clipped: bool,
}

impl Excerpt {
    fn new(file: &Part, spans: impl Iterator<Item = Span>) -> Excerpt {
        let mut starts: Vec<_> = spans.map(|span| span.start as usize).collect();
        starts.sort_unstable();
        let mut excerpt =
            Excerpt { name: file.name.clone(), text: String::new(), places: BTreeMap::new(), is_clipped: false };
        let (mut offset, mut starts) = (file.start as usize, &starts[..]);
        for line in file.text.split('\n') {
            let (here, later) = starts.split_at(starts.partition_point(|start| *start <= offset + line.len()));
            let mut shown = 0..0;
            for start in here.iter().map(|start| start - offset) {
                if shown.is_empty() || (start >= shown.end && shown.end < line.len()) {
                    let from = if line.len() <= MOST_LINE_BYTES {
                        0
                    } else {
                        line.floor_char_boundary(start.saturating_sub(40))
                    };
                    shown = from..line.floor_char_boundary(from + MOST_LINE_BYTES);
                    excerpt.is_clipped |= shown.len() < line.len();
                    let is_unsafe = |c: char| (c.is_control() && c != '\t') || matches!(c, '\u{2028}' | '\u{2029}');
                    line[shown.clone()].chars().for_each(|c| {
                        if is_unsafe(c) { excerpt.text += &" ".repeat(c.len_utf8()) } else { excerpt.text.push(c) }
                    });
                }
                excerpt
                    .places
                    .insert((offset + start) as u32, (excerpt.text.len() - (shown.end - start), shown.end - start));
            }
            excerpt.text.push('\n');
            (offset, starts) = (offset + line.len() + 1, later);
            if starts.is_empty() {
                break;
            }
        }
        excerpt
    }

    /// The part of `span` that is on its first line.
    fn range(&self, span: Span) -> std::ops::Range<usize> {
        let (start, room) = self.places[&span.start];
        start..start + room.min(span.range().len())
    }
}
