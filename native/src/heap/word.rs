//! Values as machine words. The low three bits are a [`Tag`], which is odd for a reference.
//!
//! A pair is two words. Every other object starts with a [`Header`], whose tag no value has, so a space can be walked
//! word by word. Strings, bytevectors, large numbers and ports own the `Value` that the table of primitives works on.
//! A short string that machine code has made holds its characters itself, and so costs no more than a vector.

use std::hash::{Hash, Hasher};
use std::ops::Deref;

use anchormix_language::object::{Layout, Object};
use anchormix_language::record::Comparison;
use anchormix_language::value::Value;

use super::address::Address;
use crate::context::WORD;
use crate::image::{Last, Signature};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub struct Word(pub usize);

#[derive(Clone, Copy, PartialEq)]
pub enum Tag {
    Fixnum = 0,
    Pair = 1,
    Header = 2,
    Closure = 3,
    Immediate = 4,
    Vector = 5,
    Flonum = 6,
    /// Any other object.
    Boxed = 7,
}

pub const TAG_BITS: usize = 3;
pub const TAG_MASK: usize = 7;
/// Two different words can be `eqv?` only if both have these bits.
pub const HAS_EQUIVALENTS: usize = 6;

/// All but fixnums and immediates have one of these.
pub const IS_NOT_PLAIN: usize = 3;

/// The low bytes of characters and symbols. Above it is the character's code, or the symbol's number.
pub const CHARACTER: usize = 0x34;
pub const SYMBOL: usize = 0x3c;
/// From this bit on, the word of a record's tag has 1 more than the number of its [`Comparison`].
pub const RECORD_TAG_SHIFT: usize = 48;

/// A flonum needs no box if adding this and rotating gives it its tag. That is so for zero, infinity, and magnitudes
/// from about 1e-19 to 1e19, whose exponents have three bits in common after the addition.
pub const FLONUM_BIAS: usize = (1 + 2 * Tag::Flonum as usize) << 58;
pub const FLONUM_ROTATION: u32 = 5;

/// The fields of an object that owns a `Value`. The first two serve only strings and bytevectors, which never grow.
pub const LENGTH: usize = 0;
pub const DATA: usize = 1;
pub const OWNED: usize = 2;
/// The size of such an object. A string that holds its characters, from [`OWNED`] on, is larger.
pub const OWNER_SIZE: usize = OWNED + size_of::<Value>().div_ceil(WORD);

#[derive(Clone, Copy)]
pub enum Kind {
    // All fields of these are values.
    Vector,
    Closure,
    Cell,
    Several,
    /// See [`super::tables`].
    Table,
    /// The number of the primitive that raised it or `#f`, the message, and the irritants.
    Condition,
    // The fields of these are raw.
    Flonum,
    /// Frames that have been moved from the stack.
    Segment,
    /// It owns a `Box<Table<Word>>`, which has the keys of a table.
    Index,
    // These own a `Value`.
    Text,
    Bytes,
    Number,
    Port,
    /// During a collection: its size is where it is now.
    Moved,
}

/// From the low end: the tag, five bits of kind, and the number of fields.
/// In a closure that number has 24 bits. Then come 8 for the number of arguments, and 24 for the function.
#[derive(Clone, Copy)]
pub struct Header(pub usize);

/// The number of arguments in the header of a closure whose arguments must always be arranged.
pub const IRREGULAR: usize = 255;
/// The most functions of a program, and the most variables that a closure holds.
pub const MOST_IN_CLOSURE: usize = (1 << 24) - 1;

impl Header {
    #[inline]
    pub const fn new(kind: Kind, size: usize) -> Header {
        Header(size << 8 | (kind as usize) << TAG_BITS | Tag::Header as usize)
    }

    pub fn closure(function: usize, signature: Signature, captured: usize) -> Header {
        let count = if signature.last == Last::List { IRREGULAR } else { IRREGULAR.min(signature.parameters as usize) };
        Header::new(Kind::Closure, captured | count << 24 | function << 32)
    }

    #[inline]
    pub fn is(self, kind: Kind) -> bool {
        self.0 as u8 == Header::new(kind, 0).0 as u8
    }

    #[inline]
    fn is_at_least(self, kind: Kind) -> bool {
        self.0 as u8 >= Header::new(kind, 0).0 as u8
    }

    #[inline]
    pub fn has_raw_fields(self) -> bool {
        self.is_at_least(Kind::Flonum)
    }

    #[inline]
    pub fn size(self) -> usize {
        if self.is(Kind::Closure) { self.0 >> 8 & MOST_IN_CLOSURE } else { self.0 >> 8 }
    }

    pub fn function(self) -> usize {
        self.0 >> 40
    }

    /// The tag of a reference to its object.
    #[inline]
    pub fn tag(self) -> Tag {
        match () {
            _ if self.is(Kind::Vector) => Tag::Vector,
            _ if self.is(Kind::Closure) => Tag::Closure,
            _ => Tag::Boxed,
        }
    }
}

impl Tag {
    /// From a reference with this tag to its field at `index`, in bytes.
    #[inline]
    pub const fn field_offset(self, index: usize) -> usize {
        (index * WORD + if matches!(self, Tag::Pair) { 0 } else { WORD }).wrapping_sub(self as usize)
    }
}

impl Word {
    pub const FALSE: Word = Word::immediate(0);
    pub const TRUE: Word = Word::immediate(1);
    pub const UNSPECIFIED: Word = Word::immediate(3);
    pub const EOF: Word = Word::immediate(4);
    /// In the place of a top-level constant that has no value yet.
    pub const UNSET: Word = Word::immediate(5);

    const fn immediate(number: usize) -> Word {
        Word(number << TAG_BITS | Tag::Immediate as usize)
    }

    #[inline]
    pub fn fixnum(n: i64) -> Option<Word> {
        n.checked_mul(1 << TAG_BITS).map(|tagged| Word(tagged as usize))
    }

    #[inline]
    pub fn flonum(x: f64) -> Option<Word> {
        Some(Word((x.to_bits() as usize).wrapping_add(FLONUM_BIAS).rotate_left(FLONUM_ROTATION)))
            .filter(|word| word.is(Tag::Flonum))
    }

    #[inline]
    pub fn reference(address: Address, tag: Tag) -> Word {
        Word(address.0 + tag as usize)
    }

    #[inline]
    pub fn is(self, tag: Tag) -> bool {
        self.0 & TAG_MASK == tag as usize
    }

    #[inline]
    pub fn is_reference(self) -> bool {
        self.0 & 1 == 1
    }

    /// Whether no other word is `equal?` to it.
    #[inline]
    pub fn is_plain(self) -> bool {
        self.0 & IS_NOT_PLAIN == 0
    }

    #[inline]
    pub fn as_fixnum(self) -> Option<i64> {
        self.is(Tag::Fixnum).then_some(self.0 as i64 >> TAG_BITS)
    }

    #[inline]
    pub fn as_flonum(self) -> Option<f64> {
        let bits = match () {
            _ if self.is(Tag::Flonum) => self.0.rotate_right(FLONUM_ROTATION).wrapping_sub(FLONUM_BIAS),
            _ if self.is_boxed(Kind::Flonum) => self.slot(0).get().0,
            _ => return None,
        };
        Some(f64::from_bits(bits as u64))
    }

    /// Where the object starts that this reference is to.
    #[inline]
    pub fn start(self) -> Address {
        debug_assert!(self.is_reference());
        Address(self.0 & !TAG_MASK)
    }

    /// The header of an object that is no pair.
    #[inline]
    pub fn header(self) -> Header {
        Header(self.start().get().0)
    }

    /// Whether it is an object of this `kind`, which is not that of a vector or a closure.
    #[inline]
    pub fn is_boxed(self, kind: Kind) -> bool {
        self.is(Tag::Boxed) && self.header().is(kind)
    }

    /// Whether it is a string that holds its characters itself.
    #[inline]
    pub fn is_short_text(self) -> bool {
        self.is_boxed(Kind::Text) && self.header().size() > OWNER_SIZE
    }

    /// The address of an object's field.
    #[inline]
    pub fn slot(self, index: usize) -> Address {
        if self.is(Tag::Pair) {
            return Address(self.0.wrapping_add(Tag::Pair.field_offset(index)));
        }
        debug_assert!(index <= self.header().size());
        self.start().after(1 + index)
    }

    /// The fields of an object that is no pair.
    pub fn fields<'a>(self) -> &'a [Word] {
        self.slot(0).words(self.header().size())
    }

    /// A value with the characters of the string that it is.
    pub fn copy_of_text(self) -> Option<Value> {
        Some(Value::string(self.as_text()?.iter().copied()))
    }

    #[cold]
    fn is_equivalent(self, other: Word) -> bool {
        match (self.as_value(), other.as_value(), self.as_flonum(), other.as_flonum()) {
            (Some(a), Some(b), ..) => a.eqv(b),
            (.., Some(x), Some(y)) => Value::Flonum(x).eqv(&Value::Flonum(y)),
            _ => false,
        }
    }
}

impl Object for Word {
    const NULL: Word = Word::immediate(2);

    #[inline]
    fn layout(&self) -> Layout {
        match () {
            _ if self.is(Tag::Pair) => Layout::Pair,
            _ if *self == Word::NULL => Layout::Null,
            _ if self.is(Tag::Vector) => Layout::Vector(self.header().0 >> 8),
            _ if !self.is(Tag::Boxed) => Layout::Leaf,
            _ if self.header().is(Kind::Cell) => Layout::Cell,
            _ if self.header().is(Kind::Several) => Layout::Several(self.header().0 >> 8),
            _ => Layout::Leaf,
        }
    }

    #[inline]
    fn pair_address(&self) -> Option<usize> {
        self.is(Tag::Pair).then_some(self.0)
    }

    #[inline]
    fn field(&self, index: usize) -> Word {
        self.slot(index).get()
    }

    #[inline]
    fn identity(&self) -> Option<usize> {
        match self.as_value() {
            Some(value) => value.identity(),
            None => (self.is_reference() && !self.is_boxed(Kind::Flonum)).then_some(self.0),
        }
    }

    #[inline]
    fn eqv(&self, other: &Word) -> bool {
        self == other || (self.0 & other.0 & HAS_EQUIVALENTS == HAS_EQUIVALENTS && self.is_equivalent(*other))
    }

    #[inline]
    fn as_value(&self) -> Option<&Value> {
        let is_owner = self.is(Tag::Boxed) && self.header().is_at_least(Kind::Text) && !self.is_short_text();
        is_owner.then(|| self.slot(OWNED).owned())
    }

    #[inline]
    fn as_text(&self) -> Option<impl Deref<Target = [char]>> {
        self.is_boxed(Kind::Text).then(|| Address(self.field(DATA).0).characters(self.field(LENGTH).0 >> TAG_BITS))
    }

    #[inline]
    fn as_character(&self) -> Option<char> {
        char::from_u32((self.0 >> 8) as u32).filter(|_| self.0 & 0xff == CHARACTER)
    }

    #[inline]
    fn is_table(&self) -> bool {
        self.is_boxed(Kind::Table)
    }

    #[inline]
    fn comparison(&self) -> Comparison {
        let all = [Comparison::Slots, Comparison::Slots, Comparison::Identity, Comparison::Entries];
        if self.0 & 0xff == SYMBOL { all[self.0 >> RECORD_TAG_SHIFT] } else { Comparison::Slots }
    }

    #[inline]
    fn hash_leaf(&self, state: &mut impl Hasher) {
        match (self.as_value(), self.as_flonum()) {
            (Some(value), _) => value.hash_leaf(state),
            (_, Some(x)) => Value::Flonum(x).hash_leaf(state),
            _ if let Some(copy) = self.copy_of_text() => copy.hash_leaf(state),
            // An address is no use here, since it changes.
            _ if self.is_reference() => {}
            _ => self.0.hash(state),
        }
    }
}

impl From<char> for Word {
    #[inline]
    fn from(character: char) -> Word {
        Word((character as usize) << 8 | CHARACTER)
    }
}

impl From<bool> for Word {
    #[inline]
    fn from(truth: bool) -> Word {
        if truth { Word::TRUE } else { Word::FALSE }
    }
}

impl From<()> for Word {
    #[inline]
    fn from((): ()) -> Word {
        Word::UNSPECIFIED
    }
}

impl From<usize> for Word {
    #[inline]
    fn from(count: usize) -> Word {
        Word(count << TAG_BITS)
    }
}
