//! The two searches for annotated signatures. Under the heuristics the constraints are a linear program. With unknown
//! base vectors they are not linear, and go to the SAT solver.

use std::collections::BTreeMap;

use microlp::{ComparisonOp, OptimizationDirection, Problem, Variable};
use num_traits::{ToPrimitive, Zero};

use super::typing::{Constraints, Typer};
use crate::cost::proof::{Basis, Potentials};
use crate::polynomial::{Arithmetic, Rational, fraction};
use crate::rewriting::sorts::Sorted;
use crate::search::Effort;
use crate::search::circuit::{Circuit, Number};

/// A linear program with more unknowns takes too long.
const MOST_UNKNOWNS: usize = 20_000;

/// A sum of unknowns with coefficients. `None` stands for 1.
type Linear = BTreeMap<Option<Variable>, f64>;

struct Program {
    problem: Problem,
    unknowns: usize,
}

impl Arithmetic for Program {
    type Number = Linear;

    fn constant(&mut self, value: &Rational) -> Linear {
        value.to_f64().filter(|value| *value != 0.0).map(|value| (None, value)).into_iter().collect()
    }

    fn add(&mut self, a: &Linear, b: &Linear) -> Linear {
        let mut sum = a.clone();
        b.iter().for_each(|(unknown, coefficient)| *sum.entry(*unknown).or_default() += coefficient);
        sum
    }

    /// The first factor is a constant of the basis.
    fn multiply(&mut self, a: &Linear, b: &Linear) -> Linear {
        a.get(&None)
            .into_iter()
            .flat_map(|factor| b.iter().map(move |(unknown, coefficient)| (*unknown, coefficient * factor)))
            .collect()
    }

    fn is_zero(&self, number: &Linear) -> bool {
        number.is_empty()
    }
}

impl Constraints for Program {
    type Numbers = Program;

    fn numbers(&mut self) -> &mut Program {
        self
    }

    fn unknown(&mut self) -> Linear {
        self.unknowns += 1;
        // A slight cost keeps signatures small.
        [(Some(self.problem.add_var(-1e-6, (0.0, f64::INFINITY))), 1.0)].into()
    }

    fn at_least(&mut self, a: &Linear, b: &Linear) {
        let difference = self.add(a, &b.iter().map(|(unknown, coefficient)| (*unknown, -coefficient)).collect());
        let terms: Vec<_> = difference
            .into_iter()
            .filter_map(|(unknown, coefficient)| Some((unknown?, coefficient)).filter(|it| it.1 != 0.0))
            .collect();
        if terms.iter().any(|term| term.1 < 0.0) {
            self.problem.add_constraint(terms, ComparisonOp::Ge, 0.0);
        }
    }
}

/// Signatures under the heuristics that pay for as many of the `unpaid` rules as can be, and at least one.
pub fn by_heuristics(sorted: &Sorted, unpaid: &[bool], degree: usize, effort: Effort) -> Option<Potentials> {
    let (basis, has_cost_free) = (Basis::heuristic(sorted, degree), degree > 1);
    let mut program = Program { problem: Problem::new(OptimizationDirection::Maximize), unknowns: 0 };
    let charged: Vec<_> =
        unpaid.iter().map(|is_unpaid| is_unpaid.then(|| program.problem.add_var(1.0, (0.0, 1.0)))).collect();
    let charges: Vec<Linear> =
        charged.iter().map(|charge| charge.iter().map(|it| (Some(*it), 1.0)).collect()).collect();
    let judgments =
        Typer::new(sorted, &basis.map(|n| program.constant(n)), &charges, has_cost_free, &mut program).all()?;
    (program.unknowns <= MOST_UNKNOWNS.min(effort.decisions / 4) && !effort.is_over()).then_some(())?;
    effort.deadline.into_iter().for_each(|deadline| {
        program.problem.set_time_limit(deadline.saturating_duration_since(std::time::Instant::now()))
    });
    let solution = program.problem.solve().ok()?.into_solution().ok()?;
    // Each of these numbers is one unknown, or zero.
    let value = |number: &Linear| number.keys().flatten().map(|it| fraction(solution.var_value(*it))).sum::<Rational>();
    let charges: Vec<_> = charges.iter().map(value).collect();
    let judgments = judgments.into_iter().map(|it| it.map(value)).collect();
    charges.iter().any(|charge| !charge.is_zero()).then_some(Potentials { basis, charges, judgments })
}

impl Constraints for Circuit {
    type Numbers = Circuit;

    fn numbers(&mut self) -> &mut Circuit {
        self
    }

    fn unknown(&mut self) -> Number {
        Circuit::unknown(self, 3, 0, 0)
    }

    fn at_least(&mut self, a: &Number, b: &Number) {
        let holds = Circuit::at_least(self, a, b);
        self.require(&[holds]);
    }
}

/// Signatures with base vectors of their own that pay for at least one of the `unpaid` rules.
pub fn by_base_vectors(sorted: &Sorted, unpaid: &[bool], degrees: &[usize], effort: Effort) -> Option<Potentials> {
    let mut circuit = Circuit::new(effort);
    let basis =
        Basis::unknown(sorted, degrees, |is_at_most_one| circuit.unknown(if is_at_most_one { 1 } else { 2 }, 0, 0));
    for (bases, degree) in basis.constructors.iter().flat_map(|bases| bases.iter().zip(degrees)) {
        let same: Vec<_> = bases.arguments.iter().filter(|it| degrees[it.1] == *degree).collect();
        for (a, b) in same
            .iter()
            .enumerate()
            .flat_map(|(index, a)| same[..index].iter().map(move |b| (a, b)))
            .filter(|(a, b)| a.0 == b.0)
        {
            circuit.require(&a.2.bits().chain(b.2.bits()).map(|bit| !bit).collect::<Vec<_>>());
        }
    }
    let charges: Vec<_> = unpaid.iter().map(|is_unpaid| circuit.unknown(usize::from(*is_unpaid), 0, 0)).collect();
    circuit.require(&charges.iter().flat_map(Number::bits).collect::<Vec<_>>());
    let has_cost_free = degrees.iter().any(|degree| *degree > 1);
    let judgments = Typer::new(sorted, &basis, &charges, has_cost_free, &mut circuit).all()?;
    circuit.solve(&[]).then_some(())?;
    let value = |number: &Number| circuit.value(number);
    let judgments = judgments.into_iter().map(|it| it.map(value)).collect();
    Some(Potentials { basis: basis.map(value), charges: charges.iter().map(value).collect(), judgments })
}
