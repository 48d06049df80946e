//! What each operation that is left for run time does with the things that the [`Tracker`] follows.

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::{Primitive, Store, Type};
use anchormix_language::program::VariableId;
use anchormix_language::value::Value;
use smallvec::SmallVec;

use super::builder::Fact;
use super::tracker::{Cell, MUTABLE, Thing, Tracker, Use};
use super::values::Version;
use crate::residual::{Atom, Operation, Operator};
use crate::shapes::Shapes;

/// Those of these kinds.
fn constructors(kinds: Store) -> impl Iterator<Item = Constructor> {
    MUTABLE.into_iter().filter(move |it| it.0.intersects(kinds)).map(|it| it.1)
}

impl Tracker {
    /// Follows an operation of the source that is left for run time. `target` takes its result.
    pub fn observe(&mut self, version: Version, operation: &Operation, target: Option<VariableId>, shapes: &Shapes) {
        let operands: SmallVec<[Cell; 2]> =
            operation.operands.iter().map(|atom| self.cell(version, *atom, shapes)).collect();
        let primitive = match (operation.operator, target) {
            (Operator::Apply { spread: false }, Some(target)) => return self.call((version, target), operands),
            (Operator::Primitive(it) | Operator::Kept(it), Some(_)) if it != Primitive::CallHost => it,
            (operator, _) => {
                let primitive = if let Operator::Spread(it) = operator { Some(it) } else { operator.primitive() };
                for constructor in constructors(primitive.map_or(Store::NONE, |it| it.definition().writes)) {
                    self.add_use(Tracker::OUTSIDE, Use::Assign(constructor, None, Tracker::OUTSIDE));
                }
                // Nothing gets hold of the irritants of an error that ends the run.
                let is_last = primitive == Some(Primitive::Error) && !self.has_control;
                let is_only_shown =
                    |atom: &Atom| is_last && matches!(atom, Atom::Constant(it) if shapes.value(*it).is_some());
                for (atom, operand) in operation.operands.iter().zip(operands) {
                    if is_only_shown(atom) { self.expose(operand) } else { self.escape(operand) }
                }
                return;
            }
        };
        let statement = (version, target.unwrap_or_default());
        let constant = |atom: &Atom| if let Atom::Constant(shape) = atom { shapes.value(*shape) } else { None };
        let constants: SmallVec<[_; 4]> = operation.operands.iter().map(constant).collect();
        let index = match (primitive, constants.get(1)) {
            (Primitive::Car | Primitive::SetCar, _) => Some(0),
            (Primitive::Cdr | Primitive::SetCdr, _) => Some(1),
            (Primitive::VectorRef | Primitive::VectorSet, Some(Some(Value::Fixnum(index)))) => {
                u32::try_from(*index).ok()
            }
            _ => None,
        };
        let selected = match (primitive, &operands[..]) {
            (Primitive::Cons | Primitive::Vector | Primitive::MakeVector | Primitive::Cell, _) => {
                let constructor = Constructor::of_type(primitive.definition().result).unwrap_or(Constructor::Cell);
                self.allocate(
                    statement,
                    constructor,
                    operands[usize::from(primitive == Primitive::MakeVector)..].into(),
                );
                return;
            }
            (Primitive::Same, &[_, original]) => return self.bind(version, statement.1, original),
            (Primitive::CellRef, _) => Some(Constructor::Cell),
            (Primitive::Car | Primitive::Cdr, _) => Some(Constructor::Pair),
            (Primitive::VectorRef, _) => Some(Constructor::Vector),
            _ => None,
        };
        let result = self.new_cell();
        self.bind(version, statement.1, result);
        match (selected, constructors(primitive.definition().writes).next()) {
            (Some(constructor), _) => self.add_use(operands[0], Use::Select(constructor, index, result)),
            (_, Some(written @ (Constructor::Pair | Constructor::Vector | Constructor::Cell))) => {
                self.add_use(operands[0], Use::Assign(written, index, operands[operands.len() - 1]));
                self.add(result, Thing::Anything);
            }
            (_, written) => {
                written.into_iter().for_each(|it| self.add_use(operands[0], Use::Assign(it, None, Tracker::OUTSIDE)));
                self.observe_other(primitive, &operands, &constants, result);
            }
        }
    }

    fn observe_other(&mut self, primitive: Primitive, operands: &[Cell], constants: &[Option<&Value>], result: Cell) {
        let is_comparison = matches!(primitive, Primitive::Eq | Primitive::Eqv);
        let has_atom = constants.iter().flatten().any(|value| !value.is_compound());
        for (index, &operand) in operands.iter().enumerate() {
            match (primitive, primitive.operand_type(index)) {
                (_, kind @ (Type::String | Type::Bytevector | Type::Table | Type::Port)) => {
                    self.add_use(operand, Use::EscapeIf(kind))
                }
                // An object fails or is told from an atom alike, whatever its representation.
                (_, kind) if Fact::of(kind).is_atom || (is_comparison && has_atom) => {}
                (Primitive::Not, _) => {}
                _ if primitive.tested_type().is_some_and(|kind| Fact::of(kind).is_atom) => {}
                _ if is_comparison || primitive.is_type_test() || primitive == Primitive::VectorLength => {
                    self.expose(operand)
                }
                _ => self.escape(operand),
            }
        }
        let kind = primitive.definition().result;
        self.add(result, if Fact::of(kind).is_atom { Thing::Atom(kind) } else { Thing::Anything });
        // A host may give back an operand that it has not checked.
        if kind != Type::Any && primitive.evidence(constants).result == Type::Any {
            operands.iter().for_each(|operand| self.connect(*operand, result));
        }
    }
}
