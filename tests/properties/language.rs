//! Printing and reading, and the table of primitives.

use std::cell::Cell;

use anchormix_language::expand::load;
use anchormix_language::primitive::{Fault, Meter, Primitive, SizeRule, Type};
use anchormix_language::print;
use anchormix_language::reader::{read, read_datum};
use anchormix_language::value::Value;
use proptest::prelude::*;

use crate::generator::{Dialect, cases};
use crate::{for_all, run};

fn values() -> impl Strategy<Value = Value> {
    let number = |text: String| read_datum(&text).unwrap().datum();
    let atoms = prop_oneof![
        3 => (-1..4i64).prop_map(Value::Fixnum),
        2 => Just(Value::Null),
        1 => any::<bool>().prop_map(Value::from),
        1 => any::<f64>().prop_map(Value::Flonum),
        1 => "-?[1-9][0-9]{0,25}(/[1-9][0-9]?)?".prop_map(number),
        1 => any::<char>().prop_map(Value::Character),
        1 => any::<String>().prop_map(|text| Value::string(text.chars())),
        1 => "[a-b]|[-+.0-9a|#\\\\ ;'@]{0,4}|\\PC{1,3}".prop_map(|name| Value::symbol(&name)),
    ];
    atoms.prop_recursive(3, 20, 4, |part| {
        prop_oneof![
            3 => prop::collection::vec(part.clone(), 0..4).prop_map(Value::list),
            1 => (part.clone(), part.clone()).prop_map(|(car, cdr)| Value::cons(car, cdr)),
            1 => prop::collection::vec(part, 0..4).prop_map(Value::vector),
        ]
    })
}

#[test]
fn values_survive_writing_and_quoting() {
    for_all(2000, values(), |value| {
        prop_assert!(read_datum(&value.to_string()).unwrap().datum().equal(&value), "{value}");
        let source = load(&format!("(define (f) '{value})"), None).unwrap().program;
        let printed = load(&print::program(&source), None).unwrap().program;
        prop_assert_eq!(run(&source, &[], 10_000), run(&printed, &[], 10_000));
        Ok(())
    });
}

#[test]
fn programs_survive_printing() {
    for_all(500, cases(Dialect::HigherOrder), |case| {
        let source = load(&case.text, None).unwrap().program;
        let text = print::program(&source);
        let printed =
            load(&text, None).map_err(|errors| TestCaseError::fail(format!("{errors:?} in\n{text}")))?.program;
        prop_assert_eq!(run(&source, &case.values(), 20_000), run(&printed, &case.values(), 20_000), "{}", text);
        Ok(())
    });
}

#[test]
fn errors_in_any_text_have_places_within_it() {
    for_all(3000, "([()\\[\\]'`,@#.;|\"\\\\ \n]|#;|#\\||\\|#|#\\\\|define|[a-c0-9]|λ){0,20}", |text| {
        let errors = read(&text).err().into_iter().chain(load(&text, None).err()).flatten();
        for (span, _) in errors.flat_map(|error| error.labels) {
            prop_assert!(text.get(span.range()).is_some());
        }
        Ok(())
    });
}

#[test]
fn primitives_obey_the_table() {
    let returned = Cell::new(0);
    let total = for_all(1500, prop::collection::vec(values(), 0..4), |arguments| {
        for primitive in Primitive::ALL.iter().filter(|it| it.definition().arity.contains(&arguments.len())) {
            let definition = primitive.definition();
            if primitive.has_effect() || *primitive == Primitive::Same {
                continue;
            }
            let types: Vec<_> = arguments.iter().map(Type::of).collect();
            let result = match primitive.apply(&arguments, &mut Meter::new(100_000, 10_000)) {
                Ok(result) => result,
                Err(fault) => {
                    let may_fail = definition.can_fail && !primitive.is_total_on(&types);
                    prop_assert!(may_fail || !matches!(fault, Fault::Raised(_)), "{primitive:?} failed");
                    continue;
                }
            };
            returned
                .set(returned.get() + u32::from(matches!(definition.size, SizeRule::Part(_) | SizeRule::Within(_))));
            let is_in = |whole: &Value| whole.walk().any(|part| part.eqv(&result));
            let obeys = match definition.size {
                SizeRule::Finite => matches!(result, Value::Boolean(_) | Value::Character(_) | Value::Eof),
                SizeRule::Part(index) => is_in(&arguments[index]) && result.size() < arguments[index].size(),
                SizeRule::Within(index) => !result.is_true() || is_in(&arguments[index]),
                SizeRule::NewAtom => result.size() == 0,
                SizeRule::Grows => true,
                SizeRule::Never => false,
            };
            let has_its_type = [Type::Any, Type::of(&result)].contains(&definition.result);
            prop_assert!(obeys && has_its_type, "{primitive:?} gave {result}");
        }
        Ok(())
    });
    assert!(4 * returned.get() > total, "selectors seldom returned");
}
