//! Random Scheme programs whose loops count, or fail to. The entry takes a vector, a string and a number.

use proptest::prelude::*;

use crate::tape::{Tape, tapes};

/// A loop whose variable is `index`. Its ends may mention `outer`.
fn counting_loop(tape: &mut Tape, index: &str, outer: &str, is_nested: bool) -> String {
    let lengths = ["(vector-length v)", "(vector-length v)", "(string-length s)", "k", outer];
    let (a, b) = (tape.pick(&lengths), tape.pick(&lengths));
    let end =
        tape.pick(&["A", "A", "A", "(+ A B)", "(- A B)", "(* A B)", "(quotient A 2)", "(max A B)", "(twice A)", "9"]);
    let (end, start) = (end.replace('A', a).replace('B', b), tape.pick(&["0", "0", "1", outer]));
    let (first, goes_on, next) = match tape.below(3) {
        0 => (
            &*end,
            tape.pick(&["(> I 0)", "(>= I S)", "(not (zero? I))"]),
            tape.pick(&["(- I 1)", "(- I 2)", "(quotient I 2)"]),
        ),
        _ => (
            start,
            tape.pick(&["(< I E)", "(<= I E)", "(not (= I E))"]),
            tape.pick(&["(+ I 1)", "(+ I 1)", "(+ I 2)", "(* I 2)"]),
        ),
    };
    let [goes_on, next] = [goes_on, next].map(|it| it.replace('I', index).replace('S', start).replace('E', &end));
    let work = match tape.below(4) {
        0 | 1 if !is_nested => counting_loop(tape, "j", index, true),
        2 => tape.pick(&["(vector->list v)", "(string->list s)", "(make-list (abs k) 0)"]).into(),
        _ => "0".into(),
    };
    format!("(let loop (({index} {first})) (when {goes_on} {work} (loop {next})))")
}

pub fn counting_loops() -> impl Strategy<Value = String> {
    tapes().prop_map(|mut tape| {
        let (test, body) =
            (tape.pick(&["exact-integer?", "exact-integer?", "integer?"]), counting_loop(&mut tape, "i", "k", false));
        format!("(define (f v s k) (when ({test} k) {body})) (define (twice n) (if (> n 0) (+ 2 (twice (- n 1))) 0))")
    })
}
