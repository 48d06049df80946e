//! Statements to expressions. A value that is used once goes where it is used, if no run could tell.
//!
//! A host may evaluate the operands of a call in any order. So two operands stand in one call only if their order does
//! not matter, and otherwise the earlier one keeps its name: `(let ((a (f x))) (+ a (g x)))`.

use anchormix_language::deep;
use anchormix_language::diagnostic::Span;
use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Binder, Expr, ExprId, Function, Kind, Node, Operands, Variable, VariableId};
use anchormix_language::symbol::Symbol;
use anchormix_language::value::Value;

use super::effects::Order;
use super::{Atom, BlockId, Effects, End, Operation, Operator, Receive, Routine};
use crate::constants::Constants;

/// A deeper expression gets a name, for the reader's sake.
const MOST_DEPTH: usize = 12;
/// A call is wider than a primitive, and counts for this many more levels.
const CALL_DEPTH: usize = 3;
/// How far back an operand is looked for among the expressions that wait.
const MOST_WAITING: usize = 32;

pub fn function(routine: &Routine, kind: Kind, effects: Effects, constants: &Constants) -> Function {
    let mut uses = vec![0; routine.names.len()];
    for atom in routine.blocks.iter().flat_map(|block| block.atoms()) {
        if let Atom::Variable(variable) = atom {
            uses[variable.index()] += 1;
        }
    }
    let mut nester = Nester { routine, effects, constants, uses, tree: Vec::new() };
    let body = nester.block(0, &mut Waiting::new()).expression;
    let mut nodes = Vec::with_capacity(nester.tree.len());
    in_order(&mut nester.tree, body, &mut nodes);
    let unnamed = Symbol::new("t");
    Function {
        name: routine.name,
        span: routine.span,
        kind,
        arity: routine.arity,
        captured: if kind == Kind::Lambda { routine.arity - routine.own } else { 0 },
        rest: routine.rest,
        variables: routine
            .names
            .iter()
            .map(|name| Variable { name: name.unwrap_or(unnamed), span: Span::NONE })
            .collect(),
        nodes,
    }
}

fn in_order(tree: &mut [Node], id: ExprId, nodes: &mut Vec<Node>) -> ExprId {
    let mut expr = std::mem::replace(&mut tree[id.index()].expr, Expr::Variable(VariableId(0)));
    deep(|| expr.parts_mut().iter_mut().for_each(|part| *part = in_order(tree, *part, nodes)));
    nodes.push(Node { expr, span: tree[id.index()].span });
    ExprId::new(nodes.len() - 1)
}

struct Nester<'a> {
    routine: &'a Routine,
    effects: Effects,
    constants: &'a Constants,
    uses: Vec<u32>,
    tree: Vec<Node>,
}

#[derive(Clone, Copy)]
struct Nested {
    expression: ExprId,
    order: Order,
    depth: usize,
}

/// Expressions whose one use has not come yet, oldest first, which is also the order of their variables.
type Waiting = Vec<(VariableId, Nested)>;

impl Nester<'_> {
    fn add(&mut self, expr: Expr) -> ExprId {
        self.add_from(Span::NONE, expr)
    }

    fn add_from(&mut self, span: Span, expr: Expr) -> ExprId {
        self.tree.push(Node { expr, span });
        ExprId::new(self.tree.len() - 1)
    }

    /// An operand that stands beside others of this `order`.
    fn operand(&mut self, atom: Atom, beside: Order, waiting: &mut Waiting) -> Nested {
        let expr = match atom {
            Atom::Constant(constant) => Expr::Constant(self.constants[constant].clone()),
            Atom::Variable(variable) => {
                let recent = waiting.len().saturating_sub(MOST_WAITING);
                if let Some(index) = waiting[recent..].iter().rposition(|it| it.0 == variable).map(|it| recent + it) {
                    let passed = waiting[index + 1..].iter().map(|later| later.1.order).fold(beside, Order::max);
                    if waiting[index].1.order.commutes_with(passed) {
                        return waiting.remove(index).1;
                    }
                }
                Expr::Variable(variable)
            }
        };
        Nested { expression: self.add(expr), order: Order::Free, depth: 0 }
    }

    fn operation(&mut self, operation: &Operation, is_safe: bool, waiting: &mut Waiting) -> Nested {
        let (mut parts, mut order) = (Vec::new(), Order::Free);
        for atom in operation.operands.iter().rev() {
            parts.push(self.operand(*atom, order, waiting));
            order = order.max(parts[parts.len() - 1].order);
        }
        parts.reverse();
        let operands: Operands = parts.iter().map(|part| part.expression).collect();
        let mut depth = parts.iter().map(|part| part.depth + 1).max().unwrap_or(1);
        let expr = match operation.operator {
            Operator::Primitive(Primitive::Cons) => {
                // A list is written flat.
                depth = parts[1].depth.max(parts[0].depth + 1);
                Expr::Primitive(Primitive::Cons, operands)
            }
            Operator::Primitive(primitive) | Operator::Kept(primitive) => Expr::Primitive(primitive, operands),
            Operator::Spread(primitive) => Expr::Spread(primitive, operands[0]),
            Operator::Call(callee) => {
                depth += CALL_DEPTH;
                Expr::Call(callee, operands)
            }
            Operator::Global(constant) => Expr::Call(constant, operands),
            Operator::Closure(callee) => Expr::Closure(callee, operands),
            Operator::Apply { spread } => Expr::Apply { operands, spread },
            Operator::Nested(block) => {
                return Nested { depth: MOST_DEPTH / 2, ..self.block(block as BlockId, waiting) };
            }
            Operator::Copy => return parts[0],
        };
        Nested {
            expression: self.add_from(operation.span, expr),
            order: order.max(self.effects.order(operation.operator, is_safe)),
            depth,
        }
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
    fn block(&mut self, id: BlockId, outside: &mut Waiting) -> Nested {
        let block = &self.routine.blocks[id];
        let (mut bindings, mut waiting, mut order) = (Vec::new(), Waiting::new(), Order::Free);
        // What still waits when something is named is named first, in order, so all that is mentioned is in scope.
        let flush = |waiting: &mut Waiting, bindings: &mut Vec<_>| {
            bindings.extend(waiting.drain(..).map(|(variable, it)| (Binder::One(variable), it.expression)));
        };
        deep(|| {
            for statement in &block.statements {
                if let Operator::Closure(_) = statement.operation.operator {
                    flush(&mut waiting, &mut bindings);
                }
                let nested = self.operation(&statement.operation, statement.is_safe, &mut waiting);
                // To take the wrong number of values is to fail.
                order = order.max(nested.order).max(if statement.receive == Receive::Values {
                    Order::Passive
                } else {
                    Order::Free
                });
                if self.mentions_any(&statement.operation, &waiting) {
                    flush(&mut waiting, &mut bindings);
                }
                match (statement.receive, &statement.targets[..]) {
                    (Receive::Results, &[only]) if self.uses[only.index()] == 1 && nested.depth < MOST_DEPTH => {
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
            if let End::Tail(Operation { operator: Operator::Closure(_), .. }) = block.end {
                flush(&mut waiting, &mut bindings);
            }
            let result = match &block.end {
                End::Tail(operation) | End::Fail(operation) => self.operation(operation, false, &mut waiting),
                End::If(test, arms) => {
                    let test = self.operand(
                        *test,
                        Order::Free,
                        if block.statements.is_empty() { outside } else { &mut waiting },
                    );
                    let [then, otherwise] = arms.map(|arm| self.block(arm, &mut Waiting::new()));
                    let expression = self.add(Expr::If([test, then, otherwise].map(|it| it.expression)));
                    Nested { expression, order: test.order.max(then.order).max(otherwise.order), depth: 0 }
                }
                End::Return(atoms) => match (&atoms[..], bindings.last()) {
                    ([only], _) => self.operand(*only, Order::Free, &mut waiting),
                    (_, Some(&(Binder::Several(ref targets), expression)))
                        if waiting.is_empty()
                            && block.statements.last().is_some_and(|last| last.receive == Receive::Results)
                            && targets.iter().map(|it| Atom::Variable(*it)).eq(atoms.iter().copied()) =>
                    {
                        bindings.pop();
                        Nested { expression, order, depth: 0 }
                    }
                    _ => self.operation(
                        &Operation::primitive(Primitive::Values, atoms.iter().copied()),
                        true,
                        &mut waiting,
                    ),
                },
                End::Impossible => {
                    let message = self.add(Expr::Constant(Value::string("unreachable".chars())));
                    let expression = self.add(Expr::Primitive(Primitive::Error, [message].into_iter().collect()));
                    Nested { expression, order: Order::Active, depth: 0 }
                }
            };
            flush(&mut waiting, &mut bindings);
            let bind = |body, (binder, bound)| self.add(Expr::Let(binder, [bound, body]));
            Nested {
                expression: bindings.into_iter().rfold(result.expression, bind),
                order: order.max(result.order),
                depth: 0,
            }
        })
    }
}
