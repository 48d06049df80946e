//! Copies the routines that can be run, inlining what is called once or tiny, and skipping what is known.
//!
//! One walk does all of it, with the [`facts`](super::facts) of each place. In `(if (pair? x) (f x) 0)`, a test `(pair? x)` in
//! the inlined body of `f` is gone, and a second `(car x)` is the variable of the first.

use anchormix_language::deep;
use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::{FunctionId, VariableId};
use smallvec::SmallVec;

use super::facts::Facts;
use super::passing::{self, Passed};
use super::{
    Atom, Atoms, Block, BlockId, Effects, End, Operation, Operator, Receive, Routine, Statement, Targets, inlining,
    invariants, roots,
};
use crate::constants::{Constant, Constants};

/// A call is copied into at most this many arms of a test.
const MOST_ARMS: usize = 4;
/// How many statements and tests are looked at to see whether a test decides all that follows it.
const MOST_FORESEEN: usize = 64;

pub fn program(routines: &[Routine], effects: Effects, constants: &mut Constants) -> Vec<Routine> {
    let mut program = Source {
        routines,
        is_inlined: inlining::choose(routines),
        passed: passing::results(routines),
        numbers: vec![None; routines.len()],
        order: Vec::new(),
    };
    let invariants = invariants::parameters(routines);
    roots(routines).for_each(|root| _ = program.number(FunctionId::new(root)));
    let mut copies = Vec::new();
    while let Some(id) = program.order.get(copies.len()) {
        let (routine, parameters) = (&routines[id.index()], &invariants[id.index()]);
        let copy =
            Routine { names: routine.names[..routine.arity].to_vec(), blocks: vec![Block::default()], ..*routine };
        let mut copier =
            Copier { program: &mut program, constants, copy, facts: Facts::new(effects), older_variables: vec![0] };
        let mut statements = Vec::new();
        let end = copier.block(&mut Frame::new(routine, parameters), 0, &mut statements);
        copier.copy.blocks[0] = Block { statements, end };
        copies.push(copier.copy);
    }
    copies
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
    atoms: Vec<Option<Atom>>,
}

impl<'a> Frame<'a> {
    fn new(routine: &'a Routine, arguments: &[Atom]) -> Frame<'a> {
        let mut atoms: Vec<_> = arguments.iter().copied().map(Some).collect();
        atoms.resize(routine.names.len(), None);
        Frame { routine, atoms }
    }

    fn atom(&self, atom: Atom) -> Atom {
        match atom {
            Atom::Variable(variable) => self.atoms[variable.index()].expect("a variable is bound before it is used"),
            constant => constant,
        }
    }

    fn all(&self, atoms: &[Atom]) -> Atoms {
        atoms.iter().map(|atom| self.atom(*atom)).collect()
    }

    fn bind(&mut self, targets: &[VariableId], atoms: &[Atom]) {
        assert_eq!(targets.len(), atoms.len(), "a statement has a target for each result");
        targets.iter().zip(atoms).for_each(|(target, atom)| self.atoms[target.index()] = Some(*atom));
    }
}

/// The statements of a block from one on, and its end.
#[derive(Clone, Copy)]
struct Rest<'a>(&'a [Statement], &'a End);

impl<'a> Rest<'a> {
    fn of(block: &'a Block) -> Rest<'a> {
        Rest(&block.statements, &block.end)
    }
}

struct Copier<'a, 'p> {
    program: &'p mut Source<'a>,
    constants: &'p mut Constants,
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
        deep(|| self.rest(frame, Rest::of(&frame.routine.blocks[id]), out))
    }

    fn rest(&mut self, frame: &mut Frame<'a>, Rest(statements, end): Rest<'a>, out: &mut Vec<Statement>) -> End {
        let inherited = out.len();
        for (index, statement) in statements.iter().enumerate() {
            let result = match statement.operation.operator {
                Operator::Nested(nested) if statement.receive == Receive::Results => {
                    match self.nested(frame, statement, nested as BlockId, Rest(&statements[index + 1..], end), out) {
                        Ok(result) => result,
                        Err(end) => return end,
                    }
                }
                _ => self.operation(frame, &statement.operation, out),
            };
            if let End::Fail(_) | End::Impossible = result {
                return result;
            }
            self.receive(frame, statement, result, out);
        }
        match end {
            End::Return(atoms) => End::Return(frame.all(atoms)),
            End::Tail(operation) => match self.operation(frame, operation, out) {
                end if out.len() > inherited => self.call_in_arms(end, out),
                end => end,
            },
            End::Fail(operation) => match self.operation(frame, operation, out) {
                End::Tail(operation) => End::Fail(operation),
                // What never returns may have been given any number of results.
                end @ End::If(..) => {
                    End::Fail(Operation::nested(self.add_block(Block { statements: Vec::new(), end }, 0)))
                }
                End::Return(_) => End::Impossible,
                other => other,
            },
            End::If(test, arms) => match self.facts.truth(frame.atom(*test), self.constants) {
                Some(passes) => self.block(frame, arms[usize::from(!passes)], out),
                None => self.branch(frame.atom(*test), out, |this, passed, out| {
                    this.block(frame, arms[usize::from(!passed)], out)
                }),
            },
            End::Impossible => End::Impossible,
        }
    }

    /// The end of the block `nested`, which `statement` receives. If that starts with a test that decides all that
    /// comes `after` too, the test is made once for both, and the error is the end of it all.
    fn nested(
        &mut self,
        frame: &mut Frame<'a>,
        statement: &'a Statement,
        nested: BlockId,
        after: Rest<'a>,
        out: &mut Vec<Statement>,
    ) -> Result<End, End> {
        let block = &frame.routine.blocks[nested];
        let is_plain = |it: &Statement| !matches!(it.operation.operator, Operator::Nested(_));
        let (&End::If(test, arms), true) = (&block.end, block.statements.iter().all(is_plain)) else {
            return Ok(self.block(frame, nested, out));
        };
        for statement in &block.statements {
            match self.operation(frame, &statement.operation, out) {
                end @ (End::Fail(_) | End::Impossible) => return Ok(end),
                end => self.receive(frame, statement, end, out),
            }
        }
        let test = frame.atom(test);
        if let Some(passes) = self.facts.truth(test, self.constants) {
            return deep(|| self.nested(frame, statement, arms[usize::from(!passes)], after, out));
        }
        let decided = [true, false].into_iter().find_map(|passed| {
            let Block { statements, end: End::Return(atoms) } = &frame.routine.blocks[arms[usize::from(!passed)]]
            else {
                return None;
            };
            statements.is_empty().then_some(())?;
            frame.bind(&statement.targets, &frame.all(atoms));
            // The test of `(if (and a b) c 0)` reads better as it is.
            (!after.0.is_empty() || self.foresee(frame, after, &mut { MOST_FORESEEN }).is_none()).then_some(())?;
            let checkpoint = self.facts.checkpoint();
            self.facts.assume(test, passed, self.constants);
            let results = self.foresee(frame, after, &mut { MOST_FORESEEN });
            self.facts.roll_back(checkpoint);
            Some((passed, results?))
        });
        let Some((deciding, results)) = decided else {
            return Ok(self.branch(test, out, |this, passed, out| this.block(frame, arms[usize::from(!passed)], out)));
        };
        Err(self.branch(test, out, |this, passed, out| {
            if passed == deciding {
                return End::Return(results.clone());
            }
            match deep(|| this.nested(frame, statement, arms[usize::from(!passed)], after, out)) {
                Err(end) | Ok(end @ (End::Fail(_) | End::Impossible)) => return end,
                Ok(end) => this.receive(frame, statement, end, out),
            }
            deep(|| this.rest(frame, after, out))
        }))
    }

    /// What the `rest` of a block returns, if the facts tell that with no work.
    fn foresee(&mut self, frame: &mut Frame<'a>, Rest(statements, end): Rest<'a>, effort: &mut usize) -> Option<Atoms> {
        *effort = effort.checked_sub(1 + statements.len())?;
        let blocks = &frame.routine.blocks;
        for statement in statements {
            let results = match statement.operation.operator {
                _ if statement.receive != Receive::Results => return None,
                Operator::Nested(block) => self.foresee(frame, Rest::of(&blocks[block as usize]), effort)?,
                operator => {
                    let operation = Operation::new(operator, frame.all(&statement.operation.operands));
                    [self.facts.value(&operation, self.constants)?].into_iter().collect()
                }
            };
            frame.bind(&statement.targets, &results);
        }
        match end {
            End::Return(atoms) => Some(frame.all(atoms)),
            End::If(test, arms) => {
                let passes = self.facts.truth(frame.atom(*test), self.constants)?;
                self.foresee(frame, Rest::of(&blocks[arms[usize::from(!passes)]]), effort)
            }
            _ => None,
        }
    }

    /// A test whose arms `arm` copies. If one of them cannot be reached, the other goes to `out`.
    fn branch(
        &mut self,
        test: Atom,
        out: &mut Vec<Statement>,
        mut arm: impl FnMut(&mut Self, bool, &mut Vec<Statement>) -> End,
    ) -> End {
        let (older_variables, test) = (self.copy.names.len(), self.facts.without_negations(test));
        let (before, mut after) = (self.facts.memory.clone(), self.facts.memory.clone());
        let arms = [true, false].map(|passed| {
            let (checkpoint, mut statements) = (self.facts.checkpoint(), Vec::new());
            self.facts.assume(test, passed, self.constants);
            let end = arm(self, passed, &mut statements);
            self.facts.roll_back(checkpoint);
            let left = std::mem::replace(&mut self.facts.memory, before.clone());
            if !matches!(end, End::Fail(_) | End::Impossible) {
                after.meet(&left);
            }
            Block { statements, end }
        });
        self.facts.memory = after;
        let is_bare = |block: &Block| block.statements.is_empty();
        if let Some(impossible) = arms.iter().position(|it| is_bare(it) && matches!(it.end, End::Impossible)) {
            let Block { statements, end } = arms.into_iter().nth(1 - impossible).expect("a test has two arms");
            out.extend(statements);
            return end;
        }
        if let [End::Return(then), End::Return(otherwise)] = arms.each_ref().map(|arm| &arm.end)
            && arms.iter().all(is_bare)
        {
            let is_the_test =
                then[..] == [Atom::Constant(Constant::TRUE)] && otherwise[..] == [Atom::Constant(Constant::FALSE)];
            if then[..] == [test] && otherwise[..] == [Atom::Constant(Constant::FALSE)] || then == otherwise {
                return End::Return(then.clone());
            } else if is_the_test && self.facts.type_of(test, self.constants) == Type::Boolean {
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
                End::Fail(_) | End::Impossible => {}
                _ => return end,
            }
        }
        let is_used = |target: &&VariableId| call.operands.contains(&Atom::Variable(**target));
        if last.receive != Receive::Results || last.targets.iter().filter(is_used).count() < 2 {
            return end;
        }
        for (block, atoms) in returns {
            let result = |atom: &Atom| {
                let position = last.targets.iter().position(|target| *atom == Atom::Variable(*target));
                position.map_or(*atom, |position| atoms[position])
            };
            self.copy.blocks[block].end =
                End::Tail(Operation { operands: call.operands.iter().map(result).collect(), ..*call });
        }
        out.pop();
        std::mem::take(&mut self.copy.blocks[nested as BlockId]).end
    }

    /// An operation as the end of a block: itself in tail position, or what inlining it gives.
    fn operation(&mut self, frame: &mut Frame<'a>, operation: &Operation, out: &mut Vec<Statement>) -> End {
        let mut copy = Operation { operands: frame.all(&operation.operands), ..*operation };
        match &mut copy.operator {
            Operator::Nested(block) => return self.block(frame, *block as BlockId, out),
            Operator::Call(callee) if self.program.is_inlined[callee.index()] => {
                return self.block(&mut Frame::new(&self.program.routines[callee.index()], &copy.operands), 0, out);
            }
            Operator::Call(callee) | Operator::Closure(callee) | Operator::Global(callee) => {
                *callee = self.program.number(*callee)
            }
            Operator::Apply { spread: false } => {
                if let Some(Operation { operator: Operator::Closure(callee), operands, .. }) =
                    self.facts.definition(copy.operands[0])
                {
                    let routine = &self.program.routines[self.program.order[callee.index()].index()];
                    if !routine.rest && routine.own + 1 == copy.operands.len() {
                        let operands = operands.iter().chain(&copy.operands[1..]).copied().collect();
                        copy = Operation { operator: Operator::Call(*callee), operands, ..copy };
                    }
                }
            }
            Operator::Primitive(Primitive::Eq | Primitive::Eqv)
                if copy.operands[1] == Atom::Constant(Constant::FALSE) =>
            {
                copy = Operation::primitive(Primitive::Not, [copy.operands[0]]);
            }
            // The core has its own forms of some primitives for other numbers of operands.
            Operator::Spread(primitive) if primitive.definition().arity.contains(&2) => {
                if let Some(items) = self.facts.two_elements(copy.operands[0], self.constants) {
                    copy = Operation::primitive(*primitive, items);
                }
            }
            _ => {}
        }
        // It may become the last thing in a nested block, after which the facts go on.
        self.facts.undergo(&copy, self.constants);
        let copy = self.facts.rebased(&copy, self.constants).unwrap_or(copy);
        End::Tail(Operation { span: operation.span, ..copy })
    }

    /// Binds the targets of `statement` to what `end` returns.
    fn receive(&mut self, frame: &mut Frame<'a>, statement: &Statement, end: End, out: &mut Vec<Statement>) {
        let (takes_results, count) = (statement.receive == Receive::Results, statement.targets.len());
        let mut known: SmallVec<[Option<Atom>; 4]> = SmallVec::new();
        let mut is_safe = false;
        let operation = match end {
            End::Return(atoms) if takes_results => return self.alias(frame, &statement.targets, &atoms),
            End::Tail(Operation { operator: Operator::Primitive(Primitive::Values), operands, .. })
                if statement.receive == Receive::Values && operands.len() == count =>
            {
                return self.alias(frame, &statement.targets, &operands);
            }
            End::Tail(operation) => {
                if let Some(value) = self.facts.value(&operation, self.constants).filter(|_| takes_results) {
                    return self.alias(frame, &statement.targets, &[value]);
                }
                if let Operator::Call(callee) = operation.operator {
                    let passed = self.program.passed[self.program.order[callee.index()].index()].iter().flatten();
                    known.extend(passed.map(|parameter| Some(operation.operands[(*parameter)? as usize])));
                }
                is_safe = takes_results && (statement.is_safe || self.facts.is_safe(&operation, self.constants));
                operation
            }
            end => {
                known = self.common_results(&end);
                Operation::nested(self.add_block(Block { statements: Vec::new(), end }, 0))
            }
        };
        let targets: Targets =
            statement.targets.iter().map(|it| self.copy.variable(frame.routine.names[it.index()])).collect();
        let atom = |(index, target): (usize, &VariableId)| {
            known.get(index).copied().flatten().filter(|_| takes_results).unwrap_or(Atom::Variable(*target))
        };
        frame.bind(&statement.targets, &targets.iter().enumerate().map(atom).collect::<Atoms>());
        if let (true, [only]) = (takes_results, &targets[..]) {
            self.facts.learn(&operation, is_safe, Atom::Variable(*only), self.constants);
        }
        out.push(Statement { targets, receive: statement.receive, operation, is_safe });
    }

    fn alias(&mut self, frame: &mut Frame<'a>, targets: &[VariableId], atoms: &[Atom]) {
        frame.bind(targets, atoms);
        for (target, atom) in targets.iter().zip(atoms) {
            if let (Atom::Variable(variable), Some(name)) = (atom, frame.routine.names[target.index()])
                && variable.index() >= self.copy.arity
            {
                self.copy.names[variable.index()] = Some(name);
            }
        }
    }

    /// The results that all arms of a test return, and that are in scope outside it.
    fn common_results(&self, end: &End) -> SmallVec<[Option<Atom>; 4]> {
        let End::If(_, arms) = end else { return Default::default() };
        let is_outside =
            |atom: &Atom| !matches!(atom, Atom::Variable(it) if it.index() >= self.older_variables[arms[0]]);
        let (mut pending, mut common) = (arms.to_vec(), None);
        while let Some(block) = pending.pop() {
            match &self.copy.blocks[block].end {
                End::If(_, arms) => pending.extend(arms),
                End::Fail(_) | End::Impossible => {}
                End::Tail(_) => return Default::default(),
                End::Return(atoms) => {
                    let common: &mut SmallVec<_> =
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
