//! The decreasing dependencies of one call or one path of calls, and their semi-ring (section 6.3).
//!
//! A value is certainly no larger than at most one parameter, so each column of the thesis's matrix has at most one
//! entry. It is stored as that entry, which makes composition linear in the number of parameters.

/// For each parameter of the callee, the caller's parameter that bounds it and whether strictly.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SizeChange(smallvec::SmallVec<[Option<(u32, bool)>; 4]>);

impl FromIterator<Option<(usize, bool)>> for SizeChange {
    fn from_iter<I: IntoIterator<Item = Option<(usize, bool)>>>(columns: I) -> SizeChange {
        SizeChange(columns.into_iter().map(|column| column.map(|(source, strict)| (source as u32, strict))).collect())
    }
}

impl SizeChange {
    /// What bounds the callee's parameter `target`.
    pub fn source(&self, target: usize) -> Option<(usize, bool)> {
        self.0[target].map(|(source, strict)| (source as usize, strict))
    }

    /// The callee's parameters.
    pub fn targets(&self) -> std::ops::Range<usize> {
        0..self.0.len()
    }

    /// This path followed by `next`.
    pub fn then(&self, next: &SizeChange) -> SizeChange {
        let through =
            |(middle, strict): (u32, bool)| self.0[middle as usize].map(|(source, also)| (source, strict || also));
        SizeChange(next.0.iter().map(|column| column.and_then(through)).collect())
    }

    /// Whether `other` says all that this says, so that a proof for this serves for both (section 9.2.2).
    pub fn supersedes(&self, other: &SizeChange) -> bool {
        self.0.iter().zip(&other.0).all(|(own, other)| {
            own.is_none_or(|(source, strict)| *other == Some((source, true)) || (!strict && other == own))
        })
    }

    /// Whether `parameter` is smaller after one turn of this loop or, if `extensible` (section 10.3.1), after several.
    pub fn decreases(&self, parameter: usize, extensible: bool) -> bool {
        let (mut current, mut is_strict) = (parameter, false);
        for _ in 0..if extensible { self.0.len() } else { 1 } {
            let Some((source, strict)) = self.source(current) else { return false };
            (current, is_strict) = (source, is_strict || strict);
            if current == parameter {
                return is_strict;
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAME: bool = false;
    const SMALLER: bool = true;

    fn change<const N: usize>(columns: [(usize, bool); N]) -> SizeChange {
        columns.into_iter().map(Some).collect()
    }

    #[test]
    fn a_path_shrinks_if_one_of_its_calls_does() {
        let swap = change([(1, SAME), (0, SMALLER)]);
        assert_eq!(swap.then(&swap), change([(0, SMALLER), (1, SMALLER)]));
        assert_eq!(swap.then(&[None, Some((0, SAME))].into_iter().collect()).source(0), None);
    }

    #[test]
    fn parameters_that_change_places_shrink_only_over_several_turns() {
        let swap = change([(1, SAME), (0, SMALLER)]);
        assert!(swap.decreases(0, true) && !swap.decreases(0, false));
        assert!(!change([(1, SAME), (0, SAME)]).decreases(0, true));
    }

    #[test]
    fn a_proof_for_the_weaker_change_serves_for_the_stronger() {
        let (weak, strong) = (change([(0, SAME)]), change([(0, SMALLER)]));
        assert!(weak.supersedes(&strong) && !strong.supersedes(&weak));
    }
}
