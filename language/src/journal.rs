//! What a run did to the objects that it wrote, so that it can be undone.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::hole::is_passed_on;
use crate::primitive::{Fault, Primitive};
use crate::program::FunctionId;
use crate::value::Value;

/// The record of one run.
#[derive(Clone, Debug, Default)]
pub struct Journal {
    /// By address, each object that was written, and a copy from before the first write.
    originals: IndexMap<usize, (Value, Value), FxBuildHasher>,
    /// The top-level constants that were mentioned.
    pub mentioned: FxHashSet<FunctionId>,
    /// The last application of a primitive that raised an error, with its message.
    pub failure: Option<(Primitive, Vec<Value>, String)>,
    /// Whether a primitive has refused its operands. It may have been for a hole deep inside them.
    pub has_failed_check: bool,
    /// Whether the run has computed something that differs from host to host.
    pub depends_on_host: bool,
}

impl Journal {
    pub(crate) fn before(&mut self, primitive: Primitive, arguments: &[Value]) -> Result<(), Fault> {
        for (index, argument) in arguments.iter().enumerate() {
            match argument {
                Value::Hole(hole) if !is_passed_on(primitive, index) => return Err(hole.see()),
                _ => {}
            }
        }
        self.depends_on_host |= matches!(primitive, Primitive::EqualHash | Primitive::IdentityHash);
        if let (false, Some(object)) = (primitive.definition().writes.is_empty(), arguments.first())
            && let Some(address) = object.address()
        {
            self.originals.entry(address).or_insert_with(|| (object.clone(), shallow_copy(object)));
        }
        Ok(())
    }

    pub(crate) fn failed(&mut self, primitive: Primitive, arguments: &[Value], fault: &Fault) {
        if let Fault::Raised(message) = fault {
            self.has_failed_check |= !matches!(primitive, Primitive::Error | Primitive::Raise);
            self.failure = Some((primitive, arguments.to_vec(), message.clone()));
        }
    }

    /// The objects that were written.
    pub fn written(&self) -> impl Iterator<Item = &Value> {
        self.originals.values().map(|(object, _)| object)
    }

    /// The parts that one of them had before.
    pub fn earlier_parts(&self, object: &Value) -> Vec<Value> {
        object.address().and_then(|it| self.originals.get(&it)).map_or(Vec::new(), |it| it.1.parts().collect())
    }

    /// Gives each of them its earlier contents.
    pub fn undo(&self) {
        for (object, original) in self.originals.values() {
            match (object, original) {
                (Value::String(text), Value::String(earlier)) => text.swap(earlier),
                (Value::Bytevector(bytes), Value::Bytevector(earlier)) => bytes.swap(earlier),
                (Value::Table(table), Value::Table(earlier)) => table.swap(earlier),
                (Value::Pair(_) | Value::Vector(_) | Value::Cell(_), _) => {
                    original.parts().enumerate().for_each(|(index, part)| object.set_part(index, part));
                }
                _ => {}
            }
        }
    }
}

fn shallow_copy(object: &Value) -> Value {
    match object {
        Value::String(text) => Value::string(text.borrow().clone()),
        Value::Bytevector(bytes) => Value::bytevector(bytes.borrow().clone()),
        Value::Table(table) => Value::Table((**table).clone().into()),
        _ => Value::vector(object.parts().collect()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::primitive::Meter;

    #[test]
    fn writes_are_undone_to_the_first_contents() {
        let mut meter = Meter { journal: Some(Box::default()), ..Meter::unlimited() };
        let table = Primitive::MakeEqvTable.apply(&[], &mut meter).unwrap();
        let pair = Value::cons(Value::Fixnum(1), table.clone());
        for n in [2, 3].map(Value::Fixnum) {
            Primitive::SetCar.apply(&[pair.clone(), n.clone()], &mut meter).unwrap();
            Primitive::TableSet.apply(&[table.clone(), n.clone(), n], &mut meter).unwrap();
        }
        assert_eq!((pair.part(0).unwrap().to_string(), table.parts().len()), ("3".into(), 4));
        meter.journal.unwrap().undo();
        assert_eq!((pair.part(0).unwrap().to_string(), table.parts().len()), ("1".into(), 0));
    }
}
