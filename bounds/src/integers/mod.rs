//! The prover for loops that count. It serves termination, binding times and cost.
//!
//! Values are seen through numbers: an exact integer as itself, a list by its length, a record by those of its fields.
//! Each path through a function then becomes linear constraints, and a loop ends if it has a *measure*: a sum of such
//! numbers that falls on each turn and cannot fall for ever.
//!
//! ```text
//! (let search ((low 0) (high (vector-length v)))     invariant   0 <= low
//!   (and (< low high)                                path        low < high, 2 middle <= low + high <= 2 middle + 1
//!        ... (search low middle) ...))               measure     high - low
//! ```
//!
//! | file | job |
//! | --- | --- |
//! | `quantity` | The numbers that a value is seen through |
//! | `path`, `numbers`, `products`, `sizes`, `membership`, `visited`, `tables`, `order` | What one path says about them |
//! | `candidates`, `signature`, `model` | Which of them matter, and the rules for calls and results |
//! | `ranking`, `search` | The checker of measures, and the search that proposes them |
//! | `measure`, `counters` | Measures that the user offers, and those that bound a cost |
//!
//! A flonum or a fraction is seen as zero, and a test on it says nothing. Invariants and measures count only once exact
//! elimination has confirmed them.

mod candidates;
mod counters;
mod measure;
mod membership;
mod model;
mod numbers;
mod order;
mod path;
mod products;
mod quantity;
mod ranking;
mod search;
mod signature;
mod sizes;
mod tables;
mod visited;

use anchormix_language::primitive::Store;
use anchormix_language::program::FunctionId;

use crate::arithmetic::Work;
use crate::clauses::View;
use crate::linear::{Fact, Parameter, Site};
pub(crate) use counters::{Counter, Numbers, Paths, Way, with_counters};
pub use measure::{Fault, Offer};
use model::Model;
pub(crate) use quantity::Norm;
use ranking::Ranker;

type Transition = crate::arithmetic::ranking::Transition<FunctionId>;
type Ranks = crate::arithmetic::ranking::Ranks<FunctionId>;

/// A program, with what is known about its calls and its effects.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    /// The program. Nothing that is known in it may be a pair that is changed.
    pub view: &'a dyn View,
    /// The functions that may call this one.
    pub callers: &'a dyn Fn(FunctionId) -> Vec<FunctionId>,
    /// Whether it may also be called in a way that no body shows.
    pub is_open: &'a dyn Fn(FunctionId) -> bool,
    /// Whether it may lead to a call of itself.
    pub is_recursive: &'a dyn Fn(FunctionId) -> bool,
    /// The kinds of object that may be changed.
    pub changed: Store,
    /// The paths through its functions, if the answers must be about just these.
    pub paths: Option<&'a Paths>,
    /// Whether types show that all its numbers are exact integers.
    pub is_typed: bool,
}

impl Setting<'_> {
    fn follows_vectors(&self) -> bool {
        !self.changed.intersects(Store::VECTORS)
    }
}

/// A call that may be on a loop.
#[derive(Clone, Copy)]
pub struct Call {
    /// Where it is made.
    pub site: Site,
    /// Who is called.
    pub callee: FunctionId,
    /// Whether it must not be made for ever.
    pub needs_anchor: bool,
    /// If it is meant on one of the given paths only, the number of that and the steps before it.
    pub way: Option<[usize; 2]>,
}

impl Call {
    fn ends(&self) -> [FunctionId; 2] {
        [self.site.0, self.callee]
    }
}

/// That a parameter is an exact integer when its function is called from outside the loop.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Condition {
    /// The parameter.
    pub parameter: Parameter,
    /// The least value that it has then.
    pub least: Option<i8>,
}

/// What is to be proved, and from what.
#[derive(Clone, Copy)]
pub struct Goal<'a> {
    /// No endless chain of these calls may have infinitely many that need an anchor.
    pub calls: &'a [Call],
    /// Whether a measure may speak of a parameter.
    pub may_rank: &'a dyn Fn(Parameter) -> bool,
    /// What is taken for granted.
    pub conditions: &'a [Condition],
    /// Whether it may be taken for granted that the loop compares only exact integers, because that will be checked.
    pub trusts_comparisons: bool,
    /// A loop with a larger constant gets no proof.
    pub largest_constant: i128,
    /// Whether each run is known to have finitely many values, so that no measure needs a bound.
    pub is_finite: bool,
    /// The measures that the user offers.
    pub offers: &'a [Offer],
}

impl<'a> Goal<'a> {
    /// All of `calls`, with nothing taken for granted.
    pub fn new(calls: &'a [Call]) -> Goal<'a> {
        Goal {
            calls,
            may_rank: &|_| true,
            conditions: &[],
            trusts_comparisons: false,
            largest_constant: i128::MAX,
            is_finite: false,
            offers: &[],
        }
    }

    fn has(&self, function: FunctionId) -> bool {
        self.calls.iter().any(|call| call.site.0 == function)
    }
}

/// How far a goal is proved.
pub struct Proof {
    /// For each call, whether it may still be on an endless loop.
    pub is_left: Vec<bool>,
    /// The measures, and the comparisons that were trusted.
    pub facts: Vec<Fact>,
}

impl Proof {
    /// Whether no call is left.
    pub fn is_complete(&self) -> bool {
        !self.is_left.contains(&true)
    }

    fn calls_left(&self) -> usize {
        self.is_left.iter().filter(|it| **it).count()
    }
}

/// Proves as much of `goal` as `work` allows.
pub fn prove(setting: Setting, goal: Goal, work: &Work) -> Proof {
    let mut best = Proof { is_left: vec![true; goal.calls.len()], facts: Vec::new() };
    let mut model = Model::new(setting, goal, work);
    while !best.is_complete() && model.sharpen().is_some() {
        let (transitions, mut ranker) = (model.transitions(), Ranker::new(&model));
        if transitions.iter().flat_map(|it| &it.constraints).any(|it| it.constant.abs() > goal.largest_constant) {
            break;
        }
        let mut is_left = vec![false; goal.calls.len()];
        ranker.unranked(transitions).iter().for_each(|transition| is_left[transition.call] = true);
        let trusted = model.signature.trusted.iter().map(|(function, at)| Fact::Exact(*function, *at));
        let proof = Proof { is_left, facts: ranker.facts().chain(trusted).collect() };
        model.trace();
        if proof.calls_left() < best.calls_left() && model.confirms_invariants() {
            best = proof;
        }
    }
    best
}

/// Whether `offer` falls on each way that the calls of `goal` take from its function back to it. If not, gives the
/// index of a call at which that is not seen.
pub fn check(setting: Setting, goal: Goal, offer: &Offer, work: &Work) -> Result<(), (usize, Fault)> {
    let first = goal.calls.iter().position(|call| call.callee == offer.function).unwrap_or(0);
    let (mut model, mut outcome) = (Model::new(setting, goal, work), Err((first, Fault::Unchecked)));
    while outcome.is_err() && model.sharpen().is_some() {
        match offer.falls(&model, &model.transitions()) {
            Ok(()) if !model.confirms_invariants() => {}
            Err((_, Fault::Unchecked)) => {}
            found => outcome = found,
        }
    }
    outcome
}

/// The weakest conditions on the parameters of `function` under which `goal` is found to hold, if there are any.
pub fn conditions(setting: Setting, goal: Goal, function: FunctionId, work: &Work) -> Option<Vec<Condition>> {
    const BOUNDS: [Option<i8>; 3] = [None, Some(0), Some(1)];
    let attempt = |conditions: &[Condition]| prove(setting, Goal { conditions, ..goal }, work);
    // With no measure, the conditions have only kept the loop from being entered.
    let holds = |proof: &Proof| proof.is_complete() && !proof.facts.is_empty();
    let parameters = (0..setting.view.program()[function].arity).map(|index| (function, index));
    let mut all: Vec<_> = parameters.map(|parameter| Condition { parameter, least: None }).collect();
    let numeric = Model::new(setting, Goal { conditions: &all, ..goal }, work).numeric_parameters();
    all.retain(|condition| numeric.contains(&condition.parameter));
    let bounded = |least| all.iter().map(|it| Condition { least, ..*it }).collect::<Vec<_>>();
    let mut kept = BOUNDS.map(bounded).into_iter().find(|all| !all.is_empty() && holds(&attempt(all)))?;
    for index in (0..kept.len()).rev() {
        let condition = kept.remove(index);
        let weaker = BOUNDS
            .into_iter()
            .take_while(|it| *it != condition.least)
            .map(|least| Some(Condition { least, ..condition }));
        let suffices = |it: &Option<Condition>| holds(&attempt(&kept.iter().copied().chain(*it).collect::<Vec<_>>()));
        let weakest = [None].into_iter().chain(weaker).find(suffices).unwrap_or(Some(condition));
        kept.splice(index..index, weakest);
    }
    Some(kept).filter(|kept| !kept.is_empty())
}
