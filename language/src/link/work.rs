//! What the initializer of a local variable does, and so whether it may be moved or repeated.

use rustc_hash::FxHashMap;

use super::draft::{Draft, Step};
use crate::deep;
use crate::primitive::Primitive;
use crate::program::{Binder, Expr, ExprId, FunctionId, Kind, VariableId};

/// The most expressions that are looked at in the functions that one call leads to.
const MOST_CALLED_SIZE: usize = 200;

/// What holds of evaluating an expression. With neither, it may do anything.
#[derive(Clone, Copy)]
pub struct Work {
    /// It only builds: it cannot fail, loop or be observed, so it may be moved.
    pub is_total: bool,
    /// Evaluating it again gives the same, and takes at most a walk over some lists. It calls no procedure but those
    /// that are written in it, and those read no variable of the block.
    pub is_repeatable: bool,
}

impl Work {
    pub const ANY: Work = Work { is_total: false, is_repeatable: false };
    const BUILDING: Work = Work { is_total: true, is_repeatable: true };
    const WALKING: Work = Work { is_total: false, is_repeatable: true };
    const MAKING_STATE: Work = Work { is_total: true, is_repeatable: false };

    /// That of `id`, in a block that binds the variables of which `is_bound` holds.
    pub fn of(draft: &Draft, id: ExprId, is_bound: &dyn Fn(VariableId) -> bool) -> Work {
        Judge::new(draft, is_bound).expression(id)
    }

    /// That of the body of `callee`, if a block that is as above calls it.
    pub fn of_call(draft: &Draft, callee: FunctionId, is_bound: &dyn Fn(VariableId) -> bool) -> Work {
        Judge::new(draft, is_bound).enter(callee, &[])
    }

    fn and(self, other: Work) -> Work {
        Work { is_total: self.is_total && other.is_total, is_repeatable: self.is_repeatable && other.is_repeatable }
    }
}

struct Judge<'a> {
    draft: &'a Draft,
    is_bound: &'a dyn Fn(VariableId) -> bool,
    /// The functions that have been entered and not left, each with the number of calls of it from within.
    active: Vec<(FunctionId, usize)>,
    /// For their parameters, the function of the closure that each holds, if that is known.
    closures: FxHashMap<VariableId, Option<FunctionId>>,
    room: usize,
}

impl<'a> Judge<'a> {
    fn new(draft: &'a Draft, is_bound: &'a dyn Fn(VariableId) -> bool) -> Judge<'a> {
        Judge { draft, is_bound, active: Vec::new(), closures: FxHashMap::default(), room: MOST_CALLED_SIZE }
    }

    fn expression(&mut self, id: ExprId) -> Work {
        if self.active.is_empty() {
            self.room = MOST_CALLED_SIZE;
        }
        let Some(room) = self.room.checked_sub(1) else { return Work::ANY };
        self.room = room;
        let own = match &self.draft.nodes[id.index()].0 {
            Step::Block(block) if self.draft.blocks[*block].bindings.is_empty() => Work::BUILDING,
            Step::Block(_) => Work::MAKING_STATE,
            Step::Core(expr) => self.own_work(expr),
        };
        let parts = self.draft.parts(id);
        let with_part = |work: Work, part| match work.is_total || work.is_repeatable {
            true => work.and(deep(|| self.expression(part))),
            false => work,
        };
        parts.into_iter().fold(own, with_part)
    }

    /// That of `expr` without its parts.
    fn own_work(&mut self, expr: &Expr) -> Work {
        match expr {
            Expr::Variable(variable) if !self.active.is_empty() && (self.is_bound)(*variable) => Work::ANY,
            Expr::Constant(_) | Expr::Variable(_) | Expr::Closure(..) | Expr::Let(Binder::One(_), _) => Work::BUILDING,
            Expr::Primitive(Primitive::Cons | Primitive::Vector, _) => Work::BUILDING,
            Expr::Primitive(Primitive::Cell, _) => Work::MAKING_STATE,
            Expr::Primitive(primitive, _) | Expr::Spread(primitive, _) => {
                let is_stable = !primitive.has_effect() && !primitive.definition().reads.intersects(self.draft.written);
                if is_stable { Work::WALKING } else { Work::ANY }
            }
            Expr::If(_) | Expr::Let(..) => Work::WALKING,
            Expr::Call(callee, operands) => self.enter(*callee, operands),
            Expr::Apply { operands, .. } => {
                self.closure(operands[0]).map_or(Work::ANY, |callee| Work::WALKING.and(self.enter(callee, &[])))
            }
        }
    }

    fn closure(&self, id: ExprId) -> Option<FunctionId> {
        match self.draft.core(id)? {
            Expr::Closure(function, _) => Some(*function),
            Expr::Variable(variable) => *self.closures.get(variable)?,
            _ => None,
        }
    }

    /// That of the body of `callee`. Nothing is known of the parameters for which there are no `operands`.
    fn enter(&mut self, callee: FunctionId, operands: &[ExprId]) -> Work {
        let function = &self.draft.functions[callee.index()];
        if function.kind == Kind::Constant {
            return Work::BUILDING;
        }
        let passed = |(index, parameter): (usize, &VariableId)| {
            (*parameter, operands.get(index).and_then(|it| self.closure(*it)))
        };
        let passed: Vec<_> = function.parameters.iter().enumerate().map(passed).collect();
        if let Some((_, calls)) = self.active.iter_mut().find(|(active, _)| *active == callee) {
            *calls += 1;
            let is_a_walk = *calls == 1 || function.kind == Kind::Library;
            let passes_the_same = passed.iter().all(|(parameter, closure)| self.closures[parameter] == *closure);
            return if is_a_walk && passes_the_same { Work::WALKING } else { Work::ANY };
        }
        self.closures.extend(passed);
        self.active.push((callee, 0));
        let work = deep(|| self.expression(function.body));
        self.active.pop();
        function.parameters.iter().for_each(|parameter| _ = self.closures.remove(parameter));
        work
    }
}
