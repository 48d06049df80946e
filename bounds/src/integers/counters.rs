//! Counters, for bounds on cost: ranks that do not rise on some calls, and count down on others.

use std::cell::RefCell;
use std::rc::Rc;

use anchormix_language::primitive::{Store, Type};
use anchormix_language::program::FunctionId;
use indexmap::IndexMap;

use super::model::Model;
use super::quantity::{Norm, Quantity};
use super::{Call, Goal, Setting, Transition};
use crate::arithmetic::farkas::Claim;
use crate::arithmetic::ranking::{Descent, RankSearch, loops};
use crate::arithmetic::{Domain, Linear, Work};
use crate::clauses::{Clause, Origin, Step, Term, View};

/// Each counter is one more argument of its functions.
const MOST_COUNTERS_OF_A_LOOP: usize = 4;
/// The [`Work`] for all counters of a program, and again for the questions about its numbers.
const WORK: usize = 800_000;

/// The paths of each function that the entry reaches.
pub type Paths = IndexMap<FunctionId, Rc<[Clause]>>;
/// A call: its function, the number of its path, and the steps before it.
pub type Way = (FunctionId, usize, usize);
/// A product of norms of parameters.
pub type Product = Vec<(usize, Norm)>;

pub struct Counter {
    /// For each of its functions, the terms of the rank.
    pub ranks: IndexMap<FunctionId, Vec<(i128, Product)>>,
    /// The calls on which the rank does not rise, each with whether it counts down.
    pub calls: IndexMap<Way, bool>,
}

/// Answers about a term of a function's path, once so many steps are done. They may be `false` for want of work.
pub trait Numbers {
    fn is_integer(&self, place: (FunctionId, &Clause, usize), term: &Term) -> bool;
    fn is_never_negative(&self, place: (FunctionId, &Clause, usize), term: &Term) -> bool;
}

impl Numbers for RefCell<Model<'_>> {
    fn is_integer(&self, place: (FunctionId, &Clause, usize), term: &Term) -> bool {
        self.borrow_mut().ask(place, |mut path| path.is_integer(term)) == Some(true)
    }

    fn is_never_negative(&self, place: (FunctionId, &Clause, usize), term: &Term) -> bool {
        self.borrow_mut().is_never_negative(place, term) == Some(true)
    }
}

/// Gives `user` the counters of a program without state, and what is known of its numbers.
pub fn with_counters<T>(
    view: &dyn View,
    paths: &Paths,
    is_typed: bool,
    user: impl FnOnce(&[Counter], &dyn Numbers) -> T,
) -> T {
    let mut calls = Vec::new();
    for (&function, clauses) in paths {
        for (number, clause) in clauses.iter().enumerate() {
            calls.extend(clause.calls().map(|(time, callee, step)| Call {
                site: (function, step.at),
                callee,
                needs_anchor: !descends(clause, step),
                way: Some([number, time]),
            }));
        }
    }
    let callers = |callee| calls.iter().filter(|it| it.callee == callee).map(|it| it.site.0).collect();
    let is_open = |function| function == view.program().entry;
    let (is_recursive, changed, paths) = (&|_| true, Store::NONE, Some(paths));
    let setting = Setting { view, callers: &callers, is_open: &is_open, is_recursive, changed, paths, is_typed };
    let [work, more_work] = [WORK; 2].map(Work::new);
    let of_loop = |calls: &Vec<Call>| of_loop(Model::new(setting, Goal::new(calls), &work));
    let counters: Vec<_> = loops(calls.iter().copied(), Call::ends).iter().filter_map(of_loop).flatten().collect();
    user(&counters, &RefCell::new(Model::new(setting, Goal::new(&[]), &more_work)))
}

/// Whether a call passes on a part of a parameter, which bounds it with no counter.
fn descends(clause: &Clause, call: &Step) -> bool {
    let is_tail = |it: usize| matches!(clause.origin(it), Origin::Field(_, 1)) && clause.root(it) < clause.arity;
    call.arguments.iter().any(|term| matches!(term, Term::Variable(it) if is_tail(*it)))
}

fn of_loop(mut model: Model) -> Option<Vec<Counter>> {
    let calls = model.goal.calls;
    calls.iter().find(|call| call.needs_anchor)?;
    model.settle()?;
    let loops_of = |set: &[usize]| loops(set.iter().copied(), |index| calls[*index].ends());
    let (transitions, mut counters, mut pending) =
        (model.transitions(), Vec::new(), vec![Vec::from_iter(0..calls.len())]);
    while let Some(whole) = pending.pop() {
        // Counters that no call of the loop resets are best, since their bounds add up.
        let mut left = whole.clone();
        for _ in 0..MOST_COUNTERS_OF_A_LOOP {
            let wanted: Vec<_> = left.iter().copied().filter(|it| calls[*it].needs_anchor).collect();
            let mut choices = [&wanted[..]].into_iter().filter(|all| all.len() > 1).chain(wanted.chunks(1));
            let Some(counter) = choices.find_map(|falling| search(&model, &transitions, &whole, falling)) else {
                break;
            };
            left.retain(|it| !counter.calls[&way(&calls[*it])]);
            left = loops_of(&left).concat();
            counters.push(counter);
        }
        // The loops inside it get counters that the other calls reset.
        let is_inner: [fn(&Call) -> bool; 3] = [|_| true, |it| it.needs_anchor, |it| it.site.0 == it.callee];
        let mut inner =
            is_inner.iter().map(|keeps| Vec::from_iter(left.iter().copied().filter(|it| keeps(&calls[*it]))));
        pending.extend(inner.find(|it| it.len() < whole.len()).map(|it| loops_of(&it)).unwrap_or_default());
    }
    Some(counters)
}

fn way(call: &Call) -> Way {
    let [number, time] = call.way.expect("each call here is on one path");
    (call.site.0, number, time)
}

/// `quantity` as a product, if a numeral can be made for it.
fn product(quantity: &Quantity) -> Option<Product> {
    let factors = match quantity {
        Quantity::Of(part, norm) if part.selectors.is_empty() => vec![(part.slot, *norm)],
        Quantity::Product(factors) => factors.clone(),
        _ => return None,
    };
    let is_counted = |norm| matches!(norm, Norm::Integer | Norm::Length | Norm::Width(Type::Vector | Type::String));
    factors.iter().all(|it| is_counted(it.1)).then_some(factors)
}

/// A counter for the `calls` of the goal that counts down at least on those that are `falling`.
fn search(model: &Model, transitions: &[Transition], calls: &[usize], falling: &[usize]) -> Option<Counter> {
    model.work.spend(transitions.len())?;
    let (mut search, goal) = (RankSearch::new(Domain::Integers), model.goal.calls);
    for function in calls.iter().flat_map(|index| goal[*index].ends()) {
        search.seek(function, model.quantities(function).iter().map(|it| product(it).map(|_| [1.0, 0.5])));
    }
    for transition in transitions.iter().filter(|it| calls.contains(&it.call)) {
        let falls = falling.contains(&transition.call);
        search.require(transition, Claim::default(), falls, falls);
    }
    model.work.spend(search.program.cost())?;
    let (ranks, _) = search.solve()?;
    let judge = |index: &usize| {
        let mut own = transitions.iter().filter(|it| it.call == *index);
        let counts = own.try_fold(true, |all, it| Some(it.descent(&ranks)? == Descent::CountsDown && all))?;
        (counts || !falling.contains(index)).then(|| (way(&goal[*index]), counts))
    };
    let terms = |(function, rank): (&FunctionId, &Linear)| {
        let term =
            |(index, factor): (&u32, &i128)| Some((*factor, product(&model.quantities(*function)[*index as usize])?));
        let all = rank.terms.iter().map(term).chain([Some((rank.constant, Product::new()))]);
        Some((*function, all.collect::<Option<_>>()?))
    };
    Some(Counter {
        calls: calls.iter().map(judge).collect::<Option<_>>()?,
        ranks: ranks.iter().map(terms).collect::<Option<_>>()?,
    })
}
