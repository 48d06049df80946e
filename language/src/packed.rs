//! Values and programs as plain data, with their sharing and their cycles. To unpack one is to make a fresh copy.

use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use crate::condition::Condition;
use crate::hashtable::Table;
use crate::primitive::Primitive;
use crate::program::{Expr, FunctionId, Program};
use crate::symbol::Symbol;
use crate::value::{Items, Value};
use crate::{deep, number};

/// Some values.
#[derive(Serialize, Deserialize)]
pub struct PackedValues {
    /// Each object, with the numbers of its parts.
    objects: Vec<(Shape, Vec<usize>)>,
    roots: Vec<usize>,
}

#[derive(Serialize, Deserialize)]
enum Shape {
    Null,
    Unspecified,
    Eof,
    Boolean(bool),
    Fixnum(i64),
    Flonum(f64),
    /// In hexadecimal.
    Large(String),
    Character(char),
    Symbol(Symbol),
    String(String),
    Bytevector(Vec<u8>),
    Pair,
    Vector,
    Cell,
    Table {
        is_structural: bool,
    },
    Condition(Option<Primitive>),
    Values,
    Closure(FunctionId),
}

impl Shape {
    fn of(value: &Value) -> Option<Shape> {
        Some(match value {
            Value::Null => Shape::Null,
            Value::Unspecified => Shape::Unspecified,
            Value::Eof => Shape::Eof,
            Value::Boolean(truth) => Shape::Boolean(*truth),
            Value::Fixnum(n) => Shape::Fixnum(*n),
            Value::Flonum(x) => Shape::Flonum(*x),
            Value::Bignum(_) | Value::Ratio(_) => Shape::Large(number::format(value, 16)),
            Value::Character(it) => Shape::Character(*it),
            Value::Symbol(name) => Shape::Symbol(*name),
            Value::String(text) => Shape::String(text.borrow().iter().collect()),
            Value::Bytevector(bytes) => Shape::Bytevector(bytes.borrow().clone()),
            Value::Pair(_) => Shape::Pair,
            Value::Vector(_) => Shape::Vector,
            Value::Cell(_) => Shape::Cell,
            Value::Table(table) => Shape::Table { is_structural: table.is_structural() },
            Value::Condition(condition) => Shape::Condition(condition.source),
            Value::Values(_) => Shape::Values,
            Value::Closure(closure) => Shape::Closure(closure.0),
            Value::Port(_) | Value::Continuation(_) | Value::Hole(_) => return None,
        })
    }
}

impl PackedValues {
    /// There is none if a port or a continuation is among the `values` or their parts.
    pub fn of(values: impl IntoIterator<Item = Value>) -> Option<PackedValues> {
        let (mut found, mut numbers) = (Vec::new(), FxHashMap::default());
        let mut number = |value: Value, found: &mut Vec<Value>| {
            let next = found.len();
            let number = value.address().map_or(next, |address| *numbers.entry(address).or_insert(next));
            found.extend((number == next).then_some(value));
            number
        };
        let roots = values.into_iter().map(|value| number(value, &mut found)).collect();
        let mut objects = Vec::new();
        while let Some(value) = found.get(objects.len()).cloned() {
            objects.push((Shape::of(&value)?, value.parts().map(|part| number(part, &mut found)).collect()));
        }
        Some(PackedValues { objects, roots })
    }

    /// New values like those that were packed.
    pub fn unpack(&self) -> Vec<Value> {
        let mut made = vec![None; self.objects.len()];
        let values: Vec<_> = (0..made.len()).map(|number| self.shell(number, &mut made)).collect();
        for (whole, (shape, parts)) in values.iter().zip(&self.objects) {
            if matches!(shape, Shape::Pair | Shape::Vector | Shape::Cell) {
                parts.iter().enumerate().for_each(|(index, part)| whole.set_part(index, values[*part].clone()));
            }
        }
        // A key must be whole before it is hashed.
        for (whole, (_, parts)) in values.iter().zip(&self.objects).rev() {
            if let Value::Table(table) = whole {
                parts.chunks(2).for_each(|entry| _ = table.set(&values[entry[0]], &values[entry[1]]));
            }
        }
        self.roots.iter().map(|root| values[*root].clone()).collect()
    }

    /// The object with this `number`, which is still empty if it can be changed. Each cycle passes through such a one.
    fn shell(&self, number: usize, made: &mut [Option<Value>]) -> Value {
        if let Some(known) = &made[number] {
            return known.clone();
        }
        let (shape, parts) = &self.objects[number];
        let mut items = || Items(deep(|| parts.iter().map(|part| self.shell(*part, made)).collect()));
        let shell = match shape {
            Shape::Null => Value::Null,
            Shape::Unspecified => Value::Unspecified,
            Shape::Eof => Value::Eof,
            Shape::Boolean(truth) => Value::Boolean(*truth),
            Shape::Fixnum(n) => Value::Fixnum(*n),
            Shape::Flonum(x) => Value::Flonum(*x),
            Shape::Large(digits) => number::parse(digits, 16).unwrap_or_default(),
            Shape::Character(it) => Value::Character(*it),
            Shape::Symbol(name) => Value::Symbol(*name),
            Shape::String(text) => Value::string(text.chars()),
            Shape::Bytevector(bytes) => Value::bytevector(bytes.clone()),
            Shape::Pair => Value::cons(Value::Null, Value::Null),
            Shape::Vector => Value::vector(vec![Value::Null; parts.len()]),
            Shape::Cell => Value::cell(Value::Null),
            Shape::Table { is_structural } => Value::Table(Table::new(*is_structural).into()),
            Shape::Condition(source) => Value::Condition(Condition { source: *source, words: items() }.into()),
            Shape::Values => Value::Values(items().into()),
            Shape::Closure(function) => Value::Closure((*function, items()).into()),
        };
        made[number].insert(shell).clone()
    }
}

/// A program. Only the build of anchormix that packed it can read its bytes.
#[derive(Serialize, Deserialize)]
pub struct PackedProgram {
    /// Its constants do not count.
    functions: Program,
    constants: PackedValues,
}

fn constants(program: &mut Program) -> impl Iterator<Item = &mut Value> {
    let nodes = program.functions.iter_mut().flat_map(|function| &mut function.nodes);
    nodes.filter_map(|node| if let Expr::Constant(value) = &mut node.expr { Some(value) } else { None })
}

impl PackedProgram {
    /// There is none if its constants cannot be packed.
    pub fn of(program: &Program) -> Option<PackedProgram> {
        let mut functions = Program { computed: Vec::new(), ..program.clone() };
        let constants = PackedValues::of(constants(&mut functions).map(std::mem::take))?;
        Some(PackedProgram { functions, constants })
    }

    /// A program to run, whose constants are its own.
    pub fn unpack(self) -> Program {
        let PackedProgram { mut functions, constants: values } = self;
        constants(&mut functions).zip(values.unpack()).for_each(|(place, value)| *place = value);
        functions
    }
}

#[test]
fn a_copy_has_the_sharing_and_the_cycles_of_its_original() {
    let (text, table) = (Value::string("key".chars()), Table::new(true));
    let ring = Value::cons(text.clone(), Value::Null);
    ring.set_part(1, Value::Closure((FunctionId(3), Items(vec![ring.clone()])).into()));
    table.set(&Value::list([text.clone()]), &ring);
    let copies = PackedValues::of([ring.clone(), text, Value::Table(table.into())]).unwrap().unpack();
    let [copy, text, Value::Table(table)] = &copies[..] else { panic!("{copies:?}") };
    assert!(!copy.eqv(&ring) && copy.part(0).unwrap().eqv(text));
    assert!(copy.part(1).unwrap().part(0).unwrap().eqv(copy));
    assert!(table.get(&Value::list([Value::string("key".chars())])).unwrap().eqv(copy));
}
