//! The static store: mutation, escapes and string ports that are done during specialization.

use crate::{Folder, ROOT};

const COUNTER: &str = "(define (run code input)
  (let ((pc 0) (acc input))
    (let step ()
      (let ((op (vector-ref code pc)))
        (set! pc (+ pc 1))
        (case op
          ((double) (set! acc (* acc 2)) (step))
          ((again) (when (< acc 100) (set! pc 0)) (step))
          (else acc))))))";

const ONE_ARM: &str = "(define (run start input)
  (let ((box (list start)))
    (set-car! box (+ start 1))
    (when (vector? input) (vector-set! input 0 box))
    (set-car! box (+ (car box) 1))
    (car box)))";

fn residual(program: &str, static_input: &str) -> String {
    let finished = Folder::with(program).run(&["specialize", "p.scm", static_input]);
    assert_eq!((finished.status, &*finished.err), (0, ""));
    finished.out.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn an_assigned_program_counter_steers() {
    let expected = "(define (run input) (let ((t (* input 2))) (if (< t 100) (run t) t)))";
    assert_eq!(residual(COUNTER, "code=#(double again stop)"), expected);
}

#[test]
fn a_closure_in_a_run_time_list_sees_a_later_write() {
    let program = "(define (run level count)
  (let* ((peek (lambda () level)) (peeks (let make ((n count)) (if (> n 0) (cons peek (make (- n 1))) '()))))
    (set! level (+ level 1))
    (map (lambda (f) (f)) peeks)))";
    assert_eq!(Folder::with(residual(program, "level=0")).ok(&["run", "p.scm", "3"]), "(1 1 1)\n");
}

#[test]
fn a_stack_in_a_vector_becomes_variables() {
    let program = "(define (run code input)
  (define stack (make-vector 8 0))
  (define top 0)
  (define (push! x) (vector-set! stack top x) (set! top (+ top 1)))
  (define (pop!) (set! top (- top 1)) (vector-ref stack top))
  (for-each (lambda (op) (case op ((in) (push! input)) ((mul) (push! (* (pop!) (pop!)))) (else (push! op)))) code)
  (pop!))";
    assert_eq!(residual(program, "code=(in 3 mul in mul)"), "(define (run input) (* input (* 3 input)))");
}

#[test]
fn a_table_that_is_filled_from_static_data_is_made_in_one_step() {
    let program = "(define (run words input)
  (let ((table (make-vector 4 0)))
    (for-each (lambda (w) (let ((i (string-length w))) (vector-set! table i (+ (vector-ref table i) 1)))) words)
    (vector-ref table input)))";
    assert_eq!(
        residual(program, r#"words=("a" "bc" "de")"#),
        "(define (run input) (vector-ref (vector 0 1 2 0) input))"
    );
}

#[test]
fn an_escape_with_a_known_target_is_a_plain_return() {
    let search = "(for-each (lambda (n) (when (eqv? input n) (leave n))) limits) 'none";
    for body in [
        format!("(call/cc (lambda (leave) {search}))"),
        format!("(guard (n ((number? n) n)) (let ((leave raise)) {search}))"),
    ] {
        assert_eq!(
            residual(&format!("(define (run limits input) {body})"), "limits=(10 20)"),
            "(define (run input) (cond ((eqv? input 10) 10) ((eqv? input 20) 20) (else 'none)))"
        );
    }
}

#[test]
fn a_port_on_known_text_is_read_beforehand() {
    let program = "(define (run text input)
  (let ((port (open-input-string text)))
    (let scan ((value input))
      (let ((c (read-char port)))
        (cond ((eof-object? c) value) ((char=? c #\\+) (scan (+ value 1))) (else (scan (* value 2))))))))";
    assert_eq!(residual(program, "text=\"+*+\""), "(define (run input) (+ (* (+ input 1) 2) 1))");
}

#[test]
fn a_captured_frame_keeps_only_the_cell_that_is_written() {
    let program = "(define (run start input)
  (let ((frame (vector start 0)))
    (vector-set! frame 1 input)
    (lambda () (vector-set! frame 1 (+ (vector-ref frame 1) (vector-ref frame 0))) (vector-ref frame 1))))";
    let expected = "(define (run input) (let ((frame (vector input))) \
        (lambda () (let ((t (+ (vector-ref frame 0) 5))) (vector-set! frame 0 t) t))))";
    assert_eq!(residual(program, "start=5"), expected);
}

#[test]
fn a_write_after_an_escape_is_done_at_run_time_too() {
    assert_eq!(
        residual(ONE_ARM, "start=5"),
        "(define (run input) (let ((box (list 6))) (when (vector? input) (vector-set! input 0 box)) (set-car! box 7) 7))"
    );
}

#[test]
fn state_of_the_top_level_lasts_from_call_to_call() {
    let program = "(define (run step input) (set! calls (+ calls step)) (* calls input))
(define calls 0)";
    assert_eq!(
        residual(program, "step=5"),
        "(define (run input) (let ((t (+ (vector-ref constant 0) 5))) (vector-set! constant 0 t) (* t input))) \
         (define constant (vector 0))"
    );
}

#[test]
fn a_cell_that_grows_in_a_dynamic_loop_becomes_a_parameter() {
    let program = "(define (run step input)
  (let ((total 0))
    (let loop ((n input)) (when (> n 0) (set! total (+ total step)) (loop (- n 1))))
    total))";
    assert!(residual(program, "step=5").ends_with("(if (> n 0) (loop (+ total 5) (- n 1)) total))"));
}

#[test]
fn explanations_show_each_object_and_where_it_escapes() {
    let state = &Folder::with(COUNTER).json(&["explain", "p.scm", "--static", "code"])["state"];
    let summary = |it: &serde_json::Value| format!("{} {} {} {}", it["name"], it["stored"], it["time"], it["escapes"]);
    assert_eq!([0, 1].map(|it| summary(&state[it])), [r#""pc" true "guarded" null"#, r#""acc" true "dynamic" null"#]);
    let folder = Folder::with(ONE_ARM);
    assert_eq!(folder.json(&["explain", "p.scm", "--static", "start"])["state"][0]["escapes"]["line"], 4);
    assert!(folder.ok(&["annotate", "p.scm", "--static", "start"]).contains("it escapes at 4:"));
}

#[test]
fn a_stored_two_level_program_carries_the_store() {
    let (folder, file) = (Folder::with(""), format!("{ROOT}/tests/fixtures/version-3/stored.2l"));
    let specialize = |file: &str| folder.ok(&["specialize", file, "code=#(double again stop)"]);
    assert_eq!(specialize(&file), "(define (run input) (let ((t (* input 2))) (if (< t 100) (run t) t)))\n");
}

#[test]
fn a_claim_about_the_store_is_checked() {
    let folder = Folder::with(COUNTER);
    let text = folder.ok(&["annotate", "p.scm", "--static", "code"]);
    folder.write("p.2l", text.replace("(stored (dynamic)", "(stored (static)"));
    assert!(folder.fails(2, &["specialize", "p.2l", "code=#(stop)"]).contains("p.2l:4:"));
}

#[test]
fn a_top_level_object_may_hold_a_value_that_is_read_at_run_time() {
    let folder = Folder::with("(define first (read)) (define box (vector first 0)) (vector-set! box 1 2) (write box)");
    folder.ok(&["specialize", "--script", "p.scm", "-o", "r.scm"]);
    assert_eq!(folder.shell("echo 1 | anchormix run --script r.scm").out, "#(1 2)");
}

#[test]
fn a_write_is_seen_by_whatever_way_the_object_got_to_it() {
    for way in [
        "(begin (hash-table-set! table 'a p) (hash-table-ref table 'a))",
        "(hash-table-ref/default table x p)",
        "(begin (hash-table-set! table 'a p) (cdar (hash-table->alist table)))",
        "(apply values (list p))",
        "(call-with-values (lambda () (apply values (list 0 p))) (lambda (a b) b))",
        "(car (map values (list p)))",
        "((make-parameter p))",
        "(force (delay p))",
        "(unbox (box p))",
        "(guard (e (#t (car (error-object-irritants e)))) (error \"no\" p))",
        "(apply append (list '() p))",
    ] {
        let start = "(define (main x) (let ((table (make-hash-table)) (p (list 1)))";
        let folder = Folder::with(format!("{start} (set-car! {way} x) (car p)))"));
        for mode in [&[][..], &["--proved-only"], &["--classic"]] {
            folder.ok(&[&["specialize", "p.scm", "-o", "r.scm"], mode].concat());
            assert_eq!(folder.ok(&["run", "r.scm", "--entry", "main", "7"]), "7\n", "{way} {mode:?}");
        }
        folder
            .write("p.scm", format!("{start} (set-cdr! {way} p) (let walk ((p p)) (if (pair? p) (walk (cdr p)) 0))))"));
        assert_eq!(folder.json(&["check", "p.scm"])["verdict"], "unknown", "{way}");
    }
}

#[test]
fn a_counter_in_a_cell_goes_past_the_machine_word() {
    let program = "(define (run n x) (set! n (+ n 1)) (list (+ n 1) (- (- 0 n) 2) x))";
    let folder = Folder::with(program);
    folder.ok(&["specialize", "p.scm", "n=9223372036854775806", "-o", "r.scm"]);
    assert_eq!(folder.ok(&["run", "r.scm", "0"]), "(9223372036854775808 -9223372036854775809 0)\n");
}

#[test]
fn a_primitive_from_a_table_is_called_directly_and_keeps_its_arity() {
    let program = "(define (run name x)
  (let ((table (list (cons 'add +) (cons 'less <) (cons 'head car)))) ((cdr (assq name table)) x 1 x)))";
    assert_eq!(residual(program, "name=add"), "(define (run x) (+ (+ x 1) x))");
    let folder = Folder::with(program);
    folder.ok(&["specialize", "p.scm", "name=head", "-o", "r.scm"]);
    let failed = folder.run(&["run", "r.scm", "(1)"]);
    assert!(failed.status == 1 && failed.err.contains("arguments"), "{}", failed.err);
}

const DEFINER: &str = "(define globals (list (cons 'one 1)))
(define (define! name value) (set! globals (cons (cons name value) globals)))
(define (value e)
  (cond ((symbol? e) (cdr (assq e globals)))
        ((eq? (car e) 'let) (define! (cadr e) (list 'function (caddr e))) (value (cadddr e)))
        ((eq? (car e) 'again) (let ((v (value (cadr e)))) (if (pair? v) (value (cadr v)) v)))
        ((eq? (car e) 'sum) (+ (value (cadr e)) (value (caddr e))))))";

#[test]
fn a_top_level_form_that_prints_leaves_only_its_printing() {
    let folder = Folder::with(format!(
        "{DEFINER}
         (define (greet! name) (define! name 2) (write globals) (newline) (display name (current-error-port)))
         (greet! 'two) (greet! 'deux)
         (define (run program x) (+ x (value program)))"
    ));
    folder.ok(&["specialize", "p.scm", "--entry", "run", "program=(sum one (sum two deux))", "-o", "r.scm"]);
    assert!(folder.read("r.scm").contains("(define (run x) (+ x 5))"), "{}", folder.read("r.scm"));
    let script = format!("{}\n(write (run 1))", folder.read("r.scm"));
    folder.write("s.scm", script);
    let finished = folder.run(&["run", "--script", "s.scm"]);
    assert_eq!(finished.out, "((two . 2) (one . 1))\n((deux . 2) (two . 2) (one . 1))\n6");
    assert_eq!(finished.err, "twodeux");
}

#[test]
fn an_executable_keeps_no_state_for_a_second_call() {
    let folder = Folder::with(format!("{DEFINER}\n(define (run program x) (+ x (value program)))"));
    let arguments = ["p.scm", "--entry", "run", "program=(let f (sum one one) (again f))", "-o", "r"];
    folder.ok(&[&["specialize"], &arguments[..]].concat());
    assert!(folder.read("r").contains("vector-set!"), "the next call must see the definition");
    assert_eq!(folder.run(&[&["build"], &arguments[..]].concat()).err, "");
    assert_eq!(folder.shell("./r 5").out, "7\n");
}

#[test]
fn empty_pieces_in_a_port_are_paid_for() {
    let program = "(define (run x)
  (let ((port (open-output-string))) (let again () (display (get-output-string port) port) (again))))";
    assert!(Folder::with(program).ok(&["specialize", "p.scm"]).contains("get-output-string"));
}
