//! Interpreters in the styles of the textbooks, put together at random, with random programs for them.

use std::cell::Cell;

use anchormix_specializer::analysis::Mode;
use anchormix_specializer::specialize::Precision;
use anchormix_specializer::subject::Subject;
use proptest::prelude::*;

use crate::generator::Case;
use crate::specialization::{analyze, compare, residual, residual_from};
use crate::tape::{Tape, tapes};
use crate::{Ending, count, for_all, measure};

const ENVIRONMENTS: [&str; 3] = [
    "(define (bind name value env) (cons (cons name value) env))
     (define (find name env) (cdr (assq name env)))",
    "(define (bind name value env) (vector name value env))
     (define (find name env) (if (eq? name (vector-ref env 0)) (vector-ref env 1) (find name (vector-ref env 2))))",
    "(define (bind name value env) (lambda (wanted) (if (eq? wanted name) value (env wanted))))
     (define (find name env) (env name))",
];

const CLOSURES: [&str; 3] = [
    "(define (close term env) (list 'closure term env))
     (define (closure? x) (and (pair? x) (eq? (car x) 'closure)))
     (define (term-of x) (cadr x)) (define (env-of x) (caddr x))",
    "(define (close term env) (vector 'closure term env))
     (define (closure? x) (and (vector? x) (eq? (vector-ref x 0) 'closure)))
     (define (term-of x) (vector-ref x 1)) (define (env-of x) (vector-ref x 2))",
    "(define-record-type closure (close term env) closure? (term term-of) (env env-of))",
];

const NUMBERS: [&str; 2] = [
    "(define (wrap n) n) (define (unwrap x) x)",
    "(define (wrap n) (cons 'number n)) (define (unwrap x) (if (eq? (car x) 'number) (cdr x) (error \"oops\")))",
];

/// A term is a number, a name, `(fun SELF NAME BODY)`, `(ifpos TEST THEN ELSE)`, or `(OPERATOR A B)`.
const COMMON: &str = "(define (only-a-number x) (if (number? x) x 0))
(define (operate operator a b)
  (wrap (if (eq? operator 'plus) (+ (unwrap a) (unwrap b)) (- (unwrap a) (unwrap b)))))
(define (body-of f) (if (closure? f) (cadddr (term-of f)) (error \"oops\")))
(define (scope-of f x) (bind (caddr (term-of f)) x (bind (cadr (term-of f)) f (env-of f))))
(define (choose e x) (if (> (unwrap x) 0) (caddr e) (cadddr e)))";

const EVALUATORS: [&str; 4] = [
    "(define (f0 p0 p1) (unwrap (value p0 (bind 'input (wrap (only-a-number p1)) '()))))
     (define (value e env)
       (cond ((number? e) (wrap e))
             ((symbol? e) (find e env))
             ((eq? (car e) 'fun) (close e env))
             ((eq? (car e) 'ifpos) (value (choose e (value (cadr e) env)) env))
             (else (let* ((a (value (cadr e) env)) (b (value (caddr e) env)))
                     (if (eq? (car e) 'invoke) (value (body-of a) (scope-of a b)) (operate (car e) a b))))))",
    "(define (f0 p0 p1) (value p0 (bind 'input (wrap (only-a-number p1)) '()) unwrap))
     (define (value e env k)
       (cond ((number? e) (k (wrap e)))
             ((symbol? e) (k (find e env)))
             ((eq? (car e) 'fun) (k (close e env)))
             ((eq? (car e) 'ifpos) (value (cadr e) env (lambda (x) (value (choose e x) env k))))
             (else (value (cadr e) env (lambda (a) (value (caddr e) env (lambda (b)
                     (if (eq? (car e) 'invoke) (value (body-of a) (scope-of a b) k) (k (operate (car e) a b))))))))))",
    "(define (f0 p0 p1) (value p0 (bind 'input (wrap (only-a-number p1)) '()) '(halt)))
     (define (value e env k)
       (cond ((number? e) (return (wrap e) k))
             ((symbol? e) (return (find e env) k))
             ((eq? (car e) 'fun) (return (close e env) k))
             (else (value (cadr e) env (list (if (eq? (car e) 'ifpos) 'test 'left) e env k)))))
     (define (return x k)
       (case (car k)
         ((halt) (unwrap x))
         ((test) (value (choose (cadr k) x) (caddr k) (cadddr k)))
         ((left) (value (caddr (cadr k)) (caddr k) (list 'right (car (cadr k)) x (cadddr k))))
         (else (let ((a (caddr k)))
                 (if (eq? (cadr k) 'invoke)
                     (value (body-of a) (scope-of a x) (cadddr k))
                     (return (operate (cadr k) a x) (cadddr k)))))))",
    "(define (f0 p0 p1) (value p0 (bind 'input (wrap (only-a-number p1)) '()) '()))
     (define (value e env frames)
       (cond ((number? e) (return (wrap e) frames))
             ((symbol? e) (return (find e env) frames))
             ((eq? (car e) 'fun) (return (close e env) frames))
             (else (value (cadr e) env (cons (vector 'first e env) frames)))))
     (define (return x frames)
       (if (null? frames)
           (unwrap x)
           (let* ((frame (car frames)) (e (vector-ref frame 1)) (held (vector-ref frame 2)) (frames (cdr frames)))
             (cond ((eq? (car e) 'ifpos) (value (choose e x) held frames))
                   ((eq? (vector-ref frame 0) 'first) (value (caddr e) held (cons (vector 'second e x) frames)))
                   ((eq? (car e) 'invoke) (value (body-of held) (scope-of held x) frames))
                   (else (return (operate (car e) held x) frames))))))",
];

/// Makes well-typed terms. A function's `order` is how many numbers it takes before it gives one.
struct Terms {
    tape: Tape,
    scope: Vec<(String, usize)>,
}

impl Terms {
    fn with(&mut self, bindings: &[(&str, usize)], order: usize, depth: usize) -> String {
        self.scope.extend(bindings.iter().map(|(name, order)| (name.to_string(), *order)));
        let term = self.term(order, depth);
        self.scope.truncate(self.scope.len() - bindings.len());
        term
    }

    fn term(&mut self, order: usize, depth: usize) -> String {
        let names: Vec<_> = self.scope.iter().rev().filter(|it| it.1 == order).map(|it| it.0.clone()).collect();
        let [f, x, y] = ["f", "x", "y"].map(|it| format!("{it}{}", self.scope.len()));
        let inner = depth.saturating_sub(1);
        match if depth == 0 { self.tape.below(3) } else { 1 + self.tape.below(11) } {
            1 | 2 if !names.is_empty() => self.tape.pick(&names),
            3 => format!("(ifpos {} {} {})", self.term(0, inner), self.term(order, inner), self.term(order, inner)),
            4 | 5 if order < 2 => format!("(invoke {} {})", self.term(order + 1, inner), self.term(0, inner)),
            6 => format!("(invoke (fun {f} {x} {}) {})", self.with(&[(&x, 1)], order, inner), self.term(1, inner)),
            // A recursion on a number, which may pile up closures as well as frames.
            7..10 if order < 2 => {
                let (base, step) =
                    (self.with(&[(&x, 0)], order, inner), self.with(&[(&x, 0), (&y, order)], order, inner));
                let again = format!("(invoke (fun unused {y} {step}) (invoke {f} (minus {x} 1)))");
                format!("(invoke (fun {f} {x} (ifpos {x} {again} {base})) {})", self.term(0, 0))
            }
            _ if order > 0 => format!("(fun {f} {x} {})", self.with(&[(&x, 0)], order - 1, inner)),
            0..3 => self.tape.pick(&["0", "1", "3"]).into(),
            _ => format!("({} {} {})", self.tape.pick(&["plus", "minus"]), self.term(0, inner), self.term(0, inner)),
        }
    }
}

fn case(mut tape: Tape) -> Case {
    let parts = [tape.pick(&EVALUATORS), tape.pick(&ENVIRONMENTS), tape.pick(&CLOSURES), tape.pick(&NUMBERS), COMMON];
    let input = tape.pick(&["2", "0", "3", "-1"]).into();
    let program = Terms { tape, scope: vec![("input".into(), 0)] }.term(0, 4);
    Case { text: parts.join("\n"), arguments: vec![program, input], is_static: vec![true, false] }
}

#[test]
fn they_compile() {
    let (returned, has_loops) = (Cell::new(0), Cell::new(0));
    let total = for_all(100, tapes().prop_map(case), |case| {
        let (subject, analysis) = analyze(&case, Mode::Guarded);
        let (residual, text) = residual(&case, &analysis)?;
        count(&returned, matches!(compare(&case, &subject, &text)?, Ending::Value(_)));
        count(&has_loops, residual.program.functions.len() > 1);
        prop_assert!(!text.contains("(symbol? ") && residual.warnings.is_empty(), "it is interpreted in\n{text}");
        Ok(())
    });
    assert!(
        10 * returned.get() >= 9 * total && 4 * has_loops.get() >= total,
        "of {total}: {returned:?}, {has_loops:?}"
    );
}

#[test]
fn with_only_code_in_contexts_nearly_all_compile_and_the_rest_say_so() {
    let warned = Cell::new(0);
    let total = for_all(60, tapes().prop_map(case), |case| {
        let (subject, analysis) = analyze(&case, Mode::Guarded);
        let (residual, text) = residual_from(Precision::Code, &case, &analysis)?;
        compare(&case, &subject, &text)?;
        count(&warned, residual.is_interpreted());
        prop_assert!(residual.is_interpreted() || !text.contains("(symbol? "), "it is silently interpreted in\n{text}");
        Ok(())
    });
    assert!(50 * warned.get() <= total, "{warned:?} of {total} are interpreted");
}

/// The same, with a call of one more function, whose term comes with the input.
fn case_with_a_foreign_function(tape: Tape) -> Case {
    let Case { text, arguments, is_static } = case(tape);
    let text = text.replacen(
        "(bind 'input (wrap (only-a-number p1)) '())",
        "(bind 'input (wrap (only-a-number (car p1))) (bind 'foreign (close (cdr p1) '()) '()))",
        1,
    );
    let arguments =
        vec![format!("(plus {} (invoke foreign 1))", arguments[0]), format!("({} fun f x (plus x 2))", arguments[1])];
    Case { text, arguments, is_static }
}

#[test]
fn a_function_that_cannot_be_compiled_leaves_the_others_compiled() {
    for_all(40, tapes().prop_map(case_with_a_foreign_function), |case| {
        let (subject, analysis) = analyze(&case, Mode::Guarded);
        let text = residual(&case, &analysis)?.1;
        compare(&case, &subject, &text)?;
        // The foreign body has two terms that are no numbers, and no others may be looked at.
        let counting = text.replace("(symbol? ", "(counted ") + "(define (counted e) (display 1) (symbol? e))";
        let looks = measure(&Subject::load(&counting, None).unwrap().program, &case.values()[1..], 1_000_000).output;
        prop_assert_eq!(looks, "11", "in\n{}", text);
        Ok(())
    });
}
