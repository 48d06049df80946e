//! The lengths and sizes of the values on a path.

use anchormix_language::deep;
use anchormix_language::primitive::{Primitive, SizeRule, Type};
use anchormix_language::value::Value;

use super::path::{Operand, Path};
use super::quantity::{Norm, Selector};
use crate::arithmetic::Linear;
use crate::clauses::{Constructor, Measure, Origin, Step, Term};

fn width(value: &Value) -> usize {
    match value {
        Value::String(text) => text.borrow().len(),
        Value::Bytevector(bytes) => bytes.borrow().len(),
        _ => value.parts().len(),
    }
}

impl Path<'_> {
    pub fn natural(&mut self) -> Linear {
        let size = self.fresh();
        self.constraints.push(size.clone());
        size
    }

    /// A variable that is zero or one.
    pub fn flag(&mut self) -> Linear {
        let flag = self.natural();
        self.constraints.push(-&flag + 1);
        flag
    }

    fn sum(&mut self, terms: &[Term], norm: Norm) -> Linear {
        terms.iter().fold(Linear::default(), |sum, term| sum + &deep(|| self.norm_of(term, norm)))
    }

    pub fn norm_of_known(&mut self, term: &Term, norm: Norm) -> Linear {
        let count = |n: usize| Linear::from(n as i128);
        match (term, norm) {
            (Term::Constant(Value::Fixnum(n)), Norm::Integer) if Linear::from(i128::from(*n)).is_small() => {
                i128::from(*n).into()
            }
            (Term::Constant(Value::Fixnum(_) | Value::Bignum(_)), Norm::Integer) => self.fresh(),
            (Term::Constant(value), Norm::Order) if value.is_number() => self.fresh(),
            (Term::Constant(Value::Pair(_)) | Term::Built(Constructor::Pair, ..), Norm::IsPair) => count(1),
            (Term::Constant(Value::Boolean(false)), Norm::Is(None)) => count(1),
            (Term::Constant(Value::Symbol(own)), Norm::Is(Some(symbol))) => count((*own == symbol).into()),
            (Term::Constant(value), Norm::Length) => count(value.pairs().count()),
            (Term::Constant(value), Norm::Width(kind)) if Type::of(value) == kind => count(width(value)),
            (Term::Constant(value), Norm::Cells) => {
                let is_steady =
                    self.setting.follows_vectors() || value.walk().all(|part| Type::of(&part) != Type::Vector);
                Measure::Cells
                    .of(value)
                    .filter(|_| is_steady)
                    .map_or_else(|| self.natural(), |size| i128::from(size).into())
            }
            (Term::Built(Constructor::Pair, parts, _), Norm::Length) => self.sum(&parts[1..], norm) + 1,
            (Term::Built(Constructor::Vector, parts, _), Norm::Width(Type::Vector)) => count(parts.len()),
            (Term::Built(Constructor::Vector, ..), Norm::Cells) if !self.setting.follows_vectors() => count(0),
            (Term::Built(Constructor::Vector, parts, _), Norm::Cells) => {
                self.sum(parts, norm) + &count(parts.len() + 1)
            }
            (Term::Built(Constructor::Values, parts, _), Norm::Cells) => self.sum(parts, norm),
            (Term::Built(_, parts, _), Norm::Cells) => self.sum(parts, norm) + 1,
            _ => count(0),
        }
    }

    /// A norm of a part of `variable`, which the path has not taken apart.
    pub fn unknown_size(&mut self, variable: usize, selectors: &[Selector], norm: Norm) -> Linear {
        let is_whole = selectors.is_empty();
        match norm {
            Norm::Integer if let Some(entry) = self.table_entry(variable, selectors) => entry,
            Norm::Integer | Norm::Magnitude | Norm::Order => self.fresh(),
            Norm::Length | Norm::IsPair if is_whole && self.clause.is_no_pair_at(variable, self.time) => {
                Linear::default()
            }
            Norm::Is(None) if is_whole && let Some(is_true) = self.truth(variable) => i128::from(!is_true).into(),
            Norm::Is(Some(symbol))
                if is_whole && self.differs(&Term::Variable(variable), &Term::Constant(Value::Symbol(symbol))) =>
            {
                Linear::default()
            }
            Norm::Is(_) | Norm::IsPair => self.flag(),
            Norm::Length | Norm::Width(_) => self.natural(),
            Norm::Cells => {
                let size = self.natural();
                if let Origin::Field(vector, _) = self.clause.origin(variable)
                    && is_whole
                    && self.clause.constructor_around(variable) == Constructor::Vector
                {
                    let whole = self.norm_of(&Term::Variable(vector), norm);
                    self.constraints.push(whole - &size - 2);
                }
                size
            }
        }
    }

    /// Says how `norm` of the result of `step` follows from its operands.
    pub fn relate(&mut self, primitive: Primitive, step: &Step, norm: Norm) {
        use Primitive::*;
        if !matches!(norm, Norm::Length | Norm::Cells | Norm::Width(_)) || !self.related.insert((step.result, norm)) {
            return;
        }
        let (operands, follows) = (&step.arguments[..], self.setting.follows_vectors());
        let [vector, string] = [Type::Vector, Type::String].map(Norm::Width);
        let mut of = |index: usize, norm| self.norm_of(&operands[index], norm);
        let (value, is_exact) = match (primitive, norm, primitive.definition().size) {
            (Append | Reverse, Norm::Length | Norm::Cells, _) => (self.sum(operands, norm), true),
            (StringAppend, _, _) if norm == string => (self.sum(operands, norm), true),
            (ListTail, Norm::Length | Norm::Cells, _) => (of(0, norm) - &of(1, Norm::Integer), norm == Norm::Length),
            (Memq | Memv | Member, Norm::Length, _) => (of(1, norm), false),
            (MakeList, Norm::Length, _) => (of(0, Norm::Integer), true),
            (VectorToList, Norm::Length, _) => (of(0, vector), true),
            (StringToList, Norm::Length | Norm::Cells, _) => (of(0, string), true),
            (VectorToList, Norm::Cells, _) if follows => (of(0, norm) - 1, true),
            (ListToVector, Norm::Cells, _) if follows => (of(0, norm) + 1, true),
            (
                MakeVector | MakeString | MakeBytevector | ListToVector | ListToString | Substring | String,
                Norm::Width(kind),
                _,
            ) if kind == primitive.definition().result => {
                let width = match primitive {
                    ListToVector | ListToString => of(0, Norm::Length),
                    Substring => of(2, Norm::Integer) - &of(1, Norm::Integer),
                    String => Linear::from(operands.len() as i128),
                    _ => of(0, Norm::Integer),
                };
                (width, true)
            }
            (VectorRef, ..) if !follows => return,
            (_, Norm::Cells, SizeRule::Part(index)) => (of(index, norm) - 1, false),
            (_, Norm::Cells, SizeRule::Within(index)) => (of(index, norm), false),
            (_, Norm::Length | Norm::Cells, SizeRule::Finite | SizeRule::NewAtom) => (Linear::default(), true),
            (_, Norm::Length | Norm::Width(Type::Vector), SizeRule::Part(_) | SizeRule::Within(_)) => {
                return drop(self.norm_of(&Term::Variable(step.result), Norm::Cells));
            }
            _ => return,
        };
        let room = value - &self.norm_of(&Term::Variable(step.result), norm);
        self.constraints.extend(room.is_zero().into_iter().take(1 + usize::from(is_exact)));
    }

    /// What `eq?` and its kin have found.
    pub fn note_comparisons(&mut self) {
        for comparison in self.clause.comparisons(self.time) {
            let [a, b] = &comparison.operands;
            let is_atom = |term: &Term| matches!(term, Term::Constant(value) if !value.is_compound());
            // The test has bound a variable to a constant, which hides how it was computed.
            let integer = |path: &mut Self, term: &Term| match term {
                Term::Variable(variable) => path.norm_of_unknown(*variable, Default::default(), Norm::Integer),
                _ => path.norm_of(term, Norm::Integer),
            };
            let is_other_number =
                |term: &Term| matches!(term, Term::Constant(value) if !matches!(value, Value::Fixnum(_)));
            let is_small = |term: &Term| matches!(term, Term::Constant(Value::Fixnum(n)) if i32::try_from(*n).is_ok());
            let is_telling = comparison.is_equal || !comparison.is_identity || is_small(a) || is_small(b);
            let are_numbers =
                is_telling && !is_other_number(a) && !is_other_number(b) && self.is_integer(a) && self.is_integer(b);
            if are_numbers {
                let difference = integer(self, a) - &integer(self, b);
                self.note_sign(&difference, [!comparison.is_equal, comparison.is_equal, !comparison.is_equal]);
            } else if comparison.is_equal && !is_atom(a) && !is_atom(b) {
                for norm in [Norm::Length, Norm::Cells] {
                    let difference = self.norm_of(a, norm) - &self.norm_of(b, norm);
                    self.constraints.extend(difference.is_zero());
                }
            }
        }
    }

    /// What holds between the norms of any value, and of a part and its whole.
    pub fn relate_norms(&mut self) {
        for ((variable, selectors, norm), size) in &self.norms {
            let is_counted = match norm {
                Norm::Length | Norm::Cells => true,
                Norm::Width(kind) => *kind == Type::Vector && self.setting.follows_vectors(),
                _ => false,
            };
            let wholes = (0..=selectors.len())
                .filter(|_| is_counted)
                .map(|depth| (*variable, selectors[..depth].into(), Norm::Cells));
            self.constraints.extend(wholes.filter_map(|key| self.norms.get(&key)).map(|whole| whole - size));
        }
    }

    /// Notes that `list` is a proper list, which has a pair unless it is empty.
    pub fn note_list(&mut self, list: &Term) {
        if let Operand::Unknown(..) = self.operand(list)
            && self.differs(list, &Term::Constant(Value::Null))
        {
            let length = self.norm_of(list, Norm::Length);
            self.constraints.push(length - 1);
        }
    }
}
