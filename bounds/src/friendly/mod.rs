//! Polynomial bounds on values, by the quasi-friendly criterion of J.-Y. Marion and R. Péchoux, *Quasi-friendly
//! sup-interpretations*. Each group of mutually recursive functions is treated after those that it calls.

mod criterion;
mod ordering;

use anchormix_language::program::{ExprId, FunctionId, Program};

use crate::clauses::{self, Clause, Reading, View};
use crate::interpretation::Interpretation;
use crate::polynomial::MaxPolynomial;
use crate::search::Scope;
use criterion::{Obligations, Role};
pub use ordering::Class;

/// What is known of one function. Variables are the sizes of its parameters.
#[derive(Clone, Debug, Default)]
pub struct Bounds {
    /// A bound on its result: its sup-interpretation.
    pub result: Option<MaxPolynomial>,
    /// A bound on each argument of each call that it leads to, even if it does not terminate.
    pub frames: Option<MaxPolynomial>,
    /// Its weight, if it is recursive and quasi-friendly.
    pub weight: Option<MaxPolynomial>,
    /// If it is recursive, whether some weight meets the first condition, and whether some meets the second.
    pub conditions: Option<[bool; 2]>,
    /// Whether it and all that it calls are quasi-friendly.
    pub is_friendly: bool,
    /// Its complexity class.
    pub class: Option<Class>,
    /// What stands in the way of a bound that is missing.
    pub obstacle: Option<Obstacle>,
}

/// Why a bound is missing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Obstacle {
    /// No bound was found for the recursion through this call.
    Recursion(FunctionId, ExprId),
    /// The size of this primitive's result is not bounded by the sizes of its operands.
    Primitive(FunctionId, ExprId),
    /// This function has too many paths, or calls a procedure that is not known.
    Unreadable(FunctionId),
    /// The program has this effect, so a value may change after it is made, or a call return more than once.
    Effect(FunctionId, ExprId),
    /// One of the above is inside the built-in procedure that is called here.
    BuiltIn(FunctionId, ExprId),
}

impl Obstacle {
    fn function(self) -> FunctionId {
        let (Self::Recursion(id, _)
        | Self::Primitive(id, _)
        | Self::Unreadable(id)
        | Self::Effect(id, _)
        | Self::BuiltIn(id, _)) = self;
        id
    }
}

/// The bounds of each function of a program.
pub struct Report {
    /// By function.
    pub functions: Vec<Bounds>,
    /// The certificate: all meanings that were found.
    pub interpretation: Interpretation,
}

/// Some mutually recursive functions, with their clauses.
struct Group<'a> {
    members: Vec<(FunctionId, &'a [Clause])>,
}

impl Group<'_> {
    fn contains(&self, function: FunctionId) -> bool {
        self.members.iter().any(|member| member.0 == function)
    }

    fn clauses(&self) -> impl Iterator<Item = (FunctionId, &Clause)> {
        self.members.iter().flat_map(|(function, clauses)| clauses.iter().map(move |clause| (*function, clause)))
    }

    fn callees(&self) -> impl Iterator<Item = FunctionId> {
        self.clauses()
            .flat_map(|(_, clause)| clause.calls())
            .map(|call| call.1)
            .filter(|callee| !self.contains(*callee))
    }

    fn recursion(&self) -> Option<Obstacle> {
        self.clauses().find_map(|(function, clause)| {
            clause.calls().find(|call| self.contains(call.1)).map(|call| Obstacle::Recursion(function, call.2.at))
        })
    }
}

/// Calls `visit` on each group, callees first, or on a function that has no clauses.
fn each_group(view: &dyn View, scope: &Scope, mut visit: impl FnMut(Result<&Group, FunctionId>)) {
    let (clauses, groups) = clauses::of_program(view, Reading::PLAIN, scope.effort);
    for members in groups {
        match members.iter().map(|&it| Some((FunctionId::new(it), clauses[it].as_deref()?))).collect() {
            Some(members) => visit(Ok(&Group { members })),
            None => visit(Err(FunctionId::new(members[0]))),
        }
    }
}

impl Report {
    /// Infers the bounds of all functions. With `classify`, also applies the criterion and the ordering.
    pub fn new(view: &dyn View, scope: &Scope, classify: bool) -> Report {
        let mut report = Report {
            functions: vec![Bounds::default(); view.program().functions.len()],
            interpretation: Interpretation::default(),
        };
        if let Some((function, at)) = clauses::obstructing_effect(view) {
            report.functions.iter_mut().for_each(|bounds| bounds.obstacle = Some(Obstacle::Effect(function, at)));
            return report;
        }
        each_group(view, scope, |group| match group {
            Ok(group) => report.add(view.program(), group, scope, classify),
            Err(function) => report.functions[function.index()].obstacle = Some(Obstacle::Unreadable(function)),
        });
        report
    }

    /// Whether the checker accepts the certificate for every bound that it has a meaning for.
    pub fn is_confirmed(&self, view: &dyn View, scope: &Scope) -> bool {
        let mut is_confirmed = true;
        each_group(view, scope, |group| {
            let Ok(group) = group else { return };
            for role in [Role::Result, Role::Frames, Role::Weight]
                .into_iter()
                .filter(|role| self.meaning(*role, group.members[0].0).is_some())
            {
                is_confirmed &= self
                    .interpretation
                    .confirms_all(&Obligations::new(group, &self.interpretation).of(role).obligations);
            }
        });
        is_confirmed
    }

    fn meaning(&self, role: Role, function: FunctionId) -> Option<MaxPolynomial> {
        self.interpretation.0.get(&role.symbol(function)).cloned()
    }

    fn add(&mut self, program: &Program, group: &Group, scope: &Scope, classify: bool) {
        let recursion = group.recursion();
        let roles = [Role::Result, Role::Frames, Role::Weight].into_iter();
        for role in roles.filter(|role| *role != Role::Weight || (classify && recursion.is_some())) {
            let obligations = Obligations::new(group, &self.interpretation);
            let found = obligations.solve(role, scope);
            self.interpretation.0.extend(found.into_iter().flat_map(|found| found.0));
        }
        let obligations = Obligations::new(group, &self.interpretation);
        let has = |role| self.meaning(role, group.members[0].0).is_some();
        let conditions = recursion
            .filter(|_| classify)
            .map(|_| [0, 1].map(|which| has(Role::Weight) || obligations.can_meet(which, scope)));
        let below = || group.callees().map(|callee| &self.functions[callee.index()]);
        let is_friendly = classify && (recursion.is_none() || has(Role::Weight)) && below().all(|it| it.is_friendly);
        let unbounded = obligations.unbounded_primitive();
        let is_bounded = has(Role::Result) && has(Role::Frames);
        let own_class = ordering::class(group).filter(|_| is_friendly && is_bounded && unbounded.is_none());
        let class = below().fold(own_class, |class, it| Some(class?.max(it.class?)));
        let inherited = group.clauses().find_map(|(caller, clause)| {
            clause.calls().filter(|call| !group.contains(call.1)).find_map(|(_, callee, step)| {
                let obstacle = self.functions[callee.index()].obstacle?;
                Some(if program[obstacle.function()].is_users() {
                    obstacle
                } else {
                    Obstacle::BuiltIn(caller, step.at)
                })
            })
        });
        let obstacle = inherited
            .or(unbounded)
            .or(recursion)
            .or(Some(Obstacle::Unreadable(group.members[0].0)))
            .filter(|_| !is_bounded);
        for &(function, _) in &group.members {
            let [result, frames, weight] =
                [Role::Result, Role::Frames, Role::Weight].map(|role| self.meaning(role, function));
            self.functions[function.index()] =
                Bounds { result, frames, weight, conditions, is_friendly, class, obstacle };
        }
    }
}
