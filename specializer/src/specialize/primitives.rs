//! Primitives on values that are known, wholly or in part. `analysis::flow::rules` says the same about points.
//!
//! On known operands a primitive is applied. On a skeleton it is done as far as that reaches: `(length (list x y))` is 2,
//! whatever `x` and `y` are. What would fail becomes code that fails, since the run may never get there.

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::{Fault, Primitive, Type};
use anchormix_language::program::{ExprId, FunctionId, VariableId};
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::budget::Budget;
use super::dispatch::Purpose;
use super::emitter::Emitter;
use super::identity::{self, Sameness};
use super::state::Contents;
use super::values::{Exits, Symbolic, Symbolics};
use super::{Abort, Attempt};
use crate::residual::{Atom, Operation};
use crate::two_level::{self, Allowance, Holding, Point};

/// A longer static list is searched at run time if nothing is gained by taking it apart.
const SHORT_LIST: usize = 32;
/// A stored vector costs nothing for the slots that are not written, up to this length.
const MOST_STORED: usize = 1 << 28;

/// How far a primitive could be done.
pub enum Outcome {
    Done(Exits),
    /// It needs more than is known. It gives what it gives for these operands, and to know that variable would help.
    Unknown(Symbolics, Option<(VariableId, Purpose)>),
    /// Its operands are known, and yet only the run can tell.
    Postponed(Allowance),
}

/// One application of a primitive.
pub struct Application<'e, 'a> {
    pub emitter: &'e mut Emitter<'a>,
    pub budget: &'e mut Budget<'a>,
    pub site: (FunctionId, ExprId),
    pub primitive: Primitive,
}

impl Application<'_, '_> {
    pub(super) fn marks(&self) -> two_level::Operation {
        *self.emitter.program.function(self.site.0).at(self.site.1)
    }

    pub(super) fn operand_point(&self, index: usize) -> Point {
        let (program, (function, id)) = (self.emitter.program, self.site);
        program.function(function).at(program.code[function][id].parts()[index]).point
    }

    /// Whether what it makes may be told from an equal constant.
    pub(super) fn must_be_new(&self) -> bool {
        self.marks().is_identified && !self.emitter.runs_once && !self.makes_mutable()
    }

    pub(super) fn done(&self, value: Symbolic) -> Attempt<Outcome> {
        Ok(Outcome::Done(self.emitter.exit(self.emitter.code.resolve(value))))
    }

    pub(super) fn truth(&self, truth: bool) -> Attempt<Outcome> {
        self.done(Symbolic::Static(truth.into()))
    }

    pub(super) fn failed(&mut self) -> Attempt<Outcome> {
        let message = format!("{}: wrong type of argument, or no such element", self.primitive.name());
        Ok(Outcome::Done(self.emitter.raise(self.emitter.program.code[self.site.0].name, &message)))
    }

    fn done_or_failed(&mut self, value: Option<Symbolic>) -> Attempt<Outcome> {
        match value {
            Some(value) => self.done(value),
            None => self.failed(),
        }
    }

    /// It needs the outermost layer of `unknown`, which is one of `operands`.
    pub(super) fn needs(&self, unknown: Atom, purpose: Purpose, operands: &[Symbolic]) -> Attempt<Outcome> {
        let wanted = match unknown {
            Atom::Variable(variable) if !self.emitter.fact(unknown).is_opened => Some((variable, purpose)),
            _ => None,
        };
        Ok(Outcome::Unknown(operands.into(), wanted))
    }

    pub(super) fn inspects(&self, unknown: Atom, operands: &[Symbolic]) -> Attempt<Outcome> {
        let is_data = self.emitter.program.place(self.operand_point(0)).is_data;
        self.needs(unknown, if is_data { Purpose::Data } else { Purpose::Code }, operands)
    }

    pub fn perform(&mut self, operands: &[Symbolic]) -> Attempt<Outcome> {
        use Primitive::*;
        let (primitive, marks) = (self.primitive, self.marks());
        if self.emitter.program.state.is_some()
            && let Some(outcome) = self.on_state(operands)?
        {
            return Ok(outcome);
        }
        let (must_be_new, holding) = (self.must_be_new(), self.emitter.program.place(marks.point).holding);
        let builds =
            holding != Holding::Plain && !matches!(primitive.definition().result, Type::String | Type::Bytevector);
        match (primitive, operands) {
            (Values, [only]) => return self.done(only.clone()),
            (Cons | Vector | Values, _) => {
                let fields = operands.iter().cloned();
                let value =
                    self.emitter.structure(Constructor::of(primitive), fields, marks.point, marks.is_identified)?;
                return self.done(value);
            }
            (Same, [copy, Symbolic::Dynamic(original)]) => {
                let copy = identity::as_copy(copy, *original, self.emitter, &mut FxHashMap::default())?;
                return copy.map_or(Err(Abort::postponing(self.site, Allowance::Identity)), |copy| self.done(copy));
            }
            _ => {}
        }
        if !must_be_new
            && !builds
            && let Some(values) = operands.iter().map(|it| it.known().cloned()).collect::<Option<SmallVec<[_; 3]>>>()
        {
            return self.on_values(&values, operands);
        }
        match (primitive, operands) {
            (Eq | Eqv | Equal, [a, b]) => self.compare(a, b),
            (Memq | Memv | Member | Assq | Assv | Assoc, [key, list]) => self.search(key, list.clone()),
            (ListRef | ListTail, [list, index]) => self.index_list(list, index),
            (VectorRef, [vector, Symbolic::Dynamic(index)]) if !vector.is_dynamic() => {
                self.needs(*index, Purpose::Index, operands)
            }
            (Car | Cdr | VectorRef | VectorLength, [Symbolic::Dynamic(unknown), ..]) => {
                if self.emitter.fact(*unknown).is_atom { self.failed() } else { self.inspects(*unknown, operands) }
            }
            (_, [only]) if primitive.is_type_test() => self.test_type(only),
            (Car | Cdr, [pair]) => {
                let is_pair = pair.constructor() == Some(Constructor::Pair);
                let part = if is_pair { self.emitter.field(pair, usize::from(primitive == Cdr))? } else { None };
                self.done_or_failed(part)
            }
            (VectorRef | VectorLength | VectorToList, [vector, ..])
                if !vector.is_dynamic() && vector.constructor() != Some(Constructor::Vector) =>
            {
                self.failed()
            }
            (VectorLength, [Symbolic::Object(vector)]) => self.done(Symbolic::Static(vector.length().into())),
            (VectorRef, [vector, index]) => {
                let element = count(index).map(|index| self.emitter.field(vector, index)).transpose()?;
                self.done_or_failed(element.flatten())
            }
            (VectorToList, [vector]) if !vector.is_dynamic() => {
                self.budget.spend(vector.length(), self.site.0)?;
                let elements = self.emitter.fields(vector)?;
                self.sequence(false, elements.into_vec(), None)
            }
            (MakeList | MakeVector, [size @ Symbolic::Static(_), fill]) => self.repeat(size, fill),
            (IsList | Length | Reverse | ListToVector, [list]) => self.on_spine(list, None, operands),
            (Append, [list, tail]) => self.on_spine(list, Some(tail.clone()), operands),
            _ => self.on_contents(operands, must_be_new),
        }
    }

    /// A primitive that looks at all of its operands, and whose result has no part of them that has an identity.
    fn on_contents(&mut self, operands: &[Symbolic], must_be_new: bool) -> Attempt<Outcome> {
        let mut done = FxHashMap::default();
        match operands.iter().map(|it| self.emitter.contents(it, &mut done)).collect::<Attempt<Option<Vec<_>>>>()? {
            None => Ok(Outcome::Unknown(operands.into(), None)),
            Some(_) if must_be_new || (!done.is_empty() && self.primitive == Primitive::Append) => {
                Ok(Outcome::Postponed(Allowance::Identity))
            }
            Some(values) => self.budget.spend(done.len(), self.site.0).and_then(|()| self.on_values(&values, operands)),
        }
    }

    fn on_values(&mut self, values: &[Value], operands: &[Symbolic]) -> Attempt<Outcome> {
        let marks = self.marks();
        let disproves = |value: &Value| match value {
            Value::Flonum(_) => marks.bounds_a_counter || marks.takes_integers,
            Value::Ratio(_) => marks.takes_integers,
            _ => false,
        };
        if values.iter().any(disproves) {
            return Ok(Outcome::Postponed(Allowance::Unknowable));
        }
        match self.budget.apply(self.primitive, values, self.site) {
            Ok(value) => self.computed(value),
            Err(Fault::Raised(_)) => self.emitter.fail(self.primitive, operands).map(Outcome::Done),
            Err(fault @ (Fault::Steps | Fault::Size)) => Err(self.budget.overrun(&fault, self.site)),
            Err(_) => Ok(Outcome::Postponed(Allowance::Unknowable)),
        }
    }

    /// The primitive gives `value`, which it may have made.
    pub(super) fn computed(&mut self, value: Value) -> Attempt<Outcome> {
        let (constructor, elements) = match &value {
            Value::String(text) if self.makes_mutable() => {
                (Constructor::String, text.borrow().iter().map(|it| Symbolic::Static(Value::Character(*it))).collect())
            }
            Value::Bytevector(bytes) if self.makes_mutable() => (
                Constructor::Bytevector,
                bytes.borrow().iter().map(|it| Symbolic::Static(usize::from(*it).into())).collect(),
            ),
            _ => {
                if self.marks().is_identified {
                    self.emitter.skeletons.shapes.adopt(&value);
                }
                return self.done(Symbolic::Static(value));
            }
        };
        let elements: SmallVec<[Symbolic; 2]> = elements;
        let is_repeated =
            matches!(self.primitive, Primitive::MakeString | Primitive::MakeBytevector) && !elements.is_empty();
        self.allocated(
            constructor,
            if is_repeated {
                Contents::Repeated(elements[0].clone(), elements.len())
            } else {
                Contents::Listed(elements)
            },
        )
    }

    fn test_type(&mut self, operand: &Symbolic) -> Attempt<Outcome> {
        let Symbolic::Dynamic(unknown) = operand else {
            let kind = identity::type_of(operand);
            if kind == Type::Port && self.primitive.tested_type().is_none() {
                return self.test_port(operand);
            }
            return self.truth(self.primitive.tested_type() == Some(kind));
        };
        let fact = self.emitter.fact(*unknown);
        match self.primitive.tested_type() {
            Some(tested) if fact.kind != Type::Any => self.truth(tested == fact.kind),
            Some(Type::Pair | Type::Vector | Type::Procedure) if fact.is_atom => self.truth(false),
            None if self.primitive == Primitive::Not && ![Type::Any, Type::Boolean].contains(&fact.kind) => {
                self.truth(false)
            }
            None if self.primitive == Primitive::Not => {
                Ok(Outcome::Unknown([operand.clone()].into_iter().collect(), None))
            }
            _ => self.inspects(*unknown, std::slice::from_ref(operand)),
        }
    }

    fn sameness(&mut self, comparison: Primitive, a: &Symbolic, b: &Symbolic) -> Attempt<Sameness> {
        if comparison != Primitive::Equal {
            return Ok(identity::identical(a, b, self.emitter)
                .map_or(Sameness::Depends([a.clone(), b.clone()]), Sameness::Decided));
        }
        let (sameness, work) = identity::equal(a, b, self.emitter)?;
        self.budget.spend(work, self.site.0).map(|()| sameness)
    }

    fn compare(&mut self, a: &Symbolic, b: &Symbolic) -> Attempt<Outcome> {
        match self.sameness(self.primitive, a, b)? {
            Sameness::Decided(same) => self.truth(same),
            Sameness::Depends(both) => match &both {
                // The types that can get there may settle it.
                [Symbolic::Dynamic(unknown), Symbolic::Static(_)]
                | [Symbolic::Static(_), Symbolic::Dynamic(unknown)]
                    if self.emitter.tracker.is_some() =>
                {
                    self.needs(*unknown, Purpose::Type, &both)
                }
                [a, b] => {
                    let is_known = match self.primitive {
                        Primitive::Equal => {
                            let mut seen = FxHashMap::default();
                            self.emitter.contents(a, &mut seen)?.is_some()
                                && self.emitter.contents(b, &mut seen)?.is_some()
                        }
                        _ => !a.is_dynamic() && !b.is_dynamic(),
                    };
                    Ok(if is_known {
                        Outcome::Postponed(Allowance::Identity)
                    } else {
                        Outcome::Unknown(both.into_iter().collect(), None)
                    })
                }
            },
        }
    }

    fn index_list(&mut self, list: &Symbolic, index: &Symbolic) -> Attempt<Outcome> {
        if let Symbolic::Dynamic(unknown) = index {
            let operands = [list.clone(), index.clone()];
            return if list.is_dynamic() {
                Ok(Outcome::Unknown(operands.into_iter().collect(), None))
            } else {
                self.needs(*unknown, Purpose::Index, &operands)
            };
        }
        let Some(mut left) = count(index) else { return self.failed() };
        let mut tail = list.clone();
        loop {
            self.budget.spend(1, self.site.0)?;
            tail = match (&tail, self.emitter.uncons(&tail)?) {
                _ if left == 0 && self.primitive == Primitive::ListTail => return self.done(tail),
                (Symbolic::Dynamic(unknown), _) => {
                    return self.inspects(*unknown, &[tail.clone(), Symbolic::Static(left.into())]);
                }
                (_, None) => return self.failed(),
                (_, Some((first, _))) if left == 0 => return self.done(first),
                (_, Some((_, rest))) => self.emitter.code.resolve(rest),
            };
            left -= 1;
        }
    }

    fn repeat(&mut self, size: &Symbolic, fill: &Symbolic) -> Attempt<Outcome> {
        let Some(size) = count(size) else { return self.failed() };
        if self.primitive == Primitive::MakeVector && self.makes_mutable() && (1..=MOST_STORED).contains(&size) {
            return self.allocated(Constructor::Vector, Contents::Repeated(fill.clone(), size));
        }
        self.budget.allow_elements(size, self.site)?;
        self.sequence(self.primitive == Primitive::MakeVector, vec![fill.clone(); size], None)
    }

    fn on_spine(&mut self, list: &Symbolic, tail: Option<Symbolic>, operands: &[Symbolic]) -> Attempt<Outcome> {
        let (mut elements, end) = self.emitter.spine(list)?;
        self.budget.spend(elements.len(), self.site.0)?;
        let is_wasted =
            self.emitter.program.is_opaque(self.marks().point) && list.known().is_some() && elements.len() > SHORT_LIST;
        match self.primitive {
            _ if end.is_dynamic() => Ok(Outcome::Unknown(operands.into(), None)),
            _ if is_wasted => Ok(Outcome::Postponed(Allowance::Constant)),
            Primitive::IsList => self.truth(end.is_null()),
            _ if !end.is_null() => self.failed(),
            Primitive::Length => self.done(Symbolic::Static(elements.len().into())),
            other => {
                if other == Primitive::Reverse {
                    elements.reverse();
                }
                self.sequence(other == Primitive::ListToVector, elements, tail)
            }
        }
    }

    fn sequence(&mut self, is_vector: bool, elements: Vec<Symbolic>, tail: Option<Symbolic>) -> Attempt<Outcome> {
        let two_level::Operation { point, is_identified, .. } = self.marks();
        let value = match is_vector {
            true => self.emitter.structure(Constructor::Vector, elements, point, is_identified)?,
            false => self.emitter.list(
                elements.into_iter(),
                tail.unwrap_or(Symbolic::Static(Value::Null)),
                point,
                is_identified,
            )?,
        };
        self.done(value)
    }

    /// `memq`, `assq` and their kin, as the chain of comparisons that the user would have written.
    fn search(&mut self, key: &Symbolic, mut list: Symbolic) -> Attempt<Outcome> {
        use Primitive::*;
        let comparison = match self.primitive {
            Memq | Assq => Eq,
            Memv | Assv => Eqv,
            _ => Equal,
        };
        let is_long = list.known().is_some_and(|list| list.pairs().nth(SHORT_LIST).is_some());
        if is_long && self.emitter.program.is_opaque(self.marks().point) {
            return Ok(Outcome::Postponed(Allowance::Constant));
        }
        let mut exits = Exits::new();
        let last = loop {
            self.budget.spend(1, self.site.0)?;
            let first = match (self.emitter.uncons(&list)?, self.primitive) {
                (Some((element, rest)), Memq | Memv | Member) => Some((element, list.clone(), rest)),
                (Some((row, rest)), _) if row.constructor() == Some(Constructor::Pair) => {
                    self.emitter.field(&row, 0)?.map(|key| (key, row, rest))
                }
                _ => None,
            };
            let Some((compared, found, rest)) = first else { break self.search_on(key, list)? };
            match self.sameness(comparison, key, &compared)? {
                Sameness::Decided(true) => break self.emitter.exit(found),
                Sameness::Decided(false) => {}
                // The two-level program need not have foreseen that these closures exist at run time.
                Sameness::Depends(both)
                    if exits.is_empty() && both.iter().all(|it| identity::type_of(it) == Type::Procedure) =>
                {
                    return Ok(Outcome::Postponed(Allowance::Identity));
                }
                Sameness::Depends(both) => {
                    let test = Operation::primitive(comparison, self.emitter.lift_all(&both)?);
                    let test = self.emitter.compute(test);
                    let [then, otherwise] = self.emitter.branch(test)?;
                    exits.push((then, found));
                    self.emitter.code.block = otherwise;
                }
            }
            list = self.emitter.code.resolve(rest);
        };
        exits.extend(last);
        Ok(Outcome::Done(exits))
    }

    /// The end of a search, where `list` has no further known row.
    fn search_on(&mut self, key: &Symbolic, list: Symbolic) -> Attempt<Exits> {
        if self.emitter.uncons(&list)?.map_or(list.is_dynamic(), |(row, _)| row.is_dynamic()) {
            let search = Operation::primitive(self.primitive, self.emitter.lift_all(&[key.clone(), list])?);
            let found = self.emitter.compute(search);
            Ok(self.emitter.exit(Symbolic::Dynamic(found)))
        } else if list.is_null() {
            Ok(self.emitter.exit(Symbolic::Static(false.into())))
        } else {
            let message = format!("{}: wrong type of argument", self.primitive.name());
            Ok(self.emitter.raise(self.emitter.program.code[self.site.0].name, &message))
        }
    }
}

pub(super) fn count(value: &Symbolic) -> Option<usize> {
    if let Symbolic::Static(Value::Fixnum(n)) = value { usize::try_from(*n).ok() } else { None }
}
