//! `anchormix test`.

use insta::assert_snapshot;

use crate::{Folder, ROOT};

const PROGRAM: &str = "(define (main s d) (walk s d))\n(define (walk s d) (if (null? s) d (walk (cdr s) (+ d 1))))";
const CASE: &str = "# Kept.\nversion = 1\n\n[[case]]\nname = \"<walk>\"\nprogram = \"p.scm\"\nstatic = { s = \"(a b)\" }\ninputs = [1]\n";

#[test]
fn the_samples_pass() {
    assert!(Folder::with("").ok(&["test", &format!("{ROOT}/samples")]).ends_with(" passed, 0 failed\n"));
}

#[test]
fn a_suite_of_version_1_still_runs() {
    let printed = Folder::with("").ok(&["test", &format!("{ROOT}/tests/fixtures/suite")]);
    assert!(printed.ends_with("\n3 passed, 0 failed\n"), "{printed}");
}

#[test]
fn version_1_still_runs() {
    let printed = Folder::with("").ok(&["test", &format!("{ROOT}/tests/fixtures/version-1")]);
    assert!(printed.starts_with("ok every key (") && printed.ends_with("\n1 passed, 0 failed\n"), "{printed}");
}

#[test]
fn a_regression_is_explained_and_can_be_blessed() {
    let folder = Folder::with(PROGRAM);
    folder.write("anchormix.toml", CASE);
    folder.ok(&["test", "--bless"]);
    assert_snapshot!("blessed", folder.read("anchormix.toml"));
    folder.ok(&["test"]);

    folder.write(
        "p.scm",
        PROGRAM
            .replace("(walk s d))\n", "(walk (if (> d 0) s (list s d)) d))\n")
            .replace("(null? s)", "(equal? s (list d))"),
    );
    let finished = folder.run(&["test", "--junit", "report.xml"]);
    assert_eq!(finished.status, 1);
    assert_snapshot!("regressed", finished.out);
    let report = folder.read("report.xml");
    assert!(report.contains("failures=\"1\"") && report.contains("<testcase name=\"&lt;walk&gt;\""), "{report}");

    folder.ok(&["test", "--bless"]);
    folder.ok(&["test", "--filter", "alk"]);
    assert!(folder.read("anchormix.toml").starts_with("# Kept.\n"));
}

#[test]
fn size_and_atoms_are_checked_and_never_blessed() {
    let folder = Folder::with(PROGRAM);
    folder.write("anchormix.toml", format!("{CASE}max-size = 7\nabsent = [\"+\", \"car\"]\n"));
    let finished = folder.run(&["test", "--bless"]);
    assert_snapshot!(finished.out, @"
    FAILED <walk> (9 inputs compared)
        the residual program has 8 atoms, over 7
        the residual program still has: +
    0 passed, 1 failed
    ");
    assert!(finished.status == 1 && !folder.path("snapshots").exists());
}

#[test]
fn blessing_overwrites_only_snapshots() {
    let folder = Folder::with(PROGRAM);
    folder.write("anchormix.toml", format!("{CASE}snapshot = \"p.scm\"\n"));
    assert!(folder.fails(2, &["test", "--bless"]).contains("not a snapshot"));
    assert_eq!(folder.read("p.scm"), PROGRAM);
}

#[test]
fn faults_in_test_files() {
    let folder = Folder::with(PROGRAM);
    let fault = |text: String| {
        folder.write("t.toml", text);
        folder.fails(2, &["test", "t.toml"])
    };
    let texts = [
        CASE.replace("version = 1", ""),
        CASE.replace("= 1", "= 2"),
        format!("{CASE}verdict = \"stops\""),
        CASE.replace("[1]", "[1"),
    ];
    assert_snapshot!(texts.map(fault).join("\n"));
    assert!(fault(CASE.replace("inputs", "input")).contains("unknown field `input`"));
    assert!(folder.fails(2, &["test"]).contains("has no case"));
}

#[test]
fn a_case_may_have_several_files_or_be_a_script() {
    let folder = Folder::with("(import (steps)) (define (main s d) (walk (remove 'a s) d))");
    std::fs::create_dir(folder.path("lib")).unwrap();
    folder.write("lib/steps.scm", "(define (walk s d) (if (null? s) d (walk (cdr s) (+ d 1))))");
    folder.write("s.scm", "(load \"lib/steps.scm\") (define n (walk '(a) 0)) (when (= n 0) (error \"no step\"))");
    let script = "[[case]]\nname = \"script\"\nprogram = \"s.scm\"\nscript = true\n";
    let case = CASE.replace("(a b)", "(a a)");
    folder.write(
        "anchormix.toml",
        format!("{case}folders = [\"lib\"]\ndialect = \"racket\"\nsnapshot = \"walk.scm\"\n{script}"),
    );
    assert!(folder.ok(&["test", "--bless"]).ends_with("2 passed, 0 failed\n"));
    assert!(folder.read("walk.scm").contains("(define (main d) (+ d 1))"));
    folder.write("lib/steps.scm", "(define (walk s d) (+ d 2))");
    assert!(folder.run(&["test"]).out.contains("the residual program has changed"));
}

#[test]
fn a_case_that_compares_no_value_is_inconclusive() {
    for (body, case, reason) in [
        (
            "(main s d)",
            format!("{CASE}steps = 100"),
            "(0 inputs compared, 9 more did not end)\n    no run of the source ended",
        ),
        ("(car d)", CASE.into(), "(9 inputs compared, 9 with an error)\n    each run that ended has failed"),
        ("d", CASE.replace("inputs = [1]", "generated = 5"), "(0 inputs compared)\n    `generated` needs `inputs`"),
    ] {
        let folder = Folder::with(format!("(define (main s d) {body})"));
        folder.write("anchormix.toml", case);
        let printed = folder.ok(&["test", "--junit", "report.xml"]);
        assert!(printed.starts_with(&format!("inconclusive <walk> {reason}")), "{printed}");
        assert!(printed.ends_with("0 passed, 0 failed, 1 inconclusive\n"));
        assert!(folder.read("report.xml").contains("<skipped message=\"inconclusive: "));
        let strict = folder.run(&["test", "--strict"]);
        assert!(strict.status == 1 && strict.out.ends_with("0 passed, 1 failed\n"), "{strict:?}");
    }
}

#[test]
fn what_must_be_absent_is_read_as_data() {
    let folder = Folder::with("(define (main s d) (if (eq? d 'add) 2.5 (list 'x (+ d 1))))");
    let outcome = |absent: &str| {
        folder.write("anchormix.toml", format!("{CASE}absent = [{absent}]"));
        folder.run(&["test"]).out
    };
    assert!(outcome(r#""'add", "2.50", "eq? if", "(+ d 1)""#).contains("still has: add 2.5 eq? if (+ d 1)\n"));
    assert!(outcome(r#""(d 1)", "()", "quote", "\"add\"""#).starts_with("ok"));
    assert!(outcome(r#""(if""#).contains("never closed"));
}

#[test]
fn a_program_that_cannot_be_read_is_an_error_in_the_report() {
    let folder = Folder::with("(define (main s d)");
    folder.write("anchormix.toml", CASE);
    assert_eq!(folder.run(&["test", "--junit", "report.xml"]).status, 1);
    let report = folder.read("report.xml");
    assert!(
        report.contains("failures=\"0\" errors=\"1\" skipped=\"0\" time=\"") && report.contains("<error "),
        "{report}"
    );
}

#[test]
fn a_blessed_case_does_not_depend_on_names_that_macros_make() {
    let program = "(define (main s d) (match s ((a) 0) ((a b) (map (lambda (x) (+ x d)) '(1)))))";
    let folder = Folder::with(program);
    folder.write("anchormix.toml", CASE);
    folder.ok(&["test", "--bless", "--all"]);
    folder.write("p.scm", program.replace("((a) 0)", "(() 1) ((a) 0)"));
    folder.ok(&["test"]);
    folder.write("p.scm", program.replace("(main s d)", "(main s e)").replace("x d", "x e"));
    assert!(
        folder.run(&["test"]).out.starts_with("FAILED <walk> (9 inputs compared)\n    there is no parameter main.d")
    );
}

#[test]
fn an_edit_that_renumbers_made_up_names_fails_no_case() {
    let program = "(define (main s d) (match s CLAUSE ((list 'sum) (apply + (map (lambda (x) (do ((i x (- i 1))) ((< i 1) i))) d)))))";
    let folder = Folder::with(program.replace("CLAUSE", ""));
    folder.write("anchormix.toml", CASE.replace("(a b)", "(sum)").replace("[1]", "[\"(1 2)\"]\nmemoized = []"));
    folder.ok(&["test", "--bless"]);
    assert!(folder.read("anchormix.toml").contains("memoized = []"), "{}", folder.read("anchormix.toml"));
    folder.write("p.scm", program.replace("CLAUSE", "((list 'count) (do ((l '(1) (cdr l))) ((null? l) 0)))"));
    folder.ok(&["test"]);
}

#[test]
fn a_case_that_passes_shows_its_warnings() {
    let folder = Folder::with(PROGRAM);
    folder.write("anchormix.toml", format!("{CASE}absent = [\"wlak\", \"walk\", \"a\", \"assq\"]"));
    let printed = folder.ok(&["test"]);
    assert!(printed.contains("warning: `absent` has wlak") && printed.matches("warning").count() == 1, "{printed}");
    let folder = Folder::with_samples();
    let case = "version = 1\n[[case]]\nname = 'lazy'\nprogram = 'lazy.scm'\nstatic.program = '@program.sexp'";
    folder.write("samples/tutorial/anchormix.toml", case);
    assert!(folder.ok(&["test", "samples/tutorial"]).contains("warning: a part of the static program is still"));
}

#[test]
fn a_slip_in_a_test_file_gets_its_cure() {
    let folder = Folder::with(format!("(define (helper x) x)\n{PROGRAM}"));
    for (text, status, cure) in [
        (CASE.replace("[[case]]", "[case]"), 2, "starts with [[case]]"),
        (CASE.replace("inputs", "input"), 2, "did you mean `inputs`?"),
        (CASE.into(), 1, "name `main` or `walk` as the entry"),
    ] {
        folder.write("anchormix.toml", text);
        let finished = folder.run(&["test"]);
        assert!(finished.status == status && (finished.out + &finished.err).contains(cure), "{cure}");
    }
    assert!(folder.fails(2, &["test", "p.scm"]).contains("a test file in TOML"));
}
