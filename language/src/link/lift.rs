//! Lambda lifting: the free variables of each function become its leading parameters.

use rustc_hash::FxHashMap;

use super::draft::{Draft, Step};
use super::free::Free;
use crate::deep;
use crate::diagnostic::Span;
use crate::program::{Binder, Expr, ExprId, Function, Node, Operands, Variable, VariableId};

/// The functions of a draft in which no variable is needed before it is bound.
pub fn functions(draft: &Draft, free: &Free) -> Vec<Function> {
    let lift = |(function, captured): (&super::draft::DraftFunction, &std::collections::BTreeSet<_>)| {
        let mut lifter = Lifter { draft, free, local: FxHashMap::default(), variables: vec![], nodes: vec![] };
        for &parameter in captured.iter().chain(&function.parameters) {
            lifter.bind(parameter);
        }
        lifter.copy(function.body);
        Function {
            name: function.name,
            span: function.span,
            kind: function.kind,
            arity: captured.len() + function.parameters.len(),
            captured: captured.len(),
            rest: function.rest,
            variables: lifter.variables,
            nodes: lifter.nodes,
        }
    };
    draft.functions.iter().zip(free).map(lift).collect()
}

/// Copies one function out of a draft.
struct Lifter<'a> {
    draft: &'a Draft,
    free: &'a Free,
    local: FxHashMap<VariableId, VariableId>,
    variables: Vec<Variable>,
    nodes: Vec<Node>,
}

impl Lifter<'_> {
    fn bind(&mut self, variable: VariableId) -> VariableId {
        let local = VariableId::new(self.variables.len());
        self.local.insert(variable, local);
        self.variables.push(self.draft.variables[variable.index()]);
        local
    }

    fn push(&mut self, expr: Expr, span: Span) -> ExprId {
        self.nodes.push(Node { expr, span });
        ExprId::new(self.nodes.len() - 1)
    }

    fn mention(&mut self, variable: VariableId, span: Span) -> ExprId {
        let local = *self.local.get(&variable).expect("each variable is bound before it is needed");
        self.push(Expr::Variable(local), span)
    }

    fn lets(&mut self, bindings: &[(Binder, ExprId)], body: ExprId, span: Span) -> ExprId {
        let mut copies = bindings.to_vec();
        for (binder, bound) in &mut copies {
            *bound = self.copy(*bound);
            binder.variables_mut().iter_mut().for_each(|variable| *variable = self.bind(*variable));
        }
        let body = self.copy(body);
        copies.into_iter().rfold(body, |body, (binder, bound)| self.push(Expr::Let(binder, [bound, body]), span))
    }

    fn copy(&mut self, id: ExprId) -> ExprId {
        let (step, span) = self.draft.nodes[id.index()].clone();
        deep(|| match step {
            Step::Block(block) => self.lets(&self.draft.blocks[block].bindings, self.draft.blocks[block].result, span),
            Step::Core(Expr::Let(binder, [bound, body])) => self.lets(&[(binder, bound)], body, span),
            Step::Core(Expr::Variable(variable)) => self.mention(variable, span),
            Step::Core(mut expr) => {
                let captured = expr.function().into_iter().flat_map(|function| &self.free[function.index()]);
                let captured: Operands = captured.map(|variable| self.mention(*variable, span)).collect();
                expr.parts_mut().iter_mut().for_each(|part| *part = self.copy(*part));
                if let Expr::Call(_, operands) | Expr::Closure(_, operands) = &mut expr {
                    operands.insert_from_slice(0, &captured);
                }
                self.push(expr, span)
            }
        })
    }
}
