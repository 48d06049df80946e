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
