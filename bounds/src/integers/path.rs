//! What one path through a function says, up to some time, as linear constraints.
//!
//! A variable is made for a quantity when it is first asked for, and brings the constraints that define it. So a rule
//! has only what bears on its tests and its head.

use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;
use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Setting;
use super::quantity::{CAR, CDR, Norm, Part, Quantity, Selector, Selectors};
use super::signature::{Claim, Detail, Relation, Signature};
use crate::arithmetic::horn::{Atom, Rule};
use crate::arithmetic::{Domain, Linear};
use crate::clauses::{Clause, Constructor, Operation, Origin, Step, Term};
use crate::polynomial::Monomial;

/// A path is split into at most so many rules. Further alternatives are ignored.
const MOST_CASES: usize = 12;

/// A value on the path.
#[derive(Clone)]
pub enum Operand {
    /// A constant, a structure or what is hidden.
    Known(Term),
    /// A variable of the clause, or a part of it that the path has not looked at.
    Unknown(usize, Selectors),
    /// A part that its whole does not have. All its quantities are zero.
    Absent,
}

/// Where an unknown value comes from.
#[derive(Clone, Copy)]
pub enum Root<'a> {
    Parameter(usize),
    Call(FunctionId, usize),
    Primitive(Primitive, &'a Step),
    Elsewhere,
}

pub struct Path<'a> {
    pub setting: Setting<'a>,
    pub signature: &'a mut Signature,
    pub function: FunctionId,
    pub clause: &'a Clause,
    /// How many steps are done.
    pub time: usize,
    /// A variable that is taken to be true, or false, although the path does not test it.
    pub outcome: Option<(usize, bool)>,
    /// The relations that get the quantities of parameters that are asked for.
    pub askers: &'a [Relation],
    /// Whether quantities are only looked up, and not asked for.
    pub is_silent: bool,
    pub norms: IndexMap<(usize, Selectors, Norm), Linear, FxBuildHasher>,
    /// For an item and a list, whether the one is in the other.
    pub memberships: FxHashMap<[(usize, Selectors); 2], Linear>,
    /// For the keys that have been seen, a list and a search, how many entries are left.
    pub unseen: FxHashMap<((usize, Selectors), usize, Primitive), Linear>,
    /// The variable for each product of other variables.
    pub monomials: IndexMap<Monomial, Linear, FxBuildHasher>,
    pub quotients: FxHashMap<(Primitive, Linear, i128), Linear>,
    /// Whether each variable is an exact integer, as far as that has been asked.
    pub integers: FxHashMap<usize, bool>,
    /// The steps whose results have been related to their operands by a norm.
    pub related: FxHashSet<(usize, Norm)>,
    /// The steps that are calls whose results matter.
    pub calls: IndexSet<usize, FxBuildHasher>,
    variables: u32,
    pub constraints: Vec<Linear>,
    /// Of each, at least one set of constraints holds.
    pub alternatives: Vec<Vec<Vec<Linear>>>,
}

impl<'a> Path<'a> {
    pub fn new(
        setting: Setting<'a>,
        signature: &'a mut Signature,
        function: FunctionId,
        clause: &'a Clause,
        time: usize,
    ) -> Path<'a> {
        let (norms, memberships, quotients, integers, related, calls, constraints, alternatives) = Default::default();
        let (outcome, askers, is_silent, variables) = (None, &[Relation::Calls], false, 0);
        Path {
            setting,
            signature,
            function,
            clause,
            time,
            outcome,
            askers,
            is_silent,
            norms,
            memberships,
            unseen: FxHashMap::default(),
            monomials: IndexMap::default(),
            quotients,
            integers,
            related,
            calls,
            variables,
            constraints,
            alternatives,
        }
    }

    pub fn fresh(&mut self) -> Linear {
        self.variables += 1;
        Linear::variable(self.variables - 1)
    }

    /// The primitives that have returned.
    pub fn primitives(&self) -> impl Iterator<Item = (Primitive, &'a Step)> + use<'a> {
        let steps = self.clause.steps[..self.time].iter().filter(|step| step.is_known);
        steps.filter_map(|step| if let Operation::Primitive(it) = step.operation { Some((it, step)) } else { None })
    }

    pub fn truth(&self, variable: usize) -> Option<bool> {
        self.outcome.filter(|it| it.0 == variable).map(|it| it.1).or(self.clause.truth(variable, self.time))
    }

    pub fn operand(&self, term: &Term) -> Operand {
        match self.clause.resolve(term, self.time) {
            Term::Variable(variable) => Operand::Unknown(*variable, Selectors::new()),
            known => Operand::Known(known.clone()),
        }
    }

    pub fn select(&self, whole: Operand, selector: Selector) -> Operand {
        let (constructor, index) = selector;
        match whole {
            Operand::Known(Term::Built(own, parts, _)) if own == constructor && index < parts.len() => {
                self.operand(&parts[index])
            }
            Operand::Known(Term::Constant(value)) if Constructor::of_value(&value) == Some(constructor) => {
                value.part(index).map_or(Operand::Absent, |part| Operand::Known(Term::Constant(part)))
            }
            Operand::Unknown(variable, mut selectors) => {
                match (constructor, self.clause.element(variable, index, self.time)) {
                    (Constructor::Pair, _)
                        if selectors.is_empty() && self.clause.is_no_pair_at(variable, self.time) =>
                    {
                        Operand::Absent
                    }
                    (Constructor::Vector, Some(element)) if selectors.is_empty() => {
                        self.operand(&Term::Variable(element))
                    }
                    _ => {
                        selectors.push(selector);
                        Operand::Unknown(variable, selectors)
                    }
                }
            }
            _ => Operand::Absent,
        }
    }

    /// A part of one of `slots`.
    pub fn part(&self, slots: &[Term], part: &Part) -> Operand {
        part.selectors.iter().fold(self.operand(&slots[part.slot]), |whole, selector| self.select(whole, *selector))
    }

    /// Where a part of `variable` comes from, and the whole way from there.
    pub fn root(&self, mut variable: usize, selectors: &[Selector]) -> (Root<'a>, Selectors) {
        let mut all = Selectors::from_slice(selectors);
        while let Origin::Field(whole, index) = self.clause.origin(variable) {
            all.insert(0, (self.clause.constructor_around(variable), index));
            variable = whole;
        }
        let root = match self.clause.origin(variable) {
            Origin::Parameter => Root::Parameter(variable),
            Origin::Result(index) => match &self.clause.steps[index] {
                Step { is_known: true, operation: Operation::Call(callee), .. } => Root::Call(*callee, index),
                step @ Step { is_known: true, operation: Operation::Primitive(it), .. } => Root::Primitive(*it, step),
                _ => Root::Elsewhere,
            },
            Origin::Field(..) => unreachable!("the loop has left all fields"),
        };
        (root, all)
    }

    pub fn followed(&self, root: Root, selectors: &[Selector]) -> [usize; 2] {
        let parameter = if let Root::Parameter(slot) = root { Some((self.function, slot)) } else { None };
        self.signature.followed(parameter, selectors)
    }

    /// The followed parts whose norms tell about `norm` at `selectors`.
    fn informants(&self, root: Root, selectors: &[Selector], norm: Norm) -> Vec<(Selectors, Norm)> {
        if matches!(norm, Norm::Order | Norm::IsPair) {
            let is_near = matches!((norm, selectors), (Norm::Order, [] | [CAR]) | (Norm::IsPair, [CDR]));
            return Vec::from_iter(is_near.then(|| (selectors.into(), norm)));
        }
        let informant = |depth: usize| {
            let norm = match (norm, &selectors[depth..]) {
                (_, []) => norm,
                (Norm::Length, rest) if rest.iter().all(|it| *it == CDR) => norm,
                (Norm::Length | Norm::Cells | Norm::Width(Type::Vector), _) => Norm::Cells,
                _ => return None,
            };
            Some((selectors[..depth].into(), norm))
        };
        self.followed(root, selectors).into_iter().rev().filter_map(informant).collect()
    }

    /// Asks that the relations of this function speak of `quantity`.
    pub fn ask(&mut self, quantity: &Quantity) {
        for relation in self.askers.iter().filter(|_| !self.is_silent) {
            self.signature.want(self.function, *relation, quantity.clone());
        }
    }

    /// Makes sure that what is known about `norm` of a part of `variable` will be among the constraints.
    pub fn inform(&mut self, variable: usize, selectors: &[Selector], norm: Norm) {
        let (root, selectors) = self.root(variable, selectors);
        for (selectors, norm) in
            self.informants(root, &selectors, norm).into_iter().filter(|_| !self.is_silent).collect::<Vec<_>>()
        {
            match root {
                Root::Parameter(slot) => self.ask(&Quantity::Of(Part { slot, selectors }, norm)),
                Root::Call(callee, step) => {
                    let slot = self.setting.view.program()[callee].arity;
                    self.signature.want(callee, Relation::Returns(None), Quantity::Of(Part { slot, selectors }, norm));
                    self.calls.insert(step);
                }
                Root::Primitive(primitive, step) if selectors.is_empty() => self.relate(primitive, step, norm),
                Root::Primitive(..) | Root::Elsewhere => {}
            }
        }
    }

    pub fn norm_of(&mut self, term: &Term, norm: Norm) -> Linear {
        self.norm(self.operand(term), norm)
    }

    pub fn norm(&mut self, operand: Operand, norm: Norm) -> Linear {
        match (operand, norm) {
            (Operand::Absent | Operand::Known(Term::Hidden), _) => Linear::default(),
            (operand, Norm::Magnitude) => {
                let integer = self.norm(operand, Norm::Integer);
                self.magnitude(integer)
            }
            (Operand::Known(term), _) => self.norm_of_known(&term, norm),
            (Operand::Unknown(variable, selectors), _) => self.norm_of_unknown(variable, selectors, norm),
        }
    }

    pub fn norm_of_unknown(&mut self, variable: usize, selectors: Selectors, norm: Norm) -> Linear {
        let key = (variable, selectors, norm);
        let value = self.norms.get(&key).cloned().unwrap_or_else(|| {
            let value = match norm {
                Norm::Integer if key.1.is_empty() => self.integer(variable),
                _ => self.unknown_size(variable, &key.1, norm),
            };
            let value = if value.is_small() { value } else { self.fresh() };
            self.norms.insert(key.clone(), value.clone());
            value
        });
        self.inform(variable, &key.1, norm);
        value
    }

    /// The `relation` of `function` on `slots`, which are its arguments and then its result.
    fn atom(&mut self, function: FunctionId, relation: Relation, slots: &[Term], asks: impl Fn(usize) -> bool) -> Atom {
        fn has_pair(term: &Term) -> bool {
            matches!(term, Term::Built(constructor, parts, _) if *constructor == Constructor::Pair || parts.iter().any(has_pair))
        }
        (0..slots.len())
            .filter(|slot| has_pair(&slots[*slot]))
            .for_each(|slot| self.signature.note_tuple(function, slot));
        let quantities = self.signature.quantities(function, relation).clone();
        let argument = |quantity: Quantity| {
            self.is_silent = !asks(quantity.slots()[0]);
            let value = match quantity {
                Quantity::Of(part, norm) => self.norm(self.part(slots, &part), norm),
                Quantity::Unseen(part, list, search) => self.unseen(self.part(slots, &part), &slots[list], search),
                Quantity::Product(factors) => {
                    let values: Vec<_> =
                        factors.iter().map(|(slot, norm)| self.norm_of(&slots[*slot], *norm)).collect();
                    let product = values.iter().try_fold(Linear::from(1), |all, it| self.expanded(&all, it));
                    product.inspect(|it| self.ask_for_products(it)).unwrap_or_else(|| self.fresh())
                }
                Quantity::Among(part, list) => {
                    let item = self.part(slots, &part);
                    let flag = self.among(item.clone(), self.operand(&slots[list]));
                    let is_sure = !self.is_silent && self.is_among(&item, &slots[list]);
                    self.constraints.extend(is_sure.then(|| &flag - 1));
                    flag
                }
            };
            self.is_silent = false;
            value
        };
        let arguments = quantities.into_iter().map(argument).collect();
        Atom { relation: self.signature.number(function, relation), arguments }
    }

    pub fn parameters(&self) -> Vec<Term> {
        (0..self.clause.arity).map(Term::Variable).collect()
    }

    pub fn holds<'t>(&mut self, claim: &Claim, slots: &'t [Term]) -> bool
    where
        'a: 't,
    {
        match claim {
            Claim::Integer(part) => self.is_integer_or_absent(self.part(slots, part)),
            Claim::Among(part, list) => self.is_among(&self.part(slots, part), &slots[*list]),
            Claim::Within(inner, outer) => {
                let field =
                    |whole: &'t Term, &(constructor, index): &Selector| match self.clause.resolve(whole, self.time) {
                        Term::Built(own, parts, _) if *own == constructor => parts.get(index),
                        _ => None,
                    };
                let outer = outer.selectors.iter().try_fold(&slots[outer.slot], field).cloned();
                outer.is_some_and(|outer| self.is_within(&slots[*inner], &outer))
            }
        }
    }

    /// The rules for a call of `callee` at the end of the path.
    pub fn into_calls(mut self, callee: FunctionId, arguments: &[Term]) -> Vec<Rule> {
        let head = self.atom(callee, Relation::Calls, arguments, |_| true);
        self.into_rules(head)
    }

    /// The rules for the function's returning `result`, which counts as a `relation`.
    pub fn into_returns(mut self, relation: Relation, result: &Term) -> Vec<Rule> {
        let (slots, arity) = ([self.parameters(), vec![result.clone()]].concat(), self.clause.arity);
        let head = self.atom(self.function, relation, &slots, |slot| slot == arity);
        self.into_rules(head)
    }

    /// The first premise of each is the call of the path's own function.
    pub fn into_rules(mut self, head: Atom) -> Vec<Rule> {
        self.note_arithmetic();
        self.note_comparisons();
        if self.signature.detail == Detail::Order {
            self.note_ascents();
        }
        if matches!(self.signature.detail, Detail::Outcomes | Detail::Order) {
            self.note_inspected_results();
        }
        let mut premises = Vec::new();
        while let Some(&index) = self.calls.get_index(premises.len()) {
            let step = &self.clause.steps[index];
            let Operation::Call(callee) = step.operation else { unreachable!("only calls are noted") };
            let outcome = self.outcome_of(step.result);
            self.signature.summarize(callee, outcome.is_some());
            let slots = [&step.arguments[..], &[Term::Variable(step.result)]].concat();
            premises.push(self.atom(callee, Relation::Returns(outcome), &slots, |slot| slot < step.arguments.len()));
        }
        premises.insert(0, self.atom(self.function, Relation::Calls, &self.parameters(), |_| false));
        self.relate_norms();
        let rule = |constraints| Rule { head: head.clone(), constraints, premises: premises.clone() };
        self.cases().into_iter().map(rule).collect()
    }

    fn outcome_of(&self, variable: usize) -> Option<bool> {
        let is_false = matches!(self.clause.binding(variable, self.time), Some(Term::Constant(Value::Boolean(false))));
        self.truth(variable).or(is_false.then_some(false))
    }

    /// A result that has been tested tells about the arguments, even if nothing else is done with it.
    fn note_inspected_results(&mut self) {
        for (index, step) in self.clause.steps[..self.time].iter().enumerate() {
            let is_list = matches!(
                self.clause.binding(step.result, self.time),
                Some(Term::Constant(Value::Null) | Term::Built(Constructor::Pair, ..))
            );
            if is_list || self.clause.is_no_pair_at(step.result, self.time) {
                self.inform(step.result, &[], Norm::Length);
            } else if self.outcome_of(step.result).is_some() && matches!(self.root(step.result, &[]).0, Root::Call(..))
            {
                self.calls.insert(index);
            }
        }
    }

    fn cases(self) -> Vec<Vec<Linear>> {
        let mut cases = vec![self.constraints];
        for alternatives in self.alternatives.into_iter().take(2 * MOST_CASES) {
            let all = cases.iter().flat_map(|case| alternatives.iter().map(move |more| [&case[..], more].concat()));
            let possible: Vec<_> = all.filter(|case| !Domain::Integers.is_empty(case)).collect();
            if possible.len() <= MOST_CASES {
                cases = possible;
            }
        }
        for case in &mut cases {
            case.retain(|constraint| constraint.as_constant().is_none_or(|it| it < 0));
            case.sort();
            case.dedup();
        }
        cases
    }
}
