//! `size` on Scheme programs, and the evaluator with a cache.

use insta::assert_snapshot;
use serde_json::{Value, json};

use crate::Folder;

fn sample(name: &str) -> Value {
    Folder::with_samples().json(&["size", &format!("samples/bounds/{name}.scm")])
}

fn of(program: &str) -> Value {
    Folder::with(program).json(&["size", "p.scm"])
}

#[test]
fn division_and_trees_are_quasi_friendly() {
    let division = sample("division");
    assert_eq!(division["quasi_friendly"], true);
    assert_eq!(division["functions"][0]["result"], "|dividend|");
    assert_eq!(sample("trees")["quasi_friendly"], true);
}

#[test]
fn the_exponential_has_no_bound_and_its_recursion_is_named() {
    let report = sample("exponential");
    assert_eq!([&report["bounded"], &report["quasi_friendly"]], [false, false]);
    assert_eq!(report["functions"][0]["obstacle"]["line"], 5);
    assert_eq!(report["functions"][1]["result"], "2*|n|");
}

#[test]
fn half_of_double_fails_only_the_first_condition() {
    assert_eq!(sample("half-double")["functions"][0]["conditions"], json!([false, true]));
}

#[test]
fn lengths_of_nested_lists() {
    assert_snapshot!(Folder::with_samples().ok(&["size", "samples/bounds/lists.scm"]));
}

#[test]
fn frames_are_bounded_in_a_loop_that_never_ends() {
    let report = of("(define (f a b) (f b a))");
    assert_eq!([&report["functions"][0]["frames"], &report["class"]], [&json!("|a| + |b|"), &Value::Null]);
}

#[test]
fn the_ordering_tells_time_from_space() {
    assert_eq!(sample("sort")["class"], "polynomial time");
    assert_eq!(of("(define (f a b) (if (null? a) b (f (cdr a) (cons (car a) b))))")["class"], "polynomial space");
}

#[test]
fn numbers_and_strings_have_sizes() {
    for growing in ["(* x x)", "(string-append x x)", "(expt 2 x)"] {
        let report = of(&format!("(define (f n x) (if (null? n) x (f (cdr n) {growing})))"));
        assert_eq!(report["bounded"], false, "{growing}");
    }
    assert_eq!(of("(define (f n x y) (if (null? n) x (f (cdr n) (* x y) y)))")["bounded"], true);
}

#[test]
fn an_obstacle_in_a_built_in_is_shown_at_its_call() {
    let report = of("(define (f g xs)\n  (map (car (apply append g)) (map (lambda (x) (lambda () x)) xs)))
         (define (twice xs) (fold-left (lambda (all x) (cons all all)) '() xs))");
    let twice = report["functions"].as_array().unwrap().iter().find(|it| it["name"] == "twice").unwrap();
    assert_eq!(twice["obstacle"]["line"], 3);
}

#[test]
fn the_degree_and_the_time_limit_the_search() {
    let folder = Folder::with_samples();
    for limit in [["--degree", "1"], ["--timeout", "0"]] {
        assert_eq!(folder.json(&[&["size", "samples/bounds/lists.scm"], &limit[..]].concat())["bounded"], false);
    }
}

#[test]
fn a_cache_makes_no_call_twice() {
    let folder = Folder::with("(define (fib n) (if (< n 2) n (+ (fib (- n 1)) (fib (- n 2)))))");
    let arguments = ["run", "p.scm", "90", "--max-steps", "10000"];
    assert_eq!(folder.ok(&[&arguments[..], &["--memoize"]].concat()), "2880067194370816120\n");
    folder.fails(3, &arguments);
}

#[test]
fn a_division_says_whether_its_static_values_are_bounded() {
    let folder = Folder::with("(define (f n x d) (if (null? n) (cons x d) (f (cdr n) (* x x) d)))");
    let sizes = |names| folder.json(&["annotate", "p.scm", "--static", names])["static_sizes"].clone();
    assert_eq!([sizes("n"), sizes("n,x")], ["polynomial", "no bound found"]);
    let long = format!("n=({})", "1 ".repeat(50));
    assert_snapshot!(folder.fails(3, &["specialize", "p.scm", &long, "x=3", "--max-value-size=500000"]));
}

#[test]
fn a_write_is_named_as_what_is_in_the_way() {
    let folder =
        Folder::with("(define (f xs)\n (set-cdr! xs xs) (g xs)) (define (g xs) (if (null? xs) 0 (g (cdr xs))))");
    let report = folder.json(&["size", "p.scm"]);
    assert_eq!((&report["bounded"], &report["functions"][1]["result"]), (&json!(false), &Value::Null));
    assert_eq!(report["functions"][0]["obstacle"]["line"], 2);
    assert!(folder.ok(&["cost", "p.scm"]).starts_with("no bound found\n\nNo bound: `set-cdr!` changes an object"));
}
