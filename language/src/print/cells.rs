//! Which cells can be written as assigned variables.
//!
//! A cell that is only read and set, under its own name or another, needs no object: the host's variable is the cell.
//! One that is passed, returned or stored becomes a vector of one slot.

use indexmap::IndexSet;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use crate::primitive::Primitive;
use crate::program::{Binder, Expr, ExprId, Function, FunctionId, Kind, Program, VariableId};

/// A name that may stand for a cell.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder {
    Variable(FunctionId, VariableId),
    Constant(FunctionId),
}

/// The cells that are variables.
#[derive(Default)]
pub struct Assigned {
    holders: FxHashSet<Holder>,
    /// The applications of `%cell` that make them.
    makers: FxHashSet<(FunctionId, ExprId)>,
}

fn holder(program: &Program, function: FunctionId, id: ExprId) -> Option<Holder> {
    match program[function][id] {
        Expr::Variable(variable) => Some(Holder::Variable(function, variable)),
        Expr::Call(callee, _) if program[callee].kind == Kind::Constant => Some(Holder::Constant(callee)),
        _ => None,
    }
}

/// The `%cell` that gives the value of `id`.
fn maker(function: &Function, mut id: ExprId) -> Option<ExprId> {
    while let Expr::Let(_, [_, body]) = function[id] {
        id = body;
    }
    matches!(function[id], Expr::Primitive(Primitive::Cell, _)).then_some(id)
}

impl Assigned {
    /// Those of `functions`. The closures that are `is_inline` see the variables around them.
    pub fn of(program: &Program, functions: &[FunctionId], is_inline: impl Fn(FunctionId) -> bool) -> Assigned {
        let nodes = || functions.iter().flat_map(|id| program[*id].expressions().map(|(_, expr)| (*id, expr)));
        if nodes().all(|(_, expr)| expr.primitive() != Some(Primitive::Cell)) {
            return Assigned::default();
        }
        let mut holders = IndexSet::new();
        let mut number = |holder: Holder| holders.insert_full(holder).0;
        let (mut made, mut aliases, mut escaping) = (Vec::new(), Vec::new(), Vec::new());
        for &id in functions {
            let function = &program[id];
            escaping.extend(holder(program, id, function.body()).map(&mut number));
            if function.kind == Kind::Constant {
                made.extend(maker(function, function.body()).map(|at| (number(Holder::Constant(id)), (id, at))));
            }
        }
        for (id, expr) in nodes() {
            if let Expr::Let(Binder::One(variable), [bound, _]) = *expr {
                made.extend(maker(&program[id], bound).map(|at| (number(Holder::Variable(id, variable)), (id, at))));
            }
            for (index, part) in expr.parts().iter().enumerate() {
                let Some(used) = holder(program, id, *part).map(&mut number) else { continue };
                match (expr, index) {
                    (Expr::Primitive(Primitive::CellRef | Primitive::CellSet, _), 0) => {}
                    (Expr::Let(Binder::One(alias), _), 0) => aliases.push((used, number(Holder::Variable(id, *alias)))),
                    (Expr::Closure(callee, _), _) if is_inline(*callee) => {
                        aliases.push((used, number(Holder::Variable(*callee, VariableId::new(index)))));
                    }
                    _ => escaping.push(used),
                }
            }
        }
        let mut classes = UnionFind::new(holders.len());
        for (a, b) in aliases {
            classes.union(a, b);
        }
        let escaping: FxHashSet<_> = escaping.into_iter().map(|it| classes.find(it)).collect();
        made.retain(|(holder, _)| !escaping.contains(&classes.find(*holder)));
        let assigned: FxHashSet<_> = made.iter().map(|(holder, _)| classes.find(*holder)).collect();
        let holders = holders.into_iter().enumerate().filter(|(index, _)| assigned.contains(&classes.find(*index)));
        Assigned { holders: holders.map(|it| it.1).collect(), makers: made.into_iter().map(|it| it.1).collect() }
    }

    /// Whether the expression `id` names an assigned variable.
    pub fn is_named_by(&self, program: &Program, function: FunctionId, id: ExprId) -> bool {
        holder(program, function, id).is_some_and(|holder| self.holders.contains(&holder))
    }

    /// Whether the expression `id` gives an assigned variable its first value.
    pub fn is_made_by(&self, function: FunctionId, id: ExprId) -> bool {
        self.makers.contains(&(function, id))
    }
}
