//! Macros, dialects and the library. Each script in `scripts` prints what its own system does, which is in its `.out` file.

use std::path::Path;
use std::process::Command;

use insta::assert_snapshot;

use crate::{Folder, ROOT, has};

fn script(name: &str) -> (String, String) {
    let path = Path::new(ROOT).join("tests/cli/scripts").join(name);
    (path.display().to_string(), std::fs::read_to_string(path.with_extension("out")).unwrap())
}

#[test]
fn scripts_print_what_their_own_systems_do() {
    for name in ["racket.rkt", "guile.scm", "chez.ss", "r7rs.scm"] {
        let (path, expected) = script(name);
        assert_eq!(Folder::with("").ok(&["run", "--script", &path]), expected, "{name}");
    }
}

#[test]
fn the_recorded_output_is_that_of_the_hosts() {
    for (name, host, flag) in [
        ("guile.scm", "guile", "--no-auto-compile"),
        ("r7rs.scm", "guile", "--no-auto-compile"),
        ("chez.ss", "chezscheme", "--script"),
    ] {
        let (path, expected) = script(name);
        if has(host) {
            assert_eq!(Folder::with("").finish(Command::new(host).args([flag, &path])).out, expected, "{name}");
        }
    }
}

#[test]
fn a_language_an_import_an_ending_or_the_flag_settles_a_name() {
    const MAIN: &str = "(define (main) (list (remove 1 '(1 2 1)) (match '(1 2) ((list x) 'two) (_ 'other))))";
    let run = |name: &str, header: &str, flags: &[&str]| {
        let folder = Folder::with("");
        folder.write(name, format!("{header}\n{MAIN}"));
        folder.ok(&[&["run", name], flags].concat())
    };
    let (racket, wright) = ("((2 1) other)\n", "((2) two)\n");
    assert_eq!(run("a.scm", "#lang racket/base", &["--dialect", "guile"]), racket);
    assert_eq!(run("a.scm", "(require racket/list)", &[]), racket);
    assert_eq!(run("a.rkt", "", &[]), racket);
    assert_eq!(run("a.rkt", "", &["--dialect", "guile"]), wright);
    assert_eq!(run("a.scm", "(import (chibi match))", &[]), wright);
    assert_eq!(run("a.scm", "", &[]), "((2) other)\n");
}

#[test]
fn variants_check_their_fields() {
    let folder = Folder::with(
        "(define (main x) (cases tree (branch (leaf x) (leaf 2)) (leaf (n) n) (branch (a b) (size a))))
         (define-datatype tree tree? (leaf (number? number?)) (branch (left tree?) (right tree?)))
         (define-type Size [small] [large (n number?)])
         (define (size t) (type-case Size (large (cases tree t (leaf (n) n))) [large (n) (large-n (large n))] [else 0]))",
    );
    assert_eq!(folder.ok(&["run", "p.scm", "7"]), "7\n");
    assert!(folder.fails(1, &["run", "p.scm", "a"]).contains("bad value for a field"));
}

#[test]
fn patterns_and_records_leave_nothing_behind() {
    let folder = Folder::with(
        "#lang racket
         (define (main e x) (value (parse e) (hash 'x x)))
         (struct sum (terms))
         (define (parse e) (match e [`(+ ,es ...) (sum (for/list ([e es]) (parse e)))] [_ e]))
         (define (value e env)
           (match e [(sum (list a b)) (+ (value a env) (value b env))] [(? symbol?) (hash-ref env e)] [n n]))",
    );
    assert_eq!(folder.ok(&["specialize", "p.scm", "e=(+ x (+ 1 x))"]), "(define (main x) (+ x (+ 1 x)))\n");
}

#[test]
fn faults_around_macros() {
    let programs = [
        "(define-syntax two (syntax-rules () ((_ a b) a)))\n(define (f x)\n  (two x))",
        "(define-syntax show (syntax-rules () ((_ a) (dispaly a))))\n(define (f x)\n  (show x))",
        "(define-syntax all (syntax-rules () ((_ a ...) a)))\n(define (f x)\n  (all x))",
        "(define-syntax m (lambda (s) (syntax-case s () (_ (+ 1)))))\n(define (f x)\n  (m x))",
        "(define-class point ())\n(define (f x) (point (regexp-match #rx\"a\" x)))",
        "(define-macro (m x) (car x))\n(define (f x)\n  (m 1))",
        "(define (f x)\n  (define-macro (m) (f 1))\n  (m))",
        "#lang racket\n(struct a (x))\n(define (f x) (match x [(a y z) y]))\n(define (g x) (match x [(b y) y]))",
        "(import (other system))\n(define (f x) (g (h x) (g x)))\n(define (driver) (never-called))",
    ];
    assert_snapshot!(programs.map(|program| Folder::with(program).fails(2, &["check", "p.scm"])).join("\n"));
}

#[test]
fn all_unknown_names_are_listed() {
    let names: Vec<_> = (0..30).map(|index| format!("unknown-{index}")).collect();
    let message = Folder::with(format!("(define (f) (list {}))", names.join(" "))).fails(2, &["check", "p.scm"]);
    assert!(message.ends_with(&format!("more unknown names: {}\n", names[10..].join(" "))), "{message}");
}

#[test]
fn expansion_that_does_not_end_is_refused() {
    for definition in [
        "(define-syntax m (syntax-rules () ((_ x) (m x))))",
        "(define-syntax m (syntax-rules () ((_ x) (list (m x)))))",
        "(define-syntax m (syntax-rules () ((_ x ...) (m x ... x ...))))",
        "(define-syntax m (syntax-rules () ((_ x) (begin x (m x)))))",
        // The result is small in memory, and has 2^40 parts.
        &format!(
            "(define-syntax m (syntax-rules () ((_ x) (m x {})) ((_ x 0) 'x) ((_ x a . b) (m (x x) . b))))",
            "0 ".repeat(40)
        ),
        "(define-macro (m x) (let loop () (loop)))",
    ] {
        let message = Folder::with(format!("{definition}\n(define (f) (m 1))")).fails(2, &["check", "p.scm"]);
        assert!(message.contains("does not end") && message.contains("p.scm:2:"), "{definition}: {message}");
    }
}

/// Each of these would take minutes if its cost were quadratic.
#[test]
fn long_forms_are_read_and_expanded() {
    const COUNT: usize = 20_000;
    let each = |form: &dyn Fn(usize) -> String| (0..COUNT).map(form).collect::<String>();
    let programs = [
        format!("(define (f) (length '{}(){}))", "(a . ".repeat(COUNT), ")".repeat(COUNT)),
        format!(
            "(define (f) (r-a{0} (r {1} {COUNT}))) (struct r ({2} a{COUNT}))",
            COUNT,
            "0 ".repeat(COUNT),
            each(&|i| format!("a{i} "))
        ),
        format!(
            "(define-syntax count (syntax-rules () ((_) 0) ((_ a b ...) (+ 1 (count b ...))))) (define (f) (count {}))",
            "a ".repeat(COUNT)
        ),
        format!(
            "(define (f) {} (define a{COUNT} (list {COUNT})) ((cdr a{})))",
            each(&|i| format!("(define a{i} (cons 0 (lambda () (car a{}))))", i + 1)),
            COUNT - 1
        ),
    ];
    for program in programs {
        assert_eq!(Folder::with(&program).ok(&["run", "p.scm"]), format!("{COUNT}\n"), "{}", &program[..60]);
    }
}
