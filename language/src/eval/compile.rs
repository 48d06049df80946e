//! Core functions to instructions.

use rustc_hash::FxHashMap;

use super::code::{Address, Code, Instruction, Register, Routine};
use super::control::Builtin;
use crate::deep;
use crate::primitive::Primitive;
use crate::program::{Binder, Expr, ExprId, Function, FunctionId, Kind, Program};
use crate::value::{Items, Value};

pub fn program(program: &Program, has_cache: bool) -> Code {
    let mut nodes = program.functions.iter().flat_map(|function| &function.nodes);
    let has_effects = nodes.any(|node| node.expr.primitive().is_some_and(Primitive::has_effect));
    let mut code = Code { function_count: program.functions.len(), has_effects, ..Code::default() };
    for (id, function) in program.iter() {
        let start = code.instructions.len() as Address;
        code.routines.push(Routine {
            name: function.name,
            start,
            own_parameters: function.arity - function.captured,
            rest: function.rest,
        });
        let registers = (0..function.variables.len() as Register).collect();
        let mut compiler = Compiler { program, function, code: &mut code, registers, top: 0 };
        compiler.reserve(function.arity + 1);
        compiler.top -= 1;
        if has_cache {
            let (body, to) = (function.body(), compiler.reserve(1));
            let known = compiler.emit(Instruction::Recall { function: id, to, target: 0 }, body);
            compiler.compile(body, Target::Register(to));
            compiler.emit(Instruction::Remember { from: to }, body);
            compiler.land(&[known]);
            compiler.emit(Instruction::Return { from: to }, body);
        } else {
            compiler.compile(function.body(), Target::Return);
        }
    }
    if has_effects {
        Builtin::assemble(&mut code);
    }
    // Until here a call held its callee's number.
    for instruction in &mut code.instructions {
        if let Instruction::Call { start, .. } | Instruction::TailCall { start } = instruction {
            *start = code.routines[*start as usize].start;
        }
    }
    code
}

/// Where a value goes. A register is written only once the value is complete, so its old value may be an operand.
#[derive(Clone, Copy, PartialEq)]
enum Target {
    Return,
    Register(Register),
}

struct Compiler<'a> {
    program: &'a Program,
    function: &'a Function,
    code: &'a mut Code,
    /// Where each variable is.
    registers: Vec<Register>,
    /// The first free register.
    top: Register,
}

impl Compiler<'_> {
    fn emit(&mut self, instruction: Instruction, id: ExprId) -> usize {
        self.code.instructions.push(instruction);
        self.code.spans.push(self.function.span_of(id));
        self.code.instructions.len() - 1
    }

    fn reserve(&mut self, count: usize) -> Register {
        self.top += count as Register;
        self.code.largest_frame = self.code.largest_frame.max(self.top as usize + 1);
        self.top - count as Register
    }

    /// Makes `jumps` go to the next instruction.
    fn land(&mut self, jumps: &[usize]) {
        use Instruction::*;
        let here = self.code.instructions.len() as Address;
        for &jump in jumps {
            if let Jump { target }
            | Recall { target, .. }
            | UnlessTrue { target, .. }
            | UnlessNull { target, .. }
            | UnlessPair { target, .. }
            | UnlessEqv { target, .. }
            | UnlessOrdered { target, .. }
            | UnlessOrderedSmall { target, .. } = &mut self.code.instructions[jump]
            {
                *target = here;
            }
        }
    }

    fn operand(&mut self, id: ExprId) -> Register {
        match self.function[id] {
            Expr::Variable(variable) => self.registers[variable.index()],
            _ => self.in_a_row(&[id]),
        }
    }

    /// Evaluates `operands` into new consecutive registers, and gives the first.
    fn in_a_row(&mut self, operands: &[ExprId]) -> Register {
        let first = self.top;
        for &operand in operands {
            let to = self.reserve(1);
            self.compile(operand, Target::Register(to));
        }
        first
    }

    fn small(&self, id: ExprId) -> Option<i32> {
        if let Expr::Constant(Value::Fixnum(n)) = self.function[id] { n.try_into().ok() } else { None }
    }

    fn compile(&mut self, id: ExprId, target: Target) {
        let (function, top) = (self.function, self.top);
        deep(|| match (&function[id], target) {
            (Expr::If([test, then, otherwise]), _) => {
                let failed = self.branch(*test, true);
                self.compile(*then, target);
                let done = (target != Target::Return).then(|| self.emit(Instruction::Jump { target: 0 }, id));
                self.land(&failed);
                self.compile(*otherwise, target);
                self.land(done.as_slice());
            }
            (Expr::Let(binder, [bound, body]), _) => {
                let first = self.in_a_row(&[*bound]);
                let variables = binder.variables();
                self.reserve(variables.len().saturating_sub(1));
                match binder {
                    Binder::One(_) => 0,
                    Binder::All(_) => self.emit(Instruction::ReceiveAll { first }, id),
                    Binder::Several(_) => self.emit(Instruction::Receive { first, count: variables.len() as u32 }, id),
                };
                (first..).zip(variables).for_each(|(register, variable)| self.registers[variable.index()] = register);
                self.compile(*body, target);
            }
            (Expr::Call(callee, operands), Target::Return) if self.program[*callee].kind != Kind::Constant => {
                self.tail_call(id, *callee, operands);
            }
            (Expr::Apply { operands, spread }, _) => {
                let first = self.in_a_row(operands);
                self.apply(id, first, *spread, target);
            }
            (expr, _) if let Some(builtin) = expr.primitive().and_then(Builtin::of) => {
                let (first, routine) = (self.reserve(1), (builtin.id(self.code), Items(Vec::new())));
                let literal = self.literal(Value::Closure(routine.into()), first);
                self.emit(literal, id);
                self.in_a_row(expr.parts());
                self.apply(id, first, matches!(expr, Expr::Spread(..)), target);
            }
            (_, Target::Return) => {
                let from = self.operand(id);
                self.emit(Instruction::Return { from }, id);
            }
            (_, Target::Register(to)) => {
                let instruction = self.value(id, to);
                self.emit(instruction, id);
            }
        });
        self.top = top;
    }

    /// Calls the procedure in `first` on the registers that have been reserved since.
    fn apply(&mut self, id: ExprId, first: Register, spread: bool, target: Target) {
        let (count, to) = (self.top - first - 1, if let Target::Register(to) = target { to } else { 0 });
        self.emit(Instruction::Apply { spread, tail: target == Target::Return, first, count, to }, id);
    }

    fn literal(&mut self, value: Value, to: Register) -> Instruction {
        self.code.literals.push(value);
        Instruction::Literal { to, index: self.code.literals.len() as u32 - 1 }
    }

    /// Emits the operands of an expression without control, and gives the instruction that completes it.
    fn value(&mut self, id: ExprId, to: Register) -> Instruction {
        match &self.function[id] {
            Expr::Constant(value) => match self.small(id) {
                Some(value) => Instruction::Fixnum { to, value },
                None => self.literal(value.clone(), to),
            },
            Expr::Primitive(primitive, operands) => self.primitive(*primitive, operands, to),
            Expr::Spread(primitive, list) => {
                Instruction::Spread { primitive: *primitive, to, list: self.operand(*list) }
            }
            Expr::Call(callee, operands) => {
                if self.program[*callee].kind == Kind::Constant {
                    self.emit(Instruction::Cached { constant: *callee, to }, id);
                }
                Instruction::Call { start: callee.0, first: self.in_a_row(operands), to }
            }
            Expr::Closure(function, operands) => {
                let first = self.in_a_row(operands);
                self.emit(Instruction::Closure { function: *function, to: first, count: operands.len() as u32 }, id);
                Instruction::Move { to, from: first }
            }
            _ => Instruction::Move { to, from: self.operand(id) },
        }
    }

    fn primitive(&mut self, primitive: Primitive, operands: &[ExprId], to: Register) -> Instruction {
        use Primitive::*;
        match (primitive, operands, operands.last().and_then(|last| self.small(*last))) {
            (Car, &[pair], _) => Instruction::Car { to, from: self.operand(pair) },
            (Cdr, &[pair], _) => Instruction::Cdr { to, from: self.operand(pair) },
            (Add, &[a, _], Some(b)) => Instruction::AddSmall { to, a: self.operand(a), b },
            (Subtract, &[a, _], Some(b)) => Instruction::SubtractSmall { to, a: self.operand(a), b },
            (Add | Subtract | Multiply | Quotient | Remainder | Modulo | Cons, &[a, b], _) => {
                let (a, b) = (self.operand(a), self.operand(b));
                match primitive {
                    Add => Instruction::Add { to, a, b },
                    Subtract => Instruction::Subtract { to, a, b },
                    Multiply => Instruction::Multiply { to, a, b },
                    Quotient => Instruction::Quotient { to, a, b },
                    Remainder => Instruction::Remainder { to, a, b },
                    Modulo => Instruction::Modulo { to, a, b },
                    _ => Instruction::Cons { to, a, b },
                }
            }
            _ => Instruction::Primitive { primitive, to, first: self.in_a_row(operands), count: operands.len() as u32 },
        }
    }

    /// Emits a test that goes on if its truth is `sense`, and gives the jumps that it takes otherwise.
    fn branch(&mut self, id: ExprId, sense: bool) -> Vec<usize> {
        let (function, top, target) = (self.function, self.top, 0);
        let instruction = match &function[id] {
            Expr::Constant(value) if value.is_true() == sense => return Vec::new(),
            Expr::Constant(_) => Instruction::Jump { target },
            Expr::If([test, then, otherwise]) => {
                return deep(|| {
                    let other_arm = self.branch(*test, true);
                    let mut failed = self.branch(*then, sense);
                    let done = self.emit(Instruction::Jump { target }, id);
                    self.land(&other_arm);
                    let mut later = self.branch(*otherwise, sense);
                    if later.len() > failed.len() {
                        std::mem::swap(&mut later, &mut failed);
                    }
                    failed.extend(later);
                    self.land(&[done]);
                    failed
                });
            }
            Expr::Primitive(primitive, operands) => match (*primitive, &operands[..], orderings(*primitive, sense)) {
                (Primitive::Not, &[operand], _) => return deep(|| self.branch(operand, !sense)),
                (Primitive::IsNull, &[it], _) => Instruction::UnlessNull { sense, from: self.operand(it), target },
                (Primitive::IsPair, &[it], _) => Instruction::UnlessPair { sense, from: self.operand(it), target },
                (Primitive::Eq | Primitive::Eqv, &[a, b], _) => {
                    Instruction::UnlessEqv { sense, a: self.operand(a), b: self.operand(b), target }
                }
                (primitive, &[a, b], Some(orderings)) => match (self.operand(a), self.small(b)) {
                    (a, Some(b)) => Instruction::UnlessOrderedSmall { primitive, sense, orderings, a, b, target },
                    (a, None) => {
                        Instruction::UnlessOrdered { primitive, sense, orderings, a, b: self.operand(b), target }
                    }
                },
                _ => Instruction::UnlessTrue { sense, from: self.operand(id), target },
            },
            _ => Instruction::UnlessTrue { sense, from: self.operand(id), target },
        };
        self.top = top;
        vec![self.emit(instruction, id)]
    }

    /// Puts each argument straight in its place if no later one reads what is there.
    fn tail_call(&mut self, id: ExprId, callee: FunctionId, operands: &[ExprId]) {
        let live = self.top;
        self.reserve(operands.len().saturating_sub(live as usize));
        let mut last_read = FxHashMap::default();
        for index in operands.first().map_or(0..0, |first| first.index() + 1..id.index()) {
            if let Expr::Variable(variable) = self.function.nodes[index].expr {
                last_read.insert(self.registers[variable.index()], index);
            }
        }
        let mut moves = Vec::new();
        for (to, &operand) in (0..).zip(operands) {
            if matches!(self.function[operand], Expr::Variable(it) if self.registers[it.index()] == to) {
                continue;
            }
            if to < live && last_read.get(&to).is_some_and(|read| *read > operand.index()) {
                moves.push(Instruction::Move { to, from: self.in_a_row(&[operand]) });
            } else {
                self.compile(operand, Target::Register(to));
            }
        }
        for instruction in moves.into_iter().chain([Instruction::TailCall { start: callee.0 }]) {
            self.emit(instruction, id);
        }
    }
}

fn orderings(comparison: Primitive, sense: bool) -> Option<u8> {
    let holds = match comparison {
        Primitive::Less => 0b001,
        Primitive::AtMost => 0b011,
        Primitive::NumberEqual => 0b010,
        Primitive::AtLeast => 0b110,
        Primitive::Greater => 0b100,
        _ => return None,
    };
    Some(if sense { holds } else { !holds })
}
