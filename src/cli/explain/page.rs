//! The HTML page. It has no script: each name links to its reason, and the style sheet shows the one that is the target.
//!
//! An operation of the source and all that it has become in the residual program link to one reason, and the style
//! sheet marks them all while that is shown.

use std::collections::BTreeMap;

use anchormix_language::diagnostic::Span;
use anchormix_language::print::layout::Origins;
use anchormix_specializer::analysis::{Analysis, Time};
use anchormix_specializer::explain::graphs::{Graph, Kind};
use anchormix_specializer::explain::{Explainer, Explanation};
use indexmap::IndexMap;

use super::drawing;
use super::tokens::{self, Meaning};
use crate::cli::output::escape;
use crate::cli::source::{Part, Source};

/// How much of a program a reason quotes at one place.
const MOST_QUOTED: usize = 60;
/// A reason links to so many places in the residual program.
const MOST_LINKS: usize = 8;

/// A word of the source that can be selected.
#[derive(Default)]
struct Word {
    meaning: Option<Meaning>,
    /// What it has become in the residual program.
    parts: Vec<Span>,
}

/// Words with one name and one meaning share a reason, unless they have become something.
type Topic<'a> = (Option<Meaning>, &'a str, Option<Span>);

pub fn render(source: &Source, analysis: &Analysis, residual: Option<&(String, Origins)>, guards: &[String]) -> String {
    let word = |(span, meaning)| (span, Word { meaning: Some(meaning), parts: Vec::new() });
    let mut words: BTreeMap<_, _> = tokens::find(&source.text, analysis).into_iter().map(word).collect();
    for (part, origin) in residual.iter().flat_map(|it| &it.1) {
        tokens::handle(&source.text, *origin).into_iter().for_each(|it| words.entry(it).or_default().parts.push(*part));
    }
    // An operation that never returns has no unknown result, but it is not done beforehand.
    for word in words.values_mut().filter(|word| !word.parts.is_empty()) {
        word.meaning.take_if(|it| matches!(it, Meaning::Operation(Time::Static, _)));
    }
    let compiled = Source::new("the residual program", residual.map(|it| it.0.clone()).unwrap_or_default());
    let (mut topics, mut source_links, mut residual_links, mut rules) =
        (IndexMap::<Topic, _>::new(), Vec::new(), Vec::new(), String::new());
    for (&span, word) in &words {
        let own = Some(span).filter(|_| !word.parts.is_empty());
        let index = topics.insert_full((word.meaning, &source.text[span.range()], own), word).0;
        let class = word.meaning.map_or("dynamic", Meaning::class);
        let link = |id: String, class| {
            format!("<a {id}class=\"{class} r{index}\" title=\"{class}\" href=\"#reason-{index}\">")
        };
        source_links
            .push((span, link(own.map(|it| format!("id=\"source-{}\" ", it.start)).unwrap_or_default(), class)));
        residual_links.extend(
            word.parts.iter().map(|part| (*part, link(format!("id=\"residual-{}\" ", part.start), "residual"))),
        );
        rules.extend(
            own.map(|_| format!("#reason-{index}:target ~ main .r{index} {{ background: var(--selected); }}\n")),
        );
    }
    residual_links.sort();
    let explainer = Explainer::new(analysis);
    let reason = |(index, (&(meaning, name, own), word)): (usize, (&Topic, &&Word))| {
        let explanation = meaning.map(|meaning| match meaning {
            Meaning::Variable(_, point) => explainer.point(point, &format!("`{name}`")),
            Meaning::Operation(_, point) => explainer.point(point, &format!("this `{name}`")),
            Meaning::Function(_, function) => explainer.function(function),
        });
        let (headline, why) = explanation.map_or(("this is left for run time".into(), String::new()), |it| {
            (prose(&it.headline), steps(&it, source))
        });
        let places = own.map(|span| places(source, span, &compiled, &word.parts)).unwrap_or_default();
        format!("<aside class=\"reason\" id=\"reason-{index}\"><h3>{headline}</h3>{places}{why}</aside>\n")
    };
    let guards: String = guards.iter().map(|guard| format!("<li>A guard ran out: {}</li>", prose(guard))).collect();
    let residual = residual.map(|_| {
        format!(
            "<section id=\"residual\"><h2>Residual program</h2><ul>{guards}</ul>{}</section>",
            listing(&compiled, &residual_links)
        )
    });
    format!(
        include_str!("page.html"),
        name = escape(&source.name),
        style = include_str!("page.css").to_owned() + &rules,
        code = listing(source, &source_links),
        residual = residual.unwrap_or_default(),
        graphs = Kind::ALL.map(|kind| graph(analysis, kind)).concat(),
        reasons = topics.iter().enumerate().map(reason).collect::<String>(),
    )
}

/// The files of `source`, with an opening tag for each of some words, which are in order.
fn listing(source: &Source, links: &[(Span, String)]) -> String {
    let mut links = links.iter().peekable();
    let file = |part: Part| {
        let (mut code, mut written, end) = (String::new(), part.start as usize, part.start as usize + part.text.len());
        while let Some((span, tag)) = links.next_if(|(span, _)| span.end as usize <= end) {
            let Some(before) = source.text.get(written..span.start as usize) else { continue };
            code += &format!("{}{tag}{}</a>", escape(before), escape(&source.text[span.range()]));
            written = span.end as usize;
        }
        code += &escape(&source.text[written..end]);
        let lines: String = code.lines().map(|line| format!("<span class=\"line\">{line}</span>\n")).collect();
        let heading = if source.others.is_empty() { String::new() } else { format!("<h3>{}</h3>", escape(&part.name)) };
        format!("{heading}<pre>{lines}</pre>")
    };
    format!("<div class=\"listing\" tabindex=\"0\">{}</div>", source.parts().map(file).collect::<String>())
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

/// A sentence, with what it has between backquotes as code.
fn prose(text: &str) -> String {
    let part = |(index, part)| if index % 2 == 1 { format!("<code>{}</code>", escape(part)) } else { escape(part) };
    text.split('`').enumerate().map(part).collect()
}

/// The line of `span`, and the start of its text.
fn quotation(source: &Source, span: Span) -> String {
    let quoted: String = source.text[span.range()].chars().take_while(|c| *c != '\n').take(MOST_QUOTED).collect();
    let file = if source.others.is_empty() { String::new() } else { escape(&source.part(span).name) + ", " };
    format!("{file}line {}: <code>{}</code>", source.line_number(span), escape(&quoted))
}

fn steps(explanation: &Explanation, source: &Source) -> String {
    let step =
        |(span, text): &(Span, String)| format!("<li>{} <small>{}</small></li>", prose(text), quotation(source, *span));
    let hint = explanation.hint.as_ref().map(|hint| format!("<p>Hint: {}</p>", prose(hint))).unwrap_or_default();
    format!("<ol>{}</ol>{hint}", explanation.steps.iter().map(step).collect::<String>())
}

/// Links to a word of the source, and to the `parts` of the residual program that come from it.
fn places(source: &Source, word: Span, residual: &Source, parts: &[Span]) -> String {
    let link = |part: &Span| format!("<a href=\"#residual-{}\">{}</a>", part.start, quotation(residual, *part));
    let links: Vec<_> = parts.iter().take(MOST_LINKS).map(link).collect();
    let more = parts.get(MOST_LINKS).map(|_| format!(", and {} more", parts.len() - MOST_LINKS)).unwrap_or_default();
    let own = format!("<a href=\"#source-{}\">{}</a>", word.start, quotation(source, word));
    format!("<p class=\"places\">In the source, {own}<br>In the residual program, {}{more}</p>", links.join("; "))
}
