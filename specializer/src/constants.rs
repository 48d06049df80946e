//! Known values, each under one number. Two values have the same number just if they are `eqv?`.

use std::hash::{Hash, Hasher};

use anchormix_language::index_type;
use anchormix_language::value::Value;
use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

index_type! {
    /// A known value.
    Constant
}

impl Constant {
    pub const FALSE: Constant = Constant(0);
    pub const TRUE: Constant = Constant(1);
    pub const NULL: Constant = Constant(2);
    pub const UNSPECIFIED: Constant = Constant(3);
    pub const EOF: Constant = Constant(4);

    pub fn of_truth(truth: bool) -> Constant {
        if truth { Constant::TRUE } else { Constant::FALSE }
    }
}

/// Whether `value` is an object with an identity of its own. A function with no free variables is none: all
/// closures of it are one.
pub fn is_object(value: &Value) -> bool {
    value.is_compound() && !matches!(value, Value::Closure(closure) if closure.1.is_empty())
}

struct ByEqv(Value);

impl PartialEq for ByEqv {
    fn eq(&self, other: &ByEqv) -> bool {
        self.0.eqv(&other.0)
    }
}

impl Eq for ByEqv {}

impl Hash for ByEqv {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match &self.0 {
            object if is_object(object) => object.address().hash(state),
            Value::Closure(closure) => closure.0.hash(state),
            atom => atom.hash_outermost(state),
        }
    }
}

/// All known values. The table keeps them alive, so no address is used twice.
pub struct Constants(IndexSet<ByEqv, FxBuildHasher>);

impl Default for Constants {
    fn default() -> Constants {
        let first = [false.into(), true.into(), Value::Null, Value::Unspecified, Value::Eof];
        Constants(first.into_iter().map(ByEqv).collect())
    }
}

impl Constants {
    pub fn intern(&mut self, value: &Value) -> Constant {
        Constant::new(self.0.insert_full(ByEqv(value.clone())).0)
    }

    /// The number of `value`, if it has one already.
    pub fn find(&self, value: &Value) -> Option<Constant> {
        self.0.get_index_of(&ByEqv(value.clone())).map(Constant::new)
    }

    pub fn values(&self) -> impl Iterator<Item = &Value> {
        self.0.iter().map(|it| &it.0)
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }
}

impl std::ops::Index<Constant> for Constants {
    type Output = Value;

    fn index(&self, constant: Constant) -> &Value {
        &self.0[constant.index()].0
    }
}
