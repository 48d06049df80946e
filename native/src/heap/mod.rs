//! The heap of a running program: a nursery, an old generation in two halves, and the context with its static objects.
//!
//! *Allocation never collects.* It bumps a pointer, and past the nursery's size it commits more memory and asks for a
//! collection, which happens at the next poll. So a primitive needs no roots, and the code around it saves no register.

pub mod address;
pub mod collect;
pub mod convert;
mod identities;
pub mod region;
pub mod sites;
mod statics;
mod symbols;
pub mod tables;
pub mod word;

use std::ops::{Deref, Range};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use anchormix_language::hashtable::Table;
use anchormix_language::object::{self, Object};
use anchormix_language::primitive::{Fault, Meter};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;

use crate::Settings;
use crate::context::{Areas, Field, WORD};
use crate::image::Signature;
use address::Address;
use region::{GRAIN, Region};
use symbols::Symbols;
use word::{DATA, Header, Kind, LENGTH, OWNED, OWNER_SIZE, Tag, Word};

/// The nursery starts small enough for the processor's caches, and grows while much of it survives.
const NURSERY: Range<usize> = 4 << 20..64 << 20;
/// The old generation is not collected while it is smaller than this.
const LEAST_OLD: usize = 32 << 20;
/// The slots that machine code can remember before it needs a service.
const BUFFERED_SLOTS: usize = 4096;

/// The most characters of a string that holds them itself. Most primitives need a copy of those.
const SHORT_TEXT: usize = 128;

/// About how many bytes a symbol takes besides its spelling.
const OF_A_SYMBOL: usize = 128;

/// What a heap unwinds with when memory is used up. It can still be dropped.
struct Exhausted;

#[cold]
fn exhausted() -> ! {
    resume_unwind(Box::new(Exhausted))
}

/// What `work` gives, unless a heap runs out of memory in it.
pub fn within_memory<T>(work: impl FnOnce() -> T) -> Option<T> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(result) => Some(result),
        Err(payload) if payload.is::<Exhausted>() => None,
        Err(payload) => resume_unwind(payload),
    }
}

pub struct Heap {
    region: Region,
    pub context: Address,
    pub areas: Areas,
    young: Space,
    old: Space,
    /// The other half of the old generation, which is empty.
    spare: Space,
    settings: Settings,
    nursery_size: usize,
    /// The old generation is collected when it has this many bytes.
    most_old: usize,
    collections: usize,
    /// Slots outside the nursery that may refer into it: the latest in the buffer, and then the others.
    buffer: Vec<Word>,
    remembered: Vec<Address>,
    /// The same for the keys of indices.
    changed_entries: Vec<(Word, usize)>,
    young_owners: Owners,
    old_owners: Owners,
    symbols: Symbols,
    identities: identities::Identities,
    pub signatures: Vec<Signature>,
    pub meter: Meter,
}

/// A part of the region that is filled from its start.
#[derive(Clone, Copy)]
struct Space {
    start: Address,
    /// The end of its objects. For the nursery, the context has that.
    top: Address,
    committed: Address,
    end: Address,
}

/// Objects that own memory outside the heap, which must be freed when they die.
#[derive(Default)]
struct Owners {
    objects: Vec<Word>,
    /// About how many bytes they own.
    weight: usize,
}

impl Heap {
    /// An empty heap, with room for the context.
    pub fn new(areas: Areas, signatures: Vec<Signature>, meter: Meter, mut settings: Settings) -> Option<Heap> {
        let context_size = areas.end.max(1).next_multiple_of(GRAIN);
        // Any space may need all the memory. Half of a limited address space is left for everything else.
        let [address_space, memory] = region::limits();
        let most = settings.most_memory.min(memory).min(address_space / 6).clamp(NURSERY.start, 1 << 40);
        let mut sizes = std::iter::successors(Some(most), |size| Some(size / 2).filter(|it| *it >= NURSERY.start));
        let (region, size) = sizes.find_map(|size| {
            let size = size.next_multiple_of(GRAIN);
            Some((Region::reserve(context_size + 3 * size)?, size))
        })?;
        settings.most_memory = settings.most_memory.min(memory).min(2 * size);
        let context = region.start();
        region.commit(context..context + context_size).then_some(())?;
        let [old, spare, young] = [0, 1, 2].map(|index| {
            let start = context + context_size + index * size;
            Space { start, top: start, committed: start, end: start + size }
        });
        let mut heap = Heap {
            region,
            context,
            areas,
            young,
            old,
            spare,
            settings,
            nursery_size: NURSERY.start,
            most_old: LEAST_OLD,
            collections: 0,
            buffer: vec![Word(0); BUFFERED_SLOTS],
            remembered: Vec::new(),
            changed_entries: Vec::new(),
            identities: Default::default(),
            young_owners: Owners::default(),
            old_owners: Owners::default(),
            symbols: Symbols::default(),
            signatures,
            meter,
        };
        let buffer = Address::of(heap.buffer.as_mut_ptr());
        heap.set(Field::Remembered, buffer.0);
        heap.set(Field::RememberedEnd, buffer.after(BUFFERED_SLOTS).0);
        heap.set(Field::Young, young.start.0);
        heap.set(Field::Free, young.start.0);
        Some(heap)
    }

    #[inline]
    pub fn get(&self, field: Field) -> usize {
        (self.context + field.offset()).get().0
    }

    #[inline]
    pub fn set(&self, field: Field, bits: usize) {
        (self.context + field.offset()).set(Word(bits));
    }

    /// Room for `count` words in the nursery.
    #[inline]
    fn allocate(&mut self, count: usize) -> Address {
        let start = Address(self.get(Field::Free));
        self.set(Field::Free, start.after(count).0);
        if start.after(count).0 > self.get(Field::Limit) {
            self.refill();
        }
        start
    }

    /// Commits what has been allocated, and more.
    #[cold]
    pub fn refill(&mut self) {
        let free = Address(self.get(Field::Free));
        if self.settings.is_stressed || free - self.young.start > self.nursery_size {
            self.ask_for_collection();
        }
        // The first page is left small, so that a short run does not wait for a huge one to be cleared.
        let is_fresh = self.young.committed == self.young.start && free < self.young.start + GRAIN;
        self.young = self.grown(self.young, free, !is_fresh);
        let limit = if self.is_due() { self.young.committed } else { self.young.start + self.nursery_size };
        self.set(Field::Limit, limit.min(self.young.committed).0);
    }

    /// `space` with memory up to `needed`.
    fn grown(&self, space: Space, needed: Address, has_huge_pages: bool) -> Space {
        let committed = Address(needed.0.next_multiple_of(GRAIN));
        if committed <= space.committed {
            return space;
        }
        let in_spaces: usize = [self.young, self.old, self.spare].iter().map(|it| it.committed - it.start).sum();
        let wanted = in_spaces + (committed - space.committed) + self.young_owners.weight + self.old_owners.weight;
        if committed > space.end
            || wanted > self.settings.most_memory
            || !self.region.commit(space.committed..committed)
        {
            exhausted();
        }
        if has_huge_pages && !self.settings.is_stressed {
            self.region.prefer_huge_pages(space.committed..committed);
        }
        Space { committed, ..space }
    }

    /// `space` with the memory of at most its first `kept` bytes.
    fn trimmed(&self, space: Space, kept: usize) -> Space {
        let committed = space.committed.min(space.start + kept.next_multiple_of(GRAIN));
        if committed < space.committed {
            self.region.release(committed..space.committed);
        }
        Space { committed, ..space }
    }

    fn ask_for_collection(&self) {
        self.set(Field::IsDue, 1);
        self.set(Field::StackLimit, usize::MAX);
    }

    pub fn is_due(&self) -> bool {
        self.get(Field::IsDue) != 0
    }

    /// A new object, whose fields must be filled before the next poll.
    #[inline]
    pub fn object_with(&mut self, header: Header) -> Word {
        let start = self.allocate(1 + header.size());
        start.set(Word(header.0));
        Word::reference(start, header.tag())
    }

    #[inline]
    pub fn flonum(&mut self, x: f64) -> Word {
        Word::flonum(x).unwrap_or_else(|| {
            let boxed = self.object_with(Header::new(Kind::Flonum, 1));
            boxed.slot(0).set(Word(x.to_bits() as usize));
            boxed
        })
    }

    /// The object that owns `value`, which is a string, a bytevector, a number or a port.
    fn owner_of(&mut self, value: Value) -> Word {
        let kind = match value {
            Value::String(_) => Kind::Text,
            Value::Bytevector(_) => Kind::Bytes,
            Value::Port(_) => Kind::Port,
            _ => Kind::Number,
        };
        let owner = self.object_with(Header::new(kind, OWNER_SIZE));
        give(owner, value);
        self.note_owner(owner)
    }

    fn note_owner(&mut self, owner: Word) -> Word {
        self.young_owners.objects.push(owner);
        self.note_weight(weight(owner));
        owner
    }

    /// Counts memory outside the heap as if it had been taken from the nursery.
    fn note_weight(&mut self, bytes: usize) {
        self.young_owners.weight += bytes;
        if self.young_owners.weight > self.nursery_size {
            self.ask_for_collection();
        }
    }

    #[inline]
    fn is_young(&self, word: Word) -> bool {
        word.is_reference() && word.0 >= self.young.start.0
    }

    /// Writes a value to a slot of an object or of the context.
    #[inline]
    pub fn store(&mut self, slot: Address, word: Word) {
        // A slot that refers into the nursery has been remembered already.
        if self.is_young(word) && slot < self.young.start && !self.is_young(slot.get()) {
            self.remembered.push(slot);
            self.note_weight(WORD);
        }
        slot.set(word);
    }

    /// Moves the slots that machine code has remembered out of their buffer.
    pub fn empty_buffer(&mut self) {
        let start = Address::of(self.buffer.as_mut_ptr());
        let count = (self.get(Field::Remembered) - start.0) / WORD;
        self.remembered.extend(start.words(count).iter().map(|slot| Address(slot.0)));
        self.set(Field::Remembered, start.0);
        self.note_weight(count * WORD);
    }
}

/// Makes `owner` own `value`.
fn give(owner: Word, value: Value) {
    fn extent<T>(elements: &mut Vec<T>) -> (usize, Address) {
        (elements.len(), Address::of(elements.as_mut_ptr()))
    }
    let (length, data) = match &value {
        Value::String(text) => extent(&mut text.borrow_mut()),
        Value::Bytevector(bytes) => extent(&mut bytes.borrow_mut()),
        _ => (0, Address(0)),
    };
    owner.slot(LENGTH).set(length.into());
    owner.slot(DATA).set(Word(data.0));
    owner.slot(OWNED).own(value);
}

/// About how many bytes `owner` has outside the heap.
fn weight(owner: Word) -> usize {
    /// A port may hold a file open, and those are far scarcer than bytes.
    const OF_A_PORT: usize = 64 << 10;
    const OF_AN_ENTRY: usize = 48;
    64 + match owner.as_value() {
        Some(Value::String(text)) => size_of::<char>() * text.borrow().len(),
        Some(Value::Bytevector(bytes)) => bytes.borrow().len(),
        // A port that the world has, such as the current one, is not new.
        Some(Value::Port(port)) if std::rc::Rc::strong_count(port) <= 2 => OF_A_PORT,
        Some(other) => anchormix_language::number::digits(other) / 2,
        None => owner.as_index().map_or(0, |table| OF_AN_ENTRY * table.size()),
    }
}

/// Frees what the dead object `owner` owns.
fn free(owner: Word) {
    match owner.is_boxed(Kind::Index) {
        true => owner.slot(0).disown::<Box<Table<Word>>>(),
        false => owner.slot(OWNED).disown::<Value>(),
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        self.young_owners.objects.iter().chain(&self.old_owners.objects).copied().for_each(free);
    }
}

impl object::Heap for Heap {
    type Object = Word;

    #[inline]
    fn meter(&self) -> &Meter {
        &self.meter
    }

    #[inline]
    fn spend(&mut self, steps: usize) -> Result<(), Fault> {
        self.meter.spend(steps)
    }

    #[inline]
    fn build(&mut self, size: usize) -> Result<(), Fault> {
        self.meter.build(size)
    }

    #[inline]
    fn value(&self, word: &Word) -> Value {
        self.atom(*word).unwrap_or_else(|| convert::glimpse(self, *word))
    }

    #[inline]
    fn object(&mut self, value: Value) -> Word {
        self.word_of_atom(value)
    }

    fn adopt(&mut self, value: Value) -> Word {
        match &value {
            Value::String(text) if text.borrow().len() <= SHORT_TEXT => {
                let characters = text.borrow();
                self.text(characters.len(), std::iter::once(&characters[..]))
            }
            _ if convert::is_structure(&value) => convert::Import::default().word(self, &value),
            _ => self.word_of_atom(value),
        }
    }

    fn identity_number(&mut self, word: &Word) -> usize {
        match word.as_value() {
            Some(value) => value.identity().unwrap_or(0),
            None if word.identity().is_some() => self.identities.of(*word, self.is_young(*word)),
            None => 0,
        }
    }

    fn symbol(&mut self, text: &str) -> Symbol {
        let (symbol, is_new) = self.symbols.spelled(text);
        self.note_weight(usize::from(is_new) * (OF_A_SYMBOL + text.len()));
        symbol
    }

    #[inline]
    fn cons(&mut self, car: Word, cdr: Word) -> Word {
        let start = self.allocate(2);
        start.fill(&[car, cdr]);
        Word::reference(start, Tag::Pair)
    }

    #[inline]
    fn list(&mut self, count: usize, mut items: impl Iterator<Item = Word>, tail: Word) -> Word {
        if count == 0 {
            return tail;
        }
        let start = self.allocate(2 * count);
        for pair in (0..count).map(|index| start.after(2 * index)) {
            pair.fill(&[items.next().unwrap_or(Word::NULL), Word::reference(pair.after(2), Tag::Pair)]);
        }
        start.after(2 * count - 1).set(tail);
        Word::reference(start, Tag::Pair)
    }

    #[inline]
    fn vector(&mut self, count: usize, mut items: impl Iterator<Item = Word>) -> Word {
        let vector = self.object_with(Header::new(Kind::Vector, count));
        let first = vector.slot(0);
        (0..count).for_each(|index| first.after(index).set(items.next().unwrap_or(Word::NULL)));
        vector
    }

    #[inline]
    fn text(&mut self, length: usize, parts: impl Iterator<Item = impl Deref<Target = [char]>>) -> Word {
        if length > SHORT_TEXT {
            return self.owner_of(object::joined(length, parts));
        }
        let size = OWNED + (length * size_of::<char>()).div_ceil(WORD);
        let text = self.object_with(Header::new(Kind::Text, size.max(OWNER_SIZE + 1)));
        text.slot(LENGTH).set(length.into());
        text.slot(DATA).set(Word(text.slot(OWNED).0));
        parts.fold(text.slot(OWNED), |next, part| next.fill_characters(&part));
        text
    }

    fn several(&mut self, items: &[Word]) -> Word {
        let several = self.object_with(Header::new(Kind::Several, items.len()));
        several.slot(0).fill(items);
        several
    }

    #[inline]
    fn set_field(&mut self, whole: &Word, index: usize, part: Word) {
        self.store(whole.slot(index), part);
    }
}
