//! Guards: finite allowances for what is kept known without a proof. One that runs out names what to leave for run
//! time in the next attempt.

use anchormix_language::constructor::Constructor;
use anchormix_language::program::FunctionId;
use rustc_hash::{FxHashMap, FxHashSet};

use super::allowances::Sizes;
use super::blame::{self, Blame};
use super::memo::Table;
use super::skeletons::{Row, Skeletons};
use super::values::Version;
use super::{Abort, Attempt};
use crate::shapes::{Layer, Shape};
use crate::two_level::{Allowance, Point, TwoLevel};

/// How many different static values, and how many skeletons with leaves, one dynamic choice may give.
const MOST_STATIC_CHOICES: usize = 256;
const MOST_PARTIAL_CHOICES: usize = 8;
/// How many different results one residual function may have. Each is a test in each caller.
const MOST_RESULTS: usize = 16;
/// With fewer variants, large keys do not come from variation.
const SOME_VARIANTS: usize = 8;

/// Closures hold environments that hold closures, so mixed arguments are large without having grown.
const MIXED_KEY_FACTOR: usize = 32;

/// What one function has used.
#[derive(Clone, Default)]
struct Usage {
    entries: usize,
    /// The different guarded arguments of those.
    variants: FxHashSet<Row>,
    key_parts: usize,
}

pub struct Guards<'a> {
    program: &'a TwoLevel<'a>,
    sizes: &'a Sizes,
    usage: Vec<Usage>,
    /// For each choice in each routine, the extra copies that have been made of what follows it.
    copies: FxHashMap<(Point, Version), usize>,
}

impl<'a> Guards<'a> {
    pub fn new(program: &'a TwoLevel<'a>, sizes: &'a Sizes) -> Guards<'a> {
        Guards {
            program,
            sizes,
            usage: vec![Usage::default(); program.code.functions.len()],
            copies: FxHashMap::default(),
        }
    }

    /// Counts a call of `function` whose arguments have so many `parts`, of which so many are `new_objects`.
    pub fn allow_call(
        &mut self,
        function: FunctionId,
        (parts, new_objects): (usize, usize),
        memo: &Table,
        skeletons: &mut Skeletons,
    ) -> Attempt<()> {
        let (annotations, usage) = (self.program.function(function), &mut self.usage[function.index()]);
        // The first calls bring the inputs.
        if usage.variants.len() <= SOME_VARIANTS {
            return Ok(());
        }
        usage.key_parts += parts + 4 * new_objects;
        let measure = self.sizes.of(annotations.inputs);
        let most = measure.key_size() * if annotations.holds_mixed { MIXED_KEY_FACTOR } else { 1 };
        if parts > most + annotations.keys.len() || usage.key_parts > measure.all_keys() {
            return Err(self.blame_arguments(function, Allowance::Size, memo, skeletons).into());
        }
        Ok(())
    }

    /// Counts the new entry `index`.
    pub fn allow_entry(&mut self, index: usize, memo: &Table, skeletons: &mut Skeletons) -> Attempt<()> {
        let key = memo.key(index);
        let (annotations, usage) = (self.program.function(key.function), &mut self.usage[key.function.index()]);
        usage.entries += 1;
        usage
            .variants
            .insert(annotations.guarded.iter().filter_map(|index| key.arguments.get(*index).copied()).collect());
        if usage.variants.len() > self.sizes.of(annotations.inputs).variants() {
            return Err(self.blame_arguments(key.function, Allowance::Variants, memo, skeletons).into());
        }
        Ok(())
    }

    /// Blames the function with the most entries, if it has more than `few`.
    pub fn blame_busiest(
        &self,
        few: usize,
        must_be_guarded: bool,
        memo: &Table,
        skeletons: &mut Skeletons,
    ) -> Option<Blame> {
        let count = |usage: &Usage| if must_be_guarded { usage.variants.len() } else { usage.entries };
        let (index, _) =
            self.usage.iter().map(count).enumerate().filter(|it| it.1 > few.max(2)).max_by_key(|it| it.1)?;
        Some(self.blame_arguments(FunctionId::new(index), Allowance::Work, memo, skeletons))
    }

    fn blame_arguments(
        &self,
        function: FunctionId,
        allowance: Allowance,
        memo: &Table,
        skeletons: &mut Skeletons,
    ) -> Blame {
        let (annotations, usage) = (self.program.function(function), &self.usage[function.index()]);
        let is_guarded = allowance != Allowance::Work || usage.variants.len().pow(2) >= usage.entries.max(2);
        let suspects: Vec<_> =
            if is_guarded { annotations.guarded.to_vec() } else { (0..annotations.keys.len()).collect() };
        let keys: Vec<_> = memo
            .keys()
            .filter(|key| key.function == function && key.arguments.len() == annotations.keys.len())
            .map(|key| &key.arguments[..])
            .collect();
        let culprit = blame::find(&keys, &annotations.keys, &suspects, skeletons);
        let may_be_frugal = culprit.points.iter().any(|point| self.program.may_be_unknown(*point));
        let culprit = if may_be_frugal { culprit.without_plain_data() } else { culprit };
        Blame { may_be_frugal, ..culprit.blame(function, true, allowance) }
    }

    fn blame_choice(&self, shapes: &[Shape], point: Point, skeletons: &mut Skeletons) -> Abort {
        let keys: Vec<_> = shapes.iter().map(std::slice::from_ref).collect();
        let (culprit, function) = (blame::find(&keys, &[point], &[0], skeletons), self.program.place(point).function);
        // Where the arguments are mixed, other calls may give a list whose length is known, such as one of operands.
        let culprit = if self.program.function(function).holds_mixed { culprit } else { culprit.without_plain_data() };
        culprit.blame(function, false, Allowance::Choices).into()
    }

    /// Counts the copies of what follows a choice among `shapes`, in one routine. Too many routines are not its fault.
    pub fn allow_choices(
        &mut self,
        shapes: &[Shape],
        point: Point,
        version: Version,
        skeletons: &mut Skeletons,
    ) -> Attempt<()> {
        if shapes.len() < 2 {
            return Ok(());
        }
        let copies = self.copies.entry((point, version)).or_default();
        *copies += shapes.len() - 1;
        // To differ in the known state, as the cases of an instruction do, is like differing in a static value.
        let value = |shape: &Shape| match skeletons.shapes.layer(*shape) {
            Layer::Object(Constructor::Tuple(_), _, parts) => parts.first().copied().unwrap_or(*shape),
            _ => *shape,
        };
        let partial =
            shapes.iter().map(value).filter(|it| skeletons.shapes.value(*it).is_none()).collect::<FxHashSet<_>>().len();
        let most_copies = self.sizes.of(self.program.inputs_read).variants();
        if shapes.len() > MOST_STATIC_CHOICES || partial > MOST_PARTIAL_CHOICES || *copies > most_copies {
            return Err(self.blame_choice(shapes, point, skeletons));
        }
        Ok(())
    }

    pub fn allow_results(&self, shapes: &[Shape], point: Point, skeletons: &mut Skeletons) -> Attempt<()> {
        if shapes.len() > MOST_RESULTS { Err(self.blame_choice(shapes, point, skeletons)) } else { Ok(()) }
    }
}
