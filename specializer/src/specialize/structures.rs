//! Primitives on values that are known in part. `analysis::flow::rules` says the same about points.

use std::rc::Rc;

use anchormix_language::deep;
use anchormix_language::primitive::{Fault, Primitive};
use anchormix_language::program::{ExprId, FunctionId};
use anchormix_language::value::{Items, Value};

use super::evaluate::{Context, Exits, Step};
use super::values::Symbolic;
use super::{Attempt, Specializer};
use crate::analysis::Mode;
use crate::analysis::flow::Constructor;
use crate::residual::{End, Operation, Operator};

/// A longer static list stays a constant if nothing is gained by taking it apart.
const SHORT_LIST: usize = 32;

type Site = (FunctionId, ExprId);

impl Specializer<'_> {
    /// A primitive whose operands were a list, so that the analysis has followed none of them.
    pub(super) fn spread_primitive(
        &mut self,
        site: Site,
        primitive: Primitive,
        operands: &[Symbolic],
        context: Context,
    ) -> Attempt<Step> {
        if !primitive.definition().arity.contains(&operands.len()) {
            return Ok(self.raise(site, &format!("{}: wrong number of arguments", primitive.name())));
        }
        match self.on_static(site, primitive, operands)? {
            Some(step) => Ok(step),
            None => self.residualize(Operator::Primitive(primitive), operands, context),
        }
    }

    pub(super) fn primitive(
        &mut self,
        site: Site,
        primitive: Primitive,
        operands: &[Symbolic],
        context: Context,
    ) -> Attempt<Step> {
        if primitive == Primitive::Error {
            return self.fail(primitive, operands);
        }
        if self.must_be_new(site, primitive) {
            return self.residualize(Operator::Primitive(primitive), operands, context);
        }
        if let Some(step) = self.on_static(site, primitive, operands)? {
            return Ok(step);
        }
        let step = if self.analysis.division.mode == Mode::Classic {
            None
        } else {
            self.on_partial(site, primitive, operands)?
        };
        step.map_or_else(|| self.residualize(Operator::Primitive(primitive), operands, context), Ok)
    }

    /// Whether this builds an object that `eq?` may have to tell from an equal one, so that it cannot be a constant.
    fn must_be_new(&self, site: Site, primitive: Primitive) -> bool {
        primitive.builds_an_object()
            && self.flow.compares_objects()
            && self.flow.is_dynamic(self.flow.at(site.0, site.1))
    }

    /// Ends the current branch with an operation that fails.
    fn fail(&mut self, primitive: Primitive, operands: &[Symbolic]) -> Attempt<Step> {
        let operation = Operation::primitive(primitive, self.lift_all(operands)?);
        self.builder.end(End::Fail(operation));
        Ok(Step::Done(Exits::new()))
    }

    fn on_static(&mut self, site: Site, primitive: Primitive, operands: &[Symbolic]) -> Attempt<Option<Step>> {
        let values =
            operands.iter().map(|operand| operand.known().cloned()).collect::<Option<smallvec::SmallVec<[_; 3]>>>();
        let Some(values) = values else { return Ok(None) };
        let point = self.flow.at(site.0, site.1);
        if values.iter().any(|value| matches!(value, Value::Flonum(_))) && self.counter_tests.contains(&site) {
            return Err(self.unknowable(&[point]));
        }
        match primitive.apply(&values, &mut self.meter) {
            Ok(value) => Ok(Some(self.value(Symbolic::Static(value)))),
            Err(Fault::Raised(_)) => self.fail(primitive, operands).map(Some),
            Err(Fault::Unsupported(_)) if self.flow.is_dynamic(point) => Ok(None),
            Err(Fault::Unsupported(_)) => Err(self.unknowable(&[point])),
            Err(fault) => Err(self.stopped(&fault, self.program[site.0].span_of(site.1), &[site.0])),
        }
    }

    fn on_partial(&mut self, site: Site, primitive: Primitive, operands: &[Symbolic]) -> Attempt<Option<Step>> {
        use Primitive::*;
        let is_dynamic = self.flow.is_dynamic(self.flow.at(site.0, site.1));
        let result = match (primitive, operands) {
            // Built at once, it keeps its identity.
            (Cons | Vector, _) if is_dynamic => return Ok(None),
            (Cons | Vector | Values, _) => {
                Some(Symbolic::structure(Constructor::of(primitive), operands.iter().cloned(), true))
            }
            (Eq | Eqv | Equal, [a, b]) => match self.same(site, primitive, a, b)? {
                Some(same) => Some(Symbolic::Static(same.into())),
                None => return Ok(None),
            },
            (Memq | Memv | Member | Assq | Assv | Assoc, [key, list]) => {
                let is_long = is_dynamic && list.known().is_some_and(|list| list.pairs().nth(SHORT_LIST).is_some());
                return if is_long { Ok(None) } else { self.search(site, primitive, key, list.clone()).map(Some) };
            }
            (MakeList | MakeVector, [Symbolic::Static(count), fill]) if !is_dynamic => {
                let blank = [Symbolic::Static(count.clone()), Symbolic::Static(Value::Null)];
                match (self.on_static(site, primitive, &blank)?, count) {
                    (Some(Step::Done(exits)), Value::Fixnum(count)) if !exits.is_empty() => {
                        Some(sequence(primitive == MakeVector, vec![fill.clone(); *count as usize]))
                    }
                    (failure, _) => return Ok(failure),
                }
            }
            (_, [Symbolic::Dynamic(_), ..]) => return Ok(None),
            (_, [Symbolic::Partial(structure)]) if primitive.is_type_test() => {
                let specimen = structure.constructor.build(vec![Value::Null; 2]);
                let specimen = specimen.unwrap_or_else(|| Value::Closure(Rc::new((site.0, Items(Vec::new())))));
                return self.on_static(site, primitive, &[Symbolic::Static(specimen)]);
            }
            (Car | Cdr, [pair]) => pair.uncons().map(|(car, cdr)| if primitive == Car { car } else { cdr }),
            (VectorRef | VectorLength | VectorToList, [vector, ..])
                if vector.constructor() != Some(Constructor::Vector) =>
            {
                None
            }
            (VectorLength, [Symbolic::Partial(vector)]) => Some(Symbolic::Static(vector.fields.len().into())),
            (VectorToList, [vector]) => Some(sequence(false, vector.fields().into_vec())),
            (VectorRef, [vector, Symbolic::Static(index)]) => count(index).and_then(|index| vector.field(index)),
            (ListRef | ListTail, [list, Symbolic::Static(index)]) => {
                let Some(index) = count(index) else { return Ok(Some(self.raise(site, "expected an index"))) };
                let tails = std::iter::successors(Some(list.clone()), |list| Some(list.uncons()?.1));
                let (steps, tail) = tails.take(index.saturating_add(1)).enumerate().last().unwrap_or((0, list.clone()));
                self.spend(steps, site.0)?;
                match (tail.is_dynamic() && (steps < index || primitive == ListRef), steps == index) {
                    (true, _) => return Ok(None),
                    (_, reached) => if primitive == ListRef { tail.uncons().map(|pair| pair.0) } else { Some(tail) }
                        .filter(|_| reached),
                }
            }
            (IsList | Length | Reverse | ListToVector | Append, [list, ..]) => {
                let (mut elements, end) = list.spine();
                self.spend(elements.len(), site.0)?;
                if end.is_dynamic() || (is_dynamic && list.known().is_some() && elements.len() > SHORT_LIST) {
                    return Ok(None);
                }
                match primitive {
                    IsList => Some(Symbolic::Static(end.is_null().into())),
                    _ if !end.is_null() => None,
                    Length => Some(Symbolic::Static(elements.len().into())),
                    Append => Some(Symbolic::list_onto(elements.into_iter(), operands[1].clone())),
                    _ => {
                        if primitive == Reverse {
                            elements.reverse();
                        }
                        Some(sequence(primitive == ListToVector, elements))
                    }
                }
            }
            _ => return Ok(None),
        };
        Ok(Some(match result {
            Some(value) => self.value(value),
            None => self.raise(site, &format!("{}: wrong type of argument, or no such element", primitive.name())),
        }))
    }

    /// The outcome of a comparison, if it is known.
    fn same(&mut self, site: Site, primitive: Primitive, a: &Symbolic, b: &Symbolic) -> Attempt<Option<bool>> {
        let is_original = |value: &Symbolic| matches!(value, Symbolic::Partial(structure) if structure.is_original);
        let fault = match (a, b) {
            (Symbolic::Static(a), Symbolic::Static(b)) => {
                match primitive.apply(&[a.clone(), b.clone()], &mut self.meter) {
                    Ok(same) => return Ok(Some(same.is_true())),
                    Err(fault) => fault,
                }
            }
            (Symbolic::Dynamic(_), other) | (other, Symbolic::Dynamic(_)) => {
                if let Some(value) = other.known().filter(|value| value.is_compound() && primitive != Primitive::Equal)
                {
                    let shape = self.shapes.of_value(value);
                    self.identities.compared.push((shape, self.program[site.0].span_of(site.1)));
                    *self.identities.lifted.entry(shape).or_default() -= 1;
                }
                return Ok(None);
            }
            (Symbolic::Partial(a), Symbolic::Partial(b)) if Rc::ptr_eq(a, b) => return Ok(Some(true)),
            _ if self.differ(a, b, &mut 1000) => return Ok(Some(false)),
            _ if matches!(a.constructor(), Some(Constructor::Closure(_))) => match a.field(0) {
                Some(_) => Fault::Identity,
                None => return Ok(Some(true)),
            },
            _ if primitive == Primitive::Equal => return Ok(None),
            _ if (is_original(a) || a.known().is_some()) && (is_original(b) || b.known().is_some()) => {
                return Ok(Some(false));
            }
            _ => Fault::Identity,
        };
        Err(self.stopped(&fault, self.program[site.0].span_of(site.1), &[site.0]))
    }

    /// Whether two values are seen to be unequal within `effort` comparisons.
    fn differ(&self, a: &Symbolic, b: &Symbolic, effort: &mut usize) -> bool {
        let source = |value: &Symbolic| match value.constructor() {
            Some(Constructor::Closure(variant)) => Some(Constructor::Closure(self.analysis.origins[variant.index()])),
            other => other,
        };
        *effort = effort.saturating_sub(1);
        match (a, b) {
            (Symbolic::Static(a), Symbolic::Static(b)) => !a.equal(b),
            _ if *effort == 0 || a.is_dynamic() || b.is_dynamic() => false,
            _ if source(a) != source(b) => true,
            _ => {
                let (a, b) = (a.fields(), b.fields());
                a.len() != b.len() || deep(|| a.iter().zip(&b).any(|(a, b)| self.differ(a, b, effort)))
            }
        }
    }

    /// `memq`, `assq` and their kin, as the chain of comparisons that the user would have written.
    fn search(&mut self, site: Site, primitive: Primitive, key: &Symbolic, mut list: Symbolic) -> Attempt<Step> {
        use Primitive::*;
        let comparison = match primitive {
            Memq | Assq => Eq,
            Memv | Assv => Eqv,
            _ => Equal,
        };
        let mut exits = Exits::new();
        let last = loop {
            self.spend(1, site.0)?;
            let first = list.uncons().and_then(|(element, rest)| match primitive {
                Memq | Memv | Member => Some((element, list.clone(), rest)),
                _ => Some((element.uncons()?.0, element, rest)),
            });
            let Some((compared, found, rest)) = first else {
                break match list.uncons().map_or(list.clone(), |pair| pair.0) {
                    Symbolic::Dynamic(_) => {
                        self.residualize(Operator::Primitive(primitive), &[key.clone(), list], Context::Operand)?
                    }
                    _ if list.is_null() => self.value(Symbolic::Static(false.into())),
                    _ => self.raise(site, &format!("{}: wrong type of argument", primitive.name())),
                };
            };
            match self.same(site, comparison, key, &compared)? {
                Some(true) => break self.value(found),
                Some(false) => {}
                None => {
                    let test = Operation::primitive(comparison, self.lift_all(&[key.clone(), compared])?);
                    let test = self.builder.compute(test);
                    let [then, otherwise] = self.builder.branch(test);
                    exits.push((then, found));
                    self.builder.block = otherwise;
                }
            }
            list = rest;
        };
        if let Step::Done(more) = last {
            exits.extend(more);
        }
        Ok(Step::Done(exits))
    }
}

fn count(value: &Value) -> Option<usize> {
    if let Value::Fixnum(n) = value { usize::try_from(*n).ok() } else { None }
}

fn sequence(is_vector: bool, elements: Vec<Symbolic>) -> Symbolic {
    if is_vector {
        Symbolic::structure(Constructor::Vector, elements, true)
    } else {
        Symbolic::list(elements.into_iter())
    }
}
