//! The HTML page. It has no script: each name links to its reason, and the style sheet shows the one that is the target.

use anchormix_specializer::analysis::Analysis;
use anchormix_specializer::explain::graphs::{Graph, Kind};
use anchormix_specializer::explain::{Explainer, Explanation};
use indexmap::IndexMap;

use super::drawing;
use super::tokens::{self, Meaning};
use crate::cli::input::Source;
use crate::cli::output::escape;

/// How much of the source a step quotes.
const MOST_QUOTED: usize = 60;

pub fn render(source: &Source, analysis: &Analysis, residual: Option<&str>, guards: &[String]) -> String {
    let (text, explainer) = (&source.text, Explainer::new(analysis));
    let (mut code, mut written, mut reasons) = (String::new(), 0, IndexMap::new());
    for (span, meaning) in tokens::find(text, analysis).into_iter() {
        let Some(before) = text.get(written..span.start as usize) else { continue };
        let name = &text[span.range()];
        let entry = reasons.entry((meaning, name));
        code += &format!(
            "{}<a class=\"{1}\" title=\"{1}\" href=\"#reason-{2}\">{3}</a>",
            escape(before),
            meaning.class(),
            entry.index(),
            escape(name)
        );
        entry.or_insert_with(|| match meaning {
            Meaning::Variable(_, point) => explainer.point(point, &format!("`{name}`")),
            Meaning::Operation(_, point) => explainer.point(point, &format!("this `{name}`")),
            Meaning::Function(_, function) => explainer.function(function),
        });
        written = span.end as usize;
    }
    code += &escape(&text[written..]);
    let code: String = code.lines().map(|line| format!("<span class=\"line\">{line}</span>\n")).collect();
    let line_starts: Vec<_> = text.match_indices('\n').map(|(index, _)| index as u32).collect();
    let reasons: String =
        reasons.values().enumerate().map(|(index, it)| reason(index, it, text, &line_starts)).collect();
    let guards: String = guards.iter().map(|guard| format!("<li>A guard ran out: {}</li>", prose(guard))).collect();
    let residual = residual.map(|it| {
        format!(
            "<section><h2>Residual program</h2><ul>{guards}</ul><pre id=\"residual\">{}</pre></section>",
            escape(it)
        )
    });
    let graph = |kind: Kind| {
        let graph = Graph::new(analysis, kind);
        let missing = || {
            if graph.nodes.is_empty() {
                "<p>Empty.</p>".into()
            } else {
                format!("<p>Too large to draw: use --dot {}.</p>", kind.name())
            }
        };
        format!(
            "<h2>{}</h2><div class=\"graph\">{}</div>",
            kind.caption(),
            drawing::svg(&graph, kind).unwrap_or_else(missing)
        )
    };
    format!(
        include_str!("page.html"),
        name = escape(&source.name),
        style = include_str!("page.css"),
        code = code,
        residual = residual.unwrap_or_default(),
        graphs = Kind::ALL.map(graph).concat(),
        reasons = reasons,
    )
}

/// A sentence, with what it has between backquotes as code.
fn prose(text: &str) -> String {
    text.split('`')
        .enumerate()
        .map(|(index, part)| if index % 2 == 1 { format!("<code>{}</code>", escape(part)) } else { escape(part) })
        .collect()
}

fn reason(index: usize, explanation: &Explanation, text: &str, line_starts: &[u32]) -> String {
    let steps = explanation.steps.iter().map(|(span, step)| {
        let quoted: String = text[span.range()].chars().take_while(|c| *c != '\n').take(MOST_QUOTED).collect();
        let line = line_starts.partition_point(|start| *start < span.start) + 1;
        format!("<li>{} <small>line {line}: <code>{}</code></small></li>", prose(step), escape(&quoted))
    });
    let hint = explanation.hint.as_ref().map(|hint| format!("<p>Hint: {}</p>", prose(hint))).unwrap_or_default();
    let steps: String = steps.collect();
    format!(
        "<div class=\"reason\" id=\"reason-{index}\"><h3>{}</h3><ol>{steps}</ol>{hint}</div>\n",
        prose(&explanation.headline)
    )
}
