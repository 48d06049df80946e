//! Makes parameters of the entry's variables that other routines mention (lambda lifting).
//!
//! Such a mention is a constant with no value. Only the routines that need one get it, and those on the way there.

use anchormix_language::components::Components;
use anchormix_language::program::VariableId;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{Atom, Operator, Routine};
use crate::shapes::Shape;

/// For each such constant, what it is in the entry. That is in scope wherever the entry mentions a routine that needs it.
pub type Provided = FxHashMap<Shape, Atom>;

pub fn program(routines: &mut [Routine], provided: &Provided) {
    let needs = needs(routines, provided);
    let name =
        |shape: &Shape| if let Atom::Variable(it) = provided[shape] { routines[0].names[it.index()] } else { None };
    let names: Vec<Vec<_>> = needs.iter().map(|needs| needs.iter().map(name).collect()).collect();
    for (index, (routine, names)) in routines.iter_mut().zip(names).enumerate() {
        let added = if index == 0 { 0 } else { names.len() };
        let atom_for = |shape: &Shape| match needs[index].get_index_of(shape) {
            Some(at) if index > 0 => Atom::Variable(VariableId::new(at)),
            _ => provided.get(shape).copied().unwrap_or(Atom::Constant(*shape)),
        };
        for block in &mut routine.blocks {
            block.rename(|variable| *variable = VariableId::new(variable.index() + added));
            for atom in block.atoms_mut() {
                if let Atom::Constant(shape) = atom {
                    *atom = atom_for(shape);
                }
            }
            for operation in block.operations_mut() {
                if let Operator::Call(callee) | Operator::Closure(callee) = operation.operator {
                    operation.operands.insert_many(0, needs[callee.index()].iter().map(atom_for));
                }
            }
        }
        routine.names.splice(0..0, names.into_iter().take(added));
        routine.arity += added;
    }
}

/// For each routine, those of the `provided` constants that it or its callees mention.
fn needs(routines: &[Routine], provided: &Provided) -> Vec<IndexSet<Shape, FxBuildHasher>> {
    let callees =
        |index: usize| routines[index].operations().filter_map(|it| it.operator.routine()).map(|it| it.index());
    let edges = (0..routines.len()).flat_map(|index| callees(index).map(move |callee| (index, callee)));
    let mut needs = vec![IndexSet::default(); routines.len()];
    for members in Components::new(routines.len(), edges).members.iter().rev() {
        let mut all = IndexSet::default();
        for &index in members {
            all.extend(routines[index].constants().filter(|shape| provided.contains_key(shape)));
            callees(index).for_each(|callee| all.extend(&needs[callee]));
        }
        members.iter().for_each(|index| needs[*index] = all.clone());
    }
    needs
}
