//! Loops that count, and their off-by-one twins. No proof is contradicted by a run, and no witness ends.

use std::cell::Cell;

use anchormix_language::reader::read_datum;
use anchormix_language::value::Value;
use anchormix_specializer::analysis::threading::threaded;
use anchormix_specializer::analysis::verdict::{Termination, Verdict};
use anchormix_specializer::analysis::{Mode, witness};
use anchormix_specializer::specialize::{Limits, specialize};
use anchormix_specializer::subject::Subject;
use proptest::prelude::*;

use crate::tape::{Tape, tapes};
use crate::{Ending, count, for_all, run};

/// On the inputs below, no loop that ends needs so many steps.
const STEPS: i64 = 200_000;

/// `[A|B]` is a choice. The first is right, and the others are slips.
const LOOPS: &[&str] = &[
    "(let loop ((i START)) (if ([>=|=|>|<] i n) i (loop (+ i [1|2|0|-1|m]))))",
    "(let loop ((i n) (sum 0)) (if ([<=|=|<] i [0|1|m]) sum (loop (- i [1|2|m]) (+ sum i))))",
    "(let loop ((i n)) (if ([=|<=|<] i [0|1]) 0 (loop ([quotient|modulo|-] [i|(+ i 1)|(- i 1)] [2|1|3|m]))))",
    "(let loop ((i [1|0|m])) (if ([>|=] [i|(* i i)] n) i (loop [(* i 2)|(* i i)|(* i m)|(+ i i)])))",
    "(let loop ((a n) (b m)) (if (= b [0|1]) a (loop [b|a] ([remainder|modulo|quotient] [a b|b a|(+ a 1) b]))))",
    "(let loop ((a (+ n [1|0])) (b (+ m [1|0]))) (cond ((= a b) a) (([>|<] a b) (loop (- a b) b)) (else (loop a (- b a)))))",
    "(let loop ((low 0) (high n))
       (if ([<|<=] low high)
           (let ((middle [(quotient (+ low high) 2)|(quotient (+ low high 1) 2)|(floor (/ (+ low high) 2))]))
             (if (< m middle) (loop low [middle|(- middle 1)|(+ middle 1)]) (loop [(+ middle 1)|middle] high)))
           low))",
    "(let outer ((i 0)) (if ([<|<=] i n) (let inner ((j i)) (if ([<|<=] j m) (inner (+ j [1|i])) (outer [(+ i 1)|j|i]))) i))",
    "(let loop ((x n) (y m)) (if (> x 0) (loop (+ x y) ([-|+] y [1|0|x])) x))",
    "(let loop ((x (- n m))) (cond ((= x 0) 0) ((> x 0) (loop (- x [1|2]))) (else (loop [(+ x 1)|(- x)|(+ x 2)|(- 1 x)]))))",
    "(let loop ((e n)) (cond ((= e 0) 1) (([even?|odd?] e) (loop (/ e 2))) (else (loop ([-|+] e 1)))))",
    "(let loop ((i n) (j m)) (if (and (> i 0) (> j 0)) (loop ([min|max] (- i 1) j) ([max|min|+] (- j [1|0]) [0|i])) i))",
    "(let loop ((i n)) (if (= i 0) 0 (loop [(bitwise-and i (- i 1))|(bitwise-and i (+ i 1))|(abs (- i 2))|(arithmetic-shift i -1)])))",
    "(let sort ((l xs))
       (let* ((k (length l)) (half (quotient [k|(+ k 1)|(- k 1)] 2)))
         (if (< k [2|1|3]) l (append (sort (front l half)) (sort (list-tail l half))))))",
    "(let loop ((s (vector xs '())))
       (let ((a (vector-ref s 0)) (b (vector-ref s 1)))
         (cond ((pair? a) (loop (vector (cdr a) [b|(cons 0 b)|(cdr a)]))) ((pair? b) (loop (vector b ['()|(cdr b)|b]))) (else 0))))",
    "(let loop ((s (cons n m))) (if (> (car s) 0) (loop (cons [(- (car s) 1)|(cdr s)|(- (cdr s) 1)] [(+ (cdr s) 1)|(car s)])) s))",
    "(let loop ((l xs)) (if (null? l) 0 (loop (without [(least (car l) (cdr l))|(least n l)|(car l)|(least (car l) xs)|m] l))))",
    "(let loop ((l xs) (again? #t)) (cond ((null? l) 0) (again? (loop l [#f|#t|(> n 2)])) (else (loop [(cdr l)|l] #t))))",
    "(let loop ((l xs)) (if (pair? l) (for-each (lambda (x) (loop (filter (lambda (y) ([<|<=] y x)) [(cdr l)|l]))) (front l 1)) 0))",
    "(let ((v (make-vector (+ n 1) 1)))
       (let loop ((i 0)) (if ([<|<=] i n) (begin (vector-set! v 0 [1|0]) (loop (+ i [1|(vector-ref v 0)]))) i)))",
    "(let ((v (vector n))) (let loop ((v v)) (if (> (vector-ref v 0) 0) (let ((w (vector (- (vector-ref v 0) 1)))) (vector-set! w 0 [0|n]) (loop w)) 0)))",
    "(let loop ((s (make-string n #\\a))) (if (= (string-length s) 0) 0 (loop (substring s [1|0|(min 1 m)] (string-length s)))))",
    "(let loop ((l xs)) (if (null? l) 0 (loop (back l [(+ m 1)|m|0|(length ys)]))))",
    "(let loop ((l xs)) (cond ((null? l) 0) (([even?|odd?] (car l)) (loop (past-evens l))) (else (loop [(cdr l)|l]))))",
    "(let ((v (list->vector xs)))
       (let loop ((i 0))
         (cond ((>= i (vector-length v)) i)
               (([even?|odd?] (vector-ref v i)) [0|(vector-set! v i 1)] (let ((j (next-odd v i))) [0|(vector-fill! v 0)] (loop j)))
               (else (loop (+ i 1))))))",
    "(do ((gap (quotient n 2) (quotient gap 2))) (([=|<] gap 0) 0) (let down ((j n)) (if (>= j gap) (down (- j [gap|(- gap 1)])) j)))",
    "(let loop ((i 0)) (let-values (((next done?) (advance i n [1|0|m]))) (if done? i (loop next))))",
    "(let loop ((todo xs) (seen '()))
       (cond ((null? todo) seen)
             (([memv|memq|member] (car todo) [seen|'()|ys]) (loop (cdr todo) seen))
             (([memv|member] (car todo) [ys|todo]) (loop (append [ys|(list (+ (car todo) 1))] (cdr todo)) [(cons (car todo) seen)|seen|(cons n seen)]))
             (else (loop (cdr todo) seen))))",
    "(let loop ((i 0)) (if (< i n) (loop (+ i (vector-ref '#(1 2 [3|0|-1|1.5]) (modulo i 3)))) i))",
    "(let loop ((i 0)) (if (< i n) (loop (+ i (cdr (assv (modulo i 2) '((0 . 1) (1 . [2|0])))))) i))",
];

/// The same with state, jumps and handlers.
const IMPERATIVE: &[&str] = &[
    "(let ((count 0)) (do () ((null? xs) count) (set! xs [(cdr xs)|xs|(reverse xs)|ys]) (set! count (+ count 1))))",
    "(let ((i START)) (define (step!) (set! i (+ i [1|0|m]))) (let loop () (when ([<|<=] i n) (step!) [i|(set! i (- i 1))] (loop))) i)",
    "(let ((a (vector 0)) (b (vector 0)))
       (define (move! up down) (vector-set! up 0 (+ (vector-ref up 0) 1)) (vector-set! down 0 (- (vector-ref down 0) 1)))
       (let loop () (if (< (vector-ref a 0) n) (begin (move! a [b|a|(if (odd? m) a b)]) (loop)) (vector-ref b 0))))",
    "(let* ((p (cons n xs)) (q [(cons 0 0)|p|(car (list p))]))
       (let loop () (when (> (car p) 0) (set-car! p (- (car p) 1)) (set-car! q m) (loop))) (car q))",
    "(let ((i 0)) (call/cc (lambda (break) (let loop () (when ([>=|=|<] i n) [(break i)|i]) (set! i (+ i [1|2])) (loop)))))",
    "(let ((i 0))
       (call/cc (lambda (break)
         (do () (#f)
           (call/cc (lambda (continue) (when (>= i n) (break i)) [(set! i (+ i 1))|0] (for-each (lambda (y) (when (odd? y) (continue y))) ys) (set! i (+ i 1))))))))",
    "(let ((i 0) (again #f)) (call/cc (lambda (k) (set! again k))) (set! i (+ i [1|0])) (if (< i n) (again #f) i))",
    "(let loop ((l xs)) (guard (e ((symbol? e) (loop [(cdr l)|l])) (else [0|(loop l)])) (if (odd? (car l)) (raise 'odd) (car l))))",
    "(let ((i 0)) (let loop () (when (< i n) (guard (e (#t #f)) [(set! m 0)|(set! i (- i 1))] (car i) [0|(set! i (+ i 1))]) (set! i (+ i 1)) (loop))) i)",
    "(let loop ((l xs)) (if (null? l) 0 (call/cc (lambda (k) (with-exception-handler (lambda (e) (k (loop [(cdr l)|l]))) (lambda () (car (car l))))))))",
    "(let loop ((l xs)) (guard (e ((procedure? e) (e))) (if (null? l) 0 (raise (lambda () (loop [(cdr l)|l]))))))",
    "(let ((i 0)) (for-each (lambda (x) (set! total (+ total x))) xs) (do () ((>= [i|total] n) total) (set! i (+ i 1)) (set! total [(- total 1)|(+ total 1)])))",
    "(let ((s (new-cursor xs)) (t (new-cursor ys))) (do () ((null? (cursor-rest s)) (cursor-rest t)) (pop! [s|t]) [0|(set-cursor-rest! s xs)]))",
    "(let ((i 0)) (define (repeat f) (when (< i n) (f) (repeat [f|(lambda () (f) (set! i (- i 1)))]))) (repeat (lambda () (set! i (+ i 1)))) i)",
];

const ENTRIES: &[&str] = &[
    "(let ((n (length xs)) (m (length ys))) LOOP)",
    "(let ((n (length xs)) (m (- (length ys) 1))) LOOP)",
    "(if (and (exact-integer? n) (exact-integer? m) (>= n 0) (> m 0)) LOOP #f)",
    "(if (and (exact-integer? n) (exact-integer? m)) LOOP #f)",
    "(if (and (integer? n) (real? m)) LOOP #f)",
    "LOOP",
];

const HELPERS: &str = "
(define (front l k) (if (or (null? l) (<= k 0)) '() (cons (car l) (front (cdr l) (- k 1)))))
(define (least x l) (cond ((null? l) x) ((< (car l) x) (least (car l) (cdr l))) (else (least x (cdr l)))))
(define (without x l) (cond ((null? l) '()) ((eqv? x (car l)) (cdr l)) (else (cons (car l) (without x (cdr l))))))
(define (back l k) (if (or (null? l) (= k 0)) l (back (cdr l) (- k 1))))
(define (past-evens l) (if (and (pair? l) (even? (car l))) (past-evens (cdr l)) l))
(define (next-odd v i) (if (and (< i (vector-length v)) (even? (vector-ref v i))) (next-odd v (+ i 1)) i))
(define (advance i n step) (values (+ i step) (>= i n)))
(define total 0)
(define-record-type cursor (make-cursor rest) cursor? (rest cursor-rest set-cursor-rest!))
(define (new-cursor l) (make-cursor l))
(define (pop! c) (when (pair? (cursor-rest c)) (set-cursor-rest! c (cdr (cursor-rest c)))))";

const LISTS: [&str; 5] = ["()", "(1)", "(2 1)", "(0 3 1)", "(4 0 2 2 1 3)"];
const NUMBERS: [&str; 10] = ["0", "1", "2", "3", "6", "-1", "-4", "1/2", "1e300", "+inf.0"];

fn program(tape: &mut Tape, loops: &[&'static str]) -> String {
    let mut text = tape.pick(ENTRIES).replace("LOOP", tape.pick(loops)).replace("START", tape.pick(&["0", "m", "1"]));
    while let Some((start, end)) = text.find('[').zip(text.find(']')) {
        let choices: Vec<_> = text[start + 1..end].split('|').collect();
        let chosen = if tape.below(3) > 0 { choices[0] } else { tape.pick(&choices) }.to_owned();
        text.replace_range(start..=end, &chosen);
    }
    format!("(define (main xs ys n m) {text}){HELPERS}")
}

fn data(texts: &[impl AsRef<str>]) -> Vec<Value> {
    texts.iter().map(|text| read_datum(text.as_ref()).unwrap().datum()).collect()
}

fn inputs(tape: &mut Tape) -> [&'static str; 4] {
    [tape.pick(&LISTS), tape.pick(&LISTS), tape.pick(&NUMBERS), tape.pick(&NUMBERS)]
}

/// Whether a run on `inputs` goes on and on. One on a huge number may only be long.
fn runs_on(subject: &Subject, inputs: &[impl AsRef<str>]) -> bool {
    run(&subject.program, &data(inputs), STEPS) == Ending::OutOfSteps
}

#[test]
fn verdicts_conditions_and_witnesses_agree_with_runs() {
    let shares = shares_of_verdicts(LOOPS);
    assert!(shares[0] >= 35 && shares[1] >= 5 && shares[2] >= 20, "{shares:?}");
}

#[test]
fn so_do_those_on_imperative_loops() {
    let shares = shares_of_verdicts(IMPERATIVE);
    assert!(shares[0] >= 30 && shares[1] >= 2, "{shares:?}");
}

#[test]
fn a_program_does_the_same_with_its_state_as_parameters() {
    let compared = Cell::new(0);
    let cases = for_all(300, tapes(), |mut tape| {
        let text = program(&mut tape, IMPERATIVE);
        let (source, inputs) = (Subject::load(&text, None).unwrap().program, inputs(&mut tape));
        let expected = run(&source, &data(&inputs), STEPS);
        if let (Ending::Value(_), Some(threaded)) = (&expected, threaded(&source).filter(|it| !it.has_handlers)) {
            prop_assert_eq!(run(&threaded.program, &data(&inputs), 10 * STEPS), expected, "{}", text);
            count(&compared, threaded.program.first_effect().is_none());
        }
        Ok(())
    });
    assert!(compared.get() * 4 >= cases, "{compared:?}");
}

/// Holds what is said of `loops` against runs. Gives the percentages of proofs, of conditions and of witnesses.
fn shares_of_verdicts(loops: &[&'static str]) -> [u32; 3] {
    let [proved, conditional, refuted] = [(); 3].map(|()| Cell::new(0));
    let cases = for_all(400, tapes(), |mut tape| {
        let text = program(&mut tape, loops);
        let subject = Subject::load(&text, None).unwrap();
        let termination = Termination::new(&subject.program, false);
        let entry = termination.program.entry;
        let conditions: Vec<_> = termination.loops.iter().flat_map(|it| &it.1).collect();
        let is_claimed = termination.loops.iter().all(|it| it.1.first().is_some_and(|it| it.parameter.0 == entry));
        for inputs in (0..25)
            .map(|_| inputs(&mut tape))
            .filter(|_| is_claimed && termination.may_loop[entry.index()] != conditions.is_empty())
        {
            let holds = |index: usize, least: Option<i8>| {
                inputs[index].parse::<i8>().is_ok_and(|it| least.is_none_or(|least| it >= least))
            };
            let applies = conditions.iter().all(|it| holds(it.parameter.1, it.least));
            prop_assert!(
                !applies || !runs_on(&subject, &inputs),
                "{text}\ndoes not end on {inputs:?}, under {conditions:?}"
            );
        }
        let found = witness::find(&subject.program, None);
        if let Some(witness) = &found {
            prop_assert_ne!(
                termination.verdict,
                Verdict::Terminates,
                "{}\nhas the witness {:?}",
                text,
                witness.arguments
            );
            let ending = run(&subject.program, &data(&witness.arguments), STEPS);
            prop_assert!(
                matches!(ending, Ending::OutOfSteps | Ending::TooLarge),
                "{text}\nends on {:?}",
                witness.arguments
            );
        }
        count(&proved, termination.verdict == Verdict::Terminates);
        count(&conditional, is_claimed && !conditions.is_empty());
        count(&refuted, found.is_some());
        Ok(())
    });
    [&proved, &conditional, &refuted].map(|it| it.get() * 100 / cases)
}

#[test]
fn what_proofs_unroll_is_still_right() {
    for_all(200, tapes(), |mut tape| {
        let text = program(&mut tape, LOOPS);
        let (subject, inputs) = (Subject::load(&text, None).unwrap(), data(&inputs(&mut tape)));
        let is_static = [(); 4].map(|()| tape.below(3) > 0);
        let named = ["xs", "ys", "n", "m"].into_iter().zip(inputs.iter().cloned()).zip(is_static);
        let (given, others): (Vec<_>, Vec<_>) = named.partition(|it| it.1);
        let (names, given): (Vec<_>, Vec<_>) = given.into_iter().map(|it| (it.0.0, it.0)).unzip();
        let analysis = subject.analyze(Some(&names), tape.pick(&[Mode::ProvedOnly, Mode::Guarded]), &[]).unwrap();
        let residual = specialize(&analysis, &subject.inputs(&given), &Limits::default(), &|_| {});
        let residual = residual.map_err(|error| TestCaseError::fail(format!("{text}\n{}", error.message)))?;
        let others: Vec<_> = others.into_iter().map(|it| it.0.1).collect();
        let expected = run(&subject.program, &inputs, STEPS);
        if let Ending::Value(_) = expected {
            prop_assert_eq!(run(&residual.program, &others, STEPS), expected, "{}", text);
        }
        Ok(())
    });
}
