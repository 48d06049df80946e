//! How deep in loops each expression of a residual program is.
//!
//! A residual loop is a function that calls itself in tail position, and what follows the loop stands in the same
//! function. So the graph here is one of *regions*: the body of a function, or an arm of a test in tail position.

use anchormix_language::components::Components;
use anchormix_language::primitive::SizeRule;
use anchormix_language::program::{Expr, ExprId, Function, Program};

/// Loops are told apart down to this depth.
const MOST_NESTING: usize = 4;

struct Edge {
    from: usize,
    to: usize,
    /// Whether control does not come back.
    is_jump: bool,
}

/// For each expression, whether it is sure to end in an error.
fn failing(program: &Program) -> Vec<Vec<bool>> {
    let mut fails: Vec<_> = program.functions.iter().map(|function| vec![false; function.nodes.len()]).collect();
    let callees = |(id, function): (usize, &Function)| {
        Vec::from_iter(function.nodes.iter().filter_map(|node| Some((id, node.expr.function()?.index()))))
    };
    let components = Components::new(fails.len(), program.functions.iter().enumerate().flat_map(callees));
    for &id in components.members.iter().rev().flatten() {
        for (at, expr) in program.functions[id].expressions() {
            let part = |part: &ExprId| fails[id][part.index()];
            fails[id][at.index()] = match expr {
                Expr::If([test, arms @ ..]) => part(test) || arms.iter().all(part),
                Expr::Call(callee, _) if fails[callee.index()].last() == Some(&true) => true,
                _ if expr.primitive().is_some_and(|it| it.definition().size == SizeRule::Never) => true,
                _ => expr.parts().iter().any(part),
            };
        }
    }
    fails
}

/// The region of each expression that does not just lead to an error, the number of regions, and the edges.
fn regions(program: &Program) -> (Vec<Vec<Option<usize>>>, usize, Vec<Edge>) {
    // The first regions are the bodies. The next stands for any closure that is called.
    let (any_closure, mut edges) = (program.functions.len(), Vec::new());
    let (mut count, mut all) = (any_closure + 1, Vec::new());
    for ((id, function), fails) in program.iter().zip(failing(program)) {
        // With each region goes whether the expression is in tail position, and whether the host calls it at once.
        let mut places = vec![None; function.nodes.len()];
        places[function.body().index()] = Some((id.index(), true, false));
        let initializers = function.initializers();
        for (at, expr) in function.expressions().rev() {
            let Some((from, is_jump, is_called)) = places[at.index()] else { continue };
            let calls_operands = expr.primitive().is_some_and(|it| it.definition().controls);
            expr.parts().iter().for_each(|part| places[part.index()] = Some((from, false, calls_operands)));
            match *expr {
                Expr::Variable(it) if let (true, Some(bound)) = (is_called, initializers[it.index()]) => {
                    places[bound.index()].iter_mut().for_each(|place| place.2 = true);
                }
                Expr::Let(_, [_, body]) => places[body.index()] = Some((from, is_jump, false)),
                Expr::If([_, yes, no]) => {
                    for arm in [yes, no] {
                        let is_cold = fails[arm.index()] && !fails[at.index()];
                        let region = if is_jump { count } else { from };
                        places[arm.index()] = (!is_cold).then_some((region, is_jump, false));
                        edges.extend(is_jump.then_some(Edge { from, to: region, is_jump }));
                        count += usize::from(is_jump);
                    }
                }
                Expr::Call(callee, _) => edges.push(Edge { from, to: callee.index(), is_jump }),
                Expr::Closure(callee, _) if is_called => edges.push(Edge { from, to: callee.index(), is_jump: false }),
                Expr::Closure(callee, _) => edges.push(Edge { from: any_closure, to: callee.index(), is_jump: true }),
                Expr::Apply { .. } => edges.push(Edge { from, to: any_closure, is_jump }),
                _ => {}
            }
        }
        all.push(places.into_iter().map(|place| Some(place?.0)).collect());
    }
    (all, count, edges)
}

/// For each region, the loops of jumps that it is in. An inner loop is what is left without the ways back to the start.
fn nesting(count: usize, edges: &[Edge]) -> Vec<usize> {
    let (mut depths, mut jumps) = (vec![0; count], Vec::from_iter(edges.iter().filter(|edge| edge.is_jump)));
    for _ in 0..MOST_NESTING {
        let loops = Components::new(count, jumps.iter().map(|edge| (edge.from, edge.to))).of;
        let (mut is_inside, mut is_start) = (vec![false; count], vec![false; count]);
        is_start[0] = true;
        edges.iter().filter(|it| !it.is_jump || loops[it.from] != loops[it.to]).for_each(|it| is_start[it.to] = true);
        jumps.retain(|edge| loops[edge.from] == loops[edge.to]);
        jumps.iter().for_each(|edge| is_inside[edge.from] = true);
        depths.iter_mut().zip(is_inside).for_each(|(depth, is_inside)| *depth += usize::from(is_inside));
        jumps.retain(|edge| !is_start[edge.to]);
    }
    depths
}

/// For each expression, how many loops and recursions it is in. There is no number if it only leads to an error.
pub fn depths(program: &Program) -> Vec<Vec<Option<usize>>> {
    let (regions, count, mut edges) = regions(program);
    let (own, whole) = (nesting(count, &edges), Components::new(count, edges.iter().map(|edge| (edge.from, edge.to))));
    // For each component, the loops of its callers, and whether it is a recursion itself.
    let (mut outer, mut recurs) = (vec![0; whole.members.len()], vec![0; whole.members.len()]);
    edges
        .iter()
        .filter(|it| !it.is_jump && whole.of[it.from] == whole.of[it.to])
        .for_each(|it| recurs[whole.of[it.to]] = 1);
    edges.sort_by_key(|edge| whole.of[edge.from]);
    for Edge { from, to, is_jump } in edges.into_iter().filter(|edge| whole.of[edge.from] != whole.of[edge.to]) {
        let passed = outer[whole.of[from]] + recurs[whole.of[from]] + if is_jump { 0 } else { own[from] };
        outer[whole.of[to]] = outer[whole.of[to]].max(passed);
    }
    let depth = |region: usize| outer[whole.of[region]] + recurs[whole.of[region]] + own[region];
    regions.into_iter().map(|nodes| nodes.into_iter().map(|region| region.map(depth)).collect()).collect()
}

#[test]
fn what_follows_a_loop_is_not_in_it_and_what_it_calls_is() {
    let text = "(define (main n) (outer n))
      (define (outer i) (if (= i 0) (make-vector 1 i) (inner i i)))
      (define (inner i j) (cond ((= j 0) (outer (abs i))) ((< j 0) (error \"no\" (- j))) (else (tree j) (inner i (max j 1)))))
      (define (tree n) (if (> n 0) (min (tree n) n) n))";
    let program = anchormix_language::expand::load(text, None).unwrap().program;
    let nodes = program.functions.iter().flat_map(|it| &it.nodes).zip(depths(&program).concat());
    let found: Vec<_> = nodes.filter_map(|(node, depth)| Some((node.expr.primitive()?.name(), depth))).collect();
    for expected in [("make-vector", Some(0)), ("abs", Some(1)), ("-", None), ("max", Some(2)), ("min", Some(3))] {
        assert!(found.contains(&expected), "{expected:?} in {found:?}");
    }
}
