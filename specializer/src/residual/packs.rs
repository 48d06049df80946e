//! Gives packs their representation, once pruning has left only the fields that are read.
//!
//! A pack is a pair of a small number and its fields: `(3)`, `(3 . a)`, `(3 a . b)`, and so on. Many fields go in a
//! vector, `(3 . #(a b c d e f))`.
//!
//! Where other pairs can be too, a pack is *sealed*: it has a constant for its number, which nothing else can get hold of.

use anchormix_language::names::Names;
use anchormix_language::primitive::Primitive;
use anchormix_language::value::Value;
use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::{Atom, End, Operation, Operator, Routine, Statement, Tag};
use crate::shapes::{Shapes, new_parts};

/// With more fields than this, a vector is smaller and quicker.
const MOST_LISTED: usize = 4;

/// Tells whether there were any packs.
pub fn program(routines: &mut [Routine], sealed: &[Tag], shapes: &mut Shapes) -> bool {
    let mut widths = IndexMap::<Tag, usize, FxBuildHasher>::default();
    for operation in routines.iter().flat_map(Routine::operations) {
        let (tag, width) = match operation.operator {
            Operator::Pack(tag) => (tag, operation.operands.len()),
            Operator::Field(tag, index) => (tag, usize::from(index) + 1),
            Operator::HasTag(tag) => (tag, 0),
            _ => continue,
        };
        widths.entry(tag).and_modify(|most| *most = width.max(*most)).or_insert(width);
    }
    let seal = if sealed.is_empty() { Value::Null } else { unused_symbol(routines, shapes) };
    let number = |(index, tag): (usize, &Tag)| {
        if sealed.contains(tag) { Value::list([seal.clone(), index.into()]) } else { index.into() }
    };
    let numbers: Vec<_> = widths.keys().enumerate().map(number).collect();
    for routine in routines.iter_mut().filter(|_| !widths.is_empty()) {
        let mut blocks = std::mem::take(&mut routine.blocks);
        for block in &mut blocks {
            let mut lowering = Lowering { widths: &widths, numbers: &numbers, shapes, routine, out: Vec::new() };
            for statement in std::mem::take(&mut block.statements) {
                let operation = lowering.operation(statement.operation);
                lowering.out.push(Statement { operation, ..statement });
            }
            if let End::Tail(operation) = &mut block.end {
                *operation = lowering.operation(operation.clone());
            }
            block.statements = lowering.out;
        }
        routine.blocks = blocks;
    }
    !widths.is_empty()
}

/// A symbol that no constant has. A host may make one object of two equal literals.
fn unused_symbol(routines: &[Routine], shapes: &Shapes) -> Value {
    let (mut seen, mut names) = (FxHashSet::default(), Names::default());
    for value in routines.iter().flat_map(Routine::constants).filter_map(|it| shapes.value(it)) {
        for part in new_parts(value, |address| seen.insert(address)) {
            if let Value::Symbol(name) = part
                && !names.contains(name)
            {
                names.fresh(name);
            }
        }
    }
    Value::Symbol(names.fresh("pack".into()))
}

struct Lowering<'a> {
    widths: &'a IndexMap<Tag, usize, FxBuildHasher>,
    numbers: &'a [Value],
    shapes: &'a mut Shapes,
    routine: &'a mut Routine,
    out: Vec<Statement>,
}

impl Lowering<'_> {
    fn step(&mut self, primitive: Primitive, operands: impl IntoIterator<Item = Atom>) -> Atom {
        let target = self.routine.variable(None);
        self.out.push(Statement::safe(target, Operation::primitive(primitive, operands)));
        Atom::Variable(target)
    }

    fn constant(&mut self, value: Value) -> Atom {
        Atom::Constant(self.shapes.of_value(&value))
    }

    fn number(&self, tag: Tag) -> Value {
        self.numbers[self.widths.get_index_of(&tag).expect("each tag has a width")].clone()
    }

    /// Emits all but the last step of `operation`, and gives that.
    fn operation(&mut self, operation: Operation) -> Operation {
        let result = match (operation.operator, &operation.operands[..]) {
            (Operator::Pack(tag), []) => self.constant(Value::list([self.number(tag)])),
            (Operator::Pack(tag), fields @ [others @ .., last]) => {
                let rest = match fields.len() > MOST_LISTED {
                    true => self.step(Primitive::Vector, fields.iter().copied()),
                    false => others.iter().rfold(*last, |rest, field| self.step(Primitive::Cons, [*field, rest])),
                };
                return Operation::primitive(Primitive::Cons, [self.constant(self.number(tag)), rest]);
            }
            (Operator::HasTag(tag), &[pack]) => {
                let found = self.step(Primitive::Car, [pack]);
                return Operation::primitive(Primitive::Eqv, [found, self.constant(self.number(tag))]);
            }
            (Operator::Field(tag, index), &[pack]) => {
                let (index, width, fields) = (usize::from(index), self.widths[&tag], self.step(Primitive::Cdr, [pack]));
                if width > MOST_LISTED {
                    return Operation::primitive(Primitive::VectorRef, [fields, self.constant(index.into())]);
                }
                let rest = (0..index).fold(fields, |rest, _| self.step(Primitive::Cdr, [rest]));
                if index + 1 < width {
                    return Operation::primitive(Primitive::Car, [rest]);
                }
                rest
            }
            _ => return operation,
        };
        Operation::new(Operator::Copy, [result])
    }
}
