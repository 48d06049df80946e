//! A program under construction. Its variables and expressions are numbered across all functions, and its calls and
//! closures do not pass free variables yet.

use smallvec::SmallVec;

use crate::diagnostic::Span;
use crate::primitive::{Primitive, Store};
use crate::program::{Binder, Expr, ExprId, FunctionId, Kind, Operands, Variable, VariableId};
use crate::symbol::Symbol;
use crate::value::Value;

pub struct Draft {
    pub variables: Vec<Variable>,
    /// In any order.
    pub nodes: Vec<(Step, Span)>,
    pub functions: Vec<DraftFunction>,
    pub blocks: Vec<Block>,
    /// The kinds of object that it may change.
    pub written: Store,
}

#[derive(Clone)]
pub enum Step {
    Core(Expr),
    /// The block with this index.
    Block(usize),
}

/// Local definitions, which may mention each other, and their scope.
pub struct Block {
    pub functions: Vec<FunctionId>,
    pub bindings: Vec<(Binder, ExprId)>,
    pub result: ExprId,
}

/// See [`crate::program::Function`].
pub struct DraftFunction {
    pub name: Symbol,
    pub span: Span,
    pub kind: Kind,
    /// Its own parameters.
    pub parameters: Vec<VariableId>,
    pub rest: bool,
    pub body: ExprId,
}

impl Draft {
    pub fn new(variables: Vec<Variable>) -> Draft {
        Draft { variables, nodes: Vec::new(), functions: Vec::new(), blocks: Vec::new(), written: Store::NONE }
    }

    pub fn variable(&mut self, name: Symbol, span: Span) -> VariableId {
        self.variables.push(Variable { name, span });
        VariableId::new(self.variables.len() - 1)
    }

    pub fn node(&mut self, expr: Expr, span: Span) -> ExprId {
        self.written = self.written | expr.primitive().map_or(Store::NONE, |it| it.definition().writes);
        self.nodes.push((Step::Core(expr), span));
        ExprId::new(self.nodes.len() - 1)
    }

    pub fn block(&mut self, block: Block, span: Span) -> ExprId {
        self.nodes.push((Step::Block(self.blocks.len()), span));
        self.blocks.push(block);
        ExprId::new(self.nodes.len() - 1)
    }

    /// Adds a function whose parameters and body are still to be filled in.
    pub fn function(&mut self, name: Symbol, span: Span, kind: Kind) -> FunctionId {
        self.functions.push(DraftFunction { name, span, kind, parameters: Vec::new(), rest: false, body: ExprId(0) });
        FunctionId::new(self.functions.len() - 1)
    }

    pub fn constant(&mut self, value: Value, span: Span) -> ExprId {
        self.node(Expr::Constant(value), span)
    }

    pub fn mention(&mut self, variable: VariableId, span: Span) -> ExprId {
        self.node(Expr::Variable(variable), span)
    }

    pub fn primitive(&mut self, primitive: Primitive, operands: &[ExprId], span: Span) -> ExprId {
        self.node(Expr::Primitive(primitive, operands.into()), span)
    }

    pub fn closure(&mut self, function: FunctionId, span: Span) -> ExprId {
        self.node(Expr::Closure(function, Operands::new()), span)
    }

    pub fn failure(&mut self, message: &str, span: Span) -> ExprId {
        let message = self.constant(Value::string(message.chars()), span);
        self.primitive(Primitive::Error, &[message], span)
    }

    /// `body` inside the bindings, the first outermost.
    pub fn lets(&mut self, bindings: Vec<(Binder, ExprId)>, body: ExprId, span: Span) -> ExprId {
        bindings.into_iter().rfold(body, |body, (binder, bound)| self.node(Expr::Let(binder, [bound, body]), span))
    }

    /// A binding that evaluates `expression` only for what it does.
    pub fn discard(&mut self, expression: ExprId) -> (Binder, ExprId) {
        (Binder::One(self.variable(Symbol::new("ignored"), Span::NONE)), expression)
    }

    /// Makes `id` stand for what `new` is.
    pub fn replace(&mut self, id: ExprId, new: ExprId) {
        self.nodes[id.index()].0 = self.nodes[new.index()].0.clone();
    }

    pub fn core(&self, id: ExprId) -> Option<&Expr> {
        if let Step::Core(expr) = &self.nodes[id.index()].0 { Some(expr) } else { None }
    }

    pub fn span_of(&self, id: ExprId) -> Span {
        self.nodes[id.index()].1
    }

    pub fn parts(&self, id: ExprId) -> SmallVec<[ExprId; 4]> {
        match &self.nodes[id.index()].0 {
            Step::Core(expr) => expr.parts().into(),
            Step::Block(block) => {
                let block = &self.blocks[*block];
                block.bindings.iter().map(|(_, value)| *value).chain([block.result]).collect()
            }
        }
    }

    /// `root` and the expressions in it.
    pub fn below(&self, root: ExprId) -> impl Iterator<Item = ExprId> {
        let mut pending = vec![root];
        std::iter::from_fn(move || pending.pop().inspect(|id| pending.extend(self.parts(*id))))
    }

    /// Each expression, with the function that it is in.
    pub fn expressions(&self) -> impl Iterator<Item = (FunctionId, ExprId)> {
        let functions = self.functions.iter().enumerate();
        functions.flat_map(|(index, function)| self.below(function.body).map(move |id| (FunctionId::new(index), id)))
    }
}
