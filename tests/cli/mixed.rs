//! Mixed values, the warning for what stays interpreted, and what is finite but too large.

use insta::assert_snapshot;

use crate::Folder;

const CALCULATOR: &str = "(define (run program input) (value program input))
(define (value e input)
  (cond ((number? e) e)
        ((symbol? e) input)
        ((eq? (car e) 'sum) (+ (value (cadr e) input) (value (caddr e) input)))
        ((eq? (car e) 'run) (value (value (cadr e) input) 0))
        (else (error \"what?\" e))))";

#[test]
fn code_that_comes_with_the_input_is_warned_of() {
    let folder = Folder::with(CALCULATOR);
    let finished = folder.run(&["specialize", "p.scm", "program=(sum 1 (run x))"]);
    assert_snapshot!(finished.err);
    let warning = &folder.json(&["specialize", "p.scm", "program=(sum 1 (run x))"])["warnings"][0];
    assert!(warning["headline"].as_str().unwrap().contains("still interpreted") && warning["steps"][0]["line"] == 5);

    let finished = folder.run(&["specialize", "p.scm", "program=(sum 1 (run 2))"]);
    assert_eq!((&*finished.out, &*finished.err), ("(define (run input) 3)\n", ""));
}

#[test]
fn a_position_that_is_not_known_is_dispatched_on() {
    let folder = Folder::with(
        "(define at 0)
         (define (run text n)
           (set! at (+ at 1))
           (if (> at (string-length text)) n (run text (case (string-ref text (- at 1)) ((#\\+) (+ n 1)) ((#\\*) (* n 2)) (else n)))))",
    );
    let finished = folder.run(&["specialize", "p.scm", "--entry", "run", "text=\"+*+\"", "-o", "r.scm"]);
    assert_eq!((&*finished.err, folder.read("r.scm").contains("#\\")), ("", false));
    assert_eq!(folder.ok(&["run", "r.scm", "--entry", "run", "4"]), "11\n");
}

#[test]
fn a_mixed_parameter_is_shown_and_explained() {
    let folder = Folder::with(CALCULATOR);
    assert!(folder.ok(&["annotate", "p.scm", "--static", "program"]).contains("(value (mixed e) "));
    assert_snapshot!(folder.ok(&["explain", "p.scm", "--static", "program", "value.e"]));
}

#[test]
fn a_test_of_its_type_keeps_an_input_from_being_taken_for_code() {
    let specialize = |body: &str| {
        let folder =
            Folder::with(CALCULATOR.replace("(value program input)", &body.replace('_', "(value program input)")));
        folder.run(&["specialize", "p.scm", "program=(sum 1 (run x))"])
    };
    for body in [
        "(and (number? input) _)",
        "(if (not (number? input)) (error \"no\" input) _)",
        "(assert (exact-integer? input)) _",
        "(unless (and (real? input) (> input 0)) (error \"no\" input)) _",
        "(when (or (not (integer? input)) (< input 0)) (error \"no\" input)) _",
    ] {
        let finished = specialize(body);
        assert!(finished.err.is_empty() && !finished.out.contains("symbol?"), "{body}: {finished:?}");
    }
    for body in [
        "(if (number? input) 0 _)",
        "(if (and (integer? input) (> input 0)) 0 _)",
        "(if (or (number? input) (pair? input)) _ 0)",
        "(if (not (and (not (number? input)) (pair? input))) 0 _)",
    ] {
        assert!(specialize(body).err.contains("still interpreted"), "{body}");
    }
}

#[test]
fn keywords_that_a_helper_compares_are_warned_of() {
    let with_helper = CALCULATOR.replace("(eq? (car e) ", "(is? e ") + "(define (is? e tag) (eq? (car e) tag))";
    let arguments = ["specialize", "p.scm", "program=(sum 1 (run x))"];
    assert!(Folder::with(with_helper).run(&arguments).err.contains("still interpreted"));
}

#[test]
fn a_closure_that_the_input_may_forge_is_still_called() {
    let folder = Folder::with(
        "(define (main body input) (enter (pick (list 'closure body) input) 4))
         (define (pick known input) (if (pair? input) (if (null? (cdr input)) (pick known (car input)) input) known))
         (define (enter f x) (value (cadr f) x))
         (define (value e x) (cond ((symbol? e) x) ((eq? (car e) 'twice) (* 2 (value (cadr e) x))) (else 0)))",
    );
    folder.ok(&["specialize", "p.scm", "body=(twice x)", "-o", "r.scm"]);
    for (input, value) in [("0", "8\n"), ("((0))", "8\n"), ("(closure (twice (twice x)))", "16\n")] {
        assert_eq!(folder.ok(&["run", "r.scm", input]), value);
    }
}

/// The size of the residual program, which must give `value` for `input`.
fn size_of_residual(program: &str, statics: &[&str], input: &str, value: &str) -> usize {
    let folder = Folder::with(program);
    folder.ok(&[&["specialize", "p.scm", "-o", "r.scm"], statics].concat());
    assert_eq!(folder.ok(&["run", "r.scm", input]).trim(), value);
    folder.read("r.scm").len()
}

#[test]
fn exponentially_many_known_lists_are_left_for_run_time() {
    let program = "(define (main s d) (length (keep s d '())))
        (define (keep s d kept) (if (null? s) kept (keep (cdr s) (quotient d 2) (if (odd? d) (cons (car s) kept) kept))))";
    let names: String = (0..40).map(|n| format!("{n} ")).collect();
    assert!(size_of_residual(program, &[&format!("s=({names})")], "11", "3") < 20_000);
}

#[test]
fn long_work_in_a_branch_is_left_for_run_time() {
    let program =
        "(define (main s d) (if d (slow s) 0)) (define (slow n) (if (< n 2) n (+ (slow (- n 1)) (slow (- n 2)))))";
    assert!(size_of_residual(program, &["s=90"], "#f", "0") < 500);
}

#[test]
fn counters_that_run_away_together_are_left_for_run_time() {
    let program = "(define (main unread d) (walk 0 0 d))
        (define (walk i j d) (cond ((null? d) (if (< i j) i j)) ((car d) (walk (+ i 1) j (cdr d))) (else (walk i (+ j 1) (cdr d)))))";
    assert!(size_of_residual(program, &[&format!("unread=({})", "9999 ".repeat(20_000))], "(#t #f #t)", "1") < 500);
}

#[test]
fn a_short_call_is_not_traded_for_a_huge_constant() {
    let program =
        "(define (main n d) (list-ref (up n '()) d)) (define (up n all) (if (= n 0) all (up (- n 1) (cons n all))))";
    assert!(size_of_residual(program, &["n=100000"], "4", "5") < 500);
}

#[test]
fn literals_and_tables_of_primitives_are_no_syntax() {
    let interpreter = "(define primitives (list (cons 'first car) (cons 'rest cdr)))
      (define (run program n)
        (let ((table (map (lambda (entry) (cons (car entry) (cdr entry))) primitives)))
          (let loop ((data (cadr program)) (n n))
            (cond ((= n 0) data)
                  ((eq? data 'closure) 1)
                  ((eq? data 'thunk) 2)
                  (else (loop ((cdr (assq (read) table)) data) (- n 1)))))))";
    let finished =
        Folder::with(interpreter).run(&["specialize", "p.scm", "--entry", "run", "program=(walk (a (b c) d))"]);
    assert_eq!((finished.status, &*finished.err), (0, ""));
}

#[test]
fn a_language_with_one_keyword_or_one_opcode_is_warned_of() {
    let lambda = "(define (run e x) (value e (list (cons 'x x))))
      (define (value e env)
        (cond ((symbol? e) (cdr (assq e env)))
              ((eq? (car e) 'lambda) (cons e env))
              (else (let ((f (value (car e) env)))
                      (value (caddr (car f)) (cons (cons (cadr (car f)) (value (cadr e) env)) (cdr f)))))))";
    let counter = "(define (run e x) (step e x))
      (define (step e x) (cond ((null? e) x) ((= (car e) 0) (step (cdr e) (+ x 1))) (else (step (cdr e) (* x 2)))))";
    for (interpreter, program, parameter) in
        [(lambda, "e=((lambda y y) x)", "value.e"), (counter, "e=(0 1 0)", "step.e")]
    {
        let finished = Folder::with(interpreter).run(&["specialize", "p.scm", program, "--dynamic", parameter]);
        assert!(finished.err.contains("still interpreted"), "{finished:?}");
    }
}

#[test]
fn data_that_the_program_walks_itself_is_no_syntax_whatever_it_has() {
    let interpreter = "(define (run e n) (let loop ((data (cadr e)) (n (+ n 0))) (if (= n 0) (value (car e) data) (loop (value (caddr e) data) (- n 1)))))
      (define (value e data)
        (case (car e)
          ((it) data)
          ((head) (car (value (cadr e) data)))
          ((tail) (cdr (value (cadr e) data)))
          ((if) (if (memv (value (cadr e) data) '(nil false 0 1 2)) (value (cadddr e) data) (value (caddr e) data)))))";
    let data = "nil false 0 1 2 a ".repeat(30);
    let program = format!("e=((it) ({data}) (if (head (it)) (tail (it)) (tail (tail (it)))))");
    let finished = Folder::with(interpreter).run(&["specialize", "p.scm", &program]);
    assert_eq!((finished.status, &*finished.err), (0, ""));
    assert!(finished.out.contains("nil"), "{finished:?}");
}
