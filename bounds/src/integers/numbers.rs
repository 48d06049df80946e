//! The exact integers on a path: which values are such, and what arithmetic and tests say about them.
//!
//! `(quotient n 2)` is a new variable q with `0 <= n - 2q <= 1` where n is not negative, and the mirror of that where it is.
//! A path with such alternatives becomes several rules.

use anchormix_language::deep;
use anchormix_language::primitive::Primitive::*;
use anchormix_language::primitive::{Primitive, Type};
use anchormix_language::value::Value;

use super::path::{Operand, Path, Root};
use super::quantity::{Norm, Part, Selector};
use super::signature::Claim;
use crate::arithmetic::Linear;
use crate::clauses::{Constructor, Step, Term};

const LARGEST_CHARACTER: i128 = char::MAX as i128;
const LARGEST_SHIFT: i128 = 32;

/// For which signs of the first operand less the second a comparison is true: negative, zero and positive.
fn signs(comparison: Primitive) -> Option<[bool; 3]> {
    Some(match comparison {
        Less | IsNegative => [true, false, false],
        AtMost => [true, true, false],
        NumberEqual | IsZero => [false, true, false],
        AtLeast => [false, true, true],
        Greater | IsPositive => [false, false, true],
        _ => return None,
    })
}

/// The operands that must be exact integers, and not negative.
fn counts(primitive: Primitive) -> std::ops::Range<usize> {
    match primitive {
        MakeVector | MakeString | MakeList | MakeBytevector => 0..1,
        VectorRef | VectorSet | StringRef | StringSet | BytevectorRef | BytevectorSet | ListRef | ListTail => 1..2,
        Substring => 1..3,
        _ => 0..0,
    }
}

impl<'a> Path<'a> {
    /// The primitive that has computed `term`, with its operands.
    fn computation(&self, term: &Term) -> Option<(Primitive, &'a [Term])> {
        let Term::Variable(variable) = term else { return None };
        match self.root(*variable, &[]) {
            (Root::Primitive(primitive, step), selectors) if selectors.is_empty() => Some((primitive, &step.arguments)),
            _ => None,
        }
    }

    /// Finds the values that the path's own steps show to be exact integers.
    pub fn note_integers(&mut self, trusts_comparisons: bool) {
        let has_passed = |path: &Self, test: Primitive, outcome: bool, term: &Term| {
            let mut tests =
                path.primitives().filter(|(it, step)| *it == test && path.truth(step.result) == Some(outcome));
            tests.any(|(_, step)| path.clause.is_same(&step.arguments[0], term, path.time))
        };
        for (primitive, step) in self.primitives() {
            let is_exact = |term| has_passed(self, IsExact, true, term) || has_passed(self, IsInexact, false, term);
            let is_tested =
                primitive == IsInteger && self.truth(step.result) == Some(true) && is_exact(&step.arguments[0]);
            let shown = if is_tested { 0..1 } else { counts(primitive) };
            step.arguments.get(shown).into_iter().flatten().for_each(|term| self.take_for_integer(term));
        }
        if self.setting.is_typed {
            self.note_types();
        }
        for (_, step) in self.primitives().filter(|(it, _)| trusts_comparisons && signs(*it).is_some()) {
            if step.arguments.iter().all(|it| self.may_be_counter(it)) && !self.are_integers(&step.arguments) {
                self.signature.trusted.insert(step.place);
                self.integers.retain(|_, is_integer| *is_integer);
                step.arguments.iter().for_each(|term| self.take_for_integer(term));
            }
        }
    }

    /// What has served as a number is an exact integer, and so is what is compared with one.
    fn note_types(&mut self) {
        for (primitive, step) in self.primitives() {
            let numbers = step.arguments.iter().enumerate().filter(|it| primitive.operand_type(it.0) == Type::Number);
            numbers.for_each(|(_, term)| self.take_for_integer(term));
        }
        for [a, b] in self.clause.comparisons(self.time).map(|it| &it.operands) {
            if [a, b].into_iter().any(|it| matches!(it, Term::Constant(Value::Fixnum(_))) || self.is_integer(it)) {
                [a, b].into_iter().for_each(|it| self.take_for_integer(it));
            }
        }
    }

    /// Whether `term` is not just any number in a list.
    fn may_be_counter(&self, term: &Term) -> bool {
        let Term::Variable(variable) = term else { return matches!(term, Term::Constant(Value::Fixnum(_))) };
        match self.root(*variable, &[]) {
            (Root::Parameter(_), selectors) => selectors.iter().all(|it| it.0 != Constructor::Pair),
            (Root::Primitive(Add | Subtract | Multiply, step), _) => {
                step.arguments.iter().all(|it| !matches!(it, Term::Constant(Value::Flonum(_) | Value::Ratio(_))))
            }
            (Root::Primitive(Length | VectorLength | StringLength | Quotient | Remainder | Modulo, _), _) => true,
            _ => false,
        }
    }

    fn take_for_integer(&mut self, mut term: &'a Term) {
        while let Term::Variable(variable) = term {
            self.integers.insert(*variable, true);
            match self.computation(term) {
                Some((
                    Add | Subtract,
                    [other, Term::Constant(Value::Fixnum(_))] | [Term::Constant(Value::Fixnum(_)), other],
                )) => term = other,
                _ => break,
            }
        }
    }

    fn are_integers(&mut self, terms: &[Term]) -> bool {
        // All are asked, so that each parameter that matters is found.
        terms.iter().filter(|term| !self.is_integer(term)).count() == 0
    }

    pub fn is_integer(&mut self, term: &Term) -> bool {
        match (term, self.operand(term)) {
            (_, Operand::Known(Term::Constant(Value::Fixnum(_) | Value::Bignum(_)))) => true,
            (_, Operand::Unknown(variable, _)) => self.is_integer_variable(variable),
            _ => false,
        }
    }

    pub fn is_integer_or_absent(&mut self, operand: Operand) -> bool {
        match operand {
            Operand::Absent => true,
            Operand::Known(term) => self.is_integer(&term),
            Operand::Unknown(variable, selectors) if selectors.is_empty() => self.is_integer_variable(variable),
            Operand::Unknown(variable, selectors) => self.is_claimed_integer(variable, &selectors),
        }
    }

    fn is_claimed_integer(&mut self, variable: usize, selectors: &[Selector]) -> bool {
        if self.table_range(variable, selectors).is_some() {
            return true;
        }
        let (root, selectors) = self.root(variable, selectors);
        let (owner, slot) = match root {
            _ if self.followed(root, &selectors)[0] < selectors.len() => return false,
            Root::Parameter(slot) => (self.function, slot),
            Root::Call(callee, _) => {
                self.signature.summarize(callee, false);
                (callee, self.setting.view.program()[callee].arity)
            }
            Root::Primitive(..) | Root::Elsewhere => return false,
        };
        self.signature.believes(owner, Claim::Integer(Part { slot, selectors }))
    }

    fn is_integer_variable(&mut self, variable: usize) -> bool {
        if let Some(&is_integer) = self.integers.get(&variable) {
            return is_integer;
        }
        let is_integer = deep(|| match self.computation(&Term::Variable(variable)) {
            None => self.is_claimed_integer(variable, &[]),
            Some((
                Length | VectorLength | StringLength | BytevectorLength | BytevectorRef | CharToInteger | TableSize,
                _,
            )) => true,
            Some((Floor | Ceiling | Truncate | Round, [operand])) => {
                self.is_integer(operand) || self.fraction(operand).is_some()
            }
            Some((Exact, [operand])) => {
                matches!(self.computation(operand), Some((Floor | Ceiling | Truncate | Round, _)))
                    || self.is_integer(operand)
            }
            Some((Divide, [dividend, Term::Constant(Value::Fixnum(2))])) => {
                self.is_integer(dividend) && self.is_even(dividend) == Some(true)
            }
            Some((
                Add | Subtract | Multiply | Quotient | Remainder | Modulo | Abs | Min | Max | Gcd | Lcm | BitwiseAnd
                | BitwiseOr | BitwiseXor | BitwiseNot | Shift,
                operands,
            )) => self.are_integers(operands),
            Some(_) => self.table_range(variable, &[]).is_some(),
        });
        self.integers.insert(variable, is_integer);
        is_integer
    }

    /// The dividend and the divisor, if `term` is an integer over a positive constant.
    fn fraction(&mut self, term: &Term) -> Option<(&'a Term, i128)> {
        let (Divide, [dividend, Term::Constant(Value::Fixnum(divisor @ 1..))]) = self.computation(term)? else {
            return None;
        };
        self.is_integer(dividend).then_some((dividend, i128::from(*divisor)))
    }

    /// Whether a test has found the integer `term` even, or odd.
    fn is_even(&self, term: &Term) -> Option<bool> {
        let is_it = |other: &Term| self.clause.is_same(term, other, self.time);
        let is_last_bit = |other: &Term| matches!(self.computation(other), Some((Remainder | Modulo, [whole, Term::Constant(Value::Fixnum(2))])) if is_it(whole));
        let tested = self.primitives().find_map(|(primitive, step)| {
            match (primitive, &step.arguments[..], self.truth(step.result)?) {
                (IsEven | IsOdd, [operand], outcome) if is_it(operand) => Some(outcome == (primitive == IsEven)),
                (IsZero, [bit], outcome)
                | (
                    NumberEqual,
                    [bit, Term::Constant(Value::Fixnum(0))] | [Term::Constant(Value::Fixnum(0)), bit],
                    outcome,
                ) if is_last_bit(bit) => Some(outcome),
                _ => None,
            }
        });
        tested.or_else(|| match self.computation(term)? {
            (Add | Subtract, [other, Term::Constant(Value::Fixnum(n))]) => {
                self.is_even(other).map(|it| it == (n % 2 == 0))
            }
            _ => None,
        })
    }

    /// The value of `variable` as an integer.
    pub fn integer(&mut self, variable: usize) -> Linear {
        let computed = self.computation(&Term::Variable(variable));
        self.table_entry(variable, &[])
            .or_else(|| {
                computed.and_then(|(primitive, operands)| deep(|| self.computed(variable, primitive, operands)))
            })
            .unwrap_or_else(|| self.fresh())
    }

    fn computed(&mut self, result: usize, primitive: Primitive, operands: &'a [Term]) -> Option<Linear> {
        let (zero, one) = (Linear::default(), Linear::from(1));
        match (primitive, operands) {
            (Length, [list]) => return Some(self.norm_of(list, Norm::Length)),
            (VectorLength | StringLength | BytevectorLength, [whole]) => {
                return Some(self.norm_of(whole, Norm::Width(primitive.operand_type(0))));
            }
            (BytevectorRef, _) => return Some(self.between(&zero, &255.into())),
            (CharToInteger, _) => return Some(self.between(&zero, &LARGEST_CHARACTER.into())),
            (Floor | Truncate | Ceiling, [operand]) if let Some((dividend, divisor)) = self.fraction(operand) => {
                let dividend =
                    self.norm_of(dividend, Norm::Integer) + if primitive == Ceiling { divisor - 1 } else { 0 };
                return Some(self.quotient(if primitive == Truncate { Remainder } else { Modulo }, dividend, divisor));
            }
            // This holds of any dividend, since what is no exact integer is seen as zero.
            (Remainder | Modulo, [dividend, divisor @ Term::Variable(_)]) if self.is_integer(divisor) => {
                let [dividend, divisor] = [dividend, divisor].map(|it| self.norm_of(it, Norm::Integer));
                return Some(self.rest(primitive, &dividend, &divisor));
            }
            _ => (self.are_integers(operands) && self.is_integer_variable(result)).then_some(())?,
        }
        let values: Vec<_> = operands.iter().map(|it| self.norm_of(it, Norm::Integer)).collect();
        let constant = values.last().and_then(Linear::as_constant);
        Some(match (primitive, &values[..], constant) {
            (Add, ..) => values.iter().fold(zero, |sum, it| sum + it),
            (Subtract, [only], _) => -only,
            (Subtract, [first, others @ ..], _) => others.iter().fold(first.clone(), |rest, it| rest - it),
            (Multiply, ..) => values.iter().fold(one, |product, it| self.product(&product, it)),
            (Floor | Ceiling | Truncate | Round | Exact, [only], _) => only.clone(),
            (BitwiseNot, [only], _) => -only - 1,
            (Abs, [only], _) => self.magnitude(only.clone()),
            (Divide, [a, _], Some(2)) => self.defined(|half| vec![(half * 2 - a).is_zero().into()]),
            (Quotient, [a, _], Some(divisor @ 1..)) => self.quotient(Remainder, a.clone(), divisor),
            (Remainder | Modulo, [a, _], Some(divisor @ 1..)) => {
                a - &(self.quotient(primitive, a.clone(), divisor) * divisor)
            }
            (Shift, [a, _], Some(bits @ 0..=LARGEST_SHIFT)) => a * (1 << bits),
            (Shift, [a, _], Some(bits)) if (1..=LARGEST_SHIFT).contains(&-bits) => {
                self.quotient(Modulo, a.clone(), 1 << -bits)
            }
            (Quotient, [a, b], _) => self.defined(|q| {
                let by_one = [a.clone(), b - 1, -b + 1, q - a, a - q];
                vec![
                    vec![a.clone(), b - 2, q.clone(), a - &(q * 2)],
                    by_one.into(),
                    vec![a.clone(), -b - 1, -q],
                    vec![-a - 1],
                ]
            }),
            (Min | Max, [a, b], _) => {
                let ahead = (a - b) * if primitive == Max { 1 } else { -1 };
                self.defined(|it| vec![vec![ahead.clone(), it - a, a - it], vec![-&ahead - 1, it - b, b - it]])
            }
            (BitwiseAnd, [a, b], _) => self.defined(|it| {
                vec![vec![a.clone(), b.clone(), it.clone(), a - it, b - it], vec![-a - 1], vec![a.clone(), -b - 1]]
            }),
            (Gcd | Lcm, ..) => self.defined(|it| vec![vec![it.clone()]]),
            _ => return None,
        })
    }

    /// A new variable for which one of some sets of constraints holds.
    fn defined(&mut self, cases: impl FnOnce(&Linear) -> Vec<Vec<Linear>>) -> Linear {
        let variable = self.fresh();
        self.one_of(cases(&variable));
        variable
    }

    fn one_of(&mut self, mut cases: Vec<Vec<Linear>>) {
        if cases.len() == 1 { self.constraints.append(&mut cases[0]) } else { self.alternatives.push(cases) }
    }

    pub fn between(&mut self, low: &Linear, high: &Linear) -> Linear {
        self.defined(|it| vec![vec![it - low, high - it]])
    }

    pub fn magnitude(&mut self, n: Linear) -> Linear {
        self.defined(|it| vec![vec![n.clone(), it - &n, &n - it], vec![-&n - 1, it + &n, -it - &n]])
    }

    fn product(&mut self, a: &Linear, b: &Linear) -> Linear {
        let Some(product) = self.expanded(a, b) else { return self.fresh() };
        match a.as_constant().or(b.as_constant()) {
            Some(_) => {}
            // A square lies above each line through two neighboring squares.
            None if a == b => self.constraints.extend([&product + a, &product - a, &product - &(a * 3) + 2]),
            None => {
                self.one_of(vec![vec![a - 1, b - 1, &product - a - b + 1], vec![-a], vec![a - 1, -b, b - &product]])
            }
        }
        product
    }

    /// The quotient that goes with `rest`, which is `remainder` or `modulo`.
    fn quotient(&mut self, rest: Primitive, dividend: Linear, divisor: i128) -> Linear {
        let key = (rest, dividend, divisor);
        self.quotients.get(&key).cloned().unwrap_or_else(|| {
            let quotient = self.defined(|quotient| {
                let (dividend, left) = (&key.1, &key.1 - &(quotient * divisor));
                let upward = vec![left.clone(), -&left + (divisor - 1)];
                match rest {
                    Modulo => vec![upward],
                    _ => vec![
                        [vec![dividend.clone()], upward].concat(),
                        vec![-dividend - 1, -&left, &left + (divisor - 1)],
                    ],
                }
            });
            self.quotients.insert(key, quotient.clone());
            quotient
        })
    }

    /// What `remainder` or `modulo` leaves when the divisor is no constant.
    fn rest(&mut self, primitive: Primitive, dividend: &Linear, divisor: &Linear) -> Linear {
        self.defined(|rest| {
            let case = |(own, other): (i128, i128)| {
                let size = rest * if primitive == Modulo { other } else { own };
                let sign = if own > 0 { dividend.clone() } else { -dividend - 1 };
                let mut all = vec![sign, size.clone(), divisor * other - &size - 1];
                all.extend((own == other || primitive == Remainder).then(|| dividend * own - &size));
                all
            };
            [(1, 1), (1, -1), (-1, 1), (-1, -1)].map(case).into()
        })
    }

    /// Notes which signs `difference` may have: negative, zero and positive.
    pub fn note_sign(&mut self, difference: &Linear, signs: [bool; 3]) {
        let (below, above) = (-difference, difference.clone());
        self.one_of(match signs {
            [true, false, true] => vec![vec![below - 1], vec![above - 1]],
            [false, _, false] => vec![vec![below, above]],
            [true, may_be_zero, _] => vec![vec![below - i128::from(!may_be_zero)]],
            [_, may_be_zero, _] => vec![vec![above - i128::from(!may_be_zero)]],
        });
    }

    /// What the comparisons and the indexings have shown.
    pub fn note_arithmetic(&mut self) {
        for (primitive, step) in self.primitives() {
            match (signs(primitive), self.truth(step.result)) {
                (Some(signs), Some(outcome)) => self.note_order(primitive, signs, outcome, &step.arguments),
                _ if primitive == Length => self.note_list(&step.arguments[0]),
                _ => self.note_indexes(primitive, step),
            }
        }
    }

    fn note_order(&mut self, comparison: Primitive, signs: [bool; 3], outcome: bool, operands: &[Term]) {
        let zero = matches!(comparison, IsZero | IsPositive | IsNegative).then_some(Term::Constant(Value::Fixnum(0)));
        let operands: Vec<_> = operands.iter().cloned().chain(zero).collect();
        for pair in operands.windows(2).filter(|_| outcome || operands.len() == 2) {
            if self.are_integers(pair) {
                let difference = self.norm_of(&pair[0], Norm::Integer) - &self.norm_of(&pair[1], Norm::Integer);
                self.ask_for_products(&difference);
                self.note_sign(&difference, signs.map(|it| it == outcome));
            }
        }
    }

    fn note_indexes(&mut self, primitive: Primitive, step: &Step) {
        let indexes = step.arguments.get(counts(primitive)).unwrap_or_default();
        if !indexes.iter().any(|index| matches!(index, Term::Variable(_))) {
            return;
        }
        let mut chain: Vec<_> =
            [Linear::default()].into_iter().chain(indexes.iter().map(|it| self.norm_of(it, Norm::Integer))).collect();
        let norm = match primitive.operand_type(0) {
            Type::Number => None,
            Type::Any | Type::Pair => Some(Norm::Length),
            kind => Some(Norm::Width(kind)),
        };
        let past_the_end = i128::from(!matches!(primitive, Substring | ListTail));
        chain.extend(norm.map(|norm| self.norm_of(&step.arguments[0], norm) - past_the_end));
        self.constraints.extend(chain.windows(2).map(|pair| &pair[1] - &pair[0]));
    }
}
