//! Loops that count: proofs, conditions, measures and witnesses.

use insta::assert_snapshot;
use serde_json::{Value, json};

use crate::Folder;

const NARROW: &str = "(define (position sorted key)
  (let narrow ((left 0) (right (string-length sorted)))
    (if (< left right)
        (let ((cut (quotient (+ left right) 2)))
          (if (char<? (string-ref sorted cut) key) (narrow (+ cut 1) right) (narrow left cut)))
        left)))";

const COUNT_DOWN: &str = "(define (total n) (if (= n 0) 0 (+ n (total (- n 1)))))";

fn check(program: &str) -> Value {
    Folder::with(program).json(&["check", "p.scm"])
}

fn measured(program: &str, measure: &str) -> Value {
    Folder::with(program).json(&["check", "p.scm", "--measure", measure])["measures"][0].take()
}

#[test]
fn the_everyday_samples_terminate() {
    let folder = Folder::with_samples();
    for file in folder.path("samples/termination").read_dir().unwrap().map(|it| it.unwrap().path()) {
        assert_eq!(folder.json(&["check", file.to_str().unwrap()])["verdict"], "terminates", "{file:?}");
    }
}

#[test]
fn each_kind_of_measure_is_found() {
    for (body, measure) in [
        ("(let f ((a n) (b m)) (if (= b 0) a (f b (remainder a b))))", "(abs b)"),
        (
            "(let f ((a n) (b m)) (if (> a 0) (f (+ a b) (- b 1)) a))",
            "(list b a) falls around a loop through `f`, in phases",
        ),
        ("(let f ((a n) (b m)) (cond ((<= a 0) b) ((> b 0) (f a (- b 1))) (else (f (- a 1) (* a a)))))", "(list a b)"),
        ("(let f ((a n)) (cond ((< a 0) (f (- a))) ((= a 0) 0) (else (f (- a 1)))))", "a"),
        (
            "(let f ((s (cons n m))) (if (< (car s) (cdr s)) (f (cons (+ (car s) 2) (+ (cdr s) 1))) s))",
            "(- (cdr s) (car s))",
        ),
    ] {
        let found = check(&format!("(define (main n m) (and (exact-integer? n) (exact-integer? m) {body}))"));
        assert!(
            found["verdict"] == "terminates" && found["facts"].to_string().contains(&format!("the measure {measure}")),
            "{body}: {found}"
        );
    }
}

#[test]
fn a_product_may_be_a_bound() {
    let rising = |step: &str| {
        let turn = format!("(let f ((i 0) (n n)) (if (< i (* n n)) (f (+ i 1) {step}) i))");
        check(&format!("(define (main n) (and (exact-integer? n) {turn}))"))["verdict"].take()
    };
    assert_eq!([rising("n"), rising("(+ n 1)")], ["terminates", "unknown"]);
}

#[test]
fn order_is_a_measure_among_finitely_many_numbers() {
    let climbing = |test: &str| {
        let program = format!(
            "(define (peak best xs) (climb best xs xs))
             (define (climb best rest xs)
               (cond ((null? rest) best) ({test} (climb (car rest) xs xs)) (else (climb best (cdr rest) xs))))"
        );
        check(&program)["verdict"].take()
    };
    assert_eq!(climbing("(< best (car rest))"), "terminates");
    // The last one holds of a NaN.
    for endless in ["(<= best (car rest))", "(not (= best (car rest)))", "(not (>= best (car rest)))"] {
        assert_eq!(climbing(endless), "quasi-terminates", "{endless}");
    }
}

#[test]
fn taking_out_an_element_shrinks_a_list() {
    let program =
        "(define (sorted xs) (if (null? xs) '() (let ((x (least (car xs) (cdr xs)))) (cons x (sorted (others x xs))))))
        (define (least x xs) (cond ((null? xs) x) ((< (car xs) x) (least (car xs) (cdr xs))) (else (least x (cdr xs)))))
        (define (others x xs) (filter (lambda (y) (not (eqv? x y))) xs))";
    assert_eq!(check(program)["verdict"], "terminates");
    // NaN is not = to itself.
    assert_eq!(check(&program.replace("eqv?", "="))["witness"]["arguments"], json!(["(+nan.0)"]));
}

#[test]
fn a_helper_that_is_sure_to_make_one_turn_gets_on() {
    let scanner = "(define (numbers text)
          (let scan ((i 0))
            (cond ((= i (string-length text)) '())
                  ((char-numeric? (string-ref text i)) (let ((end (past-digits text i))) (cons end (scan end))))
                  (else (scan (+ i 1))))))
        (define (past-digits text i)
          (if (and (< i (string-length text)) (char-numeric? (string-ref text i))) (past-digits text (+ i 1)) i))";
    let rows = "(define (rows xs width) (and (exact-integer? width) (> width 0) (let next ((xs xs)) (if (null? xs) 0 (+ 1 (next (skip xs width)))))))
        (define (skip xs n) (if (or (null? xs) (= n 0)) xs (skip (cdr xs) (- n 1))))";
    let overwritten =
        "(begin (string-set! text i #\\x) (let ((end (past-digits text i))) (string-set! text i #\\1) end))";
    for (program, right, wrong) in [
        (scanner, "((char-numeric?", "((char-alphabetic?"),
        (scanner, "(past-digits text i))) (cons", &format!("{overwritten})) (cons")),
        (rows, "(> width", "(>= width"),
    ] {
        assert_eq!(check(program)["verdict"], "terminates", "{program}");
        assert_ne!(check(&program.replace(right, wrong))["verdict"], "terminates", "{wrong}");
    }
}

#[test]
fn a_halved_length_is_not_negative() {
    let program = "(define (passes v)
          (do ((gap (quotient (vector-length v) 2) (quotient gap 2))) ((= gap 0) v)
            (let down ((j (vector-length v))) (when (>= j gap) (down (- j gap))))))";
    assert_eq!(check(program)["verdict"], "terminates");
    assert_ne!(check(&program.replace("(= gap", "(< gap"))["verdict"], "terminates");
}

#[test]
fn a_proof_goes_on_without_an_invariant_that_is_not_confirmed() {
    let program = "(define (root n)
          (and (exact-integer? n) (>= n 0)
               (let better ((x n) (y (quotient (+ n 1) 2))) (if (< y x) (better y (quotient (+ y (quotient n y)) 2)) x))))";
    assert_eq!(check(program)["verdict"], "terminates");
}

#[test]
fn a_vector_that_is_changed_may_hold_itself() {
    let program =
        "(define (main v) (vector-set! v 0 v) (dive v)) (define (dive v) (if (vector? v) (dive (vector-ref v 0)) 0))";
    let found = check(program);
    assert_eq!((&found["verdict"], &found["witness"]["arguments"]), (&json!("unknown"), &json!(["#(0)"])));
}

#[test]
fn the_condition_under_which_a_loop_ends_is_named() {
    assert_snapshot!(Folder::with(COUNT_DOWN).ok(&["check", "p.scm"]));
    let condition = |least: Value| json!([{ "function": "total", "parameter": "n", "least": least }]);
    assert_eq!(check(COUNT_DOWN)["conditions"], condition(0.into()));
    assert_eq!(check(&COUNT_DOWN.replace("(= n", "(<= n"))["conditions"], condition(Value::Null));
    assert_eq!(check(&NARROW.replace("(+ cut 1)", "cut"))["conditions"], json!([]));
}

#[test]
fn a_witness_repeats_a_state_or_never_leaves_its_loop() {
    assert_snapshot!(Folder::with(NARROW.replace("(+ cut 1)", "cut")).ok(&["check", "p.scm"]));
    assert_eq!(check(COUNT_DOWN)["witness"]["arguments"], json!(["-1"]));
    let assigned =
        "(define (main) (let ((i 0)) (let again () (set! i (+ i 3)) (display i) (unless (= i 1000) (again)))))";
    assert_eq!(check(assigned)["witness"]["arguments"], json!([]));
}

#[test]
fn a_long_run_is_no_witness() {
    for body in [
        "(let f ((i 0)) (if (= (* i i) 1000000000000) i (f (+ i 1))))",
        "(let f ((i 1)) (if (zero? (random 1000000)) i (f i)))",
    ] {
        assert_eq!(check(&format!("(define (main) {body})"))["witness"], Value::Null);
    }
    let fresh = "(define (main) (let ((a (list 1))) (let f ((b a) (c a) (n 40)) (cond ((not (eq? b c)) 0) ((> n 0) (f b c (- n 1))) (else (f b (list 1) n))))))";
    assert_eq!(check(fresh)["witness"], Value::Null);
}

#[test]
fn a_measure_is_checked_and_never_trusted() {
    assert_eq!(measured(NARROW, "narrow=(- right left)")["confirmed"], true);
    let wrong = measured(NARROW, "narrow=right");
    assert_eq!((&wrong["confirmed"], &wrong["reason"]["steps"][0]["column"]), (&json!(false), &json!(52)));
    assert!(measured(NARROW, "narrow=(- right left 5)")["reason"]["steps"][0]["text"].to_string().contains("negative"));
    assert_eq!(Folder::with(COUNT_DOWN).json(&["check", "p.scm", "--measure", "total=n"])["verdict"], "unknown");
}

#[test]
fn a_measure_proves_what_no_sum_does() {
    let program = "(define (main xs ys)
        (let f ((a (length xs)) (b (length ys)) (flips xs))
          (cond ((or (<= a 0) (<= b 0)) 0)
                ((zero? (random 2)) (f (- (min a b) 1) (* 9 (+ a b)) flips))
                (else (f (* 9 (+ a b)) (- (min a b) 1) flips)))))";
    let folder = Folder::with(program);
    assert_eq!(folder.json(&["check", "p.scm", "--measure", "f=(min a b)"])["verdict"], "terminates");
    assert_eq!(measured(program, "f=(max a b)")["confirmed"], false);
}

#[test]
fn measures_of_nested_loops_and_of_records() {
    let folder = Folder::with_samples();
    for (file, measure) in [
        ("queens", "place=(- n (length placed))"),
        ("queens", "loop=(- n column)"),
        ("levels", "visit=(list (size waiting) (length (back waiting)))"),
    ] {
        let found = folder.json(&["check", &format!("samples/termination/{file}.scm"), "--measure", measure]);
        assert_eq!(found["measures"][0]["confirmed"], true, "{found}");
    }
}

#[test]
fn a_measure_that_cannot_be_read_is_refused() {
    let folder = Folder::with(NARROW);
    for (measure, message) in [
        ("narow=left", "did you mean `narrow`"),
        ("narrow", "expected FUNCTION=EXPRESSION"),
        ("narrow=(- right", "in the measure of `narrow`"),
        ("narrow=cut", "has no `cut`"),
        ("narrow=(* left right)", "a product needs"),
        ("narrow=(sqrt left)", "`(sqrt left)` cannot be part"),
    ] {
        let error = folder.fails(2, &["check", "p.scm", "--measure", measure]);
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_test_file_may_hold_a_measure() {
    let folder = Folder::with(NARROW);
    for (measure, status) in [("(- right left)", 0), ("left", 1)] {
        let case =
            format!("name = 'n'\nprogram = 'p.scm'\ninputs = ['\"abc\" #\\b']\nmeasure = {{ narrow = '{measure}' }}");
        folder.write("anchormix.toml", format!("version = 1\n[[case]]\n{case}"));
        assert_eq!(folder.run(&["test"]).status, status);
    }
}

#[test]
fn a_proof_spares_the_specializer_a_guard() {
    let folder = Folder::with(NARROW);
    let explained = folder.ok(&["explain", "p.scm", "--static", "sorted", "--proved-only", "narrow.left"]);
    assert!(
        explained.contains("`left` of `narrow` is static") && explained.contains("the measure (- right left)"),
        "{explained}"
    );
    let residual = folder.ok(&["specialize", "p.scm", "sorted=\"ac\"", "--proved-only"]);
    assert!(!residual.contains("quotient") && !residual.contains("string-ref"), "{residual}");
}

#[test]
fn a_proof_that_counts_on_integers_is_dropped_at_another_number() {
    let folder = Folder::with("(define (bits n x) (if (< n 1) x (bits (quotient n 2) (* x 2))))");
    assert_eq!(folder.json(&["annotate", "p.scm", "--static", "n"])["functions"][0]["parameters"][0]["time"], "static");
    for n in ["n=2", "n=2.0"] {
        assert_eq!(folder.ok(&["specialize", "p.scm", n]), "(define (bits x) (* (* x 2) 2))\n");
    }
}

#[test]
fn what_may_change_or_circle_unseen_proves_nothing() {
    let walk = "(define (walk p) (if (pair? p) (walk (cdr p)) 0))";
    for entry in [
        "(define (main a b) (set-cdr! a a) (walk b))",
        "(define (main) (walk (read)))",
        "(define (main n) (and (exact-integer? n) (if (eq? (+ n 0 1) (+ n 1)) 0 (main n))))",
        "(define (main s) (define (a?) (char=? (string-ref s 0) #\\a))
           (when (a?) (string-set! s 0 #\\b) (unless (a?) (string-set! s 0 #\\a) (main s))))",
    ] {
        assert_ne!(check(&format!("{entry} {walk}"))["verdict"], "terminates", "{entry}");
    }
}
