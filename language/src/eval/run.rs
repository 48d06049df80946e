//! The machine's loop. Small integers and pairs are handled in line; all else goes to the table of primitives.

use std::rc::Rc;

use indexmap::IndexSet;

use super::code::{Address, Code, Instruction, Register};
use super::control::{Builtin, Context};
use super::{Machine, Stop};
use crate::condition;
use crate::diagnostic::Span;
use crate::primitive::{Fault, Meter, Outcome, Primitive, expected};
use crate::program::FunctionId;
use crate::value::{Items, Value};

/// A caller that waits.
#[derive(Clone, Copy)]
pub struct Frame {
    pub resume: Address,
    pub to: Register,
    pub base: usize,
}

impl Machine {
    pub(super) fn run(&mut self, function: FunctionId, meter: &mut Meter) -> Result<Value, Stop> {
        self.context = Context::of(function);
        let (mut frames, mut unhandled) = (Vec::new(), None);
        let mut place = (self.code.routines[function.index()].start as usize, 0);
        loop {
            let (fault, (next, base)) = match self.execute(place, &mut frames, meter) {
                Ok(value) => return Ok(value),
                Err(interruption) => interruption,
            };
            let failed = self.code.instructions[next - 1];
            let (routine, argument) = match &fault {
                _ if let (Instruction::Abort, Some(stop)) = (failed, &unhandled) => return Err(Stop::clone(stop)),
                Fault::Raised(text) if self.context.handlers.as_pair().is_some() => {
                    (Builtin::Signal, raised(failed, &self.registers[base..], text))
                }
                _ => {
                    let callers = frames.iter().rev().chain(self.context.callers()).map(|it| it.resume as usize);
                    let stop = stop(fault, std::iter::once(next).chain(callers), &self.code);
                    if !matches!(stop.fault, Fault::Raised(_)) || matches!(self.context.winds, Value::Null) {
                        return Err(stop);
                    }
                    unhandled = Some(stop);
                    (Builtin::Abandon, false.into())
                }
            };
            // Neither routine returns, so the frame that failed is kept only for its place.
            frames.push(Frame { resume: next as Address, to: 0, base });
            self.registers[base] = argument;
            place = (routine.start(&self.code) as usize, base);
        }
    }

    /// Runs from the instruction `next` in the frame at `base`. A fault comes with the place after its instruction.
    fn execute(
        &mut self,
        (mut next, mut base): (usize, usize),
        frames: &mut Vec<Frame>,
        meter: &mut Meter,
    ) -> Result<Value, (Fault, (usize, usize))> {
        let Machine { code, registers, constants, keeps_order, context, cache } = self;
        let instructions = &code.instructions[..];
        let mut frame = frame_at(registers, base, code);

        let fault = 'run: loop {
            macro_rules! attempt {
                ($outcome:expr) => {
                    match $outcome {
                        Ok(value) => value,
                        Err(fault) => break 'run fault,
                    }
                };
            }
            macro_rules! arithmetic {
                ($primitive:ident, $checked:expr, $to:expr, $a:expr, $b:expr) => {
                    if let (Value::Fixnum(a), Value::Fixnum(b)) = (&frame[$a as usize], $b)
                        && let Some(result) = $checked(*a, *b)
                    {
                        set_fixnum(&mut frame[$to as usize], result);
                    } else {
                        frame[$to as usize] = attempt!(binary(Primitive::$primitive, &frame[$a as usize], $b, meter));
                    }
                };
            }
            macro_rules! unless {
                ($goes_on:expr, $target:expr) => {
                    if !$goes_on {
                        next = $target as usize;
                    }
                };
            }
            macro_rules! known {
                ($register:expr) => {
                    match &frame[$register as usize] {
                        Value::Hole(hole) => break 'run hole.see(),
                        value => value,
                    }
                };
            }
            macro_rules! ordered {
                ($primitive:expr, $sense:expr, $orderings:expr, $a:expr, $b:expr) => {
                    match (&frame[$a as usize], $b) {
                        (Value::Fixnum(a), Value::Fixnum(b)) => $orderings >> (a.cmp(b) as i8 + 1) & 1 == 1,
                        (a, b) => attempt!(binary($primitive, a, b, meter)).is_true() == $sense,
                    }
                };
            }
            macro_rules! enter {
                ($start:expr) => {{
                    meter.steps -= 1;
                    if meter.steps < 0 {
                        break 'run Fault::Steps;
                    }
                    next = $start as usize;
                }};
            }

            let instruction = &instructions[next];
            next += 1;
            match *instruction {
                Instruction::Literal { to, index } => {
                    copy(code.literals[index as usize].clone(), &mut frame[to as usize])
                }
                Instruction::Fixnum { to, value } => set_fixnum(&mut frame[to as usize], value.into()),
                Instruction::Move { to, from } => match frame[from as usize] {
                    Value::Fixnum(n) => set_fixnum(&mut frame[to as usize], n),
                    ref other => copy(other.clone(), &mut frame[to as usize]),
                },
                Instruction::Add { to, a, b } => arithmetic!(Add, i64::checked_add, to, a, &frame[b as usize]),
                Instruction::AddSmall { to, a, b } => arithmetic!(Add, i64::checked_add, to, a, &*small(b)),
                Instruction::Subtract { to, a, b } => {
                    arithmetic!(Subtract, i64::checked_sub, to, a, &frame[b as usize])
                }
                Instruction::SubtractSmall { to, a, b } => arithmetic!(Subtract, i64::checked_sub, to, a, &*small(b)),
                Instruction::Multiply { to, a, b } => {
                    arithmetic!(Multiply, i64::checked_mul, to, a, &frame[b as usize])
                }
                Instruction::Quotient { to, a, b } => {
                    arithmetic!(Quotient, i64::checked_div, to, a, &frame[b as usize])
                }
                Instruction::Remainder { to, a, b } => {
                    arithmetic!(Remainder, i64::checked_rem, to, a, &frame[b as usize])
                }
                Instruction::Modulo { to, a, b } => arithmetic!(Modulo, modulo, to, a, &frame[b as usize]),
                Instruction::Car { to, from } => match &frame[from as usize] {
                    Value::Pair(pair) => copy(pair.car(), &mut frame[to as usize]),
                    other => frame[to as usize] = attempt!(Primitive::Car.apply(std::slice::from_ref(other), meter)),
                },
                Instruction::Cdr { to, from } => match &frame[from as usize] {
                    Value::Pair(pair) => copy(pair.cdr(), &mut frame[to as usize]),
                    other => frame[to as usize] = attempt!(Primitive::Cdr.apply(std::slice::from_ref(other), meter)),
                },
                Instruction::Cons { to, a, b } => {
                    meter.steps -= 1;
                    frame[to as usize] = Value::cons(frame[a as usize].clone(), frame[b as usize].clone());
                }
                Instruction::Primitive { primitive, to, first, count } => {
                    frame[to as usize] = attempt!(primitive.apply(&frame[first as usize..][..count as usize], meter));
                }
                Instruction::Spread { primitive, to, list } => {
                    let arguments = attempt!(spread_out(&frame[list as usize], meter));
                    frame[to as usize] = attempt!(primitive.apply(&arguments, meter));
                }
                Instruction::Closure { function, to, count } => {
                    let captured = frame[to as usize..][..count as usize].iter_mut().map(std::mem::take).collect();
                    frame[to as usize] = Value::Closure(Rc::new((function, Items(captured))));
                }
                Instruction::Jump { target } => next = target as usize,
                Instruction::UnlessTrue { sense, from, target } => {
                    unless!(known!(from).is_true() == sense, target)
                }
                Instruction::UnlessNull { sense, from, target } => {
                    unless!(matches!(known!(from), Value::Null) == sense, target);
                }
                Instruction::UnlessPair { sense, from, target } => {
                    unless!(matches!(known!(from), Value::Pair(_)) == sense, target);
                }
                Instruction::UnlessEqv { sense, a, b, target } => {
                    unless!(known!(a).eqv(known!(b)) == sense, target);
                }
                Instruction::UnlessOrdered { primitive, sense, orderings, a, b, target } => {
                    unless!(ordered!(primitive, sense, orderings, a, &frame[b as usize]), target);
                }
                Instruction::UnlessOrderedSmall { primitive, sense, orderings, a, b, target } => {
                    unless!(ordered!(primitive, sense, orderings, a, &*small(b)), target);
                }
                Instruction::Call { start, first, to } => {
                    frames.push(Frame { resume: next as Address, to, base });
                    base += first as usize;
                    frame = frame_at(registers, base, code);
                    enter!(start);
                }
                Instruction::TailCall { start } => enter!(start),
                Instruction::Cached { constant, to } => {
                    meter.journal.iter_mut().for_each(|journal| _ = journal.mentioned.insert(constant));
                    if let Some(value) = &constants[constant.index()] {
                        frame[to as usize] = value.clone();
                        next += 1;
                    } else if meter.journal.is_some() {
                        break Fault::Unsupported("a constant is not known before the program runs".into());
                    } else if *keeps_order {
                        let name = code.routines[constant.index()].name;
                        break Fault::Raised(format!("`{name}` is needed before it has a value"));
                    }
                }
                Instruction::Apply { spread, tail, first, count, to } => {
                    let (start, arguments) =
                        attempt!(arrange(&mut frame[first as usize..][..=count as usize], spread, code, meter));
                    if !tail {
                        frames.push(Frame { resume: next as Address, to, base });
                        base += first as usize;
                        frame = frame_at(registers, base, code);
                    }
                    frame.iter_mut().zip(arguments).for_each(|(register, argument)| copy(argument, register));
                    enter!(start);
                }
                Instruction::Return { from } => {
                    let value = std::mem::take(&mut frame[from as usize]);
                    let Some(caller) = frames.pop().or_else(|| context.recall_caller(registers)) else {
                        return Ok(value);
                    };
                    (next, base) = (caller.resume as usize, caller.base);
                    frame = &mut registers[base..];
                    copy(value, &mut frame[caller.to as usize]);
                }
                Instruction::Recall { function, to, target } => {
                    if let Some(result) = cache.recall(function, &frame[..to as usize]) {
                        (frame[to as usize], next) = (result, target as usize);
                    }
                }
                Instruction::Remember { from } => cache.remember(&frame[from as usize]),
                Instruction::Receive { first, count } => match std::mem::take(&mut frame[first as usize]) {
                    Value::Values(items) if items.0.len() == count as usize => {
                        frame[first as usize..][..items.0.len()].clone_from_slice(&items.0);
                    }
                    other => break expected(&format!("{count} values"), &other),
                },
                Instruction::ReceiveAll { first } => {
                    frame[first as usize] = match std::mem::take(&mut frame[first as usize]) {
                        Value::Values(items) => Value::list(items.0.iter().cloned()),
                        only => Value::list([only]),
                    };
                }
                Instruction::Control { control, at } => context.perform(control, frame, at),
                Instruction::Capture => {
                    let receiver = std::mem::take(&mut frame[0]);
                    let continuation = context.capture(frames, &mut registers[..base]);
                    (base, frame) = (0, &mut registers[..]);
                    (frame[0], frame[1]) = (receiver, continuation);
                }
                Instruction::Reinstate => {
                    context.reinstate(&frame[0]);
                    frames.clear();
                }
                Instruction::Abort => break Fault::Raised("the run was abandoned".into()),
            }
        };
        Err((fault, (next, base)))
    }
}

/// What a handler gets when the instruction `failed` has raised an error with the text `message`.
fn raised(failed: Instruction, frame: &[Value], message: &str) -> Value {
    match failed {
        Instruction::Primitive { primitive, first, count, .. } => {
            condition::raised_by(Some(primitive), &frame[first as usize..][..count as usize], message)
        }
        Instruction::Spread { primitive, list, .. } => {
            condition::raised_by(Some(primitive), &frame[list as usize].elements().unwrap_or_default(), message)
        }
        _ => condition::raised_by(None, &[], message),
    }
}

/// The registers from `base` on, enough for any frame.
#[inline]
fn frame_at<'r>(registers: &'r mut Vec<Value>, base: usize, code: &Code) -> &'r mut [Value] {
    if registers.len() < base + code.largest_frame {
        registers.resize(base + code.largest_frame, Value::Null);
    }
    &mut registers[base..]
}

fn modulo(a: i64, b: i64) -> Option<i64> {
    (b > 0).then(|| a.rem_euclid(b))
}

/// An immediate operand. It has nothing to drop, and saying so keeps it out of memory.
#[inline(always)]
fn small(n: i32) -> std::mem::ManuallyDrop<Value> {
    std::mem::ManuallyDrop::new(Value::Fixnum(n.into()))
}

#[inline(always)]
fn set_fixnum(register: &mut Value, n: i64) {
    if let Value::Fixnum(old) = register { *old = n } else { copy(Value::Fixnum(n), register) }
}

/// An assignment that calls no destructor for an immediate value.
#[inline(always)]
fn copy(value: Value, register: &mut Value) {
    let old = std::mem::replace(register, value);
    if matches!(old, Value::Null | Value::Unspecified | Value::Boolean(_) | Value::Fixnum(_) | Value::Symbol(_)) {
        std::mem::forget(old);
    }
}

#[inline(never)]
fn binary(primitive: Primitive, a: &Value, b: &Value, meter: &mut Meter) -> Outcome {
    primitive.apply(&[a.clone(), b.clone()], meter)
}

fn spread_out(list: &Value, meter: &mut Meter) -> Result<Vec<Value>, Fault> {
    let refusal =
        || if let Value::Hole(hole) = list.end() { hole.see() } else { expected("a list of arguments", list) };
    let elements = list.elements().ok_or_else(refusal)?;
    meter.spend(elements.len()).map(|()| elements)
}

/// From a procedure and its operands, the start of its code and a value for each parameter.
fn arrange(
    operands: &mut [Value],
    spread: bool,
    code: &Code,
    meter: &mut Meter,
) -> Result<(Address, smallvec::SmallVec<[Value; 8]>), Fault> {
    let Value::Closure(closure) = &operands[0] else { return arrange_throw(operands, spread, code, meter) };
    let routine = code.routines[closure.0.index()];
    let mut arguments: smallvec::SmallVec<_> = closure.1.0.iter().cloned().collect();
    let wanted = arguments.len() + routine.own_parameters;
    arguments.extend(operands[1..].iter_mut().map(std::mem::take));
    if spread && let Some(list) = arguments.pop() {
        arguments.extend(spread_out(&list, meter)?);
    }
    if routine.rest && arguments.len() + 1 >= wanted {
        let further = Value::list(arguments.drain(wanted - 1..));
        arguments.push(further);
    }
    if arguments.len() != wanted {
        return Err(Fault::Raised("a procedure was given the wrong number of arguments".into()));
    }
    Ok((routine.start, arguments))
}

/// As [`arrange`], for a procedure that is no closure.
#[cold]
fn arrange_throw(
    operands: &[Value],
    spread: bool,
    code: &Code,
    meter: &mut Meter,
) -> Result<(Address, smallvec::SmallVec<[Value; 8]>), Fault> {
    if !matches!(operands[0], Value::Continuation(_)) || !code.has_effects {
        return Err(expected("a procedure", &operands[0]));
    }
    let mut results = operands[1..].to_vec();
    if spread && let Some(list) = results.pop() {
        results.extend(spread_out(&list, meter)?);
    }
    let result = Primitive::Values.apply(&results, meter)?;
    Ok((Builtin::Throw.start(code), smallvec::smallvec![operands[0].clone(), result]))
}

/// `after` has the address after each instruction that was under way, innermost first.
#[cold]
fn stop(fault: Fault, after: impl Iterator<Item = usize>, code: &Code) -> Stop {
    let addresses: IndexSet<usize, rustc_hash::FxBuildHasher> = after.map(|address| address - 1).collect();
    let places: IndexSet<_> = addresses.iter().map(|it| code.spans[*it]).filter(|it| *it != Span::NONE).collect();
    let (span, callers) = (places.first().copied().unwrap_or(Span::NONE), places.into_iter().skip(1).collect());
    let owner = |&address: &usize| code.routines.partition_point(|routine| routine.start as usize <= address) - 1;
    let active: IndexSet<_> =
        addresses.iter().map(owner).filter(|it| *it < code.function_count).map(FunctionId::new).collect();
    Stop { fault, span, callers, active: active.into_iter().collect() }
}
