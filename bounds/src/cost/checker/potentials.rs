//! That each rule keeps within each signature of its function (definition 6 of Moser and Schneckenreither).
//!
//! The potential that a left side frees must cover the charge, and all that the right side needs. The steps that are
//! charged then number no more than the potential of the start term.

use num_traits::{Signed, Zero};
use rustc_hash::FxHashMap;

use super::{Ledger, Payment, ensure};
use crate::cost::proof::{Judgment, Potentials, Signature};
use crate::polynomial::{Rational, rational};
use crate::rewriting::Term;

/// Potential, in all and for each entry of the annotation of each variable.
type Account = FxHashMap<Option<(u32, usize)>, Rational>;

fn add(sums: &mut [Rational], others: &[Rational]) {
    sums.iter_mut().zip(others).for_each(|(sum, other)| *sum += other);
}

impl Ledger<'_> {
    pub(super) fn potentials(&self, potentials: &Potentials) -> Option<Payment> {
        let (Potentials { basis, charges, judgments }, sorted) = (potentials, self.rules.sorted);
        ensure(charges.len() == sorted.system.rules.len() && !charges.iter().any(Signed::is_negative))?;
        self.basis_is_polynomial(potentials)?;
        for Judgment { function, signature, .. } in judgments {
            let typing =
                sorted.typings.get(*function as usize).filter(|it| it.arguments.len() == signature.arguments.len())?;
            let annotations =
                signature.arguments.iter().zip(&typing.arguments).chain([(&signature.result, &typing.result)]);
            for (annotation, sort) in annotations {
                ensure(annotation.len() == basis.degrees[*sort].len() && !annotation.iter().any(Signed::is_negative))?;
            }
            ensure(!signature.cost.is_negative())?;
        }
        judgments.iter().try_for_each(|judgment| self.judgment(potentials, judgment))?;
        let mut degree = 0;
        for (function, typing) in (0..).zip(&sorted.typings).filter(|it| self.rules.is_start(it.0)) {
            let start = judgments.iter().find(|it| it.function == function && it.is_charged)?;
            for (annotation, sort) in start.signature.arguments.iter().zip(&typing.arguments) {
                let used = annotation.iter().zip(&basis.degrees[*sort]).filter(|it| it.0.is_positive());
                degree = used.fold(degree, |degree, it| degree.max(*it.1));
            }
        }
        let tuples = (0..self.tuples.len()).filter(|index| charges[self.tuples[*index].rule].is_positive());
        Some(Payment { degree, tuples: tuples.collect() })
    }

    /// The condition of theorem 7: an entry of degree k passes on to an argument at most once in all to entries of
    /// degree k, and to none of a higher one. Its potential then is in O(n^k).
    fn basis_is_polynomial(&self, Potentials { basis, .. }: &Potentials) -> Option<()> {
        let sorted = self.rules.sorted;
        ensure(basis.degrees.len() == sorted.sorts && basis.constructors.len() == sorted.typings.len())?;
        for ((symbol, typing), bases) in (0..).zip(&sorted.typings).zip(&basis.constructors) {
            let degrees = &basis.degrees[typing.result];
            ensure(bases.len() == if self.rules.is_function(symbol) { 0 } else { degrees.len() })?;
            for (base, degree) in bases.iter().zip(degrees) {
                ensure(*degree > 0 && !base.cost.is_negative())?;
                let mut same_degree = vec![rational(0); typing.arguments.len()];
                for (argument, entry, share) in &base.arguments {
                    let other = basis.degrees[*typing.arguments.get(*argument)?].get(*entry)?;
                    same_degree[*argument] += if other == degree { share.clone() } else { rational(0) };
                    ensure(share.is_zero() || (share.is_positive() && other <= degree))?;
                }
                ensure(same_degree.iter().all(|sum| *sum <= rational(1)))?;
            }
        }
        Some(())
    }

    fn judgment(&self, potentials: &Potentials, judgment: &Judgment<Rational>) -> Option<()> {
        let Judgment { function, signature, is_charged, calls } = judgment;
        ensure(calls.len() == self.rules.of(*function).count())?;
        for ((index, rule), calls) in self.rules.of(*function).zip(calls) {
            let mut freed = Account::from_iter([(None, signature.cost.clone())]);
            for (pattern, annotation) in rule.left.arguments().iter().zip(&signature.arguments) {
                // A call in a pattern is stuck, and has no potential.
                self.account(potentials, pattern, annotation, &mut freed, &mut |_, _| Some(None))?;
            }
            let (mut needed, mut calls) = (Account::default(), calls.iter());
            needed.extend(is_charged.then(|| (None, potentials.charges[index].clone())));
            self.account(potentials, &rule.right, &signature.result, &mut needed, &mut |callee, wanted| {
                let sum = call_signature(potentials, callee, calls.next()?, *is_charged)?;
                sum.result.iter().zip(wanted).all(|(has, wanted)| has >= wanted).then_some(Some(sum))
            })?;
            ensure(
                needed.iter().all(|(key, amount)| amount.is_zero() || freed.get(key).is_some_and(|it| it >= amount)),
            )?;
        }
        Some(())
    }

    /// Adds what `term` takes to have `annotation`. `call` gives the signature of each call, if it has one.
    fn account(
        &self,
        potentials: &Potentials,
        term: &Term,
        annotation: &[Rational],
        account: &mut Account,
        call: &mut impl FnMut(u32, &[Rational]) -> Option<Option<Signature<Rational>>>,
    ) -> Option<()> {
        let signature = match term {
            Term::Variable(variable) => {
                annotation
                    .iter()
                    .enumerate()
                    .for_each(|(entry, n)| *account.entry(Some((*variable, entry))).or_default() += n);
                None
            }
            Term::Apply(symbol, _) if self.rules.is_function(*symbol) => call(*symbol, annotation)?,
            Term::Apply(symbol, _) => Some(self.constructor_signature(potentials, *symbol, annotation)),
        };
        let Some(Signature { arguments, cost, .. }) = signature else { return Some(()) };
        *account.entry(None).or_default() += cost;
        term.arguments()
            .iter()
            .zip(&arguments)
            .try_for_each(|(part, it)| self.account(potentials, part, it, account, call))
    }

    fn constructor_signature(
        &self,
        Potentials { basis, .. }: &Potentials,
        symbol: u32,
        result: &[Rational],
    ) -> Signature<Rational> {
        let sorts = &self.rules.sorted.typings[symbol as usize].arguments;
        let arguments = sorts.iter().map(|sort| vec![rational(0); basis.degrees[*sort].len()]).collect();
        let mut signature = Signature { arguments, result: Vec::new(), cost: rational(0) };
        for (base, weight) in basis.constructors[symbol as usize].iter().zip(result).filter(|it| !it.1.is_zero()) {
            signature.cost += &base.cost * weight;
            base.arguments.iter().for_each(|(at, entry, share)| signature.arguments[*at][*entry] += share * weight);
        }
        signature
    }
}

/// The sum of the signatures of the judgments `parts`, if they are about `callee`, and one pays if the caller must.
fn call_signature(
    potentials: &Potentials,
    callee: u32,
    parts: &[usize],
    must_pay: bool,
) -> Option<Signature<Rational>> {
    let parts = parts.iter().map(|index| potentials.judgments.get(*index).filter(|it| it.function == callee));
    let parts = parts.collect::<Option<Vec<_>>>()?;
    ensure(!must_pay || parts.iter().any(|it| it.is_charged))?;
    parts.into_iter().map(|it| it.signature.clone()).reduce(|mut sum, other| {
        sum.arguments.iter_mut().zip(&other.arguments).for_each(|(sums, others)| add(sums, others));
        add(&mut sum.result, &other.result);
        Signature { cost: sum.cost + other.cost, ..sum }
    })
}
