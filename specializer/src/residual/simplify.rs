//! Copies the routines that the entry reaches, inlining what is called once or tiny, and skipping what is known.

use anchormix_language::deep;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{FunctionId, VariableId};

use super::facts::Facts;
use super::invariants;
use super::passing::{self, Passed};
use super::{Atom, Atoms, Block, BlockId, End, Operation, Operator, Receive, Routine, Statement, Targets};
use crate::shapes::Shapes;

/// A routine of at most this many statements and tests is no larger than a call of it, or not by much.
const TINY: usize = 3;
/// A call is copied into at most this many arms of a test.
const MOST_ARMS: usize = 4;
const MISSING: Atom = Atom::Constant(Shapes::FALSE);

pub fn program(routines: &[Routine], shapes: &mut Shapes) -> Vec<Routine> {
    let mut program = Source {
        routines,
        is_inlined: inlined(routines),
        passed: passing::results(routines),
        numbers: vec![None; routines.len()],
        order: Vec::new(),
    };
    let invariants = invariants::parameters(routines, shapes);
    program.number(FunctionId(0));
    let mut copies = Vec::new();
    while let Some(id) = program.order.get(copies.len()) {
        let (routine, parameters) = (&routines[id.index()], &invariants[id.index()]);
        let copy =
            Routine { names: routine.names[..routine.arity].to_vec(), blocks: vec![Block::default()], ..*routine };
        let mut copier =
            Copier { program: &mut program, shapes, copy, facts: Facts::default(), older_variables: vec![0] };
        let mut statements = Vec::new();
        let end = copier.block(&mut Frame::new(routine, parameters), 0, &mut statements);
        copier.copy.blocks[0] = Block { statements, end };
        copies.push(copier.copy);
    }
    copies
}

/// Which routines are inlined at each call. No loop consists only of these.
fn inlined(routines: &[Routine]) -> Vec<bool> {
    let mut mentions = vec![0; routines.len()];
    mentions[0] = 2;
    let mut pending = vec![0];
    while let Some(index) = pending.pop() {
        for operation in routines[index].operations() {
            if let Operator::Call(callee) | Operator::Closure(callee) = operation.operator {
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
    routines.iter().zip(&mentions).map(|(routine, mentions)| *mentions == 1 || is_tiny(routine)).collect()
}

struct Source<'a> {
    routines: &'a [Routine],
    is_inlined: Vec<bool>,
    passed: Vec<Passed>,
    /// The number of each routine's copy.
    numbers: Vec<Option<FunctionId>>,
    /// The routine that each copy is made from.
    order: Vec<FunctionId>,
}

impl Source<'_> {
    fn number(&mut self, id: FunctionId) -> FunctionId {
        *self.numbers[id.index()].get_or_insert_with(|| {
            self.order.push(id);
            FunctionId::new(self.order.len() - 1)
        })
    }
}

/// A routine being copied, and what its variables have become.
struct Frame<'a> {
    routine: &'a Routine,
    atoms: Vec<Atom>,
}

impl<'a> Frame<'a> {
    fn new(routine: &'a Routine, arguments: &[Atom]) -> Frame<'a> {
        let mut atoms = arguments.to_vec();
        atoms.resize(routine.names.len(), MISSING);
        Frame { routine, atoms }
    }

    fn all(&self, atoms: &[Atom]) -> Atoms {
        atoms
            .iter()
            .map(|&atom| if let Atom::Variable(variable) = atom { self.atoms[variable.index()] } else { atom })
            .collect()
    }
}

struct Copier<'a, 'p> {
    program: &'p mut Source<'a>,
    shapes: &'p mut Shapes,
    copy: Routine,
    facts: Facts,
    /// For each block of the copy, how many variables there were before it.
    older_variables: Vec<usize>,
}

impl<'a> Copier<'a, '_> {
    fn add_block(&mut self, block: Block, older_variables: usize) -> BlockId {
        self.copy.blocks.push(block);
        self.older_variables.push(older_variables);
        self.copy.blocks.len() - 1
    }

    /// Appends the statements of a block to `out`, and gives its end.
    fn block(&mut self, frame: &mut Frame<'a>, id: BlockId, out: &mut Vec<Statement>) -> End {
        let (block, inherited) = (&frame.routine.blocks[id], out.len());
        deep(|| {
            for statement in &block.statements {
                let end = self.operation(frame, &statement.operation, out);
                if let End::Fail(_) = end {
                    return end;
                }
                self.receive(frame, statement, end, out);
            }
            match &block.end {
                End::Return(atoms) => End::Return(frame.all(atoms)),
                End::Tail(operation) => {
                    let end = self.operation(frame, operation, out);
                    if out.len() > inherited { self.call_in_arms(end, out) } else { end }
                }
                End::Fail(operation) => match self.operation(frame, operation, out) {
                    End::Tail(operation) => End::Fail(operation),
                    other => other,
                },
                End::If(test, arms) => {
                    let test = frame.all(&[*test])[0];
                    match self.facts.truth(test, self.shapes) {
                        Some(passes) => self.block(frame, arms[usize::from(!passes)], out),
                        None => self.branch(frame, test, *arms),
                    }
                }
            }
        })
    }

    fn branch(&mut self, frame: &mut Frame<'a>, test: Atom, arms: [BlockId; 2]) -> End {
        let older_variables = self.copy.names.len();
        let arms = [true, false].map(|passed| {
            let (checkpoint, mut statements) = (self.facts.checkpoint(), Vec::new());
            self.facts.assume(test, passed);
            let end = self.block(frame, arms[usize::from(!passed)], &mut statements);
            self.facts.roll_back(checkpoint);
            Block { statements, end }
        });
        if let [
            Block { statements: first, end: End::Return(then) },
            Block { statements: second, end: End::Return(otherwise) },
        ] = &arms
            && first.is_empty()
            && second.is_empty()
        {
            let is_the_test =
                then[..] == [Atom::Constant(Shapes::TRUE)] && otherwise[..] == [Atom::Constant(Shapes::FALSE)];
            if then == otherwise {
                return End::Return(then.clone());
            } else if is_the_test && self.facts.is_boolean(test) {
                return End::Return([test].into_iter().collect());
            }
        }
        End::If(test, arms.map(|arm| self.add_block(arm, older_variables)))
    }

    /// If all that follows a test with several results is a tail call, makes that call in each arm.
    fn call_in_arms(&mut self, end: End, out: &mut Vec<Statement>) -> End {
        let (End::Tail(call @ Operation { operator: Operator::Call(_), .. }), Some(last)) = (&end, out.last()) else {
            return end;
        };
        let Operator::Nested(nested) = last.operation.operator else { return end };
        let (mut pending, mut returns) = (vec![nested as BlockId], Vec::new());
        while let Some(block) = pending.pop() {
            match &self.copy.blocks[block].end {
                End::If(_, arms) if pending.len() + returns.len() < MOST_ARMS => pending.extend(arms),
                End::Return(atoms) => returns.push((block, atoms.clone())),
                End::Fail(_) => {}
                _ => return end,
            }
        }
        let is_used = |target: &&VariableId| call.operands.contains(&Atom::Variable(**target));
        if last.receive != Receive::Loosely || last.targets.iter().filter(is_used).count() < 2 {
            return end;
        }
        for (block, atoms) in returns {
            let result = |atom: &Atom| {
                let position = last.targets.iter().position(|target| *atom == Atom::Variable(*target));
                position.map_or(*atom, |position| atoms.get(position).copied().unwrap_or(MISSING))
            };
            self.copy.blocks[block].end =
                End::Tail(Operation { operands: call.operands.iter().map(result).collect(), ..*call });
        }
        out.pop();
        std::mem::take(&mut self.copy.blocks[nested as BlockId]).end
    }

    /// An operation as the end of a block: itself in tail position, or what inlining it gives.
    fn operation(&mut self, frame: &mut Frame<'a>, operation: &Operation, out: &mut Vec<Statement>) -> End {
        let mut copy = Operation { operator: operation.operator, operands: frame.all(&operation.operands) };
        match &mut copy.operator {
            Operator::Nested(block) => return self.block(frame, *block as BlockId, out),
            Operator::Call(callee) if self.program.is_inlined[callee.index()] => {
                return self.block(&mut Frame::new(&self.program.routines[callee.index()], &copy.operands), 0, out);
            }
            Operator::Call(callee) | Operator::Closure(callee) => *callee = self.program.number(*callee),
            Operator::Apply { spread: false } => {
                if let Some(Operation { operator: Operator::Closure(callee), operands }) =
                    self.facts.definition(copy.operands[0])
                {
                    let routine = &self.program.routines[self.program.order[callee.index()].index()];
                    if !routine.rest && routine.own + 1 == copy.operands.len() {
                        let operands = operands.iter().chain(&copy.operands[1..]).copied().collect();
                        copy = Operation { operator: Operator::Call(*callee), operands };
                    }
                }
            }
            // The core has its own forms of some primitives for other numbers of operands.
            Operator::Spread(primitive) if primitive.definition().arity.contains(&2) => {
                if let Some(items) = self.facts.two_elements(copy.operands[0], self.shapes) {
                    copy = Operation::primitive(*primitive, items);
                }
            }
            _ => {}
        }
        End::Tail(copy)
    }

    /// Binds the targets of `statement` to what `end` returns.
    fn receive(&mut self, frame: &mut Frame<'a>, statement: &Statement, end: End, out: &mut Vec<Statement>) {
        let (is_loose, count) = (statement.receive == Receive::Loosely, statement.targets.len());
        let mut known: smallvec::SmallVec<[Option<Atom>; 4]> = smallvec::SmallVec::new();
        let operation = match end {
            End::Return(atoms) if is_loose => return self.alias(frame, &statement.targets, &atoms),
            End::Tail(Operation { operator: Operator::Primitive(Primitive::Values), operands })
                if statement.receive == Receive::Exactly && operands.len() == count =>
            {
                return self.alias(frame, &statement.targets, &operands);
            }
            End::Tail(operation) => {
                if let Some(value) = self.facts.value(&operation, self.shapes).filter(|_| is_loose) {
                    return self.alias(frame, &statement.targets, &[value]);
                }
                if let Operator::Call(callee) = operation.operator {
                    let passed = self.program.passed[self.program.order[callee.index()].index()].iter().flatten();
                    known.extend(passed.map(|parameter| Some(operation.operands[(*parameter)? as usize])));
                }
                operation
            }
            end => {
                known = self.common_results(&end);
                Operation::nested(self.add_block(Block { statements: Vec::new(), end }, 0))
            }
        };
        let targets: Targets =
            statement.targets.iter().map(|it| self.copy.variable(frame.routine.names[it.index()])).collect();
        for (index, (old, new)) in statement.targets.iter().zip(&targets).enumerate() {
            let known = known.get(index).copied().flatten().filter(|_| is_loose);
            frame.atoms[old.index()] = known.unwrap_or(Atom::Variable(*new));
        }
        let is_safe = is_loose && self.facts.is_safe(&operation, self.shapes);
        if let (true, [only]) = (is_loose, &targets[..]) {
            self.facts.learn(&operation, Atom::Variable(*only));
        }
        out.push(Statement { targets, receive: statement.receive, operation, is_safe });
    }

    fn alias(&mut self, frame: &mut Frame<'a>, targets: &[VariableId], atoms: &[Atom]) {
        for (index, target) in targets.iter().enumerate() {
            frame.atoms[target.index()] = atoms.get(index).copied().unwrap_or(MISSING);
            let is_local = |it: &VariableId| it.index() >= self.copy.arity;
            if let (Some(Atom::Variable(variable)), Some(name)) =
                (atoms.get(index), frame.routine.names[target.index()])
                && is_local(variable)
            {
                self.copy.names[variable.index()] = Some(name);
            }
        }
    }

    /// The results that all arms of a test return, and that are in scope outside it.
    fn common_results(&self, end: &End) -> smallvec::SmallVec<[Option<Atom>; 4]> {
        let End::If(_, arms) = end else { return Default::default() };
        let is_outside =
            |atom: &Atom| !matches!(atom, Atom::Variable(it) if it.index() >= self.older_variables[arms[0]]);
        let (mut pending, mut common) = (arms.to_vec(), None);
        while let Some(block) = pending.pop() {
            match &self.copy.blocks[block].end {
                End::If(_, arms) => pending.extend(arms),
                End::Fail(_) => {}
                End::Tail(_) => return Default::default(),
                End::Return(atoms) => {
                    let common: &mut smallvec::SmallVec<_> =
                        common.get_or_insert_with(|| atoms.iter().map(|it| Some(*it).filter(is_outside)).collect());
                    common
                        .iter_mut()
                        .zip(atoms)
                        .filter(|(old, new)| **old != Some(**new))
                        .for_each(|(old, _)| *old = None);
                }
            }
        }
        common.unwrap_or_default()
    }
}
