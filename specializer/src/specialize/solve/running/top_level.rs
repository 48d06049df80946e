//! The run of the top level, before the fixed point.

use anchormix_language::outside::World;
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;

use super::meter;
use super::results::{Built, frozen_among};
use crate::constants::Constant;
use crate::specialize::frozen::Maker;
use crate::specialize::solve::Solver;

/// Runs the top-level forms in order, as far as they are known. Gives the forms that are left for run time, and those
/// of which only their printing is left, with the two texts.
pub fn run_top_level(solver: &mut Solver) -> Vec<(FunctionId, Option<[Constant; 2]>)> {
    let (code, allowances) = (solver.task.code, solver.task.allowances);
    let (mut left, mut is_stuck) = (Vec::new(), false);
    for &form in &code.two_level.top_level {
        let (world, steps) = (World::sealed(None), allowances.run_steps.saturating_sub(solver.runs.all_wasted));
        let mut meter = meter(solver, steps, world.clone());
        let may_run = !is_stuck && code.two_level.function(form).may_run;
        let result = may_run.then(|| solver.runs.machine.call(form, &[], &mut meter).ok()).flatten();
        let (journal, frozen) = (meter.journal.take().unwrap_or_default(), &mut solver.heap.frozen);
        let written = frozen_among(frozen, &journal);
        let texts = [world.output(), world.error_output()];
        let size = Built::new(frozen, result.as_slice(), &written, &Default::default()).map(|built| built.size);
        let is_small = size.is_some_and(|size| size + texts[0].len() + texts[1].len() <= allowances.built);
        let is_own = written.iter().all(|it| frozen.maker(*it) == Some(Maker::TOP_LEVEL));
        let Some(value) = result.filter(|_| is_small && is_own && world.has_first_ports() && !journal.depends_on_host)
        else {
            journal.undo();
            solver.runs.all_wasted += steps - meter.steps.max(0) as usize;
            // A later form may depend on what this one changes when it runs.
            is_stuck |= !code.writes.is_empty() || code.may_come_back || code.sets_ports;
            left.push((form, None));
            continue;
        };
        solver.runs.top_level.insert(form, frozen.freeze(&value, Maker::TOP_LEVEL));
        written.into_iter().for_each(|object| frozen.refreeze(object, Maker::TOP_LEVEL));
        solver.runs.machine.set_constant(form, Some(value));
        if texts.iter().any(|text| !text.is_empty()) {
            let text = |text: String| if text.is_empty() { false.into() } else { Value::string(text.chars()) };
            left.push((form, Some(texts.map(|it| frozen.freeze(&text(it), Maker::LITERALS)))));
        }
    }
    left
}
