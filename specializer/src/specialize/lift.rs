//! Makes known values exist at run time.

use anchormix_language::deep;
use anchormix_language::primitive::Primitive;
use anchormix_language::value::Value;

use super::values::Symbolic;
use super::{Attempt, Specializer};
use crate::analysis::flow::{Constructor, Point};
use crate::residual::{Atom, Atoms, Operation};

impl Specializer<'_> {
    pub(super) fn lift_all(&mut self, values: &[Symbolic]) -> Attempt<Atoms> {
        values.iter().map(|value| self.lift(value)).collect()
    }

    /// The list of `items` that goes to `point`. It is built at once if `eq?` may have to tell it from an equal one.
    pub(super) fn new_list(&mut self, items: &[Symbolic], point: Point) -> Attempt<Symbolic> {
        if items.is_empty() || !(self.flow.compares_objects() && self.flow.is_dynamic(point)) {
            return Ok(Symbolic::list(items.iter().cloned()));
        }
        let (atoms, end) = (self.lift_all(items)?, self.lift(&Symbolic::Static(Value::Null))?);
        let cons = |rest, item| self.builder.compute(Operation::primitive(Primitive::Cons, [item, rest]));
        Ok(Symbolic::Dynamic(atoms.into_iter().rfold(end, cons)))
    }

    /// An atom for `value`. A structure is built at most once on any path.
    pub(super) fn lift(&mut self, value: &Symbolic) -> Attempt<Atom> {
        let structure = match value {
            Symbolic::Dynamic(atom) => return Ok(*atom),
            Symbolic::Static(value) => {
                let shape = self.shapes.of_value(value);
                if value.is_compound() {
                    *self.identities.lifted.entry(shape).or_default() += 1;
                }
                return Ok(Atom::Constant(shape));
            }
            Symbolic::Partial(structure) => structure,
        };
        if let Some((_, atom)) = structure.built.get().filter(|(block, _)| self.builder.sees(*block)) {
            return Ok(atom);
        }
        let operation = deep(|| {
            let primitive = match structure.constructor {
                Constructor::Closure(function) => {
                    self.identities.closed.insert(function);
                    return self.residual_lambda(function, &structure.fields);
                }
                Constructor::Pair => Primitive::Cons,
                Constructor::Vector => Primitive::Vector,
                Constructor::Values => Primitive::Values,
            };
            Ok(Operation::primitive(primitive, self.lift_all(&structure.fields)?))
        })?;
        let atom = self.builder.compute(operation);
        structure.built.set(Some((self.builder.block, atom)));
        Ok(atom)
    }
}
