//! The search for ranks: a linear program, by Farkas's lemma.

use std::collections::{BTreeMap, BTreeSet};

use anchormix_language::components::Components;
use microlp::{ComparisonOp, OptimizationDirection, Problem, Variable};
use num_integer::Integer;
use num_traits::ToPrimitive;

use super::{Linear, Loop, Ranking, Transition};
use crate::cost::tuples::Tuples;
use crate::polynomial::{Rational, fraction};
use crate::rewriting::Term;
use crate::search::Effort;

/// For each size variable, and for the constant under `None`, a sum of unknowns.
type Claim = BTreeMap<Option<u32>, BTreeMap<Variable, f64>>;

impl Ranking {
    /// Searches for one that pays for all heads of `target`, or else for one.
    pub(in crate::cost) fn find(tuples: &Tuples, target: &[usize], effort: Effort) -> Option<Ranking> {
        let target = cut(tuples, target);
        target.entries(tuples)?;
        let (transitions, heads) = (target.transitions(tuples)?, &target.members - &target.passed);
        let single = heads.iter().filter(|_| heads.len() > 1).map(|head| BTreeSet::from([*head]));
        let mut choices = [heads.clone()].into_iter().chain(single).take_while(|_| !effort.is_over());
        choices.find_map(|falling| solve(tuples, &target, &transitions, falling))
    }
}

/// Few heads, and those that make the most tests, since what a test says is known until the next head.
fn cut(tuples: &Tuples, members: &[usize]) -> Loop {
    let is_plain = |call: &&Term| call.arguments().iter().flat_map(Term::subterms).all(|it| !tuples.rules.is_call(it));
    let mut order = members.to_vec();
    order.sort_by_key(|index| {
        let tuple = tuples.tuple(*index);
        let has_no_pattern = tuple.left.arguments().iter().all(|it| it.root().is_none());
        (has_no_pattern && tuple.calls.len() > 1, tuple.calls.iter().filter(is_plain).count())
    });
    let mut passed = BTreeSet::new();
    for index in order {
        passed.insert(index);
        let edges: Vec<_> = tuples.edges().filter(|(from, to)| passed.contains(from) && passed.contains(to)).collect();
        let components = Components::new(tuples.all().count(), edges.iter().copied());
        if edges.iter().any(|(from, to)| components.of[*from] == components.of[*to]) {
            passed.remove(&index);
        }
    }
    // What is on no loop needs a head all the same.
    passed.retain(|_| members.len() > 1);
    Loop { members: members.iter().copied().collect(), passed }
}

fn solve(tuples: &Tuples, target: &Loop, transitions: &[Transition], falling: BTreeSet<usize>) -> Option<Ranking> {
    let mut problem = Problem::new(OptimizationDirection::Minimize);
    // A coefficient is the difference of two unknowns. The costs favor a low degree.
    let (mut ranks, mut rises) = (BTreeMap::new(), BTreeMap::new());
    for (index, sizes) in transitions.iter().flat_map(|it| &it.ends) {
        ranks.entry(*index).or_insert_with(|| {
            let costs = sizes.iter().map(|_| [1.0, 0.01]).chain([[0.001; 2]]);
            costs.map(|costs| costs.map(|cost| problem.add_var(cost, (0.0, f64::INFINITY)))).collect::<Vec<_>>()
        });
        if let Some(degree) = tuples.degree(*index) {
            rises
                .entry(*index)
                .or_insert_with(|| problem.add_var(10f64.powi(degree.min(6) as i32), (0.0, f64::INFINITY)));
        }
    }
    let add = |claim: &mut Claim, unknown: Variable, factor: f64, linear: &Linear| {
        for (key, n) in linear.terms.iter().map(|(variable, n)| (Some(*variable), n)).chain([(None, &linear.constant)])
        {
            *claim.entry(key).or_default().entry(unknown).or_default() += factor * *n as f64;
        }
    };
    let one = Linear::new([], 1);
    let add_rank = |claim: &mut Claim, sign: f64, (index, sizes): &(usize, Vec<Linear>)| {
        for ([plus, minus], size) in ranks[index].iter().zip(sizes.iter().chain([&one])) {
            add(claim, *plus, sign, size);
            add(claim, *minus, -sign, size);
        }
    };
    for transition in transitions {
        let (must_fall, mut before) = (transition.must_fall(&falling, target), Claim::new());
        add_rank(&mut before, 1.0, &transition.ends[0]);
        let mut drop = before.clone();
        add_rank(&mut drop, -1.0, &transition.ends[1]);
        rises.get(&transition.ends[0].0).into_iter().for_each(|rise| add(&mut drop, *rise, 1.0, &one));
        for (mut claim, least) in [(drop, f64::from(must_fall))].into_iter().chain(must_fall.then_some((before, 0.0))) {
            for constraint in &transition.constraints {
                add(&mut claim, problem.add_var(0.0, (0.0, f64::INFINITY)), -1.0, constraint);
            }
            for (key, sum) in claim {
                let sum: Vec<_> = sum.into_iter().filter(|term| term.1 != 0.0).collect();
                problem.add_constraint(sum, ComparisonOp::Ge, if key.is_none() { least } else { 0.0 });
            }
        }
    }
    let solution = problem.solve().ok()?.into_solution().ok()?;
    let value = |unknown: &Variable| fraction(solution.var_value(*unknown));
    let unknowns = ranks.values().flatten().flatten().chain(rises.values());
    let scale = Rational::from_integer(unknowns.fold(1.into(), |scale, it| value(it).denom().lcm(&scale)));
    let whole = |unknown: &Variable| (value(unknown) * &scale).to_i64().map_or(0, i128::from);
    let rank = |coefficients: &[[Variable; 2]]| {
        let mut numbers: Vec<_> = coefficients.iter().map(|[plus, minus]| whole(plus) - whole(minus)).collect();
        let constant = numbers.pop().unwrap_or(0);
        Linear::new((0..).zip(numbers), constant)
    };
    Some(Ranking {
        target: target.clone(),
        falling,
        ranks: ranks.iter().map(|(index, coefficients)| (*index, rank(coefficients))).collect(),
        rises: rises.iter().map(|(index, rise)| (*index, whole(rise))).filter(|it| it.1 > 0).collect(),
    })
}
