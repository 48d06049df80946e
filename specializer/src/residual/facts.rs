//! What is known about run-time values at a place: operations already done, tests already passed, and types.

use anchormix_language::primitive::{Meter, Primitive, Store, Type};
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::effects::{Order, acts};
use super::memory::{Memory, Offset, Slot};
use super::{Atom, Effects, Operation, Operator};
use crate::constants::{Constant, Constants};

const TRUE: Atom = Atom::Constant(Constant::TRUE);
const FALSE: Atom = Atom::Constant(Constant::FALSE);

/// A vector, or any, and the base of an index into it.
type Indexed = (Option<Atom>, Option<Atom>);

/// A fact with the one that it replaced.
enum Change {
    Value(Operation, Option<Atom>),
    Type(Atom, Option<Type>),
    Indices(Indexed, Option<[i64; 2]>),
}

/// Facts are forgotten, newest first, when a branch is left.
pub struct Facts {
    effects: Effects,
    /// The value of each operation that has been done. A variable that is known to be a constant is a `Copy`.
    values: FxHashMap<Operation, Atom>,
    types: FxHashMap<Atom, Type>,
    /// The least and the greatest distance from a base that has been an index. Such a base is an exact integer.
    indices: FxHashMap<Indexed, [i64; 2]>,
    /// The variables that add a constant to another.
    offsets: FxHashMap<Atom, Offset>,
    /// This is not forgotten with a branch, since a write in it lasts.
    pub memory: Memory,
    log: Vec<Change>,
    /// The operation that computed a variable, where that can tell more later.
    definitions: FxHashMap<Atom, Operation>,
}

fn truth_of(passes: bool) -> Atom {
    if passes { TRUE } else { FALSE }
}

impl Facts {
    pub fn new(effects: Effects) -> Facts {
        let (values, types, indices, offsets, memory, definitions) = Default::default();
        Facts { effects, values, types, indices, offsets, memory, log: Vec::new(), definitions }
    }

    pub fn checkpoint(&self) -> usize {
        self.log.len()
    }

    pub fn roll_back(&mut self, checkpoint: usize) {
        for change in self.log.drain(checkpoint..).rev() {
            match change {
                Change::Value(operation, Some(value)) => drop(self.values.insert(operation, value)),
                Change::Value(operation, None) => drop(self.values.remove(&operation)),
                Change::Type(atom, Some(kind)) => drop(self.types.insert(atom, kind)),
                Change::Type(atom, None) => drop(self.types.remove(&atom)),
                Change::Indices(key, Some(range)) => drop(self.indices.insert(key, range)),
                Change::Indices(key, None) => drop(self.indices.remove(&key)),
            }
        }
    }

    fn add(&mut self, operation: Operation, value: Atom) {
        let previous = self.values.insert(operation.clone(), value);
        self.log.push(Change::Value(operation, previous));
    }

    fn add_type(&mut self, atom: Atom, kind: Type) {
        if kind != Type::Any && matches!(atom, Atom::Variable(_)) && self.types.get(&atom) != Some(&kind) {
            self.log.push(Change::Type(atom, self.types.insert(atom, kind)));
        }
    }

    pub fn definition(&self, atom: Atom) -> Option<&Operation> {
        self.definitions.get(&atom)
    }

    pub fn type_of(&self, atom: Atom, constants: &Constants) -> Type {
        match atom {
            Atom::Constant(constant) => Type::of(&constants[constant]),
            variable => self.types.get(&variable).copied().unwrap_or(Type::Any),
        }
    }

    /// The value of `operation`, if it need not be computed.
    pub fn value(&self, operation: &Operation, constants: &mut Constants) -> Option<Atom> {
        let built = operation.operands.first().and_then(|whole| self.definition(*whole));
        let found = match (operation.operator, built.map(|it| it.operator)) {
            (Operator::Copy, _) => Some(operation.operands[0]),
            (Operator::Primitive(Primitive::CellRef | Primitive::VectorRef), _) => {
                self.slot(operation, constants).and_then(|slot| self.memory.get(slot))
            }
            (Operator::Primitive(Primitive::Not), Some(Operator::Primitive(Primitive::Not))) => {
                built.map(|inner| inner.operands[0]).filter(|it| self.type_of(*it, constants) == Type::Boolean)
            }
            (
                Operator::Primitive(selector @ (Primitive::Car | Primitive::Cdr)),
                Some(Operator::Primitive(Primitive::Cons)),
            ) => built.map(|pair| pair.operands[usize::from(selector == Primitive::Cdr)]),
            (Operator::Primitive(primitive), _) if self.effects.is_repeatable(primitive) => self
                .by_types(primitive, &operation.operands, constants)
                .or_else(|| self.by_bounds(primitive, &operation.operands, constants))
                .or_else(|| self.folded(primitive, &operation.operands, constants)),
            _ => None,
        };
        found.or_else(|| self.values.get(operation).copied())
    }

    fn folded(&self, primitive: Primitive, operands: &[Atom], constants: &mut Constants) -> Option<Atom> {
        // Only a test is worth the look-up. Any other operation reads better with the variable's name.
        let is_test = primitive.is_predicate();
        let constant = |atom: &Atom| match atom {
            Atom::Constant(constant) => Some(constants[*constant].clone()),
            _ if is_test => match self.values.get(&Operation::new(Operator::Copy, [*atom]))? {
                Atom::Constant(constant) => Some(constants[*constant].clone()),
                Atom::Variable(_) => None,
            },
            _ => None,
        };
        let arguments = operands.iter().map(constant).collect::<Option<SmallVec<[_; 2]>>>()?;
        let value = primitive.apply(&arguments, &mut Meter::new(1000, 100)).ok()?;
        Some(Atom::Constant(constants.intern(&value)))
    }

    fn by_types(&self, primitive: Primitive, operands: &[Atom], constants: &Constants) -> Option<Atom> {
        let known = |index: usize| Some(self.type_of(operands[index], constants)).filter(|kind| *kind != Type::Any);
        match primitive {
            Primitive::Not => known(0).filter(|kind| *kind != Type::Boolean).map(|_| FALSE),
            Primitive::Eq | Primitive::Eqv | Primitive::Equal => (known(0)? != known(1)?).then_some(FALSE),
            _ => Some(truth_of(primitive.tested_type()? == known(0)?)),
        }
    }

    fn offset(&self, atom: Atom, constants: &Constants) -> Offset {
        match atom {
            Atom::Constant(it) if let Value::Fixnum(distance) = constants[it] => Offset { base: None, distance },
            _ => self.offsets.get(&atom).copied().unwrap_or(Offset { base: Some(atom), distance: 0 }),
        }
    }

    /// What `operation` gives, if it adds integers to a variable. That holds only if the variable is exact.
    fn sum(&self, operation: &Operation, constants: &Constants) -> Option<Offset> {
        let (sign, first, others) = match (operation.operator, &operation.operands[..]) {
            (Operator::Primitive(Primitive::Add), [first, others @ ..]) => (1, first, others),
            (Operator::Primitive(Primitive::Subtract), [first, others @ ..]) if !others.is_empty() => {
                (-1, first, others)
            }
            _ => return None,
        };
        others.iter().map(|it| self.offset(*it, constants)).try_fold(self.offset(*first, constants), |sum, next| {
            let distance = sum.distance.checked_add(next.distance.checked_mul(sign)?)?;
            next.base.is_none().then_some(Offset { distance, ..sum })
        })
    }

    /// `operation` as one step from its base, if it moves an index by constants.
    pub fn rebased(&self, operation: &Operation, constants: &mut Constants) -> Option<Operation> {
        let Offset { base, distance } = self.sum(operation, constants)?;
        let base = base.filter(|_| self.indices.contains_key(&(None, base)))?;
        let step = Atom::Constant(constants.intern(&Value::Fixnum(distance.checked_abs()?)));
        Some(match distance {
            0 => Operation::new(Operator::Copy, [base]),
            1.. => Operation::primitive(Primitive::Add, [base, step]),
            _ => Operation::primitive(Primitive::Subtract, [base, step]),
        })
    }

    /// The outcome of comparing an index with the length of a vector that has been seen to reach that far.
    fn by_bounds(&self, primitive: Primitive, operands: &[Atom], constants: &Constants) -> Option<Atom> {
        let (Primitive::NumberEqual | Primitive::Less | Primitive::AtLeast, &[index, length]) = (primitive, operands)
        else {
            return None;
        };
        let length = self.definition(length).filter(|it| it.operator.primitive() == Some(Primitive::VectorLength))?;
        let Offset { base, distance } = self.offset(index, constants);
        let [_, greatest] = self.indices.get(&(Some(length.operands[0]), base))?;
        (distance <= *greatest).then(|| truth_of(primitive == Primitive::Less))
    }

    /// What `operation` loads or stores.
    fn slot(&self, operation: &Operation, constants: &Constants) -> Option<Slot> {
        use Primitive::*;
        match (operation.operator.primitive()?, &operation.operands[..]) {
            (CellRef, &[object]) | (CellSet, &[object, _]) => Some(Slot { object, index: None }),
            (VectorRef, &[object, index]) | (VectorSet, &[object, index, _]) => {
                Some(Slot { object, index: Some(self.offset(index, constants)) })
            }
            _ => None,
        }
    }

    fn is_within_bounds(&self, Slot { object, index }: Slot) -> bool {
        let covers = |it: Offset| {
            self.indices.get(&(Some(object), it.base)).is_some_and(|[a, b]| (*a..=*b).contains(&it.distance))
        };
        index.is_some_and(covers)
    }

    /// The elements of `list`, if it is known to have just two.
    pub fn two_elements(&self, list: Atom, constants: &mut Constants) -> Option<[Atom; 2]> {
        let mut part = |selector, pair| self.value(&Operation::primitive(selector, [pair]), constants);
        let rest = part(Primitive::Cdr, list)?;
        let (elements, end) = ([part(Primitive::Car, list)?, part(Primitive::Car, rest)?], part(Primitive::Cdr, rest)?);
        (self.type_of(end, constants) == Type::Null).then_some(elements)
    }

    /// What passes just if `test` does, with no two `not`s around it.
    pub fn without_negations(&self, test: Atom) -> Atom {
        let negated = |atom| self.definition(atom).filter(|it| it.operator == Operator::Primitive(Primitive::Not));
        negated(test).and_then(|outer| negated(outer.operands[0])).map_or(test, |inner| inner.operands[0])
    }

    /// Whether `test` is known to pass or to fail.
    pub fn truth(&self, test: Atom, constants: &mut Constants) -> Option<bool> {
        let negation = self.value(&Operation::primitive(Primitive::Not, [test]), constants);
        negation.filter(|it| [TRUE, FALSE].contains(it)).map(|it| it == FALSE)
    }

    /// Notes the outcome of a test.
    pub fn assume(&mut self, mut test: Atom, mut passed: bool, constants: &Constants) {
        loop {
            self.add(Operation::primitive(Primitive::Not, [test]), truth_of(!passed));
            let Some(operation) =
                self.definition(test).filter(|_| self.type_of(test, constants) == Type::Boolean).cloned()
            else {
                return;
            };
            self.add(operation.clone(), truth_of(passed));
            match (operation.operator.primitive(), &operation.operands[..]) {
                (Some(Primitive::Not), &[operand]) => (test, passed) = (operand, !passed),
                (
                    Some(Primitive::Eq | Primitive::Eqv),
                    &[variable, constant @ Atom::Constant(_)] | &[constant @ Atom::Constant(_), variable],
                ) if passed => {
                    self.add(Operation::new(Operator::Copy, [variable]), constant);
                    return self.add_type(variable, self.type_of(constant, constants));
                }
                (Some(primitive), &[operand]) if passed => {
                    return self.add_type(operand, primitive.tested_type().unwrap_or(Type::Any));
                }
                _ => return,
            }
        }
    }

    /// Whether `operation` can neither fail, loop nor have an effect here.
    pub fn is_safe(&self, operation: &Operation, constants: &Constants) -> bool {
        match operation.operator {
            Operator::Primitive(primitive) | Operator::Kept(primitive) => {
                let types =
                    || operation.operands.iter().map(|it| self.type_of(*it, constants)).collect::<SmallVec<[_; 4]>>();
                let is_total = !primitive.definition().can_fail
                    || primitive.is_total_on(&types())
                    || self.slot(operation, constants).is_some_and(|slot| self.is_within_bounds(slot));
                is_total && self.effects.order(operation.operator, true) < Order::Active
            }
            Operator::Spread(_) | Operator::Call(_) | Operator::Apply { .. } | Operator::Nested(_) => false,
            _ => true,
        }
    }

    /// Notes what `operation` may change.
    pub fn undergo(&mut self, operation: &Operation, constants: &Constants) {
        match (self.slot(operation, constants), operation.operator.primitive()) {
            _ if self.effects.order(operation.operator, true) < Order::Active => {}
            (Some(slot), _) => self.memory.write(slot, operation.operands[operation.operands.len() - 1]),
            (_, primitive) => self.memory.undergo(primitive),
        }
    }

    fn learn_access(&mut self, operation: &Operation, value: Atom, constants: &Constants) {
        if let (Some(Primitive::Cell), &[first]) = (operation.operator.primitive(), &operation.operands[..]) {
            self.memory.note(Slot { object: value, index: None }, first);
        }
        let Some(slot) = self.slot(operation, constants) else { return };
        if matches!(operation.operator.primitive(), Some(Primitive::CellRef | Primitive::VectorRef)) {
            self.memory.note(slot, value);
        }
        let Some(Offset { base, distance }) = slot.index else { return };
        for key in [(Some(slot.object), base), (None, base)] {
            let [least, greatest] = self.indices.get(&key).copied().unwrap_or([distance; 2]);
            self.log
                .push(Change::Indices(key, self.indices.insert(key, [least.min(distance), greatest.max(distance)])));
        }
    }

    /// Notes that `operation`, which `is_safe` or not, has returned `value`.
    pub fn learn(&mut self, operation: &Operation, is_safe: bool, value: Atom, constants: &Constants) {
        self.learn_access(operation, value, constants);
        self.offsets.extend(self.sum(operation, constants).map(|offset| (value, offset)));
        let (is_repeatable, is_test, is_structure) = match operation.operator {
            Operator::Primitive(primitive) | Operator::Kept(primitive) => {
                self.learn_types(primitive, &operation.operands, is_safe, value, constants);
                let is_repeatable = self.effects.is_repeatable(primitive);
                let is_lasting_pair = primitive == Primitive::Cons && !self.effects.writes.intersects(Store::PAIRS);
                (
                    is_repeatable,
                    is_repeatable && primitive.is_predicate(),
                    is_lasting_pair || primitive == Primitive::VectorLength,
                )
            }
            Operator::Closure(_) => (false, false, true),
            _ => (false, false, false),
        };
        // To test again costs less than to keep a boolean.
        if is_repeatable && !(is_test && is_cheap(operation.operator)) {
            self.add(operation.clone(), value);
        }
        if is_test || is_structure {
            self.definitions.insert(value, operation.clone());
        }
    }

    fn learn_types(
        &mut self,
        primitive: Primitive,
        operands: &[Atom],
        is_safe: bool,
        value: Atom,
        constants: &Constants,
    ) {
        let constant =
            |atom: &Atom| if let Atom::Constant(constant) = atom { Some(&constants[*constant]) } else { None };
        let evidence = primitive.evidence(&operands.iter().map(constant).collect::<SmallVec<[Option<&Value>; 4]>>());
        // A handler may return in the place of an operation that acts.
        if !acts(primitive) {
            operands.iter().zip(&evidence.operands).for_each(|(operand, kind)| self.add_type(*operand, *kind));
        }
        self.add_type(value, if is_safe { primitive.definition().result } else { evidence.result });
    }
}

fn is_cheap(test: Operator) -> bool {
    test.primitive().is_none_or(|primitive| primitive == Primitive::Eq || primitive.tested_type().is_some())
}
