//! The stack, and what has been moved from it to the heap.
//!
//! When the stack is full or a continuation is captured, all its frames become one *segment*, and the program goes on
//! with an empty stack. A return from an empty stack copies some frames back. So only memory limits recursion, a
//! continuation can be entered any number of times, and a program that captures none pays nothing for them.
//!
//! This works because no value stays in a register across a call: a frame holds all that it needs.

use anchormix_language::object::Object;
use rustc_hash::FxHashSet;

use super::Runtime;
use super::switch::Transfer;
use crate::context::{Field, WORD};
use crate::heap::address::Address;
use crate::heap::collect::Roots;
use crate::heap::sites::{self, BELOW, BELOW_USED, RECORDS};
use crate::heap::word::{Header, Kind, Word};

/// The bytes that are copied back at once. They double while the stack keeps running empty.
const APPETITE: std::ops::Range<usize> = 64..16 << 10;
/// A deeper stack is moved to the heap before a collection, so that the next one need not scan it again.
const MOST_SCANNED: usize = 256 << 10;

/// So many waiting calls are searched for the places that a failure names.
const MOST_SEARCHED: usize = 1 << 20;

/// The callers that are not on the stack.
#[derive(Clone, Copy)]
pub struct Below {
    /// A segment, or else an [`End`].
    newest: Word,
    /// The bytes of that segment that have been copied back.
    used: usize,
    appetite: usize,
}

/// What is under the oldest frame.
#[derive(Clone, Copy)]
pub enum End {
    /// The number of the goal whose result that frame gives.
    Goal(usize),
    /// A failure, at this site. Nothing returns to it.
    Failure(Option<usize>),
}

impl From<End> for Below {
    fn from(end: End) -> Below {
        let number = match end {
            End::Goal(goal) => 2 * goal,
            End::Failure(site) => 2 * site.map_or(0, |site| site + 1) + 1,
        };
        Below::at(number.into(), 0)
    }
}

impl Below {
    fn at(newest: Word, used: usize) -> Below {
        Below { newest, used, appetite: APPETITE.start }
    }

    #[inline]
    fn end(&self) -> Option<End> {
        let number = self.newest.as_fixnum()? as usize;
        Some(if number.is_multiple_of(2) { End::Goal(number / 2) } else { End::Failure((number / 2).checked_sub(1)) })
    }

    /// What is under the segment.
    fn under(&self) -> Below {
        Below { newest: self.newest.field(BELOW), used: self.newest.field(BELOW_USED).0, ..*self }
    }

    /// Goes past a segment that has no frames left.
    #[inline]
    fn settle(&mut self) {
        if self.end().is_none() && self.used == sites::records_size(self.newest) {
            *self = self.under();
        }
    }
}

impl Runtime {
    /// The record of the routine that has asked for a service.
    pub(super) fn newest(&self) -> Address {
        Address(self.heap.get(Field::Frame))
    }

    fn bottom(&self) -> Address {
        Address(self.heap.get(Field::Base) - 2 * WORD)
    }

    #[inline]
    fn segment(&mut self, records: &[Word], below: &Below) -> Word {
        let segment = self.heap.object_with(Header::new(Kind::Segment, RECORDS + records.len()));
        segment.slot(BELOW).set(below.newest);
        segment.slot(BELOW_USED).set(Word(below.used));
        segment.slot(RECORDS).fill(records);
        segment
    }

    /// Moves the frames from `newest` on to the heap, and gives the continuation that returns to them.
    pub(super) fn capture(&mut self, newest: Address) -> Word {
        let (records, below) = (newest.words((self.bottom() - newest) / WORD), self.below);
        let segment = self.segment(records, &below);
        for record in sites::on_stack(newest, self.bottom()) {
            (segment.slot(RECORDS) + (record - newest)).set(Word(record.get().0 - record.0));
        }
        self.continue_in(segment);
        segment
    }

    /// Makes `segment` all that is left to do.
    pub(super) fn continue_in(&mut self, segment: Word) {
        self.below = Below::at(segment, 0);
        self.below.settle();
    }

    /// Empties the stack, and returns the context's result to the newest caller on the heap.
    pub(super) fn reinstate(&mut self) -> Transfer {
        match self.below.end() {
            Some(End::Goal(goal)) => return self.leave(Ok((goal, Word(self.heap.get(Field::Result))))),
            Some(End::Failure(_)) => unreachable!("neither `signal` nor `abandon` returns"),
            None => {}
        }
        let first = self.below.newest.slot(RECORDS) + self.below.used;
        let mut size = 0;
        for record in sites::in_segment(self.below.newest, self.below.used) {
            size += record.get().0;
            if size >= self.below.appetite {
                break;
            }
        }
        self.frames.clear();
        self.frames.extend_from_slice(first.words(size / WORD));
        let (destination, mut offset) = (self.bottom().0 - size, 0);
        while offset < size {
            let link = &mut self.frames[offset / WORD];
            offset += link.0;
            *link = Word(destination + offset);
        }
        self.below.used += size;
        self.below.appetite = APPETITE.end.min(2 * self.below.appetite);
        self.below.settle();
        self.heap.set(Field::Frames, Address::of(self.frames.as_ptr()).0);
        self.heap.set(Field::FramesSize, size);
        Transfer::Resume
    }

    /// Collects if that is due, and makes room on the stack if it is full.
    pub(super) fn poll(&mut self) -> Option<Transfer> {
        let depth = self.bottom() - self.newest();
        // The routine that has polled must find room when it is copied back.
        let own = self.newest().get().0 - self.newest().0;
        let is_moved = depth > own && (depth > MOST_SCANNED || !self.heap.is_due());
        if is_moved {
            self.capture(self.newest());
        }
        if self.heap.is_due() {
            self.drop_returned_frames();
            let stack = if is_moved { self.bottom() } else { self.newest() }..self.bottom();
            self.heap.collect(Roots { sites: &self.sites, stack, below: &mut self.below.newest });
        }
        self.set_stack_limit();
        is_moved.then(|| self.reinstate())
    }

    /// Replaces the newest segment by what is left of it, so that the frames that have gone keep nothing alive.
    fn drop_returned_frames(&mut self) {
        let Below { newest, used, .. } = self.below;
        // A long rest is copied only when that halves it.
        if used > 0 && sites::records_size(newest) - used <= used.max(MOST_SCANNED) {
            let (rest, under) = (&newest.fields()[RECORDS + used / WORD..], self.below.under());
            (self.below.newest, self.below.used) = (self.segment(rest, &under), 0);
        }
    }

    pub(super) fn set_stack_limit(&self) {
        if !self.heap.is_due() {
            self.heap.set(Field::StackLimit, self.heap.get(Field::Base) - self.stack_size);
        }
    }

    /// The sites of the `most` newest waiting calls that have different places in the source.
    pub(super) fn places(&self, most: usize) -> Vec<usize> {
        let layers = || std::iter::successors(Some(self.below), |it| it.end().is_none().then(|| it.under()));
        let segments = layers().take_while(|it| it.end().is_none());
        let in_heap = segments.flat_map(|it| sites::in_segment(it.newest, it.used));
        let waiting = sites::on_stack(self.newest(), self.bottom()).chain(in_heap);
        let earlier = layers().filter_map(|it| if let End::Failure(site) = it.end()? { site } else { None });
        let mut seen = FxHashSet::default();
        let sites = waiting.filter_map(|record| self.sites.with_place(record)).chain(earlier);
        sites.take(MOST_SEARCHED).filter(|site| seen.insert(self.sites.span(*site))).take(most).collect()
    }
}
