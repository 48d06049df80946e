//! Lambda lifting: from functions that may use each other's variables to a core [`Program`].

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::deep;
use crate::diagnostic::{Diagnostic, Span};
use crate::program::{Expr, ExprId, Function, FunctionId, Kind, Node, Operands, Program, Variable, VariableId};
use crate::symbol::Symbol;

/// Each knot that is tied takes a pass over the program.
const MOST_KNOTS: usize = 1000;

/// A variable, and an expression that needs it before it has a value.
type TooEarly = (VariableId, ExprId);

/// A program under construction. Its variables and expressions are numbered across all functions,
/// and its calls and closures do not pass free variables yet.
#[derive(Default)]
pub struct Draft {
    /// Every variable.
    pub variables: Vec<Variable>,
    /// Every expression, in any order.
    pub nodes: Vec<Node>,
    /// Every function.
    pub functions: Vec<DraftFunction>,
}

/// A function of a [`Draft`].
pub struct DraftFunction {
    /// See [`Function::name`].
    pub name: Symbol,
    /// See [`Function::span`].
    pub span: Span,
    /// See [`Function::kind`].
    pub kind: Kind,
    /// Its own parameters.
    pub parameters: Vec<VariableId>,
    /// See [`Function::rest`].
    pub rest: bool,
    /// Its body.
    pub body: ExprId,
}

impl Draft {
    /// Adds a variable.
    pub fn variable(&mut self, name: Symbol, span: Span) -> VariableId {
        self.variables.push(Variable { name, span });
        VariableId::new(self.variables.len() - 1)
    }

    /// Adds an expression.
    pub fn node(&mut self, expr: Expr, span: Span) -> ExprId {
        self.nodes.push(Node { expr, span });
        ExprId::new(self.nodes.len() - 1)
    }

    /// Adds a function whose parameters and body are still to be filled in.
    pub fn function(&mut self, name: Symbol, span: Span, kind: Kind) -> FunctionId {
        self.functions.push(DraftFunction { name, span, kind, parameters: Vec::new(), rest: false, body: ExprId(0) });
        FunctionId::new(self.functions.len() - 1)
    }

    /// For each function, the variables that it or a function that it mentions takes from outside.
    fn free_variables(&self) -> Vec<BTreeSet<VariableId>> {
        let count = self.functions.len();
        let mut free = vec![BTreeSet::new(); count];
        let mut owner = vec![usize::MAX; self.variables.len()];
        let mut users = vec![Vec::new(); count];
        let mut pending = Vec::new();
        for (index, function) in self.functions.iter().enumerate() {
            function.parameters.iter().for_each(|parameter| owner[parameter.index()] = index);
            let mut mentioned = FxHashSet::default();
            let mut unvisited = vec![function.body];
            while let Some(id) = unvisited.pop() {
                let expr = &self.nodes[id.index()].expr;
                match expr {
                    Expr::Variable(variable) if owner[variable.index()] != index => pending.push((index, *variable)),
                    Expr::Let(binder, _) => binder.variables().iter().for_each(|bound| owner[bound.index()] = index),
                    _ => {}
                }
                if let Some(other) = expr.function().filter(|other| mentioned.insert(*other)) {
                    users[other.index()].push(index);
                }
                unvisited.extend(expr.parts());
            }
        }
        while let Some((index, variable)) = pending.pop() {
            if owner[variable.index()] != index && free[index].insert(variable) {
                pending.extend(users[index].iter().map(|&user| (user, variable)));
            }
        }
        free
    }

    /// Turns the free variables of each function into its leading parameters.
    /// Fails where a variable is read before it has a value.
    pub fn lift(&mut self, entry: FunctionId) -> Result<Program, Diagnostic> {
        let mut knots = 0..MOST_KNOTS;
        loop {
            let (variable, mention) = match self.lifted(entry) {
                Ok(program) => return Ok(program),
                Err(early) => early,
            };
            if knots.next().and_then(|_| self.tie(variable, mention)).is_none() {
                let Variable { name, span } = self.variables[variable.index()];
                return Err(Diagnostic::input(
                    self.nodes[mention.index()].span,
                    format!("`{name}` is needed before it has a value"),
                )
                .label(span, "it is defined here")
                .help(format!("define `{name}` earlier, or as a function")));
            }
        }
    }

    fn lifted(&self, entry: FunctionId) -> Result<Program, TooEarly> {
        let free = self.free_variables();
        let mut functions = Vec::with_capacity(free.len());
        for (function, captured) in self.functions.iter().zip(&free) {
            let local = FxHashMap::default();
            let mut lifter = Lifter { draft: self, free: &free, local, variables: vec![], nodes: vec![] };
            for &parameter in captured.iter().chain(&function.parameters) {
                lifter.bind(parameter);
            }
            lifter.copy(function.body)?;
            functions.push(Function {
                name: function.name,
                span: function.span,
                kind: function.kind,
                arity: captured.len() + function.parameters.len(),
                captured: captured.len(),
                rest: function.rest,
                variables: lifter.variables,
                nodes: lifter.nodes,
            });
        }
        Ok(Program { functions, entry, is_script: false })
    }
}

/// Copies one function out of a draft.
struct Lifter<'a> {
    draft: &'a Draft,
    free: &'a [BTreeSet<VariableId>],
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

    fn mention(&mut self, variable: VariableId, at: ExprId) -> Result<ExprId, TooEarly> {
        let local = *self.local.get(&variable).ok_or((variable, at))?;
        Ok(self.push(Expr::Variable(local), self.draft.nodes[at.index()].span))
    }

    fn copy(&mut self, id: ExprId) -> Result<ExprId, TooEarly> {
        let Node { mut expr, span } = self.draft.nodes[id.index()].clone();
        deep(|| {
            match &mut expr {
                Expr::Variable(variable) => return self.mention(*variable, id),
                Expr::Let(binder, [bound, body]) => {
                    *bound = self.copy(*bound)?;
                    binder.variables_mut().iter_mut().for_each(|variable| *variable = self.bind(*variable));
                    *body = self.copy(*body)?;
                }
                Expr::Call(function, operands) | Expr::Closure(function, operands) => {
                    let captured = self.free[function.index()].iter();
                    let mut all = captured.map(|it| self.mention(*it, id)).collect::<Result<Operands, _>>()?;
                    for operand in operands.iter() {
                        all.push(self.copy(*operand)?);
                    }
                    *operands = all;
                }
                other => {
                    for part in other.parts_mut() {
                        *part = self.copy(*part)?;
                    }
                }
            }
            Ok(self.push(expr, span))
        })
    }
}
