//! Bytecode machines whose programs call themselves, so that the stack has no bound.

use crate::Folder;

/// `CALL` and `RETURN` stand for the code of those two instructions.
const MACHINE: &str = "(define (run code input)
  (define stack (make-vector 200 0))
  (define top 0)
  (define pc 0)
  (define returns '())
  (define (push! x) (vector-set! stack top x) (set! top (+ top 1)))
  (define (pop!) (set! top (- top 1)) (vector-ref stack top))
  (push! input)
  (let step ()
    (let ((instruction (vector-ref code pc)))
      (set! pc (+ pc 1))
      (case (car instruction)
        ((stop) (pop!))
        ((copy) (let ((x (pop!))) (push! x) (push! x)) (step))
        ((less-one) (push! (- (pop!) 1)) (step))
        ((plus) (push! (+ (pop!) (pop!))) (step))
        ((if-zero) (when (= (pop!) 0) (set! pc (cadr instruction))) (step))
        ((enter) CALL (set! pc (cadr instruction)) (step))
        ((leave) RETURN (step))))))";

/// The sum of the numbers up to the input, by recursion.
const TRIANGLE: &str = "code=#((enter 2) (stop) (copy) (if-zero 8) (copy) (less-one) (enter 2) (plus) (leave))";

/// A folder whose `r.scm` is the residual program, in which no instruction is left.
fn compiled(call: &str, leave: &str, code: &str) -> Folder {
    let folder = Folder::with(MACHINE.replace("CALL", call).replace("RETURN", leave));
    let finished = folder.run(&["specialize", "p.scm", code, "-o", "r.scm"]);
    assert_eq!((finished.status, &*finished.err), (0, ""));
    assert!(!folder.read("r.scm").contains("if-zero"), "{}", folder.read("r.scm"));
    folder
}

fn with_addresses_on_the_stack(code: &str) -> Folder {
    compiled("(let ((x (pop!))) (push! pc) (push! x))", "(let ((x (pop!))) (set! pc (pop!)) (push! x))", code)
}

#[test]
fn a_stack_that_keeps_getting_deeper_is_left_and_the_program_counter_is_not() {
    let folder =
        compiled("(set! returns (cons pc returns))", "(set! pc (car returns)) (set! returns (cdr returns))", TRIANGLE);
    assert_eq!(folder.ok(&["run", "r.scm", "--entry", "run", "80"]), "3240\n");
}

#[test]
fn return_addresses_may_lie_among_the_data() {
    let folder = with_addresses_on_the_stack(TRIANGLE);
    assert_eq!(folder.ok(&["run", "r.scm", "--entry", "run", "60"]), "1830\n");
}

#[test]
fn an_address_from_the_input_goes_where_the_source_goes() {
    let code = "#((copy) (leave) (less-one) (less-one) (stop))";
    let folder = with_addresses_on_the_stack(&format!("code={code}"));
    for input in ["2", "3", "4", "5", "-1", "2.0", "5/2", "two"] {
        let [source, residual] = [&["p.scm", "--", code, input][..], &["r.scm", "--", input]]
            .map(|arguments| folder.run(&[&["run", "--entry", "run"], arguments].concat()));
        assert_eq!((source.status, source.out), (residual.status, residual.out), "{input}");
    }
}

/// A frame has its own function and its caller's address, so a return takes the two from different frames.
const FUNCTIONS: &str = "(define (run functions input)
  (define stack (make-vector 400 0))
  (define top 0)
  (define frames (make-vector 200 #f))
  (define depth 0)
  (define code #f)
  (define pc 0)
  (define (push! x) (vector-set! stack top x) (set! top (+ top 1)))
  (define (pop!) (set! top (- top 1)) (vector-ref stack top))
  (define (word!) (set! pc (+ pc 1)) (vector-ref code (- pc 1)))
  (define (resume! address) (set! code (car (vector-ref frames (- depth 1)))) (set! pc address))
  (define (enter! function) (vector-set! frames depth (cons function pc)) (set! depth (+ depth 1)) (resume! 0))
  (push! (+ input 0))
  (enter! (vector-ref functions 0))
  (let step ()
    (case (word!)
      ((0) (let ((x (pop!))) (push! x) (push! x)))
      ((1) (push! (- (pop!) 1)))
      ((2) (push! (+ (pop!) (pop!))))
      ((3) (let ((address (word!))) (when (= (pop!) 0) (set! pc address))))
      ((4) (enter! (vector-ref functions (word!))))
      ((5) (set! depth (- depth 1)) (when (> depth 0) (resume! (cdr (vector-ref frames depth)))))
      ((6) (set-cdr! (vector-ref frames (- depth 1)) (pop!)))
      (else (error \"no such instruction\")))
    (if (> depth 0) (step) (pop!))))";

/// Compares the residual program with the machine, and gives what they print and the warnings.
fn on_functions(functions: &str, inputs: &[&str]) -> (Vec<String>, String) {
    let folder = Folder::with(FUNCTIONS);
    let warnings = folder.run(&["specialize", "p.scm", &format!("functions={functions}"), "-o", "r.scm"]).err;
    let outcome = |input: &&str| {
        let [source, residual] = [&["p.scm", functions, input][..], &["r.scm", input]]
            .map(|arguments| folder.run(&[&["run", "--entry", "run"], arguments].concat()));
        assert_eq!((source.status, &source.out), (residual.status, &residual.out), "{input}");
        residual.out
    };
    (inputs.iter().map(outcome).collect(), warnings)
}

#[test]
fn code_and_return_addresses_may_be_kept_apart() {
    let (printed, warnings) = on_functions("#(#(4 1 4 1 5) #(0 3 8 0 1 4 2 2 5) #(4 1 5))", &["0", "3", "10"]);
    assert_eq!((printed.concat().as_str(), warnings.as_str()), ("0\n21\n1540\n", ""));
}

#[test]
fn an_address_that_has_not_been_seen_with_its_code_is_interpreted() {
    let functions = "#(#(0 4 1 3 5 0 4 2 1 1 1 5) #(0 3 8 0 1 4 1 2 5) #(6 5))";
    let (printed, _) = on_functions(functions, &["8", "9", "10", "11", "12"]);
    assert_eq!(printed.concat(), "5\n7\n9\n11\n");
}
