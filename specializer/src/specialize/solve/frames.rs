//! Calls that are unfolded, and the places that they return to.
//!
//! Everything here is named by the way to it, not by when it was found. So a block that is run again makes the same
//! variables, sites and blocks, and what comes after it sees only what has really changed.

use std::rc::Rc;

use anchormix_language::index_type;
use anchormix_language::program::FunctionId;
use imbl::OrdSet;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::context::ContextId;
use super::state::State;
use super::store::Location;
use super::worklist::Visit;
use crate::constants::Constant;
use crate::residual::Atom;
use crate::specialize::code::Want;
use crate::specialize::graph::{BlockId, RoutineId};
use crate::specialize::heap::Node;
use crate::specialize::lattice::{Set, Site};
use crate::specialize::origins::Mark;

index_type! {
    /// One unfolding of a function.
    ActivationId
}
index_type! {
    /// One of the copies of the rest of an activation, after a run-time test. The first is the original.
    Variant
}
index_type! {
    /// A place to return to.
    ContinuationId
}
index_type! {
    /// The way to an activation, whatever the variants on it. Copies are counted by this.
    Trace
}

/// An instruction of one copy of a function.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Place {
    pub activation: ActivationId,
    pub variant: Variant,
    pub pc: u32,
}

impl Place {
    pub fn mark(self) -> Mark {
        Mark { activation: self.activation.0, pc: self.pc, is_dispatch: false }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum ActivationName {
    Routine(RoutineId),
    Call(Place, FunctionId, Option<ContinuationId>),
    /// A call of a recursive function. All tail calls that follow the call at this place share the names.
    Recursive {
        first: Place,
        next: Option<ContinuationId>,
        context: ContextId,
        turn: u32,
    },
}

/// What an earlier activation of the same function is looked up by.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Seen {
    Code(Option<Constant>),
    /// A hash of its counters and labels, which say where a machine is.
    Address(u64),
    Context(ContextId),
}

/// What kind of machine an activation works for.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Regime {
    #[default]
    Plain,
    /// One whose loop is this function, at a known address in this code.
    Addressed(FunctionId, Constant),
    /// The spare copy of such a machine. See [`super::separation`].
    Spare,
}

#[derive(Clone, Default)]
pub struct Activation {
    pub function: FunctionId,
    pub routine: RoutineId,
    /// The activation that called it, in tail position or not.
    pub caller: Option<ActivationId>,
    /// Where it returns to. With none, it returns from its routine.
    pub next: Option<ContinuationId>,
    pub context: Option<ContextId>,
    /// The innermost context that has code. A helper belongs to it.
    pub owner: Option<ContextId>,
    /// The owner of the first call with this context.
    pub on_behalf_of: Option<ContextId>,
    pub regime: Regime,
    /// The first call of a chain of tail calls.
    pub first: Place,
    /// How many calls with this context have been unfolded just before it.
    pub turn: u32,
    /// How many times in a row its context has grown.
    pub growth: u32,
    pub depth: u32,
    pub trace: Trace,
    /// The latest activation of each recursive function on the way here, itself included.
    pub latest: Rc<[(FunctionId, ActivationId)]>,
    /// The earlier activations of its own function on that way: the last few in a list, and the rest by their keys.
    pub unfiled: Option<ActivationId>,
    pub history: imbl::OrdMap<Seen, ActivationId>,
    /// The call that last led to it.
    pub call: Visit,
    pub descent: Option<Box<Descent>>,
    pub entered: Entered,
}

/// How the turns of a loop have gone down a structure.
#[derive(Clone)]
pub struct Descent {
    pub argument: usize,
    /// The oldest object of each turn.
    pub visited: Set,
    /// The first site that is younger than the loop.
    pub birth: Site,
}

/// How an activation was last entered.
#[derive(Clone, Default)]
pub struct Entered {
    pub arguments: Vec<Atom>,
    pub branch: BlockId,
    pub steering: OrdSet<Location>,
    /// The counts of steps and of residual computations at that time.
    pub time: usize,
    pub computations: usize,
}

impl Entered {
    pub fn note(&mut self, state: &State, time: usize, computations: usize) {
        self.arguments.clone_from(&state.stack);
        (self.branch, self.time, self.computations) = (state.branch, time, computations);
    }
}

/// An extent whose exits are all seen, so that it needs nothing at run time.
#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    /// That of a `guard`, with its handler.
    Guard(Atom),
    /// That of a `dynamic-wind`, with the thunk for leaving it.
    Wind(Atom),
}

#[derive(Clone, PartialEq)]
pub struct Continuation {
    /// The call.
    pub place: Place,
    pub want: Want,
    pub stack: Vec<Atom>,
    pub branch: BlockId,
    pub is_once: bool,
    /// If it only marks an extent, what kind that is. Its results then go straight on to the next.
    pub extent: Option<Extent>,
    pub next: Option<ContinuationId>,
    /// The innermost of those after it that marks an extent.
    pub enclosing: Option<ContinuationId>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum VariantName {
    Original,
    /// The nth copy from this place on.
    Copy(Place, usize),
    /// An arm of a dispatch at this place: for a constant, or for all else.
    Arm(Place, Option<Constant>),
}

pub struct Frames {
    activations: Vec<Activation>,
    names: FxHashMap<ActivationName, ActivationId>,
    /// Each with the node that is woken when it changes.
    continuations: Vec<(Continuation, Node, BlockId)>,
    places: FxHashMap<(Place, bool), ContinuationId>,
    variants: IndexSet<VariantName, FxBuildHasher>,
    traces: IndexSet<TraceName, FxBuildHasher>,
}

impl Default for Frames {
    fn default() -> Frames {
        let (activations, names, continuations, places, traces) = Default::default();
        let variants = [VariantName::Original].into_iter().collect();
        Frames { activations, names, continuations, places, variants, traces }
    }
}

impl Frames {
    pub fn find(&self, name: ActivationName) -> Option<ActivationId> {
        self.names.get(&name).copied()
    }

    pub fn add(&mut self, name: ActivationName, activation: Activation) -> ActivationId {
        let id = ActivationId::new(self.activations.len());
        self.activations.push(activation);
        self.names.insert(name, id);
        id
    }

    /// Each activation in order, with the call that it is sure to have come from. A turn of a loop has many tail calls.
    pub fn with_calls(&self) -> impl Iterator<Item = (&Activation, Option<Place>)> {
        let mut calls = vec![None; self.activations.len()];
        for (name, id) in &self.names {
            calls[id.index()] = match *name {
                ActivationName::Call(place, ..) => Some(place),
                ActivationName::Recursive { next, .. } => next.map(|it| self[it].place),
                ActivationName::Routine(_) => None,
            };
        }
        self.activations.iter().zip(calls)
    }

    /// The function of each activation.
    pub fn functions(&self) -> impl Iterator<Item = FunctionId> {
        self.activations.iter().map(|activation| activation.function)
    }

    pub fn variant(&mut self, name: VariantName) -> Variant {
        Variant::new(self.variants.insert_full(name).0)
    }

    pub fn has_variant(&self, name: VariantName) -> bool {
        self.variants.contains(&name)
    }

    /// The variant that the arms of a dispatch come together in again, if `variant` is such an arm.
    pub fn before_dispatch(&self, variant: Variant) -> Option<Variant> {
        let VariantName::Arm(place, _) = self.variants[variant.index()] else { return None };
        Some(self.before_dispatch(place.variant).unwrap_or(place.variant))
    }

    /// Whether `place` is in the arm for all other values of a dispatch that its own instruction has made.
    pub fn is_last_arm(&self, place: Place) -> bool {
        matches!(self.variants[place.variant.index()], VariantName::Arm(at, None) if at.pc == place.pc)
    }

    /// Whether it is in the arm for a constant, or in a later arm of one.
    pub fn is_case(&self, place: Place) -> bool {
        matches!(self.variants[place.variant.index()], VariantName::Arm(at, case) if case.is_some() || self.is_case(at))
    }

    /// The trace of a call at `place`, and whether it is new. That of a tail call in a loop has its context and its turn too.
    pub fn new_trace(&mut self, place: Place, function: FunctionId, turn: Option<(ContextId, u32)>) -> (Trace, bool) {
        let caller = self.activations.get(place.activation.index()).map(|it| it.trace).unwrap_or_default();
        let (index, is_new) = self.traces.insert_full((caller, place.pc, function, turn));
        (Trace::new(1 + index), is_new)
    }

    /// Notes where a call in `block` returns to. Gives the node to wake if that has changed, and the block that last did so.
    pub fn save(
        &mut self,
        saved: Continuation,
        block: BlockId,
        node: impl FnOnce() -> Node,
    ) -> (ContinuationId, Option<Node>, BlockId) {
        let fresh = ContinuationId::new(self.continuations.len());
        let id = *self.places.entry((saved.place, saved.extent.is_some())).or_insert(fresh);
        if id == fresh {
            self.continuations.push((saved, node(), block));
            return (id, None, block);
        }
        let (earlier, node, saver) = &mut self.continuations[id.index()];
        let has_changed = *earlier != saved;
        *earlier = saved;
        (id, has_changed.then_some(*node), std::mem::replace(saver, block))
    }

    pub fn node(&self, id: ContinuationId) -> Node {
        self.continuations[id.index()].1
    }

    /// The continuations from `next` outward that mark an extent.
    pub fn extents(&self, next: Option<ContinuationId>) -> impl Iterator<Item = ContinuationId> {
        let first = next.and_then(|id| if self[id].extent.is_some() { Some(id) } else { self[id].enclosing });
        std::iter::successors(first, |id| self[*id].enclosing)
    }
}

impl std::ops::Index<ActivationId> for Frames {
    type Output = Activation;

    fn index(&self, id: ActivationId) -> &Activation {
        &self.activations[id.index()]
    }
}

impl std::ops::IndexMut<ActivationId> for Frames {
    fn index_mut(&mut self, id: ActivationId) -> &mut Activation {
        &mut self.activations[id.index()]
    }
}

impl std::ops::Index<ContinuationId> for Frames {
    type Output = Continuation;

    fn index(&self, id: ContinuationId) -> &Continuation {
        &self.continuations[id.index()].0
    }
}

/// The trace of the caller, the place and the function of the call, and in a loop its context and its turn.
type TraceName = (Trace, u32, FunctionId, Option<(ContextId, u32)>);
