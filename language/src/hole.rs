//! Holes, which stand for unknown values in a run ahead of time.
//!
//! A run may pass a hole on and put it into objects. Its outcome holds for any value in the hole's place, as long as
//! nothing has looked at the hole.

use std::cell::Cell;

use crate::primitive::{Fault, Primitive};

/// A value that is not known yet.
#[derive(Default)]
pub struct Hole {
    is_seen: Cell<bool>,
}

impl Hole {
    /// Whether anything has depended on what it is.
    pub fn is_seen(&self) -> bool {
        self.is_seen.get()
    }

    /// Notes that something does. Gives the fault with which a run can end there.
    #[cold]
    pub(crate) fn see(&self) -> Fault {
        self.is_seen.set(true);
        Fault::Unsupported("a value is not known before the program runs".into())
    }
}

/// Whether `primitive` does not look at its operand at `index`.
pub(crate) fn is_passed_on(primitive: Primitive, index: usize) -> bool {
    use Primitive::*;
    match primitive {
        Cons | Vector | Cell | Values => true,
        SetCar | SetCdr | CellSet | VectorFill | MakeVector | MakeList | Same => index == 1,
        VectorSet | TableSet | TableRef => index == 2,
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use std::rc::Rc;

    use super::*;
    use crate::primitive::Meter;
    use crate::value::Value;

    /// Whatever a primitive gives without having seen a hole, it gives for each value in the hole's place.
    #[test]
    fn no_primitive_depends_on_a_hole_unnoticed() {
        let shapes: [fn(Value) -> Value; 8] = [
            |it| it,
            |it| Value::list([it]),
            |it| Value::cons(1.into(), it),
            |it| Value::list([Value::cons(it, 2.into())]),
            |it| Value::vector(vec![it]),
            |_| 1.into(),
            |_| Value::list([1.into()]),
            |_| Value::list([Value::cons(1.into(), 2.into())]),
        ];
        let fillers = [1.into(), Value::Null, false.into(), 'c'.into(), Value::cons(1.into(), Value::Null)];
        let mut unseen = 0;
        for &primitive in Primitive::ALL.iter().filter(|it| !it.definition().uses_port) {
            for choice in 0..shapes.len().pow(2) {
                let apply = |filler: &Value| {
                    let mut meter = Meter { journal: Some(Box::default()), ..Meter::new(100, 100) };
                    let count = (*primitive.definition().arity.end()).min(2);
                    let operands = [choice % 8, choice / 8].map(|index| shapes[index](filler.clone()));
                    primitive.apply(&operands[..count], &mut meter)
                };
                let hole = Rc::new(Hole::default());
                let Some(ahead) = apply(&Value::Hole(hole.clone())).ok().filter(|_| !hole.is_seen()) else { continue };
                for filler in &fillers {
                    let expected = ahead.to_string().replace("#<unknown>", &filler.to_string());
                    let result = apply(filler).map(|it| it.to_string());
                    // A list in the place of a tail is written without its dot.
                    assert!(expected.contains(" . (") || result == Ok(expected), "{primitive:?} {choice} {filler}");
                    unseen += 1;
                }
            }
        }
        assert!(unseen > 1000, "{unseen}");
    }
}
