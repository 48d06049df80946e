//! From routines to a core program.

use anchormix_language::primitive::Store;
use anchormix_language::program::{FunctionId, Kind, Program};
use anchormix_language::symbol::Symbol;
use rustc_hash::FxHashMap;

use super::{Effects, Operator, Role, Routine, nest};
use crate::constants::Constants;

/// The routines as a core program. A closure in a constant has the number of its routine.
pub fn into_program(routines: &[Routine], constants: &Constants, foreign_writes: Store, is_script: bool) -> Program {
    let mut kinds: Vec<_> =
        routines.iter().map(|it| if it.role == Role::Global { Kind::Constant } else { Kind::Defined }).collect();
    for operation in routines.iter().flat_map(Routine::operations) {
        if let Operator::Closure(function) = operation.operator {
            kinds[function.index()] = Kind::Lambda;
        }
    }
    let mut namesakes = FxHashMap::<_, usize>::default();
    routines.iter().for_each(|routine| *namesakes.entry(routine.name).or_default() += 1);
    let effects = Effects::of_routines(routines).with_writes(foreign_writes);
    let function = |(routine, kind): (&Routine, Kind)| {
        let mut function = nest::function(routine, kind, effects, constants);
        if let Some(label) = routine.label.filter(|_| namesakes[&routine.name] > 1) {
            function.name = Symbol::new(&format!("{}-{label}", routine.name));
        }
        function
    };
    Program {
        functions: routines.iter().zip(kinds).map(function).collect(),
        entry: FunctionId(0),
        is_script,
        computed: Vec::new(),
    }
}
