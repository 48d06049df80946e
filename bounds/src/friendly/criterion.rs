//! The inequalities behind sup-interpretations (definition 7), frame bounds, and the criterion (definition 10).

use anchormix_language::deep;
use anchormix_language::program::FunctionId;

use super::{Group, Obstacle};
use crate::clauses::{Clause, Measure, Operation, Sizer, Term};
use crate::interpretation::{Inequality, Interpretation, Size, Symbol};
use crate::polynomial::{Exact, MaxPolynomial, Polynomial};
use crate::search::{Problem, Scope};

/// What a symbol stands for.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Result,
    Frames,
    Weight,
}

impl Role {
    pub fn symbol(self, function: FunctionId) -> Symbol {
        3 * function.0 + self as u32
    }
}

/// States the inequalities of one group.
pub struct Obligations<'a> {
    group: &'a Group<'a>,
    known: &'a Interpretation,
}

impl<'a> Obligations<'a> {
    pub(super) fn new(group: &'a Group, known: &'a Interpretation) -> Obligations<'a> {
        Obligations { group, known }
    }

    /// The sizes of the parameters and of `terms`. With `own`, results in the group have a symbol even if unknown.
    fn sizes(&self, clause: &Clause, time: usize, terms: &[Term], own: bool) -> (Vec<Size>, Vec<Size>) {
        let result_of = |callee| {
            Some(Role::Result.symbol(callee))
                .filter(|it| self.known.0.contains_key(it) || (own && self.group.contains(callee)))
        };
        let sizer = Sizer { clause, time, measure: Measure::Memory, result_of: &result_of };
        (sizer.parameters(), sizer.all(terms))
    }

    fn problem(&self, role: Role) -> Problem {
        let mut problem = Problem::default();
        for (function, clauses) in &self.group.members {
            let arity = clauses.first().map_or(0, |clause| clause.arity);
            problem.symbols.push((role.symbol(*function), arity));
            problem.dominate(role.symbol(*function), arity, if role == Role::Result { 0..0 } else { 0..arity });
        }
        problem
    }

    /// A caller's meaning is at least its callee's. For weights this is condition 1.
    fn calls(&self, role: Role) -> impl Iterator<Item = Inequality> {
        self.group.clauses().flat_map(move |(function, clause)| {
            clause.calls().filter(move |call| role == Role::Frames || self.group.contains(call.1)).map(
                move |(time, callee, step)| {
                    let (parameters, arguments) = self.sizes(clause, time, &step.arguments, false);
                    Inequality {
                        left: Size::Apply(role.symbol(function), parameters),
                        right: Size::Apply(role.symbol(callee), arguments),
                    }
                },
            )
        })
    }

    /// A function's meaning is at least what it returns. For weights this is condition 2, which is about fraternities
    /// only: the clauses with a recursive call.
    fn results(&self, role: Role) -> impl Iterator<Item = Inequality> {
        let counted = move |(_, clause): &(_, &Clause)| {
            role == Role::Result || clause.calls().any(|call| self.group.contains(call.1))
        };
        self.group.clauses().filter(counted).filter_map(move |(function, clause)| {
            let (parameters, mut result) =
                self.sizes(clause, clause.steps.len(), std::slice::from_ref(clause.result.as_ref()?), true);
            if role == Role::Weight {
                self.weigh(&mut result[0], true);
            }
            Some(Inequality { left: Size::Apply(role.symbol(function), parameters), right: result.pop()? })
        })
    }

    /// Puts weights in the holes of a fraternity's context. A recursive call inside one needs a sup-interpretation.
    fn weigh(&self, size: &mut Size, mut is_context: bool) {
        if let Size::Apply(symbol, _) = size
            && self.group.contains(FunctionId(*symbol / 3))
        {
            if std::mem::take(&mut is_context) {
                *symbol = Role::Weight.symbol(FunctionId(*symbol / 3));
            } else if !self.known.0.contains_key(symbol) {
                *size = Size::Variable(Sizer::UNKNOWN);
            }
        }
        if let Size::Sum(parts) | Size::Product(parts) | Size::Max(parts) | Size::Apply(_, parts) = size {
            deep(|| parts.iter_mut().for_each(|part| self.weigh(part, is_context)));
        }
    }

    pub(super) fn of(&self, role: Role) -> Problem {
        let mut problem = self.problem(role);
        problem.obligations.extend(self.calls(role).filter(|_| role != Role::Result));
        problem.obligations.extend(self.results(role).filter(|_| role != Role::Frames));
        problem
    }

    /// Whether some weight meets one condition of the criterion by itself.
    pub(super) fn can_meet(&self, condition: usize, scope: &Scope) -> bool {
        let mut problem = self.problem(Role::Weight);
        problem.obligations.extend(if condition == 0 {
            self.calls(Role::Weight).collect()
        } else {
            self.results(Role::Weight).collect::<Vec<_>>()
        });
        problem.solve(self.known, scope).is_some()
    }

    pub(super) fn solve(&self, role: Role, scope: &Scope) -> Option<Interpretation> {
        let problem = self.of(role);
        let lacks_callee =
            role == Role::Frames && self.group.callees().any(|callee| !self.known.0.contains_key(&role.symbol(callee)));
        (!lacks_callee).then_some(())?;
        if self.group.recursion().is_some() {
            return problem.solve(self.known, scope);
        }
        // Without recursion there is a bound by composition. A search may still find a tighter one.
        let composed = self.composed(role, &problem)?;
        let degree = composed.0.values().map(MaxPolynomial::degree).max().unwrap_or(0).clamp(1, scope.degree.max(1));
        problem.solve(self.known, &Scope { degree, ..*scope }).or(Some(composed))
    }

    /// The bound that takes each part of a parameter to be as large as all of it.
    fn composed(&self, role: Role, problem: &Problem) -> Option<Interpretation> {
        let (function, clauses) = self.group.members[0];
        let wholes: Vec<_> = (0..clauses.first().map_or(0, |it| it.arity) as u32).map(Polynomial::variable).collect();
        let mut bound = Polynomial::default();
        for Inequality { left, right } in &problem.obligations {
            let Size::Apply(_, parameters) = left else { return None };
            let parameters = parameters.iter().map(|it| self.known.value(it)).collect::<Option<Vec<_>>>()?;
            let whole = |variable| parameters.iter().position(|parameter| parameter.mentions(variable));
            let value = self.known.value(right)?.joined();
            value.0.keys().flatten().all(|variable| whole(*variable).is_some()).then_some(())?;
            bound = bound.join(&value.substitute(&mut Exact, |variable| &wholes[whole(variable).unwrap_or(0)]));
        }
        let mut all = self.known.clone();
        all.0.insert(role.symbol(function), bound.clone().into());
        all.confirms_all(&problem.obligations).then(|| Interpretation([(role.symbol(function), bound.into())].into()))
    }

    /// A primitive whose result has no bound in the sizes of its operands.
    pub(super) fn unbounded_primitive(&self) -> Option<Obstacle> {
        self.group.clauses().find_map(|(function, clause)| {
            let is_unbounded = |step: &&crate::clauses::Step| {
                !matches!(step.operation, Operation::Call(_))
                    && self.sizes(clause, usize::MAX, &[Term::Variable(step.result)], true).1[0]
                        == Size::Variable(Sizer::UNKNOWN)
            };
            clause.steps.iter().find(is_unbounded).map(|step| Obstacle::Primitive(function, step.at))
        })
    }
}
