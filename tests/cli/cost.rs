//! `cost`, on rewrite systems in three formats and on Scheme.

use insta::assert_snapshot;

use crate::Folder;

/// The first line for a file of any format.
fn answer(text: &str) -> String {
    Folder::with(text).ok(&["cost", "p.scm", "--timeout", "120", "--degree", "3"]).lines().next().unwrap().into()
}

/// Whether no bound is found. More time could not find one, since none exists.
fn has_no_bound(text: &str) -> bool {
    Folder::with(text).json(&["cost", "p.scm", "--timeout", "0.5"])["answer"] == "MAYBE"
}

fn rules(text: &str) -> String {
    format!("(STRATEGY INNERMOST) (VAR x y) (RULES {text})")
}

fn xml(strategy: &str) -> String {
    let f = |argument: &str| format!("<funapp><name>f</name><arg>{argument}</arg></funapp>");
    let (left, right) = (f("<funapp><name>s</name><arg><var>x</var></arg></funapp>"), f("<var>x</var>"));
    format!(
        "<?xml version=\"1.0\"?>\n<problem type=\"complexity\">
         <trs><rules><rule><lhs>{left}</lhs><rhs>{right}</rhs></rule></rules></trs>
         <strategy>{strategy}</strategy><startterm><constructor-based/></startterm></problem>"
    )
}

#[test]
fn the_samples_have_their_degrees() {
    let folder = Folder::with_samples();
    for (name, degree) in [("queue.ari", 1), ("binary.trs", 1), ("b-tree.ari", 1), ("sort.scm", 2)] {
        let report = folder.json(&["cost", &format!("samples/bounds/{name}"), "--timeout", "120"]);
        assert_eq!(report["degree"], degree, "{name}");
    }
}

#[test]
fn a_proof_shows_signatures_and_the_rules_that_they_pay_for() {
    assert_snapshot!(Folder::with_samples().ok(&["cost", "samples/bounds/binary.trs", "--timeout", "120"]));
}

#[test]
fn all_formats_give_the_competitions_answer() {
    let ari = "(format TRS) (fun f 1) (fun s 1) (rule (f (s x)) (f x))";
    for text in [ari, &xml("INNERMOST"), &rules("f(s(x)) -> f(x)")] {
        assert_eq!(answer(text), "WORST_CASE(?, O(n^1))");
    }
    assert_eq!(answer(&rules("f(x) -> g(x) g(s(x)) -> x")), "WORST_CASE(?, O(1))");
}

#[test]
fn relative_rules_cost_nothing_but_their_results_count() {
    assert_eq!(answer(&rules("f(x) -> g(x) g(s(x)) ->= g(x)")), "WORST_CASE(?, O(1))");
    assert!(has_no_bound(&rules("f(x) -> g(any) g(s(x)) -> g(x) any ->= s(any) any ->= z")));
}

#[test]
fn a_call_is_split_by_what_its_argument_rewrites_to() {
    let counting = "f(x) -> g(zero(x), x) g(no, x) -> f(p(x)) zero(z) -> yes zero(s(x)) -> no p(z) -> z p(s(x)) -> x";
    assert_eq!(answer(&rules(counting)), "WORST_CASE(?, O(n^1))");
    assert!(has_no_bound(&rules(&counting.replace("zero(z) -> yes", "zero(z) -> no"))));
}

const COUNTING_UP: &str = "count(x, y) -> more(less(x, y), x, y) more(yes, x, y) -> count(s(x), y)
    less(x, z) -> no less(z, s(y)) -> yes less(s(x), s(y)) -> less(x, y)";

#[test]
fn a_ranking_function_pays_for_counting_up_to_a_bound() {
    assert_snapshot!(Folder::with(rules(COUNTING_UP)).ok(&["cost", "p.scm", "--timeout", "120"]));
    for (old, new) in [("count(s(x), y)", "count(s(x), s(y))"), ("less(x, z) -> no", "less(x, z) -> yes")] {
        assert!(has_no_bound(&rules(&COUNTING_UP.replace(old, new))), "{new}");
    }
}

#[test]
fn what_is_not_polynomial_gets_no_bound() {
    assert!(has_no_bound(&rules("f(s(x)) -> c(f(x), f(x))")));
    assert!(has_no_bound(&rules("f(x, x) -> f(a, a)")));
    assert!(has_no_bound(include_str!("../../samples/bounds/exponential.scm")));
    for scheme in [
        "(define (f n) (if (= n 0) 0 (f (- n 1))))",
        "(define (f n) (length (make-list n 0)))",
        "(define (f xs) (let ((t (grow xs))) (equal? t (grow xs))))
         (define (grow xs) (if (null? xs) '() (let ((t (grow (cdr xs)))) (cons t t))))",
    ] {
        assert!(has_no_bound(scheme), "{scheme}");
    }
}

#[test]
fn problems_of_other_kinds_and_malformed_ones_are_refused() {
    let texts = [
        &*xml("FULL"),
        "(format CTRS oriented)",
        "(format TRS) (fun f 1) (rule (f x) (f x x))",
        "(format TRS) (fun f 1) (rule (f x) y)",
        &rules("f(x) -> x | x == a"),
        &rules("f(x) -> x(y)"),
        &rules("f(x) x"),
        "<problem><trs>",
    ];
    assert_snapshot!(texts.map(|text| Folder::with(text).fails(2, &["cost", "p.scm"])).concat());
}

#[test]
fn other_commands_point_to_this_one() {
    assert!(Folder::with(rules("f(x) -> x")).fails(2, &["check", "p.scm"]).contains("only `cost` reads"));
}

#[test]
fn closures_and_primitives_are_paid_for() {
    assert_eq!(answer("(define (f xs ys) (map (lambda (x) (filter (lambda (y) (< x y)) ys)) xs))"), "O(n^2)");
    assert_eq!(answer("(define (f xs) (map (lambda (x) (apply (lambda all 0) xs)) xs))"), "O(n^2)");
    assert_eq!(answer("(define (f xs) (if (null? xs) '() (append (f (cdr xs)) (list (car xs)))))"), "O(n^2)");
}

#[test]
fn the_translation_can_be_read_again() {
    let translation = Folder::with_samples().ok(&["cost", "samples/bounds/sort.scm", "--emit-ari"]);
    assert_eq!(answer(&translation), "WORST_CASE(?, O(n^2))");
}

#[test]
fn specialize_reports_the_cost_before_and_after() {
    let folder = Folder::with("(define (f s d) (if (null? s) d (cons (car s) (f (cdr s) d))))");
    let cost = &folder.json(&["specialize", "p.scm", "s=(1 2)", "--cost"])["cost"];
    assert_eq!([&cost["before"], &cost["after"]], [1, 0]);
}

#[test]
fn output_has_a_cost_and_input_has_no_size() {
    let cost = |work: &str| {
        Folder::with(format!("(define (f xs) (if (null? xs) 0 (begin {work} (f (cdr xs)))))")).ok(&["cost", "p.scm"])
    };
    assert!(cost("(begin (display (car xs)) (newline))").starts_with("O(n^1)"));
    assert!(cost("(display xs)").starts_with("O(n^2)"));
    assert!(cost("(read)").contains("No bound: `read` depends on what is outside the program"));
}
