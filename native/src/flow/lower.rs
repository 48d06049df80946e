//! From the expressions of a group of functions to the blocks of a routine.
//!
//! An expression is lowered toward a [`Target`], so a test jumps straight to its arms, and several results that go to a
//! `let-values` are never an object.

use anchormix_language::deep;
use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Binder, Expr, ExprId, FunctionId};
use anchormix_language::value::Value;
use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::constants::Constants;
use super::plan::{Member, Order, Plan, Results};
use super::switch::Switch;
use super::types::Type;
use super::{Block, BlockId, Callee, Exit, Operand, Operands, Operation, Routine, Source, Step, Variable, Way, inline};
use crate::context::Service;
use crate::heap::word::Word;

pub fn routine(plan: &Plan, members: &[Member], constants: &mut Constants) -> Routine {
    let results = plan.results(members[0]);
    let routine = Routine { results: vec![Type::NONE; results.count()], ..Routine::default() };
    let mut lowering =
        Lowering { plan, constants, routine, results, heads: FxHashMap::default(), at: BlockId(0), unrolled: None };
    for member in members {
        let head = lowering.block(match *member {
            Member::Function(id) => plan.program[id].arity,
            Member::Wrapper(id) => 1 + plan.program[id].arity - plan.program[id].captured,
        });
        lowering.routine.blocks[head.index()].is_head = true;
        lowering.heads.insert(*member, head);
    }
    for member in members {
        let parameters = lowering.start(lowering.heads[member]);
        match *member {
            Member::Function(id) => {
                lowering.unrolled = Some(id).filter(|id| plan.is_unrolled(*id));
                lowering.body(id, &parameters, Span::NONE, Target::Return);
            }
            Member::Wrapper(id) => {
                let mut unpack = |index| lowering.step(Operation::Captured(id, index), &parameters[..1], Span::NONE);
                let mut arguments: Operands = (0..plan.program[id].captured).map(&mut unpack).collect();
                arguments.extend_from_slice(&parameters[1..]);
                lowering.call(id, arguments, Span::NONE, Target::Return);
            }
        }
    }
    lowering.routine
}

/// Where the value of an expression goes.
#[derive(Clone, Copy)]
enum Target {
    Return,
    /// To the parameters of a block. One takes anything, and any other number takes that many results.
    Join(BlockId, Span),
    Test {
        yes: BlockId,
        no: BlockId,
    },
}

/// A function that is being lowered, by itself or in line.
struct Scope {
    function: FunctionId,
    variables: Vec<Option<Operand>>,
    /// The place of a failure in code that has none: where the caller would wait, if this were called.
    caller: Span,
}

struct Lowering<'a> {
    plan: &'a Plan<'a>,
    constants: &'a mut Constants,
    routine: Routine,
    results: Results,
    heads: FxHashMap<Member, BlockId>,
    at: BlockId,
    /// The function whose recursive calls may be put in line here.
    unrolled: Option<FunctionId>,
}

fn constant(word: Word, kind: Type) -> Operand {
    Operand { source: Source::Constant(word), kind }
}

impl Lowering<'_> {
    fn variable(&mut self) -> Variable {
        self.routine.types.push(Type::NONE);
        Variable::new(self.routine.types.len() - 1)
    }

    fn block(&mut self, parameters: usize) -> BlockId {
        let parameters = (0..parameters).map(|_| self.variable()).collect();
        self.routine.blocks.push(Block { parameters, ..Block::default() });
        BlockId::new(self.routine.blocks.len() - 1)
    }

    /// Goes on in `block`, and gives its parameters.
    fn start(&mut self, block: BlockId) -> Operands {
        self.at = block;
        self.routine.order.push(block);
        self.routine.blocks[block.index()].parameters.iter().map(|variable| Operand::from(*variable)).collect()
    }

    fn step(&mut self, operation: Operation, operands: &[Operand], span: Span) -> Operand {
        let to = self.variable();
        self.routine.blocks[self.at.index()].steps.push(Step { to, operation, operands: operands.into(), span });
        to.into()
    }

    fn exit(&mut self, way: Way, operands: Operands, span: Span) {
        self.routine.blocks[self.at.index()].exit = Exit { way, operands, span };
    }

    fn body(&mut self, function: FunctionId, arguments: &[Operand], caller: Span, target: Target) {
        let mut variables = Vec::from_iter(arguments.iter().copied().map(Some));
        variables.resize(self.plan.program[function].variables.len().max(arguments.len()), None);
        self.deliver(&mut Scope { function, variables, caller }, self.plan.program[function].body(), target);
    }

    fn span(&self, scope: &Scope, id: ExprId) -> Span {
        self.plan.program[scope.function].span_of(id).or(scope.caller)
    }

    fn values(&mut self, scope: &mut Scope, ids: &[ExprId]) -> Operands {
        ids.iter().map(|id| self.value(scope, *id)).collect()
    }

    fn value(&mut self, scope: &mut Scope, id: ExprId) -> Operand {
        deep(|| self.simple(scope, id).unwrap_or_else(|| self.joined(scope, id, 1, Span::NONE)[0]))
    }

    /// The `count` results of an expression that may branch or call.
    fn joined(&mut self, scope: &mut Scope, id: ExprId, count: usize, span: Span) -> Operands {
        let join = self.block(count);
        self.deliver(scope, id, Target::Join(join, span));
        self.start(join)
    }

    /// The value of an expression that needs no target. Of any other, nothing is lowered.
    fn simple(&mut self, scope: &mut Scope, id: ExprId) -> Option<Operand> {
        let (expr, span) = (&self.plan.program[scope.function][id], self.span(scope, id));
        Some(match expr {
            Expr::Constant(value) => self.constants.operand(value),
            Expr::Variable(variable) => scope.variables[variable.index()].expect("a variable is bound"),
            Expr::Closure(function, operands) if operands.is_empty() => self.closure(*function),
            Expr::Closure(function, operands) => {
                let captured = self.values(scope, operands);
                self.step(Operation::Closure(*function), &captured, span)
            }
            Expr::Call(function, _) => self.global(scope, *function, span)?,
            _ if self.routine_for(expr).is_some() => return None,
            Expr::Primitive(primitive, operands) if !inline::is_test(*primitive, operands.len()) => {
                let operands = self.values(scope, operands);
                self.primitive(*primitive, &operands, span)
            }
            Expr::Spread(primitive, list) => {
                let list = self.value(scope, *list);
                self.step(Operation::Spread(*primitive), &[list], span)
            }
            _ => return None,
        })
    }

    fn closure(&mut self, function: FunctionId) -> Operand {
        constant(self.constants.closure(function), Type::PROCEDURE)
    }

    /// The function of `control.scm` that does the work of `expr`.
    fn routine_for(&self, expr: &Expr) -> Option<FunctionId> {
        self.plan.control?.routine(expr.primitive()?)
    }

    fn primitive(&mut self, primitive: Primitive, operands: &[Operand], span: Span) -> Operand {
        match (primitive, operands) {
            (Primitive::Values, [only]) | (Primitive::Same, [_, only]) => *only,
            (_, [first, rest @ ..]) if rest.len() > 1 && inline::is_left_fold(primitive) => rest
                .iter()
                .fold(*first, |so_far, next| self.step(Operation::Primitive(primitive), &[so_far, *next], span)),
            _ => self.step(Operation::Primitive(primitive), operands, span),
        }
    }

    /// The value of `function`, if it is a top-level constant.
    fn global(&mut self, scope: &Scope, function: FunctionId, span: Span) -> Option<Operand> {
        let goal = self.plan.global(function)?;
        let may_be_unset = self.plan.may_precede(scope.function, goal);
        let value = self.step(Operation::Global { goal, may_be_unset }, &[], span);
        if !may_be_unset {
            return Some(value);
        }
        let [yes, no, join] = [0, 0, 1].map(|parameters| self.block(parameters));
        self.exit(
            Way::Branch { test: Primitive::Eq, yes, no },
            smallvec![value, constant(Word::UNSET, Type::UNSET)],
            span,
        );
        self.start(no);
        self.exit(Way::Jump(join), smallvec![value], span);
        self.start(yes);
        if self.plan.order == Order::Loose {
            let (callee, closure) = (Callee::Closure { spreads: false }, self.closure(function));
            self.exit(Way::Call { callee, next: Some((join, span)) }, smallvec![closure], span);
        } else {
            let name = self.constants.operand(&Value::Symbol(self.plan.program[function].name));
            self.exit(Way::Serve(Service::Unset), smallvec![name], span);
        }
        Some(self.start(join)[0])
    }

    /// Lowers an expression so that its value goes to `target`. This ends the block.
    fn deliver(&mut self, scope: &mut Scope, id: ExprId, target: Target) {
        let (expr, span) = (&self.plan.program[scope.function][id], self.span(scope, id));
        // A call in tail position leaves no frame, and so no place.
        let waiting = if self.plan.tails[scope.function.index()][id.index()] { scope.caller } else { span };
        deep(|| match expr {
            Expr::If(_) if let Some(switch) = Switch::at(&self.plan.program[scope.function], id, self.constants) => {
                let (subject, otherwise) = (self.value(scope, switch.subject), self.block(0));
                self.search(scope, subject, &switch.cases, otherwise, target);
                self.start(otherwise);
                self.deliver(scope, switch.otherwise, target);
            }
            Expr::If([test, then, otherwise]) => {
                let (yes, no) = (self.block(0), self.block(0));
                self.deliver(scope, *test, Target::Test { yes, no });
                for (block, arm) in [(yes, then), (no, otherwise)] {
                    self.start(block);
                    self.deliver(scope, *arm, target);
                }
            }
            Expr::Let(binder, [bound, body]) => {
                let values = match binder {
                    Binder::One(_) => smallvec![self.value(scope, *bound)],
                    Binder::Several(variables) => self.joined(scope, *bound, variables.len(), span),
                    Binder::All(_) => {
                        let results = self.value(scope, *bound);
                        smallvec![self.step(Operation::Gather, &[results], span)]
                    }
                };
                binder.variables().iter().zip(values).for_each(|(to, value)| scope.variables[to.index()] = Some(value));
                self.deliver(scope, *body, target);
            }
            Expr::Call(function, operands) if self.plan.global(*function).is_none() => {
                let arguments = self.values(scope, operands);
                self.call(*function, arguments, waiting, target);
            }
            Expr::Apply { operands, spread } => {
                let operands = self.values(scope, operands);
                self.invoke(Callee::Closure { spreads: *spread }, operands, 1, [span, waiting], target);
            }
            _ if let Some(routine) = self.routine_for(expr) => {
                let mut operands = self.values(scope, expr.parts());
                operands.insert(0, self.closure(routine));
                let callee = Callee::Closure { spreads: matches!(expr, Expr::Spread(..)) };
                self.invoke(callee, operands, 1, [span, waiting], target);
            }
            Expr::Primitive(Primitive::Values, operands) => {
                let results = self.values(scope, operands);
                self.finish(results, target);
            }
            Expr::Primitive(test, operands) if inline::is_test(*test, operands.len()) => {
                self.test(scope, *test, operands, span, target);
            }
            _ => {
                let value = self.simple(scope, id).expect("all other expressions are simple");
                self.finish(smallvec![value], target);
            }
        });
    }

    /// Finds the one of `cases` that `subject` is, by halving them.
    fn search(
        &mut self,
        scope: &mut Scope,
        subject: Operand,
        cases: &[(Operand, ExprId)],
        no: BlockId,
        target: Target,
    ) {
        if let [(constant, arm)] = *cases {
            let yes = self.block(0);
            self.exit(Way::Branch { test: Primitive::Eq, yes, no }, smallvec![subject, constant], Span::NONE);
            self.start(yes);
            return self.deliver(scope, arm, target);
        }
        let ((below, above), [lower, other]) = (cases.split_at(cases.len() / 2), [self.block(0), self.block(0)]);
        self.exit(Way::Bisect { lower, other }, smallvec![subject, above[0].0], Span::NONE);
        for (block, half) in [(lower, below), (other, above)] {
            self.start(block);
            self.search(scope, subject, half, no, target);
        }
    }

    fn test(&mut self, scope: &mut Scope, test: Primitive, operands: &[ExprId], span: Span, target: Target) {
        let (yes, no) = if let Target::Test { yes, no } = target { (yes, no) } else { (self.block(0), self.block(0)) };
        if test == Primitive::Not {
            self.deliver(scope, operands[0], Target::Test { yes: no, no: yes });
        } else {
            let operands = self.values(scope, operands);
            self.exit(Way::Branch { test, yes, no }, operands, span);
        }
        if !matches!(target, Target::Test { .. }) {
            for (block, truth) in [(yes, constant(Word::TRUE, Type::TRUE)), (no, constant(Word::FALSE, Type::FALSE))] {
                self.start(block);
                self.finish(smallvec![truth], target);
            }
        }
    }

    fn call(&mut self, function: FunctionId, arguments: Operands, waiting: Span, target: Target) {
        let member = Member::Function(function);
        if let Some(service) = self.plan.control.and_then(|control| control.service(function)) {
            debug_assert!(service != Service::Capture || matches!(target, Target::Return));
            return self.exit(Way::Serve(service), arguments, waiting);
        }
        if self.plan.is_inlined(function) {
            return self.body(function, &arguments, waiting, target);
        }
        if !matches!(target, Target::Return) && self.unrolled.take_if(|unrolled| *unrolled == function).is_some() {
            self.body(function, &arguments, waiting, target);
            self.unrolled = Some(function);
            return;
        }
        let is_tail = matches!(target, Target::Return) && self.plan.passes_through(self.results, function);
        match self.heads.get(&member) {
            Some(head) if is_tail => self.exit(Way::Jump(*head), arguments, waiting),
            _ => {
                let count = if is_tail { self.results } else { self.plan.results(member) }.count();
                self.invoke(Callee::Routine(self.plan.routine(member)), arguments, count, [waiting; 2], target);
            }
        }
    }

    /// Calls what gives `count` results.
    fn invoke(&mut self, callee: Callee, operands: Operands, count: usize, [span, waiting]: [Span; 2], target: Target) {
        if matches!(target, Target::Return) && count == self.results.count() {
            return self.exit(Way::Call { callee, next: None }, operands, span);
        }
        if let Target::Join(join, _) = target
            && self.routine.blocks[join.index()].parameters.len() == count
        {
            return self.exit(Way::Call { callee, next: Some((join, waiting)) }, operands, span);
        }
        let next = self.block(count);
        self.exit(Way::Call { callee, next: Some((next, waiting)) }, operands, span);
        let results = self.start(next);
        self.finish(results, target);
    }

    /// Ends the block by handing `results` to `target`.
    fn finish(&mut self, mut results: Operands, target: Target) {
        let (wanted, span) = match target {
            Target::Return => (self.results.count(), Span::NONE),
            Target::Join(join, span) => (self.routine.blocks[join.index()].parameters.len(), span),
            Target::Test { .. } => (1, Span::NONE),
        };
        if results.len() != wanted {
            let whole = self.primitive(Primitive::Values, &results, span);
            results = smallvec![whole];
            if wanted != 1 {
                self.step(Operation::Expect(wanted), &results, span);
                results = (0..wanted).map(|index| self.step(Operation::Result(index), &[whole], span)).collect();
            }
        }
        let way = match target {
            Target::Return => Way::default(),
            Target::Join(join, _) => Way::Jump(join),
            Target::Test { yes, no } => Way::Branch { test: Primitive::Not, yes: no, no: yes },
        };
        self.exit(way, results, span);
    }
}
