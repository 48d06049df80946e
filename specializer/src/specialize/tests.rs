//! The fixed point of small programs.

use super::*;
use crate::analysis::Mode;
use crate::subject::Subject;

/// The fixed point of `source`, whose entry has the static parameter `s`, as text.
fn fixed_point(source: &str, s: &str) -> String {
    let subject = Subject::load(source, None).unwrap();
    let analysis = subject.analyze(Some(&["s"]), Mode::Guarded, &[]).unwrap();
    let inputs = subject.inputs(&[("s", anchormix_language::reader::read_datum(s).unwrap().datum())]);
    let (two_level, limits, mut frozen) = (TwoLevel::new(&analysis), Limits::default(), Frozen::default());
    let code = Code::new(&two_level, &mut frozen);
    let (task, heap, constants) = task(&code, frozen, &inputs, &limits, &|_| {}, Precision::Full);
    let mut solver = Solver::new(task, heap, constants);
    assert!(solver.solve().is_ok());
    text::fixed_point(&solver.graph(), &solver.heap)
}

fn count(text: &str, part: &str) -> usize {
    text.matches(part).count()
}

#[test]
fn there_is_one_copy_for_each_piece_of_code() {
    let source = "(define (run s d) (if (null? s) d (run (cdr s) (if (> d (car s)) (- d 1) d))))";
    let text = fixed_point(source, "(10 20 30)");
    assert_eq!((count(&text, "= > "), count(&text, "null?")), (3, 0), "{text}");
}

#[test]
fn data_is_joined_in_one_loop() {
    let source = "(define (run s d) (let loop ((n d) (sum s)) (if (> n 0) (loop (- n 1) (+ sum 2)) sum)))";
    let text = fixed_point(source, "-1");
    assert_eq!(count(&text, "= + "), 1, "{text}");
}

#[test]
fn a_list_that_grows_at_run_time_is_one_site() {
    let source = "(define (run s d) (let loop ((n d) (all '())) (if (> n 0) (loop (- n 1) (cons s all)) all)))";
    let text = fixed_point(source, "x");
    assert!(text.ends_with("site-0: pair [0] {x} [1] {() site-0}\n"), "{text}");
}

#[test]
fn what_is_wholly_known_is_run() {
    let source = "(define (run s d) (+ d (length (string->list (string-append s s)))))";
    let text = fixed_point(source, "\"abc\"");
    assert!(text.contains("= + v0 6\n") && !text.contains("string"), "{text}");
}
