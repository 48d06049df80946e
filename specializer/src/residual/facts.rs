//! What is known about run-time values at a place: operations already done, and tests already passed.

use anchormix_language::primitive::{Meter, Primitive, SizeRule};
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Atom, Operation, Operator};
use crate::shapes::Shapes;

const TRUE: Atom = Atom::Constant(Shapes::TRUE);
const FALSE: Atom = Atom::Constant(Shapes::FALSE);

/// Each fact is the value of an operation. They are forgotten, newest first, when a branch is left.
#[derive(Default)]
pub struct Facts {
    values: FxHashMap<Operation, Atom>,
    /// Each fact with the one that it replaced.
    log: Vec<(Operation, Option<Atom>)>,
    /// The operation that computed a variable, where that can tell more later.
    definitions: FxHashMap<Atom, Operation>,
}

impl Facts {
    pub fn checkpoint(&self) -> usize {
        self.log.len()
    }

    pub fn roll_back(&mut self, checkpoint: usize) {
        for (operation, previous) in self.log.drain(checkpoint..).rev() {
            match previous {
                Some(value) => self.values.insert(operation, value),
                None => self.values.remove(&operation),
            };
        }
    }

    fn add(&mut self, operation: Operation, value: Atom) {
        let previous = self.values.insert(operation.clone(), value);
        self.log.push((operation, previous));
    }

    pub fn definition(&self, atom: Atom) -> Option<&Operation> {
        self.definitions.get(&atom)
    }

    /// The value of `operation`, if it need not be computed.
    pub fn value(&self, operation: &Operation, shapes: &mut Shapes) -> Option<Atom> {
        let Operator::Primitive(primitive) = operation.operator else { return None };
        let constant =
            |atom: &Atom| if let Atom::Constant(shape) = atom { shapes.value(*shape).cloned() } else { None };
        if let Some(arguments) = operation.operands.iter().map(constant).collect::<Option<SmallVec<[_; 2]>>>()
            && primitive.definition().size != SizeRule::Grows
            && let Ok(value) =
                primitive.apply(&arguments, &mut Meter { keeps_identity: false, ..Meter::new(1000, 100) })
        {
            return Some(Atom::Constant(shapes.of_value(&value)));
        }
        let built = operation.operands.first().and_then(|whole| self.definition(*whole));
        match (primitive, built.filter(|built| built.operator == Operator::Primitive(Primitive::Cons))) {
            (Primitive::Car | Primitive::Cdr, Some(pair)) => {
                Some(pair.operands[usize::from(primitive == Primitive::Cdr)])
            }
            (_, Some(_)) if primitive.is_type_test() => Some(if primitive == Primitive::IsPair { TRUE } else { FALSE }),
            _ => self.values.get(operation).copied(),
        }
    }

    /// The elements of `list`, if it is known to have just two.
    pub fn two_elements(&self, list: Atom, shapes: &mut Shapes) -> Option<[Atom; 2]> {
        let mut part = |selector, pair| self.value(&Operation::primitive(selector, [pair]), shapes);
        let rest = part(Primitive::Cdr, list)?;
        let (elements, end) = ([part(Primitive::Car, list)?, part(Primitive::Car, rest)?], part(Primitive::Cdr, rest)?);
        matches!(end, Atom::Constant(shape) if matches!(shapes.value(shape), Some(Value::Null))).then_some(elements)
    }

    /// Whether `test` is known to pass or to fail.
    pub fn truth(&self, test: Atom, shapes: &mut Shapes) -> Option<bool> {
        self.value(&Operation::primitive(Primitive::Not, [test]), shapes)
            .filter(|it| [TRUE, FALSE].contains(it))
            .map(|it| it == FALSE)
    }

    pub fn is_boolean(&self, atom: Atom) -> bool {
        matches!(self.definition(atom).map(|it| it.operator), Some(Operator::Primitive(primitive)) if primitive.is_predicate())
    }

    /// Notes the outcome of a test.
    pub fn assume(&mut self, test: Atom, passed: bool) {
        self.add(Operation::primitive(Primitive::Not, [test]), if passed { FALSE } else { TRUE });
        if let Some(operation) = self.definition(test).filter(|_| self.is_boolean(test)).cloned() {
            self.add(operation, if passed { TRUE } else { FALSE });
        }
    }

    /// Whether `operation` cannot fail here.
    pub fn is_safe(&self, operation: &Operation, shapes: &mut Shapes) -> bool {
        let mut passes = |test, atom: &Atom| self.value(&Operation::primitive(test, [*atom]), shapes) == Some(TRUE);
        operation.is_total()
            || domain(operation).is_some_and(|test| operation.operands.iter().all(|atom| passes(test, atom)))
    }

    /// Notes that `operation` has returned `value`.
    pub fn learn(&mut self, operation: &Operation, value: Atom) {
        if let Some(test) = domain(operation) {
            let result = (test == Primitive::IsNumber
                && !matches!(operation.operator, Operator::Primitive(it) if it.is_predicate()))
            .then_some(&value);
            for atom in operation.operands.iter().chain(result).filter(|atom| matches!(atom, Atom::Variable(_))) {
                self.add(Operation::primitive(test, [*atom]), TRUE);
            }
        }
        let tells_more = match operation.operator {
            Operator::Primitive(primitive) => {
                if primitive.definition().size != SizeRule::Grows {
                    self.add(operation.clone(), value);
                }
                primitive == Primitive::Cons || primitive.is_predicate()
            }
            other => matches!(other, Operator::Closure(_)),
        };
        if tells_more {
            self.definitions.insert(value, operation.clone());
        }
    }
}

/// The test that all operands pass exactly when `operation` returns.
fn domain(operation: &Operation) -> Option<Primitive> {
    use Primitive::*;
    match operation.operator {
        Operator::Primitive(Car | Cdr) => Some(IsPair),
        Operator::Primitive(Add | Subtract | Multiply | NumberEqual | Less | Greater | AtMost | AtLeast | IsZero)
            // Some systems do not check a lone operand.
            if operation.operands.len() > 1 || operation.operator == Operator::Primitive(IsZero) => Some(IsNumber),
        _ => None,
    }
}
