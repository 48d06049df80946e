//! `anchormix test` on the programs of a language.

use crate::Folder;

const SUITE: &str = "version = 1
[[case]]
name = 'tick'
program = 'samples/tutorial/tick.scm'
text = { source = 'samples/tutorial/tests/*.tick' }
";

fn report(folder: &Folder, keys: &str, flags: &[&str]) -> (i32, String) {
    folder.write("anchormix.toml", format!("{SUITE}{keys}"));
    let finished = folder.run(&[&["test", "anchormix.toml"], flags].concat());
    (finished.status, finished.out.replace("tick: samples/tutorial/tests/", ""))
}

#[test]
fn each_program_has_its_streams_in_comments() {
    let folder = Folder::with_samples();
    for way in ["", "build = true\n"] {
        let keys = format!("stdin-prefix = '# in: '\noutput-prefix = '# out: '\nvalue = 0\ncompiled = true\n{way}");
        let passed = "ok digits.tick (1 input compared)\nok squares.tick (1 input compared)\n2 passed, 0 failed\n";
        assert_eq!(report(&folder, &keys, &[]), (0, passed.into()));
        folder.write("samples/tutorial/tests/wrong.tick", "print 1 # out: 2\r\n");
        folder.write("samples/tutorial/tests/wrong-syntax.tick", "x = (");
        let (status, printed) = report(&folder, &keys, &["--filter", "wrong"]);
        assert!(
            status == 1 && printed.contains("    -2\n    +1\n") && printed.ends_with("0 passed, 2 failed\n"),
            "{printed}"
        );
        assert!(printed.contains("the value is not 0: the source gives 65"), "{printed}");
        assert_eq!(report(&folder, &format!("{keys}exclude = '**/wrong*'"), &[]), (0, passed.into()));
        folder.shell("rm samples/tutorial/tests/wrong*");
    }
}

#[test]
fn files_beside_a_program_are_read_and_blessed() {
    let (folder, keys) = (Folder::with_samples(), "stdin-ending = '.in'\noutput-ending = '.out'\n");
    folder.write("samples/tutorial/tests/squares.in", "3");
    assert_eq!(report(&folder, keys, &["--bless"]).0, 0);
    assert_eq!(
        (&*folder.read("samples/tutorial/tests/squares.out"), &*folder.read("anchormix.toml")),
        ("14\n", &*format!("{SUITE}{keys}"))
    );
    folder.write("samples/tutorial/tests/squares.in", "2");
    let (status, printed) = report(&folder, keys, &[]);
    assert!(status == 1 && printed.contains("    -14\n    +5\n"), "{printed}");
    assert_eq!(report(&folder, "stdin-ending = 'in'\noutput-ending = 'tick'", &["--bless"]).0, 2);
}

fn case(program: &str, keys: &str) -> (i32, String) {
    let folder = Folder::with(program);
    folder.write("anchormix.toml", format!("version = 1\n[[case]]\nname = 'c'\nprogram = 'p.scm'\n{keys}"));
    let finished = folder.run(&["test"]);
    (finished.status, finished.out)
}

fn fails(program: &str, keys: &str, complaint: &str) {
    let (status, printed) = case(program, keys);
    assert!(status == 1 && printed.contains(complaint), "{keys}: {printed}");
}

#[test]
fn a_case_may_ask_for_no_guard_and_no_interpreter() {
    let walk = "(define (walk s d) (if (null? s) d (walk (cdr s) (+ d 1))))";
    assert_eq!(
        case(walk, "static.s = '(a b)'\ninputs = [1, 2]\nvalue = [3, 4]\nno-guards = true\ncompiled = true").0,
        0
    );
    fails(walk, "static.s = '(a b)'\ninputs = [1, 2]\nvalue = 3", "on input 2, the value is not 3: the source gives 4");
    fails(walk, "static.s = '@*.none'", "no file matches *.none");
    let collatz = "(define (steps n d) (if (= n 1) d (steps (if (even? n) (/ n 2) (+ (* 3 n) 1)) (+ d 1))))";
    fails(collatz, "static.n = 6\ninputs = [1]\nno-guards = true", "steps.n is guarded");
    fails(collatz, "static.n = -0.0\nno-guards = true\ncompiled = false", "expected not to be");
    let evaluator = "(define (run p x) (case (car p) ((a) (run x x)) ((b) (run (cdr p) x)) (else 0)))";
    fails(evaluator, "static.p = '(b a)'\ncompiled = true", "still interpreted");
}

#[test]
fn absent_sees_through_another_spelling_and_nothing_run_is_no_success() {
    let program = "(define (main key d) (let ((t (make-hash-table))) (hash-table-set! t 'k d) (hash-table-ref t (or key d) list)))";
    fails(program, "static.key = '#f'\nabsent = ['hash-table-ref']", "still has: hash-table-ref (as hashtable-");
    let (status, printed) = case(program, "static.key = 'k'\nabsent = ['hash-table-ref']");
    assert!(status == 0 && printed.starts_with("inconclusive c") && printed.contains("nothing was run"), "{printed}");
    let (_, printed) = case("(define (main s d) (error \"bad\" s))", "static.s = 1");
    assert!(printed.contains("warning: the residual program cannot return"), "{printed}");
}

#[test]
fn bless_records_what_steers_unless_it_is_asked_for_all() {
    let folder = Folder::with_samples();
    let recorded = |flags: &[&str]| {
        folder.write("anchormix.toml", SUITE.replace('*', "squares"));
        folder.ok(&[&["test", "anchormix.toml", "--bless"], flags].concat());
        folder.read("anchormix.toml")
    };
    let (some, all) = (recorded(&[]), recorded(&["--all"]));
    assert!(some.contains("evaluate.e") && !some.contains("run.source") && all.contains("run.source"), "{some}");
    assert!(2 * some.matches('.').count() < all.matches('.').count() + 10, "{some}");
}
