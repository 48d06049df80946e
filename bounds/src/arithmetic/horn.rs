//! Linear invariants of relations that are defined by rules (Horn clauses).
//!
//! ```text
//! loop(0, n)      if n >= 0
//! loop(i + 1, n)  if loop(i, n) and i < n            gives 0 <= i <= n for loop(i, n)
//! ```
//!
//! [`solve`] grows a polyhedron for each relation until the rules add nothing. It is not trusted: [`is_closed`] says
//! whether each rule keeps what was found, and then it holds by induction.

use anchormix_language::components::Components;

use super::polyhedron::Polyhedron;
use super::{Domain, Linear, Work, project};

/// A relation grows so often by exact hulls, before it is widened.
const EXACT_ROUNDS: usize = 3;
/// Nothing is claimed of one that has grown more often.
const MOST_ROUNDS: usize = 14;

/// A relation with its arguments.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Atom {
    /// The number of the relation.
    pub relation: usize,
    /// As many as it always has.
    pub arguments: Vec<Linear>,
}

/// The head holds for all integers that satisfy the constraints and the premises.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Rule {
    /// What follows.
    pub head: Atom,
    /// On the variables of the rule.
    pub constraints: Vec<Linear>,
    /// What else it takes.
    pub premises: Vec<Atom>,
}

/// For each relation, constraints on its arguments by their positions.
pub type Invariants = Vec<Vec<Linear>>;

impl Atom {
    /// What `invariants` say of it.
    pub fn under<'a>(&'a self, invariants: &'a Invariants) -> impl Iterator<Item = Linear> + 'a {
        invariants[self.relation].iter().filter_map(|constraint| constraint.at(&self.arguments))
    }
}

impl Rule {
    /// Its constraints, with what `invariants` say of its premises.
    pub fn body(&self, invariants: &Invariants) -> Vec<Linear> {
        self.constraints.iter().cloned().chain(self.premises.iter().flat_map(|it| it.under(invariants))).collect()
    }

    /// What `body` says of the arguments of the head, by their positions.
    fn image(&self, body: &[Linear]) -> Option<Vec<Linear>> {
        let arity = self.head.arguments.len() as u32;
        let named =
            (0..).zip(&self.head.arguments).flat_map(|(at, it)| (it.shifted(arity) - &Linear::variable(at)).is_zero());
        project(&named.chain(body.iter().map(|it| it.shifted(arity))).collect::<Vec<_>>(), &|it| it < arity)
    }

    fn cost(&self, body: &[Linear]) -> usize {
        10 + (body.len() + 2 * self.head.arguments.len()).pow(2) / 8
    }
}

/// The checker: whether every rule keeps `invariants`. Those that a rule is not seen to keep are taken out.
pub fn is_closed(rules: &[Rule], invariants: &mut Invariants, work: &Work) -> Option<bool> {
    let mut is_closed = true;
    for rule in rules {
        let (body, claims) = (rule.body(invariants), &mut invariants[rule.head.relation]);
        let count = claims.len();
        work.spend(count * rule.cost(&body) / 2)?;
        claims.retain(|it| it.at(&rule.head.arguments).is_some_and(|claim| Domain::Integers.entails(&body, &claim)));
        is_closed &= claims.len() == count;
    }
    Some(is_closed)
}

/// The part of `invariants` that is confirmed.
pub fn confirmed(rules: &[Rule], mut invariants: Invariants, work: &Work) -> Option<Invariants> {
    while !is_closed(rules, &mut invariants, work)? {}
    Some(invariants)
}

/// Replaces the `invariants` of the relations that are `wanted`, given those of the others.
pub fn solve(rules: &[Rule], invariants: &mut Invariants, wanted: &dyn Fn(usize) -> bool, work: &Work) -> Option<()> {
    let edges = rules.iter().flat_map(|rule| rule.premises.iter().map(|it| (it.relation, rule.head.relation)));
    let groups = Components::new(invariants.len(), edges.filter(|(from, to)| wanted(*from) && wanted(*to)));
    for group in groups.members.iter().filter(|group| wanted(group[0])) {
        group.iter().for_each(|relation| invariants[*relation] = vec![Linear::from(-1)]);
        let rules: Vec<_> = rules.iter().filter(|rule| group.contains(&rule.head.relation)).collect();
        solve_group(group, &rules, invariants, work)?;
    }
    Some(())
}

fn solve_group(group: &[usize], rules: &[&Rule], invariants: &mut Invariants, work: &Work) -> Option<()> {
    let mut found: Vec<(Option<Polyhedron>, usize)> = vec![(None, 0); group.len()];
    let mut is_stale = vec![true; rules.len()];
    while is_stale.contains(&true) {
        for (&relation, (known, rounds)) in group.iter().zip(&mut found) {
            let mut grown: Option<Polyhedron> = None;
            let own = || rules.iter().enumerate().filter(|(_, rule)| rule.head.relation == relation);
            for (_, rule) in own().filter(|(index, _)| std::mem::take(&mut is_stale[*index])) {
                let body = rule.body(invariants);
                work.spend(rule.cost(&body))?;
                let arity = rule.head.arguments.len();
                let Some(image) = rule.image(&body).and_then(|it| Polyhedron::new(arity, it)?.rounded()) else {
                    continue;
                };
                grown = match grown.as_ref().or(known.as_ref()) {
                    Some(so_far) if so_far.contains(&image) => continue,
                    Some(so_far) => Some(so_far.hull(&image)),
                    None => Some(image.hull(&image)),
                };
                work.spend(grown.as_ref().map_or(0, |it| 20 + it.size() + image.size()))?;
            }
            let Some(mut grown) = grown else { continue };
            *rounds += 1;
            let arity = own().map(|(_, rule)| rule.head.arguments.len()).next().unwrap_or(0);
            if *rounds > MOST_ROUNDS {
                grown = Polyhedron::new(arity, Vec::new())?;
            } else if let Some(known) = known.as_ref().filter(|_| *rounds > EXACT_ROUNDS) {
                work.spend(own().map(|(_, rule)| rule.cost(&rule.constraints)).sum::<usize>() + 4 * grown.size())?;
                let tested = own().filter_map(|(_, rule)| rule.image(&rule.constraints)).flatten();
                grown = known.widened(&grown, &tested.chain(orderings(arity as u32, &grown)).collect::<Vec<_>>());
            }
            invariants[relation] = grown.constraints.iter().cloned().map(Linear::tightened).collect();
            *known = Some(grown);
            for (rule, is_stale) in rules.iter().zip(&mut is_stale) {
                *is_stale |= rule.premises.iter().any(|premise| premise.relation == relation);
            }
        }
    }
    Some(())
}

/// The signs of so many variables, and the order of each two. That may be strict just if a flag of the `points` is set.
fn orderings(count: u32, points: &Polyhedron) -> Vec<Linear> {
    let is_flag = |it: &Linear| points.satisfies(it) && points.satisfies(&(-it + 1));
    let gaps: Vec<_> =
        [1, -1, 0].map(Linear::from).into_iter().chain((0..count).map(Linear::variable).filter(is_flag)).collect();
    let all = || (0..count).map(Linear::variable).chain([Linear::default()]);
    let differences = all().flat_map(|a| all().map(move |b| &a - &b)).filter(|it| !it.terms.is_empty());
    differences.flat_map(|it| gaps.iter().map(move |gap| &it - gap)).collect()
}

#[cfg(test)]
mod tests {
    use super::super::rows;
    use super::*;

    /// The example at the top of this file.
    fn counting() -> Vec<Rule> {
        let ([i, n], atom) = ([0, 1].map(Linear::variable), |arguments| Atom { relation: 0, arguments });
        let (start, step) = (atom(vec![0.into(), n.clone()]), atom(vec![&i + 1, n.clone()]));
        vec![
            Rule { head: start, constraints: vec![n.clone()], premises: Vec::new() },
            Rule { head: step, constraints: vec![&n - &i - 1], premises: vec![atom(vec![i, n])] },
        ]
    }

    #[test]
    fn a_counter_stays_between_its_bounds() {
        let (mut invariants, work) = (vec![Vec::new()], Work::new(100_000));
        solve(&counting(), &mut invariants, &|_| true, &work).unwrap();
        invariants[0].sort();
        assert_eq!(confirmed(&counting(), invariants, &work).unwrap()[0], rows(&[[-1, 1, 0], [1, 0, 0]]));
    }

    #[test]
    fn a_false_invariant_is_taken_out() {
        let claims = vec![rows(&[[1, 0, 0], [-1, 1, -1], [-1, 0, 5]])];
        assert_eq!(confirmed(&counting(), claims, &Work::new(100_000)).unwrap()[0], rows(&[[1, 0, 0]]));
    }
}
