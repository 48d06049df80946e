//! The collector: precise, copying, and with two generations.
//!
//! A minor collection moves all that is alive in the nursery to the end of the old generation. When that has grown
//! enough, a major one follows, and copies it to its other half. Both are Cheney's algorithm: what has been copied but
//! not yet scanned is the queue.

use std::ops::Range;

use super::address::Address;
use super::region::GRAIN;
use super::sites::{self, BELOW, Sites};
use super::word::{DATA, Header, Kind, OWNED, TAG_MASK, Tag, Word};
use super::{Heap, LEAST_OLD, NURSERY, Owners, exhausted, free, weight};
use crate::context::{Field, WORD};

/// The empty half keeps this much memory, so that a small heap does not take the same faults again and again.
const MOST_KEPT: usize = 128 << 20;
/// Under stress, one collection in so many is a major one.
const STRESSED_MAJORS: usize = 8;

/// What is alive, besides the context.
pub struct Roots<'r> {
    pub sites: &'r Sites,
    /// The newest record on the stack, and the bottom one.
    pub stack: Range<Address>,
    /// The segment below the stack.
    pub below: &'r mut Word,
}

impl Heap {
    /// Collects. Afterward the nursery is empty.
    pub fn collect(&mut self, mut roots: Roots) {
        self.collections += 1;
        self.empty_buffer();
        let survived = self.minor(&mut roots);
        let is_stressed = self.settings.is_stressed;
        if self.old_size() > self.most_old.min(self.room())
            || (is_stressed && self.collections.is_multiple_of(STRESSED_MAJORS))
        {
            self.major(&mut roots);
        }
        self.sweep_symbols(&roots);
        if survived > self.nursery_size / 16 {
            self.nursery_size = self.most_nursery().min(2 * self.nursery_size);
        } else if survived < self.nursery_size / 256 {
            self.nursery_size = NURSERY.start.max(self.nursery_size / 2);
        }
        self.young = self.trimmed(self.young, self.most_nursery() + GRAIN);
        self.set(Field::Free, self.young.start.0);
        self.set(Field::Limit, 0);
        self.set(Field::IsDue, 0);
    }

    /// Stack maps leave symbols out, so each word that is in use is taken for one if it looks like one.
    fn sweep_symbols(&mut self, roots: &Roots) {
        let in_use = [self.context..self.context + self.areas.end, self.old.start..self.old.top, roots.stack.clone()];
        let in_use = in_use.map(|part| part.start.words((part.end - part.start) / WORD));
        if self.settings.is_stressed || self.symbols.is_sweep_due(in_use.iter().map(|words| words.len()).sum()) {
            self.symbols.sweep(in_use.into_iter().flatten().copied());
        }
    }

    /// The most that the old generation may have, so that it can still take in a nursery and then be copied.
    fn room(&self) -> usize {
        (self.settings.most_memory / 2).saturating_sub(3 * self.most_nursery())
    }

    fn most_nursery(&self) -> usize {
        (self.settings.most_memory / 64).clamp(NURSERY.start, NURSERY.end)
    }

    fn old_size(&self) -> usize {
        self.old.top - self.old.start + self.old_owners.weight
    }

    /// Gives the bytes that have survived.
    fn minor(&mut self, roots: &mut Roots) -> usize {
        let from = self.young.start..Address(self.get(Field::Free));
        self.old = self.grown(self.old, self.old.top + (from.end - from.start), true);
        let mut copier = Copier::new(from.clone(), self.old.top, roots);
        self.remembered.drain(..).for_each(|slot| copier.update(slot));
        for (table, index) in self.changed_entries.drain(..) {
            copier.update_entries(table, index..index + 1);
        }
        let top = copier.finish(self.old.top);
        sweep(std::mem::take(&mut self.young_owners), &from, &mut self.old_owners);
        self.identities.sweep(true, &from);
        self.poison(from);
        top - std::mem::replace(&mut self.old.top, top)
    }

    fn major(&mut self, roots: &mut Roots) {
        let from = self.old.start..self.old.top;
        self.spare = self.grown(self.spare, self.spare.start + (from.end - from.start), true);
        let mut copier = Copier::new(from.clone(), self.spare.start, roots);
        let mut next = self.context + self.areas.globals;
        while next < self.context + self.areas.end {
            next = copier.scan(next);
        }
        self.spare.top = copier.finish(self.spare.start);
        sweep(std::mem::take(&mut self.old_owners), &from, &mut self.old_owners);
        self.identities.sweep(false, &from);
        self.poison(from);
        self.old.top = self.old.start;
        (self.old, self.spare) = (self.spare, self.trimmed(self.old, MOST_KEPT.min(self.settings.most_memory / 16)));

        // The next collection must be far enough away to be worth its time.
        let alive = self.old_size();
        if alive + alive / 8 > self.room() {
            exhausted();
        }
        self.most_old = (3 * (alive + self.areas.end)).max(LEAST_OLD);
    }

    /// Under stress, makes sure that a reference that was missed does not go on working.
    fn poison(&self, emptied: Range<Address>) {
        if self.settings.is_stressed {
            (0..(emptied.end - emptied.start) / WORD).for_each(|index| emptied.start.after(index).set(Word::UNSET));
        }
    }
}

/// Frees each of `owners` that was left behind in `from`, and adds the others to `survivors`.
fn sweep(owners: Owners, from: &Range<Address>, survivors: &mut Owners) {
    for owner in owners.objects {
        let now = match owner.header() {
            _ if !from.contains(&owner.start()) => owner,
            header if header.is(Kind::Moved) => Word(header.size()),
            _ => {
                free(owner);
                continue;
            }
        };
        survivors.weight += weight(now);
        survivors.objects.push(now);
    }
}

struct Copier<'r> {
    from_start: usize,
    from_size: usize,
    top: Address,
    sites: &'r Sites,
    /// The entries of tables whose keys may have moved.
    moved_entries: Vec<(Word, Range<usize>)>,
}

impl<'r> Copier<'r> {
    /// Starts with what `roots` refer to.
    fn new(from: Range<Address>, top: Address, roots: &mut Roots<'r>) -> Copier<'r> {
        let (from_start, from_size) = (from.start.0, from.end - from.start);
        let mut copier = Copier { from_start, from_size, top, sites: roots.sites, moved_entries: Vec::new() };
        *roots.below = copier.moved(*roots.below);
        sites::on_stack(roots.stack.start, roots.stack.end).for_each(|record| copier.update_record(record));
        copier
    }

    /// Scans all that has been copied, from `next` on, and gives the end of that.
    fn finish(mut self, mut next: Address) -> Address {
        while next < self.top {
            next = self.scan(next);
        }
        for (owner, indices) in self.moved_entries {
            owner.as_index().into_iter().for_each(|table| indices.clone().for_each(|index| table.rehash(index)));
        }
        self.top
    }

    /// Where `word` is after the collection.
    #[inline(always)]
    fn moved(&mut self, word: Word) -> Word {
        if !word.is_reference() || word.0.wrapping_sub(self.from_start) >= self.from_size {
            return word;
        }
        let (start, first) = (word.start(), word.header());
        if first.is(Kind::Moved) {
            return Word(first.0 >> 8);
        }
        let copy = self.top;
        if word.is(Tag::Pair) {
            copy.fill(start.words(2));
            self.top = copy.after(2);
        } else {
            let size = 1 + first.size();
            copy.fill(start.words(size));
            self.top = copy.after(size);
        }
        let now = Word(copy.0 + (word.0 & TAG_MASK));
        start.set(Word(Header::new(Kind::Moved, now.0).0));
        now
    }

    #[inline(always)]
    fn update(&mut self, slot: Address) {
        slot.set(self.moved(slot.get()));
    }

    fn update_record(&mut self, record: Address) {
        let sites = self.sites;
        sites.slots(record).for_each(|slot| self.update(slot));
    }

    fn update_entries(&mut self, owner: Word, indices: Range<usize>) {
        let Some(table) = owner.as_index() else { return };
        let indices = indices.start..indices.end.min(table.size());
        indices.clone().for_each(|index| table.relocate(index, |word| self.moved(*word)));
        self.moved_entries.push((owner, indices));
    }

    /// Updates the word at `next`, or the whole object if its fields are raw, and gives the address after that.
    #[inline(always)]
    fn scan(&mut self, next: Address) -> Address {
        let word = next.get();
        if word.is_reference() {
            next.set(self.moved(word));
        } else if word.is(Tag::Header) && Header(word.0).has_raw_fields() {
            return self.scan_raw(Word::reference(next, Tag::Boxed));
        }
        next.after(1)
    }

    #[inline(never)]
    fn scan_raw(&mut self, object: Word) -> Address {
        if object.is_boxed(Kind::Segment) {
            self.update(object.slot(BELOW));
            sites::in_segment(object, 0).for_each(|record| self.update_record(record));
        } else if object.is_short_text() {
            object.slot(DATA).set(Word(object.slot(OWNED).0));
        }
        self.update_entries(object, 0..usize::MAX);
        object.slot(object.header().size())
    }
}
