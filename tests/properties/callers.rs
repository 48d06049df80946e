//! The mix equation for a caller that changes what it is given.

use anchormix_specializer::analysis::Mode;
use anchormix_specializer::specialize::Precision;
use anchormix_specializer::subject::Subject;
use proptest::prelude::*;

use crate::generator::Case;
use crate::specialization::{analyze, residual_from};
use crate::tape::{Tape, tapes};
use crate::{Ending, for_all, measure};

const HELPERS: &str = "(define kept (list 1 (vector 2)))
(define (upto n) (if (= n 0) '() (cons n (upto (- n 1)))))
(define (twice x) (cons x x))
(define (sum x) (cond ((pair? x) (+ (sum (car x)) (sum (cdr x)))) ((vector? x) (sum (vector->list x))) ((number? x) x) (else 0)))";

/// Adds one to every number in a result, and notes what it has seen. The entry is given that as its procedure too.
const CALLER: &str = "(define seen '())
(define (spoil x)
  (cond ((pair? x) (set-car! x (spoil (car x))) (set-cdr! x (spoil (cdr x))) x)
        ((vector? x) (vector-set! x 0 (spoil (vector-ref x 0))) x)
        ((procedure? x) (spoil (x)) (spoil (x)) x)
        ((number? x) (set! seen (cons x seen)) (+ x 1))
        (else x)))";

/// An expression whose objects are all new, or the top level's. `p0` is a known number, and `p1` the caller's procedure.
fn object(tape: &mut Tape, depth: usize) -> String {
    let leaves = ["p0", "(upto p0)", "(make-vector 2 p0)", "kept", "(map (lambda (n) (list n)) (upto 2))"];
    let forms = [
        "(cons A B)",
        "(vector A B)",
        "(twice A)",
        "(let ((x A)) (lambda () x))",
        "(lambda () A)",
        "(let ((x A)) (p1 x) (list (sum x) B))",
        "(let ((x (list A))) (p1 (lambda () x)) (cons (sum x) x))",
        "(append (upto p0) (list A))",
    ];
    if depth == 0 || tape.below(5) == 0 {
        return tape.pick(&leaves).into();
    }
    tape.pick(&forms).replacen('B', &object(tape, depth - 1), 1).replacen('A', &object(tape, depth - 1), 1)
}

fn case(mut tape: Tape) -> Case {
    let text = format!("(define (f0 p0 p1) {})\n{HELPERS}", object(&mut tape, 3));
    Case { text, arguments: vec!["2".into(), "0".into()], is_static: vec![true, false] }
}

#[test]
fn one_who_writes_to_results_sees_what_it_would_from_the_source() {
    let precisions = prop::sample::select(&[Precision::Full, Precision::Code][..]);
    for_all(300, (tapes().prop_map(case), precisions), |(case, precision)| {
        let text = residual_from(precision, &case, &analyze(&case, Mode::Guarded).1)?.1;
        let [expected, found] = [(&case.text, "(f0 2 spoil)"), (&text, "(f0 spoil)")].map(|(program, call)| {
            let whole = format!("{program}\n{CALLER}\n(define (caller) (spoil {call}) (spoil {call}) seen)");
            measure(&Subject::load(&whole, Some("caller")).unwrap().program, &[], 1_000_000).ending
        });
        prop_assert!(matches!(expected, Ending::Value(_)), "{expected:?}");
        prop_assert_eq!(found, expected, "in\n{}", text);
        Ok(())
    });
}
