//! When a step that is repeated on equal arguments has the value that it had before.

use anchormix_language::primitive::Primitive;
use anchormix_language::program::{Expr, Function, FunctionId};
use indexmap::IndexSet;

use super::{Operation, View};

/// Whether `later` gives what `earlier` gave, on arguments that are `equal?`.
pub fn gives_the_same(view: &dyn View, earlier: Operation, later: Operation) -> bool {
    match (earlier, later) {
        (Operation::Call(a), Operation::Call(b)) => compute_the_same(view, a, b),
        (Operation::Primitive(it) | Operation::Spread(it), _) if earlier == later => {
            !it.compares_identities() && is_steady(view, it)
        }
        _ => false,
    }
}

/// Whether the value of `primitive` depends on its operands alone.
fn is_steady(view: &dyn View, primitive: Primitive) -> bool {
    let reads = primitive.definition().reads;
    !primitive.has_effect() && (reads.is_empty() || !reads.intersects(view.program().writes()))
}

/// Whether two functions are copies of each other, as are all that they mention, and depend on their arguments alone.
fn compute_the_same(view: &dyn View, a: FunctionId, b: FunctionId) -> bool {
    let program = view.program();
    let (mut pairs, mut primitives) = (IndexSet::from([(a, b)]), IndexSet::new());
    let mut next = 0;
    while let Some(&(a, b)) = pairs.get_index(next) {
        next += 1;
        if !are_copies(&program[a], &program[b]) || program[a].compares_identities() {
            return false;
        }
        for ((at, left), (_, right)) in program[a].expressions().zip(program[b].expressions()) {
            // What does not count may be another test each time.
            if !view.is_known(a, at) || !view.is_known(b, at) || matches!(left, Expr::Apply { .. }) {
                return false;
            }
            pairs.extend(left.function().zip(right.function()));
            primitives.extend(left.primitive());
        }
    }
    primitives.into_iter().all(|primitive| is_steady(view, primitive))
}

/// Whether two functions differ only in the functions that they mention.
fn are_copies(a: &Function, b: &Function) -> bool {
    let is_alike = |left: &Expr, right: &Expr| match (left, right) {
        (Expr::Constant(a), Expr::Constant(b)) => a.eqv(b),
        (Expr::Variable(a), Expr::Variable(b)) => a == b,
        (Expr::Let(a, _), Expr::Let(b, _)) => a.variables() == b.variables(),
        _ => std::mem::discriminant(left) == std::mem::discriminant(right) && left.primitive() == right.primitive(),
    };
    let mut nodes = a.nodes.iter().zip(&b.nodes);
    (a.name, a.arity, a.nodes.len()) == (b.name, b.arity, b.nodes.len())
        && nodes.all(|(a, b)| a.expr.parts() == b.expr.parts() && is_alike(&a.expr, &b.expr))
}
