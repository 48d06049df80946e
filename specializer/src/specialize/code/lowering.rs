//! Makes the stack code of one function.
//!
//! A test jumps straight to its arms, also through `and`, `or` and `not`. So what it has found out is known there.

use anchormix_language::deep;
use anchormix_language::primitive::{Primitive, Store};
use anchormix_language::program::{Binder, Expr, ExprId, Function, Kind, Program, VariableId};

use super::{Action, Binding, Body, Instruction, Position, Want};
use crate::constants::Constant;
use crate::specialize::frozen::{Frozen, Maker};

/// A place to jump to, whose number is not known yet.
#[derive(Clone, Copy)]
struct Label(u32);

pub struct Lowering<'a> {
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
    pub fn body(program: &'a Program, function: &'a Function, frozen: &'a mut Frozen) -> Body {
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
        self.instructions.push(Instruction { action, base, at, is_requested: false, scope: self.scope });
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
