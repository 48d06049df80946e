//! Constants that are one object in several places. They get names, so that `eq?` still finds them to be one.

use anchormix_language::deep;
use anchormix_language::diagnostic::Diagnostic;
use anchormix_language::object::Object;
use anchormix_language::primitive::{Meter, Primitive};
use anchormix_language::print::layout::{Doc, Style};
use anchormix_language::print::literals;
use anchormix_language::program::{Expr, Function};
use anchormix_language::reader::{Form, Syntax};
use anchormix_language::record::TAG_FORM;
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::syntax::{expected, form};

pub const DEFINITION: &str = "define-constant";

/// By address, each after its parts.
#[derive(Default)]
pub struct Shared(IndexMap<usize, Value>);

impl Shared {
    /// Those of `functions`. There are none if nothing can tell.
    pub fn of<'f>(functions: impl Iterator<Item = &'f Function> + Clone) -> Shared {
        let may_tell = functions.clone().any(Function::compares_identities);
        let constants = functions.flat_map(Function::expressions).filter_map(|(_, expr)| match expr {
            Expr::Constant(value) if may_tell => Some((value.clone(), false)),
            _ => None,
        });
        let (mut pending, mut complete) = (constants.collect::<Vec<_>>(), IndexMap::new());
        let (mut seen, mut repeated) = (FxHashSet::default(), FxHashSet::default());
        while let Some((value, has_its_parts)) = pending.pop() {
            let Some(address) = value.address().filter(|_| value.is_compound()) else { continue };
            if has_its_parts {
                complete.insert(address, value.clone());
            } else if seen.insert(address) {
                pending.extend([(value.clone(), true)].into_iter().chain(value.parts().map(|part| (part, false))));
            } else {
                repeated.insert(address);
            }
        }
        complete.retain(|address, _| repeated.contains(address));
        Shared(complete)
    }

    pub fn definitions(&self) -> impl Iterator<Item = Doc> {
        self.0.values().enumerate().map(|(index, value)| {
            let built = self.built(value).unwrap_or_else(|| plain(value));
            Doc::form(Style::Body, DEFINITION, [Doc::text((index + 1).to_string()), built])
        })
    }

    pub fn expression(&self, value: &Value) -> Doc {
        let holds_a_record = value.is_compound() && value.walk().any(|part| part.as_tag().is_some());
        let whole = |value| if holds_a_record { Doc::form(Style::Call, "constant", [value]) } else { value };
        whole(self.named(value).unwrap_or_else(|| plain(value)))
    }

    /// An expression for `value`, if it or a part of it has a name.
    fn named(&self, value: &Value) -> Option<Doc> {
        match self.0.get_index_of(&value.address().filter(|_| !self.0.is_empty())?) {
            Some(index) => Some(Doc::text(format!("(constant {})", index + 1))),
            None => deep(|| self.built(value)),
        }
    }

    fn built(&self, value: &Value) -> Option<Doc> {
        let parts: Vec<_> = value.parts().map(|part| self.named(&part)).collect();
        parts.iter().any(Option::is_some).then(|| {
            let operands =
                parts.into_iter().zip(value.parts()).map(|(named, part)| named.unwrap_or_else(|| plain(&part)));
            Doc::form(Style::Call, if value.as_pair().is_some() { "cons" } else { "vector" }, operands)
        })
    }
}

fn plain(value: &Value) -> Doc {
    let is_quotable = value.walk().all(|part| !matches!(part, Value::Unspecified) && part.as_tag().is_none());
    if is_quotable { Doc::quoted(value) } else { literals::expression(value) }
}

/// The constants that a text has defined so far, by number.
#[derive(Default)]
pub struct Defined(FxHashMap<i64, Value>);

impl Defined {
    pub fn define(&mut self, definition: &Syntax) -> Result<(), Diagnostic> {
        match form(DEFINITION, definition) {
            Some([Syntax { form: Form::Atom(Value::Fixnum(number)), .. }, value]) if !self.0.contains_key(number) => {
                self.value(value).map(|value| drop(self.0.insert(*number, value)))
            }
            _ => Err(expected("(define-constant NUMBER VALUE), with a new number", definition)),
        }
    }

    pub fn value(&self, syntax: &Syntax) -> Result<Value, Diagnostic> {
        let malformed = || expected("a quotation, an earlier constant, or a structure built from those", syntax);
        let (head, operands) = match &syntax.form {
            Form::Atom(value) if syntax.symbol().is_none() && !value.is_circular() => return Ok(value.clone()),
            _ => syntax.headed().ok_or_else(malformed)?,
        };
        let parts = || deep(|| operands.iter().map(|operand| self.value(operand)).collect::<Result<Vec<_>, _>>());
        match (head.as_str(), operands) {
            ("quote", [datum]) => Some(datum.datum()).filter(|it| !it.is_circular()).ok_or_else(malformed),
            ("constant", [Syntax { form: Form::Atom(Value::Fixnum(it)), .. }]) => {
                self.0.get(it).cloned().ok_or_else(malformed)
            }
            ("constant", [inner]) => deep(|| self.value(inner)),
            ("if", [_, _]) => Ok(Value::Unspecified),
            (TAG_FORM, [_, _, ..]) => {
                let word = |part: &Value| part.as_text().map(|text| String::from_iter(&*text)).ok_or_else(malformed);
                Ok(Value::Symbol(Symbol::from_words(&parts()?.iter().map(word).collect::<Result<Vec<_>, _>>()?)))
            }
            ("list", _) => parts().map(Value::list),
            ("cons" | "append", [_, _]) | ("vector" | "string", _) | ("string->symbol", [_]) => {
                let primitive = Primitive::named(head.as_str()).ok_or_else(malformed)?;
                primitive.apply(&parts()?, &mut Meter::new(1_000_000, 1_000_000)).map_err(|_| malformed())
            }
            _ => Err(malformed()),
        }
    }
}
