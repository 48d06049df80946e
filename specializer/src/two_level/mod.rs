//! The two-level program: the variants of the source's functions, with a mark on each operation.
//!
//! It is all that the specializer is given besides the static values, so it also says what makes up the context of
//! each call ([`Role`]). It is made from an analysis, and its text is what `annotate` prints:
//!
//! ```text
//! (define (power (dynamic x) (guarded n))
//!   (declare memoized (context (counter n)))
//!   (if (= n 0) 1 (_* x (call power x (- n 1)))))
//! ```
//!
//! A text is never trusted. Its dynamic marks are given to the analysis, and its other claims must then follow.

mod annotate;
mod constants;
mod print;
mod read;
mod roles;
mod syntax;
mod verify;

use anchormix_language::program::{ExprId, FunctionId, Program};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

pub use crate::analysis::{Mode, Time};
pub use print::print;
pub use read::{Declarations, is_two_level, read};
pub use roles::{Role, Use};
pub use verify::verify;

/// The version of the format that is written. Every earlier one is still read.
pub const VERSION: i64 = 6;
const HEADER: &str = "two-level";
const STORED: &str = "stored";
const CONTEXT: &str = "context";
/// The roles that are written around a name in a context. A name by itself is [`Role::Steering`].
const ROLES: [(&str, Role); 3] = [("skeleton", Role::Skeleton), ("counter", Role::Counter), ("bounded", Role::Bounded)];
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
    /// The top-level constants, in order.
    pub top_level: Vec<FunctionId>,
    /// What holds of an expression that the analysis has not seen.
    pub unseen: Use,
    functions: Vec<Annotations>,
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
pub struct Operation {
    /// When it is done.
    pub mark: Mark,
    /// If it makes a mutable object whose contents are followed, the binding times of its parts.
    pub stores: Option<Vec<Time>>,
    /// What its value is used for.
    pub usage: Use,
}

/// Whether the proof that unfolding stops needs a function to be a specialization point.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Calls {
    /// It does not.
    Unfolded,
    /// It does.
    Memoized,
    /// It does, in the calls where one of these mixed anchors is unknown.
    MemoizedIfUnknown(SmallVec<[usize; 2]>),
}

/// The annotations of one function.
pub struct Annotations {
    /// The function of the source that it is a variant of.
    pub origin: FunctionId,
    /// The binding time of each parameter.
    pub times: Vec<Time>,
    /// What each parameter gives to the context of a call.
    pub roles: Vec<Role>,
    /// Whether it may call itself, so that its context decides how many copies of it there are.
    pub is_recursive: bool,
    /// For each parameter, whether a recursion goes down it or it is never unknown.
    pub is_taken_apart: Vec<bool>,
    /// For each parameter, whether it is a counter only for as long as it is an index into frozen data.
    pub must_index: Vec<bool>,
    /// What its calls become.
    pub calls: Calls,
    /// Whether the evaluator may run a call of it on known values.
    pub may_run: bool,
    operations: Vec<Operation>,
    /// For each call of a closure, the functions that are seen to get there.
    targets: FxHashMap<ExprId, Vec<FunctionId>>,
}

impl TwoLevel<'_> {
    /// The annotations of `function`.
    pub fn function(&self, function: FunctionId) -> &Annotations {
        &self.functions[function.index()]
    }

    /// The functions that the call of a closure at `at` is seen to reach.
    pub fn targets(&self, function: FunctionId, at: ExprId) -> &[FunctionId] {
        self.functions.get(function.index()).and_then(|it| it.targets.get(&at)).map_or(&[], |it| it)
    }
}

impl Annotations {
    /// The annotations of one expression.
    pub fn at(&self, id: ExprId) -> &Operation {
        &self.operations[id.index()]
    }
}
