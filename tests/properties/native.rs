//! Machine code does what the portable evaluator does: the same value or failure, at the same place, and the same output.

use std::cell::Cell;

use anchormix_language::diagnostic::Span;
use anchormix_language::eval::{Machine, Stop};
use anchormix_language::expand::load;
use anchormix_language::outside::World;
use anchormix_language::primitive::{Fault, Meter, Primitive, SizeRule};
use anchormix_language::program::Program;
use anchormix_language::reader::read_datum;
use anchormix_language::value::Value;
use anchormix_native::{Failure, Image, Settings};
use anchormix_specializer::analysis::Mode;
use anchormix_specializer::specialize::{Limits, specialize};
use anchormix_specializer::subject::Subject;
use proptest::prelude::*;

use crate::generator::{Dialect, cases};
use crate::{count, for_all};

/// The text of the value or the fault with its place, and the output.
type Seen = (Result<String, (Fault, Span)>, String);

fn observe(steps: i64, run: impl FnOnce(&mut Meter) -> Result<Value, Stop>) -> Seen {
    let world = World::sealed(Some(""));
    let outcome = run(&mut Meter { world: Some(world.clone()), ..Meter::new(steps, 100_000) });
    // What shares its parts may have a text that is exponentially long.
    let text = |value: Value| {
        if value.walk().count() < 1000 && value.unfold().nth(1 << 20).is_some() {
            "huge".into()
        } else {
            value.to_string()
        }
    };
    (outcome.map(text).map_err(|stop| (stop.fault, stop.span)), world.output())
}

/// What the evaluator sees, and what machine code does with and without stress. There is nothing if the run is long.
fn runs(program: &Program, steps: i64, arguments: impl Fn() -> Vec<Value>) -> Option<(Seen, [Seen; 2])> {
    // A run may change the program's constants.
    let image = Image::compile(program).unwrap();
    let expected = observe(steps, |meter| Machine::new(program).run_program(program, &arguments(), meter));
    let compiled = |is_stressed| {
        observe(steps, |meter| match image.run(&arguments(), meter, Settings { most_memory: 1 << 28, is_stressed }) {
            Ok(value) => Ok(value),
            Err(Failure::Stopped(stop)) => Err(stop),
            Err(other) => panic!("{other:?}"),
        })
    };
    (!matches!(expected.0, Err((Fault::Steps | Fault::Size, _)))).then(|| (expected, [false, true].map(compiled)))
}

fn on_generated_programs(dialect: Dialect) {
    let compared = Cell::new(0);
    let total = for_all(150, (cases(dialect), any::<bool>()), |(case, is_specialized)| {
        let subject = Subject::load(&case.text, None).unwrap();
        let mut program = subject.program.clone();
        if is_specialized {
            let analysis = subject.analyze(Some(&[]), Mode::new(false, false), &[]).unwrap();
            program = specialize(&analysis, &subject.inputs(&[]), &Limits::default(), &|_| {}).unwrap().program;
        }
        let Some((expected, found)) = runs(&program, 20_000, || case.values()) else { return Ok(()) };
        count(&compared, true);
        prop_assert_eq!([expected.clone(), expected], found);
        Ok(())
    });
    assert!(compared.get() > total / 3, "only {} of {total} runs ended", compared.get());
}

#[test]
fn on_pure_programs() {
    on_generated_programs(Dialect::Identities);
}

#[test]
fn on_programs_with_effects() {
    on_generated_programs(Dialect::Effects);
}

/// Applies each of `procedures` to each of `rows`, and compares the results or messages, and the arguments afterward.
fn agree_on(procedures: &[String], rows: &[String]) {
    let text = format!(
        "(define (main rows) (for-each (lambda (f) (for-each (lambda (row) (try f row)) rows)) (list {})))
         (define (try f row)
           (write (call/cc (lambda (k) (with-exception-handler (lambda (e) (k (list 'failed e))) (lambda () (list (apply f row)))))))
           (write row)
           (newline))",
        procedures.join("\n")
    );
    let arguments = || vec![read_datum(&format!("({})", rows.join(" "))).unwrap().datum()];
    let (expected, found) = runs(&load(&text, None).unwrap().program, i64::MAX, arguments).unwrap();
    assert_eq!(
        (expected.1.lines().count(), expected.0.is_ok()),
        (procedures.len() * rows.len(), true),
        "{}",
        procedures[0]
    );
    for (outcome, output) in found {
        for (index, (wanted, line)) in expected.1.lines().zip(output.lines()).enumerate() {
            assert_eq!(wanted, line, "{}", procedures[index / rows.len()]);
        }
        assert_eq!((&outcome, output.len()), (&expected.0, expected.1.len()));
    }
}

/// Each way to choose `count` of `items`, with repeats, as a text.
fn choices(items: &[&str], count: usize) -> Vec<String> {
    let longer = |shorter: Vec<String>, _| {
        shorter.iter().flat_map(|it| items.iter().map(move |item| format!("{it} {item}"))).collect()
    };
    (0..count).fold(vec![String::new()], longer)
}

fn rows(items: &[&str], count: usize) -> Vec<String> {
    choices(items, count).iter().map(|row| format!("({row})")).collect()
}

/// The ends of the fixnums, of the flonums that need no box, and of the integers that a flonum holds.
const NUMBERS: &str = "0 1 -1 7 -7 8 1152921504606846975 -1152921504606846976 1152921504606846976 9007199254740993 \
    -9223372036854775809 1/2 0.0 -0.0 2.5 -7.0 1e-19 1e-20 4e19 9007199254740992.0 +inf.0 +nan.0 x";

#[test]
fn arithmetic_in_line_agrees_with_the_table() {
    let numbers = Vec::from_iter(NUMBERS.split_whitespace());
    // What the compiler knows of an operand decides its code: nothing, that it is a flonum or a fixnum, or its value.
    let known = |it: &str| [it.to_owned(), format!("(exact->inexact {it})"), format!("(bitwise-and {it} 255)")];
    let constants = ["0", "1", "-1", "7", "8", "1152921504606846975", "-1152921504606846976", "2.5", "1e-30"];
    let binary =
        "+ - * / quotient remainder modulo min max bitwise-and bitwise-ior bitwise-xor = < > <= >= eqv? equal?";
    for name in binary.split(' ') {
        let both = known("a").map(|a| known("b").map(|b| format!("(lambda (a b) ({name} {a} {b}))"))).concat();
        agree_on(&both, &rows(&numbers, 2));
        let with =
            |a: &String, b: &str| [format!("(lambda (a) ({name} {a} {b}))"), format!("(lambda (a) ({name} {b} {a}))")];
        let one = Vec::from_iter(known("a")[..2].iter().flat_map(|a| constants.iter().flat_map(|b| with(a, b))));
        agree_on(&one, &rows(&numbers, 1));
    }
    let unary =
        "- abs exact->inexact zero? positive? negative? even? odd? number? integer? exact? integer->char".split(' ');
    let unary = unary.flat_map(|name| known("a").map(|a| format!("(lambda (a) ({name} {a}))")));
    agree_on(&Vec::from_iter(unary.chain(["(lambda (a) (sqrt (abs a)))".into()])), &rows(&numbers, 1));
    let folds = ["+", "-", "*", "/", "<", "="].map(|name| format!("(lambda (a b c) ({name} a b c))"));
    agree_on(&folds, &rows(&["0", "1", "0.0", "1152921504606846975", "x"], 3));
}

#[test]
fn division_by_a_constant_is_exact() {
    for_all(10, prop::collection::vec((1..1i64 << 60, 0..60u32), 8), |divisors| {
        let divisors = Vec::from_iter(divisors.iter().map(|(divisor, shift)| (divisor >> shift).max(1)));
        let procedure = |it: &i64| format!("(lambda (a) (list (quotient a {it}) (remainder a {it}) (modulo a {it})))");
        // The error is greatest beside the largest multiples.
        let largest = divisors.iter().map(|divisor| (1 << 60) / divisor * divisor);
        let dividends = largest.flat_map(|n| [n - 1, n, 1 - n, -n]).map(|n| format!("({n})"));
        agree_on(&Vec::from_iter(divisors.iter().map(procedure)), &Vec::from_iter(dividends));
        Ok(())
    });
}

#[test]
fn each_primitive_agrees_with_the_table() {
    let values = [
        "0",
        "2",
        "300",
        "-1",
        "1.5",
        "#\\a",
        "#\\λ",
        "\"aλc\"",
        "a",
        "()",
        "#f",
        "(2 1.5 \"aλc\")",
        "((a . 1) (2 . 2))",
        "(#\\a . #\\b)",
        "#(a (b) 3)",
        "#u8(1 2 3)",
    ];
    for primitive in Primitive::ALL {
        let row = primitive.definition();
        let is_for_programs = !row.name.starts_with('%') && row.size != SizeRule::Never;
        for count in
            (0..=3).filter(|count| is_for_programs && !row.uses_port && !row.controls && row.arity.contains(count))
        {
            let is_catchable = |text: &String| {
                let arguments = read_datum(text).unwrap().datum().elements().unwrap();
                matches!(primitive.apply(&arguments, &mut Meter::new(10_000, 1000)), Ok(_) | Err(Fault::Raised(_)))
            };
            let few = ["2", "300", "#\\λ", "\"aλc\"", "#(a (b) 3)", "#u8(1 2 3)"];
            let rows =
                Vec::from_iter(rows(if count < 3 { &values } else { &few }, count).into_iter().filter(is_catchable));
            let (name, parameters) = (row.name, ["a", "b", "c"][..count].join(" "));
            let procedures =
                [format!("(lambda ({parameters}) ({name} {parameters}))"), format!("(lambda all (apply {name} all))")];
            agree_on(&procedures, &rows);
        }
    }
}
