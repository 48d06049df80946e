//! Choices read from a tape of numbers, so that proptest can shrink whatever is built from them.

use proptest::prelude::*;

#[derive(Clone, Debug)]
pub struct Tape(std::vec::IntoIter<u16>);

pub fn tapes() -> impl Strategy<Value = Tape> {
    prop::collection::vec(any::<u16>(), 400).prop_map(|numbers| Tape(numbers.into_iter()))
}

impl Tape {
    /// Past the end of the tape, every choice is the first.
    pub fn below(&mut self, count: usize) -> usize {
        (usize::from(self.0.next().unwrap_or(0)) * count) >> 16
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())].clone()
    }
}
