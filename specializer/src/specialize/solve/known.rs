//! The instructions whose outcome is known at once. Most of an interpreter's steps are of this kind: it takes the
//! program apart, and looks into records that the store follows.
//!
//! A call that consists of such steps leaves no code, so it needs no activation and no context. It is *answered*.

use anchormix_language::primitive::{Meter, Primitive, Type};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use smallvec::SmallVec;

use super::walk::Walk;
use super::{objects, primitives};
use crate::constants::Constant;
use crate::residual::Atom;
use crate::specialize::code::{Action, Instruction, Position, Want};
use crate::specialize::graph::Definition;
use crate::specialize::heap::Key;
use crate::specialize::lattice::Item;
use crate::specialize::limits::{ANSWER_STEPS, PARTS};

/// Does the instructions from here on, for as long as their outcome is known.
pub fn glide(walk: &mut Walk) {
    let (stack, function, place) = (std::mem::take(&mut walk.state.stack), walk.function(), walk.state.place);
    // The arms of a dispatch come together again where a call returns.
    let may_call = walk.solver.frames.before_dispatch(place.variant).is_none();
    let mut glider = Glider { walk, stack, steps: 0, most: usize::MAX };
    let pc = glider.run(function, 0, place.pc, may_call);
    let Glider { stack, steps, .. } = glider;
    (walk.state.stack, walk.state.place.pc) = (stack, pc);
    walk.solver.steps += steps;
}

struct Glider<'w, 's, 'a> {
    walk: &'w mut Walk<'s, 'a>,
    stack: Vec<Atom>,
    steps: usize,
    /// The count of steps at which the call that is being answered is given up. There is none outside a call.
    most: usize,
}

impl Glider<'_, '_, '_> {
    /// Runs `function`, whose slots start at `frame`, from `pc` to the first instruction that needs more.
    fn run(&mut self, function: FunctionId, frame: usize, mut pc: u32, may_call: bool) -> u32 {
        let (instructions, is_in_call) = (&self.walk.code[function].instructions[..], self.most != usize::MAX);
        loop {
            let instruction = &instructions[pc as usize];
            let base = frame + instruction.base as usize;
            let value = match instruction.action {
                Action::Constant(constant) => Some(Atom::Constant(constant)),
                Action::Variable(slot) => Some(self.stack[frame + slot as usize]),
                Action::Slide => self.stack.last().copied(),
                Action::Global(form) => self.walk.solver.runs.top_level_value(form).map(Atom::Constant),
                Action::Primitive(primitive) if !instruction.is_requested => {
                    let is_literal = pc > 0 && matches!(instructions[pc as usize - 1].action, Action::Constant(_));
                    self.primitive(primitive, base, is_literal)
                }
                Action::Call(callee, Position::Inner(Want::One)) if may_call => self.call(function, callee, base),
                Action::Name(_) if is_in_call || matches!(self.stack[base], Atom::Constant(_)) => {
                    pc += 1;
                    continue;
                }
                Action::Label { is_join, .. } if is_in_call || !is_join => {
                    self.stack.truncate(base);
                    pc += 1;
                    continue;
                }
                Action::Jump(target) => {
                    pc = target;
                    continue;
                }
                Action::Branch(targets) if let Some(truth) = self.truth(self.stack[base]) => {
                    self.stack.pop();
                    pc = targets[usize::from(!truth)];
                    continue;
                }
                _ => None,
            };
            let Some(value) = value else { return pc };
            self.stack.truncate(base);
            self.stack.push(value);
            (pc, self.steps) = (pc + 1, self.steps + 1);
        }
    }

    /// The answer to a call whose arguments are from `base` up. They stay there.
    fn call(&mut self, caller: FunctionId, mut function: FunctionId, base: usize) -> Option<Atom> {
        let (code, frame, outer) = (self.walk.code, self.stack.len(), self.most);
        // A loop that has been begun in earnest would be tried again on each turn.
        if !code[function].may_be_answered
            || self.steps >= outer
            || outer == usize::MAX && code[caller].component == code[function].component
        {
            return None;
        }
        self.most = outer.min(self.steps + ANSWER_STEPS);
        self.stack.extend_from_within(base..);
        let answer = loop {
            let pc = anchormix_language::deep(|| self.run(function, frame, 0, true));
            let Instruction { action, base, .. } = code[function].instructions[pc as usize];
            match action {
                Action::Deliver(Position::Tail) => break self.stack.last().copied(),
                Action::Call(callee, Position::Tail) if code[callee].may_be_answered && self.steps < self.most => {
                    self.stack.drain(frame..frame + base as usize);
                    (function, self.steps) = (callee, self.steps + 1);
                }
                _ => break None,
            }
        };
        self.stack.truncate(frame);
        self.most = outer;
        answer
    }

    fn truth(&mut self, atom: Atom) -> Option<bool> {
        if let Atom::Constant(constant) = atom {
            return Some(constant != Constant::FALSE);
        }
        let set = self.walk.set_of(atom);
        if set.lists(Item::FALSE) { set.only().map(|_| false) } else { (!set.is_empty()).then_some(true) }
    }

    /// The value of a primitive on the operands from `base` up. The last of them `is_literal` in the source.
    fn primitive(&mut self, primitive: Primitive, base: usize, is_literal: bool) -> Option<Atom> {
        use Primitive::*;
        let (walk, answer) = (&mut *self.walk, |truth| Some(Atom::Constant(Constant::of_truth(truth))));
        let kind = |walk: &Walk, constant| Type::of(&walk.solver.heap.frozen[constant]);
        match (primitive, &self.stack[base..]) {
            (Car | Cdr, &[pair]) => field(walk, pair, Type::Pair, Key::Index(u32::from(primitive == Cdr))),
            (CellRef, &[cell]) => field(walk, cell, Type::Cell, Key::Index(0)),
            (VectorRef, &[vector, at]) if is_literal => {
                primitives::index(walk, at).and_then(|index| field(walk, vector, Type::Vector, Key::Index(index)))
            }
            (Eq | Eqv, &[Atom::Constant(a), Atom::Constant(b)]) if kind(walk, b) == Type::Symbol => answer(a == b),
            (IsKnown, &[only]) => Some(primitives::is_known(walk, only)),
            (Not, &[only]) => self.truth(only).and_then(|truth| answer(!truth)),
            (_, &[only]) if let Some(kind) = primitive.tested_type() => match walk.set_of(only) {
                set if set.is_empty() || set.may_be(kind) && !set.is_all(kind) => None,
                set => answer(set.may_be(kind)),
            },
            (_, operands) => {
                let small = |atom: &Atom| match *atom {
                    Atom::Constant(it) => Some(&walk.solver.heap.frozen[it]).filter(|it| !it.is_compound()).cloned(),
                    Atom::Variable(_) => None,
                };
                let values = operands.iter().map(small).collect::<Option<SmallVec<[Value; 2]>>>()?;
                let is_plain = !primitive.has_effect() && !primitive.definition().allocates && !values.is_empty();
                let value = is_plain.then(|| primitive.apply(&values, &mut Meter::new(PARTS as i64, PARTS)))?.ok()?;
                (!value.is_compound()).then(|| walk.atom(value))
            }
        }
    }
}

/// The field `key` of `object`, if that is a constant or an allocation that is sure to have it, or the block has loaded it.
fn field(walk: &mut Walk, object: Atom, kind: Type, key: Key) -> Option<Atom> {
    let (heap, variables) = (&mut walk.solver.heap, &walk.solver.variables);
    let item = match object {
        Atom::Constant(constant) => heap.frozen.item(constant),
        Atom::Variable(variable) => match *variables.definition(heap, variable) {
            Definition::Allocation { site, fill: None, .. } => site,
            _ => return walk.loaded.get(&(object, kind, key)).copied(),
        },
    };
    (item.kind == kind).then(|| objects::known(walk, object, key))??.value()
}
