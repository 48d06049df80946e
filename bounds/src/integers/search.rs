//! Proposes a linear rank for each function of a loop, such that as many transitions as possible lower it.

use super::model::Model;
use super::quantity::{Norm, Quantity};
use super::{Ranks, Transition};
use crate::arithmetic::Domain;
use crate::arithmetic::farkas::Claim;
use crate::arithmetic::ranking::RankSearch;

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
        Quantity::Among(..) | Quantity::Unseen(..) | Quantity::Product(_) => 2.0,
    }
}

pub fn ranks(model: &Model, set: &[Transition], bounded: Bounded) -> Option<Ranks> {
    let mut search = RankSearch::new(Domain::Integers);
    for &(function, _) in set.iter().flat_map(|it| &it.ends) {
        let may_rank =
            |quantity: &Quantity| quantity.slots().iter().all(|slot| (model.goal.may_rank)((function, *slot)));
        search.seek(function, model.quantities(function).iter().map(|it| may_rank(it).then(|| [cost(it); 2])));
    }
    for (index, transition) in set.iter().enumerate() {
        let (is_chosen, is_free) = (bounded == Bounded::At(index), !matches!(bounded, Bounded::At(_)));
        let fall = is_free.then(|| Claim::of(-1.0, search.program.unknown(-REWARD, 1.0)));
        search.require(transition, fall.unwrap_or_default(), is_chosen, is_chosen || bounded == Bounded::Everywhere);
    }
    model.work.spend(search.program.cost())?;
    Some(search.solve()?.0)
}
