//! The constants of the residual program, as values.

use anchormix_language::constructor::Constructor;
use anchormix_language::deep;
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;

use crate::shapes::{Shape, Shapes, build};

/// The values of constants. A closure in one is of a function of the source, and becomes one of a routine.
pub struct Constants<'a> {
    shapes: &'a Shapes,
    /// By the address of a closure, the routine that it stands for.
    routines: FxHashMap<usize, FunctionId>,
    /// By address, what each object that has been looked at has become, if it has changed.
    converted: FxHashMap<usize, Option<Value>>,
}

impl<'a> Constants<'a> {
    pub fn new(shapes: &'a Shapes, routines: FxHashMap<usize, FunctionId>) -> Constants<'a> {
        Constants { shapes, routines, converted: FxHashMap::default() }
    }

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
