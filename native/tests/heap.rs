//! The collector, the stack and continuations.
#![cfg(has_back_end)]

use anchormix_language::eval::{Machine, Stop};
use anchormix_language::expand::load;
use anchormix_language::outside::World;
use anchormix_language::primitive::Meter;
use anchormix_language::value::Value;
use anchormix_native::{Failure, Image, Settings};

/// Far less than any program below allocates in all.
const LITTLE_MEMORY: Settings = Settings { most_memory: 48 << 20, is_stressed: false };

fn run(text: &str, argument: usize, settings: Settings) -> Result<String, Failure> {
    let image = Image::compile(&load(text, None).unwrap().program).unwrap();
    image.run(&[argument.into()], &Meter::unlimited(), settings).map(|value| value.to_string())
}

/// Each function of the file whose name starts with `test` does what it does in the portable evaluator.
fn agrees(text: &str) {
    let seen = |run: &dyn Fn(&mut Meter) -> Result<Value, Stop>| {
        let world = World::sealed(Some(""));
        let outcome = run(&mut Meter { world: Some(world.clone()), ..Meter::unlimited() });
        (outcome.map(|value| value.to_string()).map_err(|stop| (stop.fault, stop.span)), world.output())
    };
    let entries = Vec::from_iter(text.split([' ', '(', ')']).filter(|word| word.starts_with("test-")));
    assert!(!entries.is_empty());
    for entry in entries {
        let program = load(text, Some(entry)).unwrap().program;
        let image = Image::compile(&program).unwrap();
        let expected = seen(&|meter| Machine::new(&program).run_program(&program, &[300.into()], meter));
        assert_eq!(expected.0.is_err(), entry.ends_with("-fails"), "{entry}: {expected:?}");
        for is_stressed in [false, true] {
            let found = seen(&|meter| {
                image.run(&[300.into()], meter, Settings { is_stressed, ..LITTLE_MEMORY }).map_err(|failure| {
                    match failure {
                        Failure::Stopped(stop) => stop,
                        other => panic!("{entry}: {other:?}"),
                    }
                })
            });
            assert_eq!(found, expected, "{entry}, stressed: {is_stressed}");
        }
    }
}

#[test]
fn objects_survive_collections() {
    agrees(include_str!("programs/objects.scm"));
}

#[test]
fn calls_pass_all_arguments_and_results() {
    agrees(include_str!("programs/calls.scm"));
}

#[test]
fn continuations_handlers_and_winds() {
    agrees(include_str!("programs/control.scm"));
}

#[test]
fn garbage_is_reclaimed() {
    let garbage = [
        "(let ((v (make-vector 2000 0))) (vector-set! v 0 v))",
        "(make-string 4000 #\\a)",
        "(let ((t (make-eqv-hashtable))) (hashtable-set! t t (make-vector 2000 t)) t)",
        "(call/cc (lambda (k) (make-vector 2000 k)))",
    ];
    for made in garbage {
        // Each is kept for a while, so that it gets old before it dies.
        let text = format!(
            "(define (main n) (let ((kept (make-vector 100 #f))) (do ((i 0 (+ i 1))) ((= i n) i) (vector-set! kept (modulo i 100) {made}))))"
        );
        assert_eq!(run(&text, 10_000, LITTLE_MEMORY).unwrap(), "10000", "{made}");
    }
}

#[test]
fn garbage_is_reclaimed_while_a_recursion_returns() {
    let text = "(define (main n) (if (= n 0) 0 (+ 1 (vector-ref (make-vector 2000 (main (- n 1))) 0))))";
    assert_eq!(run(text, 10_000, LITTLE_MEMORY).unwrap(), "10000");
}

#[test]
fn a_frame_that_has_come_back_from_the_heap_keeps_nothing_alive() {
    let text = "(define (main n) (let down ((depth 100)) (if (= depth 0) (start n (list 0)) (+ 1 (down (- depth 1))))))
        (define (start n head) (call/cc list) (extend n head))
        (define (extend n last) (if (= n 0) 0 (let ((next (list (make-vector 2000 0)))) (set-cdr! last next) (extend (- n 1) next))))";
    assert_eq!(run(text, 10_000, LITTLE_MEMORY).unwrap(), "100");
}

#[test]
fn tail_calls_take_no_room() {
    let text = "(define (main n) (list (wide n 1 2 3 4 5 6 7) (through n) (captured n)))
        (define (wide n a b c d e f g) (if (= n 0) g (narrow (- n 1) a)))
        (define (narrow n a) (let ((next (if (odd? n) wide (lambda (n . rest) (apply wide n rest))))) (next n a a a a a a 7)))
        (define (through n) (if (= n 0) 'done (call-with-values (lambda () (- n 1)) through)))
        (define (captured n) (if (= n 0) 'done (call/cc (lambda (k) (captured (- n 1))))))";
    assert_eq!(run(text, 2_000_000, LITTLE_MEMORY).unwrap(), "(7 done done)");
}

#[test]
fn only_memory_limits_recursion() {
    let text = "(define (main n) (length (let build ((n n)) (if (= n 0) '() (cons (list n) (build (- n 1)))))))";
    assert_eq!(run(text, 1_000_000, Settings { most_memory: 1 << 30, is_stressed: false }).unwrap(), "1000000");
    assert!(matches!(run(text, 100_000_000, LITTLE_MEMORY), Err(Failure::OutOfMemory)));
}

#[test]
fn memory_runs_out_cleanly() {
    for item in ["i", "(make-string 1000 #\\a)", "(make-vector 100000000 0)"] {
        let text = format!("(define (main i) (let grow ((all '())) (grow (cons {item} all))))");
        assert!(matches!(run(&text, 0, LITTLE_MEMORY), Err(Failure::OutOfMemory)), "{item}");
    }
}
