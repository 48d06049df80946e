//! The run-time system: it loads an image, calls its goals one after another, and serves them meanwhile.

mod services;
mod stack;
mod switch;

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use anchormix_language::eval::Stop;
use anchormix_language::object::Object;
use anchormix_language::primitive::{Meaning, Meter, Primitive};
use anchormix_language::value::Value;

use crate::context::{Areas, Field};
use crate::flow::control::{HANDLERS, WINDS};
use crate::heap::convert::{Export, Import};
use crate::heap::region::{GRAIN, Region};
use crate::heap::sites::Sites;
use crate::heap::word::Word;
use crate::heap::{Heap, within_memory};
use crate::image::{Control, Image};
use crate::{Failure, Refusal, Settings};
use services::Words;
use stack::{Below, End};
use switch::Transfer;

/// The bytes of frames that the stack holds before they are moved to the heap.
const STACK: usize = 8 << 20;
const STRESSED_STACK: usize = 256;
/// The bytes of stack for the services. Whatever recurses in them gets more by itself.
const SERVICE_STACK: usize = 1 << 20;
/// A caller that has less stack than this to spare for frames is given a new one.
const LEAST_STACK: usize = 256 << 10;

/// Why a goal was not reached.
enum Ending {
    Stopped(Stop),
    /// A service has unwound. That cannot go on through machine code, so it is carried across.
    Unwound(Box<dyn Any + Send>),
}

pub struct Runtime {
    heap: Heap,
    _code: Region,
    sites: Sites,
    control: Option<Control>,
    /// For each primitive, its meaning on words.
    meanings: [Option<Meaning<Heap>>; Primitive::ALL.len()],
    /// The closures that compute the top-level constants, and then the entry's.
    goals: Vec<usize>,
    /// How many of them have been reached.
    reached: usize,
    largest_frame: usize,
    is_stressed: bool,
    /// Whether memory has run out, which leaves the heap in no state to go on.
    is_exhausted: bool,
    stack_size: usize,
    below: Below,
    /// The frames that are on their way back to the stack.
    frames: Vec<Word>,
    /// The error because of which each `dynamic-wind` is being left.
    unhandled: Option<Stop>,
    /// Why machine code was left: which goal has which result, or what went wrong.
    outcome: Option<Result<(usize, Word), Ending>>,
}

impl Runtime {
    pub fn new(image: &Image, settings: Settings) -> Result<Runtime, Failure> {
        let code = Region::reserve(image.code.len()).ok_or(Failure::OutOfMemory)?;
        let pages = code.start()..code.start() + image.code.len().next_multiple_of(GRAIN);
        code.commit(pages.clone()).then_some(()).ok_or(Failure::OutOfMemory)?;
        code.prefer_huge_pages(pages.start..pages.start + image.code.len() / GRAIN * GRAIN);
        code.start().fill_bytes(&image.code);
        if !code.publish(pages.start..pages.start + image.code.len()) {
            return Err(Failure::Refused(Refusal("the system does not let memory be executed".into())));
        }

        let (outline, areas) = (&image.outline, Areas::of(&image.outline));
        let heap = Heap::new(areas, outline.signatures.clone(), Meter::unlimited(), settings);
        let mut heap = heap.ok_or(Failure::OutOfMemory)?;
        heap.load(&outline.statics);
        heap.set(Field::Arranged, code.start().0 + image.arranged as usize);
        for (function, offset) in &image.entries {
            (heap.context + areas.entries).after(*function as usize).set(Word(code.start().0 + *offset as usize));
        }
        (0..outline.goals.len()).for_each(|goal| (heap.context + areas.globals).after(goal).set(Word::UNSET));
        Ok(Runtime {
            heap,
            sites: Sites::new(image, code.start()),
            _code: code,
            control: outline.control,
            meanings: std::array::from_fn(|number| Primitive::ALL[number].meaning_on()),
            goals: outline.goals.clone(),
            reached: 0,
            largest_frame: image.largest_frame as usize,
            is_stressed: settings.is_stressed,
            is_exhausted: false,
            stack_size: 0,
            below: End::Goal(0).into(),
            frames: Vec::new(),
            unhandled: None,
            outcome: None,
        })
    }

    /// The bytes of stack that a call needs besides those for frames. A routine polls when its frame is there already.
    fn stack_overhead(&self) -> usize {
        3 * self.largest_frame + SERVICE_STACK
    }

    /// As `call`, on a stack of its own, which has room for the most frames.
    pub fn call_once(&mut self, arguments: &[Value], meter: &Meter) -> Result<Value, Failure> {
        stacker::grow(STACK + self.stack_overhead(), || self.call(arguments, meter))
    }

    pub fn call(&mut self, arguments: &[Value], meter: &Meter) -> Result<Value, Failure> {
        let room = stacker::remaining_stack().unwrap_or(0).saturating_sub(self.stack_overhead());
        if self.is_exhausted {
            return Err(Failure::OutOfMemory);
        } else if room < LEAST_STACK {
            return self.call_once(arguments, meter);
        }
        self.stack_size = if self.is_stressed { STRESSED_STACK } else { room.min(STACK) } + 2 * self.largest_frame;
        self.heap.meter.clone_from(meter);
        self.heap.set(Field::Steps, meter.steps as usize);
        let outcome = within_memory(|| match self.reach_goals(arguments) {
            Ok(value) => Ok(value),
            Err(Ending::Stopped(stop)) => Err(Failure::Stopped(stop)),
            Err(Ending::Unwound(payload)) => resume_unwind(payload),
        });
        self.is_exhausted = outcome.is_none();
        outcome.unwrap_or(Err(Failure::OutOfMemory))
    }

    fn reach_goals(&mut self, arguments: &[Value]) -> Result<Value, Ending> {
        // The last call may have been stopped inside a handler or a wind.
        if let Some(control) = self.control {
            [HANDLERS, WINDS].into_iter().for_each(|it| self.heap.absolute(control.state).slot(it).set(Word::NULL));
        }
        while self.reached + 1 < self.goals.len() {
            // It may end in the continuation of an earlier one.
            let (goal, value) = self.reach(self.reached, &[])?;
            self.heap.store((self.heap.context + self.heap.areas.globals).after(goal), value);
            self.reached += 1;
        }
        let entry = self.heap.absolute(self.goals[self.reached]);
        let wanted = self.heap.signatures[entry.header().function()].parameters as usize;
        assert_eq!(arguments.len(), wanted, "the entry needs one argument for each parameter");
        let mut import = Import::copying();
        let arguments: Words = arguments.iter().map(|value| import.word(&mut self.heap, value)).collect();
        assert!(import.functions.is_empty() && !import.is_incomplete, "a procedure means nothing in another run");
        let (_, result) = self.reach(self.reached, &arguments)?;
        Ok(Export::lasting(&self.heap, result))
    }

    fn reach(&mut self, goal: usize, arguments: &[Word]) -> Result<(usize, Word), Ending> {
        self.below = End::Goal(goal).into();
        self.launch(self.heap.absolute(self.goals[goal]), arguments);
        // The first routine polls, and so has the limit set once the base of the stack is known.
        self.heap.set(Field::StackLimit, usize::MAX);
        self.enter();
        self.outcome.take().expect("machine code is left only with an outcome")
    }

    fn leave(&mut self, outcome: Result<(usize, Word), Ending>) -> Transfer {
        self.outcome = Some(outcome);
        Transfer::Leave
    }

    /// Does `work` for machine code, and says whether there is a transfer in the context afterward.
    #[inline]
    fn guarded(&mut self, work: impl FnOnce(&mut Self) -> Option<Transfer>) -> bool {
        let transfer = catch_unwind(AssertUnwindSafe(|| work(self)));
        let transfer = transfer.unwrap_or_else(|payload| Some(self.leave(Err(Ending::Unwound(payload)))));
        transfer.inspect(|transfer| self.heap.set(Field::Transfer, *transfer as usize)).is_some()
    }
}
