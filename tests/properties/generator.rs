//! Random programs in Scheme.
//!
//! They are mostly well typed, so that many runs get somewhere, and they recurse freely, so that many do not end.

use anchormix_language::reader::read_datum;
use anchormix_language::value::Value;
use proptest::prelude::*;

use crate::tape::{Tape, tapes};

#[derive(Clone, Copy, PartialEq)]
enum Type {
    List,
    Integer,
    /// A tag, an integer and a list, as a list or a vector.
    Record,
    /// From an integer to an integer.
    Procedure,
}

/// Which parts of the language a program may use.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Dialect {
    /// Lists only, as in the thesis.
    Lists,
    FirstOrder,
    HigherOrder,
    /// Also `eq?` on compound values, other names for primitives, inner definitions and errors.
    Identities,
    /// Also assignment, mutable data, output, exceptions and escapes.
    Effects,
}

/// What the programs of the last two dialects may use.
const COMMON: &str = "(define first-of car) (define join cons) (define marker (list 0)) (define (same? a b) (eq? a b))
(define (around x n) (if (< 0 n 4) (car (list (around x (- n 1)))) x))
";
const STATE: &str = "(define counter 0) (define cells (vector 1 2)) (define table (make-eqv-hashtable))\n";

/// A program with arguments for its entry, and which of them are static.
#[derive(Clone)]
pub struct Case {
    pub text: String,
    pub arguments: Vec<String>,
    pub is_static: Vec<bool>,
}

impl std::fmt::Debug for Case {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "\n{}\narguments {:?}, static {:?}", self.text, self.arguments, self.is_static)
    }
}

impl Case {
    pub fn values(&self) -> Vec<Value> {
        self.arguments.iter().map(|text| read_datum(text).unwrap().datum()).collect()
    }
}

pub fn cases(dialect: Dialect) -> impl Strategy<Value = Case> {
    tapes()
        .prop_map(move |tape| Generator { tape, dialect, signatures: Vec::new(), scope: Vec::new(), fresh: 0 }.case())
}

struct Generator {
    tape: Tape,
    dialect: Dialect,
    signatures: Vec<(Vec<Type>, Type)>,
    scope: Vec<(String, Type)>,
    fresh: usize,
}

impl Generator {
    fn any_type(&mut self, dialect: Dialect) -> Type {
        let types = [Type::List, Type::List, Type::Integer, Type::Integer, Type::Record, Type::Procedure];
        self.tape.pick(&types[..[1, 5, 6, 6, 6][dialect as usize]])
    }

    fn case(mut self) -> Case {
        for index in 0..2 + self.tape.below(3) {
            let dialect = if index == 0 && self.dialect > Dialect::Lists { Dialect::FirstOrder } else { self.dialect };
            let parameters = (0..2 + self.tape.below(2)).map(|_| self.any_type(dialect)).collect();
            let result = self.any_type(dialect);
            self.signatures.push((parameters, result));
        }
        let entry = self.signatures[0].0.clone();
        let arguments = entry.iter().map(|kind| self.datum(*kind)).collect();
        let is_static = entry.iter().map(|_| self.tape.below(5) < 3).collect();
        let mut text: String = (0..self.signatures.len()).map(|index| self.function(index)).collect();
        text.extend(
            [(Dialect::Identities, COMMON), (Dialect::Effects, STATE)]
                .iter()
                .filter(|it| it.0 <= self.dialect)
                .map(|it| it.1),
        );
        Case { text, arguments, is_static }
    }

    fn datum(&mut self, kind: Type) -> String {
        match kind {
            Type::List => self.tape.pick(&["()", "(1)", "(2 0)", "(1 2 3)", "(3 1 1 0)"]).into(),
            Type::Record => {
                format!("({} {} {})", self.tape.pick(&["a", "b"]), self.datum(Type::Integer), self.datum(Type::List))
            }
            _ => self.tape.pick(&["0", "1", "2", "3", "5", "-1"]).into(),
        }
    }

    fn function(&mut self, index: usize) -> String {
        let (parameters, result) = self.signatures[index].clone();
        self.scope = parameters.iter().enumerate().map(|(position, kind)| (format!("p{position}"), *kind)).collect();
        let header: Vec<_> = self.scope.iter().map(|variable| variable.0.clone()).collect();
        let position = self.tape.below(parameters.len());
        let (counter, other) = (&header[position], self.leaf(Type::Integer));
        // Most functions loop the way that people's do, on one parameter.
        let (test, next) = match (parameters[position], self.tape.below(4)) {
            (Type::List, 1..) => (format!("(null? {counter})"), format!("(cdr {counter})")),
            (Type::Integer, 1) => (format!("(<= {counter} 0)"), format!("(- {counter} 1)")),
            (Type::Integer, 2) => (format!("(= {counter} 0)"), format!("(- {counter} 1)")),
            (Type::Integer, 3) => (format!("(>= {counter} {other})"), format!("(+ {counter} 1)")),
            _ => return format!("(define (f{index} {}) {})\n", header.join(" "), self.expression(result, 3)),
        };
        let base = self.expression(result, 2);
        let argument = |(at, kind): (usize, &Type)| match self.tape.below(3) {
            _ if at == position => next.clone(),
            0 => header[at].clone(),
            _ => self.expression(*kind, 2),
        };
        let arguments: Vec<_> = parameters.iter().enumerate().map(argument).collect();
        let again = format!("(f{index} {})", arguments.join(" "));
        let step = match self.tape.below(3) {
            0 => again,
            1 => format!("(if {} {again} {})", self.test(1), self.expression(result, 2)),
            _ => self.bound(result, again, result, 2),
        };
        format!("(define (f{index} {}) (if {test} {base} {step}))\n", header.join(" "))
    }

    /// Runs `body` with a new variable in scope.
    fn with(&mut self, kind: Type, body: impl FnOnce(&mut Self) -> String) -> (String, String) {
        self.fresh += 1;
        let name = format!("v{}", self.fresh);
        self.scope.push((name.clone(), kind));
        let body = body(self);
        self.scope.pop();
        (name, body)
    }

    fn bound(&mut self, kind: Type, value: String, result: Type, depth: usize) -> String {
        let (name, body) = self.with(kind, |this| this.expression(result, depth));
        format!("(let (({name} {value})) {body})")
    }

    fn leaf(&mut self, kind: Type) -> String {
        let variables: Vec<_> = self.scope.iter().rev().filter(|it| it.1 == kind).map(|it| it.0.clone()).collect();
        match kind {
            _ if !variables.is_empty() && self.tape.below(6) < 5 => self.tape.pick(&variables),
            Type::Procedure => self.tape.pick(&["-", "abs", "(lambda (n) n)", "(lambda ns (length ns))"]).into(),
            _ => format!("'{}", self.datum(kind)),
        }
    }

    /// `template` with each of `L`, `I`, `R` and `P` replaced by an expression of that type, `T` by a test,
    /// and `V` by an integer variable.
    fn fill(&mut self, template: &str, depth: usize) -> String {
        let part = |c| match c {
            'L' => self.expression(Type::List, depth),
            'I' => self.expression(Type::Integer, depth),
            'R' => self.expression(Type::Record, depth),
            'P' => self.expression(Type::Procedure, depth),
            'T' => self.test(0),
            'V' => Some(self.leaf(Type::Integer)).filter(|it| !it.starts_with('\'')).unwrap_or("counter".into()),
            other => other.into(),
        };
        template.chars().map(part).collect()
    }

    fn test(&mut self, depth: usize) -> String {
        let tests = [
            "(null? L)",
            "(pair? L)",
            "(equal? L L)",
            "(< I I)",
            "(= I 0)",
            "(even? I)",
            "(eq? (car R) 'a)",
            "(memv I L)",
            "(eq? L L)",
            "(same? R R)",
            "(eq? L marker)",
            "(let ((xs L)) (eq? xs (around xs I)))",
            "(let ((r R)) (same? r (if (< I 2) r R)))",
            "(memq L (list L L))",
        ];
        let template = self.tape.pick(&tests[..[3, 8, 8, 14, 14][self.dialect as usize]]);
        self.fill(template, depth)
    }

    fn expression(&mut self, kind: Type, depth: usize) -> String {
        let Some(depth) = depth.checked_sub(1) else { return self.leaf(kind) };
        let callees: Vec<_> = (0..self.signatures.len()).filter(|index| self.signatures[*index].1 == kind).collect();
        match self.tape.below(40) {
            0..8 => self.leaf(kind),
            8..13 => {
                format!("(if {} {} {})", self.test(depth), self.expression(kind, depth), self.expression(kind, depth))
            }
            13..15 => {
                let other = self.any_type(self.dialect);
                let value = self.expression(other, depth);
                self.bound(other, value, kind, depth)
            }
            15..21 if !callees.is_empty() => {
                let callee = self.tape.pick(&callees);
                let arguments: Vec<_> =
                    self.signatures[callee].0.clone().into_iter().map(|it| self.expression(it, depth)).collect();
                format!("(f{callee} {})", arguments.join(" "))
            }
            21 if self.dialect > Dialect::Lists => {
                let values = format!(
                    "(if {} {} {})",
                    self.test(0),
                    self.fill("(values I L)", depth),
                    self.fill("(values I L)", 0)
                );
                let mut list = String::new();
                let (integer, body) = self.with(Type::Integer, |this| {
                    let (name, body) = this.with(Type::List, |this| this.expression(kind, depth));
                    list = name;
                    body
                });
                format!("(let-values ((({integer} {list}) {values})) {body})")
            }
            22 if self.tape.below(3) == 0 => {
                let wrong = self.any_type(self.dialect);
                self.expression(wrong, depth)
            }
            _ if kind == Type::Procedure => {
                let (name, body) = self.with(Type::Integer, |this| this.expression(Type::Integer, depth + 1));
                format!("(lambda ({name}) {body})")
            }
            _ => {
                let all = templates(kind).iter().filter(|template| template.0 <= self.dialect);
                let template = self.tape.pick(&all.map(|template| template.1).collect::<Vec<_>>());
                self.fill(template, depth)
            }
        }
    }
}

fn templates(kind: Type) -> &'static [(Dialect, &'static str)] {
    use Dialect::*;
    match kind {
        Type::List => &[
            (Lists, "(cons 1 L)"),
            (Lists, "(let ((xs L)) (if (pair? xs) (cdr xs) xs))"),
            (Lists, "(cdr L)"),
            (Lists, "(let ((xs L)) (if (pair? xs) (cons (car xs) L) '()))"),
            (FirstOrder, "(cons I L)"),
            (FirstOrder, "(list I I)"),
            (FirstOrder, "(append L L)"),
            (FirstOrder, "(reverse L)"),
            (FirstOrder, "(caddr R)"),
            (FirstOrder, "(vector->list (list->vector L))"),
            (FirstOrder, "(or (member I L) '())"),
            (HigherOrder, "(map P L)"),
            (HigherOrder, "(filter odd? L)"),
            (HigherOrder, "(apply list I L)"),
            (Identities, "(join I L)"),
            (Identities, "(if T marker L)"),
            (Identities, "(around L I)"),
            (Identities, "(let ((xs (list I))) (if T xs (cons 0 xs)))"),
            (Identities, "(let () (define (get) later) (define later L) (if (eq? (get) (get)) (get) '()))"),
            (Effects, "(let ((xs L)) (when (pair? xs) (set-car! xs I)) xs)"),
            (Effects, "(let* ((xs (list I I)) (ys (if T xs L))) (set-cdr! xs L) ys)"),
            (Effects, "(let ((xs '())) (for-each (lambda (x) (set! xs (cons (P x) xs))) L) xs)"),
            (Effects, "(begin (write L) L)"),
        ],
        Type::Integer => &[
            (Lists, "(+ I 1)"),
            (Lists, "(- I I)"),
            (Lists, "(length L)"),
            (Lists, "(cadr R)"),
            (Lists, "(let ((xs L)) (if (null? xs) 0 (car xs)))"),
            (Lists, "(let ((r R)) (if (eq? (car r) 'a) (cadr r) 7))"),
            (Lists, "(quotient 6 I)"),
            (Lists, "(vector-ref (vector I I) (modulo I 2))"),
            (Lists, "(list-ref (cons I L) 1)"),
            (Lists, "(cond ((assv I (list (cons 0 I) (cons 1 I))) => cdr) (else 0))"),
            (HigherOrder, "(P I)"),
            (HigherOrder, "(P I)"),
            (HigherOrder, "(P (P I))"),
            (HigherOrder, "(fold-left + I L)"),
            (HigherOrder, "(apply P (list I))"),
            (HigherOrder, "((car (if (< I 2) (list P) (list P 0))) I)"),
            (HigherOrder, "((lambda (self) (self self I)) (lambda (self n) (if (< n I) n (self self (- n I)))))"),
            (Identities, "(first-of (join I L))"),
            (Identities, "(if T (error \"oops\" I) I)"),
            (Identities, "(+ (if T (error \"oops-1\") I) (if T (error \"oops-2\") I))"),
            (Identities, "(let ((s (number->string I))) (if (eq? s (around (if T s (string-copy s)) I)) 1 0))"),
            (
                Identities,
                "(let* ((m I) (f (lambda (n) (+ m (P n))))) (length (or (memq f (list P (around f I))) '())))",
            ),
            (Effects, "(begin (set! V I) I)"),
            (Effects, "(+ V (begin (set! V I) V))"),
            (Effects, "(begin (display I) (display '-) I)"),
            (Effects, "(begin (vector-set! cells (modulo I 2) I) (vector-ref cells 0))"),
            (Effects, "(begin (hashtable-set! table I I) (hashtable-ref table I 0))"),
            (Effects, "(let* ((n I) (next (lambda () (set! n (+ n 1)) n))) (* (next) (P (next))))"),
            (Effects, "(call/cc (lambda (k) (+ I (if T (k I) I))))"),
            (Effects, "(let* ((n 0) (k (call/cc (lambda (k) k))) (m I)) (set! n (+ n 1)) (if (< n 3) (k k) (+ m n)))"),
            (Effects, "(guard (e ((number? e) (+ e I))) (+ I (if T (raise I) I)))"),
            (Effects, "(dynamic-wind (lambda () (display '<)) (lambda () I) (lambda () (display '>)))"),
        ],
        _ => &[(Lists, "(list 'a I L)"), (Lists, "(list 'b I L)"), (Lists, "(cons 'a (cdr R))")],
    }
}
