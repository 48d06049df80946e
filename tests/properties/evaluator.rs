//! Machine code changes nothing but the time.

use std::rc::Rc;

use anchormix_language::eval::Machine;
use anchormix_language::expand::load;
use anchormix_language::primitive::Meter;
use anchormix_language::value::Value;
use anchormix_language::write::brief;
use proptest::prelude::*;
use proptest::test_runner::TestCaseResult;

use crate::for_all;
use crate::generator::{Dialect, cases};

fn references(values: &[Value]) -> Vec<usize> {
    let count = |part: Value| if let Value::Pair(pair) = &part { Rc::strong_count(pair) } else { 0 };
    values.iter().flat_map(Value::walk).map(count).collect()
}

/// Compares the result or the fault with its place, the steps, and the references that are left.
fn is_the_same_when_warm(text: &str, arguments: &[Value], has_cache: bool) -> TestCaseResult {
    let (program, before) = (load(text, None).unwrap().program, references(arguments));
    let [cold, warm] = [u64::MAX, 0].map(|calls| {
        let mut meter = Meter::new(3000, 1000);
        let outcome =
            Machine::with_cache(&program, has_cache).warm_after(calls).run_program(&program, arguments, &mut meter);
        (format!("{:?}", outcome.map(|value| brief(&value))), meter.steps)
    });
    prop_assert_eq!(cold, warm);
    prop_assert_eq!(before, references(arguments));
    Ok(())
}

#[test]
fn on_generated_programs() {
    for_all(1500, (cases(Dialect::HigherOrder), prop::bool::weighted(0.1)), |(case, has_cache)| {
        is_the_same_when_warm(&case.text, &case.values(), has_cache)
    });
}

#[test]
fn on_the_edges_of_each_operation() {
    let edges = [0, 1, -1, 7, -7, 1 << 31, (1 << 32) - 1, 1 << 32, i64::MAX, i64::MIN].map(Value::Fixnum);
    let others = [Value::Flonum(1.0), Value::Null, true.into(), false.into(), Value::symbol("a"), Value::symbol("b")];
    let values = [&edges[..], &others, &[Value::list([Value::Null]), Value::Character('a')]].concat();
    let operations = "+ - * quotient remainder modulo < <= = >= > eq?".split(' ');
    let binary = operations.flat_map(|it| ["b", "7", "-1"].map(|operand| format!("({it} a {operand})")));
    for operation in binary.chain(
        ["a", "(car a)", "(cdr a)", "(null? a)", "(pair? a)", "(if (null? (car a)) (car a) (car a))"].map(String::from),
    ) {
        for body in [operation.clone(), format!("(if {operation} 1 2)"), format!("(if (not {operation}) 1 2)")] {
            let text = format!("(define (main a b) (list (f a b))) (define (f a b) {body})");
            for (a, b) in values.iter().flat_map(|a| values.iter().map(move |b| (a, b))) {
                let outcome = is_the_same_when_warm(&text, &[a.clone(), b.clone()], false);
                assert!(outcome.is_ok(), "{body} on {a} and {b}: {outcome:?}");
            }
        }
    }
}
