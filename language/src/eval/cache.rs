//! The results of earlier calls, for the evaluator with a cache.

use std::hash::{Hash, Hasher};

use rustc_hash::FxHashMap;

use crate::program::FunctionId;
use crate::value::Value;

/// Only so many parts of the arguments go into a hash.
const MOST_HASHED: usize = 2000;

/// A function with its arguments, compared by `equal?`.
struct Call(FunctionId, Vec<Value>);

impl PartialEq for Call {
    fn eq(&self, other: &Call) -> bool {
        self.0 == other.0 && self.1.iter().zip(&other.1).all(|(a, b)| a.equal(b))
    }
}

impl Eq for Call {}

impl Hash for Call {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
        for argument in &self.1 {
            // Not `Value::walk`: it skips shared parts, and equal values must hash alike however they share.
            argument.unfold().take(MOST_HASHED).for_each(|part| part.hash_outermost(state));
        }
    }
}

#[derive(Default)]
pub struct Cache {
    results: FxHashMap<Call, Value>,
    /// The calls that have not returned.
    open: Vec<Call>,
}

impl Cache {
    /// The result of a call that has been made before. Any other call is open until [`Cache::remember`].
    pub fn recall(&mut self, function: FunctionId, arguments: &[Value]) -> Option<Value> {
        let call = Call(function, arguments.to_vec());
        let known = self.results.get(&call).cloned();
        self.open.extend(known.is_none().then_some(call));
        known
    }

    /// Closes the latest open call.
    pub fn remember(&mut self, result: &Value) {
        self.results.extend(self.open.pop().map(|call| (call, result.clone())));
    }
}
