//! Definitions that need each other, in a body and at top level, mean what assignments in the same order mean.

use std::cell::Cell;

use anchormix_language::eval::Machine;
use anchormix_language::expand::load;
use anchormix_language::outside::World;
use anchormix_language::primitive::{Fault, Meter};
use anchormix_language::program::Program;
use anchormix_language::write::brief;
use proptest::prelude::*;

use crate::tape::{Tape, tapes};
use crate::{count, for_all};

const NAMES: [&str; 5] = ["a", "b", "c", "d", "e"];
/// `open` takes a value apart or calls it, and `look` does so again and again.
const HELPERS: &str = "
    (define (open x) (cond ((procedure? x) (x)) ((pair? x) (cdr x)) (else x)))
    (define (wrap x) (vector-ref (vector x) 0))
    (define (make x) (cons 0 x))
    (define (look x all n) (if (= n 0) '() (cons (list-index (lambda (y) (eq? x y)) all) (look (open x) all (- n 1)))))";

/// An expression in which `@NAME` is a mention. Outside a procedure it mostly names one of the `earlier` variables.
fn expression(tape: &mut Tape, earlier: usize, depth: usize) -> String {
    let inner = |tape: &mut Tape, earlier| expression(tape, earlier, depth.saturating_sub(1));
    match if depth == 0 { 0 } else { tape.below(13) } {
        0 | 1 if earlier == 0 && tape.below(20) > 0 => "x".into(),
        0 | 1 => format!("@{}", tape.pick(&NAMES[..earlier.max(1)])),
        2..=4 => format!("(lambda () {})", inner(tape, NAMES.len())),
        5 | 6 => format!("(cons {} {})", inner(tape, earlier), inner(tape, earlier)),
        7 => format!("(make {})", inner(tape, earlier)),
        8 => format!("(wrap {})", inner(tape, earlier)),
        9 => format!("(open {})", inner(tape, earlier)),
        11 => format!("(map (lambda (x) {}) (list x))", inner(tape, earlier)),
        10 => format!("(let ((x {})) {})", inner(tape, earlier), inner(tape, earlier)),
        _ => format!("(begin (display {}) {})", tape.below(10), inner(tape, earlier)),
    }
}

/// `text` with each mention written by `mention`.
fn with_mentions(text: &str, mention: impl Fn(&str) -> String) -> String {
    NAMES.iter().fold(text.into(), |text, name| text.replace(&format!("@{name}"), &mention(name)))
}

/// What a program prints, and its value unless it fails. There is nothing if it takes long.
fn observe(program: &Program) -> Option<(String, Option<String>)> {
    let world = World::sealed(None);
    let mut meter = Meter { world: Some(world.clone()), ..Meter::new(5000, 1000) };
    match Machine::new(program).run_program(program, &[1.into()], &mut meter) {
        Err(stop) if stop.fault == Fault::Steps => None,
        outcome => Some((world.output(), outcome.ok().map(|value| brief(&value)))),
    }
}

/// The program that assigns `definitions` in order, and fails where it reads a variable too early.
fn by_assignment(definitions: &[(&str, String)], result: &str) -> Program {
    let assignments: String = definitions.iter().map(|(name, value)| format!("(set! {name} {value})")).collect();
    let variables: String = NAMES.iter().map(|name| format!("({name} 'nothing)")).collect();
    let text = format!("(define (main x) (let ({variables}) {assignments} {result})) {HELPERS}");
    let checked = |name: &str| format!("(if (eq? {name} 'nothing) (error \"too early\") {name})");
    load(&with_mentions(&text, checked), None).unwrap().program
}

/// Where each variable leads, told by the identity of what it leads to.
const RESULT: &str =
    "(let ((all (list @a @b @c @d @e))) (for-each (lambda (x) (write (look x all 4))) all) (map pair? all))";

#[test]
fn a_body_means_what_its_assignments_do() {
    let returned = Cell::new(0);
    let total = for_all(1500, tapes(), |mut tape| {
        // Each procedure holds something of its own, so that no two are alike.
        let own = |value: String| value.replace("(lambda ()", "(lambda () x");
        let definitions: Vec<_> =
            NAMES.iter().enumerate().map(|(at, name)| (*name, own(expression(&mut tape, at, 3)))).collect();
        let body: String = definitions.iter().map(|(name, value)| format!("(define {name} {value})")).collect();
        let text = with_mentions(&format!("(define (main x) {body} {RESULT}) {HELPERS}"), str::to_owned);
        // A function may be called above its definition, where an assignment would fail.
        let Some(expected @ (_, Some(_))) = observe(&by_assignment(&definitions, RESULT)) else {
            prop_assert!(load(&text, None).is_ok(), "{}", text);
            return Ok(());
        };
        count(&returned, true);
        prop_assert_eq!(observe(&load(&text, None).unwrap().program), Some(expected), "{}", text);
        Ok(())
    });
    assert!(3 * returned.get() > total, "bodies seldom returned");
}

#[test]
fn a_top_level_means_what_its_assignments_do() {
    let returned = Cell::new(0);
    let total = for_all(1000, tapes(), |mut tape| {
        let mut definitions: Vec<_> =
            NAMES.iter().enumerate().map(|(at, name)| (*name, expression(&mut tape, at, 2))).collect();
        definitions.extend(
            (0..tape.below(5)).map(|_| (tape.pick(&NAMES), expression(&mut tape, NAMES.len(), 2))).collect::<Vec<_>>(),
        );
        // A definition that the entry does not need is left out, with what it prints.
        definitions.iter_mut().for_each(|(_, value)| *value = value.replace("display", "-"));
        let mut keyword = |at: usize| if at >= NAMES.len() && tape.below(4) == 0 { "set!" } else { "define" };
        let forms: String = definitions
            .iter()
            .enumerate()
            .map(|(at, (name, value))| format!("({} {name} {value})", keyword(at)))
            .collect();
        let result =
            "(for-each (lambda (x) (write (map pair? (list x (open x) (open (open x)))))) (list @a @b @c @d @e))";
        let text = with_mentions(&format!("(define (main x) {result}) {HELPERS} (define x 1) {forms}"), str::to_owned);
        let Some(expected @ (_, Some(_))) = observe(&by_assignment(&definitions, result)) else { return Ok(()) };
        count(&returned, true);
        prop_assert_eq!(observe(&load(&text, None).unwrap().program), Some(expected), "{}", text);
        Ok(())
    });
    assert!(3 * returned.get() > total, "programs seldom returned");
}
