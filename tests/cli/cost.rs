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
    for (name, degree) in [("queue.ari", 1), ("binary.trs", 1), ("b-tree.ari", 1), ("sort.scm", 2), ("leaves.ml", 1)] {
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
        "(define (f xs) (length (make-list (expt 2 (length xs)) 0)))",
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
        &rules("f(x) -> x | x == a"),
        &rules("f(x) -> x(y)"),
        &rules("f(x) x"),
        "<problem><trs>",
    ];
    assert_snapshot!(texts.map(|text| Folder::with(text).fails(2, &["cost", "p.scm"])).concat());
}

#[test]
fn a_problem_that_does_not_ask_for_runtime_complexity_is_refused() {
    let complexity = xml("INNERMOST");
    for (text, cause) in [
        (complexity.replace("complexity", "termination"), "a problem of termination"),
        (complexity.replace("<startterm><constructor-based/></startterm>", ""), "no <startterm>"),
        (rules("f(x) -> x") + "(GOAL TERMINATION)", "a problem of termination"),
        (rules("f(x) -> a") + "(SIG (f 1))", "`a` is in neither VAR nor SIG"),
        (rules("f(x) -> x") + "(SIG (f 2))", "`f` has arity 2"),
        (complexity.replace("\n<problem", "<!DOCTYPE problem [<!ENTITY e '<a/>'>]><problem"), "an entity"),
        ("<a x='/>'><!-- </a> -->".repeat(2000), "which is the limit"),
    ] {
        assert!(Folder::with(text).fails(2, &["cost", "p.scm"]).contains(cause), "{cause}");
    }
}

#[test]
fn all_that_the_formats_allow_is_read() {
    let (linear, xml) = (rules("f(s(x)) -> f(x)"), xml("INNERMOST"));
    for text in [
        format!("(AUTHOR somebody (or other)) {linear}"),
        format!("(COMMENT \"a ) in a string\") {linear} (GOAL COMPLEXITY)"),
        rules("g(x) -> x") + "(RULES f(s(x)) -> f(x))",
        "(SIG (f 1) (s 1)) (RULES f(s(x)) -> c) (RULES f(s(x)) -> f(x)) (SIG (c -> Nat))".into(),
        xml.replace("\n<problem", "<!DOCTYPE problem SYSTEM \"xtc.dtd\"><problem"),
        xml.replace("INNERMOST", "<!-- not FULL -->INNER<!-- -->MOST"),
        xml.replacen("<name>f", "<name><!-- the loop -->f", 1),
    ] {
        assert_eq!(answer(&text), "WORST_CASE(?, O(n^1))", "{text}");
    }
    let latin = xml.replace("?>", " encoding=\"ISO-8859-1\"?>").replace(">f<", ">\u{e9}<");
    let bytes: Vec<u8> = latin.chars().map(|it| it as u8).collect();
    assert!(Folder::with(bytes).ok(&["cost", "p.scm", "--timeout", "120"]).contains("\u{e9}(s(x)) -> \u{e9}(x)"));
}

#[test]
fn a_variable_that_is_only_on_the_right_leaves_no_bound() {
    let answer = Folder::with(rules("f(x) -> y")).ok(&["cost", "p.scm"]);
    assert!(answer.starts_with("MAYBE") && answer.contains("`y` is only on the right side of f(x) -> y"));
}

#[test]
fn reserved_words_are_quoted() {
    let text = Folder::with(rules("let(x) -> match(TRS, x)")).ok(&["cost", "p.scm", "--emit-ari"]);
    assert!(text.ends_with("(rule (|let| x0) (|match| |TRS| x0))\n"), "{text}");
}

#[test]
fn loops_that_count_are_bounded() {
    let below = |end: &str, work: &str| format!("(do ((i 0 (+ i 1))) ((= i {end})) {work})");
    let of = |body: String| {
        answer(&format!("(define (f v xs) {body}) (define (size xs) (if (null? xs) 0 (+ 1 (size (cdr xs)))))"))
    };
    assert_eq!(of(below("(vector-length v)", "(vector-ref v i)")), "O(n^1)");
    assert_eq!(of(below("1000", "0")), "O(1)");
    assert_eq!(of(format!("(let ((n (+ (size xs) (* 2 (vector-length v))))) {})", below("n", "0"))), "O(n^1)");
    assert_eq!(of(below("(vector-length v)", "(memv i xs)")), "O(n^2)");
    assert_eq!(of(below("(vector-length v)", "(let down ((j i)) (if (> j 0) (down (- j 1))))")), "O(n^2)");
    assert_eq!(of(below("(* (vector-length v) (vector-length v))", "0")), "O(n^2)");
    assert_eq!(of(format!("(for-each (lambda (x) {}) xs)", below("(vector-length v)", "0"))), "O(n^2)");
    assert_eq!(of("(length (make-list (length xs) 0))".into()), "O(n^1)");
}

#[test]
fn the_answer_says_when_n_counts_integers_or_strings() {
    let integers = "(define (f n) (if (and (exact-integer? n) (> n 0)) (f (- n 1)) n))";
    assert_eq!(answer(integers), "O(n^1), where n also counts the magnitudes of exact integers");
    let strings = Folder::with("(define (f words) (map (lambda (word) (string->list word)) words))");
    assert_eq!(strings.json(&["cost", "p.scm", "--timeout", "120"])["also_counts"], serde_json::json!(["strings"]));
    let cost = &Folder::with(integers).json(&["specialize", "p.scm", "n=5", "--cost"])["cost"];
    assert_eq!([&cost["before"], &cost["after"]], [0, 0]);
}

#[test]
fn a_loop_that_may_miss_its_end_gets_no_bound() {
    for scheme in [
        "(define (f v) (do ((i 0 (+ i 2))) ((= i (vector-length v)))))",
        "(define (f v) (do ((i 1 (+ i 1))) ((= i (vector-length v)))))",
        "(define (f n) (if (and (integer? n) (> n 0)) (f (- n 1))))",
        "(define (f v) (let loop ((i (vector-length v))) (when (> i 0) (loop (- i 1)) (loop (- i 1)))))",
        "(define (f v) (let loop ((i (expt 2 (vector-length v)))) (when (> i 0) (loop (- i 1)))))",
    ] {
        assert!(has_no_bound(scheme), "{scheme}");
    }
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
