//! The sizes of terms, as expressions in the sizes of parts of parameters.

use anchormix_language::deep;
use anchormix_language::number::bits;
use anchormix_language::primitive::{Primitive, SizeRule};
use anchormix_language::program::FunctionId;
use anchormix_language::value::Value;

use super::{Clause, Constructor, Operation, Origin, Step, Term};
use crate::interpretation::{Size, Symbol};

/// No larger constant has its size worked out.
const MOST_PARTS: usize = 10_000;
/// The bits of the largest exact number that a flonum converts to.
const FLONUM_BITS: i64 = 1100;

/// What counts toward the size of a value. A structure counts one, a vector also one for each slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Measure {
    /// Its structures.
    Cells,
    /// The pairs of its spine only.
    Length,
    /// Its structures, those under a `car` twice: rotating a tree to the right makes it smaller.
    LeftHeavy,
    /// Its structures, the bits of its exact numbers and the characters of its strings.
    Memory,
}

impl Measure {
    /// What a structure counts by itself, and how often its field `index` counts.
    fn weights(self, constructor: Constructor, count: usize, index: usize) -> (i64, i64) {
        match (self, constructor, index) {
            (Measure::Length, Constructor::Pair, 0) => (1, 0),
            (Measure::Length, Constructor::Vector | Constructor::Closure(_), _) => (0, 0),
            (Measure::LeftHeavy, Constructor::Pair, 0) => (1, 2),
            (_, Constructor::Vector, _) => (1 + count as i64, 1),
            (_, Constructor::Values, _) => (0, 1),
            _ => (1, 1),
        }
    }

    /// The size of `value`, unless it is very large.
    pub fn of(self, value: &Value) -> Option<i64> {
        let (mut pending, mut size) = (vec![(value.clone(), 1i64)], 0i64);
        for _ in 0..MOST_PARTS {
            let Some((value, times)) = pending.pop() else { return Some(size) };
            let (constructor, count) = (Constructor::of_value(&value), value.parts().count());
            let own = match (constructor, &value) {
                (Some(constructor), _) => self.weights(constructor, count, 0).0,
                _ if self != Measure::Memory => 0,
                (_, Value::Fixnum(n)) => (64 - n.unsigned_abs().leading_zeros()).into(),
                (_, Value::Bignum(n)) => bits(&**n) as i64,
                (_, Value::Ratio(ratio)) => bits(ratio.numerator()).max(bits(ratio.denominator())) as i64,
                (_, Value::String(text)) => text.borrow().len() as i64,
                (_, Value::Bytevector(bytes)) => bytes.borrow().len() as i64,
                _ => 0,
            };
            size = size.checked_add(own.checked_mul(times)?)?;
            for (index, (part, constructor)) in value.parts().zip(constructor.into_iter().cycle()).enumerate() {
                pending.push((part, times.checked_mul(self.weights(constructor, count, index).1)?));
            }
        }
        None
    }
}

/// Gives sizes to the terms of one clause at one time.
pub struct Sizer<'a> {
    /// The clause.
    pub clause: &'a Clause,
    /// How many of its steps are done.
    pub time: usize,
    /// The measure.
    pub measure: Measure,
    /// The symbol that bounds a function's result, if there is one.
    pub result_of: &'a dyn Fn(FunctionId) -> Option<Symbol>,
}

impl Sizer<'_> {
    /// A variable that no parameter has, so that no inequality can hold that depends on it.
    pub const UNKNOWN: u32 = u32::MAX;

    /// The exact sizes of the parameters.
    pub fn parameters(&self) -> Vec<Size> {
        (0..self.clause.arity).map(|index| self.term(&Term::Variable(index))).collect()
    }

    /// Upper bounds on the sizes of `terms`.
    pub fn all(&self, terms: &[Term]) -> Vec<Size> {
        terms.iter().map(|term| self.term(term)).collect()
    }

    /// An upper bound on the size of `term`.
    pub fn term(&self, term: &Term) -> Size {
        self.bounded(term, &mut 2000)
    }

    fn bounded(&self, term: &Term, parts_left: &mut usize) -> Size {
        let Some(left) = parts_left.checked_sub(1) else { return Size::Variable(Sizer::UNKNOWN) };
        *parts_left = left;
        deep(|| match term {
            Term::Hidden => Size::Constant(0),
            Term::Constant(value) => self.measure.of(value).map_or(Size::Variable(Sizer::UNKNOWN), Size::Constant),
            Term::Built(constructor, parts, _) => {
                let weights = |index| self.measure.weights(*constructor, parts.len(), index);
                let counted = parts.iter().enumerate().filter(|(index, _)| weights(*index).1 > 0);
                let counted = counted.map(|(index, part)| {
                    Size::Product(vec![Size::Constant(weights(index).1), self.bounded(part, parts_left)])
                });
                Size::Sum(counted.chain([Size::Constant(weights(0).0)]).collect())
            }
            Term::Variable(variable) => {
                match (self.clause.binding(*variable, self.time), self.clause.origin(*variable)) {
                    (Some(bound), _)
                        if matches!(bound, Term::Constant(_)) || self.clause.root(*variable) < self.clause.arity =>
                    {
                        self.bounded(bound, parts_left)
                    }
                    (_, Origin::Result(step)) => self.result(&self.clause.steps[step], parts_left),
                    (_, Origin::Field(whole, index)) if self.clause.root(whole) >= self.clause.arity => {
                        let Some(Term::Built(constructor, parts, _)) = self.clause.binding(whole, usize::MAX) else {
                            unreachable!("a field has a structure")
                        };
                        match self.measure.weights(*constructor, parts.len(), index) {
                            (_, 0) => Size::Variable(Sizer::UNKNOWN),
                            (own, _) => {
                                Size::Sum(vec![self.bounded(&Term::Variable(whole), parts_left), Size::Constant(-own)])
                            }
                        }
                    }
                    _ => Size::Variable(*variable as u32),
                }
            }
        })
    }

    fn result(&self, step: &Step, parts_left: &mut usize) -> Size {
        let sizes: Vec<_> = step.arguments.iter().map(|argument| self.bounded(argument, parts_left)).collect();
        let size = match step.operation {
            Operation::Call(callee) => (self.result_of)(callee).map(|symbol| Size::Apply(symbol, sizes)),
            Operation::Primitive(primitive) => self.primitive(primitive, sizes),
            // The list has a pair for each operand, which pays for what one operand adds.
            Operation::Spread(
                Primitive::Add
                | Primitive::Subtract
                | Primitive::Multiply
                | Primitive::Min
                | Primitive::Max
                | Primitive::StringAppend,
            ) if self.measure == Measure::Memory => Some(Size::Sum(vec![sizes[0].clone(), Size::Constant(1)])),
            Operation::Spread(primitive) => match primitive.definition().size {
                SizeRule::Finite => Some(Size::Constant(0)),
                SizeRule::NewAtom if self.measure != Measure::Memory => Some(Size::Constant(0)),
                _ => None,
            },
        };
        size.unwrap_or(Size::Variable(Sizer::UNKNOWN))
    }

    fn primitive(&self, primitive: Primitive, mut sizes: Vec<Size>) -> Option<Size> {
        use Primitive::*;
        let plus = |size: Size, n: i64| Size::Sum(vec![size, Size::Constant(n)]);
        let times = |size: Size, n: i64| Size::Product(vec![size, Size::Constant(n)]);
        let counts_all = matches!(self.measure, Measure::Cells | Measure::Memory);
        Some(match (primitive, primitive.definition().size) {
            (_, SizeRule::Finite | SizeRule::Never) => Size::Constant(0),
            (Append | Reverse, _) => Size::Sum(sizes),
            (ListTail | Memq | Memv | Member, SizeRule::Within(index)) => sizes.swap_remove(index),
            (_, SizeRule::Within(index)) if self.measure != Measure::Length => sizes.swap_remove(index),
            (_, SizeRule::Part(index)) if self.measure != Measure::Length => plus(sizes.swap_remove(index), -1),
            (ListToVector, _) if counts_all => plus(sizes.swap_remove(0), 1),
            (VectorToList, _) if counts_all => plus(sizes.swap_remove(0), -1),
            (_, SizeRule::NewAtom) if self.measure != Measure::Memory => Size::Constant(0),
            _ if self.measure != Measure::Memory => return None,
            // A sum of fractions has the product of the denominators, and a carry.
            (Add | Subtract, _) => plus(Size::Sum(sizes.clone()), sizes.len() as i64 - 1 + i64::from(sizes.is_empty())),
            (Multiply | Divide | Lcm, _) => plus(Size::Sum(sizes.clone()), i64::from(sizes.is_empty())),
            (StringAppend | Gcd, _) => Size::Sum(sizes),
            (Min | Max, _) => Size::Max(sizes),
            (Remainder | Modulo, _) => sizes.swap_remove(1),
            (Quotient | Abs | Floor | Ceiling | Truncate | Round | Sqrt | Numerator, _) => sizes.swap_remove(0),
            (
                Length | VectorLength | StringLength | BytevectorLength | Substring | StringToList | ListToString
                | ListToBytevector | Utf8ToString,
                _,
            ) => sizes.swap_remove(0),
            // One letter becomes at most three, and one character at most four bytes.
            (StringUpcase | StringDowncase | StringFoldcase, _) => times(sizes.swap_remove(0), 3),
            (StringToUtf8, _) => times(sizes.swap_remove(0), 4),
            (BytevectorRef | GetByte | PeekByte, _) => Size::Constant(8),
            (Denominator, _) => plus(sizes.swap_remove(0), 1),
            (Exp | Log | Sin | Cos | Tan | Asin | Acos | Atan, _) => Size::Constant(1),
            (Inexact | StringToSymbol, _) => Size::Constant(0),
            (CharToInteger, _) => Size::Constant(21),
            (String, _) => Size::Constant(sizes.len() as i64),
            (Exact, _) => plus(sizes.swap_remove(0), FLONUM_BITS),
            (NumberToString, _) => plus(times(sizes.swap_remove(0), 2), FLONUM_BITS),
            _ => return None,
        })
    }
}
