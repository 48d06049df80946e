//! Every limit of the specializer, each with its reason. None bears on what a residual program means.

use anchormix_language::value::Value;

use crate::analysis::Mode;
use crate::constants::Constants;

/// The different values that a guard allows in one place, around a loop that a run-time test controls. Each is a copy
/// of the loop's body. This is enough for the depths of an operand stack and the states of a small automaton.
pub const VARIANTS: usize = 64;

/// The steps that a recursion may spend on copies of code for different continuations, skeletons and counters, and how
/// many more for each place in the code. That unfolds all calls of a small program that has no recursion.
pub const COPYING_STEPS: usize = 100_000;
pub const COPYING_STEPS_PER_PLACE: usize = 100;

/// The operations that a loop which only counts is unrolled to, beyond the test and the step that each turn saves. Longer
/// code misses the processor's caches, and is slower than the loop.
pub const UNROLLED: usize = 500;
pub const SAVED_PER_TURN: usize = 2;

/// How many times in a row a skeleton may grow around a run-time loop. A store may gain a few variables before it
/// settles, and a stack never settles.
pub const GROWTHS: u32 = 3;

/// The copies of one piece of code that are made to keep alternatives apart after a run-time test, and the turns of a
/// loop whose context does not change. A dispatch that is wider than this keeps all its arms apart.
pub const COPIES: usize = 16;

/// How often a function is unfolded in one context before it becomes a routine. This is more than [`COPIES`], so that
/// copies which are made on purpose stay unfolded.
pub const UNFOLDINGS: usize = 40;

/// The parts of one value that are looked at for a context, and the locations that may be in one. It bounds the cost
/// of a call.
pub const PARTS: usize = 48;

/// The parameters that a routine may gain for assigned locations, and for the fields of its arguments. More would cost
/// more at each call than the loads that they save.
pub const PARAMETERS: usize = 32;

/// So few things are taken one by one: the cases of a dispatch, and the objects of a set.
pub const FEW: usize = 3;

/// How often a node passes its value on before it waits for the next round. What many callers add to then goes down a
/// long chain of flows once for all of them.
pub const PASSES: u8 = 16;

/// The steps of a call that is answered from what is known, without an activation. A longer one is unfolded.
pub const ANSWER_STEPS: usize = 2_000;

/// The size of the cache for unions of large sets.
pub const REMEMBERED_UNIONS: usize = 1 << 16;

/// The integers that a set keeps apart. They may be addresses in the static program; larger ones are just numbers.
pub const ADDRESSES: std::ops::Range<i64> = 0..1 << 20;

/// The steps of the fixed point that each part of a static program is worth, and the readings and joins for each step.
const STEPS_PER_PART: usize = 3_000;
const WORK_PER_STEP: usize = 2;

/// The steps that the trial of a hint may take, unless the user has asked for an explanation. That is about a second.
pub const TRIAL_STEPS: usize = 1_000_000;

/// How much specialization may do. Each is a hard limit if it is not the default, and under `--classic`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    /// Steps of the specializer and of the evaluator.
    pub steps: u64,
    /// Digits, characters or elements that one primitive may put in a value.
    pub value_size: u64,
    /// Atoms of the residual program.
    pub output_size: u64,
}

impl Default for Limits {
    fn default() -> Limits {
        Limits { steps: 50_000_000, value_size: 1_000_000, output_size: 5_000_000 }
    }
}

/// One of the [`Limits`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Limit {
    Steps,
    ValueSize,
    OutputSize,
}

impl Limits {
    /// Whether to reach `limit` is an error.
    pub(super) fn is_hard(&self, limit: Limit, mode: Mode) -> bool {
        mode == Mode::Classic || self.of(limit) != Limits::default().of(limit)
    }

    pub(super) fn of(&self, limit: Limit) -> u64 {
        match limit {
            Limit::Steps => self.steps,
            Limit::ValueSize => self.value_size,
            Limit::OutputSize => self.output_size,
        }
    }
}

/// What goes into contexts. Where the fixed point outgrows its allowances, it is found again with the next of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    /// All that the analysis has chosen, and calls are unfolded.
    Full,
    /// Only the place in the code. There is one routine for each piece of code, and each recursion is coarse.
    Code,
    /// Nothing. There is one routine for each function, so this needs no allowance.
    Nothing,
}

impl Precision {
    pub(super) fn lower(self) -> Option<Precision> {
        match self {
            Precision::Full => Some(Precision::Code),
            Precision::Code => Some(Precision::Nothing),
            Precision::Nothing => None,
        }
    }
}

/// The limits that grow with what is given.
#[derive(Clone, Copy)]
pub struct Allowances {
    /// The calls that one guard allows in all: a loop is unrolled if it is about as long as the static data.
    pub calls: usize,
    /// The numbers that one dispatch tells apart. The static program has no more addresses than parts.
    pub addresses: usize,
    /// The arms that the dispatches in one function may have in all. Where many places each have many, the code would
    /// be quadratic.
    pub arms: usize,
    /// The steps that may be wasted on runs of one function. A scanner and a parser take some hundreds for a character.
    pub run_steps: usize,
    /// The size of what one run may build. A short call is better code than a constant that is far larger than the input.
    pub built: usize,
    /// The same for a table whose entries take work to compute.
    pub tabulated: usize,
    /// The steps of the whole fixed point, and its readings and joins of sets. Past either, the [`Precision`] is lowered.
    pub steps: usize,
    pub work: usize,
    /// Its blocks, which take most of its memory.
    pub blocks: usize,
    /// Without a static input there may be nothing to compile. Then the steps start low, and rise with each place in a
    /// literal that a recursion turns out to be on, up to so many places.
    places: usize,
}

impl Allowances {
    /// For a program of so many `expressions`, whose literals and static inputs are `given`.
    pub fn new(expressions: usize, given: &Constants, inputs: &[Option<Value>]) -> Allowances {
        let size: usize = given.values().map(size_of).sum();
        let magnitude = |value: &Value| if let Value::Fixnum(n) = value { n.unsigned_abs() as usize } else { 0 };
        let up_to = |most| inputs.iter().flatten().map(magnitude).filter(|it| *it <= most).max().unwrap_or(0);
        let (largest, entries) = (up_to(10_000), up_to(Limits::default().value_size as usize));
        let (steps, places) = match inputs.iter().any(Option::is_some) {
            true => (3_000_000 + STEPS_PER_PART * (size + largest) + 200 * expressions, 0),
            false => (200_000 + 10 * expressions, size),
        };
        Allowances {
            calls: 256 + 10 * size + 10 * largest,
            addresses: COPIES + size,
            arms: 3_000 + 4 * size,
            run_steps: 2_000_000 + 500 * size + 50 * entries,
            built: 10_000 + 20 * size + 2 * largest,
            tabulated: 10_000 + 20 * size + 4 * entries,
            steps,
            work: WORK_PER_STEP * steps,
            blocks: 100_000 + 30 * (size + largest),
            places,
        }
    }

    /// Allows `steps`, whatever they do.
    pub fn only_count(&mut self, steps: usize) {
        (self.steps, self.work, self.blocks) = (steps, usize::MAX, usize::MAX);
    }

    /// Allows no more than `steps`.
    pub fn shorten(&mut self, steps: usize) {
        (self.steps, self.work) = (self.steps.min(steps), self.work.min(WORK_PER_STEP * steps));
    }

    /// Notes that a function of so many `instructions` has come to a new place in frozen data. One that only walks
    /// along a list earns little.
    pub fn earn(&mut self, instructions: usize) {
        if let Some(left) = self.places.checked_sub(1) {
            let steps = STEPS_PER_PART.min(10 * instructions);
            (self.places, self.steps) = (left, self.steps.saturating_add(steps));
            self.work = self.work.saturating_add(WORK_PER_STEP * steps);
        }
    }
}

/// About how many atoms the text of `value` is worth, apart from the objects in it.
pub fn size_of(value: &Value) -> usize {
    match value {
        Value::String(text) => 1 + text.borrow().len(),
        Value::Bytevector(bytes) => 1 + bytes.borrow().len(),
        Value::Bignum(n) => 1 + anchormix_language::number::bits(&**n) / 24,
        Value::Pair(_) => 1,
        _ => 1 + value.parts().len(),
    }
}
