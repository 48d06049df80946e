//! Decreasing dependencies (figure 5.3): what a value is certainly no larger than.
//!
//! `(cdr xs)` is smaller than `xs`. A conditional is as small as both its arms are, and a call as its function's result is
//! for its arguments, which takes a fixed point.

use anchormix_language::primitive::SizeRule;
use anchormix_language::program::{Binder, Expr, FunctionId};
use smallvec::{SmallVec, smallvec};

use super::{Argument, Context, argument, callees};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Origin {
    /// A value of size zero, which is no larger than anything.
    Atom,
    Unknown,
    /// No larger than this parameter, and smaller if strict.
    Parameter(u32, bool),
}

/// The value is one of these, so an expression that does not return has none. Sorted.
#[derive(Clone, Default, PartialEq)]
pub struct Origins(SmallVec<[Origin; 2]>);

impl Origins {
    fn of(origin: Origin) -> Origins {
        Origins(smallvec![origin])
    }

    fn add(&mut self, other: &Origins) {
        self.0.extend_from_slice(&other.0);
        self.0.sort_unstable();
        self.0.dedup();
        if self.0.contains(&Origin::Unknown) {
            *self = Origins::of(Origin::Unknown);
        }
    }

    /// The origins of a proper part. An atom has none.
    fn part(&self) -> Origins {
        let strict = |origin: &Origin| match *origin {
            Origin::Atom => None,
            Origin::Unknown => Some(Origin::Unknown),
            Origin::Parameter(index, _) => Some(Origin::Parameter(index, true)),
        };
        let mut origins: SmallVec<_> = self.0.iter().filter_map(strict).collect();
        origins.dedup();
        Origins(origins)
    }

    /// The parameter that the value is never larger than, and whether it is always smaller.
    pub fn bound(&self) -> Option<(usize, bool)> {
        let Origin::Parameter(index, _) = *self.0.last()? else { return None };
        let fits = |origin: &Origin| {
            matches!(*origin, Origin::Atom) || matches!(*origin, Origin::Parameter(other, _) if other == index)
        };
        self.0.iter().all(fits).then(|| (index as usize, self.0[..] == [Origin::Parameter(index, true)]))
    }

    /// The origins of an argument, given those of the caller's expressions.
    pub fn of_argument(argument: Option<Argument>, table: &[Origins]) -> Origins {
        match argument {
            Some(Argument::Whole(id)) => table[id.index()].clone(),
            Some(Argument::PartOf(id)) => table[id.index()].part(),
            _ => Origins::of(Origin::Unknown),
        }
    }
}

/// The origins of each function's result.
pub struct Decrease {
    results: Vec<Origins>,
    /// The thesis relates no constant to a parameter.
    atom: Origin,
}

impl Decrease {
    /// The least fixed point over all functions.
    pub fn new(context: &Context, classic: bool) -> Decrease {
        let results = vec![Origins::default(); context.program.functions.len()];
        let mut decrease = Decrease { results, atom: if classic { Origin::Unknown } else { Origin::Atom } };
        context.fixed_point(|function| {
            let result = decrease.table(context, function).pop().unwrap_or_default();
            std::mem::replace(&mut decrease.results[function.index()], result.clone()) != result
        });
        decrease
    }

    /// The origins of each expression of a function.
    pub fn table(&self, context: &Context, caller: FunctionId) -> Vec<Origins> {
        let function = &context.program[caller];
        let mut bound_by = vec![None; function.variables.len()];
        for (_, expr) in function.expressions() {
            if let Expr::Let(binder, [bound, _]) = expr {
                binder.variables().iter().for_each(|variable| bound_by[variable.index()] = Some((binder, *bound)));
            }
        }
        let mut table: Vec<Origins> = Vec::with_capacity(function.nodes.len());
        for (id, expr) in function.expressions() {
            let mut origins = Origins::default();
            match expr {
                Expr::Constant(value) => {
                    origins = Origins::of(if value.is_compound() { Origin::Unknown } else { self.atom })
                }
                Expr::Variable(variable) => {
                    origins = match bound_by[variable.index()] {
                        None => Origins::of(Origin::Parameter(variable.0, false)),
                        Some((Binder::One(_), bound)) => table[bound.index()].clone(),
                        Some(_) => Origins::of(Origin::Unknown),
                    };
                }
                Expr::If([_, arms @ ..]) => arms.iter().for_each(|arm| origins.add(&table[arm.index()])),
                Expr::Let(_, [_, body]) => origins.add(&table[body.index()]),
                Expr::Primitive(primitive, operands) => match primitive.definition().size {
                    SizeRule::Part(index) => origins = table[operands[index].index()].part(),
                    SizeRule::Within(index) => origins.add(&table[operands[index].index()]),
                    SizeRule::Finite | SizeRule::NewAtom => origins = Origins::of(self.atom),
                    SizeRule::Grows => origins = Origins::of(Origin::Unknown),
                    SizeRule::Never => {}
                },
                Expr::Spread(..) | Expr::Closure(..) => origins = Origins::of(Origin::Unknown),
                Expr::Call(..) | Expr::Apply { .. } => {
                    for &callee in callees(context.flow, caller, id, expr) {
                        for &origin in &self.results[callee.index()].0 {
                            let Origin::Parameter(index, strict) = origin else {
                                origins.add(&Origins::of(origin));
                                continue;
                            };
                            let passed =
                                Origins::of_argument(argument(expr, &context.program[callee], index as usize), &table);
                            origins.add(&if strict { passed.part() } else { passed });
                        }
                    }
                }
            }
            // `memq` and its kin may also give #f.
            if matches!(expr, Expr::Primitive(primitive, _) if matches!(primitive.definition().size, SizeRule::Within(_)))
            {
                origins.add(&Origins::of(Origin::Atom));
            }
            table.push(origins);
        }
        table
    }
}
