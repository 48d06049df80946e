//! Code sharing (section 7.4). A call that unfolds to the same large code twice is memoized from then on, which needs
//! no proof: its unfoldings were finitely many.

use std::hash::{Hash, Hasher};

use anchormix_language::program::FunctionId;
use rustc_hash::{FxHashMap, FxHashSet, FxHasher};

use super::emitter::Emitter;
use super::skeletons::{Manner, Row, Sight};
use super::values::{Frame, Symbolic, Symbolics, Version};

/// An unfolding with less substance than this is not worth a function.
const LARGE: usize = 48;
/// A call counts for this much, so that the first turn of a loop is not copied.
const CALL_WEIGHT: usize = 32;
/// Looking for repeats may cost this much for each step of real work.
const WORK_PER_STEP: usize = 8;

/// The calls that are shared. They are told by their outlines, which mean the same in every attempt.
#[derive(Default)]
pub struct Shared(FxHashMap<FunctionId, FxHashSet<u64>>);

/// A hash of the atoms and the parts of the inputs that are among `arguments`.
fn outline(arguments: &[Symbolic], emitter: &Emitter) -> u64 {
    let mut hasher = FxHasher::default();
    for argument in arguments {
        match argument.known() {
            Some(value) if emitter.skeletons.shapes.given().contains(value) => value.address().hash(&mut hasher),
            Some(value) => value.hash_outermost(&mut hasher),
            None => argument.constructor().hash(&mut hasher),
        }
    }
    hasher.finish()
}

pub struct Sharing {
    pub shared: Shared,
    /// Whether this attempt has found calls to share, and so has copies of their code.
    pub found_more: bool,
    /// The large unfoldings, each with the memo entry that it was in, and the version of that.
    seen: FxHashMap<(FunctionId, Row), (usize, Version)>,
    work: usize,
}

/// Unfoldings that end together, each with how much had been emitted when it began.
#[derive(Default)]
pub struct Unfoldings(Vec<(FunctionId, Symbolics, usize)>);

fn weight(emitter: &Emitter) -> usize {
    emitter.code.substance + CALL_WEIGHT * emitter.code.calls
}

impl Unfoldings {
    pub fn note(&mut self, frame: &Frame, emitter: &Emitter) {
        // Of those that emit the same code, the innermost is the likeliest to be reached again.
        self.0.pop_if(|last| last.2 == weight(emitter));
        let arguments = frame.variables[..emitter.program.code[frame.function].arity].iter().cloned().collect();
        self.0.push((frame.function, arguments, weight(emitter)));
    }
}

impl Sharing {
    pub fn new(shared: Shared) -> Sharing {
        Sharing { shared, found_more: false, seen: FxHashMap::default(), work: 0 }
    }

    /// Whether a call with these `arguments`, each at its parameter's binding time, is memoized for sharing.
    pub fn has(&self, function: FunctionId, arguments: &[Symbolic], emitter: &Emitter) -> bool {
        self.shared.0.get(&function).is_some_and(|outlines| outlines.contains(&outline(arguments, emitter)))
    }

    /// Looks at `unfoldings`, which have just ended, after `ticks` of real work.
    pub fn find_repeats(&mut self, unfoldings: Unfoldings, emitter: &mut Emitter, ticks: usize) {
        let (now, here) = (weight(emitter), (emitter.code.routine.entry, emitter.code.version));
        for (function, arguments, _) in unfoldings.0.into_iter().take_while(|it| now >= it.2 + LARGE) {
            if self.work > WORK_PER_STEP * ticks || emitter.is_tentative {
                return;
            }
            let points = &emitter.program.function(function).parameters;
            let sight = emitter.program.state.map(|_| Sight::of(emitter.code.store()));
            let split =
                emitter.skeletons.split(&arguments, points, Manner { is_a_look: true, sight, ..Manner::default() });
            self.work += split.work;
            // A routine that is specialized again does not repeat itself.
            if self
                .seen
                .insert((function, split.shapes), here)
                .is_some_and(|earlier| earlier == here || earlier.0 != here.0)
            {
                self.found_more |= self.shared.0.entry(function).or_default().insert(outline(&arguments, emitter));
            }
        }
    }
}
