//! The run-time system: it loads an image, calls its goals one after another, and serves them meanwhile.

mod services;
mod stack;
mod switch;

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use anchormix_language::eval::Stop;
use anchormix_language::primitive::{Meaning, Meter, Primitive};
use anchormix_language::value::Value;

use crate::context::{Areas, Field};
use crate::heap::convert::{Export, Import};
use crate::heap::region::{Access, GRAIN, Region};
use crate::heap::sites::Sites;
use crate::heap::word::Word;
use crate::heap::{Heap, within_memory};
use crate::image::{Control, Image};
use crate::{Failure, Refusal, Settings};
use stack::{Below, End};
use switch::Transfer;

/// The bytes of frames that the stack holds before they are moved to the heap.
const STACK: usize = 8 << 20;
const STRESSED_STACK: usize = 256;
/// The bytes of stack for the services. Whatever recurses in them gets more by itself.
const SERVICE_STACK: usize = 1 << 20;

pub fn run(image: &Image, arguments: &[Value], meter: &Meter, settings: Settings) -> Result<Value, Failure> {
    let mut runtime = Runtime::new(image, meter, settings)?;
    // A routine polls when its frame is there already.
    let room = runtime.stack_size + image.largest_frame as usize + SERVICE_STACK;
    let reach_goals = || match stacker::grow(room, || runtime.reach_goals(image, arguments)) {
        Ok(value) => Ok(value),
        Err(Ending::Stopped(stop)) => Err(Failure::Stopped(stop)),
        Err(Ending::Unwound(payload)) => resume_unwind(payload),
    };
    within_memory(reach_goals).unwrap_or(Err(Failure::OutOfMemory))
}

/// Why a goal was not reached.
enum Ending {
    Stopped(Stop),
    /// A service has unwound. That cannot go on through machine code, so it is carried across.
    Unwound(Box<dyn Any + Send>),
}

struct Runtime<'i> {
    heap: Heap,
    _code: Region,
    sites: Sites<'i>,
    control: Option<Control>,
    /// For each primitive, its meaning on words.
    meanings: Vec<Option<Meaning<Heap>>>,
    stack_size: usize,
    below: Below,
    /// The frames that are on their way back to the stack.
    frames: Vec<Word>,
    /// The error because of which each `dynamic-wind` is being left.
    unhandled: Option<Stop>,
    /// Why machine code was left: which goal has which result, or what went wrong.
    outcome: Option<Result<(usize, Word), Ending>>,
}

impl<'i> Runtime<'i> {
    fn new(image: &'i Image, meter: &Meter, settings: Settings) -> Result<Runtime<'i>, Failure> {
        let code = Region::reserve(image.code.len()).ok_or(Failure::OutOfMemory)?;
        let pages = code.start()..code.start() + image.code.len().next_multiple_of(GRAIN);
        code.commit(pages.clone(), Access::Data).then_some(()).ok_or(Failure::OutOfMemory)?;
        code.prefer_huge_pages(pages.start..pages.start + image.code.len() / GRAIN * GRAIN);
        code.start().fill_bytes(&image.code);
        if !code.commit(pages, Access::Code) {
            return Err(Failure::Refused(Refusal("the system does not let memory be executed".into())));
        }

        let (outline, areas) = (&image.outline, Areas::of(&image.outline));
        let meter = Meter { steps: i64::MAX, ..meter.clone() };
        let mut heap = Heap::new(areas, outline.signatures.clone(), meter, settings).ok_or(Failure::OutOfMemory)?;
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
            meanings: Primitive::ALL.iter().map(|primitive| primitive.meaning_on()).collect(),
            stack_size: if settings.is_stressed { STRESSED_STACK } else { STACK } + 2 * image.largest_frame as usize,
            below: End::Goal(0).into(),
            frames: Vec::new(),
            unhandled: None,
            outcome: None,
        })
    }

    fn reach_goals(&mut self, image: &Image, arguments: &[Value]) -> Result<Value, Ending> {
        let (entry, constants) = image.outline.goals.split_last().expect("the entry is a goal");
        for (goal, closure) in constants.iter().enumerate() {
            // It may end in the continuation of an earlier one.
            let (reached, value) = self.reach(goal, *closure, &[])?;
            self.heap.store((self.heap.context + self.heap.areas.globals).after(reached), value);
        }
        let wanted = self.heap.signatures[self.heap.absolute(*entry).header().function()].parameters as usize;
        assert_eq!(arguments.len(), wanted, "the entry needs one argument for each parameter");
        let mut import = Import::default();
        let arguments: Vec<_> = arguments.iter().map(|value| import.word(&mut self.heap, value)).collect();
        assert!(import.functions.is_empty() && !import.is_incomplete, "a procedure means nothing in another run");
        let (_, result) = self.reach(constants.len(), *entry, &arguments)?;
        Ok(Export::default().value(&self.heap, result, usize::MAX))
    }

    fn reach(&mut self, goal: usize, closure: usize, arguments: &[Word]) -> Result<(usize, Word), Ending> {
        self.below = End::Goal(goal).into();
        self.launch(self.heap.absolute(closure), arguments);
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
