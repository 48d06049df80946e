//! What the printer does with constants, and with parameters that only pass through.

use anchormix_language::expand::{NoFiles, Options};
use anchormix_language::print;
use anchormix_language::program::{Expr, Program};
use anchormix_language::value::{Items, Value};
use anchormix_specializer::subject::Subject;

use crate::Folder;
use crate::hosts::Host;

/// `text`, with each constant `'hole` replaced by the next of `values`.
fn filled(text: &str, values: impl FnOnce(&Program) -> Vec<Value>) -> String {
    let mut program = Subject::load(text, None).unwrap().program;
    let mut values = values(&program).into_iter();
    for node in program.functions.iter_mut().flat_map(|function| &mut function.nodes) {
        if matches!(&node.expr, Expr::Constant(value) if value.eqv(&Value::symbol("hole"))) {
            node.expr = Expr::Constant(values.next().unwrap());
        }
    }
    print::program(&program)
}

/// Checks that `(main)` gives `expected` here and in each host.
fn gives(text: &str, expected: &str) {
    assert_eq!(Folder::with(text).ok(&["run", "p.scm"]).trim(), expected, "{text}");
    for host in [Host::CompiledGuile, Host::Chez].into_iter().filter(|host| host.is_there()) {
        assert_eq!(host.run(&format!("{text}(write (main))")), expected, "{host:?}: {text}");
    }
}

fn numbers(count: usize) -> Value {
    Value::list((0..count).map(Value::from))
}

#[test]
fn a_shared_object_is_written_once() {
    let doubled = (0..40).fold(Value::symbol("leaf"), |half, _| Value::cons(half.clone(), half));
    let list = numbers(50);
    let text = filled(
        "(define (main) (let ((tree 'hole)) (list (eq? (car tree) (cdr tree)) (eq? (cddr 'hole) 'hole))))",
        |_| vec![doubled, list.clone(), list.pairs().nth(1).unwrap().cdr()],
    );
    assert!(text.len() < 3000 && text.matches("49").count() == 1, "{text}");
    gives(&text, "(#t #t)");
}

#[test]
fn equal_objects_stay_apart_only_where_that_can_be_seen() {
    let twins = |_: &Program| [(); 2].map(|()| Value::list([Value::string("a".chars()), numbers(9)])).to_vec();
    let compared =
        "(define (main) (let ((a 'hole) (b 'hole)) (list (eq? a b) (eq? (car a) (car b)) (eq? (cdadr a) (cdadr b)))))";
    gives(&filled(compared, twins), "(#f #f #f)");
    assert!(!filled("(define (main) (equal? 'hole 'hole))", twins).contains("constant"));
}

#[test]
fn what_the_program_writes_is_built() {
    let text = filled(
        "(define (main) (let ((x 'hole)) (set-car! (cddr x) 'a) (vector-set! (car x) 0 'b) (string-set! (cadr x) 0 #\\c) x))",
        |_| {
            vec![Value::list_onto(
                [Value::vector(vec![Value::Null]), Value::string("z".chars())].into_iter(),
                numbers(6),
            )]
        },
    );
    gives(&text, "(#(b) \"c\" a 1 2 3 4 5)");
}

#[test]
fn a_long_run_is_a_call() {
    let (zeros, row) = (vec![Value::Fixnum(0); 100_000], numbers(3));
    let runs =
        [Value::vector(zeros.clone()), Value::list_onto(zeros.into_iter(), numbers(2)), Value::string(['-'; 100_000])];
    let text = filled(
        "(define (main) (list (vector-length 'hole) (list-tail 'hole 99999) (string-length 'hole) (vector-ref 'hole 99)))",
        |_| runs.into_iter().chain([Value::vector(vec![row; 100])]).collect(),
    );
    assert!(text.len() < 500, "{text}");
    gives(&text, "(100000 (0 0 1) 100000 (0 1 2))");
}

#[test]
fn a_constant_may_be_circular_and_hold_a_function() {
    let text = filled(
        "(define (main) (let ((ring 'hole)) ((car (cddddr ring)) (double 2)))) (define (double x) (* 2 x))",
        |program| {
            let double = program.iter().find(|(_, function)| function.name.as_str() == "double").unwrap().0;
            let ring = Value::list([Value::Closure((double, Items(Vec::new())).into()), Value::Null]);
            ring.pairs().last().unwrap().set_cdr(ring.clone());
            vec![ring]
        },
    );
    gives(&text, "8");
}

#[test]
fn parameters_that_only_pass_through_are_dropped() {
    const COUNT: usize = 60;
    let leaves = |from: usize| (from..COUNT).map(|it| format!("x{it} ")).collect::<String>();
    let bindings: String = (0..COUNT).map(|it| format!("(x{it} (* {it} n))")).collect();
    let mut source = format!(
        "(define (main) (start 2)) (define (start n) (let* ({bindings}) (if (> n 1) (loop0 {} n 0) (loop1 {} n 0))))",
        leaves(0),
        leaves(1)
    );
    for at in 0..COUNT {
        let (own, others) = (leaves(at), leaves(at + 1));
        let next = if at + 1 < COUNT { format!("(loop{} {others} 2 sum)", at + 1) } else { "sum".into() };
        source += &format!(
            "(define (loop{at} {own} left sum) (if (= left 0) {next} (loop{at} {own} (- left 1) (+ sum x{at}))))"
        );
    }
    let text = filled(&source, |_| Vec::new());
    assert!(3 * text.split_whitespace().count() < source.split_whitespace().count(), "{text}");
    gives(&text, "7080");
}

#[test]
fn a_cell_is_a_variable_unless_it_is_handed_on() {
    let text = filled(
        "(define (main)
           (let* ((local 1) (shared 2) (bump (counter)))
             (define (add! n) (when (> n 0) (set! shared (+ shared n)) (add! (- n 1))))
             (set! local (+ local 1)) (add! 3) (bump) (set! total (+ total (bump)))
             (list local shared total)))
         (define (counter) (let ((count 0)) (lambda () (set! count (+ count 1)) count)))
         (define total 10)",
        |_| Vec::new(),
    );
    for part in ["(set! local ", "(set! count ", "(set! total ", "(define total 10)", "(vector-set! shared 0 "] {
        assert!(text.contains(part), "{part} is not in {text}");
    }
    gives(&text, "(2 8 12)");
}

#[test]
fn a_script_keeps_the_order_of_its_top_level() {
    let source =
        "(display 1) (define x (begin (display 2) 3)) (define (show) (display x)) (show) (set! x 4) (show) (show)";
    let options = Options { is_script: true, ..Options::default() };
    let text = print::program(&Subject::read(source, &options, &mut NoFiles).unwrap().program);
    assert_eq!(Folder::with(&text).ok(&["run", "p.scm", "--script"]), "12344", "{text}");
    for host in [Host::Guile, Host::Chez].into_iter().filter(|host| host.is_there()) {
        assert_eq!(host.run(&text), "12344", "{text}");
    }
}

#[test]
fn a_procedure_that_only_hosts_have_is_called_by_its_name() {
    let text = filled("(define (main) (eval '(+ 1 2) (interaction-environment)))", |_| Vec::new());
    assert!(Folder::with(&text).fails(2, &["run", "p.scm"]).contains("cannot run `interaction-environment`"));
    for host in [Host::Guile, Host::Chez].into_iter().filter(|host| host.is_there()) {
        assert_eq!(host.run(&format!("{text}(write (main))")), "3", "{text}");
    }
}
