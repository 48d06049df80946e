//! Type inference over the whole program, and the places that must poll.
//!
//! Types only grow, from nothing. A block is visited again when a type that it reads has grown: of a variable that
//! comes in, of a routine's results, or of what a closure holds. What comes from data or from a closure's caller can
//! be anything. An outcome of a test holds in its arm, and so does a check that has passed.

use std::collections::BTreeSet;

use anchormix_language::primitive::Primitive;
use anchormix_language::program::FunctionId;
use rustc_hash::FxHashMap;

use super::plan::{Member, Plan};
use super::types::{self, Type};
use super::{BlockId, Callee, Operand, Operation, Routine, RoutineId, Step, Way, inline};
use crate::context::Service;

/// A routine, and the position of a block in its order.
type Place = (RoutineId, usize);

/// Fills in all types, and says whether a flonum is put in data. `constant` has the functions of constant closures.
pub fn types(routines: &mut [Routine], plan: &Plan, constant: &[FunctionId]) -> bool {
    let mut inference = Inference {
        plan,
        incoming: routines.iter().map(|it| it.blocks.iter().map(|_| Vec::new()).collect()).collect(),
        positions: routines.iter().map(positions).collect(),
        readers: vec![BTreeSet::new(); routines.len()],
        captured: constant.iter().map(|id| (*id, vec![Type::ANY; plan.program[*id].captured])).collect(),
        pending: BTreeSet::new(),
        current: vec![Type::NONE; routines.iter().map(|routine| routine.types.len()).max().unwrap_or(0)],
        stores_flonums: false,
        routines,
    };
    for (_, wrapper) in plan.entries() {
        let mut parameters = vec![Type::ANY; inference.routines[wrapper.index()].blocks[0].parameters.len()];
        parameters[0] = Type::PROCEDURE;
        inference.flow(wrapper, BlockId(0), &parameters);
    }
    while let Some((routine, position)) = inference.pending.pop_first() {
        inference.visit((routine, position));
    }
    inference.stores_flonums
}

fn positions(routine: &Routine) -> Vec<usize> {
    let mut positions = vec![0; routine.blocks.len()];
    routine.order.iter().enumerate().for_each(|(position, block)| positions[block.index()] = position);
    positions
}

struct Inference<'a> {
    plan: &'a Plan<'a>,
    routines: &'a mut [Routine],
    /// For each block of each routine, the types of its live variables.
    incoming: Vec<Vec<Vec<Type>>>,
    positions: Vec<Vec<usize>>,
    /// For each routine, the blocks that read its results.
    readers: Vec<BTreeSet<Place>>,
    captured: FxHashMap<FunctionId, Vec<Type>>,
    pending: BTreeSet<Place>,
    /// The type of each variable, at the step that is being visited.
    current: Vec<Type>,
    stores_flonums: bool,
}

/// Adds `more` to `kind`, and says whether that has grown.
fn grow(kind: &mut Type, more: Type) -> bool {
    std::mem::replace(kind, *kind | more) != *kind
}

fn grow_all(kinds: &mut [Type], more: impl IntoIterator<Item = Type>) -> bool {
    kinds.iter_mut().zip(more).fold(false, |has_grown, (kind, more)| grow(kind, more) | has_grown)
}

impl Inference<'_> {
    /// Notes that control gets to `target` with these arguments, and with the current variables.
    fn flow(&mut self, id: RoutineId, target: BlockId, arguments: &[Type]) {
        let routine = &mut self.routines[id.index()];
        let (block, incoming) = (&mut routine.blocks[target.index()], &mut self.incoming[id.index()][target.index()]);
        let mut has_grown = !std::mem::replace(&mut block.is_reached, true);
        incoming.resize(block.live.len(), Type::NONE);
        has_grown |= grow_all(incoming, block.live.iter().map(|variable| self.current[variable.index()]));
        for (parameter, argument) in block.parameters.iter().zip(arguments) {
            has_grown |= grow(&mut routine.types[parameter.index()], *argument);
        }
        if has_grown {
            self.pending.insert((id, self.positions[id.index()][target.index()]));
        }
    }

    fn give_back(&mut self, id: RoutineId, results: &[Type]) {
        let routine = &mut self.routines[id.index()];
        if !std::mem::replace(&mut routine.returns, true) | grow_all(&mut routine.results, results.iter().copied()) {
            self.pending.extend(&self.readers[id.index()]);
        }
    }

    /// What `callee` returns, if it does.
    fn results(&mut self, callee: RoutineId, reader: Place) -> Option<Vec<Type>> {
        self.readers[callee.index()].insert(reader);
        let routine = &self.routines[callee.index()];
        routine.returns.then(|| routine.results.clone())
    }

    fn annotate(&self, operands: &mut [Operand]) {
        for operand in operands {
            operand.kind = operand.variable().map_or(operand.kind, |variable| self.current[variable.index()]);
        }
    }

    fn narrow(&mut self, operands: &[Operand], kinds: impl IntoIterator<Item = Type>) {
        for (operand, kind) in operands.iter().zip(kinds) {
            operand.variable().into_iter().for_each(|variable| self.current[variable.index()] &= kind);
        }
    }

    fn visit(&mut self, place: Place) {
        let (id, routine) = (place.0, &mut self.routines[place.0.index()]);
        let at = routine.order[place.1].index();
        let block = &mut routine.blocks[at];
        block.parameters.iter().for_each(|it| self.current[it.index()] = routine.types[it.index()]);
        block.live.iter().zip(&self.incoming[id.index()][at]).for_each(|(it, kind)| self.current[it.index()] = *kind);
        let (mut steps, mut exit) = (std::mem::take(&mut block.steps), std::mem::take(&mut block.exit));
        let goes_on = steps.iter_mut().all(|step| {
            self.annotate(&mut step.operands);
            let result = self.step(step, place);
            let kind = &mut self.routines[id.index()].types[step.to.index()];
            *kind |= result;
            self.current[step.to.index()] = *kind;
            !kind.is_empty()
        });
        if goes_on {
            self.annotate(&mut exit.operands);
            self.exit(exit.way, &exit.operands, place);
        }
        let block = &mut self.routines[id.index()].blocks[at];
        (block.steps, block.exit) = (steps, exit);
    }

    fn step(&mut self, step: &Step, place: Place) -> Type {
        let operands = &step.operands;
        match step.operation {
            Operation::Primitive(primitive) => {
                use Primitive::*;
                self.stores_flonums |= matches!(primitive, Cons | Vector | MakeVector | VectorSet | Cell | CellSet)
                    && operands.iter().any(|operand| operand.kind == Type::FLONUM);
                if inline::is_operation(primitive, operands.len()) {
                    self.narrow(operands, types::checked(primitive, operands));
                }
                // One variable may stand for two operands, and fit neither.
                let is_refuted =
                    operands.iter().filter_map(Operand::variable).any(|it| self.current[it.index()].is_empty());
                if is_refuted { Type::NONE } else { types::result(primitive, operands) }
            }
            Operation::Closure(function) => {
                let captured = self.captured.entry(function).or_insert_with(|| vec![Type::NONE; operands.len()]);
                if grow_all(captured, operands.iter().map(|operand| operand.kind)) {
                    self.pending.insert((self.plan.routine(Member::Wrapper(function)), 0));
                }
                Type::PROCEDURE
            }
            Operation::Captured(function, index) => self.captured.get(&function).map_or(Type::NONE, |all| all[index]),
            Operation::Global { goal, may_be_unset } => {
                let results = self.results(self.plan.routine(Member::Wrapper(self.plan.goals[goal])), place);
                results.map_or(Type::NONE, |results| results[0]) | if may_be_unset { Type::UNSET } else { Type::NONE }
            }
            Operation::Spread(_) | Operation::Expect(_) | Operation::Result(_) => Type::ANY,
            Operation::Gather => Type::PAIR | Type::NULL,
        }
    }

    fn exit(&mut self, way: Way, operands: &[Operand], place: Place) {
        let kinds = Vec::from_iter(operands.iter().map(|operand| operand.kind));
        match way {
            Way::Jump(next) => self.flow(place.0, next, &kinds),
            Way::Branch { test, yes, no } => {
                for (outcome, next) in [(true, yes), (false, no)] {
                    if let Some(refined) = types::refined(test, operands, outcome) {
                        self.narrow(operands, refined);
                        self.flow(place.0, next, &[]);
                        for operand in operands {
                            operand.variable().into_iter().for_each(|it| self.current[it.index()] = operand.kind);
                        }
                    }
                }
            }
            Way::Bisect { .. } => way.successors().for_each(|next| self.flow(place.0, next, &[])),
            Way::Call { callee, next } => {
                let results = match callee {
                    Callee::Routine(callee) => {
                        self.flow(callee, BlockId(0), &kinds);
                        self.results(callee, place)
                    }
                    Callee::Closure { .. } => Some(vec![Type::ANY]),
                };
                match (results, next) {
                    (Some(results), Some((next, _))) => self.flow(place.0, next, &results),
                    (Some(results), None) => self.give_back(place.0, &results),
                    (None, _) => {}
                }
            }
            Way::Return { .. } => self.give_back(place.0, &kinds),
            Way::Serve(Service::Capture) => self.give_back(place.0, &[Type::ANY]),
            Way::Serve(_) => {}
        }
    }
}

/// Makes sure that memory cannot fill up between two polls.
///
/// A routine polls when it starts, and so does each loop if the routine may allocate. That leaves the returns from a
/// deep recursion: a frame that allocates after a call polls before it returns.
pub fn place_polls(routine: &mut Routine, in_each_loop: bool) {
    let allocates = |step: &Step| match step.operation {
        Operation::Primitive(primitive) => inline::may_allocate(primitive),
        Operation::Spread(_) | Operation::Closure(_) | Operation::Gather => true,
        _ => false,
    };
    let has_flonums = routine.types.contains(&Type::FLONUM);
    let may_allocate = has_flonums || routine.blocks.iter().flat_map(|block| &block.steps).any(allocates);
    let positions = positions(routine);
    routine.blocks[0].polls = true;
    for (position, id) in routine.order.iter().enumerate() {
        if let Way::Jump(head) = routine.blocks[id.index()].exit.way {
            routine.blocks[head.index()].polls |= (in_each_loop || may_allocate) && positions[head.index()] <= position;
        }
    }
    // For each block: 1 if a call may have returned since the last poll, and 2 if something was allocated after that.
    let mut debts = vec![0; routine.blocks.len()];
    for id in &routine.order {
        let block = &mut routine.blocks[id.index()];
        let before = if block.polls { 0 } else { debts[id.index()] };
        let mut debt = if before > 0 && block.steps.iter().any(allocates) { 2 } else { before };
        match &mut block.exit.way {
            Way::Call { .. } => debt = 1,
            Way::Return { polls } => *polls = debt == 2,
            _ => {}
        }
        block.exit.way.successors().for_each(|next| debts[next.index()] = debt.max(debts[next.index()]));
    }
}
