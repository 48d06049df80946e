//! Why a point is dynamic. Each mark is made with its cause, so `explain` only has to follow them.

use std::rc::Rc;

use anchormix_language::program::FunctionId;

use super::flow::Point;
use super::loops::Loop;

/// The reason for one dynamic mark.
#[derive(Clone, Debug)]
pub enum Cause {
    /// It is a parameter of the entry that was given no value.
    Input,
    /// The user asked for it, by a flag or in a two-level program.
    Requested,
    /// It is, or is computed from, the value at that dynamic point.
    From(Point),
    /// It is computed from the whole of the value at that point, which is only partly known.
    PartlyKnown(Point),
    /// It is a parameter of a closure that must exist at run time at that point.
    Escapes(Point),
    /// The dynamic test at that point chooses it.
    Choice(Point),
    /// It is the result of an operation with an effect, or of one on a cell, a table or a port.
    Effect,
    /// It is an object that the operation at that point may change.
    Written(Point),
    /// It is a mutable object or a part of one, which the static store could not keep because of what is at that point.
    Lost(Point),
    /// It is a top-level value whose computation has an effect, or makes an object that is changed later.
    Global,
    /// It is the cell through which a cyclic value refers to itself.
    Knot,
    /// It grows around this loop, which has no anchor.
    Grows(Rc<Loop>),
    /// It is the result of this function, which is a specialization point.
    Memoized(FunctionId),
    /// It is a closure, and the classic analysis knows none.
    Classic,
    /// It had been kept known until this guard ran out.
    Guard(Rc<Exhaustion>),
}

/// A guard that ran out.
#[derive(Clone, Debug)]
pub struct Exhaustion {
    /// The function that was being specialized, among the analysis's variants.
    pub function: FunctionId,
    /// The parameter to blame. `None` stands for a result.
    pub parameter: Option<usize>,
    /// Whether it is something in the static store, and neither of these.
    pub is_state: bool,
    /// What there was too much of.
    pub allowance: Allowance,
    /// The first few values seen, as text.
    pub seen: Vec<String>,
}

/// What a guard counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Allowance {
    /// Distinct known arguments at a specialization point.
    Variants,
    /// Nothing: a call came back to an earlier one under a dynamic test, with a longer stack.
    Growth,
    /// The steps of a wholly static call.
    Steps,
}
