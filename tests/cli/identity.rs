//! What `eq?` says of compound values is kept.

use crate::Folder;

/// Each has the static parameter `s`, and is run on 1.
const PROGRAMS: [(&str, &str); 16] = [
    ("(define (main s d) (letrec ((f (let ((x (list d))) (lambda (n) (if (= n 0) x (f (- n 1))))))) (eq? (f 0) (f d))))", "#t"),
    (
        "(define (main s d)
           (letrec ((o (let ((x (list s))) (list x (lambda () x) (lambda () o)))))
             (list (eq? (car o) (car ((caddr o)))) (eq? ((cadr o)) ((cadr ((caddr o))))))))",
        "(#t #t)",
    ),
    (
        "(define (main s d)
           (letrec ((env (list (cons 'f (lambda () env)) (cons 'g d))))
             (let again ((e env) (n d)) (if (= n 0) (list (eq? e env) (eq? (car e) (car env))) (again ((cdar e)) (- n 1))))))",
        "(#t #t)",
    ),
    (
        "(define (main s d)
           (letrec ((node (cons (map list (if (> d 0) s d)) (lambda () node)))) (eq? (caar node) (caar ((cdr node))))))",
        "#t",
    ),
    (
        "(define (main s d) (let ((all (list (new) (new)))) (eq? (car all) (list-ref all d))))
         (define (new) (let-values ((both (values 1 2))) both))",
        "#f",
    ),
    (
        "(define (main s d) (list (eq? (find d) missing) (eq? (find 0) missing)))
         (define missing (list 'missing))
         (define (find d) (if (> d 0) missing (list 'missing d)))",
        "(#t #f)",
    ),
    (
        "(define (main s d) (let ((p (cons d d))) (same? p p d)))
         (define (same? a b n) (if (= n 0) (eq? a b) (same? a (if (> n 5) n b) (- n 1))))",
        "#t",
    ),
    (
        "(define (main s d) (let ((all (fresh (+ d 1)))) (list (eq? (car all) (cadr all)) (eq? (car all) (car all)))))
         (define (fresh n) (if (= n 0) '() (cons (list 'variable) (fresh (- n 1)))))",
        "(#f #t)",
    ),
    (
        "(define (main s d) (let ((all (fresh s (+ d 1)))) (and (memq (car all) (cdr all)) #t)))
         (define (fresh s n) (if (= n 0) '() (cons (list->vector s) (fresh s (- n 1)))))",
        "#f",
    ),
    ("(define (main s d) (let ((all (map list s))) (map (lambda (it) (eq? it (list-ref all d))) all)))", "(#f #t)"),
    (
        "(define (main s d) (define twins '((1) (1))) (list (eq? (car twins) (list-ref twins d)) (eq? (cadr twins) (list-ref twins d))))",
        "(#f #t)",
    ),
    (
        "(define (main s d) (list (eq? (list-ref (list g -) d) g) (eq? (list-ref (list - g) d) g))) (define (g x) x)",
        "(#f #t)",
    ),
    ("(define (main s d) (eq? (cdr s) (list-tail s d)))", "#t"),
    (
        "(define (main s d) (let ((all (fresh s (+ d 1)))) (eq? (car all) (cadr all))))
         (define (fresh s n) (if (= n 0) '() (cons (string-copy (symbol->string (car s))) (fresh s (- n 1)))))",
        "#f",
    ),
    (
        "(define (main s d) (let ((p (list 'row s d))) (eq? p (around p (+ d 2)))))
         (define (around p n) (if (= n 0) p (car (list (around p (- n 1))))))",
        "#t",
    ),
    (
        "(define (main s d) (let* ((p (cons s d)) (q (if (> d 0) p (cons s d)))) (list (eq? p q) (eq? (twice q d) p))))
         (define (twice x n) (if (= n 0) x (twice x (- n 1))))",
        "(#t #t)",
    ),
];

#[test]
fn it_is_kept_in_every_mode_and_through_a_two_level_program() {
    for (program, value) in PROGRAMS {
        let folder = Folder::with(program);
        for mode in [&[][..], &["--proved-only"], &["--classic"]] {
            folder.ok(&[&["annotate", "p.scm", "--static", "s", "-o", "p.2l"], mode].concat());
            for file in ["p.scm", "p.2l"] {
                folder.ok(&[&["specialize", file, "s=(a a)", "-o", "r.scm"], mode].concat());
                let found = [folder.ok(&["run", file, "(a a)", "1"]), folder.ok(&["run", "r.scm", "1"])];
                assert_eq!(found.each_ref().map(|it| it.trim()), [value; 2], "{mode:?} {}", folder.read("r.scm"));
            }
        }
    }
}

#[test]
fn a_copy_is_another_object() {
    assert_eq!(Folder::with("(define (f x) (eq? x (list-copy x)))").ok(&["run", "p.scm", "(1)"]), "#f\n");
}
