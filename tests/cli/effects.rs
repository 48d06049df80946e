//! Effects in the evaluator and the printer. Each program is run here, printed, read again, and run in the hosts.

use anchormix_language::print::{self, Target};
use anchormix_specializer::subject::Subject;

use crate::Folder;
use crate::hosts::Host;

const HELPERS: &str = "
(define (capture receiver) (call-with-current-continuation receiver))
(define (try thunk handler)
  ((capture (lambda (k) (with-exception-handler (lambda (e) (k (lambda () (handler e))))
                                                (lambda () (let ((value (thunk))) (lambda () value))))))))
(define (noting name thunk)
  (dynamic-wind (lambda () (display \"<\") (display name)) thunk (lambda () (display name) (display \">\"))))";

/// The body of `main`, and what is printed when it is called and its value written.
const PROGRAMS: &[(&str, &str)] = &[
    ("(let ((x (list 1 2))) (set-car! x 'a) (set-cdr! (cdr x) 3) x)", "(a 2 . 3)"),
    ("(let ((v (make-vector 2 0)) (s (make-string 2 #\\a))) (vector-set! v 1 s) (string-set! s 0 #\\b) v)", "#(0 \"ba\")"),
    (
        "(let ((a (list 1 2)) (b (list 1 2 1 2))) (set-cdr! (cdr a) a) (set-cdr! (cdddr b) b)
           (list (list? a) (try (lambda () (length a)) (lambda (e) 'circular)) (list-ref a 5)))",
        "(#f circular 2)",
    ),
    ("(begin (display '(\"a\" #\\b 1.5)) (write '(\"a\" #\\b)) (newline) (write-char #\\x) 0)", "(a b 1.5)(\"a\" #\\b)\nx0"),
    ("(list #\\x0 #\\x1b #\\x7f #\\→ (string #\\x7))", "(#\\nul #\\esc #\\delete #\\→ \"\\a\")"),
    ("(list (string-upcase \"Straße\") (string-downcase \"ΟΔΟΣ\"))", "(\"STRASSE\" \"οδος\")"),
    (
        "(let ((t (%make-equal-hashtable))) (hashtable-set! t (list 1 \"a\") 2) (hashtable-set! t 'b 3) (hashtable-delete! t 'b)
           (list (hashtable-ref t (list 1 \"a\") #f) (hashtable-ref t 'b 'none) (hashtable-keys t) (vector? t)))",
        "(2 none #((1 \"a\")) #f)",
    ),
    ("(list (bitwise-and 12 -6) (bitwise-xor 5 (expt 2 70) (expt 2 70)) (bitwise-arithmetic-shift -5 -1))", "(8 5 -3)"),
    (
        "(let ((p (open-output-string))) (write 'a p) (%get-output-string p) (display \" b\" p) (%get-output-string p))",
        "\"a b\"",
    ),
    (
        "(let ((p (%open-output-bytevector))) (put-u8 p 7) (%get-output-bytevector p) (put-u8 p 8)
           (let* ((in (open-bytevector-input-port (%get-output-bytevector p))) (a (lookahead-u8 in)) (b (get-u8 in)))
             (list a b (get-u8 in))))",
        "(7 7 8)",
    ),
    (
        "(let* ((p (open-input-string \"#;(x) (a \\\")\\\" #\\\\) #|(|# . b)c d\\nλe\")) (a (read p)) (b (read p))
                (c (get-line p)) (d (read-char p)) (e (get-string-n p 5)))
           (list a b c (char->integer d) e (eof-object? (read p))))",
        "((a \")\" #\\) . b) c \" d\" 955 \"e\" #t)",
    ),
    (
        "(let ((old (current-output-port)) (p (open-output-string)))
           (%set-current-output-port! p) (display 1) (%set-current-output-port! old) (display 2) (%get-output-string p))",
        "2\"1\"",
    ),
    (
        "(let ((out (%open-output-file \"note\"))) (write '(1 2) out) (close-port out)
           (let* ((in (open-input-file \"note\")) (datum (read in))) (close-port in) (delete-file \"note\")
             (list datum (port-closed? in) (file-exists? \"note\"))))",
        "((1 2) #t #f)",
    ),
    ("(+ 1 (capture (lambda (k) (* 10 (k 2)))))", "3"),
    ("(call-with-values (lambda () (capture (lambda (k) (k 1 2)))) list)", "(1 2)"),
    (
        "(let* ((state (vector 0 #f)) (n (noting 'a (lambda () (capture (lambda (k) (vector-set! state 1 k) 0))))))
           (display n) (if (< n 2) (noting 'b (lambda () ((vector-ref state 1) (+ n 1)))) 'done))",
        "<aa>0<bb><aa>1<bb><aa>2done",
    ),
    (
        "(try (lambda () (noting 1 (lambda () (error \"too large:\" 1 'x))))
              (lambda (e) (cons (%error-object-message e) (%error-object-irritants e))))",
        "<11>(\"too large:\" 1 x)",
    ),
    ("(list (try (lambda () (car (list))) %error-object?) (try (lambda () (raise 1)) %error-object?))", "(#t #f)"),
    ("(with-exception-handler (lambda (e) (* e 2)) (lambda () (+ 1 (raise-continuable 4))))", "9"),
    (
        "(try (lambda () (with-exception-handler (lambda (e) 0) (lambda () (raise 'x)))) (lambda (e) (eq? e 'x)))",
        "#f",
    ),
    ("(try (lambda () (with-exception-handler (lambda (e) (raise (list e))) (lambda () (raise 'x)))) values)", "(x)"),
    ("(let ((x (list 1)) (p (open-output-string))) (%write-shared (list x x) p) (string-length (%get-output-string p)))", "12"),
    ("(list (exact? (%current-jiffy)) (> (%current-second) 1e9) (random 1))", "(#t #t 0)"),
];

fn program(body: &str) -> String {
    format!("(define (main) {body}){HELPERS}")
}

fn printed(text: &str, target: Target) -> String {
    print::program_for(&Subject::load(text, None).unwrap().program, target)
}

#[test]
fn programs_do_the_same_here_and_in_the_hosts() {
    for (body, expected) in PROGRAMS {
        assert_eq!(Folder::with(program(body)).ok(&["run", "p.scm"]), format!("{expected}\n"), "{body}");
    }
    let calls: String = PROGRAMS.iter().map(|(body, _)| format!("(write {body}) (newline)\n")).collect();
    let (all, expected) = (program(&calls), PROGRAMS.iter().map(|(_, text)| format!("{text}\n")).collect::<String>());
    for target in [Target::R6rs, Target::R7rs] {
        let again = Folder::with(printed(&all, target)).ok(&["run", "p.scm"]);
        assert!(again.starts_with(&expected), "{target:?}: {again}");
    }
    for (host, target) in [(Host::Guile, Target::R6rs), (Host::Chez, Target::R6rs), (Host::Guile, Target::R7rs)] {
        if host.is_there() {
            assert_eq!(host.run(&(printed(&all, target) + "(main)")), expected, "{host:?} {target:?}");
        }
    }
}

#[test]
fn errors_about_files_and_data_are_told_apart() {
    let text = program(
        "(map (lambda (thunk) (try thunk (lambda (e) (list (%file-error? e) (%read-error? e)))))
              (list (lambda () (open-input-file \"none\")) (lambda () (read (open-input-string \"(a\"))) (lambda () (error \"x\"))))",
    );
    let expected = "((#t #f) (#f #t) (#f #f))";
    assert_eq!(Folder::with(&text).ok(&["run", "p.scm"]).trim(), expected);
    for host in [Host::Guile, Host::Chez].into_iter().filter(|host| host.is_there()) {
        assert_eq!(host.run(&(printed(&text, Target::R6rs) + "(write (main))")), expected, "{host:?}");
    }
}

#[test]
fn a_jump_inside_a_wind_does_not_leave_it() {
    let text = "(define (main)
      (dynamic-wind (lambda () (display 'in))
                    (lambda () (guard (e (#t (display '-caught-))) (error \"no\")))
                    (lambda () (display 'out))))";
    for host in [Host::Guile, Host::Chez].into_iter().filter(|host| host.is_there()) {
        let residual = Folder::with(text).ok(&["specialize", "p.scm"]);
        assert_eq!(host.run(&(residual + "(main)")), "in-caught-out", "{host:?}");
    }
}

#[test]
fn cycles_are_written_with_labels_and_compared() {
    let folder = Folder::with(
        "(define (main)
           (let ((a (list 1 2)) (b (list 1 2 1 2)) (v (vector 0 0)) (shared (list 'x)))
             (set-cdr! (cdr a) a) (set-cdr! (cdddr b) b) (vector-set! v 1 v)
             (list (equal? a b) (equal? a (cdr b)) a v shared shared)))",
    );
    assert_eq!(folder.ok(&["run", "p.scm"]), "(#t #f #0=(1 2 . #0#) #1=#(0 #1#) (x) (x))\n");
}

#[test]
fn read_takes_one_datum_and_no_more() {
    let folder = Folder::with("(define (main) (let ((x (read))) (if (eof-object? x) '() (cons x (main)))))");
    folder.write("data", "a'b|c d|#u8(1)#;#;1 2 #!fold-case X Y #0=(1 . #0#),@(e)\"f\"#\\( ; g");
    let all = folder.shell("anchormix run p.scm < data").out;
    assert_eq!(all, "(a (quote b) |c d| #vu8(1) x y #0=(1 . #0#) (unquote-splicing (e)) \"f\" #\\()\n");
}

#[test]
fn a_text_file_starts_after_its_byte_order_mark() {
    let folder = Folder::with(
        "(define (main) (list (read-string 9 (open-input-file \"data\")) (read-u8 (open-binary-input-file \"data\"))))",
    );
    folder.write("data", b"\xef\xbb\xbfa\xffb");
    assert_eq!(folder.ok(&["run", "p.scm"]), "(\"a\u{fffd}b\" 239)\n");
}

#[test]
fn a_run_has_the_streams_and_the_status_of_its_process() {
    let folder = Folder::with(program("(let ((n (read))) (noting 'a (lambda () (if (number? n) (exit n) (car n)))))"));
    let [exits, fails] = ["7", "x"].map(|input| folder.shell(&format!("echo {input} | anchormix run p.scm")));
    assert_eq!((exits.status, &*exits.out, &*exits.err), (7, "<aa>", ""));
    assert_eq!((fails.status, &*fails.out), (1, "<aa>"));
    assert!(fails.err.contains("car: expected a pair, got x") && fails.err.contains("p.scm:1:"), "{}", fails.err);
    assert!(folder.fails(2, &["run", "p.scm", "--memoize"]).contains("has an effect"));
}

#[test]
fn a_message_with_a_directive_for_each_irritant_is_filled_in() {
    let message = |operands: &str| Folder::with(format!("(define (f) (error {operands}))")).fails(1, &["run", "p.scm"]);
    assert!(message("'f \"~a is not ~s\" \"x\" \"y\"").starts_with("error: f x is not \"y\"\n"));
    assert!(message("\"about ~a\" 1 2").starts_with("error: about ~a 1 2\n"));
}

#[test]
fn no_handler_catches_a_limit() {
    let folder = Folder::with(program("(try (lambda () (let spin () (spin))) (lambda (e) 'caught))"));
    folder.fails(3, &["run", "p.scm", "--max-steps", "1000"]);
}

#[test]
fn a_capture_costs_only_the_frames_that_are_new() {
    // Copying the whole stack at each level would take 10^10 steps.
    let folder =
        Folder::with(program("(let down ((n 150000)) (if (= n 0) 0 (+ 1 (capture (lambda (k) (k (down (- n 1))))))))"));
    assert_eq!(folder.ok(&["run", "p.scm"]), "150000\n");
}
