//! The paths of small functions.

use super::*;

struct AllKnown(Program);

impl View for AllKnown {
    fn program(&self) -> &Program {
        &self.0
    }

    fn targets(&self, _: FunctionId, _: ExprId) -> Option<&[FunctionId]> {
        None
    }
}

fn clauses(text: &str, reading: Reading) -> Vec<Clause> {
    let view = AllKnown(anchormix_language::expand::load(text, None).unwrap().program);
    of(&view, view.0.entry, reading).unwrap()
}

#[test]
fn a_selector_says_nothing_of_the_calls_before_it() {
    let [clause] = &clauses("(define (f xs) (cons (f xs) (cdr xs)))", Reading::PLAIN)[..] else { panic!("one path") };
    assert!(clause.binding(0, 0).is_none());
    assert!(matches!(clause.binding(0, 1), Some(Term::Built(Constructor::Pair, ..))));
}

#[test]
fn a_repeated_test_is_one_decision() {
    let text = "(define (f n) (cons (if (odd? n) 1 2) (if (odd? n) 3 4)))";
    assert_eq!([true, false].map(|unifies| clauses(text, Reading { unifies, ..Reading::PLAIN }).len()), [2, 4]);
}

#[test]
fn joining_keeps_the_paths_few() {
    let text = format!("(define (f n) (+ {}))", "(if (odd? n) (f 1) 2) ".repeat(20));
    let all = clauses(&text, Reading { unifies: false, joins: true, ..Reading::PLAIN });
    assert_eq!((all.len(), all.iter().flat_map(Clause::calls).count()), (41, 20));
}
