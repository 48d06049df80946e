//! Two-level programs: stored, read back and edited.

use insta::assert_snapshot;

use crate::{Folder, ROOT};

const WALK: &str = "(define (main s d) (walk s d 0))
    (define (walk s d n) (cond ((null? d) (cons s n)) ((null? s) (walk s (cdr d) (+ n 1))) (else (walk (cdr s) d n))))";

#[test]
fn annotations() {
    assert_snapshot!(Folder::with(WALK).ok(&["annotate", "p.scm", "--static", "s"]));
}

#[test]
fn every_version_still_specializes() {
    let folder = Folder::with("");
    for (version, mode) in (1..=6).flat_map(|it| ["guarded", "proved-only", "classic"].map(|mode| (it, mode))) {
        let file = format!("{ROOT}/tests/fixtures/version-{version}/{mode}.2l");
        folder.ok(&["specialize", &file, "names=(a b)", "table=((a . 1) (b . 20))", "-o", "r.scm"]);
        assert_eq!(folder.ok(&["run", "r.scm", "(4 -1)"]), "((4 23) (4 -1) 32 (a \"b\"))\n");
    }
}

#[test]
fn version_5_has_the_tags_of_records() {
    let (folder, file) = (Folder::with(""), format!("{ROOT}/tests/fixtures/version-5/records.2l"));
    folder.ok(&["specialize", &file, "s=2", "-o", "r.scm"]);
    assert_eq!(folder.ok(&["run", "r.scm", "3"]), "(#<point x: 2 y: 3> #<point x: 0 y: 0> #f)\n");
}

#[test]
fn version_2_has_mixed_marks() {
    let (folder, file) = (Folder::with(""), format!("{ROOT}/tests/fixtures/version-2/mixed.2l"));
    assert!(std::fs::read_to_string(&file).unwrap().contains("(?if "));
    let residual = folder.ok(&["specialize", &file, "program=((fn f (f input)) (fn x (add x x)))"]);
    assert_eq!(residual, "(define (run input) (+ input input))\n");
}

#[test]
fn an_operation_under_a_dynamic_mark_is_left_for_run_time() {
    let folder = Folder::with("(define (main s d) (+ (* s s) d))");
    folder.write("p.2l", folder.ok(&["annotate", "p.scm", "--static", "s"]).replace("(* s s)", "(_* s s)"));
    assert_eq!(folder.ok(&["specialize", "p.2l", "s=4"]), "(define (main d) (+ (* 4 4) d))\n");
}

#[test]
fn version_1_keeps_shared_constants_one() {
    let file = format!("{ROOT}/tests/fixtures/version-1/constants.2l");
    assert_eq!(Folder::with("").ok(&["run", &file, "0"]), "(#t #f)\n");
}

#[test]
fn reading_back_gives_the_same_residual_program() {
    let folder = Folder::with(WALK);
    folder.ok(&["annotate", "p.scm", "--static", "s", "-o", "p.2l"]);
    assert_eq!(folder.ok(&["specialize", "p.2l", "s=(a b)"]), folder.ok(&["specialize", "p.scm", "s=(a b)"]));
    assert!(folder.fails(2, &["specialize", "p.2l"]).contains("needs a value"));
}

#[test]
fn the_order_in_which_choices_are_met_does_not_change_a_division() {
    let folder = Folder::with(
        "(define (main s d)
           (let ((items (if (pair? d) '() (list 0 (if d 1 2)))))
             (map (let again ((n 2) (f -)) (if d f (again (+ n 1) f))) items)))",
    );
    folder.ok(&["annotate", "p.scm", "--static", "s", "-o", "p.2l"]);
    assert_eq!(folder.ok(&["specialize", "p.2l", "s=1"]), folder.ok(&["specialize", "p.scm", "s=1"]));
}

#[test]
fn an_edit_that_is_sound_is_followed() {
    let folder = Folder::with("(define (main s d) (+ (twice s) d)) (define (twice n) (* 2 n))");
    let text = folder.ok(&["annotate", "p.scm", "--static", "s"]);
    folder.write("p.2l", text.replace("(static n)) (* 2 n)", "(dynamic n)) (declare memoized) (_* 2 n)"));
    let twice = &folder.json(&["annotate", "p.2l"])["functions"][1];
    assert!(twice["memoized"] == true && twice["parameters"][0]["time"] == "dynamic");
    folder.ok(&["specialize", "p.2l", "s=4", "-o", "r.scm"]);
    assert_eq!(folder.ok(&["run", "r.scm", "1"]), "9\n");
}

#[test]
fn the_context_says_which_copies_there_are() {
    let folder = Folder::with("(define (main s d) (if (null? d) s (main (if (eq? s 'even) 'odd 'even) (cdr d))))");
    let text = folder.ok(&["annotate", "p.scm", "--static", "s"]);
    let comparisons = |context: &str| {
        folder.write("p.2l", text.replace("(context (bounded s))", context));
        folder.ok(&["specialize", "p.2l", "s=even"]).matches("(eq? ").count()
    };
    assert_eq!([comparisons("(context s)"), comparisons("(context)")], [0, 1]);
}

#[test]
fn edits_that_are_not_are_refused_with_their_place() {
    let folder = Folder::with(WALK);
    let text = folder.ok(&["annotate", "p.scm", "--static", "s"]);
    let edits = [
        ("(dynamic d) (dynamic n)", "(static d) (dynamic n)"),
        ("(dynamic n)", "(static n)"),
        ("(_cdr d)", "(cdr d)"),
        ("(declare memoized ", "(declare "),
        ("(bounded s)", "(bounded t)"),
        ("(if (null? s)", "(_if (null? s)"),
        ("(two-level 6", "(two-level 99"),
    ];
    let refusal = |(old, new)| {
        folder.write(
            "p.2l",
            text.replace(old, new).replace(if new == "(static n)" { "(_+ n 1)" } else { "(+ n 1)" }, "(+ n 1)"),
        );
        folder.fails(2, &["specialize", "p.2l", "s=()"])
    };
    assert_snapshot!(edits.map(refusal).join("\n"));
}
