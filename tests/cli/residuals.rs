//! What residual programs look like.

use insta::assert_snapshot;

use crate::Folder;
use crate::hosts::Host;

fn residual(program: &str, arguments: &[&str]) -> String {
    Folder::with(program).ok(&[&["specialize", "p.scm"], arguments].concat())
}

const POWER: &str = "(define (power x n) (if (= n 0) 1 (* x (power x (- n 1)))))";

#[test]
fn a_guard_unrolls_what_ends() {
    assert_snapshot!(residual(POWER, &["n=3"]), @"(define (power x) (* x (* x (* x 1))))");
}

#[test]
fn a_guard_that_runs_out_leaves_no_copies() {
    assert_snapshot!(residual(POWER, &["n=-1"]), @"
    (define (power x) (power-2 x -1))

    (define (power-2 x n) (if (= n 0) 1 (* x (power-2 x (- n 1)))))
    ");
}

#[test]
fn a_parameter_is_generalized_on_request() {
    assert_snapshot!(residual("(define (f s d) (g s d)) (define (g s d) (if (null? s) d (g (cdr s) (+ d 1))))", &["s=(a b)", "--dynamic", "g.s"]), @"
    (define (f d) (g '(a b) d))

    (define (g s d) (if (null? s) d (g (cdr s) (+ d 1))))
    ");
}

#[test]
fn work_is_neither_dropped_nor_repeated() {
    assert_snapshot!(residual("(define (f s d) (g (car d) (cddr d) (cons s d))) (define (g twice never pure) (+ twice twice))", &["s=1"]), @"(define (f d) (let ((twice (car d))) (cddr d) (+ twice twice)))");
}

#[test]
fn a_static_error_ends_its_branch() {
    assert_snapshot!(residual("(define (f s d) (list (if d (+ 1 (car s)) s) d))", &["s=()"]), @"(define (f d) (if d (car '()) (list '() #f)))");
}

#[test]
fn a_static_endless_loop_stays_one() {
    assert_snapshot!(residual("(define (f s d) (if d (+ 1 (spin s)) s)) (define (spin s) (spin s))", &["s=0"]), @"
    (define (f d) (if d (spin) 0))

    (define (spin) (spin))
    ");
}

#[test]
fn what_follows_a_choice_is_specialized_to_each_value() {
    let program = "(define (f table key x) (case (cdr (assq key table)) ((negate) (- x)) (else (* x x))))";
    assert_snapshot!(residual(program, &["table=((a . negate) (b . square) (c . negate))"]), @"
    (define (f key x)
      (cond ((eq? key 'a) (- x)) ((eq? key 'b) (* x x)) ((eq? key 'c) (- x)) (else (cdr #f))))
    ");
}

#[test]
fn a_structure_that_a_loop_carries_becomes_variables() {
    let program = "(define (f k xs) (let ((r (scan xs (vector k 0 0)))) (- (vector-ref r 1) (vector-ref r 2))))
        (define (scan xs r)
          (if (null? xs) r (scan (cdr xs) (vector (vector-ref r 0) (+ (car xs) (vector-ref r 1)) (max (car xs) (vector-ref r 2))))))";
    assert_snapshot!(residual(program, &["k=tag"]), @"
    (define (f xs) (scan xs 0 0))

    (define (scan xs t t-2)
      (if (null? xs)
          (- t t-2)
          (let* ((xs-2 (cdr xs)) (t-3 (car xs))) (scan xs-2 (+ t-3 t) (max t-3 t-2)))))
    ");
}

#[test]
fn a_closure_that_escapes_has_a_specialized_body() {
    assert_snapshot!(residual("(define (f s d) (let ((y (car d))) (lambda (x) (if (null? s) x (+ x y (car s))))))", &["s=(5)"]), @"(define (f d) (let ((y (car d))) (lambda (x) (+ (+ x y) 5))))");
}

#[test]
fn both_arms_share_what_they_go_on_to() {
    let program = "(define (f s d) (cond ((null? s) d) ((odd? d) (f (cdr s) (* d 3))) (else (f (cdr s) (+ d 7)))))";
    let list = format!("s=({})", "0 ".repeat(50));
    assert!(residual(program, &[&list]).len() < 5000);
}

#[test]
fn choices_that_multiply_are_given_up() {
    let program = "(define (f s d) (length (filter (lambda (n) (< n d)) s)))";
    let list = format!("s=({})", (0..40).map(|n| format!("{n} ")).collect::<String>());
    for flags in [&[][..], &["--proved-only"]] {
        assert!(residual(program, &[&[&*list], flags].concat()).len() < 20_000);
    }
}

#[test]
fn statistics_name_functions_and_guards() {
    let report = Folder::with(POWER).json(&["specialize", "p.scm", "n=-1"]);
    assert_eq!(report["functions"][0]["name"], "power");
    assert_eq!(report["guards"][0], "`n` of `power` took too many different values: -1, -2, -3, -4, ...");
    assert!(report["seconds"]["analysis"].is_f64());
    let finished = Folder::with(POWER).run(&["specialise", "p.scm", "n=2", "--stats"]);
    assert!(
        finished.err.starts_with("residual functions:\n  power: 1\n")
            && finished.err.contains("guards that ran out: 0\ntime:\n"),
        "{finished:?}"
    );
}

#[test]
fn parameters_that_never_vary_are_removed() {
    let program = "(define (main s d) (loop d d s)) (define (loop a b k) (if (< a k) b (loop (- b k) (- b k) k)))";
    assert_snapshot!(residual(program, &["s=3", "--dynamic", "loop.k"]), @"(define (main d) (if (< d 3) d (main (- d 3))))");
}

#[test]
fn a_choice_is_not_blamed_for_a_list_that_grows() {
    let program = "(define (main rules tape) (step rules 'a '() tape))
        (define (step rules state seen tape)
          (let ((rule (assoc (list state (car tape)) rules)))
            (cond ((and rule (eq? (caddr rule) 'z)) 'halted)
                  (rule (step rules (cadr rule) (cons (caddr rule) seen) (cdr tape)))
                  ((null? seen) 'nothing)
                  (else seen))))";
    let text = residual(program, &["rules=(((a 0) b x) ((a 1) a y) ((b 0) a y) ((b 1) b z))"]);
    assert!(text.contains("(cons 'x ") && !text.contains("cadr"), "{text}");
}

#[test]
fn a_way_that_is_taken_back_leaves_no_variable_behind() {
    let folder = Folder::with(
        "(define (f n xs y)
  (cond ((<= n 0) (f 1 (filter odd? xs) 1))
        ((memv (quotient 6 n) xs)
         (f (- n 1) (reverse (map - xs)) ((lambda (z) (if (memv n xs) y n)) (list-ref (cons n xs) 1))))
        (else xs)))",
    );
    folder.ok(&["specialize", "p.scm", "n=2", "-o", "r.scm"]);
    assert_eq!(folder.ok(&["run", "r.scm", "(3 4)", "0"]), "(-4 -3)\n");
}

#[test]
fn each_caller_gets_its_own_object() {
    let folder = Folder::with("(define (f s d) (if d (list s s) (vector s)))");
    let caller = "(define (main) (let ((first (f #t))) (set-car! first 0) (list first (f #t))))\n";
    folder.write("r.scm", caller.to_owned() + &folder.ok(&["specialize", "p.scm", "s=1"]));
    assert_eq!(folder.ok(&["run", "r.scm"]), "((0 1) (1 1))\n");
}

#[test]
fn a_dispatch_does_not_feed_on_its_own_numbers() {
    let program = "(define (f n) (f (if (= n 0) n (fold-left + n '(3 1 1)))))";
    assert!(Folder::with(program).ok(&["specialize", "p.scm", "n=3"]).len() < 2000);
}

#[test]
fn known_flonums_are_added_in_the_order_of_the_source() {
    let folder = Folder::with("(define (main a b x) (list (+ a x b) (+ x a b)))");
    let text = folder.ok(&["specialize", "p.scm", "a=1e16", "b=-1e16"]) + "(display (main 1.0))";
    for host in [Host::Guile, Host::Chez].into_iter().filter(|host| host.is_there()) {
        assert_eq!(host.run(&text), "(0.0 0.0)", "{host:?}");
    }
}

#[test]
fn a_long_list_of_one_known_item_stays_a_short_call() {
    let residual =
        Folder::with("(define (main n x) (cons x (make-list n 'a)))").ok(&["specialize", "p.scm", "n=100000"]);
    assert_eq!(residual, "(define (main x) (cons x (make-list 100000 'a)))\n");
}

#[test]
fn a_loop_does_not_hold_the_head_of_its_stream() {
    let program = "(define (main n) (+ 1 (advance (pages 0) n)))
        (define (pages i) (cons (make-vector 2000 i) (delay (pages (+ i 1)))))
        (define (advance s n) (if (= n 0) (vector-ref (car s) 0) (advance (force (cdr s)) (- n 1))))";
    let folder = Folder::with(program);
    folder.ok(&["specialize", "p.scm", "-o", "r.scm"]);
    // All pages together would take several gigabytes.
    assert_eq!(folder.shell("ulimit -v 2000000; anchormix run r.scm 200000").out, "200001\n");
}

/// Holds that the residual program for ten times the static input is at most fifteen times as long.
fn assert_linear(program: &str, input: impl Fn(usize) -> String) {
    let [small, large] = [20, 200].map(|n| {
        let residual = Folder::with(program).ok(&["specialize", "p.scm", &format!("s={}", input(n))]);
        residual.split_whitespace().count()
    });
    assert!(large <= 15 * small, "{small} words became {large}");
}

fn numbers(count: usize) -> String {
    format!("({})", Vec::from_iter((0..count).map(|it| it.to_string())).join(" "))
}

#[test]
fn many_exits_share_a_growing_list() {
    let program = "(define (main s x) (let loop ((s s) (all '()))
        (cond ((null? s) all) ((eqv? x (car s)) all) (else (loop (cdr s) (cons (+ x (car s)) all))))))";
    assert_linear(program, numbers);
}

#[test]
fn a_loop_is_passed_only_its_own_field_of_a_wide_state() {
    let program = "(define (main s x)
          (let ((state (make-vector (length s) 0)))
            (for-each (lambda (k) (do ((i x (- i 1))) ((= i 0)) (vector-set! state k (+ i (vector-ref state k))))) s)
            (apply + (vector->list state))))";
    assert_linear(program, numbers);
}

#[test]
fn a_stack_of_return_addresses_is_seen_to_grow() {
    let program = "(define (main code n) (go code 0 (list n) '()))
        (define (go code pc stack frames)
          (let ((order (vector-ref code pc)) (top (car stack)))
            (case (car order)
              ((test) (go code (if (> top 0) (+ pc 1) (cadr order)) stack frames))
              ((less) (go code (+ pc 1) (cons (- top 1) stack) frames))
              ((add) (go code (+ pc 1) (cons (+ top (cadr stack)) (cddr stack)) frames))
              ((call) (go code (cadr order) (list top) (cons (list (+ pc 1) (cdr stack)) frames)))
              ((leave) (go code (caar frames) (cons top (cadar frames)) (cdr frames)))
              (else top))))";
    let text =
        residual(program, &["code=#((call 2) (stop) (test 9) (less) (call 2) (add) (less) (call 2) (add) (leave))"]);
    assert!(text.len() < 1500 && !text.contains("vector-ref"), "{text}");
}

#[test]
fn a_long_loop_that_only_counts_stays_a_loop_and_its_sines_become_a_table() {
    let folder = Folder::with(
        "(define (main size samples)
           (do ((wave 1 (* wave 2)) (total 0 (+ total (weight size samples wave)))) ((> wave 4) total)))
         (define (weight size samples wave)
           (do ((k 0 (+ k 1)) (sum 0 (+ sum (* (sin (/ (* 6.25 wave k) size)) (vector-ref samples k) 0.5)))) ((= k size) sum)))
         (define (test size) (main size (make-vector size 1.5)))",
    );
    for size in ["1000", "30000"] {
        let residual = folder.ok(&["specialize", "p.scm", "--entry", "main", &format!("size={size}")]);
        assert!(!residual.contains("(sin") && residual.matches("vector-ref").count() < 20, "{residual:.2000}");
        folder.write("r.scm", format!("{residual}(define (test size) (main (make-vector size 1.5)))"));
        let [source, residual] = ["p.scm", "r.scm"].map(|it| folder.ok(&["run", it, "--entry", "test", size]));
        assert_eq!(source, residual);
    }
}

#[test]
fn a_list_that_apply_makes_longer_on_each_turn_is_not_followed_for_ever() {
    let folder = Folder::with("(define (main xs n) (if (= n 0) xs (main (apply list n xs) (- n 1))))");
    folder.ok(&["specialize", "p.scm", "xs=(7)", "--max-steps", "200000", "-o", "r.scm"]);
    assert_eq!(folder.ok(&["run", "r.scm", "3"]), "(1 2 3 7)\n");
    folder.write("p.scm", "(define (main xs n) (main (apply list 1 xs) (cons 'a (cdr n))))");
    folder.ok(&["specialize", "p.scm", "xs=(7)", "--max-steps", "200000"]);
}

#[test]
fn a_predicate_that_may_fail_in_several_ways_does_not_copy_the_clauses_after_it() {
    let clauses: String = (0..6).map(|it| format!("((tagged? x 'tag-{it}) (display \"clause {it}\"))")).collect();
    let program = format!(
        "(define (main x) (cond {clauses} (else (display \"none\"))))
         (define (tagged? x tag) (and (pair? x) (list? (cdr x)) (eq? (car x) tag)))"
    );
    let residual = Folder::with(program).ok(&["specialize", "p.scm"]);
    assert_eq!(residual.matches("tag-5").count(), 1, "{residual}");
}
