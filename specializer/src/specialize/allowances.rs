//! How much may be spent. It is fixed before specialization starts, in proportion to the static inputs that matter.

use anchormix_language::value::Value;
use rustc_hash::FxHashSet;

use crate::shapes::{new_parts, size_of_atom};
use crate::two_level::{Inputs, input};

/// A larger integer in an input counts as this one.
const MOST_MAGNITUDE: u64 = 10_000;
/// The program's own constants count for at most this many parts.
const MOST_LITERAL_PARTS: usize = 100_000;

/// The size of some static data.
#[derive(Clone, Copy, Default)]
pub struct Measure {
    parts: usize,
    /// Its largest integer, since a loop may count up to that.
    magnitude: usize,
}

impl Measure {
    fn of<'v>(values: impl Iterator<Item = &'v Value>) -> Measure {
        let (mut measure, mut seen) = (Measure::default(), FxHashSet::default());
        for value in values {
            for part in new_parts(value, |address| seen.insert(address)) {
                measure.parts += size_of_atom(&part);
                if let Value::Fixnum(n) = part {
                    measure.magnitude = measure.magnitude.max(n.unsigned_abs().min(MOST_MAGNITUDE) as usize);
                }
            }
        }
        measure
    }

    fn scale(self, base: usize, per_part: usize, per_magnitude: usize) -> usize {
        base + per_part * self.parts + per_magnitude * self.magnitude
    }

    /// The different guarded arguments of one function; also the copies of what follows one choice.
    pub fn variants(self) -> usize {
        self.scale(1000, 10, 2)
    }

    /// The parts of the arguments of one guarded call.
    pub fn key_size(self) -> usize {
        self.scale(500, 4, 4)
    }

    /// The parts of the arguments of all calls of one guarded function.
    pub fn all_keys(self) -> usize {
        self.scale(500_000, 2000, 100)
    }

    /// The steps of one wholly static call that has no proof.
    pub fn call_steps(self) -> usize {
        self.scale(5_000_000, 1000, 0)
    }

    /// The steps of one attempt.
    pub fn steps(self) -> usize {
        self.scale(50_000_000, 20_000, 0)
    }

    /// The expressions specialized in one attempt.
    pub fn expressions(self) -> usize {
        self.scale(2_000_000, 4000, 200)
    }

    /// The atoms of the residual program before the clean-up.
    pub fn emitted(self) -> usize {
        self.scale(400_000, 2000, 200)
    }

    /// Its atoms afterward.
    pub fn output(self) -> usize {
        self.scale(100_000, 400, 200)
    }

    /// The parts of its constants that are computed, and not taken from an input or a literal.
    pub fn constants(self) -> usize {
        self.scale(10_000, 10, 2)
    }
}

/// The sizes of the static inputs and of the program's constants.
pub struct Sizes {
    inputs: Vec<Measure>,
    literal_parts: usize,
}

impl Sizes {
    pub fn new<'v>(inputs: &[Option<Value>], literals: impl Iterator<Item = &'v Value>) -> Sizes {
        let literal_parts = Measure::of(literals.filter(|it| it.is_compound())).parts.min(MOST_LITERAL_PARTS);
        Sizes { inputs: inputs.iter().map(|value| Measure::of(value.iter())).collect(), literal_parts }
    }

    /// The size of some of the inputs, with the constants.
    pub fn of(&self, wanted: Inputs) -> Measure {
        let inputs = self.inputs.iter().enumerate().filter(|(index, _)| wanted & input(*index) != 0);
        inputs.fold(Measure { parts: self.literal_parts, magnitude: 0 }, |sum, (_, it)| Measure {
            parts: sum.parts + it.parts,
            magnitude: sum.magnitude.max(it.magnitude),
        })
    }
}
