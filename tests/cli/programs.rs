//! Whole programs: their files, their top level, and what of them counts.

use insta::assert_snapshot;

use crate::Folder;

fn folder(files: &[(&str, &str)]) -> Folder {
    let folder = Folder::with("");
    for (name, text) in files {
        std::fs::create_dir_all(folder.path(name).parent().unwrap()).unwrap();
        folder.write(name, text);
    }
    folder
}

#[test]
fn files_are_found_beside_the_one_that_names_them_and_under_each_folder() {
    let folder = folder(&[
        (
            "src/p.scm",
            "(import (rename (except (deep math) hidden) (double twice))) (load \"parts/a\")\n(define (main x) (twice (a x)))",
        ),
        ("src/parts/a.scm", "(define (other) 0) (define (a x) (include \"b.scm\"))"),
        ("src/parts/b.scm", "(+ x hidden)"),
        ("lib/deep/math.sld", "(define-library (deep math) (export double hidden) (include-ci \"body.scm\"))"),
        ("lib/deep/body.scm", "(DEFINE (DOUBLE X) (* HIDDEN X)) (DEFINE HIDDEN 2)"),
    ]);
    assert_snapshot!(folder.fails(2, &["run", "src/p.scm", "1"]));
    folder.write("src/parts/b.scm", "(+ x 1)");
    assert_eq!(folder.ok(&["specialize", "src/p.scm", "-L", "lib"]), "(define (main x) (* 2 (+ x 1)))\n");
    folder.fails(2, &["specialize", "src/p.scm", "-L", "lib", "-o", "lib/deep/body.scm"]);
    assert!(folder.fails(1, &["run", "src/p.scm", "-L", "lib", "a"]).contains("src/parts/b.scm:1:1"));
}

#[test]
fn a_module_runs_once_and_shows_only_what_it_exports() {
    let folder = folder(&[
        (
            "p.rkt",
            "(require \"a.rkt\" (prefix-in b: \"b.rkt\")) (define (main) (list (next!) (b:step) (first '(1)) (box-of (box 2))))",
        ),
        (
            "a.rkt",
            "#lang racket (provide)\n(provide next! (struct-out box)) (struct box (of)) (define first 0) (define (next!) (set! first (+ first 1)) first)",
        ),
        ("b.rkt", "(module b racket (require \"a.rkt\") (provide (rename-out [next! step])) (next!))"),
    ]);
    assert_eq!(folder.ok(&["run", "p.rkt"]), "(2 3 1 2)\n");
}

#[test]
fn faults_in_naming_files() {
    let fault =
        |first: &str, second: &str| folder(&[("p.scm", first), ("a.scm", second)]).fails(2, &["check", "p.scm"]);
    let faults = [
        fault("(load \"b.scm\")", ""),
        fault("(define (f) (include \"a.scm\"))", "(list (include \"a.scm\"))"),
        fault("(require \"a.scm\")", "(require \"p.scm\")"),
        fault("(load \"a.scm\")", "\n(define (f x)"),
        fault("(import (only (a) lenght))", "(define-library (a) (export length))"),
        fault("(load \"a.scm\")\n(define (f x) (g x x))", "(define (g y) y)"),
    ];
    assert_snapshot!(faults.join("\n"));
}

#[test]
fn a_second_definition_needs_no_cell_where_the_order_settles_it() {
    let folder = Folder::with(
        "(define (main x) (list (size x) (old x) limit))
         (define old abs)
         (define limit 1)
         (define limit (+ limit 1))
         (define (size x) 0)
         (define (abs x) (* 2 x))
         (define (size x) (abs x))",
    );
    assert_eq!(folder.ok(&["specialize", "p.scm", "x=-1"]), "(define (main) (list -2 1 2))\n");
}

#[test]
fn a_constant_may_need_a_later_one_but_not_itself() {
    let program =
        "(define (main) ((car a))) (define a (list (car (f)))) (define (f) b) (define b (list (lambda () 1)))";
    assert_eq!(Folder::with(program).ok(&["run", "p.scm"]), "1\n");
    let message = Folder::with(program.replace("(f) b", "(f) a")).fails(1, &["run", "p.scm"]);
    assert!(message.contains("`a` is needed before it has a value"), "{message}");
}

#[test]
fn a_function_sees_the_definition_that_is_in_force_when_it_runs() {
    let folder = Folder::with(
        "(define (main) (list early (use))) (define (use) (abs -1)) (define early (use)) (define (abs x) 0)",
    );
    assert_eq!(folder.ok(&["run", "p.scm"]), "(1 0)\n");
}

#[test]
fn only_forms_that_change_what_the_entry_sees_are_run() {
    let folder = Folder::with(
        "(define (main name) (run name (list (list 'x 1))))
         (define (run name env) (set-cdr! (car env) 2) ((cdr (assq name (cdr commands))) env))
         (define commands (list 'commands))
         (define (add! name f) (display name) (set-cdr! commands (cons (cons name f) (cdr commands))))
         (define pending '())
         (define tests 0)
         (set! pending (list car))
         (add! 'first (car pending))
         (begin (set! tests (+ tests 1)) (display (main 'first)))
         (no-such-test (main 'first) 1)
         (eval (main 'first))
         (define example (display (main 'first)))
         (let loop () (add! (read) car) (loop))",
    );
    let finished = folder.run(&["run", "p.scm", "first"]);
    assert_eq!(finished.out, "first(x . 2)\n");
    assert_snapshot!(finished.err);
}

#[test]
fn a_form_that_reads_something_other_than_standard_input_is_no_driver_loop() {
    for form in [
        "(with-input-from-file \"five\" (lambda () (set! n (read))))",
        "(with-input-from-string \"5\" (lambda () (set! n (read))))",
        "(define (take! (port (current-input-port))) (set! n (read port))) (take! (open-input-string \"5\"))",
    ] {
        let folder = folder(&[("p.scm", &format!("(define (main) n) (define n 0) {form}")), ("five", "5")]);
        assert_eq!(folder.ok(&["run", "p.scm"]), "5\n", "{form}");
    }
}

#[test]
fn a_form_that_may_change_something_in_an_unknown_way_is_refused() {
    for form in ["(fill! table)", "(each (lambda (x) (set-car! table x)))", "(do (x) (set-car! table x))"] {
        let folder = Folder::with(format!("(define (main) table) (define table (list 1)) {form}"));
        folder.fails(2, &["run", "p.scm"]);
    }
}

#[test]
fn a_standard_name_that_is_lacking_fails_only_if_it_is_called() {
    let folder = Folder::with("(define (main name) ((cdr (assq name (list (cons 'car car) (cons 'eval eval)))) '(1)))");
    let finished = folder.run(&["run", "p.scm", "car"]);
    assert!(finished.out == "1\n" && finished.err.contains("lacks `eval`"), "{finished:?}");
    assert_ne!(folder.run(&["run", "p.scm", "eval"]).status, 0);
}

#[test]
fn a_script_runs_all_its_forms_in_order() {
    let folder = Folder::with(
        "(display 1) (define a (begin (display 2) 3)) (define (f) (unknown)) (display a) (define b (car a)) (display 4)",
    );
    let finished = folder.run(&["run", "--script", "p.scm"]);
    assert_eq!((finished.status, &*finished.out), (1, "123"));
}

#[test]
fn a_value_that_is_defined_further_down_stays_known() {
    let folder = Folder::with(
        "(define (main n x)
           (define rules (list (lambda () (* below below))))
           (define env (cons n (lambda () (car env))))
           (define below (+ x 1))
           (+ ((car rules)) ((cdr env))))",
    );
    assert_eq!(
        folder.ok(&["specialize", "p.scm", "n=2"]),
        "(define (main x) (let ((below (+ x 1))) (+ (* below below) 2)))\n"
    );
}

#[test]
fn a_cyclic_environment_stays_known() {
    for environment in [
        "(list (cons (car names) (lambda (v) (step (car names) v env))))",
        "(map (lambda (name) (cons name (lambda (v) (step name v env)))) names)",
    ] {
        let folder = Folder::with(format!(
            "(define (main names xs) (letrec ((env {environment})) ((cdar env) xs)))
             (define (step name v env) (if (null? v) name ((cdr (assq 'a env)) (cdr v))))"
        ));
        let residual = folder.ok(&["specialize", "p.scm", "names=(a b)"]);
        assert!(!residual.contains("assq") && !residual.contains("(lambda"), "{residual}");
    }
}

#[test]
fn a_procedure_that_returns_itself_has_a_bound() {
    let folder = Folder::with(
        "(define (main n xs)
           (define (state x) (cons (if (= x n) 1 0) state))
           (let loop ((xs xs) (s state)) (if (null? xs) 0 (let ((r (s (car xs)))) (+ (car r) (loop (cdr xs) (cdr r)))))))",
    );
    assert_eq!(folder.json(&["cost", "p.scm"])["degree"], 1);
}

#[test]
fn data_may_share_parts_but_not_contain_themselves() {
    let folder = Folder::with(
        "(define (main x) (list (eq? (car x) (cadr x)) (cadddr (read (open-input-string \"#0=(1 2 . #0#)\")))))",
    );
    assert_eq!(folder.ok(&["run", "p.scm", "(#0=(a) #0#)"]), "(#t 2)\n");
    assert!(folder.fails(2, &["run", "p.scm", "#0=(a . #0#)"]).contains("contains itself"));
}
