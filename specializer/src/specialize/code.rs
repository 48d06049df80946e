//! The two-level program as code for a stack machine, so that a place in a function is one number.
//!
//! A test jumps straight to its arms, also through `and`, `or` and `not`. So what it has found out is known there.

use anchormix_language::primitive::{Primitive, Store};
use anchormix_language::program::{Binder, Expr, ExprId, Function, FunctionId, Kind, Program, VariableId};
use anchormix_language::symbol::Symbol;
use anchormix_language::{deep, reader};
use rustc_hash::{FxHashMap, FxHashSet};

use super::callees;
use super::frozen::{Frozen, Maker};
use crate::constants::Constant;
use crate::two_level::{self, Role, TwoLevel, Use};

/// What takes the results of an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Want {
    One,
    /// So many values. They travel as one list.
    Several(u32),
    /// Any number of values, also as one list.
    All,
    /// The entry's caller.
    Caller,
    /// Unknown code, which may hand them back to the program.
    Unknown,
}

/// Where the results of a call go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Position {
    Tail,
    Inner(Want),
}

/// An instruction. Its operands are on the stack, from `base` up, and its result takes their place.
#[derive(Clone, Copy)]
pub enum Action {
    Constant(Constant),
    Variable(u32),
    Global(FunctionId),
    Closure(FunctionId),
    Primitive(Primitive),
    /// A primitive that calls its operands or has several results. With `true`, the last operand is a list of more.
    Control(Primitive, bool, Position),
    Spread(Primitive),
    Call(FunctionId, Position),
    Apply {
        spread: bool,
        position: Position,
    },
    /// Makes the one value at `base` into what is wanted.
    Deliver(Position),
    /// Replaces a list of so many values by its elements.
    Unpack(u32),
    /// Says what the source calls the value at `base`.
    Name(Symbol),
    /// Moves the top of the stack down to `base`.
    Slide,
    Branch([u32; 2]),
    Jump(u32),
    /// Drops all from `base` up. It is a join if several jumps lead here.
    Label {
        is_join: bool,
        has_value: bool,
    },
}

#[derive(Clone, Copy)]
pub struct Instruction {
    pub action: Action,
    pub base: u32,
    pub at: ExprId,
    /// Whether the user asked that it be left for run time.
    pub is_requested: bool,
    /// Whether it compares a part of a static input with a keyword.
    pub compares_input: bool,
    /// The innermost variable in scope.
    scope: Option<u32>,
}

struct Binding {
    slot: u32,
    /// The expression that it is bound to. A parameter has none.
    bound: Option<ExprId>,
    last_use: u32,
    outer: Option<u32>,
}

/// A function.
#[derive(Default)]
pub struct Body {
    pub instructions: Vec<Instruction>,
    bindings: Vec<Binding>,
    /// The parameters that it reads, in that order. The first is the one that it dispatches on, as a rule.
    pub read_order: Vec<usize>,
    /// The same for all functions that may call each other.
    pub component: usize,
    /// Whether it may call itself, by whatever way.
    pub is_recursive: bool,
    /// Whether all such calls are tail calls, as those of a machine's loop are.
    pub is_iterative: bool,
    /// Whether no other function is in its component.
    pub is_lone: bool,
    /// Whether it calls nothing, so that to unfold it costs only its own size.
    pub is_leaf: bool,
    /// Whether it calls a closure.
    pub applies: bool,
    /// Whether it is recursive, or leads to a function that is.
    pub has_loops: bool,
    /// The kinds of object that it reads, with all that it is known to call. No other registers matter to it.
    pub reads: Store,
    pub writes: Store,
    /// Whether each way through it fails or has a loop on it.
    pub is_slow: bool,
    /// Whether each way through it fails.
    pub always_fails: bool,
    /// Whether it is worth trying to answer a call from what is known. An evaluator always leaves code.
    pub may_be_answered: bool,
    /// Whether it is a part of `guard`, whose continuations do not come back after their extent.
    pub is_guard: bool,
}

impl Body {
    /// The slots of the innermost variables at `pc` that nothing reads any more.
    pub fn dead_slots(&self, pc: u32, count: usize) -> impl Iterator<Item = u32> {
        let scope = self.instructions[pc as usize].scope;
        let bindings = std::iter::successors(scope, |it| self.bindings[*it as usize].outer).take(count);
        bindings.map(|it| &self.bindings[it as usize]).filter(move |it| it.last_use < pc).map(|it| it.slot)
    }

    /// Whether the value on top of the stack, at `height`, is tested at once when the function goes on at `pc`.
    pub fn tests_at_once(&self, mut pc: u32, mut height: u32) -> bool {
        loop {
            let instruction = &self.instructions[pc as usize];
            pc = match instruction.action {
                Action::Branch(_) => return true,
                Action::Variable(slot) if slot + 1 == height => pc + 1,
                Action::Name(_) | Action::Label { has_value: true, .. } => pc + 1,
                Action::Slide => {
                    height = instruction.base + 1;
                    pc + 1
                }
                Action::Jump(target) => target,
                _ => return false,
            }
        }
    }
}

/// The functions of the two-level program, and after them those of the prelude.
pub struct Code<'a> {
    pub two_level: &'a TwoLevel<'a>,
    pub program: Program,
    pub bodies: Vec<Body>,
    prelude: FxHashMap<&'static str, FunctionId>,
    /// Whether the program's own code can come back to a place, by a continuation or a handler that returns.
    pub may_come_back: bool,
    pub raises_continuably: bool,
    pub reads_irritants: bool,
    pub sets_ports: bool,
    /// The kinds of object that it may write.
    pub writes: Store,
}

impl<'a> Code<'a> {
    pub fn new(two_level: &'a TwoLevel<'a>, frozen: &mut Frozen) -> Code<'a> {
        let mut program = two_level.code.clone();
        program.computed.iter().for_each(|value| _ = frozen.freeze(value, Maker::TOP_LEVEL));
        let forms = reader::read(include_str!("prelude.2l")).expect("the prelude is well formed");
        let (additions, _) = two_level::read(&forms).expect("the prelude is a two-level program");
        let (first, mut prelude) = (program.functions.len(), FxHashMap::default());
        for mut function in additions.functions {
            prelude.insert(function.name.as_str(), FunctionId::new(program.functions.len()));
            for node in &mut function.nodes {
                node.span = anchormix_language::diagnostic::Span::NONE;
                node.expr.function_mut().into_iter().for_each(|callee| callee.0 += first as u32);
            }
            (function.kind, function.span) = (Kind::Library, anchormix_language::diagnostic::Span::NONE);
            program.functions.push(function);
        }
        let mut bodies: Vec<_> = program.functions.iter().map(|it| Lowering::body(&program, it, frozen)).collect();
        callees::mark_recursion(two_level, &prelude, &mut bodies);
        callees::mark_guards(&program.functions[..first], &mut bodies);
        for (function, body) in (0..first).map(|it| two_level.function(FunctionId::new(it))).zip(&mut bodies) {
            body.may_be_answered =
                (body.is_iterative || !body.is_recursive) && !function.roles.contains(&Role::Unknown);
            for instruction in &mut body.instructions {
                let Action::Primitive(primitive) = instruction.action else { continue };
                let usage = &function.at(instruction.at).usage;
                instruction.is_requested = usage.is_requested;
                instruction.compares_input = usage.tests_input && is_comparison(primitive);
            }
        }
        let own = program.functions[..first].iter().zip(&bodies).filter(|it| !it.1.is_guard);
        let used: FxHashSet<_> = own.flat_map(|it| &it.0.nodes).filter_map(|node| node.expr.primitive()).collect();
        let has = |wanted: &[Primitive]| wanted.iter().any(|it| used.contains(it));
        use Primitive::*;
        Code {
            may_come_back: has(&[CallWithContinuation, RaiseContinuable, CallHost]),
            raises_continuably: has(&[RaiseContinuable]),
            reads_irritants: has(&[ErrorIrritants, ErrorMessage, CallHost]),
            sets_ports: has(&[SetCurrentInput, SetCurrentOutput, SetCurrentError, ClosePort]),
            writes: two_level.code.writes(),
            two_level,
            program,
            bodies,
            prelude,
        }
    }

    /// Whether a recursion goes down this parameter, or it is never unknown. It is then worth a dispatch.
    pub fn is_taken_apart(&self, function: FunctionId, index: usize) -> bool {
        self.is_prelude(function) || self.two_level.function(function).is_taken_apart[index]
    }

    pub fn must_index(&self, function: FunctionId, index: usize) -> bool {
        !self.is_prelude(function) && self.two_level.function(function).must_index[index]
    }

    /// The role of the variable or the operand that is in `slot` of the stack at `pc`.
    pub fn role_of_slot(&self, function: FunctionId, pc: u32, slot: usize) -> Role {
        let body = &self[function];
        let scope = std::iter::successors(body.instructions[pc as usize].scope, |it| body.bindings[*it as usize].outer);
        match scope.map(|it| &body.bindings[it as usize]).find(|it| it.slot as usize <= slot) {
            Some(&Binding { slot: found, bound, .. }) if found as usize == slot => match bound {
                Some(bound) => self.usage(function, bound).role,
                None => self.parameter_role(function, slot),
            },
            _ => Role::Steering,
        }
    }

    pub fn prelude(&self, name: &str) -> FunctionId {
        self.prelude[name]
    }

    /// The function of the prelude that calls its first argument on `count` others.
    pub fn caller(&self, count: usize) -> FunctionId {
        self.prelude(["call-0", "call-1"][count])
    }

    pub fn is_prelude(&self, function: FunctionId) -> bool {
        function.index() >= self.two_level.code.functions.len()
    }

    pub fn parameter_role(&self, function: FunctionId, index: usize) -> Role {
        if self.is_prelude(function) { Role::Steering } else { self.two_level.function(function).roles[index] }
    }

    /// What the analysis says about an expression. It has not seen those of the prelude.
    pub fn usage(&self, function: FunctionId, at: ExprId) -> &Use {
        if self.is_prelude(function) { &self.two_level.unseen } else { &self.two_level.function(function).at(at).usage }
    }
}

impl std::ops::Index<FunctionId> for Code<'_> {
    type Output = Body;

    fn index(&self, function: FunctionId) -> &Body {
        &self.bodies[function.index()]
    }
}

pub fn is_comparison(primitive: Primitive) -> bool {
    use Primitive::*;
    matches!(primitive, Eq | Eqv | Equal | Memq | Memv | Member | NumberEqual | CharEqual | StringEqual)
}

/// A place to jump to, whose number is not known yet.
#[derive(Clone, Copy)]
struct Label(u32);

struct Lowering<'a> {
    program: &'a Program,
    function: &'a Function,
    frozen: &'a mut Frozen,
    instructions: Vec<Instruction>,
    bindings: Vec<Binding>,
    scope: Option<u32>,
    /// For each variable, its binding and how often it is read.
    variables: Vec<(u32, usize)>,
    /// For each label, its place and the number of jumps to it.
    labels: Vec<(u32, usize)>,
}

impl<'a> Lowering<'a> {
    fn body(program: &'a Program, function: &'a Function, frozen: &'a mut Frozen) -> Body {
        let mut variables = vec![(0, 0); function.variables.len()];
        for (_, expr) in function.expressions() {
            if let Expr::Variable(variable) = expr {
                variables[variable.index()].1 += 1;
            }
        }
        let (instructions, bindings, labels) = Default::default();
        let mut lowering =
            Lowering { program, function, frozen, instructions, bindings, scope: None, variables, labels };
        (0..function.arity).for_each(|index| lowering.bind(VariableId::new(index), index as u32, None));
        lowering.value(function.body(), function.arity as u32, Position::Tail);
        let Lowering { mut instructions, bindings, labels, .. } = lowering;
        for instruction in &mut instructions {
            match &mut instruction.action {
                Action::Jump(target) => *target = labels[*target as usize].0,
                Action::Branch(targets) => *targets = targets.map(|it| labels[it as usize].0),
                _ => {}
            }
        }
        let calls =
            |it: &Instruction| matches!(it.action, Action::Call(..) | Action::Apply { .. } | Action::Control(..));
        let is_leaf = !instructions.iter().any(calls);
        let primitives = function.nodes.iter().filter_map(|node| node.expr.primitive()).map(Primitive::definition);
        let writes = primitives.clone().fold(Store::NONE, |all, row| all | row.writes);
        let reads = primitives.fold(writes, |all, row| all | row.reads);
        let parameter =
            |it: &Instruction| if let Action::Variable(slot) = it.action { Some(slot as usize) } else { None };
        let read: indexmap::IndexSet<_> =
            instructions.iter().filter_map(parameter).filter(|it| *it < function.arity).collect();
        Body {
            applies: instructions.iter().any(|it| matches!(it.action, Action::Apply { .. })),
            instructions,
            bindings,
            read_order: read.into_iter().collect(),
            is_leaf,
            reads,
            writes,
            ..Body::default()
        }
    }

    fn add(&mut self, action: Action, base: u32, at: ExprId) {
        self.instructions.push(Instruction {
            action,
            base,
            at,
            is_requested: false,
            compares_input: false,
            scope: self.scope,
        });
    }

    fn bind(&mut self, variable: VariableId, slot: u32, bound: Option<ExprId>) {
        self.variables[variable.index()].0 = self.bindings.len() as u32;
        self.bindings.push(Binding { slot, bound, last_use: 0, outer: self.scope.replace(self.bindings.len() as u32) });
    }

    fn label(&mut self) -> Label {
        self.labels.push((0, 0));
        Label(self.labels.len() as u32 - 1)
    }

    fn mention(&mut self, label: Label) -> u32 {
        self.labels[label.0 as usize].1 += 1;
        label.0
    }

    fn jump(&mut self, label: Label, at: ExprId) {
        let target = self.mention(label);
        self.add(Action::Jump(target), 0, at);
    }

    fn place(&mut self, label: Label, height: u32, has_value: bool, at: ExprId) {
        let (pc, jumps) = &mut self.labels[label.0 as usize];
        *pc = self.instructions.len() as u32;
        let is_join = *jumps > 1;
        self.add(Action::Label { is_join, has_value }, height, at);
    }

    /// Leaves the value of `id` at `base`, or returns it.
    fn value(&mut self, id: ExprId, base: u32, position: Position) {
        let expr = &self.function[id];
        deep(|| match *expr {
            Expr::If(_) => self.clauses(id, base, position),
            Expr::Primitive(Primitive::Not, ref operands)
                if matches!(self.function[operands[0]], Expr::If(_) | Expr::Let(..)) =>
            {
                self.choose(operands[0], base, position, id, |this, passed| {
                    this.add(Action::Constant(Constant::of_truth(!passed)), base, id);
                    this.deliver(base, position, id);
                });
            }
            Expr::Let(ref binder, [bound, body]) => {
                let outer = self.scope;
                let height = self.bindings_of(binder, bound, base);
                self.value(body, height, position);
                self.scope = outer;
                if position != Position::Tail {
                    self.add(Action::Slide, base, id);
                }
            }
            _ => {
                (base..).zip(expr.parts()).for_each(|(slot, part)| self.value(*part, slot, Position::Inner(Want::One)));
                let action = self.action(expr, position);
                self.add(action, base, id);
                if !matches!(action, Action::Call(..) | Action::Apply { .. } | Action::Control(..)) {
                    self.deliver(base, position, id);
                }
            }
        });
    }

    fn deliver(&mut self, base: u32, position: Position, at: ExprId) {
        if position != Position::Inner(Want::One) {
            self.add(Action::Deliver(position), base, at);
        }
    }

    fn action(&mut self, expr: &Expr, position: Position) -> Action {
        let is_control = |it: Primitive| it.definition().controls || matches!(it, Primitive::Values | Primitive::Try);
        match *expr {
            Expr::Constant(ref value) => Action::Constant(self.frozen.freeze(value, Maker::LITERALS)),
            Expr::Variable(variable) => {
                let binding = &mut self.bindings[self.variables[variable.index()].0 as usize];
                binding.last_use = self.instructions.len() as u32;
                Action::Variable(binding.slot)
            }
            Expr::Primitive(primitive, _) if is_control(primitive) => Action::Control(primitive, false, position),
            Expr::Spread(primitive, _) if is_control(primitive) => Action::Control(primitive, true, position),
            Expr::Primitive(primitive, _) => Action::Primitive(primitive),
            Expr::Spread(primitive, _) => Action::Spread(primitive),
            Expr::Call(callee, _) if self.program[callee].kind == Kind::Constant => Action::Global(callee),
            Expr::Call(callee, _) => Action::Call(callee, position),
            Expr::Closure(function, _) => Action::Closure(function),
            Expr::Apply { spread, .. } => Action::Apply { spread, position },
            Expr::If(_) | Expr::Let(..) => unreachable!("these are several instructions"),
        }
    }

    /// Binds the variables of a `let` from `base` up, and gives the height above them.
    fn bindings_of(&mut self, binder: &Binder, bound: ExprId, base: u32) -> u32 {
        let count = binder.variables().len() as u32;
        let want = match binder {
            Binder::One(_) => Want::One,
            Binder::Several(_) => Want::Several(count),
            Binder::All(_) => Want::All,
        };
        self.value(bound, base, Position::Inner(want));
        if let Binder::Several(_) = binder {
            self.add(Action::Unpack(count), base, bound);
        }
        for (slot, variable) in (base..).zip(binder.variables()) {
            self.bind(*variable, slot, Some(bound));
            if self.variables[variable.index()].1 > 0 {
                self.add(Action::Name(self.function.variables[variable.index()].name), slot, bound);
            }
        }
        base + count
    }

    fn choose(&mut self, test: ExprId, base: u32, position: Position, at: ExprId, arm: impl Fn(&mut Self, bool)) {
        let (arms, end) = ([self.label(), self.label()], self.label());
        self.test(test, base, arms);
        for (label, passed) in arms.into_iter().zip([true, false]) {
            self.place(label, base, false, at);
            arm(self, passed);
            self.leave_arm(end, position, at);
        }
        self.meet(end, base, position, at);
    }

    /// An `if`, and those that are the second arm of the one before. All their arms meet in one place.
    fn clauses(&mut self, first: ExprId, base: u32, position: Position) {
        let (end, mut id) = (self.label(), first);
        while let Expr::If([test, then, otherwise]) = self.function[id] {
            let arms = [self.label(), self.label()];
            self.test(test, base, arms);
            self.place(arms[0], base, false, id);
            self.value(then, base, position);
            self.leave_arm(end, position, id);
            self.place(arms[1], base, false, id);
            id = otherwise;
        }
        self.value(id, base, position);
        self.leave_arm(end, position, first);
        self.meet(end, base, position, first);
    }

    fn leave_arm(&mut self, end: Label, position: Position, at: ExprId) {
        if position != Position::Tail {
            self.jump(end, at);
        }
    }

    fn meet(&mut self, end: Label, base: u32, position: Position, at: ExprId) {
        if position != Position::Tail {
            self.place(end, base + 1, true, at);
        }
    }

    /// Jumps to the first label if `id` is true, and else to the second.
    fn test(&mut self, id: ExprId, base: u32, [yes, no]: [Label; 2]) {
        let function = self.function;
        deep(|| match function[id] {
            Expr::Constant(ref value) => self.jump(if value.is_true() { yes } else { no }, id),
            Expr::Primitive(Primitive::Not, ref operands) => self.test(operands[0], base, [no, yes]),
            Expr::If([test, then, otherwise]) => {
                let arms = [self.label(), self.label()];
                self.test(test, base, arms);
                for (label, arm) in arms.into_iter().zip([then, otherwise]) {
                    self.place(label, base, false, id);
                    self.test(arm, base, [yes, no]);
                }
            }
            Expr::Let(ref binder, [bound, body]) => {
                if let Some(otherwise) = self.alternative(binder, body) {
                    let next = self.label();
                    self.test(bound, base, [yes, next]);
                    self.place(next, base, false, id);
                    return self.test(otherwise, base, [yes, no]);
                }
                let outer = self.scope;
                let height = self.bindings_of(binder, bound, base);
                self.test(body, height, [yes, no]);
                self.scope = outer;
            }
            _ => {
                self.value(id, base, Position::Inner(Want::One));
                let targets = [self.mention(yes), self.mention(no)];
                self.add(Action::Branch(targets), base, id);
            }
        });
    }

    /// The second operand of an `or`, which is `(let ((t first)) (if t t second))`.
    fn alternative(&self, binder: &Binder, body: ExprId) -> Option<ExprId> {
        let (Binder::One(variable), Expr::If([test, then, otherwise])) = (binder, &self.function[body]) else {
            return None;
        };
        let is_it = |id: &ExprId| matches!(self.function[*id], Expr::Variable(it) if it == *variable);
        (is_it(test) && is_it(then) && self.variables[variable.index()].1 == 2).then_some(*otherwise)
    }
}
