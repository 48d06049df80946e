//! A partly known structure is rebuilt from its leaves wherever it is needed, and each copy is a new object. So one
//! that `eq?` may see at run time is built once, where the source builds it.

use bitvec::vec::BitVec;

use super::{Constructor, Flow, Point, Use};
use crate::analysis::cause::Cause;

impl Flow {
    /// Makes dynamic the sites whose values may be compared by identity with an unknown value.
    pub(crate) fn keep_identities(&mut self) {
        let may_be_built = |point: &Point| self.is_dynamic(*point) || self.has_sites(*point);
        let compared = self
            .comparisons
            .iter()
            .filter(|it| it.iter().all(may_be_built) && it.iter().any(|point| self.is_dynamic(*point)));
        let mut pending: Vec<_> = compared.flatten().map(|point| (*point, *point)).collect();
        if pending.is_empty() {
            return;
        }
        // What a point's value, or a part of it, may have come from.
        let mut sources = vec![Vec::new(); self.states.len()];
        for from in self.points() {
            for edge in &self.states[from.index()].uses {
                match *edge {
                    Use::Flow(to) | Use::Filter { to, .. } | Use::Consume(to) => sources[to.index()].push(from),
                    Use::Select(_, to) if self.is_dynamic(from) => sources[to.index()].push(from),
                    Use::Field(site) => sources[self.site(site).home.index()].push(from),
                    _ => {}
                }
            }
        }
        let mut seen: BitVec = BitVec::repeat(false, self.states.len());
        let mut homes = Vec::new();
        while let Some((point, operand)) = pending.pop() {
            if seen.replace(point.index(), true) {
                continue;
            }
            if self.is_dynamic(point) {
                pending.extend(sources[point.index()].iter().map(|source| (*source, operand)));
            }
            for site in self.sites(point).map(|site| self.site(site)) {
                pending.extend(site.fields.iter().map(|field| (*field, operand)).filter(|_| !site.is_closure()));
                homes.extend(
                    matches!(site.constructor, Constructor::Pair | Constructor::Vector).then_some((site.home, operand)),
                );
            }
        }
        homes.into_iter().for_each(|(home, operand)| self.mark(home, Cause::Compared(operand)));
        self.solve();
    }
}
