//! Each kind of size bound on Scheme programs, against real runs.

use std::cell::Cell;

use anchormix_bounds::clauses::Measure;
use anchormix_bounds::linear::Sizes;
use anchormix_bounds::polynomial::{MaxPolynomial, Polynomial, Rational, rational};
use anchormix_bounds::{friendly, lists};
use anchormix_language::eval::Machine;
use anchormix_language::primitive::Meter;
use anchormix_language::program::Program;
use anchormix_language::reader::read_datum;
use anchormix_language::value::Value;
use anchormix_specializer::analysis::view::Whole;
use anchormix_specializer::subject::Subject;
use proptest::prelude::*;

use crate::generator::{Dialect, cases};
use crate::tape::{Tape, tapes};
use crate::{SCOPE, count, for_all, lowered};

const DIALECTS: [Dialect; 3] = [Dialect::Lists, Dialect::FirstOrder, Dialect::HigherOrder];

fn whole(text: &str) -> Whole {
    Whole::new(Subject::load(text, None).unwrap().program, true)
}

/// The result of the entry, or the message that it stops with.
fn result(program: &Program, arguments: &[Value]) -> Result<Value, String> {
    let outcome = Machine::new(program).run_program(program, arguments, &mut Meter::new(50_000, 1000));
    outcome.map_err(|stop| stop.diagnostic().message)
}

fn at(bound: &MaxPolynomial, measure: Measure, arguments: &[Value]) -> Rational {
    bound.at(|index| rational(measure.of(&arguments[index as usize]).unwrap()))
}

/// Holds each bound that `infer` gives for the entry's result against a run.
fn results_are_within(infer: impl Fn(&Whole) -> Vec<(Measure, Option<MaxPolynomial>)>) {
    for dialect in DIALECTS {
        let compared = Cell::new(0);
        let total = for_all(400, cases(dialect), |case| {
            let (view, arguments) = (whole(&case.text), case.values());
            let Ok(value) = result(&view.program, &arguments) else { return Ok(()) };
            let bounds = infer(&view);
            count(&compared, bounds.iter().any(|it| it.1.is_some()));
            for (measure, bound) in bounds {
                let Some((size, bound)) = measure.of(&value).zip(bound) else { continue };
                prop_assert!(rational(size) <= at(&bound, measure, &arguments), "{measure:?}: {value} > {bound:?}");
            }
            Ok(())
        });
        assert!(10 * compared.get() >= total, "only {} of {total} had a bound", compared.get());
    }
}

#[test]
fn linear_facts_hold() {
    results_are_within(|view| {
        let mut sizes = Sizes::new(view, 100);
        let measures = [Measure::Cells, Measure::Length, Measure::LeftHeavy, Measure::Memory];
        measures.map(|measure| (measure, sizes.result(view.program.entry, measure))).into()
    });
}

#[test]
fn sup_interpretations_hold() {
    results_are_within(|view| {
        let mut report = friendly::Report::new(view, &SCOPE, false);
        assert!(report.is_confirmed(view, &SCOPE));
        vec![(Measure::Memory, report.functions.swap_remove(view.program.entry.index()).result)]
    });
}

/// `program` with an error wherever one of its functions gets an argument larger than `limit`.
fn watched(program: &str, limit: &Rational) -> String {
    let watch = |line: &str| {
        let (header, body) = line.split_once(") ").unwrap();
        let parameters = header.splitn(3, ' ').nth(2).unwrap();
        format!("{header}) (if (> (apply max (map size (list {parameters}))) {limit}) (error \"frame\") {body})\n")
    };
    let size = "(define (size x)
        (cond ((pair? x) (+ 1 (size (car x)) (size (cdr x))))
              ((and (number? x) (not (= x 0))) (+ 1 (size (quotient x 2))))
              (else 0)))";
    program.lines().map(watch).collect::<String>() + size
}

#[test]
fn frames_stay_within_their_bound_even_if_the_run_does_not_end() {
    for dialect in DIALECTS {
        let (bounded, attained) = (Cell::new(0), Cell::new(0));
        let total = for_all(300, cases(dialect), |case| {
            let (view, arguments) = (whole(&case.text), case.values());
            let report = friendly::Report::new(&view, &SCOPE, false);
            let Some(bound) = &report.functions[view.program.entry.index()].frames else { return Ok(()) };
            let exceeds = |limit: Rational| {
                let program = Subject::load(&watched(&case.text, &limit), None).unwrap().program;
                result(&program, &arguments).is_err_and(|message| message.contains("frame"))
            };
            let limit = at(bound, Measure::Memory, &arguments);
            count(&bounded, true);
            count(&attained, exceeds(&limit / rational(2)));
            prop_assert!(!exceeds(limit), "a frame is over {bound:?}");
            Ok(())
        });
        assert!(20 * bounded.get() >= total && attained.get() > 0, "{bounded:?} and {attained:?} of {total}");
    }
}

/// A well-typed expression: an element, a list or a list of lists, for a `depth` of 0, 1 or 2.
fn nested(tape: &mut Tape, depth: usize, height: usize, calls: &[(String, usize)]) -> String {
    let leaves: [&[&str]; 3] = [&["1", "(car a)"], &["a", "b", "'()", "(cdr a)"], &["c", "'()", "(cdr c)"]];
    let templates: [&[&str]; 3] = [
        &["(car B)"],
        &["(cons A B)", "(append B B)", "(reverse B)", "(car C)", "(if (equal? A 1) B B)", "(if (null? b) B B)"],
        &["(cons B C)", "(append C C)", "(list B)", "(if (equal? A 1) C C)", "(if (null? b) C C)"],
    ];
    let own: Vec<_> = calls.iter().filter(|call| call.1 == depth).map(|call| &*call.0).collect();
    let template = match tape.below(4) {
        1 if !own.is_empty() && height > 0 => tape.pick(&own),
        2.. if height > 0 => tape.pick(templates[depth]),
        _ => return tape.pick(leaves[depth]).into(),
    };
    let part = |c: char| "ABC".find(c).map_or(c.into(), |depth| nested(tape, depth, height - 1, calls));
    template.chars().map(part).collect()
}

/// Two functions of two lists and a list of lists, and arguments for them.
fn list_program(mut tape: Tape) -> (String, [String; 3]) {
    let (mut text, mut calls) = (String::new(), Vec::new());
    for name in ["g", "f"] {
        let depth = 1 + tape.below(2);
        let (list, again) = tape.pick(&[("a", "(cdr a) B c"), ("a", "(cdr a) b c"), ("c", "a b (cdr c)")]);
        let base = nested(&mut tape, depth, 1, &calls).replace(&format!("(cdr {list})"), list);
        let inner = [&calls[..], &[(format!("({name} {again})"), depth)]].concat();
        let step = nested(&mut tape, depth, 2, &inner);
        text = format!("(define ({name} a b c) (if (null? {list}) {base} {step}))\n{text}");
        calls.push((format!("({name} B B C)"), depth));
    }
    let flat = ["(1)", "(2 1)", "(1 2 1 2)", "(1 1 1 1 1 1 1)", "()"];
    let deep = ["((1))", "((1 2) (2 1))", "(() (1 2 1) (2))", "((1 1 1 1 1))", "()"];
    (text, [tape.pick(&flat), tape.pick(&flat), tape.pick(&deep)].map(String::from))
}

fn elements(list: &Value) -> Vec<Value> {
    list.pairs().map(|pair| pair.car()).collect()
}

#[test]
fn lengths_lie_in_their_ranges() {
    let (outer, inner) = (Cell::new(0), Cell::new(0));
    let total = for_all(1000, tapes().prop_map(list_program), |(text, arguments)| {
        let (view, arguments) = (whole(&text), arguments.map(|it| read_datum(&it).unwrap().datum()));
        let Ok(value) = result(&view.program, &arguments) else { return Ok(()) };
        let report = lists::Report::new(&view, &SCOPE);
        prop_assert!(report.is_confirmed());
        let Some(lengths) = &report.functions[view.program.entry.index()] else { return Ok(()) };
        let is_in = |range: &lists::Range, list: &Value, position: usize| {
            let length_of = |variable: u32| match arguments.get(variable as usize / 2).map(elements) {
                None => position,
                Some(items) if variable.is_multiple_of(2) => items.len(),
                Some(items) => items.iter().map(|it| elements(it).len()).max().unwrap_or(0),
            };
            let at = |bound: &Polynomial| bound.at(|variable| rational(length_of(variable) as i64));
            let length = rational(elements(list).len() as i64);
            at(&range.lower) <= length && range.upper.as_ref().is_none_or(|upper| length <= at(upper))
        };
        count(&outer, lengths.outer.upper.is_some());
        count(&inner, lengths.inner.as_ref().is_some_and(|range| range.upper.is_some()));
        prop_assert!(is_in(&lengths.outer, &value, 0), "{value} is outside {lengths:?}");
        for (position, list) in elements(&value).iter().enumerate() {
            prop_assert!(lengths.inner.iter().all(|it| is_in(it, list, position)), "{value} is outside {lengths:?}");
        }
        Ok(())
    });
    assert!(5 * outer.get() >= total && 20 * inner.get() >= total, "{outer:?} and {inner:?} of {total}");
}

const LISTS: &str = include_str!("../../samples/bounds/lists.scm");

#[test]
fn a_lowered_coefficient_of_a_sup_interpretation_is_rejected() {
    for text in [LISTS, include_str!("../../samples/bounds/division.scm")] {
        let view = whole(text);
        let mut report = friendly::Report::new(&view, &SCOPE, true);
        let forgeries: Vec<_> = lowered(&report.interpretation).collect();
        assert!(report.is_confirmed(&view, &SCOPE) && forgeries.len() > 5);
        for forgery in forgeries {
            report.interpretation = forgery;
            assert!(!report.is_confirmed(&view, &SCOPE), "{:?}", report.interpretation);
        }
    }
}

#[test]
fn a_lowered_coefficient_of_a_length_is_rejected() {
    let view = whole(LISTS);
    let mut report = lists::Report::new(&view, &SCOPE);
    let genuine = report.functions.clone();
    assert!(report.is_confirmed());
    for (id, _) in view.program.iter().filter(|it| it.1.is_users()) {
        for monomial in genuine[id.index()].as_ref().unwrap().outer.upper.as_ref().unwrap().0.keys() {
            report.functions = genuine.clone();
            let upper = report.functions[id.index()].as_mut().unwrap().outer.upper.as_mut().unwrap();
            *upper.0.get_mut(monomial).unwrap() -= rational(1);
            assert!(!report.is_confirmed(), "{:?}", report.functions[id.index()]);
        }
    }
}
