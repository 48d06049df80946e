//! Anchoring, cascading and the choice of specialization points, on the smallest programs that show them.

use super::Mode;
use crate::subject::Subject;

/// For each function after the entry, the first letters of its binding times, and `!` for a specialization point.
fn division(text: &str, static_inputs: &[&str], mode: Mode) -> Vec<String> {
    let subject = Subject::load(text, None).unwrap();
    let analysis = subject.analyze(Some(static_inputs), mode, &[]).unwrap();
    let letters = |summary: crate::subject::Summary| {
        let times = summary.parameters.iter().map(|(time, _)| &time.name()[..1]);
        times.chain(summary.memoized.then_some("!")).collect()
    };
    subject.summaries(&analysis).into_iter().skip(1).map(letters).collect()
}

const COPY_AND_COUNT: &str = "(define (main xs) (copy xs '()))
    (define (copy xs ys) (if (null? xs) (count ys 0) (copy (cdr xs) (cons 'x ys))))
    (define (count ys n) (if (null? ys) n (count (cdr ys) (+ n 1))))";

#[test]
fn an_anchor_may_be_anchored_itself() {
    assert_eq!(division(COPY_AND_COUNT, &["xs"], Mode::Classic), ["ss", "ss"]);
}

#[test]
fn the_loss_of_an_anchor_cascades() {
    assert_eq!(division(COPY_AND_COUNT, &[], Mode::Classic), ["dd!", "dd!"]);
}

#[test]
fn what_only_shrinks_needs_no_anchor() {
    let text =
        "(define (main s d) (walk s d)) (define (walk s d) (if (car d) (walk (cdr s) (cdr d)) (walk s (cdr d))))";
    assert_eq!(division(text, &["s"], Mode::Classic), ["sd!"]);
}

#[test]
fn two_parameters_do_not_anchor_each_other() {
    let text = "(define (main s d) (pour s s d))
        (define (pour a b d) (if d (pour (cdr a) (cons 1 (cons 1 b)) d) (pour (cons 1 (cons 1 a)) (cdr b) d)))";
    assert_eq!(division(text, &["s"], Mode::ProvedOnly), ["ddd!"]);
}

#[test]
fn one_specialization_point_breaks_a_loop_of_two_functions() {
    let text = "(define (main d) (ping d)) (define (ping d) (if d (pong (cdr d)) 0)) (define (pong d) (ping (cdr d)))";
    assert_eq!(division(text, &[], Mode::Classic).concat().matches('!').count(), 1);
}

#[test]
fn only_what_decides_a_test_gets_a_guard() {
    let text =
        "(define (main d) (run 0 0 d)) (define (run pc sum d) (if (odd? pc) (+ sum d) (run (* pc pc) (+ sum 1) d)))";
    assert_eq!(division(text, &[], Mode::Guarded), ["gdd!"]);
}
