//! The core language: top-level functions with no free variables. Source and residual programs share it.

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;
use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use crate::diagnostic::Span;
use crate::primitive::{Primitive, Store};
use crate::symbol::Symbol;
use crate::value::Value;

/// Declares a 32-bit index type.
#[macro_export]
macro_rules! index_type {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
        pub struct $name(pub u32);

        impl $name {
            /// The one at `index`.
            #[inline]
            pub fn new(index: usize) -> Self {
                Self(index as u32)
            }

            /// Its position in its table.
            #[inline]
            pub fn index(self) -> usize {
                self.0 as usize
            }
        }
    };
}

index_type! {
    /// A function of a [`Program`].
    #[derive(Serialize, Deserialize)]
    FunctionId
}
index_type! {
    /// An expression of a [`Function`].
    #[derive(Serialize, Deserialize)]
    ExprId
}
index_type! {
    /// A variable of a [`Function`]. The parameters come first.
    #[derive(Serialize, Deserialize)]
    VariableId
}

/// The operands of an expression, evaluated left to right.
pub type Operands = SmallVec<[ExprId; 4]>;

/// A whole program. Its serialized form lacks its values: see [`crate::packed`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Program {
    /// Its functions, lifted local ones included.
    pub functions: Vec<Function>,
    /// Where it starts.
    pub entry: FunctionId,
    /// Whether the top level is the program. The entry then has no parameters, and is its last form.
    pub is_script: bool,
    /// The objects among its constants that are no literals, so that a caller may change them.
    #[serde(skip)]
    pub computed: Vec<Value>,
}

/// A function and its body.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Function {
    /// Its name, unique in a source program.
    pub name: Symbol,
    /// Where its name stands.
    pub span: Span,
    /// How it came to be.
    pub kind: Kind,
    /// The number of its parameters, captured and rest ones included.
    pub arity: usize,
    /// How many leading parameters were free variables before lifting.
    pub captured: usize,
    /// Whether a closure of it collects further arguments in its last parameter. A direct call passes that list.
    pub rest: bool,
    /// Its parameters, then its local variables.
    pub variables: Vec<Variable>,
    /// Its expressions in the order of evaluation, parts before the whole: the last is the body.
    /// So an analysis is a loop over this table, forward for values and backward for contexts.
    pub nodes: Vec<Node>,
}

/// How a function came to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    /// A named function, top-level or local.
    Defined,
    /// A top-level constant that holds a procedure. It has no parameters.
    Constant,
    /// An anonymous function.
    Lambda,
    /// A built-in procedure that is written in Scheme, a primitive used as a value, or a procedure of a record type.
    Library,
}

/// A parameter or local variable.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Variable {
    /// Its name, which need not be unique.
    pub name: Symbol,
    /// Where it is bound.
    pub span: Span,
}

/// An expression with its place.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Node {
    /// What it is.
    pub expr: Expr,
    /// Where it stands.
    pub span: Span,
}

/// A core expression.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Expr {
    /// A first-order constant.
    Constant(#[serde(skip)] Value),
    /// A variable's value.
    Variable(VariableId),
    /// Test, consequent and alternative.
    If([ExprId; 3]),
    /// Binds what the first expression returns, in the second.
    Let(Binder, [ExprId; 2]),
    /// A primitive's application.
    Primitive(Primitive, Operands),
    /// A primitive's application to the elements of a list.
    Spread(Primitive, ExprId),
    /// A call of a known function, with all its parameters.
    Call(FunctionId, Operands),
    /// A function as a value, with its captured parameters.
    Closure(FunctionId, Operands),
    /// A call of the value of the first operand.
    Apply {
        /// The procedure, then the arguments.
        operands: Operands,
        /// Whether the last operand is a list of further arguments.
        spread: bool,
    },
}

/// The left-hand side of a `let`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Binder {
    /// Takes one value.
    One(VariableId),
    /// Takes as many values as it has variables, which is not one.
    Several(Box<[VariableId]>),
    /// Takes any number of values, as a list.
    All(VariableId),
}

impl Binder {
    /// The binder that takes one value for each of `variables`.
    pub fn of(variables: &[VariableId]) -> Binder {
        if let [only] = variables { Binder::One(*only) } else { Binder::Several(variables.into()) }
    }

    /// The variables that it binds.
    pub fn variables(&self) -> &[VariableId] {
        match self {
            Binder::One(variable) | Binder::All(variable) => std::slice::from_ref(variable),
            Binder::Several(variables) => variables,
        }
    }

    /// The variables that it binds, for renaming.
    pub fn variables_mut(&mut self) -> &mut [VariableId] {
        match self {
            Binder::One(variable) | Binder::All(variable) => std::slice::from_mut(variable),
            Binder::Several(variables) => variables,
        }
    }
}

impl Expr {
    /// Its direct parts, in order.
    pub fn parts(&self) -> &[ExprId] {
        match self {
            Expr::Constant(_) | Expr::Variable(_) => &[],
            Expr::If(parts) => parts,
            Expr::Let(_, parts) => parts,
            Expr::Spread(_, list) => std::slice::from_ref(list),
            Expr::Primitive(_, operands)
            | Expr::Call(_, operands)
            | Expr::Closure(_, operands)
            | Expr::Apply { operands, .. } => operands,
        }
    }

    /// Its direct parts, for renumbering.
    pub fn parts_mut(&mut self) -> &mut [ExprId] {
        match self {
            Expr::Constant(_) | Expr::Variable(_) => &mut [],
            Expr::If(parts) => parts,
            Expr::Let(_, parts) => parts,
            Expr::Spread(_, list) => std::slice::from_mut(list),
            Expr::Primitive(_, operands)
            | Expr::Call(_, operands)
            | Expr::Closure(_, operands)
            | Expr::Apply { operands, .. } => operands,
        }
    }

    /// The primitive that it applies.
    pub fn primitive(&self) -> Option<Primitive> {
        if let Expr::Primitive(primitive, _) | Expr::Spread(primitive, _) = self { Some(*primitive) } else { None }
    }

    /// The function that it calls or makes a closure of.
    pub fn function(&self) -> Option<FunctionId> {
        if let Expr::Call(function, _) | Expr::Closure(function, _) = self { Some(*function) } else { None }
    }

    /// The function that it calls or makes a closure of, for redirecting.
    pub fn function_mut(&mut self) -> Option<&mut FunctionId> {
        if let Expr::Call(function, _) | Expr::Closure(function, _) = self { Some(function) } else { None }
    }
}

impl Function {
    /// Whether it may ask if two compound values are one object.
    pub fn compares_identities(&self) -> bool {
        let is_atom = |id: &ExprId| matches!(&self[*id], Expr::Constant(value) if !value.is_compound());
        self.expressions().any(|(_, expr)| match expr {
            Expr::Primitive(primitive, operands) => primitive.compares_identities() && !operands.iter().any(is_atom),
            Expr::Spread(primitive, _) => primitive.compares_identities(),
            // Even a table for `equal?` tells such records apart.
            Expr::Constant(Value::Symbol(tag)) => tag.comparison() == crate::record::Comparison::Identity,
            _ => false,
        })
    }

    /// Its body.
    pub fn body(&self) -> ExprId {
        ExprId::new(self.nodes.len() - 1)
    }

    /// Its parameters, captured ones first.
    pub fn parameters(&self) -> &[Variable] {
        &self.variables[..self.arity]
    }

    /// Its expressions, parts before the whole.
    pub fn expressions(&self) -> impl DoubleEndedIterator<Item = (ExprId, &Expr)> {
        self.nodes.iter().enumerate().map(|(index, node)| (ExprId::new(index), &node.expr))
    }

    /// Where an expression stands.
    pub fn span_of(&self, id: ExprId) -> Span {
        self.nodes[id.index()].span
    }

    /// Whether the user wrote it.
    pub fn is_users(&self) -> bool {
        matches!(self.kind, Kind::Defined | Kind::Lambda) && self.span != Span::NONE
    }

    /// Whether a closure of it takes `count` arguments.
    pub fn accepts(&self, count: usize) -> bool {
        let own = self.arity - self.captured;
        if self.rest { count + 1 >= own } else { count == own }
    }

    /// For each variable that a plain `let` binds, the expression that it is bound to.
    pub fn initializers(&self) -> Vec<Option<ExprId>> {
        let mut initializers = vec![None; self.variables.len()];
        for (_, expr) in self.expressions() {
            if let Expr::Let(Binder::One(variable), [bound, _]) = expr {
                initializers[variable.index()] = Some(*bound);
            }
        }
        initializers
    }
}

impl Program {
    /// Its functions with their identities.
    pub fn iter(&self) -> impl Iterator<Item = (FunctionId, &Function)> {
        self.functions.iter().enumerate().map(|(index, function)| (FunctionId::new(index), function))
    }

    /// The functions that a run may need: the entry, the constants, and all that these mention.
    pub fn reachable(&self) -> Vec<FunctionId> {
        let constants = self.iter().filter(|(_, function)| function.kind == Kind::Constant).map(|(id, _)| id);
        let mut found: IndexSet<_, FxBuildHasher> = [self.entry].into_iter().chain(constants).collect();
        let mut next = 0;
        while let Some(&id) = found.get_index(next) {
            found.extend(self[id].nodes.iter().filter_map(|node| node.expr.function()));
            next += 1;
        }
        found.into_iter().collect()
    }

    /// Each application of a primitive that a run may reach, with its place.
    pub fn primitives(&self) -> impl Iterator<Item = (Primitive, Span)> {
        let nodes = self.reachable().into_iter().flat_map(|id| &self[id].nodes);
        nodes.filter_map(|node| Some((node.expr.primitive()?, node.span)))
    }

    /// An effect that a run may reach, in the user's own code if there is one there.
    pub fn first_effect(&self) -> Option<(Primitive, Span)> {
        self.primitives().filter(|(primitive, _)| primitive.has_effect()).min_by_key(|(_, span)| *span == Span::NONE)
    }

    /// The kinds of object that a run may change.
    pub fn writes(&self) -> Store {
        self.primitives().fold(Store::NONE, |all, (primitive, _)| all | primitive.definition().writes)
    }

    /// The number of its expressions.
    pub fn size(&self) -> usize {
        self.functions.iter().map(|function| function.nodes.len()).sum()
    }
}

impl std::ops::Index<FunctionId> for Program {
    type Output = Function;

    fn index(&self, id: FunctionId) -> &Function {
        &self.functions[id.index()]
    }
}

impl std::ops::Index<ExprId> for Function {
    type Output = Expr;

    fn index(&self, id: ExprId) -> &Expr {
        &self.nodes[id.index()].expr
    }
}
