//! Decisions that are first taken hopefully, and taken back for good once they have turned out wrong.

use anchormix_language::program::{ExprId, FunctionId};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::context::{ContextId, Source};
use super::frames::ActivationId;
use super::guards::Guard;
use crate::constants::Constant;
use crate::specialize::frozen::Maker;
use crate::specialize::graph::BlockId;
use crate::specialize::heap::Key;
use crate::specialize::lattice::Item;

/// That a decision has been taken back.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Flag {
    /// Calls of this function on this piece of code are jumps in the static program, so they are not unfolded.
    Jumped(FunctionId, Constant),
    /// Calls with this context, on behalf of that one, recur or are many. They are not unfolded.
    Shared(ContextId, Option<ContextId>),
    /// The loop with this context, on behalf of that one, has too many turns to be unrolled.
    Rolled(ContextId, Option<ContextId>),
    /// This loop only counts, and has been too long to unroll.
    Long(FunctionId),
    /// A call of this function has met another on the same code. Only then does it pay that each starts a block, and has
    /// the skeletons of its arguments in its context.
    Met(FunctionId),
    /// This field of the objects that an expression makes is written, so it is a register.
    Written(FunctionId, ExprId, Key),
    /// The dispatches in this function have had too many arms, so it leaves alternatives together.
    Crowded(FunctionId),
    Widened(Guard),
    /// The number has had a value that was an index into frozen data, and one that was none.
    Indexes(FunctionId, Source),
    Counts(FunctionId, Source),
    /// The recursion that is this component has spent too much on copies, so it has one for each place in the code.
    Coarse(usize),
    /// The machine goes from one piece of code to another, so an address alone does not say where it is.
    Moves(FunctionId),
    /// The value grows without end, whatever code the function is on.
    Grows(FunctionId, Source),
    /// It has been widened somewhere, so it is not worth a dispatch.
    Joined(FunctionId, Source),
    /// The continuation of this site is needed at run time.
    Captured(Item),
    /// The extent that this activation opens may be left in a way that is not seen.
    Unforeseen(ActivationId),
    /// The `dynamic-wind` of this activation may be left by an error.
    Probed(ActivationId),
    /// A `guard` must leave its body for its tests: the host may run a `dynamic-wind`, or a handler inside a handler.
    Unwinds,
    Thawed(Maker),
}

/// Blocks, each with the function that it has asked about, if the flags that are filed together differ in that.
type Readers = SmallVec<[(BlockId, FunctionId); 2]>;

impl Flag {
    fn function(self) -> FunctionId {
        if let Flag::Jumped(function, _) = self { function } else { FunctionId::default() }
    }
}

#[derive(Default)]
pub struct Flags {
    raised: FxHashSet<Flag>,
    /// The blocks that rely on a flag's not being raised. Each call asks about some flags on its code and its owner,
    /// so those are filed by these numbers.
    by_code: Vec<Readers>,
    by_owner: Vec<Readers>,
    by_flag: FxHashMap<Flag, Readers>,
}

impl Flags {
    fn readers(&mut self, flag: Flag) -> &mut Readers {
        let (all, index) = match flag {
            Flag::Jumped(_, code) => (&mut self.by_code, code.index()),
            Flag::Shared(_, Some(owner)) => (&mut self.by_owner, owner.index()),
            _ => return self.by_flag.entry(flag).or_default(),
        };
        all.resize_with(all.len().max(index + 1), Readers::new);
        &mut all[index]
    }

    pub fn is_raised(&self, flag: Flag) -> bool {
        self.raised.contains(&flag)
    }

    /// Whether the number at `source` is the program counter of a machine, as far as has been seen.
    pub fn is_address(&self, function: FunctionId, source: Source) -> bool {
        self.is_raised(Flag::Indexes(function, source)) && !self.is_raised(Flag::Counts(function, source))
    }

    /// Whether `flag` has been raised. If not, the `reader` relies on that.
    pub fn holds(&mut self, flag: Flag, reader: BlockId) -> bool {
        let holds = self.is_raised(flag);
        if !holds
            && let readers = self.readers(flag)
            && readers.last() != Some(&(reader, flag.function()))
        {
            readers.push((reader, flag.function()));
        }
        holds
    }

    /// Raises a flag that changes no code by itself, so that no block need be run again.
    pub fn note(&mut self, flag: Flag) {
        self.raised.insert(flag);
    }

    /// Raises `flag`. If that is news, gives the blocks that have relied on it.
    pub fn raise(&mut self, flag: Flag) -> Option<Vec<BlockId>> {
        let readers = self.raised.insert(flag).then(|| self.readers(flag))?;
        let (own, others): (Readers, _) = readers.drain(..).partition(|it| it.1 == flag.function());
        *readers = others;
        Some(own.into_iter().map(|it| it.0).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_jump_takes_back_only_the_calls_of_its_own_function() {
        let (mut flags, jump) = (Flags::default(), |function| Flag::Jumped(FunctionId(function), Constant(7)));
        assert!(!flags.holds(jump(1), BlockId(1)) && !flags.holds(jump(2), BlockId(2)));
        assert_eq!([2, 1].map(|it| flags.raise(jump(it))), [Some(vec![BlockId(2)]), Some(vec![BlockId(1)])]);
    }
}
