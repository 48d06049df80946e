//! The table of primitives, held against Guile and Chez Scheme on edge values.
//!
//! Each host gets one printed program: a vector of values, a vector of procedures that each apply one primitive, and
//! a list of calls. So the printer's literals and its prelude are tried too.

use std::process::Command;

use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::{Fault, Meter, Primitive, Type};
use anchormix_language::print::{self, Target};
use anchormix_language::program::{
    Binder, Expr, ExprId, Function, FunctionId, Kind, Node, Program, Variable, VariableId,
};
use anchormix_language::value::{Items, Value};
use anchormix_language::{number, reader};

use crate::{Folder, has};

/// A way to run a file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Host {
    Guile,
    CompiledGuile,
    Chez,
}

impl Host {
    pub fn is_there(self) -> bool {
        has(if self == Host::Chez { "chezscheme" } else { "guile" })
    }

    /// What `text` prints.
    pub fn run(self, text: &str) -> String {
        let (program, arguments): (_, &[&str]) = match self {
            Host::Guile => ("guile", &["--no-auto-compile", "-s", "p.scm"]),
            Host::CompiledGuile => {
                ("guile", &["-c", "(load-compiled (compile-file \"p.scm\" #:output-file \"./p.go\"))"])
            }
            Host::Chez => ("chezscheme", &["--script", "p.scm"]),
        };
        let finished = Folder::with(text).finish(Command::new(program).args(arguments).env("LC_ALL", "C.UTF-8"));
        assert_eq!(finished.status, 0, "{self:?}, after {} lines: {}", finished.out.lines().count(), finished.err);
        finished.out
    }
}

/// Those of each type come first that are enough for a primitive of three operands.
const EDGES: &str = r##"1 0 2 -1 0.5 3 -7 16 255 256 955 55296 -0.0 0.0 1.0 -1.0 2.0 -2.5 1e21 1e308 5e-324 +inf.0 -inf.0 +nan.0
  1/2 -7/2 9007199254740993 9223372036854775807 -9223372036854775808 100000000000000000000
  #\a #\A #\1 #\space #\x0 #\ß #\ς #\Σ #\ǅ #\ª #\x85 #\xa0 #\x660 #\xbd #\x130 #\x131 #\x2160 #\x345 #\x1e9e #\xb5 #\x1f88
  "abc" "" "b" "Straße" "ΟΔΟΣ" "aΣb Σ" "İı" "ẞﬁ" "1/2" "1/0" "#x#x1" "#e#i1" "#x#e1f" "#e1.5" "1e400" "-1e-400" "+i" "+" "." "1." "-.5e1"
  "1e" "1_0" "#i1/3" "+inf.0" "-NaN.0" "1f2" "#b102" "1#" "1/2e1" "#x1.8" " 1" "-0" "#i-0" "#i1/0"
  (1 2 3) (1 . 2) ((1 . a) (2.0 . b)) (#\a #\b) ((1 . a) 2 . 3) ("abc" (1 2 3)) #(1 2 3) #() a |1/0| () #t #f"##;

fn edges() -> Vec<Value> {
    let huge = Primitive::Expt.apply(&[Value::Fixnum(10), Value::Fixnum(400)], &mut Meter::unlimited()).unwrap();
    let twice = Primitive::Multiply.apply(&[huge.clone(), Value::Fixnum(2)], &mut Meter::unlimited()).unwrap();
    let tiny = Primitive::Divide.apply(&[twice], &mut Meter::unlimited()).unwrap();
    let table = |kind: Primitive| {
        let table = kind.apply(&[], &mut Meter::unlimited()).unwrap();
        for key in [Value::Fixnum(1), Value::symbol("a"), Value::string("abc".chars())] {
            Primitive::TableSet.apply(&[table.clone(), key.clone(), key], &mut Meter::unlimited()).unwrap();
        }
        table
    };
    let bytes = [vec![97, 206, 187], vec![], vec![255]].map(Value::bytevector);
    let others = [huge, tiny, Value::Eof, table(Primitive::MakeEqvTable), table(Primitive::MakeEqualTable)];
    reader::read(EDGES).unwrap().iter().map(reader::Syntax::datum).chain(bytes).chain(others).collect()
}

/// Runs the calls in the file `calls`. Its `show` and [`show`] write a value in the same way.
const DRIVER: &str = r#"
(define (show x)
  (define (each tag items) (display tag) (display "(") (for-each (lambda (x) (show x) (display " ")) items) (display ")"))
  (cond ((and (number? x) (not (real? x))) (display "complex"))
        ((and (number? x) (exact? x)) (display x))
        ((number? x) (display "~") (display (if (and (finite? x) (not (= x 0))) (inexact->exact x) x)))
        ((char? x) (each "c" (list (char->integer x))))
        ((string? x) (each "s" (map char->integer (string->list x))))
        ((symbol? x) (each "y" (list (symbol->string x))))
        ((pair? x) (each "p" (list (car x) (cdr x))))
        ((vector? x) (each "v" (vector->list x)))
        ((bytevector? x) (each "b" (bytevector->u8-list x)))
        ((hashtable? x) (each "t" (list (hashtable-size x))))
        ((or (null? x) (boolean? x)) (display x))
        (else (display (if (eof-object? x) "eof" "other")))))
(define (copy x)
  (cond ((pair? x) (cons (car x) (cdr x)))
        ((vector? x) (list->vector (vector->list x)))
        ((string? x) (list->string (string->list x)))
        ((bytevector? x) (u8-list->bytevector (bytevector->u8-list x)))
        ((hashtable? x) (%hashtable-copy x))
        (else x)))
(define (run-call procedure writes? operands)
  (let* ((operands (if writes? (cons (copy (car operands)) (cdr operands)) operands))
         (result (call-with-current-continuation
                  (lambda (return)
                    (with-exception-handler (lambda (e) (return #f)) (lambda () (list (apply procedure operands))))))))
    (if result (show (if writes? (car operands) (car result))) (display "fails"))
    (newline)))
(for-each (lambda (call)
            (run-call (vector-ref (car (main)) (car call))
                      (cadr call)
                      (map (lambda (index) (vector-ref (cadr (main)) index)) (cddr call))))
          (read (open-input-string calls)))"#;

/// The primitives that the driver needs the prelude for.
const IN_DRIVER: &str = "bytevector? bytevector->u8-list u8-list->bytevector hashtable? hashtable-size %hashtable-copy";

fn show(value: &Value) -> String {
    let each =
        |tag: &str, items: Vec<Value>| format!("{tag}({})", items.iter().map(|it| show(it) + " ").collect::<String>());
    match value {
        Value::Flonum(x) if x.is_finite() && *x != 0.0 => format!("~{}", Value::from(number::rational(value).unwrap())),
        Value::Flonum(_) => format!("~{value}"),
        Value::Character(c) => each("c", vec![(*c as usize).into()]),
        Value::String(text) => each("s", text.borrow().iter().map(|c| (*c as usize).into()).collect()),
        Value::Symbol(name) => each("y", vec![Value::string(name.as_str().chars())]),
        Value::Pair(_) => each("p", value.parts().collect()),
        Value::Vector(_) => each("v", value.parts().collect()),
        Value::Bytevector(bytes) => each("b", bytes.borrow().iter().map(|it| usize::from(*it).into()).collect()),
        Value::Table(_) => each("t", vec![(value.parts().len() / 2).into()]),
        Value::Eof => "eof".into(),
        _ => value.to_string(),
    }
}

/// A procedure that applies a primitive to its parameters, and to the constants that are given.
struct Procedure {
    primitive: Primitive,
    operands: Vec<Option<Value>>,
    /// Whether it drops the result, which lets a compiler drop more.
    drops_result: bool,
}

impl Procedure {
    fn plain(primitive: Primitive, count: usize) -> Procedure {
        Procedure { primitive, operands: vec![None; count], drops_result: false }
    }

    fn function(&self) -> Function {
        let arity = self.operands.len();
        let operand = |(index, it): (usize, &Option<Value>)| {
            it.clone().map_or(Expr::Variable(VariableId::new(index)), Expr::Constant)
        };
        let mut expressions: Vec<_> = self.operands.iter().enumerate().map(operand).collect();
        expressions.push(Expr::Primitive(self.primitive, (0..arity).map(ExprId::new).collect()));
        if self.drops_result {
            let parts = [arity, arity + 1].map(ExprId::new);
            expressions.extend([Expr::Constant(true.into()), Expr::Let(Binder::One(VariableId::new(arity)), parts)]);
        }
        function("apply-it", arity, expressions)
    }
}

fn function(name: &str, arity: usize, expressions: Vec<Expr>) -> Function {
    let (span, nodes) = (Span::NONE, expressions.into_iter().map(|expr| Node { expr, span: Span::NONE }).collect());
    let variables = vec![Variable { name: "x".into(), span }; arity + 1];
    Function { name: name.into(), span, kind: Kind::Defined, arity, captured: 0, rest: false, variables, nodes }
}

/// A procedure's number, and the numbers of the values for it.
type Call = (usize, Vec<usize>);

/// The line that `host` prints for each of `calls`.
fn answers(host: Host, target: Target, procedures: &[Procedure], values: &[Value], calls: &[Call]) -> Vec<String> {
    let helpers = IN_DRIVER.split(' ').map(|name| Procedure::plain(Primitive::named(name).unwrap(), 1).function());
    let mut functions: Vec<_> = procedures.iter().map(Procedure::function).chain(helpers).collect();
    let closures = (0..functions.len()).map(|at| Value::Closure((FunctionId::new(at), Items(Vec::new())).into()));
    let both = Value::list([Value::vector(closures.collect()), Value::vector(values.to_vec())]);
    let entry = FunctionId::new(functions.len());
    functions.push(function("main", 0, vec![Expr::Constant(both)]));
    let text = print::program_for(&Program { functions, entry, is_script: false, computed: Vec::new() }, target);
    let call = |(procedure, operands): &Call| {
        let writes = !procedures[*procedure].primitive.definition().writes.is_empty();
        Value::list(
            [(*procedure).into(), writes.into()]
                .into_iter()
                .chain(operands.iter().map(|it| (*it).into()))
                .collect::<Vec<_>>(),
        )
    };
    let lines = host.run(&format!("{text}(define calls \"{}\"){DRIVER}", Value::list(calls.iter().map(call))));
    assert_eq!(lines.lines().count(), calls.len());
    lines.lines().map(String::from).collect()
}

/// The rows that can be tried on values alone, with each number of operands up to three.
fn rows() -> impl Iterator<Item = (Primitive, usize)> {
    let is_plain = |it: &Primitive| {
        let row = it.definition();
        let is_printed = !matches!(
            it,
            Primitive::IsForeseen
                | Primitive::IsKnown
                | Primitive::TestsInPlace
                | Primitive::Try
                | Primitive::Unknown
                | Primitive::Unsupported
                | Primitive::Same
                | Primitive::Cell
                | Primitive::CellRef
                | Primitive::CellSet
        );
        is_printed && !row.uses_port && !row.controls && *it != Primitive::Values
    };
    let counts = |it: Primitive| {
        (0..=3).filter(move |count| it.definition().arity.contains(count)).map(move |count| (it, count))
    };
    Primitive::ALL.iter().copied().filter(is_plain).flat_map(counts)
}

/// Each way to pick one number from each of `pools`.
fn combinations(pools: impl Iterator<Item = Vec<usize>>) -> Vec<Vec<usize>> {
    pools.fold(vec![Vec::new()], |all, pool| {
        all.iter().flat_map(|start| pool.iter().map(move |next| [&start[..], &[*next]].concat())).collect()
    })
}

/// The values for one operand: at most `most` of each type that it takes, and two that it does not.
fn pool(values: &[Value], wanted: Type, most: usize) -> Vec<usize> {
    let rank = |at: usize| values[..at].iter().filter(|it| Type::of(it) == Type::of(&values[at])).count();
    let is_taken = |at: &usize| match Type::of(&values[*at]) {
        own if own == wanted || wanted == Type::Any => rank(*at) < most,
        own => matches!(own, Type::Symbol | Type::Boolean) && rank(*at) == 0,
    };
    (0..values.len()).filter(is_taken).collect()
}

/// What anchormix gives, unless it does not claim to know.
fn ours(primitive: Primitive, operands: &[usize], shared: &[Value]) -> Option<String> {
    let writes = !primitive.definition().writes.is_empty();
    let fresh = if writes { edges() } else { Vec::new() };
    let pick =
        |(index, at): (usize, &usize)| if writes && index == 0 { fresh[*at].clone() } else { shared[*at].clone() };
    let arguments: Vec<_> = operands.iter().enumerate().map(pick).collect();
    match primitive.apply(&arguments, &mut Meter::new(100_000, 3000)) {
        Ok(result) => Some(show(if writes { &arguments[0] } else { &result })),
        Err(Fault::Raised(_)) => Some("fails".into()),
        Err(_) => None,
    }
}

/// Whether the standards leave the outcome open, so that no one answer is right.
fn is_unspecified(primitive: Primitive, operands: &[&Value]) -> bool {
    let is_boxed = |it: &Value| {
        matches!(it, Value::Fixnum(n) if n.unsigned_abs() >> 60 > 0)
            || (it.is_number() && !matches!(it, Value::Fixnum(_)))
    };
    match primitive {
        Primitive::Eq | Primitive::Memq | Primitive::Assq => is_boxed(operands[0]),
        Primitive::TableKeys => true,
        // A host may run out of memory before it looks at the other operand.
        Primitive::MakeString | Primitive::MakeBytevector | Primitive::MakeList | Primitive::Shift => {
            operands.iter().any(|it| number::flonum(it).is_some_and(|x| x.abs() > 1e5))
        }
        _ => false,
    }
}

#[test]
fn each_primitive_does_what_the_hosts_do() {
    if !Host::Guile.is_there() || !Host::Chez.is_there() {
        return;
    }
    let (values, procedures) = (edges(), rows().map(|(it, count)| Procedure::plain(it, count)).collect::<Vec<_>>());
    let (mut calls, mut expected) = (Vec::new(), Vec::new());
    for (number, Procedure { primitive, operands, .. }) in procedures.iter().enumerate() {
        let pools = (0..operands.len()).map(|index| primitive.operand_type(index)).map(|wanted| {
            let most = match (operands.len(), wanted) {
                (3, Type::Any) => 1,
                (3, _) => 5,
                (2, Type::Any) => 3,
                (2, Type::Character) => 8,
                (2, Type::String) if *primitive != Primitive::StringToNumber => 8,
                _ => usize::MAX,
            };
            pool(&values, wanted, most)
        });
        for operands in combinations(pools) {
            let given: Vec<_> = operands.iter().map(|at| &values[*at]).collect();
            if let Some(answer) = ours(*primitive, &operands, &values).filter(|_| !is_unspecified(*primitive, &given)) {
                expected.push((format!("({} {given:?})", primitive.name()), answer));
                calls.push((number, operands));
            }
        }
    }
    assert!(calls.len() > 30_000);
    let [guile, chez] = [Host::Guile, Host::Chez].map(|host| answers(host, Target::R6rs, &procedures, &values, &calls));
    let mut wrong = Vec::new();
    for (((call, ours), guile), chez) in expected.iter().zip(&guile).zip(&chez) {
        // A call that fails here is left for run time, where each host does as it likes.
        if ours != guile && !(ours == "fails" && chez == "fails") {
            wrong.push(format!("{call}: {ours:.60}, but Guile {guile:.60} and Chez {chez:.60}"));
        }
    }
    assert!(wrong.is_empty(), "{} calls differ:\n{}", wrong.len(), wrong.join("\n"));
}

#[test]
fn a_call_that_has_returned_proves_no_more_than_each_host_checks() {
    let values = edges();
    let mut procedures = Vec::new();
    for (primitive, count) in rows().filter(|(it, count)| (0..*count).any(|at| it.operand_type(at) != Type::Any)) {
        let mut shapes = vec![vec![None; count]];
        // Compilers simplify arithmetic with a constant.
        for at in (0..2).filter(|_| {
            count == 2 && primitive.definition().result == Type::Number && primitive.operand_type(0) == Type::Number
        }) {
            for constant in
                [Value::Fixnum(0), Value::Fixnum(1), Value::Fixnum(-1), Value::Fixnum(2), Value::Flonum(1.0)]
            {
                shapes.push((0..2).map(|index| (index == at).then(|| constant.clone())).collect());
            }
        }
        for (operands, drops_result) in shapes.iter().flat_map(|shape| [(shape.clone(), false), (shape.clone(), true)])
        {
            procedures.push(Procedure { primitive, operands, drops_result });
        }
    }
    let mut calls = Vec::new();
    for (number, procedure) in procedures.iter().enumerate() {
        let evidence = procedure.primitive.evidence(&procedure.operands.iter().map(Option::as_ref).collect::<Vec<_>>());
        let pools = procedure.operands.iter().enumerate().map(|(at, constant)| match constant {
            Some(_) => vec![0],
            None => pool(&values, procedure.primitive.operand_type(at), 4),
        });
        let breaks =
            |(at, value): (usize, &usize)| ![Type::Any, Type::of(&values[*value])].contains(&evidence.operands[at]);
        let forbidden = combinations(pools).into_iter().filter(|operands| operands.iter().enumerate().any(breaks));
        calls.extend(forbidden.map(|operands| (number, operands)));
    }
    assert!(calls.len() > 3000);
    let mut wrong = Vec::new();
    for host in [Host::Guile, Host::CompiledGuile, Host::Chez].into_iter().filter(|host| host.is_there()) {
        for ((number, operands), answer) in calls.iter().zip(answers(host, Target::R6rs, &procedures, &values, &calls))
        {
            let Procedure { primitive, operands: constants, drops_result } = &procedures[*number];
            let given: Vec<_> = operands.iter().map(|at| &values[*at]).collect();
            if answer != "fails" {
                wrong.push(format!(
                    "{host:?}: ({} {given:?}) with {constants:?} gives {answer}, dropped: {drops_result}",
                    primitive.name()
                ));
            }
        }
    }
    assert!(wrong.is_empty(), "{} calls return:\n{}", wrong.len(), wrong.join("\n"));
}

#[test]
fn symbols_strings_and_characters_are_read_back_as_they_were() {
    let pieces = ["1", "0", "+", "-", ".", "/", "e", "i", "@", "x", "400", "nan.0", "inf.0", "#", ":"];
    let words = (1..=4).flat_map(|length| combinations((0..length).map(|_| (0..pieces.len()).collect())));
    let words = words.map(|word| word.iter().map(|at| pieces[*at]).collect::<String>());
    let mut values: Vec<_> =
        words.filter(|word| word.starts_with(['1', '+', '.', '@', ':'])).map(|it| Value::symbol(&it)).collect();
    // Of those that are built from a string, a few will do.
    let mut count = 0..;
    values.retain(|value| print::literals::is_quotable(value) || count.next().unwrap() % 50 == 0);
    values.push(Value::string(concat!(";; -*- cod", "ing: latin-1 -*- λ").chars()));
    let unusual = (0..0x400)
        .chain(0x2000..0x2070)
        .chain([0x1680, 0x180e, 0x25cc, 0x3000, 0xe000, 0xfeff, 0xfffd, 0xffff, 0x1f600]);
    for c in unusual.filter_map(char::from_u32) {
        values.extend([
            Value::Character(c),
            Value::string([c, '\n']),
            Value::symbol(&c.to_string()),
            Value::symbol(&format!("a{c}b")),
        ]);
    }
    values.reverse();
    let identity = [Procedure::plain(Primitive::Values, 1)];
    let calls: Vec<_> = (0..values.len()).map(|at| (0, vec![at])).collect();
    for host in [Host::Guile, Host::Chez].into_iter().filter(|host| host.is_there()) {
        for (value, answer) in values.iter().zip(answers(host, Target::R6rs, &identity, &values, &calls)) {
            assert_eq!(show(value), answer, "{host:?} reads {value}");
        }
    }
}
