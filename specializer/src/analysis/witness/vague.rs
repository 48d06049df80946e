//! Sets of values, and the primitives that are sure to succeed on a whole set.

use std::rc::Rc;

use anchormix_language::constructor::Constructor;
use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::value::Value;
use anchormix_language::write::brief;

/// Structures that differ are followed so deep.
const MOST_DEPTH: usize = 3;
/// No larger values are compared.
const MOST_PARTS: usize = 2000;
/// A bound beyond this is moved to it, or dropped.
const FAR: i128 = 1 << 62;

#[derive(Clone)]
pub enum Vague {
    Known(Value),
    Integers(Range),
    Number,
    Built(Constructor, Rc<[Vague]>),
    Any,
}

/// The exact integers between two bounds, of which `-FAR` and `FAR` stand for none.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Range(i128, i128);

impl Range {
    const ALL: Range = Range(-FAR, FAR);

    fn new(low: i128, high: i128) -> Range {
        Range(low.clamp(-FAR, FAR - 1), high.clamp(1 - FAR, FAR))
    }

    fn negated(self) -> Range {
        Range(-self.1, -self.0)
    }

    fn plus(self, other: Range) -> Range {
        let low = if self.0.min(other.0) == -FAR { -FAR } else { self.0 + other.0 };
        Range::new(low, if self.1.max(other.1) == FAR { FAR } else { self.1 + other.1 })
    }

    fn times(self, other: Range) -> Range {
        // A missing bound times anything but zero is still beyond all bounds.
        let corners = [self.0 * other.0, self.0 * other.1, self.1 * other.0, self.1 * other.1];
        Range::new(corners.into_iter().fold(i128::MAX, i128::min), corners.into_iter().fold(i128::MIN, i128::max))
    }

    /// Whether all of it has one of these signs, or none does: negative, zero and positive.
    fn has_sign(self, signs: [bool; 3]) -> Option<bool> {
        let present = [self.0 < 0, self.0 <= 0 && self.1 >= 0, self.1 > 0];
        let mut outcomes = signs.into_iter().zip(present).filter(|it| it.1).map(|it| it.0);
        outcomes.next().filter(|first| outcomes.all(|it| it == *first))
    }
}

/// Whether nothing but `eq?` tells two values apart. If `is_strict`, that does not either.
fn are_alike(a: &Value, b: &Value, is_strict: bool) -> bool {
    let mut pending = vec![(a.clone(), b.clone())];
    for _ in 0..MOST_PARTS {
        let Some((a, b)) = pending.pop() else { return true };
        match Constructor::of_value(&a) {
            _ if a.eqv(&b) => {}
            _ if is_strict => return false,
            Some(own) if Constructor::of_value(&b) == Some(own) && a.parts().len() == b.parts().len() => {
                pending.extend(a.parts().zip(b.parts()))
            }
            None if Type::of(&a) == Type::String && a.equal(&b) => {}
            _ => return false,
        }
    }
    false
}

impl Vague {
    pub fn known(&self) -> Option<&Value> {
        if let Vague::Known(value) = self { Some(value) } else { None }
    }

    fn range(&self) -> Option<Range> {
        match self {
            Vague::Known(Value::Fixnum(n)) => Some(Range::new((*n).into(), (*n).into())),
            Vague::Known(Value::Bignum(n)) => {
                Some(if **n > 0.into() { Range::new(FAR, FAR) } else { Range::new(-FAR, -FAR) })
            }
            Vague::Integers(range) => Some(*range),
            _ => None,
        }
    }

    fn kind(&self) -> Option<Type> {
        match self {
            Vague::Known(value) => Some(Type::of(value)),
            Vague::Integers(_) | Vague::Number => Some(Type::Number),
            Vague::Built(constructor, _) => Some(constructor.result()),
            Vague::Any => None,
        }
    }

    pub fn is_true(&self) -> Option<bool> {
        self.kind().map(|_| self.known().is_none_or(Value::is_true))
    }

    pub fn structure(&self) -> Option<(Constructor, Vec<Vague>)> {
        match self {
            Vague::Known(value) => Some((Constructor::of_value(value)?, value.parts().map(Vague::Known).collect())),
            Vague::Built(constructor, parts) => Some((*constructor, parts.to_vec())),
            _ => None,
        }
    }

    /// The parts of two structures of one kind, side by side.
    fn beside(&self, other: &Vague) -> Option<(Constructor, Vec<(Vague, Vague)>)> {
        let ((own, left), (theirs, right)) = (self.structure()?, other.structure()?);
        (own == theirs && left.len() == right.len()).then(|| (own, left.into_iter().zip(right).collect()))
    }

    /// Whether each value of `other` is one of these. Unless `is_strict`, an equal one will do.
    pub fn covers(&self, other: &Vague, is_strict: bool) -> bool {
        match self {
            Vague::Any => true,
            Vague::Known(value) => other.known().is_some_and(|other| are_alike(value, other, is_strict)),
            Vague::Integers(own) => other.range().is_some_and(|it| own.0 <= it.0 && it.1 <= own.1),
            Vague::Number => other.kind() == Some(Type::Number),
            Vague::Built(..) => self.beside(other).is_some_and(|it| it.1.iter().all(|(a, b)| a.covers(b, is_strict))),
        }
    }

    /// A set with both, in which a bound that has moved is gone.
    pub fn widened(&self, other: &Vague, is_strict: bool, depth: usize) -> Vague {
        match (self.range().zip(other.range()), self.beside(other)) {
            _ if self.covers(other, is_strict) => self.clone(),
            (Some((a, b)), _) => {
                Vague::Integers(Range(if b.0 < a.0 { -FAR } else { a.0 }, if b.1 > a.1 { FAR } else { a.1 }))
            }
            (_, Some((constructor, parts))) if depth < MOST_DEPTH => {
                Vague::Built(constructor, parts.iter().map(|(a, b)| a.widened(b, is_strict, depth + 1)).collect())
            }
            _ if Vague::Number.covers(self, false) && Vague::Number.covers(other, false) => Vague::Number,
            _ => Vague::Any,
        }
    }

    pub fn in_words(&self) -> Option<String> {
        match *self {
            Vague::Known(Value::Closure(_) | Value::Cell(_)) => None,
            Vague::Known(ref value) => Some(brief(value)),
            Vague::Integers(Range(low, FAR)) if low.abs() < FAR - 1 => Some(format!("at least {low}")),
            Vague::Integers(Range(low, high)) if low == -FAR && high.abs() < FAR - 1 => Some(format!("at most {high}")),
            _ => None,
        }
    }
}

/// What `primitive` gives on every choice from `operands`, of which not all are known, if it fails on none.
pub fn apply(primitive: Primitive, operands: &[Vague]) -> Option<Vague> {
    use Primitive::*;
    let truth = |it: bool| Vague::Known(it.into());
    let part = |whole: &Vague, wanted, index| whole.structure().filter(|it| it.0 == wanted)?.1.into_iter().nth(index);
    primitive.definition().arity.contains(&operands.len()).then_some(())?;
    if let Some(ranges) = operands.iter().map(Vague::range).collect::<Option<Vec<_>>>()
        && let Some(result) = on_integers(primitive, &ranges)
    {
        return Some(result);
    }
    match (primitive, operands) {
        (Same, [_, value]) | (Values, [value]) => Some(value.clone()),
        (Cons | Vector | Values, _) => Some(Vague::Built(Constructor::of(primitive), operands.into())),
        (Car | Cdr, [pair]) => part(pair, Constructor::Pair, usize::from(primitive == Cdr)),
        (VectorRef, [vector, Vague::Known(Value::Fixnum(index))]) => {
            part(vector, Constructor::Vector, usize::try_from(*index).ok()?)
        }
        (Not, [value]) => Some(truth(!value.is_true()?)),
        (Eq | Eqv | Equal, [a, b]) => (a.kind()? != b.kind()?).then(|| truth(false)),
        (Add | Subtract | Multiply, _) => {
            operands.iter().all(|it| it.kind() == Some(Type::Number)).then_some(Vague::Number)
        }
        (_, [value]) => Some(truth(primitive.tested_type()? == value.kind()?)),
        _ => None,
    }
}

fn on_integers(primitive: Primitive, ranges: &[Range]) -> Option<Vague> {
    use Primitive::*;
    let signs = match primitive {
        Less | IsNegative => Some([true, false, false]),
        AtMost => Some([true, true, false]),
        NumberEqual | IsZero | Eqv | Equal => Some([false, true, false]),
        AtLeast => Some([false, true, true]),
        Greater | IsPositive => Some([false, false, true]),
        _ => None,
    };
    let range = match (primitive, ranges, signs) {
        (IsZero | IsNegative | IsPositive, [only], Some(signs)) => {
            return only.has_sign(signs).map(|it| Vague::Known(it.into()));
        }
        (_, [a, b], Some(signs)) => return a.plus(b.negated()).has_sign(signs).map(|it| Vague::Known(it.into())),
        (IsInteger | IsExact | IsReal | IsRational, ..) => return Some(Vague::Known(true.into())),
        (Add, ..) => ranges.iter().copied().reduce(Range::plus)?,
        (Subtract, [only], _) => only.negated(),
        (Subtract, ..) => ranges.iter().copied().reduce(|a, b| a.plus(b.negated()))?,
        (Multiply, ..) => ranges.iter().copied().reduce(Range::times)?,
        (Min, ..) => ranges.iter().copied().reduce(|a, b| Range(a.0.min(b.0), a.1.min(b.1)))?,
        (Max, ..) => ranges.iter().copied().reduce(|a, b| Range(a.0.max(b.0), a.1.max(b.1)))?,
        (Abs, ..) => Range(0, FAR),
        (Modulo, [_, divisor], _) if divisor.0 > 0 => Range(0, FAR),
        (Quotient | Remainder | Modulo, [_, divisor], _) if divisor.0 > 0 || divisor.1 < 0 => Range::ALL,
        _ => return None,
    };
    Some(Vague::Integers(range))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_bound_stays_missing() {
        let (negative, large) = (Range(-FAR, -1), Range::new(FAR, FAR));
        assert!(negative.plus(Range(5, 5)) == Range(-FAR, 4) && negative.times(negative) == Range(1, FAR));
        assert!(large.plus(large.negated()) == Range::ALL && large.times(Range(0, 0)) == Range(0, 0));
    }

    #[test]
    fn a_test_is_decided_only_for_the_whole_range() {
        let is_zero = [false, true, false];
        assert_eq!(
            [Range(1, FAR), Range(0, 0), Range(0, 1)].map(|it| it.has_sign(is_zero)),
            [Some(false), Some(true), None]
        );
    }
}
