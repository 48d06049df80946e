//! The mix equation on random imperative programs: aliases, objects that escape on one arm only, writes in run-time
//! loops with known and unknown indexes, closures over frames, escapes, and state that lasts between calls.

use std::cell::Cell;

use anchormix_specializer::analysis::Mode;
use anchormix_specializer::subject::Subject;
use proptest::prelude::*;

use crate::generator::Case;
use crate::specialization::{analyze, residual};
use crate::tape::{Tape, tapes};
use crate::{Ending, count, for_all, measure};

/// In a template, each capital letter stands for something that is generated.
///
/// | | | | |
/// | --- | --- | --- | --- |
/// | `S` statement | `I` integer | `T` test | `D` small count, often unknown |
/// | `J` index below 3 | `X` assignable integer | `V` vector | `P` pair |
/// | `H` table | `W` string | `C` thunk | `K` continuation |
///
/// A letter after `$` is a variable of that kind. After `+` it is a new one, which can be used from the next `~` on.
const STATEMENTS: &[&str] = &[
    "(set! X I)",
    "(set! X (+ $I 1))",
    "(vector-set! V J I)",
    "(vector-set! $V 0 I)",
    "(vector-set! $V 1 (+ (vector-ref $V 1) 1))",
    "(set-car! P I)",
    "(set-car! $P (+ (car $P) I))",
    "(set-cdr! P P)",
    "(hashtable-set! H J I)",
    "(hashtable-set! $H 1 I)",
    "(hashtable-delete! H J)",
    "(string-set! W J #\\x)",
    "(begin S S)",
    "(begin S S S)",
    "(if T S S)",
    "(when T S)",
    "(when T S)",
    "(let ((n D)) (do ((i 0 (+ i 1))) ((>= i n)) (let ((+I i))~ S S)))",
    "(let ((n D)) (do ((i 0 (+ i 1))) ((>= i n)) S))",
    "(do ((i 0 (+ i 1))) ((= i 2)) (let ((+I i))~ S))",
    "(let deeper ((n D)) (when (> n 0) S (deeper (- n 1)) S))",
    "((lambda (+I)~ S S (show I)) 0)",
    "((lambda (+V)~ S S (show (vector-ref $V 1))) (vector 1 2 3))",
    "((lambda (+V)~ S S) (if (< p0 p1) shared (vector 0 0 0)))",
    "((lambda (+P)~ S S (show (car $P))) (list 1 2))",
    "((lambda (+H)~ S S) (make-eqv-hashtable))",
    "(let* ((f C) (+C f))~ S (show (f)) S (show (f)))",
    "(let* ((v V) (+V v))~ S S)",
    "(let* ((p P) (+P p))~ S S)",
    "(set! $V V)",
    "(set! $P P)",
    "(set! $C C)",
    "(when T (set! bag (cons V bag)))",
    "(for-each (lambda (+V)~ S) bag)",
    "(let ((fs (let make ((n D)) (if (> n 0) (cons C (make (- n 1))) '())))) S (for-each (lambda (f) (show (f))) fs))",
    "(let* ((c I) (f (lambda () c)) (fs (let make ((n (+ D 2))) (if (> n 0) (cons f (make (- n 1))) '()))))
       (set! c (+ c 1)) S (for-each (lambda (f) (show (f))) fs))",
    "(let ((rs (let make ((n D)) (if (> n 0) (cons (list 'r '(a b) P) (make (- n 1))) '())))) S
       (for-each (lambda (r) (when (eq? (caadr r) 'a) (let ((+P (caddr r)))~ S (show (car $P))))) rs))",
    "(show I)",
    "(show I)",
    "(write V)",
    "(write W)",
    "(vector-fill! V I)",
    "(call/cc (lambda (+K)~ S (when T (K 0)) S))",
    "(when T (K I))",
    "(when T (raise I))",
    "(when T (car I))",
    "(guard (e ((number? e) (show e) S)) S S)",
    "(guard (e (#t S)) S S)",
    "(dynamic-wind (lambda () S) (lambda () S) (lambda () S))",
    "(let ((n 0) (again (call/cc (lambda (k) k)))) S (set! turns (+ turns 1)) (when (< turns 3) (again again)))",
    "(let-values (((a b) (if T (begin S (values I 1)) (apply values (map - (iota (min 2 (+ D 2)))))))) (show (+ a b)))",
    "(show (g V P C D))",
];
const INTEGERS: &[&str] = &[
    "(+ I I)",
    "(- I 1)",
    "(vector-ref V J)",
    "(vector-ref $V 0)",
    "(vector-ref $V 1)",
    "(car P)",
    "(car $P)",
    "(let ((rest (cdr P))) (if (pair? rest) (car rest) 0))",
    "(hashtable-ref H J 7)",
    "(hashtable-ref $H 1 7)",
    "(hashtable-size H)",
    "(char->integer (string-ref W J))",
    "(C)",
    "(if T I I)",
    "(begin S I)",
    "(call/cc (lambda (+K)~ S I))",
    "(guard (e ((number? e) e)) S I)",
    "(let ((in (open-input-string \"12 3\"))) (when T (read-char in)) (let ((a (read in))) S (+ a (read in))))",
    "(let ((out (open-output-string))) (when T (write I out)) (write-char #\\a out) (string-length (get-output-string out)))",
];
const TESTS: &[&str] = &[
    "(< I I)",
    "(even? I)",
    "(< p0 2)",
    "(odd? p1)",
    "(eq? V V)",
    "(eq? P P)",
    "(equal? V V)",
    "(hashtable-contains? H J)",
];

const AROUND: &str = "(define counter 0) (define turns 0) (define bag '()) (define shared (make-vector 3 0))
(define chain (list 4 5)) (define table (make-eqv-hashtable)) (hashtable-set! table 1 9)
(define text (make-string 3 #\\a)) (define later (lambda () counter))
(define boxes (make-eqv-hashtable)) (define (show x) (display x) (display '-))
";

struct Generator {
    tape: Tape,
    /// The variables, each with its kind.
    scope: Vec<(char, String)>,
    /// The templates that this program may use. With few, they meet each other more often.
    statements: Vec<&'static str>,
    fresh: usize,
}

impl Generator {
    fn case(tape: Tape) -> Case {
        let mut this = Generator { tape, scope: Vec::new(), statements: Vec::new(), fresh: 0 };
        this.statements = (0..8).map(|_| this.tape.pick(STATEMENTS)).chain(STATEMENTS[..2].iter().copied()).collect();
        let lasting =
            [('I', "counter"), ('V', "shared"), ('P', "chain"), ('H', "table"), ('W', "text"), ('C', "later")];
        this.scope = lasting.map(|(kind, name)| (kind, name.to_owned())).into();
        let statements = std::mem::take(&mut this.statements);
        this.statements = statements.iter().copied().filter(|it| !it.contains("(g ")).collect();
        let helper =
            this.fill("(define (g +V +P +C p0)~ (define p1 p0) S (if (> p0 0) (+ (g V P C (- p0 1)) I) I))\n", 2);
        this.statements = statements;
        let entry = "(define (f0 p0 p1 p2) (let ((+I p2) (+V (vector p0 1 2)) (+P (list 0)) (+H (make-eqv-hashtable))
  (+W (string-copy \"abc\")))~ (let ((+C (lambda () I)))~\n S\n S\n S\n (list I I I))))\n";
        let text = this.fill(entry, 3) + &helper + AROUND;
        let arguments = (0..3).map(|_| this.tape.below(4).to_string()).collect();
        Case { text, arguments, is_static: (0..3).map(|_| this.tape.below(3) == 0).collect() }
    }

    fn variable(&mut self, kind: char) -> String {
        let names: Vec<_> = self.scope.iter().rev().filter(|it| it.0 == kind).map(|it| it.1.clone()).collect();
        // The innermost are the likeliest, and those of the top level come up too.
        let most = 1 + self.tape.below(names.len().max(1));
        names.get(self.tape.below(most)).cloned().unwrap_or("show".into())
    }

    fn fill(&mut self, template: &str, depth: usize) -> String {
        let (outer, mut text, mut letters) = (self.scope.len(), String::new(), template.chars().peekable());
        let mut new = Vec::new();
        while let Some(letter) = letters.next() {
            match (letter, letters.next_if(|next| "$+".contains(letter) && next.is_ascii_uppercase())) {
                ('$', Some(kind)) => text += &self.variable(kind),
                (_, Some(kind)) => {
                    self.fresh += 1;
                    new.push((kind, format!("v{}", self.fresh)));
                    text += &format!("v{}", self.fresh);
                }
                ('~', _) => self.scope.append(&mut new),
                _ if letter.is_ascii_uppercase() => text += &self.part(letter, depth),
                _ => text.push(letter),
            }
        }
        self.scope.truncate(outer);
        text
    }

    fn part(&mut self, kind: char, depth: usize) -> String {
        let statements = self.statements.clone();
        let (templates, is_leaf): (&[&str], _) = match (kind, depth) {
            ('S', 0) => (&STATEMENTS[..11], false),
            ('S', _) => (&statements, false),
            ('T', _) => (TESTS, false),
            ('D', _) => (&["p0", "p1", "2", "(modulo $I 3)"], false),
            ('J', _) => (&["0", "1", "2", "1", "(modulo $I 3)"], false),
            ('X', _) => return self.variable('I'),
            ('I', _) if depth == 0 || self.tape.below(2) == 0 => (&["$I", "$I", "p0", "p1", "1", "2"], false),
            ('I', _) => (INTEGERS, false),
            ('V', _) => (&["(vector I 0 I)", "(make-vector 3 I)", "(if T V V)", "(if (pair? bag) (car bag) V)"], true),
            ('P', _) => (
                &[
                    "(list I)",
                    "(cons I P)",
                    "(if T P P)",
                    "(let ((p P)) (if (pair? (cdr p)) (cdr p) p))",
                    "(begin (hashtable-set! boxes 1 P) (hashtable-ref boxes J P))",
                    "(apply values (list P))",
                ],
                true,
            ),
            ('C', _) => {
                (&["(lambda () S I)", "(let ((n I)) (lambda () (set! n (+ n I)) n))", "(if T C C)"], depth == 0)
            }
            _ => return self.variable(kind),
        };
        if is_leaf && (depth == 0 || self.tape.below(3) > 0) {
            return self.variable(kind);
        }
        let template = self.tape.pick(templates);
        self.fill(template, depth.saturating_sub(1))
    }
}

/// `text` with an entry that calls its own twice, and goes on after an error.
fn called_twice(text: &str, arguments: &[&String]) -> Result<Subject, TestCaseError> {
    let arguments: String = arguments.iter().map(|it| format!(" {it}")).collect();
    let call = format!(
        "(call/cc (lambda (k) (with-exception-handler (lambda (e) (k (and (number? e) e))) (lambda () (f0{arguments})))))"
    );
    let driver = format!("{text}\n(define (twice) (let ((first {call})) (list first {call})))");
    Subject::load(&driver, Some("twice")).map_err(|errors| TestCaseError::fail(format!("{errors:?} in\n{text}")))
}

#[test]
fn imperative_programs_do_the_same_when_they_are_specialized() {
    let (ended, lost_writes) = (Cell::new(0), Cell::new(0));
    let total = for_all(400, tapes().prop_map(Generator::case), |case| {
        let (_, analysis) = analyze(&case, Mode::Guarded);
        let text = residual(&case, &analysis)?.1;
        let all: Vec<_> = case.arguments.iter().collect();
        let dynamic: Vec<_> = all.iter().zip(&case.is_static).filter(|it| !it.1).map(|it| *it.0).collect();
        let expected = measure(&called_twice(&case.text, &all)?.program, &[], 100_000);
        if matches!(expected.ending, Ending::Value(_)) {
            let found = measure(&called_twice(&text, &dynamic)?.program, &[], 1_000_000);
            prop_assert_eq!((&found.ending, &found.output), (&expected.ending, &expected.output), "in\n{}", text);
            count(&ended, true);
        }
        let writes = |text: &str| text.matches("set!").count() + text.matches("set-c").count();
        count(&lost_writes, 2 * writes(&text) <= writes(&case.text));
        Ok(())
    });
    assert!(10 * ended.get() >= 8 * total && 5 * lost_writes.get() >= total, "{ended:?}, {lost_writes:?} of {total}");
}
