//! The inference rules of figures 2 and 3, read from the result down to the variables, so that only signatures are
//! unknown. Sharing is the sum of what the occurrences of a variable demand.

use anchormix_language::components::Components;
use anchormix_language::deep;
use rustc_hash::FxHashMap;

use crate::cost::proof::{Basis, Judgment, Signature};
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

/// For each function of a group, its judgment.
type Signatures = std::rc::Rc<FxHashMap<Symbol, usize>>;

impl<N> Judgment<N> {
    /// The same with other numbers.
    pub(super) fn map<M>(self, convert: impl Fn(&N) -> M) -> Judgment<M> {
        let (Signature { arguments, result, cost }, all) =
            (self.signature, |it: &Vec<N>| it.iter().map(&convert).collect());
        let signature =
            Signature { arguments: arguments.iter().map(all).collect(), result: all(&result), cost: convert(&cost) };
        Judgment { function: self.function, signature, is_charged: self.is_charged, calls: self.calls }
    }
}

/// A cost, and an annotation for some variables.
struct Account<N> {
    cost: N,
    variables: FxHashMap<u32, Vec<N>>,
    /// For each call, the judgments that it uses.
    calls: Vec<Vec<usize>>,
}

/// The group whose rules are being typed.
struct Derivation {
    own: Signatures,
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
    first: FxHashMap<(usize, bool), Signatures>,
    judgments: Vec<Judgment<Number<C>>>,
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
            judgments: Vec::new(),
            typings: 0,
        }
    }

    /// Gives each function that a derivation may start at a signature that pays the charges.
    pub fn all(mut self) -> Option<Vec<Judgment<Number<C>>>> {
        let start = self.sorted.system.entry.map(|entry| self.groups.of[entry as usize]);
        for group in start.map_or(0..self.groups.members.len(), |group| group..group + 1) {
            if !self.first.contains_key(&(group, true)) {
                self.derive(group, true)?;
            }
        }
        Some(self.judgments)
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
    fn derive(&mut self, group: usize, is_charged: bool) -> Option<Signatures> {
        let sorted = self.sorted;
        let members: Vec<_> =
            self.groups.members[group].iter().copied().filter(|it| !self.definitions[*it].is_empty()).collect();
        let judgment = |&symbol: &usize| {
            let arguments = sorted.typings[symbol].arguments.iter().map(|sort| self.annotation(*sort)).collect();
            let result = self.annotation(sorted.typings[symbol].result);
            let (function, signature) =
                (symbol as Symbol, Signature { arguments, result, cost: self.constraints.unknown() });
            self.judgments.push(Judgment { function, signature, is_charged, calls: Vec::new() });
            (function, self.judgments.len() - 1)
        };
        let derivation = Derivation { own: std::rc::Rc::new(members.iter().map(judgment).collect()), is_charged };
        self.first.entry((group, is_charged)).or_insert_with(|| derivation.own.clone());
        for symbol in members {
            let index = derivation.own[&(symbol as Symbol)];
            let signature = self.judgments[index].signature.clone();
            for rule in self.definitions[symbol].clone() {
                self.typings += 1;
                (self.typings <= MOST_TYPINGS).then_some(())?;
                let calls = deep(|| self.rule(rule, &signature, &derivation))?;
                self.judgments[index].calls.push(calls);
            }
        }
        Some(derivation.own)
    }

    /// Gives the judgments that each call of the rule uses.
    fn rule(
        &mut self,
        index: usize,
        signature: &Signature<Number<C>>,
        derivation: &Derivation,
    ) -> Option<Vec<Vec<usize>>> {
        let rule = &self.sorted.system.rules[index];
        let mut freed = Account { cost: signature.cost.clone(), variables: FxHashMap::default(), calls: Vec::new() };
        for (pattern, annotation) in rule.left.arguments().iter().zip(&signature.arguments) {
            self.term(pattern, annotation, None, &mut freed)?;
        }
        let charge = if derivation.is_charged { self.charges[index].clone() } else { self.zero() };
        let mut needed = Account { cost: charge, variables: FxHashMap::default(), calls: Vec::new() };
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
        Some(needed.calls)
    }

    /// Adds to `account` what `term` takes to have `annotation`. Without a derivation, that is a pattern's footprint.
    fn term(
        &mut self,
        term: &Term,
        annotation: &[Number<C>],
        derivation: Option<&Derivation>,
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
                let (signature, judgments) = self.call(*symbol, derivation)?;
                account.calls.push(judgments);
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

    fn instance(&mut self, symbol: Symbol, is_charged: bool) -> Option<usize> {
        let group = self.groups.of[symbol as usize];
        let shared = self.first.get(&(group, is_charged)).filter(|_| self.typings > POLYMORPHIC_TYPINGS).cloned();
        shared.or_else(|| self.derive(group, is_charged)).map(|all| all[&symbol])
    }

    /// The signature for one call, and the judgments that it is the sum of: a new one outside the group, and inside it
    /// the group's own and a cost-free one.
    fn call(&mut self, symbol: Symbol, derivation: &Derivation) -> Option<(Signature<Number<C>>, Vec<usize>)> {
        let own = derivation.own.get(&symbol).copied();
        let first = own.or_else(|| self.instance(symbol, derivation.is_charged))?;
        let mut signature = self.judgments[first].signature.clone();
        if own.is_none() || !self.has_cost_free || !derivation.is_charged {
            return Some((signature, vec![first]));
        }
        let second = self.instance(symbol, false)?;
        let free = self.judgments[second].signature.clone();
        signature.arguments.iter_mut().zip(&free.arguments).for_each(|(own, free)| self.add_all(own, free));
        self.add_all(&mut signature.result, &free.result);
        self.add(&mut signature.cost, &free.cost);
        Some((signature, vec![first, second]))
    }
}
