//! From the memo table of a finished attempt to the routines of a program.

use anchormix_language::program::FunctionId;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::attempt::Specializer;
use super::memo::Kind;
use super::{Abort, Attempt};
use crate::residual::{End, Operation, Operator, Role, Routine};
use crate::shapes::Shapes;

/// The routines that the program needs, its entry first.
pub fn routines(attempt: &mut Specializer) -> Attempt<Vec<Routine>> {
    let Specializer { memo, results, emitter, closures, dispatcher, .. } = attempt;
    let live: IndexSet<_, FxBuildHasher> = memo.reachable().into_iter().collect();
    let mut operations = std::mem::take(&mut closures.operations);
    operations.extend(emitter.tracker.iter().flat_map(|tracker| dispatcher.varieties.packs(tracker)));
    operations.extend(emitter.needed_mirrors());
    // A routine that returns only unknown values is the same whichever way it was asked for.
    let mut number = |(place, &index): (usize, &usize)| {
        let twin = memo
            .twin(index, Kind::InParts)
            .filter(|_| memo.key(index).kind == Kind::Plain && memo.successor(index).is_none());
        let twin = twin.filter(|twin| memo.successor(*twin).is_none() && results.of(*twin) == [Shapes::LEAF]);
        FunctionId::new(twin.and_then(|twin| live.get_index_of(&twin)).unwrap_or(place))
    };
    let numbers: Vec<_> = live.iter().enumerate().map(&mut number).collect();
    let mut routines = Vec::new();
    for &index in &live {
        let (mut routine, version) =
            memo.take_routine(index).ok_or_else(|| Abort::bug("a routine that is called was never made"))?;
        routine.role = match memo.key(index).kind {
            Kind::Exported => Role::Exported,
            Kind::Global => Role::Global,
            _ => Role::Function,
        };
        emitter.state.late.insert(&mut routine, version);
        for block in &mut routine.blocks {
            for statement in block.statements.iter_mut().filter(|it| it.targets.len() == 1) {
                if let Some(operation) = operations.remove(&(version, statement.targets[0])) {
                    statement.is_safe = operation.operator.primitive().is_none();
                    statement.operation = operation;
                }
            }
            if let End::Tail(call @ Operation { operator: Operator::Call(callee), .. }) = &block.end
                && memo.key(callee.index()).kind == Kind::InParts
                && results.of(callee.index()).is_empty()
            {
                block.end = End::Fail(call.clone());
            }
        }
        for callee in routine.operations_mut().filter_map(|operation| operation.operator.routine_mut()) {
            *callee = numbers[live.get_index_of(&callee.index()).ok_or_else(|| Abort::bug("a call was not noted"))?];
        }
        emitter.state.late.renumber(&mut routine);
        routines.push(routine);
    }
    let copiers: Vec<_> = emitter.final_copies.iter().filter_map(|entry| live.get_index_of(entry)).collect();
    emitter.require_tracking_if(
        !copiers.is_empty() && (emitter.skeletons.has_copied_a_built_object || goes_on_after(&routines, &copiers)),
    )?;
    Ok(routines)
}

/// Whether the program may go on after one of the routines `last` has returned.
fn goes_on_after(routines: &[Routine], last: &[usize]) -> bool {
    let callee = |operation: &Operation| operation.operator.routine().map(FunctionId::index);
    let mut pending: Vec<_> = crate::residual::roots(routines).skip(1).collect();
    let mut tail_calls = vec![Vec::new(); routines.len()];
    for (index, routine) in routines.iter().enumerate() {
        let mut outer = FxHashSet::from_iter([0]);
        for (id, block) in routine.blocks.iter().enumerate() {
            pending.extend(block.statements.iter().filter_map(|statement| callee(&statement.operation)));
            match &block.end {
                End::If(_, arms) if outer.contains(&id) => outer.extend(arms),
                End::Tail(operation) if outer.contains(&id) => tail_calls[index].extend(callee(operation)),
                End::Tail(operation) => pending.extend(callee(operation)),
                _ => {}
            }
        }
    }
    let mut is_inner = vec![false; routines.len()];
    while let Some(index) = pending.pop() {
        if !std::mem::replace(&mut is_inner[index], true) {
            pending.append(&mut tail_calls[index]);
        }
    }
    last.iter().any(|index| is_inner[*index])
}
