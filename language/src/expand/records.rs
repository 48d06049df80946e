//! Record types, on which `define-record-type`, `struct` and their kin are built.
//!
//! A record is a vector of its type's tag and its fields: see [`crate::record`]. A type that extends another has that
//! one's fields first. One that is defined in a procedure is new at each call, so its records end in that call's seal.

use rustc_hash::FxHashMap;

use super::handles::{RecordId, RecordProcedure};
use super::record_style::Style;
use super::scope::{Meaning, Scope};
use super::special::Special;
use super::term::{Identifier, Term};
use super::tree::{Binding, Formals, Lambda, Tree, TreeId};
use super::{Expander, Result};
use crate::diagnostic::{Diagnostic, Span, counted};
use crate::names::Names;
use crate::primitive::Primitive;
use crate::program::VariableId;
use crate::symbol::Symbol;
use crate::value::Value;

#[derive(Default)]
pub struct Records {
    types: Vec<RecordType>,
    tags: Names,
    /// Patterns name a type by its constructor.
    by_constructor: FxHashMap<Meaning, RecordId>,
}

struct RecordType {
    name: Symbol,
    tag: Symbol,
    style: Style,
    /// The variable that holds its seal, if it has one.
    seal: Option<VariableId>,
    fields: Vec<Symbol>,
    extensions: Vec<RecordId>,
    /// Whether it has a constructor. Only the extensions of one that has none have records.
    is_concrete: bool,
    /// The names that its definition binds.
    names: Vec<Symbol>,
}

/// The names that the definition of a record type binds.
pub struct RecordDefinition<'a> {
    pub record: RecordId,
    /// The type's own name, unless that is the constructor's too.
    pub name: Option<Identifier>,
    /// The variable that must be bound to a new seal.
    pub seal: Option<VariableId>,
    pub procedures: Vec<(Term<'a>, RecordProcedure)>,
}

impl Records {
    pub fn tag(&self, record: RecordId) -> Symbol {
        self.types[record.index()].tag
    }

    pub fn tags(&self) -> impl Iterator<Item = Symbol> {
        self.types.iter().map(|it| Symbol::new(it.tag.as_str()))
    }

    pub fn seal(&self, record: RecordId) -> Option<VariableId> {
        self.types[record.index()].seal
    }

    pub fn names(&self, record: RecordId) -> &[Symbol] {
        &self.types[record.index()].names
    }

    /// The tag and the number of slots of each kind of vector that is a record of this type.
    pub fn layouts(&self, record: RecordId) -> Vec<(Symbol, usize)> {
        let (mut layouts, mut unvisited) = (Vec::new(), vec![record]);
        while let Some(next) = unvisited.pop() {
            let next = &self.types[next.index()];
            layouts.extend(
                next.is_concrete.then_some((next.tag, 1 + next.fields.len() + usize::from(next.seal.is_some()))),
            );
            unvisited.extend(next.extensions.iter().rev());
        }
        layouts
    }
}

impl<'a> Expander<'a> {
    /// `(%define-record (STYLE ...) NAME PARENT CONSTRUCTOR PREDICATE (FIELD ACCESSOR MUTATOR) ...)`. What is not wanted is `#f`. A
    /// NAME in parentheses is not bound. CONSTRUCTOR is a name, which takes all fields, or `(NAME FIELD ...)`.
    pub(super) fn record_definition(
        &mut self,
        operands: &[Term<'a>],
        span: Span,
        scope: &Scope,
    ) -> Result<RecordDefinition<'a>> {
        let malformed = |span| {
            Diagnostic::input(span, "malformed definition of a record type")
                .help("write (define-record-type NAME (CONSTRUCTOR FIELD ...) PREDICATE (FIELD ACCESSOR) ...)")
        };
        let [style, name, parent, constructor, predicate, specifications @ ..] = operands else {
            return Err(malformed(span));
        };
        let parent = if parent.is_false() { None } else { Some(self.record_type(parent, scope)?) };
        let mut fields = parent.map_or_else(Vec::new, |parent| self.records.types[parent.index()].fields.clone());
        self.spend(fields.len(), span)?;
        let (mut unset, mut accessors) = (FxHashMap::default(), Vec::new());
        for specification in specifications {
            let parts = specification.list().unwrap_or_else(|| vec![specification]);
            let (field, procedures) =
                parts.split_first().filter(|_| parts.len() <= 3).ok_or_else(|| malformed(specification.span))?;
            let kinds = [RecordProcedure::Accessor(fields.len()), RecordProcedure::Mutator(fields.len())];
            accessors.extend(procedures.iter().copied().zip(kinds));
            unset.insert(field.name()?, fields.len());
            fields.push(field.name()?.symbol);
        }
        let mut position = |field: Term<'a>| {
            let name = field.name()?;
            unset
                .remove(&name)
                .ok_or_else(|| Diagnostic::input(field.span, format!("no further field is called `{}`", name.symbol)))
        };
        let (constructor, given) = match constructor.pair() {
            Some((name, given)) => (name, given.items().map(&mut position).collect::<Result<_>>()?),
            None => (*constructor, (0..fields.len()).collect()),
        };
        let mut procedures =
            vec![(constructor, RecordProcedure::Constructor(given)), (*predicate, RecordProcedure::Predicate)];
        procedures.extend(accessors);
        procedures.retain(|(name, _)| !name.is_false());

        let (record, own_name) = (RecordId::new(self.records.types.len()), name.items().next().unwrap_or(name).name()?);
        let names = procedures.iter().map(|(name, _)| Ok(name.name()?.symbol)).chain([Ok(own_name.symbol)]);
        let names = names.collect::<Result<_>>()?;
        let words: Vec<_> = style.items().filter_map(|word| Some(word.identifier()?.symbol.as_str())).collect();
        let inherited = parent.map(|parent| &self.records.types[parent.index()]).map(|it| (it.style, it.seal));
        let style = Style::new(|name| self.speaks(scope.module, name), &words, inherited.map(|(style, _)| style));
        let tag = style.tag(self.records.tags.fresh(own_name.symbol), own_name.symbol, &fields);
        let old_seal = inherited.and_then(|(_, seal)| seal);
        let seal = (old_seal.is_none() && style.is_generative && scope.depth > 0).then(|| self.temporary("seal", span));
        let is_concrete = !constructor.is_false();
        self.records.types.push(RecordType {
            name: own_name.symbol,
            tag,
            style,
            seal: old_seal.or(seal),
            fields,
            extensions: Vec::new(),
            is_concrete,
            names,
        });
        parent.into_iter().for_each(|parent| self.records.types[parent.index()].extensions.push(record));
        let name =
            name.identifier().filter(|name| procedures.iter().all(|(other, _)| other.identifier() != Some(*name)));
        Ok(RecordDefinition { record, name, seal, procedures })
    }

    /// Lets the constructor name the type, once the names of `definition` are bound in `scope`.
    pub(super) fn register(&mut self, definition: &RecordDefinition<'a>, scope: &Scope) {
        if let Some((name, RecordProcedure::Constructor(_))) = definition.procedures.first()
            && let Some(meaning) = self.meaning(name, scope)
        {
            self.records.by_constructor.insert(meaning, definition.record);
        }
    }

    /// The type that a name stands for, or that `(TYPE NAME)` does: the extension of TYPE that is called NAME.
    pub(super) fn record_type(&mut self, term: Term<'a>, scope: &Scope) -> Result<RecordId> {
        if let Some(&[parent, name]) =
            term.list().as_deref().filter(|parts| parts.iter().all(|it| it.identifier().is_some()))
        {
            let (parent, symbol) = (self.record_type(parent, scope)?, name.name()?.symbol);
            let types = &self.records.types;
            let found = types[parent.index()].extensions.iter().find(|it| types[it.index()].name == symbol);
            return found
                .copied()
                .ok_or_else(|| self.complaint(name, format!("`{symbol}` is no variant of this type")));
        }
        let found = match self.meaning(term, scope) {
            Some(Meaning::Record(record)) => Some(record),
            other => other.and_then(|meaning| self.records.by_constructor.get(&meaning).copied()),
        };
        found.ok_or_else(|| self.complaint(term, format!("`{}` is no record type", term.spelling().unwrap_or("this"))))
    }

    pub(super) fn record_procedure(&mut self, record: RecordId, procedure: &RecordProcedure) -> TreeId {
        let span = Span::NONE;
        let (variables, body) = match *procedure {
            RecordProcedure::Constructor(ref given) => {
                let mut slots = vec![None; self.records.types[record.index()].fields.len()];
                let parameter =
                    |field: &usize| *slots[*field].insert(self.temporary(&format!("field-{}", field + 1), span));
                let parameters = given.iter().map(parameter).collect();
                let slot =
                    |slot: Option<_>| self.tree(slot.map_or(Tree::Constant(Value::Unspecified), Tree::Variable), span);
                let fields = slots.into_iter().map(slot).collect();
                (parameters, self.construct(record, fields, span))
            }
            RecordProcedure::Seal => {
                let parts = [(); 2].map(|()| self.constant(false.into(), span));
                return self.primitive(Primitive::Cons, &parts, span);
            }
            RecordProcedure::Predicate => {
                let variable = self.temporary("record", span);
                (vec![variable], self.tree(Tree::IsRecord { record, variable, is_thorough: true }, span))
            }
            RecordProcedure::Accessor(field) => {
                let variable = self.temporary("record", span);
                let value = self.field(variable, field, span);
                (vec![variable], self.checked(record, variable, value, span))
            }
            RecordProcedure::Mutator(field) => {
                let variables = ["record", "value"].map(|name| self.temporary(name, span));
                let [whole, value] = variables.map(|variable| self.tree(Tree::Variable(variable), span));
                let index = self.constant((field + 1).into(), span);
                let change = self.primitive(Primitive::VectorSet, &[whole, index, value], span);
                self.facts.writes_records = true;
                (variables.into(), self.checked(record, variables[0], change, span))
            }
        };
        let formals = Formals { variables, rest: false };
        self.tree(Tree::Lambda(Lambda { formals, body, span, is_record_procedure: true }), span)
    }

    /// The expressions that patterns and the library's own types are made of.
    pub(super) fn record_form(
        &mut self,
        special: Special,
        operands: &[Term<'a>],
        span: Span,
        scope: &Scope,
    ) -> Result<TreeId> {
        let variable = |this: &mut Self, term| match this.meaning(term, scope) {
            Some(Meaning::Variable(variable)) => Ok(variable),
            _ => Err(special.malformed(span)),
        };
        match (special, operands) {
            (Special::RecordTag, [_, _, ..]) => {
                let words: Option<Vec<_>> = operands.iter().map(|word| word.text()).collect();
                let tag = Value::Symbol(Symbol::from_words(&words.ok_or_else(|| special.malformed(span))?));
                // In a residual program, `vector?` and `equal?` already mean the primitives.
                if self.is_built_in(scope.module) {
                    self.note_features(&tag, false);
                }
                Ok(self.constant(tag, span))
            }
            (Special::IsRecord, [name, parts, value]) => {
                let (record, variable) = (self.record_type(name, scope)?, variable(self, value)?);
                let RecordType { name, fields, .. } = &self.records.types[record.index()];
                if parts.length() > fields.len() {
                    return Err(Diagnostic::input(
                        span,
                        format!("`{name}` has only {}", counted(fields.len(), "field")),
                    ));
                }
                Ok(self.tree(Tree::IsRecord { record, variable, is_thorough: true }, span))
            }
            (Special::RecordField, [earlier, value]) => {
                variable(self, value).map(|it| self.field(it, earlier.length(), span))
            }
            (Special::RecordCopy, [name, original, changes @ ..]) => {
                let (record, variable) = (self.record_type(name, scope)?, variable(self, original)?);
                let names = self.records.types[record.index()].fields.clone();
                let mut fields: Vec<_> = (0..names.len()).map(|field| self.field(variable, field, span)).collect();
                let mut bindings = Vec::new();
                for (field, value) in super::binding::pairs(special, self.terms.list(changes, span))? {
                    let symbol = field.name()?.symbol;
                    let position = names.iter().rposition(|name| *name == symbol);
                    let position =
                        position.ok_or_else(|| self.complaint(field, format!("no field is called `{symbol}`")))?;
                    let (value, new) = (self.expression(value, scope), self.temporary(symbol.as_str(), field.span));
                    bindings.push(Binding { formals: Some(Formals::one(new)), value });
                    fields[position] = self.tree(Tree::Variable(new), span);
                }
                let result = self.construct(record, fields, span);
                let copy = self.tree(Tree::Block { bindings, result, is_recursive: false }, span);
                Ok(self.checked(record, variable, copy, span))
            }
            _ => Err(special.malformed(span)),
        }
    }

    fn construct(&mut self, record: RecordId, fields: Vec<TreeId>, span: Span) -> TreeId {
        let tag = Value::Symbol(self.records.tag(record));
        self.note_features(&tag, false);
        let seal = self.records.seal(record).map(|seal| self.tree(Tree::Variable(seal), span));
        let slots: Vec<_> = [self.constant(tag, span)].into_iter().chain(fields).chain(seal).collect();
        self.primitive(Primitive::Vector, &slots, span)
    }

    fn field(&mut self, variable: VariableId, field: usize, span: Span) -> TreeId {
        let operands = [self.tree(Tree::Variable(variable), span), self.constant((field + 1).into(), span)];
        self.primitive(Primitive::VectorRef, &operands, span)
    }

    /// `then`, if `variable` holds a record of the type, and else an error.
    fn checked(&mut self, record: RecordId, variable: VariableId, then: TreeId, span: Span) -> TreeId {
        let test = self.tree(Tree::IsRecord { record, variable, is_thorough: false }, span);
        let name = Value::Symbol(self.records.types[record.index()].name);
        let words = [Value::symbol("%type"), Value::string("expected a record of type".chars()), name];
        let words = words.map(|word| self.constant(word, span));
        let failure = self.primitive(Primitive::Error, &words, span);
        self.tree(Tree::If([test, then, failure]), span)
    }
}
