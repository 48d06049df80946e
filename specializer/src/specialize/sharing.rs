//! Code sharing (section 7.4). A function that unfolds to the same large code twice is memoized from then on, which
//! needs no proof: its unfoldings were finitely many.

use anchormix_language::program::FunctionId;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::Specializer;
use super::evaluate::Frame;
use super::skeletons::Splitter;
use super::values::Symbolics;
use crate::shapes::Shape;

/// An unfolding that emits fewer atoms than this is not worth a function.
const LARGE: usize = 48;
/// A call counts for this many, so that the first turn of a loop is not copied.
const CALL_WEIGHT: usize = 32;
/// Looking for repeats may cost this much for each step of real work.
const WORK_PER_STEP: usize = 8;

pub struct Sharing {
    pub is_shared: Vec<bool>,
    /// Whether this attempt has found functions to share, and so has copies of their code.
    pub found_more: bool,
    seen: FxHashSet<(FunctionId, SmallVec<[Shape; 4]>)>,
    work: usize,
}

impl Sharing {
    pub fn new(is_shared: Vec<bool>) -> Sharing {
        Sharing { is_shared, found_more: false, seen: FxHashSet::default(), work: 0 }
    }
}

/// Unfoldings that end together, each with how much had been emitted when it began.
#[derive(Default)]
pub struct Unfoldings(Vec<(FunctionId, Symbolics, usize)>);

impl Specializer<'_> {
    fn weight(&self) -> usize {
        self.builder.emitted + CALL_WEIGHT * self.builder.calls
    }

    pub(super) fn note_unfolding(&self, unfoldings: &mut Unfoldings, frame: &Frame) {
        // Of those that emit the same code, the innermost is the likeliest to be reached again.
        unfoldings.0.pop_if(|last| last.2 == self.weight());
        let arguments = frame.variables[..self.program[frame.function].arity].iter().cloned().collect();
        unfoldings.0.push((frame.function, arguments, self.weight()));
    }

    pub(super) fn share_repeated(&mut self, unfoldings: Unfoldings) {
        let weight = self.weight();
        for (function, arguments, _) in unfoldings.0.into_iter().take_while(|it| weight - it.2 >= LARGE) {
            let allowed = WORK_PER_STEP * self.ticks;
            let mut splitter =
                Splitter::new(&mut self.shapes, &mut self.positions, allowed.saturating_sub(self.sharing.work));
            let key = splitter.all(&arguments, self.flow.parameters(function));
            self.sharing.work += splitter.work;
            if key.is_ok_and(|key| !self.sharing.seen.insert((function, key))) {
                self.sharing.is_shared[function.index()] = true;
                self.sharing.found_more = true;
            }
        }
    }
}
