//! Bounds on running time, against counted steps.

use std::cell::Cell;

use anchormix_bounds::cost::program::{Bound, Language, Translations};
use anchormix_bounds::cost::proof::Step;
use anchormix_bounds::rewriting::{self, System, transform};
use anchormix_language::eval::Machine;
use anchormix_language::primitive::Meter;
use anchormix_language::program::Program;
use anchormix_language::reader::read_datum;
use anchormix_specializer::analysis::view::Whole;
use anchormix_specializer::subject::Subject;
use proptest::prelude::*;
use proptest::test_runner::TestCaseResult;

use crate::counting::counting_loops;
use crate::generator::{Dialect, cases};
use crate::rewriter::worst_derivation;
use crate::systems::{guarded_loops, programs, systems};
use crate::{SCOPE, count, for_all};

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
        let Some(Bound { degree, .. }) = Bound::of(&system, &SCOPE) else { return Ok(()) };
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
        let bound = Bound::of(&system, &SCOPE);
        count(&refused, bound.is_none());
        let Some(Bound { proof, degree, .. }) = bound else { return Ok(()) };
        count(&ranked, proof.steps.iter().any(|step| matches!(step, Step::Rank(_))));
        grows_within(degree, |size, fuel| worst_derivation(&system, size, fuel))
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

fn steps(program: &Program, arguments: &[String], fuel: u64) -> u64 {
    let arguments: Vec<_> = arguments.iter().map(|it| read_datum(it).unwrap().datum()).collect();
    let mut meter = Meter::new(fuel as i64, 100_000);
    let _ = Machine::new(program).run_program(program, &arguments, &mut meter);
    fuel - meter.steps.max(0) as u64
}

#[test]
fn scheme_runs_grow_within_their_bound() {
    for dialect in [Dialect::Lists, Dialect::FirstOrder, Dialect::HigherOrder] {
        let growing = Cell::new(0);
        let total = for_all(60, cases(dialect), |case| {
            let program = Subject::load(&case.text, None).unwrap().program;
            let view = Whole::polyvariant(&program);
            let degree = |language| Some(Translations::new(&view, language, SCOPE.effort).ok()?.bound(&SCOPE)?.degree);
            // The one prefers the transformed systems, and the other the plain one. If the lower holds, both do.
            let Some(from_entry) = degree(Language::FromOcaml) else { return Ok(()) };
            let degree = degree(Language::Scheme).unwrap().min(from_entry);
            count(&growing, degree > 0);
            // Each list of numbers, at any depth, is made longer.
            grows_within(degree, |size, fuel| {
                let longer = |text: &String| {
                    text.rfind('(')
                        .map_or(text.clone(), |at| [&text[..=at], &"1 ".repeat(size), &text[at + 1..]].concat())
                };
                steps(&program, &case.arguments.iter().map(longer).collect::<Vec<_>>(), fuel)
            })
        });
        assert!(50 * growing.get() >= total, "only {growing:?} of {total} had a bound that grows");
    }
}

#[test]
fn counting_loops_grow_within_their_bound() {
    let (by_degree, with_integers, refused) = ([(); 3].map(|()| Cell::new(0)), Cell::new(0), Cell::new(0));
    let total = for_all(25, counting_loops(), |text| {
        let program = Subject::load(&text, None).unwrap().program;
        let translations = Translations::new(&Whole::polyvariant(&program), Language::Scheme, SCOPE.effort).unwrap();
        let bound = translations.bound(&SCOPE);
        count(&refused, bound.is_none());
        let Some(Bound { degree, counted, .. }) = bound else { return Ok(()) };
        count(&by_degree[degree], true);
        count(&with_integers, counted.integers);
        grows_within(degree, |size, fuel| {
            // What n does not count may be of any size.
            let large = |is_counted| if is_counted { size } else { size.pow(3) };
            let (vector, string) =
                (format!("#({})", "0 ".repeat(size)), format!("\"{}\"", "a".repeat(large(counted.strings))));
            let numbers = [
                large(counted.integers).to_string(),
                format!("-{}", large(counted.integers)),
                "2.5".into(),
                "1e30".into(),
            ];
            numbers
                .map(|number| steps(&program, &[vector.clone(), string.clone(), number], fuel))
                .into_iter()
                .max()
                .unwrap()
        })
    });
    let kinds = [&by_degree[1], &by_degree[2], &with_integers, &refused];
    assert!(kinds.iter().all(|it| 25 * it.get() >= total), "{kinds:?} of {total}");
}

#[test]
fn a_system_grows_within_the_bound_of_its_transformations() {
    let changed = Cell::new(0);
    let total = for_all(60, programs(), |text| {
        let mut system = read(&text);
        system.entry = system.symbols.get_index_of("f").map(|it| it as u32);
        let variants = transform::variants(&system, SCOPE.effort);
        let Some(bound) = variants.iter().filter_map(|it| Bound::of(it, &SCOPE)).min_by_key(|it| it.degree) else {
            return Ok(());
        };
        count(&changed, bound.degree > 0 && bound.system.rules.len() != system.rules.len());
        grows_within(bound.degree, |size, fuel| worst_derivation(&system, size, fuel))
    });
    assert!(5 * changed.get() >= total, "{changed:?} of {total}");
}
