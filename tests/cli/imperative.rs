//! What `check`, `size` and `cost` make of programs with state, jumps and handlers.

use crate::Folder;

fn verdict(program: &str) -> String {
    Folder::with(program).ok(&["check", "p.scm"]).lines().next().unwrap().into()
}

/// Holds that `program` is proved to end with `right` for its `HERE`, and is not with `wrong`.
fn ends_only_with(program: &str, right: &str, wrong: &str) {
    assert_eq!(verdict(&program.replace("HERE", right)), "terminates", "{program}");
    assert_ne!(verdict(&program.replace("HERE", wrong)), "terminates", "{program}");
}

const POPS: &str = "(define turns 0)
(define (main stack) (define (pop!) (set! turns (+ turns 1)) (set! stack HERE)) (do () ((null? stack) turns) (pop!)))";

#[test]
fn assigned_variables_are_followed() {
    ends_only_with(POPS, "(cdr stack)", "(reverse stack)");
}

#[test]
fn fields_are_followed_and_aliases_are_seen() {
    let program = "(define-record-type cursor (make-cursor at) cursor? (at at set-at!))
        (define (main text)
          (let* ((here (make-cursor 0)) (other HERE))
            (do () ((>= (at here) (string-length text))) (move! here 1) (move! other -1))))
        (define (move! c by) (set-at! c (+ (at c) by)))";
    ends_only_with(program, "(make-cursor 0)", "here");
    ends_only_with(program, "(make-cursor 9)", "(car (list here))");
}

#[test]
fn a_continuation_that_only_leaves_makes_no_loop() {
    let program = "(define (main items)
          (call/cc (lambda (done) (let more () (when (null? items) HERE) (set! items (if (pair? items) (cdr items) (done 0))) (more)))))";
    assert_eq!(verdict(&program.replace("HERE", "(done 1)")), "terminates");
    assert_eq!(verdict("(define (main) (let ((k (call/cc (lambda (k) k)))) (k k)))"), "unknown");
}

#[test]
fn a_handler_may_run_after_any_step() {
    ends_only_with("(define (main l) (guard (e (#t HERE)) (main (cdr l))))", "'end", "(main l)");
    let program = "(define (main l) (let ((rest l)) (guard (e (#t (unless (null? rest) (main HERE)))) (set! rest (cons 0 l)) (car 0))))";
    ends_only_with(program, "(cdr l)", "(cdr rest)");
}

#[test]
fn bounds_follow_state_too() {
    let folder = Folder::with(POPS.replace("HERE", "(cdr stack)"));
    assert!(folder.ok(&["cost", "p.scm"]).starts_with("O(n^1)\n"));
    assert!(folder.ok(&["size", "p.scm"]).starts_with("polynomially bounded"));
}

#[test]
fn a_handler_sees_the_state_in_which_its_body_has_failed() {
    let program = "(define (main rest) (do () ((not (pair? rest))) (guard (e (#t #f)) (let ((x (car rest))) HERE))))";
    ends_only_with(program, "(set! rest (cdr rest)) (odd? x)", "(odd? x) (set! rest (cdr rest))");
}

#[test]
fn bounds_count_what_is_done_before_a_failure_and_after_it() {
    let each = "(define (main xs) (let loop ((l xs)) (if (pair? l) (guard (e (#t (loop (cdr l)))) HERE) 0)))";
    for (body, bound) in [("(raise 'next)", "O(n^1)\n"), ("(vector-ref l 0)", "O(n^1)\n"), ("(length xs)", "O(n^2)\n")]
    {
        let folder = Folder::with(each.replace("HERE", body));
        assert!(folder.ok(&["cost", "p.scm"]).starts_with(bound), "{body}");
    }
    let grows = "(define (main xs) (if (pair? xs) (guard (e (#t HERE)) (raise (main (cdr xs)))) '()))";
    for (handler, answer) in [("(cons 0 e)", "polynomially bounded"), ("(cons e e)", "no bound")] {
        assert!(Folder::with(grows.replace("HERE", handler)).ok(&["size", "p.scm"]).starts_with(answer), "{handler}");
    }
}

#[test]
fn an_assigned_counter_with_a_proof_needs_no_guard() {
    let program = "(define (main n x) (let ((i 0) (r 1)) (define (step!) (set! i HERE) (set! r (* r x))) (do () ((>= i n) r) (step!))))";
    for (next, time, is_unrolled) in
        [("(+ i 1)", "(stored (static)", true), ("(* (+ i 1) (- 2 i))", "(stored (guarded)", false)]
    {
        let folder = Folder::with(program.replace("HERE", next));
        assert!(folder.ok(&["annotate", "p.scm", "--static", "n"]).contains(time), "{next}");
        let residual = folder.ok(&["specialize", "p.scm", "n=3", "--proved-only"]);
        assert_eq!(!residual.contains(">="), is_unrolled, "{residual}");
    }
}

#[test]
fn a_search_visits_each_node_once() {
    let program = "(define (main edges from) (search edges from '()))
        (define (search edges node seen)
          (let ((entry (assv node edges)))
            (if (and entry (not (member node seen))) (search edges (cadr entry) HERE) seen)))";
    ends_only_with(program, "(cons node seen)", "(cons entry seen)");
}

#[test]
fn a_step_from_a_constant_table_is_known() {
    let program = "(define (main code) (let next ((pc 0)) (if (< pc (vector-length code)) (next (+ pc (vector-ref '#(1 HERE 3) (vector-ref code pc)))) pc)))";
    ends_only_with(program, "2", "0");
}

#[test]
fn a_form_that_nothing_names_still_runs() {
    for state in ["(set! i (+ i 1))", "i"] {
        let folder = Folder::with(format!("(define unused (let ((i 0)) (let loop () {state} (loop)))) 1"));
        assert!(!folder.ok(&["check", "--script", "p.scm"]).starts_with("terminates"), "{state}");
        assert!(folder.ok(&["cost", "--script", "p.scm", "--timeout", "1"]).starts_with("no bound"), "{state}");
    }
}
