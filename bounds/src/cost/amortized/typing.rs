//! The inference rules of figures 2 and 3, read from the result down to the variables, so that only signatures are
//! unknown. Sharing is the sum of what the occurrences of a variable demand.

use anchormix_language::components::Components;
use anchormix_language::deep;
use rustc_hash::FxHashMap;

use super::basis::Basis;
use crate::interpretation::Symbol;
use crate::polynomial::{Arithmetic, rational};
use crate::rewriting::Term;
use crate::rewriting::sorts::Sorted;

/// Once this many rules have been typed, calls share signatures; and at the second number, typing is given up.
const POLYMORPHIC_TYPINGS: usize = 400;
const MOST_TYPINGS: usize = 6000;

/// Where constraints go.
pub trait Constraints {
    type Numbers: Arithmetic;
    fn numbers(&mut self) -> &mut Self::Numbers;
    /// A new number that is not negative.
    fn unknown(&mut self) -> Number<Self>;
    fn at_least(&mut self, a: &Number<Self>, b: &Number<Self>);
}

pub type Number<C> = <<C as Constraints>::Numbers as Arithmetic>::Number;

/// An annotated signature of a defined symbol.
#[derive(Clone)]
pub struct Signature<N> {
    /// The annotations of its arguments.
    pub arguments: Vec<Vec<N>>,
    /// That of its result.
    pub result: Vec<N>,
    /// What a call costs besides.
    pub cost: N,
}

type Signatures<N> = std::rc::Rc<FxHashMap<Symbol, Signature<N>>>;

/// A cost, and an annotation for some variables.
struct Account<N> {
    cost: N,
    variables: FxHashMap<u32, Vec<N>>,
}

/// The group whose rules are being typed.
struct Derivation<N> {
    own: Signatures<N>,
    is_charged: bool,
}

pub struct Typer<'a, C: Constraints> {
    sorted: &'a Sorted,
    basis: &'a Basis<Number<C>>,
    charges: &'a [Number<C>],
    has_cost_free: bool,
    constraints: &'a mut C,
    definitions: Vec<Vec<usize>>,
    groups: Components,
    /// For each group, and for whether it is charged, the first signatures that it got.
    first: FxHashMap<(usize, bool), Signatures<Number<C>>>,
    typings: usize,
}

impl<'a, C: Constraints> Typer<'a, C> {
    pub fn new(
        sorted: &'a Sorted,
        basis: &'a Basis<Number<C>>,
        charges: &'a [Number<C>],
        has_cost_free: bool,
        constraints: &'a mut C,
    ) -> Self {
        let calls = sorted.system.rules.iter().flat_map(|rule| {
            rule.right.subterms().filter_map(|it| Some((rule.left.root()? as usize, it.root()? as usize)))
        });
        let (definitions, groups) = (sorted.system.definitions(), Components::new(sorted.typings.len(), calls));
        Typer {
            sorted,
            basis,
            charges,
            has_cost_free,
            constraints,
            definitions,
            groups,
            first: FxHashMap::default(),
            typings: 0,
        }
    }

    /// Gives every defined symbol a signature that pays the charges, since a derivation may start at any.
    pub fn all(mut self) -> Option<Vec<(Symbol, Signature<Number<C>>)>> {
        let mut all = Vec::new();
        for group in 0..self.groups.members.len() {
            let signatures = self.first.get(&(group, true)).cloned().or_else(|| self.derive(group, true))?;
            all.extend(signatures.iter().map(|(symbol, signature)| (*symbol, signature.clone())));
        }
        all.sort_by_key(|it| it.0);
        Some(all)
    }

    fn zero(&mut self) -> Number<C> {
        self.constraints.numbers().constant(&rational(0))
    }

    fn add(&mut self, sum: &mut Number<C>, other: &Number<C>) {
        *sum = self.constraints.numbers().add(sum, other);
    }

    fn add_all(&mut self, sums: &mut [Number<C>], others: &[Number<C>]) {
        sums.iter_mut().zip(others).for_each(|(sum, other)| self.add(sum, other));
    }

    fn annotation(&mut self, sort: usize) -> Vec<Number<C>> {
        self.basis.degrees[sort].iter().map(|_| self.constraints.unknown()).collect()
    }

    /// New signatures for a group, under which all its rules are resource bounded.
    fn derive(&mut self, group: usize, is_charged: bool) -> Option<Signatures<Number<C>>> {
        let sorted = self.sorted;
        let members: Vec<_> =
            self.groups.members[group].iter().copied().filter(|it| !self.definitions[*it].is_empty()).collect();
        let signature = |&symbol: &usize| {
            let arguments = sorted.typings[symbol].arguments.iter().map(|sort| self.annotation(*sort)).collect();
            (
                symbol as Symbol,
                Signature {
                    arguments,
                    result: self.annotation(sorted.typings[symbol].result),
                    cost: self.constraints.unknown(),
                },
            )
        };
        let derivation = Derivation { own: std::rc::Rc::new(members.iter().map(signature).collect()), is_charged };
        self.first.entry((group, is_charged)).or_insert_with(|| derivation.own.clone());
        for symbol in members {
            for rule in self.definitions[symbol].clone() {
                self.typings += 1;
                (self.typings <= MOST_TYPINGS).then_some(())?;
                deep(|| self.rule(rule, &derivation.own[&(symbol as Symbol)], &derivation))?;
            }
        }
        Some(derivation.own)
    }

    fn rule(
        &mut self,
        index: usize,
        signature: &Signature<Number<C>>,
        derivation: &Derivation<Number<C>>,
    ) -> Option<()> {
        let rule = &self.sorted.system.rules[index];
        let mut freed = Account { cost: signature.cost.clone(), variables: FxHashMap::default() };
        for (pattern, annotation) in rule.left.arguments().iter().zip(&signature.arguments) {
            self.term(pattern, annotation, None, &mut freed)?;
        }
        let charge = if derivation.is_charged { self.charges[index].clone() } else { self.zero() };
        let mut needed = Account { cost: charge, variables: FxHashMap::default() };
        self.term(&rule.right, &signature.result, Some(derivation), &mut needed)?;
        self.constraints.at_least(&freed.cost, &needed.cost);
        let zero = self.zero();
        for (variable, demands) in
            (0..rule.variables.len() as u32).filter_map(|it| Some((it, needed.variables.get(&it)?)))
        {
            for (entry, demand) in demands.iter().enumerate() {
                self.constraints.at_least(freed.variables.get(&variable).map_or(&zero, |all| &all[entry]), demand);
            }
        }
        Some(())
    }

    /// Adds to `account` what `term` takes to have `annotation`. Without a derivation, that is a pattern's footprint.
    fn term(
        &mut self,
        term: &Term,
        annotation: &[Number<C>],
        derivation: Option<&Derivation<Number<C>>>,
        account: &mut Account<Number<C>>,
    ) -> Option<()> {
        let signature = match (term, derivation) {
            (Term::Variable(variable), _) => {
                let mut sum = annotation.to_vec();
                self.add_all(&mut sum, &account.variables.remove(variable).unwrap_or_default());
                account.variables.insert(*variable, sum);
                return Some(());
            }
            (Term::Apply(symbol, _), _) if self.definitions[*symbol as usize].is_empty() => {
                self.constructor(*symbol, annotation)
            }
            // A call that is stuck has no potential.
            (_, None) => return Some(()),
            (Term::Apply(symbol, _), Some(derivation)) => {
                let signature = self.call(*symbol, derivation)?;
                signature
                    .result
                    .iter()
                    .zip(annotation)
                    .for_each(|(has, wanted)| self.constraints.at_least(has, wanted));
                signature
            }
        };
        self.add(&mut account.cost, &signature.cost);
        term.arguments()
            .iter()
            .zip(&signature.arguments)
            .try_for_each(|(argument, annotation)| self.term(argument, annotation, derivation, account))
    }

    fn constructor(&mut self, symbol: Symbol, annotation: &[Number<C>]) -> Signature<Number<C>> {
        let (zero, basis) = (self.zero(), self.basis);
        let arguments = self.sorted.typings[symbol as usize]
            .arguments
            .iter()
            .map(|sort| vec![zero.clone(); basis.degrees[*sort].len()])
            .collect();
        let mut signature = Signature { arguments, result: Vec::new(), cost: zero };
        for (base, weight) in basis.constructors[symbol as usize].iter().zip(annotation) {
            let cost = self.constraints.numbers().multiply(&base.cost, weight);
            self.add(&mut signature.cost, &cost);
            for (at, entry, n) in &base.arguments {
                let part = self.constraints.numbers().multiply(n, weight);
                self.add(&mut signature.arguments[*at][*entry], &part);
            }
        }
        signature
    }

    fn instance(&mut self, symbol: Symbol, is_charged: bool) -> Option<Signature<Number<C>>> {
        let group = self.groups.of[symbol as usize];
        let shared = self.first.get(&(group, is_charged)).filter(|_| self.typings > POLYMORPHIC_TYPINGS).cloned();
        shared.or_else(|| self.derive(group, is_charged)).map(|all| all[&symbol].clone())
    }

    /// The signature for one call: a new one outside the group, and inside it the group's own plus a cost-free one.
    fn call(&mut self, symbol: Symbol, derivation: &Derivation<Number<C>>) -> Option<Signature<Number<C>>> {
        let Some(mut signature) = derivation.own.get(&symbol).cloned() else {
            return self.instance(symbol, derivation.is_charged);
        };
        if self.has_cost_free && derivation.is_charged {
            let free = self.instance(symbol, false)?;
            signature.arguments.iter_mut().zip(&free.arguments).for_each(|(own, free)| self.add_all(own, free));
            self.add_all(&mut signature.result, &free.result);
            self.add(&mut signature.cost, &free.cost);
        }
        Some(signature)
    }
}
