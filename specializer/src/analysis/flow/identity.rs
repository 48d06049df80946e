//! A known structure is rebuilt wherever it is needed, or written once as a constant, and neither keeps its identity.
//! So one that `eq?` may see at run time is built where the source builds it.

use anchormix_language::program::{Expr, Function, FunctionId, Program};
use bitvec::vec::BitVec;

use super::{Constructor, Flow, Point, Site, SiteId, Use};
use crate::analysis::cause::Cause;

impl Flow {
    /// Makes dynamic the sites whose values may be compared by identity with an unknown value.
    pub(crate) fn keep_identities(&mut self) {
        let Some(whole) = self.with_static_sites() else { return };
        self.compares_objects |= whole.comparisons_of_objects().next().is_some();
        for (site, operand) in whole.compared_sites() {
            if matches!(site.constructor, Constructor::Pair | Constructor::Vector) {
                self.mark(site.home, Cause::Compared(operand));
            }
        }
        self.solve();
    }

    /// The same for a graph that has no sites, by way of one that has.
    pub(crate) fn keep_identities_classically(&mut self, program: &Program) {
        if !program.functions.iter().any(Function::compares_identities) {
            return;
        }
        let mut partial = Flow::new(program, true);
        let expressions = || program.iter().flat_map(|(id, it)| it.expressions().map(move |(at, expr)| (id, at, expr)));
        for (id, at, _) in expressions() {
            self.cause(self.at(id, at)).into_iter().for_each(|cause| partial.mark(partial.at(id, at), cause.clone()));
        }
        partial.solve();
        partial.keep_identities();
        self.compares_objects |= partial.compares_objects;
        for (id, at, expr) in expressions() {
            let (point, builds) = (self.at(id, at), matches!(expr, Expr::Primitive(it, _) if it.builds_an_object()));
            if builds && partial.compares_objects && partial.is_dynamic(partial.at(id, at)) {
                self.mark(point, Cause::Compared(point));
            }
        }
        self.solve();
    }

    /// The functions whose closures may be compared by identity at run time, each with an operand that may hold one.
    pub fn compared_closures(&self) -> impl Iterator<Item = (FunctionId, Point)> {
        self.compared_sites().into_iter().filter_map(|(site, operand)| match site.constructor {
            Constructor::Closure(function) => Some((function, operand)),
            _ => None,
        })
    }

    /// A copy that also knows where wholly static structures go, unless nothing is compared at run time.
    fn with_static_sites(&self) -> Option<Flow> {
        self.comparisons.iter().flatten().find(|point| self.is_dynamic(**point))?;
        let mut whole = Flow { marks_are_final: true, ..self.clone() };
        (0..whole.sites.len()).for_each(|site| whole.enliven(SiteId::new(site)));
        whole.solve();
        Some(whole)
    }

    /// Whether two compound values may be compared by identity at run time.
    pub fn compares_objects(&self) -> bool {
        self.compares_objects
    }

    fn comparisons_of_objects(&self) -> impl Iterator<Item = &[Point; 2]> {
        let may_be_built = |point: &Point| self.is_dynamic(*point) || self.has_sites(*point);
        self.comparisons
            .iter()
            .filter(move |it| it.iter().all(may_be_built) && it.iter().any(|point| self.is_dynamic(*point)))
    }

    fn compared_sites(&self) -> Vec<(&Site, Point)> {
        let mut pending: Vec<_> = self.comparisons_of_objects().flatten().map(|point| (*point, *point)).collect();
        if pending.is_empty() {
            return Vec::new();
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
        let mut found = Vec::new();
        while let Some((point, operand)) = pending.pop() {
            if seen.replace(point.index(), true) {
                continue;
            }
            if self.is_dynamic(point) {
                pending.extend(sources[point.index()].iter().map(|source| (*source, operand)));
            }
            for site in self.sites(point).map(|site| self.site(site)) {
                pending.extend(site.fields.iter().map(|field| (*field, operand)).filter(|_| !site.is_closure()));
                found.push((site, operand));
            }
        }
        found
    }
}
