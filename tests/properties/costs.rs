//! Bounds on running time, against counted steps.

use std::cell::Cell;

use anchormix_bounds::cost::orientation::Orientation;
use anchormix_bounds::cost::ranking::Ranking;
use anchormix_bounds::cost::{self, Proof, Step};
use anchormix_bounds::polynomial::rational;

use anchormix_bounds::rewriting::{self, System};
use anchormix_language::eval::Machine;
use anchormix_language::primitive::Meter;
use anchormix_language::reader::read_datum;
use anchormix_specializer::analysis::view::Whole;
use anchormix_specializer::subject::Subject;
use proptest::prelude::*;
use proptest::test_runner::TestCaseResult;

use crate::generator::{Dialect, cases};
use crate::rewriter::worst_derivation;
use crate::systems::{guarded_loops, systems};
use crate::{SCOPE, count, for_all, lowered};

/// Past this many steps on the small inputs, a run counts as endless.
const SMALL_RUN: u64 = 300_000;

/// Checks that four times the size costs no more than `degree` allows, with a factor of two for the lower terms.
/// `worst` is given a size and the most steps to make.
fn grows_within(degree: usize, worst: impl Fn(usize, u64) -> u64) -> TestCaseResult {
    let small = (12..16).map(|size| worst(size, SMALL_RUN)).max().unwrap();
    prop_assert!(small < SMALL_RUN, "a run does not end");
    let allowed = 2 * 4u64.pow(degree as u32) * (small + 10);
    prop_assert!(worst(48, allowed) < allowed, "{small} steps became {allowed}, for degree {degree}");
    Ok(())
}

fn read(text: &str) -> System {
    rewriting::read(text).unwrap().unwrap().system
}

#[test]
fn derivations_grow_within_their_bound() {
    let by_degree = [(); 3].map(|()| Cell::new(0));
    let total = for_all(100, systems(), |text| {
        let system = read(&text);
        let Some(proof) = cost::prove(&system, &SCOPE) else { return Ok(()) };
        let degree = proof.degree(&system).unwrap();
        count(&by_degree[degree], true);
        grows_within(degree, |size, fuel| worst_derivation(&system, size, fuel))
    });
    assert!(by_degree[1..].iter().all(|it| 20 * it.get() >= total), "{by_degree:?} of {total}");
}

#[test]
fn guarded_loops_grow_within_their_bound() {
    let (ranked, refused) = (Cell::new(0), Cell::new(0));
    let total = for_all(40, guarded_loops(), |text| {
        let system = read(&text);
        let proof = cost::prove(&system, &SCOPE);
        count(&refused, proof.is_none());
        let Some(proof) = proof else { return Ok(()) };
        count(&ranked, proof.steps.iter().any(|step| matches!(step, Step::Rank(_))));
        grows_within(proof.degree(&system).unwrap(), |size, fuel| worst_derivation(&system, size, fuel))
    });
    assert!(10 * ranked.get() >= total && 10 * refused.get() >= total, "{ranked:?} and {refused:?} of {total}");
}

#[test]
fn the_count_exposes_a_bound_that_is_too_low() {
    let system = read(
        "(format TRS) (fun z 0) (fun s 1) (fun c 2) (fun f 2) (fun g 2) (fun h 2)
         (rule (f (s x) y) (c (g y y) (f x y))) (rule (g (s x) y) (g x y))",
    );
    let holds = [1, 2].map(|degree| grows_within(degree, |size, fuel| worst_derivation(&system, size, fuel)).is_ok());
    assert_eq!(holds, [false, true]);
}

#[test]
fn scheme_runs_grow_within_their_bound() {
    for dialect in [Dialect::Lists, Dialect::FirstOrder, Dialect::HigherOrder] {
        let growing = Cell::new(0);
        let total = for_all(60, cases(dialect), |case| {
            let program = Subject::load(&case.text, None).unwrap().program;
            let Ok(system) = rewriting::translate(&Whole::polyvariant(&program)) else { return Ok(()) };
            let Some(degree) = cost::prove(&system, &SCOPE).and_then(|proof| proof.degree(&system)) else {
                return Ok(());
            };
            count(&growing, degree > 0);
            // Each list of numbers, at any depth, is made longer.
            let steps = |longer: &[String], fuel: u64| {
                let arguments: Vec<_> = longer.iter().map(|it| read_datum(it).unwrap().datum()).collect();
                let mut meter = Meter::new(fuel as i64, 100_000);
                let _ = Machine::new(&program).run_program(&program, &arguments, &mut meter);
                fuel - meter.steps.max(0) as u64
            };
            grows_within(degree, |size, fuel| {
                let longer = |text: &String| {
                    text.rfind('(')
                        .map_or(text.clone(), |at| [&text[..=at], &"1 ".repeat(size), &text[at + 1..]].concat())
                };
                steps(&case.arguments.iter().map(longer).collect::<Vec<_>>(), fuel)
            })
        });
        assert!(50 * growing.get() >= total, "only {growing:?} of {total} had a bound that grows");
    }
}

fn proof_of(text: &str) -> (System, Proof) {
    let system = read(text);
    let proof = cost::prove(&system, &SCOPE).unwrap();
    assert!(proof.degree(&system).is_some());
    (system, proof)
}

#[test]
fn tampered_potentials_are_rejected() {
    let (system, proof) = proof_of(include_str!("../../samples/bounds/queue.ari"));
    let [Step::Amortized(genuine)] = &proof.steps[..] else { panic!("the queue needs one amortized step") };
    let is_rejected = |change: &dyn Fn(&mut cost::amortized::Potentials)| {
        let mut forgery = genuine.clone();
        change(&mut forgery);
        Proof { steps: vec![Step::Amortized(forgery)] }.degree(&system).is_none()
    };
    assert!(!is_rejected(&|_| {}));
    assert!(is_rejected(&|it| it.entries.iter_mut().for_each(|entry| *entry /= rational(2))));
    assert!(is_rejected(&|it| *it.entries.iter_mut().max().unwrap() = rational(0)));
    assert!(is_rejected(&|it| it.charges.fill(rational(0))));
    assert!(is_rejected(&|it| it.charges[0] = rational(-1)));
    assert!(is_rejected(&|it| _ = it.entries.pop()));
    // Potential that doubles at each constructor is exponential.
    assert!(is_rejected(&|it| it.basis = it.basis.map(|n| n * rational(2))));
    assert!(Proof::default().degree(&system).is_none());
}

#[test]
fn a_tampered_interpretation_is_rejected() {
    // The product of two sizes is beyond potentials, which only add.
    let (system, proof) = proof_of(
        "(format TRS) (fun z 0) (fun s 1) (fun rows 2) (fun row 1)
         (rule (rows (s x) y) (rows x (row y))) (rule (row (s y)) (s (row y))) (rule (row z) z)",
    );
    let Some(Step::Polynomial(genuine)) = proof.steps.last() else { panic!("the last step is an interpretation") };
    let is_rejected = |interpretation| {
        let mut forgery = proof.clone();
        *forgery.steps.last_mut().unwrap() = Step::Polynomial(Orientation { interpretation, ..genuine.clone() });
        forgery.degree(&system).is_none()
    };
    assert!(!is_rejected(genuine.interpretation.clone()));
    assert!(lowered(&genuine.interpretation).any(is_rejected));
    // A constructor that multiplies makes the meaning of a start term exponential.
    let mut doubling = genuine.interpretation.clone();
    let successor = doubling.0.get_mut(&(system.symbols.get_index_of("s").unwrap() as u32)).unwrap();
    successor.0[0].0.values_mut().for_each(|coefficient| *coefficient *= rational(2));
    assert!(is_rejected(doubling));
}

#[test]
fn a_tampered_rank_is_rejected() {
    let (system, proof) = proof_of(
        "(STRATEGY INNERMOST) (VAR x y) (RULES up(yes, x, y) -> up(less(x, y), s(x), y)
         less(x, z) -> no less(z, s(y)) -> yes less(s(x), s(y)) -> less(x, y))",
    );
    let index = proof.steps.iter().position(|step| matches!(step, Step::Rank(_))).unwrap_or(0);
    let Step::Rank(genuine) = &proof.steps[index] else { panic!("only a rank pays for counting up") };
    let is_rejected = |change: &dyn Fn(&mut Ranking)| {
        let (mut forgery, mut ranking) = (proof.clone(), genuine.clone());
        change(&mut ranking);
        forgery.steps[index] = Step::Rank(ranking);
        forgery.degree(&system).is_none()
    };
    assert!(!is_rejected(&|_| {}));
    assert!(is_rejected(&|it| it.ranks.values_mut().for_each(|rank| rank.constant -= 100)));
    assert!(is_rejected(&|it| it.ranks.values_mut().for_each(|rank| rank.terms.retain(|_, n| *n > 0))));
    assert!(is_rejected(&|it| it.ranks.values_mut().for_each(|rank| rank.terms.retain(|_, n| *n < 0))));
    assert!(is_rejected(&|it| it.rises.extend(it.falling.first().map(|head| (*head, 1)))));
    assert!(is_rejected(&|it| it.target.passed = it.target.members.clone()));
}
