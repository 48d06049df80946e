//! Which quantities matter for each function, and what is claimed of its parameters and its result.
//!
//! Both are found by demand: a path that needs to know something asks for it, and the paths that lead there are read
//! again. A claim is believed until one of them refutes it. Quantities are only added and claims only refuted, so this
//! ends, and in a round that changes nothing every claim that is left has been checked.

use anchormix_language::program::{ExprId, FunctionId};
use indexmap::{IndexMap, IndexSet};

use super::quantity::{CAR, CDR, Norm, Part, Quantity, Selector};
use crate::clauses::Constructor;
use crate::linear::Parameter;

/// The most that one relation speaks of.
const MOST_QUANTITIES: usize = 14;
/// Fields of records and closures are followed so deep, and tuples that are lists so far.
const MOST_FIELDS: usize = 2;
const MOST_ELEMENTS: usize = 4;

/// What is looked at, besides parameters and the fields of records, closures and several values. All at once would
/// cost too much.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Detail {
    Plain,
    /// The first elements of lists, as the fields of a tuple.
    Elements,
    /// Whether a value is in a list, magnitudes, and what it says of the arguments that a result is true or empty.
    Outcomes,
    /// The first turn of each recursive helper that the loop calls. A summary cannot say that `skip-digits` gets on
    /// if it starts at a digit.
    FirstTurns,
    /// The order of numbers, also at the heads of lists.
    Order,
}

/// What a relation is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// The arguments with which a function is called.
    Calls,
    /// Its arguments with its result: any result, or a true or a false one.
    Returns(Option<bool>),
}

impl Relation {
    pub const ALL: [Relation; 4] =
        [Relation::Calls, Relation::Returns(None), Relation::Returns(Some(false)), Relation::Returns(Some(true))];

    /// Its number for the function at `index`.
    pub fn number(self, index: usize) -> usize {
        Relation::ALL.len() * index + Relation::ALL.iter().take_while(|it| **it != self).count()
    }

    pub fn of_number(number: usize) -> Relation {
        Relation::ALL[number % Relation::ALL.len()]
    }
}

/// Something that holds in every call of a function, or for every result.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Claim {
    /// This part is an exact integer, if there is such a part.
    Integer(Part),
    /// This part is an element of the list in this slot.
    Among(Part, usize),
    /// Each element of the list in this slot is one of that list.
    Within(usize, Part),
}

#[derive(Default)]
pub struct Entry {
    /// What [`Relation::Calls`] speaks of.
    pub of_calls: Vec<Quantity>,
    /// What [`Relation::Returns`] speaks of.
    pub of_returns: Vec<Quantity>,
    /// Whether a caller looks at its result, and whether one tests that.
    pub is_summarized: bool,
    pub is_tested: bool,
    /// The parameters for which some call builds a pair.
    pub tuples: IndexSet<usize>,
    /// Whether each claim is still believed.
    pub claims: IndexMap<Claim, bool>,
}

impl Entry {
    /// Whether its result has to do with an integer. It may then matter with which ones it is called.
    pub fn counts(&self) -> bool {
        self.of_returns.iter().any(|it| matches!(it, Quantity::Of(_, Norm::Integer)))
    }
}

pub struct Signature {
    pub functions: IndexMap<FunctionId, Entry>,
    pub detail: Detail,
    /// How often it has changed.
    pub changes: usize,
    /// The comparisons whose operands were taken to be exact integers.
    pub trusted: IndexSet<(FunctionId, ExprId)>,
}

impl Signature {
    pub fn new(detail: Detail) -> Signature {
        Signature { functions: IndexMap::new(), detail, changes: 0, trusted: IndexSet::new() }
    }

    pub fn entry(&mut self, function: FunctionId) -> &mut Entry {
        self.functions.entry(function).or_default()
    }

    pub fn number(&mut self, function: FunctionId, relation: Relation) -> usize {
        let entry = self.functions.entry(function);
        let index = entry.index();
        entry.or_default();
        relation.number(index)
    }

    pub fn quantities(&mut self, function: FunctionId, relation: Relation) -> &mut Vec<Quantity> {
        let entry = self.entry(function);
        if relation == Relation::Calls { &mut entry.of_calls } else { &mut entry.of_returns }
    }

    pub fn want(&mut self, function: FunctionId, relation: Relation, quantity: Quantity) {
        let all = self.quantities(function, relation);
        if all.len() < MOST_QUANTITIES && !all.contains(&quantity) {
            all.push(quantity);
            self.changes += 1;
        }
    }

    pub fn summarize(&mut self, function: FunctionId, is_tested: bool) {
        let entry = self.entry(function);
        let is_new = !entry.is_summarized || (is_tested && !entry.is_tested);
        (entry.is_summarized, entry.is_tested) = (true, entry.is_tested || is_tested);
        self.changes += usize::from(is_new);
    }

    pub fn believes(&mut self, function: FunctionId, claim: Claim) -> bool {
        let is_new = !self.entry(function).claims.contains_key(&claim);
        self.changes += usize::from(is_new);
        *self.entry(function).claims.entry(claim).or_insert(true)
    }

    /// The claims that are still believed: those about the result in `slot`, or all others.
    pub fn believed(&mut self, function: FunctionId, slot: usize, of_result: bool) -> Vec<Claim> {
        let is_wanted = |claim: &Claim| matches!(claim, Claim::Integer(part) if part.slot == slot) == of_result;
        self.entry(function).claims.iter().filter(|it| *it.1 && is_wanted(it.0)).map(|it| it.0.clone()).collect()
    }

    pub fn refute(&mut self, function: FunctionId, claim: Claim) {
        self.entry(function).claims.insert(claim, false);
        self.changes += 1;
    }

    /// The parameters and results of which it was asked whether they are exact integers.
    pub fn numeric_parameters(&self) -> Vec<Parameter> {
        let claims = self.functions.iter().flat_map(|(id, entry)| entry.claims.keys().map(move |claim| (*id, claim)));
        let whole = |(id, claim): (FunctionId, &Claim)| match claim {
            Claim::Integer(part) if part.selectors.is_empty() => Some((id, part.slot)),
            _ => None,
        };
        claims.filter_map(whole).collect()
    }

    pub fn note_tuple(&mut self, function: FunctionId, slot: usize) {
        self.changes += usize::from(self.detail == Detail::Elements && self.entry(function).tuples.insert(slot));
    }

    /// How many of `selectors` are followed in a result, or else in `parameter`, and how many of those are no fields
    /// of pairs.
    pub fn followed(&self, parameter: Option<Parameter>, selectors: &[Selector]) -> [usize; 2] {
        let fields = selectors.iter().take(MOST_FIELDS).take_while(|it| it.0 != Constructor::Pair).count();
        let skipped = selectors[fields..].iter().take_while(|it| **it == CDR).count();
        let is_tuple =
            |(function, slot): Parameter| self.functions.get(&function).is_some_and(|it| it.tuples.contains(&slot));
        let of_pairs = match selectors.get(fields + skipped) {
            _ if self.detail != Detail::Elements || !parameter.is_none_or(is_tuple) => 0,
            Some(&CAR) if skipped < MOST_ELEMENTS => skipped + 1,
            _ => skipped.min(1),
        };
        [fields + of_pairs, fields]
    }
}
