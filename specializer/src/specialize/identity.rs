//! Known compound values that `eq?` compares at run time. The printer writes equal constants of such a program once,
//! which keeps the identity of a sentinel, but not of a part of a larger constant or of one among several equal ones.

use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Fault;
use anchormix_language::program::FunctionId;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Attempt, Specializer};
use crate::shapes::{Layer, Shape};

#[derive(Default)]
pub struct Identities {
    /// For each compound constant, how often it was lifted other than to be compared.
    pub lifted: FxHashMap<Shape, isize>,
    pub compared: Vec<(Shape, Span)>,
    /// The functions whose closures were lifted.
    pub closed: FxHashSet<FunctionId>,
}

impl Specializer<'_> {
    pub(super) fn check_identities(&self) -> Attempt<()> {
        self.check_constants().and_then(|()| self.check_procedures())
    }

    /// Stops if a procedure that may be compared has become several, one for each place that mentions it.
    fn check_procedures(&self) -> Attempt<()> {
        let compared = self
            .flow
            .compared_closures()
            .filter(|(function, _)| self.program[*function].captured == 0 && self.identities.closed.contains(function));
        let mut variants = FxHashMap::default();
        for (variant, operand) in compared {
            if *variants.entry(self.analysis.origins[variant.index()]).or_insert(variant) != variant {
                return Err(self.stopped(&Fault::Identity, self.flow.place(operand).1, &[]));
            }
        }
        Ok(())
    }

    /// Stops if a constant that is compared may meet an equal one.
    fn check_constants(&self) -> Attempt<()> {
        let Identities { lifted, compared, .. } = &self.identities;
        if compared.is_empty() {
            return Ok(());
        }
        let mut pending: Vec<_> = lifted.iter().filter(|it| *it.1 > 0).map(|it| *it.0).collect();
        let mut parts = FxHashSet::default();
        while let Some(shape) = pending.pop() {
            if let Layer::Built(_, fields) = self.shapes.layer(shape) {
                pending.extend(fields.iter().filter(|field| parts.insert(**field)));
            }
        }
        let is_lost =
            |shape: &Shape| parts.contains(shape) || (lifted.get(shape) > Some(&0) && self.shapes.has_twins(*shape));
        compared
            .iter()
            .find(|it| is_lost(&it.0))
            .map_or(Ok(()), |(_, span)| Err(self.stopped(&Fault::Identity, *span, &[])))
    }
}
