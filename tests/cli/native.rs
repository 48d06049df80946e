//! `build` and `compiler`, what they write, and `run` with machine code.

use crate::Folder;

const POWER: &str = "(define (power x n) (if (= n 0) 1 (* x (power x (- n 1)))))";

/// The status, the output and the messages of a shell command.
pub fn outcome(folder: &Folder, script: &str) -> (i32, String, String) {
    let finished = folder.shell(script);
    (finished.status, finished.out, finished.err)
}

pub fn prints(folder: &Folder, script: &str, expected: &str) {
    assert_eq!(outcome(folder, script), (0, expected.into(), String::new()), "{script}");
}

#[test]
fn an_executable_needs_nothing_else() {
    for flag in ["", "--portable"] {
        let folder = Folder::with(POWER);
        prints(&folder, &format!("anchormix build p.scm n=3 -o cube {flag} && rm p.scm && echo 1/2 > half"), "");
        prints(&folder, "env -i ./cube -5; ./cube -- 10000000000; ./cube @half", &format!("-125\n1{:030}\n1/8\n", 0));
        assert!(folder.shell("./cube --help").out.contains("Usage: cube X\n"));
        let failed = |status, message: &str| (status, String::new(), message.into());
        assert_eq!(
            outcome(&folder, "./cube a"),
            failed(
                1,
                "error: *: expected a number, got a\n  at p.scm:1:35, in `power`\n  called from p.scm:1:40, in `power`\n"
            )
        );
        assert_eq!(
            outcome(&folder, "./cube"),
            failed(2, "error: `cube` takes 1 argument, but is given 0\nhelp: usage: cube X\n")
        );
        assert_eq!(folder.shell("./cube '(1'").status, 2);
    }
}

#[test]
fn a_script_has_the_streams_the_command_line_and_the_status() {
    let folder = Folder::with("(define n (read)) (write (cons (* n n) (cdr (command-line)))) (exit n)");
    for flag in ["", "--portable"] {
        let script = format!("anchormix build --script p.scm -o p {flag} && echo 7 | ./p -x '(a'");
        assert_eq!(outcome(&folder, &script), (7, "(49 \"-x\" \"(a\")".into(), String::new()));
    }
}

#[test]
fn constants_and_a_rest_list_reach_the_executable() {
    let folder = Folder::with(
        "(define (main rows . keys) (map (lambda (key) (hashtable-ref (table rows) key 'none)) keys))
         (define (table rows) (alist->hash-table rows))",
    );
    folder.write("rows", "((\"λ\" . 1e-40) ((1 2) . #u8(1 2)) (a . -123456789012345678901234567890/7))");
    prints(
        &folder,
        "anchormix build p.scm rows=@rows -o p 2>/dev/null && ./p '\"λ\"' '(1 2)' a b",
        "(1.0e-40 #vu8(1 2) -17636684144620811271604938270 none)\n",
    );
}

#[test]
fn the_output_is_replaced_only_on_success_and_is_the_same_each_time() {
    let folder = Folder::with(POWER);
    folder.write("out", "old");
    folder.fails(2, &["build", "p.scm", "m=3", "-o", "out"]);
    assert_eq!(folder.read("out"), "old");
    assert!(folder.fails(2, &["build", "p.scm", "n=3", "-o", "p.scm"]).contains("is an input"));
    assert!(folder.fails(2, &["build", "p.scm", "n=3", "-o", "missing/out"]).contains("cannot write"));
    prints(
        &folder,
        "for to in out again; do anchormix build p.scm n=2 -o $to; done; cmp out again && ./out 9 && ls -A",
        "81\nagain\nout\np.scm\n",
    );
}

#[test]
fn a_damaged_executable_says_so() {
    let folder = Folder::with(POWER);
    folder.ok(&["build", "p.scm", "n=3", "-o", "p"]);
    let damage = "printf damage | dd of=p bs=1 seek=$(($(wc -c < p) - 2000)) conv=notrunc 2>/dev/null; ./p 2";
    assert_eq!(
        outcome(&folder, damage),
        (2, String::new(), "error: this executable is damaged; build it again\n".into())
    );
}

#[test]
fn running_out_of_memory_is_status_3() {
    let folder = Folder::with("(define (main n) (display n) (let down ((n n)) (if (< n 0) 0 (+ 1 (down (+ n 1))))))");
    folder.ok(&["build", "p.scm", "-o", "p"]);
    for command in ["ulimit -v 1000000; ./p 0", "ulimit -d 400000; anchormix run p.scm 0"] {
        assert_eq!(outcome(&folder, command), (3, "0".into(), "error: out of memory\n".into()), "{command}");
    }
}

#[test]
fn a_compiler_does_what_specialize_and_build_do() {
    let folder = Folder::with_samples();
    let (interpreter, program) = ("samples/imp/interpreter.scm", "@samples/imp/program.sexp");
    let residual = folder.ok(&["specialize", interpreter, &format!("program={program}")]);
    let value = folder.ok(&["run", interpreter, program, "1000"]);
    assert!(folder.fails(2, &["compiler", interpreter, "-o", "impc"]).contains("--static"));
    prints(&folder, &format!("anchormix compiler {interpreter} --static program -o impc && rm {interpreter}"), "");
    prints(&folder, &format!("./impc {program}"), &residual);
    prints(&folder, &format!("./impc {program} -o p && rm impc && ./p 1000"), &value);
}

#[test]
fn a_compiler_takes_its_values_in_the_order_of_the_flag() {
    let folder = Folder::with("(define (main a b x) (list a b x))");
    folder.ok(&["compiler", "p.scm", "--static", "b,a", "-o", "c"]);
    prints(&folder, "./c 1 -2 -o p && ./p 3", "(-2 1 3)\n");
    assert!(folder.shell("./c --help").out.contains("Usage: c [OPTIONS] B A\n"));
    assert_eq!(folder.shell("./c 1").status, 2);
}

#[test]
fn keys_that_go_by_identity_are_found_after_they_have_moved() {
    let folder = Folder::with(
        "#lang racket
         (struct key (n))
         (define (main n)
           (define table (make-hash))
           (define keys (for/list ([i (in-range n)]) (if (even? i) (key i) (lambda () i))))
           (for ([k (in-list keys)]) (hash-set! table k 1))
           (for ([i (in-range (* n 500))]) (hash-set! table 'waste (make-vector 20 i)))
           (list (for/sum ([k (in-list keys)]) (hash-ref table k 0)) (hash-ref table (key 0) 'none)))",
    );
    folder.ok(&["build", "p.scm", "-o", "built"]);
    assert_eq!(folder.shell("./built 2000").out, "(2000 none)\n");
}

#[test]
fn a_cell_that_is_made_once_does_not_keep_a_stream_alive() {
    let folder = Folder::with(
        "(define (main n) (+ 1 (skip (blocks 0) n)))
         (define (blocks i) (cons (make-vector 10000 i) (delay (blocks (+ i 1)))))
         (define (skip s n) (if (= n 0) (vector-ref (car s) 0) (skip (force (cdr s)) (- n 1))))",
    );
    folder.ok(&["build", "p.scm", "-o", "built"]);
    assert_eq!(folder.shell("ulimit -v 1000000; ./built 20000").out, "20001\n");
}

#[test]
fn a_long_run_ends_as_it_does_in_the_portable_evaluator() {
    let programs = [
        (1, "(define (main n) (if (= n 0) (map car (list n)) (main (- n 1))))"),
        (0, "(define (main n) (display 'once) (do ((i 0 (+ i 1))) ((= i n) i)))"),
        (
            0,
            "(define (main n) (let ((count '(0))) (do () ((= (car count) n) count) (set-car! count (+ (car count) 1)) (set! n n))))",
        ),
        (1, "(define (main n) (if (= n 0) (sqrt (- n 1)) (main (- n 1))))"),
    ];
    for (status, program) in programs {
        let folder = Folder::with(program);
        for n in [3, 300_000] {
            let [usual, portable] =
                ["", "--portable"].map(|flag| outcome(&folder, &format!("anchormix run p.scm {n} {flag}")));
            assert_eq!((usual.0, &usual), (status, &portable), "{program}");
        }
    }
}

#[test]
fn strings_are_compared_by_all_their_characters() {
    let program = r#"(define (same? a b) (guard (e (#t 'fails)) (string=? a b)))
        (define (main n other)
          (define (changed length at) (let ((s (make-string length #\a))) (string-set! s at #\x1f600) s))
          (define (each length)
            (list (same? (changed length 0) (changed length 0)) (same? (changed length 0) (changed length (- length 1)))
                  (same? (make-string length #\a) (changed length 0)) (same? (changed length 0) (changed (+ length 1) 0))))
          (list (each n) (each (* 50 n)) (same? (make-string (- n n)) "") (same? "" other) (same? other "")))"#;
    let folder = Folder::with(program);
    folder.ok(&["build", "p.scm", "--entry", "main", "-o", "p"]);
    assert_eq!(folder.shell("./p 3 x").out, "((#t #f #f #f) (#t #f #f #f) #t fails fails)\n");
}

#[test]
fn a_string_that_machine_code_joins_is_like_any_other() {
    let program = r#"(import (scheme base) (scheme write) (srfi 69))
        (define (join n) (if (= n 0) (string-append) (string-append (join (- n 1)) "ab")))
        (define (main n)
          (let ((short (join n)) (long (join (* 50 n))) (by-text (make-hash-table)) (by-object (make-hash-table eq?)))
            (hash-table-set! by-text "abab" 1)
            (hash-table-set! by-object short 2)
            (do ((i 0 (+ i 1))) ((= i (* n 200000))) (hash-table-set! by-text 0 (join n)))
            (let ((found (hash-table-ref/default by-text short #f)))
              (apply string-set! (if (> n 0) (list short 0 #\x) '()))
              (list found (hash-table-ref/default by-object short #f) short (string-length long)
                    (equal? (substring long 0 4) (join n)) (string=? short "xbab" short) (string<? short long)
                    (eq? short (guard (e (#t (car (error-object-irritants e)))) (error "failed" short)))))))"#;
    let folder = Folder::with(program);
    folder.ok(&["build", "p.scm", "--entry", "main", "-o", "p"]);
    assert_eq!(folder.shell("./p 2").out, "(1 2 \"xbab\" 200 #t #t #f #t)\n");
}
