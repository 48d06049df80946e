//! Names for residual functions. Those of one source function are told apart by a symbol from their static arguments,
//! so an interpreter's `call` specialized to `fib` and to `main` gives `call-fib` and `call-main`.

use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Role, Routine};
use crate::shapes::{Layer, Shape, Shapes};

/// How many symbols of each argument are considered, and how many parts are searched for them.
const MOST_SYMBOLS: usize = 3;
const MOST_PARTS: usize = 16;

/// `arguments` gives the static arguments of a routine's memo entry. The entry of the program keeps its name.
pub fn distinguish<'a>(routines: &mut [Routine], arguments: impl Fn(&Routine) -> &'a [Shape], shapes: &Shapes) {
    let mut families = FxHashMap::<_, Vec<_>>::default();
    routines
        .iter_mut()
        .skip(1)
        .filter(|it| it.role != Role::Global)
        .for_each(|routine| families.entry(routine.name).or_default().push(routine));
    for family in families.values_mut().filter(|family| family.len() > 1) {
        let places =
            (0..arguments(family[0]).len()).flat_map(|argument| (0..MOST_SYMBOLS).map(move |nth| (argument, nth)));
        let labels = places.into_iter().find_map(|(argument, nth)| {
            let mut seen = FxHashSet::default();
            let label = |routine: &&mut Routine| {
                symbols(*arguments(routine).get(argument)?, shapes).nth(nth).filter(|it| seen.insert(*it))
            };
            family.iter().map(label).collect::<Option<Vec<_>>>()
        });
        for (routine, label) in family.iter_mut().zip(labels.into_iter().flatten()) {
            routine.name = Symbol::new(&format!("{}-{label}", routine.name));
        }
    }
}

fn symbols(shape: Shape, shapes: &Shapes) -> impl Iterator<Item = Symbol> {
    let (mut pending, mut parts) = (vec![shape], Vec::new());
    while let Some(shape) = pending.pop().filter(|_| parts.len() < MOST_PARTS) {
        match (shapes.value(shape), shapes.layer(shape)) {
            (Some(value), _) => parts.extend(leading_parts(value)),
            (_, Layer::Object(_, _, inner)) => pending.extend(inner.iter().take(MOST_PARTS).rev()),
            _ => parts.push(Value::Null),
        }
    }
    parts.into_iter().take(MOST_PARTS).filter_map(|part| match part {
        Value::Symbol(name) if name.as_str().starts_with(char::is_alphabetic) => Some(name),
        _ => None,
    })
}

/// The first parts of `value`, in the order in which they are written.
fn leading_parts(value: &Value) -> impl Iterator<Item = Value> {
    let mut pending = vec![value.clone()];
    let next = move || pending.pop().inspect(|part| pending.extend(part.parts().take(MOST_PARTS).rev()));
    std::iter::from_fn(next).take(MOST_PARTS)
}
