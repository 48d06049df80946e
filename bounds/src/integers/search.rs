//! Proposes a linear rank for each function of a loop, such that as many transitions as possible lower it.

use indexmap::IndexMap;

use super::model::Model;
use super::quantity::{Norm, Quantity};
use super::transition::{Ranks, Transition};
use crate::arithmetic::Domain;
use crate::arithmetic::farkas::{Claim, Search};

/// What it is worth that one more transition falls, against the cost of coefficients.
const REWARD: f64 = 1000.0;

/// At which transitions the rank must not be negative.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Bounded {
    Everywhere,
    At(usize),
    Nowhere,
}

/// Of two measures that do as well, the one that a person would name is cheaper.
fn cost(quantity: &Quantity) -> f64 {
    match quantity {
        Quantity::Of(part, norm) => (if *norm == Norm::Cells { 1.2 } else { 1.0 }) + 0.1 * part.selectors.len() as f64,
        Quantity::Among(..) | Quantity::Unseen(..) => 2.0,
    }
}

pub fn ranks(model: &Model, set: &[Transition], bounded: Bounded) -> Option<Ranks> {
    let (mut search, mut templates) = (Search::new(Domain::Integers), IndexMap::new());
    for &(function, _) in set.iter().flat_map(|it| &it.ends) {
        let may_rank =
            |quantity: &Quantity| quantity.slots().iter().all(|slot| (model.goal.may_rank)((function, *slot)));
        let costs = model.quantities(function).iter().map(|it| may_rank(it).then(|| [cost(it); 2]));
        templates.entry(function).or_insert_with(|| search.template(costs));
    }
    for (index, Transition { ends: [before, after], constraints, .. }) in set.iter().enumerate() {
        let mut rank = Claim::default();
        rank.add_template(1.0, &templates[&before.0], &before.1);
        let mut drop = rank.clone();
        drop.add_template(-1.0, &templates[&after.0], &after.1);
        let is_chosen = bounded == Bounded::At(index);
        if !matches!(bounded, Bounded::At(_)) {
            drop.add(-1.0, search.unknown(-REWARD, 1.0), &1.into());
        }
        search.require(constraints, drop, is_chosen.into());
        if is_chosen || bounded == Bounded::Everywhere {
            search.require(constraints, rank, 0.0);
        }
    }
    model.work.spend(search.cost())?;
    let solution = search.solve()?;
    Some(templates.iter().map(|(function, template)| (*function, solution.linear(template))).collect())
}
