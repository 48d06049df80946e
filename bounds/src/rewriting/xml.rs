//! The XML format (XTC) of the Termination Problem Database.

use anchormix_language::diagnostic::{Diagnostic, Span};
use roxmltree::{Document, Node, ParsingOptions};

use super::{Read, System, Term, Variables, other_kind};
use crate::tokens::{MOST_NESTING, Result};

fn span(node: Node) -> Span {
    Span::new(node.range())
}

fn child<'a, 't>(node: Node<'a, 't>, tag: &str) -> Result<Node<'a, 't>> {
    let missing = || Diagnostic::input(span(node), format!("<{}> has no <{tag}>", node.tag_name().name()));
    node.children().find(|child| child.has_tag_name(tag)).ok_or_else(missing)
}

/// The text in `node`, which comments may cut into pieces.
fn content(node: Node) -> String {
    node.children().filter(Node::is_text).filter_map(|piece| piece.text()).collect::<String>().trim().into()
}

/// The length of the tag that `text` starts with. A `>` in quotes does not end it.
fn tag_length(text: &str) -> usize {
    let mut quote = None;
    let is_end = |c| {
        quote = if quote == Some(c) { None } else { quote.or(Some(c).filter(|c| "'\"".contains(*c))) };
        quote.is_none() && (c == '>' || c == '[')
    };
    text.find(is_end).map_or(text.len(), |end| end + 1)
}

/// The parser recurses, so nesting is limited before it runs. Each level of a term is two elements.
fn limit_nesting(text: &str) -> Result<()> {
    let (mut depth, mut end) = (0usize, 0);
    while let Some(start) = text[end..].find('<').map(|offset| end + offset) {
        let (rest, place) = (&text[start..], Span::new(start..start + 1));
        let skipped =
            [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")].into_iter().find(|it| rest.starts_with(it.0));
        let through = |(opener, closer): (&str, &str)| {
            rest[opener.len()..].find(closer).map_or(rest.len(), |at| opener.len() + at + closer.len())
        };
        let tag = &rest[..skipped.map_or_else(|| tag_length(rest), through)];
        end = start + tag.len();
        if tag.starts_with("<!ENTITY") && tag[1..].contains('<') {
            return Err(Diagnostic::input(place, "an entity that stands for elements is not supported"));
        } else if tag.starts_with("</") {
            depth = depth.saturating_sub(1);
        } else if !tag.starts_with("<!") && !tag.starts_with("<?") && !tag.ends_with("/>") {
            depth += 1;
        }
        if depth > 2 * MOST_NESTING {
            return Err(Diagnostic::input(
                place,
                format!("this nests over {MOST_NESTING} levels deep, which is the limit"),
            ));
        }
    }
    Ok(())
}

fn malformed(text: &str, error: &roxmltree::Error) -> Diagnostic {
    let line: usize = text.split_inclusive('\n').take(error.pos().row as usize - 1).map(str::len).sum();
    let character = text[line..].char_indices().nth(error.pos().col as usize - 1);
    let place = character.map_or(Span::NONE, |(at, c)| Span::new(line + at..line + at + c.len_utf8()));
    Diagnostic::input(place, format!("the XML is malformed: {error}"))
}

pub fn read(text: &str) -> Result<Read> {
    limit_nesting(text)?;
    let options = ParsingOptions { allow_dtd: true, ..ParsingOptions::default() };
    let document = Document::parse_with_options(text, options).map_err(|error| malformed(text, &error))?;
    for node in document.descendants() {
        let kind = match node.tag_name().name() {
            "conditions" | "condrules" | "conditiontype" => "conditional rewriting".into(),
            "higherOrderSignature" | "lambda" | "application" => "higher-order rewriting".into(),
            "theory" => "rewriting modulo a theory".into(),
            "replacementmap" => "context-sensitive rewriting".into(),
            "strategy" if content(node) != "INNERMOST" => format!("{} rewriting", content(node).to_lowercase()),
            "startterm" if child(node, "constructor-based").is_err() => {
                "derivational complexity, from any start term".into()
            }
            _ => continue,
        };
        return Err(other_kind(span(node), &kind));
    }
    let (problem, mut read) = (document.root_element(), Read::default());
    if let Some(kind) = problem.attribute_node("type").filter(|kind| kind.value().trim() != "complexity") {
        return Err(other_kind(Span::new(kind.range()), &format!("{}, not of complexity", kind.value())));
    }
    child(problem, "strategy")?;
    if child(problem, "startterm").is_err() {
        let start = problem.range().start;
        return Err(other_kind(Span::new(start..start + 1), "derivational complexity, since it has no <startterm>"));
    }
    for rule in child(child(problem, "trs")?, "rules")?.descendants().filter(|node| node.has_tag_name("rule")) {
        let mut variables = Variables::default();
        let mut side = |tag| term(child(rule, tag)?, &mut read.system, &mut variables);
        let (left, right, is_counted) =
            (side("lhs")?, side("rhs")?, !rule.ancestors().any(|node| node.has_tag_name("relrules")));
        read.add_rule(variables.rule(left, right, is_counted), span(rule))?;
    }
    Ok(read)
}

/// The term that is the one child of `holder`.
fn term(holder: Node, system: &mut System, variables: &mut Variables) -> Result<Term> {
    if let Ok(variable) = child(holder, "var") {
        return Ok(variables.term(&content(variable)));
    }
    let application = child(holder, "funapp")?;
    let arguments = application
        .children()
        .filter(|node| node.has_tag_name("arg"))
        .map(|argument| term(argument, system, variables))
        .collect::<Result<_>>()?;
    system.apply(&content(child(application, "name")?), arguments, span(application))
}
