//! A function as statements, while what its ends return is still open.

use anchormix_language::deep;
use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Binder, Expr, ExprId, Node, Operands, Variable, VariableId};
use anchormix_language::value::Value;

#[derive(Clone)]
pub enum Atom {
    Variable(VariableId),
    Constant(Value),
}

impl Atom {
    pub const NOTHING: Atom = Atom::Constant(Value::Unspecified);

    pub fn is(&self, other: &Atom) -> bool {
        match (self, other) {
            (Atom::Variable(a), Atom::Variable(b)) => a == b,
            (Atom::Constant(a), Atom::Constant(b)) => a.eqv(b),
            _ => false,
        }
    }
}

pub enum Operation {
    Atom(Atom),
    /// The expression, with these in the place of its operands.
    Apply(Expr, Vec<Atom>),
    Block(Box<Block>),
    If(Atom, Box<[Block; 2]>),
    /// Returns what the function's table of ends has at this index.
    End(usize),
}

impl Operation {
    pub fn primitive(primitive: Primitive, operands: Vec<Atom>) -> Operation {
        Operation::Apply(Expr::Primitive(primitive, Operands::new()), operands)
    }
}

pub enum Statement {
    Bind(Binder, Operation),
    /// Goes to this end if the atom is true.
    Leave(Atom, usize),
}

pub struct Block {
    pub statements: Vec<(Statement, Span)>,
    pub last: (Operation, Span),
}

impl Drop for Block {
    fn drop(&mut self) {
        let parts = (std::mem::take(&mut self.statements), std::mem::replace(&mut self.last.0, Operation::End(0)));
        deep(|| drop(parts));
    }
}

/// Writes blocks as the expressions of a function.
pub struct Writer<'a> {
    /// What each end returns.
    pub ends: &'a [Vec<Atom>],
    pub variables: &'a [Variable],
    /// The variables that have been met, from the parameters on, and the new number of each.
    pub kept: Vec<Variable>,
    pub numbers: Vec<Option<VariableId>>,
    pub nodes: Vec<Node>,
}

impl Writer<'_> {
    pub fn number(&mut self, variable: VariableId) -> VariableId {
        *self.numbers[variable.index()].get_or_insert_with(|| {
            self.kept.push(self.variables[variable.index()]);
            VariableId::new(self.kept.len() - 1)
        })
    }

    fn push(&mut self, expr: Expr, span: Span) -> ExprId {
        self.nodes.push(Node { expr, span });
        ExprId::new(self.nodes.len() - 1)
    }

    fn atom(&mut self, atom: &Atom, span: Span) -> ExprId {
        let expr = match atom {
            Atom::Variable(variable) => Expr::Variable(self.number(*variable)),
            Atom::Constant(value) => Expr::Constant(value.clone()),
        };
        self.push(expr, span)
    }

    fn operation(&mut self, operation: &Operation, span: Span) -> ExprId {
        let expr = match operation {
            Operation::Atom(atom) => return self.atom(atom, span),
            Operation::Block(block) => return self.block(block),
            Operation::End(end) if let [only] = &self.ends[*end][..] => return self.atom(only, span),
            Operation::End(end) => {
                return self.operation(&Operation::primitive(Primitive::Values, self.ends[*end].clone()), span);
            }
            Operation::If(test, arms) => Expr::If([self.atom(test, span), self.block(&arms[0]), self.block(&arms[1])]),
            Operation::Apply(model, atoms) => {
                let operands: Operands = atoms.iter().map(|atom| self.atom(atom, span)).collect();
                match *model {
                    Expr::Primitive(primitive, _) => Expr::Primitive(primitive, operands),
                    Expr::Spread(primitive, _) => Expr::Spread(primitive, operands[0]),
                    Expr::Call(callee, _) => Expr::Call(callee, operands),
                    Expr::Closure(function, _) => Expr::Closure(function, operands),
                    _ => Expr::Apply { operands, spread: matches!(model, Expr::Apply { spread: true, .. }) },
                }
            }
        };
        self.push(expr, span)
    }

    /// Whether `block` only returns what its last statement binds.
    fn is_tail(&self, block: &Block) -> bool {
        let (Some((Statement::Bind(binder, _), _)), Operation::End(end)) = (block.statements.last(), &block.last.0)
        else {
            return false;
        };
        let (bound, returned) = (binder.variables(), &self.ends[*end]);
        !matches!(binder, Binder::All(_))
            && bound.len() == returned.len()
            && bound.iter().zip(returned).all(|(variable, atom)| atom.is(&Atom::Variable(*variable)))
    }

    pub fn block(&mut self, block: &Block) -> ExprId {
        let (statements, last) = match block.statements.split_last() {
            Some(((Statement::Bind(_, operation), span), before)) if self.is_tail(block) => {
                (before, (operation, *span))
            }
            _ => (&block.statements[..], (&block.last.0, block.last.1)),
        };
        let mut open = |(statement, span): &(Statement, Span)| match statement {
            Statement::Bind(binder, operation) => {
                let (bound, mut binder) = (deep(|| self.operation(operation, *span)), binder.clone());
                binder.variables_mut().iter_mut().for_each(|it| *it = self.number(*it));
                (Expr::Let(binder, [bound; 2]), *span)
            }
            Statement::Leave(test, end) => {
                let test = self.atom(test, *span);
                (Expr::If([test, self.operation(&Operation::End(*end), *span), test]), *span)
            }
        };
        let opened: Vec<_> = statements.iter().map(&mut open).collect();
        let innermost = deep(|| self.operation(last.0, last.1));
        opened.into_iter().rev().fold(innermost, |rest, (mut expr, span)| {
            expr.parts_mut().last_mut().into_iter().for_each(|last| *last = rest);
            self.push(expr, span)
        })
    }
}
