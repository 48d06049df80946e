//! The XML format (XTC) of the Termination Problem Database.

use anchormix_language::diagnostic::{Diagnostic, Span};
use roxmltree::{Document, Node};

use super::{System, Term, Variables, other_kind};
use crate::tokens::{MOST_NESTING, Result};

fn span(node: Node) -> Span {
    Span::new(node.range())
}

fn child<'a, 't>(node: Node<'a, 't>, tag: &str) -> Result<Node<'a, 't>> {
    let missing = || Diagnostic::input(span(node), format!("<{}> has no <{tag}>", node.tag_name().name()));
    node.children().find(|child| child.has_tag_name(tag)).ok_or_else(missing)
}

pub fn read(text: &str) -> Result<System> {
    // The parser recurses, and each level of a term is two elements.
    let mut depth = 0usize;
    for (index, _) in text.match_indices('<') {
        let tag = &text[index + 1..];
        let is_empty = tag.find(['>', '<']).is_some_and(|end| tag[..end].ends_with('/'));
        depth = if tag.starts_with('/') {
            depth.saturating_sub(1)
        } else {
            depth + usize::from(!is_empty && !tag.starts_with(['?', '!']))
        };
        if depth > 2 * MOST_NESTING {
            return Err(Diagnostic::input(
                Span::new(index..index + 1),
                format!("this nests over {MOST_NESTING} levels deep, which is the limit"),
            ));
        }
    }
    let document = Document::parse(text)
        .map_err(|error| Diagnostic::input(Span::NONE, format!("the XML is malformed: {error}")))?;
    for node in document.descendants() {
        let kind = match node.tag_name().name() {
            "conditions" | "condrules" | "conditiontype" => "conditional rewriting".into(),
            "higherOrderSignature" | "lambda" | "application" => "higher-order rewriting".into(),
            "theory" => "rewriting modulo a theory".into(),
            "replacementmap" => "context-sensitive rewriting".into(),
            "strategy" if node.text().map(str::trim) != Some("INNERMOST") => {
                format!("{} rewriting", node.text().unwrap_or("").trim().to_lowercase())
            }
            "startterm" if child(node, "constructor-based").is_err() => {
                "derivational complexity, from any start term".into()
            }
            _ => continue,
        };
        return Err(other_kind(span(node), &kind));
    }
    let (problem, mut system) = (document.root_element(), System::default());
    child(problem, "strategy")?;
    for rule in child(child(problem, "trs")?, "rules")?.descendants().filter(|node| node.has_tag_name("rule")) {
        let mut variables = Variables::default();
        let mut side = |tag| term(child(rule, tag)?, &mut system, &mut variables);
        let (left, right, is_counted) =
            (side("lhs")?, side("rhs")?, !rule.ancestors().any(|node| node.has_tag_name("relrules")));
        system.add_rule(variables.rule(left, right, is_counted), span(rule))?;
    }
    Ok(system)
}

/// The term that is the one child of `holder`.
fn term(holder: Node, system: &mut System, variables: &mut Variables) -> Result<Term> {
    if let Ok(variable) = child(holder, "var") {
        return Ok(variables.term(variable.text().unwrap_or("").trim()));
    }
    let application = child(holder, "funapp")?;
    let arguments = application
        .children()
        .filter(|node| node.has_tag_name("arg"))
        .map(|argument| term(argument, system, variables))
        .collect::<Result<_>>()?;
    system.apply(child(application, "name")?.text().unwrap_or("").trim(), arguments, span(application))
}
