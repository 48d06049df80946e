//! What is left for run time: on one screen, as counts, and in JSON.

use std::collections::{HashMap, HashSet};

use anchormix_language::diagnostic::{Span, counted};
use anchormix_specializer::leftovers::{Cause, Kind, Leftover};
use anchormix_specializer::specialize::origins::Piece;
use indexmap::IndexMap;
use serde_json::json;

use super::pieces::Pieces;
use crate::cli::places::SourcePlaces;
use crate::cli::source::Source;

/// The lines of a screen, and the most arms of a dispatch that are named on it.
const SCREEN: usize = 40;
const MOST_ARMS: usize = 3;
/// Of a longer chain it has the first causes and the root.
const MOST_CAUSES: usize = 2;
/// The last rows name the lines of what has found no room.
const INDEX_ROWS: usize = 4;
const LINES_IN_A_ROW: usize = 12;

/// How many of `kind` there are, and how many of those are in loops.
fn count(all: &[Leftover], kind: Kind) -> (usize, usize) {
    let own = || all.iter().filter(|it| it.kind == kind);
    (own().count(), own().filter(|it| it.loops > 0).count())
}

/// A line for each kind.
pub fn counts(all: &[Leftover]) -> String {
    let line = |kind: Kind| {
        let (total, in_loops) = count(all, kind);
        let is_plain = total == 0 || matches!(kind, Kind::Allocation | Kind::Guard);
        let widest = all.iter().filter(|it| it.kind == kind).map(|it| it.width).max().filter(|it| *it > 0);
        let widest = widest.map(|width| format!(", the widest among {width}")).unwrap_or_default();
        let detail = if is_plain { String::new() } else { format!(" ({in_loops} in loops{widest})") };
        format!("  {}: {total}{detail}\n", kind.plural())
    };
    "left for run time:\n".to_owned() + &Kind::ALL.map(line).concat()
}

pub fn counts_json(all: &[Leftover]) -> serde_json::Value {
    let entry = |kind: Kind| (kind.name().into(), json!({ "all": count(all, kind).0, "in_loops": count(all, kind).1 }));
    serde_json::Map::from_iter(Kind::ALL.map(entry)).into()
}

pub struct Summary<'a> {
    pub source: &'a Source,
    pub places: SourcePlaces<'a>,
    pub pieces: &'a mut Pieces,
}

impl Summary<'_> {
    /// The counts, and then the worst of each kind until the screen is full, or else `all`.
    pub fn text(&mut self, all: &[Leftover], hint: Option<&str>, shows_all: bool) -> String {
        let head = counts(all) + &hint.map(|hint| format!("help: {hint}\n")).unwrap_or_default();
        if shows_all {
            return all.iter().fold(head, |text, leftover| text + "\n" + &self.entry(leftover, usize::MAX));
        }
        // The kinds take turns, and so do the kinds of object, so that many of one do not hide the worst of another.
        let (mut seen, mut turns, mut candidates) = (HashSet::new(), HashMap::new(), Vec::new());
        for (index, leftover) in all.iter().enumerate() {
            let line =
                leftover.piece.as_ref().map(|it| self.pieces.place(it).unwrap_or_else(|| self.pieces.quotation(it)));
            if seen.insert((leftover.kind, line.ok_or(leftover.span))) {
                let object = Some(&leftover.headline).filter(|_| leftover.kind == Kind::Allocation);
                let turn = turns.entry((leftover.kind, object)).and_modify(|it| *it += 1).or_insert(0);
                candidates.push((leftover.loops == 0, *turn, index));
            }
        }
        candidates.sort_unstable();
        let mut room = SCREEN - head.lines().count() - 2 - INDEX_ROWS;
        let mut shown = Vec::from_iter(candidates.iter().map_while(|&(.., index)| {
            let entry = "\n".to_owned() + &self.entry(&all[index], MOST_CAUSES);
            room = room.checked_sub(entry.lines().count())?;
            Some((index, entry))
        }));
        let index = self.index(candidates[shown.len()..].iter().map(|it| &all[it.2]));
        shown.sort_unstable();
        let more = match all.len() - shown.len() {
            0 => "--all lists the binding times too.\n".into(),
            count => format!("--all lists {count} more, and the binding times.\n"),
        };
        head + &shown.into_iter().map(|it| it.1).collect::<String>() + "\n" + &index + &more
    }

    /// For each kind of the `others` that are in loops, their lines in the static program, the worst first.
    fn index<'l>(&mut self, others: impl Iterator<Item = &'l Leftover>) -> String {
        let mut rows = IndexMap::<_, Vec<_>>::new();
        for leftover in others.filter(|it| it.loops > 0) {
            let location = leftover.piece.as_ref().and_then(|it| self.pieces.locate(it));
            let Some(location) = location.filter(|it| self.pieces.given[it.given].is_file) else { continue };
            let source = &self.pieces.given[location.given].source;
            let what = if leftover.kind == Kind::Allocation { &leftover.headline } else { leftover.kind.plural() };
            rows.entry((what, source.name.clone())).or_default().push(source.position(location.span).0.to_string());
        }
        let row = |((what, file), lines): ((&str, String), Vec<String>)| {
            let (first, rest) = lines.split_at(lines.len().min(LINES_IN_A_ROW));
            format!(
                "also in loops, {what}: {file}:{}{}\n",
                first.join(", "),
                if rest.is_empty() { "" } else { ", ..." }
            )
        };
        rows.into_iter().take(INDEX_ROWS).map(row).collect()
    }

    fn entry(&mut self, leftover: &Leftover, most_causes: usize) -> String {
        let loops = match leftover.loops {
            0 => String::new(),
            1 => ", in a loop".into(),
            count => format!(", in {}", counted(count, "loop")),
        };
        let place =
            if leftover.span == Span::NONE { String::new() } else { format!(": {}", self.places.text(leftover.span)) };
        let mut text = format!("{}{loops}{place}\n", leftover.headline);
        if let Some(piece) = &leftover.piece {
            let place = self.pieces.place(piece).map(|place| place + ": ").unwrap_or_default();
            text += &format!("  for {place}{}\n", self.pieces.quotation(piece));
        }
        let arms = leftover.arms.iter().take(MOST_ARMS);
        let arms = Vec::from_iter(arms.map(|it| self.pieces.place(it).unwrap_or_else(|| self.pieces.quotation(it))));
        if !arms.is_empty() {
            text += &format!("  among {}{}\n", arms.join(", "), if leftover.width > arms.len() { ", ..." } else { "" });
        }
        let own = leftover.piece.as_ref().and_then(|it| self.pieces.place(it));
        let causes = leftover.causes.iter().enumerate();
        let causes = causes.filter(|(index, _)| index + 1 < most_causes || index + 1 == leftover.causes.len());
        let causes = Vec::from_iter(causes.map(|(_, cause)| self.cause(cause, &own)));
        text + &causes
            .iter()
            .enumerate()
            .map(|(index, it)| format!("  {} {it}\n", if index == 0 { "because" } else { "    and" }))
            .collect::<String>()
    }

    /// Its piece is named unless that is at the place `known`.
    fn cause(&mut self, cause: &Cause, known: &Option<String>) -> String {
        let piece = cause.piece.as_ref().and_then(|it| self.pieces.place(it)).filter(|it| Some(it) != known.as_ref());
        let place = Some(cause.span).filter(|it| *it != Span::NONE).map(|it| format!(": {}", self.source.place(it)));
        format!(
            "{}{}{}",
            cause.text,
            place.unwrap_or_default(),
            piece.map(|it| format!(", for {it}")).unwrap_or_default()
        )
    }

    pub fn json(&mut self, leftover: &Leftover) -> serde_json::Value {
        let cause = |it: &Cause| json!({ "text": it.text, "place": self.place_json(it.span), "piece": self.piece_json(it.piece.as_ref()) });
        let causes = Vec::from_iter(leftover.causes.iter().map(cause));
        json!({
            "kind": leftover.kind.name(),
            "headline": leftover.headline,
            "loops": leftover.loops,
            "width": Some(leftover.width).filter(|it| *it > 0),
            "place": self.place_json(leftover.span),
            "piece": self.piece_json(leftover.piece.as_ref()),
            "arms": Vec::from_iter(leftover.arms.iter().map(|arm| self.piece_json(Some(arm)))),
            "causes": causes,
        })
    }

    fn place_json(&self, span: Span) -> Option<serde_json::Value> {
        (span != Span::NONE).then(|| crate::cli::places::json(self.source, span))
    }

    fn piece_json(&mut self, piece: Option<&Piece>) -> Option<serde_json::Value> {
        let location = self.pieces.locate(piece?).filter(|it| self.pieces.given[it.given].is_file);
        let place = location.map(|it| crate::cli::places::json(&self.pieces.given[it.given].source, it.span));
        Some(json!({ "text": self.pieces.quotation(piece?), "place": place, "exact": location.map(|it| it.is_exact) }))
    }
}
