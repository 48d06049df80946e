//! The services: primitives that have no code in line, calls that do not fit, and failures.

use std::iter::once;

use anchormix_language::condition;
use anchormix_language::diagnostic::Span;
use anchormix_language::eval::Stop;
use anchormix_language::object::{Heap as _, Layout, Object, Spine};
use anchormix_language::primitive::{Fault, Primitive, Store, Type, expected};
use anchormix_language::value::Value;
use smallvec::SmallVec;

use super::stack::End;
use super::switch::Transfer;
use super::{Ending, Runtime};
use crate::context::{self, Field, Request, Service};
use crate::flow::control::{HANDLERS, WINDS};
use crate::heap::address::Address;
use crate::heap::convert::{Export, PARTS_IN_A_MESSAGE, is_structure};
use crate::heap::word::{OWNED, Tag, Word};
use crate::image::Last;

/// A failure names so many places at most: its own, and those of waiting calls.
const MOST_PLACES: usize = 20;

pub type Words = SmallVec<[Word; 8]>;

impl Runtime {
    /// Does what the context's request says, and gives where control goes if it does not return.
    #[inline]
    pub(super) fn serve(&mut self, context: Address) -> Option<Transfer> {
        let request = Request((context + Field::Request.offset()).get().0);
        let (true, Some(meaning)) = (request.is_for(Service::Quick), self.meanings[request.primitive_number()]) else {
            return self.serve_other(request);
        };
        match meaning((context + context::argument(0)).words(request.count()), &mut self.heap) {
            Ok(result) => (context + Field::Result.offset()).set(result),
            Err(fault) => return Some(self.fail_quickly(fault, request)),
        }
        None
    }

    #[cold]
    fn fail_quickly(&mut self, fault: Fault, request: Request) -> Transfer {
        let fault = request.primitive().named_in(fault, &self.heap.meter);
        self.fail(fault, Some(request.primitive()), self.arguments(request.count()))
    }

    #[inline(never)]
    fn serve_other(&mut self, request: Request) -> Option<Transfer> {
        let (first, second) = (self.arguments(2)[0], self.arguments(2)[1]);
        let result = match request.service() {
            Service::Apply | Service::Quick => return self.apply(request.primitive(), self.arguments(request.count())),
            Service::Spread => match self.elements(first) {
                Ok(arguments) => return self.apply(request.primitive(), &arguments),
                Err(fault) => Err(fault),
            },
            Service::Arrange => self.arrange(request.count(), false).map(Word::from),
            Service::ArrangeSpread => self.arrange(request.count(), true).map(Word::from),
            Service::Refill => {
                self.heap.refill();
                return None;
            }
            Service::Remember => {
                self.heap.empty_buffer();
                return None;
            }
            Service::Flonum => Ok(self.heap.flonum(f64::from_bits(self.heap.get(Field::Raw) as u64))),
            Service::Gather => Ok(match first.layout() {
                Layout::Several(count) => self.heap.list(count, first.fields().iter().copied(), Word::NULL),
                _ => self.heap.cons(first, Word::NULL),
            }),
            Service::Find => Ok(self.heap.find(first, second).map_or(Word::FALSE, Word::from)),
            Service::FindOrAdd => Ok(self.heap.find_or_add(first, second).into()),
            Service::Poll => return self.poll(),
            Service::Capture => {
                let continuation = self.capture(Address(self.newest().get().0));
                return Some(self.launch(first, &[second, continuation]));
            }
            Service::Resume => {
                self.continue_in(first);
                self.heap.set(Field::Result, second.0);
                return Some(self.reinstate());
            }
            Service::Mismatch => Err(expected(&format!("{} values", request.count()), &self.heap.value(&first))),
            Service::Unset if let Value::Symbol(name) = self.heap.value(&first) => {
                Err(Fault::Raised(format!("`{name}` is needed before it has a value")))
            }
            Service::Unset => unreachable!("a constant has a name"),
            Service::Abort if (self.heap.get(Field::Steps) as i64) < 0 => Err(Fault::Steps),
            Service::Abort => {
                let stop = self.unhandled.clone().expect("only an error that nothing handles abandons a run");
                return Some(self.leave(Err(Ending::Stopped(stop))));
            }
        };
        self.deliver(result, None, &[])
    }

    #[inline]
    fn arguments<'a>(&self, count: usize) -> &'a [Word] {
        (self.heap.context + context::argument(0)).words(count)
    }

    /// Makes `closure` and one argument for each of its parameters the context's arguments.
    pub(super) fn launch(&mut self, closure: Word, arguments: &[Word]) -> Transfer {
        let first = self.heap.context + context::argument(0);
        (0..).zip(once(&closure).chain(arguments)).for_each(|(index, word)| first.after(index).set(*word));
        Transfer::Launch
    }

    #[inline(always)]
    fn apply(&mut self, primitive: Primitive, arguments: &[Word]) -> Option<Transfer> {
        let result = match self.meanings[primitive as usize] {
            Some(meaning) => primitive.apply_on(meaning, arguments, &mut self.heap),
            None => self.apply_to_values(primitive, arguments),
        };
        self.deliver(result, Some(primitive), arguments)
    }

    #[inline(always)]
    fn deliver(&mut self, result: Result<Word, Fault>, by: Option<Primitive>, on: &[Word]) -> Option<Transfer> {
        result.map(|word| self.heap.set(Field::Result, word.0)).err().map(|fault| self.fail(fault, by, on))
    }

    /// Applies a primitive whose meaning needs `Value`s.
    #[inline(never)]
    fn apply_to_values(&mut self, primitive: Primitive, arguments: &[Word]) -> Result<Word, Fault> {
        let row = primitive.definition();
        // A copy of a string will do for what neither keeps nor changes it.
        let only_reads = || row.reads.intersects(Store::STRINGS) && (row.result != Type::Any || row.uses_port);
        let value = |word: Word| self.heap.atom(word).or_else(|| only_reads().then(|| word.copy_of_text())?);
        let outcome = match *arguments {
            [a] if let Some(a) = value(a) => primitive.apply(&[a], &mut self.heap.meter),
            [a, b] if let (Some(a), Some(b)) = (value(a), value(b)) => primitive.apply(&[a, b], &mut self.heap.meter),
            _ => return self.apply_to_copies(primitive, arguments),
        };
        outcome.map(|value| {
            if row.allocates || is_structure(&value) { self.heap.adopt(value) } else { self.heap.word_of_atom(value) }
        })
    }

    #[inline(never)]
    fn apply_to_copies(&mut self, primitive: Primitive, arguments: &[Word]) -> Result<Word, Fault> {
        let (row, mut export) = (primitive.definition(), Export::default());
        // A handler gets the objects themselves, so nobody would read their text.
        let raises = matches!(primitive, Primitive::Error | Primitive::Raise) && row.arity.contains(&arguments.len());
        if raises && self.state(HANDLERS) != Word::NULL {
            return Err(Fault::Raised(String::new()));
        }
        let most_parts = match row.reads.intersects(Store::PAIRS | Store::VECTORS) {
            true => usize::MAX,
            false => usize::from(row.can_fail) * PARTS_IN_A_MESSAGE,
        };
        let values: SmallVec<[Value; 4]> =
            arguments.iter().map(|it| export.value(&self.heap, *it, most_parts)).collect();
        let result = primitive.apply(&values, &mut self.heap.meter)?;
        if row.writes.intersects(Store::STRINGS)
            && arguments[0].is_short_text()
            && let Some(copy) = values[0].as_text()
        {
            arguments[0].slot(OWNED).fill_characters(&copy);
        }
        Ok(export.word(&mut self.heap, result))
    }

    fn elements(&self, list: Word) -> Result<Words, Fault> {
        let mut spine = Spine::of(&list);
        let elements = spine.by_ref().map(|pair| pair.field(0)).collect();
        if spine.rest == Word::NULL {
            Ok(elements)
        } else {
            Err(expected("a list of arguments", &self.heap.value(&list)))
        }
    }

    /// Replaces a procedure's arguments, which are `count` words with it, by one for each of its parameters.
    fn arrange(&mut self, count: usize, is_spread: bool) -> Result<(), Fault> {
        let closure = self.arguments(1)[0];
        if !closure.is(Tag::Closure) {
            return Err(expected("a procedure", &self.heap.value(&closure)));
        }
        let mut arguments = Words::from_slice(&self.arguments(count)[1..]);
        if is_spread && let Some(list) = arguments.pop() {
            arguments.extend_from_slice(&self.elements(list)?);
        }
        let signature = self.heap.signatures[closure.header().function()];
        let wanted = signature.parameters as usize;
        if signature.last != Last::Plain && arguments.len() + 1 >= wanted {
            let last = match (signature.last, &arguments[wanted - 1..]) {
                (Last::Several, [only]) => *only,
                (Last::Several, further) => self.heap.several(further),
                (_, further) => self.heap.list(further.len(), further.iter().copied(), Word::NULL),
            };
            arguments.truncate(wanted - 1);
            arguments.push(last);
        }
        if arguments.len() != wanted {
            return Err(Fault::Raised("a procedure was given the wrong number of arguments".into()));
        }
        self.launch(closure, &arguments);
        Ok(())
    }

    /// The handlers or the winds. A program that sets none has none.
    fn state(&self, index: usize) -> Word {
        self.control.map_or(Word::NULL, |control| self.heap.absolute(control.state).field(index))
    }

    /// Goes on after a fault: in a handler, in the thunks of `dynamic-wind`, or not at all.
    #[cold]
    fn fail(&mut self, fault: Fault, by: Option<Primitive>, on: &[Word]) -> Transfer {
        let is_handled = matches!(fault, Fault::Raised(_)) && self.state(HANDLERS) != Word::NULL;
        let places = self.places(if is_handled { 1 } else { MOST_PLACES });
        // No caller is ever returned to, so only their place is kept.
        self.below = End::Failure(places.first().copied()).into();
        let mut spans = places.into_iter().map(|site| self.sites.span(site));
        let stop =
            Stop { fault, span: spans.next().unwrap_or(Span::NONE), callers: spans.collect(), active: Vec::new() };
        match (&stop.fault, self.control) {
            (Fault::Raised(text), Some(control)) if is_handled => {
                let mut export = Export::default();
                let values: Vec<_> = on.iter().map(|word| export.value(&self.heap, *word, 0)).collect();
                let raised = export.word(&mut self.heap, condition::raised_by(by, &values, text));
                self.launch(self.heap.absolute(control.signal), &[raised])
            }
            (Fault::Raised(_), Some(control)) if self.state(WINDS) != Word::NULL => {
                self.unhandled = Some(stop);
                self.launch(self.heap.absolute(control.abandon), &[])
            }
            _ => self.leave(Err(Ending::Stopped(stop))),
        }
    }
}
