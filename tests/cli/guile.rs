//! Residual programs are ordinary Scheme.

use std::process::Command;

use crate::language::{EXPRESSIONS, program};
use crate::{Folder, has};

/// Whether Guile finds `call`, after the definitions `text`, equal to `value`.
fn agrees(folder: &Folder, text: &str, call: &str, value: &str) -> bool {
    folder.write("guile.scm", format!("{text}\n(exit (equal? {call} '{value}))"));
    folder.finish(Command::new("guile").args(["--no-auto-compile", "-s", "guile.scm"])).status == 0
}

#[test]
fn every_form_survives() {
    for (expression, value) in EXPRESSIONS.iter().filter(|_| has("guile")) {
        let folder = Folder::with(program(expression));
        for (known, call) in [("x=3", "(main '(1 2 3))"), ("xs=(1 2 3)", "(main 3)")] {
            let residual = folder.ok(&["specialize", "p.scm", known]);
            assert!(agrees(&folder, &residual, call, value), "{residual}");
            assert!(!agrees(&folder, &residual, call, "other"));
        }
    }
}

#[test]
fn no_residual_function_has_a_name_that_a_host_would_take_for_its_own() {
    let folder = Folder::with(
        "(define (main n xs) (list (while n) (fold-left + 0 xs))) (define (while n) (if (= n 0) n (while (- n 1))))",
    );
    let residual = folder.ok(&["specialize", "p.scm"]);
    assert!(!residual.contains("(while ") && !residual.contains("(fold-left "), "{residual}");
    assert!(!has("guile") || agrees(&folder, &residual, "(main 2 '(1 2))", "(0 3)"));
}

#[test]
fn compiled_samples_agree_with_the_programs_written_by_hand() {
    if !has("guile") {
        return;
    }
    let folder = Folder::with_samples();
    for (name, parameter, input) in [
        ("imp", "program", "200"),
        ("registers", "code", "200"),
        ("automaton", "table", "\"-10.25\""),
        ("machine", "term", "200"),
        ("lisp", "program", "200"),
        ("secd", "term", "12"),
        ("forth", "dictionary", "200"),
        ("closures", "definitions", "6"),
        ("cps", "expression", "200"),
    ] {
        let file = |file| format!("samples/{name}/{file}");
        let residual =
            folder.ok(&["specialize", &file("interpreter.scm"), &format!("{parameter}=@{}", file("program.sexp"))]);
        let value = folder.ok(&["run", &file("by-hand.scm"), input]);
        assert!(agrees(&folder, &residual, &format!("(run {input})"), &value), "{residual}");
    }
}

#[test]
fn a_handler_that_only_leaves_copies_no_stack() {
    let program = "(define (main n)
          (if (= n 0) 0 (+ (guard (e ((symbol? e) 0) ((memv e '(1 2)) => length) ((and (number? e) e))) (fall n)) (main (- n 1)))))
        (define (fall n) (if (< n 4) (raise n) (+ 1 (fall (- n 4)))))";
    let folder = Folder::with(program);
    let residual = folder.ok(&["specialize", "p.scm"]);
    let (_, functions) = residual.split_once("(define (main").unwrap();
    assert!(functions.contains("call/ec") && !functions.contains("current-continuation"), "{residual}");
    assert!(!has("guile") || agrees(&folder, &residual, "(main 8)", "12"));
    folder.write("r.scm", &residual);
    assert_eq!(folder.ok(&["run", "r.scm", "8"]), "12\n");
}

#[test]
fn the_tests_of_a_guard_come_after_the_winds_that_it_leaves() {
    let folder = Folder::with(
        "(define (main n)
           (let ((trail '()))
             (define (note! x) (set! trail (cons x trail)))
             (define (fall n) (if (= n 0) (raise 'low) (+ 1 (fall (- n 1)))))
             (guard (e (#t (reverse trail)))
               (guard (e ((begin (note! 'test) #f) 0))
                 (dynamic-wind (lambda () (note! 'in)) (lambda () (fall n)) (lambda () (note! 'out)))))))",
    );
    let residual = folder.ok(&["specialize", "p.scm"]);
    folder.write("r.scm", &residual);
    assert_eq!(folder.ok(&["run", "r.scm", "3"]), "(in out test in out)\n");
    assert!(!has("guile") || agrees(&folder, &residual, "(main 3)", "(in out test in out)"));
}

#[test]
fn a_continuation_that_outlives_its_handler_stays_whole() {
    let folder = Folder::with(
        "(define (main n)
           (let* ((turns 0)
                  (again (call/cc (lambda (k) (with-exception-handler (lambda (e) (k k)) (lambda () (car n)))))))
             (set! turns (+ turns 1))
             (if (< turns n) (again again) turns)))",
    );
    let residual = folder.ok(&["specialize", "p.scm"]);
    assert!(!residual.contains("call/ec"), "{residual}");
    assert!(!has("guile") || agrees(&folder, &residual, "(main 3)", "3"));
}

#[test]
fn the_test_of_a_guard_may_have_a_guard_of_its_own() {
    let folder = Folder::with(
        "(define (main n) (guard (e ((guard (inner ((number? inner) #t)) (fall n)) (list n e))) (fall n)))
         (define (fall n) (if (= n 0) (raise 1) (+ 1 (fall (- n 1)))))",
    );
    let residual = folder.ok(&["specialize", "p.scm"]);
    assert!(!has("guile") || agrees(&folder, &residual, "(main 3)", "(3 1)"));
}
