//! The sample language with a scanner, classes and tables of fields, on random programs.

use anchormix_specializer::analysis::Mode;
use proptest::prelude::*;

use crate::generator::Case;
use crate::specialization::{analyze, compare, residual};
use crate::tape::{Tape, tapes};
use crate::{Ending, for_all};

const INTERPRETER: &str = include_str!("../../samples/objects/interpreter.scm");

/// An integer from the variable `x`, and in a method from the fields too.
fn number(tape: &mut Tape, is_in_method: bool, depth: usize) -> String {
    match tape.below(if depth == 0 { 3 } else { 6 }) {
        0 => "x".into(),
        1 if is_in_method => tape.pick(&["self.a", "self.b"]).into(),
        1 | 2 => tape.below(9).to_string(),
        3 => {
            format!("(fn (x) return {} end)({})", number(tape, is_in_method, 0), number(tape, is_in_method, depth - 1))
        }
        _ => {
            let (sign, [a, b]) = (tape.pick(&["+", "-", "*"]), [(); 2].map(|()| number(tape, is_in_method, depth - 1)));
            format!("({a} {sign} {b})")
        }
    }
}

fn method(tape: &mut Tape) -> String {
    let [a, b, c] = [(); 3].map(|()| number(tape, true, 2));
    let first = match tape.below(4) {
        0 => format!("self.b = {a} % 97"),
        1 => format!("if {a} > {b} return x end"),
        2 => format!("while x > 0 self.a = ({a}) % 89 x = x - 1 end"),
        _ => "if self.next x = self.next.step(x % 5) end".into(),
    };
    format!("  step(x) {first} return {c} % 101 end\n")
}

/// Up to twelve classes, whose objects meet in one list.
fn case(mut tape: Tape) -> Case {
    let (mut classes, mut objects) = (String::new(), String::new());
    for name in ('a'..).take(1 + tape.below(12)) {
        let fields = tape.pick(&["self.a = x self.b = 1", "self.b = x self.a = 2", "self.c = x self.a = x self.b = x"]);
        classes += &format!("class C{name}\n  init(x, next) {fields} self.next = next end\n{}end\n", method(&mut tape));
        objects += &format!("if x > {} all = new C{name}({}, all) end\n", tape.below(5), number(&mut tape, false, 1));
    }
    let program = format!(
        "{classes}let x = argument let all = nil let sum = 0\n{objects}\
         while all sum = sum + all.step(x) all = all.next end return sum"
    );
    let text = INTERPRETER.replace("(define (run ", "(define (f0 p0 p1) (run p0 p1))\n(define (run ");
    Case {
        text,
        arguments: vec![format!("{program:?}"), tape.pick(&["3", "0", "6"]).into()],
        is_static: vec![true, false],
    }
}

#[test]
fn no_text_and_no_table_is_left() {
    for_all(12, tapes().prop_map(case), |case| {
        let (subject, analysis) = analyze(&case, Mode::Guarded);
        let (residual, text) = residual(&case, &analysis)?;
        prop_assert!(matches!(compare(&case, &subject, &text)?, Ending::Value(_)), "{}", case.arguments[0]);
        let left = ["hashtable", "char", "string->", "call-with-current"]
            .into_iter()
            .find(|it| text.contains(&format!("({it}")));
        prop_assert!(left.is_none() && residual.warnings.is_empty(), "{left:?} is left of {}", case.arguments[0]);
        Ok(())
    });
}
