//! The lines of a source that a report shows. Only those are looked at, so a report on a huge file costs little.

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::ops::Range;

use anchormix_language::diagnostic::Span;

use crate::source::Source;

/// Of a longer line, only a part is shown.
const MOST_LINE_BYTES: usize = 240;
/// Lines that are further apart are shown under headings of their own.
const MOST_GAP: usize = 60;

/// Some lines of one file, with those between them left blank.
struct Excerpt {
    name: String,
    first_line: usize,
    text: String,
    is_clipped: bool,
}

pub struct Excerpts {
    all: Vec<(Excerpt, Option<ariadne::Source>)>,
    /// For the start of each span: its excerpt, its place in that, and the bytes left on its line.
    places: BTreeMap<u32, (usize, usize, usize)>,
}

impl Excerpt {
    /// Adds what is around `start` in `line`, and gives which part that is.
    fn show(&mut self, line: &str, start: usize) -> Range<usize> {
        let from = if line.len() <= MOST_LINE_BYTES { 0 } else { line.floor_char_boundary(start.saturating_sub(40)) };
        let shown = from..line.floor_char_boundary(from + MOST_LINE_BYTES);
        self.is_clipped |= shown.len() < line.len();
        let is_unsafe = |c: char| (c.is_control() && c != '\t') || matches!(c, '\u{2028}' | '\u{2029}');
        for c in line[shown.clone()].chars() {
            if is_unsafe(c) { self.text += &" ".repeat(c.len_utf8()) } else { self.text.push(c) }
        }
        shown
    }
}

impl Excerpts {
    pub fn new(source: &Source, spans: impl Iterator<Item = Span>) -> Excerpts {
        let mut spans: Vec<_> = spans.collect();
        spans.sort_unstable();
        let (mut all, mut places) = (Vec::new(), BTreeMap::new());
        let gap = |a: &Span, b: &Span| source.line_index(*b) - source.line_index(*a);
        for near in spans.chunk_by(|a, b| source.part(*a).start == source.part(*b).start && gap(a, b) <= MOST_GAP) {
            let (name, first_line) = (source.part(near[0]).name, source.line_number(near[0]));
            let (mut excerpt, mut last) =
                (Excerpt { name, first_line, text: String::new(), is_clipped: false }, near[0]);
            for on_line in near.chunk_by(|a, b| gap(a, b) == 0) {
                excerpt.text += &"\n".repeat(gap(&std::mem::replace(&mut last, on_line[0]), &on_line[0]));
                let ((offset, line), mut shown) = (source.line(source.line_index(last)), 0..0);
                for start in on_line.iter().map(|span| span.start as usize - offset) {
                    if shown.is_empty() || (start >= shown.end && shown.end < line.len()) {
                        shown = excerpt.show(line, start);
                    }
                    let room = shown.end - start;
                    places.insert((offset + start) as u32, (all.len(), excerpt.text.len() - room, room));
                }
            }
            excerpt.text.push('\n');
            all.push((excerpt, None));
        }
        Excerpts { all, places }
    }

    /// The excerpt that has `span`, and the part of the span that is on its first line.
    pub fn place(&self, span: Span) -> (usize, Range<usize>) {
        let (excerpt, start, room) = self.places[&span.start];
        (excerpt, start..start + room.min(span.range().len()))
    }

    pub fn is_clipped(&self, span: Span) -> bool {
        self.all[self.place(span).0].0.is_clipped
    }

    /// `report` with the numbers that its lines have in their files. ariadne gives those only in its headings.
    /// `order` has the excerpts as they are shown.
    pub fn renumbered(&self, report: &str, order: &[usize]) -> String {
        let digits = |n: usize| n.to_string().len();
        let lengths = || self.all.iter().map(|(excerpt, _)| (excerpt.first_line - 1, excerpt.text.lines().count()));
        let widest = |number: fn((usize, usize)) -> usize| lengths().map(number).map(digits).max().unwrap_or(0);
        let extra = widest(|(before, count)| before + count) - widest(|(_, count)| count);
        let (mut order, mut before) = (order.iter(), 0);
        let renumber = |line: &str| {
            let Some((margin, frame)) = line.find(['╭', '├', '│', '┆', '─']).map(|at| line.split_at(at))
            else {
                return line.to_owned();
            };
            if frame.starts_with(['╭', '├']) {
                before = order.next().map_or(0, |index| self.all[*index].0.first_line - 1);
            }
            // A color's code may stand in front of the number.
            let start = margin.rfind('m').map_or(0, |at| at + 1);
            let (color, column) = margin.split_at(start);
            match column.trim().parse::<usize>() {
                Ok(number) => format!("{color}{:>1$} {frame}", number + before, column.len() - 1 + extra),
                Err(_) => format!("{margin}{}{frame}", if frame.starts_with('─') { "─" } else { " " }.repeat(extra)),
            }
        };
        let (heading, rest) = report.split_once('\n').unwrap_or((report, ""));
        [heading.to_owned()].into_iter().chain(rest.lines().map(renumber)).map(|line| line + "\n").collect()
    }
}

impl ariadne::Cache<usize> for Excerpts {
    type Storage = String;

    fn fetch(&mut self, index: &usize) -> Result<&ariadne::Source, impl Debug> {
        let (excerpt, lines) = &mut self.all[*index];
        let split = || ariadne::Source::from(excerpt.text.clone()).with_display_line_offset(excerpt.first_line - 1);
        Ok::<_, ()>(lines.get_or_insert_with(split))
    }

    fn display<'a>(&self, index: &'a usize) -> Option<impl Display + 'a> {
        Some(self.all[*index].0.name.clone())
    }
}
