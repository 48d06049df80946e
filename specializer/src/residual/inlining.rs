//! Which routines are inlined: those that are called once, and those that are no larger than a call.

use anchormix_language::program::{FunctionId, VariableId};

use super::{Atom, End, Operation, Operator, Role, Routine, roots};

/// A routine of at most this many statements and tests is no larger than a call of it, or not by much.
const TINY: usize = 3;

/// Which routines are inlined at each call. No loop consists only of these.
pub fn choose(routines: &[Routine]) -> Vec<bool> {
    let mut mentions = vec![0; routines.len()];
    let mut pending: Vec<_> = roots(routines).inspect(|root| mentions[*root] = 2).collect();
    while let Some(index) = pending.pop() {
        for operation in routines[index].operations() {
            if let Some(callee) = operation.operator.routine() {
                pending.extend((mentions[callee.index()] == 0).then_some(callee.index()));
                mentions[callee.index()] += if operation.operator == Operator::Call(callee) { 1 } else { 2 };
            }
        }
    }
    let is_small = |routine: &Routine| routine.blocks.len() / 2 + routine.operations().take(TINY + 1).count() <= TINY;
    let is_tiny = |routine: &Routine| {
        is_small(routine)
            && routine.operations().all(|operation| match operation.operator {
                // Copying the test at the head of a loop would only peel it.
                Operator::Call(callee) => {
                    routine.blocks.len() == 1 && mentions[callee.index()] > 1 && !is_small(&routines[callee.index()])
                }
                other => !matches!(other, Operator::Closure(_)),
            })
    };
    let mut is_inlined: Vec<_> =
        routines.iter().zip(&mentions).map(|(it, mentions)| *mentions == 1 || is_tiny(it)).collect();
    // A routine that only hands its arguments on is inlined too, if that leads somewhere.
    let forwards_to = |index: usize| match &routines[index].blocks[0] {
        super::Block { statements, end: End::Tail(Operation { operator: Operator::Call(callee), .. }) }
            if statements.is_empty() =>
        {
            Some(callee.index())
        }
        _ => None,
    };
    let is_forwarder = |index: &usize| {
        forwards_to(*index)
            .is_some_and(|callee| forwards_to(callee).is_none() && mentions[callee] > 1 && !is_inlined[callee])
    };
    for index in (0..routines.len()).filter(is_forwarder).collect::<Vec<_>>() {
        is_inlined[index] = true;
    }
    is_inlined
}

/// If the entry only hands its parameters to a loop, makes that loop the entry.
pub fn merge_entry(routines: &mut Vec<Routine>) {
    let entry = &routines[0];
    let End::Tail(Operation { operator: Operator::Call(callee), operands, .. }) = &entry.blocks[0].end else { return };
    let parameters = (0..entry.arity).map(|index| Atom::Variable(VariableId::new(index)));
    let is_closed = routines.iter().flat_map(Routine::operations).any(|it| it.operator == Operator::Closure(*callee));
    let only_hands_on = entry.blocks[0].statements.is_empty() && parameters.eq(operands.iter().copied());
    if callee.index() == 0
        || entry.rest
        || is_closed
        || routines[callee.index()].role != Role::Function
        || !only_hands_on
    {
        return;
    }
    let callee = *callee;
    let mut merged = routines.remove(callee.index());
    (merged.name, merged.label) = (routines[0].name, None);
    merged.names[..merged.arity].copy_from_slice(&routines[0].names[..routines[0].arity]);
    routines[0] = merged;
    for other in routines.iter_mut().flat_map(Routine::operations_mut).filter_map(|it| it.operator.routine_mut()) {
        *other = if *other == callee { FunctionId(0) } else { FunctionId(other.0 - u32::from(*other > callee)) };
    }
}
