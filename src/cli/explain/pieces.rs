//! Where a piece of the static program stands in the text that it was given in.
//!
//! A part of a datum has its exact place. What the interpreter's own parser has built has none, but its names come in
//! about the order of the text. So they are aligned with the words of the text, as `diff` aligns lines.

use std::collections::{HashMap, HashSet};

use anchormix_language::diagnostic::Span;
use anchormix_language::reader::{self, Form, Syntax};
use anchormix_language::value::Value;
use anchormix_language::write::brief;
use anchormix_specializer::specialize::origins::Piece;
use similar::{Algorithm, DiffOp, capture_diff_slices};

use crate::cli::source::Source;

/// A line of the static program is quoted up to so many characters.
const MOST_QUOTED: usize = 60;

/// A static input as the user has it.
pub struct Given {
    pub source: Source,
    /// Whether it is a file, and not a word of the command line.
    pub is_file: bool,
}

/// A place in one of the given texts.
#[derive(Clone, Copy)]
pub struct Location {
    pub given: usize,
    pub span: Span,
    /// Whether it is known, and not inferred from names.
    pub is_exact: bool,
}

#[derive(Default)]
pub struct Pieces {
    pub given: Vec<Given>,
    /// By the address of an object.
    locations: HashMap<usize, Location>,
    /// The wholes that have been aligned.
    aligned: HashSet<usize>,
}

/// The names in `text`, each with its offset.
fn words(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let all = text.split(|c: char| !c.is_alphanumeric() && c != '_').filter(|it| it.starts_with(char::is_alphabetic));
    all.map(|word| (word.as_ptr().addr() - text.as_ptr().addr(), word))
}

impl Pieces {
    /// Adds a static input: the string `value` itself if it `is_text`, and else the datum in `source`.
    pub fn add(&mut self, given: Given, value: &Value, is_text: bool) {
        let syntax = (!is_text).then(|| reader::read_datum(&given.source.text).ok()).flatten();
        let mut pending: Vec<(&Syntax, Value)> = syntax.iter().map(|it| (it, value.clone())).collect();
        while let Some((syntax, value)) = pending.pop() {
            let mut note = |value: &Value, span| {
                let location = Location { given: self.given.len(), span, is_exact: true };
                value.address().map(|address| *self.locations.entry(address).or_insert(location))
            };
            note(&value, syntax.span);
            match &syntax.form {
                Form::Atom(_) => {}
                Form::Vector(items) => pending.extend(items.iter().zip(value.parts())),
                Form::List(items) | Form::Dotted(items) => {
                    for (item, pair) in items.iter().zip(value.pairs()) {
                        pending.push((item, pair.car()));
                        note(&Value::Pair(pair), item.span);
                    }
                }
            }
        }
        self.given.push(given);
    }

    pub fn locate(&mut self, piece: &Piece) -> Option<Location> {
        let element = piece.address.and_then(|address| piece.code.part(address)?.address());
        let address = element.or(piece.code.address())?;
        if !self.locations.contains_key(&address) && self.aligned.insert(piece.whole.address()?) {
            self.align(&piece.whole);
        }
        self.locations.get(&address).copied()
    }

    /// Gives each object in `whole` the place of its first name that is found in the text.
    fn align(&mut self, whole: &Value) {
        let Some((given, text)) =
            self.given.iter().map(|it| it.source.text.clone()).enumerate().max_by_key(|it| it.1.len())
        else {
            return;
        };
        let mut written: Vec<_> = words(&text).collect();
        let vocabulary: HashSet<_> = written.iter().map(|it| it.1).collect();
        // Each object with the range of its names.
        let (mut names, mut objects, mut seen) =
            (Vec::<&str>::new(), Vec::<(usize, usize, usize)>::new(), HashSet::new());
        let mut pending = vec![Ok(whole.clone())];
        while let Some(next) = pending.pop() {
            let spelling = match next {
                Ok(Value::Symbol(name)) if name.kind().is_none() => name.to_string(),
                Ok(Value::String(text)) => text.borrow().iter().collect(),
                Ok(object) => {
                    if let Some(address) = object.address().filter(|it| seen.insert(*it)) {
                        pending.push(Err(objects.len()));
                        objects.push((address, names.len(), 0));
                        pending.extend(object.parts().rev().map(Ok));
                    }
                    continue;
                }
                Err(finished) => {
                    objects[finished].2 = names.len();
                    continue;
                }
            };
            for name in words(&spelling).filter_map(|word| vocabulary.get(word.1)) {
                // A token often has its name both as text and as a symbol.
                names.extend((names.last() != Some(name)).then_some(name));
            }
        }
        let used: HashSet<_> = names.iter().collect();
        written.retain(|word| used.contains(&word.1));
        let mut matches = Vec::new();
        for step in capture_diff_slices(Algorithm::Myers, &names, &Vec::from_iter(written.iter().map(|it| it.1))) {
            if let DiffOp::Equal { old_index, new_index, len } = step {
                matches.extend((old_index..).zip(&written[new_index..][..len]));
            }
        }
        for (address, start, end) in objects {
            // One with no name of its own is taken to stand beside the last name before it.
            let next = matches.partition_point(|it| it.0 < start);
            let own = matches.get(next).filter(|it| it.0 < end);
            if let Some((_, (offset, word))) = own.or_else(|| matches.get(next.checked_sub(1)?)) {
                let span = Span::new(*offset..offset + word.len());
                self.locations.entry(address).or_insert(Location { given, span, is_exact: false });
            }
        }
    }

    /// Its file and line, if it has been read from a file.
    pub fn place(&mut self, piece: &Piece) -> Option<String> {
        let Location { given, span, is_exact } = self.locate(piece).filter(|it| self.given[it.given].is_file)?;
        let source = &self.given[given].source;
        Some(if is_exact { source.place(span) } else { format!("near {}:{}", source.name, source.line_number(span)) })
    }

    /// The start of its text.
    pub fn quotation(&mut self, piece: &Piece) -> String {
        let Some(Location { given, span, is_exact }) = self.locate(piece) else {
            return piece.address.map(|it| format!("address {it} of ")).unwrap_or_default() + &brief(&piece.code);
        };
        let source = &self.given[given].source;
        let (start, line) = source.line(source.line_index(span));
        let is_long = line.len() > 4 * MOST_QUOTED;
        let text =
            if is_exact || is_long { &source.text[span.start as usize..start + line.len()] } else { line.trim() };
        let text = if is_exact { &text[..text.len().min(span.range().len())] } else { text };
        let shown: String = text.chars().take(MOST_QUOTED).collect();
        crate::cli::report::printable(&shown) + if shown.len() < text.len() { "..." } else { "" }
    }
}
