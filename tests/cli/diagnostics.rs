//! Bad input, and limits.

use insta::assert_snapshot;

use crate::Folder;

#[test]
fn faults_in_programs() {
    let programs = [
        "(define (f x)\n  (car x)",
        "(define (f x) x))\n(define (g y) [car y))",
        "(define (f items) (lenght item))",
        "(define (f x) (g x x))\n(define (g y) y)",
        "(define (f x) (cons x))",
        "(define (f x) (let (y 1) y))",
        "(define (f x)\n  (define y 1)\n  (define y 2)\n  y)",
        "(define (f x) “text”)",
        "; nothing",
    ];
    assert_snapshot!(programs.map(|program| Folder::with(program).fails(2, &["check", "p.scm"])).join("\n"));
}

#[test]
fn faults_on_the_command_line() {
    let folder = Folder::with("(define (power base exponent) (car base))");
    let commands: [(i32, &[&str]); 9] = [
        (2, &["specialize", "p.scm", "exponnent=2"]),
        (2, &["specialize", "p.scm", "base=(1 2"]),
        (2, &["specialize", "p.scm", "base"]),
        (2, &["specialize", "p.scm", "base="]),
        (2, &["specialize", "p.scm", "base=1", "base=2"]),
        (2, &["annotate", "p.scm", "--dynamic", "power.bas"]),
        (2, &["check", "p.scm", "--entry", "powr"]),
        (2, &["run", "p.scm", "1"]),
        (1, &["run", "p.scm", "-1", "2"]),
    ];
    assert_snapshot!(commands.map(|(status, arguments)| folder.fails(status, arguments)).join("\n"));
}

#[test]
fn a_named_argument_of_run_gets_a_warning() {
    let finished = Folder::with("(define (f x) x)").run(&["run", "p.scm", "x=2"]);
    assert!(finished.out == "x=2\n" && finished.err.contains("with no names"), "{finished:?}");
}

#[test]
fn a_value_that_is_read_before_it_exists_raises_an_error() {
    for body in
        ["(letrec ((a (+ a 1))) a)", "(define (g) a) (define a (g)) a", "(define (g) b) (define a (g)) (define b 1) a"]
    {
        let message = Folder::with(format!("(define (f) {body})")).fails(1, &["run", "p.scm"]);
        assert!(message.contains("` is needed before it has a value"), "{message}");
    }
}

#[test]
fn limits_name_a_parameter_and_a_flag() {
    let list = format!("s=({})", "0 ".repeat(40));
    let cases = [
        ("(define (g s n) (if (null? s) n (g (cdr s) (* n n))))", "--max-value-size=1000"),
        ("(define (g s n) (if (null? s) n (cons (read) (g (cdr s) n))))", "--max-output-size=50"),
        ("(define (g s n) (if (null? s) n (+ (g (cdr s) n) (g (cdr s) n))))", "--max-steps=100000"),
    ];
    let message = |(function, flag)| {
        let folder = Folder::with(format!("(define (f s d) (if d (g s 3) d))\n{function}"));
        let message = folder.fails(3, &["specialize", "p.scm", &list, flag]);
        let advice = message.split("--dynamic ").nth(1).unwrap().split(',').next().unwrap();
        folder.ok(&["specialize", "p.scm", &list, flag, "--dynamic", advice]);
        message
    };
    assert_snapshot!(cases.map(message).join("\n"));
}

#[test]
fn running_out_of_memory_is_a_limit() {
    let finished = Folder::with("(define (f n) (+ 1 (f n)))").shell("ulimit -d 300000; anchormix run p.scm 0");
    assert_eq!((finished.status, &*finished.err), (3, "error: out of memory\n"));
}

#[test]
fn help_has_examples_and_completions_have_commands() {
    let folder = Folder::with("");
    assert!(folder.ok(&["--help"]).contains("Examples:"));
    assert!(folder.ok(&["--version"]).starts_with("anchormix 0."));
    assert!(folder.ok(&["completions", "bash"]).contains("--proved-only"));
    folder.fails(2, &["specialize"]);
}

#[test]
fn places_that_are_far_apart_keep_their_line_numbers() {
    let folder = Folder::with(format!("(define (main s d) (far d))\n{}(define (far x) x)", "\n".repeat(998)));
    let printed = folder.ok(&["explain", "p.scm", "--static", "s", "far.x"]);
    assert!(printed.contains("[ p.scm:1:"), "{printed}");
    let whole = folder.ok(&["explain", "p.scm", "--static", "s,d", "far.x"]);
    assert!(whole.contains("[ p.scm:1000:14 ]") && whole.contains("1000 │ (define (far x) x)"), "{whole}");
}
