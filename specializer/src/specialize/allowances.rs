//! How much may be spent. It is fixed before specialization starts, in proportion to the static inputs that matter.

use anchormix_language::value::Value;
use rustc_hash::FxHashSet;

use crate::shapes::{new_parts, size_of_atom};
use crate::two_level::{Inputs, input};

/// A larger integer in an input counts as this one.
const MOST_MAGNITUDE: u64 = 10_000;
/// The program's own constants count for at most this many parts.
const MOST_LITERAL_PARTS: usize = 100_000;
/// The same where work is counted, since a large table says nothing about that.
const MOST_WORKING_LITERAL_PARTS: usize = 300;
const MOST_HALVINGS: u32 = 3;

/// The size of some static data.
#[derive(Clone, Copy, Default)]
pub struct Measure {
    parts: usize,
    /// The parts of the program's constants.
    literal_parts: usize,
    /// The expressions of the program.
    code: usize,
    /// How many attempts have been too much work.
    overruns: u32,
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

    /// The same after so many `overruns`.
    pub fn after(self, overruns: u32) -> Measure {
        Measure { overruns, ..self }
    }

    fn scale(self, base: usize, per_part: usize, per_magnitude: usize) -> usize {
        base + per_part * (self.parts + self.literal_parts) + per_magnitude * self.magnitude
    }

    /// The same for work. What is not in proportion to the inputs is halved by each overrun, so that many take not
    /// much longer than one.
    fn work(self, base: usize, per_part: usize, per_magnitude: usize) -> usize {
        let fixed = base + per_part * self.literal_parts.min(MOST_WORKING_LITERAL_PARTS);
        (fixed >> self.overruns.min(MOST_HALVINGS))
            + Measure { literal_parts: 0, ..self }.scale(0, per_part, per_magnitude)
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
        self.work(5_000_000, 1000, 0)
    }

    /// The steps of one attempt.
    pub fn steps(self) -> usize {
        self.work(50_000_000, 20_000, 0) + 200 * self.code
    }

    /// The expressions specialized in one attempt.
    pub fn expressions(self) -> usize {
        self.work(1_500_000, 4000, 200) + 20 * self.code
    }

    /// The work on skeletons and on tracking in one attempt on mixed values, in expressions that take as long.
    pub fn effort(self) -> usize {
        self.work(300_000, 3000, 100) + 20 * self.code
    }

    /// The atoms of the residual program before the clean-up.
    pub fn emitted(self) -> usize {
        self.work(400_000, 2000, 200) + 20 * self.code
    }

    /// Its atoms afterward.
    pub fn output(self) -> usize {
        self.scale(100_000, 400, 200) + 10 * self.code
    }

    /// The parts of its constants that are computed, and not taken from an input or a literal.
    pub fn constants(self) -> usize {
        self.scale(10_000, 10, 2)
    }
}

/// The sizes of the static inputs, of the program's constants, and of its code.
pub struct Sizes {
    inputs: Vec<Measure>,
    literal_parts: usize,
    code: usize,
}

impl Sizes {
    pub fn new<'v>(inputs: &[Option<Value>], literals: impl Iterator<Item = &'v Value>, code: usize) -> Sizes {
        let literal_parts = Measure::of(literals.filter(|it| it.is_compound())).parts.min(MOST_LITERAL_PARTS);
        Sizes { inputs: inputs.iter().map(|value| Measure::of(value.iter())).collect(), literal_parts, code }
    }

    /// The size of some of the inputs, with the constants.
    pub fn of(&self, wanted: Inputs) -> Measure {
        let inputs = self.inputs.iter().enumerate().filter(|(index, _)| wanted & input(*index) != 0);
        inputs.fold(
            Measure { literal_parts: self.literal_parts, code: self.code, ..Measure::default() },
            |sum, (_, it)| Measure { parts: sum.parts + it.parts, magnitude: sum.magnitude.max(it.magnitude), ..sum },
        )
    }
}
