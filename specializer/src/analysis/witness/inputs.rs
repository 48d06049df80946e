//! Small inputs, of the kinds that the program seems to take.

use anchormix_language::ocaml;
use anchormix_language::primitive::{Primitive, Store, Type};
use anchormix_language::program::{Binder, Expr, ExprId, FunctionId, Program};
use anchormix_language::reader::read_datum;
use anchormix_language::value::Value;
use indexmap::IndexSet;

/// So many of the program's own constants of each kind are tried.
const MOST_CONSTANTS: usize = 4;
/// A parameter is followed into so many variables.
const MOST_VARIABLES: usize = 200;

const PLAIN: [(Type, &str); 7] = [
    (Type::Number, "(0 1 -1 2 3 5 -2 4 7)"),
    (Type::Pair, "(() (0) (0 1) (1 0) (0 0) (0 1 2) ((0)) (() ()) ((0 . 0)) ((0 0)) ((0 1) (1 0)) (2 1 0) (-1) 0)"),
    (Type::Vector, "(#() #(0) #(0 1) #(1 0) #(0 1 2) #(#(0)))"),
    (Type::String, r#"("" "a" "ab" "aa" " " "abc")"#),
    (Type::Boolean, "(#t #f)"),
    (Type::Character, r"(#\a #\b #\space)"),
    (Type::Symbol, "(a)"),
];
/// These come last, since a reader would rather see any other.
const ODD: [(Type, &str); 2] = [(Type::Number, "(1/2 +inf.0 +nan.0)"), (Type::Pair, "((+nan.0))")];

/// The kinds of value that the operations on the entry's parameter `index` ask for.
fn kinds(program: &Program, index: usize) -> IndexSet<Type> {
    let (mut variables, mut kinds) = (IndexSet::<(FunctionId, usize)>::from([(program.entry, index)]), IndexSet::new());
    for next in 0..MOST_VARIABLES {
        let Some(&(id, variable)) = variables.get_index(next) else { break };
        let is_it = |operand: &ExprId| matches!(program[id][*operand], Expr::Variable(it) if it.index() == variable);
        for (_, expr) in program[id].expressions() {
            for (position, _) in expr.parts().iter().enumerate().filter(|(_, operand)| is_it(operand)) {
                match (expr, position) {
                    (Expr::Call(callee, _) | Expr::Closure(callee, _), _) => _ = variables.insert((*callee, position)),
                    (Expr::Let(Binder::One(other), _), 0) => _ = variables.insert((id, other.index())),
                    (Expr::If(_), 0) => _ = kinds.insert(Type::Boolean),
                    (Expr::Primitive(primitive, _), _) => kinds.extend(kind_of(*primitive, position)),
                    _ => {}
                }
            }
        }
    }
    kinds
}

fn kind_of(primitive: Primitive, position: usize) -> Option<Type> {
    match (primitive.tested_type().unwrap_or(primitive.operand_type(position)), primitive) {
        (Type::Null, _) => Some(Type::Pair),
        (Type::Any, Primitive::Eq | Primitive::Eqv | Primitive::Equal) => Some(Type::Any),
        (Type::Any, _) => (primitive.definition().reads == Store::PAIRS).then_some(Type::Pair),
        (kind, _) => Some(kind),
    }
}

fn data(text: &str) -> Vec<Value> {
    read_datum(text).ok().and_then(|it| it.datum().elements()).expect("the table holds lists")
}

/// Values of `kind` that are made of the program's own `constants`.
fn suggested(kind: Type, constants: &[&Value]) -> Vec<Value> {
    let zero = || Value::Fixnum(0);
    let made = |constant: &&Value| match (kind, *constant) {
        (Type::Number, Value::Fixnum(n)) if (8..1 << 32).contains(&n.unsigned_abs()) => {
            [0, 1, -1].map(|it| Value::Fixnum(n + it)).into()
        }
        (Type::Symbol, Value::Symbol(_)) | (Type::Character, Value::Character(_)) => vec![(*constant).clone()],
        (Type::String, Value::Character(character)) => vec![Value::string([*character])],
        (Type::Pair, Value::Symbol(_)) => {
            (0..3).map(|count| Value::cons((*constant).clone(), Value::list((0..count).map(|_| zero())))).collect()
        }
        _ => Vec::new(),
    };
    constants.iter().map(made).filter(|it| !it.is_empty()).take(MOST_CONSTANTS).flatten().collect()
}

/// For each parameter that the entry requires, the values to try, the plainest first. If the program has been read from
/// the text `ocaml`, they have the parameter's type there.
pub fn choices(program: &Program, ocaml: Option<&str>) -> Option<Vec<Vec<Value>>> {
    let (entry, mut seen) = (&program[program.entry], IndexSet::new());
    let nodes = program.functions.iter().filter(|it| it.is_users()).flat_map(|it| &it.nodes);
    let atoms = nodes.filter_map(|node| if let Expr::Constant(it) = &node.expr { Some(it) } else { None });
    let constants: Vec<_> =
        atoms.filter(|it| !it.is_compound() && seen.insert(it.to_string())).take(MOST_VARIABLES).collect();
    let of_kinds = |asked: IndexSet<Type>| {
        let is_open = !PLAIN.iter().any(|(kind, _)| asked.contains(kind));
        let is_wanted = |(kind, _): &&(Type, &str)| {
            is_open || asked.contains(kind) || (*kind == Type::Symbol && asked.contains(&Type::Any))
        };
        let rows: Vec<_> = PLAIN
            .iter()
            .filter(is_wanted)
            .map(|(kind, text)| [data(text), suggested(*kind, &constants)].concat())
            .collect();
        let longest = rows.iter().map(Vec::len).max().unwrap_or(0);
        let in_turns = (0..longest).flat_map(|at| rows.iter().filter_map(move |row| row.get(at).cloned()));
        in_turns.chain(ODD.iter().filter(is_wanted).flat_map(|(_, text)| data(text))).collect::<Vec<_>>()
    };
    match ocaml {
        Some(text) => {
            let atoms = of_kinds([Type::Number, Type::String, Type::Boolean, Type::Character].into());
            ocaml::small_arguments(text, entry, &atoms).filter(|all| !all.iter().any(Vec::is_empty))
        }
        None => Some((0..entry.arity - usize::from(entry.rest)).map(|it| of_kinds(kinds(program, it))).collect()),
    }
}

/// All ways to take one of each of `choices`, by the sum of their positions.
pub fn tuples(choices: &[Vec<Value>]) -> impl Iterator<Item = Vec<&Value>> {
    let first = Some(vec![0; choices.len()]);
    // The next is the same sum moved one place on, or else one more, as far to the left as it goes.
    let spread = move |positions: &mut [usize], mut sum: usize| {
        for (position, all) in positions.iter_mut().zip(choices) {
            *position = sum.min(all.len() - 1);
            sum -= *position;
        }
        sum == 0
    };
    let next = move |positions: &Vec<usize>| {
        let (mut next, mut before) = (positions.clone(), 0);
        for index in 0..next.len() {
            if before > 0 && next[index] + 1 < choices[index].len() {
                next[index] += 1;
                return spread(&mut next[..index], before - 1).then_some(next);
            }
            before += next[index];
        }
        spread(&mut next, before + 1).then_some(next)
    };
    std::iter::successors(first, next)
        .map(move |positions| positions.iter().zip(choices).map(|(at, all)| &all[*at]).collect())
}

/// A value that a run may change, and that is no other argument.
pub fn copy(value: &Value) -> Value {
    match value {
        Value::Pair(pair) => Value::cons(copy(&pair.car()), copy(&pair.cdr())),
        Value::Vector(_) => Value::vector(value.parts().map(|it| copy(&it)).collect()),
        Value::String(text) => Value::string(text.borrow().iter().copied()),
        atom => atom.clone(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_tuple_comes_once_and_small_ones_first() {
        let choices = ["(0 1 2)", "(0)", "(0 1)"].map(data);
        let all: Vec<_> = tuples(&choices).map(|it| it.iter().map(|it| it.to_string()).collect::<String>()).collect();
        assert_eq!(all, ["000", "100", "001", "200", "101", "201"]);
        assert_eq!(tuples(&[]).count(), 1);
    }
}
