//! When a step that is repeated on equal arguments has the value that it had before.

use anchormix_language::primitive::{Primitive, Store};
use anchormix_language::program::{Expr, Function, FunctionId};
use indexmap::IndexSet;

use super::{Operation, View};

/// Whether `later` gives what `earlier` gave, on arguments that are `equal?`.
pub fn gives_the_same(view: &dyn View, earlier: Operation, later: Operation) -> bool {
    match (earlier, later) {
        (Operation::Call(a), Operation::Call(b)) => compute_the_same(view, a, b),
        (Operation::Primitive(it) | Operation::Spread(it), _) if earlier == later => {
            !it.compares_identities() && is_steady(it)
        }
        _ => false,
    }
}

/// Whether `operation` has finitely many results on finitely many arguments: it sees no state and no input.
pub fn is_determined(view: &dyn View, operation: Operation) -> bool {
    let (mut functions, mut primitives) = (IndexSet::new(), IndexSet::new());
    match operation {
        Operation::Call(callee) => functions.insert(callee),
        Operation::Primitive(it) | Operation::Spread(it) => primitives.insert(it),
    };
    let mut next = 0;
    while let Some(&id) = functions.get_index(next) {
        next += 1;
        functions.extend(mentioned(view, id));
        primitives.extend(view.program()[id].expressions().filter_map(|it| it.1.primitive()));
    }
    primitives.into_iter().all(is_steady)
}

/// The functions that `function` names, or may call through a closure.
pub fn mentioned(view: &dyn View, function: FunctionId) -> impl Iterator<Item = FunctionId> {
    let targets = move |at| view.targets(function, at).unwrap_or_default().iter().copied();
    view.program()[function].expressions().flat_map(move |(at, expr)| targets(at).chain(expr.function()))
}

/// Whether the value of `primitive` depends on its operands alone. Clauses take the data that counts to be unchanged.
fn is_steady(primitive: Primitive) -> bool {
    let reads_state = primitive.definition().reads.intersects(Store::CELLS | Store::TABLES);
    !primitive.has_effect() && !reads_state && primitive != Primitive::Unknown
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
    primitives.into_iter().all(is_steady)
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
