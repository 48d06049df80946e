//! The blocks of a routine, and where its variables are: in a register, in a slot of the frame, or both.
//!
//! Before a call, each variable that is needed afterward and has no slot yet is stored in one, and the call's stack map
//! lists those that may be references. After it nothing is in a register, and a variable is loaded at its next use.
//! Cranelift's own way to fill stack maps keeps a variable in memory on all paths if it is live at a call on any.

use anchormix_language::diagnostic::Span;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F64, I8, I64};
use cranelift_codegen::ir::{
    self, Inst, InstBuilder, StackSlot, StackSlotData, StackSlotKind, UserStackMapEntry, Value,
};
use rustc_hash::FxHashMap;

use super::Unit;
use super::builder::{Builder, Held, Known, Miss, TRUSTED, representation, routine_signature};
use super::objects::allocated_by;
use super::stubs::Stub;
use crate::context::{self, Field, REGISTERS, Request, Service, WORD};
use crate::flow::types::{self, Type};
use crate::flow::{Block, BlockId, Callee, Exit, Operand, Operation, Routine, Source, Variable, Way};
use crate::heap::word::{IRREGULAR, Tag};

/// A value goes to the frame at once if it waits for more steps than this, or beside more values. The time to allocate
/// registers is quadratic in the values that want one.
const MOST_WAITING: usize = 64;

pub fn emit(builder: &mut Builder, routine: &Routine) {
    let steps = routine.blocks.iter().flat_map(|block| &block.steps);
    let mut operands =
        steps.flat_map(|step| &step.operands).chain(routine.blocks.iter().flat_map(|it| &it.exit.operands));
    builder.expects_flonums = builder.module.stores_flonums || operands.any(|operand| operand.kind == Type::FLONUM);
    if !routine.blocks[0].is_reached {
        return builder.unreachable();
    }
    let frame = builder.cursor.func.create_sized_stack_slot(StackSlotData::new(StackSlotKind::ExplicitSlot, 0, 3));
    let (homes, heads) = (FxHashMap::default(), FxHashMap::default());
    let arrivals = routine.blocks.iter().map(|_| Vec::new()).collect();
    let mut emitter = Emitter { builder, routine, frame, homes, heads, arrivals };
    let in_registers = emitter.builder.cursor.func.dfg.block_params(emitter.builder.current()).to_vec();
    emitter.receive(BlockId(0), &in_registers);
    for id in routine.order.iter().filter(|id| routine.blocks[id.index()].is_reached) {
        emitter.block(*id);
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Home {
    register: Option<Value>,
    slot: Option<usize>,
}

/// A way into a block that has not been started. Its jump is added when all ways are known.
struct Arrival {
    from: ir::Block,
    /// Those of the block's live variables, and then of its parameters.
    homes: Vec<Home>,
}

struct Emitter<'a, 'f> {
    builder: &'a mut Builder<'f>,
    routine: &'a Routine,
    frame: StackSlot,
    homes: FxHashMap<Variable, Home>,
    heads: FxHashMap<BlockId, ir::Block>,
    arrivals: Vec<Vec<Arrival>>,
}

fn in_register(value: Value) -> Home {
    Home { register: Some(value), slot: None }
}

impl Emitter<'_, '_> {
    fn kind(&self, variable: Variable) -> Type {
        self.routine.types[variable.index()]
    }

    fn block(&mut self, id: BlockId) {
        let block = &self.routine.blocks[id.index()];
        self.homes.clear();
        if block.is_head {
            self.start_head(id);
        } else if !self.start_join(id) {
            return;
        }
        self.builder.unfilled = (block.steps.iter().map(allocated_by).sum(), None);
        let mut first_uses = FxHashMap::default();
        for (index, step) in block.steps.iter().enumerate().rev().filter(|_| block.steps.len() > MOST_WAITING) {
            first_uses.extend(step.operands.iter().filter_map(Operand::variable).map(|it| (it, index)));
        }
        let mut free_slot = self.homes.values().filter_map(|home| home.slot).max().map_or(0, |last| last + 1);
        for (index, step) in block.steps.iter().enumerate() {
            let kind = self.kind(step.to);
            // No closure of this function is ever made, or this constant never gets a value.
            if kind.is_empty() && !matches!(step.operation, Operation::Primitive(_)) {
                return self.builder.unreachable();
            }
            let operands = self.operands(&step.operands);
            self.builder.span = step.span;
            let result = self.builder.step(step.operation, &operands, kind);
            if kind.is_empty() {
                return self.builder.unreachable();
            }
            self.homes.insert(step.to, in_register(result));
            if first_uses.get(&step.to).is_some_and(|first| first - index > MOST_WAITING) {
                self.spill(step.to, &mut free_slot);
            }
        }
        let waiting = block.exit.way.successors().map(|next| &self.routine.blocks[next.index()].live);
        for variable in waiting.filter(|live| live.len() > MOST_WAITING).flatten() {
            self.spill(*variable, &mut free_slot);
        }
        self.builder.span = block.exit.span;
        self.exit(&block.exit);
    }

    /// Takes `variable` out of its register, and puts it in the `free_slot` unless it has one.
    fn spill(&mut self, variable: Variable, free_slot: &mut usize) {
        let home = self.homes.get_mut(&variable).expect("a live variable is somewhere");
        if let (Some(value), None) = (home.register.take(), home.slot) {
            home.slot = Some(*free_slot);
            self.put_in_frame(value, *free_slot);
            *free_slot += 1;
        }
    }

    fn put_in_frame(&mut self, value: Value, slot: usize) {
        let size = &mut self.builder.cursor.func.sized_stack_slots[self.frame].size;
        *size = (*size).max(((slot + 1) * WORD) as u32);
        self.builder.ins().stack_store(I64, value, self.frame, (slot * WORD) as i32);
    }

    fn head(&mut self, id: BlockId) -> ir::Block {
        *self.heads.entry(id).or_insert_with(|| {
            let head = self.builder.block_of(false);
            for parameter in &self.routine.blocks[id.index()].parameters {
                self.builder.parameter(head, representation(self.routine.types[parameter.index()]));
            }
            head
        })
    }

    fn start_head(&mut self, id: BlockId) {
        let (block, head) = (&self.routine.blocks[id.index()], self.head(id));
        self.builder.switch(head);
        let values = self.builder.cursor.func.dfg.block_params(head);
        self.homes.extend(block.parameters.iter().copied().zip(values.iter().copied().map(in_register)));
        if block.polls {
            self.take_step();
            self.poll(id == BlockId(0), &block.parameters, |it| {
                let values = Vec::from_iter(block.parameters.iter().map(|parameter| it.value(*parameter)));
                it.builder.jump(head, &values);
            });
        }
    }

    /// Starts a block where its arrivals meet, and says whether there are any.
    fn start_join(&mut self, id: BlockId) -> bool {
        let (block, arrivals) = (&self.routine.blocks[id.index()], std::mem::take(&mut self.arrivals[id.index()]));
        let variables = block.live.iter().chain(&block.parameters).copied();
        let Some((first, others)) = arrivals.split_first() else { return false };
        let is_cold = arrivals.iter().all(|it| self.builder.cursor.func.layout.is_cold(it.from));
        let join = if others.is_empty() { first.from } else { self.builder.block_of(is_cold) };
        let mut passed = Vec::new();
        for (index, variable) in variables.enumerate() {
            let mut home = first.homes[index];
            home.register = home.register.filter(|_| others.iter().all(|it| it.homes[index].register == home.register));
            home.slot = home.slot.filter(|_| others.iter().all(|it| it.homes[index].slot == home.slot));
            if home == Home::default() {
                home.register = Some(self.builder.parameter(join, representation(self.kind(variable))));
                passed.push((index, variable));
            }
            self.homes.insert(variable, home);
        }
        for arrival in arrivals.iter().filter(|_| !others.is_empty()) {
            self.builder.switch(arrival.from);
            let values = Vec::from_iter(passed.iter().map(|(index, it)| self.loaded(*it, arrival.homes[*index])));
            self.builder.jump(join, &values);
        }
        self.builder.switch(join);
        true
    }

    fn loaded(&mut self, variable: Variable, home: Home) -> Value {
        home.register.unwrap_or_else(|| {
            let (kind, slot) = (representation(self.kind(variable)), home.slot.expect("a variable is somewhere"));
            self.builder.ins().stack_load(I64, kind, self.frame, (slot * WORD) as i32)
        })
    }

    fn value(&mut self, variable: Variable) -> Value {
        let home = self.homes[&variable];
        let value = self.loaded(variable, home);
        self.homes.insert(variable, Home { register: Some(value), ..home });
        value
    }

    fn operands(&mut self, operands: &[Operand]) -> Vec<Known> {
        let known = |operand: &Operand| {
            let held = match operand.source {
                Source::Constant(word) => Held::Constant(word),
                Source::Flonum(x, word) => Held::Flonum(x, word),
                Source::Variable(it) if representation(self.kind(it)) == F64 => Held::Float(self.value(it)),
                Source::Variable(it) => Held::Word(self.value(it)),
            };
            Known { held, kind: operand.kind }
        };
        operands.iter().map(known).collect()
    }

    /// Ends the current block by going to `target`.
    fn arrive(&mut self, target: BlockId, arguments: &[Known]) {
        let block: &Block = &self.routine.blocks[target.index()];
        let held = block.parameters.iter().zip(arguments);
        let values = Vec::from_iter(held.map(|(to, it)| self.builder.held_as(*it, self.routine.types[to.index()])));
        if block.is_head {
            let head = self.head(target);
            return self.builder.jump(head, &values);
        }
        let homes = block.live.iter().map(|variable| self.homes[variable]).chain(values.into_iter().map(in_register));
        self.arrivals[target.index()].push(Arrival { from: self.builder.current(), homes: homes.collect() });
    }

    /// Goes to `target` with the words that were passed: `first` in registers, and the others in the context.
    fn receive(&mut self, target: BlockId, first: &[Value]) {
        let parameters = self.routine.blocks[target.index()].parameters.iter().enumerate();
        let words = Vec::from_iter(parameters.map(|(index, parameter)| {
            let word = first.get(index).copied().unwrap_or_else(|| self.builder.fetch(context::argument(index)));
            Known::word(word, self.routine.types[parameter.index()])
        }));
        self.arrive(target, &words);
    }

    /// Makes the call that `call` emits, with only the variables `live` kept, and those in the frame.
    fn call_keeping(&mut self, live: &[Variable], call: impl FnOnce(&mut Builder) -> Inst) -> Inst {
        let mut homes = Vec::from_iter(live.iter().map(|variable| self.homes[variable]));
        let mut taken = Vec::from_iter(homes.iter().filter_map(|home| home.slot));
        taken.sort_unstable();
        let mut free = (0..).filter(|slot| taken.binary_search(slot).is_err());
        for home in &mut homes {
            if let (Some(value), None) = (home.register.take(), home.slot) {
                self.put_in_frame(value, *home.slot.insert(free.next().expect("slots do not run out")));
            }
        }
        let call = call(self.builder);
        self.homes.clear();
        for (variable, home) in live.iter().zip(homes) {
            let kind = self.kind(*variable);
            if let Some(slot) = home.slot.filter(|_| representation(kind) == I64 && !kind.is_within(Type::IMMEDIATE)) {
                let entry = UserStackMapEntry { ty: I64, slot: self.frame, offset: (slot * WORD) as u32 };
                self.builder.cursor.func.dfg.append_user_stack_map_entry(call, entry);
            }
            self.homes.insert(*variable, home);
        }
        call
    }

    /// Ends the run if the code counts steps, and none is left.
    fn take_step(&mut self) {
        if self.builder.module.counts_steps {
            let steps = self.builder.get(Field::Steps);
            let left = self.builder.ins().iadd_imm_s(steps, -1);
            self.builder.set(Field::Steps, left);
            let is_over = self.builder.ins().icmp_imm_s(IntCC::SignedLessThan, left, 0);
            self.builder.span = Span::NONE;
            self.builder.rarely(is_over, |it| _ = it.ask(Stub::Keeping, Request::new(Service::Abort, 0), &[]));
        }
    }

    /// Goes on, unless a collection is due or the stack is full. Then that is seen to, and `after` ends the block.
    fn poll(&mut self, checks_stack: bool, live: &[Variable], after: impl FnOnce(&mut Self)) {
        let is_needed = if checks_stack {
            let (pointer, limit) = (self.builder.ins().get_stack_pointer(I64), self.builder.get(Field::StackLimit));
            self.builder.ins().icmp(IntCC::UnsignedLessThan, pointer, limit)
        } else {
            self.builder.get(Field::IsDue)
        };
        let cold = self.builder.block_of(true);
        self.builder.leave_if(is_needed, cold);
        let (back, homes) = (self.builder.current(), self.homes.clone());
        self.builder.switch(cold);
        self.builder.span = Span::NONE;
        self.call_keeping(live, |builder| builder.ask(Stub::Direct, Request::new(Service::Poll, 0), &[]));
        after(self);
        self.homes = homes;
        self.builder.switch(back);
    }

    fn exit(&mut self, exit: &Exit) {
        if let Way::Return { polls: true } = exit.way {
            let mut live = Vec::from_iter(exit.operands.iter().filter_map(Operand::variable));
            live.sort();
            live.dedup();
            self.poll(false, &live, |it| it.give_back(&exit.operands));
        }
        match exit.way {
            Way::Return { .. } => self.give_back(&exit.operands),
            Way::Jump(target) => {
                let arguments = self.operands(&exit.operands);
                self.arrive(target, &arguments);
            }
            Way::Branch { test, yes, no } => {
                let is_possible = [true, false].map(|outcome| types::refined(test, &exit.operands, outcome).is_some());
                let operands = self.operands(&exit.operands);
                match is_possible {
                    [false, false] => {
                        self.builder.by_the_table(test, &operands);
                        self.builder.unreachable();
                    }
                    [true, true] => {
                        let arms = (self.builder.block(), self.builder.block());
                        self.builder.test(test, &operands, arms);
                        for (arm, target) in [(arms.0, yes), (arms.1, no)] {
                            self.builder.switch(arm);
                            self.arrive(target, &[]);
                        }
                    }
                    // Only a test that cannot fail is ever decided.
                    [holds, _] => self.arrive(if holds { yes } else { no }, &[]),
                }
            }
            Way::Bisect { lower, other } => {
                let (operands, arms) = (self.operands(&exit.operands), [self.builder.block(), self.builder.block()]);
                let words = self.builder.words(&operands);
                let is_lower = self.builder.ins().icmp(IntCC::UnsignedLessThan, words[0], words[1]);
                self.builder.branch(is_lower, arms[0], arms[1]);
                for (arm, target) in arms.into_iter().zip([lower, other]) {
                    self.builder.switch(arm);
                    self.arrive(target, &[]);
                }
            }
            Way::Call { callee, next } => self.call(callee, &exit.operands, next),
            Way::Serve(service) => {
                let operands = self.operands(&exit.operands);
                let words = self.builder.words(&operands);
                self.builder.ask(Stub::Direct, Request::new(service, words.len()), &words);
                self.builder.unreachable();
            }
        }
    }

    /// Returns the first result in a register, and the others in the context.
    fn give_back(&mut self, results: &[Operand]) {
        let results = self.operands(results);
        let words = self.builder.words(&results);
        let first = words.first().copied().unwrap_or_else(|| self.builder.bits(0));
        self.builder.put_arguments(1, words.get(1..).unwrap_or_default());
        self.builder.ins().return_(&[first]);
    }

    fn call(&mut self, callee: Callee, operands: &[Operand], next: Option<(BlockId, Span)>) {
        let operands = self.operands(operands);
        let words = self.builder.words(&operands);
        let (first, further) = words.split_at(words.len().min(REGISTERS));
        self.builder.put_arguments(REGISTERS, further);
        let target = match callee {
            Callee::Routine(id) => Ok(self.builder.callee(Unit::Routine(id))),
            Callee::Closure { spreads } => {
                let code = self.code(operands[0].kind, first, words.len(), spreads);
                Err((self.builder.import(routine_signature(first.len())), code))
            }
        };
        let Some((next, waiting)) = next else {
            match target {
                Ok(routine) => self.builder.ins().return_call(routine, first),
                Err((signature, code)) => self.builder.ins().return_call_indirect(signature, code, first),
            };
            return;
        };
        let returns =
            if let Callee::Routine(id) = callee { self.builder.module.routines[id.index()].returns } else { true };
        self.builder.span = waiting;
        let call = self.call_keeping(if returns { &self.routine.blocks[next.index()].live } else { &[] }, |builder| {
            let call = match target {
                Ok(routine) => builder.ins().call(routine, first),
                Err((signature, code)) => builder.ins().call_indirect(signature, code, first),
            };
            builder.placed(call)
        });
        let result = self.builder.cursor.func.dfg.first_result(call);
        if returns { self.receive(next, &[result]) } else { self.builder.unreachable() }
    }

    /// The code to call for a procedure and its arguments, which are `count` words of which these are the `first`.
    fn code(&mut self, kind: Type, first: &[Value], count: usize, spreads: bool) -> Value {
        let request = Request::new(if spreads { Service::ArrangeSpread } else { Service::Arrange }, count);
        let arranged = |builder: &mut Builder| {
            builder.ask(Stub::Keeping, request, first);
            builder.get(Field::Arranged)
        };
        if spreads || count > IRREGULAR {
            return arranged(self.builder);
        }
        let mut miss = Miss::default();
        let closure = self.builder.checked(Known::word(first[0], kind), Type::PROCEDURE, &mut miss);
        let takes = self.builder.ins().load(I8, TRUSTED, closure, 4 - Tag::Closure as i32);
        self.builder.miss_if_compares(IntCC::NotEqual, takes, (count - 1) as i8 as usize, &mut miss);
        let code = self.builder.code_of(closure);
        self.builder.merged(code, miss, arranged)
    }
}
