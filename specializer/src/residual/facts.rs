//! What is known about run-time values at a place: operations already done, tests already passed, and types.

use anchormix_language::primitive::{Meter, Primitive, Store, Type};
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::effects::{Order, acts};
use super::{Atom, Effects, Operation, Operator};
use crate::constants::{Constant, Constants};

const TRUE: Atom = Atom::Constant(Constant::TRUE);
const FALSE: Atom = Atom::Constant(Constant::FALSE);

/// A fact with the one that it replaced.
enum Change {
    Value(Operation, Option<Atom>),
    Type(Atom, Option<Type>),
    Content(Atom, Option<(Atom, usize)>),
}

/// Facts are forgotten, newest first, when a branch is left.
pub struct Facts {
    effects: Effects,
    /// The value of each operation that has been done. A variable that is known to be a constant is a `Copy`.
    values: FxHashMap<Operation, Atom>,
    types: FxHashMap<Atom, Type>,
    /// What a cell holds, and the count of acts at which it did. Whatever acts may change any cell.
    contents: FxHashMap<Atom, (Atom, usize)>,
    acts: usize,
    log: Vec<Change>,
    /// The operation that computed a variable, where that can tell more later.
    definitions: FxHashMap<Atom, Operation>,
}

fn truth_of(passes: bool) -> Atom {
    if passes { TRUE } else { FALSE }
}

impl Facts {
    pub fn new(effects: Effects) -> Facts {
        let (values, types, contents, definitions) = Default::default();
        Facts { effects, values, types, contents, acts: 0, log: Vec::new(), definitions }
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
                Change::Content(cell, Some(content)) => drop(self.contents.insert(cell, content)),
                Change::Content(cell, None) => drop(self.contents.remove(&cell)),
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
            (Operator::Primitive(Primitive::CellRef), _) => {
                self.contents.get(&operation.operands[0]).filter(|it| it.1 == self.acts).map(|it| it.0)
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
                let is_total = !primitive.definition().can_fail || primitive.is_total_on(&types());
                is_total && self.effects.order(operation.operator, true) < Order::Active
            }
            Operator::Spread(_) | Operator::Call(_) | Operator::Apply { .. } | Operator::Nested(_) => false,
            _ => true,
        }
    }

    /// Notes what `operation`, whose first result is `result`, does to cells.
    pub fn follow_cells(&mut self, operation: &Operation, result: Option<Atom>) {
        self.acts += usize::from(self.effects.order(operation.operator, true) == Order::Active);
        let content = match (operation.operator, &operation.operands[..]) {
            (Operator::Primitive(Primitive::Cell), &[first]) => result.zip(Some(first)),
            (Operator::Primitive(Primitive::CellRef), &[cell]) => Some(cell).zip(result),
            (Operator::Primitive(Primitive::CellSet), &[cell, value]) => Some((cell, value)),
            _ => None,
        };
        if let Some((cell, value)) = content {
            self.log.push(Change::Content(cell, self.contents.insert(cell, (value, self.acts))));
        }
    }

    /// Notes that `operation`, which `is_safe` or not, has returned `value`.
    pub fn learn(&mut self, operation: &Operation, is_safe: bool, value: Atom, constants: &Constants) {
        let (is_repeatable, is_test, is_structure) = match operation.operator {
            Operator::Primitive(primitive) | Operator::Kept(primitive) => {
                self.learn_types(primitive, &operation.operands, is_safe, value, constants);
                let is_repeatable = self.effects.is_repeatable(primitive);
                let is_lasting_pair = primitive == Primitive::Cons && !self.effects.writes.intersects(Store::PAIRS);
                (is_repeatable, is_repeatable && primitive.is_predicate(), is_lasting_pair)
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
