//! How the records of a type are compared and printed, which depends on the form that defines it and on the dialect.

use crate::record::FIELDS;
use crate::symbol::Symbol;

const OPAQUE: &str = "opaque";

/// What the first operand of `%define-record` says.
#[derive(Clone, Copy)]
pub struct Style {
    /// That of its tags. One that starts with `%` is a kind of exception.
    kind: &'static str,
    look: Look,
    /// Whether each evaluation of the definition makes a new type.
    pub is_generative: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Look {
    /// `#<point>`
    Name,
    /// `#<point x: 1 y: 2>`
    Labels,
    /// The name and the fields, between these.
    Brackets(&'static str, &'static str),
    /// The program says how, and that is not supported.
    Custom,
}

impl Style {
    /// That of `define-record-type` in a file that `speaks` some dialects, as changed by `words`.
    pub fn new(speaks: impl Fn(&str) -> bool, words: &[&'static str], parent: Option<Style>) -> Style {
        let (kind, look) = match () {
            () if speaks("racket") => (OPAQUE, Look::Name),
            () if speaks("r6rs") && !speaks("guile") || speaks("mit") => (OPAQUE, Look::Brackets("#[", "]")),
            () => (FIELDS, Look::Labels),
        };
        let mut style = Style { kind, look, is_generative: true };
        for word in words {
            match *word {
                "opaque" => (style.kind, style.look) = (OPAQUE, Look::Name),
                "transparent" => (style.kind, style.look) = (FIELDS, Look::Brackets("#(struct:", ")")),
                "prefab" => style = Style { kind: FIELDS, look: Look::Brackets("#s(", ")"), is_generative: false },
                "vector" => style = Style { kind: FIELDS, look: Look::Brackets("#(", ")"), is_generative: false },
                "nongenerative" => style.is_generative = false,
                // The others override the parent too.
                _ => {}
            }
        }
        match parent {
            Some(parent) if parent.kind != FIELDS => (style.kind, style.look) = (parent.kind, parent.look),
            _ => {}
        }
        if let Some(exception) = words.iter().find(|word| word.starts_with('%')) {
            style.kind = exception;
        }
        if words.contains(&"custom") || parent.is_some_and(|parent| parent.look == Look::Custom) {
            style.look = Look::Custom;
        }
        style
    }

    /// The tag of the type `name`, which is told from the program's other types by `unique`.
    pub fn tag(self, unique: Symbol, name: Symbol, fields: &[Symbol]) -> Symbol {
        let (opener, mut pieces, closer) = match self.look {
            Look::Custom => return Symbol::from_words(&[unique.as_str(), self.kind]),
            Look::Name => ("#<", Vec::new(), ">"),
            Look::Labels => ("#<", fields.iter().map(|field| format!(" {field}: ")).collect(), ">"),
            Look::Brackets(opener, closer) => (opener, vec![String::from(" "); fields.len()], closer),
        };
        pieces.push(closer.into());
        pieces[0].insert_str(0, &format!("{opener}{name}"));
        Symbol::from_words(&[vec![unique.to_string(), self.kind.into()], pieces].concat())
    }
}
