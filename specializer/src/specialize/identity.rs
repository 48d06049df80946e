//! Static compound values that `eq?` compares at run time. The printer writes equal constants of such a program once,
//! which keeps the identity of a sentinel, but not of a part of a larger constant or of one among several equal ones.

use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Fault;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Attempt, Specializer};
use crate::shapes::{Layer, Shape};

#[derive(Default)]
pub struct Identities {
    /// For each compound constant, how often it was lifted other than to be compared.
    pub lifted: FxHashMap<Shape, isize>,
    pub compared: Vec<(Shape, Span)>,
}

impl Specializer<'_> {
    /// Stops if a constant that is compared may meet an equal one.
    pub(super) fn check_identities(&self) -> Attempt<()> {
        let Identities { lifted, compared } = &self.identities;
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
