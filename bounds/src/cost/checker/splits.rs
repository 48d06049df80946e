//! That the cases of a split cover all steps of its tuple.

use std::sync::Arc;

use indexmap::IndexSet;

use super::graph::{Rules, changed, shifted, unused};
use super::{Ledger, ensure};
use crate::cost::proof::{Split, Tuple};
use crate::rewriting::Term;
use crate::rewriting::unify::Unifier;

impl Ledger<'_> {
    pub(super) fn split(&mut self, split: Split, listed: &Arc<[Tuple]>) -> Option<()> {
        let (index, cases) = match split {
            Split::Narrow { tuple, call, position } => (tuple, self.by_rule(self.tuples.get(tuple)?, call, position)?),
            Split::Instantiate(tuple) => (tuple, self.by_caller(tuple)?),
        };
        let mut required: Vec<_> = self.tuples.iter().cloned().zip(self.degrees.iter().copied()).collect();
        let (_, degree) = required.remove(index);
        required.extend(cases.into_iter().map(|case| (case, degree)));
        self.adopt(required, listed)
    }

    /// The inner call has normal arguments, so its next step is at its root, or it is stuck. It stays among the tuple's
    /// calls, and so its own steps are still counted.
    fn by_rule(&self, tuple: &Tuple, call: usize, position: usize) -> Option<IndexSet<Tuple>> {
        let (outer, apart) = (tuple.calls.get(call)?, unused(tuple.calls.iter().chain([&tuple.left])));
        let inner = outer.subterms().nth(position).filter(|it| position > 0 && self.rules.is_call(it))?;
        ensure(inner.subterms().skip(1).all(|part| !self.rules.may_be_redex(part)))?;
        let giving = |result: &Term| {
            let mut case = tuple.clone();
            case.calls[call] = outer.replace(inner, result);
            case
        };
        let mut cases = IndexSet::new();
        for (_, rule) in self.rules.of(inner.root()?) {
            let unifier = Unifier::of(inner, &shifted(&rule.left, apart));
            cases.extend(unifier.map(|it| changed(&giving(&shifted(&rule.right, apart)), |term| it.apply(term))));
        }
        if !self.rules.is_redex(inner) {
            cases.insert(changed(&giving(&Term::Apply(self.rules.sorted.stuck?, [].into())), Term::clone));
        }
        Some(cases)
    }

    /// A step is the first of its derivation, or some call has led to it.
    fn by_caller(&self, index: usize) -> Option<IndexSet<Tuple>> {
        let (tuple, mut cases) = (self.tuples.get(index)?, IndexSet::new());
        for (from, caller) in self.tuples.iter().enumerate() {
            for call in self.calls_into(from, &[index].into()) {
                let mut next = unused(caller.calls.iter().chain([&caller.left]));
                let redex = self.rules.capped(call, &mut next, Rules::is_call);
                let unifier = self.rules.meeting(caller, &redex, &shifted(&tuple.left, next))?;
                cases.insert(Tuple { may_start: false, ..changed(tuple, |term| unifier.apply(&shifted(term, next))) });
            }
        }
        cases.extend(tuple.may_start.then(|| Tuple { may_follow: false, ..tuple.clone() }));
        Some(cases)
    }
}
