//! Finds parameters that are always one constant, or always equal to an earlier parameter: a register that is only
//! loaded once, a value that a machine holds in two places.

use anchormix_language::program::VariableId;
use rustc_hash::FxHashMap;

use super::{Atom, Atoms, Operator, Routine, roots};

/// For each routine, an atom that each parameter always equals. At worst that is the parameter itself.
pub fn parameters(routines: &[Routine]) -> Vec<Atoms> {
    let unrelated = |routine: &Routine| (0..routine.arity).map(|it| Atom::Variable(VariableId::new(it))).collect();
    let mut known: Vec<Option<Atoms>> = vec![None; routines.len()];
    roots(routines).for_each(|root| known[root] = Some(unrelated(&routines[root])));
    let mut pending = indexmap::IndexSet::<_, rustc_hash::FxBuildHasher>::from_iter(roots(routines));
    while let Some(caller) = pending.pop() {
        let own = known[caller].clone().unwrap_or_default();
        let resolve = |atom: &Atom| match atom {
            Atom::Variable(variable) => *own.get(variable.index()).unwrap_or(atom),
            constant => *constant,
        };
        for operation in routines[caller].operations() {
            let (callee, found) = match operation.operator {
                Operator::Closure(callee) => (callee.index(), unrelated(&routines[callee.index()])),
                Operator::Call(callee) => {
                    let arguments: Atoms = operation.operands.iter().map(resolve).collect();
                    (callee.index(), meet(known[callee.index()].as_ref().unwrap_or(&arguments), &arguments))
                }
                _ => continue,
            };
            if known[callee].as_ref() != Some(&found) {
                known[callee] = Some(found);
                pending.insert(callee);
            }
        }
    }
    known.into_iter().zip(routines).map(|(known, routine)| known.unwrap_or_else(|| unrelated(routine))).collect()
}

/// What holds both of the calls so far and of one with these `arguments`.
fn meet(before: &[Atom], arguments: &[Atom]) -> Atoms {
    let mut first_of = FxHashMap::default();
    let each = before.iter().zip(arguments).enumerate().map(|(index, pair)| match pair {
        (Atom::Constant(_), argument) if argument == pair.0 => *argument,
        _ => Atom::Variable(*first_of.entry(pair).or_insert(VariableId::new(index))),
    });
    each.collect()
}
