//! Increasing dependencies (figures 5.3 and 5.4): which parameters a value may be built from, and whether it may outgrow them.
//!
//! Figure 5.4 misses growth through accumulators, wrappers and `let`. Here, if anything grown can reach the result of
//! a recursive function, then every parameter that influences that result, through tests too, is increasing.

use anchormix_language::primitive::SizeRule;
use anchormix_language::program::{Binder, Expr, FunctionId};
use smallvec::SmallVec;

use super::{Argument, Context, Decrease, Origins, argument, callees};

/// How a value depends on a parameter.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Strength {
    /// The parameter only chooses among finitely many values.
    #[default]
    Influence,
    /// The value may be the parameter or a part of it.
    Part,
    /// The value may be larger than the parameter.
    Grows,
    /// The value may also hold numbers, strings or symbols that are new.
    Creates,
}

/// Stands, as if it were a parameter, for the results of recursive calls.
const RECURSION: u32 = u32::MAX;

/// What one value depends on.
#[derive(Clone, Default, PartialEq)]
pub struct Dependencies {
    /// Sorted by parameter.
    on: SmallVec<[(u32, Strength); 3]>,
    /// The strongest primitive whose output the value may be.
    growth: Strength,
}

impl Dependencies {
    fn insert(&mut self, parameter: u32, strength: Strength) {
        match self.on.binary_search_by_key(&parameter, |entry| entry.0) {
            Ok(index) => self.on[index].1 = self.on[index].1.max(strength),
            Err(index) => self.on.insert(index, (parameter, strength)),
        }
    }

    /// Adds what follows from depending, with `strength`, on a value that has the dependencies `other`.
    fn add(&mut self, other: &Dependencies, strength: Strength) {
        for &(parameter, inner) in &other.on {
            let only_chooses = inner.min(strength) == Strength::Influence;
            self.insert(parameter, if only_chooses { Strength::Influence } else { inner.max(strength) });
        }
        if strength > Strength::Influence {
            self.growth = self.growth.max(strength).max(other.growth);
        }
    }

    /// The parameters that the value's size depends on, and how.
    pub fn sizes(&self) -> impl Iterator<Item = (usize, Strength)> {
        let sizes =
            self.on.iter().filter(|(parameter, strength)| *parameter != RECURSION && *strength > Strength::Influence);
        sizes.map(|&(parameter, strength)| (parameter as usize, strength))
    }

    /// The dependencies of an argument, given those of the caller's expressions.
    pub fn of_argument(argument: Option<Argument>, table: &[Dependencies]) -> Dependencies {
        let mut all = Dependencies::default();
        match argument {
            Some(Argument::Whole(id) | Argument::PartOf(id)) => all.add(&table[id.index()], Strength::Part),
            Some(Argument::Gathered(ids)) => ids.iter().for_each(|id| all.add(&table[id.index()], Strength::Grows)),
            None => {}
        }
        all
    }
}

/// The dependencies of each function's result.
pub struct Increase<'a> {
    results: Vec<Dependencies>,
    /// Whether only the known parts of values count.
    skeletons: Option<&'a Decrease>,
}

impl<'a> Increase<'a> {
    /// The least fixed point over all functions. With `skeletons`, what is dynamic has no size.
    pub fn new(context: &Context, skeletons: Option<&'a Decrease>) -> Increase<'a> {
        let mut increase =
            Increase { results: vec![Dependencies::default(); context.program.functions.len()], skeletons };
        context.fixed_point(|function| {
            let mut result = increase.table(context, function).pop().unwrap_or_default();
            let growth = result.growth;
            if growth > Strength::Part && context.is_recursive(function) {
                result.on.iter_mut().filter(|entry| entry.0 != RECURSION).for_each(|entry| entry.1 = growth);
            }
            std::mem::replace(&mut increase.results[function.index()], result.clone()) != result
        });
        increase
    }

    /// How a result of `function` depends on that of a recursive call.
    pub fn recursive_growth(&self, function: FunctionId) -> Strength {
        self.results[function.index()]
            .on
            .last()
            .filter(|last| last.0 == RECURSION)
            .map_or(Strength::Influence, |last| last.1)
    }

    /// The dependencies of each expression of a function.
    pub fn table(&self, context: &Context, caller: FunctionId) -> Vec<Dependencies> {
        let function = &context.program[caller];
        let mut bound_by = vec![None; function.variables.len()];
        for (_, expr) in function.expressions() {
            if let Expr::Let(binder, [bound, _]) = expr {
                let strength = if matches!(binder, Binder::All(_)) { Strength::Grows } else { Strength::Part };
                binder.variables().iter().for_each(|variable| bound_by[variable.index()] = Some((*bound, strength)));
            }
        }
        let origins = self.skeletons.filter(|_| context.is_recursive(caller)).map(|it| it.table(context, caller));
        let mut table: Vec<Dependencies> = Vec::with_capacity(function.nodes.len());
        for (id, expr) in function.expressions() {
            let mut all = Dependencies::default();
            match expr {
                _ if self.skeletons.is_some() && context.flow.is_dynamic(context.flow.at(caller, id)) => {}
                Expr::Constant(_) => {}
                Expr::Variable(variable) => match bound_by[variable.index()] {
                    Some((bound, strength)) => all.add(&table[bound.index()], strength),
                    None => all.insert(variable.0, Strength::Part),
                },
                Expr::If([test, arms @ ..]) => {
                    all.add(&table[test.index()], Strength::Influence);
                    arms.iter().for_each(|arm| all.add(&table[arm.index()], Strength::Part));
                }
                Expr::Let(_, [_, body]) => all.add(&table[body.index()], Strength::Part),
                Expr::Primitive(primitive, _) | Expr::Spread(primitive, _) => {
                    for (index, operand) in expr.parts().iter().enumerate() {
                        let strength = match primitive.definition().size {
                            SizeRule::Never => continue,
                            SizeRule::Part(whole) | SizeRule::Within(whole) if whole == index => Strength::Part,
                            SizeRule::Part(_) | SizeRule::Within(_) | SizeRule::Finite => Strength::Influence,
                            SizeRule::Grows => Strength::Grows,
                            SizeRule::NewAtom => Strength::Creates,
                        };
                        all.add(&table[operand.index()], strength);
                    }
                }
                Expr::Closure(_, captured) => {
                    captured.iter().for_each(|it| all.add(&table[it.index()], Strength::Grows))
                }
                Expr::Call(..) | Expr::Apply { .. } => {
                    if let Expr::Apply { operands, .. } = expr {
                        all.add(&table[operands[0].index()], Strength::Influence);
                    }
                    for &callee in callees(context.flow, caller, id, expr) {
                        let (result, target) = (&self.results[callee.index()], &context.program[callee]);
                        all.growth = all.growth.max(result.growth);
                        for &(parameter, strength) in result.on.iter().filter(|entry| entry.0 != RECURSION) {
                            all.add(
                                &Dependencies::of_argument(argument(expr, target, parameter as usize), &table),
                                strength,
                            );
                        }
                        if !context.same_group(caller, callee) {
                            continue;
                        }
                        all.insert(RECURSION, self.recursive_growth(callee).max(Strength::Part));
                        // Under a dynamic test, it is an anchor that decides how deep the recursion goes.
                        for parameter in (0..target.arity).filter(|_| origins.is_some()) {
                            let passed = Origins::of_argument(
                                argument(expr, target, parameter),
                                origins.as_deref().unwrap_or(&[]),
                            );
                            if let Some((anchor, true)) = passed.bound() {
                                all.insert(anchor as u32, Strength::Influence);
                            }
                        }
                    }
                }
            }
            table.push(all);
        }
        table
    }
}
