//! The static store: mutation that is done during specialization.
//!
//! A mutable object is *stored*: it has an identity, and its contents are in a persistent [`Store`], of which each
//! block has its own. A write with a known index changes the store, and emits nothing.
//!
//! ```text
//! (set! pc (+ pc 1))                     nothing: the key of the next routine has the new pc
//! (vector-set! stack sp (+ a b))         (let ((t (+ a b))) ...), and t becomes a parameter
//! ```
//!
//! An attempt is optimistic. It takes each location to be *fixed*: written only before anything else knows of its
//! object. Where that turns out wrong, it notes a finding, and the next attempt keeps the location in a costlier way
//! ([`marks`]): *threaded* through keys and results, *boxed* in a cell at run time, or not at all. An attempt with no
//! findings gives the program. Marks only spread, and the rounds are counted, so this ends.
//!
//! | file | job |
//! | --- | --- |
//! | [`store`], [`kinds`] | Contents, and what stays the same about an object |
//! | [`access`] | Making, reading and writing |
//! | [`epochs`] | The entry's objects, which routines know by number and never walk |
//! | [`threading`] | What calls, returns and joins hand on |
//! | [`escaping`], [`timeline`] | Objects that run-time code gets, and what is written afterward |
//! | [`marks`], [`audit`] | What was found wrong, and what the next attempt does about it |

mod access;
mod audit;
mod epochs;
mod escaping;
mod kinds;
mod marks;
mod slots;
mod store;
mod threading;
mod timeline;

use rustc_hash::{FxHashMap, FxHashSet};

use super::tracker::Cell;
use super::values::Version;
use crate::residual::Operation;
use crate::two_level::{Origin, Point};
pub use access::{Contents, Provenance};
use anchormix_language::program::{FunctionId, VariableId};
pub use epochs::Epochs;
pub use escaping::{FIRST_LATE, Late, Snapshot};
pub use kinds::{Access, Layouts, Role, Scene};
pub use marks::{Findings, Marks};
pub use slots::{Slot, Tick};
pub use store::{Store, Stored};
pub use threading::{Location, Scope};
pub use timeline::{Timeline, Way};

/// What an attempt has for the static store, apart from the stores themselves.
pub struct State {
    pub marks: Marks,
    /// Whether writes have statements that may do them at run time too.
    has_mirrors: bool,
    /// The attempts with findings before this one.
    pub rounds: u32,
    pub findings: Findings,
    pub epochs: Epochs,
    pub late: Late,
    pub timeline: Timeline,
    /// The operation that is being done.
    pub here: Point,
    /// A hash of the syntax and the names that the function which makes an object was given.
    pub context: u64,
    /// The top-level constant that is being computed.
    pub loading: Option<FunctionId>,
    /// How many more written locations may be read. Such a read may undo what an anchor has shrunk.
    reads_left: usize,
    /// What each ghost stands for.
    ghosts: Vec<Ghost>,
    /// Where the objects come from that have been written.
    written: FxHashSet<Origin>,
    /// The statements that do a write at run time too, if code there looks at the object.
    mirrors: Vec<((Version, VariableId), Cell, Operation)>,
    /// How many objects of each class the entry has made.
    ordinals: FxHashMap<u64, u64>,
}

/// An atom that is no value. If the clean-up leaves one, it was needed after all.
#[derive(Clone)]
enum Ghost {
    /// A variable of the entry, which becomes a parameter of the routines that need it.
    Outer,
    /// An unknown part of this top-level constant, or one of its objects.
    Lasting(FunctionId),
    /// The value that a location had, and that nothing has handed back.
    Stale(marks::Violation),
    /// An object from there, of a kind that is never built.
    Unbuilt(Origin),
}

impl State {
    pub fn new(marks: Marks, most_reads: usize) -> State {
        let (findings, epochs, late, timeline, ghosts, written, mirrors, ordinals) = Default::default();
        let (here, reads_left) = (Point::default(), most_reads);
        State {
            has_mirrors: marks.needs_mirrors,
            rounds: marks.rounds,
            marks,
            findings,
            epochs,
            late,
            timeline,
            here,
            context: 0,
            loading: None,
            reads_left,
            ghosts,
            written,
            mirrors,
            ordinals,
        }
    }
}
