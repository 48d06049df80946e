//! The constants of a program, as one graph of objects.
//!
//! A quotation is a tree, may be merged with an equal one, and must not be written to. So an object that is reached
//! twice gets a name, and one that cannot be quoted is built by calls, once, at top level:
//!
//! ```scheme
//! (define constant '(c d))
//! (define constant-2 (append '(a b) constant))
//! ```

use std::hash::Hasher;

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet, FxHasher};

use super::layout::{Doc, Style};
use super::{literals, name};
use crate::deep;
use crate::names::Names;
use crate::primitive::{Primitive, SizeRule, Store};
use crate::program::{Expr, ExprId, Function, FunctionId};
use crate::symbol::Symbol;
use crate::value::Value;

/// No larger constant is written twice, even where nothing could tell.
const MOST_REPEATED_PARTS: usize = 16;
const MOST_REPEATED_CHARACTERS: usize = 80;
/// From this many on, copies of one element are made by a call.
const LONG_RUN: usize = 32;

/// How each object is written.
#[derive(Default)]
pub struct Constants {
    /// By address. Parts come before their wholes, unless they close a cycle.
    objects: IndexMap<usize, Object, FxBuildHasher>,
    /// The tags of record types, each with the name of its variable once that has been chosen.
    tags: IndexMap<Symbol, Symbol, FxBuildHasher>,
}

struct Object {
    value: Value,
    /// How many expressions and objects hold it.
    holders: usize,
    /// Whether an expression holds it.
    is_mentioned: bool,
    is_built: bool,
    name: Option<Symbol>,
}

/// Gives the name of a function that a constant holds.
pub type FunctionNames<'a> = &'a dyn Fn(FunctionId) -> Doc;

fn address(value: &Value) -> Option<usize> {
    value.address().filter(|_| value.is_compound() && !matches!(value, Value::Closure(_) | Value::Values(_)))
}

impl Constants {
    /// Adds the constants of `function`, and gives the functions that they hold.
    pub fn add(&mut self, function: &Function) -> Vec<FunctionId> {
        let (repeatable, mut held) = (repeatable_operands(function).collect::<FxHashSet<_>>(), Vec::new());
        for (id, expr) in function.expressions() {
            match expr {
                Expr::Constant(values @ Value::Values(_)) => values.parts().for_each(|it| self.mention(it, &mut held)),
                Expr::Constant(value) if value.is_compound() && !repeatable.contains(&id) => {
                    self.mention(value.clone(), &mut held);
                }
                Expr::Constant(atom) => self.note_atom(atom),
                _ => {}
            }
        }
        held
    }

    fn note_atom(&mut self, value: &Value) {
        self.tags.extend(value.as_tag().map(|tag| (tag, tag)));
    }

    fn mention(&mut self, root: Value, held: &mut Vec<FunctionId>) {
        let root_address = address(&root);
        // The objects whose parts are being visited, and which of them are met again meanwhile.
        let (mut open, mut reentries) = (FxHashSet::default(), Vec::new());
        let mut pending = vec![(root, false)];
        while let Some((value, has_its_parts)) = pending.pop() {
            if let Value::Closure(closure) = &value {
                held.push(closure.0);
            }
            self.note_atom(&value);
            let Some(at) = address(&value) else { continue };
            if has_its_parts {
                open.remove(&at);
                self.objects.insert(at, Object { value, holders: 1, is_mentioned: false, is_built: false, name: None });
            } else if let Some(object) = self.objects.get_mut(&at) {
                object.holders += 1;
            } else if open.insert(at) {
                pending.push((value.clone(), true));
                pending.extend(written_parts(&value).rev().map(|part| (part, false)));
            } else {
                reentries.push(at);
            }
        }
        reentries.into_iter().for_each(|at| self.objects[&at].holders += 1);
        root_address.into_iter().for_each(|at| self.objects[&at].is_mentioned = true);
    }

    /// Decides what is built and what is named. The program changes objects of the kinds `written`.
    pub fn plan(&mut self, written: Store, keeps_equal_objects_apart: bool, names: &mut Names) {
        for (tag, name) in &mut self.tags {
            let stem = tag.as_str().trim_matches(['<', '>', '%']);
            *name = names.fresh(super::portable(Symbol::new(&format!("{stem}-tag")), "tag"));
        }
        let (mut quoted, mut hashes, mut runs) = (FxHashSet::default(), Vec::new(), Vec::new());
        for index in 0..self.objects.len() {
            let value = self.objects[index].value.clone();
            let (mut hasher, mut has_unquotable_part, mut closes_a_cycle) = (FxHasher::default(), false, false);
            value.hash_outermost(&mut hasher);
            for part in written_parts(&value) {
                match self.index_of(&part) {
                    Some(later) if later >= index => closes_a_cycle = true,
                    Some(earlier) => {
                        hasher.write_u64(hashes[earlier]);
                        has_unquotable_part |= self.objects[earlier].is_built || self.objects[earlier].name.is_some();
                    }
                    None => {
                        part.hash_outermost(&mut hasher);
                        has_unquotable_part |= !literals::is_quotable(&part);
                    }
                }
            }
            hashes.push(hasher.finish());
            let rest = value.as_pair().and_then(|pair| self.index_of(&pair.cdr())).filter(|rest| *rest < index);
            let goes_on = |rest: &usize| {
                self.objects[*rest].value.as_pair().zip(value.as_pair()).is_some_and(|(a, b)| a.car().eqv(&b.car()))
            };
            runs.push(1 + rest.filter(goes_on).map_or(0, |rest| runs[rest]));
            let is_built = has_unquotable_part
                || closes_a_cycle
                || !literals::is_quotable(&value)
                || written.intersects(Store::of(&value))
                || runs[index] >= LONG_RUN
                || repeated_element(&value).is_some()
                || (keeps_equal_objects_apart && !quoted.insert(hashes[index]));
            let object = &mut self.objects[index];
            object.is_built = is_built;
            let is_filled_later = closes_a_cycle || matches!(value, Value::Table(_));
            if object.holders > 1 || is_filled_later || (is_built && object.is_mentioned) {
                object.name = Some(names.fresh(Symbol::new("constant")));
            }
        }
    }

    fn index_of(&self, value: &Value) -> Option<usize> {
        self.objects.get_index_of(&address(value)?)
    }

    /// The top-level forms that make the named objects.
    pub fn definitions(&self, functions: FunctionNames) -> Vec<Doc> {
        let (mut definitions, mut repairs, mut entries) = (Vec::new(), Vec::new(), Vec::new());
        for (tag, own) in &self.tags {
            definitions.push(Doc::form(
                Style::Body,
                "define",
                [name(*own), literals::expression(&Value::Symbol(*tag))],
            ));
        }
        for (index, object) in self.objects.values().enumerate() {
            let Some(own) = object.name else { continue };
            let writer = Writer { constants: self, functions, defined: index };
            definitions.push(Doc::form(Style::Body, "define", [name(own), writer.object(object)]));
            if let Value::Table(_) = object.value {
                let parts: Vec<_> = object.value.parts().collect();
                entries.extend(parts.chunks(2).map(|entry| {
                    let entry = entry.iter().map(|part| self.expression(part, functions));
                    Doc::form(Style::Call, "hashtable-set!", [name(own)].into_iter().chain(entry))
                }));
                continue;
            }
            let missing = object.value.parts().enumerate().filter(|(_, part)| writer.is_missing(part));
            repairs.extend(missing.map(|(slot, part)| {
                let (whole, part) = (name(own), self.expression(&part, functions));
                match object.value {
                    Value::Pair(_) => Doc::form(Style::Call, ["set-car!", "set-cdr!"][slot], [whole, part]),
                    _ => Doc::form(Style::Call, "vector-set!", [whole, Doc::text(slot.to_string()), part]),
                }
            }));
        }
        // A key must be complete before it is hashed.
        definitions.extend(repairs.into_iter().chain(entries));
        definitions
    }

    /// An expression for `value`, once the definitions have run.
    pub fn expression(&self, value: &Value, functions: FunctionNames) -> Doc {
        Writer { constants: self, functions, defined: usize::MAX }.value(value)
    }
}

/// The parts of `value` that its text has.
fn written_parts(value: &Value) -> impl DoubleEndedIterator<Item = Value> {
    let count = if repeated_element(value).is_some() { 1 } else { usize::MAX };
    value.parts().take(count)
}

/// The length and the one element of a long vector or string that has no other.
fn repeated_element(value: &Value) -> Option<(usize, Value)> {
    match value {
        Value::String(text) => {
            let text = text.borrow();
            (text.len() >= LONG_RUN && text.iter().all(|c| *c == text[0]))
                .then(|| (text.len(), Value::Character(text[0])))
        }
        Value::Bytevector(bytes) => {
            let bytes = bytes.borrow();
            let is_run = bytes.len() >= LONG_RUN && bytes.iter().all(|byte| *byte == bytes[0]);
            is_run.then(|| (bytes.len(), usize::from(bytes[0]).into()))
        }
        Value::Vector(items) => {
            let items = items.borrow();
            (items.len() >= LONG_RUN && items.iter().all(|it| it.eqv(&items[0])))
                .then(|| (items.len(), items[0].clone()))
        }
        _ => None,
    }
}

/// The small constants of `function` that are only looked at, so that a copy is as good.
fn repeatable_operands(function: &Function) -> impl Iterator<Item = ExprId> {
    let only_looks = |primitive: Primitive| {
        let row = primitive.definition();
        let keeps_nothing = matches!(row.size, SizeRule::Finite | SizeRule::NewAtom) && row.writes.is_empty();
        primitive == Primitive::Error || (keeps_nothing && !row.controls && !primitive.compares_identities())
    };
    let is_flat = |id: &ExprId| matches!(&function[*id], Expr::Constant(list) if list.pairs().take(MOST_REPEATED_PARTS).all(|it| !it.car().is_compound()));
    let operands = function.expressions().flat_map(move |(_, expr)| match expr {
        Expr::Primitive(primitive, operands) if only_looks(*primitive) => &operands[..],
        // What `case` becomes.
        Expr::If([test, ..]) => match &function[*test] {
            Expr::Primitive(Primitive::Memq | Primitive::Memv, operands) if operands.last().is_some_and(is_flat) => {
                &operands[operands.len() - 1..]
            }
            _ => &[],
        },
        _ => &[],
    });
    let is_small = |part: Value| match &part {
        Value::String(text) => text.borrow().len() <= MOST_REPEATED_CHARACTERS && literals::is_quotable(&part),
        _ => literals::is_quotable(&part),
    };
    operands.copied().filter(move |id| {
        let Expr::Constant(value) = &function[*id] else { return false };
        value.is_compound() && value.unfold().nth(MOST_REPEATED_PARTS).is_none() && value.unfold().all(is_small)
    })
}

struct Writer<'a> {
    constants: &'a Constants,
    functions: FunctionNames<'a>,
    /// How many objects exist so far.
    defined: usize,
}

impl Writer<'_> {
    fn planned(&self, value: &Value) -> Option<&Object> {
        self.constants.objects.get(&address(value)?)
    }

    /// Whether `value` closes a cycle, and is put in its place later.
    fn is_missing(&self, value: &Value) -> bool {
        self.constants.index_of(value).is_some_and(|index| index >= self.defined)
    }

    fn is_quotable(&self, value: &Value) -> bool {
        self.planned(value).map_or_else(|| literals::is_quotable(value), |it| !it.is_built && it.name.is_none())
    }

    fn value(&self, value: &Value) -> Doc {
        match (self.planned(value), value) {
            (Some(_), _) if self.is_missing(value) => Doc::text("#f"),
            (Some(Object { name: Some(own), .. }), _) => name(*own),
            (Some(object), _) => deep(|| self.object(object)),
            (None, Value::Symbol(tag)) if let Some(own) = self.constants.tags.get(tag) => name(*own),
            (None, Value::Closure(closure)) => (self.functions)(closure.0),
            (None, Value::Values(_)) => Doc::form(Style::Call, "values", value.parts().map(|it| self.value(&it))),
            (None, _) => literals::expression(value),
        }
    }

    fn object(&self, object: &Object) -> Doc {
        let value = &object.value;
        let call = |name, operand| Doc::form(Style::Call, name, [operand]);
        if !object.is_built {
            return Doc::quoted(value);
        } else if let Some((count, element)) = repeated_element(value) {
            let maker = match value {
                Value::String(_) => "make-string",
                Value::Bytevector(_) => "make-bytevector",
                _ => "make-vector",
            };
            return Doc::form(Style::Call, maker, [Doc::text(count.to_string()), self.value(&element)]);
        }
        match value {
            Value::Pair(_) => self.list(value),
            Value::String(_) if literals::is_quotable(value) => call("string-copy", Doc::quoted(value)),
            Value::Bytevector(bytes) => {
                let bytes = Value::list(bytes.borrow().iter().map(|byte| usize::from(*byte).into()));
                call("u8-list->bytevector", Doc::quoted(&bytes))
            }
            Value::Vector(items) if items.borrow().len() >= LONG_RUN => {
                call("list->vector", self.sequence(&items.borrow(), None))
            }
            Value::Vector(_) | Value::Cell(_) => {
                Doc::form(Style::Call, "vector", value.parts().map(|it| self.value(&it)))
            }
            Value::Table(table) => {
                let maker = if table.is_structural() { Primitive::MakeEqualTable } else { Primitive::MakeEqvTable };
                Doc::form(Style::Call, maker.name(), [])
            }
            _ => literals::expression(value),
        }
    }

    /// New pairs for the spine of `list`, as far as nothing else holds it.
    fn list(&self, list: &Value) -> Doc {
        let (mut elements, mut rest) = (Vec::new(), list.clone());
        while let Value::Pair(pair) = &rest
            && (elements.is_empty() || self.planned(&rest).is_some_and(|it| it.name.is_none()))
        {
            elements.push(pair.car());
            rest = pair.cdr();
        }
        self.sequence(&elements, (!matches!(rest, Value::Null)).then(|| self.value(&rest)))
    }

    /// A new list of `elements`, in front of `tail`.
    fn sequence(&self, elements: &[Value], tail: Option<Doc>) -> Doc {
        if let ([only], Some(_)) = (elements, &tail) {
            return Doc::form(Style::Call, "cons", [self.value(only)].into_iter().chain(tail));
        }
        let (mut pieces, mut start, mut end) = (Vec::new(), 0, 0);
        for run in elements.chunk_by(Value::eqv) {
            end += run.len();
            if run.len() >= LONG_RUN {
                pieces.extend(self.piece(&elements[start..end - run.len()]));
                pieces.push(Doc::form(
                    Style::Call,
                    "make-list",
                    [Doc::text(run.len().to_string()), self.value(&run[0])],
                ));
                start = end;
            }
        }
        let last = &elements[start..];
        // `append` copies all its operands but the last.
        let is_shared = tail.is_none() && self.is_quoted_whole(last);
        let last = self.piece(last).map(|it| if is_shared { Doc::form(Style::Call, "list-copy", [it]) } else { it });
        pieces.extend(last.into_iter().chain(tail));
        if pieces.len() == 1 { pieces.remove(0) } else { Doc::form(Style::Call, "append", pieces) }
    }

    fn is_quoted_whole(&self, elements: &[Value]) -> bool {
        elements.len() > 4 && elements.iter().all(|it| self.is_quotable(it))
    }

    fn piece(&self, elements: &[Value]) -> Option<Doc> {
        (!elements.is_empty()).then(|| match self.is_quoted_whole(elements) {
            true => Doc::quoted(&Value::list(elements.iter().cloned())),
            false => Doc::form(Style::Call, "list", elements.iter().map(|it| self.value(it))),
        })
    }
}
