//! Interpreters that first compile or assemble their program, with assignments, tables and values of run time.

use crate::Folder;

/// Specializes `source`, and holds the result to it on `calls`, in which `ENTRY` starts a call of the entry. Gives what
/// they print, and the residual program.
fn compiled(source: &str, (name, value): (&str, &str), calls: &str) -> (String, String) {
    let folder = Folder::with(source);
    let finished = folder.run(&["specialize", "p.scm", "--entry", "run", &format!("{name}={value}")]);
    assert_eq!((finished.status, &*finished.err), (0, ""));
    let [expected, printed] =
        [(source, format!("run '{value}")), (&finished.out, "run".into())].map(|(text, entry)| {
            folder.write("s.scm", format!("{text}\n(define (both) {})", calls.replace("ENTRY", &entry)));
            folder.ok(&["run", "s.scm", "--entry", "both"])
        });
    assert_eq!(printed, expected, "{}", finished.out);
    (printed, finished.out)
}

/// Each variable is a cell that the assembler makes, and that the instructions point to.
const ASSEMBLER: &str = "(define (run program input)
  (define cells (map (lambda (name) (list name 0)) '(a b c d e f g h i j k l m n o p q r s t u v w x y z)))
  (define (cell name) (cdr (assq name cells)))
  (define code (make-vector (length program) #f))
  (define (assemble! line at)
    (vector-set! code at
      (case (car line)
        ((add) (vector 'add (cell (cadr line)) (cell (caddr line))))
        ((down) (vector 'down (cell (cadr line))))
        ((while) (vector 'while (cell (cadr line)) (caddr line)))
        ((give) (vector 'give (cell (cadr line))))
        (else (vector 'all)))))
  (set-car! (cell 'n) input)
  (do ((rest program (cdr rest)) (at 0 (+ at 1))) ((null? rest)) (assemble! (car rest) at))
  (let step ((pc 0))
    (let* ((it (vector-ref code pc)) (operand (lambda (i) (vector-ref it i))))
      (case (operand 0)
        ((add) (set-car! (operand 1) (+ (car (operand 1)) (car (operand 2)))) (step (+ pc 1)))
        ((down) (set-car! (operand 1) (- (car (operand 1)) 1)) (step (+ pc 1)))
        ((while) (step (if (> (car (operand 1)) 0) (operand 2) (+ pc 1))))
        ((give) (car (operand 1)))
        (else cells)))))";

#[test]
fn an_assembler_is_run_though_its_tables_hold_the_input() {
    let program = ("program", "((add s n) (down n) (while n 0) (give s))");
    let (printed, residual) = compiled(ASSEMBLER, program, "(list (ENTRY 10) (ENTRY 4))");
    assert_eq!(printed, "(55 10)\n");
    assert!(!["assq", "'add", "'while"].iter().any(|it| residual.contains(it)), "{residual}");
}

#[test]
fn each_call_gives_its_caller_tables_of_its_own() {
    let program = ("program", "((add s n) (down n) (while n 0) (all))");
    let calls = "(let* ((first (ENTRY 10)) (ignored (set-car! (cdr (assq 'z first)) 9)) (second (ENTRY 4)))
                   (map (lambda (it) (list (assq 's it) (assq 'z it))) (list first second)))";
    assert_eq!(compiled(ASSEMBLER, program, calls).0, "(((s 55) (z 9)) ((s 10) (z 0)))\n");
}

/// A denotational interpreter. Continuations, environments, the store and the values are all closures.
const CLOSURES_ONLY: &str = "(define (run term n)
  (meaning term global memory (lambda (f s) ((f 'enter) (list (number n)) s (lambda (v s) (v 'value))))))
(define (with f key value) (lambda (wanted) (if (eqv? wanted key) value (f wanted))))
(define (claim s v k) (let ((at (+ (s 0) 1))) (k at (with (with s 0 at) at v))))
(define (number n) (lambda (message) (case message ((value) n) ((choose) (if (= n 0) cdr car)) (else (error \"number\")))))
(define (procedure enter) (lambda (message) (case message ((enter) enter) ((choose) car) (else (error \"procedure\")))))
(define (meaning term r s k)
  (cond ((symbol? term) (k (s (r term)) s))
        ((number? term) (k (number term) s))
        ((eq? (car term) 'when)
         (meaning (cadr term) r s (lambda (v s) (meaning ((v 'choose) (cons (caddr term) (cadddr term))) r s k))))
        ((eq? (car term) 'put) (meaning (caddr term) r s (lambda (v s) (meaning (cadddr term) r (with s (r (cadr term)) v) k))))
        ((eq? (car term) 'fun)
         (k (procedure (lambda (vs s k) (bind (cadr term) vs r s (lambda (r s) (meaning (caddr term) r s k))))) s))
        (else (meanings term r s (lambda (vs s) (((car vs) 'enter) (cdr vs) s k))))))
(define (meanings terms r s k)
  (if (null? terms) (k '() s) (meaning (car terms) r s (lambda (v s) (meanings (cdr terms) r s (lambda (vs s) (k (cons v vs) s)))))))
(define (bind names vs r s k)
  (if (null? names) (k r s) (claim s (car vs) (lambda (at s) (bind (cdr names) (cdr vs) (with r (car names) at) s k)))))
(define (operator f) (procedure (lambda (vs s k) (k (number (f ((car vs) 'value) ((cadr vs) 'value))) s))))
(define start
  (bind '(add sub mul div rem least most common) (map operator (list + - * quotient remainder min max gcd))
        (lambda (name) (error \"unbound\")) (lambda (at) 0) cons))
(define global (car start))
(define memory (cdr start))";

#[test]
fn where_copies_multiply_each_piece_of_code_gets_one_routine() {
    let term = "(fun (n) ((fun (fib sum twice ack)
        (put fib (fun (n) (when (most 0 (sub n 1)) (add (fib (sub n 1)) (fib (sub n 2))) n))
          (put sum (fun (f n) (when n (add (f n) (sum f (sub n 1))) 0))
            (put ack (fun (m n) (when m (when n (ack (sub m 1) (ack m (sub n 1))) (ack (sub m 1) 1)) (add n 1)))
              (put twice (fun (f) (fun (x) (f (f x)))) (add (ack 2 n) (sum (twice (fun (x) (rem (fib x) 7))) n))))))) 0 0 0 0))";
    let (printed, residual) = compiled(CLOSURES_ONLY, ("term", term), "(list (ENTRY 3) (ENTRY 9))");
    assert_eq!(printed, "(12 34)\n");
    assert!(!["'when", "'fun", "'fib", "unbound", "symbol?"].iter().any(|it| residual.contains(it)), "{residual}");
    let guards = &Folder::with(CLOSURES_ONLY).json(&["specialize", "p.scm", &format!("term={term}")])["guards"];
    assert!(guards.to_string().contains("each piece of code has one routine"), "{guards}");
}

/// A register machine whose instructions are closures. Its controller is an evaluator of sums.
const TOWER: &str = "(define controller
  '(start (link done)
    eval (unless pair? leaf) (save return) (save exp) (set exp cadr) (link left) (go eval)
    left (restore exp) (save val) (set exp caddr) (link right) (go eval)
    right (restore exp) (add) (restore return) (return)
    leaf (unless symbol? number) (input) (return)
    number (literal) (return)
    done))
(define (run term input)
  (define registers (map (lambda (name) (cons name #f)) '(exp val return pc)))
  (define (register name) (assq name registers))
  (define pc (register 'pc))
  (define stack '())
  (define labels '())
  (define (target name) (cdr (assq name labels)))
  (define (next!) (set-cdr! pc (cddr pc)))
  (define (procedure line)
    (let ((exp (register 'exp)) (val (register 'val)) (return (register 'return)))
      (case (car line)
        ((link) (let ((to (target (cadr line)))) (lambda () (set-cdr! return to) (next!))))
        ((go) (let ((to (target (cadr line)))) (lambda () (set-cdr! pc to))))
        ((return) (lambda () (set-cdr! pc (cdr return))))
        ((unless) (let ((test (if (eq? (cadr line) 'pair?) pair? symbol?)) (to (target (caddr line))))
                    (lambda () (if (test (cdr exp)) (next!) (set-cdr! pc to)))))
        ((save) (let ((it (register (cadr line)))) (lambda () (set! stack (cons (cdr it) stack)) (next!))))
        ((restore) (let ((it (register (cadr line))))
                     (lambda () (set-cdr! it (car stack)) (set! stack (cdr stack)) (next!))))
        ((set) (let ((part (if (eq? (caddr line) 'cadr) cadr caddr))) (lambda () (set-cdr! exp (part (cdr exp))) (next!))))
        ((add) (lambda () (set-cdr! val (+ (cdr exp) (cdr val))) (next!)))
        ((input) (lambda () (set-cdr! val input) (next!)))
        (else (lambda () (set-cdr! val (cdr exp)) (next!))))))
  (define instructions
    (let assemble ((rest controller))
      (if (null? rest) '()
          (let ((later (assemble (cdr rest))))
            (if (symbol? (car rest))
                (begin (set! labels (cons (cons (car rest) later) labels)) later)
                (cons (list (car rest)) later))))))
  (for-each (lambda (it) (set-cdr! it (procedure (car it)))) instructions)
  (set-cdr! (register 'exp) term)
  (set-cdr! pc instructions)
  (let step () (if (null? (cdr pc)) (cdr (register 'val)) (begin ((cdadr pc)) (step)))))";

#[test]
fn an_interpreter_on_a_simulated_machine_loses_both_levels() {
    let term = ("term", "(+ (+ x 1) (+ (+ 2 x) (+ x (+ x 3))))");
    let (printed, residual) = compiled(TOWER, term, "(list (ENTRY 10) (ENTRY -1))");
    assert_eq!(printed, "(46 2)\n");
    assert!(!["pair?", "symbol?", "cons", "lambda"].iter().any(|it| residual.contains(it)), "{residual}");
}

#[test]
fn a_language_that_is_compiled_for_a_register_machine_loses_its_instructions() {
    let (folder, interpreter) = (Folder::with_samples(), "samples/basic/interpreter.scm");
    let finished = folder.run(&["specialize", interpreter, "--text=source=samples/basic/jobs.bas", "-o", "r.scm"]);
    assert_eq!((finished.status, &*finished.err), (0, ""));
    let expected = folder.ok(&["run", interpreter, "--text=source=samples/basic/jobs.bas", "5"]);
    assert!(expected.ends_with("all jobs finished\n0\n"), "{expected}");
    assert_eq!(folder.ok(&["run", "r.scm", "5"]), expected);
}

/// A stack machine whose depth is not known, since the input says how much is on the stack at the start.
const STACK_MACHINE: &str = "(define (run code depth)
  (define stack (make-vector 4 1))
  (define sp depth)
  (define pc 0)
  (define (push! value)
    (when (= sp (vector-length stack)) (set! stack (vector-append stack stack)))
    (vector-set! stack sp value)
    (set! sp (+ sp 1)))
  (define (pop!) (set! sp (- sp 1)) (vector-ref stack sp))
  (guard (problem (#t (list pc sp)))
    (let loop ()
      (set! pc (+ pc 1))
      (case (vector-ref code (- pc 1))
        ((double) (push! (* 2 (pop!))) (loop))
        ((add) (push! (+ (pop!) (pop!))) (loop))
        ((seven) (push! 7) (loop))
        (else (pop!))))))";

#[test]
fn a_value_that_is_pushed_and_popped_again_is_not_loaded() {
    let code = ("code", "#(double double double double end)");
    let (printed, residual) = compiled(STACK_MACHINE, code, "(list (ENTRY 1) (ENTRY 4))");
    assert_eq!(printed, "(16 16)\n");
    assert!(residual.matches("(vector-ref stack").count() <= 1 && !residual.contains("vector-length"), "{residual}");
}

#[test]
fn a_handler_sees_the_registers_as_they_are_at_the_error() {
    let code = ("code", "#(seven add add add end)");
    let (printed, _) = compiled(STACK_MACHINE, code, "(list (ENTRY 0) (ENTRY 1) (ENTRY 2) (ENTRY 4) (ENTRY 5))");
    assert_eq!(printed, "((2 -1) (3 -1) (4 -1) 10 (1 5))\n");
}
