//! Arithmetic on small unknown numbers, as clauses for a SAT solver.
//!
//! A number is a row of bits. Adders and multipliers are built from gates, so that asking for an inequality between
//! polynomials with unknown coefficients is asking that some bits be true.

use std::cell::Cell;
use std::time::Instant;

use batsat::{Callbacks, Lit, Solver, SolverInterface, SolverOpts, lbool};
use num_traits::{Signed, ToPrimitive};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Effort;
use crate::polynomial::{Arithmetic, Rational, rational};

/// No intermediate result may need more bits than these. That can only lose solutions.
const MOST_BITS: usize = 14;

/// A natural number, lowest bit first.
type Bits = SmallVec<[Lit; 4]>;

/// The number `(plus - minus) / 2^scale`.
#[derive(Clone, Default)]
pub struct Number {
    plus: Bits,
    minus: Bits,
    scale: usize,
}

impl Number {
    /// The bits that make it larger, highest first.
    pub fn bits(&self) -> impl Iterator<Item = Lit> {
        self.plus.iter().rev().copied()
    }
}

/// Stops the solver when the effort is spent.
struct Watch {
    decisions_left: Cell<usize>,
    deadline: Option<Instant>,
}

impl Callbacks for Watch {
    fn stop(&self) -> bool {
        let left = self.decisions_left.get().saturating_sub(1);
        let is_late = left.is_multiple_of(64) && self.deadline.is_some_and(|deadline| Instant::now() > deadline);
        self.decisions_left.set(if is_late { 0 } else { left });
        is_late || left == 0
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Gate {
    And,
    Xor,
}

pub struct Circuit {
    solver: Solver<Watch>,
    gates: FxHashMap<(Gate, Lit, Lit), Lit>,
    operations_left: usize,
    deadline: Option<Instant>,
    pub truth: Lit,
    model: Vec<lbool>,
}

impl Circuit {
    pub fn new(effort: Effort) -> Circuit {
        let watch = Watch { decisions_left: Cell::new(effort.decisions), deadline: effort.deadline };
        let mut solver = Solver::new(SolverOpts::default(), watch);
        let truth = Lit::new(solver.new_var_default(), true);
        solver.add_clause_reuse(&mut vec![truth]);
        Circuit {
            solver,
            gates: FxHashMap::default(),
            operations_left: effort.operations,
            deadline: effort.deadline,
            truth,
            model: Vec::new(),
        }
    }

    pub fn fresh(&mut self) -> Lit {
        Lit::new(self.solver.new_var_default(), true)
    }

    /// Demands that one of `literals` hold.
    pub fn require(&mut self, literals: &[Lit]) {
        self.solver.add_clause_reuse(&mut literals.to_vec());
    }

    /// A new number from `-offset`, in steps of `2^-scale`.
    pub fn unknown(&mut self, bits: usize, scale: usize, offset: u64) -> Number {
        Number { plus: (0..bits).map(|_| self.fresh()).collect(), minus: self.known(offset << scale), scale }
    }

    fn known(&self, n: u64) -> Bits {
        (0..64 - n.leading_zeros()).map(|bit| if n >> bit & 1 == 1 { self.truth } else { !self.truth }).collect()
    }

    fn spend(&mut self) {
        let is_late = self.operations_left.is_multiple_of(1024)
            && self.deadline.is_some_and(|deadline| Instant::now() > deadline);
        self.operations_left = if is_late { 0 } else { self.operations_left.saturating_sub(1) };
    }

    fn gate(&mut self, gate: Gate, a: Lit, b: Lit) -> Lit {
        let key = (gate, a.min(b), a.max(b));
        if let Some(known) = self.gates.get(&key) {
            return *known;
        }
        self.spend();
        let out = self.fresh();
        let clauses: &[&[Lit]] = match gate {
            Gate::And => &[&[!out, a], &[!out, b], &[out, !a, !b]],
            Gate::Xor => &[&[!out, a, b], &[!out, !a, !b], &[out, !a, b], &[out, a, !b]],
        };
        clauses.iter().for_each(|clause| self.require(clause));
        *self.gates.entry(key).or_insert(out)
    }

    pub fn and(&mut self, a: Lit, b: Lit) -> Lit {
        match (a, b) {
            _ if a == !self.truth || b == !self.truth || a == !b => !self.truth,
            _ if a == self.truth || a == b => b,
            _ if b == self.truth => a,
            _ => self.gate(Gate::And, a, b),
        }
    }

    pub fn or(&mut self, a: Lit, b: Lit) -> Lit {
        !self.and(!a, !b)
    }

    fn xor(&mut self, a: Lit, b: Lit) -> Lit {
        match (a, b) {
            _ if a.var() == b.var() => {
                if a == b {
                    !self.truth
                } else {
                    self.truth
                }
            }
            (known, other) | (other, known) if known.var() == self.truth.var() => {
                if known == self.truth {
                    !other
                } else {
                    other
                }
            }
            _ => self.gate(Gate::Xor, a, b),
        }
    }

    fn bit(&self, bits: &[Lit], index: usize) -> Lit {
        bits.get(index).copied().unwrap_or(!self.truth)
    }

    fn trimmed(&mut self, mut bits: Bits) -> Bits {
        while let Some(&top) = bits.last().filter(|top| **top == !self.truth || bits.len() > MOST_BITS) {
            self.require(&[!top]);
            bits.pop();
        }
        bits
    }

    fn sum(&mut self, a: &[Lit], b: &[Lit]) -> Bits {
        let (mut bits, mut carry) = (Bits::new(), !self.truth);
        for index in 0..a.len().max(b.len()) {
            let (a, b) = (self.bit(a, index), self.bit(b, index));
            let (half, both) = (self.xor(a, b), self.and(a, b));
            bits.push(self.xor(half, carry));
            let rippled = self.and(half, carry);
            carry = self.or(both, rippled);
        }
        bits.push(carry);
        self.trimmed(bits)
    }

    fn shifted(&self, bits: &[Lit], places: usize) -> Bits {
        std::iter::repeat_n(!self.truth, if bits.is_empty() { 0 } else { places }).chain(bits.iter().copied()).collect()
    }

    fn product(&mut self, a: &[Lit], b: &[Lit]) -> Bits {
        let (short, long) = if a.len() < b.len() { (a, b) } else { (b, a) };
        short.iter().enumerate().fold(Bits::new(), |total, (place, factor)| {
            let row: Bits = long.iter().map(|bit| self.and(*bit, *factor)).collect();
            self.sum(&total, &self.shifted(&row, place))
        })
    }

    /// Whether `a` is at least `b`.
    pub fn at_least(&mut self, a: &Number, b: &Number) -> Lit {
        let Number { plus, minus, .. } =
            self.add(a, &Number { plus: b.minus.clone(), minus: b.plus.clone(), scale: b.scale });
        (0..plus.len().max(minus.len())).fold(self.truth, |lower, index| {
            let (plus, minus) = (self.bit(&plus, index), self.bit(&minus, index));
            let (greater, not_less) = (self.and(plus, !minus), self.or(plus, !minus));
            let level = self.and(not_less, lower);
            self.or(greater, level)
        })
    }

    /// Whether a solution was found in which `assumed` hold. Otherwise the last solution stays.
    pub fn solve(&mut self, assumed: &[Lit]) -> bool {
        let is_solved = !self.is_exhausted() && self.solver.solve_limited(assumed) == lbool::TRUE;
        if is_solved {
            self.model = self.solver.get_model().to_vec();
        }
        is_solved
    }

    pub fn holds(&self, literal: Lit) -> bool {
        self.model.get(literal.var().idx() as usize).is_some_and(|value| (*value == lbool::TRUE) == literal.sign())
    }

    pub fn value(&self, number: &Number) -> Rational {
        let natural = |bits: &Bits| bits.iter().rev().fold(0, |n, bit| 2 * n + i64::from(self.holds(*bit)));
        rational(natural(&number.plus) - natural(&number.minus)) / rational(1 << number.scale)
    }
}

impl Arithmetic for Circuit {
    type Number = Number;

    /// Constants come from earlier searches, so their denominators are powers of two.
    fn constant(&mut self, value: &Rational) -> Number {
        let bits = self.known(value.numer().abs().to_u64().unwrap_or(u64::MAX));
        let (bits, scale) = (self.trimmed(bits), value.denom().bits() as usize - 1);
        if value.is_negative() {
            Number { plus: Bits::new(), minus: bits, scale }
        } else {
            Number { plus: bits, minus: Bits::new(), scale }
        }
    }

    fn add(&mut self, a: &Number, b: &Number) -> Number {
        self.spend();
        let scale = a.scale.max(b.scale);
        let [plus, minus] = [(&a.plus, &b.plus), (&a.minus, &b.minus)]
            .map(|(x, y)| self.sum(&self.shifted(x, scale - a.scale), &self.shifted(y, scale - b.scale)));
        Number { plus, minus, scale }
    }

    fn multiply(&mut self, a: &Number, b: &Number) -> Number {
        self.spend();
        let [plus, minus] = [(&b.plus, &b.minus), (&b.minus, &b.plus)].map(|(x, y)| {
            let (first, second) = (self.product(&a.plus, x), self.product(&a.minus, y));
            self.sum(&first, &second)
        });
        Number { plus, minus, scale: a.scale + b.scale }
    }

    fn is_zero(&self, number: &Number) -> bool {
        number.plus.is_empty() && number.minus.is_empty()
    }

    fn is_exhausted(&self) -> bool {
        self.operations_left == 0
    }
}
