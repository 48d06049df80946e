//! Builds an object with its final contents, where it is written before anything else uses it.
//!
//! `(let ((v (vector 0 0))) (vector-set! v 0 a) (vector-set! v 1 b) v)` becomes `(vector a b)`.

use anchormix_language::primitive::Primitive;
use anchormix_language::program::VariableId;
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;

use super::{Atom, Block, Operation, Operator, Routine, Statement};
use crate::constants::Constants;

/// A longer vector is not written out.
const MOST_ELEMENTS: i64 = 256;

/// Tells whether anything has changed. No continuation may come back to a place, or the object would be made twice.
pub fn program(routines: &mut [Routine], constants: &mut Constants) -> bool {
    let blocks = routines.iter_mut().flat_map(|routine| &mut routine.blocks);
    blocks.map(|it| block(it, constants)).filter(|has_changed| *has_changed).count() > 0
}

fn integer(atom: Atom, constants: &Constants) -> Option<i64> {
    match atom {
        Atom::Constant(constant) => {
            if let Value::Fixnum(n) = constants[constant] {
                Some(n)
            } else {
                None
            }
        }
        Atom::Variable(_) => None,
    }
}

/// `construction` with the change that `write` makes to its object.
fn rewritten(construction: &Operation, write: &Operation, constants: &Constants) -> Option<Operation> {
    use Primitive::*;
    let (made_by, operands) = (construction.operator.primitive()?, &construction.operands);
    let (index, value) = match (made_by, write.operator, &write.operands[..]) {
        (Cons, Operator::Primitive(SetCar), &[_, value]) | (Cell, Operator::Primitive(CellSet), &[_, value]) => {
            (0, value)
        }
        (Cons, Operator::Primitive(SetCdr), &[_, value]) => (1, value),
        (Vector | MakeVector, Operator::Primitive(VectorSet), &[_, index, value]) => {
            (integer(index, constants)?, value)
        }
        _ => return None,
    };
    let mut changed = match made_by {
        MakeVector => {
            let length = integer(operands[0], constants).filter(|it| (0..=MOST_ELEMENTS).contains(it))?;
            Operation::primitive(Vector, (0..length).map(|_| operands[1]))
        }
        _ => Operation::primitive(made_by, operands.iter().copied()),
    };
    *changed.operands.get_mut(usize::try_from(index).ok()?)? = value;
    (value != write.operands[0]).then_some(changed)
}

fn block(block: &mut Block, constants: &mut Constants) -> bool {
    // The objects that nothing has used yet, each with the place of its statement.
    let (mut unused, mut has_changed) = (FxHashMap::<VariableId, usize>::default(), false);
    let mut out: Vec<Option<Statement>> = Vec::new();
    for mut statement in std::mem::take(&mut block.statements) {
        let place = statement
            .operation
            .operands
            .first()
            .and_then(|it| if let Atom::Variable(it) = it { unused.get(it) } else { None });
        let merged = place.and_then(|place| {
            Some((*place, rewritten(&out[*place].as_ref()?.operation, &statement.operation, constants)?))
        });
        if let Some((construction, operation)) =
            merged.and_then(|(place, operation)| Some((out[place].take()?, operation)))
        {
            let nothing = Operation::new(Operator::Copy, [Atom::Constant(constants.intern(&Value::Unspecified))]);
            out.push(Some(Statement { operation: nothing, is_safe: true, ..statement }));
            (statement, has_changed) = (Statement { operation, is_safe: true, ..construction }, true);
        }
        for atom in &statement.operation.operands {
            let Atom::Variable(used) = atom else { continue };
            unused.remove(used);
        }
        match statement.operation.operator {
            Operator::Nested(_) => unused.clear(),
            Operator::Primitive(Primitive::Cons | Primitive::Cell | Primitive::Vector | Primitive::MakeVector) => {
                unused.extend(statement.targets.first().map(|target| (*target, out.len())));
            }
            _ => {}
        }
        out.push(Some(statement));
    }
    block.statements = out.into_iter().flatten().collect();
    has_changed
}
