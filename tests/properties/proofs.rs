//! The checker rejects a proof in which anything has been tampered with.

use std::sync::Arc;

use anchormix_bounds::cost::proof::{Outcome, Proof, Split, Step, Tuple};
use anchormix_bounds::cost::{self, checker};
use anchormix_bounds::polynomial::{Polynomial, rational};
use anchormix_bounds::rewriting::{self, System, Term};

use crate::{SCOPE, lowered};

struct Genuine {
    system: System,
    proof: Proof,
}

impl Genuine {
    fn read(text: &str) -> Genuine {
        let system = rewriting::read(text).unwrap().unwrap().system;
        let genuine = Genuine { proof: cost::prove(&system, &SCOPE).unwrap(), system };
        assert!(!genuine.rejects(|_| {}));
        genuine
    }

    fn of(rules: &str) -> Genuine {
        Genuine::read(&format!("(VAR x y) (RULES {rules})"))
    }

    fn rejects(&self, change: impl FnOnce(&mut Proof)) -> bool {
        let mut forgery = self.proof.clone();
        change(&mut forgery);
        checker::degree(&self.system, &forgery).is_none()
    }

    fn symbol(&self, name: &str) -> u32 {
        self.proof.sorted.system.symbols.get_index_of(name).unwrap() as u32
    }
}

/// The parts of the first step of `proof` that fits the pattern.
macro_rules! step {
    ($proof:expr, $pattern:pat => $parts:expr) => {
        $proof.steps.iter_mut().find_map(|step| if let $pattern = step { Some($parts) } else { None }).unwrap()
    };
}

fn edit<T: Clone>(list: &mut Arc<[T]>, change: impl FnOnce(&mut Vec<T>)) {
    let mut all = list.to_vec();
    change(&mut all);
    *list = all.into();
}

const NESTED: &str = "outer(c(x, y)) -> c(inner(x), outer(y))  inner(c(x, y)) -> inner(y)  inner(z) -> z";

#[test]
fn tampered_sorts_are_rejected() {
    let it = Genuine::of(NESTED);
    assert!(it.rejects(|proof| _ = proof.sorted.system.rules.pop()));
    assert!(it.rejects(|proof| proof.sorted.system.rules[0].is_counted = false));
    assert!(it.rejects(|proof| proof.sorted.system.rules[1].right = Term::Variable(1)));
    assert!(it.rejects(|proof| proof.sorted.system.entry = Some(it.symbol("inner"))));
    assert!(it.rejects(|proof| proof.sorted.origins.swap(0, 1)));
    assert!(
        it.rejects(|proof| proof.sorted.typings[it.symbol("inner") as usize].arguments[0] = proof.sorted.sorts - 1)
    );
    // With one sort all is well sorted, but a start term could then be labeled in several ways.
    let it = Genuine::of("f(z) -> g(z)  g(z) -> z");
    let sorts = |proof: &mut Proof| {
        proof.sorted.typings.iter_mut().for_each(|typing| {
            typing.arguments.fill(0);
            typing.result = 0;
        })
    };
    assert!(it.rejects(sorts));
}

#[test]
fn no_constant_stands_for_stuck_calls_that_a_rule_compares() {
    let it = Genuine::of("same(x, x) -> yes");
    assert!(it.rejects(|proof| {
        proof.sorted.stuck = Some(proof.sorted.system.fresh_symbol("stuck", 0));
        proof.sorted.typings.push(Default::default());
    }));
}

#[test]
fn tampered_tuples_are_rejected() {
    let it = Genuine::of("f(x) -> g(x)  g(s(x)) -> g(x)");
    let looping = it.proof.tuples.iter().position(|tuple| tuple.rule == 1).unwrap();
    // Each of these would leave nothing to prove.
    let hides_the_loop = |change: &dyn Fn(&mut Vec<Tuple>)| {
        it.rejects(|proof| {
            proof.steps.clear();
            edit(&mut proof.tuples, change);
        })
    };
    assert!(hides_the_loop(&|_| {}));
    assert!(hides_the_loop(&|all| _ = all.remove(looping)));
    assert!(hides_the_loop(&|all| all[looping].calls.clear()));
    assert!(hides_the_loop(&|all| all[looping].may_follow = false));
    assert!(it.rejects(|proof| edit(&mut proof.tuples, |all| all[looping].may_start = false)));
}

#[test]
fn tampered_potentials_are_rejected() {
    let it = Genuine::read(include_str!("../../samples/bounds/queue.ari"));
    let rejects = |change: &dyn Fn(&mut cost::proof::Potentials)| {
        it.rejects(|proof| change(step!(proof, Step::Amortized(all) => all)))
    };
    assert!(rejects(&|all| all.charges.iter_mut().for_each(|charge| *charge *= rational(2))));
    assert!(rejects(&|all| all.charges.fill(rational(0))));
    assert!(rejects(&|all| all.charges[0] = rational(-1)));
    assert!(rejects(&|all| all.judgments.iter_mut().for_each(|it| it.signature.cost = rational(0))));
    assert!(rejects(&|all| all.judgments[0].signature.result.fill(rational(1000))));
    assert!(rejects(&|all| _ = all.judgments[0].calls.pop()));
    assert!(rejects(&|all| _ = all.judgments.pop()));
    assert!(rejects(&|all| all.judgments.last_mut().unwrap().is_charged = false));
    assert!(rejects(&|all| all
        .judgments
        .iter_mut()
        .flat_map(|it| &mut it.calls)
        .flatten()
        .for_each(|call| call.fill(0))));
    // Potential that doubles at each constructor is exponential.
    assert!(rejects(&|all| all.basis = all.basis.map(|n| n * rational(2))));
    assert!(rejects(&|all| all.basis.degrees.iter_mut().for_each(|degrees| degrees.fill(0))));
}

#[test]
fn a_tampered_interpretation_is_rejected() {
    // The product of two sizes is beyond potentials, which only add.
    let it = Genuine::of("rows(s(x), y) -> rows(x, row(y))  row(s(y)) -> s(row(y))  row(z) -> z");
    let Some(Step::Polynomial(genuine)) = it.proof.steps.last() else { panic!("the last step is an interpretation") };
    let rejects = |interpretation| {
        let forgery = Step::Polynomial(cost::proof::Orientation { interpretation, ..genuine.clone() });
        it.rejects(|proof| *proof.steps.last_mut().unwrap() = forgery)
    };
    let meaning = |name, change: &dyn Fn(&mut Polynomial)| {
        let mut forgery = genuine.interpretation.clone();
        change(&mut forgery.0.get_mut(&it.symbol(name)).unwrap().0[0]);
        forgery
    };
    assert!(lowered(&genuine.interpretation).any(rejects));
    // A constructor that multiplies makes the meaning of a start term exponential.
    assert!(rejects(meaning("s", &|it| it.0.values_mut().for_each(|n| *n *= rational(2)))));
    // The rules of `row` are usable, and they would increase this.
    assert!(rejects(meaning("row", &|it| *it = Polynomial::constant(0))));
    assert!(rejects(meaning("row", &|it| *it = Polynomial::variable(7))));
}

const COUNTING_UP: &str = "up(yes, x, y) -> up(less(x, y), s(x), y)
    less(x, z) -> no  less(z, s(y)) -> yes  less(s(x), s(y)) -> less(x, y)";

#[test]
fn a_tampered_rank_is_rejected() {
    let it = Genuine::of(COUNTING_UP);
    let rejects =
        |change: &dyn Fn(&mut cost::proof::Ranking)| it.rejects(|proof| change(step!(proof, Step::Rank(all) => all)));
    assert!(rejects(&|it| it.ranks.values_mut().for_each(|rank| rank.constant -= 100)));
    assert!(rejects(&|it| it.ranks.values_mut().for_each(|rank| rank.terms.retain(|_, n| *n > 0))));
    assert!(rejects(&|it| it.ranks.values_mut().for_each(|rank| rank.terms.retain(|_, n| *n < 0))));
    assert!(rejects(&|it| it.ranks.values_mut().for_each(|rank| rank.constant = i128::MAX)));
    assert!(rejects(&|it| it.ranks.clear()));
    assert!(rejects(&|it| it.rises.extend(it.falling.first().map(|head| (*head, 1)))));
    assert!(rejects(&|it| it.target.passed = it.target.members.clone()));
    assert!(rejects(&|it| _ = it.target.members.insert(1000)));
}

#[test]
fn a_tampered_size_relation_is_rejected() {
    let it = Genuine::of(COUNTING_UP);
    let rejects = |change: &dyn Fn(&mut Vec<cost::proof::Relation>)| {
        it.rejects(|proof| edit(step!(proof, Step::Relate(all) => all), change))
    };
    assert!(rejects(&|all| all.iter_mut().flat_map(|it| &mut it.constraints).for_each(|claim| claim.constant -= 1)));
    assert!(rejects(&|all| all.iter_mut().for_each(|relation| relation.outcome = Outcome::Constant(it.symbol("yes")))));
    assert!(rejects(
        &|all| all.push(cost::proof::Relation { outcome: Outcome::Constant(it.symbol("stuck")), ..all[0].clone() })
    ));
    assert!(rejects(&Vec::clear));
}

/// Whether the checker takes `split` of the tuple of `rule`, if it is told that these `cases` replace that tuple.
/// The `rules` have no loop, so nothing else is to be proved.
fn takes_split(
    rules: &str,
    rule: usize,
    split: fn(usize) -> Split,
    cases: impl Fn(&Genuine, &Tuple) -> Vec<Tuple>,
) -> bool {
    let it = Genuine::of(rules);
    let index = it.proof.tuples.iter().position(|tuple| tuple.rule == rule).unwrap();
    let mut all = it.proof.tuples.to_vec();
    let old = all.remove(index);
    all.extend(cases(&it, &old));
    !it.rejects(|proof| proof.steps = vec![Step::Split(split(index), all.into())])
}

#[test]
fn a_narrowing_must_cover_each_rule_and_the_call_that_is_stuck() {
    let narrow = |tuple| Split::Narrow { tuple, call: 0, position: 1 };
    let takes = |kept: &[usize]| {
        takes_split("f(x) -> g(t(x))  t(a) -> b  t(c) -> d  g(x) -> e", 0, narrow, |it, old| {
            let apply = |name, parts: &[Term]| Term::Apply(it.symbol(name), parts.into());
            let case = |argument: Term, result| {
                let calls = vec![apply("g", &[apply(result, &[])]), apply("t", std::slice::from_ref(&argument))];
                Tuple { left: apply("f", &[argument]), calls, ..*old }
            };
            let all = [case(apply("a", &[]), "b"), case(apply("c", &[]), "d"), case(Term::Variable(0), "stuck")];
            kept.iter().map(|index| all[*index].clone()).collect()
        })
    };
    assert_eq!([takes(&[0, 1, 2]), takes(&[1, 2]), takes(&[0, 2]), takes(&[0, 1])], [true, false, false, false]);
}

#[test]
fn an_instantiation_must_cover_each_caller_and_the_start() {
    let takes = |kept: &[usize]| {
        takes_split("f(a) -> g(b)  f(c) -> g(d)  g(x) -> e", 2, Split::Instantiate, |it, old| {
            let left = |name| Term::Apply(it.symbol("g"), [Term::Apply(it.symbol(name), [].into())].into());
            let case = |name| Tuple { left: left(name), may_start: false, ..old.clone() };
            let all = [case("b"), case("d"), Tuple { may_follow: false, ..old.clone() }];
            kept.iter().map(|index| all[*index].clone()).collect()
        })
    };
    assert_eq!([takes(&[0, 1, 2]), takes(&[1, 2]), takes(&[0, 2]), takes(&[0, 1])], [true, false, false, false]);
}
