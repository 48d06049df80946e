//! Datum labels: `#0=` names a datum, and `#0#` is that very datum.

use rustc_hash::FxHashMap;

use crate::value::Value;

/// The labels of one outermost datum.
#[derive(Default)]
pub struct Labels {
    /// By its digits, each label's datum. While that is being read, an empty cell stands in for it.
    values: FxHashMap<String, Value>,
    /// All data that have had a label.
    finished: Vec<Value>,
    has_cycles: bool,
}

fn digits(token: &str) -> &str {
    &token[1..token.len() - 1]
}

impl Labels {
    pub fn begin(&mut self, label: &str) {
        self.values.insert(digits(label).into(), Value::cell(Value::Unspecified));
    }

    pub fn end(&mut self, label: &str, value: Value) -> Value {
        // `#0=#0#` names nothing.
        let value = if matches!(value, Value::Cell(_)) { Value::Unspecified } else { value };
        if let Some(Value::Cell(stand_in)) = self.values.insert(digits(label).into(), value.clone()) {
            stand_in.set(value.clone());
        }
        self.finished.push(value.clone());
        value
    }

    pub fn value(&mut self, reference: &str, allows_cycles: bool) -> Result<Value, String> {
        let value =
            self.values.get(digits(reference)).ok_or_else(|| format!("no datum has the label of `{reference}`"))?;
        self.has_cycles |= matches!(value, Value::Cell(_));
        if self.has_cycles && !allows_cycles {
            Err("a datum that contains itself is not supported".into())
        } else {
            Ok(value.clone())
        }
    }

    /// Replaces each stand-in by its datum.
    pub fn tie(self) {
        if !self.has_cycles {
            return;
        }
        let resolved = |part: Value| if let Value::Cell(stand_in) = &part { stand_in.get() } else { part };
        for whole in Value::vector(self.finished).walk().collect::<Vec<_>>() {
            match &whole {
                Value::Pair(pair) => {
                    pair.set_car(resolved(pair.car()));
                    pair.set_cdr(resolved(pair.cdr()));
                }
                Value::Vector(items) => items.borrow_mut().0.iter_mut().for_each(|item| *item = resolved(item.clone())),
                _ => {}
            }
        }
    }
}
