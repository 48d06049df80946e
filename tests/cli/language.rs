//! What expressions mean. Each is run, specialized with nothing left, and specialized with everything left.

use crate::Folder;

/// An expression in which `x` is 3 and `xs` is (1 2 3), and its value.
pub const EXPRESSIONS: &[(&str, &str)] = &[
    ("(cond ((assv x '((3 . c))) => cdr) (else 'no))", "c"),
    ("(cond ((memv x xs)) (else 'no))", "(3)"),
    ("(case (* x 2) ((1 2) 'low) ((6 x) 'six) (else 'high))", "six"),
    ("(list (and) (or) (and x xs) (or #f x) (when x 1 2) (unless #f 3))", "(#t #f (1 2 3) 3 2 3)"),
    ("(let* ((x (+ x 1)) (x (* x x))) (let ((x 0) (y x)) (list x y)))", "(0 16)"),
    ("(do ((i 0 (+ i 1)) (all '() (cons i all)) (x x)) ((= i x) all))", "(2 1 0)"),
    (
        "(letrec ((e? (lambda (n) (or (= n 0) (o? (- n 1))))) (o? (lambda (n) (and (> n 0) (e? (- n 1)))))) (e? x))",
        "#f",
    ),
    (
        "(let () (define (f) (* k 2)) (define k (+ x 1)) (define-values (a . b) (values 1 2)) (list (f) a b))",
        "(8 1 (2))",
    ),
    ("(letrec ((ones (cons x (lambda () ones)))) (car ((cdr ((cdr ones))))))", "3"),
    ("(let () (define f (let ((k 2)) (lambda (n) (if (= n 0) late (* k (f (- n 1))))))) (define late 5) (f x))", "40"),
    (
        "(list (rationalize (/ x 10) 1/10) (list-copy xs) (digit-value #\\٣) (digit-value #\\9) (char-numeric? #\\½))",
        "(1/3 (1 2 3) 3 9 #f)",
    ),
    ("(map (lambda (f) (apply f (list x 2))) (list + - <))", "(5 1 #f)"),
    ("(list (* x 1d2) (symbol? (string->symbol \"1f2\")) (map symbol? (cons '|1L0| xs)))", "(300.0 #t (#t #f #f #f))"),
    ("`(a ,x ,@xs #(,x) . ,x)", "(a 3 1 2 3 #(3) . 3)"),
    ("`(1 `(2 ,(3 ,x)))", "(1 (quasiquote (2 (unquote (3 3)))))"),
    ("(let-values (((q r) (floor/ (- x) 2)) (all (values))) (list q r all))", "(-2 1 ())"),
    ("(call-with-values (lambda () (apply values xs)) list)", "(1 2 3)"),
    ("(call-with-values (lambda () (if (odd? x) (values 1 2) (values 3 4))) cons)", "(1 . 2)"),
    ("(let ((if list) (car cdr)) (if (car xs) x))", "((2 3) 3)"),
    (
        "(list (expt 2 (* x 30)) (/ x 6) (exact->inexact (/ x 4)) (exact 2.0) (sqrt (* x x)))",
        "(1237940039285380274899124224 1/2 0.75 2 3)",
    ),
    (
        "(list (+ 9223372036854775807 x) (quotient (- x) 2) (modulo (- x) 2) (max x 4.0) (round 5/2))",
        "(9223372036854775810 -1 1 4.0 2)",
    ),
    (
        "(string-append (number->string x 2) (symbol->string 'b) (string #\\λ) (substring \"a\\\"c\" 1))",
        "\"11bλ\\\"c\"",
    ),
    ("(map string-length (list \"\\x7;\" (symbol->string '|a b|) (make-string x)))", "(1 3 3)"),
    ("(list (map + xs xs) (map list xs xs xs xs) (filter odd? xs))", "((2 4 6) ((1 1 1 1) (2 2 2 2) (3 3 3 3)) (1 3))"),
    ("(list (fold-left list 0 xs) (fold-right cons '(4) xs) (fold-left + 0 xs xs))", "((((0 1) 2) 3) (1 2 3 4) 12)"),
    (
        "(list (vector-map - (list->vector xs)) (member 2.0 xs =) (assoc 3.0 (map list xs) =))",
        "(#(-1 -2 -3) (2 3) (3))",
    ),
    ("(begin (for-each - xs) (list (procedure? car) (procedure? x) (apply max x 7 xs)))", "(#t #f 7)"),
    ("(list ((lambda all all)) ((lambda (a . b) b) x x) (apply (lambda (a . b) b) xs))", "(() (3) (2 3))"),
    ("(((lambda (f) (f f)) (lambda (f) (lambda (n) (if (= n 0) 1 (* n ((f f) (- n 1))))))) x)", "6"),
    (
        "(let () (define-record-type p (make b a) p? (a a-of) (b b-of)) \
         (let ((r (make x xs))) (list (a-of r) (b-of r) (p? r) (p? (vector 'p 1 2 3)) (p? x) (vector? r))))",
        "((1 2 3) 3 #t #f #f #f)",
    ),
    (
        "(let ((p (cons x x))) (list (eq? p (cons x 4)) (eq? car car) (equal? p '(3 . 3)) (eqv? 1.0 1)))",
        "(#f #t #t #f)",
    ),
];

pub fn program(expression: &str) -> String {
    format!("(define (main x xs) {expression})")
}

#[test]
fn expressions_have_their_values_before_and_after_specialization() {
    for (expression, value) in EXPRESSIONS {
        let (folder, value) = (Folder::with(program(expression)), format!("{value}\n"));
        assert_eq!(folder.ok(&["run", "p.scm", "3", "(1 2 3)"]), value, "{expression}");
        for (known, unknown) in
            [(&["x=3", "xs=(1 2 3)"][..], &[][..]), (&["x=3"], &["(1 2 3)"]), (&[], &["3", "(1 2 3)"])]
        {
            folder.ok(&[&["specialize", "p.scm", "-o", "r.scm"], known].concat());
            assert_eq!(folder.ok(&[&["run", "r.scm"], unknown].concat()), value, "{expression} with {known:?}");
        }
    }
}

#[test]
fn bad_calls_fail_only_where_they_are_reached() {
    for call in
        ["(x 1)", "((lambda (a) a))", "(let ((f (lambda (a) a))) (f 1 2))", "(apply car (list xs xs))", "(apply + 1 x)"]
    {
        let folder = Folder::with(program(&format!("(if (null? xs) 'fine {call})")));
        folder.ok(&["specialize", "p.scm", "x=3", "-o", "r.scm"]);
        assert_eq!(folder.ok(&["run", "r.scm", "()"]), "fine\n");
        folder.fails(1, &["run", "r.scm", "(1)"]);
    }
}

#[test]
fn recursion_is_limited_by_memory_only() {
    let folder = Folder::with("(define (depth n) (if (= n 0) '() (list (depth (- n 1)))))");
    assert_eq!(folder.ok(&["run", "p.scm", "500000"]).len(), 1_000_003);
}

#[test]
fn tail_calls_take_no_space_before_or_after_specialization() {
    let folder = Folder::with(
        "(define (main k n) (spin (lambda (self n) (spin self n k)) n k))
         (define (spin f n k) (if (= n 0) k (apply f f (list (- n 1)))))",
    );
    folder.ok(&["specialize", "p.scm", "k=done", "--dynamic", "spin.f", "-o", "r.scm"]);
    let finished = folder.shell("ulimit -d 150000; anchormix run p.scm done 4000000 && anchormix run r.scm 4000000");
    assert_eq!(finished.out, "done\ndone\n", "{finished:?}");
}

#[test]
fn an_entry_may_take_the_name_of_a_built_in_that_the_program_needs() {
    for (name, body) in [
        ("append", "`(,@xs 4)"),
        ("cons", "`(1 ,@xs)"),
        ("list", "`(1 ,xs)"),
        ("car", "(cadr xs)"),
        ("cadr", "(car (cdr xs))"),
    ] {
        let folder = Folder::with(format!("(define ({name} xs) {body})"));
        let finished = folder.run(&["specialize", "p.scm", "-o", "r.scm"]);
        if finished.status == 0 {
            assert_eq!(
                folder.ok(&["run", "r.scm", "--max-steps", "99", "(1 2)"]),
                folder.ok(&["run", "p.scm", "(1 2)"])
            );
        } else {
            assert!(finished.status == 2 && finished.err.contains("rename"), "{finished:?}");
        }
    }
}

#[test]
fn a_long_chain_of_inner_definitions_does_not_pass_each_variable_to_each() {
    let program = |count: usize| {
        let link =
            |i| format!("(define (f{} z . more) (if (> z v{i}) (f{i} (- z 1) z) z)) (define v{i} (* y {i}))", i + 1);
        let chain: String = (0..count).map(link).collect();
        format!("(define (main x y) (define (f0 z . more) (cons z more)) {chain} (list (f{count} x) (eq? f60 f60)))")
    };
    let [short, long] = [100, 400].map(|count| Folder::with(program(count)));
    assert_eq!(long.ok(&["run", "p.scm", "1000", "1"]), "((600 601) #t)\n");
    long.ok(&["specialize", "p.scm", "-o", "r.scm"]);
    assert_eq!(long.ok(&["run", "r.scm", "1000", "1"]), "((600 601) #t)\n");
    let [short, long] = [short, long].map(|folder| folder.ok(&["annotate", "p.scm"]).split_whitespace().count());
    assert!(long < 6 * short, "{short} words, and then {long}");
}
