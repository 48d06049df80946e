//! The primitives that have code in line. That code covers the common case, and leaves any other to the table.

use anchormix_language::primitive::Primitive::{self, *};
use anchormix_language::primitive::{self, Store};

use super::types::Type;
use crate::heap::Heap;

/// A longer `vector` or `values` is built by the table.
const MOST_FIELDS: usize = 32;

/// The type that `test` is true of, and of nothing else.
pub fn tested_type(test: Primitive) -> Option<Type> {
    match test {
        Not => Some(Type::FALSE),
        IsPort | IsErrorObject => None,
        _ => test.tested_type().map(Type::from),
    }
}

/// Whether a call with `count` operands is a branch.
pub fn is_test(primitive: Primitive, count: usize) -> bool {
    match primitive {
        IsTag | IsInteger | IsExact | IsZero | IsPositive | IsNegative | IsEven | IsOdd => count == 1,
        Eq | Eqv | Equal | StringEqual => count == 2,
        NumberEqual | Less | Greater | AtMost | AtLeast => count >= 2,
        CharEqual | CharLess | CharGreater | CharAtMost | CharAtLeast => count >= 2,
        _ => count == 1 && tested_type(primitive).is_some(),
    }
}

/// Whether a call with `count` operands is a step with code in line.
pub fn is_operation(primitive: Primitive, count: usize) -> bool {
    match primitive {
        Vector | Values => count <= MOST_FIELDS,
        Subtract => matches!(count, 1 | 2),
        Add | Multiply | Divide | Min | Max | BitwiseAnd | BitwiseOr | BitwiseXor => count == 2,
        Quotient | Remainder | Modulo | Abs | Sqrt | Inexact | CharToInteger | IntegerToChar | Cons | Car | Cdr
        | SetCar | SetCdr | Cell | CellRef | CellSet | VectorLength | VectorRef | VectorSet | StringLength
        | StringRef | StringSet | BytevectorLength | BytevectorRef | BytevectorSet | MakeEqvTable | MakeEqualTable
        | TableRef | TableContains | TableSet => primitive.definition().arity.contains(&count),
        _ => false,
    }
}

/// Whether a step with it can add to the heap, or to the slots that the collector remembers.
pub fn may_allocate(primitive: Primitive) -> bool {
    !matches!(primitive, Car | Cdr | CellRef | VectorRef | VectorLength | StringRef | StringLength | CharToInteger)
}

/// Whether a call with many operands is the same as calls with two, from the left.
pub fn is_left_fold(primitive: Primitive) -> bool {
    matches!(primitive, Add | Subtract | Multiply | Divide | BitwiseAnd | BitwiseOr | BitwiseXor)
}

/// What the operand at `index` must be if a call that is a test or an operation is to return.
pub fn required(primitive: Primitive, index: usize) -> Type {
    match (primitive, index) {
        (CellRef | CellSet, 0) => Type::CELL,
        (VectorRef | VectorSet | StringRef | StringSet | BytevectorRef | BytevectorSet, 1) => Type::FIXNUM,
        _ => primitive.operand_type(index).into(),
    }
}

/// Whether it gives the same on the heap's words as on values. A copy cannot stand in for what it changes, nor for a
/// cell or a table that it looks into.
pub fn is_supported(primitive: Primitive) -> bool {
    let row = primitive.definition();
    let needs_originals = row.writes.intersects(Store::PAIRS | Store::VECTORS)
        || (row.writes | row.reads).intersects(Store::CELLS | Store::TABLES)
        || row.result == primitive::Type::Table;
    // A call of the host only fails, and a copy of a table prints as well as the table.
    matches!(primitive, CallHost | Put)
        || super::control::is_needed_by(primitive)
        || primitive.meaning_on::<Heap>().is_some()
        || !(needs_originals || row.controls)
}

#[test]
fn each_primitive_is_supported() {
    assert_eq!(Vec::from_iter(Primitive::ALL.iter().filter(|primitive| !is_supported(**primitive))), [&Car; 0]);
}
