//! One way to make one call of a loop, as constraints on the quantities before and after it.

use anchormix_language::program::FunctionId;
use indexmap::IndexMap;

use crate::arithmetic::{Domain, Linear};

/// One way to make a call.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Transition {
    /// The index of the call in the goal.
    pub call: usize,
    /// The caller and the callee, each with its quantities.
    pub ends: [(FunctionId, Vec<Linear>); 2],
    pub constraints: Vec<Linear>,
}

impl Transition {
    pub fn is_possible(&self) -> bool {
        !Domain::Integers.is_empty(&self.constraints)
    }

    pub fn first_unused(&self) -> u32 {
        Linear::first_unused(self.constraints.iter().chain(&self.ends[0].1).chain(&self.ends[1].1))
    }

    pub fn may_lead_to(&self, next: &Transition) -> bool {
        let offset = self.first_unused();
        let passed = self.ends[1].1.iter().zip(&next.ends[0].1).flat_map(|(a, b)| (a - &b.shifted(offset)).is_zero());
        let more = || passed.chain(next.constraints.iter().map(|it| it.shifted(offset))).collect::<Vec<_>>();
        self.ends[1].0 == next.ends[0].0 && !Domain::Integers.is_empty(self.constraints.iter().chain(&more()))
    }

    /// The rank of the caller, and that of the callee.
    pub fn ranked(&self, ranks: &Ranks) -> Option<[Linear; 2]> {
        let [before, after] = self.ends.each_ref().map(|(function, values)| ranks.get(function)?.at(values));
        Some([before?, after?])
    }

    pub fn entails(&self, claim: &Linear) -> bool {
        Domain::Integers.entails(&self.constraints, claim)
    }
}

/// For each function, a sum of its quantities.
pub type Ranks = IndexMap<FunctionId, Linear>;
