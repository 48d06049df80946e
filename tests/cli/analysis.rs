//! Verdicts, binding times and their explanations.

use insta::assert_snapshot;

use crate::Folder;

/// The classic verdict, and the default one.
pub fn verdicts(program: &str) -> [String; 2] {
    let folder = Folder::with(program);
    [&["check", "p.scm", "--classic"][..], &["check", "p.scm"]]
        .map(|it| folder.json(it)["verdict"].as_str().unwrap().to_owned())
}

/// The times of all parameters, as `function.parameter=time`, with `!` after a memoized function.
pub fn times(program: &str, flags: &[&str]) -> String {
    let report = Folder::with(program).json(&[&["annotate", "p.scm", "--static", "s"], flags].concat());
    let mut words = Vec::new();
    for function in report["functions"].as_array().unwrap().iter().skip(1) {
        for parameter in function["parameters"].as_array().unwrap() {
            let mark = if function["memoized"] == true { "!" } else { "" };
            words.push(
                format!("{}{mark}.{}={}", function["name"], parameter["name"], parameter["time"]).replace('"', ""),
            );
        }
    }
    words.join(" ")
}

#[test]
fn descent_proves_termination() {
    let lexicographic =
        "(define (f a b) (cond ((null? a) b) ((null? b) (f (cdr a) '(1))) (else (f (cdr a) (f a (cdr b))))))";
    assert_eq!(verdicts(lexicographic), ["terminates", "terminates"]);
    let swapping = "(define (f a b) (if (null? a) b (f b (cdr a))))";
    assert_eq!(verdicts(swapping), ["quasi-terminates", "terminates"]);
    let through_map = "(define (depth tree) (if (pair? tree) (+ 1 (apply max (map depth tree))) 0))";
    assert_eq!(verdicts(through_map), ["unknown", "terminates"]);
}

#[test]
fn loops_that_may_not_end_are_not_proved() {
    assert_eq!(verdicts("(define (f a b) (f b a))"), ["quasi-terminates", "quasi-terminates"]);
    assert_eq!(verdicts("(define (f a) (let ((unused (f a))) 0))"), ["quasi-terminates", "quasi-terminates"]);
    assert_eq!(verdicts("(define (f a) ((lambda (g) (g g)) (lambda (g) (g g))))"), ["unknown", "quasi-terminates"]);
    assert_eq!(verdicts("(define (f a) (f (list-tail a 0)))"), ["quasi-terminates", "quasi-terminates"]);
    assert_eq!(verdicts("(define (f n) (if (= n 0) 0 (f (- n 1))))"), ["unknown", "unknown"]);
    let lost = "(define (f a) ((car (apply append (list (list (lambda () (f a))))))))";
    assert_eq!(verdicts(lost), ["unknown", "unknown"]);
}

#[test]
fn growth_is_seen_wherever_it_hides() {
    for longer in [
        "(define (longer l) (onto l '(z))) (define (onto l r) (if (null? l) r (onto (cdr l) (cons 'z r))))",
        "(define (longer l) (cons 'z (if (null? l) '() (longer (cdr l)))))",
        "(define (longer l) (if (null? l) '(z) (let ((r (same (longer (cdr l))))) (cons 'z r)))) (define (same r) r)",
    ] {
        let program =
            format!("(define (main s d) (go s d)) (define (go s d) (if (null? d) s (go (longer s) (cdr d)))) {longer}");
        for flag in ["--classic", "--proved-only"] {
            assert!(times(&program, &[flag]).starts_with("go!.s=dynamic"), "{longer}");
        }
    }
}

#[test]
fn losing_an_anchor_cascades() {
    let program = "(define (main s d) (grow (walk s d) '()))
        (define (walk s d) (if (null? d) s (walk s (cdr d))))
        (define (grow n all) (if (null? n) all (grow (cdr n) (cons 1 all))))";
    assert_snapshot!(times(program, &["--classic"]), @"walk!.s=static walk!.d=dynamic grow!.n=dynamic grow!.all=dynamic");
}

#[test]
fn each_call_has_its_own_binding_times() {
    let folder = Folder::with(
        "(define (main s d) (+ (size s) (size d))) (define (size l) (if (null? l) 0 (+ 1 (size (cdr l)))))",
    );
    let size = &folder.json(&["annotate", "p.scm", "--static", "s"])["functions"][1];
    assert_eq!([0, 1].map(|variant| size["variants"][variant]["parameters"][0]["time"].clone()), ["static", "dynamic"]);
    assert_eq!(size["parameters"][0]["generalized"], false);
}

#[test]
fn skeletons_are_proved_or_guarded() {
    let program = "(define (main s d) (loop (list s d) (list d) d))
        (define (loop fixed stack d) (if (null? d) (list (car fixed) (car stack)) (loop fixed (cons d stack) (cdr d))))";
    assert_snapshot!(times(program, &[]), @"loop!.fixed=partial loop!.stack=guarded loop!.d=dynamic");
    assert_snapshot!(times(program, &["--proved-only"]), @"loop!.fixed=partial loop!.stack=dynamic loop!.d=dynamic");
}

#[test]
fn too_many_loops_get_the_safe_answer_and_a_warning() {
    // The call through a closure keeps a sum of sizes from proving it.
    let folder = Folder::with(
        "(define (f a b c d e g h i j k x)
           (cond ((null? a) x) (x (f b c d e g h i j k (cdr a) x)) (else ((car (list f)) b (cdr a) c d e g h i j k x))))",
    );
    let finished = folder.run(&["annotate", "p.scm", "--static", "a,b,c,d,e,g,h,i,j,k", "--classic"]);
    assert!(finished.out.contains("memoized"), "{finished:?}");
    let finished = folder.run(&["annotate", "p.scm", "--static", "a,b,c,d,e,g,h,i,j,k"]);
    assert!(finished.err.contains("too many to examine") && finished.out.contains("memoized"), "{finished:?}");
}

const TALLY: &str =
    "(define (main s d) (tally d 0))\n(define (tally xs sum)\n  (if (null? xs) sum (tally (cdr xs) (+ sum 1))))";

#[test]
fn an_explanation_leads_to_the_root() {
    assert_snapshot!(Folder::with(TALLY).ok(&["explain", "p.scm", "--static", "s", "tally.sum"]));
}

#[test]
fn check_names_the_loop() {
    assert_snapshot!(
        Folder::with("(define (ping n) (pong (* n 2)))\n(define (pong n) (ping n))").ok(&["check", "p.scm"])
    );
}

#[test]
fn explanations_as_json_have_places_and_guards() {
    let folder =
        Folder::with("(define (f i d)\n  (if (null? d) (even? i) (if (even? i) (f (+ i 1) d) (f (+ i 1) (cdr d)))))");
    let report = folder.json(&["explain", "p.scm", "i=4", "f.i"]);
    assert_eq!(report["explanations"][0]["reason"]["steps"][0]["line"], 1);
    assert!(report["guards"][0].as_str().unwrap().ends_with(": 4, 5, 6, 7, ..."));
}

#[test]
fn graphs_as_dot() {
    let folder = Folder::with(TALLY);
    assert_snapshot!(
        ["calls", "sdg", "ldg", "ddg"]
            .map(|it| folder.ok(&["explain", "p.scm", "--static", "s", "--dot", it]))
            .concat()
    );
    let odd = Folder::with("(define (|a\"];\\\\| s) s)").ok(&["explain", "p.scm", "--dot", "calls"]);
    assert!(odd.contains(r#"[label="a\"];\\"];"#), "{odd}");
}
