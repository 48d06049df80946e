//! Places in the source, in words.

use std::collections::HashMap;

use anchormix_language::diagnostic::Span;
use anchormix_language::program::Program;

use super::source::Source;

pub struct SourcePlaces<'a> {
    source: &'a Source,
    /// For each expression of a function that the user has named, that name.
    owners: HashMap<Span, &'a str>,
}

impl<'a> SourcePlaces<'a> {
    pub fn new(source: &'a Source, program: &Program) -> SourcePlaces<'a> {
        let users = program.functions.iter().filter(|function| function.is_users());
        let named = users.filter_map(|function| Some((function, source.word(function.span)?)));
        let owners = named.flat_map(|(function, name)| function.nodes.iter().map(move |node| (node.span, name)));
        SourcePlaces { source, owners: owners.collect() }
    }

    /// The file, line and column of `span`, and its function.
    pub fn text(&self, span: Span) -> String {
        self.source.place(span) + &self.owners.get(&span).map(|name| format!(", in `{name}`")).unwrap_or_default()
    }
}

pub fn json(source: &Source, span: Span) -> serde_json::Value {
    let (line, column) = source.position(span);
    serde_json::json!({ "file": source.part(span).name, "line": line, "column": column })
}
