//! `define-record-type`. A record is a vector of its type's name, its fields and a mark, so it is partially static as
//! any vector is, and residual programs need no record system.

use super::{Desugarer, Result, name_of};
use crate::diagnostic::{Diagnostic, Span};
use crate::program::{FunctionId, Kind};
use crate::reader::Syntax;
use crate::symbol::Symbol;
use crate::value::Value;

/// Whether a record type is defined anywhere in `forms`.
pub fn occur_in(forms: &[Syntax]) -> bool {
    let keyword = Symbol::new("define-record-type");
    let mut pending = vec![forms];
    while let Some(items) = pending.pop() {
        if items.first().is_some_and(|head| head.symbol() == Some(keyword)) {
            return true;
        }
        pending.extend(items.iter().filter_map(Syntax::list));
    }
    false
}

impl Desugarer {
    /// The procedures of a record type, with the names that the user gave them.
    pub(super) fn record_type<'s>(&mut self, parts: &'s [Syntax], span: Span) -> Result<Vec<(&'s Syntax, FunctionId)>> {
        let malformed = |span| {
            Diagnostic::input(span, "malformed `define-record-type`")
                .help("write (define-record-type NAME (CONSTRUCTOR FIELD ...) PREDICATE (FIELD ACCESSOR) ...)")
        };
        let [name, constructor, predicate, fields @ ..] = parts else { return Err(malformed(span)) };
        let Some([constructor, given @ ..]) = constructor.list() else { return Err(malformed(constructor.span)) };
        let fields = fields.iter().map(|field| match field.list() {
            Some([field, accessor]) => Ok((name_of(field)?, accessor)),
            Some([_, _, mutator]) => {
                let message = format!("`{}` is not supported: programs are pure, with no mutation", name_of(mutator)?);
                Err(Diagnostic::input(mutator.span, message))
            }
            _ => Err(malformed(field.span)),
        });
        let fields = fields.collect::<Result<Vec<_>>>()?;
        let mut slots = vec!["(if #f #f)".to_owned(); fields.len()];
        let mut parameters = String::new();
        for syntax in given {
            let field = name_of(syntax)?;
            let index = fields.iter().position(|other| other.0 == field).filter(|index| slots[*index].starts_with('('));
            let index =
                index.ok_or_else(|| Diagnostic::input(syntax.span, format!("no further field is called `{field}`")))?;
            slots[index] = format!("field-{}", index + 1);
            parameters += &format!(" {}", slots[index]);
        }
        let tag = Value::Symbol(self.function_names.fresh(name_of(name)?));
        let is_instance = format!(
            "(and (vector? record) (= (vector-length record) {}) (eq? (vector-ref record 0) '{tag}) \
             (eq? (vector-ref record {}) '%record))",
            fields.len() + 2,
            fields.len() + 1
        );
        let mut texts = vec![
            (constructor, format!("(define (f{parameters}) (vector '{tag} {} '%record))", slots.join(" "))),
            (predicate, format!("(define (f record) {is_instance})")),
        ];
        for (index, (_, accessor)) in fields.into_iter().enumerate() {
            let body = format!("(vector-ref record {}) (error \"expected a record of type\" '{tag})", index + 1);
            texts.push((accessor, format!("(define (f record) (if (eq? (vector-ref record 0) '{tag}) {body}))")));
        }
        let define = |(name, text): (&'s Syntax, String)| {
            let function = self.function(name_of(name)?, name.span, Kind::Library);
            self.define_from_text(function, &text).map(|()| (name, function))
        };
        texts.into_iter().map(define).collect()
    }
}
