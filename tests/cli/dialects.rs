//! A name means what it means in the user's own system, or is refused. The judge is that system.

use std::process::Command;

use crate::hosts::Host;
use crate::{Folder, has};

const GUILE_HEADER: &str =
    "(use-modules (ice-9 match) (ice-9 format) (ice-9 rdelim) (srfi srfi-1) (srfi srfi-9) (srfi srfi-26))";

/// Holds each way to run the `expressions`, one a line, against the host that `command` starts.
fn agree(command: &[&str], dialect: &str, header: &str, expressions: &str) {
    if !has(command[0]) {
        return;
    }
    let lines: Vec<_> = expressions.lines().collect();
    // With --classic most is left for run time, which tries the preludes and the machine code. Its residuals are large.
    for (mode, lines) in [(&[][..], &lines[..]), (&["--classic"], &lines[..lines.len().min(20)])] {
        let forms: String = lines.iter().map(|line| format!("(write {line})(newline)\n")).collect();
        let folder = Folder::with(format!("{header}\n{forms}"));
        let judge = folder.finish(Command::new(command[0]).args(&command[1..]).arg("p.scm"));
        assert_eq!((judge.status, judge.out.lines().count()), (0, lines.len()), "{}", judge.err);
        let compare = |way: &str, printed: &str| {
            let rows = lines.iter().zip(judge.out.lines()).zip(printed.lines().chain(std::iter::repeat("")));
            let wrong = rows.filter(|((_, wanted), got)| wanted != got);
            let wrong: String = wrong.map(|((line, wanted), got)| format!("{line}\n  {wanted}\n  {got}\n")).collect();
            assert!(wrong.is_empty(), "{way} {mode:?}:\n{wrong}");
        };
        let ours =
            |words: &[&str], mode| folder.ok(&[words, &["p.scm", "--script", "--dialect", dialect], mode].concat());
        compare("run", &ours(&["run"], &[]));
        let residual = ours(&["specialize"], mode);
        for host in [Host::Guile, Host::Chez].into_iter().filter(|host| host.is_there()) {
            compare(&format!("{host:?}"), &host.run(&residual));
        }
        folder.write("r.scm", residual);
        compare("read back", &folder.ok(&["run", "--script", "r.scm"]));
        ours(&["build", "-o", "built"], mode);
        compare("built", &folder.shell("./built").out);
    }
}

#[test]
fn racket_agrees() {
    agree(&["racket"], "racket", "#lang racket", include_str!("expressions/racket.txt"));
}

#[test]
fn guile_agrees() {
    agree(&["guile", "--no-auto-compile"], "guile", GUILE_HEADER, include_str!("expressions/guile.txt"));
}

#[test]
fn chez_agrees() {
    agree(&["chezscheme", "--script"], "chez", "", include_str!("expressions/chez.txt"));
}

#[test]
fn what_is_not_honored_is_refused_by_name() {
    for (form, name) in [
        ("(~r 1.5 #:notation 'exponential)", "#:notation"),
        ("(list 1 #:key 2)", "#:key"),
        ("(struct s (a) #:property prop:procedure car)", "prop:procedure"),
        ("(match '(1 1) [(list a a ...) a])", "ellipsis"),
        ("(define-syntax (make-it form) (datum->syntax form 1)) (make-it point) (point-x 1)", "`make-it`"),
    ] {
        let message = Folder::with(format!("#lang racket\n(display 1) {form}")).fails(2, &["run", "--script", "p.scm"]);
        assert!(message.contains(name) && !message.contains("unknown name"), "{message}");
    }
}

#[test]
fn a_fault_that_may_never_be_reached_gets_a_warning() {
    for fault in ["(missing x)", "(one x x)"] {
        let folder = Folder::with(format!("(define (main x) (if x (one x) {fault})) (define (one x) x)"));
        let finished = folder.run(&["run", "p.scm", "1"]);
        assert!(finished.out == "1\n" && finished.err.starts_with("warning:"), "{finished:?}");
        folder.fails(1, &["run", "p.scm", "#f"]);
        folder.write("p.scm", format!("(define (main x) (one (two x))) (define (one x) x) (define (two x) {fault})"));
        folder.fails(2, &["run", "p.scm", "1"]);
    }
}

#[test]
fn no_handler_hides_that_a_name_of_the_host_is_missing() {
    let folder = Folder::with("#lang racket\n(define (main x) (with-handlers ([void void]) (string-titlecase x)))");
    assert!(folder.fails(2, &["run", "p.scm", "\"a\""]).contains("error: unknown name `string-titlecase`"));
}

#[test]
fn a_macro_may_take_the_place_of_if() {
    let folder = Folder::with(
        "(define (choose test yes no) (if (eq? test 'nil) (no) (yes)))
         (define-syntax if (syntax-rules () ((_ test yes no) (choose test (lambda () yes) (lambda () no)))))
         (write (if 'nil 1 2))",
    );
    assert_eq!(folder.ok(&["run", "--script", "p.scm"]), "2");
}

#[test]
fn a_literal_may_contain_itself() {
    let folder = Folder::with("(define ring '#0=(a #(#0#) . #0#)) (define (main n) (eq? ring (list-tail ring n)))
        (define (last-of items) (if (pair? (cdr items)) (last-of (cdr items)) items)) (define (endless) (last-of ring))");
    assert_eq!([folder.ok(&["run", "p.scm", "4"]), folder.ok(&["run", "p.scm", "3"])], ["#t\n", "#f\n"]);
    assert!(folder.ok(&["check", "p.scm", "--entry", "endless"]).starts_with("unknown"));
    assert!(Folder::with("(define (main) '#0=(a . #0#))").fails(2, &["run", "p.scm"]).contains("at top level"));
}

#[test]
fn a_racket_script_prints_the_values_of_its_expressions() {
    assert_eq!(
        Folder::with("#lang racket\n(list 1 'a) (void) (values 1 2)").ok(&["run", "--script", "p.scm"]),
        "'(1 a)\n1\n2\n"
    );
}

#[test]
fn a_cond_expand_with_no_clause_for_us_names_the_flag() {
    let folder = Folder::with("(cond-expand (guile (define (f) 1))) (define (main) (f))");
    assert!(folder.fails(2, &["run", "p.scm"]).contains("--dialect"));
    assert_eq!(folder.ok(&["run", "p.scm", "--dialect", "guile"]), "1\n");
}

#[test]
fn asking_for_input_does_not_wait_for_it() {
    let folder = Folder::with("(write (char-ready?))");
    assert_eq!(folder.shell("mkfifo pipe; anchormix run --script p.scm 0<>pipe").out, "#f");
    assert_eq!(folder.shell("anchormix run --script p.scm <p.scm").out, "#t");
}

#[test]
fn bytes_go_to_the_standard_output_of_each_host() {
    let folder = Folder::with("(display 1) (for-each write-u8 '(65 206 187)) (display 2)");
    let residual = folder.ok(&["specialize", "--script", "p.scm"]);
    for host in [Host::Guile, Host::Chez].into_iter().filter(|host| host.is_there()) {
        assert_eq!(host.run(&residual), "1Aλ2");
    }
}

/// Each of these is done 2,000 times on a whole of 20,000 items. At the cost of the whole, that takes 40 million steps.
#[test]
fn a_part_costs_no_more_than_its_size() {
    for (whole, work) in [
        ("(make-vector n 0)", "(vector-copy x i (+ i 2))"),
        ("(make-bytevector n 65)", "(utf8->string x i (+ i 2))"),
        ("(make-string n #\\a)", "(string-index x #\\a i)"),
        ("(iota n)", "(any = x x)"),
        ("(make-vector n 0)", "(for/first ((item x)) item)"),
        ("(for/hash ((k n)) (values k k))", "(hash-count (hash-set x i (hash-ref x i)))"),
        ("(for/hash ((k n)) (values (string->symbol (number->string k)) k))", "(hash-set x '|19999| i)"),
    ] {
        let program = format!("(define (main n) (let ((x {whole})) (do ((i 0 (+ i 1))) ((= i 2000) i) {work})))");
        assert_eq!(Folder::with(program).ok(&["run", "p.scm", "20000", "--max-steps", "30000000"]), "2000\n");
    }
}

#[test]
fn a_large_environment_in_an_immutable_table_is_specialized_away() {
    let folder = Folder::with(
        "#lang racket
         (define (main e input) (value e (hash 'v0 input)))
         (define (value e env)
           (match e
             [(? symbol?) (hash-ref env e)]
             [(list x a b body) (value body (hash-set env x (+ (hash-ref env a) (hash-ref env b))))]))",
    );
    let program = (1..301).rfold("v300".into(), |body: String, i| format!("(v{i} v{} v0 {body})", i - 1));
    let residual = folder.ok(&["specialize", "p.scm", &format!("e={program}")]);
    assert!(!residual.contains("'v") && !residual.contains("vector"), "{residual}");
    folder.write("r.scm", residual);
    assert_eq!(folder.ok(&["run", "r.scm", "2"]), "602\n");
}

#[test]
fn an_immutable_table_has_one_order_whether_its_keys_are_known_or_not() {
    let folder = Folder::with(
        "#lang racket
         (define (main keys n)
           (let* ((table (for/fold ((table (hash)))  ((key keys)) (hash-set table key n)))
                  (table (hash-set (hash-remove table 'k3) 'k5 0)))
             (write table)
             (list (hash-keys table) (set-first (list->set (hash-keys table))))))",
    );
    let keys = format!("({})", (0..100).map(|it| format!("k{it} ")).collect::<String>());
    let interpreted = folder.ok(&["run", "p.scm", &keys, "7"]);
    assert!(interpreted.starts_with("#hash((k0 . 7) (k1 . 7) (k2 . 7) (k4 . 7) (k5 . 0) (k6 . 7)"), "{interpreted}");
    folder.ok(&["specialize", "p.scm", &format!("keys={keys}"), "-o", "r.scm"]);
    assert_eq!(folder.ok(&["run", "r.scm", "--entry", "main", "7"]), interpreted);
}

#[test]
fn an_immutable_table_finds_objects_by_their_identity_wherever_they_have_moved() {
    let folder = Folder::with(
        "#lang racket
         (struct node (id))
         (define (main n)
           (let* ((nodes (build-list n node)) (seen (list->seteq (append nodes nodes))) (ids (for/hash ((x nodes)) (values x (node-id x)))))
             (list (set-count seen) (set-member? seen (node 0)) (for/sum ((x nodes)) (hash-ref ids x)))))",
    );
    // A search of a list for each key would take minutes.
    let expected = "(100000 #f 4999950000)\n";
    assert_eq!(folder.ok(&["run", "p.scm", "100000"]), expected);
    folder.ok(&["specialize", "p.scm", "-o", "r.scm"]);
    assert_eq!(folder.ok(&["run", "r.scm", "--entry", "main", "100000"]), expected);
}

#[test]
fn variables_whose_names_are_strings_are_specialized_away() {
    let interpreter = "#lang racket
      (define (main program n) (GET (execute program (PUT EMPTY \"n\" (+ n 0))) \"sum\"))
      (define (value e env) (match e [(? number?) e] [(? string?) (GET env e)] [(list a b) (+ (value a env) (value b env))]))
      (define (execute s env)
        (match s
          [(list 'set x e) (PUT env x (value e env))]
          [(list 'below x y body) (if (< (GET env x) (GET env y)) (execute s (execute body env)) env)]
          [_ (foldl execute env s)]))
      (define (get env x) (cdr (assoc x env)))
      (define (put env x v)
        (cond ((null? env) (list (cons x v)))
              ((string=? (caar env) x) (cons (cons x v) (cdr env)))
              (else (cons (car env) (put (cdr env) x v)))))";
    let counting = r#"(set "i" 0) (below "i" "n" ((set "sum" ("sum" "i")) (set "i" ("i" 1))))"#;
    let program = format!("program=((set \"sum\" 0) {})", counting.repeat(5));
    for [get, put, empty] in [["get", "put", "'()"], ["hash-ref", "hash-set", "(hash)"]] {
        let folder = Folder::with(interpreter.replace("GET", get).replace("PUT", put).replace("EMPTY", empty));
        let residual = folder.ok(&["specialize", "p.scm", "--entry", "main", &program]);
        assert!(!residual.contains('"'), "{residual}");
        folder.write("r.scm", residual);
        assert_eq!(folder.ok(&["run", "r.scm", "--entry", "main", "10"]), "225\n");
    }
}

const CALCULATOR: &str = r##"#lang eopl
(define lexicon '((blank (whitespace) skip) (note ("#" (arbno (not #\newline))) skip)
                  (name (letter (arbno (or letter digit))) symbol) (count (digit (arbno digit)) number)))
(define grammar '((term (count) literal) (term (name) variable)
                  (term ("sum" "(" (separated-list term ",") ")") total)
                  (term ("with" (arbno name "=" term) "in" term) binding)))
(sllgen:make-define-datatypes lexicon grammar)
(define parse (sllgen:make-string-parser lexicon grammar))
(define (value e env)
  (cases term e
    (literal (n) n)
    (variable (x) (cdr (assq x env)))
    (total (all) (apply + (map (lambda (e) (value e env)) all)))
    (binding (names terms body) (value body (append (map (lambda (x e) (cons x (value e env))) names terms) env)))))
(define (main text input) (value (parse text) (list (cons 'input input))))
"##;

#[test]
fn an_interpreter_with_a_generated_parser_compiles_from_text() {
    let (folder, text) =
        (Folder::with(CALCULATOR), "\"with within = sum() b = sum(input, 2) # two\n in sum(b, b, within)\"");
    assert_eq!(folder.ok(&["run", "p.scm", "--entry", "main", text, "5"]), "14\n");
    let residual = folder.ok(&["specialize", "p.scm", "--entry", "main", &format!("text={text}"), "-o", "r.scm"]);
    assert_eq!((&*residual, &*folder.ok(&["run", "r.scm", "5"])), ("", "14\n"));
    assert!(folder.read("r.scm").lines().count() < 6, "{}", folder.read("r.scm"));
    assert!(folder.fails(1, &["run", "p.scm", "--entry", "main", "\"sum(1 2)\"", "5"]).contains("at line 1"));
}
