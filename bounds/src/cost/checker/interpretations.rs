//! That the meaning of each call covers those of the calls that follow it. A tuple with one to spare is paid.
//!
//! Constructors add up their arguments, so the meaning of a start term is a polynomial in its size. Only the rules that
//! can evaluate an argument that matters, the usable ones, must not increase a meaning.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::graph::{Rules, unused};
use super::{Ledger, Payment, ensure};
use crate::cost::proof::Orientation;
use crate::polynomial::{Exact, Polynomial, rational};
use crate::rewriting::Term;

/// A value with more terms is not computed with.
const MOST_TERMS: usize = 5_000;

struct Meanings<'o>(BTreeMap<u32, &'o Polynomial>);

impl Meanings<'_> {
    /// The arguments of `term` that the meaning of `symbol` depends on.
    fn regarded<'t>(&self, symbol: u32, term: &'t Term) -> Option<impl Iterator<Item = (u32, &'t Term)>> {
        let meaning = self.0.get(&symbol)?;
        Some((0..).zip(term.arguments()).filter(|(index, _)| meaning.mentions(*index)))
    }

    /// The value of `term`, with `offset` added to its root.
    fn value(&self, term: &Term, offset: u32) -> Option<Polynomial> {
        let Term::Apply(root, _) = term else { return term.variables().next().map(Polynomial::variable) };
        let arguments = self.regarded(root + offset, term)?.map(|(index, it)| Some((index, self.value(it, 0)?)));
        let arguments = arguments.collect::<Option<BTreeMap<_, _>>>()?;
        Some(self.0[&(root + offset)].substitute(&mut Exact, |index| &arguments[&index]))
            .filter(|it| it.0.len() <= MOST_TERMS)
    }
}

impl Ledger<'_> {
    pub(super) fn interpretation(&self, orientation: &Orientation) -> Option<Payment> {
        let (meanings, as_call) = (self.meanings(orientation)?, self.rules.sorted.typings.len() as u32);
        let (leading, predecessors) = (self.leading_to(orientation.target.iter().copied())?, self.predecessors());
        let (mut payment, mut evaluated) = (Payment::default(), Vec::new());
        for &index in &leading {
            let (tuple, mut following) = (&self.tuples[index], Polynomial::default());
            for call in self.calls_into(index, &leading) {
                following = following.plus(&mut Exact, &meanings.value(call, as_call)?);
                evaluated.extend(meanings.regarded(call.root()? + as_call, call)?.map(|it| it.1));
            }
            // A tuple that follows nothing needs no meaning of its own: it means what its calls do.
            let own = meanings
                .value(&tuple.left, as_call)
                .or_else(|| predecessors[index].is_empty().then(|| following.clone()))?;
            let spare = own.minus(&following);
            ensure(spare.is_nonnegative())?;
            payment.tuples.extend(spare.minus(&Polynomial::constant(1)).is_nonnegative().then_some(index));
            payment.degree = payment.degree.max(if tuple.may_start { own.degree() } else { 0 });
        }
        let mut usable = FxHashSet::default();
        while let Some(term) = evaluated.pop() {
            let Some(root) = term.root() else { continue };
            evaluated.extend(meanings.regarded(root, term)?.map(|it| it.1));
            let redex = self.rules.capped(term, &mut unused([term]), Rules::may_be_redex);
            for (_, rule) in self.rules.unifying(&redex).filter(|(index, _)| usable.insert(*index)) {
                ensure(meanings.value(&rule.left, 0)?.minus(&meanings.value(&rule.right, 0)?).is_nonnegative())?;
                evaluated.push(&rule.right);
            }
        }
        Some(payment)
    }

    /// The meanings, if they are monotone, and those of constructors at most add up their arguments.
    fn meanings<'o>(&self, orientation: &'o Orientation) -> Option<Meanings<'o>> {
        let (sorted, mut all) = (self.rules.sorted, BTreeMap::new());
        let count = sorted.typings.len() as u32;
        for (&symbol, alternatives) in &orientation.interpretation.0 {
            let [meaning] = &alternatives.0[..] else { return None };
            let arity = sorted.typings.get(symbol.checked_sub(count).unwrap_or(symbol) as usize)?.arguments.len();
            ensure(meaning.is_nonnegative() && meaning.0.keys().flatten().all(|it| (*it as usize) < arity))?;
            let adds_up =
                meaning.0.iter().all(|(monomial, n)| monomial.is_empty() || (monomial.len() == 1 && *n <= rational(1)));
            ensure(symbol >= count || self.rules.is_function(symbol) || adds_up)?;
            // It stands for calls of any meaning.
            ensure(Some(symbol) != sorted.stuck || meaning.0.is_empty())?;
            all.insert(symbol, meaning);
        }
        Some(Meanings(all))
    }
}
