//! Reads and writes of the memory that machine code shares. Nothing else in this crate follows a pointer into it.
//!
//! All that is `unsafe` here rests on one invariant. *An `Address` is aligned, and lies in the context, in an object of
//! the running program's heap, in one of its symbols or on its stack.* It holds because addresses are made only from a heap's own regions,
//! from words whose tag has been looked at, and from frame pointers; and because objects move only at a poll, where
//! every live word is a root and no Rust code holds one.
#![allow(unsafe_code)]

use super::word::Word;
use crate::context::WORD;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Address(pub usize);

impl Address {
    pub fn of<T>(pointer: *const T) -> Address {
        Address(pointer.expose_provenance())
    }

    #[inline]
    pub fn pointer<T>(self) -> *mut T {
        std::ptr::with_exposed_provenance_mut(self.0)
    }

    /// The address `count` words further.
    #[inline]
    pub fn after(self, count: usize) -> Address {
        self + count * WORD
    }

    #[inline]
    pub fn get(self) -> Word {
        // SAFETY: The invariant above. Any bits are a `Word`.
        unsafe { self.pointer::<Word>().read() }
    }

    #[inline]
    pub fn set(self, word: Word) {
        // SAFETY: The invariant above.
        unsafe { self.pointer::<Word>().write(word) }
    }

    /// The `count` words from here, which must not be written while they are borrowed.
    #[inline]
    pub fn words<'a>(self, count: usize) -> &'a [Word] {
        // SAFETY: The invariant above, for each of them.
        unsafe { std::slice::from_raw_parts(self.pointer(), count) }
    }

    /// Writes `words`, which are elsewhere, from here on.
    #[inline]
    pub fn fill(self, words: &[Word]) {
        // SAFETY: The invariant above, for each of them.
        unsafe { self.pointer::<Word>().copy_from_nonoverlapping(words.as_ptr(), words.len()) }
    }

    /// The `count` characters of a string from here, which must not be written while they are borrowed.
    #[inline]
    pub fn characters<'a>(self, count: usize) -> &'a [char] {
        // SAFETY: A string has that many valid characters, until the next poll.
        unsafe { std::slice::from_raw_parts(self.pointer(), count) }
    }

    /// As `fill`, for the characters of a string. Gives the address after them.
    #[inline]
    pub fn fill_characters(self, characters: &[char]) -> Address {
        // SAFETY: The string has room for them.
        unsafe { self.pointer::<char>().copy_from_nonoverlapping(characters.as_ptr(), characters.len()) };
        self + size_of_val(characters)
    }

    /// As `fill`, for machine code.
    pub fn fill_bytes(self, bytes: &[u8]) {
        // SAFETY: The caller has committed that many bytes.
        unsafe { self.pointer::<u8>().copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) }
    }

    /// Moves `content` here, into an object whose kind says that it owns a `T`.
    pub fn own<T>(self, content: T) {
        const { assert!(align_of::<T>() <= WORD) };
        // SAFETY: The object has room for a `T`.
        unsafe { self.pointer::<T>().write(content) }
    }

    /// What `own` has put here.
    #[inline]
    pub fn owned<'a, T>(self) -> &'a T {
        // SAFETY: The object's kind says that it owns a `T`, and it stays until the next poll.
        unsafe { &*self.pointer() }
    }

    /// Drops what `own` has put here.
    pub fn disown<T>(self) {
        // SAFETY: The object is dead and owns a `T`. It is in one list of owners, once, and is being taken out.
        unsafe { self.pointer::<T>().drop_in_place() }
    }

    /// Frees the box that this address was taken from.
    pub fn unbox<T>(self) {
        // SAFETY: Only the table of symbols does this, once for each box, at a poll and when no word needs it.
        drop(unsafe { Box::from_raw(self.pointer::<T>()) })
    }
}

impl std::ops::Add<usize> for Address {
    type Output = Address;

    #[inline]
    fn add(self, bytes: usize) -> Address {
        Address(self.0 + bytes)
    }
}

impl std::ops::Sub for Address {
    type Output = usize;

    #[inline]
    fn sub(self, lower: Address) -> usize {
        self.0 - lower.0
    }
}
