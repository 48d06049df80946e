//! The two-level program: the variants of the source's functions, with a mark on each operation.
//!
//! It is all that the specializer is given besides the static values, so it also says how each call is made, and what
//! a value at each point may consist of. It is made from an analysis, and its text is what `annotate` prints:
//!
//! ```text
//! (define (power (dynamic x) (guarded n))
//!   (declare memoized)
//!   (if (= n 0) 1 (_* x (call power x (- n 1)))))
//! ```
//!
//! A text is never trusted. Its dynamic marks are given to the analysis, and its other claims must then follow.

mod annotate;
mod constants;
mod print;
mod read;
mod syntax;
mod verify;

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::Store;
use anchormix_language::program::{ExprId, FunctionId, Program};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

pub use crate::analysis::cause::{Allowance, Exhaustion, Loss};
use crate::analysis::flow::objects::holds_any;
pub use crate::analysis::flow::objects::is_circular;
pub use crate::analysis::flow::reach::{Inputs, input};
pub use crate::analysis::flow::state::port_operand;
pub use crate::analysis::flow::{Origin, Point, SiteId};
pub use crate::analysis::{Mode, Retreat, Time};
pub use print::print;
pub use read::{Declarations, is_two_level, read};
pub use verify::verify;

/// The version of the format that is written. Every earlier one is still read.
pub const VERSION: i64 = 3;
const HEADER: &str = "two-level";
const STORED: &str = "stored";
const MODES: [(&str, Mode); 3] =
    [("guarded", Mode::Guarded), ("proved-only", Mode::ProvedOnly), ("classic", Mode::Classic)];

/// A program with its marks.
pub struct TwoLevel<'a> {
    /// The functions and their expressions.
    pub code: &'a Program,
    /// What was kept without proof.
    pub mode: Mode,
    /// For each parameter of the entry, whether its value is given.
    pub is_static: &'a [bool],
    /// Whether no later call of the entry sees what the first leaves in the top level.
    pub is_entered_once: bool,
    /// The static inputs that some known operation looks at.
    pub inputs_read: Inputs,
    /// For each parameter of the entry, the kinds of object in it that the program may change.
    inputs_written: Vec<Store>,
    /// Whether any value in it is mixed.
    pub has_mixed: bool,
    /// The top-level constants that are computed at run time, in order.
    pub globals: Vec<FunctionId>,
    /// Those that are computed into the static store, in order.
    pub loaded: Vec<FunctionId>,
    /// What it has if it keeps a static store.
    pub state: Option<State>,
    /// The literals that may be changed at run time.
    pub changed_literals: Vec<&'a Value>,
    /// Whether it ever takes several values, or none.
    pub counts_values: bool,
    /// For the point of each write, where its object may come from, and whether that is taken to be a constant.
    targets: FxHashMap<Point, FxHashMap<Origin, bool>>,
    /// Where objects come from whose first field is always one symbol.
    tagged: FxHashSet<Origin>,
    functions: Vec<Annotations>,
    points: Vec<Place>,
    sites: Vec<Site>,
}

/// The points that a static store adds.
#[derive(Clone, Copy)]
pub struct State {
    /// Where all is that is raised.
    pub raised: Point,
    /// Stands for the store as a whole, which is the last argument of each routine.
    pub whole: Point,
}

/// What the objects that are made at a point have to do with the static store.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Holding {
    /// Nothing.
    Plain,
    /// They do not change, but may hold what does.
    Holder,
    /// They may be changed, and count as coming from there.
    Mutable(Origin),
}

/// When an operation is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Mark {
    /// During specialization. What it needs of its operands is known.
    Static,
    /// During specialization if what it needs is known, and else at run time.
    Mixed,
    /// At run time, whatever is known.
    Dynamic,
}

/// The annotations of one expression.
#[derive(Clone, Copy)]
pub struct Operation {
    /// When it is done.
    pub mark: Mark,
    /// Where its value is.
    pub point: Point,
    /// Whether what it makes may be compared by identity, so that it cannot be a constant.
    pub is_identified: bool,
    /// Whether the user asked that it be left for run time, so that the clean-up may not do it either.
    pub is_requested: bool,
    /// Whether a proof takes it to bound a counter, which then must be no flonum.
    pub bounds_a_counter: bool,
    /// Whether a proof takes its operands to be exact integers.
    pub takes_integers: bool,
    /// Whether it is on the cell that ties a cyclic value.
    pub is_knot: bool,
    /// If it makes a mutable object in the static store, the site of that.
    pub stores: Option<SiteId>,
    /// Whether it asks if a `guard` is foreseen, and that is so.
    pub is_foreseen: bool,
}

/// What a call of a function becomes.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Calls {
    /// Its body.
    Unfolded,
    /// A call of a residual function: it is a specialization point.
    Memoized,
    /// Its body if all of these mixed anchors are known, and else a call.
    MemoizedIfUnknown(SmallVec<[usize; 2]>),
    /// The value of a top-level constant, which is computed once.
    Constant,
    /// The value of a top-level constant in the static store.
    Loaded,
    /// A mention of a top-level value of the residual program.
    Global,
}

/// Whether a call with known arguments may be handed to the evaluator as a whole.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Running {
    /// No: something in it is not static.
    Never,
    /// Yes, and it ends.
    Proved,
    /// Yes, under an allowance of steps.
    Guarded,
}

/// The annotations of one function.
pub struct Annotations {
    /// The function of the source that it is a variant of.
    pub origin: FunctionId,
    /// Where the values of its parameters are.
    pub parameters: Vec<Point>,
    /// The same for the keys of its routines, which end with the static store if there is one.
    pub keys: Vec<Point>,
    /// Where its result is.
    pub result: Point,
    /// What its calls become.
    pub calls: Calls,
    /// Whether the evaluator may run it.
    pub running: Running,
    /// A function of its recursion whose loop has no anchor.
    pub unanchored: Option<FunctionId>,
    /// Whether it, or what it calls, compares counters.
    pub has_counters: bool,
    /// Whether it, or what it calls, makes objects whose identity may be seen.
    pub makes_identities: bool,
    /// Whether a closure of it may have to exist at run time.
    pub may_escape: bool,
    /// The parts of its keys in which something is known without proof.
    pub guarded: SmallVec<[usize; 4]>,
    /// Whether a part of an argument may be mixed.
    pub holds_mixed: bool,
    /// The static inputs that its guarded parameters have to do with.
    pub inputs: Inputs,
    /// The same for all functions that can reach each other by tail calls.
    pub tail_group: usize,
    operations: Vec<Operation>,
    /// For each call of a closure, the functions that it is known to end for.
    targets: FxHashMap<ExprId, Vec<FunctionId>>,
}

/// What the value at a point may consist of.
pub struct Place {
    /// Its binding time.
    pub time: Time,
    /// The function that it is in.
    pub function: FunctionId,
    /// Whether a known atom there is probably the object program's data, and not a part of its code.
    pub is_data: bool,
    /// Whether what is known there decides a test or an index.
    pub steers: bool,
    /// Whether what is known there is worth a guard.
    pub is_wanted: bool,
    /// What the objects that are made there have to do with the static store.
    pub holding: Holding,
    /// Whether a part of a static input may get there.
    pub sees_input: bool,
    /// Whether its value goes on to a mixed point.
    pub feeds_mixed: bool,
    /// Whether it was made dynamic although something known may get there.
    pub is_generalized: bool,
    /// The sites of the partly known values there.
    pub sites: SmallVec<[SiteId; 2]>,
}

/// An expression that builds a partly known value.
pub struct Site {
    /// What it builds.
    pub constructor: Constructor,
    /// The expression.
    pub origin: Origin,
    /// The symbol that its first field always holds.
    pub tag: Option<Symbol>,
    /// Where its fields are.
    pub fields: SmallVec<[Point; 2]>,
    /// Whether its one field stands for any number.
    pub uniform: bool,
    /// Whether it is a vector, or a pair of a list that is written out with at least three elements.
    pub is_record: bool,
    /// Whether it is a later pair of a list that is written out.
    pub is_inner: bool,
}

impl TwoLevel<'_> {
    /// The annotations of `function`.
    pub fn function(&self, function: FunctionId) -> &Annotations {
        &self.functions[function.index()]
    }

    /// What the value at `point` may consist of.
    pub fn place(&self, point: Point) -> &Place {
        &self.points[point.index()]
    }

    /// Whether nothing is ever known at `point`.
    pub fn is_opaque(&self, point: Point) -> bool {
        self.place(point).time == Time::Dynamic
    }

    /// Whether an unknown value may be at `point`.
    pub fn may_be_unknown(&self, point: Point) -> bool {
        self.place(point).time >= Time::Mixed
    }

    /// Whether the program may change a part of `value`, which is the input at `index`.
    pub fn may_change_input(&self, index: usize, value: &Value) -> bool {
        holds_any(value, self.inputs_written[index])
    }

    /// Whether the write at `point` may be to an object from `origin`.
    pub fn may_write(&self, point: Point, origin: Origin) -> bool {
        self.targets.get(&point).is_none_or(|targets| targets.contains_key(&origin))
    }

    /// The literals, inputs and computed constants that the write at `point` may reach, though none is expected to.
    pub fn constants_written(&self, point: Point) -> impl Iterator<Item = Origin> + use<> {
        let mut origins: Vec<_> =
            self.targets.get(&point).into_iter().flatten().filter(|it| *it.1).map(|it| *it.0).collect();
        origins.sort_unstable();
        origins.into_iter()
    }

    /// Whether the analysis has followed objects from `origin` to `point`.
    pub fn reaches(&self, origin: Origin, point: Point) -> bool {
        self.place(point).sites.iter().any(|site| self.site(*site).origin == origin)
    }

    /// Whether the first field of the objects from `origin` is taken to be always one symbol.
    pub fn is_tagged(&self, origin: Origin) -> bool {
        self.tagged.contains(&origin)
    }

    /// A site.
    pub fn site(&self, site: SiteId) -> &Site {
        &self.sites[site.index()]
    }

    /// The symbols that sites put in a first field.
    pub fn tags(&self) -> impl Iterator<Item = Symbol> {
        self.sites.iter().filter_map(|site| site.tag)
    }
}

impl Annotations {
    /// The annotations of one expression.
    pub fn at(&self, id: ExprId) -> &Operation {
        &self.operations[id.index()]
    }

    /// Whether the call of a closure at `id` may unfold `callee`.
    pub fn may_call(&self, id: ExprId, callee: FunctionId) -> bool {
        self.targets.get(&id).is_some_and(|targets| targets.contains(&callee))
    }
}
