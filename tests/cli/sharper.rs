//! Proofs from sizes and counters.

use insta::assert_snapshot;

use crate::Folder;
use crate::analysis::{times, verdicts};

const SHUFFLE: &str = "(define (weave xs) (if (null? xs) '() (cons (car xs) (weave (flip (cdr xs) '())))))
(define (flip xs ys) (if (null? xs) ys (flip (cdr xs) (cons (car xs) ys))))";

#[test]
fn a_rebuilt_list_is_no_longer_than_it_was() {
    assert_eq!(verdicts(SHUFFLE), ["unknown", "terminates"]);
    assert_eq!(verdicts(&SHUFFLE.replace("(cdr xs) '()", "(cdr xs) '(z)"))[1], "quasi-terminates");
}

#[test]
fn a_sum_of_parameters_can_be_an_anchor() {
    let program = "(define (f a b) (cond ((null? a) b) ((null? (cdr a)) b) (else (f (cons 1 b) (cddr a)))))";
    assert_eq!(verdicts(program), ["unknown", "terminates"]);
}

#[test]
fn a_bounded_number_of_pairs_is_not_bounded_variation() {
    let program = "(define (f xs) (f (cons (+ (car xs) 1) (cdr xs))))";
    assert_eq!(verdicts(program)[1], "unknown");
}

#[test]
fn two_tests_of_one_condition_are_one_decision() {
    let program = "(define (f a b)
        (if (or (null? a) (null? b)) 0 (f (if (car a) (cdr a) a) (if (car a) (cons 1 b) (cdr b)))))";
    assert_eq!(verdicts(program), ["unknown", "terminates"]);
}

#[test]
fn copies_of_one_procedure_hide_no_path() {
    for body in [
        "(head s) (head s) (spin s)",
        "((pick) s) ((pick) s) (spin s)",
        "(both (pick) (pick) s)",
        "(let ((f (pick))) (if (eq? f (pick)) (begin (f s) ((pick) s) (spin s)) 0))",
    ] {
        let program = format!(
            "(define (spin s) {body}) (define head car) (define (pick) first) (define (first x) (car x))
             (define (both f g s) (if (eq? f g) (begin (f s) (g s) (spin s)) 0))"
        );
        assert_ne!(verdicts(&program)[1], "terminates", "{body}");
        let growing = Folder::with(program.replace("(spin s))", "(spin (cons s s)))"));
        assert_eq!(growing.json(&["size", "p.scm", "--timeout", "1"])["bounded"], false, "{body}");
    }
}

const COUNTING: &str = "(define (main s d) (up 0 s d))\n(define (up i n d) (if (>= i n) d (cons i (up (+ i 1) n d))))";

#[test]
fn a_counter_is_proved_only_while_its_bound_is_static() {
    assert!(times(COUNTING, &["--proved-only"]).starts_with("up.i=static"));
    assert!(times(COUNTING, &["--proved-only", "--dynamic", "up.n"]).starts_with("up!.i=dynamic"));
    assert!(times(COUNTING, &["--classic"]).starts_with("up!.i=dynamic"));
}

#[test]
fn an_index_of_a_static_vector_is_bounded() {
    let program = "(define (main s d) (jump 0 s d))
        (define (jump i table d) (if (null? d) i (jump (+ i (vector-ref table i)) table (cdr d))))";
    assert!(times(program, &["--proved-only"]).starts_with("jump!.i=static"));
}

#[test]
fn flonums_prove_nothing() {
    let folder = Folder::with(COUNTING);
    assert_eq!(folder.json(&["check", "p.scm"])["verdict"], "unknown");
    for endless in ["s=+inf.0", "s=+nan.0", "s=1e300"] {
        assert!(folder.ok(&["specialize", "p.scm", endless, "--proved-only"]).contains("(+ i 1)"), "{endless}");
    }
}

#[test]
fn explain_shows_the_facts_that_a_proof_used() {
    let weave = Folder::with(SHUFFLE).ok(&["explain", "p.scm", "--static", "xs", "weave.xs"]);
    assert_snapshot!(weave + &Folder::with(COUNTING).ok(&["explain", "p.scm", "--static", "s", "up.i"]));
}
