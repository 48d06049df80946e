//! From routines to a core program.

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::program::{FunctionId, Kind, Program};
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;

use super::{Effects, Operator, Role, Routine, nest};
use crate::shapes::{Shape, Shapes, build};

/// The values of constants. A closure in one is of a function of the source, and becomes one of a routine.
pub struct Constants<'a> {
    shapes: &'a Shapes,
    /// By the address of a closure, the routine that it stands for.
    routines: FxHashMap<usize, FunctionId>,
    /// By address, what each object that has been looked at has become, if it has changed.
    converted: FxHashMap<usize, Option<Value>>,
}

impl Constants<'_> {
    pub fn value(&mut self, shape: Shape) -> Value {
        let value = self.shapes.value(shape).expect("the verifier allows only known constants");
        self.convert(value).unwrap_or_else(|| value.clone())
    }

    fn convert(&mut self, value: &Value) -> Option<Value> {
        let (constructor, address) = Constructor::of_value(value).zip(value.address())?;
        if self.shapes.given().contains(value) {
            return None;
        }
        if let Some(known) = self.converted.get(&address) {
            return known.clone();
        }
        let converted = if let Constructor::Closure(_) = constructor {
            // One with no routine is never called or looked at.
            Some(self.routines.get(&address).map_or(false.into(), |id| build(Constructor::Closure(*id), Vec::new())))
        } else {
            let parts: Vec<_> = deep(|| value.parts().map(|part| self.convert(&part)).collect());
            let whole = |parts: Vec<Option<Value>>| {
                parts.into_iter().zip(value.parts()).map(|(new, old)| new.unwrap_or(old)).collect()
            };
            parts.iter().any(Option::is_some).then(|| build(constructor, whole(parts)))
        };
        self.converted.insert(address, converted.clone());
        converted
    }
}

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
    let mut constants = Constants { shapes, routines: of_closures, converted: FxHashMap::default() };
    let functions =
        routines.iter().zip(kinds).map(|(routine, kind)| nest::function(routine, kind, effects, &mut constants));
    Program { functions: functions.collect(), entry: FunctionId(0), is_script }
}
