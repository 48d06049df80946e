//! Which variables each block needs. A head needs none, so no loop carries one, and one pass backward is enough.

use super::{Operand, Routine};
use crate::Refusal;

/// The most live variables of all blocks together. Thousands of calls with thousands of values waiting get here.
const MOST_LIVE: usize = 20_000_000;

pub fn mark(routines: &mut [Routine]) -> Result<(), Refusal> {
    let mut total = 0;
    for routine in routines {
        for id in routine.order.iter().rev() {
            let block = &routine.blocks[id.index()];
            let later = block.exit.way.successors().flat_map(|next| &routine.blocks[next.index()].live).copied();
            let operands = block.steps.iter().flat_map(|step| &step.operands).chain(&block.exit.operands);
            let mut live: Vec<_> = later.chain(operands.filter_map(Operand::variable)).collect();
            live.sort();
            live.dedup();
            // Steps define their variables in rising order.
            live.retain(|variable| {
                !block.parameters.contains(variable) && block.steps.binary_search_by_key(variable, |it| it.to).is_err()
            });
            debug_assert!(!block.is_head || live.is_empty());
            total += live.len();
            if total > MOST_LIVE {
                return Err(Refusal("too many values wait at once for machine code".into()));
            }
            routine.blocks[id.index()].live = live;
        }
    }
    Ok(())
}
