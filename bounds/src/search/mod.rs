//! The search for interpretations: polynomials with small unknown coefficients, and inequalities between them as a
//! SAT problem. Nothing here is trusted; [`Interpretation::confirms`] has the last word.

pub(crate) mod circuit;
mod smallest;

use std::time::Instant;

pub use batsat::Lit;

use crate::interpretation::{Inequality, Interpretation, Meanings, Size, Symbol};
use crate::polynomial::{Arithmetic, MaxPolynomial, Monomial, Polynomial, monomials};
use circuit::{Circuit, Number};
pub use smallest::{Problem, Scope};

/// What one search may cost. Without a deadline, its outcome is the same on every run.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// Gates and arithmetic operations, to state the problem.
    pub operations: usize,
    /// Decisions of the solver.
    pub decisions: usize,
    /// When to give up in any case.
    pub deadline: Option<Instant>,
}

impl Effort {
    /// Some milliseconds.
    pub const SLIGHT: Effort = Effort { operations: 40_000, decisions: 20_000, deadline: None };

    /// As much as fits before `deadline`, in bounded memory.
    pub fn until(deadline: Instant) -> Effort {
        Effort { operations: 2_000_000, decisions: 1 << 28, deadline: Some(deadline) }
    }

    /// The same with one of so many `shares` of the time that is left.
    pub fn share(self, shares: u32) -> Effort {
        let now = Instant::now();
        Effort { deadline: self.deadline.map(|end| now + end.saturating_duration_since(now) / shares), ..self }
    }

    /// Whether the deadline has passed.
    pub fn is_over(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() > deadline)
    }
}

/// The max-polynomials that a symbol's meaning is sought among.
#[derive(Clone, Copy, Debug)]
pub struct Template {
    /// The highest degree.
    pub degree: usize,
    /// The bits of each coefficient.
    pub bits: usize,
    /// The bits of the constant term.
    pub constant_bits: usize,
    /// Whether coefficients go in steps of one half.
    pub halves: bool,
    /// How far below zero the constant term may be.
    pub offset: u64,
    /// The number of polynomials under the maximum.
    pub alternatives: usize,
}

impl Template {
    /// The monomials up to `degree`, or up to a lower one if those would be too many to search among.
    pub fn terms(variables: &[u32], degree: usize) -> Vec<Monomial> {
        const MOST_TERMS: usize = 2000;
        let count = |degree| (1..=degree).fold(1usize, |count, it| count.saturating_mul(variables.len() + it) / it);
        monomials(variables, (2..=degree).rfind(|it| count(*it) <= MOST_TERMS).unwrap_or(degree.min(1)))
    }

    /// One linear polynomial with coefficients up to 3.
    pub const LINEAR: Template =
        Template { degree: 1, bits: 2, constant_bits: 3, halves: false, offset: 0, alternatives: 1 };
}

/// A search under way.
pub struct Search {
    circuit: Circuit,
    meanings: Meanings<Number>,
    /// The symbols whose meanings are sought, in the order in which they are made small.
    sought: Vec<Symbol>,
}

impl Search {
    /// A search that may use the meanings in `known`.
    pub fn new(effort: Effort, known: &Interpretation) -> Search {
        let mut circuit = Circuit::new(effort);
        let mut convert = |it: &Polynomial| {
            Polynomial(it.0.iter().map(|(monomial, n)| (monomial.clone(), circuit.constant(n))).collect())
        };
        let meanings = known
            .0
            .iter()
            .map(|(symbol, it)| (*symbol, MaxPolynomial(it.0.iter().map(&mut convert).collect())))
            .collect();
        Search { circuit, meanings, sought: Vec::new() }
    }

    /// Seeks a meaning for `symbol` in which only `variables` occur.
    pub fn seek(&mut self, symbol: Symbol, variables: &[u32], template: Template) {
        self.seek_among(symbol, &Template::terms(variables, template.degree), template);
    }

    /// Seeks a meaning for `symbol` that has only these terms.
    pub fn seek_among(&mut self, symbol: Symbol, monomials: &[Monomial], template: Template) {
        let scale = usize::from(template.halves);
        let mut coefficient = |monomial: &Monomial| match monomial.len() {
            0 => self.circuit.unknown(template.constant_bits + scale, scale, template.offset),
            _ => self.circuit.unknown(template.bits + scale, scale, 0),
        };
        let alternative =
            |_| Polynomial(monomials.iter().map(|monomial| (monomial.clone(), coefficient(monomial))).collect());
        self.meanings.insert(symbol, MaxPolynomial((0..template.alternatives).map(alternative).collect()));
        self.sought.push(symbol);
    }

    /// Whether `symbol` has or will have a meaning.
    pub fn knows(&self, symbol: Symbol) -> bool {
        self.meanings.contains_key(&symbol)
    }

    /// A literal that is free.
    pub fn fresh(&mut self) -> Lit {
        self.circuit.fresh()
    }

    /// Demands that one of `literals` hold.
    pub fn require(&mut self, literals: &[Lit]) {
        self.circuit.require(literals);
    }

    /// Whether `variable` occurs in the meaning of `symbol`.
    pub fn mentions(&mut self, symbol: Symbol, variable: u32) -> Lit {
        let terms = self.meanings[&symbol].0.iter().flat_map(|alternative| &alternative.0);
        let bits = terms.filter(|term| term.0.contains(&variable)).flat_map(|term| term.1.bits());
        bits.fold(!self.circuit.truth, |any, bit| self.circuit.or(any, bit))
    }

    /// Whether `inequality` holds, and whether it does strictly.
    pub fn holds(&mut self, inequality: &Inequality) -> [Lit; 2] {
        let Search { circuit, meanings, .. } = self;
        let mut value = |size: &Size| size.evaluate(circuit, meanings);
        let Some((left, right)) = value(&inequality.left).zip(value(&inequality.right)) else {
            return [!circuit.truth; 2];
        };
        let (zero, one) = (Number::default(), circuit.constant(&crate::polynomial::rational(1)));
        let mut all = [circuit.truth; 2];
        for below in &right.0 {
            let mut any = [!circuit.truth; 2];
            for above in &left.0 {
                let coefficient =
                    |it: &Polynomial<Number>, monomial: &Monomial| it.0.get(monomial).unwrap_or(&zero).clone();
                let others = below.0.keys().chain(above.0.keys()).filter(|monomial| !monomial.is_empty());
                let covers = others.fold(circuit.truth, |covers, monomial| {
                    let at_least = circuit.at_least(&coefficient(above, monomial), &coefficient(below, monomial));
                    circuit.and(covers, at_least)
                });
                let [top, bottom] = [above, below].map(|it| coefficient(it, &Monomial::new()));
                for (any, bottom) in any.iter_mut().zip([bottom.clone(), circuit.add(&bottom, &one)]) {
                    let at_least = circuit.at_least(&top, &bottom);
                    let fits = circuit.and(covers, at_least);
                    *any = circuit.or(*any, fits);
                }
            }
            all = [circuit.and(all[0], any[0]), circuit.and(all[1], any[1])];
        }
        all
    }

    /// Demands that `inequality` hold, and tells whether it does strictly.
    pub fn demand(&mut self, inequality: &Inequality) -> Lit {
        let [weakly, strictly] = self.holds(inequality);
        self.require(&[weakly]);
        strictly
    }

    /// Some solution, with the known meanings in it.
    pub fn solve(&mut self) -> Option<Interpretation> {
        self.circuit.solve(&[]).then(|| self.interpretation())
    }

    /// A solution in which coefficients are as small as effort allows, those of high degree first.
    pub fn solve_smallest(&mut self) -> Option<Interpretation> {
        self.circuit.solve(&[]).then_some(())?;
        let mut terms: Vec<_> =
            self.sought.iter().flat_map(|symbol| &self.meanings[symbol].0).flat_map(|it| it.0.iter().rev()).collect();
        terms.sort_by_key(|term| std::cmp::Reverse(term.0.len()));
        // Within a degree, no coefficient is raised by much to spare another one.
        for same_degree in terms.chunk_by(|a, b| a.0.len() == b.0.len()) {
            let mut bits: Vec<_> = same_degree.iter().flat_map(|term| term.1.bits().enumerate()).collect();
            bits.sort_by_key(|bit| bit.0);
            for (_, bit) in bits {
                let can_be_zero = !self.circuit.holds(bit) || self.circuit.solve(&[!bit]);
                self.circuit.require(&[if can_be_zero { !bit } else { bit }]);
            }
        }
        Some(self.interpretation())
    }

    fn interpretation(&self) -> Interpretation {
        let value = |it: &Polynomial<Number>| {
            let terms = it.0.iter().map(|(monomial, number)| (monomial.clone(), self.circuit.value(number)));
            Polynomial(terms.filter(|term| !num_traits::Zero::is_zero(&term.1)).collect())
        };
        Interpretation(
            self.meanings
                .iter()
                .map(|(symbol, it)| (*symbol, MaxPolynomial(it.0.iter().map(value).collect()).simplified()))
                .collect(),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The least linear f such that f(x + 1) is at least f(x) + `step`, and f(x) at least x to this `power`.
    fn least(step: i64, power: usize) -> Option<String> {
        use crate::interpretation::Size::{Apply, Constant, Product, Sum, Variable};
        let (f, mut search) = (|size| Apply(0, vec![size]), Search::new(Effort::SLIGHT, &Interpretation::default()));
        search.seek(0, &[0], Template::LINEAR);
        search.demand(&Inequality {
            left: f(Sum(vec![Variable(0), Constant(1)])),
            right: Sum(vec![f(Variable(0)), Constant(step)]),
        });
        search.demand(&Inequality { left: f(Variable(0)), right: Product(vec![Variable(0); power]) });
        Some(search.solve_smallest()?.0[&0].at(|_| crate::polynomial::rational(10)).to_string())
    }

    #[test]
    fn the_smallest_solution_is_found_if_there_is_one() {
        assert_eq!([least(2, 1), least(2, 2)], [Some("20".into()), None]);
    }
}
