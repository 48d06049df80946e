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
