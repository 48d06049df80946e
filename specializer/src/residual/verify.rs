//! The invariants of the statement form. Every pass may rely on them, and must keep them.

use anchormix_language::deep;

use super::align::Classes;
use super::{Atom, BlockId, End, Operation, Operator, Receive, Role, Routine, text};
use crate::constants::Constants;

type Check = Result<(), &'static str>;

fn ensure(holds: bool, fault: &'static str) -> Check {
    if holds { Ok(()) } else { Err(fault) }
}

/// What is wrong with the first routine that breaks an invariant, and its text.
pub fn program(routines: &[Routine], constants: &Constants) -> Result<(), String> {
    let report = |index: usize, fault| format!("{fault} in\n{}", text::routine(routines, index, constants));
    for routine in routines {
        let is_defined = |it: &Operation| it.operator.routine().is_none_or(|callee| callee.index() < routines.len());
        ensure(routine.operations().all(is_defined), "a routine is mentioned that does not exist")?;
    }
    let classes = Classes::new(routines);
    for (index, routine) in routines.iter().enumerate() {
        let mut states = vec![State::Unbound; routine.names.len()];
        states[..routine.arity].fill(State::InScope);
        let is_visited = vec![false; routine.blocks.len()];
        let mut verifier = Verifier { routines, classes: &classes, index, states, is_visited };
        verifier.block(0).map_err(|fault| report(index, fault))?;
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Unbound,
    InScope,
    Left,
}

struct Verifier<'a> {
    routines: &'a [Routine],
    classes: &'a Classes,
    index: usize,
    states: Vec<State>,
    is_visited: Vec<bool>,
}

impl Verifier<'_> {
    fn block(&mut self, id: BlockId) -> Check {
        ensure(!std::mem::replace(&mut self.is_visited[id], true), "a block is reached twice")?;
        let block = &self.routines[self.index].blocks[id];
        deep(|| {
            for statement in &block.statements {
                self.operation(&statement.operation)?;
                let width =
                    self.classes.source(self.index, &statement.operation).map_or(1, |it| self.classes.width(it));
                let fits = statement.receive == Receive::Values || statement.targets.len() == width;
                ensure(fits, "a statement has the wrong number of targets")?;
                for target in &statement.targets {
                    let before = std::mem::replace(&mut self.states[target.index()], State::InScope);
                    ensure(before == State::Unbound, "a variable is bound twice")?;
                }
            }
            match &block.end {
                End::Return(atoms) => {
                    let width = self.classes.width(self.classes.block(self.index, id));
                    ensure(atoms.len() == width, "a block returns the wrong number of results")?;
                    self.atoms(atoms)?;
                }
                End::Tail(operation) | End::Fail(operation) => self.operation(operation)?,
                End::If(test, arms) => {
                    self.atoms(&[*test])?;
                    arms.iter().try_for_each(|arm| self.block(*arm))?;
                }
                End::Impossible => {}
            }
            block.statements.iter().flat_map(|it| &it.targets).for_each(|it| self.states[it.index()] = State::Left);
            Ok(())
        })
    }

    fn atoms(&self, atoms: &[Atom]) -> Check {
        atoms.iter().try_for_each(|atom| match atom {
            Atom::Variable(it) => {
                ensure(self.states.get(it.index()) == Some(&State::InScope), "a variable is not in scope")
            }
            Atom::Constant(_) => Ok(()),
        })
    }

    fn operation(&mut self, Operation { operator, operands, .. }: &Operation) -> Check {
        self.atoms(operands)?;
        let (count, callee) = (operands.len(), operator.routine().map(|id| &self.routines[id.index()]));
        let fits = match *operator {
            Operator::Nested(block) => return self.block(block as BlockId),
            Operator::Primitive(primitive) | Operator::Kept(primitive) => primitive.definition().arity.contains(&count),
            Operator::Call(_) => callee.is_some_and(|it| it.arity == count && it.role != Role::Global),
            Operator::Closure(_) => callee.is_some_and(|it| it.arity == count + it.own && it.role != Role::Global),
            Operator::Global(_) => callee.is_some_and(|it| count == 0 && it.role == Role::Global),
            Operator::Apply { spread } => count > usize::from(spread),
            Operator::Spread(_) | Operator::Copy => count == 1,
        };
        ensure(fits, "an operation does not fit its operands")
    }
}
