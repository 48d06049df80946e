//! Finds results that are always one of the parameters: the variables of a store that a loop does not assign.

use anchormix_language::deep;
use smallvec::SmallVec;

use super::{Atom, BlockId, End, Operation, Operator, Receive, Routine};
use anchormix_language::components::Components;

/// For each result, the parameter that it is. `None` while no way to return is known.
pub type Passed = Option<SmallVec<[Option<u32>; 4]>>;

pub fn results(routines: &[Routine]) -> Vec<Passed> {
    let mut callers = vec![Vec::new(); routines.len()];
    for (caller, routine) in routines.iter().enumerate() {
        for operation in routine.operations() {
            if let Operator::Call(callee) = operation.operator {
                callers[callee.index()].push(caller);
            }
        }
    }
    let edges =
        callers.iter().enumerate().flat_map(|(callee, callers)| callers.iter().map(move |caller| (callee, *caller)));
    let mut passed = vec![None; routines.len()];
    let mut is_pending = vec![true; routines.len()];
    for mut pending in Components::new(routines.len(), edges).members {
        while let Some(index) = pending.pop() {
            is_pending[index] = false;
            let routine = &routines[index];
            let aliases = (0..routine.names.len() as u32).map(|it| (it < routine.arity as u32).then_some(it)).collect();
            let found = Finder { routine, passed: &passed, aliases }.block(0);
            let found = meet(found, passed[index].clone());
            if std::mem::replace(&mut passed[index], found.clone()) != found {
                pending
                    .extend(callers[index].iter().filter(|caller| !std::mem::replace(&mut is_pending[**caller], true)));
            }
        }
    }
    passed
}

fn meet(a: Passed, b: Passed) -> Passed {
    match (a, b) {
        (Some(a), Some(b)) => Some(a.into_iter().zip(b).map(|(a, b)| a.filter(|_| a == b)).collect()),
        (a, b) => a.or(b),
    }
}

struct Finder<'a> {
    routine: &'a Routine,
    passed: &'a [Passed],
    /// For each variable, the parameter that it equals.
    aliases: Vec<Option<u32>>,
}

impl Finder<'_> {
    fn alias(&self, atom: Atom) -> Option<u32> {
        if let Atom::Variable(variable) = atom { self.aliases[variable.index()] } else { None }
    }

    fn operation(&mut self, operation: &Operation) -> Passed {
        match operation.operator {
            Operator::Nested(block) => self.block(block as BlockId),
            Operator::Call(callee) => {
                let results = self.passed[callee.index()].as_ref()?.iter();
                Some(results.map(|parameter| self.alias(operation.operands[(*parameter)? as usize])).collect())
            }
            _ => Some(SmallVec::new()),
        }
    }

    fn block(&mut self, id: BlockId) -> Passed {
        let block = &self.routine.blocks[id];
        deep(|| {
            for statement in &block.statements {
                let results = self.operation(&statement.operation)?;
                for (target, alias) in
                    statement.targets.iter().zip(results).filter(|_| statement.receive == Receive::Results)
                {
                    self.aliases[target.index()] = alias;
                }
            }
            match &block.end {
                End::Return(atoms) => Some(atoms.iter().map(|atom| self.alias(*atom)).collect()),
                End::Tail(operation) => self.operation(operation),
                End::Fail(_) | End::Impossible => None,
                End::If(_, [then, otherwise]) => meet(self.block(*then), self.block(*otherwise)),
            }
        })
    }
}
