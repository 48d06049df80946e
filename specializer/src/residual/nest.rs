//! Statements to expressions. A value that is used once goes where it is used, if that keeps the order of evaluation.

use anchormix_language::deep;
use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Binder, Expr, ExprId, Function, Kind, Node, Operands, Variable, VariableId};
use anchormix_language::symbol::Symbol;

use super::{Atom, BlockId, End, Operation, Operator, Receive, Routine};
use crate::shapes::Shapes;

/// A deeper expression gets a name, for the reader's sake.
const MOST_DEPTH: usize = 12;
/// A call is wider than a primitive, and counts for this many more levels.
const CALL_DEPTH: usize = 3;
/// How far back an operand is looked for among the expressions that wait.
const MOST_WAITING: usize = 32;

pub fn function(routine: &Routine, is_closed: bool, shapes: &Shapes) -> Function {
    let mut uses = vec![0; routine.names.len()];
    for atom in routine.blocks.iter().flat_map(|block| block.atoms()) {
        if let Atom::Variable(variable) = atom {
            uses[variable.index()] += 1;
        }
    }
    let mut nester = Nester { routine, shapes, uses, tree: Vec::new() };
    let body = nester.block(0, &mut Waiting::new());
    let mut nodes = Vec::with_capacity(nester.tree.len());
    in_order(&mut nester.tree, body, &mut nodes);
    let unnamed = Symbol::new("t");
    Function {
        name: routine.name,
        span: Span::NONE,
        kind: if is_closed { Kind::Lambda } else { Kind::Defined },
        arity: routine.arity,
        captured: if is_closed { routine.arity - routine.own } else { 0 },
        rest: routine.rest,
        variables: routine
            .names
            .iter()
            .map(|name| Variable { name: name.unwrap_or(unnamed), span: Span::NONE })
            .collect(),
        nodes,
    }
}

fn in_order(tree: &mut [Expr], id: ExprId, nodes: &mut Vec<Node>) -> ExprId {
    let mut expr = std::mem::replace(&mut tree[id.index()], Expr::Variable(VariableId(0)));
    deep(|| expr.parts_mut().iter_mut().for_each(|part| *part = in_order(tree, *part, nodes)));
    nodes.push(Node { expr, span: Span::NONE });
    ExprId::new(nodes.len() - 1)
}

struct Nester<'a> {
    routine: &'a Routine,
    shapes: &'a Shapes,
    uses: Vec<u32>,
    tree: Vec<Expr>,
}

#[derive(Clone, Copy)]
struct Nested {
    expression: ExprId,
    is_total: bool,
    depth: usize,
}

/// Expressions whose one use has not come yet, oldest first, which is also the order of their variables.
type Waiting = Vec<(VariableId, Nested)>;

impl Nester<'_> {
    fn add(&mut self, expr: Expr) -> ExprId {
        self.tree.push(expr);
        ExprId::new(self.tree.len() - 1)
    }

    fn operand(&mut self, atom: Atom, waiting: &mut Waiting) -> Nested {
        let expr = match atom {
            Atom::Constant(shape) => Expr::Constant(self.shapes.value(shape).cloned().unwrap_or_default()),
            Atom::Variable(variable) => {
                let recent = waiting.len().saturating_sub(MOST_WAITING);
                if let Some(index) = waiting[recent..].iter().rposition(|it| it.0 == variable).map(|it| recent + it)
                    && (waiting[index].1.is_total || waiting[index + 1..].iter().all(|later| later.1.is_total))
                {
                    return waiting.remove(index).1;
                }
                Expr::Variable(variable)
            }
        };
        Nested { expression: self.add(expr), is_total: true, depth: 0 }
    }

    fn operation(&mut self, operation: &Operation, waiting: &mut Waiting) -> Nested {
        let mut parts: Vec<_> = operation.operands.iter().rev().map(|atom| self.operand(*atom, waiting)).collect();
        parts.reverse();
        let operands: Operands = parts.iter().map(|part| part.expression).collect();
        let mut depth = parts.iter().map(|part| part.depth + 1).max().unwrap_or(1);
        let expression = match operation.operator {
            Operator::Primitive(Primitive::Cons) => {
                // A list is written flat.
                depth = parts[1].depth.max(parts[0].depth + 1);
                self.add(Expr::Primitive(Primitive::Cons, operands))
            }
            Operator::Primitive(primitive) => self.add(Expr::Primitive(primitive, operands)),
            Operator::Spread(primitive) => self.add(Expr::Spread(primitive, operands[0])),
            Operator::Call(callee) => {
                depth += CALL_DEPTH;
                self.add(Expr::Call(callee, operands))
            }
            Operator::Closure(callee) => self.add(Expr::Closure(callee, operands)),
            Operator::Apply { spread } => self.add(Expr::Apply { operands, spread }),
            Operator::Nested(block) => {
                depth = MOST_DEPTH / 2;
                self.block(block as BlockId, waiting)
            }
        };
        Nested { expression, is_total: operation.is_total() && parts.iter().all(|part| part.is_total), depth }
    }

    /// Whether `operation` mentions by name a variable that waits.
    fn mentions_any(&self, operation: &Operation, waiting: &Waiting) -> bool {
        let waits =
            |atom| matches!(atom, Atom::Variable(it) if waiting.binary_search_by_key(&it, |entry| entry.0).is_ok());
        let mut blocks =
            if let Operator::Nested(block) = operation.operator { vec![block as BlockId] } else { Vec::new() };
        for _ in 0..MOST_WAITING {
            let Some(block) = blocks.pop().map(|id| &self.routine.blocks[id]) else { break };
            blocks.extend(
                block
                    .operations()
                    .filter_map(|it| if let Operator::Nested(id) = it.operator { Some(id as BlockId) } else { None }),
            );
            if let End::If(_, arms) = block.end {
                blocks.extend(arms);
            }
            if block.atoms().any(waits) {
                return true;
            }
        }
        !blocks.is_empty() || operation.operands.iter().copied().any(waits)
    }

    /// A test that comes first in the block may be taken from what waits `outside`.
    fn block(&mut self, id: BlockId, outside: &mut Waiting) -> ExprId {
        let block = &self.routine.blocks[id];
        let (mut bindings, mut waiting) = (Vec::new(), Waiting::new());
        // What still waits when something is named is named first, in order, so all that is mentioned is in scope.
        let flush = |waiting: &mut Waiting, bindings: &mut Vec<_>| {
            bindings.extend(waiting.drain(..).map(|(variable, it)| (Binder::One(variable), it.expression)));
        };
        deep(|| {
            for statement in &block.statements {
                if let Operator::Closure(_) = statement.operation.operator {
                    flush(&mut waiting, &mut bindings);
                }
                let nested = self.operation(&statement.operation, &mut waiting);
                if self.mentions_any(&statement.operation, &waiting) {
                    flush(&mut waiting, &mut bindings);
                }
                match (statement.receive, &statement.targets[..]) {
                    (Receive::Loosely, &[only]) if self.uses[only.index()] == 1 && nested.depth < MOST_DEPTH => {
                        waiting.push((only, nested))
                    }
                    (receive, targets) => {
                        flush(&mut waiting, &mut bindings);
                        bindings.push((
                            if receive == Receive::All { Binder::All(targets[0]) } else { Binder::of(targets) },
                            nested.expression,
                        ));
                    }
                }
            }
            let result = match &block.end {
                End::Tail(operation) | End::Fail(operation) => self.operation(operation, &mut waiting).expression,
                End::If(test, arms) => {
                    let test = self
                        .operand(*test, if block.statements.is_empty() { outside } else { &mut waiting })
                        .expression;
                    let [then, otherwise] = arms.map(|arm| self.block(arm, &mut Waiting::new()));
                    self.add(Expr::If([test, then, otherwise]))
                }
                End::Return(atoms) => match (&atoms[..], bindings.last()) {
                    ([only], _) => self.operand(*only, &mut waiting).expression,
                    (_, Some((Binder::Several(targets), bound)))
                        if waiting.is_empty()
                            && block.statements.last().is_some_and(|last| last.receive == Receive::Loosely)
                            && targets.iter().map(|it| Atom::Variable(*it)).eq(atoms.iter().copied()) =>
                    {
                        let bound = *bound;
                        bindings.pop();
                        bound
                    }
                    _ => {
                        self.operation(&Operation::primitive(Primitive::Values, atoms.iter().copied()), &mut waiting)
                            .expression
                    }
                },
            };
            flush(&mut waiting, &mut bindings);
            bindings.into_iter().rfold(result, |body, (binder, bound)| self.add(Expr::Let(binder, [bound, body])))
        })
    }
}
