//! The parts that the page is made of, in a form that stays quick when there are many.

use anchormix_language::diagnostic::Span;

use crate::cli::output::escape;
use crate::cli::source::{Part, Source};

/// How much of a program a panel quotes at one place.
const MOST_QUOTED: usize = 60;
/// A browser lays out only the groups of lines that are in view.
const LINES_IN_A_GROUP: usize = 100;
/// It goes through the groups of panels and then through one of them, and not through all panels.
const PANELS_IN_A_GROUP: usize = 64;

/// The files of `source`, with an opening tag for each of some words, which are in order.
pub fn listing(source: &Source, links: &[(Span, String)]) -> String {
    let mut links = links.iter().peekable();
    let file = |part: Part| {
        let (mut code, mut written, end) = (String::new(), part.start as usize, part.start as usize + part.text.len());
        while let Some((span, tag)) = links.next_if(|(span, _)| span.end as usize <= end) {
            let Some(before) = source.text.get(written..span.start as usize) else { continue };
            code += &format!("{}{tag}{}</a>", escape(before), escape(&source.text[span.range()]));
            written = span.end as usize;
        }
        code += &escape(&source.text[written..end]);
        let line = |(number, line)| format!("<span data-line=\"{number}\">{line}</span>\n");
        let lines = Vec::from_iter((1..).zip(code.lines()).map(line));
        let group = |lines: &[String]| format!("<pre style=\"--lines: {}\">{}</pre>", lines.len(), lines.concat());
        let heading = if source.others.is_empty() { String::new() } else { format!("<h3>{}</h3>", escape(&part.name)) };
        heading + &lines.chunks(LINES_IN_A_GROUP).map(group).collect::<String>()
    };
    format!("<div class=\"listing\" tabindex=\"0\">{}</div>", source.parts().map(file).collect::<String>())
}

/// The markup and the style rules for panels. Each has its name, whether it marks what has that class, and its content.
pub fn panels(all: impl Iterator<Item = (String, bool, String)>) -> (String, String) {
    let (mut markup, mut rules) = (String::new(), String::new());
    for (index, group) in Vec::from_iter(all).chunks(PANELS_IN_A_GROUP).enumerate() {
        markup += &format!("<div id=\"g{index}\">\n");
        for (name, marks, content) in group {
            markup += &format!("<aside class=\"reason\" id=\"{name}\">{content}</aside>\n");
            if *marks {
                rules += &format!("#g{index}:has(>#{name}:target)~main .{name}{{background:var(--selected)}}\n");
            }
        }
        markup += "</div>\n";
    }
    (markup, rules)
}

/// A sentence, with what it has between backquotes as code.
pub fn prose(text: &str) -> String {
    let part = |(index, part)| if index % 2 == 1 { format!("<code>{}</code>", escape(part)) } else { escape(part) };
    text.split('`').enumerate().map(part).collect()
}

/// The line of `span`, and the start of its text.
pub fn quotation(source: &Source, span: Span) -> String {
    let quoted: String = source.text[span.range()].chars().take_while(|c| *c != '\n').take(MOST_QUOTED).collect();
    let file = if source.others.is_empty() { String::new() } else { escape(&source.part(span).name) + ", " };
    format!("{file}line {}: <code>{}</code>", source.line_number(span), escape(&quoted))
}
