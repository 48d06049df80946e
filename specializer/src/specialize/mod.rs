//! The specializer: from a two-level program and the static inputs to a residual program.
//!
//! [`evaluate`] is the two-level evaluator, and [`attempt`] runs it over the memo table. An attempt sees one two-level
//! program and nothing of the analysis. If a guard runs out, [`driver`] asks the analysis for a division with more that
//! is dynamic, and starts another. Points are finitely many and the proved division needs no guard, so the attempts end.

mod allowances;
mod ancestry;
mod assemble;
mod attempt;
mod blame;
mod budget;
mod builder;
mod calls;
mod closures;
mod dispatch;
mod driver;
mod emitter;
mod evaluate;
mod fetches;
mod glance;
mod guards;
mod identity;
mod implications;
mod interpreted;
mod joins;
mod jumps;
mod lifting;
mod limits;
mod loading;
mod loops;
mod memo;
mod mutation;
mod observe;
mod operations;
mod parts;
mod patterns;
mod ports;
mod positions;
mod primitives;
mod rebuild;
mod recognize;
mod results;
mod retreats;
mod sharing;
mod skeletons;
mod stacks;
mod state;
mod statics;
mod tentative;
mod tracker;
mod values;
mod varieties;

use std::rc::Rc;
use std::time::Duration;

use anchormix_language::diagnostic::Diagnostic;
use anchormix_language::program::{ExprId, FunctionId, Program};

use crate::two_level::{Allowance, Exhaustion, Point, Retreat, TwoLevel};
use blame::Blame;
pub use driver::specialize;
pub use limits::Limits;

/// A residual program, and how it came about.
pub struct Specialized {
    /// The program.
    pub program: Program,
    /// For each of its functions, the variant that it comes from.
    pub origins: Vec<FunctionId>,
    /// The guards that ran out, in order.
    pub exhausted: Vec<Rc<Exhaustion>>,
    /// Whether all guards were given up, because a guarded attempt reached a limit.
    pub dropped_guards: bool,
    /// What the user should know about it.
    pub warnings: Vec<Diagnostic>,
    /// The time that the clean-up took.
    pub clean_up_time: Duration,
}

/// An expression of the two-level program.
type Site = (FunctionId, ExprId);

/// Why some work is given up.
enum Abort {
    /// A tentative call needs more than a little straight code.
    NotShort,
    /// The routine has been superseded.
    Abandoned,
    /// The attempt must be made again, with its objects tracked.
    Track,
    /// The attempt must be made again, with functions shared from the start.
    Share,
    /// The attempt has found that it keeps something in the static store in too cheap a way.
    Findings,
    /// Some functions have been given up.
    Blames,
    /// A guard has run out.
    Guard(Box<Blame>),
    /// A limit was reached.
    Overrun(Box<limits::Overrun>),
    /// An invariant is broken.
    Bug(String, Option<Site>),
}

type Attempt<T> = Result<T, Abort>;

impl From<Blame> for Abort {
    fn from(blame: Blame) -> Abort {
        Abort::Guard(Box::new(blame))
    }
}

impl From<limits::Overrun> for Abort {
    fn from(overrun: limits::Overrun) -> Abort {
        Abort::Overrun(Box::new(overrun))
    }
}

impl Abort {
    fn bug(fault: impl Into<String>) -> Abort {
        Abort::Bug(fault.into(), None)
    }

    fn unknown_at_static(site: Site) -> Abort {
        Abort::Bug("a static operation has got an unknown value".into(), Some(site))
    }

    /// The static operation at `site` cannot be done after all.
    fn postponing(site: Site, reason: Allowance) -> Abort {
        Blame::plain(vec![Retreat::Operation(site.0, site.1)], site.0, reason).into()
    }

    fn too_many_skeletons(point: Point, program: &TwoLevel) -> Abort {
        Blame::plain(vec![Retreat::Values(vec![point])], program.place(point).function, Allowance::Variants).into()
    }
}
