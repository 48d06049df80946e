//! Continuations, handlers and `dynamic-wind`.
//!
//! To capture a continuation, the whole stack is moved to the heap as one segment, and the machine goes on with an empty
//! one. A return from an empty stack copies one frame back. So a capture costs only the frames that are new since the
//! last one, and a continuation can be entered any number of times.
//!
//! The primitives that call their operands are routines of the machine, written here in its instructions.

use std::rc::Rc;

use super::code::{Address, Code, Instruction, Register, Routine};
use super::run::Frame;
use crate::deep;
use crate::diagnostic::Span;
use crate::primitive::Primitive;
use crate::program::FunctionId;
use crate::symbol::Symbol;
use crate::value::Value;

/// The rest of a computation.
pub struct Continuation(Context);

/// All that a computation has besides its stack.
#[derive(Clone, Default)]
pub(super) struct Context {
    /// The callers that have been moved to the heap: a segment, and how many of its frames still wait.
    below: Option<(Rc<Segment>, usize)>,
    /// The function whose result the oldest caller gives.
    pub goal: FunctionId,
    /// A list of the handlers, innermost first.
    pub handlers: Value,
    /// The innermost `dynamic-wind`: a vector of its thunks, its handlers, its depth, and the next one outward.
    pub winds: Value,
}

struct Segment {
    frames: Vec<Frame>,
    registers: Vec<Value>,
    below: Option<(Rc<Segment>, usize)>,
}

impl Drop for Segment {
    fn drop(&mut self) {
        deep(|| (self.below, self.registers) = (None, Vec::new()));
    }
}

/// An instruction that works on the [`Context`].
#[derive(Clone, Copy)]
pub enum Control {
    GetHandlers,
    SetHandlers,
    /// Enters a `dynamic-wind` whose thunks are in registers 0 and 2.
    Wind,
    Unwind,
    /// Replaces a continuation, or else `#f` for the outermost one, by the list of steps that lead to it.
    Plan,
    /// Replaces a step by its thunk, and sets up what the thunk runs under.
    Step,
}

// The slots of a wind.
const BEFORE: usize = 0;
const AFTER: usize = 1;
const HANDLERS: usize = 2;
const DEPTH: usize = 3;
const OUTER: usize = 4;

fn slot(wind: &Value, index: usize) -> Value {
    wind.part(index).unwrap_or_default()
}

fn depth(wind: &Value) -> i64 {
    if let Value::Fixnum(depth) = slot(wind, DEPTH) { depth } else { 0 }
}

impl Context {
    pub fn of(goal: FunctionId) -> Context {
        Context { goal, ..Context::default() }
    }

    pub fn perform(&mut self, control: Control, frame: &mut [Value], at: Register) {
        let register = at as usize;
        match control {
            Control::GetHandlers => frame[register] = self.handlers.clone(),
            Control::SetHandlers => self.handlers = frame[register].clone(),
            Control::Wind => {
                let (depth, outer) = (Value::Fixnum(depth(&self.winds) + 1), self.winds.clone());
                self.winds =
                    Value::vector(vec![frame[0].clone(), frame[2].clone(), self.handlers.clone(), depth, outer]);
            }
            Control::Unwind => self.winds = slot(&self.winds, OUTER),
            Control::Plan => frame[register] = self.steps_to(&frame[register]),
            Control::Step => {
                let (thunk, wind) = (slot(&frame[register], 0), slot(&frame[register], 1));
                (self.handlers, self.winds, frame[register]) = (slot(&wind, HANDLERS), slot(&wind, OUTER), thunk);
            }
        }
    }

    /// Each thunk on the way from here to `target`, paired with its wind.
    fn steps_to(&self, target: &Value) -> Value {
        let mut to = if let Value::Continuation(it) = target { it.0.winds.clone() } else { Value::Null };
        let (mut from, mut leaving, mut entering) = (self.winds.clone(), Vec::new(), Value::Null);
        while !from.eqv(&to) {
            if depth(&from) >= depth(&to) {
                leaving.push(Value::cons(slot(&from, AFTER), from.clone()));
                from = slot(&from, OUTER);
            } else {
                entering = Value::cons(Value::cons(slot(&to, BEFORE), to.clone()), entering);
                to = slot(&to, OUTER);
            }
        }
        Value::list_onto(leaving.into_iter(), entering)
    }

    /// Moves the waiting `frames` and their `registers` to the heap, and gives the continuation that returns to them.
    pub fn capture(&mut self, frames: &mut Vec<Frame>, registers: &mut [Value]) -> Value {
        if !frames.is_empty() {
            let (count, registers) = (frames.len(), registers.iter_mut().map(std::mem::take).collect());
            let segment = Segment { frames: std::mem::take(frames), registers, below: self.below.take() };
            self.below = Some((Rc::new(segment), count));
        }
        Value::Continuation(Rc::new(Continuation(self.clone())))
    }

    pub fn reinstate(&mut self, continuation: &Value) {
        if let Value::Continuation(continuation) = continuation {
            *self = continuation.0.clone();
        }
    }

    /// Copies the newest caller on the heap to the start of `registers`.
    pub fn recall_caller(&mut self, registers: &mut Vec<Value>) -> Option<Frame> {
        let (segment, count) = self.below.take()?;
        let caller = segment.frames[count - 1];
        let end = segment.frames.get(count).map_or(segment.registers.len(), |callee| callee.base);
        let saved = &segment.registers[caller.base..end];
        registers.resize(registers.len().max(saved.len()), Value::Null);
        registers[..saved.len()].clone_from_slice(saved);
        self.below = if count > 1 { Some((segment.clone(), count - 1)) } else { segment.below.clone() };
        Some(Frame { base: 0, ..caller })
    }

    /// The callers on the heap, newest first.
    pub fn callers(&self) -> impl Iterator<Item = &Frame> {
        let segments = std::iter::successors(self.below.as_ref(), |(segment, _)| segment.below.as_ref());
        segments.flat_map(|(segment, count)| segment.frames[..*count].iter().rev())
    }
}

/// The routines of the machine. They follow the functions of the program, in this order.
#[derive(Clone, Copy, PartialEq)]
pub enum Builtin {
    CallWithContinuation,
    DynamicWind,
    WithHandler,
    RaiseContinuable,
    Exit,
    /// Calls the handler with what was raised. It does not return.
    Signal,
    /// Takes a continuation, and the value for it.
    Throw,
    /// Runs the thunks on the way to a continuation.
    Travel,
    /// Runs a list of steps.
    Follow,
    /// Leaves every `dynamic-wind` after an error that nothing handles.
    Abandon,
}

use Builtin::*;

const BUILTINS: [Builtin; 10] =
    [CallWithContinuation, DynamicWind, WithHandler, RaiseContinuable, Exit, Signal, Throw, Travel, Follow, Abandon];

impl Builtin {
    /// The routine that does the work of `primitive`, if one does.
    pub fn of(primitive: Primitive) -> Option<Builtin> {
        Some(match primitive {
            Primitive::CallWithContinuation => CallWithContinuation,
            Primitive::DynamicWind => DynamicWind,
            Primitive::WithExceptionHandler => WithHandler,
            Primitive::RaiseContinuable => RaiseContinuable,
            Primitive::Exit => Exit,
            _ => return None,
        })
    }

    pub fn id(self, code: &Code) -> FunctionId {
        FunctionId::new(code.function_count + self as usize)
    }

    pub fn start(self, code: &Code) -> Address {
        code.routines[self.id(code).index()].start
    }

    /// Appends all routines. As in the program's own code, a call holds its callee's number for now.
    pub fn assemble(code: &mut Code) {
        code.largest_frame = code.largest_frame.max(8);
        for builtin in BUILTINS {
            let start = code.instructions.len() as Address;
            let (own_parameters, instructions) = builtin.instructions(start, code);
            code.routines.push(Routine { name: Symbol::new(""), start, own_parameters, rest: builtin == Exit });
            code.spans.extend(instructions.iter().map(|_| Span::NONE));
            code.instructions.extend(instructions);
        }
    }

    /// The number of its parameters, and its code.
    fn instructions(self, start: Address, code: &mut Code) -> (usize, Vec<Instruction>) {
        use Control::*;
        use Instruction::{Abort, Capture, Car, Cdr, Cons, Move, Reinstate, Return, TailCall, UnlessPair};
        let on = |control, at| Instruction::Control { control, at };
        let apply = |first, count| Instruction::Apply { spread: false, tail: false, first, count, to: first };
        let primitive = |primitive, first, count| Instruction::Primitive { primitive, to: first, first, count };
        let (travel, follow) = (Travel.id(code).0, Follow.id(code).0);
        let travel_from = |first| Instruction::Call { start: travel, first, to: first };
        let mut literal = |to, value| {
            code.literals.push(value);
            Instruction::Literal { to, index: code.literals.len() as u32 - 1 }
        };
        // With the handlers in register 1, calls the first on register 0, under the others. The result is in register 2.
        let call_handler =
            [Cdr { to: 2, from: 1 }, on(SetHandlers, 2), Car { to: 2, from: 1 }, Move { to: 3, from: 0 }, apply(2, 1)];
        let (parameters, pieces): (_, &[&[Instruction]]) = match self {
            CallWithContinuation => {
                (1, &[&[Capture, Instruction::Apply { spread: false, tail: true, first: 0, count: 1, to: 0 }]])
            }
            DynamicWind => (
                3,
                &[
                    &[Move { to: 3, from: 0 }, apply(3, 0), on(Wind, 0)],
                    &[Move { to: 3, from: 1 }, apply(3, 0), on(Unwind, 0)],
                    &[Move { to: 4, from: 2 }, apply(4, 0), Return { from: 3 }],
                ],
            ),
            WithHandler => (
                2,
                &[
                    &[on(GetHandlers, 2), Cons { to: 3, a: 0, b: 2 }, on(SetHandlers, 3)],
                    &[Move { to: 3, from: 1 }, apply(3, 0), on(SetHandlers, 2), Return { from: 3 }],
                ],
            ),
            RaiseContinuable => (
                1,
                &[
                    &[on(GetHandlers, 1), UnlessPair { sense: false, from: 1, target: start + 3 }],
                    &[primitive(Primitive::Raise, 0, 1)],
                    &call_handler,
                    &[on(SetHandlers, 1), Return { from: 2 }],
                ],
            ),
            Signal => (
                1,
                &[
                    &[on(GetHandlers, 1)],
                    &call_handler,
                    &[literal(2, Value::string("a handler returned from".chars())), Move { to: 3, from: 0 }],
                    &[primitive(Primitive::Error, 2, 2)],
                ],
            ),
            Exit => (
                1,
                &[
                    &[literal(1, false.into()), travel_from(1)],
                    &[UnlessPair { sense: true, from: 0, target: start + 4 }, Car { to: 0, from: 0 }],
                    &[primitive(Primitive::EmergencyExit, 0, 1)],
                ],
            ),
            Throw => (2, &[&[Move { to: 2, from: 0 }, travel_from(2), Reinstate, Return { from: 1 }]]),
            Travel => (1, &[&[on(Plan, 0), TailCall { start: follow }]]),
            Follow => (
                1,
                &[
                    &[UnlessPair { sense: false, from: 0, target: start + 2 }, Return { from: 0 }],
                    &[
                        Car { to: 1, from: 0 },
                        on(Step, 1),
                        apply(1, 0),
                        Cdr { to: 0, from: 0 },
                        TailCall { start: follow },
                    ],
                ],
            ),
            Abandon => (1, &[&[travel_from(0), Abort]]),
        };
        (parameters, pieces.concat())
    }
}
