//! A program that is changed a little before it is translated, with what is known of its calls.

use anchormix_language::diagnostic::Span;
use anchormix_language::program::{
    Expr, ExprId, Function, FunctionId, Kind, Node, Operands, Program, Variable, VariableId,
};
use rustc_hash::FxHashMap;

use super::transform::DISPATCHER;
use crate::clauses::View;

pub struct Prepared {
    program: Program,
    targets: FxHashMap<(FunctionId, ExprId), Vec<FunctionId>>,
}

impl View for Prepared {
    fn program(&self) -> &Program {
        &self.program
    }

    fn targets(&self, function: FunctionId, id: ExprId) -> Option<&[FunctionId]> {
        self.targets.get(&(function, id)).map(Vec::as_slice)
    }
}

impl Prepared {
    /// Defunctionalization: `(f x)` becomes `(%apply f x)`, with one such function for each set of closures that `f`
    /// can be. Its rules take the closure apart, so the caller's need not be repeated for each.
    pub fn with_dispatchers(view: &dyn View) -> Prepared {
        let mut prepared = Prepared { program: view.program().clone(), targets: FxHashMap::default() };
        let mut dispatchers = FxHashMap::default();
        for (id, function) in view.program().iter() {
            for (at, expr) in function.expressions() {
                let Expr::Apply { operands, spread } = expr else { continue };
                let Some(mut targets) = view.targets(id, at).map(<[_]>::to_vec) else { continue };
                targets.sort_unstable();
                let key = (targets.clone(), operands.len(), *spread);
                let dispatcher =
                    *dispatchers.entry(key).or_insert_with(|| prepared.dispatcher(targets, operands.len(), *spread));
                prepared.program.functions[id.index()].nodes[at.index()].expr =
                    Expr::Call(dispatcher, operands.clone());
            }
        }
        prepared
    }

    /// The same behind a new entry, which no function calls.
    pub fn with_start(mut self) -> Prepared {
        let (entry, arity) = (self.program.entry, self.program[self.program.entry].arity);
        self.program.entry = self.forwarder("start", arity, |operands| Expr::Call(entry, operands));
        self
    }

    fn dispatcher(&mut self, targets: Vec<FunctionId>, arity: usize, spread: bool) -> FunctionId {
        let id = self.forwarder(DISPATCHER, arity, |operands| Expr::Apply { operands, spread });
        self.targets.insert((id, ExprId::new(arity)), targets);
        id
    }

    /// Adds a function whose body is what `call` makes of all its parameters.
    fn forwarder(&mut self, name: &str, arity: usize, call: impl FnOnce(Operands) -> Expr) -> FunctionId {
        let (name, span, kind) = (name.into(), Span::NONE, Kind::Library);
        let parameters = (0..arity).map(|index| Expr::Variable(VariableId::new(index)));
        let nodes =
            parameters.chain([call((0..arity).map(ExprId::new).collect())]).map(|expr| Node { expr, span }).collect();
        let variables = vec![Variable { name, span }; arity];
        self.program.functions.push(Function { name, span, kind, arity, captured: 0, rest: false, variables, nodes });
        FunctionId::new(self.program.functions.len() - 1)
    }
}
