//! Diagnostics on a terminal, and the exit status that goes with them.

use std::cmp::Reverse;
use std::io::IsTerminal;
use std::process::ExitCode;

use anchormix_language::diagnostic::{Diagnostic, Severity, Span};
use ariadne::{Color, Config, IndexType, Label, Report, ReportKind};

use crate::excerpt::Excerpts;
use crate::failure::Failure;
use crate::output;
use crate::source::Source;

impl Failure {
    pub fn text(&self, is_colored: bool) -> String {
        let Failure::Reported(source, diagnostics) = self else { return String::new() };
        diagnostics.iter().map(|diagnostic| render(source, diagnostic, is_colored)).collect()
    }

    pub fn report(self) -> ExitCode {
        output::note(self.text(has_color(&std::io::stderr())));
        let diagnostics = match self {
            Failure::Reported(_, diagnostics) => diagnostics,
            Failure::Status(status) => return ExitCode::from(status),
        };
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

/// What is neither an error nor a warning, in their form.
pub fn note(source: &Source, message: &str, labels: &[(Span, String)], help: Option<&str>, is_colored: bool) -> String {
    Heading { kind: "note", color: Color::Cyan, message, help }.above(source, labels, is_colored)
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
        let mut excerpts = Excerpts::new(source, labels.iter().map(|label| label.0));
        let place = |span| excerpts.place(span);
        let config = Config::new().with_color(is_colored).with_index_type(IndexType::Byte);
        let mut report = Report::build(ReportKind::Custom(self.kind, self.color), place(first.0))
            .with_config(config)
            .with_message(printable(self.message));
        // By line, so that each is shown once, and from the right, so that the arrows do not cross.
        let rank = |span: Span| {
            let (file, range) = (source.part(span).start, place(span).1);
            (file != source.part(first.0).start, source.line_index(span), Reverse(range.start + range.end))
        };
        let ranks: Vec<_> = labels.iter().map(|label| rank(label.0)).collect();
        for ((span, text), own) in labels.iter().zip(&ranks) {
            let order = ranks.iter().filter(|other| *other < own).count();
            report.add_label(
                Label::new(place(*span)).with_message(printable(text)).with_color(self.color).with_order(order as i32),
            );
        }
        if excerpts.is_clipped(first.0) {
            let (line, column) = source.position(first.0);
            report.add_note(format!("the line is cut short; the place is line {line}, column {column}"));
        }
        self.help.into_iter().for_each(|help| report.add_help(printable(help)));
        let mut text = Vec::new();
        let mut order: Vec<_> = ranks.iter().zip(&labels).map(|(rank, label)| (rank, place(label.0).0)).collect();
        order.sort();
        order.dedup_by_key(|it| it.1);
        let _ = report.finish().write(&mut excerpts, &mut text);
        let text = excerpts.renumbered(&String::from_utf8_lossy(&text), &Vec::from_iter(order.iter().map(|it| it.1)));
        // The library colors a kind of our own even when told not to.
        let text = if is_colored { &text } else { &*format!("{}:{}", self.kind, &text[text.find(' ').unwrap_or(0)..]) };
        text.lines().map(|line| line.trim_end().to_owned() + "\n").collect()
    }
}

/// `text` without the control characters that a terminal would act on.
pub fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() && c != '\n', " ")
}
