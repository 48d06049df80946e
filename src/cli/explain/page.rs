//! The HTML page. It has no script: each name links to a panel, and the style sheet shows the one that is the target.
//!
//! There is a panel for each operation of the source, and one for each line of the static program. All that belongs to a
//! panel, in any of the three programs, has its class, and the style sheet marks that while the panel is shown.

use std::collections::{BTreeMap, BTreeSet};

use anchormix_language::diagnostic::Span;
use anchormix_language::print;
use anchormix_specializer::analysis::{Analysis, Time};
use anchormix_specializer::explain::graphs::{Graph, Kind};
use anchormix_specializer::explain::{Explainer, Explanation};
use anchormix_specializer::leftovers::Leftover;
use anchormix_specializer::specialize::Specialized;
use anchormix_specializer::specialize::origins::OriginId;
use indexmap::IndexMap;

use super::drawing;
use super::markup::{listing, panels, prose, quotation};
use super::pieces::Pieces;
use super::tokens::{self, Meaning};
use crate::cli::output::escape;
use crate::cli::source::Source;

/// A panel links to so many places in another program.
const MOST_LINKS: usize = 8;

/// One of the given texts, and the index of a line in it.
type Line = (usize, usize);

/// A word of the source that can be selected.
#[derive(Default)]
struct Word {
    meaning: Option<Meaning>,
    /// What it has become in the residual program, and the lines of the static program for which it has.
    parts: Vec<Span>,
    lines: BTreeSet<Line>,
}

/// What a line of the static program has become, by which words of the source, and what of that is worth telling.
#[derive(Default)]
struct Compiled<'a> {
    parts: Vec<Span>,
    words: BTreeSet<Span>,
    leftovers: Vec<&'a Leftover>,
}

/// Words with one name and one meaning share a panel, unless they have become something.
type Topic<'a> = (Option<Meaning>, &'a str, Option<Span>);

struct Page<'a> {
    source: &'a Source,
    residual: Source,
    pieces: &'a Pieces,
    words: BTreeMap<Span, Word>,
    lines: BTreeMap<Line, Compiled<'a>>,
    /// Each operator of the residual program, with its word and its line.
    parts: Vec<(Span, Span, Option<Line>)>,
}

pub fn render(
    source: &Source,
    analysis: &Analysis,
    residual: Option<(&Specialized, &[Leftover])>,
    pieces: &mut Pieces,
) -> String {
    let word = |(span, meaning)| (span, Word { meaning: Some(meaning), ..Word::default() });
    let mut words: BTreeMap<_, _> = tokens::find(&source.text, analysis).into_iter().map(word).collect();
    let (mut lines, mut parts, mut text) = (BTreeMap::<Line, Compiled>::new(), Vec::new(), String::new());
    if let Some((residual, leftovers)) = residual {
        let mut line_of =
            |piece| pieces.locate(piece).map(|it| (it.given, pieces.given[it.given].source.line_index(it.span)));
        let mut program = residual.program.clone();
        residual.traces.mark(&mut program);
        let origins;
        (text, origins) = print::with_origins(&program);
        for (part, marked) in origins {
            // The name of a function has kept its own span.
            let origin = OriginId::of_span(marked).filter(|_| marked.start == 0).map(|it| &residual.traces[it]);
            let Some(word) = tokens::handle(&source.text, origin.map_or(marked, |it| it.span)) else { continue };
            let (line, entry) = (origin.and_then(|it| line_of(it.piece.as_ref()?)), words.entry(word).or_default());
            entry.parts.push(part);
            entry.lines.extend(line);
            if let Some(compiled) = line.map(|line| lines.entry(line).or_default()) {
                compiled.parts.push(part);
                compiled.words.insert(word);
            }
            parts.push((part, word, line));
        }
        for leftover in leftovers {
            let line = leftover.piece.as_ref().and_then(&mut line_of);
            line.into_iter().for_each(|line| lines.entry(line).or_default().leftovers.push(leftover));
        }
    }
    // An operation that never returns has no unknown result, but it is not done beforehand.
    for word in words.values_mut().filter(|word| !word.parts.is_empty()) {
        word.meaning.take_if(|it| matches!(it, Meaning::Operation(Time::Static, _)));
    }
    parts.sort();
    let guards = residual.iter().flat_map(|it| it.1).filter(|it| it.piece.is_none() && it.causes.is_empty());
    let notes = residual.map(|_| guards.map(|it| format!("<li>{}</li>", prose(&it.headline))).collect());
    Page { source, residual: Source::new("the residual program", text), pieces, words, lines, parts }
        .html(analysis, notes)
}

fn line_class((given, index): Line) -> String {
    format!("p{given}-{index}")
}

impl Page<'_> {
    /// There are `notes` if there is a residual program.
    fn html(&self, analysis: &Analysis, notes: Option<String>) -> String {
        let mut topics = IndexMap::<Topic, &Word>::new();
        let mut class_of = |(span, word): (&Span, &'_ Word)| {
            let topic = (word.meaning, &self.source.text[span.range()], Some(*span).filter(|_| !word.parts.is_empty()));
            (*span, format!("r{}", topics.insert_full(topic, &self.words[span]).0))
        };
        let classes: BTreeMap<_, _> = self.words.iter().map(&mut class_of).collect();
        let source_link = |(span, word): (&Span, &Word)| {
            let (kind, own) = (word.meaning.map_or("dynamic", Meaning::class), &classes[span]);
            let id = if word.parts.is_empty() { String::new() } else { format!("id=\"source-{}\" ", span.start) };
            let lines: String = word.lines.iter().map(|line| format!(" {}", line_class(*line))).collect();
            (*span, format!("<a {id}class=\"{kind} {own}{lines}\" title=\"{kind}\" href=\"#{own}\">"))
        };
        let residual_link = |(part, word, line): &(Span, Span, Option<Line>)| {
            let (own, line) = (&classes[word], line.map(line_class));
            let (also, target) = (line.as_deref().unwrap_or_default(), line.as_ref().unwrap_or(own));
            (*part, format!("<a id=\"residual-{}\" class=\"residual {own} {also}\" href=\"#{target}\">", part.start))
        };
        let residual = notes.map(|notes| {
            let code = listing(&self.residual, &Vec::from_iter(self.parts.iter().map(residual_link)));
            format!("<section id=\"residual\"><h2>Residual program</h2><ul>{notes}</ul>{code}</section>")
        });
        let explainer = Explainer::new(analysis);
        let of_words = topics.iter().enumerate().map(|(index, (topic, word))| {
            (format!("r{index}"), topic.2.is_some(), self.word_panel(&explainer, topic, word))
        });
        let of_lines = self.lines.iter().map(|(line, it)| (line_class(*line), true, self.line_panel(*line, it)));
        let (reasons, rules) = panels(of_words.chain(of_lines));
        format!(
            include_str!("page.html"),
            name = escape(&self.source.name),
            style = include_str!("page.css").to_owned() + &rules,
            program = self.static_program(&classes),
            code = listing(self.source, &Vec::from_iter(self.words.iter().map(source_link))),
            residual = residual.unwrap_or_default(),
            graphs = Kind::ALL.map(|kind| graph(analysis, kind)).concat(),
            reasons = reasons,
        )
    }

    fn line_span(&self, (given, index): Line) -> Span {
        let (start, text) = self.pieces.given[given].source.line(index);
        Span::new(start + text.len() - text.trim_start().len()..start + text.len())
    }

    fn static_program(&self, classes: &BTreeMap<Span, String>) -> String {
        let pane = |(given, source): (usize, &Source)| {
            let link = |(line, compiled): (&Line, &Compiled)| {
                let words: String = compiled.words.iter().map(|word| format!(" {}", classes[word])).collect();
                let is_costly = compiled.leftovers.iter().any(|it| it.loops > 0);
                let (own, kind) = (line_class(*line), if is_costly { "costly" } else { "compiled" });
                (self.line_span(*line), format!("<a id=\"line-{own}\" class=\"{kind} {own}{words}\" href=\"#{own}\">"))
            };
            let links = Vec::from_iter(self.lines.range((given, 0)..(given + 1, 0)).map(link));
            format!("<h2>Static program: {}</h2>{}", escape(&source.name), listing(source, &links))
        };
        let panes: String = self.pieces.given.iter().map(|it| &it.source).enumerate().map(pane).collect();
        if self.lines.is_empty() { String::new() } else { format!("<section id=\"program\">{panes}</section>") }
    }

    fn word_panel(&self, explainer: &Explainer, &(meaning, name, own): &Topic, word: &Word) -> String {
        let explanation = meaning.map(|meaning| match meaning {
            Meaning::Variable(_, point) => explainer.point(point, &format!("`{name}`")),
            Meaning::Operation(_, point) => explainer.point(point, &format!("this `{name}`")),
            Meaning::Function(_, function) => explainer.function(function),
        });
        let (headline, why) = explanation
            .map_or(("this is left for run time".into(), String::new()), |it| (prose(&it.headline), self.steps(&it)));
        let places = own.map(|span| self.places(&[span], &word.parts, &Vec::from_iter(word.lines.iter().copied())));
        format!("<h3>{headline}</h3>{}{why}", places.unwrap_or_default())
    }

    fn line_panel(&self, line: Line, compiled: &Compiled) -> String {
        let item = |it: &&Leftover| {
            let cause = |it: &anchormix_specializer::leftovers::Cause| format!("; {}", self.step(it.span, &it.text));
            let headline = it.headline.clone() + if it.loops > 0 { ", in a loop" } else { "" };
            format!("<li>{}{}</li>", self.step(it.span, &headline), it.causes.iter().map(cause).collect::<String>())
        };
        let headline = match compiled.leftovers.is_empty() {
            true => "this line is compiled to plain operations",
            false => "this line leaves work for run time",
        };
        let places = self.places(&Vec::from_iter(compiled.words.iter().copied()), &compiled.parts, &[line]);
        format!(
            "<h3>{headline}</h3>{places}<ul>{}</ul>",
            compiled.leftovers.iter().take(MOST_LINKS).map(item).collect::<String>()
        )
    }

    fn step(&self, span: Span, text: &str) -> String {
        format!("{} <small>{}</small>", prose(text), quotation(self.source, span))
    }

    fn steps(&self, explanation: &Explanation) -> String {
        let steps: String =
            explanation.steps.iter().map(|(span, text)| format!("<li>{}</li>", self.step(*span, text))).collect();
        format!(
            "<ol>{steps}</ol>{}",
            explanation.hint.as_ref().map(|it| format!("<p>Hint: {}</p>", prose(it))).unwrap_or_default()
        )
    }

    /// Links to some `words` of the source, `parts` of the residual program and `lines` of the static program.
    fn places(&self, words: &[Span], parts: &[Span], lines: &[Line]) -> String {
        fn row<T: Copy>(name: &str, all: &[T], link: impl Fn(T) -> (String, String)) -> Option<String> {
            let links = all
                .iter()
                .take(MOST_LINKS)
                .map(|it| link(*it))
                .map(|(id, text)| format!("<a href=\"#{id}\">{text}</a>"));
            let more =
                all.get(MOST_LINKS).map(|_| format!(", and {} more", all.len() - MOST_LINKS)).unwrap_or_default();
            all.first().map(|_| format!("In the {name}, {}{more}", Vec::from_iter(links).join("; ")))
        }
        let of_line = |line: Line| {
            (format!("line-{}", line_class(line)), quotation(&self.pieces.given[line.0].source, self.line_span(line)))
        };
        let rows = [
            row("source", words, |it| (format!("source-{}", it.start), quotation(self.source, it))),
            row("static program", lines, of_line),
            row("residual program", parts, |it| (format!("residual-{}", it.start), quotation(&self.residual, it))),
        ];
        format!("<p class=\"places\">{}</p>", Vec::from_iter(rows.into_iter().flatten()).join("<br>"))
    }
}

fn graph(analysis: &Analysis, kind: Kind) -> String {
    let graph = Graph::new(analysis, kind);
    let missing = || match graph.nodes.is_empty() {
        true => "<p>Empty.</p>".into(),
        false => format!("<p>Too large to draw: use --dot {}.</p>", kind.name()),
    };
    let picture = drawing::svg(&graph, kind).map_or_else(missing, |svg| format!("<div class=\"graph\">{svg}</div>"));
    format!("<h2>{}</h2>{picture}", kind.caption())
}
