//! The rules that say with what the functions around a loop are called, and what they return.
//!
//! Each function has two relations over its quantities. A path to a call gives a rule for the callee's *calls*, and a path
//! to the end one for its own *returns*. Their invariants are what a transition may assume.

use std::hash::BuildHasher;
use std::rc::Rc;

use anchormix_language::primitive::Store;
use anchormix_language::program::FunctionId;
use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::path::{Operand, Path};
use super::quantity::{self, Norm, Part, Quantity};
use super::signature::{Claim, Detail, Entry, Relation, Signature};
use super::{Condition, Goal, Setting, Transition};
use crate::arithmetic::horn::{self, Atom, Invariants, Rule};
use crate::arithmetic::{Domain, Linear, Work, project};
use crate::clauses::{self, Clause, Constructor, Reading, Term};
use crate::linear::Parameter;

/// Of further functions nothing is known.
const MOST_FUNCTIONS: usize = 48;
const MOST_TRANSITIONS: usize = 200;
/// A function that has too many paths is read again with only the helpers of this size unfolded.
const SMALL_HELPER: usize = 30;

/// Each is tried if those before it have not been enough.
const STAGES: [Detail; 4] = [Detail::Plain, Detail::Elements, Detail::Outcomes, Detail::FirstTurns];

/// How much of a function is read.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Extent {
    /// What leads to its calls of this one.
    Toward(FunctionId),
    Whole,
    /// The first turns of its recursive helpers too.
    FirstTurns,
}

type Rules = IndexSet<Rule, FxBuildHasher>;

pub struct Model<'a> {
    pub setting: Setting<'a>,
    pub goal: Goal<'a>,
    pub work: &'a Work,
    pub signature: Signature,
    clauses: FxHashMap<(FunctionId, Extent), Option<Rc<[Clause]>>>,
    rules: Vec<Rule>,
    /// The rules for the calls of the goal, each with the index of its call.
    loops: IndexSet<(usize, Rule), FxBuildHasher>,
    invariants: Invariants,
    /// A hash of the rules of each stage so far.
    tried: Vec<u64>,
    /// Whether the last may still gain from a second solution.
    may_improve: bool,
    /// Whether the checker has taken out invariants, and the rest have not been tried.
    is_weakened: bool,
}

impl<'a> Model<'a> {
    pub fn new(setting: Setting<'a>, goal: Goal<'a>, work: &'a Work) -> Model<'a> {
        let (clauses, rules, loops, invariants, tried) = Default::default();
        let signature = Signature::new(Detail::Plain);
        Model {
            setting,
            goal,
            work,
            signature,
            clauses,
            rules,
            loops,
            invariants,
            tried,
            may_improve: false,
            is_weakened: false,
        }
    }

    /// Makes the rules for `detail`.
    fn read(&mut self, detail: Detail) -> Option<()> {
        let (setting, goal) = (self.setting, self.goal);
        // An element of a vector that may be changed is not the same from one moment to the next.
        let is_steady = |quantity: &&Quantity| {
            let Quantity::Of(part, _) = quantity else { return true };
            setting.follows_vectors() || part.selectors.iter().all(|it| it.0 != Constructor::Vector)
        };
        self.signature = Signature::new(detail);
        for offer in goal.offers.iter().filter(|offer| goal.has(offer.function)) {
            for quantity in offer.quantities.iter().filter(is_steady) {
                self.signature.want(offer.function, Relation::Calls, quantity.clone());
                self.signature.note_tuple(offer.function, quantity.slots()[0]);
            }
        }
        while self.read_all()? {}
        Some(())
    }

    /// Finds more than before, if it can.
    pub fn sharpen(&mut self) -> Option<()> {
        if std::mem::take(&mut self.is_weakened) {
            self.invariants = horn::confirmed(&self.rules, self.invariants.clone(), self.work)?;
            return Some(());
        }
        // What a function returns is found for any arguments first, and then for those that it really gets.
        if std::mem::take(&mut self.may_improve) {
            let first = self.invariants.clone();
            self.solve()?;
            self.invariants.iter_mut().zip(first).for_each(|(all, first)| {
                all.extend(first.into_iter().filter(|it| !all.contains(it)).collect::<Vec<_>>())
            });
            return Some(());
        }
        let mut is_new = false;
        while !is_new {
            let stages = if self.goal.is_finite { &[Detail::Order][..] } else { &STAGES };
            let detail = *stages.get(self.tried.len())?;
            (detail != Detail::FirstTurns || self.calls_helper()).then_some(())?;
            self.read(detail)?;
            let digest = FxBuildHasher.hash_one((&self.rules, self.loops.as_slice()));
            is_new = !self.tried.contains(&digest);
            self.tried.push(digest);
        }
        self.invariants = vec![Vec::new(); Relation::ALL.len() * self.signature.functions.len()];
        self.may_improve = self.signature.functions.values().any(Entry::counts);
        self.solve()
    }

    /// Makes the plainest rules, and confirmed invariants for them.
    pub fn settle(&mut self) -> Option<()> {
        self.read(Detail::Plain)?;
        self.find_invariants()
    }

    fn find_invariants(&mut self) -> Option<()> {
        self.invariants = vec![Vec::new(); Relation::ALL.len() * self.signature.functions.len()];
        let solved = self.solve().and_then(|()| horn::confirmed(&self.rules, self.invariants.clone(), self.work));
        self.invariants = solved.unwrap_or_default();
        (!self.invariants.is_empty()).then_some(())
    }

    /// The answer to a `question` about a path, once all that it has taken for granted has been checked.
    pub fn ask<T>(
        &mut self,
        (function, clause, time): (FunctionId, &Clause, usize),
        question: impl Fn(Path) -> T,
    ) -> Option<T> {
        loop {
            let (changes, answer) = (self.signature.changes, question(self.path(function, clause, time)?));
            if self.signature.changes == changes {
                return Some(answer);
            }
            self.invariants.clear();
            while self.read_all()? {}
        }
    }

    /// Whether `term` is no negative integer on a path.
    pub fn is_never_negative(&mut self, place: (FunctionId, &Clause, usize), term: &Term) -> Option<bool> {
        let rules = self.ask(place, |mut path| {
            let head = Atom { relation: 0, arguments: vec![path.norm_of(term, Norm::Integer)] };
            path.into_rules(head)
        })?;
        if self.invariants.len() < Relation::ALL.len() * self.signature.functions.len() {
            while self.read_all()? {}
            self.find_invariants()?;
        }
        Some(rules.iter().all(|rule| Domain::Integers.entails(&rule.body(&self.invariants), &rule.head.arguments[0])))
    }

    /// The parameters of which some stage asks whether they are exact integers.
    pub fn numeric_parameters(mut self) -> Vec<Parameter> {
        let of_stage = |detail| self.read(detail).map(|()| self.signature.numeric_parameters());
        STAGES.into_iter().map_while(of_stage).flatten().collect()
    }

    /// Whether the loop calls a recursive function that is no part of it.
    fn calls_helper(&mut self) -> bool {
        let (setting, goal) = (self.setting, self.goal);
        let is_helper = |callee| (setting.is_recursive)(callee) && !goal.has(callee);
        let mut clauses = goal.calls.iter().filter_map(|call| self.clauses(call.site.0, Extent::Whole));
        clauses.any(|all| all.iter().flat_map(Clause::calls).any(|call| is_helper(call.1)))
    }

    fn solve(&mut self) -> Option<()> {
        let is_call = |number| Relation::of_number(number) == Relation::Calls;
        horn::solve(&self.rules, &mut self.invariants, &|number| !is_call(number), self.work)?;
        horn::solve(&self.rules, &mut self.invariants, &is_call, self.work)
    }

    /// The checker's word on the invariants that [`Model::transitions`] has used.
    pub fn confirms_invariants(&mut self) -> bool {
        self.is_weakened = horn::is_closed(&self.rules, &mut self.invariants, self.work) != Some(true);
        !self.is_weakened
    }

    /// The ways in which the calls of the goal can be made.
    pub fn transitions(&self) -> Vec<Transition> {
        let transition = |(index, rule): &(usize, Rule)| {
            let (call, before, after) = (self.goal.calls[*index], &rule.premises[0].arguments, &rule.head.arguments);
            let is_kept = |variable| before.iter().chain(after).any(|it| it.terms.contains_key(&variable));
            Some(Transition {
                call: *index,
                ends: [(call.site.0, before.clone()), (call.callee, after.clone())],
                constraints: project(&rule.body(&self.invariants), &is_kept)?,
            })
        };
        let possible = self.loops.iter().filter_map(transition).filter(Transition::is_possible);
        possible.collect::<IndexSet<_, FxBuildHasher>>().into_iter().collect()
    }

    /// Logs what has been found about each function.
    pub fn trace(&self) {
        log::trace!("integers: {} rules, {} units of work left", self.rules.len(), self.work.left());
        let program = self.setting.view.program();
        for (index, (id, entry)) in
            self.signature.functions.iter().enumerate().filter(|_| log::log_enabled!(log::Level::Trace))
        {
            for (relation, quantities) in
                [(Relation::Calls, &entry.of_calls), (Relation::Returns(None), &entry.of_returns)]
            {
                let shown = self.invariants[relation.number(index)]
                    .iter()
                    .map(|it| quantity::show(it, quantities, program, &program[*id]));
                let shown = shown.collect::<Vec<_>>().join(", ");
                log::trace!(
                    "  {relation:?} of `{}`, over {} quantities, not negative: {shown}",
                    program[*id].name,
                    quantities.len()
                );
            }
        }
    }

    /// What the measures of `function` may speak of.
    pub fn quantities(&self, function: FunctionId) -> &[Quantity] {
        &self.signature.functions[&function].of_calls
    }

    fn clauses(&mut self, function: FunctionId, extent: Extent) -> Option<Rc<[Clause]>> {
        if let Some(paths) = self.setting.paths {
            return paths.get(&function).cloned();
        }
        let has_first_turns = extent == Extent::FirstTurns;
        let (Setting { view, is_recursive, changed, .. }, goal, work) = (self.setting, self.goal, self.work);
        let read = |(joins, most_nodes): (bool, usize)| {
            let reading = Reading {
                unifies: false,
                most_paths: 64,
                joins,
                opens_vectors: !changed.intersects(Store::VECTORS),
                repeats: has_first_turns.then_some(changed),
                ..Reading::PLAIN
            };
            let is_inlined = |callee| {
                (!is_recursive(callee) || (has_first_turns && !goal.has(callee)))
                    && view.program()[callee].nodes.len() <= most_nodes
            };
            let leads_there = |callee| extent == Extent::Toward(callee) || is_inlined(callee);
            let wanted = matches!(extent, Extent::Toward(_)).then_some(&leads_there as &dyn Fn(FunctionId) -> bool);
            let found = clauses::with_inlining(view, function, reading, &is_inlined, wanted);
            work.spend(found.as_ref().map_or(2000, |all| all.iter().map(|it| 10 + 2 * it.steps.len()).sum()))?;
            found.map(Rc::from)
        };
        let ways = [(false, usize::MAX), (true, SMALL_HELPER), (true, 0)];
        self.clauses.entry((function, extent)).or_insert_with(|| ways.into_iter().find_map(read)).clone()
    }

    /// Makes all rules anew. Tells whether the signature has changed on the way, so that they are out of date.
    fn read_all(&mut self) -> Option<bool> {
        let (changes, mut rules) = (self.signature.changes, Rules::default());
        self.signature.trusted.clear();
        self.loops.clear();
        let extent = if self.signature.detail == Detail::FirstTurns { Extent::FirstTurns } else { Extent::Whole };
        for (index, call) in self.goal.calls.iter().enumerate() {
            for (number, clause) in self.clauses(call.site.0, extent)?.iter().enumerate() {
                let is_it = |(time, callee, step): &(usize, FunctionId, &clauses::Step)| {
                    call.way.map_or((*callee, step.place) == (call.callee, call.site), |way| way == [number, *time])
                };
                for (time, callee, step) in clause.calls().filter(is_it) {
                    let mut path = self.path(call.site.0, clause, time)?;
                    // A cost is bounded by structures with no help from here.
                    if call.way.is_none() {
                        path.ask_for_measures(callee, &step.arguments);
                    }
                    let found = path.into_calls(callee, &step.arguments);
                    self.loops.extend(found.into_iter().map(|rule| (index, rule)));
                }
            }
        }
        (self.loops.len() <= MOST_TRANSITIONS).then_some(())?;
        for index in 0.. {
            let Some((&function, entry)) = self.signature.functions.get_index(index) else { break };
            let is_near = index < MOST_FUNCTIONS;
            if entry.is_summarized && !(is_near && self.read_returns(function, &mut rules).is_some()) {
                self.give_up(function, true, &mut rules);
            }
            if !(is_near && self.read_calls(function, &mut rules).is_some()) {
                self.give_up(function, false, &mut rules);
            }
        }
        self.work.spend(1)?;
        self.rules = rules.into_iter().collect();
        Some(self.signature.changes != changes)
    }

    fn path<'p>(&'p mut self, function: FunctionId, clause: &'p Clause, time: usize) -> Option<Path<'p>> {
        self.work.spend(20 + 3 * time)?;
        let trusts_comparisons = self.goal.trusts_comparisons && self.goal.has(function);
        let mut path = Path::new(self.setting, &mut self.signature, function, clause, time);
        path.note_integers(trusts_comparisons);
        Some(path)
    }

    /// A rule that says nothing of the arguments of `relation`.
    fn anything(&mut self, function: FunctionId, relation: Relation) -> Rule {
        let arguments = (0..self.signature.quantities(function, relation).len() as u32).map(Linear::variable).collect();
        let head = Atom { relation: self.signature.number(function, relation), arguments };
        Rule { head, constraints: Vec::new(), premises: Vec::new() }
    }

    /// Says that `function` may return anything, or be called with anything.
    fn give_up(&mut self, function: FunctionId, on_result: bool, rules: &mut Rules) {
        let arity = self.setting.view.program()[function].arity;
        self.signature
            .believed(function, arity, on_result)
            .into_iter()
            .for_each(|claim| self.signature.refute(function, claim));
        let relations = Relation::ALL.into_iter().filter(|it| (*it != Relation::Calls) == on_result);
        rules.extend(relations.map(|relation| self.anything(function, relation)));
    }

    fn read_calls(&mut self, function: FunctionId, rules: &mut Rules) -> Option<()> {
        let arity = self.setting.view.program()[function].arity;
        let conditions: Vec<_> = self.goal.conditions.iter().filter(|it| it.parameter.0 == function).copied().collect();
        let is_granted =
            |claim: &Claim| conditions.iter().any(|it| *claim == Claim::Integer(Part::whole(it.parameter.1)));
        let entry = self.signature.entry(function);
        (!entry.of_calls.is_empty() || entry.claims.values().any(|it| *it)).then_some(())?;
        if (self.setting.is_open)(function) {
            conditions.first()?;
            let refuted = self.signature.believed(function, arity, false).into_iter().filter(|it| !is_granted(it));
            refuted.for_each(|claim| self.signature.refute(function, claim));
            let rule = self.anything(function, Relation::Calls);
            rules.insert(self.granting(&conditions, rule));
        }
        for caller in self.callers(function)? {
            let is_outside = !self.goal.has(caller);
            for clause in
                self.clauses(caller, if is_outside { Extent::Toward(function) } else { Extent::Whole })?.iter()
            {
                for (time, _, step) in clause.calls().filter(|call| call.1 == function) {
                    let mut path = self.path(caller, clause, time)?;
                    for claim in path.signature.believed(function, arity, false) {
                        if !(is_outside && is_granted(&claim) || path.holds(&claim, &step.arguments)) {
                            path.signature.refute(function, claim);
                        }
                    }
                    let conditions = if is_outside { &conditions[..] } else { &[] };
                    let found = path.into_calls(function, &step.arguments);
                    rules.extend(found.into_iter().map(|rule| self.granting(conditions, rule)));
                }
            }
        }
        Some(())
    }

    /// The functions whose clauses may have a call of `function`: its callers, and those in which one is unfolded.
    fn callers(&self, function: FunctionId) -> Option<IndexSet<FunctionId>> {
        let mut callers = IndexSet::from_iter((self.setting.callers)(function));
        for next in 0..=MOST_FUNCTIONS {
            let Some(&caller) = callers.get_index(next) else { return Some(callers) };
            if !(self.setting.is_recursive)(caller) {
                callers.extend((self.setting.callers)(caller));
            }
        }
        None
    }

    /// `rule` for a call in which `conditions` hold.
    fn granting(&self, conditions: &[Condition], mut rule: Rule) -> Rule {
        for &Condition { parameter: (function, slot), least } in conditions {
            let position =
                self.quantities(function).iter().position(|it| *it == Quantity::Of(Part::whole(slot), Norm::Integer));
            // A quantity that is newer than the rule is in it after the next round.
            let value = position.and_then(|at| rule.head.arguments.get(at));
            rule.constraints.extend(value.zip(least).map(|(value, least)| value - i128::from(least)));
        }
        rule
    }

    fn read_returns(&mut self, function: FunctionId, rules: &mut Rules) -> Option<()> {
        let is_tested = self.signature.entry(function).is_tested;
        let outcomes = if is_tested { &[Some(false), Some(true)][..] } else { &[None] };
        for clause in self.clauses(function, Extent::Whole)?.iter() {
            let Some(result) = &clause.result else { continue };
            for &outcome in outcomes {
                let mut path = self.path(function, clause, clause.steps.len())?;
                let counts = path.signature.entry(function).counts();
                path.askers =
                    if counts { &[Relation::Returns(None), Relation::Calls] } else { &[Relation::Returns(None)] };
                if outcome.is_some_and(|outcome| !path.takes_outcome(result, outcome)) {
                    continue;
                }
                let slots = [path.parameters(), vec![result.clone()]].concat();
                for claim in path.signature.believed(function, clause.arity, true) {
                    if !path.holds(&claim, &slots) {
                        path.signature.refute(function, claim);
                    }
                }
                if path.signature.entry(function).is_tested || !path.signature.entry(function).of_returns.is_empty() {
                    path.ask_for_structure(&[Norm::Length]);
                }
                rules.extend(path.into_returns(Relation::Returns(outcome), result));
            }
        }
        for outcome in outcomes.iter().filter(|it| it.is_some()) {
            let premises = vec![self.anything(function, Relation::Returns(*outcome)).head];
            rules.insert(Rule { premises, ..self.anything(function, Relation::Returns(None)) });
        }
        Some(())
    }
}

impl Path<'_> {
    /// Takes `result` to be true, or false, unless it cannot be.
    fn takes_outcome(&mut self, result: &Term, outcome: bool) -> bool {
        match self.operand(result) {
            Operand::Unknown(variable, _) if self.truth(variable).is_none() => {
                self.outcome.replace((variable, outcome)).is_none()
            }
            Operand::Unknown(variable, _) => self.truth(variable) == Some(outcome),
            Operand::Known(Term::Constant(value)) => value.is_true() == outcome,
            Operand::Known(Term::Hidden) => true,
            _ => outcome,
        }
    }
}
