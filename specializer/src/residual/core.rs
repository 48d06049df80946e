//! From routines to a core program.

use anchormix_language::program::{FunctionId, Kind, Program};
use rustc_hash::FxHashMap;

use super::constants::Constants;
use super::{Effects, Operator, Role, Routine, nest};
use crate::shapes::Shapes;

/// The routines as a core program. `closures` has the address of each closure in a constant, with its memo entry.
pub fn into_program(
    routines: &[Routine],
    closures: &FxHashMap<usize, usize>,
    effects: Effects,
    shapes: &Shapes,
    is_script: bool,
) -> Program {
    let mut kinds: Vec<_> =
        routines.iter().map(|it| if it.role == Role::Global { Kind::Constant } else { Kind::Defined }).collect();
    for operation in routines.iter().flat_map(Routine::operations) {
        if let Operator::Closure(function) = operation.operator {
            kinds[function.index()] = Kind::Lambda;
        }
    }
    let exported = routines.iter().enumerate().filter(|(_, routine)| routine.role == Role::Exported);
    let by_entry: FxHashMap<_, _> = exported.map(|(index, routine)| (routine.entry, FunctionId::new(index))).collect();
    let of_closures = closures.iter().filter_map(|(address, entry)| Some((*address, *by_entry.get(entry)?))).collect();
    let mut constants = Constants::new(shapes, of_closures);
    let functions =
        routines.iter().zip(kinds).map(|(routine, kind)| nest::function(routine, kind, effects, &mut constants));
    Program { functions: functions.collect(), entry: FunctionId(0), is_script }
}
