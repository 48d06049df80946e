//! Local values that a procedure mentions before they exist, as in `(letrec ((ones (cons 1 (lambda () ones)))) ...)`.
//!
//! A closure holds values, so it cannot hold itself. Such a value becomes a function of no arguments, which other
//! functions call to compute it anew. Programs are pure, so only `eq?` and the clock can tell.

use rustc_hash::FxHashSet;

use super::lift::Draft;
use crate::program::{Binder, Expr, ExprId, FunctionId, Kind, Operands, VariableId};

impl Draft {
    /// `root` and the expressions in it.
    fn below(&self, root: ExprId) -> impl Iterator<Item = ExprId> {
        let mut pending = vec![root];
        std::iter::from_fn(move || pending.pop().inspect(|id| pending.extend(self.nodes[id.index()].expr.parts())))
    }

    /// Whether evaluating `mention` may read `variable` with no closure in between.
    fn reads_at_once(&self, mention: ExprId, variable: VariableId) -> bool {
        let (mut pending, mut called) = (vec![mention], FxHashSet::default());
        while let Some(root) = pending.pop() {
            for id in self.below(root) {
                match self.nodes[id.index()].expr {
                    Expr::Variable(other) if other == variable => return true,
                    Expr::Call(callee, _) if called.insert(callee) => pending.push(self.functions[callee.index()].body),
                    _ => {}
                }
            }
        }
        false
    }

    /// Makes other functions than its own independent of `variable`, which `mention` needs too early. Gives `None` if
    /// that would not help.
    pub(super) fn tie(&mut self, variable: VariableId, mention: ExprId) -> Option<()> {
        (!self.reads_at_once(mention, variable)).then_some(())?;
        let bound_by = |id: ExprId| match self.nodes[id.index()].expr {
            Expr::Let(Binder::One(other), [bound, _]) if other == variable => Some(bound),
            _ => None,
        };
        let bodies = || self.functions.iter().map(|function| function.body).enumerate();
        let (owner, bound) = bodies().find_map(|(index, body)| Some((index, self.below(body).find_map(bound_by)?)))?;
        let others = bodies().filter(|it| it.0 != owner).flat_map(|it| self.below(it.1));
        let uses: Vec<_> =
            others.filter(|id| matches!(self.nodes[id.index()].expr, Expr::Variable(it) if it == variable)).collect();
        uses.first()?;

        let call = Expr::Call(FunctionId::new(self.functions.len()), Operands::new());
        let (own, node) = (self.variables[variable.index()], self.nodes[bound.index()].clone());
        let function = self.function(own.name, own.span, Kind::Defined);
        self.functions[function.index()].body = self.node(node.expr, node.span);
        uses.into_iter().chain([bound]).for_each(|id| self.nodes[id.index()].expr = call.clone());
        Some(())
    }
}
